//! Recordings to characters: window → acquire → tune → demodulate.

pub(crate) mod acquire;
pub(crate) mod best;
pub(crate) mod burst;
pub(crate) mod chain;
pub(crate) mod clocked;
pub(crate) mod decode;
pub(crate) mod demodulator;
#[cfg(test)]
mod fixtures;
pub(crate) mod hints;
mod irregular;
pub(crate) mod loop_line;
mod morse_id;
pub(crate) mod receiver;
mod squelch;
pub(crate) mod stations;
pub(crate) mod steady;
mod ticked;
pub(crate) mod tuner;
pub(crate) mod window;
