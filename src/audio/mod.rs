//! Files to blocks of samples, and back.

pub(crate) mod band;
mod bytes;
mod capture;
mod chunked;
mod coded;
pub(crate) mod depth;
mod fields;
pub(crate) mod folder;
mod frames;
mod health;
mod iq;
mod names;
pub(crate) mod open;
pub(crate) mod options;
pub(crate) mod pcm;
pub(crate) mod recording;
mod remarks;
pub(crate) mod sigmf;
mod signature;
pub(crate) mod spool;
mod tags;
pub(crate) mod tuning;
#[cfg(feature = "cli")]
pub(crate) mod writer;

pub(crate) use coded::is_decoding;
pub(crate) use frames::RATES_HZ;

/// Runs the parsers of file names, for the fuzzer.
#[cfg(any(test, fuzzing))]
pub(crate) fn parse_name(name: &str) {
    let _ = (names::gqrx(name), names::from_sdr_program(name));
}
