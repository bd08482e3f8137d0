//! The Windows program under Wine. `packaging/build windows` makes it, and `.ci/run` runs these tests.
#![cfg(target_os = "linux")]

use crate::{docs, support::*};
use serde_json::Value;
use std::process::Command;

fn wine(bench: &Bench, arguments: &str) -> Command {
    bench.command(project("packaging/wine").to_str().unwrap(), arguments)
}

fn piped(bench: &Bench, arguments: &str, input: &[u8]) -> Ran {
    assert_cmd::Command::from_std(wine(bench, arguments)).write_stdin(input).output().unwrap().into()
}

#[test]
#[ignore = "needs Wine and the Windows program"]
fn the_walk_throughs_print_what_they_show() {
    let folder = Bench::new();
    folder.write("rttylab", format!("#!/bin/sh\nexec '{}' \"$@\"\n", project("packaging/wine").display()));
    std::fs::set_permissions(folder.path("rttylab"), std::os::unix::fs::PermissionsExt::from_mode(0o755)).unwrap();
    for page in docs::WALK_THROUGHS {
        assert!(docs::follow(&project(page), &folder.path("")) > 8, "{page}");
    }
}

#[test]
#[ignore = "needs Wine and the Windows program"]
fn its_figures_are_the_native_ones_within_a_tenth_of_their_intervals() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata"), "testdata");
    let native = bench.json("measure testdata")["results"].take();
    let own: Value = serde_json::from_str(&piped(&bench, "measure testdata --format json", b"").out).unwrap();
    let (own, native, mut compared) = (own["results"].as_array().unwrap(), native.as_array().unwrap(), 0);
    assert_eq!(own.len(), native.len());
    for (own, native) in own.iter().zip(native) {
        assert_eq!((&own["characters"], findings(own)), (&native["characters"], findings(native)), "{}", own["file"]);
        for (name, figure) in native.as_object().unwrap().iter().filter(|(_, figure)| figure["u95"].is_number()) {
            near(own, name, figure["value"].as_f64().unwrap(), 0.1 * figure["u95"].as_f64().unwrap());
            compared += 1;
        }
    }
    assert!(compared > 100);
}

#[test]
#[ignore = "needs Wine and the Windows program"]
fn it_expands_patterns_takes_any_name_and_keeps_binary_pipes_whole() {
    let bench = Bench::new();
    let sent = piped(&bench, "generate ry --seconds 3 -o -", b"").bytes;
    assert_eq!(sent.len(), bench.run("generate ry --seconds 3 -o -").bytes.len());
    assert!(sent.contains(&b'\n') && sent.contains(&0x1a) && piped(&bench, "decode -", &sent).out.contains("RYRYRY"));
    bench.write("Übung/приём 1.wav", &sent);
    bench.write("Übung/受信.wav", &sent);
    let ran = piped(&bench, r"measure 'Übung\*.wav' --edges 'Übung\края.csv'", b"");
    assert!(ran.code == 0 && ["приём 1.wav", "受信.wav", "±"].iter().all(|text| ran.out.contains(text)), "{}", ran.err);
    assert!(bench.text("Übung/края.csv").contains("受信.wav"));
}

#[test]
#[ignore = "needs Wine and the Windows program"]
fn a_console_shows_the_plus_or_minus_sign() {
    let bench = Bench::new();
    bench.copy_in(&project("testdata/tank-readings.csv"), "a.csv");
    // `script` gives it a terminal, which Wine shows it as a console.
    let line = format!("\"{}\" filter fit a.csv", project("packaging/wine").display());
    let ran = Ran::from(bench.command("script", "-qec").args([&line, "/dev/null"]).output().unwrap());
    assert!(ran.out.contains('±'), "{}", ran.out);
}

#[test]
#[ignore = "needs the Windows program"]
fn it_needs_no_library_that_windows_lacks() {
    const OF_WINDOWS: [&str; 8] =
        ["kernel32", "msvcrt", "ntdll", "bcryptprimitives", "userenv", "ws2_32", "advapi32", "api-ms-win-"];
    let mut dump = Command::new("x86_64-w64-mingw32-objdump");
    let headers =
        Ran::from(dump.arg("-p").arg(project("target/dist/rttylab.exe")).output().unwrap()).out.to_lowercase();
    let needed: Vec<&str> = headers.lines().filter_map(|line| line.trim().strip_prefix("dll name: ")).collect();
    assert!(
        !needed.is_empty() && needed.iter().all(|name| OF_WINDOWS.iter().any(|own| name.starts_with(own))),
        "{needed:?}"
    );
}
