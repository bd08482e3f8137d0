//! The faults that `generate` and `impair` make, held against theory without our receiver.

use crate::support::*;
use num_complex::Complex64;
use rttylab::{Pattern, ReceiverFilter, Room, SpliceKind};
use std::f64::consts::TAU;

const UNIT_S: f64 = 0.022;

/// How much later each edge of a minute of text comes with these flags than without, and when it was due.
fn delays_s(flags: &str) -> Vec<(f64, f64)> {
    let bench = Bench::new();
    let edges_s = |flags: &str| -> Vec<f64> {
        bench.ok(&format!("generate random --seconds 60 --rate 8000 {flags} -o a.wav --truth a.json"));
        let truth: serde_json::Value = serde_json::from_slice(&bench.read("a.json")).unwrap();
        truth["edges"].as_array().unwrap().iter().map(|edge| edge["time_s"].as_f64().unwrap()).collect()
    };
    edges_s(flags).into_iter().zip(edges_s("")).map(|(sent_s, due_s)| (sent_s - due_s, due_s)).collect()
}

/// The place in its character of an edge of that text.
fn position(due_s: f64) -> usize {
    (((due_s - 0.5) / UNIT_S + 0.1) % 7.42) as usize
}

#[test]
fn edges_wait_for_the_next_tick() {
    let delays = delays_s("--tick 4");
    let phase = |&(late_s, due_s): &(f64, f64)| Complex64::cis(TAU * (due_s + late_s) / 0.004);
    assert!(
        delays.iter().all(|delay| (0.0..0.004).contains(&delay.0) && (phase(delay) - phase(&delays[0])).norm() < 1e-6)
    );
    Bench::new().refused("generate ry --baud 100 --tick 15.625 -o a.wav", 2, "would lose elements");
}

#[test]
fn stalls_come_at_their_rate_and_each_delays_one_edge() {
    let stalls_s: Vec<f64> = delays_s("--stalls 1 --stall-length 8")
        .into_iter()
        .map(|delay| delay.0)
        .filter(|&late_s| late_s != 0.0)
        .collect();
    assert!((42..=76).contains(&stalls_s.len()), "{}", stalls_s.len());
    assert!(stalls_s.iter().all(|late_s| (0.004..=0.008).contains(late_s)));
}

#[test]
fn a_position_error_and_start_jitter_move_their_own_edges_alone() {
    let mut starts_s = Vec::new();
    for (late_s, due_s) in delays_s("--position-error 4:-10 --start-jitter 5") {
        match position(due_s) {
            0 => starts_s.push(late_s as f32),
            4 => assert!((late_s + 0.1 * UNIT_S).abs() < 1e-9),
            _ => assert_eq!(late_s, 0.0),
        }
    }
    assert!((power(&starts_s).sqrt() / UNIT_S - 0.05).abs() < 0.005);
}

/// The frequency at a time, from the turn between two neighbouring half-milliseconds.
fn frequency_hz(samples: &[f32], time_s: f64, near_hz: f64) -> f64 {
    let middle = (time_s * RATE_HZ) as usize;
    let look = |first: usize| tone(&samples[first..first + 4], first as u64, near_hz, RATE_HZ);
    near_hz + (look(middle) / look(middle - 4)).arg() / TAU * RATE_HZ / 4.0
}

#[test]
fn the_oscillators_faults_follow_their_equations() {
    let samples = clean(&signal(|signal| {
        signal.pattern = Pattern::MarkThenSpace;
        let faults = &mut signal.oscillator;
        (faults.wander_hz, faults.wander_period_s, faults.warm_up_hz, faults.warm_up_s) = (3.0, 4.0, 10.0, 6.0);
        (faults.chirp_hz, faults.chirp_ms, faults.fm_hum_hz, faults.fm_hum_frequency_hz) = (12.0, 25.0, 5.0, 50.0);
    }));
    for time_s in [0.305, 1.0, 3.215, 5.005, 5.025, 5.1, 9.0] {
        let (tone_hz, chirp_hz) =
            if time_s < 5.0 { (2125.0, 0.0) } else { (2295.0, 12.0 * f64::exp((5.0 - time_s) / 0.025)) };
        let offset_hz =
            3.0 * (TAU * time_s / 4.0).sin() + 10.0 * (1.0 - (-time_s / 6.0).exp()) + 5.0 * (TAU * 50.0 * time_s).sin();
        let expected_hz = tone_hz + chirp_hz + offset_hz;
        assert!((frequency_hz(&samples, time_s, expected_hz) - expected_hz).abs() < 0.15, "at {time_s} s");
    }
}

fn steady(hz: f64) -> Vec<f32> {
    clean(&signal(|signal| (signal.pattern, signal.mark_hz, signal.seconds) = (Pattern::Mark, hz, Some(2.0))))
}

#[test]
fn the_receivers_filter_is_a_six_pole_butterworth() {
    for offset_hz in [0.0, -85.0, 125.0, -200.0, 300.0] {
        let sent = steady(2210.0 + offset_hz);
        let heard = through(&sent, |channel| channel.filter = Some(ReceiverFilter::new(2210.0, 250.0)));
        let gain_db = db(power(&heard[4000..12000]) / power(&sent));
        assert!((gain_db + db(1.0 + (offset_hz / 125.0).powi(12))).abs() < 0.05, "{offset_hz} Hz: {gain_db} dB");
    }
}

#[test]
fn the_agc_recovers_from_a_fade_at_its_decay_rate() {
    let mut sent = steady(2125.0);
    sent[8000..].iter_mut().for_each(|sample| *sample *= 0.1);
    let heard = through(&sent, |channel| channel.agc_decay_ms = Some(200.0));
    let level_db =
        |time_s: f64| db(power(&heard[(time_s * RATE_HZ) as usize - 40..][..80]) / power(&heard[4000..6000]));
    // One time constant is 8.7 dB.
    assert!((level_db(1.2) + 20.0 - 8.7).abs() < 0.5 && level_db(1.8).abs() < 0.2);
}

#[test]
fn a_room_has_its_level_and_its_decay_time() {
    let mut click = vec![0.0; 8000];
    click[0] = 1.0;
    let heard = through(&click, |channel| channel.room = Some(Room::new(0.4, -6.0)));
    let energy_db = |from: usize| db(power(&heard[from..]) * (8000 - from) as f64);
    assert!((heard[0] - 1.0).abs() < 1e-4 && (energy_db(1) + 6.0).abs() < 0.01);
    assert!((energy_db(24) - energy_db(24 + 1600) - 30.0).abs() < 1.5);
}

#[test]
fn splices_drop_or_repeat_whole_buffers() {
    let ramp: Vec<f32> = (0..400_000).map(|index| index as f32).collect();
    for (kind, jump) in [(SpliceKind::Drop, 81.0), (SpliceKind::Repeat, -79.0)] {
        let heard = through(&ramp, |channel| {
            (channel.splices_per_s, channel.splice_ms, channel.splice_kind) = (1.0, 10.0, kind)
        });
        let jumps: Vec<f32> = heard.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step != 1.0).collect();
        assert!((33..=68).contains(&jumps.len()) && jumps.iter().all(|&step| step == jump), "{jumps:?}");
    }
}
