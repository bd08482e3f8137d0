//! Hard decisions between two tones, at one time scale, with no knowledge of the framing.
//!
//! It is a Schmitt trigger on the difference of two sliding-window envelopes, each levelled so that its tone reads
//! about one. A change is dated at the difference's zero crossing, and their sum shows whether the carrier is on.

use crate::{
    dsp::{
        baseband::Baseband,
        effort::{self, Work},
        integral::ToneIntegral,
        parallel,
        stats::quantiles_f32,
    },
    receive::tuner::listening_tones_hz,
};
use std::sync::LazyLock;

/// Each scale is this many times the one before, up to the unit of 20 Bd.
const SCALE_STEP: f64 = 1.5;
const LONGEST_SCALE_S: f64 = 0.05;
/// Samples of the envelopes in the length of one window.
const STEPS_PER_SCALE: f64 = 6.0;
/// More than this many add nothing, and short scales would be slow.
const MOST_STEPS: usize = 60_000;
/// A change must carry the difference of the levelled envelopes this far past zero.
const HYSTERESIS: f32 = 0.15;
/// The sum of the levelled envelopes below which the carrier is off, and above which it is on again.
const OFF_SUM: f32 = 0.25;
const ON_SUM: f32 = 0.45;
/// A tone's level is this quantile of its power; or, if it is seldom on, this share of a higher quantile.
const LEVEL_QUANTILE: f64 = 0.93;
const PEAK_QUANTILE: f64 = 0.997;
const PEAK_SHARE: f32 = 0.4;
/// Neighbouring windows overlap, so the quantiles take only one in this many.
const LEVEL_STRIDE: usize = 3;
/// The number of a tone that is sliced alone.
pub(super) const ON: usize = 1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Change {
    pub time_s: f64,
    /// The tone from now on, or `None` for neither.
    pub to: Option<usize>,
}

/// The scales to slice at, from this one up.
pub(super) fn scales_s(shortest_s: f64) -> Vec<f64> {
    let all_s = std::iter::successors(Some(shortest_s), |scale_s| Some(scale_s * SCALE_STEP));
    all_s.take_while(|&scale_s| scale_s < LONGEST_SCALE_S).collect()
}

/// The envelope of one tone over its own level, in windows of `scale_s` that are centred on each step.
fn levelled_envelope(baseband: &Baseband, tone: &ToneIntegral, scale_s: f64) -> Vec<f32> {
    let step_s = scale_s / STEPS_PER_SCALE;
    let count = (((baseband.end_s() - baseband.start_s) / step_s) as usize).min(MOST_STEPS);
    let from_s = baseband.start_s - 0.5 * scale_s;
    let mut envelope = tone.powers(from_s, step_s, count, STEPS_PER_SCALE as usize);
    let powers: Vec<f32> = envelope.iter().step_by(LEVEL_STRIDE).copied().collect();
    let [usual, peak] = quantiles_f32(&powers, [LEVEL_QUANTILE, PEAK_QUANTILE]);
    let level = usual.max(PEAK_SHARE * peak).max(f32::MIN_POSITIVE);
    envelope.iter_mut().for_each(|x| *x = (*x / level).sqrt());
    envelope
}

/// The first and the latest zero crossing since the state was last beyond doubt, in steps.
#[derive(Clone, Copy)]
struct Crossings {
    first: f64,
    last: f64,
}

/// The changes of tone, and of the carrier, as windows of length `scale_s` show them.
pub(crate) fn slice(baseband: &Baseband, tones_hz: [f64; 2], scale_s: f64) -> Vec<Change> {
    let tones = listening_tones_hz(tones_hz, scale_s).map(|tone_hz| ToneIntegral::new(baseband, tone_hz));
    slice_integrals(baseband, &tones, scale_s)
}

/// The same at several scales, each with its changes. Those that listen on the tones themselves share their integrals.
pub(super) fn slice_at_each(baseband: &Baseband, tones_hz: [f64; 2], scales_s: &[f64]) -> Vec<(f64, Vec<Change>)> {
    let shared = LazyLock::new(|| tones_hz.map(|tone_hz| ToneIntegral::new(baseband, tone_hz)));
    parallel::map(scales_s, |&scale_s| {
        if listening_tones_hz(tones_hz, scale_s) == tones_hz {
            (scale_s, slice_integrals(baseband, &shared, scale_s))
        } else {
            (scale_s, slice(baseband, tones_hz, scale_s))
        }
    })
}

fn slice_integrals(baseband: &Baseband, tones: &[ToneIntegral; 2], scale_s: f64) -> Vec<Change> {
    let [low, high] = tones.each_ref().map(|tone| levelled_envelope(baseband, tone, scale_s));
    trigger(&low, &high, baseband.start_s, scale_s / STEPS_PER_SCALE)
}

/// The same for one tone, which is number [`ON`]. Its absence stands for the other.
pub(super) fn slice_on_off(baseband: &Baseband, tone_hz: f64, scale_s: f64) -> Vec<Change> {
    let on = levelled_envelope(baseband, &ToneIntegral::new(baseband, tone_hz), scale_s);
    let off: Vec<f32> = on.iter().map(|level| (1.0 - level).max(0.0)).collect();
    trigger(&off, &on, baseband.start_s, scale_s / STEPS_PER_SCALE)
}

fn trigger(low: &[f32], high: &[f32], start_s: f64, step_s: f64) -> Vec<Change> {
    effort::spend(Work::SlicedStep, low.len());
    let mut changes: Vec<Change> = Vec::new();
    let mut state: Option<usize> = None;
    let mut last_difference = 0.0f32;
    let mut crossings: Option<Crossings> = None;
    let mut quiet_since = None;
    // The sign of the difference while a tone is held with nothing pending; otherwise zero.
    let mut held_sign = 0.0;
    for (index, (low, high)) in low.iter().zip(high).enumerate() {
        let (difference, sum) = (high - low, high + low);
        // Most steps lie in the middle of a run, where nothing changes.
        if difference * held_sign > HYSTERESIS && sum >= OFF_SUM {
            last_difference = difference;
            continue;
        }
        let now = index as f64;
        if difference * last_difference < 0.0 {
            let at = now - f64::from(difference / (difference - last_difference));
            crossings = Some(Crossings { first: crossings.map_or(at, |earlier| earlier.first), last: at });
        }
        last_difference = difference;
        quiet_since = if sum < OFF_SUM { quiet_since.or(Some(now)) } else { None };
        let heard = Some(usize::from(difference > 0.0));
        let change = match (state, quiet_since) {
            // The carrier has been off for a whole window.
            (Some(_), Some(since)) if now - since > STEPS_PER_SCALE => Some((since, None)),
            // It comes on.
            (None, _) if sum > ON_SUM && difference.abs() > HYSTERESIS => Some((now, heard)),
            // One tone is clear. If it is the other one, noise may have made several crossings on the way.
            (Some(_), _) if difference.abs() > HYSTERESIS => crossings
                .take()
                .filter(|_| heard != state)
                .map(|Crossings { first, last }| (0.5 * (first + last), heard)),
            _ => None,
        };
        if let Some((at, to)) = change {
            let time_s = (start_s + at * step_s).max(changes.last().map_or(f64::MIN, |last| last.time_s));
            changes.push(Change { time_s, to });
            (state, crossings) = (to, None);
        }
        let is_held = state == heard && crossings.is_none() && quiet_since.is_none() && difference != 0.0;
        held_sign = if is_held { difference.signum() } else { 0.0 };
    }
    changes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_trigger_ignores_a_shallow_dip_dates_a_ragged_change_at_its_middle_and_hears_silence() {
        let differences = [[1.0; 4], [1.0, -0.1, 1.0, 1.0], [0.1, -0.1, 0.1, -0.1], [-1.0; 4]].concat();
        let envelope = |sign: f32| -> Vec<f32> {
            let keyed = differences.iter().map(|difference| 0.5 + 0.5 * sign * difference);
            keyed.chain([0.0; 10]).chain([0.5 - 0.5 * sign; 3]).collect()
        };
        let changes = trigger(&envelope(-1.0), &envelope(1.0), 100.0, 1.0);
        let heard = Vec::from_iter(changes.iter().map(|change| (change.time_s as f32, change.to)));
        assert_eq!(heard, [(100.0, Some(1)), (109.5, Some(0)), (116.0, None), (126.0, Some(0))]);
    }
}
