//! `rttylab report`.

use super::{
    batch,
    check::LimitArgs,
    console::{self, Exit},
    options::{MeasuringArgs, StationArgs},
};
use crate::{
    base::{
        error::Result,
        output::{Kind, Output},
    },
    jobs::inspection::Inspection,
    measure::measurement::{Measurement, Status, Verdict},
    report::page::{self, Chapter, Heading},
};
use std::path::PathBuf;

/// Write one self-contained web page with the verdict, figures, charts and text
///
/// Two recordings are also shown side by side, as before and after an adjustment.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab report transmitter.wav --shift 170 -o report.html")]
pub(super) struct Report {
    /// Recordings or folders of them; - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The page to write
    #[arg(short, long, value_name = "OUT.html")]
    output: PathBuf,
    /// The page's title
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// Notes to put under it, such as what was adjusted
    #[arg(long, value_name = "TEXT")]
    notes: Option<String>,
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
        options.signal = self.station.number;
        let files = batch::expand(&self.files, &input)?;
        batch::guard(&files, self.measuring.files().chain(&self.limits.limits), [&self.output])?;
        let output = Output::create(&self.output, Kind::Html)?;
        let work = |recording: &mut _| Inspection::of(recording, &options, limits)?.chapter();
        let mut exit = Exit::Done;
        let chapter = |(file, outcome): (String, Result<Chapter>)| {
            let chapter = outcome.unwrap_or_else(|error| Chapter {
                result: Measurement::of_failure(&file, &error),
                hints: options.hints,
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
            let date = jiff::tz::TimeZone::UTC.to_datetime(jiff::Timestamp::now()).date().to_string();
            let heading = Heading { title: self.title, notes: self.notes, date };
            output.finish(page::as_html(&chapters, &heading, &words).as_bytes())?;
        }
        Ok(exit)
    }
}
