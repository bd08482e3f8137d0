//! A matched filter (integrate and dump) for each tone, read at any time: the mean of `x(t) · exp(−j2πft)` over an
//! element.
//!
//! Here and throughout `best`, a pair is space and then mark.

use crate::{
    dsp::{Complex64, baseband::Baseband, integral::ToneIntegral},
    receive::tuner::listening_tones_hz,
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// Places in a unit at which a character may start.
pub(super) const GRID: usize = 16;

pub(crate) struct Detector {
    pub format: SignalFormat,
    pub span_s: Range<f64>,
    integrals: [ToneIntegral; 2],
    /// The part of an element that is listened to, after its nominal start.
    core_s: Range<f64>,
}

/// The part of an element to listen to: a whole number of grid steps, about the middle of its core.
fn core_s(format: &SignalFormat) -> Range<f64> {
    let (from, length) = format.core_units();
    let whole = (length * GRID as f64).round() / GRID as f64;
    let from = from + 0.5 * (length - whole);
    from * format.unit_s()..(from + whole) * format.unit_s()
}

impl Detector {
    pub(crate) fn new(baseband: &Baseband, format: &SignalFormat) -> Self {
        let core_s = core_s(format);
        let tones_hz = listening_tones_hz(format.tones_hz(), core_s.end - core_s.start);
        Self {
            format: *format,
            span_s: baseband.start_s..baseband.end_s(),
            integrals: tones_hz.map(|tone_hz| ToneIntegral::new(baseband, tone_hz)),
            core_s,
        }
    }

    /// A detector for another format, on the baseband that this one was made from. It keeps what it can.
    pub(super) fn for_format(self, baseband: &Baseband, format: &SignalFormat) -> Self {
        let core_s = core_s(format);
        let tones_hz = listening_tones_hz(format.tones_hz(), core_s.end - core_s.start);
        if tones_hz == listening_tones_hz(self.format.tones_hz(), self.window_s()) {
            Self { format: *format, core_s, ..self }
        } else {
            Self::new(baseband, format)
        }
    }

    pub(super) fn window_s(&self) -> f64 {
        self.core_s.end - self.core_s.start
    }

    /// Whether the filters sit on the tones themselves, so that their phases mean something.
    pub(super) fn hears_true_tones(&self) -> bool {
        self.format.shift_hz() * self.window_s() >= 1.0
    }

    /// The mean amplitudes of space and of mark between two times.
    #[inline]
    pub(crate) fn between(&self, from_s: f64, to_s: f64) -> [Complex64; 2] {
        [self.integrals[0].mean(from_s, to_s), self.integrals[1].mean(from_s, to_s)]
    }

    /// The same for the element that nominally starts at `time_s`.
    #[inline]
    pub(crate) fn element(&self, time_s: f64) -> [Complex64; 2] {
        self.between(time_s + self.core_s.start, time_s + self.core_s.end)
    }

    /// The time between places on the grid, and the time of the first: a unit early, for a start at the very edge.
    pub(super) fn grid_s(&self) -> (f64, f64) {
        (self.format.unit_s() / GRID as f64, self.span_s.start - self.format.unit_s())
    }

    /// Each tone's power in the element that starts at each place on the grid.
    pub(super) fn grid_powers(&self) -> [Vec<f32>; 2] {
        let (step_s, first_s) = self.grid_s();
        let count = ((self.span_s.end - first_s) / step_s) as usize + GRID;
        [0, 1].map(|tone| {
            self.integrals[tone].powers(
                first_s + self.core_s.start,
                step_s,
                count,
                (self.window_s() / step_s).round() as usize,
            )
        })
    }
}
