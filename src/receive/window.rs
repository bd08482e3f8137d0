//! Cuts a recording of any length into overlapping windows of spectrogram, one series for each distinct channel.

use crate::{
    audio::{recording::Recording, tuning::Retune},
    base::error::Result,
    dsp::{
        decimate::Decimator,
        spectrogram::{Grid, Spectrogram},
    },
};
use std::ops::Range;

/// Long enough to learn a weak signal's habits; 18 MiB at 48 kHz.
const WINDOW_S: f64 = 48.0;
/// Wideband captures get shorter windows, to stay within this.
const MAX_WINDOW_BYTES: f64 = 256e6;
/// The share of a window that the next one sees again, so that a signal which starts late loses nothing.
const OVERLAP: f64 = 1.0 / 6.0;
/// Channels whose correlation is above this carry the same thing, perhaps in antiphase.
const SAME_CHANNEL: f64 = 0.999;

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
    try_for_each(recording, top_hz, Pace::Thorough, |windows| {
        visit(windows);
        Ok(())
    })
}

/// The same at any pace, until `visit` fails.
pub(crate) fn try_for_each(
    recording: &mut Recording,
    top_hz: f64,
    pace: Pace,
    mut visit: impl FnMut(&[Window]) -> Result<()>,
) -> Result<f64> {
    let factor = if recording.is_iq() { 1 } else { Decimator::factor(recording.rate_hz(), top_hz) };
    let grid = Grid::new(recording.rate_hz() / factor as f64, recording.is_iq());
    let count = if grid.iq { 1 } else { recording.channels() };
    let frame_bytes = (8 * grid.bins() * count) as f64;
    let Spacing { length, overlap, unsettled } = pace.spacing(grid.hop_s(), MAX_WINDOW_BYTES / frame_bytes);
    let mut lanes: Vec<Spectrogram> = (0..count).map(|_| Spectrogram::new(grid)).collect();
    let mut decimators: Vec<Decimator> = (0..count).map(|_| Decimator::new(factor)).collect();
    // Whether each lane has held anything of its own since the window began, and in the window before.
    let mut distinct = vec![[false; 2]; count];
    let first = Retune { time_s: f64::NEG_INFINITY, centre_hz: recording.centre_hz() };
    let later =
        recording.retunes().into_iter().map(|retune| Retune { time_s: retune.time_s - recording.start_s(), ..retune });
    let tunings: Vec<Retune> = [first].into_iter().chain(later).collect();
    let (mut block, mut single, mut own_from) = (Vec::new(), Vec::new(), 0);
    loop {
        let more = recording.read(&mut block)?;
        for (number, lane) in lanes.iter_mut().enumerate() {
            if count > 1 {
                single.clear();
                single.extend(block.iter().skip(number).step_by(count));
                distinct[number][0] |= number > 0 && differs_from_first(&single, block.iter().step_by(count));
            }
            let samples = if count > 1 { &single } else { &block };
            lane.push(if factor > 1 { decimators[number].process(samples, !more) } else { samples });
            if !more {
                lane.finish();
            }
        }
        let held = lanes[0].held();
        let is_due = held.len() >= length || pace == Pace::Live && held.end >= own_from + unsettled + length - overlap;
        if more && !is_due {
            continue;
        }
        let own_frames = own_from..if more { held.end - unsettled } else { held.end };
        let settled_s = if more { lanes[0].time_s(own_frames.end) } else { f64::INFINITY };
        let window = |lane: usize| Window {
            spectrogram: &lanes[lane],
            lane,
            settled_s,
            own_frames: own_frames.clone(),
            tunings: &tunings,
        };
        visit(&(0..count).filter(|&lane| lane == 0 || distinct[lane].contains(&true)).map(window).collect::<Vec<_>>())?;
        for (lane, spectrogram) in lanes.iter_mut().enumerate() {
            distinct[lane] = [false, distinct[lane][0]];
            spectrogram.forget_before(held.end.saturating_sub(overlap));
        }
        own_from = own_frames.end;
        if !more {
            return Ok(lanes[0].duration_s());
        }
    }
}

fn differs_from_first<'a>(lane: &[f32], first: impl Iterator<Item = &'a f32>) -> bool {
    let pairs = lane.iter().zip(first).map(|(&a, &b)| (f64::from(a), f64::from(b)));
    let (own, other, shared) =
        pairs.fold((0.0, 0.0, 0.0), |sums, (a, b)| (sums.0 + a * a, sums.1 + b * b, sums.2 + a * b));
    own > 0.0 && shared * shared <= SAME_CHANNEL.powi(2) * own * other
}
