//! Streaming decimation of real samples by a whole number, with a polyphase filter. Its delay is taken out.

use super::simd;
use pulp::Arch;
use std::f64::consts::PI;

/// Taps for each unit of the factor: flat to two thirds of the new Nyquist limit, with aliases there below -70 dB.
const TAPS_PER_FACTOR: usize = 16;

pub(crate) struct Decimator {
    factor: usize,
    /// For each phase, every `factor`th tap from there.
    phases: Vec<Vec<f32>>,
    held: Vec<f32>,
    one_phase: Vec<f32>,
    out: Vec<f32>,
}

impl Decimator {
    /// The largest factor that keeps `top_hz` in the flat part; one means that there is nothing to gain.
    pub(crate) fn factor(rate_hz: f64, top_hz: f64) -> usize {
        ((rate_hz / (3.0 * top_hz)) as usize).max(1)
    }

    pub(crate) fn new(factor: usize) -> Self {
        let half = TAPS_PER_FACTOR * factor / 2;
        let tap = |index: usize| {
            let offset = index as f64 - half as f64;
            let (angle, window) = (PI * offset / factor as f64, PI * offset / half as f64);
            ((if index == half { 1.0 } else { angle.sin() / angle })
                * (0.42 + 0.5 * window.cos() + 0.08 * (2.0 * window).cos())
                / factor as f64) as f32
        };
        let phases = (0..factor).map(|phase| (phase..2 * half).step_by(factor).map(tap).collect()).collect();
        Self { factor, phases, held: vec![0.0; half], one_phase: Vec::new(), out: Vec::new() }
    }

    /// The outputs that `input` completes; with `last`, all the rest.
    pub(crate) fn process(&mut self, input: &[f32], last: bool) -> &[f32] {
        let length = TAPS_PER_FACTOR * self.factor;
        self.held.extend_from_slice(input);
        if last {
            self.held.resize(self.held.len() + length / 2 - 1, 0.0);
        }
        self.out.clear();
        self.out.resize((self.held.len() + self.factor).saturating_sub(length) / self.factor, 0.0);
        for (phase, taps) in self.phases.iter().enumerate() {
            take_every(Arch::new(), &self.held, self.factor, phase, &mut self.one_phase);
            simd::add_correlation(Arch::new(), &self.one_phase, taps, &mut self.out);
        }
        self.held.drain(..self.out.len() * self.factor);
        &self.out
    }
}

/// Replaces `out` with the sample at `phase` in each whole group of `length`.
fn take_every(arch: Arch, samples: &[f32], length: usize, phase: usize, out: &mut Vec<f32>) {
    #[inline(always)]
    fn fixed<const LENGTH: usize>(samples: &[f32], phase: usize, out: &mut [f32]) {
        let groups = samples.get(phase..).unwrap_or_default().as_chunks::<LENGTH>().0;
        for (out, group) in out.iter_mut().zip(groups) {
            *out = group[0];
        }
    }
    out.resize(samples.len() / length, 0.0);
    // Only a length that is known in advance vectorises. These serve the usual tones at 44.1 and 48 kHz.
    simd::vectorised(
        arch,
        #[inline(always)]
        || match length {
            3 => fixed::<3>(samples, phase, out),
            4 => fixed::<4>(samples, phase, out),
            5 => fixed::<5>(samples, phase, out),
            6 => fixed::<6>(samples, phase, out),
            _ => out.iter_mut().zip(samples.chunks_exact(length)).for_each(|(out, group)| *out = group[phase]),
        },
    );
    // From a later phase on, the last group is not whole.
    if let Some(last) = out.len().checked_sub(1) {
        out[last] = samples[last * length + phase];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::turn;

    #[test]
    fn every_phase_of_every_length_is_taken_as_plain_stepping_takes_it() {
        for (count, length) in [0, 2, 120, 123].into_iter().flat_map(|count| (2..8).map(move |length| (count, length)))
        {
            let (samples, mut out) = (Vec::from_iter((0..count).map(|n| n as f32)), vec![-1.0; 9]);
            for phase in 0..length {
                take_every(Arch::new(), &samples, length, phase, &mut out);
                assert!(out.iter().eq(samples.iter().skip(phase).step_by(length).take(count / length)));
            }
        }
    }

    #[test]
    fn the_band_passes_undelayed_and_aliases_do_not() {
        for (hz, gain) in [(300.0, 1.0), (3900.0, 1.0), (8100.0, 0.0), (21_875.0, 0.0)] {
            let input: Vec<f32> = (0..4801).map(|n| turn(hz * f64::from(n) / 48000.0).re as f32).collect();
            let mut decimator = Decimator::new(Decimator::factor(48000.0, 4000.0));
            let mut out: Vec<f32> =
                input.chunks(37).flat_map(|block| decimator.process(block, false).to_vec()).collect();
            out.extend(decimator.process(&[], true));
            assert_eq!(out.len(), 1201);
            assert!((20..1180).all(|n| (out[n] - gain * input[4 * n]).abs() < 3e-4), "{hz} Hz");
        }
    }
}
