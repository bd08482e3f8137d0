//! Tuning a toroid. With N turns, L = A_L·N² and f = 1/(2π√(LC)), so frequency goes inversely with turns.

use super::parts;
use crate::base::{
    error::{Error, Result, require, require_if},
    si,
};
use serde::Serialize;
use std::f64::consts::TAU;

/// A telephone loading coil, with its two windings in series.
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

/// A coil as it can be made.
pub(super) struct Wound {
    pub inductance_h: f64,
    /// How to make it, for the parts list.
    pub recipe: String,
}

/// The nearest inductance that whole turns give, from coils of `coil_h` in series, of which one may be partly unwound.
pub(super) fn wind(wanted_h: f64, coil_h: f64) -> Wound {
    const MOST_WHOLE_COILS: f64 = 4.0;
    /// Keeps an exact number of coils from being rounded down.
    const ROUNDING: f64 = 1e-6;
    /// A remainder under this share of what is wanted gets no coil.
    const NEGLIGIBLE_SHARE: f64 = 0.002;
    let whole_coils = (wanted_h / coil_h + ROUNDING).floor();
    if whole_coils > MOST_WHOLE_COILS || wanted_h > LARGEST_WOUND_H.max(coil_h) {
        return Wound { inductance_h: wanted_h, recipe: "a choke; it is too large for toroids".into() };
    }
    let coil = si::format(coil_h, "H");
    let whole_h = whole_coils * coil_h;
    let rest_h = wanted_h - whole_h;
    if rest_h < NEGLIGIBLE_SHARE * wanted_h {
        let recipe = if whole_coils == 1.0 {
            format!("one {coil} coil")
        } else {
            format!("{whole_coils} {coil} coils in series")
        };
        return Wound { inductance_h: whole_h, recipe };
    }
    // One winding alone has a quarter of the inductance.
    let (base_h, base) = if rest_h <= coil_h / 4.0 {
        (coil_h / 4.0, format!("one winding of the {coil} coil"))
    } else {
        (coil_h, format!("one {coil} coil"))
    };
    let kept_turns = usual_turns(rest_h).round().max(1.0);
    let others = if whole_coils > 0.0 { format!("{whole_coils} × {coil} in series with ") } else { String::new() };
    Wound {
        inductance_h: whole_h + base_h * (kept_turns / usual_turns(base_h)).powi(2),
        recipe: format!("{others}{base}, less {:.0} turns", usual_turns(base_h) - kept_turns),
    }
}

/// Some turns that were taken off, and the resonance before that.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unwinding {
    pub before_hz: f64,
    pub removed_turns: f64,
}

impl Unwinding {
    /// The coil had N = n/(1 − f(before)/f(after)) turns, of which n came off.
    fn turns_left(self, after_hz: f64) -> f64 {
        self.removed_turns / (1.0 - self.before_hz / after_hz) - self.removed_turns
    }
}

/// What the builder knows of a coil and its capacitor.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Known {
    pub target_hz: Option<f64>,
    pub capacitance_f: Option<f64>,
    pub inductance_h: Option<f64>,
    pub measured_hz: Option<f64>,
    pub turns: Option<f64>,
    /// The core's A_L: its inductance for one turn.
    pub al_h: Option<f64>,
    /// With this, `measured_hz` is the resonance after it.
    pub unwinding: Option<Unwinding>,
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
        if let Some(Unwinding { before_hz, removed_turns }) = self.unwinding {
            require("--removed", removed_turns, 1.0..=100_000.0, "turns")?;
            require("--before", before_hz, 1.0..=self.measured_hz.unwrap_or(0.0) - 0.01, "Hz")
                .map_err(|error| error.about("taking turns off raises the resonance"))?;
        }
        if self.target_hz.or(self.capacitance_f).or(self.measured_hz).is_none() {
            return Err(Error::usage("there is nothing to work out; give --target, --capacitance or both"));
        }
        Ok(())
    }

    /// The inductance as given, or L = A_L·N², or else a loading coil's.
    fn nominal_h(&self) -> f64 {
        let from_core_h = self.turns.zip(self.al_h).map(|(turns, al_h)| al_h * turns * turns);
        self.inductance_h.or(from_core_h).unwrap_or(LOADING_COIL_H)
    }

    pub(crate) fn tune(&self) -> Result<Tuning> {
        self.validate()?;
        let nominal_h = self.nominal_h();
        let measured_turns =
            self.unwinding.zip(self.measured_hz).map(|(unwinding, after_hz)| unwinding.turns_left(after_hz));
        let known_turns = measured_turns.or(self.turns).or(self.al_h.map(|al_h| (nominal_h / al_h).sqrt()));
        let turns = known_turns.unwrap_or(usual_turns(nominal_h));
        // A measured resonance overrides the nominal values; the difference is put down to the coil. Resonance is
        // symmetric in L and C, so the formula for one gives the other.
        let inductance_h =
            self.measured_hz.zip(self.capacitance_f).map_or(nominal_h, |(hz, farads)| capacitance_f(farads, hz));
        let now_hz = self.measured_hz.or(self.capacitance_f.map(|farads| resonance_hz(inductance_h, farads)));
        // At least one turn stays on. Adding zero turns -0 into 0.
        let to_remove = now_hz.zip(self.target_hz).map(|(now_hz, target_hz)| {
            turns_to_remove(turns, now_hz, target_hz).round().min(turns.floor() - 1.0) + 0.0
        });
        let wanted_f = self.target_hz.map(|target_hz| capacitance_f(inductance_h, target_hz));
        let mut tuning = Tuning {
            resonance_hz: now_hz,
            turns_to_remove: to_remove,
            capacitance_for_target_f: wanted_f,
            inductance_h,
            turns,
            hz_per_turn: now_hz.map(|now_hz| now_hz / turns),
            resonance_after_hz: now_hz.zip(to_remove).map(|(now_hz, off)| now_hz * turns / (turns - off)),
            choices: wanted_f.map_or(Vec::new(), |wanted_f| capacitor_choices(inductance_h, wanted_f)),
            advice: Vec::new(),
        };
        if let (Some(now), Some(unwinding)) = (measured_turns, self.unwinding) {
            tuning
                .advice
                .push(format!("The coil had {:.0} turns, and has {now:.0} now.", now + unwinding.removed_turns));
        }
        if let (Some(target_hz), Some(wanted_f)) = (self.target_hz, wanted_f) {
            let next_step = tuning.next_step(target_hz, wanted_f);
            tuning.advice.push(next_step);
        }
        if known_turns.is_none() && to_remove.is_some_and(|off| off != 0.0) {
            let note = "The turn count is that of a usual loading coil; --before and --removed find this one's.";
            tuning.advice.push(note.into());
        }
        Ok(tuning)
    }
}

impl Tuning {
    /// What to do to reach a target, at which the coil as it is would need `wanted_f`.
    fn next_step(&self, target_hz: f64, wanted_f: f64) -> String {
        match (self.turns_to_remove, self.resonance_hz) {
            (Some(0.0), _) => "It is tuned to within a turn.".into(),
            (Some(1.0), _) => "Take 1 turn off, and measure again.".into(),
            (Some(off), _) if off > 0.0 => format!("Take {off} turns off; stop a few short, and measure again."),
            (Some(off), Some(now_hz)) => {
                let more = si::format(parts::one_capacitor_f(wanted_f - capacitance_f(self.inductance_h, now_hz)), "F");
                format!("It resonates high, so {} turns would have to be added. Put {more} across it instead.", -off)
            }
            _ => {
                let start_f = parts::capacitor_above_f(wanted_f);
                let off = turns_to_remove(self.turns, resonance_hz(self.inductance_h, start_f), target_hz);
                format!(
                    "To tune by turns, start with {}, which resonates a little low, and take about {off:.0} turns off.",
                    si::format(start_f, "F")
                )
            }
        }
    }
}

/// The best single standard capacitor, and then the best one or two in parallel, if that is different.
fn capacitor_choices(inductance_h: f64, wanted_f: f64) -> Vec<Choice> {
    let mut sets_f = vec![vec![parts::one_capacitor_f(wanted_f)], parts::capacitors_f(wanted_f)];
    sets_f.dedup();
    let choice = |capacitors_f: Vec<f64>| Choice {
        resonance_hz: resonance_hz(inductance_h, capacitors_f.iter().sum()),
        capacitors_f,
    };
    sets_f.into_iter().map(choice).collect()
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
        assert_eq!(wind(0.011, 0.088).recipe, "one winding of the 88 mH coil, less 113 turns");
    }

    #[test]
    fn a_before_and_after_pair_gives_the_true_turns() {
        let known = Known {
            target_hz: Some(2125.0),
            measured_hz: Some(2000.0 * 700.0 / 680.0),
            unwinding: Some(Unwinding { before_hz: 2000.0, removed_turns: 20.0 }),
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
