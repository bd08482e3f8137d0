//! The shape of a start-stop signal, and one character of it.

/// The tones and timing of a start-stop signal.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SignalFormat {
    /// The mark tone.
    pub mark_hz: f64,
    /// The space tone.
    pub space_hz: f64,
    /// The rate, in unit elements per second.
    pub baud: f64,
    /// The elements between start and stop, parity included.
    pub elements: u8,
    /// The stop length of back-to-back characters.
    pub stop_units: f64,
    /// How early space-to-mark edges come (marking bias).
    pub(crate) bias_units: f64,
    /// How late mark-to-space edges come, other than the start edge (end distortion).
    pub(crate) end_units: f64,
    /// Its edges wait for a timer with this tick, unless that is zero.
    pub(crate) tick_s: f64,
    /// The mark tone's power over the space tone's.
    pub(crate) balance: f64,
    /// The sender starts its phase again in each unit.
    pub(crate) restarts_phase: bool,
}

impl SignalFormat {
    /// An undistorted signal.
    pub fn new(mark_hz: f64, space_hz: f64, baud: f64, elements: u8, stop_units: f64) -> Self {
        Self {
            mark_hz,
            space_hz,
            baud,
            elements,
            stop_units,
            bias_units: 0.0,
            end_units: 0.0,
            tick_s: 0.0,
            balance: 1.0,
            restarts_phase: false,
        }
    }

    /// The length of one element.
    pub fn unit_s(&self) -> f64 {
        1.0 / self.baud
    }

    /// The distance between the tones.
    pub fn shift_hz(&self) -> f64 {
        (self.mark_hz - self.space_hz).abs()
    }

    pub(crate) fn centre_hz(&self) -> f64 {
        0.5 * (self.mark_hz + self.space_hz)
    }

    /// The same signal with both tones this much higher.
    pub(crate) fn moved(&self, offset_hz: f64) -> Self {
        Self { mark_hz: self.mark_hz + offset_hz, space_hz: self.space_hz + offset_hz, ..*self }
    }

    /// An undistorted signal with mark and space the other way round.
    pub(crate) fn swapped(&self) -> Self {
        Self::new(self.space_hz, self.mark_hz, self.baud, self.elements, self.stop_units)
    }

    /// Whether another signal's mark and space are each within this share of the rate of ours.
    pub(crate) fn has_tones_of(&self, other: &Self, reach_bauds: f64) -> bool {
        (self.mark_hz - other.mark_hz).abs().max((self.space_hz - other.space_hz).abs()) < reach_bauds * self.baud
    }

    /// Mark, space and rate, in a few words.
    pub(crate) fn describe(&self) -> String {
        format!("{:.0}/{:.0} Hz at {:.1} Bd", self.mark_hz, self.space_hz, self.baud)
    }

    /// The same with the character's length.
    pub(crate) fn describe_framing(&self) -> String {
        format!("{}, {} elements, stop {:.2}", self.describe(), self.elements, self.stop_units)
    }

    /// Space, then mark, so that a level is an index.
    pub(crate) fn tones_hz(&self) -> [f64; 2] {
        [self.space_hz, self.mark_hz]
    }

    /// The number of the stop element, counting the start element as zero.
    pub(crate) fn stop_position(&self) -> usize {
        usize::from(self.elements) + 1
    }

    /// From one start edge to the next, back to back.
    pub(crate) fn period_s(&self) -> f64 {
        (self.stop_position() as f64 + self.stop_units) / self.baud
    }

    /// When an edge is due after the start edge, with the signal's own distortion.
    pub(crate) fn edge_units(&self, position: usize, to_mark: bool) -> f64 {
        match position {
            0 => 0.0,
            _ if to_mark => position as f64 - self.bias_units,
            _ => position as f64 + self.end_units,
        }
    }

    /// Whether distortion takes enough off its elements to matter to a matched filter.
    pub(crate) fn is_narrowed(&self) -> bool {
        const WHOLE_UNITS: f64 = 0.9;
        let (_, length_units) = self.core_units();
        length_units < WHOLE_UNITS
    }

    /// The part of any element that distortion leaves alone, as its offset and length in units.
    pub(crate) fn core_units(&self) -> (f64, f64) {
        const SHORTEST_UNITS: f64 = 0.3;
        let from = (-self.bias_units).max(self.end_units).max(0.0);
        let to = 1.0 - self.bias_units.max(-self.end_units).max(0.0);
        let length = (to - from).max(SHORTEST_UNITS);
        (0.5 * (from + to - length), length)
    }
}

/// One received character, before any alphabet is applied.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Character {
    /// The time of its start edge in the recording.
    pub start_s: f64,
    /// Its elements: the first sent is the least significant bit, and mark is one.
    pub code: u16,
    /// The demodulator's belief in its elements, from 0 to 1.
    pub confidence: f32,
}

impl Character {
    /// A character from a demodulator.
    pub fn new(start_s: f64, code: u16, confidence: f32) -> Self {
        Self { start_s, code, confidence }
    }
}

/// Whether the element at `position` is mark. The start element is position zero.
pub(crate) fn is_mark(code: u16, elements: u8, position: usize) -> bool {
    position > usize::from(elements) || position > 0 && code >> (position - 1) & 1 == 1
}

/// A character's edges, the start edge first, as `(position, to_mark)`.
pub(crate) fn edges(code: u16, elements: u8) -> impl Iterator<Item = (usize, bool)> + Clone {
    let level = move |position| is_mark(code, elements, position);
    (0..=usize::from(elements) + 1).filter(move |&k| k == 0 || level(k) != level(k - 1)).map(move |k| (k, level(k)))
}

/// The number of different codes.
pub(crate) fn variety(codes: impl IntoIterator<Item = u16>) -> usize {
    codes.into_iter().collect::<std::collections::BTreeSet<u16>>().len()
}
