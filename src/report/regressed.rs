//! A regression run as text, CSV, JUnit and HTML.

use super::{
    html, name_of,
    table::{cell, csv, headed, text_cell},
};
use crate::{
    base::text::one_line,
    trial::regress::{Finding, Outcome},
};
use serde_json::json;

const HEADINGS: [&str; 7] = ["Demodulator", "Recording", "Characters", "Errors", "Baseline", "CER %", "Result"];

fn cells(finding: &Finding) -> Vec<String> {
    let figures = [
        finding.counts.map(|counts| counts.characters.to_string()),
        finding.counts.map(|counts| counts.errors().to_string()),
        finding.baseline.map(|counts| counts.errors().to_string()),
        finding.cer.map(|cer| format!("{:.2}", 100.0 * cer)),
    ];
    [finding.demod.clone(), finding.recording.clone()]
        .into_iter()
        .chain(figures.map(|figure| figure.unwrap_or("-".into())))
        .chain([name_of(&finding.status)])
        .collect()
}

fn aligned_text(finding: &Finding) -> String {
    finding
        .differences
        .iter()
        .map(|[sent, copied, marks]| format!("  sent    {sent}\n  copied  {copied}\n          {}\n", marks.trim_end()))
        .collect()
}

fn count(findings: &[Finding], outcomes: &[Outcome]) -> usize {
    findings.iter().filter(|finding| outcomes.contains(&finding.status)).count()
}

fn summary(findings: &[Finding]) -> String {
    let [good, worse, broken] =
        [&[Outcome::Pass, Outcome::Better][..], &[Outcome::Worse], &[Outcome::Failed, Outcome::Error]]
            .map(|outcomes| count(findings, outcomes));
    format!("{good} as good as the baseline or better, {worse} worse, {broken} could not be judged.")
}

pub(crate) fn as_text(findings: &[Finding]) -> String {
    let detail = |finding: &Finding| {
        let message = one_line(&format!(
            "{} on {}: {}",
            finding.demod,
            finding.recording,
            finding.message.as_deref().unwrap_or_default()
        ));
        format!("\n{message}\n{}", if finding.status == Outcome::Worse { aligned_text(finding) } else { String::new() })
    };
    let details: String = findings.iter().filter(|finding| finding.status >= Outcome::Worse).map(detail).collect();
    format!("{}{details}\n{}\n", headed("<<>>>><", &HEADINGS, findings.iter().map(cells)), summary(findings))
}

pub(crate) fn as_csv(findings: &[Finding]) -> String {
    let line = |finding: &Finding| {
        let counts = finding
            .counts
            .map_or([None; 4], |counts| [counts.characters, counts.wrong, counts.lost, counts.extra].map(Some))
            .map(cell);
        let last = [
            cell(finding.cer),
            cell(finding.baseline.map(|counts| counts.errors())),
            cell(finding.message.as_deref().map(text_cell)),
        ];
        [text_cell(&finding.demod), text_cell(&finding.recording), name_of(&finding.status)]
            .into_iter()
            .chain(counts)
            .chain(last)
            .collect()
    };
    csv(
        ["demod", "recording", "status", "characters", "wrong", "lost", "extra", "cer", "baseline_errors", "message"],
        findings.iter().map(line),
    )
}

fn context(suite: &str, findings: &[Finding]) -> serde_json::Value {
    let row = |finding: &Finding| {
        let (demod, recording) = (one_line(&finding.demod), one_line(&finding.recording));
        let cells: Vec<String> = cells(finding).iter().map(|cell| one_line(cell)).collect();
        json!({"demod": demod, "recording": recording, "status": finding.status, "cells": cells, "message": finding.message.as_deref().map(one_line), "aligned": aligned_text(finding)})
    };
    json!({
        "title": format!("Regression run: {}", one_line(suite)),
        "suite": one_line(suite),
        "summary": summary(findings),
        "failures": count(findings, &[Outcome::Worse]),
        "errors": count(findings, &[Outcome::Failed, Outcome::Error]),
        "headings": HEADINGS,
        "rows": findings.iter().map(row).collect::<Vec<_>>(),
    })
}

pub(crate) fn as_junit(suite: &str, findings: &[Finding]) -> String {
    html::render(include_str!("templates/junit.xml"), context(suite, findings))
}

pub(crate) fn as_html(suite: &str, findings: &[Finding]) -> String {
    html::render(include_str!("templates/regress.html"), context(suite, findings))
}
