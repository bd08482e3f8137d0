//! `rttylab plot`.

use super::{
    batch,
    console::{self, Exit},
    options::{MeasuringArgs, PictureArgs, StationArgs, hertz},
};
use crate::{
    audio::recording::Recording,
    base::error::{Error, ErrorKind, Result},
    chart::{kind::Kind, spectrum},
    receive::chain::Variant,
    view::gather::{EyeSpan, Viewing, view},
};
use std::path::PathBuf;

/// Draw a recording as an eye diagram, a spectrum or another chart
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab plot eye transmitter.wav -o eye.png")]
pub(super) struct Plot {
    /// The chart
    kind: Kind,
    /// The recording; - is standard input
    file: PathBuf,
    /// spectrum: a second recording to draw with it, as after an adjustment
    after: Option<PathBuf>,
    #[command(flatten)]
    picture: PictureArgs,
    /// eye: how much time it shows
    #[arg(long, value_enum, default_value_t)]
    span: EyeSpan,
    /// eye: the demodulator whose output it shows
    #[arg(long, value_name = "NAME|FILE.toml", default_value = "matched-atc")]
    demod: String,
    /// spectrum, waterfall: the lowest frequency shown
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    from: Option<f64>,
    /// spectrum, waterfall: the highest frequency shown
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    to: Option<f64>,
    #[command(flatten)]
    station: StationArgs,
    #[command(flatten)]
    measuring: MeasuringArgs,
}

impl Plot {
    pub(super) fn run(self) -> Result<Exit> {
        if self.after.is_some() && self.kind != Kind::Spectrum {
            return Err(Error::usage("only a spectrum takes two recordings; plot each by itself"));
        }
        let files = Vec::from_iter([self.file.clone()].into_iter().chain(self.after.clone()));
        batch::guard(&files, self.measuring.files(), &self.picture.output)?;
        let picture = self.picture.required()?;
        let (input, mut options) = self.measuring.prepare()?;
        options.signal = self.station.number;
        // `best` decides from these same filters, but makes no waveform of its own.
        let variant = Variant::load(if self.demod.eq_ignore_ascii_case("best") { "matched-atc" } else { &self.demod })?;
        let viewing = Viewing { variant, from_hz: self.from, to_hz: self.to };
        let viewed_from = |file: &PathBuf| view(&mut Recording::open(file, &input)?, &options, &viewing);
        let (viewed, after) = (viewed_from(&self.file)?, self.after.as_ref().map(viewed_from).transpose()?);
        let chart = if after.is_some() {
            Ok(spectrum::chart(&viewed, after.as_ref()))
        } else {
            self.kind.draw(&viewed, self.span)
        };
        if chart.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::NoSignal) {
            [&viewed].into_iter().chain(&after).for_each(|one| console::warn(&one.result.file, &one.result.warnings));
        }
        picture.save(&chart?).map(|()| Exit::Done)
    }
}
