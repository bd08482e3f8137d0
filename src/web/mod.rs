//! What the offline page calls. Each function takes a form as JSON, and only parses, calls and answers.

mod align;
mod check;
mod host;
mod signals;

use crate::{
    audio,
    base::{
        error::{Error, Result},
        text::one_line,
    },
    filter::presets,
    jobs::samples::SAMPLES,
    measure::limits,
    telegraph::standards::{SPEEDS, TONE_PAIRS},
};
use serde_json::json;
use wasm_bindgen::prelude::*;

/// A panic ends a WebAssembly program, so the page is told why first.
#[wasm_bindgen(start)]
fn start() {
    std::panic::set_hook(Box::new(|panic| {
        host::fail(&if audio::is_decoding() {
            "the file is too damaged to decode; convert it to WAV, or use the rttylab program".into()
        } else {
            format!("internal error in rttylab: {panic}")
        });
    }));
}

/// Does one job, which answers through the host.
#[wasm_bindgen]
pub fn run(job: &str, form: &str) {
    let outcome = match job {
        "check" => parsed(form).and_then(check::run),
        "signal" => parsed(form).and_then(signals::run),
        "align" => parsed(form).and_then(align::run),
        "sample" => parsed(form).and_then(|name: String| sample(&name)),
        "choices" => {
            host::answer(&choices(), &[]);
            Ok(())
        }
        _ => Err(Error::usage(format!("there is no job called '{job}'"))),
    };
    if let Err(error) = outcome {
        host::fail(&one_line(&error.to_string()));
    }
}

fn parsed<T: serde::de::DeserializeOwned>(form: &str) -> Result<T> {
    serde_json::from_str(form).map_err(|cause| Error::usage(format!("the page's form cannot be read: {cause}")))
}

fn sample(name: &str) -> Result<()> {
    let sample = SAMPLES.iter().find(|sample| sample.name == name).ok_or(Error::usage("there is no such sample"))?;
    host::answer(&json!({}), sample.bytes);
    Ok(())
}

/// The entries of the page's menus, each a name and its label.
fn choices() -> serde_json::Value {
    json!({
        "version": env!("CARGO_PKG_VERSION"),
        "limits": limits::PRESETS.map(|preset| (preset.name, preset.about)),
        "filters": presets::PRESETS.map(|preset| (preset.name, preset.about)),
        "speeds": SPEEDS.map(|speed| (speed.name, format!("{}: {:.2} Bd, stop {}", speed.name, speed.baud, speed.stop_units))),
        "tones": TONE_PAIRS.map(|(name, mark_hz, space_hz)| (name, format!("Mark {mark_hz} Hz, space {space_hz} Hz"))),
    })
}
