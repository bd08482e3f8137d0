//! A netlist as text that ngspice and LTspice open.

use super::value::SUFFIXES;
use crate::{
    base::{si, text::one_line},
    filter::netlist::{Kind, Netlist, Part},
};
use std::fmt;

fn spice_value(value: f64) -> String {
    let value: f64 = format!("{value:.7e}").parse().unwrap_or(value);
    let exponent = (((value.abs().log10() + 1e-9) / 3.0).floor() as i32 * 3).clamp(-12, 6);
    let suffix = SUFFIXES
        .iter()
        .find(|suffix| suffix.1 == exponent)
        .map_or("", |suffix| if suffix.1 == 6 { "Meg" } else { suffix.0 });
    format!("{}{suffix}", si::shifted(value, -exponent))
}

fn line(part: &Part) -> String {
    let value = match part.kind {
        Kind::Voltage | Kind::Current => format!("DC 0 AC {}", part.value),
        Kind::Coupling | Kind::Amplifier => part.value.to_string(),
        _ => spice_value(part.value),
    };
    let nodes: Vec<&str> = part.ends.iter().chain(part.inputs.iter().flatten()).map(String::as_str).collect();
    format!("{} {} {value}\n", part.name, nodes.join(" "))
}

impl fmt::Display for Netlist {
    /// Writes a netlist that ngspice and LTspice open.
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts: String = self.parts.iter().map(line).collect();
        write!(out, "* {}\n{parts}.ac lin 400 10 4000\n.print ac vdb({})\n.end\n", one_line(&self.title), self.output)
    }
}
