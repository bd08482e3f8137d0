//! Decision-directed channel estimation: each tone's level and noise, from decided elements on both sides of the
//! moment.
//!
//! With amplitude `A`, scatter `S` and noise `N`, a filter output `z` has this Rician log-likelihood over noise alone:
//!
//! ```text
//! |z|² (1/N − 1/(N + S)) − A²/(N + S) + ln(N/(N + S)) + ln I₀(2A|z| / (N + S))
//! ```

use super::detector::Detector;
use crate::{
    dsp::{
        smooth::triangular_mean,
        stats::{best_by, fast_ln, ln_i0, mean, median, quantile_f32},
    },
    telegraph::format::{Character, is_mark},
};
use std::array;

/// Half-widths of the smoothing tried, in units: from fast fading to a steady path.
const REACHES: [usize; 5] = [2, 4, 10, 30, 150];
/// How much the other tone's elements count: fully in flat fading, and not at all in selective fading.
const SHARINGS: [f32; 3] = [0.0, 0.2, 1.0];
/// No element counts for more than about this log-likelihood: at such ratios the faults are not Gaussian noise.
pub(super) const MOST_EB_N0: f32 = 60.0;
/// Timing errors alone scatter a tone by this share of its power.
const LEAST_SCATTER: f32 = 0.02;
/// This share of the scatter stays in a fade, and the rest goes with the tone's power.
const STEADY_SCATTER: f32 = 0.6;
/// An element with under this share of the usual power is faded. No noise is taken to be under the second share.
const FADED_SHARE: f64 = 0.1;
const LEAST_NOISE: f64 = 1e-4;
/// Noise reaches this many times its median once in 250 elements, so more is a crash or a misframed character.
const CRASH_RATIO: f64 = 8.0;
/// A balance that is read at a lower Eb/N0 than this may not last.
const STEADY_EB_N0: f64 = 8.0;
/// A tone fades if its lowest twentieth is under this share of its usual amplitude.
const FADE_QUANTILE: f64 = 0.05;
const FADE_SHARE: f32 = 0.6;
/// A path flutters if both tones scatter by this share of their power, and this many times the noise.
const FLUTTER_SCATTER: f64 = 0.15;
const FLUTTER_OVER_NOISE: f64 = 2.0;

/// What one tone's filter is expected to give at one moment, in the recording's units over `Levels::scale`.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Expected {
    pub amplitude: f32,
    /// The variance of the tone about that amplitude, from fading too fast to follow.
    pub scatter: f32,
    pub noise: f32,
}

/// The Rician log-likelihood is `energy + ln I₀(weight · |z|)`.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    pub energy: f32,
    pub weight: f32,
}

impl Expected {
    /// With more noise where the detectors are loud, which limits what one element can prove.
    #[inline]
    pub(super) fn tempered(self, total_power: f32) -> Self {
        Self { noise: self.noise + total_power * (1.0 / MOST_EB_N0), ..self }
    }

    #[inline]
    pub(super) fn terms(self, power: f32) -> Terms {
        // Inverse variances, with the tone off and on.
        let (off, on) = (1.0 / self.noise, 1.0 / (self.noise + self.scatter));
        Terms {
            energy: power * (off - on) - self.amplitude * self.amplitude * on + fast_ln(self.noise * on),
            weight: 2.0 * self.amplitude * on,
        }
    }

    /// The Rician log-likelihood of "tone" over "noise".
    #[inline]
    pub(super) fn likelihood(self, power: f32) -> f32 {
        let Terms { energy, weight } = self.terms(power);
        energy + ln_i0(weight * power.sqrt())
    }
}

pub(super) struct Levels {
    /// The mean power of the tone being sent, with its noise.
    pub scale: f32,
    start_s: f64,
    baud: f64,
    /// Each tone's amplitude in each unit of time.
    amplitudes: [Vec<f32>; 2],
    scatters: [f32; 2],
    noises: [f32; 2],
}

/// A decided element: the unit of time that it is in, and the power in its own tone's filter and in the other's.
struct Sent {
    unit: usize,
    power: f64,
    other_power: f64,
}

/// The noise in the other tone's filter while one tone is sent, over `scale`.
fn other_filters_noise(sent: &[Sent], scale: f64) -> f32 {
    let limit = CRASH_RATIO * median(sent.iter().map(|element| element.other_power));
    // Faded elements count most: they show the noise without this tone's crosstalk.
    let weight = |element: &Sent| 1.0 / (element.power / scale + FADED_SHARE + limit / scale);
    let weighted = mean(sent.iter().map(|element| element.other_power.min(limit) * weight(element)));
    (weighted / mean(sent.iter().map(weight)) / scale).max(LEAST_NOISE) as f32
}

/// Gives both tones the worse one's Eb/N0. Narrowed filters do not cover all of the time, so a framing could otherwise
/// gain by dwelling on the clearer tone.
fn evened(noises: [f32; 2], sent: &[Vec<Sent>; 2], scale: f64) -> [f32; 2] {
    /// A tone that is nearly lost must not drag the other below an Eb/N0 of 8 dB.
    const MOST_NOISE_SHARE: f32 = 0.15;
    let powers = sent.each_ref().map(|sent| (mean(sent.iter().map(|element| element.power)) / scale).max(1e-6) as f32);
    let [space, mark] = [0, 1].map(|tone| (noises[tone] + powers[tone] / MOST_EB_N0) / powers[tone]);
    let worse = space.max(mark).min(MOST_NOISE_SHARE);
    [0, 1].map(|tone| noises[tone].max(worse * powers[tone]))
}

impl Levels {
    pub(super) fn fit(detector: &Detector, characters: &[Character]) -> Self {
        let format = &detector.format;
        let (start_s, baud) = (detector.span_s.start, format.baud);
        let count = ((detector.span_s.end - start_s) * baud) as usize + 1;
        let mut sent = [Vec::new(), Vec::new()];
        for character in characters {
            for position in 0..=format.stop_position() {
                let time_s = character.start_s + position as f64 / baud;
                let tone = usize::from(is_mark(character.code, format.elements, position));
                let powers = detector.element(time_s).map(|z| z.norm_sqr());
                let unit = (((time_s - start_s) * baud + 0.5) as usize).min(count - 1);
                sent[tone].push(Sent { unit, power: powers[tone], other_power: powers[1 - tone] });
            }
        }
        let scale = mean(sent.iter().flatten().map(|element| element.power)).max(1e-30);
        let mut noises = [1, 0].map(|other_tone| other_filters_noise(&sent[other_tone], scale));
        if format.is_narrowed() {
            noises = evened(noises, &sent, scale);
        }
        let magnitude = |element: &Sent| Magnitude { unit: element.unit, value: (element.power / scale).sqrt() as f32 };
        let magnitudes = sent.map(|sent| sent.iter().map(magnitude).collect());
        let [space, mark] = track(&magnitudes, count, noises);
        Self {
            scale: scale as f32,
            start_s,
            baud,
            scatters: [space.scatter, mark.scatter],
            amplitudes: [space.amplitudes, mark.amplitudes],
            noises,
        }
    }

    /// Space, then mark, for the element that starts at `time_s`.
    #[inline]
    pub(super) fn at(&self, time_s: f64) -> [Expected; 2] {
        let unit = (((time_s - self.start_s) * self.baud + 0.5) as usize).min(self.amplitudes[0].len() - 1);
        [0, 1].map(|tone| {
            let (amplitude, noise) = (self.amplitudes[tone][unit], self.noises[tone]);
            Expected {
                amplitude,
                scatter: (self.scatters[tone] * (STEADY_SCATTER + (1.0 - STEADY_SCATTER) * amplitude * amplitude))
                    .max(LEAST_SCATTER * amplitude * amplitude),
                noise,
            }
        })
    }

    /// The log-likelihoods of space and of mark, from the two filters' powers.
    pub(super) fn likelihoods(&self, time_s: f64, powers: [f32; 2]) -> [f32; 2] {
        let (expected, powers) = (self.at(time_s), powers.map(|power| power / self.scale));
        [0, 1].map(|tone| expected[tone].tempered(powers[0] + powers[1]).likelihood(powers[tone]))
    }

    fn noise(&self) -> f64 {
        f64::from(0.5 * (self.noises[0] + self.noises[1]))
    }

    pub(super) fn power(&self) -> f64 {
        f64::from(self.scale) * (1.0 - self.noise()).max(1e-3)
    }

    /// The mark tone's power over the space tone's, where the path is steady and clear enough for that to last.
    pub(super) fn balance(&self) -> f64 {
        let [space, mark] = self
            .amplitudes
            .each_ref()
            .map(|amplitudes| median(amplitudes.iter().map(|&amplitude| f64::from(amplitude))));
        if self.effective_eb_n0() > STEADY_EB_N0 && space > 0.0 { (mark / space).powi(2) } else { 1.0 }
    }

    /// Whether one tone is clear while the other is not there at all.
    pub(super) fn lacks_a_tone(&self) -> bool {
        /// Each tone's Eb/N0. Noise alone reads as about 0.4.
        const ABSENT: f32 = 0.7;
        const CLEAR: f32 = 10.0;
        let [space, mark] = [0, 1].map(|tone| quantile_f32(&self.amplitudes[tone], 0.5).powi(2) / self.noises[tone]);
        space.min(mark) < ABSENT && space.max(mark) > space.min(mark) * CLEAR
    }

    pub(super) fn fades(&self) -> bool {
        self.amplitudes
            .iter()
            .any(|amplitudes| quantile_f32(amplitudes, FADE_QUANTILE) < FADE_SHARE * quantile_f32(amplitudes, 0.5))
    }

    /// Whether the path changes within an element or two, so that its phase is of no use.
    pub(super) fn flutters(&self) -> bool {
        f64::from(self.scatters[0].min(self.scatters[1])) > (FLUTTER_OVER_NOISE * self.noise()).max(FLUTTER_SCATTER)
    }

    /// Signal over noise in one element.
    pub(super) fn eb_n0(&self) -> f64 {
        1.0 / self.noise() - 1.0
    }

    /// The same, with fast fading counted as noise.
    pub(super) fn effective_eb_n0(&self) -> f64 {
        1.0 / (self.noise() + f64::from((0.5 * (self.scatters[0] + self.scatters[1])).max(LEAST_SCATTER)))
    }
}

/// The magnitude of a decided element in its own tone's filter, and the unit of time that it is in.
struct Magnitude {
    unit: usize,
    value: f32,
}

/// Indices into `REACHES` and `SHARINGS`.
#[derive(Clone, Copy, Default)]
struct Smoothing {
    reach: usize,
    sharing: usize,
}

/// One tone's amplitude in each unit, and its variance about that.
struct Track {
    amplitudes: Vec<f32>,
    scatter: f32,
}

/// Smooths each tone's magnitudes. The smoothing is chosen by leave-one-out cross-validation.
fn track(magnitudes: &[Vec<Magnitude>; 2], count: usize, noises: [f32; 2]) -> [Track; 2] {
    /// The weight of the overall mean, in elements: it fills in where the tone is not sent.
    const PRIOR: f32 = 0.05;
    /// What quick smoothing must gain, so that it is chosen for fading and not for small errors of timing.
    const SHORT_REACH_COST: f32 = 0.01;
    /// Taking the noise off leaves at least this share of the power.
    const LEAST_SIGNAL_SHARE: f32 = 0.1;
    let overalls =
        magnitudes.each_ref().map(|own| (mean(own.iter().map(|element| f64::from(element.value))) as f32).max(1e-6));
    // For each tone and unit: its elements' magnitudes over the tone's mean, and their number.
    let raw = [0, 1].map(|tone| {
        let (mut sums, mut counts) = (vec![0.0; count], vec![0.0; count]);
        for &Magnitude { unit, value } in &magnitudes[tone] {
            sums[unit] += value / overalls[tone];
            counts[unit] += 1.0;
        }
        [sums, counts]
    });
    // The same for the neighbours. Each unit's own element is left out, or a false one would vouch for itself.
    let near = REACHES.map(|reach| {
        let without_own = |raw: &Vec<f32>| {
            triangular_mean(raw, reach)
                .iter()
                .zip(raw)
                .map(|(near, own)| (near * (2 * reach + 1) as f32 - own).max(0.0))
                .collect::<Vec<f32>>()
        };
        raw.each_ref().map(|raw| raw.each_ref().map(without_own))
    });
    let level = |[own, other]: [[f32; 2]; 2], sharing: f32, tone: usize| {
        let [sum, count] = [0, 1].map(|part| PRIOR + own[part] + sharing * other[part]);
        overalls[tone] * sum / count
    };
    let around = |reach: usize, tone: usize, unit: usize| {
        [tone, 1 - tone].map(|tone| [near[reach][tone][0][unit], near[reach][tone][1][unit]])
    };
    // The mean square error for each reach, tone and sharing.
    let errors: [_; REACHES.len()] = array::from_fn(|reach| {
        [0, 1].map(|tone| {
            let mut squares = [0.0; SHARINGS.len()];
            for &Magnitude { unit, value } in &magnitudes[tone] {
                let around = around(reach, tone, unit);
                squares = array::from_fn(|at| squares[at] + (value - level(around, SHARINGS[at], tone)).powi(2));
            }
            squares.map(|sum: f32| sum / magnitudes[tone].len().max(1) as f32)
        })
    });
    let error = |choice: Smoothing, tone: usize| errors[choice.reach][tone][choice.sharing];
    let cost =
        |choice: Smoothing| error(choice, 0) + error(choice, 1) + 2.0 * SHORT_REACH_COST / REACHES[choice.reach] as f32;
    let choices =
        (0..REACHES.len()).flat_map(|reach| (0..SHARINGS.len()).map(move |sharing| Smoothing { reach, sharing }));
    let choice = best_by(choices, |&choice| -f64::from(cost(choice))).unwrap_or_default();
    [0, 1].map(|tone| {
        // A magnitude's variance is half that of the complex value, and noise adds half its power to the mean's square.
        let scatter = (2.0 * error(choice, tone) - noises[tone]).max(0.0);
        let amplitude = |level: f32| {
            (level * level - 0.5 * (noises[tone] + scatter)).max(LEAST_SIGNAL_SHARE * level * level).sqrt()
        };
        let levels = (0..count).map(|unit| level(around(choice.reach, tone, unit), SHARINGS[choice.sharing], tone));
        Track { amplitudes: levels.map(amplitude).collect(), scatter }
    })
}

/// The probability of the likelier of two choices, from their log-likelihood ratio.
pub(super) fn certainty(ratio: f32) -> f32 {
    1.0 / (1.0 + (-ratio.abs()).exp())
}
