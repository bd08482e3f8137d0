//! Each way of giving a reference, what must not be taken for one, and the advice that follows.

use crate::{signals::scene::*, support::*};
use rttylab::Pattern;
use serde_json::Value;

const HIGH: [f64; 2] = [2131.0, 2301.0];

/// A transmitter on 2125 and 2295 Hz and tones of 1000 and 3000 Hz, all through a recorder that runs 300 ppm fast.
fn recorded(mistune_hz: f64) -> (Bench, [Vec<f32>; 3]) {
    let sent = [Pattern::army_fox(), Pattern::Mark, Pattern::Mark].into_iter().zip([2125.0, 1000.0, 3000.0]);
    let record = |(pattern, hz): (Pattern, f64)| {
        let samples =
            clean(&signal(|signal| (signal.pattern, signal.mark_hz, signal.seconds) = (pattern, hz, Some(15.0))));
        through(&samples, |channel| {
            (channel.clock_ppm, channel.snr_db, channel.mistune_hz, channel.seed) =
                (300.0, Some(30.0), mistune_hz, hz as u64)
        })
    };
    (Bench::new(), sent.map(record).collect::<Vec<_>>().try_into().unwrap())
}

#[test]
fn the_reference_may_come_from_anywhere() {
    let (bench, [text, tone, _]) = recorded(0.0);
    bench.save("text.wav", &text, RATE_HZ, 1);
    bench.save("tone.wav", &tone, RATE_HZ, 1);
    bench.save(
        "stereo.wav",
        &tone.iter().zip(&text).flat_map(|(&left, &right)| [left, right]).collect::<Vec<_>>(),
        RATE_HZ,
        2,
    );
    bench.save("beside.wav", &tone.iter().zip(&text).map(|(a, b)| a + b).collect::<Vec<_>>(), RATE_HZ, 1);
    near(&bench.json("calibrate tone.wav --reference-tone 1k -o card.toml"), "clock_ppm", 300.0, 0.1);
    for arguments in [
        "text.wav --reference tone.wav --reference-tone 1000",
        "stereo.wav --reference-tone 1000 --reference-channel 1",
        "stereo.wav --reference-tone 1000 --channel 2",
        "beside.wav --reference-tone 1000",
        "text.wav --calibration card.toml",
        "text.wav --clock-ppm 300",
    ] {
        let result = bench.result(&format!("measure {arguments}"));
        near(&result, "clock_ppm", 300.0, 0.1);
        near(&result, "mark_hz", 2125.0, 0.02);
        near(&result, "baud", 45.4545, 0.002);
    }
    near(&bench.result("measure text.wav --clock-ppm 300 --reference-tolerance 100")["mark_hz"], "u95", 0.2125, 0.005);
    assert!(bench.ok("measure text.wav").contains("relative to the recorder's clock"));
    bench.refused("calibrate tone.wav --reference-tone 1050", 2, "too far off");
    bench.refused("measure text.wav --reference-tone 2125", 2, "no steady tone");
}

#[test]
fn two_tones_separate_the_clock_from_the_tuning() {
    let (bench, [text, low, high]) = recorded(-12.0);
    bench.save("text.wav", &text, RATE_HZ, 1);
    bench.save("tones.wav", &[low, high].concat(), RATE_HZ, 1);
    let result = bench.result("measure text.wav --reference tones.wav --reference-tone 1000,3000");
    near(&result, "clock_ppm", 300.0, 0.2);
    near(&result, "tuning_offset_hz", -12.0, 0.01);
    near(&result, "space_hz", 2295.0, 0.02);
}

#[track_caller]
fn holds(result: &Value, name: &str, truth: f64, widest: f64) {
    let u95 = result[name]["u95"].as_f64().unwrap_or(f64::NAN);
    assert!(u95 <= widest, "{name} is {}", result[name]);
    // A narrow interval misses one time in twenty, but one that was widened to hold a rival must hold it.
    near(result, name, truth, if u95 < 1.0 { 1.5 * u95 } else { u95 });
}

fn saved(scene: &mut Scene) -> Bench {
    let bench = Bench::new();
    bench.save("a.wav", &scene.audio(35.0), RATE_HZ, 1);
    bench
}

#[test]
fn a_transmitters_own_tones_are_no_reference() {
    let bench = saved(Scene::new(20.0, 40.0, 1).transmitter(0.0, 8.0..19.0, HIGH, None));
    bench.refused("check a.wav --reference-tone 2125 --mark 2125", 2, "the keyed signal's own, from 0.3 to 7.");
    // Named as a file, it may be a keyed standard, so it is used; but nothing passes by it.
    let result = bench.result("check a.wav --reference a.wav --reference-tone 2125 --mark 2125");
    assert!(result["verdict"] == "inconclusive" && warns(&result, "doubtful-reference"), "{result}");
    holds(&result, "mark_hz", 2131.0, 7.0);
    // The reference's channel holds only crosstalk.
    let signal = bench.load("a.wav");
    let leak: Vec<f32> = signal.iter().zip(noise(20.0, 50.0, 2)).map(|(x, hiss)| 0.01 * x + hiss).collect();
    bench.save("b.wav", &stereo(&signal, &leak), RATE_HZ, 2);
    bench.refused("measure b.wav --reference-tone 2125 --reference-channel 2", 2, "the keyed signal's own");
}

#[test]
fn the_lines_of_a_repeated_key_are_no_reference() {
    let bench = saved(Scene::new(12.0, 0.0, 1).transmitter(0.0, 0.2..11.5, [2125.0, 2295.0], Some(0b01010)));
    for hz in (1900..2500).step_by(40) {
        bench.refused(&format!("measure a.wav --reference-tone {hz}"), 2, "no steady tone");
    }
    bench.refused("measure a.wav --reference-tone 2140", 2, "the keyed signal's own");
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_scrap_of_text_that_keeps_its_phase_by_chance_is_no_reference() {
    for seed in 0..12 {
        let bench = Bench::new();
        bench.save(
            "a.wav",
            &Scene::new(30.0, 0.0, seed).transmitter(0.0, 0.3..29.0, [2000.0, 1830.0], None).iq(40.0),
            RATE_HZ,
            2,
        );
        bench.refused("measure a.wav --iq --centre 14083k --reference-tone 14084k", 2, "no steady tone");
    }
}

#[test]
fn a_harmonic_of_the_mains_is_doubted() {
    let bench = saved(Scene::new(12.0, 80.0, 1).transmitter(0.0, 0.5..11.0, HIGH, None).tone(0.0..12.0, 1000.2, 0.004));
    let result = bench.result("measure a.wav --reference-tone 1000");
    holds(&result, "clock_ppm", 80.0, 300.0);
    assert!(warns(&result, "doubtful-reference"));
}

#[test]
fn a_calibration_moves_a_tuner_only_if_it_is_that_receivers_and_the_centre_is_known() {
    let bench = captured();
    bench.copy_in(&project("testdata/reference.wav"), "card.wav");
    bench.write("old.toml", "version = 1\nclock_ppm = { value = 120.0, u95 = 0.01 }\n");
    for reference in ["--calibration old.toml", "--reference card.wav --reference-tone 2125"] {
        let result = bench.result(&format!("measure a.wav --centre 14083k {reference}"));
        near(&result, "mark_hz", 1619.9, 0.1);
        assert_eq!(result["rf_calibrated"], false);
    }
    bench.ok("calibrate wwv.wav --iq --centre 9999k --reference-tone 10M -o sdr.toml");
    let result = bench.result("check a.wav --iq --calibration sdr.toml --mark 2000");
    assert!(result["verdict"] == "inconclusive" && warns(&result, "doubtful-reference"), "{result}");
    bench.refused(
        "measure a.wav --iq --centre 14083k --reference wwv.wav --reference-tone 10M",
        2,
        "--reference-centre",
    );
    let mut scene = Scene::new(8.0, 0.0, 2);
    bench.save(
        "on.wav",
        &scene.tone(0.0..8.0, 0.5, 0.4).tone(0.0..8.0, 500.5, 0.1).tone(0.0..8.0, -499.5, 0.1).iq(30.0),
        RATE_HZ,
        2,
    );
    bench.refused("calibrate on.wav --centre 10M --reference-tone 10M", 2, "give --iq");
}

#[test]
fn a_transmitter_that_tunes_up_and_then_sends_never_passes_by_its_own_tone() {
    for (tuning_hz, mark_hz) in [(2131.0, 2131.0), (2129.5, 2131.0), (2125.4, 2125.4)] {
        let mut scene = Scene::new(20.0, 40.0, 1);
        let bench =
            saved(scene.tone(0.0..5.0, tuning_hz, FULL).transmitter(7.0, 7.5..19.0, [mark_hz, mark_hz + 170.0], None));
        let result = bench.result("check a.wav --reference-tone 2125 --mark 2125 --tone-tolerance 0.3");
        assert!(result["verdict"] != "pass" && warns(&result, "doubtful-reference"), "{result}");
        holds(&result, "mark_hz", mark_hz, 7.0);
    }
}

#[test]
fn a_crystal_is_told_from_steady_tones_near_it_and_mark_from_a_crystal() {
    let mut scene = Scene::new(18.0, 90.0, 1);
    let bench =
        saved(scene.tone(0.0..4.0, 2125.0, FULL).tone(5.0..12.0, HIGH[0], FULL).tone(12.0..18.0, HIGH[1], FULL));
    let result = bench.result("measure a.wav --reference-tone 2125");
    holds(&result, "mark_hz", HIGH[0], 0.01);
    holds(&result, "space_hz", HIGH[1], 0.01);
    near(&result["reference"], "end_s", 3.7, 0.3);
    let result = bench.result("check a.wav --start 4.5 --reference-tone 2125 --space 2295");
    assert!(result["verdict"] == "inconclusive" && warns(&result, "doubtful-reference"), "{result}");
    near(&result["reference"], "start_s", 5.3, 0.3);
}

#[test]
fn runs_that_disagree_are_not_averaged() {
    let runs = |second_hz: f64, pause_s: f64| {
        let bench =
            saved(Scene::new(14.0, 50.0, 1).tone(0.0..8.0, 2125.0, FULL).tone(8.0 + pause_s..14.0, second_hz, FULL));
        bench.json("calibrate a.wav --reference-tone 2125")
    };
    let (agreeing, far) = (runs(2125.0, 1.0), runs(2128.0, 1.0));
    holds(&agreeing, "clock_ppm", 50.0, 0.1);
    holds(&far, "clock_ppm", 50.0, 0.1);
    assert!(!warns(&agreeing, "doubtful-reference") && warns(&far, "doubtful-reference"));
    for pause_s in [0.0, 1.0] {
        // Either could be the crystal, so the interval holds both.
        let close = runs(2125.3, pause_s);
        near(&close, "clock_ppm", 50.0, 0.1);
        near(&close["clock_ppm"], "u95", 141.2, 1.0);
        near(&close["reference"], "end_s", 7.7, 0.3);
    }
}

#[test]
fn a_scan_corrects_every_figure_as_measure_does_even_when_the_reference_comes_last() {
    let mut scene = Scene::new(110.0, 5000.0, 1);
    let bench = saved(scene.transmitter(0.0, 0.5..12.0, [2125.0, 2295.0], None).tone(104.0..109.0, 1000.0, FULL));
    let [scanned, measured] =
        ["scan", "measure"].map(|verb| bench.result(&format!("{verb} a.wav --reference-tone 1000")));
    assert_eq!(scanned, measured);
    // Uncorrected, the sixth edge would be 3 % late.
    near(&scanned, "gross_distortion_pct", 0.0, 0.3);
    near(&scanned["range"], "best", 50.0, 0.3);
}

/// A transmitter on 14,085,000 Hz, and in another capture WWV with its sidebands, from an SDR that is 27 ppm fast.
fn captured() -> Bench {
    let bench = Bench::new();
    let mut scene = Scene::new(12.0, 27.0, 1);
    bench.save("a.wav", &scene.transmitter(0.0, 1.0..11.0, [2000.0, 1830.0], None).tuned(27.0).iq(30.0), RATE_HZ, 2);
    let mut scene = Scene::new(8.0, 27.0, 2);
    scene.tone(0.0..8.0, 1000.0, 0.4).tone(0.0..8.0, 500.0, 0.1).tone(0.0..8.0, 1500.0, 0.1).moved(-27.0 * 9.999, 0.0);
    bench.save("SDRSharp_20260101_120000Z_9999000Hz_IQ.wav", &scene.iq(30.0), RATE_HZ, 2);
    bench.copy_in(&bench.path("SDRSharp_20260101_120000Z_9999000Hz_IQ.wav"), "wwv.wav");
    bench
}

#[test]
fn a_carrier_in_another_capture_calibrates_the_whole_receiver() {
    let bench = captured();
    bench.ok("calibrate wwv.wav --iq --centre 9999k --reference-tone 10M -o sdr.toml");
    for reference in [
        "--calibration sdr.toml",
        "--reference wwv.wav --reference-centre 9999k --reference-tone 10M",
        "--reference SDRSharp_20260101_120000Z_9999000Hz_IQ.wav --reference-tone 10M",
        "--clock-ppm 27",
    ] {
        let result =
            bench.result(&format!("check a.wav --iq --centre 14083k --mark 14085k --space 14084830 {reference}"));
        holds(&result, "mark_rf_hz", 14_085_000.0, 0.02);
        assert_eq!((&result["verdict"], &result["clocks"]), (&"pass".into(), &"one-crystal".into()), "{reference}");
        assert!(!warns(&result, "hint-mismatch") && !warns(&result, "doubtful-reference"), "{result}");
    }
    let separate = "--reference wwv.wav --reference-centre 9999k --reference-tone 10M --separate-clocks";
    let result = bench.result(&format!("measure a.wav --iq --centre 14083k {separate}"));
    holds(&result, "mark_rf_hz", 14_085_000.0, 0.1);
    assert!(result["clock_ppm"].is_null());
    assert!(bench.ok("measure a.wav --iq --centre 14083k --clock-ppm 27").contains("One crystal is taken"));
}

#[test]
fn an_uncalibrated_radio_frequency_says_so_and_decides_nothing() {
    let bench = captured();
    for flags in ["", "--clock-ppm 27 --separate-clocks"] {
        let command = format!("check a.wav --iq --centre 14083k --mark 14085k {flags}");
        let result = bench.result(&command);
        holds(&result, "mark_rf_hz", 14_085_000.0, 1500.0);
        assert!(
            result["verdict"] == "inconclusive" && result["rf_calibrated"] == false && warns(&result, "uncalibrated")
        );
        assert!(bench.run(&command).out.contains("tuning is uncalibrated"));
    }
    assert!(bench.ok("scan a.wav --iq --centre 14083k").contains("uncalibrated"));
    assert_eq!(bench.ok("decode a.wav --iq --centre 14083k --mark 14084620"), bench.ok("decode a.wav --iq"));
    bench.refused("measure a.wav --iq --mark 14085k", 2, "give --centre");
    bench.refused("measure a.wav --iq --centre 14083k --reference-tone 10M", 2, "from 14079000 to 14087000 Hz");
    bench.refused("measure a.wav --iq --centre 14083k --reference-tone 14084k", 2, "the keyed signal's own");
}

#[test]
fn pulses_come_on_a_channel_or_in_a_file_and_keying_or_buzz_is_not_taken_for_them() {
    let (bench, times_s) = (Bench::new(), (0..15).map(|second| 0.4 + f64::from(second)).collect::<Vec<_>>());
    let text = Scene::new(15.0, -80.0, 1).transmitter(0.0, 0.5..14.0, HIGH, None).audio(35.0);
    let pulses = Scene::new(15.0, -80.0, 2).pulses(&times_s, 0.1, -0.6, 0.01).audio(50.0);
    bench.save("text.wav", &text, RATE_HZ, 1);
    bench.save("gps.wav", &pulses, RATE_HZ, 1);
    bench.save("both.wav", &stereo(&pulses, &text), RATE_HZ, 2);
    for arguments in
        ["text.wav --reference gps.wav", "both.wav --reference-channel 1", "both.wav --channel 2", "both.wav"]
    {
        let results = bench.json(&format!("scan {arguments} --reference-pps"))["results"].take();
        assert_eq!(results.as_array().unwrap().len(), 1, "{arguments}");
        holds(&results[0], "clock_ppm", -80.0, 0.6);
        holds(&results[0], "mark_hz", HIGH[0], 0.01);
    }
    bench.refused("measure both.wav --reference-channel 2 --reference-pps", 2, "no pulses a second apart on channel 2");
    let buzz_s: Vec<f64> = (1..700).map(|cycle| 0.02 * f64::from(cycle)).collect();
    bench.save("buzz.wav", &Scene::new(15.0, 0.0, 3).pulses(&buzz_s, 0.001, 0.5, 0.001).audio(50.0), RATE_HZ, 1);
    let mut scene = Scene::new(15.0, -80.0, 4);
    bench.save(
        "faint.wav",
        &scene.pulses(&buzz_s, 0.001, 0.02, 0.01).pulses(&times_s, 0.1, 0.5, 0.01).audio(60.0),
        RATE_HZ,
        1,
    );
    holds(&bench.json("calibrate faint.wav --reference-pps"), "clock_ppm", -80.0, 1.0);
    let other = Scene::new(15.0, 30.0, 5).pulses(&times_s, 0.01, 0.6, 0.01).audio(50.0);
    bench.save("two.wav", &stereo(&other, &pulses), RATE_HZ, 2);
    holds(&bench.json("calibrate two.wav --reference-pps"), "clock_ppm", -80.0, 115.0);
    bench.ok("generate fox --speed 66wpm --waveform loop --seconds 20 -o loop.wav");
    for file in ["buzz.wav", "loop.wav"] {
        bench.refused(&format!("calibrate {file} --reference-pps"), 3, "no pulses");
    }
}

#[test]
fn a_large_clock_error_or_another_sample_rate_is_doubted() {
    for (ppm, is_doubtful) in [(280.0, false), (-330.0, true)] {
        let bench = saved(Scene::new(4.0, ppm, 1).tone(0.0..4.0, 1000.0, FULL));
        assert_eq!(
            warns(&bench.json("calibrate a.wav --reference-tone 1k -o card.toml"), "doubtful-reference"),
            is_doubtful
        );
        for (rate, is_other) in [("8000", false), ("44100", true)] {
            bench.ok(&format!("generate ry --seconds 3 --rate {rate} -o b.wav"));
            for reference in ["--calibration card.toml", "--reference a.wav --reference-tone 1k"] {
                let result = bench.result(&format!("measure b.wav {reference}"));
                assert_eq!(warns(&result, "doubtful-reference"), is_doubtful || is_other, "{ppm} {rate} {reference}");
            }
        }
    }
}

#[test]
fn advice_on_the_tones_can_be_followed() {
    let bench = Bench::new();
    for (sent, advice) in [
        (
            "--mark 2133 --space 2295",
            &["shift is 8.0 Hz narrow, and will be right once mark is", "mark is 8.0 Hz high: lower the mark tone"][..],
        ),
        ("--mark 2121 --space 2299", &["shift is 8.0 Hz wide: narrow the shift"]),
        ("--mark 2105 --space 2275", &["both tones are about 20.0 Hz low: raise them together"; 2]),
        ("--mark 2395 --space 2225", &["the tones are reversed, or the wrong sideband"; 2]),
    ] {
        bench.ok(&format!("generate fox {sent} -o a.wav"));
        let checks = bench.result("check a.wav --tones high-170")["checks"].take();
        let given: Vec<&str> = checks.as_array().unwrap().iter().filter_map(|line| line["advice"].as_str()).collect();
        assert!(given.len() == advice.len() && given.iter().zip(advice).all(|(a, b)| a.starts_with(b)), "{given:?}");
    }
}
