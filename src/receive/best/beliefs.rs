//! What a surviving path remembers of the two tones, and how well that predicts the next element.

use super::phase_model::Element;
use crate::dsp::{
    Complex32,
    stats::{fast_ln, ln_i0},
};

/// The log-odds against a tone's phase jumping outright. Allowing for it keeps one jump from forcing wrong elements.
const SLIP_COST: f32 = 6.0;
/// A gain is not carried along its line for longer than this.
const LONGEST_UNITS: f32 = 8.0;
/// For a Gaussian Doppler spectrum the speed changes about as fast, for its size, as the gain does: by this factor.
const PROCESS_NOISE: f32 = 1.5;
/// With this variance, against a mean power of one, nothing is known of a gain, and its filter starts afresh.
const LOST_VARIANCE: f32 = 2.0;

/// For each tone, the turn that a step gives its phase, and the variance that the step adds.
pub(super) type Advance = [(Complex32, f32); 2];

pub(super) trait Belief: Copy {
    /// Takes one step and hears one tone; returns the log-likelihood.
    fn hear(&mut self, advance: &Advance, element: &Element, tone: usize) -> f32;
}

/// For a steady path: a von Mises belief in each tone's phase. Its direction is the phase, and its length the certainty.
#[derive(Clone, Copy, Default)]
pub(super) struct Phases([Complex32; 2]);

impl Belief for Phases {
    #[inline]
    fn hear(&mut self, advance: &Advance, element: &Element, tone: usize) -> f32 {
        let mut lengths = [0.0; 2];
        for (index, (turn, variance)) in advance.iter().enumerate() {
            let length = self.0[index].norm_sqr().sqrt();
            let fade = 1.0 / (1.0 + variance * length);
            (self.0[index], lengths[index]) = (self.0[index] * turn * fade, length * fade);
        }
        let joined = self.0[tone] + element.weighted[tone];
        let (kept, lost) =
            (ln_i0(joined.norm_sqr().sqrt()) - ln_i0(lengths[tone]), element.phaseless[tone] - SLIP_COST);
        self.0[tone] = if kept > lost { joined } else { element.weighted[tone] };
        element.plain[tone] + kept.max(lost)
    }
}

/// One tone's complex gain and how fast it is moving, with their covariance.
#[derive(Clone, Copy)]
struct Gain {
    value: Complex32,
    speed: Complex32,
    /// Of the value, of value with speed, and of the speed.
    covariance: [f32; 3],
}

/// For a fading path: a Kalman filter on each tone. In a deep fade the phase swings half a turn, but the complex gain
/// only passes by zero in a straight line, which this can follow.
#[derive(Clone, Copy)]
pub(super) struct Gains {
    tones: [Gain; 2],
    /// The mean square change in a gain from one unit to the next.
    step_variance: f32,
}

impl Gains {
    pub(super) fn new(step_variance: f32) -> Self {
        Self {
            tones: [Gain { value: Complex32::ZERO, speed: Complex32::ZERO, covariance: [1.0, 0.0, step_variance] }; 2],
            step_variance,
        }
    }
}

impl Belief for Gains {
    #[inline]
    fn hear(&mut self, advance: &Advance, element: &Element, tone: usize) -> f32 {
        let units = element.elapsed_units.abs().min(LONGEST_UNITS);
        let process_noise = PROCESS_NOISE * self.step_variance * self.step_variance.sqrt() * units;
        for (gain, (turn, variance)) in self.tones.iter_mut().zip(advance) {
            let [level, both, speed] = gain.covariance;
            (gain.value, gain.speed) = ((gain.value + gain.speed * units) * turn, gain.speed * turn);
            let level = level
                + units * (2.0 * both + units * (speed + process_noise / 3.0))
                + variance.min(LOST_VARIANCE) * gain.value.norm_sqr();
            gain.covariance = [level, both + units * (speed + 0.5 * process_noise), speed + process_noise];
            if level > LOST_VARIANCE || *variance > LOST_VARIANCE {
                *gain = Self::new(self.step_variance).tones[0];
            }
        }
        let (gain, heard, noise) = (&mut self.tones[tone], element.heard[tone], element.noise[tone]);
        let ([level, both, speed], innovation) = (gain.covariance, heard - gain.value);
        let inverse_variance = 1.0 / (level + noise);
        (gain.value, gain.speed) =
            (gain.value + innovation * (level * inverse_variance), gain.speed + innovation * (both * inverse_variance));
        gain.covariance =
            [level * noise * inverse_variance, both * noise * inverse_variance, speed - both * both * inverse_variance];
        let kept =
            fast_ln(noise * inverse_variance) - innovation.norm_sqr() * inverse_variance + heard.norm_sqr() / noise;
        kept.max(element.plain[tone] + element.phaseless[tone] - 2.0 * SLIP_COST)
    }
}
