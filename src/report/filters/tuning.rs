//! Resonances and how to tune them: of one toroid, of a fitted peak, and of a whole filter.

use crate::{
    base::si,
    filter::{
        align::advice::Adjustment,
        fit::Resonance,
        parts::in_parallel,
        resonator::{Resonator, Winding},
        toroid::Tuning,
    },
    report::{
        measured_csv::quantity_cells,
        table::{aligned, cell, csv, csv_record, text_cell},
    },
};

fn row(label: &str, value: String) -> Vec<String> {
    vec![label.to_owned(), value]
}

fn advice_text(tuning: &Tuning) -> String {
    tuning.advice.iter().map(|line| format!("{line}\n")).collect()
}

pub(crate) fn tuning_text(tuning: &Tuning) -> String {
    let mut rows = vec![row("Coil", format!("{}, {:.0} turns", si::format(tuning.inductance_h, "H"), tuning.turns))];
    if let Some(hz) = tuning.resonance_hz {
        rows.push(row("Resonance", format!("{hz:.1} Hz")));
    }
    if let Some(hz) = tuning.hz_per_turn {
        rows.push(row("Each turn moves it", format!("{hz:.1} Hz")));
    }
    if let (Some(turns), Some(after_hz)) = (tuning.turns_to_remove, tuning.resonance_after_hz) {
        rows.push(row("Turns to remove", format!("{turns}, giving {after_hz:.1} Hz")));
    }
    if let Some(farads) = tuning.capacitance_for_target_f {
        rows.push(row("Capacitor for the target", si::format(farads, "F")));
    }
    for choice in &tuning.choices {
        let label = if choice.capacitors_f.len() == 1 { "Best single capacitor" } else { "Best pair" };
        rows.push(row(label, format!("{}, giving {:.1} Hz", in_parallel(&choice.capacitors_f), choice.resonance_hz)));
    }
    aligned("<<", rows) + &advice_text(tuning)
}

pub(crate) fn tuning_csv(tuning: &Tuning) -> String {
    csv_record(&[
        ("resonance_hz", cell(tuning.resonance_hz)),
        ("turns_to_remove", cell(tuning.turns_to_remove)),
        ("capacitance_for_target_f", cell(tuning.capacitance_for_target_f)),
        ("inductance_h", tuning.inductance_h.to_string()),
        ("turns", tuning.turns.to_string()),
        ("hz_per_turn", cell(tuning.hz_per_turn)),
        ("resonance_after_hz", cell(tuning.resonance_after_hz)),
        ("advice", tuning.advice.join(" ")),
    ])
}

pub(crate) fn resonance_text(found: &Resonance, tuning: Option<&Tuning>) -> String {
    let mut rows = vec![
        row("Centre", format!("{} Hz", found.centre_hz)),
        row("Bandwidth", format!("{} Hz", found.bandwidth_hz)),
        row("Q", found.q.to_string()),
        row("Misfit", format!("{:.2} dB rms", found.misfit_db)),
    ];
    if let Some(depth_db) = found.notch_depth_db {
        rows.push(row("Notch depth", format!("{depth_db:.1} dB")));
    }
    aligned("<<", rows) + tuning.map(advice_text).unwrap_or_default().as_str()
}

pub(crate) fn resonance_csv(found: &Resonance, tuning: Option<&Tuning>) -> String {
    let figures = [("centre_hz", found.centre_hz), ("bandwidth_hz", found.bandwidth_hz), ("q", found.q)]
        .map(|(name, figure)| quantity_cells(name, Some(figure)));
    let (names, cells): (Vec<_>, Vec<_>) = figures
        .into_iter()
        .flatten()
        .chain([
            ("turns_to_remove".into(), cell(tuning.and_then(|tuning| tuning.turns_to_remove))),
            ("notch_depth_db".into(), cell(found.notch_depth_db)),
        ])
        .unzip();
    csv(names, [cells])
}

/// The resonators' table, headings first, as the sheet and the terminal both show it.
pub(crate) fn resonator_rows(resonators: &[Resonator]) -> Vec<Vec<String>> {
    let headings = ["Coil", "Value", "With", "Tune to", "One turn", "To isolate it"];
    let mut rows = vec![headings.map(String::from).to_vec()];
    for resonator in resonators {
        let one_turn: String = if resonator.winding == Winding::Choke {
            "a choke".into()
        } else {
            format!("{:.1} Hz", resonator.hz_per_turn())
        };
        rows.push(vec![
            resonator.coil.clone(),
            si::format(resonator.inductance_h, "H"),
            si::format(resonator.capacitance_f, "F"),
            format!("{:.1} Hz", resonator.tune_to_hz),
            one_turn,
            resonator.isolate.clone(),
        ]);
    }
    rows
}

pub(crate) fn advice_line(adjustment: &Adjustment) -> String {
    let now = adjustment.resonance_hz.map(|hz| format!(" resonates at {hz} Hz")).unwrap_or_default();
    let full_stop = if adjustment.advice.ends_with('.') { "" } else { "." };
    format!("{}{now}: {}{full_stop}", adjustment.coil, adjustment.advice)
}

/// A row for each resonator. Its last five cells are empty where it has no adjustment.
pub(crate) fn alignment_csv(resonators: &[Resonator], adjustments: &[Adjustment]) -> String {
    let rows = resonators.iter().enumerate().map(|(index, resonator)| {
        let adjustment = adjustments.get(index);
        let resonance_hz = adjustment.and_then(|adjustment| adjustment.resonance_hz);
        vec![
            text_cell(&resonator.coil),
            resonator.tune_to_hz.to_string(),
            text_cell(&resonator.isolate),
            cell(resonance_hz.map(|hz| hz.value)),
            cell(resonance_hz.map(|hz| hz.u95)),
            cell(adjustment.map(|adjustment| adjustment.turns_to_remove)),
            cell(adjustment.and_then(|adjustment| adjustment.capacitance_to_add_f)),
            cell(adjustment.map(|adjustment| text_cell(&adjustment.advice))),
        ]
    });
    csv(
        [
            "coil",
            "tune_to_hz",
            "isolate",
            "resonance_hz",
            "resonance_hz_u95",
            "turns_to_remove",
            "capacitance_to_add_f",
            "advice",
        ],
        rows,
    )
}
