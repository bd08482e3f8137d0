//! A streaming filter with any frequency response, by overlap-add. Its delay is taken out.

use super::{Complex32, Complex64, narrow, spectrogram::taper};
use rustfft::{Fft, FftPlanner};
use std::sync::Arc;

pub(crate) struct Fir {
    spectrum: Vec<Complex32>,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    pending: Vec<Complex32>,
    block: Vec<Complex32>,
    tail: Vec<Complex32>,
    /// Leading outputs that are only the filter's delay.
    to_skip: usize,
    /// Inputs whose outputs have not been given yet.
    owed: usize,
}

impl Fir {
    /// The filter nearest to `response` whose impulse response lies within `reach_s` of zero.
    pub(crate) fn new(rate_hz: f64, reach_s: f64, response: impl Fn(f64) -> Complex64) -> Self {
        let taps = ((2.0 * reach_s * rate_hz) as usize).max(64).next_power_of_two();
        let size = 2 * taps;
        let mut planner = FftPlanner::new();
        let frequency_hz = |bin: usize| (((bin + taps) % size) as f64 - taps as f64) * rate_hz / size as f64;
        let mut impulse: Vec<Complex32> = (0..size).map(|bin| narrow(response(frequency_hz(bin)))).collect();
        planner.plan_fft_inverse(size).process(&mut impulse);
        impulse.rotate_right(taps / 2);
        for (n, tap) in impulse.iter_mut().enumerate() {
            let window = taper(n as f64 / (taps / 2) as f64 - 1.0, 0.3, 1.0);
            *tap *= (window / (size as f64).powi(2)) as f32;
        }
        Self::of_impulse(impulse, taps / 2, &mut planner)
    }

    /// The filter with this impulse response, whose first tap is at time zero.
    pub(crate) fn causal(impulse: &[f64]) -> Self {
        let size = 2 * impulse.len().next_power_of_two();
        let mut taps: Vec<Complex32> = impulse.iter().map(|tap| Complex32::from((tap / size as f64) as f32)).collect();
        taps.resize(size, Complex32::ZERO);
        Self::of_impulse(taps, 0, &mut FftPlanner::new())
    }

    /// `impulse` is padded to twice its length, and divided by that length.
    fn of_impulse(mut impulse: Vec<Complex32>, delay: usize, planner: &mut FftPlanner<f32>) -> Self {
        let size = impulse.len();
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        forward.process(&mut impulse);
        let (pending, block, tail) = (Vec::new(), Vec::new(), vec![Complex32::ZERO; size / 2]);
        Self { spectrum: impulse, forward, inverse, pending, block, tail, to_skip: delay, owed: 0 }
    }

    /// Appends the outputs that `input` completes. With `last`, the output reaches the length of all the input.
    pub(crate) fn process(&mut self, input: &[Complex32], last: bool, out: &mut Vec<Complex32>) {
        let taps = self.tail.len();
        self.owed += input.len();
        self.pending.extend_from_slice(input);
        if last {
            self.pending.resize(self.pending.len() + 2 * taps, Complex32::ZERO);
        }
        for piece in self.pending.chunks_exact(taps) {
            self.block.clear();
            self.block.extend_from_slice(piece);
            self.block.resize(2 * taps, Complex32::ZERO);
            self.forward.process(&mut self.block);
            self.block.iter_mut().zip(&self.spectrum).for_each(|(x, gain)| *x *= gain);
            self.inverse.process(&mut self.block);
            let skip = std::mem::take(&mut self.to_skip);
            let count = self.owed.min(taps - skip);
            out.extend(self.block.iter().zip(&self.tail).map(|(now, before)| now + before).skip(skip).take(count));
            self.owed -= count;
            self.tail.copy_from_slice(&self.block[taps..]);
        }
        self.pending.drain(..self.pending.len() / taps * taps);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::turn;

    #[test]
    fn a_pure_delay_delays_whatever_the_block_size() {
        let input: Vec<Complex32> = (0..1000).map(|n| Complex32::new((n * 7 % 13) as f32, 1.0)).collect();
        for block in [1, 97, 1000] {
            let (mut fir, mut out) = (Fir::new(8000.0, 0.01, |hz| turn(-3.0 * hz / 8000.0)), Vec::new());
            input.chunks(block).for_each(|piece| fir.process(piece, false, &mut out));
            fir.process(&[], true, &mut out);
            assert_eq!(out.len(), input.len());
            assert!(out[3..].iter().zip(&input).all(|(out, input)| (out - input).norm() < 1e-4));
        }
    }
}
