//! An open recording: a stream of sample blocks, read once.

use super::{
    Frames, Layout,
    band::{Band, HIGHEST_RADIO_HZ},
    health::Health,
    iq,
    open::{self, InputOptions},
};
use crate::base::{
    error::{Error, Result, require, require_if},
    warning::Warning,
};
use std::{io::Read, ops::RangeInclusive, path::Path};

pub(crate) const RATES_HZ: RangeInclusive<f64> = 1000.0..=3_200_000.0;
const MAX_CHANNELS: usize = 32;
/// How much of a two-channel file is looked at to tell IQ from stereo.
const IQ_LOOK_AHEAD_S: f64 = 10.0;
const IQ_LOOK_AHEAD_SAMPLES: usize = 1 << 21;
const BLOCK_FRAMES: usize = 1 << 14;

pub(super) fn check_layout(layout: &Layout) -> Result<()> {
    let checked = require("the sample rate", layout.rate_hz, RATES_HZ, "Hz")
        .and_then(|()| require("the number of channels", layout.channels as f64, 1.0..=MAX_CHANNELS as f64, ""));
    checked.map_err(|error| Error::input(error.to_string()))
}

/// A recording, read as a stream, so that its length does not matter.
///
/// ```
/// use rttylab::{InputOptions, Recording};
///
/// let mut recording = Recording::open("testdata/distorted.wav", &InputOptions::default())?;
/// let (mut block, mut samples) = (Vec::new(), 0);
/// while recording.read(&mut block)? {
///     samples += block.len();
/// }
/// assert_eq!((samples as f64 / recording.rate_hz()).round(), 20.0);
/// # Ok::<(), rttylab::Error>(())
/// ```
pub struct Recording {
    name: String,
    frames: Box<dyn Frames>,
    layout: Layout,
    /// Nothing but its content says whether it is IQ.
    iq_is_guessed: bool,
    /// The one channel asked for, from zero.
    channel: Option<usize>,
    /// Samples read ahead, and how many of them have been given out.
    ahead: (Vec<f32>, usize),
    start_s: f64,
    samples_to_skip: u64,
    samples_left: u64,
    samples_given: u64,
    ended: bool,
    health: Health,
    warnings: Vec<Warning>,
}

struct NoFrames;

impl Frames for NoFrames {
    fn read(&mut self, _: &mut Vec<f32>, _: &mut Vec<Warning>) -> Result<bool> {
        Ok(false)
    }
}

impl Recording {
    /// Opens a file, or standard input for `-`. The format is found from the content.
    pub fn open(path: impl AsRef<Path>, options: &InputOptions) -> Result<Self> {
        let path = path.as_ref();
        options.validate()?;
        let opened = open::open(path, options)
            .and_then(|(frames, layout)| Self::new(path.display().to_string(), frames, layout, options));
        opened.map_err(|error| error.in_file(path))
    }

    /// Reads a stream in any format that has a header.
    pub fn from_reader(source: impl Read + Send + 'static) -> Result<Self> {
        let (frames, layout) = open::with_header(Box::new(source), None)?;
        Self::new("stream".into(), frames, layout, &InputOptions::default())
    }

    /// Mono audio that is already in memory.
    pub fn from_samples(samples: Vec<f32>, rate_hz: f64) -> Result<Self> {
        Self::from_interleaved(samples, rate_hz, false)
    }

    pub(crate) fn from_interleaved(samples: Vec<f32>, rate_hz: f64, iq: bool) -> Result<Self> {
        let layout = Layout { rate_hz, channels: 1 + usize::from(iq), iq: Some(iq), centre_hz: None };
        let mut recording = Self::new("samples".into(), Box::new(NoFrames), layout, &InputOptions::default())?;
        recording.ahead.0 = samples;
        Ok(recording)
    }

    fn new(name: String, frames: Box<dyn Frames>, mut layout: Layout, options: &InputOptions) -> Result<Self> {
        layout.rate_hz = options.rate_hz.unwrap_or(layout.rate_hz);
        layout.iq = options.iq.or(options.channel.map(|_| false)).or(layout.iq);
        check_layout(&layout)?;
        require_if("--channel", options.channel.map(|channel| channel as f64), 1.0..=layout.channels as f64, "")?;
        if layout.iq == Some(true) && layout.channels != 2 {
            return Err(Error::usage(format!(
                "IQ takes two channels, and this has {}; leave out --iq",
                layout.channels
            )));
        }
        let samples_in =
            |seconds: f64| ((seconds * layout.rate_hz).round() as u64).saturating_mul(layout.channels as u64);
        let mut recording = Self {
            name,
            frames,
            layout,
            iq_is_guessed: layout.iq.is_none() && layout.channels == 2,
            channel: options.channel.map(|channel| channel - 1),
            ahead: (Vec::new(), 0),
            start_s: (options.start_s * layout.rate_hz).round() / layout.rate_hz,
            samples_to_skip: samples_in(options.start_s),
            samples_left: options.duration_s.map_or(u64::MAX, samples_in),
            samples_given: 0,
            ended: false,
            health: Health::default(),
            warnings: Vec::new(),
        };
        if recording.iq_is_guessed {
            let (mut ahead, wanted) = (Vec::new(), IQ_LOOK_AHEAD_SAMPLES.min(samples_in(IQ_LOOK_AHEAD_S) as usize));
            while ahead.len() < wanted && recording.append(&mut ahead)? {}
            let valid: Vec<f32> = ahead.iter().map(|x| if x.is_finite() { *x } else { 0.0 }).collect();
            recording.layout.iq = Some(iq::looks_like_iq(&valid, layout.rate_hz));
            recording.ahead.0 = ahead;
        }
        // An audio file's name gives the dial, which says nothing of the sideband.
        recording.layout.centre_hz = options.centre_hz.or(layout.centre_hz.filter(|_| recording.is_iq()));
        Ok(recording)
    }

    /// Frames a second.
    pub fn rate_hz(&self) -> f64 {
        self.layout.rate_hz
    }

    /// The samples in each frame that [`Self::read`] gives.
    pub fn channels(&self) -> usize {
        if self.channel.is_some() { 1 } else { self.layout.channels }
    }

    /// The file's channel that is read, from 1, if only one is.
    pub(crate) fn chosen_channel(&self) -> Option<usize> {
        self.channel.map(|channel| channel + 1)
    }

    /// Whether the two channels are I and Q.
    pub fn is_iq(&self) -> bool {
        self.layout.iq == Some(true)
    }

    /// Whether it is taken for stereo by its content alone.
    pub(crate) fn may_be_iq(&self) -> bool {
        self.iq_is_guessed && !self.is_iq()
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn centre_hz(&self) -> Option<f64> {
        self.layout.centre_hz
    }

    /// Takes this centre, unless the recording states its own.
    pub(crate) fn or_centre(mut self, centre_hz: Option<f64>) -> Self {
        self.layout.centre_hz = self.layout.centre_hz.or(centre_hz);
        self
    }

    pub(crate) fn band(&self) -> Band {
        Band { rate_hz: self.rate_hz(), iq: self.is_iq(), centre_hz: self.centre_hz() }
    }

    /// Where in the file the first sample given lies.
    pub(crate) fn start_s(&self) -> f64 {
        self.start_s
    }

    /// Damage and faults found in what has been read so far.
    pub fn warnings(&self) -> Vec<Warning> {
        [self.warnings.clone(), self.health.warnings(self.rate_hz() * self.channels() as f64)].concat()
    }

    /// Appends the next samples that lie within `--start` and `--duration`.
    fn append(&mut self, out: &mut Vec<f32>) -> Result<bool> {
        let from = out.len();
        while out.len() == from && !self.ended && self.samples_left > 0 {
            self.ended = !self.frames.read(out, &mut self.warnings)?;
            let skipped = self.samples_to_skip.min((out.len() - from) as u64);
            out.drain(from..from + skipped as usize);
            self.samples_to_skip -= skipped;
            let kept = self.samples_left.min((out.len() - from) as u64);
            out.truncate(from + kept as usize);
            self.samples_left -= kept;
        }
        Ok(out.len() > from)
    }

    /// Replaces `block` with the next interleaved frames, scaled to ±1. Returns `false` at the end.
    pub fn read(&mut self, block: &mut Vec<f32>) -> Result<bool> {
        block.clear();
        let (ahead, given) = &mut self.ahead;
        if *given < ahead.len() {
            let end = ahead.len().min(*given + BLOCK_FRAMES * self.layout.channels);
            block.extend_from_slice(&ahead[*given..end]);
            *given = end;
        } else {
            self.ahead = (Vec::new(), 0);
            self.append(block).map_err(|error| error.about(&self.name))?;
        }
        if let Some(channel) = self.channel {
            let mut index = 0..;
            block.retain(|_| index.next().is_some_and(|index| index % self.layout.channels == channel));
        }
        self.health.inspect(block);
        self.samples_given += block.len() as u64;
        if self.samples_given == 0 {
            let problem = if self.start_s > 0.0 {
                "ends before --start; give an earlier time"
            } else {
                "holds no samples; record it again"
            };
            return Err(Error::input(problem).about(&self.name));
        }
        Ok(!block.is_empty())
    }

    /// All the samples, for the few jobs that need them at once.
    pub(crate) fn read_all(&mut self) -> Result<Vec<f32>> {
        const MAX_SAMPLES: usize = 1 << 27;
        let (mut all, mut block) = (Vec::new(), Vec::new());
        while self.read(&mut block)? {
            all.append(&mut block);
            if all.len() > MAX_SAMPLES {
                return Err(Error::input(
                    "has over 134 million samples, the limit for this job; shorten it with --duration",
                )
                .about(&self.name));
            }
        }
        Ok(all)
    }
}

impl InputOptions {
    pub(crate) fn validate(&self) -> Result<()> {
        require("--start", self.start_s, 0.0..=1e8, "s")?;
        require_if("--duration", self.duration_s, 0.001..=1e8, "s")?;
        require_if("--rate", self.rate_hz, RATES_HZ, "Hz")?;
        require_if("--centre", self.centre_hz, 0.0..=HIGHEST_RADIO_HZ, "Hz")?;
        require_if("--channel", self.channel.map(|channel| channel as f64), 1.0..=MAX_CHANNELS as f64, "")
    }
}
