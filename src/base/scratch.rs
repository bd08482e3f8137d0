//! Room for bytes that are read twice: a nameless temporary file in the program, and memory without it.

use super::error::Result;

#[cfg(feature = "cli")]
pub(crate) type Scratch = std::fs::File;
#[cfg(not(feature = "cli"))]
pub(crate) type Scratch = std::io::Cursor<Vec<u8>>;

/// WebAssembly has 4 GiB in all, and a growing buffer takes three times its size.
pub(crate) const MOST_BYTES: u64 = if cfg!(target_family = "wasm") { 512 << 20 } else { u64::MAX };

pub(crate) fn new() -> Result<Scratch> {
    #[cfg(feature = "cli")]
    return tempfile::tempfile().map_err(super::error::Error::scratch);
    #[cfg(not(feature = "cli"))]
    Ok(Scratch::default())
}
