//! Steady tones to their frequencies and levels.

use super::{
    levels::{at_least, in_db},
    measurement::{Measurement, Stretch},
    phase_fit::{PhaseFit, fit_phase},
    spectrum::Spectrum,
};
use crate::{
    base::{quantity::Quantity, warning::WarningCode},
    channel::additions::NOISE_BANDWIDTH_HZ,
    dsp::stats::{batch_mean, extent},
    receive::{hints::Hints, steady::ToneRun},
};
use std::ops::Range;

/// Runs closer than this are one tone.
const SAME_TONE_HZ: f64 = 20.0;
/// A tone this near one that was given is that tone.
const HINT_REACH_HZ: f64 = 60.0;
/// Above this, what lies beside a tone is the window's own leakage, not noise.
const HIGHEST_SNR_DB: f64 = 55.0;
/// Neighbouring frames overlap, and the noise is read from a median, so their scatter understates the errors a little.
const POWER_ALLOWANCE_DB: f64 = 0.002;
const NOISE_ALLOWANCE_DB: f64 = 0.4;
/// A harmonic is read within this much of its place.
const HARMONIC_REACH_HZ: f64 = 25.0;

#[derive(Clone, Debug)]
struct Tone {
    frequency_hz: Quantity,
    drift_hz_per_s: Option<Quantity>,
    power_db: Option<Quantity>,
    snr_db: Option<Quantity>,
    span_s: Range<f64>,
    length_s: f64,
}

/// The different tones among some runs, in the order first heard, from the parts that lie within `span_s`.
fn distinct(runs: &[ToneRun], span_s: &Range<f64>) -> Vec<Tone> {
    let mut groups: Vec<Vec<&ToneRun>> = Vec::new();
    for run in runs {
        match groups
            .iter_mut()
            .find(|group| group.iter().any(|other| (other.frequency_hz - run.frequency_hz).abs() < SAME_TONE_HZ))
        {
            Some(group) => group.push(run),
            None => groups.push(vec![run]),
        }
    }
    groups.iter().filter_map(|group| tone(group, span_s)).collect()
}

fn tone(runs: &[&ToneRun], span_s: &Range<f64>) -> Option<Tone> {
    let within = |run: &ToneRun| {
        run.phases.partition_point(|point| point.0 < span_s.start)
            ..run.phases.partition_point(|point| point.0 < span_s.end)
    };
    let pieces: Vec<&[(f64, f64)]> =
        runs.iter().map(|run| &run.phases[within(run)]).filter(|piece| piece.len() >= 3).collect();
    let PhaseFit { frequency_hz, drift_hz_per_s, span_s: heard_s } = fit_phase(&pieces, runs[0].frequency_hz)?;
    let levels = || runs.iter().flat_map(|run| &run.levels[within(run)]);
    let power = batch_mean(levels().map(|&(power, _)| power));
    let noise = batch_mean(levels().map(|&(_, noise_density)| noise_density * NOISE_BANDWIDTH_HZ));
    let power_db = power.and_then(in_db).map(|db| db.widened(POWER_ALLOWANCE_DB));
    let noise_db = noise.and_then(in_db).map(|db| db.widened(NOISE_ALLOWANCE_DB));
    Some(Tone {
        frequency_hz,
        drift_hz_per_s,
        power_db,
        snr_db: power_db.zip(noise_db).map(|(power, noise)| power.minus(noise)),
        span_s: heard_s,
        length_s: pieces.iter().map(|piece| piece[piece.len() - 1].0 - piece[0].0).sum(),
    })
}

/// Mark and space among the tones: as the hints say, or else in the order heard.
fn assign(mut tones: Vec<Tone>, hints: &Hints) -> [Option<Tone>; 2] {
    while tones.len() > 2 {
        let shortest = (0..tones.len()).min_by(|&a, &b| tones[a].length_s.total_cmp(&tones[b].length_s)).unwrap_or(0);
        tones.remove(shortest);
    }
    let (first, second) = (tones.first().cloned(), tones.get(1).cloned());
    let miss = |tone: &Option<Tone>, hint_hz: Option<f64>| {
        tone.as_ref().zip(hint_hz).map(|(tone, hint_hz)| (tone.frequency_hz.value - hint_hz).abs())
    };
    let misfit = |mark, space| {
        [miss(mark, hints.mark_hz), miss(space, hints.space_hz)].into_iter().flatten().fold(f64::MAX, f64::min)
    };
    let swapped = misfit(&second, &first) < misfit(&first, &second).min(HINT_REACH_HZ);
    if swapped { [second, first] } else { [first, second] }
}

fn stretch([mark, space]: &[Option<Tone>; 2]) -> Stretch {
    let present = || mark.iter().chain(space);
    let [mark_hz, space_hz] = [mark, space].map(|tone| tone.as_ref().map(|tone| tone.frequency_hz));
    let (start_s, end_s) = extent(present().flat_map(|tone| [tone.span_s.start, tone.span_s.end]));
    let shift_hz = mark_hz
        .zip(space_hz)
        .map(|(mark, space)| mark.minus(space))
        .map(|shift| Quantity::new(shift.value.abs(), shift.u95));
    let snr_db = present()
        .find_map(|tone| tone.snr_db)
        .map(|db| if db.value > HIGHEST_SNR_DB { at_least(Quantity::new(HIGHEST_SNR_DB, 0.0)) } else { db });
    Stretch { start_s, end_s, mark_hz, space_hz, shift_hz, snr_db, ..Stretch::default() }
}

pub(super) fn measure(
    runs: &[ToneRun],
    spectrum: Option<&Spectrum>,
    hints: &Hints,
    window_s: Option<f64>,
) -> Option<Measurement> {
    let all = distinct(runs, &(f64::MIN..f64::MAX));
    let count = all.len();
    let tones = assign(all, hints);
    let whole = stretch(&tones);
    let longest = tones.iter().flatten().max_by(|a, b| a.length_s.total_cmp(&b.length_s))?;
    let tones_hz: Vec<f64> = tones.iter().flatten().map(|tone| tone.frequency_hz.value).collect();
    let [mark_db, space_db] = tones.each_ref().map(|tone| tone.as_ref()?.power_db);
    let mut result = Measurement {
        channel: runs.first().map(|run| run.lane + 1),
        start_s: Some(whole.start_s),
        end_s: Some(whole.end_s),
        mark_hz: whole.mark_hz,
        space_hz: whole.space_hz,
        shift_hz: whole.shift_hz,
        snr_db: whole.snr_db,
        drift_hz_per_s: longest.drift_hz_per_s,
        level_difference_db: mark_db.zip(space_db).map(|(mark, space)| mark.minus(space)),
        harmonic_distortion_pct: spectrum.and_then(|spectrum| spectrum.harmonics_pct(&tones_hz, HARMONIC_REACH_HZ)),
        ..Measurement::default()
    };
    if let Some(window_s) = window_s.map(|window_s| Stretch::length_s(window_s, &(whole.start_s..whole.end_s))) {
        let known =
            Hints { mark_hz: whole.mark_hz.map(|hz| hz.value), space_hz: whole.space_hz.map(|hz| hz.value), ..*hints };
        let starts_s = (0..)
            .map(|number| whole.start_s + f64::from(number) * window_s)
            .take_while(|&start_s| start_s < whole.end_s);
        result.trend = starts_s
            .map(|start_s| stretch(&assign(distinct(runs, &(start_s..start_s + window_s)), &known)))
            .filter(|part| part.start_s.is_finite())
            .collect();
    }
    let message = match count {
        1 => {
            "this is one steady tone, so there is no shift and there are no timing figures; record mark and then space, or text"
        }
        _ => {
            "these are steady tones, so there are no timing figures; the first is taken as mark unless --mark says otherwise"
        }
    };
    result.warn(WarningCode::SteadyTone, message);
    if count > 2 {
        result.warn(WarningCode::OtherSignals, format!("there are {count} steady tones, and the two longest were taken; choose others with --start and --duration"));
    }
    Some(result)
}
