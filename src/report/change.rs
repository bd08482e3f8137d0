//! Two recordings' figures side by side, as before and after an adjustment.

use super::figures::{FIGURES, Figure, Row, is_bound};
use crate::{
    base::quantity::Quantity,
    measure::{machine::contact::Contact, measurement::Measurement},
};

/// Two recordings give different counts in any case. Only a change between none and this many is marked.
const BEYOND_CHANCE: usize = 3;

/// A figure's label, its two values, and its change; and whether that is beyond its margin.
type Change = ([String; 4], bool);

fn row(label: String, unit: &str, shown: [String; 2], values: Option<(Quantity, Quantity)>) -> Change {
    let ([before, after], change) = (shown, values.map(|(before, after)| after.minus(before)));
    let words = change.map_or("-".into(), |change| format!("{change:+} {unit}"));
    ([label, before, after, words], change.is_some_and(|change| change.value.abs() > change.u95))
}

fn of_figure(figure: &Figure, both: [&Measurement; 2]) -> Option<Change> {
    let [before, after] = both.map(figure.get);
    before.or(after)?;
    let shown = both.map(|result| Row::of_result(figure, result)).map(|row| format!("{} {}", row.value, row.interval));
    let is_exact = both.iter().all(|result| !is_bound(figure, result));
    Some(row(figure.label.into(), figure.unit, shown, before.zip(after).filter(|_| is_exact)))
}

fn of_contact(before: &Contact, after: &Contact) -> impl Iterator<Item = Change> {
    type Part = (&'static str, &'static str, fn(&Contact) -> Option<Quantity>);
    const PARTS: [Part; 5] = [
        ("makes late", "%", |own| own.make_late_pct),
        ("breaks late", "%", |own| own.break_late_pct),
        ("bounce", "ms", |own| own.bounce_ms),
        ("gap", "ms", |own| own.gap_ms),
        ("level", "%", |own| own.level_pct),
    ];
    let label = |name: &str| format!("Contact {}, {name}", before.name);
    let figures = PARTS.into_iter().filter_map(move |(name, unit, get)| {
        let values = get(before).zip(get(after)).filter(|(one, other)| one.value != 0.0 || other.value != 0.0)?;
        Some(row(label(name), unit, [values.0, values.1].map(|value| format!("{value} {unit}")), Some(values)))
    });
    let counts =
        [("openings", before.openings.zip(after.openings)), ("wrong", before.wrong_elements.zip(after.wrong_elements))];
    let counts = counts.into_iter().filter_map(move |(name, counts)| {
        let (one, other) = counts.filter(|&counts| counts != (0, 0))?;
        Some((
            [label(name), one.to_string(), other.to_string(), format!("{:+}", other as i64 - one as i64)],
            one.min(other) == 0 && one.max(other) >= BEYOND_CHANCE,
        ))
    });
    figures.chain(counts)
}

/// Every figure that either has, and those of the contacts that have a fault in either.
pub(super) fn rows(both @ [before, after]: [&Measurement; 2]) -> Vec<Change> {
    let contacts = before.contacts.iter().zip(&after.contacts).filter(|(one, other)| one.name == other.name);
    let faulty = contacts.filter(|(one, other)| !one.faults.is_empty() || !other.faults.is_empty());
    let figures = FIGURES.iter().filter_map(|figure| of_figure(figure, both));
    faulty.flat_map(|(one, other)| of_contact(one, other)).chain(figures).collect()
}
