//! A timer's waits, where they repeat in every character: how they compete with worn positions, and what they do to the speed.
//!
//! Each edge waits for between nothing and one tick. If the characters' period is a whole number of ticks, they all
//! wait alike, and the waits pass for speed; then the speed is known only as the range that the waits allow.

use super::{
    causes::RIVAL_CHI_SQUARED,
    clock::Rhythm,
    fit::Timing,
    points::{AFTER_ONE_UNIT, DRAWN, HUNTED, SPEED, Timed},
};
use crate::{
    base::{quantity::Quantity, sort::Sort},
    dsp::{
        stats::{Weighted, best_by, extent, mean},
        wrapped,
    },
};
use std::{collections::BTreeMap, f64::consts::PI};

/// Higher harmonics of the waits are too small to matter.
const HARMONICS: std::ops::RangeInclusive<i32> = 1..=12;
/// The stop lengths that programs offer.
const SOFTWARE_STOPS_UNITS: [f64; 3] = [1.0, 1.5, 2.0];
const MACHINE_STOP_UNITS: f64 = 1.42;
/// The speeds that are tried lie this many steps either side of the fitted one, out to a third of a tick a unit.
const SPEED_STEPS: i32 = 600;
/// The waits may repeat after up to this many characters, and the timer's phase is tried at this many places.
const LONGEST_REPEAT: u8 = 4;
const PHASES: u8 = 36;
/// A sound card's clock may put a timer off by this share.
pub(super) const CLOCK_TOLERANCE: f64 = 0.001;
/// The χ² that an explanation must save to pay for what it chooses: a timer with its phase, a speed, or a position with
/// its error. Each is twice the logarithm of the number of choices that could be told apart.
const TIMER_PRICE: f64 = 12.0;
const SPEED_PRICE: f64 = 6.0;
const POSITION_PRICE: f64 = 10.0;
/// The χ² by which a timer must lead to be named. One that does not is still allowed for.
pub(super) const CLEAR_LEAD: f64 = 8.0;
/// No mean is taken to be surer than this.
const LEAST_SIGMA_UNITS: f64 = 0.002;
/// Up to this much of the dating's own error may be shared by the edges of one kind.
const MOST_COMMON_ERROR_UNITS: f64 = 0.02;

/// The edges of one direction at one position.
pub(super) struct Cell {
    pub position: f64,
    pub to_mark: bool,
    /// Their mean time after the start edge, less the position.
    pub late_units: f64,
    /// The same, less the timing model.
    missed_units: f64,
    /// How many they are, and their variance.
    count: f64,
    variance: f64,
    /// The share of them in odd-numbered characters. It is about a half, except in a pattern such as RY.
    odd_share: f64,
}

impl Cell {
    /// The start edges are one of them.
    pub(super) fn all(timing: &Timing) -> Vec<Self> {
        let mut lates: BTreeMap<(usize, bool), Vec<[f64; 3]>> = BTreeMap::new();
        for character in timing.fitted() {
            for point in &character.points {
                let units = point.units - character.points[0].units;
                let late = [units - point.position as f64, units - point.due_units, (character.number % 2) as f64];
                lates.entry((point.position, point.to_mark)).or_default().push(late);
            }
        }
        let cell = |((position, to_mark), lates): ((usize, bool), Vec<[f64; 3]>)| {
            let [late_units, missed_units, odd_share] = [0, 1, 2].map(|part| mean(lates.iter().map(|late| late[part])));
            let count = lates.len() as f64;
            let variance = lates.iter().map(|late| (late[0] - late_units).powi(2)).sum::<f64>() / (count - 1.0);
            Self { position: position as f64, to_mark, late_units, missed_units, count, variance, odd_share }
        };
        lates.into_iter().filter(|(_, lates)| lates.len() >= 4).map(cell).collect()
    }

    /// The most by which chance could have moved their mean.
    fn doubt_units(&self) -> f64 {
        3.0 * (self.variance / self.count).sqrt()
    }

    /// The χ² against their lying on a lattice, with a mean of so many ticks: between two ticks, they must scatter.
    fn stillness(&self, ticks: f64, tick_units: f64) -> f64 {
        let share = wrapped(ticks).abs();
        let ratio = (self.variance + LEAST_SIGMA_UNITS.powi(2)) / (share * (1.0 - share) * tick_units.powi(2));
        if ratio < 1.0 { self.count * (ratio - 1.0 - ratio.ln()) } else { 0.0 }
    }
}

/// A timer that the characters' period locks to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Locked {
    pub tick_units: f64,
    /// The mean waits are a sawtooth of this height: the tick, over the characters after which they repeat.
    pub shared_units: f64,
}

/// The likeliest of these timers, each given as its tick and its price in χ², from the mean time of each kind of edge.
/// With it comes its lead over the best explanation without a timer. One that trails clearly is not returned.
pub(super) fn locked_timer(timing: &Timing, rhythm: Rhythm, timers_tried: &[(f64, f64)]) -> Option<(Locked, f64)> {
    let (mut cells, period_units) = (Cell::all(timing), rhythm.period_units);
    cells.retain(|cell| cell.position > 0.0);
    let least_units = timing.rules.least_term_units.max(timing.dating_error_units().min(MOST_COMMON_ERROR_UNITS));
    let least_variance = LEAST_SIGMA_UNITS.powi(2) + (0.5 * least_units).powi(2);
    // For each direction, the χ² with bias and end distortion free; and the mean that those take up, with its weight.
    let misfits = |left_units: &dyn Fn(&Cell) -> f64| {
        [false, true].map(|to_mark| {
            let own = cells.iter().filter(|cell| cell.to_mark == to_mark);
            let own = own.map(|cell| (left_units(cell), (cell.variance / cell.count + least_variance).recip()));
            let all: Weighted = own.clone().collect();
            let usual = all.mean().unwrap_or(0.0);
            (own.map(|(units, weight)| weight * (units - usual).powi(2)).sum::<f64>(), usual, all.weight)
        })
    };
    let chi_squared = |left_units: &dyn Fn(&Cell) -> f64| misfits(left_units).iter().map(|own| own.0).sum::<f64>();
    let rare_terms =
        timing.used.iter().filter(|term| **term >= AFTER_ONE_UNIT && !DRAWN.contains(term) && **term != HUNTED).count();
    let with_wear = |cell: &Cell| {
        let (own, wear) = (cell.variance / cell.count + least_variance, timing.wear_units.powi(2));
        cell.missed_units.powi(2) / (own + wear) + (wear / own).ln_1p()
    };
    let left = chi_squared(&|cell| cell.missed_units).min(cells.iter().map(with_wear).sum::<f64>() + POSITION_PRICE);
    let as_fitted = left + SPEED_PRICE + POSITION_PRICE * rare_terms as f64;
    let is_pattern = 2 * cells.iter().filter(|cell| cell.odd_share.fract() == 0.0).count() > cells.len();
    let (mut without, mut timers) = (as_fitted, Vec::new());
    for stop_units in SOFTWARE_STOPS_UNITS.into_iter().chain([MACHINE_STOP_UNITS]) {
        let unit = period_units / (timing.rules.stop_position as f64 + stop_units);
        let early_units = |cell: &Cell| cell.late_units - (unit - 1.0) * cell.position;
        without = without.min(chi_squared(&early_units));
        // A worn position may be too small for the model, and still explain the means.
        for worn in cells.iter().map(|cell| (cell.position, early_units(cell))) {
            let left_units = |cell: &Cell| early_units(cell) - f64::from(cell.position == worn.0) * worn.1;
            without = without.min(chi_squared(&left_units) + POSITION_PRICE);
        }
        for &(tick_units, price) in timers_tried {
            let ticks = |repeat: u8| f64::from(repeat) * period_units / tick_units;
            let is_whole = |&repeat: &u8| wrapped(ticks(repeat)).abs() < CLOCK_TOLERANCE * ticks(repeat);
            let Some(repeat) = (1..=LONGEST_REPEAT).find(is_whole) else { continue };
            let mean_height_units = period_units / ticks(repeat).round();
            // Odd and even characters wait differently where the waits repeat after an even number.
            let height_units = mean_height_units * f64::from(2 - repeat % 2);
            let shared_units = if is_pattern { height_units } else { mean_height_units };
            let locked = Locked { tick_units: mean_height_units * f64::from(repeat), shared_units };
            // Distortion that comes after the timer moves each direction freely. If it comes before, it leaves the edges
            // on the lattice, and gives each direction a phase of its own.
            let (mut after, mut before) = (f64::MAX, [f64::MAX; 2]);
            for phase in 0..PHASES {
                let wait = |units: f64| {
                    let due = units / height_units + (f64::from(phase) + 0.5) / f64::from(PHASES);
                    (due.ceil() - due) * height_units
                };
                let waited = |cell: &Cell| {
                    let [even, odd] = [0.0, period_units].map(|start| wait(start + unit * cell.position) - wait(start));
                    even + cell.odd_share * (odd - even)
                };
                let (own, mut free) = (misfits(&|cell| early_units(cell) - waited(cell)), 0.0);
                for (to_mark, (chi_squared, usual, weight)) in [false, true].into_iter().zip(own) {
                    let off_units = wrapped(usual / mean_height_units) * mean_height_units;
                    let stillness = |moved_units: f64| {
                        let ticks =
                            |cell: &Cell| (unit * cell.position + waited(cell) + moved_units) / locked.tick_units;
                        let own = cells.iter().filter(|cell| cell.to_mark == to_mark);
                        own.map(|cell| cell.stillness(ticks(cell), locked.tick_units)).sum::<f64>()
                    };
                    free += chi_squared + stillness(0.0);
                    let tied = chi_squared + weight * off_units.powi(2) + stillness(usual - off_units);
                    before[usize::from(to_mark)] = before[usize::from(to_mark)].min(tied);
                }
                after = after.min(free);
            }
            let cost = after.min(before[0] + before[1] + SPEED_PRICE);
            timers.push((locked, cost + TIMER_PRICE + price + f64::from(repeat)));
        }
    }
    let (locked, cost) = best_by(timers, |timer| -timer.1)?;
    log::debug!("the mean edges cost {without:.0} with no timer, and {cost:.0} with {locked:.3?}");
    // One that trails narrowly matters only if the winner would blame the keyer for something else.
    (cost < without + if rare_terms > 0 || timing.wear_units > 0.0 { RIVAL_CHI_SQUARED } else { 0.0 })
        .then_some((locked, without - cost))
}

fn speeds(timing: &Timing, tick_units: f64) -> impl Iterator<Item = f64> + use<> {
    let fitted = timing.value(SPEED);
    (-SPEED_STEPS..=SPEED_STEPS).map(move |step| fitted + tick_units / 3.0 * f64::from(step) / f64::from(SPEED_STEPS))
}

/// The longest mean wait less the shortest, at one speed, with each one's doubt in its favour.
fn spread<'a>(cells: impl Iterator<Item = &'a Cell> + Clone, speed: f64) -> f64 {
    let waits = |side: f64| {
        extent(cells.clone().map(|cell| cell.late_units - speed * cell.position + side * cell.doubt_units()))
    };
    waits(-1.0).1 - waits(1.0).0
}

/// How far the mean waits at two positions can differ, for characters that keep this rhythm.
///
/// A wait is a sawtooth in the timer's phase. Each of its harmonics averages out only as fast as that phase walks.
pub(super) fn shared_wait_units(timing: &Timing, tick_units: f64, rhythm: Rhythm) -> f64 {
    // Counting whole ticks from start to start gives the period in ticks far better than dividing the two would.
    let start_units = |one: &Timed| one.start_s / timing.unit_s + one.points[0].units;
    let gaps = timing.fitted().zip(timing.fitted().skip(1)).map(|(one, next)| start_units(next) - start_units(one));
    let in_step = gaps.filter(|gap| (gap - rhythm.period_units).abs() < rhythm.tolerance_units);
    let ticks: Vec<f64> = in_step.map(|gap| (gap / tick_units).round()).collect();
    let (count, period_ticks) = (ticks.len() as f64, mean(ticks));
    let left = |order: i32| {
        let walk = f64::from(order) * period_ticks;
        // The count of ticks in all is good to about one.
        let cycles = count * wrapped(walk).abs() - f64::from(order);
        1.0 / (PI * cycles).max(1.0)
    };
    let harmonic = |order: i32| 2.0 / (PI * f64::from(order)) * left(order);
    // Any harmonic makes, with its multiples, a sawtooth of its own, whose height bounds them all.
    let with_locked = |locked: i32| {
        let others = HARMONICS.filter(|order| order % locked != 0).map(harmonic);
        1.0 / f64::from(locked) + others.sum::<f64>()
    };
    tick_units * HARMONICS.map(with_locked).fold(HARMONICS.map(harmonic).sum(), f64::min)
}

/// The posterior mean of the speed, where the mean waits of each direction may differ by up to `shared_units`.
///
/// A speed is as likely as the share of the timer's phases that give the waits seen. Keyers that count ticks are
/// software, so half of the prior lies on the speeds that make the stop one, one and a half or two units long.
pub(super) fn allowed_speed(
    timing: &Timing,
    tick_units: f64,
    shared_units: f64,
    period_units: f64,
) -> Option<Quantity> {
    let mut cells = Cell::all(timing);
    cells.retain(|cell| timing.own_error(cell.position as usize, cell.to_mark).is_none());
    let likelihood = |speed: f64| {
        let spreads = [false, true].map(|to_mark| spread(cells.iter().filter(|cell| cell.to_mark == to_mark), speed));
        (shared_units - spreads[0].max(spreads[1])).max(0.0)
    };
    // The other half is even over one unit of stop length.
    let step_in_stop_units = period_units * tick_units / 3.0 / f64::from(SPEED_STEPS);
    let mut posterior: Vec<(f64, f64)> =
        speeds(timing, tick_units).map(|speed| (speed, likelihood(speed) * step_in_stop_units)).collect();
    for stop_units in SOFTWARE_STOPS_UNITS {
        let speed = period_units / (timing.rules.stop_position as f64 + stop_units) - 1.0;
        posterior.push((speed, likelihood(speed) / SOFTWARE_STOPS_UNITS.len() as f64));
    }
    let whole: Weighted = posterior.iter().copied().collect();
    let speed = whole.mean()?;
    // The 95 % credible interval that is centred on the posterior mean.
    posterior.sort_rising(|&(other, _)| (other - speed).abs());
    let mut held = 0.0;
    for (candidate, weight) in posterior {
        held += weight;
        if held >= 0.95 * whole.weight {
            return Quantity::finite(speed, candidate - speed);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::timing::{points::tests::UNIT_S, tick::tests::ticking};

    #[test]
    fn a_locked_tick_leaves_a_range_of_speeds_that_holds_the_true_one() {
        let (mut timing, tick_units) = (ticking(0.003), 0.003 / UNIT_S);
        // As once the timer is known: its waits are no contact's error.
        timing.rules.least_term_units = 2.0 * tick_units;
        timing.solve();
        let rhythm = Rhythm { period_units: 7.5, tolerance_units: 1.0 };
        assert_eq!(shared_wait_units(&timing, tick_units, rhythm), tick_units);
        assert!(shared_wait_units(&ticking(0.0037), 0.0037 / UNIT_S, rhythm) < 0.02);
        assert!((shared_wait_units(&ticking(0.01), 0.01 / UNIT_S, rhythm) * UNIT_S / 0.005 - 1.0).abs() < 0.1);
        let speed = allowed_speed(&timing, tick_units, tick_units, 7.5).unwrap();
        assert!(speed.value.abs() < speed.u95 && speed.u95 < 0.015, "{speed:?}");
    }
}
