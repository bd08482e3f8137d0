//! Sun AU files.

use super::{chunks::Chunks, cut_header, damaged_header, unread_encoding};
use crate::{
    audio::{
        bytes::{Bytes, Order},
        frames::{Layout, Opened},
        pcm::{Encoding, Kind, PcmFrames},
        remarks::Remarks,
    },
    base::error::Result,
};

const NAME: &str = "AU";
/// The signature and five numbers. A note may follow them.
const HEADER_BYTES: usize = 24;

pub(in crate::audio) fn open(mut bytes: Bytes, remarks: &Remarks) -> Result<Opened> {
    let header = bytes.next(HEADER_BYTES)?;
    let field = |at: usize| Order::Big.field(&header, at, 4).ok_or_else(|| cut_header(NAME));
    let (offset, size, code) = (field(4)?, field(8)?, field(12)?);
    let layout = Layout::new(field(16)? as f64, field(20)? as usize);
    layout.check()?;
    let (kind, sample_bytes) = match code {
        1 => (Kind::MuLaw, 1),
        2..=5 => (Kind::Signed, code as usize - 1),
        6 => (Kind::Float, 4),
        7 => (Kind::Float, 8),
        27 => (Kind::ALaw, 1),
        _ => return Err(unread_encoding(NAME, &code.to_string())),
    };
    let note_bytes = offset.checked_sub(HEADER_BYTES as u64);
    bytes.skip(note_bytes.ok_or_else(|| damaged_header(NAME, "its samples start inside it"))?)?;
    let encoding = Encoding { kind, bytes: sample_bytes, big_endian: true };
    // The format allows a length to be left unknown, so that is no damage.
    if size == u64::from(u32::MAX) {
        return Ok(Opened { frames: Box::new(PcmFrames::new(bytes, encoding, layout.channels, remarks)), layout });
    }
    let mut samples = Chunks::new(bytes, Order::Big, NAME, remarks);
    samples.begin_samples(size)?;
    Ok(Opened { frames: Box::new(PcmFrames::new(samples, encoding, layout.channels, remarks)), layout })
}
