//! Error rates in contests, under interference and through drift, with minimodem run on the same samples.

mod cases;
#[path = "../support/mod.rs"]
mod support;

use cases::*;
use rayon::prelude::*;
use std::process::Command;
use support::*;

/// Nothing was tuned on these.
const SEEDS: std::ops::Range<u64> = 72_001..72_021;
const CALL_SEEDS: std::ops::Range<u64> = 73_001..73_201;
const CONFIDENCES: [f64; 3] = [1.0, 1.5, 2.0];

/// One draw's characters and overs, and the tallies of rttylab without and with flags, and then of minimodem.
struct Outcome {
    characters: usize,
    overs: usize,
    tallies: Vec<Tally>,
}

fn outcome(case: &Case, seed: u64) -> Outcome {
    let (traffic, folder) = ((case.draw)(&mut seeded(seed)), tempfile::tempdir().unwrap());
    traffic.save(&folder.path().join("a.wav"));
    let peer = if case.flags.contains("ascii8") {
        "-8 --stopbits 2 -M 1525 -S 1100 50"
    } else {
        "-5 --stopbits 1.5 -M 2125 -S 2295 45.45"
    };
    let ours = ["", case.flags].map(|flags| (PROGRAM, format!("decode a.wav {flags}")));
    let theirs = CONFIDENCES.map(|confidence| ("minimodem", format!("-q -c {confidence} -f a.wav {peer}")));
    let copy = |(program, arguments): (&str, String)| {
        let output = Command::new(program).args(words(&arguments)).current_dir(folder.path()).output();
        tally(&traffic.overs, &String::from_utf8_lossy(&output.expect("is minimodem installed?").stdout))
    };
    let tallies = ours.into_iter().chain(theirs).map(copy).collect();
    Outcome { characters: traffic.overs.concat().len(), overs: traffic.overs.len(), tallies }
}

fn row(case: &Case) -> String {
    let outcomes: Vec<Outcome> = SEEDS.into_par_iter().map(|seed| outcome(case, seed)).collect();
    let sum = |part: &dyn Fn(&Outcome) -> usize| outcomes.iter().map(part).sum::<usize>() as f64;
    let errors_pct = |run: usize| 100.0 * sum(&|one| one.tallies[run].errors) / sum(&|one| one.characters);
    let worst_pct = |run: usize| {
        outcomes.iter().map(|one| 100.0 * one.tallies[run].errors as f64 / one.characters as f64).fold(0.0, f64::max)
    };
    let junk = |run: usize| sum(&|one| one.tallies[run].junk) / sum(&|one| one.overs);
    let peer_pct = (2..2 + CONFIDENCES.len()).map(errors_pct).fold(f64::INFINITY, f64::min);
    let is_met = (0..2)
        .all(|run| case.targets_pct[run].is_none_or(|target_pct| errors_pct(run) <= target_pct && junk(run) < 0.5));
    let both = |figure: &dyn Fn(usize) -> f64| format!("{:.2} / {:.2}", figure(0), figure(1));
    let targets = case.targets_pct.map(|target_pct| target_pct.map_or("–".into(), |pct| pct.to_string())).join(" / ");
    let (errors, worst, junk) = (both(&errors_pct), both(&worst_pct), both(&junk));
    format!("{} | {peer_pct:.1} | **{errors}** | {worst} | {junk} | {targets} | {}", case.name, yes_or_no(is_met))
}

fn main() {
    let method = format!(
        "Character errors in percent, counted inside the overs, without flags / with the nominal tones and speed. Each row is \
         the mean of seeds {SEEDS:?}, at 8 kHz. A contest is 24 overs, in which each station has its own level, shift, speed and \
         stop length. Junk is what prints between overs, in characters for each over, and must be under 0.5. minimodem gets the \
         same samples and the nominal settings, and is shown at the best of the confidence settings {CONFIDENCES:?}."
    );
    let errors = table("Case | minimodem | `best` | Worst seed | Junk | Target | Met", CASES.iter().map(row));
    let found = |snr_db: f64| {
        let found = CALL_SEEDS.into_par_iter().filter(|&seed| finds_a_short_call(snr_db, seed)).count();
        let found_pct = 100.0 * found as f64 / CALL_SEEDS.count() as f64;
        format!("{snr_db} dB | {found_pct:.1} | {}", yes_or_no(found_pct >= 90.0))
    };
    let calls = format!(
        "## Short calls\n\nA five-letter call, sent twice on an unknown frequency, must print at least once with no flags, nine times in ten. The seeds are {CALL_SEEDS:?}."
    );
    let snrs_db = [-8.0, -7.0, -6.0, -5.0, -4.0, -2.0, 0.0, 5.0, 20.0];
    publish("traffic", "Traffic", &[method, errors, calls, table("SNR | Found, % | Met", snrs_db.map(found))]);
}
