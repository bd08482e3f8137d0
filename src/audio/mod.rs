//! Files to blocks of samples, and back.

pub(crate) mod band;
mod compressed;
mod health;
mod iq;
pub(crate) mod open;
pub(crate) mod pcm;
pub(crate) mod recording;
mod sidecar;
pub(crate) mod spool;
mod wav;
pub(crate) mod writer;

pub(crate) use compressed::is_decoding;
pub(crate) use sidecar::sigmf_pair;

use crate::base::{error::Result, warning::Warning};

/// Runs the parsers of file names and of SigMF metadata, for the junk tests.
#[cfg(any(test, fuzzing))]
pub(crate) fn parse_side_text(text: &str) {
    let _ = (sidecar::parse_sigmf(text), sidecar::gqrx_name(text), sidecar::sdr_name(text));
}

/// Whether bytes would go to a decoder that is not ours, which the junk tests leave alone.
#[cfg(any(test, fuzzing))]
pub(crate) fn is_for_symphonia(bytes: &[u8]) -> bool {
    !wav::is_wav(bytes) || wav::is_compressed(bytes)
}

/// A source of interleaved samples.
pub(crate) trait Frames: Send {
    /// Appends some whole frames, or returns `false` at the end.
    fn read(&mut self, out: &mut Vec<f32>, warnings: &mut Vec<Warning>) -> Result<bool>;
}

/// What a file says about its samples.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Layout {
    pub rate_hz: f64,
    pub channels: usize,
    /// Whether two channels are I and Q, if the file says.
    pub iq: Option<bool>,
    /// The radio frequency that zero stands for.
    pub centre_hz: Option<f64>,
}
