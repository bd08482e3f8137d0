//! A steady tone's frequency, drift and wander, by least squares on its unwrapped phase.
//!
//! `cycles(t) = c + f·t + ½·d·t²`, with `t` counted from the middle. Each unbroken piece has its own unknown `c`, which
//! drops out when the piece's means are subtracted.

use super::budget::STEADY_RESIDUAL_HZ;
use crate::{
    base::quantity::Quantity,
    dsp::{
        least_squares::Regression,
        spline::Reading,
        stats::{Weighted, extent, mean},
    },
};
use std::ops::Range;

/// Neighbouring frames share samples, so the scatter of a short run understates its error by up to this.
const OVERLAP_FACTOR: f64 = 1.2;
/// With fewer points, only the frequency is fitted.
const LEAST_POINTS_FOR_DRIFT: usize = 8;
/// Each piece is read in up to this many blocks, to see its wander.
const MOST_BLOCKS: usize = 6;
/// Half-overlapped Hann frames correlate by 1/6. So a bend's variance is 14/3 of a point's, and a slope's is as if each
/// point had 4/3 of its own.
const BEND_VARIANCES: f64 = 3.5;
/// Single precision leaves about this much in a phase.
const LEAST_NOISE_CYCLES: f64 = 1e-6;
/// Wander counts when χ² exceeds so much for each degree of freedom, and so much more: about 1 % by chance.
const CHI_SQUARED_PER_DEGREE: f64 = 1.6;
const CHI_SQUARED_MARGIN: f64 = 6.0;
/// What moves a tone while we listen may also hold it off its place by about as much, so this many times the rms is added.
pub(super) const WANDER_ALLOWANCE: f64 = 2.5;

/// `(time_s, cycles)`.
pub(super) type Phase = (f64, f64);

pub(super) struct PhaseFit {
    /// At the middle of the span.
    pub frequency_hz: Quantity,
    pub drift_hz_per_s: Option<Quantity>,
    pub span_s: Range<f64>,
}

/// Fits unbroken pieces of one tone's phase.
pub(super) fn fit_phase(pieces: &[&[Phase]], guess_hz: f64) -> Option<PhaseFit> {
    let (start_s, end_s) = extent(pieces.iter().copied().flatten().map(|&(time_s, _)| time_s));
    let middle_s = 0.5 * (start_s + end_s);
    let fit = |unknowns: usize| {
        let mut fit = Regression::new(unknowns);
        for piece in pieces {
            let rows = piece.iter().map(|&(time_s, cycles)| {
                let t = time_s - middle_s;
                [t, 0.5 * t * t, cycles - guess_hz * t]
            });
            let means = [0, 1, 2].map(|column| mean(rows.clone().map(|row| row[column])));
            rows.for_each(|row| fit.add(&[row[0] - means[0], row[1] - means[1]], row[2] - means[2], 1.0));
        }
        fit.fit()
    };
    let points: usize = pieces.iter().map(|piece| piece.len()).sum();
    let curved = fit(2).filter(|_| points >= LEAST_POINTS_FOR_DRIFT);
    let offset_hz = curved.as_ref().and_then(|fit| fit.quantity(0)).or_else(|| fit(1)?.quantity(0))?;
    Some(PhaseFit {
        frequency_hz: Quantity::new(guess_hz + offset_hz.value, OVERLAP_FACTOR * offset_hz.u95)
            .widened(STEADY_RESIDUAL_HZ),
        drift_hz_per_s: curved.and_then(|fit| fit.quantity(1)).map(|drift| drift.widened(STEADY_RESIDUAL_HZ)),
        span_s: start_s..end_s,
    })
}

/// The second differences of evenly spaced phases.
pub(super) fn bends(phases: &[Phase]) -> impl Iterator<Item = f64> {
    phases.windows(3).map(|three| three[0].1 - 2.0 * three[1].1 + three[2].1)
}

/// The frequency of some phases, with the weight that it has where each of them has a variance of one.
pub(super) fn slope(phases: &[Phase]) -> Reading {
    let middle_s = mean(phases.iter().map(|&(time_s, _)| time_s));
    let spread_s2: f64 = phases.iter().map(|&(time_s, _)| (time_s - middle_s).powi(2)).sum();
    let moment: f64 = phases.iter().map(|&(time_s, cycles)| (time_s - middle_s) * (cycles - phases[0].1)).sum();
    Reading { time_s: middle_s, value: moment / spread_s2, weight: spread_s2 }
}

/// The frequency of each block less a drift, with the inverse of the variance that noise gives it.
fn blocks(phases: &[Phase], drift_hz_per_s: f64, least_points: usize) -> Vec<(f64, f64)> {
    let by_drift = drift_hz_per_s * (phases[1].0 - phases[0].0).powi(2);
    let variance = mean(bends(phases).map(|bend| (bend - by_drift).powi(2))) / BEND_VARIANCES;
    let block = |phases: &[Phase]| {
        let Reading { time_s, value, weight } = slope(phases);
        (value - drift_hz_per_s * time_s, weight / variance.max(LEAST_NOISE_CYCLES.powi(2)))
    };
    phases.chunks_exact(phases.len() / (phases.len() / least_points).clamp(1, MOST_BLOCKS)).map(block).collect()
}

/// The rms by which a tone leaves a steady drift, if that is clearly beyond its noise. It is DerSimonian and Laird's moment
/// estimate, from blocks of at least `least_points`. Each piece has at least three.
pub(super) fn wander_rms_hz(pieces: &[&[Phase]], drift_hz_per_s: f64, least_points: usize) -> f64 {
    let readings = Vec::from_iter(pieces.iter().flat_map(|phases| blocks(phases, drift_hz_per_s, least_points)));
    let whole: Weighted = readings.iter().copied().collect();
    let (centre, degrees) = (whole.mean().unwrap_or(0.0), readings.len() as f64 - 1.0);
    let chi_squared: f64 = readings.iter().map(|(value, weight)| weight * (value - centre).powi(2)).sum();
    if chi_squared <= CHI_SQUARED_PER_DEGREE * degrees + CHI_SQUARED_MARGIN {
        return 0.0;
    }
    let squared_weights: f64 = readings.iter().map(|(_, weight)| weight * weight).sum();
    ((chi_squared - degrees) / (whole.weight - squared_weights / whole.weight)).sqrt()
}
