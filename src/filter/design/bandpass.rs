//! The coupled-resonator band-pass: equal tanks, top-coupled by capacitors.
//!
//! For tanks of total capacitance C at f₀, a width B and prototype values g, the narrow-band formulas are
//!
//! - coupling: C(i, i+1) = C · (B/f₀) / √(g(i)·g(i+1));
//! - loading: the first tank alone is B/g(1) wide, and the last B/(g(n)·g(n+1)).
//!
//! They are only approximate, so f₀ and B are corrected until the solved 3 dB points are the ones asked for.

use super::request::Request;
use crate::filter::{
    netlist::{GROUND, Kind, Netlist, OUTPUT},
    prototype::Prototype,
    response::Passband,
    solver::Solver,
    toroid::capacitance_f,
};

const MOST_CORRECTIONS: usize = 12;
/// The centre and the width must both come within this share of the width.
const TOLERANCE: f64 = 1e-3;
/// A design that loses more than this at its peak is refused.
const MOST_LOSS_DB: f64 = 26.0;
/// The 3 dB points are looked for this many widths below and above the centre, and not under this share of it.
const WIDTHS_BELOW: f64 = 3.0;
const WIDTHS_ABOVE: f64 = 4.0;
const LOWEST_SHARE: f64 = 0.1;

impl Request {
    pub(super) fn bandpass(&self, width_hz: f64) -> Option<Netlist> {
        let centre_hz = self.frequency_hz.unwrap_or((self.mark_hz * self.space_hz).sqrt());
        let title = format!(
            "{:?} band-pass at {centre_hz:.0} Hz, {} poles, {width_hz} Hz wide at 3 dB",
            self.shape, self.poles
        );
        let from_hz = (centre_hz - WIDTHS_BELOW * width_hz).max(LOWEST_SHARE * centre_hz);
        let to_hz = centre_hz + WIDTHS_ABOVE * width_hz;
        let (mut tuned_hz, mut nominal_width_hz) = (centre_hz, width_hz);
        for _ in 0..MOST_CORRECTIONS {
            let netlist = self.coupled_tanks(tuned_hz, nominal_width_hz, title.clone())?;
            let passband = Passband::within(&Solver::new(&netlist), from_hz..to_hz);
            let (low_hz, high_hz) = (passband.low_hz?, passband.high_hz?);
            let centre_ratio = (low_hz * high_hz).sqrt() / centre_hz;
            let width_ratio = (high_hz - low_hz) / width_hz;
            if (centre_ratio - 1.0).abs() < TOLERANCE * width_hz / centre_hz && (width_ratio - 1.0).abs() < TOLERANCE {
                return (passband.peak_db > -MOST_LOSS_DB).then_some(netlist);
            }
            tuned_hz /= centre_ratio;
            nominal_width_hz /= width_ratio;
        }
        None
    }

    /// The narrow-band formulas as they stand. `None` if they call for a part that cannot exist.
    fn coupled_tanks(&self, tuned_hz: f64, width_hz: f64, title: String) -> Option<Netlist> {
        let Prototype { values: g, load } = Prototype::new(self.shape, self.poles, self.ripple_db);
        let last = self.poles - 1;
        let total_f = capacitance_f(self.coil_h, tuned_hz);
        let couplings_f: Vec<f64> =
            g.windows(2).map(|pair| total_f * width_hz / tuned_hz / (pair[0] * pair[1]).sqrt()).collect();
        let node = |index: usize| -> String { if index == last { OUTPUT.into() } else { format!("n{}", index + 1) } };
        let mut netlist = self.with_source_and_load(title);
        self.add_feed(&mut netlist, "R1", &node(0), self.loading_siemens(tuned_hz, width_hz / g[0])?)?;
        for index in 0..=last {
            let either_side_f: f64 = couplings_f[index.saturating_sub(1)..(index + 1).min(last)].iter().sum();
            self.add_tank(&mut netlist, index + 1, [&node(index), GROUND], tuned_hz, either_side_f);
            if let Some(&coupling_f) = couplings_f.get(index) {
                let name = format!("C{}{}", index + 1, index + 2);
                netlist.add(Kind::Capacitor, name, &node(index), &node(index + 1), coupling_f);
            }
        }
        let shunt_siemens = self.loading_siemens(tuned_hz, width_hz / (g[last] * load))? - self.load_siemens();
        netlist.add(Kind::Resistor, "R2", OUTPUT, GROUND, shunt_siemens.recip());
        netlist.parts.iter().all(|part| part.value > 0.0 && part.value.is_finite()).then_some(netlist)
    }
}
