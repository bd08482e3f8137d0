//! Picks one signal out of a window, and turns down whatever beside it is too strong to be its own sidebands.
//!
//! Every filter here has zero phase, so none moves an edge.

use crate::{
    dsp::{
        baseband::Baseband,
        grid::Grid,
        smooth::{interpolate, moving_mean, over_neighbours},
        spectrogram::{Spectrogram, taper},
        stats::{best_by, quantile_f32},
    },
    telegraph::format::SignalFormat,
};
use std::{f64::consts::PI, ops::Range};

/// How far above the widest possible sidebands, and above the noise, the spectrum must be to count as a neighbour.
const SIDEBAND_MARGIN: f64 = 8.0;
const NOISE_MARGIN: f64 = 4.0;
/// The spectrum is smoothed over this share of the rate either side, and its noise is read at this quantile.
const SMOOTHING_BAUDS: f64 = 0.4;
const NOISE_QUANTILE: f64 = 0.3;
/// The band is no longer flat where the gain is under this: 3 dB down.
const NOTCHED_GAIN: f32 = 0.7;
/// Edges can be dated from this many samples in a unit.
const LEAST_SAMPLES_PER_UNIT: f64 = 10.0;

/// The band to keep.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Passband {
    pub tones_hz: [f64; 2],
    /// The keying rate, or a guess at it: it sets how fast the sidebands fall.
    pub baud: f64,
    /// The gain is one to this far beyond either tone, and zero from twice as far.
    pub flat_hz: f64,
    /// How far the tones may wander.
    pub drift_hz: f64,
    /// Samples in each beat between the tones, at least.
    pub samples_per_beat: f64,
}

impl Passband {
    /// `flat_bauds` is in multiples of the rate.
    pub(crate) fn of(format: &SignalFormat, flat_bauds: f64, drift_hz: f64) -> Self {
        Self {
            tones_hz: format.tones_hz(),
            baud: format.baud,
            flat_hz: flat_bauds * format.baud,
            drift_hz,
            samples_per_beat: 0.0,
        }
    }

    fn centre_hz(&self) -> f64 {
        0.5 * (self.tones_hz[0] + self.tones_hz[1])
    }

    fn half_shift_hz(&self) -> f64 {
        0.5 * (self.tones_hz[0] - self.tones_hz[1]).abs() + self.drift_hz
    }

    fn reach_hz(&self) -> f64 {
        self.half_shift_hz() + 2.0 * self.flat_hz
    }

    fn gain(&self, hz: f64) -> f64 {
        taper(hz - self.centre_hz(), self.half_shift_hz() + self.flat_hz, self.reach_hz())
    }

    /// The same, where the recording holds that frequency.
    pub(crate) fn recorded_gain(&self, grid: Grid, hz: f64) -> f64 {
        if (grid.frequency_hz(0)..grid.frequency_hz(grid.bins() - 1)).contains(&hz) { self.gain(hz) } else { 0.0 }
    }

    /// For each tone, the quadrature part that this band gives it at the instant it is switched off, because the band
    /// is not centred on it.
    pub(crate) fn skews(&self, grid: Grid) -> [f64; 2] {
        const STEPS: usize = 400;
        let gain = |hz: f64| self.recorded_gain(grid, hz);
        let step_hz = 2.0 * self.reach_hz() / STEPS as f64;
        let offsets_hz = (0..STEPS).map(|step| (step as f64 + 0.5) * step_hz);
        self.tones_hz.map(|tone_hz| {
            offsets_hz.clone().map(|hz| (gain(tone_hz + hz) - gain(tone_hz - hz)) / hz * step_hz).sum::<f64>()
                / (2.0 * PI)
        })
    }

    /// The band, neighbours and all, times `shape`.
    pub(crate) fn tune(&self, spectrogram: &Spectrogram, span_s: &Range<f64>, shape: impl Fn(f64) -> f64) -> Baseband {
        let rate_hz = (2.0 * self.reach_hz())
            .max(LEAST_SAMPLES_PER_UNIT * self.baud)
            .max(self.samples_per_beat * 2.0 * self.half_shift_hz());
        spectrogram.tune(spectrogram.frames_over(span_s), self.centre_hz(), rate_hz, |hz| self.gain(hz) * shape(hz))
    }

    /// The band without its neighbours, and how far beyond the tones it is still flat.
    pub(crate) fn isolate(&self, spectrogram: &Spectrogram, span_s: &Range<f64>) -> (Baseband, f64) {
        let grid = spectrogram.grid;
        let bins = grid.bins_between(self.centre_hz() - self.reach_hz(), self.centre_hz() + self.reach_hz());
        let smoothing = (SMOOTHING_BAUDS * self.baud / grid.bin_hz()) as usize;
        let density = moving_mean(&spectrogram.density(spectrogram.frames_over(span_s), bins.clone()), smoothing);
        let frequency_hz = |index: usize| grid.frequency_hz(bins.start + index);
        let distance_hz = |index: usize, tone_hz: f64| ((frequency_hz(index) - tone_hz).abs() - self.drift_hz).max(0.0);
        let peak_near = |tone_hz: f64| {
            let near =
                (0..density.len()).filter(|&index| distance_hz(index, tone_hz) <= 0.5 * self.baud + grid.bin_hz());
            best_by(near.map(|index| f64::from(density[index])), |&peak| peak).unwrap_or(0.0)
        };
        // Clicks are as strong beside a seldom-used tone as beside the other.
        let peak = peak_near(self.tones_hz[0]).max(peak_near(self.tones_hz[1]));
        let floor = f64::from(quantile_f32(&density, NOISE_QUANTILE));
        let gain = |index: usize| {
            let nearest_hz = distance_hz(index, self.tones_hz[0]).min(distance_hz(index, self.tones_hz[1]));
            // Shaped keying spends its transitions between the tones.
            let between = (frequency_hz(index) - self.centre_hz()).abs() < self.half_shift_hz();
            let glides = if between { 0.5 * peak * self.baud / self.half_shift_hz() } else { 0.0 };
            let allowed =
                glides + SIDEBAND_MARGIN * peak * (self.baud / (PI * nearest_hz)).powi(2) + NOISE_MARGIN * floor;
            if nearest_hz < self.baud { 1.0 } else { (allowed / f64::from(density[index])).min(1.0) as f32 }
        };
        let gains: Vec<f32> = (0..density.len()).map(gain).collect();
        // Widening and rounding each notch keeps its ringing short.
        let gains = over_neighbours(&gains, smoothing, |near| near.iter().fold(1.0, |least, &gain| gain.min(least)));
        let gains = moving_mean(&gains, smoothing);
        let notched = (0..gains.len()).filter(|&index| gains[index] < NOTCHED_GAIN);
        let flat_hz = notched
            .flat_map(|index| self.tones_hz.map(|tone_hz| distance_hz(index, tone_hz)))
            .fold(self.flat_hz, f64::min);
        let shape = |hz: f64| f64::from(interpolate(&gains, (hz - frequency_hz(0)) / grid.bin_hz()));
        (self.tune(spectrogram, span_s, shape), flat_hz.max(0.5 * self.baud))
    }
}

/// Where to put the two detectors. Tones closer than a window can resolve are better heard from further apart.
pub(crate) fn listening_tones_hz(tones_hz: [f64; 2], window_s: f64) -> [f64; 2] {
    let half_hz = 0.5 * (tones_hz[1] - tones_hz[0]);
    let outward_hz = (0.5 / window_s - half_hz.abs()).max(0.0).copysign(half_hz);
    [tones_hz[0] - outward_hz, tones_hz[1] + outward_hz]
}
