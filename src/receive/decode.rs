//! A recording to text.

use super::{
    burst::share_a_tone,
    demodulator::{Demodulator, Stitched},
    hints::Hints,
    loop_line,
    receiver::Receiver,
    squelch,
    stations::{LONGEST_PAUSE_S, Stations},
    window,
};
use crate::{
    audio::recording::Recording,
    base::{
        error::{Error, Result},
        warning::{Warning, WarningCode},
    },
    dsp::stats::best_by,
    telegraph::{
        alphabet::{Code, Parity},
        format::{Character, SignalFormat},
        reader::{self, Unshift},
    },
};
use std::collections::BTreeMap;

/// How to decode.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct DecodeOptions {
    /// What is known of the signal.
    pub hints: Hints,
    /// Whether a space returns to letters.
    pub unshift: Unshift,
    /// The station to take, numbered as a scan numbers them. By default it is the strongest, with any that take
    /// turns with it on the same tones.
    pub signal: Option<usize>,
}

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
    copy(recording, options, None)
}

/// Finds the signal in a recording and copies it with any demodulator.
pub fn decode_with(
    recording: &mut Recording,
    options: &DecodeOptions,
    demodulator: &dyn Demodulator,
) -> Result<Decoded> {
    copy(recording, options, Some(demodulator))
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

/// The characters of one channel that holds a loop.
struct LoopCopy {
    format: SignalFormat,
    characters: Vec<Character>,
    swing: f64,
}

fn copy(recording: &mut Recording, options: &DecodeOptions, demodulator: Option<&dyn Demodulator>) -> Result<Decoded> {
    let hints = &options.hints.placed(recording.band())?;
    let mut receiver = Receiver::new(*hints, options.signal.is_none());
    let (mut stations, mut copies) = (Stations::default(), Vec::<Stitched>::new());
    let mut loops: BTreeMap<usize, LoopCopy> = BTreeMap::new();
    // Another demodulator that is told the whole format needs only a squelch, not the search.
    let told = hints.format().filter(|_| demodulator.is_some() && options.signal.is_none());
    let mut told_copies: Vec<Stitched> = Vec::new();
    let top_hz = told
        .map_or(f64::INFINITY, |format| (format.mark_hz.max(format.space_hz) + 1000.0 + 3.0 * format.baud).max(4000.0));
    window::for_each_below(recording, top_hz, |window| {
        if let (Some(format), Some(demodulator)) = (told, demodulator) {
            told_copies.resize_with(told_copies.len().max(window.lane + 1), Stitched::default);
            let open_s = squelch::open_spans_s(window, &format);
            for span_s in &open_s {
                told_copies[window.lane].extend(
                    demodulator,
                    window.spectrogram,
                    &format,
                    span_s.clone(),
                    window.settled_s,
                );
            }
            if told_copies.iter().any(|copy| !copy.0.is_empty()) {
                return;
            }
        }
        // A loop comes first, since the ringing of its edges can pass for tones.
        if stations.0.iter().all(|station| station.lane != window.lane)
            && let Some(burst) = loop_line::receive(window, hints).filter(|burst| !burst.is_garbled)
        {
            let copy = loops.entry(window.lane).or_insert(LoopCopy {
                format: burst.format,
                characters: Vec::new(),
                swing: burst.swing,
            });
            copy.characters.extend(burst.characters.iter().map(|found| found.character));
        }
        if loops.contains_key(&window.lane) {
            return;
        }
        for burst in receiver.receive(window) {
            let index = stations.assign(window.lane, &burst);
            copies.resize_with(stations.0.len(), Stitched::default);
            let Some(demodulator) = demodulator else {
                copies[index].0.extend(burst.characters);
                continue;
            };
            // Within a transmission the excerpt runs on into the overlap; at its ends it stops short of the noise.
            let (span_s, period_s, unit_s) = (burst.span_s(), burst.format.period_s(), burst.format.unit_s());
            let goes_on = copies[index].0.last().is_some_and(|last| span_s.start - last.start_s < 2.0 * period_s);
            let reach_s = span_s.start - if goes_on { 2.0 * period_s } else { 1.5 * unit_s }..span_s.end + period_s;
            let format = burst.format_at(0.5 * (span_s.start + span_s.end));
            copies[index].extend(demodulator, window.spectrogram, &format, reach_s, span_s.end - unit_s);
        }
    })?;
    let mut warnings = recording.warnings();
    let on_loop = best_by(loops.into_values(), |copy| copy.swing).map(|copy| (copy.format, copy.characters));
    let told_copy =
        told.zip(told_copies.into_iter().map(|copy| copy.0).max_by_key(Vec::len).filter(|copy| !copy.is_empty()));
    let (format, turns) = match (told_copy, stations.choose(options.signal, hints, &mut warnings)?, on_loop) {
        (Some((format, characters)), ..) | (None, None, Some((format, characters))) => (format, vec![characters]),
        (None, Some(chosen), _) => {
            let turns = take_turns(&stations, copies, chosen, options.signal.is_none());
            if let Some(others) =
                warnings.last_mut().filter(|last| last.code == WarningCode::OtherSignals && turns.len() > 1)
            {
                others.message = others.message.replacen(
                    ". Choose another",
                    ", with any that take turns with it. Choose one alone",
                    1,
                );
            }
            (stations.0[chosen].format, turns)
        }
        (None, None, None) => return Err(Error::no_signal(receiver.sightings.describe()).about(recording.name())),
    };
    Ok(read(turns, format, options, recording.start_s(), warnings))
}

/// The chosen station's characters, with those of any that share its tones, as turns in time order.
fn take_turns(stations: &Stations, copies: Vec<Stitched>, chosen: usize, with_partners: bool) -> Vec<Vec<Character>> {
    let own = &stations.0[chosen];
    let joins = |index: usize| {
        let other = &stations.0[index];
        index == chosen
            || with_partners
                && other.lane == own.lane
                && other.format.elements == own.format.elements
                && share_a_tone(&other.format, &own.format)
    };
    let joined = copies.into_iter().enumerate().filter(|(index, _)| joins(*index));
    let mut all: Vec<(usize, Character)> =
        joined.flat_map(|(index, copy)| copy.0.into_iter().map(move |character| (index, character))).collect();
    all.sort_by(|a, b| a.1.start_s.total_cmp(&b.1.start_s));
    // A long pause may be a typist thinking, so only a change of station starts a new turn.
    all.chunk_by(|a, b| a.0 == b.0 || b.1.start_s - a.1.start_s < 0.05 * LONGEST_PAUSE_S)
        .map(|turn| turn.iter().map(|entry| entry.1).collect())
        .collect()
}

fn read(
    turns: Vec<Vec<Character>>,
    format: SignalFormat,
    options: &DecodeOptions,
    start_s: f64,
    warnings: Vec<Warning>,
) -> Decoded {
    let mut decoded = Decoded { text: String::new(), characters: Vec::new(), symbols: Vec::new(), format, warnings };
    for turn in turns {
        let codes: Vec<u16> = turn.iter().map(|character| character.code).collect();
        let (code, parity) = alphabet(&options.hints, format.elements, &codes);
        let symbols = reader::symbols(&codes, code, parity, options.unshift);
        if !decoded.text.is_empty() && !decoded.text.ends_with('\n') {
            decoded.text.push('\n');
        }
        decoded.text += &reader::plain_text(symbols.iter().copied().flatten());
        decoded.symbols.extend(symbols);
        decoded
            .characters
            .extend(turn.into_iter().map(|character| Character { start_s: character.start_s + start_s, ..character }));
    }
    let failed = decoded.symbols.iter().filter(|&&symbol| symbol == Some(reader::PARITY_ERROR)).count();
    if failed > 0 {
        decoded.warnings.push(Warning::new(
            WarningCode::Parity,
            format!("{failed} characters failed their parity check, and print as \u{fffd}"),
        ));
    }
    decoded
}
