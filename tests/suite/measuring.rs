//! `measure` with no settings, on every kind of signal and on what is no signal.

use crate::support::*;
use proptest::{prelude::*, test_runner::RngSeed};
use rttylab::{Code, EdgeMethod, ErrorKind, Keying, MeasureOptions, Parity, Pattern, TestSignal};
use std::f64::consts::TAU;

#[track_caller]
fn assert_measures(signal: &TestSignal, snr_db: f64) {
    let result = measured(noisy(signal, snr_db));
    // At 600 Bd a unit holds two cycles of tone. There the meter gives a wider interval, which must hold the truth.
    for (tone, truth_hz) in [(result.mark_hz, signal.mark_hz), (result.space_hz, signal.space_hz)] {
        close(tone, truth_hz, if signal.baud < 500.0 { 0.2 } else { tone.unwrap().u95.clamp(0.2, 1.0) });
    }
    close(result.baud, signal.baud, 0.001 * signal.baud);
    close(result.stop_units, signal.stop_units, 0.03);
    close(result.bias_pct, signal.distortion.bias_pct, 0.7);
    close(result.end_distortion_pct, signal.distortion.end_pct, 0.7);
    close(result.jitter_rms_pct, signal.distortion.jitter_pct, 0.7);
    close(result.mean_snr_db, snr_db, 1.0);
    assert_eq!(result.data_bits, Some(signal.code.data_bits()));
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 24, rng_seed: RngSeed::Fixed(2), max_shrink_iters: 0, failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn what_is_generated_is_measured(
        (baud, shift_hz) in (prop::sample::select(vec![45.4545, 45.8, 50.0, 56.88, 74.2]), prop::sample::select(vec![170.0, 183.4, 425.0, 850.0])),
        (low_hz, inverted) in (900.0..2400.0, any::<bool>()),
        (stop_units, level_db) in (1.0..2.0, -4.0..4.0),
        (distortion_pct, is_bias) in (-40.0..40.0, any::<bool>()),
        keying in prop::sample::select(vec![Keying::Continuous, Keying::TwoOscillator, Keying::Shaped]),
        pattern in prop::sample::select(vec![Pattern::common_fox(), Pattern::Random, Pattern::Repeat("R".into()), Pattern::Repeat("RY".into())]),
        seed in any::<u64>(),
    ) {
        assert_measures(&signal(|signal| {
            (signal.mark_hz, signal.space_hz) = if inverted { (low_hz + shift_hz, low_hz) } else { (low_hz, low_hz + shift_hz) };
            (signal.baud, signal.stop_units, signal.level_difference_db, signal.keying) = (baud, stop_units, level_db, keying);
            *if is_bias { &mut signal.distortion.bias_pct } else { &mut signal.distortion.end_pct } = distortion_pct;
            (signal.pattern, signal.seconds, signal.seed, signal.transition_ms) = (pattern, Some(25.0), seed, 4.0);
        }), 20.0);
    }
}

#[test]
fn no_stop_length_misleads_the_rate() {
    for tenths in 10..=20 {
        assert_measures(
            &signal(|signal| (signal.baud, signal.stop_units, signal.repeat) = (50.0, f64::from(tenths) / 10.0, 2)),
            15.0,
        );
    }
}

#[test]
fn the_whole_range_of_tones_rates_and_codes_is_found() {
    for (mark_hz, space_hz, baud, code) in [
        (300.0, 360.0, 20.0, Code::UsTty),
        (3700.0, 2500.0, 110.0, Code::Ascii7),
        (1270.0, 1070.0, 300.0, Code::Ascii8),
        (1300.0, 2100.0, 600.0, Code::Ascii8),
    ] {
        let sent = signal(|signal| {
            (signal.mark_hz, signal.space_hz, signal.baud, signal.code, signal.stop_units) =
                (mark_hz, space_hz, baud, code, 2.0);
            signal.seconds = Some(30.0);
        });
        assert_measures(&sent, 22.0);
    }
    let high = signal(|signal| (signal.rate_hz, signal.mark_hz, signal.space_hz) = (48000, 21_000.0, 21_170.0));
    close(
        rttylab::measure(&mut rttylab::Generator::new(&high).unwrap().into_recording().unwrap(), &Default::default())
            .unwrap()
            .mark_hz,
        21_000.0,
        0.01,
    );
    let result = measured(noisy(&signal(|signal| (signal.code, signal.parity) = (Code::Ascii7, Parity::Odd)), 20.0));
    assert_eq!((result.data_bits, result.parity), (Some(7), Some(Parity::Odd)));
}

#[test]
fn speed_error_bias_and_end_distortion_do_not_pass_for_one_another() {
    assert_measures(
        &signal(|signal| (signal.baud, signal.distortion.bias_pct, signal.distortion.end_pct) = (46.3, 11.0, -7.0)),
        15.0,
    );
}

#[test]
fn one_character_repeated_keeps_its_framing_from_window_to_window() {
    for key in ["R", "Y", " "] {
        assert_measures(
            &signal(|signal| {
                (signal.pattern, signal.stop_units, signal.seconds, signal.distortion.end_pct) =
                    (Pattern::Repeat(key.into()), 1.0, Some(100.0), -12.0)
            }),
            20.0,
        );
    }
}

#[test]
fn narrow_shift_unequal_tones_and_heavy_bias_may_come_together() {
    for (bias_pct, level_db) in [(30.0, 3.5), (-33.0, -5.0)] {
        assert_measures(
            &signal(|signal| {
                (signal.space_hz, signal.distortion.bias_pct, signal.level_difference_db, signal.repeat) =
                    (2210.0, bias_pct, level_db, 2)
            }),
            20.0,
        );
    }
}

#[test]
fn drifting_tones_are_given_at_the_middle() {
    for (drift, seconds) in [(1.0, 20.0), (-1.0, 130.0), (3.0, 60.0)] {
        let result = measured(through(&clean(&signal(|signal| signal.seconds = Some(seconds))), |channel| {
            (channel.snr_db, channel.drift_hz_per_s) = (Some(15.0), drift)
        }));
        close(result.mark_hz, 2125.0 + drift * seconds / 2.0, 0.2);
        close(result.shift_hz, 170.0, 0.05);
        close(result.drift_hz_per_s, drift, 0.005);
    }
}

#[test]
fn typed_text_gets_a_stop_length_whose_interval_holds_the_truth() {
    let result = measured(noisy(
        &signal(|signal| (signal.gap_units, signal.distortion.bias_pct, signal.repeat) = (4.0, -6.0, 3)),
        20.0,
    ));
    close(result.bias_pct, -6.0, 0.1);
    close(result.stop_units, 1.42, result.stop_units.unwrap().u95);
    assert_eq!((result.isochronous_distortion_pct, result.characters_left_out), (None, 0));
}

#[test]
fn a_short_burst_is_found_in_a_minute_of_noise() {
    let mut samples = noise(60.0, 5.0, 1);
    add(&mut samples, &clean(&signal(|signal| signal.pattern = Pattern::Text("CQ DE W1AW K".into()))), 46.5);
    let result = measured(samples);
    assert_eq!((result.text.as_str(), result.characters), ("CQ DE W1AW K", 15));
    assert!((result.start_s.unwrap() - 46.5).abs() < 0.1);
    close(result.shift_hz, 170.0, 0.5);
}

#[test]
fn steady_tones_give_frequencies_and_no_timing() {
    let result = measured(noisy(
        &signal(|signal| {
            (signal.pattern, signal.space_hz, signal.level_difference_db) = (Pattern::MarkThenSpace, 2973.6, 2.0)
        }),
        20.0,
    ));
    close(result.shift_hz, 848.6, 0.002);
    close(result.level_difference_db, 2.0, 0.05);
    assert_eq!((result.baud, result.bias_pct, result.data_bits, result.characters), (None, None, None, 0));
    let result = measured(noisy(&signal(|signal| signal.pattern = Pattern::Mark), -5.0));
    close(result.mark_hz, 2125.0, 0.01);
    close(result.snr_db, -5.0, 0.7);
    assert_eq!(result.shift_hz, None);
}

#[test]
fn a_pattern_that_cannot_settle_a_figure_says_so_and_names_the_flag() {
    let samples = noisy(
        &signal(|signal| {
            (signal.pattern, signal.seconds, signal.distortion.bias_pct) = (Pattern::Codes(vec![31]), Some(10.0), 10.0)
        }),
        20.0,
    );
    let result = measured(samples.clone());
    assert_eq!((result.baud, result.bias_pct), (None, None));
    assert!(result.warnings.iter().any(|warning| warning.message.contains("--baud")));
    let mut options = MeasureOptions::default();
    options.hints.baud = Some(1000.0 / 22.0);
    close(rttylab::measure(&mut recording(samples), &options).unwrap().bias_pct, 10.0, 0.5);
}

#[test]
fn a_hint_does_not_replace_the_measurement() {
    let mut options = MeasureOptions::default();
    (options.hints.mark_hz, options.hints.space_hz, options.hints.baud) = (Some(2125.0), Some(2295.0), Some(45.45));
    let result = rttylab::measure(
        &mut recording(noisy(&signal(|signal| (signal.baud, signal.mark_hz) = (50.0, 2131.0)), 20.0)),
        &options,
    )
    .unwrap();
    close(result.baud, 50.0, 0.01);
    close(result.mark_hz, 2131.0, 0.05);
}

#[test]
fn the_method_follows_the_keying() {
    for (keying, method, continuous) in [
        (Keying::Continuous, EdgeMethod::Phase, true),
        (Keying::Shaped, EdgeMethod::Phase, true),
        (Keying::TwoOscillator, EdgeMethod::Envelope, false),
    ] {
        let result = measured(noisy(&signal(|signal| signal.keying = keying), 20.0));
        assert_eq!((result.edge_method, result.phase_continuous), (Some(method), Some(continuous)));
    }
}

/// Thirty seconds of a tone whose frequency and amplitude for each symbol come from a random number.
fn keyed(baud: f64, symbol: impl Fn(u32, f64) -> (f64, f64)) -> Vec<f32> {
    let (mut samples, mut phase) = (noise(30.0, 15.0, 3), 0.0);
    for (n, sample) in samples.iter_mut().enumerate() {
        let time = n as f64 / RATE_HZ * baud;
        let mixed = (time as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (hz, amplitude) =
            symbol(((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 40) as u32, time.fract());
        phase += TAU * hz / RATE_HZ;
        *sample += (0.5 * amplitude * phase.sin()) as f32;
    }
    samples
}

#[test]
fn what_is_not_start_stop_gets_no_figures() {
    let synchronous =
        |baud: f64, shift_hz: f64| keyed(baud, |random, _| (1000.0 + shift_hz * f64::from(random % 2), 1.0));
    for (name, samples, seen) in [
        ("silence", vec![0.0; 80_000], "noise or silence"),
        ("one sample", vec![0.3], "noise or silence"),
        ("noise", noise(120.0, 0.0, 1), "noise or silence"),
        ("100 Bd synchronous", synchronous(100.0, 170.0), "synchronous"),
        ("50 Bd synchronous", synchronous(50.0, 425.0), "no start-stop"),
        ("eight tones", keyed(6.25, |random, _| (1500.0 + 6.25 * f64::from(random % 8), 1.0)), "near 15"),
        (
            "phase reversals",
            keyed(31.25, |random, within| (1000.0, (TAU * within / 2.0).sin() * (f64::from(random % 2) * 2.0 - 1.0))),
            "strongest",
        ),
        ("on and off", keyed(12.0, |random, _| (800.0, f64::from(random % 2))), "near 80"),
    ] {
        let error =
            rttylab::measure(&mut recording(samples), &Default::default()).map(|result| result.text).expect_err(name);
        assert!(error.kind() == ErrorKind::NoSignal && error.to_string().contains(seen), "{name}: {error}");
    }
}

#[test]
fn heavy_distortion_that_fits_a_repeated_key_by_chance_does_not_turn_it_over() {
    let sent = signal(|signal| {
        (signal.pattern, signal.seconds, signal.keying) =
            (Pattern::Repeat("R".into()), Some(54.0), Keying::TwoOscillator);
        (signal.mark_hz, signal.space_hz, signal.baud) = (891.976, 721.976, 74.2);
        (signal.distortion.end_pct, signal.level_difference_db) = (6.68, 5.44);
    });
    let result = measured(noisy(&sent, 31.0));
    close(result.mark_hz, sent.mark_hz, 0.2);
    close(result.bias_pct, 0.0, result.bias_pct.unwrap().u95);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn results_are_the_same_on_one_thread_as_on_several() {
    let bench = Bench::new();
    bench.ok("generate random --seconds 130 --jitter 2 --rate 8000 -o clean.wav");
    bench.ok("impair clean.wav --snr 3 --fading mid-moderate --rtty 900 --morse 1500 --carrier 905 -o a.wav");
    // The second channel starts to differ in the second window.
    bench.ok("generate random --seconds 100 --bits float -o left.wav");
    let left = bench.load("left.wav");
    let right = |index: usize| left[if index < 3_000_000 { index } else { index - 100_000 }];
    let stereo = Vec::from_iter((0..left.len()).flat_map(|index| [left[index], right(index)]));
    bench.save("stereo.wav", &stereo, 48000.0, 2);
    for line in [
        "measure a.wav --format json",
        "scan stereo.wav --format json",
        "scan a.wav --format json",
        "decode a.wav --signal all",
        "decode a.wav --demod st6 --mark 2125 --space 2295 --baud 45.45",
        "impair clean.wav --snr 0 --fading flutter --clock-ppm 50 --bits float -o -",
    ] {
        let [one, four] =
            ["1", "4"].map(|threads| bench.command(PROGRAM, line).env("RAYON_NUM_THREADS", threads).output().unwrap());
        assert!(one.status.success() && one.stdout.len() > 500 && one == four, "{line}");
    }
}

#[test]
fn the_text_leads_with_what_was_found_and_shows_only_what_matters() {
    /// Two sentences, a heading, four widths and the worst spur.
    const SPECTRUM_LINES: usize = 8;
    let bench = Bench::new();
    for (signal, words) in [
        ("fox", "This is RTTY at 45.45 Bd with 170.0 Hz shift.\nNo fault was found in its shift, speed or timing."),
        ("fox --bias -20 --space 2285", "a shift 10.0 Hz narrower than the standard 170 Hz and 20.0 % spacing bias."),
        ("fox --speed-error -2 --level-difference 6", "a speed 2.0 % below 45.45 Bd and tones of unequal strength."),
        ("fox --waveform loop --end-distortion 9", "on a DC loop.\nIt has 9.0 % marking end distortion."),
        ("fox --space 2310 --baud 65", "It has a non-standard shift and a non-standard speed."),
        ("fox --switched-bias 10", "It has switched bias."),
        ("fox --characteristic 10", "characteristic distortion."),
        ("reversals", "not enough to judge the end distortion"),
        ("tone --frequency 1000", "This is a steady tone at 1000.00 Hz."),
    ] {
        bench.ok(&format!("generate {signal} --seconds 20 --rate 8000 -o a.wav"));
        let text = bench.ok("measure a.wav");
        assert!(
            text.contains(words) && text.lines().count() < 24 + SPECTRUM_LINES && !text.contains("Wander"),
            "{signal}: {text}"
        );
    }
    bench.ok("generate fox --rate 8000 -o a.wav");
    assert!(bench.ok("measure a.wav --all").contains("Wander"));
}

#[test]
fn the_lead_holds_a_signal_against_what_was_given_and_does_not_blame_it_for_the_recorder() {
    let bench = Bench::new();
    bench.ok("generate fox --seconds 20 --rate 8000 --mark 2145 --space 2345 --stop 1 -o a.wav");
    for (flags, words) in [
        ("", "No fault was found"),
        ("--shift 170", "It has a shift 30.0 Hz wider than the 170 Hz that you gave."),
        ("--mark 2125", "It has a mark 20.0 Hz above the 2125 Hz that you gave."),
        ("--speed 60wpm", "It has a stop 0.4 unit shorter than the expected 1.42."),
        ("--mark 2345 --space 2145", "\nThe recording shows reversed tones"),
    ] {
        let text = bench.ok(&format!("measure a.wav {flags}"));
        assert!(text.contains(words), "{flags}: {text}");
    }
    bench.ok("generate tone --frequency 2140 --rate 8000 -o a.wav");
    assert!(bench.ok("measure a.wav --mark 2125").contains("That is a mark 15.0 Hz above the 2125 Hz that you gave."));
    bench.ok("generate random --seconds 30 --rate 8000 -o a.wav");
    assert!(bench.run("measure a.wav --code ascii7").err.contains("try without --code"));
    bench.ok("impair a.wav --splices 0.3 --splice-kind repeat --snr 30 -o b.wav");
    let text = bench.ok("measure b.wav");
    assert!(text.contains("The recording shows dropped or repeated buffers") && !text.contains("It has"), "{text}");
}
