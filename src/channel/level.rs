//! A signal's power while it is on, in bounded memory.

use crate::dsp::{power_db, simd};
use std::{collections::BTreeMap, ops::AddAssign};

/// Shorter than any pause that matters.
const BLOCK_S: f64 = 0.005;
/// Blocks this far below the signal are silence. A weaker tone of the pair is still above it.
const OFF_RATIO: f64 = 0.01;

#[derive(Clone, Copy, Default)]
struct Sums {
    sum: f64,
    squares: f64,
    count: usize,
}

impl Sums {
    fn power(self) -> f64 {
        self.squares / self.count as f64
    }
}

impl AddAssign for Sums {
    fn add_assign(&mut self, other: Self) {
        *self =
            Self { sum: self.sum + other.sum, squares: self.squares + other.squares, count: self.count + other.count };
    }
}

pub(crate) struct PowerMeter {
    block_samples: usize,
    samples_per_frame: f64,
    /// The block in progress.
    block: Sums,
    /// Whole blocks, by their level in decibels.
    levels: BTreeMap<i32, Sums>,
}

impl PowerMeter {
    /// For IQ, a frame is two samples whose powers add.
    pub(crate) fn new(rate_hz: f64, iq: bool) -> Self {
        let samples_per_frame = if iq { 2.0 } else { 1.0 };
        Self {
            block_samples: (BLOCK_S * rate_hz * samples_per_frame) as usize,
            samples_per_frame,
            block: Sums::default(),
            levels: BTreeMap::new(),
        }
    }

    pub(crate) fn push(&mut self, mut samples: &[f32]) {
        let arch = pulp::Arch::new();
        while !samples.is_empty() {
            let (now, later) = samples.split_at(samples.len().min(self.block_samples - self.block.count));
            let [sum, squares] = simd::sum_and_squares(arch, now);
            self.block += Sums { sum, squares, count: now.len() };
            if self.block.count == self.block_samples {
                self.end_block();
            }
            samples = later;
        }
    }

    fn end_block(&mut self) {
        let block = std::mem::take(&mut self.block);
        if block.squares > 0.0 {
            *self.levels.entry(power_db(block.power()) as i32).or_default() += block;
        }
    }

    /// The power without any steady offset; zero for silence.
    pub(crate) fn power(mut self) -> f64 {
        self.end_block();
        // The level that holds the middle of the energy is the signal's, however short it is.
        let mut energy_left = 0.5 * self.levels.values().map(|level| level.squares).sum::<f64>();
        let holds_middle = |level: &&Sums| {
            energy_left -= level.squares;
            energy_left <= 0.0
        };
        let Some(typical) = self.levels.values().find(holds_middle) else { return 0.0 };
        let mut on = Sums::default();
        self.levels.values().filter(|level| level.power() > OFF_RATIO * typical.power()).for_each(|&level| on += level);
        (on.power() - (on.sum / on.count as f64).powi(2)).max(0.0) * self.samples_per_frame
    }
}
