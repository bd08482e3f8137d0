//! The FSK detector: two tone filters with envelope detectors, or else a discriminator or a phase-locked loop.

use super::{
    envelopes::Envelopes,
    filters::butterworth,
    settings::{Detector, DetectorKind},
};
use crate::{
    dsp::{Complex32, Complex64, baseband::Baseband, integral::ToneIntegral, spectrogram::taper},
    receive::tuner::listening_tones_hz,
    telegraph::format::SignalFormat,
};
use std::f64::consts::TAU;

/// A matched filter's output is smooth, so this many samples in its length lose nothing.
const MATCHED_SAMPLES: f64 = 12.0;

pub(super) fn detect(baseband: &Baseband, detector: &Detector, format: &SignalFormat) -> Envelopes {
    let width_hz = detector.width_hz(format);
    match detector.kind {
        DetectorKind::Tanks => filter_pair(baseband, format, &|off_hz| butterworth(2.0 * off_hz / width_hz, 1)),
        DetectorKind::RaisedCosine => filter_pair(baseband, format, &|off_hz| taper(off_hz, 0.0, width_hz).into()),
        DetectorKind::Matched => matched(baseband, format, width_hz),
        DetectorKind::Discriminator => discriminator(baseband, format),
        DetectorKind::Pll => phase_locked_loop(baseband, format, width_hz),
    }
}

/// The magnitude after a filter on each tone. `response` takes the distance from the tone, in hertz.
fn filter_pair(baseband: &Baseband, format: &SignalFormat, response: &dyn Fn(f64) -> Complex64) -> Envelopes {
    let [space, mark]: [Vec<f32>; 2] = format.tones_hz().map(|tone_hz| {
        baseband.filtered(|hz| response(hz - tone_hz)).samples.iter().map(|z| z.norm_sqr().sqrt()).collect()
    });
    Envelopes { start_s: baseband.start_s, rate_hz: baseband.rate_hz, space, mark }
}

/// The magnitude of each tone's sliding mean, over about `1 / width_hz`.
fn matched(baseband: &Baseband, format: &SignalFormat, width_hz: f64) -> Envelopes {
    let start_s = baseband.start_s;
    let rate_hz = MATCHED_SAMPLES * width_hz.max(format.baud);
    let count = ((baseband.end_s() - start_s) * rate_hz) as usize;
    let length_samples = (rate_hz / width_hz).round();
    let length_s = length_samples / rate_hz;
    let [space, mark]: [Vec<f32>; 2] = listening_tones_hz(format.tones_hz(), length_s).map(|tone_hz| {
        ToneIntegral::new(baseband, tone_hz)
            .powers(start_s - 0.5 * length_s, 1.0 / rate_hz, count, length_samples as usize)
            .into_iter()
            .map(f32::sqrt)
            .collect()
    });
    Envelopes { start_s, rate_hz, space, mark }
}

/// An ideal frequency discriminator: `arg(z[n] · z*[n − 1])`, which belongs half-way between the two samples.
fn discriminator(baseband: &Baseband, format: &SignalFormat) -> Envelopes {
    let radians: Vec<f32> = baseband.samples.windows(2).map(|pair| (pair[1] * pair[0].conj()).arg()).collect();
    from_frequency(&radians, baseband.start_s + 0.5 / baseband.rate_hz, baseband, format)
}

/// A first-order loop, as in the 565, whose output is its oscillator's frequency: `resting + gain · sin(phase error)`.
fn phase_locked_loop(baseband: &Baseband, format: &SignalFormat, lock_range_hz: f64) -> Envelopes {
    let rate_hz = baseband.rate_hz;
    let gain = (0.5 * TAU * lock_range_hz / rate_hz).min(1.0) as f32;
    let resting_radians = (TAU * (format.centre_hz() - baseband.centre_hz) / rate_hz) as f32;
    let mut phase = 0.0f32;
    let step = |z: &Complex32| {
        let error = (z * Complex32::cis(-phase)).im / z.norm_sqr().sqrt().max(f32::MIN_POSITIVE);
        phase = (phase + resting_radians + gain * error) % std::f32::consts::TAU;
        resting_radians + gain * error
    };
    let radians: Vec<f32> = baseband.samples.iter().map(step).collect();
    // The loop's time constant of 1 / gain samples is a delay, and is taken out.
    let start_s = baseband.start_s + (0.5 - 1.0 / f64::from(gain)) / rate_hz;
    from_frequency(&radians, start_s, baseband, format)
}

/// A frequency detector has one output, in radians a sample; as two envelopes that sum to one, it suits the later
/// stages.
fn from_frequency(radians: &[f32], start_s: f64, baseband: &Baseband, format: &SignalFormat) -> Envelopes {
    let radians_per_hz = TAU / baseband.rate_hz;
    let space_radians = ((format.space_hz - baseband.centre_hz) * radians_per_hz) as f32;
    let shift_radians = ((format.mark_hz - format.space_hz) * radians_per_hz) as f32;
    // Its output is clipped at one shift beyond either tone.
    let mark: Vec<f32> = radians.iter().map(|x| ((x - space_radians) / shift_radians).clamp(-1.0, 2.0)).collect();
    let space = mark.iter().map(|mark| 1.0 - mark).collect();
    Envelopes { start_s, rate_hz: baseband.rate_hz, space, mark }
}
