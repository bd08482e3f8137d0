//! `rttylab plot`.

use super::{
    batch,
    console::{self, Exit},
    options::{MeasuringArgs, PictureArgs, StationArgs, hertz},
};
use crate::{
    audio::recording::Recording,
    base::error::{Error, ErrorKind, Result},
    chart::{self, Chart},
    receive::chain::Variant,
    view::gather::{EyeSpan, Viewed, Viewing, view},
};
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum Kind {
    /// The demodulated signal, overlaid from each start edge
    Eye,
    /// Power against frequency, with the tones and the occupied bandwidth
    Spectrum,
    /// Frequency against time, with the transmissions found
    Waterfall,
    /// The crossed ellipses of a tuning scope
    Cross,
    /// Histograms of edge displacement
    Distortion,
    /// Every edge's displacement over time, and the worst one's character
    WorstEdge,
    /// Errors against the printer's range-scale setting
    Range,
    /// Tones, shift, bias and SNR over time
    Trend,
    /// Instantaneous frequency over a few characters
    Frequency,
}

impl Kind {
    /// The chart, or why this recording cannot have it.
    pub(super) fn draw(self, viewed: &Viewed, span: EyeSpan) -> Result<Chart> {
        let result = &viewed.result;
        let chart = match self {
            Self::Spectrum => Some(chart::band::spectrum(viewed)),
            Self::Waterfall => Some(chart::band::waterfall(viewed)),
            Self::Eye => viewed.eye(span).map(|eye| chart::scope::eye(&eye, viewed)),
            Self::Cross => viewed.cross().map(|cross| chart::scope::cross(&cross, result)),
            Self::Frequency => viewed.glimpse().map(|glimpse| chart::scope::frequency(&glimpse, result)),
            Self::Distortion => chart::timing::distortion(result),
            Self::WorstEdge => chart::worst_edge::chart(result),
            Self::Range => chart::timing::range(result),
            Self::Trend => chart::timing::trend(result),
        };
        let why = || match result.status {
            crate::Status::Ok => {
                "this chart needs more keyed characters than the recording has; `rttylab plot spectrum` works on any"
                    .into()
            }
            _ => result.warnings.first().map(|warning| warning.message.clone()).unwrap_or_default(),
        };
        chart.ok_or_else(|| Error::no_signal(why()).about(&result.file))
    }
}

/// Draw a recording as an eye diagram, a spectrum or another chart
#[derive(clap::Args)]
#[command(after_help = "Example:\n  rttylab plot eye transmitter.wav -o eye.png")]
pub(super) struct Plot {
    /// The chart
    kind: Kind,
    /// The recording; - is standard input
    file: PathBuf,
    #[command(flatten)]
    picture: PictureArgs,
    /// eye: what it spans
    #[arg(long, value_enum, default_value_t)]
    span: EyeSpan,
    /// eye: the demodulator that supplies it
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
        batch::guard(std::slice::from_ref(&self.file), self.measuring.files(), &self.picture.output)?;
        let picture = self.picture.required()?;
        let (input, mut options) = self.measuring.prepare()?;
        options.signal = self.station.number;
        // `best` decides from these same filters, but makes no waveform of its own.
        let variant = Variant::load(if self.demod == "best" { "matched-atc" } else { &self.demod })?;
        let viewed = view(
            &mut Recording::open(&self.file, &input)?,
            &options,
            &Viewing { variant, from_hz: self.from, to_hz: self.to },
        )?;
        let chart = self.kind.draw(&viewed, self.span);
        if chart.as_ref().err().is_none_or(|error| error.kind() != ErrorKind::NoSignal) {
            console::warn(&viewed.result.file, &viewed.result.warnings);
        }
        picture.save(&chart?).map(|()| Exit::Done)
    }
}
