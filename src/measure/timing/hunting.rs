//! A motor that hunts: its speed swings, so each character is stretched as a whole, by an amount that comes round.
//!
//! The period is that of the cyclic distortion, if it is slow and moves start edges too. The swing's shape is then fitted
//! to the characters' stretches, a few periods at a time, and becomes a term of the timing model. A swing that has no
//! period shows in edges that lie on each character's own line, whose slope keeps changing.

use super::{
    cyclic::FASTEST_TILTING_HZ,
    distortion,
    fit::Timing,
    points::{HUNTED, Point, Standing, Timed},
};
use crate::{
    base::quantity::Quantity,
    dsp::{
        least_squares::Regression,
        stats::{Weighted, batch_mean, extent, mean, median, quantile},
        turn,
    },
};
use std::f64::consts::TAU;

/// A smaller swing of the speed moves no edge by as much as 1.5 %.
const LEAST_DEPTH: f64 = 0.0025;
/// The stretches must vary this many times as much as the edges' own scatter would make them.
const LEAST_OVER_SCATTER: f64 = 1.3;
/// A character is left out if its edges' variance about their own line is this many times the usual.
const STALLED_RATIO: f64 = 25.0;
/// The shape is fitted to this many periods at a time, and to no fewer characters than this.
const STRETCH_PERIODS: f64 = 4.0;
const LEAST_CHARACTERS: usize = 24;
/// A governor may dip briefly, which takes harmonics. Each must save this much χ² in each stretch.
const MOST_HARMONICS: usize = 4;
const HARMONIC_PRICE: f64 = 8.0;
/// The swing must explain this share of the stretches' excess variance.
const LEAST_EXPLAINED: f64 = 0.4;
/// It rules a timer out if the edges' variance about their own lines is under this share of the stretches'.
const SMOOTH_SHARE: f64 = 0.04;
/// The share of the depth that is added to its interval, for the shape's own error.
const DEPTH_DOUBT: f64 = 0.05;
/// The mean speed is in doubt by this share of the depth, since a recording ends within a swing.
pub(super) const UNFINISHED_SHARE: f64 = 0.06;
/// A swing with no period needs stretches that vary this many times as much as the scatter would make them; and that
/// correlate no more than this from one character to the next, as a step or a drift in speed does.
const IRREGULAR_OVER_SCATTER: f64 = 10.0;
const MOST_CORRELATION: f64 = 0.85;

#[derive(Clone, Copy, Debug)]
pub(in crate::measure) struct Hunting {
    /// The peak swing, as a share of the speed. Where there is none, the interval reaches what could be there.
    pub depth: Quantity,
    pub frequency_hz: Option<Quantity>,
    /// It moves the edges too smoothly for any timer.
    pub(super) is_smooth: bool,
}

/// The line through one character's misses.
struct Stretched {
    index: usize,
    time_s: f64,
    slope: f64,
    envelope_slope: f64,
    /// Of the positions about their mean: the slope's weight.
    spread: f64,
    /// What the line leaves, weighted by degrees of freedom.
    left: Weighted,
}

impl Stretched {
    fn of(index: usize, one: &Timed, unit_s: f64) -> Option<Self> {
        let [middle, late] =
            [|point: &Point| point.position as f64, Point::start_units].map(|part| mean(one.points.iter().map(part)));
        let centred = || one.points.iter().map(|point| (point.position as f64 - middle, point.start_units() - late));
        let spread: f64 = centred().map(|(x, _)| x * x).sum();
        let slope = centred().map(|(x, y)| x * y).sum::<f64>() / spread;
        let squares = centred().map(|(x, y)| (y - slope * x).powi(2)).sum();
        let left = Weighted::new(squares, one.points.len().checked_sub(2)? as f64);
        let by_envelope = |point: &Point| f64::from(point.dated.envelope.time_s) / unit_s - point.due_units;
        let envelope_slope =
            one.points.iter().map(|point| (point.position as f64 - middle) * by_envelope(point)).sum::<f64>() / spread;
        Some(Self { index, time_s: one.start_s + middle * unit_s, slope, envelope_slope, spread, left })
    }
}

/// The swing in some characters.
struct Shape {
    hz: f64,
    /// The mean, then a cosine and a sine for each harmonic.
    values: Vec<f64>,
    squares: f64,
}

impl Shape {
    fn terms(hz: f64, time_s: f64) -> impl Iterator<Item = f64> {
        let harmonics = (1..).map(move |order| turn(f64::from(order) * hz * time_s));
        [1.0].into_iter().chain(harmonics.flat_map(|z| [z.re, z.im]))
    }

    fn fit(own: &[Stretched], hz: f64, harmonics: usize) -> Option<Self> {
        let size = 1 + 2 * harmonics;
        let mut fit = Regression::new(size);
        own.iter()
            .for_each(|one| fit.add(&Vec::from_iter(Self::terms(hz, one.time_s).take(size)), one.slope, one.spread));
        let shape = Self { hz, values: fit.values()?.to_vec(), squares: 0.0 };
        let squares = own.iter().map(|one| one.spread * (one.slope - shape.values[0] - shape.at(one.time_s)).powi(2));
        Some(Self { squares: squares.sum(), ..shape })
    }

    fn at(&self, time_s: f64) -> f64 {
        self.values.iter().zip(Self::terms(self.hz, time_s)).skip(1).map(|(value, term)| value * term).sum()
    }

    fn peak(&self) -> f64 {
        extent((0..48).map(|step| self.at(f64::from(step) / (48.0 * self.hz)).abs())).1
    }
}

/// The shape in each stretch, with as many harmonics as pay for themselves.
fn shapes(stretches: &[&[Stretched]], hz: f64, spacing_s: f64) -> Option<Vec<Shape>> {
    let with = |harmonics| stretches.iter().map(|own| Shape::fit(own, hz, harmonics)).collect::<Option<Vec<Shape>>>();
    let count = stretches.iter().map(|own| own.len()).sum::<usize>() as f64;
    let cost = |all: &Vec<Shape>| {
        let harmonics = all.iter().map(|shape| shape.values.len() / 2).sum::<usize>() as f64;
        count * all.iter().map(|shape| shape.squares).sum::<f64>().ln() + HARMONIC_PRICE * harmonics
    };
    let seen = (1..=MOST_HARMONICS).filter(|&order| order == 1 || order as f64 * hz * spacing_s < 0.5);
    seen.filter_map(with).min_by(|a, b| cost(a).total_cmp(&cost(b)))
}

/// How the sampled characters stretch.
struct Stretching<'a> {
    sampled: &'a [Stretched],
    spacing_s: f64,
    /// Of the slopes, each times its weight; and of the edges about their own lines.
    variance: f64,
    scatter: f64,
    /// The depth of a sine that would give that variance.
    most: f64,
}

/// Gives a character's edges the term of a speed that varies in time.
fn stretch(timing: &mut Timing, one: &Stretched, speed: impl Fn(f64) -> f64) {
    let character = &mut timing.characters[one.index];
    for point in &mut character.points {
        let units = point.position as f64;
        let at = |share: f64| speed(character.start_s + share * units * timing.unit_s);
        point.hunted_units = units * mean([0.125, 0.375, 0.625, 0.875].map(at));
    }
}

impl Stretching<'_> {
    fn periodic(&self, hunted: &mut Timing) -> Option<Hunting> {
        let &Self { sampled, spacing_s, variance, scatter, most } = self;
        let cyclic = distortion::separate(hunted, None, false, 0).cyclic.filter(|cyclic| cyclic.moves_starts)?;
        let frequency_hz = cyclic.frequency_hz.filter(|hz| hz.value < FASTEST_TILTING_HZ)?;
        let count = sampled.len();
        let length = ((STRETCH_PERIODS / (frequency_hz.value * spacing_s)) as usize).max(LEAST_CHARACTERS);
        let stretches = Vec::from_iter(sampled.chunks(count.div_ceil((count / length).max(1))));
        let shapes = shapes(&stretches, frequency_hz.value, spacing_s)?;
        let degrees = count.saturating_sub(shapes.iter().map(|shape| shape.values.len()).sum()).max(1) as f64;
        let left = shapes.iter().map(|shape| shape.squares).sum::<f64>() / degrees;
        let about_means =
            stretches.iter().zip(&shapes).flat_map(|(own, shape)| own.iter().map(|one| (one, shape.values[0])));
        let within = mean(about_means.map(|(one, usual)| one.spread * (one.slope - usual).powi(2)));
        let explained = (within - left) / (variance - scatter);
        log::debug!("a swing of the speed at {frequency_hz} Hz explains {explained:.2} of how the characters stretch");
        if explained < LEAST_EXPLAINED {
            return None;
        }
        for (own, shape) in stretches.iter().zip(&shapes) {
            own.iter().for_each(|one| stretch(hunted, one, |time_s| shape.at(time_s)));
        }
        hunted.solve();
        // A character's stretch is a mean over its length, which the term's own value makes up for.
        let peaks = Vec::from_iter(shapes.iter().map(|shape| shape.peak() * hunted.value(HUNTED)));
        let depth = batch_mean(peaks.iter().copied()).filter(|_| peaks.len() > 2);
        let depth = depth.unwrap_or(Quantity::new(mean(peaks), 0.0));
        let by_noise = 2.0 * most * (left / variance / length.min(count) as f64).sqrt();
        let unsteady = (1.0 - explained).max(0.0);
        Some(Hunting {
            depth: depth.widened(by_noise).widened(depth.value * (DEPTH_DOUBT + unsteady)),
            frequency_hz: Some(frequency_hz.widened(0.2 * unsteady * frequency_hz.value)),
            is_smooth: scatter < SMOOTH_SHARE * variance,
        })
    }

    /// Its frequency is that of a sine which would change as quickly.
    fn irregular(&self, hunted: &mut Timing, usual_slope: f64) -> Option<Hunting> {
        let changes = self.sampled.array_windows().map(|[one, next]| (next.slope - one.slope).abs());
        // A median leaves out steps. Of a normal change, it is this many standard deviations.
        let correlation = 1.0 - (median(changes) / (0.6745 * self.most)).powi(2);
        let is_lined = self.scatter > 0.0 && self.variance > IRREGULAR_OVER_SCATTER * self.scatter;
        // An error in a tone's frequency tilts the dates by phase too, but not those by envelope.
        let agreed = mean(self.sampled.iter().map(|one| one.spread * (one.slope - usual_slope) * one.envelope_slope));
        let is_real = agreed > 0.5 * self.variance && !hunted.rules.path_moves_envelopes();
        if !is_lined || !is_real || correlation > MOST_CORRELATION {
            return None;
        }
        self.sampled.iter().for_each(|one| stretch(hunted, one, |_| one.slope - usual_slope));
        hunted.solve();
        let hz = correlation.max(-1.0).acos() / (TAU * self.spacing_s);
        let [depth, hz] = [self.most, hz].map(|value| Quantity::new(value, 0.5 * value));
        Some(Hunting { depth, frequency_hz: Some(hz), is_smooth: true })
    }
}

/// Any swing, with the timing as it is fitted with that. `None` if there are too few characters to tell.
pub(super) fn find(timing: &Timing) -> Option<(Hunting, Option<Timing>)> {
    let clear = timing.characters.iter().enumerate().filter(|(_, one)| one.is_clear());
    let mut all = Vec::from_iter(clear.filter_map(|(index, one)| Stretched::of(index, one, timing.unit_s)));
    let usual = quantile(all.iter().filter_map(|one| one.left.mean()), 0.75);
    all.retain(|one| one.left.mean().is_none_or(|variance| variance <= STALLED_RATIO * usual));
    let (sampled, spared): (Vec<_>, Vec<_>) = all.into_iter().partition(|one| timing.characters[one.index].is_sampled);
    let count = Some(sampled.len()).filter(|&count| count >= LEAST_CHARACTERS)?;

    let slope = Weighted::from_iter(sampled.iter().map(|one| (one.slope, one.spread))).mean()?;
    let variance = mean(sampled.iter().map(|one| one.spread * (one.slope - slope).powi(2)));
    let scatter = sampled.iter().map(|one| one.left).sum::<Weighted>().mean().unwrap_or(0.0);
    let most = (2.0 * variance / mean(sampled.iter().map(|one| one.spread))).sqrt();
    let none = (Hunting { depth: Quantity::new(0.0, most), frequency_hz: None, is_smooth: false }, None);
    if most < 0.5 * LEAST_DEPTH || variance < LEAST_OVER_SCATTER * scatter {
        return Some(none);
    }

    // Brief dips make strays of just the characters that show them.
    let mut hunted = timing.clone();
    sampled.iter().for_each(|one| hunted.characters[one.index].standing = Standing::Fitted);
    spared.iter().for_each(|one| stretch(&mut hunted, one, |_| one.slope));
    let spacing_s = (sampled[count - 1].time_s - sampled[0].time_s) / count as f64;
    let stretching = Stretching { sampled: &sampled, spacing_s, variance, scatter, most };
    let hunting = stretching.periodic(&mut hunted).or_else(|| stretching.irregular(&mut hunted, slope));
    Some(hunting.filter(|own| own.depth.value >= LEAST_DEPTH).map_or(none, |own| (own, Some(hunted))))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::timing::{
        fit::tests::solved,
        points::tests::{Due, UNIT_S, keyed},
        tick::tests::ticking,
    };

    /// What is found where the characters are stretched by `speed` of the time.
    fn found(speed: impl Fn(f64) -> f64) -> (Timing, Hunting) {
        let late = |due: Due| (0..(due.time_s * 1e3) as u32).map(|ms| speed(f64::from(ms) * 1e-3) * 1e-3).sum::<f64>();
        let timing = solved(&keyed(1, |due| late(due) / UNIT_S));
        let (hunting, hunted) = find(&timing).unwrap();
        (hunted.unwrap_or(timing), hunting)
    }

    #[test]
    fn a_swing_and_a_dip_give_their_depth_and_leave_no_strays() {
        let dip = |time_s: f64| 0.02 * ((TAU * 0.45 * time_s).cos().max(0.0).powi(6) - 5.0 / 32.0);
        for ((timing, hunting), depth, hz) in [
            (found(|time_s| 0.013 * (TAU * 0.6 * time_s).sin()), 0.013, 0.6),
            (found(|time_s| 0.02 * (TAU * 1.9 * time_s).sin()), 0.02, 1.9),
            (found(dip), 0.02 * 27.0 / 32.0, 0.45),
        ] {
            assert!((hunting.depth.value - depth).abs() < 0.15 * depth, "{hunting:?}");
            assert!((hunting.frequency_hz.unwrap().value - hz).abs() < 0.01, "{hunting:?}");
            assert!(timing.characters.iter().all(|one| one.standing == Standing::Fitted), "{hz}");
        }
    }

    #[test]
    fn a_swing_with_no_period_is_found_too() {
        let sines =
            |time_s: f64| (1..=12).map(move |n| (TAU * (0.3 + 0.113 * f64::from(n)) * time_s + f64::from(n * n)).sin());
        let Hunting { depth, frequency_hz, .. } = found(|time_s| 0.004 * sines(time_s).sum::<f64>()).1;
        let hz = frequency_hz.unwrap();
        assert!(
            (depth.value - 0.004 * 12f64.sqrt()).abs() < depth.u95 && (hz.value - 1.0).abs() < hz.u95,
            "{depth} {hz}"
        );
    }

    #[test]
    fn a_step_in_speed_quick_cyclic_distortion_and_timers_are_not_it() {
        assert!(found(|time_s| 0.015 * f64::from(time_s > 19.0)).1.frequency_hz.is_none());
        assert!(found(|time_s| 0.05 * (TAU * 7.0 * time_s).sin()).1.frequency_hz.is_none());
        assert!([0.9765625, 3.1, 15.625].iter().all(|ms| !find(&ticking(ms / 1e3)).unwrap().0.is_smooth));
    }
}
