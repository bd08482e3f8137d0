//! The oscilloscope displays: eye, loop current, cross and instantaneous frequency.

use super::{
    Chart, GREEN, GREY, INK, Image, MARK, Panel, SPACE, Shape, VERMILION, axis::Axis, figures, timing_figures, titled,
    tone_figures,
};
use crate::{
    dsp::stats::quantile,
    measure::measurement::Measurement,
    telegraph::{
        alphabet::{FIGS, LTRS},
        format::is_mark,
    },
    view::{
        current::{Current, LEVELS},
        gather::Viewed,
        scope::{Cross, EYE_HEIGHT, Eye, Glimpse},
    },
};
use ndarray::Array2;
use std::ops::Range;

/// Like a phosphor, it shows rare traces faintly and saturates on common ones.
fn glow(density: &Array2<f32>, x: Range<f64>, y: Range<f64>) -> Shape {
    let values = density.mapv(|count| count.powf(0.45));
    let bright = quantile(values.iter().filter(|&&value| value > 0.0).map(|&value| f64::from(value)), 0.97).max(1e-9);
    Shape::Image(Image { values, x, y, scale: 0.0..bright, unit: None })
}

pub(crate) fn eye(eye: &Eye, viewed: &Viewed) -> Chart {
    let (opening, result, levels) = (&eye.opening, &viewed.result, -EYE_HEIGHT..EYE_HEIGHT);
    let x_label =
        if eye.elements > 2 { "Time after the start edge (units)" } else { "Time after an ideal edge (units)" };
    let mut panel = Panel::new(
        Axis::new(x_label, eye.span_units.clone()),
        Axis::new("Demodulator output (mark = +1, space = −1)", levels.clone()),
        420.0,
    );
    panel.add(glow(&eye.density, eye.span_units.clone(), levels), INK, "");
    panel.add(Shape::Level(0.0), GREY, "threshold and ideal edges");
    (0..=eye.elements).for_each(|edge| panel.add(Shape::Upright(edge as f64), GREY, ""));
    let width_pct = 100.0 * (opening.open_units.end - opening.open_units.start);
    let is_open = width_pct > 0.0;
    for origin in (0..eye.elements).map(|element| element as f64).filter(|_| is_open) {
        let (at, once) =
            (origin + opening.sample_units, |label: String| if origin == 0.0 { label } else { String::new() });
        panel.add(
            Shape::Line(vec![(at, opening.levels.start), (at, opening.levels.end)]),
            VERMILION,
            once(format!("height {:.0} %", opening.height_pct())),
        );
        panel.add(
            Shape::Line(vec![(origin + opening.open_units.start, 0.0), (origin + opening.open_units.end, 0.0)]),
            GREEN,
            once(format!("width {width_pct:.0} % of a unit")),
        );
        panel.add(
            Shape::Dots(vec![(at, 0.0)]),
            INK,
            once(format!("sampling point, at {:.0} %", 100.0 * opening.sample_units)),
        );
    }
    let state = if is_open { "The opening holds 99 % of the traces." } else { "The eye is shut." };
    let source = format!(
        "{} characters through {}, triggered on start edges. {state}  {}",
        eye.characters,
        viewed.demodulator,
        figures(&[("SNR", result.snr_db, "dB")])
    );
    Chart::stacked(titled("Eye diagram", result), vec![timing_figures(result), source], [panel])
}

pub(crate) fn current(current: &Current, result: &Measurement) -> Chart {
    let span_units = current.span_units.clone();
    let x = Axis::new("Time after the start edge (units)", span_units.clone()).in_whole_numbers();
    let mut panel = Panel::new(x, Axis::new("Current (space = 0, mark = 1)", LEVELS), 380.0);
    panel.add(glow(&current.density, span_units, LEVELS), INK, "");
    panel.add(Shape::Level(0.5), GREY, "half current and ideal edges");
    for position in 0..=current.stop_position {
        let (middle, contact) = (position as f64 + 0.5, result.contacts.get(position));
        let fault = contact.and_then(|contact| contact.faults.first());
        let colour = if fault.is_some() { VERMILION } else { INK };
        panel.add(Shape::Upright(position as f64), GREY, "");
        panel.add(Shape::Text((middle, 1.35)), colour, contact.map_or("", |contact| &contact.name));
        panel.add(Shape::Text((middle, 1.22)), colour, fault.map_or("", |fault| fault.words()));
    }
    let source = format!(
        "{} characters, each drawn from its own start edge. Each element has its contact's number.",
        current.characters
    );
    Chart::stacked(titled("Loop current", result), vec![timing_figures(result), source], [panel])
}

pub(crate) fn cross(cross: &Cross, result: &Measurement) -> Chart {
    let axis = |name: &str| Axis::new(format!("{name} filter's output (full tone = 1)"), -1.3..1.3);
    let mut panel = Panel { square: true, ..Panel::new(axis("Mark"), axis("Space"), 480.0) };
    panel.add(glow(&cross.density, -1.3..1.3, -1.3..1.3), INK, "");
    panel.add(Shape::Level(0.0), GREY, "");
    panel.add(Shape::Upright(0.0), GREY, "");
    let source = format!(
        "Single tuned circuits {:.0} Hz wide, on the measured tones. Mark lies along the horizontal, and space along the vertical.",
        cross.width_hz
    );
    Chart::stacked(titled("Cross display", result), vec![tone_figures(result), source], [panel])
}

pub(crate) fn frequency(glimpse: &Glimpse, result: &Measurement) -> Chart {
    let format = &glimpse.format;
    let (unit_ms, shift_hz, high_hz) =
        (1000.0 * format.unit_s(), format.shift_hz(), format.mark_hz.max(format.space_hz));
    let span_ms =
        glimpse.frequencies.first().map_or(0.0, |first| first.0)..glimpse.frequencies.last().map_or(1.0, |last| last.0);
    let x = Axis::new(format!("Time after {:.3} s (ms)", glimpse.start_s), span_ms.clone());
    let mut panel =
        Panel::new(x, Axis::new("Frequency (Hz)", high_hz - 1.45 * shift_hz..high_hz + 0.9 * shift_hz), 380.0);
    let mut ideal = vec![(span_ms.start, format.mark_hz)];
    for &(start_ms, code, symbol) in &glimpse.characters {
        for position in 0..=format.stop_position() {
            let (mark, at_ms) = (is_mark(code, format.elements, position), start_ms + position as f64 * unit_ms);
            ideal.extend([(at_ms, ideal[ideal.len() - 1].1), (at_ms, format.tones_hz()[usize::from(mark)])]);
            let is_data = (1..format.stop_position()).contains(&position);
            let value = if mark { "1" } else { "0" };
            panel.add(
                Shape::Text((at_ms + 0.5 * unit_ms, high_hz + 0.55 * shift_hz)),
                if is_data { INK } else { GREY },
                if is_data {
                    value
                } else if mark {
                    "■"
                } else {
                    "▶"
                },
            );
        }
        let name = match (symbol, code) {
            (Some(' '), _) => "space".into(),
            (Some('\r'), _) => "CR".into(),
            (Some('\n'), _) => "LF".into(),
            (Some(symbol), _) => symbol.into(),
            (None, LTRS) => "LTRS".into(),
            (None, FIGS) => "FIGS".into(),
            (None, _) => String::from("blank"),
        };
        panel.add(
            Shape::Text((start_ms + 0.5 * (format.stop_position() + 1) as f64 * unit_ms, high_hz + 0.75 * shift_hz)),
            INK,
            name,
        );
        panel.add(Shape::Upright(start_ms), GREY, "");
    }
    ideal.push((span_ms.end, format.mark_hz));
    // Clicks are cut off below the lettering.
    let measured =
        glimpse.frequencies.iter().map(|&(time_ms, hz)| (time_ms, hz.min(high_hz + 0.45 * shift_hz))).collect();
    panel.add(Shape::Dashed(ideal), SPACE, "ideal edges at the measured rate");
    panel.add(Shape::Line(measured), MARK, "measured");
    let key = "Mark is 1 and space is 0; ▶ is the start element and ■ the stop.".into();
    Chart::stacked(
        titled("Instantaneous frequency", result),
        vec![tone_figures(result), timing_figures(result), key],
        [panel],
    )
}
