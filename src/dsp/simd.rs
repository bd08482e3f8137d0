//! The loops that touch every input sample. Each is compiled for several instruction sets, chosen at run time.

use super::Complex32;
use pulp::{Arch, Simd, WithSimd};

/// Samples that [`peaks`] looks at together.
pub(crate) const PEAK_RUN: usize = 128;

/// Appends 16-bit little-endian samples, scaled to ±1.
pub(crate) fn extend_from_s16(arch: Arch, bytes: &[u8], out: &mut Vec<f32>) {
    let (pairs, _) = bytes.as_chunks::<2>();
    let from = out.len();
    out.resize(from + pairs.len(), 0.0);
    let out = &mut out[from..];
    arch.dispatch(
        #[inline(always)]
        || out.iter_mut().zip(pairs).for_each(|(out, &pair)| *out = f32::from(i16::from_le_bytes(pair)) / 32768.0),
    );
}

pub(crate) fn multiply(arch: Arch, a: &[f32], b: &[f32], out: &mut [f32]) {
    arch.dispatch(
        #[inline(always)]
        || out.iter_mut().zip(a.iter().zip(b)).for_each(|(out, (a, b))| *out = a * b),
    );
}

/// Turns each sample by its own phasor and by a common one.
pub(crate) fn rotate(arch: Arch, samples: &mut [Complex32], own: &[Complex32], common: Complex32) {
    arch.dispatch(
        #[inline(always)]
        || samples.iter_mut().zip(own).for_each(|(x, own)| *x *= own * common),
    );
}

pub(crate) fn add_power(arch: Arch, bins: &[Complex32], sums: &mut [f32]) {
    arch.dispatch(
        #[inline(always)]
        || sums.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += bin.re * bin.re + bin.im * bin.im),
    );
}

/// Each output is the dot product of `taps`, a multiple of 32 in number, with the input from `stride` further on.
pub(crate) fn strided_dots(arch: Arch, input: &[f32], taps: &[f32], stride: usize, out: &mut [f32]) {
    struct Dots<'a>(&'a [f32], &'a [f32], usize, &'a mut [f32]);
    impl WithSimd for Dots<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            let Self(input, taps, stride, out) = self;
            let (wide_taps, _) = S::as_simd_f32s(taps);
            for (out, near) in out.iter_mut().zip(input.windows(taps.len()).step_by(stride)) {
                let mut sums = [simd.splat_f32s(0.0); 2];
                for (taps, near) in wide_taps.as_chunks::<2>().0.iter().zip(S::as_simd_f32s(near).0.as_chunks::<2>().0)
                {
                    sums = [
                        simd.mul_add_e_f32s(taps[0], near[0], sums[0]),
                        simd.mul_add_e_f32s(taps[1], near[1], sums[1]),
                    ];
                }
                *out = simd.reduce_sum_f32s(simd.add_f32s(sums[0], sums[1]));
            }
        }
    }
    arch.dispatch(Dots(input, taps, stride, out));
}

/// The spectrum of real samples from that of their pairs read as complex numbers, which has half the length.
/// `packed` has its first bin again at the end, and `twiddles[k]` is `-i·e^(-2πik/length) / 2`.
pub(crate) fn unpack_real(arch: Arch, packed: &[Complex32], twiddles: &[Complex32], out: &mut [Complex32]) {
    arch.dispatch(
        #[inline(always)]
        || {
            out.iter_mut().zip(packed.iter().rev()).for_each(|(out, mirror)| *out = *mirror);
            for ((out, z), twiddle) in out.iter_mut().zip(packed).zip(twiddles) {
                let mirror = out.conj();
                *out = (z + mirror) * 0.5 + (z - mirror) * twiddle;
            }
        },
    );
}

/// The largest magnitude in each run of samples; NaN if the run holds one.
pub(crate) fn peaks(arch: Arch, samples: &[f32], out: &mut Vec<f32>) {
    out.resize(samples.len().div_ceil(PEAK_RUN), 0.0);
    arch.dispatch(
        #[inline(always)]
        || {
            for (out, run) in out.iter_mut().zip(samples.chunks(PEAK_RUN)) {
                // Magnitudes sort as their bit patterns do, and an integer maximum vectorises.
                *out = f32::from_bits(run.iter().fold(0, |peak, x| peak.max(x.to_bits() & 0x7fff_ffff)));
            }
        },
    );
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_dot_products_equal_the_plain_ones() {
        let input: Vec<f32> = (0..500).map(|n| (n as f32 * 0.37).sin()).collect();
        for arch in [Arch::new(), Arch::Scalar] {
            let mut out = [0.0; 100];
            strided_dots(arch, &input, &input[..64], 3, &mut out);
            let plain = |index: usize| input[3 * index..].iter().zip(&input[..64]).map(|(a, b)| a * b).sum::<f32>();
            assert!(out.iter().enumerate().all(|(index, fast)| (fast - plain(index)).abs() < 1e-4));
        }
    }

    #[test]
    fn the_fast_paths_equal_the_plain_ones_at_awkward_lengths() {
        for count in [0, 1, 15, 17, 127, 129, 1001] {
            let bytes: Vec<u8> = (0..2 * count).map(|i| (i * 151 % 256) as u8).collect();
            let run = |arch: Arch| {
                let (mut samples, mut product, mut power, mut tops) =
                    (vec![], vec![0.0; count], vec![1.0; count / 2], vec![]);
                extend_from_s16(arch, &bytes, &mut samples);
                multiply(arch, &samples, &samples, &mut product);
                add_power(arch, bytemuck::cast_slice(&samples[..count / 2 * 2]), &mut power);
                peaks(arch, &samples, &mut tops);
                let phasors = bytemuck::cast_slice(&samples[..count / 2 * 2]);
                rotate(arch, bytemuck::cast_slice_mut(&mut product[..count / 2 * 2]), phasors, Complex32::cis(1.0));
                [samples, product, power, tops]
            };
            let fast = run(Arch::new());
            assert_eq!(fast, run(Arch::Scalar));
            let plain: Vec<f32> = bytes.chunks(2).map(|b| i16::from_le_bytes([b[0], b[1]]) as f32 / 32768.0).collect();
            let tops: Vec<f32> =
                plain.chunks(PEAK_RUN).map(|run| run.iter().fold(0.0, |a: f32, b| a.max(b.abs()))).collect();
            assert_eq!((&fast[0], &fast[3]), (&plain, &tops));
        }
    }
}
