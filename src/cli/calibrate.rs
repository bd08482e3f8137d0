//! `rttylab calibrate`.

use super::{
    batch,
    console::{self, Exit},
    options::{InputArgs, ToneArgs},
};
use crate::{
    audio::recording::Recording,
    base::{
        error::{Error, Result},
        output::write_whole,
        text::one_line,
    },
    measure::reference::calibrate,
    report::{
        Format, json,
        measured_csv::quantity_cells,
        table::{csv, text_cell},
    },
};
use std::path::{Path, PathBuf};

/// Find the recorder's clock error from a recording of a known tone
///
/// With two known tones, it also parts that from a receiver's tuning offset.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab calibrate crystal.wav --reference-tone 2125 -o card.toml")]
pub(super) struct Calibrate {
    /// The recording; - is standard input
    file: PathBuf,
    /// Save the calibration, for --calibration
    #[arg(short, long, value_name = "OUT.toml")]
    output: Option<PathBuf>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    tones: ToneArgs,
    #[command(flatten)]
    input: InputArgs,
}

impl Calibrate {
    pub(super) fn run(self) -> Result<Exit> {
        let tones = self.tones.tones().ok_or_else(|| {
            Error::usage("the true tone is needed; give it with --reference-tone, as in --reference-tone 2125")
        })?;
        batch::guard(std::slice::from_ref(&self.file), None, &self.output)?;
        let mut input = self.input.options()?;
        input.iq = input.iq.or(tones.channel.map(|_| false));
        let mut recording = Recording::open(&self.file, &input)?;
        let found = calibrate(&mut recording, &tones)?;
        let (file, warnings) = (recording.name(), recording.warnings());
        console::warn(file, &warnings);
        if let Some(path) = &self.output {
            write_whole(path, found.to_toml().as_bytes())?;
            if path == Path::new("-") {
                return Ok(Exit::Done);
            }
        }
        console::print(&match self.format {
            Format::Json => {
                let (clock_ppm, tuning_offset_hz) = (found.clock_ppm, found.tuning_offset_hz);
                json(
                    &serde_json::json!({"file": file, "status": "ok", "warnings": warnings, "clock_ppm": clock_ppm, "tuning_offset_hz": tuning_offset_hz}),
                )
            }
            Format::Csv => {
                let figures = [
                    quantity_cells("clock_ppm", Some(found.clock_ppm)),
                    quantity_cells("tuning_offset_hz", found.tuning_offset_hz),
                ]
                .concat();
                let (names, cells): (Vec<_>, Vec<_>) =
                    [("file".into(), text_cell(file))].into_iter().chain(figures).unzip();
                csv(names, [cells])
            }
            Format::Text => {
                let offset = found
                    .tuning_offset_hz
                    .map(|offset| format!("  Tuning offset     {offset:+} Hz\n"))
                    .unwrap_or_default();
                let exact = if tones.tolerance_ppm == 0.0 {
                    "The reference is taken as exact; --reference-tolerance allows for its own error.\n"
                } else {
                    ""
                };
                format!(
                    "{}\n  Recorder's clock  {:+} ppm (positive is fast)\n{offset}{exact}",
                    one_line(file),
                    found.clock_ppm
                )
            }
        })?;
        Ok(Exit::Done)
    }
}
