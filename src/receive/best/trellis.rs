//! A Viterbi search over every start time.
//!
//! Between characters the line is idle on mark, held on space, or off. A character follows the one before either
//! back to back, at the sender's own period, or after idling.
//!
//! The forward pass keeps only scores, and takes a unit's places together. The choices are worked out again at the few
//! places on the best path, by [`Trellis::paths`], which is the recursion in its plain form.

use super::{detector::GRID, evidence::Evidence, rhythm::Rhythm};
use crate::{
    dsp::{
        effort::{self, Work},
        simd,
    },
    telegraph::format::SignalFormat,
};

/// The log-odds against a carrier coming on, and against its going off. Together they keep noise from printing.
const ON_COST: f64 = 16.0;
const OFF_COST: f64 = 12.0;
/// The log-odds against a break, which is a whole character's time or more on space.
const BREAK_COST: f64 = 18.0;
/// How far a back-to-back start strays from the period, in grid steps, and how far it is searched.
const PERIOD_SIGMA: f64 = 0.6;
pub(super) const PERIOD_REACH: usize = 2;
const STEP_UNITS: f64 = 1.0 / GRID as f64;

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

#[inline(always)]
fn path(score: f64, from: State) -> Path {
    Path { score, from }
}

#[inline(always)]
fn better(a: Path, b: Path) -> Path {
    if b.score > a.score { b } else { a }
}

#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The best path into each state at one place.
struct Paths {
    off: Path,
    idle: Path,
    on_break: Path,
    start: Path,
}

/// What later places look back to: a series of each, which begins [`Trellis::room`] before the first place.
struct Scores {
    off: Vec<f64>,
    idle: Vec<f64>,
    on_break: Vec<f64>,
    /// The idle score with its lag made up, as a break would find it.
    ended_idle: Vec<f64>,
    /// The best score up to the end of a character that starts here.
    through: Vec<f64>,
    /// The log-likelihood of space from the first place up to here.
    all_space: Vec<f64>,
}

/// One value for each place in a unit.
type Unit = [f64; GRID];

/// A start that follows another back to back.
#[derive(Clone, Copy)]
struct Follower {
    steps: usize,
    log_prior: f64,
    /// How many steps longer that is than a character with one unit of stop: in the unit before it, and earlier.
    extra_steps: [f64; 2],
}

pub(super) struct Trellis<'a> {
    spaces: &'a [f32],
    marks: &'a [f32],
    /// The steps in a character with one unit of stop.
    length: usize,
    followers: [Follower; 2 * PERIOD_REACH + 1],
    /// The log-priors of idling after a character, and of starting or staying at each step of it.
    to_idle: f64,
    to_start: f64,
    to_stay: f64,
    /// The places before the first, which are there for the longest look back.
    room: usize,
    scores: Scores,
}

impl<'a> Trellis<'a> {
    /// `characters` has the log-likelihood of a character at each place, whatever its data.
    pub(super) fn searched(evidence: &'a Evidence, characters: &[f32], format: &SignalFormat, rhythm: Rhythm) -> Self {
        let mut trellis = Self::new(evidence, format, rhythm);
        effort::spend(Work::TrellisPlace, trellis.marks.len());
        simd::vectorised(
            pulp::Arch::new(),
            #[inline(always)]
            || {
                for first in (0..trellis.marks.len()).step_by(GRID) {
                    trellis.advance(first, characters);
                }
            },
        );
        trellis
    }

    fn new(evidence: &'a Evidence, format: &SignalFormat, rhythm: Rhythm) -> Self {
        let [spaces, marks] = &evidence.likelihoods;
        let length = (format.stop_position() + 1) * GRID;
        let period = format.period_s() * format.baud * GRID as f64;
        let followers = std::array::from_fn(|index| {
            let steps = period.round() as usize + index - PERIOD_REACH;
            let gaussian = (-0.5 * ((steps as f64 - period) / PERIOD_SIGMA).powi(2)).exp()
                / (PERIOD_SIGMA * std::f64::consts::TAU.sqrt());
            let extra = steps as f64 - length as f64;
            let extra_steps = [extra.min(GRID as f64), (extra - GRID as f64).max(0.0)];
            Follower { steps, log_prior: (rhythm.share * gaussian).ln(), extra_steps }
        });
        // Idle times are geometric: each step has this chance of a start.
        let chance = 1.0 / (rhythm.idle_units * GRID as f64);
        let (room, never) = (length.max(period.round() as usize + PERIOD_REACH), f64::NEG_INFINITY);
        let series = |before: f64| {
            let mut series = Vec::with_capacity(room + marks.len() + GRID);
            series.resize(room, before);
            series
        };
        let [off, idle, on_break, ended_idle, through] = [never; 5].map(series);
        let scores = Scores { off, idle, on_break, ended_idle, through, all_space: series(0.0) };
        let (to_idle, to_start, to_stay) = ((1.0 - rhythm.share).ln(), chance.ln(), (1.0 - chance).ln());
        let mut trellis = Self { spaces, marks, length, followers, to_idle, to_start, to_stay, room, scores };
        let mut total = 0.0;
        trellis.scores.all_space.extend(spaces.iter().map(move |&space| {
            let before = total;
            total += f64::from(space) * STEP_UNITS;
            before
        }));
        trellis
    }

    /// The scores that [`Self::paths`] gives for the unit of places from `first`. Whatever looks back a unit or more is
    /// worked out for all of them at once, which leaves little to do in turn.
    #[inline(always)]
    fn advance(&mut self, first: usize, characters: &[f32]) {
        let (scores, now) = (&self.scores, self.room + first);
        let (space_units, mark_units) = (unit_before(self.spaces, first), unit_before(self.marks, first));
        let (unit_ago, character_ago) = (now - GRID, now - self.length);
        let ended = unit_of(&scores.through, character_ago);
        let (off_unit_ago, off_long_ago) = (unit_of(&scores.off, unit_ago), unit_of(&scores.off, character_ago));
        let idle_long_ago = unit_of(&scores.ended_idle, character_ago);
        let (space_unit_ago, space_long_ago) =
            (unit_of(&scores.all_space, unit_ago), unit_of(&scores.all_space, character_ago));
        // The ways into each state that look back a unit or more.
        let [mut mark_steps, mut lags, mut into_off, mut into_idle, mut into_break] = [[0.0; GRID]; 5];
        for i in 0..GRID {
            (mark_steps[i], lags[i]) = (mark_units[i] * STEP_UNITS, 0.5 * mark_units[i]);
            into_off[i] = ended[i] - OFF_COST;
            into_idle[i] = greater(ended[i] + self.to_idle - lags[i], off_unit_ago[i] - ON_COST + lags[i]);
            let all_space = space_unit_ago[i] - space_long_ago[i] + space_units[i];
            into_break[i] = greater(off_long_ago[i], idle_long_ago[i]) - BREAK_COST + all_space;
        }
        // The ways from the place before, in turn.
        let [mut off, mut idle, mut on_break] = self.scores_before(first);
        let [mut offs, mut idles, mut breaks] = [[0.0; GRID]; 3];
        for i in 0..GRID {
            let from_idle = idle + (mark_steps[i] + lags[i] - OFF_COST);
            off = greater(off, greater(greater(into_off[i], on_break - OFF_COST), from_idle));
            idle = greater(idle + (mark_steps[i] + self.to_stay), greater(into_idle[i], on_break));
            on_break = greater(on_break + space_units[i] * STEP_UNITS, into_break[i]);
            (offs[i], idles[i], breaks[i]) = (off, idle, on_break);
        }
        // The characters that start here.
        let (mut ended_idles, mut throughs) = ([0.0; GRID], [0.0; GRID]);
        for i in 0..GRID {
            ended_idles[i] = idles[i] + lags[i];
            throughs[i] = greater(ended_idles[i] + self.to_start, offs[i] - ON_COST);
        }
        let earlier_units = unit_before(self.marks, first.saturating_sub(GRID));
        for Follower { steps, log_prior, extra_steps: [late, early] } in self.followers {
            let before = unit_of(&scores.through, now - steps);
            for i in 0..GRID {
                throughs[i] = greater(
                    throughs[i],
                    before[i] + log_prior + (mark_steps[i] * late + earlier_units[i] * STEP_UNITS * early),
                );
            }
        }
        let characters = widened(characters, first);
        for i in 0..GRID {
            throughs[i] += characters[i];
        }
        self.scores.off.extend_from_slice(&offs);
        self.scores.idle.extend_from_slice(&idles);
        self.scores.on_break.extend_from_slice(&breaks);
        self.scores.ended_idle.extend_from_slice(&ended_idles);
        self.scores.through.extend_from_slice(&throughs);
    }

    /// One step of the recursion, from the scores at the places before.
    fn paths(&self, at: usize) -> Paths {
        let ([off, idle, on_break], scores) = (self.scores_before(at), &self.scores);
        let (unit_ago, character_ago) = (self.room + at - GRID, self.room + at - self.length);
        // The unit that ends here is clear of the start element that may follow.
        let [space_unit, mark_unit] = [self.spaces, self.marks].map(|tone| f64::from(tone[at.saturating_sub(GRID)]));
        let (space, mark) = (space_unit * STEP_UNITS, mark_unit * STEP_UNITS);
        // Summing such windows lags half a unit, which is made up on leaving idle and taken off on entering it.
        let lag = 0.5 * mark_unit;
        let ended = path(scores.through[character_ago], State::Character(self.length as u16));
        let into_off = better(
            better(path(off, State::Off), path(idle + (mark + lag - OFF_COST), State::Idle)),
            better(path(on_break - OFF_COST, State::Break), path(ended.score - OFF_COST, ended.from)),
        );
        // A carrier is heard for a whole unit, and a break for a whole character, before either counts.
        let all_space = scores.all_space[unit_ago] - scores.all_space[character_ago] + space_unit;
        let before_break =
            better(path(scores.off[character_ago], State::Off), path(scores.ended_idle[character_ago], State::Idle));
        let into_break = better(
            path(on_break + space, State::Break),
            path(before_break.score - BREAK_COST + all_space, before_break.from),
        );
        let into_idle = better(
            better(path(idle + (mark + self.to_stay), State::Idle), path(ended.score + self.to_idle - lag, ended.from)),
            better(path(scores.off[unit_ago] - ON_COST + lag, State::Off), path(on_break, State::Break)),
        );
        let mut into_start = better(
            path(into_idle.score + lag + self.to_start, State::Idle),
            path(into_off.score - ON_COST, State::Off),
        );
        let earlier = f64::from(self.marks[at.saturating_sub(2 * GRID)]) * STEP_UNITS;
        for Follower { steps, log_prior, extra_steps: [late, early] } in self.followers {
            let score = scores.through[self.room + at - steps] + log_prior + (mark * late + earlier * early);
            into_start = better(into_start, path(score, State::Character(steps as u16)));
        }
        Paths { off: into_off, idle: into_idle, on_break: into_break, start: into_start }
    }

    /// The scores of being off, idle and on a break, just before a place. The line starts off.
    #[inline(always)]
    fn scores_before(&self, at: usize) -> [f64; 3] {
        let (scores, before) = (&self.scores, self.room + at - 1);
        [if at == 0 { 0.0 } else { scores.off[before] }, scores.idle[before], scores.on_break[before]]
    }

    fn ending(&self) -> Path {
        let [off, idle, on_break] = self.scores_before(self.marks.len());
        better(better(path(off, State::Off), path(idle, State::Idle)), path(on_break, State::Break))
    }

    /// The best path's log-likelihood over noise alone.
    pub(super) fn likelihood(&self) -> f64 {
        self.ending().score
    }

    /// The places at which its characters start.
    pub(super) fn starts(&self) -> Vec<usize> {
        let (mut starts, mut state, mut place) = (Vec::new(), self.ending().from, self.marks.len().checked_sub(1));
        while let Some(at) = place {
            // While the score of being off stands still, nothing has beaten staying off.
            if state == State::Off && self.scores.off[self.room + at] == self.scores_before(at)[0] {
                place = at.checked_sub(1);
                continue;
            }
            let (paths, after) = (self.paths(at), state);
            let is_start = matches!(state, State::Character(_));
            starts.extend(is_start.then_some(at));
            state = match state {
                State::Off => paths.off.from,
                State::Idle => paths.idle.from,
                State::Break => paths.on_break.from,
                State::Character(_) => paths.start.from,
            };
            place = at.checked_sub(match state {
                State::Character(steps) => steps.into(),
                State::Off | State::Idle if after == State::Break => self.length,
                State::Off if after == State::Idle => GRID,
                _ => usize::from(!is_start),
            });
        }
        starts.reverse();
        starts
    }
}

#[inline(always)]
fn unit_of(series: &[f64], from: usize) -> &Unit {
    series[from..].first_chunk().expect("the look back is a unit or more")
}

/// A unit of log-likelihoods. Beyond their end, nothing is possible.
#[inline(always)]
fn widened(likelihoods: &[f32], from: usize) -> Unit {
    let (rest, mut unit) = (likelihoods.get(from..).unwrap_or_default(), [f64::NEG_INFINITY; GRID]);
    // A whole unit has a loop of fixed length, which vectorises.
    match rest.first_chunk::<GRID>() {
        Some(whole) => {
            for i in 0..GRID {
                unit[i] = f64::from(whole[i]);
            }
        }
        None => unit.iter_mut().zip(rest).for_each(|(wide, &x)| *wide = f64::from(x)),
    }
    unit
}

/// The log-likelihoods of the elements that end at the unit of places from `first`.
#[inline(always)]
fn unit_before(tone: &[f32], first: usize) -> Unit {
    if first < GRID { [f64::from(tone[0]); GRID] } else { widened(tone, first - GRID) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{gaussian, seeded},
        receive::fixtures::amateur,
    };

    #[test]
    fn the_forward_pass_gives_the_plain_recursions_scores_at_every_place() {
        let mut random = seeded(1, 0);
        // Slow swings give each state its turn to be the best.
        let mut series = |count: usize, period: f64| -> Vec<f32> {
            (0..count).map(|at| (20.0 * (at as f64 / period).sin() - 5.0 + gaussian(&mut random)) as f32).collect()
        };
        let evidence = Evidence { likelihoods: [series(3001, 130.0), series(3001, 70.0)], step_s: 1.0, first_s: 0.0 };
        let characters: Vec<f32> = series(2890, 200.0).iter().map(|score| 7.0 * score).collect();
        let trellis =
            Trellis::searched(&evidence, &characters, &SignalFormat { stop_units: 2.5, ..amateur() }, Rhythm::UNKNOWN);
        for at in 0..3001 {
            let paths = trellis.paths(at);
            assert_eq!(trellis.scores_before(at + 1), [paths.off.score, paths.idle.score, paths.on_break.score]);
            let character = characters.get(at).map_or(f64::NEG_INFINITY, |&score| f64::from(score));
            assert_eq!(trellis.scores.through[trellis.room + at], paths.start.score + character);
        }
        assert!(!trellis.starts().is_empty());
    }
}
