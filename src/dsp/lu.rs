//! Linear equations, by LU factors with partial pivoting.

use ndarray::{Array1, Array2};
use num_complex::ComplexFloat;

pub(crate) struct Lu<T> {
    /// By rows: L below the diagonal, U above it, and on it the reciprocals of U's own.
    factors: Vec<T>,
    /// The row of the matrix that each row of the factors came from.
    order: Vec<usize>,
}

impl<T: ComplexFloat<Real = f64>> Lu<T> {
    /// A singular matrix gives factors that solve nothing.
    pub(crate) fn of(matrix: Array2<T>) -> Self {
        let size = matrix.nrows();
        let mut factors = if matrix.is_standard_layout() {
            matrix.into_raw_vec_and_offset().0
        } else {
            matrix.iter().copied().collect()
        };
        let mut order: Vec<usize> = (0..size).collect();
        for column in 0..size {
            let height = |row: &usize| factors[row * size + column].l1_norm();
            let pivot = (column..size).max_by(|a, b| height(a).total_cmp(&height(b))).unwrap_or(column);
            let (above, below) = factors.split_at_mut((column + 1) * size);
            let own = &mut above[column * size..];
            if pivot != column {
                own.swap_with_slice(&mut below[(pivot - column - 1) * size..][..size]);
                order.swap(column, pivot);
            }
            own[column] = own[column].recip();
            // Nodal matrices are mostly zero.
            for row in below.chunks_exact_mut(size).filter(|row| !row[column].is_zero()) {
                let factor = row[column] * own[column];
                row[column] = factor;
                row[column + 1..].iter_mut().zip(&own[column + 1..]).for_each(|(x, &y)| *x = *x - factor * y);
            }
        }
        Self { factors, order }
    }

    fn row(&self, row: usize) -> &[T] {
        &self.factors[row * self.order.len()..][..self.order.len()]
    }

    /// The x for which `matrix · x = right`.
    pub(crate) fn solve(&self, right: &[T]) -> Option<Vec<T>> {
        let less = |first: T, row: &[T], x: &[T]| row.iter().zip(x).fold(first, |rest, (&a, &b)| rest - a * b);
        let mut x: Vec<T> = self.order.iter().map(|&row| right[row]).collect();
        for row in 0..x.len() {
            x[row] = less(x[row], &self.row(row)[..row], &x);
        }
        for row in (0..x.len()).rev() {
            x[row] = less(x[row], &self.row(row)[row + 1..], &x[row + 1..]) * self.row(row)[row];
        }
        x.iter().all(|x| x.is_finite()).then_some(x)
    }

    /// The same for the matrix's transpose.
    pub(crate) fn solve_transposed(&self, mut right: Vec<T>) -> Option<Vec<T>> {
        let take = |x: &mut [T], row: &[T], by: T| x.iter_mut().zip(row).for_each(|(x, &a)| *x = *x - a * by);
        for row in 0..right.len() {
            let own = right[row] * self.row(row)[row];
            right[row] = own;
            take(&mut right[row + 1..], &self.row(row)[row + 1..], own);
        }
        let mut x = right.clone();
        for row in (0..right.len()).rev() {
            let own = right[row];
            x[self.order[row]] = own;
            take(&mut right[..row], self.row(row), own);
        }
        x.iter().all(|x| x.is_finite()).then_some(x)
    }

    /// The logarithm of the determinant's magnitude.
    pub(crate) fn ln_determinant(&self) -> f64 {
        (0..self.order.len()).map(|row| -self.row(row)[row].abs().ln()).sum()
    }
}

/// Solves `matrix · x = right`; `None` if it is singular.
pub(crate) fn solve(matrix: Array2<f64>, right: &Array1<f64>) -> Option<Array1<f64>> {
    Lu::of(matrix).solve(&right.to_vec()).map(Array1::from)
}

#[cfg(test)]
mod tests {
    use super::*;
    use ndarray::array;

    #[test]
    fn both_systems_and_the_determinant_are_those_worked_by_hand() {
        let lu = Lu::of(array![[0.0, 2.0, 1.0], [1.0, 1.0, 0.0], [3.0, 0.0, 4.0]]);
        let is_near = |x: Vec<f64>| x.iter().zip([1.0, 2.0, 3.0]).all(|(x, due)| (x - due).abs() < 1e-12);
        assert!(
            is_near(lu.solve(&[7.0, 3.0, 15.0]).unwrap())
                && is_near(lu.solve_transposed(vec![11.0, 4.0, 13.0]).unwrap())
        );
        assert!((lu.ln_determinant() - 11f64.ln()).abs() < 1e-12);
        assert!(Lu::of(array![[1.0, 2.0], [2.0, 4.0]]).solve(&[1.0, 1.0]).is_none());
    }
}
