//! The parts of a track that an editor has hidden without removing them. They are no part of the recording.

use super::codec::Audio;
use crate::{audio::remarks::Remarks, base::sort::Sort};
use std::ops::Range;

/// No encoder primes or pads with more than this. Beyond it, part of the recording has been hidden.
pub(super) const MOST_PADDING_FRAMES: u64 = 8192;
/// An edit's length is rounded to the movie's clock, which may have as few as 600 ticks a second.
const ROUNDING_S: f64 = 0.002;

/// Times are the track's own. What is hidden at the start is dropped as priming is.
#[derive(Default)]
pub(super) struct Edits {
    /// The stretches between those that are shown, in order.
    cuts_s: Vec<Range<f64>>,
    end_s: Option<f64>,
}

impl Edits {
    pub(super) fn showing(mut shown_s: Vec<Range<f64>>) -> Self {
        shown_s.sort_rising(|span_s| span_s.start);
        let mut edits = Self::default();
        for span_s in shown_s {
            let end_s = edits.end_s.unwrap_or(span_s.start);
            edits.cuts_s.extend((span_s.start > end_s + ROUNDING_S).then_some(end_s..span_s.start));
            edits.end_s = Some(end_s.max(span_s.end));
        }
        edits
    }

    /// Drops what lies beyond the end. A cut becomes silence, since a join would read as a fault of the transmitter.
    pub(super) fn apply(&self, audio: &mut Audio, start_s: f64, remarks: &Remarks) {
        let Some(end_s) = self.end_s else { return };
        let (rate_hz, frames) = (f64::from(audio.shape.rate_hz), audio.frames());
        let frame_at = |time_s: f64| (((time_s - start_s) * rate_hz).round() as u64).min(frames);
        let ahead = &self.cuts_s[self.cuts_s.partition_point(|cut_s| cut_s.end <= start_s)..];
        for cut_s in ahead.iter().take_while(|cut_s| frame_at(cut_s.start) < frames) {
            let [first, end] = [cut_s.start, cut_s.end].map(|time_s| frame_at(time_s) as usize * audio.shape.channels);
            audio.samples[first..end].fill(0.0);
            remarks.damage("the file has been edited to hide parts of its middle; they were read as silence, so later times are later than in a player");
        }
        if (start_s - end_s) * rate_hz > MOST_PADDING_FRAMES as f64 {
            remarks.damage("the file has been trimmed to hide its end, which was not read");
        }
        audio.truncate(frame_at(end_s));
    }
}
