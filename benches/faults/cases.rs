//! Draws a faulty transmitter, records it, and says what the truth is.

use crate::support::run;
use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use std::{f64::consts::TAU, path::Path};

const RATE_HZ: f64 = 8000.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    Stalls,
    Tick,
    StartJitter,
    Position,
    Sway,
    WarmUp,
    Chirp,
    Hum,
    MorseId,
    Filter,
    Agc,
    Room,
    Splices,
    Inductance,
    Ringing,
    Bounce,
    Fading,
}

use Fault::*;

pub const OF_KEYERS: [Fault; 4] = [Stalls, Tick, StartJitter, Position];
pub const OF_TONES: [Fault; 9] = [Sway, WarmUp, Chirp, Hum, MorseId, Filter, Agc, Room, Splices];
pub const OF_LOOPS: [Fault; 3] = [Inductance, Ringing, Bounce];

impl Fault {
    /// Its name and the sizes that are drawn.
    pub fn described(self) -> &'static str {
        match self {
            Stalls => "Stalls: one in 3 s, of up to 25 to 45 % of a unit",
            Tick => "A tick of 0.98, 1, 3.3, 4, 10 or 15.625 ms, up to 0.72 unit",
            StartJitter => "Jitter of 1.5 to 6 % on every edge",
            Position => "An error of 4 to 15 % at one position",
            Sway => "A sway of ±1.5 to 5 Hz every 2 to 10 s",
            WarmUp => "A warm-up of 12 to 30 Hz in 6 to 16 s",
            Chirp => "A chirp of 5 to 20 Hz in 8 to 35 ms",
            Hum => "FM hum of ±3 to 12 Hz",
            MorseId => "A Morse identification by shifting",
            Filter => "A filter 1.6 to 5 times the rate wider than the shift",
            Agc => "AGC of 20 to 500 ms",
            Room => "A room of 0.15 to 0.5 s, 6 to 15 dB down",
            Splices => "Splices: one in 3 s, of 2.5 to 24 ms",
            Inductance => "A loop with L/R of 5 to 20 % of a unit",
            Ringing => "A loop that rings at each break",
            Bounce => "A loop that bounces for 1 to 2.5 ms",
            Fading => "Fading",
        }
    }

    /// The finding that names it, if there is one.
    pub fn finding(self) -> Option<&'static str> {
        match self {
            Stalls => Some("stalls"),
            Tick => Some("timer-tick"),
            Position => Some("position-error"),
            Sway | WarmUp => Some("wander"),
            Chirp => Some("chirp"),
            Hum => Some("residual-fm"),
            Filter => Some("narrow-filter"),
            Room => Some("echo"),
            Splices => Some("splices"),
            Bounce => Some("bounce"),
            StartJitter | MorseId | Agc | Inductance | Ringing | Fading => None,
        }
    }
}

pub struct Case {
    pub faults: Vec<Fault>,
    pub snr_db: f64,
    pub baud: f64,
    /// The nominal shift; none for a loop.
    pub shift_hz: Option<f64>,
    /// Each figure's field name and true value.
    pub truths: Vec<(&'static str, f64)>,
    /// The flags that made it.
    pub recipe: String,
}

impl Case {
    pub fn truth(&self, figure: &str) -> Option<f64> {
        self.truths.iter().find(|truth| truth.0 == figure).map(|truth| truth.1)
    }
}

struct Draw {
    random: ChaCha8Rng,
    baud: f64,
    mark_hz: f64,
    shift_hz: f64,
    /// The position that is out, and by how much.
    worn: (usize, f64),
}

impl Draw {
    fn within(&mut self, low: f64, high: f64) -> f64 {
        self.random.random_range(low..high)
    }

    fn among<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.random).unwrap()
    }

    fn generate_flags(&mut self, fault: Fault) -> String {
        let unit_ms = 1000.0 / self.baud;
        match fault {
            Stalls => format!("--stalls 0.33 --stall-length {:.2}", unit_ms * self.within(0.25, 0.45)),
            Tick => {
                // A tick that divides the unit moves no edge within a character, and is no fault.
                let shows =
                    |tick_ms: &f64| *tick_ms < 0.72 * unit_ms && (0.05..0.95).contains(&(unit_ms / tick_ms).fract());
                let ticks_ms: Vec<f64> = [1.0 / 1.024, 1.0, 3.3, 4.0, 10.0, 15.625].into_iter().filter(shows).collect();
                format!("--tick {}", self.among(&ticks_ms))
            }
            StartJitter => format!("--jitter {0:.2} --start-jitter {0:.2}", self.within(1.5, 6.0)),
            Position => {
                self.worn = (self.random.random_range(1..=6), self.within(4.0, 15.0) * self.among(&[-1.0, 1.0]));
                format!("--position-error {}:{}", self.worn.0, self.worn.1)
            }
            Sway => format!("--wander {:.2} --wander-period {:.2}", self.within(1.5, 5.0), self.within(2.0, 10.0)),
            WarmUp => format!("--warm-up {:.1} --warm-up-time {:.1}", self.within(12.0, 30.0), self.within(6.0, 16.0)),
            Chirp => format!("--chirp {:.1} --chirp-time {:.1}", self.within(5.0, 20.0), self.within(8.0, 35.0)),
            Hum => {
                let mains_hz = self.among(&[50.0, 60.0, 100.0, 120.0]) * self.within(0.999, 1.001);
                format!("--fm-hum {:.1} --fm-hum-frequency {mains_hz:.3}", self.within(3.0, 12.0))
            }
            _ => String::new(),
        }
    }

    fn impair_flags(&mut self, fault: Fault) -> String {
        match fault {
            Filter => {
                let centre_hz = self.mark_hz + 0.5 * self.shift_hz + self.baud * self.within(-0.15, 0.15);
                format!("--filter {:.0}:{centre_hz:.0}", self.shift_hz + self.baud * self.within(1.6, 5.0))
            }
            Agc => format!("--agc {:.0}", self.within(20.0, 500.0)),
            Room => format!("--room {:.2} --room-level {:.1}", self.within(0.15, 0.5), self.within(-15.0, -6.0)),
            Splices => {
                format!(
                    "--splices 0.33 --splice-length {:.2} --splice-kind {}",
                    self.within(2.5, 24.0),
                    self.among(&["drop", "repeat"])
                )
            }
            Fading => format!(
                "--fading {}",
                self.among(&["flat", "mid-quiet", "mid-moderate", "mid-disturbed", "low-moderate"])
            ),
            _ => String::new(),
        }
    }

    /// DE W1AW with the key down on space, and a second of mark after it.
    fn morse(&mut self) -> Vec<f32> {
        const DOTS: &str = "0000111010100010000000101110111000101110111011101110001011100010111011100000000000000";
        let (dot_frames, mut cycles) = (RATE_HZ * 1.2 / self.within(12.0, 25.0), 0.0);
        let sample = |frame: usize| {
            let is_down = DOTS.as_bytes()[(frame as f64 / dot_frames) as usize] == b'1';
            cycles += (self.mark_hz + self.shift_hz * f64::from(is_down)) / RATE_HZ;
            (0.5 * (TAU * cycles).sin()) as f32
        };
        (0..(DOTS.len() as f64 * dot_frames) as usize).map(sample).collect()
    }

    /// The current in a loop that these edges key, through a coupling capacitor, and how late it makes edges to mark.
    fn loop_current(&mut self, faults: &[Fault], edges_s: &[f64]) -> (Vec<f32>, f64) {
        const OVERSAMPLING: usize = 8;
        const FALL_S: f64 = 0.0001;
        let rise_s = if faults.contains(&Inductance) { self.within(0.05, 0.2) / self.baud } else { FALL_S };
        let bounce_s = if faults.contains(&Bounce) { self.within(0.001, 0.0025) } else { 0.0 };
        let kick = if faults.contains(&Ringing) { self.within(1.0, 2.5) } else { 0.0 };
        let (ring_hz, corner_hz) = (self.within(400.0, 900.0), self.among(&[0.0, 5.0, 20.0]));
        let step_s = 1.0 / (RATE_HZ * OVERSAMPLING as f64);
        let (mut current, mut charge, mut fine) = (1.0, 1.0, Vec::new());
        for time_s in (0..((edges_s[edges_s.len() - 1] + 0.5) / step_s) as usize).map(|step| step as f64 * step_s) {
            let passed = edges_s.partition_point(|&edge_s| edge_s <= time_s);
            let (is_mark, age_s) = (passed % 2 == 0, edges_s[..passed].last().map_or(1.0, |edge_s| time_s - edge_s));
            // The contact opens again for the second and fourth fifths of its bounce.
            let is_closed = is_mark && !(age_s < bounce_s * 0.8 && (5.0 * age_s / bounce_s) as usize % 2 == 1);
            current += (f64::from(is_closed) - current) * -(-step_s / if is_closed { rise_s } else { FALL_S }).exp_m1();
            let ringing = if is_mark { 0.0 } else { -kick * (-age_s / 0.001).exp() * (TAU * ring_hz * age_s).sin() };
            charge += (current + ringing - charge) * TAU * corner_hz * step_s;
            fine.push(0.25 * (current + ringing - charge));
        }
        let samples = fine.chunks(OVERSAMPLING).map(|steps| (steps.iter().sum::<f64>() / OVERSAMPLING as f64) as f32);
        (samples.collect(), std::f64::consts::LN_2 * (rise_s - FALL_S))
    }
}

fn save(path: &Path, samples: &[f32]) {
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: RATE_HZ as u32,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(path, spec).unwrap();
    samples.iter().for_each(|&sample| writer.write_sample(sample).unwrap());
}

/// Each edge after a start edge, as its position, whether it is to mark, and how late it is in percent.
fn displacements(truth: &serde_json::Value, edges_s: &[f64], baud: f64) -> Vec<(usize, bool, f64)> {
    let (mut edges_s, mut all) = (edges_s.iter(), Vec::new());
    for character in truth["characters"].as_array().unwrap() {
        let (levels, start_s) = (character["code"].as_u64().unwrap() << 1 | 0x40, edges_s.next().unwrap());
        for position in (1..=6).filter(|position| (levels >> position ^ levels >> (position - 1)) & 1 == 1) {
            let late_pct = 100.0 * ((edges_s.next().unwrap() - start_s) * baud - position as f64);
            all.push((position, levels >> position & 1 == 1, late_pct));
        }
    }
    all
}

/// Writes `heard.wav` in `folder`. One transmitter in ten also has too much bias, and one in ten too wide a shift.
pub fn record(folder: &Path, faults: &[Fault], seed: u64) -> Case {
    let mut draw =
        Draw { random: ChaCha8Rng::seed_from_u64(seed), baud: 0.0, mark_hz: 0.0, shift_hz: 0.0, worn: (0, 0.0) };
    let (baud, nominal_hz) =
        (draw.among(&[1000.0 / 22.0, 50.0, 56.88, 75.0, 100.0]), draw.among(&[170.0, 170.0, 200.0, 425.0, 850.0]));
    let (mark_hz, stop_units) = (draw.among(&[1275.0, 2125.0]) + draw.within(-3.0, 3.0), draw.among(&[1.42, 1.5, 2.0]));
    let (snr_db, extra) = (draw.within(5.0, 40.0), draw.random.random_range(0..10));
    let (mut bias_pct, shift_hz) =
        (if extra == 0 { -12.0 } else { 0.0 }, nominal_hz * if extra == 1 { 1.05 } else { 1.0 });
    (draw.baud, draw.mark_hz, draw.shift_hz) = (baud, mark_hz, shift_hz);
    let signal_flags: Vec<String> = faults.iter().map(|&fault| draw.generate_flags(fault)).collect();
    let path_flags: Vec<String> = faults.iter().map(|&fault| draw.impair_flags(fault)).collect();
    let (signal_flags, path_flags) = (signal_flags.join(" "), path_flags.join(" "));
    let signal = format!(
        "--baud {baud} --stop {stop_units} --mark {mark_hz:.2} --shift {shift_hz} --bias {bias_pct} {signal_flags}"
    );
    run(
        folder,
        &format!(
            "generate random --seconds 30 --rate 8000 --bits float {signal} --seed {seed} -o sent.wav --truth sent.json"
        ),
    );

    let truth: serde_json::Value = serde_json::from_slice(&std::fs::read(folder.join("sent.json")).unwrap()).unwrap();
    let edges_s: Vec<f64> =
        truth["edges"].as_array().unwrap().iter().map(|edge| edge["time_s"].as_f64().unwrap()).collect();
    let mut edges = displacements(&truth, &edges_s, baud);
    let is_loop = faults.iter().any(|fault| OF_LOOPS.contains(fault));
    if is_loop {
        let (samples, late_s) = draw.loop_current(faults, &edges_s);
        save(&folder.join("sent.wav"), &samples);
        bias_pct -= 100.0 * late_s * baud;
        edges.iter_mut().filter(|edge| edge.1).for_each(|edge| edge.2 += 100.0 * late_s * baud);
    } else if faults.contains(&MorseId) {
        let text = hound::WavReader::open(folder.join("sent.wav")).unwrap().into_samples::<f32>().map(Result::unwrap);
        save(&folder.join("sent.wav"), &draw.morse().into_iter().chain(text).collect::<Vec<_>>());
    }
    // A loop is recorded by wire.
    let snr_db = if is_loop { 20.0 + (snr_db - 5.0) * 20.0 / 35.0 } else { snr_db };
    run(folder, &format!("impair sent.wav --snr {snr_db:.2} {path_flags} --seed {seed} -o heard.wav"));

    let steady_pct = |position: usize, to_mark: bool| {
        draw.worn.1 * f64::from(position == draw.worn.0) - bias_pct * f64::from(to_mark)
    };
    let squares: f64 =
        edges.iter().map(|&(position, to_mark, late_pct)| (late_pct - steady_pct(position, to_mark)).powi(2)).sum();
    let mut truths = vec![
        ("baud", baud),
        ("stop_units", stop_units),
        ("bias_pct", bias_pct),
        ("end_distortion_pct", 0.0),
        ("jitter_rms_pct", (squares / edges.len() as f64).sqrt()),
        ("start_stop_distortion_pct", edges.iter().fold(0.0, |peak, edge| edge.2.abs().max(peak))),
        ("cyclic_pct", 0.0),
    ];
    truths.extend((!is_loop).then_some(("shift_hz", shift_hz)));
    truths.extend((!is_loop && !faults.contains(&Fading)).then_some(("mean_snr_db", snr_db)));
    let recipe = format!("{faults:?} {signal} --snr {snr_db:.0} {path_flags} --seed {seed}");
    Case { faults: faults.to_vec(), snr_db, baud, shift_hz: (!is_loop).then_some(nominal_hz), truths, recipe }
}
