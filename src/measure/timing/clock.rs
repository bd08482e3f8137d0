//! The character clock, from the times between starts: the stop length, the characters a minute, and its steadiness.
//!
//! Back-to-back characters make a cluster at the mode of the periods between starts. The period is then the
//! least-squares slope of start time against character number, and the stop is what it leaves after the last element.
//! With no cluster, the shortest pause only bounds it.

use super::{fit::Timing, points::SPEED};
use crate::{
    base::quantity::Quantity,
    dsp::{
        least_squares::Regression,
        stats::{Weighted, batch_mean, best_by, mean, median, quantile, robust_sigma},
    },
    measure::budget,
    receive::track::stations::LONGEST_PAUSE_S,
};

/// Stops this close to the commonest one, beyond their own scatter, may be back to back.
const NEAR_UNITS: f64 = 0.35;
/// Longer than any real stop element: the sender was idling.
const LONGEST_STOP_UNITS: f64 = 3.2;
/// Stops that are equal differ by no less and no more than this through noise.
const EQUAL_UNITS: std::ops::Range<f64> = 0.004..0.2;
/// A tape's stops scatter by less than this beyond what its edges do, and a typist's by more.
const STEADY_SIGMA_UNITS: f64 = 0.12;
/// A few stops that are this near the rest are the rounding of a fine timer, and belong with them.
const ROUNDING_UNITS: f64 = 0.1;
/// A chain of starts goes on across this many characters that were left out.
const LONGEST_GAP: f64 = 4.0;
/// Long chains are cut into pieces of this many, so that a wandering clock shows in the interval.
const PIECE: usize = 16;
/// The share of stops that must be back to back for one steady clock to mean anything.
const ISOCHRONOUS_SHARE: f64 = 0.95;
/// The shortest pauses that are used when none are back to back; and the longest stop that a keyboard usually has.
const SHORTEST_PAUSES: usize = 10;
const USUAL_STOP_UNITS: f64 = 1.6;

/// A cluster needs this many more stops than the band of pauses just above it, which is this many times as wide.
const LEAST_CLUSTER: usize = 4;
const BAND_WIDTHS: f64 = 6.0;
/// Nothing is shorter than a back-to-back stop, so no more than one period in this many may lie below the cluster.
const MOST_BELOW_ONE_IN: usize = 20;
/// A symmetric cluster's mean is within this many of its sigmas of its median.
const SYMMETRY_SIGMAS: f64 = 0.4;
/// A stop is back to back within this many sigmas of the cluster, and a start is on the clock this much further out.
const BACK_TO_BACK_SIGMAS: f64 = 5.0;
const ON_CLOCK_REACHES: f64 = 1.5;

/// The clock of a sender whose characters are mostly back to back.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rhythm {
    /// In the receiver's units.
    pub period_units: f64,
    /// Two starts that are one period apart are so within this.
    pub tolerance_units: f64,
}

/// A first-order tracking loop on the starts, which tells when each was due from those before it.
pub(super) struct Flywheel {
    rhythm: Option<Rhythm>,
    last_units: f64,
    starts_followed: f64,
}

impl Flywheel {
    /// It averages about this many starts.
    const MEMORY: f64 = 12.0;

    pub(super) fn new(rhythm: Option<Rhythm>) -> Self {
        Self { rhythm, last_units: 0.0, starts_followed: 0.0 }
    }

    /// Without a rhythm, or after a pause, a start was due when it came.
    pub(super) fn due_units(&mut self, start_units: f64) -> f64 {
        let Some(Rhythm { period_units, tolerance_units }) = self.rhythm else { return start_units };
        let mut due_units =
            self.last_units + ((start_units - self.last_units) / period_units).round().max(1.0) * period_units;
        if self.starts_followed == 0.0 || (start_units - due_units).abs() > tolerance_units {
            (due_units, self.starts_followed) = (start_units, 0.0);
        }
        self.starts_followed = (self.starts_followed + 1.0).min(Self::MEMORY);
        self.last_units = due_units + (start_units - due_units) / self.starts_followed;
        due_units
    }
}

#[derive(Default)]
pub(super) struct Clock {
    pub stop_units: Option<Quantity>,
    /// No characters were back to back, so the stop is known only to be shorter than this.
    pub stop_under_units: Option<f64>,
    pub rhythm: Option<Rhythm>,
    /// Where all are back to back, the variance of starts about one steady clock, beyond the noise's.
    pub variance: Option<Quantity>,
    pub characters_per_minute: Option<Quantity>,
}

/// A character's start, from all of its edges, in true units.
#[derive(Clone, Copy)]
struct Start {
    number: f64,
    units: f64,
    variance: f64,
}

impl Start {
    fn period_to(&self, later: &Self) -> f64 {
        (later.units - self.units) / (later.number - self.number)
    }
}

/// The times from one start to the next, shortest first.
struct Periods {
    sorted_units: Vec<f64>,
}

impl Periods {
    fn within(&self, centre: f64, reach: f64) -> &[f64] {
        let below = |limit: f64| self.sorted_units.partition_point(|&period| period < limit);
        &self.sorted_units[below(centre - reach)..below(centre + reach)]
    }

    /// Whether a cluster at `mode` stands out from the pauses above it, with next to nothing below.
    fn cluster_at(&self, mode: f64, equal_units: f64) -> bool {
        let cluster = self.within(mode, equal_units).len();
        let beside = self.within(mode + (1.0 + BAND_WIDTHS) * equal_units, BAND_WIDTHS * equal_units).len();
        let below = self.sorted_units.partition_point(|&period| period < mode - 2.0 * equal_units);
        cluster >= LEAST_CLUSTER + beside && MOST_BELOW_ONE_IN * below <= self.sorted_units.len().min(4 * cluster)
    }

    /// Pauses only add, so the shortest period bounds the stop, which is a unit or more unless less is seen. The shortest
    /// of n pauses exceeds their lower end by about the step to the next. That end is the best guess, if it is a usual stop.
    fn bounded_stop(&self, position: f64, equal_units: f64) -> (Quantity, f64) {
        let (shortest, count) = (self.sorted_units[0] - position, (self.sorted_units.len() - 1).min(SHORTEST_PAUSES));
        let lower_end = shortest - 0.7 * (self.sorted_units[count] - self.sorted_units[0]) / count as f64;
        let (low, high) = (f64::min(1.0, shortest - equal_units), shortest + equal_units);
        let best = if (low..USUAL_STOP_UNITS).contains(&lower_end) { lower_end } else { low.midpoint(high) };
        (Quantity::new(best, (best - low).max(high - best)), high)
    }
}

fn starts(timing: &Timing) -> Vec<Start> {
    let weight = timing.weigher();
    let start = |character: &super::points::Timed| {
        let offset: Weighted = character.points.iter().map(|point| (point.start_units(), weight(point))).collect();
        let units = (character.start_s / timing.unit_s + offset.sum / offset.weight) / timing.stretch();
        Start { number: character.number as f64, units, variance: 1.0 / offset.weight }
    };
    timing.fitted().map(start).collect()
}

/// `tick_units` is how far a timer or a hunting motor may make one period differ from another, or zero.
pub(super) fn measure(timing: &Timing, tick_units: f64) -> Clock {
    let (starts, position) = (starts(timing), timing.rules.stop_position as f64);
    let pairs = starts.windows(2).filter(|pair| pair[1].number - pair[0].number == 1.0);
    let in_order: Vec<f64> = pairs.map(|pair| pair[0].period_to(&pair[1])).collect();
    let mut periods = Periods { sorted_units: in_order.clone() };
    periods.sorted_units.sort_by(f64::total_cmp);
    let (count, noise_variance) = (in_order.len(), mean(starts.iter().map(|start| start.variance)));
    let by_keyer = tick_units.max(2.0 * timing.scatter.sqrt());
    let equal_units = (3.0 * (2.0 * noise_variance).sqrt()).clamp(EQUAL_UNITS.start, EQUAL_UNITS.end).max(by_keyer);
    let minute_units = 60.0 / (timing.unit_s * timing.stretch());
    let per_minute =
        |period: Quantity| Quantity::new(minute_units / period.value, minute_units * period.u95 / period.value.powi(2));
    let sending = in_order.iter().copied().filter(|period| period * timing.unit_s < LONGEST_PAUSE_S);
    let mut clock = Clock { characters_per_minute: batch_mean(sending).map(per_minute), ..Clock::default() };

    let plausible = periods.sorted_units.iter().copied().filter(|&period| period < position + LONGEST_STOP_UNITS);
    // Of equal clusters, the lowest.
    let mode = best_by(plausible, |&period| periods.within(period, equal_units).len() as f64 - 1e-3 * period);
    let Some(mut mode) = mode.filter(|_| count >= 2) else { return clock };
    let near_units = NEAR_UNITS + by_keyer;
    let is_most = |near: &[f64]| 3 * near.len() > 2 * count;
    if is_most(periods.within(mode, near_units)) {
        mode = median(periods.within(mode, near_units).iter().copied());
    }
    let near = periods.within(mode, near_units);
    let sigma = robust_sigma(near.iter().map(|period| period - mode));
    // Pauses only ever add, so a skewed group is a typist's shortest pauses and not a cluster.
    let is_symmetric =
        (mean(near.iter().copied()) - mode).abs() < SYMMETRY_SIGMAS * sigma + equal_units.max(0.3 * ROUNDING_UNITS);
    let is_steady = is_most(near) && sigma < STEADY_SIGMA_UNITS + by_keyer && is_symmetric;

    let period = if is_steady || periods.cluster_at(mode, equal_units) {
        let rounding = (1.2 * quantile(near.iter().map(|period| (period - mode).abs()), 0.95)).min(ROUNDING_UNITS);
        let reach = if is_steady {
            (BACK_TO_BACK_SIGMAS * sigma).max(rounding).clamp(equal_units, near_units.max(equal_units))
        } else {
            equal_units
        };
        let back_to_back = |a: &Start, b: &Start| {
            b.number - a.number <= LONGEST_GAP && (a.period_to(b) - mode).abs() * (b.number - a.number) <= reach
        };
        let chains: Vec<&[Start]> = starts.chunk_by(back_to_back).filter(|chain| chain.len() > 1).collect();
        let period =
            common_slope(&chains, tick_units > 0.0).or_else(|| batch_mean(periods.within(mode, reach).iter().copied()));
        if let Some(period) = period.filter(|_| is_steady) {
            let stretch = timing.stretch();
            clock.rhythm = Some(Rhythm {
                period_units: period.value * stretch,
                tolerance_units: ON_CLOCK_REACHES * reach * stretch,
            });
            clock.characters_per_minute = Some(per_minute(period.widened(budget::STOP_RESIDUAL_UNITS)));
        }
        if is_steady && near.len() as f64 >= ISOCHRONOUS_SHARE * count as f64 {
            clock.variance = variance_about_lines(&chains, noise_variance);
        }
        period
    } else {
        let (stop, most) = periods.bounded_stop(position, equal_units);
        clock.stop_under_units = Some(most);
        Some(Quantity::new(stop.value + position, stop.u95))
    };
    let by_speed = timing.figures[SPEED].map_or(0.0, |speed| speed.u95);
    let stop = |period: Quantity| Quantity::new(period.value - position, period.u95).widened(period.value * by_speed);
    clock.stop_units = period.map(|period| stop(period).widened(budget::STOP_RESIDUAL_UNITS));
    clock
}

/// Each start's number and time, less the means of them all.
fn centred(starts: &[Start]) -> impl Iterator<Item = (f64, f64)> + Clone {
    let (number, units) = (mean(starts.iter().map(|start| start.number)), mean(starts.iter().map(|start| start.units)));
    starts.iter().map(move |start| (start.number - number, start.units - units))
}

/// The slope of start against number that the chains share. Starts that swing about their line need longer pieces.
fn common_slope(chains: &[&[Start]], do_swing: bool) -> Option<Quantity> {
    let count: usize = chains.iter().map(|chain| chain.len()).sum();
    let length = if do_swing { count.div_ceil(6).clamp(PIECE, 4 * PIECE) } else { PIECE };
    let mut fit = Regression::new(1);
    for piece in chains.iter().flat_map(|chain| chain.chunks(length)).filter(|piece| piece.len() > 1) {
        centred(piece).for_each(|(number, units)| fit.add_to_group(&[number], units, 1.0));
        fit.end_group();
    }
    let has_enough_pieces = count > 4 * PIECE || chains.len() > 4;
    fit.fit()?.quantity(0).filter(|_| has_enough_pieces)
}

/// Each chain has its own line: over a long one, the least error in the period would pass for wander.
fn variance_about_lines(chains: &[&[Start]], noise_variance: f64) -> Option<Quantity> {
    let squares = chains.iter().filter(|chain| chain.len() > 4).flat_map(|chain| {
        let slope = mean(centred(chain).map(|(x, y)| x * y)) / mean(centred(chain).map(|(x, _)| x * x));
        let unfitted = 1.0 - 2.0 / chain.len() as f64;
        centred(chain).map(move |(x, y)| (y - slope * x).powi(2) / unfitted - noise_variance)
    });
    batch_mean(squares).map(|variance| variance.widened(0.5 * noise_variance))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{exponential, seeded},
        measure::timing::{
            fit::tests::solved,
            points::tests::{UNIT_S, keyed},
        },
    };

    #[test]
    fn starts_that_a_fine_timer_rounds_give_their_mean_period() {
        let rounded = |number: usize| (number as f64 * 0.01 / 0.045).floor() * 0.045;
        let clock = measure(&solved(&keyed(1, |due| rounded(due.number))), 0.0);
        let (stop, per_minute) = (clock.stop_units.unwrap(), clock.characters_per_minute.unwrap());
        assert!((stop.value - 1.51).abs() < stop.u95.min(0.002), "{stop:?}");
        assert!((per_minute.value - 60.0 / (7.51 * UNIT_S)).abs() < 0.1);
    }

    #[test]
    fn a_typists_stop_is_bounded_by_the_shortest_pauses_and_has_no_rhythm() {
        let holds = |seed: &u64| {
            let (mut observed, mut random, mut idle_s) = (keyed(*seed, |_| 0.0), seeded(*seed, 1), 0.0);
            for character in &mut observed {
                idle_s += 4.0 * UNIT_S * exponential(&mut random);
                character.start_s += idle_s;
            }
            let clock = measure(&solved(&observed), 0.0);
            let (stop, per_minute) = (clock.stop_units.unwrap(), clock.characters_per_minute.unwrap());
            assert!(clock.rhythm.is_none() && (per_minute.value - 60.0 / (11.5 * UNIT_S)).abs() < 2.0 * per_minute.u95);
            (1.5..1.7).contains(&clock.stop_under_units.unwrap()) && (stop.value - 1.5).abs() < stop.u95
        };
        assert!((0..60).filter(holds).count() >= 54);
    }
}
