//! Decodes a stream that may never end, and gives out its text within seconds.

use super::{
    burst::NEAR_HZ,
    copier::{Copier, DecodeOptions},
    decode::alphabet,
    demodulator::Demodulator,
    tracker::Signal,
    turns::{self, Piece},
    window::{self, Pace},
};
use crate::{
    audio::recording::Recording,
    base::{error::Result, warning::Warning},
    dsp::stats::best_by,
    telegraph::{
        format::{Character, SignalFormat},
        reader,
    },
};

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

/// The over that is being printed.
#[derive(Default)]
struct Printer {
    last: Option<Piece>,
    codes: Vec<u16>,
    is_mid_line: bool,
}

impl Printer {
    /// What a piece adds to the page. With `is_apart`, it starts a line however it follows the last.
    fn print(&mut self, piece: Piece, is_apart: bool, options: &DecodeOptions) -> String {
        let mut text = String::new();
        if is_apart || self.last.as_ref().is_some_and(|last| last.ends_before(&piece)) {
            self.codes.clear();
            text += self.end_line();
        }
        self.codes.drain(..self.codes.len().saturating_sub(KEPT_CODES));
        let known = self.codes.len();
        self.codes.extend(piece.characters.iter().map(|one| one.code));
        let (code, parity) = alphabet(&options.hints, piece.format.elements, &self.codes);
        let symbols = reader::symbols(&self.codes, code, parity, options.unshift);
        let up_to = |count: usize| reader::plain_text(symbols[..count].iter().copied().flatten());
        text += &up_to(symbols.len())[up_to(known).len()..];
        self.is_mid_line = text.chars().last().map_or(self.is_mid_line, |last| last != '\n');
        self.last = Some(piece);
        text
    }

    fn end_line(&mut self) -> &'static str {
        if std::mem::take(&mut self.is_mid_line) { "\n" } else { "" }
    }
}

/// Calls `print` as text is settled, and returns the remarks at the end. With `is_all`, every station is printed.
pub(crate) fn decode(
    recording: &mut Recording,
    options: &DecodeOptions,
    demodulator: Option<&dyn Demodulator>,
    is_all: bool,
    mut print: impl FnMut(Printed) -> Result<()>,
) -> Result<Vec<Warning>> {
    // Naming a station keeps a demodulator that is told the format from skipping the search.
    let mut copier = Copier::new(
        recording,
        &DecodeOptions { signal: options.signal.or(is_all.then_some(1)), ..*options },
        demodulator,
    )?;
    let (mut printer, mut tuned_to) = (Printer::default(), None);
    window::try_for_each(recording, copier.top_hz(), Pace::Live, |window| {
        copier.take(window);
        let mut pieces = std::mem::take(&mut copier.pieces);
        match options.signal {
            _ if is_all => {}
            Some(number) => pieces.retain(|piece| piece.station + 1 == number),
            None => {
                tuned_to = retune(&copier, tuned_to, window.span_s().end);
                let (stations, hints) = (&copier.tracker.stations, &copier.options.hints);
                pieces = tuned_to.map(|chosen| turns::heard(stations, pieces, chosen, hints)).unwrap_or_default();
            }
        }
        // An over that a later window is the first to find would come out of turn.
        pieces.retain(|piece| is_all || printer.last.as_ref().is_none_or(|last| piece.follows(last)));
        pieces.extend(without_station(&mut copier, window.lane));
        for piece in pieces {
            let is_other = is_all && printer.last.as_ref().is_none_or(|last| last.station != piece.station);
            if is_other {
                print(Printed { text: printer.end_line(), heading: None })?;
            }
            let heading = is_other.then_some((piece.station + 1, piece.format));
            print(Printed { text: &printer.print(piece, is_other, options), heading })?;
        }
        Ok(())
    })?;
    print(Printed { text: printer.end_line(), heading: None })?;
    if printer.last.is_none() {
        copier.tracker.choose(options.signal, &copier.options.hints)?;
        return Err(copier.no_signal(recording));
    }
    let remarks = tuned_to.map(|chosen| copier.tracker.remarks(Signal::Station(chosen), &[], &copier.options.hints));
    Ok([recording.warnings(), remarks.unwrap_or_default()].concat())
}

/// The best station of those heard lately; but once one has been heard near the hints, no other channel is taken.
fn retune(copier: &Copier, tuned_to: Option<usize>, now_s: f64) -> Option<usize> {
    let (stations, hints) = (&copier.tracker.stations.0, &copier.options.hints);
    let is_hinted = |index: usize| stations[index].distance_hz(hints).is_some_and(|hz| hz < NEAR_HZ);
    let is_offered = |&index: &usize| {
        stations[index].carrier_end_s > now_s - PATIENCE_S && (is_hinted(index) || !tuned_to.is_some_and(is_hinted))
    };
    best_by((0..stations.len()).filter(is_offered), |&index| stations[index].merit(hints)).or(tuned_to)
}

/// What is new on a loop, or from a demodulator that is told the format; from the first channel that has either.
fn without_station(copier: &mut Copier, lane: usize) -> Option<Piece> {
    let told_format = copier.told_format();
    let first_told = copier.told.iter_mut().find(|(_, copy)| copy.last_start_s.is_some());
    let (own_lane, format, characters): (usize, SignalFormat, Vec<Character>) = match first_told {
        Some((&own_lane, copy)) if own_lane == lane => (own_lane, told_format?, std::mem::take(&mut copy.characters)),
        Some(_) => return None,
        None => {
            let new = copier.loops.get_mut(&lane).map(|(format, characters)| (*format, std::mem::take(characters)))?;
            (*copier.loops.keys().next()?, new.0, new.1)
        }
    };
    let is_wanted = own_lane == lane && copier.tracker.stations.0.is_empty() && !characters.is_empty();
    is_wanted.then_some(Piece { station: 0, format, carrier_s: f64::MIN..f64::MAX, characters })
}
