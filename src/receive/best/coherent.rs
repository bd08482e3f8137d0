//! Sequence detection with per-survivor processing: a Viterbi search in which each path estimates both tones' phases.
//!
//! How fast an estimate ages is chosen by likelihood, afresh for each burst. At one end that is full coherence, as for
//! a crystal transmitter on a steady path; at the other it is plain envelope detection, so nothing is risked.

use super::{
    beliefs::{Advance, Belief, Gains, Phases},
    detector::Detector,
    framer::BACK_TO_BACK_UNITS,
    levels::{Levels, certainty},
    phase_model::{Element, PhaseModel, Step},
};
use crate::{
    dsp::{
        narrow,
        stats::{best_by, ln_i0},
    },
    telegraph::format::{Character, SignalFormat, is_mark},
};

/// The random walks tried, in square radians: per unit, per edge, and over a stop element.
const WALKS: [&[f32]; 3] = [&[0.001, 0.004, 0.015, 0.06, 0.25, 1.5], &[0.0, 0.03, 0.15, 0.7, 1e3], &[0.0, 0.3, 1e3]];
/// Paths are told apart by this many of their latest data elements.
const MEMORY: usize = 4;
const STATES: usize = 1 << MEMORY;
/// Paths this far behind the best are dropped.
const BEAM: f32 = 14.0;
/// The log-likelihood that phase must add before it is trusted: nine unknowns were fitted to get it.
const LEAST_GAIN: f32 = 25.0;
/// The rates of fading tried: Doppler spreads from about 0.2 to 3 Hz at 45 Bd.
const STEP_VARIANCES: [f32; 5] = [0.0002, 0.0008, 0.003, 0.012, 0.045];
/// Idle units before a start that refresh the mark phase.
const IDLE_LOOKS: usize = 4;
/// The walks from which the search starts, and one that leaves nothing of the phase.
const USUAL_WALKS: [f32; 3] = [0.015, 0.15, 0.3];
const ENDLESS_WALKS: [f32; 3] = [1e6; 3];
/// A fade counts as no deeper than this share of the usual power.
const DEEPEST_FADE: f32 = 0.003;

/// Decides the data again with phase, for as long as that changes it.
pub(super) fn improve(detector: &Detector, format: &SignalFormat, levels: &mut Levels, characters: &mut [Character]) {
    const MOST_ROUNDS: usize = 4;
    const SETTLED_SHARE: f64 = 0.01;
    for round in 0..MOST_ROUNDS {
        let mut elements = elements(detector, format, levels, characters);
        let mut model = PhaseModel::learn(&elements, format);
        let advances = |model: &PhaseModel| -> Vec<Advance> {
            elements.windows(2).map(|pair| model.advance(&pair[1], pair[0].tone, pair[1].tone)).collect()
        };
        let gain;
        (model.walks, gain) = choose_walks(&advances(&model), &elements);
        if gain < LEAST_GAIN {
            return;
        }
        if round == 0 {
            // Wrong elements make the phase look less steady than it is.
            model.walks = [0.5 * model.walks[0], 0.5 * model.walks[1], model.walks[2]];
        }
        let margins = if levels.fades() {
            model.walks[0] = 0.0;
            let advances = advances(&model);
            let start = best_by(STEP_VARIANCES.map(Gains::new), |&start| along(start, &advances, &elements).into())
                .unwrap_or(Gains::new(STEP_VARIANCES[0]));
            search(&mut elements, &model, start)
        } else {
            search(&mut elements, &model, Phases::default())
        };
        let mut data = elements.iter().zip(margins).filter(|(element, _)| element.is_data);
        let mut changed = 0;
        for character in characters.iter_mut() {
            let bits = data.by_ref().take(format.elements.into()).enumerate();
            let (code, confidence) = bits.fold((0, 1.0), |(code, belief), (bit, (element, margin))| {
                (code | (element.tone as u16) << bit, belief * certainty(margin))
            });
            changed += usize::from(code != character.code);
            (character.code, character.confidence) = (code, confidence);
        }
        if changed as f64 <= SETTLED_SHARE * characters.len() as f64 {
            return;
        }
        *levels = Levels::fit(detector, characters);
    }
}

fn elements(detector: &Detector, format: &SignalFormat, levels: &Levels, characters: &[Character]) -> Vec<Element> {
    let (unit_s, scale) = (format.unit_s(), levels.scale.sqrt().recip());
    let mut elements = Vec::with_capacity(characters.len() * (format.stop_position() + 1));
    let mut before_s = characters[0].start_s;
    // `units` is how much longer than a usual element the look is.
    let mut push = |time_s: f64, units: f64, step: Step, is_data: bool, tone: usize| {
        let heard =
            if units > 1.0 { detector.between(time_s, time_s + units * unit_s) } else { detector.element(time_s) };
        let heard = heard.map(|z| narrow(z) * scale);
        let expected = levels.at(time_s).map(|expected| expected.tempered(heard[0].norm_sqr() + heard[1].norm_sqr()));
        let terms = [0, 1].map(|tone| expected[tone].terms(heard[tone].norm_sqr()));
        let weighted = [0, 1].map(|tone| heard[tone] * terms[tone].1 * units as f32);
        let middle_s = time_s + 0.5 * (units - 1.0) * unit_s;
        elements.push(Element {
            weighted,
            plain: terms.map(|terms| terms.0),
            heard,
            noise: expected.map(|expected| expected.noise),
            phaseless: weighted.map(|z| ln_i0(z.norm_sqr().sqrt())),
            faded: expected.map(|expected| 1.0 / (expected.amplitude.powi(2) + DEEPEST_FADE)),
            elapsed_units: ((middle_s - before_s) / unit_s) as f32,
            step,
            is_data,
            tone,
        });
        before_s = middle_s;
    };
    let mut step = Step::Idles;
    for (number, character) in characters.iter().enumerate() {
        for position in 0..format.stop_position() {
            let tone = usize::from(is_mark(character.code, format.elements, position));
            push(
                character.start_s + position as f64 * unit_s,
                1.0,
                if position == 0 { step } else { Step::Inner },
                position > 0,
                tone,
            );
        }
        let stop_s = character.start_s + format.stop_position() as f64 * unit_s;
        let stop_units = characters.get(number + 1).map_or(1.0, |next| (next.start_s - stop_s) / unit_s);
        step = if (stop_units - format.stop_units).abs() < BACK_TO_BACK_UNITS { Step::Follows } else { Step::Idles };
        push(
            stop_s,
            if stop_units < 2.0 && !format.is_narrowed() { stop_units.max(1.0) } else { 1.0 },
            Step::Inner,
            false,
            1,
        );
        if step == Step::Idles {
            let looks = ((stop_units - 1.0) as usize).min(IDLE_LOOKS);
            (1..=looks)
                .rev()
                .for_each(|back| push(stop_s + (stop_units - back as f64) * unit_s, 1.0, Step::Idles, false, 1));
        }
    }
    elements
}

/// The log-likelihood of the decided elements.
fn along(mut belief: impl Belief, advances: &[Advance], elements: &[Element]) -> f32 {
    elements[1..].iter().zip(advances).map(|(element, advance)| belief.hear(advance, element, element.tone)).sum()
}

/// The walks under which the decided elements are likeliest, and the gain over envelopes alone.
fn choose_walks(turns: &[Advance], elements: &[Element]) -> ([f32; 3], f32) {
    let likelihood = |walks: [f32; 3]| {
        let advances = elements.windows(2).zip(turns).map(|(pair, turns)| {
            let variances = PhaseModel::variances(walks, &pair[1], pair[0].tone != pair[1].tone);
            [0, 1].map(|tone| (turns[tone].0, variances[tone]))
        });
        along(Phases::default(), &advances.collect::<Vec<_>>(), elements)
    };
    let mut walks = USUAL_WALKS;
    for index in [1, 0, 2, 1] {
        let with = |&walk: &f32| std::array::from_fn(|i| if i == index { walk } else { walks[i] });
        walks = best_by(WALKS[index].iter().map(with), |&walks| likelihood(walks).into()).unwrap_or(walks);
    }
    (walks, likelihood(walks) - likelihood(ENDLESS_WALKS))
}

#[derive(Clone, Copy)]
struct Survivor<B> {
    score: f32,
    belief: B,
    tone: usize,
}

/// Sets each data element to its likeliest tone, and returns the log-likelihood by which each choice won.
fn search(elements: &mut [Element], model: &PhaseModel, start: impl Belief) -> Vec<f32> {
    let dead = Survivor { score: f32::NEG_INFINITY, belief: start, tone: 1 };
    let mut survivors = [dead; STATES];
    survivors[0].score = 0.0;
    // For each data element and state: the state before, and the lead over the other path into it.
    let mut history: Vec<[(u8, f32); STATES]> = Vec::new();
    for element in elements.iter() {
        let advances = [0, 1].map(|from| [0, 1].map(|to| model.advance(element, from, to)));
        let (mut next, mut came_from) = ([dead; STATES], [(0, BEAM); STATES]);
        let tones = if element.is_data { 0..2 } else { element.tone..element.tone + 1 };
        for (state, survivor) in survivors.iter().enumerate().filter(|(_, survivor)| survivor.score > -BEAM) {
            for tone in tones.clone() {
                let mut belief = survivor.belief;
                let score = survivor.score + belief.hear(&advances[survivor.tone][tone], element, tone);
                let into = if element.is_data { (state << 1 | tone) % STATES } else { state };
                came_from[into].1 = (score - next[into].score).abs().min(BEAM);
                if score > next[into].score {
                    (next[into], came_from[into].0) = (Survivor { score, belief, tone }, state as u8);
                }
            }
        }
        let best = next.iter().fold(f32::MIN, |best, survivor| best.max(survivor.score));
        survivors = next.map(|survivor| Survivor { score: survivor.score - best, ..survivor });
        history.extend(element.is_data.then_some(came_from));
    }
    let mut state = best_by(0..STATES, |&state| survivors[state].score.into()).unwrap_or(0);
    let mut margins = vec![BEAM; elements.len()];
    let data: Vec<usize> = (0..elements.len()).filter(|&index| elements[index].is_data).collect();
    for (number, came_from) in history.iter().enumerate().rev() {
        elements[data[number]].tone = state & 1;
        // Two paths into one state last differed in the element that has just left it.
        if let Some(earlier) = number.checked_sub(MEMORY) {
            margins[data[earlier]] = came_from[state].1;
        }
        state = came_from[state].0.into();
    }
    margins
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::{
        best::polish::decide,
        fixtures::{Air, amateur, text, wrong_codes},
    };

    /// Wrong codes in 600 with the true framing: by envelopes, and then with phase.
    fn errors(snr_db: f64, offset_hz: impl Fn(f64) -> f64) -> [usize; 2] {
        let (format, sent) = (amateur(), text(&amateur(), 1.0, 600, 1));
        let detector =
            Detector::new(&Air::new(101.0, 1).with_moving(&format, &sent, snr_db, offset_hz).baseband(), &format);
        let (mut levels, mut copied) = (Levels::fit(&detector, &sent), sent.clone());
        decide(&detector, &levels, &mut copied);
        let by_envelope = wrong_codes(&sent, &copied);
        improve(&detector, &format, &mut levels, &mut copied);
        [by_envelope, wrong_codes(&sent, &copied)]
    }

    #[test]
    fn phase_gains_some_decibels_over_the_noncoherent_limit() {
        // Theory gives envelopes 8.9 % at -10 dB, which is 53 ± 14 of 600.
        let [by_envelope, by_phase] = errors(-10.0, |_| 0.0);
        assert!((39..=67).contains(&by_envelope) && by_phase <= 2, "{by_envelope} {by_phase}");
    }

    #[test]
    fn a_phase_that_does_not_hold_costs_no_more_than_chance() {
        let [by_envelope, by_phase] = errors(-8.0, |time_s| 9.0 * (31.0 * time_s).sin() + 7.0 * (17.3 * time_s).sin());
        assert!(by_phase <= by_envelope + by_envelope.isqrt(), "{by_envelope} {by_phase}");
    }
}
