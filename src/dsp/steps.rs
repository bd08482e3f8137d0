//! Change points: the stretches in which a series of readings holds still.
//!
//! Optimal partitioning (Jackson et al., 2005) finds the levels and ramps that best pay their price in χ². A reading may
//! also be on neither, as while a knob is turned quickly. Where the series may wander, they compete with one curve.

use super::{
    simd,
    spline::{self, Reading},
    stats::{Weighted, best_by, median, robust_sigma},
};
use crate::base::sort::Sort;
use std::ops::Range;

/// The χ² that a level must explain. Noise gives half of this somewhere in a long series.
const LEVEL_PRICE: f64 = 30.0;
/// Nearly that of two levels, so that a step in noise is no ramp.
const RAMP_PRICE: f64 = 55.0;
/// The χ² of a reading that is on neither.
const LOOSE_PRICE: f64 = 8.0;
/// However little noise there is, the least step is only this many standard deviations.
const LEAST_STEP_SIGMAS: f64 = 4.0;
/// So many places are tried, and each of the last few readings, since the last level matters most.
const MOST_PLACES: usize = 400;
const LAST_PLACES: usize = 60;
/// A level or a ramp has at least so many readings and lasts so long.
const LEAST_READINGS: usize = 7;
const SHORTEST_S: f64 = 0.7;
/// Fewer readings between two levels are just the step.
pub(crate) const LEAST_TURN_READINGS: usize = 4;
/// A slow turn is lost in the noise at its ends, and may reach into one part in so many of the level beside it.
const SLOW_SHARE: usize = 6;
/// A reading is moved to within this many standard deviations of the median of so many either side.
const WILD_SIGMAS: f64 = 3.0;
const NEIGHBOURS: usize = 3;

/// What counts as a step.
#[derive(Clone, Copy)]
pub(crate) struct Rules {
    pub least_step: f64,
    /// The series may also drift and wander together, and that is no change.
    pub may_wander: bool,
}

/// A level; or where the series is turning, the few readings at its start, at its end, or at the top of an overshoot.
#[derive(Clone, Debug)]
pub(crate) struct Hold {
    pub readings: Range<usize>,
    pub is_turning: bool,
}

impl Hold {
    pub(crate) fn join(&mut self, later: Self) {
        (self.readings.end, self.is_turning) = (later.readings.end, self.is_turning && later.is_turning);
    }
}

/// The holds of one series or two, if any has several. The first starts with its series, and the last ends with it.
/// Readings are in time order, and their weights are above zero.
pub(crate) fn holds<const COUNT: usize>(series: [&[Reading]; COUNT], rules: Rules) -> Option<[Vec<Hold>; COUNT]> {
    if series.iter().all(|own| own.len() < 2 * LEAST_READINGS) {
        return None;
    }
    let series = series.map(|own| standardised(own, rules.least_step / LEAST_STEP_SIGMAS));
    let cut_with = |slope: f64| series.each_ref().map(|own| Partition::of(less_slope(own, slope)));
    let mut cuts = cut_with(0.0);
    if rules.may_wander {
        // The drift may be either series' usual slope, which a few steps hardly move, or the slope within all the pieces.
        let within = shared_slope(&Vec::from_iter(cuts.iter().flat_map(|cut| cut.about(&[Kind::Level, Kind::Ramp]))));
        let cost = |cuts: &[Partition; COUNT]| cuts.iter().map(|cut| cut.cost).sum::<f64>();
        for drifting in series.iter().filter_map(|own| usual_slope(own)).chain([within]).map(cut_with) {
            if cost(&drifting) < cost(&cuts) - LOOSE_PRICE {
                cuts = drifting;
            }
        }
        let left = shared_slope(&Vec::from_iter(cuts.iter().flat_map(|cut| cut.about(&[Kind::Level]))));
        cuts = cuts.map(|cut| Partition::of(less_slope(&cut.readings, left)));
    }
    for Partition { pieces, readings, .. } in cuts.iter().filter(|cut| cut.pieces.len() > 1) {
        log::debug!("against a least step of {}, a series has the pieces {pieces:?}", rules.least_step);
        log::trace!("{:.2?}", Vec::from_iter(readings.iter().map(|one| one.value)));
    }
    let found = cuts.each_ref().map(|cut| cut.holds(rules));
    (found.iter().any(|own| own.len() > 1) && (!rules.may_wander || beat_a_curve(&cuts))).then_some(found)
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
        Reading { time_s: one.time_s, value: value - readings[0].value, weight: sigma.powi(-2) }
    };
    readings.iter().enumerate().map(tamed).collect()
}

fn mean_of(readings: &[Reading], part: impl Fn(&Reading) -> f64) -> f64 {
    Weighted::from_iter(readings.iter().map(|one| (part(one), one.weight))).mean().unwrap_or(0.0)
}

fn usual_slope(readings: &[Reading]) -> Option<f64> {
    let lagged = readings.iter().zip(readings.get(LEAST_READINGS..).filter(|later| !later.is_empty())?);
    Some(median(lagged.map(|(one, later)| (later.value - one.value) / (later.time_s - one.time_s))))
}

/// The readings with their times and values taken from their middle.
fn centred(readings: &[Reading]) -> Vec<Reading> {
    let (middle_s, mean) = (mean_of(readings, |one| one.time_s), mean_of(readings, |one| one.value));
    readings.iter().map(|one| Reading { time_s: one.time_s - middle_s, value: one.value - mean, ..*one }).collect()
}

fn shared_slope(centred: &[Reading]) -> f64 {
    mean_of(centred, |one| one.time_s * one.value) / mean_of(centred, |one| one.time_s.powi(2)).max(f64::MIN_POSITIVE)
}

fn less_slope(readings: &[Reading], slope: f64) -> Vec<Reading> {
    let first_s = readings.first().map_or(0.0, |first| first.time_s);
    readings.iter().map(|one| Reading { value: one.value - slope * (one.time_s - first_s), ..*one }).collect()
}

/// Whether the readings are likelier as their pieces on one curve than as that curve alone.
fn beat_a_curve(cuts: &[Partition]) -> bool {
    // A piece's ends hold some of the turn beside it, which hides how still the rest is.
    let inner = |range: &Range<usize>| {
        let end = (range.len() / SLOW_SHARE).max(NEIGHBOURS);
        range.start + end..range.end.saturating_sub(end)
    };
    // Short lines fit wander well too, so there each must gain twice as much.
    leads(cuts, inner, 0.5 * LEVEL_PRICE) || leads(cuts, Range::clone, 0.25 * LEVEL_PRICE)
}

/// The same on one part of each piece, for a price in log-likelihood.
fn leads(cuts: &[Partition], part: impl Fn(&Range<usize>) -> Range<usize>, price: f64) -> bool {
    // Each reading's series, and the reading without its piece and with it.
    let (mut rows, mut pieces) = (Vec::new(), 0);
    for (index, cut) in cuts.iter().enumerate() {
        let parts = cut.pieces.iter().map(|(kind, range)| (kind, part(range)));
        for (kind, range) in parts.filter(|(_, range)| range.len() >= LEAST_TURN_READINGS) {
            let own = &cut.readings[range];
            let centred = centred(own);
            let slope = if *kind == Kind::Level { 0.0 } else { shared_slope(&centred) };
            let left = centred.iter().map(|one| one.value - slope * one.time_s);
            rows.extend(own.iter().zip(left).map(|(&one, value)| (index, [Reading { value, ..one }, one])));
            pieces += 1;
        }
    }
    rows.sort_rising(|(_, [one, _])| one.time_s);
    let [with, without] = [0, 1]
        .map(|way| spline::log_likelihood(&Vec::from_iter(rows.iter().map(|row| row.1[way])), |at| rows[at].0 == 1));
    log::debug!("{pieces} pieces lead a curve by {:.0}", with - without);
    with - without > price * (pieces as f64 - 1.0).max(1.0)
}

fn lasts(readings: &[Reading]) -> bool {
    readings.len() >= LEAST_READINGS && readings[readings.len() - 1].time_s - readings[0].time_s >= SHORTEST_S
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Level,
    Ramp,
    Loose,
}

/// Running sums by weight, of 1, y, y², t, t² and t·y.
struct Sums([Vec<f64>; 6]);

impl Sums {
    fn up_to(places: &[usize], readings: &[Reading]) -> Self {
        let (mut all, mut sums) = ([0.0; 6].map(|zero| vec![zero]), [0.0; 6]);
        for &[from, to] in places.array_windows() {
            for one in &readings[from..to] {
                let (t, y) = (one.time_s - readings[0].time_s, one.value);
                sums.iter_mut().zip([1.0, y, y * y, t, t * t, t * y]).for_each(|(sum, term)| *sum += one.weight * term);
            }
            all.iter_mut().zip(sums).for_each(|(series, sum)| series.push(sum));
        }
        Self(all)
    }

    fn between(&self, from: usize, to: usize) -> [f64; 6] {
        self.0.each_ref().map(|series| series[to] - series[from])
    }

    /// Of a level, and of a ramp.
    #[inline(always)]
    fn costs([weights, y, yy, t, tt, ty]: [f64; 6]) -> [f64; 2] {
        let (mean, middle_s) = (y / weights, t / weights);
        let (squares, moment) = (yy - y * mean, ty - t * mean);
        [squares + LEVEL_PRICE, squares + RAMP_PRICE - moment * moment / (tt - t * middle_s)]
    }

    /// Writes the cost of reaching `to` by one piece from each of the first places, which cost `before`. Returns the least.
    fn costs_through(&self, before: &[f64], to: usize, through: &mut [f64]) -> f64 {
        const LANES: usize = 8;
        let lesser = |one: f64, other: f64| if other < one { other } else { one };
        let (end, through) = (self.between(0, to), &mut through[..before.len()]);
        simd::vectorised(
            pulp::Arch::new(),
            #[inline(always)]
            || {
                let [a, b, c, d, e, f] = self.0.each_ref();
                let starts = a.iter().zip(b).zip(c.iter().zip(d)).zip(e.iter().zip(f));
                for ((cost, before), (((a, b), (c, d)), (e, f))) in through.iter_mut().zip(before).zip(starts) {
                    let [level, ramp] =
                        Self::costs([end[0] - a, end[1] - b, end[2] - c, end[3] - d, end[4] - e, end[5] - f]);
                    *cost = before + lesser(level, ramp);
                }
                let ((runs, rest), mut least) = (through.as_chunks::<LANES>(), [f64::MAX; LANES]);
                for run in runs {
                    for lane in 0..LANES {
                        least[lane] = lesser(least[lane], run[lane]);
                    }
                }
                least.iter().chain(rest).copied().fold(f64::MAX, lesser)
            },
        )
    }
}

/// A series, and the pieces that cover it at least cost.
struct Partition {
    readings: Vec<Reading>,
    pieces: Vec<(Kind, Range<usize>)>,
    cost: f64,
}

impl Partition {
    fn of(readings: Vec<Reading>) -> Self {
        let (count, stride) = (readings.len(), readings.len().div_ceil(MOST_PLACES));
        let places =
            Vec::from_iter((0..=count).filter(|index| index.is_multiple_of(stride) || count - index < LAST_PLACES));
        let sums = Sums::up_to(&places, &readings);
        // For each place: the least cost up to it; and the piece that ends there, with where that starts.
        let (mut costs, mut lasts_from, mut best) = (vec![0.0], 0, vec![(Kind::Loose, 0)]);
        let mut through = vec![0.0; places.len()];
        for to in 1..places.len() {
            while lasts(&readings[places[lasts_from]..places[to]]) {
                lasts_from += 1;
            }
            let loose = costs[to - 1] + LOOSE_PRICE * (places[to] - places[to - 1]) as f64;
            let least = sums.costs_through(&costs[..lasts_from], to, &mut through).min(loose);
            let from = through[..lasts_from].iter().position(|&cost| cost == least);
            let kind = |from: usize| {
                let [level, ramp] = Sums::costs(sums.between(from, to));
                if level <= ramp { Kind::Level } else { Kind::Ramp }
            };
            best.push(from.map_or((Kind::Loose, to - 1), |from| (kind(from), from)));
            costs.push(least);
        }
        let (mut pieces, mut to) = (Vec::<(Kind, Range<usize>)>::new(), places.len() - 1);
        while to > 0 {
            let (kind, from) = best[to];
            match pieces.last_mut() {
                Some((Kind::Loose, later)) if kind == Kind::Loose => later.start = places[from],
                _ => pieces.push((kind, places[from]..places[to])),
            }
            to = from;
        }
        pieces.reverse();
        Self { readings, pieces, cost: costs[costs.len() - 1] }
    }

    /// The readings of some kinds of piece, each from its piece's middle.
    fn about(&self, kinds: &[Kind]) -> Vec<Reading> {
        let pieces = self.pieces.iter().filter(|(kind, _)| kinds.contains(kind));
        pieces.flat_map(|(_, range)| centred(&self.readings[range.clone()])).collect()
    }

    fn mean(&self, range: &Range<usize>) -> f64 {
        mean_of(&self.readings[range.clone()], |one| one.value)
    }

    /// The standard deviation of a usual reading.
    fn sigma(&self) -> f64 {
        median(self.readings.iter().map(|one| one.weight)).powf(-0.5)
    }

    /// How far a piece moves from its start to its end.
    fn movement(&self, range: &Range<usize>) -> f64 {
        let own = &self.readings[range.clone()];
        (shared_slope(&centred(own)) * (own[own.len() - 1].time_s - own[0].time_s)).abs()
    }

    fn holds(&self, Rules { least_step, may_wander }: Rules) -> Vec<Hold> {
        let least_turn = if may_wander { 2.0 * least_step } else { least_step };
        let (count, mut holds) = (self.readings.len(), Vec::new());
        let is_end =
            |range: &Range<usize>| [range.start < LEAST_TURN_READINGS, count - range.end < LEAST_TURN_READINGS];
        for (kind, range) in self.pieces.iter().filter(|(_, range)| range.len() >= LEAST_TURN_READINGS) {
            if *kind == Kind::Level || *kind == Kind::Ramp && self.movement(range) < least_turn {
                holds.push(Hold { readings: range.clone(), is_turning: false });
                continue;
            }
            // As much of it as moves no more than the least step, or than the noise.
            let share = if *kind == Kind::Ramp { least_step.max(self.sigma()) / self.movement(range) } else { 0.0 };
            let length = ((share.min(0.3) * range.len() as f64) as usize).max(LEAST_READINGS).min(range.len());
            let ends = [range.start..range.start + length, range.end - length..range.end];
            let ends = ends.into_iter().zip(is_end(range)).filter(|(_, is_end)| *is_end);
            holds.extend(ends.map(|(readings, _)| Hold { readings, is_turning: true }));
        }
        holds.dedup_by(|next, one| next.readings.start < one.readings.end);
        for index in (1..holds.len()).rev() {
            let overshoot = self.overshoot(&holds[index - 1].readings, &holds[index].readings, least_step);
            holds.splice(index..index, overshoot);
        }
        self.join_alike(&mut holds, least_step);
        trim(&mut holds, count);
        holds
    }

    /// Where the readings between two holds go furthest beyond both.
    fn overshoot(&self, one: &Range<usize>, next: &Range<usize>, least_step: f64) -> Option<Hold> {
        let length = (next.start - one.end).clamp(LEAST_TURN_READINGS, LEAST_READINGS);
        let [from, to] = [one, next].map(|range| self.mean(range));
        let beyond = |range: &Range<usize>| (self.mean(range) - from.midpoint(to)).abs() - 0.5 * (to - from).abs();
        let readings = best_by((one.end + length..=next.start).map(|end| end - length..end), beyond)?;
        (beyond(&readings) > least_step.max(2.0 * self.sigma())).then_some(Hold { readings, is_turning: true })
    }

    /// The smallest step goes first, since that changes the holds beside it.
    fn join_alike(&self, holds: &mut Vec<Hold>, least_step: f64) {
        loop {
            let means = Vec::from_iter(holds.iter().map(|hold| self.mean(&hold.readings)));
            let size = |index: &usize| (means[*index] - means[index - 1]).abs();
            let Some(smallest) = best_by(1..holds.len(), |index| -size(index)).filter(|at| size(at) < least_step)
            else {
                return;
            };
            let later = holds.remove(smallest);
            holds[smallest - 1].join(later);
        }
    }
}

/// Leaves out the reading beside a step, and more beside a slow turn.
fn trim(holds: &mut Vec<Hold>, count: usize) {
    if holds.is_empty() {
        holds.push(Hold { readings: 0..count, is_turning: false });
    }
    let margin = |hold: &Hold, gap: usize| match hold.is_turning {
        true => usize::from(hold.readings.len() > LEAST_TURN_READINGS && gap < LEAST_TURN_READINGS),
        false => (hold.readings.len() / SLOW_SHARE).min(gap / LEAST_TURN_READINGS).max(1),
    };
    for index in 1..holds.len() {
        let gap = holds[index].readings.start - holds[index - 1].readings.end;
        holds[index - 1].readings.end -= margin(&holds[index - 1], gap);
        holds[index].readings.start += margin(&holds[index], gap);
    }
    let last = holds.len() - 1;
    (holds[0].readings.start, holds[last].readings.end) = (0, count);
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
        let found = holds([&Vec::from_iter((0..300).map(reading))], Rules { least_step: 0.5, may_wander });
        found.into_iter().flatten().flatten().skip(1).map(|hold| (hold.readings.start + 5) / 10).collect()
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
    fn a_turn_that_never_ends_an_overshoot_and_a_last_moment_have_holds() {
        for (seed, sigma) in (0..10).zip([0.2, 0.002].into_iter().cycle()) {
            assert_eq!(starts_s(false, sigma, seed, |time_s| time_s), [29]);
            assert_eq!(starts_s(false, sigma, seed, |time_s| 5.0 * (2.0 - (time_s - 10.5).abs()).max(0.0)), [10, 13]);
            assert_eq!(starts_s(false, sigma, seed, |time_s| 8.0 * f64::from(time_s > 29.45)), [30]);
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
