//! `*` and `?` in file names, which no shell expands on Windows.

use glob::MatchOptions;
use std::path::{Path, PathBuf};

/// The files that a name stands for, in name order. A name that exists, or matches nothing, is kept as it is.
pub(super) fn expand(path: &Path) -> Vec<PathBuf> {
    let options =
        MatchOptions { case_sensitive: !cfg!(windows), require_literal_leading_dot: true, ..MatchOptions::new() };
    let pattern = path.to_str().filter(|name| name.contains(['*', '?']) && !path.exists());
    // Brackets are common in names, and are no wildcards on Windows.
    let matches = pattern.and_then(|name| glob::glob_with(&name.replace('[', "[[]"), options).ok());
    let files: Vec<PathBuf> = matches.into_iter().flatten().flatten().collect();
    if files.is_empty() { vec![path.into()] } else { files }
}

/// The same for names that may also be those of built-in things.
pub(super) fn expand_names(names: &[String]) -> Vec<String> {
    names.iter().flat_map(|name| expand(Path::new(name))).map(|path| path.display().to_string()).collect()
}
