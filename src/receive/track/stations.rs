//! Tells stations apart across bursts and windows, so that two are never blended.

use crate::{
    base::warning::{Warning, WarningCode},
    dsp::{power_db, stats::best_by, wrapped},
    receive::{
        burst::{Burst, NEAR_HZ, overlap_s, share_a_tone},
        hints::Hints,
    },
    telegraph::format::SignalFormat,
};
use std::ops::Range;

/// A pause longer than this ends a transmission.
pub(crate) const LONGEST_PAUSE_S: f64 = 5.0;

/// A station's tones keep within this share of its rate from one burst to the next: 5 Hz at 45 Bd.
const SAME_TONE_BAUDS: f64 = 0.11;
/// Its bias keeps within this many units.
const SAME_BIAS_UNITS: f64 = 0.045;
/// Noise adds this many times the rate to a tone, and this share to the rate, over the root of the evidence.
const TONE_DOUBT_BAUDS: f64 = 1.5;
const RATE_DOUBT: f64 = 0.4;
/// Drift is taken to go on through a pause for no longer than this.
const LONGEST_DRIFT_S: f64 = 60.0;
/// It may be this much faster than its mean, and a burst's ends are its least well tuned.
const DRIFT_MARGIN: f64 = 1.7;
/// Where sending goes on with no pause, a difference in the rate or in one tone counts for only this much.
const UNBROKEN_WEIGHT: f64 = 0.25;
/// Retuning loses up to this many characters, and the sender's clock is then within this many units of its place.
const MOST_LOST_PERIODS: f64 = 2.5;
const IN_STEP_UNITS: f64 = 0.35;
/// Through it, the rate keeps within this share, and the power within this factor.
const SAME_RATE: f64 = 0.012;
const SAME_POWER: f64 = 2.0;
/// A tone that moves further than this is another station's, unless the other tone stays.
const MOST_RETUNED_HZ: f64 = 300.0;
/// Shifts that differ by more than this are different settings of a switch, and not two stations' idea of one.
const OTHER_SHIFT_HZ: f64 = 40.0;
/// A burst with this much evidence gives the format as well as any.
const AMPLE_EVIDENCE: f64 = 300.0;
/// A station with fewer characters than this may be chance, and is the less preferred the fewer it has.
const ENOUGH_CHARACTERS: f64 = 15.0;
/// Between stations that are near the tones given, a decibel is worth this many hertz, so that it only settles ties.
const HZ_PER_DB: f64 = 0.1;
/// A rate or shift that is not the one given counts as this far off, and so does being only one character long.
const MISMATCH_HZ: f64 = 60.0;

/// How a burst follows what its station sent before.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Joint {
    /// It is more of the same transmission.
    Continues,
    /// It starts one: the first, or after a long pause or another station's turn.
    Starts,
    /// The station has been retuned, or has changed its shift.
    Retuned,
}

#[derive(Clone, Debug)]
pub(crate) struct Station {
    pub lane: usize,
    /// What the receiver was tuned to, if that is known.
    dial_hz: Option<f64>,
    /// The format when last heard.
    pub format: SignalFormat,
    pub span_s: Range<f64>,
    pub characters: usize,
    /// The power summed over characters.
    energy: f64,
    /// The power, and the start of the last character, when last heard.
    power: f64,
    last_start_s: f64,
    pub carrier_end_s: f64,
    /// The lowest and highest that its centre has been.
    centres_hz: [f64; 2],
    drift_hz_per_s: f64,
    /// How well `format` is known: Eb/N0 times characters.
    evidence: f64,
}

impl Station {
    /// The order of preference, highest first: nearness to any tones that are given, and otherwise strength.
    pub(crate) fn merit(&self, hints: &Hints) -> f64 {
        let sureness = (self.characters as f64 / ENOUGH_CHARACTERS).min(1.0);
        let strength_db = power_db(self.energy / self.characters as f64 * sureness * sureness);
        let fits = Hints { mark_hz: None, space_hz: None, ..*hints }.point_at(&self.format);
        let penalty_hz = MISMATCH_HZ * (f64::from(!fits) + (1.0 - sureness).powi(2));
        let by_hints_hz = self.distance_hz(hints).map_or(MISMATCH_HZ * f64::from(!fits), |hz| hz + penalty_hz);
        HZ_PER_DB * strength_db - by_hints_hz
    }

    fn describe_beside(&self, other: &Self) -> String {
        match self.dial_hz.filter(|_| self.dial_hz != other.dial_hz) {
            Some(dial_hz) => format!("{}, with the receiver on {dial_hz} Hz", self.format.describe()),
            None => self.format.describe(),
        }
    }

    /// How near it has come to the tones that are given.
    pub(crate) fn distance_hz(&self, hints: &Hints) -> Option<f64> {
        hints.distance_hz(&self.format_nearest(hints))
    }

    fn format_nearest(&self, hints: &Hints) -> SignalFormat {
        let to_mark_hz = hints.mark_hz.map(|hz| hz - self.format.mark_hz);
        let wanted_hz =
            to_mark_hz.or(hints.space_hz.map(|hz| hz - self.format.space_hz)).unwrap_or(0.0) + self.format.centre_hz();
        self.format.moved(wanted_hz.clamp(self.centres_hz[0], self.centres_hz[1]) - self.format.centre_hz())
    }

    /// Whether one printer on one input would serve both.
    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.lane == other.lane && self.format.elements == other.format.elements
    }

    pub(crate) fn shares_channel(&self, other: &Self) -> bool {
        let distances_hz =
            [self.format.centre_hz() - other.format.centre_hz(), self.format.mark_hz - other.format.mark_hz];
        let is_near = distances_hz.iter().any(|hz| hz.abs() < NEAR_HZ);
        self.is_like(other) && (is_near || share_a_tone(&self.format, &other.format))
    }

    /// Whether a burst on other tones is this station all the same: it keeps step through being retuned, or it keeps
    /// one tone while its shift is switched, or is trimmed with the carrier on.
    fn is_retuned_as(&self, burst: &Burst) -> bool {
        let start_s = burst.span_s().start;
        let (own, new) = (&self.format, burst.format_at(start_s));
        let is_alike = own.elements == new.elements
            && (own.baud / new.baud - 1.0).abs() < SAME_RATE
            && (1.0 / SAME_POWER..SAME_POWER).contains(&(burst.power / self.power));
        let periods = (start_s - self.last_start_s) / own.period_s();
        let is_in_step = (0.5..1.0 + MOST_LOST_PERIODS).contains(&periods)
            && wrapped(periods).abs() * own.period_s() < IN_STEP_UNITS * own.unit_s();
        let moves_hz = [own.mark_hz - new.mark_hz, own.space_hz - new.space_hz].map(f64::abs);
        let least_move_hz = moves_hz[0].min(moves_hz[1]);
        let stays_on = burst.carrier_s.start - self.carrier_end_s < own.period_s();
        let is_switched = (stays_on || (own.shift_hz() - new.shift_hz()).abs() > OTHER_SHIFT_HZ)
            && least_move_hz < SAME_TONE_BAUDS * own.baud
            && (-own.period_s()..LONGEST_PAUSE_S).contains(&(start_s - self.span_s.end));
        is_alike && (is_switched || is_in_step && least_move_hz < MOST_RETUNED_HZ)
    }

    /// How far a burst is from being this station, in tolerances.
    fn distance(&self, burst: &Burst) -> f64 {
        let start_s = burst.span_s().start;
        let (own, new, pause_s) = (&self.format, burst.format_at(start_s), start_s - self.span_s.end);
        if own.elements != new.elements || pause_s < -own.period_s() {
            return f64::INFINITY;
        }
        let doubt = self.evidence.min(evidence(burst)).sqrt().recip();
        let drifted_hz = DRIFT_MARGIN * self.drift_hz_per_s.abs() * pause_s.clamp(0.0, LONGEST_DRIFT_S);
        let tone_hz = own.baud * (SAME_TONE_BAUDS + TONE_DOUBT_BAUDS * doubt) + drifted_hz;
        let [mark, space] = [own.mark_hz - new.mark_hz, own.space_hz - new.space_hz].map(|hz| hz.abs() / tone_hz);
        let rate = (own.baud / new.baud - 1.0).abs() / (SAME_RATE + RATE_DOUBT * doubt);
        let bias = (own.bias_units - new.bias_units).abs() / (SAME_BIAS_UNITS + doubt);
        // A tone sent only in short runs is poorly known. So if the sending goes on unbroken, one tone that agrees is
        // enough.
        let is_unbroken = pause_s <= 0.5 * own.period_s();
        let tones = if is_unbroken { mark.min(space).max(UNBROKEN_WEIGHT * mark.max(space)) } else { mark.max(space) };
        // While the carrier stays on it is one sender, even if its distortion changes, as in a margin run.
        let is_off =
            pause_s > 2.0 * own.period_s() && burst.carrier_s.start - self.carrier_end_s > 2.0 * own.period_s();
        tones.max(if is_off { rate.max(bias) } else { UNBROKEN_WEIGHT * rate })
    }
}

fn evidence(burst: &Burst) -> f64 {
    /// Above this, a sender's own unsteadiness counts for more than the noise.
    const AMPLE_EB_N0: f64 = 30.0;
    burst.eb_n0.min(AMPLE_EB_N0) * burst.characters.len() as f64
}

/// Every station heard, in the order first heard. Users count them from one.
#[derive(Default)]
pub(crate) struct Stations(pub Vec<Station>);

impl Stations {
    /// The index of the station that sent a burst, and how it follows that station's last.
    pub(crate) fn assign(&mut self, lane: usize, dial_hz: Option<f64>, burst: &Burst) -> (usize, Joint) {
        let (span_s, count) = (burst.span_s(), burst.characters.len());
        let on_lane =
            || self.0.iter().enumerate().filter(|(_, station)| station.lane == lane && station.dial_hz == dial_hz);
        let distances = on_lane().map(|(index, station)| (index, station.distance(burst)));
        let same = best_by(distances.filter(|&(_, distance)| distance < 1.0), |&(_, distance)| -distance)
            .map(|(index, _)| index);
        let retuned = on_lane().find(|(_, station)| station.is_retuned_as(burst)).map(|(index, _)| index);
        // Two stations side by side may be in step by chance, so one that goes on unbroken is never taken from.
        let goes_on = |index: usize| span_s.start - self.0[index].span_s.end < 2.0 * burst.format.period_s();
        let (index, joint) = match (same, retuned) {
            (Some(index), other) if other.is_none_or(|other| other == index) || goes_on(index) => {
                (index, self.joint(index, burst))
            }
            (_, Some(index)) => (index, Joint::Retuned),
            (_, None) => (self.0.len(), Joint::Starts),
        };
        if index == self.0.len() {
            self.0.push(Station {
                lane,
                dial_hz,
                format: burst.format,
                span_s: span_s.clone(),
                characters: 0,
                energy: 0.0,
                power: 0.0,
                last_start_s: 0.0,
                carrier_end_s: 0.0,
                centres_hz: [f64::MAX, f64::MIN],
                drift_hz_per_s: 0.0,
                evidence: 0.0,
            });
        }
        let station = &mut self.0[index];
        if joint == Joint::Retuned
            || !burst.drift.0.is_empty()
            || evidence(burst) > station.evidence.min(AMPLE_EVIDENCE)
        {
            (station.format, station.evidence) = (burst.format_at(span_s.end), evidence(burst));
            station.drift_hz_per_s = burst.drift_hz_per_s();
        }
        (station.span_s.end, station.carrier_end_s, station.power) = (span_s.end, burst.carrier_s.end, burst.power);
        station.last_start_s = span_s.end - burst.format.period_s();
        for centre_hz in burst.characters.iter().map(|one| burst.format_at(one.start_s).centre_hz()) {
            station.centres_hz = [station.centres_hz[0].min(centre_hz), station.centres_hz[1].max(centre_hz)];
        }
        station.characters += count;
        station.energy += burst.power * count as f64;
        (index, joint)
    }

    fn joint(&self, index: usize, burst: &Burst) -> Joint {
        let (own, start_s) = (&self.0[index], burst.span_s().start);
        let pause_s = own.span_s.end + 2.0 * own.format.period_s()..start_s;
        let took_a_turn = |other: &Station| own.shares_channel(other) && pause_s.contains(&other.span_s.end);
        let has_paused = burst.carrier_s.start - own.carrier_end_s > LONGEST_PAUSE_S;
        if has_paused || self.0.iter().any(took_a_turn) { Joint::Starts } else { Joint::Continues }
    }

    /// The station nearest to the hints, or else the strongest.
    pub(crate) fn choose(&self, hints: &Hints) -> Option<usize> {
        best_by(0..self.0.len(), |&index| self.0[index].merit(hints))
    }

    /// The stations that may be a second try, or a second transmitter on the same bench: those on the chosen one's
    /// channel, and unless tones are given, any that were on only while it was not.
    pub(crate) fn in_turn_with(&self, chosen: usize, hints: &Hints) -> Vec<usize> {
        let own = &self.0[chosen];
        let is_in_turn = |other: &Station| {
            let is_apart = overlap_s(&own.span_s, &other.span_s) < own.format.period_s();
            let may_be_anywhere = is_apart && hints.given_tones_hz() == [None; 2];
            other.characters as f64 >= 0.5 * ENOUGH_CHARACTERS && (own.shares_channel(other) || may_be_anywhere)
        };
        (0..self.0.len()).filter(|&index| index != chosen && is_in_turn(&self.0[index])).collect()
    }

    /// What to tell a user for whom `chosen` was chosen. `taken` are the stations that are used, that one among them.
    pub(crate) fn remarks(&self, chosen: usize, taken: &[usize], hints: &Hints) -> Vec<Warning> {
        const MOST_LISTED: usize = 4;
        let (count, own, mut warnings) = (self.0.len(), &self.0[chosen], Vec::new());
        if !hints.point_at(&own.format_nearest(hints)) {
            let message = format!("no signal has the tones and speed given; this one has {}", own.format.describe());
            warnings.push(Warning::new(WarningCode::HintMismatch, message));
        }
        if count > 1 {
            let others = (0..count).filter(|&index| index != chosen).take(MOST_LISTED);
            let others: Vec<String> =
                others.map(|index| format!("{} ({})", index + 1, self.0[index].describe_beside(own))).collect();
            let choice = if taken.len() > 1 {
                ", with any that take turns with it. Choose one alone"
            } else {
                ". Choose another"
            };
            let message = format!(
                "there are {count} signals; this is number {}{choice} with --signal: {}. `rttylab scan` lists them all",
                chosen + 1,
                others.join(", ")
            );
            warnings.push(Warning::new(WarningCode::OtherSignals, message));
        }
        warnings
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::fixtures::{amateur, text};

    /// Twenty characters, which take 3.3 s.
    fn burst(format: SignalFormat, start_s: f64) -> Burst {
        let burst = Burst::new(format, text(&format, start_s, 20, 1));
        Burst { carrier_s: burst.span_s(), power: 1.0, eb_n0: 100.0, ..burst }
    }

    fn assigned(bursts: &[(SignalFormat, f64)]) -> Vec<(usize, Joint)> {
        let mut stations = Stations::default();
        bursts.iter().map(|&(format, start_s)| stations.assign(0, None, &burst(format, start_s))).collect()
    }

    #[test]
    fn a_jump_in_step_is_retuning_and_one_after_a_pause_is_another_station() {
        let (own, moved, wide) = (amateur(), amateur().moved(100.0), SignalFormat { space_hz: 2975.0, ..amateur() });
        assert_eq!(assigned(&[(own, 0.0), (moved, 3.465)])[1], (0, Joint::Retuned));
        assert_eq!(assigned(&[(own, 0.0), (wide, 5.0)])[1], (0, Joint::Retuned));
        assert_eq!(assigned(&[(own, 0.0), (moved, 4.0), (own, 8.0)])[1..], [(1, Joint::Starts), (0, Joint::Starts)]);
    }

    #[test]
    fn stations_that_send_side_by_side_and_in_step_keep_their_numbers() {
        let (low, high) = (amateur(), amateur().moved(280.0));
        let both = assigned(&[(low, 0.0), (high, 0.0), (high, 3.3), (low, 3.3)]);
        assert_eq!(both[2..], [(1, Joint::Continues), (0, Joint::Continues)]);
    }
}
