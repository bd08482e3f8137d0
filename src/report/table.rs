//! Rows of cells, as aligned text or as CSV.

use crate::base::text::one_line;

/// A CSV cell of users' text. A leading apostrophe keeps a spreadsheet from running it as a formula.
pub(crate) fn text_cell(text: &str) -> String {
    let text = one_line(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text }
}

/// A CSV cell that is empty where there is no value.
pub(crate) fn cell(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

pub(crate) fn csv(
    header: impl IntoIterator<Item = impl AsRef<[u8]>>,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let written =
        writer.write_record(header).and_then(|()| rows.into_iter().try_for_each(|row| writer.write_record(row)));
    written.expect("rows as long as the header, written to memory");
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}

/// One record as CSV, from `(name, cell)` pairs.
pub(crate) fn csv_record(fields: &[(&str, String)]) -> String {
    csv(fields.iter().map(|(name, _)| name), [fields.iter().map(|(_, cell)| cell.clone()).collect()])
}

/// Lines up rows in columns. `layout` has `<` or `>` for each column's side, after any spaces to indent by.
pub(crate) fn aligned(layout: &str, rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let sides = layout.trim_start();
    let indent = &layout[..layout.len() - sides.len()];
    let rows: Vec<Vec<String>> = rows.into_iter().map(|row| row.iter().map(|cell| one_line(cell)).collect()).collect();
    let widths: Vec<usize> = (0..sides.len())
        .map(|column| rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0))
        .collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(widths.iter().zip(sides.chars()));
        // `format!` panics on a width above 65,535, which hours of text can reach.
        let padded = cells.map(|(cell, (width, side))| {
            let padding = " ".repeat(width - cell.chars().count());
            if side == '>' { padding + cell } else { format!("{cell}{padding}") }
        });
        format!("{indent}{}", padded.collect::<Vec<_>>().join("  ")).trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

/// The same under a row of headings.
pub(crate) fn headed(layout: &str, headings: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    aligned(layout, [headings.iter().map(|heading| heading.to_string()).collect()].into_iter().chain(rows))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cell_may_be_of_any_length() {
        let rows = [vec!["1".into(), "é".repeat(70_000)], vec!["22".into(), "RY".into()]];
        assert_eq!(aligned("><", rows), format!(" 1  {}\n22  RY\n", "é".repeat(70_000)));
    }

    #[test]
    fn formulas_and_control_codes_become_text() {
        let cells = ["=1+1", "+1", "-x", "@SUM", " =A1", "\t=A1", "RY"].map(text_cell);
        assert_eq!(cells, ["'=1+1", "'+1", "'-x", "'@SUM", "' =A1", "␉=A1", "RY"]);
    }
}
