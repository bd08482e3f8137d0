//! A chart's file.

use crate::{
    base::{
        error::{Error, Result},
        extensions,
        output::{Kind, Output},
        paths::is_standard,
    },
    chart::{
        Chart,
        render::{png, svg},
    },
};
use std::path::Path;

pub(super) struct Picture {
    output: Output,
    is_svg: bool,
    pixels: u32,
}

impl Picture {
    pub(super) fn create(path: &Path, pixels: u32) -> Result<Self> {
        let kind = match &*extensions::of(path) {
            "svg" => Kind::Svg,
            "png" => Kind::Png,
            _ if is_standard(path) => Kind::Png,
            _ => {
                return Err(Error::usage(format!(
                    "{} is not a PNG or SVG file name; end it in .png or .svg, or give - for standard output",
                    path.display()
                )));
            }
        };
        Ok(Self { output: Output::create(path, kind)?, is_svg: kind == Kind::Svg, pixels })
    }

    pub(super) fn save(self, chart: &Chart) -> Result<()> {
        self.output.finish(&if self.is_svg { svg(chart, self.pixels)?.into_bytes() } else { png(chart, self.pixels)? })
    }
}
