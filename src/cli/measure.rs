//! `rttylab measure`.

use super::{
    batch,
    console::{self, Exit},
    options::{MeasuringArgs, StationArgs, seconds},
};
use crate::{
    audio::recording::Recording,
    base::{
        error::Result,
        output::{Kind, Output},
    },
    measure::{measurement::Stretch, meter::Meter, options::MeasureOptions, run::measure},
    report::{Format, figures::Detail, measured, measured_csv},
};
use std::{
    path::PathBuf,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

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
    /// Also give the figures over time, in windows this long; from a pipe, each as it ends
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
        let live = (batch::stream(&files).is_some() && self.can_be_live(&options)).then(|| options.clone());
        options.window_s = options.window_s.filter(|_| live.is_none());
        let has_begun = Arc::new(AtomicBool::new(false));
        let work = |recording: &mut Recording| {
            live.iter().for_each(|options| print_rows(recording, options.clone(), self.format, has_begun.clone()));
            measure(recording, &options)
                .map(|result| vec![if options.keep_edges { result } else { result.without_edges() }])
        };
        let outcomes = batch::each(&files, &input, work);
        // Whoever was watching the rows has seen enough.
        if matches!(&outcomes[..], [(_, Err(error))] if error.kind() == crate::ErrorKind::ClosedPipe) {
            return Ok(Exit::Done);
        }
        let (results, exit) = batch::rows(outcomes);
        if let Some(output) =
            edges.filter(|_| results.iter().flatten().any(|result| result.status == crate::Status::Ok))
        {
            output.finish(measured_csv::edges(&results.concat()).as_bytes())?;
        }
        let detail = if self.all { Detail::All } else { Detail::Brief };
        let listed = batch::listed(&results, self.format, |results| {
            measured::measurement(&results[0], &options.hints, detail, self.positions)
        });
        let listed = match self.format {
            // The header has been printed.
            Format::Csv if has_begun.load(Ordering::Relaxed) => listed.split_once('\n').unwrap_or_default().1.into(),
            Format::Text if has_begun.load(Ordering::Relaxed) => format!("\n{listed}"),
            _ => listed,
        };
        console::print_beside(&self.edges, &listed).map(|()| exit)
    }

    /// JSON is one document. A station's number, and a reference that takes turns with it, are known only at the end.
    fn can_be_live(&self, options: &MeasureOptions) -> bool {
        self.window.is_some_and(|window_s| window_s > 0.0)
            && self.format != Format::Json
            && self.edges.is_none()
            && options.signal.is_none()
            && options.reference.as_ref().is_none_or(|reference| reference.channel.is_some() && !reference.pulses)
    }
}

/// Has each window's row printed as soon as its samples have been read.
fn print_rows(recording: &mut Recording, options: MeasureOptions, format: Format, has_begun: Arc<AtomicBool>) {
    let (file, mut meter) = (recording.name().to_owned(), None);
    recording.tap(Box::new(move |shape, block| {
        let meter = match &mut meter {
            Some(meter) => meter,
            none => {
                let meter = none.insert(Meter::of(shape, &options)?);
                let is_csv = format == Format::Csv;
                console::print_live(&if is_csv { measured_csv::measurements(&[]) } else { measured::live_row(None) })?;
                has_begun.store(true, Ordering::Relaxed);
                meter
            }
        };
        let row = |row: &Stretch| match format {
            Format::Csv => measured_csv::live_row(&file, row),
            _ => measured::live_row(Some(row)),
        };
        meter.rows(block)?.iter().try_for_each(|own| console::print_live(&row(own)))
    }));
}
