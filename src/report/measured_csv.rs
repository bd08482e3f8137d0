//! Measurements and edges as CSV, under the same names as in JSON.

use super::{
    figures::FIGURES,
    name_of,
    table::{cell, csv, text_cell},
};
use crate::{
    base::{quantity::Quantity, warning::Warning},
    measure::measurement::{Measurement, ReferenceUsed, Stretch},
};

/// Where `fields` puts `status`.
const STATUS_COLUMN: usize = 1;

pub(crate) fn warnings_cell(warnings: &[Warning]) -> String {
    text_cell(
        &warnings
            .iter()
            .map(|warning| format!("{}: {}", name_of(&warning.code), warning.message))
            .collect::<Vec<_>>()
            .join(" | "),
    )
}

/// A quantity's two columns.
pub(crate) fn quantity_cells(name: &str, figure: Option<Quantity>) -> [(String, String); 2] {
    [
        (name.into(), cell(figure.map(|figure| figure.value))),
        (format!("{name}_u95"), cell(figure.map(|figure| figure.u95))),
    ]
}

pub(super) fn reference_cells(used: Option<ReferenceUsed>) -> [(String, String); 4] {
    [
        ("reference_kind".into(), cell(used.and_then(|used| used.kind).as_ref().map(name_of))),
        ("reference_channel".into(), cell(used.and_then(|used| used.channel))),
        ("reference_start_s".into(), cell(used.and_then(|used| used.start_s))),
        ("reference_end_s".into(), cell(used.and_then(|used| used.end_s))),
    ]
}

fn fields(result: &Measurement) -> Vec<(String, String)> {
    let first = [
        ("file", text_cell(&result.file)),
        ("status", name_of(&result.status)),
        ("verdict", cell(result.verdict.as_ref().map(name_of))),
        ("signal", cell(result.signal)),
        ("start_s", cell(result.start_s)),
        ("end_s", cell(result.end_s)),
        ("characters", result.characters.to_string()),
        ("characters_left_out", result.characters_left_out.to_string()),
        ("data_bits", cell(result.data_bits)),
        ("parity", cell(result.parity.as_ref().map(name_of))),
    ];
    let advice = result.checks.iter().filter_map(|line| Some(format!("{}: {}", line.figure, line.advice.as_ref()?)));
    let findings =
        result.findings.iter().map(|one| format!("{} ({}): {}", name_of(&one.code), name_of(&one.source), one.message));
    let last = [
        ("nominal_baud", cell(result.nominal_baud)),
        ("phase_continuous", cell(result.phase_continuous)),
        ("keying", cell(result.keying.as_ref().map(name_of))),
        ("edge_method", cell(result.edge_method.as_ref().map(name_of))),
        ("range_low", cell(result.range.map(|range| range.low))),
        ("range_high", cell(result.range.map(|range| range.high))),
        ("range_best", cell(result.range.map(|range| range.best))),
        ("range_margin", cell(result.range.map(|range| range.margin))),
        ("text", text_cell(&result.text)),
        ("advice", advice.collect::<Vec<_>>().join(" | ")),
        ("warnings", warnings_cell(&result.warnings)),
        ("findings", text_cell(&findings.collect::<Vec<_>>().join(" | "))),
        ("channel", cell(result.channel)),
        ("worst_edge_s", cell(result.worst_edge_s)),
        ("snr_over_db", cell(result.snr_over_db)),
    ];
    let owned = |(name, cell): (&str, String)| (name.to_owned(), cell);
    let figures = FIGURES.iter().flat_map(|figure| quantity_cells(figure.name, (figure.get)(result)));
    let radio = [("rf_calibrated", cell(result.rf_calibrated)), ("clocks", cell(result.clocks.as_ref().map(name_of)))];
    let mut fields: Vec<(String, String)> = first.map(owned).into();
    fields.extend(figures.chain(last.map(owned)));
    fields.extend(radio.map(owned).into_iter().chain(reference_cells(result.reference)));
    fields.push(("stop_under_units".into(), cell(result.stop_under_units)));
    fields.push(("verdict_note".into(), cell(result.verdict_note.as_ref())));
    fields
}

fn cells(result: &Measurement) -> Vec<String> {
    fields(result).into_iter().map(|(_, cell)| cell).collect()
}

fn stretch_cells(file: &str, status: &str, part: &Stretch) -> Vec<String> {
    let mut row = cells(&Measurement { file: file.into(), ..part.alone() });
    row[STATUS_COLUMN] = status.into();
    row
}

fn rows(result: &Measurement) -> impl Iterator<Item = Vec<String>> {
    let settings = result.settings.iter().map(|part| stretch_cells(&result.file, "setting", part));
    let windows = result.trend.iter().map(|part| stretch_cells(&result.file, "window", part));
    [cells(result)].into_iter().chain(settings).chain(windows)
}

/// A row for each result, and after it one for each of its settings and windows, whose status is `setting` or `window`.
pub(crate) fn measurements(results: &[Measurement]) -> String {
    csv(fields(&Measurement::default()).into_iter().map(|(name, _)| name), results.iter().flat_map(rows))
}

/// A window's row, with no header.
pub(crate) fn live_row(file: &str, part: &Stretch) -> String {
    csv(stretch_cells(file, "window", part), [])
}

pub(crate) fn edges(results: &[Measurement]) -> String {
    let rows = results
        .iter()
        .flat_map(|result| result.earlier.iter().chain([result]))
        .flat_map(|result| result.edges.iter().map(move |edge| (result, edge)))
        .map(|(result, edge)| {
            vec![
                text_cell(&result.file),
                format!("{:.7}", edge.time_s),
                edge.character.to_string(),
                edge.position.to_string(),
                if edge.to_mark { "to-mark" } else { "to-space" }.into(),
                // Adding zero turns −0 into 0.
                format!("{:.3}", edge.displacement_pct + 0.0),
                format!("{:.3}", edge.noise_pct),
            ]
        });
    csv(["file", "time_s", "character", "position", "direction", "displacement_pct", "noise_pct"], rows)
}
