//! Held tones to their measurement: which is mark, each setting of the two, and their shift with the drift taken out.

use super::{
    changes::LEAST_SHIFT_HZ,
    held::{Held, TRIMMED_HZ, Tone},
    levels::at_least,
    measurement::{Measurement, Stretch},
    options::MeasureOptions,
    settings,
    spectrum::Spectrum,
    trend,
};
use crate::{
    base::{quantity::Quantity, sort::Sort, warning::WarningCode},
    dsp::{
        spline::{self, Reading},
        stats::{best_by, extent},
        steps::{self, Rules},
    },
    receive::{burst::overlap_s, hints::Hints, steady::ToneRun},
};
use std::ops::Range;

/// Above this, what lies beside a tone is the window's own leakage, not noise.
const HIGHEST_SNR_DB: f64 = 55.0;
/// A harmonic is read within this much of its place.
const HARMONIC_REACH_HZ: f64 = 25.0;
/// The log-likelihood by which a curve must beat a steady drift.
const LEAST_WANDER_EVIDENCE: f64 = 2.5;
/// Two tones that sound together and are moved together may seem to move this far apart in time.
const TOGETHER_S: f64 = 0.5;
/// A window with fewer points of phase runs on into the next.
const LEAST_WINDOW_POINTS: usize = 6;

/// Mark and space.
type Pair = [Option<Tone>; 2];

/// Mark and space among the tones: the two longest, as the hints say, or else in the order heard.
fn assign<'a>(all: Vec<Held<'a>>, hints: &Hints) -> [Option<Held<'a>>; 2] {
    let mut tones =
        Vec::from_iter(all.into_iter().filter_map(|held| Some((held.within(&(f64::MIN..f64::MAX))?, held))));
    while tones.len() > 2 {
        tones.remove(best_by(0..tones.len(), |&index| -tones[index].0.length_s).unwrap_or(0));
    }
    let miss_hz = |index: usize, hint_hz: Option<f64>| Some((tones.get(index)?.0.frequency_hz.value - hint_hz?).abs());
    let misfit_hz =
        |mark: usize| extent(miss_hz(mark, hints.mark_hz).into_iter().chain(miss_hz(1 - mark, hints.space_hz))).0;
    let mark = usize::from(misfit_hz(1) < misfit_hz(0).min(TRIMMED_HZ));
    [mark, 1 - mark].map(|index| tones.get(index).map(|tone| tone.1.clone()))
}

/// The drift of both tones. As far as they disagree, the shift itself moves or the oscillator wanders.
fn shared_drift(tones: &Pair) -> Option<Quantity> {
    let [mark, space] = tones.each_ref().map(|tone| tone.as_ref()?.drift_hz_per_s);
    let Some((mark, space)) = mark.zip(space) else { return mark.or(space) };
    let (apart, share) = (space.minus(mark), mark.u95.powi(2) / (mark.u95.powi(2) + space.u95.powi(2)));
    let beyond_noise = (apart.value.powi(2) - apart.u95.powi(2)).max(0.0).sqrt();
    Some(Quantity::new(mark.value + share * apart.value, space.u95 * share.sqrt()).widened(beyond_noise))
}

/// The figures at the middle of a span.
fn stretch(
    tones: &Pair,
    drift_hz_per_s: Option<Quantity>,
    Range { start: start_s, end: end_s }: Range<f64>,
) -> Stretch {
    let [mark_hz, space_hz] =
        tones.each_ref().map(|tone| Some(tone.as_ref()?.at(start_s.midpoint(end_s), drift_hz_per_s)));
    let shift_hz = tones[0].as_ref().zip(tones[1].as_ref()).map(|(mark, space)| {
        let shift = mark.at(space.span_s.start.midpoint(space.span_s.end), drift_hz_per_s).minus(space.frequency_hz);
        Quantity::new(shift.value.abs(), shift.u95)
    });
    let snr_db = tones.iter().flatten().find_map(|tone| tone.snr_db);
    let snr_db =
        snr_db.map(|db| if db.value > HIGHEST_SNR_DB { at_least(Quantity::new(HIGHEST_SNR_DB, 0.0)) } else { db });
    Stretch { start_s, end_s, mark_hz, space_hz, shift_hz, snr_db, ..Stretch::default() }
}

/// The shift above one curve that both tones follow, if that is likelier than a steady drift.
fn shift_through_wander_hz(held: &[Option<Held>; 2], tones: &Pair) -> Option<Quantity> {
    let mut readings = Vec::new();
    for (index, (own, tone)) in held.iter().zip(tones).enumerate() {
        let (own, tone) = own.as_ref().zip(tone.as_ref().filter(|tone| !tone.is_turning))?;
        readings.extend(own.readings(&tone.span_s).into_iter().map(|reading| (index, reading)));
    }
    readings.sort_rising(|(_, reading)| reading.time_s);
    let (indices, readings): (Vec<usize>, Vec<Reading>) = readings.into_iter().unzip();
    let (shift_hz, evidence) = spline::offset(&readings, |at| indices[at] == 1)?;
    (evidence > LEAST_WANDER_EVIDENCE).then(|| Quantity::new(shift_hz.value.abs(), shift_hz.u95))
}

/// Each tone, by its index, in each stretch in which it held still; in time order.
fn holds_of(held: &[Option<Held>; 2]) -> Vec<(usize, Tone)> {
    let courses = held.each_ref().map(|own| own.as_ref().map(Held::course).unwrap_or_default());
    let found = steps::holds([&courses[0], &courses[1]], Rules { least_step: LEAST_SHIFT_HZ, may_wander: true });
    let mut holds = Vec::new();
    for (index, own) in held.iter().enumerate() {
        let Some(own) = own else { continue };
        match found.as_ref().map(|found| &found[index]).filter(|all| all.len() > 1) {
            Some(all) => holds.extend(all.iter().filter_map(|hold| Some((index, own.during(&courses[index], hold)?)))),
            None => holds.extend(own.within(&(f64::MIN..f64::MAX)).map(|tone| (index, tone))),
        }
    }
    holds.sort_rising(|(_, tone)| tone.span_s.start);
    holds
}

/// Each setting's tones and span. A new one starts when a tone that has been heard in the last is heard elsewhere.
fn settings_of(held: &[Option<Held>; 2]) -> Vec<(Pair, Range<f64>)> {
    let mut settings: Vec<(Pair, Range<f64>)> = Vec::new();
    for (index, tone) in holds_of(held) {
        let Range { start: start_s, end: end_s } = tone.span_s;
        let is_heard_in = |known: &Tone, span_s: &Range<f64>| {
            known.span_s.start >= span_s.start || known.span_s.end > span_s.start + TOGETHER_S
        };
        match settings.last_mut() {
            Some((tones, span_s)) if !tones[index].as_ref().is_some_and(|known| is_heard_in(known, span_s)) => {
                (tones[index], span_s.end) = (Some(tone), end_s.max(span_s.end))
            }
            last => {
                let mut tones = last.map_or([None, None], |(tones, span_s)| {
                    span_s.end = span_s.end.min(start_s);
                    tones.clone()
                });
                tones[index] = Some(tone);
                settings.push((tones, start_s..end_s));
            }
        }
    }
    settings
}

/// A tone that is not heard in a window is taken to be as it was in that setting, which gives the shift.
fn trend(held: &[Option<Held>; 2], settings: &[(Pair, Range<f64>)], options: &MeasureOptions) -> Vec<Stretch> {
    let mut times_s = Vec::from_iter(held.iter().flatten().flat_map(Held::times_s));
    times_s.sort_rising(|&time_s| time_s);
    let (start_s, end_s) = extent(held.iter().flatten().flat_map(|own| [own.span_s().start, own.span_s().end]));
    let cuts_s = Vec::from_iter(settings.iter().skip(1).map(|(_, span_s)| span_s.start));
    let window = |(span_s, _): (Range<f64>, _)| {
        let heard = held.each_ref().map(|own| own.as_ref()?.within(&span_s));
        let (set, _) = &settings[cuts_s.partition_point(|&cut_s| cut_s <= span_s.start)];
        let both = [0, 1].map(|index| heard[index].clone().or(set[index].clone()));
        let shift_hz = stretch(&both, shared_drift(set), span_s.clone()).shift_hz;
        heard.iter().any(Option::is_some).then(|| Stretch { shift_hz, ..stretch(&heard, shared_drift(set), span_s) })
    };
    trend::windows(options, &(start_s..end_s), &cuts_s, &times_s, LEAST_WINDOW_POINTS)
        .into_iter()
        .filter_map(window)
        .collect()
}

pub(super) fn measure(
    runs: &[ToneRun],
    spectrum: Option<&Spectrum>,
    hints: &Hints,
    options: &MeasureOptions,
) -> Option<Measurement> {
    let all = Held::all(runs);
    let (count, held) = (all.len(), assign(all, hints));
    let settings = settings_of(&held);
    let measured = |(tones, span_s): &(Pair, Range<f64>)| {
        let [mark_db, space_db] = tones.each_ref().map(|tone| tone.as_ref()?.power_db);
        let tones_hz = Vec::from_iter(tones.iter().flatten().map(|tone| tone.frequency_hz.value));
        let whole = stretch(tones, shared_drift(tones), span_s.clone());
        Measurement {
            shift_hz: shift_through_wander_hz(&held, tones).or(whole.shift_hz),
            is_turning: tones.iter().flatten().any(|tone| tone.is_turning && tone.span_s.end >= span_s.end),
            channel: runs.first().map(|run| run.lane + 1),
            drift_hz_per_s: shared_drift(tones),
            level_difference_db: mark_db.zip(space_db).map(|(mark, space)| mark.minus(space)),
            harmonic_distortion_pct: spectrum.and_then(|spectrum| spectrum.harmonics_pct(&tones_hz, HARMONIC_REACH_HZ)),
            ..whole.alone()
        }
    };
    let mut result = settings::joined(settings.iter().map(measured).collect())?;
    result.trend = trend(&held, &settings, options);
    let message = match &held {
        [Some(one), Some(other)]
            if one.sounds_with(other) && result.shift_hz.is_some_and(|hz| hz.value < TRIMMED_HZ) =>
        {
            result.are_tones_guessed = true;
            "two tones beat together, and the shift is their beat; nothing shows which is mark, or which is a standard. Give a standard's frequency with --reference-tone"
        }
        [Some(_), Some(_)] => {
            "these are steady tones, so there are no timing figures; the first is taken as mark unless --mark says otherwise"
        }
        _ => {
            "this is one steady tone, so there is no shift and there are no timing figures; record mark and then space, or text"
        }
    };
    result.warn(WarningCode::SteadyTone, message);
    if count > 2 {
        result.are_tones_guessed = true;
        result.warn(WarningCode::OtherSignals, format!("there are {count} steady tones, and the two longest were taken; choose others with --start and --duration"));
    }
    Some(result)
}

/// Mark and space, if they were also held before or after a keyed signal.
pub(super) fn other_try(
    runs: impl Iterator<Item = ToneRun>,
    keyed: &Measurement,
    options: &MeasureOptions,
) -> Option<Measurement> {
    let (span_s, [mark_hz, space_hz]) = (keyed.start_s?..keyed.end_s?, [keyed.mark_hz?.value, keyed.space_hz?.value]);
    let is_own = |run: &ToneRun| {
        let is_near = [mark_hz, space_hz].iter().any(|hz| (run.frequency_hz - hz).abs() < TRIMMED_HZ);
        is_near && keyed.channel == Some(run.lane + 1) && overlap_s(&run.span_s(), &span_s) <= 0.0
    };
    let hints = Hints { mark_hz: Some(mark_hz), space_hz: Some(space_hz), ..Hints::default() };
    measure(&Vec::from_iter(runs.filter(is_own)), None, &hints, options).filter(|held| held.shift_hz.is_some())
}
