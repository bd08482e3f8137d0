//! The first look at a burst: where its edges roughly are, its noise, and what its changes of tone are like.

use super::{
    dating::{self, Transitions},
    keying::Run,
    observer::Observer,
};
use crate::{
    dsp::{
        Complex64,
        stats::{Weighted, median, quantile},
        turn,
    },
    measure::{
        budget::{CLICK_SIGMA, click_s},
        records::{Observed, Reach},
        transition::RISE_PER_AREA,
    },
};
use std::{f64::consts::TAU, ops::Range};

/// The edges that are read to learn the noise and the transitions.
const MOST_SURVEYED: usize = 400;
/// The guard clears this share of a transition's 10 to 90 % time, and takes no more than this of the shortest element.
const GUARD_PER_RISE: f64 = 0.85;
const MOST_GUARD: f64 = 0.4;
/// Restoring leaves little of a transition, so runs keep no further than this from one.
const RESTORED_GUARD_UNITS: f64 = 0.15;
/// The edges are found again if the guard grows by this ratio, or this share of them were far from their places.
const GUARD_CHANGE: f64 = 1.13;
const MOST_STRAY_SHARE: f64 = 0.02;
/// Our band rings for between these many cycles of its width: longer the less noise there is to hide it.
const RINGING_CYCLES: Range<f64> = 0.35..0.9;
const MOST_RINGING_UNITS: f64 = 0.15;
/// The rise time that our band would show for a step, and the least beyond it that is a glide, in cycles of its width.
const OWN_RISE_CYCLES: f64 = 0.5;
const LEAST_GLIDE_CYCLES: f64 = 0.3;
/// A glide keeps its power through the transition, and a cross-fade has half.
const GLIDE_POWER: f64 = 0.85;
/// Its envelope swings there by no more than this many times the variance within runs, and this share besides.
const GLIDE_SWING_RATIO: f64 = 1.6;
const GLIDE_SWING: f64 = 0.0004;
/// The noise bandwidth of our band beyond the tones, over its flat width: two sides, each with its slope.
const NOISE_WIDTHS: f64 = 2.75;
/// The carrier may be lost if it turns this far within a fifth of the runs: from the first figure if that is so many
/// times what its level does, and otherwise from the second.
const LOST_TURNS: Range<f64> = 0.04..0.12;
const LEAST_OVER_CONTROL: f64 = 3.0;
/// A track through pieces wins if it reaches this share of the rate, or leaves this many times less turning.
const LOST_BAUDS: f64 = 0.2;
const LEAST_GAIN: f64 = 2.0;
const MOST_LEFT_BY_CHIRP: f64 = 0.9;
/// It is read in pieces of this length, or for a tape's flutter of the second, a few times over.
const PULLING_PIECES_UNITS: [f64; 2] = [0.5, 0.25];
const PULLS: usize = 3;

impl Observer<'_> {
    /// Enough of the edges to learn what is usual.
    pub(super) fn surveyed(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.keying.edges.len()).step_by((self.keying.edges.len() / MOST_SURVEYED) | 1)
    }

    /// Finds the edges roughly, and learns from them the noise, the tones and the transitions.
    pub(super) fn survey(&mut self) {
        let strays = self.find_edges();
        let (count, first_guard_s, mut shapes) = (self.keying.edges.len(), self.keying.guard_s, Observed::default());
        self.surveyed().for_each(|index| self.reader().read_shape(index, &self.mixed, &mut shapes));
        self.transitions.rise_s =
            RISE_PER_AREA * shapes.rounding_s.iter().filter_map(Weighted::mean).fold(0.0, f64::max);
        self.learn_noise();
        self.retune();
        self.learn_transitions();
        // Slow transitions and stray edges spoil the first reading of the runs, so it is made again.
        if self.keying.guard_s > GUARD_CHANGE * first_guard_s || strays as f64 > MOST_STRAY_SHARE * count as f64 {
            self.find_edges();
            self.retune();
        }
        self.runs = self.keying.runs(&self.mixed);
    }

    /// How far the phase and the log amplitude turn within runs, in cycles.
    fn turns(&self) -> [f64; 2] {
        let turns =
            |run: &Run| run.line.turning() * (run.line.length_s / run.line.level.norm_sqr().max(f64::MIN_POSITIVE));
        [|z: Complex64| z.im, |z: Complex64| z.re]
            .map(|part| quantile(self.runs.iter().map(|run| part(turns(run)).abs()), 0.8))
    }

    /// The burst afresh, since what was learnt while its carrier was lost is no guide; `None` if the pieces show no track.
    fn followed_in_pieces(&self, piece_units: f64) -> Option<Self> {
        let mut fresh = Self::new(self.band, self.burst);
        for _ in 0..PULLS {
            let (mixed, keying) = (&fresh.mixed, &fresh.keying);
            let of_edge = |edge: usize| {
                keying.pieces(mixed, edge, keying.guard_s, piece_units).map(move |line| Run { edge, line })
            };
            let pieces = Vec::from_iter((0..keying.edges.len()).flat_map(of_edge));
            fresh.carrier.follow_wander(&Vec::from_iter(&pieces), |line| mixed.stepped_rotation(line));
            fresh.carrier.wander.0.first()?;
            fresh.remix();
        }
        Some(fresh)
    }

    /// A carrier may move too far or too fast to be followed run by run. Then a track through the runs' pieces competes
    /// with wander, chirp and hum.
    pub(super) fn pull_in(&mut self) {
        let [turns, control] = self.turns();
        log::debug!("the carrier turns {turns:.3} within runs, and its level {control:.3}");
        if turns < (LEAST_OVER_CONTROL * control).clamp(LOST_TURNS.start, LOST_TURNS.end) {
            return;
        }
        let Some(mut by_pieces) = PULLING_PIECES_UNITS.into_iter().find_map(|units| self.followed_in_pieces(units))
        else {
            return;
        };
        let mut by_runs = Self::new(self.band, self.burst);
        by_runs.survey();
        by_runs.steady_the_carrier(&by_runs.inspect());
        let [left_by_runs, left_by_pieces] = [&by_runs, &by_pieces].map(|rival| rival.turns()[0]);
        log::debug!("the usual movements leave {left_by_runs:.3}, and a track through pieces {left_by_pieces:.3}");
        let is_lost =
            turns > LOST_TURNS.end && by_pieces.carrier.wander.reach_hz() > LOST_BAUDS * self.burst.format.baud;
        // Such a track can follow a chirp too, and would then take it for a part of the shift.
        let chirps = by_runs.carrier.chirp().is_some() && left_by_runs < MOST_LEFT_BY_CHIRP * turns;
        if !chirps && (is_lost || left_by_runs > LOST_TURNS.start.max(LEAST_GAIN * left_by_pieces)) {
            by_pieces.carrier.is_pulled_in = true;
            by_pieces.survey();
            *self = by_pieces;
        }
    }

    pub(super) fn learn_noise(&mut self) {
        let reader = self.reader();
        let shortest_probed_s = reader.shortest_probed_s();
        let density = |index: usize| {
            let mut one = Observed::default();
            reader.read_edge(index, shortest_probed_s, &mut one);
            (one.noise_densities[0] + one.noise_densities[1]).mean()
        };
        // Each is the mean of two exponentials, whose median is 0.84 of its mean. The median ignores broken runs.
        let usual = median(self.surveyed().filter_map(density)) / 0.84;
        self.noise_density = if usual > 0.0 { usual } else { self.noise_density };
    }

    /// The error that noise gives the date of a phase-continuous edge, which is the hardest kind.
    fn date_sigma_s(&self) -> f64 {
        let noise_s = self.noise_density / self.burst.power;
        (3.0 * noise_s / (TAU * self.burst.format.shift_hz()).powi(2)).cbrt().max(2.0 * noise_s)
    }

    /// Sets how far runs keep from their edges, whose transitions may have been taken out.
    pub(super) fn set_guard(&mut self, is_restored: bool) {
        let (unit_s, flat_hz) = (self.keying.unit_s, self.band.flat_hz);
        // A quarter of a cycle more for each 10 dB of Eb/N0.
        let eb_n0 = unit_s * self.burst.power / self.noise_density;
        let cycles = (0.25 * eb_n0.log10()).clamp(RINGING_CYCLES.start, RINGING_CYCLES.end);
        let ringing_s = (cycles / flat_hz).min(MOST_RINGING_UNITS * unit_s).max(RINGING_CYCLES.start / flat_hz);
        let by_rise_s = (GUARD_PER_RISE * self.transitions.rise_s)
            .min(if is_restored { RESTORED_GUARD_UNITS } else { 1.0 } * unit_s);
        let (_, shortest_units) = self.burst.format.core_units();
        self.keying.guard_s =
            by_rise_s.max(ringing_s + 1.5 * self.date_sigma_s()).min(MOST_GUARD * shortest_units * unit_s);
    }

    /// Learns how edges are to be dated.
    fn learn_transitions(&mut self) {
        self.set_guard(false);
        let (format, flat_hz, rise_s) = (&self.burst.format, self.band.flat_hz, self.transitions.rise_s);
        let noise_power = self.noise_density * (format.shift_hz() + NOISE_WIDTHS * flat_hz);
        let (mut joins, mut power_at_edges) = (Weighted::default(), Weighted::default());
        let mut swings = [Weighted::default(); 2];
        for index in self.surveyed() {
            let (edge, sides) = (&self.keying.edges[index], self.keying.sides(&self.mixed, index, Reach::Long));
            let [before, after] = sides.map(|side| side.level.norm());
            let swing = |time_s: f64| {
                let amplitude = self.mixed.power_at(time_s).sqrt();
                Weighted::new(
                    (amplitude - amplitude.clamp(before.min(after), before.max(after))).powi(2),
                    before * after,
                )
            };
            swings[0] += swing(edge.time_s - 0.3 * rise_s) + swing(edge.time_s) + swing(edge.time_s + 0.3 * rise_s);
            swings[1] +=
                swing(sides[0].from_s.midpoint(sides[0].to_s)) + swing(sides[1].from_s.midpoint(sides[1].to_s));
            let gap_s = dating::phase_date(&self.mixed, &sides, edge.time_s, 0.0).time_s;
            joins.include(turn(f64::from(gap_s) * format.shift_hz()).re, 1.0);
            power_at_edges +=
                Weighted::new(self.mixed.power_at(edge.time_s) - noise_power, (sides[0].level * sides[1].level).norm());
        }
        let slow_s = (rise_s - OWN_RISE_CYCLES / flat_hz - 2.0 * self.date_sigma_s()).max(0.0);
        let [at_edges, within_runs] = swings.map(|swing| swing.mean().unwrap_or(0.0));
        log::debug!(
            "the envelope swings by {at_edges:.4} at edges that take {rise_s:.4} s, and by {within_runs:.4} within runs"
        );
        let keeps_envelope = power_at_edges.mean().is_some_and(|power| power > GLIDE_POWER)
            && at_edges < GLIDE_SWING_RATIO * within_runs + GLIDE_SWING;
        // Our band skews only transitions that are sharper than it is.
        let sharpness = (OWN_RISE_CYCLES / (flat_hz * rise_s).max(OWN_RISE_CYCLES)).powi(2);
        self.transitions = Transitions {
            skews: self.band.passband.skews(self.band.grid).map(|skew| skew * sharpness),
            slow_s: if keeps_envelope { slow_s } else { 0.0 },
            glide: keeps_envelope && slow_s > LEAST_GLIDE_CYCLES / flat_hz,
            click_variance: (1.0 - joins.mean().unwrap_or(0.0)).min(1.0) * (CLICK_SIGMA * click_s(format)).powi(2),
            rise_s,
            keeps_envelope,
            finely: false,
        };
    }
}
