//! Cuts the lattice's path into stretches, where it rests, steps or dips; and tells a pause from a fade.

use super::lattice::Lattice;
use crate::dsp::{
    smooth::{moving_mean, moving_quantile},
    stats::{extent, mean, median},
};

/// A path that moves this many cells within this many frames has stepped, which is too quick for drift.
const STEP_CELLS: usize = 5;
const STEP_FRAMES: usize = 3;
/// Paths this few cells apart are on one frequency, as far as the frequency control is concerned.
pub(super) const SAME_CELLS: f64 = 2.0;
/// A path that spans fewer cells than this stays within the matched filters, and is taken as steady.
const DRIFTING_CELLS: f64 = 7.0;
/// So is one that rests on one frequency for this share of its length; the rest is its straying to a neighbour.
const RESTING_SHARE: f64 = 0.65;
/// The carrier dips where it has under this share of what is usual within this many frames. Noise that a gain control has
/// raised has 0.4. The share is less by the second figure times the root of noise over signal.
const DIP_SHARE: f32 = 0.54;
const DIP_ALLOWANCE: f32 = 0.3;
const FLANK_FRAMES: usize = 15;
/// A shorter dip than this is noise, unless the tones move across it.
const LEAST_PAUSE_FRAMES: usize = 2;
/// The carrier is level if, in at least this many frames, its lowest power is this share of its highest; less the last figure
/// times the root of noise over signal, which makes it 0.35 at -10 dB.
pub(super) const LEAST_FLANK_FRAMES: usize = 9;
const LEVEL_SHARE: f64 = 0.65;
const NOISE_ALLOWANCE: f64 = 0.75;
/// The usual power is read above the median, since up to half of the frames may be in the dip.
const USUAL_QUANTILE: f64 = 0.6;
/// Half a second holds three characters, the fewest that can be framed.
const LEAST_S: f64 = 0.5;

/// Consecutive frames of a path, and its cell in each.
pub(super) struct Stretch {
    pub first: usize,
    pub cells: Vec<usize>,
}

impl Stretch {
    fn usual_cell(&self) -> f64 {
        median(self.cells.iter().map(|&cell| cell as f64))
    }

    pub(super) fn touches_edge(&self, lattice: &Lattice) -> bool {
        self.cells.iter().any(|&cell| cell.abs_diff(lattice.middle) + 1 >= lattice.middle)
    }

    pub(super) fn is_drifting(&self) -> bool {
        let (low, high) = extent(self.cells.iter().map(|&cell| cell as f64));
        let usual = self.usual_cell();
        let resting = self.cells.iter().filter(|&&cell| (cell as f64 - usual).abs() <= SAME_CELLS).count();
        high - low >= DRIFTING_CELLS && (resting as f64) < RESTING_SHARE * self.cells.len() as f64
    }
}

/// The path, cut where it rests or steps.
pub(super) fn stretches(lattice: &Lattice) -> Vec<Stretch> {
    let mut stretches: Vec<Stretch> = Vec::new();
    for (frame, cell) in lattice.path().into_iter().enumerate().filter_map(|(frame, cell)| Some((frame, cell?))) {
        let goes_on = |stretch: &&mut Stretch| {
            let earlier = stretch.cells[stretch.cells.len().saturating_sub(STEP_FRAMES)];
            stretch.first + stretch.cells.len() == frame && earlier.abs_diff(cell) < STEP_CELLS
        };
        match stretches.last_mut().filter(goes_on) {
            Some(stretch) => stretch.cells.push(cell),
            None => stretches.push(Stretch { first: frame, cells: vec![cell] }),
        }
    }
    let parts = stretches.into_iter().flat_map(|stretch| cut_at_dips(lattice, stretch));
    parts.filter(|stretch| stretch.cells.len() as f64 * lattice.hop_s >= LEAST_S).collect()
}

/// The two tones' power above the noise, in each frame of a stretch.
fn excess(lattice: &Lattice, stretch: &Stretch) -> Vec<f32> {
    let pair = |(cell, levels): (&usize, &Vec<f32>)| {
        lattice.places.iter().map(|place| levels[cell + place].exp() - lattice.noise).sum()
    };
    stretch.cells.iter().zip(&lattice.levels[stretch.first..]).map(pair).collect()
}

/// The search is set for the weakest signals, so it rides through a short pause that a stronger one clearly shows.
fn cut_at_dips(lattice: &Lattice, stretch: Stretch) -> Vec<Stretch> {
    if stretch.is_drifting() {
        return vec![stretch];
    }
    let powers = excess(lattice, &stretch);
    let usual = moving_quantile(&powers, FLANK_FRAMES, USUAL_QUANTILE);
    let is_on: Vec<bool> = moving_mean(&powers, 1)
        .iter()
        .zip(usual)
        .map(|(power, usual)| {
            *power > (DIP_SHARE - DIP_ALLOWANCE * (lattice.noise / usual.max(lattice.noise)).sqrt()) * usual
        })
        .collect();
    let (mut parts, mut at) = (Vec::new(), 0);
    for run in is_on.chunk_by(|a, b| a == b) {
        parts.extend(
            run[0].then(|| Stretch { first: stretch.first + at, cells: stretch.cells[at..at + run.len()].into() }),
        );
        at += run.len();
    }
    parts
}

/// Whether the carrier went off between two stretches. If it faded, it is not level on either side.
pub(super) fn pauses_between(lattice: &Lattice, before: &Stretch, after: &Stretch) -> bool {
    let is_level = |excess: &[f32]| {
        let (low, high) = extent(excess.chunks_exact(3).map(|three| mean(three.iter().map(|&power| power.into()))));
        let by_noise = (f64::from(lattice.noise) / high).sqrt();
        excess.len() >= LEAST_FLANK_FRAMES && low > (LEVEL_SHARE - NOISE_ALLOWANCE * by_noise) * high
    };

    let is_brief = after.first < before.first + before.cells.len() + LEAST_PAUSE_FRAMES;
    if is_brief && before.usual_cell() == after.usual_cell() {
        return false;
    }
    let (before, after) = (excess(lattice, before), excess(lattice, after));
    // The outermost frames hold the carrier for only part of their length.
    is_level(&before[before.len().saturating_sub(FLANK_FRAMES + 1)..before.len() - 1])
        && is_level(&after[1..after.len().min(FLANK_FRAMES + 1)])
}
