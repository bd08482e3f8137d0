//! The test set: pattern → keyer → modulator.

pub(crate) mod faults;
pub(crate) mod keyer;
pub(crate) mod modulator;
mod oscillator;
pub(crate) mod pattern;
mod script;
pub(crate) mod signal;
