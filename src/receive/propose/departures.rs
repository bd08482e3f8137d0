//! Finds the space tone of a line that mostly idles, as a typist's does, and so has no second peak in its spectrum.
//!
//! The carrier dips whenever space is sent, and the space tone is whatever fills those dips.

use super::{
    pairs::{Candidate, Opposition},
    survey::{Peak, View, WIDTHS_HZ},
};
use crate::{
    dsp::{
        Complex64,
        integral::ToneIntegral,
        parallel,
        spectrogram::Spectrogram,
        stats::{best_by, mean, quantile_f32},
        turn, widen,
    },
    receive::tuner::Passband,
};
use std::ops::Range;

/// Only this many of a view's strongest peaks are looked at: a two-way call has two carriers.
const MOST_CARRIERS: usize = 3;
/// The carrier is measured in windows of this length, which shut out a tone 200 Hz away; this many start in each.
const WINDOW_S: f64 = 0.005;
const STEPS: usize = 3;
/// Its usual power is this quantile. It idles if its median has this share of that; under the last share it has dipped.
const USUAL_QUANTILE: f64 = 0.8;
const IDLE_SHARE: f32 = 0.65;
const DIP_SHARE: f32 = 0.3;
/// Three characters make this many dips, and the second number is ample. A longer dip than this is the carrier going off.
const LEAST_DIPS: usize = 6;
const MOST_DIPS: usize = 40;
const LONGEST_DIP_S: f64 = 0.2;
/// The shifts that are tried either way, and the share of the carrier's power that the space tone must have.
const SHIFTS_HZ: Range<i32> = 80..1000;
const SHIFT_STEP_HZ: usize = 20;
const LEAST_SPACE_SHARE: f64 = 0.25;
/// The rate for which the band is cut, since the true one is unknown.
const NOMINAL_BAUD: f64 = 150.0;

/// The candidates among some of a view's peaks, which are given strongest first.
pub(crate) fn candidates(spectrogram: &Spectrogram, view: &View, peaks: &[Peak]) -> Vec<Candidate> {
    let candidate = |peak: &Peak| {
        let space_hz = space_hz(spectrogram, peak.frequency_hz, &view.span_s)?;
        let plain = Candidate::fast([peak.frequency_hz, space_hz], &view.span_s);
        Some(Candidate { densities: [peak.density; 2], opposition: Opposition::UNSEEN, ..plain })
    };
    if view.width_hz == WIDTHS_HZ[0] {
        parallel::map(&peaks[..peaks.len().min(MOST_CARRIERS)], candidate).into_iter().flatten().collect()
    } else {
        Vec::new()
    }
}

fn space_hz(spectrogram: &Spectrogram, mark_hz: f64, span_s: &Range<f64>) -> Option<f64> {
    let flat_hz = 0.75 * f64::from(SHIFTS_HZ.end);
    let passband =
        Passband { tones_hz: [mark_hz; 2], baud: NOMINAL_BAUD, flat_hz, drift_hz: 0.0, samples_per_beat: 0.0 };
    let baseband = passband.isolate(spectrogram, span_s).0;
    let step_s = WINDOW_S / STEPS as f64;
    let count = ((baseband.end_s() - baseband.start_s) / step_s) as usize;
    let powers = ToneIntegral::new(&baseband, mark_hz).powers(baseband.start_s - 0.5 * WINDOW_S, step_s, count, STEPS);
    let usual = quantile_f32(&powers, USUAL_QUANTILE);
    let (mut dips_s, mut from_s) = (Vec::new(), baseband.start_s);
    for run in powers.chunk_by(|a, b| (*a < DIP_SHARE * usual) == (*b < DIP_SHARE * usual)) {
        let length_s = run.len() as f64 * step_s;
        if run[0] < DIP_SHARE * usual && (WINDOW_S..LONGEST_DIP_S).contains(&length_s) {
            dips_s.push(from_s..from_s + length_s.min(2.0 * WINDOW_S));
        }
        from_s += length_s;
    }
    if dips_s.len() < LEAST_DIPS || quantile_f32(&powers, 0.5) < IDLE_SHARE * usual {
        return None;
    }
    let power = |tone_hz: f64| {
        let step = turn((baseband.centre_hz - tone_hz) / baseband.rate_hz);
        let in_dip = |dip_s: &Range<f64>| {
            let samples = &baseband.samples[baseband.indices(dip_s.clone())];
            // Horner's rule turns each sample once for each that comes before it.
            let mixed = samples.iter().rfold(Complex64::ZERO, |later, &z| later * step + widen(z));
            (mixed / samples.len().max(1) as f64).norm_sqr()
        };
        mean(dips_s.iter().take(MOST_DIPS).map(in_dip))
    };
    let tones_hz = SHIFTS_HZ.step_by(SHIFT_STEP_HZ).flat_map(|hz| [mark_hz - f64::from(hz), mark_hz + f64::from(hz)]);
    best_by(tones_hz, |&hz| power(hz)).filter(|&hz| power(hz) > LEAST_SPACE_SHARE * f64::from(usual))
}
