//! Follows steady tones from frame to frame, as a phase vocoder does. Their unwrapped phase gives frequencies to
//! millihertz.
//!
//! A run predicts its next phase from its frequency. The *slip* is the measured phase less that, within half a cycle:
//! it unwraps the phase, and corrects the frequency in a first-order loop.

use super::{
    beat::{self, Beat},
    propose::survey::LOWEST_AUDIO_HZ,
    window::Window,
};
use crate::{
    base::sort::Sort,
    dsp::{
        Complex32,
        grid::Grid,
        stats::{best_by, median},
    },
};
use std::{f64::consts::TAU, ops::Range};

/// Morse dashes and the symbols of slow digital modes are shorter than this.
const SHORTEST_S: f64 = 0.9;
/// A tone's bin must be this many times the noise near it.
const LEAST_RATIO: f32 = 12.0;
/// Bins either side that a tone's main lobe fills, and that show the noise around it.
const LOBE_BINS: usize = 3;
const SURROUND_BINS: usize = 60;
/// The noise is not read within this many bins of the tone.
const GUARD_BINS: usize = 5 * LOBE_BINS;
/// With a larger slip than this, the tone counts as broken.
const MOST_SLIP_CYCLES: f64 = 0.2;
/// The share of a slip that goes into the frequency.
const LOOP_GAIN: f64 = 0.5;
/// Where every line in a band is followed, this many bins share one reading of the noise.
const BINS_PER_FLOOR: usize = 32;
/// These bound the memory: a longer run is thinned, and the weakest of too many runs is dropped.
const MOST_POINTS: usize = 4096;
const MOST_RUNS: usize = 256;
/// The first and last frames hold the tone for only part of their length, so this many points are cut from each end.
const END_POINTS: usize = 2;
/// That must leave three.
const LEAST_POINTS: usize = 2 * END_POINTS + 3;
/// Tones are the main thing in a lane if their runs hold this share of the energy of its frames' strongest peaks.
const MAIN_SHARE: f64 = 0.5;

/// A tone in one frame.
#[derive(Clone, Copy)]
struct Peak {
    bin: usize,
    /// The noise power in a bin beside it.
    noise: f32,
}

/// What one frame shows of a tone.
struct Glimpse {
    frequency_hz: f64,
    cycles: f64,
    /// Its amplitude squared, and the noise power per hertz beside it.
    level: (f64, f64),
    /// The power in its bin.
    energy: f64,
    beat_hz: f64,
}

impl Glimpse {
    fn of(grid: Grid, frame: &[Complex32], Peak { bin, noise }: Peak) -> Self {
        // Three-point interpolation for a Hann window.
        let [below, peak, above] = [bin - 1, bin, bin + 1].map(|bin| f64::from(frame[bin].norm()));
        let lobe: f32 = frame[bin - LOBE_BINS..=bin + LOBE_BINS].iter().map(|bin| bin.norm_sqr() - noise).sum();
        Self {
            frequency_hz: grid.frequency_hz(bin) + 2.0 * (above - below) / (below + 2.0 * peak + above) * grid.bin_hz(),
            // A symmetric window gives the phase at its own centre, half a turn on for each bin.
            cycles: f64::from(frame[bin].arg()) / TAU + 0.5 * grid.frequency_hz(bin) / grid.bin_hz(),
            level: (f64::from(lobe) * grid.density_scale() * grid.bin_hz(), f64::from(noise) * grid.density_scale()),
            energy: peak * peak,
            beat_hz: f64::INFINITY,
        }
    }

    fn of_beat(grid: Grid, powers: &[f32], pair: [beat::Sinusoid; 2]) -> [Self; 2] {
        pair.map(|tone| Self {
            frequency_hz: tone.hz,
            cycles: tone.amplitude.arg() / TAU,
            level: (
                tone.amplitude.norm_sqr(),
                f64::from(noise_beside(powers, grid.bin(tone.hz))) * grid.density_scale(),
            ),
            energy: tone.amplitude.norm_sqr() / (grid.density_scale() * grid.bin_hz()),
            beat_hz: (pair[0].hz - pair[1].hz).abs(),
        })
    }
}

/// A bin that may hold a tone.
#[derive(Clone, Copy)]
struct Line {
    bin: usize,
    power: f32,
}

/// An unbroken stretch of one tone.
#[derive(Clone, Debug)]
pub(crate) struct ToneRun {
    pub lane: usize,
    /// `(time_s, cycles)`; thinned evenly when the run is long.
    pub phases: Vec<(f64, f64)>,
    /// For the same frames: the tone's amplitude squared, and the noise power per hertz beside it.
    pub levels: Vec<(f64, f64)>,
    pub frequency_hz: f64,
    /// How far it is from a tone that it beats with; without one, infinite.
    pub beat_hz: f64,
    frames: Range<usize>,
    /// The unwrapped phase in the last frame.
    cycles: f64,
    /// Frames from one kept point to the next.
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
        let bins = bins.start.max(LOBE_BINS)..bins.end.min(grid.bins() - LOBE_BINS);
        let (beats, mut powers) = (beat::find(window, bins.clone()), Vec::new());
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
            let is_beating = |peak: &Peak| {
                let holds = |beat: &Beat| {
                    (grid.frequency_hz(peak.bin) - beat.centre_hz).abs() <= beat::WIDEST_HZ + grid.bin_hz()
                };
                beats.iter().any(|beat| beat.heard.contains(&number) && holds(beat))
            };
            let alone = peaks.into_iter().filter(|peak| !is_beating(peak)).map(|peak| Glimpse::of(grid, frame, peak));
            let pairs = beats.iter().filter_map(|beat| beat.at(number));
            for glimpse in alone.chain(pairs.flat_map(|pair| Glimpse::of_beat(grid, &powers, pair))) {
                self.extend(window.lane, number, grid, glimpse);
            }
            let (ended, open) = std::mem::take(&mut self.open)
                .into_iter()
                .partition(|run| run.lane == window.lane && run.frames.end <= number);
            self.open = open;
            self.close(ended);
        }
    }

    /// A frame's strongest tone, or its two strongest; none if it holds a modulated carrier or a pattern's lines.
    fn main_peaks(&mut self, powers: &[f32], bins: Range<usize>, grid: Grid, lane: usize) -> Vec<Peak> {
        /// A further line counts from 14 dB under the first, and must stand twice as far above the noise as a tone.
        const NOTABLE_SHARE: f32 = 0.04;
        const NOTABLE_MARGIN: f32 = 0.5;
        let strongest = |skip: &dyn Fn(usize) -> bool| {
            let mut top = Line { bin: 0, power: 0.0 };
            for bin in bins.clone() {
                if powers[bin] > top.power && !skip(bin) {
                    top = Line { bin, power: powers[bin] };
                }
            }
            top
        };
        let above_noise = |Line { bin, power }: Line| {
            let noise = noise_beside(powers, bin);
            (power > LEAST_RATIO * noise && power > 0.0).then_some(Peak { bin, noise })
        };
        let first = strongest(&|_| false);
        self.peak_energies[lane] += f64::from(first.power);
        let Some(tone) = above_noise(first) else { return Vec::new() };
        // Whether a bin is in a line's main lobe, or in that of one of its harmonics.
        let belongs_to = |bin: usize, line: Line| {
            let multiple = (grid.frequency_hz(bin) / grid.frequency_hz(line.bin)).round().max(1.0);
            (grid.frequency_hz(bin) - multiple * grid.frequency_hz(line.bin)).abs()
                <= (LOBE_BINS as f64 + 0.5 * multiple) * grid.bin_hz()
        };
        let is_notable = |line: Line| {
            line.power > NOTABLE_SHARE * first.power
                && above_noise(Line { power: NOTABLE_MARGIN * line.power, ..line }).is_some()
        };
        let second = strongest(&|bin| belongs_to(bin, first));
        if !is_notable(second) {
            return vec![tone];
        }
        // A close pair is a beat or a modulated carrier, and three or more lines are a repeating pattern.
        let is_close = (second.bin.abs_diff(first.bin) as f64) * grid.bin_hz() < beat::WIDEST_HZ;
        if is_close || is_notable(strongest(&|bin| belongs_to(bin, first) || belongs_to(bin, second))) {
            return Vec::new();
        }
        [Some(tone), above_noise(second)].into_iter().flatten().collect()
    }

    /// Adds a tone in frame `number` to the run that predicts it, or else starts one.
    fn extend(&mut self, lane: usize, number: usize, grid: Grid, glimpse: Glimpse) {
        let Glimpse { frequency_hz, cycles: phase, level, energy, beat_hz } = glimpse;
        let slip = |run: &ToneRun| (phase - run.cycles - run.frequency_hz * grid.hop_s() + 0.5).rem_euclid(1.0) - 0.5;
        let goes_on = |run: &ToneRun| {
            run.lane == lane
                && run.frames.end == number
                && (run.frequency_hz - frequency_hz).abs() < grid.bin_hz().min(0.5 * beat_hz)
                && slip(run).abs() < MOST_SLIP_CYCLES
        };
        let index = self.open.iter().position(goes_on).unwrap_or_else(|| {
            let cycles = phase - frequency_hz * grid.hop_s();
            self.open.push(ToneRun {
                lane,
                phases: Vec::new(),
                levels: Vec::new(),
                frequency_hz,
                beat_hz,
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
        run.frequency_hz += LOOP_GAIN * slip / grid.hop_s();
        (run.energy, run.beat_hz) = (run.energy + energy, beat_hz);
        if run.frames.len().is_multiple_of(run.stride) {
            run.phases.push((number as f64 * grid.hop_s(), run.cycles));
            run.levels.push(level);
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
        for mut run in runs {
            let is_long_enough = run.frames.len() as f64 * self.hop_s >= SHORTEST_S && run.phases.len() >= LEAST_POINTS;
            if !is_long_enough {
                continue;
            }
            for points in [&mut run.phases, &mut run.levels] {
                *points = points[END_POINTS..points.len() - END_POINTS].to_vec();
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
        self.closed.sort_rising(|run| run.frames.start as f64);
        self.closed
    }

    /// The wanted runs of the lane with most of them, in time order; none unless tones are the main thing heard there.
    pub(crate) fn main_runs(mut self, is_wanted: impl Fn(&ToneRun) -> bool) -> Vec<ToneRun> {
        let peak_energies = std::mem::take(&mut self.peak_energies);
        let mut runs = self.all_runs();
        let energy =
            |runs: &[ToneRun], lane| runs.iter().filter(|run| run.lane == lane).map(|run| run.energy).sum::<f64>();
        let lanes: Vec<usize> =
            (0..peak_energies.len()).filter(|&lane| energy(&runs, lane) > MAIN_SHARE * peak_energies[lane]).collect();
        runs.retain(is_wanted);
        let lane = best_by(lanes, |&lane| energy(&runs, lane));
        runs.retain(|run| Some(run.lane) == lane);
        runs
    }
}

/// The mean noise power in a bin near this one. It is exponentially distributed, so its median is ln 2 times its mean.
fn noise_beside(powers: &[f32], bin: usize) -> f32 {
    let near = bin.saturating_sub(SURROUND_BINS)..(bin + SURROUND_BINS).min(powers.len());
    let beside = near.filter(|other| other.abs_diff(bin) > GUARD_BINS);
    median(beside.map(|other| powers[other].into())) as f32 / std::f32::consts::LN_2
}

/// Each bin that tops its neighbours and stands clear of the noise.
fn every_peak(powers: &[f32], bins: Range<usize>) -> Vec<Peak> {
    let mut peaks = Vec::new();
    for first in bins.clone().step_by(BINS_PER_FLOOR) {
        let block = first..(first + BINS_PER_FLOOR).min(bins.end);
        let noise = noise_beside(powers, block.start.midpoint(block.end));
        let is_peak = |&bin: &usize| powers[bin] > powers[bin - 1] && powers[bin] >= powers[bin + 1];
        peaks.extend(
            block.filter(is_peak).filter(|&bin| powers[bin] > LEAST_RATIO * noise).map(|bin| Peak { bin, noise }),
        );
    }
    peaks
}
