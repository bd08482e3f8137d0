//! Copies a sender that plays one stored waveform for each unit, so that its phase starts again every time.
//!
//! Its spectrum has lines at multiples of the rate, and not at its tones. Whatever spans two units is misled in the same
//! way. So here each unit is heard by itself, and the jumps between units give the timing.

use super::{
    detector::Detector,
    evidence, framer,
    levels::Levels,
    polish::{decide, describe},
    reject,
    rhythm::Rhythm,
};
use crate::{
    base::quantity::Quantity,
    dsp::{
        Complex64,
        baseband::Baseband,
        integral::ToneIntegral,
        least_squares::Regression,
        spectrogram::Spectrogram,
        stats::{best_by, mean},
        wrapped,
    },
    receive::{
        burst::{Burst, UnitFigures},
        tuner::Passband,
    },
    telegraph::format::{Character, SignalFormat, is_mark},
};
use std::{f64::consts::TAU, ops::Range};

/// A band that is flat to this many times the rate keeps a jump within this much of a unit's ends.
const FLAT_BAUDS: f64 = 4.0;
const GUARD_UNITS: f64 = 0.2;
/// A jump counts if it is this large, in at least this many places, and alike in them to this resultant length.
const LEAST_JUMP_RADIANS: f64 = 0.4;
const LEAST_JUMPS: usize = 4;
const LEAST_RESULTANT: f64 = 0.9;
/// The mean across a jump of `J` keeps cos(J/2) of the tone. This share of that loss must show; hum as FM causes none.
const LEAST_DIP_SHARE: f64 = 0.25;
/// A neighbour fakes both by chance, so the jump must be this many times its interval, and the loss this many errors.
const JUMP_INTERVALS: f64 = 2.0;
const DIP_SIGMAS: f64 = 5.0;
/// Timing is sought this far either way, in these steps.
const REACH_STEPS: i32 = 12;
const STEP_UNITS: f64 = 0.025;
const ROUNDS: usize = 3;
/// As for any other signal, but a clear one is needed to tell the jumps from noise.
const MOST_FRAMING_LOSS: f64 = 0.6;
const LEAST_EB_N0: f64 = 5.0;
/// Synchronous keying loses over this much, which no tuning would mend.
const HOPELESS_FRAMING_LOSS: f64 = 1.0;
/// The ringing of a jump can pull a tone by this share of the rate, and the timing can be off by this share.
const TONE_ALLOWANCE_BAUDS: f64 = 0.02;
const RATE_ALLOWANCE: f64 = 0.003;
/// The usual copy of such a sender has its rate within this share.
const ROUGH_RATE_SHARE: f64 = 0.02;
/// Noise and echoes move a tone's line by under this share of the rate.
const COMB_CYCLES: f64 = 0.08;
/// An echo can move a tone by this many times the part of its pull that shows.
const PULL_ALLOWANCE: f64 = 2.0;

/// Some characters' units, each tone heard through its own filter.
struct Units<'a> {
    format: SignalFormat,
    characters: &'a [Character],
    integrals: [ToneIntegral; 2],
}

impl<'a> Units<'a> {
    fn new(baseband: &Baseband, format: &SignalFormat, characters: &'a [Character]) -> Self {
        Self {
            format: *format,
            characters,
            integrals: format.tones_hz().map(|tone_hz| ToneIntegral::new(baseband, tone_hz)),
        }
    }

    fn tone(&self, character: &Character, position: usize) -> usize {
        usize::from(is_mark(character.code, self.format.elements, position))
    }

    /// Each character and position at which a tone is sent.
    fn places(&self, tone: usize) -> impl Iterator<Item = (&Character, usize)> {
        let all = self
            .characters
            .iter()
            .flat_map(|one| (0..=self.format.stop_position()).map(move |position| (one, position)));
        all.filter(move |(one, position)| self.tone(one, *position) == tone)
    }

    /// The mean amplitude of the tone at a position, between two times that count in units from that position's start.
    fn amplitude(&self, character: &Character, position: usize, units: Range<f64>) -> Complex64 {
        let time_s = |units: f64| character.start_s + (position as f64 + units) * self.format.unit_s();
        self.integrals[self.tone(character, position)].mean(time_s(units.start), time_s(units.end))
    }

    /// How far one tone is from the format's at these places, by the turn between the two halves of each unit's middle.
    fn offset_hz<'p>(&self, places: impl Iterator<Item = (&'p Character, usize)>) -> Quantity {
        let turn = |(one, position)| {
            self.amplitude(one, position, 0.5..1.0 - GUARD_UNITS)
                * self.amplitude(one, position, GUARD_UNITS..0.5).conj()
        };
        let turns: Vec<Complex64> = places.map(turn).collect();
        let sum: Complex64 = turns.iter().sum();
        let sigma = turns.iter().map(|turn| (turn * sum.conj()).im.powi(2)).sum::<f64>().sqrt() / sum.norm_sqr();
        Quantity::new(sum.arg(), 2.0 * sigma).scaled(self.format.baud / (TAU * (0.5 - GUARD_UNITS)))
    }

    /// The places of a tone that are well into a run, where filters and echoes have settled.
    fn settled_places(&self, tone: usize) -> impl Iterator<Item = (&Character, usize)> {
        self.places(tone).filter(move |&(one, position)| {
            position >= 2 && (1..=2).all(|back| self.tone(one, position - back) == tone)
        })
    }

    /// How far a tone surely differs between its settled units and all of them, as an echo makes it do.
    fn pull_hz(&self, tone: usize) -> f64 {
        let (all, settled) = (self.offset_hz(self.places(tone)), self.offset_hz(self.settled_places(tone)));
        Some((all.value - settled.value).abs()).filter(|&apart_hz| apart_hz > settled.u95).unwrap_or(0.0)
    }

    /// Whether the sender restarts its phase.
    fn restart(&self) -> bool {
        (0..2).any(|tone| self.jumps(tone)) && self.lie_on_one_comb()
    }

    /// Whether the tones' spectral lines are a whole number of times the rate apart, or too few units tell. Stored
    /// waveforms repeat each unit, so theirs are. A room can fake a jump, but it does not move the lines.
    fn lie_on_one_comb(&self) -> bool {
        let [space, mark] = [0, 1].map(|tone| {
            let middle = |one, position| self.amplitude(one, position, GUARD_UNITS..1.0 - GUARD_UNITS);
            let turn = |(one, position)| middle(one, position) * middle(one, position - 1).conj();
            self.settled_places(tone).map(turn).collect::<Vec<Complex64>>()
        });
        let turned_cycles = (mark.iter().sum::<Complex64>() * space.iter().sum::<Complex64>().conj()).arg() / TAU;
        let shift_cycles = (self.format.mark_hz - self.format.space_hz) / self.format.baud;
        space.len().min(mark.len()) < LEAST_JUMPS
            || wrapped(shift_cycles + turned_cycles).abs() < COMB_CYCLES + ROUGH_RATE_SHARE * shift_cycles.abs()
    }

    /// Whether a tone's phase jumps between its settled units.
    fn jumps(&self, tone: usize) -> bool {
        let (mut turns, mut dips) = (Vec::new(), Vec::new());
        for (one, position) in self.settled_places(tone) {
            let amplitude = |middle: f64| self.amplitude(one, position, middle - GUARD_UNITS..middle + GUARD_UNITS);
            let (before, across, after) = (amplitude(-0.5), amplitude(0.0), amplitude(0.5));
            turns.push(after * before.conj());
            dips.push(1.0 - across.norm() / before.norm().midpoint(after.norm()));
        }
        let sum: Complex64 = turns.iter().sum();
        // The tone's own offset turns its phase too.
        let offset_radians = self.offset_hz(self.places(tone)).scaled(TAU / self.format.baud);
        let jump_radians = (sum * Complex64::cis(-offset_radians.value)).arg().abs();
        let dip = mean(dips.iter().copied());
        let dip_error = (mean(dips.iter().map(|one| (one - dip).powi(2))) / (dips.len() as f64 - 1.0)).sqrt();
        turns.len() >= LEAST_JUMPS
            && sum.norm() > LEAST_RESULTANT * turns.iter().map(|turn| turn.norm()).sum::<f64>()
            && jump_radians > LEAST_JUMP_RADIANS.max(JUMP_INTERVALS * offset_radians.u95)
            && dip > (LEAST_DIP_SHARE * (1.0 - (0.5 * jump_radians).cos())).max(DIP_SIGMAS * dip_error)
    }

    /// The delay, in units, at which some whole units are strongest.
    fn lateness_units(&self, places: &[(&Character, usize)]) -> f64 {
        let power = |&late: &f64| {
            mean(places.iter().map(|&(one, position)| self.amplitude(one, position, late..late + 1.0).norm_sqr()))
        };
        best_by((-REACH_STEPS..=REACH_STEPS).map(|step| f64::from(step) * STEP_UNITS), power).unwrap_or(0.0)
    }

    /// The rate, from how the lateness grows along a character.
    fn baud(&self) -> Option<Quantity> {
        let mut line = Regression::new(2);
        for position in 0..self.format.stop_position() {
            let places: Vec<(&Character, usize)> = self.characters.iter().map(|one| (one, position)).collect();
            line.add(&[1.0, position as f64], self.lateness_units(&places), 1.0);
        }
        let slowness = line.fit()?.quantity(1)?;
        Some(Quantity::new(1.0 / (1.0 + slowness.value), slowness.u95).widened(RATE_ALLOWANCE).scaled(self.format.baud))
    }

    /// The characters, with their starts taken off the framer's grid.
    fn aligned(&self) -> Vec<Character> {
        let aligned = |one: &Character| {
            let places: Vec<(&Character, usize)> =
                (0..self.format.stop_position()).map(|position| (one, position)).collect();
            Character { start_s: one.start_s + self.lateness_units(&places) * self.format.unit_s(), ..*one }
        };
        self.characters.iter().map(aligned).collect()
    }
}

/// Whether a burst that was copied in the usual way shows such jumps.
pub(super) fn has_phase_jumps(baseband: &Baseband, burst: &Burst) -> bool {
    const MOST_CHARACTERS: usize = 60;
    let some = &burst.characters[..burst.characters.len().min(MOST_CHARACTERS)];
    let span_s = some[0].start_s..some[some.len() - 1].start_s + burst.format.period_s();
    let units = Units::new(&baseband.excerpt(span_s), &burst.format, some);
    burst.eb_n0 > LEAST_EB_N0 && units.restart()
}

/// Such a burst as it was copied, where no better copy can be had. Its tones are the lines nearest to the true ones,
/// and its format does not say that it restarts, so that the next window copies it in the same way.
pub(super) fn with_rough_figures(burst: Burst) -> Burst {
    let SignalFormat { mark_hz, space_hz, baud, .. } = burst.format;
    let [mark_hz, space_hz] = [mark_hz, space_hz].map(|hz| Quantity::new(hz, 0.5 * baud));
    Burst {
        by_units: Some(UnitFigures { mark_hz, space_hz, baud: Quantity::new(baud, ROUGH_RATE_SHARE * baud) }),
        ..burst
    }
}

/// The characters in a span, if they are from such a sender. The tones of `guess` may be off by half of the rate.
pub(super) fn copy(spectrogram: &Spectrogram, guess: &SignalFormat, span_s: &Range<f64>) -> Option<Burst> {
    let plain = SignalFormat::new(guess.mark_hz, guess.space_hz, guess.baud, guess.elements, guess.stop_units);
    let mut burst = Burst::new(SignalFormat { restarts_phase: true, ..plain }, Vec::new());
    let baseband = Passband::of(guess, FLAT_BAUDS, 0.0).isolate(spectrogram, span_s).0.excerpt(span_s.clone());
    let mut rhythm = Rhythm::UNKNOWN;
    for round in 0..ROUNDS {
        let (detector, format) = (Detector::new(&baseband, &burst.format), &mut burst.format);
        let framed = reject::noise(&detector, framer::frame(&evidence::blind(&detector), format, &mut rhythm));
        if round == 0
            && decide(&detector, &Levels::fit(&detector, &framed), &mut framed.clone()) > HOPELESS_FRAMING_LOSS
        {
            return None;
        }
        burst.characters = Units::new(&baseband, format, &framed).aligned();
        let units = Units::new(&baseband, format, &burst.characters);
        let tone_hz = |tone: usize| {
            let offset_hz = units.offset_hz(units.places(tone)).widened(TONE_ALLOWANCE_BAUDS * format.baud);
            Quantity::new(format.tones_hz()[tone] + offset_hz.value, offset_hz.u95)
        };
        let figures = UnitFigures { mark_hz: tone_hz(1), space_hz: tone_hz(0), baud: units.baud()? };
        let tones_are_apart = figures.mark_hz.u95 + figures.space_hz.u95 < 0.5 * format.shift_hz();
        if !tones_are_apart {
            return None;
        }
        (format.mark_hz, format.space_hz, format.baud) =
            (figures.mark_hz.value, figures.space_hz.value, figures.baud.value);
        burst.by_units = Some(figures);
    }
    let detector = Detector::new(&baseband, &burst.format);
    let levels = Levels::fit(&detector, &burst.characters);
    let framing_loss = decide(&detector, &levels, &mut burst.characters);
    describe(&mut burst, &detector, &levels);
    let units = Units::new(&baseband, &burst.format, &burst.characters);
    if !(framing_loss < MOST_FRAMING_LOSS && burst.eb_n0 > LEAST_EB_N0 && units.restart()) {
        return None;
    }
    let figures = burst.by_units.as_mut()?;
    figures.space_hz = figures.space_hz.widened(PULL_ALLOWANCE * units.pull_hz(0));
    figures.mark_hz = figures.mark_hz.widened(PULL_ALLOWANCE * units.pull_hz(1));
    Some(burst)
}
