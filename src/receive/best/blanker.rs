//! Noise blanker: turns static crashes down before the matched filters can spread them.
//!
//! Where the smoothed power is far above the median of the units beside it, a sample is scaled by median over power.

use crate::dsp::{
    baseband::Baseband,
    smooth::{block_means, moving_mean},
};

/// Power this many times the usual is a crash; smoothed noise gets there once in ten thousand samples.
const CRASH_RATIO: f32 = 5.0;
/// Units either side that show what is usual.
const NEIGHBOURS: usize = 7;
/// The power is smoothed over one part in this many of a unit, either side.
const SMOOTHING_PARTS: usize = 8;

pub(super) fn blank(baseband: &mut Baseband, unit_s: f64) {
    let unit = ((unit_s * baseband.rate_hz) as usize).max(1);
    let powers: Vec<f32> = baseband.samples.iter().map(|z| z.norm_sqr()).collect();
    let unit_powers = block_means(&powers, unit);
    let smoothed = moving_mean(&powers, (unit / SMOOTHING_PARTS).max(1));
    let median = |side: &[f32]| {
        let mut sorted = [0.0; NEIGHBOURS];
        sorted[..side.len()].copy_from_slice(side);
        sorted.sort_unstable_by(|a, b| b.total_cmp(a));
        sorted[side.len() / 2]
    };
    for (index, (samples, powers)) in baseband.samples.chunks_mut(unit).zip(smoothed.chunks(unit)).enumerate() {
        // The louder side counts, so that the start or end of a transmission is no crash.
        let before = &unit_powers[index.saturating_sub(NEIGHBOURS)..index];
        let after = &unit_powers[index + 1..(index + 1 + NEIGHBOURS).min(unit_powers.len())];
        // Most units are too quiet to be a crash beside even the weakest before them, which saves the medians.
        let weakest = before.iter().copied().reduce(|a, b| if b < a { b } else { a }).unwrap_or(0.0);
        if powers.iter().all(|&power| power <= CRASH_RATIO * weakest) {
            continue;
        }
        let usual = median(before).max(median(after));
        for (sample, &power) in samples.iter_mut().zip(powers).filter(|(_, power)| **power > CRASH_RATIO * usual) {
            *sample *= usual / power;
        }
    }
}
