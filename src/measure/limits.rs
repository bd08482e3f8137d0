//! Holds a measurement against limits. A figure passes or fails only if its whole interval does.

use super::{
    advice::{ToneErrors, either, for_bias, for_end_distortion, size},
    finding::{Finding, FindingCode, is_frequency, is_tone},
    levels::upper_bound_db,
    measurement::{CheckLine, Measurement, Verdict},
};
use crate::{
    audio::band::HIGHEST_RADIO_HZ,
    base::{
        error::{Error, Result, require_if},
        quantity::{Quantity, or_none},
        toml_file,
    },
    receive::hints::Hints,
    telegraph::standards::{AMATEUR_BAUD, is_rate_of, named},
};
use serde::Deserialize;
use std::path::Path;

/// The tolerances that apply where a nominal value is given alone.
const SHIFT_TOLERANCE_SHARE: f64 = 0.02;
const TONE_TOLERANCE_HZ: f64 = 5.0;
const BAUD_TOLERANCE_PCT: f64 = 0.75;
const STOP_TOLERANCE_UNITS: f64 = 0.05;
/// Parts of an interval add in squares, so one that is over this share of it outweighs all the others.
const MOSTLY: f64 = std::f64::consts::FRAC_1_SQRT_2;
/// More than any figure of a recording can be.
const MOST_LIMIT: f64 = 2e6;

/// Limits by name.
#[derive(Clone, Copy)]
pub(crate) struct Preset {
    pub name: &'static str,
    #[cfg_attr(not(feature = "web"), expect(dead_code, reason = "only the page shows it"))]
    pub about: &'static str,
    file: &'static str,
}

pub(crate) const PRESETS: [Preset; 5] = [
    Preset {
        name: "amateur-170",
        about: "Amateur: 170 Hz shift at 45.45 Bd",
        file: "shift_hz = 170\nbaud = 45.4545\ndata_bits = 5\nmax_bias_pct = 5\nmax_distortion_pct = 10\nmax_spur_dbc = -30\nmax_hum_pct = 10",
    },
    Preset {
        name: "amateur-850",
        about: "Amateur: 850 Hz shift at 45.45 Bd",
        file: "shift_hz = 850\nbaud = 45.4545\ndata_bits = 5\nmax_bias_pct = 5\nmax_distortion_pct = 10\nmax_spur_dbc = -30\nmax_hum_pct = 10",
    },
    // TM 11-5895-1012-10 calls for repair above this.
    Preset { name: "army", about: "US Army: at most 4 % distortion", file: "max_distortion_pct = 4" },
    Preset {
        name: "xlg2",
        about: "XLG-2 tone standard: within 1 Hz",
        file: "mark_hz = 2125\nspace_hz = 2975\ntone_tolerance_hz = 1\nmax_level_difference_db = 1",
    },
    Preset {
        name: "zuh2",
        about: "ZUH II keyer: pure, level tones",
        file: "max_harmonics_pct = 0.3\nmax_transition_ms = 1\nmax_level_difference_db = 0.086\nmax_bias_pct = 3.5",
    },
];

/// Declares the limits once, for both the file format and the laying of one set over another.
macro_rules! limits {
    ($($name:ident),*) => {
        #[derive(Clone, Copy, Debug, Default, Deserialize)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct Limits {
            #[serde(default, rename = "version")]
            pub _version: u32,
            $(pub $name: Option<f64>,)*
        }

        impl Limits {
            /// These limits, with `base` filling in whatever they leave out.
            pub(crate) fn over(self, base: Self) -> Self {
                Self { _version: 1, $($name: self.$name.or(base.$name),)* }
            }

            fn entries(&self) -> Vec<(&'static str, Option<f64>)> {
                vec![$((stringify!($name), self.$name)),*]
            }
        }
    };
}

limits!(
    shift_hz,
    shift_tolerance_hz,
    mark_hz,
    space_hz,
    tone_tolerance_hz,
    baud,
    baud_tolerance_pct,
    data_bits,
    stop_units,
    stop_tolerance_units,
    max_bias_pct,
    max_end_distortion_pct,
    max_jitter_pct,
    max_distortion_pct,
    max_level_difference_db,
    max_drift_hz_per_s,
    max_transition_ms,
    max_harmonics_pct,
    max_bandwidth_hz,
    max_spur_dbc,
    max_hum_pct,
    min_snr_db
);

impl Limits {
    pub(crate) fn preset(name: &str) -> Result<Self> {
        let preset = named(&PRESETS, |preset| preset.name, name)
            .map_err(|choices| Error::usage(format!("there are no limits called '{name}'; {choices}")))?;
        Self::parse(preset.file)
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        toml_file::parse(text, 1)
    }

    pub(crate) fn load(path: &Path) -> Result<Self> {
        toml_file::read(path, 1)
    }

    /// Takes the nominal tones and rate as hints, so that a file of limits acts as the same flags do.
    pub(crate) fn fill_in(&self, hints: Hints) -> Hints {
        let (mark_hz, space_hz) = (hints.mark_hz.or(self.mark_hz), hints.space_hz.or(self.space_hz));
        Hints { mark_hz, space_hz, shift_hz: hints.shift_hz.or(self.shift_hz), baud: hints.baud.or(self.baud), ..hints }
    }

    /// Whether they are for an amateur's shift and speed, and name no tone.
    pub(super) fn are_amateurs(&self) -> bool {
        let has_shift = self.shift_hz.is_some_and(|hz| [170.0, 850.0].contains(&hz));
        has_shift
            && self.baud.is_some_and(|baud| is_rate_of(baud, AMATEUR_BAUD))
            && self.mark_hz.or(self.space_hz).is_none()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries().iter().all(|(_, value)| value.is_none())
    }

    pub(crate) fn validate(&self) -> Result<()> {
        for (name, value) in self.entries() {
            let range = match name {
                "mark_hz" | "space_hz" => -MOST_LIMIT..=HIGHEST_RADIO_HZ,
                "min_snr_db" => -MOST_LIMIT..=MOST_LIMIT,
                "max_spur_dbc" => -120.0..=0.0,
                "data_bits" => 5.0..=8.0,
                "max_hum_pct" => 0.0..=100.0,
                _ => 0.0..=MOST_LIMIT,
            };
            require_if(name, value, range, "")?;
        }
        for (tolerance, nominal, flag) in [
            (self.shift_tolerance_hz, self.shift_hz, "--shift"),
            (self.tone_tolerance_hz, self.mark_hz.or(self.space_hz), "--mark or --space"),
            (self.baud_tolerance_pct, self.baud, "--baud"),
            (self.stop_tolerance_units, self.stop_units, "--stop"),
        ] {
            if tolerance.is_some() && nominal.is_none() {
                return Err(Error::usage(format!("a tolerance is given without its nominal value; add {flag}")));
            }
        }
        Ok(())
    }

    /// The lines for the shift, mark and space.
    fn tone_lines(&self, result: &Measurement) -> Vec<CheckLine> {
        let tolerance_hz = self.tone_tolerance_hz.unwrap_or(TONE_TOLERANCE_HZ);
        let mark = [("mark_hz", result.mark_hz), ("mark_rf_hz", result.mark_rf_hz)];
        let space = [("space_hz", result.space_hz), ("space_rf_hz", result.space_rf_hz)];
        let mut tones = [
            self.mark_hz.map(|nominal_hz| ToneCheck::new(nominal_hz, tolerance_hz, mark)),
            self.space_hz.map(|nominal_hz| ToneCheck::new(nominal_hz, tolerance_hz, space)),
        ];
        let shift_hz = self.shift_hz.or(self.mark_hz.zip(self.space_hz).map(|(mark, space)| (mark - space).abs()));
        let errors = ToneErrors {
            failing_hz: tones.each_ref().map(|tone| tone.as_ref()?.error_hz),
            wide_hz: result.shift_hz.zip(shift_hz).map(|(shift, nominal_hz)| shift.value - nominal_hz),
            shift_tolerance_hz: self.shift_tolerance_hz.unwrap_or(SHIFT_TOLERANCE_SHARE * shift_hz.unwrap_or(0.0)),
            tone_tolerance_hz: tolerance_hz,
            space_is_higher: result.space_hz.zip(result.mark_hz).is_none_or(|(space, mark)| space.value > mark.value),
        };
        for (tone, check) in tones.iter_mut().enumerate() {
            if let Some(ToneCheck { line, error_hz: Some(error_hz) }) = check {
                line.advice = Some(errors.for_tone(tone, *error_hz));
            }
        }
        let shift = self.shift_hz.map(|nominal_hz| {
            let [low, high] = [-1.0, 1.0].map(|side| Some(nominal_hz + side * errors.shift_tolerance_hz));
            line("shift_hz", result.shift_hz, low, high, |hz| errors.for_shift(hz - nominal_hz))
        });
        shift.into_iter().chain(tones.into_iter().flatten().map(|check| check.line)).collect()
    }

    /// A verdict on a frequency stands only if it would stand without a reference that is in doubt.
    fn allow_for_no_reference(&self, lines: &mut [CheckLine], result: &Measurement) {
        let Some(uncorrected) = &result.uncorrected else { return };
        for (line, other) in lines.iter_mut().zip(self.lines(uncorrected)) {
            if is_frequency(line.figure) && other.verdict != line.verdict {
                line.verdict = Verdict::Inconclusive;
            }
        }
    }

    /// Each figure of one setting against its limit.
    pub(super) fn lines(&self, m: &Measurement) -> Vec<CheckLine> {
        let mut lines = self.tone_lines(m);
        let mut around =
            |figure, value, nominal: Option<f64>, tolerance: Option<f64>, advice: &dyn Fn(f64) -> String| {
                lines.extend(nominal.zip(tolerance).map(|(nominal, tolerance)| {
                    line(figure, value, Some(nominal - tolerance), Some(nominal + tolerance), |value| {
                        advice(value - nominal)
                    })
                }));
            };
        let baud = self.baud.unwrap_or(0.0);
        around(
            "baud",
            m.baud,
            self.baud,
            Some(baud * self.baud_tolerance_pct.unwrap_or(BAUD_TOLERANCE_PCT) / 100.0),
            &|error| {
                format!(
                    "the speed is {} % {} the motor or clock",
                    size(100.0 * error / baud),
                    either(error, "fast: slow", "slow: speed up")
                )
            },
        );
        around(
            "stop_units",
            m.stop_units,
            self.stop_units,
            self.stop_tolerance_units.or(Some(STOP_TOLERANCE_UNITS)),
            &|error| {
                format!(
                    "the stop element is {} units {}: change the sender's stop length",
                    size(error),
                    either(error, "long", "short")
                )
            },
        );
        around("bias_pct", m.bias_pct, Some(0.0), self.max_bias_pct, &for_bias);
        around("end_distortion_pct", m.end_distortion_pct, Some(0.0), self.max_end_distortion_pct, &for_end_distortion);
        around("level_difference_db", m.level_difference_db, Some(0.0), self.max_level_difference_db, &|db| {
            format!(
                "mark is {} dB {} the space tone's level",
                size(db),
                either(db, "above space: raise", "below space: lower")
            )
        });
        around("drift_hz_per_s", m.drift_hz_per_s, Some(0.0), self.max_drift_hz_per_s, &|drift| {
            format!(
                "the tones {} {} Hz a second: let the transmitter warm up, or steady its supply",
                either(drift, "rise", "fall"),
                size(drift)
            )
        });
        for (figure, value, limit, advice) in [
            (
                "jitter_rms_pct",
                m.jitter_rms_pct,
                self.max_jitter_pct,
                "the timing of the edges varies: clean the contacts, or time the keying in hardware",
            ),
            (
                "start_stop_distortion_pct",
                m.start_stop_distortion_pct,
                self.max_distortion_pct,
                "edges come too early or too late: see bias, end distortion and jitter for the cause",
            ),
            (
                "transition_ms",
                m.transition_ms,
                self.max_transition_ms,
                "the tone changes too slowly: shorten the keying filter's time constant",
            ),
            (
                "harmonic_distortion_pct",
                m.harmonic_distortion_pct,
                self.max_harmonics_pct,
                "the tones are distorted: lower the level, or add a low-pass filter",
            ),
            (
                "occupied_bandwidth_hz",
                m.occupied_bandwidth_hz,
                self.max_bandwidth_hz,
                "the signal is too wide: shape the keying, and keep its phase continuous",
            ),
            (
                "worst_spur_dbc",
                m.worst_spur_dbc,
                self.max_spur_dbc,
                "a spur is too strong: `rttylab plot spectrum` marks it",
            ),
            (
                "am_hum_pct",
                m.am_hum_pct,
                self.max_hum_pct,
                "hum moves the level: check the smoothing of the amplifier's supply",
            ),
        ] {
            lines.extend(limit.map(|limit| line(figure, value, None, Some(limit), |_| advice.into())));
        }
        lines.extend(self.min_snr_db.map(|limit| {
            line("snr_db", m.snr_db, Some(limit), None, |_| {
                "the signal is too noisy: raise its level, or record it directly".into()
            })
        }));
        // Reversals and steady tones have no code, and so nothing that a printer could not copy.
        lines.extend(self.data_bits.zip(m.data_bits).map(|(bits, found)| {
            line("data_bits", Some(Quantity::new(found.into(), 0.0)), Some(bits), Some(bits), |_| {
                format!("it sends {found} data bits, which a {bits}-level printer cannot copy: set the keyer or serial port to {bits}")
            })
        }).filter(|line| line.verdict != Verdict::Pass));
        // No limit on the edges sees a contact that opens between them, or that never closes.
        let is_wrong = m.contacts.iter().any(|contact| contact.wrong_elements.is_some());
        let faulty = m.findings.iter().find(|finding| finding.code == FindingCode::Contact);
        lines.extend(faulty.filter(|_| is_wrong || self.max_distortion_pct.is_some()).map(|finding| {
            let count = m.contacts.iter().filter(|contact| !contact.faults.is_empty()).count();
            line("faulty_contacts", Some(Quantity::new(count as f64, 0.0)), Some(0.0), Some(0.0), |_| {
                finding.message.clone()
            })
        }));
        lines.iter_mut().for_each(|line| follow_findings(line, m));
        self.allow_for_no_reference(&mut lines, m);
        lines.iter_mut().for_each(|line| follow_reference(line, m));
        for CheckLine { figure, value, low, high, verdict, .. } in &lines {
            let [low, high] = [low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY)];
            log::debug!("{figure} is {}, for limits of {low:.3} to {high:.3}: {verdict:?}", or_none(*value));
        }
        lines
    }
}

/// A figure's field name and its value.
type Figure = (&'static str, Option<Quantity>);

/// One tone against its limits. Its advice is added later, since that depends on the other tone.
struct ToneCheck {
    line: CheckLine,
    /// How high the tone is, if it fails.
    error_hz: Option<f64>,
}

impl ToneCheck {
    /// Checks the tone as recorded or its radio frequency, whichever is nearer to the nominal value.
    fn new(nominal_hz: f64, tolerance_hz: f64, [recorded, radio]: [Figure; 2]) -> Self {
        let distance_hz = |(_, value): Figure| value.map_or(f64::INFINITY, |hz| (hz.value - nominal_hz).abs());
        let (figure, value) = if distance_hz(radio) < distance_hz(recorded) { radio } else { recorded };
        let (low, high) = (Some(nominal_hz - tolerance_hz), Some(nominal_hz + tolerance_hz));
        let line = line(figure, value, low, high, |_| String::new());
        let error_hz = value.filter(|_| line.verdict == Verdict::Fail).map(|hz| hz.value - nominal_hz);
        Self { line, error_hz }
    }
}

/// Where a finding explains why a figure does not pass, it is the advice. A sure failure is the transmitter's, since
/// the path and the recorder are already allowed for; but they may be why the recording cannot tell.
fn follow_findings(line: &mut CheckLine, result: &Measurement) {
    let (findings, has_doubtful) = (&result.findings, result.doubtful_characters > 0);
    let bears_on = if line.verdict == Verdict::Fail { FindingCode::moves } else { FindingCode::widens };
    // A line widens the band that holds 99 % of the power only if it has half a percent itself.
    let is_slight =
        line.figure == "occupied_bandwidth_hz" && result.worst_spur_dbc.is_some_and(|dbc| dbc.value < -24.0);
    let explains = |finding: &&Finding| {
        bears_on(finding.code, line.figure) && !(is_slight && finding.code.moves("worst_spur_dbc"))
    };
    let mut causes = Vec::from_iter(findings.iter().filter(explains).map(|finding| finding.message.clone()));
    if line.verdict == Verdict::Fail && !causes.is_empty() && findings.iter().filter(explains).all(|one| !one.is_sure) {
        line.verdict = Verdict::Inconclusive;
    }
    // Where one steady error is most of the peak, that is what to mend.
    let peak = line.value.filter(|_| line.verdict == Verdict::Fail && line.figure == "start_stop_distortion_pct");
    let is_most = |part: &Quantity| peak.is_some_and(|peak| part.value.abs() > MOSTLY * peak.value);
    let steady = (result.bias_pct.filter(is_most).map(|bias| for_bias(bias.value)))
        .or(result.end_distortion_pct.filter(is_most).map(|end| for_end_distortion(end.value)));
    causes = steady.map_or(causes, |advice| vec![advice]);
    // A start edge that is out moves every other edge.
    let is_start_out = result.contacts.first().is_some_and(|start| !start.faults.is_empty());
    if is_start_out && matches!(line.figure, "bias_pct" | "end_distortion_pct" | "start_stop_distortion_pct") {
        let own = findings.iter().filter(|finding| finding.code == FindingCode::PositionError);
        causes = own.map(|finding| finding.message.clone()).collect();
    }
    if line.verdict == Verdict::Inconclusive && line.figure == "stop_units" && result.stop_under_units.is_some() {
        causes = vec!["typed text only bounds the stop length: record a tape or a repeated key".into()];
    }
    if line.verdict == Verdict::Inconclusive && line.value.and_then(upper_bound_db).is_some() {
        line.advice = Some("noise, or a tone that may be someone else's, could hide a spur as strong as the limit: record nearer the transmitter, with a few seconds while it is off. No recording shows less than -55 dBc".into());
    } else if line.verdict != Verdict::Pass && !causes.is_empty() {
        line.advice = Some(causes.join("; also, "));
    } else if line.verdict == Verdict::Inconclusive && has_doubtful && FindingCode::Stalls.moves(line.figure) {
        line.advice = Some("some characters are badly timed, by either the keyer or the recorder: record again, through a cable if you can".into());
    }
}

/// Where the reference is why a frequency or rate cannot be judged, a longer recording would not help.
fn follow_reference(line: &mut CheckLine, result: &Measurement) {
    let (Some(value), Some(low), Some(high)) = (line.value, line.low, line.high) else { return };
    let is_radio = matches!(line.figure, "mark_rf_hz" | "space_rf_hz");
    let by_clock = result.clock_ppm.map_or(0.0, |clock| 1e-6 * clock.u95 * value.value.abs());
    let by_tuning = result.tuning_offset_hz.filter(|_| is_tone(line.figure)).map_or(0.0, |offset| offset.u95);
    let is_mostly_reference = by_clock.max(by_tuning) > MOSTLY * value.u95;
    let advice = match line.verdict {
        Verdict::Inconclusive if is_radio && result.rf_calibrated == Some(false) && 2.0 * value.u95 > high - low => {
            "the receiver's tuning is uncalibrated: give a known carrier with --reference-tone, or --clock-ppm"
        }
        Verdict::Inconclusive if result.uncorrected.is_some() && is_frequency(line.figure) => {
            "the reference is in doubt: see the warning"
        }
        Verdict::Inconclusive if is_mostly_reference => {
            "too close to the limit to tell, mostly because the reference is not exact enough: use a better one, such as GPS pulses"
        }
        _ => return,
    };
    line.advice = Some(advice.into());
}

fn line(
    figure: &'static str,
    value: Option<Quantity>,
    low: Option<f64>,
    high: Option<f64>,
    advice: impl Fn(f64) -> String,
) -> CheckLine {
    let (least, most) = (low.unwrap_or(f64::MIN), high.unwrap_or(f64::MAX));
    let (verdict, advice) = match value {
        None => (
            Verdict::Inconclusive,
            Some("this figure could not be measured; see any warnings, or record the transmitter directly".into()),
        ),
        Some(Quantity { value, u95 }) if value - u95 >= least && value + u95 <= most => (Verdict::Pass, None),
        Some(Quantity { value, u95 }) if value + u95 < least || value - u95 > most => {
            (Verdict::Fail, Some(advice(value)))
        }
        Some(_) => (
            Verdict::Inconclusive,
            Some("too close to the limit to tell: record for longer, or with less noise".into()),
        ),
    };
    CheckLine { figure, value, low, high, verdict, advice }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check(shift_hz: Option<Quantity>) -> CheckLine {
        let mut result = Measurement { shift_hz, ..Measurement::default() };
        Limits { shift_hz: Some(170.0), shift_tolerance_hz: Some(2.0), ..Limits::default() }.apply(&mut result);
        assert_eq!(result.verdict, Some(result.checks[0].verdict));
        result.checks.remove(0)
    }

    #[test]
    fn only_a_whole_interval_passes_or_fails() {
        let verdicts = [171.8, 171.95, 172.05, 172.2].map(|hz| check(Some(Quantity::new(hz, 0.1))).verdict);
        assert_eq!(verdicts, [Verdict::Pass, Verdict::Inconclusive, Verdict::Inconclusive, Verdict::Fail]);
        assert_eq!(check(None).verdict, Verdict::Inconclusive);
        assert_eq!(check(Some(Quantity::new(176.3, 0.1))).advice.unwrap(), "shift is 6.3 Hz wide: narrow the shift");
    }

    #[test]
    fn every_preset_is_sound() {
        assert!(PRESETS.iter().all(|preset| {
            Limits::preset(preset.name).is_ok_and(|limits| limits.validate().is_ok() && !limits.is_empty())
        }));
    }
}
