//! Chooses the line that is a reference tone, from all those within its reach.

use super::{
    calibration::{DOUBTFUL_PPM, Doubt},
    keying::{self, BY_CHANCE_S, KeyedSpan, Relation},
    lines::{Line, Piece},
    request::{Scheme, Sought},
};
use crate::{dsp::stats::best_by, receive::steady::ToneRun};
use std::ops::Range;

/// On the bench, a crystal and a sound card keep their ratio this well from one run to the next.
const BENCH_LEEWAY_PPM: f64 = 2.0;
/// Over the air, the path moves a carrier by up to about this.
const AIR_LEEWAY_HZ: f64 = 2.0;
/// A line with less than this share of another's power, at the same time, is a spur, crosstalk or noise beside it.
const FAINT_POWER: f64 = 0.01;
/// A line that is heard for less than this, with less than this share of the chosen one's energy, is no rival to it.
const LEAST_RIVAL_S: f64 = 1.0;
const FAINT_ENERGY: f64 = 0.01;
/// The mains' harmonics have less than this share of a signal's power, in any recording that is worth measuring.
const HUM_POWER: f64 = 1e-3;
const MAINS_HZ: [f64; 2] = [50.0, 60.0];
/// Two lines are a carrier's sidebands if their middle is this near to it.
const SYMMETRY_HZ: f64 = 3.0;
/// A line this near zero in IQ is the receiver's own offset.
const ZERO_HZ: f64 = 0.05;

/// The line that is taken for a reference tone.
pub(super) struct Choice {
    pub sought: Sought,
    pub line: Line,
    /// How far off it would be, if a rival were the reference, or it has drifted since.
    pub slack_hz: f64,
    pub doubt: Option<Doubt>,
}

/// Why no line is.
pub(super) enum Refusal {
    Nothing,
    /// All that there is, over this span, is part of a keyed signal.
    Keyed(Range<f64>),
    AtZero,
}

struct Candidate {
    line: Line,
    /// It would not put the clock beyond belief.
    is_likely: bool,
    may_be_own: bool,
}

/// What else is known of the recording.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub keyings: &'a [KeyedSpan],
    /// Nothing is measured in it, so a keyed signal may be the standard itself.
    pub is_alone: bool,
    pub has_ticks: bool,
}

/// Times in a doubt count from the first sample read.
pub(super) fn choose(sought: Sought, runs: &[ToneRun], setting: Setting) -> Result<Choice, Refusal> {
    let (keyings, leeway_hz) = (setting.keyings, leeway_hz(&sought, setting.has_ticks));
    let all: Vec<Line> = runs.iter().flat_map(Piece::all_of).filter_map(|piece| Line::of(vec![piece])).collect();
    let all_hz: Vec<f64> = all.iter().map(|line| line.frequency_hz.value).collect();
    let within = all.into_iter().filter(|line| sought.band_hz().contains(&line.frequency_hz.value));
    let (keyed, free): (Vec<Line>, Vec<Line>) =
        within.partition(|line| keying::relation(line, keyings) == Relation::Part);
    let is_scrap =
        |line: &Line| line.heard_s() < BY_CHANCE_S && keyings.iter().any(|keying| line.is_on_during(&keying.carrier_s));
    let lines_of = |pieces: Vec<Line>| -> Vec<Line> {
        Line::joined(pieces, leeway_hz).into_iter().filter(|line| !is_scrap(line)).collect()
    };
    let longest_keyed_s = best_by(&keyed, |line| line.heard_s()).map(|line| line.span_s.clone());
    let has_zero = free.iter().any(is_at_zero);
    let mut lines = without_companions(lines_of(free), &all_hz);
    if lines.is_empty() && setting.is_alone {
        lines = without_companions(lines_of(keyed), &all_hz);
    }
    let candidates: Vec<Candidate> = lines.into_iter().map(|line| Candidate::new(line, &sought, keyings)).collect();
    let rank = |one: &Candidate| (one.is_likely, !one.may_be_own);
    let best = candidates.iter().max_by(|a, b| rank(a).cmp(&rank(b)).then(a.line.energy().total_cmp(&b.line.energy())));
    match (best, longest_keyed_s) {
        (Some(best), _) => Ok(against_rivals(best, &candidates, sought, setting)),
        (None, Some(span_s)) => Err(Refusal::Keyed(span_s)),
        (None, None) if has_zero => Err(Refusal::AtZero),
        (None, None) => Err(Refusal::Nothing),
    }
}

fn leeway_hz(sought: &Sought, has_ticks: bool) -> f64 {
    let is_time_station = sought.is_time_stations() && (has_ticks || sought.scheme == Scheme::Pair);
    if sought.is_radio || is_time_station { AIR_LEEWAY_HZ } else { 1e-6 * BENCH_LEEWAY_PPM * sought.placed_hz.abs() }
}

/// Whether a line may be a harmonic of the mains: it is on one, and far weaker than the signal.
fn may_be_hum(line: &Line, sought: &Sought, keyings: &[KeyedSpan]) -> bool {
    let is_on_harmonic = MAINS_HZ.iter().any(|mains_hz| sought.placed_hz % mains_hz == 0.0);
    let is_faint = keyings.iter().any(|keying| line.power() < HUM_POWER * keying.power);
    sought.scheme == Scheme::Clock && is_on_harmonic && is_faint
}

/// How far a line that is seen to move may have drifted by the time of the furthest keying.
fn drifted_hz(line: &Line, keyings: &[KeyedSpan]) -> f64 {
    let middle_s = |span_s: &Range<f64>| span_s.start.midpoint(span_s.end);
    let apart_s = keyings.iter().map(|keying| (middle_s(&keying.carrier_s) - middle_s(&line.span_s)).abs());
    if line.wander_hz > 0.0 { line.drift_hz_per_s.abs() * apart_s.fold(0.0, f64::max) } else { 0.0 }
}

fn is_at_zero(line: &Line) -> bool {
    line.frequency_hz.value.abs() < ZERO_HZ
}

/// Leaves out what only comes with another line or with the receiver: spurs, sidebands and the offset at zero.
/// `all_hz` has every line that was followed, since a sideband's mate may lie out of reach.
fn without_companions(lines: Vec<Line>, all_hz: &[f64]) -> Vec<Line> {
    let hz = |line: &Line| line.frequency_hz.value;
    let is_companion = |line: &Line, parent: &Line| {
        let is_mirror = |other_hz: &f64| (other_hz.midpoint(hz(line)) - hz(parent)).abs() < SYMMETRY_HZ;
        let is_sideband = (hz(line) - hz(parent)).abs() > 2.0 * SYMMETRY_HZ && all_hz.iter().any(is_mirror);
        let is_faint = line.power() < FAINT_POWER * parent.power() && !is_at_zero(parent);
        parent.energy() > line.energy() && parent.is_on_during(&line.span_s) && (is_faint || is_sideband)
    };
    let stands_alone = |line: &&Line| !is_at_zero(line) && !lines.iter().any(|parent| is_companion(line, parent));
    lines.iter().filter(stands_alone).cloned().collect()
}

impl Candidate {
    fn new(line: Line, sought: &Sought, keyings: &[KeyedSpan]) -> Self {
        let clock_rate = sought.clock_rate(line.frequency_hz.value).unwrap_or(1.0);
        let is_likely = 1e6 * (clock_rate - 1.0).abs() <= DOUBTFUL_PPM;
        // One piece that is clearly independent vouches for all that agree with it.
        let pieces = line.pieces.iter().filter_map(|piece| Line::of(vec![piece.clone()]));
        let may_be_own = match pieces.map(|piece| keying::relation(&piece, keyings)).min() {
            Some(Relation::Same | Relation::Part) => true,
            // A transmitter drifts between tuning up and sending; and on the air, no standard lies on its frequency.
            Some(Relation::Near) => !is_likely || sought.is_radio,
            Some(Relation::Independent) | None => false,
        };
        Self { line, is_likely, may_be_own }
    }
}

fn against_rivals(best: &Candidate, candidates: &[Candidate], sought: Sought, setting: Setting) -> Choice {
    let Setting { keyings, is_alone, has_ticks } = setting;
    let above_hz = |other: &Candidate| other.line.frequency_hz.value - best.line.frequency_hz.value;
    let others = candidates.iter().filter(|other| {
        !other.may_be_own
            && !other.line.agrees_with(&best.line, leeway_hz(&sought, has_ticks))
            && (other.line.heard_s() > LEAST_RIVAL_S || other.line.energy() > FAINT_ENERGY * best.line.energy())
    });
    let rival =
        best_by(others.clone().filter(|other| other.is_likely == best.is_likely), |other| above_hz(other).abs());
    // Beside a signal, a tone that is too far off for the reference is most likely the transmitter tuning up.
    let unlikely = best_by(others.filter(|_| is_alone), |other| other.line.energy());
    let doubt = match (rival, unlikely) {
        _ if best.may_be_own => Some(Doubt::OwnTone),
        _ if may_be_hum(&best.line, &sought, keyings) => Some(Doubt::Hum),
        (Some(rival), _) => Some(Doubt::RivalTone { above_hz: above_hz(rival), start_s: rival.line.span_s.start }),
        (None, Some(other)) => Some(Doubt::OtherTone { above_hz: above_hz(other), start_s: other.line.span_s.start }),
        (None, None) => None,
    };
    let slack_hz = rival.map_or(0.0, |rival| above_hz(rival).abs() + rival.line.frequency_hz.u95);
    Choice { sought, line: best.line.clone(), slack_hz: slack_hz + drifted_hz(&best.line, keyings), doubt }
}
