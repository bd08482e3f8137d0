//! The peaks of distortion, and the line as a printer gets it.
//!
//! Noise scatters every edge, and would inflate any peak. So each edge's random part is shrunk to the keyer's share
//! of it. A stray is not shrunk, and no upper end lies below what a well-heard edge that stands out was read at.
//!
//! With the Wiener gain `g = keyer's variance / (keyer's variance + noise's)`, a random part `r` is taken as `√g · r`.

use super::{
    clock::Clock,
    distortion::{Displaced, Parts, Variance},
    fit::Timing,
    points::{BIAS, END, Point, SPEED, Standing, Timed},
    screen::Stall,
};
use crate::{
    base::quantity::Quantity,
    dsp::stats::{Z95, best_by, extent, median},
    measure::{budget, measurement::EdgeMethod, records::Reach},
    telegraph::selector::LineCharacter,
};
use std::collections::BTreeMap;

/// An edge with more than this many times the usual noise variance was not heard well enough to bound the peak.
const WELL_HEARD: f64 = 4.0;
/// Noise alone puts a few edges this far out in any recording, so a nearer one shows nothing of its own.
const STANDING_OUT_SIGMAS: f64 = 3.5;
/// The peak is the largest of many edges, so each edge's own upper end lies a little further out than usual.
const UPPER_SIGMAS: f64 = 2.5;
/// Where stalls reach this length, one that reads as early may be a longer one of the place before.
const MISPLACING_UNITS: f64 = 0.25;
/// An edge further out than this would be another edge, so no doubt reaches beyond it.
const FURTHEST_UNITS: f64 = 1.0;
/// If one sender in eight had a lone stray, misses that fill this share of a turn would hide one in twenty recordings.
const HIDING_TURNS: f64 = 0.4;
/// A gap this much longer than the period is a pause.
const PAUSE_UNITS: f64 = 0.3;
/// The stop that is assumed after the last character, where none has been measured.
const LAST_STOP_UNITS: f64 = 2.0;

/// How late an edge was sent, in units, with the ends of its interval.
#[derive(Clone, Copy, Default)]
struct Lateness {
    low: f64,
    best: f64,
    high: f64,
}

impl Lateness {
    fn reversed(self) -> Self {
        Self { low: -self.high, best: -self.best, high: -self.low }
    }

    fn max(self, other: Self) -> Self {
        Self { low: self.low.max(other.low), best: self.best.max(other.best), high: self.high.max(other.high) }
    }

    /// From a time after the start edge to a displacement, on a clock whose unit is the true one over `scale`.
    fn against(self, position: usize, scale: f64) -> Self {
        let late = |units: f64| units * scale - position as f64;
        Self { low: late(self.low), best: late(self.best), high: late(self.high) }
    }

    fn percent(self, model_u95: f64) -> Option<Quantity> {
        let (low, high) =
            (self.best - (self.best - self.low).hypot(model_u95), self.best + (self.high - self.best).hypot(model_u95));
        let peak = Quantity::between(low.max(0.0), self.best, high.min(FURTHEST_UNITS.max(self.best + model_u95)))
            .scaled(100.0);
        Quantity::finite(peak.value, peak.u95)
    }
}

#[derive(Default)]
pub(in crate::measure) struct Peaks {
    pub synchronous_pct: Option<Quantity>,
    pub isochronous_pct: Option<Quantity>,
    pub early_pct: Option<Quantity>,
    pub late_pct: Option<Quantity>,
    /// When the edge came that sets the synchronous peak.
    pub worst_edge_s: Option<f64>,
    pub line: Option<SentKeying>,
}

/// The keying in its own units. The nominal unit comes in only at the end, since a reference may be found late.
pub(in crate::measure) struct SentKeying {
    unit_s: f64,
    /// The earliest and the latest time of each position.
    extremes: Vec<(usize, Lateness)>,
    /// What edges that were not measured could be out by.
    unseen: Lateness,
    model_u95: f64,
    speed_u95: f64,
    characters: Vec<LineCharacter>,
}

impl SentKeying {
    /// Each extreme against a clock whose unit is the true one over `scale`.
    fn displacements(&self, scale: f64) -> impl Iterator<Item = Lateness> {
        self.extremes.iter().map(move |&(position, units)| units.against(position, scale))
    }

    fn latest(&self, scale: f64) -> Lateness {
        self.displacements(scale).fold(self.unseen, Lateness::max)
    }

    fn earliest(&self, scale: f64) -> Lateness {
        self.displacements(scale).map(Lateness::reversed).fold(self.unseen, Lateness::max)
    }

    /// The start-stop distortion against a unit of this length.
    pub(in crate::measure) fn peak_pct(&self, against_unit_s: f64) -> Option<Quantity> {
        let either = |scale: f64| self.earliest(scale).max(self.latest(scale));
        at_any_speed(either, self.unit_s / against_unit_s, self.speed_u95).percent(self.model_u95)
    }

    /// The characters as a printer with this unit gets them.
    pub(in crate::measure) fn for_printer(mut self, printer_unit_s: f64) -> Vec<LineCharacter> {
        let scale = self.unit_s / printer_unit_s;
        for character in &mut self.characters {
            character.edges.iter_mut().for_each(|(_, units)| *units *= scale);
            character.next_start_units *= scale;
        }
        self.characters
    }
}

/// An edge as it was sent: true units after its start edge.
struct Sent<'a> {
    edge: &'a Displaced<'a>,
    units: Lateness,
}

fn extremes(sent: &[Sent]) -> Vec<(usize, Lateness)> {
    let mut ends: BTreeMap<usize, [Lateness; 2]> = BTreeMap::new();
    for one in sent {
        let [earliest, latest] = ends.entry(one.edge.position).or_insert([one.units; 2]);
        *earliest = earliest.reversed().max(one.units.reversed()).reversed();
        *latest = latest.max(one.units);
    }
    ends.into_iter().flat_map(|(position, ends)| ends.map(|units| (position, units))).collect()
}

/// A fading path disturbs a few characters far more than the rest, and their own controls show which.
fn local_path_variance(character: &Timed, timing: &Timing) -> f64 {
    if timing.method != EdgeMethod::Phase || !timing.rules.path_moves_envelopes() {
        return 0.0;
    }
    let control_units = |point: &Point| f64::from(point.dated.phases[Reach::Long as usize].control_s) / timing.unit_s;
    let (lowest, highest) = extent(character.points.iter().map(control_units));
    (highest - lowest).powi(2)
}

fn as_sent(edge: &Displaced, timing: &Timing, core: Variance, usual_noise: f64) -> Lateness {
    let (error, random) = (timing.dating_error, edge.random_units);
    let (noise, most_noise) =
        (edge.noise_variance + error.variance(edge.noise_variance), error.most_variance(edge.noise_variance));
    let (low, best, high);
    if edge.is_stray {
        let reach = Z95 * most_noise.sqrt();
        let is_sure = edge.character.standing == Standing::Stray;
        best = if is_sure { random } else { 0.0 };
        (low, high) = ((random - reach).min(best), (random + reach).max(best));
    } else {
        // Shrinking by the root of the keyer's share keeps the spread of the edges; by the share, each one's mean.
        let share = |keyer: f64, noise: f64| keyer / (keyer + noise).max(f64::MIN_POSITIVE);
        let own_noise = edge.noise_variance.max(local_path_variance(edge.character, timing));
        let (least, most) = (share(core.low, most_noise), share(core.high, own_noise));
        best = random * if core.low > 0.0 { share(core.best, noise).sqrt() } else { 0.0 };
        let is_well_heard = own_noise < WELL_HEARD * (usual_noise + error.variance(usual_noise));
        let as_read = if is_well_heard && random.abs() > STANDING_OUT_SIGMAS * noise.max(own_noise).sqrt() {
            random.abs()
        } else {
            0.0
        };
        let outer = (most * random.abs() + UPPER_SIGMAS * (most * noise).min(core.high).sqrt()).max(as_read);
        let inner = least * random.abs() - Z95 * (least * most_noise).sqrt();
        (low, high) =
            if random > 0.0 { (inner.min(best), outer.max(best)) } else { (-outer.max(-best), -inner.min(-best)) };
    }
    let units = |random: f64| (edge.steady_units + random) / timing.stretch();
    Lateness { low: units(low), best: units(best), high: units(high) }
}

/// The doubt in bias and end distortion, which is also the doubt in what all the edges of one kind were read at.
pub(super) fn model_u95(timing: &Timing) -> f64 {
    [BIAS, END].iter().filter_map(|&term| timing.figures[term]).fold(0.0, |most, figure| figure.u95.max(most))
}

/// A peak against the unit times `scale`, widened to hold what it would be at any speed within `speed_u95`.
fn at_any_speed(peak: impl Fn(f64) -> Lateness, scale: f64, speed_u95: f64) -> Lateness {
    let own = peak(scale);
    let (least, most) =
        extent([-1.0, -0.5, 0.5, 1.0].map(|share| peak(scale * (1.0 + share * speed_u95)).best - own.best));
    Lateness {
        low: own.best - (own.best - own.low).hypot(least.min(0.0)),
        best: own.best,
        high: own.best + (own.high - own.best).hypot(most.max(0.0)),
    }
}

/// A phase date hides whole turns, so an edge could be out unseen by as much as its envelope allows, if that is a turn.
/// But it would then miss by part of a turn, and stand out unless the other edges' misses fill much of one.
fn wrapped_units(timing: &Timing) -> f64 {
    let leeways_s = timing.points().map(|point| f64::from(point.dated.envelope.leeway_s[1]));
    let leeway_units = median(leeways_s) / timing.unit_s + timing.rules.path_leeway_units;
    let is_in_doubt = |&turn_units: &f64| timing.method == EdgeMethod::Phase && leeway_units > turn_units;
    let Some(turn_units) = timing.rules.turn_units.filter(is_in_doubt) else { return 0.0 };
    let misses = || {
        timing
            .characters
            .iter()
            .filter(|one| one.is_clear() && one.standing != Standing::Excused)
            .flat_map(Timed::misses)
    };
    let (earliest, latest) = extent(misses().map(|miss| miss.units));
    let stands_out = misses().any(|miss| miss.units.abs() > timing.beyond_chance_units(&miss));
    if stands_out || latest - earliest > HIDING_TURNS * turn_units { leeway_units } else { 0.0 }
}

/// The most that edges which were not measured, or were given the wrong place, could be out by.
fn unseen_units(timing: &Timing, worst_random_units: f64, stalls: &[Stall], unframed: usize) -> f64 {
    let excused_share = timing.excused_share();
    let longest = stalls.iter().fold(0.0, |longest, stall| stall.late_units.abs().max(longest));
    let misplaced = stalls
        .iter()
        .filter(|stall| stall.late_units < 0.0 && longest > MISPLACING_UNITS)
        .fold(0.0, |most, stall| (1.0 + stall.late_units).max(most));
    let (left_out, wrapped) =
        (budget::hidden_edge_units(longest.max(worst_random_units), excused_share), wrapped_units(timing));
    let (hidden, misframed) = (left_out.max(misplaced).max(wrapped), unframed + timing.misframed());
    log::debug!(
        "an edge could be out unseen by {left_out:.2} unit if left out, and by {wrapped:.2} in whole turns; {misframed} characters are misframed"
    );
    if misframed > 0 || excused_share > budget::MOST_EXCUSED_SHARE {
        hidden.max(budget::MISFRAMED_UNITS + longest)
    } else {
        hidden
    }
}

pub(super) struct Inputs<'a> {
    pub timing: &'a Timing,
    pub parts: &'a Parts<'a>,
    pub clock: &'a Clock,
    pub stalls: &'a [Stall],
    /// Characters that the receiver heard, but could not frame.
    pub unframed: usize,
    /// The measured unit.
    pub unit_s: f64,
}

pub(super) fn measure(Inputs { timing, parts, clock, stalls, unframed, unit_s }: Inputs) -> Peaks {
    let usual_noise = median(parts.edges.iter().map(|edge| edge.noise_variance));
    let core = parts.core.unwrap_or(Variance { high: usual_noise, ..Variance::default() });
    let sent: Vec<Sent> =
        parts.edges.iter().map(|edge| Sent { edge, units: as_sent(edge, timing, core, usual_noise) }).collect();
    // Where noise hides the keyer's share, the edge that was read furthest out is the one to look at.
    let size = |one: &&Sent| one.units.against(one.edge.position, 1.0).best.abs() + 1e-3 * one.edge.random_units.abs();
    let counted = sent.iter().filter(|one| one.edge.character.standing != Standing::Doubtful);
    let Some(worst) = best_by(counted, size).map(|one| one.edge) else { return Peaks::default() };
    let worst_random = sent
        .iter()
        .fold(0.0, |worst, one| (one.units.best * timing.stretch() - one.edge.steady_units).abs().max(worst));
    let unseen = Lateness { high: unseen_units(timing, worst_random, stalls, unframed), ..Lateness::default() };
    let (u95, speed_u95) = (model_u95(timing), timing.figures[SPEED].map_or(0.0, |speed| speed.u95));
    let (extremes, characters) = (extremes(&sent), line_characters(timing, &sent, clock));
    let line = SentKeying { unit_s, extremes, unseen, model_u95: u95, speed_u95, characters };
    let early = at_any_speed(|scale| line.earliest(scale), 1.0, speed_u95);
    let late = at_any_speed(|scale| line.latest(scale), 1.0, speed_u95);
    let start_units = worst.character.points[0].units;
    Peaks {
        synchronous_pct: line.peak_pct(unit_s),
        isochronous_pct: clock
            .variance
            .and_then(|variance| isochronous(early, late, core, variance, sent.len()).percent(2.0 * u95)),
        early_pct: early.percent(u95),
        late_pct: late.percent(u95),
        worst_edge_s: Some(
            worst.character.start_s + (start_units + worst.steady_units + worst.random_units) * timing.unit_s,
        ),
        line: Some(line),
    }
}

/// The spread of start-stop displacements, with the clock's own wander added to its random part in quadrature.
fn isochronous(early: Lateness, late: Lateness, core: Variance, clock_variance: Quantity, count: usize) -> Lateness {
    // The range of n Gaussian draws is about this many standard deviations.
    let range = 2.0 * (2.0 * (count.max(2) as f64).ln()).sqrt();
    let spread = |start_stop: f64, own_variance: f64, clock_variance: f64| {
        start_stop + range * ((own_variance + clock_variance.max(0.0)).sqrt() - own_variance.sqrt())
    };
    let clock = if clock_variance.value > clock_variance.u95 { clock_variance.value } else { 0.0 };
    // One late start edge reads early against itself, but only adds its own lateness against a steady clock.
    let sure = early.low.max(late.low).max(early.low + late.low - range * core.high.sqrt());
    Lateness {
        low: if core.low > 0.0 { sure } else { early.low + late.low },
        best: spread(early.best + late.best, core.best, clock),
        high: spread(early.high + late.high, core.high, clock_variance.value + clock_variance.u95),
    }
}

fn line_characters(timing: &Timing, sent: &[Sent], clock: &Clock) -> Vec<LineCharacter> {
    let characters: Vec<&[Sent]> = (sent.chunk_by(|a, b| a.edge.character.number == b.edge.character.number))
        .filter(|own| own[0].edge.character.standing != Standing::Doubtful)
        .collect();
    let stop_position = timing.rules.stop_position as f64;
    let period_units = clock.stop_units.map(|stop| stop.value + stop_position);
    let line_character = |(index, own): (usize, &&[Sent])| {
        let (character, next) = (own[0].edge.character, characters.get(index + 1).map(|next| next[0].edge.character));
        let gap_s =
            next.filter(|next| next.number == character.number + 1).map(|next| next.start_s - character.start_s);
        let gap_units = gap_s.map(|gap_s| gap_s / (timing.unit_s * timing.stretch()));
        let back_to_back = period_units.filter(|period| gap_units.is_none_or(|gap| gap < period + PAUSE_UNITS));
        LineCharacter {
            edges: own.iter().map(|one| (one.edge.position, one.units.best)).collect(),
            next_start_units: back_to_back.or(gap_units).unwrap_or(stop_position + LAST_STOP_UNITS),
        }
    };
    characters.iter().enumerate().map(line_character).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{gaussian, seeded},
        measure::timing::{
            distortion::separate,
            fit::tests::solved,
            points::tests::{UNIT_S, keyed},
        },
    };

    fn peaks(timing: &Timing, unframed: usize) -> Peaks {
        let parts = separate(timing, None, false, 0);
        measure(Inputs { timing, parts: &parts, clock: &Clock::default(), stalls: &[], unframed, unit_s: 1.0 })
    }

    #[test]
    fn the_interval_holds_the_true_peak_whether_noise_or_jitter_is_the_larger() {
        let held = (0..60).filter(|&seed| {
            let (mut random, mut peak, sigma) =
                (seeded(seed, 1), 0.0_f64, [0.0, 0.001, 0.003, 0.03][seed as usize % 4]);
            let timing = solved(&keyed(seed, |due| {
                let late = if due.position == 0 { 0.0 } else { sigma * gaussian(&mut random) };
                peak = peak.max(late.abs());
                late
            }));
            let found = peaks(&timing, 0).synchronous_pct.unwrap();
            (found.value - 100.0 * peak).abs() < found.u95 && found.u95 < 2.0
        });
        assert!(held.count() >= 56);
    }

    #[test]
    fn one_stray_sets_the_peak_and_a_character_that_would_not_frame_leaves_it_open() {
        let timing = solved(&keyed(1, |due| 0.2 * f64::from(due.number == 70 && due.position == 0)));
        let found = peaks(&timing, 0);
        assert!((found.early_pct.unwrap().value - 20.0).abs() < 1.0 && found.late_pct.unwrap().value < 0.5);
        assert!((70.0..71.0).contains(&(found.worst_edge_s.unwrap() / (7.5 * UNIT_S))));
        let open = peaks(&timing, 1).synchronous_pct.unwrap();
        assert!(open.value + open.u95 >= 50.0 && open.value - open.u95 > 18.0);
    }
}
