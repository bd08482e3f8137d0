//! Observes a burst closely: the frequency and level of each run, the noise within runs, and the time of each edge.
//!
//! A run is the time between two edges. Only its interior is trusted, clear of the transitions at both ends.

use super::{
    dating::{Mixed, Side, Transitions},
    ledger::{Dated, Observed},
};
use crate::{
    dsp::{Complex64, baseband::Baseband, stats::mean, turn},
    receive::burst::Burst,
    telegraph::format::{Character, SignalFormat, edges},
};
use std::{f64::consts::TAU, ops::Range};

/// The band that is observed, in multiples of the rate beyond each tone. It passes a transition of 5 % of a unit.
pub(super) const FLAT_BAUDS: f64 = 8.0;
/// A transition's 10 to 90 % time over its area; straight and raised-cosine ramps agree on this within 2 %.
pub(super) const RISE_PER_AREA: f64 = 3.22;
/// Longer runs are read in pieces, so that fading and drift do not blur them.
const LONGEST_PIECE_UNITS: f64 = 8.0;
/// The second, cautious reading of frequency keeps this much further from the edges.
const CAUTION_UNITS: f64 = 0.15;
/// A run this far below its tone's usual power is deep in a fade.
const FADED: f64 = 0.1;
const LEAST_CONFIDENCE: f32 = 0.8;

/// An edge of the burst, and the run that follows it.
#[derive(Clone, Copy)]
struct Edge {
    character: usize,
    position: usize,
    to_mark: bool,
    /// Where the receiver's format puts it.
    due_s: f64,
    time_s: f64,
    variance: f64,
    /// The carrier may be gone after this.
    sure_until_s: f64,
}

struct Observer<'a> {
    burst: &'a Burst,
    unit_s: f64,
    mixed: Mixed<'a>,
    edges: Vec<Edge>,
    guard_s: f64,
    transitions: Transitions,
    noise_density: f64,
}

/// `baseband` has had the burst's drift taken out, and is flat to `flat_hz` beyond the tones, and has these `skews`.
pub(super) fn observe(baseband: &Baseband, flat_hz: f64, skews: [f64; 2], burst: &Burst) -> Vec<Observed> {
    let (format, unit_s) = (&burst.format, burst.format.unit_s());
    let of_character = |(character, found): (usize, &Character)| {
        let (start_s, sure_until_s) =
            (found.start_s, found.start_s + (format.stop_position() as f64 + format.stop_units.min(1.0)) * unit_s);
        edges(found.code, format.elements).map(move |(position, to_mark)| {
            let due_s = start_s + format.edge_units(position, to_mark) * unit_s;
            Edge { character, position, to_mark, due_s, time_s: due_s, variance: 0.0, sure_until_s }
        })
    };
    let mut observer = Observer {
        burst,
        unit_s,
        mixed: Mixed::new(baseband, format.tones_hz()),
        edges: burst.characters.iter().enumerate().flat_map(of_character).collect(),
        guard_s: 0.15 * unit_s,
        transitions: Transitions { slow_s: 0.1 * unit_s, ..Transitions::default() },
        noise_density: burst.power / burst.clarity * unit_s,
    };
    observer.date_by_envelope(false);
    let first = observer.read_runs();
    observer.noise_density = ratio(first.iter().map(|one| one.noise)).unwrap_or(observer.noise_density);
    observer.mixed = Mixed::new(baseband, observer.tones_hz(&first));
    observer.learn_transitions(&first, flat_hz, skews);
    // Slow transitions and stray edges spoil the first look at the runs, so those get another.
    let strays = observer.edges.iter().filter(|edge| (edge.time_s - edge.due_s).abs() > 0.12 * unit_s).count();
    if observer.guard_s > 0.17 * unit_s || 50 * strays > observer.edges.len() {
        observer.date_by_envelope(false);
        observer.mixed = Mixed::new(baseband, observer.tones_hz(&observer.read_runs()));
    }
    observer.date_by_envelope(true);
    observer.finish(observer.read_runs())
}

/// How far a jump in phase can move an edge's date: a real tone's switching is defined only to part of a cycle.
pub(super) fn click_s(format: &SignalFormat) -> f64 {
    0.25 / format.centre_hz().abs().clamp(500.0, 2500.0)
}

fn ratio(parts: impl Iterator<Item = (f32, f32)>) -> Option<f64> {
    let (above, below) = parts.fold((0.0, 0.0), |sum, part| (sum.0 + f64::from(part.0), sum.1 + f64::from(part.1)));
    (below > 0.0).then(|| above / below)
}

impl Observer<'_> {
    /// Space and mark, over all the runs.
    fn tones_hz(&self, observed: &[Observed]) -> [f64; 2] {
        [0, 1].map(|tone| {
            let sums = observed
                .iter()
                .map(|one| one.tones[tone].frequency[0])
                .fold((0.0, 0.0), |sum, part| (sum.0 + part.0, sum.1 + part.1));
            if sums.1 > 0.0 { sums.0 / sums.1 } else { self.mixed.tones_hz[tone] }
        })
    }

    /// Sets how far runs keep from their edges, and how edges are to be dated.
    fn learn_transitions(&mut self, observed: &[Observed], flat_hz: f64, skews: [f64; 2]) {
        let (format, noise_s) = (&self.burst.format, self.noise_density / self.burst.power);
        // The error that noise gives the date of a phase-continuous edge, which is the hardest kind.
        let sigma_s = (3.0 * noise_s / (TAU * format.shift_hz()).powi(2)).cbrt().max(2.0 * noise_s);
        let rise_s = RISE_PER_AREA
            * [0, 1]
                .map(|kind| ratio(observed.iter().map(|one| one.rounding[kind])).unwrap_or(0.0))
                .into_iter()
                .fold(0.0, f64::max);
        // Our band's ringing matters only where the noise is low.
        let ringing_s = ((0.25 * (self.unit_s / noise_s).log10()).clamp(0.35, 0.9) / flat_hz)
            .min(0.15 * self.unit_s)
            .max(0.35 / flat_hz);
        self.guard_s = (0.85 * rise_s).max(ringing_s + 1.5 * sigma_s).min(0.4 * format.core_units().1 * self.unit_s);
        let slow_s = (rise_s - 0.5 / flat_hz - 2.0 * sigma_s).max(0.0);
        let joins = mean((0..self.edges.len()).step_by(3).map(|index| self.join(index)));
        self.transitions = Transitions {
            // Our band skews only transitions that are sharper than it is.
            skews: skews.map(|skew| skew * (0.5 / (flat_hz * rise_s).max(0.5)).powi(2)),
            slow_s,
            glide: slow_s > 0.3 / flat_hz && self.power_at_edges(flat_hz) > 0.85,
            click_variance: (1.0 - joins).min(1.0) * (0.4 * click_s(format)).powi(2),
        };
    }

    /// The run that follows an edge, for as long as the carrier is surely there.
    fn run_s(&self, index: usize) -> Range<f64> {
        let edge = &self.edges[index];
        let next_s = self
            .edges
            .get(index + 1)
            .map(|next| next.time_s)
            .filter(|&next_s| next_s < edge.sure_until_s + 2.0 * self.unit_s);
        edge.time_s..next_s.unwrap_or(edge.sure_until_s).max(edge.time_s)
    }

    /// The tones just before and just after an edge.
    fn sides(&self, index: usize) -> [Side; 2] {
        let (edge, reach_s) = (&self.edges[index], 3.0 * self.unit_s);
        let since_s = index.checked_sub(1).map_or(f64::MIN, |before| self.edges[before].time_s);
        // After a pause, only the last unit is sure to hold a carrier, if any does.
        let paused = index == 0 || self.run_s(index - 1).end < edge.time_s;
        let before_s = since_s.max(edge.time_s - if paused { 1.3 * self.unit_s } else { reach_s })..edge.time_s;
        let after_s = edge.time_s..self.run_s(index).end.min(edge.time_s + reach_s);
        [(before_s, !edge.to_mark), (after_s, edge.to_mark)]
            .map(|(span_s, mark)| self.mixed.side(usize::from(mark), inside(span_s, self.guard_s)))
    }

    /// The power at the middle of transitions over that beside them: one for a glide, a half for a cross-fade.
    fn power_at_edges(&self, flat_hz: f64) -> f64 {
        let noise = self.noise_density * (self.burst.format.shift_hz() + 2.75 * flat_hz);
        let beside = |index: usize| self.sides(index).map(|side| side.level.norm()).iter().product::<f64>();
        mean(self.edges.iter().map(|edge| self.mixed.power_at(edge.time_s) - noise))
            / mean((0..self.edges.len()).map(beside))
    }

    /// The cosine of the jump in phase at an edge.
    fn join(&self, index: usize) -> f64 {
        let time_s = self.edges[index].time_s;
        turn((self.mixed.phase_date(&self.sides(index), time_s, 0.0).0 - time_s) * self.burst.format.shift_hz()).re
    }

    fn date_by_envelope(&mut self, finely: bool) {
        let date = |index: usize| {
            let edge = &self.edges[index];
            // The search reaches half a unit either way, but keeps clear of the neighbouring edges.
            let room_s = |other: Option<&Edge>| other.map_or(f64::MAX, |other| 0.8 * (other.time_s - edge.due_s).abs());
            let reach_s = room_s(self.edges.get(index.wrapping_sub(1)))
                .min(room_s(self.edges.get(index + 1)))
                .clamp(0.15 * self.unit_s, 0.5 * self.unit_s);
            let moved = (edge.time_s - edge.due_s).abs() > 0.5 * reach_s && edge.variance.sqrt() < 0.1 * reach_s;
            let centre_s = if moved { edge.time_s } else { edge.due_s };
            self.mixed.change_point(
                &self.sides(index),
                centre_s - reach_s..centre_s + reach_s,
                self.noise_density,
                &self.transitions,
                finely,
            )
        };
        let dates: Vec<(f64, f64)> = (0..self.edges.len()).map(date).collect();
        self.edges.iter_mut().zip(dates).for_each(|(edge, date)| (edge.time_s, edge.variance) = date);
        // The receiver's start was only near; the character's other edges move with it.
        for edges in self.edges.chunk_by_mut(|a, b| a.character == b.character) {
            let late_s = mean(edges.iter().map(|edge| edge.time_s - edge.due_s));
            edges.iter_mut().for_each(|edge| edge.due_s += late_s);
        }
    }

    /// Frequency, level and noise from every run, and the shape of every transition.
    fn read_runs(&self) -> Vec<Observed> {
        let mut observed: Vec<Observed> = self
            .burst
            .characters
            .iter()
            .map(|found| Observed { start_s: found.start_s, ..Observed::default() })
            .collect();
        let length_s = |span_s: &Range<f64>| span_s.end - span_s.start;
        let cautious_s = self.guard_s + CAUTION_UNITS * self.unit_s;
        // Noise is best read far from edges, in long runs, where the pattern has them.
        let long_runs = (0..self.edges.len()).filter(|&index| length_s(&self.run_s(index)) > 1.8 * self.unit_s).count();
        let shortest_probed_s = if 2 * long_runs >= observed.len() { 1.8 } else { 0.7 } * self.unit_s;
        for (index, edge) in self.edges.iter().enumerate() {
            let (run_s, tone, one) = (self.run_s(index), usize::from(edge.to_mark), &mut observed[edge.character]);
            for (reading, guard_s) in [self.guard_s, cautious_s].into_iter().enumerate() {
                let inside_s = run_s.start + guard_s..run_s.end - guard_s;
                let pieces = (length_s(&inside_s) / (LONGEST_PIECE_UNITS * self.unit_s)).ceil().max(0.0);
                for piece in 0..pieces as usize {
                    let at_s = |piece: usize| inside_s.start + length_s(&inside_s) * piece as f64 / pieces;
                    let Some(line) = self.mixed.line(tone, at_s(piece)..at_s(piece + 1)) else { continue };
                    let power = line.level.norm_sqr() - self.noise_density / line.length_s;
                    let (weight, sums) = (line.length_s.powi(3), &mut one.tones[tone]);
                    sums.frequency[reading].0 +=
                        weight * (power * self.mixed.tones_hz[tone] + (line.slope * line.level.conj()).im / TAU);
                    sums.frequency[reading].1 += weight * power;
                    if reading == 0 {
                        let share_s = length_s(&run_s) / pieces;
                        sums.energy = (sums.energy.0 + (power * share_s) as f32, sums.energy.1 + share_s as f32);
                    } else if length_s(&run_s) > shortest_probed_s {
                        one.noise = (one.noise.0 + self.mixed.noise_density(&line) as f32, one.noise.1 + 1.0);
                    }
                }
            }
            let sides = self.sides(index);
            let [before, after] = sides.map(|side| side.level.norm_sqr());
            if index > 0 && before.min(after) > 0.02 * before.max(after) {
                let reach_s = 0.45 * length_s(&run_s).min(edge.time_s - self.edges[index - 1].time_s).min(self.unit_s);
                for (sums, area_s) in one.rounding.iter_mut().zip(self.mixed.rounding(&sides, edge.time_s, reach_s)) {
                    *sums = (sums.0 + (area_s * before.min(after)) as f32, sums.1 + before.min(after) as f32);
                }
            }
        }
        observed
    }

    /// Dates edges by phase, judges each character, and puts the drift back into its frequencies.
    fn finish(&self, mut observed: Vec<Observed>) -> Vec<Observed> {
        let sides: Vec<[Side; 2]> = (0..self.edges.len()).map(|index| self.sides(index)).collect();
        let usual = [0, 1].map(|tone| {
            mean(sides.iter().filter(|sides| sides[1].tone == tone).map(|sides| sides[1].level.norm_sqr()))
        });
        // The last reading of the tones is the best, and moves each phase date a little.
        let tones_hz = self.tones_hz(&observed);
        let moves_s = |levers: [f64; 2]| {
            (0..2).map(|tone| levers[tone] * (tones_hz[tone] - self.mixed.tones_hz[tone])).sum::<f64>()
        };
        let mut index = 0;
        for ((one, edges), found) in
            observed.iter_mut().zip(self.edges.chunk_by(|a, b| a.character == b.character)).zip(&self.burst.characters)
        {
            let own = &sides[index..index + edges.len()];
            index += edges.len();
            let date = |(number, (edge, sides)): (usize, (&Edge, &[Side; 2]))| {
                let (phase_s, phase_variance, levers) = self.mixed.phase_date(sides, edge.time_s, self.noise_density);
                let shared = number
                    .checked_sub(1)
                    .map_or(0.0, |before| self.mixed.phase_covariance(&own[before][1], &sides[0], self.noise_density));
                Dated {
                    position: edge.position as u8,
                    to_mark: edge.to_mark,
                    envelope_s: (edge.time_s - found.start_s) as f32,
                    envelope_variance: edge.variance as f32,
                    phase_s: (phase_s + moves_s(levers) - found.start_s) as f32,
                    phase_variance: phase_variance as f32,
                    phase_covariance: shared as f32,
                    levers_s_per_hz: levers.map(|lever| lever as f32),
                }
            };
            one.edges = edges.iter().zip(own).enumerate().map(date).collect();
            one.sound = found.confidence >= LEAST_CONFIDENCE
                && edges.is_sorted_by(|a, b| a.time_s < b.time_s)
                && self.is_solid(edges, usual);
            let drift_hz = self.burst.drift.offset_hz(found.start_s + 0.5 * self.burst.format.period_s());
            one.tones.iter_mut().flat_map(|tone| &mut tone.frequency).for_each(|sums| sums.0 += drift_hz * sums.1);
        }
        observed
    }

    /// Whether each unit of a character, and the mark before it, holds the right tone at a fair level.
    fn is_solid(&self, edges: &[Edge], usual: [f64; 2]) -> bool {
        let power = |tone: usize, span_s: Range<f64>| -> f64 {
            Complex64::norm_sqr(&self.mixed.side(tone, inside(span_s, 0.5 * self.guard_s)).level) / usual[tone]
        };
        let recorded =
            self.mixed.covers(edges[0].time_s - 0.5 * self.unit_s..edges[0].sure_until_s - 0.3 * self.unit_s);
        recorded
            && edges.iter().enumerate().all(|(number, edge)| {
                let (tone, end_s) =
                    (usize::from(edge.to_mark), edges.get(number + 1).map_or(edge.sure_until_s, |next| next.time_s));
                let units = ((end_s - edge.time_s) / self.unit_s).round().max(1.0);
                let at_s = |unit: usize| edge.time_s + (end_s - edge.time_s) * unit as f64 / units;
                (0..units as usize).all(|unit| power(tone, at_s(unit)..at_s(unit + 1)) > FADED)
            })
    }
}

/// A span less a guard at each end, but never less than a third of it.
fn inside(span_s: Range<f64>, guard_s: f64) -> Range<f64> {
    let guard_s = guard_s.min((span_s.end - span_s.start) / 3.0);
    span_s.start + guard_s..span_s.end - guard_s
}
