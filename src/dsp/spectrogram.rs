//! The front end: a bounded run of half-overlapped Hann frames.
//!
//! Such frames sum back to the input, so one transform serves both to survey the band and, by a small inverse
//! transform of a few bins, to tune and decimate. Frame `j` is centred on sample `j · size / 2`; there is no delay.

use super::{Complex32, baseband::Baseband, narrow, simd, turn};
use pulp::Arch;

use rustfft::{Fft, FftPlanner};
use std::{cell::RefCell, collections::VecDeque, f64::consts::PI, ops::Range, sync::Arc};

/// Fine enough to part tones 60 Hz apart by many bins.
const WIDEST_BIN_HZ: f64 = 5.0;
/// The mean square of the Hann window.
const WINDOW_POWER: f64 = 0.375;

/// How frames and bins map to seconds and hertz. Bins rise with frequency; for IQ, zero is in the middle.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub rate_hz: f64,
    pub size: usize,
    pub iq: bool,
}

/// The least of 2ⁿ and 3·2ⁿ that reaches `least`.
pub(crate) fn fast_size(least: f64) -> usize {
    let power = (least.ceil() as usize).max(16).next_power_of_two();
    if (power / 4 * 3) as f64 >= least { power / 4 * 3 } else { power }
}

impl Grid {
    pub(crate) fn new(rate_hz: f64, iq: bool) -> Self {
        Self { rate_hz, size: fast_size(rate_hz / WIDEST_BIN_HZ), iq }
    }

    pub(crate) fn bins(self) -> usize {
        if self.iq { self.size } else { self.size / 2 + 1 }
    }

    pub(crate) fn bin_hz(self) -> f64 {
        self.rate_hz / self.size as f64
    }

    pub(crate) fn hop_s(self) -> f64 {
        0.5 / self.bin_hz()
    }

    fn zero_bin(self) -> usize {
        if self.iq { self.size / 2 } else { 0 }
    }

    pub(crate) fn frequency_hz(self, bin: usize) -> f64 {
        (bin as f64 - self.zero_bin() as f64) * self.bin_hz()
    }

    /// The nearest bin that exists.
    pub(crate) fn bin(self, frequency_hz: f64) -> usize {
        (((frequency_hz / self.bin_hz()).round() + self.zero_bin() as f64) as usize).min(self.bins() - 1)
    }

    pub(crate) fn bins_between(self, low_hz: f64, high_hz: f64) -> Range<usize> {
        self.bin(low_hz)..self.bin(high_hz.max(low_hz)) + 1
    }

    /// Turns a bin's mean power into power per hertz, where a tone of amplitude A has power A².
    pub(crate) fn density_scale(self) -> f64 {
        1.0 / (WINDOW_POWER * self.bin_hz())
    }
}

pub(crate) struct Spectrogram {
    pub grid: Grid,
    /// The number of the oldest frame held.
    first: usize,
    frames: VecDeque<Vec<Complex32>>,
    spare: Vec<Vec<Complex32>>,
    /// Input for the next frame, as floats (two to an IQ sample).
    pending: Vec<f32>,
    floats_seen: u64,
    window: Vec<f32>,
    /// Real samples are transformed in pairs, as half as many complex ones, and then unpacked.
    packed: Vec<Complex32>,
    twiddles: Vec<Complex32>,
    scratch: Vec<Complex32>,
    fft: Arc<dyn Fft<f32>>,
    planner: RefCell<FftPlanner<f32>>,
    arch: Arch,
}

impl Spectrogram {
    pub(crate) fn new(grid: Grid) -> Self {
        let size = grid.size;
        let hann = |n: usize| ((PI * n as f64 / size as f64).sin().powi(2) / size as f64) as f32;
        let mut planner = FftPlanner::new();
        let window: Vec<f32> = if grid.iq {
            // Alternating signs move zero frequency to the middle bin.
            (0..2 * size).map(|i| if i / 2 % 2 == 0 { hann(i / 2) } else { -hann(i / 2) }).collect()
        } else {
            (0..size).map(|n| 2.0 * hann(n)).collect()
        };
        let (fft, unpacked) = (planner.plan_fft_forward(window.len() / 2), if grid.iq { 0 } else { grid.bins() });
        Self {
            grid,
            first: 0,
            frames: VecDeque::new(),
            spare: Vec::new(),
            pending: vec![0.0; window.len() / 2],
            floats_seen: 0,
            packed: vec![Complex32::ZERO; unpacked],
            twiddles: (0..unpacked).map(|bin| narrow(turn(-0.25 - bin as f64 / size as f64) * 0.5)).collect(),
            window,
            scratch: vec![Complex32::ZERO; fft.get_inplace_scratch_len()],
            fft,
            planner: RefCell::new(planner),
            arch: Arch::new(),
        }
    }

    /// All of a short signal.
    pub(crate) fn of(grid: Grid, samples: &[f32]) -> Self {
        let mut spectrogram = Self::new(grid);
        spectrogram.push(samples);
        spectrogram.finish();
        spectrogram
    }

    /// A copy of the frames held, each changed by a function of its number and bins. It takes no more samples.
    pub(crate) fn edited(&self, mut edit: impl FnMut(usize, &mut [Complex32])) -> Self {
        let mut frames = self.frames.clone();
        frames.iter_mut().zip(self.held()).for_each(|(bins, number)| edit(number, bins));
        Self { first: self.first, frames, floats_seen: self.floats_seen, ..Self::new(self.grid) }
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
        let mut frame = self.spare.pop().unwrap_or_else(|| vec![Complex32::ZERO; self.grid.bins()]);
        let target = if self.grid.iq { &mut frame[..] } else { &mut self.packed[..self.fft.len()] };
        simd::multiply(self.arch, &self.pending, &self.window, bytemuck::cast_slice_mut(target));
        self.fft.process_with_scratch(target, &mut self.scratch);
        if !self.grid.iq {
            self.packed[self.fft.len()] = self.packed[0];
            simd::unpack_real(self.arch, &self.packed, &self.twiddles, &mut frame);
        }
        self.frames.push_back(frame);
    }

    pub(crate) fn forget_before(&mut self, frame: usize) {
        while self.first < frame
            && let Some(old) = self.frames.pop_front()
        {
            self.spare.push(old);
            self.first += 1;
        }
    }

    /// The numbers of the frames held.
    pub(crate) fn held(&self) -> Range<usize> {
        self.first..self.first + self.frames.len()
    }

    pub(crate) fn frame(&self, number: usize) -> &[Complex32] {
        &self.frames[number - self.first]
    }

    pub(crate) fn time_s(&self, frame: usize) -> f64 {
        frame as f64 * self.grid.hop_s()
    }

    /// The length of the input so far.
    pub(crate) fn duration_s(&self) -> f64 {
        self.floats_seen as f64 / self.grid.rate_hz / if self.grid.iq { 2.0 } else { 1.0 }
    }

    /// The held frames that cover a stretch of time.
    pub(crate) fn frames_over(&self, span_s: &Range<f64>) -> Range<usize> {
        let held = self.held();
        let start = ((span_s.start / self.grid.hop_s()).floor() as usize).clamp(held.start, held.end);
        start..((span_s.end / self.grid.hop_s()).ceil() as usize).saturating_add(1).clamp(start, held.end)
    }

    /// The mean power per hertz of some bins over some frames.
    pub(crate) fn density(&self, frames: Range<usize>, bins: Range<usize>) -> Vec<f32> {
        let mut sums = vec![0.0; bins.len()];
        let scale = (self.grid.density_scale() / frames.len().max(1) as f64) as f32;
        frames.for_each(|frame| simd::add_power(self.arch, &self.frame(frame)[bins.clone()], &mut sums));
        sums.iter_mut().for_each(|sum| *sum *= scale);
        sums
    }

    /// Mixes to near `centre_hz` and decimates to at least `least_rate_hz`, through a smooth zero-phase `gain`
    /// that is a function of the original frequency.
    pub(crate) fn tune(
        &self,
        frames: Range<usize>,
        centre_hz: f64,
        least_rate_hz: f64,
        gain: impl Fn(f64) -> f64,
    ) -> Baseband {
        let (bin_hz, zero) = (self.grid.bin_hz(), self.grid.zero_bin() as i64);
        let size = fast_size(least_rate_hz / bin_hz);
        // An even bin turns a whole number of times between frames, so they join without a phase correction.
        let centre = (centre_hz / bin_hz / 2.0).round() as i64 * 2;
        let taps: Vec<(usize, usize, f32)> = (1 - size as i64 / 2..size as i64 / 2)
            .filter(|offset| (0..self.grid.bins() as i64).contains(&(centre + zero + offset)))
            .map(|offset| {
                let (from, to) = ((centre + zero + offset) as usize, offset.rem_euclid(size as i64) as usize);
                // A real signal's bin at zero has no mirror image to make up for.
                let share = if !self.grid.iq && from == 0 { 0.5 } else { 1.0 };
                (from, to, (share * gain((centre + offset) as f64 * bin_hz)) as f32)
            })
            .filter(|tap| tap.2 != 0.0)
            .collect();
        let inverse = self.planner.borrow_mut().plan_fft_inverse(size);
        let mut block = vec![Complex32::ZERO; size];
        let mut scratch = vec![Complex32::ZERO; inverse.get_inplace_scratch_len()];
        let mut samples = Vec::with_capacity(frames.len() * size / 2);
        for number in frames.clone() {
            let frame = self.frame(number);
            block.fill(Complex32::ZERO);
            taps.iter().for_each(|&(from, to, gain)| block[to] = frame[from] * gain);
            inverse.process_with_scratch(&mut block, &mut scratch);
            let overlap = samples.len().saturating_sub(size / 2);
            samples[overlap..].iter_mut().zip(&block).for_each(|(sum, x)| *sum += x);
            if number + 1 < frames.end {
                samples.extend_from_slice(&block[size / 2..]);
            }
        }
        let (rate_hz, start_s) = (size as f64 * bin_hz, self.time_s(frames.start));
        samples.truncate(((self.duration_s() - start_s) * rate_hz).ceil() as usize);
        Baseband { centre_hz: centre as f64 * bin_hz, rate_hz, start_s, samples }
    }
}

/// One inside `flat`, zero beyond `zero`, and a raised cosine between.
pub(crate) fn taper(distance: f64, flat: f64, zero: f64) -> f64 {
    match (distance.abs() - flat) / (zero - flat) {
        x if x <= 0.0 => 1.0,
        x if x < 1.0 => 0.5 + 0.5 * (PI * x).cos(),
        _ => 0.0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::widen;

    fn tone(rate_hz: f64, hz: f64, iq: bool) -> Vec<f32> {
        let phasors = (0..(2.0 * rate_hz) as usize).map(|n| turn(hz * n as f64 / rate_hz) * 0.5);
        phasors.flat_map(|z| [z.re as f32, z.im as f32].into_iter().take(1 + usize::from(iq))).collect()
    }

    #[test]
    fn tuning_keeps_a_tones_amplitude_and_phase() {
        for (rate_hz, hz, iq) in [(8000.0, 2125.3, false), (44100.0, 915.0, false), (12001.135, -1234.5, true)] {
            let spectrogram = Spectrogram::of(Grid::new(rate_hz, iq), &tone(rate_hz, hz, iq));
            let tuned = spectrogram.tune(spectrogram.held(), hz + 85.0, 1000.0, |f| taper(f - hz, 200.0, 400.0));
            for (n, &x) in tuned.samples.iter().enumerate().skip(300).take(1200) {
                let ideal = turn((hz - tuned.centre_hz) * n as f64 / tuned.rate_hz) * 0.5;
                assert!((widen(x) - ideal).norm() < 1e-4, "{rate_hz} Hz, sample {n}");
            }
        }
    }

    #[test]
    fn block_size_changes_nothing() {
        let (grid, samples) = (Grid::new(8000.0, false), tone(8000.0, 1000.7, false));
        let (whole, mut pieces) = (Spectrogram::of(grid, &samples), Spectrogram::new(grid));
        samples.chunks(37).for_each(|piece| pieces.push(piece));
        pieces.finish();
        assert_eq!(whole.frames, pieces.frames);
    }

    #[test]
    fn the_fast_transform_equals_the_scalar_one() {
        let (grid, samples) = (Grid::new(48000.0, false), tone(48000.0, 2125.0, false));
        let fast = Spectrogram::of(grid, &samples);
        let mut plain: Vec<Complex32> = samples.iter().zip(&fast.window).map(|(x, w)| (x * w).into()).collect();
        rustfft::FftPlannerScalar::new().plan_fft_forward(grid.size).process(&mut plain);
        assert!(fast.frame(1).iter().zip(&plain).all(|(a, b)| (a - b).norm() < 1e-6));
        let power: f32 = fast.density(2..10, 0..grid.bins()).iter().sum();
        assert!((f64::from(power) * grid.bin_hz() - 0.25).abs() < 1e-4);
    }
}
