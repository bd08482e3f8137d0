//! A recording to text.

pub use super::copier::DecodeOptions;
use super::{
    copier::{Copier, LoopCopy, Scope},
    transcript::Transcript,
    turns::{self, Piece},
};
use crate::{
    audio::recording::Recording,
    base::{error::Result, sort::Sort, warning::Warning},
    receive::{chain::demodulator::Demodulator, tracker::Signal, window},
    telegraph::format::{Character, SignalFormat},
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
    chosen(copy(recording, options, None, Scope::Chosen)?, recording)
}

/// Finds the signal in a recording and copies it with any demodulator.
pub fn decode_with(
    recording: &mut Recording,
    options: &DecodeOptions,
    demodulator: &dyn Demodulator,
) -> Result<Decoded> {
    chosen(copy(recording, options, Some(demodulator), Scope::Chosen)?, recording)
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
    all(copy(recording, options, demodulator, Scope::All)?, recording)
}

fn copy<'a>(
    recording: &mut Recording,
    options: &DecodeOptions,
    demodulator: Option<&'a dyn Demodulator>,
    scope: Scope,
) -> Result<Copier<'a>> {
    let mut copier = Copier::new(recording, options, demodulator, scope)?;
    window::for_each_below(recording, copier.top_hz(), |windows| copier.take(windows))?;
    Ok(copier)
}

/// The signal that is asked for, or else what an operator would hear.
fn chosen(mut copier: Copier, recording: &Recording) -> Result<Decoded> {
    let DecodeOptions { hints, signal: wanted, .. } = copier.options;
    let told = std::mem::take(&mut copier.told).into_iter().filter(|(_, copy)| !copy.characters.is_empty());
    if let Some((format, (lane, copy))) = copier.told_format().zip(told.max_by_key(|(_, copy)| copy.characters.len())) {
        let transcript = Transcript::of_characters(copy.characters, &format, None, &copier.options);
        return Ok(Decoded::new(transcript, format, Source { signal: 1, lane }, recording));
    }
    let chosen = copier.tracker.choose(wanted, &hints)?.ok_or_else(|| copier.no_signal(recording))?;
    let pieces = std::mem::take(&mut copier.pieces);
    let pieces = match chosen {
        Signal::Station(index) if wanted.is_none() => turns::heard(&copier.tracker.stations, pieces, index, &hints),
        _ => pieces.into_iter().filter(|piece| chosen == Signal::Station(piece.station)).collect(),
    };
    let mut decoded = of_signal(&copier, chosen, &pieces, recording);
    if wanted.is_none() {
        let taken: BTreeSet<usize> = pieces.iter().map(|piece| piece.station).collect();
        decoded.warnings.extend(copier.tracker.remarks(chosen, &Vec::from_iter(taken), &hints));
    }
    Ok(decoded)
}

fn all(mut copier: Copier, recording: &Recording) -> Result<Vec<Decoded>> {
    let mut pieces = std::mem::take(&mut copier.pieces);
    pieces.sort_rising(|piece| piece.station as f64);
    let before = |station: usize| pieces.partition_point(|piece| piece.station < station);
    let mut all = Vec::new();
    for signal in copier.tracker.signals() {
        let own = if let Signal::Station(index) = signal { before(index)..before(index + 1) } else { 0..0 };
        all.push(of_signal(&copier, signal, &pieces[own], recording));
    }
    let first = all.first_mut().ok_or_else(|| copier.no_signal(recording))?;
    first.warnings.extend(copier.tracker.sightings().incomplete_list());
    Ok(all)
}

/// `pieces` are those to print for a station, in time order.
fn of_signal(copier: &Copier, signal: Signal, pieces: &[Piece], recording: &Recording) -> Decoded {
    let (transcript, format, lane) = match signal {
        Signal::Station(index) => {
            let station = &copier.tracker.stations.0[index];
            (Transcript::of_pieces(pieces, &copier.options), station.format, station.lane)
        }
        Signal::Loop(lane) => {
            let LoopCopy { format, characters, rival } = &copier.loops[&lane];
            (Transcript::of_characters(characters.clone(), format, rival.clone(), &copier.options), *format, lane)
        }
    };
    Decoded::new(transcript, format, Source { signal: copier.tracker.number(signal), lane }, recording)
}

impl Decoded {
    fn new(transcript: Transcript, format: SignalFormat, source: Source, recording: &Recording) -> Self {
        let in_file = |one: Character| Character { start_s: one.start_s + recording.start_s(), ..one };
        Self {
            warnings: [recording.warnings(), transcript.tally.warnings()].concat(),
            text: transcript.text,
            characters: transcript.characters.into_iter().map(in_file).collect(),
            symbols: transcript.symbols,
            format,
            signal: source.signal,
            channel: recording.chosen_channel().unwrap_or(source.lane + 1),
        }
    }
}

/// A signal's number from 1, and its channel from zero.
#[derive(Clone, Copy)]
struct Source {
    signal: usize,
    lane: usize,
}
