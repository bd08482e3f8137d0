//! The search's last resort, for two tones that take turns but fit no framing: keying that is badly timed.

use super::{
    acquire::pairs::Candidate,
    best::{self, Seed},
    burst::{Burst, is_near, overlap_s, share_a_tone},
    found::Found,
    irregular,
};
use crate::dsp::spectrogram::Spectrogram;

/// Keeps any badly timed characters on a candidate's tones.
pub(super) fn copy(found: &mut Found, candidate: &Candidate) {
    let spectrogram = found.window.spectrogram;
    let Some(glimpsed) = irregular::copy(spectrogram, candidate.tones_hz, &candidate.span_s, &found.hints) else {
        return;
    };
    // A clear signal, sliced on tones beside its own, looks badly timed.
    let apart_s =
        found.spans_off_course_s(glimpsed.span_s(), Burst::is_sure, |_, other| is_near(other, &glimpsed.format));
    if apart_s != [glimpsed.span_s()] {
        return;
    }
    let free_s = found.free_spans_s(found.window.span_s(), |burst| share_a_tone(&burst.format, &glimpsed.format));
    let around_s = free_s.iter().find(|free_s| overlap_s(free_s, &glimpsed.span_s()) > 0.0);
    let whole =
        around_s.and_then(|free_s| irregular::copy(spectrogram, glimpsed.format.tones_hz(), free_s, &found.hints));
    let sliced = whole.unwrap_or(glimpsed);
    log::debug!("no framing fits, but hard edges give badly timed {}", sliced.format.describe_framing());
    found.keep(vec![well_timed(spectrogram, &sliced).unwrap_or(sliced)], &None);
}

/// The usual copy in a sliced burst's format, if that loses nothing and its starts keep step. Noise or a neighbour may have
/// hidden the framing, and hard edges then lose characters.
fn well_timed(spectrogram: &Spectrogram, sliced: &Burst) -> Option<Burst> {
    let is_better = |burst: &Burst| burst.characters.len() >= sliced.characters.len() && burst.keeps_step();
    best::copy(spectrogram, &Seed::steady(sliced.format), &sliced.carrier_s).bursts.into_iter().find(is_better)
}
