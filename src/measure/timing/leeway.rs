//! What the envelopes alone say about where a character's edges can be. They are coarse, but cannot slip a turn.

use super::{
    fit::Timing,
    points::{Point, Timed},
};
use crate::dsp::stats::{best_by, median};

/// The edge of a character that has the median miss, and so is no stray.
pub(super) fn nearest_to_model(character: &Timed) -> usize {
    let points = &character.points;
    let middle = median(points.iter().map(Point::start_units));
    best_by(0..points.len(), |&index| -(points[index].start_units() - middle).abs()).unwrap_or(0)
}

/// Whether the envelopes alone rule out that a character's edges are in their places.
pub(super) fn is_surely_out(character: &Timed, timing: &Timing) -> bool {
    let placed = |point: &Point| Point { units: point.due_units, ..*point };
    let reference = placed(&character.points[nearest_to_model(character)]);
    let gaps = character.points.iter().map(|point| EnvelopeGap::between(&placed(point), &reference, timing));
    gaps.into_iter().any(|gap| gap.units.abs() > gap.leeway_units)
}

/// How much later an edge is dated, after another, than their envelopes say.
pub(super) struct EnvelopeGap {
    pub units: f64,
    /// The most that either envelope could be off by, in the direction that would close the gap.
    pub leeway_units: f64,
}

impl EnvelopeGap {
    pub(super) fn between(point: &Point, reference: &Point, timing: &Timing) -> Self {
        let (own, other, unit_s) = (point.dated.envelope, reference.dated.envelope, timing.unit_s);
        let units = point.units - reference.units - f64::from(own.time_s - other.time_s) / unit_s;
        let later = usize::from(units > 0.0);
        let by_noise_s = f64::from(own.leeway_s[later].max(other.leeway_s[1 - later]));
        Self { units, leeway_units: by_noise_s / unit_s + timing.rules.path_leeway_units }
    }
}
