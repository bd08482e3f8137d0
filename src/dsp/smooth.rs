//! Centred smoothing and interpolation of evenly spaced series. Nothing here delays.

use super::effort::{self, Work};

/// The mean of the values within `reach` places of each; near the ends, of those that exist.
pub(crate) fn moving_mean(values: &[f32], reach: usize) -> Vec<f32> {
    let mut sums = Vec::with_capacity(values.len() + 1);
    let mut sum = 0.0;
    sums.push(sum);
    sums.extend(values.iter().map(move |&x| {
        sum += f64::from(x);
        sum
    }));
    let mean = |i: usize| {
        let (from, to) = (i.saturating_sub(reach), (i + reach + 1).min(values.len()));
        (sums[to] - sums[from]) as f32 / (to - from) as f32
    };
    // Away from the ends the count is fixed, and the loop vectorises.
    let (width, head) = (2 * reach + 1, reach.min(values.len()));
    let mut means = Vec::with_capacity(values.len());
    means.extend((0..head).map(mean));
    means.extend(
        sums.iter().zip(sums.get(width..).unwrap_or_default()).map(|(from, to)| (to - from) as f32 / width as f32),
    );
    means.extend((means.len()..values.len()).map(mean));
    means
}

/// Two moving means in turn: a triangular window that reaches twice as far.
pub(crate) fn triangular_mean(values: &[f32], reach: usize) -> Vec<f32> {
    moving_mean(&moving_mean(values, reach), reach)
}

/// The mean of each run of `length` values.
pub(crate) fn block_means(values: &[f32], length: usize) -> Vec<f32> {
    if length <= 1 {
        return values.to_vec();
    }
    values.chunks(length).map(|run| run.iter().sum::<f32>() / run.len() as f32).collect()
}

/// A function of each value's neighbourhood, `reach` places either side.
pub(crate) fn over_neighbours(values: &[f32], reach: usize, summary: impl Fn(&[f32]) -> f32) -> Vec<f32> {
    (0..values.len()).map(|i| summary(&values[i.saturating_sub(reach)..(i + reach + 1).min(values.len())])).collect()
}

/// The same for a quantile, as `stats::quantile` takes it. One sorted neighbourhood is carried along.
pub(crate) fn moving_quantile(values: &[f32], reach: usize, share: f64) -> Vec<f32> {
    effort::spend(Work::RankedValue, 4 * values.len());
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
            quantiles.push(sorted[((sorted.len() - 1) as f64 * share + 0.5) as usize]);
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
    fn the_quick_quantiles_equal_the_plain_one() {
        let values: Vec<f32> = (0..50).map(|n| (n * 37 % 11) as f32 - 4.5).collect();
        for (count, reach, share) in [(50, 3, 0.5), (50, 0, 0.5), (50, 15, 0.6), (2, 7, 0.1), (0, 2, 0.5)] {
            let plain = |near: &[f32]| quantile(near.iter().map(|&x| f64::from(x)), share) as f32;
            assert_eq!(
                moving_quantile(&values[..count], reach, share),
                over_neighbours(&values[..count], reach, plain)
            );
            assert_eq!(quantile_f32(&values[..count], share), plain(&values[..count]));
        }
    }
}
