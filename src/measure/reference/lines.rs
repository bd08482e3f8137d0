//! Runs of steady tone to lines: pieces that agree in frequency, with the wander that they show.

use crate::{
    base::{quantity::Quantity, sort::Sort},
    dsp::{
        smooth::interpolate_points,
        stats::{mean, median, quantile},
    },
    measure::phase_fit::{Phase, PhaseFit, WANDER_ALLOWANCE, bends, fit_phase, wander_rms_hz},
    receive::{burst::overlap_s, steady::ToneRun},
};
use std::ops::Range;

/// A bend is a second difference of the phase. One that is this many times the 90th percentile, about six standard
/// deviations, is a break.
const BREAK_RATIO: f64 = 3.5;
/// One under this is too small to move a frequency.
const LEAST_BREAK_CYCLES: f64 = 0.002;
/// Fewer points than this give no interval worth having.
const LEAST_POINTS: usize = 4;
/// Its wander is read from blocks of at least this many points.
const LEAST_BLOCK_POINTS: usize = 12;

/// A stretch of one tone with no jump in its phase or frequency.
#[derive(Clone, Debug)]
pub(super) struct Piece {
    pub lane: usize,
    /// The amplitude squared.
    pub power: f64,
    phases: Vec<Phase>,
}

impl Piece {
    /// Cuts a run where a recorder dropped samples, a fade turned the phase, or one source gave way to another.
    pub(super) fn all_of(run: &ToneRun) -> Vec<Self> {
        let bends: Vec<f64> = bends(&run.phases).map(f64::abs).collect();
        let most = (BREAK_RATIO * quantile(bends.iter().copied(), 0.9)).max(LEAST_BREAK_CYCLES);
        // Bend `i` is made of points `i` to `i + 2`.
        let is_sound =
            |point: usize| (point.saturating_sub(2)..=point).all(|i| bends.get(i).is_none_or(|&b| b <= most));
        let points: Vec<usize> = (0..run.phases.len()).filter(|&point| is_sound(point)).collect();
        let piece = |points: &[usize]| Self {
            lane: run.lane,
            power: mean(points.iter().map(|&point| run.levels[point].0)),
            phases: points.iter().map(|&point| run.phases[point]).collect(),
        };
        points.chunk_by(|a, b| a + 1 == *b).filter(|points| points.len() >= LEAST_POINTS).map(piece).collect()
    }

    pub(super) fn span_s(&self) -> Range<f64> {
        let ((first_s, _), (last_s, _)) = (self.phases[0], self.phases[self.phases.len() - 1]);
        first_s..last_s
    }

    fn length_s(&self) -> f64 {
        self.span_s().end - self.span_s().start
    }

    fn rough_hz(&self) -> f64 {
        let ((_, first_cycles), (_, last_cycles)) = (self.phases[0], self.phases[self.phases.len() - 1]);
        (last_cycles - first_cycles) / self.length_s()
    }

    /// The beat with another piece, for as long as both are on.
    fn beat_with(&self, other: &Self) -> Option<Self> {
        let together_s = other.span_s();
        let together = self.phases.iter().filter(|(time_s, _)| together_s.contains(time_s));
        let phases: Vec<Phase> =
            together.map(|&(time_s, cycles)| (time_s, cycles - interpolate_points(&other.phases, time_s))).collect();
        (phases.len() >= LEAST_POINTS).then_some(Self { phases, ..*self })
    }
}

/// One tone, heard in one or more pieces on one channel.
#[derive(Clone, Debug)]
pub(super) struct Line {
    /// At the middle of its span. The interval allows for its wander.
    pub frequency_hz: Quantity,
    pub drift_hz_per_s: f64,
    /// The rms movement of its frequency, beyond what noise explains.
    pub wander_hz: f64,
    pub span_s: Range<f64>,
    pub pieces: Vec<Piece>,
}

impl Line {
    pub(super) fn of(pieces: Vec<Piece>) -> Option<Self> {
        let phases: Vec<&[Phase]> = pieces.iter().map(|piece| &piece.phases[..]).collect();
        let PhaseFit { frequency_hz, drift_hz_per_s, span_s } =
            fit_phase(&phases, median(pieces.iter().map(Piece::rough_hz)))?;
        let wander_hz = wander_rms_hz(&phases, 0.0, LEAST_BLOCK_POINTS);
        Some(Self {
            frequency_hz: frequency_hz.widened(WANDER_ALLOWANCE * wander_hz),
            drift_hz_per_s: drift_hz_per_s.map_or(0.0, |drift| drift.value),
            wander_hz,
            span_s,
            pieces,
        })
    }

    /// Joins lines of one channel that agree within their intervals and `leeway_hz`.
    pub(super) fn joined(mut lines: Vec<Self>, leeway_hz: f64) -> Vec<Self> {
        // Each is held against a group's finest, so that a rough one cannot bridge two sources.
        lines.sort_rising(|line| line.frequency_hz.u95);
        let mut groups: Vec<Self> = Vec::new();
        for line in lines {
            match groups.iter_mut().find(|finest| finest.lane() == line.lane() && finest.agrees_with(&line, leeway_hz))
            {
                Some(group) => group.pieces.extend(line.pieces),
                None => groups.push(line),
            }
        }
        let refitted = |mut group: Self| {
            group.pieces.sort_rising(|line| line.span_s().start);
            Self::of(group.pieces)
        };
        groups.into_iter().filter_map(refitted).collect()
    }

    pub(super) fn agrees_with(&self, other: &Self, leeway_hz: f64) -> bool {
        let (own, other) = (self.frequency_hz, other.frequency_hz);
        (own.value - other.value).abs() <= own.u95 + other.u95 + leeway_hz
    }

    pub(super) fn lane(&self) -> usize {
        self.pieces[0].lane
    }

    /// How long it was heard.
    pub(super) fn heard_s(&self) -> f64 {
        self.pieces.iter().map(Piece::length_s).sum()
    }

    pub(super) fn energy(&self) -> f64 {
        self.pieces.iter().map(|piece| piece.power * piece.length_s()).sum()
    }

    pub(super) fn power(&self) -> f64 {
        self.energy() / self.heard_s()
    }

    pub(super) fn is_on_during(&self, span_s: &Range<f64>) -> bool {
        self.pieces.iter().any(|piece| overlap_s(&piece.span_s(), span_s) > 0.0)
    }

    /// This line less another, while both are on. Whatever moves both alike drops out.
    pub(super) fn beat_with(&self, other: &Self) -> Option<Self> {
        let beats = self.pieces.iter().flat_map(|own| other.pieces.iter().filter_map(|piece| own.beat_with(piece)));
        Self::of(beats.collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::{gaussian, seeded};

    fn piece(cycles: impl Fn(f64) -> f64) -> Piece {
        let mut random = seeded(cycles(1.0) as u64, 0);
        let phases =
            (0..320).map(|frame| f64::from(frame) / 8.0).map(|t| (t, cycles(t) + 1e-3 * gaussian(&mut random)));
        Piece { lane: 0, power: 1.0, phases: phases.collect() }
    }

    #[test]
    fn wander_is_seen_and_noise_is_not_taken_for_it() {
        assert_eq!(Line::of(vec![piece(|t| 500.0 * t)]).unwrap().wander_hz, 0.0);
        // A frequency that rises evenly by 0.04 Hz has an rms of 0.04/√12.
        let drifting = Line::of(vec![piece(|t| 500.0 * t + 0.0005 * t * t)]).unwrap();
        assert!((drifting.wander_hz - 0.0115).abs() < 0.002 && drifting.frequency_hz.u95 > 0.02, "{drifting:?}");
    }

    #[test]
    fn a_beat_is_free_of_the_wander_that_both_tones_share() {
        let line = |hz: f64| Line::of(vec![piece(|t| hz * t + (0.2 * t).sin())]).unwrap();
        let beat_hz = line(600.0).beat_with(&line(500.0)).unwrap().frequency_hz;
        assert!((beat_hz.value - 100.0).abs() < beat_hz.u95 && beat_hz.u95 < 1e-4, "{beat_hz:?}");
    }
}
