//! What a measurement found, in a sentence or two.

use super::figures::notable_extras;
use crate::{
    base::quantity::Quantity,
    measure::measurement::{EdgeMethod, Measurement},
    telegraph::standards::nearest_shift_hz,
};

/// Smaller errors are not worth a word, since no receiver or printer would notice them. `check` takes the user's own limits.
const SHIFT_SHARE: f64 = 0.01;
const SPEED_PCT: f64 = 0.5;
const DISTORTION_PCT: f64 = 2.0;
const STRAY_PCT: f64 = 10.0;

#[derive(Default)]
struct Review {
    faults: Vec<String>,
    /// The figures that are missing, or too rough to show a fault.
    unsettled: Vec<&'static str>,
}

impl Review {
    /// `words` takes the error's size, and whether it is positive.
    fn judge(
        &mut self,
        name: &'static str,
        error: Option<Quantity>,
        least: f64,
        words: impl Fn(String, bool) -> String,
    ) {
        match error {
            Some(error) if error.value.abs() > least.max(error.u95) => {
                let about = if error.u95 > 0.1 * error.value.abs() { "about " } else { "" };
                self.faults.push(words(
                    format!("{about}{}", brief(Quantity::new(error.value.abs(), error.u95), 1)),
                    error.value > 0.0,
                ));
            }
            Some(error) if error.u95 < least => {}
            _ => self.unsettled.push(name),
        }
    }

    fn of(result: &Measurement) -> Self {
        let mut review = Self::default();
        let way = |is_positive: bool| if is_positive { "marking" } else { "spacing" };
        if result.edge_method != Some(EdgeMethod::Loop) {
            let standard_hz = nearest_shift_hz(result.shift_hz.map_or(0.0, |shift| shift.value));
            let error_hz = result.shift_hz.map(|shift| Quantity::new(shift.value - standard_hz, shift.u95));
            review.judge("the shift", error_hz, SHIFT_SHARE * standard_hz, |size, is_wide| {
                format!(
                    "a shift {size} Hz {} than the standard {standard_hz} Hz",
                    if is_wide { "wider" } else { "narrower" }
                )
            });
        }
        review.judge("the speed", result.speed_error_pct, SPEED_PCT, |size, is_fast| {
            let nominal = (100.0 * result.nominal_baud.unwrap_or_default()).round() / 100.0;
            format!("a speed {size} % {} {nominal} Bd", if is_fast { "above" } else { "below" })
        });
        review.judge("the bias", result.bias_pct, DISTORTION_PCT, |size, is_marking| {
            format!("{size} % {} bias", way(is_marking))
        });
        review.judge("the end distortion", result.end_distortion_pct, DISTORTION_PCT, |size, is_marking| {
            format!("{size} % {} end distortion", way(is_marking))
        });
        review.judge("the jitter", result.jitter_rms_pct, DISTORTION_PCT, |size, _| format!("{size} % jitter"));
        review.faults.extend(notable_extras(result).map(|extra| extra.words.to_owned()));
        // A stray edge can hide among many good ones.
        if review.faults.is_empty() && result.findings.is_empty() {
            review.judge("the worst edge", result.start_stop_distortion_pct, STRAY_PCT, |size, _| {
                format!("edges up to {size} % out of place")
            });
        }
        if result.phase_continuous == Some(false) && result.findings.is_empty() {
            review.faults.push("jumps in phase at its edges".into());
        }
        review
    }
}

/// With no more decimals than these, or than its interval supports.
fn brief(figure: Quantity, decimals: usize) -> String {
    format!("{:.*}", figure.decimals().min(decimals), figure.value)
}

fn listed(items: &[impl AsRef<str>], conjunction: &str) -> String {
    match &items.iter().map(AsRef::as_ref).collect::<Vec<_>>()[..] {
        [first @ .., last] if !first.is_empty() => format!("{} {conjunction} {last}", first.join(", ")),
        one => one.concat(),
    }
}

fn steady_tones(result: &Measurement) -> String {
    let tones: Vec<String> = [result.mark_hz, result.space_hz].into_iter().flatten().map(|hz| brief(hz, 2)).collect();
    match result.shift_hz {
        Some(shift_hz) => {
            format!("These are steady tones at {} Hz, {} Hz apart.", listed(&tones, "and"), brief(shift_hz, 2))
        }
        None => format!("This is a steady tone at {} Hz.", listed(&tones, "and")),
    }
}

fn kind(result: &Measurement) -> String {
    let what = match result.data_bits {
        Some(5) => "RTTY",
        Some(7 | 8) => "ASCII",
        _ => "a keyed signal",
    };
    let rate = result.baud.map(|baud| format!(" at {} Bd", brief(baud, 2)));
    let shift = result.shift_hz.map(|shift_hz| format!(" with {} Hz shift", brief(shift_hz, 1)));
    let line = if result.edge_method == Some(EdgeMethod::Loop) { " on a DC loop" } else { "" };
    format!("This is {what}{}{}{line}.", rate.unwrap_or_default(), shift.unwrap_or_default())
}

/// What the signal is, what is wrong with it, and what the recording cannot tell; a sentence each.
pub(crate) fn sentences(result: &Measurement) -> Vec<String> {
    if result.characters == 0 {
        return vec![steady_tones(result)];
    }
    let Review { faults, unsettled } = Review::of(result);
    let mut sentences = vec![kind(result)];
    if !faults.is_empty() {
        sentences.push(format!("It has {}.", listed(&faults, "and")));
    }
    if !result.findings.is_empty() {
        sentences.push("The findings below name what is wrong, and where.".into());
    }
    if !unsettled.is_empty() {
        sentences.push(format!("This recording is not enough to judge {}.", listed(&unsettled, "or")));
    }
    if sentences.len() == 1 {
        sentences.push("No fault was found.".into());
    }
    sentences
}
