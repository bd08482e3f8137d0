//! A filter's response from a recording of a sweep through it.

use crate::{
    audio::recording::Recording,
    base::error::{Error, Result},
    dsp::{
        Complex32, Complex64, power_db,
        smooth::moving_mean,
        spectrogram::{Grid, Spectrogram, fast_size},
        stats::{best_by, extent},
        widen,
    },
    filter::readings::Readings,
};

/// The spacing of the readings.
const STEP_HZ: f64 = 2.0;
/// Where the input is this far below its best, the sweep did not go.
const SWEPT: f64 = 0.05;

fn spectrum(samples: impl Iterator<Item = f32>, size: usize) -> Vec<Complex32> {
    let mut bins: Vec<Complex32> = samples.map(Complex32::from).collect();
    bins.resize(size, Complex32::ZERO);
    rustfft::FftPlanner::new().plan_fft_forward(size).process(&mut bins);
    bins.truncate(size / 2);
    bins
}

/// Two channels are input and output, either way round; one is the output of an even, level sweep.
pub(crate) fn readings(recording: &mut Recording) -> Result<Readings> {
    let (rate_hz, channels, samples) = (recording.rate_hz(), recording.channels(), recording.read_all()?);
    let size = fast_size((samples.len() / channels) as f64);
    let (pool, bin_hz) = ((STEP_HZ * size as f64 / rate_hz).ceil() as usize, rate_hz / size as f64);
    let channel = |number: usize| samples.iter().skip(number).step_by(channels).copied();
    let powers = |bins: &[Complex32]| -> Vec<f64> {
        bins.chunks_exact(pool).map(|bins| bins.iter().map(|&z| widen(z).norm_sqr()).sum()).collect()
    };
    let frequency_hz = |index: usize| ((index * pool) as f64 + 0.5 * (pool - 1) as f64) * bin_hz;
    let mut spectra: Vec<(usize, Vec<Complex32>)> =
        (0..channels.min(2)).map(|number| (number, spectrum(channel(number), size))).collect();
    // A channel that is silent, or a copy of the other, is no input.
    let energies: Vec<f64> = spectra.iter().map(|spectrum| powers(&spectrum.1).iter().sum()).collect();
    let is_copy = channels > 1 && channel(0).zip(channel(1)).all(|(a, b)| (a.abs() - b.abs()).abs() < 1e-4);
    spectra.retain(|(number, _)| {
        energies[*number] > 1e-7 * extent(energies.iter().copied()).1 && !(is_copy && *number == 1)
    });
    let swept = |bins: &[Complex32]| {
        let powers = powers(bins);
        let least = SWEPT
            * extent(
                powers.iter().enumerate().filter(|(index, _)| frequency_hz(*index) > 15.0).map(|(_, &power)| power),
            )
            .1;
        (0..powers.len()).filter(|&index| powers[index] > least && frequency_hz(index) > 15.0).collect::<Vec<usize>>()
    };
    spectra.sort_by_key(|spectrum| swept(&spectrum.1).len());
    let readings: Readings = match &spectra[..] {
        [(_, output), (_, input)] => {
            let gain = |index: usize| {
                let pairs = output[index * pool..]
                    .iter()
                    .zip(&input[index * pool..])
                    .take(pool)
                    .map(|(&y, &x)| (widen(y), widen(x)));
                let (cross, power) =
                    pairs.fold((Complex64::ZERO, 0.0), |sums, (y, x)| (sums.0 + y * x.conj(), sums.1 + x.norm_sqr()));
                (frequency_hz(index), power_db((cross / power).norm_sqr()))
            };
            swept(input).into_iter().map(gain).collect()
        }
        [(number, output)] => {
            let (low_hz, high_hz) = sweep_ends_hz(&channel(*number).collect::<Vec<_>>(), rate_hz);
            let all =
                powers(output).into_iter().enumerate().map(|(index, power)| (frequency_hz(index), power_db(power)));
            let inside: Readings = all.filter(|reading| (low_hz..high_hz).contains(&reading.0)).collect();
            // With no input to compare, only the shape is known.
            let top_db = extent(inside.iter().map(|reading| reading.1)).1;
            inside.into_iter().map(|(hz, db)| (hz, db - top_db)).collect()
        }
        _ => Vec::new(),
    };
    let readings = above_noise(&readings);
    if readings.len() < 10 {
        return Err(Error::no_signal("there is no sweep in it; record `rttylab generate sweep` through the filter")
            .about(recording.name()));
    }
    Ok(readings)
}

/// The readings where the curve is smooth. Where it is rough, it is the recording's noise and not the filter.
fn above_noise(readings: &Readings) -> Readings {
    const SMOOTH_DB: f32 = 0.35;
    let steps: Vec<f32> =
        readings.windows(3).map(|three| ((three[0].1 - 2.0 * three[1].1 + three[2].1).powi(2) / 6.0) as f32).collect();
    let roughness = moving_mean(&steps, 12);
    let at_peak = best_by(roughness.iter().zip(readings), |entry| entry.1.1).map_or(0.0, |entry| *entry.0);
    readings
        .iter()
        .skip(1)
        .zip(roughness)
        .filter(|entry| entry.1 <= SMOOTH_DB.powi(2).max(30.0 * at_peak))
        .map(|entry| *entry.0)
        .collect()
}

/// The band that a sweep is heard to cover, kept clear of its ends; empty if nothing moves steadily.
fn sweep_ends_hz(samples: &[f32], rate_hz: f64) -> (f64, f64) {
    let spectrogram = Spectrogram::of(Grid::new(rate_hz, false), samples);
    let ridge = |frame: usize| {
        best_by(spectrogram.frame(frame).iter().enumerate().skip(4), |bin| bin.1.norm_sqr().into())
            .map(|(bin, _)| spectrogram.grid.frequency_hz(bin))
    };
    let ridge_hz: Vec<f64> = spectrogram.held().filter_map(ridge).collect();
    let moves_on = |five: &&[f64]| {
        let (least, most) = extent(five.windows(2).map(|pair| pair[1] - pair[0]));
        five[4] != five[0]
            && least * most >= 0.0
            && most - least <= 0.8 * most.abs().max(least.abs()) + spectrogram.grid.bin_hz()
    };
    extent(ridge_hz.windows(5).filter(moves_on).map(|five| five[2]))
}
