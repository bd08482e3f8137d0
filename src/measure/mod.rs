//! Characters to figures with intervals, and to findings. docs/estimators.md derives each estimator.
//!
//! `run` makes one pass over a recording. `intake` has each burst observed (`observe/`) into a station's `ledger`.
//! `figures` then runs the estimators on it, widens their intervals by the `budget`, and has `diagnosis` name causes.

mod advice;
mod bandwidth;
mod budget;
mod diagnosis;
mod figures;
pub(crate) mod finding;
mod intake;
mod ledger;
pub(crate) mod levels;
pub(crate) mod limits;
mod logbook;
pub(crate) mod measurement;
mod observe;
pub(crate) mod options;
mod path;
mod plausibility;
mod records;
pub(crate) mod reference;
mod remarks;
mod restarting;
pub(crate) mod run;
mod spectrum;
mod steady;
mod timing;
mod tones;
mod transition;
mod wander;
