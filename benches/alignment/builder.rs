//! A builder with a mistuned filter, who measures it and does as `filter align` says.

use super::{
    circuit::Circuit,
    instruments::{Way, across, measure, read},
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;
use std::{ops::Range, path::Path, process::Command};

const ROUNDS: usize = 3;
/// The errors of a counter at a peak found by eye, and of a capacitance meter, as shares.
const COUNTER_SIGMA: f64 = 0.0005;
const VALUE_SIGMA: f64 = 0.002;
/// A response is judged where the design's is within this of its peak.
const JUDGED_DB: f64 = 20.0;
const TOROID_H: f64 = 0.088;
/// A sound card cannot sweep a keying filter, which ends below this.
const LOWEST_SWEPT_HZ: f64 = 500.0;
/// The sweeps' sample rate allows no more.
const HIGHEST_HZ: f64 = 7000.0;

#[derive(Debug, Default)]
pub struct Outcome {
    /// The most turns that any coil lost beyond its surplus.
    pub excess_turns: f64,
    /// How far the response is from the design's, in dB rms.
    pub before_db: f64,
    pub after_db: f64,
    pub intervals: usize,
    pub held: usize,
    pub refusals: Vec<String>,
    /// Whether a coil was a choke, which is never unwound.
    pub has_choke: bool,
}

fn rttylab(folder: &Path, arguments: &str) -> Result<String, String> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_rttylab"));
    let output = command.args(arguments.split_whitespace()).current_dir(folder).output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    if output.status.success() { Ok(text(&output.stdout)) } else { Err(text(&output.stderr)) }
}

fn number(value: &Value, name: &str) -> f64 {
    value[name].as_f64().unwrap()
}

fn coil(of: &Value) -> &str {
    of["coil"].as_str().unwrap()
}

fn capacitors(resonator: &Value) -> impl Iterator<Item = &str> {
    resonator["capacitors"].as_array().unwrap().iter().map(|name| name.as_str().unwrap())
}

struct Builder<'a> {
    folder: &'a Path,
    design: Circuit,
    real: Circuit,
    resonators: Vec<Value>,
    band_hz: Range<f64>,
    has_sound_card: bool,
    random: ChaCha8Rng,
    outcome: Outcome,
}

/// `filter` is the command that prints the netlist.
pub fn trial(filter: &str, way: Way, only_coils: bool, seed: u64) -> Outcome {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path();
    let netlist = rttylab(folder, &format!("filter {filter}")).unwrap();
    std::fs::write(folder.join("a.cir"), &netlist).unwrap();
    let sheet: Value = serde_json::from_str(&rttylab(folder, "filter align a.cir --format json").unwrap()).unwrap();
    let spots = sheet["spots"].as_array().unwrap();
    let mut builder = Builder {
        folder,
        design: Circuit::parse(&netlist),
        real: Circuit::parse(&netlist),
        resonators: sheet["resonators"].as_array().unwrap().clone(),
        band_hz: number(&spots[0], "frequency_hz")..number(&spots[spots.len() - 1], "frequency_hz").min(HIGHEST_HZ),
        has_sound_card: false,
        random: ChaCha8Rng::seed_from_u64(seed),
        outcome: Outcome::default(),
    };
    builder.mistune(only_coils);
    builder.outcome.has_choke = builder.resonators.iter().any(|resonator| resonator["winding"] == "choke");
    builder.outcome.before_db = builder.distance_db();
    (0..ROUNDS).for_each(|round| builder.round(way, round));
    builder.outcome.after_db = builder.distance_db();
    builder.outcome
}

impl Builder<'_> {
    fn mistune(&mut self, only_coils: bool) {
        self.has_sound_card = !only_coils && self.random.random();
        for part in &mut self.real.parts {
            part.value *= match part.name.as_bytes() {
                [b'L', ..] => self.random.random_range(1.01..1.05),
                [b'C', ..] if !only_coils => self.random.random_range(0.95..1.05),
                [b'R', b'Q', ..] if !only_coils => 100.0 / self.random.random_range(50.0..150.0),
                _ => 1.0,
            };
        }
    }

    fn outputs(&self) -> Vec<(&'static str, usize)> {
        ["out", "out2"].into_iter().filter_map(|name| Some((name, self.design.node(name)?))).collect()
    }

    /// Between the design's terminations, and at the level that fits best.
    fn distance_db(&self) -> f64 {
        let mut squares = Vec::new();
        for (_, node) in self.outputs() {
            let wanted: Vec<(f64, f64)> =
                across(&self.band_hz, 201).map(|hz| (hz, self.design.gain_db(node, hz))).collect();
            let peak_db = wanted.iter().map(|point| point.1).fold(f64::MIN, f64::max);
            let judged = wanted.iter().filter(|point| point.1 > peak_db - JUDGED_DB);
            let misses_db: Vec<f64> = judged.map(|&(hz, db)| self.real.gain_db(node, hz) - db).collect();
            let level_db = misses_db.iter().sum::<f64>() / misses_db.len() as f64;
            squares.extend(misses_db.iter().map(|miss_db| (miss_db - level_db).powi(2)));
        }
        (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
    }

    fn resonator(&self, name: &str) -> &Value {
        self.resonators.iter().find(|resonator| coil(resonator) == name).unwrap()
    }

    fn resonance_hz(&self, name: &str) -> f64 {
        let farads: f64 = capacitors(self.resonator(name)).map(|capacitor| self.real.value(capacitor)).sum();
        (std::f64::consts::TAU * (self.real.value(name) * farads).sqrt()).recip()
    }

    /// As it is wired for a measurement: perhaps from a 100 Ω output, into a 20 kΩ input.
    fn on_the_bench(&self) -> Circuit {
        let mut circuit = self.real.clone();
        if self.has_sound_card {
            circuit.set("RSOURCE", 100.0);
            circuit.set("RLOAD", 20e3);
        }
        circuit
    }

    fn round(&mut self, way: Way, round: usize) {
        let outputs = self.outputs();
        let (name, node) = outputs[round % outputs.len()];
        let way = match way {
            Way::Sweep if self.band_hz.end < LOWEST_SWEPT_HZ => Way::Meter,
            Way::SweepOfBothEnds if self.band_hz.end < LOWEST_SWEPT_HZ => Way::MeterOnBothEnds,
            _ => way,
        };
        let mut flags = match measure(way, &self.on_the_bench(), node, &self.band_hz, self.folder, &mut self.random) {
            Some(file) => format!("--measured {file} --output-node {name}"),
            None => self.answer("--resonance", coil(&self.resonators[0].clone())),
        };
        let adjustments = loop {
            let printed = match rttylab(self.folder, &format!("filter align a.cir --format json {flags}")) {
                Ok(printed) => printed,
                Err(message) => return self.outcome.refusals.push(message),
            };
            let adjustments = serde_json::from_str::<Value>(&printed).unwrap()["adjustments"].take();
            let adjustments = adjustments.as_array().unwrap().clone();
            adjustments.iter().for_each(|adjustment| self.check_interval(adjustment));
            let answers = self.answers(&adjustments, &flags);
            if answers.is_empty() {
                break adjustments;
            }
            flags += &answers;
        };
        adjustments.iter().for_each(|adjustment| self.follow(adjustment));
    }

    /// The flags for the readings that are asked for, and not yet given.
    fn answers(&mut self, adjustments: &[Value], given: &str) -> String {
        let mut answers = String::new();
        let words: Vec<&str> = adjustments.iter().flat_map(|one| one["advice"].as_str().unwrap().split(' ')).collect();
        for pair in words.windows(2).filter(|pair| ["--resonance", "--value"].contains(&pair[0])) {
            let part = pair[1].split('=').next().unwrap();
            if !format!("{given}{answers}").contains(&format!("{} {part}=", pair[0])) {
                answers += &self.answer(pair[0], part);
            }
        }
        answers
    }

    fn answer(&mut self, flag: &str, part: &str) -> String {
        let (truth, sigma) = if flag == "--value" {
            (self.real.value(part), VALUE_SIGMA)
        } else {
            (self.resonance_hz(part), COUNTER_SIGMA)
        };
        format!(" {flag} {part}={:e}", read(truth, sigma, &mut self.random))
    }

    fn check_interval(&mut self, adjustment: &Value) {
        let resonance = &adjustment["resonance_hz"];
        if !resonance.is_null() {
            let miss_hz = number(resonance, "value") - self.resonance_hz(coil(adjustment));
            self.outcome.intervals += 1;
            self.outcome.held += usize::from(miss_hz.abs() <= number(resonance, "u95"));
        }
    }

    fn follow(&mut self, adjustment: &Value) {
        let (name, turns) = (coil(adjustment), number(adjustment, "turns_to_remove"));
        let resonator = self.resonator(name).clone();
        if let Some(farads) = adjustment["capacitance_to_add_f"].as_f64() {
            let own = capacitors(&resonator).next().unwrap();
            return self.real.set(own, self.real.value(own) + farads);
        }
        // Inductance goes as the square of the turns, on the one toroid that is unwound.
        let designed_h = self.design.value(name);
        let toroid_h = if resonator["winding"] == "one-of-several" { TOROID_H } else { designed_h };
        let turns_at = |henries: f64| number(&resonator, "turns") * (1.0 + (henries - designed_h) / toroid_h).sqrt();
        let left = turns_at(self.real.value(name)) - turns;
        self.real.set(name, designed_h + toroid_h * ((left / number(&resonator, "turns")).powi(2) - 1.0));
        if turns > 0.0 {
            let tuned_h = self.real.value(name) * (self.resonance_hz(name) / number(&resonator, "tune_to_hz")).powi(2);
            let right_h = if resonator["tuned"] == "untuned" { designed_h } else { tuned_h };
            self.outcome.excess_turns = self.outcome.excess_turns.max(turns_at(right_h) - left);
        }
    }
}
