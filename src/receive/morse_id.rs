//! Finds a Morse identification that is sent by shifting, whose dots and dashes would frame as distorted characters.

use super::acquire::slicer::Change;
use std::ops::{Range, RangeInclusive};

/// From 50 down to 5 words a minute.
const DOT_S: RangeInclusive<f64> = 0.024..=0.24;
/// Lengths in dots, wide enough for a hand key.
const SHORT_DOTS: Range<f64> = 0.7..1.4;
const DASH_DOTS: Range<f64> = 2.3..4.0;
const LONG_GAP_DOTS: Range<f64> = 2.3..12.0;
/// A short call sign has this many dots and dashes. Text mimics as many at about one edge in a million.
const LEAST_ELEMENTS: usize = 8;
/// It must have at least this many each of dots, dashes, gaps within letters and gaps between them.
const LEAST_OF_EACH: usize = 2;

pub(super) struct Morse {
    pub span_s: Range<f64>,
    pub dot_s: f64,
}

/// Every stretch of Morse, with the key down on either tone.
pub(super) fn find(changes: &[Change]) -> Vec<Morse> {
    let (mut found, mut first) = (Vec::new(), 0);
    while let [change, next, ..] = changes[first..] {
        let length_s = next.time_s - change.time_s;
        let dots_s =
            [length_s, length_s / 3.0].into_iter().filter(|dot_s| DOT_S.contains(dot_s) && change.to.is_some());
        match dots_s.filter_map(|dot_s| read(&changes[first..], dot_s)).max_by_key(|morse| morse.1) {
            Some((morse, runs)) => {
                found.push(morse);
                first += runs;
            }
            None => first += 1,
        }
    }
    found
}

/// The Morse that begins with the first run, and the runs that it takes.
fn read(changes: &[Change], mut dot_s: f64) -> Option<(Morse, usize)> {
    // Dots and dashes, then short and long gaps.
    let mut counts = [[0; 2]; 2];
    let mut runs = 0;
    for (index, pair) in changes.windows(2).enumerate() {
        let (dots, is_down) = ((pair[1].time_s - pair[0].time_s) / dot_s, index.is_multiple_of(2));
        let is_long = if is_down { DASH_DOTS } else { LONG_GAP_DOTS }.contains(&dots);
        if is_down != (pair[0].to == changes[0].to) || !is_long && !SHORT_DOTS.contains(&dots) {
            break;
        }
        counts[index % 2][usize::from(is_long)] += 1;
        if is_down {
            runs = index + 1;
            let own_dot_s = dot_s * dots / if is_long { 3.0 } else { 1.0 };
            dot_s += (own_dot_s - dot_s) / (index / 2 + 1) as f64;
        }
    }
    let is_morse = counts[0][0] + counts[0][1] >= LEAST_ELEMENTS
        && counts.as_flattened().iter().all(|&count| count >= LEAST_OF_EACH);
    is_morse.then(|| (Morse { span_s: changes[0].time_s..changes[runs].time_s, dot_s }, runs))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::seeded,
        telegraph::{format::edges, morse::key_down_dots},
    };
    use rand::RngExt;

    #[test]
    fn a_call_sign_is_found_whole() {
        let change = |dots, tone| Change { time_s: 2.0 + 0.06 * f64::from(dots), to: Some(tone) };
        let downs = key_down_dots("DE W1AW").unwrap();
        let changes: Vec<Change> = downs.iter().flat_map(|down| [change(down.start, 0), change(down.end, 1)]).collect();
        let [morse] = &find(&changes)[..] else { panic!("not one stretch") };
        assert_eq!(morse.span_s, changes[0].time_s..changes[changes.len() - 1].time_s);
        assert!((morse.dot_s - 0.06).abs() < 1e-9);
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
        assert_eq!(find(&changes).iter().filter(|morse| morse.dot_s > 1.5 * 0.022).count(), 0);
    }
}
