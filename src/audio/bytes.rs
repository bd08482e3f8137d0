//! A stream of bytes that can be looked into before it is taken. It never seeks, so a pipe serves as well as a file.

use crate::base::{
    error::{Error, Result},
    paths::is_standard,
};
use std::{
    fs::File,
    io::{self, Read},
    path::Path,
};

/// Samples are read this many bytes at a time: two seconds of the slowest usual stream, so that a live one is not held up.
pub(super) const READ_BYTES: usize = 1 << 14;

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
        if is_standard(path) {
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

/// Fills as much of `buffer` as the source has left.
pub(super) fn fill(source: &mut impl Read, buffer: &mut [u8]) -> Result<usize> {
    let mut filled = 0;
    while filled < buffer.len() {
        match read_some(source, &mut buffer[filled..])? {
            0 => break,
            count => filled += count,
        }
    }
    Ok(filled)
}

/// Reads what is at hand, and nothing only at the end.
pub(super) fn read_some(source: &mut impl Read, buffer: &mut [u8]) -> Result<usize> {
    loop {
        match source.read(buffer) {
            Err(cause) if cause.kind() == std::io::ErrorKind::Interrupted => {}
            read => return read.map_err(Error::reading),
        }
    }
}
