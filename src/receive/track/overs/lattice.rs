//! Scores each frame, at each offset, by how far two tones stand above the spectrum just outside them; and finds the
//! best path through those scores by a Viterbi search.

use crate::{
    dsp::{
        smooth::{block_means, moving_mean, triangular_mean},
        spectrogram::Spectrogram,
        stats::{best_by, fast_ln, quantile_f32},
    },
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// Offsets are tried in steps of about this share of the rate, which costs a matched filter 0.03 dB at worst.
pub(super) const CELL_BAUDS: f64 = 0.09;
/// A tone's power is read through a triangle that reaches twice this share of the rate either side.
const SMOOTHING_BAUDS: f64 = 0.28;
/// The surround is read this many times the rate outside each tone, and averaged over this many either side.
const SURROUND_BAUDS: f64 = 1.4;
const SURROUND_REACH_BAUDS: f64 = 0.5;
/// The logarithm of tones over surround at which a frame counts for nothing. Noise gives 0 ± 0.3, and -12 dB gives 0.9.
const EVEN_CONTRAST: f32 = 0.35;
/// Where the two tones' logarithms differ by more than this, the excess costs this much, so that a pair beats a carrier.
const EVEN_TONES: f32 = 1.5;
const LOPSIDED_COST: f32 = 0.38;
/// What turns that logarithm into a log-likelihood: the signal's mean over the noise's variance, halved for overlap.
const CONTRAST_WEIGHT: f32 = 5.0;
/// The log-odds against a signal coming on or going off, and against its moving by none, one and two cells in a frame.
const SWITCH_COST: f32 = 5.0;
const MOVE_COSTS: [f32; 3] = [0.0, 2.5, 6.0];

/// The scores of each frame at each offset.
pub(super) struct Lattice {
    pub format: SignalFormat,
    pub frames: Range<usize>,
    pub hop_s: f64,
    pub cell_hz: f64,
    /// The cell that stands for no offset.
    pub middle: usize,
    scores: Vec<Vec<f32>>,
    /// Each frame's spectrum, as logarithms; and where in it the lower and the higher tone are, for the first cell.
    pub levels: Vec<Vec<f32>>,
    pub places: [usize; 2],
    /// The frequency of the first level.
    pub lowest_hz: f64,
    /// The mean power of noise in a level.
    pub noise: f32,
}

impl Lattice {
    pub(super) fn new(
        spectrogram: &Spectrogram,
        format: &SignalFormat,
        reach_hz: f64,
        taken_hz: &dyn Fn(f64) -> Vec<Range<f64>>,
    ) -> Self {
        let (grid, frames) = (spectrogram.grid, spectrogram.held());
        let pool = ((CELL_BAUDS * format.baud / grid.bin_hz()).round() as usize).max(1);
        let cell_hz = pool as f64 * grid.bin_hz();
        let cells = |hz: f64| (hz / cell_hz).round() as usize;
        let (middle, outside) = (cells(reach_hz), cells(SURROUND_BAUDS * format.baud));
        let margin = outside + cells((SURROUND_REACH_BAUDS + 2.0 * SMOOTHING_BAUDS) * format.baud);
        let (shift, count) = (cells(format.shift_hz()), 2 * middle + 1);
        // The row starts a margin below where the lower tone is at the lowest offset. Beyond the band, its ends repeat.
        let lowest_hz = format.centre_hz() - (0.5 * shift as f64 + (middle + margin) as f64) * cell_hz;
        let first_bin = ((lowest_hz - grid.frequency_hz(0)) / grid.bin_hz() - 0.5 * (pool - 1) as f64).round() as isize;
        let row_bins = (count + shift + 2 * margin) * pool;
        let within = |bin: isize| bin.clamp(0, grid.bins() as isize) as usize;
        let bins = within(first_bin)..within(first_bin + row_bins as isize);
        let missing_below = (-first_bin).clamp(0, row_bins as isize) as usize;
        let mut powers = Vec::with_capacity(row_bins);
        let levels = |frame: usize| {
            let spectrum = spectrogram.frame(frame);
            powers.clear();
            powers.resize(missing_below, spectrum[0].norm_sqr());
            powers.extend(spectrum[bins.clone()].iter().map(|bin| bin.norm_sqr()));
            powers.resize(row_bins, spectrum[grid.bins() - 1].norm_sqr());
            let smoothed = triangular_mean(&block_means(&powers, pool), cells(SMOOTHING_BAUDS * format.baud).max(1));
            smoothed.iter().map(|power| fast_ln(power.max(1e-30))).collect::<Vec<f32>>()
        };
        let levels: Vec<Vec<f32>> = frames.clone().map(levels).collect();
        let floor = noise_floor(&levels);
        let score_row = |(levels, frame): (&Vec<f32>, usize)| {
            let raised: Vec<f32> = levels.iter().map(|level| level.max(floor)).collect();
            let surround = moving_mean(&raised, cells(SURROUND_REACH_BAUDS * format.baud));
            let lowers = levels[margin..].iter().zip(&surround[margin - outside..]);
            let highers = levels[margin + shift..].iter().zip(&surround[margin + shift + outside..]);
            let contrasts = lowers.zip(highers).take(count).map(|((low, below), (high, above))| {
                let [lower, higher] = [low - below, high - above];
                0.5 * (lower + higher) - LOPSIDED_COST * ((lower - higher).abs() - EVEN_TONES).max(0.0)
            });
            let mut scores: Vec<f32> = contrasts.map(|contrast| CONTRAST_WEIGHT * (contrast - EVEN_CONTRAST)).collect();
            let is_near = |taken: &Range<f64>| taken.start < reach_hz + cell_hz && taken.end > -reach_hz - cell_hz;
            for taken in taken_hz(spectrogram.time_s(frame)).into_iter().filter(is_near) {
                let inside = (0..count).filter(|&cell| taken.contains(&((cell as f64 - middle as f64) * cell_hz)));
                inside.for_each(|cell| scores[cell] = -SWITCH_COST);
            }
            scores
        };
        let scores = levels.iter().zip(frames.clone()).map(score_row).collect();
        let lowest_hz = grid.frequency_hz(0) + (first_bin as f64 + 0.5 * (pool - 1) as f64) * grid.bin_hz();
        Self {
            format: *format,
            frames,
            hop_s: grid.hop_s(),
            cell_hz,
            middle,
            scores,
            levels,
            places: [margin, margin + shift],
            lowest_hz,
            noise: floor.exp(),
        }
    }

    /// The likeliest cell in each frame, or `None` where no signal is likelier.
    pub(super) fn path(&self) -> Vec<Option<usize>> {
        let count = 2 * self.middle + 1;
        let best_cell = |on: &[f32]| best_by(0..count, |&cell| on[cell].into()).unwrap_or(0);
        // The best score of each cell, and of there being no signal, before each frame and after the last.
        let (mut on, mut off) = (vec![vec![0.0; count]], vec![0.0]);
        let greater = |a: f32, b: f32| if b > a { b } else { a };
        for (frame, scores) in self.scores.iter().enumerate() {
            let (before, mut next) = (&on[frame], vec![off[frame] - SWITCH_COST; count]);
            for (by, cost) in MOVE_COSTS.into_iter().enumerate().take(count) {
                next[by..].iter_mut().zip(before).for_each(|(next, source)| *next = greater(*next, source - cost));
                next.iter_mut().zip(&before[by..]).for_each(|(next, source)| *next = greater(*next, source - cost));
            }
            next.iter_mut().zip(scores).for_each(|(next, score)| *next += score);
            off.push(before.iter().fold(off[frame], |best, score| greater(best, score - SWITCH_COST)));
            on.push(next);
        }
        // The choices are worked out again along the best path alone.
        let source = |frame: usize, state: Option<usize>| {
            let Some(cell) = state else { return (off[frame + 1] > off[frame]).then(|| best_cell(&on[frame])) };
            let (mut best, mut source) = (off[frame] - SWITCH_COST, None);
            for other in cell.saturating_sub(MOVE_COSTS.len() - 1)..(cell + MOVE_COSTS.len()).min(count) {
                let score = on[frame][other] - MOVE_COSTS[other.abs_diff(cell)];
                if score > best {
                    (best, source) = (score, Some(other));
                }
            }
            source
        };
        let frames = self.scores.len();
        let mut state = Some(best_cell(&on[frames])).filter(|&cell| on[frames][cell] > off[frames]);
        let mut path = Vec::with_capacity(frames);
        for frame in (0..frames).rev() {
            path.push(state);
            state = source(frame, state);
        }
        path.reverse();
        path
    }
}

/// The level that most of the lattice is above, which is a little under the noise's.
fn noise_floor(levels: &[Vec<f32>]) -> f32 {
    const SHARE: f64 = 0.3;
    const STRIDE: usize = 7;
    quantile_f32(&levels.iter().flatten().copied().step_by(STRIDE).collect::<Vec<f32>>(), SHARE)
}
