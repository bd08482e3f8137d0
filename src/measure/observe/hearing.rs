//! Judges how well each character was heard. Its timing has no say in this, or the worst keying would go unseen.

use super::{
    breaks::Flaw,
    keying::{Edge, Keying, inside},
    mixed::Mixed,
};
use crate::{
    dsp::stats::Weighted,
    measure::records::{Hearing, Observed},
    receive::burst::Burst,
    telegraph::format::Character,
};
use std::ops::Range;

/// A unit this far below its tone's usual power is deep in a fade.
const FADED: f64 = 0.1;
/// With this Eb/N0 in every unit, the elements are beyond doubt whatever the receiver made of their timing.
const SURE_EB_N0: f64 = 20.0;
/// Below that, the receiver's own belief in a character must be this much.
const LEAST_CONFIDENCE: f32 = 0.8;
/// The wrong tone must have this share of its usual power to show that a character is misframed.
const WRONG_TONE: f64 = 0.4;
/// A jump this soon before a start edge spoils that edge's date too.
const JUMP_REACH_UNITS: f64 = 3.0;
/// The recording must hold this much before a character's start edge, and all but this much of its first stop unit.
const LEAD_IN_UNITS: f64 = 0.5;
const LEAD_OUT_UNITS: f64 = 0.3;
/// A longer steady mark after a silence would have put the receiver in step.
const SILENCE_REACH_UNITS: usize = 8;
/// A sender whose phase jumps in this share of its characters makes the jumps itself.
const MOST_BROKEN_SHARE: f64 = 0.5;

struct Judge<'a> {
    mixed: &'a Mixed,
    keying: &'a Keying,
    usual_powers: [f64; 2],
    noise_density: f64,
}

impl Judge<'_> {
    /// Each unit of a character, with the tone that it should hold.
    fn units(&self, edges: &[Edge]) -> Vec<(usize, Range<f64>)> {
        let mut units = Vec::new();
        for (number, edge) in edges.iter().enumerate() {
            let end_s = edges
                .get(number + 1)
                .map_or(edge.sure_until_s.max(edge.time_s + 0.3 * self.keying.unit_s), |next| next.time_s);
            let count = ((end_s - edge.time_s) / self.keying.unit_s).round().max(1.0);
            let at_s = |unit: usize| edge.time_s + (end_s - edge.time_s) * unit as f64 / count;
            units.extend(
                (0..count as usize)
                    .map(|unit| (edge.tone(), inside(at_s(unit)..at_s(unit + 1), 0.5 * self.keying.guard_s))),
            );
        }
        units
    }

    /// Whether both tones are off for the unit that ends at a time.
    fn is_silent_before(&self, end_s: f64) -> bool {
        let power = |tone: usize| self.mixed.side(tone, end_s - self.keying.unit_s..end_s).level.norm_sqr();
        (0..2).all(|tone| power(tone) < FADED * self.usual_powers[tone])
    }

    fn follows_silence(&self, start_edge: usize) -> bool {
        let (keying, start_s) = (self.keying, self.keying.edges[start_edge].time_s);
        let heard_until_s = start_edge.checked_sub(1).map_or(f64::MIN, |before| keying.run_s(before).end);
        let ends_s = (0..SILENCE_REACH_UNITS).map(|back_units| start_s - back_units as f64 * keying.unit_s);
        ends_s.take_while(|&end_s| end_s > heard_until_s).any(|end_s| self.is_silent_before(end_s))
    }

    fn hearing(&self, edges: &[Edge], confidence: f32) -> Hearing {
        let unit_s = self.keying.unit_s;
        let span_s = edges[0].time_s - LEAD_IN_UNITS * unit_s..edges[0].sure_until_s - LEAD_OUT_UNITS * unit_s;
        if !self.mixed.covers(span_s) {
            return Hearing::Faint;
        }
        let sure_power = SURE_EB_N0 * self.noise_density / unit_s;
        let (mut weakest, mut is_misframed) = (f64::MAX, !edges.is_sorted_by(|a, b| a.time_s < b.time_s));
        for (tone, span_s) in self.units(edges) {
            let mut power = self.mixed.side(tone, span_s.clone()).level.norm_sqr();
            if power <= FADED * self.usual_powers[tone] {
                power = self.mixed.side(1 - tone, span_s).level.norm_sqr();
                if power <= sure_power.max(WRONG_TONE * self.usual_powers[1 - tone]) {
                    return Hearing::Faint;
                }
                is_misframed = true;
            }
            weakest = weakest.min(power);
        }
        match (weakest > sure_power, is_misframed) {
            (true, true) => Hearing::Misframed,
            (true, false) => Hearing::Clear,
            (false, false) if confidence >= LEAST_CONFIDENCE => Hearing::Clear,
            (false, _) => Hearing::Faint,
        }
    }
}

/// A record for each character, with only how it was heard filled in. `flaws` are in order of their edges.
pub(super) fn judge(
    mixed: &Mixed,
    keying: &Keying,
    burst: &Burst,
    flaws: &[(usize, Flaw)],
    noise_density: f64,
) -> Vec<Observed> {
    let mut powers = [Weighted::default(); 2];
    for (index, edge) in keying.edges.iter().enumerate() {
        powers[edge.tone()]
            .include(mixed.side(edge.tone(), inside(keying.run_s(index), keying.guard_s)).level.norm_sqr(), 1.0);
    }
    let judge = Judge { mixed, keying, usual_powers: powers.map(|power| power.mean().unwrap_or(0.0)), noise_density };
    let characters = keying.characters().into_iter().zip(&burst.characters);
    let mut hearings: Vec<Hearing> =
        characters.map(|(own, found)| judge.hearing(&keying.edges[own], found.confidence)).collect();
    let jumps = flaws.iter().filter(|(_, flaw)| matches!(flaw, Flaw::Jump { .. })).count();
    for (index, flaw) in flaws {
        let own = keying.edges[*index].character;
        match *flaw {
            Flaw::Pulse(_) if hearings[own] == Hearing::Clear => hearings[own] = Hearing::Misframed,
            Flaw::Disturbance => {
                let touched = [Some(own), keying.edges.get(index + 1).map(|next| next.character)];
                touched.into_iter().flatten().for_each(|character| hearings[character] = Hearing::Faint);
            }
            Flaw::Jump { time_s, cleanly } if (jumps as f64) < MOST_BROKEN_SHARE * hearings.len() as f64 => {
                hearings[own] = Hearing::Broken { cleanly };
                let next =
                    keying.edges.get(index + 1).filter(|next| next.time_s - time_s < JUMP_REACH_UNITS * keying.unit_s);
                next.iter().for_each(|next| hearings[next.character] = Hearing::Broken { cleanly });
            }
            _ => {}
        }
    }
    let blank = |((own, found), hearing): ((Range<usize>, &Character), Hearing)| Observed {
        start_s: found.start_s,
        hearing,
        follows_silence: judge.follows_silence(own.start),
        starts_in_silence: judge.is_silent_before(keying.edges[own.start].time_s),
        ..Observed::default()
    };
    let mut all = Vec::from_iter(keying.characters().into_iter().zip(&burst.characters).zip(hearings).map(blank));
    for (index, flaw) in flaws {
        let time_s = match flaw {
            Flaw::Pulse(span_s) => span_s.start.midpoint(span_s.end),
            Flaw::Jump { time_s, .. } => *time_s,
            Flaw::Disturbance => continue,
        };
        let one = &mut all[keying.edges[*index].character];
        one.flaw_units = Some(((time_s - one.start_s) / keying.unit_s) as f32);
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::measure::observe::{
        keying::tests::{cycles, text},
        mixed::tests::{TONES_HZ, band},
    };

    #[test]
    fn a_dropout_is_faint_a_wrong_element_is_misframed_and_a_doubted_loud_character_is_clear() {
        let mut keying = text();
        let characters = keying.characters();
        let mut band = band(20.0, 3e-5, |t| cycles(&keying.edges, t, |_, _| 0.0));
        let first = ((keying.edges[characters[10].start].time_s - band.start_s) * band.rate_hz) as usize;
        band.samples[first..first + (0.05 * band.rate_hz) as usize].fill(Default::default());
        keying.edges[characters[20].start + 1].time_s += keying.unit_s;
        let mixed = Mixed::new(&band, TONES_HZ);
        let judge = Judge { mixed: &mixed, keying: &keying, usual_powers: [1.0; 2], noise_density: 3e-5 };
        let heard = [10, 20, 30].map(|number| judge.hearing(&keying.edges[characters[number].clone()], 0.0));
        assert_eq!(heard, [Hearing::Faint, Hearing::Misframed, Hearing::Clear]);
    }
}
