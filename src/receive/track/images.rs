//! Tells a station from what a stronger one leaves elsewhere in the band.

use crate::receive::burst::{Burst, is_near};

/// Key clicks and most spurs are at least this much weaker than the signal that makes them.
const FAINT_RATIO: f64 = 0.006;
/// Near a stronger one, a burst with fewer characters or less Eb/N0 than this is taken for its sidebands, even if it is not in step.
const LEAST_CHARACTERS: usize = 6;
const LEAST_EB_N0: f64 = 4.5;
/// So is one whose characters are no likelier than this to be right.
const LEAST_CONFIDENCE: f64 = 0.6;
/// One that is irregular, or in step with the stronger, needs this much.
const CLEAR_EB_N0: f64 = 12.0;
/// The most power, against its source's, that each kind of image can have.
const SIDEBAND_RATIO: f64 = 0.7;
const HARMONIC_RATIO: f64 = 0.5;
const MOVED_HARMONIC_RATIO: f64 = 0.1;
/// Full amplitude modulation by a tone gives each sideband a quarter.
const MODULATION_RATIO: f64 = 0.35;
/// Harmonics are sought up to this order, within this share of the rate; and a multiple of the shift within this much.
const HIGHEST_ORDER: u8 = 15;
const HARMONIC_REACH_BAUDS: f64 = 0.25;
const MULTIPLE_REACH: f64 = 0.1;
const HIGHEST_MIXED_ORDER: u8 = 7;
const MIXED_REACH_HZ: f64 = 20.0;
/// Starts this close together are in step.
const IN_STEP_UNITS: f64 = 0.6;

/// Whether a burst is only a harmonic, a mirror or the key clicks of a stronger one.
pub(crate) fn is_image(burst: &Burst, source: &Burst, rate_hz: f64) -> bool {
    let middle_s = burst.span_s().start.midpoint(burst.span_s().end);
    let (format, ratio) = (&source.format_at(middle_s), burst.power / source.power);
    let folded_hz = |hz: f64| (hz - rate_hz * (hz / rate_hz).round()).abs();
    let error_hz = |hz: f64, own_hz: f64, order: u8| (folded_hz(f64::from(order) * own_hz) - hz.abs()).abs();
    let pairs_hz = || burst.format.tones_hz().into_iter().zip(format.tones_hz());
    let is_one_order =
        |order: u8| pairs_hz().all(|(hz, own_hz)| error_hz(hz, own_hz, order) < HARMONIC_REACH_BAUDS * format.baud);
    // Its tones may also be the fifth harmonic of one and the third of the other. Chance gives those more easily.
    let is_mixed = |highest: u8| {
        let is_any_order = |hz: f64| {
            (1..=highest)
                .any(|order| format.tones_hz().iter().any(|&own_hz| error_hz(hz, own_hz, order) < MIXED_REACH_HZ))
        };
        burst.format.tones_hz().into_iter().all(is_any_order)
    };
    let is_harmonic = (2..=HIGHEST_ORDER).any(is_one_order) || is_mixed(HIGHEST_MIXED_ORDER);
    let mirrored = (burst.format.centre_hz() + format.centre_hz()).abs() < format.baud;
    let multiple = burst.format.shift_hz() / format.shift_hz();
    let is_sideband = is_near(&burst.format_at(middle_s), format);
    let is_other_sideband =
        burst.is_varied() && (burst.format.mark_hz > burst.format.space_hz) != (format.mark_hz > format.space_hz);
    // Tuning moves the harmonics of an overdriven transmitter, so only their shift gives them away.
    let most_ratio = match () {
        _ if is_sideband => SIDEBAND_RATIO,
        _ if mirrored || is_harmonic => HARMONIC_RATIO,
        _ if multiple.round() > 1.0 && (multiple - multiple.round()).abs() < MULTIPLE_REACH => MOVED_HARMONIC_RATIO,
        _ if is_mixed(HIGHEST_ORDER) || is_other_sideband => MOVED_HARMONIC_RATIO,
        _ => FAINT_RATIO,
    };
    let covered = source.covers_most_of(&burst.span_s());
    // Clipping mixes two stations into poor copies of either, on tones and at levels that follow no simple rule.
    if covered && source.is_sure() && !burst.is_sure() && keeps_step(burst, source, false) {
        return true;
    }
    if !covered || ratio > most_ratio {
        return false;
    }
    let least_eb_n0 = if burst.is_regular() { LEAST_EB_N0 } else { CLEAR_EB_N0 };
    let is_poor = burst.eb_n0 < least_eb_n0 || burst.mean_confidence() < LEAST_CONFIDENCE;
    let is_second_framing = is_harmonic && !burst.is_sure();
    if is_sideband && (burst.characters.len() < LEAST_CHARACTERS || is_poor)
        || is_second_framing && ratio < MOVED_HARMONIC_RATIO
    {
        return true;
    }
    let needs_no_code = ratio < FAINT_RATIO || is_harmonic || is_sideband && burst.eb_n0 < CLEAR_EB_N0;
    keeps_step(burst, source, needs_no_code)
}

/// Whether a burst is a sideband of a stronger one that a tone modulates. The other sideband is as far the other way,
/// in another of `all` or as this one's other tone.
pub(crate) fn is_modulation(burst: &Burst, source: &Burst, all: &[Burst]) -> bool {
    let offsets_hz =
        |one: &Burst| [one.format.space_hz - source.format.space_hz, one.format.mark_hz - source.format.mark_hz];
    let is_copy = |one: &&Burst| one.power < MODULATION_RATIO * source.power && keeps_step(one, source, false);
    let is_mirrored = |own_hz: f64| {
        let mut others_hz = all.iter().filter(is_copy).flat_map(offsets_hz);
        others_hz.any(|other_hz| (own_hz + other_hz).abs() < HARMONIC_REACH_BAUDS * source.format.baud)
    };
    is_copy(&burst) && offsets_hz(burst).into_iter().any(is_mirrored)
}

/// Whether most of a burst's characters start with the source's, and unless `with_any_code`, are the same.
fn keeps_step(burst: &Burst, source: &Burst, with_any_code: bool) -> bool {
    let in_step = burst.characters.iter().filter(|character| {
        let other = source.character_near(character.start_s, IN_STEP_UNITS * source.format.unit_s());
        other.is_some_and(|other| with_any_code || other.code == character.code)
    });
    2 * in_step.count() >= burst.characters.len()
}
