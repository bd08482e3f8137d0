//! The coarse search for a rate: at the right one, the edges of each direction cluster at one place in the unit.
//!
//! Each edge is a phasor that turns once in a unit from its character's start edge. The length of their sum is how
//! tightly they cluster, and its angle is their offset: the circular mean.

use crate::{
    dsp::{
        Complex32,
        effort::{self, Work},
        simd,
    },
    receive::judge::reading::Reading,
};
use std::{array, f64::consts::TAU};

/// The rates that go through the edges together.
const LANES: usize = 16;
/// So many edges are counted besides, so that a handful cannot seem to cluster tightly.
const SPARE_EDGES: f64 = 4.0;

/// An edge belongs to a character if it comes within this of the start of its stop element.
const STOP_CHECK_UNITS: f64 = 0.6;
/// The scatter that a reading is given, beyond which the judge's fit must find it.
const SIGMA_UNITS: std::ops::Range<f64> = 0.05..0.16;

/// A reading that is yet to be fitted, and how tightly its edges cluster within the unit.
#[derive(Clone, Copy)]
pub(super) struct Coarse {
    pub tightness: f64,
    pub reading: Reading,
}

/// What the edges so far give at each rate. Pairs are for edges to mark, and then to space.
#[derive(Default)]
struct Sums {
    start_s: [f32; LANES],
    reals: [[f32; LANES]; 2],
    imaginaries: [[f32; LANES]; 2],
    inner_edges: [f32; LANES],
    unstopped: [f32; LANES],
}

/// `plain` at each of these units, with the distortion and scatter that the edges then show. The first is a start edge.
pub(super) fn at_units(plain: &Reading, units_s: &[f64], edges: &[f64]) -> Vec<Coarse> {
    effort::spend(Work::ClusteredEdge, units_s.len() * edges.len());
    let later_s: Vec<f32> = edges.iter().skip(1).map(|s| (s - edges[0]) as f32).collect();
    let mut all = Vec::with_capacity(units_s.len());
    for units_s in units_s.chunks(LANES) {
        let bauds = array::from_fn(|lane| units_s.get(lane).map_or(0.0, |unit_s| (1.0 / unit_s) as f32));
        let sums = Sums::of(&later_s, bauds, (f64::from(plain.elements) + 1.0 + STOP_CHECK_UNITS) as f32);
        all.extend(units_s.iter().enumerate().map(|(lane, &unit_s)| {
            let [to_mark, to_space] =
                [0, 1].map(|way| Complex32::new(sums.reals[way][lane], sums.imaginaries[way][lane]));
            let clustered = to_mark.norm_sqr().sqrt() + to_space.norm_sqr().sqrt() - sums.unstopped[lane];
            let share = f64::from(clustered) / (f64::from(sums.inner_edges[lane]) + SPARE_EDGES);
            let (bias_units, end_units) = (-f64::from(to_mark.arg()) / TAU, f64::from(to_space.arg()) / TAU);
            // Two edges' scatter shortens the mean phasor by exp(−4π²σ²).
            let length = (clustered + sums.unstopped[lane]) / sums.inner_edges[lane].max(1.0);
            let sigma_s =
                unit_s * ((-f64::from(length).ln()).max(0.0).sqrt() / TAU).clamp(SIGMA_UNITS.start, SIGMA_UNITS.end);
            Coarse {
                tightness: share * (edges.len() as f64).sqrt(),
                reading: Reading { unit_s, bias_units, end_units, sigma_s, ..*plain },
            }
        }));
    }
    all
}

impl Sums {
    /// Frames the edges that follow a start edge at time zero, as a printer would, and with no branches.
    fn of(later_s: &[f32], bauds: [f32; LANES], length_units: f32) -> Self {
        simd::vectorised(
            pulp::Arch::new(),
            #[inline(always)]
            || {
                let mut sums = Self::default();
                for pair in later_s.chunks(2) {
                    sums.add::<true>(pair[0], &bauds, length_units);
                    if let Some(&time_s) = pair.get(1) {
                        sums.add::<false>(time_s, &bauds, length_units);
                    }
                }
                sums
            },
        )
    }

    #[inline(always)]
    fn add<const TO_MARK: bool>(&mut self, time_s: f32, bauds: &[f32; LANES], length_units: f32) {
        let way = usize::from(!TO_MARK);
        for (lane, baud) in bauds.iter().enumerate() {
            let units = (time_s - self.start_s[lane]) * baud;
            let (is_inner, phasor) = (units < length_units, simd::rough_turn(units));
            let weight = if is_inner { 1.0 } else { 0.0 };
            self.reals[way][lane] += weight * phasor.re;
            self.imaginaries[way][lane] += weight * phasor.im;
            self.inner_edges[lane] += weight;
            // Beyond a character, an edge to mark shows that its stop element was space, and one to space starts the next.
            if TO_MARK {
                self.unstopped[lane] += 1.0 - weight;
            } else {
                self.start_s[lane] = self.start_s[lane].max((1.0 - weight) * time_s);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{Complex64, exponential, seeded, turn};

    #[test]
    fn every_rate_gives_the_plain_sums_over_its_parsed_characters() {
        let (mut random, mut time_s) = (seeded(1, 0), 3600.0);
        let mut edges = Vec::from_iter((0..200).map(|_| {
            time_s += 0.04 * exponential(&mut random);
            time_s
        }));
        // A late start edge ends the last character at every rate.
        edges.push(time_s + 1.0);
        let units_s = Vec::from_iter((0..21).map(|step| 0.01 + 0.001 * f64::from(step)));
        let all = at_units(&Reading::rough(0, 0.0, 5), &units_s, &edges);
        assert_eq!(all.len(), units_s.len());
        for Coarse { tightness, reading } in all {
            let (mut sums, mut count, mut unstopped, mut start_s) = ([Complex64::ZERO; 2], SPARE_EDGES, 0.0, edges[0]);
            for (index, &time_s) in edges[1..].iter().enumerate() {
                match (time_s - start_s) / reading.unit_s {
                    units @ ..6.6 => (sums[index % 2], count) = (sums[index % 2] + turn(units), count + 1.0),
                    _ if index % 2 == 0 => unstopped += 1.0,
                    _ => start_s = time_s,
                }
            }
            let plain = (sums[0].norm() + sums[1].norm() - unstopped) / count * 201f64.sqrt();
            assert!((tightness - plain).abs() < 0.01, "{tightness} {plain}");
            assert!((turn(-reading.bias_units) * sums[0].norm() - sums[0]).norm() < 0.05);
            assert!((turn(reading.end_units) * sums[1].norm() - sums[1]).norm() < 0.05);
        }
    }
}
