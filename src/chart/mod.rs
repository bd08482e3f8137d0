//! Results as pictures. A chart is first a plain description, which tests can read; `render` then draws it.

mod axis;
pub(crate) mod band;
mod canvas;
pub(crate) mod errors;
pub(crate) mod filters;
pub(crate) mod kind;
mod lettering;
mod panel;
mod paper;
pub(crate) mod render;
mod schematic;
pub(crate) mod scope;
pub(crate) mod sheet;
pub(crate) mod spectrum;
pub(crate) mod timing;
pub(crate) mod worst_edge;

use crate::{
    base::quantity::Quantity,
    measure::{levels::snr_bound_db, measurement::Measurement},
};
use axis::Axis;
use ndarray::Array2;
use plotters::style::RGBColor;
use std::ops::Range;

// Okabe and Ito's colours, which stay apart for every kind of colour blindness.
const BLUE: RGBColor = RGBColor(0, 114, 178);
const VERMILION: RGBColor = RGBColor(213, 94, 0);
const GREEN: RGBColor = RGBColor(0, 158, 115);
const ORANGE: RGBColor = RGBColor(230, 159, 0);
const PURPLE: RGBColor = RGBColor(204, 121, 167);
const SKY: RGBColor = RGBColor(86, 180, 233);
const INK: RGBColor = RGBColor(28, 28, 28);
const GREY: RGBColor = RGBColor(110, 110, 110);
const SERIES: [RGBColor; 6] = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY];
const MARK: RGBColor = BLUE;
const SPACE: RGBColor = VERMILION;

type Point = (f64, f64);

pub(crate) struct Chart {
    pub title: String,
    /// Lines under the title: what it shows, and the measured figures.
    subtitles: Vec<String>,
    /// Rows of blocks; the blocks in a row share its width.
    rows: Vec<Vec<Block>>,
}

enum Block {
    Panel(Box<Panel>),
    /// A heading over rows of cells, the first of which names the columns.
    Table(String, Vec<Vec<String>>),
    /// A heading over paragraphs.
    Notes(String, Vec<String>),
    Drawing(Drawing),
}

/// Lines and text, from the top left of its block.
#[derive(Default)]
struct Drawing {
    lines: Vec<Vec<Point>>,
    dots: Vec<(Point, RGBColor)>,
    labels: Vec<Label>,
    height: f64,
}

struct Label {
    text: String,
    at: Point,
    size: f64,
    colour: RGBColor,
    align: canvas::Align,
}

struct Panel {
    x: Axis,
    y: Axis,
    /// Of the plot itself, in thousandths of the chart's width.
    height: f64,
    square: bool,
    /// Its width, against the one of any other block in its row.
    breadth: f64,
    layers: Vec<Layer>,
}

struct Layer {
    shape: Shape,
    colour: RGBColor,
    /// A series is named in the legend, and a rule, box or text beside itself.
    label: String,
}

enum Shape {
    /// NaN breaks it.
    Line(Vec<Point>),
    Dashed(Vec<Point>),
    Dots(Vec<Point>),
    /// `(x, low, high)`, filled faintly.
    Band(Vec<(f64, f64, f64)>),
    /// `(x, low, high)`, as error bars.
    Bars(Vec<(f64, f64, f64)>),
    Upright(f64),
    Level(f64),
    Box(Range<f64>, Range<f64>),
    Text(Point),
    Image(Image),
}

struct Image {
    /// Rows rise with y, and columns with x.
    values: Array2<f32>,
    x: Range<f64>,
    y: Range<f64>,
    /// The values at the two ends of the colour scale.
    scale: Range<f64>,
    /// With a unit it gets a colour bar; without, it is ink on paper.
    unit: Option<&'static str>,
}

impl Panel {
    fn new(x: Axis, y: Axis, height: f64) -> Self {
        Self { x, y, height, square: false, breadth: 1.0, layers: Vec::new() }
    }

    fn add(&mut self, shape: Shape, colour: RGBColor, label: impl Into<String>) {
        self.layers.push(Layer { shape, colour, label: label.into() });
    }

    /// Rules at the mark and space tones.
    fn add_tones(&mut self, mark_hz: Option<f64>, space_hz: Option<f64>) {
        for (name, tone_hz, colour) in [("mark", mark_hz, MARK), ("space", space_hz, SPACE)] {
            tone_hz.into_iter().for_each(|hz| self.add(Shape::Upright(hz), colour, format!("{name} {hz:.0}")));
        }
    }
}

impl From<Panel> for Block {
    fn from(panel: Panel) -> Self {
        Self::Panel(panel.into())
    }
}

impl Chart {
    /// Panels one above another.
    fn stacked(title: impl Into<String>, subtitles: Vec<String>, panels: impl IntoIterator<Item = Panel>) -> Self {
        Self { title: title.into(), subtitles, rows: panels.into_iter().map(|panel| vec![panel.into()]).collect() }
    }
}

/// The recording's name, but not its folder.
fn file_name(result: &Measurement) -> String {
    std::path::Path::new(&result.file).file_name().unwrap_or_default().to_string_lossy().into()
}

fn titled(what: &str, result: &Measurement) -> String {
    format!("{what}: {}", file_name(result))
}

/// Those of some `(label, figure, unit)` that were measured, on one line.
fn figures(entries: &[(&str, Option<Quantity>, &str)]) -> String {
    let measured = entries.iter().filter_map(|(label, figure, unit)| {
        let bound_db = snr_bound_db((*figure)?).filter(|_| *unit == "dB");
        let shown = bound_db.map_or((*figure)?.to_string(), |bound_db| format!("over {bound_db}"));
        Some(format!("{label} {shown} {unit}").replace(' ', "\u{a0}"))
    });
    measured.collect::<Vec<_>>().join("  ·  ")
}

fn tone_figures(result: &Measurement) -> String {
    figures(&[
        ("Mark", result.mark_hz, "Hz"),
        ("space", result.space_hz, "Hz"),
        ("shift", result.shift_hz, "Hz"),
        ("SNR", result.snr_db, "dB"),
    ])
}

fn timing_figures(result: &Measurement) -> String {
    figures(&[
        ("Rate", result.baud, "Bd"),
        ("bias", result.bias_pct, "%"),
        ("end distortion", result.end_distortion_pct, "%"),
        ("jitter", result.jitter_rms_pct, "%"),
    ])
}
