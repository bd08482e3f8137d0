//! The one interface that every demodulator has, ours or a user's.

use crate::{
    audio::RATES_HZ,
    base::error::{Result, require},
    dsp::{baseband::Baseband, grid::Grid, spectrogram::Spectrogram},
    receive::{
        best::{self, Seed},
        tuner::Passband,
    },
    telegraph::format::{Character, SignalFormat},
};
use std::ops::Range;

/// Up to a minute of a recording, and the format of the signal to copy from it.
///
/// Excerpts overlap by some seconds, so a demodulator needs no memory from one to the next.
pub struct Excerpt<'a> {
    audio: Audio<'a>,
    pub(crate) format: SignalFormat,
    pub(crate) span_s: Range<f64>,
    /// A start edge to frame from, where the excerpt before found one.
    pub(crate) known_start_s: Option<f64>,
}

enum Audio<'a> {
    Lent(&'a Spectrogram),
    Own(Box<Spectrogram>),
}

impl<'a> Excerpt<'a> {
    /// Mono audio of any length, for trying a demodulator in a unit test.
    ///
    /// ```
    /// use rttylab::{Best, Demodulator, Excerpt, Generator, SignalFormat};
    ///
    /// let generator = Generator::new(&Default::default())?;
    /// let sent: Vec<u16> = generator.characters().iter().map(|character| character.code).collect();
    /// let format = SignalFormat::new(2125.0, 2295.0, 45.45, 5, 1.42);
    /// let copied = Best.demodulate(&Excerpt::from_samples(&generator.samples(), 48000.0, format)?);
    /// assert_eq!(copied.iter().map(|character| character.code).collect::<Vec<_>>(), sent);
    /// # Ok::<(), rttylab::Error>(())
    /// ```
    pub fn from_samples(samples: &[f32], rate_hz: f64, format: SignalFormat) -> Result<Self> {
        require("the sample rate", rate_hz, RATES_HZ, "Hz")?;
        require("the length of an excerpt", samples.len() as f64 / rate_hz, 0.01..=86_400.0, "s")?;
        require("the mark tone", format.mark_hz, 0.0..=0.5 * rate_hz, "Hz")?;
        require("the space tone", format.space_hz, 0.0..=0.5 * rate_hz, "Hz")?;
        require("the shift", format.shift_hz(), 1.0..=0.5 * rate_hz, "Hz")?;
        require("the rate", format.baud, 1.0..=0.25 * rate_hz, "Bd")?;
        require("the number of elements", format.elements.into(), 5.0..=9.0, "")?;
        require("the stop length", format.stop_units, 0.5..=100.0, "units")?;
        let finite: Vec<f32> = samples.iter().map(|&x| if x.is_finite() { x } else { 0.0 }).collect();
        Ok(Self::whole(Spectrogram::of(Grid::new(rate_hz, false), &finite), format))
    }

    pub(crate) fn whole(spectrogram: Spectrogram, format: SignalFormat) -> Self {
        Self {
            span_s: 0.0..spectrogram.duration_s(),
            audio: Audio::Own(spectrogram.into()),
            format,
            known_start_s: None,
        }
    }

    pub(crate) fn within(spectrogram: &'a Spectrogram, format: SignalFormat, span_s: Range<f64>) -> Self {
        Self { audio: Audio::Lent(spectrogram), format, span_s, known_start_s: None }
    }

    fn spectrogram(&self) -> &Spectrogram {
        match &self.audio {
            Audio::Lent(spectrogram) => spectrogram,
            Audio::Own(spectrogram) => spectrogram,
        }
    }

    /// The tones and timing to copy.
    pub fn format(&self) -> &SignalFormat {
        &self.format
    }

    /// The samples, mixed to near the middle of the tones, and flat to `beyond_hz` outside either.
    pub fn baseband(&self, beyond_hz: f64) -> Baseband {
        let flat_hz = beyond_hz.max(self.format.baud).min(self.spectrogram().grid.rate_hz);
        Passband { flat_hz, ..Passband::of(&self.format, 0.0, 0.0) }.tune(self.spectrogram(), &self.span_s, |_| 1.0)
    }
}

/// Turns an excerpt into characters. [`Contender::new`](crate::Contender::new) enters one in a trial.
///
/// ```
/// use rttylab::{Character, Demodulator, Excerpt};
///
/// /// Slices the sign of the instantaneous frequency, and samples once as a printer does.
/// struct Slope;
///
/// impl Demodulator for Slope {
///     fn name(&self) -> &str {
///         "slope"
///     }
///
///     fn demodulate(&self, excerpt: &Excerpt) -> Vec<Character> {
///         let (format, baseband) = (excerpt.format(), excerpt.baseband(100.0));
///         let side = (format.mark_hz - baseband.centre_hz).signum() as f32;
///         let mark: Vec<bool> = baseband.samples.windows(2).map(|x| (x[1] * x[0].conj()).im * side > 0.0).collect();
///         let middle = |element: u8| ((f64::from(element) + 0.5) * baseband.rate_hz / format.baud) as usize;
///         let (mut characters, mut at) = (Vec::new(), 1);
///         while at + middle(format.elements + 1) < mark.len() {
///             if mark[at - 1] && !mark[at] && !mark[at + middle(0)] {
///                 let code = (0..format.elements).map(|bit| u16::from(mark[at + middle(bit + 1)]) << bit).sum();
///                 characters.push(Character::new(baseband.time_s(at), code, 1.0));
///                 at += middle(format.elements + 1);
///             }
///             at += 1;
///         }
///         characters
///     }
/// }
///
/// let mut recording = rttylab::Generator::new(&Default::default())?.into_recording()?;
/// let decoded = rttylab::decode_with(&mut recording, &Default::default(), &Slope)?;
/// assert!(decoded.text.starts_with("THE QUICK BROWN FOX"));
/// # Ok::<(), rttylab::Error>(())
/// ```
pub trait Demodulator: Sync {
    /// The name that results are listed under.
    fn name(&self) -> &str;

    /// The characters in the excerpt, in time order.
    fn demodulate(&self, excerpt: &Excerpt) -> Vec<Character>;
}

/// The demodulator named `best`: framing and data decided together, with phase where the path allows.
#[derive(Clone, Copy, Debug, Default)]
pub struct Best;

impl Demodulator for Best {
    fn name(&self) -> &str {
        "best"
    }

    fn demodulate(&self, excerpt: &Excerpt) -> Vec<Character> {
        let seed = Seed { known_start_s: excerpt.known_start_s, ..Seed::steady(excerpt.format) };
        best::copy(excerpt.spectrogram(), &seed, &excerpt.span_s)
            .bursts
            .into_iter()
            .flat_map(|burst| burst.characters)
            .collect()
    }
}

/// Joins the characters of overlapping excerpts into one series.
#[derive(Default)]
pub(crate) struct Stitched {
    pub characters: Vec<Character>,
    /// When the last character started, even if it has been taken since.
    pub last_start_s: Option<f64>,
}

impl Stitched {
    /// Demodulates the part of a window that is new, and keeps what starts before `settled_s`.
    pub(crate) fn extend(
        &mut self,
        demodulator: &dyn Demodulator,
        spectrogram: &Spectrogram,
        format: &SignalFormat,
        span_s: Range<f64>,
        settled_s: f64,
    ) {
        let known_start_s = self.last_start_s.filter(|start_s| span_s.contains(start_s));
        let from_s = self
            .last_start_s
            .map_or(f64::MIN, |last_s| last_s + 0.5 * format.period_s())
            .max(span_s.start - format.unit_s());
        let wanted_s = from_s..settled_s.min(span_s.end);
        let characters =
            demodulator.demodulate(&Excerpt { known_start_s, ..Excerpt::within(spectrogram, *format, span_s) });
        self.characters.extend(characters.into_iter().filter(|character| wanted_s.contains(&character.start_s)));
        self.last_start_s = self.characters.last().map(|last| last.start_s).or(self.last_start_s);
    }
}
