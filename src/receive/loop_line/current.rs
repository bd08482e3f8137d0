//! Recovers the loop's current from a recording made through one coupling capacitor or two.
//!
//! Each is a one-pole high-pass, so `current = x + (ω₁ + ω₂) ∫ x dt + ω₁ω₂ ∬ x dt²`. The first integral drifts slowly,
//! which does no harm: every level is taken from the runs beside its edge. The second drifts in slope, and that is taken
//! out as the running median of the slope, since a current is flat for most of the time.

use crate::{
    base::sort::Sort,
    dsp::{
        least_squares::Regression,
        smooth::{block_means, interpolate, moving_quantile},
        stats::{best_by, mean, median},
    },
};
use std::f64::consts::TAU;

/// The corners that are tried, besides none: sound cards lie between 2 and 100 Hz, and phones higher.
const CORNERS_HZ: std::ops::Range<f64> = 1.0..300.0;
const CORNER_STEP: f64 = 1.4;
/// The search for two starts from a Butterworth filter, and from corners a fifth apart.
const DAMPINGS: [f64; 2] = [0.71, 1.34];
/// A second capacitor, or hum, must cut the departure from two levels to this share. Less than the second is no departure.
pub(super) const EXPLAINED_SHARE: f64 = 0.6;
const LEAST_DEPARTURE: f64 = 0.004;
/// Spikes depart by far more, and one block of them must not outweigh the rest.
const MOST_DEPARTURE: f64 = 10.0;
/// The slope's median is taken over this many steps either side.
const SLOPE_REACH: usize = 40;
/// So many of the busiest blocks are looked at.
const MOST_BLOCKS: usize = 12;
/// The first search looks at means over this time, in blocks that hold a few characters.
const COARSE_STEP_S: f64 = 0.001;
const BLOCK_S: f64 = 0.5;
/// Droop is read from this long after an edge, when ringing and bounce are mostly over.
const SETTLING_S: f64 = 0.002;
/// Two capacitors may leave little to read by then.
const QUICK_SETTLING_S: f64 = 0.0008;
/// And for no longer than this, since mains hum and the integral's drift then outweigh it.
const LONGEST_DROOP_S: f64 = 0.06;
/// A slow edge is under way for up to this long, or this share of the run, before the first search notices it.
const LONGEST_LAG_S: f64 = 0.009;
const LAG_SHARE: f64 = 0.4;

/// The factors of the first integral and of the second.
#[derive(Clone, Copy, Debug)]
pub(super) struct Coupling([f64; 2]);

impl Coupling {
    /// From the sum of two corners, and their geometric mean. A phone's filter may ring, and then that is over half the sum.
    fn of_corners([sum_hz, mean_hz]: [f64; 2]) -> Self {
        Self([TAU * sum_hz, (TAU * mean_hz).powi(2)])
    }
}

/// Evenly spaced samples of one channel.
#[derive(Clone)]
pub(crate) struct Trace {
    pub start_s: f64,
    pub rate_hz: f64,
    pub values: Vec<f32>,
}

impl Trace {
    pub(crate) fn index(&self, time_s: f64) -> usize {
        (((time_s - self.start_s) * self.rate_hz).round() as usize).min(self.values.len())
    }

    pub(crate) fn time_s(&self, index: f64) -> f64 {
        self.start_s + index / self.rate_hz
    }

    /// The samples between two times.
    pub(crate) fn between(&self, from_s: f64, to_s: f64) -> &[f32] {
        &self.values[self.index(from_s)..self.index(to_s.max(from_s))]
    }

    /// Means over about `step_s` each.
    pub(super) fn decimated(&self, step_s: f64) -> Self {
        let factor = ((step_s * self.rate_hz).round() as usize).max(1);
        Self {
            start_s: self.time_s(0.5 * (factor - 1) as f64),
            rate_hz: self.rate_hz / factor as f64,
            values: block_means(&self.values, factor),
        }
    }

    pub(super) fn without_mean(mut self) -> Self {
        let offset = mean(self.values.iter().map(|&x| f64::from(x))) as f32;
        self.values.iter_mut().for_each(|x| *x -= offset);
        self
    }

    /// What went into a coupling. The trace must have no mean.
    pub(super) fn restored(&self, Coupling([first, second]): Coupling) -> Self {
        let restored = integrated(&self.values, self.rate_hz).map(|[x, once, twice]| x + first * once + second * twice);
        if second == 0.0 {
            return Self { values: restored.map(|x| x as f32).collect(), ..*self };
        }
        let (restored, block) = (Vec::from_iter(restored), ((COARSE_STEP_S * self.rate_hz).round() as usize).max(1));
        let means = Vec::from_iter(restored.chunks_exact(block).map(|own| mean(own.iter().copied())));
        let slopes = Vec::from_iter(means.array_windows().map(|[one, next]| ((next - one) / block as f64) as f32));
        let (slopes, mut drift) = (moving_quantile(&slopes, SLOPE_REACH, 0.5), 0.0);
        let steadied = |(index, x): (usize, f64)| {
            drift += f64::from(interpolate(&slopes, index as f64 / block as f64 - 1.0));
            (x - drift) as f32
        };
        Self { values: restored.into_iter().enumerate().map(steadied).collect(), ..*self }
    }
}

/// Each value, with the first and second integrals up to it.
fn integrated(values: &[f32], rate_hz: f64) -> impl Iterator<Item = [f64; 3]> {
    let (mut sums, step_s) = ([0.0; 2], rate_hz.recip());
    values.iter().map(move |&x| {
        let x = f64::from(x);
        let once = sums[0] + 0.5 * x * step_s;
        let twice = sums[1] + 0.5 * once * step_s;
        sums = [sums[0] + x * step_s, sums[1] + once * step_s];
        [x, once, twice]
    })
}

/// Kurtosis, less the squared skewness and one. By Pearson's inequality it is zero only for two levels.
fn departure_from_two_levels(values: &[f32]) -> f64 {
    let centre = mean(values.iter().map(|&x| f64::from(x)));
    let [second, third, fourth] =
        [2, 3, 4].map(|order| mean(values.iter().map(|&x| (f64::from(x) - centre).powi(order))));
    (fourth / second.powi(2) - third.powi(2) / second.powi(3) - 1.0).min(MOST_DEPARTURE)
}

/// The coupling, roughly, that leaves the trace nearest to two levels; and how far from them it then is.
pub(super) fn rough_coupling(trace: &Trace) -> (Coupling, f64) {
    let coarse = trace.decimated(COARSE_STEP_S);
    let activity = |values: &[f32]| values.windows(2).map(|pair| f64::from(pair[1] - pair[0]).powi(2)).sum::<f64>();
    let blocks = coarse.values.chunks(((BLOCK_S * coarse.rate_hz) as usize).max(1));
    let mut blocks = Vec::from_iter(blocks.map(|own| (Trace { values: own.into(), ..coarse }, activity(own).powi(2))));
    blocks.sort_falling(|(_, weight)| *weight);
    blocks.truncate(MOST_BLOCKS);
    let weights: f64 = blocks.iter().map(|(_, weight)| weight).sum();
    let tried = |corners_hz: [f64; 2]| {
        let departure =
            |block: &Trace| departure_from_two_levels(&block.restored(Coupling::of_corners(corners_hz)).values);
        (corners_hz, blocks.iter().map(|(block, weight)| weight * departure(block)).sum::<f64>() / weights)
    };
    let nearest = |all: Vec<[f64; 2]>| best_by(all.into_iter().map(tried), |one| -one.1).unwrap_or(([0.0; 2], 0.0));
    let ladder_hz = std::iter::successors(Some(CORNERS_HZ.start), |hz| Some(hz * CORNER_STEP));
    let ladder_hz = ladder_hz.take_while(|hz| CORNERS_HZ.contains(hz));
    let mut best = nearest(ladder_hz.clone().chain([0.0]).map(|hz| [hz, 0.0]).collect());
    if best.1 > if best.0[0] > 0.0 { LEAST_DEPARTURE } else { 0.5 * MOST_DEPARTURE } {
        let damped = |hz: f64| DAMPINGS.map(|damping| [2.0 * damping * hz, hz]);
        let mut two = nearest(ladder_hz.step_by(2).flat_map(damped).collect());
        for step in [1.0, 1.0, 0.5, 0.5, 0.25, 0.125].map(|power| CORNER_STEP.powf(power)) {
            let [sum_hz, mean_hz] = two.0;
            let moved = |by: f64| [[sum_hz * by, mean_hz], [sum_hz, mean_hz * by], [sum_hz * by, mean_hz * by]];
            two = nearest([&[two.0][..], &moved(step), &moved(step.recip())].concat());
        }
        best = if two.1 < EXPLAINED_SHARE * best.1 { two } else { best };
    }
    (Coupling::of_corners(best.0), best.1)
}

/// The coupling, with as many capacitors as the `rough` one, that makes the runs between `edges_s` flat, by least squares.
/// An inductive loop still rises after one kind of edge, so the runs after the other kind, which fit better, decide.
pub(super) fn coupling(trace: &Trace, rough: Coupling, edges_s: &[f64]) -> Coupling {
    let (trace, has_two) = (trace.decimated(0.25 * COARSE_STEP_S), rough.0[1] > 0.0);
    let fit = |first: usize| {
        let run = |pair: &[f64]| {
            let lag_s = LONGEST_LAG_S.min(LAG_SHARE * (pair[1] - pair[0]));
            let from_s = pair[0] + if has_two { QUICK_SETTLING_S } else { SETTLING_S };
            trace.between(from_s, (pair[1] - lag_s).min(pair[0] + LONGEST_DROOP_S))
        };
        let runs = Vec::from_iter(edges_s.get(first..)?.chunks_exact(2).map(run));
        let rows_of = |run: &[f32]| less_trend(Vec::from_iter(integrated(run, trace.rate_hz)), has_two);
        let rows = if has_two { rows_of(&averaged(&runs)) } else { runs.into_iter().flat_map(rows_of).collect() };
        let mut fit = Regression::new(1 + usize::from(has_two));
        rows.iter().for_each(|[x, once, twice]| fit.add_to_group(&[*once, *twice], -x, 1.0));
        let values = fit.values()?;
        let factors = [0, 1].map(|part| values.get(part).copied().unwrap_or(0.0));
        Some((factors, mean(rows.iter().map(|[x, once, twice]| (x + factors[0] * once + factors[1] * twice).powi(2)))))
    };
    // Through a corner far above any recorder's, a buzz would have flat runs too.
    let is_likely = |fit: &([f64; 2], f64)| fit.0[0] < 2.0 * TAU * CORNERS_HZ.end;
    best_by([0, 1].into_iter().filter_map(fit).filter(is_likely), |fit| -fit.1)
        .map_or(rough, |fit| Coupling(fit.0.map(|x| x.max(0.0))))
}

/// The mean of the longer half of some runs. It obeys the same law as each, and noise would bias a fit of two integrals.
fn averaged(runs: &[&[f32]]) -> Vec<f32> {
    let length = median(runs.iter().map(|run| run.len() as f64)) as usize;
    let at = |index: usize| mean(runs.iter().filter(|run| run.len() >= length).map(|run| run[index].into())) as f32;
    (0..length).map(at).collect()
}

/// Takes out what the integrals' unknown starts add: a constant, and for the second a slope.
fn less_trend(mut rows: Vec<[f64; 3]>, has_slope: bool) -> Vec<[f64; 3]> {
    let middle = 0.5 * (rows.len() as f64 - 1.0);
    let spread = mean((0..rows.len()).map(|index| (index as f64 - middle).powi(2))).max(f64::MIN_POSITIVE);
    for part in 0..3 {
        let level = mean(rows.iter().map(|row| row[part]));
        let moment = mean(rows.iter().enumerate().map(|(index, row)| (index as f64 - middle) * row[part]));
        let slope = f64::from(has_slope) * moment / spread;
        rows.iter_mut().enumerate().for_each(|(index, row)| row[part] -= level + slope * (index as f64 - middle));
    }
    rows
}
