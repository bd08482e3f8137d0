//! A loop's current as an oscilloscope shows it, triggered on each start edge.

use super::{gather::Viewed, scope::add_sweep};
use crate::dsp::smooth::interpolate;
use ndarray::Array2;
use std::ops::Range;

const SHAPE: (usize, usize) = (300, 1000);
pub(crate) const LEVELS: Range<f64> = -0.3..1.45;
const LEAD_UNITS: f64 = 0.4;

pub(crate) struct Current {
    /// Traces through each cell; rows rise through [`LEVELS`].
    pub density: Array2<f32>,
    pub span_units: Range<f64>,
    pub stop_position: usize,
    pub characters: usize,
}

impl Viewed {
    pub(crate) fn current(&self) -> Option<Current> {
        let burst = self.on_loop.as_ref()?;
        let (trace, stop_position) = (&burst.current, burst.format.stop_position());
        let unit_s = self.result.baud.map_or(burst.format.unit_s(), |baud| baud.value.recip());
        let (span_units, mut density) = (-LEAD_UNITS..stop_position as f64 + 0.95, Array2::zeros(SHAPE));
        for start_s in burst.characters.iter().map(|found| found.edges_s[0]) {
            add_sweep(&mut density, |across| {
                let time_s = start_s + (span_units.start + across * (span_units.end - span_units.start)) * unit_s;
                let level = f64::from(interpolate(&trace.values, (time_s - trace.start_s) * trace.rate_hz));
                (level - LEVELS.start) / (LEVELS.end - LEVELS.start)
            });
        }
        Some(Current { density, span_units, stop_position, characters: burst.characters.len() })
    }
}
