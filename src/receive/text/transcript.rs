//! Characters to text. Each sender has its own case and habits, and each over starts a new line.

use super::{
    copier::DecodeOptions,
    sender::{Readers, Sender},
    turns::Piece,
};
use crate::{
    base::warning::{Warning, WarningCode},
    receive::judge::rival::Rival,
    telegraph::{
        format::{Character, SignalFormat},
        reader,
    },
};
use std::collections::BTreeMap;

#[derive(Default)]
pub(crate) struct Transcript {
    pub text: String,
    pub characters: Vec<Character>,
    pub symbols: Vec<Option<char>>,
    pub tally: Tally,
}

/// What the user should be told of a text.
#[derive(Default)]
pub(crate) struct Tally {
    parity_errors: usize,
    one_toned: usize,
    /// The first rival framing, and the first other reading of the case.
    rival: Option<Warning>,
    pub other_case: Option<Warning>,
}

fn codes_of(pieces: &[Piece]) -> Vec<u16> {
    pieces.iter().flat_map(|piece| &piece.characters).map(|one| one.code).collect()
}

impl Transcript {
    /// One sender's single over.
    pub(crate) fn of_characters(
        characters: Vec<Character>,
        format: &SignalFormat,
        rival: Option<Rival>,
        options: &DecodeOptions,
    ) -> Self {
        Self::of_pieces(
            Piece::unbroken(0, *format, characters).map(|piece| Piece { rival, ..piece }).as_slice(),
            options,
        )
    }

    pub(crate) fn of_pieces(pieces: &[Piece], options: &DecodeOptions) -> Self {
        let turns = || pieces.chunk_by(|a, b| a.station == b.station || !a.ends_before(b));
        let mut senders: BTreeMap<usize, Sender> = BTreeMap::new();
        for turn in turns() {
            senders.entry(turn[0].station).or_insert_with(|| Sender::new(turn[0].format)).add_turn(&codes_of(turn));
        }
        let readers: BTreeMap<usize, Readers> = senders
            .iter()
            .map(|(&station, sender)| (station, sender.readers(&options.hints, options.unshift)))
            .collect();
        let mut transcript = Self::default();
        for turn in turns() {
            transcript.add_turn(turn, readers[&turn[0].station]);
        }
        transcript
    }

    fn add_turn(&mut self, turn: &[Piece], readers: Readers) {
        let codes = codes_of(turn);
        let symbols = readers.chosen.symbols(&codes);
        self.tally.other_case = self.tally.other_case.take().or_else(|| readers.warning(&codes));
        let mut unread = &symbols[..];
        for over in turn.chunk_by(|a, b| !a.ends_before(b)) {
            let first = self.symbols.len();
            for piece in over {
                let (own, rest) = unread.split_at(piece.characters.len());
                self.tally.add(piece, own);
                self.characters.extend(&piece.characters);
                self.symbols.extend(own);
                unread = rest;
            }
            let text = reader::plain_text(self.symbols[first..].iter().copied().flatten());
            if !self.text.is_empty() && !self.text.ends_with('\n') && !text.starts_with('\n') {
                self.text.push('\n');
            }
            self.text += &text;
        }
    }
}

impl Tally {
    pub(crate) fn add(&mut self, piece: &Piece, symbols: &[Option<char>]) {
        self.parity_errors += symbols.iter().filter(|&&symbol| symbol == Some(reader::PARITY_ERROR)).count();
        self.one_toned += if piece.is_one_toned { piece.characters.len() } else { 0 };
        self.rival = self.rival.take().or_else(|| piece.rival.as_ref().map(Rival::warning));
    }

    pub(crate) fn warnings(self) -> Vec<Warning> {
        let Self { parity_errors, one_toned, rival, other_case } = self;
        let mut warnings: Vec<Warning> = rival.into_iter().chain(other_case).collect();
        if parity_errors > 0 {
            let message = format!("{parity_errors} characters failed their parity check, and print as \u{fffd}");
            warnings.push(Warning::new(WarningCode::Parity, message));
        }
        if one_toned > 0 {
            let message =
                format!("one tone is lost or jammed in {one_toned} characters, which are copied from the other alone");
            warnings.push(Warning::new(WarningCode::Undetermined, message));
        }
        warnings
    }
}
