//! The GPS time stamp before each block of a KiwiSDR file. They give the true sample rate, and show lost blocks.

use crate::{
    audio::{bytes::Bytes, fields::Order, remarks::Remarks},
    base::error::Result,
};

/// The first stamps may be left over from an earlier recording.
const STALE_STAMPS: usize = 2;
/// The header's rate is rounded, but within this share.
const RATE_SHARE: f64 = 0.005;
/// A step that is further than this from a whole number of blocks may be the GPS finding its fix, and no loss.
const WHOLE_BLOCKS: f64 = 0.1;
/// The rounded rate can count lost blocks up to here.
const MOST_LOST_BLOCKS: f64 = 1000.0;

#[derive(Clone, Copy)]
struct Stamp {
    /// The sample bytes before it.
    bytes: u64,
    time_s: f64,
}

#[derive(Default)]
pub(super) struct Stamps {
    /// From the header.
    pub rate_hz: f64,
    pub frame_bytes: u64,
    count: usize,
    last: Option<Stamp>,
    /// The bytes of a block, once two stamps have agreed with the header.
    block_bytes: Option<u64>,
    /// Summed over the steps that agree with the header.
    frames: f64,
    seconds: f64,
}

impl Stamps {
    pub(super) fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Takes a `kiwi` chunk that comes after so many bytes of samples. Returns the bytes of silence that are due there.
    pub(super) fn take(&mut self, chunk: &[u8], bytes: u64, remarks: &Remarks) -> u64 {
        let field = |at: usize| Order::Little.field(chunk, at, 4);
        let Some((seconds, nanoseconds)) = field(2).zip(field(6)) else { return 0 };
        let time_s = seconds as f64 + 1e-9 * nanoseconds as f64;
        self.count += 1;
        let last = self.last.filter(|_| self.count > STALE_STAMPS + 1 && self.frame_bytes > 0);
        let silence_bytes = last.map_or(0, |last| self.step(last, Stamp { bytes, time_s }, remarks));
        self.last = Some(Stamp { bytes: bytes + silence_bytes, time_s });
        silence_bytes
    }

    fn step(&mut self, from: Stamp, to: Stamp, remarks: &Remarks) -> u64 {
        let frames = ((to.bytes - from.bytes) / self.frame_bytes) as f64;
        let seconds = to.time_s - from.time_s;
        if (frames / seconds / self.rate_hz - 1.0).abs() < RATE_SHARE {
            (self.frames, self.seconds) = (self.frames + frames, self.seconds + seconds);
            self.block_bytes = Some(to.bytes - from.bytes);
            return 0;
        }
        let block_frames = (self.block_bytes.unwrap_or(to.bytes - from.bytes) / self.frame_bytes).max(1);
        let lost_s = seconds - frames / self.rate_hz;
        let lost_blocks = lost_s * self.rate_hz / block_frames as f64;
        // Without a fix the stamps are zero.
        if lost_blocks.round() < 1.0 || from.time_s == 0.0 {
            return 0;
        }
        if (lost_blocks - lost_blocks.round()).abs() > WHOLE_BLOCKS || lost_blocks > MOST_LOST_BLOCKS {
            let at_s = (to.bytes / self.frame_bytes) as f64 / self.rate_hz;
            remarks.damage(format!("the KiwiSDR time stamps jump by {lost_s:.2} s at {at_s:.2} s; if samples were lost there, later times are early"));
            return 0;
        }
        let lost_frames = lost_blocks.round() as u64 * block_frames;
        self.frame_bytes * remarks.gap(to.bytes / self.frame_bytes, lost_frames, self.rate_hz)
    }

    /// The rate that the stamps so far show, if they agree with the header's.
    pub(super) fn true_rate_hz(&self) -> Option<f64> {
        self.block_bytes.map(|_| self.frames / self.seconds)
    }
}

/// Where a stamp or a block is due, passes over any that are damaged, up to the next stamp. Returns whether there were
/// any. The stamps then show how much was lost.
pub(super) fn pass_damage(bytes: &mut Bytes) -> Result<bool> {
    const STAMP: &[u8] = b"kiwi\x0a\0\0\0";
    /// Blocks are 2 KiB.
    const LONGEST_BLOCK_BYTES: u64 = 1 << 16;
    let header = bytes.peek(STAMP.len())?;
    let Some(size) = Order::Little.field(header, 4, 4).filter(|_| header != STAMP) else { return Ok(false) };
    // A chunk is whole if the end, or another chunk's name, follows it.
    if size <= LONGEST_BLOCK_BYTES {
        let end = STAMP.len() + size as usize;
        let after = bytes.peek(end + STAMP.len())?.get(end..).unwrap_or_default();
        if after.len() < STAMP.len() || after[..4].iter().all(u8::is_ascii_alphabetic) {
            return Ok(false);
        }
    }
    while bytes.skip(1)? == 1 && bytes.peek(STAMP.len())? != STAMP {}
    Ok(true)
}
