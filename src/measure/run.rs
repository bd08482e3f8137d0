//! One pass over a recording, composing the receiver, the observer and the figures.

use super::{
    diagnosis,
    figures::Conditions,
    levels::snr_bound_db,
    logbook::{Delivery, Logbook},
    measurement::Measurement,
    options::MeasureOptions,
    plausibility,
    reference::{correction::Correction, finder::Finder, found::Found},
    settings,
    spectrum::Spectrum,
    steady,
};
use crate::{
    audio::{recording::Recording, tuning::Tuning},
    base::{
        error::{Error, Result, require_if},
        quantity::Quantity,
        warning::WarningCode,
    },
    receive::{
        burst::Burst,
        hints::Hints,
        loop_line::LoopBurst,
        steady::ToneTracker,
        tracker::{Reception, Signal, Tracker},
        window::{self, Pace, Window},
    },
};
use std::{collections::BTreeMap, sync::mpsc};

/// Looks on while a recording is measured, to gather what pictures need.
pub(crate) trait Onlooker {
    fn window(&mut self, _: &Window) {}
    /// `signal` is the station's number.
    fn burst(&mut self, _: &Window, _: &Burst, _signal: usize) {}
    fn on_loop(&mut self, _: &Window, _: &LoopBurst) {}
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
    is_scan: bool,
    tracker: Tracker,
    tones: ToneTracker,
    tone_spectra: BTreeMap<usize, Spectrum>,
}

fn pass(
    recording: &mut Recording,
    options: &MeasureOptions,
    is_scan: bool,
    onlooker: &mut dyn Onlooker,
) -> Result<Vec<Measurement>> {
    options.validate()?;
    recording.heed_tones(options.hints.given_tones_hz());
    if let Some(reference) = &options.reference {
        recording.keep_one_tuning(reference.tones_hz.first().copied());
    }
    let (band, tuning, retunes) = (recording.band(), recording.tuning(), recording.retunes());
    let has_radio_hints = options.hints.given_tones_hz().into_iter().flatten().any(|hz| band.is_radio(hz));
    let options = &MeasureOptions { hints: options.hints.placed(band)?, ..options.clone() };
    let mut finder = options.reference.as_ref().map(|reference| Finder::new(reference, recording)).transpose()?;
    require_if("--channel", options.channel.map(|channel| channel as f64), 1.0..=recording.channels() as f64, "")?;
    let reference_channel = options.reference.as_ref().and_then(|reference| reference.channel);
    let separate_clocks = options.separate_clocks || options.reference.as_ref().is_some_and(|one| one.separate_clocks);
    let mut correction = Correction { calibration: options.calibration, band, separate_clocks };
    let mut pass = Pass {
        conditions: Conditions {
            options,
            clock_rate: correction.clock_rate(),
            origin_s: recording.start_s(),
            step_s: recording.step_s(),
        },
        is_scan,
        tracker: Tracker::new(correction.as_recorded(options.hints)),
        tones: ToneTracker::new(None),
        tone_spectra: BTreeMap::new(),
    };
    let holds_signal = |window: &Window| {
        let channel = Some(window.lane + 1);
        if options.channel.is_some() { channel == options.channel } else { channel != reference_channel }
    };
    // Each window's bursts are measured on another thread, while the next window is copied.
    let (to_logbook, deliveries) = mpsc::channel();
    let (mut logbook, conditions) = (Logbook::new(is_scan), pass.conditions);
    let mut enter = {
        let logbook = &mut logbook;
        // What arrives meanwhile waits for the next turn, or the copying would have to wait for it.
        move || Vec::from_iter(deliveries.try_iter()).into_iter().for_each(|one| logbook.take(one, conditions))
    };
    let mut visit = |windows: &[Window]| {
        let wanted: Vec<Window> = windows.iter().filter(|window| holds_signal(window)).cloned().collect();
        let mut receptions = pass.tracker.take(&wanted).into_iter();
        for window in windows {
            let reception = holds_signal(window).then(|| receptions.next()).flatten();
            finder.iter_mut().for_each(|finder| finder.observe(window, reception.as_ref()));
            if let Some(reception) = reception {
                to_logbook.send(pass.take(window, reception, onlooker)).expect("`enter` outlives the pass");
            }
        }
        Ok(())
    };
    window::try_for_each(recording, f64::INFINITY, Pace::Thorough, &mut visit, Some(&mut enter))?;
    enter();
    // A reference that was asked for and is missing is the user's to mend, not a want of signal.
    let found = finder.map(|finder| finder.finish(false, &[])).transpose();
    let found = found.map_err(|error| Error::input(error.to_string()).about(recording.name()))?;
    correction.calibration = found.as_ref().map(|found| found.calibration).or(options.calibration);
    pass.conditions.clock_rate = correction.clock_rate();
    // A pulse each second is also a loop that sends one character a second.
    found.iter().filter_map(|found| found.pulses_lane).for_each(|lane| pass.tracker.forget_loop(lane));
    let mut results = match pass.keyed(logbook, &correction).map_err(|error| error.about(recording.name()))? {
        Some(mut results) => {
            if options.is_checked && options.signal.is_none() {
                let runs = pass
                    .tones
                    .all_runs()
                    .into_iter()
                    .filter(|run| found.as_ref().is_none_or(|found| !found.includes(run)));
                let held = steady::other_try(runs, &results[0], options);
                results[0].in_turn.extend(held);
            }
            results
        }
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
        with_all_parts(result, &mut |part| {
            if !retunes.is_empty() {
                correction.band.centre_hz = centre_under(part, &tuning, recording.start_s());
            }
            correction.apply(part, found.is_some());
            complete(part, recording, &nominal);
        });
    }
    Ok(results)
}

fn with_all_parts(result: &mut Measurement, work: &mut dyn FnMut(&mut Measurement)) {
    result.earlier.iter_mut().chain(&mut result.in_turn).for_each(|part| with_all_parts(part, work));
    work(result);
}

impl Pass<'_> {
    fn take(&mut self, window: &Window, reception: Reception, onlooker: &mut dyn Onlooker) -> Delivery {
        onlooker.window(window);
        let copied = reception.window(window);
        reception.heard.iter().for_each(|heard| onlooker.burst(&copied, &heard.burst, heard.station + 1));
        reception.on_loop.iter().filter(|burst| !burst.is_garbled).for_each(|burst| onlooker.on_loop(window, burst));
        let is_unkeyed =
            self.tracker.stations.0.is_empty() && reception.on_loop.as_ref().is_none_or(|burst| burst.is_garbled);
        if is_unkeyed || self.conditions.options.is_checked {
            self.tones.observe(window);
        }
        if is_unkeyed {
            let fresh = || Spectrum::new(window.spectrogram.grid, 0.0);
            self.tone_spectra
                .entry(window.lane)
                .or_insert_with(fresh)
                .add(window.spectrogram, window.own_frames.clone());
        }
        Delivery::of(window, reception, &self.tracker, self.conditions.options)
    }

    /// The hints as this recorder would have moved them; or as they are, if only that way do they point at a station.
    fn hints_to_choose_by(&self, correction: &Correction) -> Hints {
        let given = self.conditions.options.hints;
        let points_at_one =
            |hints: &Hints| self.tracker.stations.0.iter().any(|station| hints.point_at(&station.format));
        let recorded = correction.as_recorded(given);
        if !points_at_one(&recorded) && points_at_one(&given) { given } else { recorded }
    }

    /// The results for stations and loops, if there are any.
    fn keyed(&self, mut logbook: Logbook, correction: &Correction) -> Result<Option<Vec<Measurement>>> {
        let wanted = self.conditions.options.signal;
        if self.is_scan {
            let all = logbook.measure_all(&self.tracker, self.conditions);
            let mut all = plausibility::sifted(all, &self.conditions.options.hints, self.conditions.origin_s)?;
            all.iter_mut().for_each(|one| one.warnings.extend(self.tracker.sightings().incomplete_list()));
            return Ok(Some(all).filter(|all| !all.is_empty()));
        }
        let hints = self.hints_to_choose_by(correction);
        let Some(signal) = self.tracker.choose(wanted, &hints)? else { return Ok(None) };
        let number = self.tracker.number(signal);
        let mut result = logbook.measure_one(signal, number, self.conditions).ok_or_else(|| {
            Error::usage(format!(
                "there are too many stations to keep them all; measure this one with --signal {number}"
            ))
        })?;
        plausibility::check(&result, &hints)?;
        if wanted.is_none() {
            result.warnings.splice(..0, self.tracker.remarks(signal, &[], &hints));
            result.other_signals = self.tracker.signals().len() - 1;
        }
        if let (None, true, Signal::Station(chosen)) = (wanted, self.conditions.options.is_checked, signal) {
            let others = self.tracker.stations.in_turn_with(chosen, &hints).into_iter();
            let others =
                others.filter_map(|other| logbook.measure_one(Signal::Station(other), other + 1, self.conditions));
            let is_signal = |other: &Measurement| plausibility::check(other, &hints).is_ok();
            result.in_turn = others.filter(is_signal).map(Measurement::without_edges).collect();
        }
        Ok(Some(vec![result]))
    }

    /// The result for steady tones other than the reference.
    fn steady(self, correction: &Correction, reference: Option<&Found>) -> Result<Measurement> {
        let (options, sightings) = (self.conditions.options, self.tracker.sightings());
        let runs = self.tones.main_runs(|run| reference.is_none_or(|found| !found.includes(run)));
        let spectrum = runs.first().and_then(|run| self.tone_spectra.get(&run.lane));
        let result = steady::measure(&runs, spectrum, &correction.as_recorded(options.hints), options);
        // A standard that beats with a held tone can pass for another mode's keying.
        match (result.filter(|_| reference.is_some() || !sightings.has_other_mode()), reference) {
            (Some(result), _) => Ok(result),
            (None, Some(_)) if !sightings.has_other_mode() => Err(Error::no_signal(
                "there is no start-stop signal or steady tone besides the reference; `rttylab calibrate` reads a reference alone",
            )),
            (None, _) => Err(Error::no_signal(sightings.describe())),
        }
    }
}

/// What a receiver that was retuned stood at during a result, unless that lies across a change.
fn centre_under(result: &mut Measurement, tuning: &Tuning, origin_s: f64) -> Option<f64> {
    /// A result's ends are not known any closer.
    const MARGIN_S: f64 = 0.2;
    let (start_s, end_s) = (origin_s + result.start_s?, origin_s + result.end_s?);
    let margin_s = MARGIN_S.min(0.5 * (end_s - start_s));
    let centre_hz = tuning.centre_hz(start_s + margin_s);
    if centre_hz == tuning.centre_hz(end_s - margin_s) {
        return centre_hz;
    }
    let message = "the receiver was retuned during this signal, so it has no one radio frequency; choose a capture with --start and --duration";
    result.warn(WarningCode::Undetermined, message);
    None
}

/// Adds what comes from the recording, and what follows from the figures once the reference has corrected them.
fn complete(result: &mut Measurement, recording: &Recording, hints: &Hints) {
    (result.file, result.is_iq) = (recording.name().into(), recording.is_iq());
    result.warnings.splice(..0, recording.warnings());
    let stretches = result
        .trend
        .iter_mut()
        .chain(&mut result.settings)
        .flat_map(|stretch| [&mut stretch.start_s, &mut stretch.end_s]);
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
    result.findings.extend(
        keyed_tones.and_then(|(mark, space)| diagnosis::reversed(mark.value, space.value, hints, result.is_iq)),
    );
    result.findings.extend(diagnosis::sample_rate(result, hints, recording.rate_hz()));
    result.findings.splice(..0, settings::changed(&result.settings));
    result.findings.sort_by_key(|finding| finding.source);
    let error_pct =
        |(baud, nominal): (Quantity, f64)| Quantity::new(baud.value - nominal, baud.u95).scaled(100.0 / nominal);
    result.speed_error_pct = result.baud.zip(result.nominal_baud).map(error_pct);
}
