//! Causes compete for the characters that do not fit: the recorder's buffers, the keyer, fades, static and echoes.
//!
//! Each cause gives each misfit a likelihood, from how it looks and what the characters' clock does across it. A
//! *story* says which causes a recording has. Its score is the likelihood of all the misfits, as a mixture of those
//! causes in their likeliest shares, times its prior. A misfit's blame is then averaged over the stories.

use super::clock::Rhythm;
use crate::dsp::{stats::best_by, wrapped};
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

/// The share of a cause's misfits that have each look, in the order above. They are rounded from the scoreboard's draws.
type Looks = [f64; 6];
const SHOWING_BUFFERS: Looks = [0.06, 0.38, 0.05, 0.14, 0.03, 0.34];
/// Noise can hide the jumps; and a buffer that is nearly whole cycles of both tones makes none.
const HIDDEN_BUFFERS: Looks = [0.06, 0.14, 0.03, 0.06, 0.33, 0.38];
/// With room for stalls of over half a unit, which do not frame.
const KEYER: Looks = [0.04, 0.001, 0.001, 0.002, 0.556, 0.4];
const FADE: Looks = [0.97, 0.008, 0.009, 0.001, 0.0005, 0.011];
const CRASH: Looks = [0.38, 0.01, 0.6, 0.002, 0.0005, 0.007];
const ECHO: Looks = [0.3, 0.55, 0.1, 0.02, 0.002, 0.03];

/// For buffers, the keyer, a fade or a loss of step, a crash of static, and an echo.
type ByCause = [f64; 5];

#[derive(Clone, Copy, Debug)]
pub(super) struct Misfit {
    pub look: Look,
    /// How much later the characters after it come, where the clock is known on both sides; zero if it holds.
    pub step_units: Option<f64>,
}

/// What the misfits happened in.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Scene {
    pub rhythm: Option<Rhythm>,
    /// The share of the gaps between sound characters that are off the clock.
    pub pause_share: f64,
    /// Fading or an echo can turn the phase as quickly as a splice does.
    pub path_turns_phase: bool,
    /// The phase is known so well that few splices could keep it by chance.
    pub shows_jumps: bool,
    /// Noise or a fitted response makes a few dates far worse than the rest.
    pub has_wild_dates: bool,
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
/// The chance that a keyer seems to gain time, by losing most of a character; or that a good path steps the clock.
const SEEMING: f64 = 0.03;
/// The chance that a dropped buffer and a repeated one fall together.
const CANCELLING: f64 = 0.007;
/// A keyer is held up for about this long. A fading path steps the clock this often, by about this much.
const HOLD_UP_UNITS: f64 = 1.0;
const FADES_STEPPING: f64 = 0.15;
const FADE_STEP_UNITS: f64 = 0.4;
/// Wild dates make poor hearing look plain this many times as often.
const WILD_TIMES: f64 = 60.0;
/// The commonest sizes of step are tried, so many of them, from among the first so many steps.
const MOST_SIZES: usize = 6;
const MOST_STEPS: usize = 200;
/// The rounds of expectation and maximisation that settle the shares.
const ROUNDS: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Buffers {
    Whole,
    Showing,
    Hidden,
}

#[derive(Clone, Copy, PartialEq)]
enum Keyer {
    Sound,
    /// It sends an edge late, and keeps its clock.
    Late,
    /// It is held up, by any time or always by the same, and sends all that follows later.
    HeldUp,
    HeldUpEqually,
}

/// The share of buffers that are hidden: where jumps do not show well, and where they do.
const HIDDEN_SHARES: [f64; 2] = [0.4, 0.03];
/// Each with its prior odds.
const KEYERS: [(Keyer, f64); 4] = [
    (Keyer::Sound, 1.0),
    (Keyer::Late, 0.5 * CAUSE_ODDS),
    (Keyer::HeldUp, 0.25 * CAUSE_ODDS),
    (Keyer::HeldUpEqually, 0.25 * CAUSE_ODDS),
];

#[derive(Clone, Copy)]
struct Story {
    buffers: Buffers,
    keyer: Keyer,
    /// The step that a buffer or an equal hold-up gives; `None` for one that is not seen.
    size_units: Option<f64>,
}

impl Story {
    /// The chance that the clock holds, or the density of its step. Whole characters in a step cannot be seen.
    fn by_clock(self, step_units: f64, Rhythm { period_units, tolerance_units }: Rhythm, scene: Scene) -> ByCause {
        let stepping = if self.keyer == Keyer::Late { UNUSUAL } else { 1.0 - UNUSUAL };
        let (fading, anywhere) = (FADES_STEPPING * f64::from(scene.path_turns_phase), 1.0 / period_units);
        if step_units == 0.0 {
            return [CANCELLING + tolerance_units * anywhere, 1.0 - stepping, 1.0 - fading, 1.0, 1.0];
        }
        let at = |count: f64| {
            let is_near =
                |units: f64| wrapped((step_units - count * units) * anywhere).abs() < tolerance_units * anywhere;
            f64::from(self.size_units.is_some_and(is_near)) / (2.0 * tolerance_units)
        };
        let exponential = |mean_units: f64| (-step_units.abs() / mean_units).exp() / mean_units;
        // Two may fall in one misfit, and a recorder that drops buffers may repeat some too.
        let buffered = 0.65 * at(1.0) + 0.1 * at(2.0) + 0.15 * at(-1.0) + UNUSUAL * anywhere;
        let held_up = match self.keyer {
            Keyer::HeldUpEqually => 0.8 * at(1.0) + 0.1 * at(2.0) + UNUSUAL * anywhere,
            _ if step_units < 0.0 => SEEMING * anywhere,
            _ => exponential(HOLD_UP_UNITS) + SEEMING * anywhere,
        };
        let faded = fading * 0.5 * exponential(FADE_STEP_UNITS) + SEEMING * anywhere;
        let by_pause = scene.pause_share * anywhere;
        [buffered, stepping * held_up, faded, SEEMING * anywhere, SEEMING * anywhere].map(|density| density + by_pause)
    }

    fn likelihoods(self, misfit: &Misfit, scene: Scene) -> ByCause {
        let buffers = if self.buffers == Buffers::Hidden { HIDDEN_BUFFERS } else { SHOWING_BUFFERS };
        let by_look = [buffers, KEYER, FADE, CRASH, ECHO].map(|looks| looks[misfit.look as usize]);
        let is_there = [self.buffers != Buffers::Whole, self.keyer != Keyer::Sound, true, true, scene.path_turns_phase];
        let wild = if scene.has_wild_dates && misfit.look == Look::Plain { WILD_TIMES } else { 1.0 };
        let step = misfit.step_units.zip(scene.rhythm);
        let by_clock = step.map_or([1.0; 5], |(units, rhythm)| self.by_clock(units, rhythm, scene));
        [is_there.map(f64::from), [1.0, 1.0, wild, 1.0, 1.0], by_clock].into_iter().fold(by_look, product)
    }

    /// Fits the causes' shares. Returns the log-likelihood of the misfits, and each one's blame.
    fn fit(self, misfits: &[Misfit], scene: Scene) -> (f64, Vec<Blame>) {
        let likelihoods = Vec::from_iter(misfits.iter().map(|misfit| self.likelihoods(misfit, scene)));
        let mut shares = [1.0; 5];
        for _ in 0..ROUNDS {
            let blames = likelihoods.iter().map(|&own| normalised(product(own, shares)));
            shares = normalised(blames.fold([0.0; 5], |sums, own| from_fn(|cause| sums[cause] + own[cause])));
        }
        let all = || likelihoods.iter().map(|&own| product(own, shares));
        let blames = all().map(normalised).map(|[buffer, keyer, ..]| Blame { buffer, keyer });
        (all().map(|parts| parts.iter().sum::<f64>().ln()).sum(), blames.collect())
    }
}

fn product(one: ByCause, other: ByCause) -> ByCause {
    from_fn(|cause| one[cause] * other[cause])
}

fn normalised(parts: ByCause) -> ByCause {
    product(parts, [parts.iter().sum::<f64>().recip(); 5])
}

/// The sizes that a story may have, each with its prior chance.
fn sizes_units(misfits: &[Misfit], rhythm: Option<Rhythm>) -> Vec<(Option<f64>, f64)> {
    let Some(Rhythm { period_units, tolerance_units }) = rhythm else { return vec![(None, 1.0)] };
    let steps = misfits.iter().filter_map(|misfit| misfit.step_units).filter(|&units| units != 0.0);
    let (mut left, mut sizes) = (Vec::from_iter(steps.take(MOST_STEPS)), Vec::new());
    let is_near = |one: f64, other: f64| (one - other).abs() < tolerance_units;
    let chance = 2.0 * tolerance_units / period_units;
    while sizes.len() < MOST_SIZES
        && let Some(&units) = best_by(&left, |&&one| left.iter().filter(|&&other| is_near(one, other)).count() as f64)
    {
        sizes.push((Some(units), chance));
        left.retain(|&other| !is_near(units, other));
    }
    sizes.push((None, (1.0 - sizes.len() as f64 * chance).max(chance)));
    sizes
}

/// The blame for the recording as a whole, and for each misfit.
pub(super) fn share_out(misfits: &[Misfit], scene: Scene) -> (Blame, Vec<Blame>) {
    let hidden = HIDDEN_SHARES[usize::from(scene.shows_jumps)];
    let recorders = [
        (Buffers::Whole, 1.0),
        (Buffers::Showing, (1.0 - hidden) * CAUSE_ODDS),
        (Buffers::Hidden, hidden * CAUSE_ODDS),
    ];
    let mut stories = Vec::new();
    for (size_units, of_size) in sizes_units(misfits, scene.rhythm) {
        for (keyer, of_keyer) in KEYERS {
            let gains_time = keyer == Keyer::HeldUpEqually && size_units.is_some_and(|units| units < 0.0);
            stories.extend(recorders.map(|(buffers, of_buffers)| {
                let story = Story { buffers, keyer, size_units };
                let prior = of_size * of_keyer * of_buffers * if gains_time { SEEMING } else { 1.0 };
                let (log_likelihood, blames) = story.fit(misfits, scene);
                (story, log_likelihood + prior.ln(), blames)
            }));
        }
    }
    let best = stories.iter().fold(f64::MIN, |best, story| story.1.max(best));
    let total: f64 = stories.iter().map(|story| (story.1 - best).exp()).sum();
    let (mut whole, mut each) = (Blame::default(), vec![Blame::default(); misfits.len()]);
    for (story, score, blames) in stories {
        let chance = (score - best).exp() / total;
        whole.buffer += chance * f64::from(story.buffers != Buffers::Whole);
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
    use std::ops::Range;

    #[test]
    fn the_last_misfit_goes_to_the_cause_that_explains_them_all() {
        const LIKELY: Range<f64> = 0.8..1.01;
        const OPEN: Range<f64> = 0.05..0.9;
        const UNLIKELY: Range<f64> = 0.0..0.2;
        const NOT: Range<f64> = 0.0..0.05;
        let rhythm = Some(Rhythm { period_units: 7.5, tolerance_units: 0.02 });
        let clear = Scene { rhythm, shows_jumps: true, ..Scene::default() };
        let [noisy, fading] =
            [Scene { has_wild_dates: true, shows_jumps: false, ..clear }, Scene { path_turns_phase: true, ..clear }];
        let [typed, pausing] = [Scene { rhythm: None, ..clear }, Scene { pause_share: 0.3, ..clear }];
        let (holds, splice) = (Some(0.0), (CleanJump, Some(0.4)));
        let mut wrong = Vec::new();
        for (seen, scene, buffer, keyer) in [
            (&[(Plain, holds)][..], clear, NOT, LIKELY),
            (&[(Plain, holds)], noisy, NOT, OPEN),
            (&[(Plain, holds); 4], noisy, NOT, LIKELY),
            (&[(Vague, holds)], clear, NOT, OPEN),
            (&[(Confused, None)], clear, NOT, NOT),
            (&[splice], clear, LIKELY, NOT),
            (&[(CleanJump, holds)], clear, NOT, NOT),
            (&[(Confused, Some(0.9))], pausing, NOT, NOT),
            (&[(Confused, Some(0.3)), (CleanJump, holds), (Confused, Some(-0.2))], fading, NOT, NOT),
            (&[(RoughJump, None); 30], typed, NOT, NOT),
            // No keyer gains time, and hold-ups of unequal lengths are no buffers.
            (&[(Vague, Some(-0.6)); 2], clear, LIKELY, NOT),
            (&[(Plain, Some(0.2)), (Plain, Some(0.7)), (Plain, Some(0.45))], clear, NOT, LIKELY),
            // However many there are, misfits that a keyer could make prove no buffers.
            (&[(Plain, Some(0.33)); 2], noisy, OPEN, OPEN),
            (&[(Plain, Some(0.33)); 2], clear, NOT, LIKELY),
            (&[(Plain, None)], typed, UNLIKELY, LIKELY),
            (&[(Vague, Some(1.42)); 12], clear, UNLIKELY, LIKELY),
            (&[(Vague, None); 20], typed, UNLIKELY, LIKELY),
            // A stall among splices is still one, and a step of their size, either way, is another splice.
            (&[splice, splice, (Plain, holds)], clear, UNLIKELY, LIKELY),
            (&[splice, splice, (Plain, Some(0.4))], clear, LIKELY, NOT),
            (&[splice, (CleanJump, Some(-0.4)), (Plain, Some(0.4))], clear, LIKELY, NOT),
        ] {
            let misfits = Vec::from_iter(seen.iter().map(|&(look, step_units)| Misfit { look, step_units }));
            let last = share_out(&misfits, scene).1[seen.len() - 1];
            wrong.extend((!buffer.contains(&last.buffer) || !keyer.contains(&last.keyer)).then_some((misfits, last)));
        }
        assert!(wrong.is_empty(), "{wrong:?}");
    }
}
