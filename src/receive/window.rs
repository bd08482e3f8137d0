//! Cuts a recording of any length into overlapping windows of spectrogram, one series for each distinct channel.

use super::front_end::FrontEnd;
use crate::{
    audio::{recording::Recording, tuning::Retune},
    base::{error::Result, threads},
    dsp::spectrogram::Spectrogram,
};
use std::{
    ops::Range,
    sync::atomic::{AtomicBool, Ordering},
};

/// Long enough to learn a weak signal's habits; 18 MiB at 48 kHz.
const WINDOW_S: f64 = 48.0;
/// Wideband captures get shorter windows, to stay within this.
const MAX_WINDOW_BYTES: f64 = 256e6;
/// The share of a window that the next one sees again, so that a signal which starts late loses nothing.
const OVERLAP: f64 = 1.0 / 6.0;
/// While one window is worked on, the next is read, up to this much of it.
const MAX_AHEAD_BYTES: usize = 64 << 20;
/// A thread with other work has time to read only one part in this many, and more would only take up memory.
const BUSY_PARTS: usize = 3;
/// Up to this much room for frames is allocated at the start, on the calling thread. The allocator has an arena for each
/// thread, so the caller could not reuse room that the second thread had allocated, once the reading is over.
const MAX_RESERVED_BYTES: usize = 32 << 20;

/// On a live stream, a window of this length comes this often, and all but its last seconds are final.
const LIVE_WINDOW_S: f64 = 20.0;
const LIVE_HOP_S: f64 = 4.0;
const LIVE_UNSETTLED_S: f64 = 2.5;

/// How soon results are wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pace {
    Thorough,
    /// Within seconds, at the cost of looking at everything five times.
    Live,
}

/// In frames: a window's length, what the next one sees again, and what it leaves to the next to settle.
struct Spacing {
    length: usize,
    overlap: usize,
    unsettled: usize,
}

impl Pace {
    fn spacing(self, hop_s: f64, most_frames: f64) -> Spacing {
        const FEWEST_FRAMES: f64 = 12.0;
        const LEAST_OVERLAP_FRAMES: f64 = 8.0;
        let frames = |window_s: f64| (window_s / hop_s).min(most_frames).max(FEWEST_FRAMES).floor();
        if self == Self::Live && frames(LIVE_WINDOW_S) * hop_s > 3.0 * LIVE_HOP_S {
            let length = frames(LIVE_WINDOW_S) as usize;
            return Spacing {
                length,
                overlap: length - (LIVE_HOP_S / hop_s) as usize,
                unsettled: (LIVE_UNSETTLED_S / hop_s) as usize,
            };
        }
        let length = frames(WINDOW_S);
        let overlap = (length * OVERLAP).max(LEAST_OVERLAP_FRAMES.min(length / 2.0)) as usize;
        Spacing { length: length as usize, overlap, unsettled: overlap / 3 }
    }
}

/// A stretch of one channel.
#[derive(Clone)]
pub(crate) struct Window<'a> {
    pub spectrogram: &'a Spectrogram,
    /// The channel, from zero.
    pub lane: usize,
    /// Results before this time are final; the next window settles later ones.
    pub settled_s: f64,
    /// The part that no other window counts as its own.
    pub own_frames: Range<usize>,
    /// What the receiver was tuned to at first, and each change in the whole recording.
    pub tunings: &'a [Retune],
}

impl Window<'_> {
    /// The same stretch, as another spectrogram has it.
    pub(crate) fn with<'a>(&'a self, spectrogram: &'a Spectrogram) -> Window<'a> {
        Window {
            spectrogram,
            lane: self.lane,
            settled_s: self.settled_s,
            own_frames: self.own_frames.clone(),
            tunings: self.tunings,
        }
    }

    pub(crate) fn span_s(&self) -> Range<f64> {
        let (spectrogram, held) = (self.spectrogram, self.spectrogram.held());
        spectrogram.time_s(held.start)..spectrogram.time_s(held.end.saturating_sub(1)).min(spectrogram.duration_s())
    }
}

/// Calls `visit` on the channels' windows of each stretch, in time order, and returns the recording's length. Times
/// count from the first sample read.
pub(crate) fn for_each(recording: &mut Recording, visit: impl FnMut(&[Window])) -> Result<f64> {
    for_each_below(recording, f64::INFINITY, visit)
}

/// The same, but quicker where nothing above `top_hz` is wanted.
pub(crate) fn for_each_below(recording: &mut Recording, top_hz: f64, mut visit: impl FnMut(&[Window])) -> Result<f64> {
    let mut visit = |windows: &[Window]| {
        visit(windows);
        Ok(())
    };
    try_for_each(recording, top_hz, Pace::Thorough, &mut visit, None)
}

/// The same at any pace, until `visit` fails.
///
/// While each window is visited, the second thread runs `meanwhile` and then reads on. Both threads then read what is
/// still missing of the next window, so neither waits long for the other.
pub(crate) fn try_for_each(
    recording: &mut Recording,
    top_hz: f64,
    pace: Pace,
    visit: &mut dyn FnMut(&[Window]) -> Result<()>,
    mut meanwhile: Option<&mut (dyn FnMut() + Send)>,
) -> Result<f64> {
    let tunings = tunings(recording);
    let mut front = FrontEnd::new(recording, top_hz);
    let frame_bytes = size_of::<[f32; 2]>() * front.grid.bins() * front.lanes().len();
    let Spacing { length, overlap, unsettled } =
        pace.spacing(front.grid.hop_s(), MAX_WINDOW_BYTES / frame_bytes as f64);
    let hop = length - overlap;
    // Reading ahead never passes the next window's end, which must not depend on how far it got.
    let ahead_frames = (if meanwhile.is_some() { hop / BUSY_PARTS } else { hop }).min(MAX_AHEAD_BYTES / frame_bytes);
    if pace == Pace::Thorough && threads::may_share() {
        let reserved_frames = (length + ahead_frames).min(MAX_RESERVED_BYTES / frame_bytes);
        front.lanes().iter_mut().for_each(|lane| lane.stft.add_spare_frames(reserved_frames));
    }
    let mut meanwhile = || meanwhile.iter_mut().for_each(|work| work());
    let mut spectrograms: Vec<Spectrogram> = (0..front.lanes().len()).map(|_| Spectrogram::new(front.grid)).collect();
    // A lane is shown if it has differed from the first in this window or the one before.
    let mut differed_before = vec![false; spectrograms.len()];
    let (mut own_from, mut due) = (0, if pace == Pace::Live { length.min(hop + unsettled) } else { length });
    loop {
        front.make_frames(due)?;
        let (is_last, mut shown) = (front.has_ended(), Vec::new());
        for (number, (lane, spectrogram)) in front.lanes().iter_mut().zip(&mut spectrograms).enumerate() {
            spectrogram.take_frames(&mut lane.stft);
            shown.extend((number == 0 || lane.has_differed || differed_before[number]).then_some(number));
            differed_before[number] = std::mem::take(&mut lane.has_differed);
        }
        let end = spectrograms[0].held().end;
        let own_frames = own_from..if is_last { end } else { end - unsettled };
        let settled_s = if is_last { f64::INFINITY } else { spectrograms[0].time_s(own_frames.end) };
        let window = |lane: usize| Window {
            spectrogram: &spectrograms[lane],
            lane,
            settled_s,
            own_frames: own_frames.clone(),
            tunings: &tunings,
        };
        let windows: Vec<Window> = shown.into_iter().map(window).collect();
        let is_only_window = is_last && own_from == 0;
        // A live stream is not read ahead, since a failure must not wait for more of it.
        if pace == Pace::Live || is_only_window {
            visit(&windows)?;
            meanwhile();
        } else {
            let (mut visited, mut read, is_visited) = (Ok(()), Ok(()), AtomicBool::new(false));
            let mut visit = || {
                visited = visit(&windows);
                is_visited.store(true, Ordering::Relaxed);
            };
            threads::beside(&mut visit, &mut || {
                meanwhile();
                read = front.make_frames_until(end + ahead_frames, &is_visited);
            });
            visited.and(read)?;
        }
        if is_last {
            return Ok(spectrograms[0].duration_s());
        }
        for (lane, spectrogram) in front.lanes().iter_mut().zip(&mut spectrograms) {
            spectrogram.forget_before(end.saturating_sub(overlap), &mut lane.stft);
        }
        (own_from, due) = (own_frames.end, end + hop);
    }
}

/// What the receiver was tuned to at first, and each change, timed from the first sample read.
fn tunings(recording: &Recording) -> Vec<Retune> {
    let first = Retune { time_s: f64::NEG_INFINITY, centre_hz: recording.centre_hz() };
    let from_start = |retune: Retune| Retune { time_s: retune.time_s - recording.start_s(), ..retune };
    [first].into_iter().chain(recording.retunes().into_iter().map(from_start)).collect()
}
