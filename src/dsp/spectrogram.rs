//! A bounded run of half-overlapped Hann frames.
//!
//! Such frames sum back to the input, so one transform serves both to survey the band and, by a small inverse
//! transform of a few bins, to tune and decimate.

use super::{
    Complex32,
    baseband::Baseband,
    effort::{self, Work},
    fft::{self, fast_size},
    grid::Grid,
    simd,
    stft::{Frame, Stft},
};
use pulp::Arch;
use std::{collections::VecDeque, f64::consts::PI, ops::Range};

pub(crate) struct Spectrogram {
    pub grid: Grid,
    /// The number of the oldest frame held.
    first: usize,
    frames: VecDeque<Frame>,
    duration_s: f64,
}

/// The bins on one side of a band's centre, where they go in its inverse transform, and their gains.
struct Taps {
    first_bin: usize,
    first_place: usize,
    gains: Vec<f32>,
}

impl Spectrogram {
    pub(crate) fn new(grid: Grid) -> Self {
        Self { grid, first: 0, frames: VecDeque::new(), duration_s: 0.0 }
    }

    /// All of a short signal.
    pub(crate) fn of(grid: Grid, samples: &[f32]) -> Self {
        let mut spectrogram = Self::new(grid);
        spectrogram.take_frames(&mut Stft::of(grid, samples.chunks(grid.size * grid.block_frames())));
        spectrogram
    }

    /// A copy of the frames held, each changed by a function of its number and bins.
    pub(crate) fn edited(&self, mut edit: impl FnMut(usize, &mut [Complex32])) -> Self {
        let edited = |number: usize| {
            let mut bins = self.frame(number).to_vec();
            edit(number, &mut bins);
            Frame { bins, block_power: None }
        };
        Self { frames: self.held().map(edited).collect(), ..*self }
    }

    /// Takes over the frames that a transform has made.
    pub(crate) fn take_frames(&mut self, stft: &mut Stft) {
        self.frames.append(&mut stft.ready);
        self.duration_s = stft.duration_s();
    }

    /// Gives the room of the frames before this one back to their transform.
    pub(crate) fn forget_before(&mut self, frame: usize, stft: &mut Stft) {
        let count = frame.saturating_sub(self.first).min(self.frames.len());
        stft.spare.extend(self.frames.drain(..count).map(|old| old.bins));
        self.first += count;
    }

    /// The numbers of the frames held.
    pub(crate) fn held(&self) -> Range<usize> {
        self.first..self.first + self.frames.len()
    }

    /// Those of them that do not run off the input's ends, which would give them a click.
    pub(crate) fn whole_frames(&self) -> Range<usize> {
        self.first.max(1)..self.held().end.min((self.duration_s / self.grid.hop_s()) as usize)
    }

    pub(crate) fn frame(&self, number: usize) -> &[Complex32] {
        &self.frames[number - self.first].bins
    }

    pub(crate) fn time_s(&self, frame: usize) -> f64 {
        frame as f64 * self.grid.hop_s()
    }

    /// The length of the input so far.
    pub(crate) fn duration_s(&self) -> f64 {
        self.duration_s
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
        let (arch, block_frames, mut next) = (Arch::new(), self.grid.block_frames(), frames.start);
        while next < frames.end {
            let starts_block = next.is_multiple_of(block_frames) && next + block_frames <= frames.end;
            let last_of_block = starts_block.then(|| &self.frames[next + block_frames - 1 - self.first]);
            if let Some(power) = last_of_block.and_then(|last| last.block_power.as_ref()) {
                sums.iter_mut().zip(&power[bins.clone()]).for_each(|(sum, power)| *sum += power);
                next += block_frames;
            } else {
                simd::add_power(arch, &self.frame(next)[bins.clone()], &mut sums);
                next += 1;
            }
        }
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
        let side = |offsets: Range<i64>| {
            let within = |offset: i64| (centre + zero + offset).clamp(0, self.grid.bins() as i64);
            let bins = within(offsets.start)..within(offsets.end);
            // A real signal's bin at zero has no mirror image to make up for.
            let share = |bin: i64| if !self.grid.iq && bin == 0 { 0.5 } else { 1.0 };
            Taps {
                first_bin: bins.start as usize,
                first_place: if bins.is_empty() {
                    0
                } else {
                    (bins.start - centre - zero).rem_euclid(size as i64) as usize
                },
                gains: bins.map(|bin| (share(bin) * gain((bin - zero) as f64 * bin_hz)) as f32).collect(),
            }
        };
        let sides = [side(1 - size as i64 / 2..0), side(0..size as i64 / 2)];
        effort::spend(Work::TunedSample, frames.len() * size / 2);
        let inverse = fft::inverse(size);
        let mut block = vec![Complex32::ZERO; size];
        let mut scratch = vec![Complex32::ZERO; inverse.get_inplace_scratch_len()];
        let mut samples = Vec::with_capacity(frames.len() * size / 2);
        for number in frames.clone() {
            let frame = self.frame(number);
            block.fill(Complex32::ZERO);
            for Taps { first_bin, first_place, gains } in &sides {
                let places = block[*first_place..].iter_mut().zip(&frame[*first_bin..]);
                places.zip(gains).for_each(|((place, bin), gain)| *place = bin * gain);
            }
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
    use crate::dsp::{turn, widen};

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
    fn a_band_may_run_past_either_end_of_the_spectrum() {
        for (hz, centre_hz, iq) in [(150.0, 60.0, false), (3850.0, 4100.0, false), (-3900.0, -4050.0, true)] {
            let spectrogram = Spectrogram::of(Grid::new(8000.0, iq), &tone(8000.0, hz, iq));
            let tuned = spectrogram.tune(spectrogram.held(), centre_hz, 1000.0, |_| 1.0);
            for (n, &x) in tuned.samples.iter().enumerate().skip(300).take(1200) {
                let ideal = turn((hz - tuned.centre_hz) * n as f64 / tuned.rate_hz) * 0.5;
                assert!((widen(x) - ideal).norm() < 1e-3, "{hz} Hz, sample {n}");
            }
            let beyond = spectrogram.tune(spectrogram.held(), 9000.0, 1000.0, |_| 1.0);
            assert!(beyond.samples.iter().all(|&x| x == Complex32::ZERO));
        }
    }

    #[test]
    fn density_holds_a_tones_power_and_is_the_same_from_blocks_as_from_frames() {
        let grid = Grid::new(48000.0, false);
        let spectrogram = Spectrogram::of(grid, &tone(48000.0, 2125.0, false));
        let power: f32 = spectrogram.density(2..10, 0..grid.bins()).iter().sum();
        assert!((f64::from(power) * grid.bin_hz() - 0.25).abs() < 1e-4);
        let without_blocks = spectrogram.edited(|_, _| {});
        for frames in [0..11, 0..10, 1..14, spectrogram.held()] {
            let [quick, plain] = [&spectrogram, &without_blocks].map(|one| one.density(frames.clone(), 540..550));
            assert!(quick.iter().zip(plain).all(|(quick, plain)| (quick / plain - 1.0).abs() < 1e-5), "{frames:?}");
        }
    }
}
