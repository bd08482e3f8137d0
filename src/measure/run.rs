//! One pass over a recording, composing the receiver, the observer and the figures.

use super::{
    diagnosis,
    figures::{self, Conditions},
    intake,
    ledger::Ledger,
    levels::snr_bound_db,
    loops::Loops,
    measurement::Measurement,
    options::MeasureOptions,
    reference::{Calibration, ReferenceFinder},
    spectrum::Spectrum,
    steady,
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
        loop_line,
        receiver::Receiver,
        stations::{LONGEST_PAUSE_S, Stations},
        steady::ToneTracker,
        window::{self, Window},
    },
};
use std::collections::BTreeMap;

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
    conditions: Conditions<'a>,
    /// Each transmission gets its own figures, not each station.
    each_transmission: bool,
    receiver: Receiver,
    stations: Stations,
    ledgers: BTreeMap<usize, Ledger>,
    /// Transmissions that are over.
    done: Vec<Measurement>,
    loops: Loops,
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
    let clock_rate = |calibration: Option<Calibration>| calibration.map_or(1.0, |calibration| calibration.clock_rate());
    let mut pass = Pass {
        conditions: Conditions { options, clock_rate: clock_rate(options.calibration), origin_s: recording.start_s() },
        each_transmission,
        receiver: Receiver::new(options.hints, false),
        stations: Stations::default(),
        ledgers: BTreeMap::new(),
        done: Vec::new(),
        loops: Loops::default(),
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
    pass.conditions.clock_rate = clock_rate(calibration);
    let mut results = pass.finish().map_err(|error| error.about(recording.name()))?;
    for result in &mut results {
        calibration.iter().for_each(|calibration| calibration.correct(result));
        complete(result, recording, &options.hints);
    }
    Ok(results)
}

impl Pass<'_> {
    fn take(&mut self, window: &Window, onlooker: &mut dyn Onlooker) {
        let options = self.conditions.options;
        // A loop comes first, since the ringing of its edges can pass for tones.
        if self.stations.0.iter().all(|station| station.lane != window.lane)
            && let Some(burst) = loop_line::receive(window, &options.hints)
        {
            self.loops.take(window.lane, &burst, options.keep_edges);
        }
        if self.loops.holds(window.lane) {
            return;
        }
        let bursts = self.receiver.receive(window);
        for burst in &bursts {
            let index = self.stations.assign(window.lane, burst);
            onlooker.burst(window, burst, index + 1);
            self.close_before(burst.carrier_s.start, Some(index));
            let ledger =
                self.ledgers.entry(index).or_insert_with(|| Ledger::new(burst.format, window.lane, options.keep_edges));
            intake::take_burst(window, burst, ledger);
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
        }
    }

    /// In a scan, works out the transmissions (of one station, or of all) that paused before `time_s`, and frees them.
    fn close_before(&mut self, time_s: f64, station: Option<usize>) {
        let over = |index: &usize, ledger: &mut Ledger| {
            self.each_transmission
                && station.is_none_or(|station| station == *index)
                && ledger.span_s.end + LONGEST_PAUSE_S < time_s
        };
        for (index, ledger) in self.ledgers.extract_if(.., over) {
            let result = figures::measure(&ledger, self.conditions);
            self.done.push(Measurement { signal: Some(index + 1), ..result.without_edges() });
        }
    }

    fn finish(mut self) -> Result<Vec<Measurement>> {
        let options = self.conditions.options;
        self.close_before(f64::INFINITY, None);
        let stations = self.stations.0.len();
        if self.each_transmission {
            self.done.extend(self.loops.measure_all(stations, self.conditions));
        }
        if !self.done.is_empty() {
            // Stations that start together go by frequency.
            let key = |one: &Measurement| {
                (one.start_s.unwrap_or(0.0).round() as i64, one.mark_hz.map_or(0, |mark| mark.value as i64))
            };
            self.done.sort_by_key(key);
            return Ok(self.done);
        }
        if !self.loops.is_empty() && (stations == 0 || options.signal.is_some_and(|number| number > stations)) {
            return Ok(vec![self.loops.measure_one(stations, self.conditions)?]);
        }
        let mut warnings = Vec::new();
        if let Some(index) = self.stations.choose(options.signal, &options.hints, &mut warnings)? {
            let mut result = figures::measure(&self.ledgers[&index], self.conditions);
            result.warnings.splice(..0, warnings);
            self.loops.mention_in(&mut result);
            return Ok(vec![Measurement { signal: Some(index + 1), ..result }]);
        }
        let mut runs = self.tones.finish();
        runs.retain(|run| {
            options
                .reference
                .as_ref()
                .is_none_or(|reference| reference.channel.is_some() || !reference.includes(run.frequency_hz))
        });
        let spectrum = runs.first().and_then(|run| self.tone_spectra.get(&run.lane));
        let steady = steady::measure(&runs, spectrum, &options.hints, options.window_s)
            .filter(|_| self.receiver.sightings.unframed.is_none());
        steady.map(|result| vec![result]).ok_or_else(|| Error::no_signal(self.receiver.sightings.describe()))
    }
}

/// Adds what comes from the recording, and what follows from the figures once the reference has corrected them.
fn complete(result: &mut Measurement, recording: &Recording, hints: &Hints) {
    result.file = recording.name().into();
    result.warnings.splice(..0, recording.warnings());
    let stretches = result.trend.iter_mut().flat_map(|stretch| [&mut stretch.start_s, &mut stretch.end_s]);
    let times_s = result
        .start_s
        .iter_mut()
        .chain(&mut result.end_s)
        .chain(&mut result.worst_edge_s)
        .chain(stretches)
        .chain(result.edges.iter_mut().map(|edge| &mut edge.time_s));
    times_s.for_each(|time_s| *time_s = time_s.max(0.0) + recording.start_s());
    result.channel = result.channel.map(|lane| recording.chosen_channel().unwrap_or(lane));
    result.snr_over_db = result.snr_db.and_then(snr_bound_db);
    let keyed_tones = result.mark_hz.zip(result.space_hz).filter(|_| result.data_bits.is_some());
    result.findings.extend(keyed_tones.and_then(|(mark, space)| diagnosis::reversed(mark.value, space.value, hints)));
    result.findings.sort_by_key(|finding| finding.source);
    let on_air = |tone: Option<Quantity>| Some(Quantity::new(recording.centre_hz()? + tone?.value, tone?.u95));
    (result.mark_rf_hz, result.space_rf_hz) = (on_air(result.mark_hz), on_air(result.space_hz));
    let error_pct =
        |(baud, nominal): (Quantity, f64)| Quantity::new(baud.value - nominal, baud.u95).scaled(100.0 / nominal);
    result.speed_error_pct = result.baud.zip(result.nominal_baud).map(error_pct);
}
