//! The recordings in a folder.

use super::{coded::CONVERT, names, open, options::InputOptions, sigmf, signature::Format};
use crate::base::{
    error::{Error, Result},
    extensions,
};
use std::{
    io,
    path::{Path, PathBuf},
};

/// With `--raw`, these are taken, and any whose extension names that kind of sample.
const RAW_EXTENSIONS: [&str; 5] = ["raw", "bin", "pcm", "iq", "dat"];

/// What lies in a folder and below it, in name order.
#[derive(Default)]
pub(crate) struct Listing {
    pub recordings: Vec<PathBuf>,
    /// A line for each file that looks like a recording and is not among them.
    pub passed_over: Vec<String>,
}

enum Choice {
    Take,
    /// With the reason and the remedy.
    PassOver(String),
    /// It is no recording.
    Ignore,
}

impl Listing {
    pub(crate) fn of(folder: &Path, options: &InputOptions) -> Result<Self> {
        let mut listing = Self::default();
        listing.add(folder, options)?;
        Ok(listing)
    }

    fn add(&mut self, folder: &Path, options: &InputOptions) -> Result<()> {
        let entries = std::fs::read_dir(folder).and_then(Iterator::collect::<io::Result<Vec<_>>>);
        let entries = entries.map_err(|cause| Error::reading(cause).in_file(folder))?;
        let is_hidden = |entry: &&std::fs::DirEntry| entry.file_name().to_string_lossy().starts_with('.');
        let mut paths: Vec<PathBuf> = entries.iter().filter(|one| !is_hidden(one)).map(|one| one.path()).collect();
        paths.sort();
        // A SigMF recording is listed once, by its metadata.
        let described = paths.iter().filter(|path| options.raw.is_none() && sigmf::is_metadata(path));
        let datasets: Vec<PathBuf> = described.flat_map(|path| sigmf::files(path).into_iter().skip(1)).collect();
        for path in paths.into_iter().filter(|path| !datasets.contains(path)) {
            if path.is_dir() && !path.is_symlink() {
                self.add(&path, options)?;
                continue;
            }
            match choose(&path, options) {
                Choice::Take => self.recordings.push(path),
                Choice::PassOver(why) => self.passed_over.push(format!("{} was passed over: {why}", path.display())),
                Choice::Ignore => {}
            }
        }
        Ok(())
    }
}

/// Whether a file is taken for a recording by its name alone. It is taken even if it is damaged, so that it gets its error.
pub(crate) fn has_usual_name(path: &Path) -> bool {
    let is_gqrx = names::gqrx(&path.file_name().unwrap_or_default().to_string_lossy()).is_some();
    extensions::SOUND.contains(&&*extensions::of(path)) || sigmf::is_metadata(path) || is_gqrx
}

fn choose(path: &Path, options: &InputOptions) -> Choice {
    // Links to folders are not followed, so a loop of them cannot trap us.
    if path.is_dir() {
        return Choice::PassOver("it is a link to a folder; name it to have it read".into());
    }
    let extension = extensions::of(path);
    let named_raw = names::raw_format(path);
    match (options.raw, named_raw) {
        (Some(given), Some(named)) if given.encoding() != named.encoding() => Choice::PassOver(format!(
            "its name says that it is not {}; read it with --raw {}",
            given.name(),
            named.name()
        )),
        (Some(_), _) if named_raw.is_some() || RAW_EXTENSIONS.contains(&&*extension) => Choice::Take,
        (Some(_), _) if has_usual_name(path) || open::format_of(path).is_some() => {
            Choice::PassOver("it has a header; read it without --raw".into())
        }
        (Some(_), _) => Choice::Ignore,
        (None, _) if has_usual_name(path) => Choice::Take,
        (None, _) if sigmf::is_archive(path) || extensions::RARER_SOUND.contains(&&*extension) => Choice::Take,
        (None, Some(raw)) => {
            Choice::PassOver(format!("it has no header; read it with --raw {} and --rate", raw.name()))
        }
        (None, None) => match open::format_of(path) {
            Some(Format::Other(name)) => Choice::PassOver(format!("it is {name}, which is not read; {CONVERT}")),
            Some(_) => Choice::Take,
            None if sigmf::is_packed(path) => Choice::PassOver("it is compressed; unpack it".into()),
            None if ["raw", "pcm", "iq", "sigmf-data"].contains(&&*extension) => {
                Choice::PassOver("it has no header; read it with --raw and --rate".into())
            }
            None => Choice::Ignore,
        },
    }
}
