//! The channel estimate that each surviving path carries, and the branch metric that it gives: a Tikhonov (von Mises)
//! phase tracker for a steady path, and a Kalman filter for a fading one.

use super::phase_model::{Advance, Element, ToneAdvance};
use crate::dsp::{
    Complex32,
    stats::{fast_ln, ln_i0},
};

/// The log-odds against a tone's phase jumping outright. Allowing for it keeps one jump from forcing wrong elements.
const SLIP_COST: f32 = 6.0;
/// A gain is not extrapolated for longer than this.
const LONGEST_UNITS: f32 = 8.0;
/// For a Gaussian Doppler spectrum the slope changes about as fast, for its size, as the gain does: by this factor.
const PROCESS_NOISE: f32 = 1.5;
/// With this variance, against a mean power of one, nothing is known of a gain, and its filter starts afresh.
const LOST_VARIANCE: f32 = 2.0;

pub(super) trait Belief: Copy {
    /// Predicts both tones over one step, and updates the one that is sent. Returns the element's log-likelihood.
    fn update(&mut self, advance: &Advance, element: &Element, tone: usize) -> f32;
}

/// For a steady path: each tone's phase has a Tikhonov density, whose mean is `arg a` and whose concentration is `|a|`.
///
/// ```text
/// predict   a ← a · turn / (1 + variance · |a|)
/// metric    ln I₀(|a + w|) − ln I₀(|a|), where w is the weighted filter output
/// update    a ← a + w
/// ```
#[derive(Clone, Copy, Default)]
pub(super) struct Phases([Complex32; 2]);

impl Belief for Phases {
    #[inline]
    fn update(&mut self, advance: &Advance, element: &Element, tone: usize) -> f32 {
        let mut concentrations = [0.0; 2];
        for (index, &ToneAdvance { turn, variance }) in advance.iter().enumerate() {
            let concentration = self.0[index].norm_sqr().sqrt();
            let decay = 1.0 / (1.0 + variance * concentration);
            self.0[index] = self.0[index] * turn * decay;
            concentrations[index] = concentration * decay;
        }
        let posterior = self.0[tone] + element.weighted[tone];
        let if_tracked = ln_i0(posterior.norm_sqr().sqrt()) - ln_i0(concentrations[tone]);
        let if_slipped = element.noncoherent_terms[tone] - SLIP_COST;
        self.0[tone] = if if_tracked > if_slipped { posterior } else { element.weighted[tone] };
        element.energy_terms[tone] + if_tracked.max(if_slipped)
    }
}

/// The Kalman state of one tone: its complex gain, and that gain's change in a unit.
#[derive(Clone, Copy)]
struct Gain {
    value: Complex32,
    slope: Complex32,
    covariance: Covariance,
}

#[derive(Clone, Copy)]
struct Covariance {
    value: f32,
    cross: f32,
    slope: f32,
}

impl Gain {
    fn unknown(step_variance: f32) -> Self {
        let covariance = Covariance { value: 1.0, cross: 0.0, slope: step_variance };
        Self { value: Complex32::ZERO, slope: Complex32::ZERO, covariance }
    }
}

/// For a fading path: a constant-velocity Kalman filter on each tone's gain. In a deep fade the phase swings half a
/// turn, but the complex gain only passes by zero in a straight line, which this can follow.
#[derive(Clone, Copy)]
pub(super) struct Gains {
    tones: [Gain; 2],
    /// The mean square change in a gain from one unit to the next.
    step_variance: f32,
}

impl Gains {
    pub(super) fn new(step_variance: f32) -> Self {
        Self { tones: [Gain::unknown(step_variance); 2], step_variance }
    }
}

impl Belief for Gains {
    #[inline]
    fn update(&mut self, advance: &Advance, element: &Element, tone: usize) -> f32 {
        // Predict.
        let units = element.elapsed_units.abs().min(LONGEST_UNITS);
        let process_noise = PROCESS_NOISE * self.step_variance * self.step_variance.sqrt() * units;
        for (gain, &ToneAdvance { turn, variance }) in self.tones.iter_mut().zip(advance) {
            let before = gain.covariance;
            gain.value = (gain.value + gain.slope * units) * turn;
            gain.slope *= turn;
            gain.covariance = Covariance {
                value: before.value
                    + units * (2.0 * before.cross + units * (before.slope + process_noise / 3.0))
                    + variance.min(LOST_VARIANCE) * gain.value.norm_sqr(),
                cross: before.cross + units * (before.slope + 0.5 * process_noise),
                slope: before.slope + process_noise,
            };
            if gain.covariance.value > LOST_VARIANCE || variance > LOST_VARIANCE {
                *gain = Gain::unknown(self.step_variance);
            }
        }

        // Update.
        let gain = &mut self.tones[tone];
        let (output, noise, predicted) = (element.outputs[tone], element.noises[tone], gain.covariance);
        let innovation = output - gain.value;
        let inverse_variance = 1.0 / (predicted.value + noise);
        gain.value += innovation * (predicted.value * inverse_variance);
        gain.slope += innovation * (predicted.cross * inverse_variance);
        gain.covariance = Covariance {
            value: predicted.value * noise * inverse_variance,
            cross: predicted.cross * noise * inverse_variance,
            slope: predicted.slope - predicted.cross * predicted.cross * inverse_variance,
        };

        // The innovation's Gaussian density, over that of the output as noise alone.
        let if_tracked =
            fast_ln(noise * inverse_variance) - innovation.norm_sqr() * inverse_variance + output.norm_sqr() / noise;
        let if_slipped = element.energy_terms[tone] + element.noncoherent_terms[tone] - 2.0 * SLIP_COST;
        if_tracked.max(if_slipped)
    }
}
