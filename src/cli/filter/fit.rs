//! `rttylab filter fit`.

use super::{measured::TableArgs, toroid::CoilArgs};
use crate::{
    base::{error::Result, output::protect},
    chart,
    cli::{
        console,
        options::{PictureArgs, hertz, number},
    },
    filter::fit::fit,
    jobs::filter::tuning_of,
    report::{Format, filters, json},
};
use std::path::PathBuf;

/// Find the centre, bandwidth and Q of one peak or notch, from a sweep recording or a table
///
/// A recording holds the filter's input and output on two channels, or the output alone of a linear or logarithmic sweep.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab filter fit readings.csv --target 2125")]
pub(super) struct Fit {
    /// The recording or table; - is a table on standard input
    file: PathBuf,
    /// Also say how to reach this frequency
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    target: Option<f64>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    picture: PictureArgs,
    #[command(flatten)]
    coil: CoilArgs,
    /// The turns on the coil now [default: those of a loading coil]
    #[arg(long, value_name = "N", value_parser = number)]
    turns: Option<f64>,
    #[command(flatten)]
    table: TableArgs,
}

impl Fit {
    pub(super) fn run(self) -> Result<()> {
        protect([&self.file], &self.picture.output)?;
        let (picture, readings) = (self.picture.prepare()?, self.table.load(&self.file)?);
        let found = fit(&readings).map_err(|error| error.in_file(&self.file))?;
        console::warn(&self.file.display().to_string(), &found.warnings);
        if self.turns.is_some() && self.target.is_none() {
            console::remark("warning", "--turns is used only to reach a frequency; give that with --target");
        }
        let tuning = self
            .target
            .map(|target_hz| tuning_of(&found, target_hz, self.coil.inductance_h(), self.turns))
            .transpose()?
            .flatten();
        if let Some(picture) = picture {
            picture.save(&chart::filters::fit(
                &self.file.file_name().unwrap_or_default().to_string_lossy(),
                &readings,
                &found,
            ))?;
        }
        console::print_beside(
            &self.picture.output,
            &match self.format {
                Format::Text => filters::resonance_text(&found, tuning.as_ref()),
                Format::Csv => filters::resonance_csv(&found, tuning.as_ref()),
                Format::Json => {
                    let mut result = serde_json::json!(found);
                    result["turns_to_remove"] = tuning.and_then(|tuning| tuning.turns_to_remove).into();
                    json(&result)
                }
            },
        )
    }
}
