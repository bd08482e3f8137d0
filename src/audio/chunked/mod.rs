//! WAV, AIFF and Sun AU: a header, then samples of a stated length, which is often wrong.

pub(super) mod aiff;
pub(super) mod au;
mod chunks;
mod kiwi;
pub(super) mod wav;

use crate::base::error::Error;

fn damaged_header(format: &str, what: &str) -> Error {
    Error::input(format!("has a damaged {format} header ({what}); read the samples with --raw and --rate"))
}

fn cut_header(format: &str) -> Error {
    Error::input(format!("ends inside its {format} header, before any samples; copy or record it again"))
}

fn unread_encoding(format: &str, encoding: &str) -> Error {
    Error::input(format!("holds {format} encoding {encoding}, which is not read; {}", super::coded::CONVERT))
}
