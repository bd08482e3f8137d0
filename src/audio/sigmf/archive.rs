//! A `.sigmf` archive: a tar file that holds the metadata and the samples.

use super::{metadata::Metadata, paths};
use crate::base::{
    error::{Error, Result},
    text,
};
use std::{
    io::{self, Read, Seek},
    ops::Range,
    path::PathBuf,
};

/// The one recording in an archive.
pub(super) struct Member {
    pub metadata_text: String,
    /// Where its samples lie in the archive.
    pub data_bytes: Range<u64>,
}

pub(super) fn member(archive: impl Read + Seek) -> Result<Member> {
    let unpack = |problem: &str| Error::input(format!("{problem}; unpack it, and name a .sigmf-meta file"));
    let Contents { metadata, files } = Contents::of(archive).map_err(|_| unpack("is not a plain tar archive"))?;
    let (path, metadata_text) = match <[_; 1]>::try_from(metadata) {
        Ok([only]) => only,
        Err(all) => return Err(unpack(&format!("holds {} SigMF recordings, and exactly one is needed", all.len()))),
    };
    let data_path = paths::data_path(&path, Metadata::parse(&metadata_text)?.dataset.as_deref());
    let data = files.into_iter().find(|(path, _)| *path == data_path);
    let (_, data_bytes) = data.ok_or_else(|| Error::input("holds metadata and no samples; get the whole recording"))?;
    Ok(Member { metadata_text, data_bytes })
}

#[derive(Default)]
struct Contents {
    metadata: Vec<(PathBuf, String)>,
    files: Vec<(PathBuf, Range<u64>)>,
}

impl Contents {
    fn of(archive: impl Read + Seek) -> io::Result<Self> {
        let mut contents = Self::default();
        for entry in tar::Archive::new(archive).entries_with_seek()? {
            let entry = match entry {
                Ok(entry) => entry,
                // An archive that is cut short still has its first members.
                Err(_) if !contents.files.is_empty() => break,
                Err(cause) => return Err(cause),
            };
            let (path, start) = (entry.path()?.into_owned(), entry.raw_file_position());
            // macOS packs a hidden twin of each file.
            let is_hidden = path.file_name().is_some_and(|name| name.to_string_lossy().starts_with('.'));
            contents.files.push((path.clone(), start..start.saturating_add(entry.size())));
            if paths::is_metadata(&path) && !is_hidden {
                let mut bytes = Vec::new();
                entry.take(text::MAX_TEXT_BYTES).read_to_end(&mut bytes)?;
                contents.metadata.push((path, text::decode(&bytes)));
            }
        }
        Ok(contents)
    }
}
