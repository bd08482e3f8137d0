//! `compare` and `score`.

use crate::support::*;
use serde_json::Value;

fn rows(bench: &Bench, arguments: &str) -> Vec<Value> {
    bench.json(&format!("compare {arguments}"))["results"].as_array().unwrap().clone()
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

#[cfg(unix)]
#[test]
fn an_outside_program_gets_the_sample_rate_that_it_asks_for() {
    let bench = Bench::new();
    let keeper = format!("--external \"up=sh -c 'cp $0 kept.wav; {PROGRAM} decode $0' {{wav:48000}}\"");
    let reader = format!("--external 'down={PROGRAM} decode - {{stdin:6k}}'");
    let rows = rows(&bench, &format!("{keeper} {reader} --snr 5 --characters 100"));
    assert!(rows[0]["cer"] == 0.0 && rows[1]["cer"] == 0.0, "{rows:?}");
    assert_eq!(hound::WavReader::open(bench.path("kept.wav")).unwrap().spec().sample_rate, 48_000);
    near(&bench.result("measure kept.wav"), "snr_db", 5.0, 0.5);
    bench.refused("compare --external 'low=cat {wav:4000}'", 2, "cannot hold");
}

#[test]
fn demodulators_are_told_apart_only_where_they_differ() {
    let bench = Bench::new();
    bench.write("twin.toml", bench.ok("demod show st6").replace("bauds = 0.6", "bauds = 0.601"));
    let document = bench.json("compare --demod st6 twin.toml matched-atc st5 --snr -8");
    let standings: Vec<&Value> =
        document["results"].as_array().unwrap().iter().map(|row| &row["against_first"]).collect();
    assert_eq!(serde_json::json!(standings), serde_json::json!([null, "alike", "better", "worse"]));
    let differ: Vec<&Value> = document["contrasts"].as_array().unwrap().iter().map(|one| &one["differ"]).collect();
    assert_eq!(differ, [true, false, true]);
}

#[test]
fn a_sweep_of_a_variants_key_names_the_best_value() {
    let bench = Bench::new();
    let document = bench.json("compare --demod st6 best --snr -7 --sweep lowpass.cutoff.bauds=0.2,0.6,0.61,3 -o a.svg");
    let (best, rows) = (&document["best_values"][0], document["results"].as_array().unwrap());
    near(best, "value", 0.6, 0.011);
    assert!(best["as_good"] == serde_json::json!([0.6, 0.61]) && best["is_at_end"] == false, "{best}");
    assert!(rows.len() == 5 && rows[0]["swept"] == "lowpass.cutoff.bauds" && rows[4]["swept"].is_null());
    assert_eq!(rows[1]["cer"], bench.result("compare --demod st6 --snr -7")["cer"]);
    assert!(
        bench.ok("compare --demod st6 --snr -7 --characters 600 --sweep lowpass.poles=1,3").contains("try further")
    );
    bench.refused("compare --demod st6 --sweep lowpass.cutof.bauds=1,2", 2, "unknown field `cutof`");
    bench.refused("compare --demod st6 --sweep lowpass.poles=0,2", 2, "st6 with lowpass.poles = 0");
    bench.refused("compare --demod best --sweep lowpass.poles=1,2", 2, "no variant is named");
}

/// 600 characters of groups, as `a.wav` at this SNR with silence around them, and `a.txt`.
fn recorded(snr_db: f64) -> Bench {
    let (bench, signal) =
        (Bench::new(), signal(|signal| (signal.pattern, signal.seconds) = (rttylab::Pattern::Random, Some(100.0))));
    let samples = [vec![0.0; 40_000], clean(&signal), vec![0.0; 40_000]].concat();
    bench.save("a.wav", &through(&samples, |channel| channel.snr_db = Some(snr_db)), RATE_HZ, 1);
    bench.write("a.txt", rttylab::Generator::new(&signal).unwrap().text());
    bench
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_recordings_own_noise_counts_and_a_replay_without_new_noise_counts_once() {
    let (noisy, quiet) = (recorded(-5.0), recorded(40.0));
    let ran = noisy.run("compare --recording a.wav --demod matched-atc --snr -9,0,60");
    assert!(ran.err.contains("own SNR is -"), "{}", ran.err);
    let own = rows(&noisy, "--recording a.wav --demod matched-atc --snr -9,0,60,none");
    let sent = noisy.text("a.txt").trim().len();
    assert!(own.len() == 2 && own.iter().all(|row| row["characters"] == sent), "{own:?}");
    near(&own[1], "snr_db", -5.0, 0.4);
    assert_eq!(
        rows(&quiet, "--recording a.wav --demod matched-atc --snr -9")[0]["characters"],
        sent * 3000usize.div_ceil(sent)
    );
    for bench in [noisy, quiet] {
        bench.ok("compare --recording a.wav --snr -9 --characters 10 --write-set set");
        near(&bench.result("measure set/01_snr-9.wav"), "snr_db", -9.0, 0.4);
    }
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn noise_behind_a_narrow_filter_counts_and_a_louder_channel_of_noise_does_not() {
    let bench = recorded(-6.0);
    let samples = bench.load("a.wav");
    bench.save(
        "a.wav",
        &through(&samples, |channel| channel.filter = Some(rttylab::ReceiverFilter::new(2210.0, 350.0))),
        RATE_HZ,
        1,
    );
    near(&rows(&bench, "--recording a.wav --demod st6 --snr 30")[0], "snr_db", -6.0, 1.0);
    bench.save("a.wav", &crate::signals::scene::stereo(&noise(110.0, -15.0, 1), &samples), RATE_HZ, 2);
    near(&rows(&bench, "--recording a.wav --demod best --snr none")[0], "cer", 0.0, 0.0);
    assert!(bench.run("compare --recording a.wav --duration 30 --snr none").err.contains("has room for"));
}

#[cfg(unix)]
#[test]
fn a_flood_of_letters_gets_no_score_and_a_wide_step_no_snr_at_one_percent() {
    let rows = rows(&Bench::new(), "--demod matched --external 'flood=seq 100000' --snr -8,10 --characters 600");
    assert!(
        rows[0]["snr_at_1pct_db"].is_null() && rows[2]["status"] == "overran" && rows[2]["cer"].is_null(),
        "{rows:?}"
    );
}

#[test]
fn a_program_with_only_a_window_is_scored_from_the_text_that_it_saved() {
    let (bench, plan) = (Bench::new(), "--snr -8,0 --characters 900 --sweep bias=0,10");
    assert!(bench.ok(&format!("compare {plan} --write-set set")).contains("04_snr+0.wav"));
    bench.refused(&format!("compare {plan} --write-set set"), 2, "name a new folder");
    for name in ["01_snr-8", "02_snr+0", "03_snr-8"] {
        let printed = bench.ok(&format!("decode set/{name}.wav --demod st6 --tones high-170 --baud 45.4545"));
        let wide = format!("\u{feff}{}\r\n", printed.to_lowercase());
        bench.write(
            &format!("set/Window/{name}.txt"),
            wide.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>(),
        );
    }
    let (from_set, direct) =
        (rows(&bench, "--set set --demod st6 -o a.svg --errors e.csv"), rows(&bench, &format!("{plan} --demod st6")));
    for (index, direct) in direct.iter().enumerate().take(3) {
        assert_eq!(
            (&from_set[4 + index]["demod"], &from_set[index]["swept_value"]),
            (&"Window".into(), &direct["swept_value"])
        );
        [index, 4 + index].iter().for_each(|&row| near(&from_set[row], "cer", direct["cer"].as_f64().unwrap(), 0.01));
    }
    assert!(from_set[0]["cer"].as_f64() > Some(0.05) && from_set[7]["status"] == "missing");
    assert!(
        bench.text("a.svg").contains("Window") && bench.text("e.csv").contains("Window,white noise,0,-8,01_snr-8.wav,")
    );
    bench.refused("compare --set set --snr 3", 2, "cannot be used with");
    bench.refused("compare --set set --bias 3", 2, "cannot be used with");
    bench.refused("compare --set .", 2, "is not a test set");
}

#[test]
fn in_a_contest_junk_is_counted_apart_from_errors() {
    let rows = rows(&Bench::new(), "--traffic contest --caller-offset 10 --demod best st6 --snr 10 --characters 600");
    assert!(rows[0]["cer"] == 0.0 && rows[0]["junk"] == 0, "{rows:?}");
    assert!(rows[1]["cer"].as_f64() < Some(0.08) && rows[1]["junk"].as_u64() > Some(50), "{rows:?}");
}

#[test]
fn score_gives_errors_junk_and_codes_for_one_pair() {
    let bench = Bench::new();
    bench.write("sent.txt", "CQ TEST DE W1AW\r\n[...]\r\nUR 599 599 CT\r\n");
    bench.write("copied.txt", "qzx cq tist de w1aw k2xyz k2xyz ur too too ct");
    let [by_text, by_codes] =
        ["", "--score-by codes"].map(|flag| bench.json(&format!("score sent.txt copied.txt {flag}")));
    assert!(by_text["characters"] == 28 && by_text["cer"] == 0.25 && by_text["junk"] == 3, "{by_text}");
    assert_eq!(by_codes["wrong"], 2);
    assert!(bench.pipe("score sent.txt -", b"CQ T\x1bST DE W1AW UR 599 599 CT").out.contains("copied  CQ T␛ST"));
    assert_eq!(
        bench.pipe("score sent.txt - --format csv", b"").out.lines().nth(1).unwrap().split(',').nth(1),
        Some("1")
    );
    bench.write("sent.txt", "[...]");
    bench.refused("score sent.txt copied.txt", 2, "sent.txt: the transcript is empty");
}
