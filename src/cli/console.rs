//! Standard output, standard error and exit codes.

use crate::base::{
    error::{Error, ErrorKind, Result},
    output::{Output, is_standard_output},
    paths::is_standard,
    text::one_line,
    warning::Warning,
};
use indicatif::{ProgressBar, ProgressStyle};
use std::{
    io::Write,
    path::{Path, PathBuf},
    process::ExitCode,
};

/// How a command ended. A batch ends as its worst file did, in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exit {
    Done,
    Failed,
    NoSignal,
    BadInput,
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> Self {
        Self::from(match exit {
            Exit::Done => 0,
            Exit::Failed => 1,
            Exit::BadInput => 2,
            Exit::NoSignal => 3,
        })
    }
}

/// Prints a command's results. If the reader has gone, the exit code still stands.
pub(super) fn print(text: &str) -> Result<()> {
    Output::standard().finish(text.as_bytes())
}

/// The same, unless one of the command's output files has taken standard output.
pub(super) fn print_beside<'a>(outputs: impl IntoIterator<Item = &'a PathBuf>, text: &str) -> Result<()> {
    // Text that goes there under another name may share it, as in a log. A picture may not.
    let is_picture = |path: &Path| path.extension().is_some_and(|kind| kind == "png" || kind == "svg");
    if outputs.into_iter().any(|path| is_standard(path) || is_picture(path) && is_standard_output(path)) {
        Ok(())
    } else {
        print(text)
    }
}

/// Prints a part of results that may never end, and so fails if the reader has gone.
pub(super) fn print_live(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    out.write_all(text.as_bytes()).and_then(|()| out.flush()).map_err(|cause| Error::writing("standard output", cause))
}

/// One line on standard error. If that is closed, there is no one to tell.
pub(super) fn remark(kind: &str, message: &str) {
    let _ = writeln!(std::io::stderr(), "{kind}: {}", one_line(message));
}

pub(super) fn warn(subject: &str, warnings: &[Warning]) {
    warnings.iter().for_each(|warning| remark("warning", &format!("{subject}: {}", warning.message)));
}

pub(super) fn complain(error: &Error) -> Exit {
    remark("error", &error.to_string());
    if error.kind() == ErrorKind::NoSignal { Exit::NoSignal } else { Exit::BadInput }
}

/// Prints help in full, and a mistake as one line.
pub(super) fn explain_usage(usage: &clap::Error) -> Exit {
    if !usage.use_stderr() || usage.kind() == clap::error::ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand {
        let _ = usage.print();
        return if usage.use_stderr() { Exit::BadInput } else { Exit::Done };
    }
    let rendered = usage.render().to_string();
    let lines = rendered
        .lines()
        .map(str::trim)
        .take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more information"));
    let message = lines.filter(|line| !line.is_empty()).collect::<Vec<_>>().join(" ").replace(" tip:", ";");
    remark("error", &format!("{}; see --help", message.trim_start_matches("error: ")));
    Exit::BadInput
}

/// A bar that shows only on a terminal, and only where there is more than one step.
pub(super) fn progress(steps: usize) -> ProgressBar {
    let bar = if steps > 1 { ProgressBar::new(steps as u64) } else { ProgressBar::hidden() };
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len}, {eta} left")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    bar.with_style(style).with_finish(indicatif::ProgressFinish::AndClear)
}

/// The audio decoders' assertions are caught and reported as damaged input, so they need no trace of their own.
pub(super) fn quieten_caught_panics() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::audio::is_decoding() {
            usual(panic);
        }
    }));
}

/// `RTTYLAB_LOG=debug` traces each decision on standard error. Other crates' logs show only if they are named.
pub(super) fn start_trace() {
    let Ok(wanted) = std::env::var("RTTYLAB_LOG") else { return };
    let mut logger = env_logger::Builder::new();
    match wanted.parse() {
        Ok(level) => logger.filter_module("rttylab", level),
        Err(_) => logger.filter_level(log::LevelFilter::Off).parse_filters(&wanted),
    };
    logger.format(|out, record| writeln!(out, "[{}] {}", record.target(), one_line(&record.args().to_string())));
    let _ = logger.try_init();
}
