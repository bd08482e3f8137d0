//! Linear and nonlinear least squares with intervals.

use super::{
    lu::{Lu, solve},
    stats::{BATCHES, t95},
};
use crate::base::quantity::Quantity;
use ndarray::{Array1, Array2, ArrayView1, Axis};

/// The inverse of a normal matrix; `None` if the data cannot tell its unknowns apart.
fn invert_normal(normal: &Array2<f64>) -> Option<Array2<f64>> {
    const WORST_INFLATION: f64 = 1e9;
    let (mut inverse, lu) = (Array2::eye(normal.nrows()), Lu::of(normal.clone()));
    for (i, mut column) in inverse.axis_iter_mut(Axis(1)).enumerate() {
        let solved = Array1::from(lu.solve(&column.to_vec())?);
        column.assign(&solved);
        if !(0.5..WORST_INFLATION).contains(&(column[i] * normal[[i, i]])) {
            return None;
        }
    }
    Some(inverse)
}

/// The normal equations of some rows.
pub(super) struct Normal {
    pub matrix: Array2<f64>,
    pub right: Array1<f64>,
}

impl Normal {
    pub(super) fn solve(&self) -> Option<Array1<f64>> {
        Some(invert_normal(&self.matrix)?.dot(&self.right))
    }
}

/// The best values over all batches, with a covariance from leaving out one batch at a time. That needs no model of
/// the errors, and allows for bursts. It is infinite where one batch alone holds up an unknown.
pub(super) fn jackknife(batches: &[Normal]) -> Option<Fit> {
    let size = batches.first()?.right.len();
    let mut whole = Normal { matrix: Array2::zeros((size, size)), right: Array1::zeros(size) };
    for batch in batches {
        whole.matrix += &batch.matrix;
        whole.right += &batch.right;
    }
    let (values, count) = (whole.solve()?, batches.len() as f64);
    let mut covariance = Array2::zeros((size, size));
    for batch in batches {
        let rest = Normal { matrix: &whole.matrix - &batch.matrix, right: &whole.right - &batch.right };
        let Some(without) = rest.solve() else { return Some(Fit { values, covariance, factor: f64::INFINITY }) };
        let change = (without - &values).insert_axis(Axis(1));
        covariance += &(change.dot(&change.t()) * ((count - 1.0) / count));
    }
    Some(Fit { values, covariance, factor: t95(count - 1.0) })
}

/// Weighted observations of a linear model, in time order.
pub(crate) struct Regression {
    unknowns: usize,
    /// For each row, its terms and then its value, all times the root of its weight.
    rows: Vec<f64>,
    /// Where each group of rows with shared errors ends.
    group_ends: Vec<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct Fit {
    pub values: Array1<f64>,
    pub covariance: Array2<f64>,
    /// What turns a standard error into the half-width of a 95 % interval.
    pub factor: f64,
}

impl Fit {
    pub(crate) fn quantity(&self, index: usize) -> Option<Quantity> {
        Quantity::finite(self.values[index], self.factor * self.covariance[[index, index]].max(0.0).sqrt())
    }

    /// A weighted sum of the first few unknowns.
    pub(crate) fn combination(&self, weights: &[f64]) -> Option<Quantity> {
        let weights = Array1::from_shape_fn(self.values.len(), |i| weights.get(i).copied().unwrap_or(0.0));
        Quantity::finite(
            weights.dot(&self.values),
            self.factor * weights.dot(&self.covariance.dot(&weights)).max(0.0).sqrt(),
        )
    }
}

impl Regression {
    pub(crate) fn new(unknowns: usize) -> Self {
        Self { unknowns, rows: Vec::new(), group_ends: Vec::new() }
    }

    /// Adds a row that may share errors with the others of its group.
    pub(crate) fn add_to_group(&mut self, terms: &[f64], value: f64, weight: f64) {
        let root = weight.sqrt();
        self.rows.extend(terms[..self.unknowns].iter().chain([&value]).map(|x| x * root));
    }

    pub(crate) fn end_group(&mut self) {
        if self.rows.len() > self.group_ends.last().copied().unwrap_or(0) {
            self.group_ends.push(self.rows.len());
        }
    }

    pub(crate) fn add(&mut self, terms: &[f64], value: f64, weight: f64) {
        self.add_to_group(terms, value, weight);
        self.end_group();
    }

    fn normal_equations(&self, rows: &[f64]) -> Normal {
        let size = self.unknowns;
        let mut sums = vec![0.0; size * (size + 1)];
        for row in rows.chunks_exact(size + 1) {
            for (sums, term) in sums.chunks_exact_mut(size + 1).zip(row) {
                sums.iter_mut().zip(row).for_each(|(sum, other)| *sum += term * other);
            }
        }
        Normal {
            matrix: Array2::from_shape_fn((size, size), |(i, j)| sums[i * (size + 1) + j]),
            right: Array1::from_shape_fn(size, |i| sums[i * (size + 1) + size]),
        }
    }

    /// The best values alone.
    pub(crate) fn values(&self) -> Option<Array1<f64>> {
        self.normal_equations(&self.rows).solve()
    }

    /// The best values, with a jackknife covariance over batches of groups.
    pub(crate) fn fit(&self) -> Option<Fit> {
        let count = self.group_ends.len().min(BATCHES);
        let end = |batch: usize| {
            (batch * self.group_ends.len() / count).checked_sub(1).map_or(0, |group| self.group_ends[group])
        };
        jackknife(
            &(0..count).map(|batch| self.normal_equations(&self.rows[end(batch)..end(batch + 1)])).collect::<Vec<_>>(),
        )
    }
}

/// Where a descent ended.
pub(crate) struct Minimum {
    pub values: Vec<f64>,
    pub residuals: Vec<f64>,
    /// The slopes times their transpose.
    pub normal: Array2<f64>,
}

pub(crate) fn sum_of_squares(residuals: &[f64]) -> f64 {
    residuals.iter().map(|x| x * x).sum()
}

/// Levenberg and Marquardt's descent from `start`, until a step gains less than `least_gain` of the sum of squares.
/// `slopes` gets the values and their residuals, and gives a row for each value.
pub(crate) fn descend(
    start: &[f64],
    least_gain: f64,
    residuals_at: impl Fn(&[f64]) -> Vec<f64>,
    slopes_at: impl Fn(&[f64], &[f64]) -> Array2<f64>,
) -> Minimum {
    const MOST_STEPS: usize = 80;
    let (mut values, mut residuals, mut damping) = (start.to_vec(), residuals_at(start), 1e-3);
    let mut normal = Array2::zeros((start.len(), start.len()));
    for _ in 0..MOST_STEPS {
        let slopes = slopes_at(&values, &residuals);
        normal = slopes.dot(&slopes.t());
        let (downhill, before) = (-slopes.dot(&ArrayView1::from(&residuals)), sum_of_squares(&residuals));
        while damping < 1e9 {
            let mut damped = normal.clone();
            damped.diag_mut().mapv_inplace(|x| x * (1.0 + damping) + 1e-12);
            let trial = solve(damped, &downhill).map(|step| (step + ArrayView1::from(&values)).to_vec());
            if let Some((trial_residuals, trial)) = trial.map(|trial| (residuals_at(&trial), trial))
                && sum_of_squares(&trial_residuals) < before
            {
                (values, residuals, damping) = (trial, trial_residuals, damping / 5.0);
                break;
            }
            damping *= 4.0;
        }
        if sum_of_squares(&residuals) >= before * (1.0 - least_gain) {
            break;
        }
    }
    Minimum { values, residuals, normal }
}

/// Minimises the squares of `residuals` from `start`, with slopes by differences. Unknowns should be of order one.
/// The covariance takes the residuals as independent. Also returns their sum of squares.
pub(crate) fn minimise(start: &[f64], residuals: impl Fn(&[f64]) -> Vec<f64>) -> (Fit, f64) {
    const STEP: f64 = 1e-6;
    let slopes_at = |values: &[f64], errors: &[f64]| {
        let mut slopes = Array2::zeros((values.len(), errors.len()));
        for (i, mut row) in slopes.axis_iter_mut(Axis(0)).enumerate() {
            let mut moved = values.to_vec();
            moved[i] += STEP;
            row.iter_mut()
                .zip(residuals(&moved).iter().zip(errors))
                .for_each(|(slope, (a, b))| *slope = (a - b) / STEP);
        }
        slopes
    };
    let Minimum { values, residuals: errors, normal } = descend(start, 1e-9, &residuals, slopes_at);
    let degrees = errors.len() as f64 - start.len() as f64;
    let (covariance, factor) = match invert_normal(&normal) {
        Some(inverse) => (inverse * (sum_of_squares(&errors) / degrees.max(1.0)), t95(degrees)),
        None => (normal, f64::INFINITY),
    };
    (Fit { values: values.into(), covariance, factor }, sum_of_squares(&errors))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{gaussian, seeded};

    #[test]
    fn a_slopes_interval_covers_the_truth_nineteen_times_in_twenty() {
        let mut random = seeded(1, 0);
        let covered = (0..1000).filter(|_| {
            let mut line = Regression::new(2);
            (0..100).for_each(|x| line.add(&[1.0, x.into()], 3.0 + 0.5 * f64::from(x) + gaussian(&mut random), 1.0));
            let slope = line.fit().unwrap().quantity(1).unwrap();
            (slope.value - 0.5).abs() < slope.u95
        });
        assert!((930..=975).contains(&covered.count()));
    }

    #[test]
    fn unknowns_that_the_data_cannot_part_give_no_fit() {
        let mut line = Regression::new(2);
        (0..10).for_each(|_| line.add(&[1.0, 3.0], 1.0, 1.0));
        assert!(line.fit().is_none());
    }
}
