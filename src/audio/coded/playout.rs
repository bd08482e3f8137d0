//! Puts decoded packets end to end, so that every sample keeps its time: silence stands in for what is lost, and an
//! encoder's priming is dropped.

use super::codec::{Audio, Shape};
use crate::{
    audio::{
        frames::{BLOCK_FRAMES, Layout},
        remarks::Remarks,
    },
    base::error::Result,
    dsp::resample::Converter,
};
use std::collections::VecDeque;

/// A format's reader.
pub(in crate::audio) trait Packets: Send {
    /// Decodes a little more into the play-out; `false` at the end.
    fn step(&mut self, playout: &mut Playout) -> Result<bool>;
}

enum Stretch {
    Sound(Audio),
    Silence { shape: Shape, frames: u64 },
}

pub(in crate::audio) struct Playout {
    pub(super) remarks: Remarks,
    /// That of the first sound. Whatever follows is brought to it.
    shape: Option<Shape>,
    queue: VecDeque<Stretch>,
    /// The length of all that has been queued.
    length_s: f64,
    /// These apply to the next sound, and are counted at its rate.
    lost_frames: u64,
    priming_frames: u64,
    unsettled_frames: u64,
    /// For a part at another rate.
    converter: Option<Converter>,
}

impl Playout {
    pub(super) fn new(remarks: &Remarks) -> Self {
        Self {
            remarks: remarks.clone(),
            shape: None,
            queue: VecDeque::new(),
            length_s: 0.0,
            lost_frames: 0,
            priming_frames: 0,
            unsettled_frames: 0,
            converter: None,
        }
    }

    pub(super) fn layout(&self) -> Option<Layout> {
        self.shape.map(|shape| Layout::new(shape.rate_hz.into(), shape.channels))
    }

    pub(super) fn length_s(&self) -> f64 {
        self.length_s
    }

    /// The next frames are an encoder's priming, and no part of the recording.
    pub(super) fn drop_priming(&mut self, frames: u64) {
        self.priming_frames = frames;
    }

    /// Frames are missing here, and so many after them are not to be trusted.
    pub(super) fn lose(&mut self, frames: u64, unsettled_frames: u64) {
        self.lost_frames = self.lost_frames.saturating_add(frames);
        self.unsettled_frames = unsettled_frames;
    }

    pub(super) fn push(&mut self, mut audio: Audio) {
        let (shape, rate_hz) = (audio.shape, f64::from(audio.shape.rate_hz));
        if audio.samples.is_empty() || !self.admits(shape) {
            return;
        }
        let lost_priming = self.priming_frames.min(self.lost_frames);
        let lost_frames = std::mem::take(&mut self.lost_frames) - lost_priming;
        self.priming_frames -= lost_priming;
        if lost_frames > 0 {
            let frames = self.remarks.gap((self.length_s * rate_hz).round() as u64, lost_frames, rate_hz);
            self.length_s += frames as f64 / rate_hz;
            self.queue.push_back(Stretch::Silence { shape, frames });
        }
        let unsettled = self.unsettled_frames.min(audio.frames());
        audio.samples[..unsettled as usize * shape.channels].fill(0.0);
        self.unsettled_frames -= unsettled;
        let priming = self.priming_frames.min(audio.frames());
        audio.samples.drain(..priming as usize * shape.channels);
        self.priming_frames -= priming;
        self.length_s += audio.frames() as f64 / rate_hz;
        self.queue.push_back(Stretch::Sound(audio));
    }

    /// Whether audio of this shape can follow what has gone before. Any change is remarked on.
    fn admits(&mut self, shape: Shape) -> bool {
        let first = *self.shape.get_or_insert(shape);
        if shape == first {
            return true;
        }
        let can_convert = first.channels <= 2 && Layout::new(shape.rate_hz.into(), shape.channels).check().is_ok();
        let describe = |shape: Shape| match shape.channels {
            1 => format!("{} Hz mono", shape.rate_hz),
            channels => format!("{} Hz with {channels} channels", shape.rate_hz),
        };
        let outcome = match (can_convert, shape.channels > first.channels) {
            (false, _) => "was not read",
            (true, false) => "was converted",
            (true, true) => "was converted, without its extra channels",
        };
        self.remarks.damage(format!(
            "the file starts as {}, and a part that is {} {outcome}; split the parts to read each as it is",
            describe(first),
            describe(shape)
        ));
        can_convert
    }

    /// For a file that ends where it should not.
    pub(super) fn remark_on_cut(&self) {
        self.remarks.damage(format!("the file is cut short or damaged at {:.2} s", self.length_s));
    }

    /// For the end of the file.
    pub(super) fn finish(&mut self) {
        if self.lost_frames > 0 {
            self.remark_on_cut();
        }
        // Audio at the first rate flushes the converter.
        self.queue.extend(self.shape.map(|shape| Stretch::Sound(Audio { shape, samples: Vec::new() })));
    }

    /// Appends the next samples that are ready; `false` if there are none.
    pub(super) fn give(&mut self, out: &mut Vec<f32>) -> bool {
        let from = out.len();
        while out.len() == from {
            let audio = match self.queue.pop_front() {
                None => return false,
                Some(Stretch::Sound(audio)) => audio,
                Some(Stretch::Silence { shape, frames }) => {
                    let now = frames.min(BLOCK_FRAMES as u64);
                    if now < frames {
                        self.queue.push_front(Stretch::Silence { shape, frames: frames - now });
                    }
                    Audio { shape, samples: vec![0.0; now as usize * shape.channels] }
                }
            };
            self.convert(audio, out);
        }
        true
    }

    fn convert(&mut self, Audio { shape, mut samples }: Audio, out: &mut Vec<f32>) {
        let first = self.shape.unwrap_or(shape);
        if shape.channels != first.channels {
            // Channels are never averaged, since they may be in antiphase.
            let frames = samples.chunks_exact(shape.channels);
            samples = frames.flat_map(|frame| frame.iter().cycle().take(first.channels)).copied().collect();
        }
        let from_hz = f64::from(shape.rate_hz);
        if let Some(mut ended) = self.converter.take_if(|converter| converter.from_hz != from_hz) {
            ended.process(&[], true, out);
        }
        if shape.rate_hz == first.rate_hz {
            return out.append(&mut samples);
        }
        let fresh = || Converter::new(first.channels == 2, from_hz, first.rate_hz.into());
        self.converter.get_or_insert_with(fresh).process(&samples, false, out);
    }
}
