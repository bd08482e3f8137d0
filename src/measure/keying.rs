//! Keying quality: transition time, harmonics, occupied bandwidth and sidebands.

use super::{ledger::Ledger, observe::RISE_PER_AREA, tones::in_db};
use crate::{
    base::quantity::Quantity,
    dsp::{
        smooth::moving_mean,
        spectrogram::{Grid, Spectrogram},
        stats::{Z95, batch_ratio, mean, quantile_f32},
    },
};
use std::ops::Range;

/// Room for the fifth harmonic of any usual tone, and for the sidebands of hard keying.
const AUDIO_BAND_HZ: f64 = 16_000.0;
const IQ_REACH_HZ: f64 = 6000.0;
/// Sidebands are what lies this many times the rate beyond the tones.
const SIDEBAND_BAUDS: f64 = 5.0;
/// The rise time that our own filter gives a step, times the band that it passes.
const OWN_RISE: f64 = 0.16;

/// A long-term spectrum.
pub(crate) struct Spectrum {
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
        // Once a minute is in, part of each later stretch keeps the average true at less cost.
        let frames = if self.frames as f64 * self.grid.hop_s() > 60.0 {
            frames.start..frames.end - frames.len() * 2 / 3
        } else {
            frames
        };
        let density = spectrogram.density(frames.clone(), self.bins.clone());
        self.sums.iter_mut().zip(density).for_each(|(sum, density)| *sum += f64::from(density) * frames.len() as f64);
        self.frames += frames.len();
    }

    fn indices(&self, low_hz: f64, high_hz: f64) -> Range<usize> {
        let bins = self.grid.bins_between(low_hz, high_hz);
        let index = |bin: usize| bin.clamp(self.bins.start, self.bins.end) - self.bins.start;
        index(bins.start)..index(bins.end)
    }

    fn density(&self, indices: Range<usize>) -> Vec<f32> {
        self.sums[indices].iter().map(|sum| (sum / self.frames as f64) as f32).collect()
    }

    /// The power in a band, with the interval that it would have if it were all noise.
    fn power(&self, low_hz: f64, high_hz: f64) -> (Quantity, f64) {
        let sums = &self.sums[self.indices(low_hz, high_hz)];
        let (width_hz, looks) = (sums.len() as f64 * self.grid.bin_hz(), 0.5 * (sums.len() * self.frames) as f64);
        let power = mean(sums.iter().copied()) / self.frames as f64 * width_hz;
        (Quantity::new(power, Z95 * power / looks.sqrt()), width_hz)
    }

    /// The power per hertz in the quietest parts of a band.
    pub(super) fn floor(&self, low_hz: f64, high_hz: f64) -> f64 {
        quantile_f32(&moving_mean(&self.density(self.indices(low_hz, high_hz)), 5), 0.05).into()
    }

    /// The harmonics' amplitude over the tones'. Each is read within `reach_hz`, less what lies just beside it.
    pub(super) fn harmonics_pct(&self, tones_hz: &[f64], reach_hz: f64) -> Option<Quantity> {
        let top_hz = self.grid.frequency_hz(self.bins.end - 1);
        let (low_hz, high_hz) = crate::dsp::stats::extent(tones_hz.iter().copied());
        // The third harmonic is the one that clipping makes, so it must be in the recording.
        if self.grid.iq || self.frames == 0 || 3.0 * high_hz + 9.0 * reach_hz > top_hz {
            return None;
        }
        let mut harmonics = Quantity::new(0.0, 0.0);
        for (multiple, tone_hz) in
            (2..=5).flat_map(|multiple| tones_hz.iter().map(move |tone_hz| (f64::from(multiple), tone_hz)))
        {
            let (hz, reach_hz) = (
                multiple * tone_hz,
                reach_hz.min(0.25 * multiple * (high_hz - low_hz).max(if tones_hz.len() > 1 { 0.0 } else { f64::MAX })),
            );
            if hz + 3.0 * reach_hz < top_hz && tones_hz.iter().all(|other_hz| (hz - other_hz).abs() > 6.0 * reach_hz) {
                let ((on, width_hz), (around, wider_hz)) =
                    (self.power(hz - reach_hz, hz + reach_hz), self.power(hz - 2.0 * reach_hz, hz + 2.0 * reach_hz));
                let floor = (around.value - on.value) * width_hz / (wider_hz - width_hz);
                let u95 = (1.5 * on.u95 * floor / on.value).hypot(0.1 * floor).hypot(0.15 * (on.value - floor));
                harmonics = Quantity::new(harmonics.value + on.value - floor, harmonics.u95.hypot(u95));
            }
        }
        let fundamental = self.power(low_hz - reach_hz, high_hz + reach_hz).0.value;
        Some(harmonics.scaled(1.0 / fundamental).root().scaled(100.0))
            .filter(|harmonics| harmonics.value.is_finite() && harmonics.u95.is_finite())
    }

    /// The band that holds 99 % of the signal, and the share of it in the far sidebands.
    pub(super) fn bandwidth(
        &self,
        tones_hz: Range<f64>,
        baud: f64,
        noise: Quantity,
    ) -> (Option<Quantity>, Option<Quantity>) {
        let reach_hz = (30.0 * baud).max(1500.0);
        let indices = self.indices(
            if self.grid.iq { tones_hz.start - reach_hz } else { (tones_hz.start - reach_hz).max(100.0) },
            tones_hz.end + reach_hz,
        );
        let density = self.density(indices.clone());
        let (bin_hz, broad) = (self.grid.bin_hz(), moving_mean(&density, 30));
        let first_hz = self.grid.frequency_hz(self.bins.start + indices.start);
        let inner = self.indices(tones_hz.start - SIDEBAND_BAUDS * baud, tones_hz.end + SIDEBAND_BAUDS * baud);
        let figures = |noise: f64| {
            // Outside a receiver's passband there is less noise to take off.
            let signal: Vec<f64> = density
                .iter()
                .zip(&broad)
                .map(|(&all, &broad)| f64::from(all) - noise.min(1.05 * f64::from(broad)))
                .collect();
            let total: f64 = signal.iter().sum();
            let bins_outside = |side: &mut dyn Iterator<Item = &f64>| {
                let mut outside = 0.0;
                let reached = side.enumerate().map(|(count, power)| {
                    outside += power;
                    (count, outside, power)
                });
                // The last place that is still below the share, since noise may cross it earlier.
                let last = reached.filter(|(_, outside, power)| outside - *power < 0.005 * total).last();
                last.map_or(0.0, |(count, outside, power)| {
                    count as f64 + 1.0 - ((outside - 0.005 * total) / power).clamp(0.0, 1.0)
                })
            };
            let width_hz =
                (signal.len() as f64 - bins_outside(&mut signal.iter()) - bins_outside(&mut signal.iter().rev()))
                    * bin_hz;
            let within: f64 = signal
                .iter()
                .zip(indices.clone())
                .filter(|(_, index)| inner.contains(index))
                .map(|(power, _)| power)
                .sum();
            (width_hz, 1.0 - within / total)
        };
        let doubt = noise.u95.hypot(Z95 * noise.value / (0.25 * (density.len() * self.frames) as f64).sqrt());
        let [(wide_hz, most), (width_hz, share), (narrow_hz, least)] =
            [-doubt, 0.0, doubt].map(|change| figures(noise.value + change));
        // The text sent matters too, by about this much in a recording of this length.
        let by_text = 2.0 / (self.frames as f64 * self.grid.hop_s() * baud).sqrt();
        let width = Quantity::finite(
            width_hz,
            (wide_hz - width_hz).max(width_hz - narrow_hz).hypot(0.3 * by_text * width_hz).hypot(bin_hz),
        );
        let sidebands =
            Quantity::finite(share, (most - share).max(share - least).hypot(by_text * share)).and_then(in_db);
        (width.filter(|width| width.u95 < 0.3 * width.value && first_hz < tones_hz.start), sidebands)
    }
}

/// The 10 to 90 % time of a change of tone, less what our own filter and the scatter of edge dates add.
pub(super) fn transition_ms(ledger: &Ledger) -> Option<Quantity> {
    let sound = || ledger.characters.iter().filter(|one| one.sound);
    let rise_s = |kind: usize| {
        let areas: Vec<_> =
            sound().map(|one| (f64::from(one.rounding[kind].0), f64::from(one.rounding[kind].1))).collect();
        batch_ratio(&areas).map(|area_s| area_s.scaled(RISE_PER_AREA))
    };
    let (glide, fade) = (rise_s(0)?, rise_s(1)?);
    let measured = if fade.value - fade.u95 > glide.value { fade } else { glide };
    // A Gaussian scatter has a rise time of 2.56 standard deviations.
    let blur = 2.56f64.powi(2) * mean(sound().flat_map(|one| &one.edges).map(|edge| f64::from(edge.envelope_variance)));
    let own = (OWN_RISE / ledger.flat_hz).powi(2);
    let seen = measured.value.max(0.0);
    let square = Quantity::new(
        seen * seen - own - 0.5 * blur,
        ((seen + measured.u95).powi(2) - seen * seen).hypot(own + blur).hypot(0.15 * seen * seen),
    );
    Some(square.root().scaled(1000.0)).filter(|rise_ms| rise_ms.u95 < 200.0 * ledger.format.unit_s())
}
