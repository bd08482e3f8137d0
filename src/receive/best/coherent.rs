//! Sequence detection with per-survivor processing: a Viterbi search in which each path estimates both tones' phases.
//!
//! The phase noise that it assumes is chosen by likelihood, afresh for each burst. At one end that is full coherence,
//! as for a crystal transmitter on a steady path; at the other it is plain envelope detection, so nothing is risked.

use super::{
    beliefs::{Belief, Gains, Phases},
    detector::Detector,
    levels::{Levels, certainty},
    phase_model::{
        Advance, ENDLESS_VARIANCE, Element, PER_EDGE, PER_STOP, PER_UNIT, PhaseModel, Step, ToneAdvance, Walks,
    },
    rhythm::BACK_TO_BACK_UNITS,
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
const LEAST_COHERENT_GAIN: f32 = 25.0;
/// The rates of fading tried: Doppler spreads from about 0.2 to 3 Hz at 45 Bd.
const STEP_VARIANCES: [f32; 5] = [0.0002, 0.0008, 0.003, 0.012, 0.045];
/// Idle units before a start that refresh the mark phase.
const IDLE_UNITS: usize = 4;
/// The walks from which the search starts, and one that leaves nothing of the phase.
const USUAL_WALKS: Walks = [0.015, 0.15, 0.3];
const ENDLESS_WALKS: Walks = [ENDLESS_VARIANCE; 3];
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
        if gain < LEAST_COHERENT_GAIN {
            return;
        }
        if round == 0 {
            // Wrong elements make the phase look less steady than it is.
            model.walks[PER_UNIT] *= 0.5;
            model.walks[PER_EDGE] *= 0.5;
        }
        let margins = if levels.fades() {
            // The Kalman filter has its own process noise.
            model.walks[PER_UNIT] = 0.0;
            let advances = advances(&model);
            let start = best_by(STEP_VARIANCES.map(Gains::new), |&start| {
                decided_likelihood(start, &advances, &elements).into()
            })
            .unwrap_or(Gains::new(STEP_VARIANCES[0]));
            search(&mut elements, &model, start)
        } else {
            search(&mut elements, &model, Phases::default())
        };
        let mut data = elements.iter().zip(margins).filter(|(element, _)| element.is_data);
        let mut changed = 0;
        for character in characters.iter_mut() {
            let bits = data.by_ref().take(format.elements.into()).enumerate();
            let (code, confidence) = bits.fold((0, 1.0), |(code, confidence), (bit, (element, margin))| {
                (code | (element.tone as u16) << bit, confidence * certainty(margin))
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

/// The trellis's input: each character's elements, and the last of any idle mark before the next.
fn elements(detector: &Detector, format: &SignalFormat, levels: &Levels, characters: &[Character]) -> Vec<Element> {
    let (unit_s, scale) = (format.unit_s(), levels.scale.sqrt().recip());
    let mut elements = Vec::with_capacity(characters.len() * (format.stop_position() + 1));
    let mut before_s = characters[0].start_s;
    // `units` is the length of the integration: more than one for a long stop element.
    let mut add = |time_s: f64, units: f64, step: Step, is_data: bool, tone: usize| {
        let outputs =
            if units > 1.0 { detector.between(time_s, time_s + units * unit_s) } else { detector.element(time_s) };
        let outputs = outputs.map(|z| narrow(z) * scale);
        let expected =
            levels.at(time_s).map(|expected| expected.tempered(outputs[0].norm_sqr() + outputs[1].norm_sqr()));
        let terms = [0, 1].map(|tone| expected[tone].terms(outputs[tone].norm_sqr()));
        let weighted = [0, 1].map(|tone| outputs[tone] * terms[tone].weight * units as f32);
        let middle_s = time_s + 0.5 * (units - 1.0) * unit_s;
        elements.push(Element {
            weighted,
            energy_terms: terms.map(|terms| terms.energy),
            outputs,
            noises: expected.map(|expected| expected.noise),
            noncoherent_terms: weighted.map(|z| ln_i0(z.norm_sqr().sqrt())),
            fade_depths: expected.map(|expected| 1.0 / (expected.amplitude.powi(2) + DEEPEST_FADE)),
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
            let step_in = if position == 0 { step } else { Step::Inner };
            add(character.start_s + position as f64 * unit_s, 1.0, step_in, position > 0, tone);
        }
        let stop_s = character.start_s + format.stop_position() as f64 * unit_s;
        let stop_units = characters.get(number + 1).map_or(1.0, |next| (next.start_s - stop_s) / unit_s);
        step = if (stop_units - format.stop_units).abs() < BACK_TO_BACK_UNITS { Step::Follows } else { Step::Idles };
        let integrated_units = if stop_units < 2.0 && !format.is_narrowed() { stop_units.max(1.0) } else { 1.0 };
        add(stop_s, integrated_units, Step::Inner, false, 1);
        if step == Step::Idles {
            let idle_units = ((stop_units - 1.0) as usize).min(IDLE_UNITS);
            for back in (1..=idle_units).rev() {
                add(stop_s + (stop_units - back as f64) * unit_s, 1.0, Step::Idles, false, 1);
            }
        }
    }
    elements
}

/// The log-likelihood of the decided elements.
fn decided_likelihood(mut belief: impl Belief, advances: &[Advance], elements: &[Element]) -> f32 {
    elements[1..].iter().zip(advances).map(|(element, advance)| belief.update(advance, element, element.tone)).sum()
}

/// The walks under which the decided elements are likeliest, by coordinate ascent; and the log-likelihood that
/// they gain over envelopes alone.
fn choose_walks(turns: &[Advance], elements: &[Element]) -> (Walks, f32) {
    let likelihood = |walks: Walks| {
        let advances = elements.windows(2).zip(turns).map(|(pair, turns)| {
            let variances = PhaseModel::variances(walks, &pair[1], pair[0].tone != pair[1].tone);
            [0, 1].map(|tone| ToneAdvance { turn: turns[tone].turn, variance: variances[tone] })
        });
        decided_likelihood(Phases::default(), &advances.collect::<Vec<_>>(), elements)
    };
    let mut walks = USUAL_WALKS;
    for index in [PER_EDGE, PER_UNIT, PER_STOP, PER_EDGE] {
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

/// How a state was best reached.
#[derive(Clone, Copy)]
struct Decision {
    from_state: u8,
    /// The lead over the other path into that state.
    margin: f32,
}

/// Sets each data element to its likeliest tone, and returns the log-likelihood by which each choice won.
fn search(elements: &mut [Element], model: &PhaseModel, start: impl Belief) -> Vec<f32> {
    let dead = Survivor { score: f32::NEG_INFINITY, belief: start, tone: 1 };
    let mut survivors = [dead; STATES];
    survivors[0].score = 0.0;
    // One row for each data element.
    let mut history: Vec<[Decision; STATES]> = Vec::new();
    for element in elements.iter() {
        let advances = [0, 1].map(|from| [0, 1].map(|to| model.advance(element, from, to)));
        let mut next = [dead; STATES];
        let mut decisions = [Decision { from_state: 0, margin: BEAM }; STATES];
        let tones = if element.is_data { 0..2 } else { element.tone..element.tone + 1 };
        for (state, survivor) in survivors.iter().enumerate().filter(|(_, survivor)| survivor.score > -BEAM) {
            for tone in tones.clone() {
                let mut belief = survivor.belief;
                let score = survivor.score + belief.update(&advances[survivor.tone][tone], element, tone);
                let into = if element.is_data { (state << 1 | tone) % STATES } else { state };
                decisions[into].margin = (score - next[into].score).abs().min(BEAM);
                if score > next[into].score {
                    next[into] = Survivor { score, belief, tone };
                    decisions[into].from_state = state as u8;
                }
            }
        }
        let best = next.iter().fold(f32::MIN, |best, survivor| best.max(survivor.score));
        survivors = next.map(|survivor| Survivor { score: survivor.score - best, ..survivor });
        history.extend(element.is_data.then_some(decisions));
    }
    let mut state = best_by(0..STATES, |&state| survivors[state].score.into()).unwrap_or(0);
    let mut margins = vec![BEAM; elements.len()];
    let data: Vec<usize> = (0..elements.len()).filter(|&index| elements[index].is_data).collect();
    for (number, decisions) in history.iter().enumerate().rev() {
        elements[data[number]].tone = state & 1;
        // Two paths into one state last differed in the element that has just left it.
        if let Some(earlier) = number.checked_sub(MEMORY) {
            margins[data[earlier]] = decisions[state].margin;
        }
        state = decisions[state].from_state.into();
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
