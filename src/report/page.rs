//! The one-file HTML report: a verdict in plain words first, then the evidence.

use super::{
    figures::{Detail, check_row, clock_note, finding_rows, sections},
    html,
    measured::{extent, shown, shown_snr},
    name_of,
};
use crate::{
    base::text::one_line,
    measure::measurement::{CheckLine, Measurement, Status, Verdict},
    telegraph::standards::nearest_shift_hz,
};
use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::json;

/// Timing is called clean up to this start-stop distortion, which is also the limit of the `army` preset.
const CLEAN_DISTORTION_PCT: f64 = 4.0;
/// Less bias or end distortion than this is not mentioned.
const LEAST_NAMED_PCT: f64 = 1.0;
/// The shift is shown to no more than two decimals.
const LEAST_SHIFT_ERROR_HZ: f64 = 0.01;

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
        (Status::Ok, Some(Verdict::Inconclusive)) => "This recording is not enough to show whether it passes.",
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
    match timing_in_words(result) {
        Some(timing) => format!("{} {timing}", signal_in_words(result)),
        None => signal_in_words(result),
    }
}

/// A sentence on its kind, its rate and its shift.
fn signal_in_words(result: &Measurement) -> String {
    let what: String = match result.baud {
        Some(baud) => format!("This is start-stop telegraphy at {:.*} Bd", baud.decimals().min(2), baud.value),
        None if result.characters > 0 => "This is start-stop telegraphy".into(),
        None => format!("This is steady tone, at {} Hz", shown(result.mark_hz.or(result.space_hz))),
    };
    let Some(shift) = result.shift_hz else { return format!("{what}.") };
    let standard_hz = nearest_shift_hz(shift.value);
    let decimals = shift.decimals().min(2);
    let error_hz = shift.value - standard_hz;
    let against = if error_hz.abs() <= shift.u95.max(LEAST_SHIFT_ERROR_HZ) {
        "within measuring error of".to_owned()
    } else {
        format!("{:.decimals$} Hz {} than", error_hz.abs(), if error_hz > 0.0 { "wider" } else { "narrower" })
    };
    format!("{what}, with a shift of {:.decimals$} Hz: {against} the standard {standard_hz} Hz.", shift.value)
}

/// A sentence on its distortion, if that was measured.
fn timing_in_words(result: &Measurement) -> Option<String> {
    let peak = result.start_stop_distortion_pct?;
    let most_pct = peak.value + peak.u95;
    if most_pct <= CLEAN_DISTORTION_PCT {
        return Some(format!("Its timing is clean: no edge is more than {most_pct:.1} % of a unit out."));
    }
    let mut named = Vec::new();
    for (name, figure) in [("bias", result.bias_pct), ("end distortion", result.end_distortion_pct)] {
        if let Some(figure) = figure.filter(|figure| figure.value.abs() > figure.u95.max(LEAST_NAMED_PCT)) {
            let sense = if figure.value > 0.0 { "marking" } else { "spacing" };
            named.push(format!("{:.0} % {sense} {name}", figure.value.abs()));
        }
    }
    let with = if named.is_empty() { String::new() } else { format!(", with {}", named.join(" and ")) };
    if peak.u95 > peak.value {
        return Some(format!("Noise hides its worst edge{with}."));
    }
    let worst = format!("Its worst edge is {:.0} % of a unit out{with}", peak.value);
    Some(match result.range {
        Some(range) => format!("{worst}; a printer set to {:.0} has {:.0} % to spare.", range.best, range.margin),
        None => format!("{worst}, and no range setting prints it cleanly."),
    })
}

/// What the template is told of one recording.
fn chapter_context(Chapter { result, text, charts }: &Chapter) -> serde_json::Value {
    let is_measured = result.status == Status::Ok;
    let verdict = if is_measured { result.verdict.as_ref().map(name_of).unwrap_or_default() } else { "fail".into() };
    let mut cells = vec![result.verdict.as_ref().map_or(name_of(&result.status), name_of)];
    cells.extend([result.shift_hz, result.baud, result.bias_pct].map(shown));
    cells.push(shown_snr(result.snr_db));
    let warnings: Vec<String> =
        result.warnings.iter().filter(|_| is_measured).map(|warning| one_line(&warning.message)).collect();
    let checks: Vec<_> = result.checks.iter().map(|line| (check_row(line), line.verdict)).collect();
    let charts: Vec<_> = charts.iter().map(|(title, png)| (title, STANDARD.encode(png))).collect();
    json!({
        "name": one_line(&result.file),
        "verdict": verdict,
        "headline": headline(result),
        "advice": advice(result),
        "words": one_line(&in_words(result)),
        "cells": cells,
        "findings": finding_rows(result),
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
pub(crate) fn as_html(chapters: &[Chapter], arguments: &[String]) -> String {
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
    let context = json!({
        "title": title,
        "summary": format!("{measured} of {all} recordings were measured{passes}."),
        "verdict": verdict,
        "headings": ["Result", "Shift Hz", "Rate Bd", "Bias %", "SNR dB"],
        "files": chapters.iter().map(chapter_context).collect::<Vec<_>>(),
        "command": one_line(&command),
    });
    html::render(include_str!("templates/report.html"), context)
}
