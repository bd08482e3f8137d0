//! Tables of meter readings, as people type them and spreadsheets save them.

use crate::base::{
    error::{Error, Result},
    si,
};

/// What a table's level column holds.
#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub(crate) enum LevelUnit {
    Volts,
    Db,
}

/// `(frequency_hz, level_db)`, in rising frequency.
pub(crate) type Readings = Vec<(f64, f64)>;

struct Row {
    line: usize,
    cells: Vec<String>,
}

fn at(line: usize, problem: impl std::fmt::Display) -> Error {
    Error::input(format!("line {line}: {problem}"))
}

/// A cell's digits and marks, and the unit after them in lower case.
fn split_number(cell: &str) -> Option<(String, String)> {
    let cell: String = cell
        .chars()
        .filter(|c| !c.is_whitespace() && !"'’".contains(*c))
        .map(|c| if "−–".contains(c) { '-' } else { c })
        .collect();
    let (digits, unit) =
        cell.split_at(cell.find(|c: char| !(c.is_ascii_digit() || "+-.,eE".contains(c))).unwrap_or(cell.len()));
    let known = ["", "hz", "khz", "k", "v", "mv", "vrms", "vpp", "db", "dbm", "dbv", "dbu", "dbfs"]
        .contains(&&*unit.to_lowercase());
    (known && si::leading_number(&digits.replace(',', ".")).is_some()).then(|| (digits.into(), unit.to_lowercase()))
}

fn is_data(row: &Row) -> bool {
    row.cells.iter().filter(|cell| split_number(cell).is_some()).count() >= 2
}

fn rows(text: &str, delimiter: u8) -> Vec<Row> {
    let row = |(line, text): (usize, &str)| {
        let cells: Vec<String> = if delimiter == b' ' {
            // A unit or a bracket after a space belongs to the word before.
            let belongs = |word: &str| {
                word.starts_with(['(', '['])
                    || split_number(&format!("0{word}")).is_some_and(|(digits, _)| digits == "0")
                        && !word.eq_ignore_ascii_case("v")
            };
            let words: Vec<&str> = text.split_whitespace().collect();
            words
                .chunk_by(|before, word| {
                    belongs(word) && (split_number(before).is_some() || word.starts_with(['(', '[']))
                        || split_number(before).is_some() && word.eq_ignore_ascii_case("v")
                })
                .map(|words| words.join(" "))
                .collect()
        } else {
            let mut reader = csv::ReaderBuilder::new()
                .has_headers(false)
                .delimiter(delimiter)
                .from_reader(text.trim_start_matches(' ').as_bytes());
            reader
                .records()
                .next()
                .and_then(std::result::Result::ok)
                .iter()
                .flatten()
                .map(|cell| cell.trim().trim_matches('"').into())
                .collect()
        };
        Row { line, cells }
    };
    (1..).zip(text.lines()).map(row).filter(|row| row.cells.iter().any(|cell| !cell.is_empty())).collect()
}

/// Whether digits such as `1,950` might be grouped in thousands.
fn may_be_grouped(digits: &str) -> bool {
    let groups: Vec<&str> = digits.trim_start_matches(['-', '+']).split([',', '.']).collect();
    groups.len() > 1
        && (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3)
}

/// The words of a heading, in lower case.
fn words(heading: &str) -> Vec<String> {
    heading
        .to_lowercase()
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(String::from)
        .collect()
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

struct Table {
    header: Row,
    data: Vec<Row>,
    /// The decimal mark, where some number shows it beyond doubt.
    decimal: Option<char>,
}

impl Table {
    fn find(text: &str) -> Result<Self> {
        let candidates = [b',', b' ', b'|', b';', b'\t'].map(|delimiter| rows(text, delimiter));
        let mut all = candidates
            .into_iter()
            .max_by_key(|rows| rows.iter().filter(|row| is_data(row)).count())
            .unwrap_or_default();
        let first = all
            .iter()
            .position(is_data)
            .ok_or_else(|| Error::input("holds no table; give a frequency and a level on each line"))?;
        // A first row with a spoilt reading is still a row, and not the header.
        let is_spoilt = |row: &&Row| row.cells.len() == all[first].cells.len() && split_number(&row.cells[0]).is_some();
        let spoilt = all[..first].iter().skip(1).rev().take_while(is_spoilt).count();
        let mut data = all.split_off(first - spoilt);
        let header = header(all).unwrap_or(Row { line: data[0].line, cells: Vec::new() });
        // Comments and repeated headings are passed over, but not a row with a reading in it.
        data.retain(|row| row.cells.iter().any(|cell| split_number(cell).is_some()) && !row.cells[0].starts_with('#'));
        while data.last().is_some_and(|row| {
            !is_data(row)
                && row.cells.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| split_number(cell).is_none())
        }) {
            data.pop();
        }
        let numbers = data.iter().flat_map(|row| &row.cells).filter_map(|cell| split_number(cell));
        let decimal = numbers
            .filter(|(digits, _)| !may_be_grouped(digits))
            .find_map(|(digits, _)| digits.chars().rfind(|c| ",.".contains(*c)));
        Ok(Self { header, data, decimal })
    }

    fn heading(&self, column: usize) -> Vec<String> {
        self.header.cells.get(column).map(|heading| words(heading)).unwrap_or_default()
    }

    /// The columns that mostly hold numbers.
    fn columns(&self) -> Vec<usize> {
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
    fn says(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let unit = self.data.first().and_then(|row| split_number(row.cells.get(column)?)).map(|number| number.1);
        self.heading(column).iter().chain(&unit).any(|word| test(word))
    }

    /// A cell's value, in hertz, volts or decibels.
    fn value(&self, row: &Row, column: usize) -> Result<f64> {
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
        } else if says("mv") {
            1e-3
        } else {
            1.0
        };
        let grouping = match self.decimal {
            Some(mark) => digits.chars().find(|&c| ",.".contains(c) && c != mark),
            None if may_be_grouped(&digits) && scale != 1e3 => {
                return Err(at(
                    row.line,
                    format!(
                        "'{cell}' is ambiguous: its mark could part thousands or decimals; write it without one, or with another number of decimals"
                    ),
                ));
            }
            None => None,
        };
        let is_grouped =
            |mark: char| may_be_grouped(digits.split(self.decimal.unwrap_or(mark)).next().unwrap_or_default());
        let digits = grouping
            .filter(|&mark| is_grouped(mark) && scale != 1e3)
            .map_or(digits.clone(), |mark| digits.replace(mark, ""));
        digits
            .replace(',', ".")
            .parse::<f64>()
            .ok()
            .filter(|value| value.is_finite())
            .map(|value| value * scale)
            .ok_or_else(unreadable)
    }

    /// The columns of frequency, of output and, if there is one, of input.
    fn roles(&self) -> Result<(usize, usize, Option<usize>)> {
        let mut columns = self.columns();
        let is_frequency = |&column: &usize| {
            self.says(column, |word| {
                word.ends_with("hz") || word.contains("freq") || word.contains("fréq") || word == "f"
            })
        };
        let named: Vec<usize> = columns.iter().copied().filter(is_frequency).collect();
        let frequency = match (&named[..], &columns[..]) {
            (&[only], _) | (&[], &[only, _]) => only,
            _ => {
                return Err(at(
                    self.header.line,
                    "it is ambiguous which column is the frequency; head just one 'Frequency (Hz)'",
                ));
            }
        };
        columns.retain(|&column| column != frequency);
        let is_input = |&column: &usize| self.says(column, |word| ["in", "vin", "input"].contains(&word));
        let input = columns.iter().copied().find(is_input).filter(|_| columns.len() > 1);
        columns.retain(|&column| Some(column) != input);
        if columns.len() > 1 {
            columns.retain(|&column| {
                self.unit(column).is_some()
                    || self.says(column, |word| ["out", "output", "level", "gain"].contains(&word))
            });
        }
        match columns[..] {
            [output] => Ok((frequency, output, input)),
            _ => Err(at(
                self.header.line,
                "it is ambiguous which column is the level; keep one, headed 'Volts' or 'Level (dB)'",
            )),
        }
    }

    fn unit(&self, column: usize) -> Option<LevelUnit> {
        let volts = |word: &str| {
            word.starts_with("volt")
                || word.starts_with("millivolt")
                || ["v", "mv", "vrms", "vpp", "vout", "vin"].contains(&word)
        };
        if self.says(column, |word| word.starts_with("db")) {
            Some(LevelUnit::Db)
        } else {
            self.says(column, volts).then_some(LevelUnit::Volts)
        }
    }

    fn levels_db(&self, column: usize, given: Option<LevelUnit>) -> Result<Vec<f64>> {
        let values = self.data.iter().map(|row| self.value(row, column)).collect::<Result<Vec<f64>>>()?;
        let unit = given.or(self.unit(column)).or(values.iter().any(|&value| value < 0.0).then_some(LevelUnit::Db));
        let ambiguous = || {
            at(
                self.header.line,
                format!(
                    "column {} is ambiguous: it could be volts or dB; say which in its heading, or give --unit",
                    column + 1
                ),
            )
        };
        let sign = if self.says(column, |word| word == "loss" || word.starts_with("atten")) { -1.0 } else { 1.0 };
        let in_db = |(row, value): (&Row, f64)| match unit.ok_or_else(ambiguous)? {
            LevelUnit::Db if value.abs() < 400.0 => Ok(sign * value),
            LevelUnit::Volts if value >= 0.0 => Ok(20.0 * value.log10()),
            _ => Err(at(row.line, format!("{value} cannot be a level in that unit; correct it, or the heading"))),
        };
        self.data.iter().zip(values).map(in_db).collect()
    }
}

pub(crate) fn parse(text: &str, unit: Option<LevelUnit>) -> Result<Readings> {
    let table = Table::find(text)?;
    let (frequency, output, input) = table.roles()?;
    let frequencies_hz = table.data.iter().map(|row| table.value(row, frequency)).collect::<Result<Vec<f64>>>()?;
    if let Some((row, hz)) = table.data.iter().zip(&frequencies_hz).find(|(_, hz)| !(1e-3..=1e9).contains(*hz)) {
        return Err(at(row.line, format!("{hz} is not a frequency; correct it")));
    }
    if !table.says(frequency, |word| word.ends_with("hz") || word == "k") && frequencies_hz.iter().all(|&hz| hz < 30.0)
    {
        return Err(at(
            table.header.line,
            format!("column {} is ambiguous: it could be Hz or kHz; say which in its heading", frequency + 1),
        ));
    }
    let inputs_db = input.map_or(Ok(vec![0.0; table.data.len()]), |column| table.levels_db(column, unit))?;
    let gains_db = table.levels_db(output, unit)?.into_iter().zip(inputs_db).map(|(output, input)| output - input);
    // A meter that reads nothing says nothing of the shape.
    let mut readings: Readings =
        frequencies_hz.into_iter().zip(gains_db).filter(|reading| reading.1.is_finite()).collect();
    readings.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(readings)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_way_of_saving_a_table_gives_the_same_readings() {
        for text in [
            "frequency_hz,volts\n1950,0.1\n2050,1\n2150.5,10\n",
            "Tank 1, 88 mH;\n;\nFrequency (kHz);Level (dB)\n2,1505;20,0\n1,950;−20,0\n2,050;0,0\n;\n",
            "Vout (mV)\tFreq. [Hz]\tNote\n100.0\t1,950\tlow\n1,000.0\t2,050\t\n10000\t2,150.5\t\n",
            "# typed\n1.95 kHz   -20 dB\n2.05 kHz   0 dB\n2150.5 Hz  20 dB\n",
            "No,\"f, Hz\",Vin,Vout\n1,\"1950\",2,0.2\n2,2050,2,2\n3,2150.5,0.5,5\nmeasured at noon\n",
            "Frequency,Vin,Vout\nkHz,V,mV\n1.95,1,100\n2.05,1,1000\n2.1505,1,10000\n",
            "Hz dB\n1950 -20\n2050 0\n2150,5 20\n",
        ] {
            let readings = parse(text, None).unwrap_or_else(|error| panic!("{text}: {error}"));
            let expected = [(1950.0, -20.0), (2050.0, 0.0), (2150.5, 20.0)];
            assert!(
                readings.len() == 3
                    && readings.iter().zip(expected).all(|(a, b)| (a.0 - b.0).abs() + (a.1 - b.1).abs() < 1e-9),
                "{text}: {readings:?}"
            );
        }
    }

    #[test]
    fn what_is_ambiguous_or_mistyped_is_named_with_its_line() {
        for (text, expected) in [
            ("Title\nHz,Level\n1950,0.5\n2050,2\n", "line 2: column 2 is ambiguous"),
            ("f,volts\n1.95,0.5\n2.05,2\n", "line 1: column 1 is ambiguous"),
            ("Hz,Left V,Right V\n1950,0.5,1\n2050,2,1\n", "line 1: it is ambiguous which column is the level"),
            ("Hz;dB\n1.950;1\n2.050;2\n", "line 2: '1.950' is ambiguous"),
            ("Hz,volts\n1950,n/a\n2050,2\n2150,1\n", "line 2: 'n/a'"),
            ("Hz,volts\n1950,0.5\n2050,2.O\n2150,1\n", "line 3: '2.O'"),
        ] {
            let message = parse(text, None).unwrap_err().to_string();
            assert!(message.starts_with(expected), "{message}");
        }
    }
}
