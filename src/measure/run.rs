//! One pass over a recording, composing the receiver, the observer and the figures.

use super::{
    diagnosis,
    figures::{self, Conditions, Draft},
    intake,
    ledger::Ledger,
    levels::snr_bound_db,
    loops::Loops,
    measurement::Measurement,
    options::MeasureOptions,
    reference::{correction::Correction, finder::Finder, found::Found},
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
    /// Those that wait for a reference in this same recording.
    waiting: Vec<Draft>,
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
    let band = recording.band();
    let has_radio_hints =
        [options.hints.mark_hz, options.hints.space_hz].into_iter().flatten().any(|hz| band.is_radio(hz));
    let options = &MeasureOptions { hints: options.hints.placed(band)?, ..options.clone() };
    let mut finder = options.reference.as_ref().map(|reference| Finder::new(reference, recording)).transpose()?;
    require_if("--channel", options.channel.map(|channel| channel as f64), 1.0..=recording.channels() as f64, "")?;
    let reference_channel = options.reference.as_ref().and_then(|reference| reference.channel);
    let separate_clocks = options.separate_clocks || options.reference.as_ref().is_some_and(|one| one.separate_clocks);
    let mut correction = Correction { calibration: options.calibration, band, separate_clocks };
    let mut pass = Pass {
        conditions: Conditions { options, clock_rate: correction.clock_rate(), origin_s: recording.start_s() },
        each_transmission,
        receiver: Receiver::new(correction.as_recorded(options.hints), false),
        stations: Stations::default(),
        ledgers: BTreeMap::new(),
        done: Vec::new(),
        waiting: Vec::new(),
        loops: Loops::default(),
        tones: ToneTracker::new(None),
        tone_spectra: BTreeMap::new(),
    };
    window::for_each(recording, |window| {
        let channel = Some(window.lane + 1);
        let holds_signal =
            if options.channel.is_some() { channel == options.channel } else { channel != reference_channel };
        let bursts = holds_signal.then(|| pass.take(window, onlooker));
        finder.iter_mut().for_each(|finder| finder.observe(window, bursts.as_deref()));
    })?;
    // A reference that was asked for and is missing is the user's to mend, not a want of signal.
    let found = finder.map(|finder| finder.finish(false, &[])).transpose();
    let found = found.map_err(|error| Error::input(error.to_string()).about(recording.name()))?;
    correction.calibration = found.as_ref().map(|found| found.calibration).or(options.calibration);
    pass.conditions.clock_rate = correction.clock_rate();
    // A pulse each second is also a loop that sends one character a second.
    found.iter().filter_map(|found| found.pulses_lane).for_each(|lane| pass.loops.forget(lane));
    let mut results = match pass.keyed(&correction).map_err(|error| error.about(recording.name()))? {
        Some(results) => results,
        None => {
            let steady = pass.steady(&correction, found.as_ref()).map_err(|error| error.about(recording.name()))?;
            correction.calibration = found.as_ref().map(|found| found.beside_steady(&steady)).or(options.calibration);
            vec![steady]
        }
    };
    // An uncalibrated tuner may be off by a whole shift, which would make one tone alone look like the other.
    let is_misleading =
        has_radio_hints && !correction.knows_tuner() && options.hints.mark_hz.and(options.hints.space_hz).is_none();
    let nominal = if is_misleading { Hints::default() } else { options.hints };
    for result in &mut results {
        correction.apply(result, found.is_some());
        complete(result, recording, &nominal);
    }
    Ok(results)
}

impl Pass<'_> {
    /// Returns the window's bursts.
    fn take(&mut self, window: &Window, onlooker: &mut dyn Onlooker) -> Vec<Burst> {
        onlooker.window(window);
        let options = self.conditions.options;
        // A loop comes first, since the ringing of its edges can pass for tones.
        if self.stations.0.iter().all(|station| station.lane != window.lane)
            && let Some(burst) = loop_line::receive(window, &options.hints)
        {
            self.loops.take(window.lane, &burst, options.keep_edges);
        }
        if self.loops.holds(window.lane) {
            return Vec::new();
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
        bursts
    }

    /// In a scan, works out the transmissions (of one station, or of all) that paused before `time_s`, and frees them.
    fn close_before(&mut self, time_s: f64, station: Option<usize>) {
        let over = |index: &usize, ledger: &mut Ledger| {
            self.each_transmission
                && station.is_none_or(|station| station == *index)
                && ledger.span_s.end + LONGEST_PAUSE_S < time_s
        };
        for (index, ledger) in self.ledgers.extract_if(.., over) {
            let mut draft = figures::draft(&ledger, self.conditions);
            draft.result = Measurement { signal: Some(index + 1), ..draft.result.without_edges() };
            self.waiting.push(draft);
        }
        if self.conditions.options.reference.is_none() {
            self.finish_waiting();
        }
    }

    fn finish_waiting(&mut self) {
        self.done.extend(self.waiting.drain(..).map(|draft| draft.finish(self.conditions).without_edges()));
    }

    /// The hints as this recorder would have moved them; or as they are, if only that way do they point at a station.
    fn hints_to_choose_by(&self, correction: &Correction) -> Hints {
        let given = self.conditions.options.hints;
        let points_at_one = |hints: &Hints| self.stations.0.iter().any(|station| hints.point_at(&station.format));
        let recorded = correction.as_recorded(given);
        if !points_at_one(&recorded) && points_at_one(&given) { given } else { recorded }
    }

    /// The results for stations and loops, if there are any.
    fn keyed(&mut self, correction: &Correction) -> Result<Option<Vec<Measurement>>> {
        let options = self.conditions.options;
        self.close_before(f64::INFINITY, None);
        self.finish_waiting();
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
            return Ok(Some(std::mem::take(&mut self.done)));
        }
        if !self.loops.is_empty() && (stations == 0 || options.signal.is_some_and(|number| number > stations)) {
            return Ok(Some(vec![self.loops.measure_one(stations, self.conditions)?]));
        }
        let mut warnings = Vec::new();
        let Some(index) = self.stations.choose(options.signal, &self.hints_to_choose_by(correction), &mut warnings)?
        else {
            return Ok(None);
        };
        let mut result = figures::measure(&self.ledgers[&index], self.conditions);
        result.warnings.splice(..0, warnings);
        self.loops.mention_in(&mut result);
        Ok(Some(vec![Measurement { signal: Some(index + 1), ..result }]))
    }

    /// The result for steady tones other than the reference.
    fn steady(self, correction: &Correction, reference: Option<&Found>) -> Result<Measurement> {
        let (options, sightings) = (self.conditions.options, &self.receiver.sightings);
        let runs = self.tones.main_runs(|run| reference.is_none_or(|found| !found.includes(run)));
        let spectrum = runs.first().and_then(|run| self.tone_spectra.get(&run.lane));
        let result = steady::measure(&runs, spectrum, &correction.as_recorded(options.hints), options.window_s);
        match (result.filter(|_| sightings.unframed.is_none()), reference) {
            (Some(result), _) => Ok(result),
            (None, Some(_)) if sightings.unframed.is_none() => Err(Error::no_signal(
                "there is no start-stop signal or steady tone besides the reference; `rttylab calibrate` reads a reference alone",
            )),
            (None, _) => Err(Error::no_signal(sightings.describe())),
        }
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
    let error_pct =
        |(baud, nominal): (Quantity, f64)| Quantity::new(baud.value - nominal, baud.u95).scaled(100.0 / nominal);
    result.speed_error_pct = result.baud.zip(result.nominal_baud).map(error_pct);
}
