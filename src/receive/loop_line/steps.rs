//! Finds the steps in a loop's current, and dates each where it first passes half current.

use super::current::Trace;
use crate::{
    dsp::{
        smooth::{interpolate_points, over_neighbours},
        stats::{extent, mean, median, quantile, quantile_f32, quantiles_f32, robust_sigma},
    },
    receive::propose::slicer::Change,
};

/// The running median that hides ringing and bounce from the first search takes this many means.
const MEDIAN_REACH: usize = 4;
/// The swing is read in blocks of a few characters.
const BLOCK_S: f64 = 0.5;
/// The level follower forgets with this time constant: slow beside any L/R, and fast beside the integral's drift.
const FOLLOWER_S: f64 = 0.15;
/// A step has happened once the current has gone this share of the swing from where it was.
const STEP_SHARE: f32 = 0.55;
/// A run has settled in this last share of its length, of which no more than so many seconds count.
const SETTLED_SHARE: f64 = 0.3;
const LONGEST_SETTLED_S: f64 = 0.05;
/// The first search's lag takes no more than this share of a run.
const MOST_LAG_SHARE: f64 = 0.3;
/// The swing is read between runs that are longer than this share of them, since those have settled best.
const LONG_RUN_QUANTILE: f64 = 0.85;
/// This share of the differences between two Gaussian levels lies within so many standard deviations of one.
const CHANGE_QUANTILE: f64 = 0.8;
const SIGMAS_AT_QUANTILE: f64 = 1.81;
/// An edge is under way between these shares of the swing. Noise must not span them.
const LEAVING: f32 = 0.3;
const ARRIVED: f32 = 0.7;
/// A current that passes this share, and then dips by this much and by more than noise does, has bounced.
const TOUCHED: f32 = 0.4;
const LEAST_DIP: f32 = 0.1;
const DIP_SIGMAS: f32 = 6.0;
/// A touch that is only just seen may be missed at the next edge, which moves its date by this share of the bounce.
const MISSED_TOUCH_SHARE: f64 = 0.4;
/// Relays and distributors bounce for less than this.
const LONGEST_BOUNCE_S: f64 = 0.008;
/// A current that stays at one level for this long is not bouncing, so a dip beyond that is an opening.
const STEADY_S: f64 = 0.002;
/// A contact can only open or close, so a current that goes this far beyond its new level is ringing.
const RINGING_SHARE: f32 = 0.3;
/// A loop's edges would cross the swing in less than this share of its usual run. Those of mains hum take longer.
const SLOWEST_SHARE: f64 = 0.42;
/// How far off the half-current level may be, as a share of the swing, for runs that have not quite settled.
const LEVEL_DOUBT: f64 = 0.01;

pub(super) struct Steps {
    pub changes: Vec<Change>,
    /// The times of those that never plainly crossed half current, and so are only rough.
    pub undated_s: Vec<f64>,
    /// What noise adds to the time of a step down, and of a step up.
    pub variances_s2: [f64; 2],
    /// How far all the steps of one direction may be off together.
    pub doubt_s: f64,
    /// For each step, how long its contact bounced; mostly zero.
    pub bounces_s: Vec<f64>,
    /// Most edges of one direction overshoot.
    pub rings: bool,
    pub swing: f64,
    /// The rms noise over the swing.
    pub noise_share: f64,
    /// The lower level at each step's time.
    lows: Vec<(f64, f64)>,
}

impl Steps {
    /// The current that they were dated in, as zero on space and one on mark.
    pub(super) fn scaled(&self, mut current: Trace, mark: usize) -> Trace {
        for index in 0..current.values.len() {
            let low = interpolate_points(&self.lows, current.time_s(index as f64));
            let share = ((f64::from(current.values[index]) - low) / self.swing) as f32;
            current.values[index] = if mark == 1 { share } else { 1.0 - share };
        }
        current
    }
}

/// The steps, roughly, as seen through a running median `width_s` long.
pub(super) fn find(current: &Trace, width_s: f64) -> Vec<Change> {
    let mut smooth = current.decimated(width_s / (2 * MEDIAN_REACH + 1) as f64);
    smooth.values = over_neighbours(&smooth.values, MEDIAN_REACH, |near| quantile_f32(near, 0.5));
    // The recording's own ends are steps too.
    let inner = smooth.values.get(2 * MEDIAN_REACH..smooth.values.len().saturating_sub(2 * MEDIAN_REACH));
    let Some(inner @ [first, ..]) = inner else { return Vec::new() };
    // Even a line that mostly idles spends this share of a busy block on space.
    const END_SHARE: f64 = 0.07;
    let swings: Vec<f32> = (inner.chunks(((BLOCK_S * smooth.rate_hz) as usize).max(1)))
        .map(|block| quantile_f32(block, 1.0 - END_SHARE) - quantile_f32(block, END_SHARE))
        .collect();
    let widest = quantile_f32(&swings, 1.0 - 1.0 / swings.len() as f64);
    let swing = median(swings.iter().filter(|&&swing| swing >= 0.5 * widest).map(|&swing| f64::from(swing))) as f32;
    let leak = (1.0 / (FOLLOWER_S * smooth.rate_hz)) as f32;
    let (mut changes, mut highest, mut lowest): (Vec<Change>, _, _) = (Vec::new(), *first, *first);
    for (index, &value) in inner.iter().enumerate() {
        highest = value.max(highest + leak * (value - highest));
        lowest = value.min(lowest + leak * (value - lowest));
        let level = changes.last().and_then(|last| last.to);
        let rose = level != Some(1) && value - lowest > STEP_SHARE * swing;
        if rose || level != Some(0) && highest - value > STEP_SHARE * swing {
            changes
                .push(Change { time_s: smooth.time_s((index + 2 * MEDIAN_REACH) as f64), to: Some(usize::from(rose)) });
            (highest, lowest) = (value, value);
        }
    }
    changes
}

/// The time between two steps, as the first search found them.
struct Run {
    from_s: f64,
    to_s: f64,
}

impl Run {
    fn length_s(&self) -> f64 {
        self.to_s - self.from_s
    }

    /// The settled samples near its end, or as near its start as they come. The first search is late by `lag_s`.
    fn settled<'a>(&self, current: &'a Trace, near_end: bool, lag_s: f64) -> &'a [f32] {
        let length_s = (self.length_s() - lag_s.min(MOST_LAG_SHARE * self.length_s())).min(LONGEST_SETTLED_S);
        let end_s =
            if near_end { self.to_s - lag_s.min(MOST_LAG_SHARE * self.length_s()) } else { self.from_s + length_s };
        current.between(end_s - SETTLED_SHARE * length_s, end_s)
    }
}

/// The mean of the middle half, since a dirty contact may open among them.
fn level(samples: &[f32]) -> f64 {
    let [low, high] = quantiles_f32(samples, [0.25, 0.75]);
    mean(samples.iter().filter(|x| (low..=high).contains(x)).map(|&x| f64::from(x)))
}

/// The two levels of a loop, about each of its steps.
struct Levels {
    /// For each step, the lower level.
    lows: Vec<f64>,
    swing: f64,
    /// The rms noise within runs, and the rms by which the lows move from step to step.
    noise: f64,
    scatter: f64,
}

impl Levels {
    fn read(current: &Trace, rough: &[Change], runs: &[Run], lag_s: f64) -> Self {
        // For each step, the settled levels before and after it.
        let sides: Vec<[f64; 2]> = (runs.windows(2))
            .map(|pair| [level(pair[0].settled(current, true, lag_s)), level(pair[1].settled(current, false, lag_s))])
            .collect();
        let shorter_s = |step: usize| runs[step].length_s().min(runs[step + 1].length_s());
        let long_s = quantile((0..rough.len()).map(shorter_s), LONG_RUN_QUANTILE);
        let between_long_runs = (0..rough.len()).filter(|&step| shorter_s(step) >= long_s);
        let swing = median(between_long_runs.map(|step| (sides[step][1] - sides[step][0]).abs()));
        // The level that the faster edge reaches is the steadier one, and half current is counted from it.
        let level_at = |step: usize, high: usize| sides[step][usize::from(rough[step].to == Some(high))];
        let scatters = [0, 1].map(|high| {
            let changes = (2..rough.len()).map(|step| (level_at(step, high) - level_at(step - 2, high)).abs());
            quantile(changes, CHANGE_QUANTILE) / SIGMAS_AT_QUANTILE
        });
        let base = usize::from(scatters[1] < scatters[0]);
        let settled = runs.iter().map(|run| run.settled(current, true, lag_s));
        let noise = robust_sigma(settled.flat_map(|samples| {
            let centre = level(samples);
            samples.iter().step_by(3).map(move |&x| f64::from(x) - centre)
        }));
        let lows = (0..rough.len()).map(|step| level_at(step, base) - swing * base as f64).collect();
        Self { lows, swing, noise, scatter: scatters[base] }
    }
}

/// Where each rough step first passes half current, if it plainly does.
fn crossings(current: &Trace, rough: &[Change], runs: &[Run], levels: &Levels, lag_s: f64) -> Vec<Option<Crossing>> {
    let crossing = |(step, change): (usize, &Change)| {
        let (low, high, after_s) = (levels.lows[step], levels.lows[step] + levels.swing, runs[step + 1].length_s());
        let (from, to) = if change.to == Some(1) { (low, high) } else { (high, low) };
        let from_s = change.time_s - LONGEST_BOUNCE_S.min(0.5 * runs[step].length_s());
        let length_s = (after_s - lag_s.min(MOST_LAG_SHARE * after_s)).min(LONGEST_SETTLED_S);
        let shares: Vec<f32> = (current.between(from_s, change.time_s + length_s).iter())
            .map(|&x| ((f64::from(x) - from) / (to - from)) as f32)
            .collect();
        let (first, steady) = (current.index(from_s), (STEADY_S * current.rate_hz) as usize + 1);
        let mut waiting = shares[..shares.len().min(current.index(change.time_s) - first)].windows(steady);
        let skipped = waiting.rposition(|own| own.iter().all(|&share| share <= LEAVING)).unwrap_or(0);
        let found = cross(&shares[skipped..], current.rate_hz, (levels.noise / levels.swing) as f32)?;
        Some(Crossing { time_s: current.time_s((first + skipped) as f64) + found.time_s, ..found })
    };
    rough.iter().enumerate().map(crossing).collect()
}

/// Dates each rough step. `None` if the trace is not two levels.
pub(super) fn date(current: &Trace, rough: &[Change], width_s: f64) -> Option<Steps> {
    let ends_s = [current.start_s, current.time_s(current.values.len() as f64)];
    let times_s: Vec<f64> =
        [ends_s[0]].into_iter().chain(rough.iter().map(|step| step.time_s)).chain([ends_s[1]]).collect();
    let runs: Vec<Run> = times_s.windows(2).map(|pair| Run { from_s: pair[0], to_s: pair[1] }).collect();
    let levels = Levels::read(current, rough, &runs, width_s);
    let crossings = crossings(current, rough, &runs, &levels, width_s);
    let Levels { swing, noise, scatter, lows } = levels;
    // Seconds for each whole swing of error in the level, down and up.
    let towards = |to: usize| {
        crossings
            .iter()
            .zip(rough)
            .filter(move |(_, change)| change.to == Some(to))
            .filter_map(|(crossing, _)| *crossing)
    };
    let slownesses_s =
        [0, 1].map(|to| median(towards(to).map(|crossing| crossing.rise_s)) / f64::from(ARRIVED - LEAVING));
    let by_touches_s = [0, 1].map(|to| {
        MISSED_TOUCH_SHARE * median(towards(to).filter(|crossing| crossing.is_brief).map(|crossing| crossing.bounce_s))
    });
    let is_sharp = extent(slownesses_s).1 < SLOWEST_SHARE * median(runs.iter().map(Run::length_s));
    if !(swing > 0.0 && is_sharp && 2 * crossings.iter().flatten().count() > crossings.len()) {
        return None;
    }
    let changes = rough.iter().zip(&crossings).map(|(change, crossing)| Change {
        time_s: crossing.as_ref().map_or(change.time_s, |crossing| crossing.time_s),
        to: change.to,
    });
    Some(Steps {
        changes: changes.collect(),
        undated_s: rough.iter().zip(&crossings).filter(|step| step.1.is_none()).map(|step| step.0.time_s).collect(),
        variances_s2: [0, 1]
            .map(|to| (slownesses_s[to] * noise.hypot(scatter) / swing).hypot(by_touches_s[to]).powi(2)),
        doubt_s: (LEVEL_DOUBT * extent(slownesses_s).1).hypot(extent(by_touches_s).1),
        bounces_s: crossings
            .iter()
            .map(|crossing| crossing.as_ref().map_or(0.0, |crossing| crossing.bounce_s))
            .collect(),
        rings: 4 * crossings.iter().flatten().filter(|crossing| crossing.rings).count() > crossings.len(),
        swing,
        noise_share: noise / swing,
        lows: rough.iter().map(|step| step.time_s).zip(lows).collect(),
    })
}

#[derive(Clone, Copy)]
struct Crossing {
    time_s: f64,
    /// From leaving one level to arriving at the other.
    rise_s: f64,
    bounce_s: f64,
    rings: bool,
    /// The first touch was over before the current arrived.
    is_brief: bool,
}

/// The first passage through one half of samples that go from zero to one, timed from the first of them.
fn cross(shares: &[f32], rate_hz: f64, noise_share: f32) -> Option<Crossing> {
    let before = shares.iter().position(|&share| share <= LEAVING)?;
    let arrived = before + shares[before..].iter().position(|&share| share >= ARRIVED)?;
    // A first touch too short to bring the current up still closes the loop, and is dated at half of its own height.
    let touch = before + shares[before..].iter().position(|&share| share > TOUCHED)?;
    let mut top = touch;
    let falls_back = |index: usize| {
        top = if shares[index] > shares[top] { index } else { top };
        shares[top] - shares[index] > LEAST_DIP.max(DIP_SIGMAS * noise_share)
    };
    let is_brief = (touch..=arrived).any(falls_back);
    let height = if is_brief { shares[top] } else { 1.0 };
    let left = shares[..top].iter().rposition(|&share| share <= LEAVING * height)?;
    // The time spent below a level is its crossing, however often noise makes the current cross it.
    let passes = |level: f32| {
        let below = |pair: &[f32]| {
            let (low, high) = (pair[0].min(pair[1]), pair[0].max(pair[1]));
            f64::from(((level * height - low) / (high - low).max(f32::MIN_POSITIVE)).clamp(0.0, 1.0))
        };
        (left as f64 + shares[left..=top].windows(2).map(below).sum::<f64>()) / rate_hz
    };
    let after = &shares[top..shares.len().min(top + (LONGEST_BOUNCE_S * rate_hz) as usize)];
    let rings = after.iter().any(|&share| share > 1.0 + RINGING_SHARE);
    let steady = (STEADY_S * rate_hz) as usize + 1;
    let settled = after.windows(steady).position(|own| own.iter().all(|&share| share >= ARRIVED));
    let last_open = after[..settled.unwrap_or(after.len())]
        .iter()
        .rposition(|&share| share < if is_brief { ARRIVED } else { TOUCHED })
        .filter(|_| !rings);
    Some(Crossing {
        rings,
        is_brief,
        time_s: passes(0.5),
        rise_s: passes(ARRIVED) - passes(LEAVING),
        bounce_s: last_open.map_or(0.0, |index| (index + 1) as f64 / rate_hz),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::loop_line::current::{coupling, rough_coupling};

    const RATE_HZ: f64 = 16_000.0;

    /// Marks of 44 ms and spaces of 22 ms from 0.1 s on; `shape` gives the current some time after a make or a break.
    fn trace(shape: impl Fn(bool, f64) -> f64) -> Trace {
        let value = |index: i32| match (f64::from(index) / RATE_HZ - 0.1).max(0.066 - 1e-9) % 0.066 {
            after_s if after_s < 0.044 => shape(true, after_s) as f32,
            after_s => shape(false, after_s - 0.044) as f32,
        };
        Trace { start_s: 0.0, rate_hz: RATE_HZ, values: (0..48_000).map(value).collect() }
    }

    fn dated(current: &Trace) -> Steps {
        date(current, &find(current, 0.005), 0.005).unwrap()
    }

    /// How late the makes are, and the breaks.
    fn lateness_ms(steps: &Steps) -> [f64; 2] {
        [(1, 0.0), (0, 0.044)].map(|(to, due_s)| {
            let own = steps.changes.iter().filter(|change| change.to == Some(to));
            1000.0 * median(own.map(|change| (change.time_s - 0.1 - due_s + 0.01) % 0.066 - 0.01))
        })
    }

    fn inductive(made: bool, after_s: f64) -> f64 {
        if made { 1.0 - (-after_s / 0.004).exp() } else { (-after_s / 0.0004).exp() }
    }

    #[test]
    fn an_exponential_edge_is_dated_at_ln_2_time_constants_through_any_capacitor() {
        for corners_hz in [[0.0, 0.0], [5.0, 0.0], [40.0, 0.0], [60.0, 25.0]] {
            let mut recorded = trace(inductive);
            for corner_hz in corners_hz {
                let (step, mut charge) = ((std::f64::consts::TAU * corner_hz / RATE_HZ) as f32, 0.0);
                for value in &mut recorded.values {
                    *value = (*value - charge) / (1.0 + 0.5 * step);
                    charge += step * *value;
                }
            }
            let recorded = recorded.without_mean();
            let roughly = rough_coupling(&recorded).0;
            let rough = find(&recorded.restored(roughly), 0.005);
            let coupling = coupling(&recorded, roughly, &Vec::from_iter(rough.iter().map(|change| change.time_s)));
            let [make_ms, break_ms] = lateness_ms(&dated(&recorded.restored(coupling)));
            assert!(
                (make_ms - 2.773).abs() < 0.06 && (break_ms - 0.277).abs() < 0.06,
                "{coupling:?}: {make_ms} {break_ms}"
            );
        }
    }

    #[test]
    fn bounce_is_timed_from_the_first_touch_and_ringing_is_not_bounce() {
        let steps = dated(&trace(|made, after_s| match made {
            true => f64::from(!(0.001..0.0015).contains(&after_s)),
            false => -2.0 * (-after_s / 0.001).exp() * (std::f64::consts::TAU * 600.0 * after_s).cos(),
        }));
        assert!(lateness_ms(&steps).iter().all(|late_ms| late_ms.abs() < 0.07));
        for (change, bounce_s) in steps.changes.iter().zip(&steps.bounces_s) {
            assert!((bounce_s - if change.to == Some(1) { 0.0015 } else { 0.0 }).abs() < 0.0001);
        }
    }

    #[test]
    fn mains_hum_is_not_two_levels() {
        let values = (0..48_000).map(|index| (std::f64::consts::TAU * 50.0 * f64::from(index) / RATE_HZ).sin() as f32);
        let hum = Trace { start_s: 0.0, rate_hz: RATE_HZ, values: values.collect() };
        assert!(date(&hum, &find(&hum, 0.005), 0.005).is_none());
    }
}
