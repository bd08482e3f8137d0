//! Sounds that are not start-stop signals, each drawn from a seed.

use super::{RATE_HZ, Random, pick, seeded};
use rand::RngExt;
use std::f64::consts::{PI, TAU};

pub struct Kind {
    pub id: &'static str,
    pub name: &'static str,
    draw: fn(&mut Random, f64) -> Vec<f64>,
}

pub fn named(id: &str) -> &'static Kind {
    KINDS.iter().find(|kind| kind.id == id).expect("there is such a sound")
}

pub static KINDS: [Kind; 13] = [
    Kind { id: "slow-scan", name: "Slow-scan pictures", draw: slow_scan },
    Kind { id: "music", name: "Music, with trills", draw: music },
    Kind { id: "birdsong", name: "Birdsong", draw: birdsong },
    Kind { id: "telephone", name: "Dial, busy and dialling tones", draw: telephone },
    Kind { id: "psk", name: "PSK31 and PSK63", draw: psk },
    Kind { id: "ale", name: "ALE", draw: ale },
    Kind { id: "four-tones", name: "Four-tone FSK", draw: four_tones },
    Kind { id: "many-tones", name: "MFSK16 and Olivia", draw: many_tones },
    Kind { id: "comb", name: "A comb of mains harmonics", draw: comb },
    Kind { id: "too-fast", name: "Start-stop keying at 1200 Bd", draw: too_fast },
    Kind { id: "morse", name: "Morse, on and off or by shifting", draw: morse },
    Kind { id: "synchronous", name: "Synchronous FSK", draw: synchronous },
    Kind { id: "vowels", name: "Vowels", draw: vowels },
];

impl Kind {
    /// One draw, in noise at one of these SNRs.
    pub fn audio(&self, seconds: f64, snrs_db: &[f64], seed: u64) -> Vec<f32> {
        let mut random = seeded(seed);
        let mut samples = (self.draw)(&mut random, seconds);
        samples.resize((seconds * RATE_HZ) as usize, 0.0);
        let rms = (samples.iter().map(|x| x * x).sum::<f64>() / samples.len() as f64).sqrt();
        let sigma = (RATE_HZ / 6000.0 / 10f64.powf(pick(&mut random, snrs_db) / 10.0)).sqrt();
        samples
            .iter()
            .map(|x| (0.02 * (x / rms + sigma * random.sample::<f64, _>(rand_distr::StandardNormal))) as f32)
            .collect()
    }
}

/// An oscillator that keeps its phase.
#[derive(Default)]
struct Voice {
    samples: Vec<f64>,
    cycles: f64,
    end_s: f64,
}

impl Voice {
    /// Frequency and amplitude are functions of the share of the note that has gone by.
    fn sing(&mut self, seconds: f64, note: impl Fn(f64) -> (f64, f64)) {
        self.end_s += seconds;
        while (self.samples.len() as f64) < self.end_s * RATE_HZ {
            let (hz, amplitude) = note(1.0 - (self.end_s - self.samples.len() as f64 / RATE_HZ) / seconds);
            self.cycles += hz / RATE_HZ;
            self.samples.push(amplitude * (TAU * self.cycles).sin());
        }
    }

    fn tone(&mut self, seconds: f64, hz: f64) {
        self.sing(seconds, |_| (hz, 1.0));
    }

    fn rest(&mut self, seconds: f64) {
        self.sing(seconds, |_| (0.0, 0.0));
    }
}

fn sampled(seconds: f64, wave: impl Fn(f64) -> f64) -> Vec<f64> {
    (0..(seconds * RATE_HZ) as usize).map(|index| wave(index as f64 / RATE_HZ)).collect()
}

/// Bars, boxes or soft shapes, with the line timing of Martin 1, Scottie 1, Robot 36 or Martin 2.
fn slow_scan(random: &mut Random, seconds: f64) -> Vec<f64> {
    const PIXELS: u32 = 320;
    let (sync_s, scan_s, scans) =
        pick(random, &[(0.004862, 0.146432, 3), (0.009, 0.13824, 3), (0.009, 0.069, 2), (0.004862, 0.073216, 3)]);
    let (style, bars) = (random.random_range(0..3), f64::from(random.random_range(3..12)));
    let shapes: Vec<[f64; 4]> = (0..12).map(|_| random.random()).collect();
    let brightness = |x: f64, y: f64| match style {
        0 => (x * bars).floor() % 2.0,
        1 => {
            shapes.iter().filter(|[a, b, c, d]| (x - a).abs() < 0.2 * c && (y - b).abs() < 0.3 * d).count() as f64 % 2.0
        }
        _ => (0.5 + 0.3 * shapes.iter().map(|[a, b, c, _]| (30.0 * (a * x + b * y) + TAU * c).sin()).sum::<f64>())
            .clamp(0.0, 1.0),
    };
    let mut voice = Voice::default();
    while voice.end_s < seconds {
        let y = voice.end_s / seconds;
        voice.tone(sync_s, 1200.0);
        for pixel in (0..scans).flat_map(|_| 0..PIXELS) {
            voice
                .tone(scan_s / f64::from(PIXELS), 1500.0 + 800.0 * brightness(f64::from(pixel) / f64::from(PIXELS), y));
        }
    }
    voice.samples
}

fn music(random: &mut Random, seconds: f64) -> Vec<f64> {
    const SEMITONES: [f64; 10] = [0.0, 2.0, 4.0, 5.0, 7.0, 9.0, 11.0, 12.0, 14.0, 16.0];
    let (beat_s, key_hz) = (random.random_range(0.06..0.25), pick(random, &[262.0, 440.0, 523.0, 880.0]));
    let mut samples = Vec::new();
    for part in 1..=random.random_range(1..4) {
        let (brightness, decay_s) = (random.random_range(0.1..0.7f64), pick(random, &[0.15, 0.5, 50.0]));
        let (mut at, mut degree) = (0, 3);
        while (at as f64) < seconds * RATE_HZ {
            let trilled = if random.random_bool(0.15) { random.random_range(6..24) } else { 1 };
            for number in 0..trilled {
                let length_s = beat_s * if trilled > 1 { 0.5 } else { pick(random, &[1.0, 1.0, 2.0, 3.0, 4.0]) };
                let hz = key_hz / f64::from(part) * (SEMITONES[(degree + number % 2) % 10] / 12.0).exp2();
                let note = sampled(length_s, |time_s| {
                    let orders = (1..7).filter(|&order| f64::from(order) * hz < 3900.0);
                    let wave: f64 =
                        orders.map(|order| brightness.powi(order) * (TAU * f64::from(order) * hz * time_s).sin()).sum();
                    wave * (-time_s / decay_s).exp() * (time_s.min(length_s - time_s) / 0.004).min(1.0)
                });
                samples.resize(samples.len().max(at + note.len()), 0.0);
                samples[at..].iter_mut().zip(&note).for_each(|(sum, x)| *sum += x);
                at += note.len();
            }
            degree = (degree + random.random_range(8..13)) % 10;
        }
    }
    samples
}

/// Phrases of two notes in turn, as a great tit sings.
fn birdsong(random: &mut Random, seconds: f64) -> Vec<f64> {
    let mut voice = Voice::default();
    while voice.end_s < seconds {
        let (glide, gap_s) = (pick(random, &[0.1, 1.0]), pick(random, &[0.0, 0.01, 0.04]));
        let notes = [(); 2].map(|()| {
            (
                random.random_range(1500.0..3200.0),
                random.random_range(0.015..0.12),
                glide * random.random_range(-400.0..400.0),
            )
        });
        for &(hz, length_s, sweep_hz) in notes.iter().cycle().take(random.random_range(3..25)) {
            voice.sing(length_s * random.random_range(0.9..1.1), |share| {
                (hz + sweep_hz * share, (PI * share).sin().abs().sqrt())
            });
            voice.rest(gap_s);
        }
        voice.rest(random.random_range(0.1..1.5));
    }
    voice.samples
}

fn telephone(random: &mut Random, seconds: f64) -> Vec<f64> {
    let key = |_| [pick(random, &[697.0, 770.0, 852.0, 941.0]), pick(random, &[1209.0, 1336.0, 1477.0])];
    let keys: Vec<[f64; 2]> = (0..1000).map(key).collect();
    let (pairs_hz, period_s, on_s) = pick(
        random,
        &[
            (&[[350.0, 440.0]][..], 1.0, 1.0),
            (&[[480.0, 620.0]], 0.5, 0.25),
            (&[[400.0, 450.0]], 0.6, 0.4),
            (&keys, 0.1, 0.05),
        ],
    );
    sampled(seconds, |time_s| {
        let pair_hz = pairs_hz[(time_s / period_s) as usize % pairs_hz.len()];
        f64::from(time_s % period_s < on_s) * pair_hz.iter().map(|hz| (TAU * hz * time_s).sin()).sum::<f64>()
    })
}

fn psk(random: &mut Random, seconds: f64) -> Vec<f64> {
    let (baud, hz, mut signs) = (pick(random, &[31.25, 62.5]), random.random_range(500.0..2500.0), vec![1.0]);
    while (signs.len() as f64) < seconds * baud + 2.0 {
        // Two reversals separate the characters, and a run of them is idling.
        let (idle, length) = (pick(random, &[2, 2, 2, 2, 2, 30]), random.random_range(1..8));
        for place in 0..idle + length {
            let reverses = place < idle || place % 2 == 1 && random.random();
            signs.push(signs[signs.len() - 1] * if reverses { -1.0 } else { 1.0 });
        }
    }
    sampled(seconds, |time_s| {
        let (index, weight) = ((time_s * baud) as usize, 0.5 + 0.5 * (PI * (time_s * baud).fract()).cos());
        (signs[index] * weight + signs[index + 1] * (1.0 - weight)) * (TAU * hz * time_s).sin()
    })
}

/// Words of 49 symbols, each sent up to `most_repeats` times.
fn multi_tone(random: &mut Random, seconds: f64, tones_hz: &[f64], baud: f64, most_repeats: usize) -> Vec<f64> {
    let mut voice = Voice::default();
    while voice.end_s < seconds {
        let word: Vec<f64> = (0..49).map(|_| pick(random, tones_hz)).collect();
        word.repeat(random.random_range(1..=most_repeats)).into_iter().for_each(|hz| voice.tone(1.0 / baud, hz));
    }
    voice.samples
}

fn ladder_hz(lowest_hz: f64, step_hz: f64, count: u8) -> Vec<f64> {
    (0..count).map(|number| lowest_hz + f64::from(number) * step_hz).collect()
}

fn ale(random: &mut Random, seconds: f64) -> Vec<f64> {
    multi_tone(random, seconds, &ladder_hz(750.0, 250.0, 8), 125.0, 20)
}

fn four_tones(random: &mut Random, seconds: f64) -> Vec<f64> {
    let (baud, step_hz) = pick(random, &[(100.0, 270.0), (50.0, 200.0), (25.0, 100.0), (150.0, 500.0)]);
    let tones_hz = ladder_hz(random.random_range(700.0..1500.0), step_hz, 4);
    multi_tone(random, seconds, &tones_hz, baud, 1)
}

fn many_tones(random: &mut Random, seconds: f64) -> Vec<f64> {
    let (count, baud) = pick(random, &[(16, 15.625), (32, 31.25), (8, 62.5)]);
    multi_tone(random, seconds, &ladder_hz(900.0, baud, count), baud, 1)
}

fn comb(random: &mut Random, seconds: f64) -> Vec<f64> {
    let (mains_hz, scatter) = (pick(random, &[50.0, 60.0, 100.0, 120.0]), pick(random, &[0.0, 1.0]));
    let line = |order| {
        (f64::from(order), random.random::<f64>().powi(2) / f64::from(order).sqrt(), scatter * random.random::<f64>())
    };
    let lines: Vec<(f64, f64, f64)> = (1..(3800.0 / mains_hz) as u32).map(line).collect();
    sampled(seconds, |time_s| {
        let cycles = mains_hz * time_s + 0.15 * (0.3 * time_s).sin();
        lines.iter().map(|(order, amplitude, first)| amplitude * (TAU * (order * cycles + first)).cos()).sum()
    })
}

fn too_fast(random: &mut Random, seconds: f64) -> Vec<f64> {
    let (mut voice, bytes) = (Voice::default(), pick(random, &[(0, 256), (44, 58), (32, 123)]));
    while voice.end_s < seconds {
        voice.tone(pick(random, &[0.0, 0.1, 0.6]), 1200.0);
        for _ in 0..random.random_range(20..200) {
            let frame: u32 = 0x200 | random.random_range(bytes.0..bytes.1) << 1;
            (0..10).for_each(|place| voice.tone(1.0 / 1200.0, if frame >> place & 1 == 1 { 1200.0 } else { 2200.0 }));
        }
    }
    voice.samples
}

fn morse(random: &mut Random, seconds: f64) -> Vec<f64> {
    let (dot_s, hz, shift_hz) = (
        random.random_range(0.03..0.1),
        random.random_range(600.0..2000.0),
        pick(random, &[None, Some(170.0), Some(425.0)]),
    );
    let mut voice = Voice::default();
    while voice.end_s < seconds {
        let on_s = dot_s * pick(random, &[1.0, 3.0]);
        let rise = |share: f64| if shift_hz.is_some() { 1.0 } else { (share.min(1.0 - share) * on_s / 0.005).min(1.0) };
        voice.sing(on_s, |share| (hz, rise(share)));
        voice.sing(dot_s * pick(random, &[1.0, 1.0, 1.0, 1.0, 3.0, 3.0, 7.0]), |_| {
            (hz + shift_hz.unwrap_or(0.0), f64::from(shift_hz.is_some()))
        });
    }
    voice.samples
}

fn synchronous(random: &mut Random, seconds: f64) -> Vec<f64> {
    let (baud, shift_hz) =
        pick(random, &[(100.0, 170.0), (300.0, 200.0), (50.0, 850.0), (75.0, 850.0), (200.0, 400.0)]);
    multi_tone(random, seconds, &ladder_hz(1400.0, shift_hz, 2), baud, 1)
}

/// Syllables of a gliding pitch through two formants.
fn vowels(random: &mut Random, seconds: f64) -> Vec<f64> {
    let (usual_hz, mut samples) = (random.random_range(90.0..240.0), Vec::new());
    while (samples.len() as f64) < seconds * RATE_HZ {
        let (length_s, pitch_hz, glide) =
            (random.random_range(0.08..0.3), usual_hz * random.random_range(0.85..1.2), random.random_range(-0.4..0.4));
        let formants_hz =
            pick(random, &[[270.0, 2290.0], [530.0, 1840.0], [730.0, 1090.0], [570.0, 840.0], [300.0, 870.0]]);
        let gain = |hz: f64| {
            formants_hz.iter().map(|formant_hz| 1.0 / (1.0 + ((hz - formant_hz) / 80.0).powi(2))).sum::<f64>()
        };
        samples.extend(sampled(length_s, |time_s| {
            let (cycles, orders) =
                (pitch_hz * time_s * (1.0 + glide * time_s), (1..(3000.0 / pitch_hz) as u32).map(f64::from));
            (PI * time_s / length_s).sin()
                * orders.map(|order| gain(order * pitch_hz) * (TAU * order * cycles).sin()).sum::<f64>()
        }));
        samples.resize(samples.len() + (pick(random, &[0.0, 0.05, 0.3]) * RATE_HZ) as usize, 0.0);
    }
    samples
}
