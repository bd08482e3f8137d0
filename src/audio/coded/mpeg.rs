//! MP3 and AAC (ADTS) frames, with no container.
//!
//! They have no time stamps, and a stated length is often missing or only that of the first of several joined files.
//! So every frame is read, and the bytes that are no frame are counted, which symphonia's readers do not do.

use super::{
    codec::{Codec, Shape},
    timeline::{Packets, Timeline},
};
use crate::{
    audio::bytes::{Bytes, Order, TAG_HEADER_BYTES, tag_length},
    base::error::Result,
};
use symphonia::core::codecs::audio::{
    AudioCodecId,
    well_known::{CODEC_ID_AAC, CODEC_ID_MP3},
};

/// The longer of the two kinds' headers, without its checksum.
const HEADER_BYTES: usize = 7;
/// ADTS counts a frame's bytes in 13 bits, and MP3's are shorter.
const LONGEST_FRAME_BYTES: usize = 1 << 13;
/// Any bytes can look like one header. So many in step show frames after damage, and so many show the format.
const FRAMES_TO_RESUME: usize = 3;
const FRAMES_TO_RECOGNISE: usize = 8;
/// An MP3 frame may keep its data up to this far back, in earlier frames.
const RESERVOIR_BYTES: f64 = 511.0;
/// An MP3 decoder's own delay, which LAME's tag leaves out.
const DECODER_DELAY_FRAMES: u64 = 529;

#[derive(Clone, Copy, Debug, PartialEq)]
struct Header {
    codec: AudioCodecId,
    shape: Shape,
    /// The frames of samples that it decodes to.
    frames: u64,
    /// The whole frame's length, and where its body starts.
    bytes: usize,
    body_at: usize,
}

impl Header {
    fn parse(bytes: &[u8]) -> Option<Self> {
        let word = Order::Big.field(bytes, 0, HEADER_BYTES)?;
        // So many bits, that many from the start.
        let bits = |at: usize, count: usize| (word >> (8 * HEADER_BYTES - at - count)) as usize & ((1 << count) - 1);
        match (bits(0, 11), bits(13, 2)) {
            (0x7ff, 1) => Self::mp3(bits),
            (0x7ff, 0) if bits(11, 1) == 1 => Self::adts(bits),
            _ => None,
        }
    }

    fn mp3(bits: impl Fn(usize, usize) -> usize) -> Option<Self> {
        const MPEG1_KBITS: [usize; 14] = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
        const MPEG2_KBITS: [usize; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
        // The body starts after the side information, whose length depends on the version and the channels.
        let (rate_divisor, kbits, frames, side_bytes) = match bits(11, 2) {
            3 => (1, MPEG1_KBITS, 1152, [17, 32]),
            2 => (2, MPEG2_KBITS, 576, [9, 17]),
            0 => (4, MPEG2_KBITS, 576, [9, 17]),
            _ => return None,
        };
        let rate_hz = [44_100, 48_000, 32_000].get(bits(20, 2))? / rate_divisor;
        let bytes = frames * kbits.get(bits(16, 4).checked_sub(1)?)? * 1000 / 8 / rate_hz as usize + bits(22, 1);
        let channels = if bits(24, 2) == 3 { 1 } else { 2 };
        let (shape, body_at) = (Shape { rate_hz, channels }, 4 + side_bytes[channels - 1]);
        Some(Self { codec: CODEC_ID_MP3, shape, frames: frames as u64, bytes, body_at })
    }

    fn adts(bits: impl Fn(usize, usize) -> usize) -> Option<Self> {
        const RATES_HZ: [u32; 13] =
            [96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000, 7350];
        let shape = Shape { rate_hz: *RATES_HZ.get(bits(18, 4))?, channels: bits(23, 3) };
        let checksum_bytes = if bits(15, 1) == 0 { 2 } else { 0 };
        let (bytes, body_at) = (bits(30, 13), HEADER_BYTES + checksum_bytes);
        (bytes > body_at).then_some(Self { codec: CODEC_ID_AAC, shape, frames: 1024, bytes, body_at })
    }

    /// Whether one decoder serves both.
    fn is_like(self, other: Self) -> bool {
        (self.codec, self.shape) == (other.codec, other.shape)
    }
}

/// The header that lies this far ahead.
fn header_at(bytes: &mut Bytes, ahead: usize) -> Result<Option<Header>> {
    Ok(bytes.peek(ahead + HEADER_BYTES)?.get(ahead..).and_then(Header::parse))
}

/// Whether `count` like frames follow one another from this far ahead; or fewer, and then a tag or the end.
fn is_run_at(bytes: &mut Bytes, mut ahead: usize, count: usize) -> Result<bool> {
    let Some(first) = header_at(bytes, ahead)? else { return Ok(false) };
    for found in 0..count {
        match header_at(bytes, ahead)?.filter(|header| header.is_like(first)) {
            Some(header) => ahead += header.bytes,
            None => return Ok(found > 1 && ends_at(bytes, ahead)?),
        }
    }
    Ok(true)
}

/// Whether the frames end this far ahead: the file does, or a tag starts.
fn ends_at(bytes: &mut Bytes, ahead: usize) -> Result<bool> {
    let next = bytes.peek(ahead + TAG_HEADER_BYTES)?.get(ahead..);
    Ok(next.is_some_and(|next| next.len() < HEADER_BYTES || tag_length(next).is_some()))
}

/// Whether a stream is such frames, though it may start in the middle of one.
pub(in crate::audio) fn begins_soon(bytes: &mut Bytes) -> Result<bool> {
    for ahead in 0..LONGEST_FRAME_BYTES {
        if is_run_at(bytes, ahead, FRAMES_TO_RECOGNISE)? {
            return Ok(true);
        }
    }
    Ok(false)
}

/// The frame that an encoder puts first, which describes the file and holds no sound.
struct Description {
    frame_count: Option<u64>,
    priming_frames: u64,
}

impl Description {
    fn parse(frame: &[u8], header: Header) -> Option<Self> {
        /// The lengths of Xing's fields, each there if its flag is set: frames, bytes, seek table and quality.
        const XING_FIELDS: [usize; 4] = [4, 4, 100, 4];
        const VBRI_AT: usize = 36;
        const LAME_DELAY_AT: usize = 21;
        if frame.get(VBRI_AT..).is_some_and(|rest| rest.starts_with(b"VBRI")) {
            return Some(Self { frame_count: None, priming_frames: 0 });
        }
        let body = frame.get(header.body_at..)?;
        let fields = body.strip_prefix(b"Xing").or(body.strip_prefix(b"Info"))?;
        let flags = Order::Big.field(fields, 0, 4)?;
        let present = XING_FIELDS.iter().enumerate().filter(|(flag, _)| flags >> flag & 1 == 1);
        let lame = fields.get(4 + present.map(|(_, bytes)| bytes).sum::<usize>()..).unwrap_or_default();
        let has_delay = [b"LAME", b"Lavf", b"Lavc"].iter().any(|encoder| lame.starts_with(*encoder));
        let delay_frames = Order::Big.field(lame, LAME_DELAY_AT, 2).filter(|_| has_delay).map(|bits| bits >> 4);
        Some(Self {
            frame_count: Order::Big.field(fields, 4, 4).filter(|_| flags & 1 == 1),
            priming_frames: delay_frames.map_or(0, |frames| frames + DECODER_DELAY_FRAMES),
        })
    }
}

/// The frames of one of the files that may have been joined.
struct Part {
    last: Header,
    codec: Codec,
    stated_count: Option<u64>,
    /// The frames read, their bytes, and the frames taken to be lost.
    count: u64,
    bytes: u64,
    lost_count: u64,
    /// Its frames differ in length by more than a byte of padding.
    is_variable: bool,
}

impl Part {
    fn new(header: Header, stated_count: Option<u64>) -> Result<Self> {
        let codec = Codec::new(&header.shape.parameters(header.codec))?;
        Ok(Self { last: header, codec, stated_count, count: 0, bytes: 0, lost_count: 0, is_variable: false })
    }

    fn mean_bytes(&self) -> f64 {
        if self.count == 0 { self.last.bytes as f64 } else { self.bytes as f64 / self.count as f64 }
    }

    /// Puts silence for the frames that would have filled so many bytes. That is exact at a constant bit rate.
    fn lose(&mut self, bytes: u64, timeline: &mut Timeline) {
        if self.is_variable {
            timeline
                .remarks
                .damage("its bit rate varies, so the length of its damage is an estimate, and later times may be off");
        }
        self.lose_frames((bytes as f64 / self.mean_bytes()).round().max(1.0) as u64, timeline);
    }

    fn lose_frames(&mut self, count: u64, timeline: &mut Timeline) {
        let reaching_back = if self.last.codec == CODEC_ID_MP3 { RESERVOIR_BYTES / self.mean_bytes() } else { 0.0 };
        self.lost_count += count;
        self.codec.reset();
        let unsettled_frames = reaching_back.ceil() as u64 * self.last.frames + self.codec.settling_frames();
        timeline.lose(count * self.last.frames, unsettled_frames);
    }

    fn decode(&mut self, frame: &[u8], header: Header, timeline: &mut Timeline) {
        let packet = if header.codec == CODEC_ID_AAC { &frame[header.body_at..] } else { frame };
        self.is_variable |= self.count > 0 && header.bytes.abs_diff(self.last.bytes) > 1;
        self.last = header;
        match self.codec.decode(packet, header.frames) {
            Some(audio) => {
                (self.count, self.bytes) = (self.count + 1, self.bytes + frame.len() as u64);
                timeline.push(audio);
            }
            None => self.lose_frames(1, timeline),
        }
    }

    fn remark_if_short(&self, timeline: &Timeline) {
        // Encoders differ on whether the description counts as a frame.
        let missing = self.stated_count.map_or(0, |stated| stated.saturating_sub(self.count + self.lost_count + 1));
        if missing > 0 {
            let missing_s = missing as f64 * self.last.frames as f64 / f64::from(self.last.shape.rate_hz);
            timeline.remarks.damage(format!("the file is {missing_s:.2} s shorter than its MP3 header says"));
        }
    }
}

pub(in crate::audio) struct Mpeg {
    bytes: Bytes,
    part: Option<Part>,
}

impl Mpeg {
    pub(in crate::audio) fn new(bytes: Bytes) -> Self {
        Self { bytes, part: None }
    }

    /// The header that comes next, if its frame ends where it says. `follows` is the frame just before it, if any.
    fn sound_header(&mut self, follows: Option<Header>) -> Result<Option<Header>> {
        let Some(header) = header_at(&mut self.bytes, 0)? else { return Ok(None) };
        let Some(last) = follows.filter(|last| last.is_like(header)) else {
            return Ok(is_run_at(&mut self.bytes, 0, FRAMES_TO_RESUME)?.then_some(header));
        };
        // A wrong bit in the bit rate can make a frame swallow whole others. Frames vary by a byte of padding.
        for ahead in (last.bytes - 1..=last.bytes + 1).filter(|ahead| ahead + 1 < header.bytes) {
            if is_run_at(&mut self.bytes, ahead, FRAMES_TO_RESUME)? {
                return Ok(None);
            }
        }
        let is_closed = header_at(&mut self.bytes, header.bytes)?.is_some() || ends_at(&mut self.bytes, header.bytes)?;
        Ok(is_closed.then_some(header))
    }

    /// Passes over all that is no frame. Returns the next header, and how many of those bytes were not tags.
    fn next_header(&mut self) -> Result<(Option<Header>, u64)> {
        let mut stray_bytes = 0;
        loop {
            // In the midst of damage, the three letters of an ID3v1 tag prove nothing.
            while (stray_bytes == 0 || self.bytes.peek(3)? == b"ID3") && self.bytes.skip_tag()? {
                self.bytes.skip_zeros()?;
            }
            let follows = self.part.as_ref().map(|part| part.last).filter(|_| stray_bytes == 0);
            let header = self.sound_header(follows)?;
            if header.is_some() || self.bytes.skip(1)? == 0 {
                return Ok((header, stray_bytes));
            }
            stray_bytes += 1;
        }
    }
}

impl Packets for Mpeg {
    fn step(&mut self, timeline: &mut Timeline) -> Result<bool> {
        let (header, stray_bytes) = self.next_header()?;
        let Some(header) = header else {
            if stray_bytes > 0 {
                timeline.remarks.damage(format!("the last {stray_bytes} bytes are no whole frame, and were not read"));
            }
            self.part.iter().for_each(|part| part.remark_if_short(timeline));
            return Ok(false);
        };
        match &mut self.part {
            _ if stray_bytes == 0 => {}
            Some(part) => part.lose(stray_bytes, timeline),
            None => {
                timeline.remarks.damage(format!("the first {stray_bytes} bytes are no whole frame, and were not read"))
            }
        }
        let frame = self.bytes.next(header.bytes)?;
        let description = Description::parse(&frame, header).filter(|_| header.codec == CODEC_ID_MP3);
        if let Some(ended) = self.part.take_if(|part| description.is_some() || !part.last.is_like(header)) {
            ended.remark_if_short(timeline);
        }
        match (description, &mut self.part) {
            (Some(description), part) => {
                timeline.drop_priming(description.priming_frames);
                *part = Some(Part::new(header, description.frame_count)?);
            }
            (None, Some(part)) => part.decode(&frame, header, timeline),
            (None, part) => match Part::new(header, None) {
                Ok(new) => part.insert(new).decode(&frame, header, timeline),
                Err(_) if timeline.layout().is_some() => timeline.lose(header.frames, 0),
                Err(cause) => return Err(cause),
            },
        }
        Ok(true)
    }
}
