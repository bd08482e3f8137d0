//! Sounds that are not start-stop signals must give no station.

mod sounds;
#[path = "../support/mod.rs"]
mod support;

use rayon::prelude::*;
use rttylab::{ErrorKind, Recording};
use sounds::{KINDS, Kind, RATE_HZ};
use support::*;

/// Nothing was tuned on these.
const SEEDS: std::ops::Range<u64> = 84_001..84_013;
const SECONDS: f64 = 25.0;
const SNRS_DB: [f64; 4] = [3.0, 10.0, 20.0, 40.0];

fn stations(kind: &Kind, seed: u64) -> usize {
    let mut recording = Recording::from_samples(kind.audio(SECONDS, &SNRS_DB, seed), RATE_HZ).unwrap();
    match rttylab::decode_all(&mut recording, &Default::default(), None) {
        Ok(stations) => stations.len(),
        Err(error) if error.kind() == ErrorKind::NoSignal => 0,
        Err(error) => panic!("{error}"),
    }
}

fn main() {
    let minutes = SEEDS.count() as f64 * SECONDS / 60.0;
    let method = format!(
        "Each kind is synthesised with seeds {SEEDS:?}, for {SECONDS} s at 8 kHz, in noise at one of {SNRS_DB:?} dB. That is {} \
         minutes in all. Stations are counted as `decode --signal all` does, with no flags, and the target is none. \
         [Traffic](traffic.md#short-calls) shows how often short and weak calls are found.",
        minutes * KINDS.len() as f64
    );
    let row = |kind: &Kind| {
        let count: usize = SEEDS.into_par_iter().map(|seed| stations(kind, seed)).sum();
        format!("{} | {minutes} | {count} | {}", kind.name, yes_or_no(count == 0))
    };
    publish(
        "false_stations",
        "False stations",
        &[method, table("Sound | Minutes | Stations | Met", KINDS.iter().map(row))],
    );
}
