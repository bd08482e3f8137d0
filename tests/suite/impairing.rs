//! The channel simulator, judged without our own receiver.

use crate::support::*;
use num_complex::Complex64;
use rttylab::{Fading, Neighbour, NeighbourKind, Pattern};

fn steady(seconds: f64) -> Vec<f32> {
    clean(&signal(|signal| (signal.pattern, signal.mark_hz, signal.seconds) = (Pattern::Mark, 2000.0, Some(seconds))))
}

fn added(before: &[f32], after: &[f32]) -> Vec<f32> {
    after.iter().zip(before).map(|(after, before)| after - before).collect()
}

/// A tone's complex gain every 2 ms.
fn gains(samples: &[f32], hz: f64) -> Vec<Complex64> {
    (0..)
        .step_by(16)
        .zip(samples.chunks_exact(16))
        .map(|(first, block)| tone(block, first, hz, RATE_HZ) / 0.501_187)
        .collect()
}

#[test]
fn noise_is_set_against_the_signal_while_it_is_on() {
    let burst = [vec![0.0; 200_000], clean(&signal(|_| {})), vec![0.0; 200_000]].concat();
    for snr_db in [-12.0, 0.0, 30.0] {
        let noise = added(&burst, &through(&burst, |channel| channel.snr_db = Some(snr_db)));
        assert!((db(power(&burst[200_000..290_000]) / (power(&noise) * 3000.0 / 4000.0)) - snr_db).abs() < 0.1);
    }
}

#[test]
fn the_written_file_keeps_the_snr_and_does_not_clip() {
    let bench = Bench::new();
    bench.ok("generate tone --frequency 2000 --seconds 60 --level 0 -o a.wav");
    bench.ok("impair a.wav --snr -3 --bits float -o b.wav");
    let samples = bench.load("b.wav");
    let signal = tone(&samples, 0, 2000.0, 48000.0).norm_sqr() / 2.0;
    assert!((db(signal / ((power(&samples) - signal) / 8.0)) + 3.0).abs() < 0.1);
    assert!(samples.iter().all(|x| x.abs() < 0.96));
    bench.refused("impair a.wav --snr 0 -o ./a.wav", 2, "is an input too");
    bench.refused("impair a.wav --fading stormy -o c.wav", 2, "choose from flat, flutter");
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn fading_is_rayleigh_with_unit_power_and_the_stated_spread() {
    for (name, spread_hz, seconds) in [("flutter", 10.0, 300.0), ("flat", 1.0, 1500.0), ("low-moderate", 1.5, 4000.0)] {
        let gains = gains(&through(&steady(seconds), |channel| channel.fading = Fading::named(name).ok()), 2000.0);
        let count = gains.len() as f64;
        let mean = gains.iter().map(Complex64::norm_sqr).sum::<f64>() / count;
        assert!((mean - 1.0).abs() < 0.06, "{name}: {mean}");
        for level in [0.01, 0.1, 1.0, 2.5] {
            let below = gains.iter().filter(|gain| gain.norm_sqr() < level * mean).count() as f64 / count;
            assert!((below / (1.0 - (-level).exp()) - 1.0).abs() < 0.12, "{name}: {below} below {level}");
        }
        // The mean square of a gain's rate of change is the second moment of its spectrum.
        let change = gains.windows(2).map(|pair| (pair[1] - pair[0]).norm_sqr()).sum::<f64>() / count / mean;
        let found_hz = 2.0 * change.sqrt() * 500.0 / std::f64::consts::TAU;
        assert!((found_hz / spread_hz - 1.0).abs() < 0.1, "{name}: {found_hz} Hz");
    }
}

#[test]
fn two_paths_fade_tones_apart_by_their_delay() {
    let gains_at = |hz: f64| {
        let tone = clean(&signal(|signal| {
            (signal.pattern, signal.mark_hz, signal.seconds) = (Pattern::Mark, hz, Some(200.0))
        }));
        gains(&through(&tone, |channel| channel.fading = Some(Fading::new(2.0, 5.0))), hz)
    };
    let first = gains_at(2000.0);
    let likeness = |hz: f64| {
        first.iter().zip(gains_at(hz)).map(|(a, b)| a * b.conj()).sum::<Complex64>().norm() / first.len() as f64
    };
    assert!(likeness(2250.0) < 0.1 && likeness(2500.0) > 0.9);
}

#[test]
fn mistuning_drift_and_the_recorders_speed_move_a_tone_as_stated() {
    let sent = steady(20.0);
    let frequency_hz = |samples: &[f32], at_s: f64| {
        let gains = gains(&samples[(at_s * RATE_HZ) as usize - 80..][..176], 2000.0);
        2000.0 + (gains[10] * gains[0].conj()).arg() / std::f64::consts::TAU * 50.0
    };
    assert!(
        (frequency_hz(&through(&sent, |channel| (channel.mistune_hz, channel.drift_hz_per_s) = (-7.0, 0.5)), 10.0)
            - 1998.0)
            .abs()
            < 0.02
    );
    assert!((frequency_hz(&through(&sent, |channel| channel.clock_ppm = 1000.0), 10.0) - 2000.0 / 1.001).abs() < 0.02);
    let wow = through(&sent, |channel| channel.wow_pct = 0.5);
    assert!((frequency_hz(&wow, 10.0) - 2010.0).abs() < 0.1 && (frequency_hz(&wow, 11.0) - 1990.0).abs() < 0.1);
}

#[test]
fn neighbours_hum_crashes_and_clipping_have_their_levels() {
    let sent = steady(30.0);
    let level_db = |samples: &[f32]| db(power(&added(&sent, samples)) / power(&sent));
    for (kind, expected_db, reach_db) in
        [(NeighbourKind::Carrier, 20.0, 0.01), (NeighbourKind::Rtty, 20.0, 0.01), (NeighbourKind::Morse, 16.9, 1.0)]
    {
        assert!(
            (level_db(&through(&sent, |channel| channel.neighbours.push(Neighbour::new(kind, 900.0, 20.0))))
                - expected_db)
                .abs()
                < reach_db,
            "{kind:?}"
        );
    }
    assert!((level_db(&through(&sent, |channel| channel.hum_db = Some(-10.0))) + 10.0).abs() < 0.05);
    let crashes = added(&sent, &through(&sent, |channel| channel.crashes_per_s = 2.0));
    let loud: Vec<bool> = crashes.chunks(160).map(|block| power(block) > 0.05).collect();
    assert!((40..80).contains(&loud.windows(2).filter(|pair| pair == &[false, true]).count()));
    let peak = through(&sent, |channel| channel.clip_db = Some(6.0)).iter().fold(0.0, |peak, x| x.abs().max(peak));
    assert!((peak - 0.2512).abs() < 1e-3);
}

/// Stored baselines rest on the noise that a seed gives. These samples are the released program's.
#[test]
fn a_seed_gives_the_noise_and_fading_that_it_always_has() {
    let bench = Bench::new();
    bench.ok("generate fox --seconds 20 --rate 8000 --level -30 --bits float -o a.wav");
    for (channel, released) in [
        ("--snr 0", [-0.048_564, -0.005_530, 0.029_940, -0.041_118, -0.011_151]),
        ("--snr 10 --fading mid-moderate --seed 7", [-0.011_416, -0.016_355, 0.000_786, -0.014_350, -0.027_395]),
        ("--snr 20 --fading flat --mistune 9 --drift 0.5", [-0.016_744, -0.028_135, 0.060_357, 0.003_280, 0.007_531]),
        ("--snr 5 --crashes 3 --hum -10 --rtty 900", [-0.013_633, 0.006_877, 0.012_924, -0.008_696, 0.004_177]),
    ] {
        bench.ok(&format!("impair a.wav {channel} --bits float -o b.wav"));
        let samples: Vec<f32> = bench.load("b.wav").into_iter().skip(7).step_by(39_990).collect();
        let is_same = samples.len() == released.len()
            && samples.iter().zip(released).all(|(now, then)| (now - then).abs() < 2e-6);
        assert!(is_same, "{channel}: {samples:?}");
    }
}
