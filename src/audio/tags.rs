//! ID3 and APE tags, which taggers put before, after and between recordings of any format.

use super::{bytes::Bytes, fields::Order, remarks::Remarks};
use crate::base::error::Result;

pub(super) const ID3V1_BYTES: u64 = 128;
/// Room for any cover art. A longer tag is a wrong bit, which would swallow the sound after it.
const LONGEST_BYTES: u64 = 64 << 20;
/// Enough to tell the length of any tag.
pub(super) const HEADER_BYTES: usize = 32;

/// The length of the tag that these bytes begin, if they begin one.
pub(super) fn length(bytes: &[u8]) -> Option<u64> {
    const ID3V2_HEADER_BYTES: u64 = 10;
    const ID3V2_HAS_FOOTER: u8 = 0x10;
    const APE_SIZE_AT: usize = 12;
    const APE_FLAGS_AT: usize = 23;
    const APE_IS_HEADER: u8 = 0x20;
    match bytes {
        [b'I', b'D', b'3', 2..=4, _, flags, size @ ..] => {
            let digits = size.get(..4).filter(|digits| digits.is_ascii())?;
            let body = digits.iter().fold(0, |sum, &digit| sum << 7 | u64::from(digit));
            Some(body + ID3V2_HEADER_BYTES * (1 + u64::from(flags & ID3V2_HAS_FOOTER != 0)))
        }
        [b'T', b'A', b'G', ..] => Some(ID3V1_BYTES),
        _ if bytes.starts_with(b"APETAGEX") => {
            let follows = if bytes.get(APE_FLAGS_AT)? & APE_IS_HEADER != 0 {
                Order::Little.field(bytes, APE_SIZE_AT, 4)?
            } else {
                0
            };
            Some(HEADER_BYTES as u64 + follows)
        }
        _ => None,
    }
}

/// Passes over the tag that comes next, if one does.
pub(super) fn skip(bytes: &mut Bytes, remarks: &Remarks) -> Result<bool> {
    let room = bytes.left().unwrap_or(LONGEST_BYTES).min(LONGEST_BYTES);
    let Some(length) = length(bytes.peek(HEADER_BYTES)?).filter(|&length| length <= room) else { return Ok(false) };
    if bytes.skip(length)? < length {
        remarks.damage("the file ends inside a tag, whose length may be wrong");
    }
    Ok(true)
}
