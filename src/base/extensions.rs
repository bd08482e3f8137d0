//! The extensions by which people and programs know a file's format.

use std::path::Path;

/// Recordings that are read.
pub(crate) const SOUND: [&str; 13] =
    ["wav", "wave", "rf64", "flac", "mp3", "ogg", "oga", "opus", "m4a", "mp4", "aac", "aif", "aiff"];
/// Rarer ones, some of which may hold a picture and no sound.
pub(crate) const RARER_SOUND: [&str; 10] = ["vcd", "mov", "m4b", "m4v", "3gp", "webm", "mka", "mkv", "au", "aifc"];
const OTHERS: &str = "mp2 ac3 eac3 dts mxf ts mts m2ts mpg mpeg amr wma wmv caf wv ape w64 avi flv spx snd \
    raw pcm iq u8 s16 s16le f32 f32le cu8 cs8 sc8 ci8 cs16 sc16 ci16 cf32 fc32 cfile sigmf sigmf-data sigmf-meta \
    png svg jpg jpeg gif bmp tif tiff webp heic pdf ps eps \
    html htm xml json toml yaml yml csv tsv txt md rtf doc docx odt xls xlsx ods \
    cir net sp spice asc frd s2p zip gz xz zst tar exe";

/// In lower case.
pub(crate) fn of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

pub(super) fn names_a_format(extension: &str) -> bool {
    SOUND.into_iter().chain(RARER_SOUND).chain(OTHERS.split_whitespace()).any(|known| known == extension)
}
