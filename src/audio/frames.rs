//! What the reader of any format gives: samples, and what the file says about them.

use crate::base::error::{Error, Result, require};
use std::ops::RangeInclusive;

pub(crate) const RATES_HZ: RangeInclusive<f64> = 1000.0..=3_200_000.0;
pub(super) const MAX_CHANNELS: usize = 32;
/// Silence and samples in memory are given out this many frames at a time.
pub(super) const BLOCK_FRAMES: usize = 1 << 14;

/// A source of interleaved samples.
pub(super) trait Frames: Send {
    /// Appends some whole frames, or returns `false` at the end.
    fn read(&mut self, out: &mut Vec<f32>) -> Result<bool>;
}

/// A file whose header has been read.
pub(super) struct Opened {
    pub frames: Box<dyn Frames>,
    pub layout: Layout,
}

/// What a file says about its samples.
#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    pub rate_hz: f64,
    pub channels: usize,
    /// Whether two channels are I and Q, if the file says.
    pub iq: Option<bool>,
    /// In time order; empty where the file says nothing of its tuning.
    pub captures: Vec<Capture>,
    /// The interval to which an instrument has rounded each change of level, or zero.
    pub step_s: f64,
}

/// A stretch that was recorded without a break, and on one frequency.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Capture {
    /// Where it starts among the frames that are read, counting any silence that stands for lost ones.
    pub first_frame: u64,
    /// The number that the file's metadata gives that frame.
    pub sample_index: u64,
    /// The radio frequency that 0 Hz stands for.
    pub centre_hz: Option<f64>,
}

impl Capture {
    /// The captures of a file that was tuned to one frequency throughout, if that is known.
    pub(super) fn only(centre_hz: Option<f64>) -> Vec<Self> {
        centre_hz.iter().map(|_| Self { centre_hz, ..Self::default() }).collect()
    }
}

impl Layout {
    pub(super) fn new(rate_hz: f64, channels: usize) -> Self {
        Self { rate_hz, channels, ..Self::default() }
    }

    /// The samples, of all channels, in so many seconds.
    pub(super) fn samples_in(&self, seconds: f64) -> u64 {
        ((seconds * self.rate_hz).round() as u64).saturating_mul(self.channels as u64)
    }

    pub(super) fn check(&self) -> Result<()> {
        let checked = require("the sample rate", self.rate_hz, RATES_HZ, "Hz")
            .and_then(|()| require("the number of channels", self.channels as f64, 1.0..=MAX_CHANNELS as f64, ""));
        checked.map_err(|error| Error::input(error.to_string()))
    }
}
