//! Finds the rate and polarity of a signal too weak for hard edges, by the likelihood of its soft framing.

use crate::{
    dsp::{baseband::Baseband, stats::best_by},
    receive::{best::framing_likelihood, hints::Hints},
    telegraph::{format::SignalFormat, standards::BAUDS},
};

/// Half a step moves the stop element by an eighth of a unit.
const STEP: f64 = 1.04;
/// The log-likelihood by which a framing must beat the same one with its tones swapped. Anything that is not
/// start-stop fits both ways about equally.
const LEAST_LEAD: f64 = 18.0;
/// The same as a share of all the likelihood: weak RTTY gives over 0.1, and speech and FT8 under 0.04.
const LEAST_LEAD_SHARE: f64 = 0.07;

/// `width_hz` is the width at which the tones were found, which bounds the rate.
pub(super) fn search(baseband: &Baseband, tones_hz: [f64; 2], width_hz: f64, hints: &Hints) -> Option<SignalFormat> {
    let bauds = 1.3 * width_hz..(7.0 * width_hz).min(620.0).min(1.2 * (tones_hz[1] - tones_hz[0]));
    let any =
        std::iter::successors(Some(bauds.start), |baud| Some(baud * STEP)).take_while(|baud| bauds.contains(baud));
    // The first kind of character is tried at any rate, and the others at the usual rates.
    let elements = hints.elements();
    let usual = BAUDS
        .into_iter()
        .filter(|baud| bauds.contains(baud))
        .chain(hints.baud)
        .flat_map(|baud| elements.iter().map(move |&elements| (baud, elements)));
    let both_ways = |(baud, elements): (f64, u8), learn: bool| {
        let mut ways = [0, 1].map(|mark| {
            framing_likelihood(
                baseband,
                SignalFormat::new(tones_hz[mark], tones_hz[1 - mark], baud, elements, 1.5),
                learn,
            )
        });
        ways.sort_by(|a, b| b.0.total_cmp(&a.0));
        ways
    };
    let mut tried: Vec<_> = any
        .map(|baud| (baud, elements[0]))
        .chain(usual)
        .map(|choice| (both_ways(choice, false)[0].0, choice))
        .collect();
    tried.sort_by(|a, b| b.0.total_cmp(&a.0));
    let [best, swapped] = best_by(tried.iter().take(6).map(|tried| both_ways(tried.1, true)), |ways| ways[0].0)?;
    (best.0 - swapped.0.max(0.0) > LEAST_LEAD.max(LEAST_LEAD_SHARE * best.0)).then_some(best.1)
}
