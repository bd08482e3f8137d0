//! The one error type. Each message is a single line that names the cause and the remedy.

use super::si;
use std::{fmt::Display, io, ops::RangeInclusive, path::Path};

/// The broad cause of an [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An option is out of range or contradicts another.
    Usage,
    /// A file is missing, damaged or in a form that is not read.
    Input,
    /// A result could not be written.
    Output,
    /// The reader of our output went away.
    ClosedPipe,
    /// The recording holds no start-stop signal or steady tone.
    NoSignal,
}

/// Why an operation failed.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

/// The result of any operation in this crate.
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// The broad cause.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Usage, message: message.into() }
    }

    pub(crate) fn input(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Input, message: message.into() }
    }

    pub(crate) fn no_signal(message: impl Into<String>) -> Self {
        Self { kind: ErrorKind::NoSignal, message: message.into() }
    }

    pub(crate) fn reading(cause: io::Error) -> Self {
        Self::input(match cause.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::InvalidFilename => {
                "no such file; check the name and the folder".into()
            }
            io::ErrorKind::IsADirectory => "this is a folder; name a file inside it".into(),
            _ => format!("cannot be read: {cause}"),
        })
    }

    pub(crate) fn writing(target: impl Display, cause: io::Error) -> Self {
        let kind = if cause.kind() == io::ErrorKind::BrokenPipe { ErrorKind::ClosedPipe } else { ErrorKind::Output };
        let remedy = match cause.kind() {
            io::ErrorKind::InvalidFilename => "choose a shorter name, or one without special characters",
            _ => "check that its folder exists and has room",
        };
        Self { kind, message: format!("cannot write {target}: {cause}; {remedy}") }
    }

    pub(crate) fn scratch(cause: io::Error) -> Self {
        Self::writing("a temporary file (TMPDIR says where)", cause)
    }

    /// Says which part of the input the error is about.
    pub(crate) fn about(self, subject: impl Display) -> Self {
        Self { kind: self.kind, message: format!("{subject}: {}", self.message) }
    }

    pub(crate) fn noting(self, note: &str) -> Self {
        Self { kind: self.kind, message: format!("{}. Note that {note}", self.message) }
    }

    pub(crate) fn in_file(self, path: &Path) -> Self {
        self.about(path.display())
    }
}

/// Refuses a value outside its range (and NaN), naming the range.
pub(crate) fn require(name: &str, value: f64, range: RangeInclusive<f64>, unit: &str) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    let gap = if unit.is_empty() { "" } else { " " };
    let tidy = |x: f64| format!("{x:.9e}").parse::<f64>().unwrap_or(x);
    let (value, low, high) = (tidy(value), tidy(*range.start()), tidy(*range.end()));
    // Written out in full, the limits of a capacitor or a coil are mostly zeros.
    let allowed = match unit {
        "F" | "H" => format!("{} to {}", si::format(low, unit), si::format(high, unit)),
        _ => format!("{low} to {high}{gap}{unit}"),
    };
    Err(Error::usage(format!("{name} is {value}{gap}{unit}; it must be from {allowed}")))
}

/// [`require`] for a value that may be absent.
pub(crate) fn require_if(name: &str, value: Option<f64>, range: RangeInclusive<f64>, unit: &str) -> Result<()> {
    value.map_or(Ok(()), |value| require(name, value, range, unit))
}
