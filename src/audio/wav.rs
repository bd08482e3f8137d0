//! A tolerant, streaming reader of RIFF, RIFX, RF64 and KiwiSDR files. It never seeks, and trusts no length.

use super::{
    Frames, Layout,
    pcm::{Encoding, Kind, PcmFrames, fill},
};
use crate::base::{
    error::{Error, Result},
    warning::{Warning, WarningCode},
};
use std::{
    collections::VecDeque,
    io::{self, Read},
};

/// Of any other chunk only this much is kept; the rest is passed over.
const KEPT_CHUNK_BYTES: usize = 4096;
/// Room for cover art and long cue lists.
const MAX_CHUNK_BYTES: u64 = 256 << 20;
/// Recorders that cannot know the length write about 2 or 4 GiB.
const PLACEHOLDER_BYTES: [std::ops::RangeInclusive<u64>; 2] = [0x7ff0_0000..=0x8000_0000, 0xfff0_0000..=0xffff_ffff];
/// About 90 s of a KiwiSDR file, whose time stamps then give the rate to well under a part in a million.
const KIWI_LOOK_AHEAD_BYTES: u64 = 4 << 20;
const KNOWN_CHUNKS: [&[u8]; 16] = [
    b"fmt ", b"data", b"kiwi", b"LIST", b"id3 ", b"ID3", b"TAG", b"cue ", b"JUNK", b"bext", b"smpl", b"auxi", b"fact",
    b"PEAK", b"iXML", b"_PMX",
];

pub(super) fn is_wav(head: &[u8]) -> bool {
    [b"RIFF", b"RIFX", b"RF64", b"BW64"].iter().any(|magic| head.starts_with(*magic))
        && head.get(8..12).is_none_or(|form| form == b"WAVE")
}

/// Whether the samples are ADPCM or MPEG, which the general decoder takes.
pub(super) fn is_compressed(head: &[u8]) -> bool {
    let tag = head.windows(10).find(|bytes| bytes.starts_with(b"fmt ")).map(|bytes| [bytes[8], bytes[9]]);
    head.starts_with(b"RIFF") && matches!(tag, Some([0x02 | 0x11 | 0x55, 0]))
}

/// The bytes of every `data` chunk, as one stream.
struct Chunks<R> {
    source: R,
    /// Bytes taken from the source and put back.
    returned: VecDeque<u8>,
    /// What is left of the file, if that is known.
    file_left: Option<u64>,
    big_endian: bool,
    /// What is left of the current `data` chunk; `None` reads to the end of the file.
    data_left: Option<u64>,
    padded: bool,
    data_seen: u64,
    long_data_bytes: Option<u64>,
    format: Option<Vec<u8>>,
    centre_hz: Option<f64>,
    /// KiwiSDR time stamps, each with the data bytes before it.
    stamps: Vec<(u64, f64)>,
    damage: Vec<&'static str>,
}

impl<R: Read> Chunks<R> {
    fn pull(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let count = fill(&mut (&mut self.returned).chain(&mut self.source), buffer)?;
        self.file_left = self.file_left.map(|left| left.saturating_sub(count as u64));
        Ok(count)
    }

    fn put_back(&mut self, bytes: &[u8]) {
        bytes.iter().rev().for_each(|&byte| self.returned.push_front(byte));
        self.file_left = self.file_left.map(|left| left + bytes.len() as u64);
    }

    fn peek<const N: usize>(&mut self) -> Result<Option<[u8; N]>> {
        let mut bytes = [0; N];
        let count = self.pull(&mut bytes)?;
        self.put_back(&bytes[..count]);
        Ok((count == N).then_some(bytes))
    }

    fn number(&self, bytes: &[u8]) -> u64 {
        let fold = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        if self.big_endian { bytes.iter().fold(0, fold) } else { bytes.iter().rev().fold(0, fold) }
    }

    /// Whether a chunk header comes next, rather than samples.
    fn at_chunk(&mut self) -> Result<bool> {
        let Some(header) = self.peek::<8>()? else { return Ok(false) };
        let named = header[..4].iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b' ');
        let fits = self.number(&header[4..]) + 8 <= self.file_left.unwrap_or(1 << 20);
        Ok(named && fits || KNOWN_CHUNKS.iter().any(|name| header.starts_with(name)))
    }

    /// Passes the byte that pads an odd chunk, unless the writer left it out.
    fn pass_padding(&mut self) -> Result<()> {
        if std::mem::take(&mut self.padded) && !self.at_chunk()? {
            self.pull(&mut [0])?;
        }
        Ok(())
    }

    /// Reads chunks up to the next `data`; `false` if the file ends first.
    fn next_data(&mut self) -> Result<bool> {
        loop {
            self.pass_padding()?;
            let mut header = [0; 8];
            if self.pull(&mut header)? < 8 || header.starts_with(b"TAG") || header.starts_with(b"ID3") && header[3] < 10
            {
                return Ok(false);
            }
            let size = self.number(&header[4..]);
            self.padded = size % 2 == 1;
            if header.starts_with(b"data") {
                self.begin_data(size)?;
                return Ok(true);
            }
            if size > MAX_CHUNK_BYTES || !header[..4].iter().all(|byte| (b' '..=b'~').contains(byte)) {
                if self.data_seen > 0 {
                    return Ok(false);
                }
                return Err(Error::input(
                    "has a damaged WAV header (a chunk is unnamed or over 256 MiB); read the samples with --raw and --rate",
                ));
            }
            let mut body = vec![0; KEPT_CHUNK_BYTES.min(size as usize)];
            if self.pull(&mut body)? < body.len() {
                return Ok(false);
            }
            self.note(&header[..4], &body);
            let mut rest = size as usize - body.len();
            while rest > 0 && self.pull(&mut body[..rest.min(KEPT_CHUNK_BYTES)])? > 0 {
                rest = rest.saturating_sub(KEPT_CHUNK_BYTES);
            }
        }
    }

    fn begin_data(&mut self, size: u64) -> Result<()> {
        let long = self.long_data_bytes.take().filter(|_| size == 0xffff_ffff);
        let size = long.unwrap_or(size);
        let placeholder = long.is_none() && PLACEHOLDER_BYTES.iter().any(|range| range.contains(&size));
        let unfinished = size == 0 && !self.at_chunk()? || placeholder || size == u64::MAX;
        if unfinished && self.file_left.is_some() {
            self.damage.push("the WAV header was never given a length; the samples were read to the end of the file");
        }
        (self.data_left, self.padded) = ((!unfinished).then_some(size), size % 2 == 1);
        Ok(())
    }

    fn note(&mut self, name: &[u8], body: &[u8]) {
        match name {
            b"fmt " if self.format.is_none() => self.format = Some(body.to_vec()),
            b"ds64" if body.len() >= 16 => self.long_data_bytes = Some(self.number(&body[8..16])),
            // SDR Console puts XML under the same name.
            b"auxi" if body.len() >= 36 && body[0] != b'<' => self.centre_hz = Some(self.number(&body[32..36]) as f64),
            b"kiwi" if body.len() >= 10 && self.data_seen <= KIWI_LOOK_AHEAD_BYTES && self.stamps.len() < 1 << 16 => {
                self.stamps
                    .push((self.data_seen, self.number(&body[2..6]) as f64 + 1e-9 * self.number(&body[6..10]) as f64));
            }
            _ => {}
        }
    }

    fn read_data(&mut self, buffer: &mut [u8]) -> Result<usize> {
        while self.data_left == Some(0) {
            let stale = !self.at_chunk()?
                && self.peek::<64>()?.is_some_and(|next| next[1..].iter().any(|&byte| byte != 0))
                && !self.padded;
            if stale {
                self.damage
                    .push("samples go on past the length in the WAV header; they were read to the end of the file");
                self.data_left = None;
            } else if !self.next_data()? {
                return Ok(0);
            }
        }
        let wanted = self.data_left.map_or(buffer.len(), |left| left.min(buffer.len() as u64) as usize);
        let count = self.pull(&mut buffer[..wanted])?;
        self.data_seen += count as u64;
        self.data_left = self.data_left.map(|left| left - count as u64);
        if count < wanted && self.data_left.take().is_some() {
            self.damage.push("the file is shorter than its WAV header says; what is there was read");
        }
        Ok(count)
    }

    fn encoding(&self) -> Result<(Encoding, Layout)> {
        let damaged = |what: &str| {
            Error::input(format!("has a damaged WAV header ({what}); read the samples with --raw and --rate"))
        };
        let format = self
            .format
            .as_deref()
            .filter(|format| format.len() >= 16)
            .ok_or_else(|| damaged("no format before the samples"))?;
        let field = |at: usize, size: usize| format.get(at..at + size).map_or(0, |bytes| self.number(bytes) as usize);
        let (channels, block_bytes, bits) = (field(2, 2), field(12, 2), field(14, 2));
        let (tag, valid_bits) = match field(0, 2) {
            0xfffe => (if self.big_endian { field(24, 4).max(field(24, 2)) } else { field(24, 2) }, field(18, 2)),
            tag => (tag, bits),
        };
        let bytes = block_bytes / channels.max(1);
        let kind = match (tag, bytes) {
            (1 | 3 | 6 | 7, _) if channels == 0 || bytes * channels != block_bytes || bits == 0 || bits > 8 * bytes => {
                return Err(damaged(&format!(
                    "{channels} channels of {bits} bits do not make frames of {block_bytes} bytes"
                )));
            }
            (1, 1) => Kind::Unsigned,
            (1, 4) if valid_bits == 24 => Kind::Padded24,
            (1, 2..=8) => Kind::Signed,
            (3, 4 | 8) => Kind::Float,
            (6, 1) => Kind::ALaw,
            (7, 1) => Kind::MuLaw,
            _ => {
                let problem = format!("holds WAV encoding {tag:#06x} at {bits} bits, which is not read");
                return Err(Error::input(format!("{problem}; convert it: ffmpeg -i FILE out.wav")));
            }
        };
        let iq = (channels == 2 && (self.centre_hz.is_some() || !self.stamps.is_empty())).then_some(true);
        let layout =
            Layout { rate_hz: field(4, 4) as f64, channels, iq, centre_hz: self.centre_hz.filter(|&hz| hz > 0.0) };
        Ok((Encoding { kind, bytes, big_endian: self.big_endian }, layout))
    }

    /// The rate that the time stamps show, if they agree with the header's rounded one.
    fn stamped_rate_hz(&self, frame_bytes: usize, header_hz: f64) -> Option<f64> {
        // The first two stamps may be stale, and any may follow lost blocks or the end of the GPS week.
        let steps = self
            .stamps
            .get(2..)?
            .windows(2)
            .map(|pair| ((pair[1].0 - pair[0].0) as f64 / frame_bytes as f64, pair[1].1 - pair[0].1));
        let sound = steps.filter(|(frames, seconds)| (frames / seconds / header_hz - 1.0).abs() < 0.005);
        sound.reduce(|sum, step| (sum.0 + step.0, sum.1 + step.1)).map(|(frames, seconds)| frames / seconds)
    }
}

impl<R: Read> Read for Chunks<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_data(buffer).map_err(io::Error::other)
    }
}

struct WavFrames<R>(PcmFrames<io::Chain<io::Cursor<Vec<u8>>, Chunks<R>>>);

impl<R: Read + Send> Frames for WavFrames<R> {
    fn read(&mut self, out: &mut Vec<f32>, warnings: &mut Vec<Warning>) -> Result<bool> {
        let more = self.0.read(out, warnings)?;
        warnings.extend(
            self.0.source.get_mut().1.damage.drain(..).map(|damage| Warning::new(WarningCode::DamagedFile, damage)),
        );
        Ok(more)
    }
}

pub(super) fn open(source: impl Read + Send + 'static, file_bytes: Option<u64>) -> Result<(Box<dyn Frames>, Layout)> {
    let mut chunks = Chunks {
        source,
        returned: VecDeque::new(),
        file_left: file_bytes,
        big_endian: false,
        data_left: None,
        padded: false,
        data_seen: 0,
        long_data_bytes: None,
        format: None,
        centre_hz: None,
        stamps: Vec::new(),
        damage: Vec::new(),
    };
    let mut header = [0; 12];
    chunks.pull(&mut header)?;
    chunks.big_endian = header.starts_with(b"RIFX");
    if !chunks.next_data()? {
        return Err(Error::input("ends inside its WAV header, before any samples; copy or record it again"));
    }
    let riff_short =
        chunks.data_left.is_some_and(|left| left > chunks.number(&header[4..8])) && header.starts_with(b"RIF");
    if riff_short {
        chunks.damage.push("the RIFF length is too short; the length of the samples was used");
    }
    let (encoding, mut layout) = chunks.encoding()?;
    super::recording::check_layout(&layout)?;
    let mut ahead = Vec::new();
    if !chunks.stamps.is_empty() {
        (&mut chunks).take(KIWI_LOOK_AHEAD_BYTES).read_to_end(&mut ahead).map_err(Error::reading)?;
        match chunks.stamped_rate_hz(encoding.bytes * layout.channels, layout.rate_hz) {
            Some(rate_hz) => layout.rate_hz = rate_hz,
            None => {
                chunks.damage.push("the KiwiSDR time stamps are unusable; the header's rounded sample rate was used")
            }
        }
    }
    Ok((Box::new(WavFrames(PcmFrames::new(io::Cursor::new(ahead).chain(chunks), encoding, layout.channels))), layout))
}
