//! Fits a filter's parts to its measured response, and says what to change.
//!
//! Each resonator's mistuning is put down to its coil. A symmetric filter has the same response with its two ends
//! swapped, so the fit starts from many places, and a resonator on which equally good fits disagree is not guessed at.

use super::{
    netlist::Netlist, parts, readings::Readings, resonator::Resonator, solver::Solver, toroid::turns_to_remove,
};
use crate::{
    base::{
        error::{Error, Result, require},
        quantity::Quantity,
        si,
    },
    dsp::{
        least_squares::{Fit, minimise},
        seeded,
        stats::{best_by, extent, mean},
    },
};
use rand::RngExt;
use rayon::prelude::*;
use serde::Serialize;

const MOST_POINTS: usize = 90;
const MOST_RESONATORS: usize = 12;
const STARTS: u64 = 32;
/// Deeper readings are mostly leakage and noise.
const DEPTH_DB: f64 = 40.0;
/// No meter is trusted further than this, nor a counter further than this share.
const FINEST_DB: f64 = 0.03;
const COUNTER_SHARE: f64 = 0.0003;
/// How far, in log terms, capacitors and the coils' loss may be from the design's.
const CAPACITOR_SPREAD: f64 = 0.03;
const LOSS_SPREAD: f64 = 0.7;
/// A fit that misses by more than this is of another circuit.
const MOST_MISFIT_DB: f64 = 1.5;
/// Advice is given only if it is sure to within this share of the frequency, or a third of the change.
const SURE_SHARE: f64 = 0.003;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Adjustment {
    pub coil: String,
    /// Its own resonance as fitted; absent where the data cannot tell.
    pub resonance_hz: Option<Quantity>,
    pub inductance_h: Option<f64>,
    pub turns_to_remove: Option<f64>,
    pub capacitance_to_add_f: Option<f64>,
    pub advice: String,
}

pub(crate) struct Alignment {
    pub adjustments: Vec<Adjustment>,
    /// The filter as fitted, and the gain that takes its response to the readings.
    pub fitted: Solver,
    pub offset_db: f64,
    pub misfit_db: f64,
}

struct Problem<'a> {
    design: Solver,
    resonators: &'a [Resonator],
    points: Readings,
    /// Each known resonance, as its resonator and the log of how far it is off.
    known: Vec<(usize, f64)>,
    /// The capacitors that are part of two resonators.
    couplings: Vec<usize>,
}

impl Problem<'_> {
    /// The unknowns are logs of ratios to the design: each resonance, then the loss, then each coupling.
    fn solver(&self, x: &[f64]) -> Solver {
        let (mut solver, count) = (self.design.clone(), self.resonators.len());
        self.couplings.iter().zip(&x[count + 1..]).for_each(|(&part, off)| solver.values[part] *= off.exp());
        for (resonator, off) in self.resonators.iter().zip(x) {
            // A coupling capacitor tunes its resonators too, and the unknown is the resonance with it.
            let now_f: f64 = resonator.capacitors.iter().map(|&part| solver.values[part]).sum();
            solver.values[resonator.part] *= (-2.0 * off).exp() * resonator.capacitance_f / now_f;
            resonator.loss.into_iter().for_each(|loss| solver.values[loss] *= x[count].exp());
        }
        solver
    }

    /// The misses about their mean, and that mean. The skirts count less, as meters read them less well.
    fn misses_db(&self, x: &[f64]) -> (Vec<f64>, f64) {
        let (solver, top_db) = (self.solver(x), extent(self.points.iter().map(|point| point.1)).1);
        let misses: Vec<(f64, f64)> =
            self.points.iter().map(|&(hz, db)| (db - solver.gain_db(hz), 1.0 / (1.0 + (top_db - db) / 15.0))).collect();
        let offset_db =
            mean(misses.iter().map(|miss| miss.0 * miss.1.powi(2))) / mean(misses.iter().map(|miss| miss.1.powi(2)));
        (misses.iter().map(|miss| (miss.0 - offset_db) * miss.1).collect(), offset_db)
    }

    fn fit_from(&self, start: &[f64], sigma_db: f64) -> (Fit, f64) {
        let count = self.resonators.len();
        minimise(start, |x| {
            let priors = x.iter().enumerate().map(|(index, off)| {
                off / if index < count {
                    0.3
                } else if index == count {
                    LOSS_SPREAD
                } else {
                    CAPACITOR_SPREAD
                }
            });
            let known = self.known.iter().map(|&(index, off)| (x[index] - off) / COUNTER_SHARE);
            self.misses_db(x).0.into_iter().map(|miss| miss / sigma_db).chain(priors).chain(known).collect()
        })
    }
}

/// `known_hz` gives some coils' own resonances, measured one at a time.
pub(crate) fn align(
    netlist: &Netlist,
    resonators: &[Resonator],
    readings: &Readings,
    known_hz: &[(String, f64)],
) -> Result<Alignment> {
    require("the number of coils to fit", resonators.len() as f64, 1.0..=MOST_RESONATORS as f64, "")?;
    let top_db = extent(readings.iter().map(|reading| reading.1)).1;
    let strong: Readings = readings.iter().copied().filter(|reading| reading.1 > top_db - DEPTH_DB).collect();
    if strong.len() < resonators.len() + 4 {
        return Err(Error::input(format!(
            "{} readings are too few for this filter; take at least {}, across its passband and skirts",
            strong.len(),
            2 * resonators.len() + 4
        )));
    }
    let known = |(coil, hz): &(String, f64)| {
        let index = resonators
            .iter()
            .position(|resonator| resonator.coil.eq_ignore_ascii_case(coil))
            .ok_or_else(|| Error::usage(format!("--resonance names {coil}, which is not a coil of this filter")))?;
        require("--resonance", *hz, 0.5 * resonators[index].tune_to_hz..=2.0 * resonators[index].tune_to_hz, "Hz")
            .map(|()| (index, (hz / resonators[index].tune_to_hz).ln()))
    };
    let is_coupling =
        |index: &usize| resonators.iter().filter(|resonator| resonator.capacitors.contains(index)).count() > 1;
    // Half of the points go to the passband and half to the skirts, however wide the sweep was.
    let (upper, lower): (Readings, Readings) = strong.iter().partition(|reading| reading.1 > top_db - 12.0);
    let thinned = |some: Readings| {
        some.iter().copied().step_by(some.len().div_ceil(MOST_POINTS / 2).max(1)).collect::<Readings>()
    };
    let problem = Problem {
        design: Solver::new(netlist),
        resonators,
        points: [thinned(upper), thinned(lower)].concat(),
        known: known_hz.iter().map(known).collect::<Result<_>>()?,
        couplings: (0..netlist.parts.len()).filter(is_coupling).collect(),
    };
    let start = |number: u64| {
        let (mut random, mut x) = (seeded(1, number), vec![0.0; resonators.len() + 1 + problem.couplings.len()]);
        x[..resonators.len()]
            .iter_mut()
            .for_each(|off| *off = random.random_range(-0.05..0.05) * (number as f64 / 8.0).min(1.0));
        problem.known.iter().for_each(|&(index, off)| x[index] = off);
        x
    };
    let misfit_db = |fit: &Fit| mean(problem.misses_db(&fit.values.to_vec()).0.iter().map(|miss| miss * miss)).sqrt();
    let rough: Vec<(Fit, f64)> =
        (0..STARTS).into_par_iter().map(|number| problem.fit_from(&start(number), 0.2)).collect();
    let least_db = extent(rough.iter().map(|fit| misfit_db(&fit.0))).0;
    if least_db > MOST_MISFIT_DB {
        return Err(Error::input(format!(
            "the readings miss every tuning of this netlist by {least_db:.1} dB rms; check the wiring, the source and load, and that they are of this filter"
        )));
    }
    // Each near miss is fitted again with the scatter now known, and so is its mirror image.
    let near = rough.iter().filter(|fit| misfit_db(&fit.0) < 2.0 * least_db + 0.2).map(|fit| fit.0.values.to_vec());
    let mirrored = |mut x: Vec<f64>| {
        x[..resonators.len()].reverse();
        x[resonators.len() + 1..].reverse();
        x
    };
    let starts: Vec<Vec<f64>> = near.flat_map(|x| [x.clone(), mirrored(x)]).collect();
    let fits: Vec<(Fit, f64)> =
        starts.par_iter().map(|start| problem.fit_from(start, 1.1 * least_db.max(FINEST_DB))).collect();
    let (best, least_cost) =
        best_by(&fits, |fit| -fit.1).ok_or_else(|| Error::input("the readings could not be fitted; check them"))?;
    let equals: Vec<&Fit> =
        fits.iter().filter(|fit| fit.1 < least_cost + 12.0 + 0.3 * least_cost).map(|fit| &fit.0).collect();
    // The fit's own interval is for scatter as it found it, which may be less than a meter's.
    let floor = ((problem.points.len() as f64 / least_cost.max(1e-3)).sqrt()).max(1.0);
    let offs = (0..resonators.len()).map(|index| {
        let own = best.quantity(index)?;
        let spread = equals.iter().fold(0.0, |most, fit| (fit.values[index] - own.value).abs().max(most));
        Some(Quantity::new(own.value, own.u95 * floor + spread))
            .filter(|off| off.u95 < SURE_SHARE.max(off.value.abs() / 3.0))
    });
    let offs: Vec<Option<Quantity>> = offs.collect();
    let unsure: Vec<&Resonator> =
        resonators.iter().zip(&offs).filter(|(_, off)| off.is_none()).map(|(resonator, _)| resonator).collect();
    let values = best.values.to_vec();
    Ok(Alignment {
        adjustments: resonators
            .iter()
            .zip(offs.iter())
            .map(|(resonator, off)| adjust(resonator, *off, &unsure))
            .collect(),
        fitted: problem.solver(&values),
        offset_db: problem.misses_db(&values).1,
        misfit_db: misfit_db(best),
    })
}

fn adjust(resonator: &Resonator, off: Option<Quantity>, unsure: &[&Resonator]) -> Adjustment {
    let coil = &resonator.coil;
    let mut adjustment = Adjustment {
        coil: coil.clone(),
        resonance_hz: None,
        inductance_h: None,
        turns_to_remove: None,
        capacitance_to_add_f: None,
        advice: String::new(),
    };
    let Some(off) = off else {
        let others: Vec<&str> = unsure.iter().map(|other| other.coil.as_str()).filter(|other| other != coil).collect();
        let doubt = if others.is_empty() {
            format!("these readings cannot place {coil}")
        } else {
            format!("these readings cannot tell {coil} from {}", others.join(" and "))
        };
        let first = unsure[0];
        adjustment.advice = if first.coil == *coil {
            format!("{doubt}. Measure its own resonance, and give it as --resonance {coil}=HZ. {}", resonator.isolate)
        } else {
            format!("{doubt}; measure {} first", first.coil)
        };
        return adjustment;
    };
    let now_hz = resonator.tune_to_hz * off.value.exp();
    let turns = turns_to_remove(resonator.turns, now_hz, resonator.tune_to_hz).round();
    (adjustment.resonance_hz, adjustment.inductance_h) =
        (Some(Quantity::new(now_hz, now_hz * off.u95)), Some(resonator.inductance_h * (-2.0 * off.value).exp()));
    adjustment.advice = if turns == 0.0 || off.value.abs() < 0.5 * off.u95 {
        adjustment.turns_to_remove = Some(0.0);
        format!("leave {coil} as it is")
    } else if turns > 0.0 {
        adjustment.turns_to_remove = Some(turns);
        format!("take {turns} turns off {coil}")
    } else {
        let more_f = parts::capacitors_f(resonator.capacitance_f * (2.0 * off.value).exp_m1());
        let more_f =
            if more_f.len() > 1 && more_f[1] < 0.001 * resonator.capacitance_f { &more_f[..1] } else { &more_f[..] };
        (adjustment.turns_to_remove, adjustment.capacitance_to_add_f) = (Some(turns), Some(more_f.iter().sum()));
        let total = si::format(more_f.iter().sum(), "F");
        format!(
            "put {} across {coil}{}, or add {} turns",
            parts::in_parallel(more_f),
            if more_f.len() > 1 { format!(" ({total})") } else { String::new() },
            -turns
        )
    };
    adjustment
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::gaussian,
        filter::{
            netlist::{GROUND, Kind},
            resonator::resonators,
        },
    };

    fn measured(netlist: &Netlist, seed: u64) -> Readings {
        let (solver, mut random) = (Solver::new(netlist), seeded(seed, 9));
        (0..46)
            .map(|step| 1800.0 + 20.0 * f64::from(step))
            .map(|hz| (hz, solver.gain_db(hz) + 7.0 + 0.05 * gaussian(&mut random)))
            .collect()
    }

    #[test]
    fn following_the_advice_aligns_a_detuned_filter_in_two_rounds() {
        let design = Netlist::preset("st6").unwrap();
        let targets = resonators(&design, None);
        let mut asked = 0;
        for seed in 0..12 {
            let (mut real, mut random) = (design.clone(), seeded(seed, 0));
            // Each resonance is off by up to 3 %, partly by its coil and partly by its capacitor.
            for number in 1..=3 {
                let (off, share): (f64, f64) = (random.random_range(-0.03..0.03), random.random());
                for (name, share) in [(format!("L{number}"), share), (format!("C{number}"), 1.0 - share)] {
                    real.parts.iter_mut().find(|part| part.name == name).unwrap().value *=
                        (1.0 + off).powf(-2.0 * share);
                }
            }
            for round in 0..2 {
                let (readings, mut known_hz) = (measured(&real, 2 * seed + round), Vec::new());
                let adjustments = loop {
                    let adjustments = align(&design, &targets, &readings, &known_hz).unwrap().adjustments;
                    let Some(wanted) =
                        adjustments.iter().position(|adjustment| adjustment.advice.contains("--resonance"))
                    else {
                        break adjustments;
                    };
                    assert!(known_hz.len() < 2, "seed {seed}");
                    known_hz.push((targets[wanted].coil.clone(), resonators(&real, None)[wanted].tune_to_hz));
                    asked += 1;
                };
                for (target, adjustment) in targets.iter().zip(adjustments) {
                    let hot = real.parts[target.part].ends[0].clone();
                    match adjustment.capacitance_to_add_f {
                        Some(farads) => {
                            real.add(Kind::Capacitor, format!("CX{round}{}", target.coil), &hot, GROUND, farads)
                        }
                        None => {
                            real.parts[target.part].value *=
                                (1.0 - adjustment.turns_to_remove.unwrap() / target.turns).powi(2)
                        }
                    }
                }
            }
            let (ideal, aligned) = (Solver::new(&design), Solver::new(&real));
            let worst_db =
                extent((2082..=2342).map(f64::from).map(|hz| (aligned.gain_db(hz) - ideal.gain_db(hz)).abs())).1;
            assert!(worst_db < 0.5, "seed {seed}: {worst_db} dB");
        }
        assert!(asked > 0, "the two ends of a symmetric filter cannot be told apart");
    }
}
