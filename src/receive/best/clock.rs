//! Decision-directed timing recovery: the sender's rate and distortion, and start times steadied by their neighbours.

use super::{
    detector::Detector,
    rhythm::{BACK_TO_BACK_UNITS, Rhythm},
};
use crate::{
    dsp::{
        least_squares::Regression,
        smooth::triangular_mean,
        stats::{mean, median},
    },
    telegraph::{
        format::{Character, SignalFormat, edges, is_mark},
        standards::nearest_baud,
    },
};

/// Keyers keep within this share of a usual rate.
const USUAL_RATE_SPREAD: f64 = 0.008;
/// A step is taken only if it is this many times its interval, and distortion is kept only if it is the second figure.
const STEP_INTERVALS: f64 = 1.2;
const DISTORTION_INTERVALS: f64 = 1.5;
/// The most that one step changes the rate, as a share; and the limits of a format, in units.
const MOST_RATE_STEP: f64 = 0.05;
const LEAST_STOP_UNITS: f64 = 0.7;
const MOST_DISTORTION_UNITS: f64 = 0.6;
/// The fit has settled when no edge moves by more than this.
const SETTLED_UNITS: f64 = 0.01;
/// Clear tones swing the timing detector's output by 2. A smaller swing than this is noise, which must not be
/// magnified.
const LEAST_SWING: f64 = 0.5;

pub(crate) struct Edge {
    position: usize,
    to_mark: bool,
    pub late_units: f64,
}

/// How late each character's edges are, by a mid-transition timing error detector.
///
/// A window centred on an edge holds both tones equally, each against its own level. So the imbalance
/// `|mark| / mark level − |space| / space level` is zero there, and grows in proportion as the edge moves.
pub(crate) fn lateness(detector: &Detector, format: &SignalFormat, characters: &[Character]) -> Vec<Vec<Edge>> {
    let (unit_s, window_s) = (format.unit_s(), detector.window_s());
    let [on_space, on_mark] = mean_magnitudes(detector, format, characters);
    let imbalance = |magnitudes: [f64; 2]| magnitudes[1] / on_mark[1] - magnitudes[0] / on_space[0];
    let swing = (imbalance(on_mark) - imbalance(on_space)).max(LEAST_SWING);
    let of_character = |character: &Character| {
        let late = |(position, to_mark)| {
            let due_s = character.start_s + format.edge_units(position, to_mark) * unit_s;
            let outputs = detector.between(due_s - 0.5 * window_s, due_s + 0.5 * window_s);
            let error = imbalance(outputs.map(|z| z.norm_sqr().sqrt()));
            let late = (if to_mark { -error } else { error }) / swing * window_s / unit_s;
            Edge { position, to_mark, late_units: if late.is_finite() { late.clamp(-0.5, 0.5) } else { 0.0 } }
        };
        edges(character.code, format.elements).map(late).collect()
    };
    characters.iter().map(of_character).collect()
}

/// Each filter's mean magnitude while space is sent, and while mark is.
fn mean_magnitudes(detector: &Detector, format: &SignalFormat, characters: &[Character]) -> [[f64; 2]; 2] {
    let (mut sums, mut counts) = ([[0.0; 2]; 2], [0.0; 2]);
    for character in characters {
        for position in 0..=format.stop_position() {
            let sent = usize::from(is_mark(character.code, format.elements, position));
            let heard = detector.element(character.start_s + position as f64 * format.unit_s());
            sums[sent] = [0, 1].map(|tone| sums[sent][tone] + heard[tone].norm_sqr().sqrt());
            counts[sent] += 1.0;
        }
    }
    [0, 1].map(|sent| sums[sent].map(|sum| sum / counts[sent]))
}

/// Corrects the rate, bias and end distortion where the edges clearly call for it. The period is kept.
pub(super) fn fit_format(detector: &Detector, format: &mut SignalFormat, characters: &[Character]) {
    /// The timing detector has more gain with close tones than with wide ones, so a full step could overshoot.
    const DAMPING: [f64; 3] = [0.6, 0.6, 0.8];
    for damping in DAMPING {
        if !step_format(detector, format, characters, damping) {
            return;
        }
    }
}

/// One damped least-squares step. Returns whether anything moved by much.
fn step_format(detector: &Detector, format: &mut SignalFormat, characters: &[Character], damping: f64) -> bool {
    // The unknowns: the share by which the unit is longer, and the changes in bias and end distortion.
    const SLOWNESS: usize = 0;
    const BIAS: usize = 1;
    const END: usize = 2;
    let mut fit = Regression::new(3);
    for edges in lateness(detector, format, characters) {
        let rows = edges.iter().map(|&Edge { position, to_mark, late_units }| {
            [position as f64, -f64::from(to_mark), f64::from(!to_mark && position > 0), late_units]
        });
        // Taking out each character's mean frees the fit from its unknown start.
        let means: [f64; 4] = std::array::from_fn(|column| mean(rows.clone().map(|row| row[column])));
        rows.map(|row| [0, 1, 2, 3].map(|column| row[column] - means[column]))
            .for_each(|row| fit.add_to_group(&row, row[3], 1.0));
        fit.end_group();
    }
    let Some(fit) = fit.fit() else { return false };
    let change = |index| {
        fit.quantity(index)
            .filter(|change| change.value.abs() > STEP_INTERVALS * change.u95)
            .map_or(0.0, |change| damping * change.value)
    };
    let period_s = format.period_s();
    format.baud = match fit.quantity(SLOWNESS).filter(|slowness| slowness.u95 > USUAL_RATE_SPREAD) {
        // Where the edges cannot tell the rate from a usual one, the usual one is the better estimate.
        Some(slowness) if (format.baud / nearest_baud(format.baud) - 1.0 - slowness.value).abs() < slowness.u95 => {
            nearest_baud(format.baud)
        }
        _ => format.baud / (1.0 + change(SLOWNESS).clamp(-MOST_RATE_STEP, MOST_RATE_STEP)),
    };
    format.stop_units = (period_s * format.baud - format.stop_position() as f64).max(LEAST_STOP_UNITS);
    for (index, units) in [(BIAS, &mut format.bias_units), (END, &mut format.end_units)] {
        // Distortion that the noise could have faked would only narrow the filters for nothing.
        let faked =
            fit.quantity(index).is_some_and(|change| (*units + change.value).abs() < DISTORTION_INTERVALS * change.u95);
        *units =
            if faked { 0.0 } else { (*units + change(index)).clamp(-MOST_DISTORTION_UNITS, MOST_DISTORTION_UNITS) };
    }
    let at_stop_units = format.stop_position() as f64 * change(SLOWNESS);
    at_stop_units.abs().max(change(BIAS).abs()).max(change(END).abs()) > SETTLED_UNITS
}

/// How many changes of tone are heard clearly in half units, for each one that the characters hold.
pub(super) fn edges_heard_per_edge(detector: &Detector, characters: &[Character]) -> f64 {
    /// The stronger tone must lead by this many times the usual power of the weaker; noise does so once in 500.
    const CLEAR_RATIO: f64 = 8.0;
    let (format, half_s) = (&detector.format, 0.5 * detector.format.unit_s());
    let halves = 2 * format.stop_position() + 2;
    let half_powers = |start_s: f64, half: usize| {
        detector.between(start_s + half as f64 * half_s, start_s + (half + 1) as f64 * half_s).map(|z| z.norm_sqr())
    };
    let powers: Vec<[f64; 2]> =
        characters.iter().flat_map(|character| (0..halves).map(|half| half_powers(character.start_s, half))).collect();
    let lead = CLEAR_RATIO * median(powers.iter().map(|[space, mark]| space.min(*mark)));
    let changes = |powers: &[[f64; 2]]| {
        let marks = powers.iter().filter(|[space, mark]| (mark - space).abs() > lead).map(|[space, mark]| mark > space);
        marks.clone().zip(marks.skip(1)).filter(|(before, after)| before != after).count()
    };
    let held: usize = characters.iter().map(|character| edges(character.code, format.elements).count() - 1).sum();
    powers.chunks(halves).map(changes).sum::<usize>() as f64 / (held as f64 + 2.0)
}

/// Takes starts off the grid and, in a run of back-to-back characters, averages them over as many as the noise needs.
pub(super) fn smooth_starts(
    detector: &Detector,
    format: &SignalFormat,
    rhythm: Rhythm,
    eb_n0: f64,
    characters: &mut [Character],
) {
    /// The reach in characters is this over Eb/N0, which leaves each start with about the same noise; up to a limit.
    const REACH_EB_N0: f64 = 50.0;
    const MOST_REACH: f64 = 8.0;
    /// Starts on the grid stray a little further than true ones. A shorter run has too few to average.
    const IN_STEP_UNITS: f64 = 1.2 * BACK_TO_BACK_UNITS;
    const LEAST_RUN: usize = 4;
    if !rhythm.is_machines() {
        return;
    }
    let (unit_s, period_s) = (format.unit_s(), format.period_s());
    let reach = (REACH_EB_N0 / eb_n0).min(MOST_REACH) as usize;
    let mut lateness = lateness(detector, format, characters).into_iter();
    for run in characters.chunk_by_mut(|a, b| (b.start_s - a.start_s - period_s).abs() < IN_STEP_UNITS * unit_s) {
        let due_s = |number: usize, first_s: f64| first_s + number as f64 * period_s;
        let first_s = run[0].start_s;
        let offsets_s: Vec<f32> = (run.iter().enumerate().zip(lateness.by_ref()))
            .map(|((number, character), edges)| {
                (character.start_s + unit_s * mean(edges.iter().map(|edge| edge.late_units)) - due_s(number, first_s))
                    as f32
            })
            .collect();
        if run.len() >= LEAST_RUN && reach > 0 {
            for (number, (character, offset_s)) in run.iter_mut().zip(triangular_mean(&offsets_s, reach)).enumerate() {
                character.start_s = due_s(number, first_s) + f64::from(offset_s);
            }
        }
    }
}
