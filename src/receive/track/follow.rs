//! Copies every over in a window on tones like a seed's.

use super::{
    found::{Found, MOST_IN_SCRAP},
    images::is_image,
    overs::{self, Over},
};
use crate::{
    dsp::stats::{best_by, quantile},
    receive::{
        best::{self, Copied, Course, Seed},
        burst::{Burst, Drift, SURE_EB_N0, is_near, overlap_s, share_a_tone, without},
        judge::{rival::Rival, vetting::vet},
        propose::{pairs::Candidate, readings},
        search::allowance::Deadline,
    },
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// An over may reach this far beyond where its tones were heard, if the next does not start first.
const OVER_MARGIN_S: f64 = 1.0;
/// Overs that are less than this apart have no pause between them.
const NO_PAUSE_S: f64 = 0.3;
/// Between other stations' overs, a gap shorter than this is not searched unless tones were heard in it.
const SHORTEST_GAP_S: f64 = 2.0;
/// What is left between two overs is searched only if tones were heard there for this many characters' time.
const LEAST_HEARD_PERIODS: f64 = 6.0;
/// Reading an over's own format is slow, so it is given up for a window in which it has failed this often.
const MOST_FRESH_FAILURES: usize = 3;
/// The same while no station is known and nothing has been copied, when the seed itself is likely to be false.
const MOST_BLIND_FAILURES: usize = 1;
/// An over that was cut short is sought for up to this much further.
const EXTENSION_S: f64 = 8.0;
/// A longer copy must keep this share of the shorter one's Eb/N0, or else be sure.
const LEAST_KEPT_EB_N0: f64 = 0.5;

/// Copies every over on tones like the seed's, each on its own course, and then the rest of the window on the
/// seed's own. A seed that is known to be there in `sure_s` is also copied there under any neighbour.
pub(crate) fn follow(found: &mut Found, seed: &Seed, rival: &Option<Rival>, sure_s: &Range<f64>, deadline: Deadline) {
    Follower { earlier_bursts: found.bursts.len(), found, seed, rival, deadline, is_wary: false }.run(sure_s);
}

struct Follower<'a, 'w> {
    found: &'a mut Found<'w>,
    seed: &'a Seed,
    rival: &'a Option<Rival>,
    /// From then on no other over is tried, unless something convincing has been copied.
    deadline: Deadline,
    /// How many bursts had been found before.
    earlier_bursts: usize,
    /// Whether there is more than one over.
    is_wary: bool,
}

/// The time that an over may take up.
struct Room {
    span_s: Range<f64>,
    /// Whether another over comes right before it, and right after.
    is_crowded: [bool; 2],
}

impl Room {
    fn around(overs: &[Over], index: usize, window_s: &Range<f64>) -> Self {
        let (own_s, period_s) = (&overs[index].span_s, overs[index].format.period_s());
        let before_s = overs[..index].last().map_or(f64::INFINITY, |last| own_s.start - last.span_s.end);
        let after_s = overs.get(index + 1).map_or(f64::INFINITY, |next| next.span_s.start - own_s.end);
        // Neighbours overlap by half a character, so that none is lost between them.
        let margin_s = |gap_s: f64| (0.5 * (gap_s + period_s)).min(OVER_MARGIN_S);
        let span_s =
            window_s.start.max(own_s.start - margin_s(before_s))..window_s.end.min(own_s.end + margin_s(after_s));
        Self { span_s, is_crowded: [before_s, after_s].map(|gap_s| gap_s < NO_PAUSE_S) }
    }
}

impl Follower<'_, '_> {
    fn run(&mut self, sure_s: &Range<f64>) {
        let seed = self.seed;
        let overs = self.joined(overs::find(self.found.window.spectrogram, &seed.format, &|time_s| {
            self.found.taken_offsets_hz(&seed.format, time_s)
        }));
        for Over { span_s, format, .. } in &overs {
            log::debug!("an over on {:.0?} Hz in {span_s:.1?} s", format.tones_hz());
        }
        self.is_wary = overs.len() > 1;
        let is_on_course = |over: &Over| over.is_on(&seed.format_at(over.span_s.start.midpoint(over.span_s.end)));
        // A station that has the window to itself is copied whole, so that no part too weak to be tracked is lost.
        let is_alone = overs.len() == 1 || seed.drift_hz_per_s != 0.0;
        let wanted = Vec::from_iter((0..overs.len()).filter(|&index| !(is_alone && is_on_course(&overs[index]))));
        let on_course = wanted.iter().copied().filter(|&index| is_on_course(&overs[index]));
        self.copy_overs(&overs, &wanted, best_by(on_course, |&index| overlap_s(&overs[index].span_s, sure_s)));
        let heard_s: Vec<Range<f64>> =
            overs.iter().filter(|over| is_on_course(over)).map(|over| over.span_s.clone()).collect();
        let [unshared_s, quiet_s] = [share_a_tone, is_near].map(|clashes| {
            self.found.spans_off_course_s(
                self.found.window.span_s(),
                |_| true,
                |time_s, other| clashes(other, &seed.format_at(time_s)),
            )
        });
        self.copy_quiet_spans(&quiet_s, &heard_s);
        // A much weaker sender on the same tones is passed over in the first copy, which learns the stronger one's level.
        let mut left_s = self.found.spans_off_course_s(
            self.found.window.span_s(),
            |_| true,
            |time_s, other| is_near(other, &seed.format_at(time_s)),
        );
        left_s.retain(|span_s| {
            !quiet_s.contains(span_s) && heard_s.iter().any(|heard_s| overlap_s(heard_s, span_s) > SHORTEST_GAP_S)
        });
        self.copy_quiet_spans(&left_s, &heard_s);
        let under_neighbours_s = unshared_s.into_iter().flat_map(|span_s| without(span_s, quiet_s.iter().cloned()));
        for span_s in under_neighbours_s.filter(|span_s| overlap_s(span_s, sure_s) > 0.0) {
            self.copy_under_neighbour(&span_s);
        }
    }

    /// Copies the overs at the `wanted` places. Out of time, it skips to the seed's `own`, and comes back if that convinces.
    fn copy_overs(&mut self, overs: &[Over], wanted: &[usize], own: Option<usize>) {
        let (window_s, mut skipped) = (self.found.window.span_s(), Vec::new());
        for &index in wanted {
            if self.should_give_up() && Some(index) != own {
                skipped.push(index);
            } else {
                self.copy_over(&overs[index], &Room::around(overs, index, &window_s));
            }
        }
        if !self.should_give_up() {
            for index in skipped {
                self.copy_over(&overs[index], &Room::around(overs, index, &window_s));
            }
        }
    }

    fn should_give_up(&self) -> bool {
        self.deadline.has_passed() && !self.found.bursts[self.earlier_bursts..].iter().any(Burst::is_convincing)
    }

    /// Makes one of any overs through which the seed's carrier stays on. They are a typist's words, and the lone mark
    /// between, which the lattice may take for either tone.
    fn joined(&self, overs: Vec<Over>) -> Vec<Over> {
        const REACH_BAUDS: f64 = 0.6;
        const LOW_QUANTILE: f64 = 0.1;
        const LEVEL_SHARE: f64 = 0.55;
        let (spectrogram, format) = (self.found.window.spectrogram, self.seed.format);
        let reach_hz = (REACH_BAUDS * format.baud).min(0.5 * format.shift_hz());
        let bins = format.tones_hz().map(|hz| spectrogram.grid.bins_between(hz - reach_hz, hz + reach_hz));
        let power = |frame: usize| -> f64 {
            let [space, mark] =
                bins.clone().map(|bins| spectrogram.frame(frame)[bins].iter().map(|z| z.norm_sqr()).sum::<f32>());
            f64::from(space) * format.balance + f64::from(mark)
        };
        let goes_on = |one: &Over, next: &Over| {
            let across_s = one.span_s.end - OVER_MARGIN_S..next.span_s.start + OVER_MARGIN_S;
            let powers = Vec::from_iter(spectrogram.frames_over(&across_s).map(power));
            let [low, high] = [LOW_QUANTILE, 1.0 - LOW_QUANTILE].map(|share| quantile(powers.iter().copied(), share));
            [one, next].iter().all(|over| share_a_tone(&over.format, &format)) && low > LEVEL_SHARE * high
        };
        let whole = |parts: &[Over]| match parts {
            [first, .., last] => Over { span_s: first.span_s.start..last.span_s.end, format, drift: Drift::default() },
            _ => parts[0].clone(),
        };
        match &overs[..] {
            // A pattern's lines can mislead the lattice, but not the edges that the seed was read from.
            [only]
                if only.drift.0.is_empty()
                    && self.seed.known_start_s.is_some_and(|start_s| only.span_s.contains(&start_s))
                    && self.seed.drift_hz_per_s == 0.0
                    && share_a_tone(&only.format, &format) =>
            {
                vec![Over { format, ..only.clone() }]
            }
            _ => overs.chunk_by(goes_on).map(whole).collect(),
        }
    }

    /// Copies on the seed's own course where no neighbour is on. `heard_s` are the overs that were tracked there.
    fn copy_quiet_spans(&mut self, quiet_s: &[Range<f64>], heard_s: &[Range<f64>]) {
        let least_heard_s = LEAST_HEARD_PERIODS * self.seed.format.period_s();
        for span_s in quiet_s {
            let was_heard = heard_s.iter().any(|heard_s| overlap_s(heard_s, span_s) > least_heard_s);
            if was_heard || self.found.bursts.is_empty() || span_s.end - span_s.start > SHORTEST_GAP_S {
                let mut copied = best::copy(self.found.window.spectrogram, self.seed, span_s);
                copied.bursts.retain(|burst| {
                    self.found.bursts.is_empty() || burst.characters.len() > MOST_IN_SCRAP || burst.is_sure()
                });
                self.found.take(copied, self.rival, self.is_wary);
            }
        }
    }

    fn copy_under_neighbour(&mut self, span_s: &Range<f64>) {
        let (spectrogram, reach_s) =
            (self.found.window.spectrogram, OVER_MARGIN_S.max(2.0 * self.seed.format.period_s()));
        let mut bursts = best::copy(spectrogram, self.seed, &(span_s.start - reach_s..span_s.end + reach_s)).bursts;
        // The neighbour's own sidebands frame too, but not back to back.
        bursts.retain(Burst::is_regular);
        bursts.retain(|burst| !self.found.bursts.iter().any(|other| is_image(burst, other, spectrogram.grid.rate_hz)));
        self.found.take(Copied { bursts, ..Copied::default() }, self.rival, self.is_wary);
    }

    fn copy_over(&mut self, over: &Over, room: &Room) {
        let SignalFormat { mark_hz, space_hz, baud, elements, stop_units, .. } = over.format;
        // Another station has its own distortion and balance; one that drifts is likely to be the seed's.
        let is_steady = over.drift.0.is_empty();
        let is_others = is_steady && !over.is_on(&self.seed.format);
        let format =
            if is_others { SignalFormat::new(mark_hz, space_hz, baud, elements, stop_units) } else { over.format };
        let course = Course { format, drift: over.drift.clone(), known_start_s: self.seed.known_start_s };
        let shares_tone =
            |time_s: f64, other: &SignalFormat| share_a_tone(other, &format.moved(over.drift.offset_hz(time_s)));
        for free_s in self.found.spans_off_course_s(room.span_s.clone(), |_| true, shares_tone) {
            if overlap_s(&free_s, &over.span_s) > 2.0 * format.period_s() {
                let mut copied = self.copy_either_way(&course, &free_s);
                if is_steady && !copied.bursts.iter().any(Burst::is_convincing) {
                    copied = self.acquired_afresh(over, &free_s).unwrap_or(copied);
                }
                if is_steady {
                    copied.bursts = copied.bursts.into_iter().map(|burst| self.extended(burst, room)).collect();
                }
                self.found.take(copied, self.rival, self.is_wary);
            }
        }
    }

    /// The copy of an over in a format that is read from it alone, as for a caller at another speed.
    fn acquired_afresh(&mut self, over: &Over, free_s: &Range<f64>) -> Option<Copied> {
        let is_blind = self.found.bursts.is_empty() && self.found.proven.is_empty();
        let most_failures = if is_blind { MOST_BLIND_FAILURES } else { MOST_FRESH_FAILURES };
        if self.found.fresh_failures >= most_failures {
            return None;
        }
        log::debug!(
            "an over on {:.0?} Hz in {free_s:.1?} s does not fit that format, so its own is sought",
            over.format.tones_hz()
        );
        let copied = self.read_and_copied(over.format.tones_hz(), free_s);
        self.found.fresh_failures += usize::from(copied.is_none() && !self.should_give_up());
        copied
    }

    /// The first convincing copy among the readings of two tones.
    fn read_and_copied(&self, tones_hz: [f64; 2], span_s: &Range<f64>) -> Option<Copied> {
        let (spectrogram, candidates) = (self.found.window.spectrogram, Candidate::on(tones_hz, span_s));
        let has_time = || !self.should_give_up();
        let in_time = candidates.iter().take_while(|_| has_time());
        let seeds = in_time.flat_map(|candidate| readings(spectrogram, candidate, &self.found.hints, has_time).0);
        let mut copies = seeds.map(|acquired| best::copy(spectrogram, &acquired.seed, span_s));
        // Two callers at once can lend a tone each to a reading, which then has no evidence of its own.
        let is_proved =
            |bursts: &[Burst]| vet(spectrogram, &Vec::from_iter(bursts), &self.found.bursts, &self.found.hints).is_ok();
        copies.find(|copied| copied.bursts.iter().any(Burst::is_convincing) && is_proved(&copied.bursts))
    }

    /// A drifting signal is acquired from a smeared scrap, so its polarity is tried again where it does not frame.
    fn copy_either_way(&self, course: &Course, span_s: &Range<f64>) -> Copied {
        let copied = best::copy_along(self.found.window.spectrogram, course, span_s);
        if copied.unframed.is_empty() || course.drift.0.is_empty() {
            return copied;
        }
        let swapped = Course { format: course.format.swapped(), drift: course.drift.clone(), known_start_s: None };
        Some(best::copy_along(self.found.window.spectrogram, &swapped, span_s))
            .filter(|other| other.unframed.is_empty())
            .unwrap_or(copied)
    }

    /// The whole of a burst that runs into either end of the span it was copied from, as where two callers overlap and
    /// the path changes from one to the other.
    fn extended(&self, burst: Burst, room: &Room) -> Burst {
        let (copied_s, [is_crowded_before, is_crowded_after]) =
            (&room.span_s, room.is_crowded.map(|is_crowded| is_crowded || burst.is_sure()));
        let (span_s, reach_s, window_s) = (burst.span_s(), 1.5 * burst.format.period_s(), self.found.window.span_s());
        let from_s = if is_crowded_before && span_s.start - copied_s.start < reach_s {
            span_s.start - EXTENSION_S
        } else {
            copied_s.start
        };
        let to_s = if is_crowded_after && copied_s.end - span_s.end < reach_s {
            span_s.end + EXTENSION_S
        } else {
            copied_s.end
        };
        let wider_s = from_s.max(window_s.start)..to_s.min(window_s.end);
        let free_s = self.found.free_spans_s(wider_s, |other| share_a_tone(&other.format, &burst.format));
        let is_wider =
            |free_s: &&Range<f64>| free_s.start < copied_s.start - reach_s || free_s.end > copied_s.end + reach_s;
        let Some(free_s) = free_s.iter().find(|free_s| overlap_s(free_s, &span_s) > 0.0).filter(is_wider) else {
            return burst;
        };
        let again = best::copy(self.found.window.spectrogram, &Seed::steady(burst.format), free_s).bursts;
        let is_better = |longer: &Burst| {
            overlap_s(&longer.span_s(), &span_s) > span_s.end - span_s.start - reach_s
                && longer.characters.len() > burst.characters.len()
                && longer.eb_n0 > SURE_EB_N0.min(LEAST_KEPT_EB_N0 * burst.eb_n0)
        };
        again.into_iter().find(is_better).unwrap_or(burst)
    }
}
