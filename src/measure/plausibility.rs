//! The last guard: a result that rests on no character, or that no signal could give, is not a signal.

use super::measurement::Measurement;
use crate::base::{
    error::{Error, Result},
    quantity::Quantity,
    warning::WarningCode::OtherSignals,
};
use crate::receive::hints::Hints;
use std::ops::Range;

/// An edge that moves by a whole unit has become another edge. Rates and stops are far wider than any that are framed.
const DISTORTION_PCT: Range<f64> = -100.0..100.0;
const BAUD: Range<f64> = 5.0..2400.0;
const STOP_UNITS: Range<f64> = 0.0..100.0;
const SHIFT_HZ: Range<f64> = 0.0..6000.0;
/// Few printers copy edges that are further out than this, so a sender that seems to send them may have been misread.
const UNPRINTABLE_PCT: f64 = 35.0;
/// A rate that is off by more than this share is another rate.
const OTHER_RATE: f64 = 0.1;

/// The results that are signals. The first is told of any that are not, and if all are not, that is an error.
pub(super) fn sifted(all: Vec<Measurement>, hints: &Hints, origin_s: f64) -> Result<Vec<Measurement>> {
    // A rate that is given need not be every station's.
    let hints = &Hints { baud: None, ..*hints };
    let (mut kept, refused): (Vec<_>, Vec<_>) = all.into_iter().partition(|one| check(one, hints).is_ok());
    match (kept.first_mut(), refused.first()) {
        (None, Some(first)) => check(first, hints)?,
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

pub(super) fn check(result: &Measurement, hints: &Hints) -> Result<()> {
    let refusal = |cause: String| Err(Error::no_signal(format!("no start-stop signal can be measured: {cause}")));
    if result.characters_left_out >= result.characters {
        return refusal(format!(
            "in all {} characters a tone is faint, lost or jammed; `rttylab decode` shows their text",
            result.characters
        ));
    }
    if let Some(cause) = misreading(result, hints) {
        return refusal(cause);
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

/// Why a reading that no printer could copy is likelier to be ours than the sender's fault, if it is.
fn misreading(result: &Measurement, hints: &Hints) -> Option<String> {
    let [baud, bias, end, peak] =
        [result.baud, result.bias_pct, result.end_distortion_pct, result.start_stop_distortion_pct]
            .map(|figure| figure.map_or(0.0, |figure| figure.value));
    if let Some(given) = hints.baud.filter(|given| baud > 0.0 && (baud / given - 1.0).abs() > OTHER_RATE)
        && peak > UNPRINTABLE_PCT
    {
        return Some(format!(
            "no characters were found at {given:.1} Bd, and those at {baud:.1} Bd fit too badly to be believed; check --baud, or leave it out to measure them anyway"
        ));
    }
    // A stop of 1.42 or 1.5 units that is taken for the start makes every other edge late by the fraction.
    let is_all_out = bias.abs().min(end.abs()) > UNPRINTABLE_PCT && bias * end < 0.0;
    (is_all_out && hints.given_tones_hz() == [None; 2]).then(|| {
        format!("every edge is {:.0} % of a unit out, as when a signal is read upside down or out of step; give --code, and for tones --mark", end.abs())
    })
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
        let check = |result: &Measurement| check(result, &Hints::default());
        assert!(check(&with(9, -55.0)).is_ok());
        assert!(check(&with(10, 0.0)).unwrap_err().to_string().contains("in all 10 characters"));
        assert!(check(&with(0, -2913.0)).unwrap_err().to_string().contains("impossible bias"));
        assert!(check(&with(0, f64::NAN)).is_err());
    }

    #[test]
    fn an_unprintable_reading_is_refused_only_where_a_likelier_one_may_have_been_missed() {
        let read = |baud: f64, bias: f64, end: f64| {
            let [baud, bias_pct, end_distortion_pct, start_stop_distortion_pct] =
                [baud, bias, end, bias.abs()].map(|value| Some(Quantity::new(value, 0.1)));
            Measurement {
                characters: 10,
                baud,
                bias_pct,
                end_distortion_pct,
                start_stop_distortion_pct,
                ..Measurement::default()
            }
        };
        let at_50 = Hints { baud: Some(50.0), ..Hints::default() };
        let marked = Hints { mark_hz: Some(2125.0), ..at_50 };
        for (result, hints, is_kept) in [
            (read(50.0, 42.0, 0.0), at_50, true),
            (read(75.0, 10.0, 0.0), at_50, true),
            (read(75.0, 42.0, 0.0), at_50, false),
            (read(75.0, 42.0, 0.0), Hints::default(), true),
            (read(50.0, -42.0, 42.0), at_50, false),
            (read(50.0, -42.0, 42.0), marked, true),
        ] {
            assert_eq!(check(&result, &hints).is_ok(), is_kept, "{:?}, {hints:?}", result.bias_pct);
        }
    }
}
