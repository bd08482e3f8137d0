//! A regression suite: a TOML file of version 1 or 2, or a folder in which each `x.wav` has its `x.txt`.

use super::{case::Case, contender::Named, marking::Scoring, transcript};
use crate::{
    audio::open::{InputOptions, recordings_under},
    base::{
        error::{Error, Result},
        output::{folder_of, write_whole},
        text,
    },
};
use serde::Deserialize;
use std::path::{Path, PathBuf};

const VERSION: i64 = 2;

#[derive(Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct Suite {
    #[serde(rename = "version")]
    _version: u32,
    demods: Vec<String>,
    externals: Vec<String>,
    timeout_s: Option<f64>,
    pub baseline: PathBuf,
    pub(super) score_by: Scoring,
    pub(super) allow_junk: bool,
    #[serde(rename = "recording")]
    pub(super) cases: Vec<Case>,
    /// Where its relative paths start.
    #[serde(skip)]
    pub folder: PathBuf,
    /// Its path, as it was given.
    #[serde(skip)]
    pub(super) name: String,
}

impl Suite {
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let mut suite = if path.is_dir() {
            let case = |file: PathBuf| Case::of_file(file.strip_prefix(path).unwrap_or(&file).into());
            Self {
                cases: recordings_under(path, &InputOptions::default())?.into_iter().map(case).collect(),
                baseline: "baseline.toml".into(),
                folder: path.into(),
                ..Self::default()
            }
        } else {
            Self { folder: folder_of(path).into(), ..text::read_toml(path, VERSION)? }
        };
        suite.name = path.display().to_string();
        suite.baseline = if suite.baseline.as_os_str().is_empty() {
            path.with_extension("baseline.toml")
        } else {
            suite.folder.join(&suite.baseline)
        };
        suite.validate().map_err(|error| error.in_file(path)).map(|()| suite)
    }

    fn validate(&self) -> Result<()> {
        for (number, case) in (1..).zip(&self.cases) {
            case.validate().map_err(|error| error.about(format!("recording {number}")))?;
        }
        let names: Vec<String> = self.cases.iter().map(Case::name).collect();
        match names.iter().enumerate().find(|(index, name)| names[..*index].contains(name)) {
            Some((_, twin)) => Err(Error::input(format!("two recordings are called '{twin}'; give one a name"))),
            None if names.is_empty() => Err(Error::input(
                "holds no recordings; add x.wav with x.txt to a folder, or [[recording]] tables to a suite",
            )),
            None => Ok(()),
        }
    }

    /// The demodulators that it names.
    pub(crate) fn named(&self) -> Named {
        Named { demods: self.demods.clone(), externals: self.externals.clone(), timeout_s: self.timeout_s }
    }

    pub(crate) fn recordings(&self) -> usize {
        self.cases.len()
    }

    /// Every recording and transcript.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        self.cases.iter().filter_map(|case| case.paths(&self.folder)).flatten().collect()
    }

    /// Gives each recording that has no transcript a draft of one, and returns its path.
    pub(crate) fn draft(&self) -> Vec<Result<PathBuf>> {
        let draft = |case: &Case, path: PathBuf| {
            let copy = case.recorded(&self.folder, None)?.transcript.body;
            write_whole(&path, transcript::draft_of(&copy).as_bytes()).map(|()| path)
        };
        self.cases.iter().filter_map(|case| Some(draft(case, case.missing_transcript(&self.folder)?))).collect()
    }
}
