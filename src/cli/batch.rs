//! Works on many files and folders in parallel. Results keep the order given, and a bad file does not stop the rest.

use super::{
    console::{self, Exit},
    wildcards,
};
use crate::{
    audio::{folder::Listing, open::files_behind, options::InputOptions, recording::Recording},
    base::{
        error::{Error, Result},
        output::protect,
        paths::is_standard,
    },
    measure::measurement::{Measurement, Verdict},
    report::{Format, json_results, measured_csv},
};
use rayon::prelude::*;
use std::path::PathBuf;

/// The files named, with each folder replaced by the recordings under it in name order.
pub(super) fn expand(paths: &[PathBuf], options: &InputOptions) -> Result<Vec<PathBuf>> {
    if paths.iter().filter(|path| is_standard(path)).count() > 1 {
        return Err(Error::usage("standard input can be read only once; give - for just one of the files"));
    }
    let mut files = Vec::new();
    for path in &paths.iter().flat_map(|path| wildcards::expand(path)).collect::<Vec<_>>() {
        if !path.is_dir() {
            files.push(path.clone());
            continue;
        }
        let listing = Listing::of(path, options)?;
        listing.passed_over.iter().for_each(|line| console::remark("warning", line));
        if listing.recordings.is_empty() {
            return Err(Error::input(
                "this folder holds no recordings; name the files, or give --raw for headerless ones",
            )
            .in_file(path));
        }
        files.extend(listing.recordings);
    }
    Ok(files)
}

/// The only file, if that is standard input, or a pipe or device by name.
pub(super) fn stream(files: &[PathBuf]) -> Option<&PathBuf> {
    let [only] = files else { return None };
    (is_standard(only) || only.metadata().is_ok_and(|about| !about.is_file() && !about.is_dir())).then_some(only)
}

/// Refuses to write over any of the recordings, their side files, or the other inputs.
pub(super) fn guard<'a>(
    recordings: &[PathBuf],
    others: impl IntoIterator<Item = &'a PathBuf>,
    outputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Result<()> {
    let inputs: Vec<PathBuf> =
        recordings.iter().cloned().chain(others.into_iter().cloned()).flat_map(|path| files_behind(&path)).collect();
    let outputs: Vec<PathBuf> = outputs.into_iter().cloned().collect();
    protect(&inputs, &outputs)
}

/// Each file's name, with what came of `work` on it.
pub(super) fn each<T: Send>(
    files: &[PathBuf],
    input: &InputOptions,
    work: impl Fn(&mut Recording) -> Result<T> + Sync,
) -> Vec<(String, Result<T>)> {
    let bar = console::progress(files.len());
    let one = |path: &PathBuf| {
        let outcome = Recording::open(path, input)
            .and_then(|mut recording| work(&mut recording).map_err(|error| recording.with_damage(error)));
        bar.inc(1);
        (path.display().to_string(), outcome)
    };
    if let [only] = files { vec![one(only)] } else { files.par_iter().with_max_len(1).map(one).collect() }
}

/// Each file's measurements, a failed file getting a row of its own. Errors and warnings go to standard error.
pub(super) fn rows(outcomes: Vec<(String, Result<Vec<Measurement>>)>) -> (Vec<Vec<Measurement>>, Exit) {
    let mut exit = Exit::Done;
    let row = |(file, outcome): (String, Result<Vec<Measurement>>)| match outcome {
        Ok(results) => {
            // A scan's rows each have remarks of their own; only those that all share are worth a line here.
            let mut shared = results[0].warnings.clone();
            shared.retain(|warning| results.iter().all(|result| result.warnings.contains(warning)));
            console::warn(&file, &shared);
            if results.iter().any(|result| result.verdict.is_some_and(|verdict| verdict != Verdict::Pass)) {
                exit = exit.max(Exit::Failed);
            }
            results
        }
        Err(error) => {
            exit = exit.max(console::complain(&error));
            vec![Measurement::of_failure(&file, &error)]
        }
    };
    (outcomes.into_iter().map(row).collect(), exit)
}

/// Each file's measurements in a format; `as_text` gives one file's for people.
pub(super) fn listed(files: &[Vec<Measurement>], format: Format, as_text: impl Fn(&[Measurement]) -> String) -> String {
    match (format, files) {
        (Format::Json, _) => json_results(&files.concat()),
        (Format::Csv, _) => measured_csv::measurements(&files.concat()),
        // One file's failure has had its line already.
        (Format::Text, [only]) if only[0].status != crate::Status::Ok => String::new(),
        (Format::Text, _) => files.iter().map(|results| as_text(results)).collect::<Vec<_>>().join("\n"),
    }
}
