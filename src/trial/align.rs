//! The least-cost alignment of two texts, in linear memory.
//!
//! Hirschberg's halving, with each half's distances from Myers's bit-parallel recurrence, 64 rows at a time.

use std::collections::HashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    Same,
    Wrong,
    /// Sent and not copied.
    Lost,
    /// Copied and not sent.
    Extra,
}

pub(super) fn align(sent: &[char], copied: &[char], steps: &mut Vec<Step>) {
    match sent {
        [] => steps.extend(copied.iter().map(|_| Step::Extra)),
        _ if copied.is_empty() => steps.extend(sent.iter().map(|_| Step::Lost)),
        _ if sent == copied => steps.extend(sent.iter().map(|_| Step::Same)),
        [only] => {
            let found = copied.iter().position(|symbol| symbol == only);
            let paired = if found.is_some() { Step::Same } else { Step::Wrong };
            steps.extend((0..copied.len()).map(|at| if at == found.unwrap_or(0) { paired } else { Step::Extra }));
        }
        _ => {
            let (first, second) = sent.split_at(sent.len() / 2);
            let reversed = |text: &[char]| text.iter().rev().copied().collect::<Vec<_>>();
            let (before, after) = (distances(first, copied), distances(&reversed(second), &reversed(copied)));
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

/// The edit distance from all of `rows` to each prefix of `columns`.
fn distances(rows: &[char], columns: &[char]) -> Vec<i64> {
    let mut numbers = HashMap::new();
    let numbered: Vec<usize> = (columns.iter())
        .map(|&symbol| {
            let next = numbers.len();
            *numbers.entry(symbol).or_insert(next)
        })
        .collect();
    // How the distance changes from one column to the next, along the last row done.
    let mut changes = vec![1i8; columns.len()];
    let mut matches = vec![0u64; numbers.len()];
    for band in rows.chunks(64) {
        matches.fill(0);
        band.iter()
            .enumerate()
            .filter_map(|(row, symbol)| Some((row, *numbers.get(symbol)?)))
            .for_each(|(row, number)| matches[number] |= 1 << row);
        let (mut rises, mut falls, last) = (u64::MAX, 0u64, band.len() - 1);
        for (change, &number) in changes.iter_mut().zip(&numbered) {
            let (fell, rose) = (u64::from(*change < 0), u64::from(*change > 0));
            let (down, equal) = (matches[number] | falls, matches[number] | fell);
            let across = ((equal & rises).wrapping_add(rises) ^ rises) | equal;
            let (up_across, down_across) = (falls | !(across | rises), rises & across);
            *change = (up_across >> last & 1) as i8 - (down_across >> last & 1) as i8;
            let (up_across, down_across) = (up_across << 1 | rose, down_across << 1 | fell);
            (rises, falls) = (down_across | !(down | up_across), up_across & down);
        }
    }
    let running = changes.iter().scan(rows.len() as i64, |distance, &change| {
        *distance += i64::from(change);
        Some(*distance)
    });
    [rows.len() as i64].into_iter().chain(running).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use rand::RngExt;

    fn textbook(a: &[char], b: &[char]) -> usize {
        let mut row: Vec<usize> = (0..=b.len()).collect();
        for (i, x) in a.iter().enumerate() {
            let mut diagonal = std::mem::replace(&mut row[0], i + 1);
            for (j, y) in b.iter().enumerate() {
                let best = (diagonal + usize::from(x != y)).min(row[j] + 1).min(row[j + 1] + 1);
                diagonal = std::mem::replace(&mut row[j + 1], best);
            }
        }
        row[b.len()]
    }

    #[test]
    fn the_alignment_is_whole_and_costs_what_the_textbook_method_says() {
        let mut random = crate::dsp::seeded(1, 0);
        for _ in 0..300 {
            let [sent, copied] = [0, 1].map(|_| {
                (0..random.random_range(0..200)).map(|_| random.random_range('A'..='D')).collect::<Vec<char>>()
            });
            let mut steps = Vec::new();
            align(&sent, &copied, &mut steps);
            let without = |step| steps.iter().filter(|&&other| other != step).count();
            assert_eq!(
                [without(Step::Same), without(Step::Extra), without(Step::Lost)],
                [textbook(&sent, &copied), sent.len(), copied.len()]
            );
        }
    }
}
