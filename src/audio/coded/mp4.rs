//! What symphonia's MP4 reader leaves out: where a file ends, and how much of a track comes before the recording.

use super::{
    slice::{FileSlice, Member},
    stamped::Priming,
};
use crate::{
    audio::fields::{Order, find},
    base::error::{Error, Result},
};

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

/// The bytes of samples in a file that is written in fragments, or else zero.
pub(super) fn fragment_bytes(file: &FileSlice) -> u64 {
    let is_fragmented = top_boxes(file).any(|one| &one.name == b"moof");
    top_boxes(file).filter(|one| is_fragmented && &one.name == b"mdat").map(|one| one.end - one.body_start).sum()
}

/// The `moov` box, which describes the tracks.
pub(super) struct Index(Vec<u8>);

impl Index {
    pub(super) fn read(file: &FileSlice) -> Result<Self> {
        let index = top_boxes(file).find(|one| &one.name == b"moov");
        let index = index.ok_or(Error::input("no index"))?;
        file.bytes_at(index.body_start, (index.end - index.body_start).min(MAX_INDEX_BYTES)).map(Self)
    }

    /// From a track's edit list, whose times are in ticks of `tick_s`, or else from Apple's `iTunSMPB` tag.
    pub(super) fn priming(&self, track_id: u32, tick_s: f64) -> Option<Priming> {
        let ticks = self.edit_start_ticks(track_id).filter(|&ticks| ticks > 0);
        ticks.map(|ticks| Priming::Seconds(ticks as f64 * tick_s)).or_else(|| self.tagged_frames().map(Priming::Frames))
    }

    /// Where in the track its first edit starts.
    fn edit_start_ticks(&self, track_id: u32) -> Option<u64> {
        let track = boxes(&self.0, b"trak").find(|track| id_of(track) == Some(track_id.into()))?;
        let list = boxes(boxes(track, b"edts").next()?, b"elst").next()?;
        let width = time_bytes(list)?;
        // An entry is a duration, a start and a speed. A start of -1 stands for a pause.
        let mut entries = list.get(8..)?.chunks_exact(2 * width + 4);
        Order::Big.field(entries.find(|entry| entry[width] < 0x80)?, width, width)
    }

    /// The tag is hexadecimal words, of which the second is the priming.
    fn tagged_frames(&self) -> Option<u64> {
        const NAME: &[u8] = b"iTunSMPB";
        let value = boxes(&self.0[find(&self.0, NAME)? + NAME.len()..], b"data").next()?.get(8..)?;
        u64::from_str_radix(std::str::from_utf8(value).ok()?.split_whitespace().nth(1)?, 16).ok()
    }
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

/// Version 1 of a box has 64-bit times.
fn time_bytes(body: &[u8]) -> Option<usize> {
    Some(if *body.first()? == 1 { 8 } else { 4 })
}

/// A track's number follows its version and two dates.
fn id_of(track: &[u8]) -> Option<u64> {
    let header = boxes(track, b"tkhd").next()?;
    Order::Big.field(header, 4 + 2 * time_bytes(header)?, 4)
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
        let file = [boxed(b"ftyp", &[b"M4A "]), boxed(b"mdat", &[&[7; 99]]), boxed(b"moov", in_index)].concat();
        let file = FileSlice::whole(crate::audio::bytes::Bytes::new(std::io::Cursor::new(file), None), None).unwrap();
        Index::read(&file).unwrap().priming(track_id, 0.125)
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
