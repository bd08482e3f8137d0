//! The one-file HTML report: a verdict in plain words first, then the evidence.

use super::{
    change, contacts,
    figures::{Detail, check_row, clock_note, finding_rows, sections},
    html,
    measured::{extent, shown, shown_snr, stretch_table},
    name_of, summary,
};
use crate::{
    base::text::one_line,
    measure::measurement::{CheckLine, Measurement, Status, Verdict},
    receive::hints::Hints,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::json;

/// One recording's part of a report.
pub(crate) struct Chapter {
    pub result: Measurement,
    /// What it is held against.
    pub hints: Hints,
    pub text: String,
    /// Each chart's title and PNG.
    pub charts: Vec<(String, Vec<u8>)>,
}

/// What stands above the recordings.
#[derive(Default)]
pub(crate) struct Heading {
    pub title: Option<String>,
    pub notes: Option<String>,
    /// The day on which the report is made, in UTC.
    pub date: String,
}

/// The outcome, in a few words. It is empty where there were no limits to meet.
fn headline(result: &Measurement) -> &'static str {
    match (result.status, result.verdict) {
        (Status::NoSignal, _) => "Nothing could be measured:",
        (Status::Error, _) => "This file could not be read:",
        (Status::Ok, Some(Verdict::Pass)) => "It passes every limit.",
        (Status::Ok, Some(Verdict::Fail)) => "It fails.",
        (Status::Ok, Some(Verdict::Inconclusive)) => "This recording is not enough to show whether it passes.",
        (Status::Ok, None) => "",
    }
}

/// A sentence on each limit that stands in the way of a pass.
fn advice(result: &Measurement) -> Vec<String> {
    let sentence = |line: &CheckLine| {
        let (label, advice) = (check_row(line).label, line.advice.as_deref().unwrap_or_default());
        match advice.strip_prefix(&label.to_lowercase()) {
            Some(rest) => format!("{label}{rest}."),
            None => format!("{label}: {advice}."),
        }
    };
    let decides = |line: &&CheckLine| line.verdict != Verdict::Pass && Some(line.verdict) == result.verdict;
    let limits = result.checks.iter().filter(decides).map(|line| one_line(&sentence(line)));
    result.verdict_note.iter().cloned().chain(limits).collect()
}

/// What the signal is, or why there is none.
fn in_words(result: &Measurement, hints: &Hints) -> Vec<String> {
    match result.status {
        Status::Ok => summary::sentences(result, hints),
        _ => vec![format!("{}.", one_line(result.warnings.first().map_or("", |warning| &warning.message)))],
    }
}

/// What the template is told of one recording.
fn chapter_context(Chapter { result, hints, text, charts }: &Chapter) -> serde_json::Value {
    let is_measured = result.status == Status::Ok;
    let verdict = if is_measured { result.verdict.as_ref().map(name_of).unwrap_or_default() } else { "fail".into() };
    let mut cells = vec![result.verdict.as_ref().map_or(name_of(&result.status), name_of)];
    cells.extend([result.shift_hz, result.baud, result.bias_pct].map(shown));
    cells.push(shown_snr(result.snr_db));
    let warnings: Vec<String> =
        result.warnings.iter().filter(|_| is_measured).map(|warning| one_line(&warning.message)).collect();
    let checks: Vec<_> = result.checks.iter().map(|line| (check_row(line), line.verdict)).collect();
    let charts: Vec<_> = charts.iter().map(|(title, png)| (title, STANDARD.encode(png))).collect();
    // A loop's current shows more at a glance than its figures do.
    let (lead, charts) = charts.split_at(usize::from(result.is_loop()).min(charts.len()));
    json!({
        "lead": lead,
        "name": one_line(&result.file),
        "verdict": verdict,
        "headline": headline(result),
        "advice": advice(result),
        "words": in_words(result, hints),
        "cells": cells,
        "findings": finding_rows(result),
        "settings": stretch_table(&result.settings),
        "contacts": contacts::table(result).filter(|_| contacts::matters(result)),
        "contacts_note": contacts::NOTE,
        "warnings": warnings,
        "extent": extent(result),
        "clock": clock_note(result).replace('`', ""),
        "sections": is_measured.then(|| sections(result, Detail::All)),
        "checks": checks,
        "charts": charts,
        "text": text,
    })
}

/// `arguments` are those of the command that makes this report.
pub(crate) fn as_html(chapters: &[Chapter], heading: &Heading, arguments: &[String]) -> String {
    let command = format!("rttylab {}", shlex::try_join(arguments.iter().map(String::as_str)).unwrap_or_default());
    let count = |test: &dyn Fn(&Measurement) -> bool| chapters.iter().filter(|chapter| test(&chapter.result)).count();
    let (all, measured) = (chapters.len(), count(&|result| result.status == Status::Ok));
    let passing = count(&|result| result.verdict == Some(Verdict::Pass));
    let checked = count(&|result| result.verdict.is_some()) > 0;
    let title = match chapters {
        [only] => format!("RTTY report: {}", one_line(&only.result.file)),
        _ => format!("RTTY report: {all} recordings"),
    };
    let passes = if checked { format!(", and {passing} passed every limit") } else { String::new() };
    let verdict = if measured < all || checked && passing < all {
        "fail"
    } else if checked {
        "pass"
    } else {
        ""
    };
    let changes = match chapters {
        [before, after] if measured == all => change::rows([&before.result, &after.result]),
        _ => Vec::new(),
    };
    let context = json!({
        "title": heading.title.as_deref().map_or(title, one_line),
        "notes": heading.notes,
        "date": heading.date,
        "changes": changes,
        "summary": format!("{measured} of {all} recordings were measured{passes}."),
        "verdict": verdict,
        "headings": ["Result", "Shift Hz", "Rate Bd", "Bias %", "SNR dB"],
        "files": chapters.iter().map(chapter_context).collect::<Vec<_>>(),
        "command": one_line(&command),
    });
    html::render(include_str!("templates/report.html"), context)
}
