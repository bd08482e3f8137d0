//! A meter that is watched while a transmitter is adjusted. It keeps the last few seconds, and measures them when asked.

use super::{
    held::TRIMMED_HZ,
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
    dsp::stats::best_by,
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
/// assert!((shift_hz.value - 176.3).abs() < 0.2);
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
    tones: [Option<LastHeard>; 2],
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

    /// Names held tones for those last heard, and gives one that is alone its shift from the other of those.
    fn remember(&mut self, result: &mut Measurement) {
        let is_keyed = result.characters > 0;
        let [as_mark, as_space] =
            [result.mark_hz, result.space_hz].map(|hz| self.place_of(hz?.value).filter(|_| !is_keyed));
        let places = match (as_mark, as_space) {
            // Two places of one tone, as it is trimmed.
            (Some(one), Some(other)) if one == other && self.tones[1 - one].is_some() => [one, one],
            (Some(1), _) | (None, Some(0)) => [1, 0],
            (None, None) if !is_keyed && result.space_hz.is_none() && self.usual_hz(0).is_some() => [1, 0],
            _ => [0, 1],
        };
        for row in &mut result.trend {
            let (time_s, mut heard) = (row.start_s.midpoint(row.end_s), [None; 2]);
            for (hz, place) in [row.mark_hz, row.space_hz].into_iter().zip(places) {
                heard[place] = hz.or(heard[place]);
            }
            for (known, hz) in self.tones.iter_mut().zip(heard) {
                let now = hz.map(|hz| LastHeard { hz, time_s, drift_hz_per_s: result.drift_hz_per_s });
                *known = now.or(known.map(|known| known.carried(time_s, result.drift_hz_per_s)));
            }
            let remembered = self.tones[0].zip(self.tones[1]).map(|(mark, space)| mark.hz.minus(space.hz));
            let shift_hz = row.shift_hz.filter(|_| places[0] != places[1]).or(remembered);
            (row.mark_hz, row.space_hz) = (heard[0], heard[1]);
            row.shift_hz = shift_hz.map(|hz| Quantity::new(hz.value.abs(), hz.u95));
        }
    }

    /// Where mark or space was last heard, or else was said to be.
    fn usual_hz(&self, place: usize) -> Option<f64> {
        self.tones[place]
            .map(|known| known.hz.value)
            .or([self.options.hints.mark_hz, self.options.hints.space_hz][place])
    }

    /// Zero if a tone is near to mark, and one if it is near to space.
    fn place_of(&self, hz: f64) -> Option<usize> {
        let apart_hz = |&place: &usize| self.usual_hz(place).map_or(f64::MAX, |usual_hz| (usual_hz - hz).abs());
        best_by(0..2, |place| -apart_hz(place)).filter(|place| apart_hz(place) < TRIMMED_HZ)
    }
}

#[derive(Clone, Copy)]
struct LastHeard {
    hz: Quantity,
    time_s: f64,
    drift_hz_per_s: Option<Quantity>,
}

impl LastHeard {
    /// An unheard tone is taken to drift as it did, for as far as the one that is heard still does.
    fn carried(self, time_s: f64, heard_hz_per_s: Option<Quantity>) -> Self {
        /// The share of that movement by which it may be wrong.
        const DOUBT: f64 = 0.2;
        let (own, since_s) = (self.drift_hz_per_s.unwrap_or(Quantity::new(0.0, 0.0)), time_s - self.time_s);
        let drift = heard_hz_per_s.map_or(own.value, |heard| heard.value.clamp(own.value.min(0.0), own.value.max(0.0)));
        let u95 = self.hz.u95 + since_s * (own.u95 + DOUBT * own.value.abs());
        Self { hz: Quantity::new(self.hz.value + since_s * drift, u95.max(self.hz.u95)), time_s, ..self }
    }
}

/// A reference that is not there for the moment is an error of the input, and yet no reason to stop.
fn is_want_of_signal(error: &Error, options: &MeasureOptions) -> bool {
    error.kind() == ErrorKind::NoSignal || error.kind() == ErrorKind::Input && options.reference.is_some()
}
