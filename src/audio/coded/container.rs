//! FLAC and MP4, through symphonia's readers. Those pass over damage and say nothing, so their work is checked.

use super::{
    codec::{Codec, guarded, opus_priming_frames},
    flac, mp4,
    parts::{First, Part},
    stamped::{Priming, Track},
    timeline::{Packets, Timeline},
};
use crate::{
    audio::bytes::Bytes,
    base::error::{Error, Result},
};
use std::path::Path;
use symphonia::{
    core::{
        formats::{FormatReader, TrackType},
        io::MediaSourceStream,
    },
    default::formats::{FlacReader, IsoMp4Reader},
};

/// A reader that fails this many times running has lost its place for good.
const MOST_FAILURES: usize = 64;
/// A FLAC file's last frame is known by this many of its last bytes.
const ENDING_BYTES: u64 = 8;
/// MP4 files count priming and padding into their stated length in different ways.
const LOOSE_LENGTH_S: f64 = 0.5;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::audio) enum Kind {
    Flac,
    Mp4,
}

/// One file, or several that have been joined.
pub(in crate::audio) struct Container {
    kind: Kind,
    /// What follows the file that is being read.
    rest: Part,
    reading: Option<Reading>,
}

impl Container {
    /// `again` is the file's path, if it can be opened a second time.
    pub(in crate::audio) fn new(kind: Kind, bytes: Bytes, again: Option<&Path>) -> Result<Self> {
        let rest = Part::whole(bytes, again)?;
        if kind == Kind::Mp4 && !mp4::has_index(&rest) {
            return Err(Error::input(
                "is MP4 with no index, so it is cut short or was never finished; copy or record it again",
            ));
        }
        Ok(Self { kind, rest, reading: None })
    }

    fn begin_next(&mut self, timeline: &Timeline) -> Result<Reading> {
        let rest = self.rest.clone();
        self.rest = rest.within(0..0);
        let first = if self.kind == Kind::Flac { flac::first(&rest) } else { mp4::first(&rest) }?;
        self.rest = rest.within(first.end..rest.length());
        Reading::new(self.kind, first, timeline)
    }
}

impl Packets for Container {
    fn step(&mut self, timeline: &mut Timeline) -> Result<bool> {
        match &mut self.reading {
            Some(reading) => {
                if !reading.step(timeline) {
                    reading.finish(timeline);
                    self.reading = None;
                }
            }
            None if self.rest.length() == 0 => return Ok(false),
            None => match self.begin_next(timeline) {
                Err(_) if timeline.layout().is_some() => timeline.remarks.unreadable_part(),
                reading => self.reading = Some(reading?),
            },
        }
        Ok(true)
    }
}

struct Reading {
    reader: Box<dyn FormatReader>,
    track_id: u32,
    track: Track,
    tick_s: f64,
    /// The track is cut short if it ends before this.
    least_length_s: f64,
    is_cut: bool,
    /// For FLAC, the bytes that the last packet should end in, and whether the latest did.
    ending: Vec<u8>,
    has_ending: bool,
    failures: usize,
}

impl Reading {
    fn new(kind: Kind, First { part, is_cut, .. }: First, timeline: &Timeline) -> Result<Self> {
        let (stream, options) =
            (MediaSourceStream::new(Box::new(part.clone()), Default::default()), Default::default());
        let (index, reader): (_, Box<dyn FormatReader>) = match kind {
            Kind::Flac => (None, Box::new(guarded(|| FlacReader::try_new(stream, options))?)),
            Kind::Mp4 => {
                (Some(mp4::Index::read(&part)?), Box::new(guarded(|| IsoMp4Reader::try_new(stream, options))?))
            }
        };
        let about = reader.default_track(TrackType::Audio).ok_or(Error::input("it has no sound track"))?;
        let parameters = about.codec_params.as_ref().and_then(|codec| codec.audio());
        let parameters = parameters.ok_or(Error::input("unknown codec"))?;
        if reader.tracks().iter().filter(|track| track.track_type() == Some(TrackType::Audio)).count() > 1 {
            timeline.remarks.other_tracks();
        }
        let tick_s = about.time_base.map_or(0.0, |base| f64::from(base.numer.get()) / f64::from(base.denom.get()));
        let by_codec = parameters.extra_data.as_deref().and_then(opus_priming_frames).map(Priming::Frames);
        let priming = index.and_then(|index| index.priming(about.id, tick_s)).or(by_codec);
        let mut track = Track::new(Codec::new(parameters)?, tick_s, priming);
        let stated_s = about.duration.map(|ticks| ticks.get() as f64 * tick_s);
        let (mut ending, mut slack_s) = (Vec::new(), LOOSE_LENGTH_S);
        if kind == Kind::Flac {
            // A file that knows its length starts at zero. One from a broadcast starts anywhere.
            track.due_s = stated_s.map(|_| 0.0);
            (ending, slack_s) = (part.bytes_at(part.length().saturating_sub(ENDING_BYTES), ENDING_BYTES)?, tick_s);
        }
        let (track_id, least_length_s) = (about.id, stated_s.unwrap_or(0.0) - slack_s);
        Ok(Self { reader, track_id, track, tick_s, least_length_s, is_cut, ending, has_ending: false, failures: 0 })
    }

    /// Decodes the next packet; `false` at the end.
    fn step(&mut self, timeline: &mut Timeline) -> bool {
        match guarded(|| self.reader.next_packet()) {
            Ok(None) => return false,
            Ok(Some(packet)) if packet.track_id == self.track_id => {
                (self.failures, self.has_ending) = (0, packet.data.ends_with(&self.ending));
                let start_s = packet.pts.get() as f64 * self.tick_s;
                self.track.take(&packet.data, Some(start_s), packet.block_dur().get(), timeline);
            }
            Ok(Some(_)) => {}
            Err(_) => self.failures += 1,
        }
        self.failures < MOST_FAILURES
    }

    fn finish(&mut self, timeline: &mut Timeline) {
        self.track.flush(timeline);
        let is_short = self.track.due_s.unwrap_or(0.0) < self.least_length_s;
        if self.is_cut || is_short || self.failures > 0 || self.track.is_damaged || !self.has_ending {
            timeline.remark_on_cut();
        }
    }
}
