//! A signal's power while it is on, in bounded memory.

use std::collections::BTreeMap;

const BLOCK_S: f64 = 0.005;
/// Blocks this far below the signal are silence. A weaker tone of the pair is still above it.
const OFF_RATIO: f64 = 0.01;

pub(crate) struct PowerMeter {
    block_samples: usize,
    samples_per_frame: f64,
    /// The sum, the sum of squares and the count of the block in progress.
    block: (f64, f64, usize),
    /// The same sums for whole blocks, by their level in decibels.
    levels: BTreeMap<i32, (f64, f64, usize)>,
}

impl PowerMeter {
    /// For IQ, a frame is two samples whose powers add.
    pub(crate) fn new(rate_hz: f64, iq: bool) -> Self {
        let samples_per_frame = if iq { 2.0 } else { 1.0 };
        Self {
            block_samples: (BLOCK_S * rate_hz * samples_per_frame) as usize,
            samples_per_frame,
            block: (0.0, 0.0, 0),
            levels: BTreeMap::new(),
        }
    }

    pub(crate) fn push(&mut self, samples: impl IntoIterator<Item = f32>) {
        for x in samples.into_iter().map(f64::from) {
            self.block = (self.block.0 + x, self.block.1 + x * x, self.block.2 + 1);
            if self.block.2 == self.block_samples {
                self.end_block();
            }
        }
    }

    fn end_block(&mut self) {
        let (sum, squares, count) = std::mem::take(&mut self.block);
        if squares > 0.0 {
            let level = self.levels.entry(crate::dsp::power_db(squares / count as f64) as i32).or_default();
            *level = (level.0 + sum, level.1 + squares, level.2 + count);
        }
    }

    /// The power without any steady offset; zero for silence.
    pub(crate) fn power(mut self) -> f64 {
        self.end_block();
        let power = |level: &(f64, f64, usize)| level.1 / level.2 as f64;
        // The level that holds the middle of the energy is the signal's, however short it is.
        let mut energy_left = 0.5 * self.levels.values().map(|level| level.1).sum::<f64>();
        let holds_middle = |level: &&(f64, f64, usize)| {
            energy_left -= level.1;
            energy_left <= 0.0
        };
        let Some(typical) = self.levels.values().find(holds_middle).map(power) else { return 0.0 };
        let on = self.levels.values().filter(|level| power(level) > OFF_RATIO * typical);
        let all = on.fold((0.0, 0.0, 0), |all, level| (all.0 + level.0, all.1 + level.1, all.2 + level.2));
        (power(&all) - (all.0 / all.2 as f64).powi(2)).max(0.0) * self.samples_per_frame
    }
}
