//! A chart's file.

use crate::{
    base::{
        error::{Error, Result},
        output::{Output, is_standard},
    },
    chart::{
        Chart,
        render::{png, svg},
    },
};
use std::path::Path;

/// It is created before the work that fills it, so that a bad name fails at once.
pub(super) struct Picture {
    output: Output,
    is_svg: bool,
    pixels: u32,
}

impl Picture {
    pub(super) fn create(path: &Path, pixels: u32) -> Result<Self> {
        let is_svg = match path.extension().map(|extension| extension.to_string_lossy().to_lowercase()).as_deref() {
            Some("svg") => true,
            Some("png") => false,
            None if is_standard(path) => false,
            _ => {
                return Err(Error::usage(format!(
                    "{} is not a PNG or SVG file name; end it in .png or .svg, or give - for standard output",
                    path.display()
                )));
            }
        };
        Ok(Self { output: Output::create(path)?, is_svg, pixels })
    }

    pub(super) fn save(self, chart: &Chart) -> Result<()> {
        self.output.finish(&if self.is_svg { svg(chart, self.pixels)?.into_bytes() } else { png(chart, self.pixels)? })
    }
}
