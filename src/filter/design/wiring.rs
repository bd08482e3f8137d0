//! The pieces that designs share: the source, the load, lossy coils and tanks.

use super::request::Request;
use crate::filter::{
    netlist::{GROUND, Kind, Netlist, OUTPUT},
    toroid::capacitance_f,
};
use std::f64::consts::TAU;

/// A tank is at least this many times as wide as its coil's loss alone makes it. Any narrower, and nearly all the
/// signal would be lost in the coil.
const LEAST_LOADING: f64 = 1.25;
/// A sound card's output and a meter's input, where the user names no others.
pub(super) const SOURCE_OHMS: f64 = 600.0;
const LOAD_OHMS: f64 = 1e6;
/// The node just after the source's resistance.
pub(super) const DRIVE: &str = "drive";

/// A netlist of a 1 V source, which drives the node `into` through its resistance.
pub(super) fn with_source(title: String, source_ohms: f64, into: &str) -> Netlist {
    let mut netlist = Netlist::titled(title);
    netlist.add(Kind::Voltage, "V1", "in", GROUND, 1.0);
    netlist.add(Kind::Resistor, "RSOURCE", "in", into, source_ohms);
    netlist
}

impl Request {
    /// A netlist of the source, on `DRIVE`, and the load.
    pub(super) fn with_source_and_load(&self, title: String) -> Netlist {
        let mut netlist = with_source(title, self.source_ohms.unwrap_or(SOURCE_OHMS), DRIVE);
        netlist.add(Kind::Resistor, "RLOAD", OUTPUT, GROUND, self.load_siemens().recip());
        netlist
    }

    pub(super) fn load_siemens(&self) -> f64 {
        self.load_ohms.unwrap_or(LOAD_OHMS).recip()
    }

    /// A coil with the series resistance that gives it its Q at one frequency: R = 2πfL/Q.
    pub(super) fn add_coil(&self, netlist: &mut Netlist, number: usize, [a, b]: [&str; 2], henries: f64, at_hz: f64) {
        let inner = if self.q.is_finite() { format!("q{number}") } else { b.into() };
        netlist.add(Kind::Inductor, format!("L{number}"), a, &inner, henries);
        if self.q.is_finite() {
            netlist.add(Kind::Resistor, format!("RQ{number}"), &inner, b, TAU * at_hz * henries / self.q);
        }
    }

    /// A coil with the capacitor across it that tunes it, allowing for `coupling_f` that other capacitors add.
    pub(in crate::filter) fn add_tank(
        &self,
        netlist: &mut Netlist,
        number: usize,
        ends: [&str; 2],
        tuned_hz: f64,
        coupling_f: f64,
    ) {
        self.add_coil(netlist, number, ends, self.coil_h, tuned_hz);
        let own_f = capacitance_f(self.coil_h, tuned_hz) - coupling_f;
        netlist.add(Kind::Capacitor, format!("C{number}"), ends[0], ends[1], own_f);
    }

    /// The conductance to put across a tank to make it `width_hz` wide: G = 2πC·(B − f₀/Q), since the coil's own loss
    /// gives a width of f₀/Q. `None` if the coil does not allow that width.
    pub(super) fn loading_siemens(&self, tuned_hz: f64, width_hz: f64) -> Option<f64> {
        let unloaded_width_hz = tuned_hz / self.q;
        let is_possible = width_hz >= LEAST_LOADING * unloaded_width_hz && width_hz < 2.0 * tuned_hz;
        is_possible.then(|| TAU * capacitance_f(self.coil_h, tuned_hz) * (width_hz - unloaded_width_hz))
    }

    /// A resistor from `DRIVE` that, in series with the source's own, has this conductance. `None` if the source's
    /// leaves no room for one.
    pub(super) fn add_feed(&self, netlist: &mut Netlist, name: &str, into: &str, siemens: f64) -> Option<()> {
        let ohms = siemens.recip() - self.source_ohms.unwrap_or(SOURCE_OHMS);
        (ohms >= 1.0).then(|| netlist.add(Kind::Resistor, name, DRIVE, into, ohms))
    }
}
