//! Finds a framing from the instantaneous frequency, where jumps in phase have moved the peaks of the spectrum.
//!
//! A jump is a brief spike in frequency, which a running median takes out.

use super::{pairs::Candidate, slicer::Change, timing};
use crate::{
    dsp::{
        baseband::Baseband,
        parallel, simd,
        smooth::{moving_mean, moving_quantile},
        spectrogram::Spectrogram,
        stats::{mean, quantile_f32, quantiles_f32},
    },
    receive::{hints::Hints, judge::rival::Rival, tuner::Passband},
    telegraph::format::SignalFormat,
};
use std::f64::consts::TAU;

/// The medians' lengths, each for units from about its own length to three times that.
const SCALES_S: [f64; 4] = [0.0012, 0.0026, 0.006, 0.013];
/// The band is flat for this many cycles in a scale, and no more than this many scales are looked at.
const FLAT_CYCLES: f64 = 1.5;
const MOST_SCALES: f64 = 3000.0;
/// The carrier is on where it has this share of its usual power.
const ON_SHARE: f32 = 0.3;
const ON_QUANTILE: f64 = 0.8;
/// A clear carrier is level: this quantile of its power is within this factor of the usual.
const PEAK_QUANTILE: f64 = 0.95;
const LEVEL_RATIO: f32 = 1.2;
/// The two tones are first guessed at these quantiles, since a line that mostly idles is seldom on space.
const END_QUANTILE: f64 = 0.03;
/// A change must go this share of the shift past the middle.
const HYSTERESIS_SHIFTS: f32 = 0.15;
/// Two clear tones keep within this share of the shift, rms.
const MOST_SPREAD_SHIFTS: f64 = 0.2;
/// This share of the samples must be spikes that are further from the median than the shift, or half a cycle in a scale.
const LEAST_SPIKES: f64 = 0.01;
/// A scale holds ten samples or more, which are much alike once smoothed, so summaries take only one in this many.
const STRIDE: usize = 3;

struct Sliced {
    tones_hz: [f64; 2],
    changes: Vec<Change>,
}

/// The format of a candidate and any rival, if its phase jumps and it frames without those jumps.
pub(super) fn search(
    spectrogram: &Spectrogram,
    candidate: &Candidate,
    hints: &Hints,
) -> Option<(SignalFormat, Option<Rival>)> {
    let at_scale = |&scale_s: &f64| {
        let (baud, flat_hz) = (1.0 / scale_s, FLAT_CYCLES / scale_s);
        let passband = Passband { tones_hz: candidate.tones_hz, baud, flat_hz, drift_hz: 0.0, samples_per_beat: 0.0 };
        let span_s = candidate.span_s.start..candidate.span_s.end.min(candidate.span_s.start + MOST_SCALES * scale_s);
        let Sliced { tones_hz, changes } = slice(&passband.isolate(spectrogram, &span_s).0, scale_s)?;
        Some(((scale_s, changes), tones_hz))
    };
    let (slices, tones_hz): (Vec<_>, Vec<_>) = parallel::map(&SCALES_S, at_scale).into_iter().flatten().unzip();
    let (verdict, slice) = timing::search(&slices, hints, hints.mark_among(*tones_hz.last()?))?;
    let (reading, tones_hz) = (verdict.best.reading, tones_hz[slice]);
    let format =
        SignalFormat { restarts_phase: true, ..reading.format(tones_hz[reading.mark], tones_hz[1 - reading.mark]) };
    Some((format, verdict.rival(hints, |mark| format!("{:.0} Hz", tones_hz[mark]))))
}

fn slice(baseband: &Baseband, scale_s: f64) -> Option<Sliced> {
    let steps: Vec<_> = baseband.samples.array_windows().map(|[before, now]| now * before.conj()).collect();
    let reach = (0.5 * scale_s * baseband.rate_hz) as usize;
    let powers = moving_mean(&steps.iter().map(|step| step.norm_sqr().sqrt()).collect::<Vec<_>>(), reach);
    let some_powers: Vec<f32> = powers.iter().step_by(STRIDE).copied().collect();
    let [usual_power, peak_power] = quantiles_f32(&some_powers, [ON_QUANTILE, PEAK_QUANTILE]);
    if peak_power > LEVEL_RATIO * usual_power {
        return None;
    }
    let mut raw_hz = simd::angles(pulp::Arch::new(), &steps);
    raw_hz.iter_mut().for_each(|step| *step *= (baseband.rate_hz / TAU) as f32);
    let offsets_hz = moving_quantile(&raw_hz, reach, 0.5);
    let least_power = ON_SHARE * usual_power;
    let on = || (0..steps.len()).filter(|&index| powers[index] > least_power);
    let on_hz: Vec<f32> = on().step_by(STRIDE).map(|index| offsets_hz[index]).collect();
    let [lowest_hz, highest_hz] = quantiles_f32(&on_hz, [END_QUANTILE, 1.0 - END_QUANTILE]);
    let guess_hz = lowest_hz.midpoint(highest_hz);
    let (lower_hz, higher_hz): (Vec<f32>, Vec<f32>) = on_hz.iter().partition(|&&hz| hz < guess_hz);
    let [low_hz, high_hz] = [lower_hz, higher_hz].map(|side_hz| quantile_f32(&side_hz, 0.5));
    let (middle_hz, shift_hz) = (low_hz.midpoint(high_hz), high_hz - low_hz);
    let spread_hz = mean(on_hz.iter().map(|hz| f64::from((hz - middle_hz).abs() - 0.5 * shift_hz).powi(2))).sqrt();
    let spikes =
        || on().filter(|&index| (raw_hz[index] - offsets_hz[index]).abs() > shift_hz.min(0.5 / scale_s as f32));
    if !(spread_hz < MOST_SPREAD_SHIFTS * f64::from(shift_hz)
        && spikes().count() as f64 > LEAST_SPIKES * on().count() as f64)
    {
        return None;
    }
    let mut changes: Vec<Change> = Vec::new();
    for (index, (hz, power)) in offsets_hz.iter().zip(&powers).enumerate() {
        let to = (*power > least_power).then_some(usize::from(*hz > middle_hz));
        let is_clear = to.is_none() || (hz - middle_hz).abs() > HYSTERESIS_SHIFTS * shift_hz;
        if is_clear && changes.last().and_then(|last| last.to) != to {
            changes.push(Change { time_s: baseband.time_s(index), to });
        }
    }
    Some(Sliced { tones_hz: [low_hz, high_hz].map(|hz| baseband.centre_hz + f64::from(hz)), changes })
}
