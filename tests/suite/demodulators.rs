//! The variants' known traits.

use crate::support::*;

const VARIANTS: [&str; 10] =
    ["mark3", "zuh2", "ttl2-fm", "ttl2-am", "st5", "st6", "pll", "averaging", "matched", "matched-atc"];

fn cers(bench: &Bench, arguments: &str) -> Vec<f64> {
    bench.json(&format!("compare {arguments}"))["results"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["cer"].as_f64().unwrap())
        .collect()
}

#[test]
fn every_variant_copies_every_usual_signal_and_can_be_copied_itself() {
    let bench = Bench::new();
    for format in ["", "--shift 850", "--mark 1900 --space 1450 --baud 50", "--speed 100wpm --shift 425"] {
        assert_eq!(cers(&bench, &format!("--demod all --snr 15 --characters 200 {format}")), [0.0; 11], "{format}");
    }
    let listed = bench.ok("demod list");
    assert!(VARIANTS.iter().all(|name| listed.contains(name)));
    bench.write("mine.toml", bench.ok("demod show st6"));
    let pair = cers(&bench, "--demod st6 mine.toml --snr -8 --characters 600");
    assert!(pair[0] == pair[1] && pair[0] > 0.0);
}

#[test]
fn zuh2_and_a_corrected_threshold_copy_with_one_tone_notched_out() {
    let bench = Bench::new();
    for (format, notch) in [("--shift 850", 50), ("--shift 850", -50), ("", 50)] {
        let rates = cers(
            &bench,
            &format!(
                "--demod zuh2 matched-atc ttl2-am matched --snr 25 --characters 300 --level-difference {notch} {format}"
            ),
        );
        assert!(rates[..3].iter().all(|&cer| cer < 0.02) && rates[3] > 0.2, "{format} {notch}: {rates:?}");
    }
}

#[test]
fn mark3_holds_mark_on_noise() {
    let (bench, mut samples) = (Bench::new(), noise(60.0, 15.0, 2));
    add(&mut samples, &clean(&signal(|signal| signal.space_hz = 2975.0)), 2.0);
    bench.save("a.wav", &samples, RATE_HZ, 1);
    bench.write("a.txt", "THE QUICK BROWN FOX JUMPED OVER THE LAZY DOG'S BACK 1234567890");
    let rows = bench.json("compare --recording a.wav --demod mark3 st5 --snr none")["results"].take();
    assert!(
        rows[0]["junk"].as_u64().unwrap() < 10 && rows[0]["cer"] == 0.0 && rows[1]["junk"].as_u64().unwrap() > 200,
        "{rows}"
    );
}

#[test]
fn a_limiter_is_captured_by_a_stronger_neighbour() {
    let rates = cers(&Bench::new(), "--demod st5 pll matched-atc --snr 20 --characters 300 --carrier 2210:6");
    assert!(rates[0] > 0.5 && rates[1] > 0.5 && rates[2] < 0.05, "{rates:?}");
}

#[test]
fn filters_and_samplers_earn_their_keep() {
    let bench = Bench::new();
    let rates = cers(&bench, "--demod st5 st6 --snr -6");
    assert!(rates[0] > 10.0 * rates[1], "the ST-6's narrow filter: {rates:?}");
    let rates = cers(&bench, "--demod ttl2-fm ttl2-am --snr 5 --fading mid-moderate");
    assert!(rates[0] > 1.3 * rates[1], "no limiter in selective fading: {rates:?}");
    bench.write("once.toml", bench.ok("demod show averaging").replace("\"averaged\"", "\"once\""));
    let rates = cers(&bench, "--demod once.toml averaging --snr -6");
    assert!(rates[0] > 1.5 * rates[1], "averaging: {rates:?}");
}

#[test]
fn every_stage_can_be_named_in_a_file() {
    let bench = Bench::new();
    bench.write("f/in.cir", bench.ok("filter presets st6"));
    bench.write("f/a.toml", "[input]\nnetlist = 'in.cir'\n[detector]\nkind = 'raised-cosine'\n[sampler]\nkind = 'integrated'\nshare = 0.4\n");
    bench.write("f/b.toml", "[detector]\nkind = 'matched'\ntones = 'space'\n");
    bench.write("f/typo.toml", "[detector]\nkind = 'matched'\n\n[lowpass]\ncutof = { hz = 30 }\n");
    assert_eq!(cers(&bench, "--demod f/a.toml f/b.toml --snr 15 --characters 300"), [0.0; 2]);
    assert!(
        cers(&bench, "--demod f/a.toml --snr 0 --characters 300 --mark 1275")[0] > 0.3,
        "the netlist passes only its own band"
    );
    bench.refused("compare --demod f/typo.toml", 2, "line 5: unknown field `cutof`");
}

#[test]
fn matched_with_true_framing_lies_on_the_noncoherent_theory() {
    // A bit is wrong with chance ½·exp(-Eb/2N0), and Eb/N0 is the SNR times 3000 Hz over the rate.
    let theory = |snr_db: f64| 1.0 - (1.0 - 0.5 * (-0.5 * 10f64.powf(snr_db / 10.0) * 3000.0 * 0.022).exp()).powi(5);
    let rows =
        Bench::new().json("compare --demod matched --true-framing --snr -10,-8 --characters 30000")["results"].take();
    for (row, snr_db) in rows.as_array().unwrap().iter().zip([-10.0, -8.0]) {
        assert!(
            row["cer_high"].as_f64().unwrap() >= theory(snr_db) && row["cer"].as_f64().unwrap() <= theory(snr_db - 0.3),
            "{row}"
        );
    }
}

#[test]
fn the_classic_units_lose_nothing_to_artefacts_at_minus_4_db() {
    let rates = cers(&Bench::new(), "--demod mark3 st5 --snr -4");
    assert!(rates[0] < 0.006 && rates[1] < 0.04, "{rates:?}");
}

#[test]
fn searched_framing_comes_near_true_framing_and_follows_other_rhythms() {
    let bench = Bench::new();
    let rates = cers(&bench, "--demod matched-atc matched --snr -8 --characters 6000");
    assert!(rates[0] < 0.04 && rates[1] > 0.08, "{rates:?}");
    for sender in [
        "--gaps 3",
        "--speed-error 2",
        "--bias 25",
        "--stop 1",
        "--code ascii8 --stop 1 --baud 110",
        "--traffic contest --caller-offset 5",
    ] {
        assert_eq!(cers(&bench, &format!("--demod matched-atc --snr 8 --characters 600 {sender}")), [0.0], "{sender}");
    }
    // It is told 1.5 stop units. A pattern also has to keep its framing from one window to the next.
    for stop in ["1", "2"] {
        bench.ok(&format!("generate ry --seconds 100 --rate 8000 --stop {stop} -o a.wav"));
        let printed = bench.ok("decode a.wav --demod matched-atc --tones high-170 --baud 45.45");
        assert!(printed.len() > 550 && printed.replace("RY", "").trim().len() < 2, "{printed}");
    }
}
