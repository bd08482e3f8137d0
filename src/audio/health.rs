//! Watches samples for what would spoil figures unnoticed: invalid numbers, dropouts and clipping.

use crate::{
    base::warning::{Warning, WarningCode},
    dsp::simd,
};

/// Samples that are looked at together.
const PEAK_RUN: usize = 128;
/// Float files are sometimes scaled like 32-bit integers; beyond that a sample is damage.
const LARGEST_SAMPLE: f32 = 1e10;
const FULL_SCALE: std::ops::RangeInclusive<f32> = 0.999..=1.0;
/// Below this the quiet parts of an ordinary recording round to zero by themselves.
const LOUD: f32 = 1e-3;
/// Clipping is reported when more than one sample in this many is clipped.
const SAMPLES_PER_ALLOWED_CLIP: u64 = 1000;

#[derive(Default)]
pub(super) struct Health {
    samples: u64,
    invalid: u64,
    clipped: u64,
    previous_peak: f32,
    /// Samples of silence since sound stopped abruptly.
    silent: Option<u64>,
    dropouts: u64,
    dropout_samples: u64,
}

impl Health {
    /// Counts the faults in a block, and turns invalid samples into silence.
    pub(super) fn inspect(&mut self, samples: &mut [f32]) {
        self.samples += samples.len() as u64;
        let peaks = simd::peaks::<PEAK_RUN>(pulp::Arch::new(), samples);
        for (run, peak) in samples.chunks_mut(PEAK_RUN).zip(peaks) {
            if peak.is_nan() || peak > LARGEST_SAMPLE {
                for sample in run.iter_mut().filter(|x| x.is_nan() || x.abs() > LARGEST_SAMPLE) {
                    *sample = 0.0;
                    self.invalid += 1;
                }
            } else if FULL_SCALE.contains(&peak) {
                self.clipped +=
                    run.windows(2).filter(|pair| pair[0] == pair[1] && FULL_SCALE.contains(&pair[0].abs())).count()
                        as u64;
            }
            if peak > 0.0 {
                if let Some(length) = self.silent.take() {
                    self.dropouts += 1;
                    self.dropout_samples += length;
                }
            } else if run.len() == PEAK_RUN && (self.silent.is_some() || self.previous_peak > LOUD) {
                *self.silent.get_or_insert(0) += PEAK_RUN as u64;
            }
            self.previous_peak = peak;
        }
    }

    pub(super) fn warnings(&self, samples_per_s: f64) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if self.invalid > 0 {
            let message = format!("{} samples are NaN or infinite, and were read as silence", self.invalid);
            warnings.push(Warning::new(WarningCode::InvalidSamples, message));
        }
        if self.dropouts > 0 {
            let (count, seconds) = (self.dropouts, self.dropout_samples as f64 / samples_per_s);
            let message = format!(
                "digital silence interrupts the recording {count} times, for {seconds:.2} s in all; characters that it touches are not measured"
            );
            warnings.push(Warning::new(WarningCode::Dropouts, message));
        }
        if self.clipped * SAMPLES_PER_ALLOWED_CLIP > self.samples {
            let message = "the recording is clipped, so its levels, harmonics and SNR are not the transmitter's, and its edges may be moved; record at a lower level";
            warnings.push(Warning::new(WarningCode::Clipping, message));
        }
        warnings
    }
}
