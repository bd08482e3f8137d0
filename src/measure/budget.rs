//! The uncertainty budget: what is added to an interval beyond the scatter that its own fit shows. A doubt that only
//! one estimator has stays beside that estimator. docs/estimators.md lists both kinds.
//!
//! Each entry is a 95 % half-width unless it says otherwise, and is added in quadrature.
//! Those marked *calibrated* were set to cover the errors seen in `cargo bench --bench accuracy` and `--bench scoreboard`.

use super::{measurement::EdgeMethod, path::Path};
use crate::telegraph::format::SignalFormat;

// What our own filters and arithmetic leave in a faultless signal with no noise. All are calibrated.

/// In a tone, as a share of the rate and shift together, for a tone that is sent in runs of two units.
pub(super) const TONE_RESIDUAL: f64 = 1e-5;
/// In a steady tone, which has only single-precision rounding.
pub(super) const STEADY_RESIDUAL_HZ: f64 = 2e-6;
pub(super) const STOP_RESIDUAL_UNITS: f64 = 1e-4;
/// In a timer's tick, as a share of it.
pub(super) const TICK_RESIDUAL: f64 = 1e-4;
pub(super) const LEVEL_RESIDUAL_DB: f64 = 0.003;
pub(super) const SNR_RESIDUAL_DB: f64 = 0.1;

pub(super) fn term_residual_pct(method: EdgeMethod) -> f64 {
    if method == EdgeMethod::Phase { 0.002 } else { 0.04 }
}

/// As a share of the rate.
pub(super) fn speed_residual(method: EdgeMethod) -> f64 {
    if method == EdgeMethod::Phase { 2e-6 } else { 3e-5 }
}

/// How far the noise's variance in a miss may be from what we reckon. The model is closer for phase than for envelopes.
pub(super) fn noise_doubt(method: EdgeMethod, noise_variance: f64) -> f64 {
    if method == EdgeMethod::Phase { 0.1 * noise_variance + 2e-7 } else { 0.7 * noise_variance + 1e-5 }
}

/// Smaller terms of the model, strays and cyclic peaks could be the dating's own.
pub(super) const LEAST_TERM_UNITS_BY_PHASE: f64 = 0.002;
pub(super) const LEAST_TERM_UNITS_BY_ENVELOPE: f64 = 0.007;
pub(super) const LEAST_STRAY_UNITS: f64 = 0.02;

pub(super) fn least_cyclic_units(method: EdgeMethod, noise_units: f64, dating_error_units: f64) -> f64 {
    let own_units = if method == EdgeMethod::Phase { 0.001 } else { noise_units.clamp(0.007, 0.02) };
    own_units.max(dating_error_units * DATING_ERROR_MARGIN.sqrt())
}

// Jumps in phase at the edges.

/// How far a jump can move an envelope date: a real tone's switching is defined only to a quarter of a cycle.
pub(super) fn click_s(format: &SignalFormat) -> f64 {
    0.25 / format.centre_hz().abs().clamp(500.0, 2500.0)
}

/// The same where the keying is shaped, which leaves less of a jump.
pub(super) fn jump_error_s(format: &SignalFormat, path: &Path) -> f64 {
    click_s(format) * path.shaping.map_or(1.0, |shaping| shaping.sidebands.sqrt().clamp(0.3, 1.0))
}

/// Through a filter or an overdriven amplifier, a response can trade with dates that follow the tones' phases, by up to
/// this share of a turn.
pub(super) fn drawn_turns(path: &Path) -> f64 {
    if path.shaping.is_some() && (path.filter.is_some() || path.compression_db() > 0.0) { 0.2 } else { 0.0 }
}

/// The rms of the difference of two such errors, as a share of the largest.
pub(super) const JUMP_SCATTER: f64 = 0.7;
/// The standard deviation of a click's, as a share of it.
pub(super) const CLICK_SIGMA: f64 = 0.4;
/// The share of it that is allowed for even where the jumps seem random.
pub(super) const LEAST_LOCKED_SHARE: f64 = 0.2;
/// Where two free tones nearly agree at every edge, each date is drawn that way by up to so many of its own sigmas.
pub(super) const DRAWN_SIGMAS: f64 = 2.0;

// Edges that were not measured.

/// A character that is loud but does not frame has an edge about half a unit out, or more.
pub(super) const MISFRAMED_UNITS: f64 = 0.5;
/// If more of the characters than this are left out, the rest say too little of the worst edge.
pub(super) const MOST_EXCUSED_SHARE: f64 = 0.6;

/// The strays' share of the jitter's variance may be off by this share of itself, since those left out hide their own.
pub(super) fn stray_doubt(excused_share: f64) -> f64 {
    0.2 + 2.0 * excused_share.sqrt()
}

/// The worst edge that the characters left out may hide, from the worst random displacement seen. It is among them as
/// often as their share, so a very small share needs no allowance.
pub(super) fn hidden_edge_units(worst_seen_units: f64, excused_share: f64) -> f64 {
    if excused_share > 0.02 { worst_seen_units * (1.15 + excused_share) } else { 0.0 }
}

/// Without a character clock, a tick of over half a unit leaves some edges' places in doubt, which acts as waits do.
pub(super) fn misplaced_units(tick_units: f64) -> f64 {
    if tick_units > 0.5 { 0.25 * tick_units } else { 0.0 }
}

/// Bias and end distortion take up part of the pattern of a locked timer's waits. These shares of the waits' spread
/// may be in either of them, and missing from the jitter.
pub(super) const WAIT_IN_BIAS: f64 = 0.7;
pub(super) const WAIT_IN_JITTER: f64 = 0.4;

// The path. All are calibrated.

/// The variance that the path gives the dates may be this many times what their controls show.
pub(super) const DATING_ERROR_MARGIN: f64 = 4.0;
/// On a poor path, an envelope date is a stray only at this many times the scatter that the path could give it.
pub(super) const PATH_STRAY_SIGMAS: f64 = 4.0;
/// A stronger echo can mislead the receiver about the elements themselves. Then any scatter may be its doing, and the
/// edges of one kind may share this many times that scatter.
pub(super) const CONFUSING_ECHO: f64 = 0.5;
pub(super) const CONFUSED_SIGMAS: f64 = 2.0;
/// Two ionospheric paths lie up to this far apart, and each tone may come by either.
const MULTIPATH_S: f64 = 0.0015;

/// A response is fitted to the same noise as the figures are, which adds this share of their own intervals.
pub(super) const BY_RESPONSE: f64 = 0.9;
/// Where a response leaves more than this, the envelopes may be misled, and the phases overrule them.
pub(super) const MISLEADING_LEFT: f64 = 0.02;

/// What restoring may leave in an envelope date: of a filter, which takes 1/width to answer, and of all else.
fn by_filter_units(path: &Path, unit_s: f64) -> f64 {
    path.filter
        .map_or(0.0, |filter| 0.03 / filter.width_hz / unit_s)
        .hypot(0.15 * path.left())
        .hypot(0.0007 * path.compression_db())
}

/// The same of an echo. As that nears the weaker tone's own level, it grows quickly.
fn by_echo_units(path: &Path) -> f64 {
    let echo = path.echo_on_weaker_tone();
    if echo > 0.0 { (0.0015 + 0.025 * echo + 0.25 * echo.powi(3)).min(0.1) } else { 0.0 }
}

/// An echo that comes within a slow transition has no tail. It makes one tone weaker, and delays the two unequally by
/// about their ratio in nepers times its own delay. A radio's own filters tilt them by a decibel or so.
pub(super) fn by_unseen_echo_s(tilt_db: f64, transition_s: f64) -> f64 {
    (tilt_db - 1.0).max(0.0) / 8.686 * 0.35 * transition_s
}

/// The rms scatter that the path could give envelope dates.
pub(super) fn envelope_scatter_units(path: &Path, unit_s: f64) -> f64 {
    let by_fading = if path.fades { MULTIPATH_S / unit_s } else { 0.0 };
    by_filter_units(path, unit_s).hypot(1.5 * by_echo_units(path)).hypot(by_fading).hypot(0.003 * path.compression_db())
}

/// The rms that noise adds to envelope dates where the tones change slowly, from what it gives those of hard keying.
/// That goes with the noise's density, and this variance goes with the density times the rise time.
pub(super) fn by_slow_edges_units(rise_units: f64, hard_units: f64) -> f64 {
    (0.4 * rise_units * hard_units).sqrt()
}
/// The rise time that is allowed for, where a response was fitted and noise hides the figure.
pub(super) const HIDDEN_RISE_UNITS: f64 = 0.6;

/// How far the path may move one envelope date against another, given what 95 % of their misses stay within.
pub(super) fn path_leeway_units(path: &Path, unit_s: f64, seen_units: f64) -> f64 {
    let most_units = envelope_scatter_units(path, unit_s);
    (2.5 * seen_units).clamp(0.5 * most_units, 2.5 * most_units)
}

/// An error that edges of one kind or place may share.
#[derive(Clone, Copy, Default)]
pub(super) struct Shared {
    /// In bias, end distortion and the other terms.
    pub units: f64,
    /// In the speed, as a share of it.
    pub speed: f64,
}

/// What is known of edges that are dated by phase.
#[derive(Clone, Copy)]
pub(super) struct ByPhase {
    pub turn_units: f64,
    pub dating_error_units: f64,
    /// The larger of bias and end distortion, with its interval.
    pub distortion_units: f64,
}

/// What a filter or an echo may do to such edges.
pub(super) fn shared_by_path(path: &Path, unit_s: f64, phase: Option<ByPhase>) -> Shared {
    /// A path treats all positions alike, so it moves the speed less than it would if it were all at the last one.
    const SPEED_PER_UNIT: f64 = 0.1;
    let (by_filter, by_echo) = (by_filter_units(path, unit_s), by_echo_units(path));
    let by_envelope = by_filter.hypot(by_echo);
    let Some(ByPhase { turn_units, dating_error_units, distortion_units }) = phase else {
        return Shared { units: by_envelope, speed: SPEED_PER_UNIT * by_envelope };
    };
    let seen = if path.is_dispersive() { (0.8 * dating_error_units).max(0.1 * by_filter) } else { 0.25 * by_filter };
    let by_phase = seen.max(by_echo * (1.1 * turn_units).sqrt().min(1.0));
    // The envelopes choose each phase date's turn, so unless they are good to about half of one, so is the bias. But a
    // sender that reads as undistorted is far likelier to be so than to be out by just a whole turn.
    let is_turn_sure = by_envelope < 0.6 * turn_units || distortion_units < 0.15 * turn_units;
    let units = if is_turn_sure { by_phase } else { by_envelope.max(turn_units).hypot(by_phase) };
    Shared { units, speed: SPEED_PER_UNIT * by_phase }
}

/// What the same may do to a tone, whose runs never quite settle.
pub(super) fn tone_by_path_hz(path: &Path, baud: f64) -> f64 {
    path.shaping
        .map_or(0.0, |shaping| baud * (0.01 * shaping.after * path.imbalance).hypot(0.01 * shaping.left).hypot(2e-4))
}

/// A filter's slope may be this much steeper at one tone, and it takes up to this much of the noise beside them.
pub(super) const FILTER_LEVEL_DB: f64 = 3.0;
/// Behind a filter, a higher reading of SNR may be mostly ringing, so it is only a lower bound. In a room, any is.
pub(super) const HIGHEST_FILTERED_SNR_DB: f64 = 8.0;

// The oscillator and its neighbours. All are calibrated.

/// A chirp may not be one exponential, so this share of it may be left in each settled tone.
pub(super) const CHIRP_LEFT: f64 = 0.06;
/// The least error in the dates from which a chirp is taken out, and the part of it that all edges of a kind share.
/// Each is passed on in the ratio of the chirp's step to the shift.
pub(super) const ROUGH_DATE_UNITS: f64 = 0.008;
pub(super) const SHARED_BY_CHIRP_UNITS: f64 = 0.008;
/// Flutter, and what is left of wow, move an edge by up to this many times wow's share of the speed.
pub(super) const WOW_LEFT_UNITS: f64 = 2.0;
/// An error in the carrier's track acts on a miss over about this long, counting the track's interval as its rms.
pub(super) const TRACK_LEVER_UNITS: f64 = 1.3;
/// How far the sidebands of a stronger station can pull a tone, as a share of the rate.
pub(super) const NEIGHBOUR_PULL_BAUDS: f64 = 0.004;
/// The band's floor holds some of the neighbours' sidebands too, so the SNR moves only this share of the way to it.
pub(super) const TOWARDS_FLOOR: f64 = 0.6;
