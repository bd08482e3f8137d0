//! Finds every burst in each window: stations already known first, then whatever they leave unexplained.

use super::{
    best::{self, Seed},
    burst::{Burst, share_a_tone},
    hints::Hints,
    judge::{rival::Rival, sightings::Sightings},
    propose::spurs::Source,
    search::{
        allowance::Deadline,
        round::{Change, Round, Unsuccessful},
        search,
    },
    track::{
        carriers::{self, Carrier, Cleaned},
        follow::follow,
        found::Found,
        irregular, lone_tones,
    },
    window::Window,
};
use crate::{base::sort::Sort, telegraph::format::SignalFormat};

/// A station is listened for until it has been silent this long.
const MEMORY_S: f64 = 120.0;
/// A carrier matters to a burst if it is within this many times the rate of a tone.
const CARRIER_REACH_BAUDS: f64 = 2.0;
/// It needs no subtracting if sure bursts are there for this share of its time.
const MOSTLY_COPIED: f64 = 0.7;
/// Subtracting it must raise the number of right characters that we expect by this factor, and by this many.
const BETTER_RATIO: f64 = 1.05;
const BETTER_BY: f64 = 3.0;

struct Known {
    lane: usize,
    /// Its time is the end of the last character given out.
    seed: Seed,
    rival: Option<Rival>,
    /// Its last burst's Eb/N0 times its characters. The best known is followed first.
    evidence: f64,
}

/// The end of a burst that has been given out, and that a later window may see again.
struct Given {
    lane: usize,
    format: SignalFormat,
    end_s: f64,
}

/// What a window gave as it was received.
struct FirstRound {
    bursts: Vec<Burst>,
    unsuccessful: Unsuccessful,
}

pub(crate) struct Receiver {
    hints: Hints,
    known: Vec<Known>,
    given: Vec<Given>,
    pub sightings: Sightings,
}

impl Receiver {
    pub(crate) fn new(hints: Hints) -> Self {
        Self { hints, known: Vec::new(), given: Vec::new(), sightings: Sightings::new(hints) }
    }

    /// The bursts that this window settles, in time order; no character is given twice. If they copy better with some
    /// carriers taken out, the spectrogram without those is returned too.
    pub(crate) fn receive(&mut self, window: &Window) -> (Vec<Burst>, Option<Cleaned>) {
        self.known.retain(|known| known.seed.time_s > window.span_s().start - MEMORY_S);
        let (mut found, round) = (Found::new(window, self.hints), Round::First { is_opening: self.known.is_empty() });
        let unsuccessful = self.copy_all(&mut found, round);
        let first = FirstRound { bursts: finished(&found), unsuccessful };
        let bursts = &first.bursts;
        let mut carriers = carriers::find(window.spectrogram);
        // Given tones may be those of a faint station that a carrier hides.
        let is_tuned = self.hints.given_tones_hz() != [None; 2];
        carriers.retain(|carrier| !is_harmless(carrier, bursts) && (is_tuned || !may_be_spur(carrier, bursts)));
        if !carriers.is_empty() {
            log::debug!(
                "searching again without carriers at {:.1?} Hz",
                Vec::from_iter(carriers.iter().map(|one| one.frequency_hz))
            );
            let (cleaned, seen) = (carriers::subtracted(window.spectrogram, &carriers), self.sightings.clone());
            let better = self.copy_again(&window.with(&cleaned), bursts, &carriers, &first, &carriers);
            let helps = |carrier: &Carrier| {
                expected_right(&better, carrier) > BETTER_RATIO * expected_right(bursts, carrier) + BETTER_BY
            };
            let (helping, useless): (Vec<Carrier>, Vec<Carrier>) = carriers.into_iter().partition(helps);
            if !helping.is_empty() {
                let (mut spectrogram, mut better) = (cleaned, better);
                // One that does not help may be a station's own line, and must go back.
                if !useless.is_empty() {
                    spectrogram = carriers::subtracted(window.spectrogram, &helping);
                    better = self.copy_again(&window.with(&spectrogram), &better, &useless, &first, &helping);
                }
                let frequencies_hz = helping.iter().map(|carrier| carrier.frequency_hz).collect();
                return (self.settle(window, better), Some(Cleaned { spectrogram, frequencies_hz }));
            }
            self.sightings = seen;
        }
        (self.settle(window, first.bursts), None)
    }

    /// Every burst in a window whose `changed` carriers have been taken out or put back since it gave these `bursts`. The
    /// `subtracted` ones are out now.
    fn copy_again(
        &mut self,
        window: &Window,
        bursts: &[Burst],
        changed: &[Carrier],
        first: &FirstRound,
        subtracted: &[Carrier],
    ) -> Vec<Burst> {
        let (kept, dropped): (Vec<Burst>, Vec<Burst>) =
            bursts.iter().cloned().partition(|burst| is_clear_of(changed, burst));
        let mut found = Found::new(window, self.hints);
        found.proven.extend(kept.iter().map(|burst| burst.format));
        found.bursts = kept;
        let carriers_hz = &Vec::from_iter(changed.iter().map(|carrier| carrier.frequency_hz));
        let dropped_hz = &Vec::from_iter(dropped.iter().map(|burst| burst.format.centre_hz()));
        self.copy_all(&mut found, Round::Again(Change { carriers_hz, dropped_hz, earlier: &first.unsuccessful }));
        // This round may not have had time to find them all again.
        for burst in first.bursts.iter().filter(|burst| !subtracted.iter().any(|carrier| lies_on(carrier, burst))) {
            found.keep(vec![burst.clone()], &burst.rival);
        }
        finished(&found)
    }

    /// Adds every burst in a window to those that are found already.
    fn copy_all(&mut self, found: &mut Found, round: Round) -> Unsuccessful {
        let (window, span_s) = (found.window, found.window.span_s());
        let known = || self.known.iter().filter(|known| known.lane == window.lane);
        found.proven.extend(known().map(|known| known.seed.format));
        for Known { seed, rival, .. } in known() {
            follow(found, seed, rival, &(seed.time_s - seed.format.period_s()..seed.time_s), Deadline::NONE);
        }
        let on_the_air = known().map(|known| known.seed).filter(|seed| seed.time_s > span_s.start);
        let mut expected: Vec<SignalFormat> = on_the_air.map(|seed| seed.format).collect();
        let unsuccessful = search(found, &mut self.sightings, round);
        if let Some(format) = self.hints.format() {
            let as_given = |found: &mut Found| follow(found, &Seed::steady(format), &None, &span_s, Deadline::NONE);
            found.try_out(format.baud, as_given).into_iter().for_each(|trial| found.adopt(trial));
            expected.retain(|known| !share_a_tone(known, &format) || self.hints.point_at(known));
        }
        found.accept_doubtful();
        found.remove_strangers();
        lone_tones::copy(found, &expected, &unsuccessful.failures);
        found.sightings.iter().for_each(|&sighting| self.sightings.note(sighting));
        unsuccessful
    }

    /// Keeps the characters that no window has given yet and the next will not see better.
    fn settle(&mut self, window: &Window, mut bursts: Vec<Burst>) -> Vec<Burst> {
        let mut heard: Vec<Known> = Vec::new();
        let same_channel = |known: &Known, format: &SignalFormat| {
            known.lane == window.lane && share_a_tone(&known.seed.format, format)
        };
        for burst in &mut bursts {
            let is_same = |given: &&Given| {
                given.lane == window.lane && share_a_tone(&given.format, &burst.format_at(given.end_s))
            };
            let given_until_s =
                self.given.iter().filter(is_same).fold(f64::MIN, |latest_s, given| latest_s.max(given.end_s));
            let from_s = given_until_s - 0.5 * burst.format.period_s();
            burst.characters.retain(|character| (from_s..window.settled_s).contains(&character.start_s));
            if !burst.characters.is_empty() {
                let heard_until_s = burst.span_s().end;
                burst.carrier_s = burst.carrier_s.start.max(from_s)..if heard_until_s > window.settled_s {
                    heard_until_s
                } else {
                    burst.carrier_s.end
                };
                let seed = Seed::after(burst);
                heard.retain(|known| !same_channel(known, &seed.format) || known.seed.time_s > seed.time_s);
                heard.push(Known {
                    lane: window.lane,
                    seed,
                    rival: burst.rival.clone(),
                    evidence: burst.eb_n0 * burst.characters.len() as f64,
                });
            }
        }
        // A station that has drifted is matched where it was, not where it is now.
        let carried_on = |old: &Known| {
            bursts
                .iter()
                .any(|burst| !burst.characters.is_empty() && same_channel(old, &burst.format_at(old.seed.time_s)))
        };
        self.known.retain(|old| !carried_on(old));
        self.known.append(&mut heard);
        self.known.sort_falling(|one| one.evidence);
        bursts.retain(|burst| !burst.characters.is_empty());
        self.given.retain(|given| given.end_s > window.span_s().start);
        for burst in &bursts {
            let end_s = burst.span_s().end;
            self.given.push(Given { lane: window.lane, format: burst.format_at(end_s), end_s });
        }
        bursts
    }
}

/// The real bursts, less any Morse, in time order.
fn finished(found: &Found) -> Vec<Burst> {
    let mut bursts: Vec<Burst> = found.bursts.iter().filter(|burst| found.is_real(burst)).cloned().collect();
    bursts.iter_mut().for_each(|burst| irregular::remove_morse(found.window.spectrogram, burst));
    bursts.sort_rising(|one| one.span_s().start);
    bursts
}

/// How far a carrier lies beyond a burst's tones, in multiples of its rate.
fn distance_bauds(carrier: &Carrier, burst: &Burst) -> f64 {
    ((carrier.frequency_hz - burst.format.centre_hz()).abs() - 0.5 * burst.format.shift_hz()) / burst.format.baud
}

fn lies_on(carrier: &Carrier, burst: &Burst) -> bool {
    distance_bauds(carrier, burst) < CARRIER_REACH_BAUDS
}

/// Whether a burst would be copied just the same with these carriers as without.
fn is_clear_of(carriers: &[Carrier], burst: &Burst) -> bool {
    let reach_bauds = best::REACH_BAUDS + burst.drift.reach_hz() / burst.format.baud;
    // A sender that restarts its phase is copied from a wider band.
    burst.by_units.is_none() && carriers.iter().all(|carrier| distance_bauds(carrier, burst) > reach_bauds)
}

/// The number of characters near a carrier that are right, by their own confidence. One tone alone counts for half.
fn expected_right(bursts: &[Burst], carrier: &Carrier) -> f64 {
    let of_burst = |burst: &Burst| {
        let weight = if burst.lost_tone.is_some() { 0.5 } else { 1.0 };
        weight * burst.characters.iter().map(|one| f64::from(one.confidence)).sum::<f64>()
    };
    bursts.iter().filter(|burst| lies_on(carrier, burst)).map(of_burst).sum()
}

/// Whether the signal at a carrier copies well as it is, as it does if the carrier is its own idle tone.
fn is_harmless(carrier: &Carrier, bursts: &[Burst]) -> bool {
    // A sender that restarts its phase has lines all over the band.
    let is_clean = |burst: &&Burst| {
        burst.by_units.is_some() || lies_on(carrier, burst) && burst.lost_tone.is_none() && burst.is_sure()
    };
    let clean: Vec<&Burst> = bursts.iter().filter(is_clean).collect();
    let copied = carrier.times_s.iter().filter(|time_s| clean.iter().any(|burst| burst.carrier_s.contains(time_s)));
    copied.count() as f64 > MOSTLY_COPIED * carrier.times_s.len() as f64
}

/// Whether a carrier lies on no burst, and is faint enough to be a spur of a clear one that is on with it.
fn may_be_spur(carrier: &Carrier, bursts: &[Burst]) -> bool {
    let on_s = carrier.times_s[0]..carrier.times_s[carrier.times_s.len() - 1];
    !bursts.iter().any(|burst| lies_on(carrier, burst))
        && Source::among(bursts, &on_s).is_some_and(|source| source.could_make(carrier.power()))
}
