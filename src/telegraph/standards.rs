//! The usual speeds, shifts and tone pairs.

use super::{alphabet::Code, format::SignalFormat};
use crate::dsp::stats::best_by;

/// A named teleprinter speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Speed {
    pub name: &'static str,
    pub baud: f64,
    pub stop_units: f64,
}

/// The 22 ms unit.
pub(crate) const AMATEUR_BAUD: f64 = 1000.0 / 22.0;

pub(crate) const SPEEDS: [Speed; 8] = [
    Speed { name: "60wpm", baud: AMATEUR_BAUD, stop_units: 1.42 },
    Speed { name: "65wpm", baud: AMATEUR_BAUD, stop_units: 1.0 },
    Speed { name: "66wpm", baud: 50.0, stop_units: 1.5 },
    Speed { name: "67wpm", baud: 50.0, stop_units: 1.42 },
    Speed { name: "75wpm", baud: 56.88, stop_units: 1.42 },
    Speed { name: "100wpm", baud: 74.2, stop_units: 1.42 },
    // The TS-2B's two motor speeds, in operations a minute.
    Speed { name: "368opm", baud: AMATEUR_BAUD, stop_units: 1.42 },
    Speed { name: "404opm", baud: 50.0, stop_units: 1.42 },
];

pub(crate) const BAUDS: [f64; 11] = [AMATEUR_BAUD, 50.0, 56.88, 74.2, 75.0, 100.0, 110.0, 150.0, 200.0, 300.0, 600.0];
const SHIFTS_HZ: [f64; 7] = [85.0, 170.0, 200.0, 400.0, 425.0, 450.0, 850.0];

/// Named pairs as `(name, mark_hz, space_hz)`.
pub(crate) const TONE_PAIRS: [(&str, f64, f64); 6] = [
    ("high-170", 2125.0, 2295.0),
    ("high-425", 2125.0, 2550.0),
    ("high-850", 2125.0, 2975.0),
    ("low-170", 1275.0, 1445.0),
    ("low-850", 1275.0, 2125.0),
    ("textphone", 1400.0, 1800.0),
];

/// The entry called `name`, in any letter case, or a message that lists the names.
pub(crate) fn named<T: Copy>(entries: &[T], name_of: impl Fn(&T) -> &str, name: &str) -> Result<T, String> {
    let found = entries.iter().find(|entry| name_of(entry).eq_ignore_ascii_case(name)).copied();
    found.ok_or_else(|| format!("choose from {}", entries.iter().map(name_of).collect::<Vec<_>>().join(", ")))
}

pub(crate) fn speed(name: &str) -> Result<Speed, String> {
    named(&SPEEDS, |speed| speed.name, name)
}

/// Mark and space.
pub(crate) fn tone_pair(name: &str) -> Result<(f64, f64), String> {
    let (_, mark_hz, space_hz) = named(&TONE_PAIRS, |pair| pair.0, name)?;
    Ok((mark_hz, space_hz))
}

/// By ratio.
fn nearest(standards: &[f64], value: f64) -> f64 {
    best_by(standards.iter().copied(), |standard| -(value / standard).ln().abs()).unwrap_or(value)
}

pub(crate) fn nearest_baud(baud: f64) -> f64 {
    nearest(&BAUDS, baud)
}

/// Whether a rate is as near to another as keyers keep to theirs. The step from 45.45 to 50 Bd is far more.
pub(crate) fn is_rate_of(baud: f64, nominal_baud: f64) -> bool {
    const TOLERANCE: f64 = 0.015;
    (baud / nominal_baud - 1.0).abs() < TOLERANCE
}

pub(crate) fn is_standard_rate(baud: f64) -> bool {
    is_rate_of(baud, nearest_baud(baud))
}

pub(crate) fn nearest_shift_hz(shift_hz: f64) -> f64 {
    nearest(&SHIFTS_HZ, shift_hz)
}

/// The shift that was most likely meant. ED1000 telex lines have one that is usual on their own tones alone.
pub(crate) fn meant_shift_hz(mark_hz: f64, space_hz: f64) -> f64 {
    const ED1000_HZ: [f64; 2] = [2250.0, 3150.0];
    const REACH_HZ: f64 = 40.0;
    let tones_hz = [mark_hz.min(space_hz), mark_hz.max(space_hz)];
    let is_ed1000 = (0..2).all(|tone| (tones_hz[tone] - ED1000_HZ[tone]).abs() < REACH_HZ);
    if is_ed1000 { ED1000_HZ[1] - ED1000_HZ[0] } else { nearest_shift_hz(tones_hz[1] - tones_hz[0]) }
}

/// The named speed with this rate and stop length, if there is one.
pub(crate) fn speed_name(baud: f64, stop_units: f64) -> Option<&'static str> {
    const STOP_TOLERANCE_UNITS: f64 = 0.03;
    SPEEDS
        .iter()
        .find(|speed| speed.baud == baud && (speed.stop_units - stop_units).abs() < STOP_TOLERANCE_UNITS)
        .map(|speed| speed.name)
}

/// Whether a signal has a textphone's tones, which V.18 allows to be 5 % out, and a textphone's rate.
pub(crate) fn is_textphone(format: &SignalFormat) -> bool {
    const TOLERANCE: f64 = 0.05;
    let is_near = |hz: f64, nominal_hz: f64| (hz / nominal_hz - 1.0).abs() < TOLERANCE;
    let has_tones = is_near(format.mark_hz, 1400.0) && is_near(format.space_hz, 1800.0);
    has_tones && nearest_shift_hz(format.shift_hz()) == 400.0 && nearest_baud(format.baud) <= 50.0
}

/// Amateurs unshift on space. Weather and press services, at 50 Bd and up on other shifts, do not; nor do
/// the machines that have figures of their own.
pub(crate) fn unshifts_by_custom(format: &SignalFormat, code: Code) -> bool {
    let has_amateur_shift = [170.0, 200.0].contains(&nearest_shift_hz(format.shift_hz()));
    ![Code::V18, Code::Weather, Code::Fractions].contains(&code)
        && (has_amateur_shift || nearest_baud(format.baud) == AMATEUR_BAUD)
}

/// Whether a frequency is that of the mains or of a rectifier on it, within the 0.3 % that the mains wanders.
pub(crate) fn is_mains_hum(hz: f64) -> bool {
    const HARMONICS_HZ: [f64; 6] = [50.0, 60.0, 100.0, 120.0, 150.0, 180.0];
    const WANDER_SHARE: f64 = 0.003;
    HARMONICS_HZ.iter().any(|mains_hz| (hz / mains_hz - 1.0).abs() < WANDER_SHARE)
}
