//! A burst while it is observed: the band, the edges as they are now dated, and the search that dates them.

use super::{
    carrier::Carrier,
    dating::{self, Transitions},
    keying::{Edge, Keying, Run},
    mixed::Mixed,
    readings::Reader,
    rebuild::Matched,
};
use crate::{
    dsp::{Complex32, baseband::Baseband, grid::Grid, parallel, stats::mean},
    measure::records::{Reach, Shaping},
    receive::{burst::Burst, tuner::Passband},
};
use std::ops::Range;

/// How slow transitions are taken to be before they have been measured.
const FIRST_SLOW_UNITS: f64 = 0.1;
/// The band is not mixed again for an error in the tones of under this share of the rate, over the root of Eb/N0. In a
/// unit, that turns the phase a third as far as noise does, and the readings correct for it.
const IN_TUNE_BAUDS: f64 = 0.04;
/// It always is for an error of over this share, which turns the longest run by 0.1 radian.
const MOST_IN_TUNE_BAUDS: f64 = 0.002;
/// An edge is sought this far either side of its place, but never more than this share of the way to the next.
const SEARCH_UNITS: Range<f64> = 0.15..0.5;
const SEARCH_SHARE: f64 = 0.8;
/// An edge that is clearly this far from its place is sought again about where it was found, a few times over.
const STRAY_UNITS: f64 = 0.12;
const MOST_SEARCHES: usize = 3;

/// The band that a burst was picked out with.
pub(in crate::measure) struct Band {
    pub baseband: Baseband,
    /// How far beyond the tones it is flat.
    pub flat_hz: f64,
    pub passband: Passband,
    pub grid: Grid,
}

pub(super) struct Observer<'a> {
    pub band: &'a Band,
    pub burst: &'a Burst,
    pub keying: Keying,
    pub carrier: Carrier,
    /// What the keying and the path do to each edge, unless that is hard keying.
    pub shaping: Option<Shaping>,
    /// The band, less all that they add to hard keying. The carrier still moves in it.
    pub restored: Option<Baseband>,
    /// What dates the edges against the rebuilt signal.
    pub matched: Option<Matched>,
    /// The band, restored, with the carrier's movements taken out.
    pub steady: Baseband,
    pub mixed: Mixed,
    pub runs: Vec<Run>,
    pub transitions: Transitions,
    pub noise_density: f64,
}

impl<'a> Observer<'a> {
    pub(super) fn new(band: &'a Band, burst: &'a Burst) -> Self {
        let (keying, carrier) = (Keying::new(&burst.format, &burst.characters), Carrier::new(burst.drift.clone()));
        let steady = carrier.steadied(&band.baseband, &keying);
        Self {
            band,
            burst,
            mixed: Mixed::new(&steady, burst.format.tones_hz()),
            steady,
            shaping: None,
            restored: None,
            matched: None,
            runs: Vec::new(),
            transitions: Transitions { slow_s: FIRST_SLOW_UNITS * keying.unit_s, ..Transitions::default() },
            noise_density: burst.power / burst.eb_n0 * keying.unit_s,
            keying,
            carrier,
        }
    }

    pub(super) fn reader(&self) -> Reader<'_> {
        Reader { mixed: &self.mixed, keying: &self.keying, noise_density: self.noise_density }
    }

    /// Mixes with the tones as the runs now show them, if that would matter.
    pub(super) fn retune(&mut self) {
        let tones_hz = self.reader().tones_hz(&self.keying.runs(&self.mixed));
        let eb_n0 = self.burst.power * self.keying.unit_s / self.noise_density;
        let in_tune_hz = (IN_TUNE_BAUDS / eb_n0.sqrt()).min(MOST_IN_TUNE_BAUDS) * self.burst.format.baud;
        if (0..2).any(|tone| (tones_hz[tone] - self.mixed.tones_hz[tone]).abs() > in_tune_hz) {
            self.mixed = Mixed::new(&self.steady, tones_hz);
        }
    }

    pub(super) fn remix(&mut self) {
        self.steady = self.carrier.steadied(self.restored.as_ref().unwrap_or(&self.band.baseband), &self.keying);
        self.mixed = Mixed::new(&self.steady, self.mixed.tones_hz);
        self.retune();
        self.runs = self.keying.runs(&self.mixed);
    }

    /// Gives steadied samples the carrier's movements again.
    pub(super) fn moving(&self, steady: impl Iterator<Item = Complex32>) -> impl Iterator<Item = Complex32> {
        let ones = self.steady.with_samples(vec![Complex32::ONE; self.steady.samples.len()]);
        steady.zip(self.carrier.steadied(&ones, &self.keying).samples).map(|(steady, by)| steady / by)
    }

    fn is_stray(&self, edge: &Edge) -> bool {
        let late_s = edge.time_s - edge.due_s;
        late_s.abs() > (STRAY_UNITS * self.keying.unit_s).max(edge.leeway_s[usize::from(late_s < 0.0)])
    }

    /// Where to look for an edge. About its place the span is even, so that noise pulls it neither way.
    fn search_span_s(&self, index: usize) -> Range<f64> {
        let (edges, unit_s) = (&self.keying.edges, self.keying.unit_s);
        let edge = &edges[index];
        let centre_s = if self.is_stray(edge) { edge.time_s } else { edge.due_s };
        let reach_s = |other: Option<&Edge>| {
            let room_s = other.map_or(f64::MAX, |other| SEARCH_SHARE * (other.time_s - centre_s).abs());
            room_s.clamp(SEARCH_UNITS.start * unit_s, SEARCH_UNITS.end * unit_s)
        };
        let (back_s, on_s) = (reach_s(edges.get(index.wrapping_sub(1))), reach_s(edges.get(index + 1)));
        if self.is_stray(edge) {
            centre_s - back_s..centre_s + on_s
        } else {
            centre_s - back_s.min(on_s)..centre_s + back_s.min(on_s)
        }
    }

    /// Dates some edges by envelope, each from where all the others were before.
    pub(super) fn date_by_envelope(&mut self, indices: Range<usize>, noise_density: impl Fn(usize) -> f64 + Sync) {
        let date = |&index: &usize| {
            let sides = self.keying.sides(&self.mixed, index, Reach::Long);
            let (mixed, transitions, span_s) = (&self.mixed, &self.transitions, self.search_span_s(index));
            match &self.matched {
                Some(matched) => {
                    let noise_density = noise_density(index) * matched.misfit.max(1.0);
                    dating::change_point(
                        mixed,
                        &sides,
                        |at| matched.slopes(index, at),
                        span_s,
                        noise_density,
                        transitions,
                    )
                }
                None => {
                    let log_ratios = |at| dating::log_ratios(mixed, &sides, at, transitions);
                    dating::change_point(mixed, &sides, log_ratios, span_s, noise_density(index), transitions)
                }
            }
        };
        let dates = parallel::map_small(&Vec::from_iter(indices.clone()), date);
        for (edge, date) in self.keying.edges[indices].iter_mut().zip(dates) {
            (edge.time_s, edge.variance, edge.leeway_s) = (date.time_s, date.variance, date.leeway_s);
        }
    }

    /// Dates every edge roughly, following strays as far as they go. Returns how many there are.
    pub(super) fn find_edges(&mut self) -> usize {
        let noise_density = self.noise_density;
        self.date_by_envelope(0..self.keying.edges.len(), |_| noise_density);
        for own in self.keying.characters() {
            for _ in 1..MOST_SEARCHES {
                if self.keying.edges[own.clone()].iter().any(|edge| self.is_stray(edge)) {
                    self.date_by_envelope(own.clone(), |_| noise_density);
                }
            }
            // The receiver's start was only near; the character's other edges move with it.
            let edges = &mut self.keying.edges[own];
            let late_s = mean(edges.iter().map(|edge| edge.time_s - edge.due_s));
            edges.iter_mut().for_each(|edge| edge.due_s += late_s);
        }
        self.keying.edges.iter().filter(|edge| self.is_stray(edge)).count()
    }
}
