//! Tells a file's format from its first bytes.

use super::{bytes::Bytes, coded::mpeg, remarks::Remarks, tags};
use crate::base::error::Result;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Format {
    Wav,
    Aiff,
    Au,
    Ogg,
    /// MP3 or AAC frames, with no container.
    Mpeg,
    Flac,
    Mp4,
    Matroska,
    /// One that is known by name, and not read.
    Other(&'static str),
}

/// Enough for every signature, and to see that a picture is no recording.
const HEAD_BYTES: usize = 40;

/// `(offset, bytes, format)`. The first match counts.
const SIGNATURES: [(usize, &[u8], Format); 21] = [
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
            None if is_tagged || mpeg::begins_soon(bytes)? => Ok(Some(Self::Mpeg)),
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
            Self::Mpeg => "MP3 or AAC",
            Self::Flac => "FLAC",
            Self::Mp4 => "MP4",
            Self::Matroska => "WebM or Matroska",
            Self::Other(name) => name,
        }
    }
}
