//! The one solver: modified nodal analysis at a single frequency.

use super::netlist::{GROUND, Kind, Netlist, OUTPUT, SECOND_OUTPUT};
use crate::{
    base::error::{Error, Result, require},
    dsp::{Complex64, least_squares::solve, power_db},
};
use ndarray::{Array1, Array2};
use serde::Serialize;
use std::f64::consts::TAU;

/// A filter's response at one frequency: node `out` over the AC source.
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
    /// Each part's kind, its two ends, and the unknown that is its current.
    stamps: Vec<(Kind, [usize; 2], usize)>,
    /// Each part's value, in the netlist's order. They may be changed between solutions.
    pub values: Vec<f64>,
    size: usize,
    outputs: [usize; 2],
}

impl Solver {
    pub(crate) fn new(netlist: &Netlist) -> Self {
        let mut nodes = vec![GROUND];
        for end in netlist.wired().flat_map(|part| &part.ends) {
            if !nodes.contains(&end.as_str()) {
                nodes.push(end);
            }
        }
        let node = |name: &str| nodes.iter().position(|&node| node == name).unwrap_or(0);
        let coil = |name: &str| netlist.parts.iter().position(|part| part.name.eq_ignore_ascii_case(name)).unwrap_or(0);
        let mut size = nodes.len();
        let stamp = |part: &super::netlist::Part| {
            size += usize::from(matches!(part.kind, Kind::Inductor | Kind::Voltage));
            (
                part.kind,
                part.ends.each_ref().map(|end| if part.kind == Kind::Coupling { coil(end) } else { node(end) }),
                size - 1,
            )
        };
        let stamps = netlist.parts.iter().map(stamp).collect();
        Self {
            stamps,
            values: netlist.parts.iter().map(|part| part.value).collect(),
            size,
            outputs: [OUTPUT, SECOND_OUTPUT].map(node),
        }
    }

    /// The gains to `out` and to `out2`, which is zero where there is none. `None` if the network has no solution.
    pub(crate) fn solve(&self, frequency_hz: f64) -> Option<[Complex64; 2]> {
        // At exactly zero a coil across the source would be a short circuit.
        let s = Complex64::new(0.0, TAU * frequency_hz.abs().max(1e-6).copysign(frequency_hz));
        let (mut matrix, mut drive) =
            (Array2::<Complex64>::zeros((self.size, self.size)), Array1::<Complex64>::zeros(self.size));
        for (&(kind, [a, b], current), &value) in self.stamps.iter().zip(&self.values) {
            let driven = f64::from(value != 0.0);
            match kind {
                Kind::Resistor | Kind::Capacitor => {
                    let admittance = if kind == Kind::Resistor { value.recip().into() } else { s * value };
                    [([a, a], 1.0), ([b, b], 1.0), ([a, b], -1.0), ([b, a], -1.0)]
                        .into_iter()
                        .for_each(|(at, sign)| matrix[at] += admittance * sign);
                }
                Kind::Inductor | Kind::Voltage => {
                    [([a, current], 1.0), ([b, current], -1.0), ([current, a], 1.0), ([current, b], -1.0)]
                        .into_iter()
                        .for_each(|(at, sign)| matrix[at] += sign);
                    if kind == Kind::Inductor {
                        matrix[[current, current]] -= s * value
                    } else {
                        drive[current] += driven
                    }
                }
                Kind::Current => {
                    drive[a] -= driven;
                    drive[b] += driven;
                }
                Kind::Coupling => {
                    let (mutual, [one, other]) =
                        (s * value * (self.values[a] * self.values[b]).sqrt(), [a, b].map(|coil| self.stamps[coil].2));
                    matrix[[one, other]] -= mutual;
                    matrix[[other, one]] -= mutual;
                }
            }
        }
        matrix.row_mut(0).fill(Complex64::ZERO);
        matrix.column_mut(0).fill(Complex64::ZERO);
        (matrix[[0, 0]], drive[0]) = (Complex64::ONE, Complex64::ZERO);
        solve(matrix, drive).map(|voltages| self.outputs.map(|node| voltages[node]))
    }

    /// The gain to `out`; zero at the rare frequency where a lossless network has no solution.
    pub(crate) fn gain(&self, frequency_hz: f64) -> Complex64 {
        self.solve(frequency_hz).map_or(Complex64::ZERO, |gains| gains[0])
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
    /// The response at one frequency.
    pub fn response(&self, frequency_hz: f64) -> Result<ResponsePoint> {
        Solver::new(self).point(frequency_hz)
    }
}
