//! The real filter on a bench: the netlist, with an unknown for everything that may differ from it.
//!
//! Each unknown is counted in standard deviations of its prior, so its own square is its share of the cost.

use super::given::Known;
use crate::filter::{
    netlist::{GROUND, Kind, Netlist},
    resonator::Resonator,
    solver::Solver,
};
use std::f64::consts::TAU;

/// The standard deviations of parts, as shares. A coil's is wide, since it is what is being asked about.
pub(super) const COIL_SIGMA: f64 = 0.1;
const RESISTOR_SIGMA: f64 = 0.012;
const MEASURED_SIGMA: f64 = 0.003;
const GIVEN_TERMINATION_SIGMA: f64 = 0.02;
/// A capacitor may be anywhere within its tolerance, which makes its standard deviation this share of that.
const TOLERANCE_SIGMAS: f64 = 0.6;
/// A coil's loss is within this share of the netlist's, or within that of this Q, which it has if the netlist gives none.
const LOSS_SIGMA: f64 = 0.7;
const USUAL_Q: f64 = 120.0;
/// What leads and a sound card's input put across the output.
const STRAY_F: Prior = Prior { mean: 40e-12, sigma: 60e-12 };
/// Other terminations: any source, as a logarithm; one that adds to the netlist's; and a load down to a line input's.
const ANY_SOURCE_SIGMA: f64 = 1.5;
const ADDED_SOURCE_OHMS: Prior = Prior { mean: 100.0, sigma: 300.0 };
const ADDED_LOAD_SIEMENS: Prior = Prior { mean: 1.0 / 50e3, sigma: 1.0 / 15e3 };
/// The solver needs some resistance.
const LEAST_OHMS: f64 = 1e-3;

/// A Gaussian prior.
pub(super) struct Prior {
    pub mean: f64,
    pub sigma: f64,
}

/// One way in which the filter may have been measured.
#[derive(Clone, Debug)]
pub(super) struct Setup {
    pub output: String,
    /// The node whose level was held or divided by, if that is not the source's own voltage.
    pub input: Option<String>,
    /// The source and load are not the netlist's.
    pub has_other_terminations: bool,
}

/// How an unknown x moves a part's value v.
#[derive(Clone, Copy)]
enum Law {
    /// v·exp(σx)
    Ratio { sigma: f64 },
    /// |v + σx|, for what may well be nothing.
    Sum { sigma: f64 },
    /// The same for 1/v.
    Conductance { sigma: f64 },
}

impl Law {
    /// The value, and its slope against x.
    fn apply(self, typical: f64, x: f64) -> (f64, f64) {
        const LEAST_SHARE: f64 = 1e-6;
        let folded = |typical: f64, sigma: f64| {
            let sum = typical + sigma * x;
            (sum.abs().max(LEAST_SHARE * sigma), sigma * sum.signum())
        };
        match self {
            Self::Ratio { sigma } => (typical * (sigma * x).exp(), sigma * typical * (sigma * x).exp()),
            Self::Sum { sigma } => folded(typical, sigma),
            Self::Conductance { sigma } => {
                let (siemens, slope) = folded(typical.recip(), sigma);
                (siemens.recip(), -slope / (siemens * siemens))
            }
        }
    }
}

struct Unknown {
    places: Vec<usize>,
    law: Law,
}

pub(super) struct Model {
    pub setup: Setup,
    /// With every unknown at zero. The netlist's own parts keep their places.
    solver: Solver,
    /// The resonators' coils come first.
    unknowns: Vec<Unknown>,
}

/// The resistor that stands for the source, if the netlist has one.
pub(super) fn source_resistor(netlist: &Netlist) -> Option<usize> {
    let on_source = netlist.at(netlist.driven_node());
    on_source.iter().copied().find(|&place| netlist.parts[place].is_source_resistance() && on_source.len() == 2)
}

/// A netlist that is being given its unknowns.
struct Bench<'a> {
    netlist: Netlist,
    known: &'a Known,
    unknowns: Vec<Unknown>,
}

impl Bench<'_> {
    fn free(&mut self, place: usize, law: Law) {
        self.unknowns.push(Unknown { places: vec![place], law });
    }

    fn is_measured(&self, place: usize) -> bool {
        self.known.values.get(place).is_some_and(Option::is_some)
    }

    /// Puts a new resistor in series with a part, at one of its ends.
    fn insert_resistor(&mut self, place: usize, end: usize, ohms: f64) -> usize {
        // No netlist's node has a space in its name.
        let inner = format!("inner {}", self.netlist.parts.len());
        let outer = std::mem::replace(&mut self.netlist.parts[place].ends[end], inner.clone());
        self.netlist.push(Kind::Resistor, "", [&inner, &outer], ohms)
    }

    fn add_loss(&mut self, resonator: &Resonator) {
        let usual_ohms = TAU * resonator.tune_to_hz * resonator.inductance_h / USUAL_Q;
        let mut losses = resonator.parts.losses.clone();
        if losses.is_empty() {
            losses.push(self.insert_resistor(resonator.parts.windings[0], 1, usual_ohms));
        }
        losses.retain(|&place| !self.is_measured(place));
        let sigma = losses.iter().map(|&place| LOSS_SIGMA * self.netlist.parts[place].value).fold(usual_ohms, f64::max);
        self.unknowns.push(Unknown { places: losses, law: Law::Sum { sigma } });
    }

    fn add_source(&mut self, is_other: bool) {
        let is_voltage =
            |&place: &usize| self.netlist.parts[place].is_source() && self.netlist.parts[place].kind == Kind::Voltage;
        let (Some(source), own) = ((0..self.netlist.parts.len()).find(is_voltage), source_resistor(&self.netlist))
        else {
            return;
        };
        let end = usize::from(self.netlist.parts[source].ends[0] == GROUND);
        match (self.known.source_ohms, own) {
            (Some(ohms), _) => {
                let place = own.unwrap_or_else(|| self.insert_resistor(source, end, 1.0));
                self.netlist.parts[place].value = ohms.max(LEAST_OHMS);
                self.free(place, Law::Ratio { sigma: GIVEN_TERMINATION_SIGMA });
            }
            (None, Some(place)) if is_other && !self.is_measured(place) => {
                self.free(place, Law::Ratio { sigma: ANY_SOURCE_SIGMA })
            }
            (None, None) if is_other => {
                let place = self.insert_resistor(source, end, ADDED_SOURCE_OHMS.mean);
                self.free(place, Law::Sum { sigma: ADDED_SOURCE_OHMS.sigma });
            }
            (None, _) => {}
        }
    }

    fn add_load(&mut self, output: &str, is_other: bool) {
        let stray = self.netlist.push(Kind::Capacitor, "", [output, GROUND], STRAY_F.mean);
        self.free(stray, Law::Sum { sigma: STRAY_F.sigma });
        let own = self.netlist.at(output).into_iter().find(|&place| self.netlist.parts[place].is_load_resistance());
        if self.known.load_ohms.is_none() && (!is_other || own.is_some_and(|place| self.is_measured(place))) {
            return;
        }
        let place = own.unwrap_or_else(|| {
            self.netlist.push(Kind::Resistor, "", [output, GROUND], ADDED_LOAD_SIEMENS.mean.recip())
        });
        let ohms = &mut self.netlist.parts[place].value;
        *ohms = self.known.load_ohms.unwrap_or(*ohms);
        let any = Law::Conductance { sigma: ADDED_LOAD_SIEMENS.sigma.max(LOSS_SIGMA / *ohms) };
        self.free(
            place,
            if self.known.load_ohms.is_some() { Law::Ratio { sigma: GIVEN_TERMINATION_SIGMA } } else { any },
        );
    }
}

impl Model {
    pub(super) fn new(design: &Netlist, resonators: &[Resonator], known: &Known, setup: Setup) -> Self {
        let mut bench = Bench { netlist: design.clone(), known, unknowns: Vec::new() };
        bench
            .netlist
            .parts
            .iter_mut()
            .zip(&known.values)
            .for_each(|(part, value)| part.value = value.unwrap_or(part.value));
        for resonator in resonators {
            let sigma = if bench.is_measured(resonator.parts.windings[0]) { MEASURED_SIGMA } else { COIL_SIGMA };
            bench.unknowns.push(Unknown { places: resonator.parts.inductors().collect(), law: Law::Ratio { sigma } });
        }
        resonators.iter().for_each(|resonator| bench.add_loss(resonator));
        bench.add_source(setup.has_other_terminations);
        bench.add_load(&setup.output, setup.has_other_terminations);
        for (place, part) in design.parts.iter().enumerate() {
            let sigma = match part.kind {
                _ if bench.unknowns.iter().any(|unknown| unknown.places.contains(&place)) => continue,
                Kind::Resistor | Kind::Capacitor if bench.is_measured(place) => MEASURED_SIGMA,
                Kind::Resistor => RESISTOR_SIGMA,
                Kind::Capacitor => TOLERANCE_SIGMAS * known.capacitor_tolerance,
                _ => continue,
            };
            bench.free(place, Law::Ratio { sigma });
        }
        let solver = Solver::between(&bench.netlist, setup.input.as_deref(), &[&setup.output]);
        Self { setup, solver, unknowns: bench.unknowns }
    }

    pub(super) fn unknowns(&self) -> usize {
        self.unknowns.len()
    }

    /// The filter with these values of the unknowns.
    pub(super) fn at(&self, x: &[f64]) -> Solver {
        let mut solver = self.solver.clone();
        for (Unknown { places, law }, &x) in self.unknowns.iter().zip(x) {
            places.iter().for_each(|&place| solver.values[place] = law.apply(self.solver.values[place], x).0);
        }
        solver
    }

    /// Each part's unknown, and the slope of its value against that, as `(place, unknown, slope)`.
    pub(super) fn slopes(&self, x: &[f64]) -> Vec<(usize, usize, f64)> {
        let of_unknown = |(number, Unknown { places, law }): (usize, &Unknown)| {
            places
                .iter()
                .map(|&place| (place, number, law.apply(self.solver.values[place], x[number]).1))
                .collect::<Vec<_>>()
        };
        self.unknowns.iter().enumerate().flat_map(of_unknown).collect()
    }

    /// Changes a resonator's coil so that its frequency rises by this logarithm, unless the coil has been measured.
    pub(super) fn detune(&self, x: &mut [f64], resonator: usize, by: f64) {
        if matches!(self.unknowns[resonator].law, Law::Ratio { sigma } if sigma == COIL_SIGMA) {
            x[resonator] -= 2.0 * by / COIL_SIGMA;
        }
    }
}
