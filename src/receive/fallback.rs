//! Last resorts, for where two tones gave no good copy: each tone alone, and keying that is badly timed.

use super::{
    acquire::pairs::Candidate,
    best::one_tone,
    burst::{Burst, is_near, share_a_tone},
    found::Found,
    irregular,
    vetting::vet,
};
use crate::telegraph::format::SignalFormat;

/// One tone is tried alone in stretches of at least this many characters' time.
const ONE_TONE_PERIODS: f64 = 20.0;
/// Its copy replaces that from both tones only if they differ in this share of the characters.
const LEAST_DIFFERING: f64 = 0.02;

/// Tries each tone of a format alone, wherever both together gave no sure copy. A format that is not known or
/// given must prove itself.
pub(super) fn each_tone(found: &mut Found, format: &SignalFormat, is_expected: bool) {
    let is_settled = |burst: &Burst| burst.lost_tone.is_some() || burst.is_sure();
    let mut spans_s = found.spans_off_course_s(found.window.span_s(), is_settled, |_, other| is_near(other, format));
    spans_s.retain(|span_s| span_s.end - span_s.start > ONE_TONE_PERIODS * format.period_s());
    for (span_s, tone) in spans_s.iter().flat_map(|span_s| [(span_s, 0), (span_s, 1)]) {
        for alone in one_tone::copy(found.window.spectrogram, format, tone, span_s) {
            if is_expected || vet(found.window.spectrogram, &[&alone], &found.hints).is_ok() {
                prefer(found, alone);
            }
        }
    }
}

/// Puts a copy from one tone in place of those from both, unless they agree.
fn prefer(found: &mut Found, alone: Burst) {
    let (span_s, unit_s) = (alone.span_s(), alone.format.unit_s());
    let is_rival = |burst: &Burst| share_a_tone(&burst.format, &alone.format) && burst.lost_tone.is_none();
    let others = found.bursts.iter().filter(|burst| is_rival(burst)).flat_map(|burst| &burst.characters);
    let agreeing = others
        .filter(|other| alone.character_near(other.start_s, 0.5 * unit_s).is_some_and(|one| one.code == other.code));
    if agreeing.count() as f64 >= (1.0 - LEAST_DIFFERING) * alone.characters.len() as f64 {
        return;
    }
    let mut kept = Vec::new();
    for burst in std::mem::take(&mut found.bursts) {
        kept.extend(if is_rival(&burst) { burst.outside(&span_s) } else { vec![burst] });
    }
    found.bursts = kept;
    found.keep(vec![alone], &None);
}

/// Looks for badly timed characters on two tones that fit no framing.
pub(super) fn badly_timed(found: &mut Found, candidate: &Candidate) {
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
    let around_s = free_s.iter().find(|free_s| free_s.end > glimpsed.span_s().start);
    let whole =
        around_s.and_then(|free_s| irregular::copy(spectrogram, glimpsed.format.tones_hz(), free_s, &found.hints));
    found.keep(vec![whole.unwrap_or(glimpsed)], &None);
}
