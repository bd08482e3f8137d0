//! Last resorts, for where two tones gave no good copy: each tone alone, and keying that is badly timed.

use super::{
    acquire::pairs::Candidate,
    best::{self, Seed, one_tone},
    burst::{Burst, is_near, longest, overlap_s, share_a_tone},
    found::Found,
    hints::Hints,
    irregular,
    vetting::vet,
};
use crate::{
    dsp::{parallel, spectrogram::Spectrogram, stats::best_by},
    telegraph::{format::SignalFormat, standards::BAUDS},
};
use std::ops::Range;

/// One tone is tried alone in stretches of at least this many characters' time.
const ONE_TONE_PERIODS: f64 = 20.0;
/// Its copy replaces that from both tones only if they differ in this share of the characters.
const LEAST_DIFFERING: f64 = 0.02;
/// Only a machine's text of over twenty characters has this share in step, and a keyer that stalls or slips does not.
const MACHINE_SHARE: f64 = 0.95;

/// Tries each tone of a known or given format alone, wherever both together gave no sure copy.
pub(super) fn each_tone(found: &mut Found, format: &SignalFormat) {
    for span_s in unsettled_spans_s(found, format) {
        for tone in [0, 1] {
            one_tone::copy(found.window.spectrogram, format, tone, &span_s)
                .into_iter()
                .for_each(|alone| prefer(found, alone));
        }
    }
}

/// The same for a new format of which one tone was heard. That may be mark or space, and it must prove itself.
pub(super) fn half_heard(found: &mut Found, format: &SignalFormat) {
    /// Text that is upside down frames too, but a tenth of it falls out of step. That counts for log-odds of five.
    const IN_STEP_LOG_ODDS: f64 = 50.0;
    let (spectrogram, hints) = (found.window.spectrogram, found.hints);
    for span_s in unsettled_spans_s(found, format) {
        let proven = one_tone_readings(format).into_iter().filter_map(|(format, tone)| {
            let copies = one_tone::copy(spectrogram, &format, tone, &span_s);
            // Morse, or text at another rate, frames from one tone too, but not in step.
            let longest =
                longest(&copies).filter(|burst| hints.baud.is_some() || burst.in_step_share() > MACHINE_SHARE)?;
            Some((
                vet(spectrogram, &[longest], &[], &hints).ok()?.log_odds + IN_STEP_LOG_ODDS * longest.in_step_share(),
                copies,
            ))
        });
        for alone in best_by(proven, |(merit, _)| *merit).map_or(Vec::new(), |(_, copies)| copies) {
            prefer(found, alone);
        }
    }
}

/// Each way in which one tone of a format may be the only one, as the format and that tone.
fn one_tone_readings(format: &SignalFormat) -> Vec<(SignalFormat, usize)> {
    /// A tone that was never heard is put this many times the rate away, as the usual shift has it.
    const USUAL_SHIFT_BAUDS: f64 = 170.0 / BAUDS[0];
    if one_tone::can_separate(format) {
        return [*format, format.swapped()].into_iter().flat_map(|format| [(format, 0), (format, 1)]).collect();
    }
    let (heard_hz, shift_hz) = (format.centre_hz(), USUAL_SHIFT_BAUDS * format.baud);
    vec![
        (SignalFormat { mark_hz: heard_hz - shift_hz, space_hz: heard_hz, ..*format }, 0),
        (SignalFormat { mark_hz: heard_hz, space_hz: heard_hz + shift_hz, ..*format }, 1),
    ]
}

/// Tries the weaker tone of a lopsided candidate alone, since a jammer may lie on the other. The rate can only be
/// guessed, so the copy must be very clear, varied, and all in step.
pub(super) fn jammed(found: &mut Found, candidate: &Candidate) {
    /// Only the commonest rates are guessed. With more, other rates and codes find one that fits, and print wrong text.
    const GUESSED_BAUDS: [f64; 2] = [BAUDS[0], BAUDS[1]];
    /// One tone's Eb/N0 is its contrast between on and off. A rate that is far out blurs that to under half of this.
    const LEAST_CONTRAST: f64 = 50.0;
    let (spectrogram, span_s, hints) = (found.window.spectrogram, found.window.span_s(), found.hints);
    let (tones_hz, clear) = (candidate.tones_hz, usize::from(candidate.densities[1] < candidate.densities[0]));
    let bauds = hints.baud.map_or(GUESSED_BAUDS.to_vec(), |baud| vec![baud]);
    let marks = hints.mark_among(tones_hz).map_or(vec![0, 1], |mark| vec![mark]);
    let of_longest = |copies: &[Burst], figure: fn(&Burst) -> f64| longest(copies).map_or(0.0, figure);
    // Text that is upside down is as clear, but falls out of step.
    let upright_at = |&baud: &f64| {
        let copies = |&mark: &usize| {
            let (mark_hz, space_hz) = (Some(tones_hz[mark]), Some(tones_hz[1 - mark]));
            let format =
                Hints { mark_hz, space_hz, baud: Some(baud), ..hints }.format().filter(one_tone::can_separate)?;
            Some(one_tone::copy(spectrogram, &format, usize::from(mark == clear), &span_s))
        };
        best_by(marks.iter().filter_map(copies), |copies| of_longest(copies, Burst::in_step_share)).unwrap_or_default()
    };
    let clearest = best_by(parallel::map(&bauds, upright_at), |copies| of_longest(copies, |burst| burst.eb_n0));
    let is_proven = |burst: &Burst| {
        burst.eb_n0 > LEAST_CONTRAST
            && burst.in_step_share() > MACHINE_SHARE
            && vet(spectrogram, &[burst], &[], &hints).is_ok_and(|proof| proof.has_varied_text)
    };
    for alone in clearest.filter(|copies| longest(copies).is_some_and(is_proven)).unwrap_or_default() {
        prefer(found, alone);
    }
}

fn unsettled_spans_s(found: &Found, format: &SignalFormat) -> Vec<Range<f64>> {
    let is_settled = |burst: &Burst| burst.lost_tone.is_some() || burst.by_units.is_some() || burst.is_sure();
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

/// Looks for badly timed characters on two tones that fit no framing.
pub(super) fn badly_timed(found: &mut Found, candidate: &Candidate) {
    let spectrogram = found.window.spectrogram;
    let Some(glimpsed) = irregular::copy(spectrogram, candidate.tones_hz, &candidate.span_s, &found.hints) else {
        return;
    };
    // A clear signal, sliced on tones beside its own, looks badly timed.
    let apart_s =
        found.spans_off_course_s(glimpsed.span_s(), Burst::is_sure, |_, other| is_near(other, &glimpsed.format));
    if apart_s != [glimpsed.span_s()] {
        return;
    }
    let free_s = found.free_spans_s(found.window.span_s(), |burst| share_a_tone(&burst.format, &glimpsed.format));
    let around_s = free_s.iter().find(|free_s| overlap_s(free_s, &glimpsed.span_s()) > 0.0);
    let whole =
        around_s.and_then(|free_s| irregular::copy(spectrogram, glimpsed.format.tones_hz(), free_s, &found.hints));
    let sliced = whole.unwrap_or(glimpsed);
    found.keep(vec![well_timed(spectrogram, &sliced).unwrap_or(sliced)], &None);
}

/// The usual copy in a sliced burst's format, if that loses nothing and its starts keep step. Noise or a neighbour may have
/// hidden the framing, and hard edges then lose characters.
fn well_timed(spectrogram: &Spectrogram, sliced: &Burst) -> Option<Burst> {
    let is_better =
        |burst: &Burst| burst.characters.len() >= sliced.characters.len() && burst.in_step_share() > MACHINE_SHARE;
    best::copy(spectrogram, &Seed::steady(sliced.format), &sliced.carrier_s).bursts.into_iter().find(is_better)
}
