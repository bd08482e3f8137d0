//! The tones' levels, the noise within runs, and the signal-to-noise ratio.
//!
//! `SNR = P / (N₀ · 3 kHz)`. `P` and `N₀` are each a weighted mean over characters, with an interval from batch means.

use super::{
    budget,
    records::{Hearing, Observed},
};
use crate::{
    base::quantity::Quantity,
    channel::additions::NOISE_BANDWIDTH_HZ,
    dsp::{
        power_db,
        stats::{Weighted, batch_ratio, median},
    },
};

/// Above this, what is left within runs may be our own filter's ringing and not noise.
pub(super) const HIGHEST_SNR_DB: f64 = 52.0;
/// Float samples hold no more than this. An SNR that is only bounded from below has its interval end here.
const CEILING_DB: f64 = 140.0;
/// A lower bound lies this far below the reading, and is never higher than this.
const BOUND_MARGIN_DB: f64 = 1.0;
const HIGHEST_BOUND_DB: f64 = 120.0;
/// A probe that reads this many times the usual noise has strayed over an edge.
const MOST_NOISE_RATIO: f64 = 20.0;
/// An AGC can leave the phase disturbed up to this many times as much as the amplitude by itself.
const LEAST_MODULATED_RATIO: f64 = 4.0;
/// The noise's interval is capped at 13 dB either way, since a wider one says nothing.
const LEAST_SHARE_OF_MIDDLE: f64 = 0.05;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Levels {
    pub difference_db: Option<Quantity>,
    pub snr_db: Option<Quantity>,
    pub mean_snr_db: Option<Quantity>,
    /// Of both tones as sent.
    pub power: Option<Quantity>,
    /// The noise power per hertz.
    pub noise_density: Option<Quantity>,
}

/// A power ratio in decibels. Its interval is lopsided there, and the longer side is given.
pub(super) fn in_db(ratio: Quantity) -> Option<Quantity> {
    (ratio.value > 1.05 * ratio.u95)
        .then(|| Quantity::new(power_db(ratio.value), -power_db(1.0 - ratio.u95 / ratio.value)))
}

/// An SNR of which only this much is known: it is no lower than the reading.
pub(super) fn at_least(snr_db: Quantity) -> Quantity {
    let lowest_db = (snr_db.value - snr_db.u95.max(BOUND_MARGIN_DB)).min(HIGHEST_BOUND_DB).floor();
    Quantity::new(0.5 * (lowest_db + CEILING_DB), 0.5 * (CEILING_DB - lowest_db))
}

/// The bound, if this is such an SNR.
pub(crate) fn snr_bound_db(snr_db: Quantity) -> Option<f64> {
    (snr_db.value + snr_db.u95 == CEILING_DB).then_some(snr_db.value - snr_db.u95)
}

/// A level against the signal's, of which only this much is known: it is no higher than this.
pub(super) fn at_most(highest_db: f64) -> Quantity {
    Quantity::new(0.5 * (highest_db.ceil() - CEILING_DB), 0.5 * (highest_db.ceil() + CEILING_DB))
}

/// The bound, if this is such a level.
pub(crate) fn upper_bound_db(level_db: Quantity) -> Option<f64> {
    (level_db.value - level_db.u95 == -CEILING_DB).then_some(level_db.value + level_db.u95)
}

/// Noise disturbs amplitude and phase alike. If the phase is disturbed more, and the oscillator hums or chirps,
/// the rest is its own. If they differ for no known reason, as after a limiter, the interval holds both.
fn noise_density(characters: &[Observed], is_modulated: bool) -> Option<Quantity> {
    let both = |one: &Observed| one.noise_densities[0] + one.noise_densities[1];
    let clear = || characters.iter().filter(|one| one.hearing == Hearing::Clear);
    let most = MOST_NOISE_RATIO * median(clear().filter_map(|one| both(one).mean()));
    let over = |part: &dyn Fn(&Observed) -> Weighted| {
        batch_ratio(clear().filter(|one| both(one).sum <= most * both(one).weight).map(part))
    };
    let [amplitude, phase] = [0, 1].map(|part| over(&|one| one.noise_densities[part]));
    let (amplitude, phase) = (amplitude?, phase?);
    let apart = phase.minus(amplitude);
    if apart.value.abs() < apart.u95 {
        return over(&both);
    }
    if is_modulated && phase.value > LEAST_MODULATED_RATIO * amplitude.value {
        return Some(amplitude);
    }
    // The interval is later taken in decibels, where this one reaches from the one reading to the other.
    let middle = (amplitude.value * phase.value).sqrt();
    let lowest = (amplitude.value - amplitude.u95).min(phase.value - phase.u95).max(LEAST_SHARE_OF_MIDDLE * middle);
    Some(Quantity::new(middle, middle - lowest))
}

pub(super) fn measure(characters: &[Observed], is_modulated: bool) -> Levels {
    let unbroken = || characters.iter().filter(|one| matches!(one.hearing, Hearing::Clear | Hearing::Faint));
    let [space_db, mark_db] =
        [0, 1].map(|tone| batch_ratio(unbroken().map(|one| one.tones[tone].power)).and_then(in_db));
    let power = batch_ratio(unbroken().map(|one| one.tones[0].power + one.tones[1].power));
    let noise_density = noise_density(characters, is_modulated);
    let noise_db = noise_density.and_then(|density| in_db(density.scaled(NOISE_BANDWIDTH_HZ)));
    let over_noise = |power_db: Option<Quantity>| Some(power_db?.minus(noise_db?).widened(budget::SNR_RESIDUAL_DB));
    Levels {
        difference_db: mark_db.zip(space_db).map(|(mark, space)| mark.minus(space).widened(budget::LEVEL_RESIDUAL_DB)),
        snr_db: over_noise(mark_db),
        mean_snr_db: over_noise(power.and_then(in_db)),
        power,
        noise_density,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{exponential, seeded},
        measure::records::ToneSums,
    };

    /// Unit tones at 30 dB, whose phase is disturbed this many times as much as their amplitude.
    fn snr_db(phase_ratio: f64, is_modulated: bool) -> Quantity {
        let mut random = seeded(1, 0);
        let character = |_| Observed {
            tones: [ToneSums { power: Weighted::new(1.0, 1.0), ..ToneSums::default() }; 2],
            noise_densities: [1.0, phase_ratio].map(|ratio| Weighted::new(ratio * exponential(&mut random) / 3e6, 1.0)),
            ..Observed::default()
        };
        measure(&(0..400).map(character).collect::<Vec<_>>(), is_modulated).snr_db.unwrap()
    }

    #[test]
    fn an_oscillators_own_modulation_is_not_noise_and_an_unknown_one_widens_the_interval() {
        for (snr, widest_db) in [(snr_db(1.0, false), 0.5), (snr_db(10.0, true), 0.7), (snr_db(10.0, false), 6.0)] {
            assert!((snr.value - 30.0).abs() < snr.u95 && snr.u95 < widest_db, "{snr:?}");
        }
    }

    #[test]
    fn a_bound_is_told_from_a_reading() {
        assert_eq!(snr_bound_db(at_least(Quantity::new(55.4, 0.3))), Some(54.0));
        assert_eq!(snr_bound_db(Quantity::new(51.0, 0.3)), None);
    }
}
