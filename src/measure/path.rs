//! What lay between the transmitter and the recorder: fading, an echo, or a narrow filter.
//!
//! One oscillator keeps a constant envelope however it is keyed. So ripple in the envelope is the path's, and the
//! keying sidebands tell which kind: a filter removes them, and an echo does not.

use super::{
    records::{Hearing, Observed, PROFILE_PLACES, PathSums},
    spectrum::{Keyed, Skirts, Spectrum},
};
use crate::dsp::stats::{Weighted, extent, quantile};

/// Levels are taken over this many characters, and noise over this many, so that chance moves neither by much.
const LEVEL_CHARACTERS: usize = 4;
const NOISE_CHARACTERS: usize = 12;
/// A tone fades if its lowest tenth is below this share of its median power.
const FADED_SHARE: f64 = 0.55;
/// An AGC hides fading in the tones, but the noise then rises and falls by more than this ratio.
const PUMPED_RATIO: f64 = 4.0;
/// The weakest echo that is named, as an amplitude: 23 dB down.
const LEAST_ECHO: f64 = 0.07;
/// It must have this many times the power at the mirror frequency, and that noise would give.
const LEAST_OVER_MIRROR: f64 = 2.5;
/// An echo with this share of the power reads as noise itself, so above it only the mirror frequency is a control.
const LOUD_ECHO_POWER: f64 = 0.0125;
/// The weakest short echo that is named. A transmitter's own level may jolt by nearly as much as it is keyed.
const LEAST_SHORT_ECHO: f64 = 0.1;
/// The least ripple that is named, as a share of the amplitude. Our own band gives up to half of it.
const LEAST_RIPPLE: f64 = 0.05;
/// The mean power at one place about the edges must stand this many standard errors clear.
const RIPPLE_SIGMAS: f64 = 4.0;
/// A jump in phase dips the envelope by itself, within this many places of the edge.
const CLICK_PLACES: usize = 1;
/// The mean resultant length of the phase jumps at edges, above which one oscillator is keyed.
const LEAST_JOINED: f64 = 0.5;
/// The noise bandwidth of the observed band, beyond the shift, in multiples of the rate.
const NOISE_WIDTH_BAUDS: f64 = 22.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Filter {
    /// How far beyond the nearer tone it cuts off.
    pub margin_hz: f64,
    /// Its width, if it were even about the tones.
    pub width_hz: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Path {
    pub fades: bool,
    /// The amplitude of a tone that has ended, over that of the one that is on.
    pub echo: Option<f64>,
    pub filter: Option<Filter>,
    /// How far the envelope departs from its level about an edge, as a share of it.
    pub ripple: f64,
    /// The rms amplitude of the tones over that of the weaker one.
    pub imbalance: f64,
}

impl Path {
    /// A room may all but cancel one tone, and then the other's echo swamps it. Zero without an echo.
    pub(super) fn echo_on_weaker_tone(&self) -> f64 {
        self.echo.map_or(0.0, |echo| echo * self.imbalance)
    }

    /// Whether it can turn the carrier's phase as quickly as a splice does.
    pub(super) fn turns_phase(&self) -> bool {
        self.fades || self.echo.is_some()
    }

    /// Whether anything at all was found in it.
    pub(super) fn is_poor(&self) -> bool {
        self.fades || self.is_dispersive()
    }

    /// Whether it smears each edge over time.
    pub(super) fn is_dispersive(&self) -> bool {
        self.echo.is_some() || self.filter.is_some()
    }
}

/// What the path is judged from.
pub(super) struct Evidence<'a> {
    pub characters: &'a [Observed],
    pub sums: &'a PathSums,
    pub spectrum: Option<&'a Spectrum>,
    pub keyed: Keyed,
    /// Our own band was cut short by a neighbour or by the recording's, and so ripples too.
    pub band_is_cut: bool,
}

pub(super) fn judge(Evidence { characters, sums, spectrum, keyed, band_is_cut }: Evidence) -> Path {
    let skirts = spectrum.map_or(Skirts::default(), |spectrum| spectrum.skirts(&keyed));
    // The noise in our band scatters each reading of power.
    let noise_share = keyed.noise_density * (keyed.shift_hz() + NOISE_WIDTH_BAUDS * keyed.baud) / keyed.power;
    let sigma = ((2.0 * noise_share + noise_share.powi(2)) / (0.5 * sums.joins[0].weight).max(1.0)).sqrt();
    let ripple_within = |places: &dyn Fn(usize) -> bool| if band_is_cut { 0.0 } else { ripple(sums, sigma, places) };
    let ripple = ripple_within(&|_| true);
    let late_ripple = ripple_within(&|place| place > PROFILE_PLACES / 2 + CLICK_PLACES);
    let is_joined =
        sums.joins[0].mean().zip(sums.joins[1].mean()).is_some_and(|(cosine, sine)| cosine.hypot(sine) > LEAST_JOINED);

    let long_echo = long_echo_amplitude(sums).filter(|_| !band_is_cut);

    let cuts_sidebands = skirts.sidebands_cut_hz.filter(|_| ripple > LEAST_RIPPLE && is_joined && long_echo.is_none());
    let filter = skirts
        .noise_cut_hz
        .or(cuts_sidebands)
        .map(|margin_hz| Filter { margin_hz, width_hz: keyed.shift_hz() + 2.0 * margin_hz });
    let short_echo = Some(late_ripple)
        .filter(|&ripple| ripple > LEAST_RIPPLE)
        .or(short_echo_amplitude(sums))
        .filter(|_| filter.is_none() && !band_is_cut);
    log::debug!(
        "the noise is cut {:.0} Hz beyond a tone, and the sidebands {:.0} Hz; ripple is {ripple:.3}, and {late_ripple:.3} after edges, \
         where {LEAST_RIPPLE} counts; a tone lingers at {:.3}; phase runs on {is_joined}; our own band is cut {band_is_cut}",
        skirts.noise_cut_hz.unwrap_or(f64::INFINITY),
        skirts.sidebands_cut_hz.unwrap_or(f64::INFINITY),
        long_echo.unwrap_or(0.0)
    );
    let powers =
        [0, 1].map(|tone| characters.iter().map(|one| one.tones[tone].power).sum::<Weighted>().mean().unwrap_or(0.0));
    let imbalance = (0.5 * (powers[0] + powers[1]) / powers[0].min(powers[1]).max(1e-3 * keyed.power)).sqrt();
    Path { fades: fades(characters), echo: long_echo.or(short_echo), filter, ripple, imbalance }
}

/// The amplitude of the tone that has ended, if it is surely still heard.
fn long_echo_amplitude(sums: &PathSums) -> Option<f64> {
    let (other, floor) = (sums.echo_power.mean()?, sums.mirror_power.mean()?);
    let amplitude = (other - floor).max(0.0).sqrt();
    let is_above_noise = other > (LEAST_OVER_MIRROR * sums.by_noise.mean()?).min(LOUD_ECHO_POWER);
    (amplitude > LEAST_ECHO && other > LEAST_OVER_MIRROR * floor && is_above_noise).then_some(amplitude)
}

/// The amplitude that disturbs the envelope after edges and not before them, as only an echo does.
fn short_echo_amplitude(sums: &PathSums) -> Option<f64> {
    let (before, after) = (sums.envelope_variances[0].mean()?, sums.envelope_variances[1].mean()?);
    (after > LEAST_OVER_MIRROR * before && after - before > LEAST_SHORT_ECHO.powi(2)).then(|| (after - before).sqrt())
}

/// How far the mean amplitude at these places about an edge surely lies outside the levels either side of it.
fn ripple(sums: &PathSums, sigma: f64, places: &dyn Fn(usize) -> bool) -> f64 {
    let of_profile = |profile: &[Weighted; PROFILE_PLACES]| {
        let powers = profile.map(|power| power.mean().unwrap_or(0.0));
        let (lowest, highest) = extent([powers[0], powers[PROFILE_PLACES - 1]]);
        let outside = (0..PROFILE_PLACES)
            .filter(|&place| places(place))
            .map(|place| (lowest - powers[place]).max(powers[place] - highest));
        // A small share of the power is twice that share of the amplitude.
        Some(0.5 * extent(outside).1).filter(|&ripple| 2.0 * ripple > RIPPLE_SIGMAS * sigma).unwrap_or(0.0)
    };
    extent(sums.profiles.iter().map(of_profile)).1
}

fn fades(characters: &[Observed]) -> bool {
    let means = |count: usize, part: &dyn Fn(&Observed) -> Weighted| -> Vec<f64> {
        characters.chunks(count).filter_map(|block| block.iter().map(part).sum::<Weighted>().mean()).collect()
    };
    let at = |values: &[f64], share: f64| quantile(values.iter().copied(), share);
    let tone_fades = |tone: usize| {
        let powers = means(LEVEL_CHARACTERS, &|one| one.tones[tone].power);
        at(&powers, 0.1) < FADED_SHARE * at(&powers, 0.5)
    };
    let clear_noise =
        |one: &Observed| if one.hearing == Hearing::Clear { one.noise_densities[0] } else { Weighted::default() };
    let noises = means(NOISE_CHARACTERS, &clear_noise);
    tone_fades(0) || tone_fades(1) || at(&noises, 0.85) > PUMPED_RATIO * at(&noises, 0.15)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unequal_tones_are_no_ripple_and_a_dip_at_the_edge_is() {
        let mut sums = PathSums::default();
        sums.profiles[0] =
            [1.4, 1.4, 1.4, 1.4, 1.3, 1.0, 0.7, 0.6, 0.6, 0.6, 0.6].map(|power| Weighted::new(power, 1.0));
        assert_eq!(ripple(&sums, 0.001, &|_| true), 0.0);
        sums.profiles[0][5].sum = 0.3;
        assert!((ripple(&sums, 0.001, &|_| true) - 0.15).abs() < 1e-9);
        assert_eq!(ripple(&sums, 0.1, &|_| true), 0.0);
    }

    #[test]
    fn what_the_mirror_frequency_has_too_is_no_echo() {
        let share = |share: f64| Weighted::new(share, 1.0);
        let sums = PathSums {
            echo_power: share(0.091),
            mirror_power: share(0.001),
            by_noise: share(0.001),
            ..PathSums::default()
        };
        assert!((long_echo_amplitude(&sums).unwrap() - 0.3).abs() < 1e-9);
        assert_eq!(long_echo_amplitude(&PathSums { mirror_power: share(0.06), ..sums }), None);
    }
}
