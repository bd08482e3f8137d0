//! A quick squelch for demodulators that are told the format and have none of their own.

use super::{acquire::slicer::listening_tones_hz, tuner::Passband, window::Window};
use crate::{
    dsp::{
        baseband::ToneIntegral,
        smooth::moving_mean,
        stats::{best_by, quantile},
    },
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// Looks in a unit.
const LOOKS: usize = 2;
/// The contrast between the tones is the square of their difference over their sum. Noise gives a third on average,
/// a clear signal three quarters, and one at the limit of copy a half.
const NOISE_CONTRAST: f32 = 1.0 / 3.0;
const OPEN_CONTRAST: f32 = 0.44;
/// Units either side that the contrast is averaged over.
const REACH_UNITS: usize = 110;
/// The signal's power is at least this share of a high quantile of the run's.
const PEAK_SHARE: f32 = 0.4;
const PEAK_QUANTILE: f64 = 0.85;

/// The stretches of a window in which one of the two tones stands out at each moment.
pub(super) fn open_spans_s(window: &Window, format: &SignalFormat) -> Vec<Range<f64>> {
    let baseband = Passband::of(format, 1.0, 0.0).tune(window.spectrogram, &window.span_s(), |_| 1.0);
    let (unit_s, step_s) = (format.unit_s(), format.unit_s() / LOOKS as f64);
    let count = ((baseband.end_s() - baseband.start_s) / step_s) as usize;
    let [spaces, marks] = listening_tones_hz(format.tones_hz(), unit_s).map(|tone_hz| {
        ToneIntegral::new(&baseband, tone_hz).powers(baseband.start_s - 0.5 * unit_s, step_s, count, LOOKS)
    });
    let contrast = |(space, mark): (&f32, &f32)| {
        if space + mark > 0.0 { ((mark - space) / (mark + space)).powi(2) } else { NOISE_CONTRAST }
    };
    let contrasts: Vec<f32> = spaces.iter().zip(&marks).map(contrast).collect();
    let (smooth, reach) = (moving_mean(&contrasts, REACH_UNITS * LOOKS), REACH_UNITS * LOOKS);
    let (mut spans_s, mut at) = (Vec::<Range<f64>>::new(), 0);
    for run in smooth.chunk_by(|a, b| (*a > OPEN_CONTRAST) == (*b > OPEN_CONTRAST)) {
        let found = at..at + run.len();
        at = found.end;
        if run[0] <= OPEN_CONTRAST || run.len() < (reach / 2).min(count) {
            continue;
        }
        // The average smears the ends; they lie where the power steps.
        let power = |look: usize| spaces[look] + marks[look];
        // Most of a short run may be the noise around it, and then the median is no guide.
        let level = |share| quantile(found.clone().map(|look| power(look).into()), share) as f32;
        let inside = level(0.5).max(PEAK_SHARE * level(PEAK_QUANTILE));
        let best_end = |looks: &mut dyn Iterator<Item = usize>| {
            let gains = looks.scan(0.0, |gain, look| {
                *gain += (power(look) / inside).min(1.0) - 0.5;
                Some((look, *gain))
            });
            best_by(gains, |entry| entry.1.into()).map_or(0, |entry| entry.0)
        };
        let middle = (found.start + found.end) / 2;
        let (first, last) = (
            best_end(&mut (found.start.saturating_sub(reach)..=middle).rev()),
            best_end(&mut (middle..(found.end + reach).min(count))),
        );
        let span_s = baseband.start_s + first as f64 * step_s..baseband.start_s + (last + 1) as f64 * step_s;
        match spans_s.last_mut() {
            Some(before) if before.end >= span_s.start => before.end = span_s.end.max(before.end),
            _ => spans_s.push(span_s),
        }
    }
    spans_s
}
