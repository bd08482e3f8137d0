//! What a user may say about how to read a recording.

use super::{
    band::HIGHEST_RADIO_HZ,
    frames::{MAX_CHANNELS, RATES_HZ},
    pcm::RawFormat,
};
use crate::base::error::{Result, require, require_if};

/// How to read a recording, where its own header does not say or is to be overruled.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct InputOptions {
    /// Skip this much. Times in results still count from the start of the file.
    pub start_s: f64,
    /// Read no more than this.
    pub duration_s: Option<f64>,
    /// Use this channel alone; the first is 1.
    pub channel: Option<usize>,
    /// The sample rate: needed for raw samples, and overrules a header.
    pub rate_hz: Option<f64>,
    /// The file has no header, and holds samples of this kind.
    pub raw: Option<RawFormat>,
    /// Whether two channels are I and Q. By default metadata or content decides.
    pub iq: Option<bool>,
    /// The radio frequency that 0 Hz stands for.
    pub centre_hz: Option<f64>,
}

impl InputOptions {
    pub(crate) fn validate(&self) -> Result<()> {
        require("--start", self.start_s, 0.0..=1e8, "s")?;
        require_if("--duration", self.duration_s, 0.001..=1e8, "s")?;
        require_if("--rate", self.rate_hz, RATES_HZ, "Hz")?;
        require_if("--centre", self.centre_hz, 0.0..=HIGHEST_RADIO_HZ, "Hz")?;
        require_if("--channel", self.channel.map(|channel| channel as f64), 1.0..=MAX_CHANNELS as f64, "")
    }
}
