//! Two steady tones that sound together, too close for one frame to part them: a standard beating with a transmitter.
//!
//! About each frame, two sinusoids are fitted in turn, each to what the other leaves (Li and Stoica's RELAX). They are a
//! beat only if they leave no third line, as modulation, wander, keying or a step would.

use super::window::Window;
use crate::dsp::{
    Complex32, Complex64,
    baseband::Baseband,
    fft, narrow,
    spectrogram::taper,
    stats::{best_by, median},
    turn, widen,
};
use std::{f64::consts::TAU, ops::Range};

/// Tones that are further apart than this are parted in each frame. The band ends at the second figure.
pub(super) const WIDEST_HZ: f64 = 50.0;
const BAND_EDGE_HZ: f64 = 75.0;
/// The shortest block that holds so many cycles of the beat is used, since drift upsets it least.
const BLOCKS_S: [f64; 3] = [0.5, 1.2, 2.6];
const LEAST_CYCLES: f64 = 1.8;
/// The weaker tone has at least this share of the other's power, and a third line under this share of its own.
const WEAKEST_SHARE: f64 = 0.01;
const THIRD_SHARE: f64 = 0.02;
/// Noise gives lines of up to so many times its mean, and a tone has this many times that.
const NOISE_PEAKS: f64 = 12.0;
const LEAST_OVER_NOISE: f64 = 4.0;
/// A Hann window's noise bandwidth, in bins.
const HANN_BINS: f64 = 1.5;
const ROUNDS: usize = 8;
/// Until there is a beat, only one frame in so many is tried. It must then hold for so many in a row.
const STRIDE: usize = 5;
const LEAST_FRAMES: usize = 10;

#[derive(Clone, Copy, Default)]
pub(super) struct Sinusoid {
    pub hz: f64,
    /// At the middle of the block.
    pub amplitude: Complex64,
}

/// An unbroken stretch of a beat.
pub(super) struct Beat {
    pub centre_hz: f64,
    /// The frames that it is known to sound in, which reach beyond those that it could be fitted at.
    pub heard: Range<usize>,
    first_frame: usize,
    pairs: Vec<[Sinusoid; 2]>,
}

impl Beat {
    pub(super) fn at(&self, frame: usize) -> Option<[Sinusoid; 2]> {
        self.pairs.get(frame.checked_sub(self.first_frame)?).copied()
    }
}

struct Block<'a> {
    samples: &'a [Complex32],
    rate_hz: f64,
    /// The time of the first sample, from the middle.
    first_s: f64,
    weights: Vec<f64>,
}

impl<'a> Block<'a> {
    fn about(baseband: &'a Baseband, middle_s: f64, length_s: f64) -> Option<Self> {
        let span_s = middle_s - 0.5 * length_s..middle_s + 0.5 * length_s;
        let is_within = span_s.start >= baseband.start_s && span_s.end <= baseband.end_s();
        let indices = is_within.then(|| baseband.indices(span_s))?;
        let hann = |index: usize| 1.0 + turn((baseband.time_s(index) - middle_s) / length_s).re;
        let weights = indices.clone().map(|index| hann(index) / (length_s * baseband.rate_hz)).collect();
        let first_s = baseband.time_s(indices.start) - middle_s;
        Some(Self { samples: &baseband.samples[indices], rate_hz: baseband.rate_hz, first_s, weights })
    }

    fn phasors(&self, hz: f64) -> impl Iterator<Item = Complex64> + use<> {
        let step = turn(hz / self.rate_hz);
        std::iter::successors(Some(turn(hz * self.first_s)), move |phasor| Some(phasor * step))
    }

    /// The weighted samples, less some sinusoids.
    fn less(&self, known: &[Sinusoid]) -> Vec<Complex64> {
        let mut left = Vec::from_iter(self.samples.iter().map(|&x| widen(x)));
        for tone in known {
            left.iter_mut().zip(self.phasors(tone.hz)).for_each(|(x, phasor)| *x -= tone.amplitude * phasor);
        }
        left.iter().zip(&self.weights).map(|(x, weight)| x * weight).collect()
    }

    /// One step of Newton's method from `hz`, on what the others leave.
    fn refined(&self, hz: f64, others: &[Sinusoid]) -> Sinusoid {
        let (mut amplitude, mut moment, mut spread_s2) = (Complex64::ZERO, Complex64::ZERO, 0.0);
        for (index, (x, phasor)) in self.less(others).into_iter().zip(self.phasors(-hz)).enumerate() {
            let time_s = self.first_s + index as f64 / self.rate_hz;
            (amplitude, moment) = (amplitude + x * phasor, moment + x * phasor * time_s);
            spread_s2 += self.weights[index] * time_s * time_s;
        }
        Sinusoid { hz: hz + (moment / amplitude).im / (TAU * spread_s2), amplitude }
    }

    fn strongest(&self, others: &[Sinusoid]) -> Sinusoid {
        let mut bins = Vec::from_iter(self.less(others).into_iter().map(narrow));
        let size = (2 * bins.len()).next_power_of_two();
        bins.resize(size, Complex32::ZERO);
        fft::forward(size).process(&mut bins);
        let top = best_by(0..size, |&bin| bins[bin].norm_sqr().into()).unwrap_or(0);
        let hz = (top as f64 - if top > size / 2 { size as f64 } else { 0.0 }) * self.rate_hz / size as f64;
        self.refined(self.refined(hz, others).hz, others)
    }

    fn beat(&self, noise_density: f64) -> Option<[Sinusoid; 2]> {
        let length_s = self.samples.len() as f64 / self.rate_hz;
        let (power, by_noise) =
            (|tone: Sinusoid| tone.amplitude.norm_sqr(), NOISE_PEAKS * noise_density * HANN_BINS / length_s);
        let least = |other: Sinusoid| (WEAKEST_SHARE * power(other)).max(LEAST_OVER_NOISE * by_noise);
        let mut one = self.strongest(&[]);
        // The first has taken up some of the second.
        let mut other = Some(self.strongest(&[one])).filter(|&other| power(other) > 0.5 * least(one))?;
        for _ in 0..ROUNDS {
            one = self.refined(one.hz, &[other]);
            other = self.refined(other.hz, &[one]);
        }
        let is_pair = (LEAST_CYCLES / length_s..WIDEST_HZ + 5.0).contains(&(one.hz - other.hz).abs())
            && power(other) > least(one)
            && power(one) > least(other);
        let is_all = || power(self.strongest(&[one, other])) < THIRD_SHARE * power(one).min(power(other)) + by_noise;
        (is_pair && is_all()).then_some([one, other])
    }
}

/// The beats at the two strongest lines among some bins.
pub(super) fn find(window: &Window, bins: Range<usize>) -> Vec<Beat> {
    const NOISE_BINS: usize = 60;
    let (spectrogram, grid) = (window.spectrogram, window.spectrogram.grid);
    let near = bins.start.saturating_sub(NOISE_BINS)..grid.bins().min(bins.end + NOISE_BINS);
    let density = spectrogram.density(window.own_frames.clone(), near.clone());
    let at = |bin: usize| f64::from(density[bin - near.start]);
    let first = best_by(bins.clone(), |&bin| at(bin));
    let is_apart = |bin: &usize| first.is_some_and(|first| first.abs_diff(*bin) as f64 * grid.bin_hz() > BAND_EDGE_HZ);
    let second =
        best_by(bins.filter(is_apart), |&bin| at(bin)).filter(|&bin| Some(at(bin) / WEAKEST_SHARE) > first.map(at));
    let beats_at = |bin: usize| {
        let noise_density = median((bin.saturating_sub(NOISE_BINS)..near.end.min(bin + NOISE_BINS)).map(at));
        (at(bin) > LEAST_OVER_NOISE * noise_density).then(|| follow(window, grid.frequency_hz(bin), noise_density))
    };
    first.into_iter().chain(second).filter_map(beats_at).flatten().collect()
}

fn follow(window: &Window, centre_hz: f64, noise_density: f64) -> Vec<Beat> {
    let (spectrogram, hop_s) = (window.spectrogram, window.spectrogram.grid.hop_s());
    let gain = |hz: f64| taper(hz - centre_hz, WIDEST_HZ + 5.0, BAND_EDGE_HZ);
    let baseband = spectrogram.tune(spectrogram.held(), centre_hz, 2.2 * BAND_EDGE_HZ, gain);
    let fitted = |frame: usize| {
        let in_block = |length_s: f64| {
            let pair = Block::about(&baseband, spectrogram.time_s(frame), length_s)?.beat(noise_density)?;
            Some((
                pair.map(|tone| Sinusoid { hz: tone.hz + baseband.centre_hz, ..tone }),
                (0.5 * length_s / hop_s) as usize,
            ))
        };
        BLOCKS_S.into_iter().find_map(in_block)
    };
    let (mut beats, mut frame) = (Vec::new(), spectrogram.held().start);
    while frame < spectrogram.held().end {
        let (pairs, reaches): (Vec<_>, Vec<usize>) = (frame..).map_while(fitted).unzip();
        let end = frame + pairs.len();
        if pairs.len() >= LEAST_FRAMES {
            let heard = frame.saturating_sub(reaches[0] + STRIDE)..end + reaches[pairs.len() - 1] + STRIDE;
            beats.push(Beat { centre_hz, heard, first_frame: frame, pairs });
        }
        frame = end + STRIDE;
    }
    beats
}
