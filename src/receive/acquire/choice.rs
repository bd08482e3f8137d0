//! Weighs framings against each other, as log-odds. All the evidence meets here:
//!
//! merit = prior (`prior.rs`) + how closely the edges fit + stop elements + content (`telegraph/content.rs`).

use super::framing::Framing;
use crate::{
    dsp::stats::best_by,
    receive::{hints::Hints, rival::Rival},
};

/// Framings within this share of the best gain, or within this much of it, fit the edges alike.
const TIE: f64 = 0.93;
const TIE_GAIN: f64 = 6.0;
/// Filters and echoes move edges in ways that no framing knows, so the whole gain counts for no more than this.
const GAIN_WEIGHT: f64 = 40.0;
/// A framing with only this share of the gain stays in the running if it has other grounds: codes that are this much
/// more like text, or, for a repeating pattern, a prior that is this much higher.
const LOOSE_TIE: f64 = 0.6;
const MORE_LIKE_TEXT: f64 = 8.0;
const PLAINER: f64 = 4.0;
/// A repeating pattern has few different edges, and this much of both distortions can fit them by chance.
const CHANCE_DISTORTION_UNITS: f64 = 0.15;
/// Each misfit costs this much, up to a few, since noise makes them too.
const MISFIT_COST: f64 = 0.3;
const MOST_MISFITS: usize = 8;
/// In varied text, a stop element on space costs this much beside its share of the gain, which is scaled down to
/// almost nothing. A wrong length meets one in every few characters.
const UNSTOPPED_COST: f64 = 2.0;
/// Another framing whose merit is this near the best is a rival to it.
const RIVAL_LOG_ODDS: f64 = 2.0;

/// A framing, and how usual it is.
#[derive(Clone, Copy)]
pub(super) struct Weighed {
    pub framing: Framing,
    pub prior: f64,
    /// Its edges are one short pattern, over and over.
    pub repeats: bool,
}

impl Weighed {
    /// `closest` is the framing that fits the edges best.
    fn merit(&self, closest: &Self) -> f64 {
        let framing = &self.framing;
        let by_fit = GAIN_WEIGHT * framing.gain / closest.framing.gain.max(GAIN_WEIGHT);
        let by_stops = if closest.repeats { 0.0 } else { -UNSTOPPED_COST * framing.unstopped as f64 };
        // One or two codes are printable by chance.
        let by_content = if closest.repeats { 0.0 } else { framing.content };
        self.prior + by_fit + by_stops + by_content - MISFIT_COST * framing.misfits.min(MOST_MISFITS) as f64
    }
}

/// A rival in words, with the flags that would settle it; `None` if those were all given. `mark` says which tone or level
/// is mark in `other`.
pub(crate) fn worded(chosen: &Framing, other: &Framing, mark: &str, hints: &Hints) -> Option<Rival> {
    let length = if hints.code.is_some() { ("--parity", hints.parity.is_some()) } else { ("--code", false) };
    let differences = [
        (chosen.mark != other.mark, ("--mark", hints.mark_hz.or(hints.space_hz).is_some())),
        (!chosen.has_rate_of(other), ("--baud", hints.baud.is_some())),
        (chosen.elements != other.elements, length),
    ];
    let telling: Vec<(&str, bool)> =
        differences.into_iter().filter_map(|(differs, flag)| differs.then_some(flag)).collect();
    let missing: Vec<&str> = telling.iter().filter(|(_, is_given)| !is_given).map(|&(flag, _)| flag).collect();
    let remedy = if telling.is_empty() { "a recording of varied text".into() } else { missing.join(" and ") };
    let message = format!("this pattern could also be {}; {remedy} would settle it", other.describe(mark));
    (!remedy.is_empty()).then(|| Rival::new(message, chosen.variety))
}

/// Logs the leading framings that differ.
fn trace(all: &[Weighed], closest: &Weighed) {
    const MOST_SHOWN: usize = 6;
    let mut left = all.to_vec();
    for _ in 0..MOST_SHOWN {
        let Some(&one) = best_by(&left, |one| one.merit(closest)) else { return };
        let Framing { gain, content, unstopped, mark, .. } = one.framing;
        log::debug!(
            "{}: merit {:.1} (edges {gain:.1}, prior {:.1}, text {content:.1}, {unstopped} unstopped)",
            one.framing.describe(["the lower tone", "the higher tone"][mark]),
            one.merit(closest),
            one.prior
        );
        left.retain(|other| other.framing.differs_from(&one.framing));
    }
}

/// The best of some framings, and any rival to it.
pub(super) fn choose(mut all: Vec<Weighed>) -> Option<(Framing, Option<Framing>)> {
    let closest = *best_by(&all, |one| one.framing.gain)?;
    if log::log_enabled!(log::Level::Debug) {
        trace(&all, &closest);
    }
    let Framing { gain: top, bias_units, end_units, content, .. } = closest.framing;
    all.retain(|one| one.framing.gain >= (LOOSE_TIE * top).min(top - TIE_GAIN));
    if closest.repeats && bias_units.abs().min(end_units.abs()) > CHANCE_DISTORTION_UNITS {
        let plainest = best_by(&all, |one| one.prior)?;
        if plainest.framing.gain < TIE * top && plainest.prior > closest.prior + PLAINER {
            return Some((plainest.framing, Some(closest.framing)));
        }
    }
    all.retain(|one| {
        one.framing.gain >= (TIE * top).min(top - TIE_GAIN) || one.framing.content > content + MORE_LIKE_TEXT
    });
    let best = best_by(&all, |one| one.merit(&closest))?;
    let others = all.iter().filter(|other| other.framing.differs_from(&best.framing));
    let rival = best_by(others, |other| other.merit(&closest));
    let is_close = |rival: &&Weighed| rival.merit(&closest) > best.merit(&closest) - RIVAL_LOG_ODDS;
    Some((best.framing, rival.filter(is_close).map(|rival| rival.framing)))
}
