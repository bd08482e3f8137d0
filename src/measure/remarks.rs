//! Withdraws the figures that a pattern cannot show, and says why each missing or doubtful figure is so.

use super::{
    diagnosis::{is_notable_wander, rounded},
    ledger::Ledger,
    levels::snr_bound_db,
    measurement::Measurement,
    path::Path,
};
use crate::base::warning::WarningCode::{Ambiguous, CharactersLeftOut, OtherSignals, Undetermined};

/// Leaving out a smaller share of the characters than this is not worth a warning, unless they are in doubt.
const NOTABLE_SHARE: f64 = 0.05;
/// A signal is reversals if this share of its codes alternate, and its stop is within this of one unit.
const REVERSALS_SHARE: f64 = 0.9;
const REVERSALS_STOP_UNITS: f64 = 0.1;

/// What the estimators could not settle.
pub(super) struct Doubts {
    pub path: Path,
    pub neighbours_leak: bool,
    /// The edges at some place in the character are very far out.
    pub may_be_misframed: bool,
    pub doubted_tick_ms: Option<f64>,
    pub cyclic_alias_hz: Option<f64>,
}

pub(super) fn explain(result: &mut Measurement, ledger: &Ledger, doubts: &Doubts) {
    if doubts.neighbours_leak {
        result.warn(
            OtherSignals,
            "interference from nearby signals counts as noise, so the true SNR may be higher than shown",
        );
    }
    result.warnings.extend(ledger.rival.iter().filter(|rival| !rival.is_framing).map(|rival| rival.warning()));
    if is_reversals(ledger) {
        (result.data_bits, result.stop_units, result.end_distortion_pct) = (None, None, None);
        result.stop_under_units = None;
        (result.characters_per_minute, result.text, result.contacts) = (None, String::new(), Vec::new());
        result.warn(Undetermined, "these are reversals, with no characters, so data bits, stop length and end distortion cannot be measured; either tone could be mark, so give --mark to get the sign of the bias right");
    } else if result.bias_pct.is_none() {
        result.warn(Undetermined, "these characters have too few different edges to separate speed from distortion; give the rate with --baud, or record varied text");
    } else {
        explain_timing(result, ledger, doubts);
    }
    if !result.is_loop() {
        explain_tones(result, &doubts.path);
    }
    if let Some(swing_hz) =
        result.wander_hz.filter(|_| result.may_be_wow).filter(|&hz| is_notable_wander(hz, &doubts.path))
    {
        let size = rounded(swing_hz.value);
        result.warn(Ambiguous, format!("the tones swing by ±{size} Hz, which may be the oscillator's wander or a tape's wow; if this was never on tape, steady the oscillator's supply"));
    }
    let (left_out, all, doubtful) = (result.characters_left_out, result.characters, result.doubtful_characters);
    if doubtful > 0 {
        result.warn(CharactersLeftOut, format!("{left_out} of {all} characters are left out; {doubtful} of them may have been sent badly mistimed, so peak distortion and jitter may be higher than shown"));
    } else if left_out as f64 > NOTABLE_SHARE * all as f64 {
        result.warn(
            CharactersLeftOut,
            format!(
                "{left_out} of {all} characters were faint, deep in a fade, or hit by static or a recording glitch, and are left out of the figures"
            ),
        );
    }
}

fn is_reversals(ledger: &Ledger) -> bool {
    let (format, codes) = (&ledger.format, &ledger.opening_codes);
    let alternating = 0b1_0101_0101 & ((1 << format.elements) - 1);
    codes.iter().filter(|&&code| code == alternating).count() as f64 > REVERSALS_SHARE * codes.len() as f64
        && format.elements.is_multiple_of(2)
        && (format.stop_units - 1.0).abs() < REVERSALS_STOP_UNITS
}

fn explain_timing(result: &mut Measurement, ledger: &Ledger, doubts: &Doubts) {
    if doubts.may_be_misframed {
        result.warn(Ambiguous, "the edges at some places are so far out that the characters may be framed wrongly; give --baud and --code, or record varied text");
    }
    if let Some(tick_ms) = doubts.doubted_tick_ms {
        result.warn(Undetermined, format!("the edges may wait for a {tick_ms:.1} ms timer, but a worn segment or noise fits about as well; to tell, record typed text, or for longer"));
    }
    if let Some(alias_hz) = doubts.cyclic_alias_hz {
        result.warn(Ambiguous, format!("the cyclic distortion could equally be at {alias_hz:.1} Hz; to tell which, record typed text, or text with 1.42-unit stops"));
    }
    result.warnings.extend(ledger.rival.iter().filter(|rival| rival.is_framing).map(|rival| rival.warning()));
    if result.baud.is_none() {
        result.warn(Undetermined, "the speed cannot be measured from these characters, so distortion is measured against the rate that you gave; record varied text to measure the speed");
    }
    if result.end_distortion_pct.is_none() {
        result.warn(Undetermined, "no character has a mark-to-space edge after its start, so end distortion cannot be measured; record varied text");
    }
    if result.stop_units.is_none() {
        result.warn(
            Undetermined,
            "too few characters are back to back to measure the stop length; record a tape or a repeated key",
        );
    } else if result.stop_under_units.is_some() {
        result.warn(
            Undetermined,
            "no characters are back to back, so the shortest pause only bounds the stop length; to measure it, record a tape or a repeated key",
        );
    }
}

fn explain_tones(result: &mut Measurement, path: &Path) {
    if result.shift_hz.is_none() {
        result.warn(Undetermined, "too few characters are clear to measure the tones; record for longer");
    }
    if path.is_dispersive() {
        result.warn(Undetermined, "a filter or an echo has changed the signal, so its bandwidth and harmonics cannot be measured, and its levels, transitions and SNR only roughly; record the transmitter directly");
        return;
    }
    if result.snr_db.and_then(snr_bound_db).is_some() {
        result.warn(
            Undetermined,
            "there is too little noise to measure, so the SNR is only a minimum: the true one may be higher",
        );
    }
    if result.occupied_bandwidth_hz.and(result.bandwidth_26db_hz).is_none() {
        result.warn(
            Undetermined,
            "noise or a nearby signal hides the sidebands, so at least one bandwidth figure is missing; record the transmitter directly",
        );
    }
}
