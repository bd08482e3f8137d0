//! How much work may go on attempts that find no new station, so that no sound takes long to search.
//!
//! Work is in seconds on the clock of `dsp::effort`. Finding a station is free, however many there are.

use super::window::Window;
use crate::dsp::effort;
use std::ops::Range;

/// For each band, a window gets this share of its length, within these limits. The most is enough to find a faint
/// station beside speech or a picture. A short window has fewer candidates, and would otherwise take long for its length.
const LIKELY_SHARE: f64 = 0.008;
const LIKELY_WORK_S: Range<f64> = 0.1..0.3;
/// A clear station is worth this much more, which gets past about six other signals.
const OVERDRAFT_S: f64 = 0.04;
/// Each burst shows that the band is busy, and adds this much.
const BURST_WORK_S: f64 = 0.015;
/// What may be only the spurs of a known station gets this share of the window's length.
const SPURS_SHARE: f64 = 0.0008;
/// IQ gets as much for each band of this width, since it may hold as many signals as so many receivers' audio.
const RECEIVER_BAND_HZ: f64 = 6000.0;

pub(super) struct Allowance {
    work_left_s: f64,
    for_each_burst_s: f64,
}

impl Allowance {
    pub(super) fn for_likely(window: &Window) -> Self {
        let work_s = (LIKELY_SHARE * length_s(window)).clamp(LIKELY_WORK_S.start, LIKELY_WORK_S.end);
        Self { work_left_s: work_s * bands(window), for_each_burst_s: BURST_WORK_S }
    }

    pub(super) fn for_spurs(window: &Window) -> Self {
        Self { work_left_s: SPURS_SHARE * length_s(window) * bands(window), for_each_burst_s: 0.0 }
    }

    /// So many bursts have been found in the window.
    pub(super) fn is_spent(&self, bursts: usize) -> bool {
        self.work_left_s + self.for_each_burst_s * bursts as f64 <= 0.0
    }

    pub(super) fn is_overdrawn(&self) -> bool {
        self.work_left_s + OVERDRAFT_S <= 0.0
    }

    /// Takes off the work since this reading of the clock.
    pub(super) fn waste_since(&mut self, began_ns: u64) {
        self.work_left_s -= (effort::spent_ns() - began_ns) as f64 * 1e-9;
    }
}

fn length_s(window: &Window) -> f64 {
    let span_s = window.span_s();
    span_s.end - span_s.start
}

fn bands(window: &Window) -> f64 {
    let grid = window.spectrogram.grid;
    if grid.iq { (grid.rate_hz / RECEIVER_BAND_HZ).max(1.0) } else { 1.0 }
}
