//! The tones' frequencies, drift and levels, and the signal-to-noise ratio, from observed characters.

use super::ledger::Observed;
use crate::{
    base::quantity::Quantity,
    channel::additions::NOISE_BANDWIDTH_HZ,
    dsp::{
        least_squares::Regression,
        power_db,
        stats::{batch_ratio, median},
    },
    telegraph::format::SignalFormat,
};

/// What our own filters may leave in a tone, as a share of the rate and shift together.
const RESIDUAL: f64 = 1e-5;
const DB_PER_RATIO: f64 = 4.343;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tones {
    pub mark_hz: Option<Quantity>,
    pub space_hz: Option<Quantity>,
    pub shift_hz: Option<Quantity>,
    pub drift_hz_per_s: Option<Quantity>,
    pub level_difference_db: Option<Quantity>,
    pub snr_db: Option<Quantity>,
    pub mean_snr_db: Option<Quantity>,
    /// The noise power per hertz.
    pub noise_density: Option<Quantity>,
}

pub(super) fn in_db(ratio: Quantity) -> Option<Quantity> {
    // The interval is lopsided in decibels; its longer side is given.
    (ratio.value > 1.05 * ratio.u95)
        .then(|| Quantity::new(power_db(ratio.value), -DB_PER_RATIO * (1.0 - ratio.u95 / ratio.value).ln()))
}

/// The frequencies hold at `middle_s`.
pub(super) fn tones(characters: &[Observed], middle_s: f64, format: &SignalFormat) -> Tones {
    let period_s = format.period_s();
    let [close, cautious] = [0, 1].map(|reading| frequencies(characters, reading, middle_s - 0.5 * period_s));
    // A tone that is sent only in short runs is disturbed more.
    let shortness = [0, 1].map(|tone| {
        let (weight, energy) = characters.iter().fold((0.0, 0.0), |sums, one| {
            (sums.0 + one.tones[tone].frequency[0].1, sums.1 + f64::from(one.tones[tone].energy.0))
        });
        (2.0 * format.unit_s().powi(2) * energy / weight).clamp(1.0, 30.0)
    });
    let residuals_hz = [shortness[0], shortness[1], shortness[0].hypot(shortness[1]), 0.0]
        .map(|scale| scale * RESIDUAL * (format.baud + format.shift_hz()));
    let [space_hz, mark_hz, shift_hz, drift_hz_per_s] = [0, 1, 2, 3].map(|figure| {
        let close = close[figure]?.widened(residuals_hz[figure]);
        let Some(cautious) = cautious[figure] else { return Some(close) };
        // The readings share most of their noise. If they differ by more than the rest, the runs have not settled
        // near their edges, and what the cautious one still lacks may be as much again.
        let (apart, by_noise) = (
            (close.value - cautious.value).abs(),
            (cautious.u95.powi(2) - close.u95.powi(2)).max(0.3 * close.u95.powi(2)).sqrt(),
        );
        Some(if apart > 1.7 * by_noise { cautious.widened(apart) } else { close })
    });
    let sums = |part: &dyn Fn(&Observed) -> (f32, f32)| {
        batch_ratio(
            &characters.iter().map(part).map(|(above, below)| (f64::from(above), f64::from(below))).collect::<Vec<_>>(),
        )
    };
    let powers_db = [0, 1].map(|tone| sums(&|one| one.tones[tone].energy).and_then(in_db));
    let signal =
        sums(&|one| (one.tones[0].energy.0 + one.tones[1].energy.0, one.tones[0].energy.1 + one.tones[1].energy.1));
    // A probe that strays over an edge reads the signal, not the noise.
    let probed = characters.iter().filter(|one| one.sound && one.noise.1 > 0.0);
    let most = 20.0 * median(probed.map(|one| f64::from(one.noise.0 / one.noise.1))) as f32;
    let noise_density =
        sums(&|one| if one.sound && one.noise.0 <= most * one.noise.1 { one.noise } else { (0.0, 0.0) });
    let noise_db = noise_density.and_then(|density| in_db(density.scaled(NOISE_BANDWIDTH_HZ)));
    let over_noise =
        |power_db: Option<Quantity>| power_db.zip(noise_db).map(|(power, noise)| power.minus(noise).widened(0.05));
    // The middle of a transmission is known only so well.
    let at_middle = |tone: Option<Quantity>| {
        tone.map(|tone| tone.widened(drift_hz_per_s.map_or(0.0, |drift| drift.value * 0.25 * period_s)))
    };
    Tones {
        mark_hz: at_middle(mark_hz),
        space_hz: at_middle(space_hz),
        shift_hz: shift_hz.map(|shift| Quantity::new(shift.value.abs(), shift.u95)),
        drift_hz_per_s,
        level_difference_db: powers_db[1].zip(powers_db[0]).map(|(mark, space)| mark.minus(space).widened(0.003)),
        snr_db: over_noise(powers_db[1]),
        mean_snr_db: over_noise(signal.and_then(in_db)),
        noise_density,
    }
}

/// Space, mark, their difference and their common drift, for characters that start at `middle_s`.
fn frequencies(characters: &[Observed], reading: usize, middle_s: f64) -> [Option<Quantity>; 4] {
    let fit = |unknowns: usize| {
        let mut fit = Regression::new(unknowns);
        for one in characters.iter().filter(|one| one.sound) {
            for (tone, (sum, weight)) in
                one.tones.iter().map(|sums| sums.frequency[reading]).enumerate().filter(|(_, sums)| sums.1 > 0.0)
            {
                fit.add_to_group(&[1.0 - tone as f64, tone as f64, one.start_s - middle_s], sum / weight, weight);
            }
            fit.end_group();
        }
        fit.fit().filter(|fit| fit.factor.is_finite())
    };
    let sloped = fit(3).filter(|_| characters.len() >= 8);
    let drift = sloped.as_ref().and_then(|fit| fit.quantity(2));
    let Some(fit) = sloped.or_else(|| fit(2)) else { return [None; 4] };
    [fit.quantity(0), fit.quantity(1), fit.combination(&[1.0, -1.0]), drift]
}
