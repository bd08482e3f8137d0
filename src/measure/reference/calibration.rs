//! What a reference says of a recorder, how far to believe it, and the file that keeps it.

use crate::{
    audio::{RATES_HZ, band::HIGHEST_RADIO_HZ},
    base::{
        error::{Result, require, require_if},
        quantity::Quantity,
        toml_file,
        warning::{Warning, WarningCode},
    },
};
use serde::{Deserialize, Serialize};
use std::path::Path;

const VERSION: u32 = 2;
/// Nearly every crystal in a sound card or a tuner is within this. It stands in for a clock that was not measured.
pub(super) const USUAL_PPM: f64 = 100.0;
/// An error beyond this is more likely the reference's than the recorder's.
pub(super) const DOUBTFUL_PPM: f64 = 300.0;

/// What a calibration was made from. It is written in kebab case in JSON, CSV and TOML.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ReferenceKind {
    /// A clock error that the user gave.
    Given,
    /// One audio tone.
    Tone,
    /// Two tones or carriers, which show a tuning offset too.
    TwoTones,
    /// A time station's ticks, with its tones for the tuning offset.
    Ticks,
    /// A pulse each second.
    Pulses,
    /// A radio carrier, in a receiver whose tuner and sample clock share one crystal.
    Carrier,
    /// A radio carrier that shows only the tuning error, since the sample clock is separate from the tuner.
    Tuning,
}

/// Where in its recording a reference was heard.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Heard {
    /// From 1.
    pub channel: usize,
    pub start_s: f64,
    pub end_s: f64,
}

/// The frequency in a recording at which a tuning offset was found. The clock's doubt counts only from there.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Anchor {
    pub frequency_hz: f64,
    /// The interval of a corrected tone at that frequency.
    pub u95_hz: f64,
}

/// A reason to think that the wrong thing may have been taken for the reference.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
pub(super) enum Doubt {
    /// The tone may be a transmitter's own. The intervals allow for there being no reference.
    OwnTone,
    /// The same, for one that may be a harmonic of the mains.
    Hum,
    /// Other pulses come at another rate. The intervals allow for either.
    RivalPulses,
    /// Another tone, this far above the one taken and starting then, could as well be the reference. The intervals
    /// allow for either.
    RivalTone { above_hz: f64, start_s: f64 },
    /// The same for one that is too far off to be likely, and is not allowed for.
    OtherTone { above_hz: f64, start_s: f64 },
}

/// A recorder's clock error, and a receiver's tuning error, as measured against a reference.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Calibration {
    #[serde(default = "toml_file::first_version")]
    version: u32,
    /// The recorder's clock error; positive is fast. For [`ReferenceKind::Tuning`] it is only assumed.
    pub clock_ppm: Quantity,
    /// How far a receiver moved every tone up, if the reference could separate that from the clock error.
    pub tuning_offset_hz: Option<Quantity>,
    /// What it was made from. A version 1 file does not say.
    pub kind: Option<ReferenceKind>,
    /// The sample rate at which it was made, if that is known.
    pub rate_hz: Option<f64>,
    pub(super) iq: Option<bool>,
    pub(super) centre_hz: Option<f64>,
    pub(crate) heard: Option<Heard>,
    pub(super) anchor: Option<Anchor>,
    pub(super) doubt: Option<Doubt>,
}

impl Calibration {
    /// A clock error that is known from elsewhere.
    pub fn from_ppm(clock_ppm: Quantity) -> Self {
        Self::new(ReferenceKind::Given, clock_ppm)
    }

    pub(super) fn new(kind: ReferenceKind, clock_ppm: Quantity) -> Self {
        Self {
            version: VERSION,
            clock_ppm,
            tuning_offset_hz: None,
            kind: Some(kind),
            rate_hz: None,
            iq: None,
            centre_hz: None,
            heard: None,
            anchor: None,
            doubt: None,
        }
    }

    /// Reads a file that `rttylab calibrate -o` wrote.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let calibration: Self = toml_file::read(path.as_ref(), VERSION.into())?;
        calibration.validate().map_err(|error| error.in_file(path.as_ref())).map(|()| calibration)
    }

    /// One key to a line, the version and the figures first.
    pub(crate) fn to_toml(self) -> String {
        let figure = |name: &str, Quantity { value, u95 }| format!("{name} = {{ value = {value:?}, u95 = {u95:?} }}\n");
        let mut text =
            format!("# An rttylab calibration. A positive clock error is a fast recorder.\nversion = {VERSION}\n");
        text += &figure("clock_ppm", self.clock_ppm);
        text.extend(self.tuning_offset_hz.map(|offset| figure("tuning_offset_hz", offset)));
        let mut rest = toml::Table::try_from(self).unwrap_or_default();
        rest.retain(|key, _| !["version", "clock_ppm", "tuning_offset_hz"].contains(&key));
        text.extend(rest.iter().map(|(key, value)| format!("{key} = {value}\n")));
        text
    }

    pub(crate) fn validate(&self) -> Result<()> {
        const MOST_STORED_PPM: f64 = 50_000.0;
        const MOST_HZ: f64 = 1e7;
        require("the clock error", self.clock_ppm.value, -MOST_STORED_PPM..=MOST_STORED_PPM, "ppm")?;
        require("the clock error's u95", self.clock_ppm.u95, 0.0..=MOST_STORED_PPM, "ppm")?;
        let offset_hz = self.tuning_offset_hz.map(|offset| offset.value.abs() + offset.u95.abs());
        require_if("the tuning offset", offset_hz, 0.0..=MOST_HZ, "Hz")?;
        require_if("anchor.frequency_hz", self.anchor.map(|anchor| anchor.frequency_hz), -MOST_HZ..=MOST_HZ, "Hz")?;
        require_if("anchor.u95_hz", self.anchor.map(|anchor| anchor.u95_hz), 0.0..=MOST_HZ, "Hz")?;
        require_if("rate_hz", self.rate_hz, RATES_HZ, "Hz")?;
        require_if("centre_hz", self.centre_hz, 0.0..=HIGHEST_RADIO_HZ, "Hz")
    }

    /// The clock error, unless it is only assumed.
    pub(crate) fn measured_clock_ppm(&self) -> Option<Quantity> {
        Some(self.clock_ppm).filter(|_| self.kind != Some(ReferenceKind::Tuning))
    }

    /// The recorder's seconds in a true second.
    pub(super) fn clock_rate(&self) -> f64 {
        1.0 + 1e-6 * self.clock_ppm.value
    }

    /// Sets the tuning offset, from a tone that belongs at `placed_hz` and reads as `read_hz` on this clock.
    pub(super) fn with_tuning(mut self, placed_hz: f64, read_hz: Quantity) -> Self {
        self.tuning_offset_hz = Some(Quantity::new(read_hz.value * self.clock_rate() - placed_hz, 0.0));
        self.anchor = Some(Anchor { frequency_hz: read_hz.value, u95_hz: 0.0 });
        self.widened(0.0, read_hz.u95)
    }

    /// Adds doubt to the clock, and to the tuning at its anchor.
    fn widened(mut self, clock_ppm: f64, tuning_hz: f64) -> Self {
        self.clock_ppm = self.clock_ppm.widened(clock_ppm);
        if let (Some(anchor), Some(offset)) = (&mut self.anchor, &mut self.tuning_offset_hz) {
            anchor.u95_hz = anchor.u95_hz.hypot(tuning_hz);
            offset.u95 = anchor.u95_hz + 1e-6 * self.clock_ppm.u95 * anchor.frequency_hz.abs();
        }
        self
    }

    /// Allows for the reference's own error.
    pub(crate) fn with_tolerance(self, tolerance_ppm: f64) -> Self {
        let anchor_hz = self.centre_hz.unwrap_or(0.0) + self.anchor.map_or(0.0, |anchor| anchor.frequency_hz);
        self.widened(tolerance_ppm, 1e-6 * tolerance_ppm * anchor_hz)
    }

    /// Allows for the tone being no reference at all, so that the recorder is as good as any usual one.
    pub(super) fn allowing_for_no_reference(self, doubt: Doubt) -> Self {
        if self.doubt.is_some_and(Doubt::may_be_no_reference) {
            return self;
        }
        let by_tuner_hz = 1e-6 * USUAL_PPM * self.centre_hz.unwrap_or(0.0);
        let offset_hz = self.tuning_offset_hz.map_or(0.0, |offset| offset.value.abs()) + by_tuner_hz;
        Self { doubt: Some(doubt), ..self.widened(self.clock_ppm.value.abs() + USUAL_PPM, offset_hz) }
    }

    /// Any reasons to doubt this calibration.
    pub fn warnings(&self) -> Vec<Warning> {
        let messages = self.doubt.map(Doubt::message).into_iter().chain(self.far_off());
        messages.map(|message| Warning::new(WarningCode::DoubtfulReference, message)).collect()
    }

    fn far_off(&self) -> Option<String> {
        let ppm = self.clock_ppm.value;
        let causes = match self.kind {
            _ if ppm.abs() <= self.clock_ppm.u95 || ppm.abs() <= DOUBTFUL_PPM => return None,
            Some(ReferenceKind::Given) => "check that the figure is in ppm, and is this recorder's",
            Some(ReferenceKind::Pulses | ReferenceKind::Ticks) => {
                "the pulses may come from a free-running timer, or the card may resample, as some do at 11025 and 22050 Hz; try another sample rate"
            }
            _ => {
                "the tone may not be the one stated, or may have come through a mistuned receiver; or the card may resample, as some do at 11025 and 22050 Hz. Check the reference, and try another sample rate"
            }
        };
        Some(format!(
            "the recorder's clock is taken as {ppm:+.0} ppm off, but few clocks are more than {DOUBTFUL_PPM} ppm off: {causes}"
        ))
    }
}

impl Doubt {
    pub(super) fn may_be_no_reference(self) -> bool {
        matches!(self, Self::OwnTone | Self::Hum)
    }

    /// The same doubt, with its time counted from a start that is this much earlier.
    pub(super) fn later_by(mut self, origin_s: f64) -> Self {
        if let Self::RivalTone { start_s, .. } | Self::OtherTone { start_s, .. } = &mut self {
            *start_s += origin_s;
        }
        self
    }

    fn message(self) -> String {
        let other = |above_hz: f64, start_s: f64| {
            let side = if above_hz > 0.0 { "above" } else { "below" };
            format!(
                "another steady tone, {:.3} Hz {side} the one taken as the reference, starts at {start_s:.1} s",
                above_hz.abs()
            )
        };
        match self {
            Self::OwnTone => "the tone taken as the reference may be the transmitter's own, so the margins of error are widened in case it is not a reference; record the reference alone, in a file or on a channel of its own".into(),
            Self::Hum => "the tone taken as the reference is faint, and may be a harmonic of the mains, so the margins of error are widened in case it is not a reference; check that the reference is connected, and turn it up".into(),
            Self::RivalPulses => "there are pulses at two rates, so the margins of error are widened to cover both; record only the GPS receiver's pulses, and name their channel with --reference-channel".into(),
            Self::RivalTone { above_hz, start_s } => format!(
                "{}, so the margins of error are widened to cover both; record the reference alone, or select its part of the recording with --start and --duration",
                other(above_hz, start_s)
            ),
            Self::OtherTone { above_hz, start_s } => format!(
                "{}; if that one is the reference, select its part of the recording with --start and --duration",
                other(above_hz, start_s)
            ),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_field_comes_back_from_its_file() {
        let plain = Calibration::new(ReferenceKind::TwoTones, Quantity::new(-12.25, 1e-7));
        let full = Calibration {
            rate_hz: Some(12_001.135),
            iq: Some(true),
            centre_hz: Some(1e7),
            heard: Some(Heard { channel: 2, start_s: 0.5, end_s: 9.0 }),
            doubt: Some(Doubt::RivalTone { above_hz: -0.3, start_s: 11.0 }),
            ..plain.with_tuning(500.0, Quantity::new(507.0, 0.01))
        };
        for calibration in [plain, full, full.allowing_for_no_reference(Doubt::OwnTone)] {
            assert_eq!(toml_file::parse::<Calibration>(&calibration.to_toml(), 2).unwrap(), calibration);
        }
    }
}
