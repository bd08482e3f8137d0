//! Detection on a path that changes within an element or two, as over the pole.
//!
//! Each tone's gain is a complex Gaussian process with a Gaussian Doppler spectrum, seen every half unit while that tone
//! is sent. So a code's likelihood is a quadratic form in those looks, which a Cholesky factor whitens. Against one
//! matched filter for each element, this gains the diversity within an element, and the memory between them.

use super::detector::Detector;
use crate::{
    dsp::{
        Complex64,
        stats::{best_by, mean},
        turn,
    },
    telegraph::format::{Character, SignalFormat, is_mark},
};
use std::f64::consts::PI;

const LOOKS_PER_UNIT: usize = 2;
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
    Forgetful,
}

/// A tone's power, and the noise in a look at it.
#[derive(Clone, Copy)]
struct Level {
    power: f64,
    noise: f64,
}

/// The path and the transmitter, as far as the looks show them.
#[derive(Clone, Copy)]
struct Model<'a> {
    format: &'a SignalFormat,
    /// For space and mark.
    levels: [Level; 2],
    spread: f64,
    oscillator: Oscillator,
}

/// For space and mark, a character's looks: from the unit of mark before its start, to the end of its first stop unit.
type Looks = [Vec<Complex64>; 2];

fn tone_of_look(code: u16, format: &SignalFormat, look: usize) -> usize {
    (look / LOOKS_PER_UNIT).checked_sub(1).map_or(1, |position| usize::from(is_mark(code, format.elements, position)))
}

fn look_count(format: &SignalFormat) -> usize {
    LOOKS_PER_UNIT * (format.stop_position() + 2)
}

/// The log-likelihood, over noise alone, of one tone being on in the looks where one code has it.
struct Whitener {
    /// Those looks, each with the turn that undoes the keying's.
    looks: Vec<(usize, Complex64)>,
    /// The Cholesky factor of their covariance, by rows, in units of the noise.
    factor: Vec<Vec<f64>>,
    noise: f64,
}

impl Whitener {
    fn new(model: &Model, code: u16, tone: usize) -> Self {
        let (format, Level { power, noise }) = (model.format, model.levels[tone]);
        let own: Vec<usize> =
            (0..look_count(format)).filter(|&look| tone_of_look(code, format, look) == tone).collect();
        let units_on_other = |row: usize| (own[row] - row) as f64 / LOOKS_PER_UNIT as f64;
        let covariance = |row: usize, column: usize| {
            let apart_units = (own[row] - own[column]) as f64 / LOOKS_PER_UNIT as f64;
            let is_remembered =
                model.oscillator != Oscillator::Forgetful || units_on_other(row) == units_on_other(column);
            let correlation = f64::from(is_remembered) * (-2.0 * (PI * model.spread * apart_units).powi(2)).exp();
            (power * correlation + f64::from(row == column) * (power * UNEXPLAINED + noise)) / noise
        };
        let mut factor: Vec<Vec<f64>> = Vec::new();
        for row in 0..own.len() {
            let mut entries: Vec<f64> = Vec::new();
            for (column, above) in factor.iter().enumerate() {
                let known: f64 = entries.iter().zip(above).map(|(a, b)| a * b).sum();
                entries.push((covariance(row, column) - known) / above[column]);
            }
            entries.push((covariance(row, row) - entries.iter().map(|a| a * a).sum::<f64>()).sqrt());
            factor.push(entries);
        }
        let beat_hz = format.tones_hz()[1 - tone] - format.tones_hz()[tone];
        let cycles_per_unit = if model.oscillator == Oscillator::One { beat_hz * format.unit_s() } else { 0.0 };
        let looks =
            own.iter().enumerate().map(|(row, &look)| (look, turn(-cycles_per_unit * units_on_other(row)))).collect();
        Self { looks, factor, noise }
    }

    fn likelihood(&self, looks: &[Complex64]) -> f64 {
        let (mut whitened, mut sum) = (Vec::<Complex64>::with_capacity(self.looks.len()), 0.0);
        for (&(look, turn), row) in self.looks.iter().zip(&self.factor) {
            let predicted: Complex64 = whitened.iter().zip(row).map(|(z, entry)| z * entry).sum();
            let deviation = row[whitened.len()];
            let innovation = (looks[look] * turn - predicted) / deviation;
            sum += (looks[look].norm_sqr() - innovation.norm_sqr()) / self.noise - 2.0 * deviation.ln();
            whitened.push(innovation);
        }
        sum
    }
}

/// A whitener for each code and tone.
struct Codebook(Vec<[Whitener; 2]>);

impl Codebook {
    fn new(model: Model) -> Self {
        Self((0..1 << model.format.elements).map(|code| [0, 1].map(|tone| Whitener::new(&model, code, tone))).collect())
    }

    fn likelihood(&self, code: usize, looks: &Looks) -> f64 {
        self.0[code].iter().zip(looks).map(|(whitener, looks)| whitener.likelihood(looks)).sum()
    }
}

/// Decides the data again, if the tones are far enough apart for half a unit to separate them.
pub(super) fn improve(detector: &Detector, characters: &mut [Character]) {
    let format = &detector.format;
    let look_s = format.unit_s() / LOOKS_PER_UNIT as f64;
    if format.shift_hz() * look_s < 1.0 || format.core_units().1 < LEAST_CORE_UNITS {
        return;
    }
    let looks_at = |character: &Character| -> Looks {
        let from_s = |look: usize| character.start_s - format.unit_s() + look as f64 * look_s;
        let both: Vec<[Complex64; 2]> =
            (0..look_count(format)).map(|look| detector.between(from_s(look), from_s(look + 1))).collect();
        [0, 1].map(|tone| both.iter().map(|look| look[tone]).collect())
    };
    let looks: Vec<Looks> = characters.iter().map(looks_at).collect();
    let levels = [0, 1].map(|tone| levels(format, characters, &looks, tone));
    let oscillators = [Oscillator::One, Oscillator::Two, Oscillator::Forgetful];
    let models = SPREADS
        .into_iter()
        .flat_map(|spread| oscillators.map(|oscillator| Model { format, levels, spread, oscillator }));
    let as_decided = |book: &Codebook| {
        characters.iter().zip(&looks).map(|(one, looks)| book.likelihood(one.code.into(), looks)).sum()
    };
    let Some(book) = best_by(models.map(Codebook::new), as_decided) else { return };
    let mut counts = vec![0.0; book.0.len()];
    characters.iter().for_each(|one| counts[usize::from(one.code)] += 1.0);
    for (character, looks) in characters.iter_mut().zip(&looks) {
        // A code's prior is how often the other characters have it, plus one (Laplace's rule).
        let prior = |code: usize| f64::ln(counts[code] + f64::from(code != usize::from(character.code)));
        let scores: Vec<f64> = (0..book.0.len()).map(|code| book.likelihood(code, looks) + prior(code)).collect();
        let best = best_by(0..scores.len(), |&code| scores[code]).unwrap_or(0);
        character.code = best as u16;
        character.confidence = scores.iter().map(|score| (score - scores[best]).exp()).sum::<f64>().recip() as f32;
    }
}

/// A tone's power and the noise in a look, by the codes as they stand.
fn levels(format: &SignalFormat, characters: &[Character], looks: &[Looks], tone: usize) -> Level {
    let mean_power = |sent: usize| {
        mean(characters.iter().zip(looks).flat_map(|(character, looks)| {
            let own = (0..look_count(format)).filter(move |&look| tone_of_look(character.code, format, look) == sent);
            own.map(|look| looks[tone][look].norm_sqr())
        }))
    };
    let noise = mean_power(1 - tone).max(1e-30);
    Level { power: (mean_power(tone) - noise).max(noise), noise }
}
