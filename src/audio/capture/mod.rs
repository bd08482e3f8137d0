//! An oscilloscope's or a logic analyser's capture, as samples. Each level holds until the next that is listed.

mod dump;
mod table;

use super::{
    bytes::Bytes,
    frames::{BLOCK_FRAMES, Frames, Layout, MAX_CHANNELS, Opened},
};
use crate::{
    base::{
        error::{Error, Result},
        si, text,
    },
    dsp::stats::{extent, quantile},
};
use std::io::Read;

const HEAD_BYTES: usize = 512;
const MOST_BYTES: u64 = 256 << 20;
const LONGEST_S: f64 = 86_400.0;
/// Samples are made at this rate or a little over: at a whole multiple or fraction of the capture's own, unless that is
/// a hundred times as high.
const LEAST_RATE_HZ: f64 = 24_000.0;
/// A list of changes ends where the last stop element begins, so that level is held for this long.
const LAST_LEVEL_S: f64 = 0.3;
/// A capture that is longer than the first time must have a row for each of the second. No teleprinter is slower.
const SHORT_S: f64 = 600.0;
const SLOWEST_ROW_S: f64 = 1.0;
/// This share of the levels, at each end, has no say in their scale.
const OUTLYING_SHARE: f64 = 0.01;
/// The lowest level is put here, and the highest this far above it, so that none is taken for silence or for clipping.
const LOW: f64 = -0.25;
const SWING: f64 = 0.6;

/// One channel's times and levels, in time order.
type Levels = Vec<(f64, f64)>;

struct Capture {
    channels: Vec<Levels>,
    /// The time between the instrument's samples, or zero if that is not known.
    step_s: f64,
    /// Only the changes are listed.
    is_sparse: bool,
}

/// Whether some bytes may be text, which no audio format is.
pub(super) fn is_text(bytes: &mut Bytes) -> Result<bool> {
    let head = text::decode(bytes.peek(HEAD_BYTES)?);
    Ok(head.contains('\n') && head.chars().all(|c| !c.is_ascii_control() || c.is_whitespace()))
}

/// `None` if the text is neither a table nor a value change dump.
pub(super) fn open(bytes: Bytes) -> Result<Option<Opened>> {
    let mut all = Vec::new();
    bytes.take(MOST_BYTES + 1).read_to_end(&mut all).map_err(Error::reading)?;
    if all.len() as u64 > MOST_BYTES {
        return Err(Error::input(
            "is over the limit of 256 MiB for a capture; export it as VCD, which lists only changes",
        ));
    }
    let text = text::decode(&std::mem::take(&mut all));
    let capture = if text.contains("$enddefinitions") { Some(dump::read(&text)?) } else { table::read(&text)? };
    capture.map(Capture::sampled).transpose()
}

/// The sample rate that follows some words in a capture's comments, as sigrok gives it.
fn stated_rate_hz(head: &str, words: &str) -> Option<f64> {
    si::parse(head.split_once(words)?.1.lines().next()?, &["Hz"]).ok().filter(|&hz| hz > 0.0)
}

impl Capture {
    fn sampled(mut self) -> Result<Opened> {
        if self.channels.len() > MAX_CHANNELS {
            return Err(Error::input(format!("has over {MAX_CHANNELS} channels; export the loop's channel by itself")));
        }
        let (first_s, last_s) = extent(self.channels.iter().flatten().map(|&(time_s, _)| time_s));
        if !(f64::MIN_POSITIVE..LONGEST_S).contains(&(last_s - first_s)) {
            return Err(Error::input("spans no time, or over a day; check the unit of its times"));
        }
        if last_s - first_s > (SLOWEST_ROW_S * self.channels.iter().map(Vec::len).sum::<usize>() as f64).max(SHORT_S) {
            return Err(Error::input("changes too seldom to be a teleprinter's loop; check the unit of its times"));
        }
        for levels in &mut self.channels {
            // An oscilloscope writes a huge number where it is over its range.
            let [low, high] = [OUTLYING_SHARE, 1.0 - OUTLYING_SHARE]
                .map(|share| quantile(levels.iter().map(|&(_, level)| level), share));
            let scale = if high > low { SWING / (high - low) } else { 0.0 };
            for (time_s, level) in levels {
                (*time_s, *level) = (*time_s - first_s, (LOW + (*level - low) * scale).clamp(2.0 * LOW, SWING));
            }
        }
        let times = self.step_s * LEAST_RATE_HZ;
        let rate_hz = match times {
            1.0.. => times.ceil() / self.step_s,
            0.01.. => 1.0 / (times.recip().floor() * self.step_s),
            _ => LEAST_RATE_HZ,
        };
        let length_s = last_s - first_s + if self.is_sparse { LAST_LEVEL_S } else { self.step_s };
        let layout = Layout { iq: Some(false), step_s: self.step_s, ..Layout::new(rate_hz, self.channels.len()) };
        let channels = self.channels.into_iter().map(|levels| Held { levels, next: 0 }).collect();
        Ok(Opened { frames: Box::new(Sampler { channels, rate_hz, frames: 0..(length_s * rate_hz) as u64 }), layout })
    }
}

struct Held {
    levels: Levels,
    /// The first that has not yet begun.
    next: usize,
}

impl Held {
    /// The mean level up to a time, from the last that was asked for. A mean keeps where in it an edge fell.
    fn mean(&mut self, from_s: f64, to_s: f64) -> f32 {
        let level = |next: usize| self.levels.get(next.saturating_sub(1)).map_or(LOW, |own| own.1);
        let (mut sum, mut since_s) = (0.0, from_s);
        while let Some(&(time_s, _)) = self.levels.get(self.next).filter(|own| own.0 < to_s) {
            sum += level(self.next) * (time_s - since_s);
            (since_s, self.next) = (time_s, self.next + 1);
        }
        ((sum + level(self.next) * (to_s - since_s)) / (to_s - from_s)) as f32
    }
}

struct Sampler {
    channels: Vec<Held>,
    rate_hz: f64,
    frames: std::ops::Range<u64>,
}

impl Frames for Sampler {
    fn read(&mut self, out: &mut Vec<f32>) -> Result<bool> {
        let before = out.len();
        for frame in self.frames.by_ref().take(BLOCK_FRAMES) {
            let [from_s, to_s] = [frame, frame + 1].map(|frame| frame as f64 / self.rate_hz);
            out.extend(self.channels.iter_mut().map(|held| held.mean(from_s, to_s)));
        }
        Ok(out.len() > before)
    }
}
