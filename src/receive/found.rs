//! The bursts found so far in one window, and the copying of more on tones like a seed's.

use super::{
    acquire::{pairs::Candidate, readings},
    best::{self, Copied, Course, Seed, one_tone},
    burst::{Burst, is_near, overlap_s, share_a_tone},
    hints::Hints,
    images::is_image,
    irregular,
    overs::{self, Over},
    window::Window,
};
use crate::telegraph::format::{Character, SignalFormat};
use std::ops::Range;

/// An over may reach this far beyond where its tones were heard, if the next does not start first.
const OVER_MARGIN_S: f64 = 1.0;
/// Overs that are less than this apart have no pause between them.
const NO_PAUSE_S: f64 = 0.3;
/// Between other stations' overs, a gap shorter than this is not searched unless tones were heard in it.
const SHORTEST_GAP_S: f64 = 2.0;
/// What is left between two overs is searched only if tones were heard there for this many characters' time.
const LEAST_HEARD_PERIODS: f64 = 6.0;
/// Beside other bursts, this many characters or fewer are likelier to be their clicks and tails than an over.
const MOST_IN_SCRAP: usize = 5;
/// Reading an over's own format is slow, so it is given up for a window in which it has failed this often.
const MOST_FRESH_FAILURES: usize = 3;
/// A burst's idle mark keeps others out for up to this many characters' time.
const IDLE_PERIODS: f64 = 2.5;
/// An over that was cut short is sought for up to this much further.
const EXTENSION_S: f64 = 8.0;
/// A burst with this Eb/N0, and this mean confidence, needs no second look.
const SURE_EB_N0: f64 = 10.0;
const SURE_CONFIDENCE: f64 = 0.995;
/// One tone is tried alone in stretches of at least this many characters' time.
const ONE_TONE_PERIODS: f64 = 20.0;
/// Its copy replaces that from both tones only if they differ in this share of the characters.
const LEAST_DIFFERING: f64 = 0.02;
/// Tones closer than this are one tone, unless such a shift was given.
const LEAST_SHIFT_HZ: f64 = 30.0;

pub(super) struct Found<'a> {
    pub window: &'a Window<'a>,
    hints: Hints,
    pub bursts: Vec<Burst>,
    /// Copies that may be of another station's over in the wrong format. They count only where nothing better is found.
    doubtful: Vec<(Burst, Option<String>)>,
    /// Whether more than one over is being followed, so that such copies are held back.
    is_wary: bool,
    fresh_failures: usize,
    /// Tones that were keyed clearly, but not in characters.
    pub unframed: Option<SignalFormat>,
    /// Tones of which only one was heard.
    pub half_heard: Option<SignalFormat>,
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

/// What is left of a span once others are taken out of it.
fn without(span_s: Range<f64>, taken_s: impl Iterator<Item = Range<f64>>) -> Vec<Range<f64>> {
    let mut taken_s: Vec<Range<f64>> = taken_s.collect();
    taken_s.sort_by(|a, b| a.start.total_cmp(&b.start));
    let (mut left_s, mut from_s) = (Vec::new(), span_s.start);
    for taken_s in taken_s.into_iter().chain(std::iter::once(span_s.end..span_s.end)) {
        left_s.extend(Some(from_s..taken_s.start.min(span_s.end)).filter(|left_s| !left_s.is_empty()));
        from_s = from_s.max(taken_s.end);
    }
    left_s
}

pub(super) fn is_sure(burst: &Burst) -> bool {
    burst.eb_n0 > SURE_EB_N0 && burst.mean_confidence() > SURE_CONFIDENCE
}

fn is_convincing(burst: &Burst) -> bool {
    burst.is_regular() || is_sure(burst)
}

impl<'a> Found<'a> {
    pub(super) fn new(window: &'a Window<'a>, hints: Hints) -> Self {
        Self {
            window,
            hints,
            bursts: Vec::new(),
            doubtful: Vec::new(),
            is_wary: false,
            fresh_failures: 0,
            unframed: None,
            half_heard: None,
        }
    }

    /// The parts of a span in which no burst that `is_in_the_way` is on.
    fn free_spans_s(&self, span_s: Range<f64>, is_in_the_way: impl Fn(&Burst) -> bool) -> Vec<Range<f64>> {
        without(span_s, self.bursts.iter().filter(|burst| is_in_the_way(burst)).map(Burst::span_s))
    }

    /// The same, following each burst's drift from character to character, and counting its idle mark.
    fn spans_off_course_s(
        &self,
        span_s: Range<f64>,
        counts: impl Fn(&Burst) -> bool,
        is_in_the_way: impl Fn(f64, &SignalFormat) -> bool,
    ) -> Vec<Range<f64>> {
        let mut taken_s = Vec::new();
        for burst in self.bursts.iter().filter(|burst| counts(burst)) {
            let is_taken = |one: &Character| is_in_the_way(one.start_s, &burst.format_at(one.start_s));
            let runs = burst.characters.chunk_by(|a, b| is_taken(a) == is_taken(b)).filter(|run| is_taken(&run[0]));
            taken_s.extend(runs.map(|run| run[0].start_s..run[run.len() - 1].start_s + burst.format.period_s()));
            // Its idle mark counts too, up to a point: the next sender may come on at once, on much the same tone.
            let (span_s, idle_s) = (burst.span_s(), IDLE_PERIODS * burst.format.period_s());
            let lead_s = burst.carrier_s.start.max(span_s.start - idle_s)..span_s.start;
            let tail_s = span_s.end..burst.carrier_s.end.min(span_s.end + idle_s);
            taken_s.extend(
                [lead_s, tail_s]
                    .into_iter()
                    .filter(|idle_s| is_in_the_way(idle_s.start, &burst.format_at(idle_s.start))),
            );
        }
        without(span_s, taken_s.into_iter())
    }

    /// Copies every over on tones like the seed's, each on its own course, and then the rest of the window on the
    /// seed's own. A seed that is known to be there in `sure_s` is also copied there under any neighbour. Returns
    /// whether anything new came of it.
    pub(super) fn follow(&mut self, seed: &Seed, rival: &Option<String>, sure_s: &Range<f64>) -> bool {
        let before = self.bursts.len();
        let overs =
            overs::find(self.window.spectrogram, &seed.format, &|time_s| self.taken_offsets_hz(&seed.format, time_s));
        self.is_wary = overs.len() > 1;
        let is_on_course = |over: &Over| over.is_on(&seed.format_at(over.span_s.start.midpoint(over.span_s.end)));
        // A station that has the window to itself is copied whole, so that no part too weak to be tracked is lost.
        let is_alone = overs.len() == 1 || seed.drift_hz_per_s != 0.0;
        for (index, over) in overs.iter().enumerate().filter(|(_, over)| !(is_alone && is_on_course(over))) {
            self.copy_over(seed, over, &Room::around(&overs, index, &self.window.span_s()), rival);
        }
        let heard_s: Vec<Range<f64>> =
            overs.iter().filter(|over| is_on_course(over)).map(|over| over.span_s.clone()).collect();
        let [unshared_s, quiet_s] = [share_a_tone, is_near].map(|clashes| {
            self.spans_off_course_s(
                self.window.span_s(),
                |_| true,
                |time_s, other| clashes(other, &seed.format_at(time_s)),
            )
        });
        self.copy_quiet_spans(seed, &quiet_s, &heard_s, rival);
        // A much weaker sender on the same tones is passed over in the first copy, which learns the stronger one's level.
        let mut left_s = self.spans_off_course_s(
            self.window.span_s(),
            |_| true,
            |time_s, other| is_near(other, &seed.format_at(time_s)),
        );
        left_s.retain(|span_s| {
            !quiet_s.contains(span_s) && heard_s.iter().any(|heard_s| overlap_s(heard_s, span_s) > SHORTEST_GAP_S)
        });
        self.copy_quiet_spans(seed, &left_s, &heard_s, rival);
        let under_neighbours_s = unshared_s.into_iter().flat_map(|span_s| without(span_s, quiet_s.iter().cloned()));
        for span_s in under_neighbours_s.filter(|span_s| overlap_s(span_s, sure_s) > 0.0) {
            self.copy_under_neighbour(seed, &span_s, rival);
        }
        self.bursts.len() > before
    }

    /// Copies on the seed's own course where no neighbour is on. `heard_s` are the overs that were tracked there.
    fn copy_quiet_spans(
        &mut self,
        seed: &Seed,
        quiet_s: &[Range<f64>],
        heard_s: &[Range<f64>],
        rival: &Option<String>,
    ) {
        let least_heard_s = LEAST_HEARD_PERIODS * seed.format.period_s();
        for span_s in quiet_s {
            let was_heard = heard_s.iter().any(|heard_s| overlap_s(heard_s, span_s) > least_heard_s);
            if was_heard || self.bursts.is_empty() || span_s.end - span_s.start > SHORTEST_GAP_S {
                let mut copied = best::copy(self.window.spectrogram, seed, span_s);
                copied
                    .bursts
                    .retain(|burst| self.bursts.is_empty() || burst.characters.len() > MOST_IN_SCRAP || is_sure(burst));
                self.take(copied, rival);
            }
        }
    }

    fn copy_under_neighbour(&mut self, seed: &Seed, span_s: &Range<f64>, rival: &Option<String>) {
        let (spectrogram, reach_s) = (self.window.spectrogram, OVER_MARGIN_S.max(2.0 * seed.format.period_s()));
        let mut bursts = best::copy(spectrogram, seed, &(span_s.start - reach_s..span_s.end + reach_s)).bursts;
        // The neighbour's own sidebands frame too, but not back to back.
        bursts.retain(Burst::is_regular);
        bursts.retain(|burst| !self.bursts.iter().any(|other| is_image(burst, other, spectrogram.grid.rate_hz)));
        self.take(Copied { bursts, ..Copied::default() }, rival);
    }

    /// The offsets from a format at which, at one time, it would share a tone with a burst that is already found.
    fn taken_offsets_hz(&self, format: &SignalFormat, time_s: f64) -> Vec<Range<f64>> {
        let mut offsets_hz = Vec::new();
        for burst in self.bursts.iter().filter(|burst| burst.carrier_s.contains(&time_s)) {
            let reach_hz = format.baud.max(burst.format.baud);
            for taken_hz in burst.format_at(time_s).tones_hz() {
                offsets_hz
                    .extend(format.tones_hz().map(|own_hz| taken_hz - own_hz - reach_hz..taken_hz - own_hz + reach_hz));
            }
        }
        offsets_hz
    }

    fn copy_over(&mut self, seed: &Seed, over: &Over, room: &Room, rival: &Option<String>) {
        let SignalFormat { mark_hz, space_hz, baud, elements, stop_units, .. } = over.format;
        // Another station has its own distortion and balance; one that drifts is likely to be the seed's.
        let is_steady = over.drift.0.is_empty();
        let is_others = is_steady && !over.is_on(&seed.format);
        let format =
            if is_others { SignalFormat::new(mark_hz, space_hz, baud, elements, stop_units) } else { over.format };
        let course = Course { format, drift: over.drift.clone(), known_start_s: seed.known_start_s };
        let shares_tone =
            |time_s: f64, other: &SignalFormat| share_a_tone(other, &format.moved(over.drift.offset_hz(time_s)));
        for free_s in self.spans_off_course_s(room.span_s.clone(), |_| true, shares_tone) {
            if overlap_s(&free_s, &over.span_s) > 2.0 * format.period_s() {
                let mut copied = self.copy_either_way(&course, &free_s);
                if is_steady && !copied.bursts.iter().any(is_convincing) {
                    copied = self.acquired_afresh(over, &free_s).unwrap_or(copied);
                }
                if is_steady {
                    copied.bursts = copied.bursts.into_iter().map(|burst| self.extended(burst, room)).collect();
                }
                self.take(copied, rival);
            }
        }
    }

    /// The copy of an over in a format that is read from it alone, as for a caller at another speed.
    fn acquired_afresh(&mut self, over: &Over, free_s: &Range<f64>) -> Option<Copied> {
        if self.fresh_failures >= MOST_FRESH_FAILURES {
            return None;
        }
        let (spectrogram, hints) = (self.window.spectrogram, self.hints);
        let candidates = Candidate::on(over.format.tones_hz(), free_s);
        let seeds = candidates.iter().flat_map(|candidate| readings(spectrogram, candidate, &hints));
        let mut copies = seeds.map(|acquired| best::copy(spectrogram, &acquired.seed, free_s));
        let copied = copies.find(|copied| copied.bursts.iter().any(is_convincing));
        self.fresh_failures += usize::from(copied.is_none());
        copied
    }

    /// A drifting signal is acquired from a smeared scrap, so its polarity is tried again where it does not frame.
    fn copy_either_way(&self, course: &Course, span_s: &Range<f64>) -> Copied {
        let copied = best::copy_along(self.window.spectrogram, course, span_s);
        if copied.unframed.is_empty() || course.drift.0.is_empty() {
            return copied;
        }
        let swapped = Course { format: course.format.swapped(), drift: course.drift.clone(), known_start_s: None };
        Some(best::copy_along(self.window.spectrogram, &swapped, span_s))
            .filter(|other| other.unframed.is_empty())
            .unwrap_or(copied)
    }

    /// The whole of a burst that runs into either end of the span it was copied from, as where two callers overlap and
    /// the path changes from one to the other.
    fn extended(&self, burst: Burst, room: &Room) -> Burst {
        let (copied_s, [is_crowded_before, is_crowded_after]) =
            (&room.span_s, room.is_crowded.map(|is_crowded| is_crowded || is_sure(&burst)));
        let (span_s, reach_s, window_s) = (burst.span_s(), 1.5 * burst.format.period_s(), self.window.span_s());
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
        let free_s = self.free_spans_s(wider_s, |other| share_a_tone(&other.format, &burst.format));
        let is_wider =
            |free_s: &&Range<f64>| free_s.start < copied_s.start - reach_s || free_s.end > copied_s.end + reach_s;
        let Some(free_s) = free_s.iter().find(|free_s| overlap_s(free_s, &span_s) > 0.0).filter(is_wider) else {
            return burst;
        };
        let again = best::copy(self.window.spectrogram, &Seed::steady(burst.format), free_s).bursts;
        let is_better = |longer: &Burst| {
            overlap_s(&longer.span_s(), &span_s) > span_s.end - span_s.start - reach_s
                && longer.characters.len() > burst.characters.len()
                && longer.eb_n0 > 0.5 * burst.eb_n0.min(2.0 * SURE_EB_N0)
        };
        again.into_iter().find(is_better).unwrap_or(burst)
    }

    /// Keeps what was copied, after a second look at whatever is not regular characters.
    fn take(&mut self, Copied { bursts, unframed, half_heard }: Copied, rival: &Option<String>) {
        let spectrogram = self.window.spectrogram;

        let mut bursts: Vec<Burst> =
            bursts.into_iter().map(|burst| irregular::reframed(spectrogram, burst, &self.hints)).collect();
        self.half_heard = self.half_heard.or(half_heard);
        for (format, span_s) in unframed {
            let around_s = span_s.start - format.period_s()..span_s.end + format.period_s();
            match irregular::copy(spectrogram, format.tones_hz(), &around_s, &self.hints) {
                Some(burst) => bursts.push(burst),
                None => self.unframed = self.unframed.or(Some(format)),
            }
        }
        let doubtful = bursts.extract_if(.., |burst| self.is_wary && !is_convincing(burst));
        self.doubtful.extend(doubtful.map(|burst| (burst, rival.clone())));
        self.keep(bursts, rival);
    }

    /// Keeps the doubtful copies for which nothing better has turned up.
    pub(super) fn accept_doubtful(&mut self) {
        for (burst, rival) in std::mem::take(&mut self.doubtful) {
            self.keep(vec![burst], &rival);
        }
    }

    /// Tries each tone of a format alone, wherever both together gave no sure copy.
    pub(super) fn follow_each_tone(&mut self, format: &SignalFormat) {
        let is_settled = |burst: &Burst| burst.lost_tone.is_some() || is_sure(burst);
        let mut spans_s = self.spans_off_course_s(self.window.span_s(), is_settled, |_, other| is_near(other, format));
        spans_s.retain(|span_s| span_s.end - span_s.start > ONE_TONE_PERIODS * format.period_s());
        for (span_s, tone) in spans_s.iter().flat_map(|span_s| [(span_s, 0), (span_s, 1)]) {
            for alone in one_tone::copy(self.window.spectrogram, format, tone, span_s) {
                self.prefer(alone);
            }
        }
    }

    /// Puts a copy from one tone in place of those from both, unless they agree.
    fn prefer(&mut self, alone: Burst) {
        let (span_s, unit_s) = (alone.span_s(), alone.format.unit_s());
        let is_rival = |burst: &Burst| share_a_tone(&burst.format, &alone.format) && burst.lost_tone.is_none();
        let others = self.bursts.iter().filter(|burst| is_rival(burst)).flat_map(|burst| &burst.characters);
        let agreeing = others.filter(|other| {
            let next = alone.characters.partition_point(|one| one.start_s < other.start_s - 0.5 * unit_s);
            alone
                .characters
                .get(next)
                .is_some_and(|one| one.start_s < other.start_s + 0.5 * unit_s && one.code == other.code)
        });
        if agreeing.count() as f64 >= (1.0 - LEAST_DIFFERING) * alone.characters.len() as f64 {
            return;
        }
        let mut kept = Vec::new();
        for burst in std::mem::take(&mut self.bursts) {
            kept.extend(if is_rival(&burst) { burst.outside(&span_s) } else { vec![burst] });
        }
        self.bursts = kept;
        self.keep(vec![alone], &None);
    }

    /// Looks for badly timed characters on two tones that fit no framing, and returns whether there were any.
    pub(super) fn follow_badly_timed(&mut self, candidate: &Candidate) -> bool {
        let (spectrogram, before) = (self.window.spectrogram, self.bursts.len());
        let Some(glimpsed) = irregular::copy(spectrogram, candidate.tones_hz, &candidate.span_s, &self.hints) else {
            return false;
        };
        // A clear signal, sliced on tones beside its own, looks badly timed.
        let apart_s = self.spans_off_course_s(glimpsed.span_s(), is_sure, |_, other| is_near(other, &glimpsed.format));
        if apart_s != [glimpsed.span_s()] {
            return false;
        }
        let free_s = self.free_spans_s(self.window.span_s(), |burst| share_a_tone(&burst.format, &glimpsed.format));
        let around_s = free_s.iter().find(|free_s| free_s.end > glimpsed.span_s().start);
        let whole =
            around_s.and_then(|free_s| irregular::copy(spectrogram, glimpsed.format.tones_hz(), free_s, &self.hints));
        self.keep(vec![whole.unwrap_or(glimpsed)], &None);
        self.bursts.len() > before
    }

    /// Keeps the characters of these bursts that no burst found so far has taken.
    fn keep(&mut self, bursts: Vec<Burst>, rival: &Option<String>) {
        let least_shift_hz = self.hints.shift_given_hz().map_or(LEAST_SHIFT_HZ, |hz| LEAST_SHIFT_HZ.min(0.5 * hz));
        for mut burst in bursts {
            // Where a station is retuned, the character at the jump may be copied on both settings.
            let first_s = burst.span_s().start;
            let ends_with_it = |other: &Burst| {
                let last_s = other.span_s().end - other.format.period_s();
                is_near(&other.format, &burst.format) && (last_s - first_s).abs() < 0.5 * burst.format.unit_s()
            };
            if self.bursts.iter().any(ends_with_it) {
                burst.characters.drain(..burst.characters.len().min(1));
            }
            let (format, drift, half_s) = (burst.format, burst.drift.clone(), 0.5 * burst.format.period_s());
            let taken = |time_s: f64| {
                self.bursts.iter().any(|other| {
                    other.span_s().contains(&time_s)
                        && share_a_tone(&other.format_at(time_s), &format.moved(drift.offset_hz(time_s)))
                })
            };
            let taken_s: Vec<f64> =
                burst.characters.iter().map(|one| one.start_s).filter(|start_s| taken(start_s + half_s)).collect();
            let mut parts = vec![Burst { rival: rival.clone(), ..burst }];
            for start_s in &taken_s {
                let last = parts.pop();
                parts.extend(last.into_iter().flat_map(|last| last.outside(&(*start_s..start_s + 2.0 * half_s))));
            }
            let least_characters = if taken_s.is_empty() { 1 } else { MOST_IN_SCRAP + 1 };
            parts.retain(|part| part.characters.len() >= least_characters && format.shift_hz() > least_shift_hz);
            self.bursts.extend(parts);
        }
    }

    /// Whether a peak is a tone or a sideband of a burst already found.
    pub(super) fn explains(&self, frequency_hz: f64, density: f64, width_hz: f64, span_s: &Range<f64>) -> bool {
        self.bursts.iter().filter(|burst| overlap_s(&burst.span_s(), span_s) > 0.0).any(|burst| {
            let format = burst.format_at(0.5 * (span_s.start + span_s.end));
            let [a_hz, b_hz] = format.tones_hz().map(|tone_hz| ((frequency_hz - tone_hz).abs() - width_hz).max(0.0));
            // The sidebands of phase-continuous keying, with one edge in each unit.
            let sidebands = format.baud * (format.shift_hz() / (std::f64::consts::TAU * a_hz * b_hz)).powi(2);
            a_hz.min(b_hz) < 1.2 * format.baud || density < burst.power * (3.0 * sidebands + 3e-5 / format.baud)
        })
    }
}
