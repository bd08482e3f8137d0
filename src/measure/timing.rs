//! Fits speed, bias and end distortion together, from edges dated by phase where that is sound, else by envelope.
//!
//! Each character's own start is unknown too; taking out its weighted mean removes it. Times here are in the
//! receiver's units, which are near the true ones.

use super::{
    ledger::{Dated, Observed},
    measurement::EdgeMethod,
    observe::click_s,
};
use crate::{
    base::quantity::Quantity,
    dsp::{
        Complex64,
        least_squares::{Fit, Regression},
        stats::{best_by, mean, median, robust_sigma},
        turn,
    },
    telegraph::format::SignalFormat,
};

/// The terms of the model, in the order of [`terms`].
pub(super) const SPEED: usize = 0;
pub(super) const BIAS: usize = 1;
pub(super) const END: usize = 2;
pub(super) const SWITCHED: usize = 3;
pub(super) const AFTER_ONE_UNIT: usize = 4;
const TERMS: usize = 6;

/// How well phase dates must agree with each other, as the mean cosine between two edges of a character, to be used.
/// At this value a date slips a whole turn once in 100,000 edges.
const LEAST_COHERENCE: f64 = 0.6;
/// A character is left out of the fit if an edge is this many standard deviations, and this far, from the model.
const OUTLIER_SIGMAS: f64 = 5.5;
const OUTLIER_UNITS: f64 = 0.02;

#[derive(Clone, Copy, Debug)]
pub(super) struct Point {
    pub position: usize,
    pub to_mark: bool,
    pub terms: [f64; TERMS],
    /// After the character's `start_s`.
    pub units: f64,
    /// The noise's variance, and its covariance with the edge before.
    pub variance: f64,
    pub covariance: f64,
    pub dated: Dated,
}

#[derive(Clone, Debug)]
pub(super) struct Timed {
    pub number: usize,
    pub start_s: f64,
    pub points: Vec<Point>,
    pub outlier: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Timing {
    pub method: EdgeMethod,
    pub phase_continuous: Option<bool>,
    /// The receiver's unit, in which the points are given.
    pub unit_s: f64,
    pub characters: Vec<Timed>,
    /// The fitted terms; zero for those left out of the model.
    pub values: [f64; TERMS],
    /// Every term that the recording can tell, in the model or not.
    pub figures: [Option<Quantity>; TERMS],
    /// The variance of the edges beyond the noise's, taken robustly.
    scatter: f64,
    used: Vec<usize>,
}

/// How late an edge is for each unit of: a long unit, bias, end distortion, switched bias, and following a run of
/// one unit and of two.
fn terms(edge: &Dated, before: Option<&Dated>, number: usize) -> [f64; TERMS] {
    let (to_mark, run) = (f64::from(edge.to_mark), before.map(|before| edge.position - before.position));
    let switched = if number.is_multiple_of(2) { -to_mark } else { to_mark };
    [
        edge.position.into(),
        -to_mark,
        f64::from(!edge.to_mark && edge.position > 0),
        switched,
        -f64::from(run == Some(1)),
        -f64::from(run == Some(2)),
    ]
}

impl Timing {
    /// `known_baud` stands in for the speed where the pattern cannot show it. `tone_u95s_hz` are for space and mark.
    pub(super) fn fit(
        observed: &[Observed],
        format: &SignalFormat,
        shift_hz: Option<f64>,
        tone_u95s_hz: [f64; 2],
        known_baud: Option<f64>,
    ) -> Self {
        let mut envelope = Self::by_envelope(observed, format.unit_s(), known_baud.is_some());
        if let Some(baud) = known_baud.filter(|_| envelope.figures[SPEED].is_none()) {
            envelope = Self::by_envelope(observed, 1.0 / baud, true);
        }
        let (Some(shift_hz), Some(bias)) = (shift_hz, envelope.figures[BIAS]) else { return envelope };
        let turn_units = 1.0 / (shift_hz * envelope.unit_s);
        let tried = [0.0, envelope.scatter].map(|scatter| envelope.unwrapped(turn_units, scatter));
        let Some((coherence, mut phase)) = best_by(tried, |tried| tried.0 - 0.03 * f64::from(tried.1.scatter > 0.0))
        else {
            return envelope;
        };
        // Two free oscillators agree in phase at fixed times, whatever the edges do. When the shift is a multiple of
        // the rate, that looks like perfect timing; then only the envelopes can tell.
        let free = envelope.coherence(|point| f64::from(point.dated.phase_s) / envelope.unit_s / turn_units)
            > 0.85 * coherence;
        let joins = mean(
            envelope.points().map(|point| turn(f64::from(point.dated.phase_s - point.dated.envelope_s) * shift_hz).re),
        );
        let noise_turns = median(envelope.points().map(|point| point.variance + envelope.scatter.min(point.variance)))
            .sqrt()
            / turn_units;
        let enough = envelope.points().count() >= 30;
        envelope.phase_continuous = match coherence {
            _ if !enough => None,
            high if high > LEAST_COHERENCE && (!free || joins > 0.85) => Some(true),
            low if (low < 0.3 || free && joins < 0.5) && noise_turns < 0.08 => Some(false),
            _ => None,
        };
        if joins < 0.85 {
            envelope.allow_for_locked_clicks(shift_hz, click_s(format));
        }
        if free && joins > 0.3 {
            // Where the tones nearly agree at every edge, each date is drawn to where they do, by up to its own doubt.
            envelope.widen(2.0 * median(envelope.points().map(|point| point.variance)).sqrt());
        }
        if coherence < LEAST_COHERENCE || free || !enough || bias.u95 > 0.3 * turn_units {
            return envelope;
        }
        phase.solve(known_baud.is_some());
        phase.allow_for_tones(tone_u95s_hz);
        let agrees = |term: usize, slack: f64| {
            envelope.figures[term]
                .zip(phase.figures[term])
                .is_none_or(|(coarse, fine)| (coarse.value - fine.value).abs() < 2.5 * coarse.u95 + slack)
        };
        if agrees(SPEED, 0.002) && agrees(BIAS, 0.01) && agrees(END, 0.01) {
            return Self { phase_continuous: Some(true), ..phase };
        }
        // One of the two is misled. The envelope is what a printer's demodulator hears, but its interval must hold both.
        for (coarse, fine) in envelope.figures.iter_mut().zip(phase.figures) {
            *coarse = coarse.map(|coarse| coarse.widened(fine.map_or(0.0, |fine| fine.value - coarse.value)));
        }
        envelope
    }

    fn by_envelope(observed: &[Observed], unit_s: f64, speed_known: bool) -> Self {
        let timed = |one: &Observed| {
            let point = |(index, edge): (usize, &Dated)| Point {
                position: edge.position.into(),
                to_mark: edge.to_mark,
                terms: terms(edge, index.checked_sub(1).map(|before| &one.edges[before]), one.number),
                units: f64::from(edge.envelope_s) / unit_s,
                variance: f64::from(edge.envelope_variance) / (unit_s * unit_s),
                covariance: 0.0,
                dated: *edge,
            };
            Timed {
                number: one.number,
                start_s: one.start_s,
                points: one.edges.iter().enumerate().map(point).collect(),
                outlier: false,
            }
        };
        let mut timing = Self {
            method: EdgeMethod::Envelope,
            phase_continuous: None,
            unit_s,
            characters: observed.iter().filter(|one| one.sound).map(timed).collect(),
            values: [0.0; TERMS],
            figures: [None; TERMS],
            scatter: 0.0,
            used: Vec::new(),
        };
        timing.solve(speed_known);
        timing
    }

    pub(super) fn inliers(&self) -> impl Iterator<Item = &Timed> + Clone {
        self.characters.iter().filter(|character| !character.outlier)
    }

    fn points(&self) -> impl Iterator<Item = &Point> {
        self.inliers().flat_map(|character| &character.points)
    }

    /// Where the model puts an edge after its character's start.
    pub(super) fn due_units(&self, point: &Point) -> f64 {
        point.position as f64 + point.terms.iter().zip(&self.values).map(|(term, value)| term * value).sum::<f64>()
    }

    /// Noise estimates are themselves noisy, so each is blended with the usual one. Start edges have no jitter of their
    /// own by definition, but a real keyer's may, so they are not trusted without limit.
    fn weigher(&self) -> impl Fn(&Point) -> f64 + use<> {
        let (usual, scatter) = (median(self.points().map(|point| point.variance)), self.scatter);
        move |point| {
            1.0 / (0.7 * point.variance + 0.3 * usual + scatter * if point.position == 0 { 0.25 } else { 1.0 } + 1e-12)
        }
    }

    /// A character's start after its `start_s`, from all of its edges, and the noise's variance in that.
    pub(super) fn starts(&self) -> Vec<(&Timed, f64, f64)> {
        let weight = self.weigher();
        let start = |character: &Timed| {
            let total: f64 = character.points.iter().map(&weight).sum();
            (
                character.points.iter().map(|point| weight(point) * (point.units - self.due_units(point))).sum::<f64>()
                    / total,
                1.0 / total,
            )
        };
        self.inliers()
            .map(|character| (character, start(character)))
            .map(|(character, start)| (character, start.0, start.1))
            .collect()
    }

    /// Each later edge's miss from the model, timed from the start edge, and the noise's variance in that.
    pub(super) fn misses<'a>(&'a self, character: &'a Timed) -> impl Iterator<Item = (&'a Point, f64, f64)> + Clone {
        let start = &character.points[0];
        character.points.iter().enumerate().skip(1).map(move |(index, point)| {
            let variance = point.variance + start.variance - if index == 1 { 2.0 * point.covariance } else { 0.0 };
            (point, point.units - start.units - self.due_units(point), variance)
        })
    }

    fn regress(&self, used: &[usize], value: impl Fn(&Point) -> f64) -> Option<Fit> {
        let (mut fit, weight) = (Regression::new(used.len()), self.weigher());
        let row = |point: &Point| -> [f64; TERMS + 1] {
            std::array::from_fn(|i| used.get(i).map_or_else(|| value(point), |&term| point.terms[term]))
        };
        for character in self.inliers() {
            let (mut means, mut total) = ([0.0; TERMS + 1], 0.0);
            for point in &character.points {
                means.iter_mut().zip(row(point)).for_each(|(mean, x)| *mean += weight(point) * x);
                total += weight(point);
            }
            for point in &character.points {
                let mut centred = row(point);
                centred.iter_mut().zip(means).for_each(|(x, mean)| *x -= mean / total);
                fit.add_to_group(&centred, centred[TERMS], weight(point));
            }
            fit.end_group();
        }
        fit.fit().filter(|fit| fit.factor.is_finite())
    }

    /// Fits the model, adding the rarer terms only where they show, since each one widens the others' intervals.
    fn solve(&mut self, speed_known: bool) {
        let late = |point: &Point| point.units - point.position as f64;
        let choices: [&[usize]; 4] = [&[SPEED, BIAS, END], &[SPEED, BIAS], &[BIAS, END], &[BIAS]];
        let has_end = self.points().filter(|point| point.terms[END] != 0.0).count() > 1;
        let allowed =
            choices.into_iter().filter(|used| (speed_known || used.contains(&SPEED)) && used.contains(&END) == has_end);
        self.figures = [None; TERMS];
        let Some((used, fit)) = allowed.into_iter().find_map(|used| Some((used, self.regress(used, late)?))) else {
            return;
        };
        self.adopt(used.to_vec(), &fit);
        for extra in SWITCHED..TERMS {
            let used = [&self.used[..], &[extra]].concat();
            let Some(fit) = self.regress(&used, late) else { continue };
            self.figures[extra] = fit.quantity(used.len() - 1);
            if self.figures[extra].is_some_and(|figure| figure.value.abs() > (2.2 * figure.u95).max(0.002)) {
                self.adopt(used, &fit);
            }
        }
        if let Some(fit) = self.regress(&self.used, late) {
            self.adopt(self.used.clone(), &fit);
        }
    }

    /// Takes a fit as the model, and weighs and sifts the characters anew by it.
    fn adopt(&mut self, used: Vec<usize>, fit: &Fit) {
        self.values = [0.0; TERMS];
        for (index, &term) in used.iter().enumerate() {
            (self.values[term], self.figures[term]) = (fit.values[index], fit.quantity(index));
        }
        self.used = used;
        let misses: Vec<(f64, f64)> =
            self.characters.iter().flat_map(|character| self.misses(character)).map(|miss| (miss.1, miss.2)).collect();
        let sigma = robust_sigma(misses.iter().map(|miss| miss.0));
        self.scatter = (sigma * sigma - median(misses.iter().map(|miss| miss.1))).max(0.0);
        let is_wild = |(_, miss, variance): (&Point, f64, f64)| {
            miss.abs() > (OUTLIER_SIGMAS * (variance + self.scatter).sqrt().max(sigma)).max(OUTLIER_UNITS)
        };
        let wild: Vec<bool> = self.characters.iter().map(|character| self.misses(character).any(is_wild)).collect();
        self.characters.iter_mut().zip(wild).for_each(|(character, wild)| character.outlier = wild);
    }

    /// The mean cosine between the `turns` of two edges of one character.
    fn coherence(&self, turns: impl Fn(&Point) -> f64) -> f64 {
        let (mut sum, mut pairs) = (0.0, 1e-9);
        for character in self.inliers() {
            let count = character.points.len() as f64;
            sum += character.points.iter().map(|point| turn(turns(point))).sum::<Complex64>().norm_sqr() - count;
            pairs += count * (count - 1.0);
        }
        sum / pairs
    }

    /// The phase dates, each taken at the turn nearest to where the model and its own envelope put it, and their
    /// coherence with those places. `scatter` is how far real edges are thought to stray from the model.
    fn unwrapped(&self, turn_units: f64, scatter: f64) -> (f64, Self) {
        let mut phase = Self { method: EdgeMethod::Phase, ..self.clone() };
        let (weight, square_s) = (self.weigher(), self.unit_s * self.unit_s);
        for character in &mut phase.characters {
            let total: f64 = character.points.iter().map(&weight).sum();
            let start =
                character.points.iter().map(|point| weight(point) * (point.units - self.due_units(point))).sum::<f64>()
                    / total;
            for point in &mut character.points {
                let (due, scatter) = (start + self.due_units(point), if character.outlier { 1.0 } else { scatter });
                point.units = due + (point.units - due) * scatter / (scatter + point.variance);
            }
        }
        let turns_off = |point: &Point| (f64::from(point.dated.phase_s) / self.unit_s - point.units) / turn_units;
        let coherence = phase.coherence(turns_off);
        for character in &mut phase.characters {
            let common = character.points.iter().map(|point| turn(turns_off(point))).sum::<Complex64>().arg()
                / std::f64::consts::TAU;
            for point in &mut character.points {
                let rest = turns_off(point) - common;
                point.units += (common + rest - rest.round()) * turn_units;
                (point.variance, point.covariance) = (
                    f64::from(point.dated.phase_variance) / square_s,
                    f64::from(point.dated.phase_covariance) / square_s,
                );
            }
        }
        phase.scatter = scatter;
        (coherence, phase)
    }

    /// Phase dates lean on the tones, whose errors are the same for every character and so escape the batches.
    fn allow_for_tones(&mut self, u95s_hz: [f64; 2]) {
        for (tone, u95_hz) in u95s_hz.into_iter().enumerate() {
            let Some(effect) =
                self.regress(&self.used, |point| f64::from(point.dated.levers_s_per_hz[tone]) / self.unit_s * u95_hz)
            else {
                continue;
            };
            for (index, &term) in self.used.iter().enumerate() {
                self.figures[term] = self.figures[term].map(|figure| figure.widened(effect.values[index]));
            }
        }
    }

    /// A jump in phase moves an edge's date by up to a fraction of a cycle. That averages out, unless the tones stand
    /// in the same phases at every start edge, as two free oscillators do at some rates.
    fn allow_for_locked_clicks(&mut self, shift_hz: f64, click_s: f64) {
        let jumps: Vec<Complex64> = self
            .inliers()
            .map(|character| character.points[0].dated)
            .map(|start| turn(f64::from(start.phase_s - start.envelope_s) * shift_hz))
            .collect();
        let count = jumps.len() as f64;
        // Two or three phases in turn do not average out either.
        let locked = [1, 2, 3].map(|order| {
            ((jumps.iter().map(|jump| jump.powi(order)).sum::<Complex64>().norm() / count - 2.0 / count.sqrt())
                / f64::from(order))
            .max(0.0)
        });
        self.widen(locked.iter().sum::<f64>().clamp(0.2, 1.0) * click_s / self.unit_s);
    }

    /// Allows for an error of up to `units` that many edges may share.
    fn widen(&mut self, units: f64) {
        for (term, figure) in self.figures.iter_mut().enumerate() {
            *figure = figure.map(|figure| figure.widened(if term == SPEED { units / 6.0 } else { units }));
        }
    }

    /// The true unit over the receiver's.
    pub(super) fn stretch(&self) -> f64 {
        1.0 + self.values[SPEED]
    }

    /// A term in percent of the true unit, with what our own filters may leave in it.
    pub(super) fn percent(&self, term: usize) -> Option<Quantity> {
        let residual_pct = if self.method == EdgeMethod::Phase { 0.002 } else { 0.04 };
        self.figures[term].map(|figure| figure.scaled(100.0 / self.stretch()).widened(residual_pct))
    }

    pub(super) fn baud(&self) -> Option<Quantity> {
        let baud = 1.0 / (self.unit_s * self.stretch());
        let residual = if self.method == EdgeMethod::Phase { 2e-6 } else { 3e-5 };
        self.figures[SPEED].map(|speed| Quantity::new(baud, baud * speed.u95.hypot(residual)))
    }
}
