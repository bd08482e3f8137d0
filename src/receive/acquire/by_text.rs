//! Unbroken ASCII frames either way up, and upside down it is still partly printable. This finds the framing whose
//! text is best.

use crate::{
    dsp::{spectrogram::Spectrogram, stats::best_by},
    receive::{
        best::{self, Seed},
        burst::Burst,
        hints::Hints,
    },
    telegraph::{content, format::SignalFormat},
};

/// ASCII has this many elements or more; and a stop of one unit or more, less our error in reading that.
const LEAST_ELEMENTS: u8 = 7;
const SHORTEST_STOP_UNITS: f64 = 0.9;
/// This many characters are compared. They are from the middle, since a preamble fits both ways.
const COMPARED: usize = 100;
/// So much text has log-odds of over 30, and of under 15 upside down. Above this, no other framing is tried.
const PLAIN_LOG_ODDS: f64 = 25.0;
/// Another framing must be better by this much.
const BETTER_LOG_ODDS: f64 = 8.0;

/// Another polarity or length for a burst of ASCII, with the same period, if that gives far better text.
pub(crate) fn better_framing(spectrogram: &Spectrogram, burst: &Burst, hints: &Hints) -> Option<Seed> {
    if burst.format.elements < LEAST_ELEMENTS || !burst.is_regular() {
        return None;
    }
    let from_s = burst.characters.get(burst.characters.len().saturating_sub(COMPARED) / 2)?.start_s;
    let span_s = from_s..from_s + COMPARED as f64 * burst.format.period_s();
    let log_odds = |burst: &Burst| {
        let within = burst.characters.iter().filter(|one| span_s.contains(&one.start_s));
        content::log_odds(within.map(|one| one.code), burst.format.elements)
    };
    let own_log_odds = log_odds(burst);
    if own_log_odds > PLAIN_LOG_ODDS {
        return None;
    }
    let rivals = framings(&burst.format_at(from_s), hints).into_iter();
    let copies = rivals.flat_map(|format| best::copy(spectrogram, &Seed::steady(format), &span_s).bursts);
    let best = best_by(copies, log_odds)?;
    log::debug!(
        "text has log-odds {own_log_odds:.1}, and {:.1} as {}",
        log_odds(&best),
        best.format.describe_framing()
    );
    (log_odds(&best) > own_log_odds.max(0.0) + BETTER_LOG_ODDS).then(|| Seed::after(&best))
}

/// The other ASCII framings with the period of this one, that the hints allow.
fn framings(own: &SignalFormat, hints: &Hints) -> Vec<SignalFormat> {
    let mut framings = Vec::new();
    for elements in hints.elements().into_iter().filter(|&elements| elements >= LEAST_ELEMENTS) {
        let stop_units = own.stop_units + f64::from(own.elements) - f64::from(elements);
        let upright = SignalFormat::new(own.mark_hz, own.space_hz, own.baud, elements, stop_units);
        if stop_units > SHORTEST_STOP_UNITS {
            framings.extend((elements != own.elements).then_some(upright));
            framings.extend(hints.mark_among(own.tones_hz()).is_none().then(|| upright.swapped()));
        }
    }
    framings
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{receive::fixtures::Air, telegraph::format::Character};

    #[test]
    fn text_that_was_framed_upside_down_or_too_long_is_put_right_and_plain_text_is_left() {
        let sent = SignalFormat::new(1200.0, 1625.0, 300.0, 8, 2.0);
        let codes = "For Contest Much John Gale You Power Fine Watts Signal Thanks Here ".bytes().cycle().zip(0..200);
        let characters =
            codes.map(|(code, at)| Character::new(0.5 + f64::from(at) * sent.period_s(), code.into(), 1.0));
        let spectrogram = Air::new(8.5, 1).with(&sent, &Vec::from_iter(characters), 20.0).spectrogram();
        let better_than = |format: SignalFormat| {
            let bursts = best::copy(&spectrogram, &Seed::steady(format), &(1.0..7.0)).bursts;
            let better = better_framing(&spectrogram, &bursts[0], &Hints::default())?.format;
            Some((better.mark_hz < better.space_hz, better.elements))
        };
        let too_long = SignalFormat { elements: 9, stop_units: 1.0, ..sent };
        assert_eq!([too_long, too_long.swapped(), sent].map(better_than), [Some((true, 8)), Some((true, 8)), None]);
    }
}
