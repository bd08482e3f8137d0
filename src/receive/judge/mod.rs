//! The judge of hard edges. Every reading of them gets one score, which is comparable across rates, lengths,
//! polarities and timers:
//!
//! score = the edges' `likelihood` + a timer's `lattice` + the `codes` + idling + the `prior`.

mod codes;
pub(crate) mod copy;
mod fit;
pub(crate) mod hum;
mod lattice;
mod likelihood;
pub(crate) mod line;
pub(crate) mod listing;
pub(crate) mod others;
pub(crate) mod prior;
pub(crate) mod reading;
pub(crate) mod rival;
pub(crate) mod sightings;
pub(crate) mod vetting;

use super::{hints::Hints, propose::slicer::Change};
use crate::{
    base::sort::Sort,
    dsp::{parallel, stats::best_by},
    telegraph::{content, format::variety, standards::is_rate_of},
};
use lattice::Lattice;
use likelihood::{Framed, Parse};
use line::Line;
use listing::Listing;
use others::Other;
use reading::Reading;
use rival::Rival;

/// The log-odds against a lapse, while readings are judged; and while one is copied, when a character with edges far
/// out is better than none.
const LAPSE_COST: f64 = 3.0;
const COPYING_LAPSE_COST: f64 = 25.0;
/// The edges of a pattern err alike each time round, so they count as this many repeats.
const COUNTED_REPEATS: f64 = 2.0;
/// The log-odds for idling on mark, and against the first edge after idling not being a start.
const IDLES_ON_MARK: f64 = 4.0;
const LATE_START: f64 = 8.0;
/// A run is idling if it is this many units longer than a character's data and stop.
const IDLE_UNITS: f64 = 2.0;
/// The ticks in a second that a timer may have. A finer one misleads no reading.
const TICKS_HZ: std::ops::Range<f64> = 35.0..420.0;
/// A reading is fitted this many times, unless it gains less than the second figure.
const MOST_ROUNDS: usize = 4;
const SETTLED_LOG_ODDS: f64 = 1.0;
/// No more readings than this are fitted, and only those within these of the best: a share of its gain, and log-odds besides.
const MOST_FINALISTS: usize = 10;
const FINALIST_SHARE: f64 = 0.25;
const FINALIST_LOG_ODDS: f64 = 15.0;
/// Another reading whose score is this near the best is a rival to it.
const RIVAL_LOG_ODDS: f64 = 2.5;
/// Characters last whole ticks if this share of them are back to back when read so.
const WHOLE_TICKS_SHARE: f64 = 0.93;

#[derive(Clone)]
pub(crate) struct Scored {
    pub reading: Reading,
    pub score: f64,
    /// The log-likelihood of the edges as these characters, over that by chance.
    pub gain: f64,
    /// The log-odds that its codes are text.
    pub as_text: f64,
    pub characters: Vec<Framed>,
}

impl Scored {
    pub(crate) fn variety(&self) -> usize {
        variety(self.characters.iter().map(|one| one.code))
    }

    pub(crate) fn misframed(&self) -> usize {
        misframed(&self.characters)
    }

    /// A longer character whose last elements are the other's stop is no other reading.
    fn differs_from(&self, other: &Self) -> bool {
        let is_as_many = self.characters.len().abs_diff(other.characters.len()) <= 1;
        let elements = if is_as_many { other.reading.elements } else { self.reading.elements };
        !Reading { elements, ..self.reading }.has_framing_of(&other.reading)
    }
}

/// About how many characters the lapses between these would hold.
fn misframed(characters: &[Framed]) -> usize {
    const EDGES_EACH: usize = 6;
    characters.array_windows().map(|[one, next]| (next.edges.start - one.edges.end).div_ceil(EDGES_EACH)).sum()
}

pub(crate) struct Verdict {
    pub best: Scored,
    pub rival: Option<Reading>,
    /// No further text could tell the two apart.
    is_same_on_air: bool,
}

impl Verdict {
    /// The rival in words, with the flags that would settle it; `None` if those were all given. `mark` names a tone or level.
    pub(crate) fn rival(&self, hints: &Hints, mark: impl Fn(usize) -> String) -> Option<Rival> {
        let other = self.rival.as_ref()?;
        Rival::of_readings(
            &self.best.reading,
            other,
            &mark(other.mark),
            (!self.is_same_on_air).then(|| self.best.variety()),
            hints,
        )
    }
}

/// One slicer's changes, ready to be read with either tone as mark.
pub(crate) struct Judge<'a> {
    hints: &'a Hints,
    given_mark: Option<usize>,
    pub listings: [Listing; 2],
    pub lines: [Line; 2],
    /// The same on a timer's lattice, and the log-likelihood that they gain by it.
    ticked: Option<([Line; 2], f64)>,
}

impl<'a> Judge<'a> {
    /// `given_mark` is the tone that the hints take for mark.
    pub(crate) fn new(changes: &[Change], hints: &'a Hints, given_mark: Option<usize>) -> Self {
        let listings = [0, 1].map(|mark| Listing::new(changes, mark));
        let line = if listings.iter().any(|listing| listing.is_pattern) { Line::of_pattern } else { Line::new };
        let lines = listings.each_ref().map(|listing| line(listing.edges.clone()));
        Self { hints, given_mark, listings, lines, ticked: None }
    }

    /// The tick of any timer that the edges wait for, and what they gain by it. Readings may then have that tick.
    pub(crate) fn find_timer(&mut self, known_s: Option<f64>) -> Option<(f64, f64)> {
        let [line, other] = &self.lines;
        let lattice = known_s
            .map(|tick_s| Lattice::at(&line.edges_s, tick_s, line.finest_s))
            .filter(|known| known.gain > 0.0)
            .or_else(|| Lattice::find(&line.edges_s, TICKS_HZ, line.finest_s))?;
        let (tick_s, gain) = (lattice.tick_s, lattice.gain);
        // Chance is the same as before, since the edges have hardly moved.
        let moved = [(line, lattice), (other, Lattice::at(&other.edges_s, tick_s, line.finest_s))];
        self.ticked = Some((moved.map(|(line, lattice)| Line { edges_s: lattice.edges_s, ..line.clone() }), gain));
        Some((tick_s, gain))
    }

    fn line(&self, reading: &Reading) -> (&Line, f64) {
        let ticked = self.ticked.as_ref().filter(|_| reading.tick_s > 0.0);
        ticked.map_or((&self.lines[reading.mark], 0.0), |(lines, gain)| (&lines[reading.mark], *gain))
    }

    pub(crate) fn score(&self, reading: &Reading) -> Scored {
        let ((line, by_lattice), listing) = (self.line(reading), &self.listings[reading.mark]);
        let by_code = content::chances(reading.elements);
        let Parse { log_likelihood, characters } = likelihood::parse(line, reading, by_code, LAPSE_COST);
        let by_alphabet = characters.iter().map(|one| by_code[usize::from(one.code)].ln()).sum::<f64>();
        let (by_times, as_text) = (log_likelihood + by_lattice, codes::as_text(&characters, reading.elements));
        let foretold = |repeat_weight: f64| codes::log_likelihood(&characters, reading.elements, repeat_weight);
        let (in_full, repeats) = (foretold(1.0), self.listings.iter().filter_map(Listing::repeats).reduce(f64::max));
        let weight = repeats.map(|repeats| (COUNTED_REPEATS / repeats).min(1.0));
        let by_edges = weight.map_or(by_times + in_full, |weight| weight * by_times + foretold(weight));
        let gain = log_likelihood + by_alphabet.max(in_full);
        let is_idle = |run_s: f64| {
            run_s
                > (f64::from(reading.elements) + reading.stop_units().unwrap_or(reading::USUAL_STOP_UNITS) + IDLE_UNITS)
                    * reading.unit_s
        };
        let starts_late = is_idle(listing.lead_s) && characters.first().is_some_and(|first| first.edges.start > 0);
        let by_idling = IDLES_ON_MARK
            * (f64::from(is_idle(listing.longest_s[0])) - f64::from(is_idle(listing.longest_s[1])))
            - LATE_START * f64::from(starts_late);
        let score = by_edges * self.for_cut_ends(reading, &characters, is_idle(listing.lead_s))
            + as_text
            + by_idling
            + prior::log_odds(reading, self.hints, self.given_mark);
        Scored { reading: *reading, score, gain, as_text, characters }
    }

    /// The factor that makes up for characters that the ends of the line cut short. One more or less would outweigh the text.
    fn for_cut_ends(&self, reading: &Reading, characters: &[Framed], opens_idle: bool) -> f64 {
        const MOST: f64 = 1.15;
        let (edges_s, period_s) = (&self.lines[reading.mark].edges_s, (reading.stop_position() + 1.0) * reading.unit_s);
        let Some((first, last)) = characters.first().zip(characters.last()) else { return 1.0 };
        let opening =
            edges_s[..first.edges.start].iter().filter(|&time_s| !opens_idle && time_s - edges_s[0] < period_s);
        let closing = edges_s[last.edges.end..].iter().filter(|&time_s| edges_s[edges_s.len() - 1] - time_s < period_s);
        let all = self.lines[0].edges_s.len().max(self.lines[1].edges_s.len());
        // Silences give the two polarities different edges, and those are not made up for.
        (all.min(edges_s.len() + 1) as f64 / (edges_s.len() - opening.count() - closing.count()) as f64).min(MOST)
    }

    /// Fits a reading to its own characters, for as long as that raises its score.
    pub(crate) fn fitted(&self, mut best: Scored) -> Scored {
        for _ in 0..MOST_ROUNDS {
            let (paced, before) = (fit::paced(&best.reading, &best.characters), best.score);
            let shaped = fit::shaped(&paced, self.line(&paced).0, &best.characters);
            // A timer's waits, or a pattern that cannot tell rate from bias, can pull the fit from a rate that was right.
            let has_moved = shaped.is_none_or(|shaped| paced.tick_s > 0.0 || !is_rate_of(shaped.unit_s, paced.unit_s));
            let unshaped = has_moved.then(|| Reading { sigma_s: shaped.unwrap_or(paced).sigma_s, ..paced });
            for next in [shaped, unshaped].iter().flatten().map(|reading| self.score(reading)) {
                best = if next.score > best.score { next } else { best };
            }
            if best.score < before + SETTLED_LOG_ODDS {
                break;
            }
        }
        best
    }

    /// Edges that are badly timed fit hardly better than chance until the sender's clock is known, so that is sought
    /// among characters that are framed at any cost.
    fn with_a_clock(&self, reading: &Reading) -> Reading {
        if reading.rhythm.is_some() || !reading.is_badly_timed() {
            return *reading;
        }
        let forced =
            likelihood::parse(self.line(reading).0, reading, content::chances(reading.elements), COPYING_LAPSE_COST);
        fit::paced(reading, &forced.characters)
    }

    /// Those of some readings that may win, each fitted, and the best first.
    pub(crate) fn finalists(&self, readings: &[Reading]) -> Vec<Scored> {
        let mut rough = parallel::map(readings, |reading| self.score(&self.with_a_clock(reading)));
        rough.retain(|one| one.gain > 0.0);
        rough.sort_falling(|one| one.score);
        // A clock adds much to a score, so each is held only to the best that has as little.
        let least = [false, true].map(|has_clock| {
            let best = rough.iter().find(|one| has_clock || one.reading.rhythm.is_none());
            best.map_or(0.0, |best| best.score - FINALIST_SHARE * best.gain - FINALIST_LOG_ODDS)
        });
        rough.retain(|one| one.score > least[usize::from(one.reading.rhythm.is_some())]);
        rough.truncate(MOST_FINALISTS);
        let mut fitted = parallel::map(&rough, |one| self.fitted(one.clone()));
        fitted.sort_falling(|one| one.score);
        fitted
    }

    /// The explanation that is not start-stop, if one beats both chance and the `best` reading.
    pub(crate) fn other(&self, best: Option<&Scored>) -> Option<Other> {
        /// With less for each edge, they may be a faint station's, among those of the noise.
        const CLEAR_GAIN: f64 = 0.8;
        /// The log-odds for each, at any one rate.
        const PRIOR: f64 = -6.0;
        const LEAST_EDGES: usize = 20;
        /// Synchronous keying leaves about a third of its characters misframed, which takes this many edges to show.
        const MISFRAMED_SHARE: f64 = 0.1;
        const SYNCHRONOUS_EDGES: usize = 100;
        // Silence counts as mark, so a tone that is keyed on and off has edges in only one polarity.
        let line =
            best_by(&self.lines, |line| line.edges_s.len() as f64).filter(|line| line.edges_s.len() >= LEAST_EDGES)?;
        let mut all = Vec::from_iter(self.lines.iter().map(|line| others::morse(line, line.short_run_s)));
        let frames_well = |best: &Scored| (best.misframed() as f64) < MISFRAMED_SHARE * best.characters.len() as f64;
        if !best.is_some_and(frames_well) && line.edges_s.len() >= SYNCHRONOUS_EDGES && !self.listings[0].is_pattern {
            all.extend(others::synchronous(line));
        }
        // A test pattern is periodic too, and so is its distortion. Only its text or its rate can speak for it.
        if best.is_some_and(|best| best.as_text <= 0.0 && !self.hints.expect_rate(1.0 / best.reading.unit_s)) {
            all.extend(others::periodic(line));
        }
        let (other, gain) = best_by(all, |one| one.1)?;
        let own = |Scored { reading, gain, as_text, .. }: &Scored| {
            gain + self.line(reading).1 + as_text.max(0.0) + prior::log_odds(reading, self.hints, None)
        };
        log::debug!("{other:.3?} gains {gain:.1} on {} edges, against {:.1?}", line.edges_s.len(), best.map(own));
        (gain > CLEAR_GAIN * line.edges_s.len() as f64 && best.is_none_or(|best| gain + PRIOR > own(best)))
            .then_some(other)
    }

    /// What an exact reading would gain from being scored on the lattice, if its unit is whole ticks. That is no
    /// evidence of a timer, so it is taken off the readings that have one.
    pub(crate) fn by_lattice_alone(&self, exact: &Scored, tick_s: f64) -> Option<f64> {
        let unit_s = tick_s * (exact.reading.unit_s / tick_s).round();
        let twin = Reading { unit_s, tick_s, sigma_s: fit::LEAST_SIGMA_TICKS * tick_s, ..exact.reading };
        let prior = |reading: &Reading| prior::log_odds(reading, self.hints, self.given_mark);
        let gained = || (self.score(&twin).score - prior(&twin) + prior(&exact.reading) - exact.score).max(0.0);
        is_rate_of(twin.unit_s, exact.reading.unit_s).then(gained)
    }
}

/// The best of some readings of one line, and any rival to it.
pub(crate) fn verdict(mut all: Vec<Scored>, hints: &Hints) -> Option<Verdict> {
    all.sort_falling(|one| one.score);
    for Scored { reading, score, gain, as_text, characters } in all.iter().take(6) {
        let (mark, sigma) = (["the lower tone", "the higher tone"][reading.mark], reading.sigma_s / reading.unit_s);
        let (count, stop_units) = (characters.len(), reading.stop_units().unwrap_or(0.0));
        log::debug!(
            "{}: score {score:.1} ({count} characters gain {gain:.1} and {as_text:.1} as text, with a stop of {stop_units:.2} and scatter of {sigma:.2})",
            reading.describe(mark)
        );
    }
    let best = all.first()?.clone();
    // Characters that last whole ticks are the same on the air as exact ones with the tick for their unit.
    let is_twin = |other: &&Scored| {
        other.reading.tick_s == 0.0
            && is_rate_of(other.reading.unit_s, best.reading.tick_s)
            && other.misframed() == 0
            && other.reading.rhythm.is_some_and(|rhythm| rhythm.share > WHOLE_TICKS_SHARE)
            && other.characters.len().abs_diff(best.characters.len()) <= 1
    };
    let is_close = |other: &&Scored| other.differs_from(&best) && other.score > best.score - RIVAL_LOG_ODDS;
    Some(match (all.iter().find(is_twin), hints.baud) {
        (Some(twin), None) => Verdict { best, rival: Some(twin.reading), is_same_on_air: true },
        (Some(twin), Some(baud)) if is_rate_of(1.0 / twin.reading.unit_s, baud) => {
            Verdict { best: twin.clone(), rival: None, is_same_on_air: true }
        }
        _ => Verdict { rival: all.iter().find(is_close).map(|rival| rival.reading), best, is_same_on_air: false },
    })
}
