//! Bytes to samples, for every uncompressed encoding.

use super::{
    bytes::{READ_BYTES, fill, read_some},
    frames::Frames,
    remarks::Remarks,
};
use crate::{base::error::Result, dsp::simd};
use std::io::Read;

/// The layout of headerless samples. Those that start with `c` are IQ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum RawFormat {
    /// Unsigned 8-bit audio.
    U8,
    /// Signed 16-bit little-endian audio.
    S16le,
    /// 32-bit float audio.
    F32le,
    /// Unsigned 8-bit IQ, as rtl_sdr writes it.
    Cu8,
    /// Signed 8-bit IQ.
    Cs8,
    /// Signed 16-bit little-endian IQ.
    Cs16,
    /// 32-bit float IQ, as gqrx writes it.
    Cf32,
}

impl RawFormat {
    pub(super) fn encoding(self) -> Encoding {
        let (kind, bytes) = match self {
            Self::U8 | Self::Cu8 => (Kind::Unsigned, 1),
            Self::Cs8 => (Kind::Signed, 1),
            Self::S16le | Self::Cs16 => (Kind::Signed, 2),
            Self::F32le | Self::Cf32 => (Kind::Float, 4),
        };
        Encoding { kind, bytes, big_endian: false }
    }

    /// The value of `--raw` that names it.
    pub(super) fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub(super) fn is_iq(self) -> bool {
        !matches!(self, Self::U8 | Self::S16le | Self::F32le)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Kind {
    Unsigned,
    Signed,
    /// 24 bits in four bytes. The standard puts them at the top; ALSA and hound put them at the bottom.
    Padded24,
    Float,
    MuLaw,
    ALaw,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Encoding {
    pub kind: Kind,
    pub bytes: usize,
    pub big_endian: bool,
}

impl Encoding {
    /// Appends the samples in `bytes`, scaled to ±1.
    pub(super) fn decode(self, bytes: &[u8], out: &mut Vec<f32>) {
        // Each sample as the top bytes of a word.
        let words = || {
            bytes.chunks_exact(self.bytes).map(|sample| {
                let fold = |word: u64, &byte: &u8| word << 8 | u64::from(byte);
                let word =
                    if self.big_endian { sample.iter().fold(0, fold) } else { sample.iter().rev().fold(0, fold) };
                word << (64 - 8 * self.bytes)
            })
        };
        let signed = |word: u64| word as i64 as f32 / 2f32.powi(63);
        match (self.kind, self.bytes, self.big_endian) {
            (Kind::Signed, 2, false) => simd::extend_from_s16(pulp::Arch::new(), bytes, out),
            (Kind::Unsigned, 1, _) => out.extend(bytes.iter().map(|&byte| (f32::from(byte) - 128.0) / 128.0)),
            (Kind::Float, 4, false) => out.extend(bytes.as_chunks().0.iter().map(|&word| f32::from_le_bytes(word))),
            (Kind::Float, 4, true) => out.extend(words().map(|word| f32::from_bits((word >> 32) as u32))),
            (Kind::Float, ..) => out.extend(words().map(|word| f64::from_bits(word) as f32)),
            (Kind::Unsigned, ..) => out.extend(words().map(|word| signed(word ^ 1 << 63))),
            (Kind::Padded24, ..)
                if words().any(|word| word << 24 != 0) && words().all(|word| matches!(word >> 56, 0 | 0xff)) =>
            {
                out.extend(words().map(|word| signed(word << 8)));
            }
            (Kind::Signed | Kind::Padded24, ..) => out.extend(words().map(signed)),
            (Kind::MuLaw, ..) => out.extend(bytes.iter().map(|&byte| mu_law(byte))),
            (Kind::ALaw, ..) => out.extend(bytes.iter().map(|&byte| a_law(byte))),
        }
    }
}

fn mu_law(byte: u8) -> f32 {
    let code = i32::from(!byte);
    let size = ((((code & 15) << 3) + 132) << (code >> 4 & 7)) - 132;
    (if code & 128 == 0 { size } else { -size }) as f32 / 32768.0
}

fn a_law(byte: u8) -> f32 {
    let code = i32::from(byte ^ 0x55);
    let (segment, step) = (code >> 4 & 7, ((code & 15) << 4) + 8);
    let size = if segment == 0 { step } else { (step + 256) << (segment - 1) };
    (if code & 128 == 0 { -size } else { size }) as f32 / 32768.0
}

/// Frames from a stream of nothing but sample bytes.
pub(super) struct PcmFrames<R> {
    pub source: R,
    encoding: Encoding,
    frame_bytes: usize,
    buffer: Vec<u8>,
    remarks: Remarks,
}

impl<R: Read> PcmFrames<R> {
    pub(super) fn new(source: R, encoding: Encoding, channels: usize, remarks: &Remarks) -> Self {
        let frame_bytes = encoding.bytes * channels;
        let buffer = vec![0; READ_BYTES / frame_bytes * frame_bytes];
        Self { source, encoding, frame_bytes, buffer, remarks: remarks.clone() }
    }
}

impl<R: Read + Send> Frames for PcmFrames<R> {
    fn read(&mut self, out: &mut Vec<f32>) -> Result<bool> {
        // A pipe gives what it has, so that a meter need not wait for a full buffer.
        let first = read_some(&mut self.source, &mut self.buffer)?;
        let filled = first + fill(&mut self.source, &mut self.buffer[first..first.next_multiple_of(self.frame_bytes)])?;
        let whole = filled - filled % self.frame_bytes;
        if whole < filled {
            self.remarks.damage("the file ends in the middle of a sample, which was dropped");
        }
        self.encoding.decode(&self.buffer[..whole], out);
        Ok(whole > 0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decode(kind: Kind, size: usize, big_endian: bool, bytes: &[u8]) -> Vec<f32> {
        let mut out = Vec::new();
        Encoding { kind, bytes: size, big_endian }.decode(bytes, &mut out);
        out
    }

    #[test]
    fn every_encoding_reaches_the_same_scale() {
        assert_eq!(decode(Kind::Unsigned, 1, false, &[0, 128, 192]), [-1.0, 0.0, 0.5]);
        assert_eq!(decode(Kind::Signed, 3, true, &[0xc0, 0, 0, 0x20, 0, 0]), [-0.5, 0.25]);
        assert_eq!(decode(Kind::Float, 8, true, &0.25f64.to_be_bytes()), [0.25]);
        assert_eq!(decode(Kind::MuLaw, 1, false, &[0xff, 0x80, 0]), [0.0, 32124.0 / 32768.0, -32124.0 / 32768.0]);
        assert_eq!(decode(Kind::ALaw, 1, false, &[0xd5, 0x2a]), [8.0 / 32768.0, -32256.0 / 32768.0]);
    }

    #[test]
    fn twenty_four_bits_in_four_bytes_read_from_either_end() {
        let expected = [-0.5, 1.0 / 8388608.0];
        assert_eq!(decode(Kind::Padded24, 4, false, &[0, 0, 0, 0xc0, 0, 1, 0, 0]), expected);
        assert_eq!(decode(Kind::Padded24, 4, false, &[0, 0, 0xc0, 0, 1, 0, 0, 0]), expected);
    }
}
