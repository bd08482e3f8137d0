//! Finds a signal's format with no settings: survey the band, slice a pair of tones, and search for the framing.

pub(crate) mod framing;
pub(crate) mod listing;
pub(crate) mod pairs;
mod prior;
pub(crate) mod slicer;
pub(crate) mod survey;
pub(crate) mod timing;
mod weak;

use super::{
    best::{Seed, framing_likelihood, rough_codes},
    hints::Hints,
    tuner::Passband,
};
use crate::{
    dsp::{
        baseband::{Baseband, ToneIntegral},
        spectrogram::Spectrogram,
        stats::best_by,
    },
    telegraph::{format::SignalFormat, reader::is_unprintable},
};
use framing::Framing;
use pairs::Candidate;
use slicer::Change;

/// The shifts that are searched, with some room at either end.
pub(crate) const SHIFTS_HZ: std::ops::RangeInclusive<f64> = 45.0..=1300.0;
/// A span this long holds one short over at the most.
const SHORT_S: f64 = 4.0;
/// Each slicing scale is this many times the one before.
const SCALE_STEP: f64 = 1.5;

/// Whether a shift is in the usual range, or near one that was given.
fn is_searched(shift_hz: f64, given_hz: Option<f64>) -> bool {
    SHIFTS_HZ.contains(&shift_hz) || given_hz.is_some_and(|given_hz| is_about(shift_hz, given_hz))
}

fn is_about(shift_hz: f64, given_hz: f64) -> bool {
    const NEAR_SHARE: f64 = 0.3;
    (shift_hz / given_hz - 1.0).abs() < NEAR_SHARE
}

/// A first guess at a signal, good enough to copy it.
pub(crate) struct Acquired {
    pub seed: Seed,
    pub rival: Option<String>,
}

/// The readings of a candidate that are worth copying, the quicker first. The slower is made only if it is asked for.
pub(crate) fn readings(
    spectrogram: &Spectrogram,
    candidate: &Candidate,
    hints: &Hints,
) -> impl Iterator<Item = Acquired> {
    let width_hz = candidate.width_hz;
    let flat_hz = (8.0 * width_hz).min(900.0);
    let passband =
        Passband { tones_hz: candidate.tones_hz, baud: 3.0 * width_hz, flat_hz, drift_hz: 0.0, samples_per_beat: 0.0 };
    let baseband = passband.isolate(spectrogram, &candidate.span_s).0;
    let by_edges = by_edges(&baseband, flat_hz, candidate, hints)
        .map(|acquired| as_hinted(as_printable(acquired, &baseband), &baseband, hints));
    // A few characters give edges that fit a wrong framing by chance, and they are quick to search.
    let is_short = candidate.span_s.end - candidate.span_s.start < SHORT_S;
    let is_worth_it = candidate.is_sure && (by_edges.is_none() || is_short);
    let faint = move || {
        let format = is_worth_it.then(|| weak::search(&baseband, candidate.tones_hz, width_hz, hints))??;
        Some(as_printable(Acquired { seed: Seed::steady(format), rival: None }, &baseband))
    };
    by_edges.into_iter().chain(std::iter::once_with(faint).flatten())
}

/// ASCII digits also frame with the tones swapped, but then many of the codes are control characters.
fn as_printable(acquired: Acquired, baseband: &Baseband) -> Acquired {
    /// Text has under the first share of those, and swapped text over the second.
    const TEXT_SHARE: f64 = 0.02;
    const SWAPPED_SHARE: f64 = 0.06;
    let found = acquired.seed.format;
    let unprintable_share = |format: SignalFormat| {
        let codes = rough_codes(baseband, format);
        codes.iter().filter(|&&code| is_unprintable(code)).count() as f64 / codes.len() as f64
    };
    let swapped = found.swapped();
    if found.elements > 5 && unprintable_share(found) > SWAPPED_SHARE && unprintable_share(swapped) < TEXT_SHARE {
        return Acquired { seed: Seed::steady(swapped), rival: None };
    }
    acquired
}

/// The framing that was given in place of the one found, if the signal is near the hints and fits it about as well.
fn as_hinted(acquired: Acquired, baseband: &Baseband, hints: &Hints) -> Acquired {
    /// A framing that is wrong has under this share of the right one's log-likelihood, unless the text fits both.
    const AS_WELL: f64 = 0.97;
    /// Rates closer than this share are one framing, and the one that was found is the finer.
    const SAME_RATE: f64 = 0.03;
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
    if likelihood > AS_WELL * framing_likelihood(baseband, found, true).0 {
        Acquired { seed: Seed::steady(hinted), rival: None }
    } else {
        acquired
    }
}

fn by_edges(baseband: &Baseband, flat_hz: f64, candidate: &Candidate, hints: &Hints) -> Option<Acquired> {
    let (mut tones_hz, width_hz) = (candidate.tones_hz, candidate.width_hz);
    for last_try in [false, true] {
        let scales_s = std::iter::successors(Some(0.5 / flat_hz), |scale_s| Some(scale_s * SCALE_STEP));
        let slice = |scale_s| (scale_s, slicer::slice(baseband, tones_hz, scale_s));
        let slices: Vec<(f64, Vec<Change>)> = scales_s.take_while(|&scale_s| scale_s < 0.05).map(slice).collect();
        let hinted_mark = [0, 1].into_iter().find(|&tone| {
            let nearer =
                |hint_hz: f64, one: usize| (hint_hz - tones_hz[one]).abs() < (hint_hz - tones_hz[1 - one]).abs();
            hints.mark_hz.map(|hz| nearer(hz, tone)).or(hints.space_hz.map(|hz| nearer(hz, 1 - tone))).unwrap_or(false)
        });
        let (framing, rival) = timing::search(&slices, hints, hinted_mark)?;
        let before_hz = tones_hz;
        let sharpened = [0, 1]
            .map(|tone| sharpen(baseband, &slices[framing.slice].1, tone, tones_hz[tone], 1.5 * width_hz, &framing));
        tones_hz = sharpened.map(|tone| tone.0);
        let moved_hz = (tones_hz[0] - before_hz[0]).abs().max((tones_hz[1] - before_hz[1]).abs());
        if moved_hz * framing.unit_s < 0.25 || last_try {
            let (mark_hz, space_hz) = (tones_hz[framing.mark], tones_hz[1 - framing.mark]);
            let balance = sharpened[framing.mark].1 / sharpened[1 - framing.mark].1;
            let format = SignalFormat {
                balance: if balance.is_normal() { balance } else { 1.0 },
                ..framing.format(mark_hz, space_hz)
            };
            let rival = rival.map(|rival| rival.describe(&format!("{:.0} Hz", tones_hz[rival.mark])));
            let edges = listing::edges(&slices[framing.slice].1, framing.mark);
            let seed = Seed {
                known_start_s: framing.parse(&edges).take(3).last().map(|third| third.start_s),
                ..Seed::steady(format)
            };
            return is_searched(format.shift_hz(), hints.shift_given_hz()).then_some(Acquired { seed, rival });
        }
    }
    None
}

/// The frequency that best fits a tone's own runs, and its power there. Spectral peaks can be far from it, when the shift is narrow or
/// the pattern repeats.
fn sharpen(
    baseband: &Baseband,
    changes: &[Change],
    tone: usize,
    guess_hz: f64,
    reach_hz: f64,
    framing: &Framing,
) -> (f64, f64) {
    const RUNS: usize = 120;
    let unit_s = framing.unit_s;
    let runs_s: Vec<(f64, f64)> = changes
        .windows(2)
        .filter(|pair| pair[0].to == Some(tone) && pair[1].time_s - pair[0].time_s > 0.45 * unit_s)
        .map(|pair| (pair[0].time_s + 0.1 * unit_s, (pair[1].time_s - 0.1 * unit_s).min(pair[0].time_s + 3.0 * unit_s)))
        .take(RUNS)
        .collect();
    let (Some(first), Some(last)) = (runs_s.first(), runs_s.last()) else { return (guess_hz, 0.0) };
    let excerpt = baseband.excerpt(first.0 - unit_s..last.1 + unit_s);
    let energy = |hz: f64| -> f64 {
        let integral = ToneIntegral::new(&excerpt, hz);
        runs_s.iter().map(|&(from_s, to_s)| integral.mean(from_s, to_s).norm_sqr() * (to_s - from_s)).sum()
    };
    let climb = |centre_hz: f64, step_hz: f64, steps: i32| {
        best_by((-steps..=steps).map(|step| centre_hz + f64::from(step) * step_hz), |&hz| energy(hz))
            .unwrap_or(centre_hz)
    };
    let step_hz = 0.2 / unit_s;
    let coarse_hz = climb(guess_hz, step_hz, (reach_hz / step_hz).ceil().max(2.0) as i32);
    let hz = climb(climb(coarse_hz, step_hz / 4.0, 2), step_hz / 16.0, 2);
    (hz, energy(hz) / runs_s.iter().map(|run| run.1 - run.0).sum::<f64>())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::fixtures::{Air, amateur, text};

    /// What the most promising candidate gives.
    fn acquired(air: &Air) -> Option<SignalFormat> {
        let (spectrogram, hints) = (air.spectrogram(), Hints::default());
        let views = survey::survey(&spectrogram);
        let candidates = views.iter().flat_map(|view| pairs::pair_up(&spectrogram, view, &view.peaks, None));
        let best = best_by(candidates, |candidate| candidate.priority)?;
        readings(&spectrogram, &best, &hints).next().map(|acquired| acquired.seed.format)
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
            let miss_hz = (found.mark_hz - format.mark_hz).abs().max((found.space_hz - format.space_hz).abs());
            assert!(miss_hz < 0.12 * format.baud && (found.baud / format.baud - 1.0).abs() < 0.025, "{found:?}");
            assert_eq!(found.elements, format.elements);
        }
        assert_eq!(acquired(&Air::new(14.0, 2)), None);
    }
}
