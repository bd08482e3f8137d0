//! Separates what the timing model leaves into its steady, cyclic and fortuitous parts.
//!
//! Jitter is a variance component: `jitter² = mean(miss²) − noise's variance − dating error's variance`, once the
//! steady and cyclic parts are out.

use super::{
    clock::{Flywheel, Rhythm},
    cyclic::{self, Cyclic, Residual},
    fit::Timing,
    points::{Standing, Timed},
};
use crate::{
    base::quantity::Quantity,
    dsp::stats::{Weighted, batch_mean, batch_ratio, mean, median},
    measure::{
        budget,
        measurement::{EdgePosition, EdgeRecord},
    },
};
use std::collections::{BTreeMap, BTreeSet};

/// One edge after a start edge. Its times are in the receiver's units.
#[derive(Clone, Copy)]
pub(super) struct Displaced<'a> {
    pub character: &'a Timed,
    pub position: usize,
    /// When the model, and all that repeats, would have it.
    pub steady_units: f64,
    /// How much later it was read.
    pub random_units: f64,
    /// What white noise gives that.
    pub noise_variance: f64,
    /// It is far enough out to be no accident of noise.
    pub is_stray: bool,
}

/// A variance, with the ends of its 95 % interval.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Variance {
    pub low: f64,
    pub best: f64,
    pub high: f64,
}

impl Variance {
    fn root(self) -> Quantity {
        let [low, best, high] = [self.low, self.best, self.high].map(|variance| variance.max(0.0).sqrt());
        Quantity::between(low, best, high)
    }
}

pub(super) struct Parts<'a> {
    /// The edges of every character that is not excused.
    pub edges: Vec<Displaced<'a>>,
    pub cyclic: Option<Cyclic>,
    /// The keyer's share of the scatter of the characters that fit.
    pub core: Option<Variance>,
    /// The rms of the whole fortuitous part, strays included.
    pub jitter_units: Option<Quantity>,
}

/// With a timer's tick, whatever repeats is the timer's doing, and counts as jitter. `unframed` characters were heard,
/// but have no edges here.
pub(super) fn separate(timing: &Timing, rhythm: Option<Rhythm>, has_tick: bool, unframed: usize) -> Parts<'_> {
    let counted = timing.characters.iter().filter(|one| one.is_clear() && one.standing != Standing::Excused);
    let offsets = if timing.wear_units > 0.0 && !has_tick { steady_offsets(timing) } else { BTreeMap::new() };
    let usual_variance = timing.scatter + median(timing.fitted().flat_map(Timed::misses).map(|miss| miss.variance));
    let (mut edges, mut residuals) = (Vec::new(), Vec::new());
    let mut flywheel = Flywheel::new(rhythm);
    for character in counted {
        // A start's own jitter must not set the time at which a sinusoid is read, or one could explain that jitter.
        let start_s = flywheel.due_units(character.start_s / timing.unit_s + character.points[0].units) * timing.unit_s;
        for miss in character.misses() {
            let (position, noise_variance) = (miss.point.position, miss.variance);
            let offset = offsets.get(&(position, miss.point.to_mark)).copied().unwrap_or(0.0);
            let (steady_units, random_units) = (miss.point.due_units + offset, miss.units - offset);
            let is_stray = miss.units.abs() > timing.stray_units(&miss);
            edges.push(Displaced { character, position, steady_units, random_units, noise_variance, is_stray });
            let is_fitted = character.standing == Standing::Fitted && character.is_sampled;
            residuals.push(Residual {
                to_mark: miss.point.to_mark,
                start_s,
                time_s: start_s + position as f64 * timing.stretch() * timing.unit_s,
                units: random_units,
                weight: if is_fitted { (usual_variance / (timing.scatter + noise_variance)).min(1.0) } else { 0.0 },
            });
        }
    }
    let noise_variance = mean(edges.iter().map(|edge| edge.noise_variance));
    let smallest_units = budget::least_cyclic_units(timing.method, noise_variance.sqrt(), timing.dating_error_units());
    let mut cyclic = cyclic::take_out(&mut residuals, smallest_units);
    if has_tick {
        cyclic = cyclic.map(|found| Cyclic::under(found.peak_units.value + found.peak_units.u95));
    }
    for (edge, residual) in edges.iter_mut().zip(&residuals).filter(|_| !has_tick) {
        edge.steady_units += edge.random_units - residual.units;
        edge.random_units = residual.units;
    }
    let core = core_variance(timing, &edges, &residuals);
    Parts { jitter_units: core.map(|core| with_strays(core, &edges, timing, unframed).root()), edges, cyclic, core }
}

/// A distributor that is worn all round moves each kind of edge by its own amount. That repeats, so it is not jitter.
fn steady_offsets(timing: &Timing) -> BTreeMap<(usize, bool), f64> {
    let mut misses: BTreeMap<(usize, bool), Vec<f64>> = BTreeMap::new();
    for miss in timing.fitted().flat_map(Timed::misses) {
        misses.entry((miss.point.position, miss.point.to_mark)).or_default().push(miss.units);
    }
    let offset = |misses: Vec<f64>| batch_mean(misses).filter(|offset| offset.value.abs() > offset.u95);
    misses.into_iter().filter_map(|(place, misses)| Some((place, offset(misses)?.value))).collect()
}

fn core_variance(timing: &Timing, edges: &[Displaced], residuals: &[Residual]) -> Option<Variance> {
    let weighted = || edges.iter().zip(residuals).filter(|(_, residual)| residual.weight > 0.0);
    let parts = |value: fn(&Displaced) -> f64| {
        weighted().map(move |(edge, residual)| Weighted::new(value(edge) * residual.weight, residual.weight))
    };
    let excess = batch_ratio(parts(|edge| edge.random_units.powi(2) - edge.noise_variance))?;
    let noise_variance = parts(|edge| edge.noise_variance).sum::<Weighted>().mean()?;
    let u95 = excess.u95.hypot(budget::noise_doubt(timing.method, noise_variance));
    let by_dating = timing.dating_error.variance(noise_variance);
    let low = excess.value - u95 - budget::DATING_ERROR_MARGIN * by_dating;
    Some(Variance { low: low.max(0.0), best: (excess.value - by_dating).max(0.0), high: excess.value.max(0.0) + u95 })
}

/// Strays are counted, not estimated, so they add their squares with no sampling error. Doubtful characters add
/// theirs only to the upper end, as do the strays that the excused ones may hide.
fn with_strays(core: Variance, edges: &[Displaced], timing: &Timing, unframed: usize) -> Variance {
    let sampled = || edges.iter().filter(|edge| edge.character.is_sampled);
    let count = sampled().count() as f64;
    let added = |standing: Standing| {
        let own = sampled().filter(|edge| edge.character.standing == standing && edge.is_stray);
        own.map(|edge| edge.random_units.powi(2) - edge.noise_variance).sum::<f64>() / count
    };
    let (strays, doubtful) = (added(Standing::Stray), added(Standing::Doubtful));
    let (unheard, doubt) = (unframed + timing.misframed(), budget::stray_doubt(timing.excused_share()));
    Variance {
        low: core.low + strays / (1.0 + doubt),
        best: core.best + strays,
        high: core.high + strays * (1.0 + doubt) + doubtful + unheard as f64 * budget::MISFRAMED_UNITS.powi(2) / count,
    }
}

/// Every edge as it was measured, of the characters that the figures come from.
pub(super) fn records(timing: &Timing) -> Vec<EdgeRecord> {
    let mut records = Vec::new();
    for character in timing.characters.iter().filter(|one| matches!(one.standing, Standing::Fitted | Standing::Stray)) {
        let start = &character.points[0];
        let later = character.misses().map(|miss| (miss.point, miss.variance));
        for (point, variance) in [(start, 0.0)].into_iter().chain(later) {
            let late_pct = 100.0 * ((point.units - start.units) / timing.stretch() - point.position as f64);
            records.push(EdgeRecord {
                time_s: character.start_s + point.units * timing.unit_s,
                character: character.number,
                position: point.position,
                to_mark: point.to_mark,
                displacement_pct: if point.to_mark { -late_pct } else { late_pct },
                noise_pct: 100.0 * (variance * (1.0 + timing.dating_error.noise_multiple)).max(0.0).sqrt(),
            });
        }
    }
    records
}

/// The mean displacement of each kind of edge, leaving out characters that were kept only for being the worst.
pub(super) fn positions(timing: &Timing, edges: &[EdgeRecord], model_u95_pct: f64) -> Vec<EdgePosition> {
    let mut kinds: BTreeMap<(usize, bool), Vec<f64>> = BTreeMap::new();
    let spared: BTreeSet<usize> =
        timing.characters.iter().filter(|one| !one.is_sampled).map(|one| one.number).collect();
    for edge in edges.iter().filter(|edge| edge.position > 0 && !spared.contains(&edge.character)) {
        kinds.entry((edge.position, edge.to_mark)).or_default().push(edge.displacement_pct);
    }
    let figures = |((position, to_mark), own): ((usize, bool), Vec<f64>)| EdgePosition {
        position,
        to_mark,
        count: own.len(),
        displacement_pct: batch_mean(own).map(|mean| mean.widened(model_u95_pct)),
    };
    kinds.into_iter().map(figures).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{gaussian, seeded},
        measure::timing::{fit::tests::solved, points::tests::keyed},
    };

    #[test]
    fn white_jitter_on_every_edge_is_root_two_times_its_sigma() {
        let mut random = seeded(1, 1);
        let jitter =
            separate(&solved(&keyed(1, |_| 0.025 * gaussian(&mut random))), None, false, 0).jitter_units.unwrap();
        assert!((jitter.value - 0.025 * 2f64.sqrt()).abs() < jitter.u95 && jitter.u95 < 0.005, "{jitter:?}");
    }

    #[test]
    fn a_few_stalls_count_in_full() {
        let timing = solved(&keyed(2, |due| 0.3 * f64::from(due.number % 25 == 1 && due.position == 1)));
        let parts = separate(&timing, None, false, 0);
        let stalled = parts.edges.iter().filter(|edge| edge.is_stray).count() as f64;
        let jitter = parts.jitter_units.unwrap();
        assert!(stalled > 1.0 && (jitter.value - 0.3 * (stalled / parts.edges.len() as f64).sqrt()).abs() < 0.001);
        assert!(jitter.u95 < 0.25 * jitter.value && parts.core.unwrap().high.sqrt() < 0.005);
    }

    #[test]
    fn a_character_that_did_not_frame_raises_the_upper_end_of_the_jitter() {
        let timing = solved(&keyed(1, |_| 0.0));
        let [sound, doubtful] = [0, 1].map(|unframed| separate(&timing, None, false, unframed).jitter_units.unwrap());
        assert!(sound.value + sound.u95 < 0.01 && doubtful.value + doubtful.u95 > 0.015, "{sound:?} {doubtful:?}");
    }
}
