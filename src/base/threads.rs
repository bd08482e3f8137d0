//! Two jobs at once, where there is a core to spare.

use rayon::{ThreadPool, ThreadPoolBuilder};
use std::{cell::OnceCell, num::NonZero, sync::LazyLock, thread};

/// `RAYON_NUM_THREADS` limits the threads of a batch, so it limits these too.
static HAS_TWO_CORES: LazyLock<bool> = LazyLock::new(|| {
    let asked: Option<NonZero<usize>> = std::env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
    asked.or(thread::available_parallelism().ok()).is_some_and(|count| count.get() > 1)
});

/// A second thread, which is started when it is first needed. It is none of rayon's own, since a job may wait on a pipe.
#[derive(Default)]
pub(crate) struct SecondThread(OnceCell<Option<ThreadPool>>);

impl SecondThread {
    fn pool(&self) -> Option<&ThreadPool> {
        // In a batch or a trial, every core has a recording of its own already.
        let has_spare_core = !cfg!(target_family = "wasm") && rayon::current_thread_index().is_none() && *HAS_TWO_CORES;
        self.0.get_or_init(|| has_spare_core.then(|| ThreadPoolBuilder::new().num_threads(1).build().ok())?).as_ref()
    }

    pub(crate) fn is_available(&self) -> bool {
        self.pool().is_some()
    }

    /// Runs `main` on this thread, and `side` beside it; or after it, if there is no core to spare. Neither may let
    /// its result depend on how far the other has got.
    pub(crate) fn beside(&self, main: &mut dyn FnMut(), side: &mut (dyn FnMut() + Send)) {
        let Some(pool) = self.pool() else {
            main();
            return side();
        };
        pool.in_place_scope(|scope| {
            scope.spawn(|_| side());
            main();
        });
    }
}
