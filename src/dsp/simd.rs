//! The loops that touch every input sample. Each is compiled for several instruction sets, chosen at run time.

use super::Complex32;
use pulp::Arch;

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

pub(crate) fn add_power(arch: Arch, bins: &[Complex32], sums: &mut [f32]) {
    arch.dispatch(
        #[inline(always)]
        || sums.iter_mut().zip(bins).for_each(|(sum, bin)| *sum += bin.re * bin.re + bin.im * bin.im),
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
