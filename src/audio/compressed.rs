//! FLAC, MP3, Vorbis, AAC, ALAC, AIFF and ADPCM, through symphonia.

use super::{Frames, Layout};
use crate::base::{
    error::{Error, Result},
    warning::{Warning, WarningCode},
};
use std::{
    cell::Cell,
    fs::File,
    panic::{AssertUnwindSafe, catch_unwind},
};
use symphonia::core::{
    codecs::audio::AudioDecoder,
    errors::Error as CodecError,
    formats::{FormatReader, TrackType, probe::Hint},
    io::MediaSourceStream,
};

struct Compressed {
    format: Box<dyn FormatReader>,
    decoder: Box<dyn AudioDecoder>,
    track: u32,
    /// The packet decoded last, until it is read.
    samples: Vec<f32>,
    /// Sample rate and channels.
    shape: Option<(u32, usize)>,
    damaged_packets: usize,
    ended_early: bool,
}

/// Runs a step of the decoder, some of whose readers assert on damaged headers.
fn guarded<T>(step: impl FnOnce() -> std::result::Result<T, CodecError>) -> std::result::Result<T, CodecError> {
    DECODING.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(step));
    DECODING.set(false);
    outcome.unwrap_or(Err(CodecError::Unsupported("damaged stream")))
}

thread_local! {
    static DECODING: Cell<bool> = const { Cell::new(false) };
}

/// Whether a panic on this thread would be caught, and reported as damaged input.
pub(crate) fn is_decoding() -> bool {
    DECODING.get()
}

impl Compressed {
    fn decode_packet(&mut self) -> std::result::Result<bool, CodecError> {
        let Some(packet) = self.format.next_packet()? else { return Ok(false) };
        if packet.track_id != self.track {
            return Ok(true);
        }
        match self.decoder.decode(&packet) {
            Ok(audio) => {
                let shape = (audio.spec().rate(), audio.spec().channels().count());
                if *self.shape.get_or_insert(shape) != shape {
                    return Err(CodecError::ResetRequired);
                }
                self.samples.resize(audio.samples_interleaved(), 0.0);
                audio.copy_to_slice_interleaved(&mut self.samples);
            }
            Err(CodecError::DecodeError(_)) => self.damaged_packets += 1,
            Err(other) => return Err(other),
        }
        Ok(true)
    }

    /// Decodes until there are samples; `false` at the end.
    fn advance(&mut self) -> bool {
        while self.samples.is_empty() && !self.ended_early {
            match guarded(|| self.decode_packet()) {
                Ok(true) => {}
                Ok(false) => break,
                Err(_) => self.ended_early = true,
            }
        }
        !self.samples.is_empty()
    }
}

impl Frames for Compressed {
    fn read(&mut self, out: &mut Vec<f32>, warnings: &mut Vec<Warning>) -> Result<bool> {
        if self.advance() {
            out.append(&mut self.samples);
            return Ok(true);
        }
        if self.damaged_packets > 0 {
            warnings.push(Warning::new(
                WarningCode::DamagedFile,
                format!("{} damaged packets were skipped", self.damaged_packets),
            ));
        }
        if self.ended_early {
            warnings.push(Warning::new(
                WarningCode::DamagedFile,
                "the stream is cut short or changes format; it was read up to there",
            ));
        }
        Ok(false)
    }
}

pub(super) fn open(file: File, kind: &str) -> Result<(Box<dyn Frames>, Layout)> {
    let fail = |cause: &dyn std::fmt::Display| {
        Error::input(format!("looks like {kind} but cannot be decoded ({cause}); convert it: ffmpeg -i FILE out.wav"))
    };
    let opened = guarded(|| {
        let stream = MediaSourceStream::new(Box::new(file), Default::default());
        let format =
            symphonia::default::get_probe().probe(&Hint::new(), stream, Default::default(), Default::default())?;
        let track = format.default_track(TrackType::Audio).ok_or(CodecError::Unsupported("no audio track"))?;
        let codec = track
            .codec_params
            .as_ref()
            .and_then(|codec| codec.audio())
            .ok_or(CodecError::Unsupported("unknown codec"))?;
        let decoder = symphonia::default::get_codecs().make_audio_decoder(codec, &Default::default())?;
        Ok(Compressed {
            track: track.id,
            format,
            decoder,
            samples: Vec::new(),
            shape: None,
            damaged_packets: 0,
            ended_early: false,
        })
    });
    let mut reader = opened.map_err(|cause| fail(&cause))?;
    reader.advance();
    let (rate_hz, channels) = reader.shape.ok_or_else(|| fail(&"no samples"))?;
    Ok((Box::new(reader), Layout { rate_hz: rate_hz.into(), channels, ..Layout::default() }))
}
