//! Filters of one or two parallel tuned circuits (tanks): the tank itself, the discriminator, the comb and the trap.
//!
//! A tank of capacitance C with a conductance G across it is B = G/2πC wide at 3 dB, so resistors set each width.
//! `Netlist::on_its_tones` reads the tones back from the titles written here.

use super::{
    request::Request,
    wiring::{DRIVE, SOURCE_OHMS, with_source},
};
use crate::{
    base::error::{Error, Result, require_if},
    filter::{
        netlist::{GROUND, Kind, Netlist, OUTPUT, SECOND_OUTPUT},
        toroid::capacitance_f,
    },
};
use std::f64::consts::TAU;

/// A discriminator's tank gets a shunt only if it needs this many times the conductance that its feed gives.
const SHUNT_RATIO: f64 = 1.001;
/// A comb's peaks are no wider than this share of the shift.
const WIDEST_COMB_SHARE: f64 = 0.6;
/// A trap is at least this many times as wide as its coil's loss alone makes it, so that it is at least 10 dB deep.
const LEAST_TRAP_LOADING: f64 = 3.2;
/// A trap's load, where the user gives neither that nor its width.
const TRAP_LOAD_OHMS: f64 = 10e3;

impl Request {
    pub(super) fn tank(&self, width_hz: f64) -> Option<Netlist> {
        let tuned_hz = self.frequency_hz.unwrap_or(self.mark_hz);
        let mut netlist = self.with_source_and_load(format!("Tank at {tuned_hz} Hz, {width_hz} Hz wide"));
        let feed_siemens = self.loading_siemens(tuned_hz, width_hz)? - self.load_siemens();
        self.add_feed(&mut netlist, "R1", OUTPUT, feed_siemens)?;
        self.add_tank(&mut netlist, 1, [OUTPUT, GROUND], tuned_hz, 0.0);
        Some(netlist)
    }

    /// A tank for each tone. A tank's peak gain is G(feed)/G(total), so to make the peaks equal, the tank with less
    /// loss has part of its conductance in a shunt instead of in its feed.
    pub(super) fn discriminator(&self, width_hz: f64) -> Option<Netlist> {
        let title = format!("Discriminator for {} and {} Hz, peaks {width_hz:.0} Hz wide", self.mark_hz, self.space_hz);
        let mut netlist = self.with_source_and_load(title);
        netlist.add(Kind::Resistor, "RLOAD2", SECOND_OUTPUT, GROUND, self.load_siemens().recip());
        let tones_hz = [self.mark_hz, self.space_hz];
        let total_siemens = tones_hz.map(|tone_hz| TAU * capacitance_f(self.coil_h, tone_hz) * width_hz);
        // What the coil's loss and the load leave of each total.
        let spare_siemens = [
            self.loading_siemens(self.mark_hz, width_hz)? - self.load_siemens(),
            self.loading_siemens(self.space_hz, width_hz)? - self.load_siemens(),
        ];
        let peak_gain = (spare_siemens[0] / total_siemens[0]).min(spare_siemens[1] / total_siemens[1]);
        for (index, node) in [OUTPUT, SECOND_OUTPUT].into_iter().enumerate() {
            let feed_siemens = peak_gain * total_siemens[index];
            self.add_feed(&mut netlist, &format!("R{}", index + 1), node, feed_siemens)?;
            self.add_tank(&mut netlist, index + 1, [node, GROUND], tones_hz[index], 0.0);
            if spare_siemens[index] > SHUNT_RATIO * peak_gain * total_siemens[index] {
                netlist.add(Kind::Resistor, "R3", node, GROUND, (spare_siemens[index] - feed_siemens).recip());
            }
        }
        Some(netlist)
    }

    /// Two tanks in series across the output. Between the tones one is inductive and the other capacitive, and their
    /// series resonance is the null. They share a feed, which is the geometric mean of what each would need.
    pub(super) fn comb(&self, width_hz: f64) -> Option<Netlist> {
        let title = format!("Comb for {} and {} Hz, peaks about {width_hz:.0} Hz wide", self.mark_hz, self.space_hz);
        let mut netlist = self.with_source_and_load(title);
        let mark_siemens = self.loading_siemens(self.mark_hz, width_hz)?;
        let space_siemens = self.loading_siemens(self.space_hz, width_hz)?;
        self.add_feed(&mut netlist, "R1", OUTPUT, (mark_siemens * space_siemens).sqrt() - self.load_siemens())?;
        self.add_tank(&mut netlist, 1, [OUTPUT, "mid"], self.mark_hz, 0.0);
        self.add_tank(&mut netlist, 2, ["mid", GROUND], self.space_hz, 0.0);
        (width_hz <= WIDEST_COMB_SHARE * self.shift_hz()).then_some(netlist)
    }

    /// A tank between the source and the load. Its notch is B = 1/(2πC·(R(source) + R(load))) wide.
    pub(super) fn trap(&self) -> Result<Netlist> {
        let tuned_hz = self.frequency_hz.unwrap_or(0.5 * (self.mark_hz + self.space_hz));
        let source_ohms = self.source_ohms.unwrap_or(SOURCE_OHMS);
        let ohms_times_hz = 1.0 / (TAU * capacitance_f(self.coil_h, tuned_hz));
        let narrowest_hz = (LEAST_TRAP_LOADING * tuned_hz / self.q).ceil();
        // The load is no less than the source.
        let widest_hz = (ohms_times_hz / (2.0 * source_ohms)).floor();
        require_if("--bandwidth", self.bandwidth_hz, narrowest_hz..=widest_hz, "Hz")
            .map_err(|error| error.about(format!("with coils of Q {} and this source", self.q)))?;
        let mut netlist = with_source(format!("Trap at {tuned_hz} Hz"), source_ohms, DRIVE);
        self.add_tank(&mut netlist, 1, [DRIVE, OUTPUT], tuned_hz, 0.0);
        match (self.bandwidth_hz, self.load_ohms) {
            (Some(_), Some(_)) => {
                return Err(Error::usage("a trap's load sets its width; give --bandwidth or --load, not both"));
            }
            (Some(width_hz), None) => {
                netlist.add(Kind::Resistor, "R1", OUTPUT, GROUND, ohms_times_hz / width_hz - source_ohms)
            }
            (None, load_ohms) => {
                netlist.add(Kind::Resistor, "RLOAD", OUTPUT, GROUND, load_ohms.unwrap_or(TRAP_LOAD_OHMS))
            }
        }
        Ok(netlist)
    }
}
