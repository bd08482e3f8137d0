//! Edges to samples. Phase is a closed form of time, so edges fall between samples exactly and nothing drifts.

use super::{
    keyer::{self, Keyed},
    oscillator::Oscillator,
    pattern::Pattern,
    signal::{Keying, TestSignal, Waveform},
};
use crate::{
    audio::recording::Recording,
    base::{error::Result, warning::Warning},
    dsp::{Complex64, seeded, spectrogram::taper, turn},
    telegraph::{
        format::Character,
        reader::{Reader, Unshift},
    },
};
use rand::RngExt;
use std::f64::consts::PI;

const BLOCK_FRAMES: u64 = 1 << 15;
/// The longest run that is turned from one frame. Both tones' tables then fit the fastest cache.
const TURNS: usize = 512;
/// Morse elements and sweeps rise and fall over this time, so that they do not click.
const RAMP_S: f64 = 0.005;
/// A loop edge slopes over this many samples, which is what places it between them.
const LOOP_EDGE_SAMPLES: f64 = 4.0;

/// A test signal as a stream of samples.
///
/// ```
/// use rttylab::{Generator, Pattern, TestSignal};
///
/// let mut signal = TestSignal::default();
/// signal.pattern = Pattern::Text("CQ CQ".into());
/// signal.distortion.bias_pct = 35.0;
/// let generator = Generator::new(&signal)?;
/// assert_eq!(generator.text(), "CQ CQ");
/// assert!(generator.samples().len() > 48000);
/// # Ok::<(), rttylab::Error>(())
/// ```
#[derive(Clone)]
pub struct Generator {
    signal: TestSignal,
    pub(crate) keyed: Keyed,
    frame: u64,
    /// How many edges lie at or before the current sample.
    edges_passed: usize,
    silences_passed: usize,
    /// The time spent on space up to the last edge passed.
    space_s: f64,
    /// The half-width of a transition.
    reach_s: f64,
    /// Space, then mark.
    amplitudes: [f64; 2],
    /// Where the free space oscillator starts, in cycles.
    space_phase: f64,
    oscillator: Oscillator,
    /// How far space, and then mark, turns in none, one, two and more frames.
    turns: [Vec<Complex64>; 2],
}

impl Generator {
    /// Checks the settings and works out every edge.
    pub fn new(signal: &TestSignal) -> Result<Self> {
        let keyed = keyer::key(signal)?;
        let amplitude = |above_db: f64| 10f64.powf((signal.level_db + above_db.min(0.0)) / 20.0);
        let reach_s = match (signal.keying, signal.waveform) {
            (Keying::Shaped | Keying::CrossFaded, _) => signal.transition_ms / 2000.0,
            (_, Waveform::Loop) => LOOP_EDGE_SAMPLES / 2.0 / f64::from(signal.rate_hz),
            // A switch that takes two samples can be placed between them.
            (Keying::TwoOscillator, _) => 1.0 / f64::from(signal.rate_hz),
            _ => 0.0,
        };
        let tones_hz = if signal.waveform == Waveform::Loop { [0.0; 2] } else { [signal.space_hz, signal.mark_hz] };
        let turns =
            |tone_hz: f64| (0..TURNS).map(|frames| turn(tone_hz * frames as f64 / f64::from(signal.rate_hz))).collect();
        Ok(Self {
            turns: tones_hz.map(turns),
            signal: signal.clone(),
            keyed,
            frame: 0,
            edges_passed: 0,
            silences_passed: 0,
            space_s: 0.0,
            reach_s,
            amplitudes: [amplitude(-signal.level_difference_db), amplitude(signal.level_difference_db)],
            space_phase: seeded(signal.seed, 4).random(),
            oscillator: Oscillator::new(signal.oscillator, signal.mark_hz > signal.space_hz),
        })
    }

    /// The characters sent, with their true start times.
    pub fn characters(&self) -> &[Character] {
        &self.keyed.characters
    }

    /// What a perfect receiver would print.
    pub fn text(&self) -> String {
        let codes: Vec<u16> = self.characters().iter().map(|character| character.code).collect();
        Reader::new(self.signal.code, self.signal.parity, Unshift::Auto).text(&codes)
    }

    /// Remarks on the text, such as characters with no equivalent.
    pub fn warnings(&self) -> &[Warning] {
        &self.keyed.warnings
    }

    /// The samples in a frame: two for IQ, else one.
    pub fn channels(&self) -> usize {
        1 + usize::from(self.signal.waveform == Waveform::Iq)
    }

    /// The whole length, in frames.
    pub fn frames(&self) -> u64 {
        (self.keyed.duration_s * f64::from(self.signal.rate_hz)).round().max(1.0) as u64
    }

    /// Replaces `block` with the next frames. Returns `false` at the end.
    pub fn read(&mut self, block: &mut Vec<f32>) -> bool {
        block.clear();
        let (end, iq) = (self.frames().min(self.frame + BLOCK_FRAMES), self.signal.waveform == Waveform::Iq);
        while self.frame < end {
            // While a tone is steady, the closed form is worked out once, and the frames after it are turned from there.
            let first = self.next_sample();
            let following = self.steady_frames().min(end - self.frame).min(TURNS as u64 - 1);
            let turns = &self.turns[usize::from(self.is_on_mark())][..=following as usize];
            if iq {
                block.extend(turns.iter().map(|turn| first * turn).flat_map(|z| [z.re as f32, z.im as f32]));
            } else {
                block.extend(turns.iter().map(|turn| (first * turn).re as f32));
            }
            self.frame += following;
        }
        !block.is_empty()
    }

    /// All the remaining samples.
    pub fn samples(mut self) -> Vec<f32> {
        let (mut all, mut block) = (Vec::new(), Vec::new());
        while self.read(&mut block) {
            all.append(&mut block);
        }
        all
    }

    /// The signal as a recording in memory, ready to measure or decode.
    pub fn into_recording(self) -> Result<Recording> {
        let (rate_hz, iq) = (self.signal.rate_hz.into(), self.channels() == 2);
        Recording::from_interleaved(self.samples(), rate_hz, iq)
    }

    fn is_on_mark(&self) -> bool {
        self.keyed.edges[..self.edges_passed].last().is_none_or(|edge| edge.to_mark)
    }

    /// How many frames after the latest surely hold the same tone at the same level.
    fn steady_frames(&self) -> u64 {
        let (signal, edges) = (&self.signal, &self.keyed.edges);
        if !signal.oscillator.is_steady()
            || !signal.output.is_clean()
            || signal.waveform == Waveform::Xlg2
            || matches!(signal.pattern, Pattern::Sweep(..))
        {
            return 0;
        }
        let latest_s = (self.frame - 1) as f64 / f64::from(signal.rate_hz);
        if edges[..self.edges_passed].last().is_some_and(|edge| latest_s - edge.time_s < self.reach_s) {
            return 0;
        }
        let edge_s = edges.get(self.edges_passed).map_or(f64::INFINITY, |edge| edge.time_s - self.reach_s);
        let silence_s =
            self.keyed.silences_s.get(self.silences_passed).map_or(f64::INFINITY, |quiet| quiet.start - RAMP_S);
        ((edge_s.min(silence_s) * f64::from(signal.rate_hz)) as u64).saturating_sub(self.frame)
    }

    /// The next frame; audio is its real part, and starts at a zero crossing.
    pub(crate) fn next_sample(&mut self) -> Complex64 {
        let time_s = self.frame as f64 / f64::from(self.signal.rate_hz);
        self.frame += 1;
        let (spaceness, space_s) = self.line_at(time_s);
        let extra_cycles = self.oscillator.extra_cycles(time_s, &self.keyed.edges);
        let signal = &self.signal;
        let silences_s = &self.keyed.silences_s;
        while silences_s.get(self.silences_passed).is_some_and(|quiet| quiet.end + RAMP_S < time_s) {
            self.silences_passed += 1;
        }
        let depth_s = silences_s
            .get(self.silences_passed)
            .map_or(f64::MIN, |quiet| (time_s - quiet.start).min(quiet.end - time_s));
        let gate = taper((depth_s + RAMP_S / 2.0).max(0.0), 0.0, RAMP_S);
        let [space_amplitude, mark_amplitude] =
            [self.amplitudes[0] * spaceness, self.amplitudes[1] * (1.0 - spaceness)];
        let wave = |amplitude: f64, cycles: f64, tone_hz: f64| match signal.waveform {
            _ if amplitude == 0.0 => Complex64::ZERO,
            Waveform::Xlg2 => {
                (amplitude * gate * filtered_square(cycles + extra_cycles, tone_hz, signal.rate_hz.into())).into()
            }
            _ => turn(cycles + extra_cycles - 0.25) * (amplitude * gate),
        };
        let (mark_hz, shift_hz) = (signal.mark_hz, signal.space_hz - signal.mark_hz);
        let keyed = match (&signal.pattern, signal.keying) {
            _ if signal.waveform == Waveform::Loop => {
                ((mark_amplitude + space_amplitude) * (2.0 * (1.0 - spaceness) * gate - 1.0)).into()
            }
            (&Pattern::Sweep(from_hz, to_hz), _) => {
                let half_s = self.keyed.duration_s / 2.0;
                let tone_hz = from_hz + (to_hz - from_hz) * time_s / self.keyed.duration_s;
                wave(
                    mark_amplitude * taper(time_s - half_s, half_s - RAMP_S, half_s),
                    0.5 * (from_hz + tone_hz) * time_s,
                    tone_hz,
                )
            }
            (_, Keying::TwoOscillator | Keying::CrossFaded) => {
                wave(mark_amplitude, mark_hz * time_s, mark_hz)
                    + wave(space_amplitude, signal.space_hz * time_s + self.space_phase, signal.space_hz)
            }
            _ => wave(
                mark_amplitude + space_amplitude,
                mark_hz * time_s + shift_hz * space_s,
                mark_hz + shift_hz * spaceness,
            ),
        };
        let output = &signal.output;
        if output.is_clean() {
            return keyed;
        }
        let spur_amplitude = gate * output.spur_amplitude() * self.amplitudes[0].max(self.amplitudes[1]);
        let hum = output.am_hum_pct / 100.0 * turn(output.am_hum_frequency_hz * time_s).im;
        keyed * (1.0 + hum) + turn(output.spur_hz * time_s - 0.25) * spur_amplitude
    }

    /// How far the line is toward space, from 0 to 1, and the integral of that since time zero.
    fn line_at(&mut self, time_s: f64) -> (f64, f64) {
        let edges = &self.keyed.edges;
        while let Some(edge) = edges.get(self.edges_passed).filter(|edge| edge.time_s <= time_s) {
            if edge.to_mark {
                self.space_s += edge.time_s - edges[self.edges_passed - 1].time_s;
            }
            self.edges_passed += 1;
        }
        let (past, future) = edges.split_at(self.edges_passed);
        let (mut spaceness, mut space_s) = match past.last() {
            Some(edge) if !edge.to_mark => (1.0, self.space_s + time_s - edge.time_s),
            _ => (0.0, self.space_s),
        };
        // Each transition in progress adds its raised cosine's difference from a step.
        let is_near = |edge: &&keyer::Edge| (edge.time_s - time_s).abs() < self.reach_s;
        for edge in past.iter().rev().take_while(is_near).chain(future.iter().take_while(is_near)) {
            let (x, sign) = ((time_s - edge.time_s) / self.reach_s, if edge.to_mark { -1.0 } else { 1.0 });
            let (sine, cosine) = (PI / 2.0 * x).sin_cos();
            spaceness += sign * (0.5 * (1.0 + sine) - f64::from(x >= 0.0));
            space_s += sign * self.reach_s * (0.5 * (1.0 + x) - cosine / PI - x.max(0.0));
        }
        (spaceness, space_s)
    }
}

/// A square wave's harmonics after the low-pass of the `xlg2` preset: five poles, 0.5 dB Chebyshev, 3100 Hz.
fn filtered_square(cycles: f64, tone_hz: f64, rate_hz: f64) -> f64 {
    // Leaves room for the ripple of a low tone, which keeps more harmonics.
    const HEADROOM: f64 = 0.95;
    let gain = |hz: f64| {
        let x = hz / 3100.0;
        let chebyshev = x * (5.0 + x * x * (16.0 * x * x - 20.0));
        (1.0 + 0.122_018 * chebyshev * chebyshev).sqrt().recip()
    };
    let harmonics = (0..16).map(|i| f64::from(2 * i + 1)).take_while(|n| n * tone_hz < rate_hz / 2.0);
    HEADROOM * harmonics.map(|n| gain(n * tone_hz) / n * turn(n * cycles).im).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steady_runs_equal_the_closed_form() {
        for keying in [Keying::Continuous, Keying::TwoOscillator, Keying::Shaped] {
            for waveform in [Waveform::Sine, Waveform::Iq, Waveform::Loop] {
                let mut signal =
                    TestSignal { keying, waveform, rate_hz: 11025, level_difference_db: 3.0, ..Default::default() };
                (signal.pattern, signal.morse_id) = (Pattern::Text("RY 73".into()), Some("E T".into()));
                signal.distortion.jitter_pct = 9.0;
                let mut plain = Generator::new(&signal).unwrap();
                for frame in plain.clone().samples().chunks(plain.channels()) {
                    let exact = plain.next_sample();
                    let is_near = |(&fast, exact): (&f32, f64)| (f64::from(fast) - exact).abs() < 1e-7;
                    assert!(
                        frame.iter().zip([exact.re, exact.im]).all(is_near),
                        "{keying:?} {waveform:?} {}",
                        plain.frame
                    );
                }
                assert_eq!(plain.frame, plain.frames());
            }
        }
    }
}
