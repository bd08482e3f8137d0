//! Track-before-detect: where, in time and frequency, a pair of tones like a known one is on the air.
//!
//! Each frame is scored, at each offset, by how far the two tones stand above the spectrum just outside them. A Viterbi
//! search finds the best path through those scores. It may rest, creep as a drifting carrier does, or jump to a caller.

use super::burst::Drift;
use crate::{
    dsp::{
        smooth::{block_means, moving_mean, over_neighbours, triangular_mean},
        spectrogram::Spectrogram,
        stats::{best_by, extent, fast_ln, mean, median, quantile_f32},
    },
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// Callers are up to 120 Hz off a 45 Bd station. At higher rates, the reach is at least the second figure.
const REACH_HZ: f64 = 140.0;
const LEAST_REACH_BAUDS: f64 = 1.0;
/// A path that drifts out of reach is sought again over this much: 20 Hz/s for a whole window.
const DRIFT_REACH_HZ: f64 = 1100.0;
/// Offsets are tried in steps of about this share of the rate, which costs a matched filter 0.03 dB at worst.
const CELL_BAUDS: f64 = 0.09;
/// A tone's power is read through a triangle that reaches twice this share of the rate either side.
const SMOOTHING_BAUDS: f64 = 0.28;
/// The surround is read this many times the rate outside each tone, and averaged over this many either side.
const SURROUND_BAUDS: f64 = 1.4;
const SURROUND_REACH_BAUDS: f64 = 0.5;
/// The logarithm of tones over surround at which a frame counts for nothing. Noise gives 0 ± 0.3, and -12 dB gives 0.9.
const EVEN_CONTRAST: f32 = 0.35;
/// Where the two tones' logarithms differ by more than this, the excess costs this much, so that a pair beats a carrier.
const EVEN_TONES: f32 = 1.5;
const LOPSIDED_COST: f32 = 0.38;
/// What turns that logarithm into a log-likelihood: the signal's mean over the noise's variance, halved for overlap.
const CONTRAST_WEIGHT: f32 = 5.0;
/// The log-odds against a signal coming on or going off, and against its moving by none, one and two cells in a frame.
const SWITCH_COST: f32 = 5.0;
const MOVE_COSTS: [f32; 3] = [0.0, 2.5, 6.0];
/// A path that moves this many cells within this many frames has stepped, which is too quick for drift.
const STEP_CELLS: usize = 5;
const STEP_FRAMES: usize = 3;
/// Paths this few cells apart are on one frequency, as far as the frequency control is concerned.
const SAME_CELLS: f64 = 2.0;
/// A path that spans fewer cells than this stays within the matched filters, and is taken as steady.
const DRIFTING_CELLS: f64 = 7.0;
/// So is one that rests on one frequency for this share of its length; the rest is its straying to a neighbour.
const RESTING_SHARE: f64 = 0.65;
/// A drifting path is smoothed over this many frames either side.
const DRIFT_SMOOTHING_FRAMES: usize = 2;
/// Each tone is then sought by itself, within this many times the rate, if the shift is wide enough to tell them apart.
const TONE_REACH_BAUDS: f64 = 1.2;
const LEAST_SHIFT_BAUDS: f64 = 3.0;
/// Drift smears the peaks from which a shift is first read. One that proves this far off is tracked again.
const MOST_SHIFT_ERROR_BAUDS: f64 = 0.15;
/// A jump leaves a gap of up to this in the path.
const LONGEST_RETUNING_S: f64 = 0.42;
/// The carrier dips where it has under this share of what is usual within this many frames. Noise that a gain control has
/// raised has 0.4. The share is less by the second figure times the root of noise over signal.
const DIP_SHARE: f32 = 0.54;
const DIP_ALLOWANCE: f32 = 0.3;
const FLANK_FRAMES: usize = 15;
/// A shorter dip than this is noise, unless the tones move across it.
const LEAST_PAUSE_FRAMES: usize = 2;
/// The carrier is level if, in at least this many frames, its lowest power is this share of its highest; less the last figure
/// times the root of noise over signal, which makes it 0.35 at -10 dB.
const LEAST_FLANK_FRAMES: usize = 9;
const LEVEL_SHARE: f64 = 0.65;
const NOISE_ALLOWANCE: f64 = 0.75;
/// A tone has a peak of its own if that is this much above the ends of its reach, as a logarithm. One may be faded.
const LEAST_PEAK: f64 = 0.6;
/// Half a second holds three characters, the fewest that can be framed.
const LEAST_S: f64 = 0.5;

/// A stretch in which the tones keep to one course.
#[derive(Clone, Debug)]
pub(super) struct Over {
    /// When they were heard.
    pub span_s: Range<f64>,
    /// The known format on the tones that were heard, and how they move from there if they drift.
    pub format: SignalFormat,
    pub drift: Drift,
}

/// The scores of each frame at each offset.
struct Lattice {
    format: SignalFormat,
    frames: Range<usize>,
    hop_s: f64,
    cell_hz: f64,
    /// The cell that stands for no offset.
    middle: usize,
    scores: Vec<Vec<f32>>,
    /// Each frame's spectrum, as logarithms; and where in it the lower and the higher tone are, for the first cell.
    levels: Vec<Vec<f32>>,
    places: [usize; 2],
    /// The frequency of the first level.
    lowest_hz: f64,
    /// The mean power of noise in a level.
    noise: f32,
}

/// Consecutive frames of a path, and its cell in each.
struct Stretch {
    first: usize,
    cells: Vec<usize>,
}

/// The overs on tones like those of `format`, in time order. `taken_hz` gives, for a time, the offsets that are already
/// accounted for.
pub(super) fn find(
    spectrogram: &Spectrogram,
    format: &SignalFormat,
    taken_hz: &dyn Fn(f64) -> Vec<Range<f64>>,
) -> Vec<Over> {
    let reach_hz = REACH_HZ.max(LEAST_REACH_BAUDS * format.baud);
    let mut near = Lattice::new(spectrogram, format, reach_hz, taken_hz);
    if let Some(format) = near.better_shift() {
        near = Lattice::new(spectrogram, &format, reach_hz, taken_hz);
    }
    let stretches = near.stretches();
    let leaves = |stretch: &Stretch| stretch.is_drifting() && near.touches_edge(stretch);
    let overs = near.overs(stretches.iter().filter(|stretch| stretch.is_drifting() || !near.touches_edge(stretch)));
    if !stretches.iter().any(leaves) {
        return overs;
    }
    let wide = Lattice::new(spectrogram, &near.format, DRIFT_REACH_HZ, taken_hz);
    let leaving = near.overs(stretches.iter().filter(|stretch| leaves(stretch)));
    // Over so wide a band the best path may be another station's, so it counts only where it carries ours on.
    let carries_on = |over: &Over| {
        leaving.iter().any(|own| {
            let time_s = own.span_s.start.midpoint(own.span_s.end);
            over.span_s.contains(&time_s) && (over.centre_at_hz(time_s) - own.centre_at_hz(time_s)).abs() < format.baud
        })
    };
    let mut longer: Vec<Over> = wide.overs(&wide.stretches()).into_iter().filter(carries_on).collect();
    let is_apart =
        |over: &Over| longer.iter().all(|long| !long.span_s.contains(&over.span_s.start.midpoint(over.span_s.end)));
    let rest: Vec<Over> = overs.into_iter().filter(is_apart).collect();
    longer.extend(rest);
    longer.sort_by(|a, b| a.span_s.start.total_cmp(&b.span_s.start));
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
    pub(super) fn is_on(&self, format: &SignalFormat) -> bool {
        self.drift.0.is_empty()
            && (self.format.centre_hz() - format.centre_hz()).abs() <= SAME_CELLS * CELL_BAUDS * format.baud
    }
}

impl Stretch {
    fn usual_cell(&self) -> f64 {
        median(self.cells.iter().map(|&cell| cell as f64))
    }

    fn is_drifting(&self) -> bool {
        let (low, high) = extent(self.cells.iter().map(|&cell| cell as f64));
        let usual = self.usual_cell();
        let resting = self.cells.iter().filter(|&&cell| (cell as f64 - usual).abs() <= SAME_CELLS).count();
        high - low >= DRIFTING_CELLS && (resting as f64) < RESTING_SHARE * self.cells.len() as f64
    }
}

impl Lattice {
    fn new(
        spectrogram: &Spectrogram,
        format: &SignalFormat,
        reach_hz: f64,
        taken_hz: &dyn Fn(f64) -> Vec<Range<f64>>,
    ) -> Self {
        let (grid, frames) = (spectrogram.grid, spectrogram.held());
        let pool = ((CELL_BAUDS * format.baud / grid.bin_hz()).round() as usize).max(1);
        let cell_hz = pool as f64 * grid.bin_hz();
        let cells = |hz: f64| (hz / cell_hz).round() as usize;
        let (middle, outside) = (cells(reach_hz), cells(SURROUND_BAUDS * format.baud));
        let margin = outside + cells((SURROUND_REACH_BAUDS + 2.0 * SMOOTHING_BAUDS) * format.baud);
        let (shift, count) = (cells(format.shift_hz()), 2 * middle + 1);
        // The row starts a margin below where the lower tone is at the lowest offset. Beyond the band, its ends repeat.
        let lowest_hz = format.centre_hz() - (0.5 * shift as f64 + (middle + margin) as f64) * cell_hz;
        let first_bin = ((lowest_hz - grid.frequency_hz(0)) / grid.bin_hz() - 0.5 * (pool - 1) as f64).round() as isize;
        let levels = |frame: usize| {
            let (spectrum, bins) = (spectrogram.frame(frame), 0..((count + shift + 2 * margin) * pool) as isize);
            let powers: Vec<f32> = bins
                .map(|bin| spectrum[(first_bin + bin).clamp(0, grid.bins() as isize - 1) as usize].norm_sqr())
                .collect();
            let smoothed = triangular_mean(&block_means(&powers, pool), cells(SMOOTHING_BAUDS * format.baud).max(1));
            smoothed.into_iter().map(|power| fast_ln(power.max(1e-30))).collect::<Vec<f32>>()
        };
        let levels: Vec<Vec<f32>> = frames.clone().map(levels).collect();
        let floor = noise_floor(&levels);
        let score_row = |(levels, frame): (&Vec<f32>, usize)| {
            let raised: Vec<f32> = levels.iter().map(|level| level.max(floor)).collect();
            let surround = moving_mean(&raised, cells(SURROUND_REACH_BAUDS * format.baud));
            let mut taken_hz = taken_hz(spectrogram.time_s(frame));
            taken_hz.retain(|taken| taken.start < reach_hz + cell_hz && taken.end > -reach_hz - cell_hz);
            let score = |cell: usize| {
                let (low, high) = (margin + cell, margin + cell + shift);
                let [lower, higher] = [levels[low] - surround[low - outside], levels[high] - surround[high + outside]];
                let contrast = lower.midpoint(higher) - LOPSIDED_COST * ((lower - higher).abs() - EVEN_TONES).max(0.0);
                let is_taken = taken_hz.iter().any(|taken| taken.contains(&((cell as f64 - middle as f64) * cell_hz)));
                if is_taken { -SWITCH_COST } else { CONTRAST_WEIGHT * (contrast - EVEN_CONTRAST) }
            };
            (0..count).map(score).collect()
        };
        let scores = levels.iter().zip(frames.clone()).map(score_row).collect();
        let lowest_hz = grid.frequency_hz(0) + (first_bin as f64 + 0.5 * (pool - 1) as f64) * grid.bin_hz();
        Self {
            format: *format,
            frames,
            hop_s: grid.hop_s(),
            cell_hz,
            middle,
            scores,
            levels,
            places: [margin, margin + shift],
            lowest_hz,
            noise: floor.exp(),
        }
    }

    /// The likeliest cell in each frame, or `None` where no signal is likelier.
    fn path(&self) -> Vec<Option<usize>> {
        let count = 2 * self.middle + 1;
        let (mut on, mut off) = (vec![0.0; count], 0.0);
        // For each frame: where each cell was best reached from, and then the off state.
        let mut came_from: Vec<Vec<Option<u16>>> = Vec::with_capacity(self.scores.len());
        let best_cell = |on: &[f32]| best_by(0..count, |&cell| on[cell].into()).unwrap_or(0);
        for scores in &self.scores {
            let (mut next, mut sources) = (vec![off - SWITCH_COST; count], vec![None; count + 1]);
            for cell in 0..count {
                for source in cell.saturating_sub(MOVE_COSTS.len() - 1)..(cell + MOVE_COSTS.len()).min(count) {
                    let score = on[source] - MOVE_COSTS[source.abs_diff(cell)];
                    if score > next[cell] {
                        (next[cell], sources[cell]) = (score, Some(source as u16));
                    }
                }
                next[cell] += scores[cell];
            }
            let ending = best_cell(&on);
            if on[ending] - SWITCH_COST > off {
                (off, sources[count]) = (on[ending] - SWITCH_COST, Some(ending as u16));
            }
            on = next;
            came_from.push(sources);
        }
        let mut state = Some(best_cell(&on)).filter(|&cell| on[cell] > off);
        let mut path = Vec::with_capacity(came_from.len());
        for sources in came_from.iter().rev() {
            path.push(state);
            state = sources[state.unwrap_or(count)].map(usize::from);
        }
        path.reverse();
        path
    }

    /// The path, cut where it rests or steps.
    fn stretches(&self) -> Vec<Stretch> {
        let mut stretches: Vec<Stretch> = Vec::new();
        for (frame, cell) in self.path().into_iter().enumerate().filter_map(|(frame, cell)| Some((frame, cell?))) {
            let goes_on = |stretch: &&mut Stretch| {
                let earlier = stretch.cells[stretch.cells.len().saturating_sub(STEP_FRAMES)];
                stretch.first + stretch.cells.len() == frame && earlier.abs_diff(cell) < STEP_CELLS
            };
            match stretches.last_mut().filter(goes_on) {
                Some(stretch) => stretch.cells.push(cell),
                None => stretches.push(Stretch { first: frame, cells: vec![cell] }),
            }
        }
        let parts = stretches.into_iter().flat_map(|stretch| self.cut_at_dips(stretch));
        parts.filter(|stretch| stretch.cells.len() as f64 * self.hop_s >= LEAST_S).collect()
    }

    /// The two tones' power above the noise, in each frame of a stretch.
    fn excess(&self, stretch: &Stretch) -> Vec<f32> {
        let pair = |(cell, levels): (&usize, &Vec<f32>)| {
            self.places.iter().map(|place| levels[cell + place].exp() - self.noise).sum()
        };
        stretch.cells.iter().zip(&self.levels[stretch.first..]).map(pair).collect()
    }

    /// The search is set for the weakest signals, so it rides through a short pause that a stronger one clearly shows.
    fn cut_at_dips(&self, stretch: Stretch) -> Vec<Stretch> {
        if stretch.is_drifting() {
            return vec![stretch];
        }
        let excess = self.excess(&stretch);
        let usual = over_neighbours(&excess, FLANK_FRAMES, |near| quantile_f32(near, 0.6));
        let is_on: Vec<bool> = moving_mean(&excess, 1)
            .iter()
            .zip(usual)
            .map(|(power, usual)| {
                *power > (DIP_SHARE - DIP_ALLOWANCE * (self.noise / usual.max(self.noise)).sqrt()) * usual
            })
            .collect();
        let (mut parts, mut at) = (Vec::new(), 0);
        for run in is_on.chunk_by(|a, b| a == b) {
            parts.extend(
                run[0].then(|| Stretch { first: stretch.first + at, cells: stretch.cells[at..at + run.len()].into() }),
            );
            at += run.len();
        }
        parts
    }

    /// Whether the carrier went off between two stretches. If it faded, it is not level on either side.
    fn pauses_between(&self, before: &Stretch, after: &Stretch) -> bool {
        let is_level = |excess: &[f32]| {
            let (low, high) = extent(excess.chunks_exact(3).map(|three| mean(three.iter().map(|&power| power.into()))));
            let by_noise = (f64::from(self.noise) / high).sqrt();
            excess.len() >= LEAST_FLANK_FRAMES && low > (LEVEL_SHARE - NOISE_ALLOWANCE * by_noise) * high
        };

        let is_brief = after.first < before.first + before.cells.len() + LEAST_PAUSE_FRAMES;
        if is_brief && before.usual_cell() == after.usual_cell() {
            return false;
        }
        let (before, after) = (self.excess(before), self.excess(after));
        // The outermost frames hold the carrier for only part of their length.
        is_level(&before[before.len().saturating_sub(FLANK_FRAMES + 1)..before.len() - 1])
            && is_level(&after[1..after.len().min(FLANK_FRAMES + 1)])
    }

    fn touches_edge(&self, stretch: &Stretch) -> bool {
        stretch.cells.iter().any(|&cell| cell.abs_diff(self.middle) + 1 >= self.middle)
    }

    /// Steady stretches that follow each other on one frequency are joined, unless a pause and not a fade separates them.
    fn overs<'a>(&self, stretches: impl IntoIterator<Item = &'a Stretch>) -> Vec<Over> {
        let mut overs: Vec<Over> = Vec::new();
        let mut before: Option<&Stretch> = None;
        for stretch in stretches {
            let over = self.over(stretch);
            let has_faded = before.replace(stretch).is_some_and(|before| {
                let moved = before.cells[before.cells.len() - 1].abs_diff(stretch.cells[0]);
                !before.is_drifting()
                    && !stretch.is_drifting()
                    && moved as f64 <= SAME_CELLS
                    && !self.pauses_between(before, stretch)
            });
            match overs.last_mut() {
                Some(last) if has_faded && last.drift.0.is_empty() => last.span_s.end = over.span_s.end,
                Some(last) if last.is_retuned_to(&over) => last.step_to(&over),
                _ => overs.push(over),
            }
        }
        overs
    }

    fn over(&self, stretch: &Stretch) -> Over {
        let time_s = |index: usize| (self.frames.start + stretch.first + index) as f64 * self.hop_s;
        let offsets_hz: Vec<f32> =
            stretch.cells.iter().map(|&cell| ((cell as f64 - self.middle as f64) * self.cell_hz) as f32).collect();
        let offset_hz = median(offsets_hz.iter().map(|&hz| hz.into()));
        let course_hz =
            if stretch.is_drifting() { triangular_mean(&offsets_hz, DRIFT_SMOOTHING_FRAMES) } else { Vec::new() };
        let points = course_hz.iter().enumerate().map(|(index, &hz)| (time_s(index), f64::from(hz) - offset_hz));
        let [low_hz, high_hz] = self.tones_hz(stretch).map(|hz| hz + offset_hz);
        let (mark_hz, space_hz) =
            if self.format.mark_hz < self.format.space_hz { (low_hz, high_hz) } else { (high_hz, low_hz) };
        let format = SignalFormat { mark_hz, space_hz, ..self.format };
        Over { span_s: time_s(0)..time_s(offsets_hz.len() - 1), format, drift: Drift(points.collect()) }
    }

    /// The lower and the higher tone, from the peaks of the spectrum that moves with a path, as they are at no offset.
    fn tones_hz(&self, stretch: &Stretch) -> [f64; 2] {
        let format = &self.format;
        if format.shift_hz() < LEAST_SHIFT_BAUDS * format.baud {
            return [-0.5, 0.5].map(|side| format.centre_hz() + side * format.shift_hz());
        }
        let reach = (TONE_REACH_BAUDS * format.baud / self.cell_hz) as usize;
        self.places.map(|place| {
            let along = || stretch.cells.iter().zip(&self.levels[stretch.first..]);
            let level = |at: usize| along().map(|(cell, levels)| f64::from(levels[cell + at])).sum::<f64>();
            let peak = best_by(place - reach..=place + reach, |&at| level(at)).unwrap_or(place);
            let ends = level(place - reach).max(level(place + reach));
            if stretch.cells.len() < LEAST_FLANK_FRAMES || level(peak) - ends < LEAST_PEAK * stretch.cells.len() as f64
            {
                return self.lowest_hz + (self.middle + place) as f64 * self.cell_hz;
            }
            let [below, top, above] = [peak - 1, peak, peak + 1].map(level);
            let between = (0.5 * (above - below) / (2.0 * top - below - above).max(1e-9)).clamp(-0.5, 0.5);
            self.lowest_hz + ((self.middle + peak) as f64 + between) * self.cell_hz
        })
    }

    /// The format with the shift that a drifting signal shows, if that is not the one it was tracked with.
    fn better_shift(&self) -> Option<SignalFormat> {
        let (stretches, format) = (self.stretches(), self.format);
        let longest =
            stretches.iter().filter(|stretch| stretch.is_drifting()).max_by_key(|stretch| stretch.cells.len())?;
        let heard = self.over(longest).format;
        let is_other = (heard.shift_hz() - format.shift_hz()).abs() > MOST_SHIFT_ERROR_BAUDS * format.baud;
        is_other.then(|| heard.moved(format.centre_hz() - heard.centre_hz()))
    }
}

/// The level that most of the lattice is above, which is a little under the noise's.
fn noise_floor(levels: &[Vec<f32>]) -> f32 {
    const SHARE: f64 = 0.3;
    const STRIDE: usize = 7;
    quantile_f32(&levels.iter().flatten().copied().step_by(STRIDE).collect::<Vec<f32>>(), SHARE)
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
        let miss_hz = |time_s: f64| overs[0].centre_at_hz(time_s) - 2210.0 - offset_hz(time_s);
        let misses_hz: Vec<f64> = (2..38).filter(|&second| second != 25).map(f64::from).map(miss_hz).collect();
        assert!(misses_hz.iter().all(|hz| hz.abs() < 4.0), "{misses_hz:.0?}");
        // Each move costs, so the path cuts the corner. A third of the rate loses a matched filter 1.6 dB.
        assert!(miss_hz(25.0).abs() < amateur().baud / 3.0);
    }
}
