//! A steady tone among the keyed ones, where the spectrum cannot show it. It is sought in what the runs leave.
//!
//! It has one amplitude and phase in the runs of mark and of space, as nothing that follows the keying has. So it shows
//! in the cross-spectrum of what those two leave.

use super::{
    keying::{Keying, Run},
    mixed::Mixed,
    observer::Observer,
};
use crate::{
    dsp::{
        Complex32,
        baseband::Baseband,
        fft::{self, fast_size},
        narrow,
        smooth::moving_mean,
        stats::{best_by, mean, median},
        turn, wrapped,
    },
    measure::records::Intruder,
};
use std::ops::RangeInclusive;

/// It is sought in so many segments of this length, at the start of the burst.
const SEGMENT_UNITS: f64 = 45.0;
const SEGMENTS: RangeInclusive<usize> = 4..=8;
/// Mark's runs and space's must agree this well on it, and it must have this many times the usual bin's power.
const LEAST_COHERENCE: f64 = 0.75;
const LEAST_OVER_FLOOR: f64 = 10.0;
/// A weaker one than this, over the signal's power, moves no figure.
const LEAST_POWER: f64 = 1e-5;
/// Its amplitude is followed over this long either side, and varies by no more than this share.
const FOLLOWED_UNITS: f64 = 8.0;
const STEADY_SHARE: f64 = 0.15;
/// Each run's own fit takes up part of it, so it is taken out in rounds.
const ROUNDS: usize = 4;

/// What the runs of each tone leave of a band, with zeros between them.
fn left_by_tone(band: &Baseband, tones_hz: [f64; 2], keying: &Keying, runs: &[Run]) -> [Vec<Complex32>; 2] {
    let carriers = tones_hz.map(|tone_hz| band.tone(tone_hz));
    let mut left = [0, 1].map(|_| vec![Complex32::ZERO; band.samples.len()]);
    for line in runs.iter().map(|run| &run.line).filter(|line| line.length_s > 0.5 * keying.unit_s) {
        for at in band.indices(line.middle_s - 0.5 * line.length_s..line.middle_s + 0.5 * line.length_s) {
            let level = narrow(line.level + line.slope * (band.time_s(at) - line.middle_s));
            left[line.tone][at] = band.samples[at] - level * carriers[line.tone][at];
        }
    }
    left
}

/// The frequency that both have, in cycles a sample.
fn shared_cycles(left: &[Vec<Complex32>; 2], size: usize) -> Option<f64> {
    let shares =
        left.each_ref().map(|own| own.iter().filter(|&&z| z != Complex32::ZERO).count() as f32 / own.len() as f32);
    let (mut crossed, mut powers) = (vec![0.0; size], vec![0.0; size]);
    for segments in left[0].chunks_exact(size).zip(left[1].chunks_exact(size)) {
        let [mut space, mut mark] = [segments.0.to_vec(), segments.1.to_vec()];
        [&mut space, &mut mark].into_iter().for_each(|segment| fft::forward(size).process(segment));
        for (bin, (space, mark)) in space.into_iter().zip(mark).enumerate() {
            let (space, mark) = (space / shares[0], mark / shares[1]);
            crossed[bin] += f64::from((space * mark.conj()).re);
            powers[bin] += f64::from(space.norm_sqr().midpoint(mark.norm_sqr()));
        }
    }
    let best = best_by((0..size).filter(|&bin| crossed[bin] > LEAST_COHERENCE * powers[bin]), |&bin| crossed[bin])?;
    (crossed[best] > LEAST_OVER_FLOOR * median(powers)).then(|| wrapped(best as f64 / size as f64))
}

impl Observer<'_> {
    /// The tone, and the band without it.
    pub(super) fn intruder(&self) -> Option<(Intruder, Baseband)> {
        let (keying, tones_hz, unit_samples) =
            (&self.keying, self.mixed.tones_hz, self.keying.unit_s * self.steady.rate_hz);
        let size = fast_size(SEGMENT_UNITS * unit_samples);
        let searched = (self.steady.samples.len() / size).min(*SEGMENTS.end());
        if !SEGMENTS.contains(&searched) {
            return None;
        }
        let opening = self.steady.with_samples(self.steady.samples[..searched * size].to_vec());
        let left = left_by_tone(&opening, tones_hz, keying, &self.runs);
        let cycles = shared_cycles(&left, size)?;

        let carrier = Vec::from_iter((0..self.steady.samples.len()).map(|at| narrow(turn(cycles * at as f64))));
        let (mut rest, mut amplitudes) = (self.steady.clone(), vec![Complex32::ZERO; carrier.len()]);
        let smoothed = |values: Vec<f32>| moving_mean(&values, (FOLLOWED_UNITS * unit_samples) as usize);
        for _ in 0..ROUNDS {
            let [space, mark] = left_by_tone(&rest, tones_hz, keying, &keying.runs(&Mixed::new(&rest, tones_hz)));
            let still = || space.iter().zip(&mark).zip(&carrier).map(|((space, mark), by)| (space + mark) * by.conj());
            let [real, imaginary, heard] =
                [|z: Complex32| z.re, |z: Complex32| z.im, |z| f32::from(z != Complex32::ZERO)]
                    .map(|part| smoothed(still().map(part).collect()));
            for (at, amplitude) in amplitudes.iter_mut().enumerate() {
                let more = Complex32::new(real[at], imaginary[at]) / heard[at].max(0.2);
                (*amplitude, rest.samples[at]) = (*amplitude + more, rest.samples[at] - more * carrier[at]);
            }
        }
        let sizes = || amplitudes.iter().step_by(unit_samples as usize).map(|amplitude| f64::from(amplitude.norm()));
        let (usual, power) = (median(sizes()), mean(self.band.baseband.samples.iter().map(|z| z.norm_sqr().into())));
        let drift_hz = mean(self.carrier.drift.0.iter().map(|point| point.1));
        let intruder = Intruder {
            hz: rest.centre_hz + cycles * rest.rate_hz + drift_hz,
            power: usual * usual / (power - usual * usual),
        };
        let swing = median(sizes().map(|size| (size / usual - 1.0).abs()));
        log::debug!("the runs leave {intruder:.5?}, whose amplitude swings by {swing:.2}");
        let taken = self.steady.samples.iter().zip(rest.samples).map(|(steady, rest)| steady - rest);
        let without =
            self.band.baseband.samples.iter().zip(self.moving(taken)).map(|(recorded, taken)| recorded - taken);
        (intruder.power > LEAST_POWER && swing < STEADY_SHARE)
            .then(|| (intruder, self.steady.with_samples(without.collect())))
    }
}
