//! A comparison of demodulators as text and CSV.

use super::{
    name_of,
    scored::{errors_as_csv, percent},
    table::{cell, csv, headed, text_cell},
};
use crate::{
    base::text::one_line,
    trial::{
        comparison::{BestValue, Comparison, ComparisonRow, Contrast, THRESHOLD_CER},
        plan::Signals,
    },
};
use std::{fmt, path::Path};

/// What sets a row's curve apart, beside its demodulator.
fn condition(row: &ComparisonRow) -> String {
    match row.swept.as_ref().zip(row.swept_value) {
        Some((swept, value)) => format!("{}, {} {value}", row.channel, name_of(swept)),
        None => row.channel.clone(),
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let best_values = self.best_values.iter().map(best_value).collect();
        let parts = [rates(&self.rows), thresholds(&self.rows), best_values, contrasts(self)];
        out.write_str(&parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("\n"))
    }
}

fn rates(rows: &[ComparisonRow]) -> String {
    let lines = rows.iter().map(|row| {
        let interval =
            row.cer_low.zip(row.cer_high).map(|(low, high)| format!("{} to {}", percent(low), percent(high)));
        let snr = row.snr_db.map_or("none".into(), |snr_db| snr_db.to_string());
        let first = [
            row.demod.clone(),
            condition(row),
            snr,
            row.cer.map_or("-".into(), percent),
            interval.unwrap_or(row.status.into()),
        ];
        let counts = [row.wrong, row.lost, row.extra, row.characters, row.junk].map(|count| count.to_string());
        first.into_iter().chain(counts).chain(row.against_first.as_ref().map(name_of)).collect()
    });
    let against = format!("Against {}", rows[0].demod);
    let mut headings = vec![
        "Demodulator",
        "Channel",
        "SNR dB",
        "CER %",
        "95 % interval",
        "Wrong",
        "Lost",
        "Extra",
        "Characters",
        "Junk",
    ];
    headings.extend(rows.iter().any(|row| row.against_first.is_some()).then_some(against.as_str()));
    headed("<<>>>>>>>><", &headings, lines)
}

fn thresholds(rows: &[ComparisonRow]) -> String {
    let threshold = |curve: &[ComparisonRow]| {
        let first = &curve[0];
        let last = curve.iter().rfind(|row| row.snr_db.is_some()).filter(|_| curve.len() > 1)?;
        let snr = match (first.snr_at_1pct_db, last.cer) {
            (Some(snr_db), _) => format!("{snr_db:.1}"),
            (None, Some(cer)) if cer > THRESHOLD_CER => format!("above {}", last.snr_db?),
            (None, _) if curve.iter().all(|row| row.cer.is_some_and(|cer| cer <= THRESHOLD_CER)) => {
                format!("below {}", first.snr_db?)
            }
            (None, _) => {
                let around = curve
                    .array_windows()
                    .rfind(|[above, below]| above.cer > Some(THRESHOLD_CER) && below.cer.is_some());
                around
                    .and_then(|[above, below]| Some(format!("{} to {}", above.snr_db?, below.snr_db?)))
                    .unwrap_or("-".into())
            }
        };
        Some(vec![first.demod.clone(), condition(first), snr])
    };
    let lines: Vec<Vec<String>> = rows.chunk_by(ComparisonRow::shares_curve).filter_map(threshold).collect();
    if lines.is_empty() { String::new() } else { headed("<<>", &["Demodulator", "Channel", "SNR dB at 1 %"], lines) }
}

fn best_value(BestValue { demod, channel, key, value, as_good, is_at_end }: &BestValue) -> String {
    let others: Vec<String> = as_good.iter().filter(|other| *other != value).map(f64::to_string).collect();
    let mut text = format!("The best {key} for {demod} in {channel} is {value}");
    if !others.is_empty() {
        text += &format!(", but it is not significantly better than {}", others.join(", "));
    }
    if *is_at_end {
        text += ". That is at one end of the sweep, so try further";
    }
    one_line(&text) + ".\n"
}

fn contrasts(comparison: &Comparison) -> String {
    let line = |Contrast { channel, swept_value, demods: [fewer, more], errors, differ, .. }: &Contrast| {
        let swept =
            comparison.about.swept.zip(*swept_value).map(|(setting, value)| format!(", {} {value}", name_of(&setting)));
        let verdict = if *differ { "is better than" } else { "is not significantly different from" };
        let text = format!(
            "In {channel}{}, {fewer} {verdict} {more}: {} errors against {}.",
            cell(swept),
            errors[0],
            errors[1]
        );
        one_line(&text) + "\n"
    };
    comparison.contrasts.iter().map(line).collect()
}

pub(crate) fn as_csv(comparison: &Comparison) -> String {
    const HEADER: &str = "demod snr_db characters cer cer_low cer_high wrong lost extra channel swept swept_value \
        snr_at_1pct_db status message junk against_first best_value";
    let line = |row: &ComparisonRow| {
        let best =
            comparison.best_values.iter().find(|best| (&best.demod, &best.channel) == (&row.demod, &row.channel));
        vec![
            text_cell(&row.demod),
            cell(row.snr_db),
            row.characters.to_string(),
            cell(row.cer),
            cell(row.cer_low),
            cell(row.cer_high),
            row.wrong.to_string(),
            row.lost.to_string(),
            row.extra.to_string(),
            text_cell(&row.channel),
            cell(row.swept.as_ref().map(name_of)),
            cell(row.swept_value),
            cell(row.snr_at_1pct_db),
            row.status.into(),
            cell(row.message.as_deref().map(text_cell)),
            row.junk.to_string(),
            cell(row.against_first.as_ref().map(name_of)),
            cell(best.map(|best| best.value)),
        ]
    };
    csv(HEADER.split(' '), comparison.rows.iter().map(line))
}

/// With `is_set`, each error names its file.
pub(crate) fn errors(comparison: &Comparison, is_set: bool) -> String {
    let runs = comparison.rows.iter().map(|row| {
        let file = cell(is_set.then(|| text_cell(&row.file)));
        (
            vec![text_cell(&row.demod), text_cell(&row.channel), cell(row.swept_value), cell(row.snr_db), file],
            &row.mistakes[..],
        )
    });
    errors_as_csv(&["demod", "channel", "swept_value", "snr_db", "file"], runs)
}

/// What to do with a test set that has just been written.
#[cfg(feature = "cli")]
pub(crate) fn instructions(set: &crate::trial::test_set::TestSet, folder: &Path) -> String {
    let (format, files) = (set.about().format, set.points().iter().map(|point| format!("  {}\n", point.file)));
    let first = Path::new(&set.points()[0].file).with_extension("txt");
    let shown = |path: &Path| one_line(&path.display().to_string());
    format!(
        "{} holds these recordings, each with its text:\n{}\
         Set your program to mark {:.0} Hz, space {:.0} Hz and {:.2} Bd, and play each to it.\n\
         Save what it prints in a folder named after it, as in {}.\n\
         Then score it with `rttylab compare --set`.\n",
        shown(folder),
        files.collect::<String>(),
        format.mark_hz,
        format.space_hz,
        format.baud,
        shown(&folder.join("MMTTY").join(first)),
    )
}
