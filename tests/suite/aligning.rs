//! Follows the advice of `filter align` on mistuned filters. The benchmark does the same on every preset and design.

#[path = "../../benches/alignment/builder.rs"]
mod builder;
#[path = "../../benches/alignment/circuit.rs"]
mod circuit;
#[path = "../../benches/alignment/instruments.rs"]
mod instruments;

use builder::trial;
use instruments::{WAYS, Way};

#[test]
fn following_the_advice_ruins_no_coil_and_aligns_the_filter() {
    for filter in ["presets st6", "presets st6-discriminator"] {
        for (way, seed) in WAYS.into_iter().zip(1..) {
            for only_coils in [false, true] {
                let outcome = trial(filter, way, only_coils, seed);
                let is_safe = outcome.excess_turns <= 3.0 && outcome.after_db <= outcome.before_db;
                let is_aligned = !only_coils || outcome.after_db < 0.4;
                let is_advised =
                    outcome.refusals.is_empty() && !outcome.has_choke && 2 * outcome.held > outcome.intervals;
                assert!(is_safe && is_aligned && is_advised, "{filter}, {way:?}: {outcome:?}");
            }
        }
    }
}

#[test]
fn a_ladders_input_is_told_from_its_output_though_neither_is_level() {
    for filter in ["presets xlg2", "design highpass --cutoff 1.9k -o -"] {
        let outcome = trial(filter, Way::SweepOfBothEnds, true, 1);
        assert!(outcome.refusals.is_empty() && outcome.after_db < outcome.before_db, "{filter}: {outcome:?}");
    }
}
