//! Text to codes, following the description of the ABC-1 converter.

use super::alphabet::{BLANK, CARRIAGE_RETURN, Case, Code, FIGS, LINE_FEED, LTRS, NO_HOLES, Parity, SPACE};

#[derive(Debug, Default)]
pub(crate) struct Encoded {
    pub codes: Vec<u16>,
    /// Characters with no equivalent, each sent as BLANK.
    pub missing: Vec<char>,
}

/// Encodes text whose lines end in `\n`. In five-level code, `_` and DEL send LTRS, and `^` sends FIGS.
pub(crate) fn encode(text: &str, code: Code, parity: Parity) -> Encoded {
    if code.data_bits() == 5 { five_level(text, code) } else { unshifted(text, code, parity) }
}

/// ASCII, or six-level codes as Braille dots.
fn unshifted(text: &str, code: Code, parity: Parity) -> Encoded {
    let mut out = Encoded::default();
    let (first, line_end) = if code == Code::SixLevel { (NO_HOLES, "") } else { (0, "\r\n") };
    for symbol in text.replace('\n', line_end).chars() {
        let data = u16::try_from(u32::from(symbol).wrapping_sub(first))
            .ok()
            .filter(|data| data >> code.data_bits() == 0)
            .unwrap_or_else(|| {
                out.missing.push(symbol);
                BLANK
            });
        out.codes.push(data | parity.bit(data).unwrap_or(0) << code.data_bits());
    }
    out
}

fn five_level(text: &str, code: Code) -> Encoded {
    let mut out = Encoded::default();
    // The printer's case, where every kind of printer would agree on it.
    let mut case = None;
    for symbol in text.chars().flat_map(char::to_uppercase).map(|symbol| nearest_symbol(symbol, code)) {
        match (symbol, code.key(symbol)) {
            ('\n', _) => {
                out.codes.extend([CARRIAGE_RETURN, LINE_FEED, LTRS]);
                case = Some(Case::Letters);
            }
            ('_' | '\x7f', _) => {
                out.codes.push(LTRS);
                case = Some(Case::Letters);
            }
            ('^', _) => {
                out.codes.push(FIGS);
                case = Some(Case::Figures);
            }
            ('\r', _) => out.codes.push(CARRIAGE_RETURN),
            (' ', _) => {
                out.codes.push(SPACE);
                // Some printers unshift here and some do not.
                case = case.filter(|&case| case != Case::Figures);
            }
            (_, Some((needed, key))) => {
                if case.replace(needed) != Some(needed) {
                    out.codes.push(match needed {
                        Case::Letters => LTRS,
                        Case::Figures => FIGS,
                        Case::Russian => BLANK,
                    });
                }
                out.codes.push(key);
            }
            (_, None) => {
                // A textphone would take BLANK for a backspace.
                let nothing = if code == Code::V18 { LTRS } else { BLANK };
                out.codes.push(nothing);
                out.missing.push(symbol);
                case = code.shift(nothing).or(case);
            }
        }
    }
    out
}

/// Undoes what word processors do to plain text, and makes MTK-2's customary substitutions.
fn nearest_symbol(symbol: char, code: Code) -> char {
    match symbol {
        '\t' | '\u{a0}' => ' ',
        '‘' | '’' => '\'',
        '“' | '”' => '"',
        '–' | '—' => '-',
        '␇' => '\x07',
        '␈' => '\x08',
        'Ч' if code == Code::Mtk2 => '4',
        'Ё' if code == Code::Mtk2 => 'Е',
        'Ъ' if code == Code::Mtk2 => 'Ь',
        _ => symbol,
    }
}

/// Breaks lines longer than `columns`, at a space where there is one.
pub(crate) fn wrap(text: &str, columns: usize) -> String {
    let mut lines = Vec::new();
    for line in text.split('\n') {
        let symbols: Vec<char> = line.chars().collect();
        let mut rest = &symbols[..];
        while rest.len() > columns {
            let gap = rest[..=columns].iter().rposition(|&symbol| symbol == ' ').filter(|&gap| gap > 0);
            lines.push(String::from_iter(&rest[..gap.unwrap_or(columns)]));
            rest = &rest[gap.map_or(columns, |gap| gap + 1)..];
        }
        lines.push(String::from_iter(rest));
    }
    lines.join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_abc_1_rules_hold() {
        let encoded = encode("e3 3 e\n@_^", Code::UsTty, Parity::None);
        let expected =
            [LTRS, 1, FIGS, 1, SPACE, FIGS, 1, SPACE, LTRS, 1, CARRIAGE_RETURN, LINE_FEED, LTRS, BLANK, LTRS, FIGS];
        assert_eq!((encoded.codes, encoded.missing), (expected.to_vec(), vec!['@']));
    }

    #[test]
    fn parity_follows_the_data() {
        assert_eq!(encode("AC", Code::Ascii7, Parity::Even).codes, [0x41, 0xc3]);
        assert_eq!(encode("AC", Code::Ascii8, Parity::Odd).codes, [0x141, 0x43]);
    }

    #[test]
    fn lines_break_at_spaces_or_else_at_the_margin() {
        assert_eq!(wrap("AB CD EF\nGHIJKLM", 5), "AB CD\nEF\nGHIJK\nLM");
    }
}
