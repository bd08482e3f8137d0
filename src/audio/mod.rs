//! Files to blocks of samples, and back.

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
