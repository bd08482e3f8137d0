//! A regression suite, version 1: a TOML file, or a folder in which each `x.wav` has its `x.txt`.

use super::sample::Sample;
use crate::{
    audio::open::{InputOptions, recordings_under},
    base::{
        error::{Error, Result, require},
        output::folder_of,
        text,
    },
    channel::impairments::{Fading, Impairments},
    receive::hints::Hints,
    telegraph::alphabet::{Code, Parity},
};
use serde::Deserialize;
use std::path::{Path, PathBuf};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Case {
    file: PathBuf,
    name: Option<String>,
    transcript: Option<PathBuf>,
    text: Option<String>,
    mark_hz: Option<f64>,
    space_hz: Option<f64>,
    baud: Option<f64>,
    stop_units: Option<f64>,
    code: Option<Code>,
    parity: Option<Parity>,
    snr_db: Option<f64>,
    fading: Option<String>,
    seed: Option<u64>,
    repeats: Option<u64>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Suite {
    #[serde(rename = "version")]
    _version: u32,
    pub demods: Vec<String>,
    pub externals: Vec<String>,
    pub timeout_s: Option<f64>,
    pub baseline: PathBuf,
    #[serde(rename = "recording")]
    pub cases: Vec<Case>,
    /// Where its relative paths start.
    #[serde(skip)]
    pub folder: PathBuf,
}

impl Suite {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let mut suite = if path.is_dir() {
            let case =
                |file: PathBuf| Case { file: file.strip_prefix(path).unwrap_or(&file).into(), ..Case::default() };
            Self {
                cases: recordings_under(path, &InputOptions::default())?.into_iter().map(case).collect(),
                baseline: "baseline.toml".into(),
                folder: path.into(),
                ..Self::default()
            }
        } else {
            Self { folder: folder_of(path).into(), ..text::read_toml(path, 1)? }
        };
        suite.baseline = if suite.baseline.as_os_str().is_empty() {
            path.with_extension("baseline.toml")
        } else {
            suite.folder.join(&suite.baseline)
        };
        let names: Vec<String> = suite.cases.iter().map(Case::name).collect();
        if let Some((_, twin)) = names.iter().enumerate().find(|(index, name)| names[..*index].contains(name)) {
            return Err(Error::input(format!("two recordings are called '{twin}'; give one a name")).in_file(path));
        }
        if names.is_empty() {
            return Err(Error::input(
                "holds no recordings; add x.wav with x.txt to a folder, or [[recording]] tables to a suite",
            )
            .in_file(path));
        }
        Ok(suite)
    }

    /// Every recording and transcript.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        self.cases.iter().flat_map(|case| [self.folder.join(&case.file), case.transcript_path(&self.folder)]).collect()
    }
}

/// The text file beside a recording.
pub(crate) fn transcript_beside(recording: &Path) -> PathBuf {
    Some(recording.with_extension("TXT")).filter(|upper| upper.exists()).unwrap_or(recording.with_extension("txt"))
}

impl Case {
    pub(crate) fn name(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.file.to_string_lossy().replace('\\', "/"))
    }

    fn transcript_path(&self, folder: &Path) -> PathBuf {
        self.transcript
            .as_ref()
            .map_or_else(|| transcript_beside(&folder.join(&self.file)), |transcript| folder.join(transcript))
    }

    /// The recording, and the channel for each time that it is played.
    pub(super) fn load(&self, folder: &Path) -> Result<(Sample, Vec<Impairments>)> {
        let (path, repeats) = (folder.join(&self.file), self.repeats.unwrap_or(1));
        require("repeats", repeats as f64, 1.0..=10_000.0, "")?;
        std::fs::metadata(&path).map_err(|cause| Error::reading(cause).in_file(&path))?;
        let transcript = self.text.clone().map_or_else(|| text::read(&self.transcript_path(folder)), Ok)?;
        let hints = Hints {
            mark_hz: self.mark_hz,
            space_hz: self.space_hz,
            shift_hz: None,
            baud: self.baud,
            stop_units: self.stop_units,
            code: self.code,
            parity: self.parity,
        };
        let fading = self.fading.as_deref().map(Fading::named).transpose()?;
        let channel = |repeat: u64| Impairments {
            snr_db: self.snr_db,
            fading,
            seed: self.seed.unwrap_or(1).wrapping_add(repeat << 32),
            ..Impairments::default()
        };
        Ok((
            Sample::recorded(&path, &InputOptions::default(), &hints, Some(transcript))?,
            (0..repeats).map(channel).collect(),
        ))
    }
}
