//! How each tone answers its gate: a step response for each, fitted to the samples by least squares.
//!
//! Shaped keying, a filter and an echo are all such responses. Each run keeps a level of its own, so the fit holds for
//! one oscillator or two, and in fading. Nested models compete: hard keying, a short response, and one with a tail.

use super::{keying::Keying, mixed::Mixed};
use crate::{
    dsp::{
        Complex32, Complex64,
        baseband::Baseband,
        fft::{self, fast_size},
        lu::Lu,
        narrow,
        stats::mean,
        turn, widen,
    },
    measure::records::Shaping,
};
use ndarray::Array2;
use std::{f64::consts::TAU, ops::Range};

/// Responses are tabulated, and edges placed, to this many ticks in a sample.
pub(super) const TICKS: i64 = 16;
/// The response is straight between knots. They lie 0.04 unit apart at the edge, and further apart away from it.
const KNOT_SCALE_UNITS: f64 = 0.33;
const KNOTS_PER_FOLD: f64 = 8.0;
/// The knots either side of the edge that a short response has, to 1.5 units; and those of a tail, to 6.
const SHORT_KNOTS: usize = 13;
const TAIL_KNOTS: usize = 10;
const KNOTS: usize = 2 * SHORT_KNOTS + 1 + TAIL_KNOTS;
/// An oscillator may settle after each shift. That ends with the run, as no response does, and is left for `chirp`.
const SETTLING_UNITS: [f64; 3] = [0.25, 0.8, 2.5];

/// The columns, in the order in which the models take them up. Each comes in a pair, for the two tones.
const SOFTENING: usize = 2 * SETTLING_UNITS.len();
const FIRST_KNOT: usize = SOFTENING + 2;
const COLUMNS: usize = FIRST_KNOT + 2 * KNOTS;

/// The prior variance of each coefficient, about hard keying.
const PRIOR_VARIANCE: f64 = 0.25;
/// The tones' responses cannot be told apart where the phase is continuous. This share of each column holds them still.
const RIDGE: f64 = 1e-4;
/// A response, or its tail, that has less energy than this at each edge, in units of the tone, moves no figure.
const LEAST_ENERGY_UNITS: f64 = 1.5e-3;
const LEAST_TAIL_UNITS: f64 = 5e-5;
/// Rough dates of jumps in phase leave up to this much besides.
const JUMP_ENERGY_UNITS: f64 = 2.5e-3;
/// The sidebands are compared with hard keying's at these distances beyond the tones, in multiples of the rate.
const SIDEBAND_BAUDS: [f64; 4] = [3.5, 4.5, 5.5, 6.5];
/// An echo is sought for this long, from this many rise times after the edge, and no sooner than the third figure.
const ECHO_UNITS: f64 = 1.0;
const RINGING_RISES: f64 = 2.0;
const SOONEST_ECHO_UNITS: f64 = 0.15;

/// How far mark and space part in a tick.
pub(super) fn beat_cycles([space_hz, mark_hz]: [f64; 2], grid: &Baseband) -> f64 {
    (mark_hz - space_hz) / (grid.rate_hz * TICKS as f64)
}

/// How long a response lasts after its edge.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Length {
    Short,
    Tailed,
}

impl Length {
    fn knots(self) -> usize {
        if self == Self::Short { KNOTS - TAIL_KNOTS } else { KNOTS }
    }

    fn columns(self) -> usize {
        FIRST_KNOT + 2 * self.knots()
    }
}

/// An edge, with the level of each tone's run beside it. The level of the tone that ends there is negated.
#[derive(Clone, Copy)]
pub(super) struct Joint {
    pub tick: i64,
    /// The tone that begins.
    pub tone: usize,
    pub steps: [Complex32; 2],
}

impl Joint {
    /// Mark's step against space's, at the edge.
    pub(super) fn crossed(&self, beat_cycles: f64) -> Complex64 {
        widen(self.steps[1] * self.steps[0].conj()) * turn(beat_cycles * self.tick as f64)
    }

    /// Its usual value for unit tones: of size one where the phase runs on through every edge, and zero if it is random.
    pub(super) fn crossing(joints: &[Self], beat_cycles: f64) -> Complex64 {
        let crossed = || joints.iter().map(|joint| joint.crossed(beat_cycles));
        crossed().sum::<Complex64>() / crossed().map(|product| product.norm_sqr().sqrt()).sum::<f64>()
    }

    /// The first sample of the run that it begins.
    pub(super) fn sample(&self) -> i64 {
        (self.tick + TICKS - 1).div_euclid(TICKS)
    }
}

/// A step response for each tone, at every tick, with that tone standing still.
#[derive(Clone)]
pub(super) struct Response {
    /// The ticks after the edge that are tabulated. Before them it is zero, and after them one.
    pub ticks: Range<i64>,
    values: [Vec<Complex32>; 2],
}

impl Response {
    pub(super) fn at(&self, tone: usize, tick: i64) -> Complex32 {
        let value = self.values[tone].get((tick - self.ticks.start) as usize);
        value.copied().unwrap_or(f32::from(tick >= 0).into())
    }

    /// Leaves this many ticks either side of each edge as they were recorded.
    pub(super) fn hollow(&mut self, reach: i64) {
        for (tick, value) in self.values.iter_mut().flat_map(|values| self.ticks.clone().zip(values)) {
            *value = if tick.abs() < reach { f32::from(tick >= 0).into() } else { *value };
        }
    }

    /// What it adds to an ideal step.
    pub(super) fn departure(&self, tone: usize, tick: i64) -> Complex32 {
        self.at(tone, tick) - f32::from(tick >= 0)
    }
}

/// The samples that a response is fitted to.
pub(super) struct Sample<'a> {
    pub signal: &'a Baseband,
    pub tones_hz: [f64; 2],
    pub joints: &'a [Joint],
    /// Each run's first edge, and the part of it that counts.
    pub runs: Vec<(usize, Range<usize>)>,
    /// One sample in this many is used.
    pub stride: usize,
}

/// What responses are made of, for one burst.
pub(super) struct Basis {
    ticks_per_unit: f64,
    /// Hard keying, as our own band passes it.
    hard: Response,
    /// At each tick, the knot before it and its share of the way to the next. Knots zero and `KNOTS + 1` are fixed.
    places: Vec<(usize, f32)>,
}

fn knot_units(knot: usize) -> f64 {
    let folds = (knot as f64 - (SHORT_KNOTS + 1) as f64) / KNOTS_PER_FOLD;
    KNOT_SCALE_UNITS * folds.abs().exp_m1().copysign(folds)
}

impl Basis {
    /// `gain` is that of our own band, against the frequency in the recording.
    pub(super) fn new(mixed: &Mixed, keying: &Keying, gain: impl Fn(f64) -> f64) -> Self {
        let tick_rate_hz = mixed.grid().rate_hz * TICKS as f64;
        let ticks_per_unit = tick_rate_hz * keying.unit_s;
        let knots = Vec::from_iter((0..=KNOTS + 1).map(|knot| (knot_units(knot) * ticks_per_unit).round() as i64));
        let between = |knot: usize| {
            let length = knots[knot + 1] - knots[knot];
            (0..length).map(move |tick| (knot, tick as f32 / length as f32))
        };
        let (ticks, size) = (knots[0]..knots[KNOTS + 1], fast_size(2.0 * ticks_per_unit));
        let step = |tone_hz: f64| {
            let offset_hz =
                |bin: usize| (((bin + size / 2) % size) as f64 - (size / 2) as f64) * tick_rate_hz / size as f64;
            let mut impulse = Vec::from_iter(
                (0..size).map(|bin| Complex32::from((gain(tone_hz + offset_hz(bin)) / size as f64) as f32)),
            );
            fft::inverse(size).process(&mut impulse);
            let mut sum = Complex32::ZERO;
            let integrated = |tick: i64| {
                let is_within = (-(size as i64) / 2..size as i64 / 2).contains(&tick);
                let slope = if is_within { impulse[tick.rem_euclid(size as i64) as usize] } else { Complex32::ZERO };
                sum += slope;
                if is_within { sum - 0.5 * slope } else { f32::from(tick > 0).into() }
            };
            ticks.clone().map(integrated).collect()
        };
        let hard = Response { values: mixed.tones_hz.map(step), ticks };
        Self { ticks_per_unit, hard, places: (0..=KNOTS).flat_map(between).collect() }
    }

    /// What turns our own band's step, which is too sharp for the knots, into one that they can hold.
    fn softening(&self, tone: usize, tick: i64) -> Complex32 {
        let (knot, share) = self.places[(tick - self.hard.ticks.start) as usize];
        (0.5 * (knot as f32 + share - SHORT_KNOTS as f32)).clamp(0.0, 1.0) - self.hard.at(tone, tick)
    }

    /// Each sample gives one sparse row: the knots of the edges near it, its run's settling, and what hard keying leaves.
    fn normal_equations<'a>(
        &self,
        sample: &Sample,
        runs: impl Iterator<Item = &'a (usize, Range<usize>)>,
        reach: Length,
    ) -> Products {
        const SIZE: usize = COLUMNS + 1;
        let Sample { signal, joints, stride, .. } = *sample;
        let cycles = sample.tones_hz.map(|hz| (hz - signal.centre_hz) / signal.rate_hz);
        let (mut products, mut count) = (vec![[Complex64::ZERO; SIZE]; SIZE], 0);
        let ticks = self.ticks(reach);
        let mut row: Vec<(usize, Complex64)> = Vec::new();
        let decays =
            SETTLING_UNITS.map(|units| (-((stride as i64 * TICKS) as f64) / (units * self.ticks_per_unit)).exp());
        for (edge, indices) in runs {
            let (own, first) = (joints[*edge], indices.start + edge % stride);
            let tone = own.tone;
            let mut carriers = cycles.map(|cycles| turn(cycles * first as f64));
            let advances = cycles.map(|cycles| turn(cycles * stride as f64));
            let age_units = (first as i64 * TICKS - own.tick) as f64 / self.ticks_per_unit;
            let mut settling = SETTLING_UNITS.map(|units| (-age_units / units).exp());
            let length = indices.end.saturating_sub(first).div_ceil(stride) as f64;
            let (mut sums, mut from_middle) = ([[Complex64::ZERO; SIZE]; 2], 0.5 * (1.0 - length));
            let earliest = joints.partition_point(|joint| joint.tick + ticks.end <= first as i64 * TICKS);
            for index in (first..indices.end).step_by(stride) {
                let still = carriers[tone].conj();
                let turned = carriers.map(|carrier| carrier * still);
                let mut left = widen(signal.samples[index]) * still - widen(own.steps[tone]);
                row.clear();
                let ages = joints[earliest..].iter().map(|joint| (joint, index as i64 * TICKS - joint.tick));
                let begun = ages.take_while(|(_, tick)| *tick >= ticks.start);
                for (joint, tick) in begun.filter(|(_, tick)| *tick < ticks.end) {
                    let (knot, share) = self.places[(tick - self.hard.ticks.start) as usize];
                    for (other, turned) in turned.into_iter().enumerate() {
                        let step = widen(joint.steps[other]) * turned;
                        if 2 * tick.abs() < self.ticks_per_unit as i64 {
                            left -= step * widen(self.hard.departure(other, tick));
                            row.push((SOFTENING + other, step * widen(self.softening(other, tick))));
                        }
                        for (knot, share) in [(knot, 1.0 - share), (knot + 1, share)] {
                            if (1..=reach.knots()).contains(&knot) {
                                row.push((FIRST_KNOT + 2 * (knot - 1) + other, step * f64::from(share)));
                            }
                        }
                    }
                }
                row.extend(
                    (0..).step_by(2).zip(settling).map(|(column, size)| (column + tone, widen(own.steps[tone]) * size)),
                );
                row.push((COLUMNS, left));
                add_half_products(&mut products, &row, 1.0);
                for &(column, value) in &row {
                    sums[0][column] += value;
                    sums[1][column] += value * from_middle;
                }
                (carriers, from_middle) = ([0, 1].map(|tone| carriers[tone] * advances[tone]), from_middle + 1.0);
                settling.iter_mut().zip(decays).for_each(|(size, decay)| *size *= decay);
            }
            // Taking out each column's mean and slope leaves the run's level and frequency free.
            for (sums, squares) in sums.into_iter().zip([length, length * (length * length - 1.0) / 12.0]) {
                row.clear();
                row.extend(sums.into_iter().enumerate().filter(|(_, sum)| *sum != Complex64::ZERO));
                add_half_products(&mut products, &row, -1.0 / squares);
            }
            count += length as usize;
        }
        let sums = Array2::from_shape_fn((SIZE, SIZE), |(a, b)| products[a][b] + products[b][a].conj());
        Products { ridge: sums[[COLUMNS, COLUMNS]].re / count as f64 / PRIOR_VARIANCE, sums }
    }

    fn ticks(&self, length: Length) -> Range<i64> {
        let first = self.hard.ticks.start;
        first..first + self.places.partition_point(|&(knot, _)| knot <= length.knots()) as i64
    }

    /// The likeliest length up to `longest`, with the energy that it explains at each edge; or `None` for hard keying.
    ///
    /// A model is judged by how well its fit to half of the runs foretells the other half, so that whatever is no
    /// response cannot pass for one.
    pub(super) fn choose(&self, sample: &Sample, longest: Length) -> Option<(Length, f64)> {
        let [first, second] = [0, 1]
            .map(|half| self.normal_equations(sample, sample.runs.chunks(2).skip(half).step_by(2).flatten(), longest));
        let power: f64 = sample
            .runs
            .iter()
            .flat_map(|(edge, _)| sample.joints[*edge].steps)
            .map(|step| f64::from(step.norm_sqr()))
            .sum();
        let unit_energies = 0.5 * power * self.ticks_per_unit / (TICKS as usize * sample.stride) as f64;
        let foretold_units = |columns: usize| {
            Some((second.explained(&first.solve(columns)?) + first.explained(&second.solve(columns)?)) / unit_energies)
        };
        let beat_cycles = beat_cycles(sample.tones_hz, sample.signal);
        let least_units =
            LEAST_ENERGY_UNITS + JUMP_ENERGY_UNITS * (1.0 - Joint::crossing(sample.joints, beat_cycles).norm());
        let hard = foretold_units(SOFTENING)?;
        let short = foretold_units(Length::Short.columns())? - hard;
        let tailed = if longest == Length::Short { short } else { foretold_units(COLUMNS)? - hard };
        log::debug!(
            "a short response foretells {short:.1e} units at each edge, and one with a tail {tailed:.1e}, where {least_units:.1e} counts"
        );
        Some(if tailed > short + LEAST_TAIL_UNITS { (Length::Tailed, tailed) } else { (Length::Short, short) })
            .filter(|best| best.1 > least_units)
    }

    pub(super) fn fit(&self, sample: &Sample, length: Length) -> Option<Response> {
        let (values, ticks) =
            (self.normal_equations(sample, sample.runs.iter(), length).solve(length.columns())?, self.ticks(length));
        let value = |column: usize| values.get(column).copied().map_or(Complex32::ZERO, narrow);
        let step = |tone: usize| {
            let at_knot =
                |knot: usize| if knot == 0 { Complex32::ZERO } else { value(FIRST_KNOT + 2 * (knot - 1) + tone) };
            let at = |(tick, &(knot, share)): (i64, &(usize, f32))| {
                let softened = self.hard.at(tone, tick) + value(SOFTENING + tone) * self.softening(tone, tick);
                softened + at_knot(knot) * (1.0 - share) + at_knot(knot + 1) * share
            };
            ticks.clone().zip(&self.places).map(at).collect()
        };
        Some(Response { values: [0, 1].map(step), ticks })
    }

    /// What a response does to edges like these, which take `rise_units` to change tone.
    pub(super) fn describe(&self, response: &Response, joints: &[Joint], mixed: &Mixed, rise_units: f64) -> Shaping {
        let beat_cycles = beat_cycles(mixed.tones_hz, mixed.grid());
        let crossing = Joint::crossing(joints, beat_cycles);
        let together = |[space, mark]: [Complex64; 2]| {
            space.norm_sqr() + mark.norm_sqr() + 2.0 * (crossing * mark * space.conj()).re
        };

        let lingering = |units: Range<f64>| {
            let ticks = (units.start * self.ticks_per_unit) as i64..(units.end * self.ticks_per_unit) as i64;
            let departure = |tone: usize, tick: i64| widen(response.departure(tone, tick));
            mean(
                ticks
                    .step_by(TICKS as usize)
                    .map(|tick| together([departure(0, tick), departure(1, tick) * turn(beat_cycles * tick as f64)])),
            )
        };

        // `cycles` is the frequency above the space tone, in cycles a tick.
        let density = |steps: &Response, cycles: f64| {
            let transform = |tone: usize| {
                let cycles = cycles - tone as f64 * beat_cycles;
                let ticks = (steps.ticks.start..-steps.ticks.start).step_by(TICKS as usize / 2);
                let slope = |tick: i64| widen(steps.at(tone, tick + TICKS / 4) - steps.at(tone, tick - TICKS / 4));
                ticks.map(|tick| slope(tick) * turn(-cycles * tick as f64)).sum::<Complex64>() / (TAU * cycles)
            };
            together([0, 1].map(transform))
        };
        let beyond = SIDEBAND_BAUDS.map(|bauds| beat_cycles.signum() * bauds / self.ticks_per_unit);
        let sidebands = |steps: &Response| {
            beyond.iter().map(|cycles| density(steps, -cycles) + density(steps, beat_cycles + cycles)).sum::<f64>()
        };
        let sidebands = sidebands(response) / sidebands(&self.hard);
        let from_units = (RINGING_RISES * rise_units * (1.0 - sidebands)).max(SOONEST_ECHO_UNITS);
        let (after, before) =
            (lingering(from_units..from_units + ECHO_UNITS), lingering(-from_units - ECHO_UNITS..-from_units));
        Shaping {
            sidebands,
            joining: crossing.norm(),
            after: (0.5 * after).sqrt(),
            before: (0.5 * before).sqrt(),
            ..Shaping::default()
        }
    }
}

/// The normal equations. The last column is the samples, less hard keying.
struct Products {
    sums: Array2<Complex64>,
    /// What the prior adds to each square.
    ridge: f64,
}

impl Products {
    /// The best values for the first so many columns.
    fn solve(&self, columns: usize) -> Option<Vec<Complex64>> {
        let held = |(row, column): (usize, usize)| match self.sums[[row, column]] {
            square if row == column => square * (1.0 + RIDGE) + self.ridge,
            product => product,
        };
        let right = Vec::from_iter((0..columns).map(|row| self.sums[[row, COLUMNS]]));
        Lu::of(Array2::from_shape_fn((columns, columns), held)).solve(&right)
    }

    /// The energy that such values take out of the samples.
    fn explained(&self, values: &[Complex64]) -> f64 {
        let fitted = |row: usize| {
            values.iter().zip(self.sums.row(row)).map(|(value, product)| value * product).sum::<Complex64>()
        };
        values
            .iter()
            .enumerate()
            .map(|(row, value)| (value.conj() * (2.0 * self.sums[[row, COLUMNS]] - fitted(row))).re)
            .sum()
    }
}

/// Adds half of a row's products with itself. The other half is the conjugate transpose.
fn add_half_products<const SIZE: usize>(products: &mut [[Complex64; SIZE]], row: &[(usize, Complex64)], weight: f64) {
    for (place, &(column, value)) in row.iter().enumerate() {
        let (sums, factor) = (&mut products[column], value.conj() * weight);
        sums[column] += 0.5 * factor * value;
        row[place + 1..].iter().for_each(|&(other, value)| sums[other] += factor * value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::observe::{
        keying::tests::{cycles, text},
        mixed::tests::{TONES_HZ, band},
        rebuild::joints,
    };

    /// The model that wins for hard keying through these taps, each a delay in samples and a gain; and what it does.
    fn chosen(taps: &[(isize, f32)], noise_density: f64) -> Option<(Length, Shaping)> {
        let keying = text();
        let sent = band(20.0, noise_density, |t| cycles(&keying.edges, t, |_, _| 0.0));
        let through = |at: usize| {
            taps.iter()
                .filter_map(|&(delay, gain)| Some(sent.samples.get(at.checked_add_signed(-delay)?)? * gain))
                .sum()
        };
        let signal = sent.with_samples((0..sent.samples.len()).map(through).collect());
        let mixed = Mixed::new(&signal, TONES_HZ);
        let (joints, basis) = (joints(&mixed, &keying), Basis::new(&mixed, &keying, |_| 1.0));
        let run = |edge: usize| (edge, joints[edge].sample() as usize..joints[edge + 1].sample() as usize);
        let runs = (0..joints.len() - 1).map(run).collect();
        let sample = Sample { signal: &signal, tones_hz: TONES_HZ, joints: &joints, runs, stride: 2 };
        let (length, _) = basis.choose(&sample, Length::Tailed)?;
        Some((length, basis.describe(&basis.fit(&sample, length)?, &joints, &mixed, 0.1)))
    }

    #[test]
    fn hard_keying_wins_however_noisy_it_is() {
        assert!([1e-7, 1e-5, 3e-4].into_iter().all(|density| chosen(&[(0, 1.0)], density).is_none()));
    }

    #[test]
    fn a_filter_is_short_and_a_late_echo_is_a_tail() {
        let smoothing = Vec::from_iter((-7..=7).map(|delay: isize| (delay, (8 - delay.abs()) as f32 / 64.0)));
        let (length, filter) = chosen(&smoothing, 1e-6).unwrap();
        assert!(length == Length::Short && filter.is_shaped() && filter.after < 0.01, "{filter:?}");
        let (length, echo) = chosen(&[(0, 1.0), (90, 0.2)], 1e-6).unwrap();
        assert!(length == Length::Tailed && !echo.is_shaped() && echo.after > 3.0 * echo.before, "{echo:?}");
    }
}
