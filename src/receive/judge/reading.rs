//! One way to read hard edges as start-stop characters.

use crate::telegraph::format::SignalFormat;

/// The stop that is assumed where no characters are back to back; and the longest that is not taken for idling.
pub(super) const USUAL_STOP_UNITS: f64 = 1.5;
const LONGEST_STOP_UNITS: f64 = 3.0;
/// Rates within this share are one, and so are biases within this many units.
const SAME_RATE: f64 = 0.04;
const SAME_BIAS_UNITS: f64 = 0.15;
/// Edges with more rms displacement than this mislead a demodulator that expects them in their places.
const BADLY_TIMED_UNITS: f64 = 0.08;

/// Characters that follow one another back to back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rhythm {
    pub period_s: f64,
    pub share: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    /// Which tone or level is mark.
    pub mark: usize,
    pub unit_s: f64,
    pub elements: u8,
    pub bias_units: f64,
    pub end_units: f64,
    pub rhythm: Option<Rhythm>,
    /// The edges wait for a timer with this tick, unless it is zero.
    pub tick_s: f64,
    /// Their rms scatter besides.
    pub sigma_s: f64,
}

impl Reading {
    /// Undistorted, and with room for a rate that is only roughly right.
    pub(crate) fn rough(mark: usize, unit_s: f64, elements: u8) -> Self {
        const ROUGH_UNITS: f64 = 0.06;
        let sigma_s = ROUGH_UNITS * unit_s;
        Self { mark, unit_s, elements, bias_units: 0.0, end_units: 0.0, rhythm: None, tick_s: 0.0, sigma_s }
    }

    /// The number of the stop element, counting the start element as zero.
    pub(super) fn stop_position(&self) -> f64 {
        f64::from(self.elements) + 1.0
    }

    pub(super) fn stop_units(&self) -> Option<f64> {
        self.rhythm.map(|rhythm| rhythm.period_s / self.unit_s - self.stop_position())
    }

    /// How late an edge after the start edge is due.
    pub(super) fn offset_units(&self, to_mark: bool) -> f64 {
        if to_mark { -self.bias_units } else { self.end_units }
    }

    /// How far an edge may lie from where it is due, on average over the timer's waits.
    pub(super) fn reach_s(&self) -> f64 {
        0.5 * self.tick_s + 2.8 * self.sigma_s
    }

    pub(crate) fn is_badly_timed(&self) -> bool {
        self.sigma_s.hypot(self.tick_s / 12f64.sqrt()) > BADLY_TIMED_UNITS * self.unit_s
    }

    pub(crate) fn has_rate_of(&self, other: &Self) -> bool {
        (self.unit_s / other.unit_s - 1.0).abs() < SAME_RATE
    }

    pub(crate) fn has_framing_of(&self, other: &Self) -> bool {
        (self.mark, self.elements) == (other.mark, other.elements)
            && self.has_rate_of(other)
            && (self.bias_units - other.bias_units).abs() < SAME_BIAS_UNITS
    }

    pub(crate) fn format(&self, mark_hz: f64, space_hz: f64) -> SignalFormat {
        let stop_units = self.stop_units().map_or(USUAL_STOP_UNITS, |units| units.min(LONGEST_STOP_UNITS));
        let plain = SignalFormat::new(mark_hz, space_hz, 1.0 / self.unit_s, self.elements, stop_units);
        SignalFormat { bias_units: self.bias_units, end_units: self.end_units, tick_s: self.tick_s, ..plain }
    }

    /// `mark` says which tone or level that is.
    pub(crate) fn describe(&self, mark: &str) -> String {
        let (baud, bias, end) = (1.0 / self.unit_s, 100.0 * self.bias_units, 100.0 * self.end_units);
        let timer =
            if self.tick_s > 0.0 { format!(" on a {:.1} ms timer", 1000.0 * self.tick_s) } else { String::new() };
        format!(
            "{baud:.1} Bd{timer} with {} data bits, mark on {mark}, {bias:+.0} % bias and {end:+.0} % end distortion",
            self.elements
        )
    }
}
