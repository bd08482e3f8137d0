//! A signal's long-term spectrum, and what it shows beside the tones: harmonics, the noise floor, a filter's skirts.
//!
//! The spectrum is a Welch estimate: the mean of the spectrogram's frames, as power per hertz.

use crate::{
    base::quantity::Quantity,
    dsp::{
        grid::Grid,
        smooth::moving_mean,
        spectrogram::Spectrogram,
        stats::{Z95, extent, quantile_f32},
    },
    telegraph::format::SignalFormat,
};
use std::{f64::consts::TAU, ops::Range};

/// Room for the fifth harmonic of any usual tone, and for the sidebands of hard keying.
const AUDIO_BAND_HZ: f64 = 16_000.0;
const IQ_REACH_HZ: f64 = 6000.0;
/// The floor is this quantile of the density, smoothed over so many bins either side.
const FLOOR_QUANTILE: f64 = 0.05;
const FLOOR_REACH: usize = 5;
/// The harmonics that are summed.
const HARMONICS: std::ops::RangeInclusive<i32> = 2..=5;
/// The floor under a harmonic is known to this share, and this share of the harmonic may lie outside its band.
const FLOOR_DOUBT: f64 = 0.1;
const SPILL_DOUBT: f64 = 0.15;
/// A filter that cuts off further than this beyond the tones, in multiples of the rate, does no harm.
const NARROW_BAUDS: f64 = 4.0;
/// The skirts are read in steps of this share of the rate.
const SKIRT_STEP_BAUDS: f64 = 0.25;
/// A filter's edge is where half of the power is left, provided that only this share is left soon after.
const STOPPED_SHARE: f64 = 0.1;
const SKIRT_BAUDS: f64 = 2.5;

/// The figures of a keyed signal from which its spectrum can be predicted.
#[derive(Clone, Debug)]
pub(super) struct Keyed {
    /// From the lower tone to the higher.
    pub tones_hz: Range<f64>,
    pub baud: f64,
    pub edges_per_s: f64,
    pub power: f64,
    pub noise_density: f64,
}

impl Keyed {
    /// As far as a spectrum shows them. Text has about one edge in two units.
    pub(super) fn of(format: &SignalFormat, spectrum: &Spectrum) -> Self {
        let ((low_hz, high_hz), baud) = (extent(format.tones_hz()), format.baud);
        let power = spectrum.power(format.centre_hz(), 0.5 * format.shift_hz() + 2.0 * baud).power;
        Self { tones_hz: low_hz..high_hz, baud, edges_per_s: 0.55 * baud, power, noise_density: 0.0 }
    }

    pub(super) fn centre_hz(&self) -> f64 {
        self.tones_hz.start.midpoint(self.tones_hz.end)
    }

    pub(super) fn shift_hz(&self) -> f64 {
        self.tones_hz.end - self.tones_hz.start
    }

    /// How far outside the tones a frequency is.
    pub(super) fn beyond_hz(&self, hz: f64) -> f64 {
        (self.tones_hz.start - hz).max(hz - self.tones_hz.end)
    }

    /// The sidebands of hard keying with a continuous phase: each edge is a kink, `1/a − 1/b` from tones `a` and `b` away.
    pub(super) fn sidebands_density(&self, beyond_hz: f64) -> f64 {
        self.power * self.edges_per_s * ((1.0 / beyond_hz - 1.0 / (beyond_hz + self.shift_hz())) / TAU).powi(2)
    }

    /// The most that any keying gives: each edge is a jump of half a cycle, so the two terms add.
    pub(super) fn clicks_density(&self, hz: f64) -> f64 {
        let beyond_hz = self.beyond_hz(hz).max(0.1 * self.baud);
        self.power * self.edges_per_s * ((1.0 / beyond_hz + 1.0 / (beyond_hz + self.shift_hz())) / TAU).powi(2)
    }
}

#[derive(Clone)]
pub(super) struct Spectrum {
    grid: Grid,
    bins: Range<usize>,
    sums: Vec<f64>,
    frames: usize,
}

impl Spectrum {
    pub(super) fn new(grid: Grid, centre_hz: f64) -> Self {
        let bins = if grid.iq {
            grid.bins_between(centre_hz - IQ_REACH_HZ, centre_hz + IQ_REACH_HZ)
        } else {
            grid.bins_between(0.0, AUDIO_BAND_HZ.max(centre_hz + IQ_REACH_HZ))
        };
        Self { grid, sums: vec![0.0; bins.len()], bins, frames: 0 }
    }

    pub(super) fn add(&mut self, spectrogram: &Spectrogram, frames: Range<usize>) {
        let density = spectrogram.density(frames.clone(), self.bins.clone());
        self.sums.iter_mut().zip(density).for_each(|(sum, density)| *sum += f64::from(density) * frames.len() as f64);
        self.frames += frames.len();
    }

    /// Adds a later stretch of the same signal. A bin beyond that one's band keeps its mean.
    pub(super) fn include(&mut self, later: &Self) {
        let growth = later.frames as f64 / self.frames.max(1) as f64;
        for (bin, sum) in self.bins.clone().zip(&mut self.sums) {
            let added = bin.checked_sub(later.bins.start).and_then(|index| later.sums.get(index));
            *sum += added.copied().unwrap_or(*sum * growth);
        }
        self.frames += later.frames;
    }

    pub(super) fn bin_hz(&self) -> f64 {
        self.grid.bin_hz()
    }

    pub(super) fn is_iq(&self) -> bool {
        self.grid.iq
    }

    pub(super) fn seconds(&self) -> f64 {
        self.frames as f64 * self.grid.hop_s()
    }

    /// The independent readings in so many bins. The window makes neighbouring bins and frames about half alike.
    pub(super) fn independent_readings(&self, bins: usize) -> f64 {
        0.5 * (bins * self.frames) as f64
    }

    fn band_hz(&self) -> Range<f64> {
        self.grid.frequency_hz(self.bins.start)..self.grid.frequency_hz(self.bins.end - 1)
    }

    /// The frequency of the first bin in a band, and each bin's power per hertz.
    pub(super) fn density(&self, band_hz: Range<f64>) -> (f64, Vec<f32>) {
        let bins = self.grid.bins_between(band_hz.start, band_hz.end);
        let [first, end] = [bins.start, bins.end].map(|bin| bin.clamp(self.bins.start, self.bins.end));
        let sums = &self.sums[first - self.bins.start..end - self.bins.start];
        (self.grid.frequency_hz(first), sums.iter().map(|sum| (sum / self.frames.max(1) as f64) as f32).collect())
    }

    /// The power within `reach_hz` of a frequency, with the interval that it would have if it were all noise.
    pub(super) fn power(&self, hz: f64, reach_hz: f64) -> BandPower {
        let (_, density) = self.density(hz - reach_hz..hz + reach_hz);
        let power = density.iter().map(|&density| f64::from(density)).sum::<f64>() * self.bin_hz();
        BandPower {
            power,
            u95: Z95 * power / self.independent_readings(density.len()).sqrt(),
            width_hz: density.len() as f64 * self.bin_hz(),
        }
    }

    /// The power per hertz in the quietest parts of a band.
    pub(super) fn floor(&self, band_hz: Range<f64>) -> f64 {
        let (_, density) = self.density(band_hz);
        quantile_f32(&moving_mean(&density, FLOOR_REACH), FLOOR_QUANTILE).into()
    }

    /// Total harmonic distortion, `√(Σ harmonics' power / tones' power)`. Each harmonic is read within `reach_hz`, less
    /// the floor just beside it.
    pub(super) fn harmonics_pct(&self, tones_hz: &[f64], reach_hz: f64) -> Option<Quantity> {
        let (top_hz, (low_hz, high_hz)) = (self.band_hz().end, extent(tones_hz.iter().copied()));
        // The third harmonic is the one that clipping makes, so it must be in the recording.
        if self.grid.iq || self.frames == 0 || 3.0 * (high_hz + 3.0 * reach_hz) > top_hz {
            return None;
        }
        let mut harmonics = Quantity::new(0.0, 0.0);
        for (order, tone_hz) in
            HARMONICS.flat_map(|order| tones_hz.iter().map(move |tone_hz| (f64::from(order), tone_hz)))
        {
            let hz = order * tone_hz;
            // The band and its flanks must keep clear of the other tone's harmonic, and of the tones themselves.
            let reach_hz = if tones_hz.len() > 1 { reach_hz.min(0.25 * order * (high_hz - low_hz)) } else { reach_hz };
            if hz + 3.0 * reach_hz < top_hz && tones_hz.iter().all(|other_hz| (hz - other_hz).abs() > 6.0 * reach_hz) {
                let (on, around) = (self.power(hz, reach_hz), self.power(hz, 2.0 * reach_hz));
                let floor = (around.power - on.power) * on.width_hz / (around.width_hz - on.width_hz);
                let by_noise = 1.5 * on.u95 * floor / on.power;
                let u95 = by_noise.hypot(FLOOR_DOUBT * floor).hypot(SPILL_DOUBT * (on.power - floor));
                harmonics = Quantity::new(harmonics.value + on.power - floor, harmonics.u95.hypot(u95));
            }
        }
        let fundamental = self.power(0.5 * (low_hz + high_hz), 0.5 * (high_hz - low_hz) + reach_hz).power;
        let harmonics_pct = harmonics.scaled(1.0 / fundamental).root().scaled(100.0);
        Quantity::finite(harmonics_pct.value, harmonics_pct.u95)
    }

    /// How far beyond the nearer tone a filter cuts off the noise that lies beside the tones, if that is near. At least
    /// `least_share` of what was read as noise must be that.
    pub(super) fn noise_cut_hz(&self, keyed: &Keyed, least_share: f64) -> Option<f64> {
        let (baud, steps) = (
            keyed.baud,
            ((NARROW_BAUDS + SKIRT_BAUDS + 0.5 * keyed.shift_hz() / keyed.baud) / SKIRT_STEP_BAUDS) as usize,
        );
        let cut_hz = |(tone_hz, side): (f64, f64)| {
            let distances_hz = (0..=steps).map(|step| (1.0 + step as f64 * SKIRT_STEP_BAUDS) * baud);
            let recorded =
                distances_hz.take_while(|beyond_hz| self.band_hz().contains(&(tone_hz + side * (beyond_hz + baud))));
            // One whole lobe of the sidebands, so that their nulls do not count.
            let density = |beyond_hz: f64| {
                let band = self.power(tone_hz + side * beyond_hz, 0.5 * baud);
                band.power / band.width_hz
            };
            let is_stopped = |hz: f64| {
                density(hz) < STOPPED_SHARE * (least_share * keyed.noise_density).min(2.0 * keyed.sidebands_density(hz))
            };
            let is_halved = |&hz: &f64| density(hz) < 0.5 * (keyed.noise_density + keyed.sidebands_density(hz));
            recorded
                .clone()
                .find(is_halved)
                .filter(|&edge_hz| edge_hz <= NARROW_BAUDS * baud && recorded.clone().any(is_stopped))
        };
        [(keyed.tones_hz.start, -1.0), (keyed.tones_hz.end, 1.0)].into_iter().filter_map(cut_hz).reduce(f64::min)
    }
}

pub(super) struct BandPower {
    pub power: f64,
    pub u95: f64,
    pub width_hz: f64,
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::{
        Generator, Impairments, Pattern, ReceiverFilter, TestSignal,
        dsp::{power_db, turn},
    };

    /// Half a minute of text at 35 dB, through this channel, with this added to it.
    fn through(channel: Impairments, added: impl Fn(f64) -> f64) -> (Spectrum, Keyed) {
        let signal =
            TestSignal { rate_hz: 24_000, pattern: Pattern::Random, seconds: Some(30.0), ..TestSignal::default() };
        let generator = Generator::new(&signal).unwrap();
        let edges_per_s = generator.keyed.edges.len() as f64 / 30.0;
        let mut samples =
            crate::impair(&generator.samples(), 24_000.0, &Impairments { snr_db: Some(35.0), ..channel }).unwrap();
        (0..).zip(&mut samples).for_each(|(index, sample)| *sample += added(f64::from(index) / 24_000.0) as f32);
        let spectrogram = Spectrogram::of(Grid::new(24_000.0, false), &samples);
        let mut spectrum = Spectrum::new(spectrogram.grid, 2210.0);
        spectrum.add(&spectrogram, 2..spectrogram.held().end - 3);
        let (tones_hz, power) = (2125.0..2295.0, 0.2512);
        (spectrum, Keyed { tones_hz, baud: signal.baud, edges_per_s, power, noise_density: power / 3162.0 / 3000.0 })
    }

    pub(in crate::measure) fn keyed_spectrum(added: impl Fn(f64) -> f64) -> (Spectrum, Keyed) {
        through(Impairments::default(), added)
    }

    #[test]
    fn hard_keying_has_the_sidebands_of_theory_and_a_harmonic_reads_true() {
        let (spectrum, keyed) = keyed_spectrum(|time_s| 0.01 * turn(6375.0 * time_s).re);
        let band = spectrum.power(2295.0 + 4.0 * keyed.baud, 0.5 * keyed.baud);
        assert!(power_db(band.power / band.width_hz / keyed.sidebands_density(4.0 * keyed.baud)).abs() < 1.5);
        assert!((spectrum.harmonics_pct(&[2125.0, 2295.0], 68.0).unwrap().value - 2.0).abs() < 0.1);
        assert_eq!(spectrum.noise_cut_hz(&keyed, 1.0), None);
    }

    #[test]
    fn a_filters_edge_is_found() {
        let filter = Some(ReceiverFilter::new(2210.0, 350.0));
        let (spectrum, keyed) = through(Impairments { filter, ..Impairments::default() }, |_| 0.0);
        let cut_hz = spectrum.noise_cut_hz(&keyed, 1.0);
        assert!(cut_hz.is_some_and(|hz| (hz - 90.0).abs() < 20.0), "{cut_hz:?}");
    }
}
