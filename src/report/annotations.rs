//! Transmissions as SigMF annotations and as Audacity labels.

use crate::{audio::tuning::Tuning, base::text::one_line, measure::measurement::Measurement};
use serde_json::{Value, json};

/// The margin round a signal that has no keying rate, such as a steady tone.
const UNKEYED_MARGIN_HZ: f64 = 20.0;

/// The tones as they lie in the recording, with a margin of the keying rate on each side.
pub(crate) fn band_hz(result: &Measurement) -> Option<(f64, f64)> {
    let (low_hz, high_hz) = crate::dsp::stats::extent(result.recorded_tones_hz.into_iter().flatten());
    let margin_hz = result.baud.map_or(UNKEYED_MARGIN_HZ, |baud| baud.value);
    low_hz.is_finite().then_some((low_hz - margin_hz, high_hz + margin_hz))
}

fn label(result: &Measurement) -> String {
    match (result.baud, result.shift_hz) {
        (Some(baud), Some(shift)) => format!("RTTY {:.1} Bd {:.0} Hz", baud.value, shift.value),
        _ if result.characters > 0 => "RTTY".into(),
        _ => "Tone".into(),
    }
}

pub(crate) fn audacity(results: &[Measurement]) -> String {
    let entry = |result: &Measurement| {
        let band = band_hz(result)
            .filter(|&(low_hz, _)| low_hz > 0.0)
            .map(|(low_hz, high_hz)| format!("\\\t{low_hz:.1}\t{high_hz:.1}\n"));
        Some(format!(
            "{:.6}\t{:.6}\t{}: {}\n{}",
            result.start_s?,
            result.end_s?,
            label(result),
            one_line(&result.text),
            band.unwrap_or_default()
        ))
    };
    results.iter().filter_map(entry).collect()
}

/// What SigMF metadata must say of the recording.
pub(crate) struct Capture {
    pub rate_hz: f64,
    pub iq: bool,
    pub tuning: Tuning,
    /// The recording's own metadata, if it is SigMF; it is kept, and added to.
    pub metadata: Option<Value>,
}

pub(crate) fn sigmf(results: &[Measurement], capture: Capture) -> String {
    let centre_hz = |time_s: f64| capture.tuning.centre_hz(time_s).unwrap_or(0.0);
    let annotation = |result: &Measurement| {
        let (start_s, end_s) = (result.start_s?, result.end_s?);
        let start = capture.tuning.sample_index(start_s);
        let end = capture.tuning.sample_index(end_s);
        let mut entry = json!({
            "core:sample_start": start,
            "core:sample_count": end.saturating_sub(start),
            "core:label": label(result),
            "core:comment": result.text,
            "core:generator": "rttylab",
        });
        if let Some((low_hz, high_hz)) = band_hz(result) {
            entry["core:freq_lower_edge"] = (centre_hz(start_s.midpoint(end_s)) + low_hz).into();
            entry["core:freq_upper_edge"] = (centre_hz(start_s.midpoint(end_s)) + high_hz).into();
        }
        Some(entry)
    };
    let mut metadata = capture.metadata.clone().filter(Value::is_object).unwrap_or_else(|| {
        let datatype = if capture.iq { "cf32_le" } else { "rf32_le" };
        json!({
            "global": {
                "core:datatype": datatype,
                "core:sample_rate": capture.rate_hz,
                "core:version": "1.0.0",
                "core:metadata_only": true,
            },
            "captures": [{"core:sample_start": 0, "core:frequency": centre_hz(0.0)}],
        })
    });
    let mut annotations = metadata["annotations"].as_array().cloned().unwrap_or_default();
    annotations.extend(results.iter().filter_map(annotation));
    annotations.sort_by_key(|entry| entry["core:sample_start"].as_u64());
    metadata["annotations"] = annotations.into();
    format!("{metadata:#}\n")
}
