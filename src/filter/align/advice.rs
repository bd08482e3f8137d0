//! What all the explanations agree on, in words. Turns cannot be put back, so only those that are surely surplus come off.

use super::{
    model::COIL_SIGMA,
    posterior::{Estimate, Explanation, Figure, Problem},
    search::KEPT_COST,
};
use crate::{
    base::{quantity::Quantity, si},
    dsp::stats::{Z95, extent},
    filter::{
        netlist::Kind,
        parts,
        resonator::{Resonator, Tuned, Winding},
        solver::Solver,
    },
};
use serde::Serialize;

/// A resonator is off if it is so by this many standard deviations, and the turns that are safe are reckoned at the next.
const OFF_SIGMAS: f64 = 2.5;
const SAFE_SIGMAS: f64 = 3.0;
/// This many turns more are allowed, up to the best estimate. They move a tank by under a tenth of its width.
const SLACK_TURNS: f64 = 1.5;
/// Loading coils differ in their counts, so beyond this many turns only this share is advised at once.
const MANY_TURNS: f64 = 25.0;
const SHARE_OF_MANY: f64 = 0.8;
/// A resonance is placed well enough within this share of the filter's width, but within these limits; or within a
/// third of its own offset.
const PLACED_WIDTHS: f64 = 0.03;
const PLACED: (f64, f64) = (0.0035, 0.008);
/// A coil 5 % and a capacitor 10 % too large put a resonance this low. Anything more is likelier to be a wrong part.
const MOST_USUAL_OFFSET: f64 = 0.075;
/// Nor does any part's tolerance put it this low, whatever has been measured.
const MOST_MISTUNING: f64 = 0.15;
/// A fit that misses a counter's reading by this share is torn between readings that disagree.
const MOST_COUNTER_MISS: f64 = 0.003;
/// A metre of screened lead.
const LEAD_F: f64 = 100e-12;
/// Readings that the best fit misses by more than this, and not by their scatter, hold something that we do not model.
const MOST_TRUSTED_MISFIT_DB: f64 = 0.5;
/// The plain way of measuring is ruled out if it costs this much more than another.
const RULED_OUT_COST: f64 = 4.0;
/// A capacitor is named as a cause if it is surely off, and by more than this.
const CAPACITOR_OFF: f64 = 0.02;

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Adjustment {
    pub coil: String,
    /// Its own resonance as fitted; absent where the data cannot tell.
    pub resonance_hz: Option<Quantity>,
    pub inductance_h: Option<f64>,
    /// Those that are safe to take off now; negative where they would have to be added.
    pub turns_to_remove: f64,
    pub capacitance_to_add_f: Option<f64>,
    pub advice: String,
}

/// Where a figure surely is, against its target.
#[derive(Clone, Copy, PartialEq)]
enum Side {
    Low,
    Unsure,
    High,
}

/// A figure under every explanation: each one's value, and its standard deviation less what its cost has used up.
struct Spread(Vec<Estimate>);

impl Spread {
    fn of(explanations: &[Explanation], figure: impl Fn(&Solver) -> Figure) -> Self {
        let under = |one: &Explanation| {
            let estimate = one.estimate(&figure(&one.solver()));
            Estimate { sigma: estimate.sigma * (1.0 - one.cost / KEPT_COST).sqrt(), ..estimate }
        };
        Self(explanations.iter().map(under).collect())
    }

    fn likeliest(&self) -> Estimate {
        self.0[0]
    }

    fn best(&self) -> f64 {
        self.likeliest().value
    }

    fn limits(&self, sigmas: f64) -> (f64, f64) {
        extent(self.0.iter().flat_map(|Estimate { value, sigma }| [value - sigmas * sigma, value + sigmas * sigma]))
    }

    fn u95(&self) -> f64 {
        let (low, high) = self.limits(Z95);
        (high - self.best()).max(self.best() - low)
    }

    fn side(&self) -> Side {
        let (low, high) = self.limits(OFF_SIGMAS);
        match (low > 0.0, high < 0.0) {
            (true, _) => Side::High,
            (_, true) => Side::Low,
            _ => Side::Unsure,
        }
    }
}

/// Where one resonator is.
struct Finding<'a> {
    resonator: &'a Resonator,
    resonance: Spread,
    /// Where its coil alone would put it. A ladder's coil must be off by both.
    by_coil: Spread,
    is_placed: bool,
    has_resonance: bool,
    /// Whether it, or its main capacitor, has been measured.
    has_values: bool,
}

impl Finding<'_> {
    fn spreads(&self) -> impl Iterator<Item = &Spread> {
        [&self.resonance].into_iter().chain((self.resonator.tuned == Tuned::Untuned).then_some(&self.by_coil))
    }

    fn is(&self, side: Side) -> bool {
        self.spreads().all(|spread| spread.side() == side)
    }

    fn is_unseen(&self) -> bool {
        self.resonance.likeliest().sigma > 0.4 * COIL_SIGMA
    }

    fn turns_from(&self, offset: f64) -> f64 {
        self.resonator.turns_for((-offset).exp())
    }

    /// The best estimate of the turns that it has too many.
    fn surplus_turns(&self) -> f64 {
        self.spreads()
            .map(|spread| self.turns_from(spread.best()))
            .min_by(|a, b| a.abs().total_cmp(&b.abs()))
            .unwrap_or(0.0)
    }

    fn safe_turns(&self) -> f64 {
        let surely =
            self.spreads().map(|spread| self.turns_from(spread.limits(SAFE_SIGMAS).1)).fold(f64::MAX, f64::min);
        let turns = self.surplus_turns().min(surely + SLACK_TURNS).max(0.0);
        let held_back =
            if self.resonator.has_turns { 0.0 } else { (1.0 - SHARE_OF_MANY) * (turns - MANY_TURNS).max(0.0) };
        (turns - held_back).round()
    }

    /// A ladder's resonance is hard to place. Turns that are added can come off again, so the likeliest explanation
    /// is enough for those.
    fn likely_missing_turns(&self) -> Option<f64> {
        let Estimate { value: offset, sigma } = self.by_coil.likeliest();
        let is_open =
            !self.is_placed && self.resonator.tuned == Tuned::Untuned && self.resonator.winding != Winding::Choke;
        (is_open && offset > OFF_SIGMAS * sigma && self.resonance.best() > 0.0)
            .then(|| -self.turns_from(offset).round())
    }

    fn capacitors(&self) -> String {
        self.resonator.capacitors.join(" and ")
    }

    fn unwind(&self, turns: f64) -> String {
        let (coil, count) = (&self.resonator.coil, format!("{turns} {}", if turns == 1.0 { "turn" } else { "turns" }));
        match self.resonator.winding {
            Winding::Single | Winding::Choke => format!("take {count} off {coil}"),
            Winding::OneOrParallel => format!("take {count} off {coil} (off each winding, if the two are in parallel)"),
            Winding::Parallel => format!("take {count} off each winding of {coil}, since they are in parallel"),
            Winding::Series => format!("take {count} in all off {coil}, from either winding"),
            Winding::OneOfSeveral => {
                format!("take {count} off one whole 88 mH toroid of {coil} (if it is a single coil, give --turns)")
            }
        }
    }

    /// For a resonator that is high. Returns any capacitance that is added.
    fn lower(&self, turns: f64) -> (String, Option<f64>) {
        const NEGLIGIBLE_SHARE: f64 = 0.001;
        let Resonator { coil, capacitance_f, tuned, .. } = self.resonator;
        if *tuned == Tuned::Untuned {
            return (format!("add {turns} turns to {coil}, or use a larger coil"), None);
        }
        let mut more_f = parts::capacitors_f(capacitance_f * (2.0 * self.resonance.best()).exp_m1());
        if more_f.get(1).is_some_and(|&second_f| second_f < NEGLIGIBLE_SHARE * capacitance_f) {
            more_f.pop();
        }
        let total =
            if more_f.len() > 1 { format!(" ({})", si::format(more_f.iter().sum(), "F")) } else { String::new() };
        let across = if *tuned == Tuned::Series { &self.resonator.capacitors[0] } else { coil };
        (
            format!("put {} across {across}{total}, or add {turns} turns to {coil}", parts::in_parallel(&more_f)),
            Some(more_f.iter().sum()),
        )
    }
}

/// Whether a fit misses by more than the readings' scatter from one to the next.
fn misfits(fit: &Explanation) -> bool {
    let together: f64 = fit.misses_db.array_windows().map(|[a, b]| a * b).sum();
    together > MOST_TRUSTED_MISFIT_DB.powi(2) * fit.misses_db.len() as f64
}

/// With some coils put far off their tones, coupled tanks can mimic a smaller filter: one tank that was measured alone, or
/// another filter altogether. Which coil is then left to play the part is chance.
fn is_of_another_circuit(problem: &Problem, best: &Explanation, fewer_would_do: bool) -> bool {
    let is_tank = |number: &usize| problem.resonators[*number].tuned != Tuned::Untuned;
    let tanks: Vec<usize> = (0..problem.resonators.len()).filter(is_tank).collect();
    let offsets = problem.offsets(best.model, &best.x);
    let is_confirmed = |tank: usize| problem.known.resonances.iter().any(|&(counted, _)| counted == tank);
    let is_far_off = tanks.iter().any(|&tank| offsets[tank].abs() > MOST_USUAL_OFFSET && !is_confirmed(tank));
    let are_coupled = tanks.len() > 1 && !problem.design.is_discriminator();
    problem.readings() > 0 && are_coupled && (fewer_would_do || is_far_off)
}

pub(super) struct Adviser<'a> {
    problem: &'a Problem<'a>,
    explanations: &'a [Explanation<'a>],
    /// The readings may be of some other circuit.
    is_foreign: bool,
    findings: Vec<Finding<'a>>,
}

impl<'a> Adviser<'a> {
    /// `width` is the filter's bandwidth over its frequency. With `fewer_would_do`, fewer resonators fit the readings too.
    pub(super) fn new(problem: &'a Problem, explanations: &'a [Explanation], width: f64, fewer_would_do: bool) -> Self {
        let is_foreign = is_of_another_circuit(problem, &explanations[0], fewer_would_do);
        let needs_other_terminations = explanations[0].model.setup.has_other_terminations;
        let finding = |(number, resonator): (usize, &'a Resonator)| {
            let resonance = Spread::of(explanations, |solver| problem.resonance(solver, number));
            let enough = (PLACED_WIDTHS * width).clamp(PLACED.0, PLACED.1).max(resonance.best().abs() / 3.0);
            let is_measured = |place: &usize| problem.known.values[*place].is_some();
            let has_resonance = problem.known.resonances.iter().any(|known| known.0 == number);
            // A ladder's parts trade against each other along a curved valley, which Laplace's intervals do not follow.
            // Unknown terminations let coupled coils explain almost any curve, even an overloaded one.
            let needs_own_reading = resonator.tuned == Tuned::Untuned
                || is_foreign
                || problem.resonators.len() > problem.known.outputs.len() && needs_other_terminations;
            let is_shown = has_resonance || is_measured(&resonator.parts.windings[0]) || !needs_own_reading;
            let is_contradicted = (problem.known.resonances.iter())
                .any(|&(coil, read)| coil == number && (read - resonance.best()).abs() > MOST_COUNTER_MISS);
            Finding {
                resonator,
                is_placed: is_shown && !is_contradicted && !misfits(&explanations[0]) && resonance.u95() < enough,
                resonance,
                by_coil: Spread::of(explanations, |solver| problem.by_coil(solver, number)),
                has_resonance,
                has_values: is_measured(&resonator.capacitor_places[0]) || is_measured(&resonator.parts.windings[0]),
            }
        };
        Self {
            problem,
            explanations,
            is_foreign,
            findings: problem.resonators.iter().enumerate().map(finding).collect(),
        }
    }

    pub(super) fn adjustments(&self) -> Vec<Adjustment> {
        self.findings.iter().map(|finding| self.adjustment(finding)).collect()
    }

    /// The order of the cases is the safety rule: first what can be undone, then every reason to wait, and only then turns off.
    fn adjustment(&self, finding: &Finding) -> Adjustment {
        let Finding { resonator, resonance, by_coil, is_placed, .. } = finding;
        let (coil, now_hz, surplus) =
            (&resonator.coil, resonator.tune_to_hz * resonance.best().exp(), finding.surplus_turns().round());
        let inductance_h = resonator.inductance_h * (-2.0 * by_coil.best()).exp();
        let mut adjustment = Adjustment {
            coil: coil.clone(),
            resonance_hz: is_placed.then(|| Quantity::new(now_hz, now_hz * resonance.u95())),
            inductance_h: is_placed.then_some(inductance_h),
            turns_to_remove: 0.0,
            capacitance_to_add_f: None,
            advice: String::new(),
        };
        adjustment.advice = if misfits(&self.explanations[0]) {
            format!("change nothing on {coil} until the readings fit")
        } else if let Some(turns) = finding.likely_missing_turns().filter(|_| self.findings.len() == 1) {
            adjustment.turns_to_remove = -turns;
            format!("it is most likely too small; {}", finding.lower(turns).0)
        } else if resonator.winding == Winding::Choke && !finding.is_unseen() {
            let henries = si::format(inductance_h, "H");
            format!("{coil} is a choke of about {henries}, and is not unwound; leave it, or change it")
        } else if !is_placed {
            self.question(finding)
        } else if finding.is(Side::High) && surplus < 0.0 {
            let (advice, farads) = finding.lower(-surplus);
            (adjustment.turns_to_remove, adjustment.capacitance_to_add_f) = (surplus, farads);
            advice
        } else if resonance.best() < -MOST_MISTUNING {
            let (first, farads) = (
                &resonator.capacitors[0],
                si::format(self.problem.design.parts[resonator.capacitor_places[0]].value, "F"),
            );
            format!(
                "that is too low to be mistuning. Check that {first} is {farads}, and how the windings of {coil} are joined; `rttylab filter toroid` counts the turns for a new value"
            )
        } else if resonance.best() < -MOST_USUAL_OFFSET && !finding.has_values {
            let first = &resonator.capacitors[0];
            format!(
                "that is lower than tolerances explain, so a part may be wrong. Measure {first}, and give it as --value {first}=F"
            )
        } else if finding.is(Side::Low) && finding.safe_turns() > 0.0 {
            adjustment.turns_to_remove = finding.safe_turns();
            let rest = if surplus > adjustment.turns_to_remove + 1.0 {
                format!(", of about {surplus}, and measure again")
            } else {
                String::new()
            };
            self.proviso(finding) + &finding.unwind(adjustment.turns_to_remove) + &rest
        } else if resonator.tuned == Tuned::Untuned && resonance.side() != Side::Unsure && !finding.has_values {
            let capacitor = finding.capacitors();
            format!(
                "leave {coil} for now, since {capacitor} may be the cause. Measure it, and give it as --value {capacitor}=F"
            )
        } else {
            format!("leave {coil} as it is")
        };
        adjustment
    }

    /// A wrong capacitor can put one tank of a discriminator near the other's tone.
    fn proviso(&self, finding: &Finding) -> String {
        let is_guessed = self.problem.known.outputs.len() > 1 && self.problem.readings() > 0 && !finding.has_resonance;
        if is_guessed {
            format!("if you measured at {}, ", self.explanations[0].model.setup.output)
        } else {
            String::new()
        }
    }

    /// The one reading that would place a resonator.
    fn question(&self, finding: &Finding) -> String {
        let Resonator { coil, isolate, .. } = finding.resonator;
        let request = format!("Measure its own resonance, and give it as --resonance {coil}=HZ. {isolate}");
        if finding.has_resonance {
            return format!("its resonance and the other readings leave {coil} in doubt; take them again");
        }
        if finding.is_unseen() {
            return format!("nothing that was measured shows {coil}. {request}");
        }
        let is_open = |other: &&Finding| !(other.is_placed || other.has_resonance || other.is_unseen());
        let open: Vec<&str> = self.findings.iter().filter(is_open).map(|other| other.resonator.coil.as_str()).collect();
        let others: Vec<&str> = open.iter().copied().filter(|other| other != coil).collect();
        match (open[0] == coil, others.join(" and ")) {
            (true, others) if others.is_empty() => format!("these readings cannot place {coil}. {request}"),
            (true, others) => format!("these readings cannot tell {coil} from {others}. {request}"),
            (false, others) => format!("these readings cannot tell {coil} from {others}; measure {} first", open[0]),
        }
    }

    /// What else the readings show, and what would make the advice surer.
    pub(super) fn notes(&self) -> Vec<String> {
        let (known, best) = (self.problem.known, &self.explanations[0]);
        let likely = || self.explanations.iter().filter(|one| one.cost < RULED_OUT_COST).map(|one| &one.model.setup);
        let mut notes = Vec::new();
        if misfits(best) {
            notes.push(format!(
                "No tuning fits the readings to better than {:.1} dB rms. Check the wiring, the parts and the meter.",
                best.misfit_db()
            ));
        }
        if self.is_foreign {
            notes.push("These readings may not be of this whole filter: they fit fewer tuned circuits as well, or put a coil further off than tolerances explain. Check that you named the right filter, and that each capacitor is the right one, and take readings well down both skirts. For one coil measured alone, use `rttylab filter fit`, and give its centre as --resonance.".into());
            return notes;
        }
        if known.outputs.len() > 1 && self.problem.readings() > 0 {
            let is_one = self.explanations.iter().all(|one| one.model.setup.output == best.model.setup.output);
            notes.push(match is_one {
                true => format!(
                    "The readings are taken as those of {}, whose tone is nearer. If they are not, give --output-node.",
                    best.model.setup.output
                ),
                false => format!(
                    "The readings could be those of {}. Say which with --output-node.",
                    known.outputs.join(" or ")
                ),
            });
        }
        if likely().all(|setup| setup.has_other_terminations) {
            notes.push("The source or the load is not the netlist's, as with a sound card. That changes the curve, and is no fault of the coils. Give the real terminations with --source and --load.".into());
        } else if known.input_node.is_none()
            && likely().all(|setup| setup.has_other_terminations || setup.input.is_some())
        {
            let node = likely().find_map(|setup| setup.input.clone()).unwrap_or_default();
            notes.push(format!("The readings fit as the gain from node {node}, so the input was measured there, or the source is stiffer than the netlist's. That is no fault of the coils. Say which with --input-node or --source."));
        }
        let is_probed = |finding: &&Finding| {
            finding.resonator.parts.ends.contains(&best.model.setup.output)
                && self.adjustment(finding).turns_to_remove > 0.0
        };
        notes.extend(self.findings.iter().find(is_probed).map(|finding| {
            let turns = finding.turns_from(-0.5 * LEAD_F / finding.resonator.capacitance_f);
            let (lead, coil) = (si::format(LEAD_F, "F"), &finding.resonator.coil);
            format!(
                "Keep the leads short: each {lead}, or metre of screened lead, looks like {turns:.1} turns on {coil}."
            )
        }));
        // So far out, the fit spreads the blame over parts that cannot bear it.
        if misfits(best) || self.findings.iter().any(|finding| finding.resonance.best().abs() > MOST_USUAL_OFFSET) {
            return notes;
        }
        let parts = self.problem.design.parts.iter().enumerate();
        for (place, part) in parts.filter(|(place, part)| {
            part.kind == Kind::Capacitor && known.values[*place].is_none() && !part.is_parasitic()
        }) {
            let off = Spread::of(self.explanations, |solver| self.problem.figure(solver, &[place], 1.0));
            if off.side() != Side::Unsure && off.best().abs() > CAPACITOR_OFF {
                let (name, way) = (&part.name, if off.side() == Side::High { "high" } else { "low" });
                notes.push(format!(
                    "{name} seems to be {:.0} % {way}. Measure it; then change it, or give it as --value {name}=F.",
                    100.0 * off.best().exp_m1().abs()
                ));
            }
        }
        notes
    }
}
