//! Sets a copy against its transcript, and says at which place each error is.

use super::{
    align::{Step, align},
    transcript::{Token, Transcript, normalised},
};
use crate::telegraph::alphabet::Code;
use serde::{Deserialize, Serialize};

/// What is compared.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Scoring {
    /// The characters as they print.
    #[default]
    Text,
    /// Five-level codes, so that a run in the wrong case counts once.
    Codes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Fault {
    Wrong,
    Lost,
    Extra,
}

/// One character of either text, or one of each.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Column {
    /// The number of characters sent before it.
    pub place: usize,
    pub sent: Option<char>,
    pub copied: Option<char>,
    /// Where `copied` is in the copy.
    pub(super) index: usize,
    pub fault: Option<Fault>,
}

/// A copy beside its transcript.
#[derive(Clone, Debug, Default)]
pub(crate) struct Marked {
    pub columns: Vec<Column>,
    pub(super) characters: usize,
    /// The characters that print outside the overs, white space apart.
    pub(super) junk: usize,
}

impl Marked {
    /// `code` is the alphabet that both were printed in.
    pub(crate) fn new(transcript: &Transcript, copy: &str, scoring: Scoring, code: Code) -> Self {
        let copy = normalised(copy);
        if scoring == Scoring::Text || code.data_bits() != 5 {
            return Self::of_symbols(&transcript.tokens, &copy, |symbol| symbol);
        }
        let mut marked = Self::of_symbols(&transcript.tokens, &copy, |symbol| key_of(symbol, code));
        marked.blame_shifts();
        marked
    }

    /// Symbols are the same if `compared` makes them so.
    pub(super) fn of_symbols(tokens: &[Token], copy: &[char], compared: impl Fn(char) -> char) -> Self {
        let symbol_of = |token: &Token| if let Token::Symbol(symbol) = *token { Some(symbol) } else { None };
        let sent: Vec<Option<char>> = tokens.iter().map(|token| symbol_of(token).map(&compared)).collect();
        let mut steps = Vec::with_capacity(sent.len());
        align(&sent, &copy.iter().copied().map(&compared).collect::<Vec<_>>(), &mut steps);
        pair_off_beside_gaps(&mut steps);
        let (mut marked, mut tokens, mut index) = (Self::default(), tokens.iter(), 0);
        for (at, &step) in steps.iter().enumerate() {
            let token = if step == Step::Extra { None } else { tokens.next() };
            let (taken, fault) = match step {
                Step::Same => (1, None),
                Step::Wrong => (1, Some(Fault::Wrong)),
                Step::Lost => (0, Some(Fault::Lost)),
                Step::Extra => (1, Some(Fault::Extra)),
                Step::Gap(taken) => (taken, None),
            };
            let copied = &copy[index..index + taken];
            let column = Column {
                place: marked.characters,
                sent: token.and_then(symbol_of),
                copied: copied.first().copied(),
                index,
                fault,
            };
            index += taken;
            if matches!(token, Some(Token::LineEnd | Token::Margin)) {
                marked.junk += copied.iter().filter(|&&symbol| symbol != ' ').count();
            }
            match token {
                Some(Token::Margin | Token::Unknown) => {}
                Some(Token::LineEnd) => {
                    // A sender need not separate its overs at all, so this is lost only along with the text on both sides.
                    let is_lost = taken == 0 && steps[at - 1] == Step::Lost && steps[at + 1] == Step::Lost;
                    let (copied, fault) = if is_lost { (None, Some(Fault::Lost)) } else { (Some(' '), None) };
                    marked.push(Column { sent: Some(' '), copied, fault, ..column });
                }
                _ => marked.push(column),
            }
        }
        marked
    }

    fn push(&mut self, column: Column) {
        self.characters += usize::from(column.sent.is_some());
        self.columns.push(column);
    }

    /// Counts one wrong code for each run in the wrong case, unless an error just before it has been counted for that.
    fn blame_shifts(&mut self) {
        let mut is_explained = false;
        for column in &mut self.columns {
            if column.fault.is_some() {
                is_explained = true;
            } else if column.sent != column.copied {
                column.fault = (!is_explained).then_some(Fault::Wrong);
                is_explained = true;
            } else if column.sent != Some(' ') {
                is_explained = false;
            }
        }
    }

    /// The columns, in lines that fit a terminal.
    pub(crate) fn lines(&self) -> impl Iterator<Item = &[Column]> {
        const WIDTH: usize = 64;
        self.columns.chunks(WIDTH)
    }
}

/// A symbol's five-level code, as a character. Another program may print its figures from another of the usual alphabets.
fn key_of(symbol: char, code: Code) -> char {
    let symbol = if symbol == '␇' { '\x07' } else { symbol };
    let key = [code, Code::UsTty, Code::Ita2].into_iter().find_map(|alphabet| alphabet.key(symbol));
    key.and_then(|(_, key)| char::from_u32(key.into())).unwrap_or(symbol)
}

/// Makes a lost character beside a gap into a wrong one, where the gap holds print to pair it with. The cost is the
/// same, and that print is then not also counted as junk.
fn pair_off_beside_gaps(steps: &mut [Step]) {
    for at in 0..steps.len() {
        let Step::Gap(mut taken) = steps[at] else { continue };
        // Between two overs, one character is the white space.
        let kept = usize::from(at > 0 && at + 1 < steps.len());
        let (before, after) = steps.split_at_mut(at);
        let beside = [&mut before.iter_mut().rev() as &mut dyn Iterator<Item = &mut Step>, &mut after[1..].iter_mut()];
        for side in beside {
            let in_error = side.take_while(|step| matches!(step, Step::Lost | Step::Wrong));
            for step in in_error.filter(|step| **step == Step::Lost).take(taken.saturating_sub(kept)) {
                *step = Step::Wrong;
                taken -= 1;
            }
        }
        steps[at] = Step::Gap(taken);
    }
}

/// Some columns as three lines: what was sent, what was copied, and marks under the errors.
pub(crate) fn shown(columns: &[Column]) -> [String; 3] {
    const ABSENT: char = '·';
    [
        columns.iter().map(|column| column.sent.unwrap_or(ABSENT)).collect(),
        columns.iter().map(|column| column.copied.unwrap_or(ABSENT)).collect(),
        columns.iter().map(|column| if column.fault.is_some() { '^' } else { ' ' }).collect(),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The places of the errors, and the junk.
    fn marked(sent: &str, copy: &str, scoring: Scoring) -> (Vec<usize>, usize) {
        let marked = Marked::new(&Transcript::of_overs(sent), copy, scoring, Code::UsTty);
        (marked.columns.iter().filter_map(|column| column.fault.map(|_| column.place)).collect(), marked.junk)
    }

    #[test]
    fn print_between_overs_is_junk_and_print_in_unknown_text_is_nothing() {
        assert_eq!(marked("CQ TEST\nW1AW", "XY CQ TEST Z\nW1AW QQ", Scoring::Text), (vec![], 5));
        assert_eq!(marked("CQ TEST\nW1AW", "CQ TESTW1AW", Scoring::Text), (vec![], 0));
        assert_eq!(marked("CQ TEST\nW1AW", "CQ TXEST W2AW", Scoring::Text), (vec![4, 9], 0));
        assert_eq!(marked("CQ [...] W1AW [...]", "CQ TEST DE W1AW PSE K", Scoring::Text), (vec![], 0));
        assert_eq!(marked("CQ\nDE [...] K", "", Scoring::Text), (vec![0, 1, 2, 3, 4, 5], 0));
    }

    #[test]
    fn a_wrong_character_at_the_end_of_an_over_is_not_also_junk() {
        for copy in ["XQ TESX W1AW", "CQ TESX X1AW", "CQ TEST W1XX"] {
            let marked = Marked::new(&Transcript::of_overs("CQ TEST\nW1AW"), copy, Scoring::Text, Code::UsTty);
            let faults: Vec<Fault> = marked.columns.iter().filter_map(|column| column.fault).collect();
            assert_eq!((faults, marked.junk), (vec![Fault::Wrong; 2], 0), "{copy}");
        }
    }

    #[test]
    fn by_codes_a_wrong_case_counts_once() {
        for (copy, by_text, by_codes) in
            [("UR TOO TOO CT", 6, 1), ("UR 599 599 :5", 2, 1), ("74 599 TOO CT", 5, 2), ("UR ATOO 599 CT", 4, 1)]
        {
            let errors = [Scoring::Text, Scoring::Codes]
                .map(|scoring| marked("DE UR 599 599 CT K", &format!("DE {copy} K"), scoring).0.len());
            assert_eq!(errors, [by_text, by_codes], "{copy}");
        }
    }

    #[test]
    fn errors_are_shown_aligned() {
        let marked = Marked::new(&Transcript::literal("THE QUICK FOX"), "TE QUACK FOXX", Scoring::Text, Code::UsTty);
        assert_eq!(shown(&marked.columns)[..2], ["THE QUICK FOX·", "T·E QUACK FOXX"]);
    }
}
