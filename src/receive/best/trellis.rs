//! A Viterbi search over every start time.
//!
//! Between characters the line is idle on mark, held on space, or off. A character follows the one before either
//! back to back, at the sender's own period, or after idling.
//!
//! The forward pass keeps only scores. The choices are worked out again at the few places on the best path.

use super::{detector::GRID, evidence::Evidence, rhythm::Rhythm};
use crate::{
    dsp::effort::{self, Work},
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

/// The best score of each state between characters, at one place.
#[derive(Clone, Copy)]
struct Scores {
    off: f64,
    idle: f64,
    on_break: f64,
}

/// The best path into each state at one place.
struct Paths {
    off: Path,
    idle: Path,
    on_break: Path,
    start: Path,
    /// The idle score with its lag made up, as a break would find it.
    ended_idle: f64,
}

/// What later places look back to.
#[derive(Clone, Copy)]
struct Place {
    scores: Scores,
    ended_idle: f64,
    /// The best score up to the end of a character that starts here.
    through: f64,
    /// The log-likelihood of space from the first place up to here.
    all_space: f64,
}

/// A start that follows another back to back.
#[derive(Clone, Copy)]
struct Follower {
    steps: usize,
    log_prior: f64,
    /// How many steps longer that is than a character with one unit of stop.
    extra_steps: f64,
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
    places: Vec<Place>,
}

impl<'a> Trellis<'a> {
    /// `characters` has the log-likelihood of a character at each place, whatever its data.
    pub(super) fn searched(evidence: &'a Evidence, characters: &[f32], format: &SignalFormat, rhythm: Rhythm) -> Self {
        let mut trellis = Self::new(evidence, format, rhythm);
        effort::spend(Work::TrellisPlace, trellis.marks.len());
        let (mut scores, mut all_space) = (trellis.scores_before(0), 0.0);
        for at in 0..trellis.marks.len() {
            let paths = trellis.paths(at, scores);
            scores = Scores { off: paths.off.score, idle: paths.idle.score, on_break: paths.on_break.score };
            let through = characters.get(at).map_or(f64::NEG_INFINITY, |&score| paths.start.score + f64::from(score));
            trellis.places.push(Place { scores, ended_idle: paths.ended_idle, through, all_space });
            all_space += f64::from(trellis.spaces[at]) / GRID as f64;
        }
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
            Follower { steps, log_prior: (rhythm.share * gaussian).ln(), extra_steps: steps as f64 - length as f64 }
        });
        // Idle times are geometric: each step has this chance of a start.
        let chance = 1.0 / (rhythm.idle_units * GRID as f64);
        let (room, never) = (length.max(period.round() as usize + PERIOD_REACH), f64::NEG_INFINITY);
        let scores = Scores { off: never, idle: never, on_break: never };
        let mut places = Vec::with_capacity(room + marks.len());
        places.resize(room, Place { scores, ended_idle: never, through: never, all_space: 0.0 });
        let (to_idle, to_start, to_stay) = ((1.0 - rhythm.share).ln(), chance.ln(), (1.0 - chance).ln());
        Self { spaces, marks, length, followers, to_idle, to_start, to_stay, room, places }
    }

    /// One step of the recursion, from the scores at the place before.
    #[inline(always)]
    fn paths(&self, at: usize, Scores { off, idle, on_break }: Scores) -> Paths {
        let ago = |steps: usize| &self.places[self.room + at - steps];
        let (unit_ago, character_ago) = (ago(GRID), ago(self.length));
        // The unit that ends here is clear of the start element that may follow.
        let [space_unit, mark_unit] = [self.spaces, self.marks].map(|tone| f64::from(tone[at.saturating_sub(GRID)]));
        let (space, mark) = (space_unit * (1.0 / GRID as f64), mark_unit * (1.0 / GRID as f64));
        // Summing such windows lags half a unit, which is made up on leaving idle and taken off on entering it.
        let lag = 0.5 * mark_unit;
        let ended = path(character_ago.through, State::Character(self.length as u16));
        let into_off = better(
            better(path(off, State::Off), path(idle + mark + lag - OFF_COST, State::Idle)),
            better(path(on_break - OFF_COST, State::Break), path(ended.score - OFF_COST, ended.from)),
        );
        // A carrier is heard for a whole unit, and a break for a whole character, before either counts.
        let all_space = unit_ago.all_space - character_ago.all_space + space_unit;
        let before_break =
            better(path(character_ago.scores.off, State::Off), path(character_ago.ended_idle, State::Idle));
        let into_break = better(
            path(on_break + space, State::Break),
            path(before_break.score - BREAK_COST + all_space, before_break.from),
        );
        let into_idle = better(
            better(path(idle + mark + self.to_stay, State::Idle), path(ended.score + self.to_idle - lag, ended.from)),
            better(path(unit_ago.scores.off - ON_COST + lag, State::Off), path(on_break, State::Break)),
        );
        let ended_idle = into_idle.score + lag;
        let mut into_start =
            better(path(ended_idle + self.to_start, State::Idle), path(into_off.score - ON_COST, State::Off));
        for Follower { steps, log_prior, extra_steps } in self.followers {
            let score = ago(steps).through + log_prior + mark * extra_steps;
            into_start = better(into_start, path(score, State::Character(steps as u16)));
        }
        Paths { off: into_off, idle: into_idle, on_break: into_break, start: into_start, ended_idle }
    }

    /// The scores just before a place. The line starts off.
    fn scores_before(&self, at: usize) -> Scores {
        let scores = self.places[self.room + at - 1].scores;
        if at == 0 { Scores { off: 0.0, ..scores } } else { scores }
    }

    fn ending(&self) -> Path {
        let Scores { off, idle, on_break } = self.scores_before(self.marks.len());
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
            let (paths, after) = (self.paths(at, self.scores_before(at)), state);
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
