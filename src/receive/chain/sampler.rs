//! A decision waveform to characters, as a printer or a UART does it: wait for a start edge, then sample.

use super::settings::{Sampler, SamplerKind};
use crate::{
    dsp::smooth::interpolate,
    telegraph::format::{Character, SignalFormat},
};

/// The samples of an element that are averaged or integrated.
const SAMPLES: usize = 9;

/// A demodulator's output before sampling, positive for mark.
#[derive(Clone, Debug)]
pub(crate) struct Trace {
    pub start_s: f64,
    pub rate_hz: f64,
    pub values: Vec<f32>,
}

impl Trace {
    pub(crate) fn at(&self, time_s: f64) -> f32 {
        interpolate(&self.values, (time_s - self.start_s) * self.rate_hz)
    }

    fn nearest(&self, time_s: f64) -> f32 {
        interpolate(&self.values, ((time_s - self.start_s) * self.rate_hz).round())
    }

    pub(crate) fn end_s(&self) -> f64 {
        self.start_s + self.values.len() as f64 / self.rate_hz
    }

    /// The first crossing from mark to space at or after a time.
    pub(crate) fn next_fall_s(&self, from_s: f64) -> Option<f64> {
        let first = ((from_s - self.start_s) * self.rate_hz) as usize;
        let (offset, pair) =
            self.values.get(first..)?.windows(2).enumerate().find(|(_, pair)| pair[0] > 0.0 && pair[1] <= 0.0)?;
        Some(self.start_s + ((first + offset) as f64 + f64::from(pair[0] / (pair[0] - pair[1]))) / self.rate_hz)
    }
}

/// The value of one element, positive for mark.
fn element(trace: &Trace, sampler: &Sampler, format: &SignalFormat, start_s: f64, position: usize) -> f32 {
    let centre_units = position as f64 + sampler.instant_units();
    let samples = (0..SAMPLES).map(|index| {
        let offset_units = sampler.share * ((index as f64 + 0.5) / SAMPLES as f64 - 0.5);
        trace.at(start_s + (centre_units + offset_units) * format.unit_s())
    });
    match sampler.kind {
        // One sample, not a blend of two: blending would average a little noise away.
        SamplerKind::Once | SamplerKind::Searched => trace.nearest(start_s + centre_units * format.unit_s()),
        SamplerKind::Averaged => samples.map(f32::signum).sum::<f32>() / SAMPLES as f32,
        SamplerKind::Integrated => samples.sum::<f32>() / SAMPLES as f32,
    }
}

/// The character that starts at a time. Its confidence is its weakest element over its strongest.
pub(super) fn read(trace: &Trace, sampler: &Sampler, format: &SignalFormat, start_s: f64) -> Character {
    let (mut code, mut weakest, mut strongest) = (0u16, f32::MAX, f32::MIN_POSITIVE);
    for position in (1..format.stop_position()).rev() {
        let value = element(trace, sampler, format, start_s, position);
        code = code << 1 | u16::from(value > 0.0);
        weakest = weakest.min(value.abs());
        strongest = strongest.max(value.abs());
    }
    Character::new(start_s, code, weakest / strongest)
}

/// Every character. After a start edge, no other counts until the stop element has been sampled.
pub(super) fn frame(
    trace: &Trace,
    sampler: &Sampler,
    format: &SignalFormat,
    known_start_s: Option<f64>,
) -> Vec<Character> {
    let (unit_s, mut characters) = (format.unit_s(), Vec::new());
    let busy_s = (format.stop_position() as f64 + sampler.instant_units()) * unit_s;
    let mut from_s = known_start_s.map_or(trace.start_s, |start_s| start_s + busy_s);
    while let Some(start_s) = trace.next_fall_s(from_s).filter(|start_s| start_s + busy_s < trace.end_s()) {
        if element(trace, sampler, format, start_s, 0) > 0.0 {
            // A start element that is over too soon was only a spike.
            from_s = start_s.max(from_s) + 1.0 / trace.rate_hz;
        } else {
            characters.push(read(trace, sampler, format, start_s));
            from_s = start_s + busy_s;
        }
    }
    characters
}
