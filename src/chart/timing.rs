//! Charts of a measurement's own figures: edge displacement, the printer's range, and the trend.

use super::{
    Chart, GREEN, GREY, INK, MARK, Panel, Point, SPACE, Shape, axis::Axis, figures, timing_figures, titled,
    tone_figures,
};
use crate::{
    base::quantity::Quantity,
    dsp::stats::{extent, mean},
    measure::{
        levels::snr_bound_db,
        measurement::{Measurement, Stretch},
    },
    telegraph::selector::SCALE_END,
};
use plotters::style::RGBColor;

const BINS: usize = 120;

/// A histogram's outline, as `(x, count)` at both sides of each bin.
fn steps(values: impl Iterator<Item = f64>, reach: f64) -> Vec<Point> {
    let (mut counts, width) = ([0.0; BINS], 2.0 * reach / BINS as f64);
    values.for_each(|value| counts[(((value + reach) / width) as usize).min(BINS - 1)] += 1.0);
    counts
        .iter()
        .enumerate()
        .flat_map(|(bin, &count)| [bin, bin + 1].map(|side| (side as f64 * width - reach, count)))
        .collect()
}

/// A filled outline that stands on `base`, with the outline only where there is something.
fn add_heap(panel: &mut Panel, outline: &[Point], base: f64, scale: f64, colour: RGBColor, label: &str) {
    panel.add(Shape::Band(outline.iter().map(|&(x, count)| (x, base, base + scale * count)).collect()), colour, label);
    let is_near_some = |index: usize| {
        outline[index.saturating_sub(1)..(index + 2).min(outline.len())].iter().any(|point| point.1 > 0.0)
    };
    panel.add(
        Shape::Line(
            outline
                .iter()
                .enumerate()
                .map(|(index, &(x, count))| (x, if is_near_some(index) { base + scale * count } else { f64::NAN }))
                .collect(),
        ),
        colour,
        "",
    );
}

pub(crate) fn distortion(result: &Measurement) -> Option<Chart> {
    let moved = || result.edges.iter().filter(|edge| edge.position > 0);
    let last_position = moved().map(|edge| edge.position).max()?;
    let reach = (1.15 * extent(moved().map(|edge| edge.displacement_pct.abs())).1).clamp(1.0, 60.0);
    let directions =
        [(true, MARK, "space to mark (shows bias)"), (false, SPACE, "mark to space (shows end distortion)")];
    let outline = |to_mark: bool, position: Option<usize>| {
        steps(
            moved()
                .filter(|edge| edge.to_mark == to_mark && position.is_none_or(|position| position == edge.position))
                .map(|edge| edge.displacement_pct),
            reach,
        )
    };
    let tallest = |position: Option<usize>| {
        extent([true, false].into_iter().flat_map(|to_mark| outline(to_mark, position)).map(|point| point.1)).1.max(1.0)
    };
    let mut all = Panel::new(
        Axis::new("", -reach..reach),
        Axis::new("Edges (count)", 0.0..1.1 * tallest(None)).in_whole_numbers(),
        170.0,
    );
    let positions =
        Axis::new("Position (units after the start edge)", 0.85..last_position as f64 + 0.95).in_whole_numbers();
    let mut each = Panel::new(
        Axis::new("Displacement (% of a unit): spacing to the left, marking to the right", -reach..reach),
        positions,
        290.0,
    );
    for (to_mark, colour, label) in directions {
        add_heap(&mut all, &outline(to_mark, None), 0.0, 1.0, colour, label);
        (1..=last_position).for_each(|position| {
            add_heap(
                &mut each,
                &outline(to_mark, Some(position)),
                position as f64,
                0.85 / tallest(Some(position)),
                colour,
                "",
            )
        });
    }
    [&mut all, &mut each].into_iter().for_each(|panel| panel.add(Shape::Upright(0.0), GREY, ""));
    let noise = format!(
        "Noise adds {:.2} % rms to these edges; the figures leave it out.",
        mean(moved().map(|edge| edge.noise_pct.powi(2))).sqrt()
    );
    let peaks = format!("{}  ·  {noise}", figures(&[("Start-stop distortion", result.start_stop_distortion_pct, "%")]));
    Some(Chart::stacked(titled("Edge displacement", result), vec![timing_figures(result), peaks], [all, each]))
}

pub(crate) fn range(result: &Measurement) -> Option<Chart> {
    let limits = Some(&result.range_limits).filter(|limits| !limits.is_empty())?;
    let errors_pct = |setting: f64| {
        100.0 * limits.iter().filter(|(low, high)| setting < *low || setting > *high).count() as f64
            / limits.len() as f64
    };
    let mut panel = Panel::new(
        Axis::new("Range-scale setting (% of a unit)", 0.0..SCALE_END as f64),
        Axis::new("Characters misprinted (%)", -3.0..103.0),
        380.0,
    );
    let summary = match result.range {
        Some(range) => {
            panel.add(
                Shape::Band([range.low, range.high].map(|setting| (setting, -3.0, 103.0)).into()),
                GREEN,
                "prints cleanly",
            );
            for (name, setting) in [("low", range.low), ("best", range.best), ("high", range.high)] {
                panel.add(Shape::Upright(setting), INK, format!("{name} {setting:.0}"));
            }
            format!("At the best setting the printer takes {:.0} % more distortion.", range.margin)
        }
        None => "No setting prints every character.".into(),
    };
    panel.add(
        Shape::Line(
            (0..=4 * SCALE_END).map(|step| step as f64 / 4.0).map(|setting| (setting, errors_pct(setting))).collect(),
        ),
        MARK,
        "errors",
    );
    Some(Chart::stacked(titled("Printer's range", result), vec![timing_figures(result), summary], [panel]))
}

pub(crate) fn trend(result: &Measurement) -> Option<Chart> {
    type Series<'a> = (fn(&Stretch) -> Option<Quantity>, f64, RGBColor, &'a str);
    let (start_s, end_s) = (result.trend.first()?.start_s, result.trend.last()?.end_s);
    let (time_label, per_s) = if end_s > 900.0 { ("Time (min)", 1.0 / 60.0) } else { ("Time (s)", 1.0) };
    let panel = |label: &str, least_width: f64, series: &[Series]| {
        let spans = |&(get, origin, ..): &Series| -> Vec<(f64, f64, f64)> {
            let measured =
                result.trend.iter().filter_map(|part| Some((0.5 * (part.start_s + part.end_s) * per_s, get(part)?)));
            measured
                .map(|(time, figure)| (time, figure.value - origin - figure.u95, figure.value - origin + figure.u95))
                .collect()
        };
        let ends: Vec<f64> = series.iter().flat_map(spans).flat_map(|span| [span.1, span.2]).collect();
        let mut panel = Panel::new(
            Axis::new("", start_s * per_s..end_s * per_s),
            Axis::around(label, ends.iter().copied(), least_width),
            125.0,
        );
        for one in series {
            let middles: Vec<Point> = spans(one).iter().map(|span| (span.0, 0.5 * (span.1 + span.2))).collect();
            panel.add(Shape::Bars(spans(one)), one.2, "");
            panel.add(Shape::Line(middles.clone()), one.2, one.3);
            panel.add(Shape::Dots(middles), one.2, "");
        }
        for setting in result.settings.iter().skip(1) {
            panel.add(Shape::Upright(setting.start_s * per_s), INK, "");
        }
        (!ends.is_empty()).then_some(panel)
    };
    let [mark_hz, space_hz] = [result.mark_hz, result.space_hz].map(|tone| tone.map_or(0.0, |tone| tone.value));
    let (mark_label, space_label) = (format!("mark, from {mark_hz:.2} Hz"), format!("space, from {space_hz:.2} Hz"));
    let tones: [Series; 2] =
        [(|part| part.mark_hz, mark_hz, MARK, &mark_label), (|part| part.space_hz, space_hz, SPACE, &space_label)];
    let all = [
        panel(
            "Tones (Hz)",
            0.02,
            &tones[usize::from(result.mark_hz.is_none())..1 + usize::from(result.space_hz.is_some())],
        ),
        panel("Shift (Hz)", 0.1, &[(|part| part.shift_hz, 0.0, INK, "")]),
        panel("Rate (Bd)", 0.02, &[(|part| part.baud, 0.0, INK, "")]),
        panel("Bias (%)", 0.5, &[(|part| part.bias_pct, 0.0, INK, "")]),
        panel("SNR (dB)", 4.0, &[(|part| part.snr_db.filter(|&snr_db| snr_bound_db(snr_db).is_none()), 0.0, INK, "")]),
    ];
    let mut panels: Vec<Panel> = all.into_iter().flatten().collect();
    panels.last_mut()?.x.label = time_label.into();
    let drift = format!(
        "{}  ·  Bars are 95 % intervals.{}",
        figures(&[("Drift", result.drift_hz_per_s, "Hz/s"), ("bias", result.bias_pct, "%")]),
        if result.settings.is_empty() {
            ""
        } else {
            " Each dashed line starts a setting; the figures are the last one's."
        }
    );
    Some(Chart::stacked(titled("Trend", result), vec![tone_figures(result), drift], panels))
}
