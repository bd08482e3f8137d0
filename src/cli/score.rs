//! `rttylab score`.

use super::console::{self, Exit};
use crate::{
    base::{
        error::{Error, Result},
        paths::is_standard,
        text,
    },
    report::{Format, json, scored::Scored},
    telegraph::alphabet::Code,
    trial::{
        marking::{Marked, Scoring},
        transcript::Transcript,
    },
};
use std::path::PathBuf;

/// Score a copy against the text that was sent
///
/// Each line of that text is an over, and [...] stands for any text. What prints outside the overs is counted
/// as junk, not as errors.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab score sent.txt copied.txt")]
pub(super) struct Score {
    /// The true text
    #[arg(value_name = "SENT.txt")]
    sent: PathBuf,
    /// What a decoder printed; - is standard input
    #[arg(value_name = "COPIED.txt")]
    copied: PathBuf,
    /// Count errors in the printed text or in the codes
    #[arg(long, value_enum, value_name = "UNIT", default_value_t)]
    score_by: Scoring,
    /// The alphabet, for scoring by codes
    #[arg(long, value_enum, default_value_t)]
    code: Code,
    /// The form of the result
    #[arg(long, value_enum, default_value_t)]
    format: Format,
}

impl Score {
    pub(super) fn run(self) -> Result<Exit> {
        if is_standard(&self.sent) && is_standard(&self.copied) {
            return Err(Error::usage("standard input can be read only once; give - for just one of the files"));
        }
        let transcript = Transcript::read(&self.sent)?;
        if transcript.is_draft {
            console::remark("warning", "the sent text is still a draft; correct it, and delete its first line");
        }
        let scored = Scored::new(&Marked::new(&transcript, &text::read(&self.copied)?, self.score_by, self.code));
        console::print(&match self.format {
            Format::Text => scored.as_text(),
            Format::Json => json(&scored),
            Format::Csv => scored.as_csv(),
        })?;
        Ok(Exit::Done)
    }
}
