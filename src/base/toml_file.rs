//! Reads our TOML formats as people type them, and says in plain words what is wrong with one.

use super::{
    error::{Error, Result},
    text,
};
use serde::de::DeserializeOwned;
use std::path::Path;
use toml::de::{DeTable, DeValue, Deserializer};

/// The values of these keys are the names of kinds, which may be in any letter case.
const KIND_KEYS: [&str; 9] =
    ["kind", "tones", "code", "parity", "traffic", "splice_kind", "score_by", "swept", "fading"];

pub(crate) fn read<T: DeserializeOwned>(path: &Path, newest: i64) -> Result<T> {
    parse(&text::read(path)?, newest).map_err(|error| error.in_file(path))
}

/// Refuses a `version` above `newest`. Errors name the line.
pub(crate) fn parse<T: DeserializeOwned>(text: &str, newest: i64) -> Result<T> {
    let text = with_plain_spaces(text);
    let explained = |error: toml::de::Error| explain(&error, &text);
    let mut table = DeTable::parse(&text).map_err(explained)?;
    let version = table.get_ref().get("version").and_then(|version| version.get_ref().as_integer());
    let version = version.and_then(|digits| i64::from_str_radix(digits.as_str(), digits.radix()).ok());
    if let Some(version) = version.filter(|version| !(1..=newest).contains(version)) {
        return Err(Error::input(format!(
            "has format version {version}, and this rttylab reads up to version {newest}; {}",
            if version < 1 { "versions start at 1" } else { "upgrade rttylab" }
        )));
    }
    lower_kinds(table.get_mut());
    T::deserialize(Deserializer::from(table)).map_err(explained)
}

/// The version of a file that states none.
pub(crate) fn first_version() -> u32 {
    1
}

/// Text that is pasted from a web page or a word processor has no-break spaces. Those inside quotes are the user's own.
pub(crate) fn with_plain_spaces(text: &str) -> String {
    const OPENINGS: [(&str, &str); 5] = [("\"\"\"", "\"\"\""), ("'''", "'''"), ("\"", "\""), ("'", "'"), ("#", "\n")];
    let (mut plain, mut rest) = (String::new(), text);
    while let Some(first) = rest.chars().next() {
        let kept = OPENINGS.iter().find(|(opening, _)| rest.starts_with(opening));
        let length = kept.map_or(first.len_utf8(), |(opening, closing)| quoted_length(rest, opening.len(), closing));
        let is_odd_space = first.is_whitespace() && !first.is_ascii();
        plain += if is_odd_space { " " } else { &rest[..length] };
        rest = &rest[length..];
    }
    plain
}

/// The length of the string or comment that `text` begins.
fn quoted_length(text: &str, opening_bytes: usize, closing: &str) -> usize {
    let mut symbols = text.char_indices().skip(opening_bytes);
    while let Some((at, symbol)) = symbols.next() {
        if text[at..].starts_with(closing) {
            // A long string may end in quotes of its own.
            let is_long = closing.len() > 1;
            return at + if is_long { text[at..].bytes().take_while(|&byte| byte == symbol as u8).count() } else { 1 };
        }
        if symbol == '\\' && closing.starts_with('"') {
            symbols.next();
        }
    }
    text.len()
}

fn lower_kinds(table: &mut DeTable) {
    for (key, value) in table.iter_mut() {
        match value.get_mut() {
            DeValue::String(name) if KIND_KEYS.contains(&&**key.get_ref()) => *name = name.trim().to_lowercase().into(),
            DeValue::Table(inner) => lower_kinds(inner),
            DeValue::Array(items) => {
                for item in items.iter_mut() {
                    if let DeValue::Table(inner) = item.get_mut() {
                        lower_kinds(inner);
                    }
                }
            }
            _ => {}
        }
    }
}

fn explain(error: &toml::de::Error, text: &str) -> Error {
    let before = error.span().and_then(|span| text.get(..span.start)).unwrap_or_default();
    let line_start = before.rfind('\n').map_or(0, |end| end + 1);
    let assigned = before[line_start..].rsplit_once('=').map(|(left, _)| left);
    let key = assigned.and_then(|left| left.rsplit(['{', ',']).next()).map_or("this", str::trim);
    let message = error.message().replace('\n', "; ");
    let line = text[line_start..].lines().next().unwrap_or_default();
    let problem = of_value(&message, key).unwrap_or_else(|| of_syntax(&message, line, assigned.is_some()));
    Error::input(format!("line {}: {problem}", before.matches('\n').count() + 1))
}

/// Rewords serde's messages, which speak of Rust's types.
fn of_value(message: &str, key: &str) -> Option<String> {
    let (found, expected) = message.rsplit_once(", expected ").unwrap_or((message, ""));
    let named = found.split('`').nth(1).unwrap_or_default();
    let choices = expected.trim_start_matches("one of ").replace('`', "");
    Some(match found.split([':', '`']).next()?.trim() {
        "unknown field" => format!("unknown field `{named}`; here there can be {choices}"),
        "unknown variant" => format!("{key} cannot be '{named}'; it may be {choices}"),
        "missing field" => format!("the key '{named}' is missing; add it"),
        "invalid type" | "invalid value" => format!("{key} must be {}", wanted(expected)),
        start if start.starts_with("invalid length") => format!("{key} has the wrong number of values"),
        "duplicate key" => "this key or table is given twice; delete one".into(),
        start if start.starts_with("wanted ") => format!("{key} must be a name in quotes"),
        _ => return None,
    })
}

fn wanted(rust_type: &str) -> &'static str {
    match rust_type {
        "f32" | "f64" => "a number such as 45.45, with no quotes or unit",
        "u8" => "a small whole number, with no sign or quotes",
        "u16" | "u32" | "u64" | "usize" => "a whole number, with no sign or quotes",
        "i32" | "i64" => "a whole number, with no quotes",
        "a boolean" => "true or false, with no quotes",
        "a sequence" => "a list in square brackets, or tables with [[double brackets]] in their headings",
        _ if rust_type.contains("string") => "text in quotes",
        _ if rust_type.contains("identifier") => "a name in quotes",
        "struct Width" => "a table, as in { hz = 70 } or { bauds = 1.5 }",
        _ => "a table: keys with their values, in braces or under a [heading]",
    }
}

/// Names the usual slips. The parser's own words serve for the rest.
fn of_syntax(message: &str, line: &str, is_in_value: bool) -> String {
    let value = line
        .split_once('=')
        .filter(|_| is_in_value)
        .map_or("", |(_, value)| value.split('#').next().unwrap_or_default().trim());
    let remedy = if !line.contains(['=', '[']) {
        "write a key, then =, then its value"
    } else if value.starts_with(['“', '”', '„', '‘', '’']) {
        "use straight quotes, as a plain text editor makes them"
    } else if value.starts_with(|first: char| first.is_ascii_digit() || "+-−.".contains(first)) {
        "write a number plainly, as in -0.5: with a point, and no unit"
    } else if value.contains('\\') {
        "put a path with backslashes in single quotes"
    } else if value.starts_with(char::is_alphabetic) {
        "put text in quotes, and true or false in lower case"
    } else {
        return format!("'{:.60}' cannot be read ({message})", line.trim());
    };
    format!("'{:.60}' cannot be read; {remedy}", line.trim())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::telegraph::alphabet::Code;

    #[derive(Debug, Default, PartialEq, serde::Deserialize)]
    #[serde(deny_unknown_fields, default)]
    struct File {
        baud: f64,
        poles: u8,
        name: String,
        code: Option<Code>,
        part: Vec<File>,
    }

    #[test]
    fn kinds_take_any_case_and_spaces_any_kind_but_text_is_kept() {
        let text = "# it's\nbaud\u{a0}=\u{202f}50\nname = \"A\\\"\u{a0}B\"\u{a0}\n[[part]]\n\u{a0}code = 'ITA2'\nname = '''x\u{a0}''''\u{a0}";
        let part = File { code: Some(Code::Ita2), name: "x\u{a0}'".into(), ..File::default() };
        let due = File { baud: 50.0, name: "A\"\u{a0}B".into(), part: vec![part], ..File::default() };
        assert_eq!(parse::<File>(text, 1).unwrap(), due);
    }

    #[test]
    fn each_slip_is_named_in_plain_words() {
        for (line, words) in [
            ("baud = \"45\"", "baud must be a number such as"),
            ("part = [{ baud = 1, poles = 2.5 }]", "poles must be a small whole number"),
            ("poles = -1", "with no sign"),
            ("name = 5", "name must be text in quotes"),
            ("code = 5", "code must be a name in quotes"),
            ("part = 5", "part must be a list"),
            ("code = 'morse'", "code cannot be 'morse'; it may be us-tty, ita2"),
            ("bauds = 5", "unknown field `bauds`; here there can be baud, poles"),
            ("baud = 45,45", "with a point, and no unit"),
            ("baud = 45 Bd", "with a point, and no unit"),
            ("name = “a”", "straight quotes"),
            ("name = \"C:\\Users\"", "single quotes"),
            ("part = [{ baud = 1, baud = 2 }]", "given twice"),
            ("baud: 45", "then ="),
            ("code = ita2", "put text in quotes"),
        ] {
            let message = parse::<File>(&format!("# one\n{line}"), 1).unwrap_err().to_string();
            assert!(message.starts_with("line 2: ") && message.contains(words), "{line}: {message}");
        }
    }
}
