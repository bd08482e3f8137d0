//! Independent jobs, shared with the second thread. Their results and their effort are as if this thread did them all.
//!
//! Each thread has its own effort clock, so a job must not test a deadline that was set outside it.

use super::effort;
use crate::base::threads;
use std::sync::{
    OnceLock,
    atomic::{AtomicUsize, Ordering},
};

/// The result of `job` for each item, in their order. Waking the second thread takes some 50 µs, so the jobs together
/// should take far longer.
pub(crate) fn map<T: Sync, R: Send + Sync>(items: &[T], job: impl Fn(&T) -> R + Sync) -> Vec<R> {
    let results: Vec<OnceLock<R>> = items.iter().map(|_| OnceLock::new()).collect();
    share(items.len(), &|index| _ = results[index].set(job(&items[index])));
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}

/// Like [`map`], for jobs of a few microseconds each. They go in batches, so a few are not shared at all.
pub(crate) fn map_small<T: Sync, R: Send + Sync>(items: &[T], job: impl Fn(&T) -> R + Sync) -> Vec<R> {
    const JOBS_AT_A_TIME: usize = 256;
    let batches: Vec<&[T]> = items.chunks(JOBS_AT_A_TIME).collect();
    map(&batches, |batch| Vec::from_iter(batch.iter().map(&job))).into_iter().flatten().collect()
}

/// Like [`map`], for two items, such as a pair of tones.
pub(crate) fn map_pair<T: Sync, R: Send + Sync>([a, b]: &[T; 2], job: impl Fn(&T) -> R + Sync) -> [R; 2] {
    both(|| job(a), || job(b)).into()
}

/// The results of two unlike jobs.
pub(crate) fn both<A: Send + Sync, B: Send + Sync>(a: impl Fn() -> A + Sync, b: impl Fn() -> B + Sync) -> (A, B) {
    let results = (OnceLock::new(), OnceLock::new());
    share(2, &|index| if index == 0 { _ = results.0.set(a()) } else { _ = results.1.set(b()) });
    results.0.into_inner().zip(results.1.into_inner()).expect("each job is run")
}

/// Runs each of so many jobs once, on whichever thread is free first.
fn share(count: usize, job: &(dyn Fn(usize) + Sync)) {
    if count < 2 {
        return (0..count).for_each(job);
    }
    let next = AtomicUsize::new(0);
    let take_jobs = || {
        let began_ns = effort::spent_ns();
        std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|&index| index < count)
            .for_each(job);
        effort::spent_ns() - began_ns
    };
    // Where `side` follows on this thread, no job is left for it, so nothing is counted twice.
    let mut side_ns = 0;
    threads::beside(&mut || _ = take_jobs(), &mut || side_ns = take_jobs());
    effort::spend_ns(side_ns);
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::{thread::sleep, time::Duration};

    #[test]
    fn results_keep_their_order_and_all_the_effort_is_the_callers_even_when_nested() {
        let (items, began_ns) = (Vec::from_iter(0..40), effort::spent_ns());
        let slow_square = |item: &u64| {
            sleep(Duration::from_micros(200));
            effort::spend_ns(*item);
            item * item
        };
        let results = map(&items, |item| both(|| slow_square(item), || slow_square(&1)));
        assert_eq!(results, items.iter().map(|item| (item * item, 1)).collect::<Vec<_>>());
        assert_eq!(effort::spent_ns() - began_ns, 780 + 40);
    }

    #[test]
    fn small_jobs_and_pairs_keep_their_order() {
        for count in [0, 1, 256, 1000] {
            let items = Vec::from_iter(0..count);
            assert_eq!(map_small(&items, |item| item + 1), Vec::from_iter(1..=count));
        }
        assert_eq!(map_pair(&[3, 4], |item| item * item), [9, 16]);
    }

    #[test]
    fn a_free_second_thread_takes_a_share_and_its_effort_is_counted() {
        if rayon::current_num_threads() < 2 {
            return;
        }
        let slow_job = |_: &()| {
            sleep(Duration::from_millis(5));
            effort::spend_ns(1);
            std::thread::current().id()
        };
        // Other tests have the second thread at times.
        let is_shared = (0..3000).any(|_| {
            let (began_ns, threads) = (effort::spent_ns(), map(&[(); 4], slow_job));
            assert_eq!(effort::spent_ns() - began_ns, 4);
            threads.iter().any(|id| *id != std::thread::current().id())
        });
        assert!(is_shared);
    }
}
