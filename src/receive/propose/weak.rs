//! Finds the rate and polarity of a signal too weak for hard edges, by the likelihood of its soft framing.

use super::pairs::Candidate;
use crate::{
    base::sort::Sort,
    dsp::{baseband::Baseband, parallel, stats::best_by},
    receive::{best::framing_likelihoods, hints::Hints},
    telegraph::{format::SignalFormat, standards::BAUDS},
};
use std::ops::Range;

/// Half a step moves the stop element by an eighth of a unit.
const STEP: f64 = 1.04;
/// The log-likelihood by which a framing must beat the same one with its tones swapped. Anything that is not
/// start-stop fits both ways about equally.
const LEAST_LEAD: f64 = 18.0;
/// The same as a share of all the likelihood: weak RTTY gives over 0.1, and speech and FT8 under 0.04.
const LEAST_LEAD_SHARE: f64 = 0.07;
/// No longer than this many times one over the width is searched: some 600 units, at the rates that the width suits.
const SPAN_WIDTHS: f64 = 200.0;
/// A signal near the noise has under this opposition, and needs all of that. Beyond it, less will do, as the square.
const FAINT_OPPOSITION: f64 = 0.7;
/// The rates that are tried, as multiples of the width; and at most, as a multiple of the shift.
const WIDTH_BAUDS: Range<f64> = 1.3..7.0;
const FASTEST_BAUD: f64 = 620.0;
const SHIFT_BAUDS: f64 = 1.2;
/// The rates whose stop length and rhythm are then learnt.
const SHORTLIST: usize = 6;

/// The log-odds for the rate that was given, for the amateurs' and for the other usual ones, over any step of the search.
fn prior(baud: f64, hints: &Hints) -> f64 {
    match () {
        _ if Some(baud) == hints.baud => 12.0,
        _ if baud == BAUDS[0] => 8.0,
        _ if BAUDS.contains(&baud) => 5.0,
        _ => 0.0,
    }
}

/// A rate and length, in the likelier of its two polarities.
struct Reading {
    format: SignalFormat,
    likelihood: f64,
    /// The log-likelihood with the tones swapped.
    swapped_likelihood: f64,
}

impl Reading {
    /// From the log-likelihood and the format in each polarity.
    fn of([upright, swapped]: [(f64, SignalFormat); 2]) -> Self {
        let ((likelihood, format), (swapped_likelihood, _)) =
            if swapped.0 > upright.0 { (swapped, upright) } else { (upright, swapped) };
        Self { format, likelihood, swapped_likelihood }
    }

    /// The rate and the number of elements.
    fn choice(&self) -> (f64, u8) {
        (self.format.baud, self.format.elements)
    }

    fn lead(&self) -> f64 {
        self.likelihood - self.swapped_likelihood.max(0.0)
    }

    fn is_start_stop(&self) -> bool {
        self.lead() > LEAST_LEAD.max(LEAST_LEAD_SHARE * self.likelihood)
    }
}

pub(super) fn search(baseband: &Baseband, candidate: &Candidate, hints: &Hints) -> Option<SignalFormat> {
    let Candidate { tones_hz, width_hz, .. } = *candidate;
    let bauds = WIDTH_BAUDS.start * width_hz
        ..(WIDTH_BAUDS.end * width_hz).min(FASTEST_BAUD).min(SHIFT_BAUDS * (tones_hz[1] - tones_hz[0]));
    let baseband = &baseband.loudest(needed_s(candidate));
    let any =
        std::iter::successors(Some(bauds.start), |baud| Some(baud * STEP)).take_while(|baud| bauds.contains(baud));
    // The first kind of character is tried at any rate, and the others at the usual rates.
    let mut elements = hints.elements();
    // Six levels, and eight bits with parity, are too rare to be worth the time unless they are named.
    elements.retain(|elements| [5, 7, 8].contains(elements) || hints.code.is_some() || hints.parity.is_some());
    let usual = BAUDS.into_iter().filter(|baud| bauds.contains(baud)).chain(hints.baud);
    let read = |baud: f64, elements: &[u8], learn: bool| -> Vec<Reading> {
        let format = SignalFormat::new(tones_hz[0], tones_hz[1], baud, elements[0], 1.5);
        framing_likelihoods(baseband, format, elements, learn).into_iter().map(Reading::of).collect()
    };
    let choices: Vec<(f64, &[u8])> =
        any.map(|baud| (baud, &elements[..1])).chain(usual.map(|baud| (baud, &elements[..]))).collect();
    let mut tried: Vec<Reading> =
        parallel::map(&choices, |&(baud, elements)| read(baud, elements, false)).into_iter().flatten().collect();
    let log_odds = |one: &Reading| one.likelihood + prior(one.format.baud, hints);
    tried.sort_falling(log_odds);
    let shortlist: Vec<(f64, u8)> = tried.iter().take(SHORTLIST).map(Reading::choice).collect();
    // Likelihoods at different rates rest on different models of the noise, which flatter high ones. So the two commonest
    // always get a hearing, and the lead over the swapped framing, in which that cancels, decides.
    let favoured_bauds = hints.baud.into_iter().chain([BAUDS[0], BAUDS[1]]).filter(|baud| bauds.contains(baud));
    let favoured: Vec<(f64, u8)> = favoured_bauds.map(|baud| (baud, elements[0])).collect();
    let choices: Vec<(f64, u8)> =
        shortlist.iter().chain(favoured.iter().filter(|choice| !shortlist.contains(choice))).copied().collect();
    let learnt: Vec<Reading> =
        parallel::map(&choices, |&(baud, elements)| read(baud, &[elements], true)).into_iter().flatten().collect();
    for Reading { format, likelihood, swapped_likelihood } in &learnt {
        log::debug!(
            "{}: log-likelihood {likelihood:.1}, and {swapped_likelihood:.1} swapped",
            format.describe_framing()
        );
    }
    let likeliest = best_by(&learnt[..shortlist.len()], |one| log_odds(one));
    let finalists = likeliest.into_iter().chain(learnt.iter().filter(|one| favoured.contains(&one.choice())));
    best_by(finalists.filter(|one| one.is_start_stop()), |one| one.lead() + prior(one.format.baud, hints))
        .map(|one| one.format)
}

/// How long it takes for a candidate's framing to show.
fn needed_s(candidate: &Candidate) -> f64 {
    let clearness = (candidate.opposition.size / FAINT_OPPOSITION).max(1.0);
    SPAN_WIDTHS / clearness.powi(2) / candidate.width_hz
}
