//! What the page's worker does for us: it reads the user's files, and takes our answers.

use crate::{
    audio::{options::InputOptions, recording::Recording},
    base::{
        error::{Error, Result},
        text,
    },
};
use serde::Deserialize;
use std::io::{self, BufReader, Read};
use wasm_bindgen::prelude::*;

/// Each read is a round trip to the browser's own process, so it is made large.
const READ_BYTES: usize = 1 << 20;

#[wasm_bindgen(js_namespace = host)]
extern "C" {
    /// Fills as much of `buffer` as a file has from an offset, and returns the count.
    #[wasm_bindgen(catch)]
    fn read(file: u32, offset: f64, buffer: &mut [u8]) -> std::result::Result<usize, JsValue>;
    #[wasm_bindgen(js_name = answer)]
    fn answer_with(json: &str, bytes: &[u8]);
    /// Ends the job with a message.
    pub(super) fn fail(message: &str);
}

/// A job may answer more than once, each time more fully. `bytes` are any file that it has made.
pub(super) fn answer(json: &serde_json::Value, bytes: &[u8]) {
    answer_with(&json.to_string(), bytes);
}

/// A file that the user has chosen.
#[derive(Deserialize)]
pub(super) struct Upload {
    /// Its place among the job's files.
    number: u32,
    pub name: String,
    bytes: u64,
}

struct Reader {
    file: u32,
    offset: u64,
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let unreadable =
            |_| io::Error::other("it is a folder, or has changed since it was chosen; choose a file again");
        let count = read(self.file, self.offset as f64, buffer).map_err(unreadable)?;
        self.offset += count as u64;
        Ok(count)
    }
}

impl Upload {
    pub(super) fn reader(&self) -> impl Read + Send + 'static {
        BufReader::with_capacity(READ_BYTES, Reader { file: self.number, offset: 0 })
    }

    pub(super) fn recording(&self, options: &InputOptions) -> Result<Recording> {
        Recording::from_named(&self.name, self.reader(), self.bytes, options)
    }

    /// What `parse` makes of it as text.
    pub(super) fn parsed<T>(&self, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
        parse(&self.text()?).map_err(|error| error.about(&self.name))
    }

    pub(super) fn text(&self) -> Result<String> {
        text::read_from(self.reader()).map_err(|error| error.about(&self.name))
    }
}

/// The items that have been typed into a field, with commas between them. `field` is its label.
pub(super) fn listed<T>(
    field: &str,
    typed: &str,
    parse: impl Fn(&str) -> std::result::Result<T, String>,
) -> Result<Vec<T>> {
    let items = typed.split(',').map(str::trim).filter(|item| !item.is_empty());
    items
        .map(|item| parse(item).map_err(|why| Error::usage(format!("{field}: '{item}' cannot be read; {why}"))))
        .collect()
}
