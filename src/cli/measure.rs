//! `rttylab measure`.

use super::{
    batch,
    console::{self, Exit},
    options::{MeasuringArgs, StationArgs, seconds},
};
use crate::{
    base::{
        error::Result,
        output::{Kind, Output},
    },
    measure::run::measure,
    report::{Format, figures::Detail, measured, measured_csv},
};
use std::path::PathBuf;

/// Measure tones, shift, rate and distortion, each with its 95 % interval
///
/// It finds the signal by itself. Signal options only say where to look: what is reported is what was measured.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab measure transmitter.wav --reference crystal.wav --reference-tone 2125")]
pub(super) struct Measure {
    /// Recordings or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The form of the results
    #[arg(long, value_enum, default_value_t)]
    format: Format,
    #[command(flatten)]
    station: StationArgs,
    /// Write every edge to this CSV file
    #[arg(long, value_name = "OUT.csv")]
    edges: Option<PathBuf>,
    /// Also give the figures over time, in windows this long
    #[arg(long, value_name = "S", value_parser = seconds)]
    window: Option<f64>,
    /// Show every figure in the text form, and not only those that matter here
    #[arg(long)]
    all: bool,
    /// Also show each edge position in the text form
    #[arg(long)]
    positions: bool,
    #[command(flatten)]
    measuring: MeasuringArgs,
}

impl Measure {
    pub(super) fn run(self) -> Result<Exit> {
        let (input, mut options) = self.measuring.prepare()?;
        (options.signal, options.window_s, options.keep_edges) =
            (self.station.number, self.window, self.edges.is_some());
        options.validate()?;
        let files = batch::expand(&self.files, &input)?;
        batch::guard(&files, self.measuring.files(), &self.edges)?;
        let edges = Output::optional(&self.edges, Kind::Edges)?;
        let work = |recording: &mut _| {
            measure(recording, &options)
                .map(|result| vec![if options.keep_edges { result } else { result.without_edges() }])
        };
        let (results, exit) = batch::rows(batch::each(&files, &input, work));
        if let Some(output) =
            edges.filter(|_| results.iter().flatten().any(|result| result.status == crate::Status::Ok))
        {
            output.finish(measured_csv::edges(&results.concat()).as_bytes())?;
        }
        let detail = if self.all { Detail::All } else { Detail::Brief };
        let listed = batch::listed(&results, self.format, |results| {
            measured::measurement(&results[0], &options.hints, detail, self.positions)
        });
        console::print_beside(&self.edges, &listed).map(|()| exit)
    }
}
