//! Transmitters that are adjusted while they are heard, held tones, beats, and the meter that is watched meanwhile.

use crate::{
    signals::{
        RATE_HZ,
        keyer::{AMATEUR, Keyer, Line, Moment},
        seeded,
        text::{self, Habit},
    },
    support::*,
};
use rttylab::{Meter, Stretch};
use serde_json::Value;
use std::{
    f64::consts::TAU,
    io::{BufRead, BufReader, Write},
    process::Stdio,
};

fn codes(seconds: f64) -> Vec<u32> {
    let mut random = seeded(3);
    text::five_level(
        &String::from_iter((0..seconds as usize).map(|_| text::letters(&mut random, 5) + " ")),
        Habit::Careful,
    )
}

fn groups(seconds: f64) -> Line {
    let mut line = Line::idling(AMATEUR.idle_s);
    AMATEUR.key(&mut line, &codes(seconds), || 0.0);
    line
}

fn held(mark_s: f64, space_s: f64) -> Line {
    let mut line = Line::idling(mark_s);
    line.hold(false, None, space_s);
    line
}

/// The shift is 170 Hz and so much more, as a function of time.
fn sent(line: &Line, wider_hz: impl Fn(f64) -> f64) -> Vec<f32> {
    heard(&AMATEUR.modulate(line, |now: &Moment| f64::from(!now.is_mark) * wider_hz(now.time_s)))
}

fn heard(samples: &[f32]) -> Vec<f32> {
    through(samples, |channel| channel.snr_db = Some(25.0))
}

fn bench_with(samples: &[f32]) -> Bench {
    let bench = Bench::new();
    bench.save("a.wav", samples, RATE_HZ, 1);
    bench
}

fn verdicts(result: &Value) -> Vec<&str> {
    result["settings"].as_array().unwrap().iter().map(|own| own["verdict"].as_str().unwrap()).collect()
}

#[test]
fn each_setting_has_its_figures_and_its_verdict_and_the_last_gives_the_main_ones() {
    let bench = bench_with(&sent(&groups(30.0), |time_s| 6.0 - 6.0 * (time_s / 10.5).floor()));
    let result = bench.result("check a.wav --shift 170");
    assert_eq!((findings(&result), verdicts(&result)), (vec!["changed"], vec!["fail", "pass", "fail"]));
    assert_eq!(result["verdict"], "fail");
    holds(&result, "shift_hz", 164.0, 0.1);
    holds(&result["settings"][0], "shift_hz", 176.0, 0.1);
    near(&result["settings"][1], "start_s", 10.5, 0.5);
    assert!(bench.ok("measure a.wav").contains("the last of its 3 settings"));
    assert_eq!(bench.ok("measure a.wav --format csv").matches(",setting,").count(), 3);

    let ends_right = bench.result("check a.wav --shift 170 --duration 20");
    assert!(
        ends_right["verdict"] == "inconclusive"
            && ends_right["verdict_note"].to_string().contains("The last, from 10.")
    );
    assert_eq!(bench.result("check a.wav --shift 170 --shift-tolerance 7")["verdict"], "pass");
}

#[test]
fn a_slow_turn_a_late_one_and_one_that_comes_back_are_not_averaged() {
    type Course = fn(f64) -> f64;
    let courses: [(Course, f64, &str); 4] = [
        (|time_s| 10.0 - time_s, 160.0, "fail"),
        (|time_s| 2.0 * (time_s - 9.0).clamp(0.0, 2.0), 174.0, "fail"),
        (|time_s| 8.0 * f64::from(time_s > 18.8), 178.0, "fail"),
        (|time_s| 5.0 * (2.0 - (time_s - 10.0).abs()).max(0.0), 170.0, "inconclusive"),
    ];
    for (line, (wider_hz, last_hz, verdict)) in
        [groups(21.0), held(3.0, 18.0)].iter().flat_map(|line| courses.map(|own| (line, own)))
    {
        let samples = sent(line, wider_hz);
        let result =
            bench_with(&samples[..20 * RATE_HZ as usize]).result("check a.wav --shift 170 --shift-tolerance 2");
        assert!(findings(&result) == ["changed"] && result["verdict"] == verdict, "{result}");
        near(&result, "shift_hz", last_hz, 1.0);
        let is_warned = result["warnings"].to_string().contains("still being adjusted");
        assert!(is_warned == (last_hz == 160.0) || last_hz == 178.0, "{result}");
    }
    let trend = bench_with(&sent(&groups(21.0), courses[0].0)).result("measure a.wav --window 2")["trend"].take();
    for row in trend.as_array().unwrap() {
        near(row, "shift_hz", 180.0 - row["start_s"].as_f64().unwrap().midpoint(row["end_s"].as_f64().unwrap()), 0.8);
    }
}

#[test]
fn a_turn_leaves_no_drift_in_the_setting_after_it() {
    let turn = |time_s: f64, from_s: f64, length_s: f64| ((time_s - from_s) / length_s).clamp(0.0, 1.0);
    let wider_hz =
        |time_s| 10.0 - 15.0 * turn(time_s, 6.0, 3.0) + 7.0 * turn(time_s, 11.0, 2.0) - 2.0 * turn(time_s, 15.0, 1.0);
    let result = bench_with(&sent(&groups(30.0), wider_hz)).result("measure a.wav");
    near(&result, "mark_hz", 2125.0, 0.04);
    near(&result, "drift_hz_per_s", 0.0, 0.01);
}

#[test]
fn held_tones_beside_text_or_of_unclear_owner_give_no_pass() {
    let pause = vec![0.0; 3 * RATE_HZ as usize];
    let verdict = |space_hz: f64| {
        let tones = Keyer { space_hz, ..AMATEUR }.modulate(&held(4.0, 4.0), |_| 0.0);
        let bench = bench_with(&heard(&[AMATEUR.send(&codes(12.0)), pause.clone(), tones].concat()));
        bench.result("check a.wav --shift 170 --max-bias 5")["verdict"].take()
    };
    assert_eq!([verdict(2295.0), verdict(2310.0)], ["pass", "inconclusive"]);
    let beating = together(&[(2125.0, 0.3), (2117.0, 0.2)]).result("check a.wav --mark 2125");
    assert_eq!(beating["verdict"], "inconclusive");
}

#[test]
fn flutter_that_beats_with_the_characters_is_no_change() {
    for flutter_pct in [0.02, 0.04, 0.1, 0.2] {
        let clean = Keyer { stop_units: 1.5, ..AMATEUR }.send(&codes(22.0));
        let samples = through(&clean, |channel| (channel.snr_db, channel.flutter_pct) = (Some(30.0), flutter_pct));
        let result = bench_with(&samples).result("measure a.wav");
        assert!(result["settings"].is_null(), "{flutter_pct}: {result}");
        holds(&result, "shift_hz", 170.0, 0.6);
    }
}

#[test]
fn a_second_try_after_a_pause_counts_in_the_verdict() {
    let second = Keyer { space_hz: 2310.0, ..AMATEUR }.send(&codes(8.0));
    let bench = bench_with(&heard(&[AMATEUR.send(&codes(12.0)), vec![0.0; 3 * RATE_HZ as usize], second].concat()));
    let result = bench.result("check a.wav --mark 2125 --shift 170");
    assert!(
        result["verdict"] == "inconclusive" && result["verdict_note"].to_string().contains("number 2, from 16."),
        "{result}"
    );
    assert_eq!(bench.result("check a.wav --mark 2125 --shift 170 --signal 1")["verdict"], "pass");
}

#[test]
fn faults_that_begin_late_are_found() {
    let late = |move_s: &dyn Fn(f64) -> f64| {
        let mut line = groups(150.0);
        line.move_edges(|edge| if edge.start_s > 110.0 { move_s(edge.start_s) } else { edge.start_s });
        bench_with(&sent(&line, |_| 0.0)).result("measure a.wav")
    };
    let cyclic = late(&|time_s| time_s + 0.06 / AMATEUR.baud * (TAU * 13.0 * time_s).sin());
    near(&cyclic, "cyclic_pct", 6.0, 1.0);
    assert!(!findings(&cyclic).contains(&"stalls"), "{cyclic}");
    for tick_s in [0.004, 0.01] {
        let ticking = late(&|time_s| (time_s / tick_s).ceil() * tick_s);
        near(&ticking, "tick_ms", 1000.0 * tick_s, 0.01);
        assert_eq!(findings(&ticking), ["timer-tick"]);
    }
    let hum_hz = |now: &Moment| 8.0 * f64::from(now.time_s > 100.0) * (TAU * 100.0 * now.time_s).sin();
    let humming = bench_with(&heard(&AMATEUR.modulate(&groups(120.0), hum_hz))).result("measure a.wav");
    assert_eq!(findings(&humming), ["residual-fm"]);
    near(&humming, "residual_fm_hz", 8.0, 1.0);
}

#[test]
fn held_tones_give_their_shift_through_drift_and_wander_and_a_trimmer() {
    let moving = |offset_hz: &dyn Fn(f64) -> f64| {
        bench_with(&heard(&AMATEUR.modulate(&held(6.0, 8.0), |now| offset_hz(now.time_s)))).result("measure a.wav")
    };
    holds(&moving(&|time_s| 0.8 * time_s), "shift_hz", 170.0, 0.01);
    holds(&moving(&|time_s| 12.0 * (-time_s / 9.0).exp()), "shift_hz", 170.0, 0.05);
    let wandering = moving(&|time_s| (TAU * time_s / 9.0).sin());
    holds(&wandering, "shift_hz", 170.0, 0.3);
    assert!(findings(&wandering).is_empty());

    let trimmed = bench_with(&sent(&held(3.0, 12.0), |time_s| 30.0 * (9.0 - time_s).clamp(0.0, 1.0)));
    let result = trimmed.result("check a.wav --shift 170");
    assert_eq!(verdicts(&result), ["fail", "pass"]);
    holds(&result, "shift_hz", 170.0, 0.02);
}

fn together(tones: &[(f64, f64)]) -> Bench {
    let sample =
        |index: u32| tones.iter().map(|(hz, level)| level * (TAU * hz * f64::from(index) / RATE_HZ).sin()).sum::<f64>();
    bench_with(&heard(&Vec::from_iter((0..10 * RATE_HZ as u32).map(|index| sample(index) as f32))))
}

#[test]
fn two_tones_at_once_are_both_read_and_a_standard_is_named_only_if_that_is_clear() {
    for apart_hz in [1.0, -4.0, 30.0] {
        let bench = together(&[(2125.0, 0.2), (2125.0 + apart_hz, 0.3)]);
        let result = bench.result("measure a.wav --reference-tone 2125");
        holds(&result, "mark_hz", 2125.0 + apart_hz, 0.02);
        assert!(!warns(&result, "doubtful-reference"));
        holds(&bench.result("measure a.wav"), "shift_hz", f64::abs(apart_hz), 0.02);
    }
    let either = together(&[(2124.5, 0.3), (2125.5, 0.2)]).result("measure a.wav --reference-tone 2125");
    assert!(warns(&either, "doubtful-reference") && either["mark_hz"]["u95"].as_f64() > Some(0.9), "{either}");
    // A carrier with hum has two sidebands, and is no beat.
    let humming = together(&[(2125.0, 0.4), (2105.0, 0.06), (2145.0, 0.06)]).result("measure a.wav");
    near(&humming, "mark_hz", 2125.0, 0.1);
    assert!(humming["shift_hz"].is_null());
}

#[test]
fn a_reference_in_doubt_decides_nothing_that_it_could_change() {
    let bench = bench_with(&sent(&groups(10.0), |_| 3.7));
    let result = bench.result("check a.wav --shift 170 --max-bias 5 --clock-ppm -2800");
    assert!(result["verdict"] == "inconclusive" && result["checks"][0]["advice"].to_string().contains("in doubt"));
    assert_eq!(bench.result("check a.wav --shift 170 --shift-tolerance 6 --clock-ppm -2800")["verdict"], "pass");
    assert_eq!(bench.result("check a.wav --shift 170 --shift-tolerance 1 --clock-ppm -2800")["verdict"], "fail");
}

#[test]
fn the_advice_fits_tuning_frames_telex_tones_and_reversal() {
    let of = |keyer: Keyer| bench_with(&heard(&keyer.send(&codes(15.0))));
    let low = of(Keyer { mark_hz: 1955.0, space_hz: 2125.0, ..AMATEUR }).result("check a.wav --mark 2125 --shift 170");
    assert!(
        findings(&low).is_empty() && low["checks"].to_string().contains("both tones are about 170.0 Hz low"),
        "{low}"
    );

    let framed =
        of(Keyer { elements: 8, stop_units: 1.0, ..AMATEUR }).result("check a.wav --tones high-170 --speed 60wpm");
    assert!(framed["verdict"] == "fail" && findings(&framed).is_empty() && framed["data_bits"] == 8, "{framed}");
    // Padded with mark, they are five-level characters with a long stop.
    let long_stop = of(Keyer { stop_units: 4.0, ..AMATEUR }).result("check a.wav --tones high-170 --speed 60wpm");
    assert_eq!(long_stop["verdict"], "pass", "{long_stop}");

    let telex = of(Keyer { mark_hz: 3150.0, space_hz: 2250.0, baud: 50.0, ..AMATEUR }).ok("measure a.wav");
    assert!(telex.contains("No fault was found in its shift") && telex.contains("nearest standard 900 Hz"), "{telex}");
    let turned = of(Keyer { mark_hz: 2295.0, space_hz: 2125.0, ..AMATEUR }).result("check a.wav --preset amateur-170");
    assert_eq!(findings(&turned), ["reversed"]);
    let upper = of(Keyer { mark_hz: 1670.0, space_hz: 1500.0, ..AMATEUR }).result("check a.wav --preset amateur-170");
    assert!(findings(&upper).is_empty() && upper["verdict_note"].to_string().contains("upper sideband"), "{upper}");
}

/// A reading each half second, with its time.
fn watched(samples: &[f32]) -> Vec<(f64, Option<Stretch>)> {
    let mut meter = Meter::new(RATE_HZ, &Default::default()).unwrap();
    let read = |(block, count): (&[f32], u32)| {
        meter.feed(block);
        (0.5 * f64::from(count), meter.reading().unwrap())
    };
    samples.chunks_exact(RATE_HZ as usize / 2).zip(1..).map(read).collect()
}

#[test]
fn the_meter_shows_a_new_shift_within_two_seconds_on_keyed_and_on_held_tones() {
    for (line, wider_hz) in [(groups(24.0), 4.0), (held(3.0, 21.0), 4.0), (held(3.0, 21.0), 35.0)] {
        let mut samples = sent(&line, |time_s| wider_hz * f64::from(time_s < 16.0));
        samples.truncate(23 * RATE_HZ as usize);
        samples.resize(28 * RATE_HZ as usize, 0.0);
        for (time_s, reading) in watched(&samples) {
            let shift_hz = reading.and_then(|now| now.shift_hz);
            match time_s {
                5.0..=16.0 => close(shift_hz, 170.0 + wider_hz, 0.2),
                18.0..=23.0 => close(shift_hz, 170.0, 0.2),
                25.0.. => assert!(reading.is_none(), "{time_s}: {reading:?}"),
                _ => {}
            }
        }
    }
}

#[test]
fn rows_come_from_a_pipe_that_is_still_open_and_leave_nothing_out() {
    let bench = Bench::new();
    let mut command = bench.command(PROGRAM, "measure - --raw f32le --rate 8000 --window 2 --format csv");
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let (mut input, mut lines) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    let mut next = || Vec::from_iter(lines.next().unwrap().unwrap().split(',').map(String::from));
    let (mut headings, mut until_s) = (None, 0.0);
    for block in sent(&groups(14.0), |_| 0.0).chunks_exact(2 * RATE_HZ as usize).take(6) {
        input.write_all(&Vec::from_iter(block.iter().flat_map(|x| x.to_le_bytes()))).unwrap();
        let headings = headings.get_or_insert_with(&mut next);
        let row = next();
        let cell = |name: &str| row[headings.iter().position(|own| own == name).unwrap()].parse::<f64>().unwrap();
        assert!(row[1] == "window" && (cell("start_s") - until_s).abs() < 0.05, "{row:?}");
        assert!((cell("shift_hz") - 170.0).abs() < 2.0 * cell("shift_hz_u95") && cell("shift_hz_u95") < 0.3, "{row:?}");
        until_s = cell("end_s");
    }
    drop(input);
    assert!(until_s > 11.5 && next()[1] == "ok" && child.wait().unwrap().success());
}
