//! Turns static crashes down before the matched filters can spread them.

use crate::dsp::{
    baseband::Baseband,
    smooth::{block_means, moving_mean},
};

/// Power this many times the usual is a crash; smoothed noise gets there once in ten thousand looks.
const CRASH_RATIO: f32 = 5.0;
/// Units either side that show what is usual.
const NEIGHBOURS: usize = 7;

pub(super) fn blank(baseband: &mut Baseband, unit_s: f64) {
    let unit = ((unit_s * baseband.rate_hz) as usize).max(1);
    let powers: Vec<f32> = baseband.samples.iter().map(|z| z.norm_sqr()).collect();
    let (units, smoothed) = (block_means(&powers, unit), moving_mean(&powers, (unit / 8).max(1)));
    let middle = |side: &[f32]| {
        let mut sorted = [0.0; NEIGHBOURS];
        sorted[..side.len()].copy_from_slice(side);
        sorted.sort_unstable_by(|a, b| b.total_cmp(a));
        sorted[side.len() / 2]
    };
    for (index, (samples, powers)) in baseband.samples.chunks_mut(unit).zip(smoothed.chunks(unit)).enumerate() {
        // The louder side counts, so that the start or end of a transmission is no crash.
        let (before, after) = (
            &units[index.saturating_sub(NEIGHBOURS)..index],
            &units[index + 1..(index + 1 + NEIGHBOURS).min(units.len())],
        );
        let usual = middle(before).max(middle(after));
        for (sample, &power) in samples.iter_mut().zip(powers).filter(|(_, power)| **power > CRASH_RATIO * usual) {
            *sample *= usual / power;
        }
    }
}
