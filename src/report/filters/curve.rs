//! A response, frequency by frequency.

use crate::{
    base::text::one_line,
    filter::response::Curve,
    report::table::{cell, csv, headed, text_cell},
};

/// A column that only some curves have, with a value for each point.
pub(crate) struct ExtraColumn {
    /// In CSV and JSON.
    pub name: &'static str,
    /// In text.
    heading: &'static str,
    pub values: Vec<f64>,
}

/// A discriminator's second output, and the tolerance band.
pub(crate) fn extra_columns(curve: &Curve) -> Vec<ExtraColumn> {
    let mut columns = Vec::new();
    if let Some(second) = &curve.second {
        let (gains_db, s_curve): (Vec<f64>, Vec<f64>) = second.iter().copied().unzip();
        columns.push(ExtraColumn { name: "gain2_db", heading: "Second dB", values: gains_db });
        columns.push(ExtraColumn { name: "s_curve", heading: "S-curve", values: s_curve });
    }
    if let Some(band_db) = &curve.band_db {
        let (lows_db, highs_db): (Vec<f64>, Vec<f64>) = band_db.iter().copied().unzip();
        columns.push(ExtraColumn { name: "gain_low_db", heading: "Low dB", values: lows_db });
        columns.push(ExtraColumn { name: "gain_high_db", heading: "High dB", values: highs_db });
    }
    columns
}

pub(crate) fn curve_text(curve: &Curve) -> String {
    let extras = extra_columns(curve);
    let mut headings = vec!["Frequency Hz", "Gain dB", "Phase °", "Delay ms"];
    headings.extend(extras.iter().map(|extra| extra.heading));
    let rows = curve.points.iter().enumerate().map(|(index, point)| {
        let mut row = vec![
            format!("{:.1}", point.frequency_hz),
            format!("{:.2}", point.gain_db),
            format!("{:.1}", point.phase_deg),
            format!("{:.3}", point.group_delay_ms),
        ];
        row.extend(extras.iter().map(|extra| format!("{:.3}", extra.values[index])));
        row
    });
    format!("{}\n{}", one_line(&curve.name), headed(&">".repeat(headings.len()), &headings, rows))
}

/// With several curves, a last column names each row's netlist, and a column that a curve lacks is left empty.
pub(crate) fn curves_csv(curves: &[Curve]) -> String {
    let has_several = curves.len() > 1;
    let mut extra_names: Vec<&str> = Vec::new();
    for extra in curves.iter().flat_map(extra_columns) {
        if !extra_names.contains(&extra.name) {
            extra_names.push(extra.name);
        }
    }
    let mut header = vec!["frequency_hz", "gain_db", "phase_deg", "group_delay_ms"];
    header.extend_from_slice(&extra_names);
    if has_several {
        header.push("netlist");
    }
    let mut rows: Vec<Vec<String>> = Vec::new();
    for curve in curves {
        let extras = extra_columns(curve);
        for (index, point) in curve.points.iter().enumerate() {
            let figures = [point.frequency_hz, point.gain_db, point.phase_deg, point.group_delay_ms];
            let mut row: Vec<String> = figures.iter().map(f64::to_string).collect();
            for &name in &extra_names {
                row.push(cell(extras.iter().find(|extra| extra.name == name).map(|extra| extra.values[index])));
            }
            if has_several {
                row.push(text_cell(&curve.name));
            }
            rows.push(row);
        }
    }
    csv(header, rows)
}
