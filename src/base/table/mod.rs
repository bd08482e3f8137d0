//! Finds the table in a text, whatever stands above and below it, and reads its numbers.

pub(crate) mod cells;

use super::error::{Error, Result};
use cells::{Row, at, is_blank, may_be_grouped, rows, split_number, words};

fn is_data(row: &Row) -> bool {
    row.cells.iter().filter(|cell| split_number(cell).is_some()).count() >= 2
}

/// Instruments put settings above the table, such as `Axis Range,-40dB,0dB`. Those open with a word, and its rows do not.
fn first_of_data(rows: &[Row]) -> Option<usize> {
    let opens_with_number = |row: &&Row| split_number(&row.cells[0]).is_some();
    let data = || rows.iter().filter(|row| is_data(row));
    let are_numbered = 2 * data().filter(opens_with_number).count() > data().count();
    rows.iter().position(|row| is_data(row) && (!are_numbered || opens_with_number(&row)))
}

/// The last row above the data that has two cells, joined to the one before if it holds only units.
fn header(mut above: Vec<Row>) -> Option<Row> {
    above.retain(|row| row.cells.iter().filter(|cell| !cell.is_empty()).count() >= 2);
    let last = above.pop()?;
    let is_unit = |cell: &String| without_units(cell).is_empty();
    match above.pop().filter(|names| names.cells.len() == last.cells.len() && last.cells.iter().all(is_unit)) {
        Some(names) => {
            // A unit that is given overrules the name above it, which may be only a title.
            let join = |(name, unit): (String, String)| {
                if words(&unit).is_empty() { name } else { format!("{} {unit}", without_units(&name)) }
            };
            Some(Row { line: names.line, cells: names.cells.into_iter().zip(last.cells).map(join).collect() })
        }
        None => Some(last),
    }
}

fn without_units(heading: &str) -> String {
    words(heading).into_iter().filter(|word| split_number(&format!("0{word}")).is_none()).collect::<Vec<_>>().join(" ")
}

pub(crate) struct Table {
    pub header: Row,
    pub data: Vec<Row>,
    /// The decimal mark, where some number shows it beyond doubt.
    pub decimal: Option<char>,
    pub delimiter: u8,
}

impl Table {
    pub(crate) fn find(text: &str) -> Result<Self> {
        let candidates = [b',', b' ', b'|', b';', b'\t'].map(|delimiter| (delimiter, rows(text, delimiter)));
        // A number that ends in a comma was cut at the wrong delimiter.
        let is_whole = |row: &&Row| !row.cells.iter().any(|cell| cell.ends_with(',') && split_number(cell).is_some());
        let (delimiter, mut all) = candidates
            .into_iter()
            .max_by_key(|(_, rows)| rows.iter().filter(|row| is_data(row)).filter(is_whole).count())
            .unwrap_or_default();
        let first = first_of_data(&all)
            .ok_or_else(|| Error::input("holds no table; give a frequency and a level on each line"))?;
        // A first row with a spoilt reading is still a row, and not the header.
        let is_spoilt = |row: &&Row| row.cells.len() <= all[first].cells.len() && split_number(&row.cells[0]).is_some();
        let spoilt = all[..first].iter().skip(1).rev().take_while(is_spoilt).count();
        let mut data = all.split_off(first - spoilt);
        let header = header(all).unwrap_or(Row { line: data[0].line, cells: Vec::new() });
        // Comments and repeated headings are passed over, but not a row with a reading in it.
        data.retain(|row| {
            row.cells.iter().any(|cell| split_number(cell).is_some()) && !row.cells[0].starts_with(['#', '*'])
        });
        while data.last().is_some_and(|row| {
            let is_mistyped =
                row.cells.len() == data[0].cells.len() && row.cells[0].starts_with(|c: char| c.is_ascii_digit());
            !is_data(row)
                && !is_mistyped
                && row.cells.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| split_number(cell).is_none())
        }) {
            data.pop();
        }
        let is_cut_at_decimals = |row: &&Row| {
            (2..row.cells.len()).contains(&header.cells.len())
                && row.cells.iter().all(|cell| cell.parse::<i64>().is_ok())
                && text.lines().nth(row.line - 1).is_some_and(|line| line.contains(','))
        };
        if let Some(row) = data.iter().find(is_cut_at_decimals) {
            return Err(at(
                row.line,
                "there are more cells than headings; with decimal commas, put semicolons between the cells",
            ));
        }
        let numbers = data.iter().flat_map(|row| &row.cells).filter_map(|cell| split_number(cell));
        let decimal = numbers
            .filter(|(digits, _)| !may_be_grouped(digits))
            .find_map(|(digits, _)| digits.chars().rfind(|c| ",.".contains(*c)));
        Ok(Self { header, data, decimal, delimiter })
    }

    pub(crate) fn heading(&self, column: usize) -> Vec<String> {
        self.header.cells.get(column).map(|heading| words(heading)).unwrap_or_default()
    }

    /// The columns that mostly hold numbers.
    pub(crate) fn columns(&self) -> Vec<usize> {
        let is_numeric = |&column: &usize| {
            2 * self
                .data
                .iter()
                .filter(|row| row.cells.get(column).and_then(|cell| split_number(cell)).is_some())
                .count()
                > self.data.len()
        };
        (0..self.data.iter().map(|row| row.cells.len()).max().unwrap_or(0)).filter(is_numeric).collect()
    }

    /// Whether a column's heading, or the unit in its first cell, has a word that passes `test`.
    pub(crate) fn says(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let unit = self.data.first().and_then(|row| split_number(row.cells.get(column)?)).map(|number| number.1);
        self.heading(column).iter().chain(&unit).any(|word| test(word))
    }

    /// A cell's value, in hertz, volts or decibels.
    pub(crate) fn value(&self, row: &Row, column: usize) -> Result<f64> {
        let cell = row.cells.get(column).map_or("", String::as_str);
        let unreadable = || {
            at(
                row.line,
                format!("'{cell:.30}' in column {} is not a number; correct it, or delete the line", column + 1),
            )
        };
        let (digits, unit) = split_number(cell).ok_or_else(unreadable)?;
        let says = |word: &str| {
            if unit.is_empty() { self.heading(column).iter().any(|own| own == word) } else { unit == word }
        };
        let scale = if says("khz") || says("k") {
            1e3
        } else if says("mhz") {
            1e6
        } else if says("mv") || says("millivolt") || says("millivolts") {
            1e-3
        } else {
            1.0
        };
        let grouping = match self.decimal {
            Some(mark) => digits.chars().find(|&c| ",.".contains(c) && c != mark),
            None if may_be_grouped(&digits) && scale < 1e3 => {
                return Err(at(
                    row.line,
                    format!(
                        "'{cell}' is ambiguous: its point or comma could separate thousands or decimals; leave out a thousands separator, or use other than three decimals"
                    ),
                ));
            }
            None => None,
        };
        let is_grouped =
            |mark: char| may_be_grouped(digits.split(self.decimal.unwrap_or(mark)).next().unwrap_or_default());
        let digits = grouping
            .filter(|&mark| is_grouped(mark) && scale < 1e3)
            .map_or(digits.clone(), |mark| digits.replace(mark, ""));
        digits
            .replace(',', ".")
            .parse::<f64>()
            .ok()
            .filter(|value| value.is_finite())
            .map(|value| value * scale)
            .ok_or_else(unreadable)
    }

    /// Takes out the rows that have no reading in one of these columns, and returns their lines.
    pub(crate) fn drop_blanks(&mut self, columns: &[usize]) -> Vec<usize> {
        let has_blank =
            |row: &mut Row| columns.iter().any(|&column| row.cells.get(column).is_none_or(|cell| is_blank(cell)));
        self.data.extract_if(.., has_blank).map(|row| row.line).collect()
    }
}
