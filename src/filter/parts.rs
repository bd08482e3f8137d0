//! Standard values, and a design rebuilt from them.

use super::{
    netlist::{Kind, Netlist},
    toroid,
};
use crate::{base::si, dsp::stats::best_by};
use serde::Serialize;

const E12: [f64; 12] = [1.0, 1.2, 1.5, 1.8, 2.2, 2.7, 3.3, 3.9, 4.7, 5.6, 6.8, 8.2];
const E24_BETWEEN: [f64; 12] = [1.1, 1.3, 1.6, 2.0, 2.4, 3.0, 3.6, 4.3, 5.1, 6.2, 7.5, 9.1];
/// A second capacitor is worth fitting only if one alone is further off than this.
const GOOD_ENOUGH: f64 = 0.001;

/// The values of a series from three decades below `value` to one above.
fn around(series: &[f64], value: f64) -> Vec<f64> {
    let decade = value.log10().floor() as i32;
    (decade - 3..=decade + 1).flat_map(|exponent| series.iter().map(move |&base| si::shifted(base, exponent))).collect()
}

fn nearest(choices: Vec<f64>, value: f64) -> f64 {
    best_by(choices, |choice| -(choice / value).ln().abs()).unwrap_or(value)
}

pub(crate) fn one_capacitor_f(wanted_f: f64) -> f64 {
    nearest(around(&E12, wanted_f), wanted_f)
}

/// The least standard capacitor that is no smaller than wanted: it resonates low, and turns come off to finish.
pub(crate) fn capacitor_above_f(wanted_f: f64) -> f64 {
    nearest(around(&E12, wanted_f).into_iter().filter(|&choice| choice >= wanted_f).collect(), wanted_f)
}

/// One capacitor, or two in parallel, the larger first.
pub(crate) fn capacitors_f(wanted_f: f64) -> Vec<f64> {
    let (single_f, choices) = (one_capacitor_f(wanted_f), around(&E12, wanted_f));
    let pairs = choices
        .iter()
        .flat_map(|&large| choices.iter().filter(move |&&small| small <= large).map(move |&small| vec![large, small]));
    let miss = |parts: &Vec<f64>| (parts.iter().sum::<f64>() / wanted_f - 1.0).abs() + GOOD_ENOUGH * parts.len() as f64;
    best_by(pairs.chain([vec![single_f]]), |parts| -miss(parts)).unwrap_or_default()
}

pub(crate) fn in_parallel(capacitors_f: &[f64]) -> String {
    capacitors_f.iter().map(|&farads| si::format(farads, "F")).collect::<Vec<_>>().join(" + ")
}

/// A line of a parts list.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Listed {
    pub name: String,
    pub unit: &'static str,
    pub ideal: f64,
    pub standard: f64,
    pub build_from: String,
}

/// A design in standard values, and its parts list. Resistors named `RQ…`, `RSOURCE` and `RLOAD` stand for a coil's
/// loss and for the user's own equipment, so they are not parts to buy.
pub(crate) fn in_standard_values(ideal: &Netlist, coil_h: f64) -> (Netlist, Vec<Listed>) {
    let (mut built, mut list) = (ideal.clone(), Vec::new());
    for part in &mut built.parts {
        let (unit, standard, build_from) = match part.kind {
            Kind::Resistor if part.name.starts_with("RQ") => continue,
            Kind::Resistor if part.name == "RSOURCE" => ("Ω", part.value, "the source's own resistance".into()),
            Kind::Resistor if part.name.starts_with("RLOAD") => ("Ω", part.value, "the load's own resistance".into()),
            Kind::Resistor => {
                let ohms = nearest(around(&[E12, E24_BETWEEN].concat(), part.value), part.value);
                ("Ω", ohms, si::format(ohms, "Ω"))
            }
            Kind::Capacitor => ("F", capacitors_f(part.value).iter().sum(), in_parallel(&capacitors_f(part.value))),
            Kind::Inductor => {
                let (henries, recipe) = toroid::wind(part.value, coil_h);
                ("H", henries, recipe)
            }
            _ => continue,
        };
        list.push(Listed { name: part.name.clone(), unit, ideal: part.value, standard, build_from });
        part.value = standard;
    }
    (built, list)
}
