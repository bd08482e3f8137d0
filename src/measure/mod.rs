//! Characters to figures with intervals, and to findings. docs/estimators.md derives each estimator.
//!
//! `run` makes one pass over a recording. `intake` has each burst observed (`observe/`) into a station's `ledger`.
//! `figures` then runs the estimators on it, widens their intervals by the `budget`, and has `diagnosis`, `purity`
//! and `machine` name causes.
//! Where the transmitter was adjusted, `changes` proposes the places, and `settings` has that done for each stretch.
//!
//! Words that are used throughout:
//!
//! | Word | Meaning |
//! |---|---|
//! | run | The steady tone between two edges |
//! | response | What shaping, a filter or an echo makes of each edge. Taking it out *restores* hard keying |
//! | line | Something in the spectrum beside the keyed tones |
//! | date | An edge's estimated time of arrival |
//! | leeway | The likelihood interval of a date: how far off it could be at the very most |
//! | turn | One cycle of the beat between the tones, 1/shift. A date by phase is ambiguous by whole turns |
//! | miss | An edge's residual from the timing model, timed from its start edge |
//! | stray | An outlier among the misses, or a character that has one |
//! | control | The same estimate from log amplitude in place of phase, which shows what noise and the path alone give |
//! | `u95`, doubt | The half-width of a 95 % interval; an allowance that is added to one |
//! | `by_x` | The part of an error or a variance that `x` causes |
//! | lane | A channel of the recording, counted from zero |
//!
//! A pair of tones is indexed space (0), then mark (1), except in `advice`, `limits`, `steady` and `Measurement`.

mod advice;
mod bandwidth;
mod budget;
mod changes;
mod diagnosis;
mod figures;
pub(crate) mod finding;
mod held;
mod intake;
mod ledger;
pub(crate) mod levels;
pub(crate) mod limits;
pub(crate) mod lines;
mod logbook;
pub(crate) mod machine;
pub(crate) mod measurement;
pub(crate) mod meter;
mod observe;
pub(crate) mod options;
mod path;
mod phase_fit;
mod plausibility;
mod purity;
mod records;
pub(crate) mod reference;
mod remarks;
mod restarting;
pub(crate) mod run;
mod settings;
mod silence;
mod spectrum;
mod steady;
mod timing;
mod tones;
mod transition;
mod trend;
mod verdict;
mod wander;
