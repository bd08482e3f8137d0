//! Fits one model to the readings, and says how sure that fit is, by Laplace's approximation.
//!
//! The fit is the maximum a posteriori one. With J the Jacobian of the residuals r, which include the priors, the
//! posterior's precision is JᵀJ, and a model's cost is |r|² + ln det JᵀJ.

use super::{given::Known, model::Model};
use crate::{
    dsp::{
        least_squares::{Minimum, descend, sum_of_squares},
        lu::Lu,
        stats::{extent, mean},
    },
    filter::{netlist::Netlist, readings::Readings, resonator::Resonator, solver::Solver},
};
use ndarray::Array2;

/// A counter is read at a peak that is found by eye, to about this share.
const RESONANCE_SIGMA: f64 = 0.001;
/// A meter or a sound card tilts a response by about this much.
const TILT_DB_PER_OCTAVE: f64 = 0.1;
/// A reading this far below the peak counts for half, since meters read the skirts less well.
const HALF_WEIGHT_DB: f64 = 15.0;
/// A descent ends on a step that gains less than this share.
const LEAST_GAIN: f64 = 3e-4;

/// What a reading this far below the peak counts for.
pub(super) fn weight(below_peak_db: f64) -> f64 {
    (1.0 + below_peak_db / HALF_WEIGHT_DB).recip()
}

/// A logarithm of a ratio to the design, with its standard deviation.
#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub value: f64,
    pub sigma: f64,
}

struct Point {
    hz: f64,
    level_db: f64,
    weight: f64,
    /// What one unit of the unknown tilt adds.
    tilt_db: f64,
}

/// The filter as it was designed, and all that is known of the real one.
pub(super) struct Problem<'a> {
    pub design: &'a Netlist,
    pub resonators: &'a [Resonator],
    pub known: &'a Known,
    points: Vec<Point>,
}

/// One account of the readings. Its unknowns are the model's, and then the tilt.
pub(super) struct Explanation<'a> {
    pub model: &'a Model,
    pub x: Vec<f64>,
    /// Twice the negative log of its probability. A model pays for each unknown that the readings had to pin down.
    pub cost: f64,
    /// Each reading's miss, times its weight.
    pub misses_db: Vec<f64>,
    pub precision: Lu<f64>,
}

/// A sum of parts' values in logarithms, such as a resonance: its value, and its slope against each part's value.
pub(super) struct Figure {
    value: f64,
    slopes: Vec<(usize, f64)>,
}

impl Figure {
    fn slopes_against(&self, model: &Model, x: &[f64]) -> Vec<f64> {
        let mut slopes = vec![0.0; x.len()];
        for (place, unknown, slope) in model.slopes(x) {
            slopes[unknown] += slope * self.slopes.iter().filter(|own| own.0 == place).map(|own| own.1).sum::<f64>();
        }
        slopes
    }
}

impl<'a> Problem<'a> {
    pub(super) fn new(design: &'a Netlist, resonators: &'a [Resonator], known: &'a Known, readings: &Readings) -> Self {
        let (_, top_db) = extent(readings.iter().map(|&(_, level_db)| level_db));
        let middle_octaves = mean(readings.iter().map(|&(hz, _)| hz.log2()));
        let point = |&(hz, level_db): &(f64, f64)| {
            let weight = weight(top_db - level_db);
            Point { hz, level_db, weight, tilt_db: TILT_DB_PER_OCTAVE * (hz.log2() - middle_octaves) }
        };
        Self { design, resonators, known, points: readings.iter().map(point).collect() }
    }

    pub(super) fn readings(&self) -> usize {
        self.points.len()
    }

    /// The log of some parts' sum over the design's, times a power.
    pub(super) fn figure(&self, solver: &Solver, places: &[usize], power: f64) -> Figure {
        let (now, designed): (f64, f64) = (
            places.iter().map(|&place| solver.values[place]).sum(),
            places.iter().map(|&place| self.design.parts[place].value).sum(),
        );
        Figure {
            value: power * (now / designed).ln(),
            slopes: places.iter().map(|&place| (place, power / now)).collect(),
        }
    }

    /// How far a resonator's coil alone would put it above its target.
    pub(super) fn by_coil(&self, solver: &Solver, resonator: usize) -> Figure {
        self.figure(solver, &self.resonators[resonator].parts.windings[..1], -0.5)
    }

    /// How far a resonator is above its target.
    pub(super) fn resonance(&self, solver: &Solver, resonator: usize) -> Figure {
        let (coil, capacitors) =
            (self.by_coil(solver, resonator), self.figure(solver, &self.resonators[resonator].capacitor_places, -0.5));
        Figure { value: coil.value + capacitors.value, slopes: [coil.slopes, capacitors.slopes].concat() }
    }

    pub(super) fn offsets(&self, model: &Model, x: &[f64]) -> Vec<f64> {
        let solver = model.at(x);
        (0..self.resonators.len()).map(|resonator| self.resonance(&solver, resonator).value).collect()
    }

    /// Takes their weighted mean out of some figures for the points, since the level is free, and then weighs them.
    fn levelled(&self, values: &mut [f64]) -> f64 {
        let weights = || self.points.iter().map(|point| point.weight);
        let level = weights().zip(&*values).map(|(weight, value)| weight * weight * value).sum::<f64>()
            / weights().map(|weight| weight * weight).sum::<f64>();
        weights().zip(values).for_each(|(weight, value)| *value = weight * (*value - level));
        level
    }

    /// Each reading's weighted miss, and how far the readings lie above the model.
    pub(super) fn misses_db(&self, solver: &Solver, tilt: f64) -> (Vec<f64>, f64) {
        let mut misses_db: Vec<f64> =
            self.points.iter().map(|point| solver.gain_db(point.hz) + tilt * point.tilt_db - point.level_db).collect();
        let level_db = self.levelled(&mut misses_db);
        (misses_db, -level_db)
    }

    /// In standard deviations: the readings, the unknowns themselves, and the counter's readings.
    pub(super) fn residuals(&self, model: &Model, x: &[f64], sigma_db: f64) -> Vec<f64> {
        let solver = model.at(x);
        let misses = self.misses_db(&solver, x[model.unknowns()]).0.into_iter().map(|miss_db| miss_db / sigma_db);
        let counted = self
            .known
            .resonances
            .iter()
            .map(|&(resonator, read)| (self.resonance(&solver, resonator).value - read) / RESONANCE_SIGMA);
        misses.chain(x.iter().copied()).chain(counted).collect()
    }

    /// The Jacobian, with a row for each unknown and a column for each residual.
    fn slopes(&self, model: &Model, x: &[f64], sigma_db: f64) -> Array2<f64> {
        let (solver, of_parts, points) = (model.at(x), model.slopes(x), self.points.len());
        let mut slopes = Array2::zeros((x.len(), points + x.len() + self.known.resonances.len()));
        for (column, point) in self.points.iter().enumerate() {
            slopes[[model.unknowns(), column]] = point.tilt_db / sigma_db;
            if let Some(by_part) = solver.slopes_db(point.hz) {
                of_parts.iter().for_each(|&(place, unknown, slope)| {
                    slopes[[unknown, column]] += by_part[place] * slope / sigma_db
                });
            }
        }
        for (unknown, mut row) in slopes.outer_iter_mut().enumerate() {
            row[points + unknown] = 1.0;
            row.as_slice_mut().into_iter().for_each(|row| _ = self.levelled(&mut row[..points]));
        }
        for (column, &(resonator, _)) in (points + x.len()..).zip(&self.known.resonances) {
            let own = self.resonance(&solver, resonator).slopes_against(model, x);
            slopes.column_mut(column).iter_mut().zip(own).for_each(|(slope, own)| *slope = own / RESONANCE_SIGMA);
        }
        slopes
    }

    /// The nearest good fit to a start, for readings with this scatter.
    pub(super) fn fit<'m>(&self, model: &'m Model, start: &[f64], sigma_db: f64) -> Explanation<'m> {
        let Minimum { values: x, residuals, normal } =
            descend(start, LEAST_GAIN, |x| self.residuals(model, x, sigma_db), |x, _| self.slopes(model, x, sigma_db));
        let (precision, misses_db) =
            (Lu::of(normal), residuals[..self.points.len()].iter().map(|miss| miss * sigma_db).collect());
        Explanation { model, x, cost: sum_of_squares(&residuals) + precision.ln_determinant(), misses_db, precision }
    }
}

impl Explanation<'_> {
    pub(super) fn solver(&self) -> Solver {
        self.model.at(&self.x)
    }

    pub(super) fn tilt(&self) -> f64 {
        self.x[self.model.unknowns()]
    }

    pub(super) fn misfit_db(&self) -> f64 {
        (sum_of_squares(&self.misses_db) / self.misses_db.len().max(1) as f64).sqrt()
    }

    pub(super) fn estimate(&self, figure: &Figure) -> Estimate {
        let slopes = figure.slopes_against(self.model, &self.x);
        let variance =
            self.precision.solve(&slopes).map(|solved| solved.iter().zip(&slopes).map(|(a, b)| a * b).sum::<f64>());
        Estimate { value: figure.value, sigma: variance.map_or(f64::INFINITY, f64::sqrt) }
    }
}
