//! The signal's own width: the band that holds 99 % of it, the bands within 26, 40 and 60 dB of its peak, and its far sidebands.
//!
//! Keying sidebands are even about the tones, and fall at least as fast as clicks do. Power beyond that is a
//! neighbour's unless it is a line of the transmitter's own, and is taken out; what it may hide widens the interval.

use super::{
    levels::in_db,
    lines::Line,
    spectrum::{Keyed, Spectrum},
};
use crate::{
    base::quantity::Quantity,
    dsp::{
        power_ratio,
        smooth::{interpolate, moving_mean},
        stats::{Z95, extent, median},
    },
};
use std::ops::Range;

/// The band that is looked at reaches this far beyond the tones, in multiples of the rate or else in hertz.
const REACH_BAUDS: f64 = 30.0;
const LEAST_REACH_HZ: f64 = 1500.0;
/// Audio below this is hum and rumble.
const LOWEST_AUDIO_HZ: f64 = 100.0;
/// Sidebands are what lies this many times the rate beyond the tones.
const SIDEBAND_BAUDS: f64 = 5.0;
/// The share of the power that lies beyond the occupied band on each side.
const OUTSIDE_SHARE: f64 = 0.005;
const SKIRTS_DB: [f64; 3] = [-26.0, -40.0, -60.0];
/// A skirt is read down to this share of the noise, and only if it ends this many bins within the band.
const LEAST_OVER_NOISE: f64 = 0.7;
const END_BINS: f64 = 12.0;
/// The bins either side over which the noise's shape is taken. Outside a receiver's passband there is less of it.
const NOISE_REACH: usize = 30;
/// A few crashes make a rough floor, which is known only to this share.
const STATIC_DOUBT: f64 = 0.3;
/// Power is a neighbour's where it is this many times that of the mirror image, or of the hardest keying.
const FOREIGN_RATIO: f64 = 4.0;
/// Within this many times the rate of a tone, nothing is taken to be a neighbour's.
const OWN_BAUDS: f64 = 1.5;
/// The sidebands vary with the text that was sent, by a share of `TEXT_SCATTER / √units`.
const TEXT_SCATTER: f64 = 2.0;
/// A bandwidth varies by this fraction of that share.
const WIDTH_PER_SIDEBANDS: f64 = 0.3;
/// A wider interval than this share of a width says nothing.
const WIDEST_U95_SHARE: f64 = 0.3;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Widths {
    pub occupied_hz: Option<Quantity>,
    pub skirts_hz: [Option<Quantity>; 3],
    pub sidebands_db: Option<Quantity>,
}

/// The power per hertz in each bin of the band, with the noise and the neighbours taken off.
struct OwnSpectrum {
    density: Vec<f64>,
    bin_hz: f64,
}

impl OwnSpectrum {
    fn occupied_hz(&self) -> f64 {
        let limit = OUTSIDE_SHARE * self.density.iter().sum::<f64>();
        let bins_outside = |side: &mut dyn Iterator<Item = &f64>| {
            let (mut outside, mut bins) = (0.0, 0.0);
            for (count, density) in side.enumerate() {
                // The last place that is still below the share, since noise may cross it earlier.
                if outside < limit {
                    bins = count as f64 + ((limit - outside) / density).clamp(0.0, 1.0);
                }
                outside += density;
            }
            bins
        };
        let outside = bins_outside(&mut self.density.iter()) + bins_outside(&mut self.density.iter().rev());
        (self.density.len() as f64 - outside) * self.bin_hz
    }

    /// Between the outermost bins above a level, unless the band ends there.
    fn skirt_hz(&self, level: f64) -> Option<f64> {
        let (lowest, highest) =
            extent((0..self.density.len()).filter(|&bin| self.density[bin] > level).map(|bin| bin as f64));
        (lowest >= END_BINS && highest + END_BINS < self.density.len() as f64)
            .then_some((highest - lowest + 1.0) * self.bin_hz)
    }

    fn share_outside(&self, bins: &Range<usize>) -> f64 {
        1.0 - self.density[bins.clone()].iter().sum::<f64>() / self.density.iter().sum::<f64>()
    }
}

struct Band<'a> {
    keyed: &'a Keyed,
    /// The transmitter's own lines lie in these.
    sent_hz: Vec<Range<f64>>,
    first_hz: f64,
    bin_hz: f64,
    density: Vec<f32>,
    /// The density over one lobe of the sidebands, and over a broad stretch.
    lobe: Vec<f32>,
    broad: Vec<f32>,
    /// How many times stronger the higher tone's side may be, or the lower's if it is less than one.
    tilt: f64,
    /// The relative scatter of `lobe` in noise.
    scatter: f64,
}

impl Band<'_> {
    /// With `hidden` times the mirror image's power standing in for what a neighbour covers.
    fn own(&self, noise_density: f64, hidden: f64) -> OwnSpectrum {
        let keyed = self.keyed;
        let above_noise = |densities: &[f32], at: f64| {
            f64::from(interpolate(densities, at)) - noise_density.min(1.05 * f64::from(interpolate(&self.broad, at)))
        };
        let own = |bin: usize| {
            let hz = self.first_hz + bin as f64 * self.bin_hz;
            let mirror = (keyed.tones_hz.start + keyed.tones_hz.end - hz - self.first_hz) / self.bin_hz;
            let mut expected = keyed.clicks_density(hz);
            if (0.0..self.density.len() as f64).contains(&mirror)
                && f64::from(interpolate(&self.lobe, mirror)) > 0.5 * noise_density
            {
                let tilt = if hz > keyed.tones_hz.end { self.tilt } else { 1.0 / self.tilt };
                expected = expected.min(above_noise(&self.lobe, mirror).max(0.0) * tilt.max(1.0));
            }
            let most = FOREIGN_RATIO * (expected + self.scatter * noise_density);
            let is_foreign = keyed.beyond_hz(hz) > OWN_BAUDS * keyed.baud && above_noise(&self.lobe, bin as f64) > most;
            if is_foreign && !self.sent_hz.iter().any(|band_hz| band_hz.contains(&hz)) {
                hidden * expected
            } else {
                above_noise(&self.density, bin as f64)
            }
        };
        OwnSpectrum { density: (0..self.density.len()).map(own).collect(), bin_hz: self.bin_hz }
    }
}

/// `noise_u95` is the interval of the noise density in `keyed`.
pub(super) fn measure(spectrum: &Spectrum, keyed: &Keyed, noise_u95: f64, lines: &[Line], may_click: bool) -> Widths {
    let (tones_hz, baud, bin_hz) = (&keyed.tones_hz, keyed.baud, spectrum.bin_hz());
    let reach_hz = (REACH_BAUDS * baud).max(LEAST_REACH_HZ);
    let around = |line: &Line| {
        let reach_hz = baud * if line.mate_hz.is_none() { 1.0 } else { SIDEBAND_BAUDS * 2.0 };
        line.span_hz().start - reach_hz..line.span_hz().end + reach_hz
    };
    let sent_hz = Vec::from_iter(lines.iter().filter(|line| line.is_sent()).map(around));
    let ends_hz = sent_hz
        .iter()
        .flat_map(|band_hz| [band_hz.start - 2.0 * END_BINS * bin_hz, band_hz.end + 2.0 * END_BINS * bin_hz]);
    let (low_hz, high_hz) = extent(ends_hz.chain([tones_hz.start - reach_hz, tones_hz.end + reach_hz]));
    let (first_hz, density) =
        spectrum.density(if spectrum.is_iq() { low_hz } else { low_hz.max(LOWEST_AUDIO_HZ) }..high_hz);
    if first_hz >= tones_hz.start || density.is_empty() {
        return Widths::default();
    }
    let lobe_reach = (0.5 * baud / bin_hz) as usize;
    let lobe = moving_mean(&density, lobe_reach);
    let bin = |hz: f64| (((hz - first_hz) / bin_hz).round() as usize).min(density.len() - 1);
    let inner = bin(tones_hz.start - SIDEBAND_BAUDS * baud)..bin(tones_hz.end + SIDEBAND_BAUDS * baud) + 1;
    let tilt = f64::from(lobe[bin(tones_hz.end)] / lobe[bin(tones_hz.start)]);
    let scatter = 1.0 / spectrum.independent_readings(2 * lobe_reach + 1).sqrt();
    // Crashes of static are in the spectrum, though not in the noise of the clear runs.
    let broad = moving_mean(&density, NOISE_REACH);
    let keying = |bin: usize| {
        let hz = first_hz + bin as f64 * bin_hz;
        if may_click { keyed.clicks_density(hz) } else { keyed.sidebands_density(keyed.beyond_hz(hz).max(baud)) }
    };
    let unkeyed = |bin: usize| f64::from(broad[bin]) - keying(bin);
    let by_static = (median((0..broad.len()).map(unkeyed)) - keyed.noise_density - noise_u95).max(0.0);
    let keyed = &Keyed { noise_density: keyed.noise_density + by_static, ..keyed.clone() };
    let by_readings = Z95 * keyed.noise_density / (0.5 * spectrum.independent_readings(density.len())).sqrt();
    let noise_doubt = noise_u95.hypot(by_readings).hypot(STATIC_DOUBT * by_static);
    let band = Band { keyed, sent_hz, first_hz, bin_hz, broad, lobe, density, tilt, scatter };
    let widest = band.own(keyed.noise_density - noise_doubt, 2.0);
    let (best, narrowest) = (band.own(keyed.noise_density, 1.0), band.own(keyed.noise_density + noise_doubt, 0.0));
    let figure = |of: &dyn Fn(&OwnSpectrum) -> f64| {
        Quantity::finite(of(&best), (of(&widest) - of(&best)).max(of(&best) - of(&narrowest)))
    };

    let by_text = TEXT_SCATTER / (spectrum.seconds() * baud).sqrt();
    let useful =
        |width: Quantity| Some(width.widened(bin_hz)).filter(|width| width.u95 < WIDEST_U95_SHARE * width.value);
    // One bin scatters by this share, and the skirt is where any bin crosses a level.
    let bin_scatter = 3.0 / spectrum.independent_readings(2).sqrt();
    let skirt_hz = |level_db: f64| {
        let level = power_ratio(level_db) * extent(best.density.iter().copied()).1;
        let doubt = 1.0 + bin_scatter * (1.0 + keyed.noise_density / level) + by_text;
        let width_hz = best.skirt_hz(level).filter(|_| level > LEAST_OVER_NOISE * keyed.noise_density)?;
        useful(Quantity::between(narrowest.skirt_hz(level * doubt)?, width_hz, widest.skirt_hz(level / doubt)?))
    };
    Widths {
        occupied_hz: figure(&OwnSpectrum::occupied_hz)
            .and_then(|width| useful(width.widened(WIDTH_PER_SIDEBANDS * by_text * width.value))),
        skirts_hz: SKIRTS_DB.map(skirt_hz),
        sidebands_db: figure(&|own| own.share_outside(&inner))
            .and_then(|share| in_db(share.widened(by_text * share.value))),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{dsp::turn, measure::spectrum::tests::keyed_spectrum};

    #[test]
    fn a_comb_of_mains_harmonics_beside_the_signal_is_not_its_width() {
        let comb = |time_s: f64| (46..56).map(|order| 0.03 * turn(60.0 * f64::from(order) * time_s).re).sum();
        let [alone, beside] = [keyed_spectrum(|_| 0.0), keyed_spectrum(comb)]
            .map(|(spectrum, keyed)| measure(&spectrum, &keyed, 0.0, &[], true));
        for (alone, beside) in [(alone.occupied_hz, beside.occupied_hz), (alone.skirts_hz[0], beside.skirts_hz[0])] {
            let (alone, beside) = (alone.unwrap(), beside.unwrap());
            assert!(
                (250.0..500.0).contains(&alone.value) && (alone.value - beside.value).abs() < 3.0,
                "{alone} {beside}"
            );
        }
    }
}
