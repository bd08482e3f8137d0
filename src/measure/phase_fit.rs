//! A steady tone's frequency and drift, by least squares on its unwrapped phase.
//!
//! `cycles(t) = c + f·t + ½·d·t²`, with `t` counted from the middle. Each unbroken piece has its own unknown `c`, which
//! drops out when the piece's means are subtracted.

use super::budget::STEADY_RESIDUAL_HZ;
use crate::{
    base::quantity::Quantity,
    dsp::{
        least_squares::Regression,
        stats::{extent, mean},
    },
};
use std::ops::Range;

/// Neighbouring frames share samples, so the scatter of a short run understates its error by up to this.
const OVERLAP_FACTOR: f64 = 1.2;
/// With fewer points, only the frequency is fitted.
const LEAST_POINTS_FOR_DRIFT: usize = 8;

pub(super) struct PhaseFit {
    /// At the middle of the span.
    pub frequency_hz: Quantity,
    pub drift_hz_per_s: Option<Quantity>,
    pub span_s: Range<f64>,
}

/// Fits unbroken pieces of one tone's phase, each a series of `(time_s, cycles)`.
pub(super) fn fit_phase(pieces: &[&[(f64, f64)]], guess_hz: f64) -> Option<PhaseFit> {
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
