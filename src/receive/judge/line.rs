//! The edges that readings are judged on, and how likely they are if they are no characters at all.

use crate::dsp::stats::quantile;
use std::ops::Range;

/// Filters and echoes move edges in ways that no reading knows, so none is taken to fit closer than this share of a
/// short run. That is the same time for all, so exact fits tie whatever their unit.
const FINEST_RUNS: f64 = 0.025;
/// A pattern has so few different edges that some wrong rate and distortion can fit them closely by chance.
const FINEST_RUNS_OF_PATTERN: f64 = 0.055;
const SHORT_QUANTILE: f64 = 0.15;
/// The least spread of the logarithms of the runs. With less, a square wave would be likelier by chance than as keying.
const LEAST_SPREAD: f64 = 0.25;

#[derive(Clone)]
pub(crate) struct Line {
    /// They alternate, starting with one from mark to space.
    pub edges_s: Vec<f64>,
    /// The log-density, by chance, of the runs that end at all the edges before each.
    pub(super) chance_before: Vec<f64>,
    pub short_run_s: f64,
    /// The least scatter that a reading may have.
    pub(super) finest_s: f64,
}

impl Line {
    /// By chance, runs are independent, and their lengths are log-logistic.
    pub(crate) fn new(edges_s: Vec<f64>) -> Self {
        let logs = Vec::from_iter(edges_s.array_windows().map(|[from_s, to_s]| (to_s - from_s).max(1e-5).ln()));
        let [short, low, middle, high] =
            [SHORT_QUANTILE, 0.25, 0.5, 0.75].map(|share| quantile(logs.iter().copied(), share));
        let spread = ((high - low) / 9f64.ln()).max(LEAST_SPREAD);
        let log_density = |log: f64| {
            let beyond = (log - middle).abs() / spread;
            -beyond - 2.0 * (-beyond).exp().ln_1p() - spread.ln() - log
        };
        let mut chance_before = vec![0.0, log_density(middle)];
        logs.iter().for_each(|&log| chance_before.push(chance_before[chance_before.len() - 1] + log_density(log)));
        Self { edges_s, chance_before, short_run_s: short.exp(), finest_s: FINEST_RUNS * short.exp() }
    }

    pub(super) fn of_pattern(edges_s: Vec<f64>) -> Self {
        let line = Self::new(edges_s);
        Self { finest_s: FINEST_RUNS_OF_PATTERN * line.short_run_s, ..line }
    }

    pub(super) fn by_chance(&self, edges: Range<usize>) -> f64 {
        self.chance_before[edges.end] - self.chance_before[edges.start]
    }
}
