//! The loops that touch every sample. Each is compiled for several instruction sets, chosen at run time.

use super::Complex32;
use pulp::{Arch, Simd, WithSimd};
use std::f32::consts::{FRAC_PI_2, PI};

/// The outputs that [`add_correlation`] keeps in registers together.
pub(crate) const CORRELATED_RUN: usize = 64;
/// Adding 1.5 × 2²³ rounds a float, and leaves the whole number in its low bits. A cast would not vectorise.
const ROUNDING_SHIFT: f32 = 12_582_912.0;

/// Compiles an `#[inline(always)]` closure for each instruction set. pulp's own way calls it through a shim, and where
/// that is not inlined, the closure silently loses its SIMD.
#[inline(always)]
pub(crate) fn vectorised<T>(arch: Arch, kernel: impl FnMut() -> T) -> T {
    struct Kernel<F>(F);
    impl<T, F: FnMut() -> T> WithSimd for Kernel<F> {
        type Output = T;

        #[inline(always)]
        fn with_simd<S: Simd>(mut self, _: S) -> T {
            (self.0)()
        }
    }
    arch.dispatch(Kernel(kernel))
}

/// Appends 16-bit little-endian samples, scaled to ±1.
pub(crate) fn extend_from_s16(arch: Arch, bytes: &[u8], out: &mut Vec<f32>) {
    let (pairs, _) = bytes.as_chunks::<2>();
    let from = out.len();
    out.resize(from + pairs.len(), 0.0);
    let out = &mut out[from..];
    vectorised(
        arch,
        #[inline(always)]
        || out.iter_mut().zip(pairs).for_each(|(out, &pair)| *out = f32::from(i16::from_le_bytes(pair)) / 32768.0),
    );
}

pub(crate) fn multiply(arch: Arch, a: &[f32], b: &[f32], out: &mut [f32]) {
    vectorised(
        arch,
        #[inline(always)]
        || out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (a, b))| *out = a * b),
    );
}

/// Turns each sample by its own phasor and by a common one.
pub(crate) fn rotate(arch: Arch, samples: &[Complex32], own: &[Complex32], common: Complex32, out: &mut [Complex32]) {
    vectorised(
        arch,
        #[inline(always)]
        || out.iter_mut().zip(samples.iter().zip(own)).for_each(|(out, (x, own))| *out = x * (own * common)),
    );
}

pub(crate) fn add_power(arch: Arch, bins: &[Complex32], sums: &mut [f32]) {
    vectorised(
        arch,
        #[inline(always)]
        || sums.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += bin.re * bin.re + bin.im * bin.im),
    );
}

/// The sum of some values, in separate parts that do not wait for each other.
#[inline(always)]
pub(crate) fn sum(values: &[f32]) -> f32 {
    const LANES: usize = 4;
    let (groups, rest) = values.as_chunks::<LANES>();
    let [a, b, c, d] = groups.iter().fold([0.0; LANES], |sums, group| std::array::from_fn(|i| sums[i] + group[i]));
    rest.iter().fold((a + c) + (b + d), |sum, x| sum + x)
}

/// The dot product of two series of one length.
pub(crate) fn dot(arch: Arch, a: &[f32], b: &[f32]) -> f32 {
    // Separate sums do not wait for each other.
    const LANES: usize = 16;
    let ((a_runs, a_rest), (b_runs, b_rest)) = (a.as_chunks::<LANES>(), b.as_chunks::<LANES>());
    let sums = vectorised(
        arch,
        #[inline(always)]
        || {
            let mut sums = [0.0; LANES];
            for (a, b) in a_runs.iter().zip(b_runs) {
                for lane in 0..LANES {
                    sums[lane] += a[lane] * b[lane];
                }
            }
            sums
        },
    );
    sums.into_iter().chain(a_rest.iter().zip(b_rest).map(|(a, b)| a * b)).sum()
}

/// Adds to each output the dot product of `taps` with the input from the same place on.
pub(crate) fn add_correlation(arch: Arch, input: &[f32], taps: &[f32], out: &mut [f32]) {
    const RUN: usize = CORRELATED_RUN;
    vectorised(
        arch,
        #[inline(always)]
        || {
            let (runs, rest) = out.as_chunks_mut::<RUN>();
            for (number, run) in runs.iter_mut().enumerate() {
                let mut sums = *run;
                for (tap, near) in taps.iter().zip(input[number * RUN..].array_windows::<RUN>()) {
                    for index in 0..RUN {
                        sums[index] += tap * near[index];
                    }
                }
                *run = sums;
            }
            for (offset, tap) in taps.iter().enumerate() {
                rest.iter_mut().zip(input.iter().skip(runs.len() * RUN + offset)).for_each(|(sum, x)| *sum += tap * x);
            }
        },
    );
}

/// The unit vector at `cycles` turns, within 0.003, in a form that vectorises: the square of Taylor's series for half
/// the angle.
#[inline(always)]
pub(crate) fn rough_turn(cycles: f32) -> Complex32 {
    let half = PI * (cycles - ((cycles + ROUNDING_SHIFT) - ROUNDING_SHIFT));
    let square = half * half;
    let cosine = 1.0 - square * (1.0 / 2.0 - square * (1.0 / 24.0 - square * (1.0 / 720.0)));
    let sine = half * (1.0 - square * (1.0 / 6.0 - square * (1.0 / 120.0 - square * (1.0 / 5040.0))));
    Complex32::new(cosine * cosine - sine * sine, 2.0 * cosine * sine)
}

/// The angle of each sample in radians, within 1e-6; zero for zero.
pub(crate) fn angles(arch: Arch, samples: &[Complex32]) -> Vec<f32> {
    /// Abramowitz and Stegun 4.4.49: `atan(x) / x` on 0 to 1, in falling powers of `x²`.
    const SERIES: [f32; 9] = [
        0.002_866_225_7,
        -0.016_165_737,
        0.042_909_615,
        -0.075_289_64,
        0.106_562_64,
        -0.142_089,
        0.199_935_51,
        -0.333_331_47,
        1.0,
    ];
    let mut angles = vec![0.0; samples.len()];
    vectorised(
        arch,
        #[inline(always)]
        || {
            for (angle, z) in angles.iter_mut().zip(samples) {
                let (across, up) = (z.re.abs(), z.im.abs());
                let tangent = across.min(up) / across.max(up).max(f32::MIN_POSITIVE);
                let in_octant = tangent * SERIES.iter().fold(0.0, |sum, term| sum * (tangent * tangent) + term);
                let in_quadrant = if up > across { FRAC_PI_2 - in_octant } else { in_octant };
                *angle = if z.re < 0.0 { PI - in_quadrant } else { in_quadrant }.copysign(z.im);
            }
        },
    );
    angles
}

/// Turns the spectrum of real samples' pairs, read as complex numbers, into that of the samples themselves. The last of
/// `bins` is only room. `twiddles[k]` is `-i·e^(-2πik/samples) / 2`, for the `(bins.len() - 1) / 2` below the middle.
pub(crate) fn unpack_real(arch: Arch, bins: &mut [Complex32], twiddles: &[Complex32]) {
    // Mirror images are turned round a run at a time, which lets every loop vectorise.
    const RUN: usize = 64;
    bins[bins.len() - 1] = bins[0];
    let (lower, rest) = bins.split_at_mut(twiddles.len());
    let Some((middle, upper)) = rest.split_first_mut() else { return };
    *middle = middle.conj();
    vectorised(
        arch,
        #[inline(always)]
        || {
            let mut turned = [0u64; RUN];
            for ((own, opposite), twiddles) in
                lower.chunks_mut(RUN).zip(upper.rchunks_mut(RUN)).zip(twiddles.chunks(RUN))
            {
                for (word, z) in turned.iter_mut().zip(opposite.iter().rev()) {
                    *word = bytemuck::cast(*z);
                }
                let mirrors: &mut [Complex32] = bytemuck::cast_slice_mut(&mut turned);
                for ((z, mirror), twiddle) in own.iter_mut().zip(mirrors).zip(twiddles) {
                    let (even, odd) = ((*z + mirror.conj()) * 0.5, (*z - mirror.conj()) * twiddle);
                    (*z, *mirror) = (even + odd, (even - odd).conj());
                }
                for (z, word) in opposite.iter_mut().rev().zip(&turned) {
                    *z = bytemuck::cast(*word);
                }
            }
        },
    );
}

pub(crate) fn multiply_complex(arch: Arch, a: &[Complex32], b: &[Complex32], out: &mut [Complex32]) {
    vectorised(
        arch,
        #[inline(always)]
        || out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (a, b))| *out = a * b),
    );
}

/// Adds samples times a gain that moves along a straight line.
pub(crate) fn add_ramped(arch: Arch, samples: &[Complex32], first: Complex32, step: Complex32, sums: &mut [Complex32]) {
    vectorised(
        arch,
        #[inline(always)]
        || {
            for (index, (sum, x)) in sums.iter_mut().zip(samples).enumerate() {
                *sum += x * (first + step * index as i32 as f32);
            }
        },
    );
}

/// The sum of some samples, and of their squares.
pub(crate) fn sum_and_squares(arch: Arch, samples: &[f32]) -> [f64; 2] {
    // Separate sums do not wait for each other.
    const LANES: usize = 16;
    vectorised(
        arch,
        #[inline(always)]
        || {
            let (mut sums, mut squares) = ([0.0; LANES], [0.0; LANES]);
            let (runs, rest) = samples.as_chunks::<LANES>();
            let mut last = [0.0; LANES];
            last[..rest.len()].copy_from_slice(rest);
            for run in runs.iter().chain([&last]) {
                for lane in 0..LANES {
                    sums[lane] += f64::from(run[lane]);
                    squares[lane] += f64::from(run[lane]).powi(2);
                }
            }
            [sums.iter().sum(), squares.iter().sum()]
        },
    )
}

/// Samples of ±1, rounded to 16 bits.
pub(crate) fn round_to_s16(arch: Arch, samples: &[f32], out: &mut Vec<i16>) {
    out.resize(samples.len(), 0);
    vectorised(
        arch,
        #[inline(always)]
        || {
            for (out, x) in out.iter_mut().zip(samples) {
                *out = ((x * 32768.0).round().clamp(-32768.0, 32767.0) + ROUNDING_SHIFT).to_bits() as i16;
            }
        },
    );
}

/// The largest magnitude; NaN if there is one.
#[inline(always)]
pub(crate) fn peak(samples: &[f32]) -> f32 {
    // Magnitudes sort as their bit patterns do, and an integer maximum vectorises.
    f32::from_bits(samples.iter().fold(0, |peak, x| peak.max(x.to_bits() & 0x7fff_ffff)))
}

/// The [`peak`] of each run of samples.
pub(crate) fn peaks<const RUN: usize>(arch: Arch, samples: &[f32]) -> Vec<f32> {
    let (runs, rest) = samples.as_chunks::<RUN>();
    let mut peaks = vec![peak(rest); samples.len().div_ceil(RUN)];
    vectorised(
        arch,
        #[inline(always)]
        || peaks.iter_mut().zip(runs).for_each(|(out, run)| *out = peak(run)),
    );
    peaks
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_dot_products_equal_the_plain_ones() {
        let input: Vec<f32> = (0..500).map(|n| (n as f32 * 0.37).sin()).collect();
        for arch in [Arch::new(), Arch::Scalar] {
            let mut out = [0.0; 100];
            add_correlation(arch, &input, &input[..64], &mut out);
            let plain = |index: usize| input[index..].iter().zip(&input[..64]).map(|(a, b)| a * b).sum::<f32>();
            assert!(out.iter().enumerate().all(|(index, fast)| (fast - plain(index)).abs() < 1e-4));
            let lagged: f32 = input.iter().zip(&input[3..]).map(|(a, b)| a * b).sum();
            assert!((dot(arch, &input[..497], &input[3..]) - lagged).abs() < 1e-3);
        }
    }

    #[test]
    fn angles_are_within_their_stated_error_all_round() {
        let circle = (-999..1000).map(|step| Complex32::from_polar(1e-3, PI * step as f32 / 1000.0));
        let samples: Vec<Complex32> = circle.chain([Complex32::ZERO, -Complex32::I]).collect();
        for arch in [Arch::new(), Arch::Scalar] {
            assert!(angles(arch, &samples).iter().zip(&samples).all(|(angle, z)| (angle - z.arg()).abs() < 1e-6));
        }
    }

    #[test]
    fn sums_and_rounding_equal_the_plain_ones() {
        let ties = [0.5, -0.5, 2.5, -2.5, 32767.5].map(|steps| steps / 32768.0);
        let samples: Vec<f32> = (0..1000).map(|n| 1.2 * (n as f32 * 0.37).sin()).chain(ties).collect();
        for arch in [Arch::new(), Arch::Scalar] {
            let mut whole = Vec::new();
            round_to_s16(arch, &samples, &mut whole);
            assert_eq!(whole, samples.iter().map(|x| (x * 32768.0).round() as i16).collect::<Vec<_>>());
            for (power, fast) in (1..).zip(sum_and_squares(arch, &samples)) {
                assert!((fast - samples.iter().map(|&x| f64::from(x).powi(power)).sum::<f64>()).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn the_fast_paths_equal_the_plain_ones_at_awkward_lengths() {
        for count in [0, 1, 15, 17, 127, 129, 1001] {
            let bytes: Vec<u8> = (0..2 * count).map(|i| (i * 151 % 256) as u8).collect();
            let all = |arch: Arch| {
                let (mut samples, mut product, mut power) = (vec![], vec![0.0; count], vec![1.0; count / 2]);
                extend_from_s16(arch, &bytes, &mut samples);
                multiply(arch, &samples, &samples, &mut product);
                add_power(arch, bytemuck::cast_slice(&samples[..count / 2 * 2]), &mut power);
                let tops = peaks::<128>(arch, &samples);
                let mut rotated = vec![0.0; count / 2 * 2];
                let phasors = bytemuck::cast_slice(&samples[..count / 2 * 2]);
                rotate(arch, phasors, phasors, Complex32::cis(1.0), bytemuck::cast_slice_mut(&mut rotated));
                [samples, product, power, tops, rotated]
            };
            let fast = all(Arch::new());
            assert_eq!(fast, all(Arch::Scalar));
            let plain: Vec<f32> = bytes.chunks(2).map(|b| i16::from_le_bytes([b[0], b[1]]) as f32 / 32768.0).collect();
            let tops: Vec<f32> =
                plain.chunks(128).map(|run| run.iter().fold(0.0, |a: f32, b| a.max(b.abs()))).collect();
            assert_eq!((&fast[0], &fast[3]), (&plain, &tops));
        }
    }
}
