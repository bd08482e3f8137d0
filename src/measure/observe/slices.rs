//! The phase and amplitude within runs, a few milliseconds at a time.
//!
//! Noise and a linear path disturb both alike, and an oscillator's faults disturb only the phase. So the amplitude
//! is the control for whatever is found in the phase.

use super::{
    keying::{Keying, Run},
    mixed::Mixed,
};
use crate::dsp::{Complex32, narrow, simd};

/// Short enough to follow hum up to 200 Hz.
const SLICE_S: f64 = 0.002;
/// A run needs this many slices to show anything beyond its own phase and frequency.
const LEAST_SLICES: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Slice {
    pub time_s: f64,
    /// Against the run's mean level.
    pub radians: f64,
    /// The same for the amplitude, as a share of that level.
    pub swing: f64,
}

pub(super) struct SlicedRun {
    /// The edge that begins it.
    pub edge: usize,
    pub tone: usize,
    pub edge_s: f64,
    pub slice_s: f64,
    /// The energy in one slice.
    pub weight: f64,
    pub slices: Vec<Slice>,
}

pub(super) fn slice(mixed: &Mixed, keying: &Keying, runs: &[&Run]) -> Vec<SlicedRun> {
    let sliced = |run: &&Run| {
        let line = &run.line;
        let count = ((line.length_s / SLICE_S).round() as usize).max(LEAST_SLICES);
        let (from_s, slice_s) = (line.middle_s - 0.5 * line.length_s, line.length_s / count as f64);
        let (start_s, inverse_level) = (|number: usize| from_s + number as f64 * slice_s, line.level.inv());
        let ratio = |number| narrow(mixed.side(line.tone, start_s(number)..start_s(number + 1)).level * inverse_level);
        let ratios: Vec<Complex32> = (0..count).map(ratio).collect();
        let slice = |(number, radians): (usize, f32)| Slice {
            time_s: start_s(number) + 0.5 * slice_s,
            radians: radians.into(),
            swing: f64::from(ratios[number].norm_sqr().sqrt() - 1.0),
        };
        SlicedRun {
            edge: run.edge,
            tone: line.tone,
            edge_s: keying.edges[run.edge].time_s,
            slice_s,
            weight: line.level.norm_sqr() * slice_s,
            slices: simd::angles(pulp::Arch::new(), &ratios).into_iter().enumerate().map(slice).collect(),
        }
    };
    runs.iter().filter(|run| run.line.level.norm_sqr() > 0.0).map(sliced).collect()
}
