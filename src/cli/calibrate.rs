//! `rttylab calibrate`.

use super::{
    batch,
    console::{self, Exit},
    options::{InputArgs, ReferenceArgs},
};
use crate::{
    audio::recording::Recording,
    base::{
        error::{Error, Result},
        output::{Kind, Output},
    },
    measure::reference::calibrate,
    report::{Format, calibrated},
};
use std::path::PathBuf;

/// Find the recorder's clock error from a known tone, a known carrier or GPS pulses
///
/// With two known tones, or a time station's tones and ticks, it also finds a receiver's tuning offset.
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
    sought: ReferenceArgs,
    #[command(flatten)]
    input: InputArgs,
}

impl Calibrate {
    pub(super) fn run(self) -> Result<Exit> {
        let reference = self.sought.request().ok_or_else(|| {
            Error::usage(
                "the reference must be named; give its true tone, as in --reference-tone 2125, or --reference-pps",
            )
        })?;
        batch::guard(std::slice::from_ref(&self.file), None, &self.output)?;
        let output = Output::optional(&self.output, Kind::Calibration)?;
        let mut input = self.input.options()?;
        input.iq = input.iq.or(reference.channel.map(|_| false));
        let mut recording = Recording::open(&self.file, &input)?;
        let found = calibrate(&mut recording, &reference).map_err(|error| recording.with_damage(error))?;
        let (file, warnings) = (recording.name(), [recording.warnings(), found.warnings()].concat());
        console::warn(file, &warnings);
        if let Some(output) = output {
            output.finish(found.to_toml().as_bytes())?;
        }
        console::print_beside(
            &self.output,
            &match self.format {
                Format::Json => calibrated::as_json(file, &found, &warnings),
                Format::Csv => calibrated::as_csv(file, &found, &warnings),
                Format::Text => calibrated::as_text(file, &found, reference.tolerance_ppm == 0.0),
            },
        )?;
        Ok(Exit::Done)
    }
}
