//! A run of characters from one station within one window.

use super::judge::rival::Rival;
use crate::{
    base::{quantity::Quantity, sort::Sort},
    dsp::{baseband::Baseband, narrow, power_db, smooth::interpolate_points, stats::mean, turn},
    telegraph::format::{Character, SignalFormat, variety},
};
use std::ops::Range;

/// Stations that are this close share a channel: an operator hears both.
pub(super) const NEAR_HZ: f64 = 130.0;
/// A burst's carrier is followed this far beyond its characters.
pub(super) const LONGEST_IDLE_S: f64 = 2.0;
/// A burst with this Eb/N0, and this mean confidence, needs no second look.
pub(super) const SURE_EB_N0: f64 = 10.0;
const SURE_CONFIDENCE: f64 = 0.995;

/// How far both tones have moved from the format's, as `(time_s, offset_hz)` joined by straight lines.
#[derive(Clone, Debug, Default)]
pub(crate) struct Drift(pub Vec<(f64, f64)>);

impl Drift {
    pub(crate) fn offset_hz(&self, time_s: f64) -> f64 {
        interpolate_points(&self.0, time_s)
    }

    /// The largest offset either way.
    pub(crate) fn reach_hz(&self) -> f64 {
        self.0.iter().fold(0.0, |reach, point| point.1.abs().max(reach))
    }

    /// Holds the tones still.
    pub(crate) fn removed_from(&self, mut baseband: Baseband) -> Baseband {
        const RUN: usize = 16;
        if self.0.is_empty() {
            return baseband;
        }
        let (start_s, rate_hz, mut cycles) = (baseband.start_s, baseband.rate_hz, 0.0);
        for (number, run) in baseband.samples.chunks_mut(RUN).enumerate() {
            let step = -self.offset_hz(start_s + (number as f64 + 0.5) * RUN as f64 / rate_hz) / rate_hz;
            let (mut phasor, advance) = (narrow(turn(cycles)), narrow(turn(step)));
            for x in run {
                *x *= phasor;
                phasor *= advance;
            }
            cycles += step * RUN as f64;
        }
        baseband
    }
}

/// Tones and rate, as read from each unit by itself.
#[derive(Clone, Copy, Debug)]
pub(crate) struct UnitFigures {
    pub mark_hz: Quantity,
    pub space_hz: Quantity,
    pub baud: Quantity,
}

#[derive(Clone, Debug)]
pub(crate) struct Burst {
    pub format: SignalFormat,
    pub drift: Drift,
    pub characters: Vec<Character>,
    /// The characters, and up to a few seconds of steady mark either side.
    pub carrier_s: Range<f64>,
    /// The mean square of the tones' amplitude.
    pub power: f64,
    /// That power over the other tone's detector output: roughly Eb/N0.
    pub eb_n0: f64,
    /// Characters that were heard in step with these, but are not well formed.
    pub misframed: usize,
    /// It was framed from hard edges, as badly timed keying is. Its characters then all have full confidence.
    pub is_sliced: bool,
    /// Another framing that fits as well, in words.
    pub rival: Option<Rival>,
    /// The tone (0 for space) that was lost or jammed, if it was copied from the other alone.
    pub lost_tone: Option<usize>,
    /// If the sender restarts its phase, these are all the figures that can be had.
    pub by_units: Option<UnitFigures>,
}

/// As the trace shows it.
impl std::fmt::Display for Burst {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let (format, count) = (self.format.describe_framing(), self.characters.len());
        write!(out, "{count} characters in {:.2?} s on {format}, Eb/N0 {:.1} dB", self.carrier_s, power_db(self.eb_n0))
    }
}

impl Burst {
    /// Characters whose signal is yet to be described.
    pub(crate) fn new(format: SignalFormat, characters: Vec<Character>) -> Self {
        Self {
            format,
            drift: Drift::default(),
            characters,
            carrier_s: 0.0..0.0,
            power: 0.0,
            eb_n0: 0.0,
            misframed: 0,
            is_sliced: false,
            rival: None,
            lost_tone: None,
            by_units: None,
        }
    }

    pub(crate) fn span_s(&self) -> Range<f64> {
        match (self.characters.first(), self.characters.last()) {
            (Some(first), Some(last)) => first.start_s..last.start_s + self.format.period_s(),
            _ => 0.0..0.0,
        }
    }

    /// The character that starts within `reach_s` of a time.
    pub(super) fn character_near(&self, time_s: f64, reach_s: f64) -> Option<&Character> {
        let next = self.characters.partition_point(|one| one.start_s < time_s - reach_s);
        self.characters.get(next).filter(|one| one.start_s < time_s + reach_s)
    }

    pub(crate) fn mean_confidence(&self) -> f64 {
        mean(self.characters.iter().map(|one| one.confidence.into()))
    }

    /// Whether most of its characters follow back to back, as a machine's do and those framed from noise do not.
    pub(crate) fn is_regular(&self) -> bool {
        const LEAST_SHARE: f64 = 0.7;
        self.characters.is_empty() || self.in_step_share() >= LEAST_SHARE
    }

    /// The share of its characters that follow another back to back.
    fn in_step_share(&self) -> f64 {
        const IN_STEP_UNITS: f64 = 0.3;
        let is_in_step = |pair: &&[Character]| {
            (pair[1].start_s - pair[0].start_s - self.format.period_s()).abs() < IN_STEP_UNITS * self.format.unit_s()
        };
        self.characters.windows(2).filter(is_in_step).count() as f64 / self.characters.len() as f64
    }

    /// Whether it is a machine's text, from a keyer that does not stall or slip. The first character follows none, so
    /// this takes over twenty.
    pub(super) fn keeps_step(&self) -> bool {
        const MACHINE_SHARE: f64 = 0.95;
        self.in_step_share() > MACHINE_SHARE
    }

    /// Whether it has more different codes than a pattern, or a trill that is played unevenly.
    pub(super) fn is_varied(&self) -> bool {
        const FEW_CODES: usize = 4;
        variety(self.characters.iter().map(|one| one.code)) > FEW_CODES
    }

    pub(super) fn is_sure(&self) -> bool {
        self.eb_n0 > SURE_EB_N0 && self.mean_confidence() > SURE_CONFIDENCE
    }

    /// Whether it is on for over half of a span.
    pub(super) fn covers_most_of(&self, span_s: &Range<f64>) -> bool {
        overlap_s(&self.span_s(), span_s) > 0.5 * (span_s.end - span_s.start)
    }

    /// Whether it is unlikely to be another station's over, copied in the wrong format.
    pub(super) fn is_convincing(&self) -> bool {
        self.is_regular() || self.is_sure()
    }

    /// What is left before and after a span, of this burst.
    pub(crate) fn outside(&self, span_s: &Range<f64>) -> Vec<Self> {
        let before = self
            .characters
            .partition_point(|one| one.start_s + self.format.period_s() < span_s.start + self.format.unit_s());
        let after = self.characters.partition_point(|one| one.start_s < span_s.end - self.format.unit_s());
        let parts = [
            (&self.characters[..before], self.carrier_s.start..self.carrier_s.end.min(span_s.start)),
            (&self.characters[after..], self.carrier_s.start.max(span_s.end)..self.carrier_s.end),
        ];
        let parts = parts.into_iter().filter(|(characters, _)| !characters.is_empty());
        parts.map(|(characters, carrier_s)| Self { characters: characters.into(), carrier_s, ..self.clone() }).collect()
    }

    /// The format with the tones as they are at one time.
    pub(crate) fn format_at(&self, time_s: f64) -> SignalFormat {
        self.format.moved(self.drift.offset_hz(time_s))
    }

    /// The mean drift, where the burst is long enough for it to be likely to last.
    pub(crate) fn drift_hz_per_s(&self) -> f64 {
        const LEAST_S: f64 = 4.0;
        let span_s = self.span_s();
        let length_s = span_s.end - span_s.start;
        if length_s > LEAST_S {
            (self.drift.offset_hz(span_s.end) - self.drift.offset_hz(span_s.start)) / length_s
        } else {
            0.0
        }
    }
}

pub(crate) fn overlap_s(a: &Range<f64>, b: &Range<f64>) -> f64 {
    a.end.min(b.end) - a.start.max(b.start)
}

/// Whether two signals have a tone so close together that they cannot both be copied.
pub(crate) fn share_a_tone(a: &SignalFormat, b: &SignalFormat) -> bool {
    /// At this share of the rate from its tone, a matched filter is 13 dB down.
    const REACH_BAUDS: f64 = 0.8;
    let reach_hz = REACH_BAUDS * a.baud.max(b.baud);
    a.tones_hz().iter().any(|one| b.tones_hz().iter().any(|other| (one - other).abs() < reach_hz))
}

/// Whether one signal leaks into the other's filters.
pub(super) fn is_near(a: &SignalFormat, b: &SignalFormat) -> bool {
    let reach_hz = NEAR_HZ.max(a.baud).max(b.baud);
    a.tones_hz().iter().any(|one| b.tones_hz().iter().any(|other| (one - other).abs() < reach_hz))
}

/// What is left of a span once others are taken out of it.
pub(super) fn without(span_s: Range<f64>, taken_s: impl Iterator<Item = Range<f64>>) -> Vec<Range<f64>> {
    let mut taken_s: Vec<Range<f64>> = taken_s.collect();
    taken_s.sort_rising(|span_s| span_s.start);
    let (mut left_s, mut from_s) = (Vec::new(), span_s.start);
    for taken_s in taken_s.into_iter().chain(std::iter::once(span_s.end..span_s.end)) {
        left_s.extend(Some(from_s..taken_s.start.min(span_s.end)).filter(|left_s| !left_s.is_empty()));
        from_s = from_s.max(taken_s.end);
    }
    left_s
}

/// The burst with the most characters; of equals, the last.
pub(super) fn longest<'a>(bursts: impl IntoIterator<Item = &'a Burst>) -> Option<&'a Burst> {
    bursts.into_iter().max_by_key(|burst| burst.characters.len())
}
