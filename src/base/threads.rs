//! Two jobs at once, where there is a core to spare.

use rayon::{ThreadPool, ThreadPoolBuilder};
use std::{
    num::NonZero,
    sync::{
        LazyLock,
        atomic::{AtomicBool, Ordering},
    },
    thread,
};

/// The second thread, which is started when it is first needed. It is not in rayon's global pool, since a job may wait
/// on a pipe. `RAYON_NUM_THREADS` limits the threads of a batch, so it limits these too.
static SECOND_THREAD: LazyLock<Option<ThreadPool>> = LazyLock::new(|| {
    let asked: Option<NonZero<usize>> = std::env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
    let has_two_cores = asked.or(thread::available_parallelism().ok()).is_some_and(|count| count.get() > 1);
    has_two_cores.then(|| ThreadPoolBuilder::new().num_threads(1).build().ok())?
});
static IS_CLAIMED: AtomicBool = AtomicBool::new(false);

fn second_thread() -> Option<&'static ThreadPool> {
    // In a batch or a trial, every core has a recording of its own already.
    if cfg!(target_family = "wasm") || rayon::current_thread_index().is_some() {
        return None;
    }
    SECOND_THREAD.as_ref()
}

/// Whether [`beside`] can ever use a second thread, when it is called from this one.
pub(crate) fn may_share() -> bool {
    second_thread().is_some()
}

/// The sole use of the second thread, until this is dropped. So no job ever waits behind another.
struct Claim(&'static ThreadPool);

impl Claim {
    fn make() -> Option<Self> {
        let pool = second_thread()?;
        (!IS_CLAIMED.swap(true, Ordering::Acquire)).then(|| Self(pool))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        IS_CLAIMED.store(false, Ordering::Release);
    }
}

/// Runs `main` on this thread, and `side` beside it; or after it, if the second thread is not free. No result may
/// depend on which, or on how far the other job has got.
pub(crate) fn beside(main: &mut dyn FnMut(), side: &mut (dyn FnMut() + Send)) {
    let Some(claim) = Claim::make() else {
        main();
        return side();
    };
    claim.0.in_place_scope(|scope| {
        scope.spawn(|_| {
            side();
            drop(claim);
        });
        main();
    });
}
