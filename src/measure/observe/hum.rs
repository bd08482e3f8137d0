//! Hum: a periodic gain within runs. It lies in the phase or in the level alone, where noise and a path move both.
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
    telegraph::standards::is_mains_hum,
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
/// Less hum, in hertz or in percent, moves no edge by as much as a ten-thousandth of a unit.
const LEAST_SIZES: [f64; 2] = [0.2, 0.5];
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
/// Deep hum moves the level that it is read against, which adds this share for each percent.
const DEPTH_DOUBT: f64 = 0.002;

/// What hum may modulate.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Part {
    Phase,
    Level,
}

impl Part {
    /// The peak deviation in hertz, or the depth in percent, of a line with this amplitude.
    fn size(self, amplitude: f64, frequency_hz: f64) -> f64 {
        amplitude * if self == Self::Phase { frequency_hz } else { 100.0 }
    }

    /// In radians, or as a share of the level.
    fn of(self, slice: &Slice) -> f64 {
        if self == Self::Phase { slice.radians } else { slice.swing }
    }
}

/// A line's complex amplitude about one time.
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
    fn value(&self, time_s: f64) -> f64 {
        let next = self.knots.partition_point(|knot| knot.time_s < time_s);
        let (before, after) = (self.knots[next.saturating_sub(1)], self.knots[next.min(self.knots.len() - 1)]);
        let share = ((time_s - before.time_s) / (after.time_s - before.time_s).max(1e-9)).clamp(0.0, 1.0);
        ((before.amplitude + (after.amplitude - before.amplitude) * share) * turn(self.frequency_hz * time_s)).re
    }

    fn size(&self, part: Part) -> Quantity {
        let all = Vec::from_iter(self.knots.iter().map(|knot| part.size(knot.amplitude.norm(), self.frequency_hz)));
        let sizes = while_on(&all);
        let size = mean(sizes.iter().copied());
        let scatter = mean(sizes.iter().map(|own| (own - size).powi(2))).sqrt();
        // Noise raises each knot's magnitude by about its variance over twice the size.
        let u95 = Z95 * scatter / (sizes.len() as f64 - 1.0).max(0.1).sqrt() + scatter.powi(2) / size;
        Quantity::new(size, u95)
            .widened(size * (DEVIATION_DOUBT + if part == Part::Level { DEPTH_DOUBT * size } else { 0.0 }))
    }
}

/// The sizes of the stretch in which a line is on, if that leaves far less scatter than one size throughout; or else all.
fn while_on(sizes: &[f64]) -> &[f64] {
    const LEAST_KNOTS: usize = 3;
    const LEAST_EXPLAINED: f64 = 0.75;
    let (count, usual) = (sizes.len(), mean(sizes.iter().copied()));
    let explained = |own: &Range<usize>| {
        let above = sizes[own.clone()].iter().map(|size| size - usual).sum::<f64>().max(0.0);
        above * above * count as f64 / (own.len() * (count - own.len())) as f64
    };
    let stretches = (0..count).flat_map(|start| (start + LEAST_KNOTS..=count).map(move |end| start..end));
    let best = best_by(stretches.filter(|own| own.len() + LEAST_KNOTS <= count), explained);
    let squares: f64 = sizes.iter().map(|size| (size - usual).powi(2)).sum();
    best.filter(|own| explained(own) > LEAST_EXPLAINED * squares).map_or(sizes, |own| &sizes[own])
}

pub(super) struct FittedHum {
    pub hum: Hum,
    part: Part,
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

/// The spectra of phase and of level, as the squared peak of a line in each bin.
pub(super) struct Spectra {
    powers: [Vec<f32>; 2],
    segments: usize,
}

impl Spectra {
    /// `runs` must not be empty.
    pub(super) fn of(runs: &[SlicedRun]) -> Self {
        let (fft, kept) = (fft::forward(BINS), bin(BAND_HZ.end) + 2 + FLOOR_REACH);
        let mut spectra = Self { powers: [vec![0.0; kept], vec![0.0; kept]], segments: 0 };
        let mut squared_weights = 0.0;
        for segment in segments(runs, BINS as f64 / GRID_HZ) {
            // Two real series go through one complex transform.
            let (mut grid, mut weights) = (vec![Complex32::ZERO; BINS], 0.0);
            let scale = 1.0 / mean(segment.iter().map(|run| run.weight));
            for run in segment {
                let parts = detrended(run, |slice| slice.radians).into_iter().zip(detrended(run, |slice| slice.swing));
                for (slice, (radians, swing)) in run.slices.iter().zip(parts) {
                    let cell = ((slice.time_s - segment[0].edge_s) * GRID_HZ).round() as usize % BINS;
                    grid[cell] += narrow(Complex64::new(radians, swing) * (run.weight * scale));
                    weights += run.weight * scale;
                }
            }
            fft.process(&mut grid);
            for index in 1..kept {
                spectra.powers[0][index] += (grid[index] + grid[BINS - index].conj()).norm_sqr();
                spectra.powers[1][index] += (grid[index] - grid[BINS - index].conj()).norm_sqr();
            }
            (squared_weights, spectra.segments) = (squared_weights + weights * weights, spectra.segments + 1);
        }
        spectra.powers.iter_mut().flatten().for_each(|power| *power /= squared_weights as f32);
        spectra
    }

    /// The least squared peak that counts as a line in this bin.
    fn threshold(&self, part: Part, index: usize) -> f32 {
        let floor =
            quantile_f32(&self.powers[part as usize][index.saturating_sub(FLOOR_REACH)..index + FLOOR_REACH], 0.5);
        let over_floor = LEAST_OVER_FLOOR[self.segments.clamp(1, LEAST_OVER_FLOOR.len()) - 1];
        (over_floor * floor).max(LEAST_OVER_CONTROL * self.powers[1 - part as usize][index])
    }

    fn strongest_line_hz(&self, part: Part) -> Option<f64> {
        let (powers, hz) = (&self.powers[part as usize], |index: usize| index as f64 * GRID_HZ / BINS as f64);
        // Fading and an AGC give the level lines of their own, so there only the mains counts.
        let sought =
            (bin(BAND_HZ.start)..bin(BAND_HZ.end) + 2).filter(|&index| part == Part::Phase || is_mains_hum(hz(index)));
        let top = best_by(sought, |&index| powers[index].into())?;
        let size = part.size(f64::from(powers[top]).sqrt() / LOST_TO_RUNS, hz(top));
        (powers[top] > self.threshold(part, top) && size > LEAST_SIZES[part as usize]).then_some(hz(top))
    }

    /// The hum that would have shown, if none does.
    pub(super) fn absent(&self, part: Part) -> Option<Hum> {
        let least = part.size(f64::from(self.threshold(part, bin(FULL_WAVE_HZ))).sqrt() / LOST_TO_RUNS, FULL_WAVE_HZ);
        let none = Hum { size: Quantity::new(0.0, least.max(LEAST_SIZES[part as usize])), frequency_hz: None };
        self.strongest_line_hz(part).is_none().then_some(none)
    }
}

fn bin(frequency_hz: f64) -> usize {
    (frequency_hz * BINS as f64 / GRID_HZ) as usize
}

fn knots(runs: &[SlicedRun], part: Part, frequency_hz: f64) -> Vec<Knot> {
    let knot = |segment: &[SlicedRun]| {
        let mut fit = Regression::new(2);
        for run in segment {
            let gain = slice_gain(run, frequency_hz);
            let cosines = detrended(run, |slice| gain * turn(frequency_hz * slice.time_s).re);
            let sines = detrended(run, |slice| -gain * turn(frequency_hz * slice.time_s).im);
            for (index, slice) in run.slices.iter().enumerate() {
                fit.add_to_group(&[cosines[index], sines[index]], part.of(slice), run.weight);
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

fn fit_line(runs: &[SlicedRun], part: Part, near_hz: f64) -> Option<HumLine> {
    let first = knots(runs, part, near_hz);
    let advance: Complex64 = first.windows(2).map(|pair| pair[1].amplitude * pair[0].amplitude.conj()).sum();
    let spacing_s = (first.last()?.time_s - first[0].time_s) / (first.len() - 1).max(1) as f64;
    let frequency_hz = near_hz + if first.len() > 1 { advance.arg() / (2.0 * PI * spacing_s) } else { 0.0 };
    Some(HumLine { frequency_hz, knots: knots(runs, part, frequency_hz) }).filter(|line| !line.knots.is_empty())
}

/// Fits the strongest lines, taking each out of the slices in turn.
pub(super) fn fit(runs: &mut [SlicedRun], part: Part) -> Option<FittedHum> {
    let mut lines: Vec<HumLine> = Vec::new();
    while lines.len() < MOST_LINES
        && let Some(line) = Spectra::of(runs).strongest_line_hz(part).and_then(|near_hz| fit_line(runs, part, near_hz))
    {
        for run in runs.iter_mut() {
            let gain = slice_gain(run, line.frequency_hz);
            for slice in &mut run.slices {
                *if part == Part::Phase { &mut slice.radians } else { &mut slice.swing } -=
                    gain * line.value(slice.time_s);
            }
        }
        lines.push(line);
    }
    let widest = best_by(&lines, |line| line.size(part).value)?;
    // The other lines add to the peak, by anything up to their whole size.
    let own = widest.size(part);
    let others = lines.iter().map(|line| line.size(part).value).sum::<f64>() - own.value;
    let size = Quantity::new(own.value + 0.5 * others, own.u95 + 0.5 * others);
    Some(FittedHum { hum: Hum { size, frequency_hz: Some(widest.frequency_hz) }, part, lines })
}

impl FittedHum {
    pub(super) fn remove_from(&self, baseband: &mut Baseband) {
        for index in 0..baseband.samples.len() {
            let value: f64 = self.lines.iter().map(|line| line.value(baseband.time_s(index))).sum();
            let gain = if self.part == Part::Phase {
                turn(-value / (2.0 * PI))
            } else {
                (1.0 + value).max(0.2).recip().into()
            };
            baseband.samples[index] *= narrow(gain);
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
        assert!(Spectra::of(&sliced(&baseband)).absent(Part::Phase).is_none());
        let fitted = fit(&mut sliced(&baseband), Part::Phase).unwrap();
        assert!((fitted.hum.size.value - 4.0).abs() < fitted.hum.size.u95.min(0.4), "{:?}", fitted.hum);
        assert!((fitted.hum.frequency_hz.unwrap() - 99.93).abs() < 0.02);
        fitted.remove_from(&mut baseband);
        assert!(Spectra::of(&sliced(&baseband)).absent(Part::Phase).unwrap().size.u95 < 2.0);
    }

    #[test]
    fn hum_on_the_amplitude_is_not_fm() {
        let edges = text().edges;
        let mut baseband = band(20.0, 1e-5, |t| cycles(&edges, t, |_, _| 0.0));
        (0..)
            .zip(&mut baseband.samples)
            .for_each(|(index, x)| *x *= 1.0 + 0.1 * turn(f64::from(index) * 0.03).re as f32);
        assert!(Spectra::of(&sliced(&baseband)).absent(Part::Phase).is_some());
        let depth_pct = fit(&mut sliced(&baseband), Part::Level).unwrap().hum.size;
        assert!((depth_pct.value - 10.0).abs() < depth_pct.u95.min(0.5), "{depth_pct}");
    }
}
