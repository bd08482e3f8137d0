//! Results to text, JSON, CSV, JUnit and HTML. Users' text stays text in all of them.

pub(crate) mod annotations;
pub(crate) mod calibrated;
mod change;
pub(crate) mod compared;
mod contacts;
pub(crate) mod decoded;
pub(crate) mod figures;
pub(crate) mod filters;
pub(crate) mod html;
pub(crate) mod measured;
pub(crate) mod measured_csv;
pub(crate) mod page;
pub(crate) mod regressed;
pub(crate) mod scored;
mod summary;
pub(crate) mod table;
pub(crate) mod truth;

use serde::Serialize;

/// The version of every JSON document's layout.
const SCHEMA: u32 = 1;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Format {
    #[default]
    Text,
    Json,
    Csv,
}

/// A JSON document: the schema number, then the fields of `body`.
pub(crate) fn json(body: &impl Serialize) -> String {
    #[derive(Serialize)]
    struct Document<T> {
        schema: u32,
        #[serde(flatten)]
        body: T,
    }
    let text = serde_json::to_string_pretty(&Document { schema: SCHEMA, body }).expect("results have only string keys");
    // JSON allows these bare, but a terminal may act on them.
    let is_active = |c: char| c >= '\x7f' && crate::base::text::visible(c) != c;
    let mut safe = String::with_capacity(text.len() + 1);
    text.chars().for_each(|c| if is_active(c) { safe += &format!("\\u{:04x}", c as u32) } else { safe.push(c) });
    safe + "\n"
}

/// A JSON document that lists results.
pub(crate) fn json_results<T: Serialize>(results: &[T]) -> String {
    json(&std::collections::BTreeMap::from([("results", results)]))
}

/// An enum's name as JSON gives it.
pub(crate) fn name_of(value: &impl Serialize) -> String {
    serde_json::to_value(value).ok().and_then(|value| value.as_str().map(String::from)).unwrap_or_default()
}
