//! An edge's time: by envelope, as a change point between two known tones, and by phase, where the two agree.
//!
//! By envelope, it is the posterior mean of the change point. For complex levels `a` before and `b` after, the
//! log-likelihood of time `t` is `∫ᵗ (|z − b|² − |z − a|²) / N₀`.
//!
//! By phase, it is `t₀ − arg(mark · space*) / (2π · beat)`, with both levels taken at `t₀`.

use super::mixed::{Mixed, Side};
use crate::{
    dsp::{Complex32, narrow, turn},
    measure::records::PhaseDate,
};
use std::{f64::consts::TAU, ops::Range};

/// Places between samples at which an edge's likelihood is taken.
const FINE_STEPS: usize = 4;
/// The likelihood is tempered to this signal-to-noise ratio in one sample, so that it stays smooth between samples;
/// and to this over a slow transition, whose beats could otherwise pass for the edge.
const MOST_SAMPLE_SNR: f64 = 200.0;
const MOST_TRANSITION_SNR: f64 = 12.0;
/// Tempering widens the likelihood without adding error. A continuous phase makes the variance go with the noise to
/// the power 2/3, and a jump in phase with its square; this lies near the first, which is the harder case.
const VARIANCE_EXPONENT: f64 = 0.7;
/// The error of interpolating between samples, as a share of their spacing.
const INTERPOLATION_SAMPLES: f64 = 0.03;
/// Times whose log-likelihood is further than this below the best are ruled out. Noise gets there once in a million.
const RULED_OUT: f32 = 12.0;
/// A glide is limited before it is dated. This share of the tone's power keeps the limiter from raising a null.
const LIMITER_FLOOR: f32 = 0.05;
/// The variance of a phase that could be anywhere.
const UNIFORM_PHASE_VARIANCE: f64 = 3.0;

/// What a burst's transitions are like.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Transitions {
    /// The quadrature part that our band gives each tone as it is switched.
    pub skews: [f64; 2],
    /// Their 10 to 90 % time, as recorded.
    pub rise_s: f64,
    /// The envelope holds steady through them, as one oscillator's does and no linear response's can.
    pub keeps_envelope: bool,
    /// If so, how much slower they are than our band makes a step.
    pub slow_s: f64,
    /// One oscillator glides from tone to tone, so its phase dates the edge and its level does not.
    pub glide: bool,
    /// What a jump in phase adds to a date's variance.
    pub click_variance: f64,
    /// Dates are sought between samples too.
    pub finely: bool,
}

pub(super) struct ChangePoint {
    pub time_s: f64,
    pub variance: f64,
    pub leeway_s: [f64; 2],
}

/// Each sample's log-likelihood ratio for the tone before the edge, times the noise's variance: its squared distance
/// from the tone after, less that from the tone before.
pub(super) fn log_ratios(
    mixed: &Mixed,
    [before, after]: &[Side; 2],
    indices: Range<usize>,
    transitions: &Transitions,
) -> impl Iterator<Item = f32> {
    let common = (before.level.norm_sqr() * after.level.norm_sqr()).sqrt().sqrt();
    let glide = transitions.glide;
    let [old_level, new_level] = [before.level, after.level]
        .map(|level| narrow(if glide { level * (common / level.norm().max(1e-30)) } else { level }));
    // What a sample would give if the edge were right there: not zero, in a band that is off centre for both tones.
    let skew = 2.0 * (transitions.skews[before.tone] - transitions.skews[after.tone]);
    let beat_hz = mixed.tones_hz[before.tone] - mixed.tones_hz[after.tone];
    let mut beat = Complex32::ZERO;
    if skew != 0.0 {
        beat =
            narrow(turn(beat_hz * indices.start as f64 / mixed.grid().rate_hz) * skew) * old_level * new_level.conj();
    }
    let step = mixed.beat_step(after.tone);
    let samples =
        mixed.bands[before.tone].samples[indices.clone()].iter().zip(&mixed.bands[after.tone].samples[indices]);
    samples.map(move |(old, new)| {
        let log_ratio = (new - new_level).norm_sqr() - (old - old_level).norm_sqr() - beat.im;
        beat *= step;
        let power = old_level.norm_sqr();
        if glide { log_ratio * (power / (old.norm_sqr() + LIMITER_FLOOR * power)).sqrt() } else { log_ratio }
    })
}

/// When the tone before gives way to the tone after: the posterior of the time within `span_s`, given both levels.
///
/// A sample counts for whichever tone it is nearer to. Any symmetric transition is dated at its middle, whether or
/// not the tones are equal or the phase jumps.
pub(super) fn change_point<Ratios: Iterator<Item = f32>>(
    mixed: &Mixed,
    sides: &[Side; 2],
    log_ratios: impl FnOnce(Range<usize>) -> Ratios,
    span_s: Range<f64>,
    noise_density: f64,
    transitions: &Transitions,
) -> ChangePoint {
    let grid = mixed.grid();
    let (middle_s, width_s) = (0.5 * (span_s.start + span_s.end), span_s.end - span_s.start);
    let indices = grid.indices(span_s);
    let indices = indices.start.saturating_sub(1)..(indices.end + 1).min(grid.samples.len());
    let [old_power, new_power] = sides.map(|side| side.level.norm_sqr());
    let power = if transitions.glide { (old_power * new_power).sqrt() } else { 0.5 * (old_power + new_power) };
    let tempering = (1.0 / MOST_SAMPLE_SNR).max(transitions.slow_s * grid.rate_hz / MOST_TRANSITION_SNR);
    let noise = (noise_density * grid.rate_hz).max(power * tempering);
    let steps = if transitions.finely { FINE_STEPS } else { 1 };
    let scale = (1.0 / (noise * steps as f64)) as f32;

    // The log-likelihood of an edge at each place: the samples' ratios, integrated up to there.
    let mut log_ratios = log_ratios(indices.clone()).map(|log_ratio| log_ratio * scale);
    let (mut likelihoods, mut total, mut top) = (vec![0.0; indices.len().saturating_sub(1) * steps], 0.0, f32::MIN);
    let (mut from, half_step) = (log_ratios.next().unwrap_or(0.0), 0.5 / steps as f32);
    for (to, between) in log_ratios.zip(likelihoods.chunks_exact_mut(steps)) {
        let mut share = half_step;
        for likelihood in between {
            *likelihood = total;
            top = if total > top { total } else { top };
            total += from + (to - from) * share;
            share += 2.0 * half_step;
        }
        from = to;
    }

    let (first_s, step_s) = (grid.time_s(indices.start) - middle_s, 1.0 / (grid.rate_hz * steps as f64));
    let (mut weights, mut sum_s, mut squares) = (0.0, 0.0, 0.0);
    let (mut earliest_s, mut latest_s) = (f64::MAX, f64::MIN);
    for (place, likelihood) in likelihoods.iter().enumerate().filter(|(_, likelihood)| **likelihood > top - RULED_OUT) {
        let time_s = first_s + f64::from(place as i32) * step_s;
        let share_within_span = ((0.5 * width_s - time_s.abs()) * (grid.rate_hz * steps as f64) + 0.5).clamp(1e-6, 1.0);
        let weight = f64::from((likelihood - top).exp()) * share_within_span;
        (weights, sum_s, squares) = (weights + weight, sum_s + weight * time_s, squares + weight * time_s * time_s);
        (earliest_s, latest_s) = (earliest_s.min(time_s), time_s);
    }
    let mean_s = sum_s / weights;
    let spread = squares / weights - mean_s * mean_s;
    if !spread.is_finite() {
        return ChangePoint { time_s: middle_s, variance: width_s * width_s / 12.0, leeway_s: [0.5 * width_s; 2] };
    }
    let by_noise = spread.max(0.0) * (noise_density * grid.rate_hz / noise).powf(VARIANCE_EXPONENT);
    let margin_s = 0.5 * step_s + 3.0 * transitions.click_variance.sqrt();
    ChangePoint {
        time_s: middle_s + mean_s,
        variance: by_noise + (INTERPOLATION_SAMPLES / grid.rate_hz).powi(2) + transitions.click_variance,
        leeway_s: [mean_s - earliest_s + margin_s, latest_s - mean_s + margin_s],
    }
}

/// The time nearest `near_s` at which both tones have the same phase. It is given as seconds after `near_s`.
pub(super) fn phase_date(mixed: &Mixed, sides: &[Side; 2], near_s: f64, noise_density: f64) -> PhaseDate {
    let [space, mark] = if sides[0].tone == 0 { *sides } else { [sides[1], sides[0]] };
    let beat_hz = mixed.beat_hz();
    let apart = mark.level * space.level.conj() * turn(beat_hz * (near_s - mixed.grid().start_s));
    let nepers = 0.5 * (mark.level.norm_sqr().max(1e-30) / space.level.norm_sqr().max(1e-30)).ln();
    let variance = |side: &Side| phase_covariance(mixed, side, side, noise_density);
    let lever = |side: Side| ((near_s - 0.5 * (side.from_s + side.to_s)) / beat_hz) as f32;
    PhaseDate {
        time_s: (-apart.arg() / (TAU * beat_hz)) as f32,
        variance: (variance(&space) + variance(&mark)) as f32,
        covariance: 0.0,
        control_s: (nepers / (TAU * beat_hz)) as f32,
        levers_s_per_hz: [lever(space), -lever(mark)],
    }
}

/// The covariance that noise gives two edges' phase dates through two overlapping stretches of one run.
pub(super) fn phase_covariance(mixed: &Mixed, a: &Side, b: &Side, noise_density: f64) -> f64 {
    let shared_s = (a.to_s.min(b.to_s) - a.from_s.max(b.from_s)).max(0.0);
    let power = (a.level.norm_sqr() * b.level.norm_sqr()).sqrt().max(1e-30);
    let radians = noise_density * shared_s / (2.0 * power * a.length_s() * b.length_s());
    radians.min(UNIFORM_PHASE_VARIANCE) / (TAU * mixed.beat_hz()).powi(2)
}

/// The area between a transition and a step, in seconds: for a glide in frequency, and for a fade in amplitude.
pub(super) fn rounding_s(mixed: &Mixed, sides: &[Side; 2], edge_s: f64, reach_s: f64) -> [f64; 2] {
    let (grid, mut glide_s, mut fade_s) = (mixed.grid(), 0.0, 0.0);
    let sample_s = 1.0 / grid.rate_hz;
    for (side, span_s) in sides.iter().zip([edge_s - reach_s..edge_s, edge_s..edge_s + reach_s]) {
        let (samples, power) = (&mixed.bands[side.tone].samples, side.level.norm_sqr());
        let whole_step = f64::from(mixed.beat_step(side.tone).im) * power;
        let indices = grid.indices(span_s.start - sample_s..span_s.end);
        let steps = samples.get(indices.start..(indices.end + 1).min(samples.len())).unwrap_or_default();
        let turned = |[from, to]: &[Complex32; 2]| (to * from.conj()).im;
        if let (Some(first), Some(last)) = (steps.first_chunk(), steps.last_chunk()) {
            // The first and the last step lie partly outside the span.
            let early_s = (span_s.start - grid.time_s(indices.start)).max(0.0);
            let late_s = (grid.time_s(indices.start + steps.len() - 1) - span_s.end).max(0.0);
            let all_s = sample_s * f64::from(steps.array_windows().map(turned).sum::<f32>());
            glide_s += (all_s - early_s * f64::from(turned(first)) - late_s * f64::from(turned(last))) / whole_step;
        }
        fade_s += reach_s * (1.0 - (mixed.side(side.tone, span_s).level * side.level.conj()).re / power);
    }
    [glide_s, fade_s]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::stats::mean,
        measure::{
            observe::{
                keying::tests::{cycles, text},
                mixed::tests::{TONES_HZ, band},
            },
            records::Reach,
        },
    };

    #[test]
    fn both_dates_scatter_as_their_variances_say_and_the_control_as_much_as_the_phase() {
        let (keying, noise_density) = (text(), 1e-4);
        let mixed = Mixed::new(&band(20.0, noise_density, |t| cycles(&keying.edges, t, |_, _| 0.0)), TONES_HZ);
        let transitions = Transitions { finely: true, ..Transitions::default() };
        let mut squares = [Vec::new(), Vec::new(), Vec::new()];
        for (index, edge) in keying.edges.iter().enumerate() {
            let sides = keying.sides(&mixed, index, Reach::Long);
            let coarse = change_point(
                &mixed,
                &sides,
                |at| log_ratios(&mixed, &sides, at, &transitions),
                edge.time_s - 0.01..edge.time_s + 0.01,
                noise_density,
                &transitions,
            );
            let fine = phase_date(&mixed, &sides, edge.time_s, noise_density);
            assert!((coarse.time_s - coarse.leeway_s[0]..coarse.time_s + coarse.leeway_s[1]).contains(&edge.time_s));
            squares[0].push((coarse.time_s - edge.time_s).powi(2) / coarse.variance);
            squares[1].push(f64::from(fine.time_s.powi(2) / fine.variance));
            squares[2].push(f64::from(fine.control_s.powi(2) / fine.variance));
        }
        let [envelope, phase, control] = squares.map(mean);
        assert!((phase - 1.0).abs() < 0.25 && (control - 1.0).abs() < 0.25, "{phase} {control}");
        // A continuous phase flattens the likelihood at the true edge, so its posterior overstates the error.
        assert!((envelope - 1.0).abs() < 0.7, "{envelope}");
    }
}
