//! The least-cost alignment of two texts, in linear memory. The sent one may have gaps, where any text is free.
//!
//! Hirschberg's algorithm, with each half's distances from Myers's bit-parallel recurrence, 64 rows at a time.

use std::collections::HashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Same,
    Wrong,
    /// Sent and not copied.
    Lost,
    /// Copied and not sent.
    Extra,
    /// A gap, which takes this many characters of the copy.
    Gap(usize),
}

/// In `sent`, `None` is a gap.
pub(super) fn align(sent: &[Option<char>], copied: &[char], steps: &mut Vec<Step>) {
    match sent {
        [] => steps.extend(copied.iter().map(|_| Step::Extra)),
        [None] => steps.push(Step::Gap(copied.len())),
        _ if copied.is_empty() => steps.extend(sent.iter().map(|symbol| symbol.map_or(Step::Gap(0), |_| Step::Lost))),
        _ if sent.iter().copied().eq(copied.iter().copied().map(Some)) => steps.extend(sent.iter().map(|_| Step::Same)),
        [Some(only)] => {
            let found = copied.iter().position(|symbol| symbol == only);
            let paired = if found.is_some() { Step::Same } else { Step::Wrong };
            steps.extend((0..copied.len()).map(|at| if at == found.unwrap_or(0) { paired } else { Step::Extra }));
        }
        _ => {
            let (first, second) = sent.split_at(sent.len() / 2);
            let before = distances(first, copied);
            let after = distances(&reversed(second), &reversed(copied));
            // Among equal cuts, the most even one pairs characters off as wrong, not as lost and extra.
            let even = copied.len() * first.len() / sent.len();
            let cut = (0..=copied.len())
                .min_by_key(|&cut| (before[cut] + after[copied.len() - cut], cut.abs_diff(even)))
                .unwrap_or(0);
            align(first, &copied[..cut], steps);
            align(second, &copied[cut..], steps);
        }
    }
}

fn reversed<T: Copy>(text: &[T]) -> Vec<T> {
    text.iter().rev().copied().collect()
}

/// The edit distance from all of `rows` to each prefix of `columns`.
fn distances(rows: &[Option<char>], columns: &[char]) -> Vec<i64> {
    let mut numbers = HashMap::new();
    let numbered: Vec<usize> = (columns.iter())
        .map(|&symbol| {
            let next = numbers.len();
            *numbers.entry(Some(symbol)).or_insert(next)
        })
        .collect();
    // How the distance changes from one column to the next, along the last row done.
    let mut changes = vec![1i8; columns.len()];
    let mut matches = vec![0u64; numbers.len()];
    for (index, between_gaps) in rows.split(Option::is_none).enumerate() {
        if index > 0 {
            cross_gap(&mut changes);
        }
        for band in between_gaps.chunks(u64::BITS as usize) {
            matches.fill(0);
            for (row, symbol) in band.iter().enumerate() {
                numbers.get(symbol).into_iter().for_each(|&number| matches[number] |= 1 << row);
            }
            cross_band(&mut changes, numbered.iter().map(|&number| matches[number]), band.len());
        }
    }
    let first = rows.iter().flatten().count() as i64;
    let running = changes.iter().scan(first, |distance, &change| {
        *distance += i64::from(change);
        Some(*distance)
    });
    [first].into_iter().chain(running).collect()
}

/// Myers's recurrence for one band of rows, in his notation: `pv` and `mv` have a bit for each row where the distance
/// is one more or one less than in the row above, and `ph` and `mh` the same against the column before.
///
/// `matches` has, for each column, a bit for each of the band's rows that holds the same symbol.
fn cross_band(changes: &mut [i8], matches: impl Iterator<Item = u64>, rows: usize) {
    let last_row = rows - 1;
    let (mut pv, mut mv) = (u64::MAX, 0u64);
    for (change, matched) in changes.iter_mut().zip(matches) {
        let plus_in = u64::from(*change > 0);
        let minus_in = u64::from(*change < 0);
        let xv = matched | mv;
        let eq = matched | minus_in;
        let xh = ((eq & pv).wrapping_add(pv) ^ pv) | eq;
        let ph = mv | !(xh | pv);
        let mh = pv & xh;
        *change = (ph >> last_row & 1) as i8 - (mh >> last_row & 1) as i8;
        let ph = ph << 1 | plus_in;
        let mh = mh << 1 | minus_in;
        pv = mh | !(xv | ph);
        mv = ph & xv;
    }
}

/// Columns are free in a gap, so each distance becomes the least so far.
fn cross_gap(changes: &mut [i8]) {
    let mut above_least = 0;
    for change in changes {
        above_least += i64::from(*change);
        *change = -i8::from(above_least < 0);
        above_least = above_least.max(0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    fn textbook(a: &[Option<char>], b: &[char]) -> usize {
        let mut row: Vec<usize> = (0..=b.len()).collect();
        for x in a {
            let mut diagonal = row[0];
            row[0] += usize::from(x.is_some());
            for (j, y) in b.iter().enumerate() {
                let best = match x {
                    Some(x) => (diagonal + usize::from(x != y)).min(row[j] + 1).min(row[j + 1] + 1),
                    None => row[j].min(row[j + 1]),
                };
                diagonal = std::mem::replace(&mut row[j + 1], best);
            }
        }
        row[b.len()]
    }

    #[test]
    fn the_alignment_is_whole_and_costs_what_the_textbook_method_says() {
        let mut random = crate::dsp::seeded(1, 0);
        for gap_share in [0.0, 0.01, 0.2].repeat(100) {
            let [sent, copied] = [0, 1].map(|_| {
                (0..random.random_range(0..200)).map(|_| random.random_range('A'..='D')).collect::<Vec<char>>()
            });
            let sent: Vec<Option<char>> =
                sent.into_iter().map(|symbol| (!random.random_bool(gap_share)).then_some(symbol)).collect();
            let mut steps = Vec::new();
            align(&sent, &copied, &mut steps);
            // The cost, and the characters taken from each text.
            let sums = steps.iter().fold([0; 3], |[cost, own, other], step| match *step {
                Step::Same => [cost, own + 1, other + 1],
                Step::Wrong => [cost + 1, own + 1, other + 1],
                Step::Lost => [cost + 1, own + 1, other],
                Step::Extra => [cost + 1, own, other + 1],
                Step::Gap(taken) => [cost, own + 1, other + taken],
            });
            assert_eq!(sums, [textbook(&sent, &copied), sent.len(), copied.len()]);
        }
    }
}
