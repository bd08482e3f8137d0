//! Edges as the timing model sees them, and the model's terms. Times are in the receiver's units, which are near the
//! true ones.

use crate::{
    dsp::Complex64,
    measure::records::{Dated, Hearing, Observed},
};
use std::ops::Range;

/// The columns of the model. Each says how late an edge is for one unit of that fault.
pub(in crate::measure) const SPEED: usize = 0;
pub(in crate::measure) const BIAS: usize = 1;
pub(in crate::measure) const END: usize = 2;
pub(in crate::measure) const SWITCHED: usize = 3;
pub(in crate::measure) const AFTER_ONE_UNIT: usize = 4;
pub(super) const AFTER_TWO_UNITS: usize = 5;
/// Slow transitions between free tones draw each date towards where the tones agree in phase. These columns are the
/// first harmonics of that. They are the dating's error, and not the keyer's.
pub(super) const DRAWN: Range<usize> = 6..9;
/// What a hunting motor does to each edge.
pub(super) const HUNTED: usize = 9;
/// The terms that differ between edges of one kind. All others depend only on an edge's place.
pub(super) const VARYING: Range<usize> = SWITCHED..FIRST_PLACE;
const FIRST_PLACE: usize = 10;
/// The stop element of a character with nine elements is at position ten.
pub(super) const MOST_TERMS: usize = terms(10);

pub(super) const fn terms(stop_position: usize) -> usize {
    FIRST_PLACE + EDGES.len() * stop_position
}

/// Which edges one fault moves: where the contact before a position breaks, where its own makes, or both; or where its
/// own makes and, the other way, where that breaks, as a gap that is too wide does.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Edges {
    Break,
    Make,
    Both,
    Pulse,
}

const EDGES: [Edges; 4] = [Edges::Break, Edges::Make, Edges::Both, Edges::Pulse];

/// Some edges that may have an error of their own.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Place {
    pub position: usize,
    pub edges: Edges,
}

impl Place {
    pub(super) fn of(term: usize) -> Option<Self> {
        let index = term.checked_sub(FIRST_PLACE)?;
        Some(Self { position: 1 + index / EDGES.len(), edges: EDGES[index % EDGES.len()] })
    }

    pub(super) fn of_edge(position: usize, to_mark: bool) -> Self {
        Self { position, edges: EDGES[usize::from(to_mark)] }
    }

    pub(super) fn term(self) -> usize {
        FIRST_PLACE + EDGES.len() * (self.position - 1) + self.edges as usize
    }

    /// The positions and directions of its edges, and how late each is for one unit of its error.
    pub(super) fn moved(self) -> impl Iterator<Item = (usize, bool, f64)> {
        let (makes, breaks) = ((self.position, true, 1.0), (self.position, false, 1.0));
        let (one, other) = match self.edges {
            Edges::Break => (breaks, None),
            Edges::Make => (makes, None),
            Edges::Both => (breaks, Some(makes)),
            Edges::Pulse => (makes, Some((self.position + 1, false, -1.0))),
        };
        [one].into_iter().chain(other)
    }

    pub(super) fn share(self, position: usize, to_mark: bool) -> f64 {
        self.moved().find(|own| (own.0, own.1) == (position, to_mark)).map_or(0.0, |own| own.2)
    }
}

/// A term that depends only on an edge's place; zero for the others.
pub(super) fn term_at(column: usize, position: usize, to_mark: bool) -> f64 {
    match column {
        SPEED => position as f64,
        BIAS => -f64::from(to_mark),
        END => f64::from(!to_mark && position > 0),
        _ => Place::of(column).map_or(0.0, |place| place.share(position, to_mark)),
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub position: usize,
    pub to_mark: bool,
    /// The length of the run that it ends; zero for a start edge.
    pub run_units: usize,
    /// After the character's `start_s`.
    pub units: f64,
    /// Where the model puts it, after the character's start.
    pub due_units: f64,
    /// The noise's variance, and its covariance with the edge before.
    pub variance: f64,
    pub covariance: f64,
    /// How the tones stand in phase at its place, if that may draw it; and what has been taken off `units` for that.
    pub jump: Complex64,
    pub drawn_units: f64,
    pub hunted_units: f64,
    pub dated: Dated,
}

impl Point {
    /// `number` is its character's, which sets the sign of switched bias.
    pub(super) fn term(&self, column: usize, number: usize) -> f64 {
        let to_mark = f64::from(self.to_mark);
        match column {
            SWITCHED if number.is_multiple_of(2) => -to_mark,
            SWITCHED => to_mark,
            AFTER_ONE_UNIT => -f64::from(self.run_units == 1),
            AFTER_TWO_UNITS => -f64::from(self.run_units == 2),
            _ if DRAWN.contains(&column) => {
                [self.jump.im, self.jump.re, self.jump.re * self.jump.im][column - DRAWN.start]
            }
            HUNTED => self.hunted_units,
            _ => term_at(column, self.position, self.to_mark),
        }
    }

    /// Where this edge would put its character's start.
    pub(super) fn start_units(&self) -> f64 {
        self.units - self.due_units
    }
}

/// What a character counts for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Standing {
    /// It fits the model, and counts for everything.
    Fitted,
    /// An edge is clearly far from its place. It counts for jitter and the peaks, but not for rate and bias.
    Stray,
    /// It may be the keyer's fault or not, so it raises only the upper ends of intervals.
    Doubtful,
    /// It was not heard well, or its fault is the recorder's or the receiver's.
    Excused,
}

#[derive(Clone, Debug)]
pub(super) struct Timed {
    pub number: usize,
    pub start_s: f64,
    pub hearing: Hearing,
    pub follows_silence: bool,
    /// It is part of the ledger's even sample, and not just kept for being among the worst.
    pub is_sampled: bool,
    pub standing: Standing,
    pub points: Vec<Point>,
}

/// How far an edge is from the model, timed from its start edge.
#[derive(Clone, Copy, Debug)]
pub(super) struct Miss<'a> {
    pub point: &'a Point,
    pub units: f64,
    /// The noise's share.
    pub variance: f64,
}

impl Timed {
    /// A character with its edges dated by envelope.
    pub(super) fn new(observed: &Observed, is_sampled: bool, unit_s: f64) -> Self {
        let mut before = 0;
        let point = |dated: &Dated| {
            let position = usize::from(dated.position);
            Point {
                position,
                to_mark: dated.to_mark,
                run_units: position - std::mem::replace(&mut before, position),
                units: f64::from(dated.envelope.time_s) / unit_s,
                due_units: position as f64,
                variance: f64::from(dated.envelope.variance) / (unit_s * unit_s),
                covariance: 0.0,
                jump: Complex64::ZERO,
                drawn_units: 0.0,
                hunted_units: 0.0,
                dated: *dated,
            }
        };
        Self {
            number: observed.number,
            start_s: observed.start_s,
            hearing: observed.hearing,
            follows_silence: observed.follows_silence,
            is_sampled,
            standing: if observed.hearing == Hearing::Clear { Standing::Fitted } else { Standing::Excused },
            points: observed.edges.iter().map(point).collect(),
        }
    }

    pub(super) fn is_clear(&self) -> bool {
        self.hearing == Hearing::Clear
    }

    /// Each edge after the start edge.
    pub(super) fn misses(&self) -> impl Iterator<Item = Miss<'_>> + Clone {
        let start = &self.points[0];
        self.points.iter().enumerate().skip(1).map(move |(index, point)| Miss {
            point,
            units: point.start_units() - start.units,
            variance: point.variance + start.variance - if index == 1 { 2.0 * point.covariance } else { 0.0 },
        })
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::{
        dsp::{gaussian, seeded},
        measure::records::EnvelopeDate,
        telegraph::format::edges,
    };
    use rand::RngExt;

    pub(in crate::measure::timing) const UNIT_S: f64 = 0.022;
    pub(in crate::measure::timing) const NOISE_UNITS: f64 = 0.002;

    /// Where an edge is due.
    #[derive(Clone, Copy)]
    pub(in crate::measure::timing) struct Due {
        pub number: usize,
        pub position: usize,
        pub to_mark: bool,
        pub time_s: f64,
    }

    /// Two hundred characters back to back, each edge as late as `late_units` says, and read with a little noise.
    pub(in crate::measure::timing) fn keyed(seed: u64, mut late_units: impl FnMut(Due) -> f64) -> Vec<Observed> {
        let mut random = seeded(seed, 0);
        let character = |number: usize| {
            let (start_s, code) = (7.5 * UNIT_S * number as f64, random.random_range(0..32));
            let dated = |(position, to_mark): (usize, bool)| {
                let due = Due { number, position, to_mark, time_s: start_s + position as f64 * UNIT_S };
                let units = position as f64 + late_units(due) + NOISE_UNITS * gaussian(&mut random);
                let sigma_s = (NOISE_UNITS * UNIT_S) as f32;
                let envelope = EnvelopeDate {
                    time_s: (units * UNIT_S) as f32,
                    variance: sigma_s * sigma_s,
                    leeway_s: [5.0 * sigma_s; 2],
                };
                Dated { position: position as u8, to_mark, envelope, ..Dated::default() }
            };
            Observed { number, start_s, edges: edges(code, 5).map(dated).collect(), ..Observed::default() }
        };
        (0..200).map(character).collect()
    }
}
