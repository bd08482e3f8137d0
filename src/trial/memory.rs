//! Keeps the memory of a trial bounded. Each thread holds a whole copy of a recording, so long ones get fewer threads.

use super::contender::Contender;
use crate::audio::{
    open::files_behind,
    options::InputOptions,
    recording::{MAX_HELD_SAMPLES, Recording},
};
use std::path::PathBuf;

/// Runs `work` on as many threads as there is room for, if each holds so many samples for these contenders.
pub(super) fn with_room_for<T: Send>(samples: usize, contenders: &[Contender], work: impl FnOnce() -> T + Send) -> T {
    /// Few recordings have a lower sample rate, so resampling to R seldom makes one more than R over this times as large.
    const LOW_RATE_HZ: f64 = 8000.0;
    let growth = 1.0 + contenders.iter().filter_map(Contender::asked_rate_hz).fold(0.0, f64::max) / LOW_RATE_HZ;
    let threads = (MAX_HELD_SAMPLES as f64 / (growth * samples as f64)).max(1.0) as usize;
    let fewer =
        (threads < rayon::current_num_threads()).then(|| rayon::ThreadPoolBuilder::new().num_threads(threads).build());
    match fewer {
        Some(Ok(pool)) => pool.install(work),
        _ => work(),
    }
}

/// The samples in the longest of some recordings. Small files are not worth reading for that, and count as empty.
pub(super) fn longest_samples(files: &[PathBuf]) -> usize {
    /// Even as Opus, this holds no more than a few minutes.
    const SMALL_BYTES: u64 = 1 << 17;
    let is_large = |file: &&PathBuf| {
        files_behind(file).iter().any(|part| part.metadata().is_ok_and(|about| about.len() > SMALL_BYTES))
    };
    let samples_in =
        |file: &PathBuf| Recording::open(file, &InputOptions::default()).and_then(Recording::count_samples).ok();
    files.iter().filter(is_large).filter_map(samples_in).max().unwrap_or(0)
}
