//! The faults of real keyers and oscillators that a test signal can have, and their limits.

use crate::{
    base::error::{Error, Result, require, require_if},
    dsp::{power_db, power_ratio},
};
use serde::Serialize;

/// A keyer's tick must leave an element this long, or it would be lost and not just late.
const SHORTEST_ELEMENT_UNITS: f64 = 0.05;

/// Timing faults of a keyer. Unlike [`Distortion`](crate::Distortion), they can move start edges too.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct KeyerFaults {
    /// The standard deviation of a Gaussian displacement of start edges, in percent of a unit.
    pub start_jitter_pct: f64,
    /// The place of a worn distributor segment, in units after the start edge.
    pub error_position: usize,
    /// Edges at that place come this late, in percent of a unit.
    pub position_error_pct: f64,
    /// The mean number of stalls a second. Each makes one edge late.
    pub stalls_per_s: f64,
    /// The longest stall. Each lasts from half of this to all of it.
    pub stall_ms: f64,
    /// Every edge waits for a timer with this period; zero is no timer.
    pub tick_ms: f64,
}

impl Default for KeyerFaults {
    fn default() -> Self {
        Self {
            start_jitter_pct: 0.0,
            error_position: 1,
            position_error_pct: 0.0,
            stalls_per_s: 0.0,
            stall_ms: 6.0,
            tick_ms: 0.0,
        }
    }
}

impl KeyerFaults {
    pub(super) fn validate(&self, unit_s: f64, stop_position: usize) -> Result<()> {
        require("--start-jitter", self.start_jitter_pct, 0.0..=20.0, "%")?;
        require("the position in --position-error", self.error_position as f64, 1.0..=stop_position as f64, "")?;
        require("--position-error", self.position_error_pct, -50.0..=50.0, "%")?;
        require("--stalls", self.stalls_per_s, 0.0..=20.0, "a second")?;
        require("--stall-length", self.stall_ms, 0.01..=1000.0, "ms")?;
        let longest_tick_ms = 1000.0 * unit_s * (1.0 - SHORTEST_ELEMENT_UNITS);
        require("--tick", self.tick_ms, 0.0..=(longest_tick_ms * 100.0).floor() / 100.0, "ms")
            .map_err(|error| Error::usage(format!("{error} (a longer tick would lose elements at this rate)")))
    }
}

/// Faults of the oscillator. They move the tones, and never an edge.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OscillatorFaults {
    /// Both tones sway this far either way.
    pub wander_hz: f64,
    /// The time of one whole sway.
    pub wander_period_s: f64,
    /// Both tones rise by this much in all, along an exponential.
    pub warm_up_hz: f64,
    /// The time constant of that rise.
    pub warm_up_s: f64,
    /// After each shift the tone overshoots by this much; if negative, it falls short.
    pub chirp_hz: f64,
    /// The time constant with which it settles.
    pub chirp_ms: f64,
    /// The peak deviation that hum gives both tones.
    pub fm_hum_hz: f64,
    /// The frequency of that hum.
    pub fm_hum_frequency_hz: f64,
    /// Space rises by this much at each turn of a trimmer.
    pub trim_hz: f64,
    /// The time from one turn to the next.
    pub trim_period_s: f64,
}

impl Default for OscillatorFaults {
    fn default() -> Self {
        Self {
            wander_hz: 0.0,
            wander_period_s: 5.0,
            warm_up_hz: 0.0,
            warm_up_s: 20.0,
            chirp_hz: 0.0,
            chirp_ms: 20.0,
            fm_hum_hz: 0.0,
            fm_hum_frequency_hz: 60.0,
            trim_hz: 0.0,
            trim_period_s: 10.0,
        }
    }
}

impl OscillatorFaults {
    pub(super) fn is_steady(&self) -> bool {
        [self.wander_hz, self.warm_up_hz, self.chirp_hz, self.fm_hum_hz, self.trim_hz] == [0.0; 5]
    }

    pub(super) fn validate(&self) -> Result<()> {
        require("--wander", self.wander_hz, 0.0..=200.0, "Hz")?;
        require("--wander-period", self.wander_period_s, 0.1..=1e5, "s")?;
        require("--warm-up", self.warm_up_hz, -500.0..=500.0, "Hz")?;
        require("--warm-up-time", self.warm_up_s, 0.1..=1e5, "s")?;
        require("--chirp", self.chirp_hz, -200.0..=200.0, "Hz")?;
        require("--chirp-time", self.chirp_ms, 0.1..=1000.0, "ms")?;
        require("--trim", self.trim_hz, -50.0..=50.0, "Hz")?;
        require("--trim-period", self.trim_period_s, 1.0..=1e5, "s")?;
        require("--fm-hum", self.fm_hum_hz, 0.0..=200.0, "Hz")?;
        require("--fm-hum-frequency", self.fm_hum_frequency_hz, 1.0..=1000.0, "Hz")
    }
}

/// What the stages after the keying add to the signal.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct OutputFaults {
    /// The power of a steady spur, over that of the stronger tone.
    pub spur_dbc: Option<f64>,
    /// Its frequency.
    pub spur_hz: f64,
    /// The peak depth of hum on the level.
    pub am_hum_pct: f64,
    /// The frequency of that hum.
    pub am_hum_frequency_hz: f64,
}

impl Default for OutputFaults {
    fn default() -> Self {
        Self { spur_dbc: None, spur_hz: 1000.0, am_hum_pct: 0.0, am_hum_frequency_hz: 120.0 }
    }
}

impl OutputFaults {
    pub(super) fn is_clean(&self) -> bool {
        self.spur_dbc.is_none() && self.am_hum_pct == 0.0
    }

    /// Over the stronger tone's.
    pub(super) fn spur_amplitude(&self) -> f64 {
        self.spur_dbc.map_or(0.0, |dbc| power_ratio(dbc).sqrt())
    }

    pub(super) fn validate(&self, level_db: f64) -> Result<()> {
        require_if("--spur", self.spur_dbc, -120.0..=0.0, "dB")?;
        require("--am-hum", self.am_hum_pct, 0.0..=100.0, "%")?;
        require("--am-hum-frequency", self.am_hum_frequency_hz, 1.0..=1000.0, "Hz")?;
        let highest_db =
            (-10.0 * power_db((1.0 + self.am_hum_pct / 100.0 + self.spur_amplitude()).powi(2))).floor() / 10.0;
        require("--level", level_db, -120.0..=highest_db, "dB")
            .map_err(|error| Error::usage(format!("{error} (above that, the spur and the hum would clip)")))
    }
}
