//! Gives each character that does not fit its standing: notes what shows in it, and has `blame` say whose fault it is.

use super::{
    blame::{self, Look, Misfit, Scene},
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
    measure::{measurement::EdgeMethod, records::Hearing},
};
use std::ops::Range;

/// The clock is carried across no more than this many characters that do not fit.
const LONGEST_CARRY: usize = 12;
/// A character none of whose edges is this near the clock was framed wrongly.
const OFF_CLOCK_UNITS: f64 = 0.25;
/// An edge that was followed further than this from its place belongs to another one.
const FURTHEST_UNITS: f64 = 0.85;
const FURTHEST_ON_POOR_PATH_UNITS: f64 = 0.6;
/// The chances at which splices and stalls are named.
const SURE_SPLICES: f64 = 0.98;
const SURE_STALLS: f64 = 0.9;
/// A misfit is then the cause's if that is likelier than not; and it counts for nothing if the keyer's chance is negligible.
const LIKELY: f64 = 0.5;
const NEGLIGIBLE: f64 = 0.05;
/// Ionospheric paths differ by up to this.
const MOST_MULTIPATH_S: f64 = 0.003;
/// A phase date that is this near a whole number of turns from its place agrees with it.
const AGREEING_TURNS: f64 = 0.1;
/// A longer gap between characters that fit is a pause, and no buffer.
const LONGEST_STEP_UNITS: f64 = 4.0;
/// No more characters than this that did not frame are weighed, since they all look alike.
const MOST_UNFRAMED: usize = 20;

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
    /// The characters that did not frame are not the keyer's fault.
    pub excuses_unframed: bool,
}

/// Consecutive characters that do not fit, between two that do.
struct Group {
    members: Range<usize>,
    /// The starts of the fitted characters either side, where those are near enough to give the clock.
    before_units: Option<f64>,
    after_units: Option<f64>,
}

struct Screen<'a> {
    timing: &'a Timing,
    rhythm: Option<Rhythm>,
    phase_rules: Option<PhaseRules>,
    path_turns_phase: bool,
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
        Group { before_units, after_units: beside(members.end, own[own.len() - 1].number), members }
    }

    /// How much later the characters after a group come; zero if the clock holds.
    fn step_units(&self, group: &Group) -> Option<f64> {
        let units = self.off_clock(group.after_units?, group.before_units)?;
        Some(if units.abs() > self.rhythm?.tolerance_units { units } else { 0.0 })
    }

    fn misfit(&self, group: &Group) -> Misfit {
        // Two paths that take turns step the clock by the delay between them, which says nothing either way.
        let by_path_units = f64::from(self.path_turns_phase) * MOST_MULTIPATH_S / self.timing.unit_s;
        let step_units = self.step_units(group).filter(|&units| units == 0.0 || units.abs() > by_path_units);
        Misfit { look: self.look(group), step_units }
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

    /// Whether a group begins the signal or holds a fade.
    fn is_confused(&self, group: &Group) -> bool {
        let own = &self.timing.characters[group.members.clone()];
        // A textphone is silent between all its characters, but has no rhythm.
        let ends_silence = own[0].follows_silence && self.rhythm.is_some();
        own[0].number == 0 || ends_silence || own.iter().any(|one| one.hearing == Hearing::Faint)
    }

    fn is_spoilt(&self, character: &Timed) -> bool {
        self.is_misframed(character) || matches!(character.hearing, Hearing::Broken { .. })
    }

    /// Whether only the envelopes put a character's edges out, where a path may mislead them. Few stalls are whole turns.
    fn is_out_by_turns(&self, character: &Timed) -> bool {
        let rules = &self.timing.rules;
        let agrees =
            |turn_units: f64| character.misses().all(|miss| wrapped(miss.units / turn_units).abs() < AGREEING_TURNS);
        self.timing.method == EdgeMethod::Phase && rules.path_moves_envelopes() && rules.turn_units.is_some_and(agrees)
    }

    /// The members at which the receiver was surely in step, and an edge is surely out of place with its phase whole.
    fn plain(&self, group: &Group) -> Vec<usize> {
        let all = &self.timing.characters;
        let steps = self.step_units(group).is_some_and(|units| units != 0.0);
        let may_have_slipped = self.is_confused(group)
            || all[group.members.clone()].iter().any(|one| self.is_spoilt(one))
            || steps && self.path_turns_phase;
        let is_plain = |one: &Timed| {
            let is_in_step = !may_have_slipped || !steps && self.own_clock_units(one, group).is_some();
            let is_whole = one.is_clear() && !self.is_spoilt(one) && !self.has_broken_edge(one);
            is_in_step && is_whole && is_surely_out(one, self.timing) && !self.is_out_by_turns(one)
        };
        group.members.clone().filter(|&index| is_plain(&all[index])).collect()
    }

    fn look(&self, group: &Group) -> Look {
        let own = &self.timing.characters[group.members.clone()];
        let has = |hearing: Hearing| own.iter().any(|one| one.hearing == hearing);
        match () {
            _ if !self.plain(group).is_empty() => Look::Plain,
            _ if self.is_confused(group) => Look::Confused,
            _ if has(Hearing::Broken { cleanly: true }) => Look::CleanJump,
            _ if has(Hearing::Broken { cleanly: false }) => Look::RoughJump,
            _ if own.iter().any(|one| self.has_broken_edge(one)) && !has(Hearing::Misframed) => Look::BrokenEdge,
            _ => Look::Vague,
        }
    }

    /// The edge of a stray that is furthest from the clock, or else from the character's other edges.
    fn stall(&self, character: &Timed, group: &Group) -> Option<Stall> {
        let starts = || character.points.iter().map(|point| self.start_units(character, point));
        // Of two edges, the earlier is taken to be on time.
        let among_own = if character.points.len() == 2 { starts().fold(f64::MAX, f64::min) } else { median(starts()) };
        let clock = self.own_clock_units(character, group).filter(|_| self.step_units(group).unwrap_or(0.0) == 0.0);
        let stall = |point: &Point| {
            let start_units = self.start_units(character, point);
            let late_units = self.off_clock(start_units, clock).unwrap_or(start_units - among_own);
            Stall { time_s: character.start_s + point.units * self.timing.unit_s, late_units }
        };
        best_by(character.points.iter().map(stall), |stall| stall.late_units.abs())
    }

    /// The characters that fit, and are off the clock of one before them that does; and how late each is.
    fn after_pauses(&self) -> Vec<(usize, f64)> {
        let (Some(rhythm), all) = (self.rhythm, &self.timing.characters) else { return Vec::new() };
        let off = |index: usize| {
            let [before, own] = [&all[index - 1], &all[index]];
            let late_units = self.usual_start_units(own) - self.usual_start_units(before) - rhythm.period_units;
            let both_fit = [before.standing, own.standing] == [Standing::Fitted; 2] && own.number == before.number + 1;
            (both_fit && late_units.abs() > rhythm.tolerance_units).then_some((index, late_units))
        };
        (1..all.len()).filter_map(off).collect()
    }
}

/// Gives each character its final standing. `unframed` more were heard, but have no edges here.
pub(super) fn screen(timing: &mut Timing, scene: Scene, unframed: usize) -> Screening {
    let Scene { rhythm, path_turns_phase, .. } = scene;
    let screen = Screen { timing, rhythm, path_turns_phase, phase_rules: PhaseRules::learn(timing) };
    let (groups, after_pauses) = (screen.groups(), screen.after_pauses());
    let unseen = std::iter::repeat_n(Misfit { look: Look::Vague, step_units: None }, unframed.min(MOST_UNFRAMED));
    let misfits = Vec::from_iter(groups.iter().map(|group| screen.misfit(group)).chain(unseen));
    let pause_share = after_pauses.len() as f64 / timing.characters.len() as f64;
    let shows_jumps = !path_turns_phase && screen.phase_rules.as_ref().is_some_and(|rules| rules.are_sensitive);
    let (whole, blames) = blame::share_out(&misfits, Scene { pause_share, shows_jumps, ..scene });
    log::debug!("{} misfits have {whole:.2?}", misfits.len());
    let excuses_unframed = blames.get(groups.len()).is_some_and(|blame| blame.keyer < NEGLIGIBLE);
    let (mut screening, mut standings) = (Screening { excuses_unframed, ..Screening::default() }, Vec::new());
    for ((group, misfit), blame) in groups.iter().zip(&misfits).zip(&blames) {
        let time_s = timing.characters[group.members.start].start_s;
        log::debug!("at {time_s:.2} s, {} characters are a {misfit:.2?} with {blame:.2?}", group.members.len());
        if whole.buffer > SURE_SPLICES && blame.buffer > LIKELY {
            screening.splices.push(Splice { time_s, step_units: misfit.step_units.filter(|&units| units != 0.0) });
        }
        let is_stall = blame.keyer > LIKELY && whole.keyer > SURE_STALLS;
        let stalled = if is_stall { screen.plain(group) } else { Vec::new() };
        for index in group.members.clone() {
            let character = &timing.characters[index];
            let standing = match character.hearing {
                Hearing::Faint | Hearing::Broken { .. } => Standing::Excused,
                _ if blame.keyer < NEGLIGIBLE => Standing::Excused,
                _ if stalled.binary_search(&index).is_ok() => Standing::Stray,
                _ => Standing::Doubtful,
            };
            screening.stalls.extend(screen.stall(character, group).filter(|_| standing == Standing::Stray));
            standings.push((index, standing));
        }
    }
    if whole.buffer > SURE_SPLICES {
        // Where the keyer's own scatter is wide, a splice makes no stray.
        let is_hidden = |&index: &usize| {
            timing.characters[index].standing == Standing::Fitted && screen.has_broken_edge(&timing.characters[index])
        };
        let beside_pauses = after_pauses
            .iter()
            .filter(|(_, units)| units.abs() < LONGEST_STEP_UNITS)
            .flat_map(|&(index, _)| [index - 1, index]);
        let touched = (0..timing.characters.len()).filter(is_hidden).chain(beside_pauses);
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
        let screening = screen(&mut timing, Scene { rhythm, ..Scene::default() }, 0);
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
    fn steps_in_the_clock_are_the_keyers_if_unequal_in_doubt_if_equal_and_splices_if_the_phase_jumps_at_one() {
        assert_eq!(screened(&stepping(0.2)).1.stalls.len(), 2);
        let mut observed = stepping(1.0 / 3.0);
        assert_eq!(screened(&observed).0.characters[120].standing, Standing::Doubtful);
        observed[50].hearing = Hearing::Broken { cleanly: true };
        let (timing, screening) = screened(&observed);
        assert!(screening.stalls.is_empty() && timing.characters[120].standing == Standing::Excused);
        assert!((screening.splices[0].step_units.unwrap() - 1.0 / 3.0).abs() < 0.01);
    }

    #[test]
    fn characters_that_did_not_frame_are_not_excused_by_their_number() {
        let screening = screen(&mut solved(&keyed(1, |_| 0.0)), Scene::default(), 50);
        assert!(!screening.excuses_unframed && screening.splices.is_empty());
    }

    #[test]
    fn a_loud_character_that_does_not_frame_stays_in_doubt() {
        let mut observed = keyed(3, |_| 0.0);
        observed[80].hearing = Hearing::Misframed;
        assert_eq!(screened(&observed).0.characters[80].standing, Standing::Doubtful);
    }
}
