//! One Rayleigh path: a complex Gaussian gain of unit mean power with a Gaussian Doppler spectrum.

use crate::dsp::{Complex32, Complex64, Random, gaussian, narrow, simd};
use std::{collections::VecDeque, f64::consts::TAU};

/// Gains computed per hertz of spread; enough that straight lines between them leave images below -70 dB.
const OVERSAMPLING: f64 = 64.0;

pub(super) struct Path {
    taps: Vec<f64>,
    noise: VecDeque<Complex64>,
    random: Random,
    /// The gain moves from the first to the second, as the position goes from 0 to 1 by a step a sample.
    gains: [Complex64; 2],
    position: f64,
    step: f64,
}

impl Path {
    pub(super) fn new(spread_hz: f64, rate_hz: f64, mut random: Random) -> Self {
        // The spread is two sigmas of the power spectrum, so the amplitude response is √2 wider.
        let width = TAU * 0.5 / OVERSAMPLING;
        let reach = (3.5 / width) as i32;
        let mut taps: Vec<f64> = (-reach..=reach).map(|n| (-(width * f64::from(n)).powi(2)).exp()).collect();
        let scale = (2.0 * taps.iter().map(|tap| tap * tap).sum::<f64>()).sqrt();
        taps.iter_mut().for_each(|tap| *tap /= scale);
        let noise = taps.iter().map(|_| Complex64::new(gaussian(&mut random), gaussian(&mut random))).collect();
        Self {
            taps,
            noise,
            random,
            gains: [Complex64::ZERO; 2],
            position: 2.0,
            step: OVERSAMPLING * spread_hz / rate_hz,
        }
    }

    /// Adds the next samples, times the path's gain, to `sums`.
    pub(super) fn add_faded(&mut self, samples: &[Complex32], sums: &mut [Complex32]) {
        let mut done = 0;
        while done < samples.len() {
            while self.position >= 1.0 {
                self.draw_gain();
            }
            let count = (((1.0 - self.position) / self.step).ceil() as usize).clamp(1, samples.len() - done);
            let change = self.gains[1] - self.gains[0];
            let (first, step) = (narrow(self.gains[0] + change * self.position), narrow(change * self.step));
            simd::add_ramped(pulp::Arch::new(), &samples[done..done + count], first, step, &mut sums[done..]);
            self.position += count as f64 * self.step;
            done += count;
        }
    }

    fn draw_gain(&mut self) {
        self.noise.pop_front();
        self.noise.push_back(Complex64::new(gaussian(&mut self.random), gaussian(&mut self.random)));
        self.gains = [self.gains[1], self.noise.iter().zip(&self.taps).map(|(x, tap)| x * tap).sum()];
        self.position -= 1.0;
    }
}
