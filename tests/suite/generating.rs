//! The generator, judged without our own receiver.

use crate::support::*;
use rttylab::{Generator, Pattern, TestSignal};
use serde_json::Value;
use std::f64::consts::TAU;

fn truth(bench: &Bench, arguments: &str) -> Value {
    bench.ok(&format!("generate {arguments} --rate 8000 --bits float -o a.wav --truth a.json"));
    serde_json::from_slice(&bench.read("a.json")).unwrap()
}

fn times_s(truth: &Value, list: &str, field: &str) -> Vec<f64> {
    truth[list].as_array().unwrap().iter().map(|entry| entry[field].as_f64().unwrap()).collect()
}

fn codes(truth: &Value) -> Vec<u64> {
    truth["characters"].as_array().unwrap().iter().map(|character| character["code"].as_u64().unwrap()).collect()
}

/// Finds each edge of the last R's from the phases either side of it, and holds it against the arithmetic.
fn assert_edges_of_r(rate_hz: u32, seconds: f64, bias: f64, end: f64) {
    let mut signal = TestSignal::default();
    (signal.pattern, signal.rate_hz, signal.seconds) = (Pattern::Repeat("R".into()), rate_hz, Some(seconds));
    (signal.distortion.bias_pct, signal.distortion.end_pct) = (100.0 * bias, 100.0 * end);
    let (mut generator, rate_hz) = (Generator::new(&signal).unwrap(), f64::from(rate_hz));
    let (mut tail, mut block, first) = (Vec::new(), Vec::new(), ((seconds - 3.0) * rate_hz) as u64);
    let mut passed = 0;
    while generator.read(&mut block) {
        tail.extend(block.iter().skip(first.saturating_sub(passed) as usize));
        passed += block.len() as u64;
    }
    let phase = |from_s: f64, hz: f64| {
        let at = (from_s * rate_hz) as u64;
        tone(&tail[(at - first) as usize..][..(0.006 * rate_hz) as usize], at, hz, rate_hz)
    };
    let last = ((seconds - 1.0) / (7.42 * 0.022)).floor();
    for start_s in (1..10).map(|back| 0.5 + (last - f64::from(back)) * 7.42 * 0.022) {
        for (units, to_mark) in [
            (0.0, false),
            (2.0 - bias, true),
            (3.0 + end, false),
            (4.0 - bias, true),
            (5.0 + end, false),
            (6.0 - bias, true),
        ] {
            let (ideal_s, [before_hz, after_hz]) =
                (start_s + units * 0.022, if to_mark { [2295.0, 2125.0] } else { [2125.0, 2295.0] });
            let apart = (phase(ideal_s - 0.007, before_hz) * phase(ideal_s + 0.001, after_hz).conj()).arg() / TAU
                + (before_hz - after_hz) * ideal_s;
            let error_pct = 100.0 * (apart - apart.round()) / 170.0 / 0.022;
            assert!(error_pct.abs() < 0.05, "{rate_hz} Hz at {ideal_s} s: {error_pct} %");
        }
    }
}

#[test]
fn edges_fall_between_samples_at_their_ideal_times() {
    for rate_hz in [8000, 11025, 48000] {
        assert_edges_of_r(rate_hz, 6.0, 0.35, 0.0);
        assert_edges_of_r(rate_hz, 6.0, -0.123, -0.31);
    }
}

#[test]
fn edges_are_still_on_time_after_an_hour() {
    [8000, 11025, 48000].into_iter().for_each(|rate_hz| assert_edges_of_r(rate_hz, 3603.0, 0.2, 0.1));
}

#[test]
fn a_steady_tone_is_exact_and_pure() {
    let bench = Bench::new();
    bench.ok("generate tone --frequency 2125.001 --bits float --seconds 20 -o a.wav");
    let samples = bench.load("a.wav");
    let fitted = tone(&samples, 0, 2125.001, 48000.0);
    let rest: Vec<f32> = (0..)
        .zip(&samples)
        .map(|(n, x)| x - (fitted * num_complex::Complex64::cis(TAU * 2125.001 * f64::from(n) / 48000.0)).re as f32)
        .collect();
    // Everything else together, which would also show an error of a microhertz.
    assert!(db(power(&rest) / power(&samples)) < -90.0);
}

#[test]
fn the_crystal_standards_square_wave_is_filtered_and_level() {
    let bench = Bench::new();
    let level_db = |hz: f64, multiple: f64| {
        bench.ok(&format!("generate tone --frequency {hz} --waveform xlg2 --bits float --seconds 1 -o a.wav"));
        db(tone(&bench.load("a.wav"), 0, multiple * hz, 48000.0).norm_sqr())
    };
    assert!([2100.0, 2295.0, 2600.0, 3000.0].iter().all(|&hz| (level_db(hz, 1.0) - level_db(2125.0, 1.0)).abs() < 1.0));
    assert!(
        (-56.0..-45.0).contains(&(level_db(2125.0, 3.0) - level_db(2125.0, 1.0))) && level_db(2125.0, 2.0) < -120.0
    );
}

#[test]
fn the_ts_2b_sends_its_four_signals_at_its_two_speeds() {
    let bench = Bench::new();
    for (pattern, code) in [("r", 0b01010), ("y", 0b10101), ("space", 0b00100)] {
        assert!(codes(&truth(&bench, pattern)).iter().all(|&sent| sent == code));
    }
    for (speed, per_minute) in [("368opm", 367.6), ("404opm", 404.3)] {
        let sent = truth(&bench, &format!("fox --speed {speed}"));
        let starts_s = times_s(&sent, "characters", "start_s");
        assert!((60.0 / (starts_s[1] - starts_s[0]) - per_minute).abs() < 0.06);
        assert_eq!(sent["text"], "THE QUICK BROWN FOX JUMPED OVER THE LAZY DOG'S BACK 1234567890\n");
    }
    assert_eq!(
        truth(&bench, "fox --wording common")["text"],
        "THE QUICK BROWN FOX JUMPS OVER THE LAZY DOG 1234567890\n"
    );
}

#[test]
fn each_distortion_moves_the_edges_that_it_should() {
    let bench = Bench::new();
    // The edges of the first two Y's, in percent after their places.
    let late = |arguments: &str| -> Vec<f64> {
        let edges_s = times_s(&truth(&bench, &format!("y --baud 50 --stop 2 {arguments}")), "edges", "time_s");
        edges_s
            .iter()
            .take(12)
            .map(|time_s| (time_s - 0.5) * 50.0)
            .map(|units| (100.0 * (units - units.round())).round() + 0.0)
            .collect()
    };
    assert_eq!(late("--bias 30")[..6], [0.0, -30.0, 0.0, -30.0, 0.0, -30.0]);
    assert_eq!(late("--end-distortion 30")[..6], [0.0, 0.0, 30.0, 0.0, 30.0, 0.0]);
    assert_eq!(late("--switched-bias 20")[4..8], [0.0, -20.0, 0.0, 20.0]);
    assert_eq!(late("--characteristic 10")[..3], [0.0, -10.0, -10.0]);
    assert_eq!(late("--speed-error -2")[5], 10.0);
    assert_eq!(late("--cyclic 10 --cyclic-frequency 12.5")[..5], [0.0, 0.0, -10.0, 0.0, 10.0]);
}

#[test]
fn a_margin_run_announces_each_value_in_clean_characters() {
    let sent = truth(&Bench::new(), "margin --kinds spacing-bias --step 20 --up-to 40 --baud 50 --stop 2");
    let lines: Vec<&str> = sent["text"].as_str().unwrap().lines().map(|line| &line[..15]).collect();
    assert_eq!(lines, ["SPACING BIAS 00", "SPACING BIAS 20", "SPACING BIAS 40"]);
    let late: Vec<i64> = times_s(&sent, "edges", "time_s")
        .iter()
        .map(|time_s| ((time_s * 50.0 + 0.01).fract() * 100.0) as i64 / 10 * 10)
        .collect();
    let mut kinds: Vec<i64> = late.into_iter().filter(|&late| late > 0).collect();
    kinds.dedup();
    assert_eq!(kinds, [20, 40]);
}

#[test]
fn text_files_in_any_encoding_send_the_same_message() {
    let bench = Bench::new();
    let wide: Vec<u8> = "\u{feff}it’s {date} {time}\r\nnaïve\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in ["it’s {date} {time}\nnaïve\n".as_bytes(), b"it\x92s {date} {time}\rna\xefve\r", &wide] {
        bench.write("in.txt", bytes);
        assert_eq!(truth(&bench, "text --input in.txt --at 1975-06-01T12:30")["text"], "IT'S 1975-06-01 1230Z\nNAVE\n");
        assert!(bench.run("generate text --input in.txt -o a.wav").err.contains("1 characters have no equivalent"));
    }
    let wrapped = truth(&bench, &format!("text --wrap --text '{}'", "RYRY ".repeat(20)));
    assert_eq!(wrapped["text"].as_str().unwrap().lines().map(str::len).max(), Some(69));
}

#[test]
fn a_morse_identification_keys_the_mark_tone() {
    let bench = Bench::new();
    bench.ok("generate tone --seconds 2 --morse-id A --morse-speed 12 --rate 8000 --bits float -o a.wav");
    let heard: String = bench.load("a.wav").chunks(800).map(|dot| if power(dot) > 0.06 { '#' } else { '.' }).collect();
    assert_eq!(heard, "#.......#.###.......");
}

#[test]
fn the_loop_and_iq_waveforms_hold_what_they_say() {
    let bench = Bench::new();
    bench.ok("generate reversals --waveform loop --bias 20 --baud 50 --seconds 2 --rate 8000 --bits float --level 0 -o a.wav");
    assert!((bench.load("a.wav").iter().map(|&x| f64::from(x)).sum::<f64>() / 16000.0 - 0.2).abs() < 1e-3);
    bench.ok("generate tone --iq --frequency -1000 --seconds 1 --rate 8000 --bits float -o a.wav");
    let iq = bench.load("a.wav");
    let turn = num_complex::Complex32::new(iq[202], iq[203]) / num_complex::Complex32::new(iq[200], iq[201]);
    assert!((f64::from(turn.arg()) / TAU + 0.125).abs() < 1e-6);
}

#[test]
fn the_same_seed_gives_the_same_bytes() {
    let bench = Bench::new();
    let bytes = |seed: u32| {
        let sent =
            bench.run(&format!("generate random --jitter 4 --gaps 2 --seconds 3 --bits 24 --seed {seed} -o -")).bytes;
        bench
            .pipe(&format!("impair - --snr 3 --fading flutter --crashes 2 --morse 900 --seed {seed} -o -"), &sent)
            .bytes
    };
    assert!(bytes(5).len() > 280_000 && bytes(5) == bytes(5) && bytes(5) != bytes(6));
}

/// It begins as a WAV file, so that a run which succeeded would replace it.
const PRECIOUS: &[u8] = b"RIFF    WAVE precious";

#[test]
fn impossible_settings_are_refused_with_the_allowed_range() {
    let bench = Bench::new();
    bench.write("kept.wav", PRECIOUS);
    for (arguments, words) in [
        ("fox --bias 60", "from -50 to 50 %"),
        ("fox --rate 8000 --mark 4100", "from 1 to 3999 Hz"),
        ("fox --bias 50 --end-distortion 50", "edges cross"),
        ("tone --seconds 50000", "at most 44739 s"),
        ("fox --speed 61wpm", "choose from 60wpm"),
        ("codes --text 32", "from 0 to 31"),
        ("fox --text HELLO", "are for text and codes"),
        ("text --input kept.wav", "is an input too"),
        ("fox --truth kept.wav", "two outputs"),
    ] {
        bench.refused(&format!("generate {arguments} -o kept.wav"), 2, words);
        assert_eq!(bench.read("kept.wav"), PRECIOUS);
    }
}

#[test]
fn a_killed_run_leaves_nothing_behind_and_harms_nothing() {
    let bench = Bench::new();
    bench.write("kept.wav", PRECIOUS);
    let mut child = bench.command(PROGRAM, "generate fox --seconds 40000 -o kept.wav").spawn().unwrap();
    std::thread::sleep(std::time::Duration::from_millis(400));
    assert!(child.try_wait().unwrap().is_none());
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!((std::fs::read_dir(bench.path("")).unwrap().count(), bench.read("kept.wav")), (1, PRECIOUS.to_vec()));
}
