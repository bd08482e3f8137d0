//! Axes, lines, fills and text, drawn by plotters in coordinates where the chart is 1000 wide.

use super::{
    GREY, INK, Point,
    axis::Axis,
    lettering::{LINE_EMS, text_width},
    paper::Paper,
};
use plotters::{
    coord::Shift,
    element::DashedPathElement,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};
use std::ops::Range;

pub(super) const WIDTH: f64 = 1000.0;
/// The size of ordinary text, and the spacing of its lines.
pub(super) const TEXT: f64 = 13.0;
pub(super) const LINE: f64 = 19.0;
/// The room for an upright axis's labels.
pub(super) const AXIS_WIDTH: f64 = 78.0;
const GRID: RGBColor = RGBColor(226, 226, 226);
const TICK: f64 = 4.0;
const HAIRLINE: f64 = 0.8;
/// The least room for a tick on an upright axis, and between the labels on a level one.
const TICK_HEIGHT: f64 = 25.0;
const LABEL_GAP: f64 = 32.0;
/// The font is built in. A viewer that lacks it falls back to a narrower one, so nothing overflows.
const FONT: &str = "DejaVu Sans, Verdana, sans-serif";

#[derive(Clone, Debug)]
pub(super) struct Area {
    pub x: Range<f64>,
    pub y: Range<f64>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Align {
    Left,
    Centre,
}

/// `scale` of the paper's pixels make one of our units. Drawing to memory cannot fail, so plotters' results are dropped.
pub(super) struct Canvas<'a> {
    sheet: DrawingArea<Paper<'a>, Shift>,
    scale: f64,
}

impl<'a> Canvas<'a> {
    pub(super) fn new(paper: Paper<'a>, scale: f64) -> Self {
        Self { sheet: paper.into_drawing_area(), scale }
    }

    fn length(&self, units: f64) -> i32 {
        (units * self.scale).round() as i32
    }

    fn pixels(&self, points: &[Point]) -> Vec<(i32, i32)> {
        points.iter().map(|&(x, y)| (self.length(x), self.length(y))).collect()
    }

    fn pen(&self, colour: RGBColor, width: f64) -> ShapeStyle {
        colour.stroke_width(self.length(width).max(1) as u32)
    }

    fn font(&self, size: f64, colour: RGBColor) -> TextStyle<'static> {
        (FONT, size * LINE_EMS * self.scale).into_font().color(&colour)
    }

    /// The part of the sheet from one corner to the other, both included.
    fn part(&self, Area { x, y }: Area) -> DrawingArea<Paper<'a>, Shift> {
        let [left, top, right, bottom] = [x.start, y.start, x.end, y.end].map(|units| self.length(units));
        self.sheet.clone().shrink((left, top), (right + 1 - left, bottom + 1 - top))
    }

    /// The grid, ticks and labels of a plot.
    pub(super) fn axes(&self, plot: &Area, x: &Axis, y: &Axis, has_grid: bool) {
        let below = if x.label.is_empty() { 1.3 } else { 2.2 } * LINE;
        let part = self.part(Area { x: plot.x.start - AXIS_WIDTH..plot.x.end, y: plot.y.start..plot.y.end + below });
        let mut builder = ChartBuilder::on(&part);
        builder.y_label_area_size(self.length(AXIS_WIDTH)).x_label_area_size(self.length(below));
        let Ok(mut chart) = builder.build_cartesian_2d(x.clone(), y.clone()) else { return };
        let widest = x.labels(8).iter().map(|label| text_width(label, TEXT)).fold(30.0, f64::max);
        let across = ((plot.x.end - plot.x.start) / (widest + LABEL_GAP)) as usize + 1;
        let up = ((plot.y.end - plot.y.start) / TICK_HEIGHT) as usize + 1;
        let mut mesh = chart.configure_mesh();
        if !has_grid {
            mesh.disable_mesh();
        }
        let _ = mesh
            .x_labels(across)
            .y_labels(up)
            .x_label_formatter(&x.labeller(across))
            .y_label_formatter(&y.labeller(up))
            .x_desc(&x.label)
            .y_desc(&y.label)
            .bold_line_style(self.pen(GRID, HAIRLINE))
            .axis_style(self.pen(GREY, HAIRLINE))
            .set_all_tick_mark_size(self.length(TICK))
            .label_style(self.font(TEXT, INK))
            .axis_desc_style(self.font(TEXT + 1.0, INK))
            .draw();
    }

    /// A bar of colours, with its scale on the right. `colour` takes a value on that.
    pub(super) fn colour_bar(&self, bar: &Area, scale: &Axis, label_width: f64, colour: &dyn Fn(f64) -> RGBColor) {
        const STEPS: u8 = 48;
        const TICKS: usize = 9;
        let part = self.part(Area { x: bar.x.start..bar.x.end + label_width, y: bar.y.clone() });
        let mut builder = ChartBuilder::on(&part);
        builder.right_y_label_area_size(self.length(label_width));
        let Ok(mut chart) = builder.build_cartesian_2d(Axis::new("", 0.0..1.0), scale.clone()) else { return };
        let at = |step: f64| scale.range.start + step / f64::from(STEPS) * (scale.range.end - scale.range.start);
        // Each block reaches the top, and the next covers most of it, so that no seam shows.
        let block =
            |step: f64| Rectangle::new([(0.0, at(step)), (1.0, scale.range.end)], colour(at(step + 0.5)).filled());
        let _ = chart.draw_series((0..STEPS).map(f64::from).map(block));
        let _ = (chart.configure_mesh().disable_mesh())
            .y_labels(TICKS)
            .y_label_formatter(&scale.labeller(TICKS))
            .y_desc(&scale.label)
            .axis_style(self.pen(GREY, HAIRLINE))
            .set_all_tick_mark_size(self.length(TICK))
            .label_style(self.font(TEXT, INK))
            .axis_desc_style(self.font(TEXT + 1.0, INK))
            .draw();
    }

    pub(super) fn line(&self, points: &[Point], colour: RGBColor, width: f64) {
        let _ = self.sheet.draw(&PathElement::new(self.pixels(points), self.pen(colour, width)));
    }

    pub(super) fn dashed(&self, points: &[Point], colour: RGBColor, width: f64) {
        const DASH: f64 = 5.5;
        const GAP: f64 = 4.5;
        let (dash, gap) = (self.length(DASH).max(1), self.length(GAP).max(1));
        let _ = self.sheet.draw(&DashedPathElement::new(self.pixels(points), dash, gap, self.pen(colour, width)));
    }

    pub(super) fn fill(&self, points: &[Point], colour: RGBColor, opacity: f64) {
        let _ = self.sheet.draw(&Polygon::new(self.pixels(points), colour.mix(opacity)));
    }

    pub(super) fn rectangle(&self, Area { x, y }: &Area, colour: RGBColor, width: f64) {
        let corners = [(x.start, y.start), (x.end, y.start), (x.end, y.end), (x.start, y.end), (x.start, y.start)];
        self.line(&corners, colour, width);
    }

    pub(super) fn block(&self, Area { x, y }: &Area, colour: RGBColor, opacity: f64) {
        self.fill(&[(x.start, y.start), (x.end, y.start), (x.end, y.end), (x.start, y.end)], colour, opacity);
    }

    pub(super) fn dot(&self, (x, y): Point, radius: f64, colour: RGBColor) {
        let _ = self.sheet.draw(&Circle::new((self.length(x), self.length(y)), self.length(radius), colour.filled()));
    }

    /// `(x, y)` is on the text's middle line.
    pub(super) fn text(&self, text: &str, (x, y): Point, size: f64, colour: RGBColor, align: Align) {
        let side = match align {
            Align::Left => HPos::Left,
            Align::Centre => HPos::Center,
        };
        let style = self.font(size, colour).pos(Pos::new(side, VPos::Center));
        let _ = self.sheet.draw_text(text, &style, (self.length(x), self.length(y)));
    }
}
