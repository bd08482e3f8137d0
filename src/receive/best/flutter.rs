//! The estimator-correlator for a path that changes within an element or two, as over the pole.
//!
//! Each tone's gain is a complex Gaussian process with a Gaussian Doppler spectrum, sampled every half unit while that
//! tone is sent. So a code's likelihood is a quadratic form in those samples, which a Cholesky factor whitens. Against
//! one matched filter for each element, this gains the diversity within an element, and the memory between them.
//!
//! With samples `z`, noise `N` and covariance `N·LLᵀ`, the log-likelihood is `(|z|² − |L⁻¹z|²) / N − 2 Σ ln Lᵢᵢ`.

use super::detector::Detector;
use crate::{
    dsp::{
        Complex64,
        effort::{self, Work},
        stats::{best_by, mean},
        turn,
    },
    telegraph::format::{Character, SignalFormat, is_mark},
};
use std::f64::consts::PI;

const SAMPLES_PER_UNIT: usize = 2;
/// The Doppler spectrum's standard deviations that are tried, times the unit: spreads of 3 to 30 Hz at 45 Bd.
const SPREADS: [f64; 5] = [0.035, 0.07, 0.11, 0.18, 0.33];
/// The share of a tone's power that no smooth gain explains, because of edges and the second path's delay.
const UNEXPLAINED: f64 = 0.01;
/// With more distortion than this leaves of a unit, half units are not on one tone.
const LEAST_CORE_UNITS: f64 = 0.9;

/// How a tone's phase carries over from one run to the next.
#[derive(Clone, Copy, PartialEq)]
enum Oscillator {
    /// Time on the other tone turns it by the shift.
    One,
    Two,
    /// It does not, as far as we can tell.
    Incoherent,
}

/// A tone's power, and the noise in a sample of it.
#[derive(Clone, Copy)]
struct Level {
    power: f64,
    noise: f64,
}

/// The path and the transmitter, as far as the samples show them.
#[derive(Clone, Copy)]
struct Model<'a> {
    format: &'a SignalFormat,
    /// For space and mark.
    levels: [Level; 2],
    spread: f64,
    oscillator: Oscillator,
}

/// For space and mark, a character's samples: from the unit of mark before its start, to the end of its first stop
/// unit.
type Samples = [Vec<Complex64>; 2];

fn tone_of_sample(code: u16, format: &SignalFormat, sample: usize) -> usize {
    (sample / SAMPLES_PER_UNIT)
        .checked_sub(1)
        .map_or(1, |position| usize::from(is_mark(code, format.elements, position)))
}

fn sample_count(format: &SignalFormat) -> usize {
    SAMPLES_PER_UNIT * (format.stop_position() + 2)
}

/// The log-likelihood, over noise alone, of one tone being on in the samples where one code has it.
struct Whitener {
    /// Those samples, each with the turn that undoes the keying's.
    samples: Vec<(usize, Complex64)>,
    /// The Cholesky factor of their covariance, by rows, in units of the noise.
    factor: Vec<Vec<f64>>,
    noise: f64,
}

impl Whitener {
    /// `correlations` are the gain's, between samples that are none, one, two and more apart.
    fn new(model: &Model, correlations: &[f64], code: u16, tone: usize) -> Self {
        let (format, Level { power, noise }) = (model.format, model.levels[tone]);
        let own: Vec<usize> =
            (0..sample_count(format)).filter(|&sample| tone_of_sample(code, format, sample) == tone).collect();
        let units_on_other = |row: usize| (own[row] - row) as f64 / SAMPLES_PER_UNIT as f64;
        let covariance = |row: usize, column: usize| {
            let is_coherent =
                model.oscillator != Oscillator::Incoherent || units_on_other(row) == units_on_other(column);
            let correlation = f64::from(is_coherent) * correlations[own[row] - own[column]];
            (power * correlation + f64::from(row == column) * (power * UNEXPLAINED + noise)) / noise
        };
        effort::spend(Work::FactoredEntry, own.len() * (own.len() + 1) / 2);
        let mut factor: Vec<Vec<f64>> = Vec::with_capacity(own.len());
        for row in 0..own.len() {
            let mut entries: Vec<f64> = Vec::with_capacity(row + 1);
            for (column, above) in factor.iter().enumerate() {
                let known: f64 = entries.iter().zip(above).map(|(a, b)| a * b).sum();
                entries.push((covariance(row, column) - known) / above[column]);
            }
            entries.push((covariance(row, row) - entries.iter().map(|a| a * a).sum::<f64>()).sqrt());
            factor.push(entries);
        }
        let beat_hz = format.tones_hz()[1 - tone] - format.tones_hz()[tone];
        let cycles_per_unit = if model.oscillator == Oscillator::One { beat_hz * format.unit_s() } else { 0.0 };
        let samples = own
            .iter()
            .enumerate()
            .map(|(row, &sample)| (sample, turn(-cycles_per_unit * units_on_other(row))))
            .collect();
        Self { samples, factor, noise }
    }

    fn likelihood(&self, samples: &[Complex64]) -> f64 {
        let (mut whitened, mut sum) = (Vec::<Complex64>::with_capacity(self.samples.len()), 0.0);
        for (&(sample, turn), row) in self.samples.iter().zip(&self.factor) {
            let predicted: Complex64 = whitened.iter().zip(row).map(|(z, entry)| z * entry).sum();
            let deviation = row[whitened.len()];
            let innovation = (samples[sample] * turn - predicted) / deviation;
            sum += (samples[sample].norm_sqr() - innovation.norm_sqr()) / self.noise - 2.0 * deviation.ln();
            whitened.push(innovation);
        }
        sum
    }
}

/// A whitener for each code and tone.
struct Codebook(Vec<[Whitener; 2]>);

impl Codebook {
    fn new(model: Model) -> Self {
        let correlation =
            |apart: usize| (-2.0 * (PI * model.spread * apart as f64 / SAMPLES_PER_UNIT as f64).powi(2)).exp();
        let correlations = Vec::from_iter((0..sample_count(model.format)).map(correlation));
        let whiteners = |code: u16| [0, 1].map(|tone| Whitener::new(&model, &correlations, code, tone));
        Self((0..1 << model.format.elements).map(whiteners).collect())
    }

    fn likelihood(&self, code: usize, samples: &Samples) -> f64 {
        self.0[code].iter().zip(samples).map(|(whitener, samples)| whitener.likelihood(samples)).sum()
    }
}

/// Decides the data again, if the tones are far enough apart for half a unit to separate them.
pub(super) fn improve(detector: &Detector, characters: &mut [Character]) {
    let format = &detector.format;
    let sample_s = format.unit_s() / SAMPLES_PER_UNIT as f64;
    if format.shift_hz() * sample_s < 1.0 || format.core_units().1 < LEAST_CORE_UNITS {
        return;
    }
    let samples_at = |character: &Character| -> Samples {
        let from_s = |sample: usize| character.start_s - format.unit_s() + sample as f64 * sample_s;
        let both: Vec<[Complex64; 2]> =
            (0..sample_count(format)).map(|sample| detector.between(from_s(sample), from_s(sample + 1))).collect();
        [0, 1].map(|tone| both.iter().map(|sample| sample[tone]).collect())
    };
    let samples: Vec<Samples> = characters.iter().map(samples_at).collect();
    let levels = [0, 1].map(|tone| levels(format, characters, &samples, tone));
    let oscillators = [Oscillator::One, Oscillator::Two, Oscillator::Incoherent];
    let models = SPREADS
        .into_iter()
        .flat_map(|spread| oscillators.map(|oscillator| Model { format, levels, spread, oscillator }));
    let as_decided = |book: &Codebook| {
        characters.iter().zip(&samples).map(|(one, samples)| book.likelihood(one.code.into(), samples)).sum()
    };
    let Some(book) = best_by(models.map(Codebook::new), as_decided) else { return };
    let mut counts = vec![0.0; book.0.len()];
    characters.iter().for_each(|one| counts[usize::from(one.code)] += 1.0);
    for (character, samples) in characters.iter_mut().zip(&samples) {
        // A code's prior is how often the other characters have it, plus one (Laplace's rule).
        let prior = |code: usize| f64::ln(counts[code] + f64::from(code != usize::from(character.code)));
        let scores: Vec<f64> = (0..book.0.len()).map(|code| book.likelihood(code, samples) + prior(code)).collect();
        let best = best_by(0..scores.len(), |&code| scores[code]).unwrap_or(0);
        character.code = best as u16;
        character.confidence = scores.iter().map(|score| (score - scores[best]).exp()).sum::<f64>().recip() as f32;
    }
}

/// A tone's power and the noise in a sample, by the codes as they stand.
fn levels(format: &SignalFormat, characters: &[Character], samples: &[Samples], tone: usize) -> Level {
    let mean_power = |sent: usize| {
        mean(characters.iter().zip(samples).flat_map(|(character, samples)| {
            let own =
                (0..sample_count(format)).filter(move |&sample| tone_of_sample(character.code, format, sample) == sent);
            own.map(|sample| samples[tone][sample].norm_sqr())
        }))
    };
    let noise = mean_power(1 - tone).max(1e-30);
    Level { power: (mean_power(tone) - noise).max(noise), noise }
}
