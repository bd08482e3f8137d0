//! For each kind of reference, seeded trials show that the intervals hold the truth, and are no wider than they need be.

use crate::{scene::*, support::*};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use rttylab::{
    Calibration, InputOptions, MeasureOptions, Quantity, Recording, ReferenceKind, ReferenceTones, WarningCode,
};

const TRIALS: usize = 60;

/// `trial` gives a figure and its truth, from a seed and a source of settings.
#[track_caller]
fn holds_nine_times_in_ten(median_u95: f64, trial: impl Fn(u64, &mut ChaCha8Rng) -> (Quantity, f64) + Sync) {
    let one = |seed: usize| trial(seed as u64, &mut ChaCha8Rng::seed_from_u64(1000 + seed as u64));
    let mut trials: Vec<(Quantity, f64)> = (0..TRIALS).into_par_iter().map(one).collect();
    trials.sort_by(|a, b| a.0.u95.total_cmp(&b.0.u95));
    let misses: Vec<_> = trials.iter().filter(|(figure, truth)| (figure.value - truth).abs() > figure.u95).collect();
    let median = trials[TRIALS / 2].0.u95;
    println!(
        "{} of {TRIALS} hold; u95 has a median of {median:.4}, and is at most {:.4}",
        TRIALS - misses.len(),
        trials[TRIALS - 1].0.u95
    );
    assert!(10 * misses.len() <= TRIALS && median < median_u95, "median u95 {median}; missed {misses:?}");
}

fn calibrated(samples: Vec<f32>, reference: &ReferenceTones, kind: ReferenceKind) -> Calibration {
    let calibration = rttylab::calibrate(&mut recording(samples), reference).unwrap();
    assert_eq!(calibration.kind, Some(kind));
    calibration
}

fn with_reference(reference: ReferenceTones) -> MeasureOptions {
    let mut options = MeasureOptions::default();
    options.reference = Some(reference);
    options
}

#[test]
fn a_crystal_in_its_own_file() {
    holds_nine_times_in_ten(0.2, |seed, random| {
        let (ppm, hz) = (random.random_range(-250.0..250.0), random.random_range(700.0..3000.0));
        let mut samples = Scene::new(10.0, ppm, seed).tone(0.5..9.5, hz, FULL).audio(random.random_range(5.0..40.0));
        // Every other recorder drops a few samples.
        samples.drain(30_000..30_000 + (seed % 2 * seed) as usize);
        (calibrated(samples, &ReferenceTones::new(&[hz]), ReferenceKind::Tone).clock_ppm, ppm)
    });
}

#[test]
fn a_crystal_before_the_transmitter() {
    holds_nine_times_in_ten(0.03, |seed, random| {
        let mark_hz = 2125.0 + random.random_range(-10.0..10.0);
        let mut scene = Scene::new(20.0, random.random_range(-150.0..150.0), seed);
        scene.tone(0.0..4.0, 2125.0, FULL).transmitter(5.0, 11.0..19.0, [mark_hz, mark_hz + 170.0], None);
        let options = with_reference(ReferenceTones::new(&[2125.0]));
        let result = rttylab::measure(&mut recording(scene.audio(random.random_range(15.0..40.0))), &options);
        (result.unwrap().mark_hz.unwrap(), mark_hz)
    });
}

#[test]
fn two_tones_together_through_doppler() {
    holds_nine_times_in_ten(0.3, |seed, random| {
        let ppm = random.random_range(-150.0..150.0);
        let mut scene = Scene::new(20.0, ppm, seed);
        scene.tone(0.0..20.0, 700.0, 0.3).tone(0.0..20.0, 1900.0, 0.3).moved(random.random_range(-40.0..40.0), 0.1);
        let reference = ReferenceTones::new(&[700.0, 1900.0]);
        (calibrated(scene.audio(random.random_range(10.0..30.0)), &reference, ReferenceKind::TwoTones).clock_ppm, ppm)
    });
}

fn time_station(seed: u64, random: &mut ChaCha8Rng, kind: ReferenceKind) -> (Calibration, [f64; 2]) {
    // Without ticks the interval is thousands of ppm, so only a larger error tests the value.
    let most_ppm = if kind == ReferenceKind::Ticks { 150.0 } else { 6000.0 };
    let (ppm, offset_hz) = (random.random_range(-most_ppm..most_ppm), random.random_range(-20.0..20.0));
    let mut scene = Scene::new(55.0, ppm, seed);
    scene.time_station(kind == ReferenceKind::Ticks).moved(offset_hz, random.random_range(0.01..0.06));
    let samples = scene.audio(random.random_range(12.0..30.0));
    (calibrated(samples, &ReferenceTones::new(&[500.0, 600.0]), kind), [ppm, offset_hz])
}

#[test]
fn two_tones_in_turn_through_doppler() {
    holds_nine_times_in_ten(2500.0, |seed, random| {
        let (calibration, [ppm, _]) = time_station(seed, random, ReferenceKind::TwoTones);
        (calibration.clock_ppm, ppm)
    });
}

#[test]
fn a_time_stations_ticks_for_the_clock() {
    holds_nine_times_in_ten(12.0, |seed, random| {
        let (calibration, [ppm, _]) = time_station(seed, random, ReferenceKind::Ticks);
        (calibration.clock_ppm, ppm)
    });
}

#[test]
fn a_time_stations_tones_for_the_tuning() {
    holds_nine_times_in_ten(0.15, |seed, random| {
        let (calibration, [_, offset_hz]) = time_station(seed, random, ReferenceKind::Ticks);
        (calibration.tuning_offset_hz.unwrap(), offset_hz)
    });
}

#[test]
fn gps_pulses_of_any_shape_give_the_clock_to_under_a_ppm_in_forty_seconds() {
    holds_nine_times_in_ten(0.3, |seed, random| {
        let (ppm, first_s) = (random.random_range(-250.0..250.0), random.random_range(0.1..0.9));
        let sent_s = (0..39).map(|second| first_s + f64::from(second));
        let times_s: Vec<f64> = sent_s.filter(|_| random.random_bool(0.8)).collect();
        let width_s = [0.0002, 0.002, 0.02, 0.1, 0.5][seed as usize % 5];
        let height = if seed.is_multiple_of(2) { 0.5 } else { -0.5 };
        let mut scene = Scene::new(40.0, ppm, seed);
        // Crosstalk from the transmitter, 30 dB down, and hum.
        scene.transmitter(0.0, 1.0..39.0, [2125.0, 2295.0], None).scaled(0.03).tone(0.0..40.0, 50.0, 0.05);
        scene.pulses(&times_s, width_s, height, 0.001 * 50f64.powf(random.random()));
        let samples = scene.audio(random.random_range(30.0..60.0));
        let clock_ppm = calibrated(samples, &ReferenceTones::pulses(), ReferenceKind::Pulses).clock_ppm;
        assert!(clock_ppm.u95 < 1.0 && (clock_ppm.value - ppm).abs() < 1.0, "seed {seed}: {clock_ppm:?} for {ppm}");
        (clock_ppm, ppm)
    });
}

/// The mark's radio frequency, from a carrier that is up to 20 dB weaker in the same band.
fn by_carrier(seed: u64, random: &mut ChaCha8Rng, separate_clocks: bool) -> (Quantity, f64) {
    let (ppm, mark_hz) = (random.random_range(-60.0..60.0), random.random_range(1500.0..2500.0));
    let tuner_ppm = if separate_clocks { random.random_range(-60.0..60.0) } else { ppm };
    let mut scene = Scene::new(12.0, ppm, seed);
    scene.tone(0.0..12.0, 1000.0, FULL * 0.1f64.powf(random.random()));
    scene.transmitter(0.0, 3.0..11.0, [mark_hz, mark_hz - 170.0], None).tuned(tuner_ppm).tone(0.0..12.0, 0.0, 0.2);
    let bench = Bench::new();
    bench.save("iq.wav", &scene.iq(random.random_range(15.0..35.0)), RATE_HZ, 2);
    let (mut input, mut reference) = (InputOptions::default(), ReferenceTones::new(&[CENTRE_HZ + 1000.0]));
    (input.iq, input.centre_hz, reference.separate_clocks) = (Some(true), Some(CENTRE_HZ), separate_clocks);
    let result =
        rttylab::measure(&mut Recording::open(bench.path("iq.wav"), &input).unwrap(), &with_reference(reference));
    let result = result.unwrap();
    assert!(result.warnings.iter().all(|one| one.code != WarningCode::DoubtfulReference), "seed {seed}");
    (result.mark_rf_hz.unwrap(), CENTRE_HZ + mark_hz)
}

#[test]
fn a_carrier_in_an_sdr_with_one_crystal() {
    holds_nine_times_in_ten(0.03, |seed, random| by_carrier(seed, random, false));
}

#[test]
fn a_carrier_in_a_receiver_with_separate_clocks() {
    holds_nine_times_in_ten(0.15, |seed, random| by_carrier(seed, random, true));
}
