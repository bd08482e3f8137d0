//! Finds a periodic displacement among what the timing model leaves, and takes it out.
//!
//! The periodogram's highest peaks are candidates. Each is refined by a local search on the sum of squares that a
//! sinusoid explains, with its own amplitude and phase in each segment. The best must pass a χ² test.
//!
//! The misses of one character share the error of its start edge, so they are whitened before any sinusoid is fitted.
//! Otherwise white jitter on start edges would pass for a slow sinusoid of any size.

use crate::{
    base::{quantity::Quantity, sort::Sort},
    dsp::{
        Complex32, Complex64, fft,
        least_squares::Regression,
        stats::{Z95, batch_mean, best_by, extent, mean},
        turn,
    },
    telegraph::standards::is_mains_hum,
};
use std::f64::consts::TAU;

/// Mains wanders, so phase is trusted for this long only.
const SEGMENT_S: f64 = 16.0;
const SEGMENTS_SEARCHED: usize = 6;
const LEAST_SEGMENT_EDGES: usize = 40;
/// The periodogram's grid and length, which give it two bins to a segment's resolution.
const GRID_HZ: f64 = 1024.0;
const BINS: usize = 1 << 15;
const BAND_HZ: std::ops::Range<f64> = 0.2..130.0;
/// A quicker swing comes round within two characters.
pub(super) const FASTEST_TILTING_HZ: f64 = 3.2;
const PEAKS_TRIED: usize = 6;
/// The χ² that a sinusoid must explain, and what each segment adds. Chance gives a quarter of the first somewhere in
/// the band; the rest allows for jitter that is not Gaussian.
const LEAST_CHI_SQUARED: f64 = 60.0;
const CHI_SQUARED_PER_SEGMENT: f64 = 4.0;
/// A peak of the periodogram that explains this share of that is worth refining.
const PROMISING_SHARE: f64 = 0.7;
/// The refinement's steps, as shares of a segment's resolution.
const REFINING_STEPS: [f64; 3] = [0.16, 0.04, 0.01];
/// Frequencies whose χ² is within this, and this share, of the best one's fit as well.
const TIE_CHI_SQUARED: f64 = 8.0;
const TIE_SHARE: f64 = 0.01;
/// However much the start edges dominate, the whitening leaves this share of a character's own variance.
const LEAST_OWN_SHARE: f64 = 0.1;
/// A tied frequency is reported as an alias only if it is further than this from the chosen one.
const LEAST_ALIAS_HZ: f64 = 1.0;
/// A sinusoid moves edges of both directions. If one's mean square is under this share of the other's, the cause is a
/// bias or end distortion that changes.
const LEAST_DIRECTION_RATIO: f64 = 0.2;
/// The share of the peak that is added to its interval, for the estimator's own error.
const PEAK_DOUBT: f64 = 0.01;

/// What the model leaves of one edge's displacement.
#[derive(Clone, Copy, Debug)]
pub(super) struct Residual {
    pub start_s: f64,
    pub time_s: f64,
    pub units: f64,
    pub to_mark: bool,
    /// One for a usual edge, and zero for a stray.
    pub weight: f64,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::measure) struct Cyclic {
    pub peak_units: Quantity,
    pub frequency_hz: Option<Quantity>,
    /// Edges come at regular times, so this other frequency would move them just the same.
    pub alias_hz: Option<f64>,
    /// It moves start edges like the rest.
    pub moves_starts: bool,
}

impl Cyclic {
    /// None for sure, with an interval that reaches this peak.
    pub(super) fn under(units: f64) -> Self {
        Self { peak_units: Quantity::new(0.0, units), frequency_hz: None, alias_hz: None, moves_starts: false }
    }
}

#[derive(Clone, Copy)]
struct Sinusoid {
    hz: f64,
    /// Hum moves start edges too; a test set leaves them alone.
    moves_starts: bool,
}

impl Sinusoid {
    /// Its effect on a displacement, for unit amplitude.
    fn effect(self, residual: &Residual) -> Complex64 {
        turn(self.hz * residual.time_s)
            - if self.moves_starts { turn(self.hz * residual.start_s) } else { Complex64::ZERO }
    }
}

fn characters(residuals: &[Residual]) -> impl Iterator<Item = &[Residual]> {
    residuals.chunk_by(|a, b| a.start_s == b.start_s).filter(|own| own[0].weight > 0.0)
}

/// A sinusoid's best amplitude in one segment, and the sum of squares that it explains.
struct SegmentFit {
    amplitude: Complex64,
    explained: f64,
}

/// Generalised least squares, for errors that are each edge's own plus one that a character's edges share.
struct Whitener {
    own_variance: f64,
    shared_variance: f64,
}

impl Whitener {
    fn new(residuals: &[Residual]) -> Self {
        let weighted = |residual: &Residual| residual.units * residual.weight.sqrt();
        let total = mean(characters(residuals).flatten().map(|residual| weighted(residual).powi(2)));
        let pairs = characters(residuals).flat_map(|own| own.windows(2));
        let shared_variance =
            mean(pairs.map(|pair| weighted(&pair[0]) * weighted(&pair[1]))).clamp(0.0, (1.0 - LEAST_OWN_SHARE) * total);
        Self { own_variance: (total - shared_variance).max(f64::MIN_POSITIVE), shared_variance }
    }

    /// The share of its character's mean that is taken from each of `count` residuals.
    fn share(&self, count: usize) -> f64 {
        1.0 - (self.own_variance / (self.own_variance + count as f64 * self.shared_variance)).sqrt()
    }

    fn fit(&self, segment: &[Residual], sinusoid: Sinusoid) -> SegmentFit {
        let (mut fit, mut moment, mut effects) = (Regression::new(2), Complex64::ZERO, Vec::new());
        for own in characters(segment) {
            effects.clear();
            effects.extend(own.iter().map(|residual| sinusoid.effect(residual)));
            let share = self.share(own.len()) / own.len() as f64;
            let common_effect = effects.iter().sum::<Complex64>() * share;
            let common_units = own.iter().map(|residual| residual.units).sum::<f64>() * share;
            for (residual, effect) in own.iter().zip(&effects) {
                let (effect, units) = (effect - common_effect, residual.units - common_units);
                fit.add_to_group(&[effect.re, effect.im], units, residual.weight);
                moment += effect * units * residual.weight;
            }
        }
        let amplitude = fit.values().map_or(Complex64::ZERO, |values| Complex64::new(values[0], values[1]));
        SegmentFit { amplitude, explained: (amplitude.conj() * moment).re }
    }
}

#[derive(Clone, Copy)]
struct Candidate {
    sinusoid: Sinusoid,
    explained: f64,
}

struct Search<'a> {
    segments: Vec<&'a [Residual]>,
    segment_s: f64,
    whitener: &'a Whitener,
}

impl Search<'_> {
    fn candidate_at(&self, sinusoid: Sinusoid) -> Candidate {
        Candidate {
            sinusoid,
            explained: self.segments.iter().map(|segment| self.whitener.fit(segment, sinusoid).explained).sum(),
        }
    }

    fn refine(&self, mut candidate: Candidate) -> Candidate {
        for step in REFINING_STEPS {
            let near = [-2.0, -1.0, 1.0, 2.0].map(|steps| Sinusoid {
                hz: candidate.sinusoid.hz + steps * step / self.segment_s,
                ..candidate.sinusoid
            });
            candidate =
                best_by(near.map(|sinusoid| self.candidate_at(sinusoid)).into_iter().chain([candidate]), |one| {
                    one.explained
                })
                .unwrap_or(candidate);
        }
        candidate
    }

    /// The frequencies of the highest few peaks in the residuals' periodogram. A slow sinusoid that moves start edges too
    /// only tilts each character, so the highest peak of the tilts' periodogram is added.
    fn peaks_hz(&self) -> Vec<f64> {
        let (fft, bin_hz) = (fft::forward(BINS), GRID_HZ / BINS as f64);
        let [mut power, mut of_tilts] = [BAND_HZ.end, FASTEST_TILTING_HZ].map(|hz| vec![0.0; (hz / bin_hz) as usize]);
        for segment in &self.segments {
            let mut grid = vec![Complex32::ZERO; BINS];
            for own in characters(segment) {
                // Whitened once for the residuals, and once more for the sinusoid.
                let common = mean(own.iter().map(|residual| residual.units))
                    * (1.0 - (1.0 - self.whitener.share(own.len())).powi(2));
                let cell = |time_s: f64| ((time_s - segment[0].start_s) * GRID_HZ).round() as usize % BINS;
                let middle_s = mean(own.iter().map(|residual| residual.time_s).chain([own[0].start_s]));
                for residual in own {
                    grid[cell(residual.time_s)].re += ((residual.units - common) * residual.weight) as f32;
                    grid[cell(middle_s)].im += (residual.units * (residual.time_s - middle_s) * residual.weight) as f32;
                }
            }
            // Two real series go through one complex transform.
            fft.process(&mut grid);
            for (sums, sign) in [(&mut power, 1.0), (&mut of_tilts, -1.0)] {
                (1..sums.len()).for_each(|bin| sums[bin] += (grid[bin] + sign * grid[BINS - bin].conj()).norm_sqr());
            }
        }
        let is_peak = |&bin: &usize| power[bin] > power[bin - 1] && power[bin] >= power[bin + 1];
        let mut peaks: Vec<usize> = ((BAND_HZ.start / bin_hz) as usize..power.len() - 1).filter(is_peak).collect();
        peaks.sort_falling(|&bin| power[bin].into());
        let tilting = best_by((BAND_HZ.start / bin_hz) as usize..of_tilts.len(), |&bin| of_tilts[bin].into());
        peaks.into_iter().take(PEAKS_TRIED).chain(tilting).map(|bin| bin as f64 * bin_hz).collect()
    }
}

/// Of sinusoids that fit alike, mains is the likeliest, then the lowest, then the one that fits best.
fn likeliest(equals: &[Candidate]) -> Option<Sinusoid> {
    let rank = |candidate: &Candidate| {
        if is_mains_hum(candidate.sinusoid.hz) { 0 } else { candidate.sinusoid.hz.round() as i64 + 1 }
    };
    let first = equals.iter().map(rank).min()?;
    best_by(equals.iter().filter(|candidate| rank(candidate) == first), |candidate| candidate.explained)
        .map(|candidate| candidate.sinusoid)
}

fn is_one_way(residuals: &[Residual]) -> bool {
    let mean_square = |to_mark: bool| {
        let own = || characters(residuals).flatten().filter(|one| one.to_mark == to_mark && one.weight > 0.0);
        (own().count() >= LEAST_SEGMENT_EDGES).then(|| mean(own().map(|one| one.units.powi(2))))
    };
    let both = mean_square(false).zip(mean_square(true));
    both.is_some_and(|(falls, rises)| falls.min(rises) < LEAST_DIRECTION_RATIO * falls.max(rises))
}

/// `residuals` are in time order. A peak below `smallest_units` could be the dating's own, and is not looked for.
pub(super) fn take_out(residuals: &mut [Residual], smallest_units: f64) -> Option<Cyclic> {
    let first_s = residuals.first()?.start_s;
    let length_s = residuals.last()?.start_s - first_s + 1e-6;
    let segment_s = length_s / (length_s / SEGMENT_S).round().max(1.0);
    let same_segment = |a: &Residual, b: &Residual| {
        ((a.start_s - first_s) / segment_s) as usize == ((b.start_s - first_s) / segment_s) as usize
    };
    let is_usable = |segment: &[Residual]| characters(segment).flatten().count() >= LEAST_SEGMENT_EDGES;
    let whitener = Whitener::new(residuals);
    let mut segments = Vec::from_iter(residuals.chunk_by(same_segment).filter(|segment| is_usable(segment)));
    // Wherever it comes, it adds to the scatter there.
    segments.sort_falling(|segment| mean(characters(segment).flatten().map(|one| one.weight * one.units.powi(2))));
    segments.truncate(SEGMENTS_SEARCHED);
    let count: f64 = segments.iter().copied().flatten().map(|residual| residual.weight).sum();
    let search =
        Search { segments: Some(segments).filter(|segments| !segments.is_empty())?, segment_s, whitener: &whitener };

    let variance = whitener.own_variance;
    let least_chi_squared = LEAST_CHI_SQUARED + CHI_SQUARED_PER_SEGMENT * search.segments.len() as f64;
    let least = (variance * least_chi_squared).max(0.5 * count * smallest_units.powi(2));
    let sinusoids =
        search.peaks_hz().into_iter().flat_map(|hz| [false, true].map(|moves_starts| Sinusoid { hz, moves_starts }));
    let promising = sinusoids
        .map(|sinusoid| search.candidate_at(sinusoid))
        .filter(|candidate| candidate.explained > PROMISING_SHARE * least);
    let mut candidates: Vec<Candidate> = promising.map(|candidate| search.refine(candidate)).collect();
    let top = candidates.iter().fold(0.0, |top, candidate| candidate.explained.max(top));
    if top <= least || is_one_way(residuals) {
        let unseen_units = (2.0 * least / count * (1.0 + whitener.shared_variance / variance)).sqrt();
        return Some(Cyclic::under(unseen_units));
    }
    let left_variance = variance * (1.0 - top / (variance * count)).max(0.02);
    candidates.retain(|candidate| candidate.explained > top - TIE_CHI_SQUARED * left_variance - TIE_SHARE * top);
    let sinusoid = likeliest(&candidates)?;
    let alias_hz = candidates
        .iter()
        .map(|candidate| candidate.sinusoid.hz)
        .find(|other_hz| (other_hz - sinusoid.hz).abs() > LEAST_ALIAS_HZ);

    let mut peaks = Vec::new();
    for segment in residuals.chunk_by_mut(same_segment).filter(|segment| is_usable(segment)) {
        let amplitude = whitener.fit(segment, sinusoid).amplitude;
        let mut largest = 0.0;
        for residual in segment {
            let effect = sinusoid.effect(residual);
            residual.units -= (effect * amplitude.conj()).re;
            largest = effect.norm().max(largest);
        }
        // A slow sinusoid that moves start edges too displaces nothing by its whole amplitude.
        peaks.push(amplitude.norm() * largest.min(1.0));
    }
    let rest = mean(characters(residuals).flatten().map(|residual| residual.units.powi(2)));
    // Its size is that of the segments that have it.
    let (largest, all) = (extent(peaks.iter().copied()).1, peaks.len() as f64);
    peaks.retain(|&peak| peak > 0.5 * largest);
    let edges = residuals.len() as f64 * peaks.len() as f64 / all;
    let (peak, by_noise) = (mean(peaks.iter().copied()), Z95 * (4.0 * rest / edges).sqrt());
    let by_scatter = batch_mean(peaks.iter().copied()).filter(|_| peaks.len() > 3).map_or(0.0, |peak| peak.u95);
    // It may have begun or ended within a segment.
    let by_scatter = if (peaks.len() as f64) < all { by_scatter.max(largest - peak) } else { by_scatter };
    // The Cramér-Rao bound for a sinusoid's frequency, with the variance doubled for the shared start edges.
    let u95_hz = Z95 * (48.0 * rest / count).sqrt() / (TAU * peak * segment_s);
    Some(Cyclic {
        peak_units: Quantity::new(peak, by_noise.max(by_scatter)).widened(PEAK_DOUBT * peak),
        frequency_hz: Quantity::finite(sinusoid.hz, u95_hz.hypot(REFINING_STEPS[2] / segment_s)),
        alias_hz,
        moves_starts: sinusoid.moves_starts,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{gaussian, seeded};
    use rand::RngExt;

    /// Residuals with 3 % of jitter on start edges, 1 % on the others, and hum of this peak on all.
    fn residuals(seed: u64, hum_units: f64) -> Vec<Residual> {
        let (mut random, mut all) = (seeded(seed, 0), Vec::new());
        let hum = |time_s: f64| hum_units * turn(60.0 * time_s).im;
        for start_s in (0..200).map(|number| f64::from(number) * 0.16324) {
            let start_units = hum(start_s) + 0.03 * gaussian(&mut random);
            for position in 1..=6 {
                let (time_s, to_mark) = (start_s + f64::from(position) * 0.022, position % 2 == 0);
                let units = hum(time_s) + 0.01 * gaussian(&mut random) - start_units;
                all.extend(random.random::<bool>().then_some(Residual {
                    start_s,
                    time_s,
                    units,
                    to_mark,
                    weight: 1.0,
                }));
            }
        }
        all
    }

    #[test]
    fn white_jitter_on_start_edges_is_never_cyclic() {
        assert!((0..40).all(|seed| take_out(&mut residuals(seed, 0.0), 0.001).unwrap().frequency_hz.is_none()));
    }

    #[test]
    fn hum_is_found_under_that_jitter() {
        let cyclic = take_out(&mut residuals(1, 0.02), 0.001).unwrap();
        assert!(
            (cyclic.peak_units.value - 0.02).abs() < 0.003 && (cyclic.frequency_hz.unwrap().value - 60.0).abs() < 0.01
        );
    }
}
