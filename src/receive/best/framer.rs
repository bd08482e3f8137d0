//! Decides framing and data together: a Viterbi search over every start time, with soft elements.
//!
//! Between characters the line is idle on mark, held on space, or off. A character follows the one before either
//! back to back, at the sender's own period, or after idling. The search learns how often each happens.

use super::{detector::GRID, evidence::Evidence};
use crate::{
    dsp::stats::{best_by, ln_add, mean},
    telegraph::format::{Character, SignalFormat},
};
use std::f32::consts::LN_2;

/// The log-odds against a carrier coming on, and against its going off. Together they keep noise from printing.
const ON_COST: f64 = 16.0;
const OFF_COST: f64 = 12.0;
/// The log-odds against a break, which is a whole character's time or more on space.
const BREAK_COST: f64 = 18.0;
/// A start or stop element on the wrong tone costs no more than this, so that one crash does not lose the frame.
const MOST_VIOLATION: f32 = 12.0;
/// How far a back-to-back start strays from the period, in grid steps, and how far it is searched.
const PERIOD_SIGMA: f64 = 0.6;
const PERIOD_REACH: usize = 2;
/// Intervals this close to the period, in units, are back to back.
pub(super) const BACK_TO_BACK_UNITS: f64 = 0.22;

/// The sender's habits.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rhythm {
    /// The share of characters that follow back to back.
    pub share: f64,
    /// The mean idle time before the others.
    pub idle_units: f64,
    /// A start edge that is already known.
    pub known_start_s: Option<f64>,
}

impl Rhythm {
    pub(super) const UNKNOWN: Self = Self { share: 0.3, idle_units: 2.0, known_start_s: None };

    /// Whether most characters follow back to back, as no typist's do.
    pub(super) fn is_machines(self) -> bool {
        const LEAST_SHARE: f64 = 0.6;
        self.share >= LEAST_SHARE
    }
}

/// Frames the evidence, updating the stop length and the rhythm until they hold still.
pub(super) fn frame(evidence: &Evidence, format: &mut SignalFormat, rhythm: &mut Rhythm) -> Vec<Character> {
    const MOST_ROUNDS: usize = 5;
    /// One round is enough if this share is back to back, and every element has this log-likelihood on average.
    const UNBROKEN_SHARE: f64 = 0.97;
    const CLEAR_ELEMENT: f32 = 10.0;
    /// Otherwise the stop must hold within this, and the share that idles within this logarithm.
    const SETTLED_UNITS: f64 = 0.02;
    const SETTLED_LOG_SHARE: f64 = 0.4;
    let mut scores = character_scores(evidence, format);
    let known = rhythm.known_start_s.map(|start_s| ((start_s - evidence.first_s) / evidence.step_s).round() as usize);
    if let Some(known) = known.filter(|_| format.elements > 5) {
        favour_known_start(&mut scores, evidence, format, known);
    }
    let mut starts = Vec::new();
    for _ in 0..MOST_ROUNDS {
        starts = search(evidence, &scores, format, *rhythm).starts;
        let (stop_before, share_before) = (format.stop_units, rhythm.share);
        learn(&starts, format, rhythm);
        let is_clear = |&start: &usize| scores[start] > CLEAR_ELEMENT * format.stop_position() as f32;
        let is_beyond_doubt = rhythm.share > UNBROKEN_SHARE && starts.iter().all(is_clear);
        let has_settled = (format.stop_units - stop_before).abs() < SETTLED_UNITS
            && ((1.0 - rhythm.share) / (1.0 - share_before)).ln().abs() < SETTLED_LOG_SHARE;
        if is_beyond_doubt || has_settled {
            break;
        }
    }
    if known.is_some_and(|known| {
        favour_known_framing(&mut scores, &starts, known, |start| code_at(evidence, format, start))
    }) {
        starts = search(evidence, &scores, format, *rhythm).starts;
    }
    starts
        .iter()
        .map(|&start| {
            Character::new(evidence.first_s + start as f64 * evidence.step_s, code_at(evidence, format, start), 1.0)
        })
        .collect()
}

/// The log-likelihood of the best framing with this rhythm.
pub(super) fn likelihood(evidence: &Evidence, format: &SignalFormat, rhythm: Rhythm) -> f64 {
    search(evidence, &character_scores(evidence, format), format, rhythm).likelihood
}

fn code_at(evidence: &Evidence, format: &SignalFormat, start: usize) -> u16 {
    let [spaces, marks] = &evidence.likelihoods;
    (1..format.stop_position())
        .rev()
        .map(|position| start + position * GRID)
        .fold(0, |code, at| code << 1 | u16::from(marks[at] > spaces[at]))
}

/// ASCII digits share their top bits, which then frame as well as the true start and stop elements do. So a known start
/// is favoured, and those that are back to back with it. Each favour is worth less than one wrong element.
fn favour_known_start(scores: &mut [f32], evidence: &Evidence, format: &SignalFormat, known: usize) {
    const FAVOUR: f32 = 1.08;
    const CHAIN: usize = 12;
    let ([spaces, marks], stop) = (&evidence.likelihoods, format.stop_position() * GRID);
    let period = (format.period_s() / evidence.step_s).round() as isize;
    let is_framed = |&at: &usize| spaces[at] > marks[at] && marks[at + stop] > spaces[at + stop];
    let near = |due: usize| due.saturating_sub(PERIOD_REACH)..(due + PERIOD_REACH + 1).min(scores.len());
    let start_near = |due: usize| best_by(near(due), |&at| scores[at].into()).filter(is_framed);
    let chain = |step: isize| {
        let starts = std::iter::successors(start_near(known), |start| start_near(start.checked_add_signed(step)?));
        starts.take(CHAIN).collect::<Vec<usize>>()
    };
    let mut starts = chain(period);
    // A shorter chain may be chance, in typed text.
    if starts.len() == CHAIN {
        starts.extend(&chain(-period)[1..])
    } else {
        starts.truncate(1)
    }
    for at in starts.into_iter().flat_map(near).collect::<Vec<usize>>() {
        scores[at] = scores[at].max(scores[at] * FAVOUR);
    }
}

/// A repeating pattern can be framed from any of its edges, and the search's slight preference adds up over a window.
/// If a known start lies inside a character of such a pattern, this favours the starts in step with it throughout.
fn favour_known_framing(scores: &mut [f32], starts: &[usize], known: usize, code_at: impl Fn(usize) -> u16) -> bool {
    const FAVOUR: f32 = 1.2;
    const LEAST_REPEATS: usize = 6;
    let Some(inside) = starts.partition_point(|&start| start <= known + GRID / 2).checked_sub(1) else { return false };
    let repeats = |&index: &usize| index + 2 < starts.len() && code_at(starts[index]) == code_at(starts[index + 2]);
    let (before, after) =
        ((0..inside).rev().take_while(repeats).count(), (inside..starts.len()).take_while(repeats).count());
    let offset = known.saturating_sub(starts[inside]);
    if offset <= GRID / 2 || before + after < LEAST_REPEATS {
        return false;
    }
    for start in &starts[inside - before..(inside + after + 2).min(starts.len())] {
        let near = scores.iter_mut().skip(start + offset - PERIOD_REACH).take(2 * PERIOD_REACH + 1);
        near.for_each(|score| *score = score.max(*score * FAVOUR));
    }
    true
}

/// The log-likelihood of a character at each place, whatever its data.
fn character_scores(evidence: &Evidence, format: &SignalFormat) -> Vec<f32> {
    let [spaces, marks] = &evidence.likelihoods;
    let stop = format.stop_position() * GRID;
    let count = spaces.len().saturating_sub(stop + GRID);
    let either: Vec<f32> = spaces.iter().zip(marks).map(|(&space, &mark)| ln_add(space, mark) - LN_2).collect();
    let forced = |right: &[f32], wrong: &[f32], at: usize| right[at].max(wrong[at] - MOST_VIOLATION);
    let mut scores: Vec<f32> =
        (0..count).map(|at| forced(spaces, marks, at) + forced(marks, spaces, at + stop)).collect();
    for position in 1..format.stop_position() {
        scores.iter_mut().zip(either.iter().skip(position * GRID)).for_each(|(score, element)| *score += element);
    }
    scores
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Off,
    Idle,
    Break,
    /// A character began this many steps ago.
    Character(u16),
}

/// A path into a state: its log-likelihood, and the state that it comes from.
#[derive(Clone, Copy)]
struct Path {
    score: f64,
    from: State,
}

#[inline]
fn path(score: f64, from: State) -> Path {
    Path { score, from }
}

#[inline]
fn better(a: Path, b: Path) -> Path {
    if b.score > a.score { b } else { a }
}

/// Where the best path into each state at one place comes from.
#[derive(Clone, Copy)]
struct Predecessors {
    off: State,
    idle: State,
    on_break: State,
    start: State,
}

/// The scores at one place that later places look back to.
#[derive(Clone, Copy)]
struct Earlier {
    off: f64,
    idle: f64,
}

struct Framed {
    /// Places on the grid.
    starts: Vec<usize>,
    /// The log-likelihood over noise alone.
    likelihood: f64,
}

/// The likeliest series of starts. `scores` are those of `character_scores`.
fn search(evidence: &Evidence, scores: &[f32], format: &SignalFormat, rhythm: Rhythm) -> Framed {
    let [spaces, marks] = &evidence.likelihoods;
    let length = (format.stop_position() + 1) * GRID;
    let period = format.period_s() * format.baud * GRID as f64;
    // The steps from one start to the next that are back to back, each with its log-prior.
    let follows: [(usize, f64); 2 * PERIOD_REACH + 1] = std::array::from_fn(|i| {
        let steps = period.round() as usize + i - PERIOD_REACH;
        let gaussian = (-0.5 * ((steps as f64 - period) / PERIOD_SIGMA).powi(2)).exp()
            / (PERIOD_SIGMA * std::f64::consts::TAU.sqrt());
        (steps, (rhythm.share * gaussian).ln())
    });
    // Idle times are geometric: each step has this chance of a start.
    let chance = 1.0 / (rhythm.idle_units * GRID as f64);
    let (to_idle, to_start, to_stay) = ((1.0 - rhythm.share).ln(), chance.ln(), (1.0 - chance).ln());
    // The best score up to the end of a character that starts at each place, after room for the longest look back.
    let (longest_steps, _) = follows[2 * PERIOD_REACH];
    let room = length.max(longest_steps);
    let mut through = vec![f64::NEG_INFINITY; room + marks.len()];
    let mut came_from: Vec<Predecessors> = Vec::with_capacity(marks.len());
    let mut earlier: Vec<Earlier> = Vec::with_capacity(marks.len());
    let running =
        spaces.iter().scan(0.0, |sum, &space| Some(std::mem::replace(sum, *sum + f64::from(space) / GRID as f64)));
    let space_sums: Vec<f64> = running.collect();
    let (mut off, mut idle, mut on_break) = (0.0, f64::NEG_INFINITY, f64::NEG_INFINITY);
    for at in 0..marks.len() {
        // The unit that ends here is clear of the start element that may follow.
        let per_step = |tone: &[f32]| f64::from(tone[at.saturating_sub(GRID)]) * (1.0 / GRID as f64);
        let mark = per_step(marks);
        let ended = path(through[room + at - length], State::Character(length as u16));
        // Summing such windows lags half a unit, which is made up on leaving idle and taken off on entering it.
        let lag = 0.5 * GRID as f64 * mark;
        let left_idle = idle + mark + lag;
        let into_off = better(
            better(path(off, State::Off), path(left_idle - OFF_COST, State::Idle)),
            better(path(on_break - OFF_COST, State::Break), path(ended.score - OFF_COST, ended.from)),
        );
        // A carrier is heard for a whole unit, and a break for a whole character, before either counts.
        let (unit_ago, character_ago) = (at.saturating_sub(GRID), at.saturating_sub(length));
        let off_before = at.checked_sub(GRID).map_or(f64::NEG_INFINITY, |then| earlier[then].off);
        let all_space = space_sums[unit_ago] - space_sums[character_ago] + f64::from(spaces[unit_ago]);
        let before_break = at.checked_sub(length).map_or(path(f64::NEG_INFINITY, State::Off), |then| {
            better(path(earlier[then].off, State::Off), path(earlier[then].idle, State::Idle))
        });
        let into_break = better(
            path(on_break + per_step(spaces), State::Break),
            path(before_break.score - BREAK_COST + all_space, before_break.from),
        );
        let into_idle = better(
            better(path(idle + mark + to_stay, State::Idle), path(ended.score + to_idle - lag, ended.from)),
            better(path(off_before - ON_COST + lag, State::Off), path(on_break, State::Break)),
        );
        (off, idle, on_break) = (into_off.score, into_idle.score, into_break.score);
        earlier.push(Earlier { off, idle: idle + lag });
        let mut into_start = better(path(idle + lag + to_start, State::Idle), path(off - ON_COST, State::Off));
        for (steps, prior) in follows {
            let score = through[room + at - steps] + prior + mark * (steps as f64 - length as f64);
            into_start = better(into_start, path(score, State::Character(steps as u16)));
        }
        if let Some(&score) = scores.get(at) {
            through[room + at] = into_start.score + f64::from(score);
        }
        came_from.push(Predecessors {
            off: into_off.from,
            idle: into_idle.from,
            on_break: into_break.from,
            start: into_start.from,
        });
    }
    let best = better(better(path(off, State::Off), path(idle, State::Idle)), path(on_break, State::Break));
    Framed { starts: trace_back(&came_from, best.from, length), likelihood: best.score }
}

/// The starts on the path that ends in `state`. A character is `length` steps long.
fn trace_back(came_from: &[Predecessors], mut state: State, length: usize) -> Vec<usize> {
    let (mut starts, mut at) = (Vec::new(), came_from.len() as isize - 1);
    while at >= 0 {
        let before = came_from[at as usize];
        let (is_start, after) = (matches!(state, State::Character(_)), state);
        if is_start {
            starts.push(at as usize);
        }
        state = match state {
            State::Off => before.off,
            State::Idle => before.idle,
            State::Break => before.on_break,
            State::Character(_) => before.start,
        };
        at -= match state {
            State::Character(steps) => steps as isize,
            State::Off | State::Idle if after == State::Break => length as isize,
            State::Off if after == State::Idle => GRID as isize,
            _ => isize::from(!is_start),
        };
    }
    starts.reverse();
    starts
}

/// Estimates the stop length and the rhythm from the intervals between starts.
fn learn(starts: &[usize], format: &mut SignalFormat, rhythm: &mut Rhythm) {
    /// Longer pauses say nothing about typing.
    const LONGEST_IDLE_UNITS: f64 = 30.0;
    /// The stop lengths tried, in steps of the grid: three quarters of a unit to a little over three.
    const STOP_STEPS: std::ops::RangeInclusive<u8> = 12..=50;
    /// It takes this many that agree to show a stop length. Of two that are as common, the shorter is taken.
    const LEAST_AGREEING: usize = 3;
    const TIE_BREAK: f64 = 0.01;
    /// Neither habit is ever ruled out, and a few characters cannot show that all are back to back.
    const LEAST_SHARE: f64 = 0.02;
    const MOST_SHARE: f64 = 0.999;
    const UNSEEN_PAUSES: f64 = 0.3;
    let stops: Vec<f64> = starts
        .windows(2)
        .map(|pair| (pair[1] - pair[0]) as f64 / GRID as f64 - format.stop_position() as f64)
        .collect();
    let near = |centre: f64| stops.iter().copied().filter(move |stop| (stop - centre).abs() <= BACK_TO_BACK_UNITS);
    if stops.len() <= LEAST_AGREEING {
        return;
    }
    let tried = STOP_STEPS.map(|steps| f64::from(steps) / GRID as f64);
    let mode = best_by(tried, |&stop| near(stop).count() as f64 - TIE_BREAK * stop).unwrap_or(format.stop_units);
    if near(mode).count() >= LEAST_AGREEING {
        format.stop_units = mean(near(mean(near(mode))));
    }
    let others = stops.iter().filter(|stop| (*stop - format.stop_units).abs() > BACK_TO_BACK_UNITS);
    let idle_units =
        mean(others.clone().map(|stop| (stop - 1.0).clamp(0.0, LONGEST_IDLE_UNITS))).max(Rhythm::UNKNOWN.idle_units);
    // Typed characters fall near the period by chance, too.
    let by_chance = 2.0 * BACK_TO_BACK_UNITS / idle_units * others.count() as f64;
    let share = (near(format.stop_units).count() as f64 - by_chance) / (stops.len() as f64 + UNSEEN_PAUSES);
    *rhythm = Rhythm { share: share.clamp(LEAST_SHARE, MOST_SHARE), idle_units, ..*rhythm };
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::{
        best::{detector::Detector, evidence},
        fixtures::{Air, amateur, text, wrong_codes},
    };

    fn framed(air: &Air) -> (Vec<Character>, SignalFormat, Rhythm) {
        let (mut format, mut rhythm) = (amateur(), Rhythm::UNKNOWN);
        let characters = frame(&evidence::blind(&Detector::new(&air.baseband(), &format)), &mut format, &mut rhythm);
        (characters, format, rhythm)
    }

    #[test]
    fn any_stop_length_is_learnt_from_the_usual_one() {
        for stop_units in [1.0, 1.42, 2.0] {
            let format = SignalFormat { stop_units, ..amateur() };
            let sent = text(&format, 1.0, 60, 1);
            let (copied, found, rhythm) = framed(&Air::new(13.0, 1).with(&format, &sent, 0.0));
            assert_eq!(wrong_codes(&sent, &copied), 0);
            assert!((found.stop_units - stop_units).abs() < 0.02 && rhythm.share > 0.9, "{found:?} {rhythm:?}");
        }
    }

    #[test]
    fn typed_text_has_no_rhythm_and_noise_has_no_characters() {
        let mut sent = text(&amateur(), 3.0, 40, 2);
        sent.iter_mut().zip(0..).for_each(|(one, number)| one.start_s += 0.002 * f64::from(number * number));
        let (copied, _, rhythm) = framed(&Air::new(16.0, 2).with(&amateur(), &sent, 0.0));
        assert!(wrong_codes(&sent, &copied) == 0 && rhythm.share < 0.3, "{rhythm:?}");
        assert!(framed(&Air::new(45.0, 3)).0.is_empty());
    }
}
