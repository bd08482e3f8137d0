//! A new station needs positive evidence of two tones keyed in characters.
//!
//! Any sound with two lines in its spectrum can be framed somehow. So what was copied is weighed (`evidence`), and
//! set against the signals that it could be a part of (`third_tones`, `fast`, `hum`).

mod evidence;
mod fast;
mod third_tones;

use super::{hum, rival::Doubt, sightings::Sighting};
use crate::{
    base::sort::Sort,
    dsp::{
        baseband::Baseband,
        spectrogram::{Spectrogram, taper},
    },
    receive::{
        best::detector::Detector,
        burst::{Burst, SURE_EB_N0, longest},
        hints::Hints,
    },
};
use evidence::Evidence;
use std::ops::Range;

/// The log-odds that a station needs. With the second, it is beyond being a part of some other mode.
const LEAST_LOG_ODDS: f64 = 8.0;
const BEYOND_DOUBT: f64 = 45.0;
/// Beside a station with this many times its power, other modes cannot be sought, so only sure text will do.
const OVERSHADOWING_RATIO: f64 = 4.0;
/// Other modes are sought for this long, in a band that is flat to this far either side, and ends at the next.
const EXAMINED_S: f64 = 8.0;
const WIDE_FLAT_HZ: f64 = 1700.0;
const WIDE_EDGE_HZ: f64 = 2000.0;
const WIDE_RATE_HZ: f64 = 6000.0;
/// Jumps in phase and bad timing empty fewer elements than this.
const MOST_ELSEWHERE: f64 = 0.04;
/// The slowest usual pictures have two lines a second, and a few pulses can be chance.
const LEAST_PULSES_PER_S: f64 = 1.0;
const LEAST_PULSES: usize = 5;

/// How well a station has proved itself.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Proof {
    pub log_odds: f64,
    pub doubt: Option<Doubt>,
    pub has_varied_text: bool,
}

impl Proof {
    /// Whether it leaves no room for a better reading of the same signal.
    pub(crate) fn is_ample(&self) -> bool {
        self.log_odds > BEYOND_DOUBT && self.has_varied_text
    }
}

/// Whether some bursts, all copied from one guess at a format, show a station; or else what they seem to be. `others`
/// were found before them.
pub(crate) fn vet(
    spectrogram: &Spectrogram,
    bursts: &[&Burst],
    others: &[Burst],
    hints: &Hints,
) -> Result<Proof, Sighting> {
    let Some(burst) = pooled(bursts) else { return Ok(Proof::default()) };
    let (format, span_s) = (&burst.format, burst.span_s());
    let evidence = Evidence::of(spectrogram, &burst);
    let log_odds = evidence.log_odds(format, hints);
    log::debug!("{burst}: log-odds {log_odds:.1}, where a station needs {LEAST_LOG_ODDS}, from {evidence}");
    let proof = Proof { log_odds, doubt: evidence.doubt(format, hints), has_varied_text: evidence.is_text() };
    let some = &burst.characters[..burst.characters.partition_point(|one| one.start_s < span_s.start + EXAMINED_S)];
    let span_s = span_s.start..some[some.len() - 1].start_s + format.period_s();
    if (evidence.is_monotonous() || burst.lost_tone.is_some())
        && hints.baud.is_none()
        && hum::holds(spectrogram, &span_s, format)
    {
        return Err(Sighting::Hum);
    }
    // A stronger station's clicks blot out the tones and are loud elsewhere, just as another mode's third tones are.
    let overshadows = |other: &Burst| {
        other.is_sure() && other.power > OVERSHADOWING_RATIO * burst.power && other.covers_most_of(&span_s)
    };
    if log_odds > LEAST_LOG_ODDS && burst.is_sure() && evidence.is_machines_text() && others.iter().any(overshadows) {
        return Ok(proof);
    }
    let wide = burst.drift.removed_from(wide(spectrogram, format.centre_hz(), &span_s));
    let pulses_s = third_tones::sync_pulses(&wide, format, &span_s);
    let elsewhere = || third_tones::share_elsewhere(&wide, &Detector::new(&wide, format), some);
    let has_sync =
        pulses_s.len() >= LEAST_PULSES && pulses_s.len() as f64 > LEAST_PULSES_PER_S * (span_s.end - span_s.start);
    if has_sync && !evidence.is_ascii_text() {
        return Err(if third_tones::are_lines(&pulses_s) { Sighting::Picture } else { Sighting::ManyTones });
    }
    if evidence.is_square_wave() && third_tones::are_a_pictures(format) && hints.baud.is_none() {
        return Err(Sighting::Picture);
    }
    // Where one tone is lost, half of the elements are rightly empty, as some are on a timer; and drifting telemetry
    // leaves its tones.
    let beyond_doubt = if burst.lost_tone.is_some() || burst.is_sliced || evidence.is_ascii_text() {
        LEAST_LOG_ODDS
    } else {
        BEYOND_DOUBT
    };
    if log_odds > beyond_doubt && evidence.is_machines_text() {
        return Ok(proof);
    }
    if elsewhere() > MOST_ELSEWHERE {
        return Err(Sighting::ManyTones);
    }
    if log_odds < LEAST_LOG_ODDS {
        return Err(Sighting::Unproven(*format));
    }
    // Two stations that beat together can pass for fast keying, but they leave sure characters.
    let is_doubtful = log_odds < BEYOND_DOUBT && burst.eb_n0 < SURE_EB_N0 && format.baud < fast::SLOWEST_BAUD;
    is_doubtful.then(|| fast::baud(&wide)).flatten().map_or(Ok(proof), |baud| Err(Sighting::Fast { baud }))
}

/// The rate of keying near a frequency, if it is faster than we search.
pub(crate) fn fast_baud(spectrogram: &Spectrogram, near_hz: f64, span_s: &Range<f64>) -> Option<f64> {
    fast::baud(&wide(spectrogram, near_hz, span_s))
}

fn wide(spectrogram: &Spectrogram, centre_hz: f64, span_s: &Range<f64>) -> Baseband {
    let gain = |hz: f64| taper(hz - centre_hz, WIDE_FLAT_HZ, WIDE_EDGE_HZ);
    spectrogram.tune(spectrogram.frames_over(span_s), centre_hz, WIDE_RATE_HZ, gain).excerpt(span_s.clone())
}

/// The longest burst, with the characters of any others on its very tones. A typist's may each be too short.
fn pooled(bursts: &[&Burst]) -> Option<Burst> {
    const SAME_TONE_BAUDS: f64 = 0.05;
    const SAME_RATE: f64 = 0.01;
    let mut pool = longest(bursts.iter().copied())?.clone();
    let own = pool.format;
    let is_same = |other: &&&Burst| {
        own.has_tones_of(&other.format, SAME_TONE_BAUDS) && (other.format.baud / own.baud - 1.0).abs() < SAME_RATE
    };
    if pool.drift.0.is_empty() && !pool.is_regular() {
        pool.characters = bursts.iter().filter(is_same).flat_map(|burst| burst.characters.iter().copied()).collect();
        pool.characters.sort_rising(|character| character.start_s);
    }
    Some(pool).filter(|pool| !pool.characters.is_empty())
}
