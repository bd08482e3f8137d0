//! Codes to text: case shifts, unshift on space, and parity.

use super::alphabet::{CARRIAGE_RETURN, Case, Code, FIGS, LINE_FEED, LTRS, Parity, SPACE};
use crate::base::text::visible;
use serde::{Deserialize, Serialize};

/// Whether a space returns the printer to letters.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Unshift {
    /// Infer it from the sender's habits.
    #[default]
    Auto,
    /// It does.
    On,
    /// It does not.
    Off,
}

/// Stands for a character that failed its parity check.
pub(crate) const PARITY_ERROR: char = '\u{fffd}';

/// What each code prints or does, control characters included. Shifts and blanks give `None`.
pub(crate) fn symbols(codes: &[u16], code: Code, parity: Parity, unshift: Unshift) -> Vec<Option<char>> {
    if code.data_bits() > 5 {
        let ascii = |&sent: &u16| {
            let data = sent & ((1 << code.data_bits()) - 1);
            let sound = parity.bit(data).is_none_or(|bit| bit == sent >> code.data_bits());
            if sound { Some(char::from(data as u8)).filter(|&c| c != '\0' && c != '\x7f') } else { Some(PARITY_ERROR) }
        };
        return codes.iter().map(ascii).collect();
    }
    let unshifts = unshift == Unshift::On || unshift == Unshift::Auto && code != Code::Mtk2 && expects_unshift(codes);
    let (mut case, mut letters) = (Case::Letters, Case::Letters);
    let print = |&sent: &u16| {
        match code.shift(sent) {
            Some(Case::Figures) => case = Case::Figures,
            Some(shift) => (case, letters) = (shift, shift),
            None if sent == SPACE && unshifts => case = letters,
            None => {}
        }
        code.symbol(case, sent)
    };
    codes.iter().map(print).collect()
}

/// Reads the sender's habits from what follows each space sent in the figures case.
fn expects_unshift(codes: &[u16]) -> bool {
    let (mut on, mut off, mut in_figures) = (0.0, 0.0, false);
    for (index, &code) in codes.iter().enumerate() {
        match code {
            FIGS | LTRS => in_figures = code == FIGS,
            SPACE if in_figures && codes.get(index + 1) != Some(&SPACE) => {
                let ends_word = |code: &u16| [FIGS, LTRS, SPACE, CARRIAGE_RETURN, LINE_FEED].contains(code);
                let rest = &codes[index + 1..];
                let word = &rest[..rest.iter().position(ends_word).unwrap_or(rest.len())];
                let is_numeric = |&code: &u16| {
                    Code::UsTty.symbol(Case::Figures, code).is_some_and(|c| "0123456789./-,:".contains(c))
                };
                match rest.first() {
                    Some(&FIGS) => on += 1.0,
                    // A careful sender does both, and then unshifting is the better guard against a lost LTRS.
                    Some(&LTRS) => off += 0.25,
                    _ if word.is_empty() => {}
                    // With no shift sent, the sender relies on one behaviour: the word shows which.
                    _ if word.iter().all(is_numeric) => off += 0.2 * word.len().min(5) as f64,
                    _ => on += 0.5,
                }
            }
            _ => {}
        }
    }
    on >= off
}

/// The parity that seven-bit characters in an eight-element frame keep, if the text is varied enough to show one.
pub(crate) fn infer_parity(codes: &[u16]) -> Option<Parity> {
    let keeps = |parity: &Parity| {
        let sound = || codes.iter().filter(|&&code| parity.bit(code & 0x7f) == Some(code >> 7));
        let high: std::collections::BTreeSet<_> = sound().filter(|&&code| code > 0x7f).collect();
        let low = sound().filter(|&&code| code <= 0x7f).count();
        high.len() >= 3 && low >= 3 && sound().count() * 10 >= codes.len() * 9
    };
    [Parity::Even, Parity::Odd].into_iter().find(keeps)
}

/// Whether a code, read as ASCII, is a control character that text does not use.
pub(crate) fn is_unprintable(code: u16) -> bool {
    let symbol = (code & 0x7f) as u8;
    symbol.is_ascii_control() && !symbol.is_ascii_whitespace()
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

pub(crate) fn text(codes: &[u16], code: Code, parity: Parity, unshift: Unshift) -> String {
    plain_text(symbols(codes, code, parity, unshift).into_iter().flatten())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::telegraph::sender::encode;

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
        assert_eq!(read(">QWERT YUIOP", Unshift::Auto), "12345 67890");
        assert_eq!((read(">Q W", Unshift::On), read(">Q W", Unshift::Off)), ("1 W".into(), "1 2".into()));
    }

    #[test]
    fn every_code_reads_back_what_was_sent_on_any_printer() {
        for (code, parity, message) in [
            (Code::UsTty, Parity::None, "A1 2 B $5;\nC"),
            (Code::Ita2, Parity::None, "1+1=2 'OK'"),
            (Code::Mtk2, Parity::None, "ПРИВЕТ 73 ЮРА DE UA3"),
            (Code::Ascii7, Parity::Odd, "Mixed {case}\n"),
            (Code::Ascii8, Parity::None, "Grüße"),
        ] {
            for unshift in [Unshift::Auto, Unshift::On, Unshift::Off] {
                assert_eq!(text(&encode(message, code, parity).codes, code, parity, unshift), message);
            }
        }
    }

    #[test]
    fn parity_is_inferred_and_checked() {
        let codes = encode("The quick brown fox", Code::Ascii7, Parity::Even).codes;
        assert_eq!(infer_parity(&codes), Some(Parity::Even));
        assert_eq!(infer_parity(&encode("The quick brown fox", Code::Ascii8, Parity::None).codes), None);
        assert_eq!(text(&[0x41, 0x43], Code::Ascii7, Parity::Even, Unshift::Auto), "A\u{fffd}");
    }
}
