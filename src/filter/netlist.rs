//! A filter as a list of parts between nodes.

pub(crate) const GROUND: &str = "0";
pub(crate) const OUTPUT: &str = "out";
/// A discriminator's second output: the space tank, where `out` is the mark tank.
pub(crate) const SECOND_OUTPUT: &str = "out2";
/// The end of the name of a part that stands for another's series resistance or inductance.
pub(crate) const IN_SERIES: &str = "_ser";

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
    /// An ideal voltage amplifier, whose value is its gain.
    Amplifier,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Part {
    pub name: String,
    pub kind: Kind,
    /// In lower case.
    pub ends: [String; 2],
    /// An amplifier's inputs, the non-inverting one first.
    pub inputs: Option<[String; 2]>,
    /// In ohms, henries or farads.
    pub value: f64,
    /// Where it stands in its file.
    pub line: usize,
}

/// A network of R, L, C, K and E parts with one AC source, as SPICE writes it. Its output is the node `out`, or else the
/// one that it prints.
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
    pub(crate) output: String,
}

impl Kind {
    pub(crate) fn unit(self) -> Option<&'static str> {
        match self {
            Self::Resistor => Some("Ω"),
            Self::Inductor => Some("H"),
            Self::Capacitor => Some("F"),
            _ => None,
        }
    }
}

impl Part {
    pub(crate) fn is_source(&self) -> bool {
        matches!(self.kind, Kind::Voltage | Kind::Current) && self.value != 0.0
    }

    /// Every node that it is joined to.
    pub(crate) fn nodes(&self) -> impl Iterator<Item = &str> {
        self.ends.iter().filter(|_| self.kind != Kind::Coupling).chain(self.inputs.iter().flatten()).map(String::as_str)
    }

    pub(crate) fn touches(&self, node: &str) -> bool {
        self.nodes().any(|own| own == node)
    }

    pub(crate) fn other_end(&self, node: &str) -> &str {
        &self.ends[usize::from(self.ends[0] == node)]
    }

    fn is_called(&self, names: &[&str]) -> bool {
        let stem = self.name.trim_end_matches(|c: char| c.is_ascii_digit());
        self.kind == Kind::Resistor && names.iter().any(|name| stem.eq_ignore_ascii_case(name))
    }

    /// Whether it stands for the equipment that drives the filter, going by its name.
    pub(crate) fn is_source_resistance(&self) -> bool {
        let is_ports = self.name.to_lowercase().starts_with("rv") && self.name.ends_with(IN_SERIES);
        is_ports || self.is_called(&["RSOURCE", "RSRC", "RGEN", "RS", "RG"])
    }

    pub(crate) fn is_load_resistance(&self) -> bool {
        // RL1 is as often the loss of L1.
        self.is_called(&["RLOAD"]) || self.is_called(&["RL"]) && self.ends.iter().any(|end| end == GROUND)
    }

    /// Whether it stands for another part's loss or strays, and so is not a part to buy.
    pub(crate) fn is_parasitic(&self) -> bool {
        self.is_called(&["RQ"])
            || (self.name.ends_with(IN_SERIES) || self.name.ends_with("_par")) && !self.is_source_resistance()
    }
}

impl Netlist {
    pub(crate) fn titled(title: impl Into<String>) -> Self {
        Self { title: title.into(), parts: Vec::new(), output: OUTPUT.into() }
    }

    /// Returns its place.
    pub(crate) fn push(&mut self, kind: Kind, name: impl Into<String>, [a, b]: [&str; 2], value: f64) -> usize {
        let line = self.parts.len() + 2;
        self.parts.push(Part { name: name.into(), kind, ends: [a.into(), b.into()], inputs: None, value, line });
        self.parts.len() - 1
    }

    pub(crate) fn add(&mut self, kind: Kind, name: impl Into<String>, a: &str, b: &str, value: f64) {
        self.push(kind, name, [a, b], value);
    }

    /// Every node, ground first, and then as they are first met.
    pub(crate) fn nodes(&self) -> Vec<&str> {
        let mut nodes = vec![GROUND];
        self.parts.iter().flat_map(Part::nodes).for_each(|node| nodes.extend((!nodes.contains(&node)).then_some(node)));
        nodes
    }

    /// A node by the name that a user gave it. KiCad puts `/` before its labels.
    pub(crate) fn node(&self, name: &str) -> Option<&str> {
        let (nodes, name) = (self.nodes(), name.trim().to_lowercase());
        [format!("/{name}"), name].iter().rev().find_map(|name| nodes.iter().copied().find(|node| node == name))
    }

    /// The places of the parts on a node.
    pub(crate) fn at(&self, node: &str) -> Vec<usize> {
        (0..self.parts.len()).filter(|&place| self.parts[place].touches(node)).collect()
    }

    /// The only other part on a node that no meter or source is on.
    pub(super) fn only_other(&self, node: &str, own: &[usize]) -> Option<usize> {
        let is_private = node != GROUND && node != self.driven_node() && !self.outputs().contains(&node);
        match self.at(node).into_iter().filter(|place| !own.contains(place)).collect::<Vec<_>>()[..] {
            [only] if is_private => Some(only),
            _ => None,
        }
    }

    pub(crate) fn place_of(&self, name: &str) -> Option<usize> {
        self.parts.iter().position(|part| part.name.eq_ignore_ascii_case(name))
    }

    /// Its output, and a discriminator's second.
    pub(crate) fn outputs(&self) -> Vec<&str> {
        let second = self.node(SECOND_OUTPUT).filter(|_| self.node(OUTPUT) == Some(&self.output));
        [self.output.as_str()].into_iter().chain(second).collect()
    }

    /// The whole of a discriminator whose second output was chosen.
    pub(crate) fn with_both_outputs(self) -> Self {
        let first = self.node(OUTPUT).filter(|_| self.node(SECOND_OUTPUT) == Some(&self.output));
        Self { output: first.unwrap_or(&self.output).into(), ..self }
    }

    pub(crate) fn is_discriminator(&self) -> bool {
        self.outputs().len() > 1
    }

    /// The source's end that is not ground.
    pub(crate) fn driven_node(&self) -> &str {
        self.parts.iter().find(|part| part.is_source()).map_or(GROUND, |source| source.other_end(GROUND))
    }

    /// The parts that join nodes.
    pub(crate) fn wired(&self) -> impl Iterator<Item = &Part> + Clone {
        self.parts.iter().filter(|part| part.kind != Kind::Coupling)
    }
}
