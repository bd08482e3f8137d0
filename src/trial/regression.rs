//! The results of a regression run.

use super::{baseline::Counts, timeline::Mistake};
use serde::Serialize;
use std::path::PathBuf;

/// The name of a demodulator's row for all recordings together, where small worsenings add up.
pub(crate) const WHOLE_SUITE: &str = "(whole suite)";

/// How a run stands to its baseline.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Outcome {
    /// It differs by no more than chance.
    #[default]
    Pass,
    /// It has fewer errors in the text.
    Better,
    /// It has more errors, or more junk.
    Worse,
    /// An outside program crashed or timed out.
    Failed,
    /// A recording, transcript or baseline entry is missing or unusable.
    Error,
}

/// One demodulator on one recording, or on the whole suite.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct RegressionRow {
    /// The demodulator's name.
    pub demod: String,
    /// The recording's name, or `(whole suite)`.
    pub recording: String,
    /// The verdict.
    pub status: Outcome,
    pub(crate) counts: Option<Counts>,
    /// Errors over characters sent.
    pub cer: Option<f64>,
    pub(crate) baseline: Option<Counts>,
    /// What changed, or went wrong.
    pub message: Option<String>,
    /// How often chance alone would give so clear a rise in errors.
    pub(crate) p: Option<f64>,
    /// The fewest added errors that would have been caught nine times in ten.
    pub detectable_errors: Option<u64>,
    /// Lines of what was sent, what was copied, and marks under the errors; those with new errors come first.
    pub(crate) differences: Vec<[String; 3]>,
    /// For each of those, the first error that it is shown for.
    pub(crate) differences_at: Vec<Mistake>,
    pub(crate) errors: Vec<Mistake>,
    /// How long the demodulator took. Only JUnit has it, so that the other forms repeat exactly.
    #[serde(skip)]
    pub(crate) time_s: f64,
}

/// What [`regress`](crate::regress) found. It prints as the command's report.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Regression {
    /// By demodulator, and then by recording.
    #[serde(rename = "results")]
    pub rows: Vec<RegressionRow>,
    /// What makes the verdicts less sure.
    pub warnings: Vec<String>,
    /// The baseline, if this run was saved as that.
    #[serde(skip)]
    pub saved: Option<PathBuf>,
    #[serde(skip)]
    pub(crate) suite: String,
}

impl Regression {
    /// The gravest outcome of any row.
    pub(crate) fn outcome(&self) -> Outcome {
        self.rows.iter().map(|row| row.status).max().unwrap_or_default()
    }

    /// Whether every run could be judged, and none is worse.
    pub fn passed(&self) -> bool {
        self.outcome() < Outcome::Worse
    }
}

impl RegressionRow {
    pub(super) fn new(demod: &str, recording: &str) -> Self {
        Self { demod: demod.into(), recording: recording.into(), ..Self::default() }
    }

    /// For a run that could not be judged.
    pub(super) fn without_verdict(self, status: Outcome, message: impl Into<String>) -> Self {
        Self { status, message: Some(message.into()), ..self }
    }
}
