//! A timer's tick: every edge lies on one lattice in time, which explains why they miss their places.
//!
//! Candidates are the peaks of the periodogram of the edges' times, `|Σ e^(2πi·f·t)|²`, as in a Rayleigh test. Each is
//! refined by least squares, and kept only if the edges lie much nearer to its lattice than to the timing model.

use super::{
    clock,
    fit::Timing,
    points::{Point, Standing, Timed},
    waits::{CLEAR_LEAD, CLOCK_TOLERANCE, Cell, locked_timer},
};
use crate::{
    base::quantity::Quantity,
    dsp::{
        Complex32, Complex64, narrow,
        stats::{Weighted, batch_ratio, best_by, extent, mean, quantile},
        turn, wrapped,
    },
    measure::{measurement::EdgeMethod, records::Hearing},
};
use std::f64::consts::TAU;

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
const LOOSE_TICKS: f64 = 0.16;
const CLOSE_TICKS: f64 = 0.025;
const MANY_MOVED: f64 = 0.15;
/// A fine timer slips only now and then, so one slip of a usual tick shows it, if nothing else is amiss. Otherwise a
/// tick must move this many characters.
const LEAST_MOVED_CHARACTERS: usize = 5;
/// A coarser tick that moves so few is likelier a stall of a round number of milliseconds.
const COARSEST_SLIP_UNITS: f64 = 0.06;
const NEGLIGIBLE_CHANCE: f64 = 1e-8;
/// The noise's variance may be this many times what we reckon.
const NOISE_MARGIN: f64 = 1.6;
/// The moved edges' squares about their usual places must be this many times those about the lattice, and the noise's.
const LEAST_OVER_LATTICE: f64 = 3.0;
const LEAST_OVER_NOISE: f64 = 6.0;
/// Switched bias or characteristic distortion of a round size lies on a lattice too. It is no tick if the model, which has
/// terms for those, leaves under this share of the moved edges' squares.
const LEAST_UNEXPLAINED: f64 = 0.1;
/// A timer moves edges of both directions, and a bias or end distortion that changes moves only one. So among this many
/// moved edges, each direction must have this share, unless they move by just one usual tick.
const ENOUGH_FOR_BOTH: f64 = 20.0;
const LEAST_DIRECTION_SHARE: f64 = 0.1;
/// A tick must be this many times the least term that is surely not the dating's own.
const LEAST_OVER_DATING: f64 = 2.0;
/// Tones that fade into each other beat, which sets envelope dates on lattices finer than this.
const LEAST_ODD_BY_ENVELOPE_UNITS: f64 = 0.12;
/// Lattices whose mean square misfits are within this ratio fit equally well.
const EQUAL_MISFIT: f64 = 1.2;
/// Of those, one that is longer than this share of the longest is its rival, and not just its half.
const RIVAL_SHARE: f64 = 0.55;
/// An unusual tick has so many more choices that it must save this much more χ².
const UNUSUAL_PRICE: f64 = 12.0;
/// The timers of common operating systems.
const USUAL_TICKS_MS: [f64; 11] = [0.5, 0.9765625, 1.0, 2.0, 2.5, 3.3, 10.0 / 3.0, 4.0, 5.0, 10.0, 15.625];
/// Under a pattern, the waits can make the characters' periods alternate by up to this much.
const ALTERNATING_UNITS: f64 = 0.5;
/// A tick within this share of one over the shift may be the beat.
const BEAT_TOLERANCE: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Tick {
    /// In the receiver's units.
    pub units: Quantity,
    /// How far the mean waits at two positions differ at most, where those are what showed it.
    pub shared_units: Option<f64>,
    /// The χ² that it saves over the best explanation without a timer. It may be a little below zero.
    pub lead: f64,
}

/// The timer that the edges wait for, if they do. It shows in their scatter, or else in their means.
pub(super) fn find(timing: &Timing) -> Option<Tick> {
    let clear: Vec<&Timed> = timing.characters.iter().filter(|one| one.is_clear() && one.is_sampled).collect();
    let ideal_miss = |point: &Point| (point.due_units - point.position as f64 * timing.stretch()).abs();
    let is_distorted = timing.scatter > LEAST_DISTORTION_UNITS.powi(2) / 6.0
        || timing.points().any(|point| ideal_miss(point) > LEAST_DISTORTION_UNITS)
        || clear.iter().any(|one| one.standing == Standing::Stray);
    if !is_distorted {
        return None;
    }
    let by_envelope = timing.method == EdgeMethod::Envelope && timing.rules.turn_units.is_some();
    let searched = most_scattered(&clear);
    let lattices_hz = lattices_hz(searched, timing.unit_s);
    let lattices_in = |characters: &[&Timed]| -> Vec<Lattice> {
        (lattices_hz.iter().filter_map(|hz| Lattice::fit(characters, 1.0 / (hz * timing.unit_s))))
            // A poor path draws edges to the beats between the tones, which are a lattice too.
            .filter(|one| !timing.rules.path_moves_envelopes() || one.is_usual(timing) && !one.is_beat(timing))
            .filter(|one| one.tick.value > LEAST_OVER_DATING * timing.rules.least_term_units)
            .filter(|one| !by_envelope || one.is_usual(timing) || one.tick.value > LEAST_ODD_BY_ENVELOPE_UNITS)
            .collect()
    };
    let by_scatter = |lattices: &[Lattice], characters: &[&Timed]| {
        let fitting = Vec::from_iter(lattices.iter().filter(|lattice| lattice.explains_scatter(timing, characters)));
        coarsest(&fitting, timing, characters).map(|units| Tick { units, shared_units: None, lead: f64::INFINITY })
    };
    let lattices = lattices_in(&clear);
    // The timer may have been there throughout, or only in the stretch that was searched. The rest then fit a fraction of it.
    let throughout = by_scatter(&lattices, &clear);
    let least_units = throughout.map_or(0.0, |tick| tick.units.value / RIVAL_SHARE);
    let for_a_while = by_scatter(&lattices_in(searched), searched).filter(|tick| tick.units.value > least_units);
    // Edges that hardly scatter lie on any fraction of a locked tick, and only their means show the whole.
    let (scattering, locked) = (for_a_while.or(throughout), by_means(timing, &lattices));
    let is_coarser = |locked: &Tick| {
        scattering.is_none_or(|fine| locked.lead > CLEAR_LEAD && RIVAL_SHARE * locked.units.value > fine.units.value)
    };
    locked.filter(is_coarser).or(scattering)
}

fn by_means(timing: &Timing, lattices: &[Lattice]) -> Option<Tick> {
    let usual = USUAL_TICKS_MS.map(|ms| (ms / 1000.0 / timing.unit_s, 0.0));
    let others = lattices.iter().map(|lattice| (lattice.tick.value, UNUSUAL_PRICE));
    let ticks = Vec::from_iter(usual.into_iter().chain(others).filter(|tick| tick.0 < LONGEST_TICK_UNITS));
    let rhythm =
        [0.0, ALTERNATING_UNITS].into_iter().find_map(|tick_units| clock::measure(timing, tick_units).rhythm)?;
    let (locked, lead) = locked_timer(timing, rhythm, &ticks)?;
    // Some tick fits any few means, so one that no computer uses must lead clearly.
    if lead <= CLEAR_LEAD && usual.iter().all(|(units, _)| (locked.tick_units / units - 1.0).abs() > 0.02) {
        return None;
    }
    Some(Tick { units: Quantity::new(locked.tick_units, 0.0), shared_units: Some(locked.shared_units), lead })
}

/// The characters to search. A timer that is there for only some of the time adds to the scatter then.
fn most_scattered<'a, 'b>(clear: &'a [&'b Timed]) -> &'a [&'b Timed] {
    let scatter = |own: &&[&Timed]| mean(own.iter().flat_map(|one| one.misses()).map(|miss| miss.units.abs()));
    let stretches = clear.windows(MOST_SEARCHED).rev().step_by(MOST_SEARCHED / 2);
    best_by(stretches.chain(clear.chunks(MOST_SEARCHED).take(1)), scatter).unwrap_or_default()
}

fn coarsest(lattices: &[&Lattice], timing: &Timing, clear: &[&Timed]) -> Option<Quantity> {
    // Every whole fraction of the tick fits as well as it does, and other ticks may fit nearly.
    let misfits: Vec<f64> = lattices.iter().map(|lattice| lattice.misfit(clear)).collect();
    let least = extent(misfits.iter().copied()).0;
    let equals = || {
        lattices.iter().zip(&misfits).filter(|(_, misfit)| **misfit <= EQUAL_MISFIT * least).map(|(lattice, _)| lattice)
    };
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
        wrapped(ticks) * self.tick.value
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
        USUAL_TICKS_MS.iter().any(|ms| (tick_ms.value - ms).abs() < CLOCK_TOLERANCE * ms + tick_ms.u95)
    }

    fn is_beat(&self, timing: &Timing) -> bool {
        timing.rules.turn_units.is_some_and(|turn_units| (self.tick.value / turn_units - 1.0).abs() < BEAT_TOLERANCE)
    }

    fn offset_of(&self, point: &Point) -> f64 {
        if point.to_mark { self.rise_offset } else { 0.0 }
    }

    /// Whether the edges that differ from others of their kind lie on the lattice.
    fn explains_scatter(&self, timing: &Timing, characters: &[&Timed]) -> bool {
        let (mut moved, mut moved_rises, mut all, mut moved_characters) = (0.0, 0.0, 0.0, 0);
        let (mut moved_squares, mut missed_squares, mut lattice_squares, mut noise) = (0.0, 0.0, 0.0, 0.0);
        let cells = Cell::all(timing);
        for character in characters {
            let before = moved;
            for miss in character.misses() {
                all += 1.0;
                let cell = cells
                    .iter()
                    .find(|cell| (cell.position, cell.to_mark) == (miss.point.position as f64, miss.point.to_mark));
                let moved_units = cell.map_or(miss.units, |cell| {
                    miss.point.units - character.points[0].units - cell.position - cell.late_units
                });
                if MOVED_TICKS.contains(&(moved_units.abs() / self.tick.value)) {
                    lattice_squares += self
                        .off_units(miss.point.units - character.points[0].units, self.offset_of(miss.point))
                        .powi(2);
                    noise += miss.variance + timing.dating_error.variance(miss.variance);
                    moved_squares += moved_units.powi(2);
                    missed_squares += miss.units.powi(2);
                    moved += 1.0;
                    moved_rises += f64::from(miss.point.to_mark);
                }
            }
            moved_characters += usize::from(moved > before);
        }
        let own_ticks = if moved > MANY_MOVED * all { LOOSE_TICKS } else { CLOSE_TICKS };
        let allowed = NOISE_MARGIN * noise + moved * (own_ticks * self.tick.value).powi(2);
        let is_all_heard = timing.characters.iter().all(|one| matches!(one.hearing, Hearing::Clear | Hearing::Faint));
        let strays = characters.iter().filter(|one| one.standing == Standing::Stray).count();
        let is_one_slip = self.is_usual(timing)
            && self.tick.value < COARSEST_SLIP_UNITS
            && is_all_heard
            && strays <= moved_characters;
        let least_characters = if is_one_slip { 1 } else { LEAST_MOVED_CHARACTERS };
        let is_exact = self.is_usual(timing)
            && lattice_squares < NOISE_MARGIN * noise + moved * (2.0 * CLOSE_TICKS * self.tick.value).powi(2);
        let is_one_way = !is_exact
            && moved >= ENOUGH_FOR_BOTH
            && f64::min(moved_rises, moved - moved_rises) < LEAST_DIRECTION_SHARE * moved;
        // A coarse tick that divides the unit fits every edge that is in its place, and so a few stalls by chance.
        let each_chance = (12.0 * allowed / moved).sqrt() / self.tick.value;
        let is_chance = moved < MANY_MOVED * all
            && each_chance.powi(moved_characters as i32) > NEGLIGIBLE_CHANCE
            && self.tick.value > COARSEST_SLIP_UNITS
            && wrapped(timing.stretch() / self.tick.value).abs() < CLOSE_TICKS;
        moved_characters >= least_characters
            && !is_chance
            && !is_one_way
            && lattice_squares < allowed
            && missed_squares > LEAST_UNEXPLAINED * moved_squares
            && moved_squares > (LEAST_OVER_LATTICE * lattice_squares).max(LEAST_OVER_NOISE * noise)
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::{
        dsp::{gaussian, seeded},
        measure::timing::{
            fit::tests::solved,
            points::tests::{Due, UNIT_S, keyed},
        },
    };

    pub(in crate::measure::timing) fn ticking(tick_s: f64) -> Timing {
        solved(&keyed(1, |due| (((due.time_s + 1e-4) / tick_s).ceil() * tick_s - due.time_s) / UNIT_S))
    }

    #[test]
    fn ticks_are_found_whether_or_not_the_characters_lock_to_them() {
        for tick_ms in [0.9765625, 3.0, 3.3, 4.0, 10.0, 15.625] {
            let found_ms = find(&ticking(tick_ms / 1000.0)).map(|tick| 1000.0 * UNIT_S * tick.units.value);
            assert!(
                found_ms.is_some_and(|found_ms| (found_ms / tick_ms - 1.0).abs() < 0.001),
                "{tick_ms}: {found_ms:?}"
            );
        }
    }

    #[test]
    fn a_timer_is_found_behind_bias_and_where_its_slips_pass_for_speed() {
        for (tick_s, bias_units) in [(0.0033, -0.13), (0.0033, 0.2), (0.01, -0.09), (0.022 / 6.06, 0.037)] {
            let late_units = |due: Due| {
                let wanted_s = due.time_s - bias_units * UNIT_S * f64::from(due.to_mark);
                (((wanted_s + 1e-4) / tick_s).ceil() * tick_s - due.time_s) / UNIT_S
            };
            let found = find(&solved(&keyed(1, late_units))).map(|tick| UNIT_S * tick.units.value / tick_s);
            assert!(found.is_some_and(|ratio| (ratio - 1.0).abs() < 0.005), "{tick_s} {bias_units}: {found:?}");
        }
    }

    #[test]
    fn under_scatter_of_half_a_tick_the_means_tell_a_locked_timer_from_a_worn_position() {
        let (mut random, tick_s) = (seeded(6, 0), 0.0033);
        let mut found_ms = |late_units: &dyn Fn(Due) -> f64| {
            let observed = keyed(8, |due| late_units(due) + 0.05 * gaussian(&mut random));
            find(&solved(&observed)).map(|tick| 1000.0 * UNIT_S * tick.units.value)
        };
        let waiting = |due: Due| (((due.time_s + 1e-4) / tick_s).ceil() * tick_s - due.time_s) / UNIT_S;
        assert!(found_ms(&waiting).is_some_and(|ms| (ms - 3.3).abs() < 0.01));
        assert!((1..=6).all(|worn| found_ms(&|due| 0.1 * f64::from(due.position == worn)).is_none()));
    }

    #[test]
    fn jitter_stalls_a_worn_segment_and_round_or_changing_bias_are_no_tick() {
        let mut random = seeded(5, 0);
        for observed in [
            keyed(2, |_| 0.04 * gaussian(&mut random)),
            keyed(3, |due| f64::from(due.number % 16 == 3 && due.position == 0) * (0.18 + 0.0007 * due.number as f64)),
            keyed(4, |due| 0.0625 * f64::from(due.position == 4)),
            keyed(5, |due| -0.1 * f64::from(due.to_mark)),
            keyed(6, |due| -0.004 * due.time_s * f64::from(due.to_mark)),
            keyed(7, |due| 0.004 * due.time_s * f64::from(!due.to_mark && due.position > 0)),
        ] {
            assert_eq!(find(&solved(&observed)), None);
        }
    }
}
