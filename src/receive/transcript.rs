//! Characters to text. Each turn is read by itself, since each sender has its own case and habits.

use super::{copier::DecodeOptions, hints::Hints, turns::Piece};
use crate::{
    base::warning::{Warning, WarningCode},
    telegraph::{
        alphabet::{Code, Parity},
        format::{Character, SignalFormat},
        reader,
    },
};

#[derive(Default)]
pub(super) struct Transcript {
    pub text: String,
    pub characters: Vec<Character>,
    pub symbols: Vec<Option<char>>,
    pub tally: Tally,
}

/// What the user should be told of a text.
#[derive(Clone, Copy, Default)]
pub(super) struct Tally {
    parity_errors: usize,
    one_toned: usize,
}

impl Transcript {
    /// One sender's single over.
    pub(super) fn of_characters(characters: Vec<Character>, format: &SignalFormat, options: &DecodeOptions) -> Self {
        Self::of_pieces(Piece::unbroken(0, *format, characters).as_slice(), options)
    }

    pub(super) fn of_pieces(pieces: &[Piece], options: &DecodeOptions) -> Self {
        let mut transcript = Self::default();
        for turn in pieces.chunk_by(|a, b| a.station == b.station || !a.ends_before(b)) {
            transcript.add_turn(turn, options);
        }
        transcript
    }

    fn add_turn(&mut self, turn: &[Piece], options: &DecodeOptions) {
        let codes: Vec<u16> = turn.iter().flat_map(|piece| &piece.characters).map(|one| one.code).collect();
        let (code, parity) = alphabet(&options.hints, turn[0].format.elements, &codes);
        let symbols = reader::symbols(&codes, code, parity, options.unshift);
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
    pub(super) fn add(&mut self, piece: &Piece, symbols: &[Option<char>]) {
        self.parity_errors += symbols.iter().filter(|&&symbol| symbol == Some(reader::PARITY_ERROR)).count();
        self.one_toned += if piece.is_one_toned { piece.characters.len() } else { 0 };
    }

    pub(super) fn warnings(&self) -> Vec<Warning> {
        let (Self { parity_errors, one_toned }, mut warnings) = (*self, Vec::new());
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
