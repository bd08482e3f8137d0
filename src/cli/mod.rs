//! The command line: a file a command, each of which parses, calls the library and prints.

mod batch;
mod calibrate;
mod check;
mod compare;
mod console;
mod contenders;
mod decode;
mod demod;
mod faults;
mod filter;
mod generate;
mod impair;
mod manual;
mod measure;
mod options;
mod picture;
mod plot;
mod regress;
mod report;
mod samples;
mod scan;
mod score;
mod steps;
mod wildcards;

use crate::base::error::{ErrorKind, Result};
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};
use console::Exit;
use std::process::ExitCode;

/// A test bench for radioteletype: measure, decode, generate and chart RTTY signals and their filters.
#[derive(Parser)]
#[command(
    name = "rttylab",
    version,
    after_help = "Exit codes: 0 done, 1 a check or regression failed, 2 bad usage or unreadable input, 3 no signal.\n\nExample:\n  rttylab measure recording.wav"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "there is one, for the life of the program")]
enum Command {
    Measure(measure::Measure),
    Check(check::Check),
    Calibrate(calibrate::Calibrate),
    Scan(scan::Scan),
    Decode(decode::Decode),
    Generate(generate::Generate),
    Impair(impair::Impair),
    Plot(plot::Plot),
    Report(report::Report),
    Compare(compare::Compare),
    Regress(regress::Regress),
    Score(score::Score),
    Demod(demod::Demod),
    Filter(filter::Filter),
    Samples(samples::Samples),
    Completions(manual::Completions),
    Manpages(manual::Manpages),
}

/// The whole command tree. Any option may take a negative number.
fn command() -> clap::Command {
    fn allow_negatives(command: clap::Command) -> clap::Command {
        command.allow_negative_numbers(true).mut_subcommands(allow_negatives)
    }
    allow_negatives(Cli::command())
}

fn dispatch(command: Command) -> Result<Exit> {
    match command {
        Command::Measure(command) => command.run(),
        Command::Check(command) => command.run(),
        Command::Calibrate(command) => command.run(),
        Command::Scan(command) => command.run(),
        Command::Decode(command) => command.run(),
        Command::Generate(command) => command.run(),
        Command::Impair(command) => command.run(),
        Command::Plot(command) => command.run(),
        Command::Report(command) => command.run(),
        Command::Compare(command) => command.run(),
        Command::Regress(command) => command.run(),
        Command::Score(command) => command.run(),
        Command::Demod(command) => command.run(),
        Command::Filter(command) => command.run(),
        Command::Samples(command) => command.run(),
        Command::Completions(command) => command.run(),
        Command::Manpages(command) => command.run(),
    }
}

/// Runs the program on its own arguments.
pub fn main() -> ExitCode {
    console::quieten_caught_panics();
    console::start_trace();
    // Freeing one large block teaches glibc's allocator to keep such blocks. Otherwise each window's buffers are
    // mapped and faulted in afresh, which costs a fifth of the time.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(16 << 20)));
    let exit = match command()
        .try_get_matches()
        .and_then(|matches| Cli::from_arg_matches(&matches))
        .map(|cli| dispatch(cli.command))
    {
        Ok(Ok(exit)) => exit,
        Ok(Err(error)) if error.kind() == ErrorKind::ClosedPipe => Exit::Done,
        Ok(Err(error)) => console::complain(&error),
        Err(usage) => console::explain_usage(&usage),
    };
    exit.into()
}
