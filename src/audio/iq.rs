//! Tells IQ from stereo by content.
//!
//! Read as I + jQ, two real channels give a spectrum that mirrors itself, and a quadrature pair does not. But sound
//! that reaches one microphone a quarter of a cycle after the other is in quadrature too. That phase grows with
//! frequency, and a receiver's does not.

use crate::{
    base::warning::{Warning, WarningCode},
    dsp::{
        Complex32,
        grid::Grid,
        spectrogram::Spectrogram,
        stats::{Weighted, quantile_f32},
    },
};
use std::f64::consts::TAU;

/// Above this no sound card records stereo, and radios often record IQ.
pub(super) const FASTEST_AUDIO_HZ: f64 = 192_000.0;
/// Offsets and hum below this say nothing.
const LOWEST_HZ: f64 = 100.0;
/// A bin holds signal at this many times the noise floor.
const ABOVE_FLOOR: f32 = 3.0;
/// There is enough signal to judge by once those bins sum to this many times the floor.
const LEAST_SIGNAL: f32 = 20.0;
/// Only a quadrature pair puts this many times more power on one side of zero than on the other.
const ONE_SIDED_RATIO: f32 = 10.0;
/// Two microphones are in quadrature at one frequency at best, so keyed tones cannot reach this.
const EXACT_RATIO: f32 = 1e4;
/// I and Q have powers within this ratio, and are less alike than this correlation.
const MOST_IMBALANCE: f64 = 2.0;
const MOST_CORRELATION: f64 = 0.95;
/// A delay is taken for the cause of quadrature if it gives half of the quarter cycle, by three standard errors.
const LEAST_DELAY_CYCLES: f64 = 0.125;
const STANDARD_ERRORS: f64 = 3.0;
/// A tone that is given stands for the band this far either side.
const TONE_REACH_HZ: f64 = 200.0;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Verdict {
    /// There is no signal to judge by, and it is read as stereo.
    Undecided,
    Stereo,
    Iq,
    /// Stereo that is in quadrature because one channel is late.
    Delayed,
}

/// What the start of a two-channel recording looks like.
pub(super) struct Guess {
    verdict: Verdict,
    /// The user's tones agree with it.
    is_confirmed: bool,
    /// One side of the spectrum is too empty for two microphones.
    is_exact: bool,
    /// The channels are as strong as each other, and not the same.
    could_be_iq: bool,
    grid: Grid,
    density: Vec<f32>,
}

impl Guess {
    pub(super) fn of(pairs: &[f32], rate_hz: f64) -> Self {
        let grid = Grid::new(rate_hz, true);
        let spectrogram = Spectrogram::of(grid, pairs);
        let density = spectrogram.density(spectrogram.held(), 0..grid.bins());
        let floor = quantile_f32(&density, 0.5);
        let sides = |bin: usize| (density[bin], density[grid.size - bin]);
        let holds_signal = |bin: &usize| {
            let (upper, lower) = sides(*bin);
            upper.max(lower) > ABOVE_FLOOR * floor
        };
        let bins: Vec<usize> = grid.bins_between(LOWEST_HZ, rate_hz).filter(holds_signal).collect();
        let (mut stronger, mut weaker) = (0.0, 0.0);
        for (upper, lower) in bins.iter().map(|&bin| sides(bin)) {
            stronger += upper.max(lower) - floor;
            weaker += upper.min(lower) - floor;
        }
        let verdict = if stronger <= LEAST_SIGNAL * floor {
            Verdict::Undecided
        } else if stronger <= ONE_SIDED_RATIO * weaker {
            Verdict::Stereo
        } else if is_delayed(&spectrogram, &bins) {
            Verdict::Delayed
        } else {
            Verdict::Iq
        };
        let is_exact = stronger > EXACT_RATIO * weaker.abs();
        Self { verdict, is_confirmed: false, is_exact, could_be_iq: could_be_iq(pairs), grid, density }
    }

    /// Whether more of the recording might tell.
    pub(super) fn is_open(&self) -> bool {
        self.verdict == Verdict::Undecided && self.could_be_iq
    }

    pub(super) fn is_iq(&self) -> bool {
        self.verdict == Verdict::Iq
    }

    /// Lets a tone that the user gave settle it. Only IQ has negative ones, and a positive one must be on its own side.
    pub(super) fn heed(&mut self, tone_hz: f64) {
        let power =
            |hz: f64| self.density[self.grid.bins_between(hz - TONE_REACH_HZ, hz + TONE_REACH_HZ)].iter().sum::<f32>();
        if tone_hz < 0.0 {
            self.verdict = Verdict::Iq;
        } else if power(-tone_hz) > power(tone_hz) && self.is_iq() {
            if self.is_exact {
                return;
            }
            self.verdict = Verdict::Stereo;
        }
        self.is_confirmed = true;
    }

    /// With `has_centre`, radio frequencies depend on the guess.
    pub(super) fn warning(&self, has_centre: bool) -> Option<Warning> {
        let message = match self.verdict {
            Verdict::Undecided | Verdict::Stereo if has_centre && self.could_be_iq => {
                "the two channels were taken for audio; give --iq if they are I and Q, or --stereo to confirm it"
            }
            _ if self.is_confirmed => return None,
            Verdict::Undecided | Verdict::Stereo => return None,
            Verdict::Iq => {
                "the two channels were taken for I and Q, by their content alone; give --stereo if they are two microphones or audio channels, or --iq to confirm it"
            }
            Verdict::Delayed => {
                "the two channels were taken for two microphones, by their content alone; give --iq if they are I and Q, or --stereo to confirm it"
            }
        };
        Some(Warning::new(WarningCode::LayoutGuessed, message))
    }
}

/// Whether the channels are about equal in power, and not the same. Silence passes, since it could be anything.
fn could_be_iq(pairs: &[f32]) -> bool {
    let sum =
        |a: usize, b: usize| pairs.chunks_exact(2).map(|pair| f64::from(pair[a]) * f64::from(pair[b])).sum::<f64>();
    let (left, right) = (sum(0, 0), sum(1, 1));
    left.max(right) <= MOST_IMBALANCE * left.min(right) && sum(0, 1).abs() <= MOST_CORRELATION * (left * right).sqrt()
}

/// How far the channels are from quadrature in one bin.
struct Skew {
    frequency_hz: f64,
    cycles: f64,
    weight: f64,
}

impl Skew {
    fn in_bin(spectrogram: &Spectrogram, bin: usize) -> Self {
        let mut cross = Complex32::ZERO;
        for frame in spectrogram.held().map(|number| spectrogram.frame(number)) {
            let (upper, mirrored) = (frame[bin], frame[spectrogram.grid.size - bin].conj());
            // The left channel's spectrum, times the conjugate of j times the right's. In quadrature that is real.
            cross += (upper + mirrored) * (upper - mirrored).conj();
        }
        let cycles = f64::from((cross.im / cross.re).atan()) / TAU;
        Self { frequency_hz: spectrogram.grid.frequency_hz(bin), cycles, weight: cross.norm().into() }
    }
}

/// Whether the phase between the channels slopes as a delay would make it, by a weighted straight-line fit.
fn is_delayed(spectrogram: &Spectrogram, bins: &[usize]) -> bool {
    let skews: Vec<Skew> = bins.iter().map(|&bin| Skew::in_bin(spectrogram, bin)).collect();
    let mean = |value: &dyn Fn(&Skew) -> f64| {
        skews.iter().map(|skew| (value(skew), skew.weight)).collect::<Weighted>().mean().unwrap_or(f64::NAN)
    };
    let (centre_hz, mean_cycles) = (mean(&|skew| skew.frequency_hz), mean(&|skew| skew.cycles));
    let offset_hz = |skew: &Skew| skew.frequency_hz - centre_hz;
    let spread_hz2 = mean(&|skew| offset_hz(skew).powi(2));
    let delay_s = mean(&|skew| offset_hz(skew) * skew.cycles) / spread_hz2;
    let residual = mean(&|skew| (skew.cycles - mean_cycles - delay_s * offset_hz(skew)).powi(2));
    // A few strong bins may carry all the weight, and the line itself takes two of them.
    let effective_bins = skews.iter().map(|skew| skew.weight).sum::<f64>() / mean(&|skew| skew.weight);
    let error_s = (residual / spread_hz2 / (effective_bins - 2.0)).sqrt();
    (delay_s.abs() - STANDARD_ERRORS * error_s) * centre_hz > LEAST_DELAY_CYCLES
}
