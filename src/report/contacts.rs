//! The table of contacts, for people.

use super::measured::shown;
use crate::{
    base::quantity::Quantity,
    measure::{finding::FindingCode, machine::contact::Contact, measurement::Measurement},
};

pub(super) const NOTE: &str =
    "Makes and Breaks are how late each is, apart from speed, bias and end distortion; early is negative.";

type Column = (&'static str, fn(&Contact) -> String);

fn signed(pct: Option<Quantity>) -> String {
    pct.map_or("-".into(), |pct| format!("{pct:+}"))
}

fn length(ms: Option<Quantity>) -> String {
    if ms.is_some_and(|ms| ms.value == 0.0) { "none".into() } else { shown(ms) }
}

fn count(times: Option<usize>) -> String {
    times.map_or("-".into(), |times| times.to_string())
}

const COLUMNS: [Column; 9] = [
    ("Contact", |own| own.name.clone()),
    ("Makes %", |own| signed(own.make_late_pct)),
    ("Breaks %", |own| signed(own.break_late_pct)),
    ("Bounce ms", |own| length(own.bounce_ms)),
    ("Openings", |own| count(own.openings)),
    ("Gap ms", |own| length(own.gap_ms)),
    ("Level %", |own| shown(own.level_pct)),
    ("Wrong", |own| count(own.wrong_elements)),
    ("Faults", |own| Vec::from_iter(own.faults.iter().map(|fault| fault.words())).join(", ")),
];

/// Whether anything says that a machine sent it.
pub(super) fn matters(result: &Measurement) -> bool {
    let is_a_machines = |code| matches!(code, FindingCode::Contact | FindingCode::PositionError | FindingCode::Hunting);
    result.is_loop()
        || result.findings.iter().any(|finding| is_a_machines(finding.code))
        || result.contacts.iter().any(|contact| contact.wrong_elements.is_some())
}

/// The headings and the rows, without the columns that say nothing.
pub(super) fn table(result: &Measurement) -> Option<(Vec<&'static str>, Vec<Vec<String>>)> {
    let says = |(_, cell): &&Column| result.contacts.iter().map(cell).any(|cell| !cell.is_empty() && cell != "-");
    let columns = Vec::from_iter(COLUMNS.iter().filter(says));
    let rows = result.contacts.iter().map(|contact| columns.iter().map(|(_, cell)| cell(contact)).collect());
    (columns.len() > 1).then(|| (columns.iter().map(|column| column.0).collect(), rows.collect()))
}
