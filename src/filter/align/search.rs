//! Finds every explanation that fits: each way of measuring, from many tunings, and with the filter's ends swapped.

use super::{
    model::{Model, Prior, Setup, source_resistor},
    posterior::{Explanation, Problem},
};
use crate::{
    base::{
        error::{Error, Result},
        sort::Sort,
    },
    dsp::{
        least_squares::sum_of_squares,
        seeded,
        stats::{Z95, best_by, extent, t95},
    },
};
use rand::RngExt;
use rayon::prelude::*;

/// An explanation is kept if its cost is within this of the least: odds of about 1 in 100.
pub(super) const KEPT_COST: f64 = 9.0;
/// The cost of each departure from the plain way of measuring.
const DEPARTURE_COST: f64 = 2.0;
/// A tank is usually found about this share off its tone. That tells a discriminator's outputs apart.
const USUAL_OFFSET: Prior = Prior { mean: -0.015, sigma: 0.018 };
/// All the resonators are first moved together, by up to this many steps of this size.
const SCAN_STEPS: i32 = 24;
const SCAN_STEP: f64 = 0.005;
/// Then each is moved by itself by up to this, in so many starts for each after the first.
const START_SPREAD: f64 = 0.035;
const STARTS_PER_COIL: usize = 3;
const MOST_STARTS: usize = 13;
/// The first fits take the readings as only this good, which makes the cost smoother to descend.
const ROUGH_DB: f64 = 0.3;
/// No more than this many go on, and only if their resonances differ by more than this.
const MOST_REFINED: usize = 20;
const SAME_OFFSET: f64 = 0.001;
/// No meter is trusted further than this.
const FINEST_DB: f64 = 0.03;
/// Correlated residuals are still as good as this many independent ones.
const FEWEST_INDEPENDENT: f64 = 6.0;
/// A fit that misses by more than this is of another circuit.
const MOST_MISFIT_DB: f64 = 1.5;

pub(super) fn models(problem: &Problem) -> Vec<Model> {
    let (design, known, has_readings) = (problem.design, problem.known, problem.readings() > 0);
    let terminal = source_resistor(design).map(|place| design.parts[place].other_end(design.driven_node()).to_owned());
    let inputs = match &known.input_node {
        Some(node) => vec![Some(node.clone()).filter(|node| node != design.driven_node() || terminal.is_none())],
        None => [None]
            .into_iter()
            .chain(terminal.filter(|node| has_readings && !known.outputs.contains(node)).map(Some))
            .collect(),
    };
    let is_open = has_readings && known.source_ohms.and(known.load_ohms).is_none();
    let mut models = Vec::new();
    for output in known.outputs.iter().take(if has_readings { usize::MAX } else { 1 }) {
        for (input, has_other_terminations) in inputs.iter().flat_map(|input| [(input, false), (input, true)]) {
            let setup = Setup { output: output.clone(), input: input.clone(), has_other_terminations };
            models.extend(
                (is_open || !has_other_terminations).then(|| Model::new(design, problem.resonators, known, setup)),
            );
        }
    }
    models
}

/// The likeliest first, with costs counted from its own.
pub(super) fn explanations<'m>(problem: &Problem, models: &'m [Model]) -> Result<Vec<Explanation<'m>>> {
    let starts: Vec<(&Model, Vec<f64>)> =
        models.iter().flat_map(|model| starts(problem, model).into_iter().map(move |x| (model, x))).collect();
    let mut found = refitted(problem, starts, ROUGH_DB);
    let least_db = extent(found.iter().map(Explanation::misfit_db)).0;
    if found.is_empty() || least_db > MOST_MISFIT_DB {
        return Err(Error::input(format!(
            "the readings miss every tuning of this netlist by {least_db:.1} dB rms; check the wiring, the source and load, and that they are of this filter"
        )));
    }
    found.retain(|one| one.misfit_db() < 2.0 * least_db + 0.5 * ROUGH_DB);
    // The priors still hold the rough fits back, so the scatter is judged again from closer ones.
    let again = |found: &[Explanation<'m>]| {
        found.iter().take(MOST_REFINED).map(|one| (one.model, one.x.clone())).collect::<Vec<_>>()
    };
    found = refitted(problem, again(&found), (0.5 * least_db).max(FINEST_DB));
    let sigma_db =
        best_by(&found, |one| -one.misfit_db()).map_or(FINEST_DB, |closest| scatter_db(problem, &closest.misses_db));
    let mirrors = found
        .iter()
        .take(MOST_REFINED)
        .filter(|_| problem.resonators.len() > 1)
        .map(|one| (one.model, mirrored(problem, one)));
    found = refitted(problem, again(&found).into_iter().chain(mirrors).collect(), sigma_db);
    let least = found.first().map_or(0.0, |best| best.cost);
    found.iter_mut().for_each(|one| one.cost -= least);
    found.retain(|one| one.cost < KEPT_COST);
    if found.is_empty() { Err(Error::input("the readings could not be fitted; check them")) } else { Ok(found) }
}

fn starts(problem: &Problem, model: &Model) -> Vec<Vec<f64>> {
    let count = problem.resonators.len();
    let tuned = |offset: &mut dyn FnMut() -> f64| {
        let mut x = vec![0.0; model.unknowns() + 1];
        let now = problem.offsets(model, &x);
        for (resonator, now) in now.into_iter().enumerate() {
            let counted = problem.known.resonances.iter().find(|known| known.0 == resonator);
            model.detune(&mut x, resonator, counted.map_or_else(&mut *offset, |known| known.1) - now);
        }
        x
    };
    let cost = |together: &f64| sum_of_squares(&problem.residuals(model, &tuned(&mut || *together), ROUGH_DB));
    let together =
        best_by((-SCAN_STEPS..=SCAN_STEPS).map(|step| f64::from(step) * SCAN_STEP), |together| -cost(together))
            .unwrap_or(0.0);
    let mut random = seeded(1, 0);
    let scattered = if problem.readings() > 0 { (STARTS_PER_COIL * (count - 1)).min(MOST_STARTS) } else { 0 };
    let others = (0..scattered)
        .map(|_| tuned(&mut || together + random.random_range(-START_SPREAD..START_SPREAD)))
        .collect::<Vec<_>>();
    [tuned(&mut || together), tuned(&mut || 0.0)].into_iter().chain(others).collect()
}

/// A symmetric filter has the same response with its two ends swapped.
fn mirrored(problem: &Problem, one: &Explanation) -> Vec<f64> {
    let (mut x, offsets) = (one.x.clone(), problem.offsets(one.model, &one.x));
    for (resonator, (own, opposite)) in offsets.iter().zip(offsets.iter().rev()).enumerate() {
        one.model.detune(&mut x, resonator, opposite - own);
    }
    x
}

/// The different fits from some starts, the likeliest first.
fn refitted<'m>(problem: &Problem, starts: Vec<(&'m Model, Vec<f64>)>, sigma_db: f64) -> Vec<Explanation<'m>> {
    let fit = |(model, start): (&'m Model, Vec<f64>)| {
        let one = problem.fit(model, &start, sigma_db);
        Explanation { cost: one.cost + setup_cost(problem, &one), ..one }
    };
    let mut all: Vec<Explanation> = starts.into_par_iter().map(fit).filter(|one| one.cost.is_finite()).collect();
    all.sort_rising(|one| one.cost);
    let mut kept: Vec<Explanation> = Vec::new();
    for one in all {
        let offsets = problem.offsets(one.model, &one.x);
        let is_same = |other: &Explanation| {
            let mut pairs = problem.offsets(other.model, &other.x).into_iter().zip(&offsets);
            std::ptr::eq(other.model, one.model) && pairs.all(|(a, b)| (a - b).abs() < SAME_OFFSET)
        };
        kept.extend((!kept.iter().any(is_same)).then_some(one));
    }
    kept
}

fn setup_cost(problem: &Problem, one: &Explanation) -> f64 {
    let Setup { output, input, has_other_terminations } = &one.model.setup;
    let departures =
        usize::from(input.is_some() && problem.known.input_node.is_none()) + usize::from(*has_other_terminations);
    let own_tank = problem.resonators.iter().position(|resonator| resonator.parts.ends.contains(output));
    let unusual =
        |tank: usize| ((problem.offsets(one.model, &one.x)[tank] - USUAL_OFFSET.mean) / USUAL_OFFSET.sigma).powi(2);
    DEPARTURE_COST * departures as f64 + own_tank.filter(|_| problem.known.outputs.len() > 1).map_or(0.0, unusual)
}

/// The standard deviation to give each reading. Residuals with a lag-one correlation ρ inflate the variance by
/// (1 + ρ)/(1 − ρ), and Student's t allows for a scatter that is judged from few readings.
fn scatter_db(problem: &Problem, misses_db: &[f64]) -> f64 {
    let (count, squares) = (misses_db.len() as f64, sum_of_squares(misses_db).max(f64::MIN_POSITIVE));
    // Each resonator takes up about two readings, and the level and tilt one between them.
    let degrees = (count - 2.0 * problem.resonators.len() as f64 - 1.0).max(2.0);
    let correlation = (misses_db.array_windows().map(|[a, b]| a * b).sum::<f64>() / squares).max(0.0);
    let inflation = ((1.0 + correlation) / (1.0 - correlation)).min(count / FEWEST_INDEPENDENT).max(1.0);
    ((inflation * squares / degrees).sqrt() * t95(degrees) / Z95).max(FINEST_DB)
}
