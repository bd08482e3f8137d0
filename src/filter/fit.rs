//! Centre, bandwidth and Q from readings.

use super::readings::Readings;
use crate::{
    base::{
        error::{Error, Result},
        quantity::Quantity,
        warning::{Warning, WarningCode},
    },
    dsp::{
        least_squares::minimise,
        power_db,
        stats::{best_by, robust_sigma},
    },
};
use serde::Serialize;

/// Further below the peak than this, stray coupling and the meter's floor bend the curve.
const DEPTH_DB: f64 = 18.0;
/// A curve that misses a single tuned circuit's by this much more than its own scatter is something else.
const MOST_MISFIT_DB: f64 = 0.3;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Resonance {
    pub centre_hz: Quantity,
    pub bandwidth_hz: Quantity,
    pub q: Quantity,
    pub peak_db: f64,
    /// The rms of what a single tuned circuit does not explain.
    pub misfit_db: f64,
    pub is_single: bool,
    pub warnings: Vec<Warning>,
}

/// A single tuned circuit's level.
pub(crate) fn tank_db(hz: f64, centre_hz: f64, q: f64) -> f64 {
    -power_db(1.0 + (q * (hz / centre_hz - centre_hz / hz)).powi(2))
}

pub(crate) fn fit(readings: &Readings) -> Result<Resonance> {
    if readings.len() < 5 {
        return Err(Error::input(format!(
            "has {} readings; take at least five, on both sides of the peak",
            readings.len()
        )));
    }
    let &(top_hz, top_db) = best_by(readings, |reading| reading.1).unwrap_or(&readings[0]);
    let (first, last) = (readings[0], readings[readings.len() - 1]);
    if first.1.max(last.1) > top_db - 1.0 {
        let side = if first.1 > last.1 { "lower" } else { "higher" };
        return Err(Error::no_signal(format!(
            "there is no peak between {:.0} and {:.0} Hz; take readings at {side} frequencies too",
            first.0, last.0
        )));
    }
    let near: Vec<(f64, f64)> = readings.iter().copied().filter(|reading| reading.1 > top_db - DEPTH_DB).collect();
    let near = if near.len() >= 5 { &near } else { readings };
    let edges_hz = half_power_points_hz(readings, top_db);
    let width_hz = edges_hz.map_or(last.0 - first.0, |[low, high]| high.value - low.value).max(1e-4 * top_hz);
    // The unknowns: the centre in widths, the log of Q, the peak, and a tilt such as a coupling capacitor gives.
    let shape = |x: &[f64]| (top_hz + x[0] * width_hz, top_hz / width_hz * x[1].exp());
    let misses = |x: &[f64]| -> Vec<f64> {
        let ((centre_hz, q), tilt) = (shape(x), x.get(3).copied().unwrap_or(0.0));
        near.iter()
            .map(|&(hz, db)| top_db + x[2] + tank_db(hz, centre_hz, q) + tilt * (hz - top_hz) / width_hz - db)
            .collect()
    };
    let tilted = Some(minimise(&[0.0; 4], misses))
        .filter(|(fit, _)| near.len() > 9 && fit.quantity(3).is_some_and(|tilt| tilt.value.abs() > 1.5 * tilt.u95));
    let (fit, cost) = tilted.unwrap_or_else(|| minimise(&[0.0; 3], misses));
    let (values, misfit_db) = (fit.values.to_vec(), (cost / near.len() as f64).sqrt());
    let scatter_db =
        robust_sigma(misses(&values).windows(3).map(|three| three[0] - 2.0 * three[1] + three[2])) / 6f64.sqrt();
    let is_single = misfit_db < MOST_MISFIT_DB + 1.5 * scatter_db;
    let (centre_hz, bandwidth_hz, warnings) = match (
        fit.quantity(0).zip(fit.quantity(1)).filter(|_| is_single),
        edges_hz,
    ) {
        (Some((centre, log_q)), _) => {
            // Misses that run together, as a sweep's do, are fewer than they seem.
            let (together, (centre_hz, q)) = (
                (misfit_db / scatter_db.max(1e-4)).clamp(1.0, (near.len() as f64 / 6.0).sqrt().max(1.0)),
                shape(&values),
            );
            // A coil's own loss moves the peak from the resonance by about this much.
            let centre_hz =
                Quantity::new(centre_hz, together * centre.u95 * width_hz).widened(0.25 * centre_hz / (q * q));
            (centre_hz, Quantity::new(1.0, together * log_q.u95).widened(0.001).scaled(centre_hz.value / q), Vec::new())
        }
        (None, Some([low, high])) => {
            let message = "this is not the curve of one tuned circuit, so the figures are those of its 3 dB points; `rttylab filter align --measured` fits a whole filter";
            let width_hz = high.minus(low);
            (
                Quantity::new((low.value * high.value).sqrt(), 0.5 * width_hz.u95),
                width_hz,
                vec![Warning::new(WarningCode::Undetermined, message)],
            )
        }
        (None, None) => {
            return Err(Error::no_signal(
                "the readings fit no tuned circuit, and do not fall 3 dB on both sides; take them over a wider band",
            ));
        }
    };
    let q = Quantity::new(1.0, bandwidth_hz.u95 / bandwidth_hz.value).scaled(centre_hz.value / bandwidth_hz.value);
    Ok(Resonance {
        centre_hz,
        bandwidth_hz,
        q,
        peak_db: top_db + if is_single { values[2] } else { 0.0 },
        misfit_db,
        is_single,
        warnings,
    })
}

/// The outermost crossings 3 dB below the top, each good to half a step between readings or a meter's 0.2 dB.
fn half_power_points_hz(readings: &Readings, top_db: f64) -> Option<[Quantity; 2]> {
    let edge_db = top_db - 3.01;
    let crossing = |pair: &[(f64, f64)]| {
        let hz_per_db = (pair[1].0 - pair[0].0) / (pair[1].1 - pair[0].1);
        Quantity::new(pair[0].0 + (edge_db - pair[0].1) * hz_per_db, 0.5 * (pair[1].0 - pair[0].0))
            .widened(0.2 * hz_per_db)
    };
    let low = readings.windows(2).find(|pair| pair[0].1 < edge_db && pair[1].1 >= edge_db)?;
    let high = readings.windows(2).rfind(|pair| pair[0].1 >= edge_db && pair[1].1 < edge_db)?;
    (low[0].0 < high[1].0).then(|| [crossing(low), crossing(high)])
}
