//! Low-pass prototypes: the element values of a ladder between one-ohm ends, with its cut-off at one radian a second.

use crate::dsp::Complex64;
use std::f64::consts::{LN_10, PI};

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

/// The g values of the filter tables.
pub(super) struct Prototype {
    /// g(1) to g(n): shunt capacitances and series inductances in turn.
    pub values: Vec<f64>,
    /// g(n+1), which is one except for a Chebyshev of even order.
    pub load: f64,
}

impl Prototype {
    pub(super) fn new(shape: Shape, poles: usize, ripple_db: f64) -> Self {
        match shape {
            Shape::Butterworth => butterworth(poles),
            Shape::Chebyshev => chebyshev(poles, ripple_db),
            Shape::Bessel => bessel(poles),
        }
    }
}

/// a(k) = sin((2k + 1)π/2n), with k counted from zero.
fn pole_sine(k: usize, poles: usize) -> f64 {
    ((2 * k + 1) as f64 * PI / (2 * poles) as f64).sin()
}

/// g(k) = 2·a(k).
fn butterworth(poles: usize) -> Prototype {
    Prototype { values: (0..poles).map(|k| 2.0 * pole_sine(k, poles)).collect(), load: 1.0 }
}

/// With β = ln coth(ripple/17.37 dB), γ = sinh(β/2n) and b(k) = γ² + sin²(kπ/n), the first value is 2·a(0)/γ, and then
/// g(k) = 4·a(k−1)·a(k) / (b(k)·g(k−1)). An even order has a load of coth²(β/4).
fn chebyshev(poles: usize, ripple_db: f64) -> Prototype {
    let beta = (ripple_db * LN_10 / 40.0).tanh().recip().ln();
    let gamma = (beta / (2 * poles) as f64).sinh();
    let mut values = vec![2.0 * pole_sine(0, poles) / gamma];
    for k in 1..poles {
        let b = gamma.powi(2) + (k as f64 * PI / poles as f64).sin().powi(2);
        values.push(4.0 * pole_sine(k - 1, poles) * pole_sine(k, poles) / (b * values[k - 1]));
    }
    Prototype { values, load: if poles.is_multiple_of(2) { (beta / 4.0).tanh().powi(-2) } else { 1.0 } }
}

/// Darlington's insertion-loss synthesis, since these values have no closed form.
///
/// The transmission is 1/E(s) and the reflection F(s)/E(s). The input immittance (E + F)/(E − F) is expanded as a
/// continued fraction (Cauer's first form), whose quotients are the values. Coefficients rise with the power of s.
fn bessel(poles: usize) -> Prototype {
    let e = bessel_polynomial(poles);
    let f = reflection_polynomial(&e);
    let mut numerator: Vec<f64> = e.iter().zip(&f).map(|(e, f)| e + f).collect();
    let mut denominator: Vec<f64> = e.iter().zip(&f).map(|(e, f)| e - f).collect();
    let mut values = Vec::new();
    for degree in (1..=poles).rev() {
        let quotient = numerator[degree] / denominator[degree - 1];
        for k in 1..=degree {
            numerator[k] -= quotient * denominator[k - 1];
        }
        std::mem::swap(&mut numerator, &mut denominator);
        values.push(quotient);
    }
    Prototype { values, load: 1.0 }
}

/// E(s): the reverse Bessel polynomial, scaled so that E(0) = 1 and |E(j)|² = 2.
fn bessel_polynomial(poles: usize) -> Vec<f64> {
    /// More than an `f64` has bits.
    const BISECTIONS: usize = 60;
    /// Above the 3 dB point of any order that is allowed.
    const FIRST_STEP: f64 = 8.0;
    let mut e: Vec<f64> = vec![1.0];
    for k in 0..poles {
        e.push(e[k] * 2.0 * (poles - k) as f64 / ((2 * poles - k) * (k + 1)) as f64);
    }
    let mut cutoff: f64 = 0.0;
    let mut step = FIRST_STEP;
    for _ in 0..BISECTIONS {
        if evaluate(&e, Complex64::I * (cutoff + step)).norm_sqr() < 2.0 {
            cutoff += step;
        }
        step /= 2.0;
    }
    for (k, coefficient) in e.iter_mut().enumerate() {
        *coefficient *= cutoff.powi(k as i32);
    }
    e
}

/// F(s), from Feldtkeller's equation F(s)F(−s) = E(s)E(−s) − 1: what a lossless ladder does not pass, it reflects.
fn reflection_polynomial(e: &[f64]) -> Vec<f64> {
    let poles = e.len() - 1;
    let product_coefficient = |power: usize| -> f64 {
        (0..=poles)
            .filter(|&k| (k..=k + poles).contains(&power))
            .map(|k| e[k] * e[power - k] * if k % 2 == 0 { 1.0 } else { -1.0 })
            .sum()
    };
    // (E(s)E(−s) − 1)/s², as a polynomial in s².
    let in_squares: Vec<f64> = (1..=poles).map(|half| product_coefficient(2 * half)).collect();
    // F has a zero at the origin, and one of each pair ±√root.
    let mut f: Vec<Complex64> = vec![Complex64::ZERO, Complex64::from(e[poles])];
    for root in roots(&in_squares) {
        f = with_zero(&f, root.sqrt());
    }
    f.iter().map(|coefficient| coefficient.re).collect()
}

/// A polynomial times (s − zero).
fn with_zero(polynomial: &[Complex64], zero: Complex64) -> Vec<Complex64> {
    let coefficient = |k: usize| polynomial.get(k).copied().unwrap_or_default();
    (0..=polynomial.len()).map(|k| coefficient(k.wrapping_sub(1)) - zero * coefficient(k)).collect()
}

/// All of a polynomial's roots, by the Durand–Kerner iteration. It starts from the customary powers of 0.4 + 0.9j.
fn roots(polynomial: &[f64]) -> Vec<Complex64> {
    const ITERATIONS: usize = 500;
    const START_RADIUS: f64 = 3.0;
    let degree = polynomial.len() - 1;
    let mut roots: Vec<Complex64> =
        (1..=degree).map(|k| Complex64::new(0.4, 0.9).powi(k as i32) * START_RADIUS).collect();
    for _ in 0..ITERATIONS {
        for index in 0..degree {
            let root = roots[index];
            let from_others: Complex64 =
                (0..degree).filter(|&other| other != index).map(|other| root - roots[other]).product();
            roots[index] = root - evaluate(polynomial, root) / (from_others * polynomial[degree]);
        }
    }
    roots
}

/// By Horner's rule.
fn evaluate(polynomial: &[f64], at: Complex64) -> Complex64 {
    polynomial.iter().rev().fold(Complex64::ZERO, |sum, coefficient| sum * at + coefficient)
}
