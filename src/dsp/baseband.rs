//! A stretch of signal, mixed down and decimated.

use super::{
    Complex32, Complex64,
    fft::{self, fast_size},
    narrow, simd, turn,
};
use std::ops::Range;

/// Samples that are mixed together.
pub(super) const MIXED_RUN: usize = 512;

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
        let index = |time_s: f64| {
            // `ceil` would be a call, on the oldest processors that we build for.
            let position = (time_s - self.start_s) * self.rate_hz;
            let below = (position as i64).min(i64::MAX - 1);
            (below + i64::from((below as f64) < position)).clamp(0, self.samples.len() as i64) as usize
        };
        index(span_s.start)..index(span_s.end.max(span_s.start))
    }

    pub(crate) fn excerpt(&self, span_s: Range<f64>) -> Self {
        let indices = self.indices(span_s);
        Self { start_s: self.time_s(indices.start), samples: self.samples[indices].to_vec(), ..*self }
    }

    /// The stretch of this length that holds the most energy, among some that overlap by half.
    pub(crate) fn loudest(&self, length_s: f64) -> Self {
        self.first_loud(length_s, 1.0)
    }

    /// The first such stretch that holds `share` of that one's energy.
    pub(crate) fn first_loud(&self, length_s: f64, share: f64) -> Self {
        let starts_s = std::iter::successors(Some(self.start_s), |start_s| Some(start_s + 0.5 * length_s));
        let starts_s: Vec<f64> = starts_s.take_while(|&start_s| start_s < self.end_s()).collect();
        let energy = |&start_s: &f64| -> f64 {
            self.samples[self.indices(start_s..start_s + length_s)].iter().map(|z| f64::from(z.norm_sqr())).sum()
        };
        let energies: Vec<f64> = starts_s.iter().map(energy).collect();
        let enough = share * energies.iter().copied().fold(0.0, f64::max);
        match energies.iter().position(|&energy| energy >= enough) {
            Some(first) => self.excerpt(starts_s[first]..starts_s[first] + length_s),
            None => self.clone(),
        }
    }

    pub(crate) fn with_samples(&self, samples: Vec<Complex32>) -> Self {
        Self { samples, ..*self }
    }

    /// A tone of unit amplitude, which `mixed` would bring to one.
    pub(crate) fn tone(&self, tone_hz: f64) -> Vec<Complex32> {
        self.with_samples(vec![Complex32::ONE; self.samples.len()]).mixed(2.0 * self.centre_hz - tone_hz)
    }

    /// The samples turned so that `tone_hz` stands still. Phase is zero at the first sample.
    pub(crate) fn mixed(&self, tone_hz: f64) -> Vec<Complex32> {
        let mut mixed = Vec::with_capacity(self.samples.len());
        self.mix(tone_hz, &mut |run| mixed.extend_from_slice(run));
        mixed
    }

    /// The same, given to `take` a run at a time.
    pub(super) fn mix(&self, tone_hz: f64, take: &mut dyn FnMut(&[Complex32])) {
        // One table of turns serves every run, which keeps the inner loop free of dependencies.
        let step = (self.centre_hz - tone_hz) / self.rate_hz;
        let (arch, table, mut mixed) = (pulp::Arch::new(), turns(step), [Complex32::ZERO; MIXED_RUN]);
        for (number, run) in self.samples.chunks(MIXED_RUN).enumerate() {
            simd::rotate(arch, run, &table, narrow(turn(step * (number * MIXED_RUN) as f64)), &mut mixed);
            take(&mixed[..run.len()]);
        }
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
        fft::forward(size).process(&mut samples);
        for (bin, x) in samples.iter_mut().enumerate() {
            let at = ((bin + size / 2) % size) as f64 * points as f64 / size as f64;
            let (index, part) = (at as usize, at.fract() as f32);
            *x *= table[index] * (1.0 - part) + table[index + 1] * part;
        }
        fft::inverse(size).process(&mut samples);
        samples.truncate(self.samples.len());
        self.with_samples(samples)
    }
}

/// The unit vector after each of a run of steps, which are in cycles.
fn turns(step: f64) -> [Complex32; MIXED_RUN] {
    /// Each row is the first one turned, so that no entry waits for its neighbour.
    const ROW: usize = 16;
    let powers = |advance: Complex64| std::iter::successors(Some(Complex64::ONE), move |phasor| Some(phasor * advance));
    let (mut first, mut table) = ([Complex32::ZERO; ROW], [Complex32::ZERO; MIXED_RUN]);
    first.iter_mut().zip(powers(turn(step))).for_each(|(entry, phasor)| *entry = narrow(phasor));
    for (row, common) in table.chunks_exact_mut(ROW).zip(powers(turn(step * ROW as f64)).map(narrow)) {
        row.iter_mut().zip(&first).for_each(|(entry, own)| *entry = own * common);
    }
    table
}
