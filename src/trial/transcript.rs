//! What was sent in a recording, as far as it is known. docs/scores.md has the notation.

use crate::base::{
    error::{Error, Result},
    text::{self, visible},
};
use std::{
    ops::Range,
    path::{Path, PathBuf},
};

const DRAFT: &str = "[draft";
const STRETCH: &str = "[from ";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token {
    Symbol(char),
    /// Between two overs. It counts as one character, and what prints there is junk.
    LineEnd,
    /// Before the first over, or after the last. What prints there is junk.
    Margin,
    /// What prints there is not scored.
    Unknown,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Transcript {
    pub(super) tokens: Vec<Token>,
    /// The text under any heading, as it was written.
    pub(super) body: String,
    /// The part of the recording that it covers, if not all.
    pub stretch_s: Option<Range<f64>>,
    /// It is our own copy, and no one has corrected it.
    pub is_draft: bool,
}

/// Symbols as they are compared: in upper case, with each run of spaces and line ends as one space. Each keeps its tag.
pub(super) fn normalised_with<T: Copy>(symbols: impl IntoIterator<Item = (char, T)>) -> Vec<(char, T)> {
    let mut kept: Vec<(char, T)> = Vec::new();
    for (symbol, tag) in symbols.into_iter().filter(|(symbol, _)| *symbol != '\u{feff}') {
        if !symbol.is_whitespace() {
            kept.extend(symbol.to_uppercase().map(|upper| (visible(upper), tag)));
        } else if kept.last().is_some_and(|(last, _)| *last != ' ') {
            kept.push((' ', tag));
        }
    }
    kept.pop_if(|(last, _)| *last == ' ');
    kept
}

pub(super) fn normalised(text: &str) -> Vec<char> {
    normalised_with(text.chars().map(|symbol| (symbol, ()))).into_iter().map(|(symbol, ())| symbol).collect()
}

/// The text file beside a recording.
pub(crate) fn path_beside(recording: &Path) -> PathBuf {
    Some(recording.with_extension("TXT")).filter(|upper| upper.exists()).unwrap_or(recording.with_extension("txt"))
}

/// A file for a user to correct.
pub(super) fn draft_of(copy: &str) -> String {
    let heading = "copied by rttylab's best. Correct it, put [...] for what you cannot tell, and delete this line]";
    format!("{DRAFT}: {heading}\n{}\n", copy.trim())
}

impl Transcript {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        Self::parse(&text::read(path)?).map_err(|error| error.in_file(path))
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        let (mut body, mut stretch_s, mut is_draft) = (text, None, false);
        loop {
            let (line, rest) = body.trim_start().split_once('\n').unwrap_or((body, ""));
            let line = line.trim().to_lowercase();
            match times_in(&line) {
                Some(times) if stretch_s.is_none() => stretch_s = Some(stretch_of(&times)?),
                None if line.starts_with(DRAFT) && line.ends_with(']') => is_draft = true,
                _ => break,
            }
            body = rest;
        }
        if body.lines().any(|line| times_in(line).is_some()) {
            return Err(Error::input(
                "a transcript covers one stretch, named at its top; put [...] for the text between two",
            ));
        }
        let transcript = Self { stretch_s, is_draft, ..Self::of_overs(body) };
        if transcript.characters() == 0 {
            return Err(Error::input("the transcript is empty; write the text that was sent"));
        }
        Ok(transcript)
    }

    /// A text with no heading, and an over on each line.
    pub(super) fn of_overs(body: &str) -> Self {
        let mut tokens = vec![Token::Margin];
        for (index, known) in known_parts(body).into_iter().enumerate() {
            if index > 0 {
                tokens.pop_if(|last| !matches!(last, Token::Symbol(_)));
                tokens.push(Token::Unknown);
            }
            for line in known.lines().map(normalised).filter(|line| !line.is_empty()) {
                tokens.extend(matches!(tokens.last(), Some(Token::Symbol(_))).then_some(Token::LineEnd));
                tokens.extend(line.into_iter().map(Token::Symbol));
            }
        }
        tokens.extend(matches!(tokens.last(), Some(Token::Symbol(_))).then_some(Token::Margin));
        Self { tokens, body: body.into(), ..Self::default() }
    }

    /// A text that is taken as it stands, in which whatever else prints is extra.
    pub(super) fn literal(text: &str) -> Self {
        Self { tokens: normalised(text).into_iter().map(Token::Symbol).collect(), body: text.into(), ..Self::default() }
    }

    pub(super) fn characters(&self) -> usize {
        self.tokens.iter().filter(|token| matches!(token, Token::Symbol(_) | Token::LineEnd)).count()
    }
}

/// The text around each `[...]`. People type any number of dots there, and word processors make one character of three.
fn known_parts(text: &str) -> Vec<&str> {
    let (mut parts, mut from) = (Vec::new(), 0);
    for (at, _) in text.match_indices('[') {
        let rest = text[at + 1..].trim_start_matches(['.', '…', ' ', '\u{a0}']);
        let dots = &text[at + 1..text.len() - rest.len()];
        if rest.starts_with(']') && (dots.contains('…') || dots.matches('.').count() > 1) {
            parts.push(&text[from..at]);
            from = text.len() - rest.len() + 1;
        }
    }
    parts.push(&text[from..]);
    parts
}

/// The times in a line that opens with `[from ` and a number.
fn times_in(line: &str) -> Option<String> {
    let times = line.trim().to_lowercase().strip_prefix(STRETCH)?.trim_start().to_owned();
    times.starts_with(|first: char| first.is_ascii_digit()).then_some(times)
}

/// Reads what follows `[from `, as in `12.5 s to 1:40]`.
fn stretch_of(times: &str) -> Result<Range<f64>> {
    let seconds = |time: &str| {
        let mut parts = time.trim().trim_end_matches('s').trim_end().split(':');
        parts.try_fold(0.0, |total_s, part| Some(60.0 * total_s + part.replace(',', ".").parse::<f64>().ok()?))
    };
    let ends = times.strip_suffix(']').and_then(|times| times.split_once("to"));
    let stretch_s = ends.and_then(|(from, to)| Some(seconds(from)?..seconds(to)?));
    stretch_s.filter(|stretch_s| !stretch_s.is_empty() && stretch_s.end.is_finite()).ok_or_else(|| {
        Error::input(format!(
            "'{STRETCH}{times}' is not a stretch of time; write it as [from 12.5 s to 1:40], on a line of its own"
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With `|` for a margin, `¶` for a line end and `?` for unknown text.
    fn shown(text: &str) -> String {
        let show = |token: &Token| match *token {
            Token::Symbol(symbol) => symbol,
            Token::LineEnd => '¶',
            Token::Margin => '|',
            Token::Unknown => '?',
        };
        Transcript::parse(text).unwrap().tokens.iter().map(show).collect()
    }

    #[test]
    fn gaps_take_the_white_space_and_the_other_gaps_beside_them() {
        assert_eq!(shown(" cq  test \n\n de w1aw\n"), "|CQ TEST¶DE W1AW|");
        assert_eq!(shown("[...] CQ\n[…]\n[...]\nTU [...] 599\n[...]"), "?CQ?TU?599?");
        assert_eq!(shown("[from Bob]\nHI"), "|[FROM BOB]¶HI|");
        assert_eq!(shown("A [ ... ] B[..]C [. . . .] D [.]"), "|A?B?C?D [.]|");
        assert!(Transcript::parse("[...]\n").is_err() && Transcript::parse("CQ\n[from 1 to 5]\nTU").is_err());
    }

    #[test]
    fn headings_are_read_in_any_order_and_are_not_text() {
        let read = Transcript::parse(&format!("\n[From 12,5 s to 1:40]\n{}", draft_of("CQ"))).unwrap();
        assert_eq!((read.characters(), read.is_draft, read.stretch_s), (2, true, Some(12.5..100.0)));
        for wrong in ["[from 9 to 3]\nCQ", "[from 9]\nCQ", "[from 1 to 3] CQ"] {
            assert!(Transcript::parse(wrong).unwrap_err().to_string().contains("is not a stretch of time"));
        }
    }
}
