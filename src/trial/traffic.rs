//! The text that a trial sends, in independent pieces: five-letter groups, or a contest.

use super::{sample::Sample, transcript::Transcript};
use crate::{
    base::error::{Error, Result, require},
    channel::level::PowerMeter,
    dsp::{Random, power_ratio, seeded},
    telegraph::format::Character,
    transmit::{
        pattern::{Pattern, random_groups},
        signal::TestSignal,
    },
};
use rand::RngExt;
use serde::Deserialize;
use std::ops::Range;

/// Characters in each piece, which is the unit of work for a core.
const PIECE: usize = 600;
/// Steady mark before and after each over.
const IDLE_S: f64 = 0.25;
/// The silence after each over of a contest, and how far a caller's rate may be off.
const PAUSES_S: Range<f64> = 0.3..1.2;
const SPEED_ERRORS_PCT: Range<f64> = -0.75..0.75;
/// How far off, and how much stronger, callers usually are at the most.
const CALLER_OFFSET_HZ: f64 = 40.0;
const CALLER_SPREAD_DB: f64 = 20.0;
/// The streams of random numbers, apart from those of the text and the channel.
const CONTEST_STREAM: u64 = 2;
const FIRST_PIECE_STREAM: u64 = 100;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum TrafficKind {
    /// One station that sends five-letter groups without a pause.
    #[default]
    Groups,
    /// Short overs between a running station and its callers.
    Contest,
}

/// What is sent, and by whom.
#[derive(Clone, Debug)]
pub(crate) struct Traffic {
    pub kind: TrafficKind,
    pub signal: TestSignal,
    pub characters: usize,
    /// Callers are up to this far off, and up to this much stronger than the running station.
    caller_offset_hz: f64,
    caller_spread_db: f64,
}

/// A piece's text and noise depend on its number alone, so threads cannot change them.
pub(super) fn piece_seed(seed: u64, piece: usize) -> u64 {
    seeded(seed, FIRST_PIECE_STREAM + piece as u64).random()
}

impl Traffic {
    pub(crate) const CHARACTERS: usize = 3000;
    /// As most software sends.
    pub(crate) const STOP_UNITS: f64 = 1.5;

    pub(crate) fn new(kind: TrafficKind, signal: TestSignal, characters: usize) -> Self {
        Self { kind, signal, characters, caller_offset_hz: CALLER_OFFSET_HZ, caller_spread_db: CALLER_SPREAD_DB }
    }

    pub(crate) fn with_callers(self, offset_hz: Option<f64>, spread_db: Option<f64>) -> Result<Self> {
        if self.kind != TrafficKind::Contest && offset_hz.or(spread_db).is_some() {
            return Err(Error::usage("only a contest has callers; add --traffic contest"));
        }
        Ok(Self {
            caller_offset_hz: offset_hz.unwrap_or(CALLER_OFFSET_HZ),
            caller_spread_db: spread_db.unwrap_or(CALLER_SPREAD_DB),
            ..self
        })
    }

    /// The lowest multiple of 8 kHz that leaves room for the tones' sidebands.
    pub(crate) fn least_rate_hz(signal: &TestSignal) -> f64 {
        const SIDEBANDS_HZ: f64 = 700.0;
        const STEP_HZ: f64 = 8000.0;
        let top_hz = signal.mark_hz.max(signal.space_hz) + SIDEBANDS_HZ;
        STEP_HZ * (top_hz / (STEP_HZ / 2.0)).ceil()
    }

    pub(super) fn validate(&self) -> Result<()> {
        require("--rate", self.signal.rate_hz.into(), 1000.0..=192_000.0, "Hz")?;
        require("--baud", self.signal.baud, 10.0..=1200.0, "Bd")?;
        require("--gaps", self.signal.gap_units, 0.0..=50.0, "units")?;
        require("--characters", self.characters as f64, 10.0..=1e7, "")?;
        require("--caller-offset", self.caller_offset_hz, 0.0..=500.0, "Hz")?;
        require("--caller-spread", self.caller_spread_db, 0.0..=40.0, "dB")
    }

    pub(super) fn describe(&self) -> String {
        let what = if self.kind == TrafficKind::Contest { "contest traffic" } else { "five-letter groups" };
        format!("{what} on {:.0} and {:.0} Hz", self.signal.mark_hz, self.signal.space_hz)
    }

    pub(super) fn pieces(&self) -> usize {
        self.characters.div_ceil(PIECE)
    }

    /// One piece, before any channel.
    pub(super) fn piece(&self, piece: usize, seed: u64) -> Result<Sample> {
        let characters = PIECE.min(self.characters - piece * PIECE);
        let signal = TestSignal { seed, idle_s: IDLE_S, ..self.signal.clone() };
        if self.kind == TrafficKind::Contest {
            return self.contest(&signal, characters);
        }
        let groups = random_groups(characters, seed);
        // A space at the end would not be scored.
        let text = groups.strip_suffix(' ').map_or(groups.clone(), |groups| format!("{groups}K"));
        Sample::generated(&TestSignal { pattern: Pattern::Text(text), ..signal })
    }

    /// Whole contacts, until there are enough characters. Levels are set against the running station's.
    fn contest(&self, runner: &TestSignal, characters: usize) -> Result<Sample> {
        let random = &mut seeded(runner.seed, CONTEST_STREAM);
        let (own, mut overs, mut text) = (call_sign(random), Vec::new(), String::new());
        while text.len() < characters {
            let offset_hz = self.caller_offset_hz * random.random_range(-1.0..1.0);
            let caller = TestSignal {
                mark_hz: runner.mark_hz + offset_hz,
                space_hz: runner.space_hz + offset_hz,
                speed_error_pct: runner.speed_error_pct + random.random_range(SPEED_ERRORS_PCT),
                ..runner.clone()
            };
            let call = call_sign(random);
            let level_db = self.caller_spread_db * random.random::<f64>();
            let [sent, got] = [(); 2].map(|()| random.random_range(100..1000));
            for (signal, level_db, words) in [
                (runner, 0.0, format!("CQ TEST {own} {own} CQ")),
                (&caller, level_db, format!("{call} {call}")),
                (runner, 0.0, format!("{call} 599 {sent} {sent}")),
                (&caller, level_db, format!("TU 599 {got} {got}")),
            ] {
                let (pattern, seed) = (Pattern::Text(format!(" {words} ")), random.random());
                overs.push((Sample::generated(&TestSignal { pattern, seed, ..signal.clone() })?, level_db));
                text += &(words + "\n");
            }
        }
        let (first, _) = &overs[0];
        let mut meter = PowerMeter::new(runner.rate_hz.into(), false);
        meter.push(&first.samples);
        let (transcript, signal_power) = (Transcript::of_overs(&text), Some(meter.power()));
        let (mut samples, mut sent) = (Vec::new(), Vec::new());
        for (over, level_db) in &overs {
            let start_s = samples.len() as f64 / first.rate_hz;
            let gain = power_ratio(*level_db).sqrt() as f32;
            sent.extend(over.sent.iter().map(|one| Character { start_s: start_s + one.start_s, ..*one }));
            samples.extend(over.samples.iter().map(|x| gain * x));
            samples.resize(samples.len() + (random.random_range(PAUSES_S) * first.rate_hz) as usize, 0.0);
        }
        Ok(Sample { samples: samples.into(), sent, transcript, signal_power, damage: Vec::new(), ..*first })
    }
}

fn call_sign(random: &mut Random) -> String {
    let (before, after) = (random.random_range(1..=2), random.random_range(2..=3));
    let symbol = |place: u8| random.random_range(if place == before { '0'..='9' } else { 'A'..='Z' });
    (0..=before + after).map(symbol).collect()
}
