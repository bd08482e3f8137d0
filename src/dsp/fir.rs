//! Streaming filters with any frequency response, by overlap-save. Their delay is taken out.

use super::{Complex32, Complex64, fft::Fft, narrow, simd, spectrogram::taper};
use pulp::Arch;
use rustfft::FftPlanner;

/// A transform of four times the taps wastes half as much as one of twice. Beyond this many, memory matters more.
const MOST_TAPS_FOR_LONG_BLOCKS: usize = 1 << 13;

/// One filter, or a bank of them that share their input and so its transform.
pub(crate) struct Fir {
    /// One for each filter.
    spectra: Vec<Vec<Complex32>>,
    taps: usize,
    forward: Fft,
    inverse: Fft,
    /// The last `taps` inputs that were filtered, and then those that wait.
    pending: Vec<Complex32>,
    input_spectrum: Vec<Complex32>,
    block: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// Leading outputs that are only the filter's delay.
    to_skip: usize,
    /// Inputs whose outputs have not been given yet.
    owed: usize,
}

impl Fir {
    /// The filter nearest to `response` whose impulse response lies within `reach_s` of zero.
    pub(crate) fn new(rate_hz: f64, reach_s: f64, response: impl Fn(f64) -> Complex64) -> Self {
        Self::bank(rate_hz, reach_s, 1, &|_, hz| response(hz))
    }

    /// So many such filters. `response` takes a filter's number and a frequency.
    pub(crate) fn bank(rate_hz: f64, reach_s: f64, count: usize, response: &dyn Fn(usize, f64) -> Complex64) -> Self {
        let taps = ((2.0 * reach_s * rate_hz) as usize).max(64).next_power_of_two();
        let size = 2 * taps;
        let mut planner = FftPlanner::new();
        let frequency_hz = |bin: usize| (((bin + taps) % size) as f64 - taps as f64) * rate_hz / size as f64;
        let mut impulses = Vec::new();
        for filter in 0..count {
            let mut impulse: Vec<Complex32> =
                (0..size).map(|bin| narrow(response(filter, frequency_hz(bin)))).collect();
            planner.plan_fft_inverse(size).process(&mut impulse);
            impulse.rotate_right(taps / 2);
            impulse.truncate(taps);
            for (n, tap) in impulse.iter_mut().enumerate() {
                let window = taper(n as f64 / (taps / 2) as f64 - 1.0, 0.3, 1.0);
                *tap *= (window / size as f64) as f32;
            }
            impulses.push(impulse);
        }
        Self::of_impulses(impulses, taps, taps / 2, &mut planner)
    }

    /// The filter with this impulse response, whose first tap is at time zero.
    pub(crate) fn causal(impulse: &[f64]) -> Self {
        let taps = impulse.iter().map(|&tap| Complex32::from(tap as f32)).collect();
        Self::of_impulses(vec![taps], impulse.len().next_power_of_two(), 0, &mut FftPlanner::new())
    }

    /// The bank with these impulse responses, of one odd length, whose middle taps are at time zero.
    pub(crate) fn centred(impulses: Vec<Vec<Complex32>>) -> Self {
        let length = impulses[0].len();
        Self::of_impulses(impulses, length.next_power_of_two(), length / 2, &mut FftPlanner::new())
    }

    /// No impulse response is longer than `taps`. The plans can be large, so they are not shared and kept.
    fn of_impulses(
        mut impulses: Vec<Vec<Complex32>>,
        taps: usize,
        delay: usize,
        planner: &mut FftPlanner<f32>,
    ) -> Self {
        let size = if taps <= MOST_TAPS_FOR_LONG_BLOCKS { 4 * taps } else { 2 * taps };
        let (forward, inverse) = (planner.plan_fft_forward(size), planner.plan_fft_inverse(size));
        for impulse in &mut impulses {
            impulse.iter_mut().for_each(|tap| *tap /= size as f32);
            impulse.resize(size, Complex32::ZERO);
            forward.process(impulse);
        }
        Self {
            spectra: impulses,
            taps,
            pending: vec![Complex32::ZERO; taps],
            input_spectrum: vec![Complex32::ZERO; size],
            block: vec![Complex32::ZERO; size],
            scratch: vec![Complex32::ZERO; forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len())],
            forward,
            inverse,
            to_skip: delay,
            owed: 0,
        }
    }

    /// Appends the outputs that `input` completes. With `last`, the output reaches the length of all the input.
    pub(crate) fn process(&mut self, input: &[Complex32], last: bool, out: &mut Vec<Complex32>) {
        self.process_each(input, last, &mut |_, filtered| out.extend_from_slice(filtered));
    }

    /// The same for a bank. `take` is given each filter's number and output in turn, a block at a time.
    pub(crate) fn process_each(&mut self, input: &[Complex32], last: bool, take: &mut dyn FnMut(usize, &[Complex32])) {
        let (size, mut used) = (self.block.len(), 0);
        self.owed += input.len();
        self.pending.extend_from_slice(input);
        if last {
            self.pending.resize(self.pending.len() + size, Complex32::ZERO);
        }
        while let Some(piece) = self.pending.get(used..used + size) {
            self.input_spectrum.copy_from_slice(piece);
            self.forward.process_with_scratch(&mut self.input_spectrum, &mut self.scratch);
            let first = self.taps + std::mem::take(&mut self.to_skip);
            let count = self.owed.min(size - first);
            for (filter, spectrum) in self.spectra.iter().enumerate() {
                simd::multiply_complex(Arch::new(), &self.input_spectrum, spectrum, &mut self.block);
                self.inverse.process_with_scratch(&mut self.block, &mut self.scratch);
                take(filter, &self.block[first..first + count]);
            }
            self.owed -= count;
            used += size - self.taps;
        }
        self.pending.drain(..used);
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
