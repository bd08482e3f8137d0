//! Linear equations, and linear and nonlinear least squares with intervals.

use super::stats::{BATCHES, t95};
use crate::base::quantity::Quantity;
use ndarray::{Array1, Array2, ArrayView1, Axis};
use num_complex::ComplexFloat;

/// Solves `matrix · x = right` by elimination with pivoting; `None` if it is singular.
pub(crate) fn solve<T: ComplexFloat<Real = f64>>(mut matrix: Array2<T>, mut right: Array1<T>) -> Option<Array1<T>> {
    let size = right.len();
    for column in 0..size {
        let pivot =
            (column..size).max_by(|&a, &b| matrix[[a, column]].l1_norm().total_cmp(&matrix[[b, column]].l1_norm()))?;
        (column..size).for_each(|j| matrix.swap([column, j], [pivot, j]));
        right.swap(column, pivot);
        let inverse = matrix[[column, column]].recip();
        for row in column + 1..size {
            let factor = matrix[[row, column]] * inverse;
            if !factor.is_zero() {
                (column..size).for_each(|j| matrix[[row, j]] = matrix[[row, j]] - factor * matrix[[column, j]]);
                right[row] = right[row] - factor * right[column];
            }
        }
    }
    for row in (0..size).rev() {
        right[row] =
            (row + 1..size).fold(right[row], |rest, j| rest - matrix[[row, j]] * right[j]) / matrix[[row, row]];
    }
    right.iter().all(|x| x.is_finite()).then_some(right)
}

/// The inverse of a normal matrix; `None` if the data cannot tell its unknowns apart.
fn invert_normal(normal: &Array2<f64>) -> Option<Array2<f64>> {
    const WORST_INFLATION: f64 = 1e9;
    let mut inverse = Array2::eye(normal.nrows());
    for (i, mut column) in inverse.axis_iter_mut(Axis(1)).enumerate() {
        let solved = solve(normal.clone(), column.to_owned())?;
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

/// Minimises the squares of `residuals` from `start` (Levenberg-Marquardt). Unknowns should be of order one.
/// The covariance takes the residuals as independent. Also returns their sum of squares.
pub(crate) fn minimise(start: &[f64], residuals: impl Fn(&[f64]) -> Vec<f64>) -> (Fit, f64) {
    const STEP: f64 = 1e-6;
    let cost = |errors: &[f64]| errors.iter().map(|x| x * x).sum::<f64>();
    let mut values = start.to_vec();
    let mut errors = residuals(&values);
    let mut damping = 1e-3;
    let mut normal = Array2::zeros((start.len(), start.len()));
    for _ in 0..80 {
        let mut slopes = Array2::zeros((start.len(), errors.len()));
        for (i, mut row) in slopes.axis_iter_mut(Axis(0)).enumerate() {
            let mut moved = values.clone();
            moved[i] += STEP;
            row.iter_mut()
                .zip(residuals(&moved).iter().zip(&errors))
                .for_each(|(slope, (a, b))| *slope = (a - b) / STEP);
        }
        normal = slopes.dot(&slopes.t());
        let (downhill, before) = (-slopes.dot(&ArrayView1::from(&errors)), cost(&errors));
        while damping < 1e9 {
            let mut damped = normal.clone();
            damped.diag_mut().mapv_inplace(|x| x * (1.0 + damping) + 1e-12);
            let trial = solve(damped, downhill.clone()).map(|step| (step + ArrayView1::from(&values)).to_vec());
            if let Some((trial_errors, trial)) = trial.map(|trial| (residuals(&trial), trial))
                && cost(&trial_errors) < before
            {
                (values, errors, damping) = (trial, trial_errors, damping / 5.0);
                break;
            }
            damping *= 4.0;
        }
        if cost(&errors) >= before * (1.0 - 1e-9) {
            break;
        }
    }
    let degrees = errors.len() as f64 - start.len() as f64;
    let (covariance, factor) = match invert_normal(&normal) {
        Some(inverse) => (inverse * (cost(&errors) / degrees.max(1.0)), t95(degrees)),
        None => (normal, f64::INFINITY),
    };
    (Fit { values: values.into(), covariance, factor }, cost(&errors))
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
