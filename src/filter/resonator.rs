//! Each coil of a netlist as something to tune by itself.

use super::{
    capacitor::Capacitor,
    coil::{Coil, Connection, coils},
    netlist::{GROUND, Netlist},
    toroid::{LARGEST_WOUND_H, LOADING_COIL_H, resonance_hz, usual_turns},
};
use serde::Serialize;

/// A coil that is this much over a loading coil's inductance is taken to be several in series.
const SEVERAL_RATIO: f64 = 1.15;
/// One winding of a loading coil has a quarter of its inductance, and so do both in parallel.
const ONE_WINDING_H: f64 = 0.26 * LOADING_COIL_H;
/// The capacitors of a netlist that we designed tune to within this share of the tones in its title.
const ROUNDING_SHARE: f64 = 0.015;

/// How a coil and its capacitors are joined.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Tuned {
    Parallel,
    Series,
    /// It is a ladder's, and a capacitor is borrowed to measure it.
    Untuned,
}

/// What turns come off.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Winding {
    Single,
    /// It may be one winding of a loading coil, or both in parallel.
    OneOrParallel,
    Series,
    Parallel,
    /// One whole loading coil, of several in series.
    OneOfSeveral,
    Choke,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Resonator {
    pub coil: String,
    pub inductance_h: f64,
    /// All that is across the coil once it is isolated.
    pub capacitance_f: f64,
    /// Its resonance when isolated.
    pub tune_to_hz: f64,
    /// On the toroid that is unwound.
    pub turns: f64,
    pub isolate: String,
    pub tuned: Tuned,
    pub winding: Winding,
    /// The names of the capacitors that tune it.
    pub capacitors: Vec<String>,
    #[serde(skip)]
    pub(super) capacitor_places: Vec<usize>,
    #[serde(skip)]
    pub(super) parts: Coil,
    /// Whether the user gave the turns.
    #[serde(skip)]
    pub(super) has_turns: bool,
}

impl Resonator {
    /// The turns that raise its resonance by this ratio; negative where they would have to be added.
    pub(crate) fn turns_for(&self, ratio: f64) -> f64 {
        let own_share = if self.winding == Winding::OneOfSeveral { LOADING_COIL_H / self.inductance_h } else { 1.0 };
        let kept = 1.0 - (1.0 - ratio.powi(-2)) / own_share;
        self.turns * (1.0 - kept.max(0.0).sqrt())
    }

    pub(crate) fn hz_per_turn(&self) -> f64 {
        const SMALL: f64 = 1e-6;
        SMALL * self.tune_to_hz / self.turns_for(1.0 + SMALL)
    }

    /// Whether a user's name is this coil's, or that of one of its windings.
    pub(super) fn is_called(&self, name: &str) -> bool {
        self.coil.split('+').chain([self.coil.as_str()]).any(|own| own.eq_ignore_ascii_case(name))
    }
}

/// The capacitors that tune one coil, and how to get it alone with them.
struct Circuit {
    tuned: Tuned,
    capacitors: Vec<usize>,
    isolate: String,
}

struct Finder<'a> {
    netlist: &'a Netlist,
    coils: &'a [Coil],
    capacitors: Vec<Capacitor<'a>>,
}

impl Finder<'_> {
    fn names(&self, places: &[usize]) -> String {
        let bought = places.iter().map(|&place| &self.netlist.parts[place]).filter(|part| !part.is_parasitic());
        bought.map(|part| part.name.as_str()).collect::<Vec<_>>().join(" and ")
    }

    /// The capacitors on a node, each with its far end.
    fn on(&self, node: &str) -> Vec<(usize, &str)> {
        self.capacitors.iter().filter_map(|one| Some((one.place, one.far_end(node)?))).collect()
    }

    fn parallel(&self, coil: &Coil) -> Option<Circuit> {
        let [hot, cold] = &coil.ends;
        let (across, beside): (Vec<_>, Vec<_>) = self.on(hot).into_iter().partition(|(_, far)| far == cold);
        let mut capacitors: Vec<usize> = across.iter().map(|(place, _)| *place).collect();
        if capacitors.iter().all(|&place| self.netlist.parts[place].is_parasitic()) {
            return None;
        }
        let is_tied = self.coils.iter().any(|other| other.windings != coil.windings && other.ends.contains(hot));
        let isolate = if cold != GROUND || is_tied || beside.is_empty() {
            format!("Lift it with {} from node {hot}.", self.names(&capacitors))
        } else {
            // Grounding the neighbours puts the coupling capacitors across this coil, as Dishal's method has it.
            capacitors.extend(beside.iter().map(|(place, _)| place));
            let mut neighbours: Vec<&str> = beside.iter().map(|(_, far)| *far).collect();
            neighbours.dedup();
            format!("Short {} to ground, and measure at {hot}.", neighbours.join(" and "))
        };
        Some(Circuit { tuned: Tuned::Parallel, capacitors, isolate })
    }

    /// A series branch is a tank once both of its ends are grounded.
    fn series(&self, coil: &Coil, middle: &str, outer: &str) -> Option<Circuit> {
        let mut on = self.on(middle);
        on.retain(|(place, _)| !self.netlist.parts[*place].is_parasitic());
        let (far, capacitors): (&str, Vec<usize>) = (on.first()?.1, on.iter().map(|(place, _)| *place).collect());
        let is_own = |place: &usize| {
            let part = &self.netlist.parts[*place];
            let is_meter = part.is_load_resistance() && !self.is_damping(*place, coil, &capacitors);
            is_meter
                || part.is_parasitic()
                || [&capacitors, &coil.windings, &coil.losses].iter().any(|own| own.contains(place))
        };
        let here = self.netlist.at(middle);
        if middle == GROUND || on.iter().any(|(_, own)| *own != far) || !here.iter().all(is_own) {
            return None;
        }
        let ends: Vec<&str> = [outer, far].into_iter().filter(|end| *end != GROUND).collect();
        let isolate = format!("Short {} to ground, and measure at {middle}.", ends.join(" and "));
        Some(Circuit { tuned: Tuned::Series, capacitors, isolate })
    }

    /// Whether a load leaves no resonance to speak of, as at the end of a ladder.
    fn is_damping(&self, resistor: usize, coil: &Coil, capacitors: &[usize]) -> bool {
        const LEAST_Q: f64 = 10.0;
        self.netlist.parts[resistor].value < LEAST_Q * (coil.inductance_h / self.farads(capacitors)).sqrt()
    }

    fn untuned(&self, coil: &Coil) -> Option<Circuit> {
        let beside = coil.ends.iter().filter(|end| *end != GROUND).flat_map(|end| self.on(end)).map(|(place, _)| place);
        let mut helpers = beside.chain(self.capacitors.iter().map(|one| one.place));
        let helper = helpers.find(|&place| !self.netlist.parts[place].is_parasitic())?;
        let isolate = format!("Out of circuit, with {} across it.", self.names(&[helper]));
        Some(Circuit { tuned: Tuned::Untuned, capacitors: vec![helper], isolate })
    }

    fn farads(&self, capacitors: &[usize]) -> f64 {
        capacitors.iter().map(|&place| self.netlist.parts[place].value).sum()
    }

    fn resonator(&self, coil: &Coil, turns: Option<f64>) -> Option<Resonator> {
        let [hot, cold] = &coil.ends;
        let in_series = || self.series(coil, cold, hot).or_else(|| self.series(coil, hot, cold));
        let Circuit { tuned, mut capacitors, isolate } =
            self.parallel(coil).or_else(in_series).or_else(|| self.untuned(coil))?;
        // The first is the one that advice names: the largest of those that are across the coil, if any is.
        let rank = |place: usize| {
            let part = &self.netlist.parts[place];
            (part.ends.iter().all(|end| coil.ends.contains(end)) && !part.is_parasitic(), part.value)
        };
        capacitors.sort_by(|&a, &b| rank(b).partial_cmp(&rank(a)).unwrap_or(std::cmp::Ordering::Equal));
        let (inductance_h, capacitance_f) = (coil.inductance_h, self.farads(&capacitors));
        let winding = match coil.connection {
            Connection::Series => Winding::Series,
            Connection::Parallel => Winding::Parallel,
            Connection::Single if turns.is_some() => Winding::Single,
            Connection::Single if inductance_h > LARGEST_WOUND_H => Winding::Choke,
            Connection::Single if inductance_h > SEVERAL_RATIO * LOADING_COIL_H => Winding::OneOfSeveral,
            Connection::Single if inductance_h < ONE_WINDING_H => Winding::OneOrParallel,
            Connection::Single => Winding::Single,
        };
        let names =
            |places: &[usize]| places.iter().map(|&place| self.netlist.parts[place].name.clone()).collect::<Vec<_>>();
        Some(Resonator {
            coil: names(&coil.windings).join("+"),
            inductance_h,
            capacitance_f,
            tune_to_hz: resonance_hz(inductance_h, capacitance_f),
            turns: turns.unwrap_or(usual_turns(if winding == Winding::OneOfSeveral {
                LOADING_COIL_H
            } else {
                inductance_h
            })),
            isolate,
            tuned,
            winding,
            capacitors: names(&capacitors),
            capacitor_places: capacitors,
            parts: coil.clone(),
            has_turns: turns.is_some(),
        })
    }
}

/// `turns` is each coil's count, where it is not a usual loading coil.
pub(crate) fn resonators(netlist: &Netlist, turns: Option<f64>) -> Vec<Resonator> {
    let coils = coils(netlist);
    let finder = Finder { netlist, coils: &coils, capacitors: Capacitor::all(netlist) };
    coils.iter().filter_map(|coil| finder.resonator(coil, turns)).collect()
}

impl Netlist {
    /// Changes a resonator's coil, so that it resonates at this frequency.
    pub(super) fn retune(&mut self, resonator: &Resonator, to_hz: f64) {
        resonator.parts.inductors().for_each(|place| self.parts[place].value *= (resonator.tune_to_hz / to_hz).powi(2));
    }

    /// The filter as it is meant to end up. One of our own designs may have whole coils and rounded capacitors; then its
    /// tanks belong on the tones in its title.
    pub(crate) fn on_its_tones(mut self) -> Self {
        let title = self.title.clone();
        let named = ["Tank at ", "Trap at ", "Discriminator for ", "Comb for "]
            .iter()
            .find_map(|opening| title.strip_prefix(opening));
        let tones =
            named.and_then(|rest| rest.split_once(" Hz")).into_iter().flat_map(|(tones, _)| tones.split(" and "));
        let tones_hz: Vec<f64> = tones.filter_map(|tone| tone.parse().ok()).collect();
        for (resonator, tone_hz) in resonators(&self, None).iter().zip(tones_hz) {
            if (resonator.tune_to_hz / tone_hz - 1.0).abs() < ROUNDING_SHARE {
                self.retune(resonator, tone_hz);
            }
        }
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each resonator's name, kind, winding and frequency.
    fn found(parts: &str) -> Vec<String> {
        let netlist = Netlist::parse(&format!("A\nV1 in 0 AC 1\nR1 in a 9k\n{parts}")).unwrap();
        resonators(&netlist, None)
            .iter()
            .map(|one| format!("{} {:?} {:?} {:.0}", one.coil, one.tuned, one.winding, one.tune_to_hz))
            .collect()
    }

    #[test]
    fn branches_and_windings_are_found_as_people_write_them() {
        for (parts, expected) in [
            (
                "R2 a out 1\nL1 out ct 22m\nL2 ct 0 22m\nK1 L1 L2 1\nC1 out 0 63.74n",
                &["L1+L2 Parallel Series 2125"][..],
            ),
            (
                "R2 a out 1\nL1 out 0 22m Rser=6\nL2 out 0 22m Rser=6\nK1 L1 L2 .9999\nC1 0 out 255n",
                &["L1+L2 Parallel Parallel 2125"],
            ),
            ("L1 a 0 1m\nL2 out 0 88m\nK1 L1 L2 .99\nC1 out 0 63.74n Rser=1 Lser=9n", &["L2 Parallel Single 2125"]),
            ("L1 a b 176m\nR2 b c 20\nC1 c out 31.87n\nRL out 0 600", &["L1 Series OneOfSeveral 2125"]),
            ("R2 a out 1\nC1 out b 255n\nL1 b 0 22m Cpar=9p", &["L1 Series OneOrParallel 2125"]),
            ("L1 a out 88m\nC1 out 0 63.74n\nRLOAD out 0 1k", &["L1 Untuned Single 2125"]),
            ("C1 a 0 1u\nL1 a out 100\nC2 out 0 1u\nRLOAD out 0 10k", &["L1 Untuned Choke 16"]),
        ] {
            assert_eq!(found(parts), expected);
        }
    }

    #[test]
    fn one_toroid_of_a_pair_loses_more_turns_than_a_single_coil_would() {
        let netlist = Netlist::parse("A\nV1 in 0 AC 1\nR1 in out 9k\nL1 out 0 176m\nC1 out 0 30n").unwrap();
        // 88 mH less 16 of 772 turns is 84.39 mH, and 172.39 mH resonates 1.0416 % higher than 176 mH.
        assert!((resonators(&netlist, None)[0].turns_for(1.010416) - 16.0).abs() < 0.01);
    }
}
