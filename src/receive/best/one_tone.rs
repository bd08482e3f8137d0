//! Copies from one tone as on-off keying, where the other is lost or jammed, as the Dovetron and the ZUH II did.

use super::{
    detector::{Detector, GRID},
    evidence::Evidence,
    framer,
    levels::{Expected, certainty},
    rhythm::Rhythm,
};
use crate::{
    dsp::{
        smooth::{block_means, moving_mean, over_neighbours},
        spectrogram::{Spectrogram, taper},
        stats::{best_by, mean, median, quantile_f32},
    },
    receive::{burst::Burst, tuner::Passband},
    telegraph::format::{Character, SignalFormat, is_mark},
};
use std::ops::Range;

/// The tone is sought within this share of the rate of where it should be.
const REACH_BAUDS: f64 = 0.7;
/// Its band is flat to the first share of the rate, and ends at the second, short of a jammer's sidebands.
const FLAT_BAUDS: f64 = 0.8;
const EDGE_BAUDS: f64 = 2.2;
/// Its level is the power that this share of the units are under, within this many either side.
const ON_SHARE: f64 = 0.85;
const LEVEL_REACH_UNITS: usize = 30;
/// A tone is of use if it is this many times as strong when it is sent as when it is not; and of none, under the second.
const USEFUL_RATIO: f64 = 10.0;
const USELESS_RATIO: f64 = 3.5;
/// Edges and our filter leave this share of the tone's power in an element that should have none.
const LEAST_NOISE_SHARE: f32 = 0.03;
/// The characters over which both tones are judged, and the fewest that make a burst. A fade does not last so long.
const JUDGED: usize = 8;
const LEAST_CHARACTERS: usize = 20;
/// No more than this share of the elements may be neither on nor off. Morse, framed as characters, has more.
const MOST_HALF_ON: f64 = 0.08;
const HALF_ON: Range<f64> = 0.12..0.42;
/// A steady tone that is broken now and then frames as a few codes only.
const LEAST_CODES: usize = 3;

/// Whether the tones are far enough apart for one to be heard without the other. A closer pair is likelier to be the
/// two flanks of one keyed tone.
pub(crate) fn can_separate(format: &SignalFormat) -> bool {
    format.shift_hz() > EDGE_BAUDS * format.baud
}

/// The stretches in which `tone` (0 for space, 1 for mark) copies well, and the other says nothing of the text.
pub(crate) fn copy(spectrogram: &Spectrogram, format: &SignalFormat, tone: usize, span_s: &Range<f64>) -> Vec<Burst> {
    let Some((offset_hz, noise)) = find_tone(spectrogram, format, tone, span_s) else { return Vec::new() };
    let mut format =
        SignalFormat::new(format.mark_hz, format.space_hz, format.baud, format.elements, format.stop_units)
            .moved(offset_hz);
    let [space, mark] = format.tones_hz().map(|tone_hz| {
        let shape = |hz: f64| taper(hz - tone_hz, FLAT_BAUDS * format.baud, EDGE_BAUDS * format.baud);
        Detector::new(&Passband::of(&format, EDGE_BAUDS, 0.0).tune(spectrogram, span_s, shape), &format)
    });
    let (own, other) = if tone == 1 { (&mark, &space) } else { (&space, &mark) };
    let (evidence, mut rhythm) = (on_off_evidence(own, tone, noise), Rhythm::UNKNOWN);
    let mut characters = framer::frame(&evidence, &mut format, &mut rhythm);
    keep_in_step(&evidence, &format, &mut characters);
    let ([spaces, marks], all_marks) = (&evidence.likelihoods, (1 << format.elements) - 1);
    characters.retain_mut(|character| {
        let first = ((character.start_s - evidence.first_s) / evidence.step_s).round() as usize;
        let for_mark = |place: usize| marks[place] - spaces[place];
        let ratios = (1..format.stop_position()).map(|position| for_mark(first + position * GRID));
        character.confidence = ratios.map(certainty).product();
        // A start follows mark. Without that, it is the silence before a lone mark tone came on.
        character.code != all_marks || for_mark(first.saturating_sub(GRID)) > 0.0
    });
    let is_alone = |index: usize| {
        let near = &characters[index.saturating_sub(JUDGED)..(index + JUDGED + 1).min(characters.len())];
        Powers::of(own, tone, near).ratio() > USEFUL_RATIO && Powers::of(other, 1 - tone, near).ratio() < USELESS_RATIO
    };
    let alone: Vec<(Character, bool)> =
        characters.iter().enumerate().map(|(index, &one)| (one, is_alone(index))).collect();
    let burst = |run: &[(Character, bool)]| {
        let characters: Vec<Character> = run.iter().map(|&(one, _)| one).collect();
        let powers = Powers::of(own, tone, &characters);
        let codes: std::collections::BTreeSet<u16> = characters.iter().map(|one| one.code).collect();
        let mut burst = Burst { lost_tone: Some(1 - tone), ..Burst::new(format, characters) };
        (burst.carrier_s, burst.power, burst.eb_n0) =
            (burst.span_s(), mean(powers.on.iter().copied()), powers.ratio() - 1.0);
        (codes.len() >= LEAST_CODES && powers.half_on_share() < MOST_HALF_ON).then_some(burst)
    };
    alone
        .chunk_by(|(_, a), (_, b)| a == b)
        .filter(|run| matches!(run[0], (_, true)) && run.len() >= LEAST_CHARACTERS)
        .filter_map(burst)
        .collect()
}

/// Puts back a character that has slipped, where those around it are in step. With one tone, a click can hide its start.
fn keep_in_step(evidence: &Evidence, format: &SignalFormat, characters: &mut [Character]) {
    /// Noise moves a start by less than this.
    const IN_STEP_UNITS: f64 = 0.2;
    for index in 1..characters.len().saturating_sub(1) {
        let due_s = characters[index - 1].start_s.midpoint(characters[index + 1].start_s);
        let is_in_step = |other: usize| {
            let periods = other as f64 - index as f64;
            (characters[other].start_s - due_s - periods * format.period_s()).abs() < IN_STEP_UNITS * format.unit_s()
        };
        // Two either side, since a sender whose stops are long and short in turn has every other start in step.
        let mut around = index.saturating_sub(2)..characters.len().min(index + 3);
        if around.all(|other| is_in_step(other) == (other != index)) {
            let place = ((due_s - evidence.first_s) / evidence.step_s).round() as usize;
            characters[index] = Character::new(due_s, framer::code_at(evidence, format, place), 1.0);
        }
    }
}

/// Where one of a format's tones really is; `None` if nothing stands out near it.
pub(crate) fn locate_hz(
    spectrogram: &Spectrogram,
    format: &SignalFormat,
    tone: usize,
    span_s: &Range<f64>,
) -> Option<f64> {
    find_tone(spectrogram, format, tone, span_s).map(|(offset_hz, _)| format.tones_hz()[tone] + offset_hz)
}

/// How far the tone is from its place, and the noise in a matched filter; `None` if nothing stands out there.
fn find_tone(spectrogram: &Spectrogram, format: &SignalFormat, tone: usize, span_s: &Range<f64>) -> Option<(f64, f32)> {
    /// The floor is the lowest quarter within this many times the rate, and the tone must be this many times above it.
    const FLOOR_BAUDS: f64 = 6.0;
    const FLOOR_QUANTILE: f64 = 0.25;
    const LEAST_RATIO: f32 = 3.0;
    const SMOOTHING_BAUDS: f64 = 0.25;
    let (grid, tone_hz) = (spectrogram.grid, format.tones_hz()[tone]);
    let bins = grid.bins_between(tone_hz - FLOOR_BAUDS * format.baud, tone_hz + FLOOR_BAUDS * format.baud);
    let density = spectrogram.density(spectrogram.frames_over(span_s), bins.clone());
    let smoothed = moving_mean(&density, (SMOOTHING_BAUDS * format.baud / grid.bin_hz()) as usize);
    let near = grid.bins_between(tone_hz - REACH_BAUDS * format.baud, tone_hz + REACH_BAUDS * format.baud);
    let (bin, floor) =
        (best_by(near, |bin| smoothed[bin - bins.start].into())?, quantile_f32(&smoothed, FLOOR_QUANTILE));
    (smoothed[bin - bins.start] > LEAST_RATIO * floor)
        .then(|| (grid.frequency_hz(bin) - tone_hz, floor * format.baud as f32))
}

/// With `L` the Rician log-likelihood of a tone over noise, and `p` this tone's power over its level:
///
/// `other = max(0, L((1 − √p)²))` and `own = L(p) + other`.
///
/// So an element in which it is off gains as if the other tone were heard. Otherwise only its own elements would count,
/// and the framer would slip to count them twice.
fn on_off_evidence(detector: &Detector, tone: usize, noise: f32) -> Evidence {
    let mut likelihoods = detector.grid_powers();
    let each_unit: Vec<f32> = block_means(&likelihoods[tone], GRID / 2).into_iter().step_by(2).collect();
    let levels = over_neighbours(&each_unit, LEVEL_REACH_UNITS, |near| quantile_f32(near, ON_SHARE));
    let [own, other] = likelihoods.get_disjoint_mut([tone, 1 - tone]).expect("the tones differ");
    for ((own, other), level) in own.chunks_mut(GRID).zip(other.chunks_mut(GRID)).zip(levels) {
        let level = level.max(USEFUL_RATIO as f32 * noise).max(f32::MIN_POSITIVE);
        let expected =
            Expected { amplitude: 1.0, scatter: LEAST_NOISE_SHARE, noise: (noise / level).max(LEAST_NOISE_SHARE) };
        for (own, other) in own.iter_mut().zip(other) {
            let power = (*own / level).min(1.0);
            *other = expected.likelihood((1.0 - power.sqrt()).powi(2)).max(0.0);
            *own = expected.likelihood(power) + *other;
        }
    }
    let (step_s, first_s) = detector.grid_s();
    Evidence { likelihoods, step_s, first_s }
}

/// One tone's power in the elements in which it is sent, and in the others.
struct Powers {
    on: Vec<f64>,
    off: Vec<f64>,
}

impl Powers {
    fn of(detector: &Detector, tone: usize, characters: &[Character]) -> Self {
        let (format, mut powers) = (&detector.format, Self { on: Vec::new(), off: Vec::new() });
        for character in characters {
            for position in 0..=format.stop_position() {
                let power = detector.element(character.start_s + position as f64 * format.unit_s())[tone].norm_sqr();
                let is_sent = is_mark(character.code, format.elements, position) == (tone == 1);
                if is_sent { &mut powers.on } else { &mut powers.off }.push(power);
            }
        }
        powers
    }

    fn ratio(&self) -> f64 {
        mean(self.on.iter().copied()) / mean(self.off.iter().copied()).max(1e-30)
    }

    fn half_on_share(&self) -> f64 {
        let level = median(self.on.iter().copied());
        mean(self.on.iter().chain(&self.off).map(|power| f64::from(HALF_ON.contains(&(power / level)))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_character_that_slipped_among_others_in_step_is_read_again() {
        let format = SignalFormat::new(2125.0, 2295.0, 50.0, 5, 1.5);
        let all_mark = Evidence {
            likelihoods: [0.0, 1.0].map(|likelihood| vec![likelihood; 50 * GRID]),
            step_s: format.unit_s() / GRID as f64,
            first_s: 0.0,
        };
        let middle = |starts_units: [f64; 5]| {
            let mut characters = starts_units.map(|units| Character::new(units * format.unit_s(), 0, 1.0));
            keep_in_step(&all_mark, &format, &mut characters);
            ((2.0 * characters[2].start_s * format.baud).round() / 2.0, characters[2].code)
        };
        assert_eq!(middle([0.0, 7.5, 16.0, 22.5, 30.0]), (15.0, 31));
        assert_eq!(middle([0.0, 7.0, 15.0, 22.0, 30.0]), (15.0, 0), "stops of one unit and two, in turn");
        assert_eq!(middle([0.0, 7.5, 16.0, 24.0, 31.5]), (16.0, 0), "typed text");
    }
}
