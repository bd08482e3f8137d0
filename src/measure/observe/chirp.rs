//! Chirp: after each shift the tone overshoots by `size · exp(−age / τ)`. It is fitted to the phase within runs.

use super::{keying::Keying, slices::SlicedRun};
use crate::{
    base::quantity::Quantity,
    dsp::{baseband::Baseband, least_squares::Fit, moments::Moments, narrow, stats::best_by, turn},
    measure::records::Chirp,
};
use std::f64::consts::TAU;

/// The time constants that are tried. A shorter one is part of the transition, and a longer one part of the shift.
const TIME_CONSTANT_UNITS: std::ops::Range<f64> = 0.1..8.0;
const TIME_CONSTANT_STEP: f64 = 1.6;
/// One time constant that shows a chirp of any other well enough to be worth the search.
const FIRST_TRY_UNITS: f64 = 0.6;
/// A chirp is taken as real at this many times its interval, and this many times what the amplitude shows.
const LEAST_SIGNIFICANCE: f64 = 2.5;
const LEAST_LEAD_OVER_CONTROL: f64 = 2.0;
/// A smaller one moves no edge by as much as a ten-thousandth of a unit.
const LEAST_SIZE_HZ: f64 = 0.3;

/// The columns of the fit. The model's own are the settled offsets of space and mark, and then their chirps.
const TERMS: [usize; 4] = [0, 1, 2, 3];
/// Two more test the model: a change in the time constant, and a slower chirp.
const TIME_CONSTANT: usize = 4;
const SLOW_PART: usize = 5;
/// The last two are what is fitted: the phase, and the log amplitude as its control.
const PHASE: usize = 6;
const AMPLITUDE: usize = 7;
/// The slower chirp's time constant, over the fitted one.
const SLOW_RATIO: f64 = 8.0;

#[derive(Clone, Copy)]
struct Shape {
    time_constant_s: f64,
    /// What is left of the last overshoot is taken from the next, as when a supply recovers. Otherwise each starts afresh.
    carries_over: bool,
}

impl Shape {
    /// The integral of a unit chirp up to this age.
    fn area_s(self, age_s: f64) -> f64 {
        -self.time_constant_s * (-age_s / self.time_constant_s).exp_m1()
    }

    /// The same at each slice of a run. They are evenly spaced, so each takes one share of what is left.
    fn areas_s(self, run: &SlicedRun) -> impl Iterator<Item = f64> {
        let share = self.area_s(run.slice_s) / self.time_constant_s;
        let first_s = run.slices.first().map(|slice| self.area_s(slice.time_s - run.edge_s));
        std::iter::successors(first_s, move |area_s| Some(area_s + share * (self.time_constant_s - area_s)))
    }

    /// How strongly the chirp starts at each edge.
    fn strengths(self, keying: &Keying) -> Vec<f64> {
        let mut strengths = vec![1.0; keying.edges.len()];
        for index in (1..strengths.len()).filter(|_| self.carries_over) {
            let length_s = (keying.edges[index].time_s - keying.edges[index - 1].time_s).max(0.0);
            strengths[index] -= strengths[index - 1] * (-length_s / self.time_constant_s).exp();
        }
        strengths
    }

    fn moments(self, keying: &Keying, runs: &[SlicedRun]) -> Moments {
        let (mut moments, strengths) = (Moments::new(AMPLITUDE + 1, runs.len()), self.strengths(keying));
        let slower = Self { time_constant_s: SLOW_RATIO * self.time_constant_s, ..self };
        let (mut rows, mut weights) = (Vec::new(), Vec::new());
        for run in runs {
            let side = strengths[run.edge] * if run.tone == 0 { 1.0 } else { -1.0 };
            let ages_s = run.slices.iter().map(|slice| slice.time_s - run.edge_s);
            let areas_s = self.areas_s(run).zip(slower.areas_s(run));
            for ((slice, age_s), (area_s, slow_area_s)) in run.slices.iter().zip(ages_s).zip(areas_s) {
                let row = rows.push_mut([0.0; AMPLITUDE + 1]);
                (row[run.tone], row[2 + run.tone]) = (age_s, strengths[run.edge] * area_s);
                row[TIME_CONSTANT] = side * (area_s - age_s * (1.0 - area_s / self.time_constant_s));
                row[SLOW_PART] = side * slow_area_s;
                (row[PHASE], row[AMPLITUDE]) = (slice.radians / TAU, slice.swing / TAU);
            }
            weights.resize(rows.len(), run.weight);
            moments.add_group(rows.as_flattened(), &weights);
            rows.clear();
            weights.clear();
        }
        moments
    }
}

pub(super) struct FittedChirp {
    pub chirp: Chirp,
    shape: Shape,
    /// How far space and mark start above their settled frequencies.
    offsets_hz: [f64; 2],
}

fn fit_shape(shape: Shape, keying: &Keying, runs: &[SlicedRun], beat_hz: f64) -> Option<FittedChirp> {
    let moments = shape.moments(keying, runs);
    let (fit, control) = (moments.fit(&TERMS, PHASE)?, moments.solve(&TERMS, AMPLITUDE)?.values);
    let outward = 0.5 * beat_hz.signum();
    let size_hz: Quantity = fit.combination(&[0.0, 0.0, -outward, outward])?;
    let control_hz = control[2].hypot(control[3]) / 2f64.sqrt();
    let least_hz = (LEAST_SIGNIFICANCE * size_hz.u95).max(LEAST_LEAD_OVER_CONTROL * control_hz).max(LEAST_SIZE_HZ);
    if size_hz.value.abs() <= least_hz {
        return None;
    }
    // A slow chirp is hard to tell from a wider shift, unless its time constant is known.
    let free = moments.fit(&[&TERMS[..], &[TIME_CONSTANT]].concat(), PHASE)?;
    let settled = |fit: &Fit| fit.combination(&[0.5, -0.5]);
    // If a slower part shows too, the chirp is not one exponential, and the tones may settle further off than that says.
    let slow = moments.fit(&[&TERMS[..], &[TIME_CONSTANT, SLOW_PART]].concat(), PHASE);
    let slow = slow.filter(|slow| slow.quantity(SLOW_PART).is_some_and(|part| part.value.abs() > 1.5 * part.u95));
    let unsettled = slow.and_then(|slow| Some(settled(&slow)?.minus(settled(&fit)?)));
    let tone_u95_hz = settled(&free)?.u95.hypot(unsettled.map_or(0.0, |apart| apart.value.abs() + apart.u95));
    let chirp = Chirp { size_hz, tone_u95_hz, time_constant_s: shape.time_constant_s };
    Some(FittedChirp { chirp, shape, offsets_hz: [fit.values[2], fit.values[3]] })
}

/// Whether these runs chirp at all. `beat_hz` is mark less space.
pub(super) fn shows(keying: &Keying, runs: &[SlicedRun], beat_hz: f64) -> bool {
    fit_shape(Shape { time_constant_s: FIRST_TRY_UNITS * keying.unit_s, carries_over: false }, keying, runs, beat_hz)
        .is_some()
}

pub(super) fn fit(keying: &Keying, runs: &[SlicedRun], beat_hz: f64) -> Option<FittedChirp> {
    let merit = |shape: &Shape| shape.moments(keying, runs).solve(&TERMS, PHASE).map_or(f64::MIN, |fit| -fit.squares);
    let ladder = std::iter::successors(Some(TIME_CONSTANT_UNITS.start), |units| Some(units * TIME_CONSTANT_STEP));
    let shapes = ladder.take_while(|units| TIME_CONSTANT_UNITS.contains(units)).flat_map(|units| {
        [false, true].map(|carries_over| Shape { time_constant_s: units * keying.unit_s, carries_over })
    });
    let mut shape =
        best_by(shapes, merit).filter(|shape| shape.time_constant_s > TIME_CONSTANT_UNITS.start * keying.unit_s)?;
    for power in [0.5, 0.25, 0.125, 0.0625] {
        let near = [-power, 0.0, power].map(|power| shape.time_constant_s * TIME_CONSTANT_STEP.powf(power));
        shape = best_by(near.map(|time_constant_s| Shape { time_constant_s, ..shape }), merit)?;
    }
    fit_shape(shape, keying, runs, beat_hz)
}

impl FittedChirp {
    pub(super) fn remove_from(&self, baseband: &mut Baseband, keying: &Keying) {
        let mut cycles = 0.0;
        for (index, (edge, strength)) in keying.edges.iter().zip(self.shape.strengths(keying)).enumerate() {
            let end_s = keying.edges.get(index + 1).map_or(baseband.end_s(), |next| next.time_s).max(edge.time_s);
            let gained =
                |time_s: f64| self.offsets_hz[edge.tone()] * strength * self.shape.area_s(time_s - edge.time_s);
            for sample in baseband.indices(edge.time_s..end_s) {
                let phasor = turn(-cycles - gained(baseband.time_s(sample)));
                baseband.samples[sample] *= narrow(phasor);
            }
            cycles += gained(end_s);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::observe::{
        keying::tests::{cycles, text},
        mixed::{
            Mixed,
            tests::{TONES_HZ, band},
        },
        slices,
    };

    fn sliced(baseband: &Baseband, keying: &Keying) -> Vec<SlicedRun> {
        let mixed = Mixed::new(baseband, TONES_HZ);
        slices::slice(&mixed, keying, &keying.runs(&mixed).iter().collect::<Vec<_>>())
    }

    #[test]
    fn a_chirp_is_measured_and_once_removed_does_not_show() {
        let keying = text();
        let chirped = |t| {
            cycles(&keying.edges, t, |edge, age_s| {
                TONES_HZ[edge.tone()].signum() * 9.0 * 0.015 * (1.0 - (-age_s / 0.015).exp())
            })
        };
        let mut baseband = band(20.0, 1e-6, chirped);
        assert!(shows(&keying, &sliced(&baseband, &keying), -170.0));
        let fitted = fit(&keying, &sliced(&baseband, &keying), -170.0).unwrap();
        assert!((fitted.chirp.size_hz.value - 9.0).abs() < 0.4 && (fitted.chirp.time_constant_s - 0.015).abs() < 0.001);
        fitted.remove_from(&mut baseband, &keying);
        assert!(!shows(&keying, &sliced(&baseband, &keying), -170.0));
    }
}
