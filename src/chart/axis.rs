//! An axis: its range, which is always finite and never empty, and its ticks.

use crate::dsp::stats::extent;
use plotters::coord::{
    combinators::{IntoLogRange, LogCoord},
    ranged1d::{DefaultFormatting, KeyPointHint, Ranged},
    types::RangedCoordf64,
};
use std::ops::Range;

/// A logarithmic axis that spans less than this ratio gets evenly spaced ticks, since plotters would give it few or none.
const WIDE_RATIO: f64 = 20.0;

#[derive(Clone, Debug)]
pub(super) struct Axis {
    /// With its unit.
    pub label: String,
    pub range: Range<f64>,
    logarithmic: bool,
    has_whole_ticks: bool,
}

impl Axis {
    pub(super) fn new(label: impl Into<String>, range: Range<f64>) -> Self {
        let range = match range.end - range.start {
            width if width.is_finite() && width > 1e-12 * range.start.abs().max(1e-3) => range,
            _ if range.start.is_finite() => range.start - 1.0..range.start + 1.0,
            _ => 0.0..1.0,
        };
        Self { label: label.into(), range, logarithmic: false, has_whole_ticks: false }
    }

    /// An axis that holds all the values with a little to spare, and is at least `least_width` wide.
    pub(super) fn around(label: impl Into<String>, values: impl IntoIterator<Item = f64>, least_width: f64) -> Self {
        let (low, high) = extent(values.into_iter().filter(|value| value.is_finite()));
        let half = (0.56 * (high - low)).max(0.5 * least_width);
        Self::new(label, 0.5 * (low + high) - half..0.5 * (low + high) + half)
    }

    /// `range` must be above zero.
    pub(super) fn logarithmic(label: impl Into<String>, range: Range<f64>) -> Self {
        Self { logarithmic: true, ..Self::new(label, range) }
    }

    pub(super) fn in_whole_numbers(self) -> Self {
        Self { has_whole_ticks: true, ..self }
    }

    /// How far along a value lies, from 0 to 1 within the range.
    pub(super) fn share(&self, value: f64) -> f64 {
        let scaled = |x: f64| if self.logarithmic { x.max(1e-30).ln() } else { x };
        if value.is_nan() {
            value
        } else {
            (scaled(value) - scaled(self.range.start)) / (scaled(self.range.end) - scaled(self.range.start))
        }
    }

    fn is_wide(&self) -> bool {
        self.logarithmic && self.range.end / self.range.start > WIDE_RATIO
    }

    /// No more than about `most` round values.
    fn ticks(&self, most: usize) -> Vec<f64> {
        // With fewer, the step can be so long that only one tick is left.
        let most = most.max(5);
        if self.is_wide() {
            // plotters gives decades and all their multiples, of which 1, 2 and 5 are evenly spaced.
            let is_roomy = 3.0 * (self.range.end / self.range.start).log10() < most as f64;
            let is_round = |tick: &f64| {
                let leading = (tick / 10f64.powf((tick.log10() + 1e-6).floor())).round();
                leading == 1.0 || is_roomy && (leading == 2.0 || leading == 5.0)
            };
            let widened = LogCoord::from((0.09 * self.range.start..1.001 * self.range.end).log_scale());
            let ticks = widened.key_points(200).into_iter().filter(is_round);
            let mut ticks: Vec<f64> = ticks.filter(|tick| *tick > 0.999 * self.range.start).collect();
            ticks.dedup_by(|a, b| *a < 1.01 * *b);
            return ticks;
        }
        let mut ticks = RangedCoordf64::from(self.range.clone()).key_points(most);
        // Its rounding can lose the last one.
        if let [.., before, last] = ticks[..] {
            let step = last - before;
            ticks.extend(Some(last + step).filter(|next| *next < self.range.end + 1e-6 * step));
        }
        ticks.retain(|tick| !self.has_whole_ticks || (tick - tick.round()).abs() < 1e-6);
        ticks
    }

    /// Labels so many ticks, with the decimals that their step needs.
    pub(super) fn labeller(&self, most: usize) -> impl Fn(&f64) -> String {
        let step = if let [first, second, ..] = self.ticks(most)[..] { second - first } else { 1.0 };
        move |&value| {
            let size = if self.is_wide() { value } else { step };
            let value = if value.abs() < 0.01 * size { 0.0 } else { value };
            format!("{:.*}", -(size.log10() + 1e-3).floor() as usize, value).replace('-', "−")
        }
    }

    pub(super) fn labels(&self, most: usize) -> Vec<String> {
        self.ticks(most).iter().map(self.labeller(most)).collect()
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (from, to): (i32, i32)) -> i32 {
        from + (self.share(*value) * f64::from(to - from)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() { Vec::new() } else { self.ticks(hint.max_num_points()) }
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_axis_has_ticks() {
        let labels = |axis: Axis| axis.labels(7);
        assert_eq!(labels(Axis::new("", -0.25..0.3)), ["−0.2", "−0.1", "0.0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(Axis::logarithmic("", 0.01..100.0)), ["0.01", "0.1", "1", "10", "100"]);
        assert_eq!(Axis::new("", -1.7..1.7).labels(19).last().unwrap(), "1.6");
        for awkward in [
            Axis::logarithmic("", 2000.0..2300.0),
            Axis::new("", f64::NEG_INFINITY..0.0),
            Axis::new("", 5.0..5.0),
            Axis::around("", [f64::NAN], 0.0),
        ] {
            assert!(labels(awkward).len() >= 2);
        }
    }
}
