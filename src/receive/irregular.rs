//! A second look, by hard edges, at keying that is not regular characters: it may be badly timed, or Morse.

use super::{
    acquire::{
        listing,
        slicer::{self, Change},
    },
    best,
    burst::{Burst, overlap_s},
    clocked::{self, Clocked},
    hints::Hints,
    morse_id,
    rival::Rival,
    ticked,
    tuner::Passband,
};
use crate::{
    dsp::{baseband::Baseband, spectrogram::Spectrogram},
    telegraph::{
        content,
        format::{Character, SignalFormat, edges, variety},
        standards::is_rate_of,
    },
};
use std::ops::Range;

/// The slicer's windows: one that passes an element cut to 5 ms, and one for weaker signals.
const SCALES_S: [f64; 2] = [0.005, 0.01];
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

/// The framing of edges that alternate from a mark-to-space one, if they are badly timed characters.
pub(super) fn frame_edges(edges_s: &[f64], hints: &Hints) -> Option<Clocked> {
    clocked::frame(edges_s, hints).or_else(|| ticked::frame(edges_s, hints))
}

/// The format and characters of badly timed keying on two tones, either of which may be mark.
fn frame(baseband: &Baseband, tones_hz: [f64; 2], hints: &Hints) -> Option<Burst> {
    SCALES_S.into_iter().find_map(|scale_s| {
        let changes = slicer::slice(baseband, tones_hz, scale_s);
        [1, 0].into_iter().find_map(|mark| {
            let found = frame_edges(&listing::edges(&changes, mark), hints)?;
            let format = SignalFormat { mark_hz: tones_hz[mark], space_hz: tones_hz[1 - mark], ..found.format };
            let characters = found.characters.iter().map(|one| one.character).collect();
            Some(Burst { misframed: found.misframed, is_sliced: true, ..Burst::new(format, characters) })
        })
    })
}

/// Badly timed characters on two tones that could not be copied, if there are any.
pub(super) fn copy(spectrogram: &Spectrogram, tones_hz: [f64; 2], span_s: &Range<f64>, hints: &Hints) -> Option<Burst> {
    let burst = frame(&tune(spectrogram, tones_hz, 0.0, span_s), tones_hz, hints)?;
    // A sender that restarts its phase has lines in its spectrum that are not its tones, and they slice as bad timing.
    Some(best::complete(spectrogram, burst)).filter(|burst| burst.eb_n0 >= LEAST_EB_N0)
}

/// Whether it has a timer's tick for its unit, and is no ASCII text or not at the rate given. Five-level characters that
/// each last a whole number of ticks frame so, and keep perfect step.
fn may_be_ticks(Burst { format, characters, .. }: &Burst, hints: &Hints) -> bool {
    /// Fewer different codes of real binary data can fit five-level code by chance.
    const LEAST_CODES: usize = 10;
    let codes = || characters.iter().map(|one| one.code);
    let is_varied_binary = || variety(codes()) >= LEAST_CODES && content::log_odds(codes(), format.elements) < 0.0;
    let looks_five_level = || is_varied_binary() && has_five_level_edges(characters, format);
    ticked::is_a_tick(format.unit_s())
        && hints.baud.map_or_else(looks_five_level, |given| !is_rate_of(format.baud, given))
}

/// Whether the edges mostly keep to as few places as a five-level character has. Binary data uses them all.
fn has_five_level_edges(characters: &[Character], format: &SignalFormat) -> bool {
    /// The start edge, and the start of each data element and of the stop.
    const PLACES: usize = 7;
    /// Over more characters than this, the timer's waits may move on, or noise add an edge.
    const STRETCH: usize = 32;
    let keeps_to_them = |stretch: &[Character]| {
        let places = stretch.iter().flat_map(|one| edges(one.code, format.elements)).map(|(place, _)| place as u16);
        variety(places) <= PLACES
    };
    let stretches = characters.windows(STRETCH.min(characters.len()));
    2 * stretches.clone().filter(|stretch| keeps_to_them(stretch)).count() > stretches.len()
}

/// The same burst, framed again by its character clock if it proves badly timed.
pub(super) fn reframed(spectrogram: &Spectrogram, burst: Burst, hints: &Hints) -> Burst {
    let irregular = irregular_starts(&burst.characters, &burst.format);
    let is_irregular = irregular as f64 >= SUSPECT_SHARE * burst.characters.len() as f64;
    if burst.by_units.is_some() || burst.eb_n0 < LEAST_EB_N0 || !(is_irregular || may_be_ticks(&burst, hints)) {
        return burst;
    }
    let span_s = burst.span_s();
    let found = frame(&steadied(spectrogram, &burst, burst.format.unit_s()), burst.format.tones_hz(), hints);
    match found.filter(|found| overlap_s(&found.span_s(), &span_s) > MOSTLY * (span_s.end - span_s.start)) {
        Some(found) => {
            log::debug!(
                "{irregular} irregular starts, so {burst} is read again as {}",
                found.format.describe_framing()
            );
            let rival = (!is_irregular && hints.baud.is_none()).then(|| Rival::of_ticks(burst.format.baud));
            best::complete(spectrogram, Burst { drift: burst.drift, rival, ..found })
        }
        None => burst,
    }
}

/// Takes out the characters that are really dots and dashes.
pub(super) fn remove_morse(spectrogram: &Spectrogram, burst: &mut Burst) {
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
        slicer::slice(&steadied(spectrogram, burst, MORSE_REACH_S), format.tones_hz(), SCALES_S[1]);
    for morse in morse_id::find(&changes, format.unit_s()) {
        let fills_burst = overlap_s(&morse.span_s, &span_s) > MOSTLY * (span_s.end - span_s.start);
        let length_s = format.stop_position() as f64 * format.unit_s();
        let is_within = |one: &Character| overlap_s(&(one.start_s..one.start_s + length_s), &morse.span_s) > 0.0;
        let within: Vec<Character> = burst.characters.iter().copied().filter(is_within).collect();
        // Text whose edges a neighbour disturbs can pass for Morse sent by hand, but it keeps its rhythm.
        let breaks_rhythm = is_machines && within.len() == 1 || irregular_starts(&within, &format) > 0;
        let is_text = content::log_odds(within.iter().map(|one| one.code), format.elements) > TEXT_LOG_ODDS;
        if !is_text && (fills_burst || breaks_rhythm && morse.dot_s > SHORTEST_DOT_UNITS * format.unit_s()) {
            log::debug!("{} characters in {:.2?} s are Morse, and are taken out", within.len(), morse.span_s);
            burst.characters.retain(|one| !is_within(one));
        }
    }
}
