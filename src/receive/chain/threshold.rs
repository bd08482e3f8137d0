//! The slicer: two envelopes to one decision, positive for mark; and the mark hold that may overrule it.

use super::{
    envelopes::Envelopes,
    sampler::Trace,
    settings::{Threshold, ThresholdKind, Tones},
};
use crate::{
    dsp::{Complex32, baseband::Baseband, gaussian, seeded, smooth::triangular_mean, stats::mean},
    telegraph::format::SignalFormat,
};

/// Keeps a silent excerpt from dividing by zero.
const TINY: f32 = 1e-20;

pub(super) fn decide(envelopes: &Envelopes, threshold: &Threshold, tones: Tones, format: &SignalFormat) -> Trace {
    let unit_samples = ((envelopes.rate_hz / format.baud) as usize).max(1);
    let silent = vec![0.0; if tones == Tones::Both { 0 } else { envelopes.mark.len() }];
    let space = if tones == Tones::Mark { &silent } else { &envelopes.space };
    let mark = if tones == Tones::Space { &silent } else { &envelopes.mark };
    let values = match threshold.kind {
        ThresholdKind::Fixed if tones == Tones::Both => {
            space.iter().zip(mark).map(|(space, mark)| mark - space).collect()
        }
        // One tone alone is sliced at half its level over the whole excerpt.
        ThresholdKind::Fixed => corrected(space, mark, unit_samples, space.len()),
        ThresholdKind::Corrected => corrected(space, mark, unit_samples, (0.5 * threshold.memory_units) as usize),
        ThresholdKind::Zuh2 => {
            zuh2(space, mark, threshold.level, (threshold.delay_ms / 1000.0 * envelopes.rate_hz).round() as usize)
        }
    };
    Trace { start_s: envelopes.start_s, rate_hz: envelopes.rate_hz, values }
}

/// Automatic threshold correction by W7AY's minimum-distance rule, with levels read from both sides of the moment.
///
/// With the noise floor taken off envelopes `m` and `s`, and off their levels `M` and `S`, the decision is
/// `m·M − s·S − (M² − S²)/2`. It is scaled so that a clean mark gives one.
fn corrected(space: &[f32], mark: &[f32], unit_samples: usize, reach_units: usize) -> Vec<f32> {
    /// The lesser envelope also holds the other tone's transitions, so only part of it is noise.
    const NOISE_SHARE: f32 = 0.5;
    let scale = 1.0 / space.iter().chain(mark).fold(TINY, |most, &x| x.max(most));
    let smoothed = |sum: &dyn Fn(&[f32], &[f32]) -> f32| {
        let units = space.chunks(unit_samples).zip(mark.chunks(unit_samples));
        let means: Vec<f32> = units.map(|(spaces, marks)| sum(spaces, marks) / marks.len() as f32).collect();
        triangular_mean(&means, reach_units)
    };
    // Weighting by power, Σx³ / Σx², finds the level of a tone's own elements, with no decisions needed.
    let [space_levels, mark_levels] = [0, 1].map(|tone| {
        let cubes = smoothed(&|spaces, marks| [spaces, marks][tone].iter().map(|x| (x * scale).powi(3)).sum());
        let squares = smoothed(&|spaces, marks| [spaces, marks][tone].iter().map(|x| (x * scale).powi(2)).sum());
        cubes.iter().zip(squares).map(|(cube, square)| cube / square.max(TINY)).collect::<Vec<f32>>()
    });
    let floors = smoothed(&|spaces, marks| {
        NOISE_SHARE * scale * spaces.iter().zip(marks).map(|(space, mark)| space.min(*mark)).sum::<f32>()
    });
    let mut values = Vec::with_capacity(mark.len());
    for (index, (spaces, marks)) in space.chunks(unit_samples).zip(mark.chunks(unit_samples)).enumerate() {
        let floor = floors[index];
        let space_level = (space_levels[index] - floor).max(0.0);
        let mark_level = (mark_levels[index] - floor).max(0.0);
        let offset = 0.5 * (mark_level.powi(2) - space_level.powi(2));
        let gain = 2.0 / (mark_level.powi(2) + space_level.powi(2)).max(TINY);
        values.extend(spaces.iter().zip(marks).map(|(space, mark)| {
            ((mark * scale - floor) * mark_level - (space * scale - floor) * space_level - offset) * gain
        }));
    }
    values
}

/// Whether a tone counts as present: a comparator whose output changes only after its input has held for a time.
#[derive(Default)]
struct Debounced {
    is_present: bool,
    /// How long the input has said otherwise.
    contrary_samples: usize,
}

impl Debounced {
    fn update(&mut self, is_above: bool, delay_samples: usize) -> bool {
        self.contrary_samples = if is_above == self.is_present { 0 } else { self.contrary_samples + 1 };
        if self.contrary_samples > delay_samples {
            self.is_present = !self.is_present;
            self.contrary_samples = 0;
        }
        self.is_present
    }
}

/// The ZUH II's logic: mark when the mark tone is present, or when neither is and space was the last one heard.
fn zuh2(space: &[f32], mark: &[f32], level: f32, delay_samples: usize) -> Vec<f32> {
    let (mut space_detector, mut mark_detector) = (Debounced::default(), Debounced::default());
    let mut space_was_last = true;
    let decide = |(&space, &mark): (&f32, &f32)| {
        let space = space_detector.update(space > level, delay_samples);
        let mark = mark_detector.update(mark > level, delay_samples);
        if space != mark {
            space_was_last = space;
        }
        if mark || !space && space_was_last { 1.0 } else { -1.0 }
    };
    space.iter().zip(mark).map(decide).skip(delay_samples).collect()
}

/// Clamps to mark after a time without mark, and lets go at once when it returns. Mark is its envelope reaching `level`,
/// or else any decision for mark.
pub(super) fn hold_mark(trace: &mut Trace, envelopes: &Envelopes, after_ms: f64, level: Option<f32>) {
    let after_samples = (after_ms / 1000.0 * trace.rate_hz) as usize;
    let mut without_mark = after_samples;
    for (value, &mark) in trace.values.iter_mut().zip(&envelopes.mark) {
        without_mark = if level.map_or(*value > 0.0, |level| mark > level) { 0 } else { without_mark + 1 };
        if without_mark > after_samples {
            *value = 1.0;
        }
    }
}

/// White noise in the same band, long enough to show its spread to a few percent.
pub(super) fn noise_like(baseband: &Baseband, format: &SignalFormat) -> Baseband {
    const UNITS: f64 = 500.0;
    let (mut random, count) = (seeded(1, 0), (UNITS * baseband.rate_hz / format.baud) as usize);
    let samples = (0..count).map(|_| Complex32::new(gaussian(&mut random) as f32, gaussian(&mut random) as f32));
    Baseband { samples: samples.collect(), ..*baseband }
}

/// The level that is so many standard deviations above what noise gives on mark. An operator finds it by turning the
/// control up until noise no longer prints.
pub(super) fn above_noise(on_noise: &Envelopes, sigmas: f64) -> f32 {
    let marks = || on_noise.mark.iter().copied().map(f64::from);
    let usual = mean(marks());
    (usual + sigmas * mean(marks().map(|mark| (mark - usual).powi(2))).sqrt()) as f32
}
