//! The chosen lines, and any ticks, to a clock error and a tuning offset.

use super::{
    calibration::{Calibration, ReferenceKind, USUAL_PPM},
    choice::Choice,
    lines::Line,
    request::Scheme,
};
use crate::{
    base::quantity::Quantity,
    dsp::stats::{extent, mean},
};

/// A steady drift of *d* gives an rms of *d·T*/√12 over *T*. Doppler also turns back and speeds up, so between tones
/// that are not on together, the movement may be twice what that makes of the rms.
const SWEEP_PER_RMS: f64 = 2.0 * 3.464;

impl Choice {
    fn read_hz(&self) -> Quantity {
        self.line.frequency_hz.widened(self.slack_hz)
    }
}

/// A recorder's seconds in a true second, as an error in ppm.
pub(super) fn in_ppm(clock_rate: Quantity) -> Quantity {
    Quantity::new(clock_rate.value - 1.0, clock_rate.u95).scaled(1e6)
}

/// `tick_s` is the period of a time station's ticks, if there are any. There must be one or two choices.
pub(super) fn solve(choices: &[Choice], tick_s: Option<Quantity>) -> Calibration {
    let by_tones = match choices {
        [first, second] => tuned(by_pair(first, second), choices),
        _ => by_one(&choices[0]),
    };
    let Some(tick_ppm) = tick_s.map(in_ppm) else { return by_tones };
    let difference_ppm = by_tones.clock_ppm.minus(tick_ppm);
    // No mixer moves the ticks, so they overrule tones that disagree with them.
    if difference_ppm.value.abs() < difference_ppm.u95 && by_tones.clock_ppm.u95 < tick_ppm.u95 {
        by_tones
    } else {
        tuned(Calibration::new(ReferenceKind::Ticks, tick_ppm), choices)
    }
}

fn by_one(choice: &Choice) -> Calibration {
    let (sought, read_hz) = (&choice.sought, choice.read_hz());
    let rates = [read_hz.value, read_hz.value + read_hz.u95].map(|hz| sought.clock_rate(hz));
    let [Some(rate), Some(outer_rate)] = rates else {
        let assumed = Calibration::new(ReferenceKind::Tuning, Quantity::new(0.0, USUAL_PPM));
        return tuned(assumed, std::slice::from_ref(choice));
    };
    let kind = if sought.scheme == Scheme::Clock { ReferenceKind::Tone } else { ReferenceKind::Carrier };
    Calibration::new(kind, in_ppm(Quantity::new(rate, outer_rate - rate)))
}

fn by_pair(first: &Choice, second: &Choice) -> Calibration {
    let read_hz = distance_hz(&first.line, &second.line).widened(first.slack_hz + second.slack_hz);
    let rate = (second.sought.placed_hz - first.sought.placed_hz) / read_hz.value;
    let clock_ppm = in_ppm(Quantity::new(rate, rate * read_hz.u95 / read_hz.value));
    Calibration::new(ReferenceKind::TwoTones, clock_ppm)
}

/// How far the second line is above the first: from their beat if that is finer, as it is where they wander.
fn distance_hz(first: &Line, second: &Line) -> Quantity {
    let middle_s = |line: &Line| line.span_s.start.midpoint(line.span_s.end);
    // How fast a tone was seen to move, at the most.
    let sweep_hz_per_s = |line: &Line| {
        let by_wander = SWEEP_PER_RMS * line.wander_hz / (line.span_s.end - line.span_s.start);
        by_wander.max(line.drift_hz_per_s.abs())
    };
    let moved_hz = sweep_hz_per_s(first).max(sweep_hz_per_s(second)) * (middle_s(second) - middle_s(first)).abs();
    let in_turn_hz = second.frequency_hz.minus(first.frequency_hz).widened(moved_hz);
    let together_hz = second.beat_with(first).map(|beat| beat.frequency_hz);
    together_hz.filter(|together_hz| together_hz.u95 < in_turn_hz.u95).unwrap_or(in_turn_hz)
}

/// Adds the tuning offset that the tones show on this clock. Its interval holds what each shows alone.
fn tuned(calibration: Calibration, choices: &[Choice]) -> Calibration {
    let (mut offsets_hz, mut u95_hz) = (Vec::new(), 0.0f64);
    for choice in choices {
        offsets_hz.push(choice.read_hz().value * calibration.clock_rate() - choice.sought.placed_hz);
        u95_hz = u95_hz.max(choice.read_hz().u95);
    }
    let (least_hz, most_hz) = extent(offsets_hz);
    let read_hz = Quantity::new(mean(choices.iter().map(|choice| choice.read_hz().value)), u95_hz);
    let placed_hz = mean(choices.iter().map(|choice| choice.sought.placed_hz));
    calibration.with_tuning(placed_hz, read_hz.widened(0.5 * (most_hz - least_hz)))
}
