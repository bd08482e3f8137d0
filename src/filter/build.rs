//! A design rebuilt from parts that can be had.
//!
//! A coil can only lose turns. So a tuned filter is built at a slightly lower impedance, with capacitors that leave each
//! whole coil low in frequency; and the netlist has each coil as it is once it has been tuned.

use super::{
    netlist::{Kind, Netlist},
    parts::{capacitors_from, in_parallel, resistor_ohms},
    resonator::{Resonator, Tuned, resonators},
    toroid,
};
use crate::base::{
    error::{Error, Result, require},
    si,
};
use serde::Serialize;

/// Capacitors are aimed this much high, which is some eight turns of a loading coil; and are at least this much high.
const AIMED_RATIO: f64 = 1.02;
const LEAST_RATIO: f64 = 1.005;
/// With a capacitor that is further off than this, a coil would lose an eighth of its turns, or the shape would be lost.
const MOST_TUNING_RATIO: f64 = 1.3;
const MOST_OTHER_RATIO: f64 = 1.1;

/// A line of a parts list.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Listed {
    pub name: String,
    pub unit: &'static str,
    pub ideal: f64,
    pub standard: f64,
    pub build_from: String,
}

struct Builder<'a> {
    ideal: &'a Netlist,
    stock_f: &'a [f64],
    built: Netlist,
    /// How each part is made, once that is settled.
    recipes: Vec<Option<String>>,
}

impl Builder<'_> {
    /// Returns the capacitance that was chosen.
    fn choose(&mut self, place: usize, wanted_f: f64, least_f: f64, most_ratio: f64) -> Result<f64> {
        let is_near = |chosen: &Vec<f64>| (chosen.iter().sum::<f64>() / wanted_f).ln().abs() < most_ratio.ln();
        let chosen = capacitors_from(self.stock_f, wanted_f, least_f).filter(is_near).ok_or_else(|| {
            let (name, wanted) = (&self.ideal.parts[place].name, si::format(wanted_f, "F"));
            Error::usage(format!(
                "{name} needs about {wanted}, and no single capacitor or pair from --capacitors comes near that; add such a value"
            ))
        })?;
        (self.built.parts[place].value, self.recipes[place]) = (chosen.iter().sum(), Some(in_parallel(&chosen)));
        Ok(self.built.parts[place].value)
    }

    /// Chooses a tank's own capacitor, to go with the couplings that are chosen already.
    fn tune(&mut self, tank: &Resonator, ratio: f64) -> Result<()> {
        let (own, couplings) = (tank.capacitor_places[0], &tank.capacitor_places[1..]);
        let couplings_f: f64 = couplings.iter().map(|&place| self.built.parts[place].value).sum();
        let [wanted_f, least_f] = [ratio, LEAST_RATIO].map(|ratio| ratio * tank.capacitance_f - couplings_f);
        self.choose(own, wanted_f, least_f, MOST_TUNING_RATIO).map(drop)
    }
}

/// A design from standard values or from the capacitors in `stock_f`, and its parts list. A coil's loss and the user's
/// own source and load are not parts to buy.
pub(crate) fn from_parts(ideal: &Netlist, coil_h: f64, stock_f: &[f64]) -> Result<(Netlist, Vec<Listed>)> {
    stock_f.iter().try_for_each(|&farads| require("--capacitors", farads, 1e-12..=0.01, "F"))?;
    let mut builder = Builder { ideal, stock_f, built: ideal.clone(), recipes: vec![None; ideal.parts.len()] };
    let mut tanks = resonators(ideal, None);
    tanks.retain(|tank| tank.tuned == Tuned::Parallel);
    // The first tank's capacitor sets the impedance for all. A ladder's is set by its source.
    let mut ratio = 1.0;
    if let Some(own) = tanks.first().map(|first| first.capacitor_places[0]) {
        let ideal_f = ideal.parts[own].value;
        ratio = builder.choose(own, AIMED_RATIO * ideal_f, LEAST_RATIO * ideal_f, MOST_TUNING_RATIO)? / ideal_f;
    }
    for (place, part) in ideal.parts.iter().enumerate() {
        let (value, recipe) = match part.kind {
            Kind::Capacitor if tanks.iter().all(|tank| tank.capacitor_places[0] != place) => {
                builder.choose(place, ratio * part.value, 0.0, MOST_OTHER_RATIO)?;
                continue;
            }
            Kind::Resistor if part.is_parasitic() => (part.value / ratio, None),
            Kind::Resistor if part.is_source_resistance() => (part.value, Some("the source's own resistance".into())),
            Kind::Resistor if part.is_load_resistance() => (part.value, Some("the load's own resistance".into())),
            Kind::Resistor => {
                (resistor_ohms(part.value / ratio), Some(si::format(resistor_ohms(part.value / ratio), "Ω")))
            }
            Kind::Inductor => {
                let wound = toroid::wind(part.value, coil_h);
                (wound.inductance_h, Some(wound.recipe))
            }
            _ => continue,
        };
        (builder.built.parts[place].value, builder.recipes[place]) = (value, recipe);
    }
    tanks.iter().try_for_each(|tank| builder.tune(tank, ratio))?;
    let Builder { mut built, mut recipes, .. } = builder;
    for tank in &tanks {
        let place = tank.parts.windings[0];
        let farads: f64 = tank.capacitor_places.iter().map(|&place| built.parts[place].value).sum();
        built.parts[place].value = tank.inductance_h * tank.capacitance_f / farads;
        let turns = toroid::usual_turns(coil_h) - toroid::usual_turns(built.parts[place].value);
        let (coil, hz) = (si::format(coil_h, "H"), tank.tune_to_hz);
        recipes[place] = Some(format!("one {coil} coil, tuned to {hz:.1} Hz by taking off about {turns:.0} turns"));
    }
    let listed = ideal.parts.iter().zip(&built.parts).zip(recipes).filter_map(|((ideal, built), recipe)| {
        Some(Listed {
            name: ideal.name.clone(),
            unit: ideal.kind.unit()?,
            ideal: ideal.value,
            standard: built.value,
            build_from: recipe?,
        })
    });
    let list = listed.collect();
    Ok((built, list))
}
