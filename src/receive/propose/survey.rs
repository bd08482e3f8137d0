//! Finds the peaks in a window's spectrum, over short and long spans and at three widths.

use crate::{
    base::sort::Sort,
    dsp::{grid::Grid, parallel, simd, smooth::block_means, spectrogram::Spectrogram},
};
use pulp::Arch;
use std::{collections::BTreeMap, ops::Range};

/// Smoothing widths that suit about 20 to 75, 50 to 200 and 150 to 600 Bd.
pub(super) const WIDTHS_HZ: [f64; 3] = [15.0, 45.0, 135.0];
/// Points kept in each smoothing width.
const POINTS_PER_WIDTH: f64 = 3.0;
/// A peak's valleys are sought within this many points.
const VALLEY_REACH: usize = 8 * POINTS_PER_WIDTH as usize;
/// Spans in blocks: one for bursts and turn-taking, one for weak signals.
const SPAN_BLOCKS: [usize; 2] = [8, 2];
/// A window with this many is cut where the spectrogram has its power summed already. Shorter ones are cut evenly.
const MANY_BLOCKS: usize = 24;
/// A peak must stand this many standard deviations above its valleys; noise does so about once an hour.
const SIGNIFICANCE: f64 = 6.0;
/// A smoothed spectrum holds this many independent values for each hertz and second.
const INDEPENDENT_SHARE: f64 = 0.7;
/// A receiver's own ripple can make lower peaks than this, however long the span.
const LEAST_RATIO: f64 = 1.3;
/// Anything further below the strongest peak is taken for its distortion.
const DYNAMIC_RANGE: f32 = 1e-6;
/// No more peaks than this are kept for each voice channel's width. Stations cannot lie closer.
const PEAKS_PER_CHANNEL: usize = 32;
const CHANNEL_HZ: f64 = 4000.0;
/// Audio below this is hum and rumble.
pub(crate) const LOWEST_AUDIO_HZ: f64 = 240.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Peak {
    pub frequency_hz: f64,
    /// Power per hertz above the valleys.
    pub density: f64,
    /// Where it has fallen to half, below and above.
    pub flanks_hz: [f64; 2],
}

/// The peaks of one span at one width, strongest first.
#[derive(Debug)]
pub(crate) struct View {
    pub span_s: Range<f64>,
    pub width_hz: f64,
    pub peaks: Vec<Peak>,
}

pub(crate) fn survey(spectrogram: &Spectrogram) -> Vec<View> {
    let (grid, held) = (spectrogram.grid, spectrogram.held());
    let count = (held.len() / grid.block_frames()).max(1);
    let boundary = |block: usize| {
        let (even, step) = (held.start + block * held.len() / count, grid.block_frames());
        if count >= MANY_BLOCKS && (1..count).contains(&block) { (even + step / 2) / step * step } else { even }
    };
    let mut pooled = WIDTHS_HZ.map(|width_hz| Pooled::new(width_hz, grid));
    let mut weights = Vec::new();
    for block in 0..count {
        let density = spectrogram.density(boundary(block)..boundary(block + 1), 0..grid.bins());
        pooled.iter_mut().for_each(|pooled| pooled.blocks.push(block_means(&density, pooled.bins)));
        weights.push(if count >= MANY_BLOCKS { (boundary(block + 1) - boundary(block)) as f32 } else { 1.0 });
    }
    let mut lengths = SPAN_BLOCKS.map(|length| length.min(count)).to_vec();
    lengths.dedup();
    let mut spans = Vec::new();
    for length in lengths {
        let hop = (length / 2).max(1);
        let firsts = (0..count - length + hop).step_by(hop).map(|first| first.min(count - length));
        spans.extend(firsts.map(|first| first..first + length));
    }
    let views_over = |blocks: &Range<usize>| {
        let span_s = spectrogram.time_s(boundary(blocks.start))..spectrogram.time_s(boundary(blocks.end));
        pooled.each_ref().map(|pooled| pooled.view(blocks.start, &weights[blocks.clone()], span_s.clone(), grid))
    };
    parallel::map(&spans, views_over).into_iter().flatten().collect()
}

/// The spectrum of each block, with only as many points as one width needs.
struct Pooled {
    width_hz: f64,
    /// Bins in each point.
    bins: usize,
    blocks: Vec<Vec<f32>>,
}

impl Pooled {
    fn new(width_hz: f64, grid: Grid) -> Self {
        let bins = (width_hz / POINTS_PER_WIDTH / grid.bin_hz()).round().max(1.0) as usize;
        Self { width_hz, bins, blocks: Vec::new() }
    }

    /// Over the blocks from `first` on, one for each weight.
    fn view(&self, first: usize, weights: &[f32], span_s: Range<f64>, grid: Grid) -> View {
        let (mut mean, total) = (vec![0.0; self.blocks[0].len()], weights.iter().sum::<f32>());
        let mut smooth = vec![0.0; mean.len().saturating_sub(2)];
        simd::vectorised(
            Arch::new(),
            #[inline(always)]
            || {
                for (block, weight) in self.blocks[first..].iter().zip(weights.iter().map(|weight| weight / total)) {
                    mean.iter_mut().zip(block).for_each(|(mean, x)| *mean += x * weight);
                }
                smooth.iter_mut().zip(mean.array_windows()).for_each(|(x, [a, b, c])| *x = (a + b + c) * (1.0 / 3.0));
            },
        );
        let step_hz = self.bins as f64 * grid.bin_hz();
        let first_hz = grid.frequency_hz(0) + 0.5 * (step_hz - grid.bin_hz()) + step_hz;
        let independent = INDEPENDENT_SHARE * self.width_hz * (span_s.end - span_s.start);
        let least_ratio = (SIGNIFICANCE / independent.sqrt()).exp().max(LEAST_RATIO);
        let mut peaks = find_peaks(&smooth, first_hz, step_hz, least_ratio as f32);
        peaks.retain(|peak| grid.iq || peak.frequency_hz > LOWEST_AUDIO_HZ);
        let mut kept = BTreeMap::new();
        peaks.retain(|peak| {
            let count = kept.entry((peak.frequency_hz / CHANNEL_HZ).floor() as i64).or_insert(0);
            *count += 1;
            *count <= PEAKS_PER_CHANNEL
        });
        View { span_s, width_hz: self.width_hz, peaks }
    }
}

/// The places that could stand `least_ratio` above their valleys. Most of a recording's band is level noise, where
/// nothing can; that is quick to see.
fn tall_places(density: &[f32], least_ratio: f32) -> Vec<usize> {
    /// Floors within this factor are level. A valley lies below its floor, so the bar is only this power of the ratio.
    const LEVEL_RATIO: f32 = 1.6;
    const BAR_POWER: f32 = 0.7;
    let (floors, tops) = (block_means(density, VALLEY_REACH), simd::peaks::<VALLEY_REACH>(Arch::new(), density));
    let (least, bar_ratio) = (DYNAMIC_RANGE * simd::peak(&tops), least_ratio.powf(BAR_POWER));
    let mut places = Vec::new();
    for (chunk, values) in density.chunks(VALLEY_REACH).enumerate() {
        let near = [chunk.saturating_sub(1), chunk, (chunk + 1).min(floors.len() - 1)].map(|chunk| floors[chunk]);
        let (low, high) = (near[0].min(near[1]).min(near[2]), near[0].max(near[1]).max(near[2]));
        let bar = if high < LEVEL_RATIO * low { least.max(low * bar_ratio) } else { least };
        if tops[chunk] > bar {
            places.extend((0..values.len()).filter(|&at| values[at] > bar).map(|at| chunk * VALLEY_REACH + at));
        }
    }
    places
}

fn find_peaks(density: &[f32], first_hz: f64, step_hz: f64, least_ratio: f32) -> Vec<Peak> {
    let (tall, mut peaks) = (tall_places(density, least_ratio).into_iter(), Vec::new());
    for (index, near) in tall.filter_map(|index| Some((index, density.get(index.checked_sub(1)?..index + 2)?))) {
        let top = near[1];
        if top <= near[0] || top < near[2] {
            continue;
        }
        let (below, above) = (|| density[..index].iter().rev(), || density[index + 1..].iter());
        let valley = |side: &mut dyn Iterator<Item = &f32>| {
            side.take(VALLEY_REACH).take_while(|&&x| x <= top).fold(top, |low, &x| low.min(x))
        };
        let lower = valley(&mut below());
        if top < least_ratio * lower {
            continue;
        }
        let base = lower.max(valley(&mut above()));
        if top >= least_ratio * base {
            let flank = |side: &mut dyn Iterator<Item = &f32>| {
                side.take_while(|&&x| x > 0.5 * (top + base)).count() as f64 + 0.5
            };
            let at = index as f64 + f64::from(0.5 * (near[0] - near[2]) / (near[0] - 2.0 * top + near[2]));
            let flanks = [index as f64 - flank(&mut below()), index as f64 + flank(&mut above())];
            peaks.push(Peak {
                frequency_hz: first_hz + at * step_hz,
                density: (top - base).into(),
                flanks_hz: flanks.map(|at| first_hz + at * step_hz),
            });
        }
    }
    peaks.sort_falling(|peak| peak.density);
    peaks
}
