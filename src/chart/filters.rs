//! Filter responses and fits.

use super::{BLUE, Chart, GREY, INK, Panel, Point, SERIES, Shape, VERMILION, axis::Axis, figures};
use crate::{
    dsp::stats::{extent, quantile},
    filter::{fit::Resonance, readings::Readings, response::Curve, solver::ResponsePoint},
};

pub(super) const FREQUENCY: &str = "Frequency (Hz)";

fn along(curve: &Curve, value: impl Fn(usize, &ResponsePoint) -> f64) -> Vec<Point> {
    curve.points.iter().enumerate().map(|(index, point)| (point.frequency_hz, value(index, point))).collect()
}

fn frequencies(curve: &Curve, label: &str) -> Axis {
    let (low_hz, high_hz) = extent(curve.points.iter().map(|point| point.frequency_hz));
    Axis::new(label, low_hz..high_hz)
}

/// Gains from the peak down by at most `depth_db`. `band` names the tolerance band.
pub(super) fn gain_panel(curves: &[Curve], depth_db: f64, band: &str, height: f64) -> Panel {
    let (least_db, most_db) = extent(curves.iter().flat_map(|curve| &curve.points).map(|point| point.gain_db));
    let mut panel = Panel::new(
        frequencies(&curves[0], ""),
        Axis::new("Gain (dB)", (least_db - 1.0).max(most_db - depth_db)..most_db + 3.0),
        height,
    );
    for (index, (curve, colour)) in curves.iter().zip(SERIES.into_iter().cycle()).enumerate() {
        if let Some(band_db) = &curve.band_db {
            panel.add(
                Shape::Band(
                    curve
                        .points
                        .iter()
                        .zip(band_db)
                        .map(|(point, span)| (point.frequency_hz, span.0, span.1))
                        .collect(),
                ),
                colour,
                if index == 0 { band } else { "" },
            );
        }
        panel.add(
            Shape::Line(along(curve, |_, point| point.gain_db)),
            colour,
            curve.name.chars().take(48).collect::<String>(),
        );
        if let Some(second) = &curve.second {
            panel.add(
                Shape::Dashed(along(curve, |index, _| second[index].0)),
                colour,
                if index == 0 { "second output" } else { "" },
            );
        }
    }
    panel
}

/// `tones_hz` are mark and space; `band` names the tolerance band.
pub(crate) fn response(
    title: String,
    subtitles: Vec<String>,
    curves: &[Curve],
    tones_hz: [f64; 2],
    band: &str,
) -> Chart {
    let lines = |label: &str, range: Option<std::ops::Range<f64>>, of: &dyn Fn(&Curve) -> Vec<Point>| {
        let all: Vec<Vec<Point>> = curves.iter().map(of).collect();
        // A notch's delay runs off to minus infinity.
        let ends = [0.03, 1.0]
            .map(|share| quantile(all.iter().flatten().map(|point| point.1).filter(|value| value.is_finite()), share));
        let y = range
            .map_or_else(|| Axis::around(label, ends.into_iter().chain([0.0]), 0.01), |range| Axis::new(label, range));
        let mut panel = Panel::new(frequencies(&curves[0], ""), y, 125.0);
        all.into_iter()
            .zip(SERIES.into_iter().cycle())
            .for_each(|(points, colour)| panel.add(Shape::Line(points), colour, ""));
        tones_hz.into_iter().for_each(|tone_hz| panel.add(Shape::Upright(tone_hz), GREY, ""));
        panel
    };
    let mut panels = vec![gain_panel(curves, 70.0, band, 290.0)];
    panels[0].add_tones(Some(tones_hz[0]), Some(tones_hz[1]));
    let s_curve =
        |curve: &Curve| curve.second.as_ref().map_or(Vec::new(), |second| along(curve, |index, _| second[index].1));
    let reach = 1.15 * extent(curves.iter().flat_map(s_curve).map(|point| point.1.abs())).1;
    panels.extend(reach.is_finite().then(|| lines("S-curve (V/V)", Some(-reach..reach), &s_curve)));
    let wraps = |curve: &Curve, index: usize| {
        index > 0 && (curve.points[index].phase_deg - curve.points[index - 1].phase_deg).abs() > 180.0
    };
    panels.push(lines("Phase (°)", Some(-200.0..200.0), &|curve| {
        along(curve, |index, point| if wraps(curve, index) { f64::NAN } else { point.phase_deg })
    }));
    let mut delay = lines("Delay (ms)", None, &|curve| along(curve, |_, point| point.group_delay_ms));
    delay.x.label = FREQUENCY.into();
    Chart::stacked(title, subtitles, panels.into_iter().chain([delay]))
}

/// Dots for a meter's readings, and a line for a sweep's.
pub(super) fn measured(readings: Readings) -> Shape {
    if readings.len() > 150 { Shape::Line(readings) } else { Shape::Dots(readings) }
}

pub(crate) fn fit(name: &str, readings: &Readings, found: &Resonance) -> Chart {
    let (centre_hz, reach_hz) = (found.centre_hz.value, 5.0 * found.bandwidth_hz.value);
    let shown: Readings = readings.iter().copied().filter(|reading| (reading.0 - centre_hz).abs() < reach_hz).collect();
    let mut panel = Panel::new(
        Axis::around(FREQUENCY, shown.iter().map(|reading| reading.0), 1.0),
        Axis::around("Level (dB)", shown.iter().map(|reading| reading.1), 6.0),
        400.0,
    );
    let band_hz = panel.x.range.clone();
    panel.add(measured(shown), VERMILION, "measured");
    if found.is_single {
        let frequencies_hz =
            (0..=400).map(|step| band_hz.start + (band_hz.end - band_hz.start) * f64::from(step) / 400.0);
        panel.add(
            Shape::Dashed(frequencies_hz.map(|hz| (hz, found.level_db(hz))).collect()),
            BLUE,
            "one tuned circuit, fitted",
        );
    }
    panel.add(Shape::Level(found.peak_db - 3.01), GREY, "3 dB down");
    panel.add(Shape::Upright(centre_hz), INK, format!("centre {centre_hz:.1}"));
    let subtitle = figures(&[
        ("Centre", Some(found.centre_hz), "Hz"),
        ("bandwidth", Some(found.bandwidth_hz), "Hz"),
        ("Q", Some(found.q), ""),
    ]);
    Chart::stacked(format!("Resonance: {name}"), vec![subtitle], [panel])
}
