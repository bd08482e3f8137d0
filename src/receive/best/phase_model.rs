//! The phase trajectory of each tone, as a linear model plus a random walk, fitted to decided characters:
//! `Δφ = Σ countᵢ · turnᵢ + noise`.
//!
//! With one phase-continuous oscillator, every unit spent on one tone turns the other's phase by the shift times the
//! unit. With two free oscillators it turns nothing. Bias, end distortion and the stop length add fixed turns.

use crate::{
    dsp::{Complex32, least_squares::Regression},
    telegraph::format::SignalFormat,
};
use std::f64::consts::TAU;

/// The unknown turns, in radians: each tone's own, per unit; the other tone's unit; an edge to mark; an edge to
/// space within a character; and a back-to-back stop element.
const TURNS: usize = 6;
const OTHER_TONE: usize = 2;
const TO_MARK: usize = 3;
const TO_SPACE: usize = 4;
const STOP: usize = 5;

/// The variances of the phase's random walk, in square radians: per unit, per edge, and of space over a stop element.
pub(super) type Walks = [f32; 3];
pub(super) const PER_UNIT: usize = 0;
pub(super) const PER_EDGE: usize = 1;
pub(super) const PER_STOP: usize = 2;
/// A variance that leaves nothing known of a phase.
pub(super) const ENDLESS_VARIANCE: f32 = 1e6;

/// What one step does to a tone's phase: a known rotation, and more variance.
#[derive(Clone, Copy)]
pub(super) struct ToneAdvance {
    pub turn: Complex32,
    pub variance: f32,
}

/// For space and mark.
pub(super) type Advance = [ToneAdvance; 2];

/// How the step into an element relates it to the one before.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    /// Within a character.
    Inner,
    /// Into a start element, back to back.
    Follows,
    /// Into a start element or more idle mark, after an unknown time.
    Idles,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Element {
    /// Each tone's filter output, and the noise in it.
    pub outputs: [Complex32; 2],
    pub noises: [f32; 2],
    /// Each output times its weight in the Rician likelihood: the `w` of `ln I₀(|w|)`.
    pub weighted: [Complex32; 2],
    /// The terms of each tone's log-likelihood that are the same whatever is known of its phase.
    pub energy_terms: [f32; 2],
    /// The rest of it where the phase is unknown: `ln I₀(|w|)`.
    pub noncoherent_terms: [f32; 2],
    /// The time since the element before, in units.
    pub elapsed_units: f32,
    /// How far each tone has faded, as a power ratio. A path's phase swings fastest in a fade.
    pub fade_depths: [f32; 2],
    pub step: Step,
    pub is_data: bool,
    /// The tone that is known, or decided so far.
    pub tone: usize,
}

impl Element {
    /// How many of each unknown turn a tone's phase takes on the step from tone `from` to tone `to`.
    fn counts(&self, tone: usize, from: usize, to: usize) -> [f32; TURNS] {
        let mut counts = [0.0; TURNS];
        counts[tone] = self.elapsed_units;
        counts[OTHER_TONE] = if tone == from {
            0.0
        } else if tone == 1 {
            1.0
        } else {
            -1.0
        };
        counts[TO_MARK] = f32::from(to > from);
        counts[TO_SPACE] = f32::from(to < from && self.step == Step::Inner);
        counts[STOP] = f32::from(tone == 0 && self.step == Step::Follows);
        counts
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct PhaseModel {
    turns: [f32; TURNS],
    pub walks: Walks,
}

/// Two elements of one tone.
struct Pair {
    /// The later output times the conjugate of the earlier.
    product: Complex32,
    /// How many of each turn lie between them.
    counts: [f32; TURNS],
}

impl PhaseModel {
    fn angle(&self, counts: &[f32; TURNS]) -> f32 {
        counts.iter().zip(&self.turns).map(|(count, turn)| count * turn).sum()
    }

    /// For a step between two tones, each tone's turn and the variance that it gains.
    pub(super) fn advance(&self, element: &Element, from: usize, to: usize) -> Advance {
        let variances = Self::variances(self.walks, element, from != to);
        [0, 1].map(|tone| ToneAdvance {
            turn: Complex32::cis(self.angle(&element.counts(tone, from, to))),
            variance: variances[tone],
        })
    }

    /// The variance that each tone's phase gains on the step into an element.
    pub(super) fn variances(walks: Walks, element: &Element, at_edge: bool) -> [f32; 2] {
        let by_edge = if at_edge { walks[PER_EDGE] } else { 0.0 };
        let [space, mark] =
            element.fade_depths.map(|depth| walks[PER_UNIT] * element.elapsed_units.abs() * depth + by_edge);
        match element.step {
            Step::Inner => [space, mark],
            Step::Follows => [space + walks[PER_STOP], mark],
            Step::Idles => [ENDLESS_VARIANCE, mark],
        }
    }

    /// The turns that best fit the decided elements, of one oscillator or of two.
    pub(super) fn learn(elements: &[Element], format: &SignalFormat) -> Self {
        /// The last fit also pairs each element with the one of its tone that is this many before it.
        const LONG_LAG: usize = 5;
        let nearest = pairs(elements, 1);
        let one_oscillator = Self::fitted(&nearest, TAU * (format.space_hz - format.mark_hz) / format.baud);
        let two_oscillators = Self::fitted(&nearest, 0.0);
        let alignment = |model: &Self| nearest.iter().map(|pair| model.residual(pair).re).sum::<f32>();
        let mut model =
            if alignment(&two_oscillators) > alignment(&one_oscillator) { two_oscillators } else { one_oscillator };
        model.descend(&pairs(elements, LONG_LAG));
        model
    }

    /// The fit that starts from this turn for a unit on the other tone.
    fn fitted(pairs: &[Pair], other_tone_radians: f64) -> Self {
        let mut model = Self { turns: [0.0; TURNS], walks: [0.0; 3] };
        model.turns[OTHER_TONE] = (other_tone_radians % TAU) as f32;
        // Each fixed turn is first read from the pairs that hold it once, and none of those still unknown.
        for unknown in [TO_MARK, TO_SPACE, STOP] {
            let simple = pairs.iter().filter(|pair| {
                pair.counts[unknown] == 1.0 && pair.counts[unknown + 1..].iter().all(|&count| count == 0.0)
            });
            model.turns[unknown] = simple.map(|pair| model.residual(pair)).sum::<Complex32>().arg();
        }
        model.descend(pairs);
        model
    }

    fn residual(&self, pair: &Pair) -> Complex32 {
        pair.product * Complex32::cis(-self.angle(&pair.counts))
    }

    /// Gauss-Newton steps towards the turns that line all pairs up.
    fn descend(&mut self, pairs: &[Pair]) {
        const STEPS: usize = 2;
        /// Ridge regularisation settles the turns that the text leaves open.
        const RIDGE: f64 = 1e-3;
        /// Noise flattens the peak, so each step is lengthened; but as if the pairs lined up at least this well.
        const LEAST_COHERENCE: f64 = 0.4;
        for _ in 0..STEPS {
            let mut fit = Regression::new(TURNS);
            let (mut in_phase, mut total): (f64, f64) = (0.0, 1e-9);
            for pair in pairs {
                let (residual, size) = (self.residual(pair), pair.product.norm_sqr().sqrt().max(1e-20));
                // The root keeps a few loud pairs from ruling in fading.
                let weight = f64::from(size.sqrt());
                fit.add_to_group(&pair.counts.map(f64::from), f64::from(residual.im / size), weight);
                in_phase += weight * f64::from(residual.re / size);
                total += weight;
            }
            for unknown in 0..TURNS {
                let row: [f64; TURNS] = std::array::from_fn(|i| f64::from(i == unknown));
                fit.add(&row, 0.0, RIDGE * total);
            }
            let Some(changes) = fit.values() else { return };
            let coherence = (in_phase / total).max(LEAST_COHERENCE);
            for (turn, change) in self.turns.iter_mut().zip(changes) {
                *turn += (change / coherence) as f32;
            }
        }
    }
}

/// Pairs each element with the last one of its tone, and with the `furthest`th last.
fn pairs(elements: &[Element], furthest: usize) -> Vec<Pair> {
    /// Over a longer time the phase is not trusted.
    const LONGEST_UNITS: f32 = 20.0;
    let mut pairs = Vec::new();
    for tone in 0..2 {
        // This tone's outputs so far, each with the running total of the counts at its time.
        let mut history: Vec<(Complex32, [f32; TURNS])> = Vec::new();
        let mut total = [0.0f32; TURNS];
        for step in elements.windows(2) {
            let (before, now) = (&step[0], &step[1]);
            if tone == 0 && now.step == Step::Idles {
                history.clear();
            }
            total.iter_mut().zip(now.counts(tone, before.tone, now.tone)).for_each(|(total, count)| *total += count);
            if now.tone == tone {
                for (earlier, then) in history.iter().rev().take(furthest).step_by((furthest - 1).max(1)) {
                    let counts: [f32; TURNS] = std::array::from_fn(|i| total[i] - then[i]);
                    pairs.extend(
                        (counts[tone] < LONGEST_UNITS)
                            .then(|| Pair { product: now.weighted[tone] * earlier.conj(), counts }),
                    );
                }
                history.push((now.weighted[tone], total));
            }
        }
    }
    pairs
}
