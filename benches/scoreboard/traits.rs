//! The traits of a signal, and the kinds that each may take. A new kind is one entry here.
//!
//! Each trait is drawn by itself, so most draws are combinations that nobody has looked at. A kind is left out only where
//! it could not be there, such as a room on a loop, or where no receiver could read the result.

use crate::{
    plan::{Plan, Rhythm},
    signals::{
        RATE_HZ, Random,
        dirt::Dirt,
        keyer::Keying,
        loop_current::{Loop, SOUND_LOOP},
        pick, text,
    },
};
use rand::RngExt;
use rand_distr::Exp1;
use rttylab::{Fading, Neighbour, NeighbourKind, ReceiverFilter, Room, SpliceKind};

/// In the order in which they are drawn, since a later one may be sized by an earlier.
pub const TRAITS: [&[Kind]; 14] =
    [FORMAT, TONES, KEYING, TEXT, LENGTH, RHYTHM, SETTING, TIMING, OSCILLATOR, OUTPUT, CIRCUIT, NOISE, PATH, RECORDER];

const AMATEUR_BAUD: f64 = 1000.0 / 22.0;
/// Machines, timers, rooms and the ionosphere go with rates up to this.
const SLOW_BAUD: f64 = 112.0;

#[derive(Clone, Copy)]
pub struct Kind {
    pub name: &'static str,
    /// Its share of its trait's draws, among the kinds that suit.
    weight: f64,
    is_plain: bool,
    suits: fn(&Plan) -> bool,
    /// The finding that names it.
    finding: Option<&'static str>,
    apply: fn(&mut Plan, &mut Random),
}

const fn kind(name: &'static str, weight: u32, apply: fn(&mut Plan, &mut Random)) -> Kind {
    Kind { name, weight: weight as f64, is_plain: false, suits: |_| true, finding: None, apply }
}

/// A trait's usual state, which is not listed among a draw's kinds.
const fn plain(name: &'static str, weight: u32) -> Kind {
    Kind { is_plain: true, ..kind(name, weight, |_, _| {}) }
}

impl Kind {
    const fn only(self, suits: fn(&Plan) -> bool) -> Self {
        Self { suits, ..self }
    }

    const fn named(self, finding: &'static str) -> Self {
        Self { finding: Some(finding), ..self }
    }
}

impl Plan {
    /// Draws one of the kinds that suit and are among `names`, or of all if there are none. Each kind holds its own ticket,
    /// so adding one changes only the draws that it wins.
    pub fn draw(&mut self, kinds: &[Kind], names: &[&str]) {
        assert!(names.iter().all(|name| kinds.iter().any(|kind| kind.name == *name)), "{names:?} are not all kinds");
        let ticket = |kind: &Kind| self.random(&format!("ticket {}", kind.name)).sample::<f64, _>(Exp1) / kind.weight;
        let entered =
            kinds.iter().filter(|kind| (kind.suits)(self) && (names.is_empty() || names.contains(&kind.name)));
        if let Some(kind) = entered.min_by(|a, b| ticket(a).total_cmp(&ticket(b))).filter(|kind| !kind.is_plain) {
            (kind.apply)(self, &mut self.random(kind.name));
            self.kinds.push(kind.name);
            self.causes.required.extend(kind.finding);
        }
    }
}

fn has_tones(plan: &Plan) -> bool {
    plan.on_loop.is_none()
}

fn is_loop(plan: &Plan) -> bool {
    plan.on_loop.is_some()
}

fn is_slow(plan: &Plan) -> bool {
    plan.keyer.baud < SLOW_BAUD
}

fn has_slow_tones(plan: &Plan) -> bool {
    has_tones(plan) && is_slow(plan)
}

/// A size in this range, of either sign.
pub fn either_way(random: &mut Random, sizes: std::ops::Range<f64>) -> f64 {
    pick(random, &[-1.0, 1.0]) * random.random_range(sizes)
}

fn five_level(plan: &mut Plan, random: &mut Random, baud: f64) {
    (plan.keyer.baud, plan.nominal.baud) = (baud, baud);
    plan.keyer.stop_units = pick(random, &[1.0, 1.42, 1.42, 1.5, 1.5, 2.0]);
}

fn ascii(plan: &mut Plan, random: &mut Random, baud: f64) {
    (plan.keyer.baud, plan.nominal.baud) = (baud, baud);
    plan.code = (pick(random, &[7, 8]), pick(random, &['N', 'N', 'E', 'O', 'M', 'S']));
    plan.keyer.elements = plan.code.0 + u32::from(plan.code.1 != 'N');
    plan.keyer.stop_units = pick(random, &[1.0, 1.42, 1.5, 2.0]);
}

pub const FORMAT: &[Kind] = &[
    kind("45.45 Bd", 4, |plan, random| five_level(plan, random, AMATEUR_BAUD)),
    kind("50 to 100 Bd", 6, |plan, random| {
        let baud = pick(random, &[50.0, 56.88, 75.0, 100.0]);
        five_level(plan, random, baud)
    }),
    kind("odd rate", 1, |plan, random| {
        let baud = 45.0 * (600.0f64 / 45.0).powf(random.random::<f64>().powi(2));
        five_level(plan, random, baud)
    }),
    kind("ASCII", 4, |plan, random| {
        let baud = pick(random, &[AMATEUR_BAUD, 50.0, 75.0, 100.0, 110.0, 150.0, 200.0, 300.0, 600.0]);
        ascii(plan, random, baud)
    }),
    kind("ASCII at an odd rate", 1, |plan, random| {
        let baud = 45.0 * (600.0f64 / 45.0).powf(random.random());
        ascii(plan, random, baud)
    }),
];

/// One of these shifts that is wide enough for the rate, which becomes the nominal one.
fn shift_among(plan: &mut Plan, random: &mut Random, shifts_hz: &[f64]) -> f64 {
    let wide_enough = Vec::from_iter(shifts_hz.iter().copied().filter(|hz| *hz > 0.66 * plan.keyer.baud));
    *plan.nominal.shift_hz.insert(pick(random, &wide_enough))
}

pub const TONES: &[Kind] = &[
    kind("usual tones", 6, |plan, random| {
        plan.keyer.mark_hz = pick(random, &[1275.0, 2125.0]) + random.random_range(-3.0..3.0);
        plan.keyer.space_hz = plan.keyer.mark_hz + shift_among(plan, random, &[170.0, 170.0, 200.0, 425.0, 850.0]);
    }),
    kind("any tones", 5, |plan, random| {
        let half_hz =
            pick(random, &[-0.5, 0.5]) * shift_among(plan, random, &[85.0, 170.0, 200.0, 425.0, 600.0, 850.0]);
        let centre_hz = random.random_range(1100.0..2400.0);
        (plan.keyer.mark_hz, plan.keyer.space_hz) = (centre_hz - half_hz, centre_hz + half_hz);
    }),
    kind("loop", 1, |plan, random| {
        plan.on_loop = Some(Loop { corners_hz: [pick(random, &[0.0, 5.0, 20.0]), 0.0], ..SOUND_LOOP })
    })
    .only(is_slow),
];

pub const KEYING: &[Kind] = &[
    plain("hard keying", 10),
    kind("gliding", 3, |plan, random| {
        plan.keyer.keying = Keying::Gliding { seconds: random.random_range(0.1..0.5) / plan.keyer.baud }
    })
    .only(has_tones),
    kind("cross-faded", 2, |plan, random| {
        plan.keyer.keying = Keying::Fading { seconds: random.random_range(0.3..1.0) / plan.keyer.baud };
        plan.unknown.push("mean_snr_db");
    })
    .only(has_tones),
    kind("restarting phase", 1, |plan, _| plan.keyer.keying = Keying::Restarting).only(has_tones).named("key-clicks"),
    kind("filtered at the sender", 2, |plan, random| {
        plan.sent_through_hz = Some(plan.shift_hz() + plan.keyer.baud * random.random_range(3.0..7.0))
    })
    .only(has_slow_tones),
    kind("overdriven", 1, |plan, random| {
        plan.keyer.keying = Keying::Fading { seconds: random.random_range(0.5..1.0) / plan.keyer.baud };
        plan.dirt = Some(Dirt::Overdrive { drive: random.random_range(1.5..4.0) });
        plan.unknown.push("mean_snr_db");
    })
    .only(has_slow_tones)
    .named("overdrive"),
    kind("two oscillators", 3, |plan, _| plan.keyer.keying = Keying::Fading { seconds: 2.0 / RATE_HZ })
        .only(has_tones)
        .named("key-clicks"),
];

pub const TEXT: &[Kind] = &[
    kind("groups", 3, |plan, _| plan.line_of_text = |random| text::letters(random, 5) + " "),
    kind("prose", 3, |plan, _| plan.line_of_text = text::prose),
    kind("exchanges", 2, |plan, _| plan.line_of_text = text::exchange),
    kind("telemetry", 2, |plan, _| plan.line_of_text = text::telemetry),
    kind("RY", 1, |plan, _| {
        plan.line_of_text = |_| "RY".into();
        plan.is_pattern = true;
        // R and Y end on mark in ASCII, which is the same on the air as a longer stop.
        plan.unknown.extend((plan.code.0 > 5).then_some("stop_units"));
    }),
];

pub const LENGTH: &[Kind] = &[
    kind("12 to 30 characters", 1, |plan, random| plan.characters = random.random_range(12..30)),
    kind("30 to 100 characters", 3, |plan, random| plan.characters = random.random_range(30..100)),
    kind("long", 3, |plan, _| plan.characters = (30.0 / plan.period_s()).min(400.0) as usize),
];

pub const RHYTHM: &[Kind] = &[
    plain("back to back", 10),
    kind("no idling", 2, |plan, _| plan.keyer.idle_s = 0.0),
    kind("cut", 2, |plan, random| plan.rhythm = Rhythm::Cut(random.random_range(0.1..0.8))),
    kind("after Morse", 1, |plan, random| plan.rhythm = Rhythm::AfterMorse(1.2 / random.random_range(12.0..25.0)))
        .only(has_slow_tones),
    kind("typed", 3, |plan, random| {
        let least_units = pick(random, &[0.0, 2.5]);
        plan.rhythm = Rhythm::Typed(least_units, least_units + random.random_range(1.0..7.0))
    }),
];

/// What is set wrongly, and is for `check` to fail.
pub const SETTING: &[Kind] = &[
    plain("set rightly", 12),
    kind("wrong shift", 2, |plan, random| {
        plan.keyer.space_hz += (plan.keyer.space_hz - plan.keyer.mark_hz) * either_way(random, 0.005..0.06)
    })
    .only(has_tones),
    kind("wrong speed", 1, |plan, random| plan.keyer.baud *= 1.0 + either_way(random, 0.002..0.025)),
    kind("end distortion", 1, |plan, random| plan.timing.end_distortion = either_way(random, 0.02..0.25)),
    kind("bias", 2, |plan, random| plan.timing.bias = either_way(random, 0.02..0.25)),
];

pub const TIMING: &[Kind] = &[
    plain("well timed", 8),
    kind("jitter", 1, |plan, random| plan.timing.jitter = random.random_range(0.015..0.06)),
    kind("stalls", 1, |plan, random| plan.timing.stall = random.random_range(0.25..0.45)).named("stalls"),
    kind("timer", 2, |plan, random| {
        // A tick that divides the unit moves no edge within a character, and is no fault.
        let ticks_per_unit = |tick_s: f64| 1.0 / (plan.keyer.baud * tick_s);
        let shows =
            |&tick_s: &f64| ticks_per_unit(tick_s) > 1.39 && (0.05..0.95).contains(&ticks_per_unit(tick_s).fract());
        let ticks_s = [1.0 / 1024.0, 0.001, 0.0033, 0.004, 0.01, 0.015_625];
        plan.timing.tick_s = Some(pick(random, &Vec::from_iter(ticks_s.into_iter().filter(shows))));
    })
    .only(is_slow)
    .named("timer-tick"),
    kind("worn position", 1, |plan, random| {
        plan.timing.worn = (random.random_range(1..=6), either_way(random, 0.04..0.15))
    })
    .only(|plan| plan.keyer.elements == 5)
    .named("position-error"),
];

pub const OSCILLATOR: &[Kind] = &[
    plain("steady", 10),
    kind("sway", 1, |plan, random| {
        plan.oscillator.sine = Some((random.random_range(1.5..5.0), random.random_range(2.0..10.0)));
        plan.unknown.push("mark_hz");
    })
    .only(has_tones)
    .named("wander"),
    kind("warm-up", 1, |plan, random| {
        plan.oscillator.warm_up = Some((random.random_range(12.0..30.0), random.random_range(6.0..16.0)));
        plan.unknown.push("mark_hz");
    })
    .only(has_tones)
    .named("wander"),
    kind("chirp", 1, |plan, random| {
        plan.oscillator.chirp = Some((random.random_range(5.0..20.0), random.random_range(0.008..0.035)))
    })
    .only(has_slow_tones)
    .named("chirp"),
    kind("FM hum", 1, |plan, random| {
        let mains_hz = pick(random, &[50.0, 60.0, 100.0, 120.0]) * random.random_range(0.999..1.001);
        plan.oscillator.hum = Some((random.random_range(3.0..12.0), 1.0 / mains_hz));
    })
    .only(has_tones)
    .named("residual-fm"),
];

fn is_unsoiled(plan: &Plan) -> bool {
    has_slow_tones(plan) && plan.dirt.is_none() && plan.sent_through_hz.is_none()
}

/// A frequency in an SSB pass band that is well clear of the tones.
fn clear_hz(plan: &Plan, random: &mut Random) -> f64 {
    let centre_hz = plan.keyer.mark_hz.midpoint(plan.keyer.space_hz);
    let is_clear = |hz: &f64| (hz - centre_hz).abs() > 0.5 * plan.shift_hz() + 300.0;
    std::iter::repeat_with(|| random.random_range(400.0..3200.0)).find(is_clear).expect("there is room")
}

pub const OUTPUT: &[Kind] = &[
    plain("clean output", 20),
    kind("spur", 1, |plan, random| {
        plan.dirt = Some(Dirt::Spur { dbc: random.random_range(-35.0..-15.0), hz: clear_hz(plan, random) });
        plan.off_s = 2.0;
    })
    .only(is_unsoiled)
    .named("spur"),
    kind("harmonic", 1, |plan, random| {
        let down_hz = plan.keyer.mark_hz.max(plan.keyer.space_hz) - random.random_range(1300.0..1600.0);
        (plan.keyer.mark_hz, plan.keyer.space_hz) = (plan.keyer.mark_hz - down_hz, plan.keyer.space_hz - down_hz);
        plan.dirt = Some(Dirt::Harmonic { dbc: random.random_range(-32.0..-15.0) });
    })
    .only(|plan| is_unsoiled(plan) && plan.shift_hz() < 500.0)
    .named("harmonic"),
    kind("image", 1, |plan, random| {
        let centre_hz = plan.keyer.mark_hz.midpoint(plan.keyer.space_hz);
        let away_hz = (2000.0 - centre_hz).signum() * random.random_range(900.0..1400.0);
        plan.dirt = Some(Dirt::Image { dbc: random.random_range(-32.0..-15.0), carrier_hz: centre_hz + 0.5 * away_hz });
    })
    .only(|plan| is_unsoiled(plan) && plan.shift_hz() < 500.0)
    .named("image"),
    kind("AM hum", 1, |plan, random| {
        let hz = pick(random, &[50.0, 60.0, 100.0, 120.0]) * random.random_range(0.999..1.001);
        plan.dirt = Some(Dirt::Hum { depth: random.random_range(0.08..0.35), hz });
        plan.unknown.push("mean_snr_db");
    })
    .only(is_unsoiled)
    .named("am-hum"),
    kind("chime", 1, |plan, random| {
        let at_s = plan.characters as f64 * plan.period_s() * random.random_range(0.2..0.8);
        plan.dirt =
            Some(Dirt::Chime { dbc: random.random_range(-15.0..-3.0), hz: random.random_range(450.0..900.0), at_s });
    })
    .only(is_unsoiled)
    .named("stray-sound"),
];

pub const CIRCUIT: &[Kind] = &[
    plain("quick loop", 1),
    kind("inductance", 1, |plan, random| {
        let rise_s = random.random_range(0.05..0.2) / plan.keyer.baud;
        plan.on_loop = plan.on_loop.map(|circuit| Loop { rise_s, ..circuit });
    })
    .only(is_loop),
    kind("ringing", 1, |plan, random| {
        let (kick, ringing_hz) = (random.random_range(1.0..2.5), random.random_range(400.0..900.0));
        plan.on_loop = plan.on_loop.map(|circuit| Loop { kick, ringing_hz, ..circuit });
    })
    .only(is_loop),
    kind("bounce", 1, |plan, random| {
        plan.on_loop = plan.on_loop.map(|circuit| Loop { bounce_s: random.random_range(0.001..0.0025), ..circuit })
    })
    .only(is_loop)
    .named("bounce"),
];

/// An SNR at 45.45 Bd, raised to give a faster sender as much energy in each unit.
fn for_its_rate(plan: &Plan, snr_db: f64) -> Option<f64> {
    Some(snr_db + 10.0 * (plan.keyer.baud / AMATEUR_BAUD).log10())
}

pub const NOISE: &[Kind] = &[
    kind("20 to 40 dB", 5, |plan, random| plan.channel.snr_db = Some(random.random_range(20.0..40.0))),
    kind("5 to 20 dB", 4, |plan, random| plan.channel.snr_db = for_its_rate(plan, random.random_range(5.0..20.0)))
        .only(has_tones),
    kind("weak", 1, |plan, random| {
        plan.channel.snr_db = for_its_rate(plan, random.random_range(-4.0..5.0));
        plan.loss += 0.02;
    })
    .only(has_tones),
];

pub const PATH: &[Kind] = &[
    plain("direct", 10),
    kind("fading", 3, |plan, random| {
        let name = pick(random, &["flat", "mid-quiet", "mid-moderate", "mid-disturbed", "low-moderate"]);
        plan.channel.fading = Fading::named(name).ok();
        // Flat fading loses a share of the characters that goes inversely with the SNR.
        plan.loss += 0.03 + 0.12 * plan.keyer.baud / AMATEUR_BAUD / 10f64.powf(plan.snr_db() / 10.0);
        plan.causes.allowed.extend((name != "flat").then_some("echo"));
        plan.unknown.extend(["mean_snr_db", "mark_hz", "worst_spur_dbc"]);
    })
    .only(has_slow_tones)
    .named("fading"),
    kind("narrow filter", 2, |plan, random| {
        let baud = plan.keyer.baud;
        let centre_hz = plan.keyer.mark_hz.midpoint(plan.keyer.space_hz) + baud * random.random_range(-0.15..0.15);
        let width_hz = plan.shift_hz() + baud * random.random_range(1.6..5.0);
        plan.channel.filter = Some(ReceiverFilter::new(centre_hz, width_hz));
        // It takes away what lies beside the tones.
        ["key-clicks", "spur", "harmonic", "image", "stray-sound", "overdrive"]
            .into_iter()
            .for_each(|code| plan.excuse(code));
        plan.unknown.extend(["worst_spur_dbc", "am_hum_pct"]);
    })
    .only(has_slow_tones)
    .named("narrow-filter"),
    kind("AGC", 1, |plan, random| plan.channel.agc_decay_ms = Some(random.random_range(20.0..500.0))).only(has_tones),
    kind("static", 1, |plan, random| {
        (plan.channel.crashes_per_s, plan.channel.crash_db) =
            (random.random_range(0.3..2.0), random.random_range(5.0..20.0));
        plan.loss += 0.05;
        plan.unknown.push("mean_snr_db");
    })
    .only(has_tones),
    kind("neighbour", 1, |plan, random| {
        let edge_hz = plan.keyer.mark_hz.max(plan.keyer.space_hz);
        let kind = pick(random, &[NeighbourKind::Carrier, NeighbourKind::Morse]);
        let (away_hz, level_db) = (random.random_range(300.0..700.0), random.random_range(-15.0..5.0));
        plan.channel.neighbours.push(Neighbour::new(kind, edge_hz + away_hz, level_db));
    })
    .only(has_slow_tones),
    kind("room", 2, |plan, random| {
        plan.channel.room = Some(Room::new(random.random_range(0.15..0.5), random.random_range(-15.0..-6.0)));
        plan.unknown.extend(["worst_spur_dbc", "am_hum_pct"]);
        plan.loss += 0.02;
    })
    .only(has_slow_tones)
    .named("echo"),
];

pub const RECORDER: &[Kind] = &[
    plain("faithful", 12),
    kind("clock error", 2, |plan, random| plan.channel.clock_ppm = either_way(random, 20.0..300.0)),
    kind("clipping", 1, |plan, random| {
        plan.channel.clip_db = Some(random.random_range(1.0..6.0));
        plan.causes.allowed.extend(["harmonic", "overdrive"]);
        plan.excuse("am-hum");
        plan.unknown.extend(["mean_snr_db", "worst_spur_dbc", "am_hum_pct"]);
    })
    .only(has_tones),
    kind("mains hum", 1, |plan, random| {
        (plan.channel.hum_db, plan.channel.hum_hz) =
            (Some(random.random_range(-25.0..-5.0)), pick(random, &[50.0, 60.0]))
    })
    .only(has_tones),
    kind("wow", 1, |plan, random| {
        plan.channel.wow_pct = random.random_range(0.05..0.3);
        // The truths stay the transmitter's, so it is wrong to lay this at its door as wander or as cyclic distortion.
        plan.unknown.push("mark_hz");
    })
    .only(has_tones)
    .named("wow"),
    kind("dropouts", 1, |plan, random| {
        plan.dropout_s = Some(random.random_range(0.005..0.025));
        plan.loss += 1.7 * plan.period_s();
        // The characters after each come later, as after a repeated buffer.
        plan.causes.allowed.push("splices");
    })
    .only(has_slow_tones)
    .named("dropouts"),
    kind("wrong sample rate", 1, |plan, random| {
        plan.label_ratio = pick(random, &[48_000.0 / 44_100.0, 44_100.0 / 48_000.0]);
        let keyer = &mut plan.keyer;
        [&mut keyer.mark_hz, &mut keyer.space_hz, &mut keyer.baud].into_iter().for_each(|hz| *hz *= plan.label_ratio);
    })
    // Only a transmitter that is set rightly shows the ratio.
    .only(|plan| {
        plan.kinds.contains(&"usual tones")
            && Some(plan.shift_hz().round()) == plan.nominal.shift_hz
            && plan.keyer.baud == plan.nominal.baud
            && plan.dirt.is_none()
            && plan.sent_through_hz.is_none()
            && plan.channel.filter.is_none()
            && plan.channel.neighbours.is_empty()
    })
    .named("sample-rate"),
    kind("splices", 2, |plan, random| {
        (plan.channel.splices_per_s, plan.channel.splice_ms) = (0.33, random.random_range(2.5..24.0));
        plan.channel.splice_kind = pick(random, &[SpliceKind::Drop, SpliceKind::Repeat]);
        // Each may cost the framing for some characters.
        plan.loss += 5.0 * plan.channel.splices_per_s * plan.period_s();
    })
    .only(has_tones)
    .named("splices"),
];
