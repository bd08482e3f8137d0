//! A filter's response from a recording of a sweep through it.

mod track;

use crate::{
    audio::recording::Recording,
    base::error::{Error, Result},
    dsp::{
        Complex32, Complex64, power_db,
        smooth::{moving_mean, over_neighbours},
        spectrogram::{fast_size, taper},
        stats::{extent, mean, quantile_f32},
        widen,
    },
    filter::readings::Readings,
};
use std::{f64::consts::TAU, ops::Range};
use track::Track;

/// The spacing of the readings.
const STEP_HZ: f64 = 2.0;
const LEAST_READINGS: usize = 10;
/// A channel with under this share of the other's energy is silent.
const SILENT_SHARE: f64 = 1e-7;
/// A sound card's two channels may be a sample apart.
const CHANNEL_SKEW_S: f64 = 30e-6;
/// Where the input has under this share of its best power, by the hertz or by the octave, the sweep did not go.
const SWEPT_SHARE: f32 = 0.05;
/// Two channels give a reading from at least this many bins, where the input explains this share of the output.
const LEAST_BINS: usize = 6;
const LEAST_COHERENCE: f32 = 0.98;
/// One channel gives a reading where it is this many times stronger than the noise.
const LEAST_SNR: f64 = 100.0;
/// It is read in pieces of this length, with time after each for the filter to ring down.
const PIECE_S: f64 = 0.5;
const RINGING_S: f64 = 0.15;
/// A sweep spends 1/√(its rate) on each frequency. A piece has this many such times either side, and then a taper as long.
const MARGIN_DWELLS: f64 = 2.5;
/// The ends of a sweep ripple, and up to this share of it is left out at each.
const MOST_END_SHARE: f64 = 0.1;

fn spectrum(samples: impl Iterator<Item = f32>, size: usize) -> Vec<Complex32> {
    let mut bins: Vec<Complex32> = samples.map(Complex32::from).collect();
    bins.resize(size, Complex32::ZERO);
    rustfft::FftPlanner::new().plan_fft_forward(size).process(&mut bins);
    bins.truncate(size / 2);
    bins
}

fn energy(samples: &[f32]) -> f64 {
    samples.iter().map(|&x| f64::from(x).powi(2)).sum()
}

/// Two channels are input and output, either way round; one is the output of a level sweep, linear or logarithmic.
pub(crate) fn readings(recording: &mut Recording) -> Result<Readings> {
    let (rate_hz, count, samples) = (recording.rate_hz(), recording.channels(), recording.read_all()?);
    let mut channels: Vec<Vec<f32>> =
        (0..count.min(2)).map(|number| samples.iter().skip(number).step_by(count).copied().collect()).collect();
    // A channel that is silent, or a copy of the other, is no input.
    channels.sort_by(|a, b| energy(b).total_cmp(&energy(a)));
    channels.dedup_by(|other, first| {
        let shared: f64 = first.iter().zip(&*other).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum();
        energy(other) <= SILENT_SHARE * energy(first) || shared * shared > 0.9999 * energy(other) * energy(first)
    });
    let mut readings = Vec::new();
    if let [one, other] = &channels[..] {
        let (input, output) = if is_input(one, other, rate_hz) { (one, other) } else { (other, one) };
        readings = between(input, output, rate_hz);
    }
    // The other channel may hold only hiss.
    for output in &channels {
        if readings.len() < LEAST_READINGS {
            readings = Track::find(output, rate_hz).map_or(Vec::new(), |track| alone(output, rate_hz, &track));
        }
    }
    if readings.len() < LEAST_READINGS {
        let message =
            "there is no sweep in it that stands above the noise; record `rttylab generate sweep` through the filter";
        return Err(Error::no_signal(message).about(recording.name()));
    }
    Ok(readings)
}

/// Whether the first channel is the input. A filter delays its output. Failing that, the input is the more level one,
/// though at a ladder's own terminal it is not.
fn is_input(one: &[f32], other: &[f32], rate_hz: f64) -> bool {
    let delay_s = delay_s(one, other, rate_hz);
    if delay_s.abs() > CHANNEL_SKEW_S { delay_s > 0.0 } else { level_time(one, rate_hz) > level_time(other, rate_hz) }
}

/// The mean group delay of the second channel behind the first, where both are strong.
fn delay_s(one: &[f32], other: &[f32], rate_hz: f64) -> f64 {
    let size = fast_size(one.len() as f64);
    let [ones, others] = [one, other].map(|samples| spectrum(samples.iter().copied(), size));
    let cross: Vec<Complex64> = ones.iter().zip(&others).map(|(&a, &b)| widen(b) * widen(a).conj()).collect();
    let step = (STEP_HZ * size as f64 / rate_hz).ceil() as usize;
    let turn: Complex64 = cross.iter().zip(cross.iter().skip(step)).map(|(low, high)| low * high.conj()).sum();
    turn.arg() / (TAU * step as f64 * rate_hz / size as f64)
}

/// How many tenths of a second a channel spends near its highest level.
fn level_time(samples: &[f32], rate_hz: f64) -> usize {
    const NEAR_SHARE: f32 = 0.7;
    let energies: Vec<f32> = samples.chunks((0.1 * rate_hz) as usize).map(|block| energy(block) as f32).collect();
    let steady = over_neighbours(&energies, 2, |near| quantile_f32(near, 0.5));
    let highest = steady.iter().fold(0.0, |highest, &one| one.max(highest));
    steady.iter().filter(|&&one| one > NEAR_SHARE * highest).count()
}

/// The cross-spectrum over the input's spectrum, which holds for any sweep, and for noise.
fn between(input: &[f32], output: &[f32], rate_hz: f64) -> Readings {
    let size = fast_size(input.len() as f64);
    let (pool, bin_hz) = (((STEP_HZ * size as f64 / rate_hz).ceil() as usize).max(LEAST_BINS), rate_hz / size as f64);
    let [inputs, outputs] = [input, output].map(|samples| spectrum(samples.iter().copied(), size));
    let (mut all, mut powers, mut coherences) = (Readings::new(), Vec::new(), Vec::new());
    for (index, (x, y)) in inputs.chunks_exact(pool).zip(outputs.chunks_exact(pool)).enumerate().skip(1) {
        let product = |a: &[Complex32], b: &[Complex32]| {
            a.iter().zip(b).map(|(&a, &b)| widen(a) * widen(b).conj()).sum::<Complex64>()
        };
        let (cross, [own, other]) =
            (product(y, x).norm_sqr(), [x, y].map(|bins| product(bins, bins).re.max(f64::MIN_POSITIVE)));
        all.push((((index * pool) as f64 + 0.5 * (pool - 1) as f64) * bin_hz, power_db(cross / own / own)));
        powers.push(own as f32);
        coherences.push((cross / own / other) as f32);
    }
    // A median passes over hum.
    let (powers, coherences) =
        (over_neighbours(&powers, 2, |near| quantile_f32(near, 0.5)), moving_mean(&coherences, 1));
    let by_octave: Vec<f32> = powers.iter().zip(&all).map(|(power, reading)| power * reading.0 as f32).collect();
    let [least, least_by_octave] =
        [&powers, &by_octave].map(|own| SWEPT_SHARE * own.iter().fold(0.0, |most, &one| one.max(most)));
    let is_sound = |&index: &usize| {
        (powers[index] > least || by_octave[index] > least_by_octave) && coherences[index] > LEAST_COHERENCE
    };
    (0..all.len()).filter(is_sound).map(|index| all[index]).collect()
}

/// Each band's energy, from just the time when the sweep was in it, over the time that it spent there. With no input to
/// compare, only the shape is known.
fn alone(output: &[f32], rate_hz: f64, track: &Track) -> Readings {
    let margin_s = |time_s: f64| MARGIN_DWELLS / track.hz_per_s(track.hz_at(time_s)).sqrt();
    let Range { start, end } = track.span_s;
    let [first_s, last_s] = [(start, 1.0), (end, -1.0)]
        .map(|(time_s, inward)| time_s + inward * (2.0 * margin_s(time_s)).min(MOST_END_SHARE * (end - start)));
    let pieces = ((last_s - first_s) / PIECE_S).ceil();
    let boundary_s = |piece: u32| first_s + (last_s - first_s) * f64::from(piece) / pieces;
    let mut readings: Readings = (0..pieces as u32)
        .flat_map(|piece| {
            piece_of(output, rate_hz, track, boundary_s(piece)..boundary_s(piece + 1), margin_s(boundary_s(piece)))
        })
        .collect();
    let top_db = extent(readings.iter().map(|reading| reading.1)).1;
    readings.iter_mut().for_each(|reading| reading.1 -= top_db);
    readings.sort_by(|a, b| a.0.total_cmp(&b.0));
    readings
}

fn piece_of(output: &[f32], rate_hz: f64, track: &Track, span_s: Range<f64>, margin_s: f64) -> Readings {
    let (middle_s, flat_s) =
        (span_s.start.midpoint(span_s.end + RINGING_S), 0.5 * (span_s.end - span_s.start + RINGING_S) + margin_s);
    let index = |time_s: f64| ((time_s * rate_hz) as usize).min(output.len());
    let indices = index(middle_s - flat_s - margin_s)..index(middle_s + flat_s + margin_s);
    let window: Vec<f32> =
        indices.clone().map(|at| taper(at as f64 / rate_hz - middle_s, flat_s, flat_s + margin_s) as f32).collect();
    let size = fast_size((window.len() as f64).max(rate_hz / STEP_HZ));
    let bins = spectrum(output[indices].iter().zip(&window).map(|(x, weight)| x * weight), size);
    let (pool, bin_hz, window_energy) =
        ((STEP_HZ * size as f64 / rate_hz).round().max(1.0) as usize, rate_hz / size as f64, energy(&window));
    let (low_hz, high_hz) = extent([span_s.start, span_s.end].map(|time_s| track.hz_at(time_s)));
    let reading = |(index, bins): (usize, &[Complex32])| {
        let hz = Some(((index * pool) as f64 + 0.5 * (pool - 1) as f64) * bin_hz)
            .filter(|hz| (low_hz..high_hz).contains(hz))?;
        let (power, noise) =
            (mean(bins.iter().map(|&z| widen(z).norm_sqr())), track.noise_variance(hz) * window_energy);
        (power > LEAST_SNR * noise).then(|| (hz, power_db((power - noise) * track.hz_per_s(hz))))
    };
    bins.chunks_exact(pool).enumerate().filter_map(reading).collect()
}
