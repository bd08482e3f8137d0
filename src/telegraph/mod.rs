//! Telegraphy without signals: alphabets, character formats, speeds, and the printer.

pub(crate) mod alphabet;
pub(crate) mod codes_file;
pub(crate) mod content;
pub(crate) mod format;
mod habits;
pub(crate) mod morse;
pub(crate) mod page;
pub(crate) mod reader;
pub(crate) mod selector;
pub(crate) mod sender;
pub(crate) mod standards;
