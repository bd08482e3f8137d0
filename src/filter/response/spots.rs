//! The few frequencies at which a builder checks a filter with a meter.

use super::passband::Passband;
use crate::{
    dsp::power_db,
    filter::{netlist::Netlist, solver::Solver},
};
use std::ops::Range;

/// So many fit the sheet.
const MOST_SPOTS: usize = 12;
/// Spots are apart by this share of the passband, which counts as no more than this share of the band that is shown.
const APART_SHARE: f64 = 0.08;
const WIDEST_PASSBAND_SHARE: f64 = 0.25;
/// A meter shows only leakage and hum further down than this.
const READABLE_DB: f64 = 50.0;
/// Places across the passband, and across the whole band that is shown, the most wanted first.
const PASSBAND_SHARES: [f64; 3] = [0.5, 0.25, 0.75];
const SKIRT_SHARES: [f64; 6] = [0.2, 0.8, 0.05, 0.95, 0.35, 0.65];

/// A frequency that is worth a meter reading, with the gain at each output.
pub(crate) struct Spot {
    pub frequency_hz: f64,
    pub gains_db: Vec<f64>,
}

/// Round frequencies: the tones, each output's edges and middle, and the skirts.
pub(crate) fn spot_readings(
    netlist: &Netlist,
    passband: &Passband,
    band_hz: &Range<f64>,
    tones_hz: [f64; 2],
) -> Vec<Spot> {
    let outputs = netlist.outputs();
    let second =
        outputs.get(1).map(|second| Passband::within(&Solver::between(netlist, None, &[second]), band_hz.clone()));
    let passband_hz = passband.low_hz.unwrap_or(band_hz.start)..passband.high_hz.unwrap_or(band_hz.end);

    // The most wanted come first, since a later one gives way to any that is near it.
    let mut candidates_hz = tones_hz.to_vec();
    for band in [passband].into_iter().chain(&second) {
        candidates_hz.extend([band.notch_hz, band.low_hz, band.high_hz].into_iter().flatten().map(f64::round));
    }
    if second.is_some() {
        candidates_hz.push(tones_hz[0].midpoint(tones_hz[1]).round());
    } else {
        candidates_hz.extend(PASSBAND_SHARES.map(|share| round_frequency_hz(&passband_hz, share)));
    }
    candidates_hz.extend(SKIRT_SHARES.map(|share| round_frequency_hz(band_hz, share)));

    let apart_hz =
        APART_SHARE * (passband_hz.end - passband_hz.start).min(WIDEST_PASSBAND_SHARE * (band_hz.end - band_hz.start));
    let mut spots_hz: Vec<f64> = Vec::new();
    for hz in candidates_hz {
        if band_hz.contains(&hz) && spots_hz.iter().all(|other_hz| (other_hz - hz).abs() > apart_hz) {
            spots_hz.push(hz);
        }
    }
    spots_hz.truncate(MOST_SPOTS);
    spots_hz.sort_by(f64::total_cmp);

    let solver = Solver::new(netlist);
    let gains_db = |hz: f64| {
        solver.solve(hz).unwrap_or_default()[..outputs.len()].iter().map(|gain| power_db(gain.norm_sqr())).collect()
    };
    let mut spots: Vec<Spot> =
        spots_hz.into_iter().map(|frequency_hz| Spot { frequency_hz, gains_db: gains_db(frequency_hz) }).collect();
    let highest_db = |spot: &Spot| spot.gains_db.iter().copied().fold(f64::MIN, f64::max);
    let top_db = spots.iter().map(highest_db).fold(f64::MIN, f64::max);
    spots.retain(|spot| highest_db(spot) > top_db - READABLE_DB);
    spots
}

/// A round frequency about this share of the way across a band.
fn round_frequency_hz(band_hz: &Range<f64>, share: f64) -> f64 {
    /// It is rounded to the largest power of ten that fits this many times in the band.
    const LEAST_DIVISIONS: f64 = 15.0;
    let width_hz = band_hz.end - band_hz.start;
    let step_hz = 10f64.powf((width_hz / LEAST_DIVISIONS).log10().floor()).max(1.0);
    ((band_hz.start + share * width_hz) / step_hz).round() * step_hz
}
