//! How to measure.

use super::reference::{calibration::Calibration, request::ReferenceTones};
use crate::{
    base::error::{Error, Result, require_if},
    receive::hints::Hints,
    telegraph::selector::Selector,
};

/// How to measure.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MeasureOptions {
    /// What is known of the signal.
    pub hints: Hints,
    /// The station to take, numbered as a scan numbers them; by default the strongest.
    pub signal: Option<usize>,
    /// The recorder's clock error, found beforehand.
    pub calibration: Option<Calibration>,
    /// A reference in this same recording, beside the signal or on another channel.
    pub reference: Option<ReferenceTones>,
    /// For IQ with a known centre frequency: the tuner and the sample clock do not share a crystal, so the clock error
    /// in `calibration` does not correct the tuning. [`ReferenceTones::separate_clocks`] does the same for `reference`.
    pub separate_clocks: bool,
    /// The text that was sent, once or over and over, so that a wrong element can be named. `fox` is the test message.
    pub sent: Option<String>,
    /// The printer whose range is found.
    pub selector: Selector,
    /// Also give the figures over time, in windows this long. Zero chooses a length. A [`Meter`](crate::Meter) reads the
    /// last such window, of two seconds by default.
    pub window_s: Option<f64>,
    /// In place of that length: one window ends at this time, and another holds all that follows.
    pub(crate) window_edge_s: Option<f64>,
    /// It is to be held against limits, so the transmitters that take turns with the chosen one are measured too.
    pub(crate) is_checked: bool,
    /// Keep every edge, however long the recording.
    pub(crate) keep_edges: bool,
    /// The signal's channel, from 1, where a reference needs the others read too.
    pub(crate) channel: Option<usize>,
}

impl MeasureOptions {
    pub(crate) fn validate(&self) -> Result<()> {
        self.hints.validate()?;
        self.selector.validate()?;
        if self.sent.as_ref().is_some_and(String::is_empty) {
            return Err(Error::usage("--sent is empty; give the text that was sent, such as RY or fox"));
        }
        self.calibration.iter().try_for_each(Calibration::validate)?;
        self.reference.iter().try_for_each(ReferenceTones::validate)?;
        require_if("--window", self.window_s.filter(|&window_s| window_s != 0.0), 1.0..=1e6, "s")
    }
}
