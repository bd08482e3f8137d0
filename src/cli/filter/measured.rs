//! The options that say how to read a measured response.

use crate::{
    audio::{open::is_audio, recording::Recording},
    base::{error::Result, text},
    cli::console,
    filter::readings::{Layout, LevelUnit, Readings},
    jobs::readings::{of_sweep, of_table, sweep_input},
};
use std::path::Path;

#[derive(clap::Args)]
#[command(next_help_heading = "A table's columns, by number from 1 or by a part of the heading")]
pub(super) struct TableArgs {
    /// The column of frequencies
    #[arg(long, value_name = "COLUMN")]
    frequency_column: Option<String>,
    /// The column of the filter's output
    #[arg(long, value_name = "COLUMN")]
    level_column: Option<String>,
    /// The column of the filter's input, which the output is divided by
    #[arg(long, value_name = "COLUMN")]
    input_column: Option<String>,
    /// What the levels are in, where the heading does not say or is wrong
    #[arg(long)]
    unit: Option<LevelUnit>,
}

impl TableArgs {
    /// A sweep recording or a table, whichever the file is.
    pub(super) fn load(&self, path: &Path) -> Result<Readings> {
        let layout = Layout {
            unit: self.unit,
            frequency: self.frequency_column.clone(),
            level: self.level_column.clone(),
            input: self.input_column.clone(),
        };
        let measured = if is_audio(path) {
            of_sweep(&mut Recording::open(path, &sweep_input())?, &layout)?
        } else {
            of_table(path, &text::read(path)?, &layout)?
        };
        measured.warnings.iter().for_each(|warning| console::remark("warning", warning));
        Ok(measured.readings)
    }
}
