//! A filter's peak, 3 dB points, ripple and noise bandwidth, from a logarithmic scan that is refined by bisection.

use crate::{
    dsp::{
        power_ratio,
        stats::{best_by, extent},
    },
    filter::solver::Solver,
};
use rayon::prelude::*;
use serde::Serialize;
use std::ops::Range;

const HALF_POWER_DB: f64 = 3.0103;
/// Where a passband is looked for, and in how many steps; they are fine enough for a Q of 1000.
const SEARCHED_HZ: Range<f64> = 1.0..100_000.0;
const STEPS: usize = 12_000;
/// The steps across a band that is known to hold the passband.
const NARROW_STEPS: usize = 250;
/// How often a step is halved to place a peak or a dip, and to place a 3 dB point.
const EXTREMUM_HALVINGS: i32 = 19;
const EDGE_HALVINGS: i32 = 29;
/// A dip that is deeper than this is a notch, and not ripple.
const LEAST_NOTCH_DB: f64 = 2.0 * HALF_POWER_DB;
/// There is a noise bandwidth only if the scan ends this far below the 3 dB level, or its integral would be cut short.
const LEAST_FALL_DB: f64 = 25.0;

#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Passband {
    pub peak_hz: f64,
    pub peak_db: f64,
    /// The outermost points 3 dB below the peak, where the response falls that far.
    pub low_hz: Option<f64>,
    pub high_hz: Option<f64>,
    /// The deepest dip between the peaks.
    pub ripple_db: f64,
    /// The deepest point between those edges, where it is a notch.
    pub notch_hz: Option<f64>,
    /// The width of the ideal filter that passes as much white noise, where the response falls away above.
    pub noise_bandwidth_hz: Option<f64>,
}

/// A response along a logarithmic frequency axis, which is counted in steps. A position may lie between two steps.
struct Scan<'a> {
    solver: &'a Solver,
    band_hz: Range<f64>,
    steps: usize,
}

impl Scan<'_> {
    fn frequency_hz(&self, position: f64) -> f64 {
        self.band_hz.start * (self.band_hz.end / self.band_hz.start).powf(position / self.steps as f64)
    }

    fn gain_db(&self, position: f64) -> f64 {
        self.solver.gain_db(self.frequency_hz(position))
    }

    /// The position of the maximum near a step; or of the minimum, with a `sign` of −1.
    fn extremum_near(&self, step: usize, sign: f64) -> f64 {
        let mut position = step as f64;
        for halving in 1..=EXTREMUM_HALVINGS {
            let reach = 0.5f64.powi(halving);
            let candidates = [position - reach, position, position + reach].map(|at| at.clamp(0.0, self.steps as f64));
            position = best_by(candidates, |&at| sign * self.gain_db(at)).unwrap_or(position);
        }
        position
    }

    /// Where the gain falls through `edge_db`, within a step above `step`; or below it, with a `direction` of −1.
    fn edge_hz(&self, step: usize, direction: f64, edge_db: f64) -> f64 {
        let mut position = step as f64;
        for halving in 1..=EDGE_HALVINGS {
            let further = position + direction * 0.5f64.powi(halving);
            if self.gain_db(further) >= edge_db {
                position = further;
            }
        }
        self.frequency_hz(position)
    }

    /// ∫ |H(f)|² df / |H(peak)|², from the gain at each step.
    fn noise_bandwidth_hz(&self, gains_db: &[f64], peak_db: f64) -> f64 {
        let width_hz = |step: usize| self.frequency_hz(step as f64 + 0.5) - self.frequency_hz(step as f64 - 0.5);
        (0..self.steps).map(|step| power_ratio(gains_db[step] - peak_db) * width_hz(step)).sum()
    }
}

impl Passband {
    pub(crate) fn of(solver: &Solver) -> Self {
        Self::from_scan(&Scan { solver, band_hz: SEARCHED_HZ, steps: STEPS })
    }

    pub(in crate::filter) fn within(solver: &Solver, band_hz: Range<f64>) -> Self {
        Self::from_scan(&Scan { solver, band_hz, steps: NARROW_STEPS })
    }

    fn from_scan(scan: &Scan) -> Self {
        let steps = scan.steps;
        let gains_db: Vec<f64> = (0..=steps).into_par_iter().map(|step| scan.gain_db(step as f64)).collect();
        let peak = scan.extremum_near(best_by(0..=steps, |&step| gains_db[step]).unwrap_or(0), 1.0);
        let peak_db = scan.gain_db(peak);

        let edge_db = peak_db - HALF_POWER_DB;
        let first = gains_db.iter().position(|&gain_db| gain_db >= edge_db).unwrap_or(peak as usize);
        let last = gains_db.iter().rposition(|&gain_db| gain_db >= edge_db).unwrap_or(peak as usize);

        let is_local_peak = |&step: &usize| {
            gains_db[step.saturating_sub(1)..(step + 2).min(steps + 1)].iter().all(|&other| other <= gains_db[step])
        };
        let (first_peak, last_peak) = extent((first..=last).filter(is_local_peak).map(|step| step as f64));
        let dip = best_by(first_peak as usize..=last_peak as usize, |&step| -gains_db[step])
            .map_or(peak, |step| scan.extremum_near(step, -1.0));
        let ripple_db = if last_peak > first_peak { peak_db - scan.gain_db(dip) } else { 0.0 };

        // A low-pass also passes all that is below the scan.
        let below_scan_hz = if first == 0 { scan.band_hz.start } else { 0.0 };
        let falls_away = gains_db[steps] < edge_db - LEAST_FALL_DB;
        Self {
            peak_hz: scan.frequency_hz(peak),
            peak_db,
            low_hz: (first > 0).then(|| scan.edge_hz(first, -1.0, edge_db)),
            high_hz: (last < steps).then(|| scan.edge_hz(last, 1.0, edge_db)),
            ripple_db,
            notch_hz: (ripple_db > LEAST_NOTCH_DB).then(|| scan.frequency_hz(dip)),
            noise_bandwidth_hz: falls_away.then(|| scan.noise_bandwidth_hz(&gains_db, peak_db) + below_scan_hz),
        }
    }

    pub(crate) fn width_hz(&self) -> Option<f64> {
        Some(self.high_hz? - self.low_hz.unwrap_or(0.0))
    }

    /// A band that shows the passband and its skirts, between round frequencies.
    pub(crate) fn view_hz(&self) -> Range<f64> {
        /// Each skirt is shown for this many widths, and for at least this share of its edge's frequency.
        const SKIRT_WIDTHS: f64 = 1.2;
        const LOWER_SKIRT_SHARE: f64 = 0.1;
        const UPPER_SKIRT_SHARE: f64 = 0.15;
        /// A response with no edge or notch is shown up to here.
        const AUDIO_TOP_HZ: f64 = 4000.0;
        /// The ends are rounded to the largest power of ten that fits this many times between them.
        const LEAST_DIVISIONS: f64 = 8.0;
        let (low_hz, high_hz) = match (self.low_hz, self.high_hz, self.notch_hz) {
            (Some(low_hz), Some(high_hz), _) => (
                low_hz - (SKIRT_WIDTHS * (high_hz - low_hz)).max(LOWER_SKIRT_SHARE * low_hz),
                high_hz + (SKIRT_WIDTHS * (high_hz - low_hz)).max(UPPER_SKIRT_SHARE * high_hz),
            ),
            (None, Some(edge_hz), _) | (Some(edge_hz), None, _) => (0.0, 3.0 * edge_hz),
            (None, None, Some(notch_hz)) => (0.5 * notch_hz, 1.5 * notch_hz),
            (None, None, None) => (0.0, AUDIO_TOP_HZ),
        };
        let step_hz = 10f64.powf(((high_hz - low_hz) / LEAST_DIVISIONS).log10().floor());
        ((low_hz / step_hz).floor() * step_hz).max(0.1 * step_hz)..(high_hz / step_hz).ceil() * step_hz
    }
}
