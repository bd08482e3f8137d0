//! The filter bench: a filter's response from a recorded sweep, and what a filter does to RTTY.

pub(crate) mod filter_effect;
pub(crate) mod filtering;
pub(crate) mod sweep;
