//! The variants' known traits, `compare` and `regress`.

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
    let rows = bench.json("compare --recording a.wav --demod mark3 st5 --snr 60 --characters 10")["results"].take();
    assert!(
        rows[0]["extra"].as_u64().unwrap() < 10 && rows[0]["wrong"] == 0 && rows[1]["extra"].as_u64().unwrap() > 200,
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
    let rates = cers(&bench, "--demod st5 st6 --snr -4");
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
fn results_do_not_depend_on_the_number_of_threads() {
    let bench = Bench::new();
    let run = |threads: &str| {
        bench
            .command(PROGRAM, "compare --demod best st6 --snr -12:-4:4 --sweep bias=0,20 --characters 900 --format csv")
            .env("RAYON_NUM_THREADS", threads)
            .output()
            .unwrap()
            .stdout
    };
    let one = run("1");
    assert!(one.starts_with(b"demod,snr_db,characters,cer,cer_low,cer_high") && one == run("5"));
}

#[test]
fn the_snr_at_one_percent_lies_between_its_neighbours() {
    let rows = Bench::new().json("compare --demod matched --snr -8:-4:2")["results"].take();
    near(&rows[0], "snr_at_1pct_db", -5.8, 0.6);
}

#[cfg(unix)]
#[test]
fn outside_programs_run_without_a_shell_and_their_failures_are_reported() {
    let bench = Bench::new();
    let ours = format!("--external 'ours={PROGRAM} decode {{wav}} --mark {{mark}} --space {{space}} --baud {{baud}}'");
    let others = "--external 'dead=false {wav}' --external 'slow=sleep 30' --external 'gone=no-such-program' --external 'sly=echo {wav}; touch made'";
    let rows = bench.json(&format!("compare {ours} {others} --timeout 3 --snr 10 --characters 60"))["results"].take();
    let statuses: Vec<&str> = rows.as_array().unwrap().iter().map(|row| row["status"].as_str().unwrap()).collect();
    assert_eq!(statuses, ["ok", "crashed", "timed-out", "crashed", "ok"]);
    assert!(rows[0]["cer"] == 0.0 && rows[1]["cer"].is_null() && !bench.path("made").exists());
}

fn suite_bench() -> Bench {
    let bench = Bench::new();
    bench.copy_in(&project("testdata/suite"), "suite");
    bench
}

#[test]
fn the_shipped_suite_passes_its_baseline() {
    assert!(suite_bench().ok("regress suite/suite.toml").contains("0 worse, 0 could not be judged"));
}

#[test]
fn an_unchanged_variant_passes_twenty_times_and_a_worsened_one_fails() {
    let bench = suite_bench();
    bench.write("mine.toml", bench.ok("demod show st6"));
    bench.ok("regress suite/suite.toml --demod mine.toml --update");
    (0..20).for_each(|_| drop(bench.ok("regress suite/suite.toml --demod mine.toml --strict")));
    bench.write("mine.toml", bench.text("mine.toml").replace("bauds = 0.6", "bauds = 1.6"));
    let ran = bench.run("regress suite/suite.toml --demod mine.toml --junit out.xml --html out.html");
    assert!(
        ran.code == 1
            && ran.out.contains("mine on contest in noise: errors went from")
            && ran.out.contains("  copied  "),
        "{}",
        ran.out
    );
    let xml = bench.text("out.xml");
    assert!(roxmltree::Document::parse(&xml).unwrap().descendants().any(|node| node.has_tag_name("failure")));
    assert!(bench.text("out.html").contains("worse"));
}

#[test]
fn a_folder_is_a_suite_and_nothing_missing_can_pass() {
    let bench = suite_bench();
    bench.refused("regress suite", 2, "--update");
    bench.write(
        "suite/typed.txt",
        format!("\u{feff}{}", bench.text("suite/typed.txt").to_lowercase().replace('\n', "\r\n")),
    );
    bench.ok("regress suite --update");
    assert!(
        bench
            .text("suite/baseline.toml")
            .contains("\"typed.wav\" = { characters = 49, wrong = 0, lost = 0, extra = 0 }")
    );
    bench.refused("regress suite --demod st6", 2, "no entry");
    std::fs::remove_file(bench.path("suite/typed.txt")).unwrap();
    bench.refused("regress suite", 2, "typed.txt: no such file");
    std::fs::remove_file(bench.path("suite/typed.wav")).unwrap();
    bench.refused("regress suite", 2, "the baseline has this recording");
    bench.refused("regress suite/suite.toml", 2, "typed.wav: no such file");
}
