//! The running sums that make any matched filter cheap.

use super::{
    Complex32, Complex64,
    baseband::{Baseband, MIXED_RUN},
    effort::{self, Work},
    narrow, widen,
};

/// Sums start again this often, so that single precision holds them. Reading them from memory is most of their cost.
const RUN: usize = 32;
const _: () = assert!(MIXED_RUN.is_multiple_of(RUN));

/// The integral over one run of samples.
#[derive(Clone, Copy)]
struct Run {
    /// Up to its start.
    before: Complex64,
    /// From there, over none, one, two and more samples.
    sums: [Complex32; RUN + 1],
}

/// The running integral of one tone, from which its mean over any interval takes two look-ups.
pub(crate) struct ToneIntegral {
    runs: Vec<Run>,
    total: Complex64,
    /// Each sample stands for the half-sample either side of it.
    origin_s: f64,
    rate_hz: f64,
    /// The position of the end.
    last: f64,
}

impl ToneIntegral {
    pub(crate) fn new(baseband: &Baseband, tone_hz: f64) -> Self {
        let mut integral = Self::empty(baseband);
        baseband.mix(tone_hz, &mut |mixed| integral.extend(mixed));
        integral.finished()
    }

    /// Of a band in which the tone already stands still.
    pub(crate) fn of_mixed(baseband: &Baseband) -> Self {
        let mut integral = Self::empty(baseband);
        integral.extend(&baseband.samples);
        integral.finished()
    }

    fn empty(baseband: &Baseband) -> Self {
        let (count, rate_hz) = (baseband.samples.len(), baseband.rate_hz);
        effort::spend(Work::IntegratedSample, count);
        let (runs, origin_s) = (Vec::with_capacity(count / RUN + 2), baseband.start_s - 0.5 / rate_hz);
        Self { runs, total: Complex64::ZERO, origin_s, rate_hz, last: count as f64 }
    }

    /// Only the last samples may end within a run.
    fn extend(&mut self, samples: &[Complex32]) {
        let (whole, rest) = samples.as_chunks::<RUN>();
        whole.iter().for_each(|run| self.push(run));
        if !rest.is_empty() {
            self.push(&std::array::from_fn(|index| rest.get(index).copied().unwrap_or_default()));
        }
    }

    #[inline]
    fn push(&mut self, samples: &[Complex32; RUN]) {
        let (run, mut sum) =
            (self.runs.push_mut(Run { before: self.total, sums: [Complex32::ZERO; RUN + 1] }), Complex32::ZERO);
        for (entry, sample) in run.sums[1..].iter_mut().zip(samples) {
            sum += sample;
            *entry = sum;
        }
        self.total += widen(sum);
    }

    /// A run of silence gives the very end something to look up.
    fn finished(mut self) -> Self {
        self.push(&[Complex32::ZERO; RUN]);
        self
    }

    #[inline(always)]
    fn at(&self, time_s: f64) -> Complex64 {
        let position = (time_s - self.origin_s) * self.rate_hz;
        let position = if position > 0.0 { position } else { 0.0 };
        let position = if position < self.last { position } else { self.last };
        let index = position as i32;
        let (before, within) = self.parts(index as usize, (position - f64::from(index)) as f32);
        before + widen(within)
    }

    /// The integral up to a share of the way through a sample: before that sample's run, and within it.
    #[inline(always)]
    fn parts(&self, index: usize, share: f32) -> (Complex64, Complex32) {
        let run = &self.runs[index / RUN];
        let (before, after) = (run.sums[index % RUN], run.sums[index % RUN + 1]);
        (run.before, before + (after - before) * share)
    }

    /// The tone's mean complex amplitude between two times. Beyond the samples there is silence.
    #[inline(always)]
    pub(crate) fn mean(&self, from_s: f64, to_s: f64) -> Complex64 {
        (self.at(to_s) - self.at(from_s)) * (1.0 / ((to_s - from_s) * self.rate_hz))
    }

    /// The power in a window `width` steps wide, at each of `count` places `step_s` apart from `from_s`.
    pub(crate) fn powers(&self, from_s: f64, step_s: f64, count: usize, width: usize) -> Vec<f32> {
        // Over this many places, the integral fits single precision.
        const PLACES: usize = 1024;
        const ONE: f64 = (1u64 << 32) as f64;
        effort::spend(Work::ToneReading, count);
        let scale = (1.0 / (width as f64 * step_s * self.rate_hz)) as f32;
        let (mut powers, mut sums) = (Vec::with_capacity(count), Vec::with_capacity(PLACES + width));
        for first in (0..count).step_by(PLACES) {
            let origin = self.at(from_s + first as f64 * step_s);
            sums.clear();
            // Places are stepped through in fixed point, which is much of this loop's speed.
            let fixed = |position: f64| (position * ONE) as i64;
            let start = fixed((from_s + first as f64 * step_s - self.origin_s) * self.rate_hz);
            let (step, end) = (fixed(step_s * self.rate_hz), fixed(self.last));
            sums.extend((0..(count - first).min(PLACES) + width).map(|place| {
                let position = (start + place as i64 * step).clamp(0, end);
                let (before, within) = self.parts((position >> 32) as usize, position as u32 as f32 / ONE as f32);
                narrow(before - origin) + within
            }));
            powers.extend(sums.iter().zip(&sums[width..]).map(|(before, after)| ((after - before) * scale).norm_sqr()));
        }
        powers
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::turn;

    #[test]
    fn means_and_powers_equal_plain_sums_up_to_the_ends_and_beyond() {
        for count in [1, RUN, 3 * MIXED_RUN + 7] {
            let samples: Vec<Complex32> = (0..count).map(|n| Complex32::new((n * 7 % 13) as f32, 1.0)).collect();
            let band = Baseband { centre_hz: 0.0, rate_hz: 1000.0, start_s: 2.0, samples };
            let integral = ToneIntegral::new(&band, 30.0);
            let plain = |from_s: f64, to_s: f64| {
                let part = |(n, &x): (usize, &Complex32)| {
                    let inside_s = to_s.min(band.time_s(n) + 0.0005) - from_s.max(band.time_s(n) - 0.0005);
                    widen(x) * turn(-0.03 * n as f64) * inside_s.max(0.0)
                };
                band.samples.iter().enumerate().map(part).sum::<Complex64>() / (to_s - from_s)
            };
            for (place, power) in integral.powers(1.97, 0.0013, 1300, 16).into_iter().enumerate() {
                let from_s = 1.97 + 0.0013 * place as f64;
                let expected = plain(from_s, from_s + 16.0 * 0.0013);
                assert!((integral.mean(from_s, from_s + 16.0 * 0.0013) - expected).norm() < 1e-5);
                assert!((f64::from(power).sqrt() - expected.norm()).abs() < 1e-4, "{count} {place}");
            }
        }
    }
}
