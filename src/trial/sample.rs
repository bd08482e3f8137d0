//! One recording in memory with its true text: what every contender in a trial is given.

use super::{
    marking::{Marked, Scoring},
    score::Score,
    timeline::Timeline,
    transcript::{Token, Transcript},
};
#[cfg(feature = "cli")]
use crate::audio::{depth::Depth, writer::WavOutput};
use crate::{
    audio::{options::InputOptions, recording::Recording, spool::Spool},
    base::error::{Error, ErrorKind, Result},
    channel::{impairments::Impairments, level::PowerMeter, simulator::Channel},
    receive::{
        hints::{Hints, LEAST_STOP_UNITS},
        text::decode::{DecodeOptions, Decoded, decode, decode_all},
    },
    telegraph::{
        format::{Character, SignalFormat},
        reader::{Reader, Unshift},
    },
    transmit::{modulator::Generator, signal::TestSignal},
};
use std::{path::Path, sync::Arc};

/// A channel is given this many samples at a time, since it works on wider copies of them.
const BLOCK_SAMPLES: usize = 1 << 16;

#[derive(Clone)]
pub(crate) struct Sample {
    pub samples: Arc<Vec<f32>>,
    pub rate_hz: f64,
    pub iq: bool,
    /// The nominal format, which contenders are told. They are not told of any distortion.
    pub format: SignalFormat,
    pub(super) reader: Reader,
    pub transcript: Transcript,
    /// The characters sent, where they are known.
    pub(super) sent: Vec<Character>,
    /// The power that a channel's levels are set against, where that is not the power of the whole.
    pub(super) signal_power: Option<f64>,
    /// Where in its file it starts.
    pub(super) start_s: f64,
    /// A line for each kind of damage in its file.
    pub damage: Vec<String>,
}

impl Sample {
    pub(super) fn generated(signal: &TestSignal) -> Result<Self> {
        let generator = Generator::new(signal)?;
        Ok(Self {
            rate_hz: signal.rate_hz.into(),
            iq: false,
            format: signal.format(),
            reader: Reader::new(signal.code, signal.parity, Unshift::On),
            transcript: Transcript::of_overs(&generator.text()),
            sent: generator.characters().into(),
            samples: generator.samples().into(),
            damage: Vec::new(),
            signal_power: None,
            start_s: 0.0,
        })
    }

    /// A recording. Whatever the hints leave open is found from it; so is its text, if there is no transcript. Where
    /// `input` names no stretch, the transcript's is read.
    pub(crate) fn recorded(
        path: &Path,
        input: &InputOptions,
        hints: &Hints,
        transcript: Option<Transcript>,
    ) -> Result<Self> {
        let stretch_s = transcript.as_ref().and_then(|transcript| transcript.stretch_s.as_ref());
        let input = match stretch_s.filter(|_| input.start_s == 0.0 && input.duration_s.is_none()) {
            Some(own_s) => {
                &InputOptions { start_s: own_s.start, duration_s: Some(own_s.end - own_s.start), ..input.clone() }
            }
            None => input,
        };
        let mut recording = Recording::open(path, &with_channel(path, input, hints)?)?;
        recording.heed_tones(hints.given_tones_hz());
        let (rate_hz, iq, start_s) = (recording.rate_hz(), recording.is_iq(), recording.start_s());
        let hints = &hints.placed(recording.band())?;
        let is_single = iq || recording.channels() == 1;
        let samples = Arc::new(if is_single { recording.read_all()? } else { Spool::loudest_to_hold(&mut recording)? });
        let damage = recording.damage_lines();
        let (format, codes, transcript) = match (hints.format(), transcript) {
            (Some(format), Some(transcript)) => (format, Vec::new(), transcript),
            (_, transcript) => {
                let options = DecodeOptions { hints: *hints, ..DecodeOptions::default() };
                let unfound = |error: Error| match error.kind() {
                    ErrorKind::NoSignal => recording
                        .with_damage(Error::input("no signal was found in it; give its tones and speed"))
                        .in_file(path),
                    _ => error,
                };
                let found = decode(&mut Recording::from_interleaved(samples.clone(), rate_hz, iq)?, &options)
                    .map_err(unfound)?;
                let SignalFormat { mark_hz, space_hz, baud, elements, stop_units, .. } = found.format;
                (
                    SignalFormat::new(mark_hz, space_hz, baud, elements, stop_units),
                    found.characters.iter().map(|character| character.code).collect(),
                    transcript.unwrap_or(Transcript { is_draft: true, ..Transcript::of_overs(&found.text) }),
                )
            }
        };
        if transcript.characters() == 0 {
            return Err(Error::input("no text was copied from it; give a transcript").in_file(path));
        }
        let reader = hints.reader(&format, &codes);
        Ok(Self {
            samples,
            rate_hz,
            iq,
            format,
            reader,
            transcript,
            sent: Vec::new(),
            signal_power: None,
            start_s,
            damage,
        })
    }

    /// After a channel, and rounded to 16 bits, so that a program that reads a WAV file gets the very same samples.
    pub(super) fn through(&self, impairments: &Impairments) -> Result<Self> {
        let power = self.signal_power.unwrap_or_else(|| {
            let mut meter = PowerMeter::new(self.rate_hz, self.iq);
            meter.push(&self.samples);
            meter.power()
        });
        let mut channel = Channel::new(impairments, self.rate_hz, self.iq, power)?;
        // A fast clock or repeated splices make it a little longer.
        let mut samples = Vec::with_capacity(self.samples.len() + self.samples.len() / 16);
        self.samples.chunks(BLOCK_SAMPLES).for_each(|block| samples.extend(channel.process(block, false)));
        samples.extend(channel.process(&[], true));
        Ok(self.with_samples(samples, self.rate_hz))
    }

    /// The same text in other samples, which are brought to near full scale and rounded to 16 bits.
    pub(super) fn with_samples(&self, mut samples: Vec<f32>, rate_hz: f64) -> Self {
        const FULL_SCALE_STEPS: f32 = 32_768.0;
        /// It leaves room for the peaks between samples.
        const PEAK_STEPS: f32 = 30_000.0;
        /// It keeps the gain finite for silence.
        const LEAST_PEAK: f32 = 1e-20;
        let steps = PEAK_STEPS / samples.iter().fold(LEAST_PEAK, |peak, x| peak.max(x.abs()));
        samples.iter_mut().for_each(|x| *x = (*x * steps).round() / FULL_SCALE_STEPS);
        Self {
            samples: samples.into(),
            damage: Vec::new(),
            rate_hz,
            transcript: self.transcript.clone(),
            sent: self.sent.clone(),
            signal_power: None,
            ..*self
        }
    }

    /// The most characters that could be sent in it, with the shortest stop.
    pub(super) fn room_for_characters(&self) -> usize {
        let length_s = self.samples.len() as f64 / self.rate_hz / if self.iq { 2.0 } else { 1.0 };
        (length_s * self.format.baud / (self.format.stop_position() as f64 + LEAST_STOP_UNITS)) as usize
    }

    pub(super) fn recording(&self) -> Result<Recording> {
        Recording::from_interleaved(self.samples.clone(), self.rate_hz, self.iq)
    }

    /// A 16-bit WAV file that its samples can be written to.
    #[cfg(feature = "cli")]
    pub(super) fn wav(&self, path: &Path) -> Result<WavOutput> {
        WavOutput::create(path, self.rate_hz, 1 + usize::from(self.iq), Depth::Int16)
    }

    pub(super) fn hints(&self) -> Hints {
        Hints {
            mark_hz: Some(self.format.mark_hz),
            space_hz: Some(self.format.space_hz),
            shift_hz: None,
            baud: Some(self.format.baud),
            stop_units: Some(self.format.stop_units.max(LEAST_STOP_UNITS)),
            code: Some(self.reader.code),
            parity: Some(self.reader.parity),
        }
    }

    /// What `decode` makes of it with the format as hints, if anything.
    pub(super) fn decoded(&self) -> Result<Option<Decoded>> {
        let options = DecodeOptions { hints: self.hints(), unshift: self.reader.unshift, signal: None };
        match decode(&mut self.recording()?, &options) {
            Err(error) if error.kind() == ErrorKind::NoSignal => Ok(None),
            decoded => decoded.map(Some),
        }
    }

    pub(super) fn read(&self, characters: &[Character]) -> String {
        self.reader.text(&codes_of(characters))
    }

    pub(super) fn mark(&self, copy: &str, scoring: Scoring) -> Marked {
        Marked::new(&self.transcript, copy, scoring, self.reader.code)
    }

    /// The times are the sender's where they are known, and else those at which `best` copies the text.
    pub(super) fn timeline(&self) -> Result<Timeline> {
        let copied = if self.sent.is_empty() { self.decoded()?.map(|decoded| decoded.characters) } else { None };
        let characters = copied.as_ref().unwrap_or(&self.sent);
        let symbols = self.reader.symbols(&codes_of(characters)).into_iter().zip(characters);
        let timed = symbols.filter_map(|(symbol, character)| Some((symbol?, self.start_s + character.start_s)));
        Ok(Timeline::new(&self.transcript, timed, self.format.period_s()))
    }

    /// Scores the very codes that were sent, shifts included, as the theory does.
    pub(super) fn score_codes(&self, copied: &[Character]) -> Score {
        let symbol = |character: &Character| char::from_u32(character.code.into());
        let sent: Vec<Token> = self.sent.iter().filter_map(symbol).map(Token::Symbol).collect();
        Score::of(&Marked::of_symbols(&sent, &copied.iter().filter_map(symbol).collect::<Vec<_>>(), |code| code))
    }
}

/// Of several channels the loudest is taken, unless only one of them holds a station.
fn with_channel(path: &Path, input: &InputOptions, hints: &Hints) -> Result<InputOptions> {
    let mut input = input.clone();
    // A pipe cannot be read twice.
    if input.channel.is_some() || !path.is_file() {
        return Ok(input);
    }
    let mut recording = Recording::open(path, &input)?;
    recording.heed_tones(hints.given_tones_hz());
    if recording.channels() > 1 && !recording.is_iq() {
        recording.check_held(Recording::open(path, &input)?.count_samples()?)?;
        let options = DecodeOptions { hints: *hints, ..DecodeOptions::default() };
        let stations = decode_all(&mut recording, &options, None).unwrap_or_default();
        let first = stations.first().map(|station| station.channel);
        input.channel = first.filter(|&first| stations.iter().all(|station| station.channel == first));
    }
    Ok(input)
}

fn codes_of(characters: &[Character]) -> Vec<u16> {
    characters.iter().map(|character| character.code).collect()
}
