//! Where a FLAC file's frames end. symphonia's reader drops a last frame that anything follows, and all after it.

use super::parts::{First, Part};
use crate::base::error::Result;

/// The signature, and the header of the block that describes the stream, which may or may not be the last block.
const STARTS: [&[u8]; 2] = [b"fLaC\0\0\0\x22", b"fLaC\x80\0\0\x22"];
const ID3V1_BYTES: u64 = 128;

pub(super) fn first(file: &Part) -> Result<First> {
    let (mut end, mut from) = (file.length(), 1);
    while let Some(at) = file.find(b"fLaC", from)? {
        if STARTS.contains(&&file.bytes_at(at, STARTS[0].len() as u64)?[..]) {
            end = at;
            break;
        }
        from = at + 1;
    }
    let tag_at = end.saturating_sub(ID3V1_BYTES);
    let frames_end = if file.bytes_at(tag_at, 3)? == b"TAG" { tag_at } else { end };
    Ok(First { part: file.within(0..frames_end), end, is_cut: false })
}
