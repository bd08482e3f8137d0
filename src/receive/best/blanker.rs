//! Noise blanker: turns static crashes down before the matched filters can spread them.
//!
//! Where the smoothed power is far above the median of the units beside it, a sample is scaled by median over power.

use crate::{
    dsp::{
        baseband::Baseband,
        integral::ToneIntegral,
        smooth::{block_means, moving_mean},
        stats::mean,
    },
    telegraph::format::SignalFormat,
};
use std::cell::LazyCell;

/// Power this many times the usual is a crash; smoothed noise gets there once in ten thousand samples.
const CRASH_RATIO: f32 = 5.0;
/// Units either side that show what is usual.
const NEIGHBOURS: usize = 7;
/// What is loud is no crash if one tone holds this share of the power for this long.
const TONE_SHARE: f64 = 0.8;
const TONE_UNITS: f64 = 0.7;
/// The power is smoothed over one part in this many of a unit, either side.
const SMOOTHING_PARTS: usize = 8;

pub(super) fn blank(baseband: &mut Baseband, format: &SignalFormat) {
    let unit = ((format.unit_s() * baseband.rate_hz) as usize).max(1);
    let powers: Vec<f32> = baseband.samples.iter().map(|z| z.norm_sqr()).collect();
    let unit_powers = block_means(&powers, unit);
    let smoothed = moving_mean(&powers, (unit / SMOOTHING_PARTS).max(1));
    let median = |side: &[f32]| {
        let mut sorted = [0.0; NEIGHBOURS];
        sorted[..side.len()].copy_from_slice(side);
        sorted.sort_unstable_by(|a, b| b.total_cmp(a));
        sorted[side.len() / 2]
    };
    // A tone that is far stronger than the other, by tilt or a selective fade, is loud and brief too.
    let tones = LazyCell::new(|| format.tones_hz().map(|tone_hz| ToneIntegral::new(baseband, tone_hz)));
    let is_tone = |at: usize| {
        let (time_s, length_s) = (baseband.time_s(at), TONE_UNITS * format.unit_s());
        [time_s - length_s, time_s - 0.5 * length_s, time_s].into_iter().any(|from_s| {
            let power = mean(powers[baseband.indices(from_s..from_s + length_s)].iter().map(|&power| power.into()));
            let is_most = |tone: &ToneIntegral| tone.mean(from_s, from_s + length_s).norm_sqr() > TONE_SHARE * power;
            power > 0.5 * f64::from(smoothed[at]) && tones.iter().any(is_most)
        })
    };
    let mut gains = Vec::new();
    for (index, powers) in smoothed.chunks(unit).enumerate() {
        // The louder side counts, so that the start or end of a transmission is no crash.
        let before = &unit_powers[index.saturating_sub(NEIGHBOURS)..index];
        let after = &unit_powers[index + 1..(index + 1 + NEIGHBOURS).min(unit_powers.len())];
        // Most units are too quiet to be a crash beside even the weakest before them, which saves the medians.
        let weakest = before.iter().copied().reduce(|a, b| if b < a { b } else { a }).unwrap_or(0.0);
        if powers.iter().all(|&power| power <= CRASH_RATIO * weakest) {
            continue;
        }
        let usual = median(before).max(median(after));
        let loud = powers.iter().zip(index * unit..).filter(|(power, _)| **power > CRASH_RATIO * usual);
        gains.extend(loud.filter(|&(_, at)| !is_tone(at)).map(|(power, at)| (at, usual / power)));
    }
    gains.into_iter().for_each(|(at, gain)| baseband.samples[at] *= gain);
}
