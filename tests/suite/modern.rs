//! Today's transmitters, clean and dirty, and paths and recorders that must not be blamed on them.

use crate::{
    signals::{
        RATE_HZ,
        dirt::{self, Dirt},
        keyer::{AMATEUR, Keyer, Keying, Line},
        seeded,
        text::{self, Habit},
    },
    support::*,
};
use rayon::prelude::*;
use rttylab::{Neighbour, NeighbourKind, ReceiverFilter};
use serde_json::Value;

const CROSS_FADED: Keyer = Keyer { keying: Keying::Fading { seconds: 0.02 }, ..AMATEUR };
const CHECK: &str = "check a.wav --preset amateur-170";

/// Twenty seconds of text with this bias in units, and two of silence either side.
fn sent(keyer: Keyer, bias: f64, dirt: Option<Dirt>) -> Vec<f32> {
    let random = &mut seeded(5);
    let words = String::from_iter((0..20).map(|_| text::letters(random, 5) + " "));
    let mut line = Line::idling(keyer.idle_s);
    keyer.key(&mut line, &text::five_level(&words.to_uppercase(), Habit::Careful), || 0.0);
    line.move_edges(|edge| edge.start_s - f64::from(edge.is_mark) * bias / keyer.baud);
    let off = vec![0.0; 2 * RATE_HZ as usize];
    [&off[..], &dirt::audio(&keyer.analytic(&line, |_| 0.0), dirt), &off].concat()
}

fn filtered(samples: &[f32], width_hz: f64) -> Vec<f32> {
    through(samples, |channel| channel.filter = Some(ReceiverFilter::new(2210.0, width_hz)))
}

fn noise_on(samples: &[f32], snr_db: f64) -> Vec<f32> {
    through(samples, |channel| channel.snr_db = Some(snr_db))
}

/// The samples as `a.wav`, and their check against the amateur preset.
fn checked(samples: &[f32]) -> (Bench, Value) {
    let bench = Bench::new();
    bench.save("a.wav", samples, RATE_HZ, 1);
    let result = bench.result(CHECK);
    (bench, result)
}

fn advice<'a>(result: &'a Value, figure: &str) -> &'a str {
    let line = result["checks"].as_array().unwrap().iter().find(|line| line["figure"] == figure);
    line.unwrap()["advice"].as_str().unwrap_or_default()
}

#[test]
fn each_kind_of_shaped_keying_is_measured_finely_and_called_clean() {
    let gliding = Keyer { keying: Keying::Gliding { seconds: 0.01 }, ..AMATEUR };
    let senders =
        [sent(CROSS_FADED, 0.03, None), sent(gliding, 0.03, None), filtered(&sent(AMATEUR, 0.03, None), 380.0)];
    senders.into_par_iter().for_each(|samples| {
        let (bench, result) = checked(&noise_on(&samples, 35.0));
        assert!(
            findings(&result).is_empty() && result["verdict"] == "pass" && result["keying"] == "shaped",
            "{result}"
        );
        holds(&result, "bias_pct", 3.0, 0.5);
        holds(&result, "shift_hz", 170.0, 0.1);
        holds(&result, "start_stop_distortion_pct", 3.0, 3.0);
        holds(&result, "mean_snr_db", 35.0, 2.0);
        assert!(bench.ok("measure a.wav").contains("It is clean: "));
    });
}

#[test]
fn a_glide_over_a_wide_shift_passes_and_one_stall_in_it_does_not() {
    let gliding = Keyer { space_hz: 2975.0, keying: Keying::Gliding { seconds: 0.01 }, ..AMATEUR };
    let verdict = |stall_s: f64| {
        let mut line = Line::idling(gliding.idle_s);
        gliding.key(&mut line, &text::five_level(&"THE QUICK BROWN FOX ".repeat(5), Habit::Careful), || 0.0);
        let stalled_s = line.edges().nth(101).unwrap().start_s;
        line.move_edges(|edge| edge.start_s + stall_s * f64::from(edge.start_s == stalled_s));
        let (bench, _) = checked(&noise_on(&gliding.modulate(&line, |_| 0.0), 25.0));
        bench.result("check a.wav --max-distortion 10")["verdict"].clone()
    };
    assert_eq!(verdict(0.0), "pass");
    assert!([0.003, 0.0042, 0.005].into_iter().all(|stall_s| verdict(stall_s) != "pass"));
}

#[test]
fn a_filter_is_the_receivers_only_if_the_noise_has_been_through_it() {
    let hard = sent(AMATEUR, 0.0, None);
    assert!(findings(&checked(&noise_on(&filtered(&hard, 300.0), 25.0)).1).is_empty());
    let (_, result) = checked(&filtered(&noise_on(&hard, 25.0), 300.0));
    assert!(findings(&result) == ["narrow-filter"] && result["keying"].is_null(), "{result}");
    holds(&result, "bias_pct", 0.0, 0.5);
    assert!(result["verdict"] == "inconclusive" && advice(&result, "worst_spur_dbc").contains("receiver's filter"));
}

#[test]
fn each_kind_of_dirt_has_its_own_finding_size_and_cure() {
    let low = Keyer { mark_hz: 1275.0, space_hz: 1445.0, ..AMATEUR };
    let switched = Keyer { keying: Keying::Fading { seconds: 2.0 / RATE_HZ }, ..AMATEUR };
    let cases = [
        (AMATEUR, Some(Dirt::Spur { dbc: -24.0, hz: 1130.0 }), "spur", "fail", "a spur at 1130 Hz, 24 dB below"),
        (CROSS_FADED, Some(Dirt::Spur { dbc: -24.0, hz: 2600.0 }), "spur", "fail", "a spur at 2600 Hz"),
        (low, Some(Dirt::Harmonic { dbc: -24.0 }), "harmonic", "inconclusive", "cannot say whether"),
        (AMATEUR, Some(Dirt::Image { dbc: -24.0, carrier_hz: 1600.0 }), "image", "fail", "sideband balance"),
        (AMATEUR, Some(Dirt::Hum { depth: 0.2, hz: 100.03 }), "am-hum", "fail", "100 Hz hum moves the level by ±20 %"),
        (CROSS_FADED, Some(Dirt::Overdrive { drive: 3.0 }), "overdrive", "pass", "lower the drive"),
        (AMATEUR, Some(Dirt::Chime { dbc: -8.0, hz: 700.0, at_s: 9.0 }), "stray-sound", "pass", "at 11.1 s"),
        (switched, None, "key-clicks", "pass", "do not switch"),
    ];
    cases.into_par_iter().for_each(|(keyer, dirt, code, verdict, words)| {
        let (bench, result) = checked(&noise_on(&sent(keyer, 0.0, dirt), 30.0));
        assert!(findings(&result) == [code] && result["verdict"] == verdict, "{code}: {result}");
        assert!(result["findings"][0]["message"].as_str().unwrap().contains(words), "{}", result["findings"]);
        holds(&result, "bias_pct", 0.0, 1.0);
        match dirt {
            Some(Dirt::Spur { .. } | Dirt::Harmonic { .. } | Dirt::Image { .. }) => {
                holds(&result, "worst_spur_dbc", -24.0, 1.5)
            }
            Some(Dirt::Hum { .. }) => holds(&result, "am_hum_pct", 20.0, 2.0),
            _ => {}
        }
        assert!(!bench.ok("measure a.wav").contains("It is clean"), "{code}");
    });
}

#[test]
fn dirt_has_its_true_size_on_shaped_keying_at_fast_rates_and_beside_the_tones() {
    let slow_fades = Keyer { baud: 50.0, ..CROSS_FADED };
    let fast = Keyer { mark_hz: 1090.0, space_hz: 1515.0, baud: 100.0, ..AMATEUR };
    let cases = [
        (slow_fades, Dirt::Hum { depth: 0.12, hz: 100.0 }, "am-hum", "am_hum_pct", 12.0),
        (fast, Dirt::Harmonic { dbc: -26.0 }, "harmonic", "worst_spur_dbc", -26.0),
        (AMATEUR, Dirt::Image { dbc: -25.0, carrier_hz: 2100.0 }, "image", "worst_spur_dbc", -25.0),
    ];
    cases.into_par_iter().for_each(|(keyer, dirt, code, figure, truth)| {
        let bench = Bench::new();
        bench.save("a.wav", &noise_on(&sent(keyer, 0.0, Some(dirt)), 38.0), RATE_HZ, 1);
        let result = bench.result("measure a.wav");
        assert_eq!(findings(&result), [code]);
        holds(&result, figure, truth, 1.5);
    });
}

#[test]
fn a_timer_whose_beat_flips_the_bias_is_no_adjustment() {
    let bench = Bench::new();
    bench.ok("generate fox --seconds 25 --rate 8000 --baud 45.45 --stop 1.5 --bias 3 --tick 1 -o a.wav");
    assert_eq!(findings(&bench.result("measure a.wav")), ["timer-tick"]);
}

#[test]
fn overdrive_is_not_told_to_shape_its_keying() {
    let (bench, _) = checked(&noise_on(&sent(CROSS_FADED, 0.0, Some(Dirt::Overdrive { drive: 4.0 })), 35.0));
    let result = bench.result("check a.wav --max-bandwidth 235");
    assert!(
        result["verdict"] == "fail" && advice(&result, "occupied_bandwidth_hz").starts_with("the peaks are compressed")
    );
}

#[test]
fn overdrive_has_about_one_size_at_any_shift() {
    // The gain of tanh(2x) at half of the envelope is 4.0 dB over that at all of it.
    [2295.0, 2975.0].into_par_iter().for_each(|space_hz| {
        let samples = sent(Keyer { space_hz, ..CROSS_FADED }, 0.0, Some(Dirt::Overdrive { drive: 2.0 }));
        let message = checked(&noise_on(&samples, 30.0)).1["findings"][0]["message"].to_string();
        assert!(
            ["by 2.", "by 3.", "by 4."].iter().any(|size| message.contains(&format!("compressed {size}"))),
            "{message}"
        );
    });
}

#[test]
fn fading_does_not_hide_a_spur() {
    [("flat", "fail"), ("mid-moderate", "inconclusive")].into_par_iter().for_each(|(path, verdict)| {
        let samples = through(&sent(AMATEUR, 0.0, Some(Dirt::Spur { dbc: -20.0, hz: 1500.0 })), |channel| {
            (channel.snr_db, channel.fading) = (Some(35.0), rttylab::Fading::named(path).ok())
        });
        let (bench, result) = checked(&samples);
        assert!(result["verdict"] == verdict && !bench.ok("measure a.wav").contains("It is clean"), "{path}: {result}");
    });
}

#[test]
fn static_is_not_the_transmitters_width() {
    let samples = through(&sent(AMATEUR, 0.0, None), |channel| {
        (channel.snr_db, channel.crashes_per_s, channel.crash_db) = (Some(30.0), 1.5, 15.0)
    });
    assert_ne!(checked(&samples).0.result("check a.wav --max-bandwidth 400")["verdict"], "fail");
}

#[test]
fn a_shift_through_a_resistor_and_capacitor_is_no_chirp() {
    let mut line = Line::idling(AMATEUR.idle_s);
    AMATEUR.key(&mut line, &text::five_level(&"THE QUICK BROWN FOX ".repeat(5), Habit::Careful), || 0.0);
    let samples = AMATEUR.modulate(&line, |moment| {
        let towards_other_hz = if moment.is_mark { 170.0 } else { -170.0 };
        towards_other_hz * (-moment.run_s / 0.004).exp()
    });
    assert_eq!(findings(&checked(&noise_on(&samples, 30.0)).1), [""; 0]);
}

#[test]
fn a_steady_tone_is_a_spur_only_if_it_goes_with_the_transmitter() {
    let beside = |samples: &[f32]| {
        through(samples, |channel| {
            channel.snr_db = Some(30.0);
            channel.neighbours.push(Neighbour::new(NeighbourKind::Carrier, 1100.0, -20.0));
        })
    };
    let clean = sent(AMATEUR, 0.0, None);
    let (_, result) = checked(&beside(&clean));
    assert!(findings(&result).is_empty() && result["verdict"] == "pass", "{result}");
    let (_, result) = checked(&beside(&clean[2 * RATE_HZ as usize..clean.len() - 2 * RATE_HZ as usize]));
    assert!(findings(&result).is_empty() && result["verdict"] == "inconclusive", "{result}");
    assert!(result["warnings"].to_string().contains("after it is off"));
}

#[test]
fn a_spur_near_or_among_shaped_tones_is_measured_and_spoils_nothing() {
    [(2210.0, -15.0), (2210.0, -35.0), (2450.0, -36.0), (1900.0, -40.0), (250.0, -20.0)].into_par_iter().for_each(
        |(hz, dbc)| {
            let (_, result) = checked(&noise_on(&sent(CROSS_FADED, 0.0, Some(Dirt::Spur { dbc, hz })), 45.0));
            assert!(findings(&result) == ["spur"] && result["keying"] == "shaped", "{hz}: {result}");
            holds(&result, "worst_spur_dbc", dbc, 2.0);
            holds(&result, "start_stop_distortion_pct", 0.0, 3.0);
        },
    );
}

#[test]
fn ripple_above_the_mains_is_not_clean_and_hum_is_no_filter() {
    let found = |depth, hz| {
        let (_, result) = checked(&sent(CROSS_FADED, 0.0, Some(Dirt::Hum { depth, hz })));
        findings(&result).join(" ")
    };
    assert_eq!([found(0.1, 300.0), found(0.2, 120.0)], ["spur", "am-hum"]);
}

#[test]
fn a_squelch_does_not_make_anothers_carrier_the_transmitters() {
    let mut samples = through(&sent(AMATEUR, 0.0, None), |channel| {
        channel.snr_db = Some(25.0);
        channel.neighbours.push(Neighbour::new(NeighbourKind::Carrier, 1100.0, -20.0));
    });
    let (off, count) = (2 * RATE_HZ as usize, samples.len());
    samples[..off].fill(0.0);
    samples[count - off..].fill(0.0);
    let (_, result) = checked(&samples);
    assert!(findings(&result).is_empty() && result["verdict"] == "inconclusive", "{result}");
}

#[test]
fn anothers_carrier_on_a_harmonic_is_no_distortion() {
    let low = Keyer { mark_hz: 915.0, space_hz: 1085.0, ..AMATEUR };
    let harmonics = |carrier_hz: f64| {
        let samples = through(&sent(low, 0.0, None), |channel| {
            channel.snr_db = Some(40.0);
            channel.neighbours.push(Neighbour::new(NeighbourKind::Carrier, carrier_hz, -28.0));
        });
        checked(&samples).1["harmonic_distortion_pct"]["value"].as_f64()
    };
    assert!(harmonics(1830.0).is_none() && harmonics(500.0).is_some_and(|pct| pct < 1.0));
}

#[test]
fn an_echo_within_a_glide_is_no_bias_and_a_slow_glide_has_its_true_time() {
    let direct = sent(Keyer { keying: Keying::Gliding { seconds: 0.014 }, ..AMATEUR }, 0.0, None);
    let echoed = Vec::from_iter(direct[17..].iter().zip(&direct).map(|(now, then)| 0.6 * now + 0.3 * then));
    let (_, result) = checked(&noise_on(&echoed, 40.0));
    assert!(result["verdict"] != "fail" && result["level_difference_db"]["value"].as_f64().unwrap().abs() > 3.0);
    let slow = sent(Keyer { keying: Keying::Gliding { seconds: 0.022 }, ..AMATEUR }, 0.0, None);
    holds(&checked(&noise_on(&slow, 40.0)).1, "transition_ms", 0.59 * 22.0, 2.0);
}

#[test]
fn static_neither_hides_a_spur_nor_is_a_stray_sound() {
    let samples = through(&sent(AMATEUR, 0.0, Some(Dirt::Spur { dbc: -22.0, hz: 900.0 })), |channel| {
        (channel.snr_db, channel.crashes_per_s, channel.crash_db) = (Some(30.0), 1.5, 15.0)
    });
    assert_eq!(findings(&checked(&samples).1), ["spur"]);
}

#[test]
fn hum_neither_hides_a_spur_near_it_nor_widens_the_other_hums_margin() {
    let bench = Bench::new();
    bench.ok(
        "generate random --seconds 20 --rate 8000 --spur -25 --spur-frequency 1700 --am-hum 20 --silence 2 -o a.wav",
    );
    let result = bench.result(CHECK);
    assert_eq!(findings(&result), ["am-hum", "spur"]);
    holds(&result, "worst_spur_dbc", -25.0, 1.5);
    holds(&result, "residual_fm_hz", 0.0, 2.0);
}

#[test]
fn widths_reach_as_far_down_as_the_noise_allows_and_a_distant_spur_counts() {
    let width =
        |dirt, snr_db, name: &str| checked(&noise_on(&sent(CROSS_FADED, 0.0, dirt), snr_db)).1[name]["value"].as_f64();
    assert!(width(None, 55.0, "bandwidth_60db_hz").is_some_and(|hz| (300.0..500.0).contains(&hz)));
    assert!(width(None, 30.0, "bandwidth_60db_hz").is_none() && width(None, 30.0, "bandwidth_40db_hz").is_some());
    let spur = Some(Dirt::Spur { dbc: -35.0, hz: 500.0 });
    assert!(width(spur, 40.0, "bandwidth_26db_hz").is_some_and(|hz| hz < 300.0));
    assert!(width(spur, 40.0, "bandwidth_40db_hz").is_some_and(|hz| (1800.0..1950.0).contains(&hz)));
    // Far out, each edge of hard keying is a kink, whose density falls with the fourth power of the distance.
    let (_, hard) = checked(&noise_on(&sent(AMATEUR, 0.0, None), 60.0));
    let [near_hz, far_hz] =
        ["bandwidth_40db_hz", "bandwidth_60db_hz"].map(|name| hard[name]["value"].as_f64().unwrap());
    assert!((far_hz / near_hz / 10f64.sqrt() - 1.0).abs() < 0.15, "{near_hz} {far_hz}");
}

#[test]
fn the_path_and_the_recorder_are_named_and_the_transmitter_is_not_blamed() {
    let clean = sent(AMATEUR, 0.0, None);
    let mut underrun = noise_on(&clean, 25.0);
    (1..7).for_each(|gap| _ = underrun.splice(gap * 26_111..gap * 26_111, [0.0; 96]));
    let mislabelled = Keyer { mark_hz: 2125.0 * 1.0884, space_hz: 2295.0 * 1.0884, baud: 45.4545 * 1.0884, ..AMATEUR };
    let cases = [
        (through(&clean, |channel| (channel.snr_db, channel.wow_pct) = (Some(25.0), 0.3)), "wow", "±0.3"),
        (
            through(&clean, |channel| {
                (channel.snr_db, channel.fading) = (Some(25.0), rttylab::Fading::named("flat").ok())
            }),
            "fading",
            "dB",
        ),
        (through(&clean, |channel| (channel.snr_db, channel.flutter_pct) = (Some(30.0), 0.1)), "wow", "±0.1"),
        (underrun, "dropouts", "silences of about"),
        (noise_on(&sent(mislabelled, 0.0, None), 25.0), "sample-rate", "--rate 7350"),
    ];
    cases.into_par_iter().for_each(|(samples, code, words)| {
        let (bench, result) = checked(&samples);
        assert!(findings(&result) == [code] && result["verdict"] != "fail", "{code}: {result}");
        assert!(result["findings"][0]["message"].as_str().unwrap().contains(words), "{}", result["findings"]);
        holds(&result, "jitter_rms_pct", 0.0, 10.0);
        assert!(!bench.ok("measure a.wav").contains("\nIt has"), "{code}");
    });
}

#[test]
fn a_failures_advice_is_its_own_and_the_report_says_what_the_text_does() {
    let bench = Bench::new();
    bench.ok("generate random --seconds 20 --rate 8000 --speed-error 2 --tick 1 --bias 20 -o a.wav");
    let result = bench.result(CHECK);
    assert!(findings(&result) == ["timer-tick"] && advice(&result, "baud").contains("2.0 % fast"), "{result}");
    assert!(advice(&result, "start_stop_distortion_pct").contains("shorten the marks"));
    bench.run("report a.wav --preset amateur-170 -o a.html");
    let (text, page) = (bench.ok("measure a.wav --shift 170 --baud 45.4545"), bench.text("a.html"));
    let lead = text.split("\n\n").nth(1).unwrap();
    assert!(lead.lines().count() > 2 && lead.lines().all(|sentence| page.contains(sentence)), "{lead}");
    assert!(page.contains("2.0 % fast"));
}

#[test]
fn generated_shaping_spurs_and_hum_have_the_sizes_that_were_asked_for() {
    let bench = Bench::new();
    bench.ok(
        "generate tone --frequency 2000 --seconds 2 --rate 8000 --spur -20 --spur-frequency 700 --am-hum 30 --bits float -o a.wav",
    );
    let samples = bench.load("a.wav");
    let level = |hz: f64| tone(&samples, 0, hz, RATE_HZ).norm() / tone(&samples, 0, 2000.0, RATE_HZ).norm();
    assert!(
        [(700.0, 0.1), (1880.0, 0.15), (2120.0, 0.15)].iter().all(|&(hz, share)| (level(hz) - share).abs() < 0.001)
    );
    bench.refused("generate fox --level 0 --am-hum 30 -o a.wav", 2, "would clip");
    bench.ok("generate random --seconds 20 --rate 8000 --keying cross-faded --spur -25 --silence 2 -o a.wav");
    let result = bench.result(CHECK);
    assert!(findings(&result) == ["spur"] && result["keying"] == "shaped", "{result}");
}

#[test]
fn the_spectrum_marks_spurs_draws_ideal_keying_and_takes_two_recordings() {
    let (bench, _) = checked(&noise_on(&sent(AMATEUR, 0.0, Some(Dirt::Spur { dbc: -24.0, hz: 1130.0 })), 40.0));
    bench.save("b.wav", &noise_on(&sent(CROSS_FADED, 0.0, None), 40.0), RATE_HZ, 1);
    bench.ok("plot spectrum a.wav b.wav -o a.svg");
    let chart = bench.text("a.svg");
    assert!(
        ["spur -24 dBc", "ideal hard keying", "ideal shaped keying", "b.wav"].iter().all(|words| chart.contains(words))
    );
    bench.refused("plot eye a.wav b.wav -o a.svg", 2, "only a spectrum");
}
