//! Recognises two tones that are keyed faster than we search, whose sidebands can frame as slower characters.

use crate::{
    dsp::{
        baseband::Baseband,
        parallel,
        simd::rough_turn,
        stats::{best_by, mean, median},
    },
    receive::propose::slicer::{Change, slice},
};

/// The rates that are recognised, and the step between those that are tried.
pub(super) const SLOWEST_BAUD: f64 = 680.0;
const BAUDS: std::ops::Range<f64> = SLOWEST_BAUD..2500.0;
const RATE_STEP: f64 = 1.01;
/// The slicer's window, and where it is put from the middle of the band. Its tones spread to suit the window.
const SCALE_S: f64 = 0.0005;
const OFFSETS_HZ: [f64; 5] = [0.0, -400.0, 400.0, -800.0, 800.0];
/// The times between like edges are taken up to this many units, and it takes this many to show a rate.
const LONGEST_UNITS: f64 = 8.5;
const LEAST_CYCLES: usize = 100;
/// They must bunch on whole units this tightly. Noise gives under 0.2.
const LEAST_TIGHTNESS: f64 = 0.5;
/// Data has at least this share of them at two units, and at three. A beat has one length only, and slower keying none
/// so short.
const LEAST_SHARE: f64 = 0.08;
/// One carrier has a kurtosis of 1, or this much in noise that is 5 dB below it. Two that are alike have 1.5, and their
/// beats can pass for keying.
const MOST_KURTOSIS: f64 = 1.42;

/// The rate of any such keying in a wide band.
pub(super) fn baud(wide: &Baseband) -> Option<f64> {
    if kurtosis(wide) > MOST_KURTOSIS {
        return None;
    }
    let tried = parallel::map(&OFFSETS_HZ, |offset_hz| {
        let centre_hz = wide.centre_hz + offset_hz;
        rate(&slice(wide, [centre_hz - 1.0, centre_hz + 1.0], SCALE_S))
    });
    best_by(tried.into_iter().flatten(), |rate| rate.tightness).map(|rate| rate.baud)
}

/// The mean of |z|⁴ over the square of the mean of |z|², within blocks so short that fades and pauses do not count.
fn kurtosis(wide: &Baseband) -> f64 {
    const BLOCK_S: f64 = 0.05;
    let (mut fourth_powers, mut squared_powers) = (0.0, 0.0);
    for block in wide.samples.chunks((BLOCK_S * wide.rate_hz).ceil() as usize) {
        let powers = || block.iter().map(|z| f64::from(z.norm_sqr()));
        fourth_powers += mean(powers().map(|power| power * power));
        squared_powers += mean(powers()).powi(2);
    }
    fourth_powers / squared_powers
}

struct Rate {
    baud: f64,
    tightness: f64,
}

/// From the times between like edges, which a slicer that is off centre does not change.
fn rate(changes: &[Change]) -> Option<Rate> {
    const MOST_CYCLES: usize = 600;
    let is_cycle = |three: &&[Change; 3]| three.iter().all(|change| change.to.is_some());
    let mut cycles_s: Vec<f64> =
        changes.array_windows().filter(is_cycle).map(|[first, _, last]| last.time_s - first.time_s).collect();
    if cycles_s.len() < LEAST_CYCLES || median(cycles_s.iter().copied()) > LONGEST_UNITS / BAUDS.start {
        return None;
    }
    cycles_s = cycles_s.iter().copied().step_by(cycles_s.len().div_ceil(MOST_CYCLES)).collect();
    let at = |baud: f64| {
        let units = || cycles_s.iter().map(move |cycle_s| cycle_s * baud).filter(|&units| units < LONGEST_UNITS);
        let share = |whole: f64| units().filter(|units| units.round() == whole).count() as f64 / cycles_s.len() as f64;
        let cosines = units().map(|units| rough_turn(units as f32).re);
        let tightness = f64::from(cosines.sum::<f32>()) / cycles_s.len() as f64;
        (tightness > LEAST_TIGHTNESS && share(2.0).min(share(3.0)) > LEAST_SHARE).then_some(Rate { baud, tightness })
    };
    let bauds =
        std::iter::successors(Some(BAUDS.start), |baud| Some(baud * RATE_STEP)).take_while(|baud| BAUDS.contains(baud));
    best_by(bauds.filter_map(at), |rate| rate.tightness)
}
