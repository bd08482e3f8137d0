//! How well a band-pass filter with some number of resonators, of any design, could explain the readings.
//!
//! With n resonators, 1/gain² is a polynomial of degree 2n in the detuning, times a power of the frequency that depends
//! on how they are coupled. So the fit is linear.

use super::posterior::weight;
use crate::{
    dsp::{
        least_squares::Regression,
        power_db, power_ratio,
        stats::{extent, mean},
    },
    filter::readings::Readings,
};

/// In dB rms, weighted as an explanation's is.
pub(super) fn misfit_db(readings: &Readings, resonators: usize) -> f64 {
    let most_skew = resonators as i32;
    let misfits_db = (-most_skew..=most_skew).filter_map(|skew| skewed_misfit_db(readings, 2 * resonators, skew));
    misfits_db.fold(f64::INFINITY, f64::min)
}

/// `skew` is half the power of the frequency that the coupling adds.
fn skewed_misfit_db(readings: &Readings, degree: usize, skew: i32) -> Option<f64> {
    let (low_hz, high_hz) = extent(readings.iter().map(|&(hz, _)| hz));
    let (centre_hz, top_db) = ((low_hz * high_hz).sqrt(), extent(readings.iter().map(|&(_, level_db)| level_db)).1);
    let detuning = |hz: f64| hz / centre_hz - centre_hz / hz;
    // Each term is multiplied by the gain that was read, so that a perfect fit sums to one.
    let terms = |&(hz, level_db): &(f64, f64)| -> Vec<f64> {
        let scale = power_ratio(level_db - top_db) * (hz / centre_hz).powi(2 * skew);
        (0..=degree).map(|power| scale * (detuning(hz) / detuning(high_hz)).powi(power as i32)).collect()
    };
    let mut regression = Regression::new(degree + 1);
    readings.iter().for_each(|reading| regression.add(&terms(reading), 1.0, weight(top_db - reading.1).powi(2)));
    let coefficients = regression.values()?;
    let miss_db = |reading: &(f64, f64)| {
        let sum: f64 = terms(reading).iter().zip(&coefficients).map(|(term, coefficient)| term * coefficient).sum();
        weight(top_db - reading.1) * power_db(sum.max(f64::MIN_POSITIVE))
    };
    Some(mean(readings.iter().map(|reading| miss_db(reading).powi(2))).sqrt())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_butterworth_response_needs_all_its_resonators_and_no_more() {
        for resonators in 2..=4 {
            let reading = |step: i32| {
                let hz = 2200.0 + 30.0 * f64::from(step);
                let detuning: f64 = 9.0 * (hz / 2210.0 - 2210.0 / hz);
                (hz, -power_db(1.0 + detuning.powi(2 * resonators as i32)))
            };
            let readings: Readings = (-10..=10).map(reading).collect();
            let [enough_db, fewer_db] = [resonators, resonators - 1].map(|count| misfit_db(&readings, count));
            assert!(enough_db < 0.01 && fewer_db > 0.15, "{resonators}: {enough_db}, {fewer_db}");
        }
    }
}
