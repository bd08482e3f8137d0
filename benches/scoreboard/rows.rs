//! The populations. Each row draws one kind of recording from its own run of seeds.

use crate::{
    adjusting::{self, ADJUSTMENTS},
    case::{Case, Copying},
    machines::{self, MACHINES},
    plan::Plan,
    references::REFERENCES,
    signals::{
        RATE_HZ,
        crowds::{self, Mode, SYNCHRONOUS},
        seeded, sounds,
        traffic::{self, Traffic},
    },
    traits::*,
};
use rand::{RngExt, seq::IndexedRandom};
use rttylab::{Impairments, Neighbour, NeighbourKind};

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Mixed,
    Formats,
    Timers,
    Faults,
    Sound,
    Alone,
    Adjusted,
    Machines,
    /// With the most errors in percent, without flags and with them.
    Traffic([Option<f64>; 2]),
    ShortCalls,
    OtherSounds,
    /// With each figure's widest median `u95`.
    References(&'static [(&'static str, f64)]),
}

impl Family {
    pub fn name(self) -> &'static str {
        match self {
            Self::Mixed => "Any combination",
            Self::Formats => "Any format, clean",
            Self::Timers => "Coarse timers",
            Self::Faults => "One or two faults",
            Self::Sound => "Sound transmitters",
            Self::Alone => "Each cause alone",
            Self::Adjusted => "Adjusted and held",
            Self::Machines => "Mechanical senders",
            Self::Traffic(_) => "Traffic",
            Self::ShortCalls => "Short calls",
            Self::OtherSounds => "Other sounds",
            Self::References(_) => "References",
        }
    }
}

pub struct Row {
    pub id: String,
    pub name: String,
    pub family: Family,
    pub draws: u64,
    first_seed: u64,
    draw: Box<dyn Fn(u64) -> Case + Sync>,
}

impl Row {
    fn new(
        family: Family,
        [id, name]: [&str; 2],
        seeds: std::ops::Range<u64>,
        draw: impl Fn(u64) -> Case + Sync + 'static,
    ) -> Self {
        let (id, name) = (id.to_lowercase().replace(' ', "-"), name.into());
        Self { id, name, family, draws: seeds.end - seeds.start, first_seed: seeds.start, draw: Box::new(draw) }
    }

    /// Each `round` has seeds that no other has.
    pub fn case(&self, number: u64, round: u32) -> Case {
        (self.draw)(self.first_seed + number + (u64::from(round) << 32))
    }
}

pub fn all() -> Vec<Row> {
    let mut rows = vec![
        Row::new(Family::Mixed, ["mixed", "Any combination"], 0..640, mixed),
        Row::new(Family::Formats, ["formats", "Any format"], 1000..1200, any_format),
        Row::new(Family::Timers, ["coarse-timer", "Coarse timers"], 4000..4080, coarse_timer),
        Row::new(Family::Sound, ["sound", "No fault, in noise"], 2000..2060, |seed| faulty(seed, &[], None)),
        Row::new(Family::Sound, ["sound-fading", "No fault, in fading"], 3000..3060, |seed| {
            faulty(seed, &["fading"], None)
        }),
    ];
    // A new fault goes last, so that the others keep their seeds.
    for (fault, first) in
        [&OF_KEYERS[..], &OF_TONES, &OF_LOOPS, &OF_TODAY].concat().into_iter().zip((10_000..).step_by(1000))
    {
        rows.push(Row::new(Family::Faults, [fault, fault], first..first + 24, move |seed| with_a_partner(seed, fault)));
    }
    for (&fault, first) in OF_TODAY[SHAPINGS..].iter().chain(&["fading"]).zip((50_000..).step_by(1000)) {
        let draw = move |seed| faulty(seed, &[fault], Some(ALONE_SNR_DB));
        rows.push(Row::new(Family::Alone, [&format!("alone-{fault}"), fault], first..first + 20, draw));
    }
    for ((id, name, draw), first) in ADJUSTMENTS.into_iter().zip((65_000..).step_by(100)) {
        rows.push(Row::new(Family::Adjusted, [id, name], first..first + 30, move |seed| adjusting::case(draw, seed)));
    }
    for ((id, name, draws, fault), first) in MACHINES.into_iter().zip((67_000..).step_by(200)) {
        rows.push(Row::new(Family::Machines, [id, name], first..first + draws, move |seed| {
            machines::case(id, fault, seed)
        }));
    }
    rows.extend(traffic_rows());
    for (snr_db, draws) in [(-8.0, 100), (-4.0, 40), (10.0, 20)] {
        let (id, name) = (format!("call{snr_db:+}"), format!("{snr_db} dB"));
        rows.push(Row::new(Family::ShortCalls, [&id, &name], 73_001..73_001 + draws, move |seed| {
            short_call(seed, snr_db)
        }));
    }
    rows.extend(other_sounds());
    rows.extend(
        REFERENCES
            .iter()
            .map(|one| Row::new(Family::References(one.widest), [one.id, one.name], 0..20, |seed| one.case(seed))),
    );
    rows
}

fn mixed(seed: u64) -> Case {
    let mut plan = Plan::new(seed);
    TRAITS.iter().for_each(|kinds| plan.draw(kinds, &[]));
    plan.case()
}

fn any_format(seed: u64) -> Case {
    let mut plan = Plan::new(seed);
    plan.draw(FORMAT, &[]);
    plan.draw(TONES, &["any tones"]);
    plan.draw(TEXT, &["prose", "telemetry", "exchanges"]);
    plan.draw(LENGTH, &["30 to 100 characters"]);
    plan.draw(RHYTHM, &["back to back", "no idling", "typed"]);
    plan.channel.snr_db = Some(20.0);
    // The figures show that the tones, the rate and the character's length were found, and not only the text.
    let mut case = plan.case();
    case.metering.iter_mut().for_each(|metering| (metering.causes, metering.nominal) = (None, None));
    case
}

/// Few of the mixed draws have a tick so long that the edges no longer show the unit.
fn coarse_timer(seed: u64) -> Case {
    let mut plan = Plan::new(seed);
    plan.draw(FORMAT, &["45.45 Bd", "50 to 100 Bd"]);
    plan.draw(TONES, &["usual tones"]);
    plan.draw(TEXT, &["groups", "prose", "exchanges"]);
    plan.draw(LENGTH, &["30 to 100 characters"]);
    plan.draw(NOISE, &["20 to 40 dB"]);
    plan.timing.tick_s = Some(plan.random("tick").random_range(0.3..0.72) / plan.keyer.baud);
    Case { metering: None, ..plan.case() }
}

const OF_KEYERS: [&str; 4] = ["stalls", "timer", "jitter", "worn position"];
const OF_TONES: [&str; 9] =
    ["sway", "warm-up", "chirp", "FM hum", "after Morse", "narrow filter", "AGC", "room", "splices"];
const OF_LOOPS: [&str; 3] = ["inductance", "ringing", "bounce"];
pub const ALONE_SNR_DB: f64 = 30.0;
/// So many of the next are no fault.
const SHAPINGS: usize = 3;
const OF_TODAY: [&str; 13] = [
    "cross-faded",
    "gliding",
    "filtered at the sender",
    "two oscillators",
    "overdriven",
    "spur",
    "harmonic",
    "image",
    "AM hum",
    "chime",
    "wow",
    "dropouts",
    "wrong sample rate",
];

/// Every other draw has a second fault.
fn with_a_partner(seed: u64, fault: &'static str) -> Case {
    let others: &[&str] = if OF_LOOPS.contains(&fault) { &["ringing"] } else { &OF_TONES };
    let partners = Vec::from_iter(OF_KEYERS.iter().chain(others).copied().filter(|&other| other != fault));
    let partner = partners.choose(&mut seeded(seed)).filter(|_| seed % 2 == 1);
    faulty(seed, &Vec::from_iter([fault].into_iter().chain(partner.copied())), None)
}

/// Half a minute of plain five-level text, as a transmitter is checked.
fn faulty(seed: u64, faults: &[&str], snr_db: Option<f64>) -> Case {
    let mut plan = Plan::new(seed);
    plan.draw(FORMAT, &["45.45 Bd", "50 to 100 Bd"]);
    plan.keyer.stop_units = plan.keyer.stop_units.max(1.42);
    plan.draw(TONES, &[if faults.iter().any(|fault| OF_LOOPS.contains(fault)) { "loop" } else { "usual tones" }]);
    plan.draw(TEXT, &["groups"]);
    plan.draw(LENGTH, &["long"]);
    match plan.random("setting").random_range(0..10) {
        0 => plan.timing.bias = -0.12,
        1 => plan.keyer.space_hz += 0.05 * plan.shift_hz(),
        _ => {}
    }
    plan.draw(NOISE, &["20 to 40 dB", "5 to 20 dB"]);
    plan.channel.snr_db = snr_db.or(plan.channel.snr_db);
    for fault in faults {
        plan.draw(TRAITS.iter().find(|kinds| kinds.iter().any(|kind| kind.name == *fault)).expect("a kind"), &[fault]);
    }
    let mut case = Case { copying: None, ..plan.case() };
    case.metering.iter_mut().for_each(|metering| metering.is_only_checked = true);
    case
}

fn traffic_rows() -> impl Iterator<Item = Row> {
    let row = |names, seeds, hard: &'static [u64], case: &'static traffic::Case| {
        Row::new(Family::Traffic(case.targets_pct), names, seeds, move |seed| on_the_air(case, hardest(hard, seed)))
    };
    // The tones are strongest at different times in the first span that is searched, or the sidebands frame by chance.
    let smeared = row(
        ["balloon-smeared", "Drift that smears the shift"],
        0..3,
        &[70_015, 70_024, 70_018],
        traffic::named("balloon"),
    );
    traffic::CASES.iter().map(move |case| row([case.id, case.name], 72_001..72_007, &[], case)).chain([smeared])
}

fn on_the_air(case: &traffic::Case, seed: u64) -> Case {
    let Traffic { samples, overs } = (case.draw)(&mut seeded(seed));
    let peer = if case.flags == traffic::AMATEUR {
        "-5 --stopbits 1.5 -M 2125 -S 2295 45.45"
    } else {
        "-8 --stopbits 2 -M 1525 -S 1100 50"
    };
    // The targets are for the mean, so one draw may have twice as many errors.
    let most_pct = 2.0 * case.targets_pct.into_iter().flatten().fold(1.0, f64::max);
    let most_errors = (most_pct / 100.0 * overs.concat().len() as f64) as usize;
    let (most_junk, is_alone) = (overs.len().max(4), !case.id.starts_with("contest"));
    let (told, peer) = (Some(case.flags.into()), Some(peer));
    let copying = Copying { overs, most_errors, most_junk, is_alone, told, peer, ..Copying::default() };
    Case { samples, copying: Some(copying), ..Case::default() }
}

/// It is found if the call prints once.
fn short_call(seed: u64, snr_db: f64) -> Case {
    let Traffic { samples, overs } = traffic::short_call(&mut seeded(seed), snr_db);
    let must_print = overs[0].split(' ').next().unwrap_or_default().into();
    let copying =
        Copying { most_errors: overs[0].len(), most_junk: 4, must_print, overs, is_alone: true, ..Copying::default() };
    Case { samples, copying: Some(copying), ..Case::default() }
}

fn no_station(samples: Vec<f32>, told: Option<String>) -> Case {
    Case { samples, copying: Some(Copying { told, ..Copying::default() }), ..Case::default() }
}

/// The stored round starts with the few draws in a hundred that are hardest. Any other has none of them.
fn hardest(hardest: &[u64], seed: u64) -> u64 {
    hardest.get(seed as usize).copied().unwrap_or(seed)
}

fn other_sounds() -> Vec<Row> {
    const SNRS_DB: [f64; 4] = [3.0, 10.0, 20.0, 40.0];
    let row = |names, seeds, draw: fn(u64) -> Case| Row::new(Family::OtherSounds, names, seeds, draw);
    let alone = sounds::KINDS.iter().map(|kind| {
        Row::new(Family::OtherSounds, [kind.id, kind.name], 84_001..84_013, |seed| {
            no_station(kind.audio(25.0, &SNRS_DB, seed), None)
        })
    });
    let together = [
        row(["buzz", "Mains harmonics, like a loop or a repeated key"], 0..4, |seed| {
            no_station(
                sounds::named("comb").audio(25.0, &SNRS_DB, hardest(&[83_016, 83_036, 83_043, 83_048], seed)),
                None,
            )
        }),
        row(["two-carriers", "Two keyed carriers, 170 Hz apart"], 0..8, |seed| {
            let seed = hardest(&[42, 137, 249, 258, 302, 329, 390], seed);
            no_station(crowds::crowd(&[Mode::OnOff], &[1500.0, 1670.0], 15.0, seed), None)
        }),
        row(["overlapping", "Twenty synchronous stations that overlap"], 0..8, |seed| {
            let modes = [SYNCHRONOUS, Mode::Shifted { tones: 2, step_hz: 200.0, baud: 75.0 }];
            no_station(
                crowds::crowd(&modes, &crowds::across_the_band(20), 11.0, hardest(&[10, 25, 27, 40, 47, 76], seed)),
                None,
            )
        }),
        row(["two-morse", "Two Morse stations, also with their tones given"], 0..12, two_morse_stations),
    ];
    alone.chain(together).collect()
}

fn two_morse_stations(seed: u64) -> Case {
    let (other_hz, other_db) = ([1670.0, 1925.0, 2350.0][seed as usize % 3], [-8.0, -15.0][seed as usize % 2]);
    // Levels are set against a signal, so there is a carrier out of the way.
    let carrier = (0..20 * RATE_HZ as u32)
        .map(|index| (std::f64::consts::TAU * 3500.0 * f64::from(index) / RATE_HZ).sin() as f32);
    let mut channel = Impairments::default();
    (channel.snr_db, channel.seed) = (Some(35.0), seed);
    channel.neighbours =
        [(1500.0, 0.0), (other_hz, other_db)].map(|(hz, db)| Neighbour::new(NeighbourKind::Morse, hz, db)).into();
    let samples = rttylab::impair(&Vec::from_iter(carrier), RATE_HZ, &channel).expect("a possible path");
    no_station(samples, Some(format!("--mark 1500 --space {other_hz}")))
}
