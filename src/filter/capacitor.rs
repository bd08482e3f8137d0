//! The capacitors of a netlist, each with its own losses.

use super::netlist::{Kind, Netlist};

/// A capacitor, between its nodes beyond any series resistance and inductance of its own.
pub(super) struct Capacitor<'a> {
    pub place: usize,
    ends: [&'a str; 2],
}

impl<'a> Capacitor<'a> {
    pub(super) fn all(netlist: &'a Netlist) -> Vec<Self> {
        let outer = |place: usize, end: &'a String| {
            let (mut passed, mut end) = (vec![place], end.as_str());
            let is_own = |&other: &usize| {
                netlist.parts[other].is_parasitic() && netlist.parts[other].line == netlist.parts[place].line
            };
            while let Some(other) = netlist.only_other(end, &passed).filter(is_own) {
                end = netlist.parts[other].other_end(end);
                passed.push(other);
            }
            end
        };
        let capacitors = netlist.parts.iter().enumerate().filter(|(_, part)| part.kind == Kind::Capacitor);
        capacitors
            .map(|(place, part)| Self { place, ends: part.ends.each_ref().map(|end| outer(place, end)) })
            .collect()
    }

    pub(super) fn far_end(&self, node: &str) -> Option<&'a str> {
        self.ends.contains(&node).then(|| self.ends[usize::from(self.ends[0] == node)])
    }
}
