//! Intervals, the whole distortion analysis, and limits.

use crate::support::*;
use rttylab::{Fading, Pattern};

fn minute(seed: u64) -> rttylab::TestSignal {
    signal(|signal| {
        (signal.pattern, signal.seconds, signal.seed, signal.distortion.bias_pct) =
            (Pattern::Random, Some(60.0), seed, 5.0)
    })
}

#[test]
fn fading_leaves_bias_and_shift_near_and_its_deep_fades_counted() {
    for seed in 0..6 {
        let result = measured(through(&clean(&minute(seed)), |channel| {
            (channel.snr_db, channel.fading, channel.seed) = (Some(15.0), Fading::named("mid-moderate").ok(), seed)
        }));
        close(result.bias_pct, 5.0, 1.5);
        close(result.shift_hz, 170.0, 0.5);
        assert!((10..result.characters / 2).contains(&result.characters_left_out), "{}", result.characters_left_out);
    }
}

#[test]
fn each_part_of_the_distortion_is_told_from_the_others() {
    let result = measured(noisy(
        &signal(|signal| {
            let parts = &mut signal.distortion;
            (parts.bias_pct, parts.end_pct, parts.switched_pct, parts.characteristic_pct) = (8.0, -3.0, 5.0, 4.0);
            (parts.cyclic_pct, parts.cyclic_hz, parts.jitter_pct) = (3.0, 60.0, 1.0);
            (signal.speed_error_pct, signal.seconds) = (0.5, Some(60.0));
        }),
        25.0,
    ));
    for (figure, truth, reach) in [
        (result.bias_pct, 8.0, 0.7),
        (result.end_distortion_pct, -3.0, 0.7),
        (result.speed_error_pct, 0.5, 0.15),
        (result.switched_bias_pct, 5.0, 0.3),
        (result.characteristic_pct, 4.0, 0.5),
        (result.cyclic_pct, 3.0, 0.3),
        (result.cyclic_hz, 60.0, 0.02),
        (result.jitter_rms_pct, 1.0, 0.15),
    ] {
        close(figure, truth, reach);
    }
}

#[test]
fn peaks_and_range_follow_from_the_edges_and_not_from_the_noise() {
    let result = measured(noisy(
        &signal(|signal| {
            (signal.distortion.bias_pct, signal.distortion.end_pct, signal.speed_error_pct, signal.repeat) =
                (20.0, 10.0, -1.0, 3)
        }),
        3.0,
    ));
    close(result.start_stop_distortion_pct, 20.0, 1.0);
    close(result.early_peak_pct, 20.0, 1.0);
    close(result.late_peak_pct, 10.0, 1.0);
    close(result.isochronous_distortion_pct, 30.0, 2.0);
    // Against the nominal rate the first rising edge is the earliest, by 20 % less one slow unit's 0.8.
    close(result.gross_distortion_pct, 19.2, 1.0);
    let range = result.range.unwrap();
    assert!((range.low - 20.2).abs() < 1.5 && (range.high - 75.8).abs() < 1.5, "{range:?}");
    let stop_edges = result.edge_positions.iter().find(|edges| edges.position == 6).unwrap();
    close(stop_edges.displacement_pct, 20.0, 0.5);
}

#[test]
fn keying_quality_is_measured() {
    let bench = Bench::new();
    let measure = |arguments: &str, channel: &str| {
        bench.ok(&format!("generate random --seconds 30 {arguments} -o a.wav"));
        bench.ok(&format!("impair a.wav --snr 45 {channel} -o b.wav"));
        bench.result("measure b.wav")
    };
    let (hard, soft, clicks) =
        (measure("", ""), measure("--transition 8 --level-difference 3", ""), measure("--keying two-oscillator", ""));
    // A raised cosine takes 0.59 of its length from 10 to 90 %.
    near(&soft, "transition_ms", 4.72, 0.5);
    near(&hard, "transition_ms", 0.0, 0.6);
    near(&soft, "level_difference_db", 3.0, 0.02);
    for name in ["occupied_bandwidth_hz", "keying_sidebands_db"] {
        assert!(clicks[name]["value"].as_f64() > hard[name]["value"].as_f64() && hard[name].is_object(), "{name}");
    }
    near(&hard, "harmonic_distortion_pct", 0.0, 0.1);
    // A square wave's third and fifth harmonics are a third and a fifth.
    near(&measure("", "--clip 20"), "harmonic_distortion_pct", 38.9, 3.0);
}

#[test]
fn the_occupied_bandwidth_is_that_of_a_plain_transform() {
    let sent = signal(|signal| (signal.pattern, signal.seconds) = (Pattern::Random, Some(40.0)));
    let mut bins: Vec<num_complex::Complex32> = clean(&sent).iter().map(Into::into).collect();
    rustfft::FftPlanner::new().plan_fft_forward(bins.len()).process(&mut bins);
    let running: Vec<f64> = bins[..bins.len() / 2]
        .iter()
        .scan(0.0, |sum, bin| Some(std::mem::replace(sum, *sum + f64::from(bin.norm_sqr()))))
        .collect();
    let at_hz = |share: f64| running.partition_point(|&sum| sum < share * running[running.len() - 1]) as f64 / 40.0;
    close(measured(noisy(&sent, 25.0)).occupied_bandwidth_hz, at_hz(0.995) - at_hz(0.005), 6.0);
}

#[test]
fn a_loop_recording_gets_the_same_analysis_through_a_coupling_capacitor() {
    let sent = signal(|signal| {
        (signal.waveform, signal.distortion.bias_pct, signal.distortion.end_pct, signal.repeat) =
            (rttylab::Waveform::Loop, 17.0, -5.0, 2)
    });
    for (corner_hz, sign) in [(0.0, 1.0), (20.0, -1.0), (80.0, 1.0)] {
        let mut charge = 0.0;
        let coupled = clean(&sent).into_iter().map(|x| {
            charge += (x - charge) * (std::f32::consts::TAU * corner_hz / 8000.0);
            sign * (x - charge)
        });
        let result = measured(through(&coupled.collect::<Vec<_>>(), |channel| channel.snr_db = Some(30.0)));
        close(result.bias_pct, 17.0, 0.2);
        close(result.end_distortion_pct, -5.0, 0.2);
        assert!(result.text.starts_with("THE QUICK") && result.mark_hz.is_none());
    }
}

#[test]
fn windows_show_warm_up_and_edges_are_listed() {
    let bench = Bench::new();
    bench.save(
        "a.wav",
        &through(&clean(&minute(1)), |channel| (channel.drift_hz_per_s, channel.snr_db) = (0.1, Some(25.0))),
        RATE_HZ,
        1,
    );
    let result = bench.result("measure a.wav --window 20 --start 10 --edges edges.csv");
    near(&result["trend"][0], "mark_hz", 2127.0, 0.05);
    near(&result["trend"][1], "mark_hz", 2129.0, 0.05);
    let rows: Vec<csv::StringRecord> =
        csv::Reader::from_path(bench.path("edges.csv")).unwrap().into_records().map(Result::unwrap).collect();
    let number = |row: &csv::StringRecord, column: usize| row[column].parse::<f64>().unwrap();
    assert!(rows.len() > 1200 && number(&rows[0], 1) >= 10.0);
    assert!(
        rows.iter().skip(20).all(|row| (number(row, 5) - if &row[4] == "to-mark" { 5.0 } else { 0.0 }).abs() < 0.3)
    );
}

#[test]
fn only_a_pass_exits_zero_and_a_failure_says_what_to_do() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata/distorted.wav"), "a.wav");
    bench.write("limits.toml", "\u{feff}version = 1\r\nshift_hz = 176\r\nmax_bias_pct = 15\r\n");
    bench.write("typo.toml", "version = 1\nmax_bais_pct = 5\n");
    for (arguments, code, words) in [
        ("--shift 170 --clock-ppm 120", 1, "shift is 6.3 Hz wide: narrow the shift"),
        ("--shift 176.3 --shift-tolerance 0.5 --max-bias 13", 0, "a.wav: pass"),
        ("--max-bias 12", 1, "a.wav: inconclusive"),
        ("--limits limits.toml", 0, "a.wav: pass"),
        ("--limits limits.toml --max-bias 5", 1, "marking: shorten the marks"),
        ("--preset army", 1, "at most 4 %"),
    ] {
        let ran = bench.run(&format!("check a.wav {arguments}"));
        assert!(ran.code == code && ran.out.contains(words), "{arguments}: {}{}", ran.out, ran.err);
    }
    assert_eq!(bench.result("check a.wav --shift 170")["verdict"], "fail");
    bench.refused("check a.wav --limits typo.toml", 2, "line 2: unknown field `max_bais_pct`");
    bench.refused("check a.wav", 2, "no limits");
}
