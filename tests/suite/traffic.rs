//! Real traffic: contests, interference, drift, and pipes that stay open.

use crate::{
    signals::{
        seeded,
        traffic::{self, Sender, Tally, Traffic, call_sign, tally},
    },
    support::*,
};
use rayon::prelude::*;
use std::{
    io::{Read, Write},
    process::Stdio,
};

const FOX: &str = "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG";

fn saved(traffic: Traffic) -> Bench {
    let bench = Bench::new();
    traffic.noisy(&mut seeded(1)).save(&bench.path("a.wav"));
    bench
}

fn signals(bench: &Bench) -> Vec<u64> {
    bench.json("scan a.wav")["results"].as_array().unwrap().iter().map(|one| one["signal"].as_u64().unwrap()).collect()
}

#[test]
fn the_tally_separates_errors_from_junk() {
    let overs = ["CQ TEST".to_owned(), "W1AW".to_owned()];
    assert_eq!(tally(&overs, "XY CQ TEST\n Z W1AW"), Tally { errors: 0, junk: 3 });
    assert_eq!(tally(&overs, "CQ TXEST\nW2A"), Tally { errors: 3, junk: 0 });
}

#[test]
fn each_over_has_its_own_line_and_all_prints_each_station_under_its_number() {
    let (runner, caller, mut traffic) =
        (Sender::new(2125.0, 2295.0, 25.0), Sender::new(2220.0, 2390.0, 0.0), Traffic::default());
    for (sender, text) in [
        (&runner, "CQ TEST DE W1AW"),
        (&runner, "CQ TEST DE W1AW K"),
        (&caller, "DE K2XYZ K2XYZ"),
        (&runner, "K2XYZ UR 599 BK"),
    ] {
        traffic.pause(1.2).send(sender, text, &|_| 0.0);
    }
    let bench = saved(traffic);
    assert_eq!(bench.ok("decode a.wav"), "CQ TEST DE W1AW\nCQ TEST DE W1AW K\nDE K2XYZ K2XYZ\nK2XYZ UR 599 BK\n");
    assert!(
        bench
            .ok("decode a.wav --signal all")
            .ends_with("599 BK\n# signal 2: 2220/2390 Hz at 45.5 Bd\nDE K2XYZ K2XYZ\n")
    );
    assert_eq!(bench.json("decode a.wav --signal all")["results"][1]["text"], "DE K2XYZ K2XYZ");
    assert_eq!(signals(&bench), [1, 2, 1]);
}

#[test]
fn hints_pick_the_nearest_station_and_are_honoured_outside_the_search() {
    let [strong, weak] = [(1000.0, 20.0, "STRONG "), (1500.0, 3.0, "WEAK ")].map(|(mark_hz, snr_db, text)| {
        let mut traffic = Traffic::default();
        traffic.send(&Sender::new(mark_hz, mark_hz + 170.0, snr_db), &text.repeat(70 / text.len()), &|_| 0.0);
        traffic.samples
    });
    let bench = saved(Traffic { samples: strong.iter().zip(weak).map(|(a, b)| a + b).collect(), overs: Vec::new() });
    assert!(bench.ok("decode a.wav").starts_with("STRONG") && bench.ok("decode a.wav --mark 1400").starts_with("WEAK"));
    near(&bench.result("measure a.wav --mark 1400"), "mark_hz", 1500.0, 0.5);
    let (mut slow, mut traffic) = (Sender::new(1000.0, 1025.0, 10.0), Traffic::default());
    slow.signal.baud = 15.0;
    traffic.pause(1.0).send(&slow, FOX, &|_| 0.0);
    assert_eq!(saved(traffic).ok("decode a.wav --shift 25 --baud 15").trim(), FOX);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_station_stays_one_through_drift_wander_retuning_and_a_change_of_shift() {
    let (sender, text) = (Sender::new(1500.0, 1670.0, 10.0), [FOX; 8].join(" "));
    let courses: [fn(f64) -> f64; 3] =
        [|time_s| 20.0 * time_s, |time_s| 30.0 * (0.4 * time_s).sin(), |time_s| 60.0 * (time_s / 25.0).floor()];
    for offset_hz in courses {
        let mut traffic = Traffic::default();
        traffic.pause(1.0).send(&sender, &text, &offset_hz);
        let bench = saved(traffic);
        assert!(signals(&bench).iter().all(|&signal| signal == 1), "{}", bench.ok("scan a.wav"));
        assert!(rttylab::score(&text, &bench.ok("decode a.wav")).cer() < 0.02);
    }
    let mut traffic = Traffic::default();
    traffic.pause(1.0).send(&sender, FOX, &|_| 0.0).send(&Sender::new(1500.0, 2350.0, 10.0), &text, &|_| 0.0);
    let bench = saved(traffic);
    assert_eq!(signals(&bench), [1, 1]);
    // The two shifts are not blended.
    let result = bench.result("measure a.wav");
    near(&result, "shift_hz", 850.0, 0.1);
    near(&result["settings"][0], "shift_hz", 170.0, 0.1);
    assert_eq!(findings(&result), ["changed"]);
    assert_eq!(bench.json("scan a.wav")["results"][1]["text"], text);
}

#[test]
fn what_is_copied_around_a_carrier_or_from_one_tone_says_so() {
    let bench = Bench::new();
    let draw = |name: &str| (traffic::named(name).draw)(&mut seeded(3)).save(&bench.path("a.wav"));
    draw("carrier");
    let result = bench.result("measure a.wav");
    near(&result, "shift_hz", 170.0, 0.3);
    assert!(result["warnings"].to_string().contains("was subtracted"));
    draw("morse-on-space");
    bench.refused("measure a.wav --tones high-170 --baud 45.45", 3, "lost or jammed");
    let (told, untold) = (bench.run("decode a.wav --tones high-170 --baud 45.45"), bench.run("decode a.wav"));
    assert!(told.err.contains("lost or jammed") && untold.err.contains("lost or jammed"));
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn under_strong_morse_a_station_is_copied_at_its_own_rate_or_not_at_all() {
    // A station may be refused where its shift is too narrow, for its rate, to hear one tone without the other.
    let cases = [
        ("--seconds 100 --baud 50", 2297, true),
        ("--seconds 20 --baud 50", 2123, true),
        ("--seconds 20 --mark 2295 --space 2125", 2297, true),
        ("--seconds 20 --stop 1", 2297, true),
        ("--seconds 20 --stop 2", 2297, true),
        ("--seconds 20 --baud 64", 2297, true),
        ("--seconds 20 --baud 56.88 --mark 2350 --space 1500", 2320, true),
        ("--seconds 20 --baud 50 --code ascii8 --stop 1 --mark 1500 --space 1925", 1500, true),
        ("--seconds 20 --baud 110 --code ascii8 --mark 1500 --space 2350", 2350, true),
        ("--seconds 20 --baud 100", 2123, false),
    ];
    cases.into_par_iter().for_each(|(signal, morse_hz, can_be_copied)| {
        let bench = Bench::new();
        bench.ok(&format!("generate random --rate 8000 {signal} -o sent.wav"));
        bench.ok(&format!("impair sent.wav --snr 10 --morse {morse_hz}:10 -o a.wav"));
        let (sent, copy) = (bench.ok("decode sent.wav"), bench.run("decode a.wav"));
        let is_refused = copy.code == 3 && copy.out.is_empty();
        assert!(
            rttylab::score(&sent, &copy.out).cer() < 0.05 || is_refused && !can_be_copied,
            "{signal}: {}",
            copy.out
        );
    });
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_rate_that_is_given_with_no_code_does_not_make_one_tone_of_ascii_five_level() {
    let bench = Bench::new();
    bench.ok("generate random --rate 8000 --seconds 70 --baud 110 --code ascii8 --mark 1500 --space 2350 -o sent.wav");
    bench.ok("impair sent.wav --snr 15 --morse 1500:15 -o a.wav");
    let (sent, copy) = (bench.ok("decode sent.wav"), bench.ok("decode a.wav --mark 1500 --space 2350 --baud 110"));
    assert!(rttylab::score(&sent, &copy).cer() < 0.02, "{copy}");
}

/// Through three notches, each about 100 Hz wide.
fn notched(mut samples: Vec<f32>, notch_hz: f64) -> Vec<f32> {
    const POLE_RADIUS: f32 = 0.96;
    let twice_cosine = 2.0 * (std::f64::consts::TAU * notch_hz / RATE_HZ).cos() as f32;
    for _ in 0..3 {
        let mut earlier = [0.0; 2];
        for sample in &mut samples {
            let inner = *sample + POLE_RADIUS * (twice_cosine * earlier[0] - POLE_RADIUS * earlier[1]);
            *sample = 0.5 * (inner - twice_cosine * earlier[0] + earlier[1]);
            earlier = [inner, earlier[0]];
        }
    }
    samples
}

#[test]
fn a_wide_shift_with_one_tone_notched_out_is_found_with_no_flags() {
    let cases = [(50.0, 1700.0, 1275.0), (50.0, 1700.0, 1700.0), (75.0, 2125.0, 1275.0), (75.0, 2125.0, 2125.0)];
    cases.into_par_iter().for_each(|(baud, space_hz, notch_hz)| {
        let bench = Bench::new();
        let format = format!("--baud {baud} --mark 1275 --space {space_hz}");
        bench.ok(&format!("generate random --rate 8000 --bits float --seconds 15 {format} --seed 2 -o sent.wav"));
        let from_mid_character = notched(bench.load("sent.wav"), notch_hz).split_off(4500);
        bench.save("notched.wav", &from_mid_character, RATE_HZ, 1);
        bench.ok("impair notched.wav --snr 20 -o a.wav");
        let (sent, copy) = (bench.ok("decode sent.wav"), bench.ok("decode a.wav"));
        assert!(rttylab::score(&sent, &copy).cer() < 0.05, "{baud} Bd, {notch_hz} Hz: {copy}");
    });
}

#[test]
fn a_lone_mark_tone_that_comes_on_is_no_character() {
    let bench = Bench::new();
    bench.ok("generate random --rate 8000 --seconds 20 --baud 110 --code ascii8 --mark 1500 --space 2350 -o sent.wav");
    bench.ok("impair sent.wav --snr 10 --morse 2350:10 -o a.wav");
    assert_eq!(bench.ok("decode a.wav"), bench.ok("decode sent.wav"));
}

#[test]
fn given_tones_with_no_rate_do_not_make_a_jammed_station_print_at_the_usual_one() {
    ["40", "56.88", "75"].into_par_iter().for_each(|baud| {
        let bench = Bench::new();
        bench.ok(&format!("generate random --rate 8000 --seconds 20 --baud {baud} -o sent.wav"));
        bench.ok("impair sent.wav --snr 15 --morse 2297:15 -o a.wav");
        let (sent, copy) = (bench.ok("decode sent.wav"), bench.ok("decode a.wav --mark 2125 --space 2295"));
        assert!(rttylab::score(&sent, &copy).cer() < 0.05, "{baud} Bd: {copy}");
    });
}

#[test]
fn subtracting_a_carrier_from_one_station_leaves_its_neighbour_whole_and_single() {
    let bench = Bench::new();
    bench.ok("generate random --seconds 100 --rate 8000 -o sent.wav");
    bench.ok("impair sent.wav --snr 15 --rtty 900 -o plain.wav");
    bench.ok("impair plain.wav --carrier 2131:-3 --morse 2800 -o a.wav");
    let texts = |name: &str| {
        let results = bench.json(&format!("scan {name}"))["results"].clone();
        Vec::from_iter(results.as_array().unwrap().iter().map(|one| one["text"].as_str().unwrap().to_owned()))
    };
    let (plain, jammed) = (texts("plain.wav"), texts("a.wav"));
    assert!(plain.len() == 2 && jammed.len() == 2 && jammed[0] == plain[0], "{jammed:?}");
    assert!(rttylab::score(&plain[1], &jammed[1]).cer() < 0.01, "{jammed:?}");
}

#[test]
fn two_textphone_typists_both_print() {
    let (mut traffic, mut random) = (Traffic::default(), seeded(4));
    let turns = [
        (1400.0, 25.0, "HELLO THIS IS ANN GA"),
        (1415.0, 5.0, "HI ANN IT IS BOB GA"),
        (1400.0, 25.0, "SEE YOU AT NOON SK"),
    ];
    for (mark_hz, snr_db, text) in turns {
        let mut typist = Sender::new(mark_hz, mark_hz + 400.0, snr_db);
        typist.signal.idle_s = 0.02;
        for symbol in text.chars() {
            traffic.pause(rand::RngExt::random_range(&mut random, 0.05..0.4)).send(
                &typist,
                &symbol.to_string(),
                &|_| 0.0,
            );
        }
        traffic.pause(1.0);
    }
    assert_eq!(saved(traffic).ok("decode a.wav").lines().collect::<Vec<_>>(), turns.map(|turn| turn.2));
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn stations_that_were_let_go_do_not_change_which_is_measured() {
    let (mut traffic, mut random) = (Traffic::default(), seeded(5));
    for number in 0..60 {
        let (mark_hz, snr_db) = (600.0 + 40.0 * f64::from(number), if number == 2 { 25.0 } else { 10.0 });
        traffic.pause(1.0).send(
            &Sender::new(mark_hz, mark_hz + 170.0, snr_db),
            &format!("CQ CQ CQ DE {} K", call_sign(&mut random)),
            &|_| 0.0,
        );
    }
    let bench = saved(traffic);
    near(&bench.result("measure a.wav"), "mark_hz", 680.0, 0.1);
    near(&bench.result("measure a.wav --signal 9"), "mark_hz", 920.0, 0.3);
    assert_eq!(signals(&bench), Vec::from_iter(1..=60));
}

#[test]
fn text_comes_out_of_a_pipe_that_stays_open() {
    let (bench, mut traffic) = (Bench::new(), Traffic::default());
    traffic.pause(1.0).send(&Sender::new(2125.0, 2295.0, 10.0), FOX, &|_| 0.0).pause(8.0);
    let samples = traffic.noisy(&mut seeded(6)).samples.into_iter().flat_map(|x| ((1000.0 * x) as i16).to_le_bytes());
    let mut child = bench
        .command(PROGRAM, "decode - --raw s16le --rate 8000")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut output) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    input.write_all(&samples.collect::<Vec<u8>>()).unwrap();
    let (sender, receiver) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let mut printed = [0; FOX.len()];
        output.read_exact(&mut printed).unwrap();
        sender.send(printed).unwrap();
        std::io::copy(&mut output, &mut std::io::sink()).unwrap();
    });
    // The limit only keeps a failure from hanging.
    let printed = receiver.recv_timeout(std::time::Duration::from_secs(120));
    drop(input);
    assert!(child.wait().unwrap().success());
    assert_eq!(printed.unwrap(), FOX.as_bytes());
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_pipe_prints_a_contest_as_a_file_does() {
    let bench = Bench::new();
    (traffic::named("contest-far").draw)(&mut seeded(7)).save(&bench.path("a.wav"));
    assert_eq!(bench.pipe("decode -", &bench.read("a.wav")).out, bench.ok("decode a.wav"));
}

#[test]
fn a_caller_at_another_speed_or_shift_is_acquired_afresh() {
    let runner = Sender::new(2125.0, 2295.0, 20.0);
    for (baud, shift_hz) in [(75.0, 170.0), (50.0, 170.0), (45.45, 850.0)] {
        let (mut caller, mut traffic) = (Sender::new(2178.0, 2178.0 + shift_hz, 25.0), Traffic::default());
        caller.signal.baud = baud;
        for (sender, text) in [
            (&runner, "CQ TEST DE W1AW CQ"),
            (&caller, "JA3XYZ JA3XYZ"),
            (&runner, "JA3XYZ 599 05 05"),
            (&caller, "TU 599 14 JA3XYZ"),
        ] {
            traffic.pause(0.3).send(sender, text, &|_| 0.0);
        }
        let overs = traffic.overs.clone();
        assert_eq!(saved(traffic).ok("decode a.wav").lines().collect::<Vec<_>>(), overs, "{baud} {shift_hz}");
    }
}

#[test]
fn neither_a_neighbour_in_step_nor_a_sweeping_carrier_takes_the_signals_place() {
    let (text, mut own, mut other) = ([FOX; 3].join(" "), Traffic::default(), Traffic::default());
    own.pause(1.0).send(&Sender::new(2125.0, 2295.0, 15.0), &text, &|_| 0.0);
    other.pause(1.0).send(&Sender::new(2425.0, 2595.0, 25.0), &"CQ DE DL1ABC ".repeat(11), &|_| 0.0);
    let sweep = (0..)
        .map(|index| f64::from(index) / RATE_HZ)
        .map(|t| 8.0 * (std::f64::consts::TAU * (2000.0 + 10.0 * t) * t).cos() as f32);
    for (interference, most_cer) in [(other.samples, 0.0), (sweep.take(own.samples.len()).collect(), 0.1)] {
        let samples = own.samples.iter().zip(interference).map(|(a, b)| a + b).collect();
        let copy = saved(Traffic { samples, overs: Vec::new() }).ok("decode a.wav --mark 2125 --space 2295");
        assert!(rttylab::score(&text, &copy).cer() <= most_cer, "{copy}");
    }
}
