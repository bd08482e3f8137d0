//! Finds a periodic displacement among what the timing model leaves, and takes it out.

use crate::{
    base::quantity::Quantity,
    dsp::{
        Complex32, Complex64,
        least_squares::Regression,
        stats::{Z95, batch_mean, best_by, mean},
        turn,
    },
};
use std::f64::consts::TAU;

/// Mains wanders, so phase is trusted for this long only.
const SEGMENT_S: f64 = 16.0;
const SEGMENTS_SEARCHED: usize = 6;
const GRID_HZ: f64 = 1024.0;
const BINS: usize = 1 << 15;
const BAND_HZ: std::ops::Range<f64> = 0.2..130.0;
const MAINS_HZ: [f64; 4] = [50.0, 60.0, 100.0, 120.0];

/// What the model leaves of one edge's displacement.
#[derive(Clone, Copy, Debug)]
pub(super) struct Miss {
    pub start_s: f64,
    pub time_s: f64,
    pub units: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Cyclic {
    pub peak_units: Quantity,
    pub frequency_hz: Option<Quantity>,
    /// Edges come at regular times, so this other frequency would move them just the same.
    pub alias_hz: Option<f64>,
}

/// A sinusoid's effect on a displacement. Hum moves start edges too; a test set leaves them alone.
fn effect(miss: &Miss, hz: f64, moves_starts: bool) -> Complex64 {
    turn(hz * miss.time_s) - if moves_starts { turn(hz * miss.start_s) } else { Complex64::ZERO }
}

/// The best sinusoid for a segment, as the weights of its effect's two parts, and the squares that it explains.
fn fit(segment: &[Miss], hz: f64, moves_starts: bool) -> (Complex64, f64) {
    let effects: Vec<Complex64> = segment.iter().map(|miss| effect(miss, hz, moves_starts)).collect();
    let mut fit = Regression::new(2);
    segment.iter().zip(&effects).for_each(|(miss, effect)| fit.add_to_group(&[effect.re, effect.im], miss.units, 1.0));
    let weights = fit.values().map_or(Complex64::ZERO, |values| Complex64::new(values[0], values[1]));
    (weights, effects.iter().map(|effect| (effect * weights.conj()).re.powi(2)).sum())
}

/// A peak below `smallest_units` could be the dating's own, and is not looked for.
pub(super) fn take_out(misses: &mut [Miss], smallest_units: f64) -> Option<Cyclic> {
    let first_s = misses.first()?.time_s;
    let length_s = misses.last()?.time_s - first_s + 1e-6;
    let segment_s = length_s / (length_s / SEGMENT_S).round().max(1.0);
    let same_segment =
        |a: &Miss, b: &Miss| ((a.time_s - first_s) / segment_s) as usize == ((b.time_s - first_s) / segment_s) as usize;
    let searched: Vec<&[Miss]> =
        misses.chunk_by(same_segment).filter(|segment| segment.len() >= 40).take(SEGMENTS_SEARCHED).collect();
    let (count, segments) = (searched.iter().map(|segment| segment.len()).sum::<usize>() as f64, searched.len() as f64);
    let variance = mean(searched.iter().copied().flatten().map(|miss| miss.units.powi(2)));
    let explained =
        |hz: f64, moves_starts: bool| searched.iter().map(|segment| fit(segment, hz, moves_starts).1).sum::<f64>();
    let summit = |hz: f64, moves_starts: bool| {
        let climb = |hz: f64, step: f64| {
            best_by((-2..=2).map(|i| hz + f64::from(i) * step / segment_s), |&hz| explained(hz, moves_starts))
                .unwrap_or(hz)
        };
        let hz = climb(climb(climb(hz, 0.16), 0.04), 0.01);
        (hz, moves_starts, explained(hz, moves_starts))
    };
    let candidates = peaks_hz(&searched);
    // Noise reaches this somewhere in the band once in a thousand recordings, though edges share their start's noise.
    let least = (variance * 2.0 * (2.0 * segments + 36.0)).max(0.5 * count * smallest_units.powi(2));
    let none =
        Cyclic { peak_units: Quantity::new(0.0, (2.0 * least / count).sqrt()), frequency_hz: None, alias_hz: None };
    let promising = candidates
        .iter()
        .flat_map(|&hz| [(hz, false), (hz, true)])
        .filter(|&(hz, moves_starts)| explained(hz, moves_starts) > 0.7 * least);
    let summits: Vec<(f64, bool, f64)> = promising.map(|(hz, moves_starts)| summit(hz, moves_starts)).collect();
    let Some(top) = best_by(summits.iter().map(|summit| summit.2), |&top| top).filter(|&top| top > least) else {
        return (segments > 0.0).then_some(none);
    };
    let equals = || {
        summits
            .iter()
            .filter(|summit| summit.2 > top - 8.0 * variance * (1.0 - top / (variance * count)).max(0.02) - 0.01 * top)
    };
    let is_mains = |hz: f64| MAINS_HZ.iter().any(|mains_hz| (hz / mains_hz - 1.0).abs() < 0.003);
    let &(hz, moves_starts, _) =
        best_by(equals(), |summit| if is_mains(summit.0) { 0.0 } else { -summit.0.round() } + summit.2 / top)?;
    let alias_hz = equals().map(|summit| summit.0).find(|other_hz| (other_hz - hz).abs() > 1.0);
    let mut peaks = Vec::new();
    for segment in misses.chunk_by_mut(same_segment).filter(|segment| segment.len() >= 40) {
        let weights = fit(segment, hz, moves_starts).0;
        segment.iter_mut().for_each(|miss| miss.units -= (effect(miss, hz, moves_starts) * weights.conj()).re);
        peaks.push(weights.norm());
    }
    let rest = mean(misses.iter().map(|miss| miss.units.powi(2)));
    let (peak, by_noise) = (mean(peaks.iter().copied()), Z95 * (4.0 * rest / misses.len() as f64).sqrt());
    let by_scatter = batch_mean(peaks.iter().copied()).filter(|_| peaks.len() > 3).map_or(0.0, |peak| peak.u95);
    let u95_hz = (Z95 * (48.0 * rest / count).sqrt() / (TAU * peak * segment_s)).hypot(0.01 / segment_s);
    Some(Cyclic {
        peak_units: Quantity::new(peak, by_noise.max(by_scatter)).widened(0.01 * peak),
        frequency_hz: Some(Quantity::new(hz, u95_hz)),
        alias_hz,
    })
}

/// The frequencies of the highest few peaks in the misses' spectrum.
fn peaks_hz(segments: &[&[Miss]]) -> Vec<f64> {
    let fft = rustfft::FftPlanner::new().plan_fft_forward(BINS);
    let bin_hz = GRID_HZ / BINS as f64;
    let mut power = vec![0.0; (BAND_HZ.end / bin_hz) as usize];
    for segment in segments {
        let mut grid = vec![Complex32::ZERO; BINS];
        segment.iter().for_each(|miss| {
            grid[((miss.time_s - segment[0].time_s) * GRID_HZ).round() as usize % BINS].re += miss.units as f32
        });
        fft.process(&mut grid);
        power.iter_mut().zip(grid).for_each(|(power, bin)| *power += bin.norm_sqr());
    }
    let mut peaks: Vec<usize> = ((BAND_HZ.start / bin_hz) as usize..power.len() - 1)
        .filter(|&bin| power[bin] > power[bin - 1] && power[bin] >= power[bin + 1])
        .collect();
    peaks.sort_by(|&a, &b| power[b].total_cmp(&power[a]));
    peaks.iter().take(6).map(|&bin| bin as f64 * bin_hz).collect()
}
