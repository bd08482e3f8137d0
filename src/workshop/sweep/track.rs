//! When a sweep is at each frequency, and the noise there, from the filter's output alone.
//!
//! Each frame of a spectrogram gives its loudest peak. A line is fitted to these as in RANSAC: lines through pairs of
//! peaks are scored by their inliers, and the best is refined by least squares.

use crate::dsp::{
    grid::Grid,
    spectrogram::Spectrogram,
    stats::{best_by, extent, mean, median},
};
use std::{f64::consts::LN_2, ops::Range};

/// Frames this many times shorter than usual follow a fast sweep. They serve if it covers this many of their bins.
const SHORT_FRAMES: f64 = 8.0;
const LEAST_BINS: [f64; 2] = [12.0, 3.0];
/// A frame's peak counts if it is this many times its bin's median, and this share of the loudest.
const PROMINENCE: f64 = 40.0;
const LEAST_SHARE: f64 = 1e-7;
/// A peak is on a line if it is within this share of a bin, and of the sweep's movement from one frame to the next.
const REACH_BINS: f64 = 0.4;
const REACH_MOVES: f64 = 0.6;
/// Lines are tried through this many pairs of peaks at each spacing.
const PAIRS: usize = 40;
const LEAST_PEAKS: usize = 8;
/// Most of the frames within the sweep must show it.
const LEAST_HEARD_SHARE: f64 = 0.4;
/// Over a narrow band both laws fit, and differ little. Ours is linear, so the other must fit better by this share.
const LOGARITHMIC_LEAD: f64 = 1.02;

/// A straight line in frequency, or in its logarithm, against time.
#[derive(Clone, Copy)]
struct Law {
    is_logarithmic: bool,
    at_zero: f64,
    slope: f64,
}

#[derive(Clone, Copy)]
struct Peak {
    time_s: f64,
    hz: f64,
}

impl Law {
    /// By least squares.
    fn through(peaks: &[Peak], is_logarithmic: bool) -> Self {
        let height = |peak: &Peak| if is_logarithmic { peak.hz.ln() } else { peak.hz };
        let (middle_s, middle) = (mean(peaks.iter().map(|peak| peak.time_s)), mean(peaks.iter().map(height)));
        let moment =
            |other: &dyn Fn(&Peak) -> f64| peaks.iter().map(|peak| (peak.time_s - middle_s) * other(peak)).sum::<f64>();
        let slope = moment(&|peak| height(peak) - middle) / moment(&|peak| peak.time_s - middle_s);
        Self { is_logarithmic, at_zero: middle - slope * middle_s, slope }
    }

    fn hz_at(self, time_s: f64) -> f64 {
        let height = self.at_zero + self.slope * time_s;
        if self.is_logarithmic { height.exp() } else { height }
    }

    fn hz_per_s(self, hz: f64) -> f64 {
        self.slope.abs() * if self.is_logarithmic { hz } else { 1.0 }
    }
}

/// A spectrogram whose frames may be shorter than usual, which comes of giving it a lower sample rate than the true one.
struct View {
    spectrogram: Spectrogram,
    speed: f64,
}

impl View {
    fn bin_hz(&self) -> f64 {
        self.speed * self.spectrogram.grid.bin_hz()
    }

    fn hop_s(&self) -> f64 {
        self.spectrogram.grid.hop_s() / self.speed
    }

    fn power(&self, frame: usize, bin: usize) -> f64 {
        self.spectrogram.frame(frame)[bin].norm_sqr().into()
    }

    /// A sweep passes each bin quickly, so this is the noise and any hum.
    fn medians(&self, frames: Range<usize>) -> Vec<f64> {
        (0..self.spectrogram.grid.bins())
            .map(|bin| median(frames.clone().map(|frame| self.power(frame, bin))))
            .collect()
    }

    fn peaks(&self) -> Vec<Peak> {
        let floors = self.medians(self.spectrogram.held());
        let loudest = |frame: usize| {
            let is_prominent = |&bin: &usize| self.power(frame, bin) > PROMINENCE * floors[bin];
            let bin = best_by((2..floors.len() - 1).filter(is_prominent), |&bin| self.power(frame, bin))?;
            // Parabolic interpolation, of the logarithms since that is near the window's shape.
            let [below, top, above] =
                [bin - 1, bin, bin + 1].map(|bin| self.power(frame, bin).max(f64::MIN_POSITIVE).ln());
            let between = (0.5 * (above - below) / (2.0 * top - below - above).max(1e-9)).clamp(-0.5, 0.5);
            Some((
                Peak {
                    time_s: self.spectrogram.time_s(frame) / self.speed,
                    hz: (bin as f64 + between) * self.bin_hz(),
                },
                top.exp(),
            ))
        };
        let all: Vec<(Peak, f64)> = self.spectrogram.held().filter_map(loudest).collect();
        let least = LEAST_SHARE * extent(all.iter().map(|(_, power)| *power)).1;
        all.into_iter().filter(|(_, power)| *power > least).map(|(peak, _)| peak).collect()
    }

    /// One for a peak that is right on a line, falling to nothing at the end of its reach.
    fn closeness(&self, law: Law, peak: &Peak) -> f64 {
        let reach_hz = REACH_BINS * self.bin_hz() + REACH_MOVES * law.hz_per_s(peak.hz) * self.hop_s();
        (1.0 - ((peak.hz - law.hz_at(peak.time_s)) / reach_hz).powi(2)).max(0.0)
    }

    fn inliers(&self, law: Law, peaks: &[Peak]) -> Vec<Peak> {
        peaks.iter().copied().filter(|peak| self.closeness(law, peak) > 0.0).collect()
    }

    /// The line that most peaks lie on, and its merit. Harmonics and clicks give the rest.
    fn best_law(&self, peaks: &[Peak], is_logarithmic: bool, least_hz: f64) -> Option<(Law, f64)> {
        let merit = |law: &Law| peaks.iter().map(|peak| self.closeness(*law, peak)).sum::<f64>();
        let pairs = [2, 5, 12]
            .into_iter()
            .flat_map(|parts| peaks.iter().zip(&peaks[peaks.len() / parts..]).step_by(peaks.len().div_ceil(PAIRS)));
        let moving = pairs.filter(|(a, b)| (a.hz - b.hz).abs() > 0.25 * least_hz);
        let first = best_by(moving.map(|(a, b)| Law::through(&[*a, *b], is_logarithmic)), merit)?;
        let law = (0..2).fold(first, |law, _| Law::through(&self.inliers(law, peaks), is_logarithmic));
        law.slope.is_normal().then(|| (law, merit(&law)))
    }
}

pub(super) struct Track {
    law: Law,
    /// When the sweep is heard.
    pub span_s: Range<f64>,
    /// For each bin, the variance of white noise that is as dense as the noise there.
    variances: Vec<f64>,
    bin_hz: f64,
}

impl Track {
    pub(super) fn find(samples: &[f32], rate_hz: f64) -> Option<Self> {
        [SHORT_FRAMES, 1.0].into_iter().zip(LEAST_BINS).find_map(|(speed, least_bins)| {
            let view = View { spectrogram: Spectrogram::of(Grid::new(rate_hz / speed, false), samples), speed };
            Self::in_view(&view, least_bins * view.bin_hz())
        })
    }

    fn in_view(view: &View, least_hz: f64) -> Option<Self> {
        let peaks = Some(view.peaks()).filter(|peaks| peaks.len() >= LEAST_PEAKS)?;
        let laws =
            [false, true].into_iter().filter_map(|is_logarithmic| view.best_law(&peaks, is_logarithmic, least_hz));
        let (law, _) = best_by(laws, |(law, merit)| merit / if law.is_logarithmic { LOGARITHMIC_LEAD } else { 1.0 })?;
        let heard = view.inliers(law, &peaks);
        let span_s = heard.first()?.time_s..heard.last()?.time_s;
        let is_steady = heard.len() >= LEAST_PEAKS
            && heard.len() as f64 * view.hop_s() > LEAST_HEARD_SHARE * (span_s.end - span_s.start);
        if !is_steady || (law.hz_at(span_s.end) - law.hz_at(span_s.start)).abs() < least_hz {
            return None;
        }
        let (grid, frames) = (
            view.spectrogram.grid,
            view.spectrogram.frames_over(&(span_s.start * view.speed..span_s.end * view.speed)),
        );
        // The median of a bin's power is ln 2 of its mean, and white noise has a density of four variances over the rate.
        let variances = view
            .medians(frames)
            .iter()
            .map(|median| median / LN_2 * grid.density_scale() * grid.rate_hz / 4.0)
            .collect();
        Some(Self { law, span_s, variances, bin_hz: view.bin_hz() })
    }

    pub(super) fn hz_at(&self, time_s: f64) -> f64 {
        self.law.hz_at(time_s)
    }

    pub(super) fn hz_per_s(&self, hz: f64) -> f64 {
        self.law.hz_per_s(hz)
    }

    pub(super) fn noise_variance(&self, hz: f64) -> f64 {
        self.variances[((hz / self.bin_hz).round() as usize).min(self.variances.len() - 1)]
    }
}
