//! Faulty transmitters, paths and recorders: true figures, the right finding, and advice that follows from it.

use crate::support::*;
use rayon::prelude::*;
use rttylab::{FindingCode, Pattern, Waveform};
use serde_json::Value;
use std::f64::consts::TAU;

/// Half a minute of text with these faults, as `a.wav`, and its measurement.
fn spoilt(signal: &str, channel: &str) -> (Bench, Value) {
    let bench = Bench::new();
    bench.ok(&format!("generate random --seconds 30 --rate 8000 {signal} -o sent.wav"));
    bench.ok(&format!("impair sent.wav {channel} -o a.wav"));
    let result = bench.result("measure a.wav");
    (bench, result)
}

#[test]
fn each_fault_gets_its_own_finding_and_no_other() {
    let cases = [
        ("", "--agc 100", None),
        ("--jitter 3 --start-jitter 3", "", None),
        ("--keying two-oscillator --gaps 3", "", Some(("key-clicks", "transmitter", "the phase jumps"))),
        ("--transition 12 --bias 20", "", None),
        ("--stalls 0.3", "", Some(("stalls", "transmitter", "ms late"))),
        ("--stalls 0.3 --keying cross-faded", "", Some(("stalls", "transmitter", "key from a UART"))),
        ("--tick 4", "", Some(("timer-tick", "transmitter", "edges wait for a 4 ms timer"))),
        ("--tick 15.625", "", Some(("timer-tick", "transmitter", "15.6"))),
        ("--position-error 3:-7", "", Some(("position-error", "transmitter", "unit 3 are 7.0 % early"))),
        ("--wander 3", "", Some(("wander", "transmitter", "±3."))),
        ("--chirp 12 --chirp-time 15", "", Some(("chirp", "transmitter", "overshoots by 12 Hz"))),
        ("--fm-hum 6 --fm-hum-frequency 100", "", Some(("residual-fm", "transmitter", "100 Hz hum"))),
        ("", "--filter 250", Some(("narrow-filter", "path", "widen the receiver's filter"))),
        ("", "--room 0.3 --room-level -9", Some(("echo", "path", "record through a cable"))),
        ("", "--splices 0.3 --splice-kind repeat", Some(("splices", "recorder", "buffers of 11 ms"))),
    ];
    cases.into_par_iter().for_each(|(signal, channel, expected)| {
        let result = spoilt(signal, &format!("--snr 30 {channel}")).1;
        assert_eq!(findings(&result), Vec::from_iter(expected.map(|expected| expected.0)), "{signal} {channel}");
        if let Some((_, source, words)) = expected {
            let finding = &result["findings"][0];
            assert!(finding["source"] == source && finding["message"].as_str().unwrap().contains(words), "{finding}");
        }
        holds(&result, "baud", 1000.0 / 22.0, 1.5);
        holds(&result, "shift_hz", 170.0, 3.0);
    });
}

#[test]
fn stalls_show_through_jumps_in_phase() {
    assert_eq!(findings(&spoilt("--stalls 0.3 --keying two-oscillator", "--snr 30").1), ["stalls", "key-clicks"]);
}

#[test]
fn what_is_not_the_keyers_stays_out_of_its_figures() {
    let cases = [
        ("--wander 4 --wander-period 3", ""),
        ("--warm-up 25 --warm-up-time 8", ""),
        ("--chirp 15 --wander 2", ""),
        ("--fm-hum 9", ""),
        ("", "--splices 0.4 --splice-kind both"),
    ];
    cases.into_par_iter().for_each(|(signal, channel)| {
        let (bench, result) = spoilt(signal, &format!("--snr 30 {channel}"));
        holds(&result, "start_stop_distortion_pct", 0.0, 2.0);
        holds(&result, "jitter_rms_pct", 0.0, 0.5);
        holds(&result, "cyclic_pct", 0.0, 1.0);
        holds(&result, "snr_db", 30.0, 1.0);
        bench.ok("check a.wav --preset army");
    });
}

#[test]
fn the_new_figures_read_true() {
    let (bench, result) = spoilt("--tick 3.3 --wander 2 --wander-period 4 --fm-hum 5", "--snr 35");
    holds(&result, "tick_ms", 3.3, 0.01);
    holds(&result, "wander_hz", 2.0, 0.5);
    holds(&result, "residual_fm_hz", 5.0, 0.5);
    holds(&result, "characters_per_minute", 60.0 / (7.42 * 0.022), 0.3);
    near(&result, "jitter_rms_ms", 0.22 * result["jitter_rms_pct"]["value"].as_f64().unwrap(), 0.01);
    // Hard keying's sidebands are 26 dB down about one and a half times the rate beyond the tones.
    near(&result, "bandwidth_26db_hz", 170.0 + 3.0 * 45.45, 50.0);
    let table = bench.ok("measure a.wav --format csv");
    let (names, cells) = table.split_once('\n').unwrap();
    assert!(
        names.contains(",advice,warnings,findings,channel,worst_edge_s,")
            && cells.contains("timer-tick (transmitter): ")
    );
}

#[test]
fn characters_that_last_whole_ticks_are_not_taken_for_ascii_at_the_timers_rate() {
    for (baud, stop_units) in [(75.0, 1.5), (74.2, 1.42)] {
        let bench = Bench::new();
        let pattern = format!("generate fox --seconds 20 --rate 8000 --baud {baud} --stop {stop_units}");
        bench.ok(&format!("{pattern} --tick 10 -o a.wav"));
        let result = bench.result("measure a.wav");
        // These two are the very same signal, so the interval must hold both.
        holds(&result, "baud", baud, 6.0);
        assert!(warns(&result, "ambiguous"), "{result}");
        assert!(result["data_bits"] == 5 && bench.ok("decode a.wav").contains("QUICK BROWN FOX"), "{result}");
    }
    let bench = Bench::new();
    bench.ok("generate random --seconds 20 --rate 8000 --baud 100 --stop 1 --code ascii8 -o a.wav");
    holds(&bench.result("measure a.wav"), "baud", 100.0, 0.01);
    bench.ok("generate fox --seconds 20 --rate 8000 --baud 75 --stop 1.5 --tick 10 -o a.wav");
    holds(&bench.result("measure a.wav --baud 100"), "baud", 100.0, 0.01);
    bench.ok("generate text --text 'CQ CQ CQ CQ CQ CQ CQ CQ CQ' --rate 8000 --baud 75 --stop 1.5 --tick 10 -o a.wav");
    assert!(bench.ok("decode a.wav --baud 75").contains("CQ CQ CQ"));
}

#[test]
fn binary_data_with_long_runs_at_a_timers_rate_is_not_taken_for_five_level_code() {
    let codes = [1, 96, 0, 112, 120, 124, 127, 64, 63, 15, 126, 3, 7, 31];
    let sent = Vec::from_iter((0..84).map(|index| codes[(index * 5 + index / 14) % 14].to_string())).join(" ");
    let bench = Bench::new();
    bench.ok(&format!("generate codes --text '{sent}' --code ascii7 --baud 100 --stop 1 --rate 8000 -o a.wav"));
    let result = bench.result("measure a.wav");
    holds(&result, "baud", 100.0, 0.01);
    assert!(result["data_bits"] == 7 && findings(&result).is_empty(), "{result}");
}

#[test]
fn stalls_count_in_full_fail_the_check_and_lead_the_text() {
    let (bench, _) = spoilt("--stalls 0.3 --stall-length 7 --truth sent.json", "--snr 12");
    let truth: Value = serde_json::from_slice(&bench.read("sent.json")).unwrap();
    let late_units = |edge: &Value| ((edge["time_s"].as_f64().unwrap() - 0.5) / 0.022 + 1e-6) % 7.42 % 1.0;
    let worst =
        truth["edges"].as_array().unwrap().iter().max_by(|a, b| late_units(a).total_cmp(&late_units(b))).unwrap();
    let result = bench.result("measure a.wav --start 0.2");
    holds(&result, "start_stop_distortion_pct", 100.0 * late_units(worst), 2.0);
    // A late start edge shows in the edges after it.
    near(&result, "worst_edge_s", worst["time_s"].as_f64().unwrap() + 0.07, 0.071);
    let text = bench.ok("measure a.wav");
    let paragraphs: Vec<&str> = text.split("\n\n").collect();
    assert!(paragraphs[1].contains("stalls in its keying") && paragraphs[2].starts_with("Findings"), "{text}");
    let checked = bench.run("check a.wav --max-jitter 1");
    assert!(checked.code == 1 && checked.out.contains("fail  the keyer stalls"), "{}", checked.out);
    bench.ok("report a.wav -o a.html");
    assert!(
        bench.text("a.html").find("In the transmitter:").unwrap() < bench.text("a.html").find("<h3>Figures").unwrap()
    );
}

#[test]
fn a_receivers_filter_is_never_blamed_on_the_keyer() {
    let (bench, _) = spoilt("", "--snr 35 --filter 250");
    let result = bench.result("check a.wav --max-transition 1 --max-bandwidth 400");
    bench.ok("check a.wav --max-distortion 0.5");
    for line in result["checks"].as_array().unwrap() {
        assert!(
            line["verdict"] == "inconclusive" && line["advice"].as_str().unwrap().contains("receiver's filter"),
            "{line}"
        );
    }
}

#[test]
fn badly_timed_keying_is_measured_copied_and_failed() {
    for faults in ["--tick 15.625", "--tick 10 --stop 1.5", "--jitter 12 --start-jitter 12"] {
        let (bench, result) = spoilt(faults, "--snr 25");
        holds(&result, "baud", 1000.0 / 22.0, 1.5);
        assert_eq!(bench.result("check a.wav --preset amateur-170")["verdict"], "fail", "{faults}");
        bench.ok("generate random --seconds 30 --rate 8000 -o clean.wav");
        assert!(bench.ok("decode a.wav").contains(&bench.ok("decode clean.wav")[6..40]), "{faults}");
    }
}

#[test]
fn a_room_that_mimics_a_restarting_phase_is_mostly_seen_through_and_its_interval_holds_the_shift() {
    let bench = Bench::new();
    for (signal, room, seed) in [
        ("--baud 75 --mark 1277.94", "--room 0.17 --room-level=-9.8 --snr 33", 500175),
        ("--baud 56.88 --mark 2124.03", "--room 0.23 --room-level=-6.6 --snr 30", 500184),
        ("--baud 100 --mark 1275.68", "--room 0.23 --room-level=-10.2 --snr 33", 500229),
        ("--baud 75 --mark 2124.60", "--room 0.26 --room-level=-14.4 --snr 30", 500286),
    ] {
        bench.ok(&format!("generate random --seconds 30 --rate 8000 --shift 170 {signal} --seed {seed} -o sent.wav"));
        bench.ok(&format!("impair sent.wav {room} --seed {seed} -o a.wav"));
        let result = bench.result("measure a.wav");
        let shift_hz = &result["shift_hz"];
        let [value, u95] = ["value", "u95"].map(|part| shift_hz[part].as_f64().unwrap());
        assert!((value - 170.0).abs() < u95 && u95 < 0.25 * 170.0, "{room}: {shift_hz}");
        // At 56.88 Bd the shift is three times the rate, as a restarting sender's lines would be.
        let is_blamed = result["warnings"].to_string().contains("starts its phase again");
        assert!(!is_blamed || signal.contains("56.88"), "{room}");
    }
}

#[test]
fn a_morse_identification_by_shifting_is_neither_measured_nor_printed() {
    let over = clean(&signal(|signal| signal.pattern = Pattern::army_fox()));
    let (dots, mut cycles) = ("00111010100010000000101110111000101110111011101110001011100010111011100", 0.0);
    let morse = (0..dots.len() * 480).map(|index| {
        cycles += if dots.as_bytes()[index / 480] == b'1' { 2295.0 } else { 2125.0 } / RATE_HZ;
        0.5 * (TAU * cycles).sin() as f32
    });
    let samples = through(&[over.clone(), morse.collect(), over].concat(), |channel| channel.snr_db = Some(20.0));
    let result = measured(samples.clone());
    assert!(
        result.start_stop_distortion_pct.is_some_and(|peak| peak.value + peak.u95 < 1.0) && result.findings.is_empty()
    );
    let text = rttylab::decode(&mut recording(samples), &Default::default()).unwrap().text;
    assert_eq!(text.split_whitespace().count(), 22, "{text}");
}

/// A loop's current, from zero to one half, that rises with this time constant and falls in 0.2 ms.
fn loop_current(bias_pct: f64, rise_s: f64) -> Vec<f32> {
    let sent =
        signal(|signal| (signal.waveform, signal.distortion.bias_pct, signal.repeat) = (Waveform::Loop, bias_pct, 2));
    let mut current = 0.5;
    let follow = |level: f32| {
        let target = 0.5 * (level + 0.5);
        current +=
            (target - current) * -(-1.0 / RATE_HZ / if target > current { rise_s } else { 0.0002 }).exp_m1() as f32;
        current
    };
    clean(&sent).into_iter().map(follow).collect()
}

#[test]
fn a_loop_is_dated_at_half_current_and_each_channel_by_itself() {
    let (bench, inductive, fast) = (Bench::new(), loop_current(0.0, 0.004), loop_current(20.0, 0.0002));
    bench.save(
        "a.wav",
        &inductive.iter().zip(&fast).flat_map(|(&left, &right)| [0.6 * left, right]).collect::<Vec<_>>(),
        RATE_HZ,
        2,
    );
    let (strongest, left) = (bench.result("measure a.wav"), bench.result("measure a.wav --channel 1"));
    holds(&strongest, "bias_pct", 20.0, 0.5);
    holds(&left, "bias_pct", -100.0 * 2f64.ln() * 3.8 / 22.0, 0.6);
    assert!(strongest["channel"] == 2 && warns(&strongest, "other-signals") && left["channel"] == 1);
    assert_eq!(bench.json("scan a.wav")["results"].as_array().unwrap().len(), 2);
    assert_eq!(bench.ok("decode a.wav").matches("THE QUICK BROWN FOX").count(), 2);
}

#[test]
fn a_loop_beside_a_channel_of_tones_is_not_lost() {
    let (bench, current) = (Bench::new(), loop_current(20.0, 0.0002));
    let tones = noisy(&signal(|signal| signal.repeat = 2), 30.0);
    bench.save(
        "a.wav",
        &tones.iter().zip(&current).flat_map(|(&left, &right)| [left, right]).collect::<Vec<_>>(),
        RATE_HZ,
        2,
    );
    let result = bench.result("measure a.wav");
    assert!(result["channel"] == 1 && warns(&result, "other-signals"), "{result}");
    holds(&bench.result("measure a.wav --signal 2"), "bias_pct", 20.0, 0.5);
    assert_eq!(bench.json("scan a.wav")["results"].as_array().unwrap().len(), 2);
}

#[test]
fn a_loop_that_turns_to_garble_does_not_pass() {
    let (bench, mut current) = (Bench::new(), loop_current(0.0, 0.0002).repeat(8));
    // In the second half, the contact opens for 40 ms twice a second.
    let half = current.len() / 2;
    current[half..].chunks_mut(4000).for_each(|part| part.iter_mut().take(320).for_each(|sample| *sample = 0.0));
    bench.save("a.wav", &current, RATE_HZ, 1);
    let result = bench.result("measure a.wav");
    let peak = &result["start_stop_distortion_pct"];
    assert!(peak["value"].as_f64().unwrap() + peak["u95"].as_f64().unwrap() > 45.0, "{peak}");
    assert!(warns(&result, "characters-left-out"));
}

#[test]
fn a_bouncing_contact_is_named_and_moves_no_edge() {
    let mut samples = loop_current(0.0, 0.0002);
    let makes: Vec<usize> =
        (1..samples.len()).filter(|&index| samples[index - 1] < 0.25 && samples[index] >= 0.25).collect();
    makes.iter().for_each(|&make| samples[make + 8..make + 12].fill(0.0));
    let result = measured(through(&samples, |channel| channel.snr_db = Some(30.0)));
    assert_eq!(result.findings.iter().map(|finding| finding.code).collect::<Vec<_>>(), [FindingCode::Bounce]);
    close(result.start_stop_distortion_pct, 0.0, 0.5);
}

#[test]
fn the_wrong_sideband_is_named() {
    let (bench, _) = spoilt("--mark 2295 --space 2125", "--snr 20");
    let result = bench.result("check a.wav --tones high-170");
    assert!(result["verdict"] == "fail" && findings(&result) == ["reversed"]);
    assert!(result["checks"][1]["advice"].as_str().unwrap().contains("reversed, or the wrong sideband"));
}

#[test]
fn an_snr_too_high_to_measure_is_shown_as_a_bound() {
    let bench = Bench::new();
    for pattern in ["fox", "tone"] {
        bench.ok(&format!("generate {pattern} --bits float -o a.wav"));
        let result = bench.result("check a.wav --min-snr 50");
        let bound_db = result["snr_over_db"].as_f64().unwrap();
        near(&result, "snr_db", bound_db + result["snr_db"]["u95"].as_f64().unwrap(), 1e-9);
        assert!(result["verdict"] == "pass" && bound_db >= 51.0);
        for command in ["measure", "scan", "check --min-snr 50"] {
            assert!(bench.ok(&format!("{command} a.wav")).contains(&format!("over {bound_db}")), "{command}");
        }
    }
}

#[test]
fn a_bias_that_changes_is_no_timer_and_no_cyclic_distortion_and_a_short_stop_is_named() {
    let keyed = |stop_units: f64, bias_at: fn(f64) -> f64| {
        let mut samples = Vec::new();
        let (mut cycles, period_units) = (0.0, 6.0 + stop_units);
        for time_s in (0..30 * 8000).map(|index| f64::from(index) / 8000.0) {
            let is_mark = |units: f64| {
                let (number, position) = ((units / period_units) as u64, (units % period_units) as u64);
                let code = number.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(5);
                number < 2 || position > 5 || position > 0 && code >> (position - 1) & 1 == 1
            };
            let units = time_s / 0.022;
            cycles += if is_mark(units) || is_mark(units + bias_at(time_s)) { 2125.0 } else { 2295.0 } / 8000.0;
            samples.push(0.3 * (TAU * cycles).sin() as f32);
        }
        let bench = Bench::new();
        bench.save("a.wav", &through(&samples, |channel| channel.snr_db = Some(25.0)), 8000.0, 1);
        bench.ok("measure a.wav")
    };
    for text in [keyed(1.42, |time_s| time_s * 0.13 / 30.0), keyed(1.5, |time_s| 0.1 * f64::from(time_s > 15.0))] {
        assert!(text.contains("% marking bias") && !text.contains("timer") && !text.contains("cyclic"), "{text}");
    }
    assert!(keyed(0.7, |_| 0.0).contains("a stop of only 0.7 unit"));
}
