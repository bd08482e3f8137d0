//! Decoded characters, with their times and confidences, as JSON and CSV.

use super::{
    json_results,
    table::{csv, text_cell},
};
use crate::{
    base::error::Result,
    measure::measurement::{Measurement, Status},
    receive::text::decode::Decoded,
    telegraph::format::SignalFormat,
};
use serde_json::json;

/// A file's name, and what came of decoding it: one copy, or one for each station.
pub(crate) type Outcome = (String, Result<Vec<Decoded>>);

/// The line above a station's text, where all are printed.
pub(crate) fn heading(signal: usize, format: &SignalFormat) -> String {
    format!("# signal {signal}: {}\n", format.describe())
}

/// One character, with its numbers rounded to four decimals.
struct Listed {
    time_s: f64,
    code: u16,
    /// Empty if it prints nothing.
    text: String,
    confidence: f64,
}

fn characters(decoded: &Decoded) -> impl Iterator<Item = Listed> {
    let rounded = |x: f64| (x * 1e4).round() / 1e4;
    decoded.characters.iter().zip(&decoded.symbols).map(move |(character, symbol)| Listed {
        time_s: rounded(character.start_s),
        code: character.code,
        text: symbol.map(String::from).unwrap_or_default(),
        confidence: rounded(character.confidence.into()),
    })
}

pub(crate) fn as_json(outcomes: &[Outcome]) -> String {
    let mut results = Vec::new();
    for (file, outcome) in outcomes {
        if let Err(error) = outcome {
            let failed = Measurement::of_failure(file, error);
            results.push(json!({
                "file": file,
                "status": failed.status,
                "warnings": failed.warnings,
                "text": "",
                "characters": [],
            }));
        }
        for decoded in outcome.iter().flatten() {
            let character = |Listed { time_s, code, text, confidence }: Listed| json!({"time_s": time_s, "code": code, "text": text, "confidence": confidence});
            results.push(json!({
                "file": file,
                "status": Status::Ok,
                "warnings": decoded.warnings,
                "text": decoded.text,
                "characters": characters(decoded).map(character).collect::<Vec<_>>(),
                "signal": decoded.signal,
                "channel": decoded.channel,
            }));
        }
    }
    json_results(&results)
}

/// With `is_all`, a last column says whose each character is.
pub(crate) fn as_csv(outcomes: &[Outcome], is_all: bool) -> String {
    let decoded = outcomes.iter().flat_map(|(file, outcome)| outcome.iter().flatten().map(move |one| (file, one)));
    let rows = decoded.flat_map(|(file, decoded)| {
        characters(decoded).map(move |Listed { time_s, code, text, confidence }| {
            let cells =
                [text_cell(file), time_s.to_string(), code.to_string(), text_cell(&text), confidence.to_string()];
            cells.into_iter().chain(is_all.then(|| decoded.signal.to_string())).collect::<Vec<_>>()
        })
    });
    csv(["file", "time_s", "code", "text", "confidence"].into_iter().chain(is_all.then_some("signal")), rows)
}
