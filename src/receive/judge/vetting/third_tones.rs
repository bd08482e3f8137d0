//! Whether a carrier leaves its two tones for others, as it does in multi-tone modes and in pictures.
//!
//! In a fade the tones' power just goes. Here it turns up elsewhere in the band, at the same moment.

use crate::{
    dsp::{
        baseband::Baseband,
        integral::ToneIntegral,
        stats::{mean, quantile},
        wrapped,
    },
    receive::best::detector::Detector,
    telegraph::format::{Character, SignalFormat, is_mark},
};
use std::ops::Range;

/// The tones are absent where they have under this share of their power. An edge in mid-element leaves a half.
const ABSENT_SHARE: f64 = 0.25;
/// A tone's power is this quantile of its elements, since most of them may be absent.
const LEVEL_QUANTILE: f64 = 0.7;
/// This share of the missing power must turn up elsewhere, and by this many standard errors.
const MOVED_SHARE: f64 = 0.5;
const MOVED_SIGMAS: f64 = 4.0;
/// A slow-scan line starts with a pulse of at least this length, which lies at least this far from any picture tone.
/// A jump in phase spreads a tone only half as far.
const PULSE_S: f64 = 0.0045;
const PULSE_OFFSETS_HZ: [f64; 9] = [300.0, 400.0, 500.0, 600.0, 700.0, 800.0, 900.0, 1000.0, 1100.0];
/// The tones are on within this many pulse lengths, on one side at least; the other may be a shade of grey.
const PULSE_REACH: f64 = 3.0;

fn power_between(wide: &Baseband, span_s: Range<f64>) -> f64 {
    mean(wide.samples[wide.indices(span_s)].iter().map(|z| f64::from(z.norm_sqr())))
}

/// One element: the tone that it was decided as, and the power in the two filters and in the rest of the band.
struct Element {
    tone: usize,
    own: f64,
    rest: f64,
}

/// The share of the elements that are spent on other tones; zero unless that is beyond doubt.
pub(super) fn share_elsewhere(wide: &Baseband, detector: &Detector, characters: &[Character]) -> f64 {
    let format = &detector.format;
    let mut elements: Vec<Element> = Vec::new();
    for character in characters {
        for position in 0..=format.stop_position() {
            let time_s = character.start_s + position as f64 * format.unit_s();
            let own: f64 = detector.element(time_s).iter().map(|z| z.norm_sqr()).sum();
            let tone = usize::from(is_mark(character.code, format.elements, position));
            let rest = power_between(wide, time_s..time_s + format.unit_s()) - own;
            elements.push(Element { tone, own, rest });
        }
    }
    let levels =
        [0, 1].map(|tone| quantile(elements.iter().filter(|one| one.tone == tone).map(|one| one.own), LEVEL_QUANTILE));
    let share = |element: &Element| element.own / levels[element.tone];
    // Each absent element is set against a present one beside it, so that a slow gain control cancels.
    let (mut missing, mut moved) = (Vec::new(), Vec::new());
    for [before, after] in elements.array_windows() {
        let (low, high) = if share(before) < share(after) { (before, after) } else { (after, before) };
        if share(low) < ABSENT_SHARE && share(high) > 2.0 * ABSENT_SHARE {
            missing.push(high.own - low.own);
            moved.push(low.rest - high.rest);
        }
    }
    let mean_moved = mean(moved.iter().copied());
    let error = (mean(moved.iter().map(|one| (one - mean_moved).powi(2))) / (moved.len() as f64 - 2.0).max(0.0)).sqrt();
    let has_moved = mean_moved > MOVED_SHARE * mean(missing) && mean_moved > MOVED_SIGMAS * error;
    if has_moved {
        elements.iter().filter(|&element| share(element) < ABSENT_SHARE).count() as f64 / elements.len() as f64
    } else {
        0.0
    }
}

/// The times of the pulses for which the tones briefly stop, on whichever frequency outside them has the most.
pub(super) fn sync_pulses(wide: &Baseband, format: &SignalFormat, span_s: &Range<f64>) -> Vec<f64> {
    const STEPS_PER_PULSE: usize = 3;
    let step_s = PULSE_S / STEPS_PER_PULSE as f64;
    let count = ((span_s.end - span_s.start) / step_s) as usize;
    let powers = |tone_hz: f64| ToneIntegral::new(wide, tone_hz).powers(span_s.start, step_s, count, STEPS_PER_PULSE);
    let [space, mark] = format.tones_hz().map(powers);
    let own: Vec<f64> = space.iter().zip(&mark).map(|(space, mark)| f64::from(space.max(*mark))).collect();
    let level = quantile(own.iter().copied(), LEVEL_QUANTILE);
    let is_on = |powers: &[f64]| powers.iter().any(|&power| power > MOVED_SHARE * level);
    let reach = (PULSE_REACH * STEPS_PER_PULSE as f64) as usize;
    let is_gap =
        |&at: &usize| own[at] < ABSENT_SHARE * level && (is_on(&own[at - reach..at]) || is_on(&own[at..at + reach]));
    let gaps: Vec<usize> = (reach..count.saturating_sub(reach)).filter(is_gap).collect();
    if gaps.is_empty() {
        return Vec::new();
    }
    let (low_hz, high_hz) = (format.mark_hz.min(format.space_hz), format.mark_hz.max(format.space_hz));
    let pulses = |tone_hz: f64| {
        let other = powers(tone_hz);
        let is_loud = |at: usize| f64::from(other[at]) > MOVED_SHARE * level;
        // A neighbour or a crash is there whether the tones are or not.
        let together = (0..count).filter(|&at| is_loud(at) && own[at] > MOVED_SHARE * level).count();
        let filled: Vec<usize> = gaps.iter().copied().filter(|&at| is_loud(at)).collect();
        let pulses = filled.chunk_by(|a, b| b - a < reach).filter(|_| together < filled.len());
        Vec::from_iter(pulses.map(|pulse| span_s.start + pulse[0] as f64 * step_s))
    };
    PULSE_OFFSETS_HZ
        .iter()
        .flat_map(|hz| [low_hz - hz, high_hz + hz])
        .map(pulses)
        .max_by_key(Vec::len)
        .unwrap_or_default()
}

/// Whether pulses keep to one clock, as a picture's lines do and the syllables of speech do not. Some may be missed.
pub(super) fn are_lines(pulses_s: &[f64]) -> bool {
    const LEAST_SHARE: f64 = 0.7;
    const SHORTEST_LINE_S: f64 = 0.05;
    let gaps_s = || pulses_s.array_windows().map(|[one_s, next_s]| next_s - one_s);
    let line_s = quantile(gaps_s(), 0.5);
    let in_step = gaps_s().filter(|gap_s| (wrapped(gap_s / line_s) * line_s).abs() < PULSE_S).count();
    line_s > SHORTEST_LINE_S && in_step as f64 > LEAST_SHARE * gaps_s().count() as f64
}

/// Whether one tone is a slow-scan picture's sync, and the other a shade of it. Even lines then make a square wave.
pub(super) fn are_a_pictures(format: &SignalFormat) -> bool {
    const SYNC_HZ: Range<f64> = 1160.0..1240.0;
    const SHADES_HZ: Range<f64> = 1450.0..2350.0;
    SYNC_HZ.contains(&format.mark_hz.min(format.space_hz)) && SHADES_HZ.contains(&format.mark_hz.max(format.space_hz))
}
