//! In a band with more signals than the search can try, picks those that show start-stop characters at a glance.
//!
//! A glance frames the hard edges of a few seconds, which is about a tenth of the work of an attempt.

use super::allowance;
use crate::{
    base::sort::Sort,
    dsp::parallel,
    receive::{
        propose::{self, pairs::Candidate},
        track::found::Found,
    },
};

/// The glances that are taken in each receiver's band, and in each window. Few bands hold more clear signals.
const MOST_GLANCES: f64 = 16.0;

/// Those candidates whose edges frame as characters, with each signal once and the likeliest last.
pub(crate) fn showing_characters<'a>(found: &Found, candidates: impl Iterator<Item = &'a Candidate>) -> Vec<Candidate> {
    let is_worth_it = |one: &&Candidate| one.is_short() && one.is_clear() && !found.explains_either(one);
    let mut clear: Vec<&Candidate> = candidates.filter(is_worth_it).collect();
    clear.sort_falling(|one| one.opposition.size);
    // The flanks of one keyed carrier take turns too, but are lopsided. So is a station with a close neighbour.
    clear.sort_rising(|one| one.is_lopsided().into());
    let most = (MOST_GLANCES * allowance::bands(found.window)) as usize;
    let mut glanced: Vec<&Candidate> = Vec::new();
    for candidate in clear {
        if glanced.len() < most && !glanced.iter().any(|earlier| earlier.is_same_signal(candidate)) {
            glanced.push(candidate);
        }
    }
    let (spectrogram, hints) = (found.window.spectrogram, found.hints);
    let glance = |&one: &&Candidate| Some((propose::glance(spectrogram, one, &hints)?, one.clone()));
    let mut shown: Vec<(f64, Candidate)> = parallel::map(&glanced, glance).into_iter().flatten().collect();
    shown.sort_rising(|(log_likelihood, _)| *log_likelihood);
    shown.sort_falling(|(_, candidate)| candidate.is_lopsided().into());
    shown.into_iter().map(|(_, candidate)| candidate).collect()
}
