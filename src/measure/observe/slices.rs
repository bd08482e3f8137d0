//! The phase and log amplitude within runs, a few milliseconds at a time.
//!
//! Noise and a linear path disturb both alike, and an oscillator's faults disturb only the phase. So the amplitude
//! is the control for whatever is found in the phase.

use super::{
    keying::{Keying, Run},
    mixed::Mixed,
};

/// Short enough to follow hum up to 200 Hz.
const SLICE_S: f64 = 0.002;
/// A run needs this many slices to show anything beyond its own phase and frequency.
const LEAST_SLICES: usize = 3;

#[derive(Clone, Copy)]
pub(super) struct Slice {
    pub time_s: f64,
    /// Against the run's mean level.
    pub radians: f64,
    pub nepers: f64,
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
        let slice = |number: usize| {
            let start_s = from_s + number as f64 * slice_s;
            let ratio = mixed.side(line.tone, start_s..start_s + slice_s).level / line.level;
            Slice {
                time_s: start_s + 0.5 * slice_s,
                radians: ratio.arg(),
                nepers: 0.5 * ratio.norm_sqr().max(1e-4).ln(),
            }
        };
        SlicedRun {
            edge: run.edge,
            tone: line.tone,
            edge_s: keying.edges[run.edge].time_s,
            slice_s,
            weight: line.level.norm_sqr() * slice_s,
            slices: (0..count).map(slice).collect(),
        }
    };
    runs.iter().filter(|run| run.line.level.norm_sqr() > 0.0).map(sliced).collect()
}
