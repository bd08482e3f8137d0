//! LC networks: netlists and their solver, toroids, synthesis, fitting and alignment.

pub(crate) mod netlist;
pub(crate) mod solver;
mod spice;
