//! Reads the runs and edges of a burst, once their times are settled, into the records that the estimators use.

use super::{
    dating::{phase_covariance, phase_date, rounding_s},
    keying::{Keying, Run, length_s},
    mixed::{Mixed, Side},
};
use crate::{
    dsp::stats::Weighted,
    measure::records::{CAUTIOUS, CLOSE, Dated, Observed, PhaseDate, Reach},
};

/// The second, cautious reading of frequency keeps this much further from the edges.
const CAUTION_UNITS: f64 = 0.15;
/// Noise is best read in runs longer than this, where the pattern has them; otherwise in any of about a unit.
const LONG_RUN_UNITS: f64 = 1.8;
const SHORT_RUN_UNITS: f64 = 0.7;
/// A transition's shape is not read if one side has less than this share of the other's power.
const LEAST_BALANCE: f64 = 0.02;
/// It is read to just short of the middle of the shorter run beside it.
const TRANSITION_REACH: f64 = 0.45;

pub(super) struct Reader<'a> {
    pub mixed: &'a Mixed,
    pub keying: &'a Keying,
    pub noise_density: f64,
}

impl Reader<'_> {
    /// Space and mark, over all the runs.
    pub(super) fn tones_hz(&self, runs: &[Run]) -> [f64; 2] {
        let mut offsets_hz = [Weighted::default(); 2];
        for Run { line, .. } in runs {
            let weight = line.length_s.powi(3);
            offsets_hz[line.tone] += Weighted::new(weight * line.turning().im, weight * line.power(self.noise_density));
        }
        [0, 1].map(|tone| self.mixed.tones_hz[tone] + offsets_hz[tone].mean().unwrap_or(0.0))
    }

    /// The shortest run in which noise is read.
    pub(super) fn shortest_probed_s(&self) -> f64 {
        let keying = self.keying;
        let is_long = |index: &usize| length_s(&keying.run_s(*index)) > LONG_RUN_UNITS * keying.unit_s;
        let characters = keying.edges.last().map_or(0, |last| last.character + 1);
        let has_long_runs = 2 * (0..keying.edges.len()).filter(is_long).count() >= characters;
        keying.unit_s * if has_long_runs { LONG_RUN_UNITS } else { SHORT_RUN_UNITS }
    }

    /// Adds the cautious reading of the run after an edge, and its noise.
    pub(super) fn read_edge(&self, index: usize, shortest_probed_s: f64, into: &mut Observed) {
        let (mixed, keying) = (self.mixed, self.keying);
        let run_length_s = length_s(&keying.run_s(index));
        for line in keying.lines(mixed, index, keying.guard_s + CAUTION_UNITS * keying.unit_s) {
            let (weight, power) = (line.length_s.powi(3), line.power(self.noise_density));
            into.tones[line.tone].frequency_hz[CAUTIOUS] +=
                Weighted::new(weight * (power * mixed.tones_hz[line.tone] + line.turning().im), weight * power);
            if run_length_s > shortest_probed_s {
                into.noise_densities
                    .iter_mut()
                    .zip(mixed.noise_densities(&line))
                    .for_each(|(sum, part)| sum.include(part, 1.0));
            }
        }
    }

    /// Adds the shape of an edge, as `recorded` has it.
    pub(super) fn read_shape(&self, index: usize, recorded: &Mixed, into: &mut Observed) {
        let keying = self.keying;
        let (sides, run_length_s) = (keying.sides(self.mixed, index, Reach::Long), length_s(&keying.run_s(index)));
        let [before, after] = sides.map(|side| side.level.norm_sqr());
        if index > 0 && before.min(after) > LEAST_BALANCE * before.max(after) {
            let edge_s = keying.edges[index].time_s;
            let reach_s =
                TRANSITION_REACH * run_length_s.min(edge_s - keying.edges[index - 1].time_s).min(keying.unit_s);
            for (sum, area_s) in into.rounding_s.iter_mut().zip(rounding_s(recorded, &sides, edge_s, reach_s)) {
                sum.include(area_s, before.min(after));
            }
        }
    }

    /// Adds a run's frequency and power.
    pub(super) fn read_run(&self, Run { line, .. }: &Run, into: &mut Observed) {
        let (weight, power, turning) = (line.length_s.powi(3), line.power(self.noise_density), line.turning());
        let sums = &mut into.tones[line.tone];
        sums.frequency_hz[CLOSE] +=
            Weighted::new(weight * (power * self.mixed.tones_hz[line.tone] + turning.im), weight * power);
        sums.control_hz += Weighted::new(weight * turning.re, weight * power);
        sums.power.include(power, line.length_s + 2.0 * self.keying.guard_s);
    }

    /// A character's edges, dated every way. `tones_hz` is the last and best reading of the tones, and
    /// `noise_densities` has the noise about each edge of the burst.
    pub(super) fn date(
        &self,
        edges: std::ops::Range<usize>,
        start_s: f64,
        tones_hz: [f64; 2],
        noise_densities: &[f64],
    ) -> Box<[Dated]> {
        let (mixed, keying) = (self.mixed, self.keying);
        let mut sides_before: [Option<Side>; 2] = [None; 2];
        let dated = |index: usize| {
            let (edge, noise_density) = (&keying.edges[index], noise_densities[index]);
            let by_phase = |reach: Reach| {
                let sides = keying.sides(mixed, index, reach);
                let date = phase_date(mixed, &sides, edge.time_s, noise_density);
                let by_tone_s =
                    |tone: usize| f64::from(date.levers_s_per_hz[tone]) * (tones_hz[tone] - mixed.tones_hz[tone]);
                let before = sides_before[reach as usize].replace(sides[1]);
                PhaseDate {
                    time_s: date.time_s + (edge.time_s - start_s + by_tone_s(0) + by_tone_s(1)) as f32,
                    covariance: before
                        .map_or(0.0, |before| phase_covariance(mixed, &before, &sides[0], self.noise_density) as f32),
                    ..date
                }
            };
            let phases = [Reach::Long, Reach::Short].map(by_phase);
            Dated {
                position: edge.position as u8,
                to_mark: edge.to_mark,
                envelope: edge.date_after(start_s),
                phases,
                wandered_cycles: 0.0,
            }
        };
        edges.map(dated).collect()
    }
}
