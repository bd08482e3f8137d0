//! Copies from one tone alone, where the other is lost or jammed and both together gave no good copy.

use super::found::Found;
use crate::{
    base::sort::Sort,
    dsp::{spectrogram::Spectrogram, stats::best_by},
    receive::{
        best::one_tone,
        burst::{Burst, SURE_EB_N0, is_near, longest, share_a_tone},
        hints::Hints,
        judge::{rival::Rival, vetting::vet},
        propose::{
            on_off::{self, LoneTone, Reading},
            pairs::Candidate,
        },
    },
    telegraph::{
        format::SignalFormat,
        standards::{AMATEUR_BAUD, is_standard_rate},
    },
};
use std::ops::Range;

/// One tone is tried alone in stretches of at least this many characters' time.
const ONE_TONE_PERIODS: f64 = 20.0;
/// Its copy replaces that from both tones only if they differ in this share of the characters, or it has this many times the Eb/N0.
const LEAST_DIFFERING: f64 = 0.02;
const CLEARER_RATIO: f64 = 20.0;
/// Guesses whose tones are within this share of the rate would give the same reading.
const SAME_TONE_BAUDS: f64 = 0.25;

/// Tries the `expected` stations in their own formats, and then looks for new ones. `failures` are the pairs of tones
/// that the search could not copy.
pub(crate) fn copy(found: &mut Found, expected: &[SignalFormat], failures: &[Candidate]) {
    expected.iter().for_each(|format| each_tone(found, format));
    let guesses = guesses(found, expected, failures);
    for (index, guess) in guesses.iter().enumerate() {
        let is_same = |earlier: &SignalFormat| {
            [*earlier, earlier.swapped()].iter().any(|earlier| earlier.has_tones_of(guess, SAME_TONE_BAUDS))
        };
        if !guesses[..index].iter().any(is_same) {
            new_station(found, guess);
        }
    }
    // A given format comes last, since its code may be only the default. It serves where edges are too weak to read.
    found.hints.format().iter().for_each(|format| each_tone(found, format));
}

/// Where a new station may be: on tones that were given, under a jammer that made a lopsided pair fail, where only one
/// tone was heard, under a copy that is in doubt, or on the strongest tone of all.
fn guesses(found: &Found, expected: &[SignalFormat], failures: &[Candidate]) -> Vec<SignalFormat> {
    let usual = Hints { baud: found.hints.baud.or(Some(AMATEUR_BAUD)), ..found.hints };
    let is_new = |format: &SignalFormat| !expected.iter().any(|known| share_a_tone(known, format));
    let jammed = failures.iter().find(|failure| failure.is_sure() && failure.is_lopsided() && found.bursts.is_empty());
    let jammed = jammed.and_then(|&Candidate { tones_hz: [low_hz, high_hz], .. }| {
        Hints { mark_hz: Some(low_hz), space_hz: Some(high_hz), ..usual }.format()
    });
    // A known station is often unsure, and reading it afresh in every window would be slow.
    let is_in_doubt =
        |burst: &&Burst| !is_settled(burst) && found.is_real(burst) && (burst.is_sliced || is_new(&burst.format));
    let in_doubt = longest(found.bursts.iter().filter(is_in_doubt)).map(|burst| burst.format);
    let pairs = usual.format().filter(is_new).into_iter().chain(jammed).filter(one_tone::can_separate);
    let strongest = failures.first().filter(|failure| failure.is_lopsided() && found.bursts.is_empty());
    let strongest = strongest.map(|failure| stronger_tone_alone(failure, found.hints.baud.unwrap_or(AMATEUR_BAUD)));
    pairs.chain(found.half_heard).chain(in_doubt).chain(strongest).collect()
}

/// A guess with no shift. A tone whose partner is notched out is paired with its own sidebands, or with noise.
fn stronger_tone_alone(Candidate { tones_hz, densities, .. }: &Candidate, baud: f64) -> SignalFormat {
    let hz = tones_hz[usize::from(densities[1] > densities[0])];
    SignalFormat::new(hz, hz, baud, 5, 1.5)
}

/// Tries each tone of a known or given format alone, wherever both together gave no settled copy.
fn each_tone(found: &mut Found, format: &SignalFormat) {
    for span_s in unsettled_spans_s(found, format) {
        let mut copies = [0, 1].map(|tone| one_tone::copy(found.window.spectrogram, format, tone, &span_s)).concat();
        // A Morse jammer frames too, in snatches that are out of step. It must not take the place of the clear tone.
        let jammed = longest(&copies).filter(|burst| burst.is_regular()).and_then(|burst| burst.lost_tone);
        copies.retain(|burst| burst.is_regular() || jammed.is_none() || burst.lost_tone == jammed);
        copies.sort_falling(|burst| burst.characters.len() as f64);
        copies.into_iter().for_each(|alone| prefer(found, alone, &None));
    }
}

/// The same for a new station near the tones of `guess`. Its rate, polarity and code are read from each tone's own
/// edges, since a guess at those would frame too, and print wrong text.
fn new_station(found: &mut Found, guess: &SignalFormat) {
    let (spectrogram, hints) = (found.window.spectrogram, found.hints);
    for span_s in unsettled_spans_s(found, guess) {
        let proven = |lone: &LoneTone| {
            let Reading { format, tone, rival } =
                on_off::read(spectrogram, lone, &span_s, &hints).filter(|one| one_tone::can_separate(&one.format))?;
            let copies = one_tone::copy(spectrogram, &format, tone, &span_s);
            let longest = longest(&copies)?;
            let proof = vet(spectrogram, &[longest], &[], &hints).ok()?;
            let is_expected = hints.point_at(&format)
                && (hints.baud.is_some() || hints.tones_hz().is_some() && is_usual(&format) && proof.has_varied_text);
            // Morse frames from one tone too, but not in step, unless it repeats one letter.
            let is_machines = longest.keeps_step() && proof.has_varied_text;
            let rival = rival.or(proof.doubt.map(|doubt| Rival::of_doubt(doubt, format.baud)));
            log::debug!(
                "one tone alone of {}: expected {is_expected}, in step and varied {is_machines}",
                format.describe_framing()
            );
            (is_expected || is_machines).then_some((proof.log_odds, copies, rival))
        };
        let lone_tones = lone_tones(spectrogram, guess, &span_s, &hints);
        if let Some((_, copies, rival)) = best_by(lone_tones.iter().filter_map(proven), |(log_odds, ..)| *log_odds) {
            copies.into_iter().for_each(|alone| prefer(found, alone, &rival));
        }
    }
}

/// Whether it is five-level code at a standard rate, as a typist sends and Morse seldom seems to be.
fn is_usual(format: &SignalFormat) -> bool {
    format.elements == 5 && is_standard_rate(format.baud)
}

/// The tones of `guess` that stand out. Two that are too close to be heard apart are the flanks of one.
fn lone_tones(spectrogram: &Spectrogram, guess: &SignalFormat, span_s: &Range<f64>, hints: &Hints) -> Vec<LoneTone> {
    /// A tone that was never heard is put this many times the rate away, as the usual shift has it, with mark the lower.
    const USUAL_SHIFT_BAUDS: f64 = 170.0 / AMATEUR_BAUD;
    if !one_tone::can_separate(guess) {
        let (hz, shift_hz) = (guess.centre_hz(), USUAL_SHIFT_BAUDS * guess.baud);
        return vec![LoneTone { hz, others_hz: [hz - shift_hz, hz + shift_hz], is_mark: None }];
    }
    let tones_hz = guess.tones_hz();
    let lone = |tone: usize| {
        let hz = one_tone::locate_hz(spectrogram, guess, tone, span_s)?;
        let other_hz = hz + tones_hz[1 - tone] - tones_hz[tone];
        Some(LoneTone { hz, others_hz: [other_hz; 2], is_mark: hints.mark_among(tones_hz).map(|mark| mark == tone) })
    };
    (0..2).filter_map(lone).collect()
}

fn is_settled(burst: &Burst) -> bool {
    // However sure a copy seems, a jammer on one tone makes it look typed or badly timed.
    let is_clean = burst.is_sure() && burst.is_regular() && !burst.is_sliced;
    is_clean || burst.lost_tone.is_some() || burst.by_units.is_some()
}

fn unsettled_spans_s(found: &Found, format: &SignalFormat) -> Vec<Range<f64>> {
    // The clicks of a sender that restarts its phase reach across the band, and look like one keyed tone anywhere in it.
    let is_in_the_way = |_, other: &SignalFormat| other.restarts_phase || is_near(other, format);
    let mut spans_s = found.spans_off_course_s(found.window.span_s(), is_settled, is_in_the_way);
    spans_s.retain(|span_s| span_s.end - span_s.start > ONE_TONE_PERIODS * format.period_s());
    spans_s
}

/// Puts a copy from one tone in place of those from both, unless they agree.
fn prefer(found: &mut Found, alone: Burst, rival: &Option<Rival>) {
    let (span_s, unit_s) = (alone.span_s(), alone.format.unit_s());
    let is_from_both = |burst: &Burst| share_a_tone(&burst.format, &alone.format) && burst.lost_tone.is_none();
    let others = found.bursts.iter().filter(|burst| is_from_both(burst)).flat_map(|burst| &burst.characters);
    let agreeing = others
        .filter(|other| alone.character_near(other.start_s, 0.5 * unit_s).is_some_and(|one| one.code == other.code));
    // A jammer's sideband can pass for the other tone, and then only spoils the copy.
    let is_spoilt = |burst: &Burst| is_from_both(burst) && burst.eb_n0 < SURE_EB_N0.min(alone.eb_n0 / CLEARER_RATIO);
    let is_much_clearer = found.bursts.iter().any(|burst| is_spoilt(burst) && burst.covers_most_of(&span_s));
    if !is_much_clearer && agreeing.count() as f64 >= (1.0 - LEAST_DIFFERING) * alone.characters.len() as f64 {
        return;
    }
    let mut kept = Vec::new();
    for burst in std::mem::take(&mut found.bursts) {
        kept.extend(if is_from_both(&burst) { burst.outside(&span_s) } else { vec![burst] });
    }
    found.bursts = kept;
    found.keep(vec![alone], rival);
}
