//! Fits a real filter to what was measured of it, and says what to change. docs/filters.md has the method.
//!
//! Capacitors, losses, terminations and the way of measuring can all pass for a coil that is off. So each is left free in
//! the `model`, the `search` finds every explanation that fits, and the `advice` is what they all agree on.

pub(crate) mod advice;
pub(crate) mod given;
mod model;
mod order;
mod posterior;
mod search;

use super::{
    netlist::Netlist,
    readings::Readings,
    resonator::{Resonator, Tuned},
    response::Passband,
    solver::Solver,
};
use crate::{
    base::{
        error::{Error, Result, require},
        sort::Sort,
    },
    dsp::stats::extent,
};
use advice::{Adjustment, Adviser};
use given::Given;
use posterior::Problem;

const MOST_POINTS: usize = 64;
const MOST_RESONATORS: usize = 12;
/// Readings down to the first depth are the pass band's. Below the second, they are mostly leakage and noise.
const PASS_BAND_DB: f64 = 12.0;
const DEPTH_DB: f64 = 40.0;
/// Fewer resonators explain the readings as well as the filter if they miss by no more than this many times as much,
/// plus what a meter can be trusted to.
const AS_WELL: f64 = 1.5;
const AS_WELL_DB: f64 = 0.03;

#[derive(Default)]
pub(crate) struct Alignment {
    pub adjustments: Vec<Adjustment>,
    /// Causes other than the coils, and what would settle a doubt.
    pub notes: Vec<String>,
    /// Where there were readings.
    pub fitted: Option<Fitted>,
}

/// The likeliest explanation, as it was measured.
pub(crate) struct Fitted {
    pub solver: Solver,
    /// How far the readings lie above its gain, and its peak above the design's.
    pub readings_db: f64,
    pub peak_db: f64,
    pub misfit_db: f64,
}

/// With no readings, it goes by the resonances and values that are given.
pub(crate) fn align(
    design: &Netlist,
    resonators: &[Resonator],
    passband: &Passband,
    readings: Option<&Readings>,
    given: &Given,
) -> Result<Alignment> {
    require("the number of coils to fit", resonators.len() as f64, 1.0..=MOST_RESONATORS as f64, "")?;
    let known = given.checked(design, resonators)?;
    let points = readings.map(|readings| telling(readings, resonators.len())).transpose()?.unwrap_or_default();
    let problem = Problem::new(design, resonators, &known, &points);
    let models = search::models(&problem);
    let explanations = search::explanations(&problem, &models)?;
    let width = passband.notch_hz.map_or(passband.width_hz().map_or(1.0, |hz| hz / passband.peak_hz), |_| 0.0);
    let best = &explanations[0];
    let tanks = resonators.iter().filter(|resonator| resonator.tuned != Tuned::Untuned).count();
    // A fit of high order may be too ill-conditioned to make, so every lower one is tried too.
    let fewer_would_do = readings.is_some()
        && (1..tanks).any(|fewer| order::misfit_db(&points, fewer) < AS_WELL * best.misfit_db() + AS_WELL_DB);
    let adviser = Adviser::new(&problem, &explanations, width, fewer_would_do);
    let fitted = readings.map(|_| {
        let (solver, as_designed) = (best.solver(), Solver::between(design, None, &[&best.model.setup.output]));
        let [peak_db, designed_db] =
            [&solver, &as_designed].map(|one| extent(points.iter().map(|point| one.gain_db(point.0))).1);
        let is_plain = best.model.setup.input.is_none()
            && !best.model.setup.has_other_terminations
            && given.source_ohms.or(given.load_ohms).is_none();
        let readings_db = problem.misses_db(&solver, best.tilt()).1;
        Fitted {
            readings_db,
            peak_db: if is_plain { 0.0 } else { peak_db - designed_db },
            misfit_db: best.misfit_db(),
            solver,
        }
    });
    Ok(Alignment { adjustments: adviser.adjustments(), notes: adviser.notes(), fitted })
}

/// The readings that are fitted, in rising frequency. Half go to the pass band and half to the skirts, however wide the
/// sweep was.
fn telling(readings: &Readings, resonators: usize) -> Result<Readings> {
    let top_db = extent(readings.iter().map(|reading| reading.1)).1;
    let strong = readings.iter().filter(|reading| reading.1 > top_db - DEPTH_DB);
    let (upper, lower): (Readings, Readings) = strong.partition(|reading| reading.1 > top_db - PASS_BAND_DB);
    let count = upper.len() + lower.len();
    if count < resonators + 4 {
        let least = 2 * resonators + 4;
        return Err(Error::input(format!(
            "{count} readings are too few for this filter; take at least {least}, across its pass band and skirts"
        )));
    }
    let thinned = |own: &Readings, others: &Readings| {
        let room = MOST_POINTS - others.len().min(MOST_POINTS / 2);
        (0..room.min(own.len()))
            .map(|index| own[(2 * index + 1) * own.len() / (2 * room.min(own.len()))])
            .collect::<Readings>()
    };
    let mut points = [thinned(&upper, &lower), thinned(&lower, &upper)].concat();
    points.sort_rising(|&(hz, _)| hz);
    Ok(points)
}
