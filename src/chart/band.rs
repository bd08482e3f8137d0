//! The waterfall. It works where no RTTY was found.

use super::{Chart, INK, Image, ORANGE, Panel, Shape, axis::Axis, titled, tone_figures};
use crate::{dsp::stats::quantile_f32, measure::measurement::Status, view::gather::Viewed};

pub(super) const DENSITY: &str = "Power density (dBFS/Hz)";
/// More labels than this would cover the waterfall.
const MOST_LABELS: usize = 24;

pub(super) fn subtitle(viewed: &Viewed) -> String {
    if viewed.result.status == Status::Ok {
        tone_figures(&viewed.result)
    } else {
        "No start-stop signal or steady tone was found.".into()
    }
}

pub(crate) fn waterfall(viewed: &Viewed) -> Chart {
    let (values, band_hz, span_s) = viewed.overview.waterfall(&viewed.band_hz);
    let all = values.as_slice().unwrap_or_default();
    let top_db = f64::from(quantile_f32(all, 0.9995));
    let floor_db = f64::from(quantile_f32(all, 0.3)).max(top_db - 70.0);
    let (time_label, per_s) =
        if viewed.overview.duration_s > 900.0 { ("Time (min)", 1.0 / 60.0) } else { ("Time (s)", 1.0) };
    let (frequency_label, per_hz) = if band_hz.end.abs().max(band_hz.start.abs()) > 30_000.0 {
        ("Frequency (kHz)", 1e-3)
    } else {
        ("Frequency (Hz)", 1.0)
    };
    let times =
        |span_s: &std::ops::Range<f64>| (viewed.start_s + span_s.start) * per_s..(viewed.start_s + span_s.end) * per_s;
    let frequencies = |band_hz: &std::ops::Range<f64>| band_hz.start * per_hz..band_hz.end * per_hz;
    let mut panel = Panel::new(
        Axis::new(time_label, times(&(0.0..viewed.overview.duration_s))),
        Axis::new(frequency_label, frequencies(&viewed.band_hz)),
        450.0,
    );
    let image = Image {
        values,
        x: times(&span_s),
        y: frequencies(&band_hz),
        scale: floor_db..top_db.max(floor_db + 15.0),
        unit: Some(DENSITY),
    };
    panel.add(Shape::Image(image), INK, "");
    for seen in viewed.sightings.iter().take(2000) {
        let label = if viewed.sightings.len() <= MOST_LABELS { seen.signal.to_string() } else { String::new() };
        panel.add(Shape::Box(times(&seen.span_s), frequencies(&seen.band_hz)), ORANGE, label);
    }
    let found = match (viewed.sightings.len(), viewed.result.signal) {
        (count, Some(signal)) => format!(
            "Transmissions found: {count}, boxed with their signal numbers. The figures are those of signal {signal}."
        ),
        _ => String::new(),
    };
    Chart::stacked(titled("Waterfall", &viewed.result), vec![subtitle(viewed), found], [panel])
}
