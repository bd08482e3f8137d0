//! Proposes readings of hard edges for the judge: rates at which they cluster, and rates on any timer that they show.

use super::{
    cluster::{self, Coarse},
    slicer::Change,
};
use crate::{
    base::sort::Sort,
    dsp::{parallel, stats::best_by, wrapped},
    receive::{
        hints::Hints,
        judge::{self, Judge, Scored, Verdict, others::Other, prior, reading::Reading},
    },
    telegraph::{
        format::SignalFormat,
        standards::{self, is_rate_of, nearest_baud},
    },
};
use std::ops::Range;

const BAUDS: std::ops::RangeInclusive<f64> = 18.0..=660.0;
/// The units tried for a slicing scale, as multiples of it. Heavy bias needs the long end.
const UNITS_PER_SCALE: Range<f64> = 0.8..3.3;
/// The search is widened, if need be, to these multiples of a rate that is given.
const AROUND_GIVEN_RATE: Range<f64> = 0.9..1.1;
/// At the last edge of a long character, half a step is a tenth of a unit.
const UNIT_STEP: f64 = 1.02;
/// The coarse search takes only this many edges.
const COARSE_EDGES: usize = 260;
/// The readings that are proposed: no more than this many, with at least this share of the tightest one's clustering,
/// which each log-odds of the prior raises by this share.
const SHORTLIST: usize = 32;
const LEAST_TIGHTNESS: f64 = 0.6;
const TIGHTNESS_PER_LOG_ODDS: f64 = 0.02;
/// One is taken from another slice if its gain there is within this share of the best.
const NEAR_SHARE: f64 = 0.5;
/// A reading needs this many characters, and no edge that is nearer to another's place than to its own.
const LEAST_CHARACTERS: usize = 3;
const MOST_DISTORTION_UNITS: f64 = 0.56;
/// The log-likelihood over chance that it needs, in all and for each edge.
const LEAST_GAIN: f64 = 13.0;
const LEAST_GAIN_PER_EDGE: f64 = 0.12;
/// With fewer ticks in a unit than the first, a timer would lose elements. Under the second, any edges would fit some
/// timer, so it must be a usual one.
const LEAST_TICKS: [f64; 2] = [1.04, 1.15];
/// A timer is sought in slices at these scales.
const TIMER_SCALES_S: Range<f64> = 0.0025..0.012;

/// The verdict on slices that are given as `(scale_s, changes)`, if they are characters; and the slice that it was reached on.
pub(crate) fn search(
    slices: &[(f64, Vec<Change>)],
    hints: &Hints,
    given_mark: Option<usize>,
) -> Option<(Verdict, usize)> {
    let (explanation, slice) = explain(slices, hints, given_mark)?;
    Some((explanation.ok()?, slice))
}

/// The same, or what else explains them better.
pub(super) fn explain(
    slices: &[(f64, Vec<Change>)],
    hints: &Hints,
    given_mark: Option<usize>,
) -> Option<(Result<Verdict, Other>, usize)> {
    let mut judges = Vec::from_iter(slices.iter().map(|(_, changes)| Judge::new(changes, hints, given_mark)));
    let fastest_baud = hints.baud.map_or(*BAUDS.end(), |baud| BAUDS.end().max(AROUND_GIVEN_RATE.end * baud));
    let slowest_baud = hints.baud.map_or(*BAUDS.start(), |baud| BAUDS.start().min(AROUND_GIVEN_RATE.start * baud));
    let units_s = 1.0 / fastest_baud..1.0 / slowest_baud;
    let mut clustered = Vec::new();
    for (slice, (judge, (scale_s, _))) in judges.iter().zip(slices).enumerate() {
        let own_s =
            (UNITS_PER_SCALE.start * scale_s).max(units_s.start)..(UNITS_PER_SCALE.end * scale_s).min(units_s.end);
        clustered.extend(clusterings(judge, &own_s, hints).into_iter().map(|coarse| (slice, coarse)));
    }
    let proposed = shortlist(clustered, |reading| prior::log_odds(reading, hints, given_mark));

    // All are judged on the slice that shows the most.
    let rough = parallel::map(&proposed, |(slice, reading)| (*slice, judges[*slice].score(reading)));
    let (mut slice, mut all) = (0, Vec::new());
    if let Some((own, closest)) = best_by(&rough, |(_, one)| one.gain) {
        let near = rough.iter().filter(|(_, one)| one.gain >= closest.gain - NEAR_SHARE * closest.gain.abs());
        let mut readings = Vec::from_iter(near.map(|(_, one)| one.reading));
        for other in [1.0, 2.0].into_iter().flat_map(|times| at_unit(times * closest.reading.unit_s, hints)) {
            if !readings.iter().any(|reading| reading.has_framing_of(&other) && reading.unit_s == other.unit_s) {
                readings.push(other);
            }
        }
        (slice, all) = (*own, judges[*own].finalists(&readings));
    }
    if !all.first().is_some_and(is_plain) {
        let tried = (0..slices.len()).filter(|&other| other == slice || TIMER_SCALES_S.contains(&slices[other].0));
        let timers = Vec::from_iter(tried.filter_map(|other| Some((other, judges[other].find_timer(None)?))));
        let exact_gain = all.first().map_or(0.0, |best| best.gain);
        let useful = timers.into_iter().filter(|&(other, (_, gain))| other == slice || gain > exact_gain);
        if let Some((other, (tick_s, _))) = best_by(useful, |&(_, (_, gain))| gain) {
            if other != slice {
                (slice, all) = (other, judges[other].finalists(&Vec::from_iter(all.iter().map(|one| one.reading))));
            }
            all.extend(on_a_timer(&judges[slice], tick_s, &all, hints));
        }
    }
    let judge = judges.get(slice)?;
    all.retain(|one| is_sound(one, judge) && units_s.contains(&one.reading.unit_s));
    log::debug!("{} readings fit the hard edges better than chance", all.len());
    let verdict = judge::verdict(all, hints);
    let other = judge.other(verdict.as_ref().map(|verdict| &verdict.best));
    Some((other.map(Err).or(verdict.map(Ok))?, slice))
}

/// The usual rates that could give the shortest runs, and the best `exact` readings, all with their edges waiting.
fn on_a_timer(judge: &Judge, tick_s: f64, exact: &[Scored], hints: &Hints) -> Vec<Scored> {
    let fits = |unit_s: &f64| (unit_s - judge.lines[0].short_run_s).abs() < 1.1 * tick_s + 0.1 * unit_s;
    let usual = standards::BAUDS
        .into_iter()
        .chain(hints.baud)
        .map(f64::recip)
        .filter(fits)
        .flat_map(|unit_s| at_unit(unit_s, hints));
    let readings =
        usual.chain(exact.iter().take(3).map(|one| one.reading)).filter_map(|reading| on_timer(reading, tick_s));
    let handicap = exact.iter().find_map(|one| judge.by_lattice_alone(one, tick_s)).unwrap_or(0.0);
    judge
        .finalists(&Vec::from_iter(readings))
        .into_iter()
        .map(|one| Scored { score: one.score - handicap, ..one })
        .collect()
}

/// The best timing for one format, where mark is the changes' second tone.
pub(crate) fn timing_of(changes: &[Change], format: &SignalFormat, hints: &Hints) -> Option<Scored> {
    let plain = Reading::rough(1, format.unit_s(), format.elements);
    let reading = Reading { bias_units: format.bias_units, end_units: format.end_units, ..plain };
    let mut judge = Judge::new(changes, hints, None);
    let usual = Reading::rough(reading.mark, 1.0 / nearest_baud(1.0 / reading.unit_s), reading.elements);
    let tried = [usual]
        .into_iter()
        .chain((!is_rate_of(reading.unit_s, usual.unit_s) || reading.bias_units != 0.0).then_some(reading));
    let ticked = judge
        .find_timer(Some(format.tick_s).filter(|&tick_s| tick_s > 0.0))
        .into_iter()
        .flat_map(|(tick_s, _)| tried.clone().filter_map(move |one| on_timer(one, tick_s)));
    let readings = Vec::from_iter(ticked.chain([Reading { sigma_s: 0.12 * reading.unit_s, ..reading }]));
    judge.finalists(&readings).into_iter().next()
}

fn is_sound(Scored { reading, gain, characters, .. }: &Scored, judge: &Judge) -> bool {
    characters.len() >= LEAST_CHARACTERS
        && (reading.rhythm.is_some() || reading.tick_s == 0.0 || !judge.listings[reading.mark].is_pattern)
        && reading.bias_units.abs().max(reading.end_units.abs()) < MOST_DISTORTION_UNITS
        && (reading.tick_s == 0.0
            || reading.tick_s / reading.unit_s + reading.bias_units.abs() + reading.end_units.abs() < 1.0)
        && *gain > LEAST_GAIN.max(LEAST_GAIN_PER_EDGE * judge.lines[reading.mark].edges_s.len() as f64)
}

/// Whether it is beyond any reading on a timer: none could have five-level edges so close together, or give ASCII text.
fn is_plain(one: &Scored) -> bool {
    const PLAIN_LOG_ODDS: f64 = 10.0;
    const EXACT_UNITS: f64 = 0.04;
    let is_text = one.reading.elements == 5 || one.as_text > PLAIN_LOG_ODDS;
    is_text && one.misframed() == 0 && one.reading.sigma_s < EXACT_UNITS * one.reading.unit_s
}

/// Each length and polarity, undistorted.
fn at_unit(unit_s: f64, hints: &Hints) -> impl Iterator<Item = Reading> + use<> {
    hints.elements().into_iter().flat_map(move |elements| [0, 1].map(|mark| Reading::rough(mark, unit_s, elements)))
}

/// `None` if the timer would lose elements, or would move no edge within a character.
fn on_timer(reading: Reading, tick_s: f64) -> Option<Reading> {
    let ticks = reading.unit_s / tick_s;
    let sigma_s = (tick_s / 8.0).max(0.02 * reading.unit_s);
    (ticks > LEAST_TICKS[usize::from(!prior::is_usual_tick(tick_s))] && wrapped(ticks).abs() > 0.005 * ticks.min(3.0))
        .then_some(Reading { tick_s, sigma_s, rhythm: None, ..reading })
}

/// The readings at which the first edges cluster more tightly than at the units beside them.
fn clusterings(judge: &Judge, units_s: &Range<f64>, hints: &Hints) -> Vec<Coarse> {
    let ladder_s = std::iter::successors(Some(units_s.start), |unit_s| Some(unit_s * UNIT_STEP));
    let (ladder_s, mut maxima) = (Vec::from_iter(ladder_s.take_while(|&unit_s| unit_s < units_s.end)), Vec::new());
    for plain in at_unit(units_s.start, hints) {
        let listing = &judge.listings[plain.mark];
        for first in (0..listing.start_choices).map(|choice| 2 * choice) {
            let edges_s = &listing.edges[first.min(listing.edges.len())..listing.edges.len().min(COARSE_EDGES)];
            let tried = cluster::at_units(&plain, &ladder_s, edges_s);
            let is_maximum = |&i: &usize| {
                tried[i.saturating_sub(1)..(i + 2).min(tried.len())]
                    .iter()
                    .all(|other| other.tightness <= tried[i].tightness)
            };
            maxima.extend((0..tried.len()).filter(is_maximum).map(|i| tried[i]));
            // The few edges of a pattern may cluster alike at any rate.
            let usual = standards::BAUDS.into_iter().filter(|_| listing.is_pattern).chain(hints.baud).map(f64::recip);
            maxima.extend(cluster::at_units(
                &plain,
                &Vec::from_iter(usual.filter(|unit_s| units_s.contains(unit_s))),
                edges_s,
            ));
        }
    }
    maxima
}

/// The tightest different readings, each with its slice, and at a usual rate if it is near one.
fn shortlist(mut all: Vec<(usize, Coarse)>, prior: impl Fn(&Reading) -> f64) -> Vec<(usize, Reading)> {
    for (_, Coarse { tightness, reading }) in &mut all {
        let usual_baud = nearest_baud(1.0 / reading.unit_s);
        if is_rate_of(1.0 / reading.unit_s, usual_baud) {
            reading.unit_s = 1.0 / usual_baud;
        }
        *tightness *= (TIGHTNESS_PER_LOG_ODDS * prior(reading)).exp();
    }
    all.sort_falling(|(_, one)| one.tightness);
    let (least, mut kept) = (LEAST_TIGHTNESS * all.first().map_or(0.0, |(_, one)| one.tightness), Vec::new());
    for &(slice, Coarse { reading, .. }) in all.iter().filter(|(_, one)| one.tightness > least.max(0.0)) {
        if kept.len() < SHORTLIST && !kept.iter().any(|(_, other): &(_, Reading)| other.has_framing_of(&reading)) {
            kept.push((slice, reading));
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        dsp::{exponential, gaussian, seeded},
        telegraph::{format::edges, standards::AMATEUR_BAUD},
    };
    use rand::RngExt;

    #[derive(Clone, Copy, Debug)]
    struct Sender {
        baud: f64,
        elements: u8,
        stop_units: f64,
        pause_units: f64,
        tick_s: f64,
        jitter_units: f64,
        bias_units: f64,
        mark: usize,
    }

    const PLAIN: Sender = Sender {
        baud: AMATEUR_BAUD,
        elements: 5,
        stop_units: 1.5,
        pause_units: 0.0,
        tick_s: 0.0,
        jitter_units: 0.0,
        bias_units: 0.0,
        mark: 0,
    };

    impl Sender {
        /// With no idling to show which level is mark.
        fn changes(&self, codes: &[u16]) -> Vec<Change> {
            let (mut random, mut start_units) = (seeded(3, 0), 0.0);
            let mut changes = vec![Change { time_s: 0.0, to: Some(self.mark) }];
            for &code in codes {
                start_units += self.stop_units + self.pause_units * exponential(&mut random);
                for (position, to_mark) in edges(code, self.elements) {
                    let late_units = self.jitter_units * gaussian(&mut random) - self.bias_units * f64::from(to_mark);
                    let due_s = (start_units + position as f64 + late_units) / self.baud + 0.0013;
                    let sent_s = if self.tick_s > 0.0 { (due_s / self.tick_s).ceil() * self.tick_s } else { due_s };
                    let to = Some(if to_mark { self.mark } else { 1 - self.mark });
                    changes.push(Change { time_s: sent_s + 1e-4 * gaussian(&mut random), to });
                }
                start_units += f64::from(self.elements) + 1.0;
            }
            changes
        }
    }

    fn five_level(count: usize) -> Vec<u16> {
        let mut random = seeded(1, 0);
        (0..count).map(|_| random.random_range(0..32)).collect()
    }

    fn ascii(text: &str) -> Vec<u16> {
        text.bytes().map(u16::from).collect()
    }

    fn judged(changes: &[Change], hints: &Hints) -> Option<Verdict> {
        search(&[0.001, 0.003, 0.009, 0.025].map(|scale_s| (scale_s, changes.to_vec())), hints, None)
            .map(|found| found.0)
    }

    /// The sender's framing wins, with no rival but one that is the same on the air, and gives its codes.
    fn is_read(sender: Sender, codes: &[u16]) {
        let changes = sender.changes(codes);
        let Verdict { best: Scored { reading, .. }, rival, .. } = judged(&changes, &Hints::default()).unwrap();
        assert!(
            (reading.unit_s * sender.baud - 1.0).abs() < 0.015
                && rival.is_none_or(|twin| is_rate_of(twin.unit_s, sender.tick_s)),
            "{sender:?}: {reading:?}, {rival:?}"
        );
        assert_eq!((reading.mark, reading.elements), (sender.mark, sender.elements), "{sender:?}");
        let copied =
            Vec::from_iter(judge::copy::copy(&changes, &reading).characters.iter().map(|one| one.character.code));
        assert_eq!(copied, codes, "{sender:?}: {reading:?}");
    }

    #[test]
    fn a_tick_of_any_length_is_not_taken_for_the_unit() {
        for (baud, tick_s, stop_units, pause_units) in [
            (AMATEUR_BAUD, 0.015_625, 1.5, 0.0),
            (AMATEUR_BAUD, 0.015_625, 1.0, 0.0),
            (50.0, 1.0 / 60.0, 1.5, 0.0),
            (56.88, 0.012, 1.5, 0.0),
            (100.0, 0.0069, 1.0, 0.0),
            (100.0, 0.004, 1.5, 4.0),
            (AMATEUR_BAUD, 0.01, 1.42, 4.0),
        ] {
            is_read(Sender { baud, tick_s, stop_units, pause_units, mark: 1, ..PLAIN }, &five_level(80));
        }
    }

    #[test]
    fn exact_keying_on_such_a_lattice_has_no_timer() {
        let mut random = seeded(2, 0);
        for (baud, elements) in [(50.0, 5), (100.0, 5), (100.0, 7), (100.0, 8), (50.0, 8)] {
            let codes = Vec::from_iter((0..80).map(|_| random.random_range(0..1 << elements)));
            let sender = Sender { baud, elements, stop_units: 2.0, ..PLAIN };
            is_read(sender, &codes);
            assert_eq!(
                judged(&sender.changes(&codes), &Hints::default()).unwrap().best.reading.tick_s,
                0.0,
                "{sender:?}"
            );
        }
    }

    #[test]
    fn heavy_jitter_and_heavy_bias_are_read() {
        is_read(Sender { jitter_units: 0.13, ..PLAIN }, &five_level(80));
        is_read(Sender { bias_units: 0.42, ..PLAIN }, &five_level(40));
        is_read(Sender { bias_units: -0.42, pause_units: 3.0, ..PLAIN }, &five_level(40));
    }

    #[test]
    fn text_tells_the_polarity_and_length_of_ascii_that_frames_either_way() {
        let fast = Sender { baud: 110.0, elements: 8, stop_units: 1.0, ..PLAIN };
        is_read(fast, &ascii("For Contest Much John Gale You Power Fine Watts Signal Thanks Here"));
        is_read(Sender { mark: 1, ..fast }, &ascii("AWZBW ASXAK OXAHV GCUNE NXAEE KOMKO WXOIX LXCDH IYKNK KKUIO"));
        is_read(
            Sender { elements: 7, stop_units: 3.0, ..fast },
            &ascii("lvnbxritefnlppebhbczhmmmktribedwxnqrqrdjsbxknnpsjkbgucs"),
        );
        is_read(Sender { elements: 7, pause_units: 5.0, ..fast }, &ascii("rig watts antenna from and club"));
    }

    #[test]
    fn a_repeated_key_has_a_rival_until_its_rate_is_given() {
        let changes = Sender { baud: 61.0, stop_units: 2.0, ..PLAIN }.changes(&[0b11000; 40]);
        assert!(judged(&changes, &Hints::default()).unwrap().rival.is_some());
        let told = judged(&changes, &Hints { baud: Some(61.0), ..Hints::default() }).unwrap().best.reading;
        assert!((told.unit_s * 61.0 - 1.0).abs() < 0.01, "{told:?}");
    }

    #[test]
    fn edges_at_random_have_no_reading() {
        let (mut random, mut time_s) = (seeded(4, 0), 0.0);
        let changes = Vec::from_iter((0..300).map(|index| {
            time_s += 0.01 + 0.03 * exponential(&mut random);
            Change { time_s, to: Some(index % 2) }
        }));
        assert!(judged(&changes, &Hints::default()).is_none());
    }
}
