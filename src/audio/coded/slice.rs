//! A file that is read in any order, and the slices of it that are each a whole FLAC or MP4 file.

use crate::{
    audio::bytes::Bytes,
    base::{
        error::{Error, Result},
        scratch,
    },
};
use std::{
    fs::File,
    io::{self, Cursor, Read, Seek, SeekFrom},
    ops::Range,
    path::Path,
    sync::{Arc, Mutex, PoisonError},
};
use symphonia::core::io::MediaSource;

/// A stretch of a file, which reads as if it were all of one. It may reach beyond the end of a file that is cut short.
#[derive(Clone)]
pub(super) struct FileSlice {
    file: Arc<Mutex<Box<dyn MediaSource>>>,
    bytes: Range<u64>,
    /// From the slice's start.
    position: u64,
}

impl FileSlice {
    /// The whole file. What comes through a pipe has no `path_to_reopen`, and is stored.
    pub(super) fn whole(mut bytes: Bytes, path_to_reopen: Option<&Path>) -> Result<Self> {
        const MOST_HELD_BYTES: usize = 16 << 20;
        let left = bytes.left();
        let mut file: Box<dyn MediaSource> = match path_to_reopen {
            Some(path) => Box::new(File::open(path).map_err(Error::reading)?),
            None if bytes.peek(MOST_HELD_BYTES)?.len() < MOST_HELD_BYTES => {
                Box::new(Cursor::new(bytes.next(MOST_HELD_BYTES)?))
            }
            None => {
                let mut file = scratch::new()?;
                let room = scratch::MOST_BYTES;
                if left.is_some_and(|left| left > room)
                    || io::copy(&mut bytes.take(room), &mut file).map_err(Error::scratch)? == room
                {
                    return Err(Error::input(format!(
                        "is over {} MiB, the limit for this format here; cut it up, or use the rttylab program",
                        room >> 20
                    )));
                }
                Box::new(file)
            }
        };
        let end = file.seek(SeekFrom::End(0)).map_err(Error::reading)?;
        // Tags at the start have been passed over already.
        let start = left.map_or(0, |left| end.saturating_sub(left));
        Ok(Self { file: Arc::new(Mutex::new(file)), bytes: start..end, position: 0 })
    }

    pub(super) fn length(&self) -> u64 {
        self.bytes.end - self.bytes.start
    }

    pub(super) fn within(&self, bytes: Range<u64>) -> Self {
        let [start, end] = [bytes.start, bytes.end].map(|offset| self.bytes.start.saturating_add(offset));
        Self { file: Arc::clone(&self.file), bytes: start..end, position: 0 }
    }

    /// Up to `count` bytes from an offset.
    pub(super) fn bytes_at(&self, offset: u64, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        Self { position: offset, ..self.clone() }.take(count).read_to_end(&mut bytes).map_err(Error::reading)?;
        Ok(bytes)
    }
}

impl Read for FileSlice {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.length().saturating_sub(self.position).min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.bytes.start + self.position))?;
        let count = file.read(&mut buffer[..wanted])?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for FileSlice {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(offset) => Some(offset),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
            SeekFrom::End(step) => self.length().checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

impl MediaSource for FileSlice {
    fn is_seekable(&self) -> bool {
        true
    }

    fn byte_len(&self) -> Option<u64> {
        Some(self.length())
    }
}

/// One whole file, of any number that have been joined.
pub(super) struct Member {
    pub slice: FileSlice,
    /// Where any next one starts.
    pub end: u64,
    pub is_cut: bool,
}
