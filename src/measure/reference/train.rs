//! The length of a second on the recorder's clock, from pulses that come a second apart, or whole seconds apart.

use super::{pulses::Pulse, request::MOST_PPM};
use crate::{
    base::quantity::Quantity,
    dsp::{
        Complex64,
        least_squares::Regression,
        stats::{best_by, extent, mean, median, robust_sigma},
        turn, wrapped,
    },
};
use std::{f64::consts::TAU, ops::Range};

/// A pulse belongs to a chain if it is within this many times the filter's own length, 1/width, of its place.
const GATE_LENGTHS: f64 = 1.0;
/// The gate widens by this share of itself for each second of a gap, up to the longest that a chain bridges.
const GATE_GROWTH: f64 = 0.05;
const LONGEST_GAP_S: f64 = 60.0;
/// The period is first sought among pulses up to this many seconds apart.
const MOST_SECONDS_APART: f64 = 3.5;
/// Chance does not line up this many.
pub(super) const LEAST_PULSES: usize = 5;
/// The chains must hold this share of the pulses that lie within their span.
const LEAST_CHAINED_SHARE: f64 = 0.3;
/// Pulses of one shape have phases, or quantised ones places between samples, whose mean vector is this long.
const COHERENT: f64 = 0.9;
const QUANTISED: f64 = 0.995;
/// A step in the dates of this many standard deviations is a dropped buffer, or a change of path.
const STEP_SIGMAS: f64 = 6.0;
/// A GPS receiver's own pulses jitter by up to about this.
const LEAST_SCATTER_S: f64 = 1e-7;
/// Fewer pulses than this between two steps are strays.
const LEAST_BETWEEN_STEPS: usize = 3;
/// A date's error depends on where it falls between samples, by up to this many samples; all of one, if it is quantised.
const BETWEEN_SAMPLES: f64 = 0.05;
/// An edge that follows another by less than this ends a pulse. A one-shot may time it, and drift.
const TRAILING_S: f64 = 0.45;
/// It drifts by no more than this many seconds in a second.
const ONE_SHOT_DRIFT: f64 = 1e-5;

pub(super) struct Train {
    pub second_s: Quantity,
    pub span_s: Range<f64>,
    /// What each of its chains gives alone.
    pub each_s: Vec<Quantity>,
}

impl Train {
    /// How far off this would be, if one of these seconds were right and is clearly another source's.
    pub(super) fn slack_s(&self, others_s: impl IntoIterator<Item = Quantity>) -> Option<f64> {
        let differences_s = others_s.into_iter().map(|other_s| other_s.minus(self.second_s));
        let clear = differences_s.filter(|difference| difference.value.abs() > 2.0 * difference.u95 + ONE_SHOT_DRIFT);
        clear.map(|difference| difference.value.abs() + difference.u95).reduce(f64::max)
    }
}

/// A pulse, dated as finely as can be, with the number of its second.
#[derive(Clone, Copy)]
struct Date {
    second: f64,
    time_s: f64,
}

/// One edge of each pulse, for as long as it keeps its place.
struct Chain {
    /// Cut at each step in the dates.
    stretches: Vec<Vec<Date>>,
    scatter_s: f64,
    /// What the recorder's sampling may hide from that.
    sampling_s: f64,
}

/// `pulses` are in time order, and came through a filter `width_hz` wide from a recording of `rate_hz`.
pub(super) fn find(pulses: &[Pulse], width_hz: f64, rate_hz: f64) -> Option<Train> {
    let gate_s = GATE_LENGTHS / width_hz;
    let period_s = usual_period_s(pulses, gate_s)?;
    let linked = link(pulses, period_s, gate_s);
    let chains: Vec<Chain> = linked.iter().filter_map(|pulses| Chain::new(pulses, period_s, rate_hz)).collect();
    let (start_s, end_s) = extent(chains.iter().flat_map(Chain::dates).map(|date| date.time_s));
    let spanned = pulses.iter().filter(|pulse| (start_s..end_s).contains(&pulse.time_s)).count();
    if (chains.iter().flat_map(Chain::dates).count() as f64) < LEAST_CHAINED_SHARE * spanned as f64 {
        return None;
    }
    let leading = fit(chains.iter().filter(|chain| !chains.iter().any(|other| chain.trails(other, period_s))))?;
    let both = fit(&chains).map_or(leading, |both| both.widened(both.value - leading.value));
    let each_s = chains.iter().filter_map(|chain| fit([chain])).collect();
    Some(Train { each_s, second_s: if both.u95 < leading.u95 { both } else { leading }, span_s: start_s..end_s })
}

/// The middle of the densest bunch of spacings that are near a whole number of seconds.
fn usual_period_s(pulses: &[Pulse], gate_s: f64) -> Option<f64> {
    let mut periods_s = Vec::new();
    for (index, pulse) in pulses.iter().enumerate() {
        let gaps_s = pulses[index + 1..].iter().map(|later| later.time_s - pulse.time_s);
        let near = gaps_s.take_while(|&gap_s| gap_s < MOST_SECONDS_APART).map(|gap_s| gap_s / gap_s.round());
        periods_s.extend(near.filter(|period_s| 1e6 * (period_s - 1.0).abs() < MOST_PPM));
    }
    periods_s.sort_by(f64::total_cmp);
    let bunch = |first: usize| &periods_s[first..periods_s.partition_point(|&s| s <= periods_s[first] + gate_s)];
    let densest = best_by((0..periods_s.len()).map(bunch), |bunch| bunch.len() as f64)?;
    Some(densest[densest.len() / 2])
}

/// Sorts pulses into series that are whole periods apart.
fn link(pulses: &[Pulse], period_s: f64, gate_s: f64) -> Vec<Vec<Pulse>> {
    let (mut open, mut closed) = (Vec::<Vec<Pulse>>::new(), Vec::new());
    for pulse in pulses {
        let gap_s = |series: &[Pulse]| pulse.time_s - series[series.len() - 1].time_s;
        closed.extend(open.extract_if(.., |series| gap_s(series) > LONGEST_GAP_S));
        let fitting = open.iter_mut().filter(|series| {
            let seconds = gap_s(series) / period_s;
            seconds > 0.5 && wrapped(seconds).abs() < gate_s * (1.0 + GATE_GROWTH * seconds)
        });
        match fitting.max_by_key(|series| series.len()) {
            Some(series) => series.push(*pulse),
            None => open.push(vec![*pulse]),
        }
    }
    closed.into_iter().chain(open).filter(|series| series.len() >= LEAST_PULSES).collect()
}

fn mean_vector(cycles: impl ExactSizeIterator<Item = f64>) -> Complex64 {
    let count = cycles.len() as f64;
    cycles.map(turn).sum::<Complex64>() / count
}

/// Pulses of one shape have one phase at their peak, so the phase that is seen there corrects the envelope's date.
fn finely_dated(pulses: &[Pulse], period_s: f64) -> Vec<Date> {
    let phase = mean_vector(pulses.iter().map(|pulse| pulse.cycles));
    let frequency_hz = median(pulses.iter().map(|pulse| pulse.frequency_hz));
    let (mut dates, mut second) = (Vec::<Date>::new(), 0.0);
    for pulse in pulses {
        let late_s = wrapped(pulse.cycles - phase.arg() / TAU) / frequency_hz;
        second += dates.last().map_or(0.0, |last| ((pulse.time_s - last.time_s) / period_s).round());
        dates.push(Date { second, time_s: pulse.time_s - if phase.norm() > COHERENT { late_s } else { 0.0 } });
    }
    dates
}

impl Chain {
    fn new(pulses: &[Pulse], rough_period_s: f64, rate_hz: f64) -> Option<Self> {
        let dates = finely_dated(pulses, rough_period_s);
        let period_s =
            median(dates.windows(2).map(|pair| (pair[1].time_s - pair[0].time_s) / (pair[1].second - pair[0].second)));
        let step_s = |a: &Date, b: &Date| b.time_s - a.time_s - period_s * (b.second - a.second);
        let steps_s = || dates.windows(2).map(|pair| step_s(&pair[0], &pair[1]));
        // With no filter before the converter, an edge moves a whole sample at a time, and such steps are the clock's.
        let is_quantised = mean_vector(dates.iter().map(|date| date.time_s * rate_hz)).norm() > QUANTISED
            && steps_s().any(|step_s| step_s.abs() * rate_hz > 0.5);
        let sampling_s = if is_quantised { 1.0 } else { BETWEEN_SAMPLES } / rate_hz;
        let scatter_s = robust_sigma(steps_s()).max(LEAST_SCATTER_S);
        let most_step_s = (STEP_SIGMAS * scatter_s).max(1.5 * sampling_s);
        let is_smooth = |a: &Date, b: &Date| step_s(a, b).abs() < most_step_s * (b.second - a.second).sqrt();
        let cut = |dates: &[Date]| -> Vec<Vec<Date>> {
            dates.chunk_by(is_smooth).filter(|stretch| stretch.len() >= LEAST_BETWEEN_STEPS).map(Vec::from).collect()
        };
        // The first cut drops the strays, and the second joins what only they had separated.
        let chain = Self { stretches: cut(&cut(&dates).concat()), scatter_s: scatter_s.hypot(sampling_s), sampling_s };
        (chain.dates().count() >= LEAST_PULSES).then_some(chain)
    }

    fn dates(&self) -> impl Iterator<Item = &Date> {
        self.stretches.iter().flatten()
    }

    /// Whether these are the ends of the pulses that another chain begins.
    fn trails(&self, other: &Self, period_s: f64) -> bool {
        let first_s = self.stretches[0][0].time_s;
        let nearest = best_by(other.dates(), |date| -(date.time_s - first_s).abs());
        let lead_s = nearest.map(|date| first_s - date.time_s).filter(|lead_s| lead_s.abs() < MOST_SECONDS_APART);
        lead_s.is_some_and(|lead_s| lead_s != 0.0 && lead_s.rem_euclid(period_s) < TRAILING_S)
            && 2 * other.dates().count() > self.dates().count()
    }
}

/// One slope of time against second, with each stretch's own start left free.
fn fit<'a>(chains: impl IntoIterator<Item = &'a Chain>) -> Option<Quantity> {
    let (mut fit, mut longest_s, mut sampling_s) = (Regression::new(1), 0.0f64, 0.0f64);
    for chain in chains {
        for stretch in &chain.stretches {
            let middle = mean(stretch.iter().map(|date| date.second));
            let middle_s = mean(stretch.iter().map(|date| date.time_s));
            for date in stretch {
                fit.add(&[date.second - middle], date.time_s - middle_s, chain.scatter_s.powi(-2));
            }
            longest_s = longest_s.max(stretch[stretch.len() - 1].second - stretch[0].second);
        }
        sampling_s = sampling_s.max(chain.sampling_s);
    }
    Some(fit.fit()?.quantity(0)?.widened(sampling_s / longest_s))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::sort::Sort;
    use crate::dsp::{gaussian, seeded};
    use rand::RngExt;

    const SECOND_S: f64 = 1.000_037;

    fn found(times_s: impl IntoIterator<Item = f64>) -> Option<Quantity> {
        let mut random = seeded(1, 0);
        let pulse = |time_s| Pulse { time_s, height: 1.0, cycles: random.random(), frequency_hz: 1000.0 };
        let mut pulses: Vec<Pulse> = times_s.into_iter().map(pulse).collect();
        pulses.sort_rising(|pulse| pulse.time_s);
        find(&pulses, 3000.0, 8000.0).map(|train| train.second_s)
    }

    fn jittered(seed: u64) -> impl Iterator<Item = f64> {
        let mut random = seeded(seed, 0);
        (0..40).map(move |second| 0.3 + SECOND_S * f64::from(second) + 2e-6 * gaussian(&mut random))
    }

    #[track_caller]
    fn holds(second_s: Option<Quantity>, widest_ppm: f64) {
        assert!(
            second_s.is_some_and(|s| (s.value - SECOND_S).abs() < s.u95 && 1e6 * s.u95 < widest_ppm),
            "{second_s:?}"
        );
    }

    #[test]
    fn missed_pulses_strays_and_dropped_samples_do_not_move_the_second() {
        holds(found(jittered(2).filter(|time_s| !(9.0..21.0).contains(time_s)).chain([4.77, 30.01])), 0.3);
        for dropped_s in [1.0 / 48_000.0, 0.01] {
            holds(found(jittered(3).map(|time_s| if time_s > 17.0 { time_s - dropped_s } else { time_s })), 0.5);
        }
    }

    #[test]
    fn a_trailing_edge_that_drifts_is_not_believed() {
        holds(found(jittered(4).chain(jittered(5).map(|time_s| 0.1 + 1.000_02 * time_s))), 0.3);
    }

    #[test]
    fn edges_that_move_a_whole_sample_at_a_time_get_a_wider_interval() {
        holds(found(jittered(6).map(|time_s| (time_s * 8000.0).ceil() / 8000.0)), 4.0);
    }

    #[test]
    fn random_clicks_are_no_train() {
        let mut random = seeded(7, 0);
        assert!(found((0..1800).map(|_| random.random_range(0.0..600.0))).is_none());
    }
}
