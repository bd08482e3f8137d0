//! Tells a recorder's wow from an oscillator's wander. Wow moves the edges in the same proportion as the tones: where
//! the carrier has gained one cycle, the edges come one of its periods early.

use super::{
    clock,
    fit::Timing,
    points::{HUNTED, Timed},
};
use crate::{
    base::quantity::{Quantity, or_none},
    dsp::{
        least_squares::Regression,
        stats::{Z95, median},
    },
    measure::records::Observed,
};
use std::f64::consts::TAU;

/// Starts are compared across this many characters, which is about half a turn of a slow capstan or reel.
const CHARACTERS_APART: usize = 4;
/// A capstan or a reel comes round within this time, and an oscillator mostly sways more slowly. The prior log-odds of
/// wow are these, for a swing that is slower or of no known period, and for one that is quicker.
const SLOWEST_WOW_S: f64 = 3.0;
const PRIOR_LOG_ODDS: [f64; 2] = [-5.0, -1.0];
/// The log-odds that decide.
const CLEAR_LOG_ODDS: f64 = 3.0;
/// The edges' following is known no better than this, since the carrier's track is smoothed.
const LEAST_U95: f64 = 0.4;
const NEITHER: f64 = 1e-4;

/// Whose the carrier's swing is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::measure) enum Swing {
    Wander,
    Wow,
    Either,
}

pub(super) fn judge(timing: &Timing, sampled: &[Observed], centre_hz: f64) -> Swing {
    // From one character to the next, flutter shows only as an alias.
    let flutters = flutters(sampled);
    let (following, period_s) =
        (following(timing, centre_hz, flutters), if flutters { 0.0 } else { period_s(sampled) });
    log::debug!("the tones swing every {period_s:.1} s; the edges follow by {}, where wow gives 1", or_none(following));
    weigh(following, period_s)
}

fn weigh(following: Option<Quantity>, period_s: f64) -> Swing {
    // Each cause gives a Gaussian about its own value; and a little is spread widely, for edges that fit neither.
    let likelihood = |expected: f64| {
        let sigmas = following.map_or(0.0, |seen| Z95 * (seen.value - expected) / seen.u95.hypot(LEAST_U95));
        (-0.5 * sigmas * sigmas).exp() + NEITHER
    };
    let log_odds = (likelihood(1.0) / likelihood(0.0)).ln() + PRIOR_LOG_ODDS[usize::from(period_s < SLOWEST_WOW_S)];
    match log_odds {
        _ if log_odds.abs() < CLEAR_LOG_ODDS => Swing::Either,
        0.0.. => Swing::Wow,
        _ => Swing::Wander,
    }
}

/// Whether the swing mostly comes round within a character.
fn flutters(sampled: &[Observed]) -> bool {
    let mean_hz = |one: &Observed| {
        let [first, .., last] = &one.edges[..] else { return None };
        Some(f64::from((last.wandered_cycles - first.wandered_cycles) / (last.envelope.time_s - first.envelope.time_s)))
    };
    2.0 * median(sampled.iter().filter_map(mean_hz).map(f64::abs))
        < median(sampled.iter().map(|one| one.wander_hz.abs().into()))
}

/// The period of a sinusoid that has the swing's ratio of size to slope.
fn period_s(sampled: &[Observed]) -> f64 {
    let slope = |[one, next]: &[Observed; 2]| f64::from(next.wander_hz - one.wander_hz) / (next.start_s - one.start_s);
    let slopes = sampled.array_windows().filter(|[one, next]| next.number == one.number + 1).map(slope);
    TAU * median(sampled.iter().map(|one| one.wander_hz.abs().into())) / median(slopes.map(f64::abs))
}

/// A character as it was sent, if the wander of a carrier at `centre_hz` is all the recorder's.
pub(in crate::measure) fn without_wow(recorded: &Observed, centre_hz: f64) -> Observed {
    let mut sent = recorded.clone();
    sent.start_s += f64::from(recorded.edges[0].wandered_cycles) / centre_hz;
    for edge in &mut sent.edges {
        let gained_s = (edge.wandered_cycles - recorded.edges[0].wandered_cycles) / centre_hz as f32;
        edge.envelope.time_s += gained_s;
        edge.phases.iter_mut().for_each(|date| date.time_s += gained_s);
    }
    sent
}

/// How far the edges follow the carrier: one for wow, and zero for wander.
fn following(timing: &Timing, centre_hz: f64, flutters: bool) -> Option<Quantity> {
    let early_units =
        |one: &Timed, edge: usize| f64::from(one.points[edge].dated.wandered_cycles) / centre_hz / timing.unit_s;
    let (mut within, mut between) = (Regression::new(1), Regression::new(2));
    for one in timing.fitted() {
        (1..).zip(one.misses()).for_each(|(edge, miss)| {
            within.add_to_group(
                &[early_units(one, 0) - early_units(one, edge)],
                miss.units + timing.value(HUNTED) * miss.point.hunted_units,
                1.0,
            )
        });
        within.end_group();
    }
    let fitted = Vec::from_iter(timing.fitted());
    if let Some(rhythm) = clock::measure(timing, 0.0).rhythm.filter(|_| !flutters) {
        for (first, last) in fitted.iter().zip(fitted.iter().skip(CHARACTERS_APART)) {
            let apart_units =
                (last.start_s - first.start_s) / timing.unit_s + last.points[0].units - first.points[0].units;
            let late_units = apart_units - CHARACTERS_APART as f64 * rhythm.period_units;
            if late_units.abs() < CHARACTERS_APART as f64 * rhythm.tolerance_units {
                between.add(&[early_units(first, 0) - early_units(last, 0), 1.0], late_units, 1.0);
            }
        }
    }
    [within, between].iter().filter_map(|fit| fit.fit()?.quantity(0)).min_by(|a, b| a.u95.total_cmp(&b.u95))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_edges_decide_where_they_can_and_only_a_slow_swing_is_taken_for_wander_without_them() {
        for (value, u95, period_s, swing) in [
            (1.0, 0.1, 2.0, Swing::Wow),
            (1.0, 0.1, 5.0, Swing::Wow),
            (0.0, 0.1, 2.0, Swing::Wander),
            (0.8, 1.7, 2.0, Swing::Either),
            (0.8, 1.7, 8.0, Swing::Wander),
            (5.0, 0.3, 2.0, Swing::Either),
        ] {
            assert_eq!(weigh(Some(Quantity::new(value, u95)), period_s), swing, "{value} ± {u95}, {period_s} s");
        }
    }
}
