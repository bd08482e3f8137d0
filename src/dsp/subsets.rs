//! The fewest columns that explain another: every small subset of a linear model's candidates competes on its evidence.
//!
//! A column that is taken in has a Gaussian prior, which is integrated out. So a model's *cost*, minus twice the
//! logarithm of its marginal likelihood, is its χ² and what each column pays for being free.

/// The cross-products of the columns that are still open, and last of the target, each over the errors' variance.
#[derive(Clone)]
pub(crate) struct Model {
    size: usize,
    /// By rows. Only the upper triangle is kept up.
    products: Vec<f64>,
    paid: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Candidate {
    /// The standard deviation of its prior.
    pub sigma: f64,
    /// Minus twice its prior log-odds.
    pub price: f64,
    /// It counts towards the most that a subset may hold.
    pub is_rare: bool,
}

/// Some of the candidates, by their places in the list.
#[derive(Clone, Debug)]
pub(crate) struct Subset {
    pub members: Vec<usize>,
    pub cost: f64,
}

impl Model {
    /// The last of `columns` is the target.
    pub(crate) fn new(columns: &[usize], product: impl Fn(usize, usize) -> f64) -> Self {
        let products = columns.iter().flat_map(|&a| columns.iter().map(move |&b| (a, b))).map(|(a, b)| product(a, b));
        Self { size: columns.len(), products: products.collect(), paid: 0.0 }
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        self.products[row * self.size + column]
    }

    /// What is left of the target.
    pub(crate) fn squares(&self) -> f64 {
        self.at(self.size - 1, self.size - 1).max(0.0)
    }

    fn pivot(&self, column: usize, sigma: f64) -> f64 {
        self.at(column, column).max(0.0) + sigma.powi(-2)
    }

    fn cost_with(&self, column: usize, Candidate { sigma, price, .. }: Candidate) -> f64 {
        let pivot = self.pivot(column, sigma);
        self.paid + price + (pivot * sigma * sigma).ln() + self.squares()
            - self.at(column, self.size - 1).powi(2) / pivot
    }

    /// With a column taken in. Only those after it stay open.
    fn with(&self, column: usize, sigma: f64, price: f64) -> Self {
        let (pivot, first) = (self.pivot(column, sigma), column + 1);
        let size = self.size - first;
        let (mut products, own) = (vec![0.0; size * size], &self.products[column * self.size..][first..self.size]);
        for (row, into) in products.chunks_exact_mut(size).enumerate() {
            let (from, share) = (&self.products[(first + row) * self.size + first..][..size], own[row] / pivot);
            into.iter_mut().zip(from).zip(own).skip(row).for_each(|((into, from), own)| *into = from - share * own);
        }
        Self { size, products, paid: self.paid + price + (pivot * sigma * sigma).ln() }
    }

    /// With the first columns taken in, one for each prior.
    pub(crate) fn with_first(&self, sigmas: impl IntoIterator<Item = f64>) -> Self {
        sigmas.into_iter().fold(self.clone(), |model, sigma| model.with(0, sigma, 0.0))
    }

    /// The subsets of the open columns that cost under `to_beat`, and are `within` so much of the least; the least first.
    pub(crate) fn subsets(&self, candidates: &[Candidate], most_rare: usize, to_beat: f64, within: f64) -> Vec<Subset> {
        let floor = self.with_first(candidates.iter().map(|one| one.sigma)).squares();
        let mut search = Search { candidates, floor, within, limit: to_beat, members: Vec::new(), found: Vec::new() };
        search.note(self.paid + self.squares());
        search.extend(self, most_rare);
        search.found.retain(|subset| subset.cost < search.limit);
        search.found.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        search.found
    }
}

/// Branch and bound, in depth first.
struct Search<'a> {
    candidates: &'a [Candidate],
    /// No subset leaves fewer squares than this.
    floor: f64,
    within: f64,
    limit: f64,
    members: Vec<usize>,
    found: Vec<Subset>,
}

impl Search<'_> {
    fn note(&mut self, cost: f64) {
        if cost < self.limit {
            self.limit = self.limit.min(cost + self.within);
            self.found.push(Subset { members: self.members.clone(), cost });
        }
    }

    fn extend(&mut self, model: &Model, rare_left: usize) {
        let (candidates, first) = (self.candidates, self.members.last().map_or(0, |last| last + 1));
        let open = || (first..candidates.len()).filter(|&index| rare_left > 0 || !candidates[index].is_rare);
        for index in open() {
            self.members.push(index);
            self.note(model.cost_with(index - first, candidates[index]));
            self.members.pop();
        }
        for index in open() {
            let Candidate { sigma, price, is_rare } = candidates[index];
            let rare_left = rare_left - usize::from(is_rare);
            let next = candidates[index + 1..].iter().filter(|next| rare_left > 0 || !next.is_rare);
            let paid = model.paid + price + (model.pivot(index - first, sigma) * sigma * sigma).ln();
            if next.map(|next| paid + next.price + self.floor).any(|least| least < self.limit) {
                self.members.push(index);
                self.extend(&model.with(index - first, sigma, price), rare_left);
                self.members.pop();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The third column is nearly the sum of the first two, so a search that adds one at a time would take it.
    #[test]
    fn two_true_columns_beat_the_one_that_mimics_both_and_noise_needs_none() {
        let chosen = |target: [f64; 4]| {
            let columns =
                [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [1.0, 1.0, 0.4, 0.0], [0.0, 0.0, 1.0, 1.0], target];
            let product = |a: usize, b: usize| columns[a].iter().zip(columns[b]).map(|(a, b)| a * b).sum();
            let candidates = [Candidate { sigma: 30.0, price: 6.0, is_rare: true }; 4];
            Model::new(&[0, 1, 2, 3, 4], product).subsets(&candidates, 3, f64::MAX, 3.0).remove(0).members
        };
        assert_eq!(chosen([30.0, 31.0, 0.5, -1.0]), [0, 1]);
        assert_eq!(chosen([30.0, 31.0, 12.5, -1.0]), [2]);
        assert!(chosen([1.0, -1.0, 0.5, 1.5]).is_empty());
    }
}
