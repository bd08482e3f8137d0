//! Streaming interpolation at any rising series of positions, by a windowed sinc. It adds no delay.

use super::{Complex32, fir::Fir, spectrogram::taper};
use std::f64::consts::PI;

/// Samples used either side: errors stay below -80 dB up to 0.85 of the Nyquist limit.
const REACH: usize = 24;
const PHASES: usize = 256;
/// A change of rate keeps frequencies up to this share of the lower rate.
pub(crate) const FLAT_SHARE: f64 = 0.42;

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

/// Brings a stream of one channel, or of interleaved pairs, to another rate.
pub(crate) struct Converter {
    is_pairs: bool,
    pub from_hz: f64,
    to_hz: f64,
    low_pass: Option<Fir>,
    resampler: Resampler,
}

impl Converter {
    pub(crate) fn new(is_pairs: bool, from_hz: f64, to_hz: f64) -> Self {
        /// Output samples either side, which give the low-pass a narrow enough edge.
        const FILTER_REACH: f64 = 100.0;
        let gain = |hz: f64| taper(hz, FLAT_SHARE * to_hz, 0.5 * to_hz).into();
        let low_pass = (to_hz < from_hz).then(|| Fir::new(from_hz, FILTER_REACH / to_hz, gain));
        Self { is_pairs, from_hz, to_hz, low_pass, resampler: Resampler::new() }
    }

    pub(crate) fn process(&mut self, block: &[f32], last: bool, out: &mut Vec<f32>) {
        let width = 1 + usize::from(self.is_pairs);
        let frame = |frame: &[f32]| Complex32::new(frame[0], frame.get(1).copied().unwrap_or(0.0));
        let mut input: Vec<Complex32> = block.chunks_exact(width).map(frame).collect();
        if let Some(low_pass) = &mut self.low_pass {
            low_pass.process(&std::mem::take(&mut input), last, &mut input);
        }
        let mut converted = Vec::new();
        self.resampler.process(&input, last, |frame| frame as f64 * self.from_hz / self.to_hz, &mut converted);
        out.extend(converted.iter().flat_map(|z| [z.re, z.im].into_iter().take(width)));
    }
}

/// Audio, or interleaved IQ, at another rate.
pub(crate) fn convert(samples: &[f32], iq: bool, from_hz: f64, to_hz: f64) -> Vec<f32> {
    const BLOCK: usize = 1 << 16;
    let mut converter = Converter::new(iq, from_hz, to_hz);
    let mut output = Vec::with_capacity((samples.len() as f64 * to_hz / from_hz) as usize + BLOCK);
    samples.chunks(BLOCK).for_each(|block| converter.process(block, false, &mut output));
    converter.process(&[], true, &mut output);
    output
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tone_keeps_its_phase_at_any_rate_and_one_above_the_new_band_is_gone() {
        let tone = |hz: f64, rate_hz: f64| {
            (0..2 * rate_hz as u32).map(move |n| (2.0 * PI * hz * f64::from(n) / rate_hz).sin() as f32)
        };
        for (from_hz, to_hz, other_hz) in [(8000.0, 48_000.0, 0.0), (48_000.0, 11_025.0, 8900.0)] {
            let input: Vec<f32> = tone(2125.0, from_hz).zip(tone(other_hz, from_hz)).map(|(a, b)| a + b).collect();
            let output = convert(&input, false, from_hz, to_hz);
            assert!(output.len().abs_diff(2 * to_hz as usize) <= 1);
            let inner = output.iter().zip(tone(2125.0, to_hz)).skip(1000).take(output.len() - 2000);
            assert!(inner.map(|(got, due)| (got - due).abs()).fold(0.0, f32::max) < 2e-3);
        }
    }
}
