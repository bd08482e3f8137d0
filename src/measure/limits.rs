//! Holds a measurement against limits. A figure passes or fails only if its whole interval does.

use super::{
    finding::{Finding, FindingCode},
    measurement::{CheckLine, Measurement, Verdict},
};
use crate::{
    base::{
        error::{Error, Result, require_if},
        quantity::Quantity,
        text,
    },
    receive::hints::Hints,
    telegraph::standards::named,
};
use serde::Deserialize;
use std::path::Path;

/// The tolerances that apply where a nominal value is given alone.
const SHIFT_TOLERANCE_SHARE: f64 = 0.02;
const TONE_TOLERANCE_HZ: f64 = 5.0;
const BAUD_TOLERANCE_PCT: f64 = 0.75;
const STOP_TOLERANCE_UNITS: f64 = 0.05;

const PRESETS: [(&str, &str); 5] = [
    ("amateur-170", "shift_hz = 170\nbaud = 45.4545\nmax_bias_pct = 5\nmax_distortion_pct = 10"),
    ("amateur-850", "shift_hz = 850\nbaud = 45.4545\nmax_bias_pct = 5\nmax_distortion_pct = 10"),
    // TM 11-5895-1012-10 calls for repair above this.
    ("army", "max_distortion_pct = 4"),
    ("xlg2", "mark_hz = 2125\nspace_hz = 2975\ntone_tolerance_hz = 1\nmax_level_difference_db = 1"),
    ("zuh2", "max_harmonics_pct = 0.3\nmax_transition_ms = 1\nmax_level_difference_db = 0.086\nmax_bias_pct = 3.5"),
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
    min_snr_db
);

impl Limits {
    pub(crate) fn preset(name: &str) -> Result<Self> {
        let preset = named(&PRESETS, |preset| preset.0, name)
            .map_err(|choices| Error::usage(format!("there are no limits called '{name}'; {choices}")))?;
        text::parse_toml(preset.1, 1)
    }

    pub(crate) fn load(path: &Path) -> Result<Self> {
        text::read_toml(path, 1)
    }

    /// Takes the nominal tones and rate as hints, so that a file of limits acts as the same flags do.
    pub(crate) fn fill_in(&self, hints: Hints) -> Hints {
        let (mark_hz, space_hz) = (hints.mark_hz.or(self.mark_hz), hints.space_hz.or(self.space_hz));
        Hints { mark_hz, space_hz, shift_hz: hints.shift_hz.or(self.shift_hz), baud: hints.baud.or(self.baud), ..hints }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.entries().iter().all(|entry| entry.1.is_none())
    }

    pub(crate) fn validate(&self) -> Result<()> {
        for (name, value) in self.entries() {
            require_if(
                name,
                value,
                if ["mark_hz", "space_hz", "min_snr_db"].contains(&name) { -2e6 } else { 0.0 }..=2e6,
                "",
            )?;
        }
        let pairs = [
            (self.shift_tolerance_hz, self.shift_hz, "--shift"),
            (self.tone_tolerance_hz, self.mark_hz.or(self.space_hz), "--mark or --space"),
            (self.baud_tolerance_pct, self.baud, "--baud"),
            (self.stop_tolerance_units, self.stop_units, "--stop"),
        ];
        match pairs.iter().find(|pair| pair.0.is_some() && pair.1.is_none()) {
            Some(pair) => {
                Err(Error::usage(format!("a tolerance is given with nothing to apply it to; add {}", pair.2)))
            }
            None => Ok(()),
        }
    }

    /// Sets the measurement's lines and its verdict.
    pub(crate) fn apply(&self, result: &mut Measurement) {
        let m = &*result;
        let mut lines = Vec::new();
        let either = |error: f64, above: &'static str, below: &'static str| if error > 0.0 { above } else { below };
        let mut around =
            |figure, value, nominal: Option<f64>, tolerance: Option<f64>, advice: &dyn Fn(f64) -> String| {
                lines.extend(nominal.zip(tolerance).map(|(nominal, tolerance)| {
                    line(figure, value, Some(nominal - tolerance), Some(nominal + tolerance), |value| {
                        advice(value - nominal)
                    })
                }));
            };
        let space_is_higher = m.space_hz.zip(m.mark_hz).is_none_or(|(space, mark)| space.value > mark.value);
        around(
            "shift_hz",
            m.shift_hz,
            self.shift_hz,
            self.shift_tolerance_hz.or(self.shift_hz.map(|hz| hz * SHIFT_TOLERANCE_SHARE)),
            &|error| {
                let towards = either(if space_is_higher { error } else { -error }, "lower", "raise");
                format!("shift is {} Hz {}: {towards} the space tone", size(error), either(error, "wide", "narrow"))
            },
        );
        for (figure, name, value, nominal) in
            [("mark_hz", "mark", m.mark_hz, self.mark_hz), ("space_hz", "space", m.space_hz, self.space_hz)]
        {
            around(figure, value, nominal, self.tone_tolerance_hz.or(Some(TONE_TOLERANCE_HZ)), &|error| {
                format!("{name} is {} Hz {} the {name} tone", size(error), either(error, "high: lower", "low: raise"))
            });
        }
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
        around("bias_pct", m.bias_pct, Some(0.0), self.max_bias_pct, &|bias| {
            format!(
                "bias is {} % {} the marks, at the keyer's bias control or contacts",
                size(bias),
                either(bias, "marking: shorten", "spacing: lengthen")
            )
        });
        around("end_distortion_pct", m.end_distortion_pct, Some(0.0), self.max_end_distortion_pct, &|end| {
            format!(
                "end distortion is {} % {}, at the distributor's start segment or cam",
                size(end),
                either(end, "marking: end the marks sooner", "spacing: end the marks later")
            )
        });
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
                "edges scatter: clean the contacts, or time the keying in hardware",
            ),
            (
                "start_stop_distortion_pct",
                m.start_stop_distortion_pct,
                self.max_distortion_pct,
                "edges are too far from their places: `rttylab measure` shows which kind of distortion to mend",
            ),
            (
                "transition_ms",
                m.transition_ms,
                self.max_transition_ms,
                "the tone changes too slowly: lighten the keying filter",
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
        ] {
            lines.extend(limit.map(|limit| line(figure, value, None, Some(limit), |_| advice.into())));
        }
        lines.extend(self.min_snr_db.map(|limit| {
            line("snr_db", m.snr_db, Some(limit), None, |_| {
                "the signal is too noisy: raise its level, or record it directly".into()
            })
        }));
        lines.iter_mut().for_each(|line| follow_findings(line, m));
        (result.verdict, result.checks) = (lines.iter().map(|line| line.verdict).max(), lines);
    }
}

/// Where a finding explains why a figure does not pass, it is the advice. A sure failure is the transmitter's, since
/// the path and the recorder are already allowed for; but they may be why the recording cannot tell.
fn follow_findings(line: &mut CheckLine, result: &Measurement) {
    let (findings, has_doubtful) = (&result.findings, result.doubtful_characters > 0);
    let bears_on = if line.verdict == Verdict::Fail { FindingCode::moves } else { FindingCode::widens };
    let explains = |finding: &&Finding| bears_on(finding.code, line.figure);
    let causes: Vec<&str> = findings.iter().filter(explains).map(|finding| finding.message.as_str()).collect();
    if line.verdict != Verdict::Pass && !causes.is_empty() {
        line.advice = Some(causes.join("; also, "));
    } else if line.verdict == Verdict::Inconclusive && has_doubtful && FindingCode::Stalls.moves(line.figure) {
        line.advice = Some("some characters do not fit, and may be the keyer's fault or the recorder's: record again, by wire if you can".into());
    }
}

/// The size of an error, to at least two digits.
fn size(error: f64) -> String {
    format!("{:.*}", (1.0 - error.abs().max(1e-6).log10().floor()).max(1.0) as usize, error.abs())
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
            Some("this recording cannot tell; see any warnings, or record the transmitter directly".into()),
        ),
        Some(Quantity { value, u95 }) if value - u95 >= least && value + u95 <= most => (Verdict::Pass, None),
        Some(Quantity { value, u95 }) if value + u95 < least || value - u95 > most => {
            (Verdict::Fail, Some(advice(value)))
        }
        Some(_) => (
            Verdict::Inconclusive,
            Some("the interval straddles the limit: record for longer, or with less noise".into()),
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
        assert_eq!(
            check(Some(Quantity::new(176.3, 0.1))).advice.unwrap(),
            "shift is 6.3 Hz wide: lower the space tone"
        );
    }

    #[test]
    fn every_preset_is_sound() {
        assert!(PRESETS.iter().all(|preset| {
            Limits::preset(preset.0).is_ok_and(|limits| limits.validate().is_ok() && !limits.is_empty())
        }));
    }
}
