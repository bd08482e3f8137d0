//! Tells IQ from stereo by content.

use crate::dsp::{
    spectrogram::{Grid, Spectrogram},
    stats::quantile_f32,
};

/// Above this no sound card records stereo, and radios often record IQ.
const FASTEST_AUDIO_HZ: f64 = 192_000.0;
/// Only a quadrature pair puts this many times more power on one side of zero than on the other.
const ONE_SIDED_RATIO: f32 = 10.0;

/// Whether interleaved pairs are I and Q: read as such, real channels give a spectrum that mirrors itself.
pub(super) fn looks_like_iq(pairs: &[f32], rate_hz: f64) -> bool {
    if rate_hz > FASTEST_AUDIO_HZ {
        return true;
    }
    let grid = Grid::new(rate_hz, true);
    let spectrogram = Spectrogram::of(grid, pairs);
    let density = spectrogram.density(spectrogram.held(), 0..grid.bins());
    let floor = quantile_f32(&density, 0.5);
    let (mut stronger, mut weaker) = (0.0, 0.0);
    // Offsets and hum near zero say nothing.
    for bin in grid.bins_between(100.0, rate_hz) {
        let (upper, lower) = (density[bin], density[grid.size - bin]);
        if upper.max(lower) > 3.0 * floor {
            stronger += upper.max(lower) - floor;
            weaker += upper.min(lower) - floor;
        }
    }
    stronger > 20.0 * floor && stronger > ONE_SIDED_RATIO * weaker
}
