//! A measured value with its interval.

use serde::{Deserialize, Serialize};

/// A measured value and the half-width of its 95 % interval, in the same unit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Quantity {
    /// The best estimate.
    pub value: f64,
    /// The half-width of the 95 % interval.
    pub u95: f64,
}

/// A figure for the trace.
pub(crate) fn or_none(figure: Option<Quantity>) -> String {
    figure.map_or("none".into(), |figure| figure.to_string())
}

impl Quantity {
    /// A value with the half-width of its 95 % interval.
    pub fn new(value: f64, u95: f64) -> Self {
        Self { value, u95: u95.abs() }
    }

    /// The value, if both it and its interval are numbers.
    pub(crate) fn finite(value: f64, u95: f64) -> Option<Self> {
        (value.is_finite() && u95.is_finite()).then(|| Self::new(value, u95))
    }

    /// A figure with an asymmetric interval. That is made symmetric about `best`, unless it would then reach far below
    /// a `low` that is well clear of zero; in that case the value moves to the middle.
    pub(crate) fn between(low: f64, best: f64, high: f64) -> Self {
        /// How far below `low` the symmetric interval may reach, as a share of the value.
        const MOST_LOST: f64 = 0.25;
        let u95 = (high - best).max(best - low);
        let loses_lower_end = low > 0.5 * best && low - (best - u95) > MOST_LOST * best;
        if loses_lower_end { Self::new(0.5 * (low + high), 0.5 * (high - low)) } else { Self::new(best, u95) }
    }

    pub(crate) fn scaled(self, factor: f64) -> Self {
        Self::new(self.value * factor, self.u95 * factor)
    }

    /// Adds an independent uncertainty.
    pub(crate) fn widened(self, u95: f64) -> Self {
        Self::new(self.value, self.u95.hypot(u95))
    }

    /// The difference of two independent quantities.
    pub(crate) fn minus(self, other: Self) -> Self {
        Self::new(self.value - other.value, self.u95.hypot(other.u95))
    }

    /// The square root of a variance whose interval may reach below zero.
    pub(crate) fn root(self) -> Self {
        let root = |variance: f64| variance.max(0.0).sqrt();
        let value = root(self.value);
        let above = root(self.value.max(0.0) + self.u95) - value;
        Self::new(value, above.max(value - root(self.value - self.u95)))
    }

    /// The number of decimals that the interval supports: two digits of a small interval, else one.
    pub(crate) fn decimals(self) -> usize {
        if self.u95 <= 0.0 {
            return 3;
        }
        (-(self.u95 / 3.0).log10().floor()).clamp(0.0, 6.0) as usize
    }

    /// The value to those decimals; adding zero turns -0 into 0.
    pub(crate) fn rounded(self) -> f64 {
        let scale = 10f64.powi(self.decimals() as i32);
        (self.value * scale).round() / scale + 0.0
    }
}

impl std::fmt::Display for Quantity {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let decimals = self.decimals();
        let scale = 10f64.powi(decimals as i32);
        // The interval rounds up, so that printing never narrows it.
        let (value, u95) = (self.rounded(), (self.u95 * scale - 1e-9).ceil() / scale + 0.0);
        if f.sign_plus() {
            write!(f, "{value:+.decimals$} ± {u95:.decimals$}")
        } else {
            write!(f, "{value:.decimals$} ± {u95:.decimals$}")
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn printing_keeps_only_the_digits_that_the_interval_supports() {
        assert_eq!(Quantity::new(170.01234, 0.0412).to_string(), "170.01 ± 0.05");
        assert_eq!(Quantity::new(170.01234, 0.0123).to_string(), "170.012 ± 0.013");
        assert_eq!(Quantity::new(-0.004, 0.5).to_string(), "0.0 ± 0.5");
        assert_eq!(Quantity::new(2125.4, 12.0).to_string(), "2125 ± 12");
    }
}
