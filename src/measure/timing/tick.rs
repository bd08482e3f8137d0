//! A timer's tick: every edge lies on one lattice in time, which explains why they miss their places.
//!
//! Each edge waits for between nothing and one tick. If the characters' period is a whole number of ticks, they all
//! wait alike, and the waits pass for speed; then the speed is known only as the range that the waits allow.

use super::{
    clock::Rhythm,
    fit::Timing,
    points::{Miss, Point, SPEED, Standing, Timed},
};
use crate::{
    base::quantity::Quantity,
    dsp::{
        Complex32, Complex64, narrow,
        stats::{Weighted, batch_ratio, extent, mean, quantile},
        turn,
    },
};
use std::{
    collections::BTreeMap,
    f64::consts::{PI, TAU},
};

/// A finer lattice is a sound card's samples, and no fault.
const SHORTEST_TICK_S: f64 = 0.00048;
/// A lattice of about one unit is the keying itself.
const LONGEST_TICK_UNITS: f64 = 0.93;
/// A timer drifts and a recorder splices, so the lattice's phase is trusted for this long only.
const COHERENT_S: f64 = 0.6;
const SEARCH_STEP_HZ: f64 = 0.25 / COHERENT_S;
const MOST_SEARCHED: usize = 120;
/// The mean cosine between edges on a lattice. Noise of 0.15 tick leaves this much.
const LEAST_COHERENCE: f32 = 0.4;
/// Keying whose edges all lie within this of their ideal places has no tick worth the search.
const LEAST_DISTORTION_UNITS: f64 = 0.01;
/// An edge that misses by this share of a tick has been moved by it.
const MOVED_TICKS: std::ops::Range<f64> = 0.22..1.1;
/// A timer's own jitter may be this share of its tick. With few moved edges, or none, the fit must be closer.
const LOOSE_TICKS: f64 = 0.1;
const CLOSE_TICKS: f64 = 0.025;
const MANY_MOVED: f64 = 0.15;
const LEAST_MOVED_CHARACTERS: usize = 5;
/// The noise's variance may be this many times what we reckon.
const NOISE_MARGIN: f64 = 1.6;
/// The moved edges' squares about the model must be this many times those about the lattice, and the noise's.
const LEAST_OVER_OFFS: f64 = 3.0;
const LEAST_OVER_NOISE: f64 = 6.0;
/// Lattices whose mean square misfits are within this ratio fit equally well.
const EQUAL_MISFIT: f64 = 1.2;
/// Of those, one that is longer than this share of the longest is its rival, and not just its half.
const RIVAL_SHARE: f64 = 0.55;
/// Waits differ by less than a whole tick. A test set's round figures can differ by exactly one, and are no tick.
const WIDEST_WAITS: f64 = 0.9;
/// The timers of common operating systems, and how far a sound card's clock may put them off.
const USUAL_TICKS_MS: [f64; 11] = [0.5, 0.9765625, 1.0, 2.0, 2.5, 3.3, 10.0 / 3.0, 4.0, 5.0, 10.0, 15.625];
const USUAL_TOLERANCE: f64 = 0.001;
/// A tick within this share of one over the shift may be the beat.
const BEAT_TOLERANCE: f64 = 0.02;
const SOFTWARE_STOPS_UNITS: [f64; 3] = [1.0, 1.5, 2.0];
/// The speeds that are tried lie this many steps either side of the fitted one, out to a third of a tick a unit.
const SPEED_STEPS: i32 = 600;

/// The tick in the receiver's units, if the edges wait for one.
pub(super) fn find(timing: &Timing) -> Option<Quantity> {
    let clear: Vec<&Timed> = timing.characters.iter().filter(|one| one.is_clear() && one.is_sampled).collect();
    let ideal_miss = |point: &Point| (point.due_units - point.position as f64 * timing.stretch()).abs();
    let is_distorted = timing.scatter > LEAST_DISTORTION_UNITS.powi(2) / 6.0
        || timing.points().any(|point| ideal_miss(point) > LEAST_DISTORTION_UNITS)
        || clear.iter().filter(|one| one.standing == Standing::Stray).count() >= LEAST_MOVED_CHARACTERS;
    if !is_distorted {
        return None;
    }
    let lattices_hz = lattices_hz(&clear[..clear.len().min(MOST_SEARCHED)], timing.unit_s);
    let lattices: Vec<Lattice> = (lattices_hz.into_iter())
        .filter_map(|hz| Lattice::fit(&clear, 1.0 / (hz * timing.unit_s)))
        // A poor path draws edges to the beats between the tones, which are a lattice too.
        .filter(|lattice| timing.rules.path_leeway_units == 0.0 || lattice.is_usual(timing) && !lattice.is_beat(timing))
        .filter(|lattice| lattice.explains_scatter(timing, &clear) || lattice.explains_pattern(timing, &clear))
        .collect();
    // Every whole fraction of the tick fits as well as it does, and other ticks may fit nearly.
    let misfits: Vec<f64> = lattices.iter().map(|lattice| lattice.misfit(&clear)).collect();
    let least = extent(misfits.iter().copied()).0;
    let equals =
        || lattices.iter().zip(&misfits).filter(|(_, misfit)| **misfit <= EQUAL_MISFIT * least).map(|one| one.0);
    let longest = equals().next()?.tick;
    let rivals = || equals().filter(|lattice| lattice.tick.value > RIVAL_SHARE * longest.value);
    let usual = rivals().find(|lattice| lattice.is_usual(timing)).map(|lattice| lattice.tick);
    usual.or_else(|| Some(longest.widened(longest.value - rivals().next_back()?.tick.value)))
}

/// The peaks of the edges' periodogram, lowest first. Each direction is taken alone, in case bias follows the timer.
fn lattices_hz(characters: &[&Timed], unit_s: f64) -> Vec<f64> {
    let first_hz = 1.0 / (LONGEST_TICK_UNITS * unit_s);
    let count = ((1.0 / SHORTEST_TICK_S - first_hz) / SEARCH_STEP_HZ) as usize;
    let (mut sums, mut pairs) = (vec![0.0; count], 0.0);
    let stretch = |one: &Timed| (one.start_s / COHERENT_S) as usize;
    for segment in characters.chunk_by(|a, b| stretch(a) == stretch(b)) {
        for to_mark in [false, true] {
            let times_s = segment.iter().flat_map(|one| {
                let own = one.points.iter().filter(|point| point.to_mark == to_mark);
                own.map(|point| one.start_s - segment[0].start_s + point.units * unit_s)
            });
            let (mut phasors, steps): (Vec<Complex32>, Vec<Complex32>) =
                times_s.map(|time_s| (narrow(turn(first_hz * time_s)), narrow(turn(SEARCH_STEP_HZ * time_s)))).unzip();
            let edges = phasors.len() as f32;
            for sum in &mut sums {
                *sum += phasors.iter().sum::<Complex32>().norm_sqr() - edges;
                phasors.iter_mut().zip(&steps).for_each(|(phasor, step)| *phasor *= step);
            }
            pairs += edges * (edges - 1.0);
        }
    }
    let is_peak = |&index: &usize| {
        sums[index] > LEAST_COHERENCE * pairs && sums[index] > sums[index - 1] && sums[index] >= sums[index + 1]
    };
    (1..count.saturating_sub(1)).filter(is_peak).map(|index| first_hz + index as f64 * SEARCH_STEP_HZ).collect()
}

struct Lattice {
    tick: Quantity,
    /// How far edges to mark lie off the lattice of the start edges, in ticks.
    rise_offset: f64,
}

impl Lattice {
    /// The least-squares tick near `tick_units`, from whole numbers of ticks after each start edge.
    fn fit(characters: &[&Timed], tick_units: f64) -> Option<Self> {
        let mut lattice = Self { tick: Quantity::new(tick_units, 0.0), rise_offset: 0.0 };
        for _ in 0..2 {
            let tick_units = lattice.tick.value;
            let rises = characters
                .iter()
                .flat_map(|one| one.points.iter().skip(1).step_by(2).map(|rise| rise.units - one.points[0].units));
            lattice.rise_offset = rises.map(|units| turn(units / tick_units)).sum::<Complex64>().arg() / TAU;
            // Edges of one direction are whole ticks apart, whatever that offset is.
            let spans = characters.iter().flat_map(|one| {
                one.points.iter().enumerate().skip(2).map(|(index, point)| point.units - one.points[index % 2].units)
            });
            let counted = |units: f64| (units / tick_units).round();
            lattice.tick =
                batch_ratio(spans.map(|units| Weighted::new(counted(units) * units, counted(units).powi(2))))
                    .unwrap_or(lattice.tick);
        }
        (0.0..LONGEST_TICK_UNITS).contains(&lattice.tick.value).then_some(lattice)
    }

    /// How far an edge is from the lattice, in units.
    fn off_units(&self, since_start_units: f64, offset: f64) -> f64 {
        let ticks = since_start_units / self.tick.value - offset;
        (ticks - ticks.round()) * self.tick.value
    }

    /// The mean square of edges' distances from the lattice, less the worst tenth, which splices may have moved.
    fn misfit(&self, characters: &[&Timed]) -> f64 {
        let squares = characters.iter().flat_map(|one| {
            let off = |point: &Point| self.off_units(point.units - one.points[0].units, self.offset_of(point));
            one.points[1..].iter().map(move |point| off(point).powi(2))
        });
        let most = quantile(squares.clone(), 0.9);
        mean(squares.filter(|&square| square <= most))
    }

    fn is_usual(&self, timing: &Timing) -> bool {
        let tick_ms = self.tick.scaled(1000.0 * timing.unit_s);
        USUAL_TICKS_MS.iter().any(|ms| (tick_ms.value - ms).abs() < USUAL_TOLERANCE * ms + tick_ms.u95)
    }

    fn is_beat(&self, timing: &Timing) -> bool {
        timing.rules.turn_units.is_some_and(|turn_units| (self.tick.value / turn_units - 1.0).abs() < BEAT_TOLERANCE)
    }

    fn offset_of(&self, point: &Point) -> f64 {
        if point.to_mark { self.rise_offset } else { 0.0 }
    }

    /// Whether the edges that miss the model lie on the lattice.
    fn explains_scatter(&self, timing: &Timing, characters: &[&Timed]) -> bool {
        let (mut moved, mut all, mut moved_characters) = (0.0, 0.0, 0);
        let (mut misses, mut offs, mut noise) = (0.0, 0.0, 0.0);
        for character in characters {
            let before = moved;
            for miss in character.misses() {
                all += 1.0;
                if MOVED_TICKS.contains(&(miss.units.abs() / self.tick.value)) {
                    offs += self
                        .off_units(miss.point.units - character.points[0].units, self.offset_of(miss.point))
                        .powi(2);
                    noise += miss.variance + timing.dating_error.variance(miss.variance);
                    (moved, misses) = (moved + 1.0, misses + miss.units.powi(2));
                }
            }
            moved_characters += usize::from(moved > before);
        }
        let own_ticks = if moved > MANY_MOVED * all { LOOSE_TICKS } else { CLOSE_TICKS };
        let allowed = NOISE_MARGIN * noise + moved * (own_ticks * self.tick.value).powi(2);
        moved_characters >= LEAST_MOVED_CHARACTERS
            && offs < allowed
            && misses > (LEAST_OVER_OFFS * offs).max(LEAST_OVER_NOISE * noise)
    }

    /// Whether every edge lies on the one lattice, and waits for it could make the same pattern in every character.
    fn explains_pattern(&self, timing: &Timing, characters: &[&Timed]) -> bool {
        let excess = |one: &&Timed| {
            let of_miss = |miss: Miss| {
                let noise = miss.variance + timing.dating_error.variance(miss.variance);
                self.off_units(miss.point.units - one.points[0].units, 0.0).powi(2) - NOISE_MARGIN * noise
            };
            mean(one.misses().map(of_miss))
        };
        let cells = Cell::all(timing);
        let off_lattice =
            cells.iter().map(|cell| self.off_units(cell.late_units + cell.position, 0.0).abs() - cell.doubt_units);
        let speeds = speeds(timing, self.tick.value);
        let narrowest = speeds.map(|speed| spread(cells.iter(), speed, 0.0)).fold(f64::MAX, f64::min);
        // One odd position, or bias with end distortion, lies on some lattice by chance.
        (self.is_usual(timing) || timing.is_irregular)
            && mean(characters.iter().map(excess)) < (CLOSE_TICKS * self.tick.value).powi(2)
            && extent(off_lattice).1 < CLOSE_TICKS * self.tick.value
            && (MOVED_TICKS.start..WIDEST_WAITS).contains(&(narrowest / self.tick.value))
    }
}

/// The edges of one direction at one position.
struct Cell {
    position: f64,
    to_mark: bool,
    /// Their mean time after the start edge, less the position.
    late_units: f64,
    /// The most by which chance could have moved that.
    doubt_units: f64,
}

impl Cell {
    /// The start edges are one of them.
    fn all(timing: &Timing) -> Vec<Self> {
        let mut lates: BTreeMap<(usize, bool), Vec<f64>> = BTreeMap::new();
        for character in timing.fitted() {
            for point in &character.points {
                let late = point.units - character.points[0].units - point.position as f64;
                lates.entry((point.position, point.to_mark)).or_default().push(late);
            }
        }
        let cell = |((position, to_mark), lates): ((usize, bool), Vec<f64>)| {
            let late_units = mean(lates.iter().copied());
            let variance = mean(lates.iter().map(|late| (late - late_units).powi(2))) / (lates.len() - 1) as f64;
            Self { position: position as f64, to_mark, late_units, doubt_units: 3.0 * variance.sqrt() }
        };
        lates.into_iter().filter(|(_, lates)| lates.len() >= 4).map(cell).collect()
    }
}

fn speeds(timing: &Timing, tick_units: f64) -> impl Iterator<Item = f64> + use<> {
    let fitted = timing.value(SPEED);
    (-SPEED_STEPS..=SPEED_STEPS).map(move |step| fitted + tick_units / 3.0 * f64::from(step) / f64::from(SPEED_STEPS))
}

/// The longest mean wait less the shortest, at one speed, with so many times each one's doubt in its favour.
fn spread<'a>(cells: impl Iterator<Item = &'a Cell> + Clone, speed: f64, doubts: f64) -> f64 {
    let waits = |side: f64| {
        extent(cells.clone().map(|cell| cell.late_units - speed * cell.position + side * doubts * cell.doubt_units))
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
    let harmonic = |order: i32| {
        let walk = f64::from(order) * period_ticks;
        // The count of ticks in all is good to about one.
        let cycles = count * (walk - walk.round()).abs() - f64::from(order);
        let left = 1.0 / (PI * cycles).max(1.0);
        2.0 / (PI * f64::from(order)) * left
    };
    tick_units * (1..=12).map(harmonic).sum::<f64>().min(1.0)
}

/// The speed, where the mean waits of each direction may differ by up to `shared_units`.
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
    cells.retain(|cell| timing.worn_positions().all(|(position, _)| position as f64 != cell.position));
    let likelihood = |speed: f64| {
        let spreads =
            [false, true].map(|to_mark| spread(cells.iter().filter(|cell| cell.to_mark == to_mark), speed, 1.0));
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
    posterior.sort_by(|a, b| (a.0 - speed).abs().total_cmp(&(b.0 - speed).abs()));
    let mut held = 0.0;
    let furthest = posterior.iter().find(|(_, weight)| {
        held += weight;
        held >= 0.95 * whole.weight
    })?;
    Quantity::finite(speed, furthest.0 - speed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{gaussian, seeded},
        measure::timing::{
            fit::tests::solved,
            points::tests::{UNIT_S, keyed},
        },
    };

    fn ticking(tick_s: f64) -> Timing {
        solved(&keyed(1, |due| (((due.time_s + 1e-4) / tick_s).ceil() * tick_s - due.time_s) / UNIT_S))
    }

    #[test]
    fn ticks_are_found_whether_or_not_the_characters_lock_to_them() {
        for tick_ms in [0.9765625, 3.0, 3.3, 4.0, 10.0, 15.625] {
            let found_ms = find(&ticking(tick_ms / 1000.0)).map(|tick| 1000.0 * UNIT_S * tick.value);
            assert!(
                found_ms.is_some_and(|found_ms| (found_ms / tick_ms - 1.0).abs() < 0.001),
                "{tick_ms}: {found_ms:?}"
            );
        }
    }

    #[test]
    fn a_locked_tick_leaves_a_range_of_speeds_that_holds_the_true_one() {
        let (timing, tick_units) = (ticking(0.003), 0.003 / UNIT_S);
        let rhythm = Rhythm { period_units: 7.5, tolerance_units: 1.0 };
        assert_eq!(shared_wait_units(&timing, tick_units, rhythm), tick_units);
        assert!(shared_wait_units(&ticking(0.0037), 0.0037 / UNIT_S, rhythm) < 0.02);
        let speed = allowed_speed(&timing, tick_units, tick_units, 7.5).unwrap();
        assert!(speed.value.abs() < speed.u95 && speed.u95 < 0.015, "{speed:?}");
    }

    #[test]
    fn jitter_stalls_a_worn_segment_and_round_bias_are_no_tick() {
        let mut random = seeded(5, 0);
        for observed in [
            keyed(2, |_| 0.04 * gaussian(&mut random)),
            keyed(3, |due| f64::from(due.number % 16 == 3 && due.position == 0) * (0.18 + 0.0007 * due.number as f64)),
            keyed(4, |due| 0.0625 * f64::from(due.position == 4)),
            keyed(5, |due| -0.1 * f64::from(due.to_mark)),
        ] {
            assert_eq!(find(&solved(&observed)), None);
        }
    }
}
