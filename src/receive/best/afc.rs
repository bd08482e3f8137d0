//! Decision-directed automatic frequency control: how far each tone is from the format's, and how both move with time.
//!
//! It is a delay-and-multiply estimator. Two outputs of a tone's filter, a lag `τ` apart, give a *turn*
//! `z(t) · z*(t − τ)`, and the offset is `arg(Σ turns) / 2πτ`.

use crate::{
    dsp::{
        Complex64, baseband::Baseband, integral::ToneIntegral, least_squares::Regression, smooth::triangular_mean,
        stats::robust_sigma,
    },
    receive::burst::{Burst, Drift},
    telegraph::format::{Character, SignalFormat, is_mark},
};
use std::f64::consts::TAU;

/// Characters whose turns are summed before an angle is taken, so that noise cannot wrap it.
const GROUP: usize = 8;
/// A tone is corrected if its turn is this many standard deviations, and that deviation is small enough not to wrap.
const OFFSET_SIGMAS: f64 = 1.5;
const MOST_SIGMA_RADIANS: f64 = 0.3;
/// Drift must be this many times its interval, and add up to this share of the rate.
const DRIFT_INTERVALS: f64 = 2.0;
const LEAST_DRIFT_BAUDS: f64 = 0.005;
/// The tones wander if this many groups leave the line by this many standard deviations, and this share of the rate.
const LEAST_WANDERING: usize = 3;
const WANDER_SIGMAS: f64 = 2.5;
const LEAST_WANDER_BAUDS: f64 = 0.04;

/// The offset that one group of characters shows. Its time is from the middle of the burst.
struct Group {
    time_s: f64,
    offset_hz: f64,
    weight: f64,
}

/// The time between the two outputs of a turn.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lag {
    /// The halves of one element: coarse, and good to a whole baud either way.
    Half,
    /// Two like elements in a row: finer, and good to half that.
    Whole,
}

impl Lag {
    /// The offset that a sum of turns stands for.
    pub(super) fn offset_hz(self, turns: Complex64, format: &SignalFormat) -> f64 {
        turns.arg() / TAU * format.baud / if self == Self::Half { 0.5 * format.core_units().1 } else { 1.0 }
    }
}

/// For each character and tone, the sum of its turns.
pub(super) fn turns(
    baseband: &Baseband,
    format: &SignalFormat,
    characters: &[Character],
    lag: Lag,
) -> Vec<[Complex64; 2]> {
    let integrals = format.tones_hz().map(|tone_hz| ToneIntegral::new(baseband, tone_hz));
    let (unit_s, (from, length)) = (format.unit_s(), format.core_units());
    let of_character = |character: &Character| {
        let mut sums = [Complex64::ZERO; 2];
        let level = |position| is_mark(character.code, format.elements, position);
        for position in 0..=format.stop_position() {
            let (tone, at) = (usize::from(level(position)), position as f64 + from);
            let output = |from: f64, length: f64| {
                integrals[tone].mean(character.start_s + from * unit_s, character.start_s + (from + length) * unit_s)
            };
            if lag == Lag::Half {
                sums[tone] += output(at + 0.5 * length, 0.5 * length) * output(at, 0.5 * length).conj();
            } else if position > 0 && level(position - 1) == level(position) {
                sums[tone] += output(at, length) * output(at - 1.0, length).conj();
            }
        }
        sums
    };
    characters.iter().map(of_character).collect()
}

/// Corrects the burst's tones and drift, and returns the baseband with the drift taken out.
pub(super) fn tune(baseband: &Baseband, burst: &mut Burst) -> Baseband {
    let steadied = |drift: &Drift| drift.removed_from(baseband.clone());
    let mut steady = steadied(&burst.drift);
    for lag in [Lag::Half, Lag::Whole] {
        let mut turns = turns(&steady, &burst.format, &burst.characters, lag);
        if let Some(drift) = find_drift(&turns, burst, lag, baseband) {
            burst.drift = drift;
            steady = steadied(&burst.drift);
            turns = self::turns(&steady, &burst.format, &burst.characters, lag);
        }
        let [space_hz, mark_hz] = [0, 1].map(|tone| {
            let sum: Complex64 = turns.iter().map(|turns| turns[tone]).sum();
            let quadrature_power: f64 = turns.iter().map(|turns| (turns[tone] * sum.conj()).im.powi(2)).sum();
            // An offset within the noise is left alone: the tone may be known better than this can tell.
            let sigma = quadrature_power.sqrt() / sum.norm_sqr();
            if sum.arg().abs() > OFFSET_SIGMAS * sigma && sigma < MOST_SIGMA_RADIANS && turns.len() > 2 {
                lag.offset_hz(sum, &burst.format)
            } else {
                0.0
            }
        });
        burst.format.space_hz += space_hz;
        burst.format.mark_hz += mark_hz;
    }
    steady
}

/// A better drift, if the turns show that the tones still move: a straight line, or a curve where that fails.
fn find_drift(turns: &[[Complex64; 2]], burst: &Burst, lag: Lag, baseband: &Baseband) -> Option<Drift> {
    let derotations =
        [0, 1].map(|tone| Complex64::cis(-turns.iter().map(|turns| turns[tone]).sum::<Complex64>().arg()));
    let span_s = burst.span_s();
    let middle_s = 0.5 * (span_s.start + span_s.end);
    let groups: Vec<Group> = (turns.chunks_exact(GROUP).zip(burst.characters.chunks_exact(GROUP)))
        .map(|(turns, characters)| {
            let sum: Complex64 = turns.iter().map(|turns| turns[0] * derotations[0] + turns[1] * derotations[1]).sum();
            let time_s = characters[GROUP / 2].start_s - middle_s;
            Group { time_s, offset_hz: lag.offset_hz(sum, &burst.format), weight: sum.norm() }
        })
        .collect();
    let mut line = Regression::new(2);
    groups.iter().for_each(|group| line.add(&[1.0, group.time_s], group.offset_hz, group.weight));
    let line = line.fit()?;
    let length_s = span_s.end - span_s.start;
    let slope = line.quantity(1).filter(|slope| {
        slope.value.abs() > DRIFT_INTERVALS * slope.u95
            && slope.value.abs() * length_s > LEAST_DRIFT_BAUDS * burst.format.baud
    });
    let residuals_hz: Vec<f32> =
        groups.iter().map(|group| (group.offset_hz - line.values[0] - line.values[1] * group.time_s) as f32).collect();
    let sigma_hz = robust_sigma(residuals_hz.windows(2).map(|pair| f64::from(pair[1] - pair[0]))) / 2f64.sqrt();
    let mut wander = triangular_mean(&residuals_hz, 1);
    let least_hz = (WANDER_SIGMAS * sigma_hz).max(LEAST_WANDER_BAUDS * burst.format.baud);
    if wander.iter().filter(|hz| f64::from(hz.abs()) > least_hz).count() < LEAST_WANDERING {
        slope?;
        wander.fill(0.0);
    }
    let ends = [(baseband.start_s - middle_s, *wander.first()?), (baseband.end_s() - middle_s, *wander.last()?)];
    let places = [ends[0]].into_iter().chain(groups.iter().map(|group| group.time_s).zip(wander)).chain([ends[1]]);
    let point = |(time_s, wander_hz): (f64, f32)| {
        (middle_s + time_s, burst.drift.offset_hz(middle_s + time_s) + line.values[1] * time_s + f64::from(wander_hz))
    };
    Some(Drift(places.map(point).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::fixtures::{Air, amateur, text};

    /// The worst error in either tone at any character, after two rounds from the nominal tones.
    fn worst_error_hz(format: SignalFormat, offset_hz: fn(f64) -> f64) -> f64 {
        let sent = text(&format, 1.0, 170, 1);
        let baseband = Air::new(30.0, 1).with_moving(&format, &sent, 0.0, offset_hz).baseband();
        let mut burst = Burst::new(amateur(), sent.clone());
        tune(&baseband, &mut burst);
        tune(&baseband, &mut burst);
        let errors_hz = sent.iter().flat_map(|one| {
            let (found, truth) = (burst.format_at(one.start_s), format.moved(offset_hz(one.start_s)));
            [found.mark_hz - truth.mark_hz, found.space_hz - truth.space_hz]
        });
        errors_hz.fold(0.0, |worst, hz| hz.abs().max(worst))
    }

    #[test]
    fn each_tone_is_found_and_drift_and_wander_are_followed() {
        let apart = worst_error_hz(SignalFormat { mark_hz: 2113.0, space_hz: 2302.0, ..amateur() }, |_| 0.0);
        let drifting = worst_error_hz(amateur(), |time_s| time_s - 15.0);
        let wandering = worst_error_hz(amateur(), |time_s| 6.0 * (0.3 * time_s).sin());
        assert!(apart < 0.3 && drifting < 0.5 && wandering < 3.0, "{apart} {drifting} {wandering}");
    }
}
