//! Splits a command into words. Quotes work as in a POSIX shell, and a Windows path keeps its backslashes.

/// Outside quotes, a backslash escapes white space and these, which a shell would act on. Before all else it is itself.
const SPECIAL: &str = "'\"\\$`#&;|<>()*?[]{}!~=,:%^+@";
/// Inside double quotes, it escapes only these.
const SPECIAL_IN_QUOTES: &str = "\"\\$`";

#[derive(Default)]
struct Word {
    text: String,
    /// A doubled backslash shows that it was written for a shell's rules, even if it is a Windows path.
    is_escaped: bool,
}

/// `None` if a quote is left open.
pub(super) fn split(command: &str) -> Option<Vec<String>> {
    let (mut words, mut open_word, mut quote) = (Vec::new(), None::<Word>, None);
    let mut symbols = command.chars();
    while let Some(symbol) = symbols.next() {
        if quote.is_none() && [' ', '\t', '\n'].contains(&symbol) {
            words.extend(open_word.take().map(|word| word.text));
            continue;
        }
        // An escaped line end joins two lines.
        if symbol == '\\' && quote != Some('\'') && symbols.as_str().starts_with('\n') {
            symbols.next();
            continue;
        }
        let word = open_word.get_or_insert_default();
        match (symbol, quote) {
            ('\'' | '"', None) => quote = Some(symbol),
            _ if Some(symbol) == quote => quote = None,
            ('\\', None | Some('"')) if escapes(word, symbols.as_str(), quote) => {
                word.text.extend(symbols.next());
                word.is_escaped |= word.text.ends_with('\\');
            }
            _ => word.text.push(symbol),
        }
    }
    words.extend(open_word.map(|word| word.text));
    quote.is_none().then_some(words)
}

/// Whether a backslash, between the word so far and the rest of the command, escapes what follows it.
fn escapes(word: &Word, rest: &str, quote: Option<char>) -> bool {
    let Some(next) = rest.chars().next() else { return false };
    let value = word.text.rsplit('=').next().unwrap_or_default();
    match next {
        '\\' => !(value.is_empty() && names_a_server(&rest[1..])),
        _ if is_windows_path(value) && !word.is_escaped => false,
        _ if quote.is_some() => SPECIAL_IN_QUOTES.contains(next),
        _ => next.is_whitespace() || SPECIAL.contains(next),
    }
}

/// Whether text that follows two backslashes goes on as in `\\server\share`.
fn names_a_server(text: &str) -> bool {
    let is_in_name = |symbol: char| symbol.is_alphanumeric() || "-_.$?".contains(symbol);
    let is_name = |name: &str| !name.is_empty() && name.chars().all(is_in_name);
    text.split_once('\\').is_some_and(|(name, after)| is_name(name) && after.starts_with(is_in_name))
}

/// Whether a word begins with a drive, a server or a relative folder, written as on Windows.
fn is_windows_path(word: &str) -> bool {
    let has_drive =
        matches!(word.as_bytes(), [letter, b':'] | [letter, b':', b'\\', ..] if letter.is_ascii_alphabetic());
    has_drive
        || [r"\\", r".\", r"..\"].iter().any(|start| word.starts_with(start) && word.contains(char::is_alphanumeric))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_paths_and_hash_signs_are_kept() {
        for (command, due) in [
            (r"C:\tools\_new\demod.exe {wav}", vec![r"C:\tools\_new\demod.exe", "{wav}"]),
            (r#""C:\Program Files\$x\d.exe" "D:\out\" -q"#, vec![r"C:\Program Files\$x\d.exe", r"D:\out\", "-q"]),
            (r"..\bin\d.exe --to=C:\out\ tools\a.ini", vec![r"..\bin\d.exe", r"--to=C:\out\", r"tools\a.ini"]),
            (r"\\shack\radio\d.exe", vec![r"\\shack\radio\d.exe"]),
            ("demod --channel #2 {wav}", vec!["demod", "--channel", "#2", "{wav}"]),
        ] {
            assert_eq!(split(command).unwrap(), due);
        }
    }

    #[test]
    fn a_shells_quoting_means_what_it_does_in_a_shell() {
        for command in [
            r#"my\ demod 'a "b" \n' "c \"d\" \n \$e 'f'" g"h i"j '' \#k it\'s"#,
            r#"C:\\Program\ Files\\d.exe "C:\\a b\\d.exe" \\\\shack\\radio\\d.exe"#,
            "one \\\ntwo\\\nthree sh -c 'x; y # z' \\$HOME a\\=b\\,c \\{wav\\}",
            "demod 'open",
            "demod \"open\\\"",
        ] {
            assert_eq!(split(command), shlex::split(command), "{command}");
        }
        // shlex makes an empty word of this line end, and a shell does not.
        assert_eq!(split("one \\\n two").unwrap(), ["one", "two"]);
    }
}
