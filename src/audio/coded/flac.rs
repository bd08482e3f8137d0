//! Where a FLAC file's frames end. symphonia's reader drops a last frame that anything follows, and all after it.

use super::slice::{FileSlice, Member};
use crate::{audio::tags::ID3V1_BYTES, base::error::Result};

/// The signature, and the header of the block that describes the stream, which may or may not be the last block.
const STARTS: [&[u8]; 2] = [b"fLaC\0\0\0\x22", b"fLaC\x80\0\0\x22"];

pub(super) fn first_member(file: &FileSlice) -> Result<Member> {
    let end = second_start(file)?.unwrap_or(file.length());
    let tag_at = end.saturating_sub(ID3V1_BYTES);
    let frames_end = if file.bytes_at(tag_at, 3)? == b"TAG" { tag_at } else { end };
    Ok(Member { slice: file.within(0..frames_end), end, is_cut: false })
}

fn second_start(file: &FileSlice) -> Result<Option<u64>> {
    const STEP_BYTES: usize = 1 << 16;
    let length = STARTS[0].len();
    for offset in (1..file.length()).step_by(STEP_BYTES) {
        let bytes = file.bytes_at(offset, (STEP_BYTES + length) as u64)?;
        if let Some(at) = bytes.windows(length).position(|next| next[0] == b'f' && STARTS.contains(&next)) {
            return Ok(Some(offset + at as u64));
        }
    }
    Ok(None)
}
