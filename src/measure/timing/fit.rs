//! Fits speed, bias and end distortion together by weighted least squares, with each character's start left free.
//!
//! Edge `k` lies at `start + k · (1 + speed) − bias · [to mark] + end · [to space]`, in units.
//!
//! Rarer terms join the model only where `causes` finds them, since each one widens the others' intervals. A character that
//! still does not fit is set aside as a stray: it cannot pull the fit, but still counts for jitter and the peaks.

use super::{
    causes::{self, Causes},
    points::{
        self, AFTER_ONE_UNIT, BIAS, DRAWN, END, HUNTED, MOST_TERMS, Miss, Place, Point, SPEED, SWITCHED, Standing,
        Timed, VARYING,
    },
};
use crate::{
    base::quantity::Quantity,
    dsp::{
        least_squares::Fit,
        moments::Moments,
        stats::{best_by, mean, median, quantile},
    },
    measure::{
        budget::{self, Shared},
        measurement::EdgeMethod,
    },
};
use ndarray::Array2;
use std::f64::consts::SQRT_2;

/// Weights and strays have settled after this many rounds.
const MOST_ROUNDS: usize = 4;
/// Weights need no new round while the variance stays within these ratios of the last one.
const SETTLED_RATIO: std::ops::Range<f64> = 0.7..1.4;
/// A rarer term joins at this many times its interval, which is about 4.5 standard deviations.
const LEAST_SIGNIFICANCE: f64 = 2.2;
/// No more than this many rival explanations are fitted, to see what they disagree on.
const MOST_RIVALS: usize = 12;
/// The scatter is read at this quantile of the misses, so that a fifth may be strays and a half may be exact.
const SCATTER_QUANTILE: f64 = 0.8;
const SIGMAS_AT_QUANTILE: f64 = 1.2816;
/// An edge this many standard deviations out is a stray. Gaussian scatter gets there once in 26 million edges.
pub(super) const STRAY_SIGMAS: f64 = 5.5;
/// An edge's own noise estimate is itself noisy, so it has only this share in its weight, and the usual one the rest.
const OWN_NOISE_SHARE: f64 = 0.7;
/// A test set's start edges are exact, and a computer's scatter like the rest. This share of the scatter serves both.
const START_SCATTER_SHARE: f64 = 0.25;

/// What is taken as given in a fit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Rules {
    pub stop_position: usize,
    /// The receiver's unit is the true one, if the pattern cannot show that.
    pub speed_is_known: bool,
    /// The speed's term, where it was found some other way.
    pub fixed_speed: Option<Quantity>,
    /// The intervals of space and mark, on which phase dates lean.
    pub tone_u95s_hz: [f64; 2],
    /// Smaller terms could be the dating's own.
    pub least_term_units: f64,
    /// A smaller miss is never a stray.
    pub least_stray_units: f64,
    /// How far the path may move one envelope date against another.
    pub path_leeway_units: f64,
    /// What chirp adds to the step in frequency at an edge, as a share of the shift.
    pub chirp_share: f64,
    /// The error in the track of a wandering carrier, as a share of the shift.
    pub track_share: f64,
    /// One over the shift, where there are tones.
    pub turn_units: Option<f64>,
}

impl Rules {
    /// Whether there is fading, an echo, a narrow filter, or a response that leaves something.
    pub(super) fn path_moves_envelopes(&self) -> bool {
        self.path_leeway_units > 0.0
    }
}

/// The error in edges' dates that is neither white noise's nor the keyer's.
#[derive(Clone, Copy, Debug)]
pub(super) struct DatingError {
    /// Its variance is this many times the noise's, and this much besides.
    pub noise_multiple: f64,
    pub variance: f64,
    /// How far out its tails are seen to reach.
    pub stray_sigmas: f64,
}

impl Default for DatingError {
    fn default() -> Self {
        Self { noise_multiple: 0.0, variance: 0.0, stray_sigmas: STRAY_SIGMAS }
    }
}

impl DatingError {
    pub(super) fn variance(&self, noise_variance: f64) -> f64 {
        self.noise_multiple * noise_variance + self.variance
    }

    /// The most that noise and this error together may give.
    pub(super) fn most_variance(&self, noise_variance: f64) -> f64 {
        noise_variance + budget::DATING_ERROR_MARGIN * self.variance(noise_variance)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Timing {
    pub method: EdgeMethod,
    /// The receiver's unit, in which the points are given.
    pub unit_s: f64,
    pub rules: Rules,
    pub characters: Vec<Timed>,
    pub dating_error: DatingError,
    /// The terms in the model.
    pub used: Vec<usize>,
    /// Every term that the recording can tell, in the model or not.
    pub figures: [Option<Quantity>; MOST_TERMS],
    /// The variance of the misses beyond the noise's and the dating's, taken robustly.
    pub scatter: f64,
    /// The rms by which each kind of edge is out, beyond the model, where the machine is worn all round; or zero.
    pub wear_units: f64,
    /// The positions at which the model has an error, and some rival explanation has none.
    pub doubted: Vec<usize>,
    /// What the budget has added to each term's interval. It is kept, so that a later fit has it too.
    pub allowances: [f64; MOST_TERMS],
}

/// The cross-products of every term, and then of these columns.
struct Columns {
    moments: Moments,
    late: usize,
}

impl Columns {
    fn fit(&self, terms: &[usize]) -> Option<Fit> {
        self.moments.fit(terms, self.late)
    }

    /// What an error of one hertz in a tone does to each term.
    fn tone_effect(&self, terms: &[usize], tone: usize) -> Vec<f64> {
        self.moments.solve(terms, self.late + 1 + tone).map_or(vec![0.0; terms.len()], |effect| effect.values.to_vec())
    }
}

impl Timing {
    pub(super) fn new(method: EdgeMethod, unit_s: f64, rules: Rules, characters: Vec<Timed>) -> Self {
        let (dating_error, figures) = (DatingError::default(), [None; MOST_TERMS]);
        Self {
            method,
            unit_s,
            rules,
            characters,
            dating_error,
            used: Vec::new(),
            figures,
            scatter: 0.0,
            wear_units: 0.0,
            doubted: Vec::new(),
            allowances: [0.0; MOST_TERMS],
        }
    }

    /// The characters behind the fit.
    pub(super) fn fitted(&self) -> impl Iterator<Item = &Timed> + Clone {
        self.characters.iter().filter(|character| character.standing == Standing::Fitted && character.is_sampled)
    }

    pub(super) fn points(&self) -> impl Iterator<Item = &Point> + Clone {
        self.fitted().flat_map(|character| &character.points)
    }

    /// The share of the characters that count for nothing.
    pub(super) fn excused_share(&self) -> f64 {
        self.characters.iter().filter(|one| one.standing == Standing::Excused).count() as f64
            / self.characters.len() as f64
    }

    /// The characters that may be the keyer's fault, but have no edges to go by.
    pub(super) fn misframed(&self) -> usize {
        self.characters.iter().filter(|one| !one.is_clear() && one.standing == Standing::Doubtful).count()
    }

    /// A term's value in the model; zero if it is not there.
    pub(super) fn value(&self, term: usize) -> f64 {
        let is_in_model = self.used.contains(&term) || term == SPEED;
        self.figures[term].filter(|_| is_in_model).map_or(0.0, |figure| figure.value)
    }

    /// The true unit over the receiver's.
    pub(super) fn stretch(&self) -> f64 {
        1.0 + self.value(SPEED)
    }

    pub(super) fn weigher(&self) -> impl Fn(&Point) -> f64 + use<> {
        let (usual, scatter, error) =
            (median(self.points().map(|point| point.variance)), self.scatter, self.dating_error);
        move |point| {
            let noise = OWN_NOISE_SHARE * point.variance + (1.0 - OWN_NOISE_SHARE) * usual;
            let own_scatter = if point.position == 0 { START_SCATTER_SHARE * scatter } else { scatter };
            1.0 / (noise + error.variance(noise) + own_scatter + 1e-12)
        }
    }

    /// How far out a miss must be to be no accident.
    pub(super) fn beyond_chance_units(&self, miss: &Miss) -> f64 {
        self.dating_error.stray_sigmas
            * (self.dating_error.most_variance(miss.variance) + self.scatter + self.wear_units.powi(2)).sqrt()
    }

    /// The same, to be a stray.
    pub(super) fn stray_units(&self, miss: &Miss) -> f64 {
        self.beyond_chance_units(miss).max(self.rules.least_stray_units)
    }

    /// The usual rms that noise gives an envelope date.
    pub(super) fn envelope_noise_units(&self) -> f64 {
        median(self.points().map(|point| point.dated.envelope.variance.into())).sqrt() / self.unit_s
    }

    /// The rms that the dating's own error gives a miss.
    pub(super) fn dating_error_units(&self) -> f64 {
        mean(self.fitted().flat_map(Timed::misses).map(|miss| self.dating_error.variance(miss.variance))).sqrt()
    }

    /// Allows for an error of up to `units` that the edges of one kind or place may share.
    pub(super) fn widen(&mut self, units: f64) {
        self.widen_by(Shared { units, speed: units / self.rules.stop_position as f64 });
    }

    pub(super) fn widen_by(&mut self, shared: Shared) {
        (0..MOST_TERMS).for_each(|term| self.widen_term(term, if term == SPEED { shared.speed } else { shared.units }));
    }

    pub(super) fn widen_term(&mut self, term: usize, u95: f64) {
        self.allowances[term] = self.allowances[term].hypot(u95);
        self.figures[term] = self.figures[term].map(|figure| figure.widened(u95));
    }

    pub(super) fn solve(&mut self) {
        for round in 0..MOST_ROUNDS {
            self.choose_model(&self.columns());
            if self.figures[BIAS].is_none() {
                return;
            }
            if !self.sift() && round > 0 {
                return;
            }
        }
    }

    /// The products are summed for each kind of edge, since most terms are only sums of those.
    fn columns(&self) -> Columns {
        let (late, kinds) = (points::terms(self.rules.stop_position), 2 * self.rules.stop_position);
        let width = kinds + VARYING.len() + 3;
        let (mut moments, weight) = (Moments::new(width, self.fitted().count()), self.weigher());
        let stretch = 1.0 + self.rules.fixed_speed.map_or(0.0, |speed| speed.value);
        let (mut rows, mut weights) = (Vec::new(), Vec::new());
        for character in self.fitted() {
            for point in &character.points {
                let own = (2 * point.position + usize::from(point.to_mark)).checked_sub(2);
                rows.extend((0..kinds).map(|kind| f64::from(Some(kind) == own)));
                rows.extend(VARYING.map(|column| point.term(column, character.number)));
                rows.push(point.units + point.drawn_units - point.position as f64 * stretch);
                let levers = point.dated.phases[0].levers_s_per_hz.map(|lever| f64::from(lever) / self.unit_s);
                rows.extend(if self.method == EdgeMethod::Phase { levers } else { [0.0; 2] });
                weights.push(weight(point));
            }
            moments.add_group(&rows, &weights);
            rows.clear();
            weights.clear();
        }
        let others = Vec::from_iter(VARYING.chain(late..late + 3));
        let share = |(row, column): (usize, usize)| match row.checked_sub(kinds) {
            Some(other) => f64::from(others[other] == column),
            None if column < late => points::term_at(column, 1 + row / 2, row % 2 == 1),
            None => 0.0,
        };
        Columns { moments: moments.recombined(&Array2::from_shape_fn((width, late + 3), share)), late }
    }

    /// The most of speed, bias and end distortion that the pattern can separate.
    fn plain_model(&self, columns: &Columns) -> Option<Vec<usize>> {
        let has_end = self.points().filter(|point| point.term(END, 0) != 0.0).nth(1).is_some();
        let terms: Vec<usize> = [SPEED, BIAS, END].into_iter().take(2 + usize::from(has_end)).collect();
        let with_speed = Some(&terms[..]).filter(|_| self.rules.fixed_speed.is_none());
        let without = Some(&terms[1..]).filter(|_| self.rules.speed_is_known || self.rules.fixed_speed.is_some());
        with_speed.into_iter().chain(without).find(|terms| columns.fit(terms).is_some()).map(<[usize]>::to_vec)
    }

    /// Fits the plain terms with those of `rare` that stand out of the data's own scatter, and are not the dating's own.
    fn with_those_that_show(&self, columns: &Columns, plain: &[usize], rare: &[usize]) -> Option<(Vec<usize>, Fit)> {
        let mut used = [plain, rare].concat();
        loop {
            let fit = columns.fit(&used);
            let merit = |index: usize| {
                let (term, figure) = (used[index], fit.as_ref().and_then(|fit| fit.quantity(index)));
                let is_nuisance = DRAWN.contains(&term) || term == HUNTED;
                let least = if is_nuisance { 0.0 } else { self.rules.least_term_units.max(self.allowances[term]) };
                figure.map_or(0.0, |own| own.value.abs() / least.max(LEAST_SIGNIFICANCE * own.u95))
            };
            match best_by(plain.len()..used.len(), |&index| -merit(index)).filter(|&index| merit(index) <= 1.0) {
                Some(weakest) => drop(used.remove(weakest)),
                None => return Some((used, fit?)),
            }
        }
    }

    fn choose_model(&mut self, columns: &Columns) {
        (self.figures, self.wear_units) = ([None; MOST_TERMS], 0.0);
        let Some(plain) = self.plain_model(columns) else { return };
        let is_there = |&term: &usize| self.points().any(|point| point.term(term, 0) != 0.0);
        let given = [plain.clone(), DRAWN.chain([HUNTED]).filter(is_there).collect()].concat();
        let least_units = self.rules.least_term_units.max(self.allowances[SWITCHED]);
        let Causes { rivals, wear_units } = causes::choose(&columns.moments, columns.late, &given, least_units);
        let rare = [&given[plain.len()..], rivals.first().map_or(&[], Vec::as_slice)].concat();
        let Some((used, fit)) = self.with_those_that_show(columns, &plain, &rare) else { return };
        // What the rival explanations disagree on.
        let mut doubts = vec![0.0; plain.len()];
        for rival in rivals
            .iter()
            .filter(|rival| !rivals[0].is_empty() && [&plain[..], rival].concat() != used)
            .take(MOST_RIVALS)
        {
            let values = columns.moments.solve(&[&given[..], rival].concat(), columns.late);
            for (doubt, (other, own)) in
                doubts.iter_mut().zip(values.iter().flat_map(|other| &other.values).zip(&fit.values))
            {
                *doubt = (other - own).abs().max(*doubt);
            }
        }
        let positions = |terms: &[usize]| {
            Vec::from_iter(terms.iter().filter_map(|&term| Place::of(term)).flat_map(Place::moved).map(|own| own.0))
        };
        let equals = Vec::from_iter(rivals.iter().filter(|own| own.len() >= rivals[0].len()).map(|own| positions(own)));
        self.doubted = positions(&used);
        self.doubted.retain(|position| equals.iter().any(|rival| !rival.contains(position)));
        self.wear_units = wear_units;
        for term in [SWITCHED, AFTER_ONE_UNIT].into_iter().filter(|term| !used.contains(term)) {
            self.figures[term] = columns.fit(&[&used[..], &[term]].concat()).and_then(|fit| fit.quantity(used.len()));
        }
        let effects = [0, 1].map(|tone| columns.tone_effect(&used, tone));
        for (index, &term) in used.iter().enumerate() {
            let by_tones =
                (effects[0][index] * self.rules.tone_u95s_hz[0]).hypot(effects[1][index] * self.rules.tone_u95s_hz[1]);
            let doubt = doubts.get(index).copied().unwrap_or(0.0);
            self.figures[term] = fit.quantity(index).map(|figure| figure.widened(by_tones).widened(doubt));
        }
        self.figures[SPEED] = self.figures[SPEED].or(self.rules.fixed_speed);
        self.used = used;
        self.place_edges();
        // No position is left to anchor the line, so it could be out by much of that at each end.
        let speed = SQRT_2 * self.irregularity_units() / self.rules.stop_position as f64;
        self.figures[SPEED] = self.figures[SPEED].map(|figure| figure.widened(speed));
        for (figure, allowance) in self.figures.iter_mut().zip(self.allowances) {
            *figure = figure.map(|figure| figure.widened(allowance));
        }
    }

    /// How far wear all round may put one kind of edge out.
    pub(super) fn irregularity_units(&self) -> f64 {
        2.0 * self.wear_units
    }

    /// How late some edges are by errors of their own, if the model has any.
    pub(super) fn own_error(&self, position: usize, to_mark: bool) -> Option<Quantity> {
        let part = |&term: &usize| {
            let share = Some(Place::of(term)?.share(position, to_mark)).filter(|&share| share != 0.0)?;
            self.figures[term].map(|figure| Quantity::new(share * figure.value, figure.u95))
        };
        self.used
            .iter()
            .filter_map(part)
            .reduce(|sum, own| Quantity::new(sum.value + own.value, sum.u95.hypot(own.u95)))
    }

    /// The positions and directions of the edges that have such errors, and how late each is.
    pub(super) fn worn_edges(&self) -> impl Iterator<Item = ((usize, bool), Quantity)> {
        let all = (1..=self.rules.stop_position).flat_map(|position| [(position, false), (position, true)]);
        all.filter_map(|edge| Some((edge, self.own_error(edge.0, edge.1)?)))
    }

    fn place_edges(&mut self) {
        let terms = self.used.iter().copied().filter(|&term| term != SPEED).chain([SPEED]);
        let values: Vec<(usize, f64)> = terms.map(|term| (term, self.value(term))).collect();
        for character in &mut self.characters {
            for point in &mut character.points {
                let mut lates = [0.0; 2];
                for &(term, value) in &values {
                    lates[usize::from(DRAWN.contains(&term))] += value * point.term(term, character.number);
                }
                point.units += std::mem::replace(&mut point.drawn_units, lates[1]) - lates[1];
                point.due_units = point.position as f64 + lates[0];
            }
        }
    }

    /// Reads the scatter about the model, and sets the strays aside. Returns whether that calls for another round.
    fn sift(&mut self) -> bool {
        let misses = || self.characters.iter().filter(|one| one.is_clear() && one.is_sampled).flat_map(Timed::misses);
        let (sigma, noise) = scatter_and_noise(&Vec::from_iter(misses()));
        let before = self.scatter + noise;
        self.scatter = (sigma * sigma - noise - self.dating_error.variance(noise)).max(0.0);
        let mut changed = !SETTLED_RATIO.contains(&((self.scatter + noise) / before));
        for index in 0..self.characters.len() {
            let character = &self.characters[index];
            if character.is_clear() {
                let strays = character.misses().any(|miss| miss.units.abs() > self.stray_units(&miss));
                let standing = if strays { Standing::Stray } else { Standing::Fitted };
                changed |= std::mem::replace(&mut self.characters[index].standing, standing) != standing;
            }
        }
        changed
    }
}

/// The rms of the misses, and the noise's variance in them. Where a fault is there for only some of the time, they are
/// that stretch's, or its edges would all be strays.
fn scatter_and_noise(misses: &[Miss]) -> (f64, f64) {
    const STRETCH_EDGES: usize = 300;
    const OVER_THE_REST: f64 = 3.0;
    let of = |own: &[Miss]| {
        let sigma = quantile(own.iter().map(|miss| miss.units.abs()), SCATTER_QUANTILE) / SIGMAS_AT_QUANTILE;
        (sigma, median(own.iter().map(|miss| miss.variance)))
    };
    let whole = of(misses);
    let stretches = misses.windows(STRETCH_EDGES).rev().step_by(STRETCH_EDGES / 2).map(of);
    let faulty = stretches.filter(|(sigma, noise)| *sigma > OVER_THE_REST * whole.0.max(noise.sqrt()));
    best_by(faulty, |(sigma, _)| *sigma).unwrap_or(whole)
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::measure::{
        records::Observed,
        timing::points::tests::{Due, UNIT_S, keyed},
    };
    use std::collections::BTreeSet;

    pub(in crate::measure::timing) fn solved(observed: &[Observed]) -> Timing {
        let rules = Rules {
            stop_position: 6,
            speed_is_known: false,
            fixed_speed: None,
            tone_u95s_hz: [0.0; 2],
            least_term_units: 0.002,
            least_stray_units: 0.02,
            path_leeway_units: 0.0,
            chirp_share: 0.0,
            track_share: 0.0,
            turn_units: None,
        };
        let characters = observed.iter().map(|one| Timed::new(one, true, UNIT_S)).collect();
        let mut timing = Timing::new(EdgeMethod::Envelope, UNIT_S, rules, characters);
        timing.solve();
        timing
    }

    #[track_caller]
    fn holds(figure: Option<Quantity>, truth: f64, widest: f64) {
        assert!(figure.is_some_and(|got| (got.value - truth).abs() < 1.5 * got.u95 && got.u95 < widest), "{figure:?}");
    }

    #[test]
    fn an_error_at_any_one_position_does_not_pass_for_speed() {
        for worn in 1..=6 {
            let timing = solved(&keyed(1, |due| 0.06 * f64::from(due.position == worn) - 0.1 * f64::from(due.to_mark)));
            holds(timing.figures[SPEED], 0.0, 0.0003);
            holds(timing.figures[BIAS], 0.1, 0.001);
            assert_eq!(BTreeSet::from_iter(timing.worn_edges().map(|((position, _), _)| position)), [worn].into());
        }
    }

    #[test]
    fn any_two_bad_contacts_are_told_from_speed_and_bias() {
        let makes = (1..=6).map(|position| (position, true));
        let all = Vec::from_iter(makes.chain((2..=5).map(|position| (position, false))));
        for (one, other) in all.iter().flat_map(|&one| all.iter().map(move |&other| (one, other))) {
            let late_units = |due: Due| {
                let [first, second] = [one, other].map(|place| f64::from(place == (due.position, due.to_mark)));
                0.15 * first - 0.08 * second - 0.06 * f64::from(due.to_mark) + 0.01 * due.position as f64
            };
            let timing = solved(&keyed(1, late_units));
            holds(timing.figures[SPEED], 0.01, 0.001);
            holds(timing.figures[BIAS], 0.06, 0.003);
            let found = Vec::from_iter(timing.worn_edges().map(|found| found.0));
            assert!(found.contains(&one) && found.contains(&other) && found.len() <= 2, "{one:?} {other:?}: {found:?}");
        }
    }

    #[test]
    fn two_short_pulses_are_not_end_distortion() {
        let short = |due: Due, contact| {
            f64::from(due.to_mark && due.position == contact) - f64::from(!due.to_mark && due.position == contact + 1)
        };
        for contacts in [[2, 4], [1, 3]] {
            let timing = solved(&keyed(1, |due| 0.1 * (short(due, contacts[0]) + short(due, contacts[1]))));
            holds(timing.figures[END], 0.0, 0.003);
            holds(timing.own_error(contacts[1] + 1, false), -0.1, 0.003);
        }
    }

    #[test]
    fn one_bad_contact_stands_out_of_slight_wear_all_round() {
        let late_units = |due: Due| {
            let wear = [[0.0, 0.0, 0.9, -1.1, 0.4, -0.6, 0.0], [0.0, -0.8, 1.2, 15.0, -1.0, 0.7, -0.2]];
            0.01 * wear[usize::from(due.to_mark)][due.position]
        };
        let timing = solved(&keyed(1, late_units));
        assert_eq!(Vec::from_iter(timing.worn_edges().map(|found| found.0)), [(3, true)]);
        holds(timing.figures[SPEED], 0.0, 0.008);
    }

    #[test]
    fn errors_at_every_position_widen_the_speed_to_hold_the_truth() {
        let timing = solved(&keyed(2, |due| [0.0, -0.03, 0.02, -0.02, 0.05, 0.01, 0.04][due.position]));
        assert!(timing.wear_units > 0.0);
        holds(timing.figures[SPEED], 0.0, 0.03);
    }

    #[test]
    fn strays_are_kept_and_do_not_pull_the_fit() {
        let timing = solved(&keyed(3, |due| 0.3 * f64::from(due.number % 20 == 5 && due.position == 0)));
        holds(timing.figures[END], 0.0, 0.001);
        assert_eq!(timing.characters.iter().filter(|one| one.standing == Standing::Stray).count(), 10);
    }

    #[test]
    fn an_allowance_outlives_a_new_fit() {
        let mut timing = solved(&keyed(1, |_| 0.0));
        timing.widen(0.03);
        timing.solve();
        assert!((timing.figures[BIAS].unwrap().u95 - 0.03).abs() < 0.002, "{:?}", timing.figures[BIAS]);
    }
}
