//! Text in the built-in font. plotters would ask a browser to measure and draw it, which a page's worker cannot do.

use crate::base::text::one_line;
use ab_glyph::{Font, FontRef, Glyph, ScaleFont, point};
use std::sync::LazyLock;

static FONT: LazyLock<FontRef> =
    LazyLock::new(|| FontRef::try_from_slice(dejavu::sans::regular()).expect("the built-in font is tested"));

/// A line's height over the size of its text. plotters sizes SVG text by that too.
pub(super) const LINE_EMS: f64 = 1.2;
/// How far the baseline lies below the middle of a line of mixed text, over its size.
const BASELINE_EMS: f64 = 0.32;

/// The glyphs of a line that starts at zero, with its middle there; and where it ends.
fn laid_out(text: &str, size: f64) -> (Vec<Glyph>, f32) {
    let font = FONT.as_scaled((size * LINE_EMS) as f32);
    let (mut glyphs, mut along): (Vec<Glyph>, f32) = (Vec::new(), 0.0);
    for mut glyph in one_line(text).chars().map(|symbol| font.scaled_glyph(symbol)) {
        along += glyphs.last().map_or(0.0, |last| font.kern(last.id, glyph.id));
        glyph.position = point(along, (BASELINE_EMS * size) as f32);
        along += font.h_advance(glyph.id);
        glyphs.push(glyph);
    }
    (glyphs, along)
}

pub(super) fn text_width(text: &str, size: f64) -> f64 {
    laid_out(text, size).1.into()
}

/// Gives `ink` each pixel of a line, along and down from the middle of its left end, with the share that is covered.
pub(super) fn paint(text: &str, size: f64, mut ink: impl FnMut((i32, i32), f64)) {
    for outline in laid_out(text, size).0.into_iter().filter_map(|glyph| FONT.outline_glyph(glyph)) {
        let corner = outline.px_bounds().min;
        outline.draw(|x, y, cover| {
            if cover > 0.0 {
                ink((corner.x as i32 + x as i32, corner.y as i32 + y as i32), cover.min(1.0).into());
            }
        });
    }
}

/// Breaks text into lines no wider than `width`, within a word if it must.
pub(super) fn wrapped(text: &str, size: f64, width: f64) -> Vec<String> {
    let mut lines = vec![String::new()];
    for word in text.split_inclusive(' ') {
        let pieces: Vec<String> =
            if text_width(word, size) > width { word.chars().map(String::from).collect() } else { vec![word.into()] };
        for piece in pieces {
            match lines.last_mut() {
                Some(line) if text_width(format!("{line}{piece}").trim_end(), size) <= width => *line += &piece,
                _ => lines.push(piece),
            }
        }
    }
    lines.iter().map(|line| line.trim_matches([' ', '·']).to_owned()).filter(|line| !line.is_empty()).collect()
}
