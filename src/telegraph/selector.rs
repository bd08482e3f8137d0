//! A teleprinter's selector and range finder, following Western Union's description of 1954.
//!
//! The shaft is released by the start edge and samples once a unit. The range scale says where: 0 is the start of
//! each element and 100 its end. It must find mark in the stop element, and be at rest before the next start edge.

use crate::base::error::{Result, require};
use serde::Serialize;

/// The shaft's speed for a 22 ms unit, at which one turn takes 142.86 ms.
const SHAFT_RPM: f64 = 420.0;
/// What one turn takes beyond the six units of the start element and five data elements.
const OVERRUN_UNITS: f64 = 60.0 / SHAFT_RPM / 0.022 - 6.0;
/// The shaft starts about 6 ms after the start edge.
const RELEASE_UNITS: f64 = 6.0 / 22.0;
/// The top of the range scale.
pub(crate) const SCALE_END: usize = 120;

/// The printer that edges are run through.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Selector {
    /// How long the line must hold still for a sample, in percent of a unit.
    pub sample_pct: f64,
    /// The motor's speed error; positive is fast.
    pub motor_error_pct: f64,
}

impl Default for Selector {
    fn default() -> Self {
        Self { sample_pct: 10.0, motor_error_pct: 0.0 }
    }
}

/// The range-scale settings that print cleanly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PrinterRange {
    /// The lowest clean setting.
    pub low: f64,
    /// The highest clean setting.
    pub high: f64,
    /// Their midpoint.
    pub best: f64,
    /// The further distortion that the printer takes at the best setting, in percent of a unit.
    pub margin: f64,
}

/// A character as the line presents it, in the printer's nominal units after the start edge.
#[derive(Clone, Debug)]
pub(crate) struct LineCharacter {
    /// Each edge after the start edge, as its position and its time.
    pub edges: Vec<(usize, f64)>,
    /// When the next start edge comes.
    pub next_start_units: f64,
}

impl Selector {
    pub(crate) fn validate(&self) -> Result<()> {
        require("the sampling time", self.sample_pct, 0.0..=80.0, "%")?;
        require("the motor's speed error", self.motor_error_pct, -20.0..=20.0, "%")
    }

    /// For each character, the lowest and highest setting at which it prints.
    pub(crate) fn limits(&self, characters: &[LineCharacter], stop_position: usize) -> Vec<(f64, f64)> {
        // The shaft's own unit, in nominal ones.
        let shaft_units = 1.0 / (1.0 + self.motor_error_pct / 100.0);
        let half_sample_units = self.sample_pct / 200.0;
        let turn_units = (stop_position as f64 + OVERRUN_UNITS) * shaft_units;
        // A shaft that is still turning at the start edge samples that character late, and the lag builds up.
        let mut lag_units: f64 = 0.0;
        let mut limits = Vec::with_capacity(characters.len());
        for character in characters {
            // The setting at which the element at `position` is sampled at this time.
            let setting =
                |position: usize, time_units: f64| 100.0 * ((time_units - lag_units) / shaft_units - position as f64);
            let mut low: f64 = 0.0;
            let mut high = setting(stop_position, character.next_start_units - half_sample_units).min(SCALE_END as f64);
            // An element must be sampled after its own edge, and the element before it ahead of that edge.
            for &(position, time_units) in &character.edges {
                low = low.max(setting(position, time_units + half_sample_units));
                high = high.min(setting(position - 1, time_units - half_sample_units));
            }
            limits.push((low, high));
            lag_units = (lag_units + RELEASE_UNITS + turn_units - character.next_start_units).clamp(0.0, 1.0);
        }
        limits
    }
}

/// The settings at which every character prints, if there are any.
pub(crate) fn clean_range(limits: &[(f64, f64)]) -> Option<PrinterRange> {
    let low = limits.iter().map(|&(low, _)| low).reduce(f64::max)?;
    let high = limits.iter().map(|&(_, high)| high).reduce(f64::min)?;
    let tenth = |x: f64| (x * 10.0).round() / 10.0;
    (low <= high).then(|| PrinterRange {
        low: tenth(low),
        high: tenth(high),
        best: tenth(0.5 * (low + high)),
        margin: tenth(0.5 * (high - low)),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::telegraph::format::edges;

    fn range(stop_units: f64, bias: f64, motor_error_pct: f64) -> Option<PrinterRange> {
        let character = |code| LineCharacter {
            edges: edges(code, 5)
                .skip(1)
                .map(|(k, to_mark)| (k, k as f64 - if to_mark { bias } else { 0.0 }))
                .collect(),
            next_start_units: 6.0 + stop_units,
        };
        let line: Vec<_> = (0..72).map(|i| character(i % 32)).collect();
        clean_range(&Selector { sample_pct: 10.0, motor_error_pct }.limits(&line, 6))
    }

    #[test]
    fn marking_bias_lowers_the_top_of_the_range_and_spacing_bias_raises_the_bottom() {
        let ends = |bias| range(1.42, bias, 0.0).map(|range| (range.low, range.high));
        assert_eq!([ends(0.0), ends(0.35), ends(-0.35)], [Some((5.0, 95.0)), Some((5.0, 60.0)), Some((40.0, 95.0))]);
    }

    #[test]
    fn a_slow_motor_fails_sooner_on_seven_unit_code() {
        assert!(range(1.0, 0.0, -3.0).unwrap().margin > 30.0);
        assert_eq!(range(1.0, 0.0, -5.0), None);
        assert!(range(1.42, 0.0, -5.0).unwrap().margin > 30.0);
    }

    #[test]
    fn a_fast_motor_fails_alike_on_both() {
        for fast in [3.0, 8.0, 14.0, 18.0] {
            assert_eq!(range(1.0, 0.0, fast), range(1.42, 0.0, fast));
        }
        assert!(range(1.0, 0.0, 8.0).is_some() && range(1.0, 0.0, 18.0).is_none());
    }
}
