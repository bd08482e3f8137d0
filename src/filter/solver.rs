//! The one solver: modified nodal analysis at a single frequency.

use super::netlist::{Kind, Netlist, Part};
use crate::{
    base::error::{Error, Result, require},
    dsp::{
        Complex64,
        lu::Lu,
        power_db,
        sparse_lu::{ColumnOrder, SparseLu, Term},
        tabulated::Tabulated,
    },
};
use ndarray::Array2;
use serde::Serialize;
use std::f64::consts::TAU;

/// A filter's response at one frequency: the output node over the AC source.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct ResponsePoint {
    /// The frequency.
    pub frequency_hz: f64,
    /// The gain; -300 stands for none at all.
    pub gain_db: f64,
    /// The phase, from -180 to 180.
    pub phase_deg: f64,
    /// The delay of a tone's envelope.
    pub group_delay_ms: f64,
}

/// A netlist with its unknowns numbered. Zero is ground; nodes come first, then the currents in coils and sources.
#[derive(Clone)]
pub(crate) struct Solver {
    stamps: Vec<Stamp>,
    /// Each part's value, in the netlist's order. They may be changed between solutions.
    pub values: Vec<f64>,
    size: usize,
    outputs: [usize; 2],
    /// The node that the gain is taken against, if that is not the source.
    reference: Option<usize>,
    /// Only a large network has one, and is solved as sparse.
    column_order: Option<ColumnOrder>,
}

/// Up to this many unknowns, a full matrix is the quicker.
const MOST_DENSE_UNKNOWNS: usize = 48;

enum Factors {
    Dense(Lu<Complex64>),
    Sparse(SparseLu),
}

impl Factors {
    fn solve(&self, right: &[Complex64]) -> Option<Vec<Complex64>> {
        match self {
            Self::Dense(factors) => factors.solve(right),
            Self::Sparse(factors) => factors.solve(right),
        }
    }

    fn solve_transposed(&self, right: Vec<Complex64>) -> Option<Vec<Complex64>> {
        match self {
            Self::Dense(factors) => factors.solve_transposed(right),
            Self::Sparse(factors) => factors.solve_transposed(&right),
        }
    }
}

/// Where one part enters the equations.
#[derive(Clone, Copy)]
struct Stamp {
    kind: Kind,
    /// Its nodes, or the places of the coils that it couples.
    ends: [usize; 2],
    inputs: [usize; 2],
    current: usize,
}

impl Solver {
    pub(crate) fn new(netlist: &Netlist) -> Self {
        Self::between(netlist, None, &netlist.outputs())
    }

    /// For the gain from a node, or else from the source, to one or two outputs.
    pub(super) fn between(netlist: &Netlist, reference: Option<&str>, outputs: &[&str]) -> Self {
        let nodes = netlist.nodes();
        let node = |name: &str| nodes.iter().position(|&node| node == name).unwrap_or(0);
        let mut size = nodes.len();
        let stamp = |part: &Part| {
            size += usize::from(matches!(part.kind, Kind::Inductor | Kind::Voltage | Kind::Amplifier));
            let end = |name: &String| {
                if part.kind == Kind::Coupling { netlist.place_of(name).unwrap_or(0) } else { node(name) }
            };
            let inputs = part.inputs.as_ref().map_or([0; 2], |inputs| inputs.each_ref().map(end));
            Stamp { kind: part.kind, ends: part.ends.each_ref().map(end), inputs, current: size - 1 }
        };
        let mut solver = Self {
            stamps: netlist.parts.iter().map(stamp).collect(),
            values: netlist.parts.iter().map(|part| part.value).collect(),
            size,
            outputs: [0, 1].map(|index| outputs.get(index).map_or(0, |name| node(name))),
            reference: reference.map(node),
            column_order: None,
        };
        solver.column_order =
            (size > MOST_DENSE_UNKNOWNS).then(|| ColumnOrder::of(size, &solver.terms(Complex64::ONE).0));
        solver
    }

    /// The factors of the equations at `s`, and every unknown.
    fn state(&self, s: Complex64) -> Option<(Factors, Vec<Complex64>)> {
        let (factors, drive) = match &self.column_order {
            Some(column_order) => {
                let (terms, drive) = self.terms(s);
                (Factors::Sparse(SparseLu::of(&terms, column_order)?), drive)
            }
            None => {
                let mut matrix = Array2::<Complex64>::zeros((self.size, self.size));
                let drive = self.stamp(s, |term| matrix[[term.row, term.column]] += term.value);
                (Factors::Dense(Lu::of(matrix)), drive)
            }
        };
        factors.solve(&drive).map(|unknowns| (factors, unknowns))
    }

    /// The matrix's terms at `s`, and the right-hand side.
    fn terms(&self, s: Complex64) -> (Vec<Term>, Vec<Complex64>) {
        let mut terms = Vec::new();
        let drive = self.stamp(s, |term| terms.push(term));
        (terms, drive)
    }

    /// Gives each of the matrix's terms at `s` to `take`, and returns the right-hand side. Ground's equation is that it is zero.
    fn stamp(&self, s: Complex64, mut take: impl FnMut(Term)) -> Vec<Complex64> {
        let mut drive = vec![Complex64::ZERO; self.size];
        take(Term { row: 0, column: 0, value: Complex64::ONE });
        // Adds a term times the difference of two unknowns to one equation, and takes it from another.
        let mut add = |[a, b]: [usize; 2], [c, d]: [usize; 2], term: Complex64| {
            for (row, column, value) in [(a, c, term), (b, d, term), (a, d, -term), (b, c, -term)] {
                if row != 0 && column != 0 {
                    take(Term { row, column, value });
                }
            }
        };
        for (&Stamp { kind, ends, inputs, current }, &value) in self.stamps.iter().zip(&self.values) {
            let (own, driven) = ([current, 0], f64::from(value != 0.0));
            if matches!(kind, Kind::Inductor | Kind::Voltage | Kind::Amplifier) {
                add(ends, own, Complex64::ONE);
                add(own, ends, Complex64::ONE);
            }
            match kind {
                Kind::Resistor => add(ends, ends, value.recip().into()),
                Kind::Capacitor => add(ends, ends, s * value),
                Kind::Inductor => add(own, own, -s * value),
                Kind::Amplifier => add(own, inputs, (-value).into()),
                Kind::Voltage => drive[current] += driven,
                Kind::Current => {
                    drive[ends[0]] -= driven;
                    drive[ends[1]] += driven;
                }
                Kind::Coupling => {
                    let (mutual, [one, other]) =
                        (s * self.mutual_h(ends, value), ends.map(|coil| [self.stamps[coil].current, 0]));
                    add(one, other, -mutual);
                    add(other, one, -mutual);
                }
            }
        }
        drive[0] = Complex64::ZERO;
        drive
    }

    fn mutual_h(&self, [one, other]: [usize; 2], coupling: f64) -> f64 {
        coupling * (self.values[one] * self.values[other]).sqrt()
    }

    /// The gains to both outputs; the second is zero where there is none. `None` if the network has no solution.
    pub(crate) fn solve(&self, frequency_hz: f64) -> Option<[Complex64; 2]> {
        let (_, unknowns) = self.state(laplace(frequency_hz))?;
        Some(
            self.outputs
                .map(|node| self.reference.map_or(unknowns[node], |reference| unknowns[node] / unknowns[reference])),
        )
    }

    /// How the gain in decibels changes with the value of each resistor, coil and capacitor.
    ///
    /// By the adjoint method: if A·x = b and Aᵀ·λ is the slope of the gain's logarithm against x, then a change in A
    /// changes that logarithm by −λᵀ·dA·x. So one more solution serves for all the parts.
    pub(super) fn slopes_db(&self, frequency_hz: f64) -> Option<Vec<f64>> {
        let s = laplace(frequency_hz);
        let (factors, x) = self.state(s)?;
        let mut against_x = vec![Complex64::ZERO; self.size];
        against_x[self.outputs[0]] += x[self.outputs[0]].inv();
        self.reference.into_iter().for_each(|node| against_x[node] -= x[node].inv());
        let (adjoint, mut slopes) = (factors.solve_transposed(against_x)?, vec![Complex64::ZERO; self.values.len()]);
        for (place, (&Stamp { kind, ends: [a, b], current, .. }, &value)) in
            self.stamps.iter().zip(&self.values).enumerate()
        {
            let across = || (adjoint[a] - adjoint[b]) * (x[a] - x[b]);
            match kind {
                Kind::Resistor => slopes[place] += across() / (value * value),
                Kind::Capacitor => slopes[place] -= s * across(),
                Kind::Inductor => slopes[place] += s * adjoint[current] * x[current],
                Kind::Coupling => {
                    let [i, j] = [a, b].map(|coil| self.stamps[coil].current);
                    let by_mutual = s * self.mutual_h([a, b], value) * (adjoint[i] * x[j] + adjoint[j] * x[i]);
                    [a, b].into_iter().for_each(|coil| slopes[coil] += by_mutual / (2.0 * self.values[coil]));
                }
                Kind::Voltage | Kind::Current | Kind::Amplifier => {}
            }
        }
        Some(slopes.iter().map(|slope| 20.0 / std::f64::consts::LN_10 * slope.re).collect())
    }

    /// The gain to the first output; zero at the rare frequency where a lossless network has no solution.
    pub(crate) fn gain(&self, frequency_hz: f64) -> Complex64 {
        self.solve(frequency_hz).map_or(Complex64::ZERO, |gains| gains[0])
    }

    /// The gain to one output up to `top_hz`, for filtering a signal of about this length, which needs it at very many
    /// frequencies.
    pub(crate) fn tabulated(&self, output: usize, top_hz: f64, length_s: f64) -> Tabulated {
        Tabulated::new(top_hz, 0.25 / length_s, |hz| self.solve(hz).unwrap_or_default()[output])
    }

    pub(crate) fn gain_db(&self, frequency_hz: f64) -> f64 {
        power_db(self.gain(frequency_hz).norm_sqr())
    }

    pub(crate) fn delay_s(&self, frequency_hz: f64) -> f64 {
        let step_hz = 1e-3 + 1e-6 * frequency_hz.abs();
        -(self.gain(frequency_hz + step_hz) * self.gain(frequency_hz - step_hz).conj()).arg() / (TAU * 2.0 * step_hz)
    }

    pub(crate) fn point(&self, frequency_hz: f64) -> Result<ResponsePoint> {
        require("the frequency", frequency_hz, 0.0..=1e9, "Hz")?;
        let problem = || {
            Error::input(format!(
                "the netlist has no solution at {frequency_hz} Hz; look for a loop of sources, or give its coils some resistance"
            ))
        };
        let gain = self.solve(frequency_hz).ok_or_else(problem)?[0];
        Ok(ResponsePoint {
            frequency_hz,
            gain_db: power_db(gain.norm_sqr()),
            phase_deg: gain.arg().to_degrees(),
            group_delay_ms: 1000.0 * self.delay_s(frequency_hz),
        })
    }
}

impl Netlist {
    /// Refuses a netlist that has no solution anywhere, before its figures can mislead.
    pub(crate) fn check_solvable(&self) -> Result<()> {
        /// No lossless circuit is tuned to just this.
        const ODD_HZ: f64 = 1000.1;
        self.response(ODD_HZ).map(drop)
    }

    /// The response at one frequency.
    pub fn response(&self, frequency_hz: f64) -> Result<ResponsePoint> {
        Solver::new(self).point(frequency_hz)
    }
}

/// At exactly zero, a coil across the source would be a short circuit.
fn laplace(frequency_hz: f64) -> Complex64 {
    Complex64::new(0.0, TAU * frequency_hz.abs().max(1e-6).copysign(frequency_hz))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_adjoint_slopes_are_those_of_differences() {
        let text = "A\nV1 in 0 AC 1\nR1 in a 1k\nL1 a 0 88m\nL2 b 0 22m\nK1 L1 L2 0.7\nC1 b 0 220n\nR2 b c 5k\nE1 out 0 b c 3\nR3 c out 2k\nC2 c 0 9n";
        let solver = Solver::between(&Netlist::parse(text).unwrap(), Some("a"), &["out"]);
        let slopes = solver.slopes_db(2100.0).unwrap();
        for place in [1, 2, 3, 5, 6, 8, 9] {
            let mut moved = solver.clone();
            moved.values[place] *= 1.0 + 1e-7;
            let by_difference = (moved.gain_db(2100.0) - solver.gain_db(2100.0)) / 1e-7;
            assert!((slopes[place] * solver.values[place] - by_difference).abs() < 1e-4, "{place}");
        }
    }
}
