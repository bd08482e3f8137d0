//! The one-file HTML report: a verdict in plain words first, then the evidence.

use super::{
    figures::{check_row, clock_note, finding_rows, sections},
    html,
    measured::{extent, shown, shown_snr},
    name_of,
};
use crate::{
    base::text::one_line,
    measure::measurement::{CheckLine, Measurement, Status, Verdict},
    telegraph::standards::nearest_shift_hz,
};
use base64::Engine;
use serde_json::json;

/// One recording's part of a report.
pub(crate) struct Chapter {
    pub result: Measurement,
    pub text: String,
    /// Each chart's title and PNG.
    pub charts: Vec<(String, Vec<u8>)>,
}

/// The outcome, in a few words. It is empty where there were no limits to meet.
fn headline(result: &Measurement) -> &'static str {
    match (result.status, result.verdict) {
        (Status::NoSignal, _) => "Nothing could be measured:",
        (Status::Error, _) => "This file could not be read:",
        (Status::Ok, Some(Verdict::Pass)) => "It passes every limit.",
        (Status::Ok, Some(Verdict::Fail)) => "It fails.",
        (Status::Ok, Some(Verdict::Inconclusive)) => "This recording cannot tell whether it passes.",
        (Status::Ok, None) => "",
    }
}

/// A sentence on each limit that stands in the way of a pass.
fn advice(result: &Measurement) -> Vec<String> {
    let sentence = |line: &CheckLine| {
        let (label, advice) = (check_row(line).label, line.advice.as_deref().unwrap_or_default());
        match advice.strip_prefix(&label.to_lowercase()) {
            _ if result.findings.iter().any(|finding| advice.contains(&finding.message)) => {
                format!("{label}: see the findings.")
            }
            Some(rest) => format!("{label}{rest}."),
            None => format!("{label}: {advice}."),
        }
    };
    let decides = |line: &&CheckLine| line.verdict != Verdict::Pass && Some(line.verdict) == result.verdict;
    result.checks.iter().filter(decides).map(|line| one_line(&sentence(line))).collect()
}

/// What the signal is, or why there is none.
fn in_words(result: &Measurement) -> String {
    if result.status != Status::Ok {
        return format!("{}.", result.warnings.first().map_or("", |warning| &warning.message));
    }
    let mut sentences = Vec::new();
    let what = match result.baud {
        Some(baud) => format!("This is start-stop telegraphy at {:.*} Bd", baud.decimals().min(2), baud.value),
        None if result.characters > 0 => "This is start-stop telegraphy".into(),
        None => format!("This is steady tone, at {} Hz", shown(result.mark_hz.or(result.space_hz))),
    };
    sentences.push(match result.shift_hz {
        Some(shift) => {
            let (standard_hz, decimals) = (nearest_shift_hz(shift.value), shift.decimals().min(2));
            let against = match shift.value - standard_hz {
                error if error.abs() <= shift.u95.max(0.01) => "as near as can be told to".into(),
                error => {
                    format!("{:.decimals$} Hz {} than", error.abs(), if error > 0.0 { "wider" } else { "narrower" })
                }
            };
            format!("{what}, with a shift of {:.decimals$} Hz: {against} the standard {standard_hz} Hz.", shift.value)
        }
        None => format!("{what}."),
    });
    sentences.extend(result.start_stop_distortion_pct.map(|peak| {
        let parts = [("bias", result.bias_pct), ("end distortion", result.end_distortion_pct)];
        let named = parts
            .into_iter()
            .filter_map(|(name, part)| Some((name, part?)))
            .filter(|(_, part)| part.value.abs() > part.u95.max(1.0));
        let named: Vec<String> = named
            .map(|(name, part)| {
                format!("{:.0} % {} {name}", part.value.abs(), if part.value > 0.0 { "marking" } else { "spacing" })
            })
            .collect();
        let with = if named.is_empty() { String::new() } else { format!(", with {}", named.join(" and ")) };
        match (peak.value + peak.u95, result.range) {
            (most, _) if most <= 4.0 => format!("Its timing is clean: no edge is more than {most:.1} % of a unit out."),
            _ if peak.u95 > peak.value => format!("Noise hides its worst edge{with}."),
            (_, Some(range)) => format!(
                "Its worst edge is {:.0} % of a unit out{with}; a printer set to {:.0} has {:.0} % to spare.",
                peak.value, range.best, range.margin
            ),
            (_, None) => format!(
                "Its worst edge is {:.0} % of a unit out{with}, and no range setting prints it cleanly.",
                peak.value
            ),
        }
    }));
    sentences.join(" ")
}

/// `arguments` are those of the command that makes this report.
pub(crate) fn as_html(chapters: &[Chapter], arguments: &[String]) -> String {
    let command = format!("rttylab {}", shlex::try_join(arguments.iter().map(String::as_str)).unwrap_or_default());
    let verdict = |result: &Measurement| match (result.status, result.verdict) {
        (Status::Ok, verdict) => verdict.as_ref().map(name_of).unwrap_or_default(),
        _ => "fail".into(),
    };
    let file = |Chapter { result, text, charts }: &Chapter| {
        let measured = result.status == Status::Ok;
        let outcome = result.verdict.as_ref().map_or(name_of(&result.status), name_of);
        json!({
                   "name": one_line(&result.file),
                   "verdict": verdict(result),
                   "headline": headline(result),
        "advice": advice(result),
                   "words": one_line(&in_words(result)),
                   "cells": ([outcome].into_iter().chain([result.shift_hz, result.baud, result.bias_pct].map(shown)).chain([shown_snr(result.snr_db)]).collect::<Vec<_>>()),
                   "findings": finding_rows(result),
                   "warnings": result.warnings.iter().filter(|_| measured).map(|warning| one_line(&warning.message)).collect::<Vec<_>>(),
                   "extent": extent(result),
                   "clock": clock_note(result).replace('`', ""),
                   "sections": measured.then(|| sections(result)),
                   "checks": result.checks.iter().map(|line| (check_row(line), line.verdict)).collect::<Vec<_>>(),
                   "charts": charts.iter().map(|(title, png)| (title, base64::engine::general_purpose::STANDARD.encode(png))).collect::<Vec<_>>(),
                   "text": text,
               })
    };
    let count = |test: &dyn Fn(&Measurement) -> bool| chapters.iter().filter(|chapter| test(&chapter.result)).count();
    let (all, measured) = (chapters.len(), count(&|result| result.status == Status::Ok));
    let passing = count(&|result| result.verdict == Some(Verdict::Pass));
    let checked = count(&|result| result.verdict.is_some()) > 0;
    let context = json!({
        "title": match chapters { [only] => format!("RTTY report: {}", one_line(&only.result.file)), _ => format!("RTTY report: {all} recordings") },
        "summary": format!("{measured} of {all} recordings were measured{}.", if checked { format!(", and {passing} passed every limit") } else { String::new() }),
        "verdict": if measured < all || checked && passing < all { "fail" } else if checked { "pass" } else { "" },
        "headings": ["Result", "Shift Hz", "Rate Bd", "Bias %", "SNR dB"],
        "files": chapters.iter().map(file).collect::<Vec<_>>(),
        "command": one_line(&command),
    });
    html::render(include_str!("templates/report.html"), context)
}
