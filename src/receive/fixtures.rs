//! Signals for the receiver's unit tests, made by plain arithmetic.

use crate::{
    dsp::{baseband::Baseband, gaussian, grid::Grid, seeded, spectrogram::Spectrogram},
    telegraph::format::{Character, SignalFormat, is_mark},
};
use rand::RngExt;
use std::f64::consts::TAU;

pub(super) const RATE_HZ: f64 = 8000.0;
/// Steady mark before and after each over.
const IDLE_S: f64 = 0.25;

pub(super) fn amateur() -> SignalFormat {
    SignalFormat::new(2125.0, 2295.0, 1000.0 / 22.0, 5, 1.5)
}

/// Random characters from `start_s` on, back to back.
pub(super) fn text(format: &SignalFormat, start_s: f64, count: usize, seed: u64) -> Vec<Character> {
    let mut random = seeded(seed, 0);
    let start_s = |number: usize| start_s + number as f64 * format.period_s();
    (0..count)
        .map(|number| Character::new(start_s(number), random.random_range(1..(1 << format.elements) - 1), 1.0))
        .collect()
}

pub(super) fn wrong_codes(sent: &[Character], copied: &[Character]) -> usize {
    let is_copied = |one: &&Character| {
        copied.iter().any(|other| (other.start_s - one.start_s).abs() < 0.008 && other.code == one.code)
    };
    sent.len().max(copied.len()) - sent.iter().filter(is_copied).count()
}

/// Audio whose noise has a power of one in 3 kHz.
pub(super) struct Air(pub Vec<f32>);

impl Air {
    pub(super) fn new(seconds: f64, seed: u64) -> Self {
        let (mut random, sigma) = (seeded(seed, 1), (RATE_HZ / 6000.0).sqrt());
        Self((0..(seconds * RATE_HZ) as usize).map(|_| (sigma * gaussian(&mut random)) as f32).collect())
    }

    pub(super) fn with(self, format: &SignalFormat, characters: &[Character], snr_db: f64) -> Self {
        self.with_moving(format, characters, snr_db, |_| 0.0)
    }

    /// Adds a phase-continuous over, whose tones are moved by a function of time.
    pub(super) fn with_moving(
        mut self,
        format: &SignalFormat,
        characters: &[Character],
        snr_db: f64,
        offset_hz: impl Fn(f64) -> f64,
    ) -> Self {
        let (amplitude, mut cycles) = ((2.0 * 10f64.powf(snr_db / 10.0)).sqrt(), 0.0);
        let on_s =
            characters[0].start_s - IDLE_S..characters[characters.len() - 1].start_s + format.period_s() + IDLE_S;
        for (index, sample) in self.0.iter_mut().enumerate() {
            let time_s = index as f64 / RATE_HZ;
            let current = characters[..characters.partition_point(|one| one.start_s <= time_s)].last();
            let is_mark = current
                .is_none_or(|one| is_mark(one.code, format.elements, ((time_s - one.start_s) * format.baud) as usize));
            cycles += (format.tones_hz()[usize::from(is_mark)] + offset_hz(time_s)) / RATE_HZ;
            *sample += (f64::from(on_s.contains(&time_s)) * amplitude * (TAU * cycles).cos()) as f32;
        }
        self
    }

    pub(super) fn spectrogram(&self) -> Spectrogram {
        Spectrogram::of(Grid::new(RATE_HZ, false), &self.0)
    }

    /// 1 kHz about the amateur tones.
    pub(super) fn baseband(&self) -> Baseband {
        let spectrogram = self.spectrogram();
        spectrogram.tune(spectrogram.held(), amateur().centre_hz(), 1000.0, |_| 1.0)
    }
}
