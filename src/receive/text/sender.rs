//! All that one station has sent, which shows how any part of it is to be read.

use crate::{
    base::{
        text::single_spaced,
        warning::{Warning, WarningCode},
    },
    receive::hints::Hints,
    telegraph::{
        alphabet::LTRS,
        format::SignalFormat,
        reader::{self, Reader, Unshift},
    },
};

/// The other reading is shown from this many codes before it first differs, and for this many characters.
const SHOWN_BEFORE: usize = 16;
const SHOWN: usize = 40;

pub(crate) struct Sender {
    format: SignalFormat,
    codes: Vec<u16>,
}

/// How a sender is read, and another way that its habits leave open.
#[derive(Clone, Copy)]
pub(crate) struct Readers {
    pub chosen: Reader,
    rival: Option<Reader>,
}

/// Each turn starts in letters. Two shifts in a row are idling, and so show no habit.
pub(crate) fn start_of_turn(format: &SignalFormat) -> &'static [u16] {
    if format.elements == 5 { &[LTRS; 2] } else { &[] }
}

impl Sender {
    pub(crate) fn new(format: SignalFormat) -> Self {
        Self { format, codes: Vec::new() }
    }

    pub(crate) fn add_turn(&mut self, codes: &[u16]) {
        self.codes.extend(start_of_turn(&self.format));
        self.codes.extend(codes);
    }

    pub(crate) fn readers(&self, hints: &Hints, unshift: Unshift) -> Readers {
        Readers::of(&self.format, &self.codes, hints, unshift)
    }
}

impl Readers {
    pub(crate) fn of(format: &SignalFormat, codes: &[u16], hints: &Hints, unshift: Unshift) -> Self {
        let reader = Reader { unshift, ..hints.reader(format, codes) };
        Self { chosen: reader.settled_by(codes), rival: reader.rival(codes) }
    }

    /// The other reading of some codes, if there is one and it differs.
    pub(crate) fn warning(&self, codes: &[u16]) -> Option<Warning> {
        let rival = self.rival?;
        let (own, other) = (self.chosen.symbols(codes), rival.symbols(codes));
        let first = own.iter().zip(&other).position(|(own, other)| own != other)?;
        let line_start = other[..first].iter().rposition(|&symbol| symbol == Some('\n')).map_or(0, |end| end + 1);
        let from = line_start.max(first.saturating_sub(SHOWN_BEFORE));
        let shown = reader::plain_text(other.into_iter().skip(from).flatten().take(SHOWN));
        let message = format!(
            "the text does not show whether the sender expects unshift on space; with `decode --usos {}` it reads \"{}\"",
            if rival.unshift == Unshift::On { "on" } else { "off" },
            single_spaced(&shown)
        );
        Some(Warning::new(WarningCode::Ambiguous, message))
    }
}
