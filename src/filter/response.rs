//! What a response amounts to: its passband, its noise bandwidth, and how far loose parts can move it.

use super::{
    netlist::{Kind, Netlist},
    solver::{ResponsePoint, Solver},
};
use crate::{
    base::error::{Result, require},
    dsp::{
        power_db, seeded,
        stats::{best_by, extent, quantile},
    },
};
use rand::RngExt;
use rayon::prelude::*;
use serde::Serialize;
use std::ops::Range;

const HALF_POWER_DB: f64 = 3.0103;
/// Where a passband is looked for, and in how many steps; they are fine enough for a Q of 1000.
const SEARCHED_HZ: Range<f64> = 1.0..100_000.0;
const STEPS: usize = 12_000;
const TOLERANCE_TRIALS: u64 = 200;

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

impl Passband {
    pub(crate) fn of(solver: &Solver) -> Self {
        Self::scanned(solver, SEARCHED_HZ, STEPS)
    }

    pub(super) fn within(solver: &Solver, band_hz: Range<f64>) -> Self {
        Self::scanned(solver, band_hz, 250)
    }

    fn scanned(solver: &Solver, band_hz: Range<f64>, steps: usize) -> Self {
        let frequency_hz = |step: f64| band_hz.start * (band_hz.end / band_hz.start).powf(step / steps as f64);
        let level_db = |step: f64| solver.gain_db(frequency_hz(step));
        let levels_db: Vec<f64> = (0..=steps).into_par_iter().map(|step| level_db(step as f64)).collect();
        let narrow = |step: usize, sign: f64| {
            let around = |at: f64, reach: f64| {
                best_by([at - reach, at, at + reach].map(|at| at.clamp(0.0, steps as f64)), |&at| sign * level_db(at))
                    .unwrap_or(at)
            };
            (1..20).fold(step as f64, |at, halving| around(at, 0.5f64.powi(halving)))
        };
        let peak = narrow(best_by(0..=steps, |&step| levels_db[step]).unwrap_or(0), 1.0);
        let edge_db = level_db(peak) - HALF_POWER_DB;
        let inside = || (0..=steps).filter(|&step| levels_db[step] >= edge_db);
        let (first, last) = (inside().next().unwrap_or(peak as usize), inside().next_back().unwrap_or(peak as usize));
        let edge_hz = |step: usize, outward: f64| {
            frequency_hz(
                (1..30)
                    .map(|halving| outward * 0.5f64.powi(halving))
                    .fold(step as f64, |at, by| if level_db(at + by) >= edge_db { at + by } else { at }),
            )
        };
        let is_summit = |&step: &usize| {
            levels_db[step.saturating_sub(1)..(step + 2).min(steps + 1)].iter().all(|&other| other <= levels_db[step])
        };
        let (low_summit, high_summit) = extent((first..=last).filter(is_summit).map(|step| step as f64));
        let dip = best_by(low_summit as usize..=high_summit as usize, |&step| -levels_db[step])
            .map_or(peak, |step| narrow(step, -1.0));
        let peak_db = level_db(peak);
        let area: f64 = (0..steps)
            .map(|step| {
                crate::dsp::power_ratio(levels_db[step] - peak_db)
                    * (frequency_hz(step as f64 + 0.5) - frequency_hz(step as f64 - 0.5))
            })
            .sum();
        let ripple_db = if high_summit > low_summit { peak_db - level_db(dip) } else { 0.0 };
        Self {
            peak_hz: frequency_hz(peak),
            peak_db: level_db(peak),
            low_hz: (first > 0).then(|| edge_hz(first, -1.0)),
            high_hz: (last < steps).then(|| edge_hz(last, 1.0)),
            ripple_db,
            notch_hz: (ripple_db > 2.0 * HALF_POWER_DB).then(|| frequency_hz(dip)),
            noise_bandwidth_hz: (levels_db[steps] < edge_db - 25.0)
                .then_some(area + if first == 0 { band_hz.start } else { 0.0 }),
        }
    }

    pub(crate) fn width_hz(&self) -> Option<f64> {
        Some(self.high_hz? - self.low_hz.unwrap_or(0.0))
    }

    /// A band that shows the passband and its skirts.
    pub(crate) fn view_hz(&self) -> Range<f64> {
        let (low_hz, high_hz) = match (self.low_hz, self.high_hz, self.notch_hz) {
            (Some(low_hz), Some(high_hz), _) => (
                low_hz - (1.2 * (high_hz - low_hz)).max(0.1 * low_hz),
                high_hz + (1.2 * (high_hz - low_hz)).max(0.15 * high_hz),
            ),
            (None, Some(edge_hz), _) | (Some(edge_hz), None, _) => (0.0, 3.0 * edge_hz),
            (None, None, Some(notch_hz)) => (0.5 * notch_hz, 1.5 * notch_hz),
            (None, None, None) => (0.0, 4000.0),
        };
        let step_hz = 10f64.powf(((high_hz - low_hz) / 8.0).log10().floor());
        ((low_hz / step_hz).floor() * step_hz).max(0.1 * step_hz)..(high_hz / step_hz).ceil() * step_hz
    }
}

/// A frequency that is worth a meter reading, with the gain at each output.
pub(crate) struct Spot {
    pub frequency_hz: f64,
    pub gains_db: Vec<f64>,
}

/// Round frequencies: the tones, each output's edges and middle, and the skirts.
pub(crate) fn spot_readings(
    netlist: &Netlist,
    passband: &Passband,
    band_hz: &Range<f64>,
    tones_hz: [f64; 2],
) -> Vec<Spot> {
    /// So many fit the sheet, and are at least this share of the pass band apart.
    const MOST_SPOTS: usize = 12;
    const APART_SHARE: f64 = 0.08;
    /// A meter shows only leakage and hum further down than this.
    const READABLE_DB: f64 = 50.0;
    const SKIRT_SHARES: [f64; 6] = [0.2, 0.8, 0.05, 0.95, 0.35, 0.65];
    let outputs = netlist.outputs();
    let second =
        outputs.get(1).map(|second| Passband::within(&Solver::between(netlist, None, &[second]), band_hz.clone()));
    let rounded = |hz: f64, width_hz: f64| {
        let step_hz = 10f64.powf((width_hz / 15.0).log10().floor()).max(1.0);
        (hz / step_hz).round() * step_hz
    };
    let bands = || [passband].into_iter().chain(&second);
    let edges = bands().flat_map(|band| [band.notch_hz, band.low_hz, band.high_hz]).flatten().map(f64::round);
    let (low_hz, high_hz) = (passband.low_hz.unwrap_or(band_hz.start), passband.high_hz.unwrap_or(band_hz.end));
    let shares: &[f64] = if second.is_some() { &[] } else { &[0.5, 0.25, 0.75] };
    let middle = shares.iter().map(|share| rounded(low_hz + share * (high_hz - low_hz), high_hz - low_hz));
    let between = second.map(|_| tones_hz[0].midpoint(tones_hz[1]).round());
    let skirts = SKIRT_SHARES
        .map(|share| rounded(band_hz.start + share * (band_hz.end - band_hz.start), band_hz.end - band_hz.start));
    let apart_hz = APART_SHARE * (high_hz - low_hz).min(0.25 * (band_hz.end - band_hz.start));
    let mut spots_hz: Vec<f64> = Vec::new();
    for hz in
        tones_hz.into_iter().chain(edges).chain(middle).chain(between).chain(skirts).filter(|hz| band_hz.contains(hz))
    {
        spots_hz.extend(spots_hz.iter().all(|other| (other - hz).abs() > apart_hz).then_some(hz));
    }
    spots_hz.truncate(MOST_SPOTS);
    spots_hz.sort_by(f64::total_cmp);
    let solver = Solver::new(netlist);
    let gains_db = |hz: f64| {
        solver.solve(hz).unwrap_or_default()[..outputs.len()].iter().map(|gain| power_db(gain.norm_sqr())).collect()
    };
    let mut spots: Vec<Spot> =
        spots_hz.into_iter().map(|frequency_hz| Spot { frequency_hz, gains_db: gains_db(frequency_hz) }).collect();
    let highest_db = |spot: &Spot| spot.gains_db.iter().copied().fold(f64::MIN, f64::max);
    let top_db = spots.iter().map(highest_db).fold(f64::MIN, f64::max);
    spots.retain(|spot| highest_db(spot) > top_db - READABLE_DB);
    spots
}

/// One netlist's response at evenly spaced frequencies.
pub(crate) struct Curve {
    pub name: String,
    pub points: Vec<ResponsePoint>,
    /// For a discriminator: the second output's gain, and the S-curve, which is the first's magnitude less the second's.
    pub second: Option<Vec<(f64, f64)>>,
    /// The gains that 95 % of filters stay within, when coils and capacitors are off by up to the tolerance.
    pub band_db: Option<Vec<(f64, f64)>>,
}

impl Curve {
    /// `tolerance` is in percent, with its seed.
    pub(crate) fn of(
        name: &str,
        netlist: &Netlist,
        band_hz: &Range<f64>,
        count: usize,
        tolerance: Option<(f64, u64)>,
    ) -> Result<Self> {
        require("--points", count as f64, 1.0..=100_000.0, "")?;
        require("--from", band_hz.start, 0.0..=1e9, "Hz")?;
        require("--to", band_hz.end, band_hz.start..=1e9, "Hz")?;
        let solver = Solver::new(netlist);
        let frequencies_hz: Vec<f64> = (0..count)
            .map(|step| band_hz.start + (band_hz.end - band_hz.start) * step as f64 / (count - 1).max(1) as f64)
            .collect();
        let second = |&hz: &f64| {
            solver.solve(hz).map_or((f64::NAN, f64::NAN), |[first, second]| {
                (power_db(second.norm_sqr()), first.norm() - second.norm())
            })
        };
        let band_db = |(tolerance_pct, seed): (f64, u64)| {
            require("--tolerance", tolerance_pct, 0.0..=50.0, "%")?;
            let loose: Vec<Solver> =
                (0..TOLERANCE_TRIALS).map(|trial| loosened(&solver, netlist, tolerance_pct, seed, trial)).collect();
            let at = |&hz: &f64| {
                let gains_db: Vec<f64> = loose.iter().map(|solver| solver.gain_db(hz)).collect();
                (quantile(gains_db.iter().copied(), 0.025), quantile(gains_db, 0.975))
            };
            Ok(frequencies_hz.par_iter().map(at).collect())
        };
        Ok(Self {
            name: name.into(),
            points: frequencies_hz.par_iter().map(|&hz| solver.point(hz)).collect::<Result<_>>()?,
            second: netlist.is_discriminator().then(|| frequencies_hz.iter().map(second).collect()),
            band_db: tolerance.map(band_db).transpose()?,
        })
    }
}

fn loosened(solver: &Solver, netlist: &Netlist, tolerance_pct: f64, seed: u64, trial: u64) -> Solver {
    let (mut loose, mut random) = (solver.clone(), seeded(seed, trial));
    for (value, _) in loose
        .values
        .iter_mut()
        .zip(&netlist.parts)
        .filter(|(_, part)| matches!(part.kind, Kind::Inductor | Kind::Capacitor))
    {
        *value *= 1.0 + tolerance_pct / 100.0 * random.random_range(-1.0..=1.0);
    }
    loose
}
