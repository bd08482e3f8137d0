//! A recording to text.

pub use super::copier::DecodeOptions;
use super::{
    copier::Copier,
    demodulator::Demodulator,
    hints::Hints,
    tracker::Signal,
    turns::{self, Piece},
    window,
};
use crate::{
    audio::recording::Recording,
    base::{
        error::Result,
        warning::{Warning, WarningCode},
    },
    telegraph::{
        alphabet::{Code, Parity},
        format::{Character, SignalFormat},
        reader,
    },
};
use std::collections::BTreeSet;

/// What was copied.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Decoded {
    /// The text, with `\n` line ends. Other control characters appear as their Unicode pictures.
    pub text: String,
    /// Every character, shifts included.
    pub characters: Vec<Character>,
    /// What each character prints or does; `None` for shifts and blanks.
    pub symbols: Vec<Option<char>>,
    /// The signal as the receiver found it. For figures with intervals, measure it.
    pub format: SignalFormat,
    /// The station's number in this recording, from 1; the chosen one's, if others take turns with it.
    pub signal: usize,
    /// The channel that it is on, from 1.
    pub channel: usize,
    /// Remarks on the recording and the copy.
    pub warnings: Vec<Warning>,
}

/// Finds the signal in a recording and copies it with the `best` demodulator.
///
/// ```
/// let mut recording = rttylab::Recording::open("testdata/distorted.wav", &Default::default())?;
/// assert!(rttylab::decode(&mut recording, &Default::default())?.text.contains("QUICK BROWN FOX"));
/// # Ok::<(), rttylab::Error>(())
/// ```
pub fn decode(recording: &mut Recording, options: &DecodeOptions) -> Result<Decoded> {
    Copier::run(recording, options, None)?.chosen(recording)
}

/// Finds the signal in a recording and copies it with any demodulator.
pub fn decode_with(
    recording: &mut Recording,
    options: &DecodeOptions,
    demodulator: &dyn Demodulator,
) -> Result<Decoded> {
    Copier::run(recording, options, Some(demodulator))?.chosen(recording)
}

/// Copies every station in one pass, each by itself and in the order that a scan numbers them. `options.signal` is
/// not used. With no demodulator, `best` is.
///
/// ```
/// let mut recording = rttylab::Recording::open("testdata/contact.wav", &Default::default())?;
/// let stations = rttylab::decode_all(&mut recording, &Default::default(), None)?;
/// assert!(stations.len() == 2 && stations[1].text.contains("TNX FER THE CALL"));
/// # Ok::<(), rttylab::Error>(())
/// ```
pub fn decode_all(
    recording: &mut Recording,
    options: &DecodeOptions,
    demodulator: Option<&dyn Demodulator>,
) -> Result<Vec<Decoded>> {
    // Naming a station keeps a demodulator that is told the format from skipping the search.
    Copier::run(recording, &DecodeOptions { signal: Some(1), ..*options }, demodulator)?.all(recording)
}

/// The code and parity of some characters: as hinted, or as their length and content show.
pub(crate) fn alphabet(hints: &Hints, elements: u8, codes: &[u16]) -> (Code, Parity) {
    let inferred = || reader::infer_parity(codes);
    match (elements, hints.code, hints.parity.filter(|&parity| parity != Parity::None)) {
        (..=6, code, _) => (code.unwrap_or_default(), Parity::None),
        (7, ..) => (Code::Ascii7, Parity::None),
        (8, _, Some(parity)) => (Code::Ascii7, parity),
        (8, Some(Code::Ascii7), None) => (Code::Ascii7, inferred().unwrap_or_default()),
        (8, None, None) if hints.parity.is_none() => {
            inferred().map_or((Code::Ascii8, Parity::None), |parity| (Code::Ascii7, parity))
        }
        (.., parity) => (Code::Ascii8, parity.unwrap_or_default()),
    }
}

impl<'a> Copier<'a> {
    fn run(
        recording: &mut Recording,
        options: &DecodeOptions,
        demodulator: Option<&'a dyn Demodulator>,
    ) -> Result<Self> {
        let mut copier = Self::new(recording, options, demodulator)?;
        window::for_each_below(recording, copier.top_hz(), |window| copier.take(window))?;
        Ok(copier)
    }

    /// The signal that is asked for, or else what an operator would hear.
    fn chosen(mut self, recording: &Recording) -> Result<Decoded> {
        let DecodeOptions { hints, signal: wanted, .. } = self.options;
        let told = std::mem::take(&mut self.told).into_iter().filter(|(_, copy)| !copy.characters.is_empty());
        if let Some((format, (lane, copy))) = self.told_format().zip(told.max_by_key(|(_, copy)| copy.characters.len()))
        {
            return Ok(self.read(vec![copy.characters], format, Source { signal: 1, lane }, recording));
        }
        let chosen = self.tracker.choose(wanted, &hints)?.ok_or_else(|| self.no_signal(recording))?;
        let pieces = std::mem::take(&mut self.pieces);
        let pieces = match chosen {
            Signal::Station(index) if wanted.is_none() => turns::heard(&self.tracker.stations, pieces, index, &hints),
            _ => pieces.into_iter().filter(|piece| chosen == Signal::Station(piece.station)).collect(),
        };
        let mut decoded = self.of_signal(chosen, &pieces, recording);
        if wanted.is_none() {
            let taken: BTreeSet<usize> = pieces.iter().map(|piece| piece.station).collect();
            decoded.warnings.extend(self.tracker.remarks(chosen, &Vec::from_iter(taken), &hints));
        }
        Ok(decoded)
    }

    fn all(mut self, recording: &Recording) -> Result<Vec<Decoded>> {
        let mut pieces = std::mem::take(&mut self.pieces);
        pieces.sort_by_key(|piece| piece.station);
        let of_signal = |signal: Signal| {
            let before = |station: usize| pieces.partition_point(|piece| piece.station < station);
            let own = if let Signal::Station(index) = signal { before(index)..before(index + 1) } else { 0..0 };
            self.of_signal(signal, &pieces[own], recording)
        };
        let all: Vec<Decoded> = self.tracker.signals().into_iter().map(of_signal).collect();
        if all.is_empty() { Err(self.no_signal(recording)) } else { Ok(all) }
    }

    /// `pieces` are those to print for a station, in time order.
    fn of_signal(&self, signal: Signal, pieces: &[Piece], recording: &Recording) -> Decoded {
        let number = self.tracker.number(signal);
        match signal {
            Signal::Station(index) => {
                let overs = pieces.chunk_by(|a, b| !a.ends_before(b));
                let overs =
                    overs.map(|over| over.iter().flat_map(|piece| piece.characters.clone()).collect()).collect();
                let station = &self.tracker.stations.0[index];
                self.read(overs, station.format, Source { signal: number, lane: station.lane }, recording)
            }
            Signal::Loop(lane) => {
                let (format, characters) = &self.loops[&lane];
                self.read(vec![characters.clone()], *format, Source { signal: number, lane }, recording)
            }
        }
    }

    /// Reads each over by itself, since each sender has its own habits, and starts each on a new line.
    fn read(&self, overs: Vec<Vec<Character>>, format: SignalFormat, source: Source, recording: &Recording) -> Decoded {
        let mut decoded = Decoded {
            text: String::new(),
            characters: Vec::new(),
            symbols: Vec::new(),
            format,
            signal: source.signal,
            channel: recording.chosen_channel().unwrap_or(source.lane + 1),
            warnings: recording.warnings(),
        };
        for over in overs {
            let codes: Vec<u16> = over.iter().map(|character| character.code).collect();
            let (code, parity) = alphabet(&self.options.hints, format.elements, &codes);
            let symbols = reader::symbols(&codes, code, parity, self.options.unshift);
            if !decoded.text.is_empty() && !decoded.text.ends_with('\n') {
                decoded.text.push('\n');
            }
            decoded.text += &reader::plain_text(symbols.iter().copied().flatten());
            decoded.symbols.extend(symbols);
            let in_file = |one: Character| Character { start_s: one.start_s + recording.start_s(), ..one };
            decoded.characters.extend(over.into_iter().map(in_file));
        }
        let failed = decoded.symbols.iter().filter(|&&symbol| symbol == Some(reader::PARITY_ERROR)).count();
        if failed > 0 {
            let message = format!("{failed} characters failed their parity check, and print as \u{fffd}");
            decoded.warnings.push(Warning::new(WarningCode::Parity, message));
        }
        decoded
    }
}

/// A signal's number from 1, and its channel from zero.
#[derive(Clone, Copy)]
struct Source {
    signal: usize,
    lane: usize,
}
