//! Finds rate, polarity, data bits and distortion from hard edges: a coarse search, a fit of the best, and a choice.

use super::{framing::Framing, listing::Listing, prior, slicer::Change};
use crate::{
    dsp::{narrow, stats::best_by, turn},
    receive::hints::Hints,
};
use std::ops::Range;

const BAUDS: std::ops::RangeInclusive<f64> = 18.0..=660.0;
/// The units tried for a slicing scale, as multiples of it. Heavy bias needs the long end.
const UNITS_PER_SCALE: (f64, f64) = (0.8, 3.3);
/// At the last edge of a long character, half a step is a tenth of a unit.
const UNIT_STEP: f64 = 1.02;
/// The coarse search takes only this many edges.
const COARSE_EDGES: usize = 260;
/// The framings that are fitted: no more than this many, with at least this share of the tightest one's clustering, which
/// each log-odds of the prior raises by this share.
const SHORTLIST: usize = 160;
const LEAST_TIGHTNESS: f64 = 0.6;
const TIGHTNESS_PER_LOG_ODDS: f64 = 0.02;
/// A framing needs this many characters, and no edge that is nearer to another's place than to its own.
const LEAST_CHARACTERS: usize = 3;
const MOST_DISTORTION_UNITS: f64 = 0.56;
/// The log-likelihood over random edges that a framing needs, in all and for each edge.
const LEAST_GAIN: f64 = 13.0;
const LEAST_GAIN_PER_EDGE: f64 = 0.12;
/// Framings within this share of the best gain, or within this much of it, are told apart by what is usual.
const TIE: f64 = 0.93;
const TIE_GAIN: f64 = 6.0;
/// A repeating pattern has few different edges, and this much of both distortions can fit them by chance. So a framing
/// with only this share of the gain is taken instead, if it is more usual by this much.
const CHANCE_DISTORTION_UNITS: f64 = 0.15;
const LOOSE_TIE: f64 = 0.6;
const PLAINER: f64 = 4.0;
/// In a tie, the whole gain counts for no more than this; and each misfit, up to a few, costs this much.
const GAIN_WEIGHT: f64 = 40.0;
const MISFIT_COST: f64 = 0.3;
const MOST_MISFITS: usize = 8;
/// Another framing whose merit is this near the best is a rival to it.
const RIVAL_LOG_ODDS: f64 = 2.0;

/// The best framing among slices given as `(scale_s, changes)`, and a rival that fits as well and is as usual.
pub(crate) fn search(
    slices: &[(f64, Vec<Change>)],
    hints: &Hints,
    hinted_mark: Option<usize>,
) -> Option<(Framing, Option<Framing>)> {
    let lists: Vec<[Listing; 2]> = slices.iter().map(|slice| [0, 1].map(|mark| Listing::new(&slice.1, mark))).collect();
    let listing = |framing: &Framing| &lists[framing.slice][framing.mark];
    let prior = |framing: &Framing| prior::log_odds(framing, listing(framing), hints, hinted_mark);
    let fastest_baud = hints.baud.map_or(*BAUDS.end(), |baud| BAUDS.end().max(1.1 * baud));
    let slowest_baud = hints.baud.map_or(*BAUDS.start(), |baud| BAUDS.start().min(0.9 * baud));
    let units_s = 1.0 / fastest_baud..1.0 / slowest_baud;
    let mut shortlist = Vec::new();
    for (slice, mark) in (0..slices.len()).flat_map(|slice| [(slice, 0), (slice, 1)]) {
        let scale_s = slices[slice].0;
        let own_units_s =
            (UNITS_PER_SCALE.0 * scale_s).max(units_s.start)..(UNITS_PER_SCALE.1 * scale_s).min(units_s.end);
        for elements in hints.elements() {
            for choice in 0..lists[slice][mark].start_choices {
                let start = Framing::new(slice, mark, 2 * choice, own_units_s.start, elements);
                shortlist.extend(summits(start, &own_units_s, &lists[slice][mark].edges));
            }
        }
    }
    shortlist.iter_mut().for_each(|(tightness, framing)| *tightness *= 1.0 + TIGHTNESS_PER_LOG_ODDS * prior(framing));
    shortlist.sort_by(|a, b| b.0.total_cmp(&a.0));
    let least_tightness = LEAST_TIGHTNESS * shortlist.first()?.0;
    let mut framings: Vec<Framing> =
        shortlist.iter().take(SHORTLIST).filter(|entry| entry.0 > least_tightness).map(|entry| entry.1).collect();
    framings.iter_mut().for_each(|framing| framing.refine(&listing(framing).edges));
    framings.retain(|framing| {
        let is_sound = framing.characters >= LEAST_CHARACTERS
            && framing.bias_units.abs().max(framing.end_units.abs()) < MOST_DISTORTION_UNITS;
        let least_gain = LEAST_GAIN.max(LEAST_GAIN_PER_EDGE * listing(framing).edges.len() as f64);
        is_sound && units_s.contains(&framing.unit_s) && framing.gain > least_gain
    });
    let closest = *best_by(&framings, |framing| framing.gain)?;
    choose(framings, closest, listing(&closest).repeat_s.is_some(), &prior)
}

/// The units at which the first edges cluster more tightly than at the units beside them, each with its tightness.
fn summits(start: Framing, units_s: &Range<f64>, edges: &[f64]) -> Vec<(f64, Framing)> {
    let circle = std::array::from_fn(|i| narrow(turn(i as f64 / 64.0)));
    let (mut tried, mut next) = (Vec::new(), start);
    while next.unit_s < units_s.end {
        let mut framing = next;
        tried.push((framing.cluster(&edges[..edges.len().min(COARSE_EDGES)], &circle), framing));
        next.unit_s *= UNIT_STEP;
    }
    let is_summit =
        |&i: &usize| tried[i.saturating_sub(1)..(i + 2).min(tried.len())].iter().all(|other| other.0 <= tried[i].0);
    (0..tried.len()).filter(is_summit).map(|i| tried[i]).collect()
}

/// The best of some framings and any rival to it. `closest` is the one that fits best.
fn choose(
    mut framings: Vec<Framing>,
    closest: Framing,
    repeats: bool,
    prior: &dyn Fn(&Framing) -> f64,
) -> Option<(Framing, Option<Framing>)> {
    let top = closest.gain;
    if repeats && closest.bias_units.abs().min(closest.end_units.abs()) > CHANCE_DISTORTION_UNITS {
        let plainest =
            best_by(framings.iter().filter(|framing| framing.gain > LOOSE_TIE * top), |framing| prior(framing));
        if let Some(&plainest) =
            plainest.filter(|plainest| plainest.gain < TIE * top && prior(plainest) > prior(&closest) + PLAINER)
        {
            return Some((plainest, Some(closest)));
        }
    }
    framings.retain(|framing| framing.gain >= (TIE * top).min(top - TIE_GAIN));
    let merit = |framing: &&Framing| {
        let by_fit = GAIN_WEIGHT * framing.gain / top.max(GAIN_WEIGHT);
        prior(framing) + by_fit - MISFIT_COST * framing.misfits.min(MOST_MISFITS) as f64
    };
    let best = best_by(&framings, merit)?;
    let rival = best_by(framings.iter().filter(|other| other.differs_from(best)), merit);
    Some((*best, rival.filter(|rival| merit(rival) > merit(&best) - RIVAL_LOG_ODDS).copied()))
}
