//! What each contact does while it is closed: its level, its bounce, and where the line goes open.

use crate::{
    base::quantity::Quantity,
    dsp::stats::{Z95, quantile_f32},
    measure::records::Observed,
    receive::{judge::copy::EdgedCharacter, loop_line::LoopBurst},
    telegraph::format::{edges, is_mark},
};
use std::ops::Range;

/// Start, nine elements and stop.
pub(in crate::measure) const MOST_CONTACTS: usize = 11;
/// A level is read in this part of its element, where an inductive loop has settled.
const LEVEL_UNITS: Range<f64> = 0.5..0.8;
/// A space is a weak mark if its current stays above this share of a mark's, and this share of its own level.
const FAINT_SHARE: f32 = 0.2;
const FLAT_SHARE: f32 = 0.8;
/// The stop contact is followed for this long, since the next character may start after one unit.
const STOP_UNITS: f64 = 0.8;
/// The line is open below half current, if it gets below the first share. It has closed once it passes the second.
const OPEN_SHARE: f32 = 0.3;
const CLOSED_SHARE: f32 = 0.7;
/// An opening that begins this soon after a make is its bounce or its ringing.
const MAKING_S: f64 = 0.002;
/// One that comes this near to where a contact hands over to the next is a gap between them.
const HANDOVER_UNITS: f64 = 0.08;
/// Through tones, an opening is timed only to this.
const ROUGH_UNITS: f64 = 0.12;
/// There it may be a splice or a crash, unless this many, and this share of all, fall at one place; and for each this
/// many in marks, no more than one in spaces, where no contact is closed.
const LEAST_AT_ONE_PLACE: usize = 5;
const LEAST_PLACE_SHARE: f64 = 0.35;
const MARKS_PER_SPACE: usize = 5;

#[derive(Clone, Copy, Debug, Default)]
pub(in crate::measure) struct Tally {
    pub count: usize,
    sum: f64,
    squares: f64,
}

impl Tally {
    fn add(&mut self, value: f64) {
        *self = Self { count: self.count + 1, sum: self.sum + value, squares: self.squares + value * value };
    }

    pub(super) fn mean(&self) -> Option<Quantity> {
        let (count, mean) = (self.count as f64, self.sum / self.count as f64);
        Quantity::finite(mean, Z95 * ((self.squares / count - mean * mean).max(0.0) / (count - 1.0).max(1.0)).sqrt())
    }
}

/// One contact's closings.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::measure) struct Closings {
    pub marks: usize,
    /// The marks that it begins or ends, and those after which the next contact closes too.
    pub edges: usize,
    pub handovers: usize,
    pub level: Tally,
    pub bounce_s: Tally,
    /// Through tones, their lengths are not known, and are zero.
    pub opening_s: Tally,
    pub gap_s: Tally,
}

/// Counts an opening within a run of marks, timed from the start edge. `contacts` are the run's.
fn note_opening(all: &mut [Closings], contacts: Range<usize>, units: Range<f64>, length_s: f64) {
    let is_spanned =
        |next: &usize| (units.start - HANDOVER_UNITS..units.end + HANDOVER_UNITS).contains(&(*next as f64));
    match contacts.clone().skip(1).find(is_spanned) {
        Some(next) => all[next - 1].gap_s.add(length_s),
        None => {
            let own = (units.start.midpoint(units.end) as usize).clamp(contacts.start, contacts.end - 1);
            all[own].opening_s.add(length_s)
        }
    }
}

fn count_marks(all: &mut [Closings], contacts: Range<usize>) {
    for contact in contacts.clone() {
        all[contact].marks += 1;
        all[contact].handovers += usize::from(contact + 1 < contacts.end);
    }
}

/// Where the current is off between two times.
fn openings_s(burst: &LoopBurst, span_s: Range<f64>) -> Vec<Range<f64>> {
    let (current, shares) = (&burst.current, burst.current.between(span_s.start, span_s.end));
    let is_closed = |share: &f32| *share >= CLOSED_SHARE;
    let (Some(first), Some(last)) = (shares.iter().position(is_closed), shares.iter().rposition(is_closed)) else {
        return Vec::new();
    };
    let (mut index, mut found_s) = (current.index(span_s.start) + first, Vec::new());
    for own in shares[first..last].chunk_by(|a, b| (*a < 0.5) == (*b < 0.5)) {
        let own_s = current.time_s(index as f64)..current.time_s((index + own.len()) as f64);
        found_s.extend(own.iter().any(|&share| share < OPEN_SHARE).then_some(own_s));
        index += own.len();
    }
    found_s
}

/// Adds one character of a loop.
pub(in crate::measure) fn read(all: &mut [Closings], burst: &LoopBurst, found: &EdgedCharacter) {
    let (format, code, start_s) = (&burst.format, found.character.code, found.edges_s[0]);
    let (stop, at_s) = (format.stop_position(), |units: f64| start_s + units * format.unit_s());
    for (contact, own) in all.iter_mut().enumerate().take(stop + 1).skip(1) {
        let [from_s, to_s] = [LEVEL_UNITS.start, LEVEL_UNITS.end].map(|units| at_s(contact as f64 + units));
        let [low, level] = [0.1, 0.75].map(|share| quantile_f32(burst.current.between(from_s, to_s), share));
        // A contact that passes under half of the current is read as a space. A current that is dying away is not flat.
        let is_faint = low > FAINT_SHARE.max(FLAT_SHARE * level);
        match is_mark(code, format.elements, contact) {
            true => {}
            false if is_faint => own.marks += 1,
            false => continue,
        }
        own.level.add(level.into());
    }
    let bounce_s = |time_s: f64| {
        let place = burst.bounces_s.binary_search_by(|own| own.0.total_cmp(&time_s));
        place.ok().map(|place| burst.bounces_s[place].1)
    };
    let dated = Vec::from_iter(edges(code, format.elements).zip(found.edges_s.iter().copied()));
    for (index, &((position, to_mark), time_s)) in dated.iter().enumerate() {
        // The stop contact makes the start edge by breaking.
        let contact = if to_mark { position } else { position.checked_sub(1).unwrap_or(stop) };
        all[contact].edges += 1;
        bounce_s(time_s).into_iter().for_each(|length_s| all[contact].bounce_s.add(length_s));
        if to_mark {
            let next = dated.get(index + 1).map(|&((position, _), time_s)| (position, time_s));
            let (end, end_s) = next.unwrap_or((stop + 1, at_s(stop as f64 + STOP_UNITS)));
            count_marks(all, position..end);
            for open_s in openings_s(burst, time_s + MAKING_S.max(bounce_s(time_s).unwrap_or(0.0))..end_s) {
                let units = (open_s.start - start_s) * format.baud..(open_s.end - start_s) * format.baud;
                note_opening(all, position..end, units, open_s.end - open_s.start);
            }
        }
    }
}

/// The same for tones, where an opening is a moment of the other tone. `None` if the flaws are not one contact's.
pub(super) fn of_tones(characters: &[Observed], stop: usize) -> Option<[Closings; MOST_CONTACTS]> {
    let (mut all, mut in_spaces) = ([Closings::default(); MOST_CONTACTS], 0);
    for one in characters {
        for (index, edge) in one.edges.iter().enumerate() {
            let end = one.edges.get(index + 1).map_or(stop + 1, |next| next.position.into());
            let contacts = usize::from(edge.position)..end;
            let flaw = one.flaw_units.map(f64::from).filter(|&units| contacts.contains(&(units as usize)));
            if edge.to_mark {
                count_marks(&mut all, contacts.clone());
                let around = |units: f64| units - ROUGH_UNITS..units + ROUGH_UNITS;
                flaw.into_iter().for_each(|units| note_opening(&mut all, contacts.clone(), around(units), 0.0));
            } else {
                in_spaces += usize::from(flaw.is_some());
            }
        }
    }
    let in_marks: usize = all.iter().map(|own| own.opening_s.count + own.gap_s.count).sum();
    // A splice shows best in the longest run, so the stop contact is never blamed for one.
    all[stop].opening_s = Tally::default();
    let least = LEAST_AT_ONE_PLACE.max((LEAST_PLACE_SHARE * in_marks as f64) as usize);
    for tally in all.iter_mut().flat_map(|own| [&mut own.opening_s, &mut own.gap_s]).filter(|own| own.count < least) {
        *tally = Tally::default();
    }
    let is_any = all.iter().any(|own| own.opening_s.count + own.gap_s.count > 0);
    (is_any && in_marks > MARKS_PER_SPACE * in_spaces).then_some(all)
}
