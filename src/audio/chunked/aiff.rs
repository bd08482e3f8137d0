//! AIFF and AIFF-C files.

use super::{chunks::Chunks, damaged_header, unread_encoding};
use crate::{
    audio::{
        bytes::Bytes,
        coded::{
            self,
            adpcm::{Adpcm, QUICKTIME_BLOCK_BYTES, Scheme},
        },
        fields::Order,
        frames::{Layout, Opened},
        pcm::{Encoding, Kind, PcmFrames},
        remarks::Remarks,
    },
    base::error::{Error, Result},
};
use std::io::{Cursor, Read};

const NAME: &str = "AIFF";
/// The format may come after the samples, which then wait in memory.
const MAX_WAITING_BYTES: u64 = 512 << 20;

pub(in crate::audio) fn open(mut bytes: Bytes, remarks: &Remarks) -> Result<Opened> {
    let is_aifc = bytes.next(12)?.ends_with(b"AIFC");
    let mut chunks = Chunks::new(bytes, Order::Big, NAME, remarks);
    chunks.find_samples()?;
    let mut waiting = Vec::new();
    if chunks.kept(b"COMM").is_none() {
        (&mut chunks).take(MAX_WAITING_BYTES).read_to_end(&mut waiting).map_err(Error::reading)?;
    }
    let common = chunks.kept(b"COMM").unwrap_or_default().to_vec();
    let field =
        |at, size| Order::Big.field(&common, at, size).ok_or_else(|| damaged_header(NAME, "it gives no format"));
    let rate_hz = extended_float(field(8, 2)?, field(10, 8)?);
    let channels = field(0, 2)? as usize;
    let layout = Layout::new(rate_hz, channels);
    layout.check()?;
    let compression = common.get(18..22).filter(|_| is_aifc).unwrap_or(b"NONE").to_ascii_lowercase();
    let samples = Cursor::new(waiting).chain(chunks);
    let unread = || unread_encoding(NAME, &format!("'{}'", compression.escape_ascii()));
    if compression == b"ima4" {
        let blocks = Adpcm::new(samples, Scheme::QuickTime, &layout, QUICKTIME_BLOCK_BYTES * layout.channels);
        return coded::open(blocks.ok_or_else(unread)?, "ADPCM", remarks);
    }
    let bits = field(6, 2)?;
    let encoding = encoding(&compression, bits.div_ceil(8) as usize).ok_or_else(unread)?;
    Ok(Opened { frames: Box::new(PcmFrames::new(samples, encoding, layout.channels, remarks)), layout })
}

/// An 80-bit float, whose significand is a whole number.
fn extended_float(exponent: u64, significand: u64) -> f64 {
    const BIAS: i32 = 16383 + 63;
    significand as f64 * 2f64.powi(exponent as i32 - BIAS)
}

fn encoding(compression: &[u8], stated_bytes: usize) -> Option<Encoding> {
    let (kind, bytes, big_endian) = match compression {
        b"none" | b"twos" => (Kind::Signed, stated_bytes, true),
        b"sowt" => (Kind::Signed, stated_bytes, false),
        b"in24" => (Kind::Signed, 3, true),
        b"in32" => (Kind::Signed, 4, true),
        b"42ni" => (Kind::Signed, 3, false),
        b"23ni" => (Kind::Signed, 4, false),
        b"raw " => (Kind::Unsigned, 1, true),
        b"fl32" => (Kind::Float, 4, true),
        b"fl64" => (Kind::Float, 8, true),
        b"ulaw" => (Kind::MuLaw, 1, true),
        b"alaw" => (Kind::ALaw, 1, true),
        _ => return None,
    };
    (1..=8).contains(&bytes).then_some(Encoding { kind, bytes, big_endian })
}
