//! The options that say how to read a measured response.

use crate::{
    audio::{open::is_audio, options::InputOptions, recording::Recording},
    base::{error::Result, text},
    cli::console,
    filter::readings::{self, Layout, LevelUnit, Readings},
    workshop::sweep,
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
    /// The column of its input, which the output is divided by
    #[arg(long, value_name = "COLUMN")]
    input_column: Option<String>,
    /// What the levels are in, where the heading does not say or is wrong
    #[arg(long)]
    unit: Option<LevelUnit>,
}

impl TableArgs {
    /// A sweep recording or a table, whichever the file is.
    pub(super) fn load(&self, path: &Path) -> Result<Readings> {
        if is_audio(path) {
            if [&self.frequency_column, &self.level_column, &self.input_column].iter().any(|column| column.is_some()) {
                console::remark("warning", "a recording has no columns, so the flags that choose them are not used");
            }
            let mut recording = Recording::open(path, &InputOptions { iq: Some(false), ..InputOptions::default() })?;
            let readings = sweep::readings(&mut recording).map_err(|error| recording.with_damage(error))?;
            console::warn(recording.name(), &recording.warnings());
            if recording.channels() > 2 {
                console::remark(
                    "warning",
                    "only the first two channels were read; put the filter's input and output there",
                );
            }
            return Ok(readings);
        }
        let layout = Layout {
            unit: self.unit,
            frequency: self.frequency_column.clone(),
            level: self.level_column.clone(),
            input: self.input_column.clone(),
        };
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let measured = readings::parse(&text::read(path)?, &extension, &layout).map_err(|error| error.in_file(path))?;
        measured
            .warnings
            .iter()
            .for_each(|warning| console::remark("warning", &format!("{}: {warning}", path.display())));
        Ok(measured.readings)
    }
}
