//! Other people's recordings and an independent transmitter's signals, from the folder that `RTTYLAB_CORPUS` names.
//! They are not ours to ship, so these tests are ignored by default.

use crate::support::*;
use rttylab::Recording;
use std::{
    collections::{HashMap, HashSet},
    path::PathBuf,
};

fn corpus(path: &str) -> PathBuf {
    std::path::absolute(std::env::var_os("RTTYLAB_CORPUS").expect("RTTYLAB_CORPUS names the corpus"))
        .unwrap()
        .join(path)
}

fn quoted(path: &str) -> String {
    format!("'{}'", corpus(path).display())
}

fn rows(path: &str) -> Vec<HashMap<String, String>> {
    let rows: Vec<_> = csv::Reader::from_path(corpus(path)).unwrap().into_deserialize().map(Result::unwrap).collect();
    assert!(!rows.is_empty());
    rows
}

fn files(folder: &str) -> Vec<String> {
    std::fs::read_dir(corpus(folder))
        .unwrap()
        .map(|entry| format!("{folder}/{}", entry.unwrap().file_name().display()))
        .collect()
}

#[test]
#[ignore = "needs the corpus"]
fn real_recordings_decode_and_measure_and_the_others_are_refused() {
    let bench = Bench::new();
    for row in rows("recordings/expected.csv") {
        let (file, number) =
            (quoted(&format!("recordings/{}", row["file"])), |name: &str| row[name].parse::<f64>().unwrap());
        if row["kind"] == "other" {
            ["measure", "decode"]
                .iter()
                .for_each(|command| bench.refused(&format!("{command} {file}"), 3, "no start-stop signal"));
            continue;
        }
        let (result, best) = (bench.result(&format!("measure {file}")), bench.ok(&format!("decode {file}")));
        assert!(best.contains(&row["text_contains"]), "{file}");
        ["mark_hz", "space_hz"]
            .iter()
            .for_each(|name| near(&result, name, number(name), if number("baud") < 300.0 { 8.0 } else { 25.0 }));
        near(&result, "baud", number("baud"), 0.015 * number("baud"));
        near(&result, "data_bits", number("data_bits"), 0.0);
        // `best` copies the known text no less often than `matched-atc` does.
        let count = |text: &str| text.matches(&row["text_contains"]).count();
        assert!(count(&best) >= count(&bench.ok(&format!("decode {file} --demod matched-atc"))), "{file}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_independent_transmitters_signals_measure_true() {
    let bench = Bench::new();
    let reference = format!("--reference {} --reference-tone 2125", quoted("vectors/reference-2125.wav"));
    for row in rows("vectors/truth.csv") {
        let result = bench.result(&format!(
            "measure {} {}",
            quoted(&format!("vectors/{}", row["file"])),
            if row["clock_ppm"] == "0" { "" } else { &reference }
        ));
        let slack = if ["weak.wav", "jitter.wav"].contains(&&*row["file"]) { 3.0 } else { 1.0 };
        let tone_hz = if row["clock_ppm"] == "0" { 0.2 } else { 0.02 };
        for (name, reach) in [
            ("mark_hz", tone_hz),
            ("space_hz", tone_hz),
            ("stop_units", 0.03),
            ("bias_pct", 0.7),
            ("end_distortion_pct", 0.7),
            ("jitter_rms_pct", 0.7),
            ("snr_db", 1.0),
            ("baud", 0.0),
        ] {
            match row[name].parse::<f64>() {
                Ok(truth) => near(&result, name, truth, slack * if name == "baud" { 0.001 * truth } else { reach }),
                Err(_) => assert!(result[name].is_null(), "{} {name}", row["file"]),
            }
        }
        if row["clock_ppm"] != "0" {
            near(&result, "clock_ppm", 850.0, 1.0);
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn every_form_of_one_message_gives_the_same_text_and_figures() {
    let (bench, forms) = (Bench::new(), files("wav-forms/signal"));
    assert!(forms.len() >= 27);
    for form in forms {
        let file = quoted(&form) + if form.ends_with(".raw") { " --raw s16le --rate 8000" } else { "" };
        assert_eq!(bench.ok(&format!("decode {file}")), "RYRY THE QUICK BROWN FOX 1234567890\n", "{form}");
        let result = bench.result(&format!("measure {file}"));
        [("mark_hz", 2125.0, 0.02), ("space_hz", 2295.0, 0.02), ("baud", 45.4545, 0.01), ("bias_pct", 0.0, 0.1)]
            .into_iter()
            .for_each(|(name, truth, reach)| near(&result, name, truth, reach));
    }
}

fn samples(path: &str) -> rttylab::Result<Vec<f32>> {
    let (mut recording, mut all, mut block) =
        (Recording::open(corpus(path), &Default::default())?, Vec::new(), Vec::new());
    while recording.read(&mut block)? {
        all.append(&mut block);
    }
    Ok(all)
}

#[test]
#[ignore = "needs the corpus and sox"]
fn other_libraries_test_files_yield_their_samples_or_a_clear_message() {
    let bench = Bench::new();
    // Where sox cannot read a file, or reads it otherwise, its first samples are taken from its own bytes.
    let one_by_one: [(&str, f32, &[f32]); 9] = [
        ("nonstandard-02", 2147483648.0, &[19.0, -229373.0, 33587161.0, -2147483497.0]),
        ("24bit-4byte", 8388608.0, &[-96.0, 23052.0, 8388607.0, -8360672.0]),
        ("20bit", 8388608.0, &[8388592.0, -8388592.0, 4194296.0]),
        ("12bit", 2048.0, &[0.0, 0.0, 0.0, 0.0, 1448.0, 2047.0, 1448.0, 0.0]),
        ("-5bit", 16.0, &[0.0, 0.0, 0.0, 0.0, 0.0, 11.0, 15.0, 11.0, 0.0, 6.0]),
        ("5S-36bit", 1.0, &[-1.0, -1.0]),
        ("5S-45bit", 1.0, &[-1.0, -1.0]),
        ("5S-53bit", 1.0, &[-1.0, -1.0]),
        ("5S-64bit", 1.0, &[-1.0, -1.0]),
    ];
    for file in [files("wav-forms/hound"), files("wav-forms/scipy")].concat() {
        if ["no-data", "incomplete-chunk", "inconsistent"].iter().any(|broken| file.contains(broken)) {
            assert!(samples(&file).unwrap_err().to_string().contains("WAV header"), "{file}");
            continue;
        }
        let ours = samples(&file).unwrap();
        let expected: Vec<f32> = match one_by_one.iter().find(|entry| file.contains(entry.0)) {
            Some((_, scale, first)) => first.iter().map(|x| x / scale).collect(),
            None => {
                let plain = file.replace("-rf64", "").replace("Hz-be-", "Hz-le-").replace("float-be", "float-le");
                let bytes = bench.command("sox", &format!("{} -t f32 -", quoted(&plain))).output().unwrap().stdout;
                assert_eq!(bytes.len(), 4 * ours.len(), "{file}");
                bytes.as_chunks().0.iter().map(|&word| f32::from_le_bytes(word).clamp(-1.0, 1.0)).collect()
            }
        };
        assert!(
            expected.len() <= ours.len()
                && ours.iter().zip(&expected).all(|(a, b)| (a.clamp(-1.0, 1.0) - b).abs() < 1e-6),
            "{file}: {:?}",
            &ours[..expected.len().min(10)]
        );
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_tank_fits_from_each_of_its_files_and_the_pair_peaks_where_ngspice_says() {
    let bench = Bench::new();
    for file in ["tank-sweep.wav", "tank-readings.csv", "tank-readings-spreadsheet.csv"] {
        let result = bench.json(&format!("filter fit {} --target 2125", quoted(&format!("filters/{file}"))));
        [("centre_hz", 2057.4, 1.0), ("q", 40.0, 2.0), ("turns_to_remove", 25.0, 1.0)]
            .into_iter()
            .for_each(|(name, truth, reach)| near(&result, name, truth, reach));
    }
    let pair = rttylab::Netlist::load(corpus("filters/coupled-pair.cir")).unwrap();
    let gain_db = |hz: f64| pair.response(hz).unwrap().gain_db;
    assert!([2128.0, 2974.0].iter().all(|&hz| gain_db(hz) > gain_db(hz - 2.0).max(gain_db(hz + 2.0))));
}

#[test]
#[ignore = "needs the corpus"]
fn transmitters_loops_paths_and_references_from_real_benches_read_true_and_are_diagnosed() {
    hold_true("bench");
}

#[test]
#[ignore = "needs the corpus"]
fn todays_transmitters_and_bad_paths_read_true_and_are_diagnosed() {
    ["modern", "modern/real", "paths"].into_iter().for_each(hold_true);
}

#[test]
#[ignore = "needs the corpus"]
fn shifts_that_are_being_set_read_true() {
    hold_true("settings");
}

#[test]
#[ignore = "needs the corpus"]
fn mechanical_senders_and_their_captures_read_true() {
    hold_true("machines");
}

/// Each case in a folder's `truth.csv`.
fn hold_true(folder: &str) {
    let (bench, rows) = (Bench::new(), rows(&format!("{folder}/truth.csv")));
    for row in &rows {
        let document = bench.json(&format!("{} {}", row["command"], quoted(&format!("{folder}/{}", row["file"]))));
        let result = document.get("results").map_or(&document, |results| &results[0]).clone();
        for figure in row["figures"].split_terminator(';') {
            let [name, truth, widest] = figure.split_whitespace().collect::<Vec<_>>()[..] else { panic!("{figure}") };
            let Some(u95) = result[name]["u95"].as_f64() else {
                assert_eq!(widest, "-", "{} has no {name}", row["file"]);
                continue;
            };
            near(&result, name, truth.parse().unwrap(), 1.5 * u95 + 1e-3);
            assert!(u95 <= widest.parse().unwrap_or(f64::INFINITY), "{} {name} ± {u95}", row["file"]);
        }
        match &*row["verdict"] {
            "" => {}
            "not-pass" => assert_ne!(result["verdict"], "pass", "{}", row["file"]),
            "not-fail" => assert_ne!(result["verdict"], "fail", "{}", row["file"]),
            verdict => assert_eq!(result["verdict"], verdict, "{}", row["file"]),
        }
        let blamed = |word: &str| {
            result["findings"].as_array().into_iter().flatten().any(|one| one["code"] == word || one["source"] == word)
        };
        for word in row["finding"].split_whitespace() {
            let holds = match word.strip_prefix('-') {
                _ if word == "none" => findings(&result).is_empty(),
                Some(forbidden) => !blamed(forbidden),
                None => word.split('|').any(|code| blamed(code) || warns(&result, code)),
            };
            assert!(holds, "{} needs {word}: {}", row["file"], result["findings"]);
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn contests_interference_and_balloons_meet_their_targets() {
    for row in rows("traffic/targets.csv") {
        let file = format!("traffic/{}", row["file"]);
        let text = std::fs::read_to_string(corpus(&file.replace(".flac", ".txt"))).unwrap();
        let overs: Vec<String> = text.lines().map(Into::into).collect();
        for (flags, target) in [("", "most_errors_pct_without_flags"), (&*row["flags"], "most_errors_pct_with_flags")] {
            let Ok(target_pct) = row[target].parse::<f64>() else { continue };
            let tally =
                crate::signals::traffic::tally(&overs, &Bench::new().ok(&format!("decode {} {flags}", quoted(&file))));
            let is_met = 100.0 * tally.errors as f64 <= target_pct * overs.concat().len() as f64;
            assert!(is_met && tally.junk <= overs.len().div_ceil(2), "{file} {flags}: {tally:?}");
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn a_band_of_sixty_stations_is_listed_whole() {
    let results = Bench::new().json(&format!("scan {}", quoted("traffic/band-iq.flac")))["results"].take();
    let mut signals: Vec<(i64, u64)> = Vec::new();
    for row in rows("traffic/band-iq.csv") {
        let mark_hz: f64 = row["mark_hz"].parse().unwrap();
        let is_its =
            |one: &&serde_json::Value| one["mark_hz"]["value"].as_f64().is_some_and(|hz| (hz - mark_hz).abs() < 5.0);
        signals.extend(
            results
                .as_array()
                .unwrap()
                .iter()
                .filter(is_its)
                .map(|one| (mark_hz as i64, one["signal"].as_u64().unwrap())),
        );
    }
    signals.dedup();
    assert!(signals.len() == 60 && signals.windows(2).all(|pair| pair[0].0 != pair[1].0), "{signals:?}");
}

#[test]
#[ignore = "needs the corpus"]
fn every_senders_format_and_case_is_inferred_and_each_station_is_listed_once() {
    let (bench, words) = (Bench::new(), |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" "));
    for row in rows("senders/expected.csv") {
        let file = quoted(&format!("senders/{}", row["file"]));
        assert_eq!(words(&bench.run(&format!("decode {file}")).out), words(&row["text"]), "{file}");
        let results = bench.json(&format!("scan {file}"))["results"].take();
        let signals: HashSet<u64> =
            results.as_array().unwrap().iter().filter_map(|one| one["signal"].as_u64()).collect();
        assert_eq!(signals.len().to_string(), row["stations"], "{file}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn signals_that_are_easily_misread_are_read_with_no_flags_and_their_mimics_are_refused() {
    let bench = Bench::new();
    for (folder, row) in ["misread", "misread/real"]
        .iter()
        .flat_map(|folder| rows(&format!("{folder}/expected.csv")).into_iter().map(move |row| (folder, row)))
    {
        let file = quoted(&format!("{folder}/{}", row["file"]));
        let ran = bench.run(&format!("decode {file}"));
        match &*row["kind"] {
            "other" => assert_eq!(ran.code, 3, "{file}: {}", ran.out),
            "one-tone" => assert!(ran.code == 3 || ran.out.contains(&row["text"]), "{file}: {}", ran.out),
            _ => {
                assert!(rttylab::score(&row["text"], &ran.out).cer() < 0.05, "{file}: {}", ran.out);
                let baud: f64 = row["baud"].parse().unwrap();
                let result = bench.result(&format!("measure {file}"));
                near(&result, "baud", baud, result["baud"]["u95"].as_f64().unwrap().clamp(0.002 * baud, 0.04 * baud));
            }
        }
    }
}

#[test]
#[ignore = "needs the corpus"]
fn recordings_from_the_field_are_read_or_refused() {
    let bench = Bench::new();
    for row in rows("field/expected.csv") {
        let file = quoted(&format!("field/{}", row["file"]));
        if row["kind"] == "other" {
            let cause = if row["expected"].contains("faster") { "faster than" } else { "no start-stop signal" };
            bench.refused(&format!("decode {file}"), 3, cause);
            assert!(bench.result(&format!("measure {file}"))["baud"].is_null(), "{file}");
            continue;
        }
        let result = bench.result(&format!("measure {file}"));
        for (name, reach) in [("mark_hz", 5.0), ("space_hz", 5.0), ("baud", 1.0)] {
            near(&result, name, row[name].parse().unwrap(), reach);
        }
        let (parity, text) = if row["format"] == "8E1" { (Some("even"), "h\n\nh") } else { (None, "very hard") };
        assert!(result["data_bits"] == 8 && result["parity"].as_str() == parity, "{file}");
        assert!(bench.ok(&format!("decode {file}")).contains(text), "{file}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn each_alignment_case_gets_its_advice() {
    let bench = Bench::new();
    bench.copy_in(&corpus("filters/alignment"), "cases");
    bench.ok("filter design tank -o tank.cir");
    for (netlist, measured, turns, words) in [
        ("mark3", "mark3-aligned.csv", &[0.0; 3][..], "leave L3"),
        ("xlg2", "xlg2-perfect-in-out.csv --resonance L2=2140.5", &[0.0; 2], "node n1"),
        ("zuh2", "zuh2-perfect-soundcard.csv", &[0.0; 3], "terminations"),
        ("tank.cir", "tank-at-2125.csv", &[0.0], "leave L1"),
        ("cases/series.cir", "series-C2-4pc-low.csv", &[0.0, -29.0, 0.0], "across C2"),
        ("cases/lp.cir", "lp-coil-4pc-low.csv", &[-15.0], "or use a larger coil"),
        ("st6-discriminator", "space-tank-at-2230.csv", &[0.0, 22.0], "out2"),
        ("cases/trap.cir", "trap-hiss.flac", &[11.0], "turns off L1"),
        ("cases/bp2.cir", "bp2-perfect-log.flac --resonance L1=2191.8", &[0.0; 2], "leave L2"),
    ] {
        let advice = bench.json(&format!("filter align {netlist} --measured cases/{measured}"));
        assert!(advice.to_string().contains(words), "{measured}: {advice}");
        for (index, &turns) in turns.iter().enumerate() {
            near(&advice["adjustments"][index], "turns_to_remove", turns, if turns == 0.0 { 0.0 } else { 1.0 });
        }
    }
    let resonators = bench.json("filter align cases/two-windings.cir")["resonators"].take();
    near(&resonators[0], "tune_to_hz", 2125.0, 0.5);
    assert!(resonators[1].is_null());
    assert!(bench.json("filter fit cases/not-a-tank.txt --target 2125")["turns_to_remove"].is_null());
}

#[test]
#[ignore = "needs the corpus"]
fn other_programs_exports_and_netlists_are_read() {
    let bench = Bench::new();
    for file in files("filters/exports") {
        let fit = bench.json(&format!("filter fit {}", quoted(&file)));
        near(&fit, "centre_hz", 2057.4, 1.0);
        near(&fit, "q", 40.0, 1.0);
    }
    let command = |name: &str| {
        format!("filter response {} --from 2050 --to 2050 --points 1", quoted(&format!("filters/netlists/{name}.cir")))
    };
    // The gains are ngspice's.
    for name in ["catalogue-part", "kicad", "numbered-nodes", "sum-in-param", "titled"] {
        near(&bench.result(&command(name))["points"][0], "gain_db", -0.79, 0.01);
    }
    near(&bench.result(&command("warm-resistor"))["points"][0], "gain_db", -1.54, 0.01);
    assert!(bench.run(&command("library")).err.contains(".lib is not read"));
}

#[test]
#[ignore = "needs the corpus"]
fn awkward_files_give_their_text_tones_and_warnings() {
    let bench = Bench::new();
    for row in rows("awkward/expected.csv") {
        let file = quoted(&format!("awkward/{}", row["file"]));
        let (printed, listed) = (bench.ok(&format!("decode {file}")), bench.json(&format!("scan {file}")));
        assert!(row["prints"].split(" | ").all(|text| printed.contains(text)), "{file}: {printed}");
        let listed = listed["results"].as_array().unwrap();
        assert!(row["warning"].is_empty() || warns(&listed[0], &row["warning"]), "{file}");
        let mark_hz =
            |one: &serde_json::Value| one["mark_rf_hz"]["value"].as_f64().or(one["mark_hz"]["value"].as_f64());
        let marks_hz: HashSet<String> = listed.iter().map(|one| format!("{:.0}", mark_hz(one).unwrap())).collect();
        assert_eq!(marks_hz, row["mark_hz"].split(' ').map(String::from).collect(), "{file}");
    }
}
