//! Copies from one tone alone, where the other is lost or jammed and both together gave no good copy.

use super::{
    acquire::{on_off::OnOffKeying, pairs::Candidate},
    best::one_tone,
    burst::{Burst, is_near, longest, share_a_tone},
    found::Found,
    hints::Hints,
    vetting::vet,
};
use crate::{
    dsp::{spectrogram::Spectrogram, stats::best_by},
    telegraph::{format::SignalFormat, standards::AMATEUR_BAUD},
};
use std::ops::Range;

/// One tone is tried alone in stretches of at least this many characters' time.
const ONE_TONE_PERIODS: f64 = 20.0;
/// Its copy replaces that from both tones only if they differ in this share of the characters.
const LEAST_DIFFERING: f64 = 0.02;

/// Tries the `expected` stations in their own formats, and then looks for new ones. `failures` are the pairs of tones
/// that the search could not copy.
pub(super) fn copy(found: &mut Found, expected: &[SignalFormat], failures: &[Candidate]) {
    expected.iter().for_each(|format| each_tone(found, format));
    for guess in guesses(found, failures) {
        if !expected.iter().any(|known| share_a_tone(known, &guess)) {
            new_station(found, &guess);
        }
    }
}

/// Where a new station may be: on tones that were given, under a jammer that made a lopsided pair fail, where only one
/// tone was heard, or under a copy that is in doubt.
fn guesses(found: &Found, failures: &[Candidate]) -> Vec<SignalFormat> {
    let usual = Hints { baud: found.hints.baud.or(Some(AMATEUR_BAUD)), ..found.hints };
    let jammed = failures.iter().find(|failure| failure.is_sure && failure.is_lopsided() && found.bursts.is_empty());
    let jammed = jammed.and_then(|&Candidate { tones_hz: [low_hz, high_hz], .. }| {
        Hints { mark_hz: Some(low_hz), space_hz: Some(high_hz), ..usual }.format()
    });
    let in_doubt = found.bursts.iter().filter(|burst| !is_settled(burst) && found.is_real(burst));
    [usual.format(), jammed, found.half_heard, longest(in_doubt).map(|burst| burst.format)]
        .into_iter()
        .flatten()
        .collect()
}

/// Tries each tone of a known or given format alone, wherever both together gave no settled copy.
fn each_tone(found: &mut Found, format: &SignalFormat) {
    for span_s in unsettled_spans_s(found, format) {
        for tone in [0, 1] {
            one_tone::copy(found.window.spectrogram, format, tone, &span_s)
                .into_iter()
                .for_each(|alone| prefer(found, alone));
        }
    }
}

/// The same for a new station near the tones of `guess`. Its rate, polarity and code are read from each tone's own
/// edges, since a guess at those would frame too, and print wrong text.
fn new_station(found: &mut Found, guess: &SignalFormat) {
    let (spectrogram, hints) = (found.window.spectrogram, found.hints);
    for span_s in unsettled_spans_s(found, guess) {
        let proven = lone_readings(spectrogram, guess, &span_s, &hints).into_iter().filter_map(|(format, tone)| {
            let copies = one_tone::copy(spectrogram, &format, tone, &span_s);
            let longest = longest(&copies)?;
            let proof = vet(spectrogram, &[longest], &[], &hints).ok()?;
            let is_expected = (hints.baud.is_some() || hints.tones_hz().is_some()) && hints.point_at(&format);
            // Morse frames from one tone too, but not in step, unless it repeats one letter.
            let is_machines = longest.keeps_step() && proof.has_varied_text;
            (is_expected || is_machines).then_some((proof.log_odds, copies))
        });
        for alone in best_by(proven, |(log_odds, _)| *log_odds).map_or(Vec::new(), |(_, copies)| copies) {
            prefer(found, alone);
        }
    }
}

/// The format that each tone of `guess` shows by itself, and which of that format's tones it is.
fn lone_readings(
    spectrogram: &Spectrogram,
    guess: &SignalFormat,
    span_s: &Range<f64>,
    hints: &Hints,
) -> Vec<(SignalFormat, usize)> {
    /// A tone that was never heard is put this many times the rate away, as the usual shift has it.
    const USUAL_SHIFT_BAUDS: f64 = 170.0 / AMATEUR_BAUD;
    if !one_tone::can_separate(guess) {
        let (heard_hz, shift_hz) = (guess.centre_hz(), USUAL_SHIFT_BAUDS * guess.baud);
        let reading = OnOffKeying::read(spectrogram, heard_hz, shift_hz, span_s, None, hints).map(|keying| {
            let other_hz = if keying.is_mark() { heard_hz + shift_hz } else { heard_hz - shift_hz };
            (keying.format(heard_hz, other_hz), usize::from(keying.is_mark()))
        });
        return Vec::from_iter(reading);
    }
    let tones_hz = guess.tones_hz();
    let reading = |tone: usize| {
        let heard_hz = one_tone::locate_hz(spectrogram, guess, tone, span_s)?;
        let is_mark = hints.mark_among(tones_hz).map(|mark| mark == tone);
        let keying = OnOffKeying::read(spectrogram, heard_hz, guess.shift_hz(), span_s, is_mark, hints)?;
        Some((keying.format(tones_hz[tone], tones_hz[1 - tone]), usize::from(keying.is_mark())))
    };
    (0..2).filter_map(reading).filter(|(format, _)| one_tone::can_separate(format)).collect()
}

fn is_settled(burst: &Burst) -> bool {
    // A jammer on one tone makes good keying look badly timed.
    burst.lost_tone.is_some() || burst.by_units.is_some() || burst.is_sure() && !burst.is_sliced
}

fn unsettled_spans_s(found: &Found, format: &SignalFormat) -> Vec<Range<f64>> {
    // The clicks of a sender that restarts its phase reach across the band, and look like one keyed tone anywhere in it.
    let is_in_the_way = |_, other: &SignalFormat| other.restarts_phase || is_near(other, format);
    let mut spans_s = found.spans_off_course_s(found.window.span_s(), is_settled, is_in_the_way);
    spans_s.retain(|span_s| span_s.end - span_s.start > ONE_TONE_PERIODS * format.period_s());
    spans_s
}

/// Puts a copy from one tone in place of those from both, unless they agree.
fn prefer(found: &mut Found, alone: Burst) {
    let (span_s, unit_s) = (alone.span_s(), alone.format.unit_s());
    let is_rival = |burst: &Burst| share_a_tone(&burst.format, &alone.format) && burst.lost_tone.is_none();
    let others = found.bursts.iter().filter(|burst| is_rival(burst)).flat_map(|burst| &burst.characters);
    let agreeing = others
        .filter(|other| alone.character_near(other.start_s, 0.5 * unit_s).is_some_and(|one| one.code == other.code));
    if agreeing.count() as f64 >= (1.0 - LEAST_DIFFERING) * alone.characters.len() as f64 {
        return;
    }
    let mut kept = Vec::new();
    for burst in std::mem::take(&mut found.bursts) {
        kept.extend(if is_rival(&burst) { burst.outside(&span_s) } else { vec![burst] });
    }
    found.bursts = kept;
    found.keep(vec![alone], &None);
}
