//! A whole recording's spectrum and waterfall, in bounded memory.

use crate::{
    dsp::{grid::Grid, power_db, smooth::block_means},
    receive::window::Window,
};
use ndarray::Array2;
use std::ops::Range;

/// The waterfall is stored with a row for each stretch of time, and a column for each group of bins.
const MOST_ROWS: usize = 512;
const MOST_COLUMNS: usize = 6500;
/// The most frequencies that are handed to a chart of the spectrum, and of the waterfall.
const MOST_SPECTRUM_POINTS: usize = 1600;
const MOST_WATERFALL_LINES: usize = 450;
/// Silence is drawn at this level, since a chart cannot draw −∞.
const FLOOR_DB: f64 = -200.0;

pub(crate) struct Overview {
    pub grid: Grid,
    sums: Vec<f64>,
    frames: usize,
    /// The bins that the waterfall holds.
    bins: Range<usize>,
    bins_per_column: usize,
    /// Summed density, in time order; neighbours merge whenever there are too many.
    rows: Vec<Vec<f32>>,
    frames_per_row: usize,
    pub duration_s: f64,
}

/// Density in decibels against a full-scale tone in one hertz.
fn in_db(density: f64) -> f64 {
    power_db(density).max(FLOOR_DB)
}

impl Overview {
    pub(super) fn new(grid: Grid, band_hz: Range<f64>) -> Self {
        let bins = grid.bins_between(band_hz.start, band_hz.end);
        Self {
            grid,
            sums: vec![0.0; grid.bins()],
            frames: 0,
            bins_per_column: bins.len().div_ceil(MOST_COLUMNS),
            bins,
            rows: Vec::new(),
            frames_per_row: 1,
            duration_s: 0.0,
        }
    }

    pub(super) fn add(&mut self, window: &Window) {
        self.duration_s = window.spectrogram.duration_s();
        let whole = window.spectrogram.whole_frames();
        for frame in window.own_frames.clone() {
            let density = window.spectrogram.density(frame..frame + 1, 0..self.grid.bins());
            // A very short recording has no other frames than those that run off its ends.
            if whole.contains(&frame) || whole.is_empty() {
                self.sums.iter_mut().zip(&density).for_each(|(sum, &density)| *sum += f64::from(density));
                self.frames += 1;
            }
            while frame / self.frames_per_row >= MOST_ROWS {
                self.rows = self
                    .rows
                    .chunks(2)
                    .map(|pair| (0..pair[0].len()).map(|column| pair.iter().map(|row| row[column]).sum()).collect())
                    .collect();
                self.frames_per_row *= 2;
            }
            let pooled = block_means(&density[self.bins.clone()], self.bins_per_column);
            self.rows.resize(frame / self.frames_per_row + 1, vec![0.0; pooled.len()]);
            self.rows[frame / self.frames_per_row].iter_mut().zip(pooled).for_each(|(sum, density)| *sum += density);
        }
    }

    pub(super) fn energy(&self) -> f64 {
        self.sums.iter().sum()
    }

    /// `(frequency_hz, density_db)` over a band. Where bins must be pooled the highest stands, so no tone is lost.
    pub(crate) fn spectrum(&self, band_hz: &Range<f64>) -> Vec<(f64, f64)> {
        let bins = self.grid.bins_between(band_hz.start, band_hz.end);
        let pool = bins.len().div_ceil(MOST_SPECTRUM_POINTS);
        let mut points = Vec::new();
        for (index, sums) in self.sums[bins.clone()].chunks(pool).enumerate() {
            let frequency_hz = self.grid.frequency_hz(bins.start + index * pool + pool / 2);
            let highest = sums.iter().fold(0.0, |most, &sum| sum.max(most));
            points.push((frequency_hz, in_db(highest / self.frames.max(1) as f64)));
        }
        points
    }

    /// Density in decibels, with frequency rising down the rows and time along the columns; and the band and the
    /// time that it covers.
    pub(crate) fn waterfall(&self, band_hz: &Range<f64>) -> (Array2<f32>, Range<f64>, Range<f64>) {
        let width = self.rows.first().map_or(1, Vec::len);
        let column =
            |hz: f64| (self.grid.bin(hz).saturating_sub(self.bins.start) / self.bins_per_column).min(width - 1);
        let (first, count) = (column(band_hz.start), column(band_hz.end) + 1 - column(band_hz.start));
        let pool = count.div_ceil(MOST_WATERFALL_LINES);
        let cell = |(line, time): (usize, usize)| {
            let pooled = self.rows[time].iter().skip(first + line * pool).take(pool);
            in_db(f64::from(pooled.sum::<f32>()) / (pool * self.frames_per_row) as f64) as f32
        };
        let lines = (count / pool).max(1);
        let low_hz = self.grid.frequency_hz(self.bins.start + first * self.bins_per_column) - 0.5 * self.grid.bin_hz();
        let (hop_s, height_hz) = (self.grid.hop_s(), (lines * pool * self.bins_per_column) as f64 * self.grid.bin_hz());
        (
            Array2::from_shape_fn((lines, self.rows.len()), cell),
            low_hz..low_hz + height_hz,
            -0.5 * hop_s..((self.rows.len() * self.frames_per_row) as f64 - 0.5) * hop_s,
        )
    }
}
