//! The 10 to 90 % time of a change of tone, from the area between it and a step.
//!
//! `rise² = (RISE_PER_AREA · area)² − (our filter's rise)² − ½ · (the rise that the dates' scatter gives)²`.

use super::records::{Hearing, Observed};
use crate::{
    base::quantity::Quantity,
    dsp::stats::{batch_ratio, mean},
};

/// A transition's 10 to 90 % time over its area; straight and raised-cosine ramps agree on this within 2 %.
pub(super) const RISE_PER_AREA: f64 = 3.22;
/// The rise time that our own filter gives a step, times the band that it passes.
const OWN_RISE: f64 = 0.16;
/// A Gaussian scatter of the dates has a rise time of this many standard deviations.
const RISE_PER_SIGMA: f64 = 2.56;
/// Other shapes than those two differ by up to this share in the square of the rise time.
const SHAPE_DOUBT: f64 = 0.15;
/// A wider interval than this says nothing.
const WIDEST_U95_UNITS: f64 = 0.2;

/// Rise times add in squares, so those of our own filter and of the dates' scatter are taken off in squares.
pub(super) fn measure_ms(characters: &[Observed], glides: bool, flat_hz: f64, unit_s: f64) -> Option<Quantity> {
    let clear = || characters.iter().filter(|one| one.hearing == Hearing::Clear);
    let rise_s = |kind: usize| Some(batch_ratio(clear().map(|one| one.rounding_s[kind]))?.scaled(RISE_PER_AREA));
    let (glide, fade) = (rise_s(0)?, rise_s(1)?);
    let measured = if !glides && fade.value - fade.u95 > glide.value { fade } else { glide };
    let blur =
        RISE_PER_SIGMA.powi(2) * mean(clear().flat_map(|one| &one.edges).map(|edge| f64::from(edge.envelope.variance)));
    let (own, seen) = ((OWN_RISE / flat_hz).powi(2), measured.value.max(0.0));
    let by_noise = (seen + measured.u95).powi(2) - seen * seen;
    // Each date follows its own noise, so only about half of the scatter blurs the transition.
    let square =
        Quantity::new(seen * seen - own - 0.5 * blur, by_noise).widened(own + blur).widened(SHAPE_DOUBT * seen * seen);
    Some(square.root()).filter(|rise_s| rise_s.u95 < WIDEST_U95_UNITS * unit_s).map(|rise_s| rise_s.scaled(1000.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::stats::Weighted;

    #[test]
    fn a_straight_ramp_takes_eight_tenths_of_its_length() {
        // A ramp of 6 ms and a step enclose two triangles, each 3 ms by one half.
        let ramp =
            Observed { rounding_s: [Weighted::new(0.0015, 1.0), Weighted::new(0.0, 1.0)], ..Observed::default() };
        let rise_ms = measure_ms(&vec![ramp; 30], true, 400.0, 0.022).unwrap();
        assert!((rise_ms.value - 4.8).abs() < 0.05 && rise_ms.u95 < 0.5);
    }
}
