//! A burst's edges in time order, and the stretches of steady tone between them.
//!
//! A run is the time between two edges. Only its interior is trusted, a guard away from the transitions at its ends.

use super::mixed::{Line, Mixed, Side};
use crate::{
    measure::records::{EnvelopeDate, Reach},
    telegraph::format::{Character, SignalFormat, edges},
};
use std::ops::Range;

/// How much of the runs beside an edge is used, by [`Reach`].
const REACH_UNITS: [f64; 2] = [3.0, 0.5];
/// After a pause, only this much before a start edge is sure to hold a carrier, if any does.
const LEAD_IN_UNITS: f64 = 1.3;
/// A stop element runs on to the next start edge, if that comes this soon after its sure end.
const LONGEST_JOIN_UNITS: f64 = 2.0;
/// The guard before anything is known of the transitions.
const FIRST_GUARD_UNITS: f64 = 0.15;
/// Longer runs are read in pieces, so that fading and drift do not blur them.
const LONGEST_PIECE_UNITS: f64 = 8.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub character: usize,
    pub position: usize,
    pub to_mark: bool,
    /// Where the receiver's format puts it.
    pub due_s: f64,
    pub time_s: f64,
    pub variance: f64,
    /// How much earlier, and how much later, it could be at the very most.
    pub leeway_s: [f64; 2],
    /// The carrier may be gone after this.
    pub sure_until_s: f64,
}

impl Edge {
    pub(super) fn tone(&self) -> usize {
        usize::from(self.to_mark)
    }

    pub(super) fn date_after(&self, start_s: f64) -> EnvelopeDate {
        EnvelopeDate {
            time_s: (self.time_s - start_s) as f32,
            variance: self.variance as f32,
            leeway_s: self.leeway_s.map(|leeway_s| leeway_s as f32),
        }
    }
}

/// The line through the interior of the run after an edge, or through a piece of it.
pub(super) struct Run {
    pub edge: usize,
    pub line: Line,
}

pub(super) struct Keying {
    pub edges: Vec<Edge>,
    pub unit_s: f64,
    pub guard_s: f64,
}

pub(super) fn length_s(span_s: &Range<f64>) -> f64 {
    span_s.end - span_s.start
}

/// A span less a guard at each end, but never less than a third of it.
pub(super) fn inside(span_s: Range<f64>, guard_s: f64) -> Range<f64> {
    let guard_s = guard_s.min(length_s(&span_s) / 3.0);
    span_s.start + guard_s..span_s.end - guard_s
}

impl Keying {
    /// The edges where the format puts them.
    pub(super) fn new(format: &SignalFormat, characters: &[Character]) -> Self {
        let unit_s = format.unit_s();
        let mut all = Vec::new();
        for (character, found) in characters.iter().enumerate() {
            let sure_until_s = found.start_s + (format.stop_position() as f64 + format.stop_units.min(1.0)) * unit_s;
            for (position, to_mark) in edges(found.code, format.elements) {
                let due_s = found.start_s + format.edge_units(position, to_mark) * unit_s;
                let (time_s, variance, leeway_s) = (due_s, 0.0, [0.0; 2]);
                all.push(Edge { character, position, to_mark, due_s, time_s, variance, leeway_s, sure_until_s });
            }
        }
        Self { edges: all, unit_s, guard_s: FIRST_GUARD_UNITS * unit_s }
    }

    /// The run that follows an edge, for as long as the carrier is surely there.
    pub(super) fn run_s(&self, index: usize) -> Range<f64> {
        let edge = &self.edges[index];
        let next_s = self.edges.get(index + 1).map(|next| next.time_s);
        let end_s = next_s.filter(|&next_s| next_s < edge.sure_until_s + LONGEST_JOIN_UNITS * self.unit_s);
        edge.time_s..end_s.unwrap_or(edge.sure_until_s).max(edge.time_s)
    }

    /// The stretches of tone just before and just after an edge.
    pub(super) fn sides_s(&self, index: usize, reach: Reach) -> [Range<f64>; 2] {
        let edge = &self.edges[index];
        let reach_s = match reach {
            Reach::Long => REACH_UNITS[0] * self.unit_s,
            Reach::Short => REACH_UNITS[1] * self.unit_s + self.guard_s,
        };
        let since_s = index.checked_sub(1).map_or(f64::MIN, |before| self.edges[before].time_s);
        let paused = index == 0 || self.run_s(index - 1).end < edge.time_s;
        let back_s = if paused { reach_s.min(LEAD_IN_UNITS * self.unit_s) } else { reach_s };
        let before_s = since_s.max(edge.time_s - back_s)..edge.time_s;
        let after_s = edge.time_s..self.run_s(index).end.min(edge.time_s + reach_s);
        [before_s, after_s]
    }

    /// The tones within those.
    pub(super) fn sides(&self, mixed: &Mixed, index: usize, reach: Reach) -> [Side; 2] {
        let (edge, [before_s, after_s]) = (&self.edges[index], self.sides_s(index, reach));
        [
            mixed.side(1 - edge.tone(), inside(before_s, self.guard_s)),
            mixed.side(edge.tone(), inside(after_s, self.guard_s)),
        ]
    }

    /// The lines through the run after one edge, keeping `guard_s` from its ends.
    pub(super) fn lines(&self, mixed: &Mixed, index: usize, guard_s: f64) -> impl Iterator<Item = Line> {
        self.pieces(mixed, index, guard_s, LONGEST_PIECE_UNITS)
    }

    pub(super) fn pieces(
        &self,
        mixed: &Mixed,
        index: usize,
        guard_s: f64,
        longest_units: f64,
    ) -> impl Iterator<Item = Line> {
        let run_s = self.run_s(index);
        let (from_s, inner_s) = (run_s.start + guard_s, length_s(&run_s) - 2.0 * guard_s);
        let pieces = (inner_s / (longest_units * self.unit_s)).ceil().max(0.0);
        let (tone, at_s) = (self.edges[index].tone(), move |piece: usize| from_s + inner_s * piece as f64 / pieces);
        (0..pieces as usize).filter_map(move |piece| mixed.line(tone, at_s(piece)..at_s(piece + 1)))
    }

    pub(super) fn runs(&self, mixed: &Mixed) -> Vec<Run> {
        let of_edge = |edge: usize| self.lines(mixed, edge, self.guard_s).map(move |line| Run { edge, line });
        (0..self.edges.len()).flat_map(of_edge).collect()
    }

    /// The edges, a character at a time, as ranges of `edges`.
    pub(super) fn characters(&self) -> Vec<Range<usize>> {
        let mut first = 0;
        let range = |own: &[Edge]| {
            first += own.len();
            first - own.len()..first
        };
        self.edges.chunk_by(|a, b| a.character == b.character).map(range).collect()
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::{dsp::seeded, measure::observe::mixed::tests::TONES_HZ};
    use rand::RngExt;

    /// Twenty seconds of random characters at 50 Bd.
    pub(in crate::measure::observe) fn text() -> Keying {
        let mut random = seeded(7, 0);
        let character = |number: i32| Character::new(0.1 + 0.15 * f64::from(number), random.random_range(0..32), 1.0);
        Keying::new(
            &SignalFormat::new(TONES_HZ[1], TONES_HZ[0], 50.0, 5, 1.5),
            &(0..132).map(character).collect::<Vec<_>>(),
        )
    }

    /// The phase of one oscillator that these edges shift, in cycles. `extra` is what each run adds by a given age.
    pub(in crate::measure::observe) fn cycles(edges: &[Edge], time_s: f64, extra: impl Fn(&Edge, f64) -> f64) -> f64 {
        let passed = &edges[..edges.partition_point(|edge| edge.time_s <= time_s)];
        let ends_s = passed.iter().skip(1).map(|next| next.time_s).chain([time_s]);
        let of_run = |(edge, end_s): (&Edge, f64)| {
            TONES_HZ[edge.tone()] * (end_s - edge.time_s) + extra(edge, end_s - edge.time_s)
        };
        TONES_HZ[1] * time_s.min(edges[0].time_s) + passed.iter().zip(ends_s).map(of_run).sum::<f64>()
    }
}
