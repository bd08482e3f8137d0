//! Codes to edges. Every time is computed from a count of units, so no rounding builds up.

use super::{
    pattern::Pattern,
    script::script,
    signal::{Distortion, TestSignal},
};
use crate::{
    base::{
        error::{Error, Result},
        warning::{Warning, WarningCode},
    },
    dsp::{Random, exponential, gaussian, seeded, turn},
    telegraph::{
        format::{Character, edges},
        morse,
    },
};
use rand::RngExt;
use serde::Serialize;
use std::ops::Range;

/// The length of a pattern that has none of its own.
const DEFAULT_S: f64 = 10.0;
const MAX_CHARACTERS: usize = 5_000_000;
/// Jitter is drawn again where it would leave an element shorter than this.
const SHORTEST_UNITS: f64 = 0.02;
/// Clipping jitter here, once in 150,000 edges, keeps the next start edge clear.
const MOST_SIGMAS: f64 = 4.5;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub(crate) struct Edge {
    pub time_s: f64,
    pub to_mark: bool,
}

/// The state of the line for all time. It starts on mark.
#[derive(Clone, Debug, Default)]
pub(crate) struct Keyed {
    pub edges: Vec<Edge>,
    pub characters: Vec<Character>,
    /// When the carrier is off, for Morse.
    pub silences_s: Vec<Range<f64>>,
    pub duration_s: f64,
    pub warnings: Vec<Warning>,
}

pub(crate) fn key(signal: &TestSignal) -> Result<Keyed> {
    signal.validate()?;
    let morse_dots = morse::key_down_dots(signal.morse_id.as_deref().unwrap_or_default())
        .map_err(|symbol| Error::usage(format!("Morse has no '{symbol}'; use letters, digits and / . , ? = -")))?;
    let dot_s = morse::dot_s(signal.morse_wpm);
    // A word gap either side.
    let morse_s = morse_dots.last().map_or(0.0, |last| f64::from(last.end + 14) * dot_s);
    let filled_s = signal.seconds.map_or(DEFAULT_S, |seconds| seconds - morse_s);
    if filled_s <= 0.0 {
        return Err(Error::usage(format!(
            "the Morse identification takes {morse_s:.1} s; give more --seconds than that"
        )));
    }
    let mut keyed = Keyed { duration_s: filled_s, ..Keyed::default() };
    match signal.pattern {
        Pattern::Mark | Pattern::Sweep(..) => {}
        Pattern::MarkThenSpace => keyed.edges.push(Edge { time_s: filled_s / 2.0, to_mark: false }),
        Pattern::Pulses => keyed.edges.extend((0..filled_s as u32).flat_map(pulse)),
        Pattern::Reversals => key_reversals(signal, &mut keyed)?,
        _ => key_characters(signal, &mut keyed)?,
    }
    make_edges_wait(signal, &mut keyed);
    if morse_s > 0.0 {
        let (begin_s, mut quiet_from_s) = (keyed.duration_s + 7.0 * dot_s, keyed.duration_s);
        for down in morse_dots {
            keyed.silences_s.push(quiet_from_s..begin_s + f64::from(down.start) * dot_s);
            quiet_from_s = begin_s + f64::from(down.end) * dot_s;
        }
        keyed.silences_s.push(quiet_from_s..f64::INFINITY);
        keyed.duration_s += morse_s;
    } else if signal.silence_s > 0.0 {
        keyed.silences_s.push(keyed.duration_s..f64::INFINITY);
    }
    keyed.duration_s += signal.silence_s;
    Ok(keyed)
}

/// The edges of one second's pulse.
fn pulse(second: u32) -> [Edge; 2] {
    const PULSE_S: Range<f64> = 0.5..0.6;
    let edge = |within_s: f64, to_mark| Edge { time_s: f64::from(second) + within_s, to_mark };
    [edge(PULSE_S.start, false), edge(PULSE_S.end, true)]
}

/// Holds edges back for the keyer's stalls and then for its timer, and puts each character at its real start edge.
fn make_edges_wait(signal: &TestSignal, keyed: &mut Keyed) {
    let (faults, mut random) = (&signal.keyer, seeded(signal.seed, 6));
    let tick_s = faults.tick_ms / 1000.0;
    let first_tick_s = tick_s * random.random::<f64>();
    let mut next_stall_s = exponential(&mut random) / faults.stalls_per_s;
    let mut earliest_s = 0.0;
    for edge in keyed.edges.iter_mut().filter(|_| faults.stalls_per_s > 0.0 || tick_s > 0.0) {
        if edge.time_s >= next_stall_s {
            next_stall_s = edge.time_s + exponential(&mut random) / faults.stalls_per_s;
            edge.time_s += faults.stall_ms / 1000.0 * random.random_range(0.5..=1.0);
        }
        edge.time_s = edge.time_s.max(earliest_s);
        if tick_s > 0.0 {
            edge.time_s = first_tick_s + ((edge.time_s - first_tick_s) / tick_s).ceil() * tick_s;
        }
        earliest_s = edge.time_s + SHORTEST_UNITS * signal.unit_s();
    }
    let mut start_edge = 0;
    for character in &mut keyed.characters {
        character.start_s = keyed.edges[start_edge].time_s;
        start_edge += edges(character.code, signal.elements()).count();
    }
}

fn too_long() -> Error {
    Error::usage(format!("this would send over {MAX_CHARACTERS} characters, which is the limit; make it shorter"))
}

/// Displaces edges, keeping them in order.
struct Displacer {
    unit_s: f64,
    random: Random,
}

impl Displacer {
    /// `steady_units` is the displacement that does not depend on time or chance; positive is late.
    fn push(&mut self, keyed: &mut Keyed, ideal_s: f64, to_mark: bool, steady_units: f64, distortion: &Distortion) {
        let cyclic_units = distortion.cyclic_pct / 100.0 * turn(distortion.cyclic_hz * ideal_s).im;
        let earliest_s = keyed.edges.last().map_or(0.0, |edge| edge.time_s + SHORTEST_UNITS * self.unit_s);
        let mut draw = || {
            let jitter_units =
                distortion.jitter_pct / 100.0 * gaussian(&mut self.random).clamp(-MOST_SIGMAS, MOST_SIGMAS);
            ideal_s + (steady_units + cyclic_units + jitter_units) * self.unit_s
        };
        let time_s = (0..100).map(|_| draw()).find(|&time_s| time_s >= earliest_s).unwrap_or(earliest_s);
        keyed.edges.push(Edge { time_s, to_mark });
    }
}

fn key_reversals(signal: &TestSignal, keyed: &mut Keyed) -> Result<()> {
    let (unit_s, distortion) = (signal.unit_s(), &signal.distortion);
    let of_characters_pct = [
        distortion.end_pct,
        distortion.switched_pct,
        distortion.characteristic_pct,
        signal.keyer.start_jitter_pct,
        signal.keyer.position_error_pct,
    ];
    if of_characters_pct != [0.0; 5] {
        return Err(Error::usage(
            "reversals have no characters, so only --bias, --jitter, --cyclic, --stalls and --tick apply; use the pattern ry",
        ));
    }
    let cycles = (keyed.duration_s / unit_s / 2.0).ceil() as usize;
    if cycles > MAX_CHARACTERS {
        return Err(too_long());
    }
    let mut displacer = Displacer { unit_s, random: seeded(signal.seed, 2) };
    for unit in 1..=2 * cycles {
        let to_mark = unit % 2 == 0;
        displacer.push(
            keyed,
            unit as f64 * unit_s,
            to_mark,
            if to_mark { -distortion.bias_pct / 100.0 } else { 0.0 },
            distortion,
        );
    }
    Ok(())
}

fn key_characters(signal: &TestSignal, keyed: &mut Keyed) -> Result<()> {
    let (unit_s, elements) = (signal.unit_s(), signal.elements());
    let period_units = f64::from(elements) + 1.0 + signal.stop_units;
    let room = (keyed.duration_s / (period_units * unit_s)) as usize;
    let script = script(signal, room.min(MAX_CHARACTERS))?;
    let fills = script.endless || signal.seconds.is_some();
    let count = if fills { room } else { script.codes.len() * signal.repeat };
    if count > MAX_CHARACTERS {
        return Err(too_long());
    }
    let idle_s = if fills { signal.idle_s.min(keyed.duration_s / 4.0) } else { signal.idle_s };
    let mut displacer = Displacer { unit_s, random: seeded(signal.seed, 2) };
    let (mut gaps, mut gap_units, mut end_s) = (seeded(signal.seed, 3), 0.0, idle_s);
    let (faults, mut starts) = (&signal.keyer, seeded(signal.seed, 5));
    for (number, &(code, distortion)) in script.codes.iter().cycle().take(count).enumerate() {
        let start_s = idle_s + (number as f64 * period_units + gap_units) * unit_s;
        if fills && start_s + period_units * unit_s > keyed.duration_s - idle_s.min(0.1) {
            break;
        }
        let late_s = faults.start_jitter_pct / 100.0 * unit_s * gaussian(&mut starts).clamp(-MOST_SIGMAS, MOST_SIGMAS);
        let earliest_s = keyed.edges.last().map_or(0.0, |edge| edge.time_s + SHORTEST_UNITS * unit_s);
        let time_s = if late_s == 0.0 { start_s } else { (start_s + late_s).max(earliest_s) };
        keyed.edges.push(Edge { time_s, to_mark: false });
        keyed.characters.push(Character::new(start_s, code, 1.0));
        let bias_pct =
            distortion.bias_pct + if number % 2 == 0 { distortion.switched_pct } else { -distortion.switched_pct };
        for ((before, _), (position, to_mark)) in edges(code, elements).zip(edges(code, elements).skip(1)) {
            let characteristic_pct = if position - before == 1 { distortion.characteristic_pct } else { 0.0 };
            let worn_pct = if position == faults.error_position { faults.position_error_pct } else { 0.0 };
            let late_pct = if to_mark { -bias_pct } else { distortion.end_pct } - characteristic_pct + worn_pct;
            displacer.push(keyed, start_s + position as f64 * unit_s, to_mark, late_pct / 100.0, &distortion);
        }
        gap_units += signal.gap_units * exponential(&mut gaps);
        end_s = start_s + period_units * unit_s;
    }
    if !fills {
        keyed.duration_s = end_s + idle_s;
    } else if keyed.characters.is_empty() {
        return Err(Error::usage(format!(
            "no character fits in {} s; give --seconds {:.2} or more",
            keyed.duration_s,
            2.0 * period_units * unit_s + 0.01
        )));
    }
    if !script.missing.is_empty() {
        let kinds: std::collections::BTreeSet<char> = script.missing.iter().copied().collect();
        let (count, kinds) = (script.missing.len(), kinds.iter().take(20).map(|c| format!(" {c}")).collect::<String>());
        let message = format!("{count} characters have no equivalent in this code and were sent as BLANK:{kinds}");
        keyed.warnings.push(Warning::new(WarningCode::NoEquivalent, message));
    }
    Ok(())
}
