//! Dates edges by phase where the keying proves phase-continuous, and finds how far those dates can be trusted.
//!
//! A phase date repeats every 1/shift, which is one *turn* here. This is integer ambiguity resolution: the coarse
//! envelope dates and the model choose the turn, and the phase gives the fraction.

use super::{
    fit::{DatingError, STRAY_SIGMAS, Timing},
    leeway::{EnvelopeGap, is_surely_out, nearest_to_model},
    points::{BIAS, END, MOST_TERMS, Point, SPEED, Standing, Timed},
};
use crate::{
    dsp::{
        Complex64,
        stats::{best_by, mean, median, quantile},
        turn, wrapped,
    },
    measure::{budget, measurement::EdgeMethod, records::Reach},
};
use std::f64::consts::TAU;

/// How well phase dates must agree with each other, as the mean cosine between two edges of a character, to be used.
/// At this value a date slips a whole turn once in 100,000 edges. Below the second, the phase surely jumps.
const LEAST_COHERENCE: f64 = 0.6;
const MOST_INCOHERENCE: f64 = 0.3;
/// Following the envelopes always gains a little coherence by chance, so it must gain more than this.
const GUIDING_COST: f64 = 0.03;
/// Dates that agree this nearly as well without regard to the edges are those of two free oscillators.
const FREE_SHARE: f64 = 0.85;
/// The mean cosine of the jump at an edge: above the first it is none, and below the second it is real.
const JOINED: f64 = 0.85;
const UNJOINED: f64 = 0.5;
/// Above this, the tones nearly agree at every edge, which draws each envelope date towards where they do.
const NEARLY_JOINED: f64 = 0.3;
/// Envelope dates noisier than this, in turns, cannot show that the phase jumps.
const MOST_NOISE_TURNS: f64 = 0.08;
/// The turn cannot be chosen with a bias that is less sure than this.
const MOST_BIAS_TURNS: f64 = 0.3;
const LEAST_EDGES: usize = 30;
/// The two methods agree within this many times the envelope's interval, and this much for each of these terms.
const AGREEING_U95S: f64 = 2.5;
const AGREEING_UNITS: [(usize, f64); 3] = [(SPEED, 0.002), (BIAS, 0.01), (END, 0.01)];
/// Each transition time of this length allows as much again, since unequal tones move the middle of a slow one.
const AGREEING_TRANSITION_UNITS: f64 = 0.15;
/// An envelope overrules the model's choice of turn only by this margin beyond its own leeway.
const OVERRULING_TURNS: f64 = 0.15;
/// A ratio of variances that is within this, and three standard errors, of what noise would give is put down to noise.
const NOISE_MODEL_DOUBT: f64 = 0.15;
/// One wild control counts for no more than this many times the usual one.
const MOST_CONTROL_RATIO: f64 = 60.0;
/// Strays must lie this many times as far out as the furthest control.
const TAIL_MARGIN: f64 = 1.3;
/// A moving carrier gives the short dates about this share of the variance by which the long ones differ from them.
const SHORT_SHARE: f64 = 0.15;
/// Where the dating's own error exceeds the noise, the short dates are tried too.
const LEAST_ERROR_FOR_SHORT: f64 = 1.0;
/// Long and short dates are compared by this quantile of their misses.
const SPREAD_QUANTILE: f64 = 0.7;

/// What is known of the signal beside its edges.
#[derive(Clone, Copy)]
pub(super) struct Signal {
    pub turn_units: f64,
    /// How far a jump in phase can move an edge's date.
    pub click_s: f64,
    /// How far a fitted response may draw it with that jump.
    pub drawn_turns: f64,
    pub transition_units: f64,
    /// A filter or an echo moves the envelopes more than the phases.
    pub path_misleads_envelopes: bool,
}

pub(super) struct Chosen {
    pub timing: Timing,
    pub phase_continuous: Option<bool>,
}

/// The better of a solved envelope timing and the same edges dated by phase.
pub(super) fn choose(mut envelope: Timing, signal: Signal) -> Chosen {
    let Some(bias) = envelope.figures[BIAS] else { return Chosen { timing: envelope, phase_continuous: None } };
    let (unit_s, turn_units) = (envelope.unit_s, signal.turn_units);
    let scatters = [0.0].into_iter().chain(Some(envelope.scatter).filter(|&scatter| scatter > 0.0));
    let guides = scatters.map(|scatter| Guide::new(&envelope, turn_units, scatter));
    let Some(guide) = best_by(guides, |guide| guide.coherence - GUIDING_COST * f64::from(guide.scatter > 0.0)) else {
        return Chosen { timing: envelope, phase_continuous: None };
    };
    // Two free oscillators agree in phase at fixed times, whatever the edges do. When the shift is a multiple of the
    // rate, that looks like perfect timing; then only the envelopes can tell.
    let unguided = envelope.fitted().map(|one| one.points.iter().map(|point| long_units(point, unit_s) / turn_units));
    let is_free =
        coherence(unguided) > FREE_SHARE * guide.coherence && keeps_phase_between_characters(&envelope, turn_units);
    let joins = mean(envelope.points().map(|point| turn((long_units(point, unit_s) - point.units) / turn_units).re));
    let noise_units =
        median(envelope.points().map(|point| point.variance + envelope.scatter.min(point.variance))).sqrt();
    let has_enough = envelope.points().count() >= LEAST_EDGES;
    let is_coherent = guide.coherence > LEAST_COHERENCE;
    let jumps = guide.coherence < MOST_INCOHERENCE || is_free && joins < UNJOINED;
    let phase_continuous = match () {
        _ if !has_enough => None,
        _ if is_coherent && (!is_free || joins > JOINED) => Some(true),
        _ if jumps && noise_units < MOST_NOISE_TURNS * turn_units && !signal.path_misleads_envelopes => Some(false),
        _ => None,
    };
    if joins < JOINED {
        let locked = locked_share(&envelope, turn_units);
        envelope.widen(locked.max(budget::LEAST_LOCKED_SHARE) * signal.click_s / unit_s);
        envelope.widen(locked * signal.drawn_turns * turn_units);
    }
    if is_free && joins > NEARLY_JOINED {
        envelope.widen(budget::DRAWN_SIGMAS * median(envelope.points().map(|point| point.variance)).sqrt());
    }
    if !is_coherent || is_free || !has_enough || bias.u95 > MOST_BIAS_TURNS * turn_units {
        return Chosen { timing: envelope, phase_continuous };
    }
    let phase = guide.best_timing(&envelope);
    let agrees = |&(term, slack): &(usize, f64)| {
        let both = envelope.figures[term].zip(phase.figures[term]);
        both.is_none_or(|(coarse, fine)| {
            (coarse.value - fine.value).abs()
                < AGREEING_U95S * coarse.u95 + slack * (1.0 + signal.transition_units / AGREEING_TRANSITION_UNITS)
        })
    };
    if phase.figures[BIAS].is_some() && (signal.path_misleads_envelopes || AGREEING_UNITS.iter().all(agrees)) {
        return Chosen { timing: phase, phase_continuous: Some(true) };
    }
    // One of the two is misled. The envelope is what a printer's demodulator hears, but its interval must hold both.
    for term in 0..MOST_TERMS {
        let both = envelope.figures[term].zip(phase.figures[term]);
        envelope.widen_term(term, both.map_or(0.0, |(coarse, fine)| fine.value - coarse.value));
    }
    Chosen { timing: envelope, phase_continuous }
}

/// Notes how the tones stand at each edge's place. Its own date would not do, since the jump would then follow every miss.
pub(super) fn note_jumps(envelope: &mut Timing, turn_units: f64) {
    let (values, unit_s) = ([SPEED, BIAS, END].map(|term| (term, envelope.value(term))), envelope.unit_s);
    let due_units = |point: &Point| {
        values.iter().fold(point.position as f64, |units, &(term, value)| units + value * point.term(term, 0))
    };
    for character in &mut envelope.characters {
        let start_units = mean(character.points.iter().map(|point| point.units - due_units(point)));
        for point in &mut character.points {
            point.jump = turn((long_units(point, unit_s) - start_units - due_units(point)) / turn_units);
        }
    }
}

fn long_units(point: &Point, unit_s: f64) -> f64 {
    f64::from(point.dated.phases[Reach::Long as usize].time_s) / unit_s
}

/// The mean cosine between two angles of one character, each given in turns: `Σ (|Σ e^iθ|² − n) / Σ n(n − 1)`.
fn coherence(characters: impl Iterator<Item = impl ExactSizeIterator<Item = f64>>) -> f64 {
    let (mut sum, mut pairs) = (0.0, 1e-9);
    for turns in characters {
        let count = turns.len() as f64;
        sum += turns.map(turn).sum::<Complex64>().norm_sqr() - count;
        pairs += count * (count - 1.0);
    }
    sum / pairs
}

/// Whether the tones agree at the same times from one character to the next, as free oscillators must. One oscillator
/// does that only if the characters' period is a whole number of turns.
fn keeps_phase_between_characters(envelope: &Timing, turn_units: f64) -> bool {
    let (fitted, unit_s) = (envelope.fitted(), envelope.unit_s);
    let turns = |one: &Timed| (one.start_s / unit_s + long_units(&one.points[0], unit_s)) / turn_units;
    let pairs = fitted.clone().zip(fitted.skip(1)).filter(|(one, next)| next.number == one.number + 1);
    let advances: Vec<f64> = pairs.map(|(one, next)| turn(turns(next) - turns(one)).re).collect();
    advances.len() < LEAST_EDGES / 4 || mean(advances) > UNJOINED
}

/// A jump in phase moves an envelope date by up to a fraction of a cycle. That averages out, unless the tones stand
/// in the same phases at every start edge, as two free oscillators do at some rates. This is the share that remains.
fn locked_share(envelope: &Timing, turn_units: f64) -> f64 {
    let jump = |one: &Timed| turn((long_units(&one.points[0], envelope.unit_s) - one.points[0].units) / turn_units);
    let jumps: Vec<Complex64> = envelope.fitted().map(jump).collect();
    let count = jumps.len() as f64;
    // Two or three phases in turn do not average out either. Chance alone gives a resultant of up to 2/√n.
    let locked = |order: i32| {
        let resultant = jumps.iter().map(|jump| jump.powi(order)).sum::<Complex64>().norm() / count;
        (resultant - 2.0 / count.sqrt()).max(0.0) / f64::from(order)
    };
    (1..=3).map(locked).sum::<f64>().min(1.0)
}

/// For each edge, the time nearest to which its phase date is taken.
struct Guide {
    turn_units: f64,
    /// How far real edges are thought to stray from the model, which is how far the envelopes are followed.
    scatter: f64,
    places_units: Vec<Vec<f64>>,
    coherence: f64,
}

impl Guide {
    fn new(envelope: &Timing, turn_units: f64, scatter: f64) -> Self {
        let weight = envelope.weigher();
        let places = |character: &Timed| {
            let weighted = character.points.iter().map(|point| (point.start_units(), weight(point)));
            let start_units = weighted.collect::<crate::dsp::stats::Weighted>().mean().unwrap_or(0.0);
            let place = |point: &Point| match character.standing {
                Standing::Stray if is_surely_out(character, envelope) => point.units,
                _ => {
                    start_units
                        + point.due_units
                        + (point.start_units() - start_units) * scatter / (scatter + point.variance)
                }
            };
            character.points.iter().map(place).collect()
        };
        let mut guide = Self {
            turn_units,
            scatter,
            places_units: envelope.characters.iter().map(places).collect(),
            coherence: 0.0,
        };
        let fitted = envelope.characters.iter().enumerate().filter(|(_, one)| one.standing == Standing::Fitted);
        guide.coherence =
            coherence(fitted.map(|(index, one)| guide.turns_off(index, one, Reach::Long, envelope.unit_s)));
        guide
    }

    fn turns_off(
        &self,
        index: usize,
        character: &Timed,
        reach: Reach,
        unit_s: f64,
    ) -> impl ExactSizeIterator<Item = f64> {
        let pairs = character.points.iter().zip(&self.places_units[index]);
        pairs.map(move |(point, place)| {
            (f64::from(point.dated.phases[reach as usize].time_s) / unit_s - place) / self.turn_units
        })
    }

    /// The long dates, or the short ones where a moving carrier or path makes those the better.
    fn best_timing(&self, envelope: &Timing) -> Timing {
        let long = self.timing(envelope, Reach::Long);
        if long.dating_error.noise_multiple < LEAST_ERROR_FOR_SHORT {
            return long;
        }
        let spread = |timing: &Timing| {
            let clear = timing.characters.iter().filter(|one| one.is_clear());
            quantile(clear.flat_map(Timed::misses).map(|miss| miss.units.abs()), SPREAD_QUANTILE)
        };
        let short = self.timing(envelope, Reach::Short);
        if spread(&short) < spread(&long) { short } else { long }
    }

    fn timing(&self, envelope: &Timing, reach: Reach) -> Timing {
        let mut phase = Timing { method: EdgeMethod::Phase, allowances: [0.0; MOST_TERMS], ..envelope.clone() };
        let unit_s = envelope.unit_s;
        for (index, character) in phase.characters.iter_mut().enumerate() {
            // A path delays the tones unequally, which moves all of a character's phase dates alike.
            let turns_off: Vec<f64> = self.turns_off(index, character, reach, unit_s).collect();
            let common = turns_off.iter().copied().map(turn).sum::<Complex64>().arg() / TAU;
            let nearest_model = nearest_to_model(character);
            for ((point, turns), place) in character.points.iter_mut().zip(turns_off).zip(&self.places_units[index]) {
                let date = point.dated.phases[reach as usize];
                point.units = place + (common + wrapped(turns - common)) * self.turn_units;
                point.variance = f64::from(date.variance) / (unit_s * unit_s);
                point.covariance = f64::from(date.covariance) / (unit_s * unit_s);
            }
            self.heed_envelopes(character, nearest_model, envelope);
        }
        phase.scatter = self.scatter;
        phase.rules.least_term_units = budget::LEAST_TERM_UNITS_BY_PHASE;
        phase.dating_error = DatingError { variance: left_by_carrier(envelope), ..self.dating_error(&phase, reach) };
        phase.solve();
        phase
    }

    /// Moves a date by whole turns where its envelope rules it out, counting from the edge `reference`.
    fn heed_envelopes(&self, character: &mut Timed, reference: usize, timing: &Timing) {
        let reference = character.points[reference];
        for point in &mut character.points {
            let gap = EnvelopeGap::between(point, &reference, timing);
            if gap.units.abs() > gap.leeway_units + OVERRULING_TURNS * self.turn_units {
                point.units -= (gap.units / self.turn_units).round() * self.turn_units;
            }
        }
    }

    /// The controls show what the path does to the dates. What the long dates differ by from the short ones, beyond
    /// what their controls do, shows what a carrier that still moves does to them.
    fn dating_error(&self, phase: &Timing, reach: Reach) -> DatingError {
        let (mut controls, mut disagreements, mut control_disagreements) = (Vec::new(), Vec::new(), Vec::new());
        for character in phase.characters.iter().filter(|one| one.is_clear() && one.is_sampled) {
            let start = character.points[0].dated.phases;
            for miss in character.misses() {
                let since_start = |reach: usize| {
                    let own = miss.point.dated.phases[reach];
                    [own.time_s - start[reach].time_s, own.control_s - start[reach].control_s]
                        .map(|s| f64::from(s) / phase.unit_s)
                };
                let ([long, long_control], [short, short_control]) = (since_start(0), since_start(1));
                let variance = miss.variance.max(f64::MIN_POSITIVE);
                let control = if reach == Reach::Long { long_control } else { short_control };
                controls.push(control.powi(2) / variance);
                disagreements.push((wrapped((long - short) / self.turn_units) * self.turn_units).powi(2) / variance);
                control_disagreements.push((long_control - short_control).powi(2) / variance);
            }
        }
        let [by_path, disagreement, expected] = [&controls, &disagreements, &control_disagreements].map(|ratios| {
            let most = MOST_CONTROL_RATIO * median(ratios.iter().copied());
            mean(ratios.iter().map(|ratio| ratio.min(most)))
        });
        // On a path that is known to be poor, no excess is put down to chance.
        let by_chance = NOISE_MODEL_DOUBT + 3.0 * (4.0 / controls.len().max(1) as f64).sqrt();
        let allowed = 1.0 + if phase.rules.path_moves_envelopes() { 0.0 } else { by_chance };
        let by_carrier = (disagreement - allowed * expected) * if reach == Reach::Long { 1.0 } else { SHORT_SHARE };
        let noise_multiple = (by_path - allowed).max(0.0) + by_carrier.max(0.0);
        let error = DatingError { noise_multiple, ..DatingError::default() };
        let furthest = (controls.iter().fold(0.0, |most, &ratio| ratio.max(most)) / error.most_variance(1.0)).sqrt();
        DatingError { stray_sigmas: STRAY_SIGMAS.max(TAIL_MARGIN * furthest), ..error }
    }
}

/// The variance that taking out chirp and wander leaves in a miss. A chirp starts at each edge's rough date, and passes
/// on that date's error; an error in the carrier's track turns the phase over the runs beside the edge.
fn left_by_carrier(envelope: &Timing) -> f64 {
    let rough_variance = median(envelope.fitted().flat_map(Timed::misses).map(|miss| miss.variance));
    let by_chirp = envelope.rules.chirp_share.powi(2) * (rough_variance + budget::ROUGH_DATE_UNITS.powi(2));
    by_chirp + (budget::TRACK_LEVER_UNITS * envelope.rules.track_share).powi(2)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{gaussian, seeded},
        measure::{
            records::{Observed, PhaseDate},
            timing::{
                fit::tests::solved,
                points::tests::{NOISE_UNITS, UNIT_S, keyed},
            },
        },
    };
    use rand::RngExt;

    const SHIFT_HZ: f64 = 850.0;
    const SIGNAL: Signal = Signal {
        turn_units: 1.0 / (SHIFT_HZ * UNIT_S),
        click_s: 1e-4,
        drawn_turns: 0.0,
        transition_units: 0.0,
        path_misleads_envelopes: false,
    };

    /// Gives each edge a phase date at some turn from its envelope's. `path_sigmas` disturbs date and control alike.
    fn with_phases(mut observed: Vec<Observed>, is_continuous: bool, path_sigmas: f64) -> Vec<Observed> {
        let (mut random, sigma_s) = (seeded(9, 0), NOISE_UNITS * UNIT_S);
        for dated in observed.iter_mut().flat_map(|one| &mut one.edges) {
            let turns = if is_continuous { random.random_range(-3..3).into() } else { random.random::<f64>() };
            let time_s =
                dated.envelope.time_s + (turns / SHIFT_HZ + path_sigmas * sigma_s * gaussian(&mut random)) as f32;
            let control_s = (path_sigmas.hypot(1.0) * sigma_s * gaussian(&mut random)) as f32;
            dated.phases =
                [PhaseDate { time_s, control_s, variance: dated.envelope.variance, ..PhaseDate::default() }; 2];
        }
        observed
    }

    #[test]
    fn a_stall_of_several_turns_is_not_wrapped_away() {
        let observed = with_phases(keyed(1, |due| 0.27 * f64::from(due.number == 50 && due.position == 0)), true, 0.0);
        let Chosen { timing, phase_continuous } = choose(solved(&observed), SIGNAL);
        assert_eq!((timing.method, phase_continuous), (EdgeMethod::Phase, Some(true)));
        assert!(timing.characters[50].misses().all(|miss| (miss.units + 0.27).abs() < 0.01));
        assert_eq!(timing.dating_error.noise_multiple, 0.0);
    }

    #[test]
    fn what_the_controls_show_is_not_charged_to_the_keyer() {
        let timing = choose(solved(&with_phases(keyed(2, |_| 0.0), true, 2.0)), SIGNAL).timing;
        assert!((2.7..4.7).contains(&timing.dating_error.noise_multiple), "{:?}", timing.dating_error);
    }

    #[test]
    fn phases_that_jump_leave_the_envelopes_in_charge() {
        let Chosen { timing, phase_continuous } = choose(solved(&with_phases(keyed(3, |_| 0.0), false, 0.0)), SIGNAL);
        assert_eq!((timing.method, phase_continuous), (EdgeMethod::Envelope, Some(false)));
    }
}
