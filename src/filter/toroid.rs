//! Tuning a toroid: inductance goes with turns squared, so frequency goes inversely with turns.

use super::parts;
use crate::base::{
    error::{Error, Result, require, require_if},
    si,
};
use serde::Serialize;
use std::f64::consts::TAU;

pub(crate) const LOADING_COIL_H: f64 = 0.088;
/// More than this would take over four loading coils, and is bought as a choke.
pub(super) const LARGEST_WOUND_H: f64 = 5.0 * LOADING_COIL_H;
/// Taking 113 turns off one 22 mH winding leaves 11 mH, which puts both windings together at 772.
const LOADING_COIL_TURNS: f64 = 772.0;

pub(crate) fn resonance_hz(inductance_h: f64, capacitance_f: f64) -> f64 {
    1.0 / (TAU * (inductance_h * capacitance_f).sqrt())
}

pub(crate) fn capacitance_f(inductance_h: f64, resonance_hz: f64) -> f64 {
    1.0 / ((TAU * resonance_hz).powi(2) * inductance_h)
}

/// The turns that give an inductance on a loading coil's core.
pub(crate) fn usual_turns(inductance_h: f64) -> f64 {
    LOADING_COIL_TURNS * (inductance_h / LOADING_COIL_H).sqrt()
}

/// Negative where turns would have to be added.
pub(crate) fn turns_to_remove(turns: f64, from_hz: f64, to_hz: f64) -> f64 {
    turns * (1.0 - from_hz / to_hz)
}

/// The nearest inductance that whole turns give, and how to get it from coils of `coil_h`.
pub(super) fn wind(wanted_h: f64, coil_h: f64) -> (f64, String) {
    let (whole, coil) = ((wanted_h / coil_h + 1e-6).floor(), si::format(coil_h, "H"));
    if whole > 4.0 || wanted_h > LARGEST_WOUND_H.max(coil_h) {
        return (wanted_h, "a choke; it is too large for toroids".into());
    }
    let rest_h = wanted_h - whole * coil_h;
    if rest_h < 0.002 * wanted_h {
        return (
            whole * coil_h,
            if whole == 1.0 { format!("one {coil} coil") } else { format!("{whole} {coil} coils in series") },
        );
    }
    // One winding alone has a quarter of the inductance.
    let (base_h, base) = if rest_h <= coil_h / 4.0 {
        (coil_h / 4.0, format!("one winding of the {coil} coil"))
    } else {
        (coil_h, format!("one {coil} coil"))
    };
    let kept = usual_turns(rest_h).round().max(1.0);
    let others = if whole > 0.0 { format!("{whole} × {coil} in series with ") } else { String::new() };
    (
        whole * coil_h + base_h * (kept / usual_turns(base_h)).powi(2),
        format!("{others}{base}, less {:.0} turns", usual_turns(base_h) - kept),
    )
}

/// What the builder knows of a coil and its capacitor.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Known {
    pub target_hz: Option<f64>,
    pub capacitance_f: Option<f64>,
    pub inductance_h: Option<f64>,
    pub measured_hz: Option<f64>,
    pub turns: Option<f64>,
    /// The core's inductance for one turn.
    pub al_h: Option<f64>,
    /// The resonance before some turns were taken off, and how many; `measured_hz` is the one after.
    pub before: Option<(f64, f64)>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Tuning {
    pub resonance_hz: Option<f64>,
    /// In whole turns; negative where they would have to be added.
    pub turns_to_remove: Option<f64>,
    pub capacitance_for_target_f: Option<f64>,
    pub inductance_h: f64,
    /// On the coil now.
    pub turns: f64,
    pub hz_per_turn: Option<f64>,
    pub resonance_after_hz: Option<f64>,
    /// The best single standard capacitor, and the best one or two in parallel, with the resonance of each.
    pub choices: Vec<Choice>,
    pub advice: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Choice {
    pub capacitors_f: Vec<f64>,
    pub resonance_hz: f64,
}

impl Known {
    fn validate(&self) -> Result<()> {
        require_if("--target", self.target_hz, 1.0..=1e9, "Hz")?;
        require_if("--measured", self.measured_hz, 1.0..=1e9, "Hz")?;
        require_if("--capacitance", self.capacitance_f, 1e-13..=0.01, "F")?;
        require_if("--inductance", self.inductance_h, 1e-9..=20.0, "H")?;
        require_if("--turns", self.turns, 1.0..=100_000.0, "")?;
        require_if("--al", self.al_h, 1e-11..=1e-3, "H")?;
        if let Some((before_hz, removed)) = self.before {
            require("--removed", removed, 1.0..=100_000.0, "turns")?;
            require("--before", before_hz, 1.0..=self.measured_hz.unwrap_or(0.0) - 0.01, "Hz")
                .map_err(|error| error.about("taking turns off raises the resonance"))?;
        }
        if self.target_hz.or(self.capacitance_f).or(self.measured_hz).is_none() {
            return Err(Error::usage("there is nothing to work out; give --target, --capacitance or both"));
        }
        Ok(())
    }

    pub(crate) fn tune(&self) -> Result<Tuning> {
        self.validate()?;
        let nominal_h = self
            .inductance_h
            .or(self.turns.zip(self.al_h).map(|(turns, al_h)| al_h * turns * turns))
            .unwrap_or(LOADING_COIL_H);
        let learnt = self
            .before
            .zip(self.measured_hz)
            .map(|((before_hz, removed), after_hz)| removed / (1.0 - before_hz / after_hz) - removed);
        let turns =
            learnt.or(self.turns).or(self.al_h.map(|al_h| (nominal_h / al_h).sqrt())).unwrap_or(usual_turns(nominal_h));
        // A measured resonance overrules the nominal values; the difference is put down to the coil.
        let inductance_h =
            self.measured_hz.zip(self.capacitance_f).map_or(nominal_h, |(hz, farads)| capacitance_f(farads, hz));
        let now_hz = self.measured_hz.or(self.capacitance_f.map(|farads| resonance_hz(inductance_h, farads)));
        let removed = now_hz.zip(self.target_hz).map(|(now_hz, target_hz)| {
            turns_to_remove(turns, now_hz, target_hz).round().min(turns.floor() - 1.0) + 0.0
        });
        let wanted_f = self.target_hz.map(|target_hz| capacitance_f(inductance_h, target_hz));
        let mut choices: Vec<Vec<f64>> = wanted_f
            .iter()
            .flat_map(|&farads| [vec![parts::one_capacitor_f(farads)], parts::capacitors_f(farads)])
            .collect();
        choices.dedup();
        let mut advice: Vec<String> = learnt
            .zip(self.before)
            .map(|(now, before)| format!("The coil had {:.0} turns, and has {now:.0} now.", now + before.1))
            .into_iter()
            .collect();
        advice.extend(self.target_hz.zip(wanted_f).map(|(target_hz, wanted_f)| match (removed, now_hz) {
            (Some(0.0), _) => "It is tuned to within a turn.".into(),
            (Some(1.0), _) => "Take 1 turn off, and measure again.".into(),
            (Some(off), _) if off > 0.0 => format!("Take {off} turns off; stop a few short, and measure again."),
            (Some(off), Some(now_hz)) => {
                let more = si::format(parts::one_capacitor_f(wanted_f - capacitance_f(inductance_h, now_hz)), "F");
                format!("It resonates high, so {} turns would have to be added. Put {more} across it instead.", -off)
            }
            _ => {
                let low_f = parts::capacitor_above_f(wanted_f);
                let off = turns_to_remove(turns, resonance_hz(inductance_h, low_f), target_hz);
                format!(
                    "To tune by turns, start with {}, which resonates a little low, and take about {off:.0} turns off.",
                    si::format(low_f, "F")
                )
            }
        }));
        if learnt.or(self.turns).or(self.al_h).is_none() && removed.is_some_and(|off| off != 0.0) {
            advice
                .push("The turn count is that of a usual loading coil; --before and --removed find this one's.".into());
        }
        Ok(Tuning {
            resonance_hz: now_hz,
            turns_to_remove: removed,
            capacitance_for_target_f: wanted_f,
            inductance_h,
            turns,
            hz_per_turn: now_hz.map(|now_hz| now_hz / turns),
            resonance_after_hz: now_hz.zip(removed).map(|(now_hz, off)| now_hz * turns / (turns - off)),
            choices: choices
                .into_iter()
                .map(|capacitors_f| Choice {
                    resonance_hz: resonance_hz(inductance_h, capacitors_f.iter().sum()),
                    capacitors_f,
                })
                .collect(),
            advice,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_figures_of_the_old_articles_follow() {
        let known = Known { target_hz: Some(2975.0), capacitance_f: Some(33e-9), ..Known::default() };
        let nominal = known.tune().unwrap();
        assert!(
            (nominal.resonance_hz.unwrap() - 2953.0).abs() < 0.5
                && (nominal.capacitance_for_target_f.unwrap() - 32.52e-9).abs() < 0.01e-9
        );
        assert_eq!(Known { measured_hz: Some(2800.0), ..known }.tune().unwrap().turns_to_remove, Some(45.0));
        assert_eq!(wind(0.011, 0.088).1, "one winding of the 88 mH coil, less 113 turns");
    }

    #[test]
    fn a_before_and_after_pair_gives_the_true_turns() {
        let known = Known {
            target_hz: Some(2125.0),
            measured_hz: Some(2000.0 * 700.0 / 680.0),
            before: Some((2000.0, 20.0)),
            ..Known::default()
        };
        let tuning = known.tune().unwrap();
        assert!((tuning.turns - 680.0).abs() < 1e-6);
        assert_eq!(tuning.turns_to_remove, Some(21.0));
    }

    #[test]
    fn a_coil_that_resonates_high_is_given_more_capacitance() {
        let tuning = Known { target_hz: Some(2125.0), capacitance_f: Some(56e-9), ..Known::default() }.tune().unwrap();
        assert_eq!(tuning.turns_to_remove, Some(-52.0));
        assert!(tuning.advice[0].contains("would have to be added") && tuning.advice[0].contains("8.2 nF"));
    }
}
