//! Packets that come with time stamps. Where the stamps jump, packets have been lost.

use super::{
    codec::{Audio, Codec},
    timeline::Timeline,
};
use std::collections::VecDeque;

/// Phones and browsers stamp packets with a clock that jitters. A jump counts only if this many packets keep to it.
const CONFIRMING_PACKETS: usize = 8;
/// In packets: a later stamp shows a loss, and an earlier one a join. Anything between is the clock's drift.
const STEADY_PACKETS: std::ops::Range<f64> = -1.5..0.5;
/// No encoder primes with more than this. Beyond it, an edit list hides part of the recording.
const MOST_PRIMING_FRAMES: u64 = 8192;

/// What comes before a track's first true sample, as the file states it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Priming {
    Seconds(f64),
    Frames(u64),
}

/// A decoded packet, which waits for those after it.
struct Waiting {
    start_s: f64,
    audio: Audio,
    follows_damage: bool,
}

pub(super) struct Track {
    codec: Codec,
    /// The stamps' resolution.
    tick_s: f64,
    priming: Option<Priming>,
    waiting: VecDeque<Waiting>,
    /// The stamp that the next packet on the time line should have. If it is not set, the first packet sets it.
    pub due_s: Option<f64>,
    longest_frames: u64,
    /// Something has been lost since the last packet that could be decoded.
    pub is_damaged: bool,
}

impl Track {
    pub(super) fn new(codec: Codec, tick_s: f64, priming: Option<Priming>) -> Self {
        Self { codec, tick_s, priming, waiting: VecDeque::new(), due_s: None, longest_frames: 0, is_damaged: false }
    }

    /// Decodes a packet of so many frames, if that is known. One with no stamp follows straight on from the last.
    pub(super) fn take(&mut self, data: &[u8], start_s: Option<f64>, frames: u64, timeline: &mut Timeline) {
        let last_end_s = self.waiting.back().map(|last| last.start_s + last.audio.length_s());
        let start_s = start_s.or(last_end_s).or(self.due_s).unwrap_or(0.0);
        match self.codec.decode(data, frames) {
            Some(audio) if audio.samples.is_empty() => {}
            Some(audio) => {
                self.longest_frames = self.longest_frames.max(audio.frames());
                self.waiting.push_back(Waiting {
                    start_s,
                    audio,
                    follows_damage: std::mem::take(&mut self.is_damaged),
                });
            }
            None => self.note_damage(start_s),
        }
        while self.waiting.len() > CONFIRMING_PACKETS {
            self.place_first(timeline);
        }
    }

    /// Packets have been lost. If they were the very first, they began at `start_s`.
    pub(super) fn note_damage(&mut self, start_s: f64) {
        self.codec.reset();
        self.is_damaged = true;
        if self.waiting.is_empty() {
            self.due_s.get_or_insert(start_s);
        }
    }

    /// For the end of the track.
    pub(super) fn flush(&mut self, timeline: &mut Timeline) {
        while !self.waiting.is_empty() {
            self.place_first(timeline);
        }
    }

    /// How late the first waiting packet is, as far as all that wait agree. Negative is early.
    fn lateness_s(&self, mut due_s: f64) -> f64 {
        let (mut least_s, mut most_s) = (f64::INFINITY, f64::NEG_INFINITY);
        for packet in &self.waiting {
            (least_s, most_s) = (least_s.min(packet.start_s - due_s), most_s.max(packet.start_s - due_s));
            due_s += packet.audio.length_s();
        }
        least_s.max(0.0) + most_s.min(0.0)
    }

    /// Moves the first waiting packet to the time line, after silence for any that are missing before it.
    fn place_first(&mut self, timeline: &mut Timeline) {
        let Some(first) = self.waiting.front() else { return };
        let (rate_hz, due_s) = (f64::from(first.audio.shape.rate_hz), self.due_s.unwrap_or(first.start_s));
        let late_s = self.lateness_s(due_s);
        let late_packets = late_s * rate_hz / self.longest_frames as f64;
        if late_packets > STEADY_PACKETS.end || first.follows_damage {
            // Stamps that are coarser than the samples can only count whole packets.
            let step = if (self.tick_s * rate_hz).round() > 1.0 { first.audio.frames() as f64 } else { 1.0 };
            let lost_frames = ((late_s * rate_hz / step).round() * step).max(1.0);
            timeline.lose(lost_frames as u64, self.codec.settling_frames());
        } else if late_packets < STEADY_PACKETS.start {
            timeline.remarks.damage(format!("the time stamps run back at {:.2} s", timeline.length_s()));
        }
        self.due_s = Some(due_s + late_s + first.audio.length_s());
        self.priming.take().into_iter().for_each(|priming| drop_priming(priming, rate_hz, timeline));
        self.waiting.pop_front().into_iter().for_each(|first| timeline.push(first.audio));
    }
}

fn drop_priming(priming: Priming, rate_hz: f64, timeline: &mut Timeline) {
    let frames = match priming {
        Priming::Seconds(seconds) => (seconds * rate_hz).round() as u64,
        Priming::Frames(frames) => frames,
    };
    if frames > MOST_PRIMING_FRAMES {
        let hidden_s = frames as f64 / rate_hz;
        timeline
            .remarks
            .damage(format!("the file has been trimmed to hide its first {hidden_s:.2} s, which were not read"));
    }
    timeline.drop_priming(frames);
}
