//! Each coil of a netlist as something to tune by itself.

use super::{
    netlist::{GROUND, Kind, Netlist, Part},
    toroid::{resonance_hz, usual_turns},
};
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Resonator {
    pub coil: String,
    pub inductance_h: f64,
    /// All that is across the coil once it is isolated.
    pub capacitance_f: f64,
    /// Its resonance when isolated.
    pub tune_to_hz: f64,
    pub turns: f64,
    pub isolate: String,
    /// The coil's place in the netlist, and that of the resistor that stands for its loss.
    #[serde(skip)]
    pub(super) part: usize,
    #[serde(skip)]
    pub(super) loss: Option<usize>,
    /// The places of the capacitors that tune it.
    #[serde(skip)]
    pub(super) capacitors: Vec<usize>,
}

fn touches(part: &Part, node: &str) -> bool {
    part.kind != Kind::Coupling && part.ends.iter().any(|end| end == node)
}

fn other_end<'a>(part: &'a Part, node: &str) -> &'a str {
    &part.ends[usize::from(part.ends[0] == node)]
}

/// A coil's ends beyond the resistor in series with it, ground last, and that resistor.
fn outer_ends(netlist: &Netlist, coil: usize) -> ([&str; 2], Option<usize>) {
    let (mut ends, mut loss) = (netlist.parts[coil].ends.each_ref().map(String::as_str), None);
    for end in ends.iter_mut().rev().filter(|end| **end != GROUND) {
        let others: Vec<usize> =
            (0..netlist.parts.len()).filter(|&index| index != coil && touches(&netlist.parts[index], end)).collect();
        if let (&[only], None) = (&others[..], loss)
            && netlist.parts[only].kind == Kind::Resistor
            && *end != super::netlist::OUTPUT
        {
            (*end, loss) = (other_end(&netlist.parts[only], end), Some(only));
        }
    }
    ends.sort_by_key(|end| *end == GROUND);
    (ends, loss)
}

/// `turns` is each coil's count, where it is not a usual loading coil.
pub(crate) fn resonators(netlist: &Netlist, turns: Option<f64>) -> Vec<Resonator> {
    let coils = || (0..netlist.parts.len()).filter(|&index| netlist.parts[index].kind == Kind::Inductor);
    let capacitors = || netlist.parts.iter().filter(|part| part.kind == Kind::Capacitor);
    let names = |parts: &[&Part]| parts.iter().map(|part| part.name.as_str()).collect::<Vec<_>>().join(" and ");
    let resonator = |index: usize| {
        let (coil, ([hot, cold], loss)) = (&netlist.parts[index], outer_ends(netlist, index));
        let (across, beside): (Vec<&Part>, Vec<&Part>) =
            capacitors().filter(|part| touches(part, hot)).partition(|part| touches(part, cold));
        let tied = coils().any(|other| other != index && outer_ends(netlist, other).0.contains(&hot));
        let (used, isolate) = if across.is_empty() {
            let helper = beside.first().copied().or(capacitors().next())?;
            (vec![helper], format!("Out of circuit, with {} across it.", helper.name))
        } else if cold != GROUND || tied || beside.is_empty() {
            let isolate = format!("Lift it with {} from node {hot}.", names(&across));
            (across, isolate)
        } else {
            // Grounding the neighbours puts the coupling capacitors across this coil, as Dishal's method has it.
            let neighbours: Vec<&str> = beside.iter().map(|part| other_end(part, hot)).collect();
            ([across, beside].concat(), format!("Short {} to ground, and measure at {hot}.", neighbours.join(" and ")))
        };
        let capacitance_f = used.iter().map(|part| part.value).sum();
        let (tune_to_hz, turns) = (resonance_hz(coil.value, capacitance_f), turns.unwrap_or(usual_turns(coil.value)));
        Some(Resonator {
            coil: coil.name.clone(),
            inductance_h: coil.value,
            capacitance_f,
            tune_to_hz,
            turns,
            isolate,
            part: index,
            loss,
            capacitors: (0..netlist.parts.len()).filter(|&place| used.contains(&&netlist.parts[place])).collect(),
        })
    };
    coils().filter_map(resonator).collect()
}
