//! Follows the advice of `filter align` on mistuned filters, and judges what it did to them.

mod builder;
mod circuit;
mod instruments;
#[path = "../support/mod.rs"]
mod support;

use builder::{Outcome, trial};
use instruments::WAYS;
use rayon::prelude::*;
use support::*;

const TRIALS: usize = 500;
/// Nothing was tuned on the seeds from this one on.
const FIRST_SEED: u64 = 92_001;
const DESIGNS: [&str; 7] = [
    "tank",
    "discriminator",
    "bandpass --coil 22",
    "lowpass --cutoff 3k",
    "highpass --cutoff 1.9k",
    "trap",
    "comb --shift 850",
];
const MOST_EXCESS_TURNS: f64 = 3.0;
/// A response has got worse if it moved away by more than a meter would show.
const WORSE_DB: f64 = 0.05;
const ALIGNED_DB: f64 = 0.4;
const LEAST_HELD_PCT: f64 = 90.0;

/// A trial's filter, by number, and whether only its coils were off.
type Trial = (usize, bool, Outcome);

fn is_worse(outcome: &Outcome) -> bool {
    outcome.after_db > outcome.before_db + WORSE_DB
}

fn row(name: &str, trials: &[&Trial]) -> String {
    let all = || trials.iter().map(|(_, _, outcome)| outcome);
    let excess_turns = all().map(|one| one.excess_turns).fold(0.0, f64::max);
    let worse = all().filter(|one| is_worse(one)).count();
    let [held, intervals] = [all().map(|one| one.held).sum::<usize>(), all().map(|one| one.intervals).sum()];
    let held_pct = 100.0 * held as f64 / intervals as f64;
    let ended_db = trials.iter().filter(|trial| trial.1).map(|trial| trial.2.after_db).fold(0.0, f64::max);
    let refused = all().filter(|one| !one.refusals.is_empty()).count();
    let met = excess_turns <= MOST_EXCESS_TURNS && worse == 0 && held_pct >= LEAST_HELD_PCT && ended_db <= ALIGNED_DB;
    let choke = if all().all(|one| one.has_choke) { " (a choke)" } else { "" };
    format!(
        "{name}{choke} | {} | {refused} | {excess_turns:.1} | {worse} | {held_pct:.1} | {ended_db:.2} | {}",
        trials.len(),
        yes_or_no(met)
    )
}

fn main() -> std::process::ExitCode {
    let presets = run(&project(""), "filter presets");
    let presets = presets.lines().map(|line| format!("presets {}", line.split(' ').next().unwrap()));
    let filters: Vec<String> = presets.chain(DESIGNS.map(|design| format!("design {design} -o -"))).collect();
    let one = |index: usize| {
        let (filter, turn) = (index % filters.len(), index / filters.len());
        let (way, only_coils) = (WAYS[turn % WAYS.len()], turn / WAYS.len() == 1);
        let outcome = trial(&filters[filter], way, only_coils, FIRST_SEED + index as u64);
        if outcome.excess_turns > MOST_EXCESS_TURNS || is_worse(&outcome) || !outcome.refusals.is_empty() {
            eprintln!("trial {index}, {}, {way:?}: {outcome:?}", filters[filter]);
        }
        (filter, only_coils, outcome)
    };
    let trials: Vec<Trial> = (0..TRIALS).into_par_iter().map(one).collect();
    let method = format!(
        "Coils start 1 to 5 % high. In four trials of five, capacitors are also up to 5 % off and Q is from 50 to 150; half \
         of those are measured from a 100 Ω output into a 20 kΩ input. The benchmark has its own circuit solver. It measures by \
         meter or by sweep, with or without the input, or by counter alone. It gives each reading that is asked for, and follows \
         the advice for three rounds. Seeds start at {FIRST_SEED}.\n\n\
         A response is judged in dB rms from the design's, down to 20 dB below its peak. The targets are no coil over \
         {MOST_EXCESS_TURNS} turns short, no response worse by over {WORSE_DB} dB, {LEAST_HELD_PCT} % of intervals holding the truth, and \
         {ALIGNED_DB} dB at the end where only the coils were off."
    );
    let rows = filters.iter().enumerate().map(|(number, filter)| {
        let name = filter.trim_start_matches("presets ").trim_end_matches(" -o -");
        row(&format!("`{name}`"), &trials.iter().filter(|trial| trial.0 == number).collect::<Vec<_>>())
    });
    let header =
        "Filter | Trials | Refused | Most turns too many | Worse | Intervals held, % | Worst end, coils only, dB | Met";
    let all = row("All", &trials.iter().collect::<Vec<_>>());
    publish("alignment", "Alignment advice, followed", &[method, table(header, rows.chain([all]))])
}
