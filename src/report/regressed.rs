//! A regression run as text, CSV, JUnit and HTML.

use super::{
    html, name_of,
    scored::{errors_as_csv, shown},
    table::{cell, csv, headed, text_cell},
};
use crate::{
    base::text::one_line,
    trial::{
        regression::{Outcome, Regression, RegressionRow, WHOLE_SUITE},
        timeline::Mistake,
    },
};
use serde_json::json;
use std::{cmp::Reverse, fmt};

const HEADINGS: [&str; 8] = ["Demodulator", "Recording", "Characters", "Errors", "Baseline", "CER %", "Junk", "Result"];
/// Where only the whole suite is worse, this many of its recordings are shown.
const RECORDINGS_SHOWN: usize = 3;

fn cells(row: &RegressionRow) -> Vec<String> {
    let figures = [
        row.counts.map(|counts| counts.characters.to_string()),
        row.counts.map(|counts| counts.errors().to_string()),
        row.baseline.map(|counts| counts.errors().to_string()),
        row.cer.map(|cer| format!("{:.2}", 100.0 * cer)),
        row.counts.map(|counts| counts.junk.to_string()),
    ];
    let figures = figures.map(|figure| figure.unwrap_or("-".into()));
    [row.demod.clone(), row.recording.clone()].into_iter().chain(figures).chain([name_of(&row.status)]).collect()
}

fn lines_of(row: &RegressionRow, most: usize) -> String {
    let line = |(lines, mistake): (&[String; 3], &Mistake)| {
        let time = mistake.time_s.map(|time_s| format!(" at {time_s:.1} s"));
        let seed = mistake.seed.map(|seed| format!(", with seed {seed}"));
        format!("  In {}{}{}:\n{}", one_line(&row.recording), cell(time), cell(seed), shown(lines))
    };
    row.differences.iter().zip(&row.differences_at).take(most).map(line).collect()
}

impl Regression {
    fn count(&self, outcomes: &[Outcome]) -> usize {
        self.rows.iter().filter(|row| outcomes.contains(&row.status)).count()
    }

    fn summary(&self) -> String {
        let [good, worse, broken] =
            [&[Outcome::Pass, Outcome::Better][..], &[Outcome::Worse], &[Outcome::Failed, Outcome::Error]]
                .map(|outcomes| self.count(outcomes));
        format!("{good} as good as the baseline or better, {worse} worse, {broken} could not be judged.")
    }

    /// For each demodulator that passed, how small a worsening could have been shown.
    fn sensitivities(&self) -> Vec<String> {
        let of_demod = |rows: &[RegressionRow]| {
            let whole = rows.iter().find(|row| row.recording == WHOLE_SUITE || rows.len() == 1)?;
            let rise = whole.detectable_errors.filter(|_| whole.status < Outcome::Worse)?;
            let old = whole.baseline?.errors();
            let share = (old > 0).then(|| format!(" ({:.0} % more)", (100.0 * rise as f64 / old as f64).ceil()));
            Some(one_line(&format!(
                "For {}, this run could have shown a rise of {rise} errors{}.",
                whole.demod,
                cell(share)
            )))
        };
        self.rows.chunk_by(|a, b| a.demod == b.demod).filter_map(of_demod).collect()
    }

    /// A row's lines with errors. The whole suite shows a line from each of the passing recordings whose errors rose most.
    fn aligned_text(&self, row: &RegressionRow) -> String {
        if row.recording != WHOLE_SUITE {
            return lines_of(row, usize::MAX);
        }
        let rise = |row: &RegressionRow| Some(row.counts?.errors().saturating_sub(row.baseline?.errors()));
        let has_risen =
            |other: &&RegressionRow| other.demod == row.demod && other.status == Outcome::Pass && rise(other) > Some(0);
        let mut risen: Vec<&RegressionRow> = self.rows.iter().filter(has_risen).collect();
        risen.sort_by_key(|other| Reverse(rise(other)));
        risen.iter().take(RECORDINGS_SHOWN).map(|other| lines_of(other, 1)).collect()
    }

    fn context(&self) -> serde_json::Value {
        let row = |row: &RegressionRow| {
            json!({
                "demod": one_line(&row.demod),
                "recording": one_line(&row.recording),
                "status": row.status,
                "time": format!("{:.3}", row.time_s),
                "cells": cells(row).iter().map(|cell| one_line(cell)).collect::<Vec<_>>(),
                "message": row.message.as_deref().map(one_line),
                "aligned": self.aligned_text(row),
            })
        };
        json!({
            "title": format!("Regression run: {}", one_line(&self.suite)),
            "suite": one_line(&self.suite),
            "summary": self.summary(),
            "remarks": self.warnings.iter().map(|warning| format!("Warning: {}.", one_line(warning))).chain(self.sensitivities()).collect::<Vec<_>>(),
            "failures": self.count(&[Outcome::Worse]),
            "errors": self.count(&[Outcome::Failed, Outcome::Error]),
            "time": format!("{:.3}", self.rows.iter().map(|row| row.time_s).sum::<f64>()),
            "headings": HEADINGS,
            "rows": self.rows.iter().map(row).collect::<Vec<_>>(),
        })
    }
}

impl fmt::Display for Regression {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&headed("<<>>>>><", &HEADINGS, self.rows.iter().map(cells)))?;
        for row in self.rows.iter().filter(|row| row.status >= Outcome::Worse) {
            let message = format!("{} on {}: {}", row.demod, row.recording, row.message.as_deref().unwrap_or_default());
            let aligned = if row.status == Outcome::Worse { self.aligned_text(row) } else { String::new() };
            write!(out, "\n{}\n{aligned}", one_line(&message))?;
        }
        writeln!(out)?;
        self.sensitivities().iter().try_for_each(|line| writeln!(out, "{line}"))?;
        writeln!(out, "{}", self.summary())
    }
}

pub(crate) fn as_csv(regression: &Regression) -> String {
    const HEADER: &str = "demod recording status characters wrong lost extra cer baseline_errors message junk baseline_junk p detectable_errors";
    let line = |row: &RegressionRow| {
        let counts = row.counts.map(|counts| [counts.characters, counts.wrong, counts.lost, counts.extra].map(Some));
        let last = [
            cell(row.cer),
            cell(row.baseline.map(|counts| counts.errors())),
            cell(row.message.as_deref().map(text_cell)),
            cell(row.counts.map(|counts| counts.junk)),
            cell(row.baseline.map(|counts| counts.junk)),
            cell(row.p),
            cell(row.detectable_errors),
        ];
        let first = [text_cell(&row.demod), text_cell(&row.recording), name_of(&row.status)];
        first.into_iter().chain(counts.unwrap_or_default().map(cell)).chain(last).collect()
    };
    csv(HEADER.split(' '), regression.rows.iter().map(line))
}

pub(crate) fn errors(regression: &Regression) -> String {
    let runs =
        regression.rows.iter().map(|row| (vec![text_cell(&row.demod), text_cell(&row.recording)], &row.errors[..]));
    errors_as_csv(&["demod", "recording"], runs)
}

pub(crate) fn as_junit(regression: &Regression) -> String {
    html::render(include_str!("templates/junit.xml"), regression.context())
}

pub(crate) fn as_html(regression: &Regression) -> String {
    html::render(include_str!("templates/regress.html"), regression.context())
}
