//! All the characters among some hard edges, in a reading that has won.

use super::{
    COPYING_LAPSE_COST,
    lattice::Lattice,
    likelihood::{self, Framed, Parse},
    line::Line,
    listing, misframed,
    reading::Reading,
};
use crate::{
    receive::propose::slicer::Change,
    telegraph::{
        content,
        format::{Character, edges},
    },
};

/// A character, with the time of each of its edges, the start edge first.
#[derive(Clone)]
pub(crate) struct EdgedCharacter {
    pub character: Character,
    pub edges_s: Vec<f64>,
}

pub(crate) struct EdgeCopy {
    pub characters: Vec<EdgedCharacter>,
    /// About how many more characters do not fit the reading.
    pub misframed: usize,
    /// The edges of those that do, which are yet far from their places.
    pub strays: usize,
}

pub(crate) fn copy(changes: &[Change], reading: &Reading) -> EdgeCopy {
    /// An edge is a stray beyond this many times the reach of the scatter.
    const STRAY_REACHES: f64 = 2.0;
    let edges_s = listing::edges(changes, reading.mark);
    let mut line = Line::new(edges_s.clone());
    if reading.tick_s > 0.0 {
        line.edges_s = Lattice::at(&edges_s, reading.tick_s, 0.0).edges_s;
    }
    let Parse { mut characters, .. } =
        likelihood::parse(&line, reading, content::chances(reading.elements), COPYING_LAPSE_COST);
    let strays = |one: &Framed| {
        let is_stray = |&((position, to_mark), time_s): &((usize, bool), &f64)| {
            let due_units = position as f64 + f64::from(position > 0) * reading.offset_units(to_mark);
            (time_s - one.start_s - due_units * reading.unit_s).abs() > STRAY_REACHES * reading.reach_s()
        };
        edges(one.code, reading.elements).zip(&line.edges_s[one.edges.clone()]).filter(is_stray).count()
    };
    // A recording that opens on space may open on a start element, but that character must then fit and keep step.
    let is_false_opening = |[one, next]: &[Framed; 2]| {
        let is_late = |period_s: f64| (next.start_s - one.start_s - period_s).abs() > reading.reach_s();
        edges_s[one.edges.start] == changes[0].time_s
            && (strays(one) > 0 || reading.rhythm.is_some_and(|rhythm| rhythm.share > 0.5 && is_late(rhythm.period_s)))
    };
    if characters.first_chunk().is_some_and(is_false_opening) {
        characters.remove(0);
    }
    let edged = |one: &Framed| {
        let start_s = if reading.is_badly_timed() { one.start_s } else { edges_s[one.edges.start] };
        EdgedCharacter { character: Character::new(start_s, one.code, 1.0), edges_s: edges_s[one.edges.clone()].into() }
    };
    EdgeCopy {
        characters: characters.iter().map(edged).collect(),
        misframed: misframed(&characters),
        strays: characters.iter().map(strays).sum(),
    }
}
