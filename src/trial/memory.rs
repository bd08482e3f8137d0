//! Keeps the memory of a trial bounded. Each thread holds a whole copy of a recording, so long ones get fewer threads.

use crate::{
    audio::{
        open::files_behind,
        options::InputOptions,
        recording::{MAX_HELD_SAMPLES, Recording},
    },
    base::error::Result,
};
use std::path::PathBuf;

/// Runs `work` on as many threads as there is room for, if each holds so many samples.
pub(super) fn with_room_for<T: Send>(samples: usize, work: impl FnOnce() -> T + Send) -> T {
    let threads = (MAX_HELD_SAMPLES / samples.max(1)).max(1);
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
    const SMALL_BYTES: u64 = 1 << 20;
    let is_large = |file: &&PathBuf| {
        files_behind(file).iter().any(|part| part.metadata().is_ok_and(|about| about.len() > SMALL_BYTES))
    };
    let samples_in =
        |file: &PathBuf| Recording::open(file, &InputOptions::default()).and_then(samples_up_to_limit).ok();
    files.iter().filter(is_large).filter_map(samples_in).max().unwrap_or(0)
}

/// The samples of one channel, or of an IQ pair. They are counted no further than just over the limit.
pub(super) fn samples_up_to_limit(mut recording: Recording) -> Result<usize> {
    let channels = if recording.is_iq() { 1 } else { recording.channels() };
    let (mut samples, mut block) = (0, Vec::new());
    while samples <= MAX_HELD_SAMPLES && recording.read(&mut block)? {
        samples += block.len() / channels;
    }
    Ok(samples)
}
