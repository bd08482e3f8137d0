//! Signals for the tests and the benchmarks, each kind written once. They are made by plain arithmetic that owes nothing
//! to the library, but for paths and for the characters of `traffic`.
#![allow(dead_code, reason = "each program uses its own part")]

pub mod crowds;
pub mod dirt;
pub mod keyer;
pub mod loop_current;
pub mod machine;
pub mod scene;
pub mod sounds;
pub mod text;
pub mod traffic;

use rand::{RngExt, SeedableRng, seq::IndexedRandom};

pub const RATE_HZ: f64 = 8000.0;

pub type Random = rand_chacha::ChaCha8Rng;

pub fn seeded(seed: u64) -> Random {
    Random::seed_from_u64(seed)
}

pub fn pick<T: Copy>(random: &mut Random, choices: &[T]) -> T {
    *choices.choose(random).expect("there are choices")
}

/// Gaussian noise that puts a tone of amplitude 0.5 at this SNR in 3 kHz.
pub fn noise(seconds: f64, snr_db: f64, seed: u64) -> Vec<f32> {
    let (sigma, mut random) = ((0.125 / 10f64.powf(snr_db / 10.0) * RATE_HZ / 6000.0).sqrt() as f32, seeded(seed));
    (0..(seconds * RATE_HZ) as usize).map(|_| sigma * random.sample::<f32, _>(rand_distr::StandardNormal)).collect()
}

/// Interleaved samples as a 16-bit WAV file that they nearly fill.
pub fn save(path: &std::path::Path, samples: &[f32], channels: u16) {
    let sample_format = hound::SampleFormat::Int;
    let spec = hound::WavSpec { channels, sample_rate: RATE_HZ as u32, bits_per_sample: 16, sample_format };
    let (mut file, peak) =
        (hound::WavWriter::create(path, spec).unwrap(), samples.iter().fold(0.0, |peak, x| x.abs().max(peak)));
    let mut block = file.get_i16_writer(samples.len() as u32);
    samples.iter().for_each(|x| block.write_sample((30_000.0 * x / peak) as i16));
    block.flush().unwrap();
}
