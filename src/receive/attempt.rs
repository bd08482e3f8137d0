//! One attempt to copy a pair of tones as a new station: read its format, follow that through the window, and read it again.

use super::{
    acquire::{self, Acquired, by_text, pairs::Candidate},
    allowance::Deadline,
    badly_timed, best,
    burst::longest,
    follow::follow,
    found::Found,
    vetting::Proof,
};

/// A span with this many units is enough to judge a reading on, which saves copying the whole window in vain.
const SAMPLE_UNITS: f64 = 250.0;
/// That is worth doing if the window is this many times as long.
const SAMPLED_RATIO: f64 = 2.0;
/// Slower keying that is badly timed is not read again, since a timer's tick would fit its edges better than its unit.
const FASTEST_TIMER_BAUD: f64 = 150.0;

/// Returns whether a candidate proved to be a station. Its edges are always read, and the slower ways are begun only
/// before the deadline.
pub(super) fn copy(found: &mut Found, candidate: &Candidate, deadline: Deadline) -> bool {
    let (spectrogram, hints) = (found.window.spectrogram, found.hints);
    let mut readings = acquire::readings(spectrogram, candidate, &hints, || !deadline.has_passed());
    let by_reading = readings.find_map(|one| proof_of(found, candidate, &one, deadline));
    let by_clock = || {
        let copy = |found: &mut Found| badly_timed::copy(found, candidate);
        (candidate.is_sure() && !deadline.has_passed()).then(|| found.on_trial(candidate.width_hz, copy)).flatten()
    };
    let Some(proof) = by_reading.or_else(by_clock) else { return false };
    read_again(found, candidate, proof, by_reading.is_none());
    read_by_text(found, candidate);
    true
}

/// Reads a station that has just been proved from the whole of its longest burst, and keeps the better copy.
fn read_again(found: &mut Found, candidate: &Candidate, proof: Proof, is_badly_timed: bool) {
    let (spectrogram, hints) = (found.window.spectrogram, found.hints);
    // A by-product of a known station is not worth it.
    let Some(burst) = longest(found.last_tried()).filter(|burst| found.is_real(burst)) else { return };
    let is_in_doubt = !proof.is_ample() && (!is_badly_timed || burst.format.baud > FASTEST_TIMER_BAUD);
    let shorter = acquire::shortened(burst, &hints);
    let is_shorter = shorter.is_some();
    let reconsidered = || is_in_doubt.then(|| acquire::reconsidered(spectrogram, burst, &hints))?;
    let Some(second) = shorter.or_else(reconsidered) else { return };
    replace(found, candidate, &second, |other| is_shorter || other.outweighs(&proof));
}

/// The same by its text, if it is ASCII.
fn read_by_text(found: &mut Found, candidate: &Candidate) {
    let burst = longest(found.last_tried()).filter(|burst| found.is_real(burst));
    if let Some(seed) = burst.and_then(|burst| by_text::better_framing(found.window.spectrogram, burst, &found.hints)) {
        replace(found, candidate, &Acquired { seed, rival: None }, |_| true);
    }
}

/// Puts the copy of another reading in place of the last trial's, if its proof `is_better`.
fn replace(found: &mut Found, candidate: &Candidate, other: &Acquired, is_better: impl FnOnce(Proof) -> bool) {
    let first = found.undo_trial();
    let is_taken = proof_of(found, candidate, other, Deadline::NONE).is_some_and(is_better);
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
