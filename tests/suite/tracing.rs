//! `RTTYLAB_LOG=debug`.

use crate::support::*;

#[test]
fn the_trace_shows_what_was_tried_and_why_a_finding_was_made_and_changes_no_result() {
    let (bench, name) = (Bench::new(), if cfg!(unix) { "a\u{1b}[2J.wav" } else { "a.wav" });
    bench.ok(&format!("generate random --seconds 10 --rate 8000 --fm-hum 6 -o '{name}'"));
    let arguments = format!("check '{name}' --max-bias 5");
    let traced = Ran::from(bench.command(PROGRAM, &arguments).env("RTTYLAB_LOG", "debug").output().unwrap());
    let quiet = Ran::from(bench.command(PROGRAM, &arguments).env_remove("RTTYLAB_LOG").output().unwrap());
    assert!(traced.out == quiet.out && !quiet.err.contains("] ") && !traced.err.contains('\u{1b}'), "{}", quiet.err);
    for words in [
        ["[rttylab::receive::search] trying tones", "priority"],
        ["Bd with 5 data bits, mark on the lower tone", "score"],
        ["readings fit the hard edges", "better than chance"],
        ["[rttylab::receive::judge::vetting]", "log-odds"],
        ["signal 1:", "2125/2295 Hz"],
        ["the findings rest on", "hum: Some(Hum"],
        ["the findings rest on", "echo: None"],
        ["bias_pct", "Pass"],
    ] {
        let is_there = traced.err.lines().any(|line| words.iter().all(|word| line.contains(word)));
        assert!(is_there, "{words:?} in\n{}", traced.err);
    }
}
