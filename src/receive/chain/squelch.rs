//! A quick squelch for demodulators that are told the format and have none of their own.
//!
//! It opens on the mean *contrast* of the two matched filters' powers, `((M − S) / (M + S))²`, which needs no level.

use crate::{
    dsp::{
        integral::ToneIntegral,
        smooth::moving_mean,
        stats::{best_by, quantile},
    },
    receive::{
        tuner::{Passband, listening_tones_hz},
        window::Window,
    },
    telegraph::format::SignalFormat,
};
use std::ops::Range;

const STEPS_PER_UNIT: usize = 2;
/// Noise gives a contrast of a third on average, a clear signal three quarters, and one at the limit of copy a half.
const NOISE_CONTRAST: f32 = 1.0 / 3.0;
const OPEN_CONTRAST: f32 = 0.44;
/// Units either side that the contrast is averaged over.
const REACH_UNITS: usize = 110;
/// The signal's power is at least this share of a high quantile of the run's.
const PEAK_SHARE: f32 = 0.4;
const PEAK_QUANTILE: f64 = 0.85;

/// The stretches of a window in which one of the two tones stands out at each moment.
pub(crate) fn open_spans_s(window: &Window, format: &SignalFormat) -> Vec<Range<f64>> {
    let baseband = Passband::of(format, 1.0, 0.0).tune(window.spectrogram, &window.span_s(), |_| 1.0);
    let (unit_s, step_s) = (format.unit_s(), format.unit_s() / STEPS_PER_UNIT as f64);
    let count = ((baseband.end_s() - baseband.start_s) / step_s) as usize;
    let [spaces, marks] = listening_tones_hz(format.tones_hz(), unit_s).map(|tone_hz| {
        ToneIntegral::new(&baseband, tone_hz).powers(baseband.start_s - 0.5 * unit_s, step_s, count, STEPS_PER_UNIT)
    });
    let contrast = |(space, mark): (&f32, &f32)| {
        if space + mark > 0.0 { ((mark - space) / (mark + space)).powi(2) } else { NOISE_CONTRAST }
    };
    let contrasts: Vec<f32> = spaces.iter().zip(&marks).map(contrast).collect();
    let reach = REACH_UNITS * STEPS_PER_UNIT;
    let smooth = moving_mean(&contrasts, reach);
    let (mut spans_s, mut at) = (Vec::<Range<f64>>::new(), 0);
    for run in smooth.chunk_by(|a, b| (*a > OPEN_CONTRAST) == (*b > OPEN_CONTRAST)) {
        let found = at..at + run.len();
        at = found.end;
        if run[0] <= OPEN_CONTRAST || run.len() < (reach / 2).min(count) {
            continue;
        }
        // The average smears the ends; they lie where the power steps.
        let power = |step: usize| spaces[step] + marks[step];
        // Most of a short run may be the noise around it, and then the median is no guide.
        let level = |share| quantile(found.clone().map(|step| power(step).into()), share) as f32;
        let signal_power = level(0.5).max(PEAK_SHARE * level(PEAK_QUANTILE));
        let share = |step: usize| power(step) / signal_power;
        let middle = (found.start + found.end) / 2;
        let first = end_of_signal((found.start.saturating_sub(reach)..=middle).rev(), share);
        let last = end_of_signal(middle..(found.end + reach).min(count), share);
        let span_s = baseband.start_s + first as f64 * step_s..baseband.start_s + (last + 1) as f64 * step_s;
        match spans_s.last_mut() {
            Some(before) if before.end >= span_s.start => before.end = span_s.end.max(before.end),
            _ => spans_s.push(span_s),
        }
    }
    spans_s
}

/// Where the signal ends, going outwards over `steps`: a CUSUM change point, at half of its power. `share` is a step's
/// power over the signal's.
fn end_of_signal(steps: impl Iterator<Item = usize>, share: impl Fn(usize) -> f32) -> usize {
    let sums = steps.scan(0.0f32, |sum, step| {
        *sum += share(step).min(1.0) - 0.5;
        Some((step, *sum))
    });
    best_by(sums, |&(_, sum)| f64::from(sum)).map_or(0, |(step, _)| step)
}
