//! How usual a reading is, as log-odds. This chooses among those that fit the edges equally well.

use super::reading::Reading;
use crate::{
    receive::hints::Hints,
    telegraph::standards::{AMATEUR_BAUD, BAUDS, is_rate_of},
};

/// A usual value: its share of all senders, and the error at which half of its density is left.
fn peak(share: f64, error: f64, half_width: f64) -> f64 {
    share / (1.0 + (error / half_width).powi(2))
}

/// A sender keeps to what the user gave in all but this share of cases.
const GIVEN_WRONGLY: f64 = 1e-5;
/// The log-odds for the tone that was given as mark.
const GIVEN_MARK: f64 = 8.0;
/// The timers of Windows, of older Linux, and of a display.
const USUAL_TICKS_S: [f64; 4] = [0.015_625, 0.01, 0.004, 1.0 / 60.0];

/// `given_mark` is the tone that the hints take for mark.
pub(crate) fn log_odds(reading: &Reading, hints: &Hints, given_mark: Option<usize>) -> f64 {
    let shares = [
        by_rate(1.0 / reading.unit_s, hints),
        by_length(reading),
        by_stop(reading.stop_units(), hints),
        by_distortion(reading.bias_units, 0.08),
        by_distortion(reading.end_units, 0.03),
        // Both at once are rarer still.
        (-reading.bias_units.abs().min(reading.end_units.abs()) / 0.1).exp(),
        by_timer(reading.tick_s),
    ];
    shares.iter().product::<f64>().ln() + GIVEN_MARK * f64::from(given_mark == Some(reading.mark))
}

fn by_rate(baud: f64, hints: &Hints) -> f64 {
    let share = |usual: f64| match usual {
        AMATEUR_BAUD => 0.4,
        50.0 => 0.2,
        _ => 0.04,
    };
    let usual = BAUDS.iter().map(|&usual| peak(share(usual), baud / usual - 1.0, 0.008)).sum::<f64>() + 0.001;
    hints.baud.map_or(usual, |given| GIVEN_WRONGLY * usual + peak(1.0, baud / given - 1.0, 0.02).powi(3))
}

/// Five-level code is mostly slow, and ASCII mostly fast.
fn by_length(reading: &Reading) -> f64 {
    let five_level = if reading.unit_s > 1.0 / 105.0 { 0.85 } else { 0.1 };
    match reading.elements {
        5 => five_level,
        6 => 0.002,
        7 => 0.25 * (1.0 - five_level),
        8 => 0.65 * (1.0 - five_level),
        _ => 0.1 * (1.0 - five_level),
    }
}

/// A typist shows no stop length.
fn by_stop(stop_units: Option<f64>, hints: &Hints) -> f64 {
    let Some(units) = stop_units else { return 0.2 };
    let usual: f64 = [1.0, 1.42, 1.5, 2.0].iter().map(|usual| peak(0.2, units - usual, 0.03)).sum();
    let any = usual * f64::from(units > 0.85)
        + match units {
            ..0.85 => 1e-8,
            0.93..2.1 => 0.005,
            // A check element that is always mark is one more unit of stop.
            2.1..3.1 => 0.002,
            _ => 0.0001,
        };
    hints.stop_units.map_or(any, |given| 0.03 * any + peak(1.0, units - given, 0.05))
}

/// `share` is how often it is there at all.
fn by_distortion(units: f64, share: f64) -> f64 {
    peak(1.0, units, 0.03) + share * (-units.abs() / 0.25).exp()
}

fn by_timer(tick_s: f64) -> f64 {
    let usual: f64 = USUAL_TICKS_S.iter().map(|usual_s| peak(0.02, tick_s / usual_s - 1.0, 0.003)).sum();
    if tick_s > 0.0 { usual + 0.0005 } else { 1.0 }
}

pub(crate) fn is_usual_tick(tick_s: f64) -> bool {
    USUAL_TICKS_S.iter().any(|&usual_s| is_rate_of(tick_s, usual_s))
}
