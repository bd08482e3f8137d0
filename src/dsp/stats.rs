//! Robust summaries, and the few special functions that detection and intervals need.

use super::effort::{self, Work};
use crate::base::quantity::Quantity;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// The half-width of a normal 95 % interval, in standard deviations.
pub(crate) const Z95: f64 = 1.959964;

/// The value below which `share` of the values lie; zero if there are none.
pub(crate) fn quantile(values: impl IntoIterator<Item = f64>, share: f64) -> f64 {
    select(&mut values.into_iter().collect::<Vec<f64>>(), share)
}

fn select(values: &mut [f64], share: f64) -> f64 {
    effort::spend(Work::RankedValue, values.len());
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((last as f64 * share).round() as usize, f64::total_cmp).1
}

pub(crate) fn quantile_f32(values: &[f32], share: f64) -> f32 {
    quantiles_f32(values, [share])[0]
}

/// The quantiles at some shares, which must rise. Each is sought only above the last.
pub(crate) fn quantiles_f32<const COUNT: usize>(values: &[f32], shares: [f64; COUNT]) -> [f32; COUNT] {
    effort::spend(Work::RankedValue, COUNT * values.len());
    let Some(last) = values.len().checked_sub(1) else { return [0.0; COUNT] };
    let (mut ranks, mut below) = (Vec::from_iter(values.iter().map(|value| ordered(value.to_bits() as i32))), 0);
    shares.map(|share| {
        let place = (last as f64 * share).round() as usize;
        let rank = *ranks[below..].select_nth_unstable(place - below).1;
        below = place;
        f32::from_bits(ordered(rank) as u32)
    })
}

/// A float's bits, changed so that they sort as it does, which is quicker. It is its own inverse.
fn ordered(bits: i32) -> i32 {
    bits ^ ((bits >> 31) as u32 >> 1) as i32
}

pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    quantile(values, 0.5)
}

/// The mean; zero if there are no values.
pub(crate) fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0usize), |(sum, count), x| (sum + x, count + 1));
    sum / count.max(1) as f64
}

/// Pearson's correlation of some pairs; zero if either side is constant.
pub(crate) fn correlation(pairs: &[[f64; 2]]) -> f64 {
    let means = [0, 1].map(|side| mean(pairs.iter().map(|pair| pair[side])));
    let covariance = |a: usize, b: usize| mean(pairs.iter().map(|pair| (pair[a] - means[a]) * (pair[b] - means[b])));
    covariance(0, 1) / (covariance(0, 0) * covariance(1, 1)).sqrt().max(f64::MIN_POSITIVE)
}

/// The least and the greatest value.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)))
}

/// The standard deviation of errors about zero, unmoved by outliers.
pub(crate) fn robust_sigma(errors: impl IntoIterator<Item = f64>) -> f64 {
    1.4826 * median(errors.into_iter().map(f64::abs))
}

/// The item with the greatest score.
pub(crate) fn best_by<T>(items: impl IntoIterator<Item = T>, score: impl Fn(&T) -> f64) -> Option<T> {
    items.into_iter().map(|item| (score(&item), item)).max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
}

/// Student's two-sided 95 % factor; infinite with no degrees of freedom.
pub(crate) fn t95(degrees: f64) -> f64 {
    match StudentsT::new(0.0, 1.0, degrees) {
        Ok(_) if degrees > 1000.0 => Z95,
        Ok(student) => student.inverse_cdf(0.975),
        Err(_) => f64::INFINITY,
    }
}

/// How many consecutive batches a series is cut into, so that errors that come in bursts stay within one.
pub(crate) const BATCHES: usize = 24;

/// The parts of a weighted mean, which can be added up before it is taken.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Weighted {
    /// Values times their weights.
    pub sum: f64,
    pub weight: f64,
}

impl Weighted {
    pub(crate) fn new(sum: f64, weight: f64) -> Self {
        Self { sum, weight }
    }

    pub(crate) fn include(&mut self, value: f64, weight: f64) {
        *self += Self::new(value * weight, weight);
    }

    pub(crate) fn mean(&self) -> Option<f64> {
        (self.weight > 0.0).then(|| self.sum / self.weight)
    }
}

impl std::ops::Add for Weighted {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::new(self.sum + other.sum, self.weight + other.weight)
    }
}

impl std::ops::AddAssign for Weighted {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl std::iter::Sum for Weighted {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |all, part| all + part)
    }
}

/// From `(value, weight)` pairs.
impl FromIterator<(f64, f64)> for Weighted {
    fn from_iter<I: IntoIterator<Item = (f64, f64)>>(pairs: I) -> Self {
        pairs.into_iter().map(|(value, weight)| Self::new(value * weight, weight)).sum()
    }
}

/// The weighted mean of parts in time order, with an interval from batch means.
pub(crate) fn batch_ratio(parts: impl IntoIterator<Item = Weighted>) -> Option<Quantity> {
    let parts: Vec<Weighted> = parts.into_iter().collect();
    let batches: Vec<Weighted> =
        parts.chunks(parts.len().div_ceil(BATCHES).max(1)).map(|batch| batch.iter().copied().sum()).collect();
    let (whole, count) = (batches.iter().copied().sum::<Weighted>(), batches.len() as f64);
    let ratio = whole.sum / whole.weight;
    let scatter: f64 = batches.iter().map(|batch| (batch.sum - ratio * batch.weight).powi(2)).sum();
    Quantity::finite(ratio, t95(count - 1.0) * (scatter * count / (count - 1.0)).sqrt() / whole.weight)
}

/// The mean of a series in time order, with an interval from batch means.
pub(crate) fn batch_mean(values: impl IntoIterator<Item = f64>) -> Option<Quantity> {
    batch_ratio(values.into_iter().map(|value| Weighted::new(value, 1.0)))
}

/// The logarithm of the modified Bessel function I₀, within 0.03: a tone's likelihood when its phase is unknown.
#[inline]
pub(crate) fn ln_i0(x: f32) -> f32 {
    // The function's form for large x, with two constants fitted so that it also holds near zero.
    let root = (x * x + 3.0013).sqrt();
    root - 1.7324 - 0.5 * fast_ln((root + 3.4547) * 0.1928)
}

/// The natural logarithm of a positive number, within 0.001, in a form that vectorises.
#[inline]
pub(crate) fn fast_ln(x: f32) -> f32 {
    let bits = x.to_bits();
    let (exponent, m) = ((bits >> 23) as i32 - 127, f32::from_bits(bits & 0x7f_ffff | 0x3f80_0000) - 1.0);
    exponent as f32 * std::f32::consts::LN_2 + m * (0.987_45 + m * (-0.408_41 + m * 0.114_64))
}

/// `ln(eᵃ + eᵇ)`, within 0.05.
#[inline]
pub(crate) fn ln_add(a: f32, b: f32) -> f32 {
    let near = (3.6 - (a - b).abs()).max(0.0);
    a.max(b) + 0.0515 * near * near
}

pub(crate) fn gaussian_density(off: f64, sigma: f64) -> f64 {
    (-0.5 * (off / sigma).powi(2)).exp() / (sigma * std::f64::consts::TAU.sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_approximations_hold_their_stated_errors() {
        for x in (0..400).map(|i| f64::from(i) * 0.1) {
            let exact =
                mean((0..2000).map(|i| (x * (std::f64::consts::PI * (f64::from(i) + 0.5) / 2000.0).cos()).exp())).ln();
            assert!((f64::from(ln_i0(x as f32)) - exact).abs() < 0.03, "ln I0({x}) = {exact}, not {}", ln_i0(x as f32));
            assert!((f64::from(fast_ln(x as f32 + 0.01)) - (x + 0.01).ln()).abs() < 0.001);
            assert!((f64::from(ln_add(0.0, -x as f32)) - (-x).exp().ln_1p()).abs() < 0.05);
        }
    }

    #[test]
    fn quantiles_taken_together_are_those_taken_alone() {
        let (values, shares) =
            (Vec::from_iter((0..90).map(|n| (n * 37 % 41) as f32 - 20.5)), [0.0, 0.3, 0.3, 0.9, 1.0]);
        for values in [&values[..], &values[..1], &[]] {
            let alone = shares.map(|share| quantile(values.iter().map(|&x| f64::from(x)), share) as f32);
            assert_eq!(quantiles_f32(values, shares), alone);
        }
    }

    #[test]
    fn a_short_series_gets_students_interval() {
        let interval = batch_mean([1.0, 2.0, 3.0, 4.0, 5.0]).unwrap();
        assert!((interval.value - 3.0).abs() < 1e-12 && (interval.u95 - 1.9632).abs() < 1e-3);
        assert_eq!(batch_mean([1.0]), None);
    }
}
