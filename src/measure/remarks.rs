//! Withdraws the figures that a pattern cannot show, and says why each missing or doubtful figure is so.

use super::{
    ledger::Ledger,
    levels::snr_bound_db,
    measurement::{EdgeMethod, Measurement},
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
    pub stop_from_pauses: bool,
    pub cyclic_alias_hz: Option<f64>,
}

pub(super) fn explain(result: &mut Measurement, ledger: &Ledger, doubts: &Doubts) {
    if doubts.neighbours_leak {
        result.warn(OtherSignals, "what leaks in from neighbours counts as noise, so against the noise alone the SNR may be higher than shown");
    }
    if is_reversals(ledger) {
        (result.data_bits, result.stop_units, result.end_distortion_pct) = (None, None, None);
        (result.characters_per_minute, result.text) = (None, String::new());
        result.warn(Undetermined, "these are reversals, with no characters: data bits, stop length, end distortion and which tone is mark do not show; --mark settles the last, and so the sign of the bias");
    } else if result.bias_pct.is_none() {
        result.warn(Undetermined, "these characters have too few different edges to separate speed from distortion; give the rate with --baud, or record varied text");
    } else {
        explain_timing(result, ledger, doubts);
    }
    if result.edge_method != Some(EdgeMethod::Loop) {
        explain_tones(result, &doubts.path);
    }
    let (left_out, all, doubtful) = (result.characters_left_out, result.characters, result.doubtful_characters);
    if doubtful > 0 {
        result.warn(CharactersLeftOut, format!("{left_out} of {all} characters are left out; {doubtful} of them may hold edges that were sent far out, so the peaks and jitter may be higher than they seem"));
    } else if left_out as f64 > NOTABLE_SHARE * all as f64 {
        result.warn(
            CharactersLeftOut,
            format!(
                "{left_out} of {all} characters were spliced, faint or deep in a fade, and are left out of the figures"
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
    if let Some(alias_hz) = doubts.cyclic_alias_hz {
        result.warn(Ambiguous, format!("the cyclic distortion could as well be at {alias_hz:.1} Hz; a recording of typed text or 1.42-unit stops would tell"));
    }
    result.warnings.extend(ledger.rival.as_ref().map(|rival| rival.warning()));
    if result.baud.is_none() {
        result.warn(Undetermined, "these characters cannot show the speed, so the distortion is against the rate given; record varied text to measure it");
    }
    if result.end_distortion_pct.is_none() {
        result.warn(Undetermined, "no character has a mark-to-space edge after its start, so end distortion does not show; record varied text");
    }
    if result.stop_units.is_none() {
        result.warn(
            Undetermined,
            "too few characters are back to back to show the stop length; record a tape or a repeated key",
        );
    } else if doubts.stop_from_pauses {
        result.warn(
            Undetermined,
            "no characters are back to back, so the stop length is inferred from the shortest pauses",
        );
    }
}

fn explain_tones(result: &mut Measurement, path: &Path) {
    if result.shift_hz.is_none() {
        result.warn(Undetermined, "too few characters are clear to give the tones an interval; record for longer");
    }
    if path.is_dispersive() {
        result.warn(Undetermined, "the path reshapes the signal, so its own bandwidth and harmonics do not show, and its levels, transitions and SNR only roughly; record the transmitter directly");
        return;
    }
    if result.snr_db.and_then(snr_bound_db).is_some() {
        result.warn(Undetermined, "there is too little noise to measure beside the keying, so only the lower end of the SNR's interval is measured");
    }
    if result.occupied_bandwidth_hz.and(result.bandwidth_26db_hz).is_none() {
        result.warn(
            Undetermined,
            "noise or a neighbour hides the sidebands, so not every bandwidth shows; record the transmitter directly",
        );
    }
}
