//! The header of an MP2, MP3 or AAC (ADTS) packet, and the description that MP3 encoders put first.
//!
//! MPEG calls a packet a frame. Here, as in the rest of `audio`, a frame is one sample of each channel.

use super::codec::Shape;
use crate::audio::fields::Order;
use symphonia::core::codecs::audio::{
    AudioCodecId,
    well_known::{CODEC_ID_AAC, CODEC_ID_MP2, CODEC_ID_MP3},
};

/// The longer of the two kinds' headers, without its checksum.
pub(super) const HEADER_BYTES: usize = 7;

const LAYER_II: usize = 2;
const LAYER_III: usize = 1;

/// Where a field starts in a header, and its width, in bits.
type Field = (usize, usize);
const SYNC: Field = (0, 11);
const VERSION: Field = (11, 2);
const LAYER: Field = (13, 2);
const HAS_NO_CHECKSUM: Field = (15, 1);
const MP3_BIT_RATE: Field = (16, 4);
const MP3_SAMPLE_RATE: Field = (20, 2);
const MP3_PADDING: Field = (22, 1);
const MP3_CHANNEL_MODE: Field = (24, 2);
const ADTS_SAMPLE_RATE: Field = (18, 4);
const ADTS_CHANNELS: Field = (23, 3);
const ADTS_BYTES: Field = (30, 13);
const ADTS_FURTHER_BLOCKS: Field = (54, 2);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Header {
    pub codec: AudioCodecId,
    pub shape: Shape,
    /// What it decodes to.
    pub frames: u64,
    /// The whole packet's length, and where its body starts.
    pub bytes: usize,
    pub body_at: usize,
}

impl Header {
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        const SYNC_WORD: usize = 0x7ff;
        let word = Order::Big.field(bytes, 0, HEADER_BYTES)?;
        let read = |(at, width): Field| (word >> (8 * HEADER_BYTES - at - width)) as usize & ((1 << width) - 1);
        match (read(SYNC), read(LAYER)) {
            (SYNC_WORD, LAYER_II | LAYER_III) => Self::layered(read),
            // ADTS has no layer, and its sync word takes the first bit of the version too.
            (SYNC_WORD, 0) if read(VERSION) >= 2 => Self::adts(read),
            _ => None,
        }
    }

    fn layered(read: impl Fn(Field) -> usize) -> Option<Self> {
        const MP2_KBITS: [usize; 14] = [32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384];
        const MPEG1_KBITS: [usize; 14] = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
        const MPEG2_KBITS: [usize; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
        const MONO: usize = 3;
        // MPEG 1, 2 and 2.5. The body starts after the side information, which is longer for two channels.
        let (codec, rate_divisor, kbits, frames, side_bytes) = match (read(LAYER), read(VERSION)) {
            (LAYER_II, 3) => (CODEC_ID_MP2, 1, MP2_KBITS, 1152, [0, 0]),
            (LAYER_II, 2) => (CODEC_ID_MP2, 2, MPEG2_KBITS, 1152, [0, 0]),
            (LAYER_III, 3) => (CODEC_ID_MP3, 1, MPEG1_KBITS, 1152, [17, 32]),
            (LAYER_III, 2) => (CODEC_ID_MP3, 2, MPEG2_KBITS, 576, [9, 17]),
            (LAYER_III, 0) => (CODEC_ID_MP3, 4, MPEG2_KBITS, 576, [9, 17]),
            _ => return None,
        };
        let rate_hz = [44_100, 48_000, 32_000].get(read(MP3_SAMPLE_RATE))? / rate_divisor;
        let bytes_per_s = kbits.get(read(MP3_BIT_RATE).checked_sub(1)?)? * 1000 / 8;
        let bytes = frames * bytes_per_s / rate_hz as usize + read(MP3_PADDING);
        let channels = if read(MP3_CHANNEL_MODE) == MONO { 1 } else { 2 };
        let (shape, body_at) = (Shape { rate_hz, channels }, 4 + side_bytes[channels - 1]);
        Some(Self { codec, shape, frames: frames as u64, bytes, body_at })
    }

    fn adts(read: impl Fn(Field) -> usize) -> Option<Self> {
        const RATES_HZ: [u32; 13] =
            [96_000, 88_200, 64_000, 48_000, 44_100, 32_000, 24_000, 22_050, 16_000, 12_000, 11_025, 8000, 7350];
        let shape = Shape { rate_hz: *RATES_HZ.get(read(ADTS_SAMPLE_RATE))?, channels: read(ADTS_CHANNELS) };
        let checksum_bytes = if read(HAS_NO_CHECKSUM) == 0 { 2 } else { 0 };
        let (bytes, body_at) = (read(ADTS_BYTES), HEADER_BYTES + checksum_bytes);
        // The decoder would take only the first of several blocks.
        let is_valid = bytes > body_at && read(ADTS_FURTHER_BLOCKS) == 0;
        is_valid.then_some(Self { codec: CODEC_ID_AAC, shape, frames: 1024, bytes, body_at })
    }

    /// Whether one decoder serves both.
    pub(super) fn is_like(self, other: Self) -> bool {
        (self.codec, self.shape) == (other.codec, other.shape)
    }
}

/// The packet that an encoder puts first, which describes the file and holds no sound.
pub(super) struct Description {
    pub packet_count: Option<u64>,
    pub priming_frames: u64,
}

impl Description {
    pub(super) fn parse(packet: &[u8], header: Header) -> Option<Self> {
        /// The lengths of Xing's fields, each there if its flag is set: packets, bytes, seek table and quality.
        const XING_FIELDS: [usize; 4] = [4, 4, 100, 4];
        /// An MP3 decoder's own delay, which LAME's tag leaves out.
        const DECODER_DELAY_FRAMES: u64 = 529;
        const VBRI_AT: usize = 36;
        const LAME_DELAY_AT: usize = 21;
        if packet.get(VBRI_AT..).is_some_and(|rest| rest.starts_with(b"VBRI")) {
            return Some(Self { packet_count: None, priming_frames: 0 });
        }
        let body = packet.get(header.body_at..)?;
        let fields = body.strip_prefix(b"Xing").or(body.strip_prefix(b"Info"))?;
        let flags = Order::Big.field(fields, 0, 4)?;
        let present = XING_FIELDS.iter().enumerate().filter(|(flag, _)| flags >> flag & 1 == 1);
        let lame = fields.get(4 + present.map(|(_, bytes)| bytes).sum::<usize>()..).unwrap_or_default();
        let has_delay = [b"LAME", b"Lavf", b"Lavc"].iter().any(|encoder| lame.starts_with(*encoder));
        let delay_frames = Order::Big.field(lame, LAME_DELAY_AT, 2).filter(|_| has_delay).map(|bits| bits >> 4);
        Some(Self {
            packet_count: Order::Big.field(fields, 4, 4).filter(|_| flags & 1 == 1),
            priming_frames: delay_frames.map_or(0, |frames| frames + DECODER_DELAY_FRAMES),
        })
    }
}
