//! The sample bytes of a file of named chunks, as one stream. It never seeks, and trusts no length.

use super::{
    cut_header, damaged_header,
    kiwi::{self, Stamps},
};
use crate::{
    audio::{
        bytes::{Bytes, fill},
        fields::Order,
        remarks::Remarks,
        tags,
    },
    base::error::Result,
};
use std::{
    collections::BTreeMap,
    io::{self, Read},
    ops::RangeInclusive,
};

/// A name and a length.
const HEADER_BYTES: usize = 8;
/// These describe the samples. Of each, this much is kept.
const KEPT_CHUNKS: [&[u8]; 6] = [b"fmt ", b"COMM", b".snd", b"ds64", b"auxi", b"kiwi"];
const KEPT_BYTES: u64 = 1 << 16;
/// Room for cover art and long cue lists.
const MAX_CHUNK_BYTES: u64 = 256 << 20;
/// In a pipe, a chunk that we do not know is believed up to this length.
const MAX_UNKNOWN_BYTES: u64 = 1 << 20;
/// Recorders that cannot know the length write about 2 or 4 GiB.
const PLACEHOLDER_BYTES: [RangeInclusive<u64>; 3] =
    [0x7eff_ff00..=0x7f00_0100, 0x7ff0_0000..=0x8000_0000, 0xfff0_0000..=0xffff_ffff];
/// Fewer stray bytes than this after the samples are a careless writer's padding.
const LEAST_STRAY_BYTES: usize = 64;
const OTHER_CHUNKS: [&[u8]; 15] = [
    b"RIFF", b"data", b"SSND", b"LIST", b"id3 ", b"ID3 ", b"cue ", b"JUNK", b"bext", b"smpl", b"fact", b"PEAK",
    b"iXML", b"_PMX", b"FLLR",
];

pub(super) struct Chunks {
    bytes: Bytes,
    order: Order,
    /// The format's name, for messages.
    format: &'static str,
    remarks: Remarks,
    kept: BTreeMap<Vec<u8>, Vec<u8>>,
    /// What is left of the current chunk of samples; `None` reads to the end of the file.
    pub data_left: Option<u64>,
    /// The last chunk's length was odd, so a byte of padding is due.
    is_odd: bool,
    has_begun: bool,
    /// Zeros to give before any more of the file.
    zeros_due: u64,
    given_bytes: u64,
    pub stamps: Stamps,
}

impl Chunks {
    /// `bytes` are at the first chunk.
    pub(super) fn new(bytes: Bytes, order: Order, format: &'static str, remarks: &Remarks) -> Self {
        Self {
            bytes,
            order,
            format,
            remarks: remarks.clone(),
            kept: BTreeMap::new(),
            data_left: Some(0),
            is_odd: false,
            has_begun: false,
            zeros_due: 0,
            given_bytes: 0,
            stamps: Stamps::default(),
        }
    }

    /// The first chunk of this name that has been passed.
    pub(super) fn kept(&self, name: &[u8]) -> Option<&[u8]> {
        self.kept.get(name).map(Vec::as_slice)
    }

    /// Reads the header, up to the first samples.
    pub(super) fn find_samples(&mut self) -> Result<()> {
        if self.next_samples()? { Ok(()) } else { Err(cut_header(self.format)) }
    }

    /// Starts on a chunk that is said to hold `size` bytes of samples.
    fn begin_samples(&mut self, size: u64) -> Result<()> {
        let long_size = self.kept(b"ds64").and_then(|sizes| self.order.field(sizes, 8, 8));
        let long_size = long_size.filter(|_| size == u64::from(u32::MAX));
        let is_placeholder = match long_size {
            Some(long_size) => long_size == u64::MAX,
            // Recorders also split their files at those very lengths.
            None if self.bytes.left().is_some_and(|left| (size..size + MAX_UNKNOWN_BYTES).contains(&left)) => false,
            None => PLACEHOLDER_BYTES.iter().any(|range| range.contains(&size)),
        };
        let size = long_size.unwrap_or(size);
        let is_unfinished = is_placeholder || size == 0 && !self.is_chunk_at(0)?;
        if is_unfinished && self.bytes.left().is_some() {
            self.remark("was never given a length; the samples were read to the end of the file");
        }
        self.data_left = (!is_unfinished).then_some(size);
        (self.is_odd, self.has_begun) = (size % 2 == 1, true);
        Ok(())
    }

    fn remark(&self, on_header: &str) {
        self.remarks.damage(format!("the {} header {on_header}", self.format));
    }

    /// Whether a tag, or a chunk that we know by name, starts this far ahead.
    fn is_known_at(&mut self, ahead: usize) -> Result<bool> {
        let next = self.bytes.peek(ahead + tags::HEADER_BYTES)?.get(ahead..).unwrap_or_default();
        Ok(tags::length(next).is_some() || KEPT_CHUNKS.iter().chain(&OTHER_CHUNKS).any(|name| next.starts_with(name)))
    }

    /// Whether a chunk or a tag starts this far ahead, and not samples.
    fn is_chunk_at(&mut self, ahead: usize) -> Result<bool> {
        let room = self.bytes.left().unwrap_or(MAX_UNKNOWN_BYTES);
        let next = self.bytes.peek(ahead + HEADER_BYTES)?;
        let Some(size) = self.order.field(next, ahead + 4, 4) else { return Ok(false) };
        let is_named = next[ahead..][..4].iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b' ');
        Ok(is_named && size + HEADER_BYTES as u64 <= room || self.is_known_at(ahead)?)
    }

    /// Reads chunks up to the next that holds samples; `false` if there is none.
    fn next_samples(&mut self) -> Result<bool> {
        loop {
            // Some writers leave the padding out.
            if std::mem::take(&mut self.is_odd) && !self.is_chunk_at(0)? {
                self.bytes.skip(1)?;
            }
            while tags::skip(&mut self.bytes, &self.remarks)? {}
            if !self.stamps.is_empty() && kiwi::pass_damage(&mut self.bytes)? {
                self.remarks.damage("some of the KiwiSDR blocks are damaged, and were not read");
            }
            let header = self.bytes.next(HEADER_BYTES)?;
            let Some(size) = self.order.field(&header, 4, 4) else { return Ok(false) };
            match &header[..4] {
                b"data" => return self.begin_samples(size).map(|()| true),
                b"SSND" => return self.begin_aiff_samples(size).map(|()| true),
                b".snd" => return self.begin_au_samples(size),
                // Another file has been joined on, and its chunks follow its form's name.
                b"RIFF" | b"RIFX" | b"FORM" if self.has_begun => drop(self.bytes.skip(4)?),
                name if size > MAX_CHUNK_BYTES || !name.iter().all(|byte| (b' '..=b'~').contains(byte)) => {
                    return self.pass_stray_bytes().map(|()| false);
                }
                name => {
                    if !self.pass_chunk(name, size)? {
                        return Ok(false);
                    }
                }
            }
        }
    }

    /// AIFF's samples come after their offset and a block size.
    fn begin_aiff_samples(&mut self, size: u64) -> Result<()> {
        const FIELDS_BYTES: usize = 8;
        let offset = self.order.field(&self.bytes.next(FIELDS_BYTES)?, 0, 4).unwrap_or(0);
        self.bytes.skip(offset)?;
        self.begin_samples(size.saturating_sub(FIELDS_BYTES as u64 + offset))
    }

    /// An AU file's header is like a chunk, but counts itself. The length of the samples is next, and then their format.
    fn begin_au_samples(&mut self, header_bytes: u64) -> Result<bool> {
        const FORMAT_BYTES: u64 = 12;
        let size = self.order.field(&self.bytes.next(4)?, 0, 4).unwrap_or(0);
        if !self.pass_chunk(b".snd", FORMAT_BYTES)? {
            return Ok(false);
        }
        self.bytes.skip(header_bytes.saturating_sub(HEADER_BYTES as u64 + 4 + FORMAT_BYTES))?;
        // The format allows a length to be left unknown, so that is no damage.
        if size == u64::from(u32::MAX) {
            (self.data_left, self.has_begun) = (None, true);
            return Ok(true);
        }
        self.begin_samples(size).map(|()| true)
    }

    /// Passes over a chunk's body, and keeps it if it describes the samples. Returns whether reading can go on.
    fn pass_chunk(&mut self, name: &[u8], size: u64) -> Result<bool> {
        self.is_odd = size % 2 == 1;
        let is_kept = KEPT_CHUNKS.contains(&name);
        let body = self.bytes.next(if is_kept { size.min(KEPT_BYTES) as usize } else { 0 })?;
        let passed = body.len() as u64 + self.bytes.skip(size - body.len() as u64)?;
        if passed < size {
            if self.has_begun && passed >= LEAST_STRAY_BYTES as u64 {
                self.remarks.damage(format!("the last {passed} bytes are part of a broken chunk, and were not read"));
            }
            return Ok(false);
        }
        if name == b"kiwi" {
            self.zeros_due += self.stamps.take(&body, self.given_bytes + self.zeros_due, &self.remarks);
        }
        if self.has_begun && self.changes_format(name, &body) {
            self.remarks.damage("a file in another format has been joined on, and was not read; split the two");
            return Ok(false);
        }
        if is_kept {
            self.kept.entry(name.into()).or_insert(body);
        }
        Ok(true)
    }

    fn changes_format(&self, name: &[u8], body: &[u8]) -> bool {
        /// The part of `COMM` that counts the frames.
        const COUNT: std::ops::Range<usize> = 2..6;
        let differs = |first: &[u8], from: usize| first.get(from..) != body.get(from..);
        match (name, self.kept(name)) {
            (b"fmt " | b".snd", Some(first)) => differs(first, 0),
            (b"COMM", Some(first)) => first.get(..COUNT.start) != body.get(..COUNT.start) || differs(first, COUNT.end),
            _ => false,
        }
    }

    fn pass_stray_bytes(&mut self) -> Result<()> {
        if !self.has_begun {
            return Err(damaged_header(self.format, "a chunk is unnamed or over 256 MiB"));
        }
        self.bytes.skip_zeros()?;
        let count = self.bytes.skip(u64::MAX)?;
        if count >= LEAST_STRAY_BYTES as u64 {
            self.remarks.damage(format!("the last {count} bytes are not part of any chunk, and were not read"));
        }
        Ok(())
    }

    /// Once the stated length is reached, finds any more samples: in another chunk, or straight on if it was stale.
    fn go_on(&mut self) -> Result<bool> {
        if !self.stamps.is_empty() || self.is_chunk_at(0)? || self.is_odd && self.is_chunk_at(1)? {
            return self.next_samples();
        }
        // Zeros are padding, or silence. What comes after them tells which.
        let zeros = self.bytes.skip_zeros()?;
        if self.is_known_at(0)? {
            self.is_odd = false;
            return self.next_samples();
        }
        if self.bytes.peek(LEAST_STRAY_BYTES)?.len() < LEAST_STRAY_BYTES {
            return Ok(false);
        }
        self.remark("gives too short a length; the samples were read to the end of the file");
        (self.data_left, self.zeros_due) = (None, zeros);
        Ok(true)
    }

    fn read_samples(&mut self, buffer: &mut [u8]) -> Result<usize> {
        while self.data_left == Some(0) {
            if !self.go_on()? {
                // Nothing that is left may pass for samples.
                (self.bytes, self.data_left, self.zeros_due) = (Bytes::new(io::empty(), None), None, 0);
            }
        }
        let room = buffer.len() as u64;
        if self.zeros_due > 0 {
            let count = self.zeros_due.min(room);
            buffer[..count as usize].fill(0);
            self.zeros_due -= count;
            return Ok(count as usize);
        }
        let wanted = self.data_left.unwrap_or(room).min(room) as usize;
        let count = fill(&mut self.bytes, &mut buffer[..wanted])?;
        self.data_left = self.data_left.map(|left| left - count as u64);
        if count < wanted && self.data_left.take().is_some() {
            self.remarks
                .damage(format!("the file is shorter than its {} header says; what is there was read", self.format));
        }
        Ok(count)
    }
}

impl Read for Chunks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.read_samples(buffer).map_err(io::Error::other)?;
        self.given_bytes += count as u64;
        Ok(count)
    }
}
