//! Tables of readings: as people type them, as spreadsheets save them, and as instruments and simulators export them.

mod exports;

use crate::base::{
    error::{Error, Result},
    sort::Sort,
    table::{
        Table,
        cells::{Row, at},
    },
};

/// A longer list of lines is cut short in a warning.
const LINES_LISTED: usize = 6;

/// What a table's level column holds.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum LevelUnit {
    Volts,
    Db,
}

/// `(frequency_hz, level_db)`, in rising frequency.
pub(crate) type Readings = Vec<(f64, f64)>;

/// What the user says of a table. A column is given by its number from 1, or by a part of its heading.
#[derive(Clone, Debug, Default)]
pub(crate) struct Layout {
    pub unit: Option<LevelUnit>,
    pub frequency: Option<String>,
    pub level: Option<String>,
    pub input: Option<String>,
}

/// The readings of a table or a sweep, and what the user should know of them.
#[derive(Debug)]
pub(crate) struct Measured {
    pub readings: Readings,
    pub warnings: Vec<String>,
}

/// The numbers of the columns that are used, from zero.
struct Roles {
    frequency: usize,
    level: usize,
    input: Option<usize>,
}

impl Table {
    fn listed_columns(&self) -> String {
        let heading = |column: usize| self.header.cells.get(column).map(|heading| format!(" ({heading:.30})"));
        self.columns()
            .iter()
            .map(|&column| format!("{}{}", column + 1, heading(column).unwrap_or_default()))
            .collect::<Vec<_>>()
            .join(", ")
    }

    fn given_column(&self, flag: &str, given: Option<&String>) -> Result<Option<usize>> {
        let Some(given) = given else { return Ok(None) };
        let is_meant = |&column: &usize| match given.parse::<usize>() {
            Ok(number) => number == column + 1,
            Err(_) => self
                .header
                .cells
                .get(column)
                .is_some_and(|heading| heading.to_lowercase().contains(&given.to_lowercase())),
        };
        match self.columns().into_iter().filter(is_meant).collect::<Vec<_>>()[..] {
            [only] => Ok(Some(only)),
            _ => Err(Error::usage(format!(
                "{flag} '{given}' does not match exactly one column of numbers; choose from {}",
                self.listed_columns()
            ))),
        }
    }

    /// Whether two columns hold the same, as ngspice's repeated frequencies do.
    fn repeats(&self, column: usize, other: usize) -> bool {
        self.data.iter().all(|row| row.cells.get(column) == row.cells.get(other))
    }

    fn frequency_column(&self) -> Result<usize> {
        let is_named =
            |word: &str| word.ends_with("hz") || word.contains("freq") || word.contains("fréq") || word == "f";
        let columns = self.columns();
        let named: Vec<usize> = columns.iter().copied().filter(|&column| self.says(column, is_named)).collect();
        match (&named[..], &columns[..]) {
            (&[first, ref others @ ..], _) if others.iter().all(|&other| self.repeats(first, other)) => Ok(first),
            (&[], &[first, _]) => Ok(first),
            (&[], &[first, _, third, ..]) if self.repeats(first, third) => Ok(first),
            _ => Err(at(
                self.header.line,
                format!(
                    "it is ambiguous which column is the frequency; choose from {} with --frequency-column",
                    self.listed_columns()
                ),
            )),
        }
    }

    fn roles(&self, layout: &Layout, is_waveforms: bool) -> Result<Roles> {
        let frequency = self
            .given_column("--frequency-column", layout.frequency.as_ref())?
            .map_or_else(|| self.frequency_column(), Ok)?;
        let level = self.given_column("--level-column", layout.level.as_ref())?;
        let is_phase = |word: &str| {
            word.starts_with("phas") || word.starts_with("deg") || ["rad", "delay", "index"].contains(&word)
        };
        let mut columns = self.columns();
        columns.retain(|&column| {
            !self.repeats(column, frequency) && !self.says(column, is_phase) && Some(column) != level
        });
        let is_input = |&column: &usize| self.says(column, |word| ["in", "vin", "input"].contains(&word));
        let by_heading = columns.iter().copied().find(is_input).filter(|_| columns.len() > 1 || level.is_some());
        let input = self.given_column("--input-column", layout.input.as_ref())?.or(by_heading);
        columns.retain(|&column| Some(column) != input);
        // WaveForms' first channel watches the input, and the others are given against it already.
        let is_reference = |column: usize| is_waveforms && self.says(column, |word| word == "1");
        if columns.len() > 1 {
            let is_level = |word: &str| ["out", "output", "level", "gain"].contains(&word);
            columns.retain(|&column| {
                !is_reference(column) && (self.unit(column).is_some() || self.says(column, is_level))
            });
        }
        match (level, &columns[..]) {
            (Some(level), _) | (None, &[level]) => Ok(Roles { frequency, level, input }),
            _ => Err(at(
                self.header.line,
                format!(
                    "it is ambiguous which column is the level; choose from {} with --level-column",
                    self.listed_columns()
                ),
            )),
        }
    }

    fn unit(&self, column: usize) -> Option<LevelUnit> {
        let volts = |word: &str| {
            word.starts_with("volt")
                || word.starts_with("millivolt")
                || ["v", "mv", "vrms", "vpp", "vout", "vin", "ohms", "x"].contains(&word)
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

/// `extension` is that of the file's name, in lower case.
pub(crate) fn parse(text: &str, extension: &str, layout: &Layout) -> Result<Measured> {
    let mut table = exports::read(text, extension)?.map_or_else(|| Table::find(text), Ok)?;
    let is_waveforms = text.contains("WaveForms")
        || table.header.cells.iter().any(|heading| heading.starts_with("Channel 1 Magnitude"));
    let Roles { frequency, level, input } = table.roles(layout, is_waveforms)?;
    let mut skipped = table.drop_blanks(&[frequency, level, input.unwrap_or(level)]);
    let frequencies_hz = table.data.iter().map(|row| table.value(row, frequency)).collect::<Result<Vec<f64>>>()?;
    let is_wrong = |hz: f64| hz != 0.0 && !(1e-3..=1e10).contains(&hz);
    if let Some((row, hz)) = table.data.iter().zip(&frequencies_hz).find(|(_, hz)| is_wrong(**hz)) {
        return Err(at(row.line, format!("{hz} is not a frequency; correct it")));
    }
    if !table.says(frequency, |word| word.ends_with("hz") || word == "k") && frequencies_hz.iter().all(|&hz| hz < 30.0)
    {
        let problem = format!("column {} is ambiguous: it could be Hz or kHz; say which in its heading", frequency + 1);
        return Err(at(table.header.line, problem));
    }
    let inputs_db = input.map_or(Ok(vec![0.0; table.data.len()]), |column| table.levels_db(column, layout.unit))?;
    let gains_db =
        table.levels_db(level, layout.unit)?.into_iter().zip(inputs_db).map(|(output, input)| output - input);
    let mut readings = Readings::new();
    for ((row, hz), gain_db) in table.data.iter().zip(frequencies_hz).zip(gains_db) {
        // A meter that reads nothing says nothing of the shape.
        if hz > 0.0 && gain_db.is_finite() { readings.push((hz, gain_db)) } else { skipped.push(row.line) }
    }
    readings.sort_rising(|&(hz, _)| hz);
    skipped.sort();
    Ok(Measured { readings, warnings: Vec::from_iter(skipped_warning(&skipped)) })
}

fn skipped_warning(lines: &[usize]) -> Option<String> {
    let listed: Vec<String> = lines.iter().take(LINES_LISTED).map(usize::to_string).collect();
    let more =
        if lines.len() > LINES_LISTED { format!(" and {} more", lines.len() - LINES_LISTED) } else { String::new() };
    let noun = if lines.len() == 1 { "line" } else { "lines" };
    (!lines.is_empty())
        .then(|| format!("skipped {noun} {}{more}, where the reading is missing or is at 0 Hz", listed.join(", ")))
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
            "Freq.\tVolts\n1950\t0,10\n2050\t1,00\n2150,5\t10,0\n",
            "MHz,millivolts\n0.00195,100\n0.00205,1000\n0.0021505,10000\n",
            "Hz dB\n1950 -20\n2050 0\n2150,5 20\n",
            "* Measured by REW\n* Format: 256k, 1 sweep at -12.0 dBFS\n* Freq(Hz), SPL(dB), Phase(degrees)\n1950.0, -20, 5\n2050, 0, 1\n2150.5, 20, 2\n",
            "Name,SDS\nAxis Range,-40dB,0dB\nFrequency(Hz),CH2 Amplitude(dB),CH2 Phase(Deg)\n1950,-20,8\n2050,0,1\n2150.5,20,3\n",
            "#Digilent WaveForms\nFrequency (Hz),Channel 1 Magnitude (X),Channel 2 Magnitude (X),Channel 2 Phase (deg)\n1950,0.5,0.1,3\n2050,0.7,1,2\n2150.5,1,10,1\n",
            "Freq.\tV(out)\n1.95e+003\t(-2.0e+001dB,8.0e+001°)\n2.05e3\t(0dB,1°)\n2.1505e3\t6,-8\n",
            "Index   frequency       v(out)\n-----\n0\t1.95e+03\t6.0e-02,\t8.0e-02\t\n1\t2.05e+03\t1,\t0\n\x0c\nIndex   frequency       v(out)\n2\t2.1505e+03\t0,\t10\n",
            " 1.95e+03  6.0e-02  8.0e-02 \n 2.05e+03  1e0  0e0\n 2.1505e+03  0e0 -1e1\n",
            "1950 -20 80\n2050 0 1\n2150.5 20 -75\n",
            "! VNA\n[Version] 2.0\n# kHz S MA R 50\n[Two-Port Data Order] 12_21\n1.95 1 0 9 9 0.1 5 1 0\n2.05 1 0 9 9\n1 5 1 0 ! wrapped\n2.1505 1 0 9 9 10 5 1 0\n1.0 3 0.5 20 0.4\n",
        ] {
            let readings =
                parse(text, "", &Layout::default()).unwrap_or_else(|error| panic!("{text}: {error}")).readings;
            let expected = [(1950.0, -20.0), (2050.0, 0.0), (2150.5, 20.0)];
            assert!(
                readings.len() == 3
                    && readings.iter().zip(expected).all(|(a, b)| (a.0 - b.0).abs() + (a.1 - b.1).abs() < 1e-9),
                "{text}: {readings:?}"
            );
        }
    }

    #[test]
    fn rows_with_no_reading_are_skipped_by_name_and_flags_choose_the_columns() {
        let text = "Hz,Left V,Right V\n0,1,1\n1950,n/a,2\n2000,,2\n2050,2,1\n2100,3,3\n2150,1,10\n";
        let layout = Layout { level: Some("right".into()), input: Some("2".into()), ..Layout::default() };
        let Measured { readings, warnings } = parse(text, "csv", &layout).unwrap();
        assert!(readings.len() == 3 && readings[2] == (2150.0, 20.0), "{readings:?}");
        assert!(warnings[0].starts_with("skipped lines 2, 3, 4,"), "{warnings:?}");
    }

    #[test]
    fn what_is_ambiguous_or_mistyped_is_named_with_its_line() {
        for (text, expected) in [
            ("Title\nHz,Level\n1950,0.5\n2050,2\n", "line 2: column 2 is ambiguous"),
            ("f,volts\n1.95,0.5\n2.05,2\n", "line 1: column 1 is ambiguous"),
            ("Hz,Left V,Right V\n1950,0.5,1\n2050,2,1\n", "line 1: it is ambiguous which column is the level"),
            ("Hz;dB\n1.950;1\n2.050;2\n", "line 2: '1.950' is ambiguous"),
            ("Hz,volts\n1950,O.5\n2050,2\n2150,1\n", "line 2: 'O.5'"),
            ("# MHz S MA R 50\n1 0.5 10\n2 0.5 20\n3 0.5 30\n", "is not the S parameters of a two-port"),
            (
                "Freq.\tV(a)\tV(b)\n1e3\t1,0\t2,0\n2e3\t1,0\t2,0\n",
                "line 1: it is ambiguous which column is the level; choose from 1",
            ),
            ("Hz,dB\n1950,-3,52\n2050,0,10\n", "line 2: there are more cells than headings"),
            ("Hz,dB\n1950,-3\n2050,0\n21S0,-9\n", "line 4: '21S0'"),
            ("Hz,volts\n1950,0.5\n2050,2.O\n2150,1\n", "line 3: '2.O'"),
        ] {
            let message = parse(text, "", &Layout::default()).unwrap_err().to_string();
            assert!(message.starts_with(expected), "{message}");
        }
    }
}
