//! Centred smoothing and interpolation of evenly spaced series. Nothing here delays.

use super::{
    effort::{self, Work},
    simd::{self, sum},
};
use pulp::Arch;

/// Up to this reach it is quicker to work out each neighbourhood afresh, many at once, than to carry one along.
const SHORT_REACH: usize = 12;
/// The neighbourhoods that are ranked together.
const RANKED_RUN: usize = 16;

/// The mean of the values within `reach` places of each; near the ends, of those that exist.
pub(crate) fn moving_mean(values: &[f32], reach: usize) -> Vec<f32> {
    let mut means = if reach <= SHORT_REACH { short_sums(values, reach) } else { long_sums(values, reach) };
    let head = reach.min(values.len());
    let middle = head..values.len().saturating_sub(reach).max(head);
    for i in (0..middle.start).chain(middle.end..values.len()) {
        means[i] /= neighbourhood(values, i, reach).len() as f32;
    }
    // Away from the ends the count is fixed, and the loop vectorises.
    means[middle].iter_mut().for_each(|sum| *sum /= (2 * reach + 1) as f32);
    means
}

fn neighbourhood(values: &[f32], i: usize, reach: usize) -> &[f32] {
    &values[i.saturating_sub(reach)..(i + reach + 1).min(values.len())]
}

/// The sum of each neighbourhood, as a correlation with ones.
fn short_sums(values: &[f32], reach: usize) -> Vec<f32> {
    let count = values.len().next_multiple_of(simd::CORRELATED_RUN);
    // Short series come by the thousand, so the sums and the padded values share one allocation.
    let mut room = vec![0.0; 2 * count + 2 * reach];
    let (sums, padded) = room.split_at_mut(count);
    padded[reach..][..values.len()].copy_from_slice(values);
    simd::add_correlation(Arch::new(), padded, &[1.0; 2 * SHORT_REACH + 1][..=2 * reach], sums);
    room.truncate(values.len());
    room
}

/// The same as differences of a running total.
fn long_sums(values: &[f32], reach: usize) -> Vec<f32> {
    let (reach, mut total) = (reach.min(values.len()), 0.0);
    let mut totals = Vec::with_capacity(values.len() + 2 * reach + 1);
    totals.resize(reach + 1, total);
    totals.extend(values.iter().map(move |&x| {
        total += f64::from(x);
        total
    }));
    totals.resize(totals.len() + reach, totals[totals.len() - 1]);
    totals.iter().zip(&totals[2 * reach + 1..]).map(|(from, to)| (to - from) as f32).collect()
}

/// Two moving means in turn: a triangular window that reaches twice as far.
pub(crate) fn triangular_mean(values: &[f32], reach: usize) -> Vec<f32> {
    moving_mean(&moving_mean(values, reach), reach)
}

/// The mean of each run of `length` values.
pub(crate) fn block_means(values: &[f32], length: usize) -> Vec<f32> {
    // The usual short lengths are constants, so that many runs are summed at once.
    match length {
        0 | 1 => values.to_vec(),
        3 => fixed_block_means::<3>(values),
        4 => fixed_block_means::<4>(values),
        _ => values.chunks(length).map(|run| sum(run) / run.len() as f32).collect(),
    }
}

fn fixed_block_means<const LENGTH: usize>(values: &[f32]) -> Vec<f32> {
    let (runs, rest) = values.as_chunks::<LENGTH>();
    let mut means = Vec::with_capacity(runs.len() + 1);
    means.extend(runs.iter().map(|run| run.iter().sum::<f32>() / LENGTH as f32));
    means.extend((!rest.is_empty()).then(|| sum(rest) / rest.len() as f32));
    means
}

/// A function of each value's neighbourhood, `reach` places either side.
pub(crate) fn over_neighbours(values: &[f32], reach: usize, summary: impl Fn(&[f32]) -> f32) -> Vec<f32> {
    (0..values.len()).map(|i| summary(neighbourhood(values, i, reach))).collect()
}

/// The same for a quantile, as `stats::quantile` takes it.
pub(crate) fn moving_quantile(values: &[f32], reach: usize, share: f64) -> Vec<f32> {
    effort::spend(Work::RankedValue, 4 * values.len());
    let width = 2 * reach + 1;
    if reach > SHORT_REACH || values.len() < width + RANKED_RUN {
        return carried_quantiles(values, reach, share);
    }
    let mut quantiles = carried_quantiles(&values[..width], reach, share);
    quantiles.truncate(reach);
    extend_with_ranked(Arch::new(), values, width, rank(width, share), &mut quantiles);
    let done = quantiles.len();
    quantiles.extend(&carried_quantiles(&values[done - reach..], reach, share)[reach..]);
    quantiles
}

fn rank(count: usize, share: f64) -> usize {
    ((count - 1) as f64 * share + 0.5) as usize
}

/// Appends the value of this rank, from zero for the least, among each `width` values in a row. It stops after the
/// last whole [`RANKED_RUN`] of them.
fn extend_with_ranked(arch: Arch, values: &[f32], width: usize, rank: usize, out: &mut Vec<f32>) {
    let mut least = vec![[0.0; RANKED_RUN]; rank + 1];
    simd::vectorised(
        arch,
        #[inline(always)]
        || {
            for run in values.windows(width + RANKED_RUN - 1).step_by(RANKED_RUN) {
                least.fill([f32::INFINITY; RANKED_RUN]);
                // An insertion sort with no branches, in which each lane has its own neighbourhood.
                for mut new in run.array_windows::<RANKED_RUN>().copied() {
                    for place in &mut least {
                        let old = *place;
                        for lane in 0..RANKED_RUN {
                            (place[lane], new[lane]) = (old[lane].min(new[lane]), old[lane].max(new[lane]));
                        }
                    }
                }
                out.extend_from_slice(&least[rank]);
            }
        },
    );
}

/// One sorted neighbourhood is carried along.
fn carried_quantiles(values: &[f32], reach: usize, share: f64) -> Vec<f32> {
    let mut sorted: Vec<f32> = Vec::with_capacity(2 * reach + 2);
    let place = |sorted: &[f32], value: &f32| sorted.partition_point(|other| other.total_cmp(value).is_lt());
    let mut quantiles = Vec::with_capacity(values.len());
    for newest in 0..values.len() + reach {
        if let Some(value) = values.get(newest) {
            sorted.insert(place(&sorted, value), *value);
        }
        if let Some(oldest) = newest.checked_sub(2 * reach + 1) {
            sorted.remove(place(&sorted, &values[oldest]));
        }
        if newest >= reach {
            quantiles.push(sorted[rank(sorted.len(), share)]);
        }
    }
    quantiles
}

/// Straight-line interpolation, holding the end values beyond the ends.
#[inline]
pub(crate) fn interpolate(values: &[f32], position: f64) -> f32 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    let position = position.max(0.0).min(last as f64);
    let index = position as usize;
    values[index] + (values[(index + 1).min(last)] - values[index]) * (position - index as f64) as f32
}

/// Straight-line interpolation among points sorted by their first member.
pub(crate) fn interpolate_points(points: &[(f64, f64)], x: f64) -> f64 {
    match points.partition_point(|point| point.0 < x) {
        0 => points.first().map_or(0.0, |point| point.1),
        end if end == points.len() => points[end - 1].1,
        next => {
            let (a, b) = (points[next - 1], points[next]);
            a.1 + (b.1 - a.1) * (x - a.0) / (b.0 - a.0)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::stats::{quantile, quantile_f32};

    #[test]
    fn short_and_long_moving_means_equal_the_plain_one() {
        let values: Vec<f32> = (0..150).map(|n| (n * 37 % 11) as f32 - 4.5).collect();
        for count in [0, 1, 20, 64, 150] {
            for reach in [0, 1, SHORT_REACH, SHORT_REACH + 1, 200] {
                let plain = |near: &[f32]| near.iter().sum::<f32>() / near.len() as f32;
                assert_eq!(moving_mean(&values[..count], reach), over_neighbours(&values[..count], reach, plain));
            }
        }
    }

    #[test]
    fn block_means_of_any_length_equal_the_plain_ones() {
        let values: Vec<f32> = (0..50).map(|n| (n * 37 % 11) as f32 - 4.5).collect();
        for length in 1..=13 {
            let plain = values.chunks(length).map(|run| run.iter().sum::<f32>() / run.len() as f32);
            assert_eq!(block_means(&values, length), Vec::from_iter(plain));
        }
    }

    #[test]
    fn the_quick_quantiles_equal_the_plain_one() {
        let values: Vec<f32> = (0..50).map(|n| (n * 37 % 11) as f32 - 4.5).collect();
        for (count, reach, share) in
            [(50, 3, 0.5), (38, 3, 1.0), (50, 12, 0.1), (50, 0, 0.5), (50, 15, 0.6), (2, 7, 0.1), (0, 2, 0.5)]
        {
            let plain = |near: &[f32]| quantile(near.iter().map(|&x| f64::from(x)), share) as f32;
            assert_eq!(
                moving_quantile(&values[..count], reach, share),
                over_neighbours(&values[..count], reach, plain)
            );
            assert_eq!(quantile_f32(&values[..count], share), plain(&values[..count]));
        }
    }
}
