//! The faults of a mechanical sender: contacts that are mistimed or dirty, and a motor that hunts.

use super::{
    Random,
    keyer::{Element, Line},
};
use rand::RngExt;
use std::f64::consts::TAU;

/// Contacts are numbered from one, and the stop contact is last.
#[derive(Clone, Copy, Debug)]
pub struct Contact {
    pub number: u32,
    /// Or else it is its break that is out.
    pub makes: bool,
    /// In units.
    pub late: f64,
}

/// A contact opens in this share of its marks, for from a quarter of the longest time to all of it.
#[derive(Clone, Copy, Debug)]
pub struct Opening {
    pub number: u32,
    pub share: f64,
    pub longest_s: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Machine {
    pub contacts: Vec<Contact>,
    /// The contacts do not overlap, so one that closes too briefly leaves the line open beside its neighbour's mark.
    pub leaves_gaps: bool,
    pub opening: Option<Opening>,
    /// The peak share of the speed, and the frequency.
    pub hunting: Option<(f64, f64)>,
}

impl Machine {
    /// The names of the contacts that have a fault, in order, for five-level code.
    pub fn faulty(&self) -> Vec<String> {
        let is_faulty = |number: &u32| {
            self.contacts.iter().any(|own| own.number == *number)
                || self.opening.is_some_and(|own| own.number == *number)
        };
        (1..=6).filter(is_faulty).map(|number| if number == 6 { "stop".into() } else { number.to_string() }).collect()
    }

    pub fn late_units(&self, position: u32, to_mark: bool) -> f64 {
        let own =
            self.contacts.iter().filter(|own| own.makes == to_mark && own.number + u32::from(!to_mark) == position);
        own.map(|contact| contact.late).sum()
    }

    /// How late the motor has made all that is due at a time.
    pub fn lag_s(&self, time_s: f64) -> f64 {
        self.hunting.map_or(0.0, |(depth, hz)| depth * (TAU * hz * time_s).sin() / (TAU * hz))
    }

    /// Opens the line within its marks.
    pub fn open(&self, line: &mut Line, unit_s: f64, random: &mut Random) {
        let mut spans_s = Vec::new();
        for &[before, own] in line.elements.array_windows().filter(|[_, own]| own.is_mark) {
            let Some(position) = own.position else { continue };
            if self.leaves_gaps && before.is_mark {
                let [ends, begins] =
                    [false, true].map(|to_mark| own.start_s + unit_s * self.late_units(position, to_mark));
                spans_s.extend((ends < begins).then_some([ends, begins]));
            }
            if let Some(dirt) = self.opening.filter(|dirt| dirt.number == position && random.random_bool(dirt.share)) {
                let middle_s = own.start_s + unit_s * random.random_range(0.4..0.65);
                let half_s = dirt.longest_s * random.random_range(0.125..0.5);
                spans_s.push([middle_s - half_s, middle_s + half_s]);
            }
        }
        for [from_s, to_s] in spans_s {
            line.elements.retain(|element| !(from_s..=to_s).contains(&element.start_s));
            let place = line.elements.partition_point(|element| element.start_s < from_s);
            let opened =
                [(from_s, false), (to_s, true)].map(|(start_s, is_mark)| Element { start_s, is_mark, position: None });
            line.elements.splice(place..place, opened);
        }
    }
}
