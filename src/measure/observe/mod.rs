//! Observes a burst closely: finds each edge wherever it lies, holds the carrier still, then reads runs and edges.

mod breaks;
mod carrier;
mod chirp;
mod dating;
mod hearing;
mod hum;
mod keying;
mod mixed;
mod readings;
mod slices;

use super::{
    budget::{CLICK_SIGMA, click_s},
    records::{Hearing, Observation, Observed, Reach},
    transition::RISE_PER_AREA,
};
use crate::{
    dsp::{
        baseband::Baseband,
        parallel,
        stats::{Weighted, mean, median},
        turn,
    },
    receive::burst::Burst,
};
use breaks::{Flaw, Inspection};
use carrier::{Carrier, Glance, Movement};
use dating::Transitions;
use keying::{Edge, Keying, Run};
use mixed::Mixed;
use readings::Reader;
use std::{f64::consts::TAU, ops::Range};

/// The band that is observed, in multiples of the rate beyond each tone. It passes a transition of 5 % of a unit.
pub(super) const FLAT_BAUDS: f64 = 8.0;
/// How slow transitions are taken to be before they have been measured.
const FIRST_SLOW_UNITS: f64 = 0.1;
/// The band is not mixed again for an error in the tones of under this share of the rate, over the root of Eb/N0. In a
/// unit, that turns the phase a third as far as noise does, and the readings correct for it.
const IN_TUNE_BAUDS: f64 = 0.04;
/// It always is for an error of over this share, which turns the longest run by 0.1 radian.
const MOST_IN_TUNE_BAUDS: f64 = 0.002;
/// The edges that are read to learn the noise and the transitions.
const MOST_SURVEYED: usize = 400;
/// An edge is sought this far either side of its place, but never more than this share of the way to the next.
const SEARCH_UNITS: Range<f64> = 0.15..0.5;
const SEARCH_SHARE: f64 = 0.8;
/// An edge that is clearly this far from its place is sought again about where it was found, a few times over.
const STRAY_UNITS: f64 = 0.12;
const MOST_SEARCHES: usize = 3;
/// The guard clears this share of a transition's 10 to 90 % time, and takes no more than this of the shortest element.
const GUARD_PER_RISE: f64 = 0.85;
const MOST_GUARD: f64 = 0.4;
/// The edges are found again if the guard grows by this ratio, or this share of them were far from their places.
const GUARD_CHANGE: f64 = 1.13;
const MOST_STRAY_SHARE: f64 = 0.02;
/// Our band rings for between these many cycles of its width: longer the less noise there is to hide it.
const RINGING_CYCLES: Range<f64> = 0.35..0.9;
const MOST_RINGING_UNITS: f64 = 0.15;
/// The rise time that our band would show for a step, and the least beyond it that is a glide, in cycles of its width.
const OWN_RISE_CYCLES: f64 = 0.5;
const LEAST_GLIDE_CYCLES: f64 = 0.3;
/// A glide keeps its power through the transition, and a cross-fade has half.
const GLIDE_POWER: f64 = 0.85;
/// The noise bandwidth of our band beyond the tones, over its flat width: two sides, each with its slope.
const NOISE_WIDTHS: f64 = 2.75;
/// A missed element must leave this much of its run on either side, beyond the guard.
const LEAST_REMAINDER_UNITS: f64 = 0.08;
/// More rounds change the fits by less than their intervals.
const BACKFITTING_ROUNDS: usize = 2;
/// A wander's track takes up the part of a chirp that follows the text, and gives it back only slowly.
const ROUNDS_WITH_WANDER_AND_CHIRP: usize = 7;

/// The band that a burst was picked out with.
pub(super) struct Band {
    pub baseband: Baseband,
    /// How far beyond the tones it is flat.
    pub flat_hz: f64,
    /// The quadrature part that it gives each tone as that is switched.
    pub skews: [f64; 2],
}

struct Observer<'a> {
    band: &'a Band,
    burst: &'a Burst,
    keying: Keying,
    carrier: Carrier,
    /// The band with the carrier's movements taken out.
    steady: Baseband,
    mixed: Mixed,
    runs: Vec<Run>,
    transitions: Transitions,
    noise_density: f64,
}

pub(super) fn observe(band: &Band, burst: &Burst) -> Observation {
    let mut observer = Observer::new(band, burst);
    observer.survey();
    let mut inspection = observer.inspect();
    if observer.steady_the_carrier(&inspection) {
        observer.survey();
        inspection = observer.inspect();
    }
    if observer.insert_missed_elements(&inspection) {
        observer.find_edges();
        observer.runs = observer.keying.runs(&observer.mixed);
        inspection = observer.inspect();
    }
    observer.finish(&inspection)
}

impl<'a> Observer<'a> {
    fn new(band: &'a Band, burst: &'a Burst) -> Self {
        let (keying, carrier) = (Keying::new(&burst.format, &burst.characters), Carrier::new(burst.drift.clone()));
        let steady = carrier.steadied(&band.baseband, &keying);
        Self {
            band,
            burst,
            mixed: Mixed::new(&steady, burst.format.tones_hz()),
            steady,
            runs: Vec::new(),
            transitions: Transitions { slow_s: FIRST_SLOW_UNITS * keying.unit_s, ..Transitions::default() },
            noise_density: burst.power / burst.eb_n0 * keying.unit_s,
            keying,
            carrier,
        }
    }

    fn reader(&self) -> Reader<'_> {
        Reader { mixed: &self.mixed, keying: &self.keying, noise_density: self.noise_density }
    }

    /// Mixes with the tones as the runs now show them, if that would matter.
    fn retune(&mut self) {
        let tones_hz = self.reader().tones_hz(&self.keying.runs(&self.mixed));
        let eb_n0 = self.burst.power * self.keying.unit_s / self.noise_density;
        let in_tune_hz = (IN_TUNE_BAUDS / eb_n0.sqrt()).min(MOST_IN_TUNE_BAUDS) * self.burst.format.baud;
        if (0..2).any(|tone| (tones_hz[tone] - self.mixed.tones_hz[tone]).abs() > in_tune_hz) {
            self.mixed = Mixed::new(&self.steady, tones_hz);
        }
    }

    /// Finds the edges roughly, and learns from them the noise, the tones and the transitions.
    fn survey(&mut self) {
        let strays = self.find_edges();
        let (reader, count) = (self.reader(), self.keying.edges.len());
        let shortest_probed_s = reader.shortest_probed_s();
        let mut rounding_s = [Weighted::default(); 2];
        let mut densities = Vec::new();
        for index in (0..count).step_by((count / MOST_SURVEYED) | 1) {
            let mut one = Observed::default();
            reader.read_edge(index, shortest_probed_s, &mut one);
            (0..2).for_each(|kind| rounding_s[kind] += one.rounding_s[kind]);
            densities.extend((one.noise_densities[0] + one.noise_densities[1]).mean());
        }
        // Each is the mean of two exponentials, whose median is 0.84 of its mean. The median ignores broken runs.
        self.noise_density =
            Some(median(densities) / 0.84).filter(|&density| density > 0.0).unwrap_or(self.noise_density);
        self.retune();
        let first_guard_s = self.keying.guard_s;
        self.learn_transitions(RISE_PER_AREA * rounding_s.iter().filter_map(Weighted::mean).fold(0.0, f64::max));
        // Slow transitions and stray edges spoil the first reading of the runs, so it is made again.
        if self.keying.guard_s > GUARD_CHANGE * first_guard_s || strays as f64 > MOST_STRAY_SHARE * count as f64 {
            self.find_edges();
            self.retune();
        }
        self.runs = self.keying.runs(&self.mixed);
    }

    /// Sets how far runs keep from their edges, and how edges are to be dated.
    fn learn_transitions(&mut self, rise_s: f64) {
        let (format, unit_s, flat_hz) = (&self.burst.format, self.keying.unit_s, self.band.flat_hz);
        let noise_s = self.noise_density / self.burst.power;
        // The error that noise gives the date of a phase-continuous edge, which is the hardest kind.
        let sigma_s = (3.0 * noise_s / (TAU * format.shift_hz()).powi(2)).cbrt().max(2.0 * noise_s);
        // A quarter of a cycle more for each 10 dB of Eb/N0.
        let cycles = (0.25 * (unit_s / noise_s).log10()).clamp(RINGING_CYCLES.start, RINGING_CYCLES.end);
        let ringing_s = (cycles / flat_hz).min(MOST_RINGING_UNITS * unit_s).max(RINGING_CYCLES.start / flat_hz);
        let guard_s = (GUARD_PER_RISE * rise_s).max(ringing_s + 1.5 * sigma_s);
        let (_, shortest_units) = format.core_units();
        self.keying.guard_s = guard_s.min(MOST_GUARD * shortest_units * unit_s);

        let noise_power = self.noise_density * (format.shift_hz() + NOISE_WIDTHS * flat_hz);
        let (mut joins, mut power_at_edges) = (Weighted::default(), Weighted::default());
        for (index, edge) in self.keying.edges.iter().enumerate().step_by((self.keying.edges.len() / MOST_SURVEYED) | 1)
        {
            let sides = self.keying.sides(&self.mixed, index, Reach::Long);
            let gap_s = dating::phase_date(&self.mixed, &sides, edge.time_s, 0.0).time_s;
            joins.include(turn(f64::from(gap_s) * format.shift_hz()).re, 1.0);
            power_at_edges +=
                Weighted::new(self.mixed.power_at(edge.time_s) - noise_power, (sides[0].level * sides[1].level).norm());
        }
        let slow_s = (rise_s - OWN_RISE_CYCLES / flat_hz - 2.0 * sigma_s).max(0.0);
        // Our band skews only transitions that are sharper than it is.
        let sharpness = (OWN_RISE_CYCLES / (flat_hz * rise_s).max(OWN_RISE_CYCLES)).powi(2);
        self.transitions = Transitions {
            skews: self.band.skews.map(|skew| skew * sharpness),
            slow_s,
            glide: slow_s > LEAST_GLIDE_CYCLES / flat_hz
                && power_at_edges.mean().is_some_and(|power| power > GLIDE_POWER),
            click_variance: (1.0 - joins.mean().unwrap_or(0.0)).min(1.0) * (CLICK_SIGMA * click_s(format)).powi(2),
            finely: false,
        };
    }

    fn is_stray(&self, edge: &Edge) -> bool {
        let late_s = edge.time_s - edge.due_s;
        late_s.abs() > (STRAY_UNITS * self.keying.unit_s).max(edge.leeway_s[usize::from(late_s < 0.0)])
    }

    /// Where to look for an edge. About its place the span is even, so that noise pulls it neither way.
    fn search_span_s(&self, index: usize) -> Range<f64> {
        let (edges, unit_s) = (&self.keying.edges, self.keying.unit_s);
        let edge = &edges[index];
        let centre_s = if self.is_stray(edge) { edge.time_s } else { edge.due_s };
        let reach_s = |other: Option<&Edge>| {
            let room_s = other.map_or(f64::MAX, |other| SEARCH_SHARE * (other.time_s - centre_s).abs());
            room_s.clamp(SEARCH_UNITS.start * unit_s, SEARCH_UNITS.end * unit_s)
        };
        let (back_s, on_s) = (reach_s(edges.get(index.wrapping_sub(1))), reach_s(edges.get(index + 1)));
        if self.is_stray(edge) {
            centre_s - back_s..centre_s + on_s
        } else {
            centre_s - back_s.min(on_s)..centre_s + back_s.min(on_s)
        }
    }

    /// Dates some edges by envelope, each from where all the others were before.
    fn date_by_envelope(&mut self, indices: Range<usize>, noise_density: impl Fn(usize) -> f64 + Sync) {
        let date = |&index: &usize| {
            let sides = self.keying.sides(&self.mixed, index, Reach::Long);
            dating::change_point(
                &self.mixed,
                &sides,
                self.search_span_s(index),
                noise_density(index),
                &self.transitions,
            )
        };
        let dates = parallel::map_small(&Vec::from_iter(indices.clone()), date);
        for (edge, date) in self.keying.edges[indices].iter_mut().zip(dates) {
            (edge.time_s, edge.variance, edge.leeway_s) = (date.time_s, date.variance, date.leeway_s);
        }
    }

    /// Dates every edge roughly, following strays as far as they go. Returns how many there are.
    fn find_edges(&mut self) -> usize {
        let noise_density = self.noise_density;
        self.date_by_envelope(0..self.keying.edges.len(), |_| noise_density);
        for own in self.keying.characters() {
            for _ in 1..MOST_SEARCHES {
                if self.keying.edges[own.clone()].iter().any(|edge| self.is_stray(edge)) {
                    self.date_by_envelope(own.clone(), |_| noise_density);
                }
            }
            // The receiver's start was only near; the character's other edges move with it.
            let edges = &mut self.keying.edges[own];
            let late_s = mean(edges.iter().map(|edge| edge.time_s - edge.due_s));
            edges.iter_mut().for_each(|edge| edge.due_s += late_s);
        }
        self.keying.edges.iter().filter(|edge| self.is_stray(edge)).count()
    }

    fn inspect(&self) -> Inspection {
        breaks::inspect(&self.mixed, &self.keying, &self.runs, self.noise_density)
    }

    fn remix(&mut self) {
        self.steady = self.carrier.steadied(&self.band.baseband, &self.keying);
        self.mixed = Mixed::new(&self.steady, self.mixed.tones_hz);
        self.retune();
        self.runs = self.keying.runs(&self.mixed);
    }

    /// Fits each of these movements of the carrier to the unbroken runs, takes it out, and returns whether there was any.
    fn take_out<const COUNT: usize>(&mut self, movements: [Movement; COUNT], inspection: &Inspection) -> [bool; COUNT] {
        let mut glance = Glance::default();
        movements.map(|movement| {
            if self.carrier.forget(movement) {
                glance = Glance::default();
                self.remix();
            }
            let is_whole = |run: &&Run| inspection.flaws.binary_search_by_key(&run.edge, |&(edge, _)| edge).is_err();
            let whole: Vec<&Run> = self.runs.iter().filter(is_whole).collect();
            let is_found = self.carrier.fit(movement, &self.mixed, &self.keying, &whole, &glance);
            if is_found {
                glance = Glance::default();
                self.remix();
            }
            is_found
        })
    }

    /// Takes out wander, chirp and hum, and returns whether there was any.
    fn steady_the_carrier(&mut self, inspection: &Inspection) -> bool {
        let [wanders, hums, chirps] = self.take_out(Movement::ALL, inspection);
        // Each disturbs the others' fits, so with two of them all are fitted again (backfitting).
        let rounds = match (wanders, hums, chirps) {
            (true, _, true) => ROUNDS_WITH_WANDER_AND_CHIRP,
            (true, true, _) | (_, true, true) => BACKFITTING_ROUNDS,
            _ => 0,
        };
        for _ in 0..rounds {
            self.take_out(Movement::ALL, &self.inspect());
        }
        // Chirp and hum scatter the runs' frequencies, so with them gone a wander shows better.
        if hums || chirps {
            self.take_out([Movement::Wander], &self.inspect());
        }
        wanders || hums || chirps
    }

    /// Gives each element that the receiver missed its two edges, where its character has places for them.
    fn insert_missed_elements(&mut self, inspection: &Inspection) -> bool {
        let (format, edges) = (&self.burst.format, &mut self.keying.edges);
        let count = edges.len();
        for (index, flaw) in inspection.flaws.iter().rev() {
            let (Flaw::Pulse(pulse_s), before) = (flaw, edges[*index]) else { continue };
            let start_s = before.due_s - format.edge_units(before.position, before.to_mark) * format.unit_s();
            let nearest = |time_s: f64| ((time_s - start_s) * format.baud).round() as usize;
            let end = nearest(pulse_s.end).max(before.position + 2);
            let begin = nearest(pulse_s.start).clamp(before.position + 1, end - 1);
            let next = edges.get(index + 1).filter(|next| next.character == before.character);
            // The other tone at either end of a run is no element of its own.
            let margin_s = self.keying.guard_s + LEAST_REMAINDER_UNITS * format.unit_s();
            let next_s = edges.get(index + 1).map_or(f64::MAX, |next| next.time_s).min(before.sure_until_s);
            let is_inside = pulse_s.start > before.time_s + margin_s && pulse_s.end < next_s - margin_s;
            if is_inside && end < next.map_or(format.stop_position() + 1, |next| next.position) {
                let edge = |position: usize, to_mark: bool, time_s: f64| {
                    let due_s = start_s + format.edge_units(position, to_mark) * format.unit_s();
                    Edge { position, to_mark, due_s, time_s, leeway_s: [0.0; 2], ..before }
                };
                let pair = [edge(begin, !before.to_mark, pulse_s.start), edge(end, before.to_mark, pulse_s.end)];
                edges.splice(index + 1..index + 1, pair);
            }
        }
        edges.len() > count
    }

    /// Dates the edges finely, and reads everything.
    fn finish(mut self, inspection: &Inspection) -> Observation {
        let factors = &inspection.noise_factors;
        let about_edge = |index: usize| self.noise_density * factors[index].max(factors[index.saturating_sub(1)]);
        let noise_densities: Vec<f64> = (0..factors.len()).map(about_edge).collect();
        self.transitions.finely = true;
        self.date_by_envelope(0..factors.len(), |index| noise_densities[index]);

        let (reader, keying, burst) = (self.reader(), &self.keying, self.burst);
        let mut characters = hearing::judge(&self.mixed, keying, burst, &inspection.flaws, self.noise_density);
        let hearings: Vec<Hearing> = characters.iter().map(|one| one.hearing).collect();
        let mut runs = keying.runs(&self.mixed);
        runs.iter().for_each(|run| reader.read_run(run, &mut characters[keying.edges[run.edge].character]));
        let is_clear = |index: usize| hearings[keying.edges[index].character] == Hearing::Clear;
        runs.retain(|run| is_clear(run.edge));
        let (tones_hz, shortest_probed_s) = (reader.tones_hz(&runs), reader.shortest_probed_s());
        for (one, own) in characters.iter_mut().zip(keying.characters()) {
            own.clone().for_each(|index| reader.read_edge(index, shortest_probed_s, one));
            one.edges = reader.date(own, one.start_s, tones_hz, &noise_densities);
            let drift_hz = self.carrier.drift.offset_hz(one.start_s + 0.5 * burst.format.period_s());
            one.tones
                .iter_mut()
                .flat_map(|tone| &mut tone.frequency_hz)
                .for_each(|sums| sums.sum += drift_hz * sums.weight);
        }
        let path = reader.path(&(0..keying.edges.len()).filter(|&index| is_clear(index)).collect::<Vec<_>>());
        Observation { characters, chirp: self.carrier.chirp(), hum: self.carrier.hum(), path }
    }
}
