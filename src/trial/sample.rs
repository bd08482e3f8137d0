//! One recording in memory with its true text: what every contender in a trial is given.

use super::score::Score;
use crate::{
    audio::{open::InputOptions, recording::Recording, spool::Spool},
    base::error::{Error, ErrorKind, Result},
    channel::{impairments::Impairments, level::PowerMeter, simulator::Channel},
    receive::{
        decode::{DecodeOptions, decode},
        hints::{Hints, LEAST_STOP_UNITS},
    },
    telegraph::{
        format::{Character, SignalFormat},
        reader::{Reader, Unshift},
    },
    transmit::{modulator::Generator, signal::TestSignal},
};
use std::path::Path;

/// 45 minutes at 48 kHz.
const MAX_SAMPLES: u64 = 1 << 27;

#[derive(Clone)]
pub(crate) struct Sample {
    pub samples: Vec<f32>,
    pub rate_hz: f64,
    pub iq: bool,
    /// What contenders are told. It holds no distortion, which they must cope with untold.
    pub format: SignalFormat,
    reader: Reader,
    pub text: String,
    /// The characters sent, where they are known.
    pub sent: Vec<Character>,
}

impl Sample {
    pub(crate) fn generated(signal: &TestSignal) -> Result<Self> {
        let generator = Generator::new(signal)?;
        Ok(Self {
            rate_hz: signal.rate_hz.into(),
            iq: false,
            format: SignalFormat::new(
                signal.mark_hz,
                signal.space_hz,
                signal.baud,
                signal.elements(),
                signal.stop_units,
            ),
            reader: Reader::new(signal.code, signal.parity, Unshift::On),
            text: generator.text(),
            sent: generator.characters().into(),
            samples: generator.samples(),
        })
    }

    /// A recording. Whatever the hints leave open is found from it; so is its text, if there is no transcript.
    pub(crate) fn recorded(
        path: &Path,
        input: &InputOptions,
        hints: &Hints,
        transcript: Option<String>,
    ) -> Result<Self> {
        let mut recording = Recording::open(path, input)?;
        let (rate_hz, iq) = (recording.rate_hz(), recording.is_iq());
        let hints = &hints.placed(recording.band())?;
        let spool = Spool::loudest_channel(&mut recording)?;
        if spool.len() > MAX_SAMPLES {
            return Err(Error::input("has over 134 million samples, the limit for a trial; cut it up").in_file(path));
        }
        let samples = spool.into_samples()?;
        let (format, codes, text) = match (hints.format(), transcript) {
            (Some(format), Some(text)) => (format, Vec::new(), text),
            (_, transcript) => {
                let options = DecodeOptions { hints: *hints, ..DecodeOptions::default() };
                let unfound = |_| Error::input("no signal was found in it; give its tones and speed").in_file(path);
                let found = decode(&mut Recording::from_interleaved(samples.clone(), rate_hz, iq)?, &options)
                    .map_err(unfound)?;
                let SignalFormat { mark_hz, space_hz, baud, elements, stop_units, .. } = found.format;
                (
                    SignalFormat::new(mark_hz, space_hz, baud, elements, stop_units),
                    found.characters.iter().map(|character| character.code).collect(),
                    transcript.unwrap_or(found.text),
                )
            }
        };
        if text.trim().is_empty() {
            return Err(Error::input("its transcript is empty; write the text that it holds").in_file(path));
        }
        Ok(Self { samples, rate_hz, iq, format, reader: hints.reader(&format, &codes), text, sent: Vec::new() })
    }

    /// After a channel, and rounded to 16 bits, so that a program that reads a WAV file gets the very same samples.
    pub(crate) fn through(&self, impairments: &Impairments) -> Result<Self> {
        let mut meter = PowerMeter::new(self.rate_hz, self.iq);
        meter.push(self.samples.iter().copied());
        let mut samples = Channel::new(impairments, self.rate_hz, self.iq, meter.power())?.process(&self.samples, true);
        let steps = 30_000.0 / samples.iter().fold(f32::MIN_POSITIVE, |peak, x| peak.max(x.abs()));
        samples.iter_mut().for_each(|x| *x = (*x * steps).round() / 32768.0);
        Ok(Self { samples, text: self.text.clone(), sent: self.sent.clone(), ..*self })
    }

    pub(super) fn recording(&self) -> Result<Recording> {
        Recording::from_interleaved(self.samples.clone(), self.rate_hz, self.iq)
    }

    /// What `decode` prints, if it is given the format as hints.
    pub(super) fn decoded(&self) -> Result<String> {
        let (SignalFormat { mark_hz, space_hz, baud, stop_units, .. }, Reader { code, parity, unshift, .. }) =
            (self.format, self.reader);
        let hints = Hints {
            mark_hz: Some(mark_hz),
            space_hz: Some(space_hz),
            shift_hz: None,
            baud: Some(baud),
            stop_units: Some(stop_units.max(LEAST_STOP_UNITS)),
            code: Some(code),
            parity: Some(parity),
        };
        match decode(&mut self.recording()?, &DecodeOptions { hints, unshift, signal: None }) {
            Err(error) if error.kind() == ErrorKind::NoSignal => Ok(String::new()),
            decoded => Ok(self.read(&decoded?.characters)),
        }
    }

    pub(super) fn read(&self, characters: &[Character]) -> String {
        self.reader.text(&characters.iter().map(|character| character.code).collect::<Vec<_>>())
    }

    /// Scores codes, not text, so that a false shift counts once, as it does in the theory.
    pub(super) fn score_codes(&self, copied: &[Character]) -> Score {
        let symbols = |characters: &[Character]| {
            characters.iter().filter_map(|character| char::from_u32(character.code.into())).collect::<Vec<_>>()
        };
        Score::of(&symbols(&self.sent), &symbols(copied))
    }
}
