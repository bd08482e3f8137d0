//! Tells a reference from a steady part of a keyed signal: its idle tone, an image of that, or a pattern's line.

use super::lines::Line;
use crate::{
    receive::burst::{Burst, overlap_s, share_a_tone},
    telegraph::format::SignalFormat,
};
use std::{f64::consts::PI, ops::Range};

/// A line within this many times the rate of a tone is on that tone. A free oscillator warms up by about as much.
const ON_TONE_BAUDS: f64 = 0.25;
/// An idle tone cannot stay unbroken through this many characters.
const LEAST_CHARACTERS: usize = 3;
/// A run lasts about this much longer, at either end, than the part whose phase is used.
const TRIMMED_S: f64 = 0.2;
/// No line of a signal has this many times the signal's power.
const STRONGER: f64 = 4.0;
/// Crosstalk, harmonics and the mirror image in IQ have less than this share of it.
const IMAGE_POWER: f64 = 0.05;
/// One channel of a sound card hears less than this share of the other.
const CROSSTALK_POWER: f64 = 1e-3;
/// The multiples of a tone at which those lie.
const IMAGES: [f64; 6] = [1.0, -1.0, 2.0, 3.0, 4.0, 5.0];
/// Keying has lines of its own if this share of its characters repeat the one before last, as RY and reversals do.
const REPEATING_SHARE: f64 = 0.7;
/// The sidebands of any text may keep their phase by chance for up to this long.
pub(super) const BY_CHANCE_S: f64 = 2.0;
/// One oscillator, keyed and idle, agrees with itself to about this, as well as the receiver can tell.
const SAME_OSCILLATOR_HZ: f64 = 0.2;
/// The receiver's tones are within this many times the rate, over the root of Eb/N0 times the characters.
const TUNING_DOUBT_BAUDS: f64 = 0.3;

/// How a line stands to the keyed signals, from the least suspect to the most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Relation {
    Independent,
    /// It is near a keyed tone, at another time, and not on quite the same frequency.
    Near,
    /// It is on the same frequency as a keyed tone, with a pause between them.
    Same,
    /// It is part of a keyed signal.
    Part,
}

/// What is kept of a burst.
pub(super) struct KeyedSpan {
    lane: usize,
    /// With the tones as they were at its start and at its end.
    formats: [SignalFormat; 2],
    /// The characters, with the steady mark that adjoins them.
    pub carrier_s: Range<f64>,
    drift_hz_per_s: f64,
    /// How far the tones may be from those in `formats`.
    doubt_hz: f64,
    pub power: f64,
    characters: Vec<Sent>,
}

/// What is kept of a character.
struct Sent {
    start_s: f64,
    code: u16,
}

impl KeyedSpan {
    pub(super) fn of(lane: usize, burst: &Burst) -> Self {
        let span_s = burst.span_s();
        let evidence = burst.eb_n0.max(1.0) * burst.characters.len() as f64;
        Self {
            lane,
            formats: [span_s.start, span_s.end].map(|time_s| burst.format_at(time_s)),
            carrier_s: burst.carrier_s.start.min(span_s.start)..burst.carrier_s.end.max(span_s.end),
            drift_hz_per_s: burst.drift_hz_per_s(),
            doubt_hz: TUNING_DOUBT_BAUDS * burst.format.baud / evidence.sqrt() + burst.drift.reach_hz(),
            power: burst.power,
            characters: burst.characters.iter().map(|one| Sent { start_s: one.start_s, code: one.code }).collect(),
        }
    }

    pub(super) fn has_tone_in(&self, band_hz: &Range<f64>) -> bool {
        self.formats[0].tones_hz().iter().any(|hz| band_hz.contains(hz))
    }

    /// The characters that were sent while a line was on.
    fn during(&self, line: &Line) -> &[Sent] {
        let after = |time_s: f64| self.characters.partition_point(|sent| sent.start_s < time_s);
        &self.characters[after(line.span_s.start - TRIMMED_S)..after(line.span_s.end + TRIMMED_S)]
    }

    /// The format at the end that is nearer to a line.
    fn format_near(&self, line: &Line) -> &SignalFormat {
        &self.formats[usize::from(line.span_s.start > self.carrier_s.start.midpoint(self.carrier_s.end))]
    }

    /// How far a line is from the nearer tone or, if it is faint, from the nearest of their images; as hertz at the tone.
    fn distance_hz(&self, line: &Line) -> f64 {
        let multiples = match line.power() < IMAGE_POWER * self.power {
            true => &IMAGES[..],
            false if line.lane() == self.lane => &IMAGES[..1],
            false => &[],
        };
        let tones_hz = self.format_near(line).tones_hz();
        let distances_hz = multiples.iter().flat_map(|n| tones_hz.map(|hz| (line.frequency_hz.value / n - hz).abs()));
        distances_hz.fold(f64::INFINITY, f64::min)
    }

    /// Whether a line that runs on through these characters is made by them.
    fn makes(&self, line: &Line, characters: &[Sent]) -> bool {
        let format = self.format_near(line);
        let nearest_hz =
            format.tones_hz().map(|hz| (line.frequency_hz.value - hz).abs()).into_iter().fold(f64::MAX, f64::min);
        let repeats = characters.windows(3).filter(|three| three[0].code == three[2].code).count();
        let is_pattern = repeats as f64 > REPEATING_SHARE * (characters.len() - 2) as f64;
        // A tone that is switched on and off at the rate has sidebands of at most (rate / π·distance)² of its power.
        let most_share = STRONGER * (format.baud / (PI * nearest_hz)).powi(2).min(1.0);
        let outlasts = line.span_s.start < self.carrier_s.start || line.span_s.end > self.carrier_s.end;
        let is_sideband = !outlasts && (is_pattern || line.heard_s() < BY_CHANCE_S);
        if line.lane() != self.lane {
            return is_sideband && line.power() < CROSSTALK_POWER * most_share * self.power;
        }
        let is_on_tone = nearest_hz < ON_TONE_BAUDS * format.baud;
        (is_on_tone || is_sideband) && line.power() < most_share * self.power
    }

    /// For a line that is not on during the keying.
    fn relation_in_turn(&self, line: &Line) -> Relation {
        let (distance_hz, pause_s) = (self.distance_hz(line), -overlap_s(&line.span_s, &self.carrier_s));
        let drift_hz_per_s = self.drift_hz_per_s.abs().max(line.drift_hz_per_s.abs());
        let drifted_hz = drift_hz_per_s * (pause_s + line.heard_s());
        if distance_hz > ON_TONE_BAUDS * self.formats[0].baud {
            Relation::Independent
        } else if pause_s < 0.0 {
            Relation::Part
        } else if distance_hz < SAME_OSCILLATOR_HZ + self.doubt_hz + line.frequency_hz.u95 + drifted_hz {
            Relation::Same
        } else {
            Relation::Near
        }
    }
}

/// How a line of one piece stands to all the keying that was heard.
pub(super) fn relation(line: &Line, keyings: &[KeyedSpan]) -> Relation {
    let (together, in_turn): (Vec<&KeyedSpan>, Vec<&KeyedSpan>) =
        keyings.iter().partition(|keying| keying.during(line).len() >= LEAST_CHARACTERS);
    if together.iter().any(|keying| keying.makes(line, keying.during(line))) {
        return Relation::Part;
    }
    // A line that outlives a station's keying is not that station's idle tone. It may still be another's.
    let is_outlived = |keying: &KeyedSpan| {
        together.iter().any(|other| other.lane == keying.lane && share_a_tone(&other.formats[0], &keying.formats[0]))
    };
    let relations =
        in_turn.into_iter().filter(|keying| !is_outlived(keying)).map(|keying| keying.relation_in_turn(line));
    relations.max().unwrap_or(Relation::Independent)
}
