//! Frames a decision waveform by the Viterbi algorithm, where a printer trusts each start edge that it meets.
//!
//! The line is either idle or in a character. Idling scores the waveform itself, which is positive for mark. A character
//! scores its start element as space, its stop element as mark, and each data element as whichever it is nearer to. So
//! every element helps to time it. A start costs something, unless it comes one period after the last.

use super::sampler::Trace;
use crate::{
    dsp::{smooth::moving_mean, stats::median},
    telegraph::format::SignalFormat,
};

/// The steps in a unit at which a character may start.
const GRID: usize = 8;
/// The waveform is levelled over this many units either side, so that a clean element scores about one.
const LEVEL_UNITS: usize = 20;
/// The cost of a start after idling; and of one that follows back to back, by how many steps it is off the period.
const IDLE_COST: f32 = 1.2;
const STEP_COSTS: [f32; 3] = [0.0, 0.15, 0.6];
/// A start that the excerpt before found is favoured by this much, which settles a repeating pattern.
const KNOWN_START_GAIN: f32 = 20.0;
/// A sender's period is taken in place of the given one if this share of its characters keep to it.
const REGULAR_SHARE: f64 = 0.5;

/// How the best path to a character got there.
#[derive(Clone, Copy)]
struct Path {
    score: f32,
    /// The step at which the character before started.
    before: Option<usize>,
}

pub(super) fn starts_s(trace: &Trace, format: &SignalFormat, known_start_s: Option<f64>) -> Vec<f64> {
    let step_s = format.unit_s() / GRID as f64;
    let count = ((trace.end_s() - trace.start_s) / step_s) as usize;
    // Each value is that of an element that starts at its step.
    let mut elements: Vec<f32> =
        (0..count).map(|step| trace.at(trace.start_s + (step + GRID / 2) as f64 * step_s)).collect();
    let levels = moving_mean(&elements.iter().map(|value| value.abs()).collect::<Vec<_>>(), LEVEL_UNITS * GRID);
    elements.iter_mut().zip(levels).for_each(|(value, level)| *value /= level.max(f32::MIN_POSITIVE));
    let mut gains = character_gains(&elements, format.stop_position());
    let known = known_start_s.map(|start_s| ((start_s - trace.start_s) / step_s).round() as usize);
    if let Some(gain) = known.and_then(|known| gains.get_mut(known)) {
        *gain += KNOWN_START_GAIN;
    }
    // The next start may come a little before the stop element has had a whole unit.
    let shortest = (format.stop_position() + 1) * GRID - STEP_COSTS.len() + 1;
    let period = format.period_s() / step_s;
    let mut starts = search(&elements, &gains, shortest, period);
    if let Some(own) = own_period(&starts).filter(|own| own.round() != period.round()) {
        starts = search(&elements, &gains, shortest, own);
    }
    starts.into_iter().map(|step| trace.start_s + step as f64 * step_s).collect()
}

/// What a character at each step scores over idling for the same time. Its stop element scores as idling does.
fn character_gains(elements: &[f32], stop_position: usize) -> Vec<f32> {
    let gain = |start: usize| {
        let at = |position: usize| elements[start + position * GRID];
        let spacing: f32 = (1..stop_position).map(|position| (-at(position)).max(0.0)).sum();
        // An element that is taken as space scores −x, where idling would score x.
        2.0 * (spacing - at(0))
    };
    (0..elements.len().saturating_sub(stop_position * GRID + GRID / 2)).map(gain).collect()
}

/// The steps at which the best path's characters start. They are at least `shortest` apart.
fn search(elements: &[f32], gains: &[f32], shortest: usize, period: f64) -> Vec<usize> {
    let (period, reach) = (period.round() as usize, STEP_COSTS.len() - 1);
    let gaps = period.saturating_sub(reach).max(shortest)..=period + reach;
    let gaps: Vec<(usize, f32)> = gaps.map(|gap| (gap, STEP_COSTS[gap.abs_diff(period)])).collect();
    let after = |scores: &[f32], start: usize, cost: f32| Path { score: scores[start] - cost, before: Some(start) };
    let better = |one: Path, other: Path| if other.score > one.score { other } else { one };
    let best_into = |step: usize, scores: &[f32], idle: Path| {
        // A start element that reads as mark is allowed only back to back.
        let cost = if elements[step] < 0.0 { IDLE_COST } else { f32::INFINITY };
        let back_to_back = gaps.iter().filter_map(|&(gap, cost)| Some(after(scores, step.checked_sub(gap)?, cost)));
        back_to_back.fold(Path { score: idle.score - cost, ..idle }, better)
    };
    // The forward pass keeps only scores. The choices are worked out again along the best path.
    let (mut scores, mut idles) = (Vec::with_capacity(gains.len()), Vec::with_capacity(gains.len()));
    let mut idle = Path { score: 0.0, before: None };
    for (step, gain) in gains.iter().enumerate() {
        if let Some(ended) = step.checked_sub(shortest) {
            idle = better(idle, after(&scores, ended, 0.0));
        }
        idles.push(idle);
        scores.push(best_into(step, &scores, idle).score + gain);
    }
    let last =
        (gains.len().saturating_sub(shortest)..gains.len()).map(|start| after(&scores, start, 0.0)).fold(idle, better);
    let before = |&start: &usize| best_into(start, &scores, idles[start]).before;
    let mut starts: Vec<usize> = std::iter::successors(last.before, before).collect();
    starts.reverse();
    starts
}

/// The usual number of steps between starts, if the sender is regular.
fn own_period(starts: &[usize]) -> Option<f64> {
    let gaps: Vec<f64> = starts.array_windows().map(|[first, second]| (second - first) as f64).collect();
    let usual = median(gaps.iter().copied());
    let regular = gaps.iter().filter(|gap| (*gap - usual).abs() <= 1.0).count();
    (regular as f64 > REGULAR_SHARE * gaps.len() as f64).then_some(usual)
}
