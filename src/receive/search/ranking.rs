//! Which pairs of tones a search should try, and in what order.

use crate::{
    base::sort::Sort,
    dsp::parallel,
    receive::{
        propose::{
            pairs::{Candidate, pair_up},
            spurs::Source,
            survey::{Peak, View},
        },
        track::found::Found,
    },
};

/// With no station known, the best pair among each view's leading peaks is tried first, which saves pairing its spurs.
/// They are this many; or in a crowd, all with this share of the strongest one's density.
const LEADING_PEAKS: usize = 4;
const LEADING_SHARE: f64 = 0.1;
/// A peak is on a given tone if it is this near.
const GIVEN_REACH_HZ: f64 = 30.0;

pub(crate) fn new_peaks(found: &Found, view: &View) -> Vec<Peak> {
    let is_new = |peak: &Peak| !found.explains(peak.frequency_hz, peak.density, view.width_hz, &view.span_s);
    view.peaks.iter().copied().filter(is_new).collect()
}

/// Which of a view's new peaks are paired.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Among {
    Leading,
    All,
}

/// The candidates among each view's new peaks, in the order to try them.
pub(crate) fn pairs(found: &Found, views: &[View], among: Among) -> Vec<Candidate> {
    let pairs_in = |view: &View| {
        let mut peaks = new_peaks(found, view);
        if among == Among::Leading {
            let strong = peaks.partition_point(|peak| peak.density > LEADING_SHARE * peaks[0].density);
            peaks.truncate(strong.max(LEADING_PEAKS));
        }
        let source = Source::among(&found.bursts, &view.span_s);
        pair_up(found.window.spectrogram, view, &peaks, found.hints.shift_given_hz(), source)
    };
    let mut pairs: Vec<Candidate> = parallel::map(views, pairs_in).concat();
    pairs.sort_falling(|pair| pair.priority);
    discount_repeats(&mut pairs);
    pairs.sort_falling(|pair| pair.priority);
    // The sort is stable, so what may be spurs goes last, in the same order.
    pairs.sort_rising(|pair| pair.may_be_spurs.into());
    // Tones that were given must have their turn, whatever else is stronger.
    let given_hz: Vec<f64> = found.hints.given_tones_hz().into_iter().flatten().collect();
    let has_tone = |pair: &Candidate, hz: f64| pair.tones_hz.iter().any(|own_hz| (own_hz - hz).abs() < GIVEN_REACH_HZ);
    let is_given = |pair: &Candidate| !given_hz.is_empty() && given_hz.iter().all(|&hz| has_tone(pair, hz));
    if let Some(given) = pairs.iter().position(|pair| is_given(pair) && pair.is_sure()) {
        pairs[..=given].rotate_right(1);
    }
    pairs
}

/// Lowers the priority of pairs whose tones come earlier too, at any width or time. A strong signal that is not
/// start-stop shows in every view, and must not use up the allowance before a weaker station has had its turn.
fn discount_repeats(pairs: &mut [Candidate]) {
    /// Each earlier showing costs this factor, up to so many of them. Another view may still be the one that reads.
    const DISCOUNT: f64 = 0.15;
    const MOST_COUNTED: usize = 2;
    for index in 0..pairs.len() {
        let is_same = |earlier: &&Candidate| earlier.has_tones_of(&pairs[index]);
        let showings = pairs[..index].iter().filter(is_same).take(MOST_COUNTED).count();
        pairs[index].priority *= DISCOUNT.powi(showings as i32);
    }
}
