//! Soft decisions: for every place on the grid, the log-likelihood of a space element and of a mark element, over noise
//! alone.

use super::{
    detector::{Detector, GRID},
    levels::{Levels, MOST_EB_N0},
};
use crate::dsp::{simd, smooth::moving_mean, stats::fast_ln};

/// The weakest signal that is looked for, as Eb/N0. Against it, noise alone loses likelihood.
const LEAST_EB_N0: f32 = 3.0;
/// Half-widths, in units, over which the noise and the signal are taken to be steady.
const NOISE_REACH: usize = 80;
const SIGNAL_REACH: usize = 8;
/// A tone more than 20 dB down is not raised further, since its noise would rise with it.
const MOST_BALANCE: f64 = 100.0;

pub(super) struct Evidence {
    /// Space, then mark.
    pub likelihoods: [Vec<f32>; 2],
    pub step_s: f64,
    pub first_s: f64,
}

/// Turns powers into likelihoods in place, by a rule that is fixed for each unit of time.
fn convert<Rule: Fn(f32, f32) -> [f32; 2]>(
    detector: &Detector,
    mut powers: [Vec<f32>; 2],
    rule: impl Fn(usize) -> Rule,
) -> Evidence {
    let [spaces, marks] = &mut powers;
    simd::vectorised(
        pulp::Arch::new(),
        #[inline(always)]
        || {
            for (unit, (spaces, marks)) in spaces.chunks_mut(GRID).zip(marks.chunks_mut(GRID)).enumerate() {
                let rule = rule(unit);
                spaces.iter_mut().zip(marks).for_each(|(space, mark)| [*space, *mark] = rule(*space, *mark));
            }
        },
    );
    let (step_s, first_s) = detector.grid_s();
    Evidence { likelihoods: powers, step_s, first_s }
}

/// With no decisions to learn from. Only one tone is on at a time, so the mean of the two powers' product holds
/// the noise and their sum the signal; this needs no quiet spectrum nearby, and follows a receiver's gain control.
///
/// The likelihood is that of a Rayleigh tone of power `S` in noise `N`: `|z|² · S / (N (N + S)) + ln(N / (N + S))`.
pub(super) fn blind(detector: &Detector) -> Evidence {
    let mut powers = detector.grid_powers();
    // The stronger tone must not seem the likelier one.
    let balance = detector.format.balance.clamp(1.0 / MOST_BALANCE, MOST_BALANCE) as f32;
    powers[0].iter_mut().for_each(|power| *power *= balance);
    let scale = simd::peak(&powers[0]).max(simd::peak(&powers[1])).max(1e-30);
    for tone in &mut powers {
        tone.iter_mut().for_each(|power| *power *= 1.0 / scale);
    }
    let (mut sums, mut products) = (Vec::new(), Vec::new());
    for (spaces, marks) in powers[0].chunks(GRID).zip(powers[1].chunks(GRID)) {
        let (mut sum, mut product) = (0.0, 0.0);
        for (space, mark) in spaces.iter().zip(marks) {
            sum += space + mark;
            product += space * mark;
        }
        sums.push(sum / spaces.len() as f32);
        products.push(product / spaces.len() as f32);
    }
    let (near_sums, sums, products) =
        (moving_mean(&sums, SIGNAL_REACH), moving_mean(&sums, NOISE_REACH), moving_mean(&products, NOISE_REACH));
    convert(detector, powers, |unit| {
        let (sum, product) = (sums[unit], products[unit]);
        // The smaller root of x² − sum · x + product, in the form that does not cancel.
        let noise = 2.0 * product / (sum + (sum * sum - 4.0 * product).max(0.0).sqrt()).max(1e-20) + 1e-9;
        let signal = (near_sums[unit] - 2.0 * noise).max(LEAST_EB_N0 * noise);
        move |space: f32, mark: f32| {
            let noise = noise + (space + mark) * (1.0 / MOST_EB_N0);
            let share = noise / (noise + signal.max(LEAST_EB_N0 * noise));
            let (weight, cost) = ((1.0 - share) / noise, fast_ln(share));
            [space * weight + cost, mark * weight + cost]
        }
    })
}

/// With the Rician likelihoods of levels that were learnt from an earlier pass.
pub(super) fn informed(detector: &Detector, levels: &Levels) -> Evidence {
    let (step_s, first_s) = detector.grid_s();
    let inverse_scale = 1.0 / levels.scale;
    convert(detector, detector.grid_powers(), |unit| {
        let expected = levels.at(first_s + (unit as f64 + 0.5) * GRID as f64 * step_s);
        move |space: f32, mark: f32| {
            let (space, mark) = (space * inverse_scale, mark * inverse_scale);
            [expected[0].tempered(space + mark).likelihood(space), expected[1].tempered(space + mark).likelihood(mark)]
        }
    })
}
