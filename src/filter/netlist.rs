//! A filter as a list of parts between nodes.

use crate::base::{
    error::{Error, Result},
    text,
};
use std::path::Path;

pub(crate) const GROUND: &str = "0";
pub(crate) const OUTPUT: &str = "out";
/// A discriminator's second output: the space tank, where `out` is the mark tank.
pub(crate) const SECOND_OUTPUT: &str = "out2";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Resistor,
    Inductor,
    Capacitor,
    /// Its ends name two inductors, and its value is their coupling coefficient.
    Coupling,
    /// Its value is the AC amplitude; at zero it is a short.
    Voltage,
    /// The same, and at zero it is open.
    Current,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Part {
    pub name: String,
    pub kind: Kind,
    /// In lower case.
    pub ends: [String; 2],
    /// In ohms, henries or farads.
    pub value: f64,
    /// Where it stands in its file.
    pub line: usize,
}

/// A network of R, L, C and K parts with one AC source, as SPICE writes it. Its output is the node `out`.
///
/// ```
/// let tank = rttylab::Netlist::parse("Tank\nV1 in 0 AC 1\nR1 in out 47k\nL1 out 0 88m\nC1 out 0 68n\n")?;
/// let point = tank.response(2057.43)?;
/// assert!(point.gain_db.abs() < 0.001 && point.phase_deg.abs() < 0.1);
/// # Ok::<(), rttylab::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Netlist {
    pub(crate) title: String,
    pub(crate) parts: Vec<Part>,
}

impl Netlist {
    /// Reads a netlist from its text. The first line is the title, as in SPICE.
    pub fn parse(text: &str) -> Result<Self> {
        let netlist = super::spice::parse(&text::decode(text.as_bytes()))?;
        netlist.check().map(|()| netlist)
    }

    /// Reads a netlist from a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&text::read(path.as_ref())?).map_err(|error| error.in_file(path.as_ref()))
    }

    pub(crate) fn titled(title: impl Into<String>) -> Self {
        Self { title: title.into(), parts: Vec::new() }
    }

    pub(crate) fn add(&mut self, kind: Kind, name: impl Into<String>, a: &str, b: &str, value: f64) {
        self.parts.push(Part {
            name: name.into(),
            kind,
            ends: [a.into(), b.into()],
            value,
            line: self.parts.len() + 2,
        });
    }

    pub(crate) fn has_node(&self, node: &str) -> bool {
        self.wired().any(|part| part.ends.iter().any(|end| end == node))
    }

    pub(crate) fn is_discriminator(&self) -> bool {
        self.has_node(SECOND_OUTPUT)
    }

    /// The parts that join nodes.
    pub(crate) fn wired(&self) -> impl Iterator<Item = &Part> + Clone {
        self.parts.iter().filter(|part| part.kind != Kind::Coupling)
    }

    pub(crate) fn is_source(part: &Part) -> bool {
        matches!(part.kind, Kind::Voltage | Kind::Current) && part.value != 0.0
    }

    /// Refuses what could not be solved, or could only be a slip of the pen.
    fn check(&self) -> Result<()> {
        let at = |part: &Part, problem: String| Err(Error::input(format!("line {}: {problem}", part.line)));
        for (index, part) in self.parts.iter().enumerate() {
            if self.parts[..index].iter().any(|other| other.name.eq_ignore_ascii_case(&part.name)) {
                return at(part, format!("there is already a part called {}; rename one", part.name));
            }
            let is_inductor = |name: &String| {
                self.parts.iter().any(|other| other.kind == Kind::Inductor && other.name.eq_ignore_ascii_case(name))
            };
            if part.kind == Kind::Coupling && (!part.ends.iter().all(is_inductor) || part.ends[0] == part.ends[1]) {
                return at(part, format!("{} must name two different inductors of this netlist", part.name));
            }
        }
        let mut sources = self.parts.iter().filter(|part| Self::is_source(part));
        if sources.next().is_none() {
            return Err(Error::input("there is no AC source; add a line such as V1 in 0 AC 1"));
        }
        if let Some(second) = sources.next() {
            return at(second, format!("{} is a second AC source; keep one", second.name));
        }
        let mut grounded = vec![GROUND];
        let joins = |grounded: &[&str], part: &&Part| {
            part.kind != Kind::Current && part.ends.iter().filter(|end| grounded.contains(&end.as_str())).count() == 1
        };
        while let Some(part) = self.wired().find(|part| joins(&grounded, part)) {
            grounded.extend(part.ends.iter().map(String::as_str));
        }
        for (part, end) in self.wired().flat_map(|part| part.ends.iter().map(move |end| (part, end.as_str()))) {
            if !grounded.contains(&end) {
                return at(
                    part,
                    format!(
                        "node '{end}' is floating, with no path to ground (node 0); connect it, or correct its name"
                    ),
                );
            }
            if ![GROUND, OUTPUT, SECOND_OUTPUT].contains(&end)
                && self.wired().flat_map(|other| &other.ends).filter(|other| *other == end).count() < 2
            {
                return at(
                    part,
                    format!("node '{end}' is floating, with only {} on it; connect it, or correct its name", part.name),
                );
            }
        }
        if !self.has_node(OUTPUT) {
            return Err(Error::input("there is no node called out; give the output node that name"));
        }
        Ok(())
    }
}

impl std::fmt::Display for Netlist {
    /// Writes a netlist that ngspice and LTspice open.
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&super::spice::write(self))
    }
}
