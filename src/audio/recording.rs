//! An open recording: a stream of sample blocks, read once.

use super::{
    band::Band,
    bytes::Bytes,
    frames::{BLOCK_FRAMES, Frames, Layout, Opened},
    health::Health,
    iq::{FASTEST_AUDIO_HZ, Guess},
    open,
    options::InputOptions,
    remarks::Remarks,
    tuning::{Retune, Tuning},
};
use crate::base::{
    error::{Error, Result, require_if},
    warning::{Warning, WarningCode},
};
use std::{io::Read, ops::Range, path::Path, sync::Arc};

/// To tell IQ from stereo, this much of a two-channel file is looked at; and again, up to so many times, until it holds a signal.
const MOST_IQ_LOOKS: usize = 12;
const IQ_LOOK_AHEAD_S: f64 = 10.0;
const IQ_LOOK_AHEAD_SAMPLES: usize = 1 << 21;
/// The most that a job may hold in memory: 512 MiB, or 46 minutes at 48 kHz.
pub(crate) const MAX_HELD_SAMPLES: usize = 1 << 27;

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
    /// Where nothing but its content says whether it is IQ.
    guess: Option<Guess>,
    /// As the user gave it. It overrules the file.
    given_centre_hz: Option<f64>,
    /// The one channel asked for, from zero.
    channel: Option<usize>,
    /// Samples that were read ahead, and are given out first.
    ahead: Held,
    /// The part of the file that is read. It may end sooner.
    start_s: f64,
    end_s: f64,
    samples_to_skip: u64,
    samples_left: u64,
    samples_given: u64,
    ended: bool,
    health: Health,
    remarks: Remarks,
    tap: Option<Tap>,
}

/// Is shown each block as it is read, and then an empty one.
pub(crate) type Tap = Box<dyn FnMut(Shape, &[f32]) -> Result<()> + Send>;

/// What is needed to make sense of the samples that a recording gives.
#[derive(Clone, Copy)]
pub(crate) struct Shape {
    band: Band,
    channels: usize,
    /// The time of the first.
    start_s: f64,
}

impl Shape {
    pub(crate) fn samples_in(self, seconds: f64) -> usize {
        (seconds * self.band.rate_hz).round() as usize * self.channels
    }

    /// The time that follows so many samples.
    pub(crate) fn seconds(self, samples: u64) -> f64 {
        self.start_s + (samples / self.channels as u64) as f64 / self.band.rate_hz
    }
}

/// Samples in memory, which others may share.
#[derive(Default)]
struct Held {
    samples: Arc<Vec<f32>>,
    given: usize,
    block_samples: usize,
}

impl Held {
    fn new(samples: Arc<Vec<f32>>, channels: usize) -> Self {
        Self { samples, given: 0, block_samples: BLOCK_FRAMES * channels }
    }
}

impl Frames for Held {
    fn read(&mut self, out: &mut Vec<f32>) -> Result<bool> {
        let block = self.samples[self.given..].chunks(self.block_samples.max(1)).next().unwrap_or_default();
        out.extend_from_slice(block);
        self.given += block.len();
        Ok(!block.is_empty())
    }
}

impl Recording {
    /// Opens a file, or standard input for `-`. The format is found from the content.
    pub fn open(path: impl AsRef<Path>, options: &InputOptions) -> Result<Self> {
        let (path, remarks) = (path.as_ref(), Remarks::default());
        options.validate()?;
        let opened = open::open(path, options, &remarks);
        let recording = opened.and_then(|opened| Self::new(path.display().to_string(), opened, remarks, options));
        recording.map_err(|error| error.in_file(path))
    }

    /// Reads a stream in any format that has a header.
    pub fn from_reader(source: impl Read + Send + 'static) -> Result<Self> {
        let remarks = Remarks::default();
        let opened = open::with_header(Bytes::new(source, None), &remarks)?;
        Self::new("stream".into(), opened, remarks, &InputOptions::default())
    }

    /// Reads a file of this name and length that is not on a disk, just as if it were.
    #[cfg(feature = "web")]
    pub(crate) fn from_named(
        name: &str,
        source: impl Read + Send + 'static,
        length: u64,
        options: &InputOptions,
    ) -> Result<Self> {
        let remarks = Remarks::default();
        let opened = open::named(Path::new(name), Bytes::new(source, Some(length)), None, options, &remarks);
        opened.and_then(|opened| Self::new(name.into(), opened, remarks, options)).map_err(|error| error.about(name))
    }

    /// Mono audio that is already in memory.
    pub fn from_samples(samples: Vec<f32>, rate_hz: f64) -> Result<Self> {
        Self::from_interleaved(samples, rate_hz, false)
    }

    pub(crate) fn from_interleaved(samples: impl Into<Arc<Vec<f32>>>, rate_hz: f64, iq: bool) -> Result<Self> {
        let layout = Layout { iq: Some(iq), ..Layout::new(rate_hz, 1 + usize::from(iq)) };
        let opened = Opened { frames: Box::new(Held::new(samples.into(), layout.channels)), layout };
        Self::new("samples".into(), opened, Remarks::default(), &InputOptions::default())
    }

    /// Some of another recording's samples, the first of which came at `start_s`.
    pub(crate) fn of_shape(samples: Vec<f32>, Shape { band, channels, .. }: Shape, start_s: f64) -> Result<Self> {
        let layout = Layout { iq: Some(band.iq), ..Layout::new(band.rate_hz, channels) };
        let opened = Opened { frames: Box::new(Held::new(samples.into(), channels)), layout };
        let recording = Self::new("samples".into(), opened, Remarks::default(), &InputOptions::default())?;
        Ok(Self { start_s, given_centre_hz: band.centre_hz, ..recording })
    }

    pub(crate) fn shape(&self) -> Shape {
        Shape { band: self.band(), channels: self.channels(), start_s: self.start_s }
    }

    #[cfg(feature = "cli")]
    pub(crate) fn tap(&mut self, tap: Tap) {
        self.tap = Some(tap);
    }

    fn new(
        name: String,
        Opened { frames, mut layout }: Opened,
        remarks: Remarks,
        options: &InputOptions,
    ) -> Result<Self> {
        layout.rate_hz = options.rate_hz.unwrap_or(layout.rate_hz);
        let is_too_fast_for_audio = layout.channels == 2 && layout.rate_hz > FASTEST_AUDIO_HZ;
        layout.iq =
            options.iq.or(options.channel.map(|_| false)).or(layout.iq).or(is_too_fast_for_audio.then_some(true));
        layout.check()?;
        require_if("--channel", options.channel.map(|channel| channel as f64), 1.0..=layout.channels as f64, "")?;
        if layout.iq == Some(true) && layout.channels != 2 {
            return Err(Error::usage(format!(
                "IQ takes two channels, and this has {}; leave out --iq",
                layout.channels
            )));
        }
        let mut recording = Self {
            name,
            frames,
            guess: None,
            given_centre_hz: options.centre_hz,
            channel: options.channel.map(|channel| channel - 1),
            ahead: Held::default(),
            start_s: (options.start_s * layout.rate_hz).round() / layout.rate_hz,
            end_s: options.start_s + options.duration_s.unwrap_or(f64::INFINITY),
            samples_to_skip: layout.samples_in(options.start_s),
            samples_left: options.duration_s.map_or(u64::MAX, |seconds| layout.samples_in(seconds)),
            samples_given: 0,
            ended: false,
            health: Health::default(),
            remarks,
            tap: None,
            layout,
        };
        if recording.layout.iq.is_none() && recording.layout.channels == 2 {
            recording.guess_layout()?;
        }
        log::debug!(
            "{}: {} Hz, channels {}, IQ {} ({}), centre {} Hz",
            recording.name,
            recording.rate_hz(),
            recording.layout.channels,
            recording.is_iq(),
            if recording.guess.is_some() { "by content" } else { "by its header, name or flags" },
            recording.centre_hz().unwrap_or_default()
        );
        Ok(recording)
    }

    fn guess_layout(&mut self) -> Result<()> {
        let wanted = IQ_LOOK_AHEAD_SAMPLES.min(self.layout.samples_in(IQ_LOOK_AHEAD_S) as usize);
        let mut ahead = Vec::new();
        for _ in 0..MOST_IQ_LOOKS {
            let from = ahead.len();
            while ahead.len() - from < wanted && self.append(&mut ahead)? {}
            // The last look is as long as any, so that it cannot rest on a scrap.
            let latest = &ahead[ahead.len().saturating_sub(wanted).min(from)..];
            let valid: Vec<f32> = latest.iter().map(|x| if x.is_finite() { *x } else { 0.0 }).collect();
            let rate_hz = self.rate_hz();
            if !self.guess.insert(Guess::of(&valid, rate_hz)).is_open() || ahead.len() - from < wanted {
                break;
            }
        }
        self.ahead = Held::new(ahead.into(), self.layout.channels);
        Ok(())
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
        self.guess.as_ref().map_or(self.layout.iq == Some(true), Guess::is_iq)
    }

    /// Whether it is taken for stereo by its content alone.
    pub(crate) fn may_be_iq(&self) -> bool {
        self.guess.is_some() && !self.is_iq()
    }

    /// The interval to which an instrument has rounded each change of level, or zero.
    pub(crate) fn step_s(&self) -> f64 {
        self.layout.step_s
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn tuning(&self) -> Tuning {
        let stated = Tuning::new(self.layout.captures.clone(), self.rate_hz());
        // An audio file's name gives the dial, which says nothing of the sideband.
        if self.given_centre_hz.is_some() || !self.is_iq() {
            stated.at_one_centre(self.given_centre_hz)
        } else {
            stated
        }
    }

    /// At the first sample that is read.
    pub(crate) fn centre_hz(&self) -> Option<f64> {
        self.tuning().centre_hz(self.start_s)
    }

    /// Takes this centre, unless the recording states its own.
    pub(crate) fn or_centre(mut self, centre_hz: Option<f64>) -> Self {
        if self.centre_hz().is_none() {
            self.given_centre_hz = centre_hz;
        }
        self
    }

    pub(crate) fn band(&self) -> Band {
        Band { rate_hz: self.rate_hz(), iq: self.is_iq(), centre_hz: self.centre_hz() }
    }

    /// Where in the file the first sample given lies.
    pub(crate) fn start_s(&self) -> f64 {
        self.start_s
    }

    /// Those within the part that is to be read. Their times count from the file's start.
    pub(crate) fn retunes(&self) -> Vec<Retune> {
        self.tuning().retunes().filter(|retune| retune.time_s > self.start_s && retune.time_s < self.end_s).collect()
    }

    /// Lets the tones that the user gave settle what the file leaves open: whether it is IQ, and which of its tunings is
    /// meant. It has no effect once reading has begun.
    pub(crate) fn heed_tones(&mut self, tones_hz: [Option<f64>; 2]) {
        let Some(tone_hz) = tones_hz[0].or(tones_hz[1]).filter(|_| self.samples_given == 0) else { return };
        let is_radio = tone_hz.abs() >= self.rate_hz() / 2.0;
        let stated_hz = self.layout.captures.first().and_then(|capture| capture.centre_hz);
        let offset_hz = if is_radio {
            self.given_centre_hz.or(stated_hz).map(|centre_hz| tone_hz - centre_hz)
        } else {
            Some(tone_hz)
        };
        match (&mut self.guess, offset_hz) {
            (Some(guess), Some(offset_hz)) => guess.heed(offset_hz),
            (None, _) if is_radio => self.keep_one_tuning(Some(tone_hz)),
            _ => {}
        }
    }

    /// Where the receiver was retuned, reads only the first stretch that holds a radio frequency, or else the very first.
    pub(crate) fn keep_one_tuning(&mut self, radio_hz: Option<f64>) {
        let retunes = self.retunes();
        if retunes.is_empty() || self.samples_given > 0 {
            return;
        }
        let tuning = self.tuning();
        let starts_s = [self.start_s].into_iter().chain(retunes.iter().map(|retune| retune.time_s));
        let ends_s = retunes.iter().map(|retune| retune.time_s).chain([self.end_s]);
        let stretches_s: Vec<Range<f64>> = starts_s.zip(ends_s).map(|(start_s, end_s)| start_s..end_s).collect();
        let holds_it = |stretch_s: &&Range<f64>| {
            let offset_hz = radio_hz.zip(tuning.centre_hz(stretch_s.start)).map(|(hz, centre_hz)| hz - centre_hz);
            offset_hz.is_some_and(|offset_hz| offset_hz.abs() < self.rate_hz() / 2.0)
        };
        let kept_s = stretches_s.iter().find(holds_it).unwrap_or(&stretches_s[0]);
        self.remarks.add(WarningCode::OtherSignals, format!(
            "the receiver was retuned in this recording, and only the capture that starts at {:.2} s was read; choose another with --start",
            kept_s.start
        ));
        (self.start_s, self.end_s) = (kept_s.start, kept_s.end);
        self.samples_to_skip = self.layout.samples_in(kept_s.start);
        self.samples_left = self.layout.samples_in(kept_s.end - kept_s.start);
    }

    /// Damage and faults found in what has been read so far.
    pub fn warnings(&self) -> Vec<Warning> {
        let health = self.health.warnings(self.rate_hz() * self.channels() as f64);
        [self.damage(), health].concat()
    }

    /// Those of the warnings that are about the file, and not about what was recorded in it.
    fn damage(&self) -> Vec<Warning> {
        self.remarks
            .warnings()
            .into_iter()
            .chain(self.guess.iter().filter_map(|guess| guess.warning(self.given_centre_hz.is_some())))
            .collect()
    }

    /// The same as lines that name the file.
    pub(crate) fn damage_lines(&self) -> Vec<String> {
        self.damage().iter().map(|warning| format!("{}: {}", self.name, warning.message)).collect()
    }

    /// An error about this recording, with any damage that may be behind it.
    pub(crate) fn with_damage(&self, error: Error) -> Error {
        self.remarks.warnings().iter().fold(error, |error, warning| error.noting(&warning.message))
    }

    /// Appends the next samples that lie within `--start` and `--duration`.
    fn append(&mut self, out: &mut Vec<f32>) -> Result<bool> {
        let from = out.len();
        while out.len() == from && !self.ended && self.samples_left > 0 {
            self.ended = !self.frames.read(out)?;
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
        if !self.ahead.read(block)? {
            self.ahead = Held::default();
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
        if let Some(mut tap) = self.tap.take() {
            tap(self.shape(), block)?;
            self.tap = Some(tap).filter(|_| !block.is_empty());
        }
        Ok(!block.is_empty())
    }

    /// All the samples, for the few jobs that need them at once.
    pub(crate) fn read_all(&mut self) -> Result<Vec<f32>> {
        let (mut all, mut block) = (Vec::new(), Vec::new());
        while self.read(&mut block)? {
            self.check_held(all.len() + block.len())?;
            all.append(&mut block);
        }
        Ok(all)
    }

    /// The samples of one channel, or of an IQ pair. They are counted no further than just over what may be held.
    pub(crate) fn count_samples(mut self) -> Result<usize> {
        let channels = if self.is_iq() { 1 } else { self.channels() };
        let (mut samples, mut block) = (0, Vec::new());
        while samples <= MAX_HELD_SAMPLES && self.read(&mut block)? {
            samples += block.len() / channels;
        }
        Ok(samples)
    }

    /// Refuses to hold more of it in memory than is allowed.
    pub(crate) fn check_held(&self, samples: usize) -> Result<()> {
        let problem = "has over 134 million samples, the limit for this job; take a part with --duration, or cut it up";
        if samples > MAX_HELD_SAMPLES { Err(Error::input(problem).about(&self.name)) } else { Ok(()) }
    }
}
