//! Packets to samples: Opus through opus-pure, and the rest through symphonia.

use crate::{
    audio::fields::Order,
    base::error::{Error, Result},
};
use opus_pure::{OpusDecoder, OpusMSDecoder};
use std::{
    cell::Cell,
    fmt::Display,
    panic::{AssertUnwindSafe, catch_unwind},
};
use symphonia::core::{
    audio::Channels,
    codecs::audio::{
        AudioCodecId, AudioCodecParameters, AudioDecoder,
        well_known::{CODEC_ID_AAC, CODEC_ID_ALAC, CODEC_ID_MP2, CODEC_ID_MP3, CODEC_ID_OPUS, CODEC_ID_VORBIS},
    },
    packet::Packet,
    units::{Duration, Timestamp},
};

/// Opus counts time at this rate, whatever was recorded.
const OPUS_RATE_HZ: u32 = 48_000;
/// Offsets in its header.
const OPUS_CHANNELS_AT: usize = 9;
const OPUS_PRIMING_AT: usize = 10;
const OPUS_MAPPING_AT: usize = 18;
/// Its longest packet is 120 ms, and it converges within 80 ms of a break (RFC 7845).
const OPUS_LONGEST_FRAMES: usize = 5760;
const OPUS_SETTLING_FRAMES: u64 = 3840;
/// A transform codec is right again once this much has been overlapped.
const OVERLAP_FRAMES: u64 = 2048;

thread_local! {
    static DECODING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread would be caught, and reported as damaged input.
pub(crate) fn is_decoding() -> bool {
    DECODING.get()
}

/// Runs a step of a decoder, some of which assert on damaged input.
pub(super) fn guarded<T, E: Display>(step: impl FnOnce() -> std::result::Result<T, E>) -> Result<T> {
    DECODING.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(step));
    DECODING.set(false);
    outcome.map_err(|_| Error::input("damaged stream"))?.map_err(|cause| Error::input(cause.to_string()))
}

/// The rate and the channels of decoded audio.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Shape {
    pub rate_hz: u32,
    pub channels: usize,
}

impl Shape {
    /// For a codec whose packets need no other set-up.
    pub(super) fn parameters(self, codec: AudioCodecId) -> AudioCodecParameters {
        let channels = symphonia::core::audio::Position::from_count(self.channels as u32);
        let mut parameters = AudioCodecParameters::new();
        parameters.for_codec(codec).with_sample_rate(self.rate_hz);
        parameters.channels = channels.map(Channels::Positioned);
        parameters
    }
}

/// Interleaved samples.
pub(super) struct Audio {
    pub shape: Shape,
    pub samples: Vec<f32>,
}

impl Audio {
    pub(super) fn frames(&self) -> u64 {
        (self.samples.len() / self.shape.channels) as u64
    }

    pub(super) fn length_s(&self) -> f64 {
        self.frames() as f64 / f64::from(self.shape.rate_hz)
    }

    pub(super) fn truncate(&mut self, frames: u64) {
        self.samples.truncate(frames.min(self.frames()) as usize * self.shape.channels);
    }
}

pub(super) enum Codec {
    Symphonia(Box<dyn AudioDecoder>),
    Opus {
        decoder: Box<OpusDecoder>,
        channels: usize,
    },
    /// More than two channels.
    OpusSurround {
        decoder: Box<OpusMSDecoder>,
        channels: usize,
    },
}

impl Codec {
    pub(super) fn new(parameters: &AudioCodecParameters) -> Result<Self> {
        if parameters.codec != CODEC_ID_OPUS {
            let make = || symphonia::default::get_codecs().make_audio_decoder(parameters, &Default::default());
            return guarded(make).map(Self::Symphonia);
        }
        let head = parameters.extra_data.as_deref().unwrap_or_default();
        let (&channels, &mapping_family) =
            head.get(OPUS_CHANNELS_AT).zip(head.get(OPUS_MAPPING_AT)).ok_or(Error::input("no Opus header"))?;
        let (rate_hz, channels) = (OPUS_RATE_HZ as i32, usize::from(channels));
        guarded(|| match mapping_family {
            0 => OpusDecoder::new(rate_hz, channels).map(|decoder| Self::Opus { decoder: decoder.into(), channels }),
            _ => OpusMSDecoder::new(rate_hz, channels, mapping_family)
                .map(|decoder| Self::OpusSurround { decoder: decoder.into(), channels }),
        })
    }

    /// `frames` is the packet's length, which only ADPCM needs to be told. `None` if the packet is damaged.
    pub(super) fn decode(&mut self, data: &[u8], frames: u64) -> Option<Audio> {
        let is_wiped = || data.iter().all(|&byte| byte == 0);
        let audio = match self {
            // ALAC has no checksum, and the decoder makes sound of zeros.
            Self::Symphonia(decoder) if decoder.codec_params().codec == CODEC_ID_ALAC && is_wiped() => return None,
            Self::Symphonia(decoder) => guarded(|| {
                decoder.decode(&Packet::new(0, Timestamp::ZERO, Duration::new(frames), data)).map(|decoded| {
                    let shape = Shape { rate_hz: decoded.spec().rate(), channels: decoded.spec().channels().count() };
                    let mut samples = vec![0.0; decoded.samples_interleaved()];
                    decoded.copy_to_slice_interleaved(&mut samples);
                    Audio { shape, samples }
                })
            }),
            // An empty packet, or one that has been wiped, would have the decoder make sound up. One byte alone
            // is how an encoder sends a pause.
            _ if data.len() != 1 && is_wiped() => return None,
            Self::Opus { decoder, channels } => opus(*channels, |out| decoder.decode(data, OPUS_LONGEST_FRAMES, out)),
            Self::OpusSurround { decoder, channels } => {
                opus(*channels, |out| decoder.decode(data, OPUS_LONGEST_FRAMES, out))
            }
        };
        audio.ok().filter(|audio| audio.shape.channels > 0 && audio.shape.rate_hz > 0)
    }

    /// Forgets the packets before a break.
    pub(super) fn reset(&mut self) {
        if let Self::Symphonia(decoder) = self {
            decoder.reset();
        }
    }

    /// How much of what follows a break is wrong, because it builds on what was lost.
    pub(super) fn settling_frames(&self) -> u64 {
        match self {
            Self::Symphonia(decoder) => {
                let overlaps =
                    [CODEC_ID_AAC, CODEC_ID_MP2, CODEC_ID_MP3, CODEC_ID_VORBIS].contains(&decoder.codec_params().codec);
                if overlaps { OVERLAP_FRAMES } else { 0 }
            }
            Self::Opus { .. } | Self::OpusSurround { .. } => OPUS_SETTLING_FRAMES,
        }
    }
}

fn opus(channels: usize, decode: impl FnOnce(&mut [f32]) -> opus_pure::Result<usize>) -> Result<Audio> {
    let mut samples = vec![0.0; OPUS_LONGEST_FRAMES * channels];
    let frames = guarded(|| decode(&mut samples))?;
    samples.truncate(frames * channels);
    Ok(Audio { shape: Shape { rate_hz: OPUS_RATE_HZ, channels }, samples })
}

/// The frames that an Opus encoder put before the recording, from its header. MP4's has version 0, and is big-endian.
pub(super) fn opus_priming_frames(head: &[u8]) -> Option<u64> {
    let order = if *head.strip_prefix(b"OpusHead")?.first()? == 0 { Order::Big } else { Order::Little };
    order.field(head, OPUS_PRIMING_AT, 2)
}
