//! A calibration as text, JSON and CSV.

use super::{
    figures::{ONE_CRYSTAL, reference_in_words},
    json,
    measured_csv::{quantity_cells, reference_cells, warnings_cell},
    table::{cell, csv, text_cell},
};
use crate::{
    base::{text::one_line, warning::Warning},
    measure::{
        measurement::ReferenceUsed,
        reference::calibration::{Calibration, ReferenceKind},
    },
};

pub(crate) fn as_json(file: &str, calibration: &Calibration, warnings: &[Warning]) -> String {
    json(&serde_json::json!({
        "file": file,
        "status": "ok",
        "warnings": warnings,
        "clock_ppm": calibration.measured_clock_ppm(),
        "tuning_offset_hz": calibration.tuning_offset_hz,
        "rate_hz": calibration.rate_hz,
        "reference": ReferenceUsed::of(calibration, true),
    }))
}

pub(crate) fn as_csv(file: &str, calibration: &Calibration, warnings: &[Warning]) -> String {
    let mut fields = vec![("file".to_owned(), text_cell(file))];
    fields.extend(quantity_cells("clock_ppm", calibration.measured_clock_ppm()));
    fields.extend(quantity_cells("tuning_offset_hz", calibration.tuning_offset_hz));
    fields.push(("rate_hz".into(), cell(calibration.rate_hz)));
    fields.extend(reference_cells(Some(ReferenceUsed::of(calibration, true))));
    fields.push(("warnings".into(), warnings_cell(warnings)));
    let (names, cells): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
    csv(names, [cells])
}

/// With `is_exact`, no tolerance was given for the reference.
pub(crate) fn as_text(file: &str, calibration: &Calibration, is_exact: bool) -> String {
    let mut lines = vec![one_line(file).to_string()];
    lines.push(match calibration.measured_clock_ppm() {
        Some(clock_ppm) => format!("  Recorder's clock  {clock_ppm:+} ppm (positive is fast)"),
        None => "  Recorder's clock  cannot be found from one carrier, since the tuner has a clock of its own".into(),
    });
    lines.extend(calibration.tuning_offset_hz.map(|offset_hz| format!("  Tuning offset     {offset_hz:+} Hz")));
    lines.push(format!("  Reference         {}", reference_in_words(&ReferenceUsed::of(calibration, true))));
    if calibration.kind == Some(ReferenceKind::Carrier) {
        lines.push(ONE_CRYSTAL.into());
        lines.push(
            "Doppler may also move a sky wave by some tenths of a hertz, which a recording cannot reveal.".into(),
        );
    }
    if is_exact {
        lines.push("The reference is taken as exact; --reference-tolerance allows for its own error.".into());
    }
    lines.join("\n") + "\n"
}
