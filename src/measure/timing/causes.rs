//! The fewest causes that explain the edges' mean times. Bias, end distortion, a few bad contacts and the rarer terms
//! compete with each other, and with a machine that is a little out at every place.

use super::points::{AFTER_ONE_UNIT, AFTER_TWO_UNITS, BIAS, END, Place, SWITCHED};
use crate::dsp::{
    moments::Moments,
    subsets::{Candidate, Model, Subset},
};
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};

/// A fault is of about this size, in units. What is in every model may be of any.
const FAULT_SIGMA: f64 = 0.1;
const FREE_SIGMA: f64 = 1.0;
/// The χ² that each must save, beyond what its freedom costs: bias or end distortion, a rarer term, and wear all round.
const USUAL_PRICE: f64 = 2.0;
const RARE_PRICE: f64 = 10.0;
const WEAR_PRICE: f64 = 14.0;
/// Two contacts that both make and break wrongly.
const MOST_RARE: usize = 4;
/// Explanations whose χ² is within this of the best one's are as good as it is.
pub(super) const RIVAL_CHI_SQUARED: f64 = 6.0;
/// The least term that is not the dating's own is this many standard deviations of what is.
const LEAST_TERM_SIGMAS: f64 = 4.5;
/// The rms errors that wear all round may give each kind of edge, in units.
const WEAR_UNITS: [f64; 7] = [0.002, 0.004, 0.008, 0.016, 0.032, 0.064, 0.128];
const RARER: [usize; 3] = [SWITCHED, AFTER_ONE_UNIT, AFTER_TWO_UNITS];

pub(super) struct Causes {
    /// The rarer terms of each explanation that is as good as any, the best first.
    pub rivals: Vec<Vec<usize>>,
    /// The rms of what they leave of each kind of edge; zero if that is no more than the dating's own.
    pub wear_units: f64,
}

/// Every explanation has the terms that are `given`, but pays for bias and end distortion. The places' columns end at `late`.
pub(super) fn choose(moments: &Moments, late: usize, given: &[usize], least_term_units: f64) -> Causes {
    let products = moments.products();
    let is_seen = |(position, to_mark, _): (usize, bool, f64)| {
        Some(Place::of_edge(position, to_mark).term()).is_some_and(|term| term < late && products[[term, term]] > 0.0)
    };
    let places = Vec::from_iter((0..late).filter_map(Place::of).filter(|place| place.moved().all(is_seen)));
    let kinds = Vec::from_iter(places.iter().filter(|place| place.moved().count() == 1).map(|place| place.term()));
    let faults = places.iter().map(|place| place.term());
    let (usual, free): (Vec<usize>, Vec<usize>) = given.iter().partition(|term| [BIAS, END].contains(term));
    let terms = Vec::from_iter(usual.iter().copied().chain(RARER).chain(faults));
    let candidate = |term: &usize| {
        let is_rare = !usual.contains(term);
        Candidate { sigma: FAULT_SIGMA, price: if is_rare { RARE_PRICE } else { USUAL_PRICE }, is_rare }
    };
    let candidates = Vec::from_iter(terms.iter().map(candidate));

    // The weights give the errors' variance only roughly. What no term can explain gives it well.
    let all = [&free, &RARER[..], &kinds].concat();
    let fullest = Model::new(&[&all[..], &[late]].concat(), |a, b| products[[a, b]]);
    let left = fullest.with_first(all.iter().map(|_| FREE_SIGMA)).squares();
    let variance = (left / moments.rows().saturating_sub(kinds.len()).max(1) as f64).max(0.01);

    let own_units = least_term_units / LEAST_TERM_SIGMAS;
    let model = Model::new(&[&all, &terms[..], &[late]].concat(), |a, b| products[[a, b]] / variance)
        .with_first(free.iter().map(|_| FREE_SIGMA).chain(RARER.map(|_| own_units)));
    let (mut best, mut wear_units) = (Vec::<Subset>::new(), 0.0);
    let mut try_wear = |units: f64| {
        let price = if units > 0.0 && wear_units == 0.0 { WEAR_PRICE } else { 0.0 };
        let to_beat = best.first().map_or(f64::MAX, |best| best.cost - price);
        let worn = model.with_first(kinds.iter().map(|_| units.max(own_units)));
        let found = worn.subsets(&candidates, MOST_RARE, to_beat + RIVAL_CHI_SQUARED, RIVAL_CHI_SQUARED);
        if found.first().is_some_and(|first| first.cost < to_beat) {
            (best, wear_units) = (found, units);
        }
        wear_units
    };
    let ladder = [0.0].into_iter().chain(WEAR_UNITS.into_iter().filter(|&units| units > 2.0 * own_units));
    let rough_units = ladder.fold(0.0, |_, units| try_wear(units));
    for step in [FRAC_1_SQRT_2, SQRT_2].into_iter().filter(|_| rough_units > 0.0) {
        try_wear(step * rough_units);
    }
    let rare_terms = |subset: &Subset| {
        subset.members.iter().filter(|&&member| candidates[member].is_rare).map(|&member| terms[member]).collect()
    };
    let mut rivals: Vec<Vec<usize>> = Vec::new();
    for own in best.iter().map(rare_terms) {
        rivals.extend((!rivals.contains(&own)).then_some(own));
    }
    Causes { rivals, wear_units }
}
