//! Demodulators on trial: scoring, sweeps, and regression suites.
//!
//! A `contender` copies a `sample`. `marking` sets that copy against the `transcript`, `score` counts the errors, and
//! `paired` says whether two scores differ. `compare` does so for each point of a `plan`, and `regress` for each `case`
//! of a `suite`.

mod align;
mod baseline;
mod case;
pub(crate) mod compare;
pub(crate) mod comparison;
pub(crate) mod contender;
#[cfg(feature = "cli")]
pub(crate) mod external;
pub(crate) mod failure;
#[cfg(feature = "cli")]
pub(crate) mod leftovers;
pub(crate) mod marking;
mod memory;
mod paired;
pub(crate) mod plan;
pub(crate) mod regress;
pub(crate) mod regression;
pub(crate) mod replay;
mod run;
pub(crate) mod sample;
pub(crate) mod score;
pub(crate) mod suite;
pub(crate) mod sweep;
#[cfg(feature = "cli")]
pub(crate) mod test_set;
pub(crate) mod timeline;
pub(crate) mod traffic;
pub(crate) mod transcript;
mod verdict;

/// Reads text as a suite, a baseline, a test set's list and an outside program, for the fuzzer.
#[cfg(any(test, fuzzing))]
pub(crate) fn parse_any(text: &str) {
    use crate::base::toml_file::parse;
    let _ = parse::<suite::Suite>(text, 2).map(|suite| suite.validate());
    let _ = (parse::<baseline::Baseline>(text, 2), parse::<test_set::TestSet>(text, 1));
    let _ = external::External::parse(text, std::path::Path::new(""), 1.0);
}
