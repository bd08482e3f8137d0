//! How each tone's phase moves from element to element, learnt from decided characters.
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
    pub heard: [Complex32; 2],
    pub noise: [f32; 2],
    /// Each tone's amplitude times the weight of its phase in the likelihood.
    pub weighted: [Complex32; 2],
    /// Each tone's log-likelihood apart from its phase.
    pub plain: [f32; 2],
    /// What its phase adds when nothing is known of it.
    pub phaseless: [f32; 2],
    /// The time since the element before, in units.
    pub elapsed_units: f32,
    /// How far each tone has faded, as a power ratio. A path's phase swings fastest in a fade.
    pub faded: [f32; 2],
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
    /// The phase's random walk, in square radians: per unit, per edge, and of space over a stop element.
    pub walks: [f32; 3],
}

/// Two looks at one tone: the later times the conjugate of the earlier, and the turns between them.
type Pair = (Complex32, [f32; TURNS]);

impl PhaseModel {
    fn angle(&self, counts: &[f32; TURNS]) -> f32 {
        counts.iter().zip(&self.turns).map(|(count, turn)| count * turn).sum()
    }

    /// For a step between two tones, each tone's turn and the variance that it gains.
    pub(super) fn advance(&self, element: &Element, from: usize, to: usize) -> [(Complex32, f32); 2] {
        let variances = Self::variances(self.walks, element, from != to);
        [0, 1].map(|tone| (Complex32::cis(self.angle(&element.counts(tone, from, to))), variances[tone]))
    }

    /// The variance that each tone's phase gains on the step into an element.
    pub(super) fn variances(walks: [f32; 3], element: &Element, at_edge: bool) -> [f32; 2] {
        let [space, mark] = element
            .faded
            .map(|faded| walks[0] * element.elapsed_units.abs() * faded + if at_edge { walks[1] } else { 0.0 });
        match element.step {
            Step::Inner => [space, mark],
            Step::Follows => [space + walks[2], mark],
            Step::Idles => [1e6, mark],
        }
    }

    /// The turns that best fit the decided elements, of one oscillator or of two.
    pub(super) fn learn(elements: &[Element], format: &SignalFormat) -> Self {
        let nearest = pairs(elements, 1);
        let fitted = [TAU * (format.space_hz - format.mark_hz) / format.baud, 0.0].map(|other_tone| {
            let mut model = Self { turns: [0.0; TURNS], walks: [0.0; 3] };
            model.turns[OTHER_TONE] = (other_tone % TAU) as f32;
            // Each fixed turn is first read from the pairs that hold it once, and none of those still unknown.
            for unknown in [TO_MARK, TO_SPACE, STOP] {
                let simple = nearest.iter().filter(|(_, counts)| {
                    counts[unknown] == 1.0 && counts[unknown + 1..].iter().all(|&count| count == 0.0)
                });
                model.turns[unknown] = simple.map(|pair| model.residual(pair)).sum::<Complex32>().arg();
            }
            model.descend(&nearest);
            (nearest.iter().map(|pair| model.residual(pair).re).sum::<f32>(), model)
        });
        let mut model = fitted[usize::from(fitted[1].0 > fitted[0].0)].1;
        model.descend(&pairs(elements, 5));
        model
    }

    fn residual(&self, (product, counts): &Pair) -> Complex32 {
        product * Complex32::cis(-self.angle(counts))
    }

    /// Gauss-Newton steps towards the turns that line all pairs up.
    fn descend(&mut self, pairs: &[Pair]) {
        const STEPS: usize = 2;
        /// A light pull towards no change settles the turns that the text leaves open.
        const PULL: f64 = 1e-3;
        /// Noise flattens the peak, so each step is lengthened; but as if the pairs lined up at least this well.
        const LEAST_COHERENCE: f64 = 0.4;
        for _ in 0..STEPS {
            let mut fit = Regression::new(TURNS);
            let (mut along, mut total) = (0.0, 1e-9);
            for pair in pairs {
                let (residual, size) = (self.residual(pair), pair.0.norm_sqr().sqrt().max(1e-20));
                // The root keeps a few loud pairs from ruling in fading.
                let weight = f64::from(size.sqrt());
                fit.add_to_group(&pair.1.map(f64::from), f64::from(residual.im / size), weight);
                (along, total) = (along + weight * f64::from(residual.re / size), total + weight);
            }
            (0..TURNS).for_each(|unknown| {
                fit.add(&std::array::from_fn::<_, TURNS, _>(|i| f64::from(i == unknown)), 0.0, PULL * total)
            });
            let Some(change) = fit.values() else { return };
            self.turns
                .iter_mut()
                .zip(change)
                .for_each(|(turn, change)| *turn += (change / (along / total).max(LEAST_COHERENCE)) as f32);
        }
    }
}

/// Each look at a tone with the first and the `furthest`th look at it before.
fn pairs(elements: &[Element], furthest: usize) -> Vec<Pair> {
    /// Over a longer time the phase is not trusted.
    const LONGEST_UNITS: f32 = 20.0;
    let mut pairs = Vec::new();
    for tone in 0..2 {
        let (mut looks, mut total): (Vec<Pair>, _) = (Vec::new(), [0.0; TURNS]);
        for step in elements.windows(2) {
            let (before, now) = (&step[0], &step[1]);
            if tone == 0 && now.step == Step::Idles {
                looks.clear();
            }
            total.iter_mut().zip(now.counts(tone, before.tone, now.tone)).for_each(|(total, count)| *total += count);
            if now.tone == tone {
                for (earlier, then) in looks.iter().rev().take(furthest).step_by((furthest - 1).max(1)) {
                    let counts: [f32; TURNS] = std::array::from_fn(|i| total[i] - then[i]);
                    pairs.extend((counts[tone] < LONGEST_UNITS).then(|| (now.weighted[tone] * earlier.conj(), counts)));
                }
                looks.push((now.weighted[tone], total));
            }
        }
    }
    pairs
}
