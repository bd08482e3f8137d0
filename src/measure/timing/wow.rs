//! Tells a recorder's wow from an oscillator's wander. Wow moves the edges in the same proportion as the tones: where
//! the carrier has gained one cycle, the edges come one of its periods early.

use super::{clock, fit::Timing, points::Timed};
use crate::{base::quantity::Quantity, dsp::least_squares::Regression, measure::records::Observed};

/// Starts are compared across this many characters, which is about half a turn of a slow capstan or reel.
const CHARACTERS_APART: usize = 4;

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
pub(super) fn following(timing: &Timing, centre_hz: f64) -> Option<Quantity> {
    let early_units =
        |one: &Timed, edge: usize| f64::from(one.points[edge].dated.wandered_cycles) / centre_hz / timing.unit_s;
    let (mut within, mut between) = (Regression::new(1), Regression::new(2));
    for one in timing.fitted() {
        (1..).zip(one.misses()).for_each(|(edge, miss)| {
            within.add_to_group(&[early_units(one, 0) - early_units(one, edge)], miss.units, 1.0)
        });
        within.end_group();
    }
    let fitted = Vec::from_iter(timing.fitted());
    if let Some(rhythm) = clock::measure(timing, 0.0).rhythm {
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
