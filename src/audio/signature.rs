//! Tells a file's format from its first bytes.

use super::{
    bytes::Bytes,
    coded::mpeg::{self, Layer},
    remarks::Remarks,
    tags,
};
use crate::base::error::Result;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    Wav,
    Aiff,
    Au,
    Ogg,
    /// MP2, MP3 or AAC frames, with no container.
    Mpeg(Layer),
    Flac,
    Mp4,
    Matroska,
    /// One that is known by name, and not read.
    Other(&'static str),
}

/// Enough for every signature, and to see that a picture is no recording.
const HEAD_BYTES: usize = 40;

/// `(offset, bytes, format)`. The first match counts.
const SIGNATURES: [(usize, &[u8], Format); 25] = [
    (28, b"Speex", Format::Other("Speex")),
    (0, b"OggS", Format::Ogg),
    (0, b"fLaC", Format::Flac),
    (4, b"ftyp", Format::Mp4),
    (4, b"moov", Format::Mp4),
    (4, b"mdat", Format::Mp4),
    (0, b"\0\0\0\x08wide", Format::Mp4),
    (0, b"\0\0\0\x08free", Format::Mp4),
    (8, b"AIFF", Format::Aiff),
    (8, b"AIFC", Format::Aiff),
    (0, b".snd", Format::Au),
    (0, b"\x1a\x45\xdf\xa3", Format::Matroska),
    (0, b"\x30\x26\xb2\x75", Format::Other("Windows Media")),
    (0, b"dns.\x18\0", Format::Other("little-endian AU")),
    (0, b"#!AMR", Format::Other("AMR")),
    (0, b"caff\0", Format::Other("Core Audio")),
    (0, b"wvpk", Format::Other("WavPack")),
    (0, b"MAC \x96", Format::Other("Monkey's Audio")),
    (0, b"riff\x2e\x91", Format::Other("Wave64")),
    (8, b"AVI ", Format::Other("AVI")),
    (0, b"FLV\x01", Format::Other("Flash video")),
    (0, b"\x0b\x77", Format::Other("AC-3")),
    (0, b"\x7f\xfe\x80\x01", Format::Other("DTS")),
    (0, b"\0\0\x01\xba", Format::Other("MPEG video")),
    (0, b"\x06\x0e\x2b\x34", Format::Other("MXF")),
];

/// Photographs that are boxed like MP4 name one of these brands.
const PICTURE_BRANDS: [&[u8]; 6] = [b"heic", b"heix", b"mif1", b"msf1", b"avif", b"crx "];

impl Format {
    /// The format of a stream. Any tags at its start are passed over, and nothing else is taken.
    pub(super) fn of(bytes: &mut Bytes, remarks: &Remarks) -> Result<Option<Self>> {
        let mut is_tagged = false;
        while bytes.peek(3)? == b"ID3" && tags::skip(bytes, remarks)? {
            is_tagged = true;
        }
        match Self::by_signature(bytes.peek(HEAD_BYTES)?) {
            None if is_transport_stream(bytes)? => Ok(Some(Self::Other("MPEG-TS"))),
            None => Ok(mpeg::recognise(bytes)?.or(is_tagged.then_some(Layer::Mp3OrAac)).map(Self::Mpeg)),
            found => Ok(found),
        }
    }

    fn by_signature(head: &[u8]) -> Option<Self> {
        let has = |at: usize, bytes: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(bytes));
        let is_riff = [b"RIFF", b"RIFX", b"RF64", b"BW64"].iter().any(|magic| has(0, *magic));
        if is_riff && head.get(8..12).is_none_or(|form| form == b"WAVE") {
            return Some(Self::Wav);
        }
        let format = SIGNATURES.iter().find(|(at, bytes, _)| has(*at, bytes)).map(|&(_, _, format)| format);
        format.filter(|_| !PICTURE_BRANDS.iter().any(|brand| has(8, brand)))
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Wav => "WAV",
            Self::Aiff => "AIFF",
            Self::Au => "Sun AU",
            Self::Ogg => "Ogg",
            Self::Mpeg(Layer::Mp2) => "MP2",
            Self::Mpeg(Layer::Mp3OrAac) => "MP3 or AAC",
            Self::Flac => "FLAC",
            Self::Mp4 => "MP4",
            Self::Matroska => "WebM or Matroska",
            Self::Other(name) => name,
        }
    }
}

/// Its packets each begin with one sync byte. Camcorders put a time stamp before it, and a capture may start anywhere.
fn is_transport_stream(bytes: &mut Bytes) -> Result<bool> {
    const SYNC: u8 = 0x47;
    const PACKET_BYTES: [usize; 2] = [188, 192];
    const PACKETS: usize = 16;
    let head = bytes.peek(PACKETS * PACKET_BYTES[1])?;
    let is_sync = |at: usize| head.get(at) == Some(&SYNC);
    // The samples of a steady tone can repeat as often, but a packet's counter moves on.
    let counts = |first: usize, step: usize| {
        (1..PACKETS).any(|packet| head.get(first + packet * step + 3) != head.get(first + 3))
    };
    let starts_at =
        |first: usize, step: usize| (0..PACKETS).all(|packet| is_sync(first + packet * step)) && counts(first, step);
    Ok(PACKET_BYTES.into_iter().any(|step| (0..step).any(|first| starts_at(first, step))))
}
