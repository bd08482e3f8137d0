//! The spectrum and the waterfall. Both work where no RTTY was found.

use super::{Chart, GREEN, INK, Image, ORANGE, Panel, Shape, axis::Axis, figures, titled, tone_figures};
use crate::{
    dsp::stats::{extent, quantile_f32},
    measure::measurement::Status,
    view::gather::Viewed,
};

const DENSITY: &str = "Power density (dBFS/Hz)";
/// More labels than this would cover the waterfall.
const MOST_LABELS: usize = 24;

fn subtitle(viewed: &Viewed) -> String {
    if viewed.result.status == Status::Ok {
        tone_figures(&viewed.result)
    } else {
        "No start-stop signal or steady tone was found.".into()
    }
}

pub(crate) fn spectrum(viewed: &Viewed) -> Chart {
    let result = &viewed.result;
    let [mark_hz, space_hz] = result.recorded_tones_hz;
    let (low_hz, high_hz) = extent(mark_hz.into_iter().chain(space_hz));
    // In a wide capture the signal would be a hairline, so it gets a panel of its own.
    let reach_hz = (1.5 * (high_hz - low_hz)).max(8.0 * result.baud.map_or(20.0, |baud| baud.value));
    let close_hz = Some(low_hz - reach_hz..high_hz + reach_hz).filter(|close| {
        low_hz.is_finite() && 8.0 * (close.end - close.start) < viewed.band_hz.end - viewed.band_hz.start
    });
    let height = if close_hz.is_some() { 230.0 } else { 400.0 };
    let bands_hz = [Some(viewed.band_hz.clone()), close_hz];
    let panels = bands_hz.iter().flatten().map(|band_hz| {
        let points = viewed.overview.spectrum(band_hz);
        let (least_db, most_db) = extent(points.iter().map(|point| point.1));
        let levels_db = (least_db - 3.0).clamp(most_db - 110.0, most_db - 25.0)..most_db + 10.0;
        let mut panel =
            Panel::new(Axis::new("Frequency (Hz)", band_hz.clone()), Axis::new(DENSITY, levels_db.clone()), height);
        if let Some(width) = result.occupied_bandwidth_hz {
            let sides =
                [-0.5, 0.5].map(|side| (0.5 * (low_hz + high_hz) + side * width.value, levels_db.start, levels_db.end));
            panel.add(Shape::Band(sides.into()), GREEN, figures(&[("99 % bandwidth", Some(width), "Hz")]));
        }
        if let Some(shift) = result.shift_hz {
            panel.add(
                Shape::Line(vec![(low_hz, most_db + 5.0), (high_hz, most_db + 5.0)]),
                ORANGE,
                figures(&[("shift", Some(shift), "Hz")]),
            );
        }
        panel.add(Shape::Line(points), INK, "");
        panel.add_tones(mark_hz, space_hz);
        panel
    });
    Chart::stacked(titled("Spectrum", result), vec![subtitle(viewed)], panels)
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
