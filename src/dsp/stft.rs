//! The short-time Fourier transform: samples to half-overlapped Hann frames, the only transform of the whole band.
//!
//! Frame `j` is centred on sample `j · size / 2`; there is no delay. The input is cut into [`Piece`]s in order, which
//! any thread can then transform.

use super::{
    Complex32,
    fft::{self, Fft},
    grid::Grid,
    narrow, simd, turn,
};
use pulp::Arch;
use std::{collections::VecDeque, f64::consts::PI, mem};

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Frame {
    pub bins: Vec<Complex32>,
    /// In the last frame of a block, each bin's power summed over the block. That is far quicker done while the frames
    /// are still in the processor's cache.
    pub block_power: Option<Vec<f32>>,
}

/// One channel's way from samples to frames, less the [`Transform`] itself.
pub(crate) struct Stft {
    grid: Grid,
    /// Frames that are made, and not yet taken.
    pub(super) ready: VecDeque<Frame>,
    /// Room that old frames have given back.
    pub(super) spare: Vec<Vec<Complex32>>,
    frames_cut: usize,
    /// The sums so far, if the last piece ended within a block.
    open_power: Option<Vec<f32>>,
    /// Input from the start of the next frame to be cut, as floats (two to an IQ sample).
    pending: Vec<f32>,
    floats_seen: u64,
}

/// Consecutive frames of one block, on their way through the transform.
pub(crate) struct Piece {
    pub first_frame: usize,
    floats: Vec<f32>,
    frames: Vec<Vec<Complex32>>,
    power: Vec<f32>,
}

/// The floats from one frame to the next, which is half of a frame.
fn hop_floats(grid: Grid) -> usize {
    if grid.iq { grid.size } else { grid.size / 2 }
}

impl Stft {
    pub(crate) fn new(grid: Grid) -> Self {
        Self {
            grid,
            ready: VecDeque::new(),
            spare: Vec::new(),
            frames_cut: 0,
            open_power: None,
            pending: vec![0.0; hop_floats(grid)],
            floats_seen: 0,
        }
    }

    /// Allocates room for so many more frames now, on this thread.
    pub(crate) fn add_spare_frames(&mut self, count: usize) {
        self.spare.extend((0..count).map(|_| Vec::with_capacity(self.grid.bins())));
    }

    /// The frames that the input so far is enough for, whether or not they are made.
    pub(crate) fn frames_covered(&self) -> usize {
        self.frames_cut + self.pending.len() / hop_floats(self.grid) - 1
    }

    /// The length of the input so far.
    pub(crate) fn duration_s(&self) -> f64 {
        self.floats_seen as f64 / self.grid.rate_hz / if self.grid.iq { 2.0 } else { 1.0 }
    }

    /// Takes samples, with I and Q interleaved if the grid is IQ.
    pub(crate) fn push(&mut self, samples: &[f32]) {
        self.floats_seen += samples.len() as u64;
        let piece_floats = (self.grid.block_frames() + 1) * hop_floats(self.grid);
        if self.pending.capacity() < piece_floats {
            // Room is found by the thread that will fill and transform it, so that it stays in one core's cache.
            let earlier = mem::replace(&mut self.pending, Vec::with_capacity(piece_floats + samples.len()));
            self.pending.extend(earlier);
        }
        self.pending.extend_from_slice(samples);
    }

    /// Pads with silence until the last sample is covered.
    pub(crate) fn finish(&mut self) {
        self.pending.resize(self.pending.len() + 2 * hop_floats(self.grid) - 1, 0.0);
    }

    fn block_end(&self) -> usize {
        (self.frames_cut + 1).next_multiple_of(self.grid.block_frames())
    }

    pub(crate) fn covers_a_block(&self) -> bool {
        self.frames_covered() >= self.block_end()
    }

    /// The next frames that are covered, up to the end of their block. A piece that stops short of that must be given
    /// to [`Self::keep`] before the next is cut.
    pub(crate) fn cut(&mut self) -> Option<Piece> {
        let (first_frame, hop) = (self.frames_cut, hop_floats(self.grid));
        let count = Some(self.frames_covered().min(self.block_end()) - first_frame).filter(|&count| count > 0)?;
        self.frames_cut += count;
        let rest = self.pending[count * hop..].to_vec();
        Some(Piece {
            first_frame,
            floats: mem::replace(&mut self.pending, rest),
            frames: (0..count).map(|_| self.spare.pop().unwrap_or_default()).collect(),
            power: self.open_power.take().unwrap_or_default(),
        })
    }

    /// Takes back the pieces, transformed, in the order of cutting.
    pub(crate) fn keep(&mut self, Piece { first_frame, frames, power, .. }: Piece) {
        let ends_block = (first_frame + frames.len()).is_multiple_of(self.grid.block_frames());
        self.ready.extend(frames.into_iter().map(|bins| Frame { bins, block_power: None }));
        match self.ready.back_mut().filter(|_| ends_block) {
            Some(last) => last.block_power = Some(power),
            None => self.open_power = Some(power),
        }
    }

    /// All the frames of a short signal, which is given in these parts.
    pub(super) fn of<'a>(grid: Grid, parts: impl Iterator<Item = &'a [f32]>) -> Self {
        let (mut stft, transform) = (Self::new(grid), Transform::new(grid));
        let mut workspace = transform.workspace();
        for part in parts.map(Some).chain([None]) {
            match part {
                Some(samples) => stft.push(samples),
                None => stft.finish(),
            }
            while let Some(mut piece) = stft.cut() {
                transform.apply(&mut piece, &mut workspace);
                stft.keep(piece);
            }
        }
        stft
    }
}

pub(crate) struct Transform {
    grid: Grid,
    window: Vec<f32>,
    fft: Fft,
    /// Real samples are transformed in pairs, as half as many complex ones, and then unpacked with these.
    twiddles: Vec<Complex32>,
}

/// The room in which one thread transforms. It is kept from piece to piece, so that it stays in the cache.
pub(crate) struct Workspace {
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Transform {
    pub(crate) fn new(grid: Grid) -> Self {
        let size = grid.size;
        let hann = |n: usize| ((PI * n as f64 / size as f64).sin().powi(2) / size as f64) as f32;
        let window: Vec<f32> = if grid.iq {
            // Alternating signs move zero frequency to the middle bin.
            (0..2 * size).map(|i| if i / 2 % 2 == 0 { hann(i / 2) } else { -hann(i / 2) }).collect()
        } else {
            (0..size).map(|n| 2.0 * hann(n)).collect()
        };
        let unpacked = if grid.iq { 0 } else { grid.bins() / 2 };
        let twiddles = (0..unpacked).map(|bin| narrow(turn(-0.25 - bin as f64 / size as f64) * 0.5)).collect();
        Self { grid, fft: fft::forward(window.len() / 2), window, twiddles }
    }

    pub(crate) fn workspace(&self) -> Workspace {
        let zeros = |count: usize| vec![Complex32::ZERO; count];
        Workspace { spectrum: zeros(self.grid.bins()), scratch: zeros(self.fft.get_inplace_scratch_len()) }
    }

    /// Makes a piece's frames, and lets go of its samples.
    pub(crate) fn apply(&self, piece: &mut Piece, Workspace { spectrum, scratch }: &mut Workspace) {
        let (arch, length) = (Arch::new(), self.fft.len());
        let floats = mem::take(&mut piece.floats);
        piece.power.resize(spectrum.len(), 0.0);
        for (frame, input) in piece.frames.iter_mut().zip(floats.windows(2 * length).step_by(length)) {
            simd::multiply(arch, input, &self.window, bytemuck::cast_slice_mut(&mut spectrum[..length]));
            self.fft.process_with_scratch(&mut spectrum[..length], scratch);
            if !self.grid.iq {
                simd::unpack_real(arch, spectrum, &self.twiddles);
            }
            simd::add_power(arch, spectrum, &mut piece.power);
            // The frame's room is not in the cache, and one plain copy fills such memory fastest.
            frame.resize(spectrum.len(), Complex32::ZERO);
            frame.copy_from_slice(spectrum);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_equal_the_scalar_transforms_whatever_the_block_size() {
        let grid = Grid::new(48000.0, false);
        let samples: Vec<f32> = (0..96000).map(|n| (0.278 * f64::from(n)).sin() as f32).collect();
        let fast = Stft::of(grid, samples.chunks(samples.len())).ready;
        assert_eq!(fast, Stft::of(grid, samples.chunks(37)).ready);
        let mut plain: Vec<Complex32> =
            samples.iter().zip(&Transform::new(grid).window).map(|(x, w)| (x * w).into()).collect();
        rustfft::FftPlannerScalar::new().plan_fft_forward(grid.size).process(&mut plain);
        assert!(fast[1].bins.iter().zip(&plain).all(|(a, b)| (a - b).norm() < 1e-6));
    }
}
