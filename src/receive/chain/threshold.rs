//! Two envelopes to one decision, positive for mark; and the mark hold that may overrule it.

use super::{
    detector::Envelopes,
    sampler::Trace,
    settings::{Threshold, ThresholdKind, Tones},
};
use crate::{
    dsp::{Complex32, baseband::Baseband, gaussian, seeded, smooth::triangular_mean, stats::mean},
    telegraph::format::SignalFormat,
};

pub(super) fn decide(envelopes: &Envelopes, threshold: &Threshold, tones: Tones, format: &SignalFormat) -> Trace {
    let unit = ((envelopes.rate_hz / format.baud) as usize).max(1);
    let silent = vec![0.0; if tones == Tones::Both { 0 } else { envelopes.mark.len() }];
    let (space, mark) = (
        if tones == Tones::Mark { &silent } else { &envelopes.space },
        if tones == Tones::Space { &silent } else { &envelopes.mark },
    );
    let values = match threshold.kind {
        ThresholdKind::Fixed if tones == Tones::Both => {
            space.iter().zip(mark).map(|(space, mark)| mark - space).collect()
        }
        // One tone alone is sliced at half its level over the whole excerpt.
        ThresholdKind::Fixed => corrected(space, mark, unit, space.len()),
        ThresholdKind::Corrected => corrected(space, mark, unit, (0.5 * threshold.memory_units) as usize),
        ThresholdKind::Zuh2 => {
            zuh2(space, mark, threshold.level, (threshold.delay_ms / 1000.0 * envelopes.rate_hz).round() as usize)
        }
    };
    Trace { start_s: envelopes.start_s, rate_hz: envelopes.rate_hz, values }
}

/// W7AY's minimum-distance rule, with each tone's level read from both sides of the moment.
fn corrected(space: &[f32], mark: &[f32], unit: usize, reach_units: usize) -> Vec<f32> {
    /// The lesser envelope also holds the other tone's transitions, so only part of it is noise.
    const NOISE_SHARE: f32 = 0.5;
    let scale = 1.0 / space.iter().chain(mark).fold(1e-20, |most, &x| x.max(most));
    let smoothed = |sum: &dyn Fn(&[f32], &[f32]) -> f32| {
        triangular_mean(
            &space
                .chunks(unit)
                .zip(mark.chunks(unit))
                .map(|(spaces, marks)| sum(spaces, marks) / marks.len() as f32)
                .collect::<Vec<_>>(),
            reach_units,
        )
    };
    // Weighting by power finds the level of a tone's own elements, with no decisions needed.
    let [space_levels, mark_levels] = [0, 1].map(|tone| {
        let cubes = smoothed(&|spaces, marks| [spaces, marks][tone].iter().map(|x| (x * scale).powi(3)).sum());
        let squares = smoothed(&|spaces, marks| [spaces, marks][tone].iter().map(|x| (x * scale).powi(2)).sum());
        cubes.iter().zip(squares).map(|(cube, square)| cube / square.max(1e-20)).collect::<Vec<f32>>()
    });
    let floors = smoothed(&|spaces, marks| {
        NOISE_SHARE * scale * spaces.iter().zip(marks).map(|(space, mark)| space.min(*mark)).sum::<f32>()
    });
    let mut values = Vec::with_capacity(mark.len());
    for (index, (spaces, marks)) in space.chunks(unit).zip(mark.chunks(unit)).enumerate() {
        let floor = floors[index];
        let (space_level, mark_level) = ((space_levels[index] - floor).max(0.0), (mark_levels[index] - floor).max(0.0));
        let (offset, size) = (
            0.5 * (mark_level.powi(2) - space_level.powi(2)),
            2.0 / (mark_level.powi(2) + space_level.powi(2)).max(1e-20),
        );
        values.extend(spaces.iter().zip(marks).map(|(space, mark)| {
            ((mark * scale - floor) * mark_level - (space * scale - floor) * space_level - offset) * size
        }));
    }
    values
}

/// Mark when the mark tone is present, or when neither is and space was the last one heard.
fn zuh2(space: &[f32], mark: &[f32], level: f32, delay: usize) -> Vec<f32> {
    // For each tone: whether it counts as present, and how long its envelope has said otherwise.
    let (mut detectors, mut space_was_last) = ([(false, 0); 2], true);
    let decide = |(&space, &mark): (&f32, &f32)| {
        for ((present, against), envelope) in detectors.iter_mut().zip([space, mark]) {
            *against = if (envelope > level) == *present { 0 } else { *against + 1 };
            if *against > delay {
                (*present, *against) = (!*present, 0);
            }
        }
        let [space, mark] = detectors.map(|detector| detector.0);
        if space != mark {
            space_was_last = space;
        }
        if mark || !space && space_was_last { 1.0 } else { -1.0 }
    };
    space.iter().zip(mark).map(decide).skip(delay).collect()
}

/// Clamps to mark after a time without mark, and lets go at once when it returns. Mark is its envelope reaching `level`,
/// or else any decision for mark.
pub(super) fn hold_mark(trace: &mut Trace, envelopes: &Envelopes, after_ms: f64, level: Option<f32>) {
    let patience = (after_ms / 1000.0 * trace.rate_hz) as usize;
    let mut without_mark = patience;
    for (value, &mark) in trace.values.iter_mut().zip(&envelopes.mark) {
        without_mark = if level.map_or(*value > 0.0, |level| mark > level) { 0 } else { without_mark + 1 };
        if without_mark > patience {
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
