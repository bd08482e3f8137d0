//! Tables of time and level. The head of the file shows the layout, and the rest, which may be long, is read line by line.

use super::{Capture, Levels, stated_rate_hz};
use crate::{
    base::{
        error::{Error, Result},
        table::{
            Table,
            cells::{self, Row, at, split_number},
        },
    },
    dsp::stats::median,
};

const HEAD_LINES: usize = 200;
/// The words that name a column of times, each with its unit. A unit comes before a word that leaves it open.
const TIME_WORDS: [(&[&str], f64); 4] = [
    (&["ms", "millisecond", "milliseconds"], 1e-3),
    (&["us", "µs", "μs", "microsecond", "microseconds"], 1e-6),
    (&["ns", "nanosecond", "nanoseconds"], 1e-9),
    (&["s", "sec", "second", "seconds", "time", "t", "timestamp", "zeit"], 1.0),
];
/// Rows are an instrument's own samples if their usual interval is within this share of the mean one.
const EVEN_SHARE: f64 = 0.2;
/// Samples that are further apart would miss whole elements at any speed.
const LONGEST_STEP_S: f64 = 0.1;

fn not_a_series(why: &str) -> Error {
    Error::input(format!("is a table, but not a time series: {why}. Give a time and a level on each line"))
}

/// The interval of a table that numbers its samples, from a heading `Increment` with its value below.
fn stated_increment_s(head: &str) -> Option<f64> {
    let rows = cells::rows(head, b',');
    let column = rows.first()?.cells.iter().position(|cell| cell == "Increment")?;
    rows.get(1)?.cells.get(column)?.parse().ok()
}

/// sigrok's own form has no times, and perhaps just one column.
fn untimed(text: &str, rate_hz: f64) -> Result<Capture> {
    let mut channels: Vec<Levels> = Vec::new();
    let lines = (1..).zip(text.lines()).filter(|(_, line)| line.starts_with(|c: char| c.is_ascii_digit() || c == '-'));
    for (index, (number, line)) in lines.enumerate() {
        for (column, cell) in line.split(',').enumerate() {
            let level = cell.trim().parse().ok().filter(|level: &f64| level.is_finite());
            let level = level.ok_or_else(|| at(number, "a level is not a number; export it again"))?;
            channels.resize_with(channels.len().max(column + 1), Vec::new);
            add(&mut channels[column], index as f64 / rate_hz, level);
        }
    }
    Ok(Capture { channels, step_s: rate_hz.recip(), is_sparse: true })
}

/// A level that stays needs only its first and last times.
fn add(levels: &mut Levels, time_s: f64, level: f64) {
    if levels.last_chunk().is_some_and(|[one, last]| one.1 == level && last.1 == level) {
        levels.pop();
    }
    levels.push((time_s, level));
}

/// The column of times, and the seconds in its unit.
fn time_column(table: &Table, head: &str) -> Result<(usize, f64)> {
    let columns = table.columns();
    let named = TIME_WORDS.iter().find_map(|(words, unit_s)| {
        Some((*columns.iter().find(|&&column| table.says(column, |word| words.contains(&word)))?, *unit_s))
    });
    let first = *columns.first().ok_or_else(|| not_a_series("no column holds numbers"))?;
    match named.or(stated_increment_s(head).map(|step_s| (first, step_s))) {
        Some(found) => Ok(found),
        None if table.says(first, |word| word.ends_with("hz") || word.starts_with("freq")) => {
            Err(not_a_series("its first column is a frequency, as `rttylab filter fit` takes"))
        }
        None => Ok((first, 1.0)),
    }
}

/// `None` if it holds no table.
pub(super) fn read(text: &str) -> Result<Option<Capture>> {
    let head = &text[..text.split_inclusive('\n').take(HEAD_LINES).map(str::len).sum()];
    let is_timed = |line: &str| line.contains("seconds,") || line.starts_with("Time") && line.contains(',');
    let rate_hz = stated_rate_hz(head, "Samplerate:").or(stated_rate_hz(head, "samplerate:"));
    if let Some(rate_hz) = rate_hz.filter(|_| !head.lines().any(is_timed)) {
        return untimed(text, rate_hz).map(Some);
    }
    let Ok(table) = Table::find(head) else { return Ok(None) };
    let (time_column, mut unit_s) = time_column(&table, head)?;
    // sigrok adds a whole number of units for each sample, and drops the fraction. Its first time is that number.
    let [first, second] = [0, 1].map(|row| table.data.get(row)?.cells.get(time_column)?.parse::<u32>().ok());
    let is_counted = |&units: &u32| units > 0 && second.is_some_and(|next| next % units == 0);
    if let Some((hz, units)) = rate_hz.zip(first.filter(is_counted)) {
        unit_s = 1.0 / (hz * f64::from(units));
    }
    let columns = Vec::from_iter(table.columns().into_iter().filter(|&column| column != time_column));
    let value = |row: &Row, column: usize| {
        let plain = row.cells.get(column).filter(|_| table.decimal != Some(',')).and_then(|cell| cell.parse().ok());
        plain.filter(|value: &f64| value.is_finite()).map_or_else(|| table.value(row, column), Ok)
    };
    let (mut channels, mut times_s) = (vec![Levels::new(); columns.len()], Vec::new());
    let lines = (1..).zip(text.lines()).skip(table.data.first().map_or(0, |first| first.line - 1));
    for row in lines.map(|(number, line)| cells::row(number, line, table.delimiter)) {
        let time =
            row.cells.get(time_column).filter(|cell| cell.parse::<f64>().is_ok() || split_number(cell).is_some());
        if time.is_none() {
            continue;
        }
        let time_s = unit_s * value(&row, time_column)?;
        if times_s.last().is_some_and(|&last_s| time_s < last_s) {
            return Err(not_a_series(&format!("its times go back at line {}", row.line)));
        }
        times_s.push(time_s);
        for (levels, &column) in channels.iter_mut().zip(&columns) {
            add(levels, time_s, value(&row, column)?);
        }
    }
    let ([first_s, .., last_s], [_, ..]) = (&times_s[..], &channels[..]) else {
        return Err(not_a_series("it has too few rows or columns"));
    };
    let mean_s = (last_s - first_s) / (times_s.len() - 1) as f64;
    let is_even = median(times_s.array_windows().map(|[one, next]| (next - one - mean_s).abs())) < EVEN_SHARE * mean_s;
    // Reversals' changes come evenly too, but every row is one.
    let changes = channels.iter().map(|levels| levels.array_windows().filter(|[a, b]| a.1 != b.1).count()).max();
    let has_two_levels = channels.iter().all(|levels| levels.iter().all(|&(_, level)| level == 0.0 || level == 1.0));
    let is_sparse = !is_even || has_two_levels && 2 * changes.unwrap_or(0) > times_s.len();
    if !is_sparse && mean_s > LONGEST_STEP_S {
        return Err(not_a_series(&format!("its rows would be {mean_s:.2} s apart, so check the unit of its times")));
    }
    let step_s = rate_hz.map_or(if is_sparse { 0.0 } else { mean_s }, f64::recip);
    Ok(Some(Capture { channels, step_s, is_sparse }))
}
