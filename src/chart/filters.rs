//! Filter responses, fits, and the alignment sheet.

use super::{BLUE, Block, Chart, GREEN, GREY, INK, Panel, Point, SERIES, Shape, VERMILION, axis::Axis, figures};
use crate::{
    dsp::stats::{extent, quantile},
    filter::{
        fit::{Resonance, tank_db},
        readings::Readings,
        resonator::Resonator,
        response::Curve,
        solver::ResponsePoint,
    },
};

const FREQUENCY: &str = "Frequency (Hz)";

fn along(curve: &Curve, value: impl Fn(usize, &ResponsePoint) -> f64) -> Vec<Point> {
    curve.points.iter().enumerate().map(|(index, point)| (point.frequency_hz, value(index, point))).collect()
}

fn frequencies(curve: &Curve, label: &str) -> Axis {
    let (low_hz, high_hz) = extent(curve.points.iter().map(|point| point.frequency_hz));
    Axis::new(label, low_hz..high_hz)
}

/// Gains from the peak down by at most `depth_db`. `band` names the tolerance band.
fn gain_panel(curves: &[Curve], depth_db: f64, band: &str, height: f64) -> Panel {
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
fn measured(readings: Readings) -> Shape {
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
            Shape::Dashed(
                frequencies_hz.map(|hz| (hz, found.peak_db + tank_db(hz, centre_hz, found.q.value))).collect(),
            ),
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

/// Everything on an alignment sheet.
pub(crate) struct Sheet<'a> {
    pub title: String,
    pub subtitles: Vec<String>,
    pub target: Curve,
    pub band: String,
    pub tones_hz: [f64; 2],
    pub resonators: &'a [Resonator],
    pub resonator_rows: Vec<Vec<String>>,
    /// The frequencies at which to read the meter, with the gain at each output.
    pub spots: &'a [(f64, Vec<f64>)],
    /// The readings and the fitted curve, both brought to the target's level, and the advice.
    pub measured: Option<(Readings, Readings, Vec<String>)>,
}

pub(crate) fn sheet(sheet: Sheet) -> Chart {
    let mut response = gain_panel(&[sheet.target], 45.0, &sheet.band, 290.0);
    response.x.label = FREQUENCY.into();
    response.add(Shape::Dots(sheet.spots.iter().map(|spot| (spot.0, spot.1[0])).collect()), INK, "spot readings");
    response.add_tones(Some(sheet.tones_hz[0]), Some(sheet.tones_hz[1]));
    let advice = sheet.measured.map(|(readings, fitted, advice)| {
        response.add(Shape::Dashed(fitted), GREEN, "fitted");
        response.add(measured(readings), VERMILION, "measured");
        vec![Block::Notes("What to change".into(), advice)]
    });
    let resonators = sheet.resonators;
    let x = Axis::new(
        "Resonance found, below its target (Hz)",
        0.0..0.06 * extent(resonators.iter().map(|one| one.tune_to_hz)).1,
    );
    let mut turns = Panel::new(
        x,
        Axis::new("Turns to take off", 0.0..0.06 * extent(resonators.iter().map(|one| one.turns)).1).in_whole_numbers(),
        250.0,
    );
    let mut alike: Vec<Vec<&Resonator>> = Vec::new();
    for one in resonators {
        match alike
            .iter_mut()
            .find(|group| (group[0].tune_to_hz - one.tune_to_hz).abs() + (group[0].turns - one.turns).abs() < 0.5)
        {
            Some(group) => group.push(one),
            None => alike.push(vec![one]),
        }
    }
    for (group, colour) in alike.iter().zip(SERIES.into_iter().cycle()) {
        let (one, names) = (group[0], group.iter().map(|one| one.coil.as_str()).collect::<Vec<_>>().join(", "));
        turns.add(
            Shape::Line(vec![(0.0, 0.0), (one.tune_to_hz, one.turns)]),
            colour,
            format!("{names}: {:.0} Hz", one.tune_to_hz),
        );
    }
    let spots = sheet.spots.iter().map(|(hz, gains_db)| {
        let volts = gains_db.iter().map(|gain_db| format!("{:.3}", 10f64.powf(gain_db / 20.0)));
        [format!("{hz:.0}"), format!("{:.1}", gains_db[0])].into_iter().chain(volts).chain([String::new()]).collect()
    });
    let outputs = ["out, V", "out2, V"].into_iter().take(sheet.spots.first().map_or(1, |spot| spot.1.len()));
    let headings = ["Hz", "dB"].into_iter().chain(outputs).chain(["Your reading"]).map(String::from).collect();
    let table =
        Block::Table("Meter readings for 1 V from the source".into(), [headings].into_iter().chain(spots).collect());
    let own = Block::Table("Each resonator alone, driven through 100 kΩ or more".into(), sheet.resonator_rows);
    let rows = [vec![response.into()]].into_iter().chain(advice).chain([vec![own], vec![turns.into(), table]]);
    Chart { title: sheet.title, subtitles: sheet.subtitles, rows: rows.collect() }
}
