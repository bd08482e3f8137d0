//! The current in a teleprinter's loop, as a sound card records it.

use super::{RATE_HZ, keyer::Line};
use std::f64::consts::{LN_2, TAU};

const FALL_S: f64 = 0.0001;
const RINGING_S: f64 = 0.001;
const OVERSAMPLING: usize = 8;

#[derive(Clone, Copy, Debug)]
pub struct Loop {
    /// L/R.
    pub rise_s: f64,
    pub bounce_s: f64,
    /// How far it rings as the contact breaks, over the current.
    pub kick: f64,
    pub ringing_hz: f64,
    /// Of the coupling capacitors.
    pub corners_hz: [f64; 2],
    /// Its peak over the current, and its frequency.
    pub hum: (f64, f64),
}

pub const SOUND_LOOP: Loop =
    Loop { rise_s: FALL_S, bounce_s: 0.0, kick: 0.0, ringing_hz: 600.0, corners_hz: [0.0; 2], hum: (0.0, 0.0) };

impl Loop {
    /// How much later an edge to mark reaches half current than one to space.
    pub fn mark_delay_s(&self) -> f64 {
        LN_2 * (self.rise_s - FALL_S)
    }

    pub fn current(&self, line: &Line) -> Vec<f32> {
        let step_s = 1.0 / (RATE_HZ * OVERSAMPLING as f64);
        let [falling, rising] = [FALL_S, self.rise_s].map(|constant_s| -(-step_s / constant_s).exp_m1());
        let (mut current, mut charges) = (1.0, [1.0, 0.0]);
        let steps = line.sampled(1.0 / step_s).map(|moment| {
            // The contact opens again for the second and fourth fifths of its bounce.
            let bounces =
                moment.run_s < moment.time_s && matches!((5.0 * moment.run_s / self.bounce_s) as usize, 1 | 3);
            let is_closed = moment.is_mark && !bounces;
            current += (f64::from(is_closed) - current) * if is_closed { rising } else { falling };
            let rings = !moment.is_mark && self.kick > 0.0 && moment.run_s < 15.0 * RINGING_S;
            let ringing = || (-moment.run_s / RINGING_S).exp() * (TAU * self.ringing_hz * moment.run_s).sin();
            let mut level = if rings { current - self.kick * ringing() } else { current };
            level += if self.hum.0 > 0.0 { self.hum.0 * (TAU * self.hum.1 * moment.time_s).sin() } else { 0.0 };
            for (charge, corner_hz) in charges.iter_mut().zip(self.corners_hz) {
                *charge += (level - *charge) * TAU * corner_hz * step_s;
                level -= *charge;
            }
            0.25 * level
        });
        let mean = |steps: &[f64]| (steps.iter().sum::<f64>() / OVERSAMPLING as f64) as f32;
        Vec::from_iter(steps).chunks_exact(OVERSAMPLING).map(mean).collect()
    }
}
