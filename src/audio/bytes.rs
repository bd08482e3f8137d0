//! A stream of bytes that can be looked into before it is taken. It never seeks, so a pipe serves as well as a file.

use super::pcm::READ_BYTES;
use crate::base::error::{Error, Result};
use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

pub(super) struct Bytes {
    source: Box<dyn Read + Send>,
    /// Read from the source; the first `taken` have been given out.
    held: Vec<u8>,
    taken: usize,
    /// What is yet to be given out, if the length is known.
    left: Option<u64>,
}

impl Bytes {
    pub(super) fn new(source: impl Read + Send + 'static, length: Option<u64>) -> Self {
        Self { source: Box::new(source), held: Vec::new(), taken: 0, left: length }
    }

    /// A file, or standard input for `-`.
    pub(super) fn open(path: &Path) -> Result<Self> {
        if path == Path::new("-") {
            return Ok(Self::new(io::stdin(), None));
        }
        let file = File::open(path).map_err(Error::reading)?;
        let length = file.metadata().ok().filter(|about| about.is_file()).map(|about| about.len());
        Ok(Self::new(file, length))
    }

    pub(super) fn left(&self) -> Option<u64> {
        self.left
    }

    /// The next `count` bytes, or all that are left. It waits for no more than those.
    pub(super) fn peek(&mut self, count: usize) -> Result<&[u8]> {
        while self.held.len() - self.taken < count {
            self.held.drain(..std::mem::take(&mut self.taken));
            let mut more = [0; READ_BYTES];
            match self.source.read(&mut more) {
                Ok(0) => break,
                Ok(got) => self.held.extend_from_slice(&more[..got]),
                Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
                Err(cause) => return Err(Error::reading(cause)),
            }
        }
        Ok(&self.held[self.taken..self.held.len().min(self.taken + count)])
    }

    /// Passes over `count` bytes, and returns how many of them there were.
    pub(super) fn skip(&mut self, count: u64) -> Result<u64> {
        let mut skipped = 0;
        while skipped < count {
            let step = self.peek((count - skipped).min(READ_BYTES as u64) as usize)?.len();
            if step == 0 {
                break;
            }
            self.taken += step;
            self.count_off(step);
            skipped += step as u64;
        }
        Ok(skipped)
    }

    /// Takes the next `count` bytes, or all that are left.
    pub(super) fn next(&mut self, count: usize) -> Result<Vec<u8>> {
        let bytes = self.peek(count)?.to_vec();
        self.skip(bytes.len() as u64).map(|_| bytes)
    }

    /// Passes over a run of zeros, and returns its length.
    pub(super) fn skip_zeros(&mut self) -> Result<u64> {
        const STEP_BYTES: usize = 64;
        let mut total = 0;
        loop {
            let zeros = self.peek(STEP_BYTES)?.iter().take_while(|&&byte| byte == 0).count();
            total += self.skip(zeros as u64)?;
            if zeros < STEP_BYTES {
                return Ok(total);
            }
        }
    }

    /// Passes over the ID3 or APE tag that comes next, if one does.
    pub(super) fn skip_tag(&mut self) -> Result<bool> {
        match tag_length(self.peek(TAG_HEADER_BYTES)?) {
            Some(length) => self.skip(length).map(|_| true),
            None => Ok(false),
        }
    }

    fn count_off(&mut self, count: usize) {
        self.left = self.left.map(|left| left.saturating_sub(count as u64));
    }
}

impl Read for Bytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut held = &self.held[self.taken..];
        let count = if held.is_empty() { self.source.read(buffer)? } else { held.read(buffer)? };
        self.taken = self.held.len().min(self.taken + count);
        self.count_off(count);
        Ok(count)
    }
}

/// Enough to tell the length of any tag.
pub(super) const TAG_HEADER_BYTES: usize = 32;

/// The length of the tag that these bytes begin, if they begin one.
pub(super) fn tag_length(bytes: &[u8]) -> Option<u64> {
    const ID3V1_BYTES: u64 = 128;
    const ID3V2_HEADER_BYTES: u64 = 10;
    const ID3V2_HAS_FOOTER: u8 = 0x10;
    const APE_IS_HEADER: u8 = 0x20;
    match bytes {
        [b'I', b'D', b'3', 2..=4, _, flags, size @ ..] => {
            let digits = size.get(..4).filter(|digits| digits.is_ascii())?;
            let body = digits.iter().fold(0, |sum, &digit| sum << 7 | u64::from(digit));
            Some(body + ID3V2_HEADER_BYTES * (1 + u64::from(flags & ID3V2_HAS_FOOTER != 0)))
        }
        [b'T', b'A', b'G', ..] => Some(ID3V1_BYTES),
        _ if bytes.starts_with(b"APETAGEX") => {
            let follows = if bytes.get(23)? & APE_IS_HEADER != 0 { Order::Little.field(bytes, 12, 4)? } else { 0 };
            Some(TAG_HEADER_BYTES as u64 + follows)
        }
        _ => None,
    }
}

/// Which end of a number comes first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Order {
    Little,
    Big,
}

impl Order {
    /// The unsigned number of `size` bytes at an offset, unless the bytes end before it.
    pub(super) fn field(self, bytes: &[u8], at: usize, size: usize) -> Option<u64> {
        let digits = bytes.get(at..at.checked_add(size)?)?.iter();
        let shift_in = |number: u64, &byte: &u8| number << 8 | u64::from(byte);
        Some(if self == Self::Big { digits.fold(0, shift_in) } else { digits.rev().fold(0, shift_in) })
    }
}

/// Where `wanted` first occurs.
pub(super) fn find(bytes: &[u8], wanted: &[u8]) -> Option<usize> {
    bytes.windows(wanted.len()).position(|window| window[0] == wanted[0] && window == wanted)
}
