//! Causes compete for the characters that do not fit: the recorder's buffers, the keyer, fades, static and echoes.
//!
//! Each cause gives each misfit a likelihood, from how it looks and what the characters' clock does across it. A
//! *story* says which causes a recording has. Its score is the likelihood of all the misfits, as a mixture of those
//! causes in their likeliest shares, times its prior. A misfit's blame is then averaged over the stories.

use super::clock::Rhythm;
use std::array::from_fn;

/// What shows in some characters in a row that do not fit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Look {
    /// They begin the signal or hold a fade, so the receiver may have been out of step.
    Confused,
    /// The carrier's phase jumps within a run and nothing else changes; or more does; or it breaks at an edge.
    CleanJump,
    RoughJump,
    BrokenEdge,
    /// The phase runs on, and the envelope confirms that an edge is out of place.
    Plain,
    /// Anything else, such as a loud character that does not frame.
    Vague,
}

/// Buffers, the keyer, a fade or a loss of step, a crash of static, and an echo.
const CAUSES: usize = 5;
type ByCause = [f64; CAUSES];

impl Look {
    /// The share of each cause's misfits that look so. These are rounded from the scoreboard's draws, with room for
    /// stalls of over half a unit, which do not frame.
    fn shares(self) -> ByCause {
        match self {
            Self::Confused => [0.06, 0.03, 0.97, 0.38, 0.3],
            Self::CleanJump => [0.25, 0.001, 0.008, 0.01, 0.55],
            Self::RoughJump => [0.04, 0.001, 0.009, 0.6, 0.1],
            Self::BrokenEdge => [0.1, 0.002, 0.001, 0.002, 0.02],
            Self::Plain => [0.17, 0.77, 0.001, 0.001, 0.001],
            Self::Vague => [0.38, 0.2, 0.011, 0.007, 0.03],
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Misfit {
    pub look: Look,
    /// How much later the characters after it come, where the clock is known on both sides; zero if it holds.
    pub step_units: Option<f64>,
}

/// What the misfits happened in.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scene {
    pub rhythm: Option<Rhythm>,
    /// The share of the gaps between sound characters that are off the clock.
    pub pause_share: f64,
    /// Fading or an echo can turn the phase as quickly as a splice does.
    pub path_turns_phase: bool,
    /// Noise or a fitted response makes a few dates far worse than the rest.
    pub is_rough: bool,
}

/// The chances that a misfit, or any in a recording, is the recorder's and the keyer's.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Blame {
    pub buffer: f64,
    pub keyer: f64,
}

/// The prior odds of a cause, with the price of fitting its share.
const CAUSE_ODDS: f64 = 0.05;
/// The chance that a cause does something other than its habit to the clock.
const UNUSUAL: f64 = 0.1;
/// The chance that a keyer seems to gain time, or that a good path seems to step the clock.
const SEEMING: f64 = 0.02;
/// A keyer is held up for about this long. A fading path steps the clock this often, by about this much.
const HOLD_UP_UNITS: f64 = 1.0;
const FADES_STEPPING: f64 = 0.15;
const FADE_STEP_UNITS: f64 = 0.4;
/// Rough dates make a plain misfit this many times as often.
const ROUGHNESS: f64 = 50.0;
/// A size that many steps share is among the first few.
const MOST_SIZES: usize = 8;
/// The rounds of expectation and maximisation that settle the shares.
const ROUNDS: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Keyer {
    Sound,
    /// It sends an edge late, and keeps its clock.
    Late,
    /// It is held up, by any time or always by the same, and sends all that follows later.
    HeldUp,
    HeldUpEqually,
}

#[derive(Clone, Copy)]
struct Story {
    has_buffers: bool,
    keyer: Keyer,
    /// The size that buffers or equal hold-ups have; `None` for one that no step shows.
    size_units: Option<f64>,
}

impl Story {
    fn log_prior(self, scene: Scene, sizes: usize) -> f64 {
        let of_keyer = match self.keyer {
            Keyer::Sound => 1.0,
            Keyer::Late => 0.6 * CAUSE_ODDS,
            Keyer::HeldUp => 0.3 * CAUSE_ODDS,
            Keyer::HeldUpEqually => 0.1 * CAUSE_ODDS,
        };
        let one_size = scene.rhythm.map_or(0.0, |rhythm| 2.0 * rhythm.tolerance_units / rhythm.period_units);
        let of_size = if self.size_units.is_some() { one_size } else { (1.0 - sizes as f64 * one_size).max(UNUSUAL) };
        (of_keyer * of_size * if self.has_buffers { CAUSE_ODDS } else { 1.0 }).ln()
    }

    /// The chance that the clock holds, or the density of its step.
    fn by_clock(self, step_units: f64, Rhythm { period_units, tolerance_units }: Rhythm, scene: Scene) -> ByCause {
        let stepping = if self.keyer == Keyer::Late { UNUSUAL } else { 1.0 - UNUSUAL };
        let (fading, anywhere) = (FADES_STEPPING * f64::from(scene.path_turns_phase), 1.0 / period_units);
        if step_units == 0.0 {
            return [2.0 * tolerance_units * anywhere, 1.0 - stepping, 1.0 - fading, 1.0, 1.0];
        }
        // Two buffers may fall in one misfit.
        let at = |count: f64| self.size_units.is_some_and(|units| (step_units - count * units).abs() < tolerance_units);
        let sized = (0.8 * f64::from(at(1.0)) + 0.1 * f64::from(at(2.0))) / (2.0 * tolerance_units);
        let (sized, seeming) = (sized + UNUSUAL * anywhere, SEEMING * anywhere);
        let exponential = |mean_units: f64| (-step_units.abs() / mean_units).exp() / mean_units;
        let held_up = match self.keyer {
            _ if step_units < 0.0 => seeming,
            Keyer::HeldUpEqually => sized,
            _ => exponential(HOLD_UP_UNITS),
        };
        let faded = seeming + fading * 0.5 * exponential(FADE_STEP_UNITS);
        [sized, stepping * held_up, faded, seeming, seeming].map(|density| density + scene.pause_share * anywhere)
    }

    fn likelihoods(self, misfit: &Misfit, scene: Scene) -> ByCause {
        let roughness = if scene.is_rough && misfit.look == Look::Plain { ROUGHNESS } else { 1.0 };
        let [buffers, keyer, echo] =
            [self.has_buffers, self.keyer != Keyer::Sound, scene.path_turns_phase].map(f64::from);
        let step = misfit.step_units.zip(scene.rhythm);
        let by_clock = step.map_or([1.0; CAUSES], |(units, rhythm)| self.by_clock(units, rhythm, scene));
        product(product([buffers, keyer, roughness, 1.0, echo], misfit.look.shares()), by_clock)
    }

    /// The log-likelihood of the misfits, and each one's blame.
    fn told(self, misfits: &[Misfit], scene: Scene) -> (f64, Vec<Blame>) {
        let likelihoods = Vec::from_iter(misfits.iter().map(|misfit| self.likelihoods(misfit, scene)));
        let blamed = |parts: ByCause| product(parts, [parts.iter().sum::<f64>().recip(); CAUSES]);
        let mut shares = [1.0; CAUSES];
        for _ in 0..ROUNDS {
            let blames = likelihoods.iter().map(|&own| blamed(product(own, shares)));
            shares = blamed(blames.fold([0.0; CAUSES], |sums, own| from_fn(|cause| sums[cause] + own[cause])));
        }
        let all = || likelihoods.iter().map(|&own| product(own, shares));
        let blames = all().map(blamed).map(|[buffer, keyer, ..]| Blame { buffer, keyer });
        (all().map(|parts| parts.iter().sum::<f64>().ln()).sum(), blames.collect())
    }
}

fn product(one: ByCause, other: ByCause) -> ByCause {
    from_fn(|cause| one[cause] * other[cause])
}

/// The blame for the recording as a whole, and for each misfit.
pub(super) fn share_out(misfits: &[Misfit], scene: Scene) -> (Blame, Vec<Blame>) {
    let mut sizes_units: Vec<f64> = Vec::new();
    for units in misfits.iter().filter_map(|misfit| misfit.step_units).filter(|&units| units != 0.0) {
        let is_near = |other: &f64| scene.rhythm.is_some_and(|rhythm| (other - units).abs() < rhythm.tolerance_units);
        if sizes_units.len() < MOST_SIZES && !sizes_units.iter().any(is_near) {
            sizes_units.push(units);
        }
    }
    let mut stories = Vec::new();
    for size_units in sizes_units.iter().copied().map(Some).chain([None]) {
        for keyer in [Keyer::Sound, Keyer::Late, Keyer::HeldUp, Keyer::HeldUpEqually] {
            stories.extend([false, true].map(|has_buffers| {
                let story = Story { has_buffers, keyer, size_units };
                let (log_likelihood, blames) = story.told(misfits, scene);
                (story, log_likelihood + story.log_prior(scene, sizes_units.len()), blames)
            }));
        }
    }
    let best = stories.iter().fold(f64::MIN, |best, story| story.1.max(best));
    let total: f64 = stories.iter().map(|story| (story.1 - best).exp()).sum();
    let (mut whole, mut each) = (Blame::default(), vec![Blame::default(); misfits.len()]);
    for (story, score, blames) in stories {
        let chance = (score - best).exp() / total;
        whole.buffer += chance * f64::from(story.has_buffers);
        whole.keyer += chance * f64::from(story.keyer != Keyer::Sound);
        for (sum, own) in each.iter_mut().zip(blames) {
            (sum.buffer, sum.keyer) = (sum.buffer + chance * own.buffer, sum.keyer + chance * own.keyer);
        }
    }
    (whole, each)
}

#[cfg(test)]
mod tests {
    use super::{Look::*, *};

    #[test]
    fn the_last_misfit_goes_to_the_cause_that_explains_them_all() {
        const SURE: std::ops::Range<f64> = 0.9..1.01;
        const OPEN: std::ops::Range<f64> = 0.05..0.9;
        const NOT: std::ops::Range<f64> = 0.0..0.05;
        let holds = Some(0.0);
        for (seen, is_rough, buffer, keyer) in [
            (&[(Plain, holds)][..], false, NOT, SURE),
            (&[(Plain, holds)], true, NOT, OPEN),
            (&[(Plain, holds); 4], true, NOT, SURE),
            (&[(Vague, holds)], false, NOT, OPEN),
            (&[(Confused, None)], false, NOT, NOT),
            (&[(CleanJump, Some(0.4))], false, SURE, NOT),
            (&[(CleanJump, holds)], false, NOT, NOT),
            // No keyer gains time, and hold-ups of unequal lengths are no buffers.
            (&[(Vague, Some(-0.6)); 2], false, SURE, NOT),
            (&[(Plain, Some(0.2)), (Plain, Some(0.7)), (Plain, Some(0.45))], false, NOT, SURE),
            (&[(Plain, Some(0.33)); 2], false, OPEN, OPEN),
            // A stall among splices is still one, and a step of their size is another splice.
            (&[(CleanJump, Some(0.4)), (CleanJump, Some(0.4)), (Plain, holds)], false, NOT, SURE),
            (&[(CleanJump, Some(0.4)), (CleanJump, Some(0.4)), (Plain, Some(0.4))], false, SURE, NOT),
        ] {
            let rhythm = Some(Rhythm { period_units: 7.5, tolerance_units: 0.02 });
            let misfits = Vec::from_iter(seen.iter().map(|&(look, step_units)| Misfit { look, step_units }));
            let last = share_out(&misfits, Scene { rhythm, pause_share: 0.0, path_turns_phase: false, is_rough }).1
                [seen.len() - 1];
            assert!(buffer.contains(&last.buffer) && keyer.contains(&last.keyer), "{seen:?}, {is_rough}: {last:?}");
        }
    }
}
