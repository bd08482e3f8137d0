//! RIFF, RIFX and RF64 files, with what SDR programs add to them.

use super::{chunks::Chunks, damaged_header, unread_encoding};
use crate::{
    audio::{
        bytes::Bytes,
        coded::{
            self,
            adpcm::{Adpcm, Scheme},
            mpeg::Mpeg,
        },
        fields::Order,
        frames::{Capture, Layout, Opened},
        pcm::{Encoding, Kind, PcmFrames},
        remarks::Remarks,
    },
    base::{
        error::{Error, Result},
        text,
    },
};
use std::io::{Cursor, Read};

const NAME: &str = "WAV";
/// About 90 s of a KiwiSDR file, whose time stamps then give the rate to well under a part in a million.
const KIWI_LOOK_AHEAD_BYTES: u64 = 4 << 20;

/// The format tags.
const INTEGER: u64 = 1;
const MS_ADPCM: u64 = 2;
const FLOAT: u64 = 3;
const A_LAW: u64 = 6;
const MU_LAW: u64 = 7;
const IMA_ADPCM: u64 = 0x11;
const MP3: u64 = 0x55;
const EXTENSIBLE: u64 = 0xfffe;

/// The `fmt` chunk.
struct WaveFormat {
    tag: u64,
    channels: usize,
    rate_hz: f64,
    block_bytes: usize,
    bits: usize,
    valid_bits: usize,
    order: Order,
}

impl WaveFormat {
    fn parse(chunk: &[u8], order: Order) -> Option<Self> {
        let field = |at: usize, size: usize| order.field(chunk, at, size);
        let (mut tag, bits) = (field(0, 2)?, field(14, 2)? as usize);
        let mut valid_bits = bits;
        if tag == EXTENSIBLE {
            // In RIFX, sox swaps two bytes of the sub-format's GUID, and others swap four.
            tag = field(24, 2).filter(|&tag| tag != 0).or(field(24, 4)).unwrap_or(0);
            valid_bits = field(18, 2)? as usize;
        }
        let (channels, block_bytes) = (field(2, 2)? as usize, field(12, 2)? as usize);
        Some(Self { tag, channels, rate_hz: field(4, 4)? as f64, block_bytes, bits, valid_bits, order })
    }

    fn encoding(&self) -> Result<Encoding> {
        let Self { tag, channels, block_bytes, bits, .. } = *self;
        let bytes = block_bytes / channels;
        let is_whole = bytes * channels == block_bytes && (1..=8 * bytes).contains(&bits);
        let kind = match (tag, bytes) {
            (INTEGER | FLOAT | A_LAW | MU_LAW, _) if !is_whole => {
                let problem = format!("{channels} channels of {bits} bits do not make frames of {block_bytes} bytes");
                return Err(damaged_header(NAME, &problem));
            }
            (INTEGER, 1) => Kind::Unsigned,
            (INTEGER, 4) if self.valid_bits == 24 => Kind::Padded24,
            (INTEGER, 2..=8) => Kind::Signed,
            (FLOAT, 4 | 8) => Kind::Float,
            (A_LAW, 1) => Kind::ALaw,
            (MU_LAW, 1) => Kind::MuLaw,
            _ => return Err(unread_encoding(NAME, &format!("{tag:#06x} at {bits} bits"))),
        };
        Ok(Encoding { kind, bytes, big_endian: self.order == Order::Big })
    }
}

pub(in crate::audio) fn open(mut bytes: Bytes, remarks: &Remarks) -> Result<Opened> {
    let header = bytes.next(12)?;
    let order = if header.starts_with(b"RIFX") { Order::Big } else { Order::Little };
    let mut chunks = Chunks::new(bytes, order, NAME, remarks);
    chunks.find_samples()?;
    let riff_bytes = order.field(&header, 4, 4).unwrap_or(0);
    if header.starts_with(b"RIF") && chunks.data_left.is_some_and(|data_bytes| data_bytes > riff_bytes) {
        remarks.damage("the RIFF length is too short; the length of the samples was used");
    }
    let format = chunks.kept(b"fmt ").and_then(|chunk| WaveFormat::parse(chunk, order));
    let format = format.ok_or_else(|| damaged_header(NAME, "no format before the samples"))?;
    let mut layout = Layout::new(format.rate_hz, format.channels);
    layout.check()?;
    let adpcm = |scheme, chunks| {
        let blocks = Adpcm::new(chunks, scheme, &layout, format.block_bytes);
        let blocks = blocks.ok_or_else(|| damaged_header(NAME, "its ADPCM blocks have no valid size"))?;
        coded::open(blocks, "ADPCM", remarks)
    };
    match format.tag {
        MS_ADPCM => return adpcm(Scheme::Microsoft, chunks),
        IMA_ADPCM => return adpcm(Scheme::Ima, chunks),
        MP3 => return coded::open(Mpeg::new(Bytes::new(chunks, None)), "MP3", remarks),
        _ => {}
    }
    let encoding = format.encoding()?;
    let centre_hz = chunks.kept(b"auxi").and_then(auxi_centre_hz);
    let is_kiwi = !chunks.stamps.is_empty();
    layout.iq = (layout.channels == 2 && (centre_hz.is_some() || is_kiwi)).then_some(true);
    layout.captures = Capture::only(centre_hz);
    let mut ahead = Vec::new();
    if is_kiwi {
        (chunks.stamps.rate_hz, chunks.stamps.frame_bytes) = (layout.rate_hz, format.block_bytes as u64);
        (&mut chunks).take(KIWI_LOOK_AHEAD_BYTES).read_to_end(&mut ahead).map_err(Error::reading)?;
        match chunks.stamps.true_rate_hz() {
            Some(rate_hz) => layout.rate_hz = rate_hz,
            None => remarks.damage("the KiwiSDR time stamps are unusable; the header's rounded sample rate was used"),
        }
    }
    let frames = PcmFrames::new(Cursor::new(ahead).chain(chunks), encoding, layout.channels, remarks);
    Ok(Opened { frames: Box::new(frames), layout })
}

/// The centre frequency in an `auxi` chunk: XML from SDR Console, and else a binary record. SDRangel writes 0 for audio.
fn auxi_centre_hz(chunk: &[u8]) -> Option<f64> {
    const CENTRE_OFFSET: usize = 32;
    let xml = text::decode(chunk);
    let centre_hz = if xml.starts_with('<') {
        let (_, after) = xml.split_once("RadioCenterFreq")?;
        after.split(['"', '\'']).nth(1)?.trim().parse().ok()?
    } else {
        Order::Little.field(chunk, CENTRE_OFFSET, 4)? as f64
    };
    Some(centre_hz).filter(|&hz| hz > 0.0 && hz.is_finite())
}
