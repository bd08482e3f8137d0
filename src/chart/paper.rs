//! The plotters backend that charts are drawn on: its bitmap or SVG one, with our lettering and strokes.
//!
//! One type serves both, so that plotters' charts are compiled once.

use super::lettering::{self, LINE_EMS};
use crate::base::text::one_line;
use plotters::{
    prelude::{BitMapBackend, DrawingBackend, SVGBackend},
    style::text_anchor::{HPos, VPos},
};
use plotters_backend::{BackendColor, BackendCoord, BackendStyle, BackendTextStyle, DrawingErrorKind, FontTransform};
use std::convert::Infallible;

pub(super) enum Paper<'a> {
    Bitmap(BitMapBackend<'a>),
    Svg(SVGBackend<'a>),
}

type Drawn<T = ()> = Result<T, DrawingErrorKind<Infallible>>;

/// Passes a call on to either backend. Drawing to memory cannot fail.
macro_rules! on_either {
    ($paper:expr, $backend:ident => $call:expr) => {{
        match $paper {
            Paper::Bitmap($backend) => drop($call),
            Paper::Svg($backend) => drop($call),
        }
        Ok(())
    }};
}

impl DrawingBackend for Paper<'_> {
    type ErrorType = Infallible;

    fn get_size(&self) -> (u32, u32) {
        match self {
            Self::Bitmap(backend) => backend.get_size(),
            Self::Svg(backend) => backend.get_size(),
        }
    }

    fn ensure_prepared(&mut self) -> Drawn {
        Ok(())
    }

    fn present(&mut self) -> Drawn {
        on_either!(self, backend => backend.present())
    }

    fn draw_pixel(&mut self, point: BackendCoord, colour: BackendColor) -> Drawn {
        on_either!(self, backend => backend.draw_pixel(point, colour))
    }

    fn draw_line<S: BackendStyle>(&mut self, from: BackendCoord, to: BackendCoord, style: &S) -> Drawn {
        self.draw_path([from, to], style)
    }

    fn draw_rect<S: BackendStyle>(&mut self, from: BackendCoord, to: BackendCoord, style: &S, fill: bool) -> Drawn {
        on_either!(self, backend => backend.draw_rect(from, to, style, fill))
    }

    fn draw_circle<S: BackendStyle>(&mut self, centre: BackendCoord, radius: u32, style: &S, fill: bool) -> Drawn {
        on_either!(self, backend => backend.draw_circle(centre, radius, style, fill))
    }

    fn fill_polygon<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(&mut self, points: I, style: &S) -> Drawn {
        on_either!(self, backend => backend.fill_polygon(points, style))
    }

    fn draw_path<S: BackendStyle, I: IntoIterator<Item = BackendCoord>>(&mut self, points: I, style: &S) -> Drawn {
        let mut points: Vec<BackendCoord> = points.into_iter().collect();
        points.dedup();
        match self {
            _ if points.len() < 2 => {}
            Self::Bitmap(bitmap) => stroke(bitmap, &points, style.color(), style.stroke_width()),
            Self::Svg(svg) => drop(svg.draw_path(points, style)),
        }
        Ok(())
    }

    fn draw_text<S: BackendTextStyle>(&mut self, text: &str, style: &S, at: BackendCoord) -> Drawn {
        match self {
            Self::Bitmap(bitmap) => letter(bitmap, text, style, at),
            Self::Svg(svg) => drop(svg.draw_text(&one_line(text), style, at)),
        }
        Ok(())
    }

    fn estimate_text_size<S: BackendTextStyle>(&self, text: &str, style: &S) -> Drawn<(u32, u32)> {
        Ok((lettering::text_width(text, style.size() / LINE_EMS) as u32, style.size() as u32))
    }
}

/// Moves a square pen along a path. The bitmap backend's own thick lines spike at the sharp joins of a noisy curve.
fn stroke(bitmap: &mut BitMapBackend, points: &[BackendCoord], colour: BackendColor, width: u32) {
    let (before, after) = (width as i32 / 2, (width as i32 + 1) / 2);
    for &[(from_x, from_y), (to_x, to_y)] in points.array_windows() {
        let steps = (to_x - from_x).abs().max((to_y - from_y).abs());
        for step in 0..=steps {
            let along = |from: i32, to: i32| from + (f64::from((to - from) * step) / f64::from(steps)).round() as i32;
            let (x, y) = (along(from_x, to_x), along(from_y, to_y));
            let _ = bitmap.draw_rect((x - before, y - before), (x + after, y + after), &colour, true);
        }
    }
}

fn letter(bitmap: &mut BitMapBackend, text: &str, style: &impl BackendTextStyle, (x, y): BackendCoord) {
    let (size, colour, turned): (_, _, FontTransform) = (style.size() / LINE_EMS, style.color(), style.transform());
    let before = match style.anchor().h_pos {
        HPos::Left => 0.0,
        HPos::Center => 0.5 * lettering::text_width(text, size),
        HPos::Right => lettering::text_width(text, size),
    };
    let middle = match style.anchor().v_pos {
        VPos::Top => 0.5 * size,
        VPos::Center => 0.0,
        VPos::Bottom => -0.5 * size,
    };
    lettering::paint(text, size, |(along, down), cover| {
        let (across, down) = turned.transform(along - before as i32, down + middle as i32);
        let _ = bitmap.draw_pixel((x + across, y + down), BackendColor { alpha: cover, ..colour });
    });
}
