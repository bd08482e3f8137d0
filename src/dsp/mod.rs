//! Signal processing and statistics that know nothing of telegraphy.

pub(crate) mod baseband;
pub(crate) mod decimate;
pub(crate) mod effort;
pub(crate) mod fft;
pub(crate) mod fir;
pub(crate) mod grid;
pub(crate) mod integral;
pub(crate) mod least_squares;
pub(crate) mod line;
pub(crate) mod lu;
pub(crate) mod moments;
pub(crate) mod parallel;
pub(crate) mod resample;
pub(crate) mod simd;
pub(crate) mod smooth;
pub(crate) mod sparse_lu;
pub(crate) mod spectrogram;
pub(crate) mod spline;
pub(crate) mod stats;
pub(crate) mod steps;
pub(crate) mod stft;
pub(crate) mod subsets;
pub(crate) mod tabulated;

pub(crate) use num_complex::{Complex32, Complex64};
use rand::SeedableRng;

/// The unit vector at `cycles` turns. Whole turns go first, so hours of phase lose no precision.
pub(crate) fn turn(cycles: f64) -> Complex64 {
    /// Taylor's series for the cosine, and for the sine over its angle, are exact to rounding with this many terms.
    const TERMS: u32 = 8;
    const QUARTERS: [Complex64; 4] =
        [Complex64::ONE, Complex64::I, Complex64::new(-1.0, 0.0), Complex64::new(0.0, -1.0)];
    // In cycles the angle is brought within an eighth of a turn exactly, so this is some times quicker than `cis`.
    let cycles = wrapped(cycles);
    let quarters = (4.0 * cycles + 4.5) as i32;
    let radians = std::f64::consts::TAU * (cycles - 0.25 * f64::from(quarters - 4));
    let (square, mut cosine, mut sine) = (radians * radians, 1.0, 1.0);
    for term in (1..=TERMS).rev() {
        cosine = 1.0 - cosine * (square * (1.0 / f64::from((2 * term - 1) * 2 * term)));
        sine = 1.0 - sine * (square * (1.0 / f64::from(2 * term * (2 * term + 1))));
    }
    Complex64::new(cosine, radians * sine) * QUARTERS[quarters as usize % 4]
}

/// What is left of some cycles beyond the nearest whole number of them.
pub(crate) fn wrapped(cycles: f64) -> f64 {
    cycles - cycles.round()
}

pub(crate) fn narrow(z: Complex64) -> Complex32 {
    Complex32::new(z.re as f32, z.im as f32)
}

pub(crate) fn widen(z: Complex32) -> Complex64 {
    Complex64::new(z.re.into(), z.im.into())
}

/// A power ratio in decibels, finite even for silence.
pub(crate) fn power_db(ratio: f64) -> f64 {
    10.0 * ratio.max(1e-30).log10()
}

pub(crate) fn power_ratio(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

pub(crate) type Random = rand_chacha::ChaCha8Rng;

/// One of many independent generators for a seed, so that adding one effect leaves the others' draws alone.
pub(crate) fn seeded(seed: u64, stream: u64) -> Random {
    let mut random = Random::seed_from_u64(seed);
    random.set_stream(stream);
    random
}

#[inline]
pub(crate) fn gaussian(random: &mut Random) -> f64 {
    rand::RngExt::sample(random, rand_distr::StandardNormal)
}

pub(crate) fn exponential(random: &mut Random) -> f64 {
    rand::RngExt::sample(random, rand_distr::Exp1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turn_is_the_standard_librarys_to_rounding() {
        for cycles in (-2000..=2000).map(|step| f64::from(step) / 2048.0) {
            let exact = Complex64::cis(std::f64::consts::TAU * cycles);
            assert!([0.0, -1e9, 1e12].iter().all(|whole| (turn(whole + cycles) - exact).norm() < 1e-15), "{cycles}");
        }
        assert!(turn(f64::NAN).is_nan() && turn(f64::INFINITY).is_nan() && turn(1e300) == Complex64::ONE);
    }
}
