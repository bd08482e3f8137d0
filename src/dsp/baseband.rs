//! A stretch of signal, mixed down and decimated, and the running sums that make any matched filter cheap.

use super::{Complex32, Complex64, narrow, simd, spectrogram::fast_size, turn, widen};
use rustfft::FftPlanner;
use std::{cell::RefCell, ops::Range};

/// A stretch of a recording as complex samples. A tone at `centre_hz + f` turns `f` times a second.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Baseband {
    /// The frequency in the recording that zero stands for.
    pub centre_hz: f64,
    /// Samples a second.
    pub rate_hz: f64,
    /// The time of the first sample in the recording.
    pub start_s: f64,
    /// The samples. A tone's magnitude is its amplitude in the recording.
    pub samples: Vec<Complex32>,
}

thread_local! {
    static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new());
}

impl Baseband {
    /// The time just after the last sample.
    pub fn end_s(&self) -> f64 {
        self.time_s(self.samples.len())
    }

    /// The time of a sample in the recording.
    pub fn time_s(&self, index: usize) -> f64 {
        self.start_s + index as f64 / self.rate_hz
    }

    /// The samples that lie in a stretch of time.
    pub(crate) fn indices(&self, span_s: Range<f64>) -> Range<usize> {
        let index = |time_s: f64| (((time_s - self.start_s) * self.rate_hz).ceil() as usize).min(self.samples.len());
        index(span_s.start)..index(span_s.end.max(span_s.start))
    }

    pub(crate) fn excerpt(&self, span_s: Range<f64>) -> Self {
        let indices = self.indices(span_s);
        Self { start_s: self.time_s(indices.start), samples: self.samples[indices].to_vec(), ..*self }
    }

    pub(crate) fn with_samples(&self, samples: Vec<Complex32>) -> Self {
        Self { samples, ..*self }
    }

    /// The samples turned so that `tone_hz` stands still. Phase is zero at the first sample.
    pub(crate) fn mixed(&self, tone_hz: f64) -> Vec<Complex32> {
        // One table of turns serves every run, which keeps the inner loop free of dependencies.
        const RUN: usize = 256;
        let step = (self.centre_hz - tone_hz) / self.rate_hz;
        let table: Vec<Complex32> = (0..RUN).map(|n| narrow(turn(step * n as f64))).collect();
        let (arch, mut mixed) = (pulp::Arch::new(), self.samples.clone());
        for (number, run) in mixed.chunks_mut(RUN).enumerate() {
            simd::rotate(arch, run, &table, narrow(turn(step * (number * RUN) as f64)));
        }
        mixed
    }

    /// Applies a frequency response, given against the frequency in the recording.
    pub(crate) fn filtered(&self, response: impl Fn(f64) -> Complex64) -> Self {
        // The response is sampled once a hertz and interpolated; the padding takes up the filter's ringing.
        let size = fast_size(self.samples.len() as f64 + 0.5 * self.rate_hz);
        let points = self.rate_hz.ceil() as usize;
        let table: Vec<Complex32> = (0..=points)
            .map(|i| narrow(response(self.centre_hz + self.rate_hz * (i as f64 / points as f64 - 0.5)) / size as f64))
            .collect();
        let mut samples = self.samples.clone();
        samples.resize(size, Complex32::ZERO);
        PLANNER.with_borrow_mut(|planner| {
            planner.plan_fft_forward(size).process(&mut samples);
            for (bin, x) in samples.iter_mut().enumerate() {
                let at = ((bin + size / 2) % size) as f64 * points as f64 / size as f64;
                let (index, part) = (at as usize, at.fract() as f32);
                *x *= table[index] * (1.0 - part) + table[index + 1] * part;
            }
            planner.plan_fft_inverse(size).process(&mut samples);
        });
        samples.truncate(self.samples.len());
        self.with_samples(samples)
    }
}

/// The running integral of one tone, from which its mean over any interval takes two look-ups.
pub(crate) struct ToneIntegral {
    sums: Vec<Complex64>,
    /// Each sample stands for the half-sample either side of it.
    origin_s: f64,
    rate_hz: f64,
    /// The position of the end.
    last: f64,
}

impl ToneIntegral {
    pub(crate) fn new(baseband: &Baseband, tone_hz: f64) -> Self {
        Self::of_mixed(baseband, &baseband.mixed(tone_hz))
    }

    pub(crate) fn of_mixed(baseband: &Baseband, mixed: &[Complex32]) -> Self {
        let mut sum = Complex64::ZERO;
        let mut sums = Vec::with_capacity(mixed.len() + 2);
        sums.push(sum);
        sums.extend(mixed.iter().map(|&x| {
            sum += widen(x);
            sum
        }));
        sums.push(sum);
        Self {
            sums,
            origin_s: baseband.start_s - 0.5 / baseband.rate_hz,
            rate_hz: baseband.rate_hz,
            last: mixed.len() as f64,
        }
    }

    #[inline(always)]
    fn at(&self, time_s: f64) -> Complex64 {
        let position = (time_s - self.origin_s) * self.rate_hz;
        let position = if position > 0.0 { position } else { 0.0 };
        let position = if position < self.last { position } else { self.last };
        let index = position as i32;
        let (before, after) = (self.sums[index as usize], self.sums[index as usize + 1]);
        before + (after - before) * (position - f64::from(index))
    }

    /// The tone's mean complex amplitude between two times. Beyond the samples there is silence.
    #[inline(always)]
    pub(crate) fn mean(&self, from_s: f64, to_s: f64) -> Complex64 {
        (self.at(to_s) - self.at(from_s)) * (1.0 / ((to_s - from_s) * self.rate_hz))
    }

    /// The power in a window `width` steps wide, at each of `count` places `step_s` apart from `from_s`.
    pub(crate) fn powers(&self, from_s: f64, step_s: f64, count: usize, width: usize) -> Vec<f32> {
        // Within a short run, the integral fits single precision.
        const RUN: usize = 1024;
        let scale = (1.0 / (width as f64 * step_s * self.rate_hz)) as f32;
        let (mut powers, mut sums) = (Vec::with_capacity(count), Vec::with_capacity(RUN + width));
        for first in (0..count).step_by(RUN) {
            let origin = self.at(from_s + first as f64 * step_s);
            sums.clear();
            sums.extend(
                (first..count.min(first + RUN) + width)
                    .map(|place| narrow(self.at(from_s + f64::from(place as i32) * step_s) - origin)),
            );
            powers.extend(sums.iter().zip(&sums[width..]).map(|(before, after)| ((after - before) * scale).norm_sqr()));
        }
        powers
    }
}
