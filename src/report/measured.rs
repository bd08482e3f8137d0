//! Measurements, checks and scans as text for people.

use super::{
    contacts,
    figures::{Detail, check_row, clock_note, finding_rows, sections},
    name_of, summary,
    table::{aligned, headed},
};
use crate::{
    base::{quantity::Quantity, text::one_line},
    measure::{
        levels::snr_bound_db,
        measurement::{Measurement, Status, Stretch},
    },
    receive::hints::Hints,
};

pub(crate) fn shown(figure: Option<Quantity>) -> String {
    figure.map_or("-".into(), |figure| figure.to_string())
}

/// The same for an SNR, which may be only a bound.
pub(crate) fn shown_snr(snr_db: Option<Quantity>) -> String {
    snr_db.and_then(snr_bound_db).map_or_else(|| shown(snr_db), |bound_db| format!("over {bound_db}"))
}

/// The findings under their heading, or nothing for a sound signal.
fn findings(result: &Measurement) -> String {
    let rows = finding_rows(result);
    if rows.is_empty() {
        String::new()
    } else {
        format!("Findings\n{}", aligned("  <<", rows.into_iter().map(Vec::from)))
    }
}

/// When the signal is, and how much of it was used.
pub(crate) fn extent(result: &Measurement) -> String {
    let span = format!("{:.1} to {:.1} s", result.start_s.unwrap_or(0.0), result.end_s.unwrap_or(0.0));
    match (result.characters, result.characters_left_out) {
        (0, _) => format!("steady tone, {span}"),
        (count, 0) => format!("{count} characters, {span}"),
        (count, left_out) => format!("{count} characters ({left_out} left out), {span}"),
    }
}

fn failure(result: &Measurement) -> String {
    format!(
        "{}: {}\n",
        one_line(&result.file),
        if result.status == Status::NoSignal { "no signal" } else { "unreadable" }
    )
}

const STRETCH_HEADINGS: [&str; 9] =
    ["From s", "To s", "Mark Hz", "Space Hz", "Shift Hz", "Rate Bd", "Bias %", "SNR dB", "Verdict"];

/// The last is a setting's verdict, if it has one.
fn stretch_cells(part: &Stretch) -> Vec<String> {
    let times = [part.start_s, part.end_s].map(|time_s| format!("{time_s:.1}"));
    let figures = [part.mark_hz, part.space_hz, part.shift_hz, part.baud, part.bias_pct].map(shown);
    times.into_iter().chain(figures).chain([shown_snr(part.snr_db)]).chain(part.verdict.as_ref().map(name_of)).collect()
}

/// The headings and the rows of a table of stretches, if there are any.
pub(super) fn stretch_table(parts: &[Stretch]) -> Option<(&'static [&'static str], Vec<Vec<String>>)> {
    let rows = Vec::from_iter(parts.iter().map(stretch_cells));
    Some((&STRETCH_HEADINGS[..rows.first()?.len()], rows))
}

fn stretches(title: &str, parts: &[Stretch]) -> String {
    let table = stretch_table(parts).map(|(headings, rows)| headed("  >>>>>>>><", headings, rows));
    table.map(|table| format!("{title}\n{table}")).unwrap_or_default()
}

/// One row of a table that grows as it is printed, and so has fixed widths; or with no row, its headings.
pub(crate) fn live_row(part: Option<&Stretch>) -> String {
    const WIDTHS: [usize; 8] = [7, 7, 18, 18, 17, 15, 13, 11];
    let cells = part.map_or_else(|| STRETCH_HEADINGS.map(String::from).into(), stretch_cells);
    Vec::from_iter(cells.iter().zip(WIDTHS).map(|(cell, width)| format!("{cell:>width$}"))).join(" ") + "\n"
}

/// With `positions`, each kind of edge gets a line too.
pub(crate) fn measurement(result: &Measurement, hints: &Hints, detail: Detail, positions: bool) -> String {
    if result.status != Status::Ok {
        return failure(result);
    }
    let mut rows = Vec::new();
    for (title, section) in sections(result, detail) {
        rows.push(vec![title.to_owned()]);
        rows.extend(section.into_iter().map(|row| vec![format!("  {}", row.label), row.value, row.interval, row.note]));
    }
    let lead = summary::sentences(result, hints).join("\n");
    let mut text = format!("{}: {}\n\n{lead}\n\n", one_line(&result.file), extent(result));
    text += &(findings(result) + &aligned("<><<", rows));
    if let Some((headings, rows)) = contacts::table(result).filter(|_| positions || contacts::matters(result)) {
        let side = |heading: &&str| if matches!(*heading, "Contact" | "Faults") { '<' } else { '>' };
        let layout = String::from_iter("  ".chars().chain(headings.iter().map(side)));
        text += &format!("Contacts\n{}{}\n", headed(&layout, &headings, rows), contacts::NOTE);
    }
    if positions && !result.edge_positions.is_empty() {
        let rows = result.edge_positions.iter().map(|edges| {
            vec![
                edges.position.to_string(),
                if edges.to_mark { "to mark" } else { "to space" }.into(),
                edges.count.to_string(),
                shown(edges.displacement_pct),
            ]
        });
        text += &format!("Edge positions\n{}", headed("  ><>>", &["Unit", "Edge", "Count", "Marking %"], rows));
    }
    text += &(stretches("Settings", &result.settings) + &stretches("Over time", &result.trend));
    text + &clock_note(result) + if detail == Detail::Brief { "\n--all shows every figure.\n" } else { "\n" }
}

pub(crate) fn check(result: &Measurement) -> String {
    let Some(verdict) = result.verdict else { return failure(result) };
    let rows = result.checks.iter().enumerate().map(|(index, line)| {
        let row = check_row(line);
        let is_repeated =
            line.advice.is_some() && result.checks[..index].iter().any(|earlier| earlier.advice == line.advice);
        vec![
            row.label,
            row.value,
            row.interval,
            format!("limit {}", row.note),
            name_of(&line.verdict),
            if is_repeated { "as above".into() } else { line.advice.clone().unwrap_or_default() },
        ]
    });
    let note = result.verdict_note.as_ref().map(|note| format!("{note}\n")).unwrap_or_default();
    let evidence = findings(result) + &stretches("Settings", &result.settings);
    let heading = if evidence.is_empty() { note } else { note + &evidence + "Limits\n" };
    format!(
        "{}: {}\n{heading}{}{}\n",
        one_line(&result.file),
        name_of(&verdict),
        aligned("  <><<<<", rows),
        clock_note(result)
    )
}

/// One file's transmissions.
pub(crate) fn scan(results: &[Measurement]) -> String {
    let Some(first) = results.first().filter(|first| first.status == Status::Ok) else {
        return results.iter().map(failure).collect();
    };
    let on_air = first.mark_rf_hz.is_some();
    let has_channels = results.iter().any(|result| result.channel.is_some_and(|channel| channel > 1));
    let rows = results.iter().map(|result| {
        let times = [result.start_s, result.end_s].map(|time_s| format!("{:.1}", time_s.unwrap_or(0.0)));
        let figures =
            [if on_air { result.mark_rf_hz } else { result.mark_hz }, result.shift_hz, result.baud, result.bias_pct]
                .map(shown);
        let text = if result.characters == 0 { "(steady tone)".into() } else { result.text.clone() };
        [result.signal.map_or("-".into(), |signal| signal.to_string())]
            .into_iter()
            .chain(has_channels.then(|| result.channel.unwrap_or(1).to_string()))
            .chain(times)
            .chain(figures)
            .chain([shown_snr(result.snr_db), text])
            .collect()
    });
    let mut headings = vec!["Signal", "From s", "To s", "Mark Hz", "Shift Hz", "Rate Bd", "Bias %", "SNR dB", "Text"];
    headings.splice(1..1, has_channels.then_some("Channel"));
    let layout = format!("  {}<", ">".repeat(headings.len() - 1));
    let of_transmission = |result: &Measurement| {
        let place = format!("signal {}, from {:.1} s", result.signal.unwrap_or(1), result.start_s.unwrap_or(0.0));
        finding_rows(result).into_iter().map(move |[source, message]| vec![place.clone(), source, message])
    };
    let found: Vec<Vec<String>> = results.iter().flat_map(of_transmission).collect();
    let findings = if found.is_empty() { String::new() } else { format!("Findings\n{}", aligned("  <<<", found)) };
    let note = if on_air || first.reference.is_some() { clock_note(first) + "\n" } else { String::new() };
    format!("{}\n{}{findings}{note}", one_line(&first.file), headed(&layout, &headings, rows))
}
