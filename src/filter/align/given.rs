//! What the builder knows of the real filter, and of how it was measured.

use crate::{
    base::error::{Error, Result, require, require_if},
    filter::{
        netlist::{Kind, Netlist},
        resonator::Resonator,
    },
};

/// As the user gives it.
#[derive(Clone, Debug)]
pub(crate) struct Given {
    /// Coils' own resonances, and parts' measured values, by name.
    pub resonances_hz: Vec<(String, f64)>,
    pub values: Vec<(String, f64)>,
    /// The whole resistance that drives the filter, and that of the meter or sound card on its output.
    pub source_ohms: Option<f64>,
    pub load_ohms: Option<f64>,
    pub input_node: Option<String>,
    pub output_node: Option<String>,
    pub capacitor_tolerance_pct: f64,
}

/// The same, checked against a netlist.
pub(super) struct Known {
    /// Each with the number of its resonator, and as the log of its ratio to the target.
    pub resonances: Vec<(usize, f64)>,
    /// By place in the netlist.
    pub values: Vec<Option<f64>>,
    pub source_ohms: Option<f64>,
    pub load_ohms: Option<f64>,
    pub input_node: Option<String>,
    /// Those that the readings may be of.
    pub outputs: Vec<String>,
    pub capacitor_tolerance: f64,
}

impl Given {
    pub(super) fn checked(&self, netlist: &Netlist, resonators: &[Resonator]) -> Result<Known> {
        require_if("--source", self.source_ohms, 0.0..=1e9, "Ω")?;
        if self.source_ohms.is_some() && netlist.parts.iter().any(|part| part.is_source() && part.kind == Kind::Current)
        {
            return Err(Error::usage(
                "--source is the resistance behind a voltage, and this netlist is driven by a current; put the resistor in the netlist",
            ));
        }
        require_if("--load", self.load_ohms, 0.1..=1e12, "Ω")?;
        require("--capacitor-tolerance", self.capacitor_tolerance_pct, 0.1..=20.0, "%")?;
        let coil_called = |name: &str| resonators.iter().position(|resonator| resonator.is_called(name));
        let resonance = |(name, hz): &(String, f64)| {
            let coils = || resonators.iter().map(|one| one.coil.as_str()).collect::<Vec<_>>().join(", ");
            let unknown = || {
                Error::usage(format!(
                    "--resonance names {name}, which is not a coil of this filter; choose from {}",
                    coils()
                ))
            };
            let number = coil_called(name).ok_or_else(unknown)?;
            let target_hz = resonators[number].tune_to_hz;
            require("--resonance", *hz, 0.5 * target_hz..=2.0 * target_hz, "Hz")
                .map(|()| (number, (hz / target_hz).ln()))
        };
        let mut values = vec![None; netlist.parts.len()];
        for (name, value) in &self.values {
            let coil = coil_called(name).map(|number| &resonators[number]);
            let part = netlist.place_of(name).filter(|&place| netlist.parts[place].kind.unit().is_some());
            let unknown = || {
                Error::usage(format!("--value names {name}, which is no resistor, coil or capacitor of this netlist"))
            };
            let stated = part
                .map(|place| netlist.parts[place].value)
                .or(coil.map(|coil| coil.inductance_h))
                .ok_or_else(unknown)?;
            // A value that is further off is likelier to lack its prefix.
            require(&format!("--value {name}"), *value, stated / 30.0..=stated * 30.0, "")?;
            let places: Vec<usize> = coil.map_or(Vec::from_iter(part), |coil| coil.parts.inductors().collect());
            places.into_iter().for_each(|place| values[place] = Some(netlist.parts[place].value * value / stated));
        }
        let node = |flag: &str, name: &Option<String>| {
            name.as_ref().map(|name| netlist.given_node(flag, name).map(String::from)).transpose()
        };
        let (input_node, output_node) =
            (node("--input-node", &self.input_node)?, node("--output-node", &self.output_node)?);
        let outputs =
            output_node.map_or_else(|| netlist.outputs().into_iter().map(String::from).collect(), |node| vec![node]);
        if input_node.as_ref().is_some_and(|node| outputs.contains(node)) {
            return Err(Error::usage("--input-node is the output; give the node at which the input was measured"));
        }
        Ok(Known {
            resonances: self.resonances_hz.iter().map(resonance).collect::<Result<_>>()?,
            values,
            source_ohms: self.source_ohms,
            load_ohms: self.load_ohms,
            input_node,
            outputs,
            capacitor_tolerance: self.capacitor_tolerance_pct / 100.0,
        })
    }
}
