//! An axis: its range, which is always finite and never empty, and its ticks.

use crate::dsp::stats::extent;
use std::ops::Range;

#[derive(Clone, Debug)]
pub(super) struct Axis {
    /// With its unit.
    pub label: String,
    pub range: Range<f64>,
    logarithmic: bool,
    /// Ticks only at multiples of this.
    least_step: f64,
}

impl Axis {
    pub(super) fn new(label: impl Into<String>, range: Range<f64>) -> Self {
        let range = match range.end - range.start {
            width if width.is_finite() && width > 1e-12 * range.start.abs().max(1e-3) => range,
            _ if range.start.is_finite() => range.start - 1.0..range.start + 1.0,
            _ => 0.0..1.0,
        };
        Self { label: label.into(), range, logarithmic: false, least_step: 0.0 }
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
        Self { least_step: 1.0, ..self }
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

    /// No more than about `most` round values, with their labels.
    pub(super) fn ticks(&self, most: f64) -> Vec<(f64, String)> {
        let Range { start, end } = self.range;
        let labelled = |value: f64, decimals: f64| {
            (value, format!("{:.*}", decimals.max(0.0) as usize, value + 0.0).replace('-', "−"))
        };
        if self.logarithmic && end / start > 20.0 {
            let multiples: &[f64] = if 3.0 * (end / start).log10() < most { &[1.0, 2.0, 5.0] } else { &[1.0] };
            let decades = start.log10().floor() as i32..=end.log10().ceil() as i32;
            let all = decades.flat_map(|decade| {
                multiples.iter().map(move |multiple| labelled(multiple * 10f64.powi(decade), f64::from(-decade)))
            });
            return all.filter(|tick| (0.9999 * start..=1.0001 * end).contains(&tick.0)).collect();
        }
        let rough = ((end - start) / most.max(2.0)).max(self.least_step);
        let decade = 10f64.powf(rough.log10().floor());
        let step =
            decade * [1.0, 2.0, 5.0].into_iter().find(|multiple| multiple * decade >= 0.999 * rough).unwrap_or(10.0);
        ((start / step - 1e-6).ceil() as i64..=(end / step + 1e-6).floor() as i64)
            .map(|count| labelled(count as f64 * step, -(step.log10() + 1e-9).floor()))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_axis_has_ticks() {
        let labels = |axis: Axis| axis.ticks(6.0).into_iter().map(|tick| tick.1).collect::<Vec<_>>();
        assert_eq!(labels(Axis::new("", -0.25..0.3)), ["−0.2", "−0.1", "0.0", "0.1", "0.2", "0.3"]);
        assert_eq!(labels(Axis::logarithmic("", 0.01..100.0)), ["0.01", "0.1", "1", "10", "100"]);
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
