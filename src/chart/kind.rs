//! The charts that can be made of a recording.

use super::{Chart, band, scope, spectrum, timing, worst_edge};
use crate::{
    base::error::{Error, Result},
    measure::measurement::Status,
    view::gather::{EyeSpan, Viewed},
};

#[derive(Clone, Copy, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Kind {
    /// The demodulated signal, overlaid from each start edge
    Eye,
    /// Power against frequency, with the tones, the spurs and ideal keying
    Spectrum,
    /// Frequency against time, with the transmissions found
    Waterfall,
    /// The crossed ellipses of a tuning scope
    Cross,
    /// Histograms of edge displacement
    Distortion,
    /// Every edge's displacement over time, and the worst one's character
    WorstEdge,
    /// Errors against the printer's range-scale setting
    Range,
    /// Tones, shift, bias and SNR over time
    Trend,
    /// Instantaneous frequency over a few characters
    Frequency,
    /// A loop's current, with every character overlaid from its start edge
    Current,
}

impl Kind {
    pub(crate) const ALL: [Self; 10] = [
        Self::Current,
        Self::Eye,
        Self::Spectrum,
        Self::Waterfall,
        Self::Cross,
        Self::Distortion,
        Self::WorstEdge,
        Self::Range,
        Self::Trend,
        Self::Frequency,
    ];

    /// Whether it says nothing of a loop.
    pub(crate) fn is_of_tones(self) -> bool {
        matches!(self, Self::Eye | Self::Spectrum | Self::Waterfall | Self::Cross | Self::Frequency)
    }

    /// The chart, or why this recording cannot have it.
    pub(crate) fn draw(self, viewed: &Viewed, span: EyeSpan) -> Result<Chart> {
        let result = &viewed.result;
        let chart = match self {
            Self::Spectrum => Some(spectrum::chart(viewed, None)),
            Self::Waterfall => Some(band::waterfall(viewed)),
            Self::Eye => viewed.eye(span).map(|eye| scope::eye(&eye, viewed)),
            Self::Cross => viewed.cross().map(|cross| scope::cross(&cross, result)),
            Self::Frequency => viewed.glimpse().map(|glimpse| scope::frequency(&glimpse, result)),
            Self::Current => viewed.current().map(|current| scope::current(&current, result)),
            Self::Distortion => timing::distortion(result),
            Self::WorstEdge => worst_edge::chart(result),
            Self::Range => timing::range(result),
            Self::Trend => timing::trend(result),
        };
        let why = || match result.status {
            Status::Ok if result.is_loop() && self.is_of_tones() => {
                "this chart needs tones, and the recording is of a loop; `rttylab plot current` draws that".into()
            }
            Status::Ok if self == Self::Current => {
                "this chart needs a loop's current, and the recording has tones; `rttylab plot eye` draws those".into()
            }
            Status::Ok => {
                "this chart needs more keyed characters than the recording has; `rttylab plot spectrum` works on any"
                    .into()
            }
            _ => result.warnings.first().map(|warning| warning.message.clone()).unwrap_or_default(),
        };
        chart.ok_or_else(|| Error::no_signal(why()).about(&result.file))
    }
}
