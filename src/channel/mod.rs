//! The HF channel simulator: what the path, the receiver and the recorder do to a signal.

pub(crate) mod additions;
mod equipment;
mod fading;
pub(crate) mod impairments;
pub(crate) mod level;
pub(crate) mod simulator;
