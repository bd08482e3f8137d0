//! Text to a netlist that can be solved: its output is chosen, and typing mistakes are refused.

use super::{
    netlist::{GROUND, Kind, Netlist, OUTPUT, Part, SECOND_OUTPUT},
    spice,
};
use crate::base::{
    error::{Error, Result},
    text,
};
use std::path::Path;

/// A longer list of nodes is cut short in a message.
const NODES_LISTED: usize = 24;

fn at(part: &Part, problem: String) -> Result<()> {
    Err(Error::input(format!("line {}: {problem}", part.line)))
}

impl Netlist {
    /// Reads a netlist from its text. The first line is the title, as in SPICE.
    pub fn parse(text: &str) -> Result<Self> {
        Self::parse_for(text, None)
    }

    /// Reads a netlist from a file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_for(path.as_ref(), None)
    }

    /// The same, with this node as the output.
    pub(super) fn load_for(path: &Path, output: Option<&str>) -> Result<Self> {
        Self::parse_for(&text::read(path)?, output).map_err(|error| error.in_file(path))
    }

    fn parse_for(text: &str, output: Option<&str>) -> Result<Self> {
        let spice::Read { mut netlist, printed } = spice::parse(&text::decode(text.as_bytes()))?;
        netlist.check_parts()?;
        let mut printed: Vec<&str> = printed.iter().filter_map(|node| netlist.node(node)).collect();
        printed.retain(|node| ![GROUND, netlist.driven_node()].contains(node));
        let only_printed = printed.first().filter(|first| printed.iter().all(|node| node == *first)).copied();
        let chosen = match output {
            Some(name) => Some(netlist.given_node("--output-node", name)?),
            None => netlist.node(OUTPUT).or(only_printed),
        };
        netlist.output = chosen.map(String::from).ok_or_else(|| {
            let nodes = netlist.listed_nodes();
            Error::input(format!(
                "there is no node called out; give the output that name, or choose from {nodes} with --output-node"
            ))
        })?;
        netlist.check_nodes().map(|()| netlist)
    }

    /// The node that a flag names.
    pub(crate) fn given_node(&self, flag: &str, name: &str) -> Result<&str> {
        let unknown = || {
            Error::usage(format!(
                "{flag} is '{name}', which is not a node of this netlist; choose from {}",
                self.listed_nodes()
            ))
        };
        self.node(name).filter(|node| *node != GROUND).ok_or_else(unknown)
    }

    fn listed_nodes(&self) -> String {
        let is_users = |node: &&str| {
            self.at(node).iter().all(|&place| !self.parts[place].is_parasitic() || self.at(node).len() > 2)
        };
        self.nodes().into_iter().skip(1).filter(is_users).take(NODES_LISTED).collect::<Vec<_>>().join(", ")
    }

    fn check_parts(&self) -> Result<()> {
        for (index, part) in self.parts.iter().enumerate() {
            if self.place_of(&part.name) != Some(index) {
                return at(part, format!("there is already a part called {}; rename one", part.name));
            }
            let is_inductor =
                |name: &String| self.place_of(name).is_some_and(|place| self.parts[place].kind == Kind::Inductor);
            if part.kind == Kind::Coupling && (!part.ends.iter().all(is_inductor) || part.ends[0] == part.ends[1]) {
                return at(part, format!("{} must name two different inductors of this netlist", part.name));
            }
        }
        let mut sources = self.parts.iter().filter(|part| part.is_source());
        match (sources.next(), sources.next()) {
            (None, _) => Err(Error::input("there is no AC source; add a line such as V1 in 0 AC 1")),
            (_, Some(second)) => at(second, format!("{} is a second AC source; keep one", second.name)),
            _ => Ok(()),
        }
    }

    fn check_nodes(&self) -> Result<()> {
        let mut grounded = vec![GROUND];
        let joins = |grounded: &[&str], part: &&Part| {
            part.kind != Kind::Current && part.ends.iter().filter(|end| grounded.contains(&end.as_str())).count() == 1
        };
        while let Some(part) = self.wired().find(|part| joins(&grounded, part)) {
            grounded.extend(part.ends.iter().map(String::as_str));
        }
        let may_be_open = [Some(GROUND), Some(&self.output), self.node(OUTPUT), self.node(SECOND_OUTPUT)];
        for (part, node) in self.wired().flat_map(|part| part.nodes().map(move |node| (part, node))) {
            if !grounded.contains(&node) {
                return at(
                    part,
                    format!(
                        "node '{node}' is floating, with no path to ground (node 0); connect it, or correct its name"
                    ),
                );
            }
            let is_alone = self.wired().flat_map(Part::nodes).filter(|other| *other == node).count() < 2;
            if is_alone && part.kind != Kind::Amplifier && !may_be_open.contains(&Some(node)) {
                return at(
                    part,
                    format!(
                        "node '{node}' is floating, with only {} on it; connect it, or correct its name",
                        part.name
                    ),
                );
            }
        }
        Ok(())
    }
}
