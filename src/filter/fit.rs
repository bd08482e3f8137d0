//! Centre, bandwidth and Q from readings of a peak or a notch, by a nonlinear least-squares fit of one tuned
//! circuit's curve in decibels.

use super::readings::Readings;
use crate::{
    base::{
        error::{Error, Result},
        quantity::Quantity,
        warning::{Warning, WarningCode},
    },
    dsp::{
        least_squares::minimise,
        power_db, power_ratio,
        stats::{best_by, robust_sigma},
    },
};
use serde::Serialize;

const LEAST_READINGS: usize = 5;
/// Further below the peak than this, stray coupling and the meter's floor bend the curve.
const DEPTH_DB: f64 = 18.0;
/// There is a peak only if the readings at both ends are this far below the highest.
const LEAST_FALL_DB: f64 = 1.0;
/// A notch is fitted to this many widths either side, and is at least this deep.
const NOTCH_WIDTHS: f64 = 3.0;
const HALF_POWER_DB: f64 = 3.01;
/// A curve that misses a single tuned circuit's by this much more than its own scatter is something else.
const MOST_MISFIT_DB: f64 = 0.3;
/// No meter has more scatter than this.
const MOST_SCATTER_DB: f64 = 0.6;
/// A tilt is fitted only to more readings than this.
const TILTED_READINGS: usize = 9;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Resonance {
    pub centre_hz: Quantity,
    pub bandwidth_hz: Quantity,
    pub q: Quantity,
    /// The level at the peak, or either side of a notch.
    pub peak_db: f64,
    pub notch_depth_db: Option<f64>,
    /// The rms of what a single tuned circuit does not explain.
    pub misfit_db: f64,
    pub is_single: bool,
    pub warnings: Vec<Warning>,
}

/// One tuned circuit's curve.
#[derive(Clone, Copy)]
struct Curve {
    centre_hz: f64,
    q: f64,
    peak_db: f64,
    notch_depth_db: Option<f64>,
}

impl Curve {
    /// With u = Q·(f/f₀ − f₀/f), a peak is 1/(1 + u²), and a notch of depth d is (d + u²)/(1 + u²).
    fn level_db(self, hz: f64) -> f64 {
        let square = (self.q * (hz / self.centre_hz - self.centre_hz / hz)).powi(2);
        self.peak_db
            + power_db(self.notch_depth_db.map_or(1.0, |depth_db| power_ratio(-depth_db) + square) / (1.0 + square))
    }
}

impl Resonance {
    pub(crate) fn level_db(&self, hz: f64) -> f64 {
        Curve {
            centre_hz: self.centre_hz.value,
            q: self.q.value,
            peak_db: self.peak_db,
            notch_depth_db: self.notch_depth_db,
        }
        .level_db(hz)
    }

    /// The centre to tune from. Turns cannot go back, so where it is known only roughly, it is taken nearer the target.
    pub(crate) fn safe_centre_hz(&self, target_hz: f64) -> f64 {
        /// A turn and a half of a loading coil.
        const SLACK_SHARE: f64 = 0.002;
        let Quantity { value, u95, .. } = self.centre_hz;
        value + (target_hz - value).clamp(0.0, (1.5 * u95 - SLACK_SHARE * value).max(0.0))
    }

    fn new(centre_hz: Quantity, bandwidth_hz: Quantity, curve: Curve, misfit_db: f64) -> Self {
        let q = Quantity::new(1.0, bandwidth_hz.u95 / bandwidth_hz.value).scaled(centre_hz.value / bandwidth_hz.value);
        let Curve { peak_db, notch_depth_db, .. } = curve;
        Self { centre_hz, bandwidth_hz, q, peak_db, notch_depth_db, misfit_db, is_single: true, warnings: Vec::new() }
    }
}

pub(crate) fn fit(readings: &Readings) -> Result<Resonance> {
    if readings.len() < LEAST_READINGS {
        return Err(Error::input(format!(
            "has {} readings; take at least five, on both sides of the peak",
            readings.len()
        )));
    }
    if let Some(found) = notch(readings) {
        return Ok(found);
    }
    let &(top_hz, top_db) = best_by(readings, |reading| reading.1).unwrap_or(&readings[0]);
    let (first_hz, first_db) = readings[0];
    let (last_hz, last_db) = readings[readings.len() - 1];
    if first_db.max(last_db) > top_db - LEAST_FALL_DB {
        let side = if first_db > last_db { "lower" } else { "higher" };
        return Err(Error::no_signal(format!(
            "there is no peak or notch of one tuned circuit between {first_hz:.0} and {last_hz:.0} Hz; take readings at {side} frequencies too"
        )));
    }
    let near: Readings = readings.iter().copied().filter(|reading| reading.1 > top_db - DEPTH_DB).collect();
    let edges_hz = half_power_points_hz(readings, top_db);
    let width_hz = edges_hz.map_or(last_hz - first_hz, |[low, high]| high.value - low.value).max(1e-4 * top_hz);
    let guess = Curve { centre_hz: top_hz, q: top_hz / width_hz, peak_db: top_db, notch_depth_db: None };
    refined(if near.len() >= LEAST_READINGS { &near } else { readings }, guess).or_else(|misfit_db| {
        let [low, high] = edges_hz.ok_or_else(|| {
            Error::no_signal("the readings do not fit a tuned circuit, and do not fall 3 dB on both sides; take them over a wider band")
        })?;
        let message = "this is not the curve of one tuned circuit, so there is no advice, and the figures are those of its 3 dB points; `rttylab filter align --measured` fits a whole filter";
        let (width_hz, warnings) = (high.minus(low), vec![Warning::new(WarningCode::Undetermined, message)]);
        let centre_hz = Quantity::new((low.value * high.value).sqrt(), 0.5 * width_hz.u95);
        Ok(Resonance { is_single: false, warnings, ..Resonance::new(centre_hz, width_hz, guess, misfit_db) })
    })
}

fn notch(readings: &Readings) -> Option<Resonance> {
    let lowest = best_by(0..readings.len(), |&index| -readings[index].1)?;
    let (centre_hz, floor_db) = readings[lowest];
    let highest_db = |side: &[(f64, f64)]| side.iter().map(|reading| reading.1).reduce(f64::max);
    let peak_db = highest_db(&readings[..lowest])?.min(highest_db(&readings[lowest + 1..])?);
    let is_outside = |reading: &&(f64, f64)| reading.1 > peak_db - HALF_POWER_DB.min(0.5 * (peak_db - floor_db));
    let width_hz = readings[lowest..].iter().find(is_outside)?.0 - readings[..lowest].iter().rfind(is_outside)?.0;
    let near: Readings =
        readings.iter().copied().filter(|reading| (reading.0 - centre_hz).abs() < NOTCH_WIDTHS * width_hz).collect();
    let guess = Curve { centre_hz, q: centre_hz / width_hz, peak_db, notch_depth_db: Some(peak_db - floor_db) };
    let is_possible = peak_db - floor_db > HALF_POWER_DB && width_hz > 0.0 && near.len() > LEAST_READINGS;
    is_possible.then(|| refined(&near, guess).ok()).flatten()
}

/// The single tuned circuit near a guess that fits some readings; or, if none does, by how much the best one misses.
fn refined(readings: &Readings, guess: Curve) -> std::result::Result<Resonance, f64> {
    let (width_hz, count) = (guess.centre_hz / guess.q, readings.len() as f64);
    // The unknowns: the centre in widths, the log of Q, the level, any depth, and a tilt such as a coupling capacitor gives.
    let plain = 3 + usize::from(guess.notch_depth_db.is_some());
    let curve = |x: &[f64]| Curve {
        centre_hz: guess.centre_hz + x[0] * width_hz,
        q: guess.q * x[1].exp(),
        peak_db: guess.peak_db + x[2],
        notch_depth_db: guess.notch_depth_db.map(|depth_db| depth_db + x[3]),
    };
    let residuals_db = |x: &[f64]| -> Vec<f64> {
        let (curve, tilt) = (curve(x), x.get(plain).copied().unwrap_or(0.0));
        readings.iter().map(|&(hz, db)| curve.level_db(hz) + tilt * (hz - guess.centre_hz) / width_hz - db).collect()
    };
    let tilted = Some(minimise(&vec![0.0; plain + 1], residuals_db)).filter(|(fit, _)| {
        readings.len() > TILTED_READINGS && fit.quantity(plain).is_some_and(|tilt| tilt.value.abs() > 1.5 * tilt.u95)
    });
    let (fit, cost) = tilted.unwrap_or_else(|| minimise(&vec![0.0; plain], residuals_db));
    let (values, misfit_db) = (fit.values.to_vec(), (cost / count).sqrt());
    // Second differences leave out any smooth misfit; those of white noise have six times its variance.
    let scatter_db = robust_sigma(residuals_db(&values).array_windows().map(|[a, b, c]| a - 2.0 * b + c)) / 6f64.sqrt();
    let found = curve(&values);
    let is_single = misfit_db < MOST_MISFIT_DB + 1.5 * scatter_db.min(MOST_SCATTER_DB);
    let is_within = (readings[0].0..readings[readings.len() - 1].0).contains(&found.centre_hz);
    let (centre, log_q) = fit.quantity(0).zip(fit.quantity(1)).filter(|_| is_single && is_within).ok_or(misfit_db)?;
    // Correlated residuals, such as a sweep's, count as fewer independent ones, which widens the intervals.
    let inflation = (misfit_db / scatter_db.max(1e-4)).clamp(1.0, (count / 6.0).sqrt().max(1.0));
    // A coil's own loss moves the peak from the resonance by about this much. A notch is as sharp as the coil alone.
    let coil_q = found.q * power_ratio(found.notch_depth_db.unwrap_or(0.0)).sqrt();
    let centre_hz = Quantity::new(found.centre_hz, inflation * centre.u95 * width_hz)
        .widened(0.25 * found.centre_hz / (found.q * coil_q));
    let bandwidth_hz = Quantity::new(1.0, inflation * log_q.u95).widened(0.001).scaled(found.centre_hz / found.q);
    Ok(Resonance::new(centre_hz, bandwidth_hz, found, misfit_db))
}

/// The outermost crossings 3 dB below the top, each good to half a step between readings or a meter's 0.2 dB.
fn half_power_points_hz(readings: &Readings, top_db: f64) -> Option<[Quantity; 2]> {
    let edge_db = top_db - HALF_POWER_DB;
    let crossing = |pair: &[(f64, f64)]| {
        let ((from_hz, from_db), (to_hz, to_db)) = (pair[0], pair[1]);
        let hz_per_db = (to_hz - from_hz) / (to_db - from_db);
        Quantity::new(from_hz + (edge_db - from_db) * hz_per_db, 0.5 * (to_hz - from_hz)).widened(0.2 * hz_per_db)
    };
    let low = readings.windows(2).find(|pair| pair[0].1 < edge_db && pair[1].1 >= edge_db)?;
    let high = readings.windows(2).rfind(|pair| pair[0].1 >= edge_db && pair[1].1 < edge_db)?;
    (low[0].0 < high[1].0).then(|| [crossing(low), crossing(high)])
}
