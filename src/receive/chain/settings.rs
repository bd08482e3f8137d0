//! A demodulator file. Version 2 adds the `searched` sampler and the mark hold's `noise_sigmas`.

use crate::{
    base::{
        error::{Error, Result, require, require_if},
        toml_file,
    },
    telegraph::format::SignalFormat,
};
use serde::Deserialize;

pub(super) const VERSION: i64 = 2;

/// A frequency that may scale with the signal: the sum of its parts.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Width {
    hz: f64,
    shifts: f64,
    bauds: f64,
}

impl Width {
    pub(super) fn hz(self, format: &SignalFormat) -> f64 {
        self.hz + self.shifts * format.shift_hz() + self.bauds * format.baud
    }

    fn validate(self, name: &str) -> Result<()> {
        /// The signal is not known yet, so the sum is checked for an amateur one.
        const USUAL_SHIFT_HZ: f64 = 170.0;
        const USUAL_BAUD: f64 = 45.0;
        require(name, self.hz, 0.0..=20_000.0, "Hz")?;
        require(name, self.shifts, 0.0..=50.0, "shifts")?;
        require(name, self.bauds, 0.0..=200.0, "bauds")?;
        require(name, self.hz + USUAL_SHIFT_HZ * self.shifts + USUAL_BAUD * self.bauds, 1.0..=40_000.0, "Hz")
    }
}

/// A Butterworth band-pass between the tones, or a netlist.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Input {
    pub width: Option<Width>,
    #[serde(default = "default_poles")]
    pub poles: u8,
    pub netlist: Option<String>,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Limiter {
    /// It limits anything down to this far below the signal.
    pub gain_db: f64,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum DetectorKind {
    Tanks,
    Matched,
    RaisedCosine,
    Discriminator,
    Pll,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Tones {
    #[default]
    Both,
    Mark,
    Space,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Detector {
    pub kind: DetectorKind,
    width: Option<Width>,
    /// How far beyond either tone it hears.
    reach: Option<Width>,
    #[serde(default)]
    pub tones: Tones,
}

impl Detector {
    /// A tank's 3 dB width, a raised cosine's 6 dB width, one over a matched filter's length, or a loop's lock range.
    pub(super) fn width_hz(&self, format: &SignalFormat) -> f64 {
        const TANK_BAUDS: f64 = 1.5;
        const LOCK_RANGE_SHIFTS: f64 = 2.0;
        let default_hz = match self.kind {
            DetectorKind::Tanks => TANK_BAUDS * format.baud,
            DetectorKind::Pll => LOCK_RANGE_SHIFTS * format.shift_hz(),
            _ => format.baud,
        };
        self.width.map_or(default_hz, |width| width.hz(format))
    }
}

/// A Butterworth low-pass; with one pole it is an RC.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Lowpass {
    pub cutoff: Width,
    #[serde(default = "default_poles")]
    pub poles: u8,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum ThresholdKind {
    #[default]
    Fixed,
    Corrected,
    Zuh2,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Threshold {
    pub kind: ThresholdKind,
    /// corrected: how far either side the levels are read.
    pub memory_units: f64,
    /// zuh2: the share of a full tone that counts as present, and how long it must come or go for.
    pub level: f32,
    pub delay_ms: f64,
}

impl Default for Threshold {
    fn default() -> Self {
        Self { kind: ThresholdKind::Fixed, memory_units: 12.0, level: 0.6, delay_ms: 6.0 }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct MarkHold {
    pub after_ms: f64,
    /// The share of a full tone that the mark detector must reach; without it, any mark decision will do.
    pub level: Option<f32>,
    /// In place of that: how far above the level of limited noise it must be.
    pub noise_sigmas: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum SamplerKind {
    #[default]
    Once,
    Averaged,
    Integrated,
    /// Once, but at start times that are searched for, and not taken from single edges.
    Searched,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Sampler {
    pub kind: SamplerKind,
    /// Where in each element it samples, or is centred, on the printer's range scale.
    pub range: f64,
    /// averaged, integrated: the share of the element that is used.
    pub share: f64,
}

impl Sampler {
    /// How far into an element it samples: a unit is 100 points of range.
    pub(super) fn instant_units(&self) -> f64 {
        self.range / 100.0
    }
}

impl Default for Sampler {
    fn default() -> Self {
        Self { kind: SamplerKind::Once, range: 50.0, share: 0.8 }
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Settings {
    #[serde(default, rename = "version")]
    _version: u32,
    pub name: Option<String>,
    #[serde(default)]
    pub description: String,
    pub input: Option<Input>,
    pub limiter: Option<Limiter>,
    pub detector: Detector,
    pub lowpass: Option<Lowpass>,
    #[serde(default)]
    pub threshold: Threshold,
    pub mark_hold: Option<MarkHold>,
    #[serde(default)]
    pub sampler: Sampler,
}

fn default_poles() -> u8 {
    3
}

impl Settings {
    pub(super) fn validate(&self) -> Result<()> {
        if let Some(input) = &self.input {
            if input.width.is_some() == input.netlist.is_some() {
                return Err(Error::input("[input] needs either a width or a netlist, and not both"));
            }
            input.width.map_or(Ok(()), |width| width.validate("[input] width"))?;
            require("[input] poles", input.poles.into(), 1.0..=10.0, "")?;
        }
        if let Some(lowpass) = &self.lowpass {
            lowpass.cutoff.validate("[lowpass] cutoff")?;
            require("[lowpass] poles", lowpass.poles.into(), 1.0..=10.0, "")?;
        }
        self.detector.width.map_or(Ok(()), |width| width.validate("[detector] width"))?;
        self.detector.reach.map_or(Ok(()), |reach| reach.validate("[detector] reach"))?;
        require_if("[limiter] gain_db", self.limiter.as_ref().map(|limiter| limiter.gain_db), 0.0..=120.0, "dB")?;
        require("[threshold] memory_units", self.threshold.memory_units, 2.0..=1000.0, "units")?;
        require("[threshold] level", self.threshold.level.into(), 0.0..=1.0, "")?;
        require("[threshold] delay_ms", self.threshold.delay_ms, 0.0..=100.0, "ms")?;
        require_if("[mark_hold] after_ms", self.mark_hold.as_ref().map(|hold| hold.after_ms), 1.0..=2000.0, "ms")?;
        require_if(
            "[mark_hold] level",
            self.mark_hold.as_ref().and_then(|hold| hold.level).map(f64::from),
            0.0..=1.0,
            "",
        )?;
        if let Some(MarkHold { level, noise_sigmas: Some(sigmas), .. }) = self.mark_hold {
            require("[mark_hold] noise_sigmas", sigmas, 0.0..=20.0, "")?;
            if level.is_some() || self.limiter.is_none() {
                return Err(Error::input(
                    "[mark_hold] noise_sigmas needs a [limiter], and cannot be used together with level",
                ));
            }
        }
        require("[sampler] range", self.sampler.range, 0.0..=120.0, "")?;
        require("[sampler] share", self.sampler.share, 0.05..=1.0, "")
    }

    /// How far beyond the tones the chain can hear.
    pub(super) fn beyond_hz(&self, format: &SignalFormat) -> f64 {
        /// What is left of a voice channel on either side.
        const OPEN_HZ: f64 = 1000.0;
        /// An input filter cuts that to its own width, but to no less than this many times the rate.
        const LEAST_BAUDS: f64 = 6.0;
        let by_detector_hz = self.detector.reach.map_or(OPEN_HZ, |reach| reach.hz(format));
        match self.input.as_ref().and_then(|input| input.width) {
            Some(width) => by_detector_hz.min(width.hz(format).max(LEAST_BAUDS * format.baud)),
            None => by_detector_hz,
        }
    }
}

/// A file with a number given to one key, whose tables are separated by dots. Tables that it lacks are added.
pub(super) fn changed(file: &str, key: &str, value: f64) -> Result<String> {
    let wrong = || {
        Error::usage(
            "that key is not a numeric setting of a demodulator file; `rttylab demod show st6` prints an example file",
        )
    };
    let mut top: toml::Table = toml_file::with_plain_spaces(file).parse().map_err(|_| wrong())?;
    let (tables, last) = key.rsplit_once('.').ok_or_else(wrong)?;
    let mut table = &mut top;
    for name in tables.split('.') {
        table = table.entry(name).or_insert(toml::Table::new().into()).as_table_mut().ok_or_else(wrong)?;
    }
    if table.get(last).is_some_and(|old| !old.is_integer() && !old.is_float()) {
        return Err(wrong());
    }
    // A count such as `poles` must be whole, and a whole number does for any other key.
    table.insert(last.into(), if value.fract() == 0.0 { (value as i64).into() } else { value.into() });
    top.clone().try_into::<Settings>().map_err(|error| Error::usage(error.message().replace('\n', "; ")))?;
    Ok(top.to_string())
}
