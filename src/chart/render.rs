//! Lays a chart out from top to bottom, and encodes it as PNG or SVG.

use super::{
    Block, Chart, Drawing, GREY, INK, Point,
    canvas::{Align, Area, Canvas, LINE, TEXT, WIDTH},
    lettering::{text_width, wrapped},
    panel::Placed,
    paper::Paper,
};
use crate::base::error::{Error, Result};
use base64::Engine;
use plotters::prelude::*;
use std::ops::Range;

const MARGIN: f64 = 18.0;
const TITLE: f64 = 19.0;
/// Pixels are drawn this many times finer and averaged, which smooths the lines.
const OVERSAMPLING: usize = 2;

#[derive(Default)]
struct Layout<'a> {
    panels: Vec<Placed<'a>>,
    /// Each with its left end, size and colour.
    texts: Vec<(String, Point, f64, RGBColor)>,
    rules: Vec<[Point; 2]>,
    /// Each with its top left corner.
    drawings: Vec<(&'a Drawing, Point)>,
    height: f64,
}

impl<'a> Layout<'a> {
    fn of(chart: &'a Chart) -> Self {
        let (mut layout, across) = (Self::default(), MARGIN..WIDTH - MARGIN);
        let title: String = chart.title.chars().take(240).collect();
        let mut y = layout.paragraph(&title, TITLE, INK, &across, MARGIN - 6.0);
        y = chart.subtitles.iter().fold(y, |y, line| layout.paragraph(line, TEXT, RGBColor(70, 70, 70), &across, y))
            + 8.0;
        for row in &chart.rows {
            let breadth = |block: &Block| if let Block::Panel(panel) = block { panel.breadth } else { 1.0 };
            let (unit, first_panel) =
                ((across.end - across.start) / row.iter().map(breadth).sum::<f64>(), layout.panels.len());
            let cells = row.iter().scan(across.start, |left, block| {
                let start = std::mem::replace(left, *left + unit * breadth(block));
                Some((block, start..*left))
            });
            let texts_end = cells.fold(y, |end, (block, cell)| end.max(layout.block(block, cell, y)));
            let plot_top = layout.panels[first_panel..].iter().fold(0.0, |top, placed| placed.plot.y.start.max(top));
            layout.panels[first_panel..].iter_mut().for_each(|placed| placed.lower_to(plot_top));
            y = layout.panels[first_panel..].iter().fold(texts_end, |end, placed| end.max(placed.bottom)) + 6.0;
        }
        Self { height: y + 6.0, ..layout }
    }

    /// Returns where it ends.
    fn paragraph(&mut self, text: &str, size: f64, colour: RGBColor, across: &Range<f64>, top: f64) -> f64 {
        let step = size * LINE / TEXT;
        wrapped(text, size, across.end - across.start).into_iter().fold(top, |top, line| {
            self.texts.push((line, (across.start, top + 0.5 * step), size, colour));
            top + step
        })
    }

    fn block(&mut self, block: &'a Block, cell: Range<f64>, top: f64) -> f64 {
        let across = cell.start..cell.end - 14.0;
        match block {
            Block::Panel(panel) => {
                self.panels.push(Placed::new(panel, cell, top));
                top
            }
            Block::Drawing(drawing) => {
                self.drawings.push((drawing, (cell.start, top)));
                top + drawing.height
            }
            Block::Notes(heading, notes) => {
                let top = self.paragraph(heading, TEXT + 3.0, INK, &across, top);
                notes.iter().fold(top, |top, note| self.paragraph(note, TEXT, INK, &across, top) + 4.0)
            }
            Block::Table(heading, rows) => {
                let mut top = self.paragraph(heading, TEXT + 3.0, INK, &across, top);
                let widest =
                    |column: usize| rows.iter().map(|row| text_width(&row[column], TEXT) + 22.0).fold(0.0, f64::max);
                let widths: Vec<f64> = (0..rows.first().map_or(0, Vec::len)).map(widest).collect();
                let right = (across.start + widths.iter().sum::<f64>()).min(across.end);
                for (number, row) in rows.iter().enumerate() {
                    let (mut left, mut bottom) = (across.start, top);
                    for (text, width) in row.iter().zip(&widths) {
                        // The last column wraps where the table is too wide.
                        bottom = bottom.max(self.paragraph(
                            text,
                            TEXT,
                            if number == 0 { GREY } else { INK },
                            &(left..right.max(left + 60.0)),
                            top,
                        ));
                        left += width;
                    }
                    top = bottom + 3.0;
                    self.rules.push([(across.start, top - 1.0), (right, top - 1.0)]);
                }
                top + 4.0
            }
        }
    }

    fn draw(&self, canvas: &Canvas) {
        self.rules.iter().for_each(|rule| canvas.line(rule, RGBColor(210, 210, 210), 0.8));
        self.texts.iter().for_each(|(text, at, size, colour)| canvas.text(text, *at, *size, *colour, Align::Left));
        self.panels.iter().for_each(|placed| placed.draw(canvas));
        for (Drawing { lines, dots, labels, .. }, (left, top)) in &self.drawings {
            let placed = |(x, y): &Point| (left + x, top + y);
            lines.iter().for_each(|line| canvas.line(&line.iter().map(placed).collect::<Vec<_>>(), INK, 1.3));
            dots.iter().for_each(|(at, colour)| canvas.dot(placed(at), 2.6, *colour));
            labels
                .iter()
                .for_each(|label| canvas.text(&label.text, placed(&label.at), label.size, label.colour, label.align));
        }
    }
}

/// The pixels of a panel's image as `(column, row, colour)`, with their count across and down.
fn raster(
    plot: &Area,
    scale: f64,
    colour: impl Fn(f64, f64) -> RGBColor,
) -> (impl Iterator<Item = (usize, usize, [u8; 3])>, usize, usize) {
    let (columns, rows) =
        (((plot.x.end - plot.x.start) * scale) as usize, ((plot.y.end - plot.y.start) * scale) as usize);
    let pixels = (0..rows * columns).map(move |index| {
        let (column, row) = (index % columns, index / columns);
        let RGBColor(red, green, blue) =
            colour((column as f64 + 0.5) / columns as f64, (row as f64 + 0.5) / rows as f64);
        (column, row, [red, green, blue])
    });
    (pixels, columns, rows)
}

fn encode(rgb: &[u8], columns: usize, rows: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, columns as u32, rows as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_filter(png::Filter::NoFilter);
    let written = encoder.write_header().and_then(|mut writer| writer.write_image_data(rgb));
    written.map(|()| bytes).map_err(|cause| Error::writing("the picture", cause.into()))
}

pub(crate) fn png(chart: &Chart, pixels: u32) -> Result<Vec<u8>> {
    let layout = Layout::of(chart);
    let (columns, rows) = (pixels as usize, (layout.height * f64::from(pixels) / WIDTH).ceil() as usize);
    let (fine_columns, scale) = (columns * OVERSAMPLING, (columns * OVERSAMPLING) as f64 / WIDTH);
    let mut fine = vec![[255u8; 3]; fine_columns * rows * OVERSAMPLING];
    for (placed, colour) in layout.panels.iter().filter_map(|placed| Some((placed, placed.image()?))) {
        let (left, top) =
            ((placed.plot.x.start * scale).round() as usize, (placed.plot.y.start * scale).round() as usize);
        raster(&placed.plot, scale, colour)
            .0
            .for_each(|(column, row, rgb)| fine[(top + row) * fine_columns + left + column] = rgb);
    }
    let backend =
        BitMapBackend::with_buffer(fine.as_flattened_mut(), (fine_columns as u32, (rows * OVERSAMPLING) as u32));
    layout.draw(&Canvas::new(Paper::Bitmap(backend), scale));
    let mean = |index: usize| {
        let corner = (index / 3 / columns * fine_columns + index / 3 % columns) * OVERSAMPLING;
        let sum: usize = (0..OVERSAMPLING.pow(2))
            .map(|part| usize::from(fine[corner + part / OVERSAMPLING * fine_columns + part % OVERSAMPLING][index % 3]))
            .sum();
        // Dropping the last bits cannot be seen, and halves a noisy picture's size.
        (sum / OVERSAMPLING.pow(2)) as u8 | 3
    };
    encode(&(0..3 * columns * rows).map(mean).collect::<Vec<_>>(), columns, rows)
}

pub(crate) fn svg(chart: &Chart, pixels: u32) -> Result<String> {
    /// The backend's coordinates are whole numbers, so they are made fine.
    const SCALE: f64 = 5.0;
    let layout = Layout::of(chart);
    let (width, height) = (WIDTH * SCALE, (layout.height * SCALE).ceil());
    let mut drawn = String::new();
    layout.draw(&Canvas::new(Paper::Svg(SVGBackend::with_string(&mut drawn, (width as u32, height as u32))), SCALE));
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{pixels}\" height=\"{:.0}\" viewBox=\"0 0 {width} {height}\" stroke-linejoin=\"round\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n",
        height * f64::from(pixels) / width
    );
    for (Placed { plot, .. }, colour) in layout.panels.iter().filter_map(|placed| Some((placed, placed.image()?))) {
        let (pixels, columns, rows) = raster(plot, 1.0, colour);
        let data = base64::engine::general_purpose::STANDARD.encode(encode(
            &pixels.flat_map(|pixel| pixel.2).collect::<Vec<_>>(),
            columns,
            rows,
        )?);
        let [x, y, width, height] = [plot.x.start, plot.y.start, plot.x.end - plot.x.start, plot.y.end - plot.y.start]
            .map(|length| length * SCALE);
        svg += &format!(
            "<image x=\"{x:.0}\" y=\"{y:.0}\" width=\"{width:.0}\" height=\"{height:.0}\" preserveAspectRatio=\"none\" href=\"data:image/png;base64,{data}\"/>\n"
        );
    }
    // The backend's own opening tag gives way to ours.
    Ok(svg + drawn.split_once('>').map_or("</svg>", |(_, rest)| rest.trim_start()))
}
