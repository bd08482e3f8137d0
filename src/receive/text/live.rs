//! Decodes a stream that may never end, and gives out its text within seconds.

use super::{
    copier::{Copier, DecodeOptions, LoopCopy, Scope},
    sender::{Readers, start_of_turn},
    transcript::Tally,
    turns::{self, Piece},
};
use crate::{
    audio::recording::Recording,
    base::{error::Result, warning::Warning},
    dsp::stats::best_by,
    receive::{
        burst::NEAR_HZ,
        chain::demodulator::Demodulator,
        tracker::Signal,
        window::{self, Pace, Window},
    },
    telegraph::{
        alphabet::{BLANK, FIGS, LTRS},
        format::SignalFormat,
        reader,
    },
};
use std::collections::{BTreeMap, BTreeSet};

/// We stay tuned to a station until it has been silent for this long.
const PATIENCE_S: f64 = 20.0;
/// An over's last codes are kept, since they show its case and its sender's habits.
const KEPT_CODES: usize = 400;

/// The text that one station has just added.
pub(crate) struct Printed<'a> {
    pub text: &'a str,
    /// Where every station is printed and this is another than the last: its number and format.
    pub heading: Option<(usize, SignalFormat)>,
}

/// The page that is being printed.
#[derive(Default)]
struct Printer {
    last: Option<Piece>,
    /// The last codes of each station that was heard lately, with when.
    codes: BTreeMap<usize, (f64, Vec<u16>)>,
    is_mid_line: bool,
    /// What the last bytes print as, if no more come to finish them.
    held: String,
    stations: BTreeSet<usize>,
    tally: Tally,
}

impl Printer {
    /// What a piece adds to the page.
    fn print(&mut self, piece: Piece, options: &DecodeOptions) -> String {
        let start_s = piece.characters[0].start_s;
        let is_new_over = self.last.as_ref().is_some_and(|last| last.ends_before(&piece));
        let mut text = if is_new_over { self.end_line() } else { String::new() };
        self.codes.retain(|&station, (heard_s, _)| station == piece.station || *heard_s > start_s - PATIENCE_S);
        let (heard_s, codes) = self.codes.entry(piece.station).or_default();
        if is_new_over && self.last.as_ref().is_some_and(|last| last.station != piece.station) {
            codes.extend(start_of_turn(&piece.format));
        }
        // The last shift is kept however old it is.
        let last_shift =
            codes.iter().rposition(|code| [FIGS, LTRS].contains(code)).filter(|_| piece.format.elements == 5);
        let old = codes.len().saturating_sub(KEPT_CODES);
        let shift = last_shift.filter(|&index| index < old).map(|index| codes[index]);
        codes.splice(..old, shift);
        let earlier = codes.len();
        codes.extend(piece.characters.iter().map(|one| one.code));
        *heard_s = start_s;
        let readers = Readers::of(&piece.format, codes, &options.hints, options.unshift);
        // The start of a UTF-8 sequence waits for its end.
        let [known, finished] = [earlier, codes.len()].map(|count| count - readers.chosen.unfinished(&codes[..count]));
        let symbols = readers.chosen.symbols(&codes[..finished]);
        let up_to = |count: usize| reader::plain_text(symbols[..count].iter().copied().flatten());
        text += &up_to(finished)[up_to(known).len()..];
        self.held = readers.chosen.text(&codes[finished..]);
        self.tally.other_case = self.tally.other_case.take().or_else(|| readers.warning(codes));
        self.is_mid_line = text.chars().last().map_or(self.is_mid_line, |last| last != '\n');
        self.tally.add(&piece, &symbols[known..]);
        self.stations.insert(piece.station);
        self.last = Some(piece);
        text
    }

    fn end_line(&mut self) -> String {
        let held = std::mem::take(&mut self.held);
        if let Some((_, codes)) =
            self.last.as_ref().filter(|_| !held.is_empty()).and_then(|last| self.codes.get_mut(&last.station))
        {
            // It prints nothing, and ends the sequence, which would otherwise be printed again.
            codes.push(BLANK);
        }
        if std::mem::take(&mut self.is_mid_line) || !held.is_empty() { held + "\n" } else { held }
    }
}

/// Calls `print` as text is settled, and returns the remarks at the end.
pub(crate) fn decode(
    recording: &mut Recording,
    options: &DecodeOptions,
    demodulator: Option<&dyn Demodulator>,
    scope: Scope,
    mut print: impl FnMut(Printed) -> Result<()>,
) -> Result<Vec<Warning>> {
    let (mut copier, is_all) = (Copier::new(recording, options, demodulator, scope)?, scope == Scope::All);
    let (mut printer, mut tuned_to) = (Printer::default(), None);
    let top_hz = copier.top_hz();
    let mut visit = |windows: &[Window]| {
        copier.take(windows);
        let mut pieces = std::mem::take(&mut copier.pieces);
        match options.signal {
            _ if is_all => {}
            Some(number) => pieces.retain(|piece| piece.station + 1 == number),
            None => {
                tuned_to = retune(&copier, tuned_to, windows[0].span_s().end, windows[0].settled_s.is_infinite());
                if tuned_to.is_none() {
                    // They are held back, in case nothing comes up on the hinted tones.
                    copier.pieces = std::mem::take(&mut pieces);
                }
                let (stations, hints) = (&copier.tracker.stations, &copier.options.hints);
                pieces = tuned_to.map(|chosen| turns::heard(stations, pieces, chosen, hints)).unwrap_or_default();
            }
        }
        // An over that a later window is the first to find would come out of turn.
        pieces.retain(|piece| is_all || printer.last.as_ref().is_none_or(|last| piece.follows(last)));
        pieces.extend(windows.iter().filter_map(|window| without_station(&mut copier, window.lane, is_all)));
        for piece in pieces {
            let is_other = is_all && printer.last.as_ref().is_none_or(|last| last.station != piece.station);
            if is_other {
                print(Printed { text: &printer.end_line(), heading: None })?;
            }
            let heading = is_other.then_some((piece.station + 1, piece.format));
            print(Printed { text: &printer.print(piece, options), heading })?;
        }
        Ok(())
    };
    window::try_for_each(recording, top_hz, Pace::Live, &mut visit, None)?;
    print(Printed { text: &printer.end_line(), heading: None })?;
    if printer.last.is_none() {
        copier.tracker.choose(options.signal, &copier.options.hints)?;
        return Err(copier.no_signal(recording));
    }
    let (mut warnings, taken) = (recording.warnings(), Vec::from_iter(printer.stations));
    warnings.extend(printer.tally.warnings());
    if let Some(chosen) = tuned_to {
        warnings.extend(copier.tracker.remarks(Signal::Station(chosen), &taken, &copier.options.hints));
    }
    Ok(warnings)
}

/// The station to listen to. We stay on a channel while anything is heard there, and on the hinted one for good.
/// Where tones are given, we wait a while for them before we take another channel.
fn retune(copier: &Copier, tuned_to: Option<usize>, now_s: f64, is_last: bool) -> Option<usize> {
    let (stations, hints) = (&copier.tracker.stations.0, &copier.options.hints);
    let is_hinted = |index: usize| stations[index].distance_hz(hints).is_some_and(|hz| hz < NEAR_HZ);
    let is_recent = |index: usize| stations[index].carrier_end_s > now_s - PATIENCE_S;
    let is_here =
        |index: usize| tuned_to.is_some_and(|own| is_recent(index) && stations[own].shares_channel(&stations[index]));
    let is_busy = (0..stations.len()).any(is_here);
    let is_offered = |&index: &usize| match () {
        _ if is_hinted(index) => is_recent(index),
        _ if tuned_to.is_some_and(is_hinted) => false,
        _ if is_busy => is_here(index),
        _ if tuned_to.is_none() && stations[index].distance_hz(hints).is_some() => {
            is_last || stations[index].span_s.start < now_s - PATIENCE_S
        }
        _ => is_recent(index),
    };
    best_by((0..stations.len()).filter(is_offered), |&index| stations[index].merit(hints)).or(tuned_to)
}

/// What is new on a channel from a demodulator that is told the format, or on a loop, if that is to be printed.
fn without_station(copier: &mut Copier, lane: usize, is_all: bool) -> Option<Piece> {
    let first_told = copier.told.iter().find(|(_, copy)| copy.last_start_s.is_some()).map(|(&lane, _)| lane);
    let (station, format, characters) = if let Some(first) = first_told {
        let characters = std::mem::take(&mut copier.told.get_mut(&lane)?.characters);
        (lane == first).then_some((0, copier.told_format()?, characters))?
    } else {
        let LoopCopy { format, characters, .. } = copier.loops.get_mut(&lane)?;
        let (format, characters, tracker) = (*format, std::mem::take(characters), &copier.tracker);
        let chosen = tracker.choose(copier.options.signal, &copier.options.hints).ok().flatten();
        (is_all || chosen == Some(Signal::Loop(lane))).then_some((
            tracker.number(Signal::Loop(lane)) - 1,
            format,
            characters,
        ))?
    };
    let rival = copier.loops.get(&lane).filter(|_| first_told.is_none()).and_then(|copy| copy.rival.clone());
    Piece::unbroken(station, format, characters).map(|piece| Piece { rival, ..piece })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        receive::fixtures::amateur,
        telegraph::{
            alphabet::{Code, Parity},
            format::Character,
            sender::encode,
        },
    };

    fn printed(format: SignalFormat, codes: impl Iterator<Item = u16>, each: usize) -> String {
        let timed = |(number, code)| Character::new(number as f64 * format.period_s(), code, 1.0);
        let (characters, mut printer) = (codes.enumerate().map(timed).collect::<Vec<_>>(), Printer::default());
        let pieces = characters.chunks(each).filter_map(|some| Piece::unbroken(0, format, some.into()));
        pieces.map(|piece| printer.print(piece, &DecodeOptions::default())).collect::<String>() + &printer.end_line()
    }

    #[test]
    fn text_that_comes_in_pieces_keeps_its_case_however_long_ago_the_shift_was() {
        let sent = format!("WX {}\nEND\n", "1234567890".repeat(KEPT_CODES / 5));
        assert_eq!(printed(amateur(), encode(&sent, Code::UsTty, Parity::None).codes.into_iter(), 23), sent);
    }

    #[test]
    fn a_piece_may_end_within_a_utf_8_sequence_or_on_a_latin_1_letter() {
        let format = SignalFormat { elements: 8, ..amateur() };
        assert_eq!(printed(format, "Today it’s 25 °C".bytes().map(u16::from), 1), "Today it’s 25 °C\n");
        assert_eq!(printed(format, "le café brûlé".chars().map(|c| c as u16), 1), "le café brûlé\n");
    }
}
