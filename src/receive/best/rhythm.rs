//! A sender's habits of timing, and how they are learnt from its starts.

use super::detector::GRID;
use crate::{
    dsp::stats::{best_by, mean},
    telegraph::format::SignalFormat,
};

/// Intervals this close to the period, in units, are back to back.
pub(super) const BACK_TO_BACK_UNITS: f64 = 0.22;

/// The sender's habits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rhythm {
    /// The share of characters that follow back to back.
    pub share: f64,
    /// The mean idle time before the others.
    pub idle_units: f64,
    /// A start edge that is already known.
    pub known_start_s: Option<f64>,
}

impl Rhythm {
    pub(super) const UNKNOWN: Self = Self { share: 0.3, idle_units: 2.0, known_start_s: None };

    /// Whether most characters follow back to back, as no typist's do.
    pub(super) fn is_machines(self) -> bool {
        const LEAST_SHARE: f64 = 0.6;
        self.share >= LEAST_SHARE
    }
}

/// Estimates the stop length and the rhythm from the intervals between starts.
pub(super) fn learn(starts: &[usize], format: &mut SignalFormat, rhythm: &mut Rhythm) {
    /// Longer pauses say nothing about typing.
    const LONGEST_IDLE_UNITS: f64 = 30.0;
    /// The stop lengths tried, in steps of the grid: three quarters of a unit to a little over three.
    const STOP_STEPS: std::ops::RangeInclusive<u8> = 12..=50;
    /// It takes this many that agree to show a stop length. Of two that are as common, the shorter is taken.
    const LEAST_AGREEING: usize = 3;
    const TIE_BREAK: f64 = 0.01;
    /// Neither habit is ever ruled out, and a few characters cannot show that all are back to back.
    const LEAST_SHARE: f64 = 0.02;
    const MOST_SHARE: f64 = 0.999;
    const UNSEEN_PAUSES: f64 = 0.3;
    let stops: Vec<f64> = starts
        .windows(2)
        .map(|pair| (pair[1] - pair[0]) as f64 / GRID as f64 - format.stop_position() as f64)
        .collect();
    let near = |centre: f64| stops.iter().copied().filter(move |stop| (stop - centre).abs() <= BACK_TO_BACK_UNITS);
    if stops.len() <= LEAST_AGREEING {
        return;
    }
    let tried = STOP_STEPS.map(|steps| f64::from(steps) / GRID as f64);
    let mode = best_by(tried, |&stop| near(stop).count() as f64 - TIE_BREAK * stop).unwrap_or(format.stop_units);
    if near(mode).count() >= LEAST_AGREEING {
        format.stop_units = mean(near(mean(near(mode))));
    }
    let others = stops.iter().filter(|stop| (*stop - format.stop_units).abs() > BACK_TO_BACK_UNITS);
    let idle_units =
        mean(others.clone().map(|stop| (stop - 1.0).clamp(0.0, LONGEST_IDLE_UNITS))).max(Rhythm::UNKNOWN.idle_units);
    // Typed characters fall near the period by chance, too.
    let by_chance = 2.0 * BACK_TO_BACK_UNITS / idle_units * others.count() as f64;
    let share = (near(format.stop_units).count() as f64 - by_chance) / (stops.len() as f64 + UNSEEN_PAUSES);
    *rhythm = Rhythm { share: share.clamp(LEAST_SHARE, MOST_SHARE), idle_units, ..*rhythm };
}
