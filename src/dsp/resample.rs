//! Streaming interpolation at any rising series of positions, by a windowed sinc. It adds no delay.

use super::Complex32;
use std::f64::consts::PI;

/// Samples used either side: errors stay below -80 dB up to 0.85 of the Nyquist limit.
const REACH: usize = 24;
const PHASES: usize = 256;

pub(crate) struct Resampler {
    kernels: Vec<[f32; 2 * REACH]>,
    /// Input from `REACH` samples before `consumed`.
    held: Vec<Complex32>,
    consumed: u64,
    produced: u64,
}

impl Resampler {
    pub(crate) fn new() -> Self {
        let kernel = |x: f64| {
            let (angle, window) = (PI * x, PI * x / REACH as f64);
            let sinc = if x == 0.0 { 1.0 } else { angle.sin() / angle };
            (sinc * (0.42 + 0.5 * window.cos() + 0.08 * (2.0 * window).cos())) as f32
        };
        let row = |phase: usize| {
            std::array::from_fn(|tap| kernel(tap as f64 + 1.0 - REACH as f64 - phase as f64 / PHASES as f64))
        };
        Self { kernels: (0..=PHASES).map(row).collect(), held: vec![Complex32::ZERO; REACH], consumed: 0, produced: 0 }
    }

    /// Appends each output whose `position` (in input samples, from the output's number) can now be reached.
    pub(crate) fn process(
        &mut self,
        input: &[Complex32],
        last: bool,
        position: impl Fn(u64) -> f64,
        out: &mut Vec<Complex32>,
    ) {
        self.held.extend_from_slice(input);
        if last {
            self.held.resize(self.held.len() + REACH, Complex32::ZERO);
        }
        loop {
            let at = (position(self.produced) - self.consumed as f64).max(0.0);
            let (index, phase) = (at as usize, at.fract() * PHASES as f64);
            let Some(near) = self.held.get(index + 1..index + 1 + 2 * REACH) else {
                let done = index.min(self.held.len());
                self.held.drain(..done);
                self.consumed += done as u64;
                return;
            };
            let (before, after, part) =
                (&self.kernels[phase as usize], &self.kernels[phase as usize + 1], phase.fract() as f32);
            out.push(near.iter().zip(before.iter().zip(after)).map(|(x, (a, b))| x * (a + (b - a) * part)).sum());
            self.produced += 1;
        }
    }
}
