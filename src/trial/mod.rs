//! Demodulators on trial: scoring, sweeps, and regression suites.

mod align;
pub(crate) mod baseline;
pub(crate) mod compare;
pub(crate) mod contender;
pub(crate) mod external;
pub(crate) mod regress;
pub(crate) mod sample;
pub(crate) mod score;
pub(crate) mod suite;
