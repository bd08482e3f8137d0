//! The recorder's clock error from known tones, and the correction of figures by it.
//!
//! A tone reads as `(true + offset) / (1 + ppm / 10⁶)`: a fast recorder makes every frequency read low.

use super::{measurement::Measurement, steady};
use crate::{
    audio::recording::Recording,
    base::{
        error::{Error, Result, require},
        quantity::Quantity,
        text,
    },
    receive::{
        steady::ToneTracker,
        window::{self, Window},
    },
};
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The worst sound cards play 11025 Hz at 11100, which is 6800 ppm; a tone further off is another tone.
const MOST_PPM: f64 = 8000.0;
/// With two tones, the receiver may also be mistuned by this much.
const MOST_OFFSET_HZ: f64 = 100.0;

/// What a reference says of a recorder.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Calibration {
    #[serde(default = "text::first_version")]
    version: u32,
    /// The recorder's clock error; positive is fast.
    pub clock_ppm: Quantity,
    /// How far a receiver moved every tone up, where two tones showed it.
    pub tuning_offset_hz: Option<Quantity>,
}

/// The known tones to look for.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReferenceTones {
    /// One tone, or two to part the clock error from a tuning offset.
    pub tones_hz: Vec<f64>,
    /// How far the reference itself may be off.
    pub tolerance_ppm: f64,
    /// The channel that holds it, from 1; by default any.
    pub channel: Option<usize>,
}

impl ReferenceTones {
    /// One or two exact tones.
    pub fn new(tones_hz: &[f64]) -> Self {
        Self { tones_hz: tones_hz.into(), ..Self::default() }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        require("the number of reference tones", self.tones_hz.len() as f64, 1.0..=2.0, "")?;
        self.tones_hz.iter().try_for_each(|hz| require("--reference-tone", hz.abs(), 20.0..=1.6e6, "Hz"))?;
        if let [a_hz, b_hz] = self.tones_hz[..] {
            require("the distance between the reference tones", (a_hz - b_hz).abs(), 50.0..=3.2e6, "Hz")?;
        }
        require("--reference-tolerance", self.tolerance_ppm, 0.0..=MOST_PPM, "ppm")
    }

    /// How far from each stated tone it is looked for.
    fn reach_hz(&self, tone_hz: f64) -> f64 {
        let by_clock_hz = tone_hz.abs() * MOST_PPM * 1e-6;
        match self.tones_hz[..] {
            [a_hz, b_hz] => (by_clock_hz + MOST_OFFSET_HZ).min(0.45 * (a_hz - b_hz).abs()),
            _ => by_clock_hz,
        }
    }

    pub(super) fn includes(&self, hz: f64) -> bool {
        self.tones_hz.iter().any(|&tone_hz| (hz - tone_hz).abs() <= self.reach_hz(tone_hz))
    }
}

/// Follows the reference tones through a recording's windows.
pub(super) struct ReferenceFinder<'a> {
    reference: &'a ReferenceTones,
    trackers: Vec<ToneTracker>,
}

impl<'a> ReferenceFinder<'a> {
    pub(super) fn new(reference: &'a ReferenceTones, recording: &Recording) -> Result<Self> {
        reference.validate()?;
        let nyquist_hz = recording.rate_hz() / 2.0;
        reference.tones_hz.iter().try_for_each(|&hz| {
            require("--reference-tone", hz, if recording.is_iq() { -nyquist_hz } else { 20.0 }..=nyquist_hz, "Hz")
        })?;
        reference.channel.map_or(Ok(()), |channel| {
            require("--reference-channel", channel as f64, 1.0..=recording.channels() as f64, "")
        })?;
        // A little wider than the reach, so that a tone just outside is seen to be outside.
        let tracker =
            |&hz: &f64| ToneTracker::new(Some(hz - reference.reach_hz(hz) - 5.0..hz + reference.reach_hz(hz) + 5.0));
        Ok(Self { reference, trackers: reference.tones_hz.iter().map(tracker).collect() })
    }

    pub(super) fn observe(&mut self, window: &Window) {
        if self.reference.channel.is_none_or(|channel| channel == window.lane + 1) {
            self.trackers.iter_mut().for_each(|tracker| tracker.observe(window));
        }
    }

    /// `others_hz` are the steady tones that were seen anywhere, for the message if the reference was not.
    pub(super) fn finish(self, others_hz: &[f64]) -> Result<Calibration> {
        let reference = self.reference;
        let read = |(tracker, &stated_hz): (ToneTracker, &f64)| {
            let reach_hz = reference.reach_hz(stated_hz);
            let found =
                steady::distinct(&tracker.finish(), &(f64::MIN..f64::MAX)).into_iter().map(|tone| tone.frequency_hz);
            found
                .filter(|hz| (hz.value - stated_hz).abs() <= reach_hz)
                .min_by(|a, b| a.u95.total_cmp(&b.u95))
                .ok_or_else(|| {
                    let missing =
                        format!("there is no steady tone within {reach_hz:.0} Hz of the reference, {stated_hz} Hz");
                    match others_hz.iter().find(|&&hz| !reference.includes(hz)) {
                        Some(hz) => Error::usage(format!(
                            "{missing}; the tone at {hz:.1} Hz is too far off to be it. Check --reference-tone"
                        )),
                        None => Error::no_signal(format!(
                            "{missing}; record at least two seconds of it, and check --reference-tone"
                        )),
                    }
                })
        };
        let readings =
            self.trackers.into_iter().zip(&reference.tones_hz).map(read).collect::<Result<Vec<Quantity>>>()?;
        let rate =
            |true_hz: f64, read: Quantity| Quantity::new(true_hz / read.value, true_hz * read.u95 / read.value.powi(2));
        let (rate, tuning_offset_hz) = match (&reference.tones_hz[..], &readings[..]) {
            (&[a_hz, b_hz], &[a, b]) => {
                let rate = rate(b_hz - a_hz, b.minus(a));
                (
                    rate,
                    Some(Quantity::new(
                        a.value * rate.value - a_hz,
                        (a.u95 * b_hz).hypot(b.u95 * a_hz) / (b_hz - a_hz),
                    )),
                )
            }
            _ => (rate(reference.tones_hz[0], readings[0]), None),
        };
        let clock_ppm = Quantity::new(1e6 * (rate.value - 1.0), 1e6 * rate.u95).widened(reference.tolerance_ppm);
        if clock_ppm.value.abs() > 1.02 * MOST_PPM {
            return Err(Error::usage(format!(
                "these tones would put the clock {:.0} ppm off, too far for them to be the stated ones; check --reference-tone",
                clock_ppm.value
            )));
        }
        Ok(Calibration { version: 1, clock_ppm, tuning_offset_hz })
    }
}

/// Finds a recorder's clock error from its recording of one or two known tones.
///
/// ```
/// use rttylab::{Recording, ReferenceTones, calibrate};
///
/// let mut recording = Recording::open("testdata/reference.wav", &Default::default())?;
/// let calibration = calibrate(&mut recording, &ReferenceTones::new(&[2125.0]))?;
/// assert!((calibration.clock_ppm.value - 120.0).abs() < 1.0);
/// # Ok::<(), rttylab::Error>(())
/// ```
pub fn calibrate(recording: &mut Recording, reference: &ReferenceTones) -> Result<Calibration> {
    let (mut finder, mut any) = (ReferenceFinder::new(reference, recording)?, ToneTracker::new(None));
    window::for_each(recording, |window| {
        finder.observe(window);
        any.observe(window);
    })?;
    finder
        .finish(&any.finish().iter().map(|run| run.frequency_hz).collect::<Vec<_>>())
        .map_err(|error| error.about(recording.name()))
}

impl Calibration {
    /// A clock error that is known from elsewhere.
    pub fn from_ppm(clock_ppm: Quantity) -> Self {
        Self { version: 1, clock_ppm, tuning_offset_hz: None }
    }

    /// Reads a file that `rttylab calibrate -o` wrote.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let calibration: Self = text::read_toml(path.as_ref(), 1)?;
        calibration.validate().map_err(|error| error.in_file(path.as_ref())).map(|()| calibration)
    }

    pub(crate) fn to_toml(self) -> String {
        let line = |name: &str, figure: Quantity| {
            format!("{name} = {{ value = {:?}, u95 = {:?} }}\n", figure.value, figure.u95)
        };
        let offset = self.tuning_offset_hz.map(|offset| line("tuning_offset_hz", offset)).unwrap_or_default();
        format!(
            "# An rttylab calibration. A positive clock error is a fast recorder.\nversion = 1\n{}{offset}",
            line("clock_ppm", self.clock_ppm)
        )
    }

    pub(crate) fn validate(&self) -> Result<()> {
        require("the clock error", self.clock_ppm.value, -50_000.0..=50_000.0, "ppm")?;
        require("the clock error's u95", self.clock_ppm.u95, 0.0..=50_000.0, "ppm")?;
        self.tuning_offset_hz.map_or(Ok(()), |offset| {
            require("the tuning offset", offset.value.abs() + offset.u95.abs(), 0.0..=1e5, "Hz")
        })
    }

    /// The recorder's seconds in a true second.
    pub(super) fn clock_rate(&self) -> f64 {
        1.0 + 1e-6 * self.clock_ppm.value
    }

    pub(super) fn correct(&self, result: &mut Measurement) {
        let scale = |figure: &mut Option<Quantity>| {
            *figure = figure.map(|read| read.scaled(self.clock_rate()).widened(read.value * 1e-6 * self.clock_ppm.u95))
        };
        let tone = |figure: &mut Option<Quantity>| {
            scale(figure);
            *figure = figure.map(|read| self.tuning_offset_hz.map_or(read, |offset| read.minus(offset)));
        };
        [&mut result.shift_hz, &mut result.baud, &mut result.cyclic_hz, &mut result.characters_per_minute]
            .into_iter()
            .for_each(scale);
        [&mut result.occupied_bandwidth_hz, &mut result.bandwidth_26db_hz].into_iter().for_each(scale);
        result.tick_ms = result.tick_ms.map(|tick| tick.scaled(1.0 / self.clock_rate()));
        [&mut result.mark_hz, &mut result.space_hz].into_iter().for_each(tone);
        for stretch in &mut result.trend {
            [&mut stretch.shift_hz, &mut stretch.baud].into_iter().for_each(scale);
            [&mut stretch.mark_hz, &mut stretch.space_hz].into_iter().for_each(tone);
        }
        (result.clock_ppm, result.tuning_offset_hz) = (Some(self.clock_ppm), self.tuning_offset_hz);
    }
}
