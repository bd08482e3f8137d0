//! The kinds of sample in the WAV files that we write.

use hound::{SampleFormat, WavSpec};

/// How samples are stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Depth {
    #[default]
    #[cfg_attr(feature = "cli", value(name = "16"))]
    Int16,
    #[cfg_attr(feature = "cli", value(name = "24"))]
    Int24,
    #[cfg_attr(feature = "cli", value(alias = "32"))]
    Float,
}

impl Depth {
    pub(crate) fn spec(self, rate_hz: f64, channels: usize) -> WavSpec {
        let (bits_per_sample, sample_format) = match self {
            Self::Int16 => (16, SampleFormat::Int),
            Self::Int24 => (24, SampleFormat::Int),
            Self::Float => (32, SampleFormat::Float),
        };
        WavSpec { channels: channels as u16, sample_rate: rate_hz.round() as u32, bits_per_sample, sample_format }
    }
}

/// Samples of ±1 as whole numbers of so many bits.
pub(crate) fn rounded(samples: &[f32], bits: u16) -> impl Iterator<Item = i32> {
    let full_scale = 2f32.powi(i32::from(bits) - 1);
    samples.iter().map(move |x| (x * full_scale).round().clamp(-full_scale, full_scale - 1.0) as i32)
}
