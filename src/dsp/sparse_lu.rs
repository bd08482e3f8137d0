//! LU factors of a large matrix that is mostly zero: columns in minimum-degree order, and threshold partial pivoting.

use super::Complex64;
use std::collections::BTreeSet;

/// Of the rows whose entry is at least this share of the largest, the shortest is the pivot. SPICE allows a thousandth.
const PIVOT_SHARE: f64 = 0.1;

/// A term that is added to a matrix.
#[derive(Clone, Copy)]
pub(crate) struct Term {
    pub row: usize,
    pub column: usize,
    pub value: Complex64,
}

/// Each column's rank in the order of elimination, which is chosen so that few zeros are filled in. It serves every matrix of one pattern.
#[derive(Clone)]
pub(crate) struct ColumnOrder(Vec<usize>);

impl ColumnOrder {
    pub(crate) fn of(size: usize, terms: &[Term]) -> Self {
        let mut neighbours = vec![BTreeSet::new(); size];
        for term in terms.iter().filter(|term| term.row != term.column) {
            neighbours[term.row].insert(term.column);
            neighbours[term.column].insert(term.row);
        }
        let (mut ranks, mut left) = (vec![0; size], BTreeSet::from_iter(0..size));
        while let Some(column) = left.iter().copied().min_by_key(|&column| neighbours[column].len()) {
            ranks[column] = size - left.len();
            left.remove(&column);
            let joined = std::mem::take(&mut neighbours[column]);
            for &one in &joined {
                neighbours[one].remove(&column);
                neighbours[one].extend(joined.iter().filter(|&&other| other != one));
            }
        }
        Self(ranks)
    }
}

/// A row's entries that are not zero, by their column's rank, the last rank first.
type Row = Vec<(usize, Complex64)>;

/// One row less a multiple of another.
struct Step {
    row: usize,
    pivot: usize,
    factor: Complex64,
}

pub(crate) struct SparseLu {
    ranks: Vec<usize>,
    /// L, as the steps of the elimination, and U, as the rows that they leave.
    steps: Vec<Step>,
    rows: Vec<Row>,
    /// For each rank, its pivot's row and value. That entry is not in `rows`.
    pivots: Vec<(usize, Complex64)>,
}

impl SparseLu {
    /// `None` if the matrix is singular.
    pub(crate) fn of(terms: &[Term], ColumnOrder(ranks): &ColumnOrder) -> Option<Self> {
        let mut rows = vec![Row::new(); ranks.len()];
        terms.iter().for_each(|term| add(&mut rows[term.row], ranks[term.column], term.value));
        // The rows whose first entry has each rank.
        let mut leading = vec![Vec::new(); ranks.len()];
        for (index, row) in rows.iter().enumerate() {
            leading[row.last()?.0].push(index);
        }
        let (mut steps, mut pivots) = (Vec::new(), Vec::new());
        for rank in 0..ranks.len() {
            let candidates = std::mem::take(&mut leading[rank]);
            let magnitude = |row: usize| rows[row].last().map_or(0.0, |entry| entry.1.l1_norm());
            let least = PIVOT_SHARE * candidates.iter().map(|&row| magnitude(row)).fold(0.0, f64::max);
            let pivot =
                *candidates.iter().filter(|&&row| magnitude(row) >= least).min_by_key(|&&row| rows[row].len())?;
            let mut pivot_row = std::mem::take(&mut rows[pivot]);
            let (_, pivot_value) = pivot_row.pop().filter(|entry| entry.1 != Complex64::ZERO)?;
            for row in candidates.into_iter().filter(|&row| row != pivot) {
                let factor = rows[row].pop()?.1 / pivot_value;
                pivot_row.iter().for_each(|&(rank, value)| add(&mut rows[row], rank, -factor * value));
                leading[rows[row].last()?.0].push(row);
                steps.push(Step { row, pivot, factor });
            }
            rows[pivot] = pivot_row;
            pivots.push((pivot, pivot_value));
        }
        Some(Self { ranks: ranks.clone(), steps, rows, pivots })
    }

    /// The x for which `matrix · x = right`.
    pub(crate) fn solve(&self, right: &[Complex64]) -> Option<Vec<Complex64>> {
        let mut right = right.to_vec();
        for &Step { row, pivot, factor } in &self.steps {
            right[row] = right[row] - factor * right[pivot];
        }
        let mut by_rank = vec![Complex64::ZERO; right.len()];
        for (rank, &(row, value)) in self.pivots.iter().enumerate().rev() {
            let known: Complex64 = self.rows[row].iter().map(|&(later, entry)| entry * by_rank[later]).sum();
            by_rank[rank] = (right[row] - known) / value;
        }
        finite(self.ranks.iter().map(|&rank| by_rank[rank]).collect())
    }

    /// The same for the matrix's transpose.
    pub(crate) fn solve_transposed(&self, right: &[Complex64]) -> Option<Vec<Complex64>> {
        let mut by_rank = vec![Complex64::ZERO; right.len()];
        self.ranks.iter().zip(right).for_each(|(&rank, &value)| by_rank[rank] = value);
        let mut x = vec![Complex64::ZERO; right.len()];
        for (rank, &(row, value)) in self.pivots.iter().enumerate() {
            x[row] = by_rank[rank] / value;
            self.rows[row].iter().for_each(|&(later, entry)| by_rank[later] -= entry * x[row]);
        }
        for &Step { row, pivot, factor } in self.steps.iter().rev() {
            x[pivot] = x[pivot] - factor * x[row];
        }
        finite(x)
    }
}

fn add(row: &mut Row, rank: usize, value: Complex64) {
    match row.binary_search_by(|entry| rank.cmp(&entry.0)) {
        Ok(place) => row[place].1 += value,
        Err(place) => row.insert(place, (rank, value)),
    }
}

fn finite(x: Vec<Complex64>) -> Option<Vec<Complex64>> {
    x.iter().all(|x| x.is_finite()).then_some(x)
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::{RngExt, SeedableRng};

    #[test]
    fn both_solutions_satisfy_random_equations_with_an_empty_diagonal() {
        const SIZE: usize = 60;
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        let mut terms = Vec::new();
        for row in 0..SIZE {
            for column in [row + 1, row + random.random_range(1..SIZE), row + random.random_range(1..SIZE)] {
                let value = Complex64::new(random.random_range(-1.0..1.0), random.random_range(-1.0..1.0));
                terms.push(Term { row, column: column % SIZE, value });
            }
        }
        let factors = SparseLu::of(&terms, &ColumnOrder::of(SIZE, &terms)).unwrap();
        let right: Vec<Complex64> = (0..SIZE).map(|row| Complex64::new(1.0, row as f64)).collect();
        let (x, transposed) = (factors.solve(&right).unwrap(), factors.solve_transposed(&right).unwrap());
        let mut residuals = [right.clone(), right];
        for Term { row, column, value } in terms {
            residuals[0][row] -= value * x[column];
            residuals[1][column] -= value * transposed[row];
        }
        assert!(residuals.concat().iter().all(|residual| residual.norm() < 1e-8));
    }
}
