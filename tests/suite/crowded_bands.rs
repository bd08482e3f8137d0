//! A teleprinter among other modes, and other modes alone.

use crate::signals::crowds::{
    self, EIGHT_TONES, FOUR_TONES, Mode, PSK, SYNCHRONOUS, SYNCHRONOUS_WITH_LINES, across_the_band, crowd,
};
use crate::support::*;
use rayon::prelude::*;
use std::f64::consts::TAU;

fn saved(samples: &[f32]) -> Bench {
    let bench = Bench::new();
    bench.save("a.wav", samples, RATE_HZ, 1);
    bench
}

/// A teleprinter on the usual tones, 10 dB below each of its neighbours, and what it sends.
fn beside(modes: &[Mode], neighbours_hz: &[f64], seconds: f64, baud: f64) -> (Bench, String) {
    let own = clean(&signal(|signal| (signal.seconds, signal.baud) = (Some(seconds), baud)));
    let sent = saved(&own).ok("decode a.wav");
    let scale = (crowds::AMPLITUDE / (20.0 * power(&own)).sqrt()) as f32;
    let mut samples = crowd(modes, neighbours_hz, seconds + 1.0, seconds as u64);
    add(&mut samples, &Vec::from_iter(own.iter().map(|x| scale * x)), 0.0);
    (saved(&samples), sent)
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn stronger_neighbours_of_other_modes_do_not_use_up_the_search() {
    let kinds: [&[Mode]; 3] = [&[SYNCHRONOUS], &[EIGHT_TONES], &[FOUR_TONES, PSK, SYNCHRONOUS_WITH_LINES]];
    kinds.into_par_iter().for_each(|modes| {
        for (seconds, baud) in [(6.0, 45.45), (11.0, 75.0), (60.0, 45.45)] {
            let (bench, sent) = beside(modes, &[400.0, 900.0, 1400.0, 2800.0, 3300.0], seconds, baud);
            let copy = bench.ok("decode a.wav");
            assert!(rttylab::score(&sent, &copy).cer() < 0.05, "{seconds} s: {copy}");
        }
    });
}

#[test]
fn a_search_that_was_cut_short_says_so() {
    let crowded = saved(&crowd(&[SYNCHRONOUS], &across_the_band(8), 11.0, 1));
    crowded.refused("decode a.wav", 3, "too crowded to search in full, so if you see a teleprinter there, point at it");
    let (with_station, _) =
        beside(&[SYNCHRONOUS], &[300.0, 650.0, 1000.0, 1350.0, 1700.0, 2600.0, 2950.0, 3300.0], 8.0, 50.0);
    let listed = with_station.result("scan a.wav");
    assert!(warns(&listed, "other-signals") && listed["text"].as_str().unwrap().contains("QUICK"), "{listed}");
    assert!(with_station.run("decode a.wav --signal all").err.contains("too crowded"));
    let alone = saved(&crowd(&[SYNCHRONOUS], &[1500.0], 11.0, 1)).run("decode a.wav");
    assert!(alone.err.contains("synchronous") && !alone.err.contains("--mark"), "{}", alone.err);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_station_that_is_found_late_in_a_crowd_may_have_lost_its_start() {
    let mut neighbours_hz = Vec::from_iter((0..19).map(|station| 300.0 + 180.0 * f64::from(station)));
    neighbours_hz.retain(|hz| !(1900.0..2400.0).contains(hz));
    let own = clean(&signal(|signal| signal.seconds = Some(8.0)));
    let warnings = |modes: &[Mode], start_s: f64, flags: &str| {
        let mut samples = crowd(modes, &neighbours_hz, 60.0, 1);
        add(&mut samples, &Vec::from_iter(own.iter().map(|x| 0.1 * x)), start_s);
        let ran = saved(&samples).run(&format!("decode a.wav {flags}"));
        assert!(ran.out.contains("QUICK"), "{}", ran.err);
        ran.err
    };
    let missed = "the start of this station may have been missed";
    assert!(warnings(&[SYNCHRONOUS], 50.0, "").contains(missed));
    assert!(!warnings(&[SYNCHRONOUS], 50.0, "--tones high-170 --baud 45.45").contains(missed));
    assert!(!warnings(&[SYNCHRONOUS], 5.0, "").contains(missed));
    assert!(!warnings(&[], 50.0, "").contains(missed));
}

#[test]
fn mains_buzz_under_a_station_is_no_crowd_and_no_second_station() {
    let mut samples = noisy(&signal(|signal| signal.seconds = Some(30.0)), 25.0);
    let amplitude = 0.07 * power(&samples).sqrt();
    for (sample, index) in samples.iter_mut().zip(0..) {
        let harmonic = |order: f64| order.powf(-0.7) * (TAU * 60.0 * order * f64::from(index) / RATE_HZ).sin();
        *sample += (amplitude * (1..55).map(f64::from).map(harmonic).sum::<f64>()) as f32;
    }
    let results = saved(&samples).json("scan a.wav")["results"].take();
    assert!(results.as_array().unwrap().len() == 1 && !warns(&results[0], "other-signals"), "{results}");
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn slow_signals_that_beat_together_are_not_called_fast_keying() {
    (0..12).into_par_iter().for_each(|seed| {
        let lowest_hz = [600.0, 1500.0 + 40.0 * seed as f64, 2550.0];
        let ran = saved(&crowd(&[EIGHT_TONES, SYNCHRONOUS], &lowest_hz, 11.0, seed)).run("decode a.wav");
        assert!(ran.code == 3 && !ran.err.contains("keyed at about"), "{seed}: {}", ran.err);
    });
}
