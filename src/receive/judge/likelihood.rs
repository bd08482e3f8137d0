//! The likelihood of a line's edges under one reading, over their likelihood by chance: a forward algorithm.
//!
//! The hidden state is the edge at which a character starts, and the time at which that was due, on a grid. Given those,
//! its other edges take their nearest places. The next character follows on the sender's clock, or after idling. Edges
//! that fit nothing are a *lapse*, which costs a little and is otherwise as likely as by chance.

use super::{line::Line, reading::Reading};
use crate::dsp::effort::{self, Work};
use statrs::function::erf::erf;
use std::{f64::consts::SQRT_2, ops::Range};

/// The share of the edges that may lie anywhere within their unit.
const STRAY_SHARE: f64 = 0.01;
/// Each pair of edges in a lapse costs this share of what its beginning does.
const LAPSED_PAIR_SHARE: f64 = 0.125;
/// The line is on mark for this much of the stop element at least; and has gone to mark by this far into it.
const LEAST_STOP_UNITS: f64 = 0.7;
const LATEST_STOP_UNITS: f64 = 0.65;
/// Gaps with a pause have the density of this many units over their square. That is the same for every length of
/// character, or a typist who never hurries would seem to send long ones.
const PAUSE_UNITS: f64 = 6.7;
/// Codes repeat, which makes each about this many times likelier than its alphabet does.
const REPEATING_RATIO: f64 = 6.0;
/// The grid's step, in standard deviations of the scatter.
const STEP_SIGMAS: f64 = 0.8;
/// A start strays from the sender's clock by up to this many steps.
const CLOCK_STEPS: f64 = 1.5;
/// A state that is this much less likely than another at its edge is dropped.
const NEGLIGIBLE: f64 = 1e-3;
/// No lapse ends within a character that has gained this much on it. ASCII can frame out of step for long, so the first
/// so many edges in each so many are tried anyway.
const OPENING_EDGES: usize = 12;
const REOPENING_EDGES: usize = 64;
const COVERING_GAIN: f64 = 5.0;
/// No character has so many edges to space.
const MOST_FALLS: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct Framed {
    /// When its start edge was due, with half a tick of waiting.
    pub start_s: f64,
    pub code: u16,
    pub edges: Range<usize>,
}

pub(super) struct Parse {
    /// Of the times, given the codes.
    pub log_likelihood: f64,
    /// The likeliest characters.
    pub characters: Vec<Framed>,
}

/// The density of an edge about its place: a timer's even waits, blurred by the scatter.
struct Kernel {
    densities: [f64; Self::SIZE],
    places_per_s: f64,
    stray_density: f64,
}

impl Kernel {
    const SIZE: usize = 48;

    fn new(&Reading { tick_s, sigma_s, unit_s, .. }: &Reading) -> Self {
        let (half_s, step_s) = ((0.5 * tick_s).max(0.01 * sigma_s), (0.5 * tick_s + 4.0 * sigma_s) / Self::SIZE as f64);
        let below = |time_s: f64| 0.5 * erf(time_s / (SQRT_2 * sigma_s));
        let density = |place: usize| {
            let off_s = (place as f64 + 0.5) * step_s;
            (1.0 - STRAY_SHARE) * (below(off_s + half_s) - below(off_s - half_s)) / (2.0 * half_s)
        };
        Self {
            densities: std::array::from_fn(density),
            places_per_s: 1.0 / step_s,
            stray_density: STRAY_SHARE / unit_s,
        }
    }

    fn at(&self, off_s: f64) -> f64 {
        self.densities.get((off_s.abs() * self.places_per_s) as usize).unwrap_or(&0.0) + self.stray_density
    }
}

/// A way to some point in the line: the log-likelihood of all like it, and the last character on the likeliest.
#[derive(Clone, Copy)]
struct Path {
    log_likelihood: f64,
    last: Option<usize>,
}

impl Path {
    const NONE: Self = Self { log_likelihood: f64::NEG_INFINITY, last: None };

    fn less(self, cost: f64) -> Self {
        Self { log_likelihood: self.log_likelihood - cost, ..self }
    }

    fn or(self, other: Self) -> Self {
        if other.log_likelihood > self.log_likelihood { other } else { self }
    }
}

/// A character, the log-likelihood up to its end, and the character before it.
struct Node {
    character: Framed,
    log_likelihood: f64,
    before: Option<usize>,
}

/// A sum of ways into one state, and the last character on the likeliest of them.
#[derive(Clone, Copy, Default)]
struct Ways {
    sum: f64,
    most: f64,
    before: Option<usize>,
}

impl Ways {
    fn add(&mut self, likelihood: f64, before: Option<usize>) {
        self.sum += likelihood;
        if likelihood > self.most {
            (self.most, self.before) = (likelihood, before);
        }
    }
}

/// The character that starts at an edge and is due at `start_s`, with the product of its edges' densities.
fn frame(line: &Line, reading: &Reading, kernel: &Kernel, first: usize, start_s: f64) -> Option<(Framed, f64)> {
    let (baud, stop, edges_s) = (1.0 / reading.unit_s, reading.stop_position(), &line.edges_s);
    let (mut density, mut position, mut code) = (kernel.at(edges_s[first] - start_s), 0.0f64, 0u16);
    let mut end = first + 1;
    loop {
        let to_mark = end % 2 == 1;
        let units =
            edges_s.get(end).map_or(f64::MAX, |time_s| (time_s - start_s) * baud - reading.offset_units(to_mark));
        if !to_mark && (units > stop - 0.5 || position + 1.0 >= stop) {
            let character = Framed { start_s, code: code & ((1 << reading.elements) - 1), edges: first..end };
            return Some((character, density));
        }
        if units > stop + LATEST_STOP_UNITS {
            return None;
        }
        position = f64::from((units + 0.5) as i32).max(position + 1.0).min(stop - f64::from(!to_mark));
        density *= kernel.at((units - position) * reading.unit_s);
        // Each edge flips every element from its own onwards.
        code ^= u16::MAX << (position as u32 - 1);
        end += 1;
    }
}

/// The times at which a character may be due, about one start edge, and the ways into each.
struct Cells {
    first_s: f64,
    step_s: f64,
    ways: Vec<Ways>,
}

impl Cells {
    fn due_s(&self, cell: usize) -> f64 {
        self.first_s + cell as f64 * self.step_s
    }

    fn add_on_clock(&mut self, due_s: f64, likelihood: f64, before: usize) {
        let place = (due_s - self.first_s) / self.step_s;
        for cell in (place - CLOCK_STEPS + 1.0) as usize..self.ways.len().min((place + CLOCK_STEPS + 1.0) as usize) {
            let share = (CLOCK_STEPS - (cell as f64 - place).abs()).max(0.0) / CLOCK_STEPS.powi(2);
            self.ways[cell].add(likelihood * share, Some(before));
        }
    }

    /// `density` is the likelihood in each second, against the time that is due.
    fn add(&mut self, density: impl Fn(f64) -> f64, before: Option<usize>) {
        for cell in 0..self.ways.len() {
            let likelihood = density(self.due_s(cell)) * self.step_s;
            self.ways[cell].add(likelihood, before);
        }
    }

    /// Adds the ways from these characters, whose likelihoods are taken over `scale`. Returns their sum.
    fn follow(&mut self, reading: &Reading, nodes: &[Node], arrivals: &[usize], scale: f64) -> Ways {
        let soonest_s = (reading.stop_position() + LEAST_STOP_UNITS) * reading.unit_s - 0.5 * reading.tick_s;
        let pause_s = reading.rhythm.map_or(1.0, |rhythm| 1.0 - rhythm.share) * PAUSE_UNITS * reading.unit_s;
        let mut all = Ways::default();
        // Those from one start edge differ too little for a pause to tell them apart.
        for alike in arrivals.chunk_by(|&a, &b| nodes[a].character.edges == nodes[b].character.edges) {
            let mut own = Ways::default();
            for &node in alike {
                let likelihood = (nodes[node].log_likelihood - scale).exp();
                [&mut own, &mut all].into_iter().for_each(|ways| ways.add(likelihood, Some(node)));
                if let Some(rhythm) = reading.rhythm {
                    self.add_on_clock(nodes[node].character.start_s + rhythm.period_s, likelihood * rhythm.share, node);
                }
            }
            let Some(since_s) = own.before.map(|node| nodes[node].character.start_s) else { continue };
            let after = |gap_s: f64| if gap_s < soonest_s { 0.0 } else { own.sum * pause_s / gap_s.powi(2) };
            self.add(|due_s| after(due_s - since_s), own.before);
        }
        all
    }

    fn likely(&self) -> impl Iterator<Item = (f64, Ways)> {
        let least = NEGLIGIBLE * self.ways.iter().fold(0.0, |most, ways| ways.sum.max(most));
        (0..self.ways.len()).map(|cell| (self.due_s(cell), self.ways[cell])).filter(move |(_, ways)| ways.sum > least)
    }
}

/// A start edge that is off the grid may itself be the stray, in a character that keeps to the clock.
fn stray_start(reading: &Reading, nodes: &[Node], arrived: Ways, edge_s: f64) -> Option<(f64, Ways)> {
    let rhythm = reading.rhythm?;
    let due_s = nodes[arrived.before?].character.start_s + rhythm.period_s;
    let is_stray = (reading.reach_s()..LATEST_STOP_UNITS * reading.unit_s).contains(&(due_s - edge_s).abs());
    is_stray.then_some((due_s, Ways { sum: arrived.sum * rhythm.share, ..arrived }))
}

/// `by_code` has the chance of each code, and `lapse_cost` is the log-odds against a lapse that follows a character.
pub(super) fn parse(line: &Line, reading: &Reading, by_code: &[f64], lapse_cost: f64) -> Parse {
    let (edges_s, kernel, step_s) = (&line.edges_s, Kernel::new(reading), STEP_SIGMAS * reading.sigma_s);
    let (reach, pair_cost) = ((reading.reach_s() / step_s) as usize, LAPSED_PAIR_SHARE * lapse_cost);
    // The recording may end within a character.
    let ending_s = edges_s.last().map_or(0.0, |last_s| last_s - (reading.stop_position() + 1.0) * reading.unit_s);
    let weight = |character: &Framed| REPEATING_RATIO * by_code[usize::from(character.code)];
    effort::spend(Work::JudgedStart, edges_s.len() / 2 * (2 * reach + 1));

    let mut cells = Cells { first_s: 0.0, step_s, ways: vec![Ways::default(); 2 * reach + 1] };
    // All the characters; and for each of the next few start edges, those that end just before it.
    let (mut nodes, mut ending) = (Vec::<Node>::with_capacity(edges_s.len()), [const { Vec::new() }; MOST_FALLS]);
    let (mut lapsed, mut whole) = (Path { log_likelihood: 0.0, last: None }, Path::NONE);
    for first in (0..edges_s.len() + 2).step_by(2) {
        // 1. Arrive at this edge, from a character or from a lapse.
        let best =
            |arrivals: &[usize]| arrivals.iter().fold(f64::MIN, |best, &node| nodes[node].log_likelihood.max(best));
        let arrivals = &ending[first / 2 % MOST_FALLS];
        let scale = best(arrivals).max(lapsed.log_likelihood);
        let may_skip = arrivals.is_empty() && first % REOPENING_EDGES > OPENING_EDGES;
        let is_covered = may_skip && ending.iter().any(|later| best(later) > scale + COVERING_GAIN);
        cells.first_s = edges_s.get(first).map_or(0.0, |edge_s| edge_s - reach as f64 * step_s);
        cells.ways.fill(Ways::default());
        let arrived = cells.follow(reading, &nodes, arrivals, scale);
        let in_step = Path { log_likelihood: scale + arrived.sum.ln(), last: arrived.before };
        ending[first / 2 % MOST_FALLS].clear();

        // 2. End here.
        if edges_s.get(first).is_none_or(|&edge_s| edge_s > ending_s) {
            whole = whole.or(in_step.or(lapsed).less(pair_cost * (edges_s.len().saturating_sub(first) / 2) as f64));
        }

        // 3. Or start a character.
        if first + 1 < edges_s.len() && !is_covered {
            let by_chance = (lapsed.log_likelihood - scale + line.by_chance(first..first + 1)).exp();
            cells.add(|_| by_chance, lapsed.last);
            for (start_s, ways) in cells.likely().chain(stray_start(reading, &nodes, arrived, edges_s[first])) {
                let Some((character, density)) = frame(line, reading, &kernel, first, start_s) else { continue };
                let gain = (ways.sum * density * weight(&character)).ln() - line.by_chance(character.edges.clone());
                ending[character.edges.end / 2 % MOST_FALLS].push(nodes.len());
                nodes.push(Node { character, log_likelihood: scale + gain, before: ways.before });
            }
        }

        // 4. Or lapse.
        lapsed = lapsed.or(in_step.less(lapse_cost)).less(pair_cost);
    }
    let path = std::iter::successors(whole.last, |&node| nodes[node].before);
    let mut characters = Vec::from_iter(path.map(|node| nodes[node].character.clone()));
    characters.reverse();
    let by_codes: f64 = characters.iter().map(|one| weight(one).ln()).sum();
    Parse { log_likelihood: whole.log_likelihood - by_codes, characters }
}
