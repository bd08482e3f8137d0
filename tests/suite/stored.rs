//! Files that users stored with released versions must open for good. Those in testdata/formats are never edited.

use crate::support::*;

#[test]
fn version_1_files_open_whole() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata"), ".");
    let result =
        bench.result("check distorted.wav --calibration formats/calibration-1.toml --limits formats/limits-1.toml");
    near(&result, "clock_ppm", 120.0, 0.0);
    near(&result, "tuning_offset_hz", 0.25, 0.0);
    assert_eq!(result["checks"].as_array().unwrap().len(), 15);
    assert!(bench.ok("regress formats/suite-1.toml").contains("every-stage"));
    bench.ok("generate codes --input formats/codes-1.txt -o a.wav");
    assert_eq!(bench.ok("decode a.wav"), "RYRY DE W1AW\n");
}

#[test]
fn a_version_2_calibration_opens_whole() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata"), ".");
    let result = bench.result("measure distorted.wav --centre 10M --calibration formats/calibration-2.toml");
    near(&result, "clock_ppm", 120.0, 0.0);
    near(&result, "tuning_offset_hz", 7.0, 0.0);
    // The anchor's 0.1 Hz, and 50 ppm of the 1575 Hz from there to mark.
    near(&result["mark_hz"], "u95", 0.179, 0.002);
    assert_eq!((&result["reference"]["kind"], &result["reference"]["end_s"]), (&"ticks".into(), &119.0.into()));
    let warnings = result["warnings"].to_string();
    assert!(warnings.contains("0.300 Hz above") && warnings.contains("made at 48000 samples"), "{warnings}");
}

#[test]
fn version_2_suites_and_a_version_1_test_set_open_whole_and_make_the_same_signals() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata"), ".");
    for row in bench.json("regress formats/suite-2.toml")["results"].as_array().unwrap() {
        assert!(row["status"] == "pass" && row["counts"] == row["baseline"], "{row}");
    }
    let row = bench.result("compare --set formats/set-1 --demod best");
    assert!(
        row["cer"] == 0.0 && row["swept"] == "bias" && row["swept_value"] == 10.0 && row["snr_db"] == 20.0,
        "{row}"
    );
}

#[test]
fn truth_files_keep_every_version_1_field() {
    fn holds(now: &serde_json::Value, then: &serde_json::Value) -> bool {
        then.as_object().map_or(now == then, |fields| fields.iter().all(|(name, value)| holds(&now[name], value)))
    }
    let bench = Bench::new();
    bench.ok("generate text --text RY --bias 10 -o a.wav --truth a.json");
    let stored = serde_json::from_slice(&std::fs::read(project("testdata/formats/truth-1.json")).unwrap()).unwrap();
    assert!(holds(&serde_json::from_slice(&bench.read("a.json")).unwrap(), &stored));
}

#[test]
fn a_file_from_a_later_version_is_refused_by_name() {
    let bench = Bench::new();
    bench.write("later.toml", "version = 99\nsomething_new = 1\n");
    for command in
        ["measure a.wav --calibration", "check a.wav --limits", "decode a.wav --demod", "regress", "compare --set"]
    {
        bench.refused(&format!("{command} later.toml"), 2, "has format version 99");
    }
}
