//! Recordings to characters. docs/estimators.md has the methods.
//!
//! The `tracker` takes each `window`, and has the `receiver` find each `burst` in it, in these stages:
//!
//! 1. `search` picks pairs of tones, the likeliest first;
//! 2. `propose` offers readings of a pair, or `loop_line` of a loop's steps;
//! 3. `judge` scores them against each other, and against what is not start-stop;
//! 4. `track` follows the winner through the window, and `best` copies it;
//! 5. `text` reads the characters. `chain` has the other demodulators that can supply them.

mod beat;
pub(crate) mod best;
pub(crate) mod burst;
pub(crate) mod chain;
#[cfg(test)]
mod fixtures;
mod front_end;
pub(crate) mod hints;
pub(crate) mod judge;
pub(crate) mod loop_line;
pub(crate) mod propose;
mod receiver;
mod search;
pub(crate) mod steady;
pub(crate) mod text;
pub(crate) mod track;
pub(crate) mod tracker;
pub(crate) mod tuner;
pub(crate) mod window;
