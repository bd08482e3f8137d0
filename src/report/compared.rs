//! A comparison of demodulators as text and CSV.

use super::{
    name_of,
    table::{cell, csv, headed, text_cell},
};
use crate::trial::compare::Row;

/// What sets a row's curve apart, beside its demodulator.
pub(crate) fn condition(row: &Row) -> String {
    match row.swept.zip(row.swept_value) {
        Some((swept, value)) => format!("{}, {} {value}", row.channel, name_of(&swept)),
        None => row.channel.clone(),
    }
}

pub(crate) fn as_text(rows: &[Row]) -> String {
    let percent = |share: Option<f64>| {
        share.map_or("-".into(), |share| format!("{:.*}", if share < 0.1 { 2 } else { 1 }, 100.0 * share))
    };
    let lines = rows.iter().map(|row| {
        let interval = if row.cer.is_some() {
            format!("{} to {}", percent(row.cer_low), percent(row.cer_high))
        } else {
            row.status.clone()
        };
        let counts = [row.wrong, row.lost, row.extra, row.characters].map(|count| count.to_string());
        [row.demod.clone(), condition(row), row.snr_db.to_string(), percent(row.cer), interval]
            .into_iter()
            .chain(counts)
            .collect()
    });
    let table = headed(
        "<<>>>>>>>",
        &["Demodulator", "Channel", "SNR dB", "CER %", "95 % interval", "Wrong", "Lost", "Extra", "Characters"],
        lines,
    );
    let curves: Vec<&[Row]> = rows
        .chunk_by(|a, b| a.demod == b.demod && condition(a) == condition(b))
        .filter(|curve| curve.len() > 1)
        .collect();
    let thresholds = curves.iter().map(|curve| {
        let (first, last) = (&curve[0], &curve[curve.len() - 1]);
        let snr = match (first.snr_at_1pct_db, last.cer) {
            (Some(snr_db), _) => format!("{snr_db:.1}"),
            (None, Some(cer)) if cer > 0.01 => format!("above {}", last.snr_db),
            (None, _) if curve.iter().all(|row| row.cer.is_some()) => format!("below {}", first.snr_db),
            (None, _) => "-".into(),
        };
        vec![first.demod.clone(), condition(first), snr]
    });
    if curves.is_empty() {
        table
    } else {
        format!("{table}\n{}", headed("<<>", &["Demodulator", "Channel", "SNR dB at 1 %"], thresholds))
    }
}

pub(crate) fn as_csv(rows: &[Row]) -> String {
    let header = [
        "demod",
        "snr_db",
        "characters",
        "cer",
        "cer_low",
        "cer_high",
        "wrong",
        "lost",
        "extra",
        "channel",
        "swept",
        "swept_value",
        "snr_at_1pct_db",
        "status",
        "message",
    ];
    let line = |row: &Row| {
        let first = [
            text_cell(&row.demod),
            row.snr_db.to_string(),
            row.characters.to_string(),
            cell(row.cer),
            cell(row.cer_low),
            cell(row.cer_high),
        ];
        let last = [
            text_cell(&row.channel),
            cell(row.swept.as_ref().map(name_of)),
            cell(row.swept_value),
            cell(row.snr_at_1pct_db),
            row.status.clone(),
            cell(row.message.as_deref().map(text_cell)),
        ];
        first.into_iter().chain([row.wrong, row.lost, row.extra].map(|count| count.to_string())).chain(last).collect()
    };
    csv(header, rows.iter().map(line))
}
