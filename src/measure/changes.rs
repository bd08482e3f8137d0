//! Where a keyed transmitter may have been adjusted: steps in what each of its characters shows.
//!
//! These are only proposals. `settings` keeps those that the figures on either side bear out.

use super::{
    path,
    records::{CLOSE, Hearing, Observed},
};
use crate::{
    dsp::{
        spline::Reading,
        stats::{Weighted, median, robust_sigma},
        steps::{self, Hold, Rules},
    },
    telegraph::format::SignalFormat,
};
use std::collections::BTreeMap;

/// The least changes that count. Each is under a third of the usual limit.
pub(super) const LEAST_SHIFT_HZ: f64 = 0.5;
pub(super) const LEAST_TONE_HZ: f64 = 1.0;
pub(super) const LEAST_RATE_SHARE: f64 = 0.0025;
pub(super) const LEAST_BIAS_PCT: f64 = 1.5;
/// A fade moves each figure for a second or two, so there a change must be so many times as large.
const FADING_FACTOR: f64 = 4.0;

/// A character's value and its weight, if it shows one.
type Shown = Option<(f64, f64)>;

/// Cuts some stretches of characters where a series steps. The characters in a step are in none.
fn cut(
    stretches: Vec<Hold>,
    characters: &[Observed],
    rules: Rules,
    series: impl Fn(&[Observed]) -> Vec<Shown>,
) -> Vec<Hold> {
    let fades = path::fades(characters);
    let rules = Rules { least_step: rules.least_step * if fades { FADING_FACTOR } else { 1.0 }, ..rules };
    let cut_one = |whole: Hold| {
        let stretch = whole.readings.clone();
        let reading = |(index, shown): (usize, Shown)| {
            let (value, weight) = shown.filter(|(value, weight)| value.is_finite() && weight.is_normal())?;
            let time_s = characters[index].start_s;
            // A tone that is far from its usual place reads as faint or broken.
            (characters[index].hearing != Hearing::Misframed && (!fades || characters[index].hearing == Hearing::Clear))
                .then_some((index, Reading { time_s, value, weight }))
        };
        let (indices, readings): (Vec<usize>, Vec<Reading>) =
            stretch.clone().zip(series(&characters[stretch.clone()])).filter_map(reading).unzip();
        let of_characters = |Hold { readings: level, is_turning }| {
            let start = if level.start == 0 { stretch.start } else { indices[level.start] };
            let end = if level.end == indices.len() { stretch.end } else { indices[level.end - 1] + 1 };
            Hold { readings: start..end, is_turning: is_turning || whole.is_turning }
        };
        steps::holds([&readings], rules)
            .map_or(vec![whole.clone()], |[all]| all.into_iter().map(of_characters).collect())
    };
    stretches.into_iter().flat_map(cut_one).collect()
}

/// Each character's shift as it was heard. Under flutter that scatters, since mark and space are read at different
/// moments; it is then the shift about the carrier as that was followed.
fn shifts_hz(characters: &[Observed]) -> Vec<Shown> {
    const FLUTTER_HZ: f64 = 0.2;
    let [heard, steadied] = [1.0, 0.0].map(|followed: f64| {
        let shift_hz = |one: &Observed| {
            let [space, mark] = one.tones.map(|tone| tone.frequency_hz[CLOSE]);
            let shift_hz = space.mean()? - mark.mean()? + followed * f64::from(one.followed_shift_hz);
            Some((shift_hz, 1.0 / (1.0 / space.weight + 1.0 / mark.weight)))
        };
        Vec::from_iter(characters.iter().map(shift_hz))
    });
    if scatter_hz(&heard) > FLUTTER_HZ.hypot(2.0 * scatter_hz(&steadied)) { steadied } else { heard }
}

/// The standard deviation of a series from one character to the next, whatever its slope.
fn scatter_hz(series: &[Shown]) -> f64 {
    robust_sigma(series.array_windows().filter_map(|&[a, b, c]| Some(a?.0 - 2.0 * b?.0 + c?.0))) / 6f64.sqrt()
}

/// The step that flutter could fake by beating with the characters. It scatters the shift, and unlike noise, not the level.
fn by_flutter_hz(characters: &[Observed]) -> f64 {
    const NOISE_MARGIN: f64 = 1.3;
    const STEP_SCATTERS: f64 = 4.0;
    let control_hz = |one: &Observed| Some((one.tones[0].control_hz.mean()? - one.tones[1].control_hz.mean()?, 1.0));
    let noise_hz = NOISE_MARGIN * scatter_hz(&Vec::from_iter(characters.iter().map(control_hz)));
    STEP_SCATTERS * (scatter_hz(&shifts_hz(characters)).powi(2) - noise_hz.powi(2)).max(0.0).sqrt()
}

/// How far the shift is, at either end of some characters, from its mean.
pub(super) fn shift_turned_hz(characters: &[Observed]) -> f64 {
    let (early, late) = characters.split_at(characters.len() / 2);
    let [early_hz, late_hz] =
        [early, late].map(|half| Weighted::from_iter(shifts_hz(half).into_iter().flatten()).mean());
    early_hz.zip(late_hz).map_or(0.0, |(early_hz, late_hz)| (late_hz - early_hz).abs())
}

/// A series as it is; or, if that is steadier, without what the recorder's speed did to it. `at_speed` takes a value
/// and the share by which the tones were high.
fn without_wow(characters: &[Observed], series: Vec<Shown>, at_speed: impl Fn(f64, f64) -> f64) -> Vec<Shown> {
    let marks_hz = || characters.iter().map(|one| one.tones[1].frequency_hz[CLOSE].mean());
    let usual_hz = median(marks_hz().flatten());
    let steadied = |(shown, mark_hz): (&Shown, Option<f64>)| {
        shown.zip(mark_hz).map(|((value, weight), mark_hz)| (at_speed(value, mark_hz / usual_hz - 1.0), weight))
    };
    let spread = |series: &[Shown]| {
        let usual = median(series.iter().flatten().map(|(value, _)| *value));
        robust_sigma(series.iter().flatten().map(|(value, _)| value - usual))
    };
    let steadied = Vec::from_iter(series.iter().zip(marks_hz()).map(steadied));
    if spread(&steadied) < spread(&series) { steadied } else { series }
}

/// How far both tones are from their usual places.
fn offsets_hz(characters: &[Observed]) -> Vec<Shown> {
    let shift_hz = median(shifts_hz(characters).into_iter().flatten().map(|(hz, _)| hz));
    let offset_hz = |one: &Observed| {
        let [space, mark] = one.tones.map(|tone| tone.frequency_hz[CLOSE]);
        let both = Weighted::new(mark.sum + space.sum - shift_hz * space.weight, mark.weight + space.weight);
        Some((both.mean()?, both.weight))
    };
    characters.iter().map(offset_hz).collect()
}

/// Each character's slope of its edges' lateness against `term`, which takes an edge's position and direction. The
/// usual lateness of each kind of edge is taken out first, so that the text does not show.
fn slopes(characters: &[Observed], unit_s: f64, term: impl Fn(f64, bool) -> f64) -> Vec<Shown> {
    let edges = |one: &Observed| {
        let start_s = one.edges.first().map_or(0.0, |edge| edge.envelope.time_s);
        let units = |time_s: f32| f64::from(time_s - start_s) / unit_s;
        Vec::from_iter(one.edges.iter().map(|edge| ((edge.position, edge.to_mark), units(edge.envelope.time_s))))
    };
    let mut usual: BTreeMap<(u8, bool), Weighted> = BTreeMap::new();
    for (kind, units) in characters.iter().filter(|one| one.hearing == Hearing::Clear).flat_map(edges) {
        usual.entry(kind).or_default().include(units, 1.0);
    }
    let slope = |one: &Observed| {
        let point =
            |(kind, units): ((u8, bool), f64)| Some((term(kind.0.into(), kind.1), units - usual.get(&kind)?.mean()?));
        let points = edges(one).into_iter().map(point).collect::<Option<Vec<_>>>()?;
        let middle = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
        let spread: f64 = points.iter().map(|(x, _)| (x - middle).powi(2)).sum();
        Some((points.iter().map(|(x, late)| (x - middle) * late).sum::<f64>() / spread, spread))
    };
    characters.iter().map(slope).collect()
}

/// The stretches of characters in which the tones may each have held still.
pub(super) fn of_tones(characters: &[Observed]) -> Vec<Hold> {
    let whole = vec![Hold { readings: 0..characters.len(), is_turning: false }];
    let shifts = |own: &[Observed]| without_wow(own, shifts_hz(own), |shift_hz, high| shift_hz / (1.0 + high));
    let unsure_hz = by_flutter_hz(characters);
    let by_shift =
        cut(whole, characters, Rules { least_step: LEAST_SHIFT_HZ.max(unsure_hz), may_wander: false }, shifts);
    cut(by_shift, characters, Rules { least_step: LEAST_TONE_HZ.max(unsure_hz), may_wander: true }, offsets_hz)
}

/// Those stretches, cut again where the bias or the rate may have changed.
pub(super) fn of_timing(by_tones: Vec<Hold>, characters: &[Observed], format: &SignalFormat) -> Vec<Hold> {
    let rules = |least_step: f64| Rules { least_step, may_wander: false };
    let biases = |own: &[Observed]| slopes(own, format.unit_s(), |_, to_mark| f64::from(to_mark));
    let by_bias = cut(by_tones, characters, rules(0.01 * LEAST_BIAS_PCT), biases);
    let stretches = |own: &[Observed]| {
        without_wow(own, slopes(own, format.unit_s(), |position, _| position), |stretch, high| stretch + high)
    };
    cut(by_bias, characters, rules(LEAST_RATE_SHARE), stretches)
}
