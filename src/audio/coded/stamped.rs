//! Packets that come with time stamps. Where the stamps jump, packets have been lost.

use super::{
    codec::{Audio, Codec},
    edits::{Edits, MOST_PADDING_FRAMES},
    playout::Playout,
};
use std::collections::VecDeque;

/// Phones and browsers stamp packets with a clock that jitters. A jump counts only if this many packets keep to it.
const CONFIRMING_PACKETS: usize = 8;
/// In packets: a later stamp shows a loss, and an earlier one a join. Anything between is the clock's drift.
const STEADY_PACKETS: std::ops::Range<f64> = -1.5..0.5;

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
    pub edits: Edits,
    waiting: VecDeque<Waiting>,
    /// The stamp that the next packet in the play-out should have. If it is not set, the first packet sets it.
    pub due_s: Option<f64>,
    /// Its stamps count samples, and come from no clock.
    pub is_exact: bool,
    /// An MP4 writer stretches the first packet where the sound starts after the picture, so only its end is true.
    pub may_start_stretched: bool,
    /// How far they have run back. A jump forward that follows only undoes that.
    run_back_s: f64,
    longest_frames: u64,
    /// Something has been lost since the last packet that could be decoded.
    pub is_damaged: bool,
}

impl Track {
    pub(super) fn new(codec: Codec, tick_s: f64, priming: Option<Priming>) -> Self {
        Self {
            codec,
            tick_s,
            priming,
            edits: Edits::default(),
            waiting: VecDeque::new(),
            due_s: None,
            is_exact: false,
            may_start_stretched: false,
            run_back_s: 0.0,
            longest_frames: 0,
            is_damaged: false,
        }
    }

    /// Decodes a packet of so many frames, if that is known. One with no stamp follows straight on from the last.
    pub(super) fn take(&mut self, data: &[u8], start_s: Option<f64>, frames: u64, playout: &mut Playout) {
        let start_s = start_s.or(self.end_s()).unwrap_or(0.0);
        let stretched_s = if std::mem::take(&mut self.may_start_stretched) { frames as f64 * self.tick_s } else { 0.0 };
        match self.codec.decode(data, frames) {
            Some(audio) if audio.samples.is_empty() => {}
            Some(audio) => {
                self.longest_frames = self.longest_frames.max(audio.frames());
                self.waiting.push_back(Waiting {
                    start_s: start_s + (stretched_s - audio.length_s()).max(0.0),
                    audio,
                    follows_damage: std::mem::take(&mut self.is_damaged),
                });
            }
            None => self.note_damage(start_s),
        }
        while self.waiting.len() > CONFIRMING_PACKETS {
            self.place_first(playout);
        }
    }

    /// The stamp at which the last packet ends.
    pub(super) fn end_s(&self) -> Option<f64> {
        self.waiting.back().map(|last| last.start_s + last.audio.length_s()).or(self.due_s)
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
    pub(super) fn flush(&mut self, playout: &mut Playout) {
        while !self.waiting.is_empty() {
            self.place_first(playout);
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

    /// Moves the first waiting packet to the play-out, after silence for any that are missing before it.
    fn place_first(&mut self, playout: &mut Playout) {
        let Some(first) = self.waiting.front() else { return };
        let rate_hz = f64::from(first.audio.shape.rate_hz);
        let due_s = self.due_s.unwrap_or(first.start_s);
        let late_s = self.lateness_s(due_s);
        let drift_s = if self.is_exact { 1.0 } else { self.longest_frames as f64 } / rate_hz;
        if late_s > STEADY_PACKETS.end * drift_s || first.follows_damage {
            let lost_s = late_s - std::mem::take(&mut self.run_back_s);
            // Stamps that are coarser than the samples can only count whole packets.
            let step = if (self.tick_s * rate_hz).round() > 1.0 { first.audio.frames() as f64 } else { 1.0 };
            let lost_frames = ((lost_s * rate_hz / step).round() * step).max(f64::from(first.follows_damage)) as u64;
            if lost_frames > 0 {
                playout.lose(lost_frames, self.codec.settling_frames());
            }
        } else if late_s < STEADY_PACKETS.start * drift_s {
            self.run_back_s -= late_s;
            playout.remarks.damage(format!(
                "the time stamps run back by {:.2} s at {:.2} s; later times may be late by that much",
                -late_s,
                playout.length_s()
            ));
        }
        self.due_s = Some(due_s + late_s + first.audio.length_s());
        if let Some(priming) = self.priming.take() {
            drop_priming(priming, rate_hz, playout);
        }
        if let Some(mut first) = self.waiting.pop_front() {
            self.edits.apply(&mut first.audio, due_s + late_s, &playout.remarks);
            playout.push(first.audio);
        }
    }
}

fn drop_priming(priming: Priming, rate_hz: f64, playout: &mut Playout) {
    let frames = match priming {
        Priming::Seconds(seconds) => (seconds * rate_hz).round() as u64,
        Priming::Frames(frames) => frames,
    };
    if frames > MOST_PADDING_FRAMES {
        let hidden_s = frames as f64 / rate_hz;
        playout
            .remarks
            .damage(format!("the file has been trimmed to hide its first {hidden_s:.2} s, which were not read"));
    }
    playout.drop_priming(frames);
}
