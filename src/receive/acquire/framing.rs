//! One way to frame hard edges as a printer would, and how well they fit it.
//!
//! Edges are timed from their own character's start edge, so a fractional stop element cannot mislead, as it does
//! a spectrum. Each direction of edge has its own offset, so bias and end distortion cannot either.

use crate::{
    dsp::{
        effort::{self, Work},
        least_squares::Regression,
        stats::{best_by, mean, robust_sigma},
    },
    telegraph::{
        content,
        format::{SignalFormat, code_of_edges, variety},
    },
};
use std::f64::consts::TAU;

/// The line must be on mark this far into the stop element, and the next start edge must be later.
const STOP_CHECK_UNITS: f64 = 0.6;
/// Timing finer than this earns no more credit, so that exact fits tie whatever their unit.
const FINEST_UNITS: f64 = 0.02;
/// Edges that scatter by more than this show no unit at all.
const COARSEST_UNITS: f64 = 0.3;
/// The share of edges, and of stop lengths, that may lie anywhere.
const STRAY_SHARE: f64 = 0.06;
/// The log-odds against a stop element on space, and for one on mark.
const UNSTOPPED_COST: f64 = 3.0;
const STOPPED_GAIN: f64 = 0.15;
/// Unless this share of the characters agree on a stop length, the usual one is taken.
const LEAST_BACK_TO_BACK: f64 = 0.25;
const USUAL_STOP_UNITS: f64 = 1.5;
/// A longer stop is taken for idling, until the framer learns better.
const LONGEST_STOP_UNITS: f64 = 3.0;
/// The commonest stop length is sought among this many, as those within this many standard deviations; of two that
/// are as common, the shorter wins. This many agree by chance.
const MOST_STOPS_TRIED: usize = 40;
const SAME_STOP_SIGMAS: f64 = 2.5;
const TIE_BREAK: f64 = 0.01;
const CHANCE_STOPS: usize = 2;
/// An edge that is this many standard deviations out fits no place.
const MISFIT_SIGMAS: f64 = 5.0;
/// Rates within this share are one, and so are biases within this many units.
const SAME_RATE: f64 = 0.04;
const SAME_BIAS_UNITS: f64 = 0.15;
/// A recording may open in mid-character, so each of this many first edges is tried as the first start.
const OPENING_STARTS: usize = 6;
/// Each is weighed by its content, by the gain of this many of its characters, and against each edge that it skips.
const OPENING_GAIN_WEIGHT: f64 = 2.0;
const LATER_START_COST: f64 = 0.3;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Framing {
    /// Which slice, and which of its tones is mark.
    pub slice: usize,
    pub mark: usize,
    /// The first start edge.
    pub(super) first: usize,
    pub unit_s: f64,
    pub elements: u8,
    pub(super) bias_units: f64,
    pub(super) end_units: f64,
    pub(super) stop_units: f64,
    /// The log-likelihood of the edges, over that of edges at random.
    pub(super) gain: f64,
    pub(super) characters: usize,
    /// Characters whose stop element is space; and those with the edges that fit no place.
    pub(super) unstopped: usize,
    pub(super) misfits: usize,
    /// The number of different codes, and the log-odds that they give this framing.
    pub(super) variety: usize,
    pub(super) content: f64,
}

/// A character's start edge, the edges after it, and whether its stop element was mark.
pub(crate) struct Parsed<'a> {
    pub start_s: f64,
    pub inner_s: &'a [f64],
    pub stopped: bool,
}

impl Framing {
    /// An undistorted framing that is yet to be fitted. `first` is its first start edge.
    pub(super) fn new(slice: usize, mark: usize, first: usize, unit_s: f64, elements: u8) -> Self {
        let (bias_units, end_units, gain) = (0.0, 0.0, 0.0);
        Self {
            slice,
            mark,
            first,
            unit_s,
            elements,
            bias_units,
            end_units,
            stop_units: USUAL_STOP_UNITS,
            gain,
            characters: 0,
            unstopped: 0,
            misfits: 0,
            variety: 0,
            content: 0.0,
        }
    }

    /// An edge belongs to a character if it comes within this of the start edge.
    pub(super) fn length_units(&self) -> f64 {
        f64::from(self.elements) + 1.0 + STOP_CHECK_UNITS
    }

    pub(crate) fn parse<'a>(&self, edges: &'a [f64]) -> impl Iterator<Item = Parsed<'a>> + use<'a> {
        let (mut next, length_s) = (self.first, self.length_units() * self.unit_s);
        std::iter::from_fn(move || {
            let (&start_s, rest) = edges.get(next..)?.split_first()?;
            let count = rest.iter().take_while(|&&time_s| time_s < start_s + length_s).count();
            // The next start is the first edge to space after these, and such edges have even indices.
            next += (count + 2) & !1;
            // The edges may run out in the middle of a character.
            (count % 2 == 1 || count < rest.len()).then_some(Parsed {
                start_s,
                inner_s: &rest[..count],
                stopped: count % 2 == 1,
            })
        })
    }

    /// The position of the `index`th edge after the start edge, and how late it is, in units.
    pub(crate) fn place(&self, index: usize, after_s: f64) -> (f64, f64) {
        let to_mark = index.is_multiple_of(2);
        let units = after_s / self.unit_s + if to_mark { self.bias_units } else { -self.end_units };
        let position = units.round().clamp(1.0, f64::from(self.elements) + f64::from(to_mark));
        (position, units - position)
    }

    pub(crate) fn format(&self, mark_hz: f64, space_hz: f64) -> SignalFormat {
        let plain = SignalFormat::new(
            mark_hz,
            space_hz,
            1.0 / self.unit_s,
            self.elements,
            self.stop_units.min(LONGEST_STOP_UNITS),
        );
        SignalFormat { bias_units: self.bias_units, end_units: self.end_units, ..plain }
    }

    pub(crate) fn describe(&self, mark: &str) -> String {
        let (baud, bias, end) = (1.0 / self.unit_s, 100.0 * self.bias_units, 100.0 * self.end_units);
        format!(
            "{baud:.1} Bd with {} data bits, mark on {mark}, {bias:+.0} % bias and {end:+.0} % end distortion",
            self.elements
        )
    }

    /// Fits unit, bias and end distortion together, then scores the result.
    pub(super) fn refined(mut self, edges: &[f64]) -> Self {
        /// Each round leaves out the edges that are further than this from their places.
        const REACHES_UNITS: [f64; 2] = [0.35, 0.25];
        /// A light pull towards no distortion, and a lighter one to the same rate, settle what the pattern leaves open.
        const DISTORTION_PULL: f64 = 1e-2;
        const RATE_PULL: f64 = 1e-3;
        /// A fit that changes the unit by more than this share has run away.
        const MOST_CHANGE: f64 = 0.3;
        effort::spend(Work::FittedEdge, edges.len());
        for reach_units in REACHES_UNITS {
            let mut fit = Regression::new(3);
            for character in self.parse(edges).filter(|character| character.stopped) {
                for (index, time_s) in character.inner_s.iter().enumerate() {
                    let ((position, late), to_mark) = (self.place(index, time_s - character.start_s), index % 2 == 0);
                    if late.abs() < reach_units {
                        fit.add_to_group(&[position, -f64::from(to_mark), f64::from(!to_mark)], late, 1.0);
                    }
                }
            }
            fit.add(&[1.0, 0.0, 0.0], 0.0, RATE_PULL);
            fit.add(&[0.0, 1.0, 0.0], -self.bias_units, DISTORTION_PULL);
            fit.add(&[0.0, 0.0, 1.0], -self.end_units, DISTORTION_PULL);
            let Some(change) = fit.values().filter(|change| change[0].abs() < MOST_CHANGE) else { return self };
            self.unit_s *= 1.0 + change[0];
            self.bias_units = (self.bias_units + change[1]) / (1.0 + change[0]);
            self.end_units = (self.end_units + change[2]) / (1.0 + change[0]);
        }
        self.score(edges);
        self
    }

    /// An undistorted framing at this one's rate, from whichever of the first edges suits it best. Unbroken ASCII can
    /// hold a printer out of step for many characters, or for good.
    pub(super) fn reopened(&self, mark: usize, elements: u8, edges: &[f64]) -> Self {
        let from = |start: usize| {
            let mut framing = Self::new(self.slice, mark, 2 * start, self.unit_s, elements);
            framing.score(edges);
            framing
        };
        // An earlier start has more edges to gain from, in step or not, so only the gain for each character counts.
        let merit = |framing: &Self| {
            OPENING_GAIN_WEIGHT * framing.gain / framing.characters.max(1) as f64 + framing.content
                - UNSTOPPED_COST * framing.unstopped as f64
                - LATER_START_COST * framing.first as f64
        };
        best_by((0..OPENING_STARTS).map(from), merit).unwrap_or(*self)
    }

    /// The codes of the characters that end on mark.
    fn codes(&self, edges: &[f64]) -> Vec<u16> {
        let code = |character: Parsed| {
            let position = |(index, time_s): (usize, &f64)| self.place(index, time_s - character.start_s).0 as usize;
            code_of_edges(&character.inner_s.iter().enumerate().map(position).collect::<Vec<_>>(), self.elements)
        };
        self.parse(edges).filter(|character| character.stopped).map(code).collect()
    }

    /// The log-likelihood of the edges under this framing, over that of edges at random.
    fn score(&mut self, edges: &[f64]) {
        /// A product of so few densities cannot underflow, and saves their logarithms.
        const FACTORS: usize = 32;
        let characters: Vec<Parsed> = self.parse(edges).collect();
        let mut errors = Vec::with_capacity(edges.len());
        for Parsed { start_s, inner_s, .. } in &characters {
            errors.extend(inner_s.iter().enumerate().map(|(index, time_s)| self.place(index, time_s - start_s).1));
        }
        // Three unknowns were fitted, which flatters a handful of edges.
        let sigma = (robust_sigma(errors.iter().copied()) * (1.0 + 3.0 / errors.len().max(1) as f64))
            .clamp(FINEST_UNITS, COARSEST_UNITS);
        let gaussian = |error: f64| (-0.5 * (error / sigma).powi(2)).exp() / (sigma * TAU.sqrt());
        let density = |&error: &f64| (1.0 - STRAY_SHARE) * gaussian(error) + STRAY_SHARE;
        let inner: f64 = errors.chunks(FACTORS).map(|some| some.iter().map(density).product::<f64>().ln()).sum();
        let stop_position = f64::from(self.elements) + 1.0;
        let stops: Vec<f64> = characters
            .windows(2)
            .map(|pair| (pair[1].start_s - pair[0].start_s) / self.unit_s - stop_position)
            .collect();
        let near =
            |centre: f64| stops.iter().copied().filter(move |stop| (stop - centre).abs() < SAME_STOP_SIGMAS * sigma);
        let mode =
            best_by(stops.iter().copied().take(MOST_STOPS_TRIED), |&stop| near(stop).count() as f64 - TIE_BREAK * stop);
        let stop_units = mode.map_or(USUAL_STOP_UNITS, |mode| mean(near(mode)));
        let share = (near(stop_units).count().saturating_sub(CHANCE_STOPS) as f64 / stops.len().max(1) as f64)
            .min(1.0 - STRAY_SHARE);
        let rhythm: f64 = stops.iter().map(|stop| (share * gaussian(stop - stop_units) + 1.0 - share).ln()).sum();
        let unstopped = characters.iter().filter(|character| !character.stopped).count();
        self.stop_units = if share > LEAST_BACK_TO_BACK { stop_units } else { USUAL_STOP_UNITS };
        let codes = self.codes(edges);
        (self.characters, self.unstopped) = (characters.len(), unstopped);
        (self.variety, self.content) = (variety(codes.iter().copied()), content::log_odds(codes, self.elements));
        self.misfits =
            unstopped + self.first + errors.iter().filter(|error| error.abs() > MISFIT_SIGMAS * sigma).count();
        self.gain = inner + rhythm.max(0.0) - UNSTOPPED_COST * unstopped as f64
            + STOPPED_GAIN * (characters.len() - unstopped) as f64;
    }

    pub(super) fn has_rate_of(&self, other: &Self) -> bool {
        (self.unit_s / other.unit_s - 1.0).abs() < SAME_RATE
    }

    /// Whether it is another reading. A longer character whose last elements are the other's stop is not.
    pub(super) fn differs_from(&self, other: &Self) -> bool {
        self.mark != other.mark
            || !self.has_rate_of(other)
            || (self.bias_units - other.bias_units).abs() > SAME_BIAS_UNITS
            || self.elements != other.elements && self.characters.abs_diff(other.characters) > 1
    }
}
