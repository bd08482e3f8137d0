//! Reads a format from one tone's coming on and going off, where the other is lost or jammed.

use super::{
    slicer::{ON, scales_s, slice_on_off},
    timing,
};
use crate::{
    dsp::{
        parallel,
        spectrogram::{Spectrogram, taper},
    },
    receive::{hints::Hints, judge::rival::Rival},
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

/// A tone that is to be heard alone.
pub(crate) struct LoneTone {
    pub hz: f64,
    /// Where the other tone is, if this one is space, and if it is mark.
    pub others_hz: [f64; 2],
    /// What the hints say of it.
    pub is_mark: Option<bool>,
}

pub(crate) struct Reading {
    pub format: SignalFormat,
    /// Which of its tones was heard: 0 for space, 1 for mark.
    pub tone: usize,
    pub rival: Option<Rival>,
}

pub(crate) fn read(spectrogram: &Spectrogram, lone: &LoneTone, span_s: &Range<f64>, hints: &Hints) -> Option<Reading> {
    let shift_hz = (lone.others_hz[0] - lone.hz).abs();
    let gain = |hz: f64| taper(hz - lone.hz, FLAT_SHIFTS * shift_hz, EDGE_SHIFTS * shift_hz);
    let band = spectrogram.tune(spectrogram.frames_over(span_s), lone.hz, SAMPLES_PER_CYCLE * shift_hz, gain);
    let scales_s = scales_s(SHORTEST_SCALE_CYCLES / shift_hz);
    let slices = parallel::map(&scales_s, |&scale_s| (scale_s, slice_on_off(&band, lone.hz, scale_s)));
    let (verdict, _) = timing::search(&slices, hints, lone.is_mark.map(|is_mark| if is_mark { ON } else { 1 - ON }))?;
    let rival =
        verdict.rival(hints, |mark| if mark == ON { "the tone that is heard" } else { "the tone that is lost" }.into());
    let tone = usize::from(verdict.best.reading.mark == ON);
    let (mark_hz, space_hz) = if tone == 1 { (lone.hz, lone.others_hz[1]) } else { (lone.others_hz[0], lone.hz) };
    Some(Reading { format: verdict.best.reading.format(mark_hz, space_hz), tone, rival })
}
