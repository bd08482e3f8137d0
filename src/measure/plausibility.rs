//! The last guard: a result that rests on no character, or that no signal could give, is not a signal.

use super::measurement::Measurement;
use crate::base::{
    error::{Error, Result},
    quantity::Quantity,
    warning::WarningCode::OtherSignals,
};
use std::ops::Range;

/// An edge that moves by a whole unit has become another edge. Rates and stops are far wider than any that are framed.
const DISTORTION_PCT: Range<f64> = -100.0..100.0;
const BAUD: Range<f64> = 5.0..2400.0;
const STOP_UNITS: Range<f64> = 0.0..100.0;
const SHIFT_HZ: Range<f64> = 0.0..6000.0;

/// The results that are signals. The first is told of any that are not, and if all are not, that is an error.
pub(super) fn sifted(all: Vec<Measurement>, origin_s: f64) -> Result<Vec<Measurement>> {
    let (mut kept, refused): (Vec<_>, Vec<_>) = all.into_iter().partition(|one| check(one).is_ok());
    match (kept.first_mut(), refused.first()) {
        (None, Some(first)) => check(first)?,
        (Some(result), Some(first)) => {
            let (count, from_s) = (refused.len(), first.start_s.unwrap_or(0.0).max(0.0) + origin_s);
            result.warn(OtherSignals, format!(
                "transmissions that are too faint or damaged to measure are not listed ({count} in all, the first at {from_s:.1} s); `rttylab decode --signal all` shows their text"
            ));
        }
        (_, None) => {}
    }
    Ok(kept)
}

pub(super) fn check(result: &Measurement) -> Result<()> {
    let refusal = |cause: String| Err(Error::no_signal(format!("no start-stop signal can be measured: {cause}")));
    if result.characters_left_out >= result.characters {
        return refusal(format!(
            "in all {} characters a tone is faint, lost or jammed; `rttylab decode` shows their text",
            result.characters
        ));
    }
    let figures: [(&str, Option<Quantity>, Range<f64>); 6] = [
        ("bias", result.bias_pct, DISTORTION_PCT),
        ("end distortion", result.end_distortion_pct, DISTORTION_PCT),
        ("jitter", result.jitter_rms_pct, DISTORTION_PCT),
        ("rate", result.baud, BAUD),
        ("stop length", result.stop_units, STOP_UNITS),
        ("shift", result.shift_hz, SHIFT_HZ),
    ];
    match figures.iter().find(|(_, figure, possible)| figure.is_some_and(|figure| !possible.contains(&figure.value))) {
        Some((name, ..)) => refusal(format!(
            "the characters that were found give an impossible {name}; look at the signal with `rttylab plot waterfall`"
        )),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_result_needs_a_character_and_possible_figures() {
        let with = |characters_left_out, bias| Measurement {
            characters: 10,
            characters_left_out,
            bias_pct: Some(Quantity::new(bias, 1.0)),
            ..Measurement::default()
        };
        assert!(check(&with(9, -55.0)).is_ok());
        assert!(check(&with(10, 0.0)).unwrap_err().to_string().contains("in all 10 characters"));
        assert!(check(&with(0, -2913.0)).unwrap_err().to_string().contains("impossible bias"));
        assert!(check(&with(0, f64::NAN)).is_err());
    }
}
