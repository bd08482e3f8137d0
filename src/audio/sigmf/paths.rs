//! The names of SigMF's files.

use crate::base::extensions;
use std::path::{Path, PathBuf};

pub(in crate::audio) fn is_metadata(path: &Path) -> bool {
    extensions::of(path) == "sigmf-meta"
}

pub(in crate::audio) fn is_archive(path: &Path) -> bool {
    extensions::of(path) == "sigmf"
}

/// Whether it is a compressed archive, such as `x.sigmf.gz`.
pub(in crate::audio) fn is_packed(path: &Path) -> bool {
    ["gz", "xz", "zip"].contains(&&*extensions::of(path)) && is_archive(&path.with_extension(""))
}

/// Whether it is an archive, or either half of a recording.
pub(in crate::audio) fn is_sigmf(path: &Path) -> bool {
    is_metadata(path) || is_archive(path) || extensions::of(path) == "sigmf-data"
}

/// The metadata of the recording that `path` is either half of.
pub(super) fn metadata_path(path: &Path) -> PathBuf {
    if is_metadata(path) { path.into() } else { path.with_extension("sigmf-meta") }
}

/// The samples that go with metadata, which may name them.
pub(super) fn data_path(metadata: &Path, dataset: Option<&str>) -> PathBuf {
    dataset.map_or_else(|| metadata.with_extension("sigmf-data"), |name| metadata.with_file_name(name))
}
