//! Each kind of reference, on a recorder or a receiver that is off by a known amount.

use crate::{
    case::{Case, Metering},
    signals::{
        Random,
        scene::{CENTRE_HZ, FULL, Scene},
        seeded,
    },
};
use rand::RngExt;

/// No sound card in good order is further off.
const USUAL_PPM: f64 = 300.0;

pub struct Reference {
    pub id: &'static str,
    pub name: &'static str,
    /// Each figure, and the median `u95` that it must stay under.
    pub widest: &'static [(&'static str, f64)],
    draw: fn(u64, &mut Random) -> Case,
}

pub const REFERENCES: [Reference; 8] = [
    Reference { id: "crystal", name: "A crystal in its own file", widest: &[("clock_ppm", 0.2)], draw: crystal },
    Reference {
        id: "crystal-first",
        name: "A crystal before the transmitter",
        widest: &[("mark_hz", 0.03)],
        draw: crystal_first,
    },
    Reference {
        id: "two-tones",
        name: "Two tones together, through Doppler",
        widest: &[("clock_ppm", 0.3)],
        draw: two_tones,
    },
    Reference {
        id: "tones-in-turn",
        name: "Two tones in turn, through Doppler",
        widest: &[("clock_ppm", 2500.0)],
        draw: |seed, random| time_station(seed, random, false),
    },
    Reference {
        id: "time-station",
        name: "A time station's ticks and tones",
        widest: &[("clock_ppm", 12.0), ("tuning_offset_hz", 0.15)],
        draw: |seed, random| time_station(seed, random, true),
    },
    Reference {
        id: "gps",
        name: "GPS pulses of any shape, each to 1 ppm in 40 s",
        widest: &[("clock_ppm", 0.3)],
        draw: pulses,
    },
    Reference {
        id: "sdr",
        name: "A carrier, in an SDR with one crystal",
        widest: &[("mark_rf_hz", 0.03)],
        draw: |seed, random| carrier(seed, random, false),
    },
    Reference {
        id: "separate-clocks",
        name: "A carrier, in a receiver with separate clocks",
        widest: &[("mark_rf_hz", 0.15)],
        draw: |seed, random| carrier(seed, random, true),
    },
];

impl Reference {
    pub fn case(&self, seed: u64) -> Case {
        (self.draw)(seed, &mut seeded(1000 + seed))
    }
}

fn case(samples: Vec<f32>, command: String, kind: Option<&'static str>, truths: &[(&'static str, f64)]) -> Case {
    let is_hard_to_believe = truths.iter().any(|&(figure, ppm)| figure == "clock_ppm" && ppm.abs() > USUAL_PPM);
    let metering = Metering {
        command: Some(command),
        truths: truths.into(),
        reference: kind,
        is_hard_to_believe,
        ..Metering::default()
    };
    Case { samples, recipe: format!("{truths:.3?}"), metering: Some(metering), ..Case::default() }
}

fn crystal(seed: u64, random: &mut Random) -> Case {
    let (ppm, hz) = (random.random_range(-250.0..250.0), random.random_range(700.0..3000.0));
    let mut samples = Scene::new(10.0, ppm, seed).tone(0.5..9.5, hz, FULL).audio(random.random_range(5.0..40.0));
    // Every other recorder drops a few samples.
    samples.drain(30_000..30_000 + (seed % 2 * (seed % 60)) as usize);
    case(samples, format!("calibrate --reference-tone {hz}"), Some("tone"), &[("clock_ppm", ppm)])
}

fn crystal_first(seed: u64, random: &mut Random) -> Case {
    let mark_hz = 2125.0 + random.random_range(-10.0..10.0);
    let mut scene = Scene::new(20.0, random.random_range(-150.0..150.0), seed);
    scene.tone(0.0..4.0, 2125.0, FULL).transmitter(5.0, 11.0..19.0, [mark_hz, mark_hz + 170.0], None);
    let samples = scene.audio(random.random_range(15.0..40.0));
    case(samples, "measure --reference-tone 2125".into(), Some("tone"), &[("mark_hz", mark_hz)])
}

fn two_tones(seed: u64, random: &mut Random) -> Case {
    let ppm = random.random_range(-150.0..150.0);
    let mut scene = Scene::new(20.0, ppm, seed);
    scene.tone(0.0..20.0, 700.0, 0.3).tone(0.0..20.0, 1900.0, 0.3).moved(random.random_range(-40.0..40.0), 0.1);
    let samples = scene.audio(random.random_range(10.0..30.0));
    case(samples, "calibrate --reference-tone 700,1900".into(), Some("two-tones"), &[("clock_ppm", ppm)])
}

fn time_station(seed: u64, random: &mut Random, has_ticks: bool) -> Case {
    // Without ticks the interval is thousands of ppm, so only a larger error tests the value.
    let (most_ppm, kind, figures) = if has_ticks { (150.0, "ticks", 2) } else { (6000.0, "two-tones", 1) };
    let (ppm, offset_hz) = (random.random_range(-most_ppm..most_ppm), random.random_range(-20.0..20.0));
    let mut scene = Scene::new(55.0, ppm, seed);
    scene.time_station(has_ticks).moved(offset_hz, random.random_range(0.01..0.06));
    let (samples, truths) =
        (scene.audio(random.random_range(12.0..30.0)), [("clock_ppm", ppm), ("tuning_offset_hz", offset_hz)]);
    case(samples, "calibrate --reference-tone 500,600".into(), Some(kind), &truths[..figures])
}

fn pulses(seed: u64, random: &mut Random) -> Case {
    let (ppm, first_s) = (random.random_range(-250.0..250.0), random.random_range(0.1..0.9));
    let sent_s = (0..39).map(|second| first_s + f64::from(second));
    let times_s: Vec<f64> = sent_s.filter(|_| random.random_bool(0.8)).collect();
    let width_s = [0.0002, 0.002, 0.02, 0.1, 0.5][seed as usize % 5];
    let height = if seed.is_multiple_of(2) { 0.5 } else { -0.5 };
    let mut scene = Scene::new(40.0, ppm, seed);
    // Crosstalk from the transmitter, 30 dB down, and hum.
    scene.transmitter(0.0, 1.0..39.0, [2125.0, 2295.0], None).scaled(0.03).tone(0.0..40.0, 50.0, 0.05);
    scene.pulses(&times_s, width_s, height, 0.001 * 50f64.powf(random.random()));
    let samples = scene.audio(random.random_range(30.0..60.0));
    let mut case = case(samples, "calibrate --reference-pps".into(), Some("pulses"), &[("clock_ppm", ppm)]);
    case.metering.iter_mut().for_each(|metering| metering.most_u95 = Some(1.0));
    case
}

/// The mark's radio frequency, from a carrier that is up to 20 dB weaker in the same band.
fn carrier(seed: u64, random: &mut Random, has_separate_clocks: bool) -> Case {
    let (ppm, mark_hz) = (random.random_range(-60.0..60.0), random.random_range(1500.0..2500.0));
    let tuner_ppm = if has_separate_clocks { random.random_range(-60.0..60.0) } else { ppm };
    let mut scene = Scene::new(12.0, ppm, seed);
    scene.tone(0.0..12.0, 1000.0, FULL * 0.1f64.powf(random.random()));
    scene.transmitter(0.0, 3.0..11.0, [mark_hz, mark_hz - 170.0], None).tuned(tuner_ppm).tone(0.0..12.0, 0.0, 0.2);
    let clocks = if has_separate_clocks { " --separate-clocks" } else { "" };
    let command = format!("measure --iq --centre {CENTRE_HZ} --reference-tone {}{clocks}", CENTRE_HZ + 1000.0);
    let samples = scene.iq(random.random_range(15.0..35.0));
    Case { is_iq: true, ..case(samples, command, None, &[("mark_rf_hz", CENTRE_HZ + mark_hz)]) }
}
