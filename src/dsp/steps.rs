//! Change points: the stretches in which a series of readings holds still.
//!
//! Optimal partitioning (Jackson et al., 2005) finds the levels that best pay their price in χ². A reading may also be
//! on no level, as while a knob is turned. Where the series may wander, the levels compete with one smooth curve.

use super::{
    spline::{self, Reading},
    stats::{Weighted, median, robust_sigma},
};
use std::ops::Range;

/// The χ² that a level must explain. Noise gives half of this somewhere in a long series.
const LEVEL_PRICE: f64 = 30.0;
/// The χ² of a reading that is on no level.
const TURNING_PRICE: f64 = 8.0;
/// However little noise there is, the least step is only this many standard deviations.
const LEAST_STEP_SIGMAS: f64 = 4.0;
/// So many places are tried, and each of the last few readings, since the last level matters most.
const MOST_PLACES: usize = 400;
const LAST_PLACES: usize = 60;
/// A level has at least so many readings and lasts so long. So many beside a step are left out, as it may be slow.
const LEAST_READINGS: usize = 7;
const SHORTEST_S: f64 = 0.7;
const BESIDE_STEP: usize = 1;
/// A reading is moved to within this many standard deviations of the median of so many either side.
const WILD_SIGMAS: f64 = 3.0;
const NEIGHBOURS: usize = 3;

/// What counts as a step.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub least_step: f64,
    /// The series may also drift and wander, and that is no change.
    pub may_wander: bool,
}

/// The indices of each level, if there are several. The first starts with the series, and the last ends with it.
/// `readings` are in time order, and their weights are above zero.
pub(crate) fn levels(readings: &[Reading], rules: Rules) -> Option<Vec<Range<usize>>> {
    if readings.len() < 2 * LEAST_READINGS {
        return None;
    }
    let readings = standardised(readings, rules.least_step / LEAST_STEP_SIGMAS);
    if !rules.may_wander {
        return partition(&readings, rules.least_step);
    }
    // The usual slope is hardly moved by a few steps. It is then fitted again with them.
    let lagged = readings.iter().zip(&readings[LEAST_READINGS..]);
    let rough = median(lagged.map(|(one, later)| (later.value - one.value) / (later.time_s - one.time_s)));
    let first = partition(&less_slope(&readings, rough), rules.least_step)?;
    let found = partition(&less_slope(&readings, shared_slope(&centred(&readings, &first))), rules.least_step)?;
    beat_a_curve(&readings, &found).then_some(found)
}

/// The readings with wild ones tamed, and with weights that are one over the variance which their neighbours show.
fn standardised(readings: &[Reading], least_sigma: f64) -> Vec<Reading> {
    let scaled = |[one, next]: &[Reading; 2]| (next.value - one.value) / (1.0 / one.weight + 1.0 / next.weight).sqrt();
    let variance = robust_sigma(readings.array_windows().map(scaled)).powi(2);
    let tamed = |(index, one): (usize, &Reading)| {
        let near = &readings[index.saturating_sub(NEIGHBOURS)..readings.len().min(index + NEIGHBOURS + 1)];
        let (usual, sigma) =
            (median(near.iter().map(|other| other.value)), (variance / one.weight).sqrt().max(least_sigma));
        let value = usual + (one.value - usual).min(WILD_SIGMAS * sigma).max(-WILD_SIGMAS * sigma);
        Reading { time_s: one.time_s - readings[0].time_s, value: value - readings[0].value, weight: sigma.powi(-2) }
    };
    readings.iter().enumerate().map(tamed).collect()
}

fn mean_of(readings: &[Reading], part: impl Fn(&Reading) -> f64) -> f64 {
    Weighted::from_iter(readings.iter().map(|one| (part(one), one.weight))).mean().unwrap_or(0.0)
}

/// The readings of some levels, with the time and the value of each taken from its level's middle.
fn centred(readings: &[Reading], levels: &[Range<usize>]) -> Vec<Reading> {
    let of_level = |level: &Range<usize>| {
        let own = &readings[level.clone()];
        let (middle_s, mean) = (mean_of(own, |one| one.time_s), mean_of(own, |one| one.value));
        own.iter().map(move |one| Reading { time_s: one.time_s - middle_s, value: one.value - mean, ..*one })
    };
    levels.iter().flat_map(of_level).collect()
}

fn shared_slope(centred: &[Reading]) -> f64 {
    mean_of(centred, |one| one.time_s * one.value) / mean_of(centred, |one| one.time_s.powi(2))
}

fn less_slope(readings: &[Reading], slope: f64) -> Vec<Reading> {
    readings.iter().map(|one| Reading { value: one.value - slope * one.time_s, ..*one }).collect()
}

/// Whether the readings on the levels are likelier as a curve with steps than as a curve alone.
fn beat_a_curve(readings: &[Reading], levels: &[Range<usize>]) -> bool {
    let held = Vec::from_iter(levels.iter().flat_map(|level| readings[level.clone()].iter().copied()));
    // The noise's scale is left free.
    let log_likelihood = |levels: &[Range<usize>], readings: &[Reading]| {
        let centred = centred(readings, levels);
        let left = less_slope(&centred, shared_slope(&centred));
        let left = Vec::from_iter(left.iter().zip(&held).map(|(left, one)| Reading { value: left.value, ..*one }));
        let variance = mean_of(&left, |one| one.value.powi(2)).max(f64::MIN_POSITIVE);
        spline::likeliest(&left).evidence - 0.5 * left.len() as f64 * variance.ln()
    };
    let lead = log_likelihood(levels, readings) - log_likelihood(std::slice::from_ref(&(0..held.len())), &held);
    log::debug!("{} levels lead a curve by {lead:.0}", levels.len());
    lead > 0.25 * LEVEL_PRICE * (levels.len() - 1) as f64
}

fn lasts(readings: &[Reading], range: &Range<usize>) -> bool {
    range.len() >= LEAST_READINGS && readings[range.end - 1].time_s - readings[range.start].time_s >= SHORTEST_S
}

/// The levels that cost least, with gaps where the readings are on none.
fn cheapest(readings: &[Reading]) -> Vec<Range<usize>> {
    let (count, stride) = (readings.len(), readings.len().div_ceil(MOST_PLACES));
    let places =
        Vec::from_iter((0..=count).filter(|index| index.is_multiple_of(stride) || count - index < LAST_PLACES));
    // Of the weights, and of the values and their squares by weight.
    let mut sums = vec![[0.0; 3]];
    for &[from, to] in places.array_windows() {
        let add = |[weights, values, squares]: [f64; 3], &Reading { value, weight, .. }: &Reading| {
            [weights + weight, values + weight * value, squares + weight * value * value]
        };
        sums.push(readings[from..to].iter().fold(sums[sums.len() - 1], add));
    }
    // For each place, the least cost up to it, and where the level that ends there starts, if one does.
    let mut best: Vec<(f64, Option<usize>)> = vec![(0.0, None)];
    for to in 1..places.len() {
        let mut own = (best[to - 1].0 + TURNING_PRICE * (places[to] - places[to - 1]) as f64, None);
        for from in (0..to).take_while(|&from| lasts(readings, &(places[from]..places[to]))) {
            let [weights, values, squares] = [0, 1, 2].map(|part| sums[to][part] - sums[from][part]);
            let cost = best[from].0 + LEVEL_PRICE + squares - values * values / weights;
            if cost < own.0 {
                own = (cost, Some(from));
            }
        }
        best.push(own);
    }
    let (mut levels, mut to) = (Vec::new(), places.len() - 1);
    while to > 0 {
        levels.extend(best[to].1.map(|from| places[from]..places[to]));
        to = best[to].1.unwrap_or(to - 1);
    }
    levels.reverse();
    levels
}

fn partition(readings: &[Reading], least_step: f64) -> Option<Vec<Range<usize>>> {
    let mut levels = cheapest(readings);
    // A knob that is turned as the series starts or ends is no part of the level beside it.
    let (before, after) = (0..levels.first()?.start, levels.last()?.end..readings.len());
    levels.splice(..0, Some(before).filter(|range| lasts(readings, range)));
    levels.extend(Some(after).filter(|range| lasts(readings, range)));
    // The smallest step goes first, since that changes the levels beside it.
    loop {
        let means = Vec::from_iter(levels.iter().map(|level| mean_of(&readings[level.clone()], |one| one.value)));
        let sizes = means.array_windows().map(|[one, next]| (next - one).abs()).enumerate();
        let (smallest, size) = sizes.min_by(|a, b| a.1.total_cmp(&b.1))?;
        if size >= least_step {
            break;
        }
        levels[smallest].end = levels.remove(smallest + 1).end;
    }
    levels.iter_mut().for_each(|level| *level = level.start + BESIDE_STEP..level.end - BESIDE_STEP);
    (levels.first_mut()?.start, levels.last_mut()?.end) = (0, readings.len());
    Some(levels)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{gaussian, seeded, turn};

    /// The times at which the later levels start, to the second.
    fn starts_s(may_wander: bool, sigma: f64, seed: u64, truth: impl Fn(f64) -> f64) -> Vec<usize> {
        let mut random = seeded(seed, 0);
        let reading = |index: i32| {
            let (time_s, weight) = (0.1 * f64::from(index), 1.0 + f64::from(index % 3));
            Reading { time_s, value: 2000.0 + truth(time_s) + sigma * gaussian(&mut random) / weight.sqrt(), weight }
        };
        let found = levels(&Vec::from_iter((0..300).map(reading)), Rules { least_step: 0.5, may_wander });
        found.into_iter().flatten().skip(1).map(|level| (level.start + 5) / 10).collect()
    }

    #[test]
    fn steps_and_slow_turns_are_found_through_drift_and_wander() {
        let stairs = |time_s: f64| f64::from(time_s > 9.95) - 2.0 * f64::from(time_s > 19.95);
        let turned = |time_s: f64| 10.0 * (time_s - 14.0).clamp(0.0, 1.0);
        for (seed, sigma) in (0..10).zip([0.2, 0.002].into_iter().cycle()) {
            assert_eq!(starts_s(false, sigma, seed, stairs), [10, 20]);
            assert_eq!(starts_s(true, sigma, seed, |time_s| stairs(time_s) + 0.8 * time_s), [10, 20]);
            assert_eq!(starts_s(true, sigma, seed, turned), [15]);
            assert_eq!(
                starts_s(true, sigma, seed, |time_s| 3.0 * stairs(time_s) + 0.2 * turn(time_s / 7.0).re),
                [10, 20]
            );
        }
    }

    #[test]
    fn neither_noise_nor_wander_nor_a_wild_reading_is_a_step() {
        for (seed, sigma) in (0..10).zip([0.2, 0.002].into_iter().cycle()) {
            assert_eq!(starts_s(false, sigma, seed, |time_s| 50.0 * f64::from((time_s - 7.0).abs() < 0.15)), [0; 0]);
            assert_eq!(starts_s(false, sigma, seed, |time_s| 0.3 * f64::from(time_s > 15.0)), [0; 0]);
            for peak in [0.5, 1.0, 3.0] {
                assert_eq!(starts_s(true, sigma, seed, |time_s| peak * turn(time_s / 7.0).re), [0; 0]);
            }
            assert_eq!(starts_s(true, sigma, seed, |time_s| 20.0 * (-time_s / 8.0).exp()), [0; 0]);
        }
    }
}
