//! A window is searched again once carriers have been taken out of it. Such a round tries only what they changed.

use crate::receive::propose::pairs::Candidate;

/// A carrier disturbs the copying of tones that are this many widths away. A width is about a third of the rate.
const DISTURBING_WIDTHS: f64 = 12.0;
/// Within this many, it passes the filter of a tone's envelope, and spoils the opposition.
const SPOILING_WIDTHS: f64 = 1.0;
/// Taking out a true carrier from there raises the opposition by more than this.
const LEAST_GAINED_OPPOSITION: f64 = 0.02;

#[derive(Clone, Copy)]
pub(crate) enum Round<'a> {
    /// With `is_opening`, no station is known yet, so it is worth finding out what else is there.
    First {
        is_opening: bool,
    },
    Again(Change<'a>),
}

/// How a window differs from the one that was searched first.
#[derive(Clone, Copy)]
pub(crate) struct Change<'a> {
    /// The carriers that were taken out or put back.
    pub carriers_hz: &'a [f64],
    /// The middles of the bursts that they may have disturbed, which must be found again.
    pub dropped_hz: &'a [f64],
    pub earlier: &'a Unsuccessful,
}

/// The candidates of one round that gave no station, the likeliest first.
#[derive(Default)]
pub(crate) struct Unsuccessful {
    pub failures: Vec<Candidate>,
    /// Those that surely take turns, and that the allowance did not reach.
    pub passed_over: Vec<Candidate>,
    /// What was left of the allowance, which a later round may use.
    pub unspent_s: f64,
}

impl Round<'_> {
    /// Whether a candidate is to be tried in this round.
    pub(crate) fn covers(self, candidate: &Candidate) -> bool {
        let Self::Again(change) = self else { return true };
        let [low_hz, high_hz] = candidate.tones_hz;
        let reach_hz = 0.5 * (high_hz - low_hz) + DISTURBING_WIDTHS * candidate.width_hz;
        any_near(change.dropped_hz, candidate.centre_hz(), reach_hz)
            || any_near(change.carriers_hz, candidate.centre_hz(), reach_hz) && !change.has_not_helped(candidate)
    }
}

impl Change<'_> {
    /// Whether a carrier lay on a candidate's tone, and its tones take turns no better without it. It was then no
    /// carrier, but that tone itself, from a sender that keeps its phase.
    fn has_not_helped(&self, candidate: &Candidate) -> bool {
        let spoiling_hz = SPOILING_WIDTHS * candidate.width_hz;
        let was_as_clear = |earlier: &Candidate| {
            (earlier.width_hz, &earlier.span_s) == (candidate.width_hz, &candidate.span_s)
                && earlier.has_tones_of(candidate)
                && candidate.opposition.size < earlier.opposition.size + LEAST_GAINED_OPPOSITION
        };
        candidate.tones_hz.iter().any(|&hz| any_near(self.carriers_hz, hz, spoiling_hz))
            && self.earlier.failures.iter().chain(&self.earlier.passed_over).any(was_as_clear)
    }
}

fn any_near(frequencies_hz: &[f64], hz: f64, reach_hz: f64) -> bool {
    frequencies_hz.iter().any(|own_hz| (own_hz - hz).abs() < reach_hz)
}
