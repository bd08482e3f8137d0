//! Vorbis, Opus and FLAC in Ogg (RFC 3533).
//!
//! Each page has a checksum, and a granule position: the number of frames up to its end. So the length of any damage
//! is known. symphonia's reader is not used, since it puts the page after a lost one in the lost one's place.

use super::{
    codec::{Audio, Codec, opus_priming_frames},
    playout::{Packets, Playout},
};
use crate::{
    audio::{bytes::Bytes, fields::Order, tags},
    base::error::{Error, Result},
};
use std::collections::BTreeSet;
use symphonia::core::{
    checksum::Crc32,
    codecs::audio::{
        AudioCodecId, AudioCodecParameters,
        well_known::{CODEC_ID_FLAC, CODEC_ID_OPUS, CODEC_ID_VORBIS},
    },
    io::Monitor,
};

/// Up to the table of segment lengths.
const HEADER_BYTES: usize = 27;
const CHECKSUM: std::ops::Range<usize> = 22..26;
/// A segment of this length leaves its packet open.
const FULL_SEGMENT: u8 = 255;
/// Room for cover art. Of a longer packet, only this much is kept.
const MAX_PACKET_BYTES: usize = 1 << 24;
/// A page's flags.
const CONTINUES: u8 = 1;
const FIRST: u8 = 2;
const LAST: u8 = 4;
/// Muxers that work from rounded times miss a granule position by less than this.
const ROUNDING_FRAMES: u64 = 480;

/// With more pages than this missing before any audio, it is a broadcast that was joined in progress.
const MOST_LOST_FIRST_PAGES: u64 = 4;

struct Page {
    flags: u8,
    granule: u64,
    serial: u64,
    sequence: u64,
    lengths: Vec<u8>,
    body: Vec<u8>,
}

impl Page {
    /// Takes the page that comes next, if a whole and valid one does.
    fn take(bytes: &mut Bytes) -> Result<Option<Self>> {
        let header = bytes.peek(HEADER_BYTES)?;
        if header.len() < HEADER_BYTES || !header.starts_with(b"OggS") {
            return Ok(None);
        }
        let body_at = HEADER_BYTES + usize::from(header[HEADER_BYTES - 1]);
        let lengths = bytes.peek(body_at)?[HEADER_BYTES..].to_vec();
        let size = body_at + lengths.iter().map(|&length| usize::from(length)).sum::<usize>();
        let whole = bytes.peek(size)?;
        let field = |at: usize, size: usize| Order::Little.field(whole, at, size).unwrap_or(0);
        let mut checksum = Crc32::new(0);
        for part in [&whole[..CHECKSUM.start], &[0; 4], &whole[CHECKSUM.end..]] {
            checksum.process_buf_bytes(part);
        }
        if whole.len() < size || u64::from(checksum.crc()) != field(CHECKSUM.start, 4) {
            return Ok(None);
        }
        let (granule, serial, sequence) = (field(6, 8), field(14, 4), field(18, 4));
        let page = Self { flags: whole[5], granule, serial, sequence, lengths, body: whole[body_at..].into() };
        bytes.skip(size as u64).map(|_| Some(page))
    }

    /// The codec of the audio stream that it begins, if it begins one.
    fn begins(&self) -> Option<AudioCodecId> {
        let codecs =
            [(&b"\x01vorbis"[..], CODEC_ID_VORBIS), (b"OpusHead", CODEC_ID_OPUS), (b"\x7fFLAC", CODEC_ID_FLAC)];
        let found = codecs.into_iter().find(|(signature, _)| self.body.starts_with(signature));
        found.map(|(_, codec)| codec).filter(|_| self.flags & FIRST != 0)
    }
}

/// One logical stream. A file may chain several.
struct Stream {
    serial: u64,
    parameters: AudioCodecParameters,
    /// Made once the headers have been read.
    codec: Option<Codec>,
    next_sequence: u64,
    /// The packet that is not yet complete, unless its start was lost.
    open_packet: Option<Vec<u8>>,
    /// The granule position after the last page of audio.
    granule: Option<u64>,
    /// A page or a packet has been lost since then.
    is_broken: bool,
    has_ended: bool,
}

impl Stream {
    fn new(first: &Page, codec: AudioCodecId) -> Self {
        /// Where FLAC's own description lies in its first packet.
        const STREAM_INFO: std::ops::Range<usize> = 17..51;
        let header = if codec == CODEC_ID_FLAC { first.body.get(STREAM_INFO).unwrap_or_default() } else { &first.body };
        let mut parameters = AudioCodecParameters::new();
        parameters.for_codec(codec).with_extra_data(header.into());
        Self {
            serial: first.serial,
            parameters,
            codec: None,
            next_sequence: first.sequence + 1,
            open_packet: None,
            granule: None,
            is_broken: false,
            has_ended: false,
        }
    }

    /// The packets that a page completes.
    fn packets(&mut self, page: &Page) -> Vec<Vec<u8>> {
        if page.flags & CONTINUES == 0 {
            self.open_packet = Some(Vec::new());
        }
        let (mut packets, mut rest) = (Vec::new(), &page.body[..]);
        for &length in &page.lengths {
            let (segment, after) = rest.split_at(length.into());
            rest = after;
            if let Some(packet) = self.open_packet.as_mut().filter(|packet| packet.len() < MAX_PACKET_BYTES) {
                packet.extend_from_slice(segment);
            }
            if length < FULL_SEGMENT {
                packets.extend(self.open_packet.replace(Vec::new()));
            }
        }
        packets
    }

    /// Whether a packet is one of the headers, which it then takes in.
    fn takes_header(&mut self, packet: &[u8]) -> bool {
        match self.parameters.codec {
            CODEC_ID_VORBIS if packet.starts_with(b"\x05vorbis") && self.codec.is_none() => {
                let identification = self.parameters.extra_data.take().unwrap_or_default();
                self.parameters.with_extra_data([&identification, packet].concat().into());
                true
            }
            CODEC_ID_VORBIS => packet.first().is_none_or(|kind| kind & 1 == 1),
            CODEC_ID_OPUS => packet.starts_with(b"OpusTags"),
            _ => packet.first() != Some(&0xff),
        }
    }

    /// The audio that ends with this page. Anything before a damaged packet is dropped, since its place is not known.
    fn decode(&mut self, page: &Page) -> Result<Vec<Audio>> {
        let mut decoded = Vec::new();
        for packet in self.packets(page) {
            if self.takes_header(&packet) {
                continue;
            }
            let codec = match &mut self.codec {
                Some(codec) => codec,
                unmade => unmade.insert(Codec::new(&self.parameters)?),
            };
            match codec.decode(&packet, 0) {
                Some(audio) => decoded.push(audio),
                None => {
                    codec.reset();
                    decoded.clear();
                    self.is_broken = true;
                }
            }
        }
        Ok(decoded)
    }

    fn take(&mut self, page: &Page, playout: &mut Playout) -> Result<()> {
        if self.codec.is_none() && page.sequence > self.next_sequence + MOST_LOST_FIRST_PAGES {
            playout.remarks.damage("the sound starts part of the way into its stream; times count from there");
            playout.drop_priming(0);
            self.open_packet = None;
        } else if page.sequence != self.next_sequence {
            (self.open_packet, self.is_broken) = (None, true);
            if let Some(codec) = &mut self.codec {
                codec.reset();
            }
        }
        (self.next_sequence, self.has_ended) = (page.sequence + 1, page.flags & LAST != 0);
        let decoded = self.decode(page)?;
        let Some(codec) = self.codec.as_ref().filter(|_| !decoded.is_empty()) else { return Ok(()) };
        let frames = decoded.iter().map(Audio::frames).sum();
        let was_broken = std::mem::take(&mut self.is_broken);
        // A recording of a broadcast starts at any position.
        let origin = if was_broken { 0 } else { page.granule.saturating_sub(frames) };
        let due_frames = page.granule.saturating_sub(self.granule.replace(page.granule).unwrap_or(origin));
        let lost_frames = due_frames.saturating_sub(frames);
        if was_broken || lost_frames > ROUNDING_FRAMES {
            playout.lose(lost_frames.max(1), codec.settling_frames());
        }
        // The last page's position cuts off the encoder's padding.
        let mut wanted_frames = if self.has_ended && !was_broken { due_frames } else { frames };
        for mut audio in decoded {
            audio.truncate(wanted_frames);
            wanted_frames -= audio.frames();
            playout.push(audio);
        }
        Ok(())
    }

    fn remark_if_cut(&self, playout: &Playout) {
        if !self.has_ended || self.is_broken {
            playout.remark_on_cut();
        }
    }
}

pub(in crate::audio) struct Ogg {
    bytes: Bytes,
    stream: Option<Stream>,
    /// The streams whose first page has been seen, such as video.
    begun: BTreeSet<u64>,
}

impl Ogg {
    pub(in crate::audio) fn new(bytes: Bytes) -> Self {
        Self { bytes, stream: None, begun: BTreeSet::new() }
    }

    /// The next valid page. What is lost before it shows in its number; what is lost after the last is told here.
    fn next_page(&mut self, playout: &Playout) -> Result<Option<Page>> {
        let mut stray_bytes = 0;
        while tags::skip(&mut self.bytes, &playout.remarks)? {}
        self.bytes.skip_zeros()?;
        loop {
            if let Some(page) = Page::take(&mut self.bytes)? {
                return Ok(Some(page));
            }
            if self.bytes.skip(1)? == 0 {
                break;
            }
            stray_bytes += 1;
        }
        if stray_bytes > 0 && self.stream.as_ref().is_some_and(|stream| stream.has_ended) {
            playout.remarks.damage(format!("the last {stray_bytes} bytes are not an Ogg page, and were not read"));
        }
        Ok(None)
    }

    fn begin(&mut self, first: &Page, codec: AudioCodecId, playout: &mut Playout) {
        match &self.stream {
            // Streams that run side by side all begin before any has audio.
            Some(stream) if stream.codec.is_none() && !stream.has_ended => {
                return playout.remarks.other_tracks();
            }
            Some(stream) => stream.remark_if_cut(playout),
            None => {}
        }
        playout.drop_priming(opus_priming_frames(&first.body).unwrap_or(0));
        self.stream = Some(Stream::new(first, codec));
    }
}

impl Packets for Ogg {
    fn step(&mut self, playout: &mut Playout) -> Result<bool> {
        let Some(page) = self.next_page(playout)? else {
            self.stream.as_ref().ok_or(Error::input("no Vorbis, Opus or FLAC header"))?.remark_if_cut(playout);
            return Ok(false);
        };
        if page.flags & FIRST != 0 {
            self.begun.insert(page.serial);
        }
        match (page.begins(), &mut self.stream) {
            (Some(codec), _) => self.begin(&page, codec, playout),
            // A joined copy of a file has the same serial number.
            (None, Some(stream)) if stream.serial == page.serial && !stream.has_ended => {
                match stream.take(&page, playout) {
                    Err(_) if playout.layout().is_some() => playout.remarks.unreadable_part(),
                    outcome => outcome?,
                }
            }
            (None, Some(stream)) if stream.serial == page.serial => playout.remarks.unreadable_part(),
            (None, _) if !self.begun.contains(&page.serial) => playout.remarks.unreadable_part(),
            (None, _) => {}
        }
        Ok(true)
    }
}
