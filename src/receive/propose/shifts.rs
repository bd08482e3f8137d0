//! The shifts that are searched.

use std::ops::RangeInclusive;

/// The usual range, with some room at either end.
pub(super) const SHIFTS_HZ: RangeInclusive<f64> = 45.0..=1300.0;

/// Whether a shift is in the usual range, or near one that was given.
pub(super) fn is_searched(shift_hz: f64, given_hz: Option<f64>) -> bool {
    SHIFTS_HZ.contains(&shift_hz) || given_hz.is_some_and(|given_hz| is_about(shift_hz, given_hz))
}

pub(super) fn is_about(shift_hz: f64, given_hz: f64) -> bool {
    const NEAR_SHARE: f64 = 0.3;
    (shift_hz / given_hz - 1.0).abs() < NEAR_SHARE
}
