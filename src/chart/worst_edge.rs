//! The worst edge: where it lies among all the others, and its character as sent beside the ideal one.

use super::{Chart, GREY, INK, MARK, Panel, Point, SPACE, Shape, axis::Axis, figures, timing_figures, titled};
use crate::{
    dsp::stats::best_by,
    measure::measurement::{EdgeRecord, Measurement},
};

/// More dots than this would only blacken the chart, so of each bunch the furthest out is drawn.
const MOST_DOTS: usize = 2500;
/// The line is drawn from this long before the start edge to this long after the stop element begins.
const MARGIN_UNITS: f64 = 0.7;
/// The ideal character is drawn this much taller, so that the two do not hide each other.
const IDEAL_OVERHANG: f64 = 0.06;

fn late_units(edge: &EdgeRecord) -> f64 {
    edge.displacement_pct / if edge.to_mark { -100.0 } else { 100.0 }
}

/// The line's level against units after the start edge, with mark at one and space at zero.
fn waveform(edges: &[&EdgeRecord], end_units: f64, at: impl Fn(&EdgeRecord) -> f64, overhang: f64) -> Vec<Point> {
    let level = |mark: bool| if mark { 1.0 + overhang } else { -overhang };
    let steps = edges.iter().flat_map(|edge| [(at(edge), level(!edge.to_mark)), (at(edge), level(edge.to_mark))]);
    [(-MARGIN_UNITS, level(true))].into_iter().chain(steps).chain([(end_units, level(true))]).collect()
}

fn among_all(moved: &[&EdgeRecord], worst: &EdgeRecord) -> Panel {
    let reach_pct = 1.15 * moved.iter().fold(1.0, |reach, edge| edge.displacement_pct.abs().max(reach));
    let times_s = moved.iter().map(|edge| edge.time_s);
    let mut panel = Panel::new(
        Axis::around("Time (s)", times_s, 1.0),
        Axis::new("Displacement (%), marking up", -reach_pct..reach_pct),
        230.0,
    );
    for (to_mark, colour, label) in [(true, MARK, "space to mark"), (false, SPACE, "mark to space")] {
        let own: Vec<&&EdgeRecord> = moved.iter().filter(|edge| edge.to_mark == to_mark).collect();
        let furthest = own
            .chunks(own.len().div_ceil(MOST_DOTS).max(1))
            .filter_map(|bunch| best_by(bunch, |edge| edge.displacement_pct.abs()));
        panel.add(Shape::Dots(furthest.map(|edge| (edge.time_s, edge.displacement_pct)).collect()), colour, label);
    }
    panel.add(Shape::Upright(worst.time_s), INK, format!("worst, at {:.3} s", worst.time_s));
    panel
}

pub(crate) fn chart(result: &Measurement) -> Option<Chart> {
    let moved: Vec<&EdgeRecord> = result.edges.iter().filter(|edge| edge.position > 0).collect();
    let worst_s = result.worst_edge_s?;
    let worst = *best_by(&moved, |edge| -(edge.time_s - worst_s).abs())?;
    let own: Vec<&EdgeRecord> = result.edges.iter().filter(|edge| edge.character == worst.character).collect();
    let end_units = moved.iter().map(|edge| edge.position).max()? as f64 + MARGIN_UNITS;
    let (due_units, late) = (worst.position as f64, late_units(worst));
    let mut close_up = Panel::new(
        Axis::new("Units after the start edge of that character", -MARGIN_UNITS..end_units).in_whole_numbers(),
        Axis::new("Space 0, mark 1", -0.25..1.25).in_whole_numbers(),
        150.0,
    );
    let way = if late > 0.0 { "late" } else { "early" };
    let by_ms = result.baud.map_or(String::new(), |baud| format!(", or {:.2} ms,", 1000.0 * late.abs() / baud.value));
    let error = [due_units.min(due_units + late), due_units.max(due_units + late)].map(|units| (units, 0.0, 1.0));
    close_up.add(Shape::Band(error.into()), SPACE, format!("read {:.1} %{by_ms} {way}", 100.0 * late.abs()));
    close_up.add(Shape::Dashed(waveform(&own, end_units, |edge| edge.position as f64, IDEAL_OVERHANG)), GREY, "ideal");
    close_up.add(
        Shape::Line(waveform(&own, end_units, |edge| edge.position as f64 + late_units(edge), 0.0)),
        INK,
        "as read",
    );
    let peak = figures(&[("Start-stop distortion", result.start_stop_distortion_pct, "%")]);
    let noise = format!("{peak}  ·  Noise adds {:.2} % rms to this edge; the figure leaves it out.", worst.noise_pct);
    Some(Chart::stacked(
        titled("Worst edge", result),
        vec![timing_figures(result), noise],
        [among_all(&moved, worst), close_up],
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Generator, TestSignal, chart::Block};

    #[test]
    fn the_close_up_shades_the_worst_edges_error() {
        let mut signal = TestSignal { rate_hz: 8000, ..TestSignal::default() };
        (signal.keyer.error_position, signal.keyer.position_error_pct) = (4, 20.0);
        let result =
            crate::measure(&mut Generator::new(&signal).unwrap().into_recording().unwrap(), &Default::default());
        let chart = chart(&result.unwrap()).unwrap();
        let Block::Panel(close_up) = &chart.rows[1][0] else { panic!("no close-up") };
        let Shape::Band(error) = &close_up.layers[0].shape else { panic!("no shading") };
        assert!(error[0].0 == 4.0 && (error[1].0 - 4.2).abs() < 0.005, "{error:?}");
    }
}
