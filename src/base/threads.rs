//! Two jobs at once, where there is a core to spare.

use std::{num::NonZero, sync::LazyLock, thread};

/// `RAYON_NUM_THREADS` limits the threads of a batch, so it limits these too.
static HAS_TWO_CORES: LazyLock<bool> = LazyLock::new(|| {
    let asked: Option<NonZero<usize>> = std::env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
    asked.or(thread::available_parallelism().ok()).is_some_and(|count| count.get() > 1)
});

/// In a batch or a trial, every core has a recording of its own already.
pub(crate) fn has_spare_core() -> bool {
    !cfg!(target_family = "wasm") && rayon::current_thread_index().is_none() && *HAS_TWO_CORES
}

/// Runs `main` on this thread, and `side` beside it; or after it, if no thread can be had. They share nothing that
/// changes, so the results are the same either way.
///
/// It takes a thread of its own, and none of rayon's, since a job may wait on a pipe.
pub(crate) fn beside<Main, Side: Send>(
    main: impl FnOnce() -> Main,
    mut side: impl FnMut() -> Side + Send,
) -> (Main, Side) {
    let (from_main, from_side) = thread::scope(|scope| {
        let spawned = has_spare_core()
            .then_some(&mut side)
            .and_then(|side| thread::Builder::new().spawn_scoped(scope, side).ok());
        let from_main = main();
        (from_main, spawned.map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))))
    });
    (from_main, from_side.unwrap_or_else(side))
}
