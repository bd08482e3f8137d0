//! The one reader of users' text files, and the one cleaner of users' text on its way out.

use super::{
    error::{Error, Result},
    paths::is_standard,
};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use std::{fs::File, io::Read, path::Path};

/// Days of continuous sending; nothing real comes near it.
pub(crate) const MAX_TEXT_BYTES: u64 = 16 << 20;

/// Reads a text file, or standard input for `-`, with `\n` line ends.
pub(crate) fn read(path: &Path) -> Result<String> {
    let text = if is_standard(path) {
        read_from(std::io::stdin())
    } else {
        File::open(path).map_err(Error::reading).and_then(read_from)
    };
    text.map_err(|error| error.in_file(path))
}

pub(crate) fn read_from(source: impl Read) -> Result<String> {
    let mut bytes = Vec::new();
    source.take(MAX_TEXT_BYTES + 1).read_to_end(&mut bytes).map_err(Error::reading)?;
    if bytes.len() as u64 > MAX_TEXT_BYTES {
        return Err(Error::input("is over the limit of 16 MiB for text files; split it"));
    }
    let text = decode(&bytes);
    if text.contains('\0') {
        return Err(Error::input("is not a text file; save it as plain text"));
    }
    Ok(text)
}

/// Decodes UTF-8, UTF-16 or Windows-1252, with or without a byte-order mark.
pub(crate) fn decode(bytes: &[u8]) -> String {
    // In UTF-16, every other byte of Latin text is zero.
    let zeros = |offset: usize| bytes.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
    let encoding = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding,
        None if zeros(1) > bytes.len() / 8 + 2 * zeros(0) => UTF_16LE,
        None if zeros(0) > bytes.len() / 8 + 2 * zeros(1) => UTF_16BE,
        None if std::str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    let text = encoding.decode(bytes).0;
    // DOS editors end a file with Ctrl-Z, and teleprinter logs end a line with CR CR LF.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}');
    text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace(['\r', '\u{85}', '\u{2028}'], "\n")
}

/// A visible stand-in for any character that a terminal or an XML parser would act on.
pub(crate) fn visible(c: char) -> char {
    match c {
        '\0'..='\x1f' => char::from_u32(0x2400 + c as u32).unwrap_or('\u{fffd}'),
        '\x7f' => '␡',
        '\u{80}'..='\u{9f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}' => '\u{fffd}',
        _ => c,
    }
}

/// Users' text as one harmless line.
pub(crate) fn one_line(text: &str) -> String {
    text.chars().map(visible).collect()
}

/// The words of a text, with one space between them.
pub(crate) fn single_spaced(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Users' text made harmless, keeping its line breaks.
pub(crate) fn harmless(text: &str) -> String {
    text.chars().map(|c| if c == '\n' { c } else { visible(c) }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_and_line_end_gives_the_same_text() {
        let wide = |big: bool, text: &str| -> Vec<u8> {
            text.encode_utf16().flat_map(|unit| if big { unit.to_be_bytes() } else { unit.to_le_bytes() }).collect()
        };
        for bytes in [
            b"68 \xc2\xb5F\nRY\n".to_vec(),
            b"\xef\xbb\xbf68 \xc2\xb5F\r\nRY\r\n".to_vec(),
            b"68 \xb5F\rRY\r\x1a".to_vec(),
            wide(false, "\u{feff}68 µF\r\nRY\r\n"),
            wide(true, "\u{feff}68 µF\nRY\n"),
            wide(false, "68 µF\nRY\n"),
            wide(true, "68 µF\nRY\n"),
        ] {
            assert_eq!(decode(&bytes), "68 µF\nRY\n");
        }
    }

    #[test]
    fn control_codes_become_pictures() {
        assert_eq!(harmless("a\x07\x1b[2J\u{9b}\nb"), "a␇␛[2J\u{fffd}\nb");
    }
}
