//! LC networks: netlists and their solver, toroids, synthesis, fitting and alignment.

pub(crate) mod align;
pub(crate) mod build;
mod capacitor;
mod coil;
pub(crate) mod design;
pub(crate) mod fit;
pub(crate) mod ladder;
mod load;
pub(crate) mod netlist;
pub(crate) mod parts;
pub(crate) mod presets;
pub(crate) mod prototype;
pub(crate) mod readings;
pub(crate) mod resonator;
pub(crate) mod response;
pub(crate) mod solver;
mod spice;
pub(crate) mod toroid;
