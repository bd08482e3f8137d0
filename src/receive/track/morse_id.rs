//! Finds a Morse identification that is sent by shifting, whose dots and dashes would frame as distorted characters.

use crate::{
    dsp::{Complex64, turn},
    receive::propose::slicer::Change,
};
use std::ops::{Range, RangeInclusive};

/// From 50 down to 5 words a minute.
const DOT_S: RangeInclusive<f64> = 0.024..=0.24;
/// A short call sign has this many dots and dashes. Text mimics as many at about one edge in a million.
const LEAST_ELEMENTS: usize = 8;
/// It must have at least this many each of dots, dashes, gaps within letters and gaps between them.
const LEAST_OF_EACH: usize = 2;
/// Text's runs are whole units, so their lengths bunch at least this tightly within the unit.
const TEXT_CONCENTRATION: f64 = 0.75;
/// Once Morse is found, the runs beside it that have these lengths in dots are taken to be more of it.
const STRAGGLING_DOTS: Range<f64> = 0.5..12.0;
/// They must also be longer than any one element of the text, or all of the text would join on.
const SHORTEST_STRAGGLER_UNITS: f64 = 1.6;

/// The lengths that a sender keeps to, in dots.
struct Fist {
    short: Range<f64>,
    dash: Range<f64>,
    long_gap: Range<f64>,
}

/// A machine leaves no stragglers, so what only loosely fits before it is the end of the text.
const MACHINE: Fist = Fist { short: 0.85..1.15, dash: 2.7..3.3, long_gap: 2.7..12.0 };
const STEADY: Fist = Fist { short: 0.7..1.4, dash: 2.3..4.0, long_gap: 2.3..12.0 };
/// Text can mimic this, so it counts only where the runs are not whole units.
const BY_HAND: Fist = Fist { short: 0.55..1.7, dash: 1.9..4.6, long_gap: 1.7..12.0 };

pub(crate) struct Morse {
    pub span_s: Range<f64>,
    pub dot_s: f64,
}

/// Some runs that read as Morse.
struct Reading {
    runs: usize,
    dot_s: f64,
}

/// Every stretch of Morse, with the key down on either tone. `unit_s` is that of the text around it.
pub(crate) fn find(changes: &[Change], unit_s: f64) -> Vec<Morse> {
    let (mut found, mut first) = (Vec::new(), 0);
    while let [change, next, ..] = changes[first..] {
        let (rest, length_s) = (&changes[first..], next.time_s - change.time_s);
        let dots_s =
            [length_s, length_s / 3.0].into_iter().filter(|dot_s| DOT_S.contains(dot_s) && change.to.is_some());
        let by_hand = |dot_s: f64| {
            read(rest, dot_s, &BY_HAND).filter(|reading| !is_in_whole_units(&rest[..=reading.runs], unit_s))
        };
        let readings = dots_s.filter_map(|dot_s| read(rest, dot_s, &STEADY).or_else(|| by_hand(dot_s)));
        let Some(Reading { runs, dot_s }) = readings.max_by_key(|reading| reading.runs) else {
            first += 1;
            continue;
        };
        let is_machines =
            |skip: &usize| read(&rest[*skip..], dot_s, &MACHINE).is_some_and(|exact| skip + exact.runs >= runs);
        if let Some(skip) = (0..=LEAST_ELEMENTS).step_by(2).find(is_machines) {
            found.push(Morse { span_s: rest[skip].time_s..rest[runs].time_s, dot_s });
            first += runs;
            continue;
        }
        // A straggler is one dot or dash and the gap that joins it on.
        let straggles = |three: &[Change]| {
            let mut runs_s = three.windows(2).map(|pair| pair[1].time_s - pair[0].time_s);
            runs_s.all(|run_s| STRAGGLING_DOTS.contains(&(run_s / dot_s)) && run_s > SHORTEST_STRAGGLER_UNITS * unit_s)
        };
        let before = 2 * changes[..=first].windows(3).rev().step_by(2).take_while(|three| straggles(three)).count();
        let last = first + runs + 2 * rest[runs..].windows(3).step_by(2).take_while(|three| straggles(three)).count();
        found.push(Morse { span_s: changes[first - before].time_s..changes[last].time_s, dot_s });
        first = last;
    }
    found
}

fn is_in_whole_units(changes: &[Change], unit_s: f64) -> bool {
    // A stop element may be a unit and a half, so only one tone's runs need be whole.
    [0, 1].into_iter().any(|first| {
        let turns = changes[first..].chunks_exact(2).map(|pair| turn((pair[1].time_s - pair[0].time_s) / unit_s));
        turns.clone().sum::<Complex64>().norm() > TEXT_CONCENTRATION * turns.count() as f64
    })
}

/// The Morse that begins with the first run.
fn read(changes: &[Change], mut dot_s: f64, fist: &Fist) -> Option<Reading> {
    // Dots and dashes, then short and long gaps.
    let (mut counts, mut runs) = ([[0; 2]; 2], 0);
    for (index, pair) in changes.windows(2).enumerate() {
        let (dots, is_down) = ((pair[1].time_s - pair[0].time_s) / dot_s, index.is_multiple_of(2));
        let is_long = if is_down { &fist.dash } else { &fist.long_gap }.contains(&dots);
        if is_down != (pair[0].to == changes[0].to) || !is_long && !fist.short.contains(&dots) {
            break;
        }
        counts[index % 2][usize::from(is_long)] += 1;
        if is_down {
            runs = index + 1;
            let own_dot_s = dot_s * dots / if is_long { 3.0 } else { 1.0 };
            dot_s += (own_dot_s - dot_s) / (index / 2 + 1) as f64;
        }
    }
    let has_each = counts.as_flattened().iter().all(|&count| count >= LEAST_OF_EACH);
    (counts[0][0] + counts[0][1] >= LEAST_ELEMENTS && has_each).then_some(Reading { runs, dot_s })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{gaussian, seeded},
        telegraph::{format::edges, morse::key_down_dots},
    };
    use rand::RngExt;

    #[test]
    fn a_call_sign_is_found_whole() {
        let change = |dots, tone| Change { time_s: 2.0 + 0.06 * f64::from(dots), to: Some(tone) };
        let downs = key_down_dots("DE W1AW").unwrap();
        let changes: Vec<Change> = downs.iter().flat_map(|down| [change(down.start, 0), change(down.end, 1)]).collect();
        let [morse] = &find(&changes, 0.022)[..] else { panic!("not one stretch") };
        assert_eq!(morse.span_s, changes[0].time_s..changes[changes.len() - 1].time_s);
        assert!((morse.dot_s - 0.06).abs() < 1e-9);
    }

    #[test]
    fn one_sent_by_hand_is_nearly_always_found_whole() {
        let is_whole = |seed: &u64| {
            let (mut random, mut time_s, mut before) = (seeded(*seed, 0), 0.0, 0);
            let change = |(dots, tone): (u32, usize)| {
                time_s += 0.06
                    * f64::from(dots - std::mem::replace(&mut before, dots))
                    * (1.0 + 0.15 * gaussian(&mut random));
                Change { time_s, to: Some(tone) }
            };
            let downs = key_down_dots("DE W1AW").unwrap();
            let changes: Vec<Change> =
                downs.iter().flat_map(|down| [(down.start, 0), (down.end, 1)]).map(change).collect();
            find(&changes, 0.022)
                .first()
                .is_some_and(|morse| morse.span_s == (changes[0].time_s..changes[changes.len() - 1].time_s))
        };
        assert!((0..100).filter(is_whole).count() >= 93);
    }

    #[test]
    fn an_hour_of_text_holds_none_with_dots_longer_than_its_own_elements() {
        let mut random = seeded(1, 0);
        let mut changes = Vec::new();
        for number in 0..22_000 {
            changes.extend(edges(random.random_range(0..32), 5).map(|(position, to_mark)| Change {
                time_s: (7.5 * f64::from(number) + position as f64) * 0.022,
                to: Some(usize::from(to_mark)),
            }));
        }
        let found = find(&changes, 0.022);
        assert_eq!(found.iter().filter(|morse| morse.dot_s > 1.5 * 0.022).count(), 0);
        assert!(
            found.iter().all(|morse| morse.span_s.end - morse.span_s.start < 3.0),
            "a mimic must not swallow the text"
        );
    }
}
