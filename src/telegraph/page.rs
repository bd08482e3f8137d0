//! A page as a Model 28 would print it, following its published description.

use crate::base::text::visible;

pub(crate) const COLUMNS: usize = 72;
/// Where one character was struck over a different one.
const OVERPRINT: char = '█';
const BELL: char = '\x07';
const END_OF_MESSAGE: &str = "NNNN";

/// The settings of the stunt box, which is the Model 28's mechanism for acting on chosen characters.
#[derive(Clone, Debug, Default)]
pub(crate) struct StuntBox {
    /// A line feed also returns the carriage, and a return alone does nothing.
    pub non_overline: bool,
    /// A new line starts at the margin; otherwise characters pile up there.
    pub auto_crlf: bool,
    /// The bell leaves a mark in the text; on paper it leaves none.
    pub show_bell: bool,
    /// Print only from this call to the next NNNN.
    pub selective_call: Option<String>,
}

impl StuntBox {
    /// The page, and how often the bell rang.
    pub(crate) fn print(&self, symbols: impl IntoIterator<Item = char>) -> (String, usize) {
        let call = self.selective_call.as_deref().map(str::to_uppercase);
        let mut lines: Vec<Vec<char>> = vec![Vec::new()];
        let (mut column, mut bells) = (0, 0);
        let mut selected = call.is_none();
        let mut heard = String::new();
        for symbol in symbols {
            heard.push(symbol.to_ascii_uppercase());
            if !selected {
                selected = call.as_ref().is_some_and(|call| heard.ends_with(call));
                continue;
            }
            selected = call.is_none() || !heard.ends_with(END_OF_MESSAGE);
            bells += usize::from(symbol == BELL);
            match symbol {
                '\r' if self.non_overline => {}
                '\r' => column = 0,
                '\n' => {
                    lines.push(Vec::new());
                    column = if self.non_overline { 0 } else { column };
                }
                _ if symbol.is_control() && !(symbol == BELL && self.show_bell) => {}
                _ => {
                    if column == COLUMNS && self.auto_crlf {
                        lines.push(Vec::new());
                        column = 0;
                    }
                    let last = lines.len() - 1;
                    strike(&mut lines[last], column.min(COLUMNS - 1), visible(symbol));
                    column = (column + 1).min(COLUMNS);
                }
            }
        }
        let trimmed: Vec<String> = lines.iter().map(|line| String::from_iter(line).trim_end().to_owned()).collect();
        (trimmed.join("\n"), bells)
    }
}

fn strike(line: &mut Vec<char>, column: usize, symbol: char) {
    line.resize(line.len().max(column + 1), ' ');
    if symbol != ' ' {
        line[column] = if [' ', symbol].contains(&line[column]) { symbol } else { OVERPRINT };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plain_machine_overprints_and_piles_up_at_the_margin() {
        assert_eq!(StuntBox::default().print("AB D\rAXC\nE\x07".chars()), ("A█CD\n   E".into(), 1));
        assert_eq!(StuntBox::default().print("RY".repeat(40).chars()).0, "RY".repeat(35) + "R█");
    }

    #[test]
    fn the_stunt_box_mends_both() {
        let stunts = StuntBox { non_overline: true, auto_crlf: true, show_bell: true, selective_call: None };
        assert_eq!(stunts.print("AB\rC\nD\x07".chars()).0, "ABC\nD␇");
        assert_eq!(stunts.print("RY".repeat(37).chars()).0, "RY".repeat(36) + "\nRY");
    }

    #[test]
    fn only_called_messages_print() {
        let stunts = StuntBox { selective_call: Some("w1aw".into()), ..StuntBox::default() };
        assert_eq!(stunts.print("K2X NO NNNN W1AW YES NNNN K2X NO".chars()).0, " YES NNNN");
    }
}
