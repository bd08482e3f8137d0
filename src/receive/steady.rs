//! Follows steady tones from frame to frame. Their unwrapped phase gives frequencies to millihertz.

use super::{acquire::survey::LOWEST_AUDIO_HZ, window::Window};
use crate::dsp::{
    Complex32,
    spectrogram::Grid,
    stats::{best_by, median},
};
use std::{f64::consts::TAU, ops::Range};

/// Morse dashes and the symbols of slow digital modes are shorter than this.
const SHORTEST_S: f64 = 0.9;
/// A tone's bin must be this many times the noise near it.
const LEAST_RATIO: f32 = 12.0;
/// Bins either side that a tone's main lobe fills, and that show the noise around it.
const LOBE: usize = 3;
const SURROUND: usize = 60;
/// The phase may miss its prediction by this much, in cycles, before the tone counts as broken.
const MOST_SLIP: f64 = 0.2;
/// Where every line in a band is followed, this many bins share one reading of the noise.
const BINS_PER_FLOOR: usize = 32;
const MOST_POINTS: usize = 4096;
const MOST_RUNS: usize = 256;

/// An unbroken stretch of one tone.
#[derive(Clone, Debug)]
pub(crate) struct ToneRun {
    pub lane: usize,
    /// `(time_s, cycles)`; thinned evenly when the run is long.
    pub phases: Vec<(f64, f64)>,
    /// For the same frames: the tone's amplitude squared, and the noise power per hertz beside it.
    pub levels: Vec<(f64, f64)>,
    pub frequency_hz: f64,
    frames: Range<usize>,
    cycles: f64,
    stride: usize,
    energy: f64,
}

impl ToneRun {
    pub(crate) fn span_s(&self) -> Range<f64> {
        self.phases[0].0..self.phases[self.phases.len() - 1].0
    }
}

pub(crate) struct ToneTracker {
    /// A band in which every line is followed. Without one, only the strongest two of all are.
    band_hz: Option<Range<f64>>,
    open: Vec<ToneRun>,
    closed: Vec<ToneRun>,
    /// The power of each frame's strongest peak, summed, for each lane.
    peak_energies: Vec<f64>,
    hop_s: f64,
}

impl ToneTracker {
    pub(crate) fn new(band_hz: Option<Range<f64>>) -> Self {
        Self { band_hz, open: Vec::new(), closed: Vec::new(), peak_energies: Vec::new(), hop_s: 1.0 }
    }

    pub(crate) fn observe(&mut self, window: &Window) {
        let grid = window.spectrogram.grid;
        self.hop_s = grid.hop_s();
        self.peak_energies.resize(self.peak_energies.len().max(window.lane + 1), 0.0);
        let whole_hz = if grid.iq { f64::MIN } else { LOWEST_AUDIO_HZ }..f64::MAX;
        let band_hz = self.band_hz.clone().unwrap_or(whole_hz);
        let bins = grid.bins_between(band_hz.start, band_hz.end);
        let bins = bins.start.max(LOBE)..bins.end.min(grid.bins() - LOBE);
        let mut powers = Vec::new();
        for number in window.own_frames.clone() {
            let frame = window.spectrogram.frame(number);
            powers.clear();
            powers.extend(frame.iter().map(|bin| bin.norm_sqr()));
            if grid.iq && self.band_hz.is_none() {
                // Receivers leave an offset at zero.
                powers[grid.bin(0.0) - 1..=grid.bin(0.0) + 1].fill(0.0);
            }
            let peaks = match self.band_hz {
                Some(_) => every_peak(&powers, bins.clone()),
                None => self.main_peaks(&powers, bins.clone(), grid, window.lane),
            };
            for (bin, noise) in peaks {
                self.extend(window.lane, number, grid, frame, bin, noise);
            }
            let (ended, open) = std::mem::take(&mut self.open)
                .into_iter()
                .partition(|run| run.lane == window.lane && run.frames.end <= number);
            self.open = open;
            self.close(ended);
        }
    }

    /// The bins of a frame's tones, each with the noise in a bin beside it.
    fn main_peaks(&mut self, powers: &[f32], bins: Range<usize>, grid: Grid, lane: usize) -> Vec<(usize, f32)> {
        let strongest = |skip: &dyn Fn(usize) -> bool| {
            bins.clone()
                .fold((0, 0.0), |top, bin| if powers[bin] > top.1 && !skip(bin) { (bin, powers[bin]) } else { top })
        };
        let with_noise = |(bin, power): (usize, f32)| {
            let noise = noise_beside(powers, bin);
            (power > LEAST_RATIO * noise && power > 0.0).then_some((bin, noise))
        };
        let first = strongest(&|_| false);
        self.peak_energies[lane] += f64::from(first.1);
        let Some(tone) = with_noise(first) else { return Vec::new() };
        let belongs_to = |bin: usize, tone: usize| {
            let multiple = (grid.frequency_hz(bin) / grid.frequency_hz(tone)).round().max(1.0);
            (grid.frequency_hz(bin) - multiple * grid.frequency_hz(tone)).abs()
                <= (LOBE as f64 + 0.5 * multiple) * grid.bin_hz()
        };
        // A second line counts from 14 dB under the first.
        const NOTABLE_SHARE: f32 = 0.04;
        let notable =
            |peak: &(usize, f32)| peak.1 > NOTABLE_SHARE * first.1 && with_noise((peak.0, 0.5 * peak.1)).is_some();
        let Some(second) = Some(strongest(&|bin| belongs_to(bin, first.0))).filter(notable) else { return vec![tone] };
        // A close pair is a modulated carrier, and three or more lines are a repeating pattern.
        const CLOSE_HZ: f64 = 50.0;
        let close = (second.0.abs_diff(first.0) as f64) * grid.bin_hz() < CLOSE_HZ;
        if close || notable(&strongest(&|bin| belongs_to(bin, first.0) || belongs_to(bin, second.0))) {
            return Vec::new();
        }
        [Some(tone), with_noise(second)].into_iter().flatten().collect()
    }

    fn extend(&mut self, lane: usize, number: usize, grid: Grid, frame: &[Complex32], bin: usize, noise: f32) {
        let [below, peak, above] = [bin - 1, bin, bin + 1].map(|bin| f64::from(frame[bin].norm()));
        let frequency_hz =
            grid.frequency_hz(bin) + 2.0 * (above - below) / (below + 2.0 * peak + above) * grid.bin_hz();
        // A symmetric window gives the phase at its own centre, half a turn on for each bin.
        let phase = f64::from(frame[bin].arg()) / TAU + 0.5 * grid.frequency_hz(bin) / grid.bin_hz();
        let slip = |run: &ToneRun| (phase - run.cycles - run.frequency_hz * grid.hop_s() + 0.5).rem_euclid(1.0) - 0.5;
        let goes_on = |run: &ToneRun| {
            run.lane == lane
                && run.frames.end == number
                && (run.frequency_hz - frequency_hz).abs() < grid.bin_hz()
                && slip(run).abs() < MOST_SLIP
        };
        let index = self.open.iter().position(goes_on).unwrap_or_else(|| {
            let cycles = phase - frequency_hz * grid.hop_s();
            self.open.push(ToneRun {
                lane,
                phases: Vec::new(),
                levels: Vec::new(),
                frequency_hz,
                frames: number..number,
                cycles,
                stride: 1,
                energy: 0.0,
            });
            self.open.len() - 1
        });
        let run = &mut self.open[index];
        let slip = slip(run);
        run.cycles += run.frequency_hz * grid.hop_s() + slip;
        run.frequency_hz += 0.5 * slip / grid.hop_s();
        run.energy += peak * peak;
        if run.frames.len().is_multiple_of(run.stride) {
            let lobe: f32 = frame[bin - LOBE..=bin + LOBE].iter().map(|bin| bin.norm_sqr() - noise).sum();
            run.phases.push((number as f64 * grid.hop_s(), run.cycles));
            run.levels.push((
                f64::from(lobe) * grid.density_scale() * grid.bin_hz(),
                f64::from(noise) * grid.density_scale(),
            ));
        }
        run.frames.end += 1;
        if run.phases.len() > MOST_POINTS {
            run.stride *= 2;
            for points in [&mut run.phases, &mut run.levels] {
                *points = points.iter().step_by(2).copied().collect();
            }
        }
    }

    fn close(&mut self, runs: Vec<ToneRun>) {
        for mut run in
            runs.into_iter().filter(|run| run.frames.len() as f64 * self.hop_s >= SHORTEST_S && run.phases.len() >= 7)
        {
            // The first and last frames hold the tone for only part of their length.
            for points in [&mut run.phases, &mut run.levels] {
                *points = points[2..points.len() - 2].to_vec();
            }
            self.closed.push(run);
            if self.closed.len() > MOST_RUNS {
                let weakest = best_by(0..self.closed.len(), |&index| -self.closed[index].energy).unwrap_or(0);
                self.closed.remove(weakest);
            }
        }
    }

    /// Every run of every lane, in time order.
    pub(crate) fn all_runs(mut self) -> Vec<ToneRun> {
        let open = std::mem::take(&mut self.open);
        self.close(open);
        self.closed.sort_by_key(|run| run.frames.start);
        self.closed
    }

    /// The wanted runs of the lane with most of them, in time order; none unless tones are the main thing heard there.
    pub(crate) fn main_runs(mut self, is_wanted: impl Fn(&ToneRun) -> bool) -> Vec<ToneRun> {
        let peak_energies = std::mem::take(&mut self.peak_energies);
        let mut runs = self.all_runs();
        let energy =
            |runs: &[ToneRun], lane| runs.iter().filter(|run| run.lane == lane).map(|run| run.energy).sum::<f64>();
        let lanes: Vec<usize> =
            (0..peak_energies.len()).filter(|&lane| energy(&runs, lane) > 0.5 * peak_energies[lane]).collect();
        runs.retain(is_wanted);
        let lane = best_by(lanes, |&lane| energy(&runs, lane));
        runs.retain(|run| Some(run.lane) == lane);
        runs
    }
}

/// The mean noise power in a bin near this one.
fn noise_beside(powers: &[f32], bin: usize) -> f32 {
    let near = bin.saturating_sub(SURROUND)..(bin + SURROUND).min(powers.len());
    let beside = near.filter(|other| other.abs_diff(bin) > 5 * LOBE);
    median(beside.map(|other| powers[other].into())) as f32 / std::f32::consts::LN_2
}

/// Each bin that tops its neighbours and stands clear of the noise, with that noise.
fn every_peak(powers: &[f32], bins: Range<usize>) -> Vec<(usize, f32)> {
    let mut peaks = Vec::new();
    for first in bins.clone().step_by(BINS_PER_FLOOR) {
        let block = first..(first + BINS_PER_FLOOR).min(bins.end);
        let noise = noise_beside(powers, block.start.midpoint(block.end));
        let is_peak = |&bin: &usize| powers[bin] > powers[bin - 1] && powers[bin] >= powers[bin + 1];
        peaks.extend(block.filter(is_peak).filter(|&bin| powers[bin] > LEAST_RATIO * noise).map(|bin| (bin, noise)));
    }
    peaks
}
