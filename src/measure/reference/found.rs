//! A reference that was found in a recording, and how it stands to steady tones that are measured there.

use super::{
    calibration::{Calibration, DOUBTFUL_PPM, Doubt},
    lines::Line,
};
use crate::{base::quantity::Quantity, measure::measurement::Measurement, receive::steady::ToneRun};
use std::ops::RangeInclusive;

/// A run's last frequency is within this of its line's, if it is that line.
const SAME_RUN_HZ: f64 = 5.0;
/// Tones this far apart could be a transmitter's mark and space.
const SHIFTS_HZ: RangeInclusive<f64> = 60.0..=1000.0;
/// Two sources never agree this well unless they share a crystal.
const ONE_SOURCE_HZ: f64 = 0.001;

/// A calibration, with the lines that it rests on.
pub(in crate::measure) struct Found {
    pub calibration: Calibration,
    pub(super) lines: Vec<Line>,
    /// The channel, from zero, if the reference is pulses.
    pub pulses_lane: Option<usize>,
}

impl Found {
    /// Whether a run of steady tone is the reference, and so not to be measured.
    pub(in crate::measure) fn includes(&self, run: &ToneRun) -> bool {
        self.lines.iter().any(|line| {
            let is_near = (run.frequency_hz - line.frequency_hz.value).abs() < SAME_RUN_HZ.min(0.5 * run.beat_hz);
            is_near && run.lane == line.lane() && line.is_on_during(&run.span_s())
        })
    }

    /// The calibration for a measurement of steady tones. With no keying to go by, the tone that was taken may be one
    /// more of them.
    pub(in crate::measure) fn beside_steady(&self, steady: &Measurement) -> Calibration {
        let span_s = steady.start_s.unwrap_or(0.0)..steady.end_s.unwrap_or(0.0);
        let is_unlikely = self.calibration.clock_ppm.value.abs() > DOUBTFUL_PPM;
        let may_be_own = |line: &Line, tone_hz: &Quantity| {
            let takes_turns = steady.channel == Some(line.lane() + 1) && !line.is_on_during(&span_s);
            let distance = tone_hz.minus(line.frequency_hz);
            let distance_hz = distance.value.abs();
            let is_itself = distance_hz < distance.u95 + ONE_SOURCE_HZ;
            let is_its_mate = takes_turns && steady.shift_hz.is_none() && SHIFTS_HZ.contains(&distance_hz);
            let is_tuning_up = takes_turns && is_unlikely && distance_hz < *SHIFTS_HZ.end();
            is_itself || is_its_mate || is_tuning_up
        };
        let tones_hz = || steady.mark_hz.iter().chain(&steady.space_hz);
        if self.lines.iter().any(|line| tones_hz().any(|tone_hz| may_be_own(line, tone_hz))) {
            self.calibration.allowing_for_no_reference(Doubt::OwnTone)
        } else {
            self.calibration
        }
    }
}
