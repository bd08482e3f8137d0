//! One attempt to copy a pair of tones as a new station. Each reading is followed through the window on trial, and only
//! the best trial is adopted.

use super::allowance::Deadline;
use crate::receive::{
    best,
    propose::{self, Acquired, pairs::Candidate},
    track::{
        follow::follow,
        found::{Found, Trial},
    },
};

/// A span with this many units is enough to judge a reading on, which saves copying the whole window in vain.
const SAMPLE_UNITS: f64 = 250.0;
/// That is worth doing if the window is this many times as long.
const SAMPLED_RATIO: f64 = 2.0;

/// Returns whether a candidate proved to be a station. Its edges are always read, and the slower ways are begun only
/// before the deadline.
pub(crate) fn copy(found: &mut Found, candidate: &Candidate, deadline: Deadline) -> bool {
    let (spectrogram, hints) = (found.window.spectrogram, found.hints);
    let (mut readings, other) = propose::readings(spectrogram, candidate, &hints, || !deadline.has_passed());
    found.sightings.extend(other);
    let first = loop {
        let Some(reading) = readings.next() else { return false };
        match trial_of(found, candidate, &reading, deadline) {
            Some(trial) if trial.has_bursts() => break trial,
            // Its doubtful copies wait in case nothing better is found, and the search goes on.
            doubtful => doubtful.into_iter().for_each(|trial| found.adopt(trial)),
        }
    };
    // The whole of a burst, on its own tones, may tell another story than the stretch that it was first read from.
    let burst = first.real_burst().filter(|_| !first.proof.is_ample());
    let again =
        burst.and_then(|burst| propose::reconsidered(spectrogram, burst, &hints)).filter(|one| one.rival.is_none());
    let second = again.and_then(|one| trial_of(found, candidate, &one, Deadline::NONE));
    found.adopt(
        second.filter(|second| second.has_bursts() && second.proof.log_odds > first.proof.log_odds).unwrap_or(first),
    );
    true
}

fn trial_of<'a>(
    found: &mut Found<'a>,
    candidate: &Candidate,
    Acquired { seed, rival }: &Acquired,
    deadline: Deadline,
) -> Option<Trial<'a>> {
    let (spectrogram, span_s, window_s) = (found.window.spectrogram, &candidate.span_s, found.window.span_s());
    log::debug!("copying as {}", seed.format.describe_framing());
    let length_s = span_s.end - span_s.start;
    if seed.format.baud * length_s > SAMPLE_UNITS && window_s.end - window_s.start > SAMPLED_RATIO * length_s {
        found.try_out(candidate.width_hz, |found| found.take(best::copy(spectrogram, seed, span_s), rival, false))?;
    }
    let deadline = deadline.with_time_to_follow(found.window);
    found.try_out(candidate.width_hz, |found| follow(found, seed, rival, span_s, deadline))
}
