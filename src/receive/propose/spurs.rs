//! Tells the spurs that clipping or a codec makes of a clear station from other stations, without copying them.
//!
//! Spurs take turns as a station's tones do. But they follow the keying of their source, and another station does not.

use super::shifts::is_about;
use crate::{dsp::stats::best_by, receive::burst::Burst, telegraph::format::SignalFormat};
use std::ops::Range;

/// A spur has under this share of its source's power. A square wave's third harmonic has a ninth.
const MOST_POWER_SHARE: f64 = 0.15;
/// Among hundreds of pairs of spurs, chance takes the opposition of some to this many standard deviations.
const CHANCE_SIGMAS: f64 = 4.5;
/// A station that can be copied has more opposition than this. A codec's idle tones have less.
const LEAST_OWN_OPPOSITION: f64 = 0.3;
/// Two stations whose start and stop elements happen to be in step correlate by under this share of their own opposition.
const IN_STEP_SHARE: f64 = 0.5;
/// Tones that both correlate by more than this are keyed with the source. They may be the same text on other tones, so
/// they are taken for spurs only if their shift differs too, and they lie among more than a few peaks.
const SAME_KEYING: f64 = 0.5;
const FEW_PEAKS: usize = 6;

/// A clear station that has been found.
#[derive(Clone, Copy)]
pub(crate) struct Source {
    pub(super) format: SignalFormat,
    power: f64,
}

/// A pair of tones that is faint enough to be a source's spurs.
pub(super) struct Suspect {
    pub shift_hz: f64,
    pub opposition: f64,
    pub opposition_sigmas: f64,
    /// The sizes of the tones' correlations with the source's mark, the smaller first.
    pub source_correlations: [f64; 2],
    /// How many unexplained peaks there are.
    pub peaks: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Origin {
    Spurs,
    InDoubt,
    OwnSender,
}

impl Source {
    pub(crate) fn of(burst: &Burst) -> Self {
        Self { format: burst.format, power: burst.power }
    }

    /// The strongest of the sure bursts that cover most of a span.
    pub(crate) fn among(bursts: &[Burst], span_s: &Range<f64>) -> Option<Self> {
        let sure = bursts.iter().filter(|burst| burst.covers_most_of(span_s) && burst.is_sure());
        let burst = best_by(sure, |burst| burst.power)?;
        Some(Self { format: burst.format_at(span_s.start.midpoint(span_s.end)), power: burst.power })
    }

    pub(crate) fn could_make(&self, power: f64) -> bool {
        power < MOST_POWER_SHARE * self.power
    }

    /// The same for two keyed tones' peaks in a spectrum, which are each about one rate wide.
    pub(crate) fn could_make_pair(&self, densities: [f64; 2]) -> bool {
        self.could_make(densities[0].max(densities[1]) * self.format.baud)
    }

    pub(super) fn origin_of(&self, pair: &Suspect) -> Origin {
        let is_clear = pair.opposition_sigmas > CHANCE_SIGMAS && pair.opposition > LEAST_OWN_OPPOSITION;
        let [least, most] = pair.source_correlations;
        if least > SAME_KEYING && pair.peaks > FEW_PEAKS && !is_about(pair.shift_hz, self.format.shift_hz()) {
            Origin::Spurs
        } else if !is_clear || most > IN_STEP_SHARE * pair.opposition {
            Origin::InDoubt
        } else {
            Origin::OwnSender
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::fixtures::amateur;

    #[test]
    fn only_two_tones_that_follow_the_source_on_another_shift_are_surely_spurs() {
        let source = Source { format: amateur(), power: 1.0 };
        let origin = |shift_hz, source_correlations| {
            let suspect =
                Suspect { shift_hz, opposition: 0.9, opposition_sigmas: 20.0, source_correlations, peaks: 20 };
            source.origin_of(&suspect)
        };
        assert_eq!(origin(510.0, [0.8, 0.9]), Origin::Spurs);
        assert_eq!(origin(170.0, [0.8, 0.9]), Origin::InDoubt);
        assert_eq!(origin(510.0, [0.1, 0.9]), Origin::InDoubt);
        assert_eq!(origin(510.0, [0.1, 0.2]), Origin::OwnSender);
    }
}
