//! The stages either side of the detector: input filter, limiter and low-pass.

use super::{
    envelopes::Envelopes,
    settings::{Input, Limiter, Lowpass},
};
use crate::{
    dsp::{Complex32, Complex64, baseband::Baseband, stats::mean, turn},
    filter::solver::Solver,
    telegraph::format::SignalFormat,
};
use std::f64::consts::PI;

/// A Butterworth low-pass at `x` times its cut-off, less its delay at zero: `Π −p / (jx − p)` over its poles.
pub(super) fn butterworth(x: f64, poles: u8) -> Complex64 {
    let poles = (0..poles).map(|k| Complex64::cis(PI * (0.5 + (f64::from(k) + 0.5) / f64::from(poles))));
    poles.map(|pole| -pole / (Complex64::I * x - pole) * Complex64::cis(-x * pole.re)).product()
}

/// A netlist, less its mean delay at the tones; or else a Butterworth band-pass that is centred between them.
pub(super) fn input(baseband: &Baseband, input: &Input, network: Option<&Solver>, format: &SignalFormat) -> Baseband {
    if let Some(network) = network {
        let delay_s = mean(format.tones_hz().map(|tone_hz| network.delay_s(tone_hz)));
        return baseband.filtered(|hz| network.gain(hz) * turn(hz * delay_s));
    }
    let half_width_hz = 0.5 * input.width.unwrap_or_default().hz(format);
    baseband.filtered(|hz| butterworth((hz - format.centre_hz()) / half_width_hz, input.poles))
}

/// A band-pass limiter, `z / max(|z|, knee)`, which is what a clipper does to the band around its tones.
pub(super) fn limit(baseband: &mut Baseband, limiter: &Limiter) {
    let rms = mean(baseband.samples.iter().map(|z| f64::from(z.norm_sqr()))).sqrt();
    let knee = (rms / 10f64.powf(limiter.gain_db / 20.0)).max(1e-20) as f32;
    baseband.samples.iter_mut().for_each(|z| *z /= z.norm_sqr().sqrt().max(knee));
}

pub(super) fn lowpass(envelopes: &mut Envelopes, lowpass: &Lowpass, format: &SignalFormat) {
    // A real filter treats real and imaginary parts alike, so one pass serves both envelopes.
    let samples =
        envelopes.space.iter().zip(&envelopes.mark).map(|(&space, &mark)| Complex32::new(space, mark)).collect();
    let both = Baseband { centre_hz: 0.0, rate_hz: envelopes.rate_hz, start_s: envelopes.start_s, samples };
    let cutoff_hz = lowpass.cutoff.hz(format);
    (envelopes.space, envelopes.mark) =
        both.filtered(|hz| butterworth(hz / cutoff_hz, lowpass.poles)).samples.iter().map(|z| (z.re, z.im)).unzip();
}
