//! What every other folder needs: errors, warnings, quantities, and safe reading and writing of files.

pub(crate) mod error;
pub(crate) mod extensions;
pub(crate) mod output;
pub(crate) mod paths;
pub(crate) mod quantity;
pub(crate) mod scratch;
pub(crate) mod si;
pub(crate) mod sort;
pub(crate) mod table;
pub(crate) mod text;
pub(crate) mod threads;
pub(crate) mod toml_file;
pub(crate) mod warning;
