//! Mechanical senders, on a loop or through tones, each with bias and a speed error.

use crate::{
    case::Case,
    plan::Plan,
    signals::{
        Random,
        loop_current::Loop,
        machine::{Contact, Opening},
        pick,
    },
    traits::*,
};
use rand::RngExt;

type Fault = fn(&mut Plan, &mut Random);

/// Each row's id, name, draws and fault.
pub const MACHINES: [(&str, &str, u64, Fault); 6] = [
    ("machine-contacts", "One or two contacts are 5 to 25 % out", 100, mistimed),
    ("machine-dirty", "A contact opens in mid-pulse", 20, dirty),
    ("machine-hunting", "The motor hunts by 0.6 to 2 %", 20, hunting),
    (SOUND, "Sound", 100, |_, _| {}),
    ("machine-hum", "Sound, on a loop with hum of up to a third of its swing", 20, |plan, random| {
        let hum = (random.random_range(0.05..0.33), pick(random, &[50.0, 60.0]) * random.random_range(0.999..1.001));
        plan.on_loop = plan.on_loop.map(|circuit| Loop { hum, ..circuit });
    }),
    ("machine-phone", "Sound, on a loop through two capacitors", 20, |plan, random| {
        let corners_hz = [random.random_range(20.0..120.0), random.random_range(3.0..60.0)];
        plan.on_loop = plan.on_loop.map(|circuit| Loop { corners_hz, ..circuit });
    }),
];
pub const SOUND: &str = "machine-sound";

fn mistimed(plan: &mut Plan, random: &mut Random) {
    for _ in 0..random.random_range(1..=2) {
        let number = random.random_range(1..=6);
        // The stop contact closes as the fifth opens, and opens only for the start edge.
        let (makes, late) = (number > 4 || random.random(), either_way(random, 0.05..0.25));
        if plan.machine.contacts.iter().all(|other| other.number != number) {
            plan.machine.contacts.push(Contact { number, makes, late });
        }
    }
    plan.machine.leaves_gaps = random.random();
    plan.causes.required.push("position-error");
}

fn dirty(plan: &mut Plan, random: &mut Random) {
    let (number, share) = (random.random_range(1..=5), random.random_range(0.2..0.7));
    plan.machine.opening = Some(Opening { number, share, longest_s: random.random_range(0.001..0.004) });
    plan.causes.required.push("contact");
    // An opening beside an edge is that edge.
    plan.unknown.extend(["jitter_rms_pct", "start_stop_distortion_pct"]);
}

fn hunting(plan: &mut Plan, random: &mut Random) {
    plan.machine.hunting = Some((random.random_range(0.006..0.02), random.random_range(0.3..2.0)));
    plan.causes.required.push("hunting");
    plan.unknown.push("jitter_rms_pct");
}

pub fn case(id: &str, fault: Fault, seed: u64) -> Case {
    let mut plan = Plan::new(seed);
    let random = &mut plan.random("machine");
    plan.keyer.baud = pick(random, &[1000.0 / 22.0, 1000.0 / 22.0, 50.0, 56.88, 74.2]);
    (plan.nominal.baud, plan.keyer.stop_units) = (plan.keyer.baud, pick(random, &[1.42, 1.42, 1.5]));
    let is_loop = id.ends_with("hum") || id.ends_with("phone") || seed.is_multiple_of(2);
    plan.draw(TONES, &[if is_loop { "loop" } else { "usual tones" }]);
    plan.draw(CIRCUIT, &["quick loop", "inductance"]);
    plan.draw(TEXT, &["groups", "prose"]);
    plan.draw(LENGTH, &["long"]);
    plan.draw(RHYTHM, &["back to back", "typed"]);
    plan.channel.snr_db = Some(random.random_range(20.0..40.0));
    plan.keyer.baud *= 1.0 + random.random_range(-0.02..0.02);
    (plan.timing.bias, plan.timing.jitter) = (random.random_range(-0.12..0.12), random.random_range(0.0..0.006));
    fault(&mut plan, random);
    let (contacts, is_dirty) = (Some(plan.machine.faulty()), plan.machine.opening.is_some());
    let mut case = Case { copying: None, ..plan.case() };
    for own in case.metering.iter_mut() {
        // `check` fails a dirty contact whatever its figures.
        (own.is_only_checked, own.contacts, own.nominal) = (true, contacts.clone(), own.nominal.filter(|_| !is_dirty));
    }
    case
}
