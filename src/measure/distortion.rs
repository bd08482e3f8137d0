//! The whole distortion analysis: what the model leaves, the peaks, each edge position, and the printer's range.
//!
//! Noise scatters every edge, and would inflate any peak. So peaks are taken from edges whose scatter has been
//! shrunk to the share that the transmitter is answerable for.

use super::{
    cyclic::{self, Cyclic, Miss},
    measurement::{EdgeMethod, EdgePosition},
    stop::Stop,
    timing::{BIAS, END, Point, SPEED, Timed, Timing},
};
use crate::{
    base::quantity::Quantity,
    dsp::stats::{batch_mean, extent, mean},
    telegraph::selector::LineCharacter,
};
use serde::Serialize;
use std::collections::BTreeMap;

/// One edge as it was measured.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct EdgeRecord {
    pub time_s: f64,
    /// Counted from zero.
    pub character: usize,
    /// Units after the start edge.
    pub position: usize,
    pub to_mark: bool,
    /// From its ideal time at the measured rate; positive is marking.
    pub displacement_pct: f64,
    /// The standard deviation that noise adds to it.
    pub noise_pct: f64,
}

#[derive(Default)]
pub(super) struct Distortion {
    pub jitter_pct: Option<Quantity>,
    pub cyclic: Option<Cyclic>,
    pub synchronous_pct: Option<Quantity>,
    pub gross_pct: Option<Quantity>,
    pub isochronous_pct: Option<Quantity>,
    pub early_pct: Option<Quantity>,
    pub late_pct: Option<Quantity>,
    pub positions: Vec<EdgePosition>,
    pub edges: Vec<EdgeRecord>,
    /// The characters as a printer at the nominal rate gets them.
    pub line: Vec<LineCharacter>,
}

/// `nominal_unit_s` is on the recorder's clock.
pub(super) fn analyse(timing: &Timing, stop: &Stop, stop_position: usize, nominal_unit_s: f64) -> Distortion {
    let Some(bias) = timing.figures[BIAS] else { return Distortion::default() };
    let (stretch, unit_s) = (timing.stretch(), timing.unit_s);
    let all: Vec<_> = timing
        .inliers()
        .flat_map(|character| timing.misses(character).map(move |miss| (character, miss.0, miss.1, miss.2)))
        .collect();
    let mut by_position: BTreeMap<(usize, bool), Vec<f64>> = BTreeMap::new();
    all.iter()
        .for_each(|&(_, point, miss, _)| by_position.entry((point.position, point.to_mark)).or_default().push(miss));
    // A worn cam or segment moves one position every time. That repeats, so it is not jitter.
    let steady = |misses: &Vec<f64>| {
        batch_mean(misses.iter().copied())
            .filter(|offset| offset.value.abs() > 2.0 * offset.u95)
            .map_or(0.0, |offset| offset.value)
    };
    let offsets: BTreeMap<_, f64> = by_position.iter().map(|(&place, misses)| (place, steady(misses))).collect();
    let mut misses: Vec<Miss> = (all.iter())
        .map(|&(character, point, miss, _)| {
            let start_s = character.start_s + character.points[0].units * unit_s;
            Miss {
                start_s,
                time_s: start_s + point.position as f64 * stretch * unit_s,
                units: miss - offsets[&(point.position, point.to_mark)],
            }
        })
        .collect();
    let noise = mean(all.iter().map(|edge| edge.3));
    let cyclic = cyclic::take_out(
        &mut misses,
        if timing.method == EdgeMethod::Phase { 0.001 } else { noise.sqrt().clamp(0.007, 0.02) },
    );
    // The noise's share comes from a model, which is closer for phase than for envelopes.
    let doubt = if timing.method == EdgeMethod::Phase { 0.1 * noise + 2e-7 } else { 0.6 * noise + 1e-5 };
    let jitter = batch_mean(misses.iter().zip(&all).map(|(miss, edge)| miss.units.powi(2) - edge.3))
        .map(|variance| variance.widened(doubt).root());
    let jitter_variance = jitter.filter(|jitter| jitter.value > jitter.u95).map_or(0.0, |jitter| jitter.value.powi(2));
    let shrink = |noise: f64| (jitter_variance / (jitter_variance + noise)).sqrt();
    let mut rest = misses.iter().map(|miss| miss.units);
    // For each character, its edges as `(position, true units after the start edge)`.
    let cleaned: Vec<_> = (timing.characters.iter())
        .filter(|character| !character.outlier || is_real(timing, character))
        .map(|character| {
            let clean = |(point, miss, noise): (&Point, f64, f64)| {
                let random = if character.outlier { 0.0 } else { rest.next().unwrap_or(0.0) };
                (point.position, (timing.due_units(point) + miss - random * (1.0 - shrink(noise))) / stretch)
            };
            (character, timing.misses(character).map(clean).collect::<Vec<_>>())
        })
        .collect();
    let nominal = unit_s * stretch / nominal_unit_s;
    let lateness = |scale: f64| {
        extent(
            cleaned
                .iter()
                .flat_map(|(_, edges)| edges)
                .map(|&(position, units)| units * scale - position as f64)
                .chain([0.0]),
        )
    };
    let ((early, late), gross) = (lateness(1.0), lateness(nominal));
    // The largest of n Gaussian draws is about this many standard deviations.
    let reach = (2.0 * (all.len().max(2) as f64).ln()).sqrt();
    let unseen = jitter
        .map_or(noise.sqrt(), |jitter| if jitter_variance > 0.0 { jitter.u95 } else { jitter.value + jitter.u95 });
    let model_u95 = bias
        .u95
        .max(timing.figures[END].map_or(0.0, |end| end.u95))
        .hypot(3.0 * timing.figures[SPEED].map_or(0.0, |speed| speed.u95));
    let u95 = model_u95.hypot(reach * unseen).hypot(2.0 * noise.sqrt() * shrink(noise));
    let percent = |units: f64, u95: f64| Quantity::finite(100.0 * units.abs(), 100.0 * u95);
    let isochronous_pct = stop.clock_variance.and_then(|variance| {
        let clock = variance.root();
        let (wander, unseen) = if clock.value > clock.u95 {
            (clock.value, clock.u95.hypot(0.25 * clock.value))
        } else {
            (0.0, clock.value + clock.u95)
        };
        let own = 2.0 * reach * jitter_variance.sqrt();
        percent(late - early - own + own.hypot(2.0 * reach * wander), (2.0 * u95).hypot(2.0 * reach * unseen))
    });
    let line = |(index, (character, edges)): (usize, &(&Timed, Vec<_>))| {
        let gap_units = cleaned
            .get(index + 1)
            .filter(|next| next.0.number == character.number + 1)
            .map(|next| (next.0.start_s - character.start_s) / (unit_s * stretch));
        let back_to_back = stop
            .units
            .map(|stop| stop.value + stop_position as f64)
            .filter(|period| gap_units.is_none_or(|gap| gap < period + 0.3));
        let next_start_units = back_to_back.or(gap_units).unwrap_or(stop_position as f64 + 2.0) * nominal;
        LineCharacter {
            edges: edges.iter().map(|&(position, units): &(usize, f64)| (position, units * nominal)).collect(),
            next_start_units,
        }
    };
    let edges = records(timing);
    Distortion {
        jitter_pct: jitter.map(|jitter| jitter.scaled(100.0 / stretch)),
        cyclic,
        synchronous_pct: percent(late.max(-early), u95),
        gross_pct: percent(gross.1.max(-gross.0), u95),
        isochronous_pct,
        early_pct: percent(early, u95),
        late_pct: percent(late, u95),
        positions: by_position
            .keys()
            .map(|&(position, to_mark)| position_figures(&edges, position, to_mark, 100.0 * model_u95))
            .collect(),
        line: cleaned.iter().enumerate().map(line).collect(),
        edges,
    }
}

/// Whether a character that fits badly was really sent so: its edges are sharp, and none has slipped a whole place.
fn is_real(timing: &Timing, character: &Timed) -> bool {
    let start_s = character.points[0].dated.envelope_s;
    timing.misses(character).all(|(point, miss, _)| {
        let by_envelope = f64::from(point.dated.envelope_s - start_s) / timing.unit_s - timing.due_units(point);
        miss.abs() < 0.45
            && (miss - by_envelope).abs() < 0.03
            && f64::from(point.dated.envelope_variance).sqrt() < 0.015 * timing.unit_s
    })
}

fn records(timing: &Timing) -> Vec<EdgeRecord> {
    let mut records = Vec::new();
    for character in timing.characters.iter().filter(|character| !character.outlier || is_real(timing, character)) {
        let start = &character.points[0];
        for (point, noise) in [(start, 0.0)].into_iter().chain(timing.misses(character).map(|miss| (miss.0, miss.2))) {
            let late_pct = 100.0 * ((point.units - start.units) / timing.stretch() - point.position as f64);
            records.push(EdgeRecord {
                time_s: character.start_s + point.units * timing.unit_s,
                character: character.number,
                position: point.position,
                to_mark: point.to_mark,
                displacement_pct: if point.to_mark { -late_pct } else { late_pct },
                noise_pct: 100.0 * noise.max(0.0).sqrt(),
            });
        }
    }
    records
}

fn position_figures(edges: &[EdgeRecord], position: usize, to_mark: bool, model_u95_pct: f64) -> EdgePosition {
    let own = || edges.iter().filter(|edge| edge.position == position && edge.to_mark == to_mark);
    let displacement_pct = batch_mean(own().map(|edge| edge.displacement_pct)).map(|mean| mean.widened(model_u95_pct));
    EdgePosition { position, to_mark, count: own().count(), displacement_pct }
}
