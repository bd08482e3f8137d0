//! The exports that are not plain tables of frequency and level, each read by its own rules.

use crate::{
    base::{
        error::{Error, Result},
        table::{
            Table,
            cells::{Row, at},
        },
    },
    dsp::power_db,
};

/// `extension` is in lower case. `None` if the text is no such export.
pub(super) fn read(text: &str, extension: &str) -> Result<Option<Table>> {
    if text.starts_with("Title:") && text.contains("\nVariables:") {
        return Err(Error::input(
            "is a SPICE raw file; in ngspice use wrdata, or in LTspice File > Export data as text",
        ));
    }
    let table = if is_touchstone(text, extension) {
        Some(touchstone(text, extension)?)
    } else if is_ltspice(text) {
        Some(ltspice(text)?)
    } else {
        ngspice_print(text).or_else(|| without_headings(text, extension))
    };
    Ok(table.map(|Export { headings, rows }| {
        let row = |(line, numbers): (usize, Vec<f64>)| Row {
            line,
            cells: numbers.iter().map(|number| format!("{number:e}")).collect(),
        };
        let header = Row { line: 1, cells: ["Frequency (Hz)".into()].into_iter().chain(headings).collect() };
        Table { header, data: rows.into_iter().map(row).collect(), decimal: Some('.'), delimiter: b' ' }
    }))
}

struct Export {
    /// Those after the frequency's.
    headings: Vec<String>,
    /// Each with its line, in order.
    rows: Vec<(usize, Vec<f64>)>,
}

fn numbers(line: &str) -> Option<Vec<f64>> {
    let words = line.split([' ', '\t', ',']).filter(|word| !word.is_empty());
    words.map(|word| word.parse().ok()).collect::<Option<Vec<f64>>>().filter(|numbers| !numbers.is_empty())
}

fn numbered(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.lines())
}

fn complex_db(real: f64, imaginary: f64) -> f64 {
    power_db(real * real + imaginary * imaginary)
}

/// Touchstone's option line, such as `# HZ S RI R 50`, as words.
fn option_line(text: &str) -> Option<Vec<String>> {
    let line = text
        .lines()
        .map(|line| line.split('!').next().unwrap_or_default().trim())
        .find(|line| !line.is_empty() && !line.starts_with('['))?;
    Some(line.strip_prefix('#')?.split_whitespace().map(str::to_lowercase).collect())
}

fn is_touchstone(text: &str, extension: &str) -> bool {
    let has_options = option_line(text).is_some_and(|words| words.contains(&"s".into()) && words.contains(&"r".into()));
    has_options || ["s1p", "s2p"].contains(&extension)
}

/// S21 of a two-port. With no option given, frequencies are in GHz, and values are magnitude and angle.
fn touchstone(text: &str, extension: &str) -> Result<Export> {
    const NUMBERS_A_POINT: usize = 9;
    const NUMBERS_OF_NOISE: usize = 5;
    let options = option_line(text).unwrap_or_default();
    let has = |word: &str| options.iter().any(|own| own == word);
    let not_s21 = || Error::input("is not the S parameters of a two-port; save the through response as .s2p");
    if ["y", "z", "h", "g"].into_iter().any(has) || extension == "s1p" {
        return Err(not_s21());
    }
    let hertz = [("hz", 1.0), ("khz", 1e3), ("mhz", 1e6)].iter().find(|(unit, _)| has(unit)).map_or(1e9, |unit| unit.1);
    // Version 2 may put S12 first.
    let first = if text.to_lowercase().lines().any(|line| line.contains("data order]") && line.contains("12_21")) {
        5
    } else {
        3
    };
    let (mut rows, mut point): (Vec<(usize, Vec<f64>)>, Vec<f64>) = (Vec::new(), Vec::new());
    for (line, text) in numbered(text) {
        let text = text.split('!').next().unwrap_or_default().trim();
        if text.is_empty() || text.starts_with(['#', '[']) {
            continue;
        }
        point.extend(numbers(text).ok_or_else(|| at(line, "this is not a line of numbers; correct it, or delete it"))?);
        // Noise figures follow the parameters, and start again at a low frequency.
        if point.len() == NUMBERS_OF_NOISE && rows.last().is_some_and(|(_, last)| hertz * point[0] <= last[0]) {
            point.clear();
            break;
        }
        if point.len() > NUMBERS_A_POINT || point.len() == 3 && rows.is_empty() {
            return Err(not_s21());
        }
        if point.len() == NUMBERS_A_POINT {
            let (a, b) = (point[first], point[first + 1]);
            rows.push((
                line,
                vec![hertz * point[0], if has("db") { a } else { complex_db(a, if has("ri") { b } else { 0.0 }) }],
            ));
            point.clear();
        }
    }
    if !point.is_empty() {
        return Err(Error::input("ends in the middle of a point; save it again, or delete its last line"));
    }
    Ok(Export { headings: vec!["S21 (dB)".into()], rows })
}

fn is_ltspice(text: &str) -> bool {
    let traces = text.lines().next().and_then(|line| line.strip_prefix("Freq.\t"));
    traces.is_some_and(|traces| traces.contains("V(") || traces.contains("I("))
}

/// Each trace is `(-19dB,80°)` in polar form, or `re,im` in Cartesian.
fn ltspice(text: &str) -> Result<Export> {
    let level_db = |cell: &str| match cell.trim_start_matches('(').split_once("dB") {
        Some((level, _)) => level.parse().ok(),
        None => numbers(cell).and_then(|parts| Some(complex_db(*parts.first()?, *parts.get(1)?))),
    };
    let mut rows = Vec::new();
    for (line, text) in numbered(text).skip(1).filter(|(_, text)| !text.trim().is_empty()) {
        if text.starts_with("Step Information") {
            return Err(at(line, "this export holds several runs of a .step; export one"));
        }
        let mut cells = text.trim().split('\t');
        let row =
            cells.next().into_iter().map(|hz| hz.parse().ok()).chain(cells.map(level_db)).collect::<Option<Vec<f64>>>();
        rows.push((
            line,
            row.ok_or_else(|| at(line, "this is not a frequency and complex values; export the plot again"))?,
        ));
    }
    let names = text.lines().next().unwrap_or_default().trim().split('\t').skip(1);
    Ok(Export { headings: names.map(|name| format!("{name} (dB)")).collect(), rows })
}

/// `print` gives an index, the frequency and each vector, under headings that come again on each page. A complex value is
/// `re, im`. Vectors that do not fit the page follow in a second table, which is left out.
fn ngspice_print(text: &str) -> Option<Export> {
    let names_in = |line: &str| {
        let names = line.strip_prefix("Index")?.trim_start().strip_prefix("frequency")?;
        Some(names.split_whitespace().filter(|name| *name != "frequency").map(String::from).collect::<Vec<_>>())
    };
    let names = text.lines().find_map(names_in)?;
    let (mut rows, mut is_complex, mut is_ours) = (Vec::new(), Vec::new(), false);
    for (line, text) in numbered(text) {
        is_ours = names_in(text).map_or(is_ours, |own| own == names);
        let joined = text.replace(",\t", ",").replace(", ", ",");
        let cells: Option<Vec<Vec<f64>>> = joined.split_whitespace().skip(1).map(numbers).collect();
        if let Some(cells) = cells.filter(|cells| is_ours && cells.len() > names.len()) {
            let values = &cells[cells.len() - names.len()..];
            is_complex = values.iter().map(|parts| parts.len() > 1).collect();
            let levels =
                values.iter().map(|parts| parts.get(1).map_or(parts[0], |&imaginary| complex_db(parts[0], imaginary)));
            rows.push((line, [cells[0][0]].into_iter().chain(levels).collect()));
        }
    }
    let heading = |(name, is_complex): (&String, bool)| match name.split('(').next() {
        Some("vp" | "ph" | "cph") => format!("{name} phase"),
        _ if is_complex || name.contains("db(") => format!("{name} (dB)"),
        _ => format!("{name} volts"),
    };
    Some(Export { headings: names.iter().zip(is_complex).map(heading).collect(), rows })
}

/// Three bare columns: ngspice's `wrdata` of a complex value, which has exponents; or FRD's level in dB and phase.
fn without_headings(text: &str, extension: &str) -> Option<Export> {
    const LEAST_PHASE_DEG: f64 = 10.0;
    let is_comment = |text: &str| {
        text.trim().is_empty() || extension == "frd" && !text.trim_start().starts_with(|c: char| c.is_ascii_digit())
    };
    let lines: Vec<(usize, &str)> = numbered(text).filter(|(_, text)| !is_comment(text)).collect();
    let rows: Vec<(usize, Vec<f64>)> =
        lines.iter().map(|&(line, text)| Some((line, numbers(text)?))).collect::<Option<_>>()?;
    let has_columns = |count: usize| !rows.is_empty() && rows.iter().all(|(_, row)| row.len() == count);
    // With a decimal comma, two columns would pass for three or four.
    let has_points = lines.iter().any(|(_, text)| text.contains('.')) || !text.contains(',');
    let is_wrdata = has_columns(3) && lines.iter().all(|(_, text)| text.matches(['e', 'E']).count() == 3);
    let swings = |sign: f64| rows.iter().any(|(_, row)| sign * row[2] > LEAST_PHASE_DEG);
    // With exponents, a column this large could be a phase or an amplifier's imaginary part.
    if is_wrdata && extension != "frd" && (swings(1.0) || swings(-1.0)) {
        return None;
    }
    let is_frd = has_points
        && if extension == "frd" {
            has_columns(2) || has_columns(3)
        } else {
            has_columns(3) && swings(1.0) && swings(-1.0)
        };
    let level_db = |row: &[f64]| if is_wrdata && extension != "frd" { complex_db(row[1], row[2]) } else { row[1] };
    (is_wrdata || is_frd).then(|| Export {
        headings: vec!["Level (dB)".into()],
        rows: rows.iter().map(|(line, row)| (*line, vec![row[0], level_db(row)])).collect(),
    })
}
