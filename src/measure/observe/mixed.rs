//! A burst's baseband with each tone held still, and the least-squares fits to stretches of it.

use crate::dsp::{
    Complex32, Complex64,
    baseband::Baseband,
    integral::ToneIntegral,
    line::{self, LineSums},
    narrow, parallel, turn, widen,
};
use std::{f64::consts::TAU, ops::Range};

/// The mean square of the Hann window.
const HANN_POWER: f64 = 0.375;

/// A burst's baseband, turned twice: so that space stands still, and so that mark does.
pub(super) struct Mixed {
    pub tones_hz: [f64; 2],
    pub bands: [Baseband; 2],
    integrals: [ToneIntegral; 2],
    /// How far mark turns in one sample, while space stands still.
    beat_step: Complex32,
}

/// One tone's complex level over a stretch of time.
#[derive(Clone, Copy, Debug)]
pub(super) struct Side {
    pub tone: usize,
    pub level: Complex64,
    pub from_s: f64,
    pub to_s: f64,
}

impl Side {
    pub(super) fn length_s(&self) -> f64 {
        self.to_s - self.from_s
    }

    /// The energy that this level accounts for.
    pub(super) fn energy(&self) -> f64 {
        self.level.norm_sqr() * self.length_s()
    }
}

/// A straight line through the complex samples of one run.
#[derive(Clone, Debug)]
pub(super) struct Line {
    pub tone: usize,
    indices: Range<usize>,
    pub level: Complex64,
    /// The change of level in a second.
    pub slope: Complex64,
    pub middle_s: f64,
    pub length_s: f64,
    /// The mean power that the line leaves unexplained.
    pub residual_power: f64,
}

/// A run's complex frequency. Its weight is one over its variance, less a constant factor.
pub(super) struct Rotation {
    /// The slope of phase, above the tone that stands still.
    pub offset_hz: f64,
    /// The slope of log amplitude, in the same unit.
    pub control_hz: f64,
    pub weight: f64,
}

impl Line {
    /// The tone's power, less the noise's share of the level.
    pub(super) fn power(&self, noise_density: f64) -> f64 {
        self.level.norm_sqr() - noise_density / self.length_s
    }

    /// The complex frequency times the power.
    pub(super) fn turning(&self) -> Complex64 {
        self.slope * self.level.conj() / TAU
    }

    pub(super) fn rotation(&self) -> Rotation {
        let power = self.level.norm_sqr().max(f64::MIN_POSITIVE);
        let turning = self.turning() / power;
        Rotation { offset_hz: turning.im, control_hz: turning.re, weight: power * self.length_s.powi(3) }
    }
}

impl Mixed {
    pub(super) fn new(baseband: &Baseband, tones_hz: [f64; 2]) -> Self {
        let bands = parallel::map_pair(&tones_hz, |&tone_hz| baseband.with_samples(baseband.mixed(tone_hz)));
        let integrals = parallel::map_pair(&bands, ToneIntegral::of_mixed);
        let beat_step = narrow(turn((tones_hz[1] - tones_hz[0]) / baseband.rate_hz));
        Self { tones_hz, bands, integrals, beat_step }
    }

    /// The times and rate of the samples.
    pub(super) fn grid(&self) -> &Baseband {
        &self.bands[0]
    }

    /// Mark less space.
    pub(super) fn beat_hz(&self) -> f64 {
        self.tones_hz[1] - self.tones_hz[0]
    }

    /// How far the other tone turns in one sample, while this one stands still.
    pub(super) fn beat_step(&self, tone: usize) -> Complex32 {
        if tone == 0 { self.beat_step } else { self.beat_step.conj() }
    }

    pub(super) fn covers(&self, span_s: Range<f64>) -> bool {
        span_s.start >= self.grid().start_s && span_s.end <= self.grid().end_s()
    }

    pub(super) fn power_at(&self, time_s: f64) -> f64 {
        let index = ((time_s - self.grid().start_s) * self.grid().rate_hz + 0.5) as usize;
        self.grid().samples.get(index).map_or(0.0, |z| z.norm_sqr().into())
    }

    #[inline]
    pub(super) fn side(&self, tone: usize, span_s: Range<f64>) -> Side {
        let (from_s, to_s) = (span_s.start, span_s.end.max(span_s.start + 1.0 / self.grid().rate_hz));
        Side { tone, level: self.integrals[tone].mean(from_s, to_s), from_s, to_s }
    }

    /// A tone's level times the length of a span.
    pub(super) fn integral(&self, tone: usize, span_s: Range<f64>) -> Complex64 {
        self.integrals[tone].mean(span_s.start, span_s.end) * (span_s.end - span_s.start)
    }

    pub(super) fn line(&self, tone: usize, span_s: Range<f64>) -> Option<Line> {
        let grid = self.grid();
        let indices = grid.indices(span_s);
        if indices.len() < 4 {
            return None;
        }
        let count = indices.len() as f64;
        let LineSums { sum, moment, energy } = line::sums(&self.bands[tone].samples[indices.clone()]);
        let (level, spread) = (widen(sum) / count, count * (count * count - 1.0) / 12.0);
        let explained = level.norm_sqr() * count + widen(moment).norm_sqr() / spread;
        Some(Line {
            tone,
            level,
            slope: widen(moment) * (grid.rate_hz / spread),
            middle_s: grid.time_s(indices.start) + 0.5 * (count - 1.0) / grid.rate_hz,
            length_s: count / grid.rate_hz,
            residual_power: (f64::from(energy) - explained).max(0.0) / count,
            indices,
        })
    }

    /// A run's complex frequency, from one half against the other. It is coarser than a line's, and reaches further.
    pub(super) fn stepped_rotation(&self, line: &Line) -> Rotation {
        let half_s = 0.5 * line.length_s;
        let [first, second] =
            [line.middle_s - half_s, line.middle_s].map(|from_s| self.side(line.tone, from_s..from_s + half_s).level);
        let (change, weight) = ((second / first).ln() / (TAU * half_s), (first * second).norm() * half_s.powi(3));
        Rotation { offset_hz: change.im, control_hz: change.re, weight }
    }

    /// What a line leaves at `offset_hz` above and below its tone, through a Hann window, so that the transitions at
    /// its ends do not count. The squares are powers per hertz, and a real value is in phase with the tone.
    pub(super) fn probe(&self, line: &Line, offset_hz: f64) -> [Complex64; 2] {
        let (count, rate_hz) = (line.indices.len() as f64, self.grid().rate_hz);
        let slope = narrow(line.slope / rate_hz);
        let mut fitted = narrow(line.level) - slope * (0.5 * (count - 1.0)) as f32;
        let half_step = turn(0.5 / count);
        let (mut window, window_step) = (narrow(half_step), narrow(half_step * half_step));
        let (mut phasor, step) = (Complex32::ONE, narrow(turn(offset_hz / rate_hz)));
        let (mut above, mut below) = (Complex32::ZERO, Complex32::ZERO);
        for x in &self.bands[line.tone].samples[line.indices.clone()] {
            let rest = (x - fitted) * (0.5 - 0.5 * window.re);
            (above, below) = (above + rest * phasor.conj(), below + rest * phasor);
            (window, phasor, fitted) = (window * window_step, phasor * step, fitted + slope);
        }
        let amplitude = line.level.norm_sqr().sqrt();
        let unwinding = if amplitude > 0.0 { line.level.conj() / amplitude } else { Complex64::ONE };
        let scale = unwinding / (HANN_POWER * count * rate_hz).sqrt();
        [widen(above) * scale, widen(below) * scale]
    }

    /// The noise power per hertz beside a run's tone: from what disturbs its amplitude, and from what disturbs its phase.
    pub(super) fn noise_densities(&self, line: &Line) -> [f64; 2] {
        // Two cycles in the run is the nearest that the window tells from the line itself.
        let [above, below] = self.probe(line, 2.0 / line.length_s);
        [0.5 * (above + below.conj()).norm_sqr(), 0.5 * (above - below.conj()).norm_sqr()]
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::dsp::{gaussian, seeded, stats::mean};

    pub(in crate::measure::observe) const RATE_HZ: f64 = 2000.0;
    pub(in crate::measure::observe) const TONES_HZ: [f64; 2] = [85.0, -85.0];

    /// A unit tone whose phase in cycles is a function of time, in noise of this power per hertz.
    pub(in crate::measure::observe) fn band(seconds: f64, noise_density: f64, cycles: impl Fn(f64) -> f64) -> Baseband {
        let (mut random, sigma) = (seeded(1, 0), (0.5 * noise_density * RATE_HZ).sqrt());
        let sample = |index: usize| {
            narrow(
                turn(cycles(index as f64 / RATE_HZ))
                    + Complex64::new(gaussian(&mut random), gaussian(&mut random)) * sigma,
            )
        };
        let samples = (0..(seconds * RATE_HZ) as usize).map(sample).collect();
        Baseband { centre_hz: 0.0, rate_hz: RATE_HZ, start_s: 0.0, samples }
    }

    #[test]
    fn a_line_gives_frequency_and_noise_and_hum_disturbs_only_the_phase() {
        let mixed = Mixed::new(&band(40.0, 1e-6, |t| 85.7 * t + 0.01 * turn(50.0 * t).im), TONES_HZ);
        let lines: Vec<Line> =
            (0..900).map(|run| f64::from(run) * 0.0431).map(|t| mixed.line(0, t..t + 0.04).unwrap()).collect();
        let [amplitude, phase] = [0, 1].map(|part| mean(lines.iter().map(|line| mixed.noise_densities(line)[part])));
        assert!((mean(lines.iter().map(|line| line.rotation().offset_hz)) - 0.7).abs() < 0.02);
        assert!((amplitude / 1e-6 - 1.0).abs() < 0.2 && phase > 20.0 * amplitude, "{amplitude} {phase}");
    }
}
