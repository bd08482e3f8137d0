//! Decides whose fault each character that does not fit is: the keyer's, the recorder's, or nobody can tell.
//!
//! A keyer's stall keeps the carrier's phase, and the characters after it keep their clock. A buffer that the recorder
//! drops or repeats breaks the phase, and steps the clock. A receiver that has lost its framing is off the clock.

use super::{
    clock::Rhythm,
    continuity::PhaseRules,
    fit::Timing,
    leeway::{is_surely_out, nearest_to_model},
    points::{Point, Standing, Timed},
};
use crate::{
    dsp::{
        stats::{best_by, median},
        wrapped,
    },
    measure::{budget::MISFRAMED_UNITS, records::Hearing},
};
use std::ops::Range;

/// The clock is carried across no more than this many characters that do not fit.
const LONGEST_CARRY: usize = 12;
/// A character none of whose edges is this near the clock was framed wrongly.
const OFF_CLOCK_UNITS: f64 = 0.25;
/// An edge that was followed further than this from its place belongs to another one.
const FURTHEST_UNITS: f64 = 0.85;
const FURTHEST_ON_POOR_PATH_UNITS: f64 = 0.6;
/// Jumps in phase that no step in the clock confirms name a cause only if there are this many.
const LEAST_UNCONFIRMED: usize = 2;
/// A clock that holds within this would show any splice.
const EXACT_CLOCK_UNITS: f64 = 0.1;
/// Where dates are rough, fewer edges than this that are far out could be the dating's own.
const LEAST_ROUGH_STALLS: usize = 3;
/// A longer gap between characters is a pause, and no buffer.
const LONGEST_STEP_UNITS: f64 = 4.0;
/// A size that most steps share is among the first few.
const MOST_STEPS_COMPARED: usize = 50;

/// One edge that the keyer sent far from its place.
#[derive(Clone, Copy, Debug)]
pub(in crate::measure) struct Stall {
    pub time_s: f64,
    /// If it is negative, the edge may instead be most of a unit late for the place before.
    pub late_units: f64,
}

#[derive(Clone, Copy, Debug)]
pub(in crate::measure) struct Splice {
    pub time_s: f64,
    /// How much later the characters after it come, where the clock shows that.
    pub step_units: Option<f64>,
}

#[derive(Default)]
pub(super) struct Screening {
    pub stalls: Vec<Stall>,
    pub splices: Vec<Splice>,
}

/// Consecutive characters that do not fit, between two that do.
struct Group {
    members: Range<usize>,
    /// The starts of the fitted characters either side, where those are near enough to give the clock.
    before_units: Option<f64>,
    after_units: Option<f64>,
    step_units: Option<f64>,
    /// The carrier's phase jumps within a run; cleanly, if true.
    jump: Option<bool>,
    /// It does at an edge.
    has_broken_edge: bool,
    /// It begins the signal or holds a fade, so the receiver may have been out of step.
    follows_confusion: bool,
}

struct Screen<'a> {
    timing: &'a Timing,
    rhythm: Option<Rhythm>,
    phase_rules: Option<PhaseRules>,
    path_turns_phase: bool,
    /// The phase jumps somewhere, or the clock steps by one size again and again and a jump might not show.
    suggests_buffers: bool,
}

fn worst_units(character: &Timed) -> f64 {
    character.misses().fold(0.0, |worst, miss| miss.units.abs().max(worst))
}

impl Screen<'_> {
    fn start_units(&self, character: &Timed, point: &Point) -> f64 {
        character.start_s / self.timing.unit_s + point.start_units()
    }

    fn usual_start_units(&self, character: &Timed) -> f64 {
        self.start_units(character, &character.points[nearest_to_model(character)])
    }

    /// How much later than the clock through `reference_units` a start is.
    fn off_clock(&self, start_units: f64, reference_units: Option<f64>) -> Option<f64> {
        let period = self.rhythm?.period_units;
        let periods = (start_units - reference_units?) / period;
        Some(wrapped(periods) * period)
    }

    fn has_broken_edge(&self, character: &Timed) -> bool {
        character.is_clear() && self.phase_rules.as_ref().is_some_and(|rules| rules.are_broken_by(character))
    }

    fn group(&self, members: Range<usize>) -> Group {
        let all = &self.timing.characters;
        let own = &all[members.clone()];
        let beside = |index: usize, number: usize| {
            let other =
                all.get(index).filter(|other| other.number.abs_diff(number) == 1 && own.len() <= LONGEST_CARRY)?;
            Some(self.usual_start_units(other))
        };
        let before_units = beside(members.start.wrapping_sub(1), own[0].number);
        let after_units = beside(members.end, own[own.len() - 1].number);
        let step_units = after_units.and_then(|after_units| self.off_clock(after_units, before_units));
        let jumps = own
            .iter()
            .filter_map(|one| if let Hearing::Broken { cleanly } = one.hearing { Some(cleanly) } else { None });
        // A textphone is silent between all its characters, but has no rhythm.
        let ends_silence = own[0].follows_silence && self.rhythm.is_some();
        Group {
            before_units,
            after_units,
            step_units: step_units.filter(|step| self.rhythm.is_some_and(|rhythm| step.abs() > rhythm.tolerance_units)),
            jump: jumps.max(),
            has_broken_edge: own.iter().any(|one| self.has_broken_edge(one))
                && own.iter().all(|one| one.hearing != Hearing::Misframed),
            follows_confusion: own[0].number == 0
                || own.iter().any(|one| one.hearing == Hearing::Faint)
                || ends_silence,
            members,
        }
    }

    fn groups(&self) -> Vec<Group> {
        let (mut groups, mut first) = (Vec::new(), 0);
        let fits = |one: &Timed| one.standing == Standing::Fitted;
        for run in self.timing.characters.chunk_by(|a, b| fits(a) == fits(b) && b.number == a.number + 1) {
            groups.extend((!fits(&run[0])).then(|| self.group(first..first + run.len())));
            first += run.len();
        }
        groups
    }

    /// The clock as it stands beside a character, if any of its edges is on it.
    fn own_clock_units(&self, character: &Timed, group: &Group) -> Option<f64> {
        let tolerance = OFF_CLOCK_UNITS.max(self.rhythm?.tolerance_units);
        let is_on = |reference: Option<f64>, point: &Point| {
            self.off_clock(self.start_units(character, point), reference).is_some_and(|off| off.abs() < tolerance)
        };
        let on_clock =
            |reference: &Option<f64>| character.points.iter().filter(|point| is_on(*reference, point)).count();
        best_by([group.before_units, group.after_units], |reference| on_clock(reference) as f64)
            .filter(|best| on_clock(best) > 0)?
    }

    fn is_misframed(&self, character: &Timed) -> bool {
        let furthest_units = if self.path_turns_phase { FURTHEST_ON_POOR_PATH_UNITS } else { FURTHEST_UNITS };
        character.hearing == Hearing::Misframed || character.is_clear() && worst_units(character) > furthest_units
    }

    fn standing(&self, character: &Timed, group: &Group, has_splices: bool) -> Standing {
        let steps = group.step_units.is_some();
        let knows_clock = self.rhythm.is_some() && group.before_units.or(group.after_units).is_some();
        let is_on_clock = self.own_clock_units(character, group).is_some();
        let may_be_spliced = (has_splices || self.suggests_buffers)
            && (self.rhythm.is_none() || group.before_units.and(group.after_units).is_none());
        // Beside a misframed character, only the clock shows that the receiver was in step.
        let is_misframed = self.is_misframed(character)
            || (steps || !is_on_clock)
                && self.timing.characters[group.members.clone()].iter().any(|one| self.is_misframed(one));
        let is_sure = !is_misframed && !self.has_broken_edge(character) && is_surely_out(character, self.timing);
        match character.hearing {
            Hearing::Faint | Hearing::Broken { .. } => Standing::Excused,
            // The recorder's doing.
            _ if group.jump.is_some() && (steps || !is_on_clock) => Standing::Excused,
            _ if steps && (has_splices || group.has_broken_edge) => Standing::Excused,
            // The receiver's, or the fade's.
            _ if group.follows_confusion && !is_sure => Standing::Excused,
            _ if group.follows_confusion && !is_on_clock && (knows_clock || group.members.start == 0) => {
                Standing::Excused
            }
            // A step is the keyer's only where a jump in phase would have shown, and nothing suggests buffers.
            _ if steps && (self.path_turns_phase || self.suggests_buffers) => Standing::Doubtful,
            _ if !is_sure || may_be_spliced || group.follows_confusion && !is_on_clock => Standing::Doubtful,
            _ => Standing::Stray,
        }
    }

    /// The edge of a stray that is furthest from the clock, or else from the character's other edges.
    fn stall(&self, character: &Timed, group: &Group) -> Option<Stall> {
        let starts = || character.points.iter().map(|point| self.start_units(character, point));
        // Of two edges, the earlier is taken to be on time.
        let among_own = if character.points.len() == 2 { starts().fold(f64::MAX, f64::min) } else { median(starts()) };
        let clock = self.own_clock_units(character, group).filter(|_| group.step_units.is_none());
        let stall = |point: &Point| {
            let start_units = self.start_units(character, point);
            let late_units = self.off_clock(start_units, clock).unwrap_or(start_units - among_own);
            Stall { time_s: character.start_s + point.units * self.timing.unit_s, late_units }
        };
        best_by(character.points.iter().map(stall), |stall| stall.late_units.abs())
    }

    /// The steps in the clock between two characters that both fit, each with the index of the second.
    fn quiet_steps(&self) -> Vec<(usize, f64)> {
        let (Some(rhythm), all) = (self.rhythm, &self.timing.characters) else { return Vec::new() };
        let step = |index: usize| {
            let units =
                self.usual_start_units(&all[index]) - self.usual_start_units(&all[index - 1]) - rhythm.period_units;
            let both_fit = all[index - 1..=index].iter().all(|one| one.standing == Standing::Fitted);
            (both_fit && (rhythm.tolerance_units..LONGEST_STEP_UNITS).contains(&units.abs())).then_some((index, units))
        };
        (1..all.len()).filter_map(step).collect()
    }

    /// The size that most of these steps share, as those of buffers do and those of stalls and pauses do not.
    fn common_step_units(&self, steps_units: &[f64]) -> Option<f64> {
        let tolerance = self.rhythm?.tolerance_units;
        let like =
            |units: f64| steps_units.iter().filter(|other| (other.abs() - units.abs()).abs() < tolerance).count();
        let units = best_by(steps_units.iter().copied().take(MOST_STEPS_COMPARED), |&units| like(units) as f64)?;
        (like(units) >= 2 && 2 * like(units) > steps_units.len()).then_some(units)
    }
}

/// Gives each character its final standing. Where the path turns the phase by itself, a jump proves less. Dates
/// are rough there, and where they rest on a fitted response.
pub(super) fn screen(timing: &mut Timing, rhythm: Option<Rhythm>, path_turns_phase: bool, is_rough: bool) -> Screening {
    let has_jumps = timing.characters.iter().any(|one| matches!(one.hearing, Hearing::Broken { .. }));
    let mut screen =
        Screen { timing, rhythm, path_turns_phase, suggests_buffers: false, phase_rules: PhaseRules::learn(timing) };
    let (groups, quiet_steps) = (screen.groups(), screen.quiet_steps());
    let steps_units: Vec<f64> =
        groups.iter().filter_map(|group| group.step_units).chain(quiet_steps.iter().map(|&(_, units)| units)).collect();
    let would_show = screen.phase_rules.as_ref().is_some_and(|rules| rules.are_sensitive);
    screen.suggests_buffers = has_jumps
        || groups.iter().any(|group| group.has_broken_edge)
        || !would_show && screen.common_step_units(&steps_units).is_some();
    let is_confirmed =
        |group: &&Group| group.step_units.is_some() && (group.jump == Some(true) || group.has_broken_edge);
    // A splice moves all that follows it, so a jump that the clock runs straight through is something else.
    let is_likely = |group: &&Group| {
        let has_clock = rhythm
            .filter(|rhythm| rhythm.tolerance_units < EXACT_CLOCK_UNITS)
            .and(group.before_units)
            .and(group.after_units)
            .is_some();
        !has_clock && (group.jump == Some(true) || group.has_broken_edge && rhythm.is_none()) && !path_turns_phase
    };
    let confirmed = groups.iter().filter(is_confirmed).filter(|group| !group.follows_confusion).count();
    let has_splices =
        confirmed > usize::from(path_turns_phase) || groups.iter().filter(is_likely).count() >= LEAST_UNCONFIRMED;
    let (mut screening, mut standings) = (Screening::default(), Vec::new());
    for group in &groups {
        if has_splices && (is_confirmed(&group) || is_likely(&group)) {
            let time_s = timing.characters[group.members.start].start_s;
            screening.splices.push(Splice { time_s, step_units: group.step_units });
        }
        for index in group.members.clone() {
            let standing = screen.standing(&timing.characters[index], group, has_splices);
            screening
                .stalls
                .extend(screen.stall(&timing.characters[index], group).filter(|_| standing == Standing::Stray));
            standings.push((index, standing));
            let one = &timing.characters[index];
            if one.hearing != Hearing::Faint {
                let worst_units = worst_units(one);
                log::debug!(
                    "at {:.2} s a character is {:?} and {worst_units:.2} unit out, with a step of {:.2?}: {standing:?}",
                    one.start_s,
                    one.hearing,
                    group.step_units
                );
            }
        }
    }
    if is_rough && screening.stalls.len() < LEAST_ROUGH_STALLS {
        screening.stalls.clear();
        standings.iter_mut().filter(|one| one.1 == Standing::Stray).for_each(|one| one.1 = Standing::Doubtful);
    }
    if has_splices {
        // A keyer that put characters out of frame would leave plain stalls too, and a splice is known to do it.
        let is_plain = |one: &Timed| one.is_clear() && worst_units(one) < MISFRAMED_UNITS && is_surely_out(one, timing);
        if !standings
            .iter()
            .any(|&(index, standing)| standing != Standing::Excused && is_plain(&timing.characters[index]))
        {
            standings.iter_mut().filter(|one| one.1 == Standing::Doubtful).for_each(|one| one.1 = Standing::Excused);
        }
        // Where the keyer's own scatter is wide, a splice makes no stray.
        let is_hidden = |&index: &usize| {
            timing.characters[index].standing == Standing::Fitted && screen.has_broken_edge(&timing.characters[index])
        };
        let touched = (0..timing.characters.len())
            .filter(is_hidden)
            .chain(quiet_steps.iter().flat_map(|&(index, _)| [index - 1, index]));
        standings.extend(touched.map(|index| (index, Standing::Excused)));
    }
    standings.into_iter().for_each(|(index, standing)| timing.characters[index].standing = standing);
    screening
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::{
        records::Observed,
        timing::{
            clock,
            fit::tests::solved,
            points::tests::{Due, keyed},
        },
    };

    fn screened(observed: &[Observed]) -> (Timing, Screening) {
        let mut timing = solved(observed);
        let rhythm = clock::measure(&timing, 0.0).rhythm;
        let screening = screen(&mut timing, rhythm, false, false);
        (timing, screening)
    }

    /// Everything after the start edge of character 50 comes a third of a unit later, and so much more after 120.
    fn stepping(second_units: f64) -> Vec<Observed> {
        let is_after = |due: Due, number: usize| f64::from((due.number, due.position) > (number, 0));
        keyed(2, |due| is_after(due, 50) / 3.0 + is_after(due, 120) * second_units)
    }

    #[test]
    fn a_late_start_edge_is_a_stall_of_that_edge() {
        let (timing, screening) = screened(&keyed(1, |due| 0.3 * f64::from(due.number == 50 && due.position == 0)));
        let [stall] = screening.stalls[..] else { panic!("{:?}", screening.stalls) };
        assert!((stall.late_units - 0.3).abs() < 0.01 && timing.characters[50].standing == Standing::Stray);
    }

    #[test]
    fn a_step_in_the_clock_is_the_keyers_unless_steps_are_equal_or_the_phase_jumps_at_one() {
        assert_eq!(screened(&stepping(1.0 / 3.0)).0.characters[120].standing, Standing::Doubtful);
        let mut observed = stepping(0.2);
        assert_eq!(screened(&observed).1.stalls.len(), 2);
        observed[50].hearing = Hearing::Broken { cleanly: true };
        let (timing, screening) = screened(&observed);
        assert!(screening.stalls.is_empty() && timing.characters[120].standing == Standing::Excused);
        assert!((screening.splices[0].step_units.unwrap() - 1.0 / 3.0).abs() < 0.01);
    }

    #[test]
    fn a_loud_character_that_does_not_frame_stays_in_doubt() {
        let mut observed = keyed(3, |_| 0.0);
        observed[80].hearing = Hearing::Misframed;
        assert_eq!(screened(&observed).0.characters[80].standing, Standing::Doubtful);
    }
}
