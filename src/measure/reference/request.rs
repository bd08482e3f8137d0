//! What the user says the reference is, and so where to look for it.

use crate::{
    audio::band::{Band, HIGHEST_RADIO_HZ},
    base::error::{Error, Result, require},
};
use std::ops::Range;

/// The worst sound cards play 11025 Hz at 11100, which is 6800 ppm; a tone further off is another tone.
pub(crate) const MOST_PPM: f64 = 8000.0;
/// The cheapest SDRs' crystals are within about 100 ppm. Looking much further would reach the next radio channel.
const MOST_TUNER_PPM: f64 = 150.0;
/// A receiver may also be mistuned by this much.
const MOST_OFFSET_HZ: f64 = 100.0;
/// Each of two tones is sought over less than half the way to the other.
const MOST_OF_DISTANCE: f64 = 0.45;
const LOWEST_TONE_HZ: f64 = 20.0;
/// The standard tones of WWV and WWVH.
const TIME_STATION_TONES_HZ: [f64; 3] = [440.0, 500.0, 600.0];

/// The reference to look for: known tones or carriers, or a pulse each second.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ReferenceTones {
    /// One tone, or two to separate the clock error from a tuning offset. Where the recording's centre is known,
    /// they may be radio frequencies.
    pub tones_hz: Vec<f64>,
    /// How far the reference itself may be off.
    pub tolerance_ppm: f64,
    /// The channel that holds it, from 1; by default any.
    pub channel: Option<usize>,
    /// The reference is a pulse each second; `tones_hz` must then be empty.
    pub pulses: bool,
    /// For IQ with a known centre frequency: the tuner and the sample clock do not share a crystal.
    pub separate_clocks: bool,
}

/// What the tones are taken to show.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Scheme {
    /// One tone that came through no mixer shows the clock.
    Clock,
    /// One carrier shows the crystal that drives both the converter and a tuner set to this centre.
    OneCrystal { centre_hz: f64 },
    /// One carrier shows the tuning, and nothing of the converter's own clock.
    Tuning,
    /// Two tones show the clock by their distance, and then the tuning.
    Pair,
}

/// One tone to look for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Sought {
    /// As the user gave it.
    pub given_hz: f64,
    /// Where a perfect receiver and recorder would put it.
    pub placed_hz: f64,
    /// How far from there it is looked for.
    pub reach_hz: f64,
    /// It went through a tuner.
    pub is_radio: bool,
    pub scheme: Scheme,
}

impl Sought {
    pub(super) fn band_hz(&self) -> Range<f64> {
        self.placed_hz - self.reach_hz..self.placed_hz + self.reach_hz
    }

    pub(super) fn is_time_stations(&self) -> bool {
        TIME_STATION_TONES_HZ.contains(&self.given_hz)
    }

    /// The recorder's seconds in a true second, if this tone alone shows them and it reads as `read_hz`.
    pub(super) fn clock_rate(&self, read_hz: f64) -> Option<f64> {
        match self.scheme {
            Scheme::Clock => Some(self.placed_hz / read_hz),
            Scheme::OneCrystal { centre_hz } => Some((centre_hz + self.placed_hz) / (centre_hz + read_hz)),
            Scheme::Tuning | Scheme::Pair => None,
        }
    }
}

impl ReferenceTones {
    /// One or two exact tones.
    pub fn new(tones_hz: &[f64]) -> Self {
        Self { tones_hz: tones_hz.into(), ..Self::default() }
    }

    /// An exact pulse each second, as from a GPS receiver.
    pub fn pulses() -> Self {
        Self { pulses: true, ..Self::default() }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        if !self.pulses {
            require("the number of reference tones", self.tones_hz.len() as f64, 1.0..=2.0, "")?;
        } else if !self.tones_hz.is_empty() {
            return Err(Error::usage("a reference is either tones or pulses; leave out one of them"));
        }
        for tone_hz in &self.tones_hz {
            require("--reference-tone", tone_hz.abs(), LOWEST_TONE_HZ..=HIGHEST_RADIO_HZ, "Hz")?;
        }
        if let [a_hz, b_hz] = self.tones_hz[..] {
            require("the distance between the reference tones", (a_hz - b_hz).abs(), 50.0..=3.2e6, "Hz")?;
        }
        require("--reference-tolerance", self.tolerance_ppm, 0.0..=MOST_PPM, "ppm")
    }

    /// Where each tone is to be looked for in a recording of this band.
    pub(super) fn sought(&self, band: Band) -> Result<Vec<Sought>> {
        let (most_reach_hz, shared_centre_hz) = match self.tones_hz[..] {
            [a_hz, b_hz] => (MOST_OF_DISTANCE * (a_hz - b_hz).abs(), None),
            _ => (f64::INFINITY, band.centre_hz.filter(|_| band.iq && !self.separate_clocks)),
        };
        let place = |&given_hz: &f64| {
            let placed_hz = band.place("--reference-tone", given_hz, LOWEST_TONE_HZ)?;
            let is_radio = band.is_radio(given_hz) || shared_centre_hz.is_some();
            let scheme = match shared_centre_hz {
                Some(centre_hz) => Scheme::OneCrystal { centre_hz },
                None if self.tones_hz.len() == 2 => Scheme::Pair,
                None if is_radio => Scheme::Tuning,
                None => Scheme::Clock,
            };
            let by_clock_hz = 1e-6 * MOST_PPM * placed_hz.abs();
            let by_tuner_hz = 1e-6 * MOST_TUNER_PPM * band.centre_hz.filter(|_| is_radio).unwrap_or(0.0);
            let by_dial_hz = if matches!(scheme, Scheme::Pair | Scheme::Tuning) { MOST_OFFSET_HZ } else { 0.0 };
            let reach_hz = (by_clock_hz.max(by_tuner_hz) + by_dial_hz).min(most_reach_hz);
            Ok(Sought { given_hz, placed_hz, reach_hz, is_radio, scheme })
        };
        self.tones_hz.iter().map(place).collect()
    }
}
