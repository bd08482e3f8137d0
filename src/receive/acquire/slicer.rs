//! Hard decisions between two tones, at one time scale, with no knowledge of the framing.

use crate::dsp::{
    baseband::{Baseband, ToneIntegral},
    stats::quantile_f32,
};

/// Looks in each scale.
const STEPS: f64 = 6.0;
/// A change must carry the difference of the levelled envelopes this far past zero.
const HYSTERESIS: f32 = 0.15;
/// The sum of the levelled envelopes below which the carrier is off, and above which it is on again.
const OFF: f32 = 0.25;
const ON: f32 = 0.45;
/// A tone's level is this quantile of its power; or, if it is seldom on, this share of a higher quantile.
const LEVEL_QUANTILE: f64 = 0.93;
const PEAK_QUANTILE: f64 = 0.997;
const PEAK_SHARE: f32 = 0.4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Change {
    pub time_s: f64,
    /// The tone from now on, or `None` for neither.
    pub to: Option<usize>,
}

/// Where to put the two detectors. Tones closer than a window can resolve are better heard from further apart.
pub(crate) fn listening_tones_hz(tones_hz: [f64; 2], window_s: f64) -> [f64; 2] {
    let half_hz = 0.5 * (tones_hz[1] - tones_hz[0]);
    let outward_hz = (0.5 / window_s - half_hz.abs()).max(0.0).copysign(half_hz);
    [tones_hz[0] - outward_hz, tones_hz[1] + outward_hz]
}

pub(crate) fn slice(baseband: &Baseband, tones_hz: [f64; 2], scale_s: f64) -> Vec<Change> {
    // More than this adds nothing, and short scales would be slow.
    const MAX_LOOKS: usize = 60_000;
    let step_s = scale_s / STEPS;
    let count = (((baseband.end_s() - baseband.start_s) / step_s) as usize).min(MAX_LOOKS);
    let [low, high] = listening_tones_hz(tones_hz, scale_s).map(|tone_hz| {
        let mut envelope = ToneIntegral::new(baseband, tone_hz).powers(
            baseband.start_s - 0.5 * scale_s,
            step_s,
            count,
            STEPS as usize,
        );
        let some: Vec<f32> = envelope.iter().step_by(3).copied().collect();
        let level = quantile_f32(&some, LEVEL_QUANTILE)
            .max(PEAK_SHARE * quantile_f32(&some, PEAK_QUANTILE))
            .max(f32::MIN_POSITIVE);
        envelope.iter_mut().for_each(|x| *x = (*x / level).sqrt());
        envelope
    });
    let mut changes: Vec<Change> = Vec::new();
    let (mut state, mut before) = (None, 0.0);
    // The first and the latest zero crossing since the state was last beyond doubt.
    let mut crossings: Option<(f64, f64)> = None;
    let mut quiet_since = None;
    for (index, (low, high)) in low.iter().zip(&high).enumerate() {
        let (now, difference, sum) = (index as f64, high - low, high + low);
        if difference * before < 0.0 {
            let at = now - f64::from(difference / (difference - before));
            crossings = Some((crossings.map_or(at, |earlier| earlier.0), at));
        }
        before = difference;
        quiet_since = if sum < OFF { quiet_since.or(Some(now)) } else { None };
        let heard = Some(usize::from(difference > 0.0));
        let change = match (state, quiet_since) {
            (Some(_), Some(since)) if now - since > STEPS => Some((since, None)),
            (None, _) if sum > ON && difference.abs() > HYSTERESIS => Some((now, heard)),
            (Some(_), _) if difference.abs() > HYSTERESIS => {
                crossings.take().filter(|_| heard != state).map(|(first, last)| (0.5 * (first + last), heard))
            }
            _ => None,
        };
        if let Some((at, to)) = change {
            let time_s = (baseband.start_s + at * step_s).max(changes.last().map_or(f64::MIN, |last| last.time_s));
            changes.push(Change { time_s, to });
            (state, crossings) = (to, None);
        }
    }
    changes
}
