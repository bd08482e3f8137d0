//! The estimators that work on samples: a run's level and slope, an edge's time, and a transition's shape.

use crate::dsp::{
    Complex32, Complex64,
    baseband::{Baseband, ToneIntegral},
    narrow, turn, widen,
};
use std::{f64::consts::TAU, ops::Range};

/// Places between samples at which an edge's likelihood is taken.
const FINE_STEPS: usize = 4;
/// The likelihood is never sharper than at this signal-to-noise ratio in one sample, so that it stays smooth
/// between samples; nor than this over a slow transition, whose beats could otherwise pass for the edge.
const MOST_SAMPLE_SNR: f64 = 200.0;
const MOST_TRANSITION_SNR: f64 = 12.0;

/// What a burst's transitions are like.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Transitions {
    /// The quadrature part that our band gives each tone as it is switched.
    pub skews: [f64; 2],
    /// How much slower they are than our band makes a step.
    pub slow_s: f64,
    /// One oscillator glides from tone to tone, so its phase dates the edge and its level does not.
    pub glide: bool,
    /// What a jump in phase adds to a date's variance.
    pub click_variance: f64,
}

/// A burst's baseband, turned twice: so that space stands still, and so that mark does.
pub(super) struct Mixed<'a> {
    baseband: &'a Baseband,
    pub tones_hz: [f64; 2],
    samples: [Vec<Complex32>; 2],
    integrals: [ToneIntegral; 2],
    /// How far mark turns past space in one sample.
    beat_step: Complex32,
}

/// One tone's complex level over a stretch beside an edge.
#[derive(Clone, Copy, Debug)]
pub(super) struct Side {
    pub tone: usize,
    pub level: Complex64,
    from_s: f64,
    to_s: f64,
}

/// A straight line through the samples of one run.
pub(super) struct Line {
    tone: usize,
    indices: Range<usize>,
    pub level: Complex64,
    /// The change of level in a second.
    pub slope: Complex64,
    pub length_s: f64,
}

impl<'a> Mixed<'a> {
    pub(super) fn new(baseband: &'a Baseband, tones_hz: [f64; 2]) -> Self {
        let samples = tones_hz.map(|tone_hz| baseband.mixed(tone_hz));
        Self {
            baseband,
            tones_hz,
            beat_step: narrow(turn((tones_hz[1] - tones_hz[0]) / baseband.rate_hz)),
            integrals: [0, 1].map(|tone| ToneIntegral::of_mixed(baseband, &samples[tone])),
            samples,
        }
    }

    pub(super) fn covers(&self, span_s: Range<f64>) -> bool {
        span_s.start >= self.baseband.start_s && span_s.end <= self.baseband.end_s()
    }

    pub(super) fn power_at(&self, time_s: f64) -> f64 {
        let index = ((time_s - self.baseband.start_s) * self.baseband.rate_hz).round() as usize;
        self.baseband.samples.get(index).map_or(0.0, |z| z.norm_sqr().into())
    }

    pub(super) fn side(&self, tone: usize, span_s: Range<f64>) -> Side {
        let (from_s, to_s) = (span_s.start, span_s.end.max(span_s.start + 1.0 / self.baseband.rate_hz));
        Side { tone, level: self.integrals[tone].mean(from_s, to_s), from_s, to_s }
    }

    pub(super) fn line(&self, tone: usize, span_s: Range<f64>) -> Option<Line> {
        let indices = self.baseband.indices(span_s);
        let (count, rate_hz) = (indices.len() as f64, self.baseband.rate_hz);
        if indices.len() < 4 {
            return None;
        }
        let middle = 0.5 * (count as f32 - 1.0);
        let samples = self.samples[tone][indices.clone()].iter().enumerate();
        let (sum, moment) = samples.fold((Complex32::ZERO, Complex32::ZERO), |(sum, moment), (n, x)| {
            (sum + x, moment + x * (n as f32 - middle))
        });
        let slope = widen(moment) * (12.0 * rate_hz / (count * (count * count - 1.0)));
        Some(Line { tone, indices, level: widen(sum) / count, slope, length_s: count / rate_hz })
    }

    /// The noise power per hertz either side of a run's tone, from what its line leaves unexplained. The probes
    /// are tapered, so the transitions at the ends do not count as noise.
    pub(super) fn noise_density(&self, line: &Line) -> f64 {
        let (count, rate_hz) = (line.indices.len() as f64, self.baseband.rate_hz);
        let (step, slope) = (narrow(turn(1.0 / count)), narrow(line.slope / rate_hz));
        let (mut phasor, mut fitted) =
            (narrow(turn(0.5 / count)), narrow(line.level) - slope * (0.5 * (count - 1.0)) as f32);
        let mut probes = [Complex32::ZERO; 2];
        for x in &self.samples[line.tone][line.indices.clone()] {
            let (rest, twice) = ((x - fitted) * (0.5 - 0.5 * phasor.re), phasor * phasor);
            probes = [probes[0] + rest * twice, probes[1] + rest * twice.conj()];
            (phasor, fitted) = (phasor * step, fitted + slope);
        }
        0.5 * (widen(probes[0]).norm_sqr() + widen(probes[1]).norm_sqr()) / (0.375 * count * rate_hz)
    }

    /// When the tone before gives way to the tone after: the mean and variance of the time, given both their levels.
    ///
    /// A sample counts for whichever tone it is nearer to. Any symmetric transition is dated at its middle, whether
    /// or not the tones are equal or the phase jumps.
    pub(super) fn change_point(
        &self,
        [before, after]: &[Side; 2],
        span_s: Range<f64>,
        noise_density: f64,
        transitions: &Transitions,
        finely: bool,
    ) -> (f64, f64) {
        let (indices, rate_hz) = (self.baseband.indices(span_s.clone()), self.baseband.rate_hz);
        let (middle_s, width_s) = (0.5 * (span_s.start + span_s.end), span_s.end - span_s.start);
        let indices = indices.start.saturating_sub(1)..(indices.end + 1).min(self.baseband.samples.len());
        let common = (before.level.norm_sqr() * after.level.norm_sqr()).sqrt().sqrt();
        let [a, b] = [before.level, after.level]
            .map(|level| narrow(if transitions.glide { level * (common / level.norm().max(1e-30)) } else { level }));
        let blunting = (1.0 / MOST_SAMPLE_SNR).max(transitions.slow_s * rate_hz / MOST_TRANSITION_SNR);
        let noise = (noise_density * rate_hz).max(0.5 * f64::from(a.norm_sqr() + b.norm_sqr()) * blunting);
        let steps = if finely { FINE_STEPS } else { 1 };
        let scale = (1.0 / (noise * steps as f64)) as f32;
        // What a sample would vote if the edge were right there: not zero, in a band that is off centre for both tones.
        let beat_hz = self.tones_hz[before.tone] - self.tones_hz[after.tone];
        let skew = 2.0 * (transitions.skews[before.tone] - transitions.skews[after.tone]);
        let step = if before.tone == 0 { self.beat_step.conj() } else { self.beat_step };
        let mut beat = if skew == 0.0 {
            Complex32::ZERO
        } else {
            narrow(turn(beat_hz * indices.start as f64 / rate_hz) * skew) * a * b.conj()
        };
        let mut votes = indices.clone().map(move |n| {
            let at_edge = beat.im;
            beat *= step;
            let (old, new) = (self.samples[before.tone][n], self.samples[after.tone][n]);
            let levelled =
                if transitions.glide { (a.norm_sqr() / (old.norm_sqr() + 0.05 * a.norm_sqr())).sqrt() } else { 1.0 };
            ((new - b).norm_sqr() - (old - a).norm_sqr() - at_edge) * levelled * scale
        });
        // The log-likelihood of an edge at each place: the votes for the tone before, integrated up to there.
        let (mut likelihoods, mut total) = (Vec::with_capacity(indices.len() * steps), 0.0);
        let (mut from, half_step) = (votes.next().unwrap_or(0.0), 0.5 / steps as f32);
        for to in votes {
            for step in 0..steps {
                likelihoods.push(total);
                total += from + (to - from) * ((2 * step + 1) as f32 * half_step);
            }
            from = to;
        }
        let top = likelihoods.iter().fold(f32::MIN, |top, &x| top.max(x));
        let (first_s, step_s) = (self.baseband.time_s(indices.start) - middle_s, 1.0 / (rate_hz * steps as f64));
        let mut moments = [0.0; 3];
        for (place, likelihood) in likelihoods.iter().enumerate().filter(|(_, likelihood)| **likelihood > top - 12.0) {
            let time_s = first_s + f64::from(place as i32) * step_s;
            let weight =
                f64::from((likelihood - top).exp()) * ((0.5 * width_s - time_s.abs()) / step_s + 0.5).clamp(1e-6, 1.0);
            moments = [moments[0] + weight, moments[1] + weight * time_s, moments[2] + weight * time_s * time_s];
        }
        let (mean_s, spread) = (moments[1] / moments[0], moments[2] / moments[0] - (moments[1] / moments[0]).powi(2));
        if !spread.is_finite() {
            return (middle_s, width_s * width_s / 12.0);
        }
        // Blunting widens the likelihood without adding error; the real noise's share of the width is what counts.
        (
            middle_s + mean_s,
            spread.max(0.0) * (noise_density * rate_hz / noise).powf(0.7)
                + (0.03 / rate_hz).powi(2)
                + transitions.click_variance,
        )
    }

    /// The time nearest `near_s` at which both tones have the same phase, its variance, and how far it moves for each
    /// hertz by which the space and mark tones are really higher.
    pub(super) fn phase_date(&self, sides: &[Side; 2], near_s: f64, noise_density: f64) -> (f64, f64, [f64; 2]) {
        let [space, mark] = if sides[0].tone == 0 { *sides } else { [sides[1], sides[0]] };
        let shift_hz = self.tones_hz[1] - self.tones_hz[0];
        let apart = (mark.level * space.level.conj() * turn(shift_hz * (near_s - self.baseband.start_s))).arg() / TAU;
        let variance =
            self.phase_covariance(&space, &space, noise_density) + self.phase_covariance(&mark, &mark, noise_density);
        let lever = |side: Side| (near_s - 0.5 * (side.from_s + side.to_s)) / shift_hz;
        (near_s - apart / shift_hz, variance, [lever(space), -lever(mark)])
    }

    /// The covariance that noise gives two edges' phase dates through two looks at the same run.
    pub(super) fn phase_covariance(&self, a: &Side, b: &Side, noise_density: f64) -> f64 {
        let shared_s = (a.to_s.min(b.to_s) - a.from_s.max(b.from_s)).max(0.0);
        let radians = noise_density * shared_s
            / (2.0
                * (a.level.norm_sqr() * b.level.norm_sqr()).sqrt().max(1e-30)
                * (a.to_s - a.from_s)
                * (b.to_s - b.from_s));
        radians.min(3.0) / (TAU * (self.tones_hz[1] - self.tones_hz[0])).powi(2)
    }

    /// The area between a transition and a step, in seconds: for a glide in frequency, and for a fade in amplitude.
    pub(super) fn rounding(&self, sides: &[Side; 2], edge_s: f64, reach_s: f64) -> [f64; 2] {
        let rate_hz = self.baseband.rate_hz;
        let mut areas_s = [0.0; 2];
        for (side, span_s) in sides.iter().zip([edge_s - reach_s..edge_s, edge_s..edge_s + reach_s]) {
            let (samples, power) = (&self.samples[side.tone], side.level.norm_sqr());
            let whole_step = f64::from(if side.tone == 0 { self.beat_step.im } else { -self.beat_step.im }) * power;
            let indices = self.baseband.indices(span_s.start - 1.0 / rate_hz..span_s.end);
            for n in indices.start..indices.end.min(samples.len() - 1) {
                let from_s = self.baseband.time_s(n);
                let share_s = (span_s.end.min(from_s + 1.0 / rate_hz) - span_s.start.max(from_s)).max(0.0);
                areas_s[0] += share_s * f64::from((samples[n + 1] * samples[n].conj()).im) / whole_step;
            }
            areas_s[1] += reach_s
                * (1.0 - (self.integrals[side.tone].mean(span_s.start, span_s.end) * side.level.conj()).re / power);
        }
        areas_s
    }
}
