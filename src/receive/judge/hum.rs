//! How much of a spectrum is harmonics of the mains. A comb of them repeats itself, and so frames as a repeated key.
//!
//! Their power is the autocorrelation at one cycle of the mains: the spectrum, summed against a cosine whose crests lie on
//! the harmonics. Noise and varied keying cancel in that sum.

use crate::{
    dsp::{spectrogram::Spectrogram, stats::best_by},
    telegraph::format::SignalFormat,
};
use std::{f64::consts::TAU, ops::Range};

/// The mains keeps within this share of either frequency. Half a step moves the harmonic at 4 kHz by 1.6 Hz.
const MAINS_HZ: [f64; 2] = [50.0, 60.0];
const MAINS_REACH: f64 = 0.01;
const MAINS_GRID_HZ: f64 = 0.04;
/// Harmonics are summed from half-way to the first, up to the top of a voice channel.
const HARMONICS_HZ: Range<f64> = 37.5..4000.0;
/// Below this lies only drift of the zero line.
const LOWEST_HZ: f64 = 8.0;
/// Reversals keep nine tenths of their power within this many times the rate of their tones.
const OWN_BAUDS: f64 = 1.2;
/// Tones are a part of a comb if this share of their own band is harmonics, and those elsewhere have this share of that.
const LEAST_OWN_SHARE: f64 = 0.5;
const LEAST_ELSEWHERE: f64 = 0.25;
/// Those under this share of the lower tone do not count, since any recording may have some hum.
const NEAR_SHARE: f64 = 0.5;
/// Keyed steps and hum differ most in this band, which every recorder passes.
const EDGE_BAND_HZ: Range<f64> = 700.0..1900.0;

struct Spectrum {
    /// The frequency and density of each bin.
    bins: Vec<(f64, f64)>,
    /// The frequency whose harmonics hold the most.
    mains_hz: f64,
}

impl Spectrum {
    fn of(spectrogram: &Spectrogram, span_s: &Range<f64>) -> Self {
        let (grid, frames) = (spectrogram.grid, spectrogram.frames_over(span_s));
        let numbers = grid.bins_between(LOWEST_HZ, HARMONICS_HZ.end);
        let densities = spectrogram.density(frames, numbers.clone()).into_iter().map(f64::from);
        let bins: Vec<(f64, f64)> = numbers.map(|bin| grid.frequency_hz(bin)).zip(densities).collect();
        let tried_hz = MAINS_HZ.into_iter().flat_map(|nominal_hz| {
            let steps = (MAINS_REACH * nominal_hz / MAINS_GRID_HZ) as i32;
            (-steps..=steps).map(move |step| nominal_hz + f64::from(step) * MAINS_GRID_HZ)
        });
        let mains_hz = best_by(tried_hz, |&mains_hz| in_harmonics(bins.iter(), mains_hz)).unwrap_or(MAINS_HZ[0]);
        Self { bins, mains_hz }
    }
}

fn in_harmonics<'a>(bins: impl Iterator<Item = &'a (f64, f64)>, mains_hz: f64) -> f64 {
    bins.filter(|(hz, _)| HARMONICS_HZ.contains(hz)).map(|(hz, density)| density * (TAU * hz / mains_hz).cos()).sum()
}

/// The share of all the power that is in harmonics.
pub(crate) fn share(spectrogram: &Spectrogram, span_s: &Range<f64>) -> f64 {
    let Spectrum { bins, mains_hz } = Spectrum::of(spectrogram, span_s);
    in_harmonics(bins.iter(), mains_hz) / bins.iter().map(|(_, density)| density).sum::<f64>()
}

/// The power of the upper harmonics, over that which sharp steps of this height would give. The smoother shapes of hum
/// have less. Steps of height h at r a second have a two-sided density of r·h²/(2πf)², and ours is four times that: both
/// sides, and the square of an amplitude.
pub(crate) fn sharpness(spectrogram: &Spectrogram, span_s: &Range<f64>, steps_per_s: f64, height: f64) -> f64 {
    let Spectrum { mut bins, mains_hz } = Spectrum::of(spectrogram, span_s);
    bins.retain(|(hz, _)| EDGE_BAND_HZ.contains(hz));
    bins.iter_mut().for_each(|(hz, density)| *density *= (TAU * *hz / height).powi(2) / (4.0 * steps_per_s));
    in_harmonics(bins.iter(), mains_hz) / bins.len().max(1) as f64
}

/// Whether two tones are only some of the harmonics. Reversals at 100 Bd can lie on them too, but have none elsewhere.
pub(crate) fn holds(spectrogram: &Spectrogram, span_s: &Range<f64>, format: &SignalFormat) -> bool {
    let Spectrum { bins, mains_hz } = Spectrum::of(spectrogram, span_s);
    let is_own = |hz: f64| format.tones_hz().iter().any(|tone_hz| (hz - tone_hz).abs() < OWN_BAUDS * format.baud);
    let lowest_hz = NEAR_SHARE * format.mark_hz.min(format.space_hz);
    let (own, others): (Vec<_>, Vec<_>) =
        bins.into_iter().filter(|&(hz, _)| hz > lowest_hz).partition(|&(hz, _)| is_own(hz));
    let [own_harmonics, elsewhere] = [&own, &others].map(|part| in_harmonics(part.iter(), mains_hz));
    let own_power: f64 = own.iter().map(|(_, density)| density).sum();
    own_harmonics > LEAST_OWN_SHARE * own_power && elsewhere > LEAST_ELSEWHERE * own_harmonics
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        receive::fixtures::{Air, RATE_HZ, text},
        telegraph::format::Character,
    };

    #[test]
    fn a_comb_holds_any_two_tones_but_reversals_on_its_harmonics_and_text_over_it_stand_alone() {
        let format = SignalFormat::new(1000.0, 1400.0, 100.0, 8, 1.0);
        let comb = |mut air: Air| {
            for (index, sample) in air.0.iter_mut().enumerate() {
                let cycles = 49.9 * index as f64 / RATE_HZ;
                *sample += (1..70).map(|order| (TAU * f64::from(order) * cycles).cos() as f32).sum::<f32>();
            }
            air
        };
        let reversals: Vec<Character> =
            (0..50).map(|count| Character::new(0.1 * f64::from(count), 0x55, 1.0)).collect();
        let holds_it = |air: &Air| holds(&air.spectrogram(), &(0.0..5.0), &format);
        assert!(holds_it(&comb(Air::new(5.0, 1))));
        assert!(!holds_it(&Air::new(5.0, 1).with(&format, &reversals, 20.0)));
        let beside = format.moved(17.0);
        assert!(!holds_it(&comb(Air::new(5.0, 1)).with(&beside, &text(&beside, 0.0, 50, 1), 20.0)));
        assert!(share(&comb(Air::new(5.0, 1)).spectrogram(), &(0.0..5.0)) > 0.85);
        assert!(share(&Air::new(5.0, 1).spectrogram(), &(0.0..5.0)) < 0.05);
    }
}
