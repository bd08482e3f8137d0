//! A figure that changes is not averaged: each setting of a transmitter is measured by itself.

use super::{
    changes::{self, LEAST_BIAS_PCT, LEAST_RATE_SHARE, LEAST_SHIFT_HZ, LEAST_TONE_HZ},
    figures::{self, Conditions, Draft},
    finding::{Finding, FindingCode},
    ledger::Ledger,
    measurement::{Measurement, Stretch},
    options::MeasureOptions,
};
use crate::{
    base::{quantity::Quantity, warning::WarningCode},
    dsp::{
        stats::best_by,
        steps::{Hold, LEAST_TURN_READINGS},
    },
};
use std::ops::Range;

/// Two figures differ if they are nearly the least step apart, and this many margins: more than one, since the cut was
/// put where they differ most.
const APART_U95S: f64 = 2.0;
const NEARLY: f64 = 0.8;

fn are_apart(one: Option<Quantity>, other: Option<Quantity>, least: f64) -> bool {
    let change = one.zip(other).map(|(one, other)| other.minus(one));
    change.is_some_and(|change| change.value.abs() > (NEARLY * least).max(APART_U95S * change.u95))
}

/// A figure that may be set.
struct Knob {
    name: &'static str,
    unit: &'static str,
    get: fn(&Stretch) -> Option<Quantity>,
    /// The least change that counts, from a figure's value and the share of a unit that a timer's tick is. As the tick beats
    /// with the characters, the timing of any few of them moves.
    least: fn(f64, f64) -> f64,
}

const KNOBS: [Knob; 4] = [
    Knob { name: "the shift", unit: "Hz", get: |own| own.shift_hz, least: |_, _| LEAST_SHIFT_HZ },
    Knob {
        name: "the rate",
        unit: "Bd",
        get: |own| own.baud,
        least: |baud, tick| LEAST_RATE_SHARE.max(0.4 * tick) * baud,
    },
    Knob { name: "the bias", unit: "%", get: |own| own.bias_pct, least: least_distortion_pct },
    Knob { name: "the end distortion", unit: "%", get: |own| own.end_distortion_pct, least: least_distortion_pct },
];

fn least_distortion_pct(_: f64, tick_units: f64) -> f64 {
    LEAST_BIAS_PCT.max(200.0 * tick_units)
}

impl Knob {
    fn moves(&self, one: &Stretch, next: &Stretch, tick_units: f64) -> bool {
        let first = (self.get)(one);
        are_apart(first, (self.get)(next), (self.least)(first.map_or(0.0, |figure| figure.value), tick_units))
    }
}

/// Whether the shift or the timing of two neighbours differs.
fn differ(one: &Measurement, next: &Measurement, tick_units: f64) -> bool {
    KNOBS.iter().any(|knob| knob.moves(&Stretch::of(one), &Stretch::of(next), tick_units))
}

/// Whether their tones differ. Unless those are being turned, they must jump where they meet, and not just drift.
fn is_retuned(one: &Measurement, next: &Measurement) -> bool {
    let (before, after) = (Stretch::of(one), Stretch::of(next));
    let where_they_meet = |result: &Measurement, own: &Stretch| {
        let since_s = before.end_s.midpoint(after.start_s) - own.start_s.midpoint(own.end_s);
        Some(result.mark_hz?.minus(result.drift_hz_per_s?.scaled(-since_s)))
    };
    let jumps = are_apart(where_they_meet(one, &before), where_they_meet(next, &after), LEAST_TONE_HZ);
    are_apart(one.mark_hz, next.mark_hz, LEAST_TONE_HZ) && (jumps || one.is_turning || next.is_turning)
}

/// A draft for each setting in a ledger, in time order.
pub(super) fn drafts(ledger: &Ledger, conditions: Conditions) -> Vec<Draft> {
    let options = &MeasureOptions { window_s: None, ..conditions.options.clone() };
    let of_part = |hold: &Hold| {
        let mut draft = figures::draft(&ledger.part(hold.readings.clone()), Conditions { options, ..conditions }, &[]);
        (draft.is_part, draft.result.is_turning) = (true, hold.is_turning);
        draft
    };
    let by_tones = changes::of_tones(&ledger.characters);
    let mut holds = changes::of_timing(by_tones.clone(), &ledger.characters, &ledger.format);
    // Timing that changes may be a motor's hunting, or a timer's beat with the characters, which no one part shows.
    let whole =
        (holds.len() > by_tones.len()).then(|| figures::draft(ledger, Conditions { options, ..conditions }, &[]));
    if whole.as_ref().is_some_and(|whole| whole.result.hunting_hz.is_some()) {
        holds = by_tones.clone();
    }
    let whole = whole.filter(|_| holds.len() > by_tones.len() + 1);
    while holds.len() > 1 {
        let mut parts = Vec::from_iter(holds.iter().map(of_part));
        log::debug!(
            "it may have been set anew after each of {:.3?}",
            Vec::from_iter(parts.iter().map(|part| Stretch::of(&part.result)))
        );
        let tick_ms = parts
            .iter()
            .chain(&whole)
            .filter_map(|part| part.result.tick_ms)
            .fold(0.0, |most, tick| tick.value.max(most));
        let tick_units = 0.001 * tick_ms * ledger.format.baud;
        let is_new = |index: usize| {
            let ([one, next], between) = (
                [&parts[index - 1].result, &parts[index].result],
                holds[index - 1].readings.end..=holds[index].readings.start,
            );
            // Across a cut that the timing alone proposed, the tones may just have warmed up.
            differ(one, next, tick_units)
                || is_retuned(one, next) && by_tones.iter().any(|own| between.contains(&own.readings.start))
        };
        for index in Vec::from_iter((1..parts.len()).rev().filter(|&index| !is_new(index))) {
            let later = holds.remove(index);
            holds[index - 1].join(later);
        }
        if holds.len() == parts.len() {
            // So short a moment shows no cause, and its shift must hold for the whole of it.
            for (Draft { result, .. }, hold) in parts.iter_mut().zip(&holds).filter(|(_, hold)| hold.is_turning) {
                let turned_hz = changes::shift_turned_hz(&ledger.characters[hold.readings.clone()]);
                (result.shift_hz, result.findings) = (result.shift_hz.map(|hz| hz.widened(turned_hz)), Vec::new());
            }
            let turning =
                (ledger.total + ledger.unframed).saturating_sub(parts.iter().map(|part| part.result.characters).sum());
            let first = &mut parts[0].result;
            (first.characters, first.characters_left_out) =
                (first.characters + turning, first.characters_left_out + turning);
            // The windows run on while a knob is turned.
            if conditions.options.window_s.is_some() {
                let cuts = holds.array_windows().flat_map(|[one, next]| cuts_between(&one.readings, &next.readings));
                let cuts_s = Vec::from_iter(cuts.map(|index| ledger.characters[index].start_s));
                first.trend = figures::draft(ledger, conditions, &cuts_s).result.trend;
            }
            return parts;
        }
    }
    vec![figures::draft(ledger, conditions, &[])]
}

/// The characters at which windows start afresh. A turn that takes a while has windows of its own.
fn cuts_between(one: &Range<usize>, next: &Range<usize>) -> Vec<usize> {
    if next.start - one.end < LEAST_TURN_READINGS {
        vec![one.end.midpoint(next.start)]
    } else {
        vec![one.end, next.start]
    }
}

/// One signal's measurement from those of its settings: the last one's figures, with the times and text of all.
pub(super) fn joined(mut earlier: Vec<Measurement>) -> Option<Measurement> {
    let settings = Vec::from_iter(earlier.iter().map(Stretch::of));
    let mut last = earlier.pop()?;
    let Some(first) = earlier.first() else { return Some(last) };
    (last.start_s, last.text, last.settings) = (first.start_s, first.text.clone(), settings);
    // A longer setting shows faults that the last may be too short to.
    if let Some(longest) = best_by(&earlier, |one| one.characters as f64).filter(|one| one.characters > last.characters)
    {
        let is_new = |finding: &&Finding| last.findings.iter().all(|own| own.code != finding.code);
        last.findings.extend(Vec::from_iter(longest.findings.iter().filter(is_new).cloned()));
    }
    if last.is_turning {
        let message = "it was still being adjusted in its last second, so the figures are of that moment alone; leave it for a few seconds";
        last.warn(WarningCode::Undetermined, message);
    }
    for one in earlier.iter_mut().rev() {
        last.characters += one.characters;
        last.characters_left_out += one.characters_left_out;
        last.trend.splice(..0, std::mem::take(&mut one.trend));
    }
    Some(Measurement { earlier, ..last })
}

/// The finding for a signal with several settings.
pub(super) fn changed(settings: &[Stretch]) -> Option<Finding> {
    let [first, .., last] = settings else { return None };
    let course = |name: &str, unit: &str, get: fn(&Stretch) -> Option<Quantity>| {
        let [from, to] = [get(first)?, get(last)?];
        let beyond = |own: &Quantity| (own.value - from.value.midpoint(to.value)).abs();
        let furthest = best_by(settings.iter().filter_map(get), beyond)?;
        let is_overshoot = beyond(&furthest) - beyond(&to) > furthest.u95 + from.u95.max(to.u95);
        let shown = |figure: Quantity| format!("{:.*}", figure.decimals().min(2), figure.value);
        let by_way = if is_overshoot { format!(" by way of {}", shown(furthest)) } else { String::new() };
        Some(format!("{name} went from {}{by_way} to {} {unit}", shown(from), shown(to)))
    };
    let moved = KNOBS.iter().filter(|knob| settings.array_windows().any(|[one, next]| knob.moves(one, next, 0.0)));
    let mut courses = Vec::from_iter(moved.filter_map(|knob| course(knob.name, knob.unit, knob.get)));
    if courses.is_empty() {
        let tone = course("mark", "Hz", |own| own.mark_hz).or_else(|| course("space", "Hz", |own| own.space_hz));
        courses.extend(tone.map(|tone| tone + ", at the transmitter or a receiver"));
    }
    let message = format!(
        "it had {} settings{}. The figures are those of the last, from {:.1} s: to judge that one alone, record again without touching it",
        settings.len(),
        if courses.is_empty() { String::new() } else { format!(", and {}", courses.join(", and ")) },
        last.start_s
    );
    Some(Finding::new(FindingCode::Changed, message))
}
