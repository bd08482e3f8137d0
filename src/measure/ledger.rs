//! What has been observed of one station, in bounded memory.

use super::{
    budget::MISFRAMED_UNITS,
    lines::Lines,
    machine::closings::{Closings, MOST_CONTACTS},
    records::{CLOSE, Chirp, Hearing, Hum, Observation, Observed, Shaping},
    spectrum::Spectrum,
};
use crate::{
    dsp::stats::{Weighted, extent},
    receive::judge::rival::Rival,
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// About 45 minutes at 60 wpm. Beyond it the ledger keeps an even sample, and the intervals are those of the sample.
const MOST_SAMPLED: usize = 16_384;
/// Characters are sampled in runs, so that stop lengths can still be read.
const RUN: usize = 64;
/// Of the characters that the sample leaves out, this many of the worst are kept for the peaks.
const MOST_SPARED: usize = 256;
/// Enough text to tell the parity and to show how a transmission begins.
const OPENING_CODES: usize = 400;
/// A fault of the oscillator is the station's if it shows in this share of the characters.
const LEAST_FAULTY_SHARE: f64 = 0.3;
/// The mains is not there by chance, so for hum that share is of no more than so many.
const MOST_FOR_HUM: usize = 200;

/// A band that is flat to less than this many times the rate is cut short.
const LEAST_FLAT_BAUDS: f64 = 4.0;

/// A fault as it was found in the longest burst that had it.
#[derive(Clone)]
pub(super) struct Noted<T> {
    fault: Option<T>,
    longest_burst: usize,
    characters: usize,
}

impl<T> Default for Noted<T> {
    fn default() -> Self {
        Self { fault: None, longest_burst: 0, characters: 0 }
    }
}

impl<T: Copy> Noted<T> {
    fn note(&mut self, fault: Option<T>, characters: usize) {
        if fault.is_some() && characters > self.longest_burst {
            (self.fault, self.longest_burst) = (fault, characters);
        }
        self.characters += if fault.is_some() { characters } else { 0 };
    }

    fn among(&self, all_characters: usize) -> Option<T> {
        self.fault.filter(|_| self.characters as f64 >= LEAST_FAULTY_SHARE * all_characters as f64)
    }
}

/// What only a recording of the loop has.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct LoopNotes {
    /// How far all the edges of one direction may be off together.
    pub doubt_s: f64,
    /// By contact, from the start element's.
    pub closings: [Closings; MOST_CONTACTS],
    pub swing: f64,
}

#[derive(Clone)]
pub(super) struct Ledger {
    /// The receiver's format for the longest burst.
    pub format: SignalFormat,
    /// The channel, from zero.
    pub lane: usize,
    pub rival: Option<Rival>,
    longest_burst: usize,
    /// An even sample, in time order.
    pub characters: Vec<Observed>,
    /// The worst timed of the rest.
    pub spared: Vec<Observed>,
    pub total: usize,
    /// Those besides that the receiver heard, but could not make a character of.
    pub unframed: usize,
    /// The noise's power per hertz at the tones, while the transmitter is off.
    pub off_density: Option<f64>,
    /// The receiver took a carrier out, so the spectrum lacks it.
    pub was_jammed: bool,
    pub span_s: Range<f64>,
    /// The time that its bursts took.
    pub keyed_s: f64,
    pub opening_codes: Vec<u16>,
    /// The narrowest band, beyond the tones, that any burst was observed through.
    pub flat_hz: f64,
    /// A neighbour had to be notched out.
    pub crowded: bool,
    /// Another station was on at the same time.
    pub accompanied: bool,
    /// The band ran into zero or the Nyquist limit, and so rang.
    pub cramped: bool,
    pub spectrum: Option<Spectrum>,
    pub lines: Lines,
    /// How long each dropout lasted, with a weight of one; and when the first came.
    pub dropouts_s: Weighted,
    pub first_dropout_s: Option<f64>,
    pub on_loop: Option<LoopNotes>,
    /// How far the tones of other settings, which the spectrum holds too, are from these.
    pub blurred_hz: f64,
    /// The characters that the faults below were noted among.
    noted: usize,
    shaping: Noted<Shaping>,
    glide: Noted<()>,
    chirp: Noted<Chirp>,
    /// On the frequency and on the level: where there is none, and where there is.
    hums: [[Noted<Hum>; 2]; 2],
    /// One run in this many is sampled; zero keeps all, however many.
    stride: usize,
}

impl Ledger {
    pub(super) fn new(format: SignalFormat, lane: usize, keep_all: bool) -> Self {
        Self {
            format,
            lane,
            rival: None,
            longest_burst: 0,
            characters: Vec::new(),
            spared: Vec::new(),
            total: 0,
            unframed: 0,
            off_density: None,
            was_jammed: false,
            span_s: f64::MAX..f64::MIN,
            keyed_s: 0.0,
            opening_codes: Vec::new(),
            flat_hz: f64::INFINITY,
            crowded: false,
            accompanied: false,
            cramped: false,
            spectrum: None,
            blurred_hz: 0.0,
            noted: 0,
            shaping: Noted::default(),
            glide: Noted::default(),
            lines: Lines::default(),
            dropouts_s: Weighted::default(),
            first_dropout_s: None,
            on_loop: None,
            chirp: Noted::default(),
            hums: Default::default(),
            stride: usize::from(!keep_all),
        }
    }

    pub(super) fn shaping(&self) -> Option<Shaping> {
        self.shaping.among(self.noted)
    }

    pub(super) fn glides(&self) -> bool {
        self.glide.among(self.noted).is_some()
    }

    pub(super) fn chirp(&self) -> Option<Chirp> {
        self.chirp.among(self.noted)
    }

    /// Hum that came and went at once is not named, but the interval reaches it.
    pub(super) fn hums(&self) -> [Option<Hum>; 2] {
        let among = self.noted.min(MOST_FOR_HUM);
        self.hums.each_ref().map(|[none, hum]| hum.among(among).or(hum.fault.map(Hum::as_bound)).or(none.fault))
    }

    /// The ledger of a stretch of the sampled characters. What was noted of whole bursts holds for each of its parts.
    pub(super) fn part(&self, range: Range<usize>) -> Self {
        let characters = self.characters[range.clone()].to_vec();
        let (first, last) = (&characters[0], &characters[characters.len() - 1]);
        let (start_s, from) = if range.start == 0 { (self.span_s.start, 0) } else { (first.start_s, first.number) };
        let (end_s, to) = match range.end == self.characters.len() {
            true => (self.span_s.end, self.total),
            false => (last.start_s + self.format.period_s(), last.number + 1),
        };
        let share = (to - from) as f64 / self.total as f64;
        let moved_hz = |tone: usize| {
            let stretches = self.characters.chunks(characters.len());
            let sums = stretches.map(|own| own.iter().map(|one| one.tones[tone].frequency_hz[CLOSE]).sum::<Weighted>());
            let (low_hz, high_hz) = extent(sums.filter_map(|sums| sums.mean()));
            (high_hz - low_hz).max(0.0)
        };
        Self {
            blurred_hz: moved_hz(0) + moved_hz(1),
            spared: self.spared.iter().filter(|one| (from..to).contains(&one.number)).cloned().collect(),
            total: to - from,
            unframed: (share * self.unframed as f64).round() as usize,
            span_s: start_s..end_s,
            keyed_s: share * self.keyed_s,
            characters,
            ..self.clone()
        }
    }

    /// Whether a neighbour or the recording's own band cut ours so short that it rounds the edges as a filter does.
    pub(super) fn is_cut(&self) -> bool {
        self.flat_hz < LEAST_FLAT_BAUDS * self.format.baud
    }

    /// `codes` are those of the observation's characters.
    pub(super) fn add(
        &mut self,
        format: &SignalFormat,
        rival: &Option<Rival>,
        codes: impl Iterator<Item = u16>,
        observation: Observation,
    ) {
        let count = observation.characters.len();
        if count > self.longest_burst {
            (self.format, self.rival, self.longest_burst) = (*format, rival.clone(), count);
        }
        self.noted += count;
        self.shaping.note(observation.shaping, count);
        self.glide.note(observation.glides.then_some(()), count);
        self.chirp.note(observation.chirp, count);
        for (notes, hum) in self.hums.iter_mut().zip(observation.hums) {
            notes[usize::from(hum.is_some_and(|hum| hum.frequency_hz.is_some()))].note(hum, count);
        }
        observation.dropouts_s.iter().for_each(|gap_s| self.dropouts_s.include(gap_s.end - gap_s.start, 1.0));
        self.first_dropout_s = self.first_dropout_s.or(observation.dropouts_s.first().map(|gap_s| gap_s.start));
        for (code, observed) in codes.zip(observation.characters) {
            self.span_s =
                self.span_s.start.min(observed.start_s)..self.span_s.end.max(observed.start_s + format.period_s());
            self.opening_codes.extend((self.total < OPENING_CODES).then_some(code));
            self.enter(Observed { number: self.total, ..observed });
            self.total += 1;
        }
        self.keep_worst_spared();
    }

    /// A full sample is thinned first, since one more push would double its capacity.
    fn enter(&mut self, observed: Observed) {
        if self.stride > 0 && self.characters.len() >= MOST_SAMPLED && self.is_sampled(&observed) {
            self.thin();
        }
        if self.is_sampled(&observed) { self.characters.push(observed) } else { self.spare(observed) }
    }

    fn is_sampled(&self, observed: &Observed) -> bool {
        is_in_sample(observed, self.stride.max(1))
    }

    fn thin(&mut self) {
        self.stride *= 2;
        let (stride, mut characters) = (self.stride, std::mem::take(&mut self.characters));
        characters.extract_if(.., |one| !is_in_sample(one, stride)).for_each(|one| self.spare(one));
        self.characters = characters;
    }

    fn spare(&mut self, observed: Observed) {
        if self.spared.len() >= 2 * MOST_SPARED {
            self.keep_worst_spared();
        }
        self.spared.push(observed);
    }

    fn keep_worst_spared(&mut self) {
        if self.spared.len() > MOST_SPARED {
            let format = self.format;
            self.spared.select_nth_unstable_by(MOST_SPARED, |a, b| {
                spread_s(b, &format).total_cmp(&spread_s(a, &format)).then(a.number.cmp(&b.number))
            });
            self.spared.truncate(MOST_SPARED);
        }
    }
}

fn is_in_sample(character: &Observed, stride: usize) -> bool {
    (character.number / RUN).is_multiple_of(stride)
}

/// How far apart a character's edges surely are from their places, earliest to latest.
fn spread_s(character: &Observed, format: &SignalFormat) -> f64 {
    let bounds_s = |side: usize, sign: f64| {
        extent(character.edges.iter().map(|edge| {
            let due_s = format.edge_units(edge.position.into(), edge.to_mark) * format.unit_s();
            f64::from(edge.envelope.time_s) + sign * f64::from(edge.envelope.leeway_s[side]) - due_s
        }))
    };
    match character.hearing {
        Hearing::Clear => bounds_s(0, -1.0).1 - bounds_s(1, 1.0).0,
        Hearing::Misframed => MISFRAMED_UNITS * format.unit_s(),
        Hearing::Faint | Hearing::Broken { .. } => f64::MIN,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::records::{Dated, EnvelopeDate};

    #[test]
    fn hours_stay_bounded_and_one_late_edge_in_them_is_kept() {
        let format = SignalFormat::new(2125.0, 2295.0, 50.0, 5, 1.5);
        let mut ledger = Ledger::new(format, 0, false);
        for burst in 0..100 {
            let character = |index: usize| {
                let time_s = if burst * 1000 + index == 1_090 { 0.027 } else { 0.02 };
                let rise = Dated {
                    position: 1,
                    to_mark: true,
                    envelope: EnvelopeDate { time_s, ..Default::default() },
                    ..Dated::default()
                };
                Observed { edges: [Dated::default(), rise].into(), ..Observed::default() }
            };
            let characters = (0..1000).map(character).collect();
            ledger.add(&format, &None, std::iter::repeat(31), Observation { characters, ..Observation::default() });
        }
        assert!(
            ledger.total == 100_000 && ledger.characters.len() <= MOST_SAMPLED && ledger.spared.len() == MOST_SPARED
        );
        assert!(ledger.spared.iter().any(|kept| kept.number == 1_090));
        assert!(ledger.characters.capacity() <= MOST_SAMPLED && ledger.spared.capacity() <= 2 * MOST_SPARED);
        let every_eighth_run = (0..100_000).filter(|number: &usize| (number / RUN).is_multiple_of(8));
        assert!(ledger.characters.iter().map(|kept| kept.number).eq(every_eighth_run));
    }
}
