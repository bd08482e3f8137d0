//! Frames badly timed keying by its character clock.
//!
//! A printer times each edge from its start edge, and so does the rest of the receiver. When edges stray by a third
//! of a unit, that fails, or fits a timer's tick in place of the unit. But back-to-back characters still go from mark
//! to space once a period, which synchronous keying does not, and each edge is nearer its place on that steady clock.

use super::hints::Hints;
use crate::{
    dsp::{
        Complex64,
        effort::{self, Work},
        smooth::moving_mean,
        stats::{best_by, mean, median, robust_sigma},
        turn,
    },
    telegraph::format::{Character, SignalFormat, code_of_edges},
};
use std::f64::consts::TAU;

/// A chain is this many starts a period apart. Random data makes one by chance at one edge in a million.
const CHAIN: usize = 10;
/// A start has mark this share of a period before it and space as long after it: about half a unit.
const PROBE_PERIODS: f64 = 1.0 / 18.0;
/// Half a step moves the end of a chain by a tenth of a unit.
const PERIOD_STEP: f64 = 1.0025;
/// A character has one to four and a half mark-to-space edges.
const FALLS_PER_CHARACTER: std::ops::Range<f64> = 0.95..5.0;
/// The edges from which chains are tried while the period is sought.
const MOST_ANCHORS: usize = 200;
/// At the right period, at least this share of the starts begin a chain.
const LEAST_CHAINED: f64 = 0.15;
/// The line is looked up in cells of this length. A place on it counts in cells, with so many bits of a fraction.
const CELL_S: f64 = 0.00025;
const FRACTION_BITS: u32 = 16;
/// The gain of the first-order loop that follows the clock, and the characters either side that then smooth it.
const LOOP_GAIN: f64 = 0.15;
const SMOOTHING_CHARACTERS: usize = 10;
/// Fewer characters are too little evidence against the receiver's own framing.
const LEAST_CHARACTERS: usize = 20;
/// The share of the edges that must fall in well-formed characters.
const LEAST_COVERED: f64 = 0.8;
/// No edge of a well-formed character is further than this from its place.
const FURTHEST_UNITS: f64 = 0.75;
/// Keying with less rms displacement than this is framed as well from its start edges.
const BADLY_TIMED_UNITS: f64 = 0.08;
/// Edges that bunch less tightly than this show no unit. A tick of 0.8 unit leaves this much.
const LEAST_TIGHTNESS: f64 = 0.2;
/// Edges this closely bunched on whole fractions of the period are exact keying of some other kind.
const EXACT_CONCENTRATION: f64 = 0.85;
/// Seven elements and two stop units are also eight and one, so a later framing must be tighter by this factor.
const CLEARLY_TIGHTER: f64 = 1.1;

/// A character, with the time of each of its edges, the start edge first.
pub(crate) struct EdgedCharacter {
    pub character: Character,
    pub edges_s: Vec<f64>,
}

pub(crate) struct Clocked {
    /// Both tones are zero.
    pub format: SignalFormat,
    /// Each starts where the clock puts it.
    pub characters: Vec<EdgedCharacter>,
    pub misframed: usize,
}

/// The edges of one period of the clock.
struct Slot<'a> {
    start_s: f64,
    edges_s: &'a [f64],
}

/// Whether the line is on mark, for any time.
struct Line {
    first_s: f64,
    /// The last cell stands for all time before the first edge and after the last.
    marks: Vec<bool>,
}

impl Line {
    fn new(edges_s: &[f64]) -> Self {
        let (first_s, mut marks) = (edges_s[0], Vec::new());
        for (index, time_s) in edges_s.iter().enumerate() {
            marks.resize(((time_s - first_s) / CELL_S) as usize, index.is_multiple_of(2));
        }
        marks.push(true);
        Self { first_s, marks }
    }

    /// A length of time in cells, in fixed point. The search for a period spends its time on these.
    fn cells(length_s: f64) -> i64 {
        (length_s / CELL_S * f64::from(1 << FRACTION_BITS)) as i64
    }

    fn place(&self, time_s: f64) -> i64 {
        Self::cells(time_s - self.first_s)
    }

    /// It has no branch, since the answer is as good as random. A negative place wraps, and so reads the last cell.
    fn is_mark_at(&self, place: i64) -> bool {
        self.marks[((place >> FRACTION_BITS) as usize).min(self.marks.len() - 1)]
    }

    fn is_mark(&self, time_s: f64) -> bool {
        self.is_mark_at(self.place(time_s))
    }

    fn starts_at(&self, time_s: f64, period_s: f64) -> bool {
        !self.is_mark(time_s + PROBE_PERIODS * period_s) && self.is_mark(time_s - PROBE_PERIODS * period_s)
    }

    fn chains_from(&self, time_s: f64, period_s: f64) -> bool {
        (1..=CHAIN).all(|step| self.starts_at(time_s + step as f64 * period_s, period_s))
    }

    /// How many of these places [`Self::chains_from`] holds for. They go through each step together, which is quicker.
    fn count_chains(&self, places: &[i64], period_s: f64) -> usize {
        let mut left = places.to_vec();
        for step in 1..=CHAIN {
            let [before, after] = [-1.0, 1.0].map(|side| Self::cells((step as f64 + side * PROBE_PERIODS) * period_s));
            let mut kept = 0;
            for index in 0..left.len() {
                let place = left[index];
                left[kept] = place;
                kept += usize::from(self.is_mark_at(place + before) & !self.is_mark_at(place + after));
            }
            left.truncate(kept);
        }
        left.len()
    }
}

/// The framing of edges that alternate from a mark-to-space one, if they are badly timed characters back to back.
pub(crate) fn frame(edges_s: &[f64], hints: &Hints) -> Option<Clocked> {
    let falls_s: Vec<f64> = edges_s.iter().copied().step_by(2).collect();
    if falls_s.len() < LEAST_CHARACTERS {
        return None;
    }
    let line = Line::new(edges_s);
    let period_s = find_period_s(&line, &falls_s)?;
    let slots = follow_clock(&line, edges_s, period_s)?;
    let period_s = median(slots.windows(2).map(|pair| pair[1].start_s - pair[0].start_s));
    if (6..=16).any(|parts| concentration(&slots, period_s / f64::from(parts)).tightness > EXACT_CONCENTRATION) {
        return None;
    }
    let framings = hints.elements().into_iter().filter_map(|elements| frame_as(&slots, period_s, elements));
    let best =
        framings.reduce(|best, next| if next.tightness > CLEARLY_TIGHTER * best.tightness { next } else { best })?;
    let clocked =
        (best.tightness > LEAST_TIGHTNESS && best.scatter_units > BADLY_TIMED_UNITS).then_some(best.clocked)?;
    let (first, last) = (clocked.characters.first()?, clocked.characters.last()?);
    let spanned = edges_s.iter().filter(|&&time_s| time_s >= first.edges_s[0] && time_s <= last.edges_s[0]).count();
    let covered: usize = clocked.characters.iter().map(|found| found.edges_s.len()).sum();
    (clocked.characters.len() >= LEAST_CHARACTERS && covered as f64 > LEAST_COVERED * spanned as f64).then_some(clocked)
}

/// The shortest period at which a good share of the starts begin a chain.
fn find_period_s(line: &Line, falls_s: &[f64]) -> Option<f64> {
    /// Each gap is capped at this many times the median, so that pauses and the noise between overs do not count.
    const LONGEST_GAP_RATIO: f64 = 3.0;
    /// The period is the centroid of this many steps, from the first that chains.
    const CENTROID_STEPS: usize = 8;
    let gaps_s = || falls_s.windows(2).map(|pair| pair[1] - pair[0]);
    let longest_s = LONGEST_GAP_RATIO * median(gaps_s());
    let spacing_s = mean(gaps_s().map(|gap_s| gap_s.min(longest_s))).max(4.0 * CELL_S);
    let anchors_s = falls_s.iter().step_by(falls_s.len().div_ceil(MOST_ANCHORS) | 1);
    let anchors: Vec<i64> = anchors_s.map(|&time_s| line.place(time_s)).collect();
    let chained_share = |period_s: f64| {
        effort::spend(Work::ProbedStart, anchors.len());
        line.count_chains(&anchors, period_s) as f64 / anchors.len() as f64 * period_s / spacing_s
    };
    let periods_s = |from_s: f64| std::iter::successors(Some(from_s), |period_s| Some(period_s * PERIOD_STEP));
    let near_s = periods_s(FALLS_PER_CHARACTER.start * spacing_s)
        .take_while(|&period_s| period_s < FALLS_PER_CHARACTER.end * spacing_s)
        .find(|&period_s| chained_share(period_s) > LEAST_CHAINED)?;
    let tried: Vec<(f64, f64)> =
        periods_s(near_s).take(CENTROID_STEPS).map(|period_s| (period_s, chained_share(period_s))).collect();
    let total_share: f64 = tried.iter().map(|&(_, share)| share).sum();
    Some(tried.iter().map(|(period_s, share)| period_s * share).sum::<f64>() / total_share)
}

/// Cuts the edges into periods, wherever a chain shows the clock. `None` if a repeated key chains at several edges.
fn follow_clock<'a>(line: &Line, edges_s: &'a [f64], period_s: f64) -> Option<Vec<Slot<'a>>> {
    let (mut slots, mut free_from_s, mut chains_inside) = (Vec::new(), f64::MIN, 0);
    let mut starts: Vec<usize> = Vec::new();
    for anchor in (0..edges_s.len()).step_by(2).filter(|&index| line.chains_from(edges_s[index], period_s)) {
        if edges_s[anchor] < free_from_s {
            chains_inside += usize::from(starts.binary_search(&anchor).is_err());
            continue;
        }
        starts = lock(line, edges_s, anchor, -period_s);
        starts.retain(|&index| edges_s[index] >= free_from_s);
        starts.reverse();
        starts.push(anchor);
        starts.extend(lock(line, edges_s, anchor, period_s));
        let times_s: Vec<f64> = starts.iter().map(|&index| edges_s[index]).collect();
        for (number, start_s) in smoothed(&times_s).into_iter().enumerate() {
            let over = || edges_s.partition_point(|&time_s| time_s < start_s + (1.0 - PROBE_PERIODS) * period_s);
            let end = starts.get(number + 1).copied().unwrap_or_else(over).max(starts[number]);
            slots.push(Slot { start_s, edges_s: &edges_s[starts[number]..end] });
        }
        free_from_s = times_s[times_s.len() - 1] + 0.5 * period_s;
    }
    (slots.len() >= LEAST_CHARACTERS && 3 * chains_inside < slots.len()).then_some(slots)
}

/// The start edges that follow `anchor`, or precede it if `step_s` is negative. One bad start does not lose the clock.
fn lock(line: &Line, edges_s: &[f64], anchor: usize, step_s: f64) -> Vec<usize> {
    let (period_s, mut clock_s, mut starts) = (step_s.abs(), edges_s[anchor], Vec::new());
    loop {
        clock_s += step_s;
        let next = edges_s.partition_point(|&time_s| time_s < clock_s);
        let falls = (next.saturating_sub(2)..(next + 2).min(edges_s.len())).filter(|index| index.is_multiple_of(2));
        let nearest = best_by(falls, |&index| -(edges_s[index] - clock_s).abs());
        let is_in_step = line.starts_at(clock_s, period_s) || line.starts_at(clock_s + step_s, period_s);
        // The first and last characters have no neighbour to vouch for them, but a pause beside them does.
        let beyond_s = if step_s > 0.0 { clock_s + period_s } else { clock_s - (0.5 + 2.0 * PROBE_PERIODS) * period_s };
        let is_outermost = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5].iter().all(|share| line.is_mark(beyond_s + share * period_s));
        match nearest.filter(|&index| {
            (is_in_step || is_outermost) && (edges_s[index] - clock_s).abs() < 2.0 * PROBE_PERIODS * period_s
        }) {
            Some(index) => starts.push(index),
            None => return starts,
        }
        clock_s += LOOP_GAIN * (edges_s[starts[starts.len() - 1]] - clock_s);
    }
}

/// The steady clock behind consecutive starts.
fn smoothed(starts_s: &[f64]) -> Vec<f64> {
    let half = starts_s.len() / 2;
    let (early_s, late_s) = (&starts_s[..half], &starts_s[starts_s.len() - half..]);
    let period_s = (mean(late_s.iter().copied()) - mean(early_s.iter().copied())) / (starts_s.len() - half) as f64;
    let due_s = |number: usize| starts_s[0] + number as f64 * period_s;
    let offsets_s: Vec<f32> =
        starts_s.iter().enumerate().map(|(number, time_s)| (time_s - due_s(number)) as f32).collect();
    let offsets_s = moving_mean(&offsets_s, SMOOTHING_CHARACTERS);
    offsets_s.into_iter().enumerate().map(|(number, offset_s)| due_s(number) + f64::from(offset_s)).collect()
}

/// How edges after the start bunch within a unit.
struct Concentration {
    /// From zero, for edges anywhere, to one.
    tightness: f64,
    bias_units: f64,
}

fn concentration(slots: &[Slot], unit_s: f64) -> Concentration {
    let (mut rises, mut falls, mut count) = (Complex64::ZERO, Complex64::ZERO, 0.0);
    for slot in slots {
        for (index, time_s) in slot.edges_s.iter().enumerate().skip(1) {
            *if index % 2 == 1 { &mut rises } else { &mut falls } += turn((time_s - slot.start_s) / unit_s);
            count += 1.0;
        }
    }
    Concentration { tightness: (rises.norm() + falls.re) / f64::max(count, 1.0), bias_units: -rises.arg() / TAU }
}

struct Framing {
    clocked: Clocked,
    tightness: f64,
    /// The robust rms distance of edges from their places.
    scatter_units: f64,
}

/// The characters with this many elements and the stop that fits best, if most are well formed.
fn frame_as(slots: &[Slot], period_s: f64, elements: u8) -> Option<Framing> {
    let unit_s = |stop_units: f64| period_s / (f64::from(elements) + 1.0 + stop_units);
    let stops_units = (45..=110).map(|fiftieths| f64::from(fiftieths) / 50.0);
    let stop_units = best_by(stops_units, |&stop_units| concentration(slots, unit_s(stop_units)).tightness)?;
    let Concentration { tightness, bias_units } = concentration(slots, unit_s(stop_units));
    let plain = SignalFormat::new(0.0, 0.0, 1.0 / unit_s(stop_units), elements, stop_units);
    let mut clocked = Clocked { format: SignalFormat { bias_units, ..plain }, characters: Vec::new(), misframed: 0 };
    let mut errors = Vec::new();
    for slot in slots {
        let units =
            |(index, time_s): (usize, &f64)| (time_s - slot.start_s) * plain.baud + bias_units * (index % 2) as f64;
        let units: Vec<f64> = slot.edges_s.iter().enumerate().map(units).collect();
        let Some(positions) = nearest_positions(&units, plain.stop_position()) else {
            clocked.misframed += 1;
            continue;
        };
        errors.extend(units.iter().zip(&positions).skip(1).map(|(units, &position)| units - position as f64));
        let character = Character::new(slot.start_s, code_of_edges(&positions[1..], elements), 1.0);
        clocked.characters.push(EdgedCharacter { character, edges_s: slot.edges_s.to_vec() });
    }
    let is_well_formed = clocked.characters.len() as f64 > LEAST_COVERED * slots.len() as f64;
    is_well_formed.then_some(Framing { clocked, tightness, scatter_units: robust_sigma(errors) })
}

/// The nearest places for a character's edges that keep them in order, if it ends on mark and all are near enough.
fn nearest_positions(units: &[f64], stop_position: usize) -> Option<Vec<usize>> {
    if units.is_empty() || units.len() % 2 == 1 || units.len() > stop_position + 1 {
        return None;
    }
    let mut positions = vec![0];
    for (index, own) in units.iter().enumerate().skip(1) {
        let latest = stop_position - (units.len() - 1 - index);
        // Of two edges that round to one place, the one that is further from it gives way.
        let yields =
            units.get(index + 1).is_some_and(|next| next.round() == own.round() && own + next < 2.0 * own.round());
        let nearest = (own.round() - f64::from(yields)) as usize;
        positions.push(nearest.max(positions[index - 1] + 1).min(latest));
    }
    let is_near = |(units, &position): (&f64, &usize)| (units - position as f64).abs() < FURTHEST_UNITS;
    units.iter().zip(&positions).all(is_near).then_some(positions)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{gaussian, seeded},
        telegraph::format::edges,
    };
    use rand::RngExt;

    fn text(count: usize) -> Vec<u16> {
        let mut random = seeded(1, 0);
        (0..count).map(|_| random.random_range(0..32)).collect()
    }

    fn keyed(codes: &[u16], displace: impl FnMut(f64) -> f64) -> Vec<f64> {
        let due_s = |(number, &code): (usize, &u16)| {
            edges(code, 5).map(move |(position, _)| 1.0 + (7.5 * number as f64 + position as f64) * 0.022)
        };
        codes.iter().enumerate().flat_map(due_s).map(displace).collect()
    }

    fn copied(clocked: &Clocked) -> Vec<u16> {
        clocked.characters.iter().map(|found| found.character.code).collect()
    }

    #[test]
    fn a_tick_of_seven_tenths_of_a_unit_is_not_taken_for_the_unit() {
        let sent = text(120);
        let clocked = frame(&keyed(&sent, |time_s| (time_s / 0.015625).ceil() * 0.015625), &Hints::default()).unwrap();
        assert_eq!(copied(&clocked), sent);
        assert!((clocked.format.baud - 45.45).abs() < 0.9);
    }

    #[test]
    fn chains_are_counted_together_as_they_are_one_by_one() {
        let edges_s = keyed(&text(60), |time_s| time_s);
        let line = Line::new(&edges_s);
        let places = Vec::from_iter(edges_s.iter().map(|&time_s| line.place(time_s)));
        assert!(line.is_mark(-1e9) && line.is_mark(0.9999) && !line.is_mark(1.0001) && line.is_mark(1e9));
        for period_s in [0.044, 0.1, 0.165, 0.166] {
            let plain = edges_s.iter().filter(|&&time_s| line.chains_from(time_s, period_s)).count();
            assert_eq!(line.count_chains(&places, period_s), plain);
        }
        assert!(line.count_chains(&places, 0.165) >= 50);
    }

    #[test]
    fn heavy_jitter_on_every_edge_is_framed() {
        let (sent, mut random) = (text(120), seeded(2, 0));
        let edges_s = keyed(&sent, |time_s| time_s + 0.13 * 0.022 * gaussian(&mut random));
        assert_eq!(copied(&frame(&edges_s, &Hints::default()).unwrap()), sent);
    }

    #[test]
    fn exact_synchronous_and_upside_down_keying_are_left_alone() {
        let mut random = seeded(3, 0);
        let changes = (0..2000).filter(|_| random.random()).collect::<Vec<i32>>();
        let synchronous: Vec<f64> =
            changes.iter().map(|&bit| 0.01 * f64::from(bit) + 0.001 * gaussian(&mut random)).collect();
        let ticked = keyed(&text(120), |time_s| (time_s / 0.01).ceil() * 0.01);
        for edges_s in [&synchronous[..], &keyed(&text(120), |time_s| time_s), &ticked[1..]] {
            assert!(frame(edges_s, &Hints::default()).is_none());
        }
    }
}
