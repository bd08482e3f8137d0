//! Track-before-detect: where, in time and frequency, a pair of tones like a known one is on the air.
//!
//! A path through the `lattice` may rest, creep as a drifting carrier does, or jump to a caller. It is cut into
//! `stretch`es, which are joined here into overs.

mod lattice;
mod stretch;

use crate::{
    base::sort::Sort,
    dsp::{
        smooth::triangular_mean,
        spectrogram::Spectrogram,
        stats::{best_by, median},
    },
    receive::burst::Drift,
    telegraph::format::SignalFormat,
};
use lattice::{CELL_BAUDS, Lattice};
use std::ops::Range;
use stretch::{LEAST_FLANK_FRAMES, SAME_CELLS, Stretch, pauses_between, stretches};

/// Callers are up to 120 Hz off a 45 Bd station. At higher rates, the reach is at least the second figure.
const REACH_HZ: f64 = 140.0;
const LEAST_REACH_BAUDS: f64 = 1.0;
/// A path that drifts out of reach is sought again over this much: 20 Hz/s for a whole window.
const DRIFT_REACH_HZ: f64 = 1100.0;
/// A drifting path is smoothed over this many frames either side.
const DRIFT_SMOOTHING_FRAMES: usize = 2;
/// Each tone is then sought by itself, within this many times the rate, if the shift is wide enough to tell them apart.
const TONE_REACH_BAUDS: f64 = 1.2;
const LEAST_SHIFT_BAUDS: f64 = 3.0;
/// Drift smears the peaks from which a shift is first read. One that proves this far off is tracked again.
const MOST_SHIFT_ERROR_BAUDS: f64 = 0.15;
/// A jump leaves a gap of up to this in the path.
const LONGEST_RETUNING_S: f64 = 0.42;
/// A tone has a peak of its own if that is this much above the ends of its reach, as a logarithm. One may be faded.
const LEAST_PEAK: f64 = 0.6;

/// A stretch in which the tones keep to one course.
#[derive(Clone, Debug)]
pub(crate) struct Over {
    /// When they were heard.
    pub span_s: Range<f64>,
    /// The known format on the tones that were heard, and how they move from there if they drift.
    pub format: SignalFormat,
    pub drift: Drift,
}

/// The overs on tones like those of `format`, in time order. `taken_hz` gives, for a time, the offsets that are already
/// accounted for.
pub(crate) fn find(
    spectrogram: &Spectrogram,
    format: &SignalFormat,
    taken_hz: &dyn Fn(f64) -> Vec<Range<f64>>,
) -> Vec<Over> {
    let reach_hz = REACH_HZ.max(LEAST_REACH_BAUDS * format.baud);
    let mut near = Lattice::new(spectrogram, format, reach_hz, taken_hz);
    if let Some(format) = better_shift(&near) {
        near = Lattice::new(spectrogram, &format, reach_hz, taken_hz);
    }
    let nearby = stretches(&near);
    let leaves = |stretch: &Stretch| stretch.is_drifting() && stretch.touches_edge(&near);
    let overs = joined(&near, nearby.iter().filter(|stretch| stretch.is_drifting() || !stretch.touches_edge(&near)));
    if !nearby.iter().any(leaves) {
        return overs;
    }
    let wide = Lattice::new(spectrogram, &near.format, DRIFT_REACH_HZ, taken_hz);
    let leaving = joined(&near, nearby.iter().filter(|stretch| leaves(stretch)));
    // Over so wide a band the best path may be another station's, so it counts only where it carries ours on.
    let carries_on = |over: &Over| {
        leaving.iter().any(|own| {
            let time_s = own.span_s.start.midpoint(own.span_s.end);
            over.span_s.contains(&time_s) && (over.centre_at_hz(time_s) - own.centre_at_hz(time_s)).abs() < format.baud
        })
    };
    let mut longer: Vec<Over> = joined(&wide, &stretches(&wide)).into_iter().filter(carries_on).collect();
    let is_apart =
        |over: &Over| longer.iter().all(|long| !long.span_s.contains(&over.span_s.start.midpoint(over.span_s.end)));
    let rest: Vec<Over> = overs.into_iter().filter(is_apart).collect();
    longer.extend(rest);
    longer.sort_rising(|over| over.span_s.start);
    longer
}

impl Over {
    fn centre_at_hz(&self, time_s: f64) -> f64 {
        self.format.centre_hz() + self.drift.offset_hz(time_s)
    }

    /// A drifting signal that jumps with no pause has been retuned. One course through the jump keeps its framing.
    fn is_retuned_to(&self, next: &Self) -> bool {
        !(self.drift.0.is_empty() && next.drift.0.is_empty())
            && next.span_s.start - self.span_s.end < LONGEST_RETUNING_S
    }

    fn step_to(&mut self, next: &Self) {
        let (step_s, centre_hz) = (self.span_s.end.midpoint(next.span_s.start), self.format.centre_hz());
        let later_s = std::iter::once(step_s + 1e-3).chain(next.drift.0.iter().map(|point| point.0));
        self.drift.0.push((step_s, self.drift.offset_hz(step_s)));
        self.drift.0.extend(later_s.map(|time_s| (time_s, next.centre_at_hz(time_s) - centre_hz)));
        self.span_s.end = next.span_s.end;
    }

    /// Whether a copy on these steady tones would serve for this over.
    pub(crate) fn is_on(&self, format: &SignalFormat) -> bool {
        self.drift.0.is_empty()
            && (self.format.centre_hz() - format.centre_hz()).abs() <= SAME_CELLS * CELL_BAUDS * format.baud
    }
}

/// Steady stretches that follow each other on one frequency are joined, unless a pause and not a fade separates them.
fn joined<'a>(lattice: &Lattice, stretches: impl IntoIterator<Item = &'a Stretch>) -> Vec<Over> {
    let mut overs: Vec<Over> = Vec::new();
    let mut before: Option<&Stretch> = None;
    for stretch in stretches {
        let over = over_of(lattice, stretch);
        let has_faded = before.replace(stretch).is_some_and(|before| {
            let moved = before.cells[before.cells.len() - 1].abs_diff(stretch.cells[0]);
            !before.is_drifting()
                && !stretch.is_drifting()
                && moved as f64 <= SAME_CELLS
                && !pauses_between(lattice, before, stretch)
        });
        match overs.last_mut() {
            Some(last) if has_faded && last.drift.0.is_empty() => last.span_s.end = over.span_s.end,
            Some(last) if last.is_retuned_to(&over) => last.step_to(&over),
            _ => overs.push(over),
        }
    }
    overs
}

fn over_of(lattice: &Lattice, stretch: &Stretch) -> Over {
    let time_s = |index: usize| (lattice.frames.start + stretch.first + index) as f64 * lattice.hop_s;
    let offsets_hz: Vec<f32> =
        stretch.cells.iter().map(|&cell| ((cell as f64 - lattice.middle as f64) * lattice.cell_hz) as f32).collect();
    let offset_hz = median(offsets_hz.iter().map(|&hz| hz.into()));
    let course_hz =
        if stretch.is_drifting() { triangular_mean(&offsets_hz, DRIFT_SMOOTHING_FRAMES) } else { Vec::new() };
    let points = course_hz.iter().enumerate().map(|(index, &hz)| (time_s(index), f64::from(hz) - offset_hz));
    let [low_hz, high_hz] = tones_hz(lattice, stretch).map(|hz| hz + offset_hz);
    let (mark_hz, space_hz) =
        if lattice.format.mark_hz < lattice.format.space_hz { (low_hz, high_hz) } else { (high_hz, low_hz) };
    let format = SignalFormat { mark_hz, space_hz, ..lattice.format };
    Over { span_s: time_s(0)..time_s(offsets_hz.len() - 1), format, drift: Drift(points.collect()) }
}

/// The lower and the higher tone, from the peaks of the spectrum that moves with a path, as they are at no offset.
fn tones_hz(lattice: &Lattice, stretch: &Stretch) -> [f64; 2] {
    let format = &lattice.format;
    if format.shift_hz() < LEAST_SHIFT_BAUDS * format.baud {
        return [-0.5, 0.5].map(|side| format.centre_hz() + side * format.shift_hz());
    }
    let reach = (TONE_REACH_BAUDS * format.baud / lattice.cell_hz) as usize;
    lattice.places.map(|place| {
        let along = || stretch.cells.iter().zip(&lattice.levels[stretch.first..]);
        let level = |at: usize| along().map(|(cell, levels)| f64::from(levels[cell + at])).sum::<f64>();
        let peak = best_by(place - reach..=place + reach, |&at| level(at)).unwrap_or(place);
        let ends = level(place - reach).max(level(place + reach));
        if stretch.cells.len() < LEAST_FLANK_FRAMES || level(peak) - ends < LEAST_PEAK * stretch.cells.len() as f64 {
            return lattice.lowest_hz + (lattice.middle + place) as f64 * lattice.cell_hz;
        }
        let [below, top, above] = [peak - 1, peak, peak + 1].map(level);
        let between = (0.5 * (above - below) / (2.0 * top - below - above).max(1e-9)).clamp(-0.5, 0.5);
        lattice.lowest_hz + ((lattice.middle + peak) as f64 + between) * lattice.cell_hz
    })
}

/// The format with the shift that a drifting signal shows, if that is not the one it was tracked with.
fn better_shift(lattice: &Lattice) -> Option<SignalFormat> {
    let (stretches, format) = (stretches(lattice), lattice.format);
    let longest = stretches.iter().filter(|stretch| stretch.is_drifting()).max_by_key(|stretch| stretch.cells.len())?;
    let heard = over_of(lattice, longest).format;
    let is_other = (heard.shift_hz() - format.shift_hz()).abs() > MOST_SHIFT_ERROR_BAUDS * format.baud;
    is_other.then(|| heard.moved(format.centre_hz() - heard.centre_hz()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::fixtures::{Air, amateur, text};

    fn found(air: &Air) -> Vec<Over> {
        find(&air.spectrogram(), &amateur(), &|_| Vec::new())
    }

    #[test]
    fn each_caller_gets_an_over_on_its_own_frequency_whatever_its_strength() {
        let callers = [(1.0, 0.0, 25.0), (5.0, 45.0, 0.0), (9.0, -110.0, -8.0), (13.0, 20.0, 10.0)];
        let mut air = Air::new(20.0, 1);
        for (start_s, offset_hz, snr_db) in callers {
            air = air.with(&amateur().moved(offset_hz), &text(&amateur(), start_s, 18, 1), snr_db);
        }
        let overs = found(&air);
        assert_eq!(overs.len(), callers.len(), "{overs:?}");
        for (over, (start_s, offset_hz, _)) in overs.iter().zip(callers) {
            assert!(over.is_on(&amateur().moved(offset_hz)) && (over.span_s.start - start_s).abs() < 0.5, "{over:?}");
        }
        assert!(found(&Air::new(48.0, 2)).is_empty());
    }

    #[test]
    fn a_path_is_followed_far_out_of_reach_and_back() {
        let offset_hz = |time_s: f64| 20.0 * (25.0 - (time_s - 25.0).abs());
        let overs = found(&Air::new(40.0, 1).with_moving(&amateur(), &text(&amateur(), 1.0, 230, 1), 0.0, offset_hz));
        assert_eq!(overs.len(), 1, "{overs:?}");
        let error_hz = |time_s: f64| overs[0].centre_at_hz(time_s) - 2210.0 - offset_hz(time_s);
        let errors_hz: Vec<f64> = (2..38).filter(|&second| second != 25).map(f64::from).map(error_hz).collect();
        assert!(errors_hz.iter().all(|hz| hz.abs() < 4.0), "{errors_hz:.0?}");
        // Each move costs, so the path cuts the corner. A third of the rate loses a matched filter 1.6 dB.
        assert!(error_hz(25.0).abs() < amateur().baud / 3.0);
    }
}
