//! `rttylab scan`.

use super::{
    batch,
    console::{self, Exit},
    options::MeasuringArgs,
};
use crate::{
    audio::{recording::Recording, sigmf},
    base::{
        error::{Error, Result},
        output::{Kind, Output},
    },
    measure::run::scan,
    report::{
        Format,
        annotations::{self, Capture},
        measured,
    },
};
use std::{path::PathBuf, sync::OnceLock};

/// List every transmission in a recording, with its figures and its text
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab scan band.wav --labels band-labels.txt")]
pub(super) struct Scan {
    /// Recordings or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    /// Write the transmissions as SigMF annotations
    #[arg(long, value_name = "OUT.sigmf-meta")]
    sigmf: Option<PathBuf>,
    /// Write the transmissions as Audacity labels
    #[arg(long, value_name = "OUT.txt")]
    labels: Option<PathBuf>,
    #[command(flatten)]
    measuring: MeasuringArgs,
}

impl Scan {
    pub(super) fn run(self) -> Result<Exit> {
        let (input, options) = self.measuring.prepare()?;
        let files = batch::expand(&self.files, &input)?;
        let outputs = || self.sigmf.iter().chain(&self.labels);
        if outputs().count() > 0 && files.len() > 1 {
            return Err(Error::usage("annotations and labels belong to one recording; scan one file at a time"));
        }
        batch::guard(&files, self.measuring.files(), outputs())?;
        let sigmf = Output::optional(&self.sigmf, Kind::Annotations)?;
        let labels = Output::optional(&self.labels, Kind::Labels)?;
        let capture = OnceLock::new();
        let work = |recording: &mut Recording| {
            let outcome = scan(recording, &options);
            // The tones that were given may have settled whether it is IQ.
            capture.get_or_init(|| Capture {
                rate_hz: recording.rate_hz(),
                iq: recording.is_iq(),
                tuning: recording.tuning(),
                metadata: None,
            });
            let mut results = outcome?;
            if self.format == Format::Text {
                // The list shows few figures, so why the others are missing would only be noise.
                results.iter_mut().for_each(|result| {
                    result.warnings.retain(|warning| warning.code != crate::WarningCode::Undetermined)
                });
            }
            Ok(results)
        };
        let (results, exit) = batch::rows(batch::each(&files, &input, work));
        // With nothing to write, any earlier file is kept.
        if let Some(capture) = capture.into_inner().filter(|_| exit == Exit::Done) {
            if let Some(output) = sigmf {
                let metadata = sigmf::metadata_text(&files[0]).and_then(|text| serde_json::from_str(&text).ok());
                output.finish(annotations::sigmf(&results[0], Capture { metadata, ..capture }).as_bytes())?;
            }
            labels.into_iter().try_for_each(|output| output.finish(annotations::audacity(&results[0]).as_bytes()))?;
        }
        console::print_beside(outputs(), &batch::listed(&results, self.format, measured::scan)).map(|()| exit)
    }
}
