//! One held tone: the runs that are its own, the stretches in which it held still, and its figures in any stretch.

use super::{
    levels::in_db,
    phase_fit::{PhaseFit, WANDER_ALLOWANCE, fit_phase, slope, wander_rms_hz},
};
use crate::{
    base::{quantity::Quantity, sort::Sort},
    channel::additions::NOISE_BANDWIDTH_HZ,
    dsp::{
        spline::Reading,
        stats::{batch_mean, extent, mean},
        steps::Hold,
    },
    receive::{burst::overlap_s, steady::ToneRun},
};
use std::ops::Range;

/// Runs that take turns are one tone within the first distance. Where that leaves more than two tones, they are one
/// within the second, which is more than a trimmer moves and less than a usual shift.
const SAME_TONE_HZ: f64 = 20.0;
pub(super) const TRIMMED_HZ: f64 = 60.0;
/// Neighbouring frames overlap, and the noise is read from a median, so their scatter understates the errors a little.
const POWER_ALLOWANCE_DB: f64 = 0.002;
const NOISE_ALLOWANCE_DB: f64 = 0.4;
/// Wander is read from blocks of at least this many points. One half-cycle of it tilts the drift by about this many times
/// its rms, over the tone's length.
const LEAST_BLOCK_POINTS: usize = 5;
const TILT_PER_WANDER: f64 = 8.0;
const READING_POINTS: usize = 3;

/// A tone's figures in one stretch.
#[derive(Clone, Debug)]
pub(super) struct Tone {
    /// At the middle of the span.
    pub frequency_hz: Quantity,
    pub drift_hz_per_s: Option<Quantity>,
    pub power_db: Option<Quantity>,
    pub snr_db: Option<Quantity>,
    pub span_s: Range<f64>,
    pub length_s: f64,
    pub is_turning: bool,
}

impl Tone {
    /// Where a drift would have taken it by some time.
    pub(super) fn at(&self, time_s: f64, drift_hz_per_s: Option<Quantity>) -> Quantity {
        let until_s = self.span_s.start.midpoint(self.span_s.end) - time_s;
        drift_hz_per_s.map_or(self.frequency_hz, |drift| self.frequency_hz.minus(drift.scaled(until_s)))
    }
}

fn points_within(run: &ToneRun, span_s: &Range<f64>) -> Range<usize> {
    let [start, end] = [span_s.start, span_s.end].map(|time_s| run.phases.partition_point(|phase| phase.0 < time_s));
    start..end
}

/// The runs of one tone, in time order.
#[derive(Clone)]
pub(super) struct Held<'a>(Vec<&'a ToneRun>);

impl<'a> Held<'a> {
    /// The different tones among some runs, in the order first heard. The nearest runs are joined first.
    pub(super) fn all(runs: &'a [ToneRun]) -> Vec<Self> {
        let apart_hz = |&(one, other): &(usize, usize)| (runs[one].frequency_hz - runs[other].frequency_hz).abs();
        let mut pairs = Vec::from_iter((0..runs.len()).flat_map(|one| (0..one).map(move |other| (one, other))));
        pairs.sort_rising(apart_hz);
        // Each run's tone, by the first run of that.
        let (mut firsts, mut count) = (Vec::from_iter(0..runs.len()), runs.len());
        let members = |firsts: &[usize], first: usize| {
            Self(runs.iter().zip(firsts).filter(|&(_, &own)| own == first).map(|(run, _)| run).collect())
        };
        for pair in pairs {
            let (kept, joined) = (firsts[pair.0].min(firsts[pair.1]), firsts[pair.0].max(firsts[pair.1]));
            let is_near = apart_hz(&pair) < if count > 2 { TRIMMED_HZ } else { SAME_TONE_HZ };
            if kept != joined && is_near && !members(&firsts, kept).sounds_with(&members(&firsts, joined)) {
                firsts.iter_mut().filter(|first| **first == joined).for_each(|first| *first = kept);
                count -= 1;
            }
        }
        (0..runs.len()).filter(|&run| firsts[run] == run).map(|first| members(&firsts, first)).collect()
    }

    pub(super) fn sounds_with(&self, other: &Self) -> bool {
        self.0.iter().any(|run| other.0.iter().any(|other| overlap_s(&run.span_s(), &other.span_s()) > 0.0))
    }

    pub(super) fn span_s(&self) -> Range<f64> {
        let (start_s, end_s) = extent(self.0.iter().flat_map(|run| [run.span_s().start, run.span_s().end]));
        start_s..end_s
    }

    pub(super) fn times_s(&self) -> impl Iterator<Item = f64> {
        self.0.iter().flat_map(|run| &run.phases).map(|phase| phase.0)
    }

    /// Its frequency from each frame to the next.
    pub(super) fn course(&self) -> Vec<Reading> {
        self.0.iter().flat_map(|run| run.phases.windows(2).map(slope)).collect()
    }

    /// Its figures in one hold of that course. While it is turned, its slope is no drift, and widens its margin.
    pub(super) fn during(&self, course: &[Reading], hold: &Hold) -> Option<Tone> {
        let own = &course[hold.readings.clone()];
        let tone = self.within(&(own.first()?.time_s..own.last()?.time_s))?;
        let (low_hz, high_hz) = extent(own.iter().map(|one| one.value));
        Some(match hold.is_turning {
            true => Tone {
                frequency_hz: tone.frequency_hz.widened(0.5 * (high_hz - low_hz)),
                drift_hz_per_s: None,
                is_turning: true,
                ..tone
            },
            false => tone,
        })
    }

    /// Its frequency in short blocks, which share no phase and so no noise.
    pub(super) fn readings(&self, span_s: &Range<f64>) -> Vec<Reading> {
        let of_run = |run: &'a ToneRun| {
            let own = points_within(run, span_s);
            let power = mean(run.levels[own.clone()].iter().map(|level| level.0));
            run.phases[own].chunks_exact(READING_POINTS).map(move |block| {
                let reading = slope(block);
                Reading { weight: power * reading.weight, ..reading }
            })
        };
        self.0.iter().copied().flat_map(of_run).collect()
    }

    pub(super) fn within(&self, span_s: &Range<f64>) -> Option<Tone> {
        let within = |run: &ToneRun| points_within(run, span_s);
        let pieces = Vec::from_iter(self.0.iter().map(|run| &run.phases[within(run)]).filter(|piece| piece.len() >= 3));
        let PhaseFit { frequency_hz, drift_hz_per_s, span_s } = fit_phase(&pieces, self.0[0].frequency_hz)?;
        let wander_hz = wander_rms_hz(&pieces, drift_hz_per_s.map_or(0.0, |drift| drift.value), LEAST_BLOCK_POINTS);
        let levels = || self.0.iter().flat_map(|run| &run.levels[within(run)]);
        let power = batch_mean(levels().map(|&(power, _)| power));
        let noise = batch_mean(levels().map(|&(_, noise_density)| noise_density * NOISE_BANDWIDTH_HZ));
        let power_db = power.and_then(in_db).map(|db| db.widened(POWER_ALLOWANCE_DB));
        let noise_db = noise.and_then(in_db).map(|db| db.widened(NOISE_ALLOWANCE_DB));
        Some(Tone {
            frequency_hz: frequency_hz.widened(WANDER_ALLOWANCE * wander_hz),
            drift_hz_per_s: drift_hz_per_s
                .map(|drift| drift.widened(TILT_PER_WANDER * wander_hz / (span_s.end - span_s.start))),
            power_db,
            snr_db: power_db.zip(noise_db).map(|(power, noise)| power.minus(noise)),
            span_s,
            is_turning: false,
            length_s: pieces.iter().map(|piece| piece[piece.len() - 1].0 - piece[0].0).sum(),
        })
    }
}
