//! Frames typed or short keying whose edges wait for a coarse timer, where there is no character clock to go by.
//!
//! Such keying lies exactly on the timer's lattice, and so passes for perfect keying with the tick as its unit. But
//! if the start edge waited `w` ticks, edge `k` can only be `⌈k · unit / tick − w⌉` ticks after it, and other keying
//! soon breaks that rule.

use super::{
    clocked::{Clocked, EdgedCharacter},
    hints::Hints,
};
use crate::{
    dsp::{
        effort::{self, Work},
        stats::best_by,
    },
    telegraph::{
        format::{Character, SignalFormat, code_of_edges},
        standards::BAUDS,
    },
};

/// The timers of Windows and of older Linux. Finer ones do not mislead the receiver.
const TICKS_S: [f64; 2] = [0.015625, 0.01];
/// An edge is on the lattice if it is this near to it. Over a longer run the timer's own error could exceed that.
const ON_LATTICE_TICKS: f64 = 0.2;
const LONGEST_RUN_S: f64 = 0.5;
/// The share of the runs that must be whole ticks, and of the characters that must keep the rule.
const LEAST_SHARE: f64 = 0.92;
const LEAST_CHARACTERS: usize = 10;
/// A few repeated keys can keep the rule by chance.
const LEAST_DIFFERENT_CODES: usize = 2;
/// The waits of a start edge that are tried.
const WAITS: usize = 24;
const ELEMENTS: u8 = 5;
/// A unit this near a whole number of ticks is keyed exactly.
const EXACT_TICKS: f64 = 0.02;
/// Such a rate is preferred unless another keeps the rule in this much more of the characters.
const EXACT_BONUS: f64 = 0.02;

/// The ticks after the start edge at which each position is due, up to the end of one stop unit.
type DueTicks = [f64; ELEMENTS as usize + 3];

/// Whether a unit is as long as a coarse timer's tick.
pub(super) fn is_a_tick(unit_s: f64) -> bool {
    /// A first reading of the unit is within this share.
    const TOLERANCE: f64 = 0.01;
    TICKS_S.iter().any(|tick_s| (unit_s / tick_s - 1.0).abs() < TOLERANCE)
}

/// The framing of edges that alternate from a mark-to-space one, if they are five-level code on a coarse timer.
pub(crate) fn frame(edges_s: &[f64], hints: &Hints) -> Option<Clocked> {
    let tick_s = TICKS_S.into_iter().find(|&tick_s| is_on_lattice(edges_s, tick_s))?;
    let bauds =
        BAUDS.into_iter().chain(hints.baud).filter(|baud| baud * tick_s <= 1.0 && hints.elements().contains(&ELEMENTS));
    let is_exact = |baud: f64| (1.0 / (baud * tick_s) - (1.0 / (baud * tick_s)).round()).abs() < EXACT_TICKS;
    let kept_share =
        |found: &Clocked| found.characters.len() as f64 / (found.characters.len() + found.misframed) as f64;
    // Of rates that fit alike, an exact one comes first, then the slowest.
    const COST_PER_BAUD: f64 = 1e-5;
    let merit = |found: &Clocked| {
        kept_share(found) + EXACT_BONUS * f64::from(is_exact(found.format.baud)) - COST_PER_BAUD * found.format.baud
    };
    let best = best_by(bauds.filter_map(|baud| frame_at(edges_s, tick_s, baud)), merit)?;
    let codes: std::collections::BTreeSet<u16> = best.characters.iter().map(|found| found.character.code).collect();
    let is_enough = best.characters.len() >= LEAST_CHARACTERS && codes.len() >= LEAST_DIFFERENT_CODES;
    (is_enough && kept_share(&best) >= LEAST_SHARE && !is_exact(best.format.baud)).then_some(best)
}

/// Single runs can be near whole ticks by chance, as a repeated key's are; but then their errors add up over several.
fn is_on_lattice(edges_s: &[f64], tick_s: f64) -> bool {
    const RUNS: [usize; 2] = [1, 4];
    let is_whole = |span_s: &f64| (span_s / tick_s - (span_s / tick_s).round().max(1.0)).abs() < ON_LATTICE_TICKS;
    RUNS.into_iter().all(|runs| {
        let spans_s =
            || edges_s.windows(runs + 1).map(|some| some[runs] - some[0]).filter(|&span_s| span_s < LONGEST_RUN_S);
        spans_s().filter(is_whole).count() as f64 >= LEAST_SHARE * spans_s().count() as f64
    })
}

/// `None` once so many characters break the rule that this rate cannot matter.
fn frame_at(edges_s: &[f64], tick_s: f64, baud: f64) -> Option<Clocked> {
    let most_misframed = (1.0 - LEAST_SHARE + EXACT_BONUS) * edges_s.len().div_ceil(2) as f64;
    let waits = (0..WAITS).map(|wait| (wait as f64 + 0.5) / WAITS as f64);
    let due_ticks =
        |wait: f64| std::array::from_fn(|position| (position as f64 * (1.0 / (baud * tick_s)) - wait).ceil());
    let rules: Vec<(f64, DueTicks)> = waits.map(|wait| (wait, due_ticks(wait))).collect();
    let format = SignalFormat::new(0.0, 0.0, baud, ELEMENTS, 1.5);
    let (mut found, mut first) = (Clocked { format, characters: Vec::new(), misframed: 0 }, 0);
    while let Some(&start_s) = edges_s.get(first) {
        let later_s = edges_s[first + 1..].iter().take(format.stop_position() + 1);
        let ticks: Vec<f64> = later_s.map(|time_s| ((time_s - start_s) / tick_s).round()).collect();
        effort::spend(Work::TickedReading, WAITS);
        let readings: Vec<(f64, u8)> =
            rules.iter().filter_map(|(wait, due)| Some((*wait, positions(&ticks, due)?))).collect();
        // The reading that the widest range of waits allows.
        let Some(alike) = best_by(readings.chunk_by(|a, b| a.1 == b.1), |alike| alike.len() as f64) else {
            found.misframed += 1;
            if found.misframed as f64 > most_misframed {
                return None;
            }
            first += 2;
            continue;
        };
        let (wait, bits) = alike[alike.len() / 2];
        let positions: Vec<usize> = (1..=format.stop_position()).filter(|position| bits >> position & 1 == 1).collect();
        let character = Character::new(start_s + (0.5 - wait) * tick_s, code_of_edges(&positions, ELEMENTS), 1.0);
        found.characters.push(EdgedCharacter { character, edges_s: edges_s[first..=first + positions.len()].to_vec() });
        first += positions.len() + 1;
    }
    Some(found)
}

/// The positions of the edges that lie these many ticks after a start edge, as bits, if they keep the rule for one wait.
fn positions(ticks: &[f64], due: &DueTicks) -> Option<u8> {
    let (stop_position, mut bits) = (usize::from(ELEMENTS) + 1, 0u8);
    for &ticks in ticks.iter().take_while(|&&ticks| ticks < due[stop_position + 1]) {
        let position = (1..=stop_position).find(|&position| due[position] == ticks)?;
        // Each edge must come after all the others.
        bits |= Some(1 << position).filter(|&bit| bit > bits)?;
    }
    (bits.count_ones() % 2 == 1).then_some(bits)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{exponential, seeded},
        telegraph::format::edges,
    };
    use rand::RngExt;

    fn typed(baud: f64, elements: u8, tick_s: f64) -> Vec<f64> {
        let (mut random, mut start_s, mut all) = (seeded(1, 0), 0.0, Vec::new());
        for _ in 0..40 {
            start_s += (f64::from(elements) + 2.5) / baud + 0.1 * exponential(&mut random);
            let own = edges(random.random_range(0..1 << elements), elements);
            all.extend(own.map(|(position, _)| ((start_s + position as f64 / baud) / tick_s).ceil() * tick_s));
        }
        all
    }

    #[test]
    fn typed_text_on_a_coarse_timer_gets_its_own_rate() {
        for (baud, tick_s) in [(BAUDS[0], 0.015625), (50.0, 0.015625), (BAUDS[0], 0.01), (56.88, 0.01)] {
            let found = frame(&typed(baud, 5, tick_s), &Hints::default()).unwrap();
            assert_eq!((found.format.baud, found.characters.len()), (baud, 40));
        }
    }

    #[test]
    fn exact_keying_on_the_same_lattice_is_left_alone() {
        for (baud, elements) in [(50.0, 5), (100.0, 5), (100.0, 7), (100.0, 8), (50.0, 8)] {
            assert!(frame(&typed(baud, elements, 0.01), &Hints::default()).is_none(), "{baud} Bd, {elements} elements");
        }
    }
}
