//! ADPCM, as voice recorders write it: blocks of one size, each of which decodes by itself.

use super::{
    codec::{Codec, Shape},
    playout::{Packets, Playout},
};
use crate::{
    audio::{bytes::fill, frames::Layout},
    base::error::Result,
};
use std::io::Read;
use symphonia::core::codecs::audio::well_known::{CODEC_ID_ADPCM_IMA_QT, CODEC_ID_ADPCM_IMA_WAV, CODEC_ID_ADPCM_MS};

/// For each channel.
pub(in crate::audio) const QUICKTIME_BLOCK_BYTES: usize = 34;

#[derive(Clone, Copy)]
pub(in crate::audio) enum Scheme {
    Microsoft,
    Ima,
    QuickTime,
}

impl Scheme {
    /// The frames in the first bytes of a block. Each channel has a header, which may hold samples, then two to a byte.
    fn frames_in(self, bytes: usize, channels: usize) -> u64 {
        let (header_bytes, header_frames) = match self {
            Self::Microsoft => (7, 2),
            Self::Ima => (4, 1),
            Self::QuickTime => (2, 0),
        };
        let body_bytes = bytes.checked_sub(header_bytes * channels);
        body_bytes.map_or(0, |body_bytes| header_frames + (2 * body_bytes / channels) as u64)
    }
}

pub(in crate::audio) struct Adpcm<R> {
    source: R,
    scheme: Scheme,
    channels: usize,
    block: Vec<u8>,
    codec: Codec,
}

impl<R> Adpcm<R> {
    /// `None` if no such blocks can be decoded. Their frames are worked out from their size, since writers misstate them.
    pub(in crate::audio) fn new(source: R, scheme: Scheme, layout: &Layout, block_bytes: usize) -> Option<Self> {
        let codec = match scheme {
            Scheme::Microsoft => CODEC_ID_ADPCM_MS,
            Scheme::Ima => CODEC_ID_ADPCM_IMA_WAV,
            Scheme::QuickTime => CODEC_ID_ADPCM_IMA_QT,
        };
        let frames = scheme.frames_in(block_bytes, layout.channels);
        let mut parameters = Shape { rate_hz: layout.rate_hz as u32, channels: layout.channels }.parameters(codec);
        parameters.with_frames_per_block(frames).with_max_frames_per_packet(frames);
        let codec = Codec::new(&parameters).ok()?;
        Some(Self { source, scheme, channels: layout.channels, block: vec![0; block_bytes], codec })
    }
}

impl<R: Read + Send> Packets for Adpcm<R> {
    fn step(&mut self, playout: &mut Playout) -> Result<bool> {
        // The last block may be short.
        let filled = fill(&mut self.source, &mut self.block)?;
        let frames = self.scheme.frames_in(filled, self.channels);
        match self.codec.decode(&self.block, self.scheme.frames_in(self.block.len(), self.channels)) {
            Some(mut audio) => {
                audio.truncate(frames);
                playout.push(audio);
            }
            None => playout.lose(frames, 0),
        }
        Ok(filled == self.block.len())
    }
}
