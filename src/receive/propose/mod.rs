//! Finds a signal's format with no settings: survey the band, slice a pair of tones, and search for the framing.

mod by_edges;
mod cluster;
pub(crate) mod departures;
mod discriminator;
pub(crate) mod on_off;
pub(crate) mod pairs;
mod shifts;
pub(crate) mod slicer;
pub(crate) mod spurs;
pub(crate) mod survey;
pub(crate) mod timing;
mod weak;

use super::{
    best::{self, Seed, framing_likelihood},
    burst::Burst,
    hints::Hints,
    judge::{rival::Rival, sightings::Sighting},
    tuner::Passband,
};
use crate::{
    dsp::{baseband::Baseband, parallel, spectrogram::Spectrogram},
    telegraph::{format::SignalFormat, standards::is_standard_rate},
};
use by_edges::Read;
use pairs::Candidate;
use shifts::{is_about, is_searched};
use std::iter::once_with;

/// Rates closer than this share are one framing.
const SAME_RATE: f64 = 0.03;
/// This many times one over a candidate's width holds some two thousand units, and more would only slow the reading.
const AMPLE_WIDTHS: f64 = 650.0;
/// The band for a narrower candidate than this share of the rate cuts off the keying.
const LEAST_WIDTH_BAUDS: f64 = 0.14;
/// The first such stretch with this share of the loudest one's energy is read, since idling at the start shows mark.
const LOUD_SHARE: f64 = 0.7;

/// A first guess at a signal, good enough to copy it.
pub(crate) struct Acquired {
    pub seed: Seed,
    pub rival: Option<Rival>,
}

impl Acquired {
    fn steady(format: SignalFormat) -> Self {
        Self { seed: Seed::steady(format), rival: None }
    }
}

/// The readings of a candidate that are worth copying. The slow search for a faint signal comes last, and is made only if
/// the iterator is taken that far and `has_time` then allows it. With them comes what its edges are, if not characters.
pub(crate) fn readings(
    spectrogram: &Spectrogram,
    candidate: &Candidate,
    hints: &Hints,
    has_time: impl Fn() -> bool,
) -> (impl Iterator<Item = Acquired>, Option<Sighting>) {
    let usual = || {
        // Free oscillators and idling make narrow lines at any rate, so a rate that is given sets the least width.
        let least_hz = hints.baud.filter(|_| candidate.is_sure()).map_or(0.0, |baud| LEAST_WIDTH_BAUDS * baud);
        let candidate = &Candidate { width_hz: candidate.width_hz.max(least_hz), ..candidate.clone() };
        let (baseband, flat_hz) = tuned(spectrogram, candidate);
        let ample_s = AMPLE_WIDTHS / candidate.width_hz;
        // A lopsided signal may idle through any one stretch.
        let has_ample = baseband.end_s() - baseband.start_s > ample_s && !candidate.is_lopsided();
        let part = has_ample.then(|| baseband.first_loud(ample_s, LOUD_SHARE));
        let part = part.as_ref().unwrap_or(&baseband);
        let by_edges = by_edges(part, flat_hz, candidate, hints).map(|acquired| as_hinted(acquired, part, hints));
        (by_edges, baseband)
    };
    // Noise makes spikes as jumps in phase do, and so does keying that is too fast for the band. Only a copy tells.
    let by_frequency = || {
        let (format, rival) = discriminator::search(spectrogram, candidate, hints)?;
        let restarts_phase = !best::copy(spectrogram, &Seed::steady(format), &candidate.span_s).bursts.is_empty();
        Some(Acquired { seed: Seed::steady(SignalFormat { restarts_phase, ..format }), rival })
    };
    let ((by_edges, baseband), mut by_frequency) = parallel::both(usual, by_frequency);
    let restarting = by_frequency.take_if(|one| one.seed.format.restarts_phase);
    let (other, by_edges) = (by_edges.as_ref().err().copied().flatten(), by_edges.ok());
    let by_edges = by_edges.or(by_frequency.filter(|_| other.is_none()));
    // A few characters give edges that fit a wrong framing by chance, and they are quick to search.
    let is_worth_it = candidate.is_sure() && other.is_none() && (by_edges.is_none() || candidate.is_short());
    let faint = move || (is_worth_it && has_time()).then(|| weak::search(&baseband, candidate, hints))?;
    // A sender that restarts its phase comes first, since it would also be copied on the wrong tones.
    (restarting.into_iter().chain(by_edges).chain(once_with(faint).flatten().map(Acquired::steady)), other)
}

/// The log-likelihood of a candidate's hard edges as characters, if they frame well. It is quick, and misses faint stations.
pub(crate) fn glance(spectrogram: &Spectrogram, candidate: &Candidate, hints: &Hints) -> Option<f64> {
    /// About a third of the characters that are framed from synchronous keying end on space, so this many seldom pass by
    /// chance. A printer that starts in mid-character has one or two that do.
    const LEAST_CHARACTERS: usize = 7;
    const MOST_UNSTOPPED_SHARE: f64 = 0.16;
    /// Multi-tone modes frame at their symbol rates, which are under this. No usual teleprinter is.
    const SLOWEST_BAUD: f64 = 40.0;
    /// The beats of mains hum frame as up to this many codes. So does RY, but that is sent at under the next rate.
    const MOST_HUM_CODES: usize = 4;
    const PATTERN_BAUD: f64 = 95.0;
    let (baseband, flat_hz) = tuned(spectrogram, candidate);
    let best = timing::search(&by_edges::slices(&baseband, flat_hz, candidate.tones_hz), hints, None)?.0.best;
    let baud = 1.0 / best.reading.unit_s;
    let is_test_pattern = best.variety() > 1 && baud < PATTERN_BAUD && is_standard_rate(baud);
    let frames_well = best.characters.len() >= LEAST_CHARACTERS
        && best.misframed() as f64 <= MOST_UNSTOPPED_SHARE * best.characters.len() as f64
        && (hints.baud.is_some() || baud > SLOWEST_BAUD)
        && (best.variety() > MOST_HUM_CODES || is_test_pattern);
    frames_well.then_some(best.gain)
}

/// Another framing for a burst, if the whole of it gives one. It may first have been read from a few characters, from a
/// preamble, or through too narrow a band; and its own tones are better than the spectrum's.
pub(crate) fn reconsidered(spectrogram: &Spectrogram, burst: &Burst, hints: &Hints) -> Option<Acquired> {
    const SAME_BIAS_UNITS: f64 = 0.08;
    let (own, candidate) = (&burst.format, Candidate::fast(burst.format.tones_hz(), &burst.carrier_s));
    let (baseband, flat_hz) = tuned(spectrogram, &candidate);
    let second = as_hinted(by_edges(&baseband, flat_hz, &candidate, hints).ok()?, &baseband, hints);
    let other = &second.seed.format;
    let is_swapped = (own.mark_hz > own.space_hz) != (other.mark_hz > other.space_hz);
    let is_other = is_swapped || own.elements != other.elements || (own.baud / other.baud - 1.0).abs() > SAME_RATE;
    (is_other || (own.bias_units - other.bias_units).abs() > SAME_BIAS_UNITS).then_some(second)
}

fn by_edges(
    baseband: &Baseband,
    flat_hz: f64,
    candidate: &Candidate,
    hints: &Hints,
) -> Result<Acquired, Option<Sighting>> {
    let Read { format, rival, known_start_s } = by_edges::read(baseband, flat_hz, candidate, hints)?;
    let seed = Seed { known_start_s, ..Seed::steady(format) };
    is_searched(format.shift_hz(), hints.shift_given_hz()).then_some(Acquired { seed, rival }).ok_or(None)
}

/// A candidate's band, and how far beyond its tones that is flat.
fn tuned(spectrogram: &Spectrogram, candidate: &Candidate) -> (Baseband, f64) {
    /// The band is flat to this many widths, or this far at most; and its sidebands fall as at this many widths a second.
    const FLAT_WIDTHS: f64 = 8.0;
    const MOST_FLAT_HZ: f64 = 900.0;
    const BAUDS_PER_WIDTH: f64 = 3.0;
    let (baud, flat_hz) = (BAUDS_PER_WIDTH * candidate.width_hz, (FLAT_WIDTHS * candidate.width_hz).min(MOST_FLAT_HZ));
    let passband = Passband { tones_hz: candidate.tones_hz, baud, flat_hz, drift_hz: 0.0, samples_per_beat: 0.0 };
    (passband.isolate(spectrogram, &candidate.span_s).0, flat_hz)
}

/// The framing that was given in place of the one found, if the signal is near the hints and fits it about as well.
fn as_hinted(acquired: Acquired, baseband: &Baseband, hints: &Hints) -> Acquired {
    /// A framing that is wrong has under this share of the right one's log-likelihood, unless the text fits both.
    const AS_WELL: f64 = 0.97;
    let found = acquired.seed.format;
    let Some(given) = hints.format().filter(|given| is_about(found.shift_hz(), given.shift_hz())) else {
        return acquired;
    };
    let is_swapped = (given.mark_hz > given.space_hz) != (found.mark_hz > found.space_hz);
    if !is_swapped && (found.baud / given.baud - 1.0).abs() < SAME_RATE {
        return acquired;
    }
    let (mark_hz, space_hz) =
        if is_swapped { (found.space_hz, found.mark_hz) } else { (found.mark_hz, found.space_hz) };
    let elements = if hints.code.is_some() { given.elements } else { found.elements };
    let (likelihood, hinted) =
        framing_likelihood(baseband, SignalFormat { mark_hz, space_hz, elements, ..given }, true);
    if likelihood > AS_WELL * framing_likelihood(baseband, found, true).0 { Acquired::steady(hinted) } else { acquired }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::stats::best_by,
        receive::fixtures::{Air, amateur, text},
    };

    /// What the most promising candidate gives.
    fn acquired(air: &Air) -> Option<SignalFormat> {
        let (spectrogram, hints) = (air.spectrogram(), Hints::default());
        let views = survey::survey(&spectrogram);
        let candidates = views.iter().flat_map(|view| pairs::pair_up(&spectrogram, view, &view.peaks, None, None));
        let best = best_by(candidates, |candidate| candidate.priority)?;
        readings(&spectrogram, &best, &hints, || true).0.next().map(|acquired| acquired.seed.format)
    }

    #[test]
    fn tones_polarity_rate_and_length_are_found_with_no_hints() {
        for (format, snr_db) in [
            (amateur(), 20.0),
            (amateur(), -9.0),
            (SignalFormat::new(1900.0, 1050.0, 75.0, 5, 1.0), 5.0),
            (SignalFormat::new(1270.0, 1070.0, 110.0, 8, 2.0), 15.0),
        ] {
            let found = acquired(&Air::new(14.0, 1).with(&format, &text(&format, 1.0, 75, 1), snr_db)).unwrap();
            let error_hz = (found.mark_hz - format.mark_hz).abs().max((found.space_hz - format.space_hz).abs());
            assert!(error_hz < 0.12 * format.baud && (found.baud / format.baud - 1.0).abs() < 0.025, "{found:?}");
            assert_eq!(found.elements, format.elements);
        }
        assert_eq!(acquired(&Air::new(14.0, 2)), None);
    }
}
