//! Things that the user should know about a result, each with a stable code for scripts.

use serde::Serialize;

/// What a [`Warning`] is about. It is written in kebab case in JSON and CSV.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum WarningCode {
    /// A length or layout in the file was wrong, and was worked around.
    DamagedFile,
    /// NaN or infinite samples were read as silence.
    InvalidSamples,
    /// Digital silence interrupts the recording.
    Dropouts,
    /// The recording reaches full scale.
    Clipping,
    /// The file could not be read.
    Unreadable,
    /// Nothing measurable was found; the message says what was seen.
    NoSignal,
    /// There are steady tones and no keying, so there are no timing figures.
    SteadyTone,
    /// The recording cannot settle a figure.
    Undetermined,
    /// Another reading of the signal fits almost as well.
    Ambiguous,
    /// There are other stations in the recording.
    OtherSignals,
    /// Misframed or faded characters were left out of the figures.
    CharactersLeftOut,
    /// A setting that was given does not agree with the recording.
    HintMismatch,
    /// Text had characters that the code cannot send.
    NoEquivalent,
    /// Characters failed their parity check.
    Parity,
    /// The reference is hard to believe, or may not suit this recording.
    DoubtfulReference,
    /// Radio frequencies rest on the receiver's own idea of where it was tuned.
    Uncalibrated,
    /// Nothing but their content says whether two channels are I and Q.
    LayoutGuessed,
}

/// A remark on a result: its cause and, where there is one, the remedy.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Warning {
    /// The kind of remark.
    pub code: WarningCode,
    /// One line for people.
    pub message: String,
}

impl Warning {
    pub(crate) fn new(code: WarningCode, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }
}
