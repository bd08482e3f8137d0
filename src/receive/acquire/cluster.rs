//! The coarse search for a rate: at the right one, the edges of each direction cluster at one place in the unit.
//!
//! Each edge is a phasor that turns once in a unit from its character's start edge. The length of their sum is how
//! tightly they cluster, and its angle is their offset: the circular mean.

use super::framing::Framing;
use crate::dsp::{
    Complex32,
    effort::{self, Work},
    simd,
};
use std::{array, f64::consts::TAU};

/// The rates that go through the edges together.
const LANES: usize = 16;
/// So many edges are counted besides, so that a handful cannot seem to cluster tightly.
const SPARE_EDGES: f64 = 4.0;

/// A framing that is yet to be fitted, and how tightly its edges cluster within the unit.
#[derive(Clone, Copy)]
pub(super) struct Coarse {
    pub tightness: f64,
    pub framing: Framing,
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

/// `start` at each of these units, with the bias and end distortion that its edges then show.
pub(super) fn at_units(start: &Framing, units_s: &[f64], edges: &[f64]) -> Vec<Coarse> {
    effort::spend(Work::ClusteredEdge, units_s.len() * edges.len());
    let later_s: Vec<f32> = edges.iter().skip(start.first + 1).map(|s| (s - edges[start.first]) as f32).collect();
    let mut all = Vec::with_capacity(units_s.len());
    for units_s in units_s.chunks(LANES) {
        let bauds = array::from_fn(|lane| units_s.get(lane).map_or(0.0, |unit_s| (1.0 / unit_s) as f32));
        let sums = Sums::of(&later_s, bauds, start.length_units() as f32);
        all.extend(units_s.iter().enumerate().map(|(lane, &unit_s)| {
            let [to_mark, to_space] =
                [0, 1].map(|way| Complex32::new(sums.reals[way][lane], sums.imaginaries[way][lane]));
            let clustered = to_mark.norm_sqr().sqrt() + to_space.norm_sqr().sqrt() - sums.unstopped[lane];
            let share = f64::from(clustered) / (f64::from(sums.inner_edges[lane]) + SPARE_EDGES);
            let (bias_units, end_units) = (-f64::from(to_mark.arg()) / TAU, f64::from(to_space.arg()) / TAU);
            Coarse {
                tightness: share * (edges.len() as f64).sqrt(),
                framing: Framing { unit_s, bias_units, end_units, ..*start },
            }
        }));
    }
    all
}

impl Sums {
    /// Frames the edges that follow a start edge at time zero, as [`Framing::parse`] does, but with no branches. So
    /// a last character that is cut short counts as far as it goes, where `parse` may drop it.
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
        let all = at_units(&Framing::new(0, 0, 2, 0.0, 5), &units_s, &edges);
        assert_eq!(all.len(), units_s.len());
        for Coarse { tightness, framing } in all {
            let (mut sums, mut count, mut unstopped) = ([Complex64::ZERO; 2], SPARE_EDGES, 0.0);
            for character in framing.parse(&edges) {
                for (index, time_s) in character.inner_s.iter().enumerate() {
                    sums[index % 2] += turn((time_s - character.start_s) / framing.unit_s);
                }
                count += character.inner_s.len() as f64;
                unstopped += f64::from(!character.stopped);
            }
            let plain = (sums[0].norm() + sums[1].norm() - unstopped) / count * 201f64.sqrt();
            assert!((tightness - plain).abs() < 0.01, "{tightness} {plain}");
            assert!((turn(-framing.bias_units) * sums[0].norm() - sums[0]).norm() < 0.05);
            assert!((turn(framing.end_units) * sums[1].norm() - sums[1]).norm() < 0.05);
        }
    }
}
