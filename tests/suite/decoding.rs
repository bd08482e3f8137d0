//! `decode`: alphabets, the page printer, the repeater, and weak signals.

use crate::support::*;
use rttylab::{DecodeOptions, Generator, Pattern, Variant};

#[test]
fn every_alphabet_comes_back_as_it_was_sent() {
    let bench = Bench::new();
    for (sending, reading, text) in [
        ("", "", "CQ CQ DE W1AW; PAY $5 & GO!"),
        ("--code ita2", "--code ita2", "WX AT 12Z: 1+1=2, IT'S FINE"),
        ("--code mtk2", "--code mtk2", "ПРИВЕТ ИЗ МОСКВЫ DE UA3AA 73"),
        ("--code ascii7 --parity even --baud 110", "", "The quick brown fox {jumps} over the lazy dog."),
        ("--code ascii8 --parity odd --baud 110", "--code ascii8 --parity odd", "Grüße aus Köln, and 73 to all."),
    ] {
        bench.write("in.txt", text);
        bench.ok(&format!("generate text --input in.txt {sending} -o a.wav"));
        assert_eq!(bench.ok(&format!("decode a.wav {reading}")), format!("{text}\n"));
    }
}

#[test]
fn a_pipe_of_decode_and_generate_regenerates_and_changes_speed() {
    let bench = Bench::new();
    bench.ok("generate fox --bias 30 --jitter 3 -o a.wav");
    assert_eq!(
        bench.pipe("generate codes --speed 100wpm -o b.wav", bench.ok("decode a.wav --codes").as_bytes()).code,
        0
    );
    let result = bench.result("measure b.wav");
    near(&result, "baud", 74.2, 0.01);
    near(&result, "start_stop_distortion_pct", 0.0, 0.2);
    assert_eq!(bench.ok("decode b.wav --codes"), bench.ok("decode a.wav --codes"));
}

#[test]
fn the_page_printer_and_unshift_options_reach_the_text() {
    let bench = Bench::new();
    // R Y R Y, return, Y Y, feed, then FIGS 1 space 2 bell; twice.
    bench.ok("generate codes --text '31 10 21 10 21 8 21 21 2 27 23 4 19 5 8 2' --repeat 2 -o a.wav");
    assert!(bench.ok("decode a.wav --usos off").starts_with("RYRY\nYY\n1 2␇\n"));
    assert!(bench.ok("decode a.wav --usos on").starts_with("RYRY\nYY\n1 WS\n"));
    assert!(bench.ok("decode a.wav --usos off --page").starts_with("█YRY\n  1 2\n"));
    assert!(bench.ok("decode a.wav --usos off --non-overline --bell").starts_with("RYRYYY\n1 2␇\n"));
}

#[test]
fn nothing_prints_from_the_noise_between_transmissions() {
    let (bench, mut samples) = (Bench::new(), noise(150.0, 6.0, 4));
    for (at_s, text) in
        [(20.0, "FIRST OVER FROM HERE\n"), (44.0, "SECOND OVER FROM HERE\n"), (130.0, "THIRD OVER FROM HERE\n")]
    {
        add(&mut samples, &clean(&signal(|signal| signal.pattern = Pattern::Text(text.into()))), at_s);
    }
    bench.save("a.wav", &samples, RATE_HZ, 1);
    for arguments in [
        "",
        "--demod st6",
        "--mark 2125 --shift 170 --baud 45.45",
        "--tones high-170 --speed 60wpm --demod matched-atc",
    ] {
        assert_eq!(
            bench.ok(&format!("decode a.wav {arguments}")),
            "FIRST OVER FROM HERE\nSECOND OVER FROM HERE\nTHIRD OVER FROM HERE\n",
            "{arguments}"
        );
    }
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn an_hour_of_noise_prints_under_ten_characters() {
    let mut options = DecodeOptions::default();
    (options.hints.mark_hz, options.hints.space_hz, options.hints.baud) = (Some(2125.0), Some(2295.0), Some(45.45));
    let copied = rttylab::decode(&mut recording(noise(3600.0, 0.0, 9)), &options);
    assert!(copied.map_or(0, |copied| copied.characters.len()) < 10);
}

#[test]
fn long_recordings_lose_and_repeat_nothing_where_windows_join() {
    let sent = signal(|signal| (signal.pattern, signal.seconds) = (Pattern::Random, Some(200.0)));
    let (text, samples) = (Generator::new(&sent).unwrap().text(), noisy(&sent, 10.0));
    assert_eq!(rttylab::decode(&mut recording(samples.clone()), &Default::default()).unwrap().text, text);
    assert_eq!(
        rttylab::decode_with(&mut recording(samples), &Default::default(), &Variant::load("matched-atc").unwrap())
            .unwrap()
            .text,
        text
    );
}

#[test]
fn a_minute_at_minus_ten_decibels_is_found_with_no_flags() {
    for seed in 0..6 {
        let sent = signal(|signal| {
            (signal.pattern, signal.seconds, signal.stop_units, signal.seed) = (Pattern::Random, Some(60.0), 1.5, seed)
        });
        let copied = rttylab::decode(&mut recording(noisy(&sent, -10.0)), &Default::default()).unwrap();
        assert!(rttylab::score(&Generator::new(&sent).unwrap().text(), &copied.text).cer() < 0.01, "seed {seed}");
    }
}

/// Each limit is about twice what is achieved, or two characters. The noncoherent limit is 8.9 % at -10 dB.
#[test]
#[ignore = "slow; .ci/run runs it"]
fn best_meets_its_target_on_every_channel_and_never_trails_matched_atc() {
    let bench = Bench::new();
    for (channel, target_pct) in [
        ("--snr -12", 1.0),
        ("--snr -10", 0.1),
        ("--snr -8", 0.07),
        ("--snr -8 --keying two-oscillator --jitter 3 --stop 1.42", 1.2),
        ("--snr -7 --gaps 3", 0.4),
        ("--snr 5 --fading flat", 1.5),
        ("--snr 5 --fading mid-moderate", 0.15),
        ("--snr 10 --fading mid-disturbed", 0.15),
        ("--snr 10 --fading flutter", 1.5),
        ("--snr -5 --rtty 2525:20", 0.07),
        ("--snr -12 --mistune 5 --speed-error 0.2", 0.9),
        ("--snr -9.8 --shift 850 --baud 75 --stop 1", 0.7),
        ("--snr 5 --crashes 3 --crash-level 25", 1.3),
    ] {
        let rows = bench.json(&format!("compare --demod best matched-atc --seed 77 {channel}"))["results"].take();
        let [best, plain] = [0, 1].map(|row| 100.0 * rows[row]["cer"].as_f64().unwrap());
        assert!(best <= target_pct && best <= plain, "{channel}: {best} against {plain}");
    }
}

#[test]
fn each_character_has_its_time_and_a_confidence_that_means_something() {
    let (bench, sent) =
        (Bench::new(), signal(|signal| (signal.pattern, signal.seconds) = (Pattern::Random, Some(240.0))));
    bench.save(
        "a.wav",
        &through(&clean(&sent), |channel| {
            (channel.snr_db, channel.fading) = (Some(0.0), rttylab::Fading::named("flat").ok())
        }),
        RATE_HZ,
        1,
    );
    let (copied, generator) = (bench.result("decode a.wav")["characters"].take(), Generator::new(&sent).unwrap());
    // Wrong and right characters, among the doubted and the trusted.
    let mut counts = [[0.0; 2]; 2];
    for character in copied.as_array().unwrap() {
        let truth = generator
            .characters()
            .iter()
            .find(|truth| (truth.start_s - character["time_s"].as_f64().unwrap()).abs() < 0.005);
        counts[usize::from(character["confidence"].as_f64().unwrap() > 0.9)]
            [usize::from(truth.is_some_and(|truth| character["code"] == truth.code))] += 1.0;
    }
    assert!(
        counts[0][0] > 0.2 * counts[0][1] && counts[1][0] < 0.02 * counts[1][1] && counts[1][1] > 1000.0,
        "{counts:?}"
    );
    assert!(bench.ok("decode a.wav --duration 9 --format csv").starts_with("file,time_s,code,text,confidence\n"));
}
