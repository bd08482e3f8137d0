//! What lay between the transmitter and the recorder: fading, an echo, or a narrow filter.
//!
//! A sender's shaping, a receiver's filter and an echo are all responses to the keying. A filter shapes the noise too, and
//! an echo leaves a tail after each edge and none before it.

use super::records::{Hearing, Hum, LEAST_JOINING, Observed, Shaping};
use crate::{
    dsp::{
        power_db,
        stats::{Weighted, quantile},
    },
    telegraph::standards::is_mains_hum,
};

/// Levels are taken over this many characters, and noise over this many, so that chance moves neither by much.
const LEVEL_CHARACTERS: usize = 4;
const NOISE_CHARACTERS: usize = 12;
/// A tone fades if its lowest tenth is below this share of its median power.
const FADED_SHARE: f64 = 0.55;
/// An AGC hides fading in the tones, but the noise then rises and falls by more than this ratio.
const PUMPED_RATIO: f64 = 4.0;
/// A path turns up to this share of hum on the frequency into hum on the level, and the reverse.
const MOST_CONVERTED: f64 = 0.5;
/// So does any fitted response, by this share.
const CONVERTED_BY_RESPONSE: f64 = 0.15;

#[derive(Clone, Copy, Debug)]
pub(super) struct Filter {
    /// How far beyond the nearer tone it cuts off.
    pub margin_hz: f64,
    /// Its width, if it were even about the tones.
    pub width_hz: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Path {
    /// The tones fade, or the noise rises and falls as if an AGC hid that.
    pub fades: bool,
    /// How far a tone's level swings, from its lowest tenth to its highest, where that is seen.
    pub fading_db: Option<f64>,
    /// The recorder's speed swings by this share of itself.
    pub wow: Option<f64>,
    /// The amplitude of a tone that has ended, over that of the one that is on.
    pub echo: Option<f64>,
    pub filter: Option<Filter>,
    /// What it and the sender together do to each edge, unless that is hard keying.
    pub shaping: Option<Shaping>,
    /// The rms amplitude of the tones over that of the weaker one.
    pub imbalance: f64,
}

impl Path {
    /// Zero if there is none.
    pub(super) fn compression_db(&self) -> f64 {
        self.shaping.and_then(|shaping| shaping.compression_db()).unwrap_or(0.0)
    }

    /// The same, unless fading, or a glide that the path has given dips, could look like it.
    pub(super) fn overdrive_db(&self) -> Option<f64> {
        let shaping = self.shaping.filter(|_| self.fading_db.is_none())?;
        if self.is_dispersive() { shaping.compression_db() } else { shaping.filled_db() }
    }

    /// What the rebuilt signal leaves near the edges, as a share of the amplitude.
    pub(super) fn left(&self) -> f64 {
        self.shaping.map_or(0.0, |shaping| shaping.left)
    }

    /// A room may all but cancel one tone, and then the other's echo swamps it. Zero without an echo.
    pub(super) fn echo_on_weaker_tone(&self) -> f64 {
        self.echo.map_or(0.0, |echo| echo * self.imbalance)
    }

    /// Hum on the frequency and on the level, without what two paths or a filter's slope may have made of the other, or
    /// what a recorder's flutter leaves.
    pub(super) fn senders_hums(&self, hums: [Option<Hum>; 2]) -> [Option<Hum>; 2] {
        let by_echo = (2.0 * self.echo.unwrap_or(0.0)).max(self.shaping.map_or(0.0, |_| CONVERTED_BY_RESPONSE));
        let converted =
            if self.filter.is_some() || self.fading_db.is_some() { 1.0 } else { by_echo }.min(MOST_CONVERTED);
        let depths = Hum::depths(hums);
        let is_flutter = |hum: Hum| self.wow.is_some() && hum.frequency_hz.is_some_and(|hz| !is_mains_hum(hz));
        [0, 1].map(|own| {
            hums[own].map(|hum| {
                if depths[own] < converted * depths[1 - own] || is_flutter(hum) { hum.as_bound() } else { hum }
            })
        })
    }

    /// Whether one oscillator's edges may hold an echo that shows no tail.
    pub(super) fn may_hide_echo(&self) -> bool {
        !self.is_dispersive() && self.shaping.is_none_or(|shaping| shaping.is_unfit || shaping.joining > LEAST_JOINING)
    }

    /// Whether it can turn the carrier's phase as quickly as a splice does.
    pub(super) fn turns_phase(&self) -> bool {
        self.fades || self.echo.is_some()
    }

    /// Whether it smears each edge over time.
    pub(super) fn is_dispersive(&self) -> bool {
        self.echo.is_some() || self.filter.is_some()
    }
}

/// `shaping` is the response, and `filter` what cuts the noise off.
pub(super) fn judge(characters: &[Observed], shaping: Option<Shaping>, filter: Option<Filter>) -> Path {
    let echo = shaping.and_then(|shaping| shaping.echo()).filter(|_| filter.is_none());
    let powers =
        [0, 1].map(|tone| characters.iter().map(|one| one.tones[tone].power).sum::<Weighted>().mean().unwrap_or(0.0));
    let imbalance =
        (0.5 * (powers[0] + powers[1]) / powers[0].min(powers[1]).max(1e-3 * powers[0].max(powers[1]))).sqrt();
    let fading_db = [0, 1].into_iter().filter_map(|tone| fading_db(characters, tone)).reduce(f64::max);
    Path { fades: fades(characters), fading_db, wow: None, echo, filter, shaping, imbalance }
}

pub(super) fn fades(characters: &[Observed]) -> bool {
    (0..2).any(|tone| fading_db(characters, tone).is_some()) || is_pumped(characters)
}

/// Quantiles of the means of so many characters at a time.
fn quantiles<const COUNT: usize>(
    characters: &[Observed],
    count: usize,
    part: impl Fn(&Observed) -> Weighted,
    shares: [f64; COUNT],
) -> [f64; COUNT] {
    let means =
        Vec::from_iter(characters.chunks(count).filter_map(|block| block.iter().map(&part).sum::<Weighted>().mean()));
    shares.map(|share| quantile(means.iter().copied(), share))
}

fn fading_db(characters: &[Observed], tone: usize) -> Option<f64> {
    let [low, middle, high] = quantiles(characters, LEVEL_CHARACTERS, |one| one.tones[tone].power, [0.1, 0.5, 0.9]);
    (low < FADED_SHARE * middle).then(|| power_db(high / low.max(1e-3 * high)))
}

fn is_pumped(characters: &[Observed]) -> bool {
    let clear_noise =
        |one: &Observed| if one.hearing == Hearing::Clear { one.noise_densities[0] } else { Weighted::default() };
    let [low, high] = quantiles(characters, NOISE_CHARACTERS, clear_noise, [0.15, 0.85]);
    high > PUMPED_RATIO * low
}
