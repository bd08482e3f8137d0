//! Tells a station from what a stronger one leaves elsewhere in the band.

use super::burst::{Burst, is_near, overlap_s};

/// Key clicks and most spurs are at least this much weaker than the signal that makes them.
const FAINT_RATIO: f64 = 0.006;
/// Near a stronger one, a burst with fewer characters or less Eb/N0 than this is taken for its sidebands, even if it is not in step.
const LEAST_CHARACTERS: usize = 6;
const LEAST_EB_N0: f64 = 4.5;
/// So is one whose characters are no likelier than this to be right.
const LEAST_CONFIDENCE: f64 = 0.6;
/// One that is irregular, or in step with the stronger, needs this much.
const CLEAR_EB_N0: f64 = 12.0;

/// Whether a burst is only a harmonic, a mirror or the key clicks of a stronger one.
pub(super) fn is_image(burst: &Burst, source: &Burst, rate_hz: f64) -> bool {
    let middle_s = burst.span_s().start.midpoint(burst.span_s().end);
    let (format, ratio) = (&source.format_at(middle_s), burst.power / source.power);
    let folded_hz = |hz: f64| (hz - rate_hz * (hz / rate_hz).round()).abs();
    let is_harmonic = |order: f64| {
        let mut pairs_hz = format.tones_hz().into_iter().zip(burst.format.tones_hz());
        pairs_hz.all(|(own_hz, hz)| (folded_hz(order * own_hz) - hz.abs()).abs() < 0.25 * format.baud)
    };
    let mirrored = (burst.format.centre_hz() + format.centre_hz()).abs() < format.baud;
    let multiple = burst.format.shift_hz() / format.shift_hz();
    let is_sideband = is_near(&burst.format_at(middle_s), format);
    // Tuning moves the harmonics of an overdriven transmitter, so only their shift gives them away.
    let most_ratio = match () {
        _ if is_sideband => 0.7,
        _ if mirrored || (2..=15).map(f64::from).any(is_harmonic) => 0.5,
        _ if multiple > 1.5 && (multiple - multiple.round()).abs() < 0.1 => 0.1,
        _ => FAINT_RATIO,
    };
    let covered = overlap_s(&burst.span_s(), &source.span_s()) > 0.5 * (burst.span_s().end - burst.span_s().start);
    if !covered || ratio > most_ratio {
        return false;
    }
    let least_eb_n0 = if burst.is_regular() { LEAST_EB_N0 } else { CLEAR_EB_N0 };
    let is_poor = burst.eb_n0 < least_eb_n0 || burst.mean_confidence() < LEAST_CONFIDENCE;
    if is_sideband && (burst.characters.len() < LEAST_CHARACTERS || is_poor) {
        return true;
    }
    let in_step = burst.characters.iter().filter(|character| {
        let next = source.characters.partition_point(|other| other.start_s < character.start_s - 0.6 * format.unit_s());
        source.characters.get(next).is_some_and(|other| {
            other.start_s < character.start_s + 0.6 * format.unit_s()
                && (ratio < FAINT_RATIO || is_sideband && burst.eb_n0 < CLEAR_EB_N0 || other.code == character.code)
        })
    });
    2 * in_step.count() >= burst.characters.len()
}
