//! Reads a framing from one tone's coming on and going off, where the other is lost or jammed.

use super::{
    by_edges::scales_s,
    framing::Framing,
    slicer::{ON, slice_on_off},
    timing,
};
use crate::{
    dsp::{
        parallel,
        spectrogram::{Spectrogram, taper},
    },
    receive::hints::Hints,
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// The band is flat to the first share of the shift, and ends at the second, short of a jammer's sidebands.
const FLAT_SHIFTS: f64 = 0.25;
const EDGE_SHIFTS: f64 = 0.65;
/// The shortest slicing scale, in cycles of the shift. It suits the fastest keying whose tones can be heard apart.
const SHORTEST_SCALE_CYCLES: f64 = 1.5;
/// Samples in each cycle of the shift, at least.
const SAMPLES_PER_CYCLE: f64 = 3.0;

/// The keying of one tone.
pub(crate) struct OnOffKeying(Framing);

impl OnOffKeying {
    /// `shift_hz` is how far off the other tone is, and `is_mark` what the hints say of this one.
    pub(crate) fn read(
        spectrogram: &Spectrogram,
        tone_hz: f64,
        shift_hz: f64,
        span_s: &Range<f64>,
        is_mark: Option<bool>,
        hints: &Hints,
    ) -> Option<Self> {
        let gain = |hz: f64| taper(hz - tone_hz, FLAT_SHIFTS * shift_hz, EDGE_SHIFTS * shift_hz);
        let band = spectrogram.tune(spectrogram.frames_over(span_s), tone_hz, SAMPLES_PER_CYCLE * shift_hz, gain);
        let scales_s = scales_s(SHORTEST_SCALE_CYCLES / shift_hz);
        let slices = parallel::map(&scales_s, |&scale_s| (scale_s, slice_on_off(&band, tone_hz, scale_s)));
        let hinted_mark = is_mark.map(|is_mark| if is_mark { ON } else { 1 - ON });
        timing::search(&slices, hints, hinted_mark).map(|(framing, _)| Self(framing))
    }

    pub(crate) fn is_mark(&self) -> bool {
        self.0.mark == ON
    }

    pub(crate) fn format(&self, tone_hz: f64, other_hz: f64) -> SignalFormat {
        if self.is_mark() { self.0.format(tone_hz, other_hz) } else { self.0.format(other_hz, tone_hz) }
    }
}
