//! The options that several commands share, so that they are spelt and read the same everywhere.

use super::{console, picture::Picture};
use crate::{
    audio::{band::HIGHEST_RADIO_HZ, options::InputOptions, pcm::RawFormat, recording::Recording},
    base::{
        error::{Error, Result, require, require_if},
        quantity::Quantity,
        si,
    },
    jobs::measuring::calibrate_from_file,
    measure::{
        options::MeasureOptions,
        reference::{
            calibration::Calibration,
            request::{MOST_PPM, ReferenceTones},
        },
    },
    receive::hints::Hints,
    telegraph::{
        alphabet::{Code, Parity},
        selector::Selector,
        standards::{self, Speed},
    },
};
use clap::Args;
use std::path::PathBuf;

const ASCII_STOP_UNITS: f64 = 2.0;

type Parsed<T> = std::result::Result<T, String>;

macro_rules! unit_parsers {
    ($($name:ident: $($unit:literal),*;)*) => {
        $(pub(super) fn $name(text: &str) -> Parsed<f64> {
            si::parse(text, &[$($unit),*])
        })*
    };
}

unit_parsers! {
    number: ;
    hertz: "Hz";
    seconds: "s";
    baud: "Bd", "baud";
    percent: "%";
    decibels: "dB";
    ppm: "ppm";
    henries: "H";
    farads: "F";
    ohms: "ohm", "ohms", "Ω", "R";
}

/// A plain number of milliseconds, with or without `ms`.
pub(super) fn milliseconds(text: &str) -> Parsed<f64> {
    text.trim_end_matches("ms").trim().parse().map_err(|_| "expected milliseconds, such as 2 or 0.5ms".into())
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Input")]
pub(super) struct InputArgs {
    /// Skip this many seconds
    #[arg(long, value_name = "S", value_parser = seconds)]
    start: Option<f64>,
    /// Read no more than this many seconds
    #[arg(long, value_name = "S", value_parser = seconds)]
    duration: Option<f64>,
    /// Use this channel alone; the first is 1 [default: all are searched]
    #[arg(long, value_name = "N")]
    channel: Option<usize>,
    /// The sample rate: needed with --raw, and overrules a header
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    rate: Option<f64>,
    /// The file is headerless samples of this kind
    #[arg(long, value_name = "KIND")]
    raw: Option<RawFormat>,
    /// The two channels are I and Q [default: metadata or content decides]
    #[arg(long, conflicts_with_all = ["channel", "stereo"])]
    iq: bool,
    /// The two channels are not I and Q
    #[arg(long)]
    stereo: bool,
    /// The radio frequency at 0 Hz in the recording
    #[arg(long, alias = "center", value_name = "HZ", value_parser = hertz)]
    centre: Option<f64>,
}

impl InputArgs {
    pub(super) fn options(&self) -> Result<InputOptions> {
        let options = InputOptions {
            start_s: self.start.unwrap_or(0.0),
            duration_s: self.duration,
            channel: self.channel,
            rate_hz: self.rate,
            raw: self.raw,
            iq: (self.iq || self.stereo).then_some(self.iq),
            centre_hz: self.centre,
        };
        options.validate().map(|()| options)
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Signal")]
pub(super) struct SignalArgs {
    /// The mark tone, or its radio frequency where the centre is known; `measure` says how far off it is
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    mark: Option<f64>,
    /// The space tone, or its radio frequency where the centre is known
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    space: Option<f64>,
    /// The distance from mark up to space
    #[arg(long, value_name = "HZ", value_parser = hertz)]
    shift: Option<f64>,
    /// A standard tone pair: high-170, high-425, high-850, low-170, low-850 or textphone
    #[arg(long, value_name = "NAME", value_parser = standards::tone_pair, conflicts_with_all = ["mark", "space", "shift"])]
    pub tones: Option<(f64, f64)>,
    /// The keying rate in baud
    #[arg(long, value_name = "BD", value_parser = baud, conflicts_with = "speed")]
    baud: Option<f64>,
    /// A rate and stop length by name: 60wpm, 65wpm, 66wpm, 67wpm, 75wpm, 100wpm, 368opm or 404opm
    #[arg(long, value_name = "NAME", value_parser = standards::speed)]
    pub speed: Option<Speed>,
    /// The stop length
    #[arg(long, value_name = "UNITS", value_parser = number)]
    pub stop: Option<f64>,
    /// The alphabet
    #[arg(long)]
    code: Option<Code>,
    /// The parity bit, for ASCII
    #[arg(long, num_args = 0..=1, default_missing_value = "even")]
    parity: Option<Parity>,
}

impl SignalArgs {
    pub(super) fn hints(&self) -> Result<Hints> {
        if let (Some(mark), Some(space), Some(shift)) = (self.mark, self.space, self.shift)
            && ((space - mark).abs() - shift.abs()).abs() > 1e-6
        {
            return Err(Error::usage(format!(
                "--mark and --space are {} Hz apart but --shift is {shift} Hz; give only two of them",
                (space - mark).abs()
            )));
        }
        Ok(Hints {
            mark_hz: self.mark.or(self.tones.map(|(mark_hz, _)| mark_hz)),
            space_hz: self.space.or(self.tones.map(|(_, space_hz)| space_hz)),
            shift_hz: self.shift,
            baud: self.baud.or(self.speed.map(|speed| speed.baud)),
            stop_units: self.stop.or(self.speed.map(|speed| speed.stop_units)),
            code: self.code,
            parity: self.parity,
        })
    }

    /// A test signal with these settings, and the test set's defaults for the rest.
    pub(super) fn test_signal(&self) -> Result<crate::TestSignal> {
        let (hints, usual) = (self.hints()?, crate::TestSignal::default());
        let shift_hz = hints.shift_hz.unwrap_or(usual.space_hz - usual.mark_hz);
        let mark_hz = hints
            .mark_hz
            .or(hints.space_hz.zip(hints.shift_hz).map(|(space_hz, shift_hz)| space_hz - shift_hz))
            .unwrap_or(usual.mark_hz);
        let code = hints.code.unwrap_or_default();
        Ok(crate::TestSignal {
            mark_hz,
            space_hz: hints.space_hz.unwrap_or(mark_hz + shift_hz),
            baud: hints.baud.unwrap_or(usual.baud),
            stop_units: hints.stop_units.unwrap_or(if code.data_bits() < 7 {
                usual.stop_units
            } else {
                ASCII_STOP_UNITS
            }),
            code,
            parity: hints.parity.unwrap_or_default(),
            ..usual
        })
    }
}

#[derive(Args, Clone)]
#[command(next_help_heading = "Reference")]
pub(super) struct ReferenceArgs {
    /// The reference's true tone or radio frequency, or two to find a tuning offset as well
    #[arg(long, value_name = "HZ[,HZ]", value_parser = hertz, value_delimiter = ',', group = "reference_kind")]
    reference_tone: Vec<f64>,
    /// The reference is a pulse each second, as from a GPS receiver
    #[arg(long, group = "reference_kind")]
    reference_pps: bool,
    /// How far the reference itself may be off; it widens the intervals
    #[arg(long, value_name = "PPM", value_parser = ppm, default_value = "0")]
    reference_tolerance: f64,
    /// The channel that holds the reference
    #[arg(long, value_name = "N", requires = "reference_kind")]
    reference_channel: Option<usize>,
    /// The tuner and the A/D converter have separate crystals, as with IQ through a sound card
    #[arg(long)]
    separate_clocks: bool,
}

impl ReferenceArgs {
    pub(super) fn request(&self) -> Option<ReferenceTones> {
        (self.reference_pps || !self.reference_tone.is_empty()).then(|| ReferenceTones {
            tones_hz: self.reference_tone.clone(),
            tolerance_ppm: self.reference_tolerance,
            channel: self.reference_channel,
            pulses: self.reference_pps,
            separate_clocks: self.separate_clocks,
        })
    }
}

#[derive(Args, Clone)]
pub(super) struct StationArgs {
    /// The station to measure, as `rttylab scan` numbers them [default: the strongest]
    #[arg(long = "signal", value_name = "N")]
    pub number: Option<usize>,
}

/// Everything that says how to measure.
#[derive(Args, Clone)]
pub(super) struct MeasuringArgs {
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    pub signal: SignalArgs,
    #[command(flatten)]
    sought: ReferenceArgs,
    /// A recording of the reference from the same recorder; without it, the reference is sought in each file itself
    #[arg(long, value_name = "FILE", requires = "reference_kind")]
    reference: Option<PathBuf>,
    /// What the --reference recording was tuned to [default: its own metadata, or else --centre]
    #[arg(long, alias = "reference-center", value_name = "HZ", value_parser = hertz, requires = "reference")]
    reference_centre: Option<f64>,
    /// A file from `rttylab calibrate -o`
    #[arg(long, value_name = "FILE", conflicts_with_all = ["reference_kind", "clock_ppm"])]
    calibration: Option<PathBuf>,
    /// The recorder's clock error, if it is known; positive is fast
    #[arg(long, value_name = "PPM", value_parser = ppm, conflicts_with = "reference_kind")]
    clock_ppm: Option<f64>,
    /// The text that was sent, such as RY, or fox for the test message; a contact that sends wrong elements is then named
    #[arg(long, value_name = "TEXT", help_heading = "Signal")]
    sent: Option<String>,
    /// How long the printer's selector needs for a sample
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "10", help_heading = "Printer")]
    sampling_time: f64,
    /// The printer's motor speed error; positive is fast
    #[arg(long, value_name = "PCT", value_parser = percent, default_value = "0", help_heading = "Printer")]
    motor_error: f64,
}

impl MeasuringArgs {
    /// The files that these options read.
    pub(super) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.reference.iter().chain(&self.calibration)
    }

    /// Reads any reference, and gives the options for opening and measuring.
    pub(super) fn prepare(&self) -> Result<(InputOptions, MeasureOptions)> {
        let mut input = self.input.options()?;
        let selector = Selector { sample_pct: self.sampling_time, motor_error_pct: self.motor_error };
        let mut options = MeasureOptions {
            hints: self.signal.hints()?,
            reference: self.sought.request(),
            separate_clocks: self.sought.separate_clocks,
            sent: self.sent.clone(),
            selector,
            ..MeasureOptions::default()
        };
        options.validate()?;
        require("--reference-tolerance", self.sought.reference_tolerance, 0.0..=MOST_PPM, "ppm")?;
        require_if("--reference-centre", self.reference_centre, 0.0..=HIGHEST_RADIO_HZ, "Hz")?;
        let given = self.clock_ppm.map(|ppm| Calibration::from_ppm(Quantity::new(ppm, 0.0)));
        if let Some(path) = &self.reference
            && options.reference.is_some()
        {
            let damage =
                calibrate_from_file(&mut options, |whole| Recording::open(path, whole), &input, self.reference_centre)?;
            damage.iter().for_each(|line| console::remark("warning", line));
        } else if let Some(known) = self.calibration.as_ref().map(Calibration::load).transpose()?.or(given) {
            options.calibration = Some(known.with_tolerance(self.sought.reference_tolerance));
        } else if let Some(reference) = &options.reference
            && (reference.channel.is_some() || input.channel.is_some())
        {
            // Both channels must be read, so the signal's is chosen later.
            (options.channel, input.iq) = (input.channel.take(), Some(false));
        }
        options.validate().map(|()| (input, options))
    }
}

#[derive(Args, Clone)]
pub(super) struct PictureArgs {
    /// The chart to write: .png or .svg
    #[arg(short, long, value_name = "OUT.png")]
    pub output: Option<PathBuf>,
    /// Its width in pixels
    #[arg(long, value_name = "PX", default_value_t = 1200, value_parser = clap::value_parser!(u32).range(400..=3000))]
    pixels: u32,
}

impl PictureArgs {
    /// Checks the name and the folder before any work is done.
    pub(super) fn prepare(&self) -> Result<Option<Picture>> {
        self.output.as_deref().map(|path| Picture::create(path, self.pixels)).transpose()
    }

    pub(super) fn required(&self) -> Result<Picture> {
        self.prepare()?.ok_or_else(|| Error::usage("the chart needs a name; give one with -o, ending in .png or .svg"))
    }
}
