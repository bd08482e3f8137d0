//! One scored copy, and lists of errors, as text and CSV.

use super::{
    name_of,
    table::{aligned, cell, csv, csv_record, text_cell},
};
use crate::trial::{
    marking::{self, Marked},
    score::Score,
    timeline::Mistake,
};
use serde::Serialize;

/// The lines with errors that are shown.
const LINES_SHOWN: usize = 20;

#[derive(Serialize)]
pub(crate) struct Scored {
    characters: usize,
    cer: f64,
    cer_low: f64,
    cer_high: f64,
    wrong: usize,
    lost: usize,
    extra: usize,
    junk: usize,
    #[serde(skip)]
    lines: Vec<[String; 3]>,
}

/// An error rate, to the digits that matter.
pub(super) fn percent(share: f64) -> String {
    format!("{:.*}", if share < 0.1 { 2 } else { 1 }, 100.0 * share)
}

pub(super) fn shown([sent, copied, marks]: &[String; 3]) -> String {
    format!("  sent    {sent}\n  copied  {copied}\n          {}\n", marks.trim_end())
}

impl Scored {
    pub(crate) fn new(marked: &Marked) -> Self {
        let score = Score::of(marked);
        let (cer_low, cer_high) = score.interval().into_inner();
        let with_errors = marked.lines().filter(|columns| columns.iter().any(|column| column.fault.is_some()));
        let lines = with_errors.map(marking::shown).collect();
        Self {
            characters: score.characters,
            cer: score.cer(),
            cer_low,
            cer_high,
            wrong: score.wrong,
            lost: score.lost,
            extra: score.extra,
            junk: score.junk,
            lines,
        }
    }

    pub(crate) fn as_text(&self) -> String {
        let Self { wrong, lost, extra, .. } = self;
        let interval = format!("%, with a 95 % interval from {} to {}", percent(self.cer_low), percent(self.cer_high));
        let rows = [
            ["Error rate".into(), percent(self.cer), interval],
            ["Characters".into(), self.characters.to_string(), String::new()],
            ["Errors".into(), (wrong + lost + extra).to_string(), format!("{wrong} wrong, {lost} lost, {extra} extra")],
            ["Junk".into(), self.junk.to_string(), "characters outside the overs".into()],
        ];
        let mut text = aligned("<><", rows.map(Vec::from));
        text.extend(self.lines.iter().take(LINES_SHOWN).map(|line| format!("\n{}", shown(line))));
        if self.lines.len() > LINES_SHOWN {
            text += &format!("\n{} more lines have errors.\n", self.lines.len() - LINES_SHOWN);
        }
        text
    }

    pub(crate) fn as_csv(&self) -> String {
        csv_record(&[
            ("characters", self.characters.to_string()),
            ("cer", self.cer.to_string()),
            ("cer_low", self.cer_low.to_string()),
            ("cer_high", self.cer_high.to_string()),
            ("wrong", self.wrong.to_string()),
            ("lost", self.lost.to_string()),
            ("extra", self.extra.to_string()),
            ("junk", self.junk.to_string()),
        ])
    }
}

/// A row for each error. Each run has its own first cells, under `headings`.
pub(super) fn errors_as_csv<'a>(headings: &[&str], runs: impl Iterator<Item = (Vec<String>, &'a [Mistake])>) -> String {
    let symbol = |symbol: Option<char>| cell(symbol.map(|symbol| text_cell(&symbol.to_string())));
    let rows = runs.flat_map(|(first, mistakes)| {
        mistakes.iter().map(move |mistake| {
            let own = [
                cell(mistake.time_s),
                name_of(&mistake.kind),
                symbol(mistake.sent),
                symbol(mistake.copied),
                mistake.place.to_string(),
                cell(mistake.seed),
            ];
            first.iter().cloned().chain(own).collect()
        })
    });
    csv(headings.iter().chain(&["time_s", "kind", "sent", "copied", "place", "seed"]), rows)
}
