//! Lays out and draws one panel. The legend and the rules' labels sit above the plot, so they never cover a curve.

use super::{
    GREY, INK, Image, Layer, Panel, Point, Shape,
    axis::Axis,
    canvas::{AXIS_WIDTH, Align, Area, Canvas, LINE, TEXT},
    lettering::text_width,
};
use plotters::style::{RGBColor, WHITE};
use std::ops::Range;

const RIGHT: f64 = 22.0;
const COLOUR_BAR: f64 = 70.0;
const SWATCH: f64 = 26.0;

pub(super) struct Placed<'a> {
    panel: &'a Panel,
    pub plot: Area,
    /// Each label above the plot, with its layer and its left end.
    labels: Vec<(&'a Layer, Point)>,
    pub bottom: f64,
}

impl Image {
    /// The colour of a value: a ramp from paper to ink, or one that also rises evenly in lightness from dark to bright.
    pub(super) fn colour(&self, value: f64) -> RGBColor {
        const PAPER_TO_INK: [[f64; 3]; 4] =
            [[255.0, 255.0, 255.0], [140.0, 196.0, 232.0], [0.0, 114.0, 178.0], [8.0, 24.0, 64.0]];
        const DARK_TO_BRIGHT: [[f64; 3]; 4] =
            [[12.0, 20.0, 52.0], [40.0, 96.0, 150.0], [176.0, 170.0, 120.0], [255.0, 246.0, 170.0]];
        // Few shades keep the file small.
        let share = (((value - self.scale.start) / (self.scale.end - self.scale.start)).clamp(0.0, 1.0) * 47.0).round()
            / 47.0
            * 3.0;
        let (stops, index) = (if self.unit.is_some() { DARK_TO_BRIGHT } else { PAPER_TO_INK }, (share as usize).min(2));
        let [red, green, blue] = [0, 1, 2].map(|part| {
            (stops[index][part] + (stops[index + 1][part] - stops[index][part]) * (share - index as f64)) as u8
        });
        RGBColor(red, green, blue)
    }
}

impl<'a> Placed<'a> {
    pub(super) fn new(panel: &'a Panel, across: Range<f64>, top: f64) -> Self {
        let has_bar =
            panel.layers.iter().any(|layer| matches!(&layer.shape, Shape::Image(image) if image.unit.is_some()));
        let mut x = across.start + AXIS_WIDTH..across.end - RIGHT - if has_bar { COLOUR_BAR } else { 0.0 };
        if panel.square {
            x = 0.5 * (x.start + x.end - panel.height)..0.5 * (x.start + x.end + panel.height);
        }
        let (mut labels, mut cursor) = (Vec::new(), (x.start, top + 0.5 * LINE));
        let in_legend = |layer: &&Layer| {
            matches!(layer.shape, Shape::Line(_) | Shape::Dashed(_) | Shape::Dots(_) | Shape::Band(_) | Shape::Level(_))
                && !layer.label.is_empty()
        };
        for layer in panel.layers.iter().filter(in_legend) {
            let width = SWATCH + 6.0 + text_width(&layer.label, TEXT);
            if cursor.0 + width > x.end && cursor.0 > x.start {
                cursor = (x.start, cursor.1 + LINE);
            }
            labels.push((layer, cursor));
            cursor.0 += width + 20.0;
        }
        let mut plot_top = if labels.is_empty() { top + 6.0 } else { cursor.1 + 0.5 * LINE + 4.0 };
        // Each rule's label goes beside its top, on the first line with room.
        let (mut taken, rules_top): (Vec<(Range<f64>, f64)>, _) = (Vec::new(), plot_top);
        let rules: Vec<(&Layer, f64)> = (panel.layers.iter())
            .filter_map(
                |layer| if let Shape::Upright(at) = layer.shape { Some((layer, panel.x.share(at))) } else { None },
            )
            .filter(|(layer, share)| !layer.label.is_empty() && (0.0..=1.0).contains(share))
            .collect();
        for &(layer, share) in &rules {
            let (width, at) = (text_width(&layer.label, TEXT), x.start + share * (x.end - x.start));
            let crowded = |side: f64| {
                rules
                    .iter()
                    .any(|other| (0.0..width + 10.0).contains(&(side * (other.1 - share) * (x.end - x.start) - 1e-6)))
            };
            let left = match (crowded(-1.0), crowded(1.0)) {
                (false, true) => at - width + 2.0,
                (true, false) => at - 2.0,
                _ => at - 0.5 * width,
            };
            let left = left.min(x.end + RIGHT - width).max(x.start - 20.0);
            let is_free = |y: &f64| {
                taken.iter().all(|(span, line)| line != y || span.end + 1.0 < left || span.start - 1.0 > left + width)
            };
            let y = (0..).map(|line| rules_top + (f64::from(line) + 0.4) * LINE).find(is_free).unwrap_or(rules_top);
            taken.push((left..left + width, y));
            labels.push((layer, (left, y)));
            plot_top = plot_top.max(y + 0.6 * LINE);
        }
        let bottom = plot_top + panel.height + if panel.x.label.is_empty() { 1.3 } else { 2.5 } * LINE;
        Self { panel, plot: Area { x, y: plot_top..plot_top + panel.height }, labels, bottom }
    }

    /// Moves the plot down, to line up with its neighbour's.
    pub(super) fn lower_to(&mut self, plot_top: f64) {
        let by = plot_top - self.plot.y.start;
        self.plot.y = plot_top..self.plot.y.end + by;
        self.labels.iter_mut().for_each(|label| label.1.1 += by);
        self.bottom += by;
    }

    fn at(&self, (x, y): Point) -> Point {
        let (Area { x: across, y: down }, limit) = (&self.plot, |share: f64| share.clamp(-1e3, 1e3));
        (
            across.start + limit(self.panel.x.share(x)) * (across.end - across.start),
            down.end - limit(self.panel.y.share(y)) * (down.end - down.start),
        )
    }

    fn pinned(&self, point: Point) -> Point {
        let (x, y) = self.at(point);
        (x.clamp(self.plot.x.start, self.plot.x.end), y.clamp(self.plot.y.start, self.plot.y.end))
    }

    fn holds(&self, point: Point) -> bool {
        self.at(point) == self.pinned(point)
    }

    /// The colour of the panel's image at shares across and down the plot, if it has an image.
    pub(super) fn image(&self) -> Option<impl Fn(f64, f64) -> RGBColor> {
        let image = self
            .panel
            .layers
            .iter()
            .find_map(|layer| if let Shape::Image(image) = &layer.shape { Some(image) } else { None })?;
        let cell = |axis: &Axis, own: &Range<f64>, share: f64, count: usize| {
            let value = axis.range.start + share * (axis.range.end - axis.range.start);
            (((value - own.start) / (own.end - own.start) * count as f64) as usize).min(count.saturating_sub(1))
        };
        let (panel, (rows, columns)) = (self.panel, image.values.dim());
        Some(move |across: f64, down: f64| {
            let value = image
                .values
                .get([cell(&panel.y, &image.y, 1.0 - down, rows), cell(&panel.x, &image.x, across, columns)]);
            value.map_or(WHITE, |&value| image.colour(value.into()))
        })
    }

    /// The parts of a line that lie within the plot.
    fn clipped(&self, points: &[Point]) -> Vec<Vec<Point>> {
        let mut pieces: Vec<Vec<Point>> = Vec::new();
        for pair in points.windows(2).filter(|pair| pair.iter().all(|point| !point.0.is_nan() && !point.1.is_nan())) {
            let (a, b) = (self.at(pair[0]), self.at(pair[1]));
            let within = |from: f64, to: f64, range: &Range<f64>| match (
                (range.start - 0.01 - from) / (to - from),
                (range.end + 0.01 - from) / (to - from),
            ) {
                (p, q) if p < q => (p, q),
                (p, q) => (q, p),
            };
            let (across, down) = (within(a.0, b.0, &self.plot.x), within(a.1, b.1, &self.plot.y));
            let (enter, leave) = (across.0.max(down.0).max(0.0), across.1.min(down.1).min(1.0));
            let along =
                |share: f64| if share == 1.0 { b } else { (a.0 + (b.0 - a.0) * share, a.1 + (b.1 - a.1) * share) };
            match pieces.last_mut() {
                _ if enter > leave => {}
                Some(piece) if enter == 0.0 && piece.last() == Some(&a) => piece.push(along(leave)),
                _ => pieces.push(vec![along(enter), along(leave)]),
            }
        }
        pieces
    }

    pub(super) fn draw(&self, canvas: &Canvas) {
        canvas.axes(&self.plot, &self.panel.x, &self.panel.y, self.image().is_none());
        self.panel.layers.iter().for_each(|layer| self.draw_layer(canvas, layer));
        canvas.rectangle(&self.plot, GREY, 0.8);
        for &(layer, (left, y)) in &self.labels {
            let swatch = [(left, y), (left + SWATCH, y)];
            match layer.shape {
                Shape::Upright(_) => {}
                Shape::Dots(_) => canvas.dot((left + 0.5 * SWATCH, y), 3.0, layer.colour),
                Shape::Band(_) => {
                    canvas.block(&Area { x: left..left + SWATCH, y: y - 5.0..y + 5.0 }, layer.colour, 0.3)
                }
                Shape::Line(_) => canvas.line(&swatch, layer.colour, 2.0),
                _ => canvas.dashed(&swatch, layer.colour, 1.6),
            }
            let (left, colour) = if matches!(layer.shape, Shape::Upright(_)) {
                (left, layer.colour)
            } else {
                (left + SWATCH + 6.0, INK)
            };
            canvas.text(&layer.label, (left, y), TEXT, colour, Align::Left);
        }
    }

    fn draw_layer(&self, canvas: &Canvas, Layer { shape, colour, label }: &Layer) {
        let (colour, (across, up)) = (*colour, (&self.panel.x.range, &self.panel.y.range));
        let dashed = |points: &[Point], width: f64| {
            self.clipped(points).iter().for_each(|piece| canvas.dashed(piece, colour, width))
        };
        match shape {
            Shape::Line(points) => self
                .clipped(points)
                .iter()
                .for_each(|piece| canvas.line(piece, colour, if points.len() > 700 { 1.2 } else { 1.8 })),
            Shape::Dashed(points) => dashed(points, 1.6),
            Shape::Upright(x) => dashed(&[(*x, up.start), (*x, up.end)], 1.0),
            Shape::Level(y) => dashed(&[(across.start, *y), (across.end, *y)], 1.0),
            Shape::Dots(points) => points
                .iter()
                .filter(|point| self.holds(**point))
                .for_each(|&point| canvas.dot(self.at(point), 3.0, colour)),
            Shape::Band(spans) => {
                let outline =
                    spans.iter().map(|span| (span.0, span.1)).chain(spans.iter().rev().map(|span| (span.0, span.2)));
                canvas.fill(&outline.map(|point| self.pinned(point)).collect::<Vec<_>>(), colour, 0.3);
            }
            Shape::Bars(spans) => spans
                .iter()
                .flat_map(|&(x, low, high)| self.clipped(&[(x, low), (x, high)]))
                .for_each(|bar| canvas.line(&bar, colour, 1.0)),
            Shape::Box(x, y) => {
                let (corner, opposite) = (self.pinned((x.start, y.end)), self.pinned((x.end, y.start)));
                canvas.rectangle(&Area { x: corner.0..opposite.0, y: corner.1..opposite.1 }, colour, 1.8);
                let width = text_width(label, TEXT) + 8.0;
                if !label.is_empty() && corner.1 < opposite.1 {
                    let (left, top) = (corner.0.min(self.plot.x.end - width), (corner.1 - 16.0).max(self.plot.y.start));
                    canvas.block(&Area { x: left..left + width, y: top..top + 16.0 }, colour, 1.0);
                    canvas.text(label, (left + 4.0, top + 8.0), TEXT, INK, Align::Left);
                }
            }
            Shape::Text(point) if self.holds(*point) => {
                canvas.text(label, self.at(*point), TEXT, colour, Align::Centre)
            }
            Shape::Image(image @ Image { unit: Some(unit), .. }) => self.draw_colour_bar(canvas, image, unit),
            Shape::Text(_) | Shape::Image(_) => {}
        }
    }

    fn draw_colour_bar(&self, canvas: &Canvas, image: &Image, unit: &str) {
        let bar = Area { x: self.plot.x.end + 12.0..self.plot.x.end + 26.0, y: self.plot.y.clone() };
        canvas.colour_bar(&bar, &Axis::new(unit, image.scale.clone()), COLOUR_BAR, &|value| image.colour(value));
    }
}
