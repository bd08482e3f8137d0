//! One attempt to copy a pair of tones as a new station: read its format, follow that through the window, and read it again.

use super::{
    acquire::{self, Acquired, pairs::Candidate},
    allowance::Deadline,
    best,
    burst::longest,
    follow::follow,
    found::Found,
    vetting::Proof,
};

/// A span with this many units is enough to judge a reading on, which saves copying the whole window in vain.
const SAMPLE_UNITS: f64 = 250.0;
/// That is worth doing if the window is this many times as long.
const SAMPLED_RATIO: f64 = 2.0;

/// Returns whether a candidate proved to be a station. Its edges are always read, and the slower ways are begun only
/// before the deadline.
pub(super) fn copy(found: &mut Found, candidate: &Candidate, deadline: Deadline) -> bool {
    let (spectrogram, hints) = (found.window.spectrogram, found.hints);
    let mut readings = acquire::readings(spectrogram, candidate, &hints, || !deadline.has_passed());
    let Some(proof) = readings.find_map(|one| proof_of(found, candidate, &one, deadline)) else { return false };
    read_again(found, candidate, proof);
    true
}

/// Reads a station that has only just been proved from the whole of its longest burst, and keeps the better copy.
fn read_again(found: &mut Found, candidate: &Candidate, proof: Proof) {
    // A by-product of a known station is not worth it.
    let burst = longest(found.last_tried()).filter(|burst| !proof.is_ample() && found.is_real(burst));
    let Some(second) = burst.and_then(|burst| acquire::reconsidered(found.window.spectrogram, burst, &found.hints))
    else {
        return;
    };
    let first = found.undo_trial();
    let is_taken = proof_of(found, candidate, &second, Deadline::NONE)
        .is_some_and(|other| second.rival.is_none() && other.log_odds > proof.log_odds);
    log::debug!("that second reading {} the first", if is_taken { "replaces" } else { "loses to" });
    if !is_taken {
        found.undo_trial();
        found.restore(first);
    }
}

/// Copies a reading through the whole window, if that proves a station.
fn proof_of(
    found: &mut Found,
    candidate: &Candidate,
    Acquired { seed, rival }: &Acquired,
    deadline: Deadline,
) -> Option<Proof> {
    let (spectrogram, span_s, window_s) = (found.window.spectrogram, &candidate.span_s, found.window.span_s());
    log::debug!("copying as {}", seed.format.describe_framing());
    let length_s = span_s.end - span_s.start;
    if seed.format.baud * length_s > SAMPLE_UNITS && window_s.end - window_s.start > SAMPLED_RATIO * length_s {
        found.is_wary = false;
        found.on_trial(candidate.width_hz, |found| found.take(best::copy(spectrogram, seed, span_s), rival))?;
        found.undo_trial();
    }
    let deadline = deadline.with_time_to_follow(found.window);
    found.on_trial(candidate.width_hz, |found| follow(found, seed, rival, span_s, deadline))
}
