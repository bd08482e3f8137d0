//! The short-time Fourier transform: samples to half-overlapped Hann frames, the only transform of the whole band.
//!
//! Frame `j` is centred on sample `j · size / 2`; there is no delay.

use super::{
    Complex32,
    fft::{self, Fft},
    grid::Grid,
    narrow, simd, turn,
};
use pulp::Arch;
use std::{collections::VecDeque, f64::consts::PI};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Frame {
    pub bins: Vec<Complex32>,
    /// In the last frame of a block, each bin's power summed over the block. That is far quicker done while the frames
    /// are still in the processor's cache.
    pub block_power: Option<Vec<f32>>,
}

pub(crate) struct Stft {
    grid: Grid,
    /// Frames that are made, and not yet taken.
    pub(super) ready: VecDeque<Frame>,
    /// Room that old frames have given back.
    pub(super) spare: Vec<Vec<Complex32>>,
    frames_made: usize,
    block_power: Vec<f32>,
    /// Input for the next frame, as floats (two to an IQ sample).
    pending: Vec<f32>,
    floats_seen: u64,
    window: Vec<f32>,
    fft: Fft,
    /// Real samples are transformed in pairs, as half as many complex ones, and then unpacked.
    packed: Vec<Complex32>,
    twiddles: Vec<Complex32>,
    scratch: Vec<Complex32>,
    arch: Arch,
}

impl Stft {
    pub(crate) fn new(grid: Grid) -> Self {
        let size = grid.size;
        let hann = |n: usize| ((PI * n as f64 / size as f64).sin().powi(2) / size as f64) as f32;
        let window: Vec<f32> = if grid.iq {
            // Alternating signs move zero frequency to the middle bin.
            (0..2 * size).map(|i| if i / 2 % 2 == 0 { hann(i / 2) } else { -hann(i / 2) }).collect()
        } else {
            (0..size).map(|n| 2.0 * hann(n)).collect()
        };
        let (fft, unpacked) = (fft::forward(window.len() / 2), if grid.iq { 0 } else { grid.bins() });
        Self {
            grid,
            ready: VecDeque::new(),
            spare: Vec::new(),
            frames_made: 0,
            block_power: vec![0.0; grid.bins()],
            pending: vec![0.0; window.len() / 2],
            floats_seen: 0,
            window,
            packed: vec![Complex32::ZERO; unpacked],
            twiddles: (0..unpacked).map(|bin| narrow(turn(-0.25 - bin as f64 / size as f64) * 0.5)).collect(),
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
            arch: Arch::new(),
        }
    }

    pub(crate) fn frames_made(&self) -> usize {
        self.frames_made
    }

    /// The length of the input so far.
    pub(crate) fn duration_s(&self) -> f64 {
        self.floats_seen as f64 / self.grid.rate_hz / if self.grid.iq { 2.0 } else { 1.0 }
    }

    /// Takes samples, with I and Q interleaved if the grid is IQ.
    pub(crate) fn push(&mut self, samples: &[f32]) {
        self.floats_seen += samples.len() as u64;
        self.take(samples);
    }

    /// Pads with silence until the last sample is covered.
    pub(crate) fn finish(&mut self) {
        self.take(&vec![0.0; self.window.len() - 1]);
    }

    fn take(&mut self, mut samples: &[f32]) {
        let length = self.window.len();
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min(length - self.pending.len()));
            self.pending.extend_from_slice(now);
            samples = later;
            if self.pending.len() == length {
                self.transform_pending();
                self.pending.drain(..length / 2);
            }
        }
    }

    fn transform_pending(&mut self) {
        let mut bins = self.spare.pop().unwrap_or_else(|| vec![Complex32::ZERO; self.grid.bins()]);
        let target = if self.grid.iq { &mut bins[..] } else { &mut self.packed[..self.fft.len()] };
        simd::multiply(self.arch, &self.pending, &self.window, bytemuck::cast_slice_mut(target));
        self.fft.process_with_scratch(target, &mut self.scratch);
        if !self.grid.iq {
            self.packed[self.fft.len()] = self.packed[0];
            simd::unpack_real(self.arch, &self.packed, &self.twiddles, &mut bins);
        }
        simd::add_power(self.arch, &bins, &mut self.block_power);
        self.frames_made += 1;
        let ends_block = self.frames_made.is_multiple_of(self.grid.block_frames());
        let block_power = ends_block.then(|| std::mem::replace(&mut self.block_power, vec![0.0; bins.len()]));
        self.ready.push_back(Frame { bins, block_power });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn frames(grid: Grid, samples: &[f32], block: usize) -> VecDeque<Frame> {
        let mut stft = Stft::new(grid);
        samples.chunks(block).for_each(|piece| stft.push(piece));
        stft.finish();
        stft.ready
    }

    #[test]
    fn frames_equal_the_scalar_transforms_whatever_the_block_size() {
        let grid = Grid::new(48000.0, false);
        let samples: Vec<f32> = (0..96000).map(|n| (0.278 * f64::from(n)).sin() as f32).collect();
        let fast = frames(grid, &samples, samples.len());
        assert_eq!(fast, frames(grid, &samples, 37));
        let mut plain: Vec<Complex32> =
            samples.iter().zip(&Stft::new(grid).window).map(|(x, w)| (x * w).into()).collect();
        rustfft::FftPlannerScalar::new().plan_fft_forward(grid.size).process(&mut plain);
        assert!(fast[1].bins.iter().zip(&plain).all(|(a, b)| (a - b).norm() < 1e-6));
    }
}
