//! Decides framing and data together, from soft elements. It searches the `trellis`, learns the sender's `rhythm`
//! from the result, and searches again.

use super::{
    detector::GRID,
    evidence::Evidence,
    rhythm::{Rhythm, learn},
    trellis::{PERIOD_REACH, Trellis},
};
use crate::{
    dsp::{
        simd,
        stats::{best_by, ln_add},
    },
    telegraph::format::{Character, SignalFormat},
};
use std::f32::consts::LN_2;

/// A start or stop element on the wrong tone costs no more than this, so that one crash does not lose the frame.
const MOST_VIOLATION: f32 = 12.0;

/// Frames the evidence, updating the stop length and the rhythm until they hold still.
pub(super) fn frame(evidence: &Evidence, format: &mut SignalFormat, rhythm: &mut Rhythm) -> Vec<Character> {
    const MOST_ROUNDS: usize = 5;
    /// One round is enough if this share is back to back, and every element has this log-likelihood on average.
    const UNBROKEN_SHARE: f64 = 0.97;
    const CLEAR_ELEMENT: f32 = 10.0;
    /// Otherwise the stop must hold within this, and the share that idles within this logarithm.
    const SETTLED_UNITS: f64 = 0.02;
    const SETTLED_LOG_SHARE: f64 = 0.4;
    let mut scores = character_scores(evidence, format);
    let known = rhythm.known_start_s.map(|start_s| ((start_s - evidence.first_s) / evidence.step_s).round() as usize);
    if let Some(known) = known.filter(|_| format.elements > 5) {
        favour_known_start(&mut scores, evidence, format, known);
    }
    let mut starts = Vec::new();
    for _ in 0..MOST_ROUNDS {
        starts = Trellis::searched(evidence, &scores, format, *rhythm).starts();
        let (stop_before, share_before) = (format.stop_units, rhythm.share);
        learn(&starts, format, rhythm);
        let is_clear = |&start: &usize| scores[start] > CLEAR_ELEMENT * format.stop_position() as f32;
        let is_beyond_doubt = rhythm.share > UNBROKEN_SHARE && starts.iter().all(is_clear);
        let has_settled = (format.stop_units - stop_before).abs() < SETTLED_UNITS
            && ((1.0 - rhythm.share) / (1.0 - share_before)).ln().abs() < SETTLED_LOG_SHARE;
        if is_beyond_doubt || has_settled {
            break;
        }
    }
    if known.is_some_and(|known| {
        favour_known_framing(&mut scores, &starts, known, |start| code_at(evidence, format, start))
    }) {
        starts = Trellis::searched(evidence, &scores, format, *rhythm).starts();
    }
    starts
        .iter()
        .map(|&start| {
            Character::new(evidence.first_s + start as f64 * evidence.step_s, code_at(evidence, format, start), 1.0)
        })
        .collect()
}

/// The log-likelihood of the best framing with this rhythm.
pub(super) fn likelihood(evidence: &Evidence, format: &SignalFormat, rhythm: Rhythm) -> f64 {
    Trellis::searched(evidence, &character_scores(evidence, format), format, rhythm).likelihood()
}

pub(super) fn code_at(evidence: &Evidence, format: &SignalFormat, start: usize) -> u16 {
    let [spaces, marks] = &evidence.likelihoods;
    (1..format.stop_position())
        .rev()
        .map(|position| start + position * GRID)
        .fold(0, |code, at| code << 1 | u16::from(marks[at] > spaces[at]))
}

/// ASCII digits share their top bits, which then frame as well as the true start and stop elements do. So a known start
/// is favoured, and those that are back to back with it. Each favour is worth less than one wrong element.
fn favour_known_start(scores: &mut [f32], evidence: &Evidence, format: &SignalFormat, known: usize) {
    const FAVOUR: f32 = 1.08;
    const CHAIN: usize = 12;
    let ([spaces, marks], stop) = (&evidence.likelihoods, format.stop_position() * GRID);
    let period = (format.period_s() / evidence.step_s).round() as isize;
    let is_framed = |&at: &usize| spaces[at] > marks[at] && marks[at + stop] > spaces[at + stop];
    let near = |due: usize| due.saturating_sub(PERIOD_REACH)..(due + PERIOD_REACH + 1).min(scores.len());
    let start_near = |due: usize| best_by(near(due), |&at| scores[at].into()).filter(is_framed);
    let chain = |step: isize| {
        let starts = std::iter::successors(start_near(known), |start| start_near(start.checked_add_signed(step)?));
        starts.take(CHAIN).collect::<Vec<usize>>()
    };
    let mut starts = chain(period);
    // A shorter chain may be chance, in typed text.
    if starts.len() == CHAIN {
        starts.extend(&chain(-period)[1..])
    } else {
        starts.truncate(1)
    }
    for at in starts.into_iter().flat_map(near).collect::<Vec<usize>>() {
        scores[at] = scores[at].max(scores[at] * FAVOUR);
    }
}

/// A repeating pattern can be framed from any of its edges, and the search's slight preference adds up over a window.
/// If a known start lies inside a character of such a pattern, this favours the starts in step with it throughout.
fn favour_known_framing(scores: &mut [f32], starts: &[usize], known: usize, code_at: impl Fn(usize) -> u16) -> bool {
    const FAVOUR: f32 = 1.2;
    const LEAST_REPEATS: usize = 6;
    let Some(inside) = starts.partition_point(|&start| start <= known + GRID / 2).checked_sub(1) else { return false };
    let repeats = |&index: &usize| index + 2 < starts.len() && code_at(starts[index]) == code_at(starts[index + 2]);
    let (before, after) =
        ((0..inside).rev().take_while(repeats).count(), (inside..starts.len()).take_while(repeats).count());
    let offset = known.saturating_sub(starts[inside]);
    if offset <= GRID / 2 || before + after < LEAST_REPEATS {
        return false;
    }
    for start in &starts[inside - before..(inside + after + 2).min(starts.len())] {
        let near = scores.iter_mut().skip(start + offset - PERIOD_REACH).take(2 * PERIOD_REACH + 1);
        near.for_each(|score| *score = score.max(*score * FAVOUR));
    }
    true
}

/// The log-likelihood of a character at each place, whatever its data.
fn character_scores(evidence: &Evidence, format: &SignalFormat) -> Vec<f32> {
    let [spaces, marks] = &evidence.likelihoods;
    let stop = format.stop_position() * GRID;
    let count = spaces.len().saturating_sub(stop + GRID);
    let (mut either, mut scores) = (vec![0.0; spaces.len()], vec![0.0; count]);
    if count == 0 {
        return scores;
    }
    simd::vectorised(
        pulp::Arch::new(),
        #[inline(always)]
        || {
            for (either, (&space, &mark)) in either.iter_mut().zip(spaces.iter().zip(marks)) {
                *either = ln_add(space, mark) - LN_2;
            }
            let (starts, stops) = (spaces.iter().zip(marks), spaces[stop..].iter().zip(&marks[stop..]));
            for (score, ((start_space, start_mark), (stop_space, stop_mark))) in
                scores.iter_mut().zip(starts.zip(stops))
            {
                *score = start_space.max(start_mark - MOST_VIOLATION) + stop_mark.max(stop_space - MOST_VIOLATION);
            }
            for position in 1..format.stop_position() {
                for (score, element) in scores.iter_mut().zip(&either[position * GRID..]) {
                    *score += element;
                }
            }
        },
    );
    scores
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::{
        best::{detector::Detector, evidence},
        fixtures::{Air, amateur, text, wrong_codes},
    };

    fn framed(air: &Air) -> (Vec<Character>, SignalFormat, Rhythm) {
        let (mut format, mut rhythm) = (amateur(), Rhythm::UNKNOWN);
        let characters = frame(&evidence::blind(&Detector::new(&air.baseband(), &format)), &mut format, &mut rhythm);
        (characters, format, rhythm)
    }

    #[test]
    fn any_stop_length_is_learnt_from_the_usual_one() {
        for stop_units in [1.0, 1.42, 2.0] {
            let format = SignalFormat { stop_units, ..amateur() };
            let sent = text(&format, 1.0, 60, 1);
            let (copied, found, rhythm) = framed(&Air::new(13.0, 1).with(&format, &sent, 0.0));
            assert_eq!(wrong_codes(&sent, &copied), 0);
            assert!((found.stop_units - stop_units).abs() < 0.02 && rhythm.share > 0.9, "{found:?} {rhythm:?}");
        }
    }

    #[test]
    fn typed_text_has_no_rhythm_and_noise_has_no_characters() {
        let mut sent = text(&amateur(), 3.0, 40, 2);
        sent.iter_mut().zip(0..).for_each(|(one, number)| one.start_s += 0.002 * f64::from(number * number));
        let (copied, _, rhythm) = framed(&Air::new(16.0, 2).with(&amateur(), &sent, 0.0));
        assert!(wrong_codes(&sent, &copied) == 0 && rhythm.share < 0.3, "{rhythm:?}");
        assert!(framed(&Air::new(45.0, 3)).0.is_empty());
    }
}
