//! Tests that each run is one unbroken tone. It may hide a short element of the other tone, or a jump in phase.
//!
//! Both are generalised likelihood-ratio tests against one complex level. The log-likelihood ratio is the extra energy
//! that the larger model explains, over `N₀`. For a jump between levels `a` and `b`, which last `T₁` and `T₂`, that
//! energy is `|a − b|² · T₁T₂ / (T₁ + T₂)`.

use super::{
    keying::{Keying, Run, length_s},
    mixed::{Mixed, Side},
};
use crate::dsp::{
    Complex64,
    baseband::Baseband,
    parallel,
    stats::{best_by, mean, median},
};
use std::ops::Range;

/// The places in a unit at which a jump is tried, and at which a pulse may begin or end.
const JUMP_PLACES: f64 = 8.0;
const PULSE_PLACES: f64 = 16.0;
/// The log-likelihood that a jump needs. Noise gets there about once in a day's recording.
const LEAST_EVIDENCE: f64 = 22.0;
/// In noise alone, the median of each run's best log-likelihood for a jump.
const USUAL_EVIDENCE: f64 = 2.5;
/// A steady turn, as in a fade, explains three quarters of a jump in the middle of a run. So a jump need beat that
/// by only this share of the evidence.
const LEAD_OVER_TURN: f64 = 0.2;
/// A smaller jump, in radians, moves no date by enough to matter.
const LEAST_JUMP: f64 = 0.1;
/// A jump with less than this share of itself in the phase is a step in gain.
const LEAST_TURN_SHARE: f64 = 0.4;
/// A clean jump leaves the amplitude within this ratio, and no more than this share of its own energy unexplained.
const CLEAN_RATIO: f64 = 1.6;
const CLEAN_RESIDUAL: f64 = 0.6;
/// The shortest stretch of the other tone that is looked for, in those places.
const SHORTEST_PULSE: usize = 2;
/// The other tone's power in such an element, over the run's.
const PULSE_POWER: Range<f64> = 0.1..10.0;
/// Residuals below this share of the tone's power are rounding and the ringing of our own band.
const LEAST_RESIDUAL: f64 = 1e-3;
/// A run's residual power is the usual one within this many standard deviations.
const RESIDUAL_SIGMAS: f64 = 4.0;
/// A run whose residual is this many times that, and this share of its own power, is not worth reading.
const DISTURBED_RATIO: f64 = 3.0;
const DISTURBED_SHARE: f64 = 0.1;

/// A dropout lasts so long, with under this share of the weaker tone's power. Within this time of it, the level is back.
const DROPOUT_S: Range<f64> = 0.0025..1.0;
const DROPOUT_POWER: f64 = 0.04;
const RECOVERY_S: f64 = 0.004;
const RECOVERED_POWER: f64 = 0.3;

pub(super) enum Flaw {
    /// The other tone is on for this stretch.
    Pulse(Range<f64>),
    Jump {
        time_s: f64,
        cleanly: bool,
    },
    /// A crash, a dropout or a step in gain lies within the run.
    Disturbance,
}

pub(super) struct Inspection {
    /// With the number of the edge that begins each one's run.
    pub flaws: Vec<(usize, Flaw)>,
    /// For the run after each edge, how many times noisier than usual it surely is; at least one.
    pub noise_factors: Vec<f64>,
}

/// The best place to cut a run in two.
struct Cut {
    time_s: f64,
    /// The energy that two levels explain beyond one.
    energy: f64,
    /// The level after it, over that before.
    ratio: Complex64,
}

impl Cut {
    /// How far the level moves, as a share of itself.
    fn step(&self) -> f64 {
        (self.ratio - 1.0).norm()
    }

    fn amplitude_ratio(&self) -> f64 {
        self.ratio.norm().max(1.0 / self.ratio.norm())
    }
}

/// The levels either side of one trial cut.
struct Halves {
    before: Side,
    after: Complex64,
    /// As in [`Cut`].
    energy: f64,
}

/// A stretch of the other tone inside a run.
struct Pulse {
    span_s: Range<f64>,
    /// The energy that it and the run's own tone either side explain.
    energy: f64,
}

fn span_s(run: &Run) -> Range<f64> {
    run.line.middle_s - 0.5 * run.line.length_s..run.line.middle_s + 0.5 * run.line.length_s
}

fn best_cut(mixed: &Mixed, run: &Run, unit_s: f64) -> Cut {
    let (span_s, tone) = (span_s(run), run.line.tone);
    let whole = mixed.side(tone, span_s.clone());
    let places = (length_s(&span_s) / unit_s * JUMP_PLACES).round().max(2.0);
    let halves = |place: usize| {
        let before = mixed.side(tone, span_s.start..span_s.start + length_s(&span_s) * place as f64 / places);
        let after_s = whole.length_s() - before.length_s();
        let after = (whole.level * whole.length_s() - before.level * before.length_s()) / after_s;
        let energy = (after - before.level).norm_sqr() * before.length_s() * after_s / whole.length_s();
        Halves { before, after, energy }
    };
    let Halves { before, after, energy } =
        best_by((1..places as usize).map(halves), |halves| halves.energy).unwrap_or_else(|| halves(1));
    Cut { time_s: before.to_s, energy, ratio: after / before.level }
}

/// The likeliest pulse, with only the energy that it explains beyond one level.
fn best_pulse(mixed: &Mixed, run: &Run, unit_s: f64) -> Option<Pulse> {
    let (span_s, tone, step_s) = (span_s(run), run.line.tone, unit_s / PULSE_PLACES);
    let places = (length_s(&span_s) / step_s) as usize;
    let at_s = |place: usize| span_s.start + place as f64 * step_s;
    // The run's own tone up to each place and from there on, and the other tone's integral up to it.
    let (mut befores, mut afters, mut others) = (Vec::new(), Vec::new(), vec![Complex64::ZERO]);
    for place in 0..=places {
        befores.push(mixed.side(tone, span_s.start..at_s(place)));
        afters.push(mixed.side(tone, at_s(place)..span_s.end));
        others.push(others[place] + mixed.integral(1 - tone, at_s(place)..at_s(place + 1)));
    }
    let pulses = (0..places).flat_map(|from| (from + SHORTEST_PULSE..=places).map(move |to| from..to));
    let explained = |pulse: Range<usize>| {
        let (before, after, pulse_s) = (&befores[pulse.start], &afters[pulse.end], at_s(pulse.start)..at_s(pulse.end));
        let own_energy = before.energy() + after.energy();
        let other_energy = (others[pulse.end] - others[pulse.start]).norm_sqr() / length_s(&pulse_s);
        let own_power = run.line.level.norm_sqr().max(own_energy / (before.length_s() + after.length_s()));
        let is_like_a_tone = PULSE_POWER.contains(&(other_energy / (length_s(&pulse_s) * own_power)));
        is_like_a_tone.then_some(Pulse { span_s: pulse_s, energy: own_energy + other_energy })
    };
    let best = best_by(pulses.filter_map(explained), |pulse| pulse.energy)?;
    // The run's own tone is a rival there too, since a short piece of it is much like the other.
    let [own, other] = [tone, 1 - tone].map(|tone| mixed.side(tone, best.span_s.clone()).energy());
    if own > other {
        return None;
    }
    Some(Pulse { span_s: best.span_s, energy: best.energy - mixed.side(tone, span_s).energy() })
}

pub(super) fn inspect(mixed: &Mixed, keying: &Keying, runs: &[Run], noise_density: f64) -> Inspection {
    let cuts = parallel::map_small(runs, |run| best_cut(mixed, run, keying.unit_s));
    // Whatever disturbs most runs, such as a room, counts as noise.
    let noise_density = noise_density.max(median(cuts.iter().map(|cut| cut.energy)) / USUAL_EVIDENCE);
    let usual_residual = median(runs.iter().map(|run| run.line.residual_power));
    let mut inspection = Inspection { flaws: Vec::new(), noise_factors: vec![1.0; keying.edges.len()] };
    for (run, cut) in runs.iter().zip(&cuts) {
        let line = &run.line;
        let independent_samples = (usual_residual / noise_density * line.length_s).max(1.0);
        let allowed = usual_residual * (1.0 + RESIDUAL_SIGMAS / independent_samples.sqrt())
            + LEAST_RESIDUAL * line.level.norm_sqr();
        let by_turn = line.slope.norm_sqr() * line.length_s.powi(3) / 12.0;
        let least_energy = LEAST_EVIDENCE * noise_density;
        let jumps = cut.energy > least_energy.max(by_turn + LEAD_OVER_TURN * least_energy) && cut.step() > LEAST_JUMP;
        // What the line leaves beyond the usual, and what it took for a turn, is what a flaw has to explain.
        let unexplained = (line.residual_power - usual_residual) * line.length_s + by_turn;
        let pulse = (jumps || line.residual_power > allowed).then(|| best_pulse(mixed, run, keying.unit_s)).flatten();
        match pulse.filter(|pulse| pulse.energy > (cut.energy + least_energy).max(CLEAN_RESIDUAL * unexplained)) {
            Some(pulse) => inspection.flaws.push((run.edge, Flaw::Pulse(pulse.span_s))),
            None if jumps && cut.ratio.arg().abs() < LEAST_TURN_SHARE * cut.step() => {
                inspection.flaws.push((run.edge, Flaw::Disturbance))
            }
            None if jumps => {
                let left = unexplained - cut.energy - (allowed - usual_residual) * line.length_s;
                let cleanly = cut.amplitude_ratio() < CLEAN_RATIO && left < CLEAN_RESIDUAL * cut.energy;
                inspection.flaws.push((run.edge, Flaw::Jump { time_s: cut.time_s, cleanly }));
            }
            None if line.residual_power > DISTURBED_RATIO * allowed + DISTURBED_SHARE * line.level.norm_sqr() => {
                inspection.flaws.push((run.edge, Flaw::Disturbance))
            }
            None => inspection.noise_factors[run.edge] = (line.residual_power / allowed).max(1.0),
        }
    }
    inspection
}

/// The abrupt silences that begin within characters, other than those between cross-faded tones, which `restored` fills.
pub(super) fn dropouts_s(band: &Baseband, restored: &Mixed, keying: &Keying, runs: &[Run]) -> Vec<Range<f64>> {
    let usual =
        |tone: usize| median(runs.iter().filter(|run| run.line.tone == tone).map(|run| run.line.level.norm_sqr()));
    let (weaker, mut first, mut gaps_s) = (usual(0).min(usual(1)), 0, Vec::new());
    let is_silent = |sample: &crate::dsp::Complex32| f64::from(sample.norm_sqr()) < DROPOUT_POWER * weaker;
    let is_on = |span_s: Range<f64>| {
        mean(band.samples[band.indices(span_s)].iter().map(|z| z.norm_sqr().into())) > RECOVERED_POWER * weaker
    };
    for stretch in band.samples.chunk_by(|a, b| is_silent(a) == is_silent(b)) {
        let gap_s = band.time_s(first)..band.time_s(first + stretch.len());
        first += stretch.len();
        if is_silent(&stretch[0]) && DROPOUT_S.contains(&length_s(&gap_s)) {
            let before = keying.edges[..keying.edges.partition_point(|edge| edge.time_s < gap_s.start)].last();
            let is_abrupt = is_on(gap_s.start - RECOVERY_S..gap_s.start) && is_on(gap_s.end..gap_s.end + RECOVERY_S);
            // A tone that has faded away is silent from edge to edge.
            let is_at_edge =
                |time_s: f64| keying.edges.iter().any(|edge| (edge.time_s - time_s).abs() < 0.25 * keying.unit_s);
            let is_run = is_at_edge(gap_s.start) && is_at_edge(gap_s.end) && length_s(&gap_s) > 0.5 * keying.unit_s;
            let is_filled = length_s(&gap_s) < 0.25 * keying.unit_s
                && restored.power_at(gap_s.start.midpoint(gap_s.end)) > RECOVERED_POWER * weaker;
            gaps_s.extend(
                before
                    .filter(|edge| {
                        gap_s.start < edge.sure_until_s - 0.25 * keying.unit_s && is_abrupt && !is_run && !is_filled
                    })
                    .map(|_| gap_s),
            );
        }
    }
    gaps_s
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::observe::{
        keying::tests::{cycles, text},
        mixed::tests::{TONES_HZ, band},
    };

    #[test]
    fn a_jump_and_a_missed_element_are_told_apart_and_nothing_else_is_found() {
        let keying = text();
        let mut long_runs = (0..keying.edges.len()).filter(|&index| length_s(&keying.run_s(index)) > 0.05);
        let (jumping, pulsed) = (long_runs.nth(10).unwrap(), long_runs.nth(40).unwrap());
        let [jump_s, pulse_s] = [jumping, pulsed].map(|index| keying.edges[index].time_s + 0.02);
        let beat_hz = TONES_HZ[1 - keying.edges[pulsed].tone()] - TONES_HZ[keying.edges[pulsed].tone()];
        let flawed = |t: f64| 0.2 * f64::from(t > jump_s) + beat_hz * (t - pulse_s).clamp(0.0, 0.008);
        let mixed = Mixed::new(&band(20.0, 3e-5, |t| cycles(&keying.edges, t, |_, _| 0.0) + flawed(t)), TONES_HZ);
        let flaws = inspect(&mixed, &keying, &keying.runs(&mixed), 3e-5).flaws;
        let [(first, Flaw::Jump { time_s, cleanly: true }), (second, Flaw::Pulse(span_s))] = &flaws[..] else {
            panic!("{} flaws", flaws.len())
        };
        assert_eq!((*first, *second), (jumping, pulsed));
        assert!((time_s - jump_s).abs() < 0.002 && (span_s.start - pulse_s).abs() < 0.002);
    }

    #[test]
    fn a_step_in_gain_is_no_jump_in_phase() {
        let keying = text();
        let stepped = (0..keying.edges.len()).filter(|&index| length_s(&keying.run_s(index)) > 0.05).nth(10).unwrap();
        let mut band = band(20.0, 3e-5, |t| cycles(&keying.edges, t, |_, _| 0.0));
        let first = ((keying.edges[stepped].time_s + 0.02 - band.start_s) * band.rate_hz) as usize;
        band.samples[first..].iter_mut().for_each(|sample| *sample *= 0.63);
        let mixed = Mixed::new(&band, TONES_HZ);
        let flaws = inspect(&mixed, &keying, &keying.runs(&mixed), 3e-5).flaws;
        assert!(matches!(flaws[..], [(run, Flaw::Disturbance)] if run == stepped), "{} flaws", flaws.len());
    }
}
