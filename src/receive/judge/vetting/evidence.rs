//! The log-odds that some characters were sent as such, and were not framed from other sound.
//!
//! A trill, a bird's call or a picture repeats itself, so only what is new counts: each different code once, and each
//! different step between codes. A test pattern has nothing new, and must be long and steady instead. The weights were
//! set on the scoreboard's other sounds and short calls.

use crate::{
    dsp::{
        baseband::Baseband,
        spectrogram::Spectrogram,
        stats::{correlation, extent, mean},
    },
    receive::{
        best::{clock, detector::Detector},
        burst::{Burst, SURE_EB_N0},
        hints::Hints,
        judge::rival::Doubt,
        tuner::Passband,
    },
    telegraph::{
        content,
        format::{Character, SignalFormat, is_mark, variety},
        standards::{AMATEUR_BAUD, is_rate_of, is_standard_rate, is_textphone, nearest_baud, nearest_shift_hz},
    },
};
use std::{
    collections::{BTreeMap, BTreeSet},
    ops::Range,
};

/// What each piece of evidence is worth.
mod log_odds {
    pub const USUAL_RATE: f64 = 2.5;
    /// In addition, for five-level code at 45.45 Bd.
    pub const AMATEUR_RATE: f64 = 1.5;
    pub const USUAL_SHIFT: f64 = 2.5;
    /// Its tones are fixed, and it has no idling or rhythm to show.
    pub const TEXTPHONE: f64 = 4.0;
    /// In addition, if the rate and shift are the ones that were given.
    pub const GIVEN_RATE_AND_SHIFT: f64 = 2.5;
    /// In place of all else about the format, if tones and speed were given.
    pub const GIVEN_FORMAT: f64 = 8.0;
    pub const SIX_LEVEL: f64 = -6.0;
    pub const SLOW: f64 = -4.0;
    pub const DISTORTED: f64 = -2.0;
    pub const UNFIT: f64 = -MOST_BY_VARIETY;
    pub const SHORT_STOP: f64 = -2.0;
    pub const IDLES: f64 = 1.0;
    pub const EACH_CODE: f64 = 0.45;
    /// For each different step between back-to-back codes. A picture's lines change by one element at a time, so a step
    /// must change two.
    pub const EACH_STEP: f64 = 0.6;
    pub const MOST_BY_VARIETY: f64 = 25.0;
    /// For each character of a pattern: exact and on a level carrier; only level; or neither, as in a room.
    pub const EXACT_PATTERN: f64 = 0.8;
    pub const LEVEL_PATTERN: f64 = 0.15;
    pub const ROUGH_PATTERN: f64 = 0.06;
    /// For codes with few edges, whose carrier all but stops within them, as it does between notes.
    pub const BROKEN_CARRIER: f64 = -4.0;
}

/// A shift is usual within this share.
const SHIFT_REACH: f64 = 0.04;
/// Fewer edges do not show a rate, and the copy then assumes a usual one.
const LEAST_RATE_EDGES: usize = 8;
/// Nothing is sent at under this share of 45.45 Bd.
const SLOW_SHARE: f64 = 0.88;
/// Few senders have more distortion than this, or a shorter stop.
const DISTORTED_UNITS: f64 = 0.2;
const SHORT_STOP_UNITS: f64 = 0.92;
/// With more than this, an edge is nearer to the next place than to its own, and the fit has run into its limit.
const UNFIT_UNITS: f64 = 0.58;
/// A line idles if it has this much steady mark on both sides.
const IDLE_UNITS: f64 = 8.0;
/// Noise gives variety too. So that counts for nothing at the lower mean confidence, and in full at the higher.
const CONFIDENCES: Range<f64> = 0.65..0.9;
/// Edges that the framer has fitted to other sound have this rms timing error or more.
const CHANCE_ERROR_UNITS: f64 = 0.13;
/// A finer error earns no more, so that a few edges cannot prove a station.
const FINEST_ERROR_UNITS: f64 = 0.03;
/// A pattern is exact with a smaller error, which the jumps of two oscillators can make, on a carrier that is this
/// level.
const EXACT_UNITS: f64 = 0.11;
const FLAT_SHARE: f64 = 0.8;
/// With this error, the edges would fit another rate as well.
const POOR_FIT_UNITS: f64 = 0.25;
/// No timer leaves as much as this.
const MISFIT_UNITS: f64 = 0.33;
/// The weakest signals have less error than the first of these. From the second, edges are anywhere, and variety is
/// chance.
const NO_FIT_UNITS: Range<f64> = 0.48..0.56;
/// Characters are ragged if under this share are back to back, and their edges have more than this error. Typed text is so
/// only in a room, in fading, or near the noise.
const RAGGED_IN_STEP_SHARE: f64 = 0.8;
const RAGGED_UNITS: f64 = 0.25;
/// It then still has this confidence, which synchronous keying among close neighbours lacks.
const TYPED_CONFIDENCE: f64 = 0.84;
/// And its tones still take turns, as two unrelated carriers do not.
const TYPED_TONE_CORRELATION: f64 = -0.2;
/// Rate, bias and end distortion are fitted, so that many edges prove nothing.
const FITTED_EDGES: usize = 3;
/// A pattern has this share of its characters back to back, and the same as the last but one.
const PATTERN_SHARE: f64 = 0.8;
/// The framer puts under this share of them back to back in other sound.
const CHANCE_IN_STEP_SHARE: f64 = 0.5;
/// A carrier is level if its least power is over this share of its most, and broken if it is under the next.
const LEVEL_SHARE: f64 = 0.6;
const BROKEN_SHARE: f64 = 0.5;
/// A room leaves it at least this share.
const ROUGH_SHARE: f64 = 0.2;
/// In a comb of harmonics, or the sidebands of faster keying, both filters hear much the same, and Eb/N0 is under this.
const LEAST_EB_N0: f64 = 2.7;
/// A pattern needs more; and more again, on a flat carrier, from the rate at which hum can make one.
const PATTERN_EB_N0: f64 = 4.0;
const FAST_PATTERN_EB_N0: f64 = 9.0;
const HUM_BAUD: f64 = 95.0;
/// A trill that is played unevenly frames as up to this many different codes.
const FEW_CODES: usize = 4;
/// Starts this close to a period apart are back to back. Chance must do so less often than it may for a known station.
const IN_STEP_UNITS: f64 = 0.2;

#[derive(Debug)]
pub(super) struct Evidence {
    characters: usize,
    /// The different codes, and the different steps.
    codes: usize,
    steps: usize,
    /// How far those are spread as text's are, from zero to one.
    evenness: f64,
    confidence: f64,
    content: f64,
    in_step_share: f64,
    pub is_pattern: bool,
    /// It is clear, and yet has neither text nor edges that fit, as when another code is forced on it.
    is_misfit: bool,
    idles: bool,
    /// The edges of the different codes, less their start edges; and the rms error of all edges.
    edges: usize,
    error_units: f64,
    /// The carrier's least power over its most, within the commonest character.
    level_share: f64,
    /// Between the two tones' magnitudes in the data elements.
    tone_correlation: f64,
}

/// As the trace shows it.
impl std::fmt::Display for Evidence {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { codes, steps, confidence, content, in_step_share, is_pattern, error_units, level_share, .. } = self;
        write!(
            out,
            "{codes} codes and {steps} steps, confidence {confidence:.2}, text {content:.1}, in step {in_step_share:.2}, "
        )?;
        write!(out, "edges out by {error_units:.2} unit, level {level_share:.2}, pattern {is_pattern}")
    }
}

impl Evidence {
    pub(super) fn of(spectrogram: &Spectrogram, burst: &Burst) -> Self {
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
        let pattern_eb_n0 = if format.baud < HUM_BAUD { PATTERN_EB_N0 } else { FAST_PATTERN_EB_N0 };
        let around_s = span_s.start - format.period_s()..span_s.end + format.period_s();
        let baseband = Passband::of(format, FLAT_BAUDS, burst.drift.reach_hz()).isolate(spectrogram, &around_s).0;
        let baseband = burst.drift.removed_from(baseband);
        let detector = Detector::new(&baseband, format);
        let (edges, error_units) = timing_errors(&detector, characters);
        let is_test_pattern = content::is_test_pattern(codes(), format.elements);
        let content =
            content::log_odds(codes(), format.elements) + content::TEST_PATTERN_LOG_ODDS * f64::from(is_test_pattern);
        // An edge is timed where the two tones cross, so one tone alone earns neither credit nor blame. Nor do the waits
        // of text that the judge has explained.
        let is_explained = burst.is_sliced && format.tick_s > 0.0 && content >= 0.0;
        let error_units = if burst.lost_tone.is_some() || is_explained { CHANCE_ERROR_UNITS } else { error_units };
        Self {
            is_misfit: burst.eb_n0 > SURE_EB_N0 && content < 0.0 && error_units > MISFIT_UNITS,
            characters: characters.len(),
            codes: variety(codes()),
            steps: in_step.iter().filter(|[a, b]| (a ^ b).count_ones() > 1).collect::<BTreeSet<_>>().len(),
            evenness: evenness(codes(), format.elements),
            confidence: if burst.eb_n0 > LEAST_EB_N0 { burst.mean_confidence() } else { 0.0 },
            content,
            in_step_share,
            is_pattern: (in_step_share > PATTERN_SHARE || is_test_pattern)
                && repeats > PATTERN_SHARE * (pairs - 1.0)
                && burst.eb_n0 > pattern_eb_n0,
            idles: (span_s.start - burst.carrier_s.start).min(burst.carrier_s.end - span_s.end)
                > IDLE_UNITS * format.unit_s(),
            edges,
            error_units,
            tone_correlation: tone_correlation(&detector, characters),
            level_share: level_share(&baseband, format, characters),
        }
    }

    pub(super) fn log_odds(&self, format: &SignalFormat, hints: &Hints) -> f64 {
        let sureness = ((self.confidence - CONFIDENCES.start) / (CONFIDENCES.end - CONFIDENCES.start)).clamp(0.0, 1.0);
        let fit = ((NO_FIT_UNITS.end - self.error_units) / (NO_FIT_UNITS.end - NO_FIT_UNITS.start)).clamp(0.0, 1.0);
        let fit = if self.is_ragged_and_untyped() || self.is_misfit { 0.0 } else { fit };
        let by_variety = log_odds::EACH_CODE * self.codes as f64 + log_odds::EACH_STEP * self.steps as f64;
        let by_variety = (self.evenness * by_variety).min(log_odds::MOST_BY_VARIETY);
        let by_edge = (CHANCE_ERROR_UNITS / self.error_units.max(FINEST_ERROR_UNITS)).ln().max(0.0);
        // The clicks of a keyed carrier are exactly timed. They frame as a second tone, with more bias than can be fitted.
        // A badly adjusted keyer has that too, but at a rate that was to be expected.
        let may_be_clicks = is_distortion_at_limit(format) && !hints.expect_rate(format.baud);
        let timing_counts = (self.is_pattern || self.codes > 2) && !may_be_clicks;
        let by_timing = f64::from(timing_counts) * by_edge * self.edges.saturating_sub(FITTED_EDGES) as f64;
        let by_idling = log_odds::IDLES * f64::from(self.idles);
        sureness * (fit * by_variety + by_timing)
            + self.by_content(sureness)
            + by_idling
            + self.by_carrier(format, hints)
            + self.by_format(format, hints)
    }

    /// Whether its characters neither keep step nor fit their edges, and also lack a sign of typed text.
    fn is_ragged_and_untyped(&self) -> bool {
        let is_ragged = self.in_step_share < RAGGED_IN_STEP_SHARE && self.error_units > RAGGED_UNITS;
        let may_be_typed =
            self.confidence > TYPED_CONFIDENCE && self.tone_correlation < TYPED_TONE_CORRELATION && self.content >= 0.0;
        is_ragged && !may_be_typed
    }

    /// Whether it is varied characters, back to back, which no other mode gives for long.
    pub(super) fn is_machines_text(&self) -> bool {
        self.in_step_share > PATTERN_SHARE && self.codes > FEW_CODES
    }

    /// Whether it has so few different codes that a steady sound could have made them.
    pub(super) fn is_monotonous(&self) -> bool {
        self.codes <= FEW_CODES
    }

    /// Whether it repeats characters that each go to space and back just once.
    pub(super) fn is_square_wave(&self) -> bool {
        self.is_pattern && self.edges <= self.codes
    }

    /// Whether it is plainly ASCII text, which no other mode gives by chance.
    pub(super) fn is_ascii_text(&self) -> bool {
        const PLAIN_LOG_ODDS: f64 = 12.0;
        self.content > PLAIN_LOG_ODDS
    }

    /// Whether the codes speak for their framing, or at least not against it.
    pub(super) fn is_text(&self) -> bool {
        self.content >= 0.0 && self.codes > FEW_CODES
    }

    /// What the user should know, where the rate is no usual one and little bears it out.
    pub(super) fn doubt(&self, format: &SignalFormat, hints: &Hints) -> Option<Doubt> {
        match () {
            _ if hints.baud.is_some() || is_standard_rate(format.baud) => None,
            _ if self.error_units > POOR_FIT_UNITS => Some(Doubt::Rate),
            _ => {
                (self.is_pattern && self.codes <= FEW_CODES && !has_usual_shift(format, hints)).then_some(Doubt::Siren)
            }
        }
    }

    /// Noise spoils text and parity, so a poor copy is not blamed for that.
    fn by_content(&self, sureness: f64) -> f64 {
        self.content.max(-log_odds::MOST_BY_VARIETY) * sureness
    }

    fn by_carrier(&self, format: &SignalFormat, hints: &Hints) -> f64 {
        // One edge fits any square wave exactly, such as a trill.
        let is_exact = self.error_units < EXACT_UNITS && (self.edges > 1 || has_usual_shift(format, hints));
        let each = match self.level_share {
            share if share > FLAT_SHARE && is_exact => log_odds::EXACT_PATTERN,
            share if share < FLAT_SHARE && format.baud >= HUM_BAUD => 0.0,
            share if share > LEVEL_SHARE => log_odds::LEVEL_PATTERN,
            share if share > ROUGH_SHARE => log_odds::ROUGH_PATTERN,
            _ => 0.0,
        };
        let by_pattern = f64::from(self.is_pattern) * each * self.characters as f64;
        let is_broken = self.level_share < BROKEN_SHARE && self.edges < LEAST_RATE_EDGES;
        by_pattern + log_odds::BROKEN_CARRIER * f64::from(is_broken)
    }

    fn by_format(&self, format: &SignalFormat, hints: &Hints) -> f64 {
        if hints.format().is_some() && hints.point_at(format) {
            // However weak a signal is, its characters are back to back or its edges fit.
            let is_chance = self.error_units > NO_FIT_UNITS.start && self.in_step_share < CHANCE_IN_STEP_SHARE;
            return if is_chance { 0.0 } else { log_odds::GIVEN_FORMAT };
        }
        let baud = format.baud;
        let shows_rate = self.edges >= LEAST_RATE_EDGES || self.is_pattern && self.level_share > LEVEL_SHARE;
        let has_usual_rate = shows_rate && hints.expect_rate(baud);
        let is_given = hints.baud.zip(hints.shift_given_hz()).is_some_and(|(given_baud, given_hz)| {
            is_rate_of(baud, given_baud) && (format.shift_hz() / given_hz - 1.0).abs() < SHIFT_REACH
        });
        let terms = [
            (log_odds::GIVEN_RATE_AND_SHIFT, shows_rate && is_given && self.error_units < EXACT_UNITS),
            (log_odds::TEXTPHONE, is_textphone(format) && has_usual_shift(format, hints)),
            (log_odds::USUAL_RATE, has_usual_rate),
            (log_odds::AMATEUR_RATE, has_usual_rate && format.elements == 5 && nearest_baud(baud) == AMATEUR_BAUD),
            (log_odds::USUAL_SHIFT, has_usual_shift(format, hints)),
            (log_odds::SIX_LEVEL, format.elements == 6 && hints.code.is_none()),
            (log_odds::SLOW, baud < SLOW_SHARE * hints.baud.map_or(AMATEUR_BAUD, |given| given.min(AMATEUR_BAUD))),
            (log_odds::DISTORTED, format.bias_units.abs() > DISTORTED_UNITS),
            (log_odds::DISTORTED, format.end_units.abs() > DISTORTED_UNITS),
            (log_odds::UNFIT, is_distortion_at_limit(format)),
            (log_odds::SHORT_STOP, format.stop_units < SHORT_STOP_UNITS),
        ];
        terms.iter().filter(|(_, holds)| *holds).map(|(log_odds, _)| log_odds).sum()
    }
}

/// One code with a few mishaps is no varied text. Idling apart, text repeats itself no more than half of its
/// codes would at random (Simpson's index).
fn evenness(codes: impl Iterator<Item = u16>, elements: u8) -> f64 {
    let mut counts: BTreeMap<u16, f64> = BTreeMap::new();
    codes.filter(|&code| code.count_ones() < elements.into()).for_each(|code| *counts.entry(code).or_default() += 1.0);
    if counts.is_empty() {
        return 1.0;
    }
    let total: f64 = counts.values().sum();
    let effective = counts.values().map(|count| (count / total).powi(2)).sum::<f64>().recip();
    (2.0 * effective / counts.len() as f64).min(1.0)
}

fn is_distortion_at_limit(format: &SignalFormat) -> bool {
    format.bias_units.abs().max(format.end_units.abs()) > UNFIT_UNITS
}

fn has_usual_shift(format: &SignalFormat, hints: &Hints) -> bool {
    let mut usual_hz = [nearest_shift_hz(format.shift_hz())].into_iter().chain(hints.shift_given_hz());
    usual_hz.any(|nominal_hz| (format.shift_hz() / nominal_hz - 1.0).abs() < SHIFT_REACH)
}

/// The edges after the start in each different code, and the rms error of every edge from its start edge, in units.
fn timing_errors(detector: &Detector, characters: &[Character]) -> (usize, f64) {
    let (mut seen, mut edges, mut squares) = (BTreeSet::new(), 0, Vec::new());
    for (character, own) in characters.iter().zip(clock::lateness(detector, &detector.format, characters)) {
        edges += if seen.insert(character.code) { own.len() - 1 } else { 0 };
        squares.extend(own[1..].iter().map(|edge| (edge.late_units - own[0].late_units).powi(2)));
    }
    (edges, mean(squares).sqrt())
}

fn tone_correlation(detector: &Detector, characters: &[Character]) -> f64 {
    let (format, mut magnitudes) = (&detector.format, Vec::new());
    for character in characters {
        let times_s = (1..format.stop_position()).map(|position| character.start_s + position as f64 * format.unit_s());
        magnitudes.extend(times_s.map(|time_s| detector.element(time_s).map(|z| z.norm_sqr().sqrt())));
    }
    correlation(&magnitudes)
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
    let level = |tone: bool| {
        let own =
            (0..=format.stop_position()).filter(|&position| is_mark(commonest, format.elements, position) == tone);
        mean(own.map(|position| power(2 * position + 1)))
    };
    // The two tones may have different levels, and anything between those is no dip.
    let (weaker, stronger) = extent([level(false), level(true)]);
    // A textphone's carrier starts with the character.
    let (least, most) = extent((1..=2 * format.stop_position() + 1).map(power));
    (least / weaker) * (stronger / most)
}
