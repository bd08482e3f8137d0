//! Sun AU files.

use super::{chunks::Chunks, unread_encoding};
use crate::{
    audio::{
        bytes::Bytes,
        fields::Order,
        frames::{Layout, Opened},
        pcm::{Encoding, Kind, PcmFrames},
        remarks::Remarks,
    },
    base::error::Result,
};

const NAME: &str = "AU";

pub(in crate::audio) fn open(bytes: Bytes, remarks: &Remarks) -> Result<Opened> {
    let mut chunks = Chunks::new(bytes, Order::Big, NAME, remarks);
    chunks.find_samples()?;
    let field = |at: usize| chunks.kept(b".snd").and_then(|format| Order::Big.field(format, at, 4)).unwrap_or(0);
    let (code, rate_hz, channels) = (field(0), field(4), field(8));
    let layout = Layout::new(rate_hz as f64, channels as usize);
    layout.check()?;
    let (kind, sample_bytes) = match code {
        1 => (Kind::MuLaw, 1),
        2..=5 => (Kind::Signed, code as usize - 1),
        6 => (Kind::Float, 4),
        7 => (Kind::Float, 8),
        27 => (Kind::ALaw, 1),
        _ => return Err(unread_encoding(NAME, &code.to_string())),
    };
    let encoding = Encoding { kind, bytes: sample_bytes, big_endian: true };
    Ok(Opened { frames: Box::new(PcmFrames::new(chunks, encoding, layout.channels, remarks)), layout })
}
