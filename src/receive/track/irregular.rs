//! A second look, by hard edges, at keying that is not regular characters: it may be badly timed, or Morse.

use super::morse_id;
use crate::{
    dsp::{baseband::Baseband, spectrogram::Spectrogram},
    receive::{
        best,
        burst::{Burst, LONGEST_IDLE_S, longest, overlap_s},
        hints::Hints,
        judge::{self, copy::EdgeCopy, line::Line, others},
        propose::{
            slicer::{self, Change},
            timing,
        },
        tuner::Passband,
    },
    telegraph::{
        content,
        format::{Character, SignalFormat},
    },
};
use std::ops::Range;

/// The slicer's window: for characters, in units, since a timer may halve an element; and for Morse.
const SCALE_UNITS: f64 = 0.45;
const MORSE_SCALE_S: f64 = 0.01;
/// Hard edges are not trusted if they give fewer characters than this, or more than this share are misframed.
const LEAST_CHARACTERS: usize = 10;
const MOST_MISFRAMED_SHARE: f64 = 0.14;
/// Parts of one burst have their tones within this share of the rate.
const SAME_TONE_BAUDS: f64 = 0.25;
/// In fading, hard edges lose characters. They must keep this share, or all of a copy that keeps step.
const LEAST_KEPT_SHARE: f64 = 0.93;
/// The keying rate for which the band is cut, since the true one is in doubt.
const NOMINAL_BAUD: f64 = 100.0;
/// Starts further than this from one period apart are not regular.
const REGULAR_UNITS: f64 = 0.15;
/// The share of irregular starts that calls the framing into question.
const SUSPECT_SHARE: f64 = 0.1;
/// The shortest call sign in Morse breaks the rhythm this often.
const LEAST_MORSE_BREAKS: usize = 3;
/// Morse is sought this far beyond a burst, which may hold only the end of it.
const MORSE_REACH_S: f64 = 4.0;
/// Below this Eb/N0, hard edges are too often noise.
const LEAST_EB_N0: f64 = 5.0;
/// Typed text has no rhythm to vouch for it, and below this, noise makes some of it look like Morse sent by hand.
const LEAST_TYPED_EB_N0: f64 = 25.0;
/// Dots shorter than this could be elements of the text, unless they make up most of the burst.
const SHORTEST_DOT_UNITS: f64 = 1.5;
const MOSTLY: f64 = 0.7;
/// The log-odds against Morse at any one place in a text.
const MORSE_COST: f64 = 4.0;
/// Morse, framed as ASCII, gives a few unprintable codes. Typed text can have its rhythm, but has this much for it.
const TEXT_LOG_ODDS: f64 = 2.0;

fn irregular_starts(characters: &[Character], format: &SignalFormat) -> usize {
    let is_irregular = |gap_s: f64| (gap_s - format.period_s()).abs() > REGULAR_UNITS * format.unit_s();
    characters.windows(2).filter(|pair| is_irregular(pair[1].start_s - pair[0].start_s)).count()
}

fn tune(spectrogram: &Spectrogram, tones_hz: [f64; 2], drift_hz: f64, span_s: &Range<f64>) -> Baseband {
    let passband =
        Passband { tones_hz, baud: NOMINAL_BAUD, flat_hz: 2.0 * NOMINAL_BAUD, drift_hz, samples_per_beat: 0.0 };
    passband.isolate(spectrogram, span_s).0.excerpt(span_s.clone())
}

/// A burst's own band, with its drift taken out, to `reach_s` beyond its characters or to the ends of its carrier.
fn steadied(spectrogram: &Spectrogram, burst: &Burst, reach_s: f64) -> Baseband {
    let span_s = burst.span_s();
    let span_s = burst.carrier_s.start.min(span_s.start - reach_s)..burst.carrier_s.end.max(span_s.end + reach_s);
    burst.drift.removed_from(tune(spectrogram, burst.format.tones_hz(), burst.drift.reach_hz(), &span_s))
}

/// How hard edges fit their characters.
#[derive(Clone, Copy, PartialEq)]
enum Fit {
    /// Every one is in its place.
    Exact,
    /// They wait for a coarse timer, or stray about a steady clock.
    BadlyTimed,
    /// As they do in noise, or beside a neighbour.
    Rough,
}

/// The characters of one format by hard edges, if nearly all of those are explained.
fn frame(baseband: &Baseband, format: &SignalFormat, hints: &Hints) -> Option<(Burst, Fit)> {
    let changes = slicer::slice(baseband, format.tones_hz(), SCALE_UNITS * format.unit_s());
    let reading = timing::timing_of(&changes, format, hints).filter(|one| one.gain > 0.0)?.reading;
    let EdgeCopy { characters: found, misframed, strays } = judge::copy::copy(&changes, &reading);
    log::debug!("by hard edges, {} characters fit with {strays} strays, and {misframed} do not", found.len());
    let is_trusted = found.len() >= LEAST_CHARACTERS && (misframed as f64) < MOST_MISFRAMED_SHARE * found.len() as f64;
    let burst =
        Burst::new(reading.format(format.mark_hz, format.space_hz), found.iter().map(|one| one.character).collect());
    let fit = match reading.is_badly_timed() {
        true if reading.tick_s > 0.0 || burst.keeps_step() => Fit::BadlyTimed,
        false if misframed + strays == 0 => Fit::Exact,
        _ => Fit::Rough,
    };
    is_trusted.then_some((Burst { misframed, is_sliced: fit == Fit::BadlyTimed, ..burst }, fit))
}

/// Characters in a format that could not be copied, if there are any. They may be badly timed, or have slipped at a splice.
pub(crate) fn copy(
    spectrogram: &Spectrogram,
    format: &SignalFormat,
    span_s: &Range<f64>,
    hints: &Hints,
) -> Option<Burst> {
    let (burst, _) = frame(&tune(spectrogram, format.tones_hz(), 0.0, span_s), format, hints)?;
    // A sender that restarts its phase has lines in its spectrum that are not its tones, and they slice as bad timing.
    Some(best::complete(spectrogram, burst)).filter(|burst| burst.eb_n0 >= LEAST_EB_N0)
}

/// The bursts of one copy, each framed again by its edges if it proves badly timed. A timer's waits may have split one.
pub(crate) fn reframed(spectrogram: &Spectrogram, bursts: &[Burst], hints: &Hints) -> Vec<Burst> {
    let carries_on = |one: &Burst, next: &Burst| {
        one.format.tick_s > 0.0
            && next.span_s().start - one.span_s().end < LONGEST_IDLE_S
            && one.format.has_tones_of(&next.format, SAME_TONE_BAUDS)
    };
    let again = |parts: &[Burst]| {
        let characters = parts.iter().flat_map(|part| part.characters.iter().copied()).collect();
        let whole =
            longest(parts).and_then(|longest| by_edges(spectrogram, Burst { characters, ..longest.clone() }, hints));
        whole.map_or_else(|| parts.to_vec(), |whole| vec![whole])
    };
    bursts.chunk_by(carries_on).flat_map(again).collect()
}

fn by_edges(spectrogram: &Spectrogram, burst: Burst, hints: &Hints) -> Option<Burst> {
    let irregular = irregular_starts(&burst.characters, &burst.format);
    let is_irregular = irregular as f64 >= SUSPECT_SHARE * burst.characters.len() as f64;
    if burst.by_units.is_some() || burst.eb_n0 < LEAST_EB_N0 || !is_irregular && burst.format.tick_s == 0.0 {
        return None;
    }
    let span_s = burst.span_s();
    let found = frame(&steadied(spectrogram, &burst, burst.format.unit_s()), &burst.format, hints);
    let is_same =
        |found: &Burst| found.characters.iter().map(|one| one.code).eq(burst.characters.iter().map(|one| one.code));
    let (found, _) = found.filter(|(found, fit)| {
        (*fit == Fit::BadlyTimed || *fit == Fit::Exact && !is_same(found))
            && overlap_s(&found.span_s(), &span_s) > MOSTLY * (span_s.end - span_s.start)
    })?;
    if (found.characters.len() as f64)
        < if is_irregular { LEAST_KEPT_SHARE } else { 1.0 } * burst.characters.len() as f64
    {
        return None;
    }
    log::debug!("{irregular} irregular starts, so {burst} is read by its edges as {}", found.format.describe_framing());
    Some(best::complete(spectrogram, Burst { drift: burst.drift, ..found }))
}

/// Takes out the characters that are really dots and dashes.
pub(crate) fn remove_morse(spectrogram: &Spectrogram, burst: &mut Burst) {
    // Among a machine's characters, even one that stands alone may be the end of a call sign.
    let is_machines = burst.is_regular();
    let (least_breaks, least_eb_n0) =
        if is_machines { (1, LEAST_EB_N0) } else { (LEAST_MORSE_BREAKS, LEAST_TYPED_EB_N0) };
    if burst.lost_tone.is_some()
        || burst.by_units.is_some()
        || burst.eb_n0 < least_eb_n0
        || irregular_starts(&burst.characters, &burst.format) < least_breaks
    {
        return;
    }
    let (format, span_s) = (burst.format, burst.span_s());
    let changes: Vec<Change> =
        slicer::slice(&steadied(spectrogram, burst, MORSE_REACH_S), format.tones_hz(), MORSE_SCALE_S);
    for morse in morse_id::find(&changes, format.unit_s()) {
        let fills_burst = overlap_s(&morse.span_s, &span_s) > MOSTLY * (span_s.end - span_s.start);
        let length_s = format.stop_position() as f64 * format.unit_s();
        let is_within = |one: &Character| overlap_s(&(one.start_s..one.start_s + length_s), &morse.span_s) > 0.0;
        let within: Vec<Character> = burst.characters.iter().copied().filter(is_within).collect();
        // Text whose edges a neighbour disturbs can pass for Morse sent by hand, but it keeps its rhythm.
        let breaks_rhythm = is_machines && within.len() == 1 || irregular_starts(&within, &format) > 0;
        let is_text = content::log_odds(within.iter().map(|one| one.code), format.elements) > TEXT_LOG_ODDS;
        let own = &changes[changes.partition_point(|one| one.time_s < morse.span_s.start)
            ..changes.partition_point(|one| one.time_s <= morse.span_s.end)];
        let fits_better = || {
            timing::timing_of(own, &format, &Hints::default()).is_some_and(|text| {
                text.gain + MORSE_COST
                    > others::morse(&Line::new(own.iter().map(|one| one.time_s).collect()), morse.dot_s).1
            })
        };
        let is_text = is_text || fits_better();
        if !is_text && (fills_burst || breaks_rhythm && morse.dot_s > SHORTEST_DOT_UNITS * format.unit_s()) {
            log::debug!("{} characters in {:.2?} s are Morse, and are taken out", within.len(), morse.span_s);
            burst.characters.retain(|one| !is_within(one));
        }
    }
}
