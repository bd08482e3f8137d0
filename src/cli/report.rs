//! `rttylab report`.

use super::{
    batch,
    check::LimitArgs,
    console::{self, Exit},
    options::{MeasuringArgs, StationArgs},
    plot::Kind,
};
use crate::{
    base::{error::Result, output::Output},
    chart::render,
    measure::measurement::{Measurement, Status, Verdict},
    receive::chain::Variant,
    report::page::{self, Chapter},
    view::gather::{EyeSpan, Viewing, view},
};
use clap::ValueEnum;
use std::path::PathBuf;

const CHART_PIXELS: u32 = 1100;

/// Write one self-contained web page with the verdict, figures, charts and text
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab report transmitter.wav --shift 170 -o report.html")]
pub(super) struct Report {
    /// Recordings or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The page to write
    #[arg(short, long, value_name = "OUT.html")]
    output: PathBuf,
    #[command(flatten)]
    station: StationArgs,
    #[command(flatten)]
    limits: LimitArgs,
    #[command(flatten)]
    measuring: MeasuringArgs,
}

impl Report {
    pub(super) fn run(self) -> Result<Exit> {
        let limits = self.limits.limits(&self.measuring.signal)?;
        let (input, mut options) = self.measuring.prepare()?;
        (options.signal, options.hints) = (self.station.number, limits.fill_in(options.hints));
        let files = batch::expand(&self.files, &input)?;
        batch::guard(&files, self.measuring.files().chain(&self.limits.limits), [&self.output])?;
        let mut output = Output::create(&self.output)?;
        let viewing = Viewing { variant: Variant::load("matched-atc")?, from_hz: None, to_hz: None };
        let work = |recording: &mut _| {
            let viewed = view(recording, &options, &viewing)?;
            let charts = Kind::value_variants().iter().filter_map(|kind| kind.draw(&viewed, EyeSpan::default()).ok());
            let charts = charts
                .map(|chart| Ok((chart.title.clone(), render::png(&chart, CHART_PIXELS)?)))
                .collect::<Result<_>>()?;
            let (text, mut result) = (viewed.text(), viewed.result.without_edges());
            if result.status == Status::Ok {
                limits.apply(&mut result);
            }
            Ok(Chapter { result, text, charts })
        };
        let mut exit = Exit::Done;
        let chapter = |(file, outcome): (String, Result<Chapter>)| {
            let chapter = outcome.unwrap_or_else(|error| Chapter {
                result: Measurement::of_failure(&file, &error),
                text: String::new(),
                charts: Vec::new(),
            });
            let result = &chapter.result;
            result.warnings.iter().for_each(|warning| {
                console::remark(
                    if result.status == Status::Ok { "warning" } else { "error" },
                    &format!("{file}: {}", warning.message),
                )
            });
            exit = exit.max(match (result.status, result.verdict) {
                (Status::Error, _) => Exit::BadInput,
                (Status::NoSignal, _) => Exit::NoSignal,
                (Status::Ok, Some(Verdict::Fail | Verdict::Inconclusive)) => Exit::Failed,
                (Status::Ok, _) => Exit::Done,
            });
            chapter
        };
        let chapters: Vec<Chapter> = batch::each(&files, &input, work).into_iter().map(chapter).collect();
        if chapters.iter().any(|chapter| chapter.result.status != Status::Error) {
            let words: Vec<String> =
                std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
            let command = format!("rttylab {}", shlex::try_join(words.iter().map(String::as_str)).unwrap_or_default());
            output.put(page::as_html(&chapters, &command).as_bytes())?;
            output.commit()?;
        }
        Ok(exit)
    }
}
