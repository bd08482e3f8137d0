//! Tones to two envelopes. After a limiter, a full tone reads one on its own envelope.

use super::{
    filters::butterworth,
    settings::{Detector, DetectorKind},
};
use crate::{
    dsp::{
        Complex32, Complex64,
        baseband::{Baseband, ToneIntegral},
        spectrogram::taper,
    },
    receive::acquire::slicer::listening_tones_hz,
    telegraph::format::SignalFormat,
};
use std::f64::consts::TAU;

/// A matched filter's output is smooth, so this many looks in its length lose nothing.
const LOOKS: f64 = 12.0;

pub(super) struct Envelopes {
    pub start_s: f64,
    pub rate_hz: f64,
    pub space: Vec<f32>,
    pub mark: Vec<f32>,
}

pub(super) fn detect(baseband: &Baseband, detector: &Detector, format: &SignalFormat) -> Envelopes {
    let width_hz = detector.width_hz(format);
    let (mut rate_hz, mut start_s) = (baseband.rate_hz, baseband.start_s);
    let through = |shape: &dyn Fn(f64) -> Complex64| {
        format.tones_hz().map(|tone_hz| {
            baseband.filtered(|hz| shape(hz - tone_hz)).samples.iter().map(|z| z.norm_sqr().sqrt()).collect()
        })
    };
    // A frequency detector has one output; as two envelopes that sum to one, it suits the later stages.
    let as_envelopes = |radians: Vec<f32>| {
        let per_hz = TAU / baseband.rate_hz;
        let (space, span) = (
            ((format.space_hz - baseband.centre_hz) * per_hz) as f32,
            ((format.mark_hz - format.space_hz) * per_hz) as f32,
        );
        // Its curve folds over a shift beyond either tone.
        let marks: Vec<f32> = radians.iter().map(|x| ((x - space) / span).clamp(-1.0, 2.0)).collect();
        [marks.iter().map(|mark| 1.0 - mark).collect(), marks]
    };
    let [space, mark] = match detector.kind {
        DetectorKind::Tanks => through(&|off_hz| butterworth(2.0 * off_hz / width_hz, 1)),
        DetectorKind::RaisedCosine => through(&|off_hz| taper(off_hz, 0.0, width_hz).into()),
        DetectorKind::Matched => {
            rate_hz = LOOKS * width_hz.max(format.baud);
            let (count, looks) = (((baseband.end_s() - start_s) * rate_hz) as usize, (rate_hz / width_hz).round());
            let length_s = looks / rate_hz;
            listening_tones_hz(format.tones_hz(), length_s).map(|tone_hz| {
                ToneIntegral::new(baseband, tone_hz)
                    .powers(start_s - 0.5 * length_s, 1.0 / rate_hz, count, looks as usize)
                    .into_iter()
                    .map(f32::sqrt)
                    .collect()
            })
        }
        DetectorKind::Discriminator => {
            start_s += 0.5 / rate_hz;
            as_envelopes(baseband.samples.windows(2).map(|pair| (pair[1] * pair[0].conj()).arg()).collect())
        }
        DetectorKind::Pll => {
            let gain = (0.5 * TAU * width_hz / rate_hz).min(1.0) as f32;
            start_s += (0.5 - 1.0 / f64::from(gain)) / rate_hz;
            as_envelopes(follow_phase(
                &baseband.samples,
                (TAU * (format.centre_hz() - baseband.centre_hz) / rate_hz) as f32,
                gain,
            ))
        }
    };
    Envelopes { start_s, rate_hz, space, mark }
}

/// A first-order loop, as in the 565: its oscillator's frequency for each sample, in radians.
fn follow_phase(samples: &[Complex32], resting: f32, gain: f32) -> Vec<f32> {
    let mut phase = 0.0f32;
    let step = |z: &Complex32| {
        let error = (z * Complex32::cis(-phase)).im / z.norm_sqr().sqrt().max(f32::MIN_POSITIVE);
        phase = (phase + resting + gain * error) % std::f32::consts::TAU;
        resting + gain * error
    };
    samples.iter().map(step).collect()
}
