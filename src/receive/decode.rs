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
            return Ok(self.read(vec![Turn::whole(copy.characters)], format, Source { signal: 1, lane }, recording));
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
                let station = &self.tracker.stations.0[index];
                let turns = pieces.chunk_by(|a, b| a.station == b.station || !a.ends_before(b)).map(Turn::of).collect();
                let mut decoded =
                    self.read(turns, station.format, Source { signal: number, lane: station.lane }, recording);
                let one_toned = pieces.iter().filter(|piece| piece.is_one_toned).map(|piece| piece.characters.len());
                decoded.warnings.extend(one_tone_warning(one_toned.sum()));
                decoded
            }
            Signal::Loop(lane) => {
                let (format, characters) = &self.loops[&lane];
                self.read(vec![Turn::whole(characters.clone())], *format, Source { signal: number, lane }, recording)
            }
        }
    }

    /// Reads each turn by itself, since each sender has its own case and habits, and starts each over on a new line.
    fn read(&self, turns: Vec<Turn>, format: SignalFormat, source: Source, recording: &Recording) -> Decoded {
        let mut decoded = Decoded {
            text: String::new(),
            characters: Vec::new(),
            symbols: Vec::new(),
            format,
            signal: source.signal,
            channel: recording.chosen_channel().unwrap_or(source.lane + 1),
            warnings: recording.warnings(),
        };
        for Turn { characters, over_ends } in turns {
            let codes: Vec<u16> = characters.iter().map(|character| character.code).collect();
            let (code, parity) = alphabet(&self.options.hints, format.elements, &codes);
            let symbols = reader::symbols(&codes, code, parity, self.options.unshift);
            let mut first = 0;
            for end in over_ends {
                let text = reader::plain_text(symbols[first..end].iter().copied().flatten());
                if !decoded.text.is_empty() && !decoded.text.ends_with('\n') && !text.starts_with('\n') {
                    decoded.text.push('\n');
                }
                decoded.text += &text;
                first = end;
            }
            decoded.symbols.extend(symbols);
            let in_file = |one: Character| Character { start_s: one.start_s + recording.start_s(), ..one };
            decoded.characters.extend(characters.into_iter().map(in_file));
        }
        decoded.warnings.extend(parity_warning(parity_errors(&decoded.symbols)));
        decoded
    }
}

/// A signal's number from 1, and its channel from zero.
#[derive(Clone, Copy)]
struct Source {
    signal: usize,
    lane: usize,
}

/// What one station sends before another does.
struct Turn {
    characters: Vec<Character>,
    /// The number of characters up to the end of each over.
    over_ends: Vec<usize>,
}

impl Turn {
    fn whole(characters: Vec<Character>) -> Self {
        Self { over_ends: vec![characters.len()], characters }
    }

    fn of(pieces: &[Piece]) -> Self {
        let mut turn = Self { characters: Vec::new(), over_ends: Vec::new() };
        for over in pieces.chunk_by(|a, b| !a.ends_before(b)) {
            turn.characters.extend(over.iter().flat_map(|piece| &piece.characters));
            turn.over_ends.push(turn.characters.len());
        }
        turn
    }
}

pub(super) fn parity_errors(symbols: &[Option<char>]) -> usize {
    symbols.iter().filter(|&&symbol| symbol == Some(reader::PARITY_ERROR)).count()
}

pub(super) fn parity_warning(count: usize) -> Option<Warning> {
    let message = format!("{count} characters failed their parity check, and print as \u{fffd}");
    (count > 0).then(|| Warning::new(WarningCode::Parity, message))
}

pub(super) fn one_tone_warning(count: usize) -> Option<Warning> {
    let message = format!("one tone is lost or jammed in {count} characters, which are copied from the other alone");
    (count > 0).then(|| Warning::new(WarningCode::Undetermined, message))
}
