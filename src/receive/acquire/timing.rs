//! Finds rate, polarity, data bits and distortion from hard edges, by framing them as a printer would.
//!
//! Edges are timed from their own character's start edge, so a fractional stop element cannot mislead, as it does
//! a spectrum. Each direction of edge has its own offset, so bias and end distortion cannot either.

use super::slicer::Change;
use crate::{
    dsp::{
        Complex32,
        least_squares::Regression,
        narrow,
        stats::{best_by, mean, median, robust_sigma},
        turn,
    },
    receive::hints::Hints,
    telegraph::{format::SignalFormat, standards::nearest_baud},
};
use std::f64::consts::TAU;

const BAUDS: std::ops::RangeInclusive<f64> = 18.0..=660.0;
/// The units tried for a slicing scale, as multiples of it. Heavy bias needs the long end.
const UNITS_PER_SCALE: (f64, f64) = (0.8, 3.3);
/// At the last edge of a long character, half a step is a tenth of a unit.
const UNIT_STEP: f64 = 1.02;
const COARSE_EDGES: usize = 260;
const FINE_EDGES: usize = 700;
const SHORTLIST: usize = 160;
/// The line must be on mark this far into the stop element, and the next start edge must be later.
const STOP_CHECK_UNITS: f64 = 0.6;
/// Timing finer than this earns no more credit, so that exact fits tie whatever their unit.
const FINEST_UNITS: f64 = 0.02;
/// The log-likelihood over random edges that a framing needs, in all and for each edge.
const LEAST_GAIN: f64 = 13.0;
const LEAST_GAIN_PER_EDGE: f64 = 0.12;
/// Framings this close to the best are told apart by what is usual, not by their fit.
const TIE: f64 = 0.93;
const LOOSE_TIE: f64 = 0.6;

/// Edge times that alternate, starting with one from mark to space.
pub(crate) type Edges = Vec<f64>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Framing {
    /// Which slice, and which of its tones is mark.
    pub slice: usize,
    pub mark: usize,
    /// The first start edge.
    first: usize,
    pub unit_s: f64,
    pub elements: u8,
    bias_units: f64,
    end_units: f64,
    stop_units: f64,
    gain: f64,
    characters: usize,
    misfits: usize,
}

/// A character's start edge, the edges after it, and whether its stop element was mark.
pub(crate) struct Parsed<'a> {
    pub start_s: f64,
    pub inner_s: &'a [f64],
    pub stopped: bool,
}

/// Silence counts as mark: textphones send nothing between characters.
pub(crate) fn edges(changes: &[Change], mark: usize) -> Edges {
    let is_space = |change: &Change| change.to == Some(1 - mark);
    let mut edges = Vec::new();
    // A recording that opens on space has no edge there.
    let opening = usize::from(changes.first().is_some_and(is_space) && changes.len() > 40);
    for change in &changes[opening..] {
        if is_space(change) != (edges.len() % 2 == 1) {
            edges.push(change.time_s);
        }
    }
    edges
}

impl Framing {
    pub(crate) fn parse<'a>(&self, edges: &'a [f64]) -> impl Iterator<Item = Parsed<'a>> + use<'a> {
        let (mut next, length_s) = (self.first, (f64::from(self.elements) + 1.0 + STOP_CHECK_UNITS) * self.unit_s);
        std::iter::from_fn(move || {
            let (&start_s, rest) = edges.get(next..)?.split_first()?;
            let count = rest.iter().take_while(|&&time_s| time_s < start_s + length_s).count();
            next += (count + 2) & !1;
            // The edges may run out in the middle of a character.
            (count % 2 == 1 || count < rest.len()).then_some(Parsed {
                start_s,
                inner_s: &rest[..count],
                stopped: count % 2 == 1,
            })
        })
    }

    /// The position of the `index`th edge after the start edge, and how late it is, in units.
    pub(crate) fn place(&self, index: usize, after_s: f64) -> (f64, f64) {
        let to_mark = index.is_multiple_of(2);
        let units = after_s / self.unit_s + if to_mark { self.bias_units } else { -self.end_units };
        let position = units.round().clamp(1.0, f64::from(self.elements) + f64::from(to_mark));
        (position, units - position)
    }

    pub(crate) fn format(&self, mark_hz: f64, space_hz: f64) -> SignalFormat {
        let plain = SignalFormat::new(mark_hz, space_hz, 1.0 / self.unit_s, self.elements, self.stop_units.min(2.5));
        SignalFormat { bias_units: self.bias_units, end_units: self.end_units, ..plain }
    }

    pub(crate) fn describe(&self, mark: &str) -> String {
        let (baud, bias, end) = (1.0 / self.unit_s, 100.0 * self.bias_units, 100.0 * self.end_units);
        format!(
            "{baud:.1} Bd with {} data bits, mark on {mark}, {bias:+.0} % bias and {end:+.0} % end distortion",
            self.elements
        )
    }

    /// Sets the two offsets from how edges cluster within the unit, and returns how tightly they do.
    fn cluster(&mut self, edges: &[f64], circle: &[Complex32; 64]) -> f64 {
        let (mut sums, mut count, mut unstopped) = ([Complex32::ZERO; 2], 0, 0);
        let places_per_s = 64.0 / self.unit_s;
        for character in self.parse(edges) {
            for (index, time_s) in character.inner_s.iter().enumerate() {
                sums[index % 2] += circle[((time_s - character.start_s) * places_per_s + 0.5) as i32 as usize % 64];
            }
            count += character.inner_s.len();
            unstopped += usize::from(!character.stopped);
        }
        (self.bias_units, self.end_units) = (-f64::from(sums[0].arg()) / TAU, f64::from(sums[1].arg()) / TAU);
        let tightness = (f64::from(sums[0].norm() + sums[1].norm()) - unstopped as f64) / (count as f64 + 4.0);
        tightness * (edges.len() as f64).sqrt()
    }

    /// Fits unit, bias and end distortion together, then scores the result.
    fn refine(&mut self, edges: &[f64]) {
        for reach_units in [0.35, 0.25] {
            let mut fit = Regression::new(3);
            for character in self.parse(edges).filter(|character| character.stopped) {
                for (index, time_s) in character.inner_s.iter().enumerate() {
                    let ((position, late), to_mark) = (self.place(index, time_s - character.start_s), index % 2 == 0);
                    if late.abs() < reach_units {
                        fit.add_to_group(&[position, -f64::from(to_mark), f64::from(!to_mark)], late, 1.0);
                    }
                }
            }
            // A light pull towards no distortion settles whatever the pattern leaves open.
            fit.add(&[1.0, 0.0, 0.0], 0.0, 1e-3);
            fit.add(&[0.0, 1.0, 0.0], -self.bias_units, 1e-2);
            fit.add(&[0.0, 0.0, 1.0], -self.end_units, 1e-2);
            let Some(change) = fit.values().filter(|change| change[0].abs() < 0.3) else { return };
            self.unit_s *= 1.0 + change[0];
            self.bias_units = (self.bias_units + change[1]) / (1.0 + change[0]);
            self.end_units = (self.end_units + change[2]) / (1.0 + change[0]);
        }
        self.score(edges);
    }

    /// The log-likelihood of the edges under this framing, over that of edges at random.
    fn score(&mut self, edges: &[f64]) {
        let characters: Vec<Parsed> = self.parse(edges).collect();
        let late = |character: &Parsed| -> Vec<f64> {
            character
                .inner_s
                .iter()
                .enumerate()
                .map(|(index, time_s)| self.place(index, time_s - character.start_s).1)
                .collect()
        };
        let errors: Vec<f64> = characters.iter().flat_map(late).collect();
        // Three unknowns were fitted, which flatters a handful of edges.
        let sigma =
            (robust_sigma(errors.iter().copied()) * (1.0 + 3.0 / errors.len().max(1) as f64)).clamp(FINEST_UNITS, 0.3);
        let bell = |error: f64| (-0.5 * (error / sigma).powi(2)).exp() / (sigma * TAU.sqrt());
        let inner: f64 = errors.iter().map(|&error| (0.94 * bell(error) + 0.06).ln()).sum();
        let stop_position = f64::from(self.elements) + 1.0;
        let stops: Vec<f64> = characters
            .windows(2)
            .map(|pair| (pair[1].start_s - pair[0].start_s) / self.unit_s - stop_position)
            .collect();
        let near = |centre: f64| stops.iter().copied().filter(move |stop| (stop - centre).abs() < 2.5 * sigma);
        let mode = best_by(stops.iter().copied().take(40), |&stop| near(stop).count() as f64 - 0.01 * stop);
        let stop_units = mode.map_or(1.5, |mode| mean(near(mode)));
        let share = (near(stop_units).count().saturating_sub(2) as f64 / stops.len().max(1) as f64).min(0.94);
        let rhythm: f64 = stops.iter().map(|stop| (share * bell(stop - stop_units) + 1.0 - share).ln()).sum();
        let unstopped = characters.iter().filter(|character| !character.stopped).count();
        self.stop_units = if share > 0.25 { stop_units } else { 1.5 };
        self.characters = characters.len();
        self.misfits = unstopped + self.first + errors.iter().filter(|error| error.abs() > 5.0 * sigma).count();
        self.gain = inner + rhythm.max(0.0) - 3.0 * unstopped as f64 + 0.15 * (characters.len() - unstopped) as f64;
    }

    /// The log of how usual this framing is.
    fn prior(&self, hints: &Hints, hinted_mark: Option<usize>) -> f64 {
        let near = |error: f64, width: f64| 1.0 / (1.0 + (error / width).powi(2));
        let baud = 1.0 / self.unit_s;
        let (bias, end) = (self.bias_units.abs(), self.end_units.abs());
        let usual_stop =
            [1.0, 1.42, 1.5, 2.0].map(|stop| near(self.stop_units - stop, 0.03)).into_iter().fold(0.0, f64::max);
        3.0 * near(baud / nearest_baud(baud) - 1.0, 0.01)
            + hints.baud.map_or(0.0, |hint| 12.0 * near(baud / hint - 1.0, 0.03))
            + hints.stop_units.map_or(2.0 * usual_stop, |hint| 5.0 * near(self.stop_units - hint, 0.05))
            + if hinted_mark == Some(self.mark) { 8.0 } else { 0.0 }
            + if (0.93..2.1).contains(&self.stop_units) { 0.0 } else { -3.0 }
            + if self.elements == 5 { 0.0 } else { -1.5 * (f64::from(self.elements) - 6.0) }
            - 4.0 * (baud / 50.0).ln().clamp(0.0, 1.0)
            - 4.0 * (bias + end)
            - 12.0 * bias.min(end)
    }

    fn differs_from(&self, other: &Self) -> bool {
        self.mark != other.mark
            || (self.unit_s / other.unit_s - 1.0).abs() > 0.04
            || (self.bias_units - other.bias_units).abs() > 0.15
    }
}

/// The edges of one slice with one tone as mark, ready to be framed.
struct Listing {
    edges: Edges,
    /// How many different start edges there are to try: more than one only if the edges repeat.
    start_choices: usize,
    /// The time after which they repeat, if they do.
    repeat_s: Option<f64>,
    /// The steady mark before the first edge, and the longest runs of mark and of space.
    lead_s: f64,
    longest_s: [f64; 2],
}

impl Listing {
    fn new(changes: &[Change], mark: usize) -> Self {
        let mut edges = edges(changes, mark);
        edges.truncate(FINE_EDGES);
        let runs_s = |tone: usize| {
            changes
                .windows(2)
                .filter(move |pair| pair[0].to == Some(tone))
                .map(|pair| (pair[1].time_s, pair[1].time_s - pair[0].time_s))
        };
        let lead_s = runs_s(mark).find(|run| Some(&run.0) == edges.first()).map_or(0.0, |run| run.1);
        let longest_s = [mark, 1 - mark].map(|tone| runs_s(tone).fold(0.0, |longest, run| run.1.max(longest)));
        let starts = average_repeats(&mut edges);
        let repeat_s = starts.map(|starts| median(edges.iter().zip(&edges[2 * starts..]).map(|(a, b)| b - a)));
        Self { edges, start_choices: starts.unwrap_or(1), repeat_s, lead_s, longest_s }
    }

    /// A character that is the same pattern twice over is more likely two characters, unless it is reversals.
    fn repeat_evidence(&self, framing: &Framing) -> f64 {
        let character_units = f64::from(framing.elements) + 1.0 + framing.stop_units;
        let repeat_units = self.repeat_s.map(|repeat_s| repeat_s / framing.unit_s);
        if repeat_units.is_some_and(|units| units > 2.5 && units < 0.6 * character_units) { -8.0 } else { 0.0 }
    }

    /// What idling says for a framing: the line idles on mark, and the first edge after idling is a start.
    fn idle_evidence(&self, framing: &Framing) -> f64 {
        let is_idle = |run_s: f64| run_s > (f64::from(framing.elements) + 3.5) * framing.unit_s;
        let polarity = f64::from(is_idle(self.longest_s[0])) - f64::from(is_idle(self.longest_s[1]));
        4.0 * polarity - if is_idle(self.lead_s) && framing.first > 0 { 8.0 } else { 0.0 }
    }
}

/// If the edges repeat, replaces each run by its usual length, and returns the start edges in one repeat.
/// Many framings fit a short repeating pattern, and noise must not choose among them.
fn average_repeats(edges: &mut Edges) -> Option<usize> {
    let runs_s: Vec<f64> = edges.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let slack_s = 0.22 * median(runs_s.iter().copied());
    for starts in (1..=6).filter(|starts| runs_s.len() > 8 * starts) {
        let repeats: Vec<bool> =
            runs_s.iter().zip(&runs_s[2 * starts..]).map(|(a, b)| (a - b).abs() < slack_s).collect();
        let from_start = repeats.iter().take_while(|&&repeats| repeats).count();
        // A pattern may nearly repeat after half its length; then the whole length repeats more closely.
        let miss_s = |starts: usize| {
            mean(
                runs_s
                    .iter()
                    .zip(&runs_s[2 * starts..])
                    .take(from_start.saturating_sub(12))
                    .map(|(a, b)| (a - b).abs()),
            )
        };
        let closest = (starts..=6)
            .filter(|longer| runs_s.len() > 8 * longer)
            .all(|longer| miss_s(starts) <= 1.5 * miss_s(longer) + 0.02 * slack_s);
        if 10 * repeats.iter().filter(|&&repeats| repeats).count() >= 8 * repeats.len() && closest {
            if 2 * from_start > repeats.len() {
                let usual_s: Vec<f64> = (0..2 * starts)
                    .map(|place| mean(runs_s[..from_start].iter().skip(place).step_by(2 * starts).copied()))
                    .collect();
                (1..edges.len())
                    .for_each(|index| edges[index] = edges[index - 1] + usual_s[(index - 1) % (2 * starts)]);
            }
            return Some(starts);
        }
    }
    None
}

/// The best framing among slices given as `(scale_s, changes)`, and a rival that fits as well and is as usual.
pub(crate) fn search(
    slices: &[(f64, Vec<Change>)],
    hints: &Hints,
    hinted_mark: Option<usize>,
) -> Option<(Framing, Option<Framing>)> {
    let circle = std::array::from_fn(|i| narrow(turn(i as f64 / 64.0)));
    let lists: Vec<[Listing; 2]> = slices.iter().map(|slice| [0, 1].map(|mark| Listing::new(&slice.1, mark))).collect();
    let (shortest_s, longest_s) = (
        1.0 / hints.baud.map_or(*BAUDS.end(), |baud| BAUDS.end().max(1.1 * baud)),
        1.0 / hints.baud.map_or(*BAUDS.start(), |baud| BAUDS.start().min(0.9 * baud)),
    );
    let mut shortlist: Vec<(f64, Framing)> = Vec::new();
    for (slice, mark) in (0..slices.len()).flat_map(|slice| [(slice, 0), (slice, 1)]) {
        let Listing { edges, start_choices: choices, .. } = &lists[slice][mark];
        let (edges, choices) = (&edges[..edges.len().min(COARSE_EDGES)], *choices);
        let scale_s = slices[slice].0;
        let units_s = std::iter::successors(Some((UNITS_PER_SCALE.0 * scale_s).max(shortest_s)), |unit_s| {
            Some(unit_s * UNIT_STEP)
        })
        .take_while(|&unit_s| unit_s < (UNITS_PER_SCALE.1 * scale_s).min(longest_s));

        for (elements, choice) in
            hints.elements().into_iter().flat_map(|elements| (0..choices).map(move |choice| (elements, choice)))
        {
            let tried = units_s.clone().map(|unit_s| {
                let mut framing = Framing {
                    slice,
                    mark,
                    first: 2 * choice,
                    unit_s,
                    elements,
                    bias_units: 0.0,
                    end_units: 0.0,
                    stop_units: 1.5,
                    gain: 0.0,
                    characters: 0,
                    misfits: 0,
                };
                (framing.cluster(edges, &circle), framing)
            });
            let tried: Vec<(f64, Framing)> = tried.collect();
            let is_summit = |&i: &usize| {
                tried[i.saturating_sub(1)..(i + 2).min(tried.len())].iter().all(|other| other.0 <= tried[i].0)
            };
            shortlist.extend((0..tried.len()).filter(is_summit).map(|i| tried[i]));
        }
    }
    let prior = |framing: &Framing| {
        let listing = &lists[framing.slice][framing.mark];
        framing.prior(hints, hinted_mark) + listing.idle_evidence(framing) + listing.repeat_evidence(framing)
    };
    shortlist.iter_mut().for_each(|(tightness, framing)| *tightness *= 1.0 + 0.02 * prior(framing));
    shortlist.sort_by(|a, b| b.0.total_cmp(&a.0));
    let tightest = shortlist.first()?.0;
    let fine = |framing: &Framing| &lists[framing.slice][framing.mark].edges;
    let mut framings: Vec<Framing> =
        shortlist.iter().take(SHORTLIST).filter(|entry| entry.0 > 0.6 * tightest).map(|entry| entry.1).collect();
    framings.iter_mut().for_each(|framing| framing.refine(fine(framing)));
    framings.retain(|framing| {
        let sound = framing.characters >= 3 && framing.bias_units.abs().max(framing.end_units.abs()) < 0.56;
        sound
            && (shortest_s..longest_s).contains(&framing.unit_s)
            && framing.gain > LEAST_GAIN.max(LEAST_GAIN_PER_EDGE * fine(framing).len() as f64)
    });
    let closest = *best_by(&framings, |framing| framing.gain)?;
    let top = closest.gain;
    // A repeating pattern has few different edges, and heavy bias with heavy end distortion can fit them by chance.
    if lists[closest.slice][closest.mark].repeat_s.is_some()
        && closest.bias_units.abs().min(closest.end_units.abs()) > 0.15
    {
        let plainest =
            best_by(framings.iter().filter(|framing| framing.gain > LOOSE_TIE * top), |framing| prior(framing));
        if let Some(&plainest) =
            plainest.filter(|plainest| plainest.gain < TIE * top && prior(plainest) > prior(&closest) + 4.0)
        {
            return Some((plainest, Some(closest)));
        }
    }
    framings.retain(|framing| framing.gain >= (TIE * top).min(top - 6.0));
    let merit =
        |framing: &&Framing| prior(framing) + 40.0 * framing.gain / top.max(40.0) - 0.3 * framing.misfits.min(8) as f64;
    let best = best_by(&framings, merit)?;
    let rival = best_by(framings.iter().filter(|other| other.differs_from(best)), merit)
        .filter(|rival| merit(rival) > merit(&best) - 2.0);
    Some((*best, rival.copied()))
}
