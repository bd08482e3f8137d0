//! The stop length, and the steadiness of the character clock, from the times between starts.

use super::timing::{SPEED, Timing};
use crate::{
    base::quantity::Quantity,
    dsp::{
        least_squares::Regression,
        stats::{batch_mean, best_by, mean, median, robust_sigma},
    },
};

/// Stops this close to the commonest one may be back to back.
const NEAR_UNITS: f64 = 0.35;
/// Longer than any real stop element: the sender was idling.
const LONGEST_STOP_UNITS: f64 = 3.2;

pub(super) struct Stop {
    pub units: Option<Quantity>,
    /// No characters were back to back, so the figure rests on the shortest pauses.
    pub from_pauses: bool,
    /// Where all are back to back, the variance of starts about one steady clock, beyond the noise's.
    pub clock_variance: Option<Quantity>,
}

/// Consecutive characters, as `(number, start in units)`.
type Chain = Vec<(f64, f64)>;

pub(super) fn stop(timing: &Timing, stop_position: usize) -> Stop {
    let (stretch, position) = (timing.stretch(), stop_position as f64);
    let found = timing.starts();
    let starts: Vec<(f64, f64)> = found
        .iter()
        .map(|(one, units, _)| (one.number as f64, (one.start_s / timing.unit_s + units) / stretch))
        .collect();
    let noise_variance = mean(found.iter().map(|start| start.2));
    let stop_between = |a: &(f64, f64), b: &(f64, f64)| (b.1 - a.1) / (b.0 - a.0) - position;
    let mut stops: Vec<f64> = starts
        .windows(2)
        .filter(|pair| pair[1].0 - pair[0].0 == 1.0)
        .map(|pair| stop_between(&pair[0], &pair[1]))
        .collect();
    stops.sort_by(f64::total_cmp);
    let within = |centre: f64, reach: f64| {
        &stops[stops.partition_point(|&stop| stop < centre - reach)
            ..stops.partition_point(|&stop| stop <= centre + reach)]
    };
    let with_speed = |stop: Quantity| {
        stop.widened((stop.value + position) * timing.figures[SPEED].map_or(0.0, |speed| speed.u95)).widened(1e-4)
    };
    let mut result = Stop { units: None, from_pauses: false, clock_variance: None };
    let plausible = stops.iter().copied().filter(|&stop| stop < LONGEST_STOP_UNITS);
    let tight = (3.0 * (2.0 * noise_variance).sqrt()).clamp(0.004, 0.2);
    let Some(mode) =
        best_by(plausible, |&stop| within(stop, tight).len() as f64 - 1e-3 * stop).filter(|_| stops.len() >= 2)
    else {
        return result;
    };
    let mode = if 3 * within(mode, NEAR_UNITS).len() > 2 * stops.len() {
        median(within(mode, NEAR_UNITS).iter().copied())
    } else {
        mode
    };
    let near = within(mode, NEAR_UNITS);
    let sigma = robust_sigma(near.iter().map(|stop| stop - mode));
    // Pauses only ever add, so a lopsided heap is the foot of a typist's pauses and not a cluster.
    let steady = 3 * near.len() > 2 * stops.len()
        && sigma < 0.12
        && (mean(near.iter().copied()) - mode).abs() < 0.4 * sigma + tight;
    let beside = within(mode + 7.0 * tight, 6.0 * tight).len();
    let clustered = within(mode, tight).len() >= 4 + beside
        && 20 * stops.partition_point(|&stop| stop < mode - 2.0 * tight)
            <= stops.len().min(4 * within(mode, tight).len());
    if steady || clustered {
        let reach = if steady { (5.0 * sigma).clamp(tight, NEAR_UNITS) } else { tight };
        let back_to_back = |a: &(f64, f64), b: &(f64, f64)| {
            b.0 - a.0 <= 4.0 && (stop_between(a, b) - mode).abs() * (b.0 - a.0) <= reach
        };
        let chains: Vec<Chain> =
            starts.chunk_by(back_to_back).filter(|chain| chain.len() > 1).map(<[_]>::to_vec).collect();
        let period = period(&chains).or_else(|| batch_mean(within(mode, reach).iter().map(|stop| stop + position)));
        result.units = period.map(|period| with_speed(Quantity::new(period.value - position, period.u95)));
        if steady && 20 * near.len() >= 19 * stops.len() {
            // Each chain has its own line: over a long one, the least error in the period would pass for wander.
            let squares = chains.iter().filter(|chain| chain.len() > 4).flat_map(|chain| {
                let (number, time) = (mean(chain.iter().map(|start| start.0)), mean(chain.iter().map(|start| start.1)));
                let centred = move || chain.iter().map(move |start| (start.0 - number, start.1 - time));
                let slope = mean(centred().map(|(x, y)| x * y)) / mean(centred().map(|(x, _)| x * x));
                let unfitted = 1.0 - 2.0 / chain.len() as f64;
                centred().map(move |(x, y)| (y - slope * x).powi(2) / unfitted - noise_variance)
            });
            result.clock_variance = batch_mean(squares).map(|variance| variance.widened(0.5 * noise_variance));
        }
    } else if stops.len() >= 6 {
        // The shortest of n pauses exceeds the stop by about the step to the next, and seldom by three such steps.
        let count = (stops.len() / 3).min(10);
        let step = (stops[count] - stops[0]) / count as f64;
        result.units = Some(with_speed(Quantity::new(stops[0] - 0.7 * step, (3.0 * step).hypot(tight))))
            .filter(|stop| stop.u95 < 0.5);
        result.from_pauses = true;
    }
    result
}

/// The common slope of start against number within chains.
fn period(chains: &[Chain]) -> Option<Quantity> {
    /// Long chains are cut up, so that a wandering clock shows in the interval.
    const LONGEST: usize = 16;
    let mut fit = Regression::new(1);
    for piece in chains.iter().flat_map(|chain| chain.chunks(LONGEST)).filter(|piece| piece.len() > 1) {
        let (number, start) = (mean(piece.iter().map(|start| start.0)), mean(piece.iter().map(|start| start.1)));
        piece.iter().for_each(|point| fit.add_to_group(&[point.0 - number], point.1 - start, 1.0));
        fit.end_group();
    }
    fit.fit()?.quantity(0).filter(|_| chains.iter().map(Vec::len).sum::<usize>() > 4 * LONGEST || chains.len() > 4)
}
