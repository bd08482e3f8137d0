//! What a measurement found, in a sentence or two.

use super::figures::notable_extras;
use crate::{
    base::quantity::Quantity,
    measure::{
        finding::{FindingCode, FindingSource},
        lines::LineKind,
        measurement::{KeyingShape, Measurement},
    },
    receive::hints::Hints,
};

/// Smaller errors are not worth a word, since no receiver or printer would notice them. `check` takes the user's own limits.
const SHIFT_SHARE: f64 = 0.01;
const TONE_HZ: f64 = 5.0;
const SPEED_PCT: f64 = 0.5;
const STOP_UNITS: f64 = 0.1;
const DISTORTION_PCT: f64 = 2.0;
const STRAY_PCT: f64 = 10.0;
/// A signal is not called clean if a spur or hum as strong as the amateur presets allow could be hidden.
const HIDDEN_SPUR_DBC: f64 = -30.0;
const HIDDEN_HUM_PCT: f64 = 10.0;
/// Someone else's sound is mentioned from this share of the signal's power.
const FOREIGN_POWER: f64 = 0.003;
/// An error whose margin is over this share of it is given as "about" so much.
const ROUGH_SHARE: f64 = 0.1;
/// Further than this share from the nearest standard, we cannot guess which was meant.
const FAR_FROM_STANDARD: f64 = 0.06;

#[derive(Default)]
struct Review {
    /// The transmitter's.
    faults: Vec<String>,
    /// What the path or the recorder may have done.
    impairments: Vec<&'static str>,
    /// The figures that are missing, or too rough to show a fault.
    unsettled: Vec<&'static str>,
}

impl Review {
    fn of(result: &Measurement, hints: &Hints) -> Self {
        let mut review = Self::default();
        if result.findings.iter().any(|finding| finding.code == FindingCode::SampleRate) {
            review.unsettled.extend(["the shift", "the speed"]);
        } else {
            if !result.is_loop() {
                review.shift(result, hints);
                review.tuning(result, hints);
            }
            review.speed(result, hints);
        }
        review.distortion(result);
        review.causes(result);
        // A stray edge can hide among many good ones.
        let is_unspoilt = result
            .findings
            .iter()
            .filter(|finding| finding.code != FindingCode::Changed)
            .all(|finding| finding.code.is_dirt() || finding.source != FindingSource::Transmitter);
        if review.faults.is_empty() && is_unspoilt {
            review.judge("the worst edge", result.start_stop_distortion_pct, STRAY_PCT, |size, _| {
                format!("edges up to {size} % out of place")
            });
        }
        if review.faults.is_empty() && is_unspoilt && result.range.is_none() && !result.range_limits.is_empty() {
            review.unsettled.push("whether a printer would copy it");
        }
        review
    }

    /// Steady tones are held only against what was given.
    fn of_tones(result: &Measurement, hints: &Hints) -> Self {
        let mut review = Self::default();
        if result.shift_hz.and(hints.shift_given_hz()).is_some() {
            review.shift(result, hints);
        }
        if result.shift_hz.is_some() || hints.given_tones_hz().contains(&None) {
            review.tuning(result, hints);
        }
        review
    }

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
                let about = if error.u95 > ROUGH_SHARE * error.value.abs() { "about " } else { "" };
                let size = brief(Quantity::new(error.value.abs(), error.u95), 1);
                self.faults.push(words(format!("{about}{size}"), error.value > 0.0));
            }
            Some(error) if error.u95 < least => {}
            _ => self.unsettled.push(name),
        }
    }

    fn shift(&mut self, result: &Measurement, hints: &Hints) {
        let (shift_hz, given_hz) = (result.shift_hz.map_or(0.0, |shift| shift.value), hints.shift_given_hz());
        let meant_hz = given_hz.or(result.standard_shift_hz()).unwrap_or(shift_hz);
        self.judge("the shift", error(result.shift_hz, meant_hz), SHIFT_SHARE * meant_hz, |size, is_wide| {
            let (way, meant) = (if is_wide { "wider" } else { "narrower" }, round_figure(meant_hz));
            match given_hz {
                Some(_) => format!("a shift {size} Hz {way} than the {meant} Hz that you gave"),
                None if (shift_hz / meant_hz - 1.0).abs() > FAR_FROM_STANDARD => "a non-standard shift".into(),
                None => format!("a shift {size} Hz {way} than the standard {meant} Hz"),
            }
        });
    }

    /// One tone is enough, since the shift places the other.
    fn tuning(&mut self, result: &Measurement, hints: &Hints) {
        let (name, given_hz, tones_hz) = match hints.given_tones_hz() {
            [Some(given_hz), _] => ("mark", given_hz, [result.mark_hz, result.mark_rf_hz]),
            [None, Some(given_hz)] => ("space", given_hz, [result.space_hz, result.space_rf_hz]),
            [None, None] => return,
        };
        if result.findings.iter().any(|finding| finding.code == FindingCode::Reversed) {
            return;
        }
        let error_hz = match tones_hz.map(|tone_hz| error(tone_hz, given_hz)) {
            [Some(audio), Some(radio)] if radio.value.abs() < audio.value.abs() => {
                result.rf_calibrated.unwrap_or(false).then_some(radio)
            }
            [audio, _] => audio,
        };
        self.judge("the tuning", error_hz, TONE_HZ, |size, is_high| {
            format!("a {name} {size} Hz {} the {} Hz that you gave", side(is_high), round_figure(given_hz))
        });
    }

    fn speed(&mut self, result: &Measurement, hints: &Hints) {
        let is_far = result.speed_error_pct.is_some_and(|error| error.value.abs() > 100.0 * FAR_FROM_STANDARD);
        self.judge("the speed", result.speed_error_pct, SPEED_PCT, |size, is_fast| match hints.baud {
            None if is_far => "a non-standard speed".into(),
            _ => format!("a speed {size} % {} {} Bd", side(is_fast), round_figure(result.nominal_baud.unwrap_or(0.0))),
        });
        if let Some(given_units) = hints.stop_units {
            self.judge("the stop", error(result.stop_units, given_units), STOP_UNITS, |size, is_long| {
                let way = if is_long { "longer" } else { "shorter" };
                format!("a stop {size} unit {way} than the expected {given_units}")
            });
        } else if let Some(stop) = result.stop_units.filter(|stop| stop.value + stop.u95 < 1.0 - STOP_UNITS) {
            self.faults.push(format!("a stop of only {} unit", brief(stop, 1)));
        }
    }

    fn distortion(&mut self, result: &Measurement) {
        let way = |is_positive: bool| if is_positive { "marking" } else { "spacing" };
        self.judge("the bias", result.bias_pct, DISTORTION_PCT, |size, is_marking| {
            format!("{size} % {} bias", way(is_marking))
        });
        self.judge("the end distortion", result.end_distortion_pct, DISTORTION_PCT, |size, is_marking| {
            format!("{size} % {} end distortion", way(is_marking))
        });
        self.judge("the jitter", result.jitter_rms_pct, DISTORTION_PCT, |size, _| format!("{size} % jitter"));
    }

    fn causes(&mut self, result: &Measurement) {
        let is_found = |code: FindingCode| result.findings.iter().any(|finding| finding.code == code);
        let extras = notable_extras(result).filter(|extra| !extra.finding.is_some_and(is_found));
        for extra in extras {
            match extra.finding {
                Some(FindingCode::Wander) if result.may_be_wow => self.unsettled.push("why its tones swing"),
                _ => self.faults.push(extra.words.into()),
            }
        }
        for finding in result.findings.iter().filter(|finding| finding.code != FindingCode::Changed) {
            let words = finding.code.words();
            if finding.source != FindingSource::Transmitter {
                self.impairments.push(words);
            } else if !finding.code.is_dirt() && !self.faults.iter().any(|fault| fault == words) {
                self.faults.push(words.into());
            }
        }
    }
}

fn error(figure: Option<Quantity>, meant: f64) -> Option<Quantity> {
    figure.map(|figure| Quantity::new(figure.value - meant, figure.u95))
}

fn side(is_above: bool) -> &'static str {
    if is_above { "above" } else { "below" }
}

/// To two decimals at most.
fn round_figure(value: f64) -> f64 {
    (100.0 * value).round() / 100.0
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

fn setting(result: &Measurement) -> Option<String> {
    let (count, from_s) = (result.settings.len(), result.settings.last()?.start_s);
    Some(format!(
        "It was adjusted during the recording. What follows is the last of its {count} settings, from {from_s:.1} s."
    ))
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
        Some(6) => "six-level code",
        Some(7 | 8) => "ASCII",
        _ => "a keyed signal",
    };
    let rate = result.baud.map(|baud| format!(" at {} Bd", brief(baud, 2)));
    let shift = result.shift_hz.map(|shift_hz| format!(" with {} Hz shift", brief(shift_hz, 1)));
    let line = if result.is_loop() { " on a DC loop" } else { "" };
    format!("This is {what}{}{}{line}.", rate.unwrap_or_default(), shift.unwrap_or_default())
}

/// Whether it is clean. A loop has no spectrum.
fn purity(result: &Measurement) -> Option<String> {
    let dirt = Vec::from_iter(result.findings.iter().filter(|finding| finding.code.is_dirt()));
    if !dirt.is_empty() {
        let verb = if dirt.iter().any(|finding| finding.is_sure) { "is not" } else { "may not be" };
        return Some(format!(
            "It {verb} clean: it has {}.",
            listed(&Vec::from_iter(dirt.iter().map(|finding| finding.code.words())), "and")
        ));
    }
    result.shift_hz?;
    let spur_dbc = result.worst_spur_dbc.map(|dbc| (dbc.value + dbc.u95).ceil()).filter(|&dbc| dbc <= HIDDEN_SPUR_DBC);
    let is_humless = result.am_hum_pct.is_some_and(|hum| hum.value + hum.u95 < HIDDEN_HUM_PCT);
    let unseen = [(result.keying.is_none(), "key clicks"), (spur_dbc.is_none(), "spurs"), (!is_humless, "hum")];
    let hidden = Vec::from_iter(unseen.iter().filter(|one| one.0).map(|one| one.1));
    Some(match spur_dbc.filter(|_| hidden.is_empty()) {
        Some(dbc) => format!(
            "It is clean: no key clicks, overdrive or hum were found, and no spur over {dbc} dBc beyond its skirts."
        ),
        None => {
            format!("This recording cannot show whether it is clean, since it could hide {}.", listed(&hidden, "or"))
        }
    })
}

/// The strongest sound that was taken to be someone else's, since that may be mistaken.
fn foreign(result: &Measurement) -> Option<String> {
    let line = result.lines.iter().find(|line| line.kind == LineKind::Foreign && line.power.value > FOREIGN_POWER)?;
    Some(format!("A sound near {:.0} Hz is taken to be someone else's, and does not count.", line.hz))
}

/// How it is keyed, and the width that follows from that.
fn keying(result: &Measurement) -> Option<String> {
    let shape = match result.keying? {
        KeyingShape::Shaped => "shaped",
        KeyingShape::Continuous => "hard and phase-continuous",
        KeyingShape::Switched => "hard, with jumps in phase",
    };
    let skirts = [(40, result.bandwidth_40db_hz), (26, result.bandwidth_26db_hz)];
    let width =
        skirts.iter().find_map(|(db, hz)| Some(format!(", and it is {} Hz wide at -{db} dB", brief((*hz)?, 0))));
    Some(format!("Its keying is {shape}{}.", width.unwrap_or_default()))
}

/// What the signal is, what is wrong with it, and what the recording cannot tell; a sentence each. The signal is held
/// against what `hints` give, and otherwise against the nearest standard.
pub(crate) fn sentences(result: &Measurement, hints: &Hints) -> Vec<String> {
    if result.characters == 0 {
        let faults = Review::of_tones(result, hints).faults;
        let verdict = (!faults.is_empty()).then(|| format!("That is {}.", listed(&faults, "and")));
        return setting(result).into_iter().chain([steady_tones(result)]).chain(verdict).collect();
    }
    let Review { faults, impairments, unsettled } = Review::of(result, hints);
    let mut sentences = Vec::from_iter(setting(result).into_iter().chain([kind(result)]));
    if !faults.is_empty() {
        sentences.push(format!("It has {}.", listed(&faults, "and")));
    } else if unsettled.is_empty() {
        let shift = if result.shift_hz.is_some() { "shift, " } else { "" };
        sentences.push(format!("No fault was found in its {shift}speed or timing."));
    }
    sentences.extend(purity(result).into_iter().chain(foreign(result)).chain(keying(result)));
    if !impairments.is_empty() {
        let shown = listed(&impairments, "and");
        sentences.push(format!("The recording shows {shown}, for which the transmitter may not be to blame."));
    }
    if !unsettled.is_empty() {
        sentences.push(format!("This recording is not enough to judge {}.", listed(&unsettled, "or")));
    }
    sentences
}
