//! Outside programs as contenders. They run without a shell, under a time limit, and print their copy.

mod words;

use super::{
    failure::{Failure, FailureKind},
    leftovers::{Folder, ProcessTree},
    sample::Sample,
};
use crate::{
    audio::recording::MAX_HELD_SAMPLES,
    base::{
        error::{Error, Result, require},
        text,
    },
    dsp::resample,
};
use std::{
    fs::File,
    io::{Read, Seek},
    path::{Path, PathBuf},
    process::{Command, Stdio},
    time::{Duration, Instant},
};
use wait_timeout::ChildExt;

const WAV_PLACEHOLDER: &str = "{wav}";
/// A program that prints more than this is not printing a copy.
const MAX_OUTPUT_BYTES: u64 = 16 << 20;
/// The size of its output is checked this often, so that a fast writer cannot fill the disk.
const POLL_PERIOD: Duration = Duration::from_millis(5);

#[derive(Clone, Debug)]
pub(crate) struct External {
    pub name: String,
    words: Vec<String>,
    /// Where it runs, and so where relative paths in its command start.
    folder: PathBuf,
    limit: Duration,
    /// The sample rate that it asks for.
    pub rate_hz: Option<f64>,
}

impl External {
    /// Reads `NAME=PROGRAM ARG...`. No shell sees it.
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
        let mut words = words::split(command).ok_or_else(|| wrong("has an unclosed quote"))?;
        let rate_hz = take_rate_hz(&mut words).map_err(|error| error.about(name.trim()))?;
        if words.is_empty() {
            return Err(wrong("has no command"));
        }
        require("the time limit", limit_s, 0.01..=86_400.0, "s")?;
        Ok(Self {
            name: name.trim().into(),
            words,
            folder: folder.into(),
            limit: Duration::from_secs_f64(limit_s),
            rate_hz,
        })
    }

    /// The outer error is ours; the inner one is the program's. With no `{wav}`, the file is its standard input.
    pub(super) fn copy(&self, sample: &Sample) -> Result<std::result::Result<String, Failure>> {
        let folder = Folder::new_in(&std::env::temp_dir()).map_err(Error::scratch)?;
        let wav = std::path::absolute(folder.path().join("trial.wav")).map_err(Error::scratch)?;
        let resampled =
            self.rate_hz.filter(|&rate_hz| rate_hz != sample.rate_hz).map(|rate_hz| self.at_rate(sample, rate_hz));
        let resampled = resampled.transpose()?;
        let sample = resampled.as_ref().unwrap_or(sample);
        let mut output = sample.wav(&wav)?;
        output.write(&sample.samples).and_then(|()| output.commit())?;
        let input = if self.words.iter().any(|word| word.contains(WAV_PLACEHOLDER)) {
            Stdio::null()
        } else {
            File::open(&wav).map_err(Error::scratch)?.into()
        };
        // Files, not pipes: neither side can then block the other.
        let stdout = tempfile::tempfile().map_err(Error::scratch)?;
        let stderr = tempfile::tempfile().map_err(Error::scratch)?;
        let program = Path::new(&self.words[0]);
        let mut command = Command::new(if program.components().count() > 1 {
            std::path::absolute(self.folder.join(program)).map_err(Error::scratch)?
        } else {
            program.into()
        });
        command.args(self.arguments(sample, &wav)).current_dir(&self.folder).stdin(input);
        command.stdout(stdout.try_clone().map_err(Error::scratch)?).stderr(stderr.try_clone().map_err(Error::scratch)?);
        Ok(self.run(command, &stdout, &stderr))
    }

    /// The words after the program's name, with their placeholders filled in.
    fn arguments(&self, sample: &Sample, wav: &Path) -> Vec<String> {
        let format = &sample.format;
        let numbers: [(&str, f64); 7] = [
            ("{mark}", format.mark_hz),
            ("{space}", format.space_hz),
            ("{shift}", format.shift_hz()),
            ("{baud}", format.baud),
            ("{stop}", format.stop_units),
            ("{bits}", format.elements.into()),
            ("{rate}", sample.rate_hz),
        ];
        let mut arguments = self.words[1..].to_vec();
        for argument in &mut arguments {
            for (placeholder, value) in numbers {
                let to_four_decimals = (value * 1e4).round() / 1e4;
                *argument = argument.replace(placeholder, &to_four_decimals.to_string());
            }
            // The path goes in last, in case it holds the name of another placeholder.
            *argument = argument.replace(WAV_PLACEHOLDER, &wav.display().to_string());
        }
        arguments
    }

    fn at_rate(&self, sample: &Sample, rate_hz: f64) -> Result<Sample> {
        let top_hz = sample.format.mark_hz.abs().max(sample.format.space_hz.abs()) + sample.format.baud;
        if top_hz > resample::FLAT_SHARE * rate_hz {
            return Err(Error::usage(format!(
                "{}: {rate_hz} samples a second cannot hold a signal that reaches {top_hz:.0} Hz; ask for a higher rate",
                self.name
            )));
        }
        if sample.samples.len() as f64 * rate_hz / sample.rate_hz > MAX_HELD_SAMPLES as f64 {
            return Err(Error::usage(format!(
                "{}: at {rate_hz} samples a second the recording has over 134 million, the limit for a trial; ask for a lower rate",
                self.name
            )));
        }
        Ok(sample.with_samples(resample::convert(&sample.samples, sample.iq, sample.rate_hz, rate_hz), rate_hz))
    }

    /// `stdout` and `stderr` are the files that `command` writes to.
    fn run(&self, mut command: Command, stdout: &File, stderr: &File) -> std::result::Result<String, Failure> {
        let crashed = |message: String| Failure { kind: FailureKind::Crashed, message };
        let mut processes = ProcessTree::start(&mut command).map_err(|cause| {
            crashed(format!("{} could not be started ({cause}); check its name and PATH", self.words[0]))
        })?;
        let is_too_long = |file: &File| file.metadata().is_ok_and(|about| about.len() > MAX_OUTPUT_BYTES);
        let began = Instant::now();
        let status = loop {
            let waited = processes.root.wait_timeout(POLL_PERIOD);
            match waited.map_err(|cause| crashed(format!("it could not be waited for ({cause})")))? {
                _ if is_too_long(stdout) || is_too_long(stderr) => {
                    return Err(Failure {
                        kind: FailureKind::Overran,
                        message: "it printed over 16 MiB, and was stopped".into(),
                    });
                }
                Some(status) => break status,
                None if began.elapsed() > self.limit => {
                    let message = format!("it timed out after {} s; --timeout allows longer", self.limit.as_secs_f64());
                    return Err(Failure { kind: FailureKind::TimedOut, message });
                }
                None => {}
            }
        };
        drop(processes);
        if status.success() {
            return Ok(text_in(stdout));
        }
        let complaints = text_in(stderr);
        Err(crashed(
            format!("it crashed ({status}) {:.200}", complaints.lines().last().unwrap_or_default()).trim().into(),
        ))
    }
}

fn text_in(mut file: &File) -> String {
    let mut bytes = Vec::new();
    let _ = file.rewind().and_then(|()| file.take(MAX_OUTPUT_BYTES).read_to_end(&mut bytes));
    text::decode(&bytes)
}

/// The rate in any `{wav:RATE}`, which becomes `{wav}`, or in a word `{stdin:RATE}`, which is taken out.
fn take_rate_hz(words: &mut Vec<String>) -> Result<Option<f64>> {
    let mut rate_hz = None;
    for (opening, left) in [("{wav:", "{wav}"), ("{stdin:", "{stdin}")] {
        for word in words.iter_mut() {
            let Some((before, rest)) = word.split_once(opening) else { continue };
            let Some((rate, after)) = rest.split_once('}') else { continue };
            let asked_hz =
                crate::base::si::parse(rate, &["Hz"]).map_err(|why| Error::usage(format!("in {word}, {why}")))?;
            require("the sample rate that it asks for", asked_hz, 1000.0..=192_000.0, "Hz")?;
            (rate_hz, *word) = (Some(asked_hz.round()), format!("{before}{left}{after}"));
        }
    }
    words.retain(|word| rate_hz.is_none() || word != "{stdin}");
    Ok(rate_hz)
}
