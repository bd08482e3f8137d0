//! Tells whether the carrier's phase is broken at an edge, where no run shows it.
//!
//! One keyed oscillator has its tones agree in phase at each edge, wherever the edge is. Two free ones have them agree
//! at steady intervals, whatever the edges do. A keyer's fault keeps whichever rule the transmitter has; a splice does not.

use super::{
    fit::Timing,
    points::{Point, Timed},
};
use crate::{
    dsp::{stats::median, wrapped},
    measure::records::Reach,
};

/// A rule is the transmitter's if it holds in this share of the characters that fit.
const LEAST_KEPT: f64 = 0.9;
/// A phase date is off by no more than this many standard deviations, and this much besides.
const SIGMAS: f64 = 5.0;
const MARGIN_TURNS: f64 = 0.03;
/// A rule that allows more than this, of the half turn that there is, cannot be seen to hold.
const MOST_ALLOWED_TURNS: f64 = 0.4;
/// Envelopes that are sure to within this share of a turn let through only about one splice in four.
const SENSITIVE_TURNS: f64 = 0.1;

#[derive(Clone, Copy)]
enum Rule {
    OneOscillator,
    FreeOscillators,
}

pub(super) struct PhaseRules {
    turn_s: f64,
    /// What the noise's variance is multiplied by on this path.
    variance_multiple: f64,
    rules: Vec<Rule>,
    /// Noise is so low that few splices could keep the rules by chance.
    pub are_sensitive: bool,
}

impl PhaseRules {
    /// `None` for a loop, or where the phase keeps neither rule.
    pub(super) fn learn(timing: &Timing) -> Option<Self> {
        let turn_s = timing.rules.turn_units? * timing.unit_s;
        let leeway_s = median(timing.points().map(|point| f64::from(point.dated.envelope.leeway_s[0])));
        let mut learnt = Self {
            turn_s,
            are_sensitive: leeway_s < SENSITIVE_TURNS * turn_s,
            variance_multiple: timing.dating_error.most_variance(1.0),
            rules: Vec::new(),
        };
        let is_kept = |rule: &Rule| {
            let kept = timing.fitted().filter(|one| learnt.breaks(*rule, one) == Some(false)).count();
            let broken = timing.fitted().filter(|one| learnt.breaks(*rule, one) == Some(true)).count();
            kept as f64 > LEAST_KEPT * (kept + broken) as f64
        };
        learnt.rules = [Rule::OneOscillator, Rule::FreeOscillators].into_iter().filter(is_kept).collect();
        (!learnt.rules.is_empty()).then_some(learnt)
    }

    /// Where the shift is a multiple of the rate, sound keying keeps both rules, and only a splice breaks both.
    pub(super) fn are_broken_by(&self, character: &Timed) -> bool {
        self.rules.iter().all(|&rule| self.breaks(rule, character) == Some(true))
    }

    /// Whether any two neighbouring edges break a rule; `None` if noise hides that.
    fn breaks(&self, rule: Rule, character: &Timed) -> Option<bool> {
        let phase = |point: &Point| point.dated.phases[Reach::Long as usize];
        let of_pair = |pair: &[Point]| {
            let (before, after) = (pair[0].dated.envelope, pair[1].dated.envelope);
            let mut gap_s = phase(&pair[1]).time_s - phase(&pair[0]).time_s;
            let mut allowed_s = 0.0;
            if matches!(rule, Rule::OneOscillator) {
                gap_s -= after.time_s - before.time_s;
                allowed_s = before.leeway_s.into_iter().chain(after.leeway_s).fold(0.0, f32::max);
            }
            let sigma_s =
                (f64::from(phase(&pair[0]).variance + phase(&pair[1]).variance) * self.variance_multiple).sqrt();
            let allowed_turns = f64::from(allowed_s).hypot(SIGMAS * sigma_s) / self.turn_s + MARGIN_TURNS;
            let turns = f64::from(gap_s) / self.turn_s;
            (allowed_turns < MOST_ALLOWED_TURNS).then_some(wrapped(turns).abs() > allowed_turns)
        };
        character.points.windows(2).filter_map(of_pair).max()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::timing::{
        fit::tests::solved,
        points::tests::{UNIT_S, keyed},
    };

    #[test]
    fn a_stall_keeps_the_rule_of_either_kind_of_transmitter_and_a_splice_breaks_it() {
        for is_free in [false, true] {
            let mut observed = keyed(1, |due| 0.2 * f64::from(due.number == 50 && due.position == 0));
            for edge in observed.iter_mut().flat_map(|one| &mut one.edges) {
                edge.phases[0].time_s = if is_free { 0.001 } else { edge.envelope.time_s };
            }
            observed[60].edges[0].phases[0].time_s += 0.002;
            let mut timing = solved(&observed);
            timing.rules.turn_units = Some(1.0 / (170.0 * UNIT_S));
            let rules = PhaseRules::learn(&timing).unwrap();
            assert_eq!([50, 60].map(|number| rules.are_broken_by(&timing.characters[number])), [false, true]);
        }
    }
}
