//! The band while the transmitter is off, which shows what is not the transmitter's.

use super::spectrum::{Keyed, Spectrum};
use crate::{dsp::spectrogram::Spectrogram, receive::burst::Burst};

/// The transmitter is off where its tones have under this share of their power.
const OFF_SHARE: f64 = 0.04;
/// So many frames of that are used, and no fewer.
const FRAMES: std::ops::RangeInclusive<usize> = 3..=48;
/// A squelch has muted the receiver if noise that was above this share of the signal in each hertz falls to this share
/// of itself.
const LEAST_NOISE_PER_HZ: f64 = 1e-8;
const MUTED_SHARE: f64 = 0.05;
/// The floor is read within these distances of the tones. Noise is as high at both, within this ratio, and skirts are not.
const FLOOR_REACHES_HZ: [f64; 2] = [400.0, 1000.0];
const FLAT_RATIO: f64 = 2.0;

/// `None` if the transmitter is never off, or nothing else can be heard then. `on` is the spectrum while it is keyed.
pub(super) fn spectrum(spectrogram: &Spectrogram, burst: &Burst, on: &Spectrum, keyed: &Keyed) -> Option<Spectrum> {
    let (grid, centre_hz, reach_hz) = (spectrogram.grid, keyed.centre_hz(), 0.5 * keyed.shift_hz() + keyed.baud);
    let (carrier, bins) =
        (spectrogram.frames_over(&burst.carrier_s), grid.bins_between(centre_hz - reach_hz, centre_hz + reach_hz));
    let is_off = |&frame: &usize| {
        let power: f32 = spectrogram.frame(frame)[bins.clone()].iter().map(|bin| bin.norm_sqr()).sum();
        f64::from(power) * grid.density_scale() * grid.bin_hz() < OFF_SHARE * keyed.power
    };
    let others = spectrogram.whole_frames().filter(|frame| !carrier.contains(frame));
    let frames = Vec::from_iter(others.filter(is_off).take(*FRAMES.end()));
    if !FRAMES.contains(&frames.len()) {
        return None;
    }
    let mut off = Spectrum::new(grid, burst.format.centre_hz());
    frames.into_iter().for_each(|frame| off.add(spectrogram, frame..frame + 1));
    let [near, far] = FLOOR_REACHES_HZ.map(|hz| keyed.tones_hz.start - hz..keyed.tones_hz.end + hz);
    let (floor, off_floor) = (on.floor(far.clone()), off.floor(far));
    let was_noisy = floor > LEAST_NOISE_PER_HZ * keyed.power && on.floor(near) < FLAT_RATIO * floor;
    (!was_noisy || off_floor > MUTED_SHARE * floor).then_some(off)
}
