//! FLAC and MP4, through symphonia's readers. Those pass over damage and say nothing, so their work is checked.

use super::{
    codec::{Codec, guarded, opus_priming_frames},
    edits::Edits,
    flac, mp4,
    playout::{Packets, Playout},
    slice::{FileSlice, Member},
    stamped::{Priming, Track},
};
use crate::{
    audio::bytes::Bytes,
    base::error::{Error, Result},
};
use std::path::Path;
use symphonia::{
    core::{
        formats::{FormatReader, Track as Stated, TrackType},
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
/// What a writer that streams puts for a length.
const UNKNOWN_LENGTHS: [u64; 2] = [u32::MAX as u64, u64::MAX];

#[derive(Clone, Copy, PartialEq)]
pub(in crate::audio) enum Family {
    Flac,
    Mp4,
}

/// One file, or several that have been joined.
pub(in crate::audio) struct Container {
    family: Family,
    /// What follows the file that is being read.
    rest: FileSlice,
    open: Option<OpenMember>,
}

impl Container {
    /// A pipe has no `path_to_reopen`.
    pub(in crate::audio) fn new(family: Family, bytes: Bytes, path_to_reopen: Option<&Path>) -> Result<Self> {
        let rest = FileSlice::whole(bytes, path_to_reopen)?;
        if family == Family::Mp4 && !mp4::has_index(&rest) {
            return Err(Error::input(
                "is MP4 with no index, so it is cut short or was never finished; copy or record it again",
            ));
        }
        if family == Family::Mp4 && mp4::Index::read(&rest)?.has_only_other_tracks() {
            return Err(Error::input("is a video with no sound track; record it again with the sound on"));
        }
        Ok(Self { family, rest, open: None })
    }

    fn begin_next(&mut self, playout: &Playout) -> Result<OpenMember> {
        let rest = self.rest.clone();
        self.rest = rest.within(0..0);
        let first = if self.family == Family::Flac { flac::first_member(&rest) } else { mp4::first_member(&rest) }?;
        self.rest = rest.within(first.end..rest.length());
        OpenMember::new(self.family, first, playout)
    }
}

impl Packets for Container {
    fn step(&mut self, playout: &mut Playout) -> Result<bool> {
        match &mut self.open {
            Some(open) => {
                if !open.step(playout) {
                    open.finish(playout);
                    self.open = None;
                }
            }
            None if self.rest.length() == 0 => return Ok(false),
            None => match self.begin_next(playout) {
                Err(_) if playout.layout().is_some() => playout.remarks.unreadable_part(),
                open => self.open = Some(open?),
            },
        }
        Ok(true)
    }
}

struct OpenMember {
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
    /// In a fragmented MP4 file, the bytes of samples that no packet has yet accounted for.
    unread_bytes: u64,
    lacks_a_fragment: bool,
    failures: usize,
}

/// FLAC has no `index`.
fn open_track(about: &Stated, tick_s: f64, index: Option<&mp4::Index>) -> Result<Track> {
    let stated = about.codec_params.as_ref().and_then(|codec| codec.audio()).cloned().unwrap_or_default();
    let Some((index, description)) = index.and_then(|index| Some((index, index.description(about.id)?))) else {
        return Ok(Track::new(Codec::new(&stated)?, tick_s, None));
    };
    let parameters = description.corrected(stated);
    let codec =
        Codec::new(&parameters).map_err(|_| Error::input(format!("its sound is {}", description.codec_name())))?;
    let mut shown_s = index.shown_s(about.id, tick_s).unwrap_or_default();
    let by_codec = parameters.extra_data.as_deref().and_then(opus_priming_frames).map(Priming::Frames);
    let priming = index.priming(&shown_s).or(by_codec);
    // A list that does not hide the priming may not count it either.
    if let (Some(Priming::Frames(frames)), Some(last_s)) = (priming, shown_s.last_mut()) {
        last_s.end += frames as f64 * tick_s;
    }
    let mut track = Track::new(codec, tick_s, priming);
    (track.edits, track.may_start_stretched) = (Edits::showing(shown_s), true);
    Ok(track)
}

impl OpenMember {
    fn new(family: Family, Member { slice, is_cut, .. }: Member, playout: &Playout) -> Result<Self> {
        let stream = MediaSourceStream::new(Box::new(slice.clone()), Default::default());
        let options = Default::default();
        let (index, reader): (_, Box<dyn FormatReader>) = match family {
            Family::Flac => (None, Box::new(guarded(|| FlacReader::try_new(stream, options))?)),
            Family::Mp4 => {
                (Some(mp4::Index::read(&slice)?), Box::new(guarded(|| IsoMp4Reader::try_new(stream, options))?))
            }
        };
        let sound_tracks = index.as_ref().map(mp4::Index::sound_tracks);
        let is_sound = |track: &&Stated| sound_tracks.as_ref().is_none_or(|ids| ids.contains(&track.id));
        let about = reader.default_track(TrackType::Audio).or(reader.tracks().iter().find(is_sound));
        let about = about.ok_or(Error::input("it has no sound track"))?;
        if reader.tracks().iter().filter(is_sound).count() > 1 {
            playout.remarks.other_tracks();
        }
        let tick_s = about.time_base.map_or(0.0, |base| f64::from(base.numer.get()) / f64::from(base.denom.get()));
        let mut track = open_track(about, tick_s, index.as_ref())?;
        let stated_ticks = about.duration.map(|ticks| ticks.get()).filter(|ticks| !UNKNOWN_LENGTHS.contains(ticks));
        let stated_s = stated_ticks.map(|ticks| ticks as f64 * tick_s);
        if family == Family::Mp4 && mp4::follows_another_track(&slice, about.id) {
            return Err(Error::input("its fragments do not say where their sound lies"));
        }
        let (mut ending, mut slack_s) = (Vec::new(), LOOSE_LENGTH_S);
        if family == Family::Flac {
            (track.due_s, track.is_exact) = (Some(0.0), true);
            (ending, slack_s) = (slice.bytes_at(slice.length().saturating_sub(ENDING_BYTES), ENDING_BYTES)?, tick_s);
        }
        let fragments = if family == Family::Mp4 { mp4::Fragments::of(&slice) } else { Default::default() };
        let (track_id, least_length_s) = (about.id, stated_s.unwrap_or(0.0) - slack_s);
        Ok(Self {
            reader,
            track_id,
            track,
            tick_s,
            least_length_s,
            is_cut: is_cut || fragments.is_broken,
            ending,
            has_ending: false,
            unread_bytes: fragments.sample_bytes,
            lacks_a_fragment: fragments.has_gap,
            failures: 0,
        })
    }

    /// Decodes the next packet; `false` at the end.
    fn step(&mut self, playout: &mut Playout) -> bool {
        let next = guarded(|| self.reader.next_packet());
        if let Ok(Some(packet)) = &next {
            self.unread_bytes = self.unread_bytes.saturating_sub(packet.data.len() as u64);
        }
        match next {
            Ok(None) => return false,
            Ok(Some(packet)) if packet.track_id == self.track_id => {
                (self.failures, self.has_ending) = (0, packet.data.ends_with(&self.ending));
                let start_s = packet.pts.get() as f64 * self.tick_s;
                self.track.take(&packet.data, Some(start_s), packet.block_dur().get(), playout);
            }
            Ok(Some(_)) => {}
            Err(_) => {
                self.failures += 1;
                self.track.note_damage(0.0);
            }
        }
        self.failures < MOST_FAILURES
    }

    fn finish(&mut self, playout: &mut Playout) {
        self.track.flush(playout);
        let is_short = self.track.due_s.unwrap_or(0.0) < self.least_length_s;
        if self.is_cut || is_short || self.track.is_damaged || !self.has_ending {
            playout.remark_on_cut();
        } else if self.unread_bytes > 0 || self.lacks_a_fragment {
            playout
                .remarks
                .damage("a fragment of the file is missing or has a damaged index, so later times are early");
        }
    }
}
