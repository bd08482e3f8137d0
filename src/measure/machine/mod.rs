//! A mechanical sender: the table of its contacts, and the findings that name a contact or the motor.

pub(super) mod closings;
pub(crate) mod contact;
mod sent;

use super::{
    diagnosis::{reaches, rounded},
    finding::{Finding, FindingCode},
    ledger::Ledger,
    measurement::Measurement,
    path::Path,
    timing::{Keyer, Worn},
};
use crate::{
    base::{quantity::Quantity, warning::WarningCode},
    dsp::stats::{best_by, extent, median},
    telegraph::{format::is_mark, reader::Reader},
};
use closings::{Closings, Tally};
use contact::{Contact, ContactFault};
use sent::Errors;
use std::collections::BTreeSet;

/// The least of each fault that is named. All are far below what harms a printer, and above what a sound machine shows.
const LEAST_LATE_PCT: f64 = 2.5;
const LEAST_WEAR_PCT: f64 = 1.5;
const LEAST_HUNTING_PCT: f64 = 0.3;
const LEAST_GAP_UNITS: f64 = 0.04;
const WEAK_PCT: f64 = 85.0;
/// It must happen this often, and in this share of its chances.
const LEAST_TIMES: usize = 3;
const LEAST_OPENING_SHARE: f64 = 0.02;
const LEAST_SHARE: f64 = 0.1;
/// Edges that are further out at one place are likelier to have been given the wrong places than to be worn.
const MOST_LATE_PCT: f64 = 35.0;
/// Bias and end distortion are one error of the start edge if they cancel to this share.
const CANCELLING_SHARE: f64 = 0.2;
/// A contact must err this many times as often as the usual one. If that errs in this share, the text is another.
const OVER_USUAL_ERRORS: f64 = 4.0;
const OTHER_TEXT_SHARE: f64 = 0.12;
/// With no text given, an element that never changes among this many different five-level codes is a fault.
const VARIED_CODES: usize = 10;
/// Openings that go unseen pull the mark tone by up to this share of the rate.
const PULL_BAUDS: f64 = 0.005;
/// A loop's band blurs a length by this much, and its coupling a level.
const BLUR_MS: f64 = 0.15;
const LEVEL_DOUBT_PCT: f64 = 2.0;

pub(super) fn may_be_misframed(worn: &[Worn]) -> bool {
    worn.iter().any(|one| one.late_pct.value.abs() > MOST_LATE_PCT)
}

/// What the contacts are read from.
pub(super) struct Machine<'a> {
    pub ledger: &'a Ledger,
    pub keyer: &'a Keyer,
    pub path: &'a Path,
    pub reader: &'a Reader,
    /// The text that was sent, if it was given.
    pub sent: Option<&'a str>,
    /// The recorder has lost or added time, which breaks tones as an opening does.
    pub is_spliced: bool,
    /// The share by which the tones swing, unless that is surely the oscillator's doing.
    pub wow: f64,
}

/// The faults of one kind: a clause for each, and their cures.
#[derive(Default)]
struct Faults {
    clauses: Vec<String>,
    cures: Vec<&'static str>,
}

impl Faults {
    fn add(&mut self, contact: &mut Contact, fault: ContactFault, words: String, cure: &'static str) {
        contact.faults.push(fault);
        self.say(format!("{} {words}", contact.subject()), cure);
    }

    fn say(&mut self, clause: String, cure: &'static str) {
        self.clauses.push(clause);
        if !self.cures.contains(&cure) {
            self.cures.push(cure);
        }
    }

    fn finding(self, code: FindingCode) -> Option<Finding> {
        let message = format!("{}: {}", self.clauses.join(", and "), self.cures.join("; "));
        (!self.clauses.is_empty()).then(|| Finding::new(code, message))
    }
}

fn how_late(late_pct: Quantity) -> String {
    format!("{} % {}", rounded(late_pct.value), if late_pct.value > 0.0 { "late" } else { "early" })
}

fn mistimed(to_mark: bool, late_pct: Quantity) -> ContactFault {
    use ContactFault::*;
    [[BreaksEarly, BreaksLate], [MakesEarly, MakesLate]][usize::from(to_mark)][usize::from(late_pct.value > 0.0)]
}

fn is_often(times: usize, chances: usize, least_share: f64) -> bool {
    times >= LEAST_TIMES && times as f64 >= least_share * chances as f64
}

impl Machine<'_> {
    /// `result` has its timing figures already.
    pub(super) fn add(&self, result: &mut Measurement) {
        let stop = self.ledger.format.stop_position();
        let name = |number: usize| match number {
            0 => "start".into(),
            _ if number == stop => "stop".into(),
            _ => number.to_string(),
        };
        let mut contacts =
            Vec::from_iter((0..=stop).map(|number| Contact { name: name(number), ..Contact::default() }));
        self.time(&mut contacts, result);
        let position_error = self.mistimings(&mut contacts, result).finding(FindingCode::PositionError);
        let (mut bounce, mut others) = (Faults::default(), Faults::default());
        let may_show = !self.path.turns_phase() && !self.is_spliced;
        let through_tones = may_show.then(|| closings::of_tones(&self.ledger.characters, stop)).flatten();
        if let Some(all) = self.ledger.on_loop.map(|notes| notes.closings).or(through_tones) {
            self.closings(&mut contacts, &all, &mut bounce, &mut others);
        }
        if through_tones.is_some() || contacts.iter().any(|contact| contact.faults.contains(&ContactFault::Opens)) {
            // An opening moves an edge beside it, as a stall does. Through tones it breaks the phase, and pulls the mark.
            result.findings.retain(|finding| !matches!(finding.code, FindingCode::Splices | FindingCode::Stalls));
            for hz in result.mark_hz.iter_mut().chain(&mut result.shift_hz) {
                *hz = hz.widened(PULL_BAUDS * self.ledger.format.baud);
            }
        }
        self.elements(&mut contacts, &mut others, result);
        result.findings.extend(position_error);
        result
            .findings
            .extend(others.finding(FindingCode::Contact).into_iter().chain(bounce.finding(FindingCode::Bounce)));
        self.hunting(result);
        result.contacts = contacts;
    }

    fn time(&self, contacts: &mut [Contact], result: &Measurement) {
        let wear_pct = self.keyer.wear_pct();
        for edges in &result.edge_positions {
            let (usual, sign) = if edges.to_mark { (result.bias_pct, -1.0) } else { (result.end_distortion_pct, 1.0) };
            let own = |(own, usual): (Quantity, Quantity)| Quantity::new(sign * (own.value - usual.value), own.u95);
            let late_pct = edges.displacement_pct.zip(usual).map(own).map(|pct| pct.widened(wear_pct));
            match edges.to_mark {
                true => contacts[edges.position].make_late_pct = late_pct,
                false => contacts[edges.position - 1].break_late_pct = late_pct,
            }
        }
        // Every other break is timed from this one.
        contacts[0].break_late_pct = result.end_distortion_pct.map(|pct| Quantity::new(-pct.value, pct.u95));
    }

    fn mistimings(&self, contacts: &mut [Contact], result: &Measurement) -> Faults {
        const CURE: &str = "adjust that contact, or its cam or segment, before speed or bias";
        let (mut faults, worn) = (Faults::default(), self.keyer.worn());
        if may_be_misframed(&worn) {
            return faults;
        }
        // A path or a stall moves edges at many places a little.
        let has_stalls = result.findings.iter().any(|finding| finding.code == FindingCode::Stalls);
        let is_steady = !self.path.is_dispersive() && !self.path.turns_phase() && !has_stalls;
        let is_start_out = |pct: &Quantity| {
            let is_bias_too = |bias: Quantity| (bias.value / pct.value - 1.0).abs() < CANCELLING_SHARE;
            reaches(*pct, 2.0 * LEAST_LATE_PCT)
                && pct.value.abs() < MOST_LATE_PCT
                && result.bias_pct.is_some_and(is_bias_too)
        };
        if let Some(late_pct) =
            contacts[0].break_late_pct.filter(is_start_out).filter(|_| is_steady && !self.keyer.has_timer())
        {
            let words = format!("breaks {}, which reads as both bias and end distortion", how_late(late_pct));
            faults.add(&mut contacts[0], mistimed(false, late_pct), words, CURE);
        }
        let (doubted, sure): (Vec<Worn>, Vec<Worn>) =
            worn.into_iter().filter(|one| reaches(one.late_pct, LEAST_LATE_PCT)).partition(|one| one.is_doubted);
        for own in sure.chunk_by(|one, next| one.position == next.position && one.late_pct == next.late_pct) {
            let Worn { position, to_mark, late_pct, .. } = own[0];
            let ([before, this], late) =
                ([position - 1, position].map(|at| contacts[at].subject()), how_late(late_pct));
            let clause = match (own.len(), to_mark) {
                (1, true) => format!("{this} makes {late}"),
                (1, false) => format!("{before} breaks {late}"),
                _ => format!("edges at unit {position} are {late}, where {before} breaks and {this} makes"),
            };
            faults.say(clause, CURE);
            for one in own {
                contacts[position - usize::from(!one.to_mark)].faults.push(mistimed(one.to_mark, late_pct));
            }
        }
        if let Some(one) = best_by(doubted, |one| one.late_pct.value.abs()).filter(|_| is_steady) {
            faults.say(
                format!("some edges are about {} % out, perhaps at unit {}", rounded(one.late_pct.value), one.position),
                "this recording cannot show which contact it is, so record varied text, or for longer",
            );
        }
        let others = contacts[1..].iter().filter(|contact| contact.faults.is_empty());
        let lates_pct = others.flat_map(|contact| [contact.make_late_pct, contact.break_late_pct]).flatten();
        let largest_pct = extent(lates_pct.map(|pct| pct.value.abs())).1;
        if is_steady && self.keyer.wear_pct() > LEAST_WEAR_PCT && largest_pct > LEAST_LATE_PCT {
            let size = rounded(largest_pct);
            faults.say(
                format!("edges are mistimed at several places in the character, by up to about {size} % of a unit"),
                "go through the table of contacts, from the one that is furthest out",
            );
        }
        faults
    }

    fn closings(&self, contacts: &mut [Contact], all: &[Closings], bounce: &mut Faults, others: &mut Faults) {
        let is_loop = self.ledger.on_loop.is_some();
        let usual_level = median(all.iter().filter_map(|own| own.level.mean()).map(|level| level.value));
        let ms = |tally: Tally| tally.mean().map_or(Quantity::new(0.0, 0.0), |s| s.scaled(1000.0)).widened(BLUR_MS);
        let lasting =
            |tally: Tally| if is_loop { format!(" for {} ms", rounded(ms(tally).value)) } else { String::new() };
        for (number, own) in all.iter().enumerate().take(contacts.len()).filter(|(_, own)| own.marks > 0) {
            // A contact that makes late, or breaks early, leaves a gap by that alone.
            let is_late = contacts.get(number + 1).is_some_and(|next| next.faults.contains(&ContactFault::MakesLate));
            let contact = &mut contacts[number];
            contact.openings = Some(own.opening_s.count);
            contact.bounce_ms = (is_loop && own.edges > 0).then(|| ms(own.bounce_s));
            contact.gap_ms = (is_loop && own.handovers > 0).then(|| ms(own.gap_s));
            // A coarse timer moves elements away from where their levels are read.
            let level = own.level.mean().filter(|_| !self.keyer.has_timer());
            contact.level_pct = level.map(|level| level.scaled(100.0 / usual_level).widened(LEVEL_DOUBT_PCT));
            let is_explained = is_late || contact.faults.contains(&ContactFault::BreaksEarly);
            if is_often(own.bounce_s.count, own.edges, LEAST_SHARE) {
                let cure = "clean it, and set its gap and spring tension";
                bounce.add(contact, ContactFault::Bounces, format!("bounces{}", lasting(own.bounce_s)), cure);
            }
            // Through tones, such a gap is timed too roughly to be told from an opening.
            let may_be_gap = !is_loop && (is_explained || contact.faults.contains(&ContactFault::MakesLate));
            if is_often(own.opening_s.count, own.marks, LEAST_OPENING_SHARE) && !may_be_gap {
                let (length, times) = (lasting(own.opening_s), own.opening_s.count);
                let words = format!("opens{length} in mid-pulse, {times} times in {} marks", own.marks);
                others.add(contact, ContactFault::Opens, words, "clean or burnish it, and check its spring tension");
            }
            let is_wide = contact.gap_ms.is_none_or(|ms| ms.value > 1000.0 * LEAST_GAP_UNITS * self.keyer.unit_s());
            if is_often(own.gap_s.count, own.handovers, LEAST_SHARE) && is_wide && !is_explained {
                let words = format!("leaves the line open{} before the next one closes", lasting(own.gap_s));
                others.add(contact, ContactFault::LeavesGap, words, "set the two to overlap, or check the brush");
            }
            if let Some(level) =
                contact.level_pct.filter(|pct| own.marks >= LEAST_TIMES && pct.value + pct.u95 < WEAK_PCT)
            {
                let words = format!("passes only {:.0} % of the current", level.value);
                others.add(contact, ContactFault::Weak, words, "clean it, and look for a poor joint in its wiring");
            }
        }
        // What all of them do is not one contact's to mend.
        let closed = all.iter().filter(|own| own.marks > 0).count();
        if closed > 2 && bounce.clauses.len() + 1 >= closed {
            let length = rounded(median(contacts.iter().filter_map(|contact| Some(contact.bounce_ms?.value))));
            bounce.clauses = vec![format!("the contact bounces for {length} ms, all through the character")];
        }
    }

    /// Elements that are not those of the text.
    fn elements(&self, contacts: &mut [Contact], faults: &mut Faults, result: &mut Measurement) {
        const CURES: [&str; 2] = [
            "look for a bent or shorted contact, or a code bar that sticks",
            "look for a broken wire, a gap that is too wide, or a code bar that sticks",
        ];
        const FAULTS: [ContactFault; 2] = [ContactFault::FailsToOpen, ContactFault::FailsToClose];
        let (codes, elements) = (&self.ledger.opening_codes, self.ledger.format.elements);
        let data = 1..=usize::from(elements);
        // A contact that passes under half of the current sends space, and is named already.
        let is_weak = |contact: &Contact| contact.faults.contains(&ContactFault::Weak);
        let Some(alignment) = self.sent.and_then(|text| sent::align(text, codes, self.reader, elements)) else {
            let is_varied = elements == 5 && BTreeSet::from_iter(codes).len() >= VARIED_CODES;
            for number in data.filter(|_| is_varied && codes.len() >= 5 * VARIED_CODES) {
                let is_never =
                    |level: &usize| codes.iter().all(|&code| is_mark(code, elements, number) != (*level == 1));
                if let Some(level) = (0..2).find(is_never).filter(|_| !is_weak(&contacts[number])) {
                    let words = format!("never {}, in {} varied characters", ["opens", "closes"][level], codes.len());
                    faults.add(&mut contacts[number], FAULTS[level], words, CURES[level]);
                }
            }
            return;
        };
        let matched = alignment.errors[1].due[0] + alignment.errors[1].due[1];
        let share = |own: &Errors| f64::from(own.wrong[0] + own.wrong[1]) / f64::from(matched.max(1));
        let usual = median(alignment.errors[data.clone()].iter().map(share));
        if usual > OTHER_TEXT_SHARE || 2 * usize::from(matched) < sent::printing(codes, elements).count().max(1) {
            let message = "what was copied is too unlike the text of --sent to show a wrong element; check that text";
            return result.warn(WarningCode::Undetermined, message);
        }
        for (contact, own) in contacts.iter_mut().zip(&alignment.errors).take(data.end() + 1).skip(1) {
            contact.wrong_elements = Some(usize::from(own.wrong[0] + own.wrong[1]));
            for (level, (due, wrong)) in own.due.into_iter().zip(own.wrong).enumerate() {
                if is_often(wrong.into(), due.into(), LEAST_SHARE.max(2.0 * OVER_USUAL_ERRORS * usual))
                    && !is_weak(contact)
                {
                    let [sent, came] = [level, 1 - level].map(|level| ["space", "mark"][level]);
                    let words = format!(
                        "fails to {}, and {wrong} of its {due} {sent}s came as {came}",
                        ["open", "close"][level]
                    );
                    faults.add(contact, FAULTS[level], words, CURES[level]);
                }
            }
        }
    }

    fn hunting(&self, result: &mut Measurement) {
        let Some(hunting) = self.keyer.hunting else { return };
        let depth_pct = hunting.depth.scaled(100.0);
        // A tape's wow swings the speed as much as it does the tones.
        if hunting.depth.value < 2.0 * self.wow {
            result.hunting_pct = Some(Quantity::new(0.0, depth_pct.value + depth_pct.u95));
            return;
        }
        (result.hunting_pct, result.hunting_hz) = (Some(depth_pct), hunting.frequency_hz);
        if let Some(hz) = hunting.frequency_hz.filter(|_| reaches(depth_pct, LEAST_HUNTING_PCT)) {
            let message = format!(
                "the motor hunts: its speed swings by ±{} %, every {} s: clean and set the governor's contacts and brushes, and look for a bearing or gear that binds",
                rounded(depth_pct.value),
                rounded(hz.value.recip()),
            );
            result.findings.push(Finding::new(FindingCode::Hunting, message));
        }
    }
}
