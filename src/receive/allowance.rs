//! How much work may go on attempts that find no station, so that no sound takes long to search.
//!
//! An attempt that succeeds is free, so a crowded band is not cut short for its number of stations.

use super::window::Window;
use crate::dsp::effort;

/// The work allowed, as a share of the window's length. With the rest of the receiver, that stays within a hundredth.
const SHARE: f64 = 0.004;
/// A shorter recording gets as much as one of this length, so that a brief call is still searched well.
const SHORTEST_S: f64 = 10.0;
/// IQ gets that for each band of this width, since it may hold as many signals as so many receivers' audio.
const RECEIVER_BAND_HZ: f64 = 6000.0;

#[derive(Clone, Copy)]
pub(super) struct Allowance {
    whole_s: f64,
    wasted_s: f64,
}

/// An attempt that has begun.
pub(super) struct Attempt {
    before: Allowance,
    began_ns: u64,
}

impl Allowance {
    pub(super) fn of(window: &Window) -> Self {
        let (span_s, grid) = (window.span_s(), window.spectrogram.grid);
        let bands = if grid.iq { (grid.rate_hz / RECEIVER_BAND_HZ).max(1.0) } else { 1.0 };
        Self { whole_s: SHARE * (span_s.end - span_s.start).max(SHORTEST_S) * bands, wasted_s: 0.0 }
    }

    /// Begins an attempt, unless this share of the allowance has been wasted.
    pub(super) fn begin(self, share: f64) -> Option<Attempt> {
        (self.wasted_s < share * self.whole_s).then(|| Attempt { before: self, began_ns: effort::spent_ns() })
    }
}

impl Attempt {
    /// The allowance that is left if it has failed. Any attempts within it are counted once, as part of it.
    pub(super) fn failed(self) -> Allowance {
        Allowance { wasted_s: self.before.wasted_s + (effort::spent_ns() - self.began_ns) as f64 * 1e-9, ..self.before }
    }
}
