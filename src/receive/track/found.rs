//! The bursts found so far in one window: where they leave room, what they explain, and which new copies join them.

use super::{
    images::{is_image, is_modulation},
    irregular,
};
use crate::{
    receive::{
        best::Copied,
        burst::{Burst, is_near, longest, overlap_s, share_a_tone, without},
        hints::Hints,
        judge::{
            rival::Rival,
            sightings::Sighting,
            vetting::{Proof, vet},
        },
        propose::pairs::Candidate,
        window::Window,
    },
    telegraph::format::{Character, SignalFormat, variety},
};
use std::ops::Range;

/// Beside other bursts, this many characters or fewer are likelier to be their clicks and tails than an over.
pub(crate) const MOST_IN_SCRAP: usize = 5;
/// A burst's idle mark keeps others out for up to this many characters' time.
const IDLE_PERIODS: f64 = 2.5;
/// One sender's bursts have their tones within this share of the rate.
const SAME_TONE_BAUDS: f64 = 0.25;
/// Tones closer than this are one tone, unless such a shift was given.
const LEAST_SHIFT_HZ: f64 = 30.0;
/// A peak is a burst's own if it is within this many times the rate of a tone; or if it is under this many times the
/// sidebands that are due there, plus spurs with this share of the burst's power (-45 dB).
const OWN_TONE_BAUDS: f64 = 1.2;
const SIDEBAND_MARGIN: f64 = 3.0;
const SPUR_SHARE: f64 = 3e-5;

pub(crate) struct Found<'a> {
    pub window: &'a Window<'a>,
    pub hints: Hints,
    pub bursts: Vec<Burst>,
    /// Copies that may be of another station's over in the wrong format. They count only where nothing better is found.
    doubtful: Vec<(Burst, Option<Rival>)>,
    /// How often an over's own format has been sought in vain.
    pub fresh_failures: usize,
    /// Copies that proved no station, each with the width of the candidate that led to it.
    refused: Vec<(Burst, f64)>,
    /// The formats of stations that are known or have proved themselves.
    pub proven: Vec<SignalFormat>,
    /// What was keyed, but is not a station.
    pub sightings: Vec<Sighting>,
    /// Tones of which only one was heard.
    pub half_heard: Option<SignalFormat>,
}

/// The bursts of a station that has proved itself, and is yet to be adopted.
pub(crate) struct Trial<'a> {
    /// What would then have been found. Its own bursts begin at `first_new`, and all of the doubtful ones are its own.
    found: Found<'a>,
    first_new: usize,
    pub proof: Proof,
}

impl Trial<'_> {
    /// Whether any of its bursts is more than doubtful.
    pub(crate) fn has_bursts(&self) -> bool {
        self.found.bursts.len() > self.first_new
    }

    /// Its longest burst, unless that is only a by-product of another.
    pub(crate) fn real_burst(&self) -> Option<&Burst> {
        longest(&self.found.bursts[self.first_new..]).filter(|burst| self.found.is_real(burst))
    }
}

impl<'a> Found<'a> {
    pub(crate) fn new(window: &'a Window<'a>, hints: Hints) -> Self {
        Self {
            window,
            hints,
            bursts: Vec::new(),
            doubtful: Vec::new(),
            fresh_failures: 0,
            refused: Vec::new(),
            proven: Vec::new(),
            sightings: Vec::new(),
            half_heard: None,
        }
    }

    /// The parts of a span in which no burst that `is_in_the_way` is on.
    pub(crate) fn free_spans_s(&self, span_s: Range<f64>, is_in_the_way: impl Fn(&Burst) -> bool) -> Vec<Range<f64>> {
        without(span_s, self.bursts.iter().filter(|burst| is_in_the_way(burst)).map(Burst::span_s))
    }

    /// The same, following each burst's drift from character to character, and counting its idle mark.
    pub(crate) fn spans_off_course_s(
        &self,
        span_s: Range<f64>,
        counts: impl Fn(&Burst) -> bool,
        is_in_the_way: impl Fn(f64, &SignalFormat) -> bool,
    ) -> Vec<Range<f64>> {
        let mut taken_s = Vec::new();
        for burst in self.bursts.iter().filter(|burst| counts(burst)) {
            let is_taken = |one: &Character| is_in_the_way(one.start_s, &burst.format_at(one.start_s));
            let runs = burst.characters.chunk_by(|a, b| is_taken(a) == is_taken(b)).filter(|run| is_taken(&run[0]));
            taken_s.extend(runs.map(|run| run[0].start_s..run[run.len() - 1].start_s + burst.format.period_s()));
            // Its idle mark counts too, up to a point: the next sender may come on at once, on much the same tone.
            let (span_s, idle_s) = (burst.span_s(), IDLE_PERIODS * burst.format.period_s());
            let lead_s = burst.carrier_s.start.max(span_s.start - idle_s)..span_s.start;
            let tail_s = span_s.end..burst.carrier_s.end.min(span_s.end + idle_s);
            taken_s.extend(
                [lead_s, tail_s]
                    .into_iter()
                    .filter(|idle_s| is_in_the_way(idle_s.start, &burst.format_at(idle_s.start))),
            );
        }
        without(span_s, taken_s.into_iter())
    }

    /// The offsets from a format at which, at one time, it would share a tone with a burst that is already found.
    pub(crate) fn taken_offsets_hz(&self, format: &SignalFormat, time_s: f64) -> Vec<Range<f64>> {
        let mut offsets_hz = Vec::new();
        for burst in self.bursts.iter().filter(|burst| burst.carrier_s.contains(&time_s)) {
            let reach_hz = format.baud.max(burst.format.baud);
            for taken_hz in burst.format_at(time_s).tones_hz() {
                offsets_hz
                    .extend(format.tones_hz().map(|own_hz| taken_hz - own_hz - reach_hz..taken_hz - own_hz + reach_hz));
            }
        }
        offsets_hz
    }

    /// Keeps what was copied, after a second look at whatever is not regular characters. Among several overs, one
    /// `is_wary` of a poor copy.
    pub(crate) fn take(
        &mut self,
        Copied { bursts, unframed, half_heard }: Copied,
        rival: &Option<Rival>,
        is_wary: bool,
    ) {
        let spectrogram = self.window.spectrogram;
        let mut bursts = irregular::reframed(spectrogram, &bursts, &self.hints);
        self.half_heard = self.half_heard.or(half_heard);
        for (format, span_s) in unframed {
            let around_s = span_s.start - format.period_s()..span_s.end + format.period_s();
            match irregular::copy(spectrogram, &format, &around_s, &self.hints) {
                Some(burst) => bursts.push(burst),
                None => self.sightings.push(Sighting::Unframed(format)),
            }
        }
        let doubtful = bursts.extract_if(.., |burst| is_wary && !burst.is_convincing());
        self.doubtful.extend(doubtful.map(|burst| (burst, rival.clone())));
        self.keep(bursts, rival);
    }

    /// What `copy` would add, if that proves a station. `width_hz` is the width of the peaks that it was sought on.
    pub(crate) fn try_out(&mut self, width_hz: f64, copy: impl FnOnce(&mut Self)) -> Option<Trial<'a>> {
        let (bursts, proven, first_new) = (self.bursts.clone(), self.proven.clone(), self.bursts.len());
        let mut found =
            Self { bursts, proven, fresh_failures: self.fresh_failures, ..Self::new(self.window, self.hints) };
        copy(&mut found);
        self.sightings.append(&mut found.sightings);
        self.half_heard = self.half_heard.or(found.half_heard);
        loop {
            let new =
                Vec::from_iter(found.bursts[first_new..].iter().chain(found.doubtful.iter().map(|(burst, _)| burst)));
            let format = longest(new.iter().copied())?.format;
            match vet(self.window.spectrogram, &new, &self.bursts, &self.hints) {
                Ok(proof) => {
                    found.proven.push(format);
                    for burst in
                        found.bursts[first_new..].iter_mut().chain(found.doubtful.iter_mut().map(|(burst, _)| burst))
                    {
                        burst.rival =
                            proof.doubt.map(|doubt| Rival::of_doubt(doubt, burst.format.baud)).or(burst.rival.take());
                    }
                    return Some(Trial { found, first_new, proof });
                }
                Err(sighting) => {
                    log::debug!("refused: {}", sighting.in_brief());
                    self.sightings.push(sighting);
                    // A machine's clear over on other tones has a hearing of its own.
                    let falls_too = |burst: &mut Burst| {
                        burst.format.has_tones_of(&format, SAME_TONE_BAUDS)
                            || !(burst.is_sure() && burst.is_regular() && burst.is_varied())
                    };
                    let doubtful = found.doubtful.drain(..).map(|(burst, _)| burst);
                    let refused = found.bursts.extract_if(first_new.., falls_too).chain(doubtful);
                    self.refused.extend(refused.map(|burst| (burst, width_hz)));
                }
            }
        }
    }

    /// Where the station is only a by-product, the other overs that it led to are left out unless they are sure. They are
    /// likely to be by-products too, of a station that may never be found. Its own bursts stay, so as not to be tried again.
    pub(crate) fn adopt(&mut self, trial: Trial) {
        let is_by_product = trial.has_bursts() && trial.real_burst().is_none();
        let Trial { mut found, first_new, .. } = trial;
        let is_kept = |burst: &&Burst| !is_by_product || burst.is_sure() || !found.is_real(burst);
        self.bursts.extend(found.bursts[first_new..].iter().filter(is_kept).cloned());
        if !is_by_product {
            self.doubtful.append(&mut found.doubtful);
        }
        (self.proven, self.fresh_failures) = (found.proven, found.fresh_failures);
    }

    /// How many of the bursts are more than the harmonics and other by-products of the rest.
    pub(crate) fn real_count(&self) -> usize {
        self.bursts.iter().filter(|burst| self.is_real(burst)).count()
    }

    pub(crate) fn is_real(&self, burst: &Burst) -> bool {
        let rate_hz = self.window.spectrogram.grid.rate_hz;
        !self.bursts.iter().any(|other| is_image(burst, other, rate_hz) || is_modulation(burst, other, &self.bursts))
    }

    /// Keeps the doubtful copies for which nothing better has turned up.
    pub(crate) fn accept_doubtful(&mut self) {
        for (burst, rival) in std::mem::take(&mut self.doubtful) {
            self.keep(vec![burst], &rival);
        }
    }

    /// Takes out what was copied beside a station, in its format, and is no caller. Varied characters back to back are
    /// one; anything else must prove itself.
    pub(crate) fn remove_strangers(&mut self) {
        const LEAST_CODES: usize = 4;
        let (spectrogram, hints, proven) = (self.window.spectrogram, self.hints, &self.proven);
        let is_vouched_for = |burst: &Burst| {
            let is_text = burst.is_regular() && variety(burst.characters.iter().map(|one| one.code)) >= LEAST_CODES;
            is_text
                || !burst.drift.0.is_empty()
                || proven.iter().any(|format| format.has_tones_of(&burst.format, SAME_TONE_BAUDS))
        };
        let mut verdicts: Vec<Option<bool>> = vec![None; self.bursts.len()];
        for (index, burst) in self.bursts.iter().enumerate() {
            if verdicts[index].is_none() {
                let is_alike = |other: &usize| self.bursts[*other].format.has_tones_of(&burst.format, SAME_TONE_BAUDS);
                let group: Vec<usize> = (0..self.bursts.len()).filter(is_alike).collect();
                let alike: Vec<&Burst> = group.iter().map(|&other| &self.bursts[other]).collect();
                let is_caller = alike.iter().any(|one| is_vouched_for(one))
                    || vet(spectrogram, &alike, &self.bursts, &hints).is_ok();
                for other in group {
                    verdicts[other] = Some(is_caller || verdicts[other] == Some(true));
                }
            }
        }
        let mut verdicts = verdicts.into_iter();
        self.bursts.retain(|_| verdicts.next() == Some(Some(true)));
    }

    /// Keeps the characters of these bursts that no burst found so far has taken.
    pub(crate) fn keep(&mut self, bursts: Vec<Burst>, rival: &Option<Rival>) {
        let least_shift_hz = self.hints.shift_given_hz().map_or(LEAST_SHIFT_HZ, |hz| LEAST_SHIFT_HZ.min(0.5 * hz));
        for mut burst in bursts {
            // Where a station is retuned, the character at the jump may be copied on both settings.
            let first_s = burst.span_s().start;
            let ends_with_it = |other: &Burst| {
                let last_s = other.span_s().end - other.format.period_s();
                is_near(&other.format, &burst.format) && (last_s - first_s).abs() < 0.5 * burst.format.unit_s()
            };
            if self.bursts.iter().any(ends_with_it) {
                burst.characters.drain(..burst.characters.len().min(1));
            }
            let (format, drift, half_s) = (burst.format, burst.drift.clone(), 0.5 * burst.format.period_s());
            let taken = |time_s: f64| {
                self.bursts.iter().any(|other| {
                    other.span_s().contains(&time_s)
                        && share_a_tone(&other.format_at(time_s), &format.moved(drift.offset_hz(time_s)))
                })
            };
            let taken_s: Vec<f64> =
                burst.characters.iter().map(|one| one.start_s).filter(|start_s| taken(start_s + half_s)).collect();
            let standing = rival.clone().filter(|rival| rival.outlasts(&burst.characters));
            let mut parts = vec![Burst {
                rival: burst.rival.take().or(standing).or_else(|| Rival::of_coarse_timer(&format, burst.is_regular())),
                ..burst
            }];
            for start_s in &taken_s {
                let last = parts.pop();
                parts.extend(last.into_iter().flat_map(|last| last.outside(&(*start_s..start_s + 2.0 * half_s))));
            }
            let least_characters = if taken_s.is_empty() { 1 } else { MOST_IN_SCRAP + 1 };
            parts.retain(|part| part.characters.len() >= least_characters && format.shift_hz() > least_shift_hz);
            self.bursts.extend(parts);
        }
    }

    pub(crate) fn explains_either(&self, Candidate { tones_hz, densities, width_hz, span_s, .. }: &Candidate) -> bool {
        (0..2).any(|tone| self.explains(tones_hz[tone], densities[tone], *width_hz, span_s))
    }

    /// Whether a peak is a tone or a sideband of a burst already found. One that was refused counts too, so that another
    /// mode does not use up the search; but only at its own width, since another may give a better reading.
    pub(crate) fn explains(&self, frequency_hz: f64, density: f64, width_hz: f64, span_s: &Range<f64>) -> bool {
        let refused = self.refused.iter().filter(|(_, own_hz)| *own_hz == width_hz).map(|(burst, _)| burst);
        self.bursts.iter().chain(refused).filter(|burst| overlap_s(&burst.span_s(), span_s) > 0.0).any(|burst| {
            let format = burst.format_at(0.5 * (span_s.start + span_s.end));
            let [a_hz, b_hz] = format.tones_hz().map(|tone_hz| ((frequency_hz - tone_hz).abs() - width_hz).max(0.0));
            // The sidebands of keying with one edge in each unit, where the phase runs on or else jumps.
            let spread_hz = if format.restarts_phase { 0.5 * a_hz.min(b_hz) } else { a_hz * b_hz / format.shift_hz() };
            let sidebands = format.baud / (std::f64::consts::TAU * spread_hz).powi(2);
            let most_density = burst.power * (SIDEBAND_MARGIN * sidebands + SPUR_SHARE / format.baud);
            a_hz.min(b_hz) < OWN_TONE_BAUDS * format.baud || density < most_density
        })
    }
}
