//! Low-pass and high-pass LC ladders, by frequency and impedance scaling of the low-pass prototype.
//!
//! With a source of R and a cut-off of ω, a prototype value g becomes a series L = gR/ω or a shunt C = g/Rω. For a
//! high-pass, g becomes 1/g, and coils and capacitors change places.

use super::{
    request::{FilterKind, Request},
    wiring::{SOURCE_OHMS, with_source},
};
use crate::{
    base::error::{Error, Result},
    filter::{
        netlist::{GROUND, Kind, Netlist, OUTPUT},
        prototype::{Prototype, Shape},
    },
};
use std::f64::consts::TAU;

/// A load between these ratios to the one that the ladder needs is taken to be that one.
const LEAST_MATCHED_RATIO: f64 = 0.999;
const MOST_MATCHED_RATIO: f64 = 1.001;

impl Request {
    pub(super) fn ladder(&self) -> Result<Netlist> {
        let cutoff_hz = self.frequency_hz.ok_or_else(|| {
            Error::usage("a low-pass or high-pass ladder needs a cut-off; give --cutoff, as in --cutoff 3000")
        })?;
        let source_ohms = self.source_ohms.or(self.load_ohms).unwrap_or(SOURCE_OHMS);
        let prototype = Prototype::new(self.shape, self.poles, self.ripple_db);
        // The ladder starts with a shunt part, so an even one ends in series, where the prototype's load is a conductance.
        let load_ohms = source_ohms / prototype.load;
        if self.load_ohms.is_some_and(|given_ohms| given_ohms < LEAST_MATCHED_RATIO * load_ohms) {
            let least_ohms = (LEAST_MATCHED_RATIO * load_ohms).ceil().max(load_ohms.round());
            return Err(Error::usage(format!(
                "this ladder needs a load of at least {least_ohms} Ω for its source; the nearest that works is --load {least_ohms}"
            )));
        }
        let is_lowpass = self.kind == FilterKind::Lowpass;
        let cutoff_rad_per_s = TAU * cutoff_hz;
        let node = |number: usize| -> String {
            if number == self.poles / 2 { OUTPUT.into() } else { format!("n{}", number + 1) }
        };
        let mut netlist = with_source(self.ladder_title(cutoff_hz), source_ohms, &node(0));
        for (index, &g) in prototype.values.iter().enumerate() {
            let g = if is_lowpass { g } else { g.recip() };
            let is_series = index % 2 == 1;
            let from = node(index / 2);
            let to = if is_series { node(index / 2 + 1) } else { GROUND.into() };
            if is_series == is_lowpass {
                self.add_coil(&mut netlist, index + 1, [&from, &to], g * source_ohms / cutoff_rad_per_s, cutoff_hz);
            } else {
                netlist.add(Kind::Capacitor, format!("C{}", index + 1), &from, &to, g / source_ohms / cutoff_rad_per_s);
            }
        }
        // A resistor in parallel brings a higher load down to the one that the ladder needs.
        if let Some(given_ohms) = self.load_ohms.filter(|&given_ohms| given_ohms > MOST_MATCHED_RATIO * load_ohms) {
            netlist.add(Kind::Resistor, "R1", OUTPUT, GROUND, (load_ohms.recip() - given_ohms.recip()).recip());
            netlist.add(Kind::Resistor, "RLOAD", OUTPUT, GROUND, given_ohms);
        } else {
            netlist.add(Kind::Resistor, "RLOAD", OUTPUT, GROUND, load_ohms);
        }
        Ok(netlist)
    }

    fn ladder_title(&self, cutoff_hz: f64) -> String {
        let side = if self.kind == FilterKind::Lowpass { "low" } else { "high" };
        let at_cutoff = if self.shape == Shape::Chebyshev {
            format!("{} dB ripple ends", self.ripple_db)
        } else {
            "3 dB down".into()
        };
        format!("{:?} {side}-pass, {} poles, {at_cutoff} at {cutoff_hz} Hz", self.shape, self.poles)
    }
}
