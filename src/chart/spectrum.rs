//! The spectrum, with its spurs marked and ideal keying behind it. It works where no RTTY was found.

use super::{
    BLUE, Chart, GREEN, GREY, INK, ORANGE, PURPLE, Panel, Point, Shape, VERMILION, axis::Axis, band, figures, titled,
};
use crate::{
    dsp::{grid::Grid, power_db, smooth::moving_mean, spectrogram::Spectrogram, stats::extent},
    measure::{lines::LineKind, measurement::Measurement},
    transmit::{
        modulator::Generator,
        pattern::Pattern,
        signal::{Keying, TestSignal, Waveform},
    },
    view::gather::Viewed,
};
use std::ops::Range;

/// The ideal signals last this many units, and are drawn this far beyond the tones, in multiples of the rate.
const IDEAL_UNITS: f64 = 900.0;
const IDEAL_BAUDS: f64 = 40.0;
/// More labels than this would cover the curve.
const MOST_LABELS: usize = 8;

/// Random text on the measured tones at the measured rate, with a peak of 0 dB. Its scallops are smoothed away.
fn ideal(result: &Measurement, keying: Keying) -> Option<Vec<Point>> {
    let ([mark_hz, space_hz], baud) = (result.recorded_tones_hz, result.baud?.value);
    let (centre_hz, half_hz) = (mark_hz?.midpoint(space_hz?), 0.5 * (mark_hz? - space_hz?));
    let reach_hz = half_hz.abs() + IDEAL_BAUDS * baud;
    let signal = TestSignal {
        pattern: Pattern::Random,
        seconds: Some(IDEAL_UNITS / baud),
        idle_s: 0.0,
        rate_hz: (4.0 * reach_hz).max(8000.0) as u32,
        waveform: Waveform::Iq,
        mark_hz: half_hz,
        space_hz: -half_hz,
        baud,
        keying,
        transition_ms: 1000.0 / baud,
        ..TestSignal::default()
    };
    let grid = Grid::new(signal.rate_hz.into(), true);
    let (spectrogram, bins) =
        (Spectrogram::of(grid, &Generator::new(&signal).ok()?.samples()), grid.bins_between(-reach_hz, reach_hz));
    let density = spectrogram.density(spectrogram.whole_frames(), bins.clone());
    let (smooth, peak) =
        (moving_mean(&density, (0.5 * baud / grid.bin_hz()) as usize), extent(density.iter().map(|&own| own.into())).1);
    let point = |(index, bin): (usize, usize)| {
        let offset_hz = grid.frequency_hz(bin);
        let is_scalloped = keying == Keying::Continuous && offset_hz.abs() > half_hz.abs() + baud;
        (centre_hz + offset_hz, power_db(f64::from(if is_scalloped { smooth[index] } else { density[index] }) / peak))
    };
    Some(bins.enumerate().map(point).collect())
}

fn highest_db(points: &[Point], band_hz: Range<f64>) -> f64 {
    extent(points.iter().filter(|point| band_hz.contains(&point.0)).map(|point| point.1)).1
}

/// The highest point of the signal itself, or else of the whole band.
fn peak_db(viewed: &Viewed) -> f64 {
    let (low_hz, high_hz) = extent(viewed.result.recorded_tones_hz.into_iter().flatten());
    let band_hz = if low_hz.is_finite() { low_hz - 20.0..high_hz + 20.0 } else { viewed.band_hz.clone() };
    highest_db(&viewed.overview.spectrum(&band_hz), f64::MIN..f64::MAX)
}

fn raised(points: &[Point], by_db: f64) -> Vec<Point> {
    points.iter().map(|&(hz, db)| (hz, db + by_db)).collect()
}

fn mark_lines(panel: &mut Panel, result: &Measurement, points: &[Point]) {
    for line in result.lines.iter().filter(|line| line.is_notable()).take(MOST_LABELS) {
        let (name, colour) = match line.kind {
            LineKind::Spur => ("spur", VERMILION),
            LineKind::Harmonic { .. } => ("harmonic", VERMILION),
            LineKind::Image => ("image", VERMILION),
            LineKind::Brief { .. } => ("stray sound", VERMILION),
            LineKind::Unowned => ("spur?", GREY),
            LineKind::Foreign => ("not its own", GREY),
        };
        let db = highest_db(points, line.hz - 15.0..line.hz + 15.0);
        if db.is_finite() {
            panel.add(Shape::Dots(vec![(line.hz, db)]), colour, "");
            panel.add(
                Shape::Text((line.hz, db + 4.0)),
                colour,
                format!("{name} {:.0} dBc", power_db(line.power.value)),
            );
        }
    }
}

/// With `after`, that recording is drawn too, with its peak at the same height.
pub(crate) fn chart(viewed: &Viewed, after: Option<&Viewed>) -> Chart {
    let (result, top_db) = (&viewed.result, peak_db(viewed));
    let [mark_hz, space_hz] = result.recorded_tones_hz;
    let (low_hz, high_hz) = extent(mark_hz.into_iter().chain(space_hz));
    // In a wide capture the signal would be a hairline, so it gets a panel of its own.
    let reach_hz = (1.5 * (high_hz - low_hz)).max(8.0 * result.baud.map_or(20.0, |baud| baud.value));
    let close_hz = Some(low_hz - reach_hz..high_hz + reach_hz).filter(|close| {
        low_hz.is_finite() && 8.0 * (close.end - close.start) < viewed.band_hz.end - viewed.band_hz.start
    });
    let height = if close_hz.is_some() { 230.0 } else { 400.0 };
    let ideals = [(Keying::Continuous, GREY, "ideal hard keying"), (Keying::CrossFaded, BLUE, "ideal shaped keying")]
        .map(|(keying, colour, label)| Some((raised(&ideal(result, keying)?, top_db), colour, label)));
    let name = |viewed: &Viewed| after.map_or(String::new(), |_| super::file_name(&viewed.result));
    let bands_hz = [Some(viewed.band_hz.clone()), close_hz];
    let panels = bands_hz.iter().flatten().map(|band_hz| {
        let points = viewed.overview.spectrum(band_hz);
        let later = after.map(|after| (raised(&after.overview.spectrum(band_hz), top_db - peak_db(after)), after));
        let (least_db, most_db) =
            extent(points.iter().chain(later.iter().flat_map(|later| &later.0)).map(|point| point.1));
        let levels_db = (least_db - 3.0).clamp(most_db - 110.0, most_db - 25.0)..most_db + 10.0;
        let mut panel = Panel::new(
            Axis::new("Frequency (Hz)", band_hz.clone()),
            Axis::new(band::DENSITY, levels_db.clone()),
            height,
        );
        if let Some(width) = result.occupied_bandwidth_hz.filter(|_| result.lines.iter().all(|line| !line.is_sent())) {
            let sides =
                [-0.5, 0.5].map(|side| (0.5 * (low_hz + high_hz) + side * width.value, levels_db.start, levels_db.end));
            panel.add(Shape::Band(sides.into()), GREEN, figures(&[("99 % bandwidth", Some(width), "Hz")]));
        }
        if let Some(shift) = result.shift_hz {
            let span = Shape::Line(vec![(low_hz, most_db + 5.0), (high_hz, most_db + 5.0)]);
            panel.add(span, ORANGE, figures(&[("shift", Some(shift), "Hz")]));
        }
        ideals
            .iter()
            .flatten()
            .for_each(|(points, colour, label)| panel.add(Shape::Dashed(points.clone()), *colour, *label));
        panel.add(Shape::Line(points.clone()), INK, name(viewed));
        mark_lines(&mut panel, result, &points);
        if let Some((points, after)) = later {
            panel.add(Shape::Line(points.clone()), PURPLE, name(after));
            mark_lines(&mut panel, &after.result, &points);
        }
        panel.add_tones(mark_hz, space_hz);
        panel
    });
    let widths = |viewed: &Viewed| {
        let result = &viewed.result;
        let skirts = [
            ("-26 dB", result.bandwidth_26db_hz),
            ("-40 dB", result.bandwidth_40db_hz),
            ("-60 dB", result.bandwidth_60db_hz),
        ];
        let widths = figures(&skirts.map(|(level, width)| (level, width, "Hz")));
        let whose = after.map_or(String::new(), |_| format!(" of {}", name(viewed)));
        if widths.is_empty() { widths } else { format!("Bandwidth{whose} at {widths}") }
    };
    let note = after.map(|after| format!("{} is drawn with its peak at the same height.", name(after)));
    let subtitles = [band::subtitle(viewed), widths(viewed)].into_iter().chain(after.map(widths)).chain(note);
    Chart::stacked(titled("Spectrum", result), subtitles.collect(), panels)
}
