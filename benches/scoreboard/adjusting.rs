//! Transmitters that are adjusted while they are recorded, or that are checked on held tones.

use crate::{
    case::{Case, Causes, Metering},
    signals::{
        RATE_HZ, Random,
        keyer::{AMATEUR, Keyer, Line, Moment},
        pick, seeded,
        text::{self, Habit, five_level},
    },
};
use rand::RngExt;
use rttylab::Impairments;
use std::f64::consts::TAU;

pub const SNR_DB: f64 = 20.0;

/// Its name in a command, its name in the table, and how it is drawn.
pub type Adjustment = (&'static str, &'static str, fn(&mut Random) -> Drawn);

pub const ADJUSTMENTS: [Adjustment; 11] = [
    ("set-1hz", "The shift steps by 1 Hz", one_hertz),
    ("set-trimmed", "The shift is turned in several steps", trimmed),
    ("set-tones", "Both tones step by 2 to 30 Hz", both_tones),
    ("set-bias", "The bias steps by 4 to 15 %", bias),
    ("set-rate", "The rate steps by 0.7 to 2 %", rate),
    ("set-held", "A held space is turned in several steps", held_and_trimmed),
    ("set-drifting", "Held tones drift", |random| held_and_moving(random, 0.0)),
    ("set-wandering", "Held tones drift and wander", |random| held_and_moving(random, 1.0)),
    ("set-beat", "A held mark beats with a crystal, 1 to 40 Hz away", beat),
    ("set-slowly", "The shift is turned smoothly, for 3 to 15 s", |random| turned_slowly(random, false)),
    ("set-held-slowly", "A held space is turned smoothly, for 3 to 15 s", |random| turned_slowly(random, true)),
];

#[derive(Default)]
pub struct Drawn {
    sent: Vec<f32>,
    /// Those of the last setting.
    truths: Vec<(&'static str, f64)>,
    is_changed: bool,
    command: Option<String>,
}

pub fn case(draw: fn(&mut Random) -> Drawn, seed: u64) -> Case {
    let Drawn { sent, truths, is_changed, command } = draw(&mut seeded(seed));
    let mut channel = Impairments::default();
    (channel.snr_db, channel.seed) = (Some(SNR_DB), seed);
    let causes = Some(Causes { required: Vec::from_iter(is_changed.then_some("changed")), allowed: Vec::new() });
    Case {
        samples: rttylab::impair(&sent, RATE_HZ, &channel).expect("a possible path"),
        recipe: format!("{truths:.3?}"),
        metering: Some(Metering { truths, causes, command, ..Metering::default() }),
        ..Case::default()
    }
}

fn either_way(random: &mut Random, sizes: std::ops::Range<f64>) -> f64 {
    pick(random, &[-1.0, 1.0]) * random.random_range(sizes)
}

fn keyer(random: &mut Random) -> Keyer {
    let mark_hz = pick(random, &[1275.0, 2125.0]) + random.random_range(-3.0..3.0);
    let space_hz = mark_hz + pick(random, &[170.0, 170.0, 425.0, 850.0]) + random.random_range(-3.0..3.0);
    Keyer { mark_hz, space_hz, baud: pick(random, &[45.45, 45.45, 50.0, 75.0]), ..AMATEUR }
}

/// Half a minute of five-letter groups.
fn groups(keyer: &Keyer, random: &mut Random) -> Line {
    let text = String::from_iter((0..(0.6 * keyer.baud) as usize).map(|_| text::letters(random, 5) + " "));
    let mut line = Line::idling(keyer.idle_s);
    keyer.key(&mut line, &five_level(&text, Habit::Careful), || 0.0);
    line
}

fn keyed(keyer: &Keyer, sent: Vec<f32>, wider_hz: f64, bias_pct: f64) -> Drawn {
    let shift_hz = keyer.space_hz - keyer.mark_hz + wider_hz;
    let truths = vec![("shift_hz", shift_hz), ("baud", keyer.baud), ("bias_pct", bias_pct)];
    Drawn { sent, truths, is_changed: true, command: None }
}

/// A knob's position in time. It is moved every few seconds from `first_s`, at once or over most of a second.
fn knob(random: &mut Random, first_s: f64, steps: u32) -> impl Fn(f64) -> f64 + use<> {
    let (step_hz, every_s) = (either_way(random, 1.5..6.0), random.random_range(3.0..4.5));
    let turning_s = pick(random, &[1e-6, 0.3, 0.8]);
    move |time_s| {
        (0..steps)
            .map(|step| step_hz * ((time_s - first_s - f64::from(step) * every_s) / turning_s).clamp(0.0, 1.0))
            .sum()
    }
}

fn one_hertz(random: &mut Random) -> Drawn {
    let (keyer, step_hz, at_s) = (keyer(random), pick(random, &[-1.0, 1.0]), random.random_range(5.0..23.0));
    let offset_hz = |now: &Moment| step_hz * f64::from(!now.is_mark && now.time_s > at_s);
    keyed(&keyer, keyer.modulate(&groups(&keyer, random), offset_hz), step_hz, 0.0)
}

fn trimmed(random: &mut Random) -> Drawn {
    let (keyer, steps) = (keyer(random), random.random_range(2..6));
    let knob_hz = knob(random, 5.0, steps);
    let sent = keyer.modulate(&groups(&keyer, random), |now| knob_hz(now.time_s) * f64::from(!now.is_mark));
    keyed(&keyer, sent, knob_hz(f64::MAX), 0.0)
}

fn both_tones(random: &mut Random) -> Drawn {
    let (keyer, step_hz, at_s) = (keyer(random), either_way(random, 2.0..30.0), random.random_range(5.0..23.0));
    let sent = keyer.modulate(&groups(&keyer, random), |now| step_hz * f64::from(now.time_s > at_s));
    let mut drawn = keyed(&keyer, sent, 0.0, 0.0);
    drawn.truths.push(("mark_hz", keyer.mark_hz + step_hz));
    drawn
}

fn bias(random: &mut Random) -> Drawn {
    let (keyer, step_pct, at_s) = (keyer(random), either_way(random, 4.0..15.0), random.random_range(5.0..23.0));
    let mut line = groups(&keyer, random);
    line.move_edges(|edge| {
        edge.start_s - 0.01 * step_pct / keyer.baud * f64::from(edge.is_mark && edge.start_s > at_s)
    });
    keyed(&keyer, keyer.modulate(&line, |_| 0.0), 0.0, step_pct)
}

fn rate(random: &mut Random) -> Drawn {
    let (keyer, ratio, at_s) = (keyer(random), 1.0 + either_way(random, 0.007..0.02), random.random_range(8.0..20.0));
    let mut line = groups(&keyer, random);
    let sped = |time_s: f64| time_s.min(at_s) + (time_s - at_s).max(0.0) / ratio;
    line.elements.iter_mut().for_each(|element| element.start_s = sped(element.start_s));
    line.end_s = sped(line.end_s);
    keyed(&Keyer { baud: keyer.baud * ratio, ..keyer }, keyer.modulate(&line, |_| 0.0), 0.0, 0.0)
}

fn mark_then_space(mark_s: f64, space_s: f64) -> Line {
    let mut line = Line::idling(mark_s);
    line.hold(false, None, space_s);
    line
}

fn turned_slowly(random: &mut Random, is_held: bool) -> Drawn {
    let (keyer, turn_hz, length_s) = (keyer(random), either_way(random, 2.0..20.0), random.random_range(3.0..15.0));
    let line = if is_held { mark_then_space(3.0, 22.0) } else { groups(&keyer, random) };
    let offset_hz = |now: &Moment| turn_hz * ((now.time_s - 5.0) / length_s).clamp(0.0, 1.0) * f64::from(!now.is_mark);
    let truths = vec![("shift_hz", keyer.space_hz - keyer.mark_hz + turn_hz)];
    Drawn { sent: keyer.modulate(&line, offset_hz), truths, is_changed: true, command: None }
}

fn held_and_trimmed(random: &mut Random) -> Drawn {
    let (keyer, steps) = (keyer(random), random.random_range(1..6));
    let (knob_hz, line) = (knob(random, 6.0, steps), mark_then_space(3.0, 3.0 + 4.5 * f64::from(steps)));
    let truths = vec![("shift_hz", keyer.space_hz - keyer.mark_hz + knob_hz(f64::MAX))];
    Drawn { sent: keyer.modulate(&line, |now| knob_hz(now.time_s)), truths, is_changed: true, command: None }
}

fn held_and_moving(random: &mut Random, most_wander_hz: f64) -> Drawn {
    let (keyer, drift_hz_per_s) = (keyer(random), random.random_range(-1.0..1.0));
    let (peak_hz, period_s) = (most_wander_hz * random.random_range(0.1..1.0), random.random_range(3.0..30.0));
    let line = mark_then_space(random.random_range(3.0..10.0), random.random_range(3.0..10.0));
    let phase = random.random_range(0.0..TAU);
    let offset_hz = |now: &Moment| drift_hz_per_s * now.time_s + peak_hz * (TAU * now.time_s / period_s + phase).sin();
    let truths = vec![("shift_hz", keyer.space_hz - keyer.mark_hz)];
    Drawn { sent: keyer.modulate(&line, offset_hz), truths, ..Drawn::default() }
}

fn beat(random: &mut Random) -> Drawn {
    let mark_hz = 2125.0 + pick(random, &[-1.0, 1.0]) * 40f64.powf(random.random());
    let (share, phase) = (random.random_range(0.2..0.8), random.random_range(0.0..TAU));
    let sample = |index: u32| {
        let radians_per_hz = TAU * f64::from(index) / RATE_HZ;
        0.5 * (share * (2125.0 * radians_per_hz).sin() + (1.0 - share) * (mark_hz * radians_per_hz + phase).sin())
            as f32
    };
    let (sent, command) = ((0..10 * RATE_HZ as u32).map(sample).collect(), "measure --reference-tone 2125");
    Drawn { sent, truths: vec![("mark_hz", mark_hz)], is_changed: false, command: Some(command.into()) }
}
