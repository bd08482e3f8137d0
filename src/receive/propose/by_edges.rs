//! Reads a format from hard edges: slices at every scale, frames the edges, and then finds each tone in its own runs.

use super::{
    pairs::Candidate,
    slicer::{self, Change},
    timing,
};
use crate::{
    dsp::{
        baseband::Baseband,
        integral::ToneIntegral,
        parallel,
        stats::{best_by, mean},
    },
    receive::{
        hints::Hints,
        judge::{others::Other, rival::Rival, sightings::Sighting},
    },
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// A tone is sought within this many of the candidate's widths. If it moves by this share of the rate, we slice again.
const REACH_WIDTHS: f64 = 1.5;
const MOVED_BAUDS: f64 = 0.25;
/// In this many units, 20 Hz/s moves a 50 Bd signal by half its rate. Tones are smeared if they have this many times the
/// power there that they have overall.
const LOCAL_UNITS: f64 = 60.0;
const SMEARED_RATIO: f64 = 1.3;
/// This start is handed on, since a printer that began out of step has mostly fallen in by then.
const KNOWN_START: usize = 3;

pub(super) struct Read {
    pub format: SignalFormat,
    pub rival: Option<Rival>,
    pub known_start_s: Option<f64>,
}

#[derive(Clone, Copy)]
struct Tone {
    hz: f64,
    power: f64,
}

/// Where there is no reading, it may be known what there is instead.
pub(super) fn read(
    baseband: &Baseband,
    flat_hz: f64,
    candidate: &Candidate,
    hints: &Hints,
) -> Result<Read, Option<Sighting>> {
    let (guess_hz, reach_hz) = (candidate.tones_hz, REACH_WIDTHS * candidate.width_hz);
    let first = read_on(baseband, flat_hz, guess_hz, reach_hz, hints)?;
    let SignalFormat { mark_hz, space_hz, baud, .. } = first.format;
    let tones_hz = [mark_hz.min(space_hz), mark_hz.max(space_hz)];
    let moved_hz = (tones_hz[0] - guess_hz[0]).abs().max((tones_hz[1] - guess_hz[1]).abs());
    if moved_hz < MOVED_BAUDS * baud { Ok(first) } else { read_on(baseband, flat_hz, tones_hz, reach_hz, hints) }
}

/// The changes of tone at each scale that the band is wide enough for, with that scale.
pub(super) fn slices(baseband: &Baseband, flat_hz: f64, tones_hz: [f64; 2]) -> Vec<(f64, Vec<Change>)> {
    slicer::slice_at_each(baseband, tones_hz, &slicer::scales_s(0.5 / flat_hz))
}

fn read_on(
    baseband: &Baseband,
    flat_hz: f64,
    tones_hz: [f64; 2],
    reach_hz: f64,
    hints: &Hints,
) -> Result<Read, Option<Sighting>> {
    let slices = slices(baseband, flat_hz, tones_hz);
    let (explanation, slice) = timing::explain(&slices, hints, hints.mark_among(tones_hz)).ok_or(None)?;
    let fitted = |unit_s: f64| fitted_tones(baseband, &slices[slice].1, tones_hz, reach_hz, unit_s);
    let verdict = explanation.map_err(|other| {
        let tones = fitted(other.unit_s());
        // Modes with more tones, or that key the phase, have a clock too.
        let is_named = !matches!(other, Other::Synchronous { .. }) || are_all(tones, baseband, &slices[slice].1);
        is_named.then_some(Sighting::Other(other, tones.map(|tone| tone.hz)))
    })?;
    let (reading, tones) = (&verdict.best.reading, fitted(verdict.best.reading.unit_s));
    let (mark, space) = (tones[reading.mark], tones[1 - reading.mark]);
    let balance = Some(mark.power / space.power).filter(|balance| balance.is_normal()).unwrap_or(1.0);
    Ok(Read {
        format: SignalFormat { balance, ..reading.format(mark.hz, space.hz) },
        rival: verdict.rival(hints, |mark| format!("{:.0} Hz", tones[mark].hz)),
        known_start_s: verdict.best.characters.iter().take(KNOWN_START).next_back().map(|character| character.start_s),
    })
}

/// Whether one or the other of two tones is always on, and has most of the band's power.
fn are_all(tones: [Tone; 2], baseband: &Baseband, changes: &[Change]) -> bool {
    const LEAST_SHARE: f64 = 0.72;
    const MOST_SILENT_SHARE: f64 = 0.01;
    let power = mean(baseband.samples.iter().map(|z| f64::from(z.norm_sqr())));
    tones.iter().all(|tone| tone.power > LEAST_SHARE * power)
        && mean(changes.iter().map(|change| f64::from(change.to.is_none()))) < MOST_SILENT_SHARE
}

/// Both tones, from their runs. Those of a drifting signal fit best at different times, which gives a wrong shift; so they
/// are also fitted in one short stretch, and taken from there if that tells another story.
fn fitted_tones(baseband: &Baseband, changes: &[Change], guess_hz: [f64; 2], reach_hz: f64, unit_s: f64) -> [Tone; 2] {
    let runs_s = [0, 1].map(|tone| runs_s(changes, tone, unit_s));
    let fit = |runs_s: &[Vec<Range<f64>>; 2]| {
        parallel::map_pair(&[0, 1], |&tone| sharpened(baseband, &runs_s[tone], guess_hz[tone], reach_hz, unit_s))
    };
    let overall = fit(&runs_s);
    let Some(middle_s) = runs_s[0].get(runs_s[0].len() / 2).map(|run_s| run_s.start) else { return overall };
    let is_near = |run_s: &Range<f64>| (run_s.start - middle_s).abs() < 0.5 * LOCAL_UNITS * unit_s;
    let local = fit(&runs_s.map(|all_s| all_s.into_iter().filter(is_near).collect()));
    let shift_hz = |[low, high]: [Tone; 2]| high.hz - low.hz;
    let is_smeared = (shift_hz(local) - shift_hz(overall)).abs() > MOVED_BAUDS / unit_s
        && (0..2).all(|tone| local[tone].power > SMEARED_RATIO * overall[tone].power);
    if is_smeared { local } else { overall }
}

/// The first runs of a tone, without their ends, and cut so short that a small error in the tone does not matter.
fn runs_s(changes: &[Change], tone: usize, unit_s: f64) -> Vec<Range<f64>> {
    const RUNS: usize = 120;
    const SHORTEST_UNITS: f64 = 0.45;
    const LONGEST_UNITS: f64 = 3.0;
    const GUARD_UNITS: f64 = 0.1;
    let is_run = |[from, to]: &&[Change; 2]| from.to == Some(tone) && to.time_s - from.time_s > SHORTEST_UNITS * unit_s;
    let inner_s = |[from, to]: &[Change; 2]| {
        from.time_s + GUARD_UNITS * unit_s..(to.time_s - GUARD_UNITS * unit_s).min(from.time_s + LONGEST_UNITS * unit_s)
    };
    changes.array_windows().filter(is_run).map(inner_s).take(RUNS).collect()
}

/// The frequency that best fits a tone's own runs. Spectral peaks can be far from it, when the shift is narrow or the
/// pattern repeats.
fn sharpened(baseband: &Baseband, runs_s: &[Range<f64>], guess_hz: f64, reach_hz: f64, unit_s: f64) -> Tone {
    /// The first steps are this share of the rate, and each later round's are a quarter of the last.
    const STEP_BAUDS: f64 = 0.2;
    let (Some(first_s), Some(last_s)) = (runs_s.first(), runs_s.last()) else {
        return Tone { hz: guess_hz, power: 0.0 };
    };
    let excerpt = baseband.excerpt(first_s.start - unit_s..last_s.end + unit_s);
    let energy = |hz: f64| -> f64 {
        let integral = ToneIntegral::new(&excerpt, hz);
        runs_s.iter().map(|run_s| integral.mean(run_s.start, run_s.end).norm_sqr() * (run_s.end - run_s.start)).sum()
    };
    let climb = |centre_hz: f64, step_hz: f64, steps: i32| {
        best_by((-steps..=steps).map(|step| centre_hz + f64::from(step) * step_hz), |&hz| energy(hz))
            .unwrap_or(centre_hz)
    };
    let step_hz = STEP_BAUDS / unit_s;
    let coarse_hz = climb(guess_hz, step_hz, (reach_hz / step_hz).ceil().max(2.0) as i32);
    let hz = climb(climb(coarse_hz, step_hz / 4.0, 2), step_hz / 16.0, 2);
    Tone { hz, power: energy(hz) / runs_s.iter().map(|run_s| run_s.end - run_s.start).sum::<f64>() }
}
