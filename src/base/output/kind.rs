//! The kinds of file that are written, and the one rule for all: an output has no other format's extension, and replaces
//! nothing but a file of its own kind. A slip such as `report -o *.wav` then costs no recording.

use crate::base::{
    error::{Error, Result},
    extensions, text,
};
use std::{fs::File, io::Read, path::Path};

/// Every kind shows itself within this much.
const HEAD_BYTES: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Wav,
    Png,
    Svg,
    Html,
    JUnit,
    Edges,
    Errors,
    Truth,
    Calibration,
    Baseline,
    Netlist,
    Labels,
    Annotations,
    ManPage,
    /// A file whose name we choose, and that replaces nothing.
    New,
}

impl Kind {
    /// What it is called, and the extensions that suit it, the usual one first.
    fn names(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::Wav => ("a WAV recording", &["wav", "wave"]),
            Self::Png => ("a PNG picture", &["png"]),
            Self::Svg => ("an SVG picture", &["svg"]),
            Self::Html => ("a web page", &["html", "htm"]),
            Self::JUnit => ("a JUnit report", &["xml", "txt"]),
            Self::Edges => ("a table of edges", &["csv", "txt"]),
            Self::Errors => ("a table of errors", &["csv", "txt"]),
            Self::Truth => ("a truth file", &["json", "txt"]),
            Self::Calibration => ("a calibration", &["toml", "txt"]),
            Self::Baseline => ("a baseline", &["toml", "txt"]),
            Self::Netlist => ("a netlist", &["cir", "net", "sp", "spice", "txt"]),
            Self::Labels => ("a list of labels", &["txt", "tsv"]),
            Self::Annotations => ("a file of SigMF annotations alone", &["sigmf-meta", "json"]),
            Self::ManPage => ("a man page", &[]),
            Self::New => ("the file to be written", &[]),
        }
    }

    /// Whether a file that begins so is of this kind. One that an editor or a spreadsheet has saved again still is.
    fn begins(self, head: &[u8]) -> bool {
        let text = text::decode(head).to_ascii_lowercase();
        let text = text.trim_start();
        let first_line = text.lines().find(|line| !line.starts_with("sep=")).unwrap_or_default();
        let has_all = |text: &str, words: &[&str]| !text.contains('\0') && words.iter().all(|word| text.contains(word));
        let is_markup = |word: &str| text.starts_with('<') && text.contains(word);
        let has_line = |start: &str| !text.contains('\0') && text.lines().any(|line| line.trim().starts_with(start));
        match self {
            Self::Wav => head.get(8..12) == Some(b"WAVE"),
            Self::Png => head.starts_with(b"\x89PNG"),
            Self::Svg => is_markup("<svg") && !is_markup("<html"),
            Self::Html => is_markup("<html") || is_markup("<!doctype html"),
            Self::JUnit => is_markup("<testsuite"),
            Self::Edges => has_all(first_line, &["time_s", "position", "displacement_pct"]),
            Self::Errors => has_all(first_line, &["demod", "time_s", "sent", "copied"]),
            Self::Truth => text.starts_with('{') && has_all(text, &["\"settings\"", "\"pattern\""]),
            // A suite may have a `clock_ppm` too, but no interval.
            Self::Calibration => has_line("version") && has_all(text, &["clock_ppm", "u95"]),
            // It has been read as one, but so would a file of nothing but comments be.
            Self::Baseline => has_line("version") || has_line("[demod"),
            Self::Netlist => has_line(".end") || has_line(".ac "),
            Self::Labels => matches!(Vec::from_iter(first_line.splitn(3, '\t'))[..], [start, end, label]
                if start.parse::<f64>().is_ok() && end.parse::<f64>().is_ok() && label.parse::<f64>().is_err()),
            Self::Annotations => {
                text.contains("\"core:generator\": \"rttylab\"") || text.contains("\"core:metadata_only\": true")
            }
            Self::ManPage => has_line(".th "),
            Self::New => false,
        }
    }

    /// Refuses a name that promises another format. An extension that stands for none, such as `.tmp`, will do.
    pub(crate) fn check_name(self, path: &Path) -> Result<()> {
        let ((name, own), given) = (self.names(), extensions::of(path));
        match own.first() {
            Some(usual) if !own.contains(&&*given) && extensions::names_a_format(&given) => Err(Error::usage(format!(
                "{} ends in .{given}, but the output is {name}; give a name that ends in .{usual}",
                path.display()
            ))),
            _ => Ok(()),
        }
    }

    /// Refuses to replace a file of another kind. An empty one, as `mktemp` makes, has nothing to lose.
    pub(super) fn check_replaced(self, path: &Path) -> Result<()> {
        if !path.is_file() {
            return Ok(());
        }
        let mut head = Vec::new();
        let read = File::open(path).and_then(|file| file.take(HEAD_BYTES).read_to_end(&mut head));
        // Annotated or not, this is all that makes those samples readable.
        let describes_samples = extensions::of(path) == "sigmf-meta" && path.with_extension("sigmf-data").exists();
        if read.is_ok() && (head.is_empty() || self.begins(&head) && !describes_samples) {
            return Ok(());
        }
        Err(Error::usage(format!(
            "{} is there already, and is not {}; choose another name, or delete it first",
            path.display(),
            self.names().0
        )))
    }
}
