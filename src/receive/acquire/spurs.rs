//! Tells the spurs that clipping or a codec makes of a clear station from other stations, without copying them.
//!
//! Spurs take turns as a station's tones do. But they follow the keying of their source, and another station does not.

use super::shifts::is_about;
use crate::{
    dsp::stats::best_by,
    receive::burst::{Burst, overlap_s},
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// A spur has under this share of its source's power. A square wave's third harmonic has a ninth.
const MOST_POWER_SHARE: f64 = 0.15;
/// A source must be on for this share of the span.
const LEAST_TIME_SHARE: f64 = 0.5;
/// Among hundreds of pairs of spurs, chance takes the opposition of some to this many standard deviations.
const CHANCE_SIGMAS: f64 = 4.5;
/// A station that can be copied has more opposition than this. A codec's idle tones have less.
const LEAST_OWN_OPPOSITION: f64 = 0.3;
/// Two stations whose start and stop elements happen to be in step correlate by under this share of their own opposition.
const IN_STEP_SHARE: f64 = 0.5;
/// A tone that correlates by more than this is keyed with the source. That can be the same text sent on another pair of
/// tones; but not with another shift, among more than this many peaks.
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
    /// The size of the larger of the tones' correlations with the source's mark.
    pub following: f64,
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
    /// The strongest of the sure bursts in a span.
    pub(crate) fn among(bursts: &[Burst], span_s: &Range<f64>) -> Option<Self> {
        let is_on = |burst: &Burst| overlap_s(&burst.span_s(), span_s) > LEAST_TIME_SHARE * (span_s.end - span_s.start);
        let burst = best_by(bursts.iter().filter(|burst| is_on(burst) && burst.is_sure()), |burst| burst.power)?;
        Some(Self { format: burst.format_at(span_s.start.midpoint(span_s.end)), power: burst.power })
    }

    pub(crate) fn could_make(&self, power: f64) -> bool {
        power < MOST_POWER_SHARE * self.power
    }

    /// The same for a peak in a spectrum.
    pub(crate) fn could_make_peak(&self, density: f64) -> bool {
        self.could_make(density * self.format.baud)
    }

    pub(super) fn origin_of(&self, pair: &Suspect) -> Origin {
        let is_clear = pair.opposition_sigmas > CHANCE_SIGMAS && pair.opposition > LEAST_OWN_OPPOSITION;
        if pair.following > SAME_KEYING && pair.peaks > FEW_PEAKS && !is_about(pair.shift_hz, self.format.shift_hz()) {
            Origin::Spurs
        } else if !is_clear || pair.following > IN_STEP_SHARE * pair.opposition {
            Origin::InDoubt
        } else {
            Origin::OwnSender
        }
    }
}
