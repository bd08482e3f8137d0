//! Decoded characters, with their times and confidences, as JSON and CSV.

use super::{
    json_results,
    table::{csv, text_cell},
};
use crate::{
    base::error::Result,
    measure::measurement::{Measurement, Status},
    receive::decode::Decoded,
};
use serde_json::json;

/// A file's name, and what came of decoding it.
pub(crate) type Outcome = (String, Result<Decoded>);

/// Each character's time, code, symbol and confidence.
fn characters(decoded: &Decoded) -> impl Iterator<Item = (f64, u16, String, f64)> {
    let rounded = |x: f64| (x * 1e4).round() / 1e4;
    (decoded.characters.iter().zip(&decoded.symbols)).map(move |(character, symbol)| {
        (
            rounded(character.start_s),
            character.code,
            symbol.map(String::from).unwrap_or_default(),
            rounded(character.confidence.into()),
        )
    })
}

pub(crate) fn as_json(outcomes: &[Outcome]) -> String {
    let result = |(file, outcome): &Outcome| match outcome {
        Ok(decoded) => {
            let characters = characters(decoded).map(|(time_s, code, text, confidence)| json!({"time_s": time_s, "code": code, "text": text, "confidence": confidence}));
            json!({"file": file, "status": Status::Ok, "warnings": decoded.warnings, "text": decoded.text, "characters": characters.collect::<Vec<_>>()})
        }
        Err(error) => {
            let failed = Measurement::of_failure(file, error);
            json!({"file": file, "status": failed.status, "warnings": failed.warnings, "text": "", "characters": []})
        }
    };
    json_results(&outcomes.iter().map(result).collect::<Vec<_>>())
}

pub(crate) fn as_csv(outcomes: &[Outcome]) -> String {
    let decoded = outcomes.iter().filter_map(|(file, outcome)| Some((file, outcome.as_ref().ok()?)));
    let rows = decoded.flat_map(|(file, decoded)| {
        characters(decoded).map(move |(time_s, code, text, confidence)| {
            vec![text_cell(file), time_s.to_string(), code.to_string(), text_cell(&text), confidence.to_string()]
        })
    });
    csv(["file", "time_s", "code", "text", "confidence"], rows)
}
