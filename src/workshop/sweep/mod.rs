//! A filter's response from a recording of a sweep through it.

mod track;

use crate::{
    audio::recording::Recording,
    base::{
        error::{Error, Result},
        sort::Sort,
    },
    dsp::{
        Complex32, Complex64,
        fft::fast_size,
        power_db,
        smooth::{moving_mean, over_neighbours},
        spectrogram::taper,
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
/// A channel whose squared correlation with the other is over this is a copy of it.
const COPY_CORRELATION_SQUARED: f64 = 0.9999;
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

/// Two channels are input and output, either way round. A single channel is the output of a constant-level sweep,
/// linear or logarithmic.
pub(crate) fn readings(recording: &mut Recording) -> Result<Readings> {
    let (rate_hz, count, samples) = (recording.rate_hz(), recording.channels(), recording.read_all()?);
    let mut channels: Vec<Vec<f32>> =
        (0..count.min(2)).map(|number| samples.iter().skip(number).step_by(count).copied().collect()).collect();
    // A channel that is silent, or a copy of the other, is no input.
    channels.sort_falling(|channel| energy(channel));
    channels.dedup_by(|other, first| {
        let shared: f64 = first.iter().zip(&*other).map(|(&a, &b)| f64::from(a) * f64::from(b)).sum();
        energy(other) <= SILENT_SHARE * energy(first)
            || shared * shared > COPY_CORRELATION_SQUARED * energy(other) * energy(first)
    });
    let mut readings = Vec::new();
    if let [one, other] = &channels[..] {
        readings = from_two_channels(one, other, rate_hz);
    }
    // The other channel may hold only hiss.
    for output in &channels {
        if readings.len() < LEAST_READINGS {
            readings =
                Track::find(output, rate_hz).map_or(Vec::new(), |track| from_output_alone(output, rate_hz, &track));
        }
    }
    if readings.len() < LEAST_READINGS {
        let message = "no sweep was found above the noise; record `rttylab generate sweep` through the filter";
        return Err(Error::no_signal(message).about(recording.name()));
    }
    Ok(readings)
}

/// Finds which of two channels of equal length is the input, and compares the other with it.
///
/// A filter delays its output. If it does so too little to tell, the input is taken to be the channel with the steadier
/// level, though that can be wrong at a ladder's own terminal.
fn from_two_channels(one: &[f32], other: &[f32], rate_hz: f64) -> Readings {
    let size = fast_size(one.len() as f64);
    let one_bins = spectrum(one.iter().copied(), size);
    let other_bins = spectrum(other.iter().copied(), size);
    let delay_s = group_delay_s(&one_bins, &other_bins, size, rate_hz);
    let is_one_input = if delay_s.abs() > CHANNEL_SKEW_S {
        delay_s > 0.0
    } else {
        time_near_peak(one, rate_hz) > time_near_peak(other, rate_hz)
    };
    let (input, output) = if is_one_input { (&one_bins, &other_bins) } else { (&other_bins, &one_bins) };
    transfer_function(input, output, size, rate_hz)
}

/// The mean group delay −dφ/dω of the second spectrum behind the first, where both are strong.
/// `size` is the length of the FFT.
fn group_delay_s(one: &[Complex32], other: &[Complex32], size: usize, rate_hz: f64) -> f64 {
    let cross: Vec<Complex64> = one.iter().zip(other).map(|(&a, &b)| widen(b) * widen(a).conj()).collect();
    let step = (STEP_HZ * size as f64 / rate_hz).ceil() as usize;
    let turn: Complex64 = cross.iter().zip(cross.iter().skip(step)).map(|(low, high)| low * high.conj()).sum();
    turn.arg() / (TAU * step as f64 * rate_hz / size as f64)
}

/// How many tenths of a second a channel spends near its highest level.
fn time_near_peak(samples: &[f32], rate_hz: f64) -> usize {
    const NEAR_SHARE: f32 = 0.7;
    let energies: Vec<f32> = samples.chunks((0.1 * rate_hz) as usize).map(|block| energy(block) as f32).collect();
    let steady = over_neighbours(&energies, 2, |near| quantile_f32(near, 0.5));
    let highest = steady.iter().fold(0.0, |highest, &one| one.max(highest));
    steady.iter().filter(|&&one| one > NEAR_SHARE * highest).count()
}

/// Σ a·b*.
fn cross_power(a: &[Complex32], b: &[Complex32]) -> Complex64 {
    a.iter().zip(b).map(|(&a, &b)| widen(a) * widen(b).conj()).sum()
}

/// The H1 estimate, H = Sxy/Sxx, which holds for any sweep, and for noise. Each reading pools neighbouring bins, and is
/// kept where the input was strong and the coherence |Sxy|²/(Sxx·Syy) is high. `size` is the length of the FFT.
fn transfer_function(input: &[Complex32], output: &[Complex32], size: usize, rate_hz: f64) -> Readings {
    let pool = ((STEP_HZ * size as f64 / rate_hz).ceil() as usize).max(LEAST_BINS);
    let bin_hz = rate_hz / size as f64;
    let mut all = Readings::new();
    let mut powers: Vec<f32> = Vec::new();
    let mut coherences: Vec<f32> = Vec::new();
    for (index, (x, y)) in input.chunks_exact(pool).zip(output.chunks_exact(pool)).enumerate().skip(1) {
        let sxy_squared = cross_power(y, x).norm_sqr();
        let sxx = cross_power(x, x).re.max(f64::MIN_POSITIVE);
        let syy = cross_power(y, y).re.max(f64::MIN_POSITIVE);
        all.push((pool_centre_hz(index, pool, bin_hz), power_db(sxy_squared / sxx / sxx)));
        powers.push(sxx as f32);
        coherences.push((sxy_squared / sxx / syy) as f32);
    }
    // A median passes over hum.
    let powers = over_neighbours(&powers, 2, |near| quantile_f32(near, 0.5));
    let coherences = moving_mean(&coherences, 1);
    let by_octave: Vec<f32> = powers.iter().zip(&all).map(|(power, &(hz, _))| power * hz as f32).collect();
    let [least, least_by_octave] =
        [&powers, &by_octave].map(|own| SWEPT_SHARE * own.iter().fold(0.0, |most, &one| one.max(most)));
    let is_reliable = |&index: &usize| {
        (powers[index] > least || by_octave[index] > least_by_octave) && coherences[index] > LEAST_COHERENCE
    };
    (0..all.len()).filter(is_reliable).map(|index| all[index]).collect()
}

/// The middle of one of the groups of `pool` bins.
fn pool_centre_hz(index: usize, pool: usize, bin_hz: f64) -> f64 {
    ((index * pool) as f64 + 0.5 * (pool - 1) as f64) * bin_hz
}

/// Each band's energy, from just the time when the sweep was in it, over the time that it spent there. With no input to
/// compare, only the shape is known.
fn from_output_alone(output: &[f32], rate_hz: f64, track: &Track) -> Readings {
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
    let (_, top_db) = extent(readings.iter().map(|&(_, level_db)| level_db));
    for (_, level_db) in &mut readings {
        *level_db -= top_db;
    }
    readings.sort_rising(|&(hz, _)| hz);
    readings
}

/// The readings in the band that the sweep crosses during `span_s`, from a tapered periodogram less the noise.
fn piece_of(output: &[f32], rate_hz: f64, track: &Track, span_s: Range<f64>, margin_s: f64) -> Readings {
    let middle_s = span_s.start.midpoint(span_s.end + RINGING_S);
    let flat_s = 0.5 * (span_s.end - span_s.start + RINGING_S) + margin_s;
    let index = |time_s: f64| ((time_s * rate_hz) as usize).min(output.len());
    let indices = index(middle_s - flat_s - margin_s)..index(middle_s + flat_s + margin_s);
    let window: Vec<f32> =
        indices.clone().map(|at| taper(at as f64 / rate_hz - middle_s, flat_s, flat_s + margin_s) as f32).collect();
    let size = fast_size((window.len() as f64).max(rate_hz / STEP_HZ));
    let bins = spectrum(output[indices].iter().zip(&window).map(|(x, weight)| x * weight), size);
    let pool = (STEP_HZ * size as f64 / rate_hz).round().max(1.0) as usize;
    let bin_hz = rate_hz / size as f64;
    let window_energy = energy(&window);
    let (low_hz, high_hz) = extent([span_s.start, span_s.end].map(|time_s| track.hz_at(time_s)));
    let mut readings = Readings::new();
    for (index, pooled) in bins.chunks_exact(pool).enumerate() {
        let hz = pool_centre_hz(index, pool, bin_hz);
        if !(low_hz..high_hz).contains(&hz) {
            continue;
        }
        let power = mean(pooled.iter().map(|&z| widen(z).norm_sqr()));
        let noise = track.noise_variance(hz) * window_energy;
        if power > LEAST_SNR * noise {
            readings.push((hz, power_db((power - noise) * track.hz_per_s(hz))));
        }
    }
    readings
}
