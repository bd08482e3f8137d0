//! Outside programs that misbehave, and runs that are interrupted. The system's list of processes shows what is left.
#![cfg(target_os = "linux")]

use crate::support::*;
use std::{
    os::unix::process::ExitStatusExt,
    process::{Command, Stdio},
    time::Duration,
};

const COMPARE: &str = "compare --snr 10 --characters 20 --format csv";
/// It starts a child, a child in a group of its own, and an orphan; notes their numbers; and waits.
const PARENT: &str =
    "sleep 600 & echo $! >ids; timeout 600 sleep 600 & echo $! >>ids; (sleep 600 & echo $! >>ids); mv ids all; wait";

fn with_parent(bench: &Bench, flags: &str) -> Command {
    bench.write("parent.sh", PARENT);
    std::fs::create_dir(bench.path("tmp")).unwrap();
    let mut command = bench.command(PROGRAM, &format!("{COMPARE} --external 'x=sh parent.sh {{wav}}' {flags}"));
    command.env("TMPDIR", bench.path("tmp")).stdout(Stdio::null());
    command
}

/// Whether something comes true within a minute, which is ample on any machine.
fn comes_true(holds: impl Fn() -> bool) -> bool {
    (0..6000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        holds()
    })
}

fn assert_nothing_is_left(bench: &Bench) {
    let is_gone =
        |id: &str| std::fs::read_to_string(format!("/proc/{id}/stat")).map_or(true, |stat| stat.contains(") Z "));
    assert_eq!(bench.text("all").lines().count(), 3);
    assert!(comes_true(|| bench.text("all").lines().all(is_gone)));
    assert_eq!(std::fs::read_dir(bench.path("tmp")).unwrap().count(), 0);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_time_out_ends_all_that_the_program_started() {
    let bench = Bench::new();
    assert!(Ran::from(with_parent(&bench, "--timeout 3").output().unwrap()).err.contains("timed out"));
    assert_nothing_is_left(&bench);
}

#[test]
fn an_interrupted_run_leaves_no_process_and_no_file() {
    const SIGTERM: i32 = 15;
    let bench = Bench::new();
    let mut run = with_parent(&bench, "").spawn().unwrap();
    assert!(comes_true(|| bench.path("all").exists()));
    // SIGINT takes the same path, but a test that runs in the background inherits it as ignored.
    bench.command("sh", &format!("-c 'kill -TERM {}'", run.id())).status().unwrap();
    assert_eq!(run.wait().unwrap().signal(), Some(SIGTERM));
    assert_nothing_is_left(&bench);
}

#[test]
fn a_flood_of_output_is_a_failure_however_quickly_it_comes() {
    let ran = Bench::new().run(&format!("{COMPARE} --external 'x=truncate -s 17M /dev/stdout'"));
    assert!(ran.err.contains("it printed over 16 MiB"), "{}", ran.err);
}

#[test]
fn backslashes_and_hash_signs_reach_the_program() {
    let bench = Bench::new();
    bench.write("note.sh", r#"printf '%s\n' "$@" >got"#);
    let mut command = bench.command(PROGRAM, &format!("{COMPARE} --external"));
    command.arg(r#"x=sh note.sh C:\radio\new.ini #2 "a b" c\ d"#).output().unwrap();
    assert_eq!(bench.text("got"), "C:\\radio\\new.ini\n#2\na b\nc d\n");
}
