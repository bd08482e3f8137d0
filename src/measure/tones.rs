//! The tones' frequencies, with their drift and wander, from observed characters.
//!
//! Weighted least squares on the runs' frequencies, less the wander: `f = tone + drift · (t − middle)`, with a constant
//! for each tone and one slope for both.

use super::{
    budget,
    records::{CAUTIOUS, CLOSE, Hearing, Observed},
    wander::{self, ToneReading},
};
use crate::{
    base::quantity::Quantity,
    dsp::{
        least_squares::Regression,
        spline::{self, Reading},
        stats::{Weighted, best_by, extent, mean},
    },
    telegraph::format::SignalFormat,
};

/// Fewer characters cannot show a drift.
const LEAST_FOR_DRIFT: usize = 8;
/// The two readings differ by more than noise at this many times the interval of their difference.
const UNSETTLED_U95S: f64 = 1.7;
/// That interval's square is at least this share of the close reading's.
const LEAST_UNSHARED: f64 = 0.3;
/// A tone that is sent only in short runs is disturbed up to this many times as much by our own filter.
const MOST_SHORTNESS: f64 = 30.0;
/// The middle of a transmission is known to this share of a character.
const MIDDLE_DOUBT: f64 = 0.25;
/// A smoother rounds off the peaks of what it follows by up to this share.
const ROUNDED_PEAKS: f64 = 0.2;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tones {
    pub mark_hz: Option<Quantity>,
    pub space_hz: Option<Quantity>,
    pub shift_hz: Option<Quantity>,
    pub drift_hz_per_s: Option<Quantity>,
    /// Half the span of the carrier's departures from its straight line.
    pub wander_hz: Option<Quantity>,
    /// The interval of the wander that was followed, or zero.
    pub track_doubt_hz: f64,
    /// The intervals of space and mark about the carrier as it moves.
    pub steadied_u95s_hz: [f64; 2],
}

/// The carrier's departure from its straight line.
#[derive(Default)]
struct Wander {
    /// At each of the characters that it was found from.
    offsets_hz: Vec<f64>,
    peak_hz: Option<Quantity>,
    doubt_hz: f64,
}

fn find_wander(characters: &[&Observed]) -> Wander {
    let (mut readings, mut owners) = (Vec::new(), Vec::new());
    for (index, one) in characters.iter().enumerate() {
        for (tone, sums) in one.tones.iter().enumerate() {
            let Some((value, control_hz)) = sums.frequency_hz[CLOSE].mean().zip(sums.control_hz.mean()) else {
                continue;
            };
            let reading = Reading { time_s: one.start_s, value, weight: sums.frequency_hz[CLOSE].weight };
            readings.push(ToneReading { tone, reading, control_hz });
            owners.push(index);
        }
    }
    let mut wander = Wander { offsets_hz: vec![0.0; characters.len()], ..Wander::default() };
    let Some(track) = wander::follow(&readings) else { return wander };
    for (index, owner) in owners.into_iter().enumerate() {
        wander.offsets_hz[owner] = track.best_hz()[index] - track.line_hz[index];
    }
    // A wander that is too quick to show from one character to the next was followed within them.
    if track.curve_hz.is_none() {
        // That was about the line of a whole burst, which may not be the line of these characters.
        let reading = |one: &&Observed| Reading { time_s: one.start_s, value: one.wander_hz.into(), weight: 1.0 };
        let followed = Vec::from_iter(characters.iter().map(reading));
        let line_hz = spline::smooth(&followed, 0.0);
        wander.offsets_hz = followed.iter().zip(line_hz).map(|(one, line_hz)| one.value - line_hz).collect();
    }
    let (lowest_hz, highest_hz) = extent(wander.offsets_hz.iter().copied());
    wander.doubt_hz = if track.curve_hz.is_some() { track.doubt_hz } else { 0.0 };
    let peak_hz = 0.5 * (highest_hz - lowest_hz);
    Wander { peak_hz: Quantity::finite(peak_hz, track.doubt_hz.hypot(ROUNDED_PEAKS * peak_hz)), ..wander }
}

#[derive(Default)]
struct Frequencies {
    space_hz: Option<Quantity>,
    mark_hz: Option<Quantity>,
    /// Space less mark.
    difference_hz: Option<Quantity>,
    drift_hz_per_s: Option<Quantity>,
}

/// Fits the close or the cautious `reading`, and gives the tones for a character that starts at `middle_s`.
fn frequencies(characters: &[&Observed], wander: &Wander, reading: usize, middle_s: f64) -> Frequencies {
    let fit = |unknowns: usize| {
        let mut fit = Regression::new(unknowns);
        for (one, offset_hz) in characters.iter().zip(&wander.offsets_hz) {
            for (tone, sums) in one.tones.iter().map(|sums| sums.frequency_hz[reading]).enumerate() {
                let terms = [1.0 - tone as f64, tone as f64, one.start_s - middle_s];
                sums.mean().into_iter().for_each(|hz| fit.add_to_group(&terms, hz - offset_hz, sums.weight));
            }
            fit.end_group();
        }
        fit.fit().filter(|fit| fit.factor.is_finite())
    };
    let sloped = fit(3).filter(|_| characters.len() >= LEAST_FOR_DRIFT);
    let drift_hz_per_s = sloped.as_ref().and_then(|fit| fit.quantity(2));
    let Some(fit) = sloped.or_else(|| fit(2)) else { return Frequencies::default() };
    Frequencies {
        space_hz: fit.quantity(0),
        mark_hz: fit.quantity(1),
        difference_hz: fit.combination(&[1.0, -1.0]),
        drift_hz_per_s,
    }
}

/// The two readings share most of their noise. If they differ by more than the rest, the runs have not settled near
/// their edges, and the cautious one may still be off by as much as that difference.
fn settled(close: Quantity, cautious: Option<Quantity>) -> Quantity {
    let Some(cautious) = cautious else { return close };
    let apart = (close.value - cautious.value).abs();
    let by_noise = (cautious.u95.powi(2) - close.u95.powi(2)).max(LEAST_UNSHARED * close.u95.powi(2)).sqrt();
    if apart > UNSETTLED_U95S * by_noise { cautious.widened(apart) } else { close }
}

/// What our own filter may leave in a tone.
fn residual_hz(characters: &[&Observed], tone: usize, format: &SignalFormat) -> f64 {
    let weight: f64 = characters.iter().map(|one| one.tones[tone].frequency_hz[CLOSE].weight).sum();
    let energy = characters.iter().map(|one| one.tones[tone].power).sum::<Weighted>().sum;
    // The weight goes with the cube of a run's length, and the energy with its length.
    let shortness = (2.0 * format.unit_s().powi(2) * energy / weight).clamp(1.0, MOST_SHORTNESS);
    shortness * budget::TONE_RESIDUAL * (format.baud + format.shift_hz())
}

/// The frequencies are those of the best straight line in time, at `middle_s`.
pub(super) fn measure(characters: &[Observed], middle_s: f64, format: &SignalFormat) -> Tones {
    let characters: Vec<&Observed> = characters.iter().filter(|one| one.hearing == Hearing::Clear).collect();
    let (wander, start_s) = (find_wander(&characters), middle_s - 0.5 * format.period_s());
    let [close, cautious] = [CLOSE, CAUTIOUS].map(|reading| frequencies(&characters, &wander, reading, start_s));
    let [in_space_hz, in_mark_hz] = [0, 1].map(|tone| residual_hz(&characters, tone, format));
    let combined = |close: Option<Quantity>, cautious: Option<Quantity>, residual_hz: f64| {
        close.map(|close| settled(close.widened(residual_hz), cautious))
    };
    let space_hz = combined(close.space_hz, cautious.space_hz, in_space_hz);
    let mark_hz = combined(close.mark_hz, cautious.mark_hz, in_mark_hz);
    let shift_hz = combined(close.difference_hz, cautious.difference_hz, in_space_hz.hypot(in_mark_hz));
    let drift_hz_per_s = combined(close.drift_hz_per_s, cautious.drift_hz_per_s, 0.0);

    // A wandering carrier has no one frequency: the interval holds both its mean and its value at the middle.
    let rms_hz = mean(wander.offsets_hz.iter().map(|hz| hz * hz)).sqrt();
    let middle = best_by(0..characters.len(), |&index| -(characters[index].start_s - start_s).abs());
    let by_wander_hz = middle.map_or(0.0, |index| wander.offsets_hz[index].abs()).max(rms_hz);
    let by_drift_hz = drift_hz_per_s.map_or(0.0, |drift| drift.value * MIDDLE_DOUBT * format.period_s());
    let at_middle = |tone: Option<Quantity>| tone.map(|tone| tone.widened(by_drift_hz).widened(by_wander_hz));
    let (first_s, last_s) = extent(characters.iter().map(|one| one.start_s));
    Tones {
        mark_hz: at_middle(mark_hz),
        space_hz: at_middle(space_hz),
        shift_hz: shift_hz.map(|shift| Quantity::new(shift.value.abs(), shift.u95)),
        // One half-cycle of a sway tilts the line by about this much.
        drift_hz_per_s: drift_hz_per_s.map(|drift| drift.widened(3.0 * rms_hz / (last_s - first_s))),
        wander_hz: wander.peak_hz,
        track_doubt_hz: wander.doubt_hz,
        steadied_u95s_hz: [space_hz, mark_hz].map(|tone| tone.map_or(0.0, |tone| tone.u95)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{gaussian, seeded, turn},
        measure::records::ToneSums,
    };

    #[test]
    fn a_sway_is_measured_and_widens_the_tones_but_not_the_shift() {
        let mut random = seeded(1, 0);
        let character = |number: usize| {
            let start_s = number as f64 * 0.165;
            let sums = |tone_hz: f64| {
                let weight = 1.0 + (number as f64 * tone_hz).sin().powi(2) * 20.0;
                let hz = tone_hz + 2.5 * turn(start_s / 5.0).im + 0.1 * gaussian(&mut random) / weight.sqrt();
                let (frequency_hz, control_hz) = (Weighted::new(hz * weight, weight), Weighted::new(0.0, weight));
                ToneSums { frequency_hz: [frequency_hz; 2], control_hz, power: Weighted::new(1.0, 1.0) }
            };
            Observed { number, start_s, tones: [2295.0, 2125.0].map(sums), ..Observed::default() }
        };
        let characters: Vec<Observed> = (0..200).map(character).collect();
        let tones = measure(&characters, 16.5, &SignalFormat::new(2125.0, 2295.0, 45.45, 5, 1.5));
        let (shift, mark, wander) = (tones.shift_hz.unwrap(), tones.mark_hz.unwrap(), tones.wander_hz.unwrap());
        assert!((shift.value - 170.0).abs() < shift.u95 && shift.u95 < 0.02, "{shift:?}");
        assert!((mark.value - 2125.0).abs() < 0.3 && mark.u95 > 1.7 && (wander.value - 2.5).abs() < wander.u95);
    }
}
