//! Bands that are crowded with other modes.

use super::{RATE_HZ, Random, seeded};
use rand::RngExt;
use std::f64::consts::TAU;

/// Of each station. The noise is about 40 dB below it.
pub const AMPLITUDE: f64 = 0.03;
const NOISE_PEAK: f64 = 4e-4;

/// How a station is keyed, always with random data.
#[derive(Clone, Copy)]
pub enum Mode {
    /// Synchronous FSK, or a multi-tone mode.
    Shifted { tones: u32, step_hz: f64, baud: f64 },
    /// At one of the speeds of Morse.
    OnOff,
    /// Phase reversals.
    Reversed { baud: f64 },
}

pub const SYNCHRONOUS: Mode = Mode::Shifted { tones: 2, step_hz: 170.0, baud: 100.0 };
/// A whole number of cycles in each unit puts lines in the spectrum, which pass for steady carriers.
pub const SYNCHRONOUS_WITH_LINES: Mode = Mode::Shifted { tones: 2, step_hz: 200.0, baud: 100.0 };
pub const EIGHT_TONES: Mode = Mode::Shifted { tones: 8, step_hz: 31.25, baud: 31.25 };
pub const FOUR_TONES: Mode = Mode::Shifted { tones: 4, step_hz: 100.0, baud: 50.0 };
pub const PSK: Mode = Mode::Reversed { baud: 62.5 };

/// So many frequencies, evenly spread over a receiver's audio.
pub fn across_the_band(count: u32) -> Vec<f64> {
    (0..count).map(|station| 400.0 + 3000.0 * f64::from(station) / f64::from(count)).collect()
}

/// A station with its lowest tone at each frequency. They take the modes in turn.
pub fn crowd(modes: &[Mode], lowest_hz: &[f64], seconds: f64, seed: u64) -> Vec<f32> {
    let mut random = seeded(seed);
    let noise = |_| random.random_range(-NOISE_PEAK..NOISE_PEAK) as f32;
    let mut samples: Vec<f32> = (0..(seconds * RATE_HZ) as usize).map(noise).collect();
    for (&mode, &lowest_hz) in modes.iter().cycle().zip(lowest_hz) {
        add_station(&mut samples, mode, lowest_hz, &mut random);
    }
    samples
}

fn add_station(samples: &mut [f32], mode: Mode, lowest_hz: f64, random: &mut Random) {
    /// The level follows the key with a time constant of 2.5 ms, which spares the band its clicks.
    const LEVEL_STEP: f64 = 0.05;
    let baud = match mode {
        Mode::Shifted { baud, .. } | Mode::Reversed { baud } => baud,
        Mode::OnOff => random.random_range(12.0..50.0),
    };
    let (mut cycles, mut level) = (random.random::<f64>(), 0.0);
    let (first, rest) = samples.split_at_mut(random.random_range(1..(RATE_HZ / baud) as usize));
    for unit in [first].into_iter().chain(rest.chunks_mut((RATE_HZ / baud) as usize)) {
        let (hz, keyed_level) = match mode {
            Mode::Shifted { tones, step_hz, .. } => {
                (lowest_hz + f64::from(random.random_range(0..tones)) * step_hz, 1.0)
            }
            Mode::OnOff => (lowest_hz, if random.random() { 1.0 } else { 0.0 }),
            Mode::Reversed { .. } => (lowest_hz, if random.random() { 1.0 } else { -1.0 }),
        };
        for sample in unit {
            cycles += hz / RATE_HZ;
            level += LEVEL_STEP * (keyed_level - level);
            *sample += (AMPLITUDE * level * (TAU * cycles).sin()) as f32;
        }
    }
}
