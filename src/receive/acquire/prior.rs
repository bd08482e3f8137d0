//! How usual a framing is, as log-odds. They choose among framings that fit the edges equally well.

use super::{framing::Framing, listing::Listing};
use crate::{receive::hints::Hints, telegraph::standards::nearest_baud};

/// A bonus, and the error at which half of it is left.
struct Peak {
    log_odds: f64,
    half_width: f64,
}

impl Peak {
    fn at(&self, error: f64) -> f64 {
        self.log_odds / (1.0 + (error / self.half_width).powi(2))
    }
}

/// For a usual or a given rate, by its share; and a usual or a given stop length, in units.
const USUAL_RATE: Peak = Peak { log_odds: 3.0, half_width: 0.01 };
const GIVEN_RATE: Peak = Peak { log_odds: 12.0, half_width: 0.03 };
const USUAL_STOP: Peak = Peak { log_odds: 2.0, half_width: 0.03 };
const GIVEN_STOP: Peak = Peak { log_odds: 5.0, half_width: 0.05 };
const USUAL_STOPS_UNITS: [f64; 4] = [1.0, 1.42, 1.5, 2.0];
const GIVEN_MARK: f64 = 8.0;
/// Against a stop outside this range.
const LIKELY_STOP_UNITS: std::ops::Range<f64> = 0.93..2.1;
const ODD_STOP: f64 = 3.0;
/// Against each element beyond six, and against a rate that is e times this one or more.
const EACH_ELEMENT: f64 = 1.5;
const USUAL_BAUD: f64 = 50.0;
const FAST: f64 = 4.0;
/// Against each unit of bias or end distortion, and more against both at once, which is rare.
const DISTORTION: f64 = 4.0;
const BOTH_DISTORTIONS: f64 = 12.0;
/// For idling on mark, and against the first edge after idling not being a start.
const IDLES_ON_MARK: f64 = 4.0;
const LATE_START: f64 = 8.0;
/// A run is idling if it is this many units longer than a character's data.
const IDLE_UNITS: f64 = 3.5;
/// Against a character that is the same pattern twice over, which is more likely two; unless it is reversals, which
/// repeat within this many units.
const DOUBLED: f64 = 8.0;
const REVERSALS_UNITS: f64 = 2.5;
const DOUBLED_SHARE: f64 = 0.6;

/// `hinted_mark` is the tone that the hints take for mark.
pub(super) fn log_odds(framing: &Framing, listing: &Listing, hints: &Hints, hinted_mark: Option<usize>) -> f64 {
    let by_mark = if hinted_mark == Some(framing.mark) { GIVEN_MARK } else { 0.0 };
    let (bias, end) = (framing.bias_units.abs(), framing.end_units.abs());
    let by_distortion = -DISTORTION * (bias + end) - BOTH_DISTORTIONS * bias.min(end);
    let by_length = -EACH_ELEMENT * f64::from(framing.elements.saturating_sub(6));
    by_rate(framing, hints)
        + by_stop(framing, hints)
        + by_mark
        + by_length
        + by_distortion
        + by_idling(framing, listing)
        + by_repeats(framing, listing)
}

fn by_rate(framing: &Framing, hints: &Hints) -> f64 {
    let baud = 1.0 / framing.unit_s;
    let given = hints.baud.map_or(0.0, |given| GIVEN_RATE.at(baud / given - 1.0));
    given + USUAL_RATE.at(baud / nearest_baud(baud) - 1.0) - FAST * (baud / USUAL_BAUD).ln().clamp(0.0, 1.0)
}

fn by_stop(framing: &Framing, hints: &Hints) -> f64 {
    let stop_units = framing.stop_units;
    let usual = USUAL_STOPS_UNITS.into_iter().map(|usual| USUAL_STOP.at(stop_units - usual)).fold(0.0, f64::max);
    let odd = if LIKELY_STOP_UNITS.contains(&stop_units) { 0.0 } else { ODD_STOP };
    hints.stop_units.map_or(usual, |given| GIVEN_STOP.at(stop_units - given)) - odd
}

fn by_idling(framing: &Framing, listing: &Listing) -> f64 {
    let is_idle = |run_s: f64| run_s > (f64::from(framing.elements) + IDLE_UNITS) * framing.unit_s;
    let polarity = f64::from(is_idle(listing.longest_s[0])) - f64::from(is_idle(listing.longest_s[1]));
    IDLES_ON_MARK * polarity - if is_idle(listing.lead_s) && framing.first > 0 { LATE_START } else { 0.0 }
}

fn by_repeats(framing: &Framing, listing: &Listing) -> f64 {
    let character_units = f64::from(framing.elements) + 1.0 + framing.stop_units;
    let repeat_units = listing.repeat_s.map(|repeat_s| repeat_s / framing.unit_s);
    if repeat_units.is_some_and(|units| units > REVERSALS_UNITS && units < DOUBLED_SHARE * character_units) {
        -DOUBLED
    } else {
        0.0
    }
}
