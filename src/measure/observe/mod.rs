//! Observes a burst closely: finds each edge, restores the burst to hard keying, holds the carrier still, and then reads
//! the runs and edges.

mod breaks;
mod carrier;
mod chirp;
mod dating;
mod hearing;
mod hum;
mod intruder;
mod keying;
mod mixed;
mod observer;
mod readings;
mod rebuild;
mod response;
mod restore;
mod slices;
mod survey;

pub(super) use observer::Band;

use super::records::{Hearing, Hum, Observation};
use crate::{
    dsp::stats::mean,
    receive::burst::{Burst, overlap_s},
};
use breaks::{Flaw, Inspection};
use carrier::{Glance, Movement};
use keying::{Edge, Run};
use mixed::Mixed;
use observer::Observer;

/// The band that is observed, in multiples of the rate beyond each tone. It passes a transition of 5 % of a unit.
pub(super) const FLAT_BAUDS: f64 = 8.0;
/// A missed element must leave this much of its run on either side, beyond the guard.
const LEAST_REMAINDER_UNITS: f64 = 0.08;
/// A shorter moment of the other tone is likelier a contact's opening than an element.
const LEAST_ELEMENT_UNITS: f64 = 0.32;
/// More rounds change the fits by less than their intervals.
const BACKFITTING_ROUNDS: usize = 2;
/// A wander's track takes up the part of a chirp that follows the text, and gives it back only slowly.
const ROUNDS_WITH_WANDER_AND_CHIRP: usize = 7;
/// What a response fills in has only the hum that was known before, and so thins out the rest.
const ROUNDS_WITH_HUM_AND_RESPONSE: usize = 4;

pub(super) fn observe(band: &Band, burst: &Burst) -> Observation {
    let mut observer = first_look(band, burst);
    // A strong intruder misleads a response, and a weak one shows only once that is taken out.
    let found = observer.intruder().or_else(|| {
        observer.restore();
        observer.restored.as_ref().and_then(|_| observer.intruder())
    });
    let Some((intruder, baseband)) = found else { return look_closely(observer) };
    let band = Band { baseband, ..*band };
    let mut observer = first_look(&band, burst);
    observer.restore();
    Observation { intruder: Some(intruder), ..look_closely(observer) }
}

fn first_look<'a>(band: &'a Band, burst: &'a Burst) -> Observer<'a> {
    let mut observer = Observer::new(band, burst);
    observer.survey();
    observer.pull_in();
    observer
}

fn look_closely(mut observer: Observer) -> Observation {
    let mut inspection = observer.inspect();
    if observer.steady_the_carrier(&inspection) {
        if observer.restored.is_none() {
            observer.survey();
        }
        // A response that did not hold may do so now.
        if observer.shaping.is_some() {
            observer.restore();
        }
        for _ in 0..ROUNDS_WITH_HUM_AND_RESPONSE {
            if observer.restored.is_some() && Hum::depths(observer.carrier.hums())[1] > 0.0 {
                observer.take_out(Movement::ALL, &observer.inspect());
                observer.restore();
            }
        }
        inspection = observer.inspect();
    }
    if observer.insert_missed_elements(&inspection) {
        observer.matched = None;
        observer.find_edges();
        observer.runs = observer.keying.runs(&observer.mixed);
        if observer.restored.is_some() {
            observer.restore();
        }
        inspection = observer.inspect();
    }
    observer.finish(&inspection)
}

impl Observer<'_> {
    fn inspect(&self) -> Inspection {
        breaks::inspect(&self.mixed, &self.keying, &self.runs, self.noise_density)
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
        let [wanders, frequency_hums, level_hums, chirps] = self.take_out(Movement::ALL, inspection);
        let hums = frequency_hums || level_hums;
        // Each disturbs the others' fits, so with two of them all are fitted again (backfitting).
        let rounds = match (wanders, hums, chirps) {
            (true, _, true) => ROUNDS_WITH_WANDER_AND_CHIRP,
            (true, true, _) | (_, true, true) => BACKFITTING_ROUNDS,
            // Hum on the level hides any on the frequency, whose control it is.
            _ => usize::from(level_hums),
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
            let is_element = keying::length_s(pulse_s) > LEAST_ELEMENT_UNITS * format.unit_s();
            if is_element && is_inside && end < next.map_or(format.stop_position() + 1, |next| next.position) {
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
        let dropouts_s = breaks::dropouts_s(&self.band.baseband, &self.mixed, keying, &self.runs);
        for one in &mut characters {
            let span_s = one.start_s - keying.unit_s..one.start_s + burst.format.period_s();
            if dropouts_s.iter().any(|gap_s| overlap_s(gap_s, &span_s) > 0.0) {
                one.hearing = Hearing::Broken { cleanly: true };
            }
        }
        let hearings: Vec<Hearing> = characters.iter().map(|one| one.hearing).collect();
        let mut runs = keying.runs(&self.mixed);
        runs.iter().for_each(|run| reader.read_run(run, &mut characters[keying.edges[run.edge].character]));
        for (character, shift_hz) in self.carrier.followed_shifts_hz(keying, &runs) {
            characters[character].followed_shift_hz = shift_hz as f32;
        }
        let is_clear = |index: usize| hearings[keying.edges[index].character] == Hearing::Clear;
        runs.retain(|run| is_clear(run.edge));
        let (tones_hz, shortest_probed_s) = (reader.tones_hz(&runs), reader.shortest_probed_s());
        let (wander, mut wandered_cycles, mut until_s) = (&self.carrier.wander, 0.0, burst.span_s().start);
        for (one, own) in characters.iter_mut().zip(keying.characters()) {
            own.clone().for_each(|index| reader.read_edge(index, shortest_probed_s, one));
            one.edges = reader.date(own, one.start_s, tones_hz, &noise_densities);
            one.wander_hz = wander.offset_hz(one.start_s + 0.5 * burst.format.period_s()) as f32;
            for edge in one.edges.iter_mut().filter(|_| !wander.0.is_empty()) {
                let since_s = std::mem::replace(&mut until_s, one.start_s + f64::from(edge.envelope.time_s));
                let at = |share: f64| wander.offset_hz(since_s + share * (until_s - since_s));
                wandered_cycles += mean([0.1, 0.3, 0.5, 0.7, 0.9].map(at)) * (until_s - since_s);
                edge.wandered_cycles = wandered_cycles as f32;
            }
            let drift_hz = self.carrier.drift.offset_hz(one.start_s + 0.5 * burst.format.period_s());
            one.tones
                .iter_mut()
                .flat_map(|tone| &mut tone.frequency_hz)
                .for_each(|sums| sums.sum += drift_hz * sums.weight);
        }
        let unrestored = |_| Mixed::new(&self.carrier.steadied(&self.band.baseband, keying), self.mixed.tones_hz);
        let recorded = self.restored.as_ref().map(unrestored);
        for index in self.surveyed() {
            reader.read_shape(
                index,
                recorded.as_ref().unwrap_or(&self.mixed),
                &mut characters[keying.edges[index].character],
            );
        }
        Observation {
            characters,
            chirp: self.carrier.chirp(),
            hums: self.carrier.hums(),
            dropouts_s,
            shaping: self.shaping,
            intruder: None,
            glides: self.transitions.glide,
        }
    }
}
