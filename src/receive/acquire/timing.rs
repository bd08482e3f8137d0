//! Finds rate, polarity, data bits and distortion from hard edges: a coarse search, and a fit of the best for `choice`.

use super::{
    choice::{self, Weighed},
    cluster::{self, Coarse},
    framing::Framing,
    listing::Listing,
    prior,
    slicer::Change,
};
use crate::{
    base::sort::Sort,
    dsp::{parallel, stats::best_by},
    receive::hints::Hints,
};
use std::ops::Range;

const BAUDS: std::ops::RangeInclusive<f64> = 18.0..=660.0;
/// The units tried for a slicing scale, as multiples of it. Heavy bias needs the long end.
const UNITS_PER_SCALE: Range<f64> = 0.8..3.3;
/// The search is widened, if need be, to these multiples of a rate that is given.
const AROUND_GIVEN_RATE: Range<f64> = 0.9..1.1;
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

/// The best framing among slices given as `(scale_s, changes)`, and a rival that fits as well and is as usual.
pub(crate) fn search(
    slices: &[(f64, Vec<Change>)],
    hints: &Hints,
    hinted_mark: Option<usize>,
) -> Option<(Framing, Option<Framing>)> {
    let lists: Vec<[Listing; 2]> =
        slices.iter().map(|(_, changes)| [0, 1].map(|mark| Listing::new(changes, mark))).collect();
    let listing = |framing: &Framing| &lists[framing.slice][framing.mark];
    let prior = |framing: &Framing| prior::log_odds(framing, listing(framing), hints, hinted_mark);
    let fastest_baud = hints.baud.map_or(*BAUDS.end(), |baud| BAUDS.end().max(AROUND_GIVEN_RATE.end * baud));
    let slowest_baud = hints.baud.map_or(*BAUDS.start(), |baud| BAUDS.start().min(AROUND_GIVEN_RATE.start * baud));
    let units_s = 1.0 / fastest_baud..1.0 / slowest_baud;
    let mut shortlist: Vec<Coarse> = Vec::new();
    for (slice, mark) in (0..slices.len()).flat_map(|slice| [(slice, 0), (slice, 1)]) {
        let scale_s = slices[slice].0;
        let own_units_s =
            (UNITS_PER_SCALE.start * scale_s).max(units_s.start)..(UNITS_PER_SCALE.end * scale_s).min(units_s.end);
        for elements in hints.elements() {
            for choice in 0..lists[slice][mark].start_choices {
                let start = Framing::new(slice, mark, 2 * choice, own_units_s.start, elements);
                shortlist.extend(local_maxima(start, &own_units_s, &lists[slice][mark].edges));
            }
        }
    }
    shortlist.iter_mut().for_each(|one| one.tightness *= 1.0 + TIGHTNESS_PER_LOG_ODDS * prior(&one.framing));
    shortlist.sort_falling(|one| one.tightness);
    let least_tightness = LEAST_TIGHTNESS * shortlist.first()?.tightness;
    shortlist.truncate(SHORTLIST);
    shortlist.retain(|one| one.tightness > least_tightness);
    let mut framings = parallel::map(&shortlist, |one| one.framing.refined(&listing(&one.framing).edges));
    let is_sound = |framing: &Framing| {
        let least_gain = LEAST_GAIN.max(LEAST_GAIN_PER_EDGE * listing(framing).edges.len() as f64);
        framing.characters >= LEAST_CHARACTERS
            && framing.bias_units.abs().max(framing.end_units.abs()) < MOST_DISTORTION_UNITS
            && units_s.contains(&framing.unit_s)
            && framing.gain > least_gain
    };
    framings.retain(is_sound);
    log::debug!("{} of {} framings fit the hard edges better than chance", framings.len(), shortlist.len());
    let closest = *best_by(&framings, |framing| framing.gain)?;
    if listing(&closest).repeat_s.is_none() {
        let long = hints.elements().into_iter().filter(|&elements| elements > 5);
        let choices: Vec<(u8, usize)> = long.flat_map(|elements| [(elements, 0), (elements, 1)]).collect();
        let reopened = parallel::map(&choices, |&(elements, mark)| {
            let edges = &lists[closest.slice][mark].edges;
            closest.reopened(mark, elements, edges).refined(edges)
        });
        framings.extend(reopened.into_iter().filter(is_sound));
    }
    let weighed =
        |framing: Framing| Weighed { prior: prior(&framing), repeats: listing(&framing).repeat_s.is_some(), framing };
    choice::choose(framings.into_iter().map(weighed).collect())
}

/// The units at which the first edges cluster more tightly than at the units beside them.
fn local_maxima(start: Framing, units_s: &Range<f64>, edges: &[f64]) -> Vec<Coarse> {
    let ladder_s = std::iter::successors(Some(units_s.start), |unit_s| Some(unit_s * UNIT_STEP));
    let ladder_s: Vec<f64> = ladder_s.take_while(|&unit_s| unit_s < units_s.end).collect();
    let tried = cluster::at_units(&start, &ladder_s, &edges[..edges.len().min(COARSE_EDGES)]);
    let is_maximum = |&i: &usize| {
        tried[i.saturating_sub(1)..(i + 2).min(tried.len())].iter().all(|other| other.tightness <= tried[i].tightness)
    };
    (0..tried.len()).filter(is_maximum).map(|i| tried[i]).collect()
}
