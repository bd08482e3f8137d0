//! What the detector gives, and the low-pass and the threshold take.

/// Each tone's amplitude, evenly sampled. After a limiter, a full tone reads one.
pub(super) struct Envelopes {
    pub start_s: f64,
    pub rate_hz: f64,
    pub space: Vec<f32>,
    pub mark: Vec<f32>,
}
