//! What the builder knows of the real filter, and of how it was measured.

use crate::{
    base::{
        error::{Error, Result, require, require_if},
        si,
    },
    filter::{
        netlist::{Kind, Netlist},
        resonator::Resonator,
    },
};
use std::ops::Range;

/// A measured value that is further than this ratio from the netlist's is likelier to lack its prefix.
const MOST_VALUE_RATIO: f64 = 30.0;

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
                "--source is the resistance of a voltage source, and this netlist is driven by a current; put the resistor in the netlist",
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
                Error::usage(format!(
                    "--value names {name}, which is not a resistor, coil or capacitor of this netlist"
                ))
            };
            let stated = part
                .map(|place| netlist.parts[place].value)
                .or(coil.map(|coil| coil.inductance_h))
                .ok_or_else(unknown)?;
            let unit = part.and_then(|place| netlist.parts[place].kind.unit()).unwrap_or("H");
            require_near(name, *value, stated, unit)?;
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

/// Refuses a part's measured value that is far from the netlist's, and suggests a prefix if one would mend it.
fn require_near(name: &str, value: f64, stated: f64, unit: &str) -> Result<()> {
    const PREFIXES: [(char, i32); 6] = [('p', -12), ('n', -9), ('u', -6), ('m', -3), ('k', 3), ('M', 6)];
    /// Numbers that look as if they were typed without a prefix.
    const BARE: Range<f64> = 1e-3..1e5;
    let (low, high) = (stated / MOST_VALUE_RATIO, stated * MOST_VALUE_RATIO);
    if (low..=high).contains(&value) {
        return Ok(());
    }
    let [given, stated, from, to] = [value, stated, low, high].map(|number| si::format(number, unit));
    let mut message =
        format!("--value {name} is {given}, but the netlist has {stated}; it must be from {from} to {to}");
    let fitting = PREFIXES.into_iter().find(|&(_, exponent)| (low..=high).contains(&si::shifted(value, exponent)));
    if let Some((prefix, _)) = fitting.filter(|_| BARE.contains(&value)) {
        message.push_str(&format!(". Did you mean {name}={value}{prefix}?"));
    }
    Err(Error::usage(message))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_without_its_prefix_is_refused_with_the_likely_one() {
        assert!(require_near("C1", 68e-9, 210e-9, "F").is_ok());
        assert_eq!(
            require_near("C1", 68.0, 210e-9, "F").unwrap_err().to_string(),
            "--value C1 is 68 F, but the netlist has 210 nF; it must be from 7 nF to 6.3 µF. Did you mean C1=68n?"
        );
    }
}
