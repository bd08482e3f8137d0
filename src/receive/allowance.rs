//! How much work may go on attempts that find no station, so that no sound takes long to search.
//!
//! An attempt that succeeds is free, so a crowded band is not cut short for its number of stations.

use super::window::Window;
use crate::dsp::effort;

/// Until a station is found, each window gets this much. It suffices for a faint one beside speech or a picture.
const FIRST_S: f64 = 0.3;
/// After that, most candidates are its own distortion, and the work allowed is this share of the window's length.
const SHARE: f64 = 0.003;
/// Each further burst shows that the band is busy, and adds this much.
const PER_BURST_S: f64 = 0.03;
/// IQ gets that for each band of this width, since it may hold as many signals as so many receivers' audio.
const RECEIVER_BAND_HZ: f64 = 6000.0;

#[derive(Clone, Copy)]
pub(super) struct Allowance {
    window_s: f64,
    bands: f64,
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
        Self { window_s: span_s.end - span_s.start, bands, wasted_s: 0.0 }
    }

    /// Begins an attempt, unless `share` of the allowance has been wasted. So many bursts have been found in the window.
    pub(super) fn begin(self, share: f64, bursts: usize) -> Option<Attempt> {
        let whole_s = match bursts.checked_sub(1) {
            None => FIRST_S * self.bands,
            Some(further) => SHARE * self.window_s * self.bands + PER_BURST_S * further as f64,
        };
        (self.wasted_s < share * whole_s).then(|| Attempt { before: self, began_ns: effort::spent_ns() })
    }
}

impl Attempt {
    /// The allowance that is left if it has failed. Any attempts within it are counted once, as part of it.
    pub(super) fn failed(self) -> Allowance {
        Allowance { wasted_s: self.before.wasted_s + (effort::spent_ns() - self.began_ns) as f64 * 1e-9, ..self.before }
    }
}
