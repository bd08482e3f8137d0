//! A cubic smoothing spline, as a Kalman filter and Rauch-Tung-Striebel smoother on an integrated random walk
//! (Wecker and Ansley, 1983). The state is a value and its slope, and the smoothing is chosen by likelihood.

use super::stats::{best_by, mean};
use std::f64::consts::TAU;

/// The starting variance, in units of a reading's: wide enough to say nothing, and narrow enough for `f64`.
const DIFFUSE: f64 = 1e7;
/// Each cut-off frequency that is tried is this many times the one before.
const CUTOFF_STEP: f64 = 1.7;
/// The highest is this share of the rate of readings; beyond it, the curve follows the noise.
const HIGHEST_CUTOFF: f64 = 0.15;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    pub time_s: f64,
    pub value: f64,
    /// In proportion to one over its variance.
    pub weight: f64,
}

/// The smoothing that makes some readings likeliest.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Smoothing {
    /// Where the smoother's gain is one half; zero is a straight line.
    pub cutoff_hz: f64,
    /// The log-likelihood over a straight line's.
    pub evidence: f64,
    /// The variance about the curve of a reading of mean weight.
    pub variance: f64,
}

#[derive(Clone, Copy)]
struct State {
    value: f64,
    slope: f64,
    value_variance: f64,
    covariance: f64,
    slope_variance: f64,
}

impl State {
    fn predicted(self, step_s: f64, process_noise: f64) -> Self {
        let carried = self.covariance + step_s * self.slope_variance;
        Self {
            value: self.value + step_s * self.slope,
            slope: self.slope,
            value_variance: self.value_variance
                + step_s * (self.covariance + carried)
                + process_noise * step_s.powi(3) / 3.0,
            covariance: carried + process_noise * step_s * step_s / 2.0,
            slope_variance: self.slope_variance + process_noise * step_s,
        }
    }

    fn updated(self, innovation: f64, innovation_variance: f64) -> Self {
        let (value_gain, slope_gain) =
            (self.value_variance / innovation_variance, self.covariance / innovation_variance);
        Self {
            value: self.value + value_gain * innovation,
            slope: self.slope + slope_gain * innovation,
            value_variance: self.value_variance * (1.0 - value_gain),
            covariance: self.covariance * (1.0 - value_gain),
            slope_variance: self.slope_variance - slope_gain * self.covariance,
        }
    }
}

/// One step of the filter.
struct Step {
    predicted: State,
    updated: State,
    innovation: f64,
    innovation_variance: f64,
}

fn spacing_s(readings: &[Reading]) -> f64 {
    (readings[readings.len() - 1].time_s - readings[0].time_s) / readings.len() as f64
}

fn filter(readings: &[Reading], cutoff_hz: f64) -> impl Iterator<Item = Step> {
    let process_noise = (TAU * cutoff_hz).powi(4) * spacing_s(readings);
    let usual_weight = mean(readings.iter().map(|reading| reading.weight));
    let mut state = State {
        value: readings[0].value,
        slope: 0.0,
        value_variance: DIFFUSE,
        covariance: 0.0,
        slope_variance: DIFFUSE,
    };
    let mut time_s = readings[0].time_s;
    readings.iter().map(move |reading| {
        let predicted = state.predicted(reading.time_s - time_s, process_noise);
        let innovation = reading.value - predicted.value;
        let innovation_variance = predicted.value_variance + usual_weight / reading.weight;
        (state, time_s) = (predicted.updated(innovation, innovation_variance), reading.time_s);
        Step { predicted, updated: state, innovation, innovation_variance }
    })
}

/// `readings` are in time order, and there are more than two.
pub(crate) fn likeliest(readings: &[Reading]) -> Smoothing {
    // The first two readings only set the line. The noise's scale is unknown, and is concentrated out.
    let count = (readings.len() - 2) as f64;
    let tried = |cutoff_hz: f64| {
        let (mut squares, mut logs) = (f64::MIN_POSITIVE, 0.0);
        for step in filter(readings, cutoff_hz).skip(2) {
            squares += step.innovation * step.innovation / step.innovation_variance;
            logs += step.innovation_variance.ln();
        }
        Smoothing { cutoff_hz, evidence: -0.5 * (count * squares.ln() + logs), variance: squares / count }
    };
    let (line, spacing_s) = (tried(0.0), spacing_s(readings));
    let cutoffs_hz = std::iter::successors(Some(HIGHEST_CUTOFF / spacing_s), |hz| Some(hz / CUTOFF_STEP));
    let curves = cutoffs_hz.take_while(|hz| hz.is_finite() && hz * spacing_s * count > 0.3).map(tried);
    let best = best_by(curves.chain([line]), |smoothing| smoothing.evidence).unwrap_or(line);
    Smoothing { evidence: best.evidence - line.evidence, ..best }
}

/// The curve at each reading's time.
pub(crate) fn smooth(readings: &[Reading], cutoff_hz: f64) -> Vec<f64> {
    let steps: Vec<Step> = filter(readings, cutoff_hz).collect();
    let last = steps[steps.len() - 1].updated;
    let (mut value, mut slope) = (last.value, last.slope);
    let mut values = vec![value; steps.len()];
    for index in (0..steps.len() - 1).rev() {
        let (own, next) = (steps[index].updated, steps[index + 1].predicted);
        let step_s = readings[index + 1].time_s - readings[index].time_s;
        let determinant = next.value_variance * next.slope_variance - next.covariance * next.covariance;
        let (value_change, slope_change) = (value - next.value, slope - next.slope);
        let by_value = (next.slope_variance * value_change - next.covariance * slope_change) / determinant;
        let by_slope =
            (next.value_variance * slope_change - next.covariance * value_change) / determinant + step_s * by_value;
        value = own.value + own.value_variance * by_value + own.covariance * by_slope;
        slope = own.slope + own.covariance * by_value + own.slope_variance * by_slope;
        values[index] = value;
    }
    values
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{gaussian, seeded};

    fn noisy(curve: impl Fn(f64) -> f64) -> Vec<Reading> {
        let mut random = seeded(1, 0);
        let reading = |index: i32| {
            let time_s = f64::from(index) * 0.05;
            Reading { time_s, value: curve(time_s) + 0.5 * gaussian(&mut random), weight: 3.0 }
        };
        (0..600).map(reading).collect()
    }

    #[test]
    fn a_line_stays_a_line() {
        let readings = noisy(|time_s| 2000.0 + 0.3 * time_s);
        let (smoothing, line) = (likeliest(&readings), smooth(&readings, 0.0));
        assert!(smoothing.evidence < 3.0 && (smoothing.variance - 0.25).abs() < 0.04);
        assert!((line[0] - 2000.0).abs() < 0.1 && (line[0] + line[598] - 2.0 * line[299]).abs() < 1e-4);
    }

    #[test]
    fn a_sway_is_followed_more_closely_than_it_is_read() {
        let sway = |time_s: f64| 2.0 * (TAU * time_s / 5.0).sin();
        let readings = noisy(sway);
        let smoothing = likeliest(&readings);
        let errors =
            smooth(&readings, smoothing.cutoff_hz).into_iter().zip(&readings).map(|(got, at)| got - sway(at.time_s));
        assert!(smoothing.evidence > 100.0 && mean(errors.map(|error| error * error)).sqrt() < 0.15);
    }
}
