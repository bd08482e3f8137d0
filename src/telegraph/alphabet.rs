//! The codes and what they print. The first element sent is the least significant bit, and mark is one.

use serde::{Deserialize, Serialize};

/// A telegraph alphabet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Code {
    /// Five-level, with the American figures case.
    #[default]
    UsTty,
    /// Five-level, with the international figures case.
    Ita2,
    /// Five-level, with a third case for Russian.
    Mtk2,
    /// Seven-bit ASCII.
    Ascii7,
    /// Eight-bit ASCII; the upper half is Latin-1, unless received text is valid UTF-8.
    Ascii8,
    /// Five-level, as textphones use it: with +, = and backspace.
    V18,
    /// Five-level, with wind arrows and sky symbols among the figures.
    Weather,
    /// Five-level, with eighths among the figures.
    Fractions,
    /// Six-level. Its alphabets varied, so each code prints as its holes in a tape, in Braille dots.
    SixLevel,
}

/// The parity bit that may follow an ASCII character's data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Parity {
    /// No parity bit.
    #[default]
    None,
    /// It makes the number of marks even.
    Even,
    /// It makes the number of marks odd.
    Odd,
    /// It is always mark.
    Mark,
    /// It is always space.
    Space,
}

impl Parity {
    /// The parity bit for some data, if there is one.
    pub(crate) fn bit(self, data: u16) -> Option<u16> {
        let odd = data.count_ones() as u16 % 2;
        match self {
            Self::None => None,
            Self::Even => Some(odd),
            Self::Odd => Some(1 - odd),
            Self::Mark => Some(1),
            Self::Space => Some(0),
        }
    }
}

pub(crate) const BLANK: u16 = 0;
pub(crate) const LINE_FEED: u16 = 2;
pub(crate) const SPACE: u16 = 4;
pub(crate) const CARRIAGE_RETURN: u16 = 8;
pub(crate) const FIGS: u16 = 27;
pub(crate) const LTRS: u16 = 31;
/// The Braille pattern with no dots. Each element of a six-level code adds one.
pub(crate) const NO_HOLES: u32 = 0x2800;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Case {
    Letters,
    Figures,
    Russian,
}

// One character for each code from 0 to 31; NUL prints nothing, and ENQ is who-are-you.
const LETTERS: &str = "\0E\nA SIU\rDRJNFCKTZLWHYPQOBG\0MXV\0";
const US_FIGURES: &str = "\x003\n- \x0787\r$4',!:(5\")2#6019?&\0./;\0";
const ITA2_FIGURES: &str = "\x003\n- '87\r\x054\x07,!:(5+)2£6019?&\0./=\0";
const MTK2_FIGURES: &str = "\x003\n- '87\r\x054Ю,Э:(5+)2Щ6019?Ш\0./=\0";
const V18_LETTERS: &str = "\x08E\nA SIU\rDRJNFCKTZLWHYPQOBG\0MXV\0";
const V18_FIGURES: &str = "\x083\n- \x0787\r$4',!:(5\")2=6019?+\0./;\0";
const WEATHER_FIGURES: &str = "\x003\n↑ \x0787\r↗4↙⦷→○←5+↖2↓6019⊕↘\0./⦶\0";
const FRACTIONS_FIGURES: &str = "\x003\n- \x0787\r$4'⅞¼⅛½5\"¾2#6019⅝&\0?/⅜\0";
const RUSSIAN: &str = "\0Е\nА СИУ\rДРЙНФЦКТЗЛВХЫПЯОБГ\0МЬЖ\0";

impl Code {
    /// The data elements in a character, without parity.
    pub fn data_bits(self) -> u8 {
        match self {
            Self::Ascii7 => 7,
            Self::Ascii8 => 8,
            Self::SixLevel => 6,
            _ => 5,
        }
    }

    /// The elements between start and stop.
    pub(crate) fn elements(self, parity: Parity) -> u8 {
        self.data_bits() + u8::from(parity != Parity::None)
    }

    fn table(self, case: Case) -> &'static str {
        match (case, self) {
            (Case::Russian, Self::Mtk2) => RUSSIAN,
            (Case::Letters, Self::V18) => V18_LETTERS,
            (Case::Letters | Case::Russian, _) => LETTERS,
            (Case::Figures, Self::Mtk2) => MTK2_FIGURES,
            (Case::Figures, Self::Ita2) => ITA2_FIGURES,
            (Case::Figures, Self::V18) => V18_FIGURES,
            (Case::Figures, Self::Weather) => WEATHER_FIGURES,
            (Case::Figures, Self::Fractions) => FRACTIONS_FIGURES,
            (Case::Figures, _) => US_FIGURES,
        }
    }

    /// What a five-level code prints in a case.
    pub(crate) fn symbol(self, case: Case, code: u16) -> Option<char> {
        self.table(case).chars().nth(code.into()).filter(|&symbol| symbol != '\0')
    }

    /// The case and the five-level code that print a symbol.
    pub(crate) fn key(self, symbol: char) -> Option<(Case, u16)> {
        let find = |case| Some((case, self.table(case).chars().position(|c| c == symbol && c != '\0')? as u16));
        [Case::Letters, Case::Figures, Case::Russian].into_iter().find_map(find)
    }

    /// The case that a five-level code selects, if it is a shift.
    pub(crate) fn shift(self, code: u16) -> Option<Case> {
        match code {
            LTRS => Some(Case::Letters),
            FIGS => Some(Case::Figures),
            BLANK if self == Self::Mtk2 => Some(Case::Russian),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_figures_cases_differ_where_the_standards_say() {
        let figures = |code: Code, keys: &str| -> String {
            keys.chars().map(|key| code.symbol(Case::Figures, code.key(key).unwrap().1).unwrap()).collect()
        };
        assert_eq!(figures(Code::UsTty, "DFGHJSVZ"), "$!&#'\x07;\"");
        assert_eq!(figures(Code::Ita2, "DHJSVZ"), "\x05£\x07'=+");
        assert_eq!(figures(Code::Mtk2, "QWERTYUIOPFGHJ"), "1234567890ЭШЩЮ");
        assert_eq!(figures(Code::V18, "GH") + &figures(Code::Weather, "ADFGHJKLCVNB"), "+=↑↗→↘↓↙←↖○⦶⦷⊕");
        assert_eq!(figures(Code::Fractions, "CFVKBLN"), "⅛¼⅜½⅝¾⅞");
        assert_eq!([Case::Letters, Case::Figures].map(|case| Code::V18.symbol(case, BLANK)), [Some('\x08'); 2]);
        assert_eq!((Code::UsTty.key('R').unwrap().1, Code::UsTty.key('Y').unwrap().1), (0b01010, 0b10101));
        for code in <Code as clap::ValueEnum>::value_variants() {
            assert_eq!(
                [Case::Letters, Case::Figures, Case::Russian].map(|case| code.table(case).chars().count()),
                [32; 3]
            );
        }
    }
}
