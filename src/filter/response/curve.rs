//! A response at evenly spaced frequencies, with a Monte Carlo tolerance analysis.

use crate::{
    base::error::{Result, require},
    dsp::{power_db, seeded, stats::quantile},
    filter::{
        netlist::{Kind, Netlist},
        solver::{ResponsePoint, Solver},
    },
};
use rand::RngExt;
use rayon::prelude::*;
use std::ops::Range;

const TOLERANCE_TRIALS: u64 = 200;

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
        let points = frequencies_hz.par_iter().map(|&hz| solver.point(hz)).collect::<Result<Vec<_>>>()?;
        let second: Option<Vec<(f64, f64)>> =
            netlist.is_discriminator().then(|| frequencies_hz.iter().map(|&hz| second_output(&solver, hz)).collect());
        let band_db = tolerance
            .map(|(tolerance_pct, seed)| tolerance_band_db(&solver, netlist, &frequencies_hz, tolerance_pct, seed))
            .transpose()?;
        Ok(Self { name: name.into(), points, second, band_db })
    }
}

/// A discriminator's second gain in decibels, and its S-curve |H₁| − |H₂|.
fn second_output(solver: &Solver, hz: f64) -> (f64, f64) {
    match solver.solve(hz) {
        Some([first, second]) => (power_db(second.norm_sqr()), first.norm() - second.norm()),
        None => (f64::NAN, f64::NAN),
    }
}

/// At each frequency, the 2.5th and 97.5th percentiles of the gains of filters with random parts.
fn tolerance_band_db(
    solver: &Solver,
    netlist: &Netlist,
    frequencies_hz: &[f64],
    tolerance_pct: f64,
    seed: u64,
) -> Result<Vec<(f64, f64)>> {
    require("--tolerance", tolerance_pct, 0.0..=50.0, "%")?;
    let trials: Vec<Solver> =
        (0..TOLERANCE_TRIALS).map(|trial| with_random_parts(solver, netlist, tolerance_pct, seed, trial)).collect();
    let percentiles_db = |&hz: &f64| {
        let gains_db: Vec<f64> = trials.iter().map(|trial| trial.gain_db(hz)).collect();
        (quantile(gains_db.iter().copied(), 0.025), quantile(gains_db, 0.975))
    };
    Ok(frequencies_hz.par_iter().map(percentiles_db).collect())
}

/// Each coil and capacitor is drawn uniformly from within the tolerance.
fn with_random_parts(solver: &Solver, netlist: &Netlist, tolerance_pct: f64, seed: u64, trial: u64) -> Solver {
    let mut varied = solver.clone();
    let mut random = seeded(seed, trial);
    for (value, part) in varied.values.iter_mut().zip(&netlist.parts) {
        if matches!(part.kind, Kind::Inductor | Kind::Capacitor) {
            *value *= 1.0 + tolerance_pct / 100.0 * random.random_range(-1.0..=1.0);
        }
    }
    varied
}
