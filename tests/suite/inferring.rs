//! Formats, cases and alphabets are inferred with no flags. The scoreboard does the same on populations.

use crate::{
    signals::{keyer::*, scene::stereo, sounds, text::*},
    support::*,
};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rttylab::ErrorKind;

const PANGRAM: &str = "Pack my box with five dozen liquor jugs, 1234567890.";

fn in_noise(samples: &[f32], snr_db: f64, seed: u64) -> Vec<f32> {
    let mut sum = noise(samples.len() as f64 / RATE_HZ, snr_db, seed);
    add(&mut sum, samples, 0.0);
    sum
}

fn saved(samples: &[f32]) -> Bench {
    let bench = Bench::new();
    bench.save("a.wav", &in_noise(samples, 25.0, 1), RATE_HZ, 1);
    bench
}

fn words(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn scanned(bench: &Bench) -> Vec<serde_json::Value> {
    bench.json("scan a.wav")["results"].as_array().unwrap().clone()
}

#[test]
fn binary_telegrams_on_an_idle_mark_are_known_by_their_parity() {
    let (keyer, random) = (
        Keyer { mark_hz: 1400.0, space_hz: 1740.0, baud: 200.0, elements: 9, idle_s: 3.0, ..BELL_103 },
        &mut ChaCha8Rng::seed_from_u64(1),
    );
    let telegrams = [(); 3].map(|()| ascii(&random.random::<[u8; 16]>(), 8, 'E'));
    let bench = saved(&telegrams.iter().flat_map(|codes| keyer.send(codes)).collect::<Vec<_>>());
    let printed = bench.ok("decode a.wav --codes");
    let copied: Vec<u32> =
        printed.lines().skip(1).flat_map(str::split_whitespace).map(|code| code.parse().unwrap()).collect();
    assert_eq!(copied, telegrams.concat());
    let result = bench.result("measure a.wav");
    assert!(result["data_bits"] == 8 && result["parity"] == "even", "{result}");
}

#[test]
fn a_preamble_does_not_settle_the_format_of_what_follows() {
    let keyer = Keyer { baud: 50.0, elements: 7, stop_units: 2.0, space_hz: 1800.0, ..BELL_103 };
    for text in ["U".repeat(70) + PANGRAM, "U".repeat(25) + " DE K1ABC"] {
        let ran = saved(&keyer.send(&ascii(text.as_bytes(), 7, 'N'))).run("decode a.wav");
        assert_eq!((ran.out.trim_end(), &*ran.err), (&*text, ""));
    }
}

#[test]
fn digits_that_are_cut_in_mid_character_and_typed_ascii_are_copied_whole() {
    let random = &mut ChaCha8Rng::seed_from_u64(1);
    let digits: String = (0..60).map(|_| random.random_range('0'..='9')).collect();
    for (parity, elements, cut_units) in [('N', 7, 2.5), ('N', 7, 5.5), ('E', 8, 3.5), ('E', 8, 6.5)] {
        let keyer = Keyer {
            baud: 75.0,
            space_hz: 1375.0,
            elements,
            stop_units: 10.0 - f64::from(elements) - 1.0,
            idle_s: 0.0,
            ..BELL_103
        };
        let samples = keyer.send(&ascii(digits.as_bytes(), 7, parity));
        let printed = saved(&samples[(cut_units / keyer.baud * RATE_HZ) as usize..]).ok("decode a.wav");
        assert!(printed.contains(&digits[2..]), "7{parity} from {cut_units}: {printed}");
    }
    let (keyer, text) = (Keyer { baud: 200.0, space_hz: 1800.0, ..BELL_103 }, PANGRAM.repeat(3));
    for _ in 0..8 {
        let typed = keyer.typed(&ascii(text.as_bytes(), 8, 'N'), || -0.025 * random.random::<f64>().ln());
        assert_eq!(saved(&typed).ok("decode a.wav").trim_end(), text);
    }
}

#[test]
fn a_few_textphone_characters_with_no_carrier_between_them_are_a_station() {
    let keyer = Keyer { mark_hz: 1403.0, space_hz: 1804.0, idle_s: 0.0, ..AMATEUR };
    for (text, held_s) in [("OK SK", 0.0), ("YES GA", 0.1), ("TEST134", 0.0), ("HOW ARE YOU", 0.3)] {
        let key = |(&code, number): (&u32, usize)| {
            [vec![0.0; 1500 + 700 * (number % 4)], keyer.typed(&[code], || held_s)].concat()
        };
        let samples: Vec<f32> =
            five_level(text, Habit::Careful).iter().zip(0..).flat_map(key).chain([0.0; 2000]).collect();
        assert_eq!(saved(&samples).ok("decode a.wav").trim_end(), text);
    }
}

#[test]
fn a_lone_pattern_at_no_usual_rate_or_shift_is_said_to_be_like_a_siren() {
    let bench = saved(&Keyer { baud: 63.0, space_hz: 2455.0, ..AMATEUR }.send(&[0b01010; 40]));
    let ran = bench.run("decode a.wav");
    assert!(ran.out.starts_with("RRRR") && ran.err.contains("siren"), "{} {}", ran.out, ran.err);
    assert!(bench.run("decode a.wav --baud 63").err.is_empty());
}

#[test]
fn habits_settle_the_case_and_custom_does_with_a_warning() {
    let weather = Keyer { baud: 50.0, space_hz: 2575.0, ..AMATEUR };
    for (keyer, habit, text, doubt) in [
        (AMATEUR, Habit::Unshifts, "W1AW 599 CT CT", Some("--usos off` it reads \"W1AW 599 :5 :5")),
        (AMATEUR, Habit::Unshifts, "N6RR 599 OR OR N6RR", None),
        (AMATEUR, Habit::Stays, "UR RST 599 599 NAME BOB 73 73 SK", None),
        (weather, Habit::Stays, "WIND NW 25 30", Some("--usos on` it reads \"WIND NW 25 EP")),
        (weather, Habit::Unshifts, "RST 599 599 CT CT", None),
    ] {
        let bench = saved(&keyer.send(&five_level(text, habit)));
        let (ran, listed) = (bench.run("decode a.wav"), scanned(&bench).remove(0));
        assert_eq!((ran.out.trim_end(), listed["text"].as_str().unwrap()), (text, text));
        assert!(doubt.map_or(ran.err.is_empty(), |doubt| ran.err.contains(doubt)), "{text}: {}", ran.err);
        assert_eq!(listed["warnings"].to_string().contains("--usos"), doubt.is_some());
        assert!(bench.run("decode a.wav --usos on").err.is_empty());
    }
}

#[test]
fn one_over_shows_how_to_read_the_senders_others() {
    let overs = ["QTH 12 34", "RST 599 599 NAME BOB 73 73 SK"];
    let silence = vec![0.0; 8 * RATE_HZ as usize];
    let bench = saved(&overs.map(|over| AMATEUR.send(&five_level(over, Habit::Stays))).join(&silence[..]));
    assert_eq!(scanned(&bench).iter().map(|one| one["text"].as_str().unwrap()).collect::<Vec<_>>(), overs);
    assert_eq!(words(&bench.ok("decode a.wav")), overs.join(" "));
}

#[test]
fn utf_8_textphone_weather_and_fractions_figures_print() {
    let text = "Grüße aus Köln, 25 °C; it’s fine";
    assert_eq!(saved(&BELL_103.send(&ascii(text.as_bytes(), 8, 'N'))).ok("decode a.wav").trim_end(), text);
    let bench = saved(
        &Keyer { mark_hz: 1400.0, space_hz: 1800.0, ..AMATEUR }.send(&five_level("SUM 1&1#2 ($!)", Habit::Careful)),
    );
    for (flags, printed) in [
        ("", "1+1=2 ($!)"),
        ("--code us-tty", "1&1#2 ($!)"),
        ("--code weather", "1↘1↓2 ←↗→↖"),
        ("--code fractions", "1&1#2 ½$¼¾"),
    ] {
        assert_eq!(bench.ok(&format!("decode a.wav {flags}")), format!("SUM {printed}\n"));
    }
}

#[test]
fn a_sender_that_restarts_its_phase_is_copied_and_its_true_tones_are_found() {
    let slow = Keyer { stop_units: 1.0, ..AMATEUR };
    let others = [Keyer { mark_hz: 1270.0, space_hz: 1070.0, ..BELL_103 }, Keyer { baud: 110.0, ..BELL_103 }];
    for keyer in [BELL_103, slow].into_iter().chain(others) {
        let text = if keyer.elements == 5 { PANGRAM.to_uppercase() } else { PANGRAM.into() };
        let codes =
            if keyer.elements == 5 { five_level(&text, Habit::Careful) } else { ascii(text.as_bytes(), 8, 'N') };
        let bench = saved(&Keyer { keying: Keying::Restarting, ..keyer }.send(&codes));
        assert_eq!(bench.ok("decode a.wav").trim_end(), text);
        let result = bench.result("measure a.wav");
        for (name, truth) in [("mark_hz", keyer.mark_hz), ("space_hz", keyer.space_hz), ("baud", keyer.baud)] {
            near(&result, name, truth, result[name]["u95"].as_f64().unwrap().min(0.03 * keyer.baud));
        }
        assert!(result["bias_pct"].is_null() && result["warnings"].to_string().contains("starts its phase again"));
    }
}

#[test]
fn a_given_rate_and_shift_find_fast_free_oscillators_and_typed_ry() {
    let keying = Keying::Fading { seconds: 2.0 / RATE_HZ };
    let fast = Keyer { mark_hz: 1938.0, space_hz: 2788.0, baud: 600.0, stop_units: 1.5, keying, ..BELL_103 };
    let bench = saved(&fast.send(&ascii(PANGRAM.repeat(8).as_bytes(), 7, 'E')));
    near(&bench.result("measure a.wav --baud 600 --shift 850"), "baud", 600.0, 2.0);
    let (slow, random) = (Keyer { baud: 100.0, ..AMATEUR }, &mut ChaCha8Rng::seed_from_u64(1));
    let bench = saved(&slow.typed(&[0b01010, 0b10101].repeat(35), || random.random_range(0.01..0.1)));
    assert_eq!(bench.ok("decode a.wav --baud 100 --shift 170").trim_end(), "RY".repeat(35));
}

#[test]
fn both_sides_of_a_call_are_copied_where_one_is_typed() {
    const TYPED: &str = "who is on line 2 today?";
    for (seed, gain) in [(1, 1.0), (2, 0.3), (3, 3.0)] {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let typist = Keyer { mark_hz: 1270.0, space_hz: 1070.0, ..BELL_103 };
        let typed = typist.typed(&ascii(TYPED.as_bytes(), 7, 'E'), || random.random_range(0.1..0.7));
        let (host, mut sum) = (PANGRAM.repeat(6), typed.iter().map(|x| gain * x).collect::<Vec<_>>());
        sum.resize(sum.len().max(12 * RATE_HZ as usize), 0.0);
        add(&mut sum, &BELL_103.send(&ascii(host.as_bytes(), 8, 'N')), 0.0);
        let mut texts: Vec<String> =
            scanned(&saved(&sum)).iter().map(|one| one["text"].as_str().unwrap().into()).collect();
        texts.sort();
        assert_eq!(texts, [&host, TYPED]);
    }
}

#[test]
fn harmonics_and_a_second_channel_are_not_further_stations() {
    let clean =
        Keyer { mark_hz: 500.0, space_hz: 1000.0, baud: 150.0, ..BELL_103 }.send(&ascii(PANGRAM.as_bytes(), 8, 'N'));
    let bench = saved(&clean.iter().map(|x| 0.5 * (6.0 * x).tanh()).collect::<Vec<_>>());
    assert_eq!(scanned(&bench).len(), 1);
    let texts = ["CQ CQ DE W1AW W1AW K", "TEST DE K2XYZ K2XYZ K"];
    let [one, other] = texts.map(|text| AMATEUR.send(&five_level(text, Habit::Careful)));
    let faint: Vec<f32> = one.iter().map(|x| 0.1 * x).collect();
    let late = [&[0.0; 400], &one[..]].concat();
    for (left, right, channels) in
        [(&one, &one, &[1][..]), (&one, &late, &[1]), (&faint, &one, &[2]), (&one, &other, &[1, 2])]
    {
        bench.save("a.wav", &stereo(&in_noise(left, 25.0, 1), &in_noise(right, 25.0, 2)), RATE_HZ, 2);
        let mut listed: Vec<u64> = scanned(&bench).iter().map(|one| one["channel"].as_u64().unwrap()).collect();
        listed.sort();
        assert_eq!(listed, channels);
    }
}

#[test]
fn the_sidebands_of_amplitude_modulation_are_not_further_stations() {
    let clean = AMATEUR.send(&five_level(&PANGRAM.to_uppercase(), Habit::Careful));
    for depth in [0.3, 1.0] {
        let gain = |index: u32| 1.0 + depth * (std::f64::consts::TAU * 700.0 * f64::from(index) / RATE_HZ).cos() as f32;
        let bench = saved(&clean.iter().zip(0..).map(|(x, index)| x * gain(index)).collect::<Vec<_>>());
        assert_eq!(scanned(&bench).len(), 1, "{}", bench.ok("scan a.wav"));
    }
}

#[test]
fn one_loop_on_both_channels_is_listed_once_and_both_sides_of_a_repeater_are_listed() {
    let codes = five_level(&PANGRAM.to_uppercase(), Habit::Careful);
    let units = codes.iter().flat_map(|code| (0..8).map(move |place| ((0b11 << 5 | code) << 1 >> place & 1) as f32));
    let levels: Vec<f32> = [1.0; 9].into_iter().chain(units).flat_map(|level| [level - 0.5; 176]).collect();
    let (bench, late) = (Bench::new(), [&[0.5; 88], &levels[..]].concat());
    for (right, count) in [(&levels, 1), (&late, 2)] {
        bench.save("a.wav", &stereo(&in_noise(&levels, 35.0, 1), &in_noise(right, 35.0, 2)), RATE_HZ, 2);
        assert_eq!(bench.json("scan a.wav --stereo")["results"].as_array().unwrap().len(), count);
    }
}

#[test]
fn buzz_is_no_loop_and_hides_no_station_but_sharp_reversals_at_its_rate_are_a_loop() {
    let shapes: [fn(f64) -> f64; 3] = [
        |sine| 4.0 * (sine.abs() - 0.93).max(0.0),
        |sine| 0.3 * (2.0 * sine).clamp(-1.0, 1.0),
        |sine| 0.3 * sine.signum(),
    ];
    let buzz = |shape: usize, mains_hz: f64| -> Vec<f32> {
        let at =
            |index: u32| shapes[shape]((std::f64::consts::TAU * mains_hz * (f64::from(index) + 0.5) / RATE_HZ).sin());
        (0..8 * RATE_HZ as u32).map(|index| at(index) as f32).collect()
    };
    for (shape, mains_hz) in [(0, 50.0), (0, 60.0), (1, 50.0), (1, 60.0)] {
        let copied = rttylab::decode(&mut recording(in_noise(&buzz(shape, mains_hz), 45.0, 1)), &Default::default());
        assert_eq!(
            copied.map(|copy| copy.text).map_err(|error| error.kind()),
            Err(ErrorKind::NoSignal),
            "{shape} {mains_hz}"
        );
    }
    let sharp = saved(&buzz(2, 50.0));
    near(&sharp.result("measure a.wav"), "baud", 100.0, 0.2);
    for ran in [sharp.run("measure a.wav"), sharp.run("decode a.wav"), sharp.pipe("decode -", &sharp.read("a.wav"))] {
        assert!(ran.err.contains("cannot tell a repeated key from buzz"), "{}", ran.err);
    }
    assert!(!sharp.run("decode a.wav --baud 100").err.contains("buzz"));
    let (text, mut sum) =
        ("CQ CQ CQ DE W1AW W1AW W1AW PSE K", buzz(0, 50.0).iter().map(|x| 5.0 * x).collect::<Vec<_>>());
    add(&mut sum, &AMATEUR.send(&five_level(text, Habit::Careful)), 0.0);
    assert_eq!(saved(&sum).ok("decode a.wav").trim_end(), text);
}

#[test]
fn a_repeated_key_on_a_loop_is_not_taken_for_bad_timing() {
    // Y, in half units.
    let halves = [0, 0, 1, 1, 0, 0, 1, 1, 0, 0, 1, 1, 1, 1, 1];
    let level = |index: u32| {
        index.checked_sub(4000).map_or(1, |on| halves[(f64::from(on) / RATE_HZ * 2.0 * 56.88) as usize % 15])
    };
    let printed = saved(&(0..80_000).map(|index| level(index) as f32 - 0.5).collect::<Vec<_>>()).ok("decode a.wav");
    assert!(printed.starts_with(&"Y".repeat(60)), "{printed}");
}

#[test]
fn two_stations_that_send_one_text_in_step_are_both_listed() {
    let (codes, other) =
        (five_level(&PANGRAM.to_uppercase(), Habit::Careful), Keyer { mark_hz: 900.0, space_hz: 1070.0, ..AMATEUR });
    let mut sum: Vec<f32> = other.send(&codes).iter().map(|x| 0.3 * x).collect();
    add(&mut sum, &AMATEUR.send(&codes), 0.0);
    assert_eq!(scanned(&saved(&sum)).len(), 2);
}

#[test]
fn a_tone_that_is_heard_alone_may_be_either_mark_or_space() {
    let (keyer, text) =
        (Keyer { mark_hz: 1500.0, space_hz: 1925.0, baud: 50.0, ..AMATEUR }, PANGRAM.to_uppercase().repeat(2));
    let samples = keyer.send(&five_level(&text, Habit::Careful));
    // A notch on mark, about 150 Hz wide.
    let (twice_cos, radius) = (2.0 * (std::f64::consts::TAU * keyer.mark_hz / RATE_HZ).cos() as f32, 0.94);
    let notched = |input: Vec<f32>| {
        let mut output = vec![0.0; 2];
        for (index, [a, b, c]) in input.array_windows().enumerate() {
            output.push(a - twice_cos * b + c + radius * (twice_cos * output[index + 1] - radius * output[index]));
        }
        output
    };
    let ran = saved(&notched(notched(samples))).run("decode a.wav");
    assert!(rttylab::score(&text, &ran.out).cer() < 0.05, "{} {}", ran.out, ran.err);
}

#[test]
fn a_station_is_still_found_beside_a_stronger_picture() {
    let text = "CQ CQ DE W1AW W1AW PSE K";
    let mut sum: Vec<f32> = sounds::named("slow-scan").audio(8.0, &[40.0], 2).iter().map(|x| 40.0 * x).collect();
    add(&mut sum, &Keyer { mark_hz: 500.0, space_hz: 670.0, ..AMATEUR }.send(&five_level(text, Habit::Careful)), 1.0);
    assert_eq!(saved(&sum).ok("decode a.wav").trim_end(), text);
}

#[test]
fn a_trill_beside_a_station_that_has_just_sent_is_not_a_caller() {
    let (text, mut samples) = ("CQ CQ DE W1AW W1AW K", vec![0.0; 9 * RATE_HZ as usize]);
    add(&mut samples, &AMATEUR.send(&five_level(text, Habit::Careful)), 0.0);
    for note in 0..24 {
        let (hz, time_s) = (if note % 2 == 0 { 2370.0 } else { 2200.0 }, |index: u32| f64::from(index) / RATE_HZ);
        let wave =
            |index| (0.5 * (-time_s(index) / 0.06).exp() * (std::f64::consts::TAU * hz * time_s(index)).sin()) as f32;
        add(&mut samples, &(0..660).map(wave).collect::<Vec<_>>(), 6.0 + 0.0825 * f64::from(note));
    }
    assert_eq!(saved(&samples).ok("decode a.wav").trim_end(), text);
}

#[test]
fn a_refusal_says_what_is_there_and_names_only_flags_that_could_help() {
    let fast = Keyer { mark_hz: 1200.0, space_hz: 2200.0, baud: 1200.0, ..BELL_103 };
    let bench = saved(&fast.send(&ascii(PANGRAM.repeat(6).as_bytes(), 8, 'N')));
    for command in ["measure", "decode", "scan"] {
        bench.refused(&format!("{command} a.wav"), 3, "1200 Bd, which is faster");
    }
    bench.refused("decode a.wav", 3, "try --baud 1200\n");
    assert_eq!(bench.ok("decode a.wav --baud 1200").trim_end(), PANGRAM.repeat(6));
    let bench = saved(&[0.0; 16_000]);
    bench.refused("decode a.wav", 3, "with --mark, --space and --baud");
    bench.refused("decode a.wav --mark 2125 --baud 50", 3, "point at it with --space\n");
    assert!(!bench.run("decode a.wav --tones high-170 --baud 50").err.contains("--"));
}

#[test]
fn faint_text_at_50_baud_is_not_read_as_ascii_at_75() {
    for seed in 1..=6 {
        let sent = signal(|signal| {
            (signal.seconds, signal.baud, signal.stop_units, signal.seed) = (Some(20.0), 50.0, 1.5, seed);
        });
        let format = rttylab::decode(&mut recording(noisy(&sent, -7.5)), &Default::default()).unwrap().format;
        assert!((format.baud - 50.0).abs() < 1.0, "{seed}: {format:?}");
    }
}

#[test]
fn six_level_code_is_read_as_that_and_five_level_with_a_long_stop_is_not() {
    let random = &mut ChaCha8Rng::seed_from_u64(1);
    let codes = Vec::from_iter((0..80).map(|_| random.random_range(0..64)));
    let bench = saved(&Keyer { baud: 56.88, elements: 6, stop_units: 1.42, ..AMATEUR }.send(&codes));
    let holes = String::from_iter(codes.iter().map(|code| char::from_u32(0x2800 + code).unwrap()));
    assert_eq!(bench.ok("decode a.wav").trim_end(), holes);
    let result = bench.result("measure a.wav");
    assert_eq!(result["data_bits"], 6);
    near(&result, "stop_units", 1.42, 0.02);
    let text = PANGRAM.to_uppercase();
    let bench = saved(&Keyer { stop_units: 2.0, ..AMATEUR }.send(&five_level(&text, Habit::Careful)));
    assert_eq!(bench.ok("decode a.wav").trim_end(), text);
}

#[test]
fn a_refusal_names_a_mode_only_if_that_explains_the_signal() {
    let random = &mut ChaCha8Rng::seed_from_u64(1);
    let mut line = Line::idling(0.01);
    (0..1000).for_each(|_| line.hold(random.random(), None, 0.01));
    saved(&Keyer { mark_hz: 1615.0, space_hz: 1785.0, ..AMATEUR }.modulate(&line, |_| 0.0)).refused(
        "decode a.wav",
        3,
        "synchronous FSK, with no start or stop elements: 100.0 Bd on 1615 and 1785 Hz, a shift of 170 Hz",
    );
    let mut line = Line::idling(0.5);
    for _ in 0..60 {
        line.hold(false, None, 0.06 * [1.0, 3.0][random.random_range(0..2)]);
        line.hold(true, None, 0.06 * [1.0, 1.0, 3.0][random.random_range(0..3)]);
    }
    saved(&AMATEUR.modulate(&line, |_| 0.0)).refused("decode a.wav", 3, "Morse, at about 20 words a minute");
    for (id, seed) in ["ale", "four-tones", "psk", "vowels"].into_iter().zip(1..) {
        let bench = Bench::new();
        bench.save("a.wav", &sounds::named(id).audio(6.0, &[30.0], seed), RATE_HZ, 1);
        let ran = bench.run("decode a.wav");
        assert!(
            ran.code == 3 && !["synchronous", "slow-scan"].iter().any(|mode| ran.err.contains(mode)),
            "{id}: {}",
            ran.err
        );
    }
}

#[test]
fn typed_text_loses_nothing_and_two_typists_overs_are_two_lines() {
    let text = PANGRAM.to_uppercase().repeat(2);
    for seed in 0..6 {
        let (random, keyer) = (&mut ChaCha8Rng::seed_from_u64(seed), Keyer { baud: 75.0, stop_units: 1.0, ..AMATEUR });
        let longest_s = [0.04, 0.3][seed as usize % 2];
        let mut over = || keyer.typed(&five_level(&text, Habit::Careful), || random.random_range(0.0..longest_s));
        let bench = saved(&[over(), vec![0.0; 12_000], over()].concat());
        assert_eq!(bench.ok("decode a.wav").trim_end(), format!("{text}\n{text}"), "{seed}");
    }
}

#[test]
fn ascii_with_one_unit_of_stop_is_not_lost_whole_where_splices_throw_it_out_of_step() {
    let (keyer, text) = (Keyer { baud: 110.0, ..BELL_103 }, PANGRAM.to_lowercase().repeat(4));
    let mut samples = keyer.send(&ascii(text.as_bytes(), 8, 'N'));
    for at_s in [17.0, 14.5, 12.0, 9.5, 7.0, 4.5, 2.0] {
        samples.drain((at_s * RATE_HZ) as usize..((at_s + 1.0 / keyer.baud) * RATE_HZ) as usize);
    }
    let printed = saved(&samples).run("decode a.wav").out;
    assert!(rttylab::score(&text, &printed).cer() < 0.25, "{printed}");
}

#[test]
fn ry_keeps_its_parity_and_a_loop_keeps_the_character_that_it_opens_on() {
    for (data_bits, parity) in [(8, 'S'), (7, 'E'), (8, 'O')] {
        let keyer = Keyer { baud: 110.0, elements: data_bits + 1, stop_units: 2.0, ..BELL_103 };
        let text = "RY".repeat(30);
        assert_eq!(
            saved(&keyer.send(&ascii(text.as_bytes(), data_bits, parity))).run("decode a.wav").out.trim_end(),
            text
        );
    }
    let text = PANGRAM.to_uppercase();
    let mut line = Line::idling(0.0);
    AMATEUR.key(&mut line, &five_level(&text, Habit::Careful)[1..], || 0.0);
    line.hold(true, None, 0.5);
    let current = Vec::from_iter(line.sampled(RATE_HZ).map(|now| if now.is_mark { 0.4 } else { -0.4 }));
    assert_eq!(saved(&current).ok("decode a.wav").trim_end(), text);
}

#[test]
fn a_typists_strong_space_tone_is_not_blanked_as_static() {
    let (text, random) = (PANGRAM.to_uppercase(), &mut ChaCha8Rng::seed_from_u64(1));
    let mut line = Line::idling(0.5);
    AMATEUR.key(&mut line, &five_level(&text, Habit::Careful), || random.random_range(0.0..0.25));
    line.hold(true, None, 0.5);
    let level = AMATEUR.modulate(&line, |_| 0.0);
    let tilted =
        Vec::from_iter(level.iter().zip(line.sampled(RATE_HZ)).map(|(x, now)| if now.is_mark { 0.2 * x } else { *x }));
    assert_eq!(saved(&tilted).ok("decode a.wav").trim_end(), text);
}
