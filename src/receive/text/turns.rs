//! What an operator who is tuned to a station hears: every station that takes turns with it, in time order.

use crate::{
    base::sort::Sort,
    dsp::stats::best_by,
    receive::{
        burst::{LONGEST_IDLE_S, NEAR_HZ},
        hints::Hints,
        judge::rival::Rival,
        track::stations::{Station, Stations},
    },
    telegraph::{
        format::{Character, SignalFormat},
        standards::is_textphone,
    },
};
use std::ops::Range;

/// Of a piece that lies partly under a preferred one, fewer characters than this would only be a scrap.
const LEAST_UNCOVERED: usize = 12;
/// Pieces may overlap by this many units and still take turns.
const SLACK_UNITS: f64 = 3.0;
/// A machine's carrier that is off for this long has ended its over.
const END_OF_OVER_S: f64 = 0.25;
/// A typist's lone mark is more easily lost in a fade, and a textphone drops its carrier at any pause.
const END_OF_TYPED_OVER_S: f64 = 0.45;
/// Characters that fill this share of their span are a machine's.
const MACHINE_SHARE: f64 = 0.85;
const LEAST_MACHINE_CHARACTERS: usize = 6;

/// What was copied of one burst.
#[derive(Clone)]
pub(crate) struct Piece {
    pub station: usize,
    pub format: SignalFormat,
    pub carrier_s: Range<f64>,
    /// It was copied from one tone alone.
    pub is_one_toned: bool,
    pub rival: Option<Rival>,
    /// There is at least one.
    pub characters: Vec<Character>,
}

impl Piece {
    /// Characters with no carrier that could be seen to go off, as a loop's; if there are any.
    pub(crate) fn unbroken(station: usize, format: SignalFormat, characters: Vec<Character>) -> Option<Self> {
        let carrier_s = f64::MIN..f64::MAX;
        (!characters.is_empty()).then_some(Self {
            station,
            format,
            carrier_s,
            is_one_toned: false,
            rival: None,
            characters,
        })
    }

    fn span_s(&self) -> Range<f64> {
        self.characters[0].start_s..self.characters[self.characters.len() - 1].start_s + self.format.period_s()
    }

    pub(crate) fn follows(&self, earlier: &Self) -> bool {
        self.span_s().end > earlier.span_s().end
    }

    /// Whether a later piece is another over, which starts a line of its own.
    pub(crate) fn ends_before(&self, next: &Self) -> bool {
        let span_s = self.span_s();
        let is_machines = self.characters.len() >= LEAST_MACHINE_CHARACTERS
            && self.characters.len() as f64 * self.format.period_s() > MACHINE_SHARE * (span_s.end - span_s.start);
        let is_unbroken = next.span_s().start - span_s.end < 0.5 * self.format.period_s();
        // A carrier is followed only so far. One that lasts as far as that on both sides is taken to idle throughout.
        let idle_s = (self.carrier_s.end - span_s.end).min(next.span_s().start - next.carrier_s.start);
        let idles = idle_s > LONGEST_IDLE_S - self.format.period_s();
        let end_of_over_s = match is_machines {
            true => END_OF_OVER_S,
            false if is_textphone(&self.format) => f64::INFINITY,
            false => END_OF_TYPED_OVER_S,
        };
        match self.station == next.station {
            true => !idles && next.carrier_s.start - self.carrier_s.end > end_of_over_s,
            false => !is_unbroken,
        }
    }
}

/// The station that sets where the operator is tuned. With no tones given it is the busiest near the chosen one, since
/// the strongest may be a caller at the edge of the channel.
fn anchor<'a>(stations: &'a Stations, chosen: usize, hints: &Hints) -> &'a Station {
    let own = &stations.0[chosen];
    let near =
        stations.0.iter().filter(|other| hints.mark_hz.or(hints.space_hz).is_none() && own.shares_channel(other));
    best_by(near, |other| other.characters as f64).unwrap_or(own)
}

/// The pieces that are heard by an operator who is tuned to `chosen`, in time order.
pub(crate) fn heard(stations: &Stations, pieces: Vec<Piece>, chosen: usize, hints: &Hints) -> Vec<Piece> {
    let anchor = anchor(stations, chosen, hints);
    let is_in_channel = |piece: &Piece| {
        let station = &stations.0[piece.station];
        let is_near_hints = station.distance_hz(hints).is_some_and(|hz| hz < NEAR_HZ) && station.is_like(anchor);
        piece.station == chosen || anchor.shares_channel(station) || is_near_hints
    };
    let mut offered: Vec<Piece> = pieces.into_iter().filter(is_in_channel).collect();
    let merit = |piece: &Piece| stations.0[piece.station].merit(hints);
    offered.sort_falling(merit);
    let mut heard: Vec<Piece> = Vec::new();
    for piece in offered {
        let (period_s, slack_s) = (piece.format.period_s(), SLACK_UNITS * piece.format.unit_s());
        let is_covered = |one: &Character| {
            let place = heard.partition_point(|other| other.span_s().start < one.start_s + period_s - slack_s);
            heard[..place].last().is_some_and(|other| other.span_s().end > one.start_s + slack_s)
        };
        let runs = piece.characters.chunk_by(|a, b| is_covered(a) == is_covered(b));
        let is_worth_it = |run: &&[Character]| run.len() >= LEAST_UNCOVERED || 2 * run.len() > piece.characters.len();
        let clear: Vec<&[Character]> = runs.filter(|run| !is_covered(&run[0])).filter(is_worth_it).collect();
        for run in clear {
            let place = heard.partition_point(|other| other.span_s().start < run[0].start_s);
            heard.insert(
                place,
                Piece {
                    characters: run.into(),
                    carrier_s: piece.carrier_s.clone(),
                    rival: piece.rival.clone(),
                    ..piece
                },
            );
        }
    }
    heard
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::receive::{
        burst::Burst,
        fixtures::{amateur, text},
    };

    /// The station and the length of each piece that is heard, of overs given as `(offset_hz, start_s, power)`.
    /// Each over is 30 characters, which take 5 s, and the first one's station is chosen.
    fn heard_of(overs: &[(f64, f64, f64)]) -> Vec<(usize, usize)> {
        let (mut stations, mut pieces) = (Stations::default(), Vec::new());
        for &(offset_hz, start_s, power) in overs {
            let format = amateur().moved(offset_hz);
            let burst = Burst::new(format, text(&format, start_s, 30, 1));
            let burst = Burst { carrier_s: burst.span_s(), power, eb_n0: 100.0, ..burst };
            let station = stations.assign(0, None, &burst).0;
            pieces.extend(Piece::unbroken(station, format, burst.characters));
        }
        heard(&stations, pieces, 0, &Hints::default()).iter().map(|one| (one.station, one.characters.len())).collect()
    }

    #[test]
    fn callers_in_the_channel_are_heard_in_time_order_and_others_are_not() {
        let overs = [(0.0, 0.0, 1.0), (90.0, 6.0, 0.01), (600.0, 12.0, 0.5), (0.0, 18.0, 1.0)];
        assert_eq!(heard_of(&overs), [(0, 30), (1, 30), (0, 30)]);
    }

    #[test]
    fn of_a_caller_who_doubles_only_the_clear_part_is_heard() {
        assert_eq!(heard_of(&[(0.0, 0.0, 1.0), (90.0, 3.3, 0.1)]), [(0, 30), (1, 20)]);
        assert_eq!(heard_of(&[(0.0, 0.0, 1.0), (90.0, 0.66, 0.1)]), [(0, 30)]);
    }
}
