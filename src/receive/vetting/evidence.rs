//! The log-odds that some characters were sent as such, and were not framed from other sound.
//!
//! A trill, a bird's call or a picture repeats itself, so only what is new counts: each different code once, and each
//! different step between codes. A test pattern has nothing new, and must be long and steady instead. The weights were
//! set on the sounds of the `false_stations` benchmark and on short and weak calls.

use crate::{
    dsp::{
        baseband::Baseband,
        spectrogram::Spectrogram,
        stats::{extent, mean},
    },
    receive::{
        best::{clock, detector::Detector},
        burst::Burst,
        hints::Hints,
        tuner::Passband,
    },
    telegraph::{
        content,
        format::{Character, SignalFormat, variety},
        standards::{AMATEUR_BAUD, nearest_baud, nearest_shift_hz},
    },
};
use std::collections::BTreeSet;

/// For a rate and a shift within these shares of usual ones. It takes this many edges to show a rate.
const USUAL_RATE: f64 = 2.5;
const RATE_REACH: f64 = 0.015;
const LEAST_RATE_EDGES: usize = 8;
const USUAL_SHIFT: f64 = 2.5;
const SHIFT_REACH: f64 = 0.04;
/// In place of both, for tones and speed that were given.
const GIVEN_FORMAT: f64 = 8.0;
/// Against a rate this far below the slowest in use, against each distortion beyond this, and against such a stop.
const SLOW: f64 = 4.0;
const SLOW_SHARE: f64 = 0.88;
const DISTORTED: f64 = 2.0;
const DISTORTED_UNITS: f64 = 0.2;
const SHORT_STOP: f64 = 2.0;
const SHORT_STOP_UNITS: f64 = 0.92;
/// For steady mark of this many units on both sides.
const IDLES: f64 = 1.0;
const IDLE_UNITS: f64 = 8.0;
/// For each different code, and for each different step between back-to-back ones. A picture's lines change by one
/// element at a time, so a step must change two.
const EACH_CODE: f64 = 0.35;
const EACH_STEP: f64 = 0.6;
/// Noise gives variety too. So it counts from the first of these mean confidences, in full from the second, and for no
/// more than the last.
const CONFIDENCES: (f64, f64) = (0.65, 0.9);
const MOST_BY_VARIETY: f64 = 25.0;
/// Edges that the framer has fitted to other sound miss by this much or more; and no miss counts as less than the second.
const CHANCE_MISS_UNITS: f64 = 0.13;
const FINEST_MISS_UNITS: f64 = 0.03;
/// With this miss, the edges would fit another rate as well.
const POOR_FIT_UNITS: f64 = 0.25;
/// Rate, bias and end distortion are fitted, so that many edges prove nothing.
const FITTED_EDGES: usize = 3;
/// A pattern has this share of its characters back to back, and the same as the last but one.
const PATTERN_SHARE: f64 = 0.8;
/// For each of its characters: if it is exact, on a level carrier; if it is only level; and otherwise, as in a room.
const EXACT_PATTERN: f64 = 0.8;
const EXACT_UNITS: f64 = 0.04;
const LEVEL_PATTERN: f64 = 0.15;
const LEVEL_SHARE: f64 = 0.6;
const ROUGH_PATTERN: f64 = 0.06;
/// In a comb of harmonics, or the sidebands of faster keying, both filters hear much the same. So variety needs the first
/// Eb/N0; and a pattern needs the second on a usual shift, and the third on any other.
const LEAST_EB_N0: f64 = 2.7;
const USUAL_PATTERN_EB_N0: f64 = 4.0;
const PATTERN_EB_N0: f64 = 9.0;
/// Against a few codes, or ragged ones, whose carrier all but stops within them, as it does between notes.
const BROKEN_CARRIER: f64 = 4.0;
const BROKEN_SHARE: f64 = 0.5;
const FEW_CODES: usize = 4;
/// Starts this close to a period apart are back to back.
const IN_STEP_UNITS: f64 = 0.2;

#[derive(Debug)]
pub(super) struct Evidence {
    characters: usize,
    /// The different codes, and the different steps.
    codes: usize,
    steps: usize,
    confidence: f64,
    content: f64,
    in_step_share: f64,
    pub is_pattern: bool,
    idles: bool,
    /// The edges of the different codes, less their start edges; and the rms miss of all edges.
    edges: usize,
    miss_units: f64,
    /// The carrier's least power over its most, within the commonest character.
    level_share: f64,
}

impl Evidence {
    pub(super) fn of(spectrogram: &Spectrogram, burst: &Burst, hints: &Hints) -> Self {
        const FLAT_BAUDS: f64 = 2.0;
        let (format, characters, span_s) = (&burst.format, &burst.characters[..], burst.span_s());
        let codes = || characters.iter().map(|one| one.code);
        let is_in_step = |[a, b]: &&[Character; 2]| {
            (b.start_s - a.start_s - format.period_s()).abs() < IN_STEP_UNITS * format.unit_s()
        };
        let in_step: Vec<[u16; 2]> = characters
            .array_windows()
            .filter(is_in_step)
            .map(|[a, b]| [a.code.min(b.code), a.code.max(b.code)])
            .collect();
        let pairs = characters.len().saturating_sub(1).max(1) as f64;
        let in_step_share = in_step.len() as f64 / pairs;
        let repeats = characters.array_windows().filter(|[a, _, c]| a.code == c.code).count() as f64;
        let pattern_eb_n0 = if has_usual_shift(format, hints) { USUAL_PATTERN_EB_N0 } else { PATTERN_EB_N0 };
        let around_s = span_s.start - format.period_s()..span_s.end + format.period_s();
        let baseband = Passband::of(format, FLAT_BAUDS, burst.drift.reach_hz()).isolate(spectrogram, &around_s).0;
        let baseband = burst.drift.removed_from(baseband);
        let (edges, miss_units) = misses(&Detector::new(&baseband, format), characters);
        Self {
            characters: characters.len(),
            codes: variety(codes()),
            steps: in_step.iter().filter(|[a, b]| (a ^ b).count_ones() > 1).collect::<BTreeSet<_>>().len(),
            confidence: if burst.eb_n0 > LEAST_EB_N0 { burst.mean_confidence() } else { 0.0 },
            content: content::log_odds(codes(), format.elements),
            in_step_share,
            is_pattern: in_step_share > PATTERN_SHARE
                && repeats > PATTERN_SHARE * (pairs - 1.0)
                && burst.eb_n0 > pattern_eb_n0,
            idles: (span_s.start - burst.carrier_s.start).min(burst.carrier_s.end - span_s.end)
                > IDLE_UNITS * format.unit_s(),
            edges,
            miss_units,
            level_share: level_share(&baseband, format, characters),
        }
    }

    pub(super) fn log_odds(&self, format: &SignalFormat, hints: &Hints) -> f64 {
        let sureness = ((self.confidence - CONFIDENCES.0) / (CONFIDENCES.1 - CONFIDENCES.0)).clamp(0.0, 1.0);
        let by_variety = (EACH_CODE * self.codes as f64 + EACH_STEP * self.steps as f64).min(MOST_BY_VARIETY);
        let by_edge = (CHANCE_MISS_UNITS / self.miss_units.max(FINEST_MISS_UNITS)).ln().max(0.0);
        let by_timing = by_edge * self.edges.saturating_sub(FITTED_EDGES) as f64;
        let by_idling = IDLES * f64::from(self.idles);
        sureness * (by_variety + by_timing)
            + self.by_content(sureness)
            + by_idling
            + self.by_carrier()
            + self.by_format(format, hints)
    }

    /// Whether it is varied characters, back to back, which no other mode gives for long.
    pub(super) fn is_machines_text(&self) -> bool {
        self.in_step_share > PATTERN_SHARE && self.codes > FEW_CODES
    }

    /// Whether the codes speak for their framing, or at least not against it.
    pub(super) fn is_text(&self) -> bool {
        self.content >= 0.0 && self.codes > FEW_CODES
    }

    pub(super) fn doubts_rate(&self, format: &SignalFormat, hints: &Hints) -> bool {
        hints.baud.is_none()
            && !is_near(format.baud, nearest_baud(format.baud), None, RATE_REACH)
            && self.miss_units > POOR_FIT_UNITS
    }

    /// Noise spoils text and parity, so a poor copy is not blamed for that.
    fn by_content(&self, sureness: f64) -> f64 {
        self.content.max(-MOST_BY_VARIETY) * sureness
    }

    fn by_carrier(&self) -> f64 {
        let each = match self.level_share > LEVEL_SHARE {
            true if self.miss_units < EXACT_UNITS => EXACT_PATTERN,
            true => LEVEL_PATTERN,
            false => ROUGH_PATTERN,
        };
        let by_pattern = f64::from(self.is_pattern) * each * self.characters as f64;
        let is_broken = self.level_share < BROKEN_SHARE && !self.is_machines_text();
        by_pattern - BROKEN_CARRIER * f64::from(is_broken)
    }

    fn by_format(&self, format: &SignalFormat, hints: &Hints) -> f64 {
        if hints.format().is_some() && hints.point_at(format) {
            return GIVEN_FORMAT;
        }
        let baud = format.baud;
        let shows_rate = self.edges >= LEAST_RATE_EDGES || self.is_pattern && self.level_share > LEVEL_SHARE;
        let terms = [
            (USUAL_RATE, shows_rate && is_near(baud, nearest_baud(baud), hints.baud, RATE_REACH)),
            (USUAL_SHIFT, has_usual_shift(format, hints)),
            (-SLOW, baud < SLOW_SHARE * hints.baud.map_or(AMATEUR_BAUD, |given| given.min(AMATEUR_BAUD))),
            (-DISTORTED, format.bias_units.abs() > DISTORTED_UNITS),
            (-DISTORTED, format.end_units.abs() > DISTORTED_UNITS),
            (-SHORT_STOP, format.stop_units < SHORT_STOP_UNITS),
        ];
        terms.iter().filter(|(_, holds)| *holds).map(|(log_odds, _)| log_odds).sum()
    }
}

fn is_near(value: f64, usual: f64, given: Option<f64>, reach: f64) -> bool {
    [usual].into_iter().chain(given).any(|nominal| (value / nominal - 1.0).abs() < reach)
}

fn has_usual_shift(format: &SignalFormat, hints: &Hints) -> bool {
    is_near(format.shift_hz(), nearest_shift_hz(format.shift_hz()), hints.shift_given_hz(), SHIFT_REACH)
}

/// The edges after the start in each different code, and the rms miss of every edge from its start edge, in units.
fn misses(detector: &Detector, characters: &[Character]) -> (usize, f64) {
    let (mut seen, mut edges, mut squares) = (BTreeSet::new(), 0, Vec::new());
    for (character, own) in characters.iter().zip(clock::lateness(detector, &detector.format, characters)) {
        edges += if seen.insert(character.code) { own.len() - 1 } else { 0 };
        squares.extend(own[1..].iter().map(|edge| (edge.late_units - own[0].late_units).powi(2)));
    }
    (edges, mean(squares).sqrt())
}

/// Folds the band's power over the characters that have the commonest code, in half units.
fn level_share(baseband: &Baseband, format: &SignalFormat, characters: &[Character]) -> f64 {
    let with = |code: u16| characters.iter().filter(move |one| one.code == code);
    let codes: BTreeSet<u16> = characters.iter().map(|one| one.code).collect();
    let commonest = codes.into_iter().max_by_key(|&code| with(code).count()).unwrap_or(0);
    let half_s = 0.5 * format.unit_s();
    let power = |half: usize| {
        let samples = with(commonest).flat_map(|one| {
            let middle_s = one.start_s + half as f64 * half_s;
            &baseband.samples[baseband.indices(middle_s - 0.5 * half_s..middle_s + 0.5 * half_s)]
        });
        mean(samples.map(|z| f64::from(z.norm_sqr())))
    };
    // A textphone's carrier starts with the character.
    let (least, most) = extent((1..=2 * format.stop_position() + 1).map(power));
    least / most
}
