//! Whether one run has more errors than another on the same samples: a paired permutation test, by bursts.
//!
//! Errors that both runs make say nothing. The places where they differ are grouped into bursts, and if neither run is
//! the better, each burst is as likely to go one way as the other. So the chance of the rise that was seen is that of as
//! high a sum with the bursts' signs drawn at random.
//!
//! One long burst can never be rare by its sign alone. So the rise is also set against the spread that bursts like the
//! old run's could give, and the two tests share the allowance for false alarms: the significance level.

use statrs::distribution::{ContinuousCDF, Normal};
use std::collections::BTreeMap;

/// A slip or a wrong case spoils up to a word, so errors this close are one burst. After five seconds it is another.
const BURST_GAP: usize = 6;
const LONGEST_BURST: usize = 32;
/// A burst weighs as the root of its size, since its length is mostly luck. The weights are counted in these steps.
const WEIGHT_STEPS: f64 = 4.0;
/// With more bursts than this, their sum is as good as normal.
const MOST_EXACT: usize = 200;
/// The share of the allowance that goes to the test by signs.
const SIGNS_SHARE: f64 = 0.9;
/// Chance bursts are taken to be this many times as long as the old run's, and at least this long. With these, the
/// trials in `verdict.rs` keep to the allowance for bursts of 1 to 10 characters.
const BURST_MARGIN: f64 = 1.5;
const LEAST_BURST: f64 = 4.0;
/// A burst of this size is assumed, beside those that are seen.
const PRIOR_BURST: i64 = 2;
/// The test's power at the rise that is reported as detectable.
const POWER: f64 = 0.9;
/// Where only totals are known, this share of the errors is taken to move by chance.
const MOVING_SHARE: f64 = 0.05;

/// How a new run's errors differ from an old run's.
#[derive(Clone, Debug, Default)]
pub(super) struct Changes {
    /// The rise in each burst of places that differ; or in each recording, where only its totals are known.
    rises: Vec<i64>,
    /// The size of each burst of the old run's errors.
    old_bursts: Vec<i64>,
    /// The changes that are known by place, up and down together.
    moved: u64,
    /// Where only totals are known: the variance of their difference if the runs were independent, for all recordings,
    /// and for those whose totals differ. The others have almost surely not changed at all.
    unpaired_variance: f64,
    changed_variance: f64,
}

impl Changes {
    /// From the places of each run's errors.
    pub(super) fn between(old: &[usize], new: &[usize]) -> Self {
        let at = |places: &[usize], sign: i64| places.iter().map(|&place| (place, sign)).collect::<Vec<_>>();
        let rises = bursts([at(old, -1), at(new, 1)].concat());
        let moved = rises.iter().map(|rise| rise.unsigned_abs()).sum();
        Self { rises, old_bursts: bursts(at(old, 1)), moved, ..Self::default() }
    }

    /// From totals alone. `burstiness` is the variance of a total over its mean.
    pub(super) fn of_totals(old: u64, new: u64, burstiness: f64) -> Self {
        let rises = Vec::from_iter((old != new).then_some(new as i64 - old as i64));
        let unpaired_variance = burstiness * (old + new) as f64;
        Self { changed_variance: rises.len() as f64 * unpaired_variance, rises, unpaired_variance, ..Self::default() }
    }

    pub(super) fn extend(&mut self, other: &Self) {
        self.rises.extend(&other.rises);
        self.old_bursts.extend(&other.old_bursts);
        self.moved += other.moved;
        self.unpaired_variance += other.unpaired_variance;
        self.changed_variance += other.changed_variance;
    }

    pub(super) fn is_empty(&self) -> bool {
        self.rises.is_empty()
    }

    /// The one-sided p-value: how often chance alone would give as clear a rise. It is one if there is no rise.
    pub(super) fn p_of_rise(&self) -> f64 {
        let rise = self.rises.iter().sum::<i64>() as f64;
        if rise <= 0.0 {
            return 1.0;
        }
        let squares: i64 = self.old_bursts.iter().map(|size| size * size).sum();
        let old_burst = squares as f64 / self.old_bursts.iter().sum::<i64>().max(1) as f64;
        let variance = self.moved as f64 * (BURST_MARGIN * old_burst).max(LEAST_BURST) + self.changed_variance;
        let by_signs = chance_of_signs(&self.rises);
        let by_size = Normal::standard().sf(rise / variance.sqrt());
        // By totals alone, the spread is taken as that of independent runs. Two on the same samples differ far less, so
        // that test uses up almost none of the allowance.
        let size_share = if self.moved == 0 { 1.0 } else { 1.0 - SIGNS_SHARE };
        (by_signs / SIGNS_SHARE).min(by_size / size_share).min(1.0)
    }

    /// The fewest added errors that would have been caught, beside such chance changes as these, with this allowance.
    ///
    /// With z for the normal quantile, that takes k bursts of mean size b and mean weight w, where V is the variance of the
    /// chance changes: k·w > z(allowance)·√(V + k·b) + z(power)·√(V + k·(b − w²)).
    pub(super) fn least_detectable_rise(&self, false_alarms: f64) -> u64 {
        let sigmas = |chance: f64| Normal::standard().inverse_cdf(1.0 - chance);
        if self.unpaired_variance > 0.0 {
            let margin = sigmas(1.0 - POWER) * (MOVING_SHARE * self.unpaired_variance).sqrt();
            let variance = |rise: f64| self.unpaired_variance + PRIOR_BURST as f64 * rise;
            return (1..)
                .find(|&rise| rise as f64 > sigmas(false_alarms) * variance(rise as f64).sqrt() + margin)
                .unwrap_or(0);
        }
        // Chance moves as much each way, so the lesser side shows how much.
        let [up, down] = [1, -1].map(|sign| self.rises.iter().map(|rise| (sign * rise).max(0)).sum::<i64>());
        let by_chance = 2.0 * up.min(down) as f64;
        let sizes = || self.old_bursts.iter().chain(&[PRIOR_BURST]).map(|&size| size as f64);
        let count = sizes().count() as f64;
        let size = sizes().sum::<f64>() / count;
        let weight = sizes().map(f64::sqrt).sum::<f64>() / count;
        let allowance = SIGNS_SHARE * false_alarms;
        // Even if every burst is a rise, k of them have a chance of 2⁻ᵏ.
        let fewest = -allowance.log2().floor();
        let is_shown = |&added: &f64| {
            let spread = (by_chance + added * (size - weight * weight)).max(0.0).sqrt();
            added * weight > sigmas(allowance) * (by_chance + added * size).sqrt() + sigmas(1.0 - POWER) * spread
        };
        let added = std::iter::successors(Some(fewest), |added| Some(added + 1.0)).find(is_shown).unwrap_or(fewest);
        (added * size).ceil() as u64
    }
}

/// The sum in each burst of `(place, change)` pairs, unless that is zero.
fn bursts(changes: Vec<(usize, i64)>) -> Vec<i64> {
    struct Burst {
        first_place: usize,
        last_place: usize,
        sum: i64,
    }
    let mut by_place: BTreeMap<usize, i64> = BTreeMap::new();
    for (place, change) in changes {
        *by_place.entry(place).or_insert(0) += change;
    }
    let mut found: Vec<Burst> = Vec::new();
    for (place, change) in by_place.into_iter().filter(|&(_, change)| change != 0) {
        match found.last_mut() {
            Some(burst) if place - burst.last_place <= BURST_GAP && place - burst.first_place < LONGEST_BURST => {
                burst.last_place = place;
                burst.sum += change;
            }
            _ => found.push(Burst { first_place: place, last_place: place, sum: change }),
        }
    }
    found.iter().map(|burst| burst.sum).filter(|&sum| sum != 0).collect()
}

/// The chance that random signs would put as much weight on the rising side.
fn chance_of_signs(rises: &[i64]) -> f64 {
    let weight = |rise: &i64| (WEIGHT_STEPS * (rise.unsigned_abs() as f64).sqrt()).round() as usize;
    let (total, rising): (usize, usize) =
        (rises.iter().map(weight).sum(), rises.iter().filter(|&&rise| rise > 0).map(weight).sum());
    if rises.len() > MOST_EXACT {
        let variance: f64 = rises.iter().map(|rise| (weight(rise) as f64 / 2.0).powi(2)).sum();
        return Normal::standard().sf((rising as f64 - total as f64 / 2.0) / variance.sqrt());
    }
    let mut chances = vec![0.0; total + 1];
    chances[0] = 1.0;
    for own in rises.iter().map(weight) {
        for sum in (0..=total).rev() {
            chances[sum] = 0.5 * (chances[sum] + sum.checked_sub(own).map_or(0.0, |without| chances[without]));
        }
    }
    chances[rising..].iter().sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn with_equal_bursts_it_is_the_sign_test() {
        // Nine or ten heads in ten tosses; and 170 or more in 300, which is 2.31 sigma.
        assert!((chance_of_signs(&[[3; 9].as_slice(), &[-3]].concat()) - 11.0 / 1024.0).abs() < 1e-12);
        assert!((chance_of_signs(&[[1; 170].as_slice(), &[-1; 130]].concat()) - 0.0105).abs() < 0.0002);
    }

    #[test]
    fn shared_errors_and_ones_that_move_within_a_burst_are_no_change() {
        assert!(Changes::between(&[5, 6, 90, 300], &[5, 6, 93, 300]).is_empty());
        assert_eq!(Changes::between(&[5, 300], &[5, 6, 7, 7, 90]).rises, [3, 1, -1]);
    }

    #[test]
    fn one_lost_word_is_chance_and_a_lost_line_is_not() {
        let chance = |lost: usize| Changes::between(&[900], &Vec::from_iter((0..lost).chain([900]))).p_of_rise();
        assert!(chance(8) > 0.2 && chance(50) < 0.005, "{} {}", chance(8), chance(50));
    }
}
