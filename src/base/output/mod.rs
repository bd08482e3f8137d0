//! Output files that appear whole or not at all.

mod kind;
#[cfg(feature = "cli")]
mod staged;

pub(crate) use kind::Kind;
#[cfg(feature = "cli")]
pub(crate) use staged::{Output, is_standard_output, protect};

use super::error::Result;
use std::path::Path;

#[cfg(feature = "cli")]
pub(crate) fn write_whole(path: &Path, kind: Kind, bytes: &[u8]) -> Result<()> {
    Output::create(path, kind)?.finish(bytes)
}

#[cfg(not(feature = "cli"))]
pub(crate) fn write_whole(path: &Path, kind: Kind, bytes: &[u8]) -> Result<()> {
    use std::{fs, io::ErrorKind::PermissionDenied};
    kind.check_name(path).and_then(|()| kind.check_replaced(path))?;
    let unfinished = path.with_added_extension("unfinished");
    let written = match path.metadata() {
        Ok(existing) if existing.permissions().readonly() => Err(PermissionDenied.into()),
        _ => fs::write(&unfinished, bytes).and_then(|()| fs::rename(&unfinished, path)),
    };
    written.map_err(|cause| {
        let _ = fs::remove_file(&unfinished);
        super::error::Error::writing(path.display(), cause)
    })
}
