//! Finds a timer's tick, of any period, from edges that all lie on one lattice; and moves them onto it.

use crate::dsp::{
    Complex32, Complex64,
    effort::{self, Work},
    narrow,
    stats::{best_by, gaussian_density, robust_sigma},
    turn,
};
use std::{f64::consts::TAU, ops::Range};

/// The search sums the first so many edges in blocks of this length, and its steps turn a block by this much.
const SEARCHED_EDGES: usize = 200;
const BLOCK_S: f64 = 0.7;
const STEP_CYCLES: f64 = 0.3;
/// Each edge is placed by so many others of its direction, either side.
const NEIGHBOURS: usize = 8;
/// The share of the edges that may lie anywhere, and the least scatter of the rest.
const STRAY_SHARE: f64 = 0.03;
const LEAST_SIGMA_TICKS: f64 = 0.002;
/// The log-likelihood that a lattice needs, in all and for each edge.
const LEAST_GAIN: f64 = 10.0;
const LEAST_GAIN_PER_EDGE: f64 = 0.15;

pub(crate) struct Lattice {
    pub tick_s: f64,
    /// The edges, on it.
    pub edges_s: Vec<f64>,
    /// Their log-likelihood, over that of edges anywhere within a tick.
    pub gain: f64,
}

impl Lattice {
    /// No edge is taken to be placed better than `finest_s`.
    pub(crate) fn find(edges_s: &[f64], ticks_hz: Range<f64>, finest_s: f64) -> Option<Self> {
        let lattice =
            Self::at(edges_s, 1.0 / strongest_hz(&edges_s[..edges_s.len().min(SEARCHED_EDGES)], ticks_hz)?, finest_s);
        (lattice.gain > LEAST_GAIN.max(LEAST_GAIN_PER_EDGE * edges_s.len() as f64)).then_some(lattice)
    }

    /// Each direction of edge has its own phase, since a slicer may be off centre.
    pub(crate) fn at(edges_s: &[f64], tick_s: f64, finest_s: f64) -> Self {
        let phasors = Vec::from_iter(edges_s.iter().map(|time_s| turn(time_s / tick_s)));
        let off_ticks = |index: usize| {
            let near = index - 2 * NEIGHBOURS.min(index / 2)..edges_s.len().min(index + 2 * NEIGHBOURS + 1);
            let others = phasors[near].iter().step_by(2).sum::<Complex64>() - phasors[index];
            (phasors[index] * others.conj()).arg() / TAU
        };
        let offs = Vec::from_iter((0..edges_s.len()).map(off_ticks));
        let sigma = robust_sigma(offs.iter().copied()).max(finest_s / tick_s).max(LEAST_SIGMA_TICKS);
        Self {
            tick_s,
            edges_s: edges_s.iter().zip(&offs).map(|(time_s, off)| time_s - off * tick_s).collect(),
            gain: offs.iter().map(|&off| ((1.0 - STRAY_SHARE) * gaussian_density(off, sigma) + STRAY_SHARE).ln()).sum(),
        }
    }
}

/// The edges' strongest line. Its harmonics are as strong where there is no scatter, so the lowest of those is taken.
fn strongest_hz(edges_s: &[f64], ticks_hz: Range<f64>) -> Option<f64> {
    const AS_STRONG: f32 = 0.8;
    let step_hz = STEP_CYCLES / BLOCK_S;
    let count = ((ticks_hz.end - ticks_hz.start) / step_hz) as usize;
    let rough = powers(edges_s, BLOCK_S, ticks_hz.start, step_hz, count);
    let most = rough.iter().copied().fold(0.0, f32::max);
    let near_hz = ticks_hz.start + step_hz * rough.iter().position(|&power| power > AS_STRONG * most)? as f64;
    let fine = powers(edges_s, 6.0 * BLOCK_S, near_hz - step_hz, step_hz / 16.0, 64);
    best_by(0..fine.len(), |&step| fine[step].into()).map(|step| near_hz + step_hz * (step as f64 / 16.0 - 1.0))
}

/// At each of some frequencies, the power of the edges' phasors, summed over blocks and directions.
fn powers(edges_s: &[f64], block_s: f64, first_hz: f64, step_hz: f64, count: usize) -> Vec<f32> {
    const LANES: usize = 8;
    effort::spend(Work::ClusteredEdge, count * edges_s.len());
    let mut powers = vec![0.0; count.next_multiple_of(LANES)];
    for first in 0..edges_s.len().min(2) {
        let own_s = Vec::from_iter(edges_s[first..].iter().step_by(2).map(|time_s| time_s - edges_s[0]));
        for block in own_s.chunk_by(|a, b| (a / block_s).floor() == (b / block_s).floor()) {
            let mut sums = vec![[Complex32::ZERO; LANES]; powers.len() / LANES];
            for time_s in block {
                let mut phasors: [_; LANES] =
                    std::array::from_fn(|lane| narrow(turn((first_hz + lane as f64 * step_hz) * time_s)));
                let advance = narrow(turn(LANES as f64 * step_hz * time_s));
                for sums in &mut sums {
                    (0..LANES).for_each(|lane| {
                        (sums[lane], phasors[lane]) = (sums[lane] + phasors[lane], phasors[lane] * advance)
                    });
                }
            }
            powers.iter_mut().zip(sums.as_flattened()).for_each(|(power, sum)| *power += sum.norm_sqr());
        }
    }
    powers.truncate(count);
    powers
}
