//! Raw codes as text: what `decode --codes` writes and `generate codes` reads.

use crate::base::error::{Error, Result};

const HEADER: &str = "# rttylab codes, version ";

/// Nine elements.
const LARGEST_CODE: u16 = 511;
const CODES_PER_LINE: usize = 24;

#[derive(Debug, PartialEq)]
pub(crate) struct CodesFile {
    /// The elements between start and stop, if the file says.
    pub elements: Option<u8>,
    pub codes: Vec<u16>,
    /// On the first number that was read as decimal, and looks like binary.
    pub warning: Option<String>,
}

pub(crate) fn write(codes: &[u16], elements: u8) -> String {
    let line = |codes: &[u16]| codes.iter().map(u16::to_string).collect::<Vec<_>>().join(" ") + "\n";
    format!("{HEADER}1, elements {elements}\n{}", codes.chunks(CODES_PER_LINE).map(line).collect::<String>())
}

/// Reads decimal, `0x` or `0b` numbers between spaces, commas or semicolons. `#` starts a comment.
pub(crate) fn parse(text: &str) -> Result<CodesFile> {
    let mut file = CodesFile { elements: None, codes: Vec::new(), warning: None };
    for (number, line) in (1..).zip(text.lines()) {
        let fail = |problem: String| Error::input(format!("line {number}: {problem}"));
        let line = line.trim().to_ascii_lowercase();
        if let Some(rest) = line.strip_prefix(HEADER) {
            let elements = rest
                .strip_prefix("1, elements ")
                .and_then(|count| count.parse().ok())
                .filter(|count| (5..=9).contains(count));
            file.elements =
                Some(elements.ok_or_else(|| fail("this is not a version 1 codes header; upgrade rttylab".into()))?);
        }
        let data = line.split('#').next().unwrap_or_default();
        for word in data.split(|c: char| c.is_whitespace() || c == ',' || c == ';').filter(|word| !word.is_empty()) {
            let code = match word.split_at_checked(2) {
                Some(("0x", digits)) => u16::from_str_radix(digits, 16),
                Some(("0b", digits)) => u16::from_str_radix(digits, 2),
                _ => word.parse(),
            };
            let remedy = if looks_binary(word) {
                format!("for binary, write 0b{word:.20}")
            } else {
                "write numbers such as 10, 0x0a or 0b01010".into()
            };
            let code = code.ok().filter(|&code| code <= LARGEST_CODE || !looks_binary(word));
            let code = code.ok_or_else(|| fail(format!("'{word:.20}' is not a code; {remedy}")))?;
            if looks_binary(word) && code > 1 && file.warning.is_none() {
                file.warning = Some(format!("line {number}: {word} was read as the decimal number {code}; {remedy}"));
            }
            file.codes.push(code);
        }
    }
    Ok(file)
}

/// Decimal codes have three digits at most, so a longer string of zeros and ones was meant as binary.
fn looks_binary(word: &str) -> bool {
    word.len() > 3 && word.bytes().all(|digit| digit == b'0' || digit == b'1')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn written_and_typed_codes_read_back() {
        let codes: Vec<u16> = (0..100).collect();
        assert_eq!(parse(&write(&codes, 8)).unwrap(), CodesFile { elements: Some(8), codes, warning: None });
        assert_eq!(parse("10, 0x15;0B11111 # RY").unwrap().codes, [10, 21, 31]);
        assert!(parse("1\nRY").unwrap_err().to_string().starts_with("line 2"));
    }
}
