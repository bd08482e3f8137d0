//! A cubic smoothing spline, as a Kalman filter and Rauch-Tung-Striebel smoother on an integrated random walk
//! (Wecker and Ansley, 1983). The state is a value and its slope, and the smoothing is chosen by likelihood.

use super::stats::{Weighted, best_by, mean, t95};
use crate::base::quantity::Quantity;
use std::{f64::consts::TAU, ops::Range};

/// The starting variance, in units of a reading's: wide enough to say nothing, and narrow enough for `f64`.
const DIFFUSE: f64 = 1e7;
/// Each cut-off frequency that is tried is this many times the one before.
const CUTOFF_STEP: f64 = 1.7;
/// The highest is this share of the rate of readings; beyond it, the curve follows the noise.
const HIGHEST_CUTOFF: f64 = 0.15;
/// The lowest has this many cycles in all the readings; below it, the curve is a line.
const LEAST_CYCLES: f64 = 0.3;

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

/// The filter for one cut-off.
struct Filter {
    process_noise: f64,
    /// The variance that the value itself gains in a second. A spline has none.
    roughness: f64,
    state: State,
    time_s: f64,
}

impl Filter {
    fn new(readings: &[Reading], cutoff_hz: f64) -> Self {
        let Reading { time_s, value, .. } = readings[0];
        let state = State { value, slope: 0.0, value_variance: DIFFUSE, covariance: 0.0, slope_variance: DIFFUSE };
        Self { process_noise: (TAU * cutoff_hz).powi(4) * spacing_s(readings), roughness: 0.0, state, time_s }
    }

    /// For a random walk about a straight line, which strays as far between readings as a spline with that cut-off.
    fn rough(readings: &[Reading], cutoff_hz: f64) -> Self {
        Self {
            roughness: (TAU * cutoff_hz * spacing_s(readings)).powi(4) / spacing_s(readings),
            ..Self::new(readings, 0.0)
        }
    }

    /// `variance` is the reading's, over that of one of mean weight.
    #[inline]
    fn step(&mut self, reading: &Reading, variance: f64) -> Step {
        let mut predicted = self.state.predicted(reading.time_s - self.time_s, self.process_noise);
        predicted.value_variance += self.roughness * (reading.time_s - self.time_s);
        let (innovation, innovation_variance) = (reading.value - predicted.value, predicted.value_variance + variance);
        (self.state, self.time_s) = (predicted.updated(innovation, innovation_variance), reading.time_s);
        Step { predicted, updated: self.state, innovation, innovation_variance }
    }
}

/// Each reading with its variance, over that of one of mean weight.
fn with_variances(readings: &[Reading]) -> impl Iterator<Item = (&Reading, f64)> {
    let usual_weight = mean(readings.iter().map(|reading| reading.weight));
    readings.iter().map(move |reading| (reading, usual_weight / reading.weight))
}

/// One cut-off's filter, and the parts of its likelihood so far.
struct Trial {
    cutoff_hz: f64,
    filter: Filter,
    squares: f64,
    /// The innovations' variances are multiplied up, and the logarithm taken only when the product grows large or small.
    logs: f64,
    product: f64,
}

impl Trial {
    fn count(&mut self, step: &Step) {
        const SAFE_PRODUCTS: Range<f64> = 1e-100..1e100;
        self.squares += step.innovation * step.innovation / step.innovation_variance;
        self.product *= step.innovation_variance;
        if !SAFE_PRODUCTS.contains(&self.product) {
            (self.logs, self.product) = (self.logs + self.product.ln(), 1.0);
        }
    }
}

/// The cut-offs to try, from some share of the rate of readings down to a straight line.
fn cutoffs_hz(readings: &[Reading], highest_share: f64) -> impl Iterator<Item = f64> {
    let (count, spacing_s) = ((readings.len() - 2) as f64, spacing_s(readings));
    let all_hz = std::iter::successors(Some(highest_share / spacing_s), |hz| Some(hz / CUTOFF_STEP));
    all_hz.take_while(move |hz| hz.is_finite() && hz * spacing_s * count > LEAST_CYCLES).chain([0.0])
}

/// `readings` are in time order, and there are more than two.
pub(crate) fn likeliest(readings: &[Reading]) -> Smoothing {
    // The first two readings only set the line. The noise's scale is unknown, and is concentrated out.
    let count = (readings.len() - 2) as f64;
    let trial = |cutoff_hz: f64| {
        let filter = Filter::new(readings, cutoff_hz);
        Trial { cutoff_hz, filter, squares: f64::MIN_POSITIVE, logs: 0.0, product: 1.0 }
    };
    let mut trials: Vec<Trial> = cutoffs_hz(readings, HIGHEST_CUTOFF).map(trial).collect();
    // Each step of a filter waits for the last, so all the filters go along together.
    for (index, (reading, variance)) in with_variances(readings).enumerate() {
        for trial in &mut trials {
            let step = trial.filter.step(reading, variance);
            if index >= 2 {
                trial.count(&step);
            }
        }
    }
    let smoothing = |&Trial { cutoff_hz, squares, logs, product, .. }: &Trial| {
        let evidence = -0.5 * (count * squares.ln() + logs + product.ln());
        Smoothing { cutoff_hz, evidence, variance: squares / count }
    };
    let line = smoothing(&trials[trials.len() - 1]);
    let best = best_by(trials.iter().map(smoothing), |smoothing| smoothing.evidence).unwrap_or(line);
    Smoothing { evidence: best.evidence - line.evidence, ..best }
}

/// One curve's fit of an offset.
struct OffsetFit {
    value: f64,
    variance: f64,
    log_likelihood: f64,
}

/// Generalised least squares on the filter's innovations (de Jong, 1991), for a rough and a smooth curve of each cut-off.
/// The last is a straight line. The noise's scale is left free.
fn offset_fits(readings: &[Reading], is_offset: impl Fn(usize) -> bool) -> Vec<OffsetFit> {
    /// Fine readings are all curve and no noise.
    const THROUGH_EACH_CUTOFF: f64 = 0.7;
    let Some(degrees) = readings.len().checked_sub(3).filter(|&degrees| degrees >= 3) else { return Vec::new() };
    let indicator = |(index, one): (usize, &Reading)| Reading { value: is_offset(index).into(), ..*one };
    let (indicators, degrees) = (Vec::from_iter(readings.iter().enumerate().map(indicator)), degrees as f64);
    let fit = |filter: fn(&[Reading], f64) -> Filter, cutoff_hz: f64| {
        let steps = |series: &[Reading]| {
            let mut filter = filter(series, cutoff_hz);
            Vec::from_iter(with_variances(series).map(|(reading, variance)| filter.step(reading, variance)))
        };
        let (own, moved) = (steps(readings), steps(&indicators));
        let sum = |term: &dyn Fn(f64, f64) -> f64| -> f64 {
            own.iter().zip(&moved).skip(2).map(|(y, x)| term(x.innovation, y.innovation) / y.innovation_variance).sum()
        };
        let spread = sum(&|x, _| x * x).max(f64::MIN_POSITIVE);
        let value = sum(&|x, y| x * y) / spread;
        let squares = sum(&|x, y| (y - value * x).powi(2)).max(f64::MIN_POSITIVE);
        let logs: f64 = own[2..].iter().map(|step| step.innovation_variance.ln()).sum();
        let log_likelihood = -0.5 * (degrees * squares.ln() + logs + spread.ln());
        OffsetFit { value, variance: squares / degrees / spread, log_likelihood }
    };
    cutoffs_hz(readings, THROUGH_EACH_CUTOFF).flat_map(|hz| [fit(Filter::rough, hz), fit(Filter::new, hz)]).collect()
}

/// That of the likeliest curve, where some of the readings may all lie off it by as much.
pub(crate) fn log_likelihood(readings: &[Reading], is_offset: impl Fn(usize) -> bool) -> f64 {
    offset_fits(readings, is_offset).iter().map(|fit| fit.log_likelihood).fold(f64::MIN, f64::max)
}

/// How far some of the readings lie above the curve that they share with the rest, with a margin that covers each curve
/// by its likelihood; and the likeliest one's log-likelihood over a straight line's.
pub(crate) fn offset(readings: &[Reading], is_offset: impl Fn(usize) -> bool) -> Option<(Quantity, f64)> {
    let fits = offset_fits(readings, is_offset);
    let best = best_by(&fits, |fit| fit.log_likelihood)?;
    let about_best = |fit: &OffsetFit| {
        (fit.variance + (fit.value - best.value).powi(2), (fit.log_likelihood - best.log_likelihood).exp())
    };
    let u95 = t95(readings.len() as f64 - 3.0) * Weighted::from_iter(fits.iter().map(about_best)).mean()?.sqrt();
    Some((Quantity::finite(best.value, u95)?, best.log_likelihood - fits.last()?.log_likelihood))
}

/// The curve at each reading's time.
pub(crate) fn smooth(readings: &[Reading], cutoff_hz: f64) -> Vec<f64> {
    let mut filter = Filter::new(readings, cutoff_hz);
    let steps: Vec<Step> = with_variances(readings).map(|(reading, variance)| filter.step(reading, variance)).collect();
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
    fn an_offset_is_read_across_a_sway_and_on_a_line() {
        for peak in [0.0, 3.0] {
            let readings = noisy(|time_s| peak * (TAU * time_s / 9.0).sin() + 170.0 * f64::from(time_s > 9.99));
            let (found, evidence) = offset(&readings, |index| index >= 200).unwrap();
            assert!((found.value - 170.0).abs() < found.u95 && found.u95 < 0.2 + 0.2 * peak, "{found}");
            assert_eq!(evidence > 3.0, peak > 0.0);
        }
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
