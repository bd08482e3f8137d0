//! Low-pass prototypes: the element values of a ladder between one-ohm ends, with its cut-off at one radian a second.

use crate::dsp::Complex64;
use std::f64::consts::PI;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Shape {
    /// Flattest; the cut-off is 3 dB down
    #[default]
    Butterworth,
    /// Steepest; the cut-off is where the ripple ends
    Chebyshev,
    /// Least ringing; the cut-off is 3 dB down
    Bessel,
}

/// The element values, and the load that the last one works into: one, but for a Chebyshev of even order.
pub(super) fn elements(shape: Shape, poles: usize, ripple_db: f64) -> (Vec<f64>, f64) {
    let sine = |k: usize| ((2 * k + 1) as f64 * PI / (2 * poles) as f64).sin();
    match shape {
        Shape::Butterworth => ((0..poles).map(|k| 2.0 * sine(k)).collect(), 1.0),
        Shape::Chebyshev => {
            let beta = (ripple_db * std::f64::consts::LN_10 / 40.0).tanh().recip().ln();
            let gamma = (beta / (2 * poles) as f64).sinh();
            let mut values = vec![2.0 * sine(0) / gamma];
            for k in 1..poles {
                values.push(
                    4.0 * sine(k - 1) * sine(k)
                        / ((gamma.powi(2) + (k as f64 * PI / poles as f64).sin().powi(2)) * values[k - 1]),
                );
            }
            (values, if poles.is_multiple_of(2) { (beta / 4.0).tanh().powi(-2) } else { 1.0 })
        }
        Shape::Bessel => (bessel(poles), 1.0),
    }
}

/// Coefficients rise with the power.
fn evaluate(polynomial: &[f64], at: Complex64) -> Complex64 {
    polynomial.iter().rev().fold(Complex64::ZERO, |sum, coefficient| sum * at + coefficient)
}

/// Darlington's synthesis: what is not passed is reflected, and the input impedance unfolds as a continued fraction.
fn bessel(poles: usize) -> Vec<f64> {
    let mut passed = vec![1.0];
    (0..poles).for_each(|k| passed.push(passed[k] * 2.0 * (poles - k) as f64 / ((2 * poles - k) * (k + 1)) as f64));
    let (cutoff, _) = (0..60).fold((0.0, 8.0), |(low, step), _| {
        (if evaluate(&passed, Complex64::I * (low + step)).norm_sqr() < 2.0 { low + step } else { low }, step / 2.0)
    });
    passed.iter_mut().enumerate().for_each(|(k, coefficient)| *coefficient *= f64::powi(cutoff, k as i32));
    // (E(s)E(-s) - 1) / s², as a polynomial in s².
    let term = |power: usize| {
        (0..=poles)
            .filter(|&k| (k..=k + poles).contains(&power))
            .map(|k| passed[k] * passed[power - k] * if k % 2 == 0 { 1.0 } else { -1.0 })
            .sum()
    };
    let squares: Vec<f64> = (1..=poles).map(|half| term(2 * half)).collect();
    let mut roots: Vec<Complex64> = (1..poles).map(|k| Complex64::new(0.4, 0.9).powi(k as i32) * 3.0).collect();
    for index in (0..500).flat_map(|_| 0..poles - 1) {
        let others: Complex64 =
            roots.iter().enumerate().filter(|other| other.0 != index).map(|other| roots[index] - other.1).product();
        roots[index] = roots[index] - evaluate(&squares, roots[index]) / (others * squares[poles - 1]);
    }
    let mut reflected = vec![Complex64::ZERO, passed[poles].into()];
    for root in roots.iter().map(|square| square.sqrt()) {
        reflected = (0..=reflected.len())
            .map(|k| {
                reflected.get(k.wrapping_sub(1)).copied().unwrap_or_default()
                    - root * reflected.get(k).copied().unwrap_or_default()
            })
            .collect();
    }
    let combined = |sign: f64| -> Vec<f64> {
        passed.iter().zip(&reflected).map(|(passed, reflected)| passed + sign * reflected.re).collect()
    };
    let (mut above, mut below) = (combined(1.0), combined(-1.0));
    let unfold = |degree: usize| {
        let value = above[degree] / below[degree - 1];
        (1..=degree).for_each(|k| above[k] -= value * below[k - 1]);
        std::mem::swap(&mut above, &mut below);
        value
    };
    (1..=poles).rev().map(unfold).collect()
}
