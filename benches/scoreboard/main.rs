//! Draws some three thousand recordings from seeds, grades what the program says of each, and fails if that is worse than
//! the stored result. docs/scoreboard.md has the method.

mod adjusting;
mod case;
mod grading;
mod machines;
mod page;
mod plan;
mod references;
mod rows;
#[path = "../../tests/signals/mod.rs"]
mod signals;
mod stored;
#[path = "../support/mod.rs"]
mod support;
mod traits;

use clap::Parser;
use grading::Outcome;
use rayon::prelude::*;
use rows::Row;
use std::{error::Error, fs, path::Path, process::ExitCode};
use stored::{ASPECTS, Comparison, Sheet};
use support::{PROGRAM, project};

const STORED: &str = "reports/scoreboard.csv";
const PAGE: &str = "reports/scoreboard.md";

/// Grade rttylab on drawn signals, and fail if it has got worse or misses a target
#[derive(Parser)]
#[command(name = "cargo bench --bench scoreboard --", no_binary_name = true)]
struct Options {
    /// Draw from fresh seeds: any number but 0, which is the stored round. Nothing is compared or written
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u32,
    /// Run only the rows whose names start so, such as mixed or contest. Nothing is written
    #[arg(long, value_name = "ROW", num_args = 1..)]
    only: Vec<String>,
    /// Describe and grade one draw, such as mixed/17, and save its audio
    #[arg(long, value_name = "DRAW", conflicts_with = "only")]
    replay: Option<String>,
    /// Store this run as the one that later runs are held to
    #[arg(long, conflicts_with_all = ["seed", "only", "replay"])]
    update: bool,
    /// Store it even though it is worse in some way
    #[arg(long, requires = "update")]
    accept_worse: bool,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

/// A draw that has been graded.
struct Scored<'a> {
    name: String,
    row: &'a Row,
    outcome: Outcome,
}

fn main() -> ExitCode {
    let (options, rows) = (Options::parse_from(std::env::args().skip(1)), rows::all());
    let passed = match &options.replay {
        Some(draw) => replay(&rows, draw, options.seed).map(|()| true),
        None => run(&rows, &options),
    };
    match passed.inspect_err(|error| eprintln!("error: {error}")) {
        Ok(true) => ExitCode::SUCCESS,
        Ok(false) => ExitCode::FAILURE,
        Err(_) => ExitCode::from(2),
    }
}

fn no_such_row(rows: &[Row]) -> String {
    format!("there is no such row; the rows are {}", Vec::from_iter(rows.iter().map(|row| &*row.id)).join(", "))
}

fn score<'a>(row: &'a Row, number: u64, round: u32, folder: &Path) -> (Scored<'a>, case::Case) {
    let (case, name) = (row.case(number, round), format!("{}/{number}", row.id));
    let mut outcome = Outcome::of(&case, &folder.join(file_name(&name)));
    outcome.marks.fingerprint = case.fingerprint();
    (Scored { name, row, outcome }, case)
}

fn file_name(draw: &str) -> String {
    draw.replace('/', "-") + ".wav"
}

/// Returns whether it passes.
fn run(rows: &[Row], options: &Options) -> Result<bool, Box<dyn Error>> {
    let is_wanted = |row: &&Row| options.only.is_empty() || options.only.iter().any(|start| row.id.starts_with(start));
    if !options.only.iter().all(|start| rows.iter().any(|row| row.id.starts_with(start))) {
        return Err(no_such_row(rows).into());
    }
    let draws =
        Vec::from_iter(rows.iter().filter(is_wanted).flat_map(|row| (0..row.draws).map(move |number| (row, number))));
    let bar = indicatif::ProgressBar::new(draws.len() as u64);
    let scored = draws.par_iter().with_max_len(1).map(|&(row, number)| {
        bar.inc(1);
        score(row, number, options.seed, tempfile::tempdir().expect("a scratch folder").path()).0
    });
    let scored: Vec<Scored> = scored.collect();
    bar.finish_and_clear();
    let page = support::page("scoreboard", "Scoreboard", &page::parts(&scored));
    print!("{page}");
    if options.seed == 0 && options.only.is_empty() {
        fs::write(project(PAGE), &page)?;
    }
    let sheet = Sheet::from_iter(scored.into_iter().map(|one| (one.name, one.outcome.marks)));
    let is_no_worse = options.seed != 0 || compare(&sheet, options)?;
    Ok(support::meets_its_targets(&page) && is_no_worse)
}

/// Lists what has changed, and returns whether the run is no worse than the stored one, or has replaced it.
fn compare(sheet: &Sheet, &Options { update, accept_worse, ref only, .. }: &Options) -> Result<bool, Box<dyn Error>> {
    let read = || stored::from_csv(&fs::read(project(STORED))?);
    let stored = match read() {
        Err(cause) if !update => {
            return Err(format!("{STORED} cannot be read ({cause}); restore it, or give --update").into());
        }
        stored => stored.unwrap_or_default(),
    };
    let Comparison { changes, worse, redrawn } = Comparison::of(&stored, sheet);
    println!("\n{} grades differ from those in {STORED}.", changes.len());
    changes.iter().for_each(|line| println!("{line}"));
    worse.iter().for_each(|line| eprintln!("worse: {line}"));
    let dropped = if only.is_empty() { stored.len().saturating_sub(sheet.len()) } else { 0 };
    let is_no_worse = worse.is_empty() || accept_worse;
    match (update, is_no_worse) {
        (true, true) => {
            fs::write(project(STORED), stored::to_csv(sheet))?;
            println!("This run is now the stored one.");
        }
        (true, false) => eprintln!("nothing was stored; if the gains are worth these losses, add --accept-worse"),
        (false, _) if redrawn + dropped > 0 => {
            eprintln!(
                "{redrawn} draws are new and {dropped} are gone, and were not compared; store the run with --update"
            )
        }
        (false, _) => {}
    }
    Ok(is_no_worse && (update || redrawn + dropped == 0))
}

fn replay(rows: &[Row], draw: &str, round: u32) -> Result<(), Box<dyn Error>> {
    let (id, number) = draw
        .split_once('/')
        .and_then(|(id, number)| Some((id, number.parse().ok()?)))
        .ok_or("name a draw by its row and number, as in mixed/17")?;
    let row = rows.iter().find(|row| row.id == id).ok_or_else(|| no_such_row(rows))?;
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("scoreboard-{round}"));
    fs::create_dir_all(&folder)?;
    let (Scored { name, outcome, .. }, case) = score(row, number, round, &folder);
    println!("{name}: {}\n{}\n{}", row.name, case.kinds.join(", "), case.recipe);
    case.copying.iter().for_each(|copying| println!("Sent: {:?}", copying.overs));
    case.metering.iter().for_each(|metering| println!("True figures: {:.4?}", metering.truths));
    for aspect in ASPECTS {
        outcome.marks.grades[aspect as usize].iter().for_each(|grade| println!("{aspect:?}: {grade:?}"));
        outcome.faults.iter().filter(|fault| fault.0 == aspect).for_each(|fault| println!("    {}", fault.1));
    }
    println!("Its audio is saved. These were run on it, and RTTYLAB_LOG=debug shows why they said so:");
    let file = folder.join(file_name(&name));
    let (program, file) = (shlex::try_quote(PROGRAM)?, shlex::try_quote(&file.to_string_lossy())?.into_owned());
    outcome.commands.iter().for_each(|arguments| println!("{program} {arguments} {file}"));
    Ok(())
}
