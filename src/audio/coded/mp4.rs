//! What symphonia's MP4 reader leaves out: where a file ends, which part of a track is shown, and how QuickTime
//! describes its sound.

use super::{
    codec::Shape,
    slice::{FileSlice, Member},
    stamped::Priming,
};
use crate::{
    audio::fields::{Order, find},
    base::error::{Error, Result},
};
use std::ops::Range;
use symphonia::core::codecs::audio::{AudioCodecParameters, well_known::*};

/// A box's length and name; a length of 1 puts the true one after them.
const HEADER_BYTES: u64 = 8;
/// The index of a day's video is smaller.
const MAX_INDEX_BYTES: u64 = 128 << 20;

/// A box at the top of a file.
struct TopBox {
    name: [u8; 4],
    start: u64,
    body_start: u64,
    end: u64,
}

impl TopBox {
    fn body(&self, file: &FileSlice) -> Result<Vec<u8>> {
        file.bytes_at(self.body_start, (self.end - self.body_start).min(MAX_INDEX_BYTES))
    }
}

fn top_boxes(file: &FileSlice) -> impl Iterator<Item = TopBox> {
    let box_at = |start: u64| {
        let header = file.bytes_at(start, 2 * HEADER_BYTES).ok()?;
        let BoxHeader { name, body_at, size } = box_header(&header)?;
        Some(TopBox { name: name.try_into().ok()?, start, body_start: start + body_at, end: start.checked_add(size)? })
    };
    std::iter::successors(box_at(0), move |last| box_at(last.end))
}

pub(super) fn first_member(file: &FileSlice) -> Result<Member> {
    let mut stated_end = file.length();
    for one in top_boxes(file) {
        if one.start > 0 && &one.name == b"ftyp" {
            return Ok(Member { slice: file.within(0..one.start), end: one.start, is_cut: false });
        }
        // The reader gives up on samples whose box is longer than the file, so it is told that the file is whole.
        if [b"mdat", b"moof"].contains(&&one.name) {
            stated_end = stated_end.max(one.end);
        }
    }
    Ok(Member { slice: file.within(0..stated_end), end: file.length(), is_cut: stated_end > file.length() })
}

pub(super) fn has_index(file: &FileSlice) -> bool {
    top_boxes(file).any(|one| &one.name == b"moov")
}

/// What a file that is written in fragments should give. It has no other index, so the reader passes over a loss.
#[derive(Default)]
pub(super) struct Fragments {
    pub sample_bytes: u64,
    /// Their numbers skip one.
    pub has_gap: bool,
    /// The chain of boxes stops before the file does.
    pub is_broken: bool,
}

impl Fragments {
    pub(super) fn of(file: &FileSlice) -> Self {
        let all = Vec::from_iter(top_boxes(file));
        let named = |name: &'static [u8; 4]| all.iter().filter(move |one| &one.name == name);
        let number =
            |one: &TopBox| Order::Big.field(within(&file.bytes_at(one.body_start, 16).ok()?, &[b"mfhd"])?, 4, 4);
        let numbers = Vec::from_iter(named(b"moof").filter_map(number));
        let Some(last) = all.last().filter(|_| !numbers.is_empty()) else { return Self::default() };
        // One track's fragments may have been taken from among another's, and then count in even steps.
        let steps = Vec::from_iter(numbers.array_windows().map(|[a, b]| b.abs_diff(*a)));
        Self {
            sample_bytes: named(b"mdat").map(|one| one.end - one.body_start).sum(),
            has_gap: steps.iter().any(|step| *step != steps[0]),
            is_broken: last.end + HEADER_BYTES <= file.length(),
        }
    }
}

/// Whether a track's samples are placed only by following another's in their fragment. symphonia then reads other bytes.
pub(super) fn follows_another_track(file: &FileSlice, track_id: u32) -> bool {
    /// The flags for an offset of its own, and for counting from the fragment's start.
    const IS_PLACED: u64 = 0x2_0001;
    let body = top_boxes(file).find(|one| &one.name == b"moof").and_then(|first| first.body(file).ok());
    let is_unplaced = |header: &[u8]| {
        let [flags, id] = [0, 4].map(|at| Order::Big.field(header, at, 4).unwrap_or_default());
        flags & IS_PLACED == 0 && id == u64::from(track_id)
    };
    boxes(&body.unwrap_or_default(), b"traf").skip(1).filter_map(|part| within(part, &[b"tfhd"])).any(is_unplaced)
}

/// The `moov` box, which describes the tracks.
pub(super) struct Index(Vec<u8>);

impl Index {
    pub(super) fn read(file: &FileSlice) -> Result<Self> {
        let index = top_boxes(file).find(|one| &one.name == b"moov");
        index.ok_or(Error::input("no index"))?.body(file).map(Self)
    }

    /// The numbers of the tracks that hold sound, whatever its codec.
    pub(super) fn sound_tracks(&self) -> Vec<u32> {
        boxes(&self.0, b"trak").filter(|track| handler_of(track) == Some(b"soun")).filter_map(id_of).collect()
    }

    /// An index that is too damaged to show any track is not said to lack sound.
    pub(super) fn has_only_other_tracks(&self) -> bool {
        self.sound_tracks().is_empty() && boxes(&self.0, b"trak").any(|track| handler_of(track) == Some(b"vide"))
    }

    fn track(&self, track_id: u32) -> Option<&[u8]> {
        boxes(&self.0, b"trak").find(|track| id_of(track) == Some(track_id))
    }

    /// The first entry in a track's list of sample descriptions.
    pub(super) fn description(&self, track_id: u32) -> Option<Description<'_>> {
        let entry = within(self.track(track_id)?, &[b"mdia", b"minf", b"stbl", b"stsd"])?.get(8..)?;
        let BoxHeader { name, body_at, size } = box_header(entry)?;
        Some(Description { codec: name, body: entry.get(body_at as usize..size.try_into().ok()?)? })
    }

    /// The stretches of a track that its edit list shows, in the track's own time, whose ticks last `tick_s`.
    pub(super) fn shown_s(&self, track_id: u32, tick_s: f64) -> Option<Vec<Range<f64>>> {
        let movie_ticks_per_s = after_dates(within(&self.0, &[b"mvhd"])?)?;
        // The list is written before the fragments are, so it cannot know their length.
        let is_fragmented = within(&self.0, &[b"mvex"]).is_some();
        let list = within(self.track(track_id)?, &[b"edts", b"elst"])?;
        let width = time_bytes(list)?;
        // An entry is a duration, a start and a speed. A start of -1 stands for a pause.
        let span_s = |entry: &[u8]| {
            let start_s = Order::Big.field(entry, width, width)? as f64 * tick_s;
            let ticks = Order::Big.field(entry, 0, width).filter(|&ticks| ticks > 0 && !is_fragmented);
            Some(start_s..ticks.map_or(f64::INFINITY, |ticks| start_s + ticks as f64 / f64::from(movie_ticks_per_s)))
        };
        list.get(8..)?.chunks_exact(2 * width + 4).filter(|entry| entry[width] < 0x80).map(span_s).collect()
    }

    /// All that comes before the first stretch that is shown, or else what Apple's `iTunSMPB` tag says.
    pub(super) fn priming(&self, shown_s: &[Range<f64>]) -> Option<Priming> {
        let start_s = shown_s.iter().map(|span_s| span_s.start).reduce(f64::min).filter(|&start_s| start_s > 0.0);
        start_s.map(Priming::Seconds).or_else(|| self.tagged_frames().map(Priming::Frames))
    }

    /// The tag is hexadecimal words, of which the second is the priming.
    fn tagged_frames(&self) -> Option<u64> {
        const NAME: &[u8] = b"iTunSMPB";
        let value = boxes(&self.0[find(&self.0, NAME)? + NAME.len()..], b"data").next()?.get(8..)?;
        u64::from_str_radix(std::str::from_utf8(value).ok()?.split_whitespace().nth(1)?, 16).ok()
    }
}

/// How a track's sound is coded.
pub(super) struct Description<'a> {
    codec: &'a [u8],
    body: &'a [u8],
}

impl Description<'_> {
    pub(super) fn codec_name(&self) -> String {
        match self.codec {
            b"ac-3" | b"ec-3" => "AC-3".into(),
            b"samr" | b"sawb" => "AMR".into(),
            other => format!("coded as '{}'", other.escape_ascii()),
        }
    }

    /// Adds what QuickTime keeps in its `wave` box, where symphonia does not look: ALAC's set-up, and the byte order.
    pub(super) fn corrected(&self, mut parameters: AudioCodecParameters) -> AudioCodecParameters {
        /// By the description's version. The third has flags of its own for the byte order.
        const BOXES_AT: [usize; 3] = [28, 44, 64];
        let version = Order::Big.field(self.body, 8, 2).unwrap_or_default() as usize;
        let own_boxes = BOXES_AT.get(version).and_then(|&at| self.body.get(at..)).unwrap_or_default();
        let setting = |name| within(own_boxes, &[b"wave", name]);
        let is_big_endian =
            version < 2 && setting(b"enda").and_then(<[u8]>::last).is_none_or(|&is_little| is_little == 0);
        parameters.codec = match self.codec {
            b"in24" if is_big_endian => CODEC_ID_PCM_S24BE,
            b"in32" if is_big_endian => CODEC_ID_PCM_S32BE,
            b"fl32" if is_big_endian => CODEC_ID_PCM_F32BE,
            b"fl64" if is_big_endian => CODEC_ID_PCM_F64BE,
            _ => parameters.codec,
        };
        setting(b"alac").and_then(alac_parameters).unwrap_or(parameters)
    }
}

fn alac_parameters(set_up: &[u8]) -> Option<AudioCodecParameters> {
    let cookie = set_up.get(4..)?;
    let shape = Shape { rate_hz: Order::Big.field(cookie, 20, 4)? as u32, channels: usize::from(*cookie.get(9)?) };
    let mut parameters = shape.parameters(CODEC_ID_ALAC);
    parameters.extra_data = Some(cookie.into());
    Some(parameters)
}

struct BoxHeader<'a> {
    name: &'a [u8],
    /// From the start of the box.
    body_at: u64,
    /// In bytes, with the header.
    size: u64,
}

fn box_header(bytes: &[u8]) -> Option<BoxHeader<'_>> {
    let (body_at, size) = match Order::Big.field(bytes, 0, 4)? {
        1 => (2 * HEADER_BYTES, Order::Big.field(bytes, 8, 8)?),
        size => (HEADER_BYTES, size),
    };
    Some(BoxHeader { name: bytes.get(4..8)?, body_at, size }).filter(|_| size >= body_at)
}

/// The bodies of the boxes of one name, among those that fill `bytes`.
fn boxes<'a>(mut bytes: &'a [u8], wanted: &'a [u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    std::iter::from_fn(move || {
        loop {
            let BoxHeader { name, body_at, size } = box_header(bytes)?;
            let (whole, rest) = bytes.split_at_checked(size.try_into().ok()?)?;
            bytes = rest;
            if name == wanted {
                return Some(&whole[body_at as usize..]);
            }
        }
    })
}

/// The body of the box at the end of a path of names.
fn within<'a>(bytes: &'a [u8], path: &[&'static [u8; 4]]) -> Option<&'a [u8]> {
    path.iter().try_fold(bytes, |bytes, name| boxes(bytes, name).next())
}

/// Version 1 of a box has 64-bit times.
fn time_bytes(body: &[u8]) -> Option<usize> {
    Some(if *body.first()? == 1 { 8 } else { 4 })
}

/// The word that follows a header's version and two dates: a track's number, or the movie's ticks in a second.
fn after_dates(header: &[u8]) -> Option<u32> {
    Order::Big.field(header, 4 + 2 * time_bytes(header)?, 4).map(|word| word as u32)
}

fn handler_of(track: &[u8]) -> Option<&[u8]> {
    within(track, &[b"mdia", b"hdlr"])?.get(8..12)
}

fn id_of(track: &[u8]) -> Option<u32> {
    after_dates(within(track, &[b"tkhd"])?)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn boxed(name: &[u8], parts: &[&[u8]]) -> Vec<u8> {
        let body = parts.concat();
        [&(8 + body.len() as u32).to_be_bytes(), name, &body].concat()
    }

    fn words(words: &[i32]) -> Vec<u8> {
        words.iter().flat_map(|word| word.to_be_bytes()).collect()
    }

    fn priming(in_index: &[&[u8]], track_id: u32) -> Option<Priming> {
        let movie = boxed(b"mvhd", &[&words(&[0, 0, 0, 1000])]);
        let file =
            [boxed(b"ftyp", &[b"M4A "]), boxed(b"mdat", &[&[7; 99]]), boxed(b"moov", &[&movie, &in_index.concat()])]
                .concat();
        let file = FileSlice::whole(crate::audio::bytes::Bytes::new(std::io::Cursor::new(file), None), None).unwrap();
        let index = Index::read(&file).unwrap();
        index.priming(&index.shown_s(track_id, 0.125).unwrap())
    }

    #[test]
    fn priming_is_the_tracks_own_first_edit_or_else_apples_tag() {
        let track = |id: i32, start: i32| {
            let list = boxed(b"elst", &[&words(&[0, 2, 40, -1, 1 << 16, 9000, start, 1 << 16])]);
            boxed(b"trak", &[&boxed(b"tkhd", &[&words(&[0, 0, 0, id])]), &boxed(b"edts", &[&list])])
        };
        assert_eq!(priming(&[&track(1, 512), &track(2, 1024)], 2), Some(Priming::Seconds(128.0)));
        assert_eq!(priming(&[&track(1, 0)], 1), None);
        let value = boxed(b"data", &[&words(&[1, 0]), b" 00000000 00000840 000001CA 00000000003F31F6"]);
        let tag = boxed(b"udta", &[&boxed(b"name", &[&[0; 4], b"iTunSMPB"]), &value]);
        assert_eq!(priming(&[&track(1, 0), &tag], 1), Some(Priming::Frames(2112)));
    }
}
