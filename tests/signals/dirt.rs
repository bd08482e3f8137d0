//! What a transmitter's stages add to its tones, after the keying. It works on the analytic signal, of amplitude 0.5.

use super::RATE_HZ;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Levels are in decibels over the signal's power.
#[derive(Clone, Copy, Debug)]
pub enum Dirt {
    /// A steady line.
    Spur { dbc: f64, hz: f64 },
    /// The second harmonic of each tone.
    Harmonic { dbc: f64 },
    /// The opposite sideband, about a carrier that is itself suppressed.
    Image { dbc: f64, carrier_hz: f64 },
    /// Hum on the level, of this peak depth.
    Hum { depth: f64, hz: f64 },
    /// An amplifier whose output is `tanh(drive · input)`.
    Overdrive { drive: f64 },
    /// A note and its fifth, which die away from this peak.
    Chime { dbc: f64, hz: f64, at_s: f64 },
}

impl Dirt {
    pub fn on(self, z: Complex64, time_s: f64) -> Complex64 {
        let (amplitude, tone) = (|dbc: f64| 10f64.powf(dbc / 20.0), |hz: f64| Complex64::cis(TAU * hz * time_s));
        match self {
            Self::Spur { dbc, hz } => z + 0.5 * amplitude(dbc) * tone(hz),
            Self::Harmonic { dbc } => z + 2.0 * amplitude(dbc) * z * z,
            Self::Image { dbc, carrier_hz } => z + amplitude(dbc) * z.conj() * tone(2.0 * carrier_hz),
            Self::Hum { depth, hz } => z * (1.0 + depth * tone(hz).re),
            Self::Overdrive { drive } => Complex64::from_polar(0.5 * (2.0 * drive * z.norm()).tanh(), z.arg()),
            Self::Chime { dbc, hz, at_s } if time_s > at_s => {
                let envelope = (-(time_s - at_s) / 0.3).exp() * (1.0 - (-(time_s - at_s) / 0.005).exp());
                z + 0.35 * amplitude(dbc) * envelope * (tone(hz) + tone(1.5 * hz))
            }
            Self::Chime { .. } => z,
        }
    }
}

/// The audio of a signal with this dirt, if it has any.
pub fn audio(signal: &[Complex64], dirt: Option<Dirt>) -> Vec<f32> {
    let sample = |(index, &z): (usize, &Complex64)| dirt.map_or(z, |dirt| dirt.on(z, index as f64 / RATE_HZ)).im as f32;
    signal.iter().enumerate().map(sample).collect()
}
