//! Cuts a window's characters into bursts, at pauses and where the tones step, since another station may follow.

use super::{
    afc::{self, Lag},
    detector::Detector,
    fades,
};
use crate::{
    dsp::{
        Complex64,
        baseband::Baseband,
        power_db,
        stats::{best_by, median, robust_sigma},
    },
    telegraph::format::{Character, SignalFormat},
};
use std::ops::Range;

/// Any pause this long ends a burst.
const LONG_PAUSE_S: f64 = 5.0;
/// A pause this long ends one if there are enough characters on both sides to learn from.
const SHORT_PAUSE_CHARACTERS: f64 = 3.0;
const ENOUGH_CHARACTERS: usize = 12;
/// Where characters are sent back to back, a shorter pause ends an over of at least a short call sign twice.
const SHORTEST_OVER: usize = 8;
/// A step in the tones must be this share of the rate (5 Hz at 45 Bd), and stand well out of the noise.
const LEAST_STEP_BAUDS: f64 = 0.11;
const LEAST_STEP_SIGMAS: f64 = 7.0;

/// Each burst's characters, and the stretch of time in which it may look for more.
pub(super) fn split(
    baseband: &Baseband,
    detector: &Detector,
    format: &SignalFormat,
    characters: &[Character],
    is_machine: bool,
) -> Vec<(Vec<Character>, Range<f64>)> {
    let period_s = format.period_s();
    let pause_s = |next: usize| characters[next].start_s - characters[next - 1].start_s - period_s;
    let (starts_s, powers): (Vec<f64>, _) =
        (characters.iter().map(|one| one.start_s).collect(), fades::powers(detector, characters));
    let mut cuts = vec![0];
    for next in 1..characters.len() {
        let fewest = (next - cuts[cuts.len() - 1]).min(characters.len() - next);
        let enough = fewest >= ENOUGH_CHARACTERS;
        let ends_over =
            is_machine && fewest >= SHORTEST_OVER && fades::is_pause(&starts_s, &powers, next - 1, period_s);
        if ends_over || pause_s(next) > LONG_PAUSE_S || enough && pause_s(next) > SHORT_PAUSE_CHARACTERS * period_s {
            cuts.push(next);
        }
    }
    cuts.push(characters.len());
    let turns: Vec<Complex64> =
        afc::turns(baseband, format, characters, Lag::Half).iter().map(|turns| turns[0] + turns[1]).collect();
    let balances_db: Vec<f64> = characters.iter().map(|character| balance_db(detector, character)).collect();
    let mut unexamined: Vec<Range<usize>> = cuts.windows(2).map(|pair| pair[0]..pair[1]).collect();
    while let Some(piece) = unexamined.pop() {
        if let Some(cut) = tone_loss(&balances_db[piece.clone()])
            .or_else(|| tone_step(&turns[piece.clone()], format))
            .map(|at| piece.start + at)
        {
            cuts.push(cut);
            unexamined.extend([piece.start..cut, cut..piece.end]);
        }
    }
    cuts.sort_unstable();
    cuts.dedup();
    let boundary_s = |cut: usize| characters[cut].start_s - 0.5 * pause_s(cut).max(0.0);
    let piece = |pair: &[usize]| {
        let piece = characters[pair[0]..pair[1]].to_vec();
        let from_s = if pair[0] == 0 { f64::MIN } else { boundary_s(pair[0]) };
        let to_s = if pair[1] == characters.len() { f64::MAX } else { boundary_s(pair[1]) };
        let reach_s =
            from_s.max(piece[0].start_s - LONG_PAUSE_S)..to_s.min(piece[piece.len() - 1].start_s + LONG_PAUSE_S);
        (piece, reach_s)
    };
    cuts.windows(2).map(piece).collect()
}

/// A character's stop element over its start element: mark's level over space's.
fn balance_db(detector: &Detector, character: &Character) -> f64 {
    let stop_s = character.start_s + detector.format.stop_position() as f64 * detector.format.unit_s();
    power_db(detector.element(stop_s)[1].norm_sqr()) - power_db(detector.element(character.start_s)[0].norm_sqr())
}

/// The character at which one tone goes, or comes, for good; as it does when the shift is switched.
fn tone_loss(balances_db: &[f64]) -> Option<usize> {
    /// Selective fading also takes a tone down this far, but it does not stay level on the other side within this.
    const LEAST_STEP_DB: f64 = 14.0;
    const LEVEL_DB: f64 = 2.0;
    let usual_db = balances_db.iter().sum::<f64>() / balances_db.len() as f64;
    // A CUSUM change point: the running sum about the mean is furthest from zero at the step.
    let running = balances_db.iter().scan(0.0, |sum, db| Some(std::mem::replace(sum, *sum + db - usual_db)));
    let (at, _) = best_by(running.enumerate(), |(_, sum): &(usize, f64)| sum.abs())?;
    let sides = [&balances_db[..at], &balances_db[at..]].map(|side| (side, median(side.iter().copied())));
    let is_level = sides.iter().any(|(side, middle_db)| robust_sigma(side.iter().map(|db| db - middle_db)) < LEVEL_DB);
    let [(_, before_db), (_, after_db)] = sides;
    (at.min(balances_db.len() - at) >= ENOUGH_CHARACTERS && is_level && (before_db - after_db).abs() > LEAST_STEP_DB)
        .then_some(at)
}

/// The character at which the tones step most clearly, if they do.
fn tone_step(turns: &[Complex64], format: &SignalFormat) -> Option<usize> {
    let unit = |turns: &Complex64| turns / turns.norm().max(1e-300);
    let between_hz = |before: &[Complex64], after: &[Complex64]| {
        Lag::Half.offset_hz(
            after.iter().map(unit).sum::<Complex64>() * before.iter().map(unit).sum::<Complex64>().conj(),
            format,
        )
    };
    let sigma_hz = robust_sigma(turns.windows(2).map(|pair| between_hz(&pair[..1], &pair[1..])))
        / (ENOUGH_CHARACTERS as f64).sqrt();
    let steps_hz: Vec<f64> = turns
        .windows(2 * ENOUGH_CHARACTERS)
        .map(|near| between_hz(&near[..ENOUGH_CHARACTERS], &near[ENOUGH_CHARACTERS..]))
        .collect();
    // Drift makes the same step everywhere.
    let drift_hz = if steps_hz.len() > 4 * ENOUGH_CHARACTERS { median(steps_hz.iter().copied()) } else { 0.0 };
    let (at, step_hz) =
        best_by(steps_hz.iter().map(|step_hz| (step_hz - drift_hz).abs()).enumerate(), |&(_, step_hz)| step_hz)?;
    (step_hz > (LEAST_STEP_BAUDS * format.baud).max(LEAST_STEP_SIGMAS * sigma_hz)).then_some(at + ENOUGH_CHARACTERS)
}
