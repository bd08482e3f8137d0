//! Standard values, and the capacitors that a builder has.

use crate::{base::si, dsp::stats::best_by};

const E12: [f64; 12] = [1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2];
/// The values that E24 adds to E12.
const E24_BETWEEN: [f64; 12] = [1.1, 1.3, 1.6, 2.0, 2.4, 3.0, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1];
/// A second capacitor is worth fitting only if it takes more than this off the relative error.
const COST_PER_CAPACITOR: f64 = 0.001;

/// The values of a series from three decades below `value` to one above.
fn around(series: &[f64], value: f64) -> Vec<f64> {
    let decade = value.log10().floor() as i32;
    (decade - 3..=decade + 1).flat_map(|exponent| series.iter().map(move |&base| si::shifted(base, exponent))).collect()
}

/// By ratio.
fn nearest(choices: Vec<f64>, value: f64) -> f64 {
    best_by(choices, |choice| -(choice / value).ln().abs()).unwrap_or(value)
}

/// The nearest E12 value.
pub(crate) fn one_capacitor_f(wanted_f: f64) -> f64 {
    nearest(around(&E12, wanted_f), wanted_f)
}

/// The least standard capacitor that is no smaller than wanted: it resonates low, and turns come off to finish.
pub(crate) fn capacitor_above_f(wanted_f: f64) -> f64 {
    nearest(around(&E12, wanted_f).into_iter().filter(|&choice| choice >= wanted_f).collect(), wanted_f)
}

/// One capacitor, or two in parallel, the larger first.
pub(crate) fn capacitors_f(wanted_f: f64) -> Vec<f64> {
    capacitors_from(&[], wanted_f, 0.0).unwrap_or_default()
}

/// The same from the values in `stock_f`, or from the standard ones if that is empty.
/// Together they have at least `least_f`.
pub(super) fn capacitors_from(stock_f: &[f64], wanted_f: f64, least_f: f64) -> Option<Vec<f64>> {
    let choices = if stock_f.is_empty() { around(&E12, wanted_f) } else { stock_f.into() };
    let pairs = choices
        .iter()
        .flat_map(|&large| choices.iter().filter(move |&&small| small <= large).map(move |&small| vec![large, small]));
    let singles = choices.iter().map(|&single| vec![single]);
    let large_enough = pairs.chain(singles).filter(|set_f| set_f.iter().sum::<f64>() >= least_f);
    best_by(large_enough, |set_f| {
        let relative_error = (set_f.iter().sum::<f64>() / wanted_f - 1.0).abs();
        -(relative_error + COST_PER_CAPACITOR * set_f.len() as f64)
    })
}

/// The nearest E24 value.
pub(super) fn resistor_ohms(wanted_ohms: f64) -> f64 {
    nearest(around(&[E12, E24_BETWEEN].concat(), wanted_ohms), wanted_ohms)
}

/// As in `68 nF + 2.2 nF`.
pub(crate) fn in_parallel(capacitors_f: &[f64]) -> String {
    capacitors_f.iter().map(|&farads| si::format(farads, "F")).collect::<Vec<_>>().join(" + ")
}
