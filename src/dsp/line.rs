//! The sums from which a straight line is fitted to a short run of complex samples.
//!
//! The compiler does not vectorise such short sums by itself, so they are written with pulp's own vectors.

use super::Complex32;
use pulp::{Arch, Simd, WithSimd};
use std::array;

/// The samples in the widest vector.
const MOST_LANES: usize = 8;

#[derive(Debug, PartialEq)]
pub(crate) struct LineSums {
    pub sum: Complex32,
    /// The sum of each sample times its place from the middle.
    pub moment: Complex32,
    pub energy: f32,
}

pub(crate) fn sums(samples: &[Complex32]) -> LineSums {
    Arch::new().dispatch(Summing(samples))
}

struct Summing<'a>(&'a [Complex32]);

impl WithSimd for Summing<'_> {
    type Output = LineSums;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> LineSums {
        let (whole, rest) = S::as_simd_c32s(self.0);
        // pulp's `partial_load_c32s` panics unless the samples happen to be aligned as `f64` is.
        let mut last = [Complex32::ZERO; MOST_LANES];
        last[..rest.len()].copy_from_slice(rest);
        let middle = 0.5 * (self.0.len() as f32 - 1.0);
        let first_places: [Complex32; MOST_LANES] = array::from_fn(|lane| (lane as f32 - middle).into());
        let (mut places, step) = (S::as_simd_c32s(&first_places).0[0], simd.splat_c32s((S::C32_LANES as f32).into()));
        let [mut sum, mut moment, mut energy] = [simd.splat_c32s(Complex32::ZERO); 3];
        for x in whole.iter().copied().chain([S::as_simd_c32s(&last).0[0]]) {
            sum = simd.add_c32s(sum, x);
            moment = simd.add_c32s(moment, simd.mul_e_c32s(x, places));
            energy = simd.add_c32s(energy, simd.conj_mul_e_c32s(x, x));
            places = simd.add_c32s(places, step);
        }
        let energy = simd.reduce_sum_c32s(energy).re;
        LineSums { sum: simd.reduce_sum_c32s(sum), moment: simd.reduce_sum_c32s(moment), energy }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_instruction_set_gives_the_plain_sums_at_awkward_lengths() {
        let every_arch = [Some(Arch::new()), Some(Arch::Scalar)].into_iter();
        #[cfg(target_arch = "x86_64")]
        let every_arch = every_arch.chain([pulp::x86::V3::try_new().map(Arch::V3)]);
        for (arch, count) in every_arch.flatten().flat_map(|arch| [0, 1, 8, 37].map(|count| (arch, count))) {
            let samples = Vec::from_iter((0..count).map(|n| Complex32::new((n * 7 % 5) as f32, (n % 3) as f32 - 2.0)));
            let plain = LineSums {
                sum: samples.iter().sum(),
                moment: samples.iter().enumerate().map(|(n, x)| x * (n as f32 - 0.5 * (count as f32 - 1.0))).sum(),
                energy: samples.iter().map(|x| x.norm_sqr()).sum(),
            };
            assert_eq!(arch.dispatch(Summing(&samples)), plain, "{arch:?}");
        }
    }
}
