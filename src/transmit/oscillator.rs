//! The phase that an oscillator's faults add to its tones: the integral of each one's offset in frequency.

use super::{faults::OscillatorFaults, keyer::Edge};
use crate::dsp::turn;
use std::f64::consts::TAU;

#[derive(Clone)]
pub(super) struct Oscillator {
    faults: OscillatorFaults,
    /// One if mark is the higher tone, else minus one: the way in which mark overshoots.
    mark_side: f64,
    edges_passed: usize,
    /// What the runs that are over have added.
    earlier_cycles: f64,
}

/// The integral of `exp(-t / time_constant_s)` up to `time_s`.
fn decay_area_s(time_s: f64, time_constant_s: f64) -> f64 {
    -time_constant_s * (-time_s / time_constant_s).exp_m1()
}

/// The integral of the number of whole periods that have passed.
fn stair_area_s(time_s: f64, period_s: f64) -> f64 {
    let steps = (time_s / period_s).floor();
    steps * (time_s - 0.5 * (steps + 1.0) * period_s)
}

impl Oscillator {
    pub(super) fn new(faults: OscillatorFaults, mark_is_higher: bool) -> Self {
        Self { faults, mark_side: if mark_is_higher { 1.0 } else { -1.0 }, edges_passed: 0, earlier_cycles: 0.0 }
    }

    /// The cycles gained since time zero. Times must come in order.
    pub(super) fn extra_cycles(&mut self, time_s: f64, edges: &[Edge]) -> f64 {
        let faults = self.faults;
        if faults.is_steady() {
            return 0.0;
        }
        let sine = |peak_hz: f64, rate_hz: f64| peak_hz / (TAU * rate_hz) * (1.0 - turn(rate_hz * time_s).re);
        let wander = sine(faults.wander_hz, 1.0 / faults.wander_period_s);
        let hum = sine(faults.fm_hum_hz, faults.fm_hum_frequency_hz);
        let warm_up = faults.warm_up_hz * (time_s - decay_area_s(time_s, faults.warm_up_s));
        while let Some(edge) = edges.get(self.edges_passed).filter(|edge| edge.time_s <= time_s) {
            self.earlier_cycles += self.run_cycles(edge.time_s, edges);
            self.edges_passed += 1;
        }
        wander + hum + warm_up + self.earlier_cycles + self.run_cycles(time_s, edges)
    }

    /// What its chirp, and the trimmer on space, have added to the run in progress.
    fn run_cycles(&self, time_s: f64, edges: &[Edge]) -> f64 {
        let Some(edge) = edges[..self.edges_passed].last() else { return 0.0 };
        let side = if edge.to_mark { self.mark_side } else { -self.mark_side };
        let [before_s, until_s] = [edge.time_s, time_s].map(|time_s| stair_area_s(time_s, self.faults.trim_period_s));
        side * self.faults.chirp_hz * decay_area_s(time_s - edge.time_s, self.faults.chirp_ms / 1000.0)
            + f64::from(!edge.to_mark) * self.faults.trim_hz * (until_s - before_s)
    }
}
