//! A slicer's changes of tone to a list of edges, with what their idling and repeating show.

use crate::{
    dsp::{
        stats::{mean, median, quantile},
        wrapped,
    },
    receive::propose::slicer::Change,
};

/// More edges than this add nothing to a framing.
const FINE_EDGES: usize = 400;
/// With fewer changes than this, an opening space is likelier to be a textphone's first start element.
const MANY_CHANGES: usize = 40;
/// A repeat holds up to this many start edges, and must come round this many times.
const MOST_STARTS: usize = 8;
const LEAST_REPEATS: usize = 4;
/// This share of the runs must repeat, to within this share of the usual run.
const REPEATING_SHARE: f64 = 0.8;
const SLACK_SHARE: f64 = 0.22;
/// No longer repeat may fit closer by more than this factor, plus this share of the slack.
const CLOSER_RATIO: f64 = 1.5;
const CLOSER_SLACK: f64 = 0.02;

/// Edge times that alternate, starting with one from mark to space.
pub(crate) type Edges = Vec<f64>;

/// Silence counts as mark: textphones send nothing between characters.
pub(super) fn edges(changes: &[Change], mark: usize) -> Edges {
    let mut edges = Vec::new();
    for change in changes {
        if (change.to == Some(1 - mark)) != (edges.len() % 2 == 1) {
            edges.push(change.time_s);
        }
    }
    edges
}

/// The edges of one slice with one tone as mark, ready to be framed.
pub(crate) struct Listing {
    pub edges: Edges,
    /// How many different start edges there are to try: more than one only if the edges repeat.
    pub start_choices: usize,
    pub is_pattern: bool,
    /// The steady mark before the first edge, and the longest runs of mark and of space.
    pub lead_s: f64,
    pub longest_s: [f64; 2],
}

impl Listing {
    pub(super) fn new(changes: &[Change], mark: usize) -> Self {
        // A recording that opens on space has no edge there.
        let opens_on_space = changes.first().is_some_and(|first| first.to == Some(1 - mark));
        let mut edges = edges(&changes[usize::from(opens_on_space && changes.len() > MANY_CHANGES)..], mark);
        edges.truncate(FINE_EDGES);
        // Each run of a tone, as its end and its length.
        let runs_s = |tone: usize| {
            changes
                .windows(2)
                .filter(move |pair| pair[0].to == Some(tone))
                .map(|pair| (pair[1].time_s, pair[1].time_s - pair[0].time_s))
        };
        let lead_s = runs_s(mark).find(|(end_s, _)| Some(end_s) == edges.first()).map_or(0.0, |(_, length_s)| length_s);
        let longest_s =
            [mark, 1 - mark].map(|tone| runs_s(tone).fold(0.0, |longest, (_, length_s)| length_s.max(longest)));
        let starts = average_repeats(&mut edges);
        Self { edges, start_choices: starts.unwrap_or(1), is_pattern: starts.is_some(), lead_s, longest_s }
    }

    /// How many times a pattern comes round, if this is one.
    pub(super) fn repeats(&self) -> Option<f64> {
        self.is_pattern.then(|| self.edges.len() as f64 / (2 * self.start_choices) as f64)
    }
}

/// If the edges repeat, replaces each run by its usual length, and returns the start edges in one repeat.
/// Many framings fit a short repeating pattern, and noise must not choose among them.
fn average_repeats(edges: &mut Edges) -> Option<usize> {
    let runs_s: Vec<f64> = edges.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let slack_s = SLACK_SHARE * median(runs_s.iter().copied());
    let mismatches_s = |starts: usize| runs_s.iter().zip(&runs_s[2 * starts..]).map(|(a, b)| (a - b).abs());
    let from = |fewest: usize| (fewest..=MOST_STARTS).filter(|starts| runs_s.len() > 2 * LEAST_REPEATS * starts);
    for starts in from(1) {
        let (count, repeating) =
            (runs_s.len() - 2 * starts, mismatches_s(starts).filter(|&mismatch_s| mismatch_s < slack_s).count());
        let opening = mismatches_s(starts).take_while(|&mismatch_s| mismatch_s < slack_s).count();
        // A pattern may nearly repeat after half its length; then the whole length repeats more closely.
        let mismatch_s = |starts: usize| mean(mismatches_s(starts).take(opening.saturating_sub(2 * MOST_STARTS)));
        let is_closest =
            from(starts).all(|longer| mismatch_s(starts) <= CLOSER_RATIO * mismatch_s(longer) + CLOSER_SLACK * slack_s);
        if is_closest && repeating as f64 >= REPEATING_SHARE * count as f64 {
            if has_text(&runs_s, &mismatches_s(starts).collect::<Vec<_>>(), slack_s) {
                return None;
            }
            if 2 * opening > count {
                let usual_s = |place: usize| mean(runs_s[..opening].iter().skip(place).step_by(2 * starts).copied());
                let usual_s: Vec<f64> = (0..2 * starts).map(usual_s).collect();
                for index in 1..edges.len() {
                    edges[index] = edges[index - 1] + usual_s[(index - 1) % (2 * starts)];
                }
            }
            return Some(starts);
        }
    }
    None
}

/// Whether a pattern gives way to text. Noise breaks it too, but with runs that are shorter than any of its own.
fn has_text(runs_s: &[f64], mismatches_s: &[f64], slack_s: f64) -> bool {
    /// Some four characters, in which a third of the runs do not repeat.
    const RUNS: usize = 24;
    const LEAST_BROKEN: usize = 8;
    const SHORT_QUANTILE: f64 = 0.1;
    /// Runs of text are whole or half units, to within this.
    const GRID_UNITS: f64 = 0.18;
    let shortest_s = quantile(runs_s.iter().copied(), SHORT_QUANTILE);
    let is_on_grid =
        |run_s: &f64| *run_s > shortest_s - slack_s && wrapped(2.0 * run_s / shortest_s).abs() < 2.0 * GRID_UNITS;
    let is_text = |(runs_s, mismatches_s): (&[f64], &[f64])| {
        mismatches_s.iter().filter(|&&mismatch_s| mismatch_s > slack_s).count() >= LEAST_BROKEN
            && runs_s.iter().all(is_on_grid)
    };
    runs_s.windows(RUNS).zip(mismatches_s.windows(RUNS)).any(is_text)
}
