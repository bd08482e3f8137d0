//! Outside programs as contenders. They run without a shell, under a time limit, and print their copy.

use super::sample::Sample;
use crate::{
    audio::writer::{Depth, WavOutput},
    base::{
        error::{Error, Result},
        text,
    },
};
use serde::Serialize;
use std::{
    fs::File,
    io::{Read, Seek},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::{Duration, Instant},
};
use wait_timeout::ChildExt;

const PLACEHOLDERS: [&str; 8] = ["{wav}", "{mark}", "{space}", "{shift}", "{baud}", "{stop}", "{bits}", "{rate}"];
/// A program that prints more than this is not printing a copy.
const MAX_OUTPUT_BYTES: u64 = 16 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum FailureKind {
    Crashed,
    TimedOut,
}

/// Why a program gave no copy.
#[derive(Clone, Debug)]
pub(crate) struct Failure {
    pub kind: FailureKind,
    pub message: String,
}

#[derive(Clone, Debug)]
pub(crate) struct External {
    pub name: String,
    words: Vec<String>,
    /// Where it runs, and so where relative paths in its command start.
    folder: PathBuf,
    limit: Duration,
}

impl External {
    /// Reads `NAME=PROGRAM ARG...`. Quotes group words, and nothing else is special.
    pub(crate) fn parse(definition: &str, folder: &Path, limit_s: f64) -> Result<Self> {
        let wrong = |problem: &str| {
            Error::usage(format!(
                "the external program '{definition}' {problem}; write it as 'NAME=PROGRAM ARG {{wav}}'"
            ))
        };
        let (name, command) = definition
            .split_once('=')
            .filter(|(name, _)| !name.trim().is_empty() && !name.trim().contains(' '))
            .ok_or_else(|| wrong("has no name"))?;
        let words = shlex::split(command).ok_or_else(|| wrong("has an unclosed quote"))?;
        if words.is_empty() {
            return Err(wrong("has no command"));
        }
        crate::base::error::require("the time limit", limit_s, 0.01..=86_400.0, "s")?;
        Ok(Self { name: name.trim().into(), words, folder: folder.into(), limit: Duration::from_secs_f64(limit_s) })
    }

    /// The outer error is ours; the inner one is the program's. With no `{wav}`, the file is its standard input.
    pub(super) fn copy(&self, sample: &Sample) -> Result<std::result::Result<String, Failure>> {
        let scratch = |cause| Error::writing("a temporary file (TMPDIR says where)", cause);
        let folder = tempfile::tempdir().map_err(scratch)?;
        let wav = std::path::absolute(folder.path().join("trial.wav")).map_err(scratch)?;
        let mut output = WavOutput::create(&wav, sample.rate_hz, 1 + usize::from(sample.iq), Depth::Int16)?;
        output.write(&sample.samples).and_then(|()| output.commit())?;
        let format = &sample.format;
        let numbers = [
            format.mark_hz,
            format.space_hz,
            format.shift_hz(),
            format.baud,
            format.stop_units,
            format.elements.into(),
            sample.rate_hz,
        ];
        let values: Vec<String> = [wav.display().to_string()]
            .into_iter()
            .chain(numbers.map(|x| ((x * 1e4).round() / 1e4).to_string()))
            .collect();
        let filled = |word: &String| {
            PLACEHOLDERS
                .iter()
                .zip(&values)
                .rev()
                .fold(word.clone(), |word, (placeholder, value)| word.replace(placeholder, value))
        };
        let input = if self.words.iter().any(|word| word.contains(PLACEHOLDERS[0])) {
            Stdio::null()
        } else {
            File::open(&wav).map_err(scratch)?.into()
        };
        // Files, not pipes: neither side can then block the other.
        let (printed, complaints) = (tempfile::tempfile().map_err(scratch)?, tempfile::tempfile().map_err(scratch)?);
        let program = Path::new(&self.words[0]);
        let mut command = Command::new(if program.components().count() > 1 {
            std::path::absolute(self.folder.join(program)).map_err(scratch)?
        } else {
            program.into()
        });
        command.args(self.words[1..].iter().map(filled)).current_dir(&self.folder).stdin(input);
        command.stdout(printed.try_clone().map_err(scratch)?).stderr(complaints.try_clone().map_err(scratch)?);
        Ok(self.run(command, &[printed, complaints]))
    }

    fn run(&self, mut command: Command, outputs: &[File; 2]) -> std::result::Result<String, Failure> {
        let crashed = |message: String| Failure { kind: FailureKind::Crashed, message };
        let read = |mut file: &File| {
            let mut bytes = Vec::new();
            let _ = file.rewind().and_then(|()| file.take(MAX_OUTPUT_BYTES).read_to_end(&mut bytes));
            text::decode(&bytes)
        };
        let mut child = command.spawn().map_err(|cause| {
            crashed(format!("{} could not be started ({cause}); check its name and PATH", self.words[0]))
        })?;
        let began = Instant::now();
        let failure = loop {
            match child.wait_timeout(Duration::from_millis(50)) {
                Ok(Some(status)) if status.success() => return Ok(read(&outputs[0])),
                Ok(Some(status)) => {
                    return Err(crashed(
                        format!("it crashed ({status}) {:.200}", read(&outputs[1]).lines().last().unwrap_or_default())
                            .trim()
                            .into(),
                    ));
                }
                Ok(None)
                    if outputs.iter().any(|file| file.metadata().is_ok_and(|about| about.len() > MAX_OUTPUT_BYTES)) =>
                {
                    break crashed("it printed over 16 MiB, and was stopped".into());
                }
                Ok(None) if began.elapsed() > self.limit => {
                    break Failure {
                        kind: FailureKind::TimedOut,
                        message: format!("it timed out after {} s; --timeout allows longer", self.limit.as_secs_f64()),
                    };
                }
                Ok(None) => {}
                Err(cause) => break crashed(format!("it could not be waited for ({cause})")),
            }
        };
        let _ = child.kill().and_then(|()| child.wait());
        Err(failure)
    }
}
