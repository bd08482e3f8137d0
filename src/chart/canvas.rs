//! Lines, fills and text on any plotters backend, in coordinates where the chart is 1000 wide.

use super::{
    Point,
    lettering::{self, LINE_EMS},
};
use crate::base::text::one_line;
use plotters::{
    coord::Shift,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};
use std::ops::Range;

pub(super) const WIDTH: f64 = 1000.0;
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
    Right,
    /// Centred, and turned to read upwards.
    Upwards,
}

/// What a chart is drawn on.
pub(super) trait Canvas {
    fn line(&self, points: &[Point], colour: RGBColor, width: f64);
    fn fill(&self, points: &[Point], colour: RGBColor, opacity: f64);
    fn dot(&self, centre: Point, radius: f64, colour: RGBColor);
    /// `at` is on the text's middle line.
    fn text(&self, text: &str, at: Point, size: f64, colour: RGBColor, align: Align);

    fn rectangle(&self, Area { x, y }: &Area, colour: RGBColor, width: f64) {
        self.line(
            &[(x.start, y.start), (x.end, y.start), (x.end, y.end), (x.start, y.end), (x.start, y.start)],
            colour,
            width,
        );
    }

    fn block(&self, Area { x, y }: &Area, colour: RGBColor, opacity: f64) {
        self.fill(&[(x.start, y.start), (x.end, y.start), (x.end, y.end), (x.start, y.end)], colour, opacity);
    }

    fn dashed(&self, points: &[Point], colour: RGBColor, width: f64) {
        const PERIOD: f64 = 10.0;
        let (mut travelled, mut dash) = (0.0, Vec::new());
        for pair in points.windows(2) {
            let (dx, dy) = (pair[1].0 - pair[0].0, pair[1].1 - pair[0].1);
            let steps = dx.hypot(dy).ceil().max(1.0);
            for step in 0..steps as usize {
                travelled += dx.hypot(dy) / steps;
                if travelled % PERIOD < 0.65 * PERIOD {
                    dash.push((pair[0].0 + dx * step as f64 / steps, pair[0].1 + dy * step as f64 / steps));
                } else if let [first, .., last] = std::mem::take(&mut dash)[..] {
                    self.line(&[first, last], colour, width);
                }
            }
        }
        self.line(&dash, colour, width);
    }
}

/// A plotters drawing area, `scale` of whose pixels make one of our units. Drawing to memory cannot fail.
pub(super) struct Plotter<Backend: DrawingBackend> {
    pub area: DrawingArea<Backend, Shift>,
    pub scale: f64,
    /// Thick lines are drawn piece by piece, since a bitmap's joins spike on noisy curves.
    pub is_bitmap: bool,
}

impl<Backend: DrawingBackend> Plotter<Backend> {
    fn pixel(&self, point: &Point) -> (i32, i32) {
        ((point.0 * self.scale).round() as i32, (point.1 * self.scale).round() as i32)
    }

    fn paint_text(&self, text: &str, at: Point, size: f64, colour: RGBColor, align: Align) {
        let share_before = match align {
            Align::Left => 0.0,
            Align::Centre | Align::Upwards => 0.5,
            Align::Right => 1.0,
        };
        let ((x, y), before) =
            (self.pixel(&at), (share_before * lettering::text_width(text, size) * self.scale) as i32);
        lettering::paint(text, size * self.scale, |(along, down), cover| {
            let place =
                if align == Align::Upwards { (x + down, y + before - along) } else { (x - before + along, y + down) };
            let _ = self.area.draw_pixel(place, &colour.mix(cover));
        });
    }
}

impl<Backend: DrawingBackend> Canvas for Plotter<Backend> {
    fn line(&self, points: &[Point], colour: RGBColor, width: f64) {
        let mut pixels: Vec<_> = points.iter().map(|point| self.pixel(point)).collect();
        pixels.dedup();
        let thickness = (width * self.scale).round().max(1.0) as u32;
        if !self.is_bitmap && pixels.len() > 1 {
            let _ = self.area.draw(&PathElement::new(pixels, colour.stroke_width(thickness)));
            return;
        }
        for pair in pixels.windows(2) {
            let steps = (pair[1].0 - pair[0].0).abs().max((pair[1].1 - pair[0].1).abs());
            let (before, after) = (thickness as i32 / 2, (thickness as i32 + 1) / 2);
            for step in 0..=steps {
                let along =
                    |from: i32, to: i32| from + (f64::from((to - from) * step) / f64::from(steps)).round() as i32;
                let (x, y) = (along(pair[0].0, pair[1].0), along(pair[0].1, pair[1].1));
                let _ = self
                    .area
                    .draw(&Rectangle::new([(x - before, y - before), (x + after, y + after)], colour.filled()));
            }
        }
    }

    fn fill(&self, points: &[Point], colour: RGBColor, opacity: f64) {
        let _ = self
            .area
            .draw(&Polygon::new(points.iter().map(|point| self.pixel(point)).collect::<Vec<_>>(), colour.mix(opacity)));
    }

    fn dot(&self, centre: Point, radius: f64, colour: RGBColor) {
        let _ =
            self.area.draw(&Circle::new(self.pixel(&centre), (radius * self.scale).round() as i32, colour.filled()));
    }

    fn text(&self, text: &str, at: Point, size: f64, colour: RGBColor, align: Align) {
        if self.is_bitmap {
            return self.paint_text(text, at, size, colour, align);
        }
        let font = (FONT, size * LINE_EMS * self.scale).into_font();
        let font = if align == Align::Upwards { font.transform(FontTransform::Rotate270) } else { font };
        let side = match align {
            Align::Left => HPos::Left,
            Align::Right => HPos::Right,
            Align::Centre | Align::Upwards => HPos::Center,
        };
        let _ = self.area.draw_text(
            &one_line(text),
            &font.color(&colour).pos(Pos::new(side, VPos::Center)),
            self.pixel(&at),
        );
    }
}
