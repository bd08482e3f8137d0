//! Why a contender that is not one of ours gave no copy.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum FailureKind {
    Crashed,
    TimedOut,
    /// Its copy was to be saved by hand.
    Missing,
    /// It printed far more than could have been sent.
    Overran,
}

/// Why a program gave no copy.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub kind: FailureKind,
    pub message: String,
}
