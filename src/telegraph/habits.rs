//! Whether a sender relies on unshift on space (USOS), by which a space returns the printer to letters.
//!
//! Two printers are run side by side, one that unshifts on space and one that does not. A shift that only one of them
//! needs shows which the sender has in mind.

use super::alphabet::{CARRIAGE_RETURN, Case, Code, FIGS, LINE_FEED, LTRS, SPACE};
use std::collections::BTreeSet;

/// The log-odds for the custom of a service, and for a shift that only one printer needs. A careful sender sends both
/// kinds, and then unshifting is the better guard against a lost LTRS.
const CUSTOM_LOG_ODDS: f64 = 3.0;
const NEEDED_FIGS_LOG_ODDS: f64 = 10.0;
const NEEDED_LTRS_LOG_ODDS: f64 = 8.0;
/// For each different word that the two printers disagree on: a sign that is not found in numbers counts for letters,
/// and each digit beyond the second for figures. Half of the letters in a text share a key with a digit, so short words
/// show nothing.
const ODD_FIGURE_LOG_ODDS: f64 = 3.5;
const DIGIT_LOG_ODDS: f64 = 0.7;
const FREE_DIGITS: usize = 2;
/// Beyond these log-odds the other reading is not mentioned.
const SURE_LOG_ODDS: f64 = 5.0;

/// The log-odds that the sender of some five-level codes expects unshifting.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Habit {
    log_odds: f64,
}

impl Habit {
    pub(crate) fn of(codes: &[u16], alphabet: Code, unshifts_by_custom: bool) -> Self {
        let mut log_odds = if unshifts_by_custom { CUSTOM_LOG_ODDS } else { -CUSTOM_LOG_ODDS };
        let mut disputed = BTreeSet::new();
        // The two printers differ from a space in the figures case until the next shift.
        let (mut in_figures, mut differ) = (false, false);
        for (index, &code) in codes.iter().enumerate() {
            let word = word_at(&codes[index + 1..]);
            // Shifts are also sent to idle, and out of habit at the start of a line.
            let is_needed = differ && !word.is_empty() && ![CARRIAGE_RETURN, LINE_FEED].contains(&codes[index - 1]);
            match code {
                FIGS | LTRS => {
                    log_odds +=
                        f64::from(is_needed) * if code == FIGS { NEEDED_FIGS_LOG_ODDS } else { -NEEDED_LTRS_LOG_ODDS };
                    (in_figures, differ) = (code == FIGS, false);
                }
                SPACE if in_figures => {
                    differ = true;
                    disputed.insert(word);
                }
                _ => {}
            }
        }
        log_odds += disputed.into_iter().map(|word| letters_log_odds(word, alphabet)).sum::<f64>();
        Self { log_odds }
    }

    pub(crate) fn unshifts(self) -> bool {
        self.log_odds > 0.0
    }

    pub(crate) fn is_sure(self) -> bool {
        self.log_odds.abs() > SURE_LOG_ODDS
    }
}

/// The printing codes up to the next shift, space or line end.
fn word_at(codes: &[u16]) -> &[u16] {
    let ends_word = |code: &u16| [FIGS, LTRS, SPACE, CARRIAGE_RETURN, LINE_FEED].contains(code);
    &codes[..codes.iter().position(ends_word).unwrap_or(codes.len())]
}

/// The log-odds that a word is meant as letters and not as figures.
fn letters_log_odds(word: &[u16], alphabet: Code) -> f64 {
    let figures = || word.iter().filter_map(|&code| alphabet.symbol(Case::Figures, code));
    // Fractions and weather symbols stand among numbers, and so does FIGS V: the = that ends a weather report.
    let odd = figures().filter(|&figure| figure.is_ascii() && !"0123456789./-,:;=".contains(figure)).count();
    let digits = figures().filter(char::is_ascii_digit).count();
    if odd > 0 { ODD_FIGURE_LOG_ODDS * odd as f64 } else { -DIGIT_LOG_ODDS * digits.saturating_sub(FREE_DIGITS) as f64 }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Whether the sender of some keys unshifts, and whether that is sure. `>` is FIGS and `<` is LTRS.
    fn habit(keys: &str, unshifts_by_custom: bool) -> (bool, bool) {
        let key = |c| match c {
            '>' => FIGS,
            '<' => LTRS,
            _ => Code::UsTty.key(c).unwrap().1,
        };
        let habit = Habit::of(&keys.chars().map(key).collect::<Vec<_>>(), Code::UsTty, unshifts_by_custom);
        (habit.unshifts(), habit.is_sure())
    }

    #[test]
    fn a_shift_that_only_one_printer_needs_outweighs_custom() {
        assert_eq!(habit("UR >TOO >TOO TU", false), (true, true));
        assert_eq!(habit(">TOO OR OR N>Y<RR", false), (true, true));
        assert_eq!(habit("MO >EPM PP<Z >QW <NW >QW <NW", true), (false, true));
    }

    #[test]
    fn with_no_such_shift_custom_decides_and_is_not_sure() {
        for keys in [">TOO CT CT", ">TOO UT UT", ">TOO PETER PETER", ">TOO UT\r\n<QRZ", ">TOO UT <<<"] {
            assert_eq!([true, false].map(|custom| habit(keys, custom).0), [true, false], "{keys}");
            assert!(!habit(keys, true).1, "{keys}");
        }
    }

    #[test]
    fn many_groups_of_digits_or_odd_figures_are_evidence_too() {
        assert_eq!(habit(">QWERT YUIOP QQWWE PPOOI RTYUI TTRRE", true), (false, true));
        assert_eq!(habit(">UE DE BOB AND GOOD LUCK", false), (true, true));
    }
}
