//! Rebuilds a burst from its edges through a response, and dates the edges against that.
//!
//! Taking away all that the response adds to ideal steps *restores* the burst to hard keying, so its runs are read
//! alike however the keying was shaped.

use super::{
    keying::Keying,
    mixed::Mixed,
    response::{Joint, Response, TICKS, beat_cycles},
};
use crate::{
    dsp::{
        Complex32,
        baseband::Baseband,
        fir::Fir,
        narrow, simd,
        stats::{Weighted, mean, median},
        turn,
    },
    measure::records::{LEAST_JOINING, Reach},
};
use pulp::Arch;
use std::{f64::consts::TAU, ops::Range};

/// An edge is dated by this much of its response either side, and is sought no further than this from its last date.
const DATING_UNITS: f64 = 1.25;
/// The overlap of two edges is tabulated at one tick in this many.
const OVERLAP_TICKS: i64 = 8;
/// What is left this near an edge is compared with what is left elsewhere.
const NEAR_UNITS: f64 = 0.25;
/// The envelope's dips are summed over this many edges, since some edges have none.
const DIPS_TOGETHER: usize = 6;

/// Each edge where it is now dated, with the levels beside it.
pub(super) fn joints(mixed: &Mixed, keying: &Keying) -> Vec<Joint> {
    let joint = |index: usize| {
        let ([before, after], mut steps) = (keying.sides(mixed, index, Reach::Long), [Complex32::ZERO; 2]);
        (steps[before.tone], steps[after.tone]) = (-narrow(before.level), narrow(after.level));
        Joint { tick: tick(mixed.grid(), keying.edges[index].time_s), tone: after.tone, steps }
    };
    let mut joints = Vec::from_iter((0..keying.edges.len()).map(joint));
    join(&mut joints, mixed);
    joints
}

/// Where one oscillator is keyed, moves each edge to where the tones' phases meet. Otherwise a
/// response could pass off the rounding of a glide as bias.
fn join(joints: &mut [Joint], mixed: &Mixed) {
    let beat_cycles = beat_cycles(mixed.tones_hz, mixed.grid());
    let (crossing, mut earliest) = (Joint::crossing(joints, beat_cycles), i64::MIN);
    for joint in joints.iter_mut().filter(|_| crossing.norm() > LEAST_JOINING) {
        let late_ticks = (joint.crossed(beat_cycles) * crossing.conj()).arg() / (TAU * beat_cycles);
        joint.tick = (joint.tick - late_ticks.round() as i64).max(earliest);
        earliest = joint.tick;
    }
}

fn tick(grid: &Baseband, time_s: f64) -> i64 {
    ((time_s - grid.start_s) * grid.rate_hz * TICKS as f64).round() as i64
}

/// All that a response adds to ideal steps at these edges.
fn departure(
    signal: &Baseband,
    tones_hz: [f64; 2],
    carriers: &[Vec<Complex32>; 2],
    response: &Response,
    joints: &[Joint],
) -> Vec<Complex32> {
    let (count, arch) = (signal.samples.len(), Arch::new());
    let (lead, length) = (-response.ticks.start / TICKS, (response.ticks.end - response.ticks.start) / TICKS);
    let mut departure = vec![Complex32::ZERO; count];
    for (tone, carrier) in carriers.iter().enumerate() {
        // A table for each tick that an edge may lie before a sample, already on the tone.
        let turns = Vec::from_iter(
            (0..length)
                .map(|at| narrow(turn((tones_hz[tone] - signal.centre_hz) * (at - lead) as f64 / signal.rate_hz))),
        );
        let table = |early: i64| {
            Vec::from_iter((-lead..).zip(&turns).map(|(at, turn)| response.departure(tone, at * TICKS + early) * turn))
        };
        let tables = Vec::from_iter((0..TICKS).map(table));
        for joint in joints.iter().filter(|joint| (0..count as i64).contains(&joint.sample())) {
            let (sample, table) = (joint.sample(), &tables[(joint.sample() * TICKS - joint.tick) as usize]);
            let (table, sums) =
                (&table[(lead - sample).max(0) as usize..], &mut departure[(sample - lead).max(0) as usize..]);
            simd::add_ramped(arch, table, joint.steps[tone] * carrier[sample as usize], Complex32::ZERO, sums);
        }
    }
    departure
}

pub(super) struct Rebuilt {
    /// The share of the rebuilt envelope's dips that the recording lacks.
    pub filled: f64,
    /// The signal with any compression undone.
    pub linear: Baseband,
    /// The signal, less all that the response and compression add to hard keying.
    pub restored: Vec<Complex32>,
    /// The signal less all of the rebuilt one, wherever the carrier is surely on.
    left: Vec<Complex32>,
    /// The mean power that is left away from the edges and near them, over the tones'.
    left_powers: [f64; 2],
}

impl Rebuilt {
    /// Compression leaves the phase as it was, so if it `is_compressed`, the rebuilt envelope takes the recorded one's place.
    pub(super) fn new(
        signal: &Baseband,
        tones_hz: [f64; 2],
        response: &Response,
        joints: &[Joint],
        keying: &Keying,
        is_compressed: bool,
    ) -> Self {
        let count = signal.samples.len();
        let within = |sample: i64| sample.clamp(0, count as i64) as usize;
        let carriers = tones_hz.map(|tone_hz| signal.tone(tone_hz));
        let departure = departure(signal, tones_hz, &carriers, response, joints);
        let mut restored = Vec::from_iter(signal.samples.iter().zip(&departure).map(|(all, part)| all - part));
        let (mut linear, mut dips) = (signal.clone(), Vec::with_capacity(joints.len()));
        let (mut left, mut powers) = (vec![Complex32::ZERO; count], [Weighted::default(); 2]);
        let near = (NEAR_UNITS * keying.unit_s * signal.rate_hz) as usize;
        for (index, joint) in joints.iter().enumerate() {
            // Each edge answers for the nearer half of the runs beside it.
            let [before_s, after_s] = keying.sides_s(index, Reach::Long);
            let halfway = |other: Option<&Joint>, beyond: i64| {
                other.map_or(beyond, |other| (other.sample() + joint.sample()) / 2)
            };
            let heard = signal.indices(before_s.start..after_s.end);
            let first = within(halfway(joints.get(index.wrapping_sub(1)), 0)).max(heard.start);
            let end = within(halfway(joints.get(index + 1), count as i64)).min(heard.end);
            let (edge, amplitudes) = (within(joint.sample()), joint.steps.map(|step| step.norm().max(1e-15)));
            let (mut sums, mut own_dips) = ([(0.0, 0); 2], Weighted::default());
            for at in first..end {
                let (tone, sign) = if at < edge { (1 - joint.tone, -1.0) } else { (joint.tone, 1.0) };
                let hard = joint.steps[tone] * sign * carriers[tone][at];
                let (rebuilt, recorded) = (hard + departure[at], signal.samples[at]);
                if at.abs_diff(edge) <= 2 * near {
                    let envelope = rebuilt.norm_sqr().sqrt().max(1e-15);
                    let (dip, recorded_dip) =
                        (amplitudes[tone] - envelope, amplitudes[tone] - (recorded * rebuilt.conj()).re / envelope);
                    // The recording's dips in phase with the rebuilt signal, on which noise has no mean effect.
                    own_dips += Weighted::new((dip * recorded_dip).into(), (dip * dip).into());
                    if is_compressed {
                        linear.samples[at] *= envelope / recorded.norm_sqr().sqrt().max(1e-15);
                    }
                }
                left[at] = linear.samples[at] - rebuilt;
                restored[at] = hard + left[at];
                let (sum, count) = &mut sums[usize::from(at.abs_diff(edge) <= near)];
                (*sum, *count) = (*sum + left[at].norm_sqr(), *count + 1);
            }
            dips.push(own_dips);
            (0..2).for_each(|part| powers[part] += Weighted::new(sums[part].0.into(), sums[part].1.into()));
        }
        let power = mean(joints.iter().flat_map(|joint| joint.steps).map(|step| step.norm_sqr().into()));
        let left_powers = powers.map(|left| left.mean().unwrap_or(0.0).max(f64::MIN_POSITIVE) / power);
        // A crash or a dropout spoils only its own few edges.
        let recorded =
            median(dips.chunks(DIPS_TOGETHER).filter_map(|some| some.iter().copied().sum::<Weighted>().mean()));
        Self { filled: 1.0 - recorded, linear, restored, left, left_powers }
    }

    pub(super) fn power(&self) -> f64 {
        self.left_powers[0] + self.left_powers[1]
    }

    /// How many times as much is left near the edges as elsewhere.
    pub(super) fn misfit(&self) -> f64 {
        self.left_powers[1] / self.left_powers[0]
    }

    /// The same difference, as an amplitude against the tones'.
    pub(super) fn excess(&self) -> f64 {
        (self.left_powers[1] - self.left_powers[0]).max(0.0).sqrt()
    }

    /// The energy at each edge of such an amplitude, in units of the tone.
    pub(super) fn energy_units(excess: f64) -> f64 {
        2.0 * NEAR_UNITS * excess * excess
    }
}

/// The slope of the log-likelihood of an edge's time, when all other edges stay where they are.
///
/// Moving an edge from `t` to `s` changes the rebuilt signal by `T(s) − T(t)`, so the slope at `s` is
/// `2 Re ⟨left − T(s) + T(t), T′(s)⟩`. The first part is a matched filter's output, and the rest depends only on `s − t`.
pub(super) struct Matched {
    /// As the rebuilt signal's. What is left near an edge disturbs its date as noise does.
    pub misfit: f64,
    joints: Vec<Joint>,
    /// Of each tone, in cycles a sample.
    cycles: [f64; 2],
    /// What is left, through the filter that matches each tone's response.
    filtered: [Vec<Complex32>; 2],
    /// For each `s − t`, how far each tone's step overlaps each tone's slope.
    overlaps: Vec<[[Complex32; 2]; 2]>,
}

impl Matched {
    pub(super) fn new(
        rebuilt: &Rebuilt,
        response: &Response,
        joints: &[Joint],
        tones_hz: [f64; 2],
        grid: &Baseband,
        unit_s: f64,
    ) -> Self {
        let reach = (DATING_UNITS * unit_s * grid.rate_hz) as i64;
        let cycles = tones_hz.map(|hz| (hz - grid.centre_hz) / grid.rate_hz);
        let turns = cycles.map(|cycles| Vec::from_iter((-reach..=reach).map(|at| narrow(turn(cycles * at as f64)))));
        let on_tone = |tone: usize, value: &dyn Fn(i64) -> Complex32| {
            Vec::from_iter((-reach..).zip(&turns[tone]).map(|(at, turn)| value(at * TICKS) * turn))
        };
        let slopes = [0, 1].map(|tone| {
            on_tone(tone, &|tick| response.at(tone, tick + TICKS / 2) - response.at(tone, tick - TICKS / 2))
        });
        let overlap = |lag: i64| {
            [0, 1].map(|tone| {
                let change = on_tone(tone, &|tick| response.at(tone, tick + lag) - response.at(tone, tick));
                slopes
                    .each_ref()
                    .map(|slope| change.iter().zip(slope).map(|(change, slope)| change * slope.conj()).sum())
            })
        };
        let overlaps = (-reach * TICKS..=reach * TICKS).step_by(OVERLAP_TICKS as usize).map(overlap).collect();
        let impulses = slopes.iter().map(|slope| slope.iter().rev().map(Complex32::conj).collect()).collect();
        let mut filtered = [Vec::new(), Vec::new()];
        Fir::centred(impulses)
            .process_each(&rebuilt.left, true, &mut |tone, part| filtered[tone].extend_from_slice(part));
        Self { misfit: rebuilt.misfit(), joints: joints.into(), cycles, filtered, overlaps }
    }

    /// At each of some samples, times the noise's variance.
    pub(super) fn slopes(&self, edge: usize, indices: Range<usize>) -> impl Iterator<Item = f32> {
        let joint = self.joints[edge];
        let mut steps = [0, 1].map(|tone| -joint.steps[tone] * narrow(turn(self.cycles[tone] * indices.start as f64)));
        let (advances, last) = (self.cycles.map(|cycles| narrow(turn(cycles))), self.overlaps.len() - 1);
        indices.map(move |at| {
            let place = ((at as i64 * TICKS - joint.tick) as f32 / OVERLAP_TICKS as f32 + (last / 2) as f32)
                .clamp(0.0, last as f32 - 0.5);
            let (below, above, share) =
                (&self.overlaps[place as usize], &self.overlaps[place as usize + 1], place - (place as usize) as f32);
            let overlap = |a: usize, b: usize| steps[a] * (below[a][b] + (above[a][b] - below[a][b]) * share);
            let slope = |b: usize| (steps[b].conj() * (self.filtered[b][at] - overlap(0, b) - overlap(1, b))).re;
            let both = 2.0 * (slope(0) + slope(1));
            steps = [0, 1].map(|tone| steps[tone] * advances[tone]);
            both
        })
    }
}
