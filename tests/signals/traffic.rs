//! Contests, interference and balloons, drawn from a seed; and the score of a copy.

use super::{RATE_HZ, Random, text::letters};
use rand::RngExt;
use rttylab::{Code, Fading, Generator, Impairments, Neighbour, NeighbourKind, Pattern, ReceiverFilter, TestSignal};
use std::{f64::consts::TAU, ops::RangeInclusive};

pub const AMATEUR: &str = "--mark 2125 --space 2295 --baud 45.45";
const BALLOON: &str = "--mark 1525 --space 1100 --baud 50 --code ascii8";

pub struct Case {
    pub id: &'static str,
    pub name: &'static str,
    /// The nominal tones and speed.
    pub flags: &'static str,
    /// The most errors in percent, without those flags and with them.
    pub targets_pct: [Option<f64>; 2],
    pub draw: fn(&mut Random) -> Traffic,
}

/// Audio in which the noise has a power of one in 3 kHz, and the overs that it holds.
#[derive(Default)]
pub struct Traffic {
    pub samples: Vec<f32>,
    pub overs: Vec<String>,
}

const fn case(
    [id, name]: [&'static str; 2],
    flags: &'static str,
    without_pct: Option<f64>,
    with_pct: f64,
    draw: fn(&mut Random) -> Traffic,
) -> Case {
    Case { id, name, flags, targets_pct: [without_pct, Some(with_pct)], draw }
}

pub fn named(id: &str) -> &'static Case {
    CASES.iter().find(|case| case.id == id).expect("there is such a case")
}

pub static CASES: [Case; 13] = [
    case(["contest", "Contest, 0 to 25 dB, callers ±40 Hz"], AMATEUR, Some(0.5), 0.5, |random| {
        contest(random, 0.0..=25.0, 0.0..=40.0).noisy(random)
    }),
    case(["contest-far", "The same, callers 40 to 120 Hz off"], AMATEUR, Some(0.5), 0.5, |random| {
        contest(random, 0.0..=25.0, 40.0..=120.0).noisy(random)
    }),
    case(["contest-weak", "Contest, −6 dB"], AMATEUR, Some(2.0), 2.0, |random| {
        contest(random, -6.0..=-6.0, 0.0..=40.0).noisy(random)
    }),
    case(["contest-faint", "Contest, −10 dB, ±15 Hz"], AMATEUR, Some(7.0), 7.0, |random| {
        contest(random, -10.0..=-10.0, 0.0..=15.0).noisy(random)
    }),
    case(["contest-filter", "Contest, 250 Hz filter and AGC"], AMATEUR, Some(0.5), 0.5, behind_a_receiver),
    case(["carrier", "An equal carrier 5 Hz from mark"], AMATEUR, Some(1.0), 1.0, under_a_carrier),
    case(["morse-on-space", "Morse on the space tone, 10 dB stronger"], AMATEUR, Some(3.0), 3.0, under_morse),
    case(["morse-long", "Morse beside the space tone, for 100 s at 20 dB"], AMATEUR, None, 1.0, long_under_morse),
    case(["mark-lost", "Mark 40 dB down"], AMATEUR, Some(2.0), 2.0, |random| groups(random, 10.0, 0.01).noisy(random)),
    case(["polar", "`high-moderate` fading at 0 dB"], AMATEUR, Some(4.0), 4.0, |random| over_the_pole(random, 0.0)),
    case(["polar-weak", "The same at −5 dB"], AMATEUR, Some(18.0), 15.0, |random| over_the_pole(random, -5.0)),
    case(["balloon", "50 Bd balloon, 20 Hz/s"], BALLOON, Some(2.0), 2.0, drifting_balloon),
    case(["balloon-retuned", "The same at 5 Hz/s, retuned every 100 Hz"], BALLOON, Some(4.0), 4.0, |random| {
        balloon(random, &|time_s| 5.0 * time_s % 100.0)
    }),
];

fn amplitude(snr_db: f64) -> f64 {
    (2.0 * 10f64.powf(snr_db / 10.0)).sqrt()
}

/// A station's keying.
#[derive(Clone)]
pub struct Sender {
    pub signal: TestSignal,
    pub snr_db: f64,
    /// The mark tone's amplitude over the space tone's.
    pub mark_gain: f64,
}

impl Sender {
    pub fn new(mark_hz: f64, space_hz: f64, snr_db: f64) -> Self {
        let mut signal = TestSignal::default();
        (signal.mark_hz, signal.space_hz, signal.stop_units, signal.idle_s) = (mark_hz, space_hz, 1.5, 0.25);
        Self { signal, snr_db, mark_gain: 1.0 }
    }
}

impl Traffic {
    pub fn pause(&mut self, seconds: f64) -> &mut Self {
        self.samples.resize(self.samples.len() + (seconds * RATE_HZ) as usize, 0.0);
        self
    }

    /// Adds an over, whose tones are moved by a function of its own time.
    pub fn send(&mut self, sender: &Sender, text: &str, offset_hz: &dyn Fn(f64) -> f64) -> &mut Self {
        let mut signal = sender.signal.clone();
        signal.pattern = Pattern::Text(text.into());
        let generator = Generator::new(&signal).unwrap();
        let (characters, mut cycles) = (generator.characters(), 0.0);
        let stop_position = if signal.code == Code::Ascii8 { 9 } else { 6 };
        let length_s = generator.frames() as f64 / f64::from(signal.rate_hz);
        for time_s in (0..(length_s * RATE_HZ) as u32).map(|index| f64::from(index) / RATE_HZ) {
            let current = characters[..characters.partition_point(|one| one.start_s <= time_s)].last();
            let is_mark = current.is_none_or(|one| {
                let position = ((time_s - one.start_s) * signal.baud) as u32;
                position >= stop_position || u32::from(one.code) << 1 >> position & 1 == 1
            });
            let (tone_hz, gain) = if is_mark { (signal.mark_hz, sender.mark_gain) } else { (signal.space_hz, 1.0) };
            cycles += (tone_hz + offset_hz(time_s)) / RATE_HZ;
            self.samples.push((gain * amplitude(sender.snr_db) * (TAU * cycles).cos()) as f32);
        }
        self.overs.extend(text.lines().map(|line| line.trim().to_owned()));
        self
    }

    pub fn noisy(mut self, random: &mut Random) -> Self {
        let sigma = (RATE_HZ / 6000.0).sqrt() as f32;
        self.pause(1.0)
            .samples
            .iter_mut()
            .for_each(|x| *x += sigma * random.sample::<f32, _>(rand_distr::StandardNormal));
        self
    }

    fn through(mut self, change: impl FnOnce(&mut Impairments)) -> Self {
        let mut channel = Impairments::default();
        change(&mut channel);
        self.samples = rttylab::impair(&self.samples, RATE_HZ, &channel).unwrap();
        self
    }

    fn plus(mut self, wave: impl Fn(f64) -> f64) -> Self {
        self.samples.iter_mut().zip(0..).for_each(|(x, index)| *x += wave(f64::from(index) / RATE_HZ) as f32);
        self
    }

    pub fn save(&self, path: &std::path::Path) {
        super::save(path, &self.samples, 1);
    }
}

pub fn call_sign(random: &mut Random) -> String {
    let (before, digit, after) = (random.random_range(1..=2), random.random_range(0..10), random.random_range(2..=3));
    format!("{}{digit}{}", letters(random, before), letters(random, after))
}

/// Six contacts of four overs. Each station has its own level, shift, speed and stop length.
fn contest(random: &mut Random, snrs_db: RangeInclusive<f64>, offsets_hz: RangeInclusive<f64>) -> Traffic {
    let station = |random: &mut Random, offset_hz: f64| {
        let (mark_hz, shift_hz) = (2125.0 + offset_hz, [170.0, 170.0, 175.0, 182.0][random.random_range(0..4)]);
        let mut sender = Sender::new(mark_hz, mark_hz + shift_hz, random.random_range(snrs_db.clone()));
        sender.signal.baud = random.random_range(45.1..45.8);
        sender.signal.stop_units = [1.42, 1.5, 1.5, 2.0][random.random_range(0..4)];
        sender.signal.idle_s = random.random_range(0.1..0.3);
        (sender, call_sign(random))
    };
    let ((runner, own), mut traffic) = (station(random, 0.0), Traffic::default());
    traffic.pause(1.0);
    for _ in 0..6 {
        let offset_hz = random.random_range(offsets_hz.clone()) * if random.random() { 1.0 } else { -1.0 };
        let ((caller, call), [sent, got]) =
            (station(random, offset_hz), [(); 2].map(|()| random.random_range(100..1000)));
        for (sender, text) in [
            (&runner, format!(" CQ TEST {own} {own} CQ ")),
            (&caller, format!(" {call} {call} ")),
            (&runner, format!(" {call} 599 {sent} {sent} ")),
            (&caller, format!(" TU 599 {got} {got} ")),
        ] {
            traffic.send(sender, &text, &|_| 0.0).pause(random.random_range(0.3..1.2));
        }
    }
    traffic
}

fn behind_a_receiver(random: &mut Random) -> Traffic {
    let receiver = |channel: &mut Impairments| {
        (channel.filter, channel.agc_decay_ms) = (Some(ReceiverFilter::new(2210.0, 250.0)), Some(100.0))
    };
    contest(random, 5.0..=25.0, 0.0..=20.0).noisy(random).through(receiver)
}

/// A minute of five-letter groups.
fn groups(random: &mut Random, snr_db: f64, mark_gain: f64) -> Traffic {
    let (text, mut traffic) = ((0..60).map(|_| letters(random, 5)).collect::<Vec<_>>().join(" "), Traffic::default());
    traffic.pause(1.0).send(&Sender { mark_gain, ..Sender::new(2125.0, 2295.0, snr_db) }, &text, &|_| 0.0).pause(1.0);
    traffic
}

fn under_a_carrier(random: &mut Random) -> Traffic {
    let carrier_hz = if random.random() { 2120.0 } else { 2130.0 };
    groups(random, 10.0, 1.0).noisy(random).plus(|time_s| amplitude(10.0) * (TAU * carrier_hz * time_s + 1.0).cos())
}

/// At 20 words a minute, with edges of 5 ms.
fn under_morse(random: &mut Random) -> Traffic {
    const DOT_S: f64 = 0.06;
    let mut key = Vec::new();
    while key.len() < 1200 {
        key.extend(std::iter::repeat_n(1.0, if random.random() { 1 } else { 3 }));
        key.extend(std::iter::repeat_n(0.0, if random.random_bool(0.75) { 1 } else { 3 }));
    }
    let envelope = |time_s: f64| {
        let (dot, risen) =
            ((time_s / DOT_S) as usize, 0.5 - 0.5 * (0.5 * TAU * (time_s % DOT_S / 0.005).min(1.0)).cos());
        key[dot] * (1.0 - risen) + key[dot + 1] * risen
    };
    groups(random, 10.0, 1.0)
        .noisy(random)
        .plus(|time_s| amplitude(20.0) * envelope(time_s) * (TAU * 2297.0 * time_s).cos())
}

/// The jammer outlasts the first window, and must not itself be copied in later ones.
fn long_under_morse(random: &mut Random) -> Traffic {
    let (text, mut traffic) = ((0..100).map(|_| letters(random, 5)).collect::<Vec<_>>().join(" "), Traffic::default());
    traffic.send(&Sender::new(2125.0, 2295.0, 20.0), &text, &|_| 0.0);
    let (jammer, seed) = (Neighbour::new(NeighbourKind::Morse, 2300.0, 10.0), random.random());
    traffic.through(|channel| (channel.neighbours, channel.seed) = (vec![jammer], seed)).noisy(random)
}

fn over_the_pole(random: &mut Random, snr_db: f64) -> Traffic {
    let seed = random.random();
    let fading =
        |channel: &mut Impairments| (channel.fading, channel.seed) = (Fading::named("high-moderate").ok(), seed);
    groups(random, snr_db, 1.0).through(fading).noisy(random)
}

/// It drifts up, and then back.
fn drifting_balloon(random: &mut Random) -> Traffic {
    let turn_s: f64 = random.random_range(25.0..45.0);
    balloon(random, &|time_s| 20.0 * (turn_s - (time_s - turn_s).abs()))
}

/// Six lines of telemetry, as 8N2 at 8 dB.
fn balloon(random: &mut Random, offset_hz: &dyn Fn(f64) -> f64) -> Traffic {
    let line = |number: u32| {
        let [north, east]: [f64; 2] = [50.0..53.0, -2.0..2.0].map(|degrees| random.random_range(degrees));
        let [minute, height_m, sum] = [60, 30_000, 65_536].map(|most: u32| random.random_range(0..most));
        format!("$$HAB,{number},12:{minute:02}:00,{north:.5},{east:.5},{height_m}*{sum:04X}\n")
    };
    let (text, mut sender, mut traffic) =
        ((100..106).map(line).collect::<String>(), Sender::new(1525.0, 1100.0, 8.0), Traffic::default());
    (sender.signal.code, sender.signal.baud, sender.signal.stop_units, sender.signal.idle_s) =
        (Code::Ascii8, 50.0, 2.0, 0.5);
    traffic.pause(1.0).send(&sender, &text, offset_hz);
    traffic.noisy(random)
}

/// What a copy got wrong.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Tally {
    /// The edit distance inside the overs.
    pub errors: usize,
    /// The characters printed between them, white space apart.
    pub junk: usize,
}

pub fn tally(overs: &[String], printed: &str) -> Tally {
    let printed: Vec<char> = printed.split_whitespace().collect::<Vec<_>>().join(" ").chars().collect();
    let wrong = |tally: Tally, is_wrong: bool| Tally { errors: tally.errors + usize::from(is_wrong), ..tally };
    // For each length of the print, the least that explains it by the text so far.
    let mut costs = vec![Tally { errors: usize::MAX / 2, junk: 0 }; printed.len() + 1];
    costs[0] = Tally::default();
    let allow_junk = |costs: &mut [Tally]| {
        for (index, symbol) in printed.iter().enumerate() {
            costs[index + 1] =
                costs[index + 1].min(Tally { junk: costs[index].junk + usize::from(*symbol != ' '), ..costs[index] });
        }
    };
    allow_junk(&mut costs);
    for over in overs {
        for sent in over.chars() {
            let mut next = vec![wrong(costs[0], true)];
            for (index, &symbol) in printed.iter().enumerate() {
                next.push(
                    wrong(costs[index], symbol != sent)
                        .min(wrong(costs[index + 1], true))
                        .min(wrong(next[index], true)),
                );
            }
            costs = next;
        }
        allow_junk(&mut costs);
    }
    costs[printed.len()]
}

/// A five-letter call, sent twice on any frequency.
pub fn short_call(random: &mut Random, snr_db: f64) -> Traffic {
    let (call, mark_hz, mut traffic) = (letters(random, 5), random.random_range(900.0..2400.0), Traffic::default());
    let sender = Sender::new(mark_hz, mark_hz + 170.0, snr_db);
    traffic.pause(random.random_range(1.0..5.0)).send(&sender, &format!("{call} {call}"), &|_| 0.0);
    traffic.noisy(random)
}
