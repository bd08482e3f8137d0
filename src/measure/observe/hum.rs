//! Hum on the oscillator: lines in the spectrum of the phase within runs that the amplitude does not have.
//!
//! A line is detected in an averaged periodogram, and then fitted as a sinusoid by least squares. A peak of `β` radians
//! at `f` hertz is a frequency deviation of `β · f`.

use super::slices::{Slice, SlicedRun};
use crate::{
    base::quantity::Quantity,
    dsp::{
        Complex32, Complex64,
        baseband::Baseband,
        fft,
        least_squares::Regression,
        narrow,
        stats::{Z95, best_by, mean, quantile_f32},
        turn,
    },
    measure::records::Hum,
};
use std::{f64::consts::PI, ops::Range};

/// From a fan's vibration to the third harmonic of the mains.
const BAND_HZ: Range<f64> = 15.0..200.0;
/// The spectrum is the mean of segments of four seconds, on a grid of about a millisecond.
const GRID_HZ: f64 = 1024.0;
const BINS: usize = 4096;
/// A line's floor is the median within this many bins.
const FLOOR_REACH: usize = 60;
/// A line must be this many times its floor. Noise gets there once in a thousand recordings of one segment, and far
/// more seldom with several.
const LEAST_OVER_FLOOR: [f32; 3] = [22.0, 12.0, 9.0];
const LEAST_OVER_CONTROL: f32 = 6.0;
/// A smaller deviation moves no edge by as much as a ten-thousandth of a unit.
const LEAST_DEVIATION_HZ: f64 = 0.2;
/// The mains wanders, so a line's phase is fitted afresh this often.
const COHERENT_S: f64 = 2.0;
/// A rectifier gives the mains and its second and third harmonics.
const MOST_LINES: usize = 3;
/// The frequency for which the least visible deviation is given: the higher the hum, the less it shows.
const FULL_WAVE_HZ: f64 = 120.0;
/// Each run's own phase and frequency take up to this share of a line's amplitude.
const LOST_TO_RUNS: f64 = 0.5;
/// A few runs at the edge of a pause would give a wild amplitude.
const LEAST_KNOT_RUNS: usize = 8;
/// The share of a line's deviation that is added to its interval, for the estimator's own error.
const DEVIATION_DOUBT: f64 = 0.03;

/// A line's complex amplitude in radians, about one time.
#[derive(Clone, Copy)]
struct Knot {
    time_s: f64,
    amplitude: Complex64,
}

struct HumLine {
    frequency_hz: f64,
    knots: Vec<Knot>,
}

impl HumLine {
    fn radians(&self, time_s: f64) -> f64 {
        let next = self.knots.partition_point(|knot| knot.time_s < time_s);
        let (before, after) = (self.knots[next.saturating_sub(1)], self.knots[next.min(self.knots.len() - 1)]);
        let share = ((time_s - before.time_s) / (after.time_s - before.time_s).max(1e-9)).clamp(0.0, 1.0);
        ((before.amplitude + (after.amplitude - before.amplitude) * share) * turn(self.frequency_hz * time_s)).re
    }

    fn deviation_hz(&self) -> Quantity {
        let sizes = || self.knots.iter().map(|knot| knot.amplitude.norm() * self.frequency_hz);
        let size_hz = mean(sizes());
        let scatter_hz = mean(sizes().map(|hz| (hz - size_hz).powi(2))).sqrt();
        // Noise raises each knot's magnitude by about its variance over twice the size.
        let u95_hz = Z95 * scatter_hz / (self.knots.len() as f64 - 1.0).max(0.1).sqrt() + scatter_hz.powi(2) / size_hz;
        Quantity::new(size_hz, u95_hz).widened(DEVIATION_DOUBT * size_hz)
    }
}

pub(super) struct FittedHum {
    pub hum: Hum,
    lines: Vec<HumLine>,
}

/// Takes out the best straight line through evenly spaced values.
fn detrend(values: &mut [f64]) {
    let middle = 0.5 * (values.len() - 1) as f64;
    let level = mean(values.iter().copied());
    let slope = mean(values.iter().enumerate().map(|(index, value)| (index as f64 - middle) * value))
        / mean((0..values.len()).map(|index| (index as f64 - middle).powi(2)));
    values.iter_mut().enumerate().for_each(|(index, value)| *value -= level + slope * (index as f64 - middle));
}

/// One value for each slice of a run, less what the run's own phase and frequency would explain.
fn detrended(run: &SlicedRun, value: impl Fn(&Slice) -> f64) -> Vec<f64> {
    let mut values: Vec<f64> = run.slices.iter().map(value).collect();
    detrend(&mut values);
    values
}

/// What a slice's averaging leaves of a line.
fn slice_gain(run: &SlicedRun, frequency_hz: f64) -> f64 {
    (PI * frequency_hz * run.slice_s).sin() / (PI * frequency_hz * run.slice_s)
}

fn segments(runs: &[SlicedRun], length_s: f64) -> impl Iterator<Item = &[SlicedRun]> {
    let (first_s, span_s) = (runs[0].edge_s, runs[runs.len() - 1].edge_s - runs[0].edge_s + 1e-6);
    let length_s = span_s / (span_s / length_s).ceil();
    runs.chunk_by(move |a, b| ((a.edge_s - first_s) / length_s) as usize == ((b.edge_s - first_s) / length_s) as usize)
}

/// The spectra of phase and of log amplitude, as the squared peak of a line in each bin.
struct Spectra {
    phase: Vec<f32>,
    amplitude: Vec<f32>,
    segments: usize,
}

impl Spectra {
    fn of(runs: &[SlicedRun]) -> Self {
        let (fft, kept) = (fft::forward(BINS), bin(BAND_HZ.end) + FLOOR_REACH);
        let mut spectra = Self { phase: vec![0.0; kept], amplitude: vec![0.0; kept], segments: 0 };
        let mut squared_weights = 0.0;
        for segment in segments(runs, BINS as f64 / GRID_HZ) {
            // Two real series go through one complex transform.
            let (mut grid, mut weights) = (vec![Complex32::ZERO; BINS], 0.0);
            let scale = 1.0 / mean(segment.iter().map(|run| run.weight));
            for run in segment {
                let parts = detrended(run, |slice| slice.radians).into_iter().zip(detrended(run, |slice| slice.nepers));
                for (slice, (radians, nepers)) in run.slices.iter().zip(parts) {
                    let cell = ((slice.time_s - segment[0].edge_s) * GRID_HZ).round() as usize % BINS;
                    grid[cell] += narrow(Complex64::new(radians, nepers) * (run.weight * scale));
                    weights += run.weight * scale;
                }
            }
            fft.process(&mut grid);
            for index in 1..kept {
                spectra.phase[index] += (grid[index] + grid[BINS - index].conj()).norm_sqr();
                spectra.amplitude[index] += (grid[index] - grid[BINS - index].conj()).norm_sqr();
            }
            (squared_weights, spectra.segments) = (squared_weights + weights * weights, spectra.segments + 1);
        }
        spectra.phase.iter_mut().chain(&mut spectra.amplitude).for_each(|power| *power /= squared_weights as f32);
        spectra
    }

    /// The least squared peak that counts as a line in this bin.
    fn threshold(&self, index: usize) -> f32 {
        let floor = quantile_f32(&self.phase[index.saturating_sub(FLOOR_REACH)..index + FLOOR_REACH], 0.5);
        let over_floor = LEAST_OVER_FLOOR[self.segments.clamp(1, LEAST_OVER_FLOOR.len()) - 1];
        (over_floor * floor).max(LEAST_OVER_CONTROL * self.amplitude[index])
    }

    fn strongest_line_hz(&self) -> Option<f64> {
        let top = best_by(bin(BAND_HZ.start)..bin(BAND_HZ.end), |&index| self.phase[index].into())?;
        let frequency_hz = top as f64 * GRID_HZ / BINS as f64;
        let deviation_hz = f64::from(self.phase[top]).sqrt() * frequency_hz / LOST_TO_RUNS;
        (self.phase[top] > self.threshold(top) && deviation_hz > LEAST_DEVIATION_HZ).then_some(frequency_hz)
    }
}

fn bin(frequency_hz: f64) -> usize {
    (frequency_hz * BINS as f64 / GRID_HZ) as usize
}

fn knots(runs: &[SlicedRun], frequency_hz: f64) -> Vec<Knot> {
    let knot = |segment: &[SlicedRun]| {
        let mut fit = Regression::new(2);
        for run in segment {
            let gain = slice_gain(run, frequency_hz);
            let cosines = detrended(run, |slice| gain * turn(frequency_hz * slice.time_s).re);
            let sines = detrended(run, |slice| -gain * turn(frequency_hz * slice.time_s).im);
            for (index, slice) in run.slices.iter().enumerate() {
                fit.add_to_group(&[cosines[index], sines[index]], slice.radians, run.weight);
            }
        }
        let values = fit.values().filter(|_| segment.len() >= LEAST_KNOT_RUNS)?;
        Some(Knot {
            time_s: mean(segment.iter().map(|run| run.edge_s)),
            amplitude: Complex64::new(values[0], values[1]),
        })
    };
    segments(runs, COHERENT_S).filter_map(knot).collect()
}

fn fit_line(runs: &[SlicedRun], near_hz: f64) -> Option<HumLine> {
    let first = knots(runs, near_hz);
    let advance: Complex64 = first.windows(2).map(|pair| pair[1].amplitude * pair[0].amplitude.conj()).sum();
    let spacing_s = (first.last()?.time_s - first[0].time_s) / (first.len() - 1).max(1) as f64;
    let frequency_hz = near_hz + if first.len() > 1 { advance.arg() / (2.0 * PI * spacing_s) } else { 0.0 };
    Some(HumLine { frequency_hz, knots: knots(runs, frequency_hz) }).filter(|line| !line.knots.is_empty())
}

/// The deviation that these runs would have shown, if they show none. `runs` must not be empty.
pub(super) fn absent(runs: &[SlicedRun]) -> Option<Hum> {
    let spectra = Spectra::of(runs);
    let least_hz = f64::from(spectra.threshold(bin(FULL_WAVE_HZ))).sqrt() * FULL_WAVE_HZ / LOST_TO_RUNS;
    let none = Hum { deviation_hz: Quantity::new(0.0, least_hz.max(LEAST_DEVIATION_HZ)), frequency_hz: None };
    spectra.strongest_line_hz().is_none().then_some(none)
}

/// Fits the strongest lines, taking each out of the slices in turn.
pub(super) fn fit(runs: &mut [SlicedRun]) -> Option<FittedHum> {
    let mut lines: Vec<HumLine> = Vec::new();
    while lines.len() < MOST_LINES
        && let Some(line) = Spectra::of(runs).strongest_line_hz().and_then(|near_hz| fit_line(runs, near_hz))
    {
        for run in runs.iter_mut() {
            let gain = slice_gain(run, line.frequency_hz);
            run.slices.iter_mut().for_each(|slice| slice.radians -= gain * line.radians(slice.time_s));
        }
        lines.push(line);
    }
    let widest = best_by(&lines, |line| line.deviation_hz().value)?;
    // The other lines add to the peak, by anything up to their whole size.
    let others_hz = lines.iter().map(|line| line.deviation_hz().value).sum::<f64>() - widest.deviation_hz().value;
    let deviation_hz =
        Quantity::new(widest.deviation_hz().value + 0.5 * others_hz, widest.deviation_hz().u95 + 0.5 * others_hz);
    Some(FittedHum { hum: Hum { deviation_hz, frequency_hz: Some(widest.frequency_hz) }, lines })
}

impl FittedHum {
    pub(super) fn remove_from(&self, baseband: &mut Baseband) {
        for index in 0..baseband.samples.len() {
            let radians: f64 = self.lines.iter().map(|line| line.radians(baseband.time_s(index))).sum();
            baseband.samples[index] *= narrow(Complex64::cis(-radians));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::observe::{
        keying::tests::{cycles, text},
        mixed::{
            Mixed,
            tests::{TONES_HZ, band},
        },
        slices,
    };

    fn sliced(baseband: &Baseband) -> Vec<SlicedRun> {
        let (mixed, keying) = (Mixed::new(baseband, TONES_HZ), text());
        slices::slice(&mixed, &keying, &keying.runs(&mixed).iter().collect::<Vec<_>>())
    }

    #[test]
    fn hum_is_measured_and_once_removed_does_not_show() {
        let edges = text().edges;
        let hum_cycles = |t: f64| 4.0 / (2.0 * PI * 99.93) * turn(99.93 * t).im;
        let mut baseband = band(20.0, 1e-5, |t| cycles(&edges, t, |_, _| 0.0) + hum_cycles(t));
        assert!(absent(&sliced(&baseband)).is_none());
        let fitted = fit(&mut sliced(&baseband)).unwrap();
        assert!((fitted.hum.deviation_hz.value - 4.0).abs() < fitted.hum.deviation_hz.u95.min(0.4), "{:?}", fitted.hum);
        assert!((fitted.hum.frequency_hz.unwrap() - 99.93).abs() < 0.02);
        fitted.remove_from(&mut baseband);
        assert!(absent(&sliced(&baseband)).unwrap().deviation_hz.u95 < 2.0);
    }

    #[test]
    fn hum_on_the_amplitude_is_not_fm() {
        let edges = text().edges;
        let mut baseband = band(20.0, 1e-5, |t| cycles(&edges, t, |_, _| 0.0));
        (0..)
            .zip(&mut baseband.samples)
            .for_each(|(index, x)| *x *= 1.0 + 0.1 * turn(f64::from(index) * 0.03).re as f32);
        assert!(absent(&sliced(&baseband)).is_some());
    }
}
