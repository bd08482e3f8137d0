//! How much work may go on attempts that find no new station, so that no sound takes long to search.
//!
//! Work is in seconds on the clock of `dsp::effort`. Finding a station is free, however many there are.

use crate::{dsp::effort, receive::window::Window};

/// A shorter window is allowed as much as one of this length, which pays for a few attempts.
const SHORTEST_S: f64 = 10.0;
/// The shares of a window's length that are allowed. The first holds the whole program to about thirty times real time,
/// and in a full window finds a faint station beside speech or a picture.
const FIRST_SEARCH_SHARE: f64 = 0.016;
/// For a search near carriers that have been taken out, beside what the first one left.
const LATER_SEARCH_SHARE: f64 = 0.0025;
/// For what may be only the spurs of a known station.
const SPURS_SHARE: f64 = 0.0008;
/// For following a reading through a window's overs, until it has copied something convincing.
const FOLLOWING_SHARE: f64 = 0.001;
/// Each burst shows that the band is busy, and adds this much.
const BURST_WORK_S: f64 = 0.01;
/// IQ gets as much for each band of this width, since it may hold as many signals as so many receivers' audio.
const RECEIVER_BAND_HZ: f64 = 6000.0;

pub(crate) struct Allowance {
    granted_s: f64,
    for_each_burst_s: f64,
    wasted_s: f64,
}

/// The reading of this thread's effort clock at which an attempt must give up.
#[derive(Clone, Copy)]
pub(crate) struct Deadline(u64);

impl Deadline {
    pub(crate) const NONE: Self = Self(u64::MAX);

    /// A reading that has been made is worth following for a while, however late it is.
    pub(crate) fn with_time_to_follow(self, window: &Window) -> Self {
        Self(self.0.max(Self::after(FOLLOWING_SHARE * length_s(window)).0))
    }

    fn after(work_s: f64) -> Self {
        Self(effort::spent_ns() + (work_s * 1e9) as u64)
    }

    pub(crate) fn has_passed(self) -> bool {
        effort::spent_ns() > self.0
    }
}

impl Allowance {
    pub(crate) fn for_first_search(window: &Window) -> Self {
        Self::new(window, FIRST_SEARCH_SHARE, BURST_WORK_S)
    }

    pub(crate) fn for_later_search(window: &Window, unspent_s: f64) -> Self {
        let own = Self::new(window, LATER_SEARCH_SHARE, 0.0);
        Self { granted_s: own.granted_s + unspent_s, ..own }
    }

    pub(crate) fn for_spurs(window: &Window) -> Self {
        Self::new(window, SPURS_SHARE, 0.0)
    }

    fn new(window: &Window, share: f64, for_each_burst_s: f64) -> Self {
        Self { granted_s: share * length_s(window) * bands(window), for_each_burst_s, wasted_s: 0.0 }
    }

    /// What is left, once so many bursts have been found in the window.
    pub(crate) fn left_s(&self, bursts: usize) -> f64 {
        (self.granted_s + self.for_each_burst_s * bursts as f64 - self.wasted_s).max(0.0)
    }

    pub(crate) fn is_spent(&self, bursts: usize) -> bool {
        self.left_s(bursts) <= 0.0
    }

    /// Whether so much has gone that not every candidate can expect a turn.
    pub(crate) fn is_running_low(&self) -> bool {
        const WASTED_SHARE: f64 = 0.2;
        self.wasted_s > WASTED_SHARE * self.granted_s
    }

    /// For an attempt that begins now.
    pub(crate) fn deadline(&self, bursts: usize) -> Deadline {
        /// However little is left, a short span's edges can be read in this, and the search for a faint signal begun.
        const LEAST_S: f64 = 0.012;
        Deadline::after(self.left_s(bursts).max(LEAST_S))
    }

    /// Takes off the work since this reading of the clock.
    pub(crate) fn waste_since(&mut self, began_ns: u64) {
        self.wasted_s += (effort::spent_ns() - began_ns) as f64 * 1e-9;
    }
}

fn length_s(window: &Window) -> f64 {
    let span_s = window.span_s();
    (span_s.end - span_s.start).max(SHORTEST_S)
}

/// How many receivers' audio a window is as wide as.
pub(crate) fn bands(window: &Window) -> f64 {
    let grid = window.spectrogram.grid;
    if grid.iq { (grid.rate_hz / RECEIVER_BAND_HZ).max(1.0) } else { 1.0 }
}
