//! The largest inputs that are allowed. Memory is capped by the shell; time is for the benchmarks.

use crate::{support::*, wav_bytes::*};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Runs the program with so much address space, and with files of no more than 64 MiB.
#[cfg(target_os = "linux")]
fn capped(bench: &Bench, mebibytes: u32, arguments: &str) -> Ran {
    let line = format!("-c 'ulimit -v {}; ulimit -f 131072; exec \"$0\" {arguments}' '{PROGRAM}'", 1024 * mebibytes);
    bench.command("sh", &line).env("RAYON_NUM_THREADS", "2").env("MALLOC_ARENA_MAX", "1").output().unwrap().into()
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_long_recording_is_compared_in_a_few_copies_of_itself_and_too_long_a_one_is_refused_unspooled() {
    let bench = Bench::new();
    // A tenth of the longest that is allowed is 53 MiB as floats.
    bench.ok("generate fox --seconds 290 -o a.wav");
    let ran = capped(&bench, 330, "compare --recording a.wav --demod matched --snr 0");
    assert!(ran.code == 0 && ran.out.contains("matched"), "{}", ran.err);
    for channels in [1, 2] {
        const SIX_HOURS_BYTES: u64 = 6 * 3600 * 48_000 * 2;
        bench.write("b.wav", with_length(wav(channels, 48_000, &chunk(b"data", &[1; 800])), u32::MAX));
        std::fs::File::options().write(true).open(bench.path("b.wav")).unwrap().set_len(SIX_HOURS_BYTES).unwrap();
        let ran = capped(&bench, 2000, "compare --recording b.wav");
        assert!(ran.code == 2 && ran.err.contains("over 134 million samples"), "{}", ran.err);
    }
}

#[test]
fn a_ladder_of_255_parts_has_the_response_of_its_chain_matrix() {
    const SECTIONS: usize = 126;
    let node = |number: usize| if number == SECTIONS { "out".into() } else { format!("n{number}") };
    let section = |at: usize| format!("C{at} {} 0 27n\nL{at} {0} {} 10m\n", node(at), node(at + 1));
    let (bench, sections) = (Bench::new(), (0..SECTIONS).map(section).collect::<String>());
    bench.write("a.cir", format!("Line\nV1 in 0 AC 1\nR1 in n0 600\n{sections}R2 out 0 300\n"));
    let result = bench.result("filter response a.cir --from 2000 --to 18000 --points 5");
    for point in result["points"].as_array().unwrap() {
        let s = Complex64::new(0.0, TAU * point["frequency_hz"].as_f64().unwrap());
        let (mut volts, mut amps) = (Complex64::ONE, Complex64::from(1.0 / 300.0));
        for _ in 0..SECTIONS {
            volts += amps * s * 10e-3;
            amps += volts * s * 27e-9;
        }
        near(point, "gain_db", -db((volts + amps * 600.0).norm_sqr()), 1e-4);
    }
}

#[test]
fn a_fast_recording_is_filtered_as_an_rc_and_a_tank_would() {
    const FAST_HZ: f64 = 3.2e6;
    let bench = Bench::new();
    let sent: Vec<f32> = (0..96_000).map(|n| 0.5 * (TAU * 2125.0 * f64::from(n) / FAST_HZ).sin() as f32).collect();
    bench.save("a.wav", &sent, FAST_HZ, 1);
    let w = TAU * 2125.0;
    let tank = Complex64::new(1.0, 1e4 * (w * 68e-9 - 1.0 / (w * 0.088)));
    for (parts, loss) in [("C1 out 0 10n", Complex64::new(1.0, w * 1e-4)), ("C1 out 0 68n\nL1 out 0 88m", tank)] {
        bench.write("a.cir", format!("Filter\nV1 in 0 AC 1\nR1 in out 10k\n{parts}\n"));
        bench.ok("filter apply a.cir a.wav -o b.wav --bits float");
        let settled = |samples: &[f32]| tone(&samples[64_000..90_000], 64_000, 2125.0, FAST_HZ);
        assert!((settled(&bench.load("b.wav")) * loss / settled(&sent) - 1.0).norm() < 1e-4, "{parts}");
    }
}
