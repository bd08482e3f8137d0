//! Signal processing and statistics that know nothing of telegraphy.

pub(crate) mod baseband;
pub(crate) mod decimate;
pub(crate) mod effort;
pub(crate) mod fft;
pub(crate) mod fir;
pub(crate) mod grid;
pub(crate) mod integral;
pub(crate) mod least_squares;
pub(crate) mod lu;
pub(crate) mod moments;
pub(crate) mod resample;
pub(crate) mod simd;
pub(crate) mod smooth;
pub(crate) mod sparse_lu;
pub(crate) mod spectrogram;
pub(crate) mod spline;
pub(crate) mod stats;
pub(crate) mod stft;
pub(crate) mod tabulated;

pub(crate) use num_complex::{Complex32, Complex64};
use rand::SeedableRng;

/// The unit vector at `cycles` turns. Whole turns go first, so hours of phase lose no precision.
pub(crate) fn turn(cycles: f64) -> Complex64 {
    Complex64::cis(std::f64::consts::TAU * wrapped(cycles))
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
