//! Weighted cross-products of several columns, from which any column can be fitted to any others at little cost.

use super::{
    least_squares::{Fit, Normal, jackknife},
    stats::BATCHES,
};
use ndarray::{Array1, Array2, ArrayView2, linalg::general_mat_mul};

/// Rows in time order, in groups that each have an unknown offset of their own.
pub(crate) struct Moments {
    columns: usize,
    groups: usize,
    groups_added: usize,
    rows: usize,
    /// The products for each batch of groups.
    batches: Vec<Array2<f64>>,
    /// The rows of the batch that is being added, each times the root of its weight.
    open_rows: Vec<f64>,
    /// Room for the means of one group.
    means: Vec<f64>,
}

impl Moments {
    /// `groups` is how many will be added before anything is fitted.
    pub(crate) fn new(columns: usize, groups: usize) -> Self {
        let batches = vec![Array2::zeros((columns, columns)); groups.clamp(1, BATCHES)];
        Self {
            columns,
            groups: groups.max(1),
            groups_added: 0,
            rows: 0,
            batches,
            open_rows: Vec::new(),
            means: vec![0.0; columns],
        }
    }

    /// Adds a group's rows, laid end to end. Taking out their weighted mean removes the group's offset.
    pub(crate) fn add_group(&mut self, rows: &[f64], weights: &[f64]) {
        let (columns, total) = (self.columns, weights.iter().sum::<f64>());
        self.means.fill(0.0);
        for (row, weight) in rows.chunks_exact(columns).zip(weights) {
            self.means.iter_mut().zip(row).for_each(|(sum, value)| *sum += value * weight);
        }
        self.means.iter_mut().for_each(|sum| *sum /= total);
        for (row, weight) in rows.chunks_exact(columns).zip(weights) {
            let root = weight.sqrt();
            self.open_rows.extend(row.iter().zip(&self.means).map(|(value, mean)| (value - mean) * root));
        }
        let batch = self.batch();
        self.groups_added += 1;
        self.rows += weights.len().saturating_sub(1);
        if self.batch() != batch {
            let shape = (self.open_rows.len() / columns, columns);
            let rows = ArrayView2::from_shape(shape, &self.open_rows).expect("the rows are whole");
            general_mat_mul(1.0, &rows.t(), &rows, 0.0, &mut self.batches[batch]);
            self.open_rows.clear();
        }
    }

    /// The batch that the next group falls in.
    fn batch(&self) -> usize {
        self.groups_added * self.batches.len() / self.groups
    }

    fn closed_batches(&self) -> &[Array2<f64>] {
        assert!(self.open_rows.is_empty(), "fewer groups were added than were promised");
        &self.batches
    }

    fn total(&self, a: usize, b: usize) -> f64 {
        self.closed_batches().iter().map(|batch| batch[[a, b]]).sum()
    }

    /// With other columns, each of which is a weighted sum of these: a column of `weights`.
    pub(crate) fn recombined(self, weights: &Array2<f64>) -> Self {
        let batches = self.closed_batches().iter().map(|batch| weights.t().dot(&batch.dot(weights))).collect();
        Self { columns: weights.ncols(), batches, ..self }
    }

    pub(crate) fn products(&self) -> Array2<f64> {
        self.closed_batches().iter().fold(Array2::zeros((self.columns, self.columns)), |sum, batch| sum + batch)
    }

    /// The rows, less one for each group's offset.
    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    /// The fit of the column `target` to `terms`, with a jackknife interval.
    pub(crate) fn fit(&self, terms: &[usize], target: usize) -> Option<Fit> {
        let normal = |batch: &Array2<f64>| normal_equations(terms, target, |a, b| batch[[a, b]]);
        jackknife(&self.closed_batches().iter().map(normal).collect::<Vec<_>>()).filter(|fit| fit.factor.is_finite())
    }

    /// The best values alone, and the weighted squares that they leave.
    pub(crate) fn solve(&self, terms: &[usize], target: usize) -> Option<Solution> {
        let normal = normal_equations(terms, target, |a, b| self.total(a, b));
        let values = normal.solve()?;
        let squares = (self.total(target, target) - values.dot(&normal.right)).max(0.0);
        Some(Solution { values, squares })
    }
}

fn normal_equations(terms: &[usize], target: usize, product: impl Fn(usize, usize) -> f64) -> Normal {
    Normal {
        matrix: Array2::from_shape_fn((terms.len(), terms.len()), |(i, j)| product(terms[i], terms[j])),
        right: Array1::from_shape_fn(terms.len(), |i| product(terms[i], target)),
    }
}

pub(crate) struct Solution {
    pub values: Array1<f64>,
    pub squares: f64,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{gaussian, seeded};

    #[test]
    fn a_slope_is_free_of_each_groups_offset_and_its_interval_holds() {
        let mut random = seeded(1, 0);
        let covered = (0..400).filter(|_| {
            let mut moments = Moments::new(2, 60);
            for _ in 0..60 {
                let offset = 100.0 * gaussian(&mut random);
                let rows = [0.0, 1.0, 3.0].map(|x| [x, offset + 0.5 * x + gaussian(&mut random)]);
                moments.add_group(rows.as_flattened(), &[1.0; 3]);
            }
            assert!((moments.solve(&[0], 1).unwrap().squares / moments.rows() as f64 - 1.0).abs() < 0.55);
            let slope = moments.fit(&[0], 1).unwrap().quantity(0).unwrap();
            (slope.value - 0.5).abs() < slope.u95
        });
        assert!((368..=392).contains(&covered.count()));
    }
}
