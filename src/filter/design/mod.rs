//! Filter synthesis: a netlist from what the filter must do, on the coils that the user has.

mod bandpass;
mod ladder;
mod request;
mod tuned;
mod wiring;

pub(crate) use request::{FilterKind, Request};

use super::netlist::Netlist;
use crate::base::error::{Error, Result};

/// The default width of a single tank.
const TANK_WIDTH_HZ: f64 = 100.0;
/// The default width of a discriminator's or comb's peaks is this share of the shift, plus this. That is near the
/// ST-6's 70 Hz at a shift of 170 Hz.
const PEAK_SHARE_OF_SHIFT: f64 = 0.21;
const PEAK_EXTRA_HZ: f64 = 35.0;
/// By default a band-pass is this much wider than the shift: the ST-6's 260 Hz at a shift of 170 Hz.
const BANDPASS_EXTRA_HZ: f64 = 90.0;
/// After a refusal, a width that works is looked for in steps of this ratio, up to this many either way.
const SEARCH_RATIO: f64 = 1.02;
const SEARCH_STEPS: i32 = 600;

/// Designs one kind of filter for a 3 dB width in hertz; `None` if that width cannot be built.
type Designer = fn(&Request, f64) -> Option<Netlist>;

impl Request {
    /// The design with exact values.
    pub(crate) fn design(&self) -> Result<Netlist> {
        self.validate()?;
        let peak_width_hz = PEAK_SHARE_OF_SHIFT * self.shift_hz() + PEAK_EXTRA_HZ;
        match self.kind {
            FilterKind::Lowpass | FilterKind::Highpass => self.ladder(),
            FilterKind::Trap => self.trap(),
            FilterKind::Tank => self.at_width(Self::tank, TANK_WIDTH_HZ),
            FilterKind::Discriminator => self.at_width(Self::discriminator, peak_width_hz),
            FilterKind::Comb => self.at_width(Self::comb, peak_width_hz),
            FilterKind::Bandpass => self.at_width(Self::bandpass, self.shift_hz() + BANDPASS_EXTRA_HZ),
        }
    }

    fn at_width(&self, designer: Designer, default_width_hz: f64) -> Result<Netlist> {
        let width_hz = self.bandwidth_hz.unwrap_or(default_width_hz);
        designer(self, width_hz).ok_or_else(|| self.refusal(designer, width_hz))
    }

    /// Says why a width cannot be built, and names the nearest that can.
    fn refusal(&self, designer: Designer, width_hz: f64) -> Error {
        let to_three_digits = |hz: f64| format!("{hz:.2e}").parse::<f64>().unwrap_or(hz);
        let nearest_hz = (1..SEARCH_STEPS)
            .flat_map(|step| [step, -step])
            .map(|step| to_three_digits(width_hz * SEARCH_RATIO.powi(step)))
            .find(|&other_hz| designer(self, other_hz).is_some());
        Error::usage(match nearest_hz {
            Some(other_hz) if other_hz > width_hz => format!(
                "{width_hz} Hz is too narrow for coils of Q {} and this load; the nearest that works is --bandwidth {other_hz}",
                self.q
            ),
            Some(other_hz) => format!(
                "{width_hz} Hz is too wide for these coils, tones and source; the nearest that works is --bandwidth {other_hz}"
            ),
            None => {
                "no bandwidth can be built from these coils, source and load; raise --q or --load, or lower --source"
                    .into()
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{Complex64, power_db},
        filter::{prototype::Shape, response::Passband, solver::Solver},
    };

    fn loss_db(shape: Shape, poles: usize, x: f64) -> f64 {
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        let bessel = |w: f64| {
            let term = |k: usize| {
                (Complex64::I * w).powi(k as i32) * factorial(2 * poles - k)
                    / (2f64.powi((poles - k) as i32) * factorial(k) * factorial(poles - k))
            };
            ((0..=poles).map(term).sum::<Complex64>() / term(0)).norm_sqr()
        };
        let half_power = (0..50)
            .fold(0.0, |w, bit| if bessel(w + 4.0 / 2f64.powi(bit)) < 2.0 { w + 4.0 / 2f64.powi(bit) } else { w });
        power_db(match shape {
            Shape::Butterworth => 1.0 + x.powi(2 * poles as i32),
            Shape::Chebyshev => {
                1.0 + (10f64.powf(0.05) - 1.0) * (Complex64::from(x).acos() * poles as f64).cos().norm_sqr()
            }
            Shape::Bessel => bessel(x * half_power),
        })
    }

    #[test]
    fn lossless_ladders_match_their_closed_forms() {
        for (shape, poles) in [Shape::Butterworth, Shape::Chebyshev, Shape::Bessel]
            .into_iter()
            .flat_map(|shape| (2..=9).map(move |poles| (shape, poles)))
        {
            for kind in [FilterKind::Lowpass, FilterKind::Highpass] {
                let netlist =
                    Request { frequency_hz: Some(1234.0), shape, poles, q: f64::INFINITY, ..Request::new(kind) }
                        .design()
                        .unwrap();
                let (solver, load_ohms) = (Solver::new(&netlist), netlist.parts.last().unwrap().value);
                for x in [0.1, 0.6, 0.97, 1.0, 1.3, 2.7] {
                    let gain_db = solver.gain_db(1234.0 * if kind == FilterKind::Lowpass { x } else { 1.0 / x })
                        - power_db(load_ohms / 600.0 / 4.0);
                    assert!(
                        (gain_db + loss_db(shape, poles, x)).abs() < 1e-4,
                        "{kind:?} {shape:?} {poles} at {x}: {gain_db}"
                    );
                }
            }
        }
    }

    #[test]
    fn tuned_filters_have_the_centre_and_width_asked_for() {
        for (kind, poles, width_hz) in
            [(FilterKind::Tank, 2, 63.0), (FilterKind::Bandpass, 2, 150.0), (FilterKind::Bandpass, 5, 410.0)]
        {
            let netlist =
                Request { frequency_hz: Some(2210.0), bandwidth_hz: Some(width_hz), poles, ..Request::new(kind) }
                    .design()
                    .unwrap();
            let found = Passband::of(&Solver::new(&netlist));
            let (low_hz, high_hz) = (found.low_hz.unwrap(), found.high_hz.unwrap());
            assert!(
                ((low_hz * high_hz).sqrt() - 2210.0).abs() < 0.5 && (high_hz - low_hz - width_hz).abs() < 0.5,
                "{kind:?}"
            );
        }
    }

    #[test]
    fn a_discriminators_peaks_are_equal() {
        let solver = Solver::new(
            &Request { space_hz: 2975.0, bandwidth_hz: Some(100.0), ..Request::new(FilterKind::Discriminator) }
                .design()
                .unwrap(),
        );
        assert!(
            power_db(solver.solve(2125.0).unwrap()[0].norm_sqr() / solver.solve(2975.0).unwrap()[1].norm_sqr()).abs()
                < 0.1
        );
    }

    #[test]
    fn the_nearest_width_that_a_refusal_names_does_work() {
        for (kind, width_hz) in [
            (FilterKind::Tank, 5.0),
            (FilterKind::Bandpass, 20.0),
            (FilterKind::Bandpass, 5000.0),
            (FilterKind::Comb, 400.0),
        ] {
            let request = Request { bandwidth_hz: Some(width_hz), ..Request::new(kind) };
            let message = request.design().unwrap_err().to_string();
            assert!(
                Request { bandwidth_hz: Some(message.rsplit(' ').next().unwrap().parse().unwrap()), ..request }
                    .design()
                    .is_ok(),
                "{message}"
            );
        }
    }
}
