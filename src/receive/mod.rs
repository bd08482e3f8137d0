//! Recordings to characters. docs/estimators.md has the methods.
//!
//! The `tracker` takes each `window`, and has the `receiver` find its bursts. Its `search` picks pairs of tones, and in each
//! `attempt`, `acquire` has the `judge` choose a format,
//! `overs` finds where tones like it are on, and `follow` has `best` copy them into
//! `found`. `vetting` says whether that is a station, and `stations` whose each burst is.
//!
//! For `decode`, the `copier` gathers the characters, `turns` picks among them, and `transcript` reads them.

pub(crate) mod acquire;
mod allowance;
mod attempt;
pub(crate) mod best;
pub(crate) mod burst;
mod carriers;
pub(crate) mod chain;
pub(crate) mod copier;
pub(crate) mod decode;
pub(crate) mod demodulator;
#[cfg(test)]
mod fixtures;
mod follow;
mod found;
mod front_end;
pub(crate) mod hints;
mod hum;
mod images;
mod irregular;
pub(crate) mod judge;
pub(crate) mod live;
mod lone_tones;
pub(crate) mod loop_line;
mod morse_id;
mod overs;
mod ranking;
mod receiver;
pub(crate) mod rival;
mod round;
mod search;
pub(crate) mod sender;
pub(crate) mod sightings;
mod squelch;
pub(crate) mod stations;
pub(crate) mod steady;
pub(crate) mod tracker;
mod transcript;
mod triage;
pub(crate) mod tuner;
mod turns;
mod twins;
mod vetting;
pub(crate) mod window;
