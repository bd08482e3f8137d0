//! Iterative decision-directed estimation: the later passes over one burst, each of which learns from the last. Then
//! the tests that it is start-stop at all.

use super::{
    afc, clock, coherent,
    detector::Detector,
    evidence, fades, flutter, framer,
    levels::{Levels, certainty},
    reject,
    rhythm::Rhythm,
};
use crate::{
    dsp::{baseband::Baseband, stats::best_by},
    receive::burst::{Burst, LONGEST_IDLE_S},
    telegraph::format::Character,
};
use std::ops::Range;

/// On a steady path with this Eb/N0, one informed pass is enough.
const CLEAR_EB_N0: f64 = 15.0;
/// The mean log-likelihood that a character loses by its start and stop elements. Start-stop signals stay below
/// 0.3 however weak they are; synchronous ones lose over 1.
const MOST_FRAMING_LOSS: f64 = 0.6;
/// More changes of tone than the characters account for show a faster signal, framed at a fraction of its rate.
const MOST_EDGES_HEARD: f64 = 1.25;
/// The other tone's power over the sent one's. Noise, sorted into stronger and weaker, gives 0.33.
const MOST_LEAKAGE: f64 = 0.27;
/// In a few elements of noise, the Eb/N0 may seem higher by this over the root of their number.
const EB_N0_BY_CHANCE: f64 = 7.0;
/// The same where the framer was free to put each character on the luckiest noise.
const IRREGULAR_EB_N0_BY_CHANCE: f64 = 21.0;
/// With this many elements, the usual limit is margin enough.
const AMPLE_ELEMENTS: f64 = 300.0;
/// Where every character is this sure, a finer detector has nothing to add.
const BEYOND_DOUBT: f32 = 0.9999;

pub(super) enum Refusal {
    Noise,
    Unframed,
    OneTone,
}

/// Fits the tones, timing and levels to the characters, and frames again, until they hold still. `None` if no
/// character is left.
fn converge(baseband: &Baseband, burst: &mut Burst, rhythm: &mut Rhythm) -> Option<Detector> {
    const MOST_ROUNDS: usize = 3;
    /// Still means within these shares of the count and of the rate, and with the tones within this share of the rate.
    const SAME_COUNT: f64 = 0.02;
    const SAME_RATE: f64 = 0.005;
    const SAME_TONES_BAUDS: f64 = 0.1;
    /// With this share of its characters back to back, a slip in a fade is the framer's error and not the sender's.
    const UNBROKEN_SHARE: f64 = 0.9;
    let mut round = 0;
    loop {
        round += 1;
        let (old_format, old_count) = (burst.format, burst.characters.len());
        let steady = afc::tune(baseband, burst);
        let detector = Detector::new(&steady, &burst.format);
        clock::fit_format(&detector, &mut burst.format, &burst.characters);
        let detector = detector.for_format(&steady, &burst.format);
        let levels = Levels::fit(&detector, &burst.characters);
        let framed = framer::frame(&evidence::informed(&detector, &levels), &mut burst.format, rhythm);
        burst.characters = reject::noise(&detector, framed);
        if burst.characters.is_empty() {
            return None;
        }
        if levels.fades() && rhythm.share > UNBROKEN_SHARE {
            burst.characters = fades::keep_in_step(&detector, &burst.format, &burst.characters);
        }
        let is_still = burst.characters.len().abs_diff(old_count) as f64 <= SAME_COUNT * old_count as f64
            && (burst.format.baud / old_format.baud - 1.0).abs() < SAME_RATE
            && (burst.format.centre_hz() - old_format.centre_hz()).abs() < SAME_TONES_BAUDS * old_format.baud;
        let is_easy = || levels.effective_eb_n0() > CLEAR_EB_N0 && !levels.fades();
        if round == MOST_ROUNDS || is_still && (round > 1 || is_easy()) {
            return Some(detector);
        }
    }
}

/// The Eb/N0 that noise could show, once it has been framed as this burst.
fn eb_n0_of_noise(burst: &Burst) -> f64 {
    let by_chance = if burst.is_regular() { EB_N0_BY_CHANCE } else { IRREGULAR_EB_N0_BY_CHANCE };
    let elements = (burst.characters.len() * (burst.format.stop_position() + 1)) as f64;
    1.0 / MOST_LEAKAGE - 1.0 + by_chance * (elements.sqrt().recip() - AMPLE_ELEMENTS.sqrt().recip()).max(0.0)
}

pub(super) fn polish(baseband: &Baseband, mut burst: Burst, mut rhythm: Rhythm) -> Result<Burst, Refusal> {
    let detector = converge(baseband, &mut burst, &mut rhythm).ok_or(Refusal::Noise)?;
    let mut levels = Levels::fit(&detector, &burst.characters);
    burst.characters = reject::strays(&detector, &levels, burst.characters);
    clock::smooth_starts(&detector, &burst.format, rhythm, levels.effective_eb_n0(), &mut burst.characters);
    let framing_loss = decide(&detector, &levels, &mut burst.characters);
    if levels.eb_n0() < eb_n0_of_noise(&burst) {
        return Err(Refusal::Noise);
    }
    if levels.lacks_a_tone() {
        return Err(Refusal::OneTone);
    }
    let edges_heard = clock::edges_heard_per_edge(&detector, &burst.characters);
    if framing_loss > MOST_FRAMING_LOSS || edges_heard > MOST_EDGES_HEARD {
        log::debug!("unframed: starts and stops lose {framing_loss:.2}, and {edges_heard:.2} edges are heard for each");
        return Err(Refusal::Unframed);
    }
    let is_in_doubt = burst.characters.iter().any(|character| character.confidence < BEYOND_DOUBT);
    if is_in_doubt && levels.flutters() {
        flutter::improve(&detector, &mut burst.characters);
    } else if is_in_doubt && detector.hears_true_tones() {
        coherent::improve(&detector, &burst.format, &mut levels, &mut burst.characters);
    }
    describe(&mut burst, &detector, &levels);
    Ok(burst)
}

/// Fills in the burst's carrier span, power, Eb/N0 and balance.
pub(super) fn describe(burst: &mut Burst, detector: &Detector, levels: &Levels) {
    burst.carrier_s = carrier_s(detector, levels, burst.span_s());
    (burst.power, burst.eb_n0, burst.format.balance) = (levels.power(), levels.eb_n0(), levels.balance());
}

/// Widens the characters' span over the steady mark before and after them.
fn carrier_s(detector: &Detector, levels: &Levels, span_s: Range<f64>) -> Range<f64> {
    /// No one element counts for more than this log-likelihood, so that a crash neither ends nor prolongs it.
    const MOST_WEIGHT: f32 = 5.0;
    let unit_s = detector.format.unit_s();
    let idle_s = |time_s: &dyn Fn(f64) -> f64| {
        let for_mark = |units: usize| {
            let time_s = time_s(units as f64 * unit_s);
            let [_, mark] = levels.likelihoods(time_s, detector.element(time_s).map(|z| z.norm_sqr() as f32));
            f64::from(mark.clamp(-MOST_WEIGHT, MOST_WEIGHT))
        };
        let gains = (0..(LONGEST_IDLE_S / unit_s) as usize).scan(0.0, |gain, units| {
            *gain += for_mark(units);
            Some((units + 1, *gain))
        });
        best_by(gains.chain([(0, 0.0)]), |&(_, gain)| gain).map_or(0.0, |(units, _)| units as f64 * unit_s)
    };
    span_s.start - idle_s(&|back_s| span_s.start - back_s - unit_s)..span_s.end + idle_s(&|on_s| span_s.end + on_s)
}

/// Decides each element by its envelopes, and returns the mean loss on start and stop elements.
pub(super) fn decide(detector: &Detector, levels: &Levels, characters: &mut [Character]) -> f64 {
    /// No one element loses more than this log-likelihood.
    const MOST_LOSS: f32 = 6.0;
    let stop_position = detector.format.stop_position();
    let mut loss = 0.0;
    for character in characters.iter_mut() {
        let for_mark = |position: usize| {
            let time_s = character.start_s + position as f64 * detector.format.unit_s();
            let [space, mark] = levels.likelihoods(time_s, detector.element(time_s).map(|z| z.norm_sqr() as f32));
            mark - space
        };
        loss += f64::from(for_mark(0).clamp(0.0, MOST_LOSS) + (-for_mark(stop_position)).clamp(0.0, MOST_LOSS));
        let ratios = (1..stop_position).map(for_mark);
        let (code, confidence) = ratios.rev().fold((0, 1.0), |(code, confidence), ratio| {
            (code << 1 | u16::from(ratio > 0.0), confidence * certainty(ratio))
        });
        (character.code, character.confidence) = (code, confidence);
    }
    loss / characters.len() as f64
}
