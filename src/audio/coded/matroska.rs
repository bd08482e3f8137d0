//! WebM and Matroska (RFC 9559).
//!
//! Browsers and web receivers write these as they go, with no lengths, and stop at any byte. symphonia's reader refuses
//! some such files and cannot resume after damage, so it is not used.

use super::{
    codec::{Codec, Shape, opus_priming_frames},
    playout::{Packets, Playout},
    stamped::{Priming, Track},
};
use crate::{
    audio::{
        bytes::Bytes,
        fields::{Order, find},
    },
    base::error::{Error, Result},
};
use std::collections::BTreeMap;
use symphonia::core::codecs::audio::{AudioCodecParameters, well_known::*};

/// The elements that are used.
const EBML: u64 = 0x1a45_dfa3;
const SEGMENT: u64 = 0x1853_8067;
const INFO: u64 = 0x1549_a966;
const TIMESTAMP_SCALE: u64 = 0x2a_d7b1;
const TRACKS: u64 = 0x1654_ae6b;
const TRACK_ENTRY: u64 = 0xae;
const TRACK_NUMBER: u64 = 0xd7;
const CODEC_ID: u64 = 0x86;
const CODEC_PRIVATE: u64 = 0x63a2;
const CODEC_DELAY: u64 = 0x56aa;
const AUDIO: u64 = 0xe1;
const SAMPLING_FREQUENCY: u64 = 0xb5;
const CHANNELS: u64 = 0x9f;
const BIT_DEPTH: u64 = 0x6264;
const CLUSTER: u64 = 0x1f43_b675;
const TIMESTAMP: u64 = 0xe7;
const BLOCK_GROUP: u64 = 0xa0;
const BLOCK: u64 = 0xa1;
const SIMPLE_BLOCK: u64 = 0xa3;
/// The others that may lie among the blocks. Any more would let damage be mistaken for an element.
const PASSED_OVER: [u64; 16] = [
    0xec,        // Void
    0xbf,        // Crc32
    0xa7,        // Position
    0xab,        // PrevSize
    0x9b,        // BlockDuration
    0xfa,        // ReferencePriority
    0xfb,        // ReferenceBlock
    0xa4,        // CodecState
    0x75a1,      // BlockAdditions
    0x75a2,      // DiscardPadding
    0x5854,      // SilentTracks
    0x114d_9b74, // SeekHead
    0x1c53_bb6b, // Cues
    0x1254_c367, // Tags
    0x1043_a770, // Chapters
    0x1941_a469, // Attachments
];
/// How a block gives the lengths of its packets, but for the last. The fourth way is by their differences.
const UNLACED: u8 = 0;
const XIPH_LACING: u8 = 1;
const FIXED_LACING: u8 = 2;
/// An identifier and a length take no more than this.
const HEADER_BYTES: usize = 12;
/// No packet of sound or track description comes near this.
const MAX_BODY_BYTES: u64 = 16 << 20;
/// What the format takes where a file does not say.
const USUAL_RATE_HZ: u32 = 8000;
const USUAL_TICK_S: f64 = 0.001;

/// An EBML variable-length integer. Its length in bytes is one more than its leading zeros, which end at a marker bit.
#[derive(Clone, Copy)]
struct Vint {
    /// With the marker bit, as identifiers are written.
    raw: u64,
    marker: u64,
}

impl Vint {
    fn take(bytes: &mut &[u8]) -> Option<Self> {
        let length = bytes.first().filter(|&&first| first != 0)?.leading_zeros() as usize + 1;
        let raw = Order::Big.field(bytes, 0, length)?;
        *bytes = &bytes[length..];
        Some(Self { raw, marker: 1 << (7 * length) })
    }

    fn value(self) -> u64 {
        self.raw - self.marker
    }
}

/// Takes an element's identifier and length.
fn take_header(bytes: &mut &[u8]) -> Option<(u64, u64)> {
    let id = Vint::take(bytes)?.raw;
    let size = Vint::take(bytes)?.value();
    Some((id, size))
}

/// The identifier and body of each element that `bytes` hold.
fn elements(mut bytes: &[u8]) -> impl Iterator<Item = (u64, &[u8])> {
    std::iter::from_fn(move || {
        let (id, size) = take_header(&mut bytes)?;
        Some((id, bytes.split_off(..usize::try_from(size).ok()?)?))
    })
}

/// The body of the first element with this identifier.
fn child(bytes: &[u8], wanted: u64) -> Option<&[u8]> {
    elements(bytes).find(|&(id, _)| id == wanted).map(|(_, body)| body)
}

fn unsigned(body: &[u8]) -> Option<u64> {
    Order::Big.field(body, 0, body.len())
}

/// A track's description, with that of its sound.
struct Entry<'a>(BTreeMap<u64, &'a [u8]>);

impl<'a> Entry<'a> {
    /// `None` unless it is of sound.
    fn of(body: &'a [u8]) -> Option<Self> {
        let mut fields: BTreeMap<u64, &[u8]> = elements(body).collect();
        fields.extend(elements(fields.get(&AUDIO).copied().unwrap_or_default()));
        fields.get(&CODEC_ID)?.starts_with(b"A_").then_some(Self(fields))
    }

    fn number(&self, id: u64) -> Option<u64> {
        unsigned(self.0.get(&id)?)
    }

    fn parameters(&self) -> Result<AudioCodecParameters> {
        /// Where FLAC's own description lies in its header.
        const STREAM_INFO: std::ops::Range<usize> = 8..42;
        /// Browsers put a few dozen milliseconds of plain samples in a block.
        const MOST_PCM_FRAMES: u64 = 1 << 17;
        let (name, bits) = (String::from_utf8_lossy(self.0[&CODEC_ID]), self.number(BIT_DEPTH));
        let private = self.0.get(&CODEC_PRIVATE).copied();
        let (codec, header) = match (name.trim_end_matches('\0'), bits) {
            ("A_OPUS", _) => (CODEC_ID_OPUS, private),
            ("A_VORBIS", _) => (CODEC_ID_VORBIS, private),
            ("A_AAC", _) => (CODEC_ID_AAC, private),
            ("A_FLAC", _) => (CODEC_ID_FLAC, private.and_then(|header| header.get(STREAM_INFO))),
            ("A_MPEG/L2", _) => (CODEC_ID_MP2, None),
            ("A_MPEG/L3", _) => (CODEC_ID_MP3, None),
            ("A_PCM/INT/LIT", Some(16)) => (CODEC_ID_PCM_S16LE, None),
            ("A_PCM/INT/LIT", Some(24)) => (CODEC_ID_PCM_S24LE, None),
            ("A_PCM/FLOAT/IEEE", Some(32)) => (CODEC_ID_PCM_F32LE, None),
            (name, _) => return Err(Error::input(format!("its sound is {name:.20}"))),
        };
        let rate_hz = match self.0.get(&SAMPLING_FREQUENCY).map(|body| (body.len(), unsigned(body))) {
            Some((4, Some(word))) => f32::from_bits(word as u32) as u32,
            Some((8, Some(word))) => f64::from_bits(word) as u32,
            _ => USUAL_RATE_HZ,
        };
        let mut parameters = Shape { rate_hz, channels: self.number(CHANNELS).unwrap_or(1) as usize }.parameters(codec);
        (parameters.extra_data, parameters.bits_per_sample) = (header.map(Into::into), bits.map(|bits| bits as u32));
        parameters.with_max_frames_per_packet(MOST_PCM_FRAMES);
        Ok(parameters)
    }

    fn priming(&self) -> Option<Priming> {
        let by_header = self.0.get(&CODEC_PRIVATE).and_then(|header| opus_priming_frames(header));
        let by_delay = self.number(CODEC_DELAY).map(|nanoseconds| Priming::Seconds(1e-9 * nanoseconds as f64));
        by_header.map(Priming::Frames).or(by_delay)
    }
}

/// A block of one or more packets.
struct Block<'a> {
    /// From its cluster's time stamp.
    offset_ticks: i16,
    packets: Vec<&'a [u8]>,
}

impl<'a> Block<'a> {
    /// `body` is what follows its track's number.
    fn parse(body: &'a [u8]) -> Option<Self> {
        let (&[high, low, flags], mut rest) = body.split_first_chunk()?;
        let lacing = flags >> 1 & 3;
        let count = if lacing == UNLACED { 1 } else { usize::from(*rest.split_off_first()?) + 1 };
        let mut lengths: Vec<usize> = Vec::new();
        for _ in 1..count {
            lengths.push(match (lacing, lengths.last()) {
                (XIPH_LACING, _) => {
                    let digits = rest.iter().position(|&digit| digit < u8::MAX)? + 1;
                    rest.split_off(..digits)?.iter().map(|&digit| usize::from(digit)).sum()
                }
                (FIXED_LACING, _) => rest.len() / count,
                (_, last) => {
                    // EBML lacing: the first length, and then differences that are biased to make them positive.
                    let coded = Vint::take(&mut rest)?;
                    let bias = last.map_or(0, |_| coded.marker / 2 - 1);
                    let previous = last.map_or(0, |&last| last as u64);
                    previous.checked_add(coded.value())?.checked_sub(bias)? as usize
                }
            });
        }
        let mut packets = lengths.into_iter().map(|length| rest.split_off(..length)).collect::<Option<Vec<_>>>()?;
        packets.push(rest);
        Some(Self { offset_ticks: i16::from_be_bytes([high, low]), packets })
    }
}

pub(in crate::audio) struct Matroska {
    bytes: Bytes,
    tick_s: f64,
    cluster_ticks: u64,
    /// The first track of sound, by its number.
    track: Option<(u64, Track)>,
}

impl Matroska {
    pub(in crate::audio) fn new(bytes: Bytes) -> Self {
        Self { bytes, tick_s: USUAL_TICK_S, cluster_ticks: 0, track: None }
    }

    /// Takes the next element; `false` if it is damaged. Those that hold the blocks are only entered, so their lengths
    /// do not matter.
    fn take_element(&mut self, playout: &mut Playout) -> Result<bool> {
        let mut next = self.bytes.peek(HEADER_BYTES)?;
        let before = next.len();
        let Some((id, size)) = take_header(&mut next) else { return Ok(false) };
        let header_bytes = before - next.len();
        let is_read = [INFO, TRACKS, TIMESTAMP, BLOCK, SIMPLE_BLOCK].contains(&id);
        if [SEGMENT, CLUSTER, BLOCK_GROUP].contains(&id) {
            return self.bytes.skip(header_bytes as u64).map(|_| true);
        }
        if id == EBML {
            // Another file has been joined on.
            self.end_track(playout);
        } else if !is_read && !PASSED_OVER.contains(&id) {
            return Ok(false);
        }
        let whole_bytes = header_bytes as u64 + size;
        if !is_read || size > MAX_BODY_BYTES {
            let fits = self.bytes.left().is_none_or(|left| whole_bytes <= left);
            return Ok(fits && self.bytes.skip(whole_bytes)? == whole_bytes);
        }
        if self.bytes.peek(whole_bytes as usize)?.len() < whole_bytes as usize {
            return Ok(false);
        }
        let element = self.bytes.next(whole_bytes as usize)?;
        self.take_body(id, &element[header_bytes..], playout)
    }

    fn take_body(&mut self, id: u64, mut body: &[u8], playout: &mut Playout) -> Result<bool> {
        match (id, &mut self.track) {
            (INFO, _) => {
                let scale = child(body, TIMESTAMP_SCALE).and_then(unsigned);
                self.tick_s = scale.map_or(USUAL_TICK_S, |nanoseconds| 1e-9 * nanoseconds as f64);
            }
            (TRACKS, None) => match self.sound_track(body, playout) {
                Err(_) if playout.layout().is_some() => playout.remarks.unreadable_part(),
                track => self.track = Some(track?),
            },
            (TIMESTAMP, _) => self.cluster_ticks = self.believed_ticks(unsigned(body).unwrap_or(0))?,
            (BLOCK | SIMPLE_BLOCK, Some((number, track))) => {
                if Vint::take(&mut body).is_some_and(|own| own.value() != *number) {
                    return Ok(true);
                }
                let Some(block) = Block::parse(body) else { return Ok(false) };
                let mut start_s = Some((self.cluster_ticks as f64 + f64::from(block.offset_ticks)) * self.tick_s);
                block.packets.iter().for_each(|packet| track.take(packet, start_s.take(), 0, playout));
            }
            (BLOCK | SIMPLE_BLOCK, None) => playout.remarks.unreadable_part(),
            _ => {}
        }
        Ok(true)
    }

    /// A cluster's time stamp. One that jumps ahead of the next cluster's has a wrong bit, and the sound just goes on.
    fn believed_ticks(&mut self, ticks: u64) -> Result<u64> {
        /// Only a jump is worth waiting for the next cluster, which comes within so many bytes.
        const LEAST_JUMP_S: f64 = 0.25;
        const REACH_BYTES: usize = 1 << 20;
        let end_s = self.track.as_ref().and_then(|(_, track)| track.end_s());
        let Some(end_s) = end_s.filter(|end_s| ticks as f64 * self.tick_s > end_s + LEAST_JUMP_S) else {
            return Ok(ticks);
        };
        let ahead = self.bytes.peek(REACH_BYTES)?;
        let next_ticks = find(ahead, &CLUSTER.to_be_bytes()[4..]).and_then(|at| {
            let mut cluster = &ahead[at..];
            take_header(&mut cluster)?;
            unsigned(child(cluster, TIMESTAMP)?)
        });
        Ok(if next_ticks.is_some_and(|next| next < ticks) { (end_s / self.tick_s).round() as u64 } else { ticks })
    }

    fn sound_track(&self, tracks: &[u8], playout: &Playout) -> Result<(u64, Track)> {
        let entries = elements(tracks).filter(|&(id, _)| id == TRACK_ENTRY);
        let mut entries = entries.filter_map(|(_, body)| Entry::of(body));
        let entry = entries.next().ok_or(Error::input("it has no sound track"))?;
        if entries.next().is_some() {
            playout.remarks.other_tracks();
        }
        let track = Track::new(Codec::new(&entry.parameters()?)?, self.tick_s, entry.priming());
        Ok((entry.number(TRACK_NUMBER).unwrap_or(1), track))
    }

    /// Passes over damage, up to the next cluster or file, whose time is known.
    fn resume(&mut self) -> Result<()> {
        if let Some((_, track)) = &mut self.track {
            track.note_damage(0.0);
        }
        let is_landmark = |next: &[u8]| Order::Big.field(next, 0, 4).is_some_and(|id| id == CLUSTER || id == EBML);
        while self.bytes.skip(1)? == 1 && !is_landmark(self.bytes.peek(4)?) {}
        Ok(())
    }

    fn end_track(&mut self, playout: &mut Playout) {
        if let Some((_, mut track)) = self.track.take() {
            track.flush(playout);
            if track.is_damaged {
                playout.remark_on_cut();
            }
        }
    }
}

impl Packets for Matroska {
    fn step(&mut self, playout: &mut Playout) -> Result<bool> {
        if self.bytes.peek(1)?.is_empty() {
            self.end_track(playout);
            return Ok(false);
        }
        if !self.take_element(playout)? {
            self.resume()?;
        }
        Ok(true)
    }
}
