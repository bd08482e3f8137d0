//! The toroids of a netlist: each inductor with its loss, and with any other winding of the same core.

use super::{
    capacitor::Capacitor,
    netlist::{GROUND, Kind, Netlist},
};
use crate::base::sort::Sort;

/// Windings of one toroid are coupled more tightly than this, and two toroids far less.
const ONE_CORE: f64 = 0.9;
/// A coil's own resistance is no more than this for each henry, which is a Q of 5 at 2 kHz.
const MOST_OHMS_PER_HENRY: f64 = 2500.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Connection {
    Single,
    Series,
    Parallel,
}

#[derive(Clone, Debug)]
pub(super) struct Coil {
    /// The places of the inductors that are in circuit together, and of any other winding on their core.
    pub windings: Vec<usize>,
    pub links: Vec<usize>,
    pub connection: Connection,
    /// Its nodes beyond its loss, ground last.
    pub ends: [String; 2],
    pub inductance_h: f64,
    /// The places of the resistors that stand for its loss.
    pub losses: Vec<usize>,
}

impl Coil {
    fn of_inductor(netlist: &Netlist, place: usize) -> Self {
        let part = &netlist.parts[place];
        let (mut ends, mut losses) = (part.ends.clone(), Vec::new());
        for end in ends.iter_mut().rev() {
            let is_loss = |&other: &usize| {
                let other = &netlist.parts[other];
                let is_small = other.value < MOST_OHMS_PER_HENRY * part.value && !other.touches(netlist.driven_node());
                other.kind == Kind::Resistor && (other.is_parasitic() || is_small)
            };
            if let Some(loss) = netlist.only_other(end, &[place]).filter(is_loss).filter(|_| losses.is_empty()) {
                *end = netlist.parts[loss].other_end(end).into();
                losses.push(loss);
            }
        }
        Self {
            windings: vec![place],
            links: Vec::new(),
            connection: Connection::Single,
            ends,
            inductance_h: part.value,
            losses,
        }
    }

    /// With another winding of its core. The ends are still in the netlist's order, which gives the windings' sense.
    fn joined(mut self, other: Self, coupling: f64, netlist: &Netlist) -> Self {
        let (own_h, other_h) = (self.inductance_h, other.inductance_h);
        let mutual_h = coupling * (own_h * other_h).sqrt();
        let meetings: Vec<[usize; 2]> =
            [[0, 0], [0, 1], [1, 0], [1, 1]].into_iter().filter(|&[i, j]| self.ends[i] == other.ends[j]).collect();
        let is_tuned =
            |ends: &[String; 2]| Capacitor::all(netlist).iter().any(|one| one.far_end(&ends[0]) == Some(&ends[1]));
        match meetings[..] {
            [[i, j], _] => {
                let mutual_h = if i == j { mutual_h } else { -mutual_h };
                let between_h = own_h + other_h - 2.0 * mutual_h;
                self.inductance_h =
                    if between_h > 1e-9 * own_h { (own_h * other_h - mutual_h * mutual_h) / between_h } else { own_h };
                self.connection = Connection::Parallel;
            }
            // Two windings that share only ground are a transformer, unless a capacitor spans both.
            [[i, j]] if self.ends[i] != GROUND || is_tuned(&[self.ends[1 - i].clone(), other.ends[1 - j].clone()]) => {
                self.inductance_h = own_h + other_h + 2.0 * if i == j { -mutual_h } else { mutual_h };
                self.ends[i] = other.ends[1 - j].clone();
                self.connection = Connection::Series;
            }
            _ => {
                let is_others = is_tuned(&other.ends) && (!is_tuned(&self.ends) || other_h > own_h);
                let (mut tuned, link) = if is_others { (other, self) } else { (self, other) };
                tuned.links.extend(link.windings.into_iter().chain(link.links));
                return tuned;
            }
        }
        self.windings.extend(other.windings);
        self.links.extend(other.links);
        self.losses.extend(other.losses);
        self
    }

    /// Every inductor on its core.
    pub(super) fn inductors(&self) -> impl Iterator<Item = usize> {
        self.windings.iter().chain(&self.links).copied()
    }
}

/// In the netlist's order.
pub(super) fn coils(netlist: &Netlist) -> Vec<Coil> {
    let is_coil = |&place: &usize| netlist.parts[place].kind == Kind::Inductor && !netlist.parts[place].is_parasitic();
    let mut coils: Vec<Coil> =
        (0..netlist.parts.len()).filter(is_coil).map(|place| Coil::of_inductor(netlist, place)).collect();
    for coupling in netlist.parts.iter().filter(|part| part.kind == Kind::Coupling && part.value.abs() > ONE_CORE) {
        let holder = |name: &String| {
            coils.iter().position(|coil| coil.inductors().any(|place| Some(place) == netlist.place_of(name)))
        };
        if let [Some(one), Some(other)] = coupling.ends.each_ref().map(holder)
            && one != other
        {
            let later = coils.remove(one.max(other));
            coils[one.min(other)] = coils[one.min(other)].clone().joined(later, coupling.value, netlist);
        }
    }
    coils.iter_mut().for_each(|coil| coil.ends.sort_rising(|end| f64::from(end == GROUND)));
    // Windings that oppose each other leave nothing to tune.
    coils.retain(|coil| coil.inductance_h > 1e-3 * netlist.parts[coil.windings[0]].value);
    coils
}
