//! Lines to cells, and cells to numbers and words.

use crate::base::{error::Error, si};

pub(crate) struct Row {
    pub line: usize,
    pub cells: Vec<String>,
}

pub(crate) fn at(line: usize, problem: impl std::fmt::Display) -> Error {
    Error::input(format!("line {line}: {problem}"))
}

/// A cell's digits and marks, and the unit after them in lower case.
pub(crate) fn split_number(cell: &str) -> Option<(String, String)> {
    let cell: String = cell
        .chars()
        .filter(|c| !c.is_whitespace() && !"'’".contains(*c))
        .map(|c| if "−–".contains(c) { '-' } else { c })
        .collect();
    let (digits, unit) =
        cell.split_at(cell.find(|c: char| !(c.is_ascii_digit() || "+-.,eE".contains(c))).unwrap_or(cell.len()));
    let known = ["", "hz", "khz", "k", "v", "mv", "vrms", "vpp", "db", "dbm", "dbv", "dbu", "dbfs", "dbr", "deg", "°"]
        .contains(&&*unit.to_lowercase());
    (known && si::leading_number(&digits.replace(',', ".")).is_some()).then(|| (digits.into(), unit.to_lowercase()))
}

pub(crate) fn row(line: usize, text: &str, delimiter: u8) -> Row {
    // REW starts its headings as it does its comments.
    let text = text.strip_prefix("* ").filter(|rest| rest.starts_with("Freq")).unwrap_or(text);
    let cells: Vec<String> = if delimiter == b' ' {
        // A unit or a bracket after a space belongs to the word before.
        let belongs = |word: &str| {
            word.starts_with(['(', '['])
                || split_number(&format!("0{word}")).is_some_and(|(digits, _)| digits == "0")
                    && !word.eq_ignore_ascii_case("v")
        };
        let words: Vec<&str> = text.split_whitespace().collect();
        words
            .chunk_by(|before, word| {
                belongs(word) && (split_number(before).is_some() || word.starts_with(['(', '[']))
                    || split_number(before).is_some() && word.eq_ignore_ascii_case("v")
            })
            .map(|words| words.join(" "))
            .collect()
    } else if !text.contains('"') {
        // A CSV reader takes far longer to set up than a line takes to split.
        let cells = text.trim_start_matches(' ').split(char::from(delimiter));
        cells.map(|cell| cell.trim().into()).collect()
    } else {
        let mut reader = csv::ReaderBuilder::new()
            .has_headers(false)
            .delimiter(delimiter)
            .from_reader(text.trim_start_matches(' ').as_bytes());
        reader
            .records()
            .next()
            .and_then(std::result::Result::ok)
            .iter()
            .flatten()
            .map(|cell| cell.trim().trim_matches('"').into())
            .collect()
    };
    Row { line, cells }
}

pub(crate) fn rows(text: &str, delimiter: u8) -> Vec<Row> {
    (1..)
        .zip(text.lines())
        .map(|(line, text)| row(line, text, delimiter))
        .filter(|row| row.cells.iter().any(|cell| !cell.is_empty()))
        .collect()
}

/// Whether digits such as `1,950` might be grouped in thousands.
pub(crate) fn may_be_grouped(digits: &str) -> bool {
    let groups: Vec<&str> = digits.trim_start_matches(['-', '+']).split([',', '.']).collect();
    groups.len() > 1
        && (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
}

/// The words of a heading, in lower case.
pub(crate) fn words(heading: &str) -> Vec<String> {
    heading
        .to_lowercase()
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
}

/// Whether a cell says that there is no reading.
pub(crate) fn is_blank(cell: &str) -> bool {
    ["", "n/a", "na", "#n/a", "nan", "-nan", "inf", "-inf", "-infinity", "-∞", "-", "--", "–", "—", "?"]
        .contains(&&*cell.trim().to_lowercase())
}
