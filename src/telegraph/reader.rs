//! Codes to text: case shifts, unshift on space, parity and UTF-8.

use super::{
    alphabet::{Case, Code, NO_HOLES, Parity, SPACE},
    content,
    habits::Habit,
};
use crate::base::text::visible;
use serde::{Deserialize, Serialize};

/// Whether a space returns the printer to letters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Unshift {
    /// Infer it from the sender's habits.
    #[default]
    Auto,
    /// A space returns to letters.
    On,
    /// A space leaves the case as it is.
    Off,
}

/// Stands for a character that failed its parity check.
pub(crate) const PARITY_ERROR: char = '\u{fffd}';

/// How to turn one sender's codes into text.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Reader {
    pub code: Code,
    pub parity: Parity,
    pub unshift: Unshift,
    /// What is assumed where the sender's habits do not show.
    pub unshifts_by_custom: bool,
}

impl Reader {
    pub(crate) fn new(code: Code, parity: Parity, unshift: Unshift) -> Self {
        Self { code, parity, unshift, unshifts_by_custom: true }
    }

    /// The sender's habit, where unshifting has to be inferred.
    fn habit(self, codes: &[u16]) -> Option<Habit> {
        let is_inferred = self.unshift == Unshift::Auto && self.code.data_bits() == 5 && self.code != Code::Mtk2;
        is_inferred.then(|| Habit::of(codes, self.code, self.unshifts_by_custom))
    }

    /// The same, with unshifting settled by these codes.
    pub(crate) fn settled_by(self, codes: &[u16]) -> Self {
        let unshifts = self.habit(codes).map_or(self.unshift == Unshift::On, Habit::unshifts);
        Self { unshift: if unshifts { Unshift::On } else { Unshift::Off }, ..self }
    }

    /// The reader with the opposite unshifting to that of `settled_by`, unless these codes rule it out.
    pub(crate) fn rival(self, codes: &[u16]) -> Option<Self> {
        let habit = self.habit(codes).filter(|habit| !habit.is_sure())?;
        Some(Self { unshift: if habit.unshifts() { Unshift::Off } else { Unshift::On }, ..self })
    }

    /// What each code prints or does, control characters included. Shifts, blanks and all but the last byte of a UTF-8
    /// sequence give `None`.
    pub(crate) fn symbols(self, codes: &[u16]) -> Vec<Option<char>> {
        match self.code.data_bits() {
            5 => self.five_level(codes),
            6 => codes.iter().map(|&code| char::from_u32(NO_HOLES + u32::from(code))).collect(),
            _ => self.ascii(codes),
        }
    }

    pub(crate) fn text(self, codes: &[u16]) -> String {
        plain_text(self.symbols(codes).into_iter().flatten())
    }

    fn five_level(self, codes: &[u16]) -> Vec<Option<char>> {
        let unshifts = self.settled_by(codes).unshift == Unshift::On;
        let mut case = Case::Letters;
        // What a space returns to: Latin or Russian letters, whichever came last.
        let mut letters = Case::Letters;
        let print = |&sent: &u16| {
            match self.code.shift(sent) {
                Some(Case::Figures) => case = Case::Figures,
                Some(shift) => (case, letters) = (shift, shift),
                None if sent == SPACE && unshifts => case = letters,
                None => {}
            }
            self.code.symbol(case, sent)
        };
        codes.iter().map(print).collect()
    }

    fn ascii(self, codes: &[u16]) -> Vec<Option<char>> {
        let bits = self.code.data_bits();
        let bytes: Vec<u8> = codes.iter().map(|sent| (sent % (1 << bits)) as u8).collect();
        let mut symbols = utf_8(&bytes).unwrap_or_else(|| bytes.iter().map(|&byte| Some(char::from(byte))).collect());
        for ((symbol, sent), byte) in symbols.iter_mut().zip(codes).zip(bytes) {
            let has_right_parity = self.parity.bit(byte.into()).is_none_or(|bit| bit == sent >> bits);
            *symbol = if has_right_parity { symbol.filter(|&c| c != '\0' && c != '\x7f') } else { Some(PARITY_ERROR) };
        }
        symbols
    }

    /// How many codes at the end begin a UTF-8 sequence that more codes could finish.
    pub(crate) fn unfinished(self, codes: &[u16]) -> usize {
        let bytes: Vec<u8> = codes.iter().map(|&sent| sent as u8).collect();
        let tail = bytes.utf8_chunks().last().map_or(&[][..], |chunk| chunk.invalid());
        let is_cut = str::from_utf8(tail).is_err_and(|error| error.error_len().is_none());
        if is_cut && self.code == Code::Ascii8 { tail.len() } else { 0 }
    }
}

/// A symbol for each byte, if the text is UTF-8. Bytes that noise has spoilt stay Latin-1.
fn utf_8(bytes: &[u8]) -> Option<Vec<Option<char>>> {
    let mut symbols = Vec::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for symbol in chunk.valid().chars() {
            symbols.extend(std::iter::repeat_n(None, symbol.len_utf8() - 1).chain([Some(symbol)]));
        }
        symbols.extend(chunk.invalid().iter().map(|&byte| Some(char::from(byte))));
    }
    content::is_utf_8(bytes).then_some(symbols)
}

/// Symbols as lines of harmless text. Returns and feeds become `\n`, and other controls become their pictures.
pub(crate) fn plain_text(symbols: impl IntoIterator<Item = char>) -> String {
    let mut text = String::new();
    let mut returned = false;
    for symbol in symbols {
        match symbol {
            '\r' => returned = true,
            '\n' => {
                text.push('\n');
                returned = false;
            }
            _ => {
                // A return with no feed would overprint; a new line loses nothing.
                if std::mem::take(&mut returned) && !text.is_empty() && !text.ends_with('\n') {
                    text.push('\n');
                }
                text.push(if symbol == '\t' { symbol } else { visible(symbol) });
            }
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::telegraph::{
        alphabet::{FIGS, LTRS},
        sender::encode,
    };

    fn text(codes: &[u16], code: Code, parity: Parity, unshift: Unshift) -> String {
        Reader::new(code, parity, unshift).text(codes)
    }

    /// Keys as typed on the letters case, with `>` for FIGS and `<` for LTRS.
    fn read(keys: &str, unshift: Unshift) -> String {
        let key = |c| match c {
            '>' => FIGS,
            '<' => LTRS,
            _ => Code::UsTty.key(c).unwrap().1,
        };
        text(&keys.chars().map(key).collect::<Vec<_>>(), Code::UsTty, Parity::None, unshift)
    }

    #[test]
    fn unshift_on_space_follows_the_senders_habits() {
        assert_eq!(read("MO >EPM PP<Z >QW <NW", Unshift::Auto), "MO 30. 00Z 12 NW");
        assert_eq!(read("UR >TOO >TOO TU", Unshift::Auto), "UR 599 599 TU");
        assert_eq!(read(">UE DE BOB", Unshift::Auto), "73 DE BOB");
        assert_eq!(read(">QWERT YUIOP QQWWE", Unshift::Auto), "12345 67890 11223");
        assert_eq!(read("W>Q<AW >TOO CT CT", Unshift::Auto), "W1AW 599 CT CT");
        assert_eq!((read(">Q W", Unshift::On), read(">Q W", Unshift::Off)), ("1 W".into(), "1 2".into()));
    }

    #[test]
    fn every_code_reads_back_what_was_sent_on_any_printer() {
        for (code, parity, message) in [
            (Code::UsTty, Parity::None, "A1 2 B $5;\nC"),
            (Code::Ita2, Parity::None, "1+1=2 'OK'"),
            (Code::Mtk2, Parity::None, "ПРИВЕТ 73 ЮРА DE UA3"),
            (Code::V18, Parity::None, "1+1=2 OJ␈K GA"),
            (Code::Weather, Parity::None, "ORD 25⊕7 ↗12"),
            (Code::Fractions, Parity::None, "RCA 41⅜ 41½"),
            (Code::Ascii7, Parity::Odd, "Mixed {case}\n"),
            (Code::Ascii8, Parity::None, "Grüße"),
        ] {
            for unshift in [Unshift::Auto, Unshift::On, Unshift::Off] {
                assert_eq!(text(&encode(message, code, parity).codes, code, parity, unshift), message);
            }
        }
    }

    #[test]
    fn valid_utf_8_is_read_as_that_and_its_controls_stay_harmless() {
        let reader = Reader::new(Code::Ascii8, Parity::None, Unshift::Auto);
        let codes = |text: &str| text.bytes().map(u16::from).collect::<Vec<_>>();
        assert_eq!(reader.text(&codes("Köln, 25 °C; it’s 🎈")), "Köln, 25 °C; it’s 🎈");
        assert_eq!(reader.text(&codes("é\u{9b}\u{202e}")), "é\u{fffd}\u{fffd}");
        assert_eq!([2, 3, 4].map(|count| reader.unfinished(&codes("a’")[..count])), [1, 2, 0]);
    }

    #[test]
    fn parity_is_checked() {
        assert_eq!(text(&[0x41, 0x43], Code::Ascii7, Parity::Even, Unshift::Auto), "A\u{fffd}");
    }
}
