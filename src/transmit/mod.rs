//! The test set: pattern → keyer → modulator.

pub(crate) mod keyer;
pub(crate) mod modulator;
pub(crate) mod pattern;
pub(crate) mod signal;
