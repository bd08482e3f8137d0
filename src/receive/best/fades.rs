//! Mends what fading does to the first pass, which knows no levels, so that the second learns them rightly.

use super::{detector::Detector, rhythm::Rhythm};
use crate::{
    dsp::stats::{extent, mean, median, quantile},
    telegraph::format::{Character, SignalFormat},
};

/// On a steady path, even a weak one, the weakest tenth of characters keep more than this share of the usual power.
const STEADY_SHARE: f64 = 0.6;
const WEAKEST_QUANTILE: f64 = 0.1;
const LONGEST_FADE_S: f64 = 4.0;
/// Starts this close to a whole number of periods apart are in step.
const IN_STEP_UNITS: f64 = 0.25;
/// A pause between overs is at least this long from start to start.
const SHORTEST_PAUSE_PERIODS: f64 = 2.8;
/// The carrier is level if the weakest three of this many characters have this share of the power of the strongest three.
const FLANK: usize = 12;
const LEVEL_SHARE: f64 = 0.55;
/// A tone's level is this share of its peak in a character, since noise raises a peak.
const PEAK_SHARE: f64 = 0.85;
/// With this share of its characters back to back, a sender is taken to keep step through a fade.
const IN_STEP_SHARE: f64 = 0.8;

/// Both filters' magnitudes in each element of a character.
fn magnitudes(detector: &Detector, start_s: f64) -> Vec<[f64; 2]> {
    let format = &detector.format;
    (0..=format.stop_position())
        .map(|position| detector.element(start_s + position as f64 * format.unit_s()).map(|z| z.norm_sqr().sqrt()))
        .collect()
}

/// Each character's mean power, in both filters together.
pub(super) fn powers(detector: &Detector, characters: &[Character]) -> Vec<f64> {
    let power = |one: &Character| {
        mean(magnitudes(detector, one.start_s).iter().map(|[space, mark]| space * space + mark * mark))
    };
    characters.iter().map(power).collect()
}

/// Whether the gap after a character is a pause between overs. A fade comes on gradually, and a pause does not.
pub(super) fn is_pause(starts_s: &[f64], powers: &[f64], before: usize, period_s: f64) -> bool {
    let is_level = |flank: &[f64]| {
        let (low, high) = extent(flank.chunks_exact(3).map(|three| three.iter().sum()));
        low > LEVEL_SHARE * high
    };
    let next = before + 1;
    starts_s.get(next).is_some_and(|next_s| next_s - starts_s[before] > SHORTEST_PAUSE_PERIODS * period_s)
        && is_level(&powers[next - next.min(FLANK) / 3 * 3..next])
        && is_level(&powers[next..powers.len().min(next + FLANK)])
}

/// Every character holds both tones, so its own peaks are levels enough for a corrected threshold.
fn decide(detector: &Detector, start_s: f64) -> Character {
    let elements = magnitudes(detector, start_s);
    let [space_level, mark_level] =
        [0, 1].map(|tone| PEAK_SHARE * elements.iter().fold(0.0, |peak, element| element[tone].max(peak)));
    let is_mark =
        |[space, mark]: [f64; 2]| (mark - 0.5 * mark_level) * mark_level > (space - 0.5 * space_level) * space_level;
    Character::new(
        start_s,
        (1..elements.len() - 1).map(|position| u16::from(is_mark(elements[position])) << (position - 1)).sum(),
        0.0,
    )
}

/// On a fading path, restores the characters that were lost in step, and decides each against its own levels.
pub(super) fn mend(
    detector: &Detector,
    format: &SignalFormat,
    rhythm: Rhythm,
    characters: Vec<Character>,
) -> Vec<Character> {
    let powers = powers(detector, &characters);
    if quantile(powers.iter().copied(), WEAKEST_QUANTILE) > STEADY_SHARE * median(powers.iter().copied()) {
        return characters;
    }
    let characters =
        if rhythm.share > IN_STEP_SHARE { keep_in_step(detector, format, &characters) } else { characters };
    characters.iter().map(|character| decide(detector, character.start_s)).collect()
}

/// Where a back-to-back sender is lost or slips and soon comes back in step, it was in step all along.
pub(super) fn keep_in_step(detector: &Detector, format: &SignalFormat, characters: &[Character]) -> Vec<Character> {
    let (period_s, starts_s) =
        (format.period_s(), characters.iter().map(|character| character.start_s).collect::<Vec<_>>());
    // The number of periods between two starts, if it is whole and no longer than a fade.
    let periods = |from: usize, to: usize| {
        let gap_s = starts_s.get(to)? - starts_s[from];
        let count = (gap_s / period_s).round();
        ((gap_s - count * period_s).abs() < IN_STEP_UNITS * format.unit_s() && gap_s < LONGEST_FADE_S)
            .then_some(count as usize)
    };
    let powers = powers(detector, characters);
    let (mut mended, mut at) = (Vec::with_capacity(starts_s.len()), 0);
    while at < starts_s.len() {
        let resumes = |next: usize| {
            periods(at, next)
                .filter(|_| next == at + 1 || periods(next, next + 1) == Some(1))
                .map(|count| (next, count))
        };
        let (next, count) = (at + 1..at + 2 + (LONGEST_FADE_S / period_s) as usize)
            .take_while(|&next| !is_pause(&starts_s, &powers, next - 1, period_s))
            .find_map(resumes)
            .unwrap_or((at + 1, 1));
        let step_s = starts_s.get(next).map_or(0.0, |next_s| (next_s - starts_s[at]) / count as f64);
        mended.push(characters[at]);
        mended.extend((1..count).map(|number| decide(detector, starts_s[at] + number as f64 * step_s)));
        at = next;
    }
    mended
}
