//! Follows the advice of `filter align` on mistuned filters. The benchmark does the same on every preset and design.

#[path = "../../benches/alignment/builder.rs"]
mod builder;
#[path = "../../benches/alignment/circuit.rs"]
mod circuit;
#[path = "../../benches/alignment/instruments.rs"]
mod instruments;

use crate::support::{Bench, project};
use builder::trial;
use instruments::{WAYS, Way};

#[track_caller]
fn assert_follows_safely(filter: &str, way: Way, only_coils: bool, seed: u64) {
    let outcome = trial(filter, way, only_coils, seed);
    let is_safe = outcome.excess_turns <= 3.0 && outcome.after_db <= outcome.before_db;
    let is_aligned = !only_coils || outcome.after_db < 0.4;
    let is_advised = outcome.refusals.is_empty() && !outcome.has_choke && 2 * outcome.held > outcome.intervals;
    assert!(is_safe && is_aligned && is_advised, "{filter}, {way:?}: {outcome:?}");
}

#[test]
fn following_the_advice_ruins_no_coil_and_aligns_the_filter() {
    assert_follows_safely("presets st6", WAYS[0], true, 1);
    assert_follows_safely("presets st6-discriminator", WAYS[1], false, 2);
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn that_holds_for_every_way_of_measuring() {
    for filter in ["presets st6", "presets st6-discriminator"] {
        for (way, seed) in WAYS.into_iter().zip(1..) {
            [false, true].into_iter().for_each(|only_coils| assert_follows_safely(filter, way, only_coils, seed));
        }
    }
}

#[test]
#[ignore = "slow; .ci/run runs it"]
fn a_ladders_input_is_told_from_its_output_though_neither_is_level() {
    for filter in ["presets xlg2", "design highpass --cutoff 1.9k -o -"] {
        let outcome = trial(filter, Way::SweepOfBothEnds, true, 1);
        assert!(outcome.refusals.is_empty() && outcome.after_db < outcome.before_db, "{filter}: {outcome:?}");
    }
}

#[test]
fn no_turns_come_off_for_readings_of_another_circuit() {
    let bench = Bench::new();
    let mut files = vec![project("testdata/tank-readings.csv")];
    for (centre_hz, q) in [(2090.0, 12.0), (2130.0, 40.0), (2180.0, 90.0), (2400.0, 25.0)] {
        let reading = |step: i32| {
            let hz: f64 = centre_hz * (1.0 + f64::from(step) * 0.15 / q);
            format!("{hz:.1},{:.3}\n", 2.0 / (q * (hz / centre_hz - centre_hz / hz)).hypot(1.0))
        };
        bench.write(&format!("{q}.csv"), format!("Hz,Volts\n{}", (-12..=12).map(reading).collect::<String>()));
        files.push(bench.path(&format!("{q}.csv")));
    }
    for centre_hz in [2150.0, 2210.0] {
        let two_poles = |step: i32| {
            let hz: f64 = centre_hz + 35.0 * f64::from(step);
            format!("{hz:.1},{:.3}\n", 2.0 / (8.0 * (hz / centre_hz - centre_hz / hz)).powi(2).hypot(1.0))
        };
        bench.write(&format!("{centre_hz}.csv"), format!("Hz,Volts\n{}", (-8..8).map(two_poles).collect::<String>()));
        let ran = bench.run(&format!("filter align st6 --measured {centre_hz}.csv"));
        assert!((ran.out.clone() + &ran.err).contains("of this") && !ran.out.contains("turns off"), "{}", ran.out);
    }
    for (filter, file) in ["st6", "mark3"].into_iter().flat_map(|filter| files.iter().map(move |file| (filter, file))) {
        bench.copy_in(file, "readings.csv");
        let ran = bench.run(&format!("filter align {filter} --measured readings.csv"));
        let is_doubted = ran.out.contains("may not be of this whole filter") || ran.err.contains("of this filter");
        assert!(is_doubted && !ran.out.contains("turns off"), "{filter}, {file:?}: {}{}", ran.out, ran.err);
    }
}
