//! Recovers the loop's current from a recording made through a coupling capacitor.
//!
//! The capacitor is a one-pole high-pass with corner ω, so `current = x + ω ∫ x dt`. The integral drifts slowly,
//! which does no harm: every level is taken from the runs beside its edge.

use crate::dsp::{
    smooth::block_means,
    stats::{best_by, mean},
};
use std::f64::consts::TAU;

/// The corners that are tried, besides none: sound cards lie between 2 and 100 Hz.
const CORNERS_HZ: std::ops::Range<f64> = 1.0..300.0;
const CORNER_STEP: f64 = 1.4;
/// The first search looks at means over this time, in blocks that hold a few characters.
const COARSE_STEP_S: f64 = 0.001;
const BLOCK_S: f64 = 0.5;
/// Droop is read from this long after an edge, when ringing and bounce are mostly over.
const SETTLING_S: f64 = 0.002;
/// And for no longer than this, since mains hum and the integral's drift then outweigh it.
const LONGEST_DROOP_S: f64 = 0.06;
/// A slow edge is under way for up to this long, or this share of the run, before the first search notices it.
const LONGEST_LAG_S: f64 = 0.009;
const LAG_SHARE: f64 = 0.4;

/// Evenly spaced samples of one channel.
#[derive(Clone)]
pub(super) struct Trace {
    pub start_s: f64,
    pub rate_hz: f64,
    pub values: Vec<f32>,
}

impl Trace {
    pub(super) fn index(&self, time_s: f64) -> usize {
        (((time_s - self.start_s) * self.rate_hz).round() as usize).min(self.values.len())
    }

    pub(super) fn time_s(&self, index: f64) -> f64 {
        self.start_s + index / self.rate_hz
    }

    /// The samples between two times.
    pub(super) fn between(&self, from_s: f64, to_s: f64) -> &[f32] {
        &self.values[self.index(from_s)..self.index(to_s.max(from_s))]
    }

    /// Means over about `step_s` each.
    pub(super) fn decimated(&self, step_s: f64) -> Self {
        let factor = ((step_s * self.rate_hz).round() as usize).max(1);
        Self {
            start_s: self.time_s(0.5 * (factor - 1) as f64),
            rate_hz: self.rate_hz / factor as f64,
            values: block_means(&self.values, factor),
        }
    }

    pub(super) fn without_mean(mut self) -> Self {
        let offset = mean(self.values.iter().map(|&x| f64::from(x))) as f32;
        self.values.iter_mut().for_each(|x| *x -= offset);
        self
    }

    /// What went into a high-pass with this corner. The trace must have no mean.
    pub(super) fn restored(&self, corner_hz: f64) -> Self {
        let (gain, mut integral) = (TAU * corner_hz / self.rate_hz, 0.0);
        let restore = |&x: &f32| {
            integral += f64::from(x);
            x + (gain * (integral - 0.5 * f64::from(x))) as f32
        };
        Self { values: self.values.iter().map(restore).collect(), ..*self }
    }
}

/// Kurtosis, less the squared skewness and one. By Pearson's inequality it is zero only for two levels.
fn departure_from_two_levels(values: &[f32]) -> f64 {
    let centre = mean(values.iter().map(|&x| f64::from(x)));
    let [second, third, fourth] =
        [2, 3, 4].map(|order| mean(values.iter().map(|&x| (f64::from(x) - centre).powi(order))));
    (fourth / second.powi(2) - third.powi(2) / second.powi(3) - 1.0).min(10.0)
}

/// The corner, within a step, that leaves the trace nearest to two levels.
pub(super) fn rough_corner_hz(trace: &Trace) -> f64 {
    let coarse = trace.decimated(COARSE_STEP_S);
    let block = ((BLOCK_S * coarse.rate_hz) as usize).max(1);
    // Only blocks with keying in them count.
    let activity = |values: &[f32]| values.windows(2).map(|pair| f64::from(pair[1] - pair[0]).powi(2)).sum::<f64>();
    let weights: Vec<f64> = coarse.values.chunks(block).map(|values| activity(values).powi(2)).collect();
    let departure = |corner_hz: f64| -> f64 {
        let restored = coarse.restored(corner_hz);
        restored
            .values
            .chunks(block)
            .zip(&weights)
            .map(|(values, weight)| weight * departure_from_two_levels(values))
            .sum()
    };
    let corners_hz = std::iter::successors(Some(CORNERS_HZ.start), |hz| Some(hz * CORNER_STEP));
    best_by(corners_hz.take_while(|hz| CORNERS_HZ.contains(hz)).chain([0.0]), |&hz| -departure(hz)).unwrap_or(0.0)
}

/// The corner that makes the runs between `edges_s` flat, by least squares. An inductive loop still rises after one
/// kind of edge, so the runs after the other kind, which fit better, decide.
pub(super) fn corner_hz(trace: &Trace, edges_s: &[f64]) -> f64 {
    let fits = [0, 1].map(|first| {
        let (mut xx, mut xy, mut yy, mut count) = (0.0, 0.0, 0.0, 0.0);
        for pair in edges_s.get(first..).unwrap_or_default().chunks_exact(2) {
            let lag_s = LONGEST_LAG_S.min(LAG_SHARE * (pair[1] - pair[0]));
            let run = trace.between(pair[0] + SETTLING_S, (pair[1] - lag_s).min(pair[0] + LONGEST_DROOP_S));
            let mut sum = 0.0;
            let mut integrate = |&x: &f32| {
                sum += f64::from(x);
                (sum - 0.5 * f64::from(x)) / trace.rate_hz
            };
            let integrals: Vec<f64> = run.iter().map(&mut integrate).collect();
            let (mean_integral, level) = (mean(integrals.iter().copied()), mean(run.iter().map(|&x| f64::from(x))));
            for (integral, &value) in integrals.iter().zip(run) {
                let (x, y) = (integral - mean_integral, f64::from(value) - level);
                (xx, xy, yy, count) = (xx + x * x, xy + x * y, yy + y * y, count + 1.0);
            }
        }
        DroopFit { corner_hz: -xy / xx / TAU, variance: (yy - xy * xy / xx) / count }
    });
    best_by(fits.into_iter().filter(|fit| fit.variance.is_finite()), |fit| -fit.variance)
        .map_or(0.0, |fit| fit.corner_hz.max(0.0))
}

struct DroopFit {
    corner_hz: f64,
    variance: f64,
}
