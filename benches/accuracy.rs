//! The meter's errors beside the Cramér–Rao bound, and how often its intervals hold the truth.

mod support;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;
use rttylab::{Fading, Generator, Impairments, Keying, Measurement, Pattern, Quantity, Recording, TestSignal};
use std::f64::consts::TAU;
use support::*;

const TRIALS: u64 = 200;
const RATE_HZ: u32 = 8000;
/// A minute at 60 words a minute.
const CHARACTERS: usize = 368;

fn letters(random: &mut ChaCha8Rng) -> Vec<u16> {
    let prints = |code: &u16| ![2, 8, 27].contains(code);
    std::iter::repeat_with(|| random.random_range(1..31)).filter(prints).take(CHARACTERS).collect()
}

/// A minute of text whose tones, rate and distortion are a little off the round values.
fn sender(random: &mut ChaCha8Rng, distortion_pct: f64) -> TestSignal {
    let mut signal = TestSignal::default();
    (signal.rate_hz, signal.seed, signal.pattern) = (RATE_HZ, random.random(), Pattern::Codes(letters(random)));
    signal.mark_hz += random.random_range(-3.0..3.0);
    signal.space_hz += random.random_range(-3.0..3.0);
    signal.baud *= random.random_range(0.995..1.005);
    signal.distortion.bias_pct = random.random_range(-distortion_pct..distortion_pct);
    signal.distortion.end_pct = random.random_range(-distortion_pct..distortion_pct);
    signal
}

fn measure(signal: &TestSignal, snr_db: f64, fading: Option<Fading>) -> Measurement {
    let mut channel = Impairments::default();
    (channel.snr_db, channel.fading, channel.seed) = (Some(snr_db), fading, signal.seed);
    let samples = rttylab::impair(&Generator::new(signal).unwrap().samples(), RATE_HZ.into(), &channel).unwrap();
    rttylab::measure(&mut Recording::from_samples(samples, RATE_HZ.into()).unwrap(), &Default::default()).unwrap()
}

/// One run of a tone: whether it is mark, its length in units, and how far its phase moves, in cycles per unit of
/// shift, for a change in the unit, the bias and the end distortion.
struct Run(bool, f64, [f64; 3]);

/// A character's runs, with the stop before it and its own.
fn runs(code: u16, stop_units: f64) -> Vec<Run> {
    let mut runs = vec![Run(true, stop_units, [0.0; 3]), Run(false, 1.0, [0.0; 3])];
    for position in 1..=6u16 {
        let (mark, units) = if position == 6 { (true, stop_units) } else { (code >> (position - 1) & 1 == 1, 1.0) };
        let Run(was_mark, length, [unit, bias, end]) = runs.last_mut().unwrap();
        if mark == *was_mark {
            *length += units;
            continue;
        }
        let at = f64::from(position);
        let slope = if mark { [*unit + at, *bias - 1.0, *end] } else { [*unit - at, *bias, *end - 1.0] };
        runs.push(Run(mark, units, slope));
    }
    runs
}

/// The 95 % half-widths below which no unbiased estimate of shift (Hz), rate, bias and end distortion (%) can go.
fn bound(snr_db: f64) -> [f64; 4] {
    let signal = TestSignal::default();
    let energy_per_unit = 3000.0 * 10f64.powf(snr_db / 10.0) / signal.baud;
    let turn = TAU * (signal.space_hz - signal.mark_hz) / signal.baud;
    let (mut cubes, mut fisher) = ([0.0; 2], [[0.0; 3]; 3]);
    for code in letters(&mut ChaCha8Rng::seed_from_u64(0)) {
        let runs = runs(code, signal.stop_units);
        runs[1..].iter().for_each(|run| cubes[usize::from(run.0)] += run.1.powi(3));
        // A free start time and a free phase take each tone's mean out of the character.
        for tone in [false, true] {
            let own = || runs.iter().filter(|run| run.0 == tone);
            let mean =
                [0, 1, 2].map(|i| own().map(|run| run.1 * run.2[i]).sum::<f64>() / own().map(|run| run.1).sum::<f64>());
            for (run, cell) in own().flat_map(|run| (0..9).map(move |cell| (run, cell))) {
                let (i, j) = (cell / 3, cell % 3);
                fisher[i][j] +=
                    2.0 * energy_per_unit * run.1 * turn * turn * (run.2[i] - mean[i]) * (run.2[j] - mean[j]);
            }
        }
    }
    let cofactor = |i: usize, j: usize| {
        let at = |down: usize, across: usize| fisher[(i + down) % 3][(j + across) % 3];
        at(1, 1) * at(2, 2) - at(1, 2) * at(2, 1)
    };
    let determinant: f64 = (0..3).map(|j| fisher[0][j] * cofactor(0, j)).sum();
    let [unit, bias, end] = [0, 1, 2].map(|i| 100.0 * (cofactor(i, i) / determinant).sqrt());
    let shift_hz = signal.baud / TAU * (6.0 / energy_per_unit * (1.0 / cubes[0] + 1.0 / cubes[1])).sqrt();
    [shift_hz, unit, bias, end].map(|sigma| 1.96 * sigma)
}

fn precision(snr_db: f64, fading: Option<&str>, targets: [Option<f64>; 4]) -> Vec<String> {
    let trial = |seed| {
        let signal = sender(&mut ChaCha8Rng::seed_from_u64(seed), 10.0);
        let got = measure(&signal, snr_db, fading.map(|name| Fading::named(name).unwrap()));
        let error = |figure: Option<Quantity>, truth: f64| figure.map_or(f64::INFINITY, |q| (q.value - truth).abs());
        [
            error(got.shift_hz, signal.space_hz - signal.mark_hz),
            100.0 * error(got.baud, signal.baud) / signal.baud,
            error(got.bias_pct, signal.distortion.bias_pct),
            error(got.end_distortion_pct, signal.distortion.end_pct),
        ]
    };
    let errors: Vec<[f64; 4]> = (0..TRIALS).into_par_iter().map(trial).collect();
    let names = ["Shift, Hz", "Baud, %", "Bias, points", "End distortion, points"];
    let row = |(i, target): (usize, Option<f64>)| {
        let mut sizes: Vec<f64> = errors.iter().map(|trial| trial[i]).collect();
        sizes.sort_by(f64::total_cmp);
        let error = sizes[sizes.len() * 95 / 100 - 1];
        let bound = if fading.is_some() { "–".into() } else { format!("{:.4}", bound(snr_db)[i]) };
        let goal = target.map_or("– | –".into(), |target| format!("{target} | {}", yes_or_no(error <= target)));
        format!("{} | {snr_db} dB | {} | {error:.4} | {bound} | {goal}", fading.unwrap_or("white noise"), names[i])
    };
    targets.into_iter().enumerate().map(row).collect()
}

fn coverage() -> Vec<String> {
    let trial = |seed: u64| {
        let mut random = ChaCha8Rng::seed_from_u64(1000 + seed);
        let mut signal = sender(&mut random, 25.0);
        signal.keying = [Keying::Continuous, Keying::TwoOscillator, Keying::Shaped][seed as usize % 3];
        signal.distortion.jitter_pct = random.random_range(0.0..4.0) * (seed % 2) as f64;
        signal.stop_units = random.random_range(1.0..2.0);
        let snr_db = random.random_range(-5.0..25.0);
        let got = measure(&signal, snr_db, None);
        [
            ("mark_hz", got.mark_hz, signal.mark_hz),
            ("space_hz", got.space_hz, signal.space_hz),
            ("shift_hz", got.shift_hz, signal.space_hz - signal.mark_hz),
            ("baud", got.baud, signal.baud),
            ("stop_units", got.stop_units, signal.stop_units),
            ("bias_pct", got.bias_pct, signal.distortion.bias_pct),
            ("end_distortion_pct", got.end_distortion_pct, signal.distortion.end_pct),
            ("jitter_rms_pct", got.jitter_rms_pct, signal.distortion.jitter_pct),
            ("snr_db", got.snr_db, snr_db),
            ("drift_hz_per_s", got.drift_hz_per_s, 0.0),
            ("level_difference_db", got.level_difference_db, 0.0),
        ]
    };
    let trials: Vec<_> = (0..TRIALS).into_par_iter().map(trial).collect();
    let row = |i: usize| {
        let given: Vec<bool> =
            trials.iter().filter_map(|trial| trial[i].1.map(|q| (q.value - trial[i].2).abs() <= q.u95)).collect();
        let share_pct = 100.0 * given.iter().filter(|&&held| held).count() as f64 / given.len() as f64;
        format!(
            "`{}` | {} | {share_pct:.1} | {}",
            trials[0][i].0,
            given.len(),
            yes_or_no((90.0..=99.0).contains(&share_pct))
        )
    };
    (0..trials[0].len()).map(row).collect()
}

fn main() -> std::process::ExitCode {
    let rows = [
        precision(20.0, None, [0.02, 0.005, 0.05, 0.05].map(Some)),
        precision(0.0, None, [0.1, 0.03, 0.3, 0.3].map(Some)),
        precision(-8.0, None, [0.5, 0.2, 1.5, 1.5].map(Some)),
        precision(15.0, Some("mid-moderate"), [Some(0.5), None, Some(1.5), None]),
    ];
    let parts = [
        format!(
            "## Precision\n\nEach row is {TRIALS} seeded trials of 60 s of phase-continuous text near 45.45 Bd and 170 Hz, with up to \
             10 % of bias and end distortion, measured with no flags. The error is the size that 95 % of trials stay within; a trial \
             with no figure counts as an endless error.\n\nThe Cramér–Rao bound is 1.96 standard deviations. For shift it leaves each \
             run's phase free, as jitter does. For timing it takes the tones as known and leaves each character's start free, so no \
             meter can quite reach it."
        ),
        table("Channel | SNR | Figure | Error | Cramér–Rao bound | Target | Met", rows.concat()),
        format!(
            "## Coverage\n\n{TRIALS} seeded trials of 60 s: continuous, two-oscillator and shaped keying in turn, SNR from −5 to 25 dB, \
             bias and end distortion up to ±25 %, stops of 1 to 2 units, and up to 4 % of jitter in every other trial."
        ),
        table("Figure | Trials that gave it | `u95` holds the truth, % | Within 90 to 99", coverage()),
    ];
    publish("accuracy", "Accuracy", &parts)
}
