//! One pass over a recording, composing the receiver, the observer and the figures.

use super::{
    figures,
    keying::Spectrum,
    ledger::{Dated, Ledger, Observed},
    measurement::Measurement,
    observe,
    reference::{Calibration, ReferenceFinder, ReferenceTones},
    tone_figures,
};
use crate::{
    audio::recording::Recording,
    base::{
        error::{Error, Result, require_if},
        quantity::Quantity,
    },
    receive::{
        burst::{Burst, overlap_s},
        hints::Hints,
        loop_line::{self, LoopBurst},
        receiver::Receiver,
        stations::{LONGEST_PAUSE_S, Stations},
        steady::ToneTracker,
        tuner::Passband,
        window::{self, Window},
    },
    telegraph::{format::edges, selector::Selector},
};
use std::{collections::BTreeMap, ops::Range};

/// How to measure.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct MeasureOptions {
    /// What is known of the signal.
    pub hints: Hints,
    /// The station to take, numbered as a scan numbers them; by default the strongest.
    pub signal: Option<usize>,
    /// The recorder's clock error, found beforehand.
    pub calibration: Option<Calibration>,
    /// Known tones in this same recording, beside the signal or on another channel.
    pub reference: Option<ReferenceTones>,
    /// The printer whose range is found.
    pub selector: Selector,
    /// Also give the figures over time, in windows this long. Zero chooses a length.
    pub window_s: Option<f64>,
    /// Keep every edge, however long the recording.
    pub(crate) keep_edges: bool,
    /// The signal's channel, from 1, where a reference needs the others read too.
    pub(crate) channel: Option<usize>,
}

impl MeasureOptions {
    pub(crate) fn validate(&self) -> Result<()> {
        self.hints.validate()?;
        self.selector.validate()?;
        self.calibration.iter().try_for_each(Calibration::validate)?;
        self.reference.iter().try_for_each(ReferenceTones::validate)?;
        require_if("--window", self.window_s.filter(|&window_s| window_s != 0.0), 1.0..=1e6, "s")
    }
}

/// The window asked for, or one that gives about two dozen.
pub(super) fn window_length_s(asked_s: f64, span_s: &Range<f64>) -> f64 {
    let length_s = span_s.end - span_s.start + 1e-6;
    if asked_s > 0.0 { asked_s } else { length_s / (length_s / 2.5).floor().clamp(1.0, 24.0) }
}

/// Looks on while a recording is measured, to gather what pictures need.
pub(crate) trait Onlooker {
    fn window(&mut self, _: &Window) {}
    /// `signal` is the station's number.
    fn burst(&mut self, _: &Window, _: &Burst, _signal: usize) {}
}

impl Onlooker for () {}

/// Finds the strongest signal in a recording and measures it.
///
/// ```
/// use rttylab::{Recording, measure};
///
/// let mut recording = Recording::open("testdata/distorted.wav", &Default::default())?;
/// let bias = measure(&mut recording, &Default::default())?.bias_pct.unwrap();
/// assert!((bias.value - 12.0).abs() < 0.1 && bias.u95 < 0.2);
/// # Ok::<(), rttylab::Error>(())
/// ```
pub fn measure(recording: &mut Recording, options: &MeasureOptions) -> Result<Measurement> {
    measure_watched(recording, options, &mut ())
}

pub(crate) fn measure_watched(
    recording: &mut Recording,
    options: &MeasureOptions,
    onlooker: &mut dyn Onlooker,
) -> Result<Measurement> {
    Ok(pass(recording, options, false, onlooker)?.remove(0))
}

/// Measures every transmission in a recording, in order of time and then of frequency.
///
/// ```
/// let mut recording = rttylab::Recording::open("testdata/contact.wav", &Default::default())?;
/// let transmissions = rttylab::scan(&mut recording, &Default::default())?;
/// assert_eq!(transmissions.iter().map(|one| one.signal).collect::<Vec<_>>(), [Some(1), Some(2)]);
/// # Ok::<(), rttylab::Error>(())
/// ```
pub fn scan(recording: &mut Recording, options: &MeasureOptions) -> Result<Vec<Measurement>> {
    pass(recording, options, true, &mut ())
}

struct Pass<'a> {
    options: &'a MeasureOptions,
    /// Each transmission gets its own figures, not each station.
    each_transmission: bool,
    receiver: Receiver,
    stations: Stations,
    ledgers: BTreeMap<usize, Ledger>,
    /// Transmissions that are over.
    done: Vec<Measurement>,
    on_loop: Option<Ledger>,
    tones: ToneTracker,
    tone_spectra: BTreeMap<usize, Spectrum>,
}

fn pass(
    recording: &mut Recording,
    options: &MeasureOptions,
    each_transmission: bool,
    onlooker: &mut dyn Onlooker,
) -> Result<Vec<Measurement>> {
    options.validate()?;
    options.hints.validate_for(recording.rate_hz(), recording.is_iq())?;
    let mut finder =
        options.reference.as_ref().map(|reference| ReferenceFinder::new(reference, recording)).transpose()?;
    require_if("--channel", options.channel.map(|channel| channel as f64), 1.0..=recording.channels() as f64, "")?;
    let reference_channel = options.reference.as_ref().and_then(|reference| reference.channel);
    let mut pass = Pass {
        options,
        each_transmission,
        receiver: Receiver::new(options.hints, false),
        stations: Stations::default(),
        ledgers: BTreeMap::new(),
        done: Vec::new(),
        on_loop: None,
        tones: ToneTracker::new(None),
        tone_spectra: BTreeMap::new(),
    };
    window::for_each(recording, |window| {
        finder.iter_mut().for_each(|finder| finder.observe(window));
        if options.channel.map_or(Some(window.lane + 1) != reference_channel, |channel| channel == window.lane + 1) {
            onlooker.window(window);
            pass.take(window, onlooker);
        }
    })?;
    // A reference that was asked for and is missing is the user's to mend, not a want of signal.
    let found = finder
        .map(|finder| finder.finish(&[]).map_err(|error| Error::input(error.to_string()).about(recording.name())))
        .transpose()?;
    let calibration = found.or(options.calibration);
    let mut results = pass
        .finish(calibration.map_or(1.0, |calibration| calibration.clock_rate()))
        .map_err(|error| error.about(recording.name()))?;
    for result in &mut results {
        calibration.iter().for_each(|calibration| calibration.correct(result));
        complete(result, recording);
    }
    Ok(results)
}

impl Pass<'_> {
    fn take(&mut self, window: &Window, onlooker: &mut dyn Onlooker) {
        let bursts = self.receiver.receive(window);
        for burst in &bursts {
            let index = self.stations.assign(window.lane, burst);
            onlooker.burst(window, burst, index + 1);
            self.close_before(burst.carrier_s.start, Some(index));
            let ledger =
                self.ledgers.entry(index).or_insert_with(|| Ledger::new(burst.format, self.options.keep_edges));
            observe_burst(window, burst, ledger);
            let together =
                bursts.iter().filter(|other| overlap_s(&other.span_s(), &burst.span_s()) > burst.format.period_s());
            ledger.accompanied |= together.count() > 1;
        }
        self.close_before(window.span_s().start, None);
        if self.stations.0.is_empty() {
            self.tones.observe(window);
            let spectrum =
                self.tone_spectra.entry(window.lane).or_insert_with(|| Spectrum::new(window.spectrogram.grid, 0.0));
            spectrum.add(window.spectrogram, window.own_frames.clone());
            if let Some(burst) = loop_line::receive(window, &self.options.hints) {
                observe_loop(
                    &burst,
                    self.on_loop.get_or_insert_with(|| Ledger::new(burst.format, self.options.keep_edges)),
                );
            }
        }
    }

    /// In a scan, works out the transmissions (of one station, or of all) that paused before `time_s`, and frees them.
    fn close_before(&mut self, time_s: f64, station: Option<usize>) {
        let clock_rate = self.options.calibration.map_or(1.0, |calibration| calibration.clock_rate());
        let over = |index: &usize, ledger: &mut Ledger| {
            self.each_transmission
                && station.is_none_or(|station| station == *index)
                && ledger.span_s.end + LONGEST_PAUSE_S < time_s
        };
        for (index, ledger) in self.ledgers.extract_if(.., over) {
            let result = figures::measure(&ledger, self.options, clock_rate);
            self.done.push(Measurement { signal: Some(index + 1), ..result.without_edges() });
        }
    }

    fn finish(mut self, clock_rate: f64) -> Result<Vec<Measurement>> {
        let options = self.options;
        self.close_before(f64::INFINITY, None);
        if !self.done.is_empty() {
            // Stations that start together go by frequency.
            let key = |one: &Measurement| {
                (one.start_s.unwrap_or(0.0).round() as i64, one.mark_hz.map_or(0, |mark| mark.value as i64))
            };
            self.done.sort_by_key(key);
            return Ok(self.done);
        }
        let mut warnings = Vec::new();
        if let Some(index) = self.stations.choose(options.signal, &options.hints, &mut warnings)? {
            let mut result = figures::measure(&self.ledgers[&index], options, clock_rate);
            result.warnings.splice(..0, warnings);
            return Ok(vec![Measurement { signal: Some(index + 1), ..result }]);
        }
        if let Some(ledger) = &self.on_loop {
            return Ok(vec![figures::measure(ledger, options, clock_rate)]);
        }
        let mut runs = self.tones.finish();
        runs.retain(|run| {
            options
                .reference
                .as_ref()
                .is_none_or(|reference| reference.channel.is_some() || !reference.includes(run.frequency_hz))
        });
        let spectrum = runs.first().and_then(|run| self.tone_spectra.get(&run.lane));
        let steady = tone_figures::measure(&runs, spectrum, &options.hints, options.window_s)
            .filter(|_| self.receiver.sightings.unframed.is_none());
        steady.map(|result| vec![result]).ok_or_else(|| Error::no_signal(self.receiver.sightings.describe()))
    }
}

fn observe_burst(window: &Window, burst: &Burst, ledger: &mut Ledger) {
    let (spectrogram, span_s, format) = (window.spectrogram, burst.span_s(), &burst.format);
    let passband =
        Passband { samples_per_beat: 8.0, ..Passband::of(format, observe::FLAT_BAUDS, burst.drift.reach_hz()) };
    let (baseband, flat_hz) =
        passband.isolate(spectrogram, &(span_s.start - 3.0 * format.unit_s()..span_s.end + format.unit_s()));
    let baseband = burst.drift.removed_from(baseband);
    let codes = burst.characters.iter().map(|character| character.code);
    ledger.add(
        format,
        &burst.rival,
        codes.zip(observe::observe(&baseband, flat_hz, passband.skews(spectrogram.grid), burst)),
    );
    ledger.span_s = ledger.span_s.start.min(burst.carrier_s.start)..ledger.span_s.end.max(burst.carrier_s.end);
    (ledger.flat_hz, ledger.crowded) = (ledger.flat_hz.min(flat_hz), ledger.crowded || flat_hz < passband.flat_hz);
    let (frames, grid) = (spectrogram.frames_over(&span_s), spectrogram.grid);
    ledger.cramped |= [-1.0, 1.0].iter().any(|side| {
        let edge_hz = format.centre_hz() + side * (0.5 * format.shift_hz() + passband.flat_hz);
        !(grid.frequency_hz(0)..grid.frequency_hz(grid.bins() - 1)).contains(&edge_hz)
    });
    // The outer frames would hold the clicks of the carrier's going on and off.
    let inner = (frames.start + 1).min(frames.end)..frames.end.saturating_sub(1).max(frames.start + 1).min(frames.end);
    ledger.spectrum.get_or_insert_with(|| Spectrum::new(grid, format.centre_hz())).add(spectrogram, inner);
}

fn observe_loop(burst: &LoopBurst, ledger: &mut Ledger) {
    let observed = burst.characters.iter().map(|found| {
        let (start_s, code) = (found.character.start_s, found.character.code);
        let date = |((position, to_mark), time_s): ((usize, bool), &f64)| Dated {
            position: position as u8,
            to_mark,
            envelope_s: (time_s - start_s) as f32,
            envelope_variance: burst.edge_variance as f32,
            ..Dated::default()
        };
        (
            code,
            Observed {
                start_s,
                sound: true,
                edges: edges(code, burst.format.elements).zip(&found.edges_s).map(date).collect(),
                ..Observed::default()
            },
        )
    });
    ledger.add(&burst.format, &burst.rival, observed);
    (ledger.total, ledger.unsound) = (ledger.total + burst.misframed, ledger.unsound + burst.misframed);
}

/// Adds what comes from the recording and not the signal: its name, its faults, its start and its radio frequency.
fn complete(result: &mut Measurement, recording: &Recording) {
    result.file = recording.name().into();
    result.warnings.splice(..0, recording.warnings());
    let stretches = result.trend.iter_mut().flat_map(|stretch| [&mut stretch.start_s, &mut stretch.end_s]);
    let times_s = result
        .start_s
        .iter_mut()
        .chain(&mut result.end_s)
        .chain(stretches)
        .chain(result.edges.iter_mut().map(|edge| &mut edge.time_s));
    times_s.for_each(|time_s| *time_s = time_s.max(0.0) + recording.start_s());
    let on_air = |tone: Option<Quantity>| Some(Quantity::new(recording.centre_hz()? + tone?.value, tone?.u95));
    (result.mark_rf_hz, result.space_rf_hz) = (on_air(result.mark_hz), on_air(result.space_hz));
    let error_pct =
        |(baud, nominal): (Quantity, f64)| Quantity::new(baud.value - nominal, baud.u95).scaled(100.0 / nominal);
    result.speed_error_pct = result.baud.zip(result.nominal_baud).map(error_pct);
}
