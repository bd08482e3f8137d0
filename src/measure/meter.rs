//! A meter that is watched while a transmitter is adjusted. It keeps the last few seconds, and measures them when asked.

use super::{
    held::{TRIMMED_HZ, Tone},
    measurement::{Measurement, Stretch},
    options::MeasureOptions,
    run::measure,
};
use crate::{
    audio::recording::{MAX_HELD_SAMPLES, Recording, Shape},
    base::{
        error::{Error, ErrorKind, Result, require},
        quantity::Quantity,
    },
};
use std::collections::VecDeque;

const USUAL_WINDOW_S: f64 = 2.0;
/// So much before the window is kept too, from which to tell the format and to see a change.
const CONTEXT_S: f64 = 5.0;
/// A signal that ended longer ago than this is not the present one. A held tone's last half second is not read.
const LATELY_S: f64 = 1.0;

/// Gives the present tones, shift, rate and bias of samples as they come, in bounded memory.
///
/// A reading is of the last [`window_s`](MeasureOptions::window_s), or of the time since a setting was changed, if that is
/// less. Where one tone is held, the shift is from the other as it was last heard.
///
/// ```
/// use rttylab::{Meter, Recording};
///
/// let mut recording = Recording::open("testdata/distorted.wav", &Default::default())?;
/// let (mut meter, mut block) = (Meter::new(recording.rate_hz(), &Default::default())?, Vec::new());
/// while recording.read(&mut block)? {
///     meter.feed(&block);
/// }
/// let shift_hz = meter.reading()?.and_then(|now| now.shift_hz).unwrap();
/// assert!((shift_hz.value - 170.0).abs() < 0.5);
/// # Ok::<(), rttylab::Error>(())
/// ```
pub struct Meter {
    options: MeasureOptions,
    shape: Shape,
    window_s: f64,
    /// The last samples, how many of them are kept, and how many have come in all.
    held: VecDeque<f32>,
    kept: usize,
    fed: u64,
    /// Where the last row that was given out ends.
    #[cfg_attr(not(feature = "cli"), expect(dead_code, reason = "only the program prints rows"))]
    rows_end_s: f64,
    /// Mark and space as they were last heard.
    tones: [Option<Tone>; 2],
}

impl Meter {
    /// For mono audio.
    pub fn new(rate_hz: f64, options: &MeasureOptions) -> Result<Self> {
        Self::of(Recording::from_samples(Vec::new(), rate_hz)?.shape(), options)
    }

    pub(crate) fn of(shape: Shape, options: &MeasureOptions) -> Result<Self> {
        options.validate()?;
        let window_s = options.window_s.filter(|&window_s| window_s > 0.0).unwrap_or(USUAL_WINDOW_S);
        // A reading works on a copy.
        let longest_s = (0.5 * MAX_HELD_SAMPLES as f64 / shape.samples_in(1.0) as f64 - CONTEXT_S).floor();
        require("a meter's window", window_s, 1.0..=longest_s, "s")?;
        let options = MeasureOptions { window_s: Some(window_s), signal: None, keep_edges: false, ..options.clone() };
        let kept = shape.samples_in(window_s + CONTEXT_S);
        Ok(Self {
            options,
            shape,
            window_s,
            held: VecDeque::with_capacity(kept),
            kept,
            fed: 0,
            rows_end_s: f64::MIN,
            tones: [None, None],
        })
    }

    /// Takes the next samples, scaled to ±1.
    pub fn feed(&mut self, samples: &[f32]) {
        let latest = &samples[samples.len().saturating_sub(self.kept)..];
        self.held.drain(..(self.held.len() + latest.len()).saturating_sub(self.kept));
        self.held.extend(latest);
        self.fed += samples.len() as u64;
    }

    /// The present figures, timed from the first sample fed; none while there is no signal.
    pub fn reading(&mut self) -> Result<Option<Stretch>> {
        let (latest, now_s) = (self.since(self.now_s() - self.window_s)?.pop(), self.now_s());
        Ok(latest.filter(|latest| latest.end_s > now_s - LATELY_S))
    }

    /// Feeds samples, and returns the rows of each window that they complete. With none, it ends the last window.
    #[cfg(feature = "cli")]
    pub(crate) fn rows(&mut self, mut samples: &[f32]) -> Result<Vec<Stretch>> {
        let (window, mut rows) = (self.shape.samples_in(self.window_s) as u64, Vec::new());
        if samples.is_empty() && !self.fed.is_multiple_of(window) {
            return self.rows_of_last(self.fed % window);
        }
        while !samples.is_empty() {
            let (own, rest) = samples.split_at(samples.len().min((window - self.fed % window) as usize));
            self.feed(own);
            if self.fed.is_multiple_of(window) {
                rows.extend(self.rows_of_last(window)?);
            }
            samples = rest;
        }
        Ok(rows)
    }

    /// They begin with whatever the last window's end cut off.
    #[cfg(feature = "cli")]
    fn rows_of_last(&mut self, samples: u64) -> Result<Vec<Stretch>> {
        let rows = self.since(self.rows_end_s.max(self.shape.seconds(self.fed - samples) - LATELY_S))?;
        self.rows_end_s = rows.last().map_or(self.rows_end_s, |last| last.end_s);
        Ok(rows)
    }

    fn now_s(&self) -> f64 {
        self.shape.seconds(self.fed)
    }

    /// A stretch for each setting since some time.
    fn since(&mut self, from_s: f64) -> Result<Vec<Stretch>> {
        // What came before may be another signal, which would be measured in place of the present one.
        let (mut result, now_s) = (self.measure_last(self.held.len(), from_s)?, self.now_s());
        if result.as_ref().and_then(|result| result.trend.last()).is_none_or(|last| last.end_s < now_s - LATELY_S) {
            let alone = self.measure_last(self.shape.samples_in(now_s - from_s).min(self.held.len()), from_s)?;
            result = alone.or(result);
        }
        let Some(mut result) = result else { return Ok(Vec::new()) };
        result.trend.retain(|row| row.end_s > from_s + 1e-3);
        self.remember(&mut result);
        Ok(result.trend)
    }

    fn measure_last(&self, count: usize, edge_s: f64) -> Result<Option<Measurement>> {
        if count == 0 {
            return Ok(None);
        }
        let (samples, start_s) =
            (self.held.range(self.held.len() - count..), self.shape.seconds(self.fed - count as u64));
        let options = MeasureOptions { window_edge_s: Some(edge_s - start_s), ..self.options.clone() };
        let mut recording = Recording::of_shape(samples.copied().collect(), self.shape, start_s)?;
        match measure(&mut recording, &options) {
            Err(error) if is_want_of_signal(&error, &options) => Ok(None),
            result => result.map(Some),
        }
    }

    /// Held tones are named for those last heard, and one alone gets its shift from the other of those.
    fn remember(&mut self, result: &mut Measurement) {
        let is_near = |known: &Option<Tone>, hz: Option<Quantity>| {
            known.as_ref().zip(hz).is_some_and(|(known, hz)| (known.frequency_hz.value - hz.value).abs() < TRIMMED_HZ)
        };
        let (mark_hz, space_hz) = (result.mark_hz, result.space_hz);
        let is_new_space = self.tones[0].is_some() && space_hz.is_none() && !is_near(&self.tones[0], mark_hz);
        let is_swapped = result.characters == 0
            && (is_near(&self.tones[1], mark_hz) || is_near(&self.tones[0], space_hz) || is_new_space);
        let since_s = result.settings.last().map_or(result.start_s, |last| Some(last.start_s));
        let span_s = since_s.unwrap_or_default()..result.end_s.unwrap_or_default();
        for (index, hz) in [mark_hz, space_hz].into_iter().enumerate() {
            let tone = |frequency_hz| Tone {
                frequency_hz,
                drift_hz_per_s: result.drift_hz_per_s,
                span_s: span_s.clone(),
                ..Tone::NONE
            };
            let known = &mut self.tones[index ^ usize::from(is_swapped)];
            *known = hz.map(tone).or(known.take());
        }
        for row in &mut result.trend {
            if is_swapped {
                (row.mark_hz, row.space_hz) = (row.space_hz, row.mark_hz);
            }
            let last_heard = |tone: &Option<Tone>| {
                Some(tone.as_ref()?.at(row.start_s.midpoint(row.end_s), tone.as_ref()?.drift_hz_per_s))
            };
            let tones = row.mark_hz.or(last_heard(&self.tones[0])).zip(row.space_hz.or(last_heard(&self.tones[1])));
            let shift_hz = tones.map(|(mark, space)| mark.minus(space)).map(|hz| Quantity::new(hz.value.abs(), hz.u95));
            row.shift_hz = row.shift_hz.or(shift_hz);
        }
    }
}

/// A reference that is not there for the moment is an error of the input, and yet no reason to stop.
fn is_want_of_signal(error: &Error, options: &MeasureOptions) -> bool {
    error.kind() == ErrorKind::NoSignal || error.kind() == ErrorKind::Input && options.reference.is_some()
}
